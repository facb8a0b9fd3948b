"""Convert times that are plain numbers: decimal years, day numbers, and seconds or milliseconds since 1970."""

import re
from typing import NamedTuple

import numpy as np

from atlas.catalog.checks import make_years_only_error
from atlas.catalog.rows import Rows
from atlas.errors import InputError, Problem, Reason

DAY_US = 86_400e6
UNIX_EPOCH = np.datetime64("1970-01-01", "us")
SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "us")
_MATLAB_EPOCH = np.datetime64("0000-01-01", "us") - np.timedelta64(1, "D")
_MODIFIED_JULIAN_EPOCH = np.datetime64("1858-11-17", "us")
_MAX_DAY_NUMBER = 80_000
_RESOLUTION_US = 1000  # A count of days or years resolves little more than a millisecond.
# Only a heading distinguishes modified Julian days from a spreadsheet's day numbers.
_MODIFIED_JULIAN_HEADING = re.compile(r"(?<![a-z])mjd|mod\w*\W*julian", re.IGNORECASE)
# YYMMDD or YYYYMMDD, optionally followed by hh, mm, ss and a fraction.
_CONCATENATED_DATE = re.compile(
    r"(?:(?:1[6-9]|20)?\d\d)(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:(?:[01]\d|2[0-3])(?:[0-5]\d){0,2}(?:\.\d*)?)?"
)


class _TimeEncoding(NamedTuple):
    note: Reason
    min_value: float
    max_value: float
    epoch: np.datetime64
    unit_us: float


_TIME_ENCODINGS = (
    _TimeEncoding(
        Reason.create(
            "spreadsheet_day_numbers", "The times are plain numbers and were read as spreadsheet day numbers."
        ),
        10_000,
        _MAX_DAY_NUMBER,
        SPREADSHEET_EPOCH,
        DAY_US,
    ),  # 1927 to 2119
    _TimeEncoding(
        Reason.create("matlab_day_numbers", "The times are plain numbers and were read as MATLAB day numbers."),
        600_000,
        800_000,
        _MATLAB_EPOCH,
        DAY_US,
    ),
    _TimeEncoding(
        Reason.create("unix_seconds", "The times are plain numbers and were read as seconds since 1970."),
        1e8,
        5e9,
        UNIX_EPOCH,
        1e6,
    ),
    _TimeEncoding(
        Reason.create("unix_milliseconds", "The times are plain numbers and were read as milliseconds since 1970."),
        1e11,
        5e12,
        UNIX_EPOCH,
        1e3,
    ),
)


def is_future(time: np.datetime64) -> bool:
    """Return whether `time` is in the future, which disproves an assumed unit.

    For example, a modified Julian day that is read as a spreadsheet's day number is 41 years late.
    """
    return bool(time > np.datetime64("today") + np.timedelta64(2, "D"))


def add_microseconds(start: np.datetime64 | np.ndarray, microseconds: np.ndarray, step_us: int = 1) -> np.ndarray:
    """Return `start` plus `microseconds`, which are first rounded to multiples of `step_us`."""
    return start + (np.rint(microseconds / step_us) * step_us).astype("m8[us]")


def convert_numeric_times(values: np.ndarray, rows: Rows, role: str) -> tuple[np.ndarray, bool]:
    """Return the times that `values` encode, and whether the encoding implies UTC. Not all `values` may be NaN."""
    minimum, maximum = np.nanmin(values), np.nanmax(values)
    has_julian_heading = rows.layout and _MODIFIED_JULIAN_HEADING.search(rows.layout.get_heading(role))
    if has_julian_heading and minimum >= 0 and maximum < _MAX_DAY_NUMBER:
        rows.add_note("modified_julian_days", "The times are plain numbers and were read as modified Julian days.")
        return add_microseconds(_MODIFIED_JULIAN_EPOCH, values * DAY_US, _RESOLUTION_US), True
    if minimum >= (100 if role == "year" else 1000) and maximum < 2200:
        return _convert_decimal_years(values, rows), False
    texts = (rows.get_text(role, row).strip() for row in np.flatnonzero(~np.isnan(values)).tolist())
    if all(map(_CONCATENATED_DATE.fullmatch, texts)):
        rows.raise_for_invalid_rows(
            values == minimum,
            role,
            "ambiguous_compact_date",
            "{cell!r} seems to be a date with its digits run together, in a form that can be read in several ways.",
            "Write it like 1994-01-17 12:30:55.4, or 19940117123055.",
        )
    for encoding in _TIME_ENCODINGS:
        is_in_range = role != "year" and encoding.min_value <= minimum and maximum < encoding.max_value
        if is_in_range and not is_future(encoding.epoch + np.timedelta64(int(minimum * encoding.unit_us), "us")):
            rows.notes.append(encoding.note)
            times = add_microseconds(encoding.epoch, values * encoding.unit_us, _RESOLUTION_US)
            return times, encoding.epoch == UNIX_EPOCH
    problem = Problem.create(
        "unknown_time_unit",
        "The times are plain numbers from {minimum:g} to {maximum:g}, of no unit that can be told.",
        "Give dates with the whole year, or name a column of days after the mainshock as `days` in `columns`.",
        file=rows.path,
        line=rows.first_line,
        minimum=minimum,
        maximum=maximum,
    )
    raise InputError(problem)


def _convert_decimal_years(values: np.ndarray, rows: Rows) -> np.ndarray:
    if not (values[~np.isnan(values)] % 1).any():
        raise make_years_only_error(rows)
    rows.add_note("decimal_years", "The times are plain numbers and were read as decimal years.")
    years = np.floor(values)
    year_start, year_end = (
        (np.datetime64("1970") + (years - 1970 + offset).astype("m8[Y]")).astype("M8[us]") for offset in (0, 1)
    )
    year_length_us = (year_end - year_start) / np.timedelta64(1, "us")
    return add_microseconds(year_start, (values - years) * year_length_us, _RESOLUTION_US)
