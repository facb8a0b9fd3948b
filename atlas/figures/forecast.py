"""Figures of the forecasts against what happened."""

import math
from collections.abc import Iterator
from itertools import cycle

from atlas.analysis.backtest import BASELINE_MODEL, Trial
from atlas.figures.formatting import format_integer, format_magnitude, format_short
from atlas.figures.spec import (
    BLUE,
    BLUE_WASH,
    DASHES,
    GREY,
    INK,
    ORANGE,
    SERIES,
    Figure,
    Json,
    Series,
    compute_day_span,
    escape_label,
    format_hover,
    make_axis,
    make_line,
    make_markers,
    make_name_attributes,
    make_time_axis,
)
from atlas.messages import Message
from atlas.results.forecast import Forecast
from atlas.results.schema import Results

TRIAL_COLUMNS = "model", "issued_days", "end_days", "min_magnitude", "expected", "lower", "upper", "observed"
COUNT_TICKS = (0, *(step * 10**power for power in range(6) for step in (1, 2, 5)))
Y_MARGIN = 0.08


def _scale_count(count: float) -> float:
    """Return the y coordinate of `count`. It is lg(1 + count), which is finite for zero."""
    return round(math.log10(1 + count), 3)


def _make_range_bars(trials: list[Trial], issued_days: list[float], name: str, color: str, width: float) -> Json:
    def format_hover_text(trial: Trial) -> str:
        expected_text = Message("{model}: {expected} expected", model=name, expected=format_short(trial.expected))
        range_text = Message("95% range {lower:,}–{upper:,}", lower=trial.lower, upper=trial.upper)
        return f"{escape_label(expected_text)}<br>{escape_label(range_text)}"

    return {
        "type": "bar",
        **make_name_attributes(name),
        "x": [issued_days.index(trial.issued_days) for trial in trials],
        "base": [_scale_count(trial.lower) for trial in trials],
        "y": [round(_scale_count(trial.upper) - _scale_count(trial.lower), 3) for trial in trials],
        "width": width,
        # The outline keeps a range of a single count visible.
        "marker": {"color": color, "line": {"color": GREY if color == GREY else BLUE, "width": 1}},
        "hovertext": list(map(format_hover_text, trials)),
        "hoverinfo": "text",
    }


def draw_backtest_figures(results: Results) -> Iterator[Figure]:
    """Yield the forecasts from day 1 on beside their outcomes, for strong aftershocks and at the threshold."""
    if not (forecast := results.forecast):
        return
    for figure_id, magnitude in (("backtest-strong", forecast.strong_magnitude), ("backtest", forecast.min_magnitude)):
        if trials := [trial for trial in forecast.backtest if trial.min_magnitude == magnitude and not trial.is_early]:
            yield _draw_backtest_figure(figure_id, forecast, trials)


def _draw_backtest_figure(figure_id: str, forecast: Forecast, trials: list[Trial]) -> Figure:
    labels = {model.name: model.label for model in forecast.models}
    recommended = [trial for trial in trials if trial.model == forecast.recommended]
    baseline = [trial for trial in trials if trial.model == BASELINE_MODEL]
    issued_days = [trial.issued_days for trial in recommended]
    x_positions = list(range(len(issued_days)))
    traces = [
        _make_range_bars(
            recommended, issued_days, Message("{model} model", model=labels[forecast.recommended]), BLUE_WASH, 0.5
        ),
        _make_range_bars(baseline, issued_days, labels[BASELINE_MODEL], GREY, 0.08),
        make_markers(
            x_positions,
            [_scale_count(trial.observed) for trial in recommended],
            Message("Observed"),
            {"color": ORANGE, "symbol": "diamond", "size": 11, "line": {"color": INK, "width": 1}},
            text=[Message("{observed:,} observed", observed=trial.observed) for trial in recommended],
            hoverinfo="text",
        ),
    ]
    counts = [count for trial in recommended + baseline for count in (trial.lower, trial.upper, trial.observed)]
    x_axis = make_axis(
        Message("Day of issue, t"),
        showgrid=False,
        range=[-0.6, len(x_positions) - 0.4],
        tickvals=x_positions,
        ticktext=[format_short(day) for day in issued_days],
    )
    y_axis = make_axis(
        Message("Events from t to 2t"),
        range=[_scale_count(min(counts)) - Y_MARGIN, _scale_count(max(*counts, 2)) + Y_MARGIN],
        tickvals=[_scale_count(count) for count in COUNT_TICKS],
        ticktext=[format_integer(count) for count in COUNT_TICKS],
    )
    return Figure(
        figure_id,
        Message("Forecast and outcome, M ≥ {magnitude}", magnitude=format_magnitude(trials[0].min_magnitude)),
        Message("The diamonds should fall in the bars, which are 95% ranges."),
        traces,
        {"xaxis": x_axis, "yaxis": y_axis, "barmode": "overlay"},
        series=[Series.from_fields("Backtest", trials, *TRIAL_COLUMNS)],
    )


def draw_daily_figure(results: Results) -> Figure | None:
    """Return the error of Baranov's daily scheme by the day of issue, or None if there is no curve to draw."""
    daily = results.forecast.daily if results.forecast else None
    if not daily or len(daily.issued_days) < 2:
        return None
    hover_template = format_hover(
        Message("Issued on day {day}", day="%{x}"), Message("Error {percent}%", percent="%{y:.1f}")
    )
    traces = [
        make_line(daily.issued_days, series.error_percent, series.label, color, 1.8, dash, hovertemplate=hover_template)
        for series, color, dash in zip(daily.series, cycle(SERIES), cycle(DASHES))
        if any(error is not None for error in series.error_percent)
    ]
    if not traces:
        return None
    day_span = compute_day_span(daily.issued_days)
    return Figure(
        "daily",
        Message("Error of the daily Omori–Utsu forecast"),
        Message(
            "Baranov’s error is that of the total up to day 2t. It looks small, since most events are known on day t."
        ),
        traces,
        {
            "xaxis": make_time_axis(day_span) | {"title": {"text": Message("Day of issue, t")}},
            "yaxis": make_axis(Message("Error (%)"), rangemode="tozero"),
            "showlegend": True,
        },
        days=day_span,
        series=[
            Series(series.label, issued_days=daily.issued_days, error_percent=series.error_percent)
            for series in daily.series
        ],
    )
