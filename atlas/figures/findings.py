"""Figures across sheets. Every point and bar links to the sheets behind it."""

from itertools import cycle, pairwise
from typing import Any

from atlas.figures import formatting
from atlas.figures.spec import (
    BLUE,
    DASHES,
    GREY,
    GREY_WASH,
    INK,
    ORANGE,
    PAPER,
    SERIES,
    Figure,
    FigureShape,
    Json,
    Series,
    escape_label,
    format_hover,
    make_axis,
    make_band,
    make_error_bars,
    make_highlight,
    make_line,
    make_markers,
    make_rows_layout,
)
from atlas.messages import Message
from atlas.survey.findings.schema import (
    Bars,
    Chart,
    ChartLine,
    Echo,
    Histogram,
    IntervalPoints,
    Points,
    Scatter,
    Spectrum,
    Triggers,
)
from atlas.survey.scoreboard import ScoreGroup, TargetScores

BAR_OPACITY = 0.7
# A group with more points than this has smaller and fainter markers.
CROWDED_POINT_COUNT = 300
SYMBOLS = ("circle", "diamond", "square", "triangle-up", "cross", "x")
# Below this count, Plotly would put ticks at fractions of a sheet.
MIN_AUTO_TICK_COUNT = 6


def build_topic_figure(chart: Chart) -> Figure | None:
    """Return the figure of `chart`, or None if it has nothing to draw."""
    match chart:
        case Scatter():
            return _build_scatter_figure(chart)
        case Histogram():
            return _build_histogram_figure(chart)
        case Bars():
            return _build_bars_figure(chart)


def _create_figure(chart: Chart, traces: list[Json], layout: Json, shape: FigureShape, series: list[Series]) -> Figure:
    return Figure(f"figure-{chart.id}", chart.title, chart.caption, traces, layout, shape, series=series)


def _make_points_trace(points: Points, colour: str, symbol: str, **properties: Any) -> Json:
    is_crowded = len(points.x) > CROWDED_POINT_COUNT
    filled_opacity = 0.5 if is_crowded else 0.7
    marker = {
        "color": colour,
        "size": 5 if is_crowded else 6.5,
        "opacity": 1 if points.open else filled_opacity,
        "symbol": f"{symbol}-open" if points.open else symbol,
    }
    hover = format_hover(
        "<b>%{text}</b>", Message("{x}, {y}", context="coordinates of a point", x="%{x:,.3~g}", y="%{y:,.3~g}")
    )
    return make_markers(points.x, points.y, points.name, marker, **properties, hovertemplate=hover)


def _build_scatter_figure(chart: Scatter) -> Figure | None:
    if not chart.groups and not chart.others:
        return None
    traces = []
    unlinked_colour = GREY if chart.groups else BLUE
    for points in chart.others:
        colour, symbol = (ORANGE, "triangle-down") if points.open else (unlinked_colour, "circle")
        properties: Json = {"text": list(map(escape_label, points.labels))}
        if isinstance(points, IntervalPoints):
            properties["error_y"] = make_error_bars(points.y, points.lower, points.upper, colour)
        traces.append(_make_points_trace(points, colour, symbol, **properties))
    # The browser derives a point's name and link from its sheet's id in `customdata`.
    for group, colour, symbol in zip(chart.groups, cycle(SERIES), cycle(SYMBOLS)):
        traces.append(_make_points_trace(group, colour, symbol, customdata=[[sheet_id] for sheet_id in group.ids]))
    published_styles = zip(cycle(SERIES[::-1]), cycle(DASHES[1:]))
    for line in chart.lines:
        colour, dash = next(published_styles) if line.published else (INK, "solid")
        traces.append(
            make_line(line.x, line.y, line.name, colour, 2, dash, text=escape_label(line.name), hoverinfo="text")
        )
    layout = {"xaxis": make_axis(chart.x_title, chart.x_log), "yaxis": make_axis(chart.y_title, chart.y_log)}
    return _create_figure(chart, traces, layout, "tall", _build_scatter_series(chart))


def _build_scatter_series(chart: Scatter) -> list[Series]:
    """Return a series for each group and line, with the fields that it has. x and y take the titles of their axes."""
    column_names = {
        "ids": "sheet",
        "labels": "label",
        "x": chart.x_title,
        "y": chart.y_title,
        "lower": "lower",
        "upper": "upper",
        "open": "is_bound",
    }
    parts: list[Points | ChartLine] = [*chart.groups, *chart.others, *chart.lines]
    return [
        Series(
            part.name,
            **{column: getattr(part, field) for field, column in column_names.items() if hasattr(part, field)},
        )
        for part in parts
    ]


def _format_bin_count(chart: Histogram, count: int) -> str:
    if chart.y_title == "Mainshocks":
        return Message("{count} mainshock", "{count} mainshocks", count=count)
    return Message("{count} sheet", "{count} sheets", count=count)


