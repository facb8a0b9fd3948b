"""Figures of the sequence along its rupture, and of the zone's length against the published relations."""

from collections.abc import Iterator, Sequence

import numpy as np

from atlas.analysis.length_relations import ExpectedLength
from atlas.analysis.space import get_compass_direction
from atlas.figures.events import (
    MAINSHOCK_MARKER,
    EventColumns,
    MarkerScales,
    make_aftershock_markers,
    make_event_markers,
    make_event_series,
    round_days,
    sample_events,
    sort_by_magnitude,
    to_event_columns,
)
from atlas.figures.formatting import format_fixed, format_magnitude, format_region, format_short
from atlas.figures.sigma import build_overlay_figure
from atlas.figures.spec import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    Figure,
    Json,
    Series,
    compute_day_span,
    format_hover,
    join_with_breaks,
    make_axis,
    make_error_bars,
    make_line,
    make_markers,
    make_rows_layout,
    make_time_axis,
    round_to_list,
    to_list,
)
from atlas.messages import Joined, Message
from atlas.results.rupture import EarlyZone
from atlas.results.schema import Results
from atlas.results.space import project_events_on_strike

# Fewer events than this show no pattern along the axis.
MIN_SECTION_EVENTS = 100
# These figures draw fewer events than the map, to keep the page small.
MAX_SECTION_EVENTS = 2000
DISTANCE_TITLES = {
    "north": Message("Km toward the north"),
    "northeast": Message("Km toward the northeast"),
    "east": Message("Km toward the east"),
    "southeast": Message("Km toward the southeast"),
    "south": Message("Km toward the south"),
    "southwest": Message("Km toward the southwest"),
    "west": Message("Km toward the west"),
    "northwest": Message("Km toward the northwest"),
}
PART_LABELS: dict[str, str] = {
    "north": Message("North", context="part of a rupture"),
    "northeast": Message("Northeast", context="part of a rupture"),
    "east": Message("East", context="part of a rupture"),
    "southeast": Message("Southeast", context="part of a rupture"),
    "south": Message("South", context="part of a rupture"),
    "southwest": Message("Southwest", context="part of a rupture"),
    "west": Message("West", context="part of a rupture"),
    "northwest": Message("Northwest", context="part of a rupture"),
    "middle": Message("Middle", context="part of a rupture"),
}


def _get_distance_title(azimuth_deg: float) -> str:
    return DISTANCE_TITLES[get_compass_direction(azimuth_deg)]


def build_distance_figure(results: Results, events: EventColumns) -> Figure | None:
    strike_deg = results.space.strike_deg
    event_count = len(events["days"])
    if strike_deg is None or event_count < MIN_SECTION_EVENTS:
        return None
    sample, sample_note = sample_events(events, np.ones(event_count, bool), MAX_SECTION_EVENTS)
    along_km = project_events_on_strike(results.mainshocks[0], sample, strike_deg)[0]
    marker_size = 4 if len(along_km) > 500 else 5
    hover = format_hover(Message("Day {day}", day="%{x:,.3~r}"), Message("{distance} km", distance="%{y}"))
    traces, series = [], []
    for name, mask, marker in (
        (
            Message("Not fitted", context="events"),
            ~sample["fitted"],
            {"color": GREY, "symbol": "circle-open", "opacity": 0.45},
        ),
        (Message("Fitted", context="events"), sample["fitted"], {"color": BLUE, "opacity": 0.6}),
    ):
        if mask.any():
            days = round_days(sample["days"][mask])
            distances_km = round_to_list(along_km[mask], 1)
            traces.append(make_markers(days, distances_km, name, marker | {"size": marker_size}, hovertemplate=hover))
            series.append(Series(name, days=days, along_km=distances_km))
    if expansion := results.space.expansion:
        name = Message("Ends of the central 90%")
        x = join_with_breaks([to_list(expansion.days)] * 2)
        y = join_with_breaks([to_list(expansion.from_km), to_list(expansion.to_km)])
        traces.append(make_line(x, y, name, ORANGE, 2.4, hovertemplate=hover))
        series.append(Series.from_fields(name, expansion, "days", "from_km", "to_km"))
    day_span = compute_day_span(round_days(sample["days"]))
    y_axis = make_axis(_get_distance_title(strike_deg), zeroline=True)
    return Figure(
        "distance",
        Message("Along the rupture, over time") if results.space.axis_source else Message("Along the zone, over time"),
        Message("Distances are measured from the epicentre.") + sample_note,
        traces,
        {"xaxis": make_time_axis(day_span), "yaxis": y_axis, "showlegend": True},
        days=day_span,
        series=series,
    )


