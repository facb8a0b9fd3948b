"""`atlas update`: extending shared catalogues, refreshing running sheets, and adding sheets for new sequences."""

import os
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from filelock import BaseFileLock, FileLock

from atlas.authoring.baseline import format_baseline, get_baseline_path, read_corrections
from atlas.authoring.catalog_diff import attach_mainshock_ids
from atlas.authoring.catalog_source import CatalogSource, read_block_tensors, require_dates_and_positions
from atlas.authoring.discover import format_new_sheets, load_existing_sheets
from atlas.authoring.edits import FileEdit, Journal
from atlas.authoring.extension import (
    MIN_EXTENSION,
    compute_extension,
    create_extension_edits,
    get_revision_start,
    list_catalog_paths,
    require_extensible,
)
from atlas.authoring.fetch import open_source, require_named_service
from atlas.authoring.mainshock_search import find_mainshocks, is_in_region, revise_mainshocks
from atlas.authoring.revision import SheetReviser, get_largest_magnitude, get_last_mainshock_time
from atlas.authoring.snapshot import DataLossError, Snapshot, SnapshotChecker, SnapshotRefresh, has_snapshot
from atlas.authoring.update_report import UpdateReport
from atlas.build.cache import Cache
from atlas.build.records import RecordIndex
from atlas.build.site import load_records
from atlas.build.workers import count_available_cores
from atlas.catalog.events import Catalog, get_current_time, to_datetime64
from atlas.catalog.jma import NotPublishedError
from atlas.catalog.magnitude_conversion import convert_magnitudes
from atlas.catalog.read import read_catalog
from atlas.errors import InputError
from atlas.sequence.geometry import DEFAULT_DAYS
from atlas.sequence.mainshocks import DAY
from atlas.sequence.select import select_sequence
from atlas.sequence.zones import determine_planned_days
from atlas.sheet.catalog_spec import CatalogSpec
from atlas.sheet.load import SheetFile, list_shared_catalogs, load_config, load_shared_catalog
from atlas.sheet.paths import list_sheet_paths, list_sheets
from atlas.sheet.schema import Sheet
from atlas.sheet.validate import validate_document
from atlas.sheet.yaml_document import parse_yaml
from atlas.survey.summary import Summary


@dataclass(frozen=True, kw_only=True)
class UpdateOptions:
    until: np.datetime64 | None  # None for the present
    mirror_directory: Path | None
    publishing: bool  # Query only the services that are known by name.
    min_magnitude: float  # of a new sheet, as in `atlas discover`
    min_aftershocks: int  # of a new sheet
    jobs: int | None
    accept_loss: bool


def update_atlas(root: Path, options: UpdateOptions, log: Callable[[str], None]) -> UpdateReport:
    """Update the atlas. All edits are computed before any is written, so a failure changes nothing."""
    with _create_update_lock(root):
        journal = Journal(root)
        report = UpdateReport()
        if replayed_paths := journal.replay():
            names = ", ".join(os.path.relpath(path, root) for path in replayed_paths)
            report.data_changes.append(f"Finished an update that was cut off: wrote {names}")

        plan = _UpdatePlan(root, options, report, log)
        old_files = dict(plan.files)
        for block_path in _list_extensible_blocks(root):
            plan.extend_shared_catalog(block_path)
        checker = SnapshotChecker(root)
        for file in filter(has_snapshot, old_files.values()):
            plan.refresh_snapshot(file, checker)

        if plan.affected_ids:
            log("Analysing the sheets that the new data touch")
        ids_with_events = {file.id for file in old_files.values() if _has_stored_events(file)}
        old_summaries = _load_summaries(root, plan.affected_ids & ids_with_events, options.jobs)
        journal.commit(plan.edits)
        report.add_summary_changes(old_summaries, _load_summaries(root, plan.affected_ids, options.jobs), old_files)
    return report


def _create_update_lock(root: Path) -> BaseFileLock:
    list_sheets(root)  # This raises InputError if `root` is not an atlas.
    lock_path = root / ".sheets.lock"
    if lock_path.is_symlink():
        lock_path.unlink()
    return FileLock(lock_path)


def _list_extensible_blocks(root: Path) -> list[Path]:
    """Return the shared blocks that name a service. Global ones are first, because most sheets use them."""
    specs = {path: load_shared_catalog(path, root) for path in list_shared_catalogs(root).values()}
    is_regional = {path: bool(spec.fdsn.box) for path, spec in specs.items() if spec.fdsn}
    return sorted(is_regional, key=is_regional.__getitem__)


def _load_summaries(root: Path, sheet_ids: Collection[str], jobs: int | None) -> dict[str, Summary]:
    """Analyse the sheets through the build's cache, so that the next build does not fit them again."""
    if not sheet_ids:
        return {}
    cache = Cache(root)
    paths = [path for path in list_sheet_paths(root) if path.stem in sheet_ids]
    records, _, _ = load_records(paths, root, cache, RecordIndex(root, cache), jobs or count_available_cores())
    return {sheet_id: record.digest.summary for sheet_id, record in records.items()}