def _build_histogram_figure(chart: Histogram) -> Figure | None:
    if not any(chart.counts):
        return None
    edges = chart.edges.tolist()
    bins = list(pairwise(edges))
    trace = {
        "type": "bar",
        "x": edges[:-1],
        "y": chart.counts,
        "offset": 0,
        "width": [end - start for start, end in bins],
        "customdata": chart.ids,
        "hovertext": [
            f"{formatting.format_range(start, end)}: {_format_bin_count(chart, count)}"
            for (start, end), count in zip(bins, chart.counts, strict=True)
        ],
        "hoverinfo": "text",
        "marker": {"color": BLUE, "opacity": BAR_OPACITY, "line": {"color": PAPER, "width": 1}},
    }
    count_axis = make_axis(chart.y_title)
    if max(chart.counts) < MIN_AUTO_TICK_COUNT:
        count_axis["dtick"] = 1
    layout = {"xaxis": make_axis(chart.x_title, chart.x_log), "yaxis": count_axis}
    sheet_lists = [" ".join(ids) for ids in chart.ids]
    series = Series(chart.x_title, bin_start=edges[:-1], bin_end=edges[1:], count=chart.counts, sheets=sheet_lists)
    return _create_figure(chart, [trace], layout, "wide", [series])


def _build_bars_figure(chart: Bars) -> Figure | None:
    if not any(chart.values):
        return None
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": chart.values,
        "y": list(range(len(chart.values))),
        "width": 0.24,
        "error_x": make_error_bars(chart.values, chart.lower, chart.upper, INK),
        "marker": {"color": BLUE, "opacity": BAR_OPACITY},
        "hovertemplate": "%{x:,.3~g}<extra></extra>",
    }
    axis_title = chart.y_title or chart.x_title
    series = Series(axis_title, label=chart.labels, value=chart.values, lower=chart.lower, upper=chart.upper)
    return _create_figure(chart, [trace], make_rows_layout(chart.labels, make_axis(axis_title)), "wide", [series])


def build_trigger_figures(triggers: Triggers) -> list[Figure]:
    return [_build_echo_figure(triggers.echo), _build_spectrum_figure(triggers.spectrum)]


def _build_echo_figure(echo: Echo) -> Figure:
    hover = format_hover(Message("{hours} h", hours="%{x:.2f}"), Message("{ratio} of expected", ratio="%{y:.2f}"))
    return Figure(
        "figure-echo",
        Message("Aftershocks in the first hours, all sequences stacked"),
        Message("An echo would lift the line above the band in the shaded hours, as surface waves come round again."),
        [
            make_band(echo.hours, echo.lower, echo.upper, Message("95% band with no echo"), GREY_WASH),
            make_line(echo.hours, echo.ratio, Message("Observed"), BLUE, line={"shape": "hvh"}, hovertemplate=hover),
        ],
        {
            "xaxis": make_axis(Message("Hours after the mainshock")),
            "yaxis": make_axis(Message("Observed ÷ expected")),
            "shapes": [make_highlight(*echo.marked_hours)],
        },
        series=[Series.from_fields("Observed ÷ expected", echo, "hours", "ratio", "lower", "upper")],
    )


def _build_spectrum_figure(spectrum: Spectrum) -> Figure:
    periods, marked = spectrum.period_minutes, spectrum.marked_minutes
    max_power = float(max(spectrum.power.max(), spectrum.upper.max()))
    hover = format_hover(Message("{minutes} min", minutes="%{x:.1f}"), "%{y:.3~g}")
    return Figure(
        "figure-modulation",
        Message("Spectrum of the stacked aftershock times"),
        Message(
            "A modulation by the Earth’s ₀S₂ oscillation would top the grey line at the marked period. "
            "Elsewhere, one period in twenty does so by chance."
        ),
        [
            make_line(periods, spectrum.upper, Message("95% level with no modulation"), GREY, 1.4, hoverinfo="skip"),
            make_line(periods, spectrum.power, Message("Observed"), BLUE, hovertemplate=hover),
            make_line(
                [marked, marked],
                [0, max_power],
                Message("{count} minute", "{count} minutes", count=round(marked)),
                ORANGE,
                1.6,
                "dash",
                hoverinfo="name",
            ),
        ],
        {
            "xaxis": make_axis(Message("Period (minutes)"), log=True),
            "yaxis": make_axis(Message("Power", context="spectrum"), rangemode="tozero"),
        },
        series=[Series.from_fields("Spectrum", spectrum, "period_minutes", "power", "upper")],
    )


def build_coverage_figure(group: ScoreGroup, target: TargetScores) -> Figure:
    """Return the percentage of outcomes inside each model's 95% range, for one target of the scoreboard."""
    labels = [model.label for model in target.models if model.coverage]
    coverages = [model.coverage for model in target.models if model.coverage]
    percentages = [coverage.value for coverage in coverages]
    lower = [coverage.lower for coverage in coverages]
    upper = [coverage.upper for coverage in coverages]
    markers = make_markers(
        percentages,
        list(range(len(labels))),
        Message("Coverage", context="share of outcomes in a range"),
        {"color": BLUE, "size": 9},
        cliponaxis=False,
        error_x=make_error_bars(percentages, lower, upper, BLUE),
        hovertemplate="%{x:.1f}%<extra></extra>",
    )
    return Figure(
        f"figure-coverage-{group.id}-{target.id}",
        Message("Outcomes inside the 95% range: {target}", target=target.title),
        Message("An honest range sits on the dashed line; to its left a model is too sure of itself."),
        [make_line([95, 95], [-0.8, len(labels) - 0.5], "95%", ORANGE, 1.6, "dash", hoverinfo="skip"), markers],
        make_rows_layout(labels, make_axis(Message("Outcomes held (%)"), range=[0, 100])) | {"showlegend": False},
        series=[Series("Coverage", model=labels, percent=percentages, lower=lower, upper=upper)],
    )
