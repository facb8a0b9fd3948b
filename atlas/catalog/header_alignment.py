"""Align the headings of a table with the cells of its rows, where the two differ in number.

In a space-separated table, `Event ID` is two words above one cell, and `Time` may be one word above six.
"""

import re
from itertools import product
from typing import NamedTuple

from atlas.catalog.headings import get_heading_role
from atlas.catalog.layout import (
    TEXT_ROLES,
    WHITESPACE_SEPARATOR,
    CellKind,
    classify_cell,
    get_modal_width,
    remove_lead_in,
    split_headings,
)

# Maps a pattern for consecutive cells, joined by tabs, to the component in each cell. "" is the heading's own value.
type CellSequences = dict[str, tuple[str, ...]]

_DATE_SEQUENCES: CellSequences = {
    r"\d{4}\t(\d\d?|[^\W\d]{3,9})\t\d\d?": ("year", "month", "day"),
    r"\d\d?\t[^\W\d]{3,9}\t\d{4}": ("day", "month", "year"),
    r"\d+[-/.]\w+[-/.]\d+|\d{8}": ("date",),
}
_CLOCK_SEQUENCES: CellSequences = {
    r"\d\d?:\d\d\t\d\d?\.\d+": ("time", "second"),
    r"\d\d?:\d\d[^\t]*": ("time",),
    r"\d\d?\t\d\d?\t\d\d?([.,]\d*)?": ("hour", "minute", "second"),
    r"\d{4}\t\d\d?\.\d+": ("time", "second"),
}
_ANGLE_SEQUENCES: CellSequences = {
    r"\d{1,3}°?\t[0-5]?\d[.,]\d+\S?\t[NSEW]": ("", "minutes", "side"),
    r"-?\d{1,3}°?\t[0-5]?\d[.,]\d+\S{0,2}": ("", "minutes"),
    r"[\d.,]+°?\t[NSEW]": ("", "side"),
}
# By role, the suffix cells that may follow a value without a heading of their own.
_SUFFIX_SEQUENCES: dict[str, CellSequences] = {
    "latitude": _ANGLE_SEQUENCES,
    "longitude": _ANGLE_SEQUENCES,
    "depth_km": {r"\S+\t(?i:km)": ("", "unit")},
    "magnitude": {r"\S+\t[Mm][A-Za-z]{1,3}": ("", "type")},
}


class AlignedHeading(NamedTuple):
    """The heading of one cell."""

    original: str  # as in the file, where it may span several cells
    effective: str  # of this cell alone, such as "month" below `Time`


def align_headings(heading_line: str, separator: str, rows: list[list[str]]) -> list[AlignedHeading] | None:
    """Return one heading for each cell of a typical row among `rows`, or None if no alignment fits."""
    headings = split_headings(heading_line, separator)
    if not rows:
        return _align_one_to_one(headings)
    cell_count = get_modal_width(rows, len(headings))
    if cell_count == len(headings) + 1 and _has_row_number_column(headings, rows):
        return _align_one_to_one(["", *headings])

    typical_row = next(row for row in rows if len(row) == cell_count)
    is_space_separated = separator == WHITESPACE_SEPARATOR
    alignments = _list_alignments(heading_line, separator, typical_row)
    for alignment in alignments:
        if len(alignment) == cell_count and (not is_space_separated or _has_valid_cell_kinds(alignment, typical_row)):
            return alignment
    # Free text in the last column may fill several cells.
    for alignment in alignments:
        allows_free_text = is_space_separated or get_heading_role(alignment[-1].effective) == "place"
        last_cells = typical_row[len(alignment) - 1 :]
        ends_with_text = allows_free_text and last_cells and classify_cell(last_cells[0]) == CellKind.TEXT
        if ends_with_text and _has_valid_cell_kinds(alignment, typical_row):
            return alignment
    # Only the heading line, or only the rows, may have trailing separators.
    surplus_cells = [*headings[cell_count:], *(cell for row in rows[:20] for cell in row[len(headings) :])]
    if not "".join(surplus_cells).strip():
        return _align_one_to_one((headings + [""] * cell_count)[:cell_count])
    return next((alignment for alignment in alignments if len(alignment) == cell_count), None)


def _align_one_to_one(headings: list[str]) -> list[AlignedHeading]:
    return [AlignedHeading(heading, heading) for heading in headings]


def _list_alignments(heading_line: str, separator: str, row: list[str]) -> list[list[AlignedHeading]]:
    """Return the candidate alignments of `heading_line` with `row`, in order of preference."""
    headings = split_headings(heading_line, separator)
    splittings = [headings]
    if separator == WHITESPACE_SEPARATOR:
        splittings += [
            re.split(r",\s*|\s{2,}|\t", remove_lead_in(heading_line).strip()),
            _join_compound_headings(headings),
        ]
    alignments = []
    for splitting in splittings:
        if separator == WHITESPACE_SEPARATOR or len(splitting) < len(row):
            for allow_suffixes, allow_separate_seconds in product((False, True), repeat=2):
                alignments.append(_expand_headings(splitting, row, allow_suffixes, allow_separate_seconds))
        alignments.append(_align_one_to_one(splitting))
    return alignments


