"""Parse origin times to UTC, from whichever columns a file gives them in."""

import re
from datetime import datetime
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from atlas.catalog.cells import SPREADSHEET_ZERO_DATE_PATTERN, is_missing, parse_number, parse_numbers
from atlas.catalog.checks import check_times
from atlas.catalog.date_parser import DateTimeFields, DayMonthOrder, combine_fields, parse_dates
from atlas.catalog.events import to_datetime64
from atlas.catalog.headings import ELAPSED_UNITS, fold_text, is_local_time_label
from atlas.catalog.numeric_times import DAY_US, UNIX_EPOCH, add_microseconds, convert_numeric_times
from atlas.catalog.rows import Rows
from atlas.catalog.time_columns import (
    apply_clock_columns,
    expand_short_dates,
    format_dates,
    has_date_columns,
    join_time_columns,
)
from atlas.catalog.timezones import SET_TIMEZONE_REMEDY, convert_to_utc
from atlas.errors import InputError, Problem, Reason
from atlas.sheet.catalog_spec import CatalogSpec

_MAX_ELAPSED_DAYS = 30_000  # A larger number is a count of seconds, or a date.
_MAX_FIRST_ELAPSED_DAY = 100  # A list of days after a mainshock starts before this day.
_MAX_OFFSET_MINUTES = 15 * 60
_UNITS_BY_SPELLING = {word: unit for unit, (_, words) in ELAPSED_UNITS.items() for word in words.split()}
_ELAPSED_UNIT_NOTES = {
    "days": Reason.create(
        "times_in_elapsed_days", "The times are plain numbers and were read as days after the mainshock."
    ),
    "hours": Reason.create(
        "times_in_elapsed_hours", "The times are plain numbers and were read as hours after the mainshock."
    ),
    "minutes": Reason.create(
        "times_in_elapsed_minutes", "The times are plain numbers and were read as minutes after the mainshock."
    ),
    "seconds": Reason.create(
        "times_in_elapsed_seconds", "The times are plain numbers and were read as seconds after the mainshock."
    ),
    "years": Reason.create(
        "times_in_elapsed_years", "The times are plain numbers and were read as years after the mainshock."
    ),
}
# A word that may be a unit, as in `hours,size` or `# Time in hours`, but not in `first 24 hours after`.
_UNIT_IN_COMMENT = re.compile(r"(?:^|\bin |\bв |[(\[_/])([^\W\d_]+)|(?<![\d\s])\s([^\W\d_]+) (?:after|since|from)")
_COMPACT_DATE = re.compile(r"(1[6-9]|20)\d\d[01]\d[0-3]\d(\d{6}([.,]\d*)?)?")
_ZERO_PADDED_DATE = re.compile(r"0\d{5}")  # A count has no leading zero.
_TIMEZONE_SUFFIX = re.compile(r" \(?(?!UTC?|GMT|[AP]M)([A-Z]{3,4})\)?$")
_TIME_WITHOUT_DATE = re.compile(
    SPREADSHEET_ZERO_DATE_PATTERN + r".*|\d\d?:.*|\d\d?[ .-]\d\d?[ .-]\d\d?([.,]\d*)?|\d{6}([.,]\d*)?"
)


class _Calendar(NamedTuple):
    """A non-Gregorian calendar, with the range of its years in which instrumental catalogues exist."""

    name: str
    first_year: int
    last_year: int
    gregorian_offset: int


_OTHER_CALENDARS = (
    _Calendar("Minguo", 1, 150, 1911),
    _Calendar("Solar Hijri", 1280, 1460, 621),
    _Calendar("Bikram Sambat", 2045, 2095, -57),
    _Calendar("Buddhist", 2440, 2620, -543),
)


