"""The past sequences of a region, chosen without regard to their aftershocks, to which its prior is fitted."""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from atlas.analysis.background import estimate_background
from atlas.analysis.calibration_scores import TEST_WINDOW_DAYS, PastSequence
from atlas.analysis.completeness import REGIONAL_BELOW, estimate_mc_by_curvature, get_early_completeness
from atlas.analysis.forecast_input import FEED_MAGNITUDE, FIRST_HOUR_DAYS, GENERIC_B
from atlas.analysis.magnitudes import detect_magnitude_step, is_at_least
from atlas.analysis.realtime import COMPLETE_AFTER_SHARE, FLOOR_SIGNIFICANCE, ZoneRecord
from atlas.analysis.regional_prior import REFERENCE_DIFFERENCE
from atlas.catalog.events import Catalog, to_datetime64
from atlas.errors import MIN_EVENTS, NotEstimable
from atlas.sequence.gaps import ALWAYS_DAYS, MIN_SHARE, find_implausible_gaps
from atlas.sequence.geometry import (
    BACKGROUND_YEARS,
    KM_PER_DEGREE,
    YEAR_DAYS,
    compute_circle_radius_km,
    compute_distance_km,
)
from atlas.sequence.mainshocks import DAY
from atlas.sequence.tectonic_setting import classify_tectonic_setting
from atlas.sheet.catalog_spec import Box, CatalogSpec
from atlas.sheet.region import Region
from atlas.survey.census_rule import (
    SHALLOW_KM,
    WINDOW_DAYS,
    compute_days_after,
    compute_radius_km,
    find_nearby_rows,
    parse_iso_times,
)

# More sequences would take longer and gain little: with this many the productivity is known to 10%.
MAX_SEQUENCES = 120
# A sequence says little unless its catalogue is complete this far below the mainshock.
MIN_MAGNITUDE_DIFFERENCE = 1.0
# The completeness at a time is measured on this many events.
COMPLETENESS_EVENT_COUNT = 500
# The default region leaves out this share of the epicentres on each side, and then adds a margin.
OUTLIER_SHARE = 0.005
MARGIN_SHARE, MIN_MARGIN_DEGREES = 0.05, 0.5


@dataclass(frozen=True)
class PastSequences:
    """The usable sequences in order of time, the `rows` of their mainshocks, and what was left out."""

    rows: list[int]
    sequences: list[PastSequence]
    rejection_counts: Counter[str]  # by "deep", "uncovered" and "incomplete"
    gaps: np.ndarray  # a row with the start and the end of each time that the catalogue lacks


def estimate_catalog_region(catalog: Catalog) -> Region:
    """Return the box that holds the catalogue's epicentres, without the few distant ones that a network also lists."""
    centre = math.degrees(np.angle(np.exp(1j * np.radians(catalog.longitude)).sum()))
    longitudes = (catalog.longitude - centre + 180) % 360 - 180 + centre
    limits = np.quantile([catalog.latitude, longitudes], [OUTLIER_SHARE, 1 - OUTLIER_SHARE], axis=1)
    margins = np.maximum(MARGIN_SHARE * (limits[1] - limits[0]), MIN_MARGIN_DEGREES)
    (south, west), (north, east) = (limits + np.array([-margins, margins])).tolist()
    west, east = (-180, 180) if east - west > 359 else ((west + 180) % 360 - 180, (east + 180) % 360 - 180)
    edges = {"south": max(south, -90), "north": min(north, 90), "west": west, "east": east}
    return Region(box=Box(**{name: round(degrees, 1) for name, degrees in edges.items()}))


