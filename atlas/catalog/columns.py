"""Infer the layout of a text table: its separator, its heading line, and the role of each column.

A role is the meaning of a column, such as "time", "latitude" or "magnitude". A catalogue requires a time and a
magnitude. For these lines, `find_layout` returns the separator ";", the heading line 2, and the roles
{"date": 0, "time": 1, "latitude": 2, "longitude": 3, "magnitude": 4}:

    Aftershocks of March 2021
    Date;Time;Lat;Lon;Mag
    2021-03-03;10:16:08;39.76;22.21;6.3

Only the leading lines of the file are examined, in these steps:

1. Every line is tried as the heading line, with every separator that it contains. The candidate with the most
   recognised headings wins (`_find_heading_candidates`, `_score_candidate`).
2. Its headings are aligned with the cells of the rows below, and the roles are refined by the values in those rows
   (`_build_headed_layout`).
3. If that gives no time and magnitude, the table is read as one without headings (`_build_headerless_layout`).

In every step, the overrides take precedence over inferred roles. They are the `columns` setting of a sheet, which
maps a role to a heading, to a column number from 1, or to "none". Column indices in this module count from 0.
"""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from io import BytesIO
from itertools import groupby, islice
from pathlib import Path

import numpy as np

from atlas.catalog import limits
from atlas.catalog.cells import normalize_cell, parse_number
from atlas.catalog.header_alignment import AlignedHeading, align_headings, parse_unit_line
from atlas.catalog.headerless import match_headerless_layout
from atlas.catalog.headings import SCALE_ROLE_PREFIX, find_roles, has_required_roles, has_time_role, normalize_heading
from atlas.catalog.layout import (
    DATA_ROW_PATTERN,
    FIXED_HEMISPHERE_SIGNS,
    STARTS_WITH_NUMBER,
    TIME_ROLES,
    WHITESPACE_SEPARATOR,
    Layout,
    get_modal_width,
    remove_lead_in,
    split_cells,
    split_headings,
)
from atlas.catalog.role_refinement import disambiguate_headings, find_timestamp_column, refine_roles
from atlas.errors import InputError, Problem
from atlas.sheet.catalog_spec import CatalogSpec

# For each role: a heading, a column number from 1, or NO_COLUMN.
type ColumnOverrides = dict[str, int | str]

NO_COLUMN = "none"  # the override for a role that no column has
_SEPARATORS = "\t;|,"  # in order of preference; whitespace is tried last
_COMMENT_LINE = re.compile(rb"\s*(#|%|//)")
_TIME_OF_DAY = re.compile(r"\d\d:\d\d:\d\d")
_SPACES_AFTER_DECIMAL = re.compile(r"\t-?\d+[.,]\d+ +-?\d")

# The search covers the start of a file, up to these limits.
_MAX_LEADING_BYTES = 500_000
_MAX_LEADING_LINES = 400
_MAX_LINE_LENGTH = 20_000
_COMMENT_EDGE_LINES = 40  # kept at each end of a block of comments, which is where headings may be
_SAMPLE_ROW_COUNT = 100
# If more than this fraction of the rows has an unusual cell count, the table is ragged, not damaged.
_MAX_IRREGULAR_FRACTION = 0.1


class NoTableError(InputError):
    """The text has no table with a time and a magnitude."""


def find_layout(data: bytes, path: Path, spec: CatalogSpec) -> Layout:
    """Infer the layout of the table in `data`.

    Parameters
    ----------
    data
        The content of the file, as UTF-8.
    path
        The file, for error messages.
    spec
        The sheet's `catalog` block, whose `columns` are the overrides.

    Raises
    ------
    InputError
        If the table has too many columns or lacks one that an override names. It is a NoTableError if no columns
        for a time and a magnitude are found.
    """
    # An entry such as `east_west: west` gives a value for all rows, so no column has that role.
    overrides: ColumnOverrides = {
        role: NO_COLUMN if (role, column) in FIXED_HEMISPHERE_SIGNS else column
        for role, column in (spec.columns or {}).items()
    }
    leading_lines = read_leading_lines(data)
    # `_infer_layout` numbers the lines consecutively, but long comments were skipped. Line 0 means "no line".
    file_line_numbers = [0, *leading_lines]
    try:
        layout = _infer_layout(list(leading_lines.values()), overrides, path)
    except InputError as error:
        raise type(error)(
            replace(problem, line=file_line_numbers[problem.line]) if problem.line else problem
            for problem in error.problems
        ) from None
    return replace(layout, heading_line=file_line_numbers[layout.heading_line])


