"""Parse dates and times from text, in many notations and languages."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import IntEnum

import numpy as np

from atlas.catalog.cells import normalize_cell
from atlas.catalog.headings import fold_text

# A relocation that shifts an origin time may not carry the seconds into the minute. Both bounds are exclusive.
MIN_SECOND = -10
MAX_SECOND = 70

_MONTH_NAMES = (
    "jan feb mar apr may jun jul aug sep oct nov dec",
    "янв фев мар апр мая июн июл авг сен окт ноя дек",
    "oca sub mar nis may haz tem agu eyl eki kas ara",
    "ene feb mar abr may jun jul ago sep oct nov dic",
    "gen feb mar apr mag giu lug ago set ott nov dic",
    "jan feb mar apr mei jun jul agu sep okt nov des",
)
_MONTH_NUMBERS = {name: number for names in _MONTH_NAMES for number, name in enumerate(names.split(), 1)} | {"маи": 5}
_TIME_OF_DAY = (
    r"(?:(?:[t_,\s-]+|(?<=\d{8}))(?:"
    r"(?P<hour>\d\d?): ?(?P<minute>\d\d?)(?:: ?(?:(?P<second>\d\d?(?:[.,]\d*)?)|[-?_.*x]*))?"
    r"|(?P<hour2>\d\d|\d(?= ))[ .-]?(?P<minute2>\d\d|(?<= )\d(?= ))[ .-]?(?P<second2>(?:\d\d|(?<= )\d)(?:[.,]\d*)?)"
    r")\s*(?:(?P<meridiem>[ap])\.? ?m\.?)?\s*(?P<utc>z|utc|gmt|ut|\(utc\))?"
    r"\s*(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?)?"
)
_DATE_PATTERNS = (
    r"(?P<year>\d{3,4})(?P<separator>[-/. ])(?P<month>\d\d?)(?P=separator)(?P<day>\d\d?)",
    r"(?P<day>\d\d?)(?P<day_separator>[-/. ])(?P<month>\d\d?)(?P=day_separator)(?P<year>\d{4})(?: ?г\.?)?",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<day>\d\d?)[- .]*(?P<name>[^\W\d]{3,9})[- .,]*(?P<year>\d{4})(?: ?г\.?)?",
    r"(?P<name>[^\W\d]{3,9})[ .]+(?P<day>\d\d?)[ ,]+(?P<year>\d{4})",
    r"(?P<year>\d{4})[- /](?P<name>[^\W\d]{3,9})[- /](?P<day>\d\d?)",
    r"(?P<year>(?:1[6-9]|20)\d\d)[-/.,]?(?P<ordinal>[0-3]\d\d)",
)
_DATE_TIME_PATTERNS = [re.compile(date + _TIME_OF_DAY) for date in _DATE_PATTERNS]
_CJK_SEPARATORS = str.maketrans("年月日時时分년월일시분", "-- :::-- ::", "秒頃초")
_INVALID_FIELDS = (np.nan,) * 8
_ISO_TIMESTAMP = re.compile(rb"\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d:\d\d(?:\.(?P<fraction>\d{1,9}))?(?P<utc>Z?)")


class DayMonthOrder(IntEnum):
    """What a date's notation shows about the order of day and month. An uncertain order is parsed as day first."""

    CERTAIN = 0
    CONVENTIONAL = 1  # 01.02.2024 is day first by convention.
    AMBIGUOUS = 2  # 01/02/2024 may have either order.


@dataclass
class DateTimeFields:
    """The components of many times. The year is NaN for an invalid text, and the hour or second if it is absent."""

    year: np.ndarray
    month: np.ndarray
    day: np.ndarray
    hour: np.ndarray
    minute: np.ndarray
    second: np.ndarray
    offset_minutes: np.ndarray  # from UTC; NaN if the text gives none
    day_month_order: np.ndarray  # values of DayMonthOrder


def parse_month_name(name: str, default: float = 0) -> float:
    return _MONTH_NUMBERS.get(fold_text(name)[:3], default)


def parse_dates(column: np.ndarray) -> DateTimeFields:
    """Parse a column of text or bytes, each cell a date with an optional time of day and UTC offset."""
    if len(column) and (fields := _parse_uniform_iso_times(column)):
        return fields
    texts = (cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in column.tolist())
    return DateTimeFields(*np.fromiter(map(_parse_date, texts), (float, 8), len(column)).T)


