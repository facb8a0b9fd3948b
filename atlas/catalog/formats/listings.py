"""The reader of listings: formats with one line for each event and fixed fields. `listing_formats.py` defines them."""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from atlas.catalog.events import DropReason
from atlas.catalog.magnitudes import ReportedMagnitude, select_preferred_magnitude
from atlas.catalog.rows import FormatTimezone, Rows, enumerate_lines, is_tolerable_error_count
from atlas.errors import InputError, Problem, Reason

# The first and last character column, from 1, and optionally the number of implied decimals.
type FieldSpan = tuple[int, int] | tuple[int, int, int]

_COMMENT_LINE = re.compile(r"\s*(#|</?[A-Za-z]+>|```|[-=]+$|$)")
_EVENT_LIKE_LINE = re.compile(r"[\sA-Z#]{0,3}\d[\d\s/]{7}")
_HEMISPHERE_HEADINGS = re.compile(r"\bLAT +([NS]) +LONG? +([EW])\b")
_MAX_LINE_LENGTH = 400
_MAX_MEAN_SOLUTION_COUNT = 8  # for one event
_MAX_SOLUTION_SPREAD_MINUTES = 2  # between the origin times of one event


def extract_field(line: str, first: int, last: int, decimals: int | None = None) -> str:
    """Return the text in columns `first` to `last`. As in Fortran, `decimals` may be implied, and blanks are zeros.

    >>> extract_field("J 834 10  ", 2, 5, 2), extract_field("J 834 10  ", 6, 10, 2)
    ('8.34', '10.0')
    """
    text = line[first - 1 : last]
    if decimals is None or not re.fullmatch(r" *-? *\d[\d ]*", text):
        return text.strip()
    if len(line) < last:
        raise ValueError(text)
    sign = "-" if "-" in text else ""
    digits = text.lstrip(" -").replace(" ", "0")
    return sign + str(int(digits) / 10**decimals)


