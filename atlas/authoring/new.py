"""`atlas new`: a sheet for one mainshock, with the events that it needs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from atlas.authoring.extract import ExtractExtent, compute_sheet_extent, cut_catalog, format_extract, shrink_extent
from atlas.authoring.files import expand_globs
from atlas.authoring.mainshock_choice import MainshockOptions, choose_mainshock, list_mainshock_warnings
from atlas.authoring.naming import create_sheet_id
from atlas.authoring.sheet_template import format_sheet_template
from atlas.authoring.shipped_tensors import plan_tensors_copy, read_shipped_tensors
from atlas.catalog import Catalog, read_catalog
from atlas.catalog.events import to_datetime64
from atlas.errors import InputError, Problem
from atlas.files import write_atomically
from atlas.sequence.mainshocks import find_tensor
from atlas.sequence.places import choose_title, find_usual_name, is_usable_name
from atlas.sheet.catalog_spec import CatalogSpec, Fdsn
from atlas.sheet.load import SheetFile, list_shared_catalogs, load_config, load_shared_catalog
from atlas.sheet.paths import find_id_problem, list_sheets, require_inside_root, resolve_files
from atlas.sheet.schema import Mainshock, Selection, Sheet
lazy from atlas.authoring.fetch import open_client
lazy from atlas.authoring.snapshot import fetch_snapshot_events, format_snapshot
lazy from atlas.catalog.fdsn import SERVICES, Client, TooManyEventsError

LARGE_EXTRACT_ROWS = 50_000  # about 3 MB
# A download covers this many units below the mainshock, and always reaches the events that any network records.
DOWNLOAD_MAGNITUDE_RANGE = 4.0
MAX_DOWNLOAD_THRESHOLD = 2.5
# Among enough events, an interval is a gap if it is this long, and this multiple of the fifth longest.
_MIN_EVENTS_FOR_GAPS = 100
_MIN_GAP_DAYS = 30
_MIN_GAP_RATIO = 20
_MAX_LISTED_FILES = 10


@dataclass
class Draft:
    """A new sheet and its extract, ready to be written."""

    sheet_path: Path
    files: dict[Path, bytes]
    source_catalog: Catalog
    has_fallback_title: bool  # Neither the user nor the catalogue names the place, so the title is the nearest town's.
    warnings: list[Problem] = field(default_factory=list)

    def write_files(self) -> list[Path]:
        """Write all the files or none. The sheet is last, so that it never names a missing file."""
        written_paths: list[Path] = []
        for path in sorted(self.files, key=lambda path: path == self.sheet_path):
            try:
                write_atomically(path, self.files[path], new=True)
            except InputError, OSError:  # A concurrent run may have taken the id.
                for written_path in written_paths:
                    written_path.unlink()
                raise
            written_paths.append(path)
        return written_paths


def draft_from_catalog(names: Sequence[str], spec: CatalogSpec, options: MainshockOptions, root: Path) -> Draft:
    """Draft a sheet from a shared catalogue, or from catalogue files, of which it gets an extract."""
    list_sheets(root)  # This raises InputError if `root` is not an atlas.
    block_paths = list_shared_catalogs(root)
    if len(names) == 1 and names[0] in block_paths and not Path(names[0]).is_file():
        return _draft_from_shared_catalog(block_paths[names[0]], options, root)
    paths = expand_globs(names)
    catalog = read_catalog(paths, spec, options.exact_time)
    shock, place_name = choose_mainshock(catalog, options)
    builder = _DraftBuilder(shock, place_name, options, root)

    origin_time = to_datetime64(shock.time)
    extent = compute_sheet_extent(builder.sheet, options.min_magnitude)
    block = builder.create_catalog_block(options.source) | _compute_coverage_keys(catalog, extent, origin_time)
    if spec.energy_class:
        block["energy_class"] = spec.model_dump()["energy_class"]
    extent = shrink_extent(builder.create_sheet_file(block), catalog, extent)
    events = cut_catalog(catalog, extent, shock.magnitude)
    file_names = " ".join(path.name for path in paths[:_MAX_LISTED_FILES])
    if len(paths) > _MAX_LISTED_FILES:
        file_names += " and others"
    comment = f"The file holds the {extent.describe()}." if events.circle else "The file gives no positions."
    draft = builder.build_draft(
        block, comment, format_extract(events, origin_time, [f"Extract of {file_names}"]), catalog
    )

    draft.warnings += list_mainshock_warnings(shock, catalog, options)
    draft.warnings += _find_gap_warnings(catalog.time[(catalog.time >= extent.start) & (catalog.time < extent.end)])
    if len(events) > LARGE_EXTRACT_ROWS:
        cause, remedy = "The extract has {count:,} events.", "--min-magnitude or --radius-km would shrink it."
        draft.warnings.append(Problem.create("extract_is_large", cause, remedy, count=len(events)))
    return draft


def draft_from_service(service: str, options: MainshockOptions, root: Path, log: Callable[[str], None]) -> Draft:
    """Draft a sheet and a snapshot for the event `options.event` of an FDSN service."""
    list_sheets(root)  # This raises InputError if `root` is not an atlas.
    service = service.lower() if service.lower() in SERVICES else service
    try:
        Fdsn(service=service)
    except ValidationError:
        cause, remedy = "{service!r} is no service.", "Give {services} or a URL."
        problem = Problem.create(
            "fdsn_option_invalid", cause, remedy, key="--fdsn", service=service, services=", ".join(SERVICES)
        )
        raise InputError(problem) from None
    with open_client(service, root, log) as client:
        event = _fetch_event(client, options.event or "")
        # The service may return the event under another of its ids, so it is not filtered again.
        shock, place_name = choose_mainshock(event, replace(options, event=None, time=None, near=None))
        builder = _DraftBuilder(shock, place_name, options, root)
        min_magnitude = options.min_magnitude
        if min_magnitude is None:
            min_magnitude = min(round(shock.magnitude - DOWNLOAD_MAGNITUDE_RANGE, 1), MAX_DOWNLOAD_THRESHOLD)
        extent = compute_sheet_extent(builder.sheet, min_magnitude)
        events = fetch_snapshot_events(client, extent, shock.magnitude, to_datetime64(shock.time))
    block = builder.create_catalog_block(options.source or client.service.name)
    block["fdsn"] = {"service": service, "min_magnitude": min_magnitude}
    comment = "With no `start` and `end`, the catalogue covers the time that the file's first lines state."
    return builder.build_draft(block, comment, format_snapshot(events, client, extent), events)


def _fetch_event(client: Client, event_id: str) -> Catalog:
    try:
        events = client.fetch_events({"eventid": event_id})
    except TooManyEventsError:
        events = None
    if events is None or len(events) != 1:
        cause = "The service has no one earthquake with the id {event_id!r}."
        raise client.make_error("event_id_not_found", cause, "Check the id.", event_id=event_id)
    return events


def _draft_from_shared_catalog(block_path: Path, options: MainshockOptions, root: Path) -> Draft:
    if options.min_magnitude is not None or options.source:
        cause, remedy = "A shared catalogue is used as it is.", "Leave out --min-magnitude and --source."
        raise InputError(Problem.create("option_conflicts_with_shared_catalog", cause, remedy))
    spec = load_shared_catalog(block_path, root)
    catalog = read_catalog(resolve_files(spec.file, block_path.parent, root), spec, options.exact_time)
    shock, place_name = choose_mainshock(catalog, options)
    draft = _DraftBuilder(shock, place_name, options, root).build_draft(block_path.stem, "", None, catalog)
    draft.warnings += list_mainshock_warnings(shock, catalog, options)
    return draft


class _DraftBuilder:
    """Chooses and validates a new sheet's title and paths, before any events are cut or downloaded."""

    def __init__(self, shock: Mainshock, place_name: str, options: MainshockOptions, root: Path) -> None:
        if options.min_magnitude is not None and options.min_magnitude > shock.magnitude:
            cause = "This is above the mainshock's magnitude, {magnitude:g}."
            problem = Problem.create(
                "min_magnitude_option_too_high", cause, "Lower it.", key="--min-magnitude", magnitude=shock.magnitude
            )
            raise InputError(problem)
        self._root = root
        origin = shock.time, shock.latitude, shock.longitude
        town_title = choose_title(*origin)
        self._title = (options.title or "").strip()[:200] or choose_title(*origin, place_name)
        is_named = bool(options.title or town_title.split(",")[0] in place_name or find_usual_name(*origin))
        self._has_fallback_title = self._title == town_title and not is_named
        title_for_id = self._title if is_usable_name(self._title.split(",")[0]) else town_title
        sheet_id = options.sheet_id or create_sheet_id(shock.time.year, title_for_id)
        self._sheet_path = root / "sheets" / f"{sheet_id}.yaml"
        self._extract_path = root / "sheets/catalogs" / f"{self._sheet_path.stem}.csv"
        self._validate_paths(sheet_id)
        self.sheet = Sheet(mainshock=shock, catalog="planned", selection=Selection(radius_km=options.radius_km))

    def _validate_paths(self, sheet_id: str) -> None:
        if self._sheet_path.parent != self._root / "sheets" or find_id_problem(self._sheet_path):
            cause, remedy = "{sheet_id!r} cannot be a URL.", "Use Latin letters, digits and hyphens."
            raise InputError(Problem.create("id_option_invalid", cause, remedy, key="--id", sheet_id=sheet_id))
        same_id_paths = [path for path in list_sheets(self._root)[0] if path.stem.lower() == sheet_id.lower()]
        for path in (*same_id_paths, self._extract_path):
            if require_inside_root(path, self._root).exists():
                cause, remedy = "The file exists, and is left as it is.", "Remove it, or choose another --id."
                raise InputError(Problem.create("sheet_id_taken", cause, remedy, file=path))

    def create_catalog_block(self, source_name: str | None) -> dict[str, Any]:
        block = {"file": f"catalogs/{self._extract_path.name}"}
        if source_name and source_name.strip():
            block["source"] = source_name.strip()[:1000]
        return block

    def create_sheet_file(self, block: dict[str, Any]) -> SheetFile:
        """Return the sheet as it will be loaded, with `block` as its catalogue."""
        path = self._sheet_path
        return SheetFile(self.sheet, CatalogSpec(**block), path.name, path, "", path)

    def build_draft(
        self, catalog: str | dict[str, Any], catalog_comment: str, extract_text: str | None, source_catalog: Catalog
    ) -> Draft:
        base_url = load_config(self._root).base_url
        schema_url = f"{base_url.rstrip('/')}/sheet.schema.json" if base_url else None
        files: dict[Path, bytes] = {}
        if isinstance(catalog, dict) and find_tensor(self.sheet.mainshock, read_shipped_tensors()):
            file_name, files = plan_tensors_copy(self._root)
            catalog = catalog | {"moment_tensors": f"catalogs/{file_name}"}
        sheet_text = format_sheet_template(
            self._title, self.sheet.mainshock, catalog, catalog_comment, self.sheet.selection.radius_km, schema_url
        )
        files[self._sheet_path] = sheet_text.encode()
        if extract_text:
            files[self._extract_path] = extract_text.encode()
        return Draft(self._sheet_path, files, source_catalog, self._has_fallback_title)


