"""The outlook of a current forecast: where, near which towns, how large and for how long."""

from dataclasses import dataclass
from pathlib import PurePath
from typing import Annotated, Literal

import numpy as np

from atlas.analysis.forecast_table import WINDOW_LENGTHS_DAYS
from atlas.analysis.outlook import (
    choose_strong_magnitude,
    compute_daily_probabilities,
    compute_largest_exceedances,
    compute_normal_probability,
    find_tenfold_fall,
    summarize_largest_magnitude,
)
from atlas.analysis.realtime import is_teleseismic
from atlas.analysis.statistics import Interval
from atlas.catalog.events import to_datetime64
from atlas.fields import About, round_values
from atlas.results.encoding import CURVE_DIGITS
from atlas.results.forecast_grid import ForecastGrid, compute_zone_boundary
from atlas.results.issued import IssuedForecast
from atlas.sequence.geometry import LocalProjection, compute_distance_km
from atlas.sequence.mainshocks import format_iso_time
from atlas.sequence.places import REMOTE_KM
from atlas.sequence.settlements import Settlement, list_settlements
from atlas.sequence.zones import CircleZone
from atlas.sheet.catalog_spec import CatalogSpec, parse_timezone
from atlas.units import DAYS, DEGREES, KM, UTC, unwrap_longitudes

INNER_SHARE, OUTER_SHARE = 0.5, 0.9
# The distances at which the towns' chances were tested. The first is too short for a world catalogue's location
# error, and for the rupture of an aftershock from LONG_RUPTURE_MAGNITUDE up.
TOWN_RADII_KM = 10.0, 25.0, 50.0, 100.0
LONG_RUPTURE_MAGNITUDE = 6.0
# The most populous settlements that are considered, and the number that is published.
MAX_CANDIDATE_COUNT, MAX_TOWN_COUNT = 300, 40


@dataclass(frozen=True, kw_only=True)
class ForecastArea:
    share: Annotated[float, About("The share of the next week's aftershocks that the area should hold")]
    area_km2: Annotated[float, About("The size of the area, in km²")]
    boxes: Annotated[
        list[list[float]],
        About("The west, east, south and north edges of its parts; longitudes may pass ±180°", DEGREES),
    ]


@dataclass(frozen=True, kw_only=True)
class TownChance:
    name: Annotated[str, About("The town's name in GeoNames")]
    latitude: Annotated[float, About("The town's latitude", DEGREES)]
    longitude: Annotated[float, About("The town's longitude", DEGREES)]
    population: Annotated[int, About("The town's population in GeoNames, to two digits")]
    area: Annotated[
        Literal["half", "nine_tenths", "near"],
        About("The smallest area that contains the town, or near if it lies within twice town_radius_km of one"),
    ]
    probability: Annotated[
        float, About("The chance in the next week of a strong aftershock in the region, within town_radius_km")
    ]


@dataclass(frozen=True, kw_only=True)
class DailyChance:
    probabilities: Annotated[
        list[float], About("The chance of a strong aftershock in the region, in each 24 hours from the time of issue")
    ]
    normal_probability: Annotated[
        float | None,
        About("That chance on an average day before the mainshock; null if the catalogue gives no earlier rate"),
    ]
    tenfold_fall_days: Annotated[
        int | None, About("The time from issue until the chance has fallen tenfold; null if over a year", DAYS)
    ]
    tenfold_fall_time: Annotated[str | None, About("The time at which the chance has fallen tenfold", UTC)]
    earliest_fall_days: Annotated[
        int | None,
        About("The lower 95% bound of the time until a new forecast gives a tenth; null if over a year", DAYS),
    ]
    latest_fall_days: Annotated[int | None, About("The upper 95% bound of that time; null if over a year", DAYS)]


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """The content of `outlook.json`."""

    time: Annotated[str, About("The time of issue", UTC)]
    catalog: Annotated[str | None, About("The catalogue's source, or else the names of its files")]
    timezone: Annotated[str | None, About("The local time zone: the catalogue's, or else the nearest town's")]
    largest_magnitude: Annotated[
        dict[str, Interval], About("The median and 95% range of the largest magnitude, for each window by its name")
    ]
    strong_magnitude: Annotated[float, About("The least magnitude of a strong aftershock, for towns and daily")]
    town_radius_km: Annotated[float, About("The distance from a town within which aftershocks count", KM)]
    towns: Annotated[list[TownChance], About("The towns in and near the areas, with the main ones first")]
    daily: Annotated[DailyChance, About("The chance of a strong aftershock by day")]
    areas: Annotated[list[ForecastArea], About("The two areas of the map; empty if the catalogue has no positions")]
    boundary: Annotated[
        list[list[float]],
        About(
            "The longitude and latitude of each point of a closed line round the region, with no jump at 180°", DEGREES
        ),
    ]


