"""A current forecast for its readers: its sentences, and its table as text."""

import math
import unicodedata
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from textwrap import wrap
from typing import Any

from atlas.analysis.forecast_table import TableRow, TableWindow
from atlas.analysis.statistics import Interval
from atlas.figures.formatting import (
    format_duration,
    format_latitude,
    format_longitude,
    format_magnitude,
    format_probability,
    format_short,
)
from atlas.messages import Date, Message, Name, Number
from atlas.results.issued import DISCLAIMER, TABLE_MAGNITUDES, CurrentForecast
from atlas.results.outlook import Outlook, TownChance
from atlas.sequence.forecast_region import ForecastRegion
from atlas.sheet.catalog_spec import parse_timezone

WORLD_PRIOR_LABELS = {
    "subduction": Message("past sequences in subduction zones"),
    "continental": Message("past sequences outside subduction zones"),
}
WINDOW_LABELS = {
    "day": Message("Next day", context="forecast window"),
    "week": Message("Next week", context="forecast window"),
    "month": Message("Next month", context="forecast window"),
    "year": Message("Next year", context="forecast window"),
}
# The allowance for unlisted events is mentioned from this size up.
MIN_NOTED_UNLISTED_PERCENT = 5
TEXT_WIDTH = 100
# The towns of the table, which the map labels first, and the further ones that are only named.
MAIN_TOWN_COUNT, OTHER_TOWN_COUNT = 6, 10
AREA_PHRASES = {
    "half": Message("in the dark area"),
    "nine_tenths": Message("in the light area"),
    "near": Message("nearby", context="a town outside the forecast areas"),
}
# Outside the side column, the page has room for this much text, with NOTE_OVERHEAD characters added for each note.
MAX_TEXT_LENGTH, NOTE_OVERHEAD = 2750, 70
# A character of the title is large, and takes the space of this many further ones.
TITLE_OVERHEAD = 4
# The height of the page, in the characters that would fill it.
PAGE_LENGTH = 9000
# The width of a character relative to a Latin one, by its East Asian Width. The class A contains Cyrillic and Greek.
RELATIVE_CHARACTER_WIDTHS = {"W": 2.0, "F": 2.0, "A": 1.15}


def _to_local_time(iso_time: str, timezone: str | None) -> datetime:
    time = datetime.fromisoformat(iso_time) + timedelta(milliseconds=1)
    return time.astimezone(parse_timezone(timezone) if timezone else UTC)


def format_local_date(iso_time: str, timezone: str | None) -> str:
    """Format the date of an ISO 8601 time in `timezone`, or else in UTC."""
    return Date(_to_local_time(iso_time, timezone), "yMMMd")


def format_date_time(iso_time: str, timezone: str | None = None) -> str:
    """Format an ISO 8601 time to the minute, in `timezone` or else in UTC.

    >>> format_date_time("2024-01-02T20:10:22.480Z"), format_date_time("2024-01-02T20:10:22.480Z", "Asia/Tokyo")
    ('2 Jan 2024 20:10', '3 Jan 2024 05:10')
    """
    return format_local_date(iso_time, timezone) + f" {_to_local_time(iso_time, timezone):%H:%M}"


def format_both_times(iso_time: str, timezone: str | None) -> str:
    """Format a time in `timezone`, beside UTC. The date is repeated only if it differs.

    >>> format_both_times("2016-08-24T01:36:32Z", "Europe/Rome")
    '24 Aug 2016 03:36 local time (01:36 UTC)'
    >>> format_both_times("2025-07-29T23:24:52Z", "+12:00"), format_both_times("2025-07-29T23:24:52Z", None)
    ('30 Jul 2025 11:24 local time (29 Jul 2025 23:24 UTC)', '29 Jul 2025 23:24 UTC')
    """
    utc_text = format_date_time(iso_time)
    if not timezone:
        return utc_text + " UTC"
    utc_time = _to_local_time(iso_time, None)
    if utc_time.date() == _to_local_time(iso_time, timezone).date():
        utc_text = f"{utc_time:%H:%M}"
    return Message("{time} local time ({utc_time} UTC)", time=format_date_time(iso_time, timezone), utc_time=utc_text)


def _format_window_end(window: TableWindow) -> str:
    assert window.end_time is not None
    return format_date_time(window.end_time)


def format_count_range(lower: int, upper: int) -> str:
    """Format a range of counts, rounded outward to two significant digits, since none is known better.

    >>> format_count_range(1234, 56789), format_count_range(0, 0)
    ('1,200–57,000', '0')
    """
    lower_unit, upper_unit = (10 ** max(len(str(count)) - 2, 0) for count in (lower, upper))
    lower = lower // lower_unit * lower_unit
    upper = math.ceil(upper / upper_unit) * upper_unit
    return Number(lower) if lower == upper else Number(lower) + "–" + Number(upper)


