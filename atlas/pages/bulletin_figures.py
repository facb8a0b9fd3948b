"""The map and the daily chance of a current forecast, as the shapes of SVG figures that need no script."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from atlas.figures.formatting import format_short
from atlas.figures.outlines import clip_land
from atlas.figures.spec import round_down_step
from atlas.messages import Message, translate
from atlas.pages.bulletin import MAIN_TOWN_COUNT, format_local_date, list_main_towns
from atlas.pages.filters import add_days
from atlas.results.issued import CurrentForecast
from atlas.results.outlook import ForecastArea, Outlook, TownChance
from atlas.sequence.geometry import KM_PER_DEGREE, LocalProjection
from atlas.sequence.places import Town, list_towns_in_box
from atlas.sequence.zones import DIRECTIONS

# Lengths are in SVG user units.
MAP_SIZE = 300
LABEL_HEIGHT = 12
# The width of a character in a broad sans-serif font: a narrow one, a capital, m or w, and any other.
NARROW_CHARACTERS = "fijlrtI .,-'’"
NARROW_WIDTH, CAPITAL_WIDTH, BROAD_WIDTH, USUAL_WIDTH = 4.0, 7.8, 10.0, 6.4
# The half sides of the boxes round a town's marker and round the mainshock's star.
MARKER_REACH, STAR_REACH = 3, 9
# The distances and directions from a marker to its label, by preference.
LABEL_GAPS = MARKER_REACH + 0.1, 7, STAR_REACH + 1
LABEL_DIRECTIONS = (0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)
MAX_MAP_EVENTS = 300
MAX_MAP_TOWNS = 10
# A main town's name is cut to this length if there is no room for the whole.
SHORT_NAME_LENGTH = 13
# The plot area of the daily chance, and the days that its axis marks.
PLOT_LEFT, PLOT_RIGHT, PLOT_TOP, PLOT_BOTTOM = 42, 280, 8, 98
TICK_DAYS = 0, 7, 60, 364


class BoundingBox(NamedTuple):
    x: float  # of the centre
    y: float
    half_width: float
    half_height: float

    def overlaps(self, other: BoundingBox) -> bool:
        return (
            abs(self.x - other.x) < self.half_width + other.half_width
            and abs(self.y - other.y) < self.half_height + other.half_height
        )

    @property
    def is_on_map(self) -> bool:
        reaches = abs(self.x - MAP_SIZE / 2) + self.half_width, abs(self.y - MAP_SIZE / 2) + self.half_height
        return max(reaches) <= MAP_SIZE / 2


class MapLabel(NamedTuple):
    name: str
    x: float  # of the town
    y: float
    text_x: float  # of the label's centre
    text_y: float


@dataclass(frozen=True, kw_only=True)
class BulletinMap:
    """The shapes of a square SVG map, in its user units."""

    size: int
    land_path: str
    area_paths: list[str]  # by descending share
    boundary_path: str  # empty if the region's boundary lies outside the map
    events: list[tuple[list[float], float]]  # the position and the radius of each aftershock
    mainshock: list[float]
    towns: list[MapLabel]
    scale_km: float
    scale_length: float


def _choose_map_frame(forecast: CurrentForecast, outlook: Outlook) -> tuple[np.ndarray, float]:
    """Return the centre and the half side, in km about the region's centre, of a square that shows what matters."""
    region, mainshock = forecast.region, forecast.mainshock
    if not outlook.areas:
        return np.zeros(2), 1.15 * region.radius_km
    west, east, south, north = np.transpose(outlook.areas[-1].boxes)
    towns = outlook.towns[:MAIN_TOWN_COUNT]
    points_km = LocalProjection(region.latitude, region.longitude).to_km(
        [*south, *north, mainshock.latitude, *(town.latitude for town in towns)],
        [*west, *east, mainshock.longitude, *(town.longitude for town in towns)],
    )
    half_side_km = max(0.6 * np.ptp(points_km, axis=0).max(), region.radius_km / 2)
    return (points_km.min(axis=0) + points_km.max(axis=0)) / 2, float(half_side_km)


