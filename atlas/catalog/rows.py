"""The output of every format's reader: unvalidated cells by role, with the means to report invalid rows."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from atlas.catalog.cells import is_missing, parse_numbers
from atlas.catalog.events import DroppedRows, DropReason
from atlas.catalog.headings import SCALE_ROLE_PREFIX
from atlas.catalog.layout import TIME_ROLES, Layout
from atlas.errors import InputError, Problem, Reason, normalize_parameters
from atlas.messages import Message

MAX_REPORTED_ROWS = 5  # for one kind of error; the others are only counted
_MAX_LISTED_LOCATIONS = 10
_MAX_WORD_FRACTION = 0.25  # A numeric column with more words than this has probably been given the wrong role.
_TWO_DECIMAL_NUMBERS = re.compile(r"\d[.,:]\d.*\d[.,]\d")
# The labels of the numeric roles, by their English text.
_QUANTITY_LABELS: dict[str, str] = {
    str(label): label
    for label in (
        Message("latitude", context="quantity"),
        Message("longitude", context="quantity"),
        Message("depth", context="quantity"),
        Message("magnitude", context="quantity"),
        Message("energy class", context="quantity"),
        Message("year", context="quantity"),
        Message("day", context="quantity"),
        Message("day of year", context="quantity"),
        Message("hour", context="quantity"),
        Message("minute", context="quantity"),
        Message("second", context="quantity"),
        Message("millisecond", context="quantity"),
        Message("latitude minutes", context="quantity"),
        Message("latitude seconds", context="quantity"),
        Message("longitude minutes", context="quantity"),
        Message("longitude seconds", context="quantity"),
    )
}


class FormatTimezone(NamedTuple):
    """The time zone that a format defines for its times."""

    name: str
    utc_offset_hours: int


JST = FormatTimezone("JST", 9)
UTC = FormatTimezone("UTC", 0)


def is_tolerable_error_count(error_count: int, row_count: int) -> bool:
    """Return whether the errors are few enough to be typing errors. More indicate that the file is misinterpreted."""
    return error_count <= max(MAX_REPORTED_ROWS, row_count / 50) and error_count < row_count / 5


@dataclass
class Rows:
    """The cells of one table, and the metadata and notes that accumulate while it is parsed."""

    path: Path
    cells: dict[str, np.ndarray]  # a column for each role, as text or as numbers
    line_numbers: np.ndarray  # the location of each row in the file
    location_unit: str = "line"  # what `line_numbers` counts: "line", "record" or "row"
    format_name: str = ""
    layout: Layout | None = None  # None unless the source is a text table
    is_utc: bool = False  # whether the format is always in UTC, so that the sheet's `timezone` does not apply
    default_timezone: FormatTimezone | None = None  # the format's zone, which the sheet's `timezone` overrides
    date_order: str | None = None  # the order of day and month, if the format or the dates determine it
    comments: list[str] = field(default_factory=list)  # titles and comments
    notes: list[Reason] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)  # row counts by DropReason
    unparsed_drops: list[tuple[DropReason, Rows]] = field(default_factory=list)  # dropped before parsing
    parsed_drops: list[DroppedRows] = field(default_factory=list)  # dropped after parsing
    invalid_time_rows: list[int] = field(default_factory=list)  # rows with an invalid component of the time
    error_context: list[Problem] = field(default_factory=list)  # assumptions to report beside any parsing error
    # The provenance, as in Catalog.
    circle: tuple[float, ...] | None = None
    covers: tuple[str | None, str] | None = None
    gaps: list[tuple[str, str]] = field(default_factory=list)
    mainshock_ids: list[tuple[str, str]] = field(default_factory=list)
    withdrawals: list[tuple[str, str]] | None = None  # of an update file: the time and id of each withdrawn event

    @classmethod
    def from_records(
        cls, path: Path, roles: Sequence[str], records: Sequence[Sequence[Any]], is_utc: bool = True
    ) -> Self:
        """Create rows from records that each hold a line number, followed by a text for each of `roles`."""
        table = np.array(records, object).reshape(len(records), len(roles) + 1)
        return cls(path, dict(zip(roles, table.T[1:], strict=True)), table[:, 0].astype(int), is_utc=is_utc)

    def __len__(self) -> int:
        return len(self.line_numbers)

    @property
    def first_line(self) -> int:
        return int(self.line_numbers[0])

    @property
    def heading_line(self) -> int | None:
        return (self.layout.heading_line or None) if self.layout else None

    def describe_format(self) -> str:
        """Return the name of the format and, for a table, the role of each column."""
        return "\n".join([f"format: {self.format_name}", *(self.layout.describe_columns() if self.layout else ())])

    def get_text(self, role: str, row: int) -> str:
        cell = self.cells[role][row]
        return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)

    def get_texts(self, role: str) -> list[str]:
        return [self.get_text(role, row).strip() for row in range(len(self))]

    def drop(self, mask: np.ndarray, reason: DropReason) -> None:
        """Remove the rows in `mask`, and count them under `reason`."""
        if mask.any():
            self.dropped[reason.value] += int(mask.sum())
            self.cells = {role: column[~mask] for role, column in self.cells.items()}
            self.line_numbers = self.line_numbers[~mask]

    def drop_and_record(self, mask: np.ndarray, reason: DropReason) -> None:
        """Remove the rows in `mask`, and keep their cells in `unparsed_drops`."""
        if mask.any():
            cells = {role: column[mask] for role, column in self.cells.items()}
            self.unparsed_drops.append((reason, Rows(self.path, cells, self.line_numbers[mask])))
            self.drop(mask, reason)

    def add_note(self, code: str, template: str, plural_template: str | None = None, /, **parameters: Any) -> None:
        """Record an assumption of the reader, with the arguments of `Reason.create`."""
        self.notes.append(Reason.create(code, template, plural_template, **parameters))

    def get_location_parameters(self, line_numbers: Sequence[int]) -> dict[str, Any]:
        """Return a note's parameters `file_name`, `count` and `numbers`, which lists the first few `line_numbers`."""
        numbers = ", ".join(map(str, line_numbers[:_MAX_LISTED_LOCATIONS]))
        ellipsis = ", …" if len(line_numbers) > _MAX_LISTED_LOCATIONS else ""
        return {"file_name": self.path.name[:60], "count": len(line_numbers), "numbers": numbers + ellipsis}

    def raise_for_invalid_rows(
        self, is_invalid: np.ndarray, role: str, code: str, cause: str, remedy: str, /, **parameters: Any
    ) -> None:
        """Raise InputError for the first few rows in `is_invalid`, if there are any.

        `cause` and `remedy` are templates of `parameters` and of `cell`, the row's text in the column of `role`.
        """
        invalid_rows = np.flatnonzero(is_invalid)
        problems = []
        for row in invalid_rows[:MAX_REPORTED_ROWS].tolist():
            number = int(self.line_numbers[row])
            line, key = (number, "") if self.location_unit == "line" else (None, f"{self.location_unit} {number}")
            cell = self.get_text(role, row)[:60]
            problems.append(
                Problem.create(code, cause, remedy, file=self.path, line=line, key=key, cell=cell, **parameters)
            )
        if (unreported_count := len(invalid_rows) - MAX_REPORTED_ROWS) > 0:
            summary = "{count:,} more rows have that error."
            problems.append(Problem.create("more_invalid_rows", summary, file=self.path, count=unreported_count))
        if problems:
            raise InputError(problems)

    def raise_for_first_invalid_row(
        self, is_invalid: np.ndarray, role: str, code: str, cause: str, remedy: str, /, **parameters: Any
    ) -> None:
        """Raise as `raise_for_invalid_rows` does, but report only one row, since one setting corrects them all."""
        self.raise_for_invalid_rows(is_invalid & (is_invalid.cumsum() == 1), role, code, cause, remedy, **parameters)

    def warn_for_invalid_rows(
        self, is_invalid: np.ndarray, role: str, code: str, cause: str, remedy: str, /, **parameters: Any
    ) -> None:
        """Add a note if `is_invalid` marks few rows, and else raise as `raise_for_invalid_rows` does.

        The caller must treat the invalid cells as missing. `cause` is a message, so it must be a literal in the call.
        """
        invalid_rows = np.flatnonzero(is_invalid).tolist()
        if not invalid_rows:
            return
        # If free text ends each row, an error in the last number may mean that all the row's cells have shifted.
        layout = self.layout
        may_have_shifted = layout and layout.has_variable_width and layout.roles.get(role) == layout.last_numeric_column
        if may_have_shifted or not is_tolerable_error_count(len(invalid_rows), len(self)):
            self.raise_for_invalid_rows(is_invalid, role, code, cause, remedy, **parameters)
        parameters["cell"] = self.get_text(role, invalid_rows[0])[:60]
        location = self.get_location_parameters(self.line_numbers[invalid_rows].tolist())
        text = _describe_invalid_cells(self.location_unit, cause=Message(cause, **parameters), **location)
        self.notes.append(Reason(f"{code}_in_{self.location_unit}", text, normalize_parameters(parameters | location)))
        if role in (*TIME_ROLES, "am_pm"):
            self.invalid_time_rows += invalid_rows

    def collect_comments(self, data: bytes) -> None:
        """Set `comments` to the lines above the first row, the comments near the top, and a table's footer."""
        first_line = self.first_line if len(self) else 0
        heading_line = self.heading_line
        lines = [
            line
            for number, line in enumerate(data[:20_000].decode(errors="ignore").split("\n"), 1)
            if number != heading_line and (number < first_line or line[:1] in "#%")
        ]
        if self.layout:
            last_lines = data[-2000:].rstrip().decode(errors="ignore").split("\n")[1:]
            lines += takewhile(lambda line: not _TWO_DECIMAL_NUMBERS.search(line[:300]), reversed(last_lines))
        self.comments = [text for line in lines if (text := line[:300].strip('#%/",; '))]