def format_row_range(row: TableRow) -> str:
    """Format the 95% range of a row's count. A bare 0 would seem to contradict the chance beside it."""
    return format_count_range(row.lower, row.upper) if row.upper else Message("probably none")


def format_largest_magnitude(largest: Interval) -> tuple[str, str]:
    """Format the median and the range of a largest magnitude. Values below the table's least are not resolved.

    >>> format_largest_magnitude(Interval(value=4.6, lower=3.5, upper=6.0))
    ('M 4.6', '3.5–6.0')
    >>> format_largest_magnitude(Interval(value=2.1, lower=0.4, upper=4.2))
    ('under M 3', 'up to 4.2')
    """
    assert largest.lower is not None and largest.upper is not None
    floor = TABLE_MAGNITUDES[0]
    median = "M " + Number(largest.value, ".1f")
    if largest.value < floor:
        median = Message("under M {magnitude:g}", magnitude=floor)
    if largest.lower < floor:
        return median, Message("up to {upper}", upper=Number(max(largest.upper, floor), ".1f"))
    return median, Number(largest.lower, ".1f") + "–" + Number(largest.upper, ".1f")


def describe_listed_aftershocks(forecast: CurrentForecast) -> str:
    """Return a clause on the aftershocks that the catalogue lists up to the time of issue."""
    nonzero_counts = [seen for seen in forecast.seen if seen.count]
    if not nonzero_counts:
        floor = forecast.seen[0].magnitude
        if floor < forecast.mainshock.magnitude - 0.1:
            return Message("it lists no aftershock of M ≥ {magnitude} so far", magnitude=format_short(floor))
        return Message("it lists no aftershock so far")
    first, *others = nonzero_counts
    clause = Message(
        "it lists {count} aftershock\xa0of\xa0M\xa0≥\xa0{magnitude}",
        "it lists {count} aftershocks\xa0of\xa0M\xa0≥\xa0{magnitude}",
        count=first.count,
        magnitude=format_short(first.magnitude),
    )
    for seen in others:
        # The separator is translatable, since a comma after a magnitude can be read as a decimal comma.
        clause = Message(
            "{previous_counts}, {number:,}\xa0of\xa0M\xa0≥\xa0{magnitude}",
            previous_counts=clause,
            number=seen.count,
            magnitude=format_short(seen.magnitude),
        )
    return clause


def summarize_forecast(forecast: CurrentForecast, outlook: Outlook) -> list[str]:
    """Return a sentence each on the week's strong aftershocks, its largest one, and a larger earthquake."""
    week = forecast.windows[1]
    index = TABLE_MAGNITUDES.index(outlook.strong_magnitude)
    strong, stronger = week.rows[index : index + 2]
    largest = outlook.largest_magnitude[week.name]
    if largest.value < TABLE_MAGNITUDES[0]:
        largest_sentence = Message(
            "The week’s largest aftershock will probably be under M {magnitude:g}.", magnitude=TABLE_MAGNITUDES[0]
        )
    else:
        largest_sentence = Message(
            "Expect the week’s largest aftershock to be about M {median:.1f}; "
            "it could reach M {upper:.1f}, and rarely more.",
            median=largest.value,
            upper=largest.upper,
        )
    return [
        Message(
            "In the next week, the chance of an aftershock of M {magnitude:g} or more is {chance}, "
            "and of M {higher_magnitude:g} or more {higher_magnitude_chance}.",
            magnitude=strong.min_magnitude,
            chance=format_probability(strong.probability),
            higher_magnitude=stronger.min_magnitude,
            higher_magnitude_chance=format_probability(stronger.probability),
        ),
        largest_sentence,
        Message(
            "The chance of another earthquake of M {magnitude} or more in that week is {chance}.",
            magnitude=format_magnitude(forecast.mainshock.magnitude),
            chance=format_probability(week.larger.probability),
        ),
    ]


def _format_odds(probability: float) -> str:
    """Format a chance as odds of one significant digit, which suit one that is tiny and uncertain."""
    if probability >= 0.1:
        return format_probability(probability)
    return Message("1 in {odds:,.0f}", odds=float(f"{1 / probability:.1g}"))