def build_outlook(forecast: IssuedForecast) -> Outlook:
    """Return the outlook of `forecast`, rounded as it is published."""
    strong_magnitude = choose_strong_magnitude(forecast.mainshock.magnitude)
    exceedances = compute_largest_exceedances(forecast.model, forecast.elapsed_days, [*WINDOW_LENGTHS_DAYS.values()])
    radius_km, grid = _choose_town_radius_km(forecast, strong_magnitude), forecast.grid
    return Outlook(
        time=forecast.section.time,
        catalog=_get_catalog_name(forecast.settings.catalog),
        timezone=_choose_timezone(forecast),
        largest_magnitude=dict(zip(WINDOW_LENGTHS_DAYS, map(summarize_largest_magnitude, exceedances), strict=True)),
        strong_magnitude=strong_magnitude,
        town_radius_km=radius_km,
        towns=_list_town_chances(forecast, grid, radius_km, strong_magnitude) if grid else [],
        daily=_build_daily_chance(forecast, strong_magnitude),
        areas=[_build_area(grid, share) for share in (INNER_SHARE, OUTER_SHARE)] if grid else [],
        boundary=_build_boundary(forecast),
    )


def _build_boundary(forecast: IssuedForecast) -> list[list[float]]:
    region = forecast.section.region
    zone = forecast.sequence.zone or CircleZone(
        LocalProjection(region.latitude, region.longitude), (), region.radius_km
    )
    latitudes, longitudes = compute_zone_boundary(zone)
    return np.column_stack([unwrap_longitudes(longitudes, region.longitude), latitudes]).round(4).tolist()


def _get_catalog_name(spec: CatalogSpec) -> str | None:
    """Return the source that `spec` states, or else its files without directories. Events in memory have the file -."""
    files = [spec.file] if isinstance(spec.file, str) else spec.file
    return spec.source or ", ".join(PurePath(file).name for file in files if file != "-") or None


def _choose_timezone(forecast: IssuedForecast) -> str | None:
    """Return the catalogue's time zone unless that is UTC, or else the nearest town's. The open ocean has none."""
    name = forecast.settings.catalog.timezone
    if name and str(parse_timezone(name)) != "UTC":
        return name
    settlements = list_settlements(forecast.mainshock.latitude, forecast.mainshock.longitude, REMOTE_KM)
    return settlements[0].timezone if settlements else None


def _choose_town_radius_km(forecast: IssuedForecast, strong_magnitude: float) -> float:
    """Return the largest of TOWN_RADII_KM up to a quarter of the region's radius, or else the least that applies."""
    events = forecast.sequence.events
    is_coarse = strong_magnitude >= LONG_RUPTURE_MAGNITUDE or is_teleseismic(events.magnitude, events.magnitude_type)
    radii_km = TOWN_RADII_KM[1:] if is_coarse else TOWN_RADII_KM
    return max((radius for radius in radii_km if 4 * radius <= forecast.section.region.radius_km), default=radii_km[0])


