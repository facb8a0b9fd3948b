"""Read text tables: delimited by commas, semicolons, tabs or bars, or aligned with spaces."""

import csv
import io
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from atlas.catalog import limits
from atlas.catalog.columns import find_layout
from atlas.catalog.event_types import find_status_column
from atlas.catalog.formats.aligned_tables import check_blank_cells, delimit_by_position
from atlas.catalog.formats.irregular_tables import is_event_row, read_line_by_line
from atlas.catalog.formats.regular_tables import read_regular_table
from atlas.catalog.headings import is_utc_label, normalize_heading
from atlas.catalog.layout import Layout, split_cells
from atlas.catalog.rows import JST, UTC, Rows
from atlas.catalog.timezones import find_timezone_columns
from atlas.catalog.write import parse_provenance
from atlas.errors import InputError, Problem
from atlas.sheet.catalog_spec import CatalogSpec

_LINE_BREAK_OR_NUL = re.compile("[\n\r\0]")
# The headings of JMA's lists and of F-net's.
_JST_HEADINGS = {normalize_heading(heading) for heading in ("地震の発生日", "震央地名", "Origin Time(JST)")}


def encode_table_input(rows: Sequence[Sequence[str] | str]) -> bytes:
    """Return `rows` as input for `read_table`, one line each. A short row is padded, and a string is written as is."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    column_count = max((len(row) for row in rows if not isinstance(row, str)), default=0)
    for row in rows:
        if isinstance(row, str):
            buffer.write(row + "\n")
        else:
            writer.writerow([*(_LINE_BREAK_OR_NUL.sub(" ", cell) for cell in row), *[""] * (column_count - len(row))])
    return buffer.getvalue().encode(errors="replace")


def read_table(data: bytes, path: Path, spec: CatalogSpec) -> Rows:
    """Read a table by its separators or, if that fails, by the character positions of its columns."""
    try:
        return _read_delimited(data, path, spec)
    except InputError:
        with suppress(InputError):
            if len(data) < limits.MAX_JSON_BYTES and (delimited_data := delimit_by_position(data, spec)):
                rows = _read_delimited(delimited_data, path, spec)
                rows.add_note(
                    "cells_split_by_position",
                    "The cells do not match the columns in number, so they were told by their position.",
                )
                return rows
        raise


def _read_delimited(data: bytes, path: Path, spec: CatalogSpec) -> Rows:
    layout = find_layout(data, path, spec)
    layout = replace(layout, roles=find_timezone_columns(layout) | layout.roles | find_status_column(data, layout))
    _check_line_lengths(data, path)
    _check_last_line(data, layout, path)
    rows = read_regular_table(data, layout, path) or read_line_by_line(data, layout, path)
    check_blank_cells(data, layout, rows)
    rows.layout = layout
    rows.format_name = layout.name
    rows.notes += layout.notes
    _apply_agency_conventions(rows, layout)
    rows.collect_comments(data)
    parse_provenance(data, rows)
    return rows


def _apply_agency_conventions(rows: Rows, layout: Layout) -> None:
    """Set the date order or the time zone of an agency's export, which its headings identify."""
    headings = set(map(normalize_heading, layout.headings))
    if "timename" in headings:  # AFAD
        rows.date_order = "day-first"
    if not headings.isdisjoint(_JST_HEADINGS) and not is_utc_label(layout.time_heading):
        rows.default_timezone = JST
    if layout.heading_text.startswith(("#EventID", "#YYY/MM/DD")):  # FDSN text and SCEDC
        rows.default_timezone = UTC


def _check_line_lengths(data: bytes, path: Path) -> None:
    block_bytes = limits.MAX_LINE_BYTES // 2  # A line over the limit covers one whole block.
    if any(
        data.find(b"\n", start, start + block_bytes) < 0 for start in range(0, len(data) - block_bytes, block_bytes)
    ):
        cause = "A line is about {limit:,} bytes or longer, which is the limit."
        raise limits.make_limit_error("line_too_long", cause, path, limit=limits.MAX_LINE_BYTES)


def _check_last_line(data: bytes, layout: Layout, path: Path) -> None:
    """Raise if the file ends within a row, since a truncated download can turn magnitude 3.17 into 3."""
    cells = split_cells(data[data.rfind(b"\n") + 1 :].decode(), layout.separator)
    heading_count = sum(bool(heading.strip()) for heading in layout.headings)
    if is_event_row(cells, layout) and len(cells) <= layout.last_numeric_column + 1 and len(cells) < heading_count:
        cause = "The last line stops part of the way, so the file seems cut short."
        remedy = "Download it again, or remove that line."
        raise InputError(Problem.create("truncated_last_line", cause, remedy, file=path, line=data.count(b"\n") + 1))