def _describe_invalid_cells(location_unit: str, **parameters: Any) -> str:
    """Return the text of a note. `parameters` are `cause` and those of `Rows.get_location_parameters`."""
    if location_unit == "line":
        return Message(
            "{cause} Such cells were read as unknown: {count:,} ({file_name}, line {numbers}).",
            "{cause} Such cells were read as unknown: {count:,} ({file_name}, lines {numbers}).",
            **parameters,
        )
    if location_unit == "record":
        return Message(
            "{cause} Such cells were read as unknown: {count:,} ({file_name}, record {numbers}).",
            "{cause} Such cells were read as unknown: {count:,} ({file_name}, records {numbers}).",
            **parameters,
        )
    return Message(
        "{cause} Such cells were read as unknown: {count:,} ({file_name}, row {numbers}).",
        "{cause} Such cells were read as unknown: {count:,} ({file_name}, rows {numbers}).",
        **parameters,
    )


def enumerate_lines(data: bytes) -> Iterator[tuple[int, str]]:
    """Return the lines of UTF-8 `data` with their numbers, from 1."""
    return enumerate(data.decode().split("\n"), 1)


def read_numbers(rows: Rows, role: str, default: float = np.nan) -> np.ndarray:
    """Return the column of `role` as numbers: `default` for a missing value, and NaN for a few invalid cells."""
    if role not in rows.cells:
        return np.full(len(rows), default)
    base_role = "magnitude" if role.startswith(SCALE_ROLE_PREFIX) else role
    values = parse_numbers(rows.cells[role], base_role)
    if np.isfinite(values).all():
        return values
    is_invalid = np.isinf(values)
    is_invalid[accept_words_as_missing(rows, role, np.flatnonzero(is_invalid).tolist())] = False
    quantity = re.sub("_k?m$", "", base_role).replace("_", " ")
    rows.warn_for_invalid_rows(
        is_invalid,
        role,
        "invalid_number",
        "The {quantity} {cell!r} is not a number.",
        "Correct it, or leave the cell empty.",
        quantity=_QUANTITY_LABELS.get(quantity, quantity),
    )
    return np.nan_to_num(values, nan=default, posinf=np.nan, neginf=np.nan)