def _describe_tenfold_fall(outlook: Outlook) -> str:
    daily, issue_time = outlook.daily, datetime.fromisoformat(outlook.time)
    date, earliest_date, latest_date = (
        days and format_local_date((issue_time + timedelta(days)).isoformat(), outlook.timezone)
        for days in (daily.tenfold_fall_days, daily.earliest_fall_days, daily.latest_fall_days)
    )
    if latest_date:
        return Message(
            "It should fall tenfold by about {date} (95% range: {earliest_date} to {latest_date}), and a strong shock "
            "would raise it again.",
            date=date,
            earliest_date=earliest_date,
            latest_date=latest_date,
        )
    return Message(
        "It should fall tenfold by about {date} (95% range: {earliest_date} to over a year from now), and a strong "
        "shock would raise it again.",
        date=date,
        earliest_date=earliest_date,
    )


def describe_daily_chance(outlook: Outlook) -> list[str]:
    """Return sentences on the first day's chance of a strong aftershock, a normal day's, and the tenfold fall."""
    daily = outlook.daily
    sentences: list[str] = [
        Message(
            "The chance of M {magnitude:g} or more in the next 24 hours is {chance}.",
            magnitude=outlook.strong_magnitude,
            chance=format_probability(daily.probabilities[0]),
        )
    ]
    if daily.tenfold_fall_time:
        sentences.append(_describe_tenfold_fall(outlook))
    else:
        sentences.append(Message("The daily chance is not expected to fall tenfold within a year."))
    if daily.normal_probability:
        odds = _format_odds(daily.normal_probability)
        return [*sentences, Message("On a normal day here it is about {chance}.", chance=odds)]
    return [*sentences, Message("The catalogue has too little before the mainshock to give a normal day’s chance.")]


def describe_areas(outlook: Outlook) -> str:
    if not outlook.areas:
        return Message("The catalogue gives no positions, so the forecast cannot say where aftershocks will fall.")
    inner_area, outer_area = (format_short(float(f"{area.area_km2:.2g}")) for area in outlook.areas)
    return Message(
        "Half of the next week’s aftershocks should fall in the dark area ({inner_area} km²), and nine tenths in the "
        "dark and light areas together ({outer_area} km²). A larger earthquake would widen these areas, and shaking "
        "reaches well beyond them.",
        inner_area=inner_area,
        outer_area=outer_area,
    )


def list_main_towns(outlook: Outlook) -> list[TownChance]:
    """Return the towns of the table, by descending chance."""
    return sorted(outlook.towns[:MAIN_TOWN_COUNT], key=lambda town: -town.probability)


def describe_other_towns(outlook: Outlook) -> str:
    """Return a sentence that names the towns after the main ones, with those inside the areas first."""
    if not outlook.towns:
        return Message("No town is listed in or near these areas.") if outlook.areas else ""
    towns = sorted(outlook.towns[MAIN_TOWN_COUNT:], key=lambda town: (town.area == "near", -town.population))
    names = ", ".join(town.name for town in towns[:OTHER_TOWN_COUNT])
    if len(towns) > OTHER_TOWN_COUNT:
        return Message("Other places in or near these areas include {names}.", names=names)
    return Message("Also in or near these areas: {names}.", names=names) if towns else ""


def compute_print_scale(page_text: str, title: str, note_count: int) -> float:
    """Return the factor by which the printed bulletin must shrink, so that its translated `page_text` fits one page."""
    length = sum(RELATIVE_CHARACTER_WIDTHS.get(unicodedata.east_asian_width(character), 1) for character in page_text)
    excess_length = length + len(title) * TITLE_OVERHEAD + note_count * NOTE_OVERHEAD - MAX_TEXT_LENGTH
    return round(PAGE_LENGTH / (PAGE_LENGTH + max(excess_length, 0)), 3)


def describe_evidence(forecast: CurrentForecast) -> str:
    own_percent = round(100 * min(forecast.own_share, 0.99))
    prior = WORLD_PRIOR_LABELS[forecast.setting]
    if forecast.calibration:
        prior = Message("the past of {region}", region=Name(forecast.calibration.name))
    if not own_percent:
        return Message("This forecast rests wholly on {prior}.", prior=prior)
    parameters: dict[str, Any] = {
        "own_percent": own_percent,
        "magnitude": format_magnitude(forecast.min_magnitude),
        "duration": format_duration(forecast.start_days),
        "prior_percent": 100 - own_percent,
        "prior": prior,
    }
    if not forecast.n:
        return Message(
            "This forecast rests {own_percent}% on the lack of aftershocks of M {magnitude} or more after the first "
            "{duration}, and {prior_percent}% on {prior}.",
            **parameters,
        )
    return Message(
        "This forecast rests {own_percent}% on the {count} aftershock of M {magnitude} or more after the first "
        "{duration}, and {prior_percent}% on {prior}.",
        "This forecast rests {own_percent}% on the {count} aftershocks of M {magnitude} or more after the first "
        "{duration}, and {prior_percent}% on {prior}.",
        count=forecast.n,
        **parameters,
    )


