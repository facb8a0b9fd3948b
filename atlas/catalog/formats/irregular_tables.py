"""The general reader of a table, which classifies each line: a row, a comment, a total, or repeated headings."""

import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter
from pathlib import Path

import numpy as np

from atlas.catalog import limits
from atlas.catalog.cells import is_missing, parse_number
from atlas.catalog.events import DropReason
from atlas.catalog.headings import find_roles, has_required_roles
from atlas.catalog.layout import (
    TEXT_ROLES,
    WHITESPACE_SEPARATOR,
    CellKind,
    Layout,
    classify_cell,
    get_modal_width,
    split_cells,
    split_headings,
)
from atlas.catalog.rows import MAX_REPORTED_ROWS, Rows
from atlas.errors import InputError, Problem

_COMMENT_MARK = re.compile(r"[#%]|```|//|</?[A-Za-z]+>")
_SPREADSHEET_ERROR = re.compile(r"#[A-ZА-Я/0]+[!?]?|#{3,}")  # #N/A, or a cell that is too narrow to display
_HORIZONTAL_RULE = re.compile(r"[-=_+:\s]+")
_TOTAL_LABEL = re.compile(r"[\s\"]*((grand )?totals?|sum|mean|average|итого?|всего|toplam)\b", re.IGNORECASE)


def is_total_label(first_cell: str) -> bool:
    return bool(_TOTAL_LABEL.match(first_cell))


def is_event_row(cells: list[str], layout: Layout) -> bool:
    """Return whether `cells` are not a comment, and have a digit at the start of the time column."""
    column = layout.roles[layout.time_role]
    return column < len(cells) and cells[column].lstrip(" -+.")[:1].isdigit() and not _COMMENT_MARK.match(cells[0])


def read_line_by_line(data: bytes, layout: Layout, path: Path) -> Rows:
    """Read the rows of a table. Other lines are counted as dropped, or are errors if their cells may have shifted."""
    time_column = layout.roles[layout.time_role]
    select_cells = itemgetter(*layout.roles.values())
    records = []
    commented_records = []
    problems: list[Problem] = []
    dropped = Counter[str]()
    non_event_count = 0
    for line_number, cells in _split_lines(data, layout, path):
        is_regular = (
            len(cells) == layout.column_count
            and cells[time_column][:1].isdigit()
            and line_number > layout.heading_line
            and (time_column == 0 or not (_COMMENT_MARK.match(cells[0]) or is_total_label(cells[0])))
        )
        if is_regular:
            records.append((line_number, *select_cells(cells)))
            continue
        if line_number == layout.heading_line or not "".join(cells).strip():
            continue
        try:
            outcome = _classify_line(cells, layout, is_above_headings=line_number < layout.heading_line)
        except InputError as error:
            problems += [replace(problem, file=path, line=line_number) for problem in error.problems]
            if len(problems) == MAX_REPORTED_ROWS:
                break
            continue
        if isinstance(outcome, list):
            records.append((line_number, *select_cells(outcome)))
            continue
        non_event_count += 1
        if non_event_count > limits.MAX_TEXT_LINES:
            cause = "More than {limit:,} lines are no events, which is the limit."
            raise limits.make_limit_error("too_many_text_lines", cause, path, limit=limits.MAX_TEXT_LINES)
        if outcome:
            dropped[outcome.value] += 1
        if outcome == DropReason.COMMENT:
            commented_records.append((line_number, *select_cells(_remove_comment_mark(cells, layout))))
    if problems:
        raise InputError(problems)
    rows = Rows.from_records(path, list(layout.roles), records, is_utc=False)
    rows.dropped = dropped
    if commented_records:
        rows.unparsed_drops.append((DropReason.COMMENT, Rows.from_records(path, list(layout.roles), commented_records)))
    return rows


def _remove_comment_mark(cells: list[str], layout: Layout) -> list[str]:
    first_cell = cells[0].lstrip("#%/ ")
    return cells[1:] if not first_cell and layout.separator == WHITESPACE_SEPARATOR else [first_cell, *cells[1:]]


