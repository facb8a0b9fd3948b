"""Assemble a `Catalog` from the cells of one table, and record the rows that are dropped."""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import numpy as np

from atlas.catalog.cells import normalize_ids, normalize_labels, parse_numbers
from atlas.catalog.checks import check_major_event_rate, check_unused_columns
from atlas.catalog.event_types import drop_non_earthquakes
from atlas.catalog.events import ENERGY_CLASS, Catalog, DroppedRows, DropReason, deduplicate_notes
from atlas.catalog.hypocentres import parse_hypocentres, remove_float_noise
from atlas.catalog.magnitudes import parse_magnitudes
from atlas.catalog.rows import Rows, collect_problems
from atlas.catalog.times import parse_origin_times
from atlas.catalog.timezones import ASSUMED_UTC_NOTE
from atlas.errors import InputError, Problem
from atlas.sheet.catalog_spec import CatalogSpec
from atlas.units import compute_moment_nm

# Tolerances in log10 of the moment. A saturated mb can imply a moment that is over 3 too low.
_MAX_LOG_MOMENT_RESIDUAL = 5.0
_DYNE_CM_TOLERANCE = 2.0


def build_catalog(rows: Rows, spec: CatalogSpec, origin: datetime | None, keep_energy_class: bool = False) -> Catalog:
    """Return the earthquakes among `rows`, in the file's order. Dropped rows are also removed from `rows`.

    `spec`, `origin` and `keep_energy_class` are as in `read_catalog`.
    """
    drop_non_earthquakes(rows)
    if not len(rows):
        return _build_empty_catalog(rows)
    try:
        return _parse_rows(rows, spec, origin, keep_energy_class)
    except InputError as error:
        raise InputError([*(_adapt_remedy(problem, rows) for problem in error.problems), *rows.error_context]) from None


def _adapt_remedy(problem: Problem, rows: Rows) -> Problem:
    """Return `problem` without advice on `columns`, if the format has fixed fields. A MATLAB matrix has none."""
    has_fixed_fields = not rows.layout and rows.location_unit == "line"
    return replace(problem, remedy="Correct it.") if has_fixed_fields and "`columns`" in problem.remedy else problem


def _parse_rows(rows: Rows, spec: CatalogSpec, origin: datetime | None, keep_energy_class: bool) -> Catalog:
    problems: list[Problem] = []
    with collect_problems(problems):
        time, relative_times = parse_origin_times(rows, spec, origin)
    with collect_problems(problems):
        latitude, longitude, depth_km = parse_hypocentres(rows, spec)
    with collect_problems(problems):
        magnitude, magnitude_type = parse_magnitudes(rows, spec, keep_energy_class)
    if problems:
        raise InputError(problems)
    is_energy_class = magnitude_type == ENERGY_CLASS if keep_energy_class else False
    check_major_event_rate(rows, time, np.where(is_energy_class, np.nan, magnitude))
    check_unused_columns(rows, latitude, longitude, relative_times)
    moment_nm = _parse_moments(rows, magnitude)

    empty_texts = np.broadcast_to(np.array("", object), len(rows))
    ids = normalize_ids(rows.cells["id"]) if "id" in rows.cells else empty_texts
    places = normalize_labels(rows.cells["place"]) if "place" in rows.cells else empty_texts
    agencies = normalize_labels(rows.cells["agency"]) if "agency" in rows.cells else None
    lacks_position = np.isnan(latitude) | np.isnan(longitude)
    if lacks_position.all():
        latitude = longitude = np.full(len(rows), np.nan)
        rows.add_note(
            "file_without_positions", "The file gives no positions, so every event in it counts as lying in the zone."
        )
        lacks_position = np.zeros(len(rows), bool)

    is_kept = np.ones(len(rows), bool)
    line_numbers = rows.line_numbers
    for is_incomplete, reason in (
        (np.isnat(time), DropReason.NO_TIME),
        (np.isnan(magnitude), DropReason.NO_MAGNITUDE),
        (lacks_position, DropReason.NO_POSITION),
    ):
        if (is_dropped := is_incomplete & is_kept).any():
            all_rows = DroppedRows(rows.path, reason, line_numbers, time, latitude, longitude, magnitude)
            rows.parsed_drops.append(all_rows.take(is_dropped))
        rows.drop(is_incomplete[is_kept], reason)
        is_kept &= ~is_incomplete

    catalog = Catalog(
        time=time,
        latitude=latitude,
        longitude=longitude,
        depth_km=depth_km,
        magnitude=remove_float_noise(magnitude),
        moment_nm=moment_nm,
        magnitude_type=magnitude_type,
        id=ids,
        place=places,
        dropped=dict(rows.dropped),
        relative_times=relative_times,
        # The routine note about UTC comes last.
        notes=tuple(sorted(deduplicate_notes(rows.notes), key=lambda note: note == ASSUMED_UTC_NOTE)),
        circle=rows.circle,
        reading=(rows.describe_format(),),
        agency=agencies,
    )
    return catalog if is_kept.all() else catalog.take(is_kept)


