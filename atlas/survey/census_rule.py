"""The rule of the census: what a catalogue covers, which earthquakes are mainshocks, and which events are theirs."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from atlas.analysis.census_trends import MAGNITUDE_RANGE
from atlas.analysis.completeness import estimate_mc_by_curvature
from atlas.analysis.declustering import Declustering, decluster_events
from atlas.analysis.magnitudes import detect_magnitude_step, is_at_least
from atlas.catalog.events import Catalog, to_datetime64
from atlas.errors import NotEstimable
from atlas.fields import About
from atlas.messages import Message
from atlas.sequence.geometry import DEFAULT_DAYS, KM_PER_DEGREE, compute_distance_km, estimate_rupture_length_km
from atlas.sequence.mainshocks import DAY, format_iso_time
from atlas.sheet.catalog_spec import CatalogSpec
from atlas.sheet.region import Region
from atlas.sheet.schema import CensusSpec
from atlas.units import DEGREES, UTC

WINDOW_DAYS = DEFAULT_DAYS
# The radius of a circle is the rupture's length, but at least MIN_RUPTURE_KM, plus a margin for errors of location.
MIN_RUPTURE_KM = 20.0
MARGIN_KM = 30.0
# This separates the earthquakes in a subducting slab from those in the crust above it.
DEPTH_RANGE_KM = 70.0
# Below this depth earthquakes have far fewer aftershocks, and are another population.
SHALLOW_KM = 70.0


@dataclass(frozen=True, kw_only=True)
class CensusRule:
    """The part of the rule that `atlas.yaml` and the catalogue set. The rest is this module's constants."""

    source: Annotated[str, About("The name of the catalogue")]
    credit: Annotated[str | None, About("The acknowledgement that the catalogue asks for")]
    start: Annotated[str, About("The start of the catalogue's coverage", UTC)]
    end: Annotated[str, About("The end of the catalogue's coverage", UTC)]
    min_magnitude: Annotated[float, About("The least magnitude of a mainshock")]
    complete_magnitude: Annotated[float, About("The magnitude of completeness, from which events are counted")]
    complete_magnitude_given: Annotated[bool, About("Whether atlas.yaml gives complete_magnitude")]
    magnitude_step: Annotated[float, About("The width of the catalogue's magnitude bins")]
    complete_since: Annotated[str, About("The time from which the catalogue is complete", UTC)]
    trend_magnitude: Annotated[float, About("The least magnitude of a mainshock that the trends use")]
    region_bounds: Annotated[
        list[float] | None,
        About("West, east, south and north of the region whose mainshocks are counted, if there is one", DEGREES),
    ] = None


def parse_iso_times(times: list[str]) -> np.ndarray:
    """Convert ISO 8601 times in UTC, which end in "Z", to datetime64."""
    return np.array([time.removesuffix("Z") for time in times], "M8[us]")


def parse_rule_times(rule: CensusRule) -> list[np.datetime64]:
    """Return the times `start`, `end` and `complete_since` of `rule`."""
    return list(parse_iso_times([rule.start, rule.end, rule.complete_since]))


def resolve_census_rule(catalog: Catalog, spec: CensusSpec, catalog_spec: CatalogSpec) -> tuple[CensusRule, np.ndarray]:
    """Return the rule, and an array with the start and end time of each gap in its rows.

    Raises NotEstimable if the catalogue cannot serve for a census.
    """
    if catalog.relative_times or not len(catalog) or np.isnan(catalog.latitude).any():
        raise NotEstimable.create(
            "census_needs_dates_and_positions",
            "A census needs a catalogue of earthquakes with dates and positions. Name another.",
        )
    start = to_datetime64(catalog_spec.start) if catalog_spec.start else catalog.time[0]
    end = to_datetime64(catalog_spec.end) if catalog_spec.end else catalog.time[-1]
    complete_since = max(to_datetime64(spec.complete_since), start) if spec.complete_since else start
    is_used = catalog.time >= complete_since
    if spec.region:
        is_in_region = spec.region.contains(catalog.latitude, catalog.longitude)
        require_events_in_region(is_in_region, spec.region)
        is_used &= is_in_region
    magnitudes = catalog.magnitude[is_used]
    magnitude_step = detect_magnitude_step(magnitudes)
    complete_magnitude = spec.complete_magnitude
    if complete_magnitude is None:
        complete_magnitude = _estimate_complete_magnitude(magnitudes, magnitude_step)
    rule = CensusRule(
        source=catalog_spec.source or Message("the census's catalogue"),
        credit=catalog_spec.credit,
        start=format_iso_time(start),
        end=format_iso_time(end),
        min_magnitude=spec.min_magnitude,
        complete_magnitude=complete_magnitude,
        complete_magnitude_given=spec.complete_magnitude is not None,
        magnitude_step=magnitude_step,
        complete_since=format_iso_time(complete_since),
        trend_magnitude=max(spec.min_magnitude, round(complete_magnitude + MAGNITUDE_RANGE, 6)),
        region_bounds=list(spec.region.bounds) if spec.region else None,
    )
    gaps = [[to_datetime64(gap.start), to_datetime64(gap.end)] for gap in catalog_spec.gaps or ()]
    gaps += [list(parse_iso_times(list(gap))) for gap in catalog.gaps]
    return rule, np.array(gaps, "M8[us]").reshape(-1, 2)