def _split_lines(data: bytes, layout: Layout, path: Path) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the cells of each line. A quoted cell may span a few lines, but never includes a row."""
    lines = enumerate(io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="\n"), 1)
    separator = layout.separator
    unclosed_quote = re.compile(rf'(?:^|{re.escape(separator)}) ?"(?:[^"]|"")*+$')
    for line_number, text in lines:
        if '"' not in text:
            yield line_number, text.split() if separator == WHITESPACE_SEPARATOR else text.rstrip("\n").split(separator)
            continue
        is_in_table = line_number > layout.heading_line and not _COMMENT_MARK.match(text)
        line_count = 1
        while is_in_table and text.count('"') % 2 and unclosed_quote.search(text):
            _, next_line = next(lines, (0, ""))
            next_cells = split_cells(next_line.rstrip("\n"), separator)
            is_next_row = len(next_cells) >= layout.column_count and is_event_row(next_cells, layout)
            if not next_line or is_next_row or line_count == limits.MAX_CELL_LINES:
                cause = "A quote is opened and never closed."
                remedy = "Close or remove it."
                raise InputError(Problem.create("unclosed_quote", cause, remedy, file=path, line=line_number))
            text = text.rstrip("\n") + " " + next_line
            line_count += 1
        yield line_number, split_cells(text.rstrip("\n"), separator)


def _classify_line(cells: list[str], layout: Layout, is_above_headings: bool) -> list[str] | DropReason | None:
    """Return the cells of an irregular line if it is a row, or the reason to drop it, or None to ignore it.

    An InputError has no location, which the caller adds.
    """
    cells_by_role = {role: cells[column] for role, column in layout.roles.items() if column < len(cells)}
    has_numbers = any(np.isfinite(parse_number(cell)) for role, cell in cells_by_role.items() if role not in TEXT_ROLES)
    is_row_shaped = has_numbers and len(cells) == layout.column_count
    if not has_numbers and _HORIZONTAL_RULE.fullmatch("".join(cells)):
        return None
    if not has_numbers and not is_above_headings and _is_repeated_heading_line(cells, layout):
        return None
    if _COMMENT_MARK.match(cells[0].strip()) and not (is_row_shaped and _SPREADSHEET_ERROR.fullmatch(cells[0])):
        row = _remove_comment_mark(cells, layout)
        was_row = len(row) == layout.column_count and _count_numbers(row) > 1 and is_event_row(row, layout)
        return DropReason.COMMENT if was_row else None
    if is_above_headings:  # A spreadsheet can sort the headings in among the rows.
        return cells if is_row_shaped and is_event_row(cells, layout) else None

    time_cell = cells_by_role.get(layout.time_role, "")
    has_time = is_event_row(cells, layout) or (is_row_shaped and re.search(r"\d\d\W+\d", time_cell))
    is_time_missing = is_missing(time_cell) or time_cell.startswith("#")
    is_row_without_time = has_numbers and is_time_missing and layout.separator != WHITESPACE_SEPARATOR
    # A row whose time has shifted out of its column must not pass as text.
    min_number_count = max(3, layout.column_kinds.count(CellKind.NUMBER) - 1)
    is_shifted_row = 0 < abs(len(cells) - layout.column_count) <= 2 and _count_numbers(cells) >= min_number_count
    if (has_time or is_row_without_time or is_shifted_row) and not is_total_label(cells[0]):
        return _fit_row_to_columns(cells, layout)
    return DropReason.TEXT


def _count_numbers(cells: list[str]) -> int:
    return sum(classify_cell(cell) == CellKind.NUMBER for cell in cells)


def _is_repeated_heading_line(cells: list[str], layout: Layout) -> bool:
    """Return whether `cells` repeat the table's headings. Different headings raise InputError."""
    roles = find_roles(split_headings(layout.separator.join(cells[: limits.MAX_COLUMNS]), layout.separator))
    if not layout.headings or not has_required_roles(roles):
        return False
    if roles != find_roles(split_headings(layout.heading_text, layout.separator)):
        cause = "Here the table starts again with other columns."
        raise InputError(Problem.create("headings_change", cause, "Keep each table in its own file."))
    return True


def _fit_row_to_columns(cells: list[str], layout: Layout) -> list[str]:
    """Return one cell for each column. A row of another length is accepted only if no value can have shifted."""
    column_count = layout.column_count
    if len(cells) == column_count:
        return cells
    if len(cells) > column_count:
        row = _shorten_row(cells, layout)
    else:
        row = _split_at_spaces(cells, layout) or _pad_row(cells, layout)
    place_column = layout.roles.get("place")
    if row and all(
        classify_cell(cell) in (CellKind.BLANK, layout.column_kinds[column]) or column == place_column
        for column, cell in enumerate(row)
    ):
        return row
    if get_modal_width(layout.sample_rows, column_count) != column_count:
        code = "headings_do_not_match_rows"
        remedy = "If the headings do not match the cells, give the number of every column in `columns`."
    elif len(cells) > column_count:
        code = "row_too_long"
        remedy = "Remove the extra cell, or quote a cell that holds the separator."
    else:
        code = "row_too_short"
        remedy = "Restore the missing cell; NaN stands for an unknown value."
    cause = "The row has {cell_count} cells where the table has {column_count} columns."
    raise InputError(Problem.create(code, cause, remedy, cell_count=len(cells), column_count=column_count))


def _shorten_row(cells: list[str], layout: Layout) -> list[str] | None:
    column_count = layout.column_count
    truncated_row = cells[:column_count]
    if not "".join(cells[column_count:]).strip():
        # These are trailing separators, unless the last column is ever blank: then a blank may have been shifted out.
        return truncated_row if all(row[-1].strip() for row in [truncated_row, *layout.complete_rows]) else None
    if layout.allows_extra_cells:
        return truncated_row
    last_cell = truncated_row[-1]
    if layout.ends_with_free_text and last_cell.strip() and not np.isfinite(parse_number(last_cell)):
        return [*truncated_row[:-1], layout.separator.join(cells[column_count - 1 :])]  # an unquoted place name
    return None


def _split_at_spaces(cells: list[str], layout: Layout) -> list[str] | None:
    """Return the cells of a row in which spaces stand for tabs, or None if that does not give one for each column."""
    if layout.separator != "\t":
        return None
    # One space separates cells only if no complete row has a space within a cell.
    has_inner_spaces = any(" " in cell.strip() for row in layout.complete_rows for cell in row)
    row = [part for cell in cells for part in re.split(" {2,}" if has_inner_spaces else " +", cell.strip())]
    return row if len(row) == layout.column_count else None


def _pad_row(cells: list[str], layout: Layout) -> list[str] | None:
    """Append the empty text cells that some programs omit at the end of a row, or return None."""
    row = cells + [""] * (layout.column_count - len(cells))
    kinds = layout.column_kinds
    last_required_column = max(layout.last_numeric_column, layout.roles[layout.time_role])
    last_number_column = max((column for column, kind in enumerate(kinds) if kind == CellKind.NUMBER), default=0)
    lacks_only_text = CellKind.NUMBER not in kinds[len(cells) :] and last_required_column < len(cells)
    is_aligned = cells[-1].strip() and classify_cell(row[last_number_column]) == CellKind.NUMBER
    return row if layout.complete_rows and lacks_only_text and is_aligned else None
