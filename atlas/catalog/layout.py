"""The layout of a text table, and the splitting of its lines into cells.

A role is the meaning of a column, such as "latitude" or "magnitude". `columns.py` infers the layout.
"""

import csv
import re
from collections import Counter
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

from atlas.catalog.cells import is_missing, normalize_cell
from atlas.catalog.headings import SCALE_ROLE_PREFIX, get_heading_role
from atlas.errors import Reason

WHITESPACE_SEPARATOR = " "  # stands for any run of whitespace
GENERIC_TABLE = "table"  # the name of a layout that is not a named format
# Roles whose cells are kept as text. The others are parsed as numbers.
TEXT_ROLES = (
    "date", "time", "centisecond_clock", "id", "place", "magnitude_type", "event_type", "agency", "north_south",
    "east_west", "am_pm", "status", "zone", "local_clock",
)  # fmt: skip
TIME_ROLES = (
    "date", "year", "time", "days", "month", "day", "day_of_year", "hour", "minute", "second", "millisecond",
    "centisecond_clock",
)  # fmt: skip
# Entries of a sheet's `columns` that put every row in one hemisphere, and the sign of that hemisphere.
FIXED_HEMISPHERE_SIGNS: dict[tuple[str, object], int] = {
    ("north_south", "north"): 1, ("north_south", "south"): -1, ("east_west", "east"): 1, ("east_west", "west"): -1,
}  # fmt: skip
STARTS_WITH_NUMBER = re.compile(r"[\s\"|(]*[-−+]?\.?\d")
# A line that is not a comment and has two numbers separated by punctuation or whitespace.
DATA_ROW_PATTERN = re.compile(r"(?!\s*(?:#|%|//)).*\d[.,:;|\s]+[-+\"]?\d")
# The words before a list of headings: `Columns are`, or any that end in a colon or an equals sign.
_LEAD_IN = re.compile(
    r"(?P<words>[^\W\d_][\w ()'-]{0,80}?) ?[:=](?P<space>\s*)(?=[^\W\d])"
    r"|(?:the )?(?:columns?|fields|format)(?: are| is)? +",
    re.IGNORECASE,
)


class HemisphereColumn(NamedTuple):
    """The role of the column that gives a coordinate's hemisphere, and the letters in it."""

    role: str
    positive_letter: str
    negative_letter: str


HEMISPHERES = {
    "latitude": HemisphereColumn("north_south", "N", "S"),
    "longitude": HemisphereColumn("east_west", "E", "W"),
}


class CellKind(Enum):
    BLANK = auto()
    NUMBER = auto()
    TEXT = auto()