def build_section_figures(results: Results, events: EventColumns) -> Iterator[Figure]:
    """Yield the depth sections along and across the axis."""
    strike_deg, depths = results.space.strike_deg, results.space.depths
    if strike_deg is None or depths is None:
        return
    has_measured_depth = np.isfinite(events["depth_km"]) & ~np.isin(events["depth_km"], depths.fixed_km)
    sample, sample_note = sample_events(events, has_measured_depth, MAX_SECTION_EVENTS)
    sample = sort_by_magnitude(sample)
    scales = MarkerScales.from_events(events)
    mainshocks = to_event_columns(
        [shock for shock in results.mainshocks if shock.depth_km is not None],
        ("days", "magnitude", "latitude", "longitude", "depth_km"),
    )
    sample_distances_km = project_events_on_strike(results.mainshocks[0], sample, strike_deg)
    mainshock_distances_km = project_events_on_strike(results.mainshocks[0], mainshocks, strike_deg)
    along_caption: str = Message("Sizes and colours are the map’s, and the two axes differ in scale.")
    if fixed_depths := Joined(", ", map(format_short, depths.fixed_km)):
        along_caption += " " + Message("Depths fixed at {depths} km are left out.", depths=fixed_depths)
    titles = Message("Depth section along the zone"), Message("Depth section across the zone")
    if results.space.axis_source:
        titles = Message("Depth section along the rupture"), Message("Depth section across the rupture")
    for axis_index, direction, azimuth_deg, caption in (
        (0, "along", strike_deg, along_caption + sample_note),
        (1, "across", strike_deg + 90, Message("The same events, seen along the axis.")),
    ):
        x = round_to_list(sample_distances_km[axis_index], 1)
        y = round_to_list(sample["depth_km"], 1)
        traces = [make_aftershock_markers(x, y, sample, scales, show_color_bar=False)]
        series = [make_event_series("Aftershocks", sample, **{f"{direction}_km": x}, depth_km=y)]
        if len(mainshocks["days"]):
            x = round_to_list(mainshock_distances_km[axis_index], 1)
            y = round_to_list(mainshocks["depth_km"], 1)
            traces.append(make_event_markers(x, y, mainshocks, Message("Mainshock"), MAINSHOCK_MARKER | {"size": 18}))
            series.append(make_event_series("Mainshock", mainshocks, **{f"{direction}_km": x}, depth_km=y))
        layout = {
            "xaxis": make_axis(_get_distance_title(azimuth_deg)),
            "yaxis": make_axis(Message("Depth (km)"), autorange="reversed"),
            "showlegend": False,
        }
        yield Figure(f"depth-{direction}", titles[axis_index], caption, traces, layout, series=series)


def build_parts_figure(results: Results) -> Figure | None:
    if not (cooling := results.space.cooling):
        return None
    return build_overlay_figure(
        "sigma-parts",
        Message("σ(t) of the rupture’s parts"),
        Message(
            "The parts hold equal numbers of events of M ≥ {magnitude}, so "
            "the curves of a source that cools as one body coincide. The bands are counting error alone.",
            magnitude=format_magnitude(results.sequence.min_magnitude),
        ),
        {PART_LABELS[part.name]: part.curve for part in cooling.parts},
    )


def _make_length_markers(
    estimates: Sequence[ExpectedLength | EarlyZone], rows: list[int], name: str, marker: Json
) -> Json:
    lengths_km = [estimate.length_km for estimate in estimates]
    lower = [estimate.lower for estimate in estimates]
    upper = [estimate.upper for estimate in estimates]
    error_bars = make_error_bars(lengths_km, lower, upper, marker["color"])
    return make_markers(
        lengths_km,
        rows,
        name,
        marker,
        error_x=error_bars,
        hovertemplate=Message("{distance} km", distance="%{x:,.3~r}") + "<extra></extra>",
    )


def build_length_figure(results: Results) -> Figure | None:
    rupture = results.rupture
    if not (lengths := rupture.lengths):
        return None
    row_names: list[str] = [
        Joined(", ", filter(None, (length.source, format_region(length.region)))) for length in lengths
    ]
    series = [
        Series.from_fields(name, length, "length_km", "lower", "upper", "in_range")
        for name, length in zip(row_names, lengths, strict=True)
    ]
    traces = []
    if zone := rupture.zone:
        zone_row = len(row_names)
        guide_y = [-0.8, zone_row + 0.5]
        traces.append(make_line([zone.length_km] * 2, guide_y, "", BLUE, 1, "dot", hoverinfo="skip", showlegend=False))
        marker = {"color": BLUE, "symbol": "diamond", "size": 11}
        traces.append(_make_length_markers([zone], [zone_row], Message("Measured on this sheet"), marker))
        row_names.append(Message("Early aftershock zone"))
        series.append(Series.from_fields(row_names[zone_row], zone, "length_km", "lower", "upper"))
    for name, is_in_range, symbol in (
        (Message("Relation fitted at this magnitude"), True, "circle"),
        (Message("Relation extrapolated, or its range unknown"), False, "circle-open"),
    ):
        if rows := [row for row, length in enumerate(lengths) if bool(length.in_range) == is_in_range]:
            marker = {"color": INK, "size": 9, "symbol": symbol}
            traces.append(_make_length_markers([lengths[row] for row in rows], rows, name, marker))
    return Figure(
        "length",
        Message("Rupture length expected for Mw {magnitude}", magnitude=format_fixed(rupture.magnitude)),
        Message("Published relations, with 95% ranges where known."),
        traces,
        make_rows_layout(row_names, make_axis(Message("Length (km)"), log=True)) | {"showlegend": True},
        series=series,
    )
