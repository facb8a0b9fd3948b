"""The census and each sheet's standing in it, through the cache."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from atlas.build.cache import Cache, compute_key
from atlas.build.records import Record, RecordIndex
from atlas.errors import InputError, NotEstimable, Problem
from atlas.results.encoding import from_cache_json, parse_cache_json, to_cache_json
from atlas.survey.identity import SheetIdentity
from atlas.survey.related import list_origins
lazy from atlas.build.catalogs import CatalogLoader
lazy from atlas.results.calibration import choose_calibration
lazy from atlas.sequence.mainshocks import format_iso_time
lazy from atlas.sheet.calibration import CalibrationFile
lazy from atlas.sheet.load import CensusFile, load_atlas_calibration, load_census
lazy from atlas.survey.census import Census, compute_census
lazy from atlas.survey.census_forecasts import HELD_OUT_YEARS, extract_census_sequences, forecast_census
lazy from atlas.survey.productivity_ranks import compute_standings


def load_census_record(root: Path, cache: Cache, index: RecordIndex) -> Record | None:
    """Return the record of the census, or None if atlas.yaml defines none.

    It depends on no sheet, so it is recomputed only when its catalogue or its settings change.
    """
    config_path = root / "atlas.yaml"
    if not config_path.exists():
        return None
    record = index.load_record(config_path)
    if not isinstance(record, Record):
        record = _create_census_record(root, cache, index)
    return record if record.parts["census"] else None


def unpack_census(record: Record) -> Census:
    return from_cache_json(Census, record.parts["census"])


def load_standings(census_record: Record | None, sheets: Sequence[SheetIdentity], cache: Cache) -> dict[str, Any]:
    """Return the JSON value of each sheet's `Standing`, by the sheet's id."""
    if census_record is None:
        return {}
    origins = {sheet.id: list_origins(sheet) for sheet in sheets}
    key = compute_key("standings", census_record.key, repr(origins))
    if not (entry := cache.get(key)):
        entry = {"json": to_cache_json(compute_standings(unpack_census(census_record), origins))}
        cache.put(key, entry)
    return parse_cache_json(entry["json"])


def _create_census_record(root: Path, cache: Cache, index: RecordIndex) -> Record:
    file = load_census(root)
    if not file:  # An empty record saves the next build from parsing atlas.yaml.
        record = Record(compute_key("no census"), {"census": b""})
        cache.put(record.key, record.parts)
        index.store_record(root / "atlas.yaml", ".", [], record.key, record)
        return record
    loader = CatalogLoader(root, cache, index)
    catalog_key = loader.compute_key(file)
    tensors_key = index.get_files_key(file.resolve_catalog_files(root, "moment_tensors"))
    settings = file.spec.model_dump_json(), file.catalog.model_dump_json(), index.calibration_key
    key = compute_key("census", catalog_key, tensors_key, *settings)
    calibration_file = load_atlas_calibration(root)
    if not (parts := cache.get(key)):
        try:
            parts = {"census": to_cache_json(_compute_scored_census(file, loader, catalog_key, calibration_file))}
        except NotEstimable as error:
            problem = Problem.from_reason(error.reason)
            raise InputError(file.locate(problem)) from None
        cache.put(key, parts)
    record = Record(key, parts)
    loader.store_record(file, catalog_key, record)
    return record


def _compute_scored_census(
    file: CensusFile, loader: CatalogLoader, catalog_key: str, calibration_file: CalibrationFile | None
) -> Census:
    """Return the census, with the scores of the forecasts for the years that no calibration has seen."""
    catalog = loader.load_catalog(file, catalog_key)
    tensors = loader.load_tensors(file)
    census = compute_census(catalog, tensors, file.spec, file.catalog)
    sequences = extract_census_sequences(catalog, tensors, file.spec, file.catalog, HELD_OUT_YEARS)
    forecasts = []
    for row, forecast_input, _ in sequences:
        time = format_iso_time(catalog.time[row])
        choice = choose_calibration(calibration_file, time, catalog.latitude[row], catalog.longitude[row])
        if not (choice.source and choice.source.is_in_sample):
            forecasts += forecast_census([(time, forecast_input)], choice.calibration)
    return replace(census, forecasts=forecasts)
