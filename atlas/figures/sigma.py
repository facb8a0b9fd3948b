"""Figures of the deactivation coefficient σ(t)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle, groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from atlas.analysis.restarts import Restart
from atlas.analysis.sigma_results import SigmaBand, SigmaCurve, Stretch
from atlas.figures.formatting import (
    format_datetime,
    format_duration,
    format_fixed,
    format_integer,
    format_magnitude,
    format_number,
    format_short,
)
from atlas.figures.gaps import make_gap_series
from atlas.figures.spec import (
    BLUE,
    BLUE_WASH,
    DASHES,
    GREY,
    INK,
    ORANGE,
    SERIES,
    SIGMA_TITLE,
    Figure,
    Json,
    Series,
    Values,
    compute_day_span,
    format_day_hover,
    insert_breaks,
    join_with_breaks,
    make_axis,
    make_band,
    make_highlight,
    make_left_annotation,
    make_line,
    make_markers,
    make_time_axis,
    split_into_runs,
    to_list,
)
from atlas.messages import Message
from atlas.results.schema import Results
from atlas.results.sequence import Aftershock
from atlas.sequence.mainshocks import Shock
from atlas.survey.catalogues import Catalogues

# A wide band, or the peak after a restart, would flatten the curve. So the axis extends to at most this multiple of
# the 90th percentile of |σ| over log time.
MAX_AXIS_FACTOR = 2.5
# The opacity of the shading where the support for an epoch is 1.
MAX_EPOCH_OPACITY = 0.16
# An outlier would flatten the curves of an overlay, so its axis covers these quantiles of each curve, plus this
# fraction of their range above and a quarter of it below.
OVERLAY_QUANTILES = (0.08, 0.85)
OVERLAY_PADDING = 0.6
BAND_LABEL = Message("95% band")
CURVE_COLUMNS = ("days", "sigma", "lower", "upper", "segment", "piece")


def compute_sigma_range(curve: SigmaBand) -> tuple[float, float]:
    """Return the limits of the σ axis. They include zero, and as much of the curve and its band as stays readable."""
    log_spaced_sigma = np.interp(np.geomspace(*compute_day_span(curve.days)), curve.days, curve.sigma)
    limit = MAX_AXIS_FACTOR * float(np.quantile(np.abs(log_spaced_sigma), 0.9))
    sigma, lower, upper = map(to_list, (curve.sigma, curve.lower, curve.upper))
    low = max(min(0, *lower), min(0, *sigma) - limit / 10, -limit)
    high = min(max(0, *upper), max(0, *sigma) + limit / 4, limit)
    return (low, high) if low < high else (-1, 1)


def _make_sigma_axis(curve: SigmaBand, top_padding: float = 0.04) -> Json:
    low, high = compute_sigma_range(curve)
    return make_axis(SIGMA_TITLE, range=[low - 0.03 * (high - low), high + top_padding * (high - low)], zeroline=True)


def _make_sigma_line(
    curve: SigmaBand, name: str, color: str, width: float, dash: str = "solid", **attributes: Any
) -> Json:
    x = insert_breaks(curve.days, curve.piece)
    y = insert_breaks(curve.sigma, curve.piece)
    return make_line(x, y, name, color, width, dash, hovertemplate=format_day_hover("σ ="), **attributes)


def _make_sigma_band(curve: SigmaBand, color: str, name: str = BAND_LABEL, **attributes: Any) -> Json:
    return make_band(curve.days, curve.lower, curve.upper, name, color, curve.piece, **attributes)


def _make_epoch_shading(curve: SigmaBand, epoch_support: Values | None, yref: str = "paper") -> list[Json]:
    """Return rectangles whose opacity is proportional to `epoch_support`, rounded to tenths."""
    if epoch_support is None:
        return []
    days, support = to_list(curve.days), to_list(epoch_support)
    shapes = []
    for run in split_into_runs(curve.piece):
        run_days = [days[index] for index in run]
        midpoints = [math.sqrt(earlier * later) for earlier, later in pairwise(run_days)]
        edges = [run_days[0], *midpoints, run_days[-1]]
        end_index = 0
        for tenths, group in groupby(round(10 * support[index]) for index in run):
            start_index = end_index
            end_index += len(list(group))
            if tenths:
                rectangle = make_highlight(float(f"{edges[start_index]:.5g}"), float(f"{edges[end_index]:.5g}"))
                opacity = round(MAX_EPOCH_OPACITY * tenths / 10, 3)
                shapes.append(rectangle | {"yref": yref, "fillcolor": ORANGE, "opacity": opacity})
    return shapes


def _select_epochs(curve: SigmaCurve) -> list[Stretch]:
    return [curve.epoch] if curve.epoch else []


def _make_epoch_lines(epochs: Sequence[Stretch], first_day: float, **attributes: Any) -> list[Json]:
    if not epochs:
        return []
    x = join_with_breaks((max(epoch.start_days, first_day), epoch.end_days) for epoch in epochs)
    y = join_with_breaks((epoch.sigma, epoch.sigma) for epoch in epochs)
    return [
        make_line(
            x,
            y,
            Message("Omori epoch"),
            ORANGE,
            2,
            "dash",
            hovertemplate=format_day_hover(Message("Epoch: σ =")),
            **attributes,
        )
    ]


def _make_restart_lines(restarts: Sequence[Restart]) -> list[Json]:
    if not restarts:
        return []
    x = join_with_breaks((restart.days, restart.days) for restart in restarts)
    y = join_with_breaks((0, 0.9) for _ in restarts)
    labels = [
        Message(
            "The rate leaps {factor}-fold after {duration}",
            factor=format_short(restart.leap, 2),
            duration=format_duration(restart.days),
        )
        for restart in restarts
    ]
    # Each restart has three entries in `x`: a break and two ends. The first has no break.
    hover_texts = [label for label in labels for _ in range(3)][1:]
    return [make_line(x, y, Message("Reactivation"), INK, 1.2, "dot", text=hover_texts, hoverinfo="text", yaxis="y2")]


def _make_curve_series(name: str, curve: SigmaCurve) -> list[Series]:
    epoch_columns = ("start_days", "end_days", "sigma", "inner_lower", "inner_upper")
    return [
        Series.from_fields(name, curve, *CURVE_COLUMNS, "clustered_lower", "clustered_upper", "epoch_support"),
        Series.from_fields(f"{name!s}: Omori epoch", _select_epochs(curve), *epoch_columns),
        Series.from_fields(f"{name!s}: reactivation", curve.restarts, "days", "magnitude", "leap"),
    ]


def _make_shock_flags(shocks: Sequence[Shock | Aftershock], name: str, symbol: str, size: int) -> list[Json]:
    """Return one trace that marks `shocks` along the top of the figure, or no trace if there are none."""
    if not shocks:
        return []
    return [
        make_markers(
            [shock.days for shock in shocks],
            [0.93] * len(shocks),
            name,
            {"symbol": symbol, "size": size, "color": INK},
            mode="markers+text",
            text=[f"M {format_fixed(shock.magnitude)}" for shock in shocks],
            hovertext=[
                Message(
                    "M {magnitude} after {duration}",
                    magnitude=format_fixed(shock.magnitude),
                    duration=format_duration(shock.days),
                )
                for shock in shocks
            ],
            hoverinfo="text",
            textposition="top center",
            textfont={"size": 11},
            cliponaxis=False,
            yaxis="y2",
            meta="flags",
        )
    ]


def _describe_off_axis(curve: SigmaBand) -> str:
    low, high = compute_sigma_range(curve)
    min_sigma, max_sigma = float(curve.sigma.min()), float(curve.sigma.max())
    if low <= min_sigma and max_sigma <= high:
        return ""
    extreme_sigma = max_sigma if max_sigma > high else min_sigma
    return " " + Message("It runs off the axis, to {sigma}.", sigma=format_number(extreme_sigma, 2))


def build_sigma_figure(results: Results, curve: SigmaCurve) -> Figure:
    """Return the main figure of `curve`, which is the σ(t) of `results` or of one of its variants."""
    first_day, last_day = day_span = compute_day_span(curve.days)
    mainshocks = [shock for shock in results.mainshocks[1:] if first_day <= shock.days <= last_day]
    aftershocks = [
        shock for shock in results.sequence.largest if first_day <= shock.days <= last_day and not shock.outside_zone
    ]

    traces = []
    if curve.clustered_lower is not None and curve.clustered_upper is not None:
        band = make_band(
            curve.days, curve.clustered_lower, curve.clustered_upper, Message("With clustering"), BLUE_WASH, curve.piece
        )
        traces.append(band | {"opacity": 0.5, "visible": "legendonly", "legendrank": 2000})
    traces += [
        _make_sigma_band(curve, BLUE_WASH, legendrank=2),
        _make_sigma_line(curve, "σ(t)", BLUE, 2.6, legendrank=1),
        *_make_epoch_lines(_select_epochs(curve), first_day),
        *_make_restart_lines(curve.restarts),
        *_make_shock_flags(mainshocks, Message("Later mainshock"), "star", 13),
        *_make_shock_flags(aftershocks, Message("Large aftershock"), "triangle-down", 9),
    ]
    layout: Json = {
        "xaxis": make_time_axis(day_span),
        "yaxis": _make_sigma_axis(curve, top_padding=0.14),
        "shapes": _make_epoch_shading(curve, curve.epoch_support),
    }
    if any(trace.get("yaxis") == "y2" for trace in traces):
        layout["yaxis2"] = {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True}

    caption: str = Message("A level curve is Omori’s law, and a rising one a faster decay.")
    if curve.scale is None:
        caption += " " + Message(
            "Days 1–30 give no σ here, so the curve stays at its own threshold: do not compare its level."
        )
    elif curve.min_magnitude == curve.reference_magnitude:
        caption += " " + Message(
            "It is scaled to the threshold of the headline σ; the band leaves out the error of that scale."
        )
    if layout["shapes"]:
        caption += " " + Message("Shading marks the Omori epoch.")
    if curve.restarts:
        caption += " " + Message("At a reactivation the rate leaps, and the curve starts afresh.")
    if make_gap_series(results, day_span).row_count:
        caption += " " + Message("The curve breaks where the catalogue has a gap.")
    off_axis_note = _describe_off_axis(curve)
    shock_series = Series.from_fields("Large earthquake", [*mainshocks, *aftershocks], "days", "magnitude")
    return Figure(
        "sigma",
        Message("Deactivation coefficient σ(t), for M ≥ {magnitude}", magnitude=format_magnitude(curve.min_magnitude)),
        caption + off_axis_note,
        traces,
        layout,
        days=day_span,
        series=[*_make_curve_series("σ(t)", curve), shock_series],
        off_axis_note=off_axis_note,
    )


class _Panel(NamedTuple):
    curve: SigmaBand
    epoch_support: Values | None
    epochs: Sequence[Stretch] = ()


def _stack_panels(panels: dict[str, _Panel]) -> tuple[list[Json], Json, tuple[float, float]]:
    """Return the traces, the layout and the day span of `panels`, from the top down.

    Each panel has its own σ axis, since a shared one would flatten the lowest curve.
    """
    day_span = compute_day_span(*(panel.curve.days for panel in panels.values()))
    traces: list[Json] = []
    layout: Json = {
        "xaxis": make_time_axis(day_span, anchor=f"y{len(panels) + 1}"),
        "showlegend": False,
        "height": 70 + 150 * len(panels),
        "annotations": [],
        "shapes": [],
    }
    panel_height = 1 / len(panels)
    for index, (name, (curve, epoch_support, epochs)) in enumerate(panels.items()):
        axis_id = f"y{index + 2}"
        top = 1 - (index + 0.16) * panel_height
        traces.append(_make_sigma_band(curve, BLUE_WASH, yaxis=axis_id))
        traces.append(_make_sigma_line(curve, name, BLUE, 2.2, yaxis=axis_id))
        traces += _make_epoch_lines(epochs, day_span[0], yaxis=axis_id)
        layout[f"yaxis{index + 2}"] = _make_sigma_axis(curve) | {"domain": [max(top - 0.8 * panel_height, 0), top]}
        layout["annotations"].append(make_left_annotation(name, top, yref="paper"))
        layout["shapes"] += _make_epoch_shading(curve, epoch_support, f"{axis_id} domain")
    return traces, layout, day_span


def _format_threshold_name(curve: SigmaCurve) -> str:
    magnitude, lowest_magnitude = format_magnitude(curve.min_magnitude), format_magnitude(curve.lowest_magnitude)
    if lowest_magnitude == magnitude:
        return Message(
            "M ≥ {magnitude}, from {count} event",
            "M ≥ {magnitude}, from {count} events",
            magnitude=magnitude,
            count=curve.n,
        )
    return Message(
        "M ≥ {magnitude}, from {count} event of M ≥ {lowest_magnitude}",
        "M ≥ {magnitude}, from {count} events of M ≥ {lowest_magnitude}",
        magnitude=magnitude,
        count=curve.n,
        lowest_magnitude=lowest_magnitude,
    )


def build_thresholds_figure(results: Results) -> Figure | None:
    deactivation = results.deactivation
    if not deactivation or not deactivation.thresholds:
        return None
    panels = {}
    series = []
    for curve in sorted([deactivation, *deactivation.thresholds], key=lambda curve: curve.min_magnitude):
        panels[_format_threshold_name(curve)] = _Panel(curve, curve.epoch_support, _select_epochs(curve))
        series += _make_curve_series("M ≥ " + format_magnitude(curve.min_magnitude), curve)
    traces, layout, day_span = _stack_panels(panels)
    caption = Message(
        "A higher threshold raises σ, so each panel has its own scale: compare the shapes. The higher thresholds rest "
        "on far fewer events, so they are smoother and miss the smaller reactivations. Shading marks an epoch."
    )
    title = Message("σ(t) at several magnitude thresholds")
    return Figure("sigma-thresholds", title, caption, traces, layout, days=day_span, series=series)


def build_doublet_figure(results: Results) -> Figure | None:
    """Return σ(t) after each mainshock, since log time from the first one compresses the decay after a later one."""
    curve: SigmaCurve | None = results.deactivation
    if not curve or not any(curve.segment):
        return None
    curve = curve.to_reference_scale()
    panels: dict[str, _Panel] = {}
    for run in split_into_runs(curve.segment):
        mainshock = results.mainshocks[curve.segment[run[0]]]
        name = Message(
            "After the M {magnitude} of {time}",
            magnitude=format_fixed(mainshock.magnitude),
            time=format_datetime(mainshock.time),
        )
        support = None if curve.epoch_support is None else curve.epoch_support[run]
        elapsed_days = np.array([round(day - mainshock.days, 6) for day in curve.days[run].tolist()])
        panels[name] = _Panel(replace(curve.select_points(run), days=elapsed_days), support)
    traces, layout, day_span = _stack_panels(panels)
    layout["xaxis"]["title"] = {"text": Message("Days after that mainshock")}
    caption = Message("The same curve as above, with the clock restarted at each mainshock and a scale for each.")
    series = [Series.from_fields(name, panel.curve, *CURVE_COLUMNS) for name, panel in panels.items()]
    return Figure(
        "sigma-doublet", Message("σ(t) after each mainshock"), caption, traces, layout, days=day_span, series=series
    )


def _describe_classic_steps(bin_days: float | None, smoothing_bin_count: int) -> str:
    if bin_days:
        return Message(
            "The rate n in bins of {duration}; the proper time g = 1/n − 1/n₀, smoothed over {count} bin; "
            "and its slope σ.",
            "The rate n in bins of {duration}; the proper time g = 1/n − 1/n₀, smoothed over {count} bins; "
            "and its slope σ.",
            duration=format_duration(bin_days),
            count=smoothing_bin_count,
        )
    return Message(
        "The rate n in bins that widen with time; the proper time g = 1/n − 1/n₀, smoothed over {count} bin; "
        "and its slope σ.",
        "The rate n in bins that widen with time; the proper time g = 1/n − 1/n₀, smoothed over {count} bins; "
        "and its slope σ.",
        count=smoothing_bin_count,
    )


def build_classic_figure(results: Results) -> Figure | None:
    if not results.deactivation or not (classic := results.deactivation.classic):
        return None
    days, g, g_smooth, sigma = (
        insert_breaks(column, classic.piece) for column in (classic.days, classic.g, classic.g_smooth, classic.sigma)
    )
    day_span = compute_day_span(days)
    caveat = Message(
        "Unlike the curve above, it allows for no missed events, background or reactivation, and its late swings are "
        "mostly counting noise."
    )
    positive_rates = [rate or None for rate in to_list(classic.rate)]
    rate_markers = make_markers(classic.days, positive_rates, Message("Binned rate n"), {"color": INK, "size": 5})
    return Figure(
        "sigma-classic",
        Message("The classic estimate, step by step"),
        _describe_classic_steps(classic.bin_days, classic.smooth_bins) + " " + caveat,
        [
            rate_markers | {"yaxis": "y3", "hovertemplate": format_day_hover("n =")},
            make_line(days, g, "g", GREY, 1, yaxis="y2", hovertemplate=format_day_hover("g =")),
            make_line(
                days, g_smooth, Message("g smoothed"), ORANGE, 2.4, yaxis="y2", hovertemplate=format_day_hover("g =")
            ),
            make_line(days, sigma, "σ", BLUE, 2.4, hovertemplate=format_day_hover("σ =")),
        ],
        {
            "xaxis": make_time_axis(day_span),
            "yaxis": make_axis(SIGMA_TITLE, domain=[0, 0.3], zeroline=True, rangemode="tozero"),
            "yaxis2": make_axis(Message("g (days)"), domain=[0.35, 0.65]),
            "yaxis3": make_axis(Message("n (per day)"), log=True, domain=[0.7, 1]),
        },
        "tall",
        day_span,
        series=[Series.from_fields("Classic estimate", classic, "days", "rate", "g", "g_smooth", "sigma")],
    )


def build_overlay_figure(figure_id: str, title: str, caption: str, curves: dict[str, SigmaBand]) -> Figure:
    """Return a figure of `curves`, which are keyed by their names in the legend, on one pair of axes."""
    bands, lines = [], []
    for (name, curve), color, dash in zip(curves.items(), cycle(SERIES), cycle(DASHES)):
        band_name = Message("{name}, 95% band", name=name)
        bands.append(_make_sigma_band(curve, color, band_name, opacity=0.16, showlegend=False, legendgroup=color))
        lines.append(_make_sigma_line(curve, name, color, 2.2, dash, legendgroup=color))
    quantiles = np.array([np.quantile(curve.sigma, OVERLAY_QUANTILES) for curve in curves.values()])
    low, high = min(quantiles.min(), 0), max(quantiles.max(), 0)
    padding = OVERLAY_PADDING * (high - low)
    bottom, top = float(f"{low - padding / 4:.3g}"), float(f"{high + padding:.3g}")
    if any(curve.sigma.min() < bottom or curve.sigma.max() > top for curve in curves.values()):
        caption += " " + Message("The CSV also has the values that run off the axis.")
    day_span = compute_day_span(*(curve.days for curve in curves.values()))
    layout = {
        "xaxis": make_time_axis(day_span),
        "yaxis": make_axis(SIGMA_TITLE, range=[bottom, top], zeroline=True),
        "showlegend": True,
    }
    series = [Series.from_fields(name, curve, *CURVE_COLUMNS) for name, curve in curves.items()]
    return Figure(figure_id, title, caption, bands + lines, layout, days=day_span, series=series)


def build_catalogs_figure(comparison: Catalogues) -> Figure | None:
    sources = [sheet.catalog for sheet in comparison.sheets]
    curves = {}
    for sheet in comparison.sheets:
        if sheet.curve:
            name = sheet.catalog if sheet.catalog and sources.count(sheet.catalog) == 1 else sheet.id
            curves[name + " (" + format_integer(sheet.n) + ")"] = sheet.curve
    if len(curves) < 2:
        return None
    return build_overlay_figure(
        "sigma-catalogues",
        Message("σ(t) from each catalogue, at M ≥ {magnitude}", magnitude=format_magnitude(comparison.min_magnitude)),
        Message(
            "Each curve starts at the largest mainshock and has the same threshold; brackets give its events. "
            "Magnitude scales differ, which shifts the level of σ: compare the shapes. "
            "The bands are counting error alone."
        ),
        curves,
    )
