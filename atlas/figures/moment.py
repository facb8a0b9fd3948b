"""Figures of the moment budget and the duration."""

from atlas.figures.formatting import format_magnitude, format_short, format_with_error
from atlas.figures.gaps import make_gap_bands, make_gap_series
from atlas.figures.magnitudes import COUNT_HOVER
from atlas.figures.spec import (
    BLUE,
    GREY,
    GREY_WASH,
    INK,
    ORANGE,
    ORANGE_WASH,
    TIME_TITLE,
    Figure,
    Json,
    Series,
    compute_day_span,
    compute_log_range,
    drop_missing,
    format_day_hover,
    format_hover,
    make_axis,
    make_band,
    make_error_bars,
    make_line,
    make_markers,
    make_rows_layout,
    make_time_axis,
    round_down_step,
    to_list,
)
from atlas.messages import Message
from atlas.results.schema import Results


def build_cumulative_figure(results: Results) -> Figure | None:
    cumulative = results.moment.cumulative
    if len(cumulative.days) < 2 or not results.moment.aftershocks_nm:
        return None
    # The last step extends to the end of the window.
    total_nm = float(cumulative.nm[-1])
    days = [*to_list(cumulative.days), results.sequence.end_days]
    sums_nm = [*to_list(cumulative.nm), total_nm]
    day_span = compute_day_span(days)
    hover = format_hover(Message("Day {day}", day="%{x:,.3~r}"), Message("{moment} N·m", moment="%{y:.3~e}"))
    tick_step = round_down_step(total_nm / 3)
    ticks = [index * tick_step for index in range(int(total_nm / tick_step) + 2)]
    y_axis = make_axis(
        Message("ΣM₀ (N·m)"), rangemode="tozero", tickvals=ticks, ticktext=list(map(format_short, ticks))
    )
    return Figure(
        "moment-sum",
        Message("Cumulative moment"),
        Message("Each step is an earthquake."),
        [make_line(days, sums_nm, Message("Sum"), BLUE, 2.4, line={"shape": "hv"}, hovertemplate=hover)],
        {"xaxis": make_time_axis(day_span), "yaxis": y_axis},
        days=day_span,
        series=[Series("Sum", days=cumulative.days, moment_nm=cumulative.nm)],
    )


def build_duration_figure(results: Results) -> Figure | None:
    binned_rate = results.moment.duration.rate
    duration = results.headline.duration_days
    if not binned_rate or not duration:
        return None
    rates = to_list(binned_rate.rate)
    background_rate = results.sequence.background.per_day if results.sequence.background else None
    plotted_rates = drop_missing(rates, [background_rate or None])
    day_span = compute_day_span(binned_rate.days, [duration.value, duration.upper])
    bottom, top = y_range = min(plotted_rates) / 2, max(plotted_rates) * 2
    traces = make_gap_bands(results, day_span, y_range)
    series = [Series.from_fields("Counted", binned_rate, "days", "rate"), make_gap_series(results, day_span)]
    if duration.upper:
        traces.append(make_band([duration.lower, duration.upper], [bottom] * 2, [top] * 2, "95%", ORANGE_WASH))
    name = Message("Duration") if duration.upper else Message("Least duration")
    series.append(Series(name, days=duration.value, lower_days=duration.lower, upper_days=duration.upper))
    traces.append(make_line([duration.value] * 2, y_range, name, ORANGE, 2, "dash", hoverinfo="name"))
    caption: str = Message("The whole record is drawn, also beyond the sheet’s window.")
    if background_rate:
        series.append(Series("Background", per_day=background_rate))
        traces.append(make_line(day_span, [background_rate] * 2, Message("Background"), GREY, 1.6, hoverinfo="name"))
        caption = (
            Message("If the background is steady, the sequence ends where the total rate is twice that.")
            + " "
            + caption
        )
    hover = format_day_hover(Message("Events a day:"))
    traces.append(
        make_markers(
            binned_rate.days,
            rates,
            Message("Counted", context="rate of events"),
            {"color": BLUE, "size": 7},
            hovertemplate=hover,
        )
    )
    y_title = Message("Events a day, M ≥ {magnitude}", magnitude=format_magnitude(results.sequence.min_magnitude))
    y_axis = make_axis(y_title, log=True, range=compute_log_range(bottom, top, margin=0))
    layout = {"xaxis": make_time_axis(day_span), "yaxis": y_axis}
    return Figure(
        "duration-rate", Message("Return to the background"), caption, traces, layout, days=day_span, series=series
    )


