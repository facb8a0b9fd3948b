"""Figures of magnitudes: over time, and by frequency."""

import numpy as np

from atlas.figures.events import EventColumns, round_days, sample_events
from atlas.figures.formatting import format_magnitude, format_with_error
from atlas.figures.gaps import get_last_shown_day, make_gap_bands, make_gap_series
from atlas.figures.spec import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PAPER,
    Figure,
    Series,
    compute_day_span,
    compute_log_range,
    drop_missing,
    format_day_hover,
    format_hover,
    make_axis,
    make_line,
    make_markers,
    make_time_axis,
    round_to_list,
    to_list,
)
from atlas.messages import Message
from atlas.results.schema import Results

COUNT_HOVER = format_hover("M %{x}", Message("{value} events", value="%{y:,.4~g}"))
MAGNITUDE_HOVER = format_day_hover("M")
# The bottom of a logarithmic axis of counts, just below one event.
COUNT_AXIS_MIN = 0.7


def build_timeline_figure(results: Results, events: EventColumns) -> Figure | None:
    sample, sample_note = sample_events(events, np.isfinite(events["magnitude"]))
    if not len(sample["days"]):
        return None
    marker_size = 4 if len(sample["days"]) > 500 else 6
    traces, series = [], []
    name: str
    for name, mask, marker in (
        (
            Message("Not fitted", context="events"),
            ~sample["fitted"],
            {"color": GREY, "symbol": "circle-open", "opacity": 0.6},
        ),
        (Message("Fitted", context="events"), sample["fitted"], {"color": BLUE, "opacity": 0.65}),
    ):
        if mask.any():
            days = round_days(sample["days"][mask])
            magnitudes = round_to_list(sample["magnitude"][mask], 2)
            traces.append(
                make_markers(days, magnitudes, name, marker | {"size": marker_size}, hovertemplate=MAGNITUDE_HOVER)
            )
            series.append(Series(name, days=days, magnitude=magnitudes))

    caption: str = Message("Filled symbols are the events to which the decay laws are fitted.")
    if results.magnitudes and (curve := results.magnitudes.completeness):
        name = Message("Completeness Mc(t)")
        traces.append(make_line(curve.days, curve.magnitude, name, ORANGE, hovertemplate=format_day_hover("Mc =")))
        series.append(Series.from_fields(name, curve, "days", "magnitude"))
        if curve.half is not None:
            name = Message("Detection halved")
            traces.append(make_line(curve.days, curve.half, name, ORANGE, 1.2, "dot", hovertemplate=MAGNITUDE_HOVER))
            series.append(Series(name, days=curve.days, magnitude=curve.half))
            caption += " " + Message("Below Mc(t) the catalogue misses events, as measured from these magnitudes.")
        else:
            caption += " " + Message(
                "Below Mc(t) the catalogue misses events, by the usual curve of {source}.", source=curve.relation
            )

    if later_mainshocks := results.mainshocks[1:]:
        star = {"symbol": "star", "size": 15, "color": PAPER, "line": {"color": INK, "width": 1.4}}
        days = [shock.days for shock in later_mainshocks]
        magnitudes = [shock.magnitude for shock in later_mainshocks]
        traces.append(make_markers(days, magnitudes, Message("Later mainshock"), star, hovertemplate=MAGNITUDE_HOVER))
        series.append(Series("Later mainshock", days=days, magnitude=magnitudes))

    day_span = compute_day_span(round_days(sample["days"]), [get_last_shown_day(results)])
    plotted_magnitudes = drop_missing(*(trace["y"] for trace in traces if trace["mode"] == "markers"))
    y_range = min(plotted_magnitudes) - 0.2, max(plotted_magnitudes) + 0.3
    return Figure(
        "timeline",
        Message("Magnitudes over time"),
        caption + sample_note,
        [*traces, *make_gap_bands(results, day_span, y_range)],
        {
            "xaxis": make_time_axis(day_span),
            "yaxis": make_axis(Message("Magnitude"), range=list(y_range)),
            "showlegend": True,
        },
        days=day_span,
        series=[*series, make_gap_series(results, day_span)],
    )


def build_frequency_figure(results: Results) -> Figure | None:
    section = results.magnitudes
    if not section or len(section.distribution.magnitude) < 2:
        return None
    distribution = section.distribution
    magnitudes = distribution.magnitude
    y_range = COUNT_AXIS_MIN, 1.5 * float(max(distribution.cumulative))
    positive_counts = [count or None for count in to_list(distribution.count)]
    open_square = {"color": GREY, "symbol": "square-open", "size": 6}
    dot = {"color": INK, "size": 6}
    traces = [
        make_markers(magnitudes, positive_counts, Message("In the bin"), open_square, hovertemplate=COUNT_HOVER),
        make_markers(magnitudes, distribution.cumulative, Message("M or larger"), dot, hovertemplate=COUNT_HOVER),
    ]
    caption: str = Message("The points count the events by magnitude.")
    if distribution.fitted is not None and section.b is not None:
        name: str = Message(
            "b = {b} from M {magnitude}",
            b=format_with_error(section.b, section.b_error),
            magnitude=format_magnitude(section.b_min_magnitude),
        )
        traces.append(make_line(magnitudes, distribution.fitted, name, BLUE, hovertemplate=COUNT_HOVER))
        caption = Message("The Gutenberg–Richter law is the straight line of slope −b, fitted by maximum likelihood.")
    if section.mc is not None:
        name = "Mc = " + format_magnitude(section.mc)
        traces.append(make_line([section.mc] * 2, y_range, name, ORANGE, 1.6, "dash", hoverinfo="name"))
        caption += " " + Message("Left of Mc the catalogue is incomplete.")
    series = [Series.from_fields("Counts", distribution, "magnitude", "count", "cumulative", "fitted")]
    y_axis = make_axis(Message("Number of events"), log=True, range=compute_log_range(*y_range))
    layout = {"xaxis": make_axis(Message("Magnitude")), "yaxis": y_axis}
    return Figure("frequency", Message("Frequency and magnitude"), caption, traces, layout, series=series)
