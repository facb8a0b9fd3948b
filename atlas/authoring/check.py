"""`atlas check`: every problem in sheets and their catalogues, without fitting anything."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC
from pathlib import Path

import numpy as np

from atlas.authoring.snapshot import SnapshotChecker, compute_snapshot_extent, has_snapshot
from atlas.build.cache import Cache
from atlas.build.catalogs import CatalogLoader
from atlas.build.records import RecordIndex
from atlas.catalog.events import Catalog
from atlas.errors import InputError, Problem
from atlas.sequence.reference_events import find_contradictions
from atlas.sequence.select import Sequence as AftershockSequence
from atlas.sequence.select import select_sequence
from atlas.sheet.load import SheetFile, load_census, load_sheet
from atlas.sheet.paths import list_sheets
from atlas.text_formatting import format_count


@dataclass
class CheckReport:
    sheet_count: int
    errors: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    descriptions: list[str] = field(default_factory=list)  # one line for each valid sheet
    waiting_ids: list[str] = field(default_factory=list)  # of the sheets whose events have not been fetched


def check_sheets(root: Path, paths: Sequence[Path], earlier_errors: Iterable[Problem] = ()) -> CheckReport:
    """Check the census's settings, and load each sheet at `paths` and select its events."""
    report = CheckReport(len(paths), list(earlier_errors))
    try:
        if census_file := load_census(root):
            census_file.resolve_catalog_files(root)
    except InputError as error:
        report.errors += error.problems
    files = []
    for path in paths:
        try:
            files.append(load_sheet(path, root))
        except InputError as error:
            report.errors += error.problems

    all_ids = [path.stem for path in list_sheets(root)[0]]
    cache = Cache(root)
    loader = CatalogLoader(root, cache, RecordIndex(root, cache))
    snapshot_checker = SnapshotChecker(root)
    for file in sorted(files, key=lambda file: file.catalog_path):  # In this order a shared catalogue is read once.
        report.warnings += file.find_missing_parent(all_ids)
        if has_snapshot(file):
            report.warnings += snapshot_checker.find_problems(file)
        try:
            if file.is_awaiting_fetch:
                report.warnings += [*_check_waiting_sheet(file, loader), *find_contradictions(file)]
                report.waiting_ids.append(file.id)
                continue
            catalog = loader.load_catalog(file, loader.compute_key(file))
            sequence = select_sequence(file, catalog, loader.load_tensors(file))
        except InputError as error:
            report.errors += error.problems
            continue
        report.warnings += [*sequence.warnings, *find_contradictions(file, catalog)]
        report.descriptions.append(_describe_sequence(file.id, sequence, catalog))
    report.errors = list(dict.fromkeys(report.errors))
    return report


def _describe_sequence(sheet_id: str, sequence: AftershockSequence, catalog: Catalog) -> str:
    aftershocks = format_count(sequence.window.stop - sequence.window.start, "aftershock")
    description = f"{sheet_id}: {aftershocks} in {sequence.end_days:.4g} days"
    if catalog.dropped:
        counts = "; ".join(f"{row_count:,} {reason}" for reason, row_count in catalog.dropped.items())
        description += f" (dropped from the catalogue: {counts})"
    return f"{description}. {sequence.time_step_note}" if sequence.time_step_note else description


def _check_waiting_sheet(file: SheetFile, loader: CatalogLoader) -> tuple[Problem, ...]:
    """Validate the sheet's query, and return the warnings of a selection from an empty catalogue of that extent."""
    extent = compute_snapshot_extent(file)
    numbers, texts = np.empty(0), np.empty(0, object)
    catalog = Catalog(np.empty(0, "M8[us]"), numbers, numbers, numbers, numbers, numbers, texts, texts, texts)
    selection = file.sheet.selection
    if selection.radius_km or selection.box or selection.polygon:  # Any other zone is fitted to the events.
        catalog = replace(catalog, circle=(extent.latitude, extent.longitude, extent.radius_km))
    start, end = (time.astype("M8[us]").item().replace(tzinfo=UTC) for time in (extent.start, extent.end))
    covered_file = replace(file, catalog=file.catalog.model_copy(update={"start": start, "end": end}))
    return select_sequence(covered_file, catalog, loader.load_tensors(file)).warnings
