"""A snapshot: one sheet's extract of a service, or of a mirror of one. Only --accept-loss lets it lose data."""

import gzip
import os
import re
import zlib
from codecs import BOM_UTF8
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from atlas.authoring.catalog_diff import attach_mainshock_ids, find_magnitude_conflicts, find_unmatched_rows
from atlas.authoring.edits import FileEdit
from atlas.authoring.extract import ExtractExtent, compute_sheet_extent, cut_catalog, format_extract
from atlas.catalog import limits
from atlas.catalog.events import Catalog, get_current_time, to_datetime64
from atlas.errors import InputError, Problem
from atlas.files import compute_checksum, remove_partial_files, write_atomically
from atlas.sequence.mainshocks import DAY
from atlas.sequence.select import select_sequence
from atlas.sequence.zones import determine_planned_days
from atlas.sheet.load import SheetFile, load_sheet
from atlas.sheet.paths import list_sheets, require_inside_root
from atlas.text_formatting import format_count
lazy from atlas.catalog.fdsn import Client, Query, find_service, make_boxes_around
lazy from atlas.catalog.files import read_unpacked_bytes
lazy from atlas.catalog.magnitude_conversion import convert_magnitudes
lazy from atlas.catalog.mirror import Mirror, find_data_end, find_gaps, has_too_many_missing
lazy from atlas.catalog.read import read_catalog

_HEADER_PREFIX = "Snapshot of "
# A snapshot that ends in the present is stale after this long: within its sheet's window, and after that window.
MAX_AGE_WHILE_RUNNING = np.timedelta64(6, "D")
MAX_AGE_AFTER_WINDOW = np.timedelta64(180, "D")
# The service's row of a mainshock may be this much later than the sheet's time.
_MAX_ORIGIN_TIME_DELAY = np.timedelta64(1, "h")
_ACCEPT_LOSS_REMEDY = "Nothing was changed. If that is right, give --accept-loss."


class DataLossError(InputError):
    """A refresh would lose rows or edits of the stored snapshot, although its source works."""


def has_snapshot(file: SheetFile) -> bool:
    """Return whether `atlas fetch` writes this sheet's catalogue file."""
    return bool(file.catalog.fdsn) and file.catalog_path == file.path


def compute_snapshot_extent(file: SheetFile) -> ExtractExtent:
    """Return the extent that the sheet's `catalog` block requests, with defaults from what its analysis can use."""
    spec = file.catalog
    assert spec.fdsn
    if spec.fdsn.box:
        cause = "A snapshot is cut round its mainshock; a box is for a shared catalogue."
        problem = Problem.create("snapshot_has_box", cause, "Give `radius_km` instead.", key="catalog.fdsn.box")
        raise InputError(file.locate(problem))
    default_extent = compute_sheet_extent(file.sheet, spec.fdsn.min_magnitude)
    if spec.end and spec.end > datetime.now(UTC):
        cause = "The catalogue is said to cover time that has not passed, whose silence would count as data."
        remedy = "Leave `end` out while the sequence is running."
        raise InputError(file.locate(Problem.create("snapshot_ends_in_future", cause, remedy, key="catalog.end")))
    extent = replace(
        default_extent,
        radius_km=spec.fdsn.radius_km or default_extent.radius_km,
        start=to_datetime64(spec.start) if spec.start else default_extent.start,
        end=to_datetime64(spec.end) if spec.end else default_extent.end,
    )
    if extent.start >= min(extent.end, get_current_time()) - np.timedelta64(1, "s"):
        cause, remedy = "There is no time to fetch events for.", "Correct the times."
        raise InputError(file.locate(Problem.create("snapshot_time_range_empty", cause, remedy, key="catalog.start")))
    return extent


