"""Join the columns that hold components of an origin time into one text that `date_parser` can parse."""

import re
from datetime import UTC, datetime
from math import isnan

import numpy as np

from atlas.catalog.cells import MIDNIGHT_PATTERN, SPREADSHEET_ZERO_DATE_PATTERN, is_missing, parse_number, parse_numbers
from atlas.catalog.checks import describe_date_candidates
from atlas.catalog.date_parser import MAX_SECOND, MIN_SECOND, DateTimeFields, parse_month_name
from atlas.catalog.headings import normalize_heading
from atlas.catalog.numeric_times import SPREADSHEET_EPOCH, is_future
from atlas.catalog.rows import Rows, accept_words_as_missing, read_numbers
from atlas.errors import InputError, Problem

# Three components of two digits: groups 1, 3 and 4 if they are separated, or else groups 5 to 7.
_SHORT_DATE = re.compile(r"(?:(\d\d?)([-/.])(\d\d?|[^\W\d]{3,9})\2(\d\d?)|(\d\d)(\d\d)(\d\d))(?P<clock>[ T].*)?")
# The indices of the year, the month and the day among those components.
_DATE_ORDERS = {"year-first": [0, 1, 2], "day-first": [2, 1, 0], "month-first": [2, 0, 1]}
_COMPACT_CLOCK = re.compile(r"\d+(\.\d*)?", re.ASCII)
_SPREADSHEET_DAY_NUMBER = re.compile(r"[1-9]\d{4}([.,]0?)?", re.ASCII)
_MIDNIGHT_SUFFIX = re.compile(f"[ T]{MIDNIGHT_PATTERN}")
_ZERO_DATE_PREFIX = re.compile(SPREADSHEET_ZERO_DATE_PATTERN)


def has_date_columns(rows: Rows) -> bool:
    roles = rows.cells.keys()
    return "date" in roles or {"year", "month", "day"} <= roles or {"year", "day_of_year"} <= roles


def join_time_columns(rows: Rows) -> np.ndarray:
    """Return the date and the time of day of each row as one text, which is empty if the row has no date."""
    if not has_date_columns(rows):
        problem = Problem.create(
            "incomplete_date",
            "The table has no whole date: it needs a date, or a year, a month and a day.{hint}",
            "Name those in `columns`. If a spreadsheet has cut the dates off, use the original file.",
            file=rows.path,
            line=rows.first_line,
            hint=describe_date_candidates(rows),
        )
        raise InputError(problem)
    if not {"time", "hour", "centisecond_clock"} & rows.cells.keys():
        if "date" in rows.cells:
            return rows.cells["date"]
        _split_fractional_days(rows)
    pairs = zip(format_dates(rows), _format_clocks(rows), strict=True)
    # A row may have its whole timestamp in both cells.
    return np.array([f"{date} {clock}" if date and date != clock else date for date, clock in pairs], object)


def _split_fractional_days(rows: Rows) -> None:
    """Move the fractions of the day column, if it has any, to a new "time" column."""
    role = "day" if {"month", "day"} <= rows.cells.keys() else "day_of_year"
    days = read_numbers(rows, role)
    if np.nansum(days % 1):
        rows.cells[role] = np.floor(days)
        rows.cells["time"] = np.array([_format_clock(f"{fraction:.10f}") for fraction in (days % 1).tolist()], object)
        rows.add_note("fractional_days", "The days have fractions. Day 1.5 was read as noon on the first day.")


def format_dates(rows: Rows) -> list[str]:
    """Return the date of each row as text, which is empty if the row has none."""
    if "date" in rows.cells:
        return [_normalize_date(text) for text in rows.get_texts("date")]
    years = _expand_two_digit_years(read_numbers(rows, "year"), rows, "year")
    if not {"month", "day"} <= rows.cells.keys():
        return _format_ordinal_dates(rows, years)
    months = parse_numbers(rows.cells["month"]).copy()
    days = read_numbers(rows, "day")
    for row in np.flatnonzero(np.isinf(months)).tolist():
        months[row] = parse_month_name(rows.get_text("month", row).strip(), default=np.inf)
    rows.warn_for_invalid_rows(np.isinf(months), "month", "invalid_month", "{cell!r} is not a month.", "Correct it.")
    months[np.isinf(months)] = np.nan
    if (years != np.floor(years))[np.isfinite(years)].any():  # ZMAP's decimal year may be rounded across New Year.
        years = np.rint(years - np.clip(months - 0.5, 0, 12) / 12)
    # Historical catalogues write 0 for an unknown month or day.
    components = zip(years.tolist(), months.tolist(), days.tolist(), strict=True)
    texts = (f"{year:g}-{month:02g}-{day:02g}" if month and day else "" for year, month, day in components)
    return ["" if "nan" in text else text for text in texts]