@dataclass(frozen=True, kw_only=True)
class Layout:
    """How the lines of a table split into cells, and which role each column has."""

    separator: str
    column_count: int
    roles: dict[str, int]  # the column index of each role
    headings: list[str] = field(default_factory=list)  # one for each column, or empty if the table has none
    heading_line: int = 0  # the number of the heading line, from 1; 0 if the table has none
    heading_text: str = ""  # the heading line before splitting
    sample_rows: list[list[str]] = field(default_factory=list)  # the cells of the first data rows
    units: dict[str, str] = field(default_factory=dict)  # by heading, from the line below the headings
    name: str = GENERIC_TABLE
    allows_extra_cells: bool = False  # whether rows may have more than `column_count` cells
    disabled_roles: frozenset[str] = frozenset()  # roles that the sheet's `columns` sets to `none`
    notes: tuple[Reason, ...] = ()

    @property
    def time_role(self) -> str:
        """The role of the most significant component of the origin time."""
        return next(role for role in TIME_ROLES if role in self.roles)

    @property
    def time_heading(self) -> str:
        """The distinct headings of the date, time and hour columns, joined by spaces."""
        return " ".join(dict.fromkeys(filter(None, map(self.get_heading, ("date", "time", "hour")))))

    @cached_property
    def complete_rows(self) -> list[list[str]]:
        """The sample rows with `column_count` cells; if there are none, the longer rows, truncated."""
        count = self.column_count
        exact_rows = [row for row in self.sample_rows if len(row) == count]
        return exact_rows or [row[:count] for row in self.sample_rows if len(row) > count]

    def get_sample_values(self, column: int) -> list[str]:
        """Return the normalised cells of `column` in `complete_rows`, without missing values."""
        if column not in self._sample_value_cache:
            cells = (row[column] for row in self.complete_rows if column < self.column_count)
            self._sample_value_cache[column] = [normalize_cell(cell) for cell in cells if not is_missing(cell)]
        return self._sample_value_cache[column]

    @cached_property
    def _sample_value_cache(self) -> dict[int, list[str]]:
        return {}

    @cached_property
    def column_kinds(self) -> list[CellKind]:
        """The most frequent kind of cell in each column."""
        counters = (Counter(map(classify_cell, self.get_sample_values(column))) for column in range(self.column_count))
        return [counter.most_common(1)[0][0] if counter else CellKind.BLANK for counter in counters]

    @cached_property
    def ends_with_free_text(self) -> bool:
        """Whether the last column is free text, which may contain the separator."""
        last_column = self.column_count - 1
        return self.roles.get("place") == last_column or (
            self.separator == WHITESPACE_SEPARATOR
            and last_column in self.unused_columns
            and self.column_kinds[last_column] == CellKind.TEXT
        )

    @property
    def has_variable_width(self) -> bool:
        """Whether valid rows differ in their cell count, which therefore cannot reveal a missing cell."""
        return self.allows_extra_cells or (self.separator == WHITESPACE_SEPARATOR and self.ends_with_free_text)

    @property
    def last_numeric_column(self) -> int:
        """The index of the last column that is parsed as a number, or −1."""
        return max((column for role, column in self.roles.items() if role not in TEXT_ROLES), default=-1)

    @property
    def unused_columns(self) -> list[int]:
        return sorted(set(range(self.column_count)) - set(self.roles.values()))

    def get_column_heading(self, column: int) -> str:
        """Return the heading at index `column`, or an empty string."""
        return self.headings[column] if column < len(self.headings) else ""

    def get_heading(self, role: str) -> str:
        """Return the heading of the column with `role`, followed by its unit, or an empty string."""
        heading = self.headings[self.roles[role]] if self.headings and role in self.roles else ""
        return f"{heading.strip()} {self.units.get(heading, '')}".strip()

    def format_column(self, column: int | str) -> str:
        """Format a column, given by its index or role, for a message: 5 'Depth'."""
        index = self.roles[column] if isinstance(column, str) else column
        heading = normalize_cell(self.headings[index])[:30] if self.headings else ""
        return f"{index + 1} {heading!r}" if heading else str(index + 1)

    def describe_columns(self) -> list[str]:
        """Return a line for each column with a role, and a line that lists the unused columns."""
        lines = [
            f"column {self.format_column(role)}: {role.replace(SCALE_ROLE_PREFIX, 'magnitude ')}".rstrip()
            for role in sorted(self.roles, key=self.roles.__getitem__)
        ]
        unused_columns = [
            column
            for column in self.unused_columns
            if self.get_column_heading(column) or self.get_sample_values(column)
        ]
        if unused_columns:
            lines.append("unused: " + ", ".join(map(self.format_column, unused_columns)))
        return lines


def classify_cell(cell: str) -> CellKind:
    if is_missing(cell):
        return CellKind.BLANK
    return CellKind.NUMBER if STARTS_WITH_NUMBER.match(normalize_cell(cell)) else CellKind.TEXT


def get_modal_width(rows: list[list[str]], default: int = 0) -> int:
    """Return the most frequent cell count of `rows`. `default` wins a tie, and applies if there are no rows."""
    frequencies = Counter(map(len, rows))
    return max([default, *frequencies], key=frequencies.__getitem__)


def split_cells(line: str, separator: str) -> list[str]:
    if separator == WHITESPACE_SEPARATOR:
        line = " ".join(line.split())
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # A cell has more than 131,072 characters.
        return line.split(separator)


def remove_lead_in(line: str) -> str:
    """Return a heading line without its comment mark, and without words that introduce the headings.

    >>> remove_lead_in("# Columns are: time, lat"), remove_lead_in("#Date hh:mm:ss Lat"), remove_lead_in("Time: UTC,M")
    ('time, lat', 'Date hh:mm:ss Lat', 'Time: UTC,M')
    """
    line = line.lstrip("#%! ")
    if not (match := _LEAD_IN.match(line)):
        return line
    words = match["words"] or ""
    is_heading = any(map(get_heading_role, [words] if match["space"] else words.split()))
    return line if is_heading or words.count("(") != words.count(")") else line[match.end() :]


def split_headings(line: str, separator: str) -> list[str]:
    """Split a heading line, which may start with a comment mark. A unit in brackets stays with its heading."""
    line = remove_lead_in(line)
    if separator == WHITESPACE_SEPARATOR:
        line = line.replace(", ", " ")
        line = re.sub(r"(?<=[)\]])(?=[^\W\d_])", " ", line)  # as in Lat(N)Lon(E)
        line = re.sub(r" (?=[(\[])|(?<=origin) (?=time)", "", " ".join(line.split()), flags=re.IGNORECASE)
    return split_cells(line, separator)