def fetch_snapshot_events(
    source: Client | Mirror,
    extent: ExtractExtent,
    mainshock_magnitude: float,
    mainshock_time: np.datetime64,
    until: np.datetime64 | None = None,
) -> Catalog:
    """Return the source's events in `extent` before `until`, by default the present, with the time that they cover."""
    start = extent.start.astype("M8[s]")
    if source.service.first_day:
        start = max(start, np.datetime64(source.service.first_day, "s"))
    end = min(extent.end.astype("M8[s]"), get_current_time() if until is None else until)
    query = Query(
        make_boxes_around(extent.latitude, extent.longitude, extent.radius_km), start, end, extent.min_magnitude
    )
    if isinstance(source, Mirror):
        response = source.query_events(query, (mainshock_time, extent.latitude, extent.longitude))
    else:
        response = source.download(query, mainshock_time)
    if response is None or not len(catalog := cut_catalog(response, extent, mainshock_magnitude)):
        remedy = "Check its address, and that it covers the region and the time."
        raise source.make_error("snapshot_empty", "The service has no {events}.", remedy, events=extent.describe())
    if catalog.covers is not None:
        return catalog

    # A service does not state when its archive begins or ends, so both are inferred from its events.
    covered_start = response.time[0]
    if mainshock_time < covered_start <= mainshock_time + _MAX_ORIGIN_TIME_DELAY:
        covered_start = mainshock_time
    covered_end = find_data_end(response.time, query.end)
    if covered_end < query.end:
        source.report(f"warning: The service sent no event after {covered_end}Z, so the snapshot ends there.")
    for gap_start, gap_end in find_gaps(response.time):
        source.report(f"warning: The service sent no event from {gap_start}Z to {gap_end}Z. Its data may have a hole.")
    return replace(catalog, covers=(f"{covered_start.astype('M8[s]')}Z", f"{covered_end}Z"))


def format_snapshot(catalog: Catalog, source: Client | Mirror, extent: ExtractExtent) -> str:
    """Return the snapshot file: `catalog` under its source, query, download time, checksum and coverage."""
    header_lines = [_HEADER_PREFIX + source.origin, _format_query_line(extent)]
    if isinstance(source, Client):
        header_lines.append(f"Fetched: {get_current_time()}Z")
    text = format_extract(catalog, extent.start, header_lines)
    *header, body = text.split("\n", len(header_lines))
    return "\n".join([*header, f"# Checksum: {_compute_snapshot_checksum(text.encode())}", body])


def _format_query_line(extent: ExtractExtent) -> str:
    return f"Query: {extent.describe()} from {extent.start.astype('M8[s]')}Z to {extent.end.astype('M8[s]')}Z"


def _compute_snapshot_checksum(content: bytes) -> str:
    """Return the checksum that detects a user's edits. It ignores the download time, the BOM and line endings."""
    content = content.removeprefix(BOM_UTF8).replace(b"\r\n", b"\n")
    return compute_checksum(re.sub(rb"\n# (Fetched|Checksum): .*", b"", content))[:12]


@dataclass(frozen=True)
class SnapshotRefresh:
    """A new snapshot that has not been written yet."""

    catalog: Catalog
    edits: list[FileEdit]  # empty if the file is up to date
    description: str