def _has_row_number_column(headings: list[str], rows: list[list[str]]) -> bool:
    """Return whether the rows start with a number that has no heading, as R writes them, which shifts the dates."""
    for column, heading in enumerate(headings):
        if get_heading_role(heading) in ("date", "time"):
            return all(
                len(row) > column + 1 and row[0].isdigit() and re.match(r"\d{4}-\d\d-\d\d", row[column + 1])
                for row in rows
            )
    return False


def _has_valid_cell_kinds(alignment: list[AlignedHeading], row: list[str]) -> bool:
    """Return whether no heading of a numeric role is above a word."""
    for heading, cell in zip(alignment, row, strict=False):
        is_numeric = get_heading_role(heading.effective) not in ("", "month", *TEXT_ROLES)
        # A heading of one letter is ambiguous: SCEDC's `M` is the magnitude type.
        if is_numeric and len(heading.effective) > 1 and classify_cell(cell) == CellKind.TEXT:
            return False
    return True


def _join_compound_headings(words: list[str]) -> list[str]:
    """Join consecutive `words` that form one heading, such as `Event ID` and `Depth km`."""
    headings = words[:1]
    for word in words[1:]:
        compound = f"{headings[-1]} {word}"
        are_independent = get_heading_role(word) not in ("", "id", "event_type") and get_heading_role(headings[-1])
        if get_heading_role(compound) and not are_independent:
            headings[-1] = compound
        else:
            headings.append(word)
    return headings


def _expand_headings(
    headings: list[str], row: list[str], allow_suffixes: bool, allow_separate_seconds: bool
) -> list[AlignedHeading]:
    """Repeat each heading above the cells of `row` that it spans: up to six for a time, and three for a coordinate.

    `allow_suffixes` enables _SUFFIX_SEQUENCES. `allow_separate_seconds` enables a cell of seconds after `hh:mm`.
    """
    clock_sequences = {
        pattern: components
        for pattern, components in _CLOCK_SEQUENCES.items()
        if allow_separate_seconds or components != ("time", "second")
    }
    roles = [get_heading_role(heading) for heading in headings]
    alignment: list[AlignedHeading] = []

    def consume_cells(heading: str, sequences: CellSequences, prefix: str = "") -> bool:
        """Extend `alignment` by the first of `sequences` that matches the next cells, and return whether one does."""
        for pattern, components in sequences.items():
            cells = row[len(alignment) : len(alignment) + len(components)]
            if re.fullmatch(pattern, "\t".join(cell.strip() for cell in cells)):
                for component in components:
                    is_own_value = component in ("", get_heading_role(heading))
                    alignment.append(AlignedHeading(heading, heading if is_own_value else prefix + component))
                return True
        return False

    for index, (heading, role) in enumerate(zip(headings, roles, strict=True)):
        next_role = roles[index + 1] if index + 1 < len(roles) else ""
        if role in ("date", "time") and consume_cells(heading, _DATE_SEQUENCES):
            if next_role not in ("time", "hour"):
                consume_cells(heading, clock_sequences)
            continue
        if role == "time" and "date" in roles and consume_cells(heading, clock_sequences):
            continue
        may_have_suffix = allow_suffixes and next_role != f"{role}_type"
        if not (may_have_suffix and consume_cells(heading, _SUFFIX_SEQUENCES.get(role, {}), prefix=f"{role} ")):
            alignment.append(AlignedHeading(heading, heading))
    return alignment


def parse_unit_line(heading_line: str, line: str, separator: str) -> dict[str, str]:
    """Return the unit of each heading, if `line` is a second heading line such as `(GMT) (N) (W) (km)`."""
    has_number = re.search(r"(?<![+\w-])-?\d", line)
    if has_number or not re.search(r"[^\W_]", line):
        return {}
    if separator != WHITESPACE_SEPARATOR:
        pairs = zip(split_headings(heading_line, separator), split_headings(line, separator), strict=False)
        return {heading: f"({unit.strip(' ()[]')})" for heading, unit in pairs if unit.strip()}
    headings, units = ([*re.finditer(r"[^\s#%!]+", text.expandtabs())] for text in (heading_line, line))
    if "  " not in line and "\t" not in line:  # The units are not aligned, so they are paired from the right.
        return {heading[0]: unit[0] for heading, unit in zip(headings[::-1], units[::-1], strict=False)}
    # Each unit belongs to the heading with the nearest centre.
    return {
        min(headings, key=lambda heading: abs(sum(heading.span()) - sum(unit.span())))[0]: unit[0] for unit in units
    }