def accept_words_as_missing(rows: Rows, role: str, invalid_rows: list[int]) -> list[int]:
    """Return those `invalid_rows` whose cell has no digit, such as "not located", and add a note about them."""
    # If the last column takes any number of words, a word among the numbers shows that a cell is missing.
    if not invalid_rows or (rows.layout and rows.layout.has_variable_width):
        return []
    cells = ((row, rows.get_text(role, row)) for row in invalid_rows)
    word_rows = [row for row, cell in cells if not any(map(str.isdigit, cell)) and not is_missing(cell)]
    if not 0 < len(word_rows) <= _MAX_WORD_FRACTION * len(rows):
        return []
    column = rows.layout.format_column(role) if rows.layout else role
    parameters = {
        "column": column,
        "cell": rows.get_text(role, word_rows[0]).strip()[:30],
        "number": rows.line_numbers[word_rows[0]],
        "count": len(word_rows),
    }
    if rows.location_unit == "line":
        rows.add_note(
            "word_in_line",
            "Words in column {column}, such as {cell!r} in line {number}, were read as unknown: {count:,}.",
            **parameters,
        )
    elif rows.location_unit == "record":
        rows.add_note(
            "word_in_record",
            "Words in column {column}, such as {cell!r} in record {number}, were read as unknown: {count:,}.",
            **parameters,
        )
    else:
        rows.add_note(
            "word_in_row",
            "Words in column {column}, such as {cell!r} in row {number}, were read as unknown: {count:,}.",
            **parameters,
        )
    return word_rows


def mask_out_of_range(
    rows: Rows,
    role: str,
    values: np.ndarray,
    bounds: tuple[float, float],
    code: str,
    cause: str,
    remedy: str,
    /,
) -> np.ndarray:
    """Return `values` with NaN outside `bounds`, and report those rows as `Rows.warn_for_invalid_rows` does.

    An isolated outlier is a typing error. If valid values approach the bounds, the column holds another quantity,
    which is always an error.
    """
    lower, upper = bounds
    is_outside = (values < lower) | (values > upper)
    if not is_outside.any():
        return values
    is_near_bounds = (values < 0.9 * lower) | (values > 0.9 * upper)
    report = rows.raise_for_invalid_rows if is_near_bounds[~is_outside].any() else rows.warn_for_invalid_rows
    report(is_outside, role, code, cause, remedy)
    return np.where(is_outside, np.nan, values)


@contextmanager
def collect_problems(problems: list[Problem]) -> Iterator[None]:
    """Append the problems of an InputError to `problems` and continue, so that one run reports every column."""
    try:
        yield
    except InputError as error:
        problems += error.problems