class Snapshot:
    """A sheet's query and its stored file. A file that is not a snapshot is a user's data, and is never replaced."""

    def __init__(self, file: SheetFile, root: Path) -> None:
        if not file.catalog.fdsn:
            cause, remedy = "The catalogue has no `fdsn` block.", "Add one that names the service."
            raise InputError(file.locate(Problem.create("snapshot_needs_fdsn", cause, remedy, key="catalog")))
        if file.catalog_path != file.path:
            cause = "A snapshot is cut round one mainshock, so a shared catalogue cannot be one."
            problem = Problem.create("snapshot_is_shared", cause, "`atlas update` extends it.", key="catalog.fdsn")
            raise InputError(file.locate(problem))
        self.file = file
        self.service = file.catalog.fdsn.service
        self.path = _resolve_snapshot_path(file, root)
        self.extent = compute_snapshot_extent(file)
        remove_partial_files(self.path)  # This also applies to a snapshot that needs no refresh.
        self._raw_content = self.path.read_bytes() if self.path.is_file() else None
        self._content = read_unpacked_bytes(self.path, limits.MAX_BYTES) if self.path.exists() else b""
        has_header = self._content.removeprefix(BOM_UTF8).startswith(f"# {_HEADER_PREFIX}".encode())
        if self._raw_content is not None and not has_header:
            cause, remedy = "{path} exists and is no snapshot.", "Move it away, or name another file."
            problem = Problem.create("snapshot_path_taken", cause, remedy, key="catalog.file", path=self.path)
            raise InputError(file.locate(problem))

    def _match_header(self, pattern: str) -> re.Match[str] | None:
        """Match `pattern` at the start of a comment line of the stored file."""
        return re.search(f"(?m)^# {pattern}", self._content[:4000].decode(errors="replace"))

    @property
    def covered_until(self) -> np.datetime64 | None:
        """The end of the stored file's stated coverage, or else the time of its download."""
        time_pattern = r"(\d{4}-\d\d-\d\dT[\d:]{8})Z"
        match = self._match_header(f"Covers: .* to {time_pattern}") or self._match_header(f"Fetched: {time_pattern}")
        return np.datetime64(match[1]) if match else None

    @property
    def _has_current_query(self) -> bool:
        extent = self.extent
        circle_line = f"Cut to {extent.radius_km:.1f} km round {extent.latitude:.4f} {extent.longitude:.4f}"
        return all(self._match_header(re.escape(line)) for line in (_format_query_line(extent), circle_line))

    @property
    def _is_from_service(self) -> bool:
        return bool(self._match_header("Fetched: "))

    @cached_property
    def stored_events(self) -> Catalog | None:
        """The events of the stored file, or None if it is missing or unreadable."""
        try:
            return read_catalog(self.path) if self._content else None
        except InputError:
            return None

    def is_running_at(self, time: np.datetime64) -> bool:
        """Return whether `time` is before the end of the sheet's window."""
        sheet = self.file.sheet
        return bool((time - to_datetime64(sheet.mainshock.time)) / DAY < determine_planned_days(sheet)[0])

    def is_up_to_date(self) -> bool:
        """Return whether the stored file has the sheet's query and service, and is complete or recent."""
        if not self._has_current_query:
            return False
        if not self._is_from_service:
            return True
        if not self._match_header(re.escape(_HEADER_PREFIX + find_service(self.service).origin) + "\r?$"):
            return False
        end = self.covered_until
        if end is None or end >= self.extent.end:
            return True
        max_age = MAX_AGE_WHILE_RUNNING if self.is_running_at(end) else MAX_AGE_AFTER_WINDOW
        return bool(get_current_time() - end < max_age)

    def require_ownership(self, checker: SnapshotChecker) -> None:
        """Of two sheets that name one file, only the one whose query is stored in it may write it."""
        if not self._has_current_query and (problem := checker.find_conflict(self.file)):
            raise InputError(problem)

    def prepare_refresh(
        self, source: Client | Mirror, accept_loss: bool, until: np.datetime64 | None = None
    ) -> SnapshotRefresh:
        """Fetch the new snapshot. With `until`, as in an update, one that ends before the stored one is discarded."""
        sheet, spec = self.file.sheet, self.file.catalog
        mainshock_time = to_datetime64(sheet.mainshock.time)
        catalog = fetch_snapshot_events(source, self.extent, sheet.mainshock.magnitude, mainshock_time, until)
        if self.stored_events is not None:
            assert catalog.covers
            new_end = np.datetime64(str(catalog.covers[1]).removesuffix("Z"))
            old_end = self.covered_until
            if until is not None and old_end is not None and new_end < old_end:
                description = (
                    f"{self.file.id}: {source.origin} ends before the snapshot, which still ends on {old_end}Z"
                )
                return SnapshotRefresh(self.stored_events, [], description)
            catalog = attach_mainshock_ids(catalog, self.stored_events, sheet.mainshocks)
        if self._content and not accept_loss:
            self._raise_for_data_loss(catalog, source)
        if isinstance(source, Client) and (spec.fetched or self._content):
            # This raises InputError if the download would break a build that worked.
            select_sequence(self.file, convert_magnitudes(catalog, spec.magnitude_conversion))

        content = format_snapshot(catalog, source, self.extent).encode()
        if spec.fetched and not (gitignore_path := self.path.with_name(".gitignore")).exists():
            write_atomically(gitignore_path, b"*\n")  # This works whatever the atlas's own .gitignore says.
        edits = []
        is_changed = _compute_snapshot_checksum(self._content) != _compute_snapshot_checksum(content)
        if is_changed or not self._match_header("Checksum: "):
            raw_content = gzip.compress(content, 6, mtime=0) if self.path.suffix == ".gz" else content
            edits.append(FileEdit.from_contents(self.path, self._raw_content, raw_content))
        return SnapshotRefresh(catalog, edits, self._describe_refresh(catalog, is_written=bool(edits)))

    def _describe_refresh(self, catalog: Catalog, is_written: bool) -> str:
        action = "wrote" if is_written else "no change to"
        clauses = [f"{self.file.id}: {action} {self.path}, {len(catalog):,} earthquakes"]
        if self.stored_events is not None:
            clauses[0] += f" (was {len(self.stored_events):,})"
            if lost_count := int(find_unmatched_rows(self.stored_events, catalog).sum()):
                clauses.append(f"{lost_count:,} of those are gone")
        clauses += [f"dropped {count:,}: {reason}" for reason, count in catalog.dropped.items()]
        if catalog.gaps:
            clauses.append(f"{format_count(len(catalog.gaps), 'hole')} in the mirror")
        return "; ".join(clauses)

    def _raise_for_data_loss(self, catalog: Catalog, source: Client | Mirror) -> None:
        """Compare `catalog` with the stored file event by event, because later events would hide a loss in a count."""
        checksum_match = self._match_header(r"Checksum: (\w+)")
        is_edited = checksum_match is not None and checksum_match[1] != _compute_snapshot_checksum(self._content)
        is_disposable = self.file.catalog.fetched  # It is not committed, and can be fetched again at any time.
        stored_events = self.stored_events
        if stored_events is None or (is_edited and not find_unmatched_rows(stored_events, catalog).any()):
            cause = "The snapshot has been edited, and a new one would lose those changes."
            raise self._create_loss_error("snapshot_edits_lost", cause)
        if is_disposable and not is_edited:
            if isinstance(source, Client) and not self._is_from_service:
                return  # The service overrides its mirror.
            stored_events = cut_catalog(stored_events, self.extent, self.file.sheet.mainshock.magnitude)

        lost_events = stored_events.take(find_unmatched_rows(stored_events, catalog))
        if not len(lost_events):
            if not checksum_match and not is_disposable:
                self._raise_for_magnitude_conflict(stored_events, catalog)
            return
        loss = _describe_loss(lost_events, len(stored_events))
        if is_edited:
            cause = "The snapshot has been edited, and would lose {loss}."
            raise self._create_loss_error("snapshot_edited_rows_lost", cause, loss=loss)
        if has_too_many_missing(len(lost_events), len(stored_events)):
            cause = "{path} would lose {loss}, which the source once sent."
            raise source.make_error(
                "snapshot_response_incomplete", cause, _ACCEPT_LOSS_REMEDY, path=self.path, loss=loss
            )
        # Without a checksum, a lost row may be one that a user added.
        if not is_disposable and (not checksum_match or len(catalog) < len(stored_events)):
            raise self._create_loss_error("snapshot_rows_lost", "The snapshot would lose {loss}.", loss=loss)

    def _raise_for_magnitude_conflict(self, stored_events: Catalog, catalog: Catalog) -> None:
        if conflict := next(find_magnitude_conflicts(stored_events, catalog), None):
            row, source_magnitude = conflict
            raise self._create_loss_error(
                "snapshot_magnitude_conflict",
                "The snapshot has no checksum to show whether it was edited, and its M {magnitude:g} at {time} would "
                "become M {source_magnitude:g}.",
                magnitude=stored_events.magnitude[row],
                time=f"{stored_events.time[row].astype('M8[s]')}Z",
                source_magnitude=source_magnitude,
            )

    def _create_loss_error(self, code: str, cause: str, /, **parameters: Any) -> DataLossError:
        return DataLossError(Problem.create(code, cause, _ACCEPT_LOSS_REMEDY, file=self.path, **parameters))