def _parse_date(cell: str) -> tuple[float, ...]:
    """Return the components of one cell, in the order of DateTimeFields."""
    if cell.isascii():
        text = cell.strip().lower()
    else:
        text = fold_text(normalize_cell(cell).translate(_CJK_SEPARATORS)).replace("- ", "-").strip()
    for pattern in _DATE_TIME_PATTERNS:
        if match := pattern.fullmatch(text[:80]):
            break
    else:
        return _INVALID_FIELDS
    groups = match.groupdict()

    year = int(groups["year"])
    if "ordinal" in groups:
        date = datetime(year, 1, 1) + timedelta(int(groups["ordinal"]) - 1)
        month = date.month
        day = date.day if date.year == year else 0
    else:
        month = _MONTH_NUMBERS.get(groups["name"][:3], 0) if "name" in groups else int(groups["month"])
        day = int(groups["day"])

    hour = float(groups["hour"] or groups["hour2"] or "nan")
    if groups["meridiem"]:
        hour = hour % 12 + (12 if groups["meridiem"] == "p" else 0) if hour <= 12 else 99  # 99 is invalid.
    minute = int(groups["minute"] or groups["minute2"] or 0)
    second = float((groups["second"] or groups["second2"] or "nan").replace(",", "."))

    offset_minutes = 0 if groups["utc"] else np.nan
    if groups["sign"]:
        sign = -1 if groups["sign"] == "-" else 1
        offset_minutes = sign * (int(groups["hours"]) * 60 + int(groups["minutes"] or 0))
    order = DayMonthOrder.CERTAIN
    if "day_separator" in groups:
        order = DayMonthOrder.CONVENTIONAL if groups["day_separator"] == "." else DayMonthOrder.AMBIGUOUS
    return year, month, day, hour, minute, second, offset_minutes, order


def _parse_uniform_iso_times(column: np.ndarray) -> DateTimeFields | None:
    """Parse all cells at once, if they have the same form as 1994-01-17T12:30:55.390Z; or else return None."""
    try:
        cells = column if column.dtype.kind == "S" else column.astype("S40")
    except UnicodeEncodeError:
        return None
    first_match = _ISO_TIMESTAMP.fullmatch(cells[0])
    if not first_match:
        return None
    # The first axis is the position in the text, and the second is the row.
    characters = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)[:, : first_match.end() + 1].T.copy()
    digits = characters - ord("0")  # Any other character wraps around to more than 9.
    is_digit = digits[:, 0] <= 9
    if digits[is_digit].max() > 9 or (characters[~is_digit] != characters[~is_digit, :1]).any():
        return None

    def parse_integers(start: int, end: int) -> np.ndarray:
        values = np.zeros(len(cells), np.int32)
        for position in range(start, end):
            values = values * 10 + digits[position]
        return values

    decimals = len(first_match["fraction"] or b"")
    return DateTimeFields(
        year=parse_integers(0, 4),
        month=parse_integers(5, 7),
        day=parse_integers(8, 10),
        hour=parse_integers(11, 13),
        minute=parse_integers(14, 16),
        second=parse_integers(17, 19) + parse_integers(20, 20 + decimals) / 10**decimals,
        offset_minutes=np.full(len(cells), 0.0 if first_match["utc"] else np.nan),
        day_month_order=np.zeros(len(cells)),
    )


def combine_fields(fields: DateTimeFields) -> np.ndarray:
    """Return `fields` as datetime64[us], without their UTC offsets, and NaT if invalid. Minute 60 carries over."""
    year, month, day, minute = fields.year, fields.month, fields.day, fields.minute
    hour = np.where(np.isnan(fields.hour), 0, fields.hour)
    second = np.where(np.isnan(fields.second), 0, fields.second)
    is_valid = (year >= 1) & (year <= 9998) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    is_valid &= (hour >= 0) & (minute >= 0) & (minute <= 60) & (second > MIN_SECOND) & (second < MAX_SECOND)
    is_valid &= (hour < 24) | ((hour == 24) & (minute == 0) & (second == 0))
    if not is_valid.all():
        year, month, day, hour, minute, second = (
            np.where(is_valid, component, 1) for component in (year, month, day, hour, minute, second)
        )
    # Months and days count from 1970.
    months = ((year - 1970) * 12 + month - 1).astype(np.int64)
    first_month = months.min(initial=0)
    month_starts = np.arange(first_month, months.max(initial=0) + 2).astype("M8[M]").astype("M8[D]").astype(np.int64)
    days = month_starts[months - first_month] + day.astype(np.int64) - 1
    is_valid &= days < month_starts[months - first_month + 1]
    microseconds = days * 86_400_000_000 + np.rint((hour * 3600.0 + minute * 60.0 + second) * 1e6).astype(np.int64)
    return np.where(is_valid, microseconds.astype("M8[us]"), np.datetime64("NaT", "us"))
