"""Read the tables in Excel workbooks: .xlsx, and Excel 2003 XML."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, time, timedelta
from enum import IntEnum
from itertools import compress, islice
from pathlib import Path
from typing import Any

lazy import openpyxl

from atlas.catalog import limits
from atlas.catalog.assembly import build_catalog
from atlas.catalog.columns import NO_COLUMN, NoTableError, has_numbered_columns, read_leading_lines
from atlas.catalog.files import is_zip_archive
from atlas.catalog.formats.isc_csv import is_isc_csv, read_isc_csv
from atlas.catalog.formats.tables import encode_table_input, read_table
from atlas.catalog.formats.xml_parsing import get_text, iterate_children, iterate_elements
from atlas.catalog.headings import normalize_heading
from atlas.catalog.layout import FIXED_HEMISPHERE_SIGNS, TIME_ROLES, split_cells
from atlas.catalog.rows import Rows
from atlas.errors import InputError, Problem
from atlas.sheet.catalog_spec import CatalogSpec

_HEAD_BYTES = 20_000
_MAX_WORKSHEET_ROWS = 1_048_576  # Excel's own limit


class _TableRank(IntEnum):
    """How strongly a worksheet's table indicates a catalogue."""

    BARE_LIST = 0
    HAS_HEADINGS = 1
    HAS_POSITIONS = 2


def is_xml_workbook(head: str) -> bool:
    return bool(re.search(r"<(\w+:)?Workbook[^>]*office:spreadsheet", head))


def read_workbook(data: bytes, path: Path, spec: CatalogSpec, max_rows: int) -> list[Rows]:
    """Return the table of each worksheet with the highest _TableRank. A note lists the other worksheets."""
    tables: dict[str, Rows] = {}
    errors: dict[str, InputError] = {}
    worksheets = list(_convert_xlsx(data, path, max_rows) if is_zip_archive(data) else _convert_xml(data, path))
    specs = _distribute_overrides([csv_data for _, csv_data in worksheets], path, spec)
    for (name, csv_data), worksheet_spec in zip(worksheets, specs, strict=True):
        try:
            tables[name] = _read_worksheet(csv_data, path, worksheet_spec)
            if worksheet_spec.columns != spec.columns:
                tables[name].add_note(
                    "columns_not_applied_to_worksheet",
                    "Entries of `columns` that concern another worksheet were not applied to {name!r}.",
                    name=name,
                )
        except InputError as error:
            errors[name] = type(error)(replace(problem, key=f"worksheet {name!r}") for problem in error.problems)

    best_rank = max(map(_rank_table, tables.values()), default=_TableRank.BARE_LIST)
    has_catalog = best_rank > _TableRank.BARE_LIST
    # If no table is better than a bare list, the largest worksheet is probably the intended one, so its error counts.
    for name, _ in sorted(worksheets, key=lambda worksheet: -len(worksheet[1])):
        if name in errors and not (has_catalog and isinstance(errors[name], NoTableError)):
            raise errors[name]
        if name in tables and not has_catalog:
            break
    best_tables = {name: rows for name, rows in tables.items() if _rank_table(rows) == best_rank}
    if not best_tables:
        raise InputError(Problem.create("workbook_empty", "The workbook is empty.", "Export it again.", file=path))
    if skipped_names := ", ".join(name for name, _ in worksheets if name not in best_tables):
        first_table = next(iter(best_tables.values()))
        first_table.add_note(
            "worksheets_skipped", "Worksheets with no catalogue were passed over: {names}.", names=skipped_names[:200]
        )
    return list(best_tables.values())


def _read_worksheet(csv_data: bytes, path: Path, spec: CatalogSpec) -> Rows:
    is_bulletin = not has_numbered_columns(spec) and is_isc_csv(csv_data[:_HEAD_BYTES].decode(errors="ignore"))
    return read_isc_csv(csv_data, path) if is_bulletin else read_table(csv_data, path, spec)