def require_events_in_region(is_in_region: np.ndarray, region: Region) -> None:
    """Raise NotEstimable unless some event `is_in_region`. The usual cause is a swap of longitude and latitude."""
    if not is_in_region.any():
        west, east, south, north = region.bounds
        raise NotEstimable.create(
            "region_has_no_event",
            "The catalogue has no event in the region, which spans longitudes {west:g} to {east:g} and latitudes "
            "{south:g} to {north:g}. Check that longitude and latitude are not swapped.",
            west=west,
            east=east,
            south=south,
            north=north,
        )


def _estimate_complete_magnitude(magnitudes: np.ndarray, magnitude_step: float) -> float:
    try:
        return estimate_mc_by_curvature(magnitudes, magnitude_step).mc
    except NotEstimable:
        raise NotEstimable.create(
            "census_completeness_unknown", "Too few events to find the completeness. Give `complete_magnitude`."
        ) from None


def compute_radius_km(magnitude: float) -> float:
    """Return the radius of the circle in which the events of a mainshock of `magnitude` are counted.

    >>> round(compute_radius_km(6.0)), round(compute_radius_km(8.0))
    (50, 221)
    """
    return max(estimate_rupture_length_km(magnitude), MIN_RUPTURE_KM) + MARGIN_KM


def compute_days_after(catalog: Catalog, row: int, rows: np.ndarray) -> np.ndarray:
    """Return the times of the events at `rows`, in days after the event at `row`."""
    return (catalog.time[rows] - catalog.time[row]) / DAY


def find_nearby_rows(catalog: Catalog, row: int, start_days: float, end_days: float) -> np.ndarray:
    """Return the other events in the circle and depth range of the one at `row`, `start_days` to `end_days` after it.

    An event of unknown depth is within every depth range.
    """
    start_time, end_time = catalog.time[row] + (np.array([start_days, end_days]) * 86_400e6).astype("m8[us]")
    start_row = np.searchsorted(catalog.time, start_time)
    end_row = np.searchsorted(catalog.time, end_time, "right")
    latitude, longitude = catalog.latitude[row], catalog.longitude[row]
    radius_km = compute_radius_km(catalog.magnitude[row])
    # The band of latitudes spares computing most of the distances.
    rows = start_row + np.flatnonzero(
        np.abs(catalog.latitude[start_row:end_row] - latitude) <= radius_km / KM_PER_DEGREE
    )
    distances_km = compute_distance_km(latitude, longitude, catalog.latitude[rows], catalog.longitude[rows])
    is_at_other_depth = np.abs(catalog.depth_km[rows] - catalog.depth_km[row]) > DEPTH_RANGE_KM
    return rows[(distances_km <= radius_km) & ~is_at_other_depth & (rows != row)]


def decluster_catalog(catalog: Catalog, min_magnitude: float, region: Region | None = None) -> Declustering:
    """Decluster the earthquakes from `min_magnitude` up by their year and circle. The indices are catalogue rows.

    Only mainshocks in `region` are listed. An earthquake outside it still has aftershocks inside, and ends windows.
    """
    rows = np.flatnonzero(is_at_least(catalog.magnitude, min_magnitude))
    large_events = catalog.take(rows)
    neighbours = (find_nearby_rows(large_events, index, -WINDOW_DAYS, WINDOW_DAYS) for index in range(len(rows)))
    declustering = decluster_events(large_events.magnitude, neighbours)
    mainshock_rows = rows[declustering.mainshock_indices]
    if region:
        is_inside = region.contains(catalog.latitude[mainshock_rows], catalog.longitude[mainshock_rows])
        mainshock_rows = mainshock_rows[is_inside]
    return Declustering(
        mainshock_indices=mainshock_rows,
        larger_indices={
            int(rows[earlier]): int(rows[larger]) for earlier, larger in declustering.larger_indices.items()
        },
    )


def find_mainshock_rows(catalog: Catalog, min_magnitude: float = 6.0, region: Region | None = None) -> np.ndarray:
    """Return the earthquakes that are not within the year and the circle of an earlier one at least as large."""
    return decluster_catalog(catalog, min_magnitude, region).mainshock_indices
