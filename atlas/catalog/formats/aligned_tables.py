"""Handle blank cells in tables that are aligned with spaces, where splitting at whitespace would shift the values."""

import re
from itertools import islice, pairwise

import numpy as np

from atlas.catalog import limits
from atlas.catalog.cells import is_missing
from atlas.catalog.columns import has_numbered_columns
from atlas.catalog.headings import find_roles, get_heading_role
from atlas.catalog.layout import DATA_ROW_PATTERN, TEXT_ROLES, WHITESPACE_SEPARATOR, CellKind, Layout, classify_cell
from atlas.catalog.rows import Rows
from atlas.errors import InputError, Problem
from atlas.sheet.catalog_spec import CatalogSpec

type CharacterSpan = tuple[int, int]  # the start and the exclusive end

_WORD = re.compile(r"\S+")
_BLANK_REMEDY = "Write NaN for an unknown value."


def check_blank_cells(data: bytes, layout: Layout, rows: Rows) -> None:
    """Raise for a blank cell that the cell count does not reveal, because free text ends each row."""
    if layout.separator != WHITESPACE_SEPARATOR or not layout.has_variable_width:
        return
    lines = data.decode().split("\n")
    word_count = layout.last_numeric_column + 2
    numbered_spans = (
        (line_number, [word.span() for word in islice(_WORD.finditer(lines[line_number - 1]), word_count)])
        for line_number in rows.line_numbers.tolist()
    )
    for upper, lower in pairwise(numbered_spans):
        for (line_number, spans), (_, neighbour_spans) in ((upper, lower), (lower, upper)):
            if column := _find_blank_column(spans, neighbour_spans):
                cause = "The row is blank in column {column}, which would shift the values after it."
                label = layout.format_column(column)
                raise InputError(
                    Problem.create("blank_cell", cause, _BLANK_REMEDY, file=rows.path, line=line_number, column=label)
                )
    for role in rows.cells:
        if role not in (*TEXT_ROLES, "month"):
            is_word = np.array([cell.isalpha() and not is_missing(cell) for cell in rows.get_texts(role)], bool)
            cause = "{cell!r} in column {column} is not a number."
            label = layout.format_column(role)
            rows.raise_for_invalid_rows(is_word, role, "word_in_numeric_column", cause, _BLANK_REMEDY, column=label)


def _find_blank_column(spans: list[CharacterSpan], neighbour_spans: list[CharacterSpan]) -> int | None:
    """Return the index of a cell that a row skips, if the cells before and after it align with the neighbour's."""
    for index in range(1, min(len(spans), len(neighbour_spans) - 1)):
        if spans[index][0] > neighbour_spans[index][1]:
            is_aligned_before = _have_common_edge(spans[index - 1], neighbour_spans[index - 1])
            is_aligned_after = _have_common_edge(spans[index], neighbour_spans[index + 1])
            return index if is_aligned_before and is_aligned_after else None
    return None


def _have_common_edge(span: CharacterSpan, other_span: CharacterSpan) -> bool:
    return span[0] == other_span[0] or span[1] == other_span[1]


def delimit_by_position(data: bytes, spec: CatalogSpec) -> bytes | None:
    """Rewrite an aligned table so that its blank cells are explicit, with the same line numbers; or return None.

    A column is a range of character positions that some row occupies. If the headings are above those ranges, the
    result is tab-separated. Otherwise blank cells become NaN, and the headings are matched by their order as usual.
    """
    lines = data.decode().split("\n")
    heading_index = next(
        (index for index, line in enumerate(lines[:400]) if len(find_roles(line[:2000].split())) > 2), -1
    )
    row_indices = [
        index for index in range(heading_index + 1, len(lines)) if DATA_ROW_PATTERN.match(lines[index][:1000])
    ]
    row_lines = [lines[index] for index in row_indices]
    if b"\t" in data or sum("  " in line.strip() for line in row_lines) <= len(row_lines) / 2:
        return None
    spans = _find_column_spans(row_lines)

    headings = None
    heading_indices = []
    if heading_index >= 0 and not has_numbered_columns(spec):
        # A line of units may follow the headings.
        heading_indices = [
            index
            for index in (heading_index, heading_index + 1)
            if index != row_indices[0] and re.search(r"[^\W\d_]", lines[index])
        ]
    if heading_indices:
        headings = _assign_headings([lines[index] for index in heading_indices], spans)

    new_lines: list[str] | None
    if headings:
        lines[heading_indices[-1]] = ""
        lines[heading_index] = "\t".join(filter(None, headings))
        new_lines = _insert_tabs(row_lines, spans, headings)
    else:
        new_lines = _fill_blanks_with_nan(row_lines, spans)
    if new_lines is None:
        return None
    for index, line in zip(row_indices, new_lines, strict=True):
        lines[index] = line
    return "\n".join(lines).encode()


def _find_column_spans(lines: list[str]) -> list[CharacterSpan]:
    is_occupied = np.zeros(max(map(len, lines)) + 2, bool)  # with one position of padding at each end
    for start, end in {word.span() for line in lines for word in _WORD.finditer(line)}:
        is_occupied[start + 1 : end + 1] = True
    return np.flatnonzero(np.diff(is_occupied)).reshape(-1, 2)[: limits.MAX_COLUMNS].tolist()


def _assign_headings(lines: list[str], spans: list[CharacterSpan]) -> list[str] | None:
    """Return the words above each span, or None if a recognised heading neither fits in its span nor covers it."""
    headings = [""] * len(spans)
    starts, ends = np.transpose(spans)
    for word in (word for line in lines for word in re.finditer(r"[^\s#%]+", line[:2000])):
        overlaps = np.minimum(ends, word.end()) - np.maximum(starts, word.start())
        column = int(overlaps.argmax())
        if overlaps[column] > 0:
            headings[column] = f"{headings[column]} {word[0]}".strip()
            if get_heading_role(word[0]) and overlaps[column] + 1 < min(len(word[0]), ends[column] - starts[column]):
                return None
    return headings if "  " in lines[0].strip() and any(headings) else None


def _insert_tabs(lines: list[str], spans: list[CharacterSpan], headings: list[str]) -> list[str]:
    """Split `lines` at the start of each span with a heading. A span without one joins the previous span."""
    starts = [start for (start, _), heading in zip(spans, headings, strict=True) if heading]
    boundaries = [0, *starts[1:], None]
    return ["\t".join(" ".join(line[start:end].split()) for start, end in pairwise(boundaries)) for line in lines]


def _fill_blanks_with_nan(lines: list[str], spans: list[CharacterSpan]) -> list[str] | None:
    """Write NaN in blank cells up to the last numeric column, or return None if one of those cells has two words."""
    rows = [[line[start:end].strip() for start, end in spans] for line in lines]
    numeric_columns = [
        column for column in range(len(spans)) if all(classify_cell(row[column]) != CellKind.TEXT for row in rows[:100])
    ]
    last_column = max(numeric_columns, default=0)
    if any(" " in cell for row in rows for cell in row[: last_column + 1]):
        return None
    text_start = spans[last_column][1]
    return [
        " ".join([*(cell or "NaN" for cell in row[: last_column + 1]), line[text_start:]])
        for line, row in zip(lines, rows, strict=True)
    ]
