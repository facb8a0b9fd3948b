"""The map of a sequence."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from atlas.figures.beach_ball import make_beach_ball
from atlas.figures.events import (
    MAINSHOCK_MARKER,
    MARKER_EDGE,
    EventColumns,
    MarkerScales,
    make_aftershock_markers,
    make_event_markers,
    make_event_series,
    sample_events,
    sort_by_magnitude,
    to_event_columns,
)
from atlas.figures.formatting import format_duration, format_integer, format_latitude, format_longitude
from atlas.figures.outlines import clip_borders, clip_land
from atlas.figures.spec import (
    BLUE,
    GREEN,
    GREY,
    INK,
    PAPER,
    Figure,
    Json,
    Series,
    drop_missing,
    escape_label,
    format_svg_path,
    make_line,
    make_markers,
    round_down_step,
    round_to_list,
    to_list,
)
from atlas.messages import Joined, Message, Number
from atlas.results.schema import Results
from atlas.sequence import tectonic_setting
from atlas.sequence.geometry import KM_PER_DEGREE
from atlas.sequence.places import list_towns_in_box
from atlas.units import unwrap_longitudes, wrap_degrees

MIN_HALF_HEIGHT_KM = 12
# Outlines are clipped to a box this many times the size of the view, so that they fill a frame of any likely shape.
CLIP_FACTOR = 2.0
# The smallest detail of the land and of the lines is the map's height divided by these.
LAND_RESOLUTION = 700
LINE_RESOLUTION = 150
# Beyond this latitude the aspect ratio stays constant.
MAX_ASPECT_LATITUDE = 89.5
MAX_TOWNS = 4
# A town's label covers about these fractions of the map on a phone.
TOWN_LABEL_WIDTH, TOWN_LABEL_HEIGHT = 0.35, 0.12
# An animation of fewer events shows no pattern.
MIN_ANIMATED_EVENTS = 20
CREDITS = Message("Faults: GEM (CC BY-SA 4.0). Towns: GeoNames (CC BY 4.0). Outlines: Natural Earth.")
POSITION_COLUMNS = ("latitude", "longitude")
EVENT_COLUMNS = ("days", "magnitude", *POSITION_COLUMNS)


@dataclass(frozen=True)
class MapView:
    """The centre and the extent of a map, in degrees."""

    latitude: float
    longitude: float
    half_height: float
    half_width: float
    # The length of a degree of latitude divided by that of a degree of longitude.
    aspect_ratio: float

    @classmethod
    def from_points(cls, latitudes: list[float], longitudes: list[float]) -> MapView:
        latitude = (min(latitudes) + max(latitudes)) / 2
        longitude = (min(longitudes) + max(longitudes)) / 2
        aspect_ratio = 1 / math.cos(math.radians(min(abs(latitude), MAX_ASPECT_LATITUDE)))
        extent = max(np.ptp(latitudes), np.ptp(longitudes) / aspect_ratio)
        half_height = max(0.6 * float(extent), MIN_HALF_HEIGHT_KM / KM_PER_DEGREE)
        return cls(latitude, longitude, half_height, half_height * aspect_ratio, aspect_ratio)

    def get_bounds(self, scale: float = 1) -> tuple[float, float, float, float]:
        """Return west, east, south and north of the view, scaled about its centre."""
        dx, dy = scale * self.half_width, scale * self.half_height
        return self.longitude - dx, self.longitude + dx, self.latitude - dy, self.latitude + dy

    @property
    def decimals(self) -> int:
        return 3 if self.half_height < 7 else 2


def make_map_layout(view: MapView) -> Json:
    west, east, south, north = view.get_bounds()
    clip_west, clip_east, clip_south, clip_north = clip_bounds = view.get_bounds(CLIP_FACTOR)
    rings = clip_land(*clip_bounds, 2 * view.half_height / LAND_RESOLUTION)
    land = {
        "type": "path",
        "path": format_svg_path([ring.round(view.decimals) for ring in rings]),
        "fillrule": "evenodd",
        "fillcolor": "var(--land)",
        "line": {"color": "var(--coast)", "width": 0.8},
        "layer": "below",
    }
    y_axis = _make_degree_axis(south, north, max(clip_south, -90), min(clip_north, 90), format_latitude)
    return {
        "xaxis": _make_degree_axis(west, east, clip_west, clip_east, format_longitude),
        "yaxis": y_axis | {"scaleanchor": "x", "scaleratio": view.aspect_ratio},
        "shapes": [land] if rings else [],
        "plot_bgcolor": "var(--sea)",
    }


def _make_degree_axis(
    low: float, high: float, min_tick: float, max_tick: float, format_tick: Callable[[float], str]
) -> Json:
    step = round_down_step((high - low) / 2.5)
    ticks = [round(index * step, 4) for index in range(math.ceil(min_tick / step), math.floor(max_tick / step) + 1)]
    style = {"showline": True, "mirror": True, "gridcolor": "var(--grey-wash)", "tickangle": 0}
    return {"range": [low, high], "tickvals": ticks, "ticktext": list(map(format_tick, ticks))} | style


def make_map_lines(view: MapView) -> list[Json]:
    """Return the traces of borders, faults and plate boundaries."""
    bounds = view.get_bounds(CLIP_FACTOR)
    fault_traces = tectonic_setting.find_fault_traces(*bounds)
    borders = clip_borders(*bounds, 2 * view.half_height / LINE_RESOLUTION)
    faults = [trace.points for trace in fault_traces if trace.kind == "fault"]
    plate_boundaries = [trace.points for trace in fault_traces if trace.kind != "fault"]
    lines = []
    for name, paths, color, width, dash in (
        (Message("Border", context="map"), borders, GREY, 0.9, "dot"),
        (Message("Active fault"), faults, "var(--fault)", 0.9, "solid"),
        (Message("Plate boundary"), plate_boundaries, "var(--fault)", 2.4, "solid"),
    ):
        x, y = _join_and_simplify(paths, view)
        if x:
            lines.append(make_line(x, y, name, color, width, dash, hoverinfo="skip", legendrank=1100))
    return lines


def _join_and_simplify(paths: Iterable[np.ndarray], view: MapView) -> tuple[list[float | None], list[float | None]]:
    """Return the longitudes and latitudes of `paths`, with None between paths, at the resolution of the map."""
    separator = np.full((1, 2), np.nan)
    vertices = np.vstack([separator, *(part for path in paths for part in (path, separator))])
    cells = np.floor(vertices / [view.half_width, view.half_height] * LINE_RESOLUTION / 2)
    enters_new_cell = (cells[1:] != cells[:-1]).any(axis=1)
    ends_path = np.append(np.isnan(vertices[1:, 0]), True)[1:]
    simplified = vertices[1:][enters_new_cell | ends_path].round(view.decimals)[:-1]
    return to_list(simplified[:, 0]), to_list(simplified[:, 1])


def make_town_markers(view: MapView) -> list[Json]:
    """Return one trace of the largest towns whose labels do not overlap, or no trace if there is no town."""
    west, east, south, north = view.get_bounds(0.8)
    min_dx = 2 * TOWN_LABEL_WIDTH * view.half_width
    min_dy = 2 * TOWN_LABEL_HEIGHT * view.half_height
    positions: dict[str, tuple[float, float]] = {}
    for town in list_towns_in_box(south, north, west, east, 15 * MAX_TOWNS):
        x = round(float(unwrap_longitudes(town.longitude, view.longitude)), 3)
        y = round(town.latitude, 3)
        if all(abs(x - other_x) > min_dx or abs(y - other_y) > min_dy for other_x, other_y in positions.values()):
            positions[town.name] = x, y
        if len(positions) == MAX_TOWNS:
            break
    if not positions:
        return []
    longitudes, latitudes = zip(*positions.values(), strict=True)
    return [
        make_markers(
            longitudes,
            latitudes,
            Message("Towns"),
            {"symbol": "square", "size": 6, "color": INK, "line": {"color": PAPER, "width": 1}},
            mode="markers+text",
            text=list(map(escape_label, positions)),
            textposition="bottom center",
            textfont={"size": 11, "shadow": "auto"},
            showlegend=False,
            hoverinfo="skip",
        )
    ]


def make_scale_bar(view: MapView) -> Json:
    length_km = round_down_step(0.55 * view.half_height * KM_PER_DEGREE)
    west, _, south, _ = view.get_bounds(0.92)
    # The length of a degree of longitude is that at the latitude of the bar.
    length_deg = length_km / KM_PER_DEGREE / math.cos(math.radians(min(abs(south), MAX_ASPECT_LATITUDE)))
    return make_line(
        [west, west + length_deg / 2, west + length_deg],
        [south] * 3,
        Message("Scale", context="map"),
        INK,
        marker={"symbol": "line-ns-open", "size": 7, "color": INK},
        showlegend=False,
        hoverinfo="skip",
        mode="lines+markers+text",
        text=["", Message("{distance} km", distance=Number(length_km, "g")), ""],
        textposition="top center",
    )


def _read_columns(result: Any, names: Iterable[str]) -> EventColumns:
    return {name: np.asarray(getattr(result, name)) for name in names}


def _to_csv_coordinates(positions: EventColumns) -> dict[str, list[float]]:
    return {
        "latitude": round_to_list(positions["latitude"], 3),
        "longitude": round_to_list(wrap_degrees(positions["longitude"]), 3),
    }


def build_map_figure(results: Results, events: EventColumns) -> Figure | None:
    if not results.sequence.has_positions:
        return None

    def to_plot_coordinates(positions: EventColumns) -> tuple[list[float], list[float]]:
        """Return x and y, with no jump at the antimeridian."""
        longitudes = unwrap_longitudes(positions["longitude"], results.mainshocks[0].longitude)
        return round_to_list(longitudes, 3), round_to_list(positions["latitude"], 3)

    mainshocks = to_event_columns(results.mainshocks, EVENT_COLUMNS)
    traces: list[Json] = []
    series = [make_event_series("Mainshock", mainshocks, **_to_csv_coordinates(mainshocks))]
    sentences: list[str] = []

    is_located = np.isfinite(events["latitude"] + events["longitude"] + events["magnitude"])
    sample, sample_note = sample_events(events, is_located)
    if sample_count := len(sample["days"]):
        sample = sort_by_magnitude(sample)
        scales = MarkerScales.from_events(events)
        traces.append(make_aftershock_markers(*to_plot_coordinates(sample), sample, scales, show_color_bar=True))
        traces += scales.make_size_legend()
        series.append(make_event_series("Aftershocks", sample, **_to_csv_coordinates(sample)))
        sentences.append(Message("Size shows magnitude, and colour time.") + sample_note)
        if foreshocks := results.space.foreshocks:
            columns = _read_columns(foreshocks, EVENT_COLUMNS)
            diameters = scales.compute_diameters(columns["magnitude"])
            marker = {"size": diameters, "color": GREEN, "symbol": "diamond", "line": MARKER_EDGE}
            x, y = to_plot_coordinates(columns)
            traces.insert(0, make_event_markers(x, y, columns, Message("Foreshocks"), marker, legendrank=1001))
            series.append(make_event_series("Foreshocks", columns, **_to_csv_coordinates(columns)))
            duration = format_duration(foreshocks.span_days)
            if len(x) < foreshocks.count:
                sentences.append(
                    Message(
                        "Foreshocks are from the {duration} before, the {shown:,} largest of {total:,}.",
                        duration=duration,
                        shown=len(x),
                        total=foreshocks.count,
                    )
                )
            else:
                sentences.append(Message("Foreshocks are from the {duration} before.", duration=duration))

    if zone := results.sequence.zone:
        outline = _read_columns(zone.outline, POSITION_COLUMNS)
        traces.append(
            make_line(*to_plot_coordinates(outline), Message("Selected zone"), INK, 1.2, "dash", hoverinfo="skip")
        )
        series.append(Series("Selected zone", **_to_csv_coordinates(outline)))
    if early_zone := results.rupture.zone:
        ends = _read_columns(early_zone.ends, POSITION_COLUMNS)
        name = Message("Early zone, {length} km", length=format_integer(early_zone.length_km))
        traces.append(make_line(*to_plot_coordinates(ends), name, BLUE, 2.5, hoverinfo="name"))
        series.append(Series("Early zone", **_to_csv_coordinates(ends)))
    x, y = to_plot_coordinates(mainshocks)
    traces.append(make_event_markers(x, y, mainshocks, Message("Mainshock"), MAINSHOCK_MARKER | {"size": 20}))

    view = MapView.from_points(
        latitudes=drop_missing(*(trace["y"] for trace in traces)),
        longitudes=drop_missing(*(trace["x"] for trace in traces)),
    )
    layout = make_map_layout(view)
    if mechanism := max(results.mainshocks, key=lambda shock: shock.magnitude).mechanism:
        layout["shapes"] += make_beach_ball(mechanism.strike_deg, mechanism.dip_deg, mechanism.rake_deg)
        if len(results.mainshocks) > 1:
            sentences.append(Message("The ball is the largest mainshock’s mechanism (Global CMT)."))
        else:
            sentences.append(Message("The ball is the mainshock’s mechanism (Global CMT)."))
    return Figure(
        "map",
        Message("Epicentres"),
        Joined(" ", [*sentences, CREDITS]),
        [*make_map_lines(view), *traces, *make_town_markers(view), make_scale_bar(view)],
        layout,
        "map",
        has_player=sample_count >= MIN_ANIMATED_EVENTS,
        series=series,
    )