def _has_stored_events(file: SheetFile) -> bool:
    """Return False for a sheet that a user wrote before running the update that fetches its events."""
    if file.catalog_path == file.path:
        return (file.catalog_directory / file.catalog.patterns[0]).exists()
    return not file.catalog.end or file.sheet.mainshocks[-1].time < file.catalog.end


class _UpdatePlan:
    """Collects the edits of an update, without writing them."""

    def __init__(self, root: Path, options: UpdateOptions, report: UpdateReport, log: Callable[[str], None]) -> None:
        self._root = root
        self._options = options
        self._report = report
        self._log = log
        now = get_current_time()
        self._until = now if options.until is None else min(options.until.astype("M8[s]"), now)
        self._old_sheet_contents = {path: path.read_bytes() for path in list_sheet_paths(root) if path.is_file()}
        self.files = {file.id: file for file in load_existing_sheets(root)}  # as they will be after the edits
        # In order: events, then the block that states their end, then the sheets that need them.
        self.edits: list[FileEdit] = []
        self.affected_ids: set[str] = set()

    def extend_shared_catalog(self, block_path: Path) -> None:
        """Extend a shared catalogue, revise its recent sheets, and add sheets for its new sequences."""
        name = block_path.stem
        block_content = block_path.read_bytes()
        spec = load_shared_catalog(block_path, self._root)
        require_extensible(spec, block_path)
        assert spec.fdsn and spec.end
        if self._options.publishing:
            require_named_service(spec.fdsn.service, block_path)

        def log(line: str) -> None:
            self._log(f"{name}: {line}")

        # The files and the service are compared by their reported magnitudes.
        unconverted_spec = spec.model_copy(update={"magnitude_conversion": None})
        paths = list_catalog_paths(block_path, spec, self._root)
        old_events = require_dates_and_positions(read_catalog(paths, unconverted_spec), block_path)
        baseline_path = get_baseline_path(block_path, self._root)
        old_baseline = baseline_path.read_bytes() if baseline_path.is_file() else None
        corrections = read_corrections(baseline_path, old_events, to_datetime64(spec.end).astype("M8[s]"))
        with open_source(spec.fdsn.service, self._root, self._options.mirror_directory, log) as source:
            extension = compute_extension(
                source, spec, old_events, corrections, paths, self._until, self._options.accept_loss
            )
        self._report.notes += (f"{name}: {note}" for note in extension.notes)
        self._report.data_changes.append(f"{name}: {extension.describe()}")
        if extension.is_empty:
            return

        files = [file for file in self.files.values() if file.catalog_path == block_path]
        since = extension.start - int(DEFAULT_DAYS) * DAY  # An earthquake can qualify at any time in its first year.
        recent_files = [file for file in files if get_last_mainshock_time(file.sheet) > since]
        shocks = (shock for file in recent_files for shock in file.sheet.mainshocks)
        extension = replace(extension, added=attach_mainshock_ids(extension.added, old_events, shocks))
        events_edit, block_edit, new_spec = create_extension_edits(
            extension, block_path, block_content, spec, self._root
        )
        new_events = _read_with_pending_file(paths, events_edit, unconverted_spec) if events_edit else old_events
        corrections = replace(extension.corrections, start=get_revision_start(new_spec, new_events))
        new_baseline = format_baseline(new_events, corrections, extension.end)
        baseline_edit = FileEdit.from_contents(baseline_path, old_baseline, new_baseline)
        self.edits += filter(None, [events_edit, block_edit, baseline_edit])

        log("Searching for new sequences")
        old_source = self._create_source(name, spec, old_events, block_path)
        new_source = replace(
            old_source, spec=new_spec, catalog=convert_magnitudes(new_events, spec.magnitude_conversion)
        )
        self._update_shared_sheets(recent_files, old_source, new_source, since, block_path)
        for file in files:
            if file.id not in self.affected_ids and _get_window_end(file.sheet) > extension.start:
                # This raises InputError if the sheet would no longer build.
                select_sequence(replace(file, catalog=new_spec), new_source.catalog, new_source.tensors)
                self.affected_ids.add(file.id)

    def _update_shared_sheets(
        self,
        recent_files: list[SheetFile],
        old_source: CatalogSource,
        new_source: CatalogSource,
        since: np.datetime64,
        block_path: Path,
    ) -> None:
        min_magnitude, min_aftershocks = self._options.min_magnitude, self._options.min_aftershocks
        revised_sheets = [revise_mainshocks(file.sheet, new_source.catalog) for file in recent_files]
        # A provisional sheet is examined again even if its mainshock is below `min_magnitude`.
        provisional_magnitudes = [get_largest_magnitude(sheet) for sheet in revised_sheets if sheet.provisional]
        search_magnitude = min([min_magnitude, *provisional_magnitudes])
        candidates = find_mainshocks(new_source, search_magnitude, min_aftershocks, since=since).candidates

        reviser = SheetReviser(old_source, new_source, self._report)
        existing_files = list(self.files.values())
        existing_sheets = [*revised_sheets, *(file.sheet for file in existing_files)]
        region = load_config(self._root).region
        regional_candidates = [candidate for candidate in candidates if is_in_region(candidate.sheet, region)]
        new_candidates = reviser.select_new_candidates(
            regional_candidates, existing_sheets, min_magnitude, min_aftershocks
        )
        new_texts = format_new_sheets(new_candidates, existing_files, new_source)
        for file, text in reviser.revise_sheets(recent_files, candidates):
            self._add_sheet_edit(file.path, text, new_source, block_path)
        for sheet_id, text in new_texts.items():
            self._add_sheet_edit(self._root / "sheets" / f"{sheet_id}.yaml", text, new_source, block_path)

    def refresh_snapshot(self, file: SheetFile, checker: SnapshotChecker) -> None:
        """Refresh a running sheet's own snapshot, and revise the sheet."""
        spec, sheet = file.catalog, file.sheet
        # `atlas fetch` refreshes a `fetched` snapshot, and one with an `end` is complete.
        if ((spec.fetched or spec.end) and not sheet.provisional) or self._until <= get_last_mainshock_time(sheet):
            return
        snapshot = Snapshot(file, self._root)
        end = snapshot.covered_until
        is_stale = end is None or (not spec.end and snapshot.is_running_at(end) and self._until - end >= MIN_EXTENSION)
        refresh = self._prepare_refresh(snapshot, checker) if is_stale else None
        if refresh:
            self._report.data_changes.append(refresh.description)
            self.edits += refresh.edits
            self.affected_ids.add(file.id)
        elif not sheet.provisional:
            return
        new_events = refresh.catalog if refresh else snapshot.stored_events
        if new_events is None:
            return

        old_source = new_source = self._create_source(file.id, spec, new_events, file.path)
        if snapshot.stored_events is not None:
            old_source = self._create_source(file.id, spec, snapshot.stored_events, file.path)
        candidates = []
        if sheet.provisional:
            revised_sheet = revise_mainshocks(sheet, new_source.catalog)
            since = to_datetime64(revised_sheet.mainshock.time) - DAY
            magnitude = get_largest_magnitude(revised_sheet)
            candidates = find_mainshocks(new_source, magnitude, self._options.min_aftershocks, since=since).candidates
        for _, text in SheetReviser(old_source, new_source, self._report).revise_sheets([file], candidates):
            self._add_sheet_edit(file.path, text, new_source, file.path)

    def _prepare_refresh(self, snapshot: Snapshot, checker: SnapshotChecker) -> SnapshotRefresh | None:
        """Return the new snapshot, or None if it is planned already or its failure need not stop the update."""
        file = snapshot.file
        if self._options.publishing:
            require_named_service(snapshot.service, file.path)
        snapshot.require_ownership(checker)
        if any(edit.path == snapshot.path for edit in self.edits):  # Another sheet has the same query and file.
            self.affected_ids.add(file.id)
            return None
        try:
            with open_source(snapshot.service, self._root, self._options.mirror_directory, self._log) as source:
                return snapshot.prepare_refresh(source, self._options.accept_loss, self._until)
        except InputError as error:
            if not (file.catalog.fetched or isinstance(error, DataLossError | NotPublishedError)):
                raise
            self._report.notes.append(f"{file.id} has no new events. {error}")
            return None

    def _create_source(self, name: str, spec: CatalogSpec, reported_events: Catalog, block_path: Path) -> CatalogSource:
        tensors = read_block_tensors(spec, block_path, self._root)
        return CatalogSource(name, spec, convert_magnitudes(reported_events, spec.magnitude_conversion), tensors, {})

    def _add_sheet_edit(self, path: Path, text: str, source: CatalogSource, block_path: Path) -> None:
        sheet = validate_document(Sheet, parse_yaml(text, path))
        file = SheetFile(sheet, source.spec, path.name, path, text, block_path)
        select_sequence(file, source.catalog, source.tensors)  # This raises InputError if the sheet would not build.
        self.edits.append(FileEdit.from_contents(path, self._old_sheet_contents.get(path), text.encode()))
        self.files[file.id] = file
        self.affected_ids.add(file.id)


def _get_window_end(sheet: Sheet) -> np.datetime64:
    return to_datetime64(sheet.mainshock.time + timedelta(determine_planned_days(sheet)[0]))


def _read_with_pending_file(paths: list[Path], pending_edit: FileEdit, spec: CatalogSpec) -> Catalog:
    """Read the catalogue as it will be once `pending_edit` has added its file to `paths`."""
    with TemporaryDirectory() as directory:
        pending_path = Path(directory, pending_edit.path.name)
        pending_path.write_bytes(pending_edit.content)
        return read_catalog([*paths, pending_path], spec)