def _format_ordinal_dates(rows: Rows, years: np.ndarray) -> list[str]:
    days = read_numbers(rows, "day_of_year")
    has_date = ~np.isnan(years + days)
    is_invalid_year = has_date & ~np.isin(years, np.arange(1000, 9999))
    rows.raise_for_invalid_rows(is_invalid_year, "year", "invalid_year", "{cell!r} is not a whole year.", "Correct it.")
    year_starts = (np.where(has_date, years, 1970) - 1970).astype(int).astype("M8[Y]")
    dates = year_starts.astype("M8[D]") + (np.where(np.isin(days, np.arange(1, 367)), days, 0) - 1).astype("m8[D]")
    is_invalid_day = has_date & (dates.astype("M8[Y]") != year_starts)
    rows.warn_for_invalid_rows(
        is_invalid_day, "day_of_year", "invalid_day_of_year", "{cell!r} is no day of that year.", "Correct it."
    )
    return np.where(has_date, dates.astype(str), "").tolist()


def _normalize_date(text: str) -> str:
    """Convert a spreadsheet's day number to a date, or remove the midnight that a spreadsheet appends."""
    if _SPREADSHEET_DAY_NUMBER.fullmatch(text):
        date = SPREADSHEET_EPOCH.astype("M8[D]") + np.timedelta64(int(text[:5]), "D")
        if not is_future(date):
            return str(date)
    return "" if is_missing(text) else _MIDNIGHT_SUFFIX.sub("", text)


def _format_clocks(rows: Rows) -> list[str]:
    """Return the time of day of each row as hh:mm or hh:mm:ss, or an empty string if the row has none."""
    if "centisecond_clock" in rows.cells:
        return [_format_compact_clock(text, 8) for text in rows.get_texts("centisecond_clock")]
    if "time" not in rows.cells:
        return _format_hours_and_minutes(rows)
    texts = [_ZERO_DATE_PREFIX.sub("", text) for text in rows.get_texts("time")]
    rows_without_colon = [row for row, text in enumerate(texts) if text and ":" not in text]
    for row in accept_words_as_missing(rows, "time", rows_without_colon):
        texts[row] = ""
    digit_count = max(len(text.partition(".")[0]) for text in texts)
    if digit_count == 7:  # This is HHMMSScc before ten o'clock, or HHMMSSs. A leading zero rules out the first.
        rows.raise_for_invalid_rows(
            np.array([len(text) == 7 and text.startswith("0") and text.isdigit() for text in texts]),
            "time",
            "ambiguous_time_of_day",
            "{cell!r} is a time of day in no known form.",
            "Write it like 12:30:55.4.",
        )
    if 5 <= digit_count <= 8 and all(_COMPACT_CLOCK.fullmatch(text) or is_missing(text) for text in texts):
        if digit_count == 7:
            rows.add_note(
                "seven_digit_clock", "Times of day of seven digits were read as HHMMSScc less a leading zero."
            )
        return [_format_compact_clock(text, 6 if digit_count <= 6 else 8) for text in texts]
    if digit_count in (3, 4) and all(text.isdigit() or is_missing(text) for text in texts):
        return ["" if is_missing(text) else f"{text[:-2]:0>2}:{text[-2:]:0>2}" for text in texts]
    return list(map(_format_clock, texts))


def _format_hours_and_minutes(rows: Rows) -> list[str]:
    """Return the time of day from the "hour" and "minute" columns. The last component may have a decimal fraction."""
    hours, minutes = read_numbers(rows, "hour"), read_numbers(rows, "minute", 0)
    clocks = [
        "" if isnan(hour) else f"{hour:02g}:{minute:02g}"
        for hour, minute in zip(hours.tolist(), minutes.tolist(), strict=True)
    ]
    role = "minute" if "minute" in rows.cells else "hour"
    fractions = (minutes if role == "minute" else hours) % 1
    if "second" in rows.cells or (fractions > 0).mean() <= 0.5:  # An occasional fraction is a typing error.
        return clocks
    rows.raise_for_first_invalid_row(
        (fractions > 0) & (np.nanmax(fractions) < 0.595),
        role,
        "ambiguous_clock_fraction",
        "No fraction in the column of {cell!r} reaches .60, so it may be decimal or may count sixtieths.",
        "Write the time of day like 12:30:55.4.",
    )
    # An invalid hour or minute keeps its text, and is reported with it.
    is_valid = (hours >= 0) & (hours < 24) & (minutes >= 0) & (minutes < 60) & ((hours % 1 == 0) | (role == "hour"))
    for row in np.flatnonzero(is_valid).tolist():
        clocks[row] = _format_seconds_of_day(3600 * hours[row] + 60 * minutes[row])
    return clocks


def _format_seconds_of_day(seconds_of_day: float) -> str:
    minutes, seconds = divmod(round(seconds_of_day, 3), 60)
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"


def _format_compact_clock(text: str, digit_count: int) -> str:
    """Insert the separators into HHMMSS or HHMMSScc, which loses its leading zeros if it is stored as a number."""
    if is_missing(text):
        return ""
    digits, _, fraction = text.partition(".")
    digits = digits.zfill(digit_count)
    return f"{digits[:2]}:{digits[2:4]}:{digits[4:6]}.{digits[6:]}{fraction}" if len(digits) == digit_count else text