def build_bulletin_map(forecast: CurrentForecast, outlook: Outlook, events: Mapping[str, np.ndarray]) -> BulletinMap:
    """Return the map of the forecast's areas. `events` has the columns days, latitude, longitude and magnitude."""
    region, mainshock = forecast.region, forecast.mainshock
    projection = LocalProjection(region.latitude, region.longitude)
    centre_km, half_side_km = _choose_map_frame(forecast, outlook)
    units_per_km = MAP_SIZE / 2 / half_side_km

    def project(latitudes: ArrayLike, longitudes: ArrayLike) -> list[list[float]]:
        offsets_km = (projection.to_km(latitudes, longitudes) - centre_km) * [1, -1]
        return (MAP_SIZE / 2 + offsets_km * units_per_km).round(1).tolist()

    def format_area(area: ForecastArea) -> str:
        boxes = np.array(area.boxes)
        corners = project(boxes[:, [2, 2, 3, 3]].ravel(), boxes[:, [0, 1, 1, 0]].ravel())
        return "".join(f"{_format_path(corners[start : start + 4])}Z" for start in range(0, len(corners), 4))

    # The bounding box is that of a circle which contains the map's corners.
    circle_latitudes, circle_longitudes = projection.to_degrees(centre_km + 1.5 * half_side_km * DIRECTIONS)
    west, east = circle_longitudes.min(), circle_longitudes.max()
    south, north = min(circle_latitudes.min(), region.latitude), max(circle_latitudes.max(), region.latitude)
    rings = clip_land(west, east, south, north, half_side_km / KM_PER_DEGREE / MAP_SIZE)

    mainshock_days = forecast.issued_days - forecast.elapsed_days
    rows = np.flatnonzero((events["days"] > mainshock_days) & ~np.isnan(events["latitude"]))
    rows = rows[np.argsort(-events["magnitude"][rows], kind="stable")[:MAX_MAP_EVENTS]]
    radii = np.maximum(5 * 0.5 ** (mainshock.magnitude - events["magnitude"][rows]), 0.6).round(1).tolist()

    (star,) = project([mainshock.latitude], [mainshock.longitude])
    # The largest towns follow the main ones, for orientation.
    largest_towns = list_towns_in_box(south, north, west, east, 5 * MAX_MAP_TOWNS)
    main_towns = outlook.towns[:MAIN_TOWN_COUNT]
    towns: list[TownChance | Town] = [*main_towns, *largest_towns]
    positions = project([town.latitude for town in towns], [town.longitude for town in towns])
    scale_km = round_down_step(half_side_km / 2)
    scale_box = BoundingBox(0, MAP_SIZE, 10 + max(scale_km * units_per_km, 45), 22)
    labels = position_labels(
        [(town.name, x, y) for town, (x, y) in zip(towns, positions, strict=True)],
        len(main_towns),
        [BoundingBox(star[0], star[1], STAR_REACH, STAR_REACH), scale_box],
    )
    boundary_longitudes, boundary_latitudes = np.transpose(outlook.boundary)
    boundary = project(boundary_latitudes, boundary_longitudes)
    is_boundary_shown = any(BoundingBox(x, y, 0, 0).is_on_map for x, y in boundary)
    return BulletinMap(
        size=MAP_SIZE,
        land_path="".join(f"{_format_path(project(ring[:, 1], ring[:, 0]))}Z" for ring in rings),
        area_paths=[format_area(area) for area in reversed(outlook.areas)],
        boundary_path=f"{_format_path(boundary)}Z" if is_boundary_shown else "",
        events=list(zip(project(events["latitude"][rows], events["longitude"][rows]), radii, strict=True)),
        mainshock=star,
        towns=labels,
        scale_km=scale_km,
        scale_length=round(scale_km * units_per_km, 1),
    )


def _format_path(points: Iterable[Iterable[float]]) -> str:
    return "M" + "L".join(f"{x:.1f},{y:.1f}" for x, y in points)


def _estimate_text_width(text: str) -> float:
    widths = dict.fromkeys(NARROW_CHARACTERS, NARROW_WIDTH) | dict.fromkeys("mwMW…", BROAD_WIDTH)
    return sum(widths.get(character, CAPITAL_WIDTH if character.isupper() else USUAL_WIDTH) for character in text)


def _list_label_candidates(name: str, x: float, y: float, is_main: bool) -> Iterator[tuple[str, BoundingBox]]:
    """Yield the texts and boxes for a town's label, by preference. A main town's may be distant, diagonal or cut."""
    is_long = is_main and len(name) > SHORT_NAME_LENGTH + 1
    for text in (name, f"{name[:SHORT_NAME_LENGTH]}…") if is_long else (name,):
        half_width, half_height = _estimate_text_width(text) / 2 + 1, LABEL_HEIGHT / 2
        for gap, (east, south) in product(
            LABEL_GAPS[: None if is_main else 1], LABEL_DIRECTIONS[: 8 if is_main else 4]
        ):
            text_x = min(max(x + east * (half_width + gap), half_width + 1), MAP_SIZE - half_width - 1)
            yield text, BoundingBox(text_x, y + south * (half_height + gap), half_width, half_height)