def build_monthly_figure(results: Results) -> Figure | None:
    monthly, corridor = results.moment.monthly, results.moment.corridor
    if not monthly or not drop_missing(monthly.lg_nm):
        return None
    days, log_moments = to_list(monthly.days), to_list(monthly.lg_nm)
    day_span = days[0], days[-1]
    plotted_values = drop_missing(log_moments, [corridor.lower, corridor.upper] if corridor else [])
    y_range = min(plotted_values) - 0.4, max(plotted_values) + 0.3
    traces = make_gap_bands(results, day_span, y_range)
    series = [Series.from_fields("Monthly sum", monthly, "days", "lg_nm", "largest_magnitude", "recorded")]
    caption: str = Message("The lower panel shows each month’s largest event.")
    if corridor:
        series.append(Series("Background corridor", lower_lg_nm=corridor.lower, upper_lg_nm=corridor.upper))
        traces.append(
            make_band(day_span, [corridor.lower] * 2, [corridor.upper] * 2, Message("Background corridor"), GREY_WASH)
        )
        caption = Message("The corridor is the usual range of the years before.") + " " + caption
    sum_style: Json = {"mode": "lines+markers", "marker": {"size": 5}, "hovertemplate": format_day_hover("lg ΣM₀ =")}
    traces.append(make_line(days, log_moments, Message("Monthly sum"), BLUE, 1.4, **sum_style))
    months = zip(days, log_moments, monthly.recorded, strict=True)
    if empty_month_days := [day for day, log_moment, is_recorded in months if is_recorded and log_moment is None]:
        marker = {"symbol": "line-ns-open", "color": GREY, "size": 6}
        y = [round(y_range[0], 2)] * len(empty_month_days)
        traces.append(make_markers(empty_month_days, y, Message("Empty month"), marker, hoverinfo="name"))
    traces.append(make_line([0, 0], y_range, Message("Mainshock"), INK, 1, "dot", hoverinfo="name"))
    if lutikov_days := results.moment.duration.lutikov_days:
        series.append(Series("Lutikov’s end", days=lutikov_days))
        traces.append(
            make_line([lutikov_days] * 2, y_range, Message("Lutikov’s end"), ORANGE, 2, "dash", hoverinfo="name")
        )
    largest_events = make_markers(days, monthly.largest_magnitude, Message("Largest event"), {"color": INK, "size": 4})
    traces.append(
        largest_events | {"yaxis": "y2", "showlegend": False, "hovertemplate": format_day_hover(Message("Largest M"))}
    )
    layout = {
        "xaxis": make_axis(TIME_TITLE, anchor="y2", tickformat=",~g"),
        "yaxis": make_axis(Message("lg ΣM₀ (N·m)"), domain=[0.32, 1]),
        "yaxis2": make_axis(Message("Largest M"), domain=[0, 0.26]),
    }
    return Figure(
        "moment-monthly", Message("Moment released month by month"), caption, traces, layout, "tall", series=series
    )


def build_recurrence_figure(results: Results) -> Figure | None:
    if not (fit := results.moment.recurrence):
        return None
    bins = list(zip(to_list(fit.magnitude), to_list(fit.count), to_list(fit.used), strict=True))
    traces = []
    for name, is_fitted, symbol in (
        (Message("Fitted", context="magnitude bins"), True, "circle"),
        (Message("Left out", context="magnitude bins"), False, "circle-open"),
    ):
        if points := [(magnitude, count) for magnitude, count, is_used in bins if count and is_used == is_fitted]:
            x, y = zip(*points, strict=True)
            traces.append(
                make_markers(x, y, name, {"color": INK, "symbol": symbol, "size": 8}, hovertemplate=COUNT_HOVER)
            )
    name = Message("Slope {slope}", slope=format_with_error(fit.b, fit.b_error))
    traces.append(make_line(fit.magnitude, fit.fitted, name, BLUE, connectgaps=True, hovertemplate=COUNT_HOVER))
    return Figure(
        "recurrence",
        Message("Gutenberg–Richter line by orthogonal regression"),
        Message(
            "Counts in bins of {width:g}, not cumulative. The line and the largest aftershock predict ΣM₀.",
            width=fit.bin_width,
        ),
        traces,
        {
            "xaxis": make_axis(Message("Moment magnitude Mw")),
            "yaxis": make_axis(Message("Events in the bin"), log=True),
        },
        series=[Series.from_fields("Bins", fit, "magnitude", "count", "used", "fitted")],
    )


def build_budget_figure(results: Results) -> Figure | None:
    moment = results.moment
    rows = [(Message("Direct sum"), moment.aftershocks_nm, moment.aftershocks_lower, moment.aftershocks_upper)]
    if predicted := moment.predicted:
        rows.append(
            (Message("From the largest aftershock and the G–R line"), predicted.nm, predicted.lower, predicted.upper)
        )
    if regional := moment.regional:
        rows.append((Message("Kuril–Kamchatka regression on Mw"), regional.aftershocks_nm, None, None))
    if len(rows) < 2 or not moment.aftershocks_nm:
        return None
    names, sums_nm, lower_bounds, upper_bounds = zip(*rows, strict=True)
    markers = make_markers(
        sums_nm,
        range(len(rows)),
        "ΣM₀",
        {"color": [BLUE, INK, INK][: len(rows)], "size": 10},
        error_x=make_error_bars(sums_nm, lower_bounds, upper_bounds, GREY),
        hovertemplate=Message("{moment} N·m", moment="%{x:.3~e}") + "<extra></extra>",
    )
    return Figure(
        "budget",
        Message("The sum against its predictions"),
        Message(
            "The moment that the aftershocks released, and what was expected of them, with 95% ranges where known."
        ),
        [markers],
        make_rows_layout(names, make_axis(Message("ΣM₀ (N·m)"), log=True)),
        series=[Series(name, moment_nm=sum_nm, lower_nm=lower, upper_nm=upper) for name, sum_nm, lower, upper in rows],
    )
