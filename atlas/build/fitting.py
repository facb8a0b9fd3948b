"""Analysing the sheets that are not in the record index. The parent selects the events, and workers fit them."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from pathlib import Path

from atlas.build.cache import Cache, CacheEntry, compute_key
from atlas.build.catalogs import CatalogLoader, pack_catalog
from atlas.build.records import Record, RecordIndex, pack_record, unpack_record
from atlas.build.workers import run_tasks
from atlas.catalog.events import to_datetime64
from atlas.errors import InputError, Problem
from atlas.results.encoding import to_cache_json, to_json
from atlas.results.forecast_grid import format_grid_csv
from atlas.results.pipeline import Analysis
from atlas.results.sensitivity import trim_surroundings
from atlas.results.usgs_format import build_usgs_forecast
from atlas.sequence.mainshocks import format_iso_time
from atlas.sequence.select import Sequence, select_sequence
from atlas.sheet.load import SheetFile, load_sheet
from atlas.survey.catalogues import compare_catalogues
from atlas.survey.digest import build_digest
from atlas.survey.identity import Waiting
from atlas.units import wrap_degrees


def fit_sheets(
    paths: Collection[Path], root: Path, cache: Cache, index: RecordIndex, jobs: int, on_sheet_done: Callable[[], None]
) -> tuple[dict[str, Record | Waiting], int]:
    """Return the record or waiting sheet of each of `paths` by id, and the number that had to be fitted.

    A sheet is not fitted if the cache has a record for the same settings and selected events. The problems of all
    sheets are raised in one InputError.
    """
    loader = CatalogLoader(root, cache, index)
    problems: list[Problem] = []
    files: dict[str, SheetFile] = {}
    catalog_keys: dict[str, str] = {}
    records: dict[str, Record | Waiting] = {}
    for path in paths:
        try:
            file = load_sheet(path, root)
            if file.is_awaiting_fetch:
                records[file.id] = waiting = _create_waiting_sheet(file)
                index.store_waiting_sheet(path, file.catalog.patterns[0], waiting)
                on_sheet_done()
            else:
                catalog_keys[file.id] = loader.compute_key(file)
                files[file.id] = file
        except InputError as error:
            problems += error.problems

    def add_record(sheet_id: str, record: Record) -> None:
        loader.store_record(files[sheet_id], catalog_keys[sheet_id], record)
        records[sheet_id] = record
        on_sheet_done()

    def generate_tasks() -> Iterator[tuple[str, SheetFile, Sequence]]:
        for file in sorted(files.values(), key=lambda file: catalog_keys[file.id]):
            try:
                sequence = _select_for_worker(file, loader, catalog_keys[file.id])
            except InputError as error:
                problems.extend(error.problems)
            if problems:  # The build has failed, and continues only to collect every problem.
                continue
            key = _compute_record_key(index.analysis_key, file, sequence)
            if parts := cache.get(key):
                add_record(file.id, Record(key, parts, sequence.warnings, file.text))
            else:
                yield key, file, sequence

    fitted_count = 0
    for sheet_id, record in run_tasks(fit_sheet, generate_tasks(), len(files), jobs):
        cache.put(record.key, record.parts)
        add_record(sheet_id, record)
        fitted_count += 1
    if problems:
        raise InputError(dict.fromkeys(problems))
    return records, fitted_count


def fit_sheet(key: str, file: SheetFile, sequence: Sequence) -> tuple[str, Record]:
    """Return the sheet's id and its record. This runs in a worker."""
    analysis = Analysis(file, sequence)
    try:
        results = analysis.results
        events = analysis.events
    except Exception as error:
        error.add_note(f"While analysing {file.path}.")
        raise
    data_files = {
        "results.json": to_json(analysis.results_json),
        "aftershocks.csv": analysis.format_aftershocks_csv().encode(),
    }
    if analysis.current:
        data_files["forecast.json"] = to_json(build_usgs_forecast(analysis.current))
        data_files["outlook.json"] = to_json(analysis.results_json["forecast"]["outlook"])
        if analysis.current.grid:
            data_files["forecast_grid.csv"] = format_grid_csv(analysis.current.grid)
    service = file.catalog.fdsn.service if file.catalog.fdsn else None
    digest = build_digest(results, service, events["days"], events["magnitude"])
    return file.id, Record(key, pack_record(data_files, results, events, digest), sequence.warnings, file.text)


def compare_records(key: str, group: list[CacheEntry]) -> tuple[str, CacheEntry]:
    """Return `key` and the content of catalogues.json for the records of one earthquake. This runs in a worker."""
    return key, {"json": to_cache_json(compare_catalogues(list(map(unpack_record, group))))}


def _select_for_worker(file: SheetFile, loader: CatalogLoader, catalog_key: str) -> Sequence:
    """Select the sheet's sequence, with only the surrounding events that its analysis needs."""
    sequence = select_sequence(file, loader.load_catalog(file, catalog_key), loader.load_tensors(file))
    return replace(sequence, surroundings=trim_surroundings(file.sheet.selection, sequence))


def _create_waiting_sheet(file: SheetFile) -> Waiting:
    assert file.catalog.fdsn
    mainshock = file.sheet.mainshock
    return Waiting(
        id=file.id,
        title=file.sheet.title or file.id,
        service=file.catalog.fdsn.service,
        time=format_iso_time(to_datetime64(mainshock.time)),
        latitude=mainshock.latitude,
        longitude=float(wrap_degrees(mainshock.longitude)),
        magnitude=max(shock.magnitude for shock in file.sheet.mainshocks),
    )


def _compute_record_key(analysis_key: str, file: SheetFile, sequence: Sequence) -> str:
    metadata = repr(replace(sequence, events=None, days=None, warnings=()))  # type: ignore[arg-type]
    event_data = list(pack_catalog(sequence.events).values())
    if surroundings := sequence.surroundings:
        event_data += [*pack_catalog(surroundings.events).values(), repr(surroundings.outages).encode()]
    settings = (
        file.path.name,
        file.sheet.model_dump_json(exclude_unset=True),
        file.catalog.model_dump_json(),
        repr(file.calibration),
    )
    return compute_key("record", analysis_key, *settings, metadata, *event_data)