def has_numbered_columns(spec: CatalogSpec) -> bool:
    """Return whether `spec.columns` gives the time and the magnitude by column number, so no headings are needed."""
    return has_required_roles(
        {role: column for role, column in (spec.columns or {}).items() if isinstance(column, int)}
    )


def read_leading_lines(data: bytes) -> dict[int, str]:
    """Return the first lines of `data` by line number, without the middle of any long block of comments."""
    lines: dict[int, str] = {}
    byte_count = 0
    numbered_lines = enumerate(BytesIO(data), 1)
    for is_comment, block in groupby(numbered_lines, lambda numbered: bool(_COMMENT_LINE.match(numbered[1]))):
        if is_comment:
            block = iter([*islice(block, _COMMENT_EDGE_LINES), *deque(block, _COMMENT_EDGE_LINES)])
        for line_number, line in block:
            text = line[:_MAX_LEADING_BYTES].removesuffix(b"\n").decode(errors="ignore")
            lines[line_number] = text[:_MAX_LINE_LENGTH]
            if not is_comment:
                byte_count += len(line)
            if len(lines) == _MAX_LEADING_LINES or byte_count > _MAX_LEADING_BYTES:
                return lines
    return lines


def _infer_layout(lines: list[str], overrides: ColumnOverrides, path: Path) -> Layout:
    """Run the three steps of the module's docstring on `lines`, and validate the result."""
    candidates = _find_heading_candidates(lines, overrides)
    best_candidate = max(candidates, key=lambda candidate: _score_candidate(candidate, lines), default=None)
    headed_layout = None
    if best_candidate:
        _check_column_count(best_candidate, path)
        headed_layout = _build_headed_layout(best_candidate, lines, overrides)

    layout = headed_layout
    if not _is_usable(layout):
        # Headings that are only partly recognised, such as `hours magnitude`, rule out a guess by position.
        has_headings = best_candidate is not None and _has_matching_row_below(best_candidate, lines)
        layout = None if has_headings else _build_headerless_layout(lines, overrides)
    if layout is None or not _is_usable(layout):
        raise NoTableError(_describe_missing_table(headed_layout, lines, path))

    _check_column_count(layout, path)
    _check_overridden_columns_exist(layout, overrides, path)
    return replace(layout, disabled_roles=_get_disabled_roles(overrides))


def _is_usable(layout: Layout | None) -> bool:
    return layout is not None and has_required_roles(layout.roles)


def _find_heading_candidates(lines: list[str], overrides: ColumnOverrides) -> Iterator[Layout]:
    """Yield a provisional layout for each line and separator that give recognised headings."""
    for line_number, line in enumerate(lines, 1):
        if STARTS_WITH_NUMBER.match(line) or _TIME_OF_DAY.search(line):
            continue  # This is a data row.
        separators = [separator for separator in _SEPARATORS if separator in line]
        if separators == [","] and ", " in line and _is_above_rows_without_commas(lines, line_number):
            separators = []  # The commas belong to a sentence that lists the headings.
        if separators in ([], ["\t"]):
            separators.append(WHITESPACE_SEPARATOR)
        for separator in separators:
            headings = split_headings(line, separator)
            inferred_roles = find_roles(headings[: limits.MAX_COLUMNS])
            explicit_roles = _resolve_overrides(overrides, headings)
            candidate = Layout(
                separator=separator,
                column_count=len(headings),
                roles=_merge_roles(inferred_roles, explicit_roles, overrides),
                headings=headings,
                heading_line=line_number,
                heading_text=line,
                disabled_roles=_get_disabled_roles(overrides),
            )
            # A title may contain one recognised word by chance, so that alone is not enough.
            has_named_heading = any(isinstance(overrides[role], str) for role in explicit_roles)
            is_plausible = (
                has_named_heading
                or len(inferred_roles) > 1
                or (len(inferred_roles) == 1 and _has_matching_row_below(candidate, lines))
            )
            if len(headings) > 1 and is_plausible:
                yield candidate