def _distribute_overrides(worksheets: list[bytes], path: Path, spec: CatalogSpec) -> list[CatalogSpec]:
    """Return `spec` for each of `worksheets`, with only the entries of `columns` that concern its layout.

    A heading concerns the worksheets that have it. A number, or `none` for a part of the time, concerns those that
    are unreadable without `columns`. An entry that concerns no worksheet in particular applies to all.
    """
    if not spec.columns or len(worksheets) < 2:
        return [spec] * len(worksheets)
    needs_overrides = [_needs_overrides(csv_data, path, spec) for csv_data in worksheets]
    leading_cells = [
        {normalize_heading(cell) for line in read_leading_lines(csv_data).values() for cell in split_cells(line, ",")}
        for csv_data in worksheets
    ]
    overrides: list[dict[str, int | str]] = [{} for _ in worksheets]
    for role, column in spec.columns.items():
        if isinstance(column, int) or (column == NO_COLUMN and role in TIME_ROLES):
            targets = needs_overrides
        else:
            is_heading = column != NO_COLUMN and (role, column) not in FIXED_HEMISPHERE_SIGNS
            targets = [is_heading and normalize_heading(column) in cells for cells in leading_cells]
        for worksheet_overrides in compress(overrides, targets) if any(targets) else overrides:
            worksheet_overrides[role] = column
    return [spec.model_copy(update={"columns": worksheet_overrides}) for worksheet_overrides in overrides]


def _needs_overrides(csv_data: bytes, path: Path, spec: CatalogSpec) -> bool:
    """Return whether a worksheet has a table, but is unreadable without `spec.columns`."""
    plain_spec = spec.model_copy(update={"columns": None})
    try:
        build_catalog(_read_worksheet(csv_data, path, plain_spec), plain_spec, None, keep_energy_class=True)
    except NoTableError:
        with suppress(InputError):
            return len(_read_worksheet(csv_data, path, spec)) > 0
    except InputError:
        return True
    return False


def _rank_table(rows: Rows) -> _TableRank:
    if "latitude" in rows.cells:
        return _TableRank.HAS_POSITIONS
    return _TableRank.HAS_HEADINGS if rows.layout and rows.layout.headings else _TableRank.BARE_LIST


def _unwrap_single_cell(cells: list[str]) -> list[str] | str:
    """Return a row with only a first cell as that text, since it may be a whole line of CSV that was pasted in."""
    return cells if any(cells[1:]) else "".join(cells)


def _convert_xml(data: bytes, path: Path) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the CSV of each worksheet of Excel 2003 XML that is not empty."""
    for worksheet in iterate_elements(data, path, "Worksheet"):
        namespace = worksheet.tag.removesuffix("Worksheet")
        rows = []
        for row in worksheet.iter(namespace + "Row"):
            cells: list[str] = []
            for cell in islice(iterate_children(row, "Cell"), limits.MAX_COLUMNS + 1):
                # The format omits empty cells, and gives the next cell its `Index`.
                if re.fullmatch(r"[0-9]{1,3}", index := cell.get(namespace + "Index", "")):
                    cells += [""] * (int(index) - 1 - len(cells))
                cells.append(get_text(cell, "Data"))
            rows.append(_unwrap_single_cell(cells))
        if (csv_data := encode_table_input(rows)).strip():
            yield worksheet.get(namespace + "Name", ""), csv_data


def _convert_xlsx(data: bytes, path: Path, max_rows: int) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the CSV of each worksheet that is not empty. With defusedxml, openpyxl rejects entities."""
    try:
        with warnings.catch_warnings(action="ignore"):  # They concern styles and extensions, which are not read.
            workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            for worksheet in workbook.worksheets:
                worksheet.reset_dimensions()  # Some programs declare wrong dimensions.
                rows = []
                for row_number, row in enumerate(worksheet.iter_rows(values_only=True), 1):
                    if row_number > min(_MAX_WORKSHEET_ROWS, max_rows) or len(row) > limits.MAX_COLUMNS:
                        raise limits.make_limit_error(
                            "worksheet_too_large",
                            "A worksheet has more than {max_rows:,} rows or {max_columns} columns, which is the limit.",
                            path,
                            max_rows=_MAX_WORKSHEET_ROWS,
                            max_columns=limits.MAX_COLUMNS,
                        )
                    rows.append(_unwrap_single_cell([_format_cell(cell) for cell in row]))
                max_rows -= len(rows)
                if (csv_data := encode_table_input(rows)).strip():
                    yield worksheet.title, csv_data
    except InputError:
        raise
    except Exception as error:  # openpyxl propagates whatever its parsers raise.
        cause = "The workbook is damaged, or declares XML entities ({error_type})."
        remedy = "Save it again from a spreadsheet, as .xlsx or CSV."
        problem = Problem.create("corrupt_workbook", cause, remedy, file=path, error_type=type(error).__name__)
        raise InputError(problem) from None


def _format_cell(cell: Any) -> str:
    if isinstance(cell, timedelta) and timedelta(0) <= cell < timedelta(days=1):
        cell = (datetime.min + cell).time()
    if isinstance(cell, datetime | time):
        return cell.isoformat(timespec="microseconds")
    return "" if cell is None else str(cell).replace("\n", " ").replace("\r", " ")