def _list_town_chances(
    forecast: IssuedForecast, grid: ForecastGrid, radius_km: float, min_magnitude: float
) -> list[TownChance]:
    region = forecast.section.region
    settlements = list_settlements(region.latitude, region.longitude, region.radius_km + radius_km)
    area_centres = [degrees[grid.select_cells(OUTER_SHARE)] for degrees in grid.centres]
    candidates: list[Settlement] = []
    for settlement in sorted(settlements, key=lambda settlement: -settlement.population):
        if compute_distance_km(settlement.latitude, settlement.longitude, *area_centres).min() <= 2 * radius_km:
            candidates.append(settlement)
            if len(candidates) == MAX_CANDIDATE_COUNT:
                break
    if not candidates:
        return []
    points = [(candidate.latitude, candidate.longitude) for candidate in candidates]
    probabilities = forecast.compute_nearby_probabilities(points, radius_km, min_magnitude)
    enclosing_shares = grid.compute_enclosing_share(*np.transpose(points))
    towns = [
        TownChance(
            name=candidate.name,
            latitude=candidate.latitude,
            longitude=candidate.longitude,
            population=candidate.population,
            area="half" if share < INNER_SHARE else "nine_tenths" if share < OUTER_SHARE else "near",
            probability=probability,
        )
        for candidate, share, probability in zip(
            candidates, enclosing_shares, round_values(probabilities.tolist(), CURVE_DIGITS), strict=True
        )
    ]
    return _rank_towns(towns, radius_km)


def _rank_towns(towns: list[TownChance], radius_km: float) -> list[TownChance]:
    """Return up to MAX_TOWN_COUNT `towns`, by descending probability × √population.

    The root lets a village among the aftershocks precede a city at their edge. A town within half of `radius_km` of a
    more important one shares its chance, and so follows all the others.
    """
    separate_towns: list[TownChance] = []
    adjacent_towns: list[TownChance] = []
    for town in sorted(towns, key=lambda town: -town.probability * town.population**0.5):
        positions = np.reshape([(other.latitude, other.longitude) for other in separate_towns], (-1, 2))
        is_adjacent = (compute_distance_km(town.latitude, town.longitude, *positions.T) < radius_km / 2).any()
        (adjacent_towns if is_adjacent else separate_towns).append(town)
    return (separate_towns + adjacent_towns)[:MAX_TOWN_COUNT]


def _build_daily_chance(forecast: IssuedForecast, min_magnitude: float) -> DailyChance:
    probabilities = compute_daily_probabilities(forecast.model, forecast.elapsed_days, min_magnitude)
    normal_probability = compute_normal_probability(
        forecast.model_input, forecast.record, min_magnitude, forecast.model.calibration
    )
    fall_days, earliest_days, latest_days = find_tenfold_fall(probabilities)
    return DailyChance(
        probabilities=round_values(probabilities.tolist(), CURVE_DIGITS),
        normal_probability=round_values([normal_probability], CURVE_DIGITS)[0] if normal_probability else None,
        tenfold_fall_days=fall_days,
        tenfold_fall_time=format_iso_time(to_datetime64(forecast.compute_time(fall_days))) if fall_days else None,
        earliest_fall_days=earliest_days,
        latest_fall_days=latest_days,
    )


def _build_area(grid: ForecastGrid, share: float) -> ForecastArea:
    """Return the area that should hold `share` of the aftershocks, with adjacent cells of one row merged."""
    edges = np.column_stack([grid.south, grid.north, grid.west, grid.east])[grid.select_cells(share)]
    boxes: list[list[float]] = []
    for south, north, west, east in sorted(edges.round(4).tolist()):
        if boxes and boxes[-1][1:] == [west, south, north]:
            boxes[-1][1] = east
        else:
            boxes.append([west, east, south, north])
    return ForecastArea(share=share, area_km2=round_values([grid.compute_area_km2(share)], 3)[0], boxes=boxes)