def parse_origin_times(rows: Rows, spec: CatalogSpec, origin: datetime | None) -> tuple[np.ndarray, bool]:
    """Return the times in UTC, NaT where a row has none, and whether the file gave them relative to a mainshock.

    Relative times count from `origin`, or from 1970 if that is None.
    """
    role = _find_numeric_time_role(rows)
    if role is None:
        return _parse_calendar_times(rows, spec), False
    values = _parse_numeric_column(rows, role)
    rows.warn_for_invalid_rows(
        np.isinf(values),
        role,
        "invalid_numeric_time",
        "The time {cell!r} is not a number like the others.",
        "Correct it.",
    )
    values = np.where(np.isinf(values), np.nan, values)

    unit = _detect_elapsed_unit(rows) if role == "time" else "days"
    units_per_day = ELAPSED_UNITS[unit][0]
    first_day = np.fmin.reduce(values) / max(units_per_day, 1)
    if role == "days" or np.isnan(first_day) or (role == "time" and first_day < _MAX_FIRST_ELAPSED_DAY):
        days = values / units_per_day
        cause = "{cell!r} is too many days after a mainshock."
        rows.raise_for_invalid_rows(
            np.abs(days) > _MAX_ELAPSED_DAYS, role, "elapsed_time_too_large", cause, "Give it in days."
        )
        if role != "days":
            rows.notes.append(_ELAPSED_UNIT_NOTES[unit])
        return add_microseconds(to_datetime64(origin) if origin else UNIX_EPOCH, days * DAY_US), True

    times, is_utc = convert_numeric_times(values, rows, role)
    check_times(times, rows)
    return convert_to_utc(times, np.full(len(times), 0.0 if is_utc else np.nan), rows, spec), False


def _detect_elapsed_unit(rows: Rows) -> str:
    """Return the unit that the time's heading names, or else the first comment with one. The default is days."""
    heading = fold_text(rows.layout.get_heading("time")) if rows.layout else ""
    comment_words = (
        [word for groups in _UNIT_IN_COMMENT.findall(fold_text(comment)) for word in groups if len(word) > 1]
        for comment in rows.comments
    )
    for words in chain([re.findall(r"[^\W_]+", heading)], comment_words):
        if units := [_UNITS_BY_SPELLING[word] for word in words if word in _UNITS_BY_SPELLING]:
            return min(units)
    return "days"


def _parse_numeric_column(rows: Rows, role: str) -> np.ndarray:
    column = rows.cells[role]
    return parse_numbers(np.array(rows.get_texts(role), object) if column.dtype.kind == "S" else column)


def _get_example_cell(rows: Rows, role: str) -> str:
    """Return the first cell of `role` with a digit, among the first 21 that are not missing; or else the first one."""
    if role not in rows.cells:
        return ""
    texts = (rows.get_text(role, row).strip() for row in range(len(rows)))
    present_texts = (text for text in texts if not is_missing(text))
    first_text = next(present_texts, "")  # It may be a word for "unknown".
    return next((text for text in chain([first_text], islice(present_texts, 20)) if re.search(r"\d", text)), first_text)


def _find_numeric_time_role(rows: Rows) -> str | None:
    """Return the role of the one column that gives each time as a plain number, or None if there is none."""
    if has_date_columns(rows) and ("hour" in rows.cells or "centisecond_clock" in rows.cells):
        return None
    if time := _get_example_cell(rows, "time"):
        if not _is_plain_number(time):
            return None
        return "time" if not has_date_columns(rows) or _is_day_count(rows) else None
    date = _get_example_cell(rows, "date")
    if "days" in rows.cells and ":" not in date:
        return "days"
    if date:
        return "date" if _is_plain_number(date) and not _ZERO_PADDED_DATE.fullmatch(date) else None
    return "year" if "year" in rows.cells and not {"month", "day_of_year"} & rows.cells.keys() else None


def _is_plain_number(text: str) -> bool:
    return bool(np.isfinite(parse_number(text))) and not _COMPACT_DATE.fullmatch(text)