def _build_empty_catalog(rows: Rows) -> Catalog:
    numbers = np.empty(0)
    texts = np.empty(0, object)
    return Catalog(
        time=np.empty(0, "M8[us]"),
        latitude=numbers,
        longitude=numbers,
        depth_km=numbers,
        magnitude=numbers,
        moment_nm=numbers,
        magnitude_type=texts,
        id=texts,
        place=texts,
        dropped=dict(rows.dropped),
        reading=(rows.describe_format(),),
    )


def parse_dropped_rows(rows: Rows, spec: CatalogSpec, origin: datetime | None) -> list[DroppedRows]:
    """Return the rows that `build_catalog` has dropped from `rows`, with the values that can be parsed."""
    groups = list(rows.parsed_drops)
    for reason, unparsed in rows.unparsed_drops:
        dropped = replace(
            rows, cells=unparsed.cells, line_numbers=unparsed.line_numbers, notes=[], invalid_time_rows=[]
        )
        time = np.full(len(dropped), "NaT", "M8[us]")
        latitude, longitude, magnitude = np.full((3, len(dropped)), np.nan)
        with suppress(InputError):
            time, _ = parse_origin_times(dropped, spec, origin)
        with suppress(InputError):
            latitude, longitude, _ = parse_hypocentres(dropped, spec)
        with suppress(InputError):
            magnitude, _ = parse_magnitudes(dropped, spec, keep_energy_class=False)
        groups.append(DroppedRows(rows.path, reason, unparsed.line_numbers, time, latitude, longitude, magnitude))
    return groups


def _parse_moments(rows: Rows, magnitude: np.ndarray) -> np.ndarray:
    """Return the scalar moments in N·m, or NaN. A moment whose magnitude shows it to be in dyn·cm is converted."""
    if "moment_nm" not in rows.cells:
        return np.full(len(rows), np.nan)
    moments = parse_numbers(rows.cells["moment_nm"])
    rows.warn_for_invalid_rows(
        np.isinf(moments) | (moments < 0),
        "moment_nm",
        "invalid_moment",
        "{cell!r} is not a moment in N·m.",
        "Correct it.",
    )
    moments = np.where(np.isinf(moments) | (moments <= 0), np.nan, moments)
    log_residuals = np.log10(moments / compute_moment_nm(magnitude))
    is_dyne_cm = np.abs(log_residuals - 7) < _DYNE_CM_TOLERANCE
    rows.raise_for_invalid_rows(
        (np.abs(log_residuals) > _MAX_LOG_MOMENT_RESIDUAL) & ~is_dyne_cm,
        "moment_nm",
        "row_moment_inconsistent",
        "The moment {cell!r} is far from that of the row's magnitude.",
        "Give it in N·m.",
    )
    if is_dyne_cm.any():
        rows.add_note(
            "moments_in_dyne_cm",
            "Moments 10⁷ times too large for their magnitude were read as dyn·cm: {count:,}.",
            count=is_dyne_cm.sum(),
        )
    return np.where(is_dyne_cm, moments / 1e7, moments)