def extract_past_sequences(
    catalog: Catalog,
    spec: CatalogSpec,
    region: Region,
    min_magnitude: float,
    since: np.datetime64 | None = None,
) -> PastSequences:
    """Find the mainshocks of `region` by the census's rule, and keep the MAX_SEQUENCES largest usable ones.

    Parameters
    ----------
    catalog, spec
        One or more events with dates and positions, and the block that may state their span and gaps.
    region, min_magnitude, since
        These limit the mainshocks only. Events outside the region, and earlier ones, are still counted.
    """
    start = to_datetime64(spec.start) if spec.start else catalog.time[0]
    end = to_datetime64(spec.end) if spec.end else catalog.time[-1]
    gaps = _find_gap_times(catalog, spec)
    is_in_region = region.contains(catalog.latitude, catalog.longitude)
    region_rows = np.flatnonzero(is_in_region)
    is_large = is_at_least(catalog.magnitude, min_magnitude)
    large_rows = np.flatnonzero(is_large)
    candidate_rows = np.flatnonzero(is_large & is_in_region & (catalog.time >= max(start, since or start)))
    has_depths = 2 * np.isnan(catalog.depth_km[candidate_rows]).sum() < len(candidate_rows)
    sequences_by_row: dict[int, PastSequence] = {}
    rejection_counts: Counter[str] = Counter()
    # Of equal magnitudes, the latest come first.
    for row in candidate_rows[np.argsort(catalog.magnitude[candidate_rows], kind="stable")[::-1]].tolist():
        if len(sequences_by_row) == MAX_SEQUENCES:
            break
        if _is_aftershock(catalog, row, large_rows):
            continue
        # Where the catalogue usually gives depths, an earthquake without one may be deep, and so have few aftershocks.
        if catalog.depth_km[row] > SHALLOW_KM or (has_depths and np.isnan(catalog.depth_km[row])):
            rejection_counts["deep"] += 1
        elif (zone := _build_zone(catalog, row, start, end, gaps)) is None:
            rejection_counts["uncovered"] += 1
        else:
            first_index = max(int(region_rows.searchsorted(row)) - COMPLETENESS_EVENT_COUNT // 2, 0)
            region_magnitudes = catalog.magnitude[region_rows[first_index : first_index + COMPLETENESS_EVENT_COUNT]]
            if sequence := _build_past_sequence(zone, region_magnitudes):
                sequences_by_row[row] = sequence
            else:
                rejection_counts["incomplete"] += 1
    rows = sorted(sequences_by_row)
    return PastSequences(rows, [sequences_by_row[row] for row in rows], rejection_counts, gaps)


def _find_gap_times(catalog: Catalog, spec: CatalogSpec) -> np.ndarray:
    """Return the start and end of each stated gap, and of each implausible silence of the whole catalogue."""
    gaps = [[to_datetime64(gap.start), to_datetime64(gap.end)] for gap in spec.gaps or ()]
    gaps += [list(parse_iso_times(list(gap))) for gap in catalog.gaps]
    # From this origin, no silence under ALWAYS_DAYS is a gap.
    days = (catalog.time - catalog.time[0]) / DAY + ALWAYS_DAYS / MIN_SHARE
    gaps += [list(catalog.time[days.searchsorted(edges)]) for edges in find_implausible_gaps(days)]
    return np.array(sorted(gaps), "M8[us]").reshape(-1, 2)


def _is_aftershock(catalog: Catalog, row: int, large_rows: np.ndarray) -> bool:
    """Test whether the event at `row` is in the census's window of one of `large_rows` that is at least as large."""
    first_row = catalog.time.searchsorted(catalog.time[row] - np.timedelta64(round(WINDOW_DAYS * 86_400), "s"))
    rows = large_rows[slice(*large_rows.searchsorted([first_row, row]))]
    rows = rows[is_at_least(catalog.magnitude[rows], catalog.magnitude[row])]
    max_degrees = compute_radius_km(catalog.magnitude[rows].max(initial=0)) / KM_PER_DEGREE
    for earlier_row in rows[abs(catalog.latitude[rows] - catalog.latitude[row]) <= max_degrees].tolist():
        if 1 in find_nearby_rows(catalog.take(np.array([earlier_row, row])), 0, 0, WINDOW_DAYS):
            return True
    return False


def _build_zone(
    catalog: Catalog, row: int, start: np.datetime64, end: np.datetime64, gap_times: np.ndarray
) -> ZoneRecord | None:
    """Return the events in the default circle of the mainshock at `row`, or None if its first week is not covered."""
    origin, magnitude, depth_km = catalog.time[row], float(catalog.magnitude[row]), float(catalog.depth_km[row])
    gaps = ((gap_times - origin) / DAY).tolist()
    end_days = min(WINDOW_DAYS, float((end - origin) / DAY), *(first for first, last in gaps if last > 0))
    if end_days < FIRST_HOUR_DAYS + TEST_WINDOW_DAYS:
        return None
    first_days = max(float((start - origin) / DAY), -BACKGROUND_YEARS * YEAR_DAYS)
    latitude, longitude = catalog.latitude[row], catalog.longitude[row]
    rows = find_nearby_rows(catalog, row, first_days, end_days)
    distances_km = compute_distance_km(latitude, longitude, catalog.latitude[rows], catalog.longitude[rows])
    rows = rows[distances_km <= compute_circle_radius_km(magnitude)]
    zone = ZoneRecord(
        days=compute_days_after(catalog, row, rows),
        magnitudes=catalog.magnitude[rows],
        mainshock_days=(0.0,),
        mainshock_magnitudes=(magnitude,),
        first_days=first_days,
        end_days=end_days,
        is_subduction=classify_tectonic_setting(latitude, longitude, depth_km, None, magnitude) == "subduction",
        depth_km=None if np.isnan(depth_km) else depth_km,
    )
    return zone.with_gaps((first, last) for first, last in gaps if last <= 0)


def _estimate_zone_mc(zone: ZoneRecord, region_magnitudes: np.ndarray, delta_m: float) -> float:
    """Return the higher completeness of the zone's earlier events and of its aftershocks, or else the region's."""
    earlier_magnitudes = zone.magnitudes[zone.days < 0][-COMPLETENESS_EVENT_COUNT:]
    later_magnitudes = zone.magnitudes[zone.days > COMPLETE_AFTER_SHARE][:COMPLETENESS_EVENT_COUNT]
    estimates = []
    for magnitudes in (earlier_magnitudes, later_magnitudes):
        with suppress(NotEstimable):
            estimates.append(estimate_mc_by_curvature(magnitudes, delta_m).mc)
    if estimates:
        return max(estimates)
    try:
        mc = estimate_mc_by_curvature(region_magnitudes, delta_m).mc
    except NotEstimable:
        mc = float(np.median(region_magnitudes))
    # At the edge of a network, a zone's few events are all too large to be a sample from the region's `mc` up.
    if len(magnitudes := zone.magnitudes[:MIN_EVENTS]):
        floor = float(magnitudes.min())
        if -GENERIC_B * len(magnitudes) * (floor - mc) < math.log10(FLOOR_SIGNIFICANCE):
            return float(np.median(magnitudes))
    return mc


def _build_past_sequence(zone: ZoneRecord, region_magnitudes: np.ndarray) -> PastSequence | None:
    """Choose the threshold and the start, or return None if the catalogue is complete too near the mainshock."""
    (magnitude,) = zone.mainshock_magnitudes
    delta_m = detect_magnitude_step(region_magnitudes)
    mc = _estimate_zone_mc(zone, region_magnitudes, delta_m)
    curve = get_early_completeness(magnitude, mc)
    if mc >= REGIONAL_BELOW:
        mc = max(mc, FEED_MAGNITUDE)
    early_mc = float(curve.compute_mc(np.array(COMPLETE_AFTER_SHARE)))
    threshold = math.ceil(round(10 * max(mc, early_mc, magnitude - REFERENCE_DIFFERENCE), 6)) / 10
    if round(magnitude - threshold, 6) < MIN_MAGNITUDE_DIFFERENCE:
        return None
    model_input = zone.build_input(threshold, max(curve.find_completeness_time(threshold), FIRST_HOUR_DAYS), delta_m)
    # The threshold is complete, so a rate of zero is a measurement here.
    with suppress(NotEstimable):
        days = zone.days[is_at_least(zone.magnitudes, threshold)]
        background_per_day = estimate_background(days, zone.first_days, zone.gaps).per_day
        model_input = replace(model_input, background_per_day=background_per_day)
    return PastSequence(replace(zone, min_magnitude=float(region_magnitudes.min())), model_input)