def _is_day_count(rows: Rows) -> bool:
    """Return whether the numeric "time" beside a date counts days, as in SAPP's files, or is a time of day."""
    dates = combine_fields(parse_dates(np.array(format_dates(rows), object)))
    origin_days = (dates - UNIX_EPOCH) / np.timedelta64(1, "D") - _parse_numeric_column(rows, "time")
    origin_days = origin_days[np.isfinite(origin_days)]
    has_constant_origin = len(origin_days) > 0 and np.ptp(origin_days) < 1
    return has_constant_origin and not _TIME_WITHOUT_DATE.fullmatch(_get_example_cell(rows, "time"))


def _parse_calendar_times(rows: Rows, spec: CatalogSpec) -> np.ndarray:
    """Return the UTC times of rows that give dates. The joined text of each time replaces the "time" column."""
    example = _get_example_cell(rows, "time")
    lacks_date = _TIME_WITHOUT_DATE.fullmatch(example) or _is_plain_number(example)
    if "time" not in rows.cells or lacks_date or (not example and has_date_columns(rows)):
        if "hour" in rows.cells and ":" not in example:
            rows.cells.pop("time", None)
        rows.cells["time"] = join_time_columns(rows)
    _strip_timezone_suffixes(rows, spec)
    expand_short_dates(rows, spec.date_order or rows.date_order)

    fields = parse_dates(rows.cells["time"])
    _check_gregorian_calendar(fields, rows)
    _check_partly_swapped_dates(fields, rows)
    apply_clock_columns(fields, rows)
    _resolve_day_month_order(fields, rows, spec)

    times = combine_fields(fields)
    _report_invalid_times(times, fields, rows)
    times[rows.invalid_time_rows] = np.datetime64("NaT", "us")
    check_times(times, rows)
    _add_clock_notes(times, fields, rows)
    return convert_to_utc(times, fields.offset_minutes, rows, spec)


def _report_invalid_times(times: np.ndarray, fields: DateTimeFields, rows: Rows) -> None:
    is_invalid = np.isnat(times) | (np.abs(fields.offset_minutes) > _MAX_OFFSET_MINUTES)
    reported_rows = set(rows.invalid_time_rows)
    for row in np.flatnonzero(is_invalid).tolist():
        is_invalid[row] = not is_missing(rows.get_text("time", row)) and row not in reported_rows
    remedy = "Write it like 1994-01-17 12:30:55.4, with the whole year, or name the right column in `columns`."
    rows.warn_for_invalid_rows(is_invalid, "time", "invalid_origin_time", "{cell!r} is not a date and time.", remedy)


def _add_clock_notes(times: np.ndarray, fields: DateTimeFields, rows: Rows) -> None:
    is_valid = ~np.isnat(times)
    lacks_clock = np.isnan(fields.hour)
    lacks_second = np.isnan(fields.second) & ~lacks_clock
    overflows = (fields.minute == 60) | (fields.second >= 61) | (fields.second < 0)
    if count := int((lacks_clock & is_valid).sum()):
        rows.add_note(
            "rows_without_clock", "Rows with a date but no time of day were put at midnight: {count:,}.", count=count
        )
    if count := int((lacks_second & is_valid).sum()):
        rows.add_note(
            "rows_without_seconds",
            "Rows with no seconds were put at the start of their minute: {count:,}.",
            count=count,
        )
    if count := int((overflows & is_valid).sum()):
        rows.add_note(
            "clock_overflow",
            "Rows with minute 60, or a second outside 0 to 60, were carried over: {count:,}.",
            count=count,
        )


def _strip_timezone_suffixes(rows: Rows, spec: CatalogSpec) -> None:
    """Remove an abbreviation such as IST or CST from the times. It is ambiguous, so `spec.timezone` is required."""
    match = _TIMEZONE_SUFFIX.search(_get_example_cell(rows, "time"))
    if not match or not is_local_time_label(match[0]):
        return
    if not spec.timezone:
        cause = "The times are in {timezone}, not UTC."
        problem = Problem.create(
            "local_time_suffix", cause, SET_TIMEZONE_REMEDY, file=rows.path, line=rows.first_line, timezone=match[1]
        )
        raise InputError(problem)
    rows.cells["time"] = np.array([_TIMEZONE_SUFFIX.sub("", text) for text in rows.get_texts("time")], object)