def _compute_coverage_keys(catalog: Catalog, extent: ExtractExtent, origin_time: np.datetime64) -> dict[str, str]:
    """Return `start` and `end` of the time that `catalog` covers, which the extract's own events no longer show."""
    first_time, last_time = catalog.time[[0, -1]]
    if catalog.relative_times or not first_time - np.timedelta64(1, "D") <= origin_time <= last_time:
        return {}
    start = max(min(first_time, origin_time), extent.start)
    end = min(last_time + np.timedelta64(1, "m"), extent.end)
    return {"start": _format_minute(start), "end": _format_minute(end)}


def _format_minute(time: np.datetime64) -> str:
    return f"{time.astype('M8[m]')}:00Z".removesuffix("T00:00:00Z")


def _find_gap_warnings(times: np.ndarray) -> Iterator[Problem]:
    """Yield a warning for each gap, because a file that was left out would count as a time without earthquakes."""
    if len(times) < _MIN_EVENTS_FOR_GAPS:
        return
    interval_days = np.diff(times) / np.timedelta64(1, "D")
    is_gap = (interval_days > _MIN_GAP_DAYS) & (interval_days > _MIN_GAP_RATIO * np.sort(interval_days)[-5])
    for row in np.flatnonzero(is_gap):
        start, end = map(str, times[row : row + 2].astype("M8[D]"))
        cause = "The catalogue has no event from {start} to {end}. That is a hole."
        yield Problem.create("extract_has_gap", cause, "If a file is missing, add it.", start=start, end=end)
