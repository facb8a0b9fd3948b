"""Figures of the decay laws against the data."""

from collections.abc import Iterator

from atlas.analysis.laws.diagnostics import ResidualAnalysis
from atlas.figures.formatting import format_duration, format_magnitude
from atlas.figures.gaps import make_gap_bands
from atlas.figures.spec import (
    BLUE,
    GREEN,
    GREY,
    GREY_WASH,
    INK,
    ORANGE,
    PURPLE,
    RATE_TITLE,
    Figure,
    Json,
    Series,
    Values,
    compute_day_span,
    compute_log_range,
    escape_label,
    format_day_hover,
    format_hover,
    make_axis,
    make_band,
    make_error_bars,
    make_line,
    make_markers,
    make_time_axis,
    to_list,
)
from atlas.messages import Message
from atlas.results.schema import Results

OBSERVED = Message("Observed")
RATE_LABEL, COUNT_LABEL = Message("Per day:"), Message("Events:")


def _get_law_style(model_name: str) -> tuple[str, str]:
    """Return the colour and the dash of a law, which are the same in every figure and on every sheet."""
    if model_name.startswith("secondary"):
        return ORANGE, {"secondary_2": "longdash", "secondary_3": "dot"}.get(model_name, "dash")
    return {"omori_utsu": (BLUE, "solid"), "etas": (GREEN, "solid")}.get(model_name, (PURPLE, "dashdot"))


def _count_secondary_sequences(law: ResidualAnalysis) -> int:
    return int(law.model.removeprefix("secondary_")) if law.model.startswith("secondary_") else 0


def _get_short_label(law: ResidualAnalysis) -> str:
    """Return a label that fits on a phone, which the full name of a law with secondary sequences does not."""
    if not (count := _count_secondary_sequences(law)):
        return law.label
    return Message("With {count} secondary sequence", "With {count} secondary sequences", count=count)


def _make_law_line(law: ResidualAnalysis, days: Values, values: Values, quantity: str) -> Json:
    color, dash = _get_law_style(law.model)
    width = 1.3 if law.model == "etas" else 2
    hover = f"{escape_label(law.label)}<br>{format_day_hover(quantity)}"
    return make_line(days, values, _get_short_label(law), color, width, dash, hovertemplate=hover)


def build_rate_figure(results: Results) -> Figure | None:
    """Return the binned rate, with only the laws whose residuals the page shows. All ten would be unreadable."""
    if not (decay := results.decay):
        return None
    bins, curves = decay.binned, decay.curves
    day_span = compute_day_span(bins.days, curves.rate_days)
    y_range = float(min(bins.rate)) / 4, float(max(bins.upper)) * 1.5
    traces = make_gap_bands(results, day_span, y_range)
    series = [Series.from_fields(OBSERVED, bins, "days", "from_days", "to_days", "count", "rate", "lower", "upper")]
    for law in decay.residuals:
        rates = curves.models[law.model].rate
        traces.append(_make_law_line(law, curves.rate_days, rates, RATE_LABEL))
        series.append(Series(law.label, days=curves.rate_days, rate=rates))
    traces.append(
        make_markers(
            bins.days,
            bins.rate,
            OBSERVED,
            {"color": INK, "size": 6},
            error_y=make_error_bars(bins.rate, bins.lower, bins.upper, GREY),
            hovertemplate=format_day_hover(RATE_LABEL),
            legendrank=1,
        )
    )
    return Figure(
        "rate",
        Message("Rate of aftershocks of M ≥ {magnitude}", magnitude=format_magnitude(decay.min_magnitude)),
        Message("Points are counts per day with 95% ranges; lines are fitted laws."),
        traces,
        {
            "xaxis": make_time_axis(day_span),
            "yaxis": make_axis(RATE_TITLE, log=True, range=compute_log_range(*y_range)),
        },
        days=day_span,
        series=series,
    )


def build_count_figure(results: Results) -> Figure | None:
    """Return the cumulative count, with the same laws as `build_rate_figure`."""
    if not (decay := results.decay):
        return None
    observed, curves = decay.observed, decay.curves
    day_span = compute_day_span(observed.days, curves.days)
    step_style: Json = {"line": {"shape": "hv"}, "opacity": 0.45, "hovertemplate": format_day_hover(COUNT_LABEL)}
    traces = make_gap_bands(results, day_span, (0, decay.n))
    traces.append(make_line(observed.days, observed.count, OBSERVED, INK, 4.5, **step_style))
    series = [Series.from_fields(OBSERVED, observed, "days", "count")]
    for law in decay.residuals:
        counts = curves.models[law.model].cumulative
        traces.append(_make_law_line(law, curves.days, counts, COUNT_LABEL))
        series.append(Series(law.label, days=curves.days, count=counts))
    return Figure(
        "count",
        Message("Cumulative number of aftershocks"),
        Message("A good law follows the thick line; a kink is a burst of new activity."),
        traces,
        {"xaxis": make_time_axis(day_span), "yaxis": make_axis(Message("Number of events"), rangemode="tozero")},
        days=day_span,
        series=series,
    )


def build_residual_figures(results: Results) -> Iterator[Figure]:
    if results.decay:
        yield from map(_build_residual_figure, results.decay.residuals)


def _build_residual_figure(law: ResidualAnalysis) -> Figure:
    diagonal = [0, law.total]
    lower = [tau - law.band for tau in diagonal]
    upper = [tau + law.band for tau in diagonal]
    hover = format_hover(
        Message("Day {day}", day="%{customdata:,.3~r}"),
        Message("{seen} seen, {expected} expected", seen="%{y:,}", expected="%{x:,.1f}"),
    )
    color, _ = _get_law_style(law.model)
    traces = [
        make_band(diagonal, lower, upper, Message("95% band"), GREY_WASH),
        make_line(diagonal, diagonal, "N = τ", GREY, 1, "dash", hoverinfo="skip", showlegend=False),
        make_line(law.tau, law.count, "N(τ)", color, customdata=to_list(law.days), hovertemplate=hover),
    ]
    if onset_count := len(law.onsets_tau):
        marker = {"symbol": "triangle-up", "size": 10, "color": INK}
        traces.append(
            make_markers(
                law.onsets_tau, [0] * onset_count, Message("Onset"), marker, hoverinfo="name", cliponaxis=False
            )
        )
    verdict = Message("The data stay inside the band.")
    if law.leaves_days is not None:
        verdict = Message("The data leave the band after {duration}.", duration=format_duration(law.leaves_days))
        traces.append(
            make_line([law.leaves_tau] * 2, diagonal, Message("Leaves the band"), INK, 1, "dot", hoverinfo="name")
        )
    title = Message("Residuals: {law}", law=law.label)
    if count := _count_secondary_sequences(law):
        title = Message(
            "Residuals: with {count} secondary sequence", "Residuals: with {count} secondary sequences", count=count
        )
    return Figure(
        f"residuals-{law.model.replace('_', '-')}",
        title,
        Message("In transformed time a true law keeps N(τ) near the diagonal.") + " " + verdict,
        traces,
        {
            "xaxis": make_axis(Message("Events expected, τ")),
            "yaxis": make_axis(Message("Events seen, N"), range=[0, 1.06 * max([law.total, *to_list(law.count)])]),
        },
        series=[Series.from_fields(law.label, law, "days", "tau", "count", "band")],
    )