def _resolve_day_month_order(fields: DateTimeFields, rows: Rows, spec: CatalogSpec) -> None:
    """Swap day and month in `fields` if the sheet, the format or the values show that the month comes first."""
    is_uncertain = fields.day_month_order > DayMonthOrder.CERTAIN
    if not is_uncertain.any():
        return
    order = spec.date_order or rows.date_order
    if order is None:
        order = rows.date_order = _infer_day_month_order(fields, is_uncertain, rows)
    if order == "month-first":
        fields.day, fields.month = np.where(is_uncertain, [fields.month, fields.day], [fields.day, fields.month])


def _infer_day_month_order(fields: DateTimeFields, is_uncertain: np.ndarray, rows: Rows) -> str | None:
    """Return the order that values above 12 imply. Without such values, raise if the notation is ambiguous."""
    is_day_first = is_uncertain & (fields.day > 12)
    is_month_first = is_uncertain & (fields.month > 12)
    if not is_day_first.any() and not is_month_first.any():
        rows.raise_for_first_invalid_row(
            (fields.day_month_order == DayMonthOrder.AMBIGUOUS) & (fields.day != fields.month),
            "time",
            "ambiguous_date_order",
            "{cell!r} may give the day or the month first.",
            "Set `date_order` to day-first or month-first.",
        )
        return None
    order = "day-first" if is_day_first.sum() >= is_month_first.sum() else "month-first"
    rows.raise_for_invalid_rows(
        is_month_first & ~is_day_first if order == "day-first" else is_day_first & ~is_month_first,
        "time",
        "inconsistent_date_order",
        "{cell!r} is not {order}, as other dates are.",
        "Write all dates one way. If this one is a slip, set `date_order`.",
        order=order,
    )
    return order


def _check_gregorian_calendar(fields: DateTimeFields, rows: Rows) -> None:
    """Raise if the years belong to another calendar.

    A historical catalogue of those Gregorian years has no seconds, and seldom as much as one earthquake a year.
    """
    first_year, last_year = np.fmin.reduce(fields.year), np.fmax.reduce(fields.year)
    for calendar in _OTHER_CALENDARS:
        is_in_range = calendar.first_year <= first_year and last_year <= calendar.last_year
        if is_in_range and (np.nansum(fields.second) or len(rows) >= max(10, last_year - first_year)):
            rows.raise_for_invalid_rows(
                np.arange(len(rows)) == np.nanargmin(fields.year),
                "time",
                "non_gregorian_calendar",
                "{cell!r} is probably of the {calendar} calendar, whose year {year} is about {gregorian_year}.",
                "Convert the dates to the Gregorian calendar.",
                calendar=calendar.name,
                year=int(first_year),
                gregorian_year=int(first_year) + calendar.gregorian_offset,
            )


def _check_partly_swapped_dates(fields: DateTimeFields, rows: Rows) -> None:
    """Raise if a spreadsheet has swapped day and month up to the 12th, and left the other dates as text."""
    is_original = fields.day_month_order > DayMonthOrder.CERTAIN
    if not is_original.any():
        return
    is_converted = ~is_original & ~np.isnan(fields.year)
    is_swappable = (fields.day <= 12) & (fields.month <= 12)
    if not is_swappable[is_original].any() and is_swappable[is_converted].all():
        rows.raise_for_first_invalid_row(
            is_converted & (fields.day != fields.month),
            "time",
            "partly_swapped_dates",
            "The dates come in two styles: like {cell!r} up to the 12th, and like {other_cell!r} after it. "
            "A spreadsheet has probably swapped day and month in the first.",
            "Use the original file, or import its dates into the spreadsheet as text.",
            other_cell=rows.get_text("time", int(is_original.argmax()))[:30],
        )