def position_labels(
    towns: list[tuple[str, float, float]], main_count: int, obstacles: list[BoundingBox]
) -> list[MapLabel]:
    """Return up to MAX_MAP_TOWNS labels that overlap neither each other, nor a marker, nor `obstacles`.

    `towns` are names and positions, by descending importance. No label covers the marker of one of the first
    `main_count`. A town is omitted if no position beside it is free.
    """
    markers = [BoundingBox(x, y, MARKER_REACH, MARKER_REACH) for _, x, y in towns]
    labels: list[MapLabel] = []
    label_boxes: list[BoundingBox] = []
    occupied_boxes = [*obstacles, *markers[:main_count]]
    for index, ((name, x, y), marker) in enumerate(zip(towns, markers, strict=True)):
        is_covered = any(map(marker.overlaps, label_boxes + (occupied_boxes if index >= main_count else [])))
        if is_covered or not marker.is_on_map or any(name == label.name for label in labels):
            continue
        for text, box in _list_label_candidates(name, x, y, is_main=index < main_count):
            if box.is_on_map and not any(map(box.overlaps, [marker, *occupied_boxes, *label_boxes])):
                labels.append(MapLabel(text, x, y, round(box.x, 1), round(box.y, 1)))
                label_boxes.append(box)
                occupied_boxes.append(marker)
                break
    return labels[:MAX_MAP_TOWNS]


@dataclass(frozen=True, kw_only=True)
class DailyFigure:
    """The daily chance against the date, both on logarithmic axes, in SVG user units."""

    curve_path: str
    normal_y: float | None
    normal_label_lines: list[str]
    tenfold_point: tuple[float, float] | None
    tenfold_range: tuple[float, float] | None  # the x of each end
    date_ticks: list[tuple[float, str]]
    chance_ticks: list[tuple[float, str]]
    left: int = PLOT_LEFT
    right: int = PLOT_RIGHT
    top: int = PLOT_TOP
    bottom: int = PLOT_BOTTOM


def build_daily_figure(outlook: Outlook) -> DailyFigure:
    """Return the figure of `outlook.daily`."""
    daily = outlook.daily
    probabilities, normal_probability = daily.probabilities, daily.normal_probability
    values = [*probabilities, normal_probability or probabilities[0]]
    top_power = math.ceil(math.log10(max(values)))
    bottom_power = min(math.floor(math.log10(min(values))), top_power - 1)

    def project_day(day: int) -> float:
        return round(PLOT_LEFT + (PLOT_RIGHT - PLOT_LEFT) * math.log1p(day) / math.log(len(probabilities)), 1)

    def project_chance(probability: float) -> float:
        share = (top_power - math.log10(probability)) / (top_power - bottom_power)
        return round(PLOT_TOP + (PLOT_BOTTOM - PLOT_TOP) * share, 1)

    points = [(project_day(day), project_chance(probability)) for day, probability in enumerate(probabilities)]
    tenfold_range = None
    if daily.tenfold_fall_days and daily.earliest_fall_days:
        tenfold_range = project_day(daily.earliest_fall_days), project_day(daily.latest_fall_days or len(points) - 1)
    powers = range(top_power, bottom_power - 1, -math.ceil((top_power - bottom_power) / 5))
    return DailyFigure(
        curve_path=_format_path(points),
        normal_y=project_chance(normal_probability) if normal_probability else None,
        normal_label_lines=translate(Message("normal day", context="chart label, one word on each line")).split(),
        tenfold_point=points[daily.tenfold_fall_days] if daily.tenfold_fall_days else None,
        tenfold_range=tenfold_range,
        date_ticks=[
            (project_day(day), format_local_date(add_days(outlook.time, day), outlook.timezone)) for day in TICK_DAYS
        ],
        chance_ticks=[(project_chance(10.0**power), f"{format_short(10.0 ** (power + 2))}%") for power in powers],
    )


def build_outlook_context(
    forecast: CurrentForecast, outlook: Outlook, events: Mapping[str, np.ndarray]
) -> dict[str, object]:
    """Return the variables of the template parts/outlook_figures.html."""
    return {
        "outlook": outlook,
        "main_towns": list_main_towns(outlook),
        "map": build_bulletin_map(forecast, outlook, events),
        "daily_figure": build_daily_figure(outlook),
    }