def format_table_legend(forecast: CurrentForecast) -> str:
    legend = Message(
        "The table is for the whole region, not for any one town. Each cell gives the chance of at least one such "
        "earthquake and the 95% range of their number, or the largest one’s median magnitude and 95% range."
    )
    if not forecast.windows[0].rows[0].extrapolated:
        return legend
    footnote = Message(
        "Extrapolated: the forecast counts the catalogue complete from M {magnitude:.1f}.",
        magnitude=forecast.min_magnitude,
    )
    return legend + " * " + footnote


def describe_region(region: ForecastRegion) -> str:
    centre = format_latitude(region.latitude) + " " + format_longitude(region.longitude)
    if region.circular:
        return Message("within {radius:g} km of {centre}", radius=region.radius_km, centre=centre)
    return Message("the aftershock zone, within {radius:g} km of {centre}", radius=region.radius_km, centre=centre)


def list_forecast_notes(forecast: CurrentForecast) -> list[str]:
    """Return the forecast's notes, and one on its allowance for unlisted events."""
    percent = round(100 * (1 - forecast.listed_share))
    if percent < MIN_NOTED_UNLISTED_PERCENT:
        return forecast.notes
    return [
        *forecast.notes,
        Message(
            "A young world catalogue lacks events: this allows for {percent}% at the threshold being unlisted as yet.",
            percent=percent,
        ),
    ]


def format_forecast_text(forecast: CurrentForecast, outlook: Outlook, is_out_of_date: bool) -> str:
    """Return the forecast as plain text, for a terminal or an e-mail."""
    mainshock = forecast.mainshock
    lines = []
    if is_out_of_date:
        lines += [f"OUT OF DATE: this forecast knows of no earthquake after {format_date_time(forecast.time)} UTC.", ""]
    lines += [
        f"Mainshock  M {format_magnitude(mainshock.magnitude)} {mainshock.title}, {mainshock.time}",
        f"Issued     {forecast.time}, {format_duration(forecast.elapsed_days)} after it",
        f"Region     {describe_region(forecast.region)}",
        "",
        *_format_table_lines(forecast.windows, outlook),
        "",
    ]
    paragraphs = [format_table_legend(forecast), "", *summarize_forecast(forecast, outlook)]
    paragraphs += [" ".join(describe_daily_chance(outlook)), *_describe_main_towns(outlook)]
    for paragraph in (*paragraphs, describe_evidence(forecast), *list_forecast_notes(forecast)):
        lines += wrap(paragraph, TEXT_WIDTH, break_on_hyphens=False) or [""]
    lines.append(DISCLAIMER)
    # A control character from a title or a catalogue must not reach the terminal.
    return "\n".join("".join(character if character.isprintable() else " " for character in line) for line in lines)


def _describe_main_towns(outlook: Outlook) -> list[str]:
    towns = ", ".join(f"{town.name} {format_probability(town.probability)}" for town in list_main_towns(outlook))
    sentence = (
        f"The chance of M {outlook.strong_magnitude:g} or more within {outlook.town_radius_km:g} km in the next week: "
        f"{towns}."
    )
    return [sentence] if towns else []


def _format_table_lines(windows: list[TableWindow], outlook: Outlook) -> list[str]:
    labels = [f"M ≥ {row.min_magnitude:g}{' *' if row.extrapolated else ''}" for row in windows[0].rows]
    columns = [["", "to (UTC)", *labels, "Larger", "Largest"]]
    for window in windows:
        cells = [
            f"{format_probability(row.probability):>5}  {format_row_range(row)}"
            for row in (*window.rows, window.larger)
        ]
        cells.append("  ".join(format_largest_magnitude(outlook.largest_magnitude[window.name])))
        columns.append([WINDOW_LABELS[window.name], _format_window_end(window), *cells])
    widths = [max(map(len, column)) for column in columns]
    return ["   ".join(map(str.ljust, row, widths, strict=True)).rstrip() for row in zip(*columns, strict=True)]


FILTERS: dict[str, Callable[..., Any]] = {
    "date_time": format_date_time,
    "both_times": format_both_times,
    "row_range": format_row_range,
    "largest_magnitude": format_largest_magnitude,
    "area_phrase": AREA_PHRASES.__getitem__,
    "window_label": WINDOW_LABELS.__getitem__,
    "listed_aftershocks_text": describe_listed_aftershocks,
    "areas_text": describe_areas,
    "other_towns_text": describe_other_towns,
    "daily_sentences": describe_daily_chance,
    "print_scale": compute_print_scale,
    "forecast_evidence": describe_evidence,
    "forecast_sentences": summarize_forecast,
    "forecast_legend": format_table_legend,
    "forecast_notes": list_forecast_notes,
    "region_text": describe_region,
}