def _is_above_rows_without_commas(lines: list[str], line_number: int) -> bool:
    row = next(filter(_is_data_line, lines[line_number : line_number + 3]), ",")
    return "," not in row


def _score_candidate(candidate: Layout, lines: list[str]) -> tuple[bool, int, bool]:
    """Return a sort key: first the required roles, then the role count, to which a matching row below adds 2.

    In a tie, a plain heading line ranks before a sentence that lists headings.
    """
    bonus = 2 if _has_matching_row_below(candidate, lines) else 0
    is_plain = remove_lead_in(candidate.heading_text) == candidate.heading_text.lstrip("#%! ")
    return has_required_roles(candidate.roles), len(candidate.roles) + bonus, is_plain


def _has_matching_row_below(candidate: Layout, lines: list[str]) -> bool:
    """Return whether one of the three lines below the headings is a data row with a cell for each heading."""
    next_lines = lines[candidate.heading_line : candidate.heading_line + 3]
    data_lines = filter(STARTS_WITH_NUMBER.match, next_lines)
    return any(len(split_cells(line, candidate.separator)) == candidate.column_count for line in data_lines)


def _build_headed_layout(candidate: Layout, lines: list[str], overrides: ColumnOverrides) -> Layout | None:
    """Complete `candidate` from the rows below its headings.

    If the headings do not fit the rows and the overrides number the required columns, the headings are ignored.
    The result is then None if there are no rows.
    """
    lines_below = lines[candidate.heading_line :]
    sample_rows = _split_sample_rows(lines_below, candidate.separator)
    # One heading may span several cells, as `Time` does above `2021-03-03 10:16:08` in a space-separated table.
    # The alignment gives one heading for each cell, or None if it fails.
    aligned_headings = align_headings(candidate.heading_text, candidate.separator, sample_rows)

    headings_fit_rows = aligned_headings is not None and (
        not _is_ragged(sample_rows) or replace(candidate, sample_rows=sample_rows).ends_with_free_text
    )
    if not headings_fit_rows and has_required_roles(_resolve_overrides(overrides, headings=[])):
        layout = _build_headerless_layout(lines_below, overrides)
        return replace(layout, heading_line=candidate.heading_line) if layout else None

    aligned_headings = aligned_headings or [AlignedHeading(heading, heading) for heading in candidate.headings]
    headings = [heading.original for heading in aligned_headings]
    layout = replace(
        candidate,
        column_count=len(headings),
        headings=headings,
        sample_rows=sample_rows,
        units=parse_unit_line(candidate.heading_text, lines_below[0] if lines_below else "", candidate.separator),
    )
    # The values settle ambiguous headings: `Type` above ML and Mw is the magnitude type, not the event type.
    inferred_roles = find_roles(disambiguate_headings(layout, [heading.effective for heading in aligned_headings]))
    # An override cannot select one cell by a heading that spans several, so those cells keep their inferred roles.
    explicit_roles = {
        role: column
        for role, column in _resolve_overrides(overrides, headings).items()
        if isinstance(overrides[role], int) or not _spans_several_cells(aligned_headings, column)
    }
    layout = replace(layout, roles=_merge_roles(inferred_roles, explicit_roles, overrides))
    return _refine_layout(layout, explicit_roles)


def _spans_several_cells(headings: list[AlignedHeading], column: int) -> bool:
    original = headings[column].original
    return any(heading.original == original and heading.effective != original for heading in headings)