def _describe_loss(lost_events: Catalog, stored_count: int) -> str:
    first_time, last_time = lost_events.time[[0, -1]].astype("M8[s]")
    time_range = f"at {first_time}Z" if len(lost_events) == 1 else f"from {first_time}Z to {last_time}Z, up to"
    return f"{len(lost_events):,} of its {stored_count:,} earthquakes ({time_range} M {lost_events.magnitude.max():g})"


def _resolve_snapshot_path(file: SheetFile, root: Path) -> Path:
    name = file.catalog.file
    if isinstance(name, str) and re.fullmatch(r"[^*?\[:\0\\]+\.csv(\.gz)?", name) and not Path(name).is_absolute():
        with suppress(InputError):
            sheets_directory = require_inside_root(root / "sheets", root)
            return require_inside_root(Path(os.path.normpath(file.catalog_directory / name)), sheets_directory)
    cause = "A snapshot is one file under sheets/, whose name ends in .csv or .csv.gz."
    remedy = "Name it catalogs/{sheet_id}.csv."
    problem = Problem.create("snapshot_path_invalid", cause, remedy, key="catalog.file", sheet_id=file.id)
    raise InputError(file.locate(problem))


class SnapshotChecker:
    """Checks a sheet's query against its stored snapshot, and against other sheets that name the same file."""

    def __init__(self, root: Path) -> None:
        self._root = root

    @cached_property
    def _fdsn_sheet_contents(self) -> dict[Path, bytes]:
        contents = ((path, path.read_bytes()) for path in list_sheets(self._root)[0] if path.is_file())
        return {path: content for path, content in contents if b"fdsn" in content}

    def find_problems(self, file: SheetFile) -> Iterator[Problem]:
        """Yield any conflict with another sheet, and a warning if the stored threshold is above the requested one."""
        assert file.catalog.fdsn
        if conflict := self.find_conflict(file):
            yield conflict
        with suppress(InputError, OSError, EOFError, zlib.error):  # Reading the catalogue reports these.
            path = file.resolve_catalog_files(self._root)[0]
            with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as stream:
                match = re.search(rb"\n# Query: events of magnitude (-?\d[\d.]*) ", stream.read(2000))
            requested_magnitude = file.catalog.fdsn.min_magnitude
            if match and (requested_magnitude is None or float(match[1]) > requested_magnitude + 1e-6):
                problem = Problem.create(
                    "snapshot_threshold_too_high",
                    "The snapshot holds only events of magnitude {magnitude:g} or more.",
                    "Run `atlas fetch`, or give that as `min_magnitude`.",
                    key="catalog.fdsn",
                    magnitude=float(match[1]),
                )
                yield file.locate(problem)

    def find_conflict(self, file: SheetFile) -> Problem | None:
        """Return a problem if another sheet, such as a copy of this one, has another query for the same file."""
        snapshot_name = Path(file.catalog.patterns[0]).name.encode().lower()
        for path, content in self._fdsn_sheet_contents.items():
            if path.stem == file.id or snapshot_name not in content.lower():
                continue
            with suppress(InputError):  # It is reported with the other sheet.
                other_file = load_sheet(path, self._root)
                is_same_file = has_snapshot(other_file) and _get_path_key(other_file) == _get_path_key(file)
                if is_same_file and _compute_query_key(other_file) != _compute_query_key(file):
                    problem = Problem.create(
                        "snapshot_query_conflict",
                        "{other_sheet} asks for other events in the same file, and one would replace the other's.",
                        "Give the copy a file of its own, or remove its `fdsn` so that it only reads this one.",
                        key="catalog.file",
                        other_sheet=path.name,
                    )
                    return file.locate(problem)
        return None


def _get_path_key(file: SheetFile) -> str:
    """Return the snapshot's real path in lower case, because macOS and Windows ignore case."""
    return os.path.realpath(file.catalog_directory / file.catalog.patterns[0]).lower()


def _compute_query_key(file: SheetFile) -> tuple[str, ExtractExtent]:
    assert file.catalog.fdsn
    return file.catalog.fdsn.service, compute_snapshot_extent(file)