def _format_clock(text: str) -> str:
    """Convert a fraction of a day, which is how a spreadsheet stores a time, to hh:mm:ss. Other text is unchanged."""
    if ":" in text or not 0 <= (fraction := parse_number(text)) < 1 or text.startswith("00"):
        return "" if is_missing(text) else text
    return _format_seconds_of_day(fraction * 86_400)


def _expand_two_digit_years(years: np.ndarray, rows: Rows, role: str) -> np.ndarray:
    """Map `years` to 1950–2049 if all are below 100. Among longer years, a short one is ancient and is kept."""
    present_years = years[~np.isnan(years)]
    if not len(present_years) or present_years.min() < 0 or present_years.max() >= 100:
        return years
    years = years + np.where(years >= 50, 1900, 2000)
    rows.raise_for_invalid_rows(
        years >= datetime.now(UTC).year + 1,
        role,
        "two_digit_year_in_future",
        "The year of {cell!r} has two digits, and would lie in the future.",
        "Write the whole year.",
    )
    rows.add_note("two_digit_years", "The years have two digits, and were read as 1950 to 2049.")
    return years


def expand_short_dates(rows: Rows, date_order: str | None) -> None:
    """Rewrite the "time" column with four-digit years, if all cells are like 1/17/94 12:30 and only one order fits."""
    matches_by_row = {}
    for row in range(len(rows)):
        text = rows.get_text("time", row).strip()
        if match := _SHORT_DATE.fullmatch(text):
            matches_by_row[row] = match
        elif not is_missing(text):
            return
    components = np.full((3, len(rows)), np.nan)
    for row, match in matches_by_row.items():
        texts = match.group(1, 3, 4) if match[1] else match.group(5, 6, 7)
        components[:, row] = [int(text) if text.isdecimal() else parse_month_name(text) for text in texts]

    if date_order:
        orders = [date_order]
    elif rows.layout and "yymmdd" in normalize_heading(rows.layout.time_heading):
        orders = ["year-first"]
    else:
        orders = list(_DATE_ORDERS)
    if any(match[3] and not match[3].isdecimal() for match in matches_by_row.values()):  # The month is a name.
        orders = [order for order in orders if order != "month-first"]
    orders = [order for order in orders if _are_valid_months_and_days(*components[_DATE_ORDERS[order][1:]])]
    if not matches_by_row or not orders:
        return
    if len(orders) > 1:
        rows.raise_for_invalid_rows(
            np.arange(len(rows)) == min(matches_by_row),
            "time",
            "ambiguous_year_position",
            "{cell!r} does not show which part is the year.",
            "If the year stands last, set `date_order` to day-first or month-first. Else write the whole year.",
        )

    years, months, days = components[_DATE_ORDERS[orders[0]]]
    years = _expand_two_digit_years(years, rows, "time")
    rows.cells["time"] = np.full(len(rows), "", object)
    for row, match in matches_by_row.items():
        rows.cells["time"][row] = f"{years[row]:.0f}-{months[row]:02.0f}-{days[row]:02.0f}{match['clock'] or ''}"


def _are_valid_months_and_days(months: np.ndarray, days: np.ndarray) -> bool:
    """Return whether no value is out of range. NaN is a missing date, and is accepted."""
    return not ((months < 1) | (months > 12) | (days < 1) | (days > 31)).any()


def apply_clock_columns(fields: DateTimeFields, rows: Rows) -> None:
    """Complete `fields` in place from separate columns of seconds, milliseconds and AM or PM."""
    has_clock = ~np.isnan(fields.hour)
    if "second" in rows.cells:
        seconds = read_numbers(rows, "second")
        lacks_second = np.isnan(fields.second) & has_clock
        is_invalid = lacks_second & ((seconds <= MIN_SECOND) | (seconds >= MAX_SECOND))
        rows.warn_for_invalid_rows(
            is_invalid, "second", "second_out_of_range", "The second {cell!r} is not within a minute.", "Correct it."
        )
        fields.second = np.where(lacks_second, seconds, fields.second)
    if "millisecond" in rows.cells:
        milliseconds = read_numbers(rows, "millisecond", 0)
        fields.second = fields.second + np.where(fields.second % 1 == 0, milliseconds / 1000, 0)
    if "am_pm" in rows.cells:
        meridiems = np.array([text.lower() for text in rows.get_texts("am_pm")])
        is_invalid = has_clock & (~np.isin(meridiems, ["am", "pm"]) | (fields.hour > 12))
        rows.warn_for_invalid_rows(
            is_invalid,
            "am_pm",
            "invalid_meridiem",
            "{cell!r} does not fit a clock of twelve hours.",
            "Correct the row.",
        )
        fields.hour = fields.hour % 12 + 12 * (meridiems == "pm")