@dataclass(frozen=True)
class Listing:
    """The definition of one format."""

    name: str
    event_pattern: str  # matches the start of an event's line; its named groups are fields too
    fields: Mapping[str, FieldSpan] = field(default_factory=dict)  # by role
    decoders: Mapping[str, Callable[[str], str]] = field(default_factory=dict)  # by role, for fields that hold codes
    parse_magnitudes: Callable[[str], list[ReportedMagnitude]] | None = None  # for lines with several magnitudes
    ignored_pattern: str = "(?!)"  # matches valid lines that are not read, such as arrivals
    # Matches the line that ends an event, if an event may have several solutions. The first solution is used.
    terminator_pattern: str = ""
    heading_pattern: str = ""  # must occur in the head of the file
    is_west_by_default: bool = False  # as in the USGS's programs, unless a heading names other hemispheres
    is_utc: bool = False
    default_timezone: FormatTimezone | None = None
    note: Reason | None = None

    def matches(self, head: str) -> bool:
        """Return whether the `head` of a file is in this format."""
        if self.heading_pattern and not re.search(self.heading_pattern, head, re.IGNORECASE):
            return False
        lines = [line[:_MAX_LINE_LENGTH] for line in head.split("\n", 100)[:100]]
        event_count = len(list(filter(re.compile(self.event_pattern).match, lines)))
        return (event_count > 0 or bool(self.heading_pattern)) and event_count >= sum(map(self._is_malformed, lines))

    def _is_malformed(self, line: str) -> bool:
        """Return whether `line` starts like an event's line, but is not valid in this format."""
        is_valid = re.match(self.event_pattern, line) or re.match(self.ignored_pattern, line)
        return not is_valid and bool(_EVENT_LIKE_LINE.match(line))

    def read(self, data: bytes, path: Path) -> Rows:
        """Read one row for each event. A few malformed lines are dropped with a note, and more are an error."""
        event_regex = re.compile(self.event_pattern)
        ignored_regex = re.compile(self.ignored_pattern)
        lines = [line[:_MAX_LINE_LENGTH] for _, line in enumerate_lines(data.rstrip(b"\n"))]
        header_line_count = next((index for index, line in enumerate(lines) if event_regex.match(line)), 0)
        solution_count = sum(bool(event_regex.match(line)) for line in lines)
        # A list with one solution for each event has no terminator lines, apart from a stray one.
        other_line_count = len(lines) - header_line_count - solution_count
        has_terminators = self.terminator_pattern and other_line_count * _MAX_MEAN_SOLUTION_COUNT >= solution_count

        records = []
        magnitudes_by_event: list[list[ReportedMagnitude]] = []
        dropped = Counter[str]()
        malformed_line_numbers = []
        open_event_minute = math.nan  # the origin time of the event that has not been terminated
        for line_number, line in enumerate(lines, 1):
            try:
                if match := event_regex.match(line):
                    cells = self._extract_cells(match, line)
                    minute = _compute_ordinal_minute(cells) if has_terminators else math.nan
                    is_same_event = abs(minute - open_event_minute) <= _MAX_SOLUTION_SPREAD_MINUTES
                    if not is_same_event:
                        records.append((line_number, *cells.values()))
                        magnitudes_by_event.append([])
                        open_event_minute = minute
                    if self.parse_magnitudes:
                        magnitudes_by_event[-1] += self.parse_magnitudes(line)
                elif has_terminators and re.match(self.terminator_pattern, line):
                    open_event_minute = math.nan
                elif self._is_malformed(line):
                    malformed_line_numbers.append(line_number)
                elif (
                    not (ignored_regex.match(line) or _COMMENT_LINE.match(line)) and line_number > header_line_count + 1
                ):
                    dropped[DropReason.TEXT.value] += 1
            except ValueError:
                malformed_line_numbers.append(line_number)

        roles = [*event_regex.groupindex, *self.fields]
        if self.parse_magnitudes:
            roles += ["magnitude", "magnitude_type"]
            magnitudes = map(select_preferred_magnitude, magnitudes_by_event)
            records = [
                (*record, magnitude.value, magnitude.magnitude_type)
                for record, magnitude in zip(records, magnitudes, strict=True)
            ]
        rows = Rows.from_records(path, roles, records, self.is_utc)
        rows.default_timezone = self.default_timezone
        rows.dropped = dropped
        if self.note:
            rows.notes.append(self.note)
        rows.collect_comments(data)
        if malformed_line_numbers:
            self._report_malformed_lines(rows, malformed_line_numbers)
        if self.is_west_by_default:
            _fill_blank_hemispheres(rows, "\n".join(lines[:header_line_count]))
        return rows

    def _extract_cells(self, match: re.Match[str], line: str) -> dict[str, str]:
        cells = {role: text.strip() for role, text in match.groupdict("").items()}
        cells |= {role: extract_field(line, *span) for role, span in self.fields.items()}
        if cells.get("hour") == "" and (cells["minute"] or cells["second"]):  # Fortran writes 00:12 as "  12".
            cells["hour"] = "0"
        return {role: self.decoders[role](text) if role in self.decoders else text for role, text in cells.items()}

    def _report_malformed_lines(self, rows: Rows, line_numbers: list[int]) -> None:
        if not is_tolerable_error_count(len(line_numbers), len(rows) + len(line_numbers)):
            problem = Problem.create(
                "malformed_listing_line",
                "The line is not in the {format_name} format.",
                "Restore it, or remove it.",
                file=rows.path,
                line=line_numbers[0],
                format_name=self.name,
            )
            raise InputError(problem)
        rows.dropped[DropReason.UNREADABLE.value] = len(line_numbers)
        rows.add_note(
            "malformed_lines_dropped",
            "Lines that are not in the {format_name} format were dropped: {count:,} ({file_name}, line {numbers}).",
            "Lines that are not in the {format_name} format were dropped: {count:,} ({file_name}, lines {numbers}).",
            format_name=self.name,
            **rows.get_location_parameters(line_numbers),
        )


def _fill_blank_hemispheres(rows: Rows, header: str) -> None:
    """Fill in the hemispheres that `header` names, or else north and west."""
    match = _HEMISPHERE_HEADINGS.search(header)
    if not match and (rows.cells["east_west"] == "").any():
        rows.add_note(
            "longitudes_west_by_default", "Longitudes with no E were read as west, as the format defines them."
        )
    for role, letter in zip(("north_south", "east_west"), match.groups() if match else "NW", strict=True):
        rows.cells[role][rows.cells[role] == ""] = letter


def _compute_ordinal_minute(cells: dict[str, str]) -> float:
    day = date(*(int(cells[role]) for role in ("year", "month", "day"))).toordinal()
    return (day * 24 + int(cells["hour"] or 0)) * 60 + int(cells["minute"] or 0)