def _build_headerless_layout(lines: list[str], overrides: ColumnOverrides) -> Layout | None:
    """Return the layout of a table without headings, from the overrides or from the shape of its rows, or None."""
    data_lines = [line for line in lines if STARTS_WITH_NUMBER.match(line) or (overrides and _is_data_line(line))]
    if not data_lines:
        return None
    explicit_roles = _resolve_overrides(overrides, headings=[])
    min_column_count = max(explicit_roles.values(), default=0) + 1
    middle_line = data_lines[len(data_lines) // 2]
    separator = _detect_separator(middle_line, min_column_count)
    if separator == "\t" and not explicit_roles and _has_spaces_for_tabs(data_lines):
        separator = WHITESPACE_SEPARATOR
    sample_rows = _split_sample_rows(data_lines, separator) or [split_cells(middle_line, separator)]
    layout = Layout(
        separator=separator, column_count=get_modal_width(sample_rows), roles=explicit_roles, sample_rows=sample_rows
    )

    if has_required_roles(explicit_roles):
        if _is_ragged(sample_rows) and min_column_count <= min(map(len, sample_rows)):
            layout = replace(layout, column_count=min_column_count, allows_extra_cells=True)
        return _refine_layout(layout, explicit_roles)

    # The known shapes are those of programs such as ZMAP and hypoDD, and of plain lists.
    known_layout = match_headerless_layout(layout.complete_rows, has_explicit_roles=bool(explicit_roles))
    if known_layout is None:
        return None
    roles = _merge_roles(known_layout.roles, explicit_roles, overrides)
    return replace(layout, roles=roles, name=known_layout.name, notes=known_layout.notes)


def _has_spaces_for_tabs(lines: list[str]) -> bool:
    """Return whether `lines` all have the same number of words, and in any of them spaces separate two numbers."""
    return len({len(line.split()) for line in lines}) == 1 and any(map(_SPACES_AFTER_DECIMAL.search, lines))


def _detect_separator(line: str, min_column_count: int) -> str:
    """Return the first separator that splits the data row `line` into at least `min_column_count` cells."""
    words = line.split()
    separators = [separator for separator in _SEPARATORS if separator in line.strip()]
    # In `0,5 4,4` every word is a number, so the commas are decimal commas.
    if len(words) > 1 and all(np.isfinite(parse_number(word)) and not word.endswith(",") for word in words):
        separators = [separator for separator in separators if separator != ","]
    for separator in separators:
        if len(split_cells(line, separator)) >= min_column_count:
            return separator
    # A comma that gives too few cells is part of a place name, if whitespace gives enough.
    return separators[0] if separators and len(words) < min_column_count else WHITESPACE_SEPARATOR


def _is_data_line(line: str) -> bool:
    return bool(DATA_ROW_PATTERN.match(line[:1000]))


def _split_sample_rows(lines: list[str], separator: str) -> list[list[str]]:
    """Return the cells of the first data rows among `lines`."""
    data_lines = islice(filter(_is_data_line, lines), _SAMPLE_ROW_COUNT)
    return [split_cells(line, separator)[: limits.MAX_COLUMNS + 1] for line in data_lines]


def _is_ragged(rows: list[list[str]]) -> bool:
    """Return whether `rows` vary in their cell count more often than a few damaged rows would explain."""
    modal_width = get_modal_width(rows)
    return sum(len(row) != modal_width for row in rows) > max(1, _MAX_IRREGULAR_FRACTION * len(rows))


def _refine_layout(layout: Layout, explicit_roles: dict[str, int]) -> Layout:
    """Add the roles that only the values reveal, such as a column of N and S, and remove redundant ones."""
    if any(column >= layout.column_count for column in explicit_roles.values()):
        return layout  # `_check_overridden_columns_exist` reports this.
    return replace(layout, roles=refine_roles(layout, explicit_roles))


def _get_disabled_roles(overrides: ColumnOverrides) -> frozenset[str]:
    return frozenset(role for role, column in overrides.items() if column == NO_COLUMN)


def _resolve_overrides(overrides: ColumnOverrides, headings: list[str]) -> dict[str, int]:
    """Return the explicit roles: the column index of each override that is a number or one of `headings`."""
    explicit_roles = {}
    for role, column in overrides.items():
        if isinstance(column, int):
            explicit_roles[role] = column - 1
        elif column != NO_COLUMN and (index := _find_heading(column, headings)) is not None:
            explicit_roles[role] = index
    return explicit_roles


def _find_heading(name: str, headings: list[str]) -> int | None:
    """Return the index of `name` in `headings`. Without an exact match, case, accents and punctuation are ignored."""
    for normalize in (normalize_cell, normalize_heading):
        key = normalize(name)
        normalized_headings = [normalize(heading) for heading in headings]
        if key and key in normalized_headings:
            return normalized_headings.index(key)
    return None


def _merge_roles(
    inferred_roles: dict[str, int], explicit_roles: dict[str, int], overrides: ColumnOverrides
) -> dict[str, int]:
    """Return `explicit_roles`, and those `inferred_roles` that are neither disabled nor superseded.

    An explicit role supersedes an inferred one in the same column, and any other source of the same quantity.
    """
    excluded_roles = set(_get_disabled_roles(overrides))
    if "magnitude" in explicit_roles or "energy_class" in explicit_roles:
        excluded_roles |= {"magnitude", "energy_class"}
        excluded_roles |= {
            role
            for role, column in inferred_roles.items()
            if _is_scale_role(role) and column != explicit_roles.get("magnitude")
        }
    if "depth_m" in explicit_roles:
        excluded_roles.add("depth_km")
    if "days" in explicit_roles:
        excluded_roles.update(TIME_ROLES)
    if "year" in explicit_roles:
        excluded_roles.add("date")
    if "hour" in explicit_roles:
        excluded_roles.add("time")
    if "hour" in explicit_roles or "time" in explicit_roles:
        excluded_roles.add("centisecond_clock")
    # A column such as ML that is chosen as the magnitude keeps its scale role, which gives the magnitude type.
    remaining_roles = {
        role: column
        for role, column in inferred_roles.items()
        if role not in excluded_roles and (column not in explicit_roles.values() or _is_scale_role(role))
    }
    return remaining_roles | explicit_roles


def _is_scale_role(role: str) -> bool:
    """Return whether `role` is that of a column with one type of magnitude, such as "scale:ML"."""
    return role.startswith(SCALE_ROLE_PREFIX)


def _check_column_count(layout: Layout, path: Path) -> None:
    if layout.column_count > limits.MAX_COLUMNS:
        cause = "The table has more than {limit} columns, which is the limit."
        raise limits.make_limit_error("too_many_columns", cause, path, limit=limits.MAX_COLUMNS)


def _check_overridden_columns_exist(layout: Layout, overrides: ColumnOverrides, path: Path) -> None:
    explicit_roles = _resolve_overrides(overrides, layout.headings)
    for role, column in overrides.items():
        if column == NO_COLUMN or (role in explicit_roles and explicit_roles[role] < layout.column_count):
            continue
        error_type: type[InputError]
        if layout.headings:
            error_type, code, remedy = InputError, "column_not_in_headings", "The headings are {headings}."
        else:
            error_type, code, remedy = NoTableError, "column_not_in_table", "There are {column_count} columns."
        problem = Problem.create(
            code,
            "There is no column {column!r}.",
            remedy,
            file=path,
            line=layout.heading_line or None,
            key=f"columns.{role}",
            column=column,
            headings=_format_headings(layout),
            column_count=layout.column_count,
        )
        raise error_type(problem)


def _describe_missing_table(headed_layout: Layout | None, lines: list[str], path: Path) -> Problem:
    """Return the problem of a text without the required roles. `headed_layout` is the best attempt, if any."""
    lacks_time = headed_layout is not None and not has_time_role(headed_layout.roles)
    if headed_layout and lacks_time and (column := find_timestamp_column(headed_layout)) is not None:
        return Problem.create(
            "unused_timestamp_column",
            "No heading names the time, but column {column} has dates and times.",
            "If it is the origin time, set `columns` to {{time: {column_number}}}.",
            file=path,
            line=headed_layout.heading_line,
            column=headed_layout.format_column(column),
            column_number=column + 1,
        )
    if headed_layout:
        return Problem.create(
            "required_column_missing",
            "No column for the {role} is found among {headings}.",
            "Name the columns in `columns`, by heading or by number: {{time: 1, latitude: 2, magnitude: Mag}}.",
            file=path,
            line=headed_layout.heading_line,
            role="time" if lacks_time else "magnitude",
            headings=_format_headings(headed_layout),
        )
    nonblank_lines = ((number, line.strip()) for number, line in enumerate(lines, 1) if line.strip())
    line_number, first_line = next(nonblank_lines, (1, ""))
    return Problem.create(
        "unrecognized_text",
        "The file is in no known format, and has no headings for a time and a magnitude. It starts {start!r}.",
        "If it is a table, name the columns in `columns`: {{time: 1, latitude: 2, magnitude: Mag}}. "
        "Otherwise export its events as CSV, .xlsx or QuakeML.",
        file=path,
        line=line_number,
        start=first_line[:80],
    )


def _format_headings(layout: Layout) -> str:
    return ", ".join(repr(heading.strip()[:30]) for heading in layout.headings[:30])
