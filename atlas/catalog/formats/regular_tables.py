"""The fast reader of a table, through pandas, for the common case that every line is a complete row."""

import io
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from atlas.catalog.formats.irregular_tables import is_total_label
from atlas.catalog.layout import TEXT_ROLES, WHITESPACE_SEPARATOR, Layout, split_cells
from atlas.catalog.rows import Rows

_TIME_DTYPE = "S40"  # Bytes of a fixed width can be parsed without a Python object for each cell.
_CHUNK_BYTES = 1 << 18  # A chunk of this size stays in the processor's cache.
_QUOTED_TEXT = re.compile(rb'"[^"]*"')


def read_regular_table(data: bytes, layout: Layout, path: Path) -> Rows | None:
    """Return what `read_line_by_line` would, several times faster; or None if any line needs its checks."""
    has_shared_column = len(set(layout.roles.values())) < len(layout.roles)
    if layout.separator == WHITESPACE_SEPARATOR or not layout.headings or has_shared_column:
        return None
    stream = io.BytesIO(data)
    title_lines = [stream.readline() for _ in range(layout.heading_line)][:-1]
    if any(line.strip() and not line.startswith(b"#") for line in title_lines):
        return None
    body_start = stream.tell()
    # If the time is the first column, `_starts_with_digits` detects comments.
    if layout.roles[layout.time_role] > 0 and _has_comments(data, body_start):
        return None
    row_count = _count_byte(data, body_start, b"\n") + (not data.endswith(b"\n"))
    last_line = data[data.rfind(b"\n", 0, -1) + 1 :].decode()
    if not 0 < row_count * layout.column_count <= len(data) or is_total_label(last_line.partition(layout.separator)[0]):
        return None
    if not _has_expected_cell_count(data, body_start, row_count, layout):
        return None
    cells = _read_columns(stream, layout)
    if cells is None or len(cells[layout.time_role]) != row_count or not _starts_with_digits(cells[layout.time_role]):
        return None
    return Rows(path, cells, np.arange(row_count) + layout.heading_line + 1)


def _read_columns(stream: io.BytesIO, layout: Layout) -> dict[str, np.ndarray] | None:
    """Return the column of each role, or None if a cell does not fit its column's dtype."""
    # Unused columns are read too, so that pandas detects a row with too many cells.
    dtypes: dict[int, object] = dict.fromkeys(range(layout.column_count), "S1")
    for role, column in layout.roles.items():
        dtypes[column] = _TIME_DTYPE if role == "time" else object if role in TEXT_ROLES else float
    na_values = {column: [""] for column, dtype in dtypes.items() if dtype is float}
    try:
        with warnings.catch_warnings(action="error"):
            table = pd.read_csv(
                stream, sep=layout.separator, names=list(dtypes), dtype=dtypes, index_col=False,
                keep_default_na=False, na_values=na_values, skipinitialspace=True,
            )  # fmt: skip
    except ValueError, Warning:
        return None
    cells = {role: table[column].to_numpy() for role, column in layout.roles.items()}
    if "time" in cells:
        cells["time"] = cells["time"].astype(_TIME_DTYPE, copy=False)
        if _view_as_bytes(cells["time"])[:, -1].any():  # A time may have been truncated.
            return None
    return cells


def _has_expected_cell_count(data: bytes, start: int, row_count: int, layout: Layout) -> bool:
    """Return whether the total cell count is right. pandas rejects a long row, but silently pads a short one."""
    first_row_end = data.find(b"\n", start)
    first_row = data[start : first_row_end if first_row_end >= 0 else None].decode()
    if len(split_cells(first_row, layout.separator)) != layout.column_count:
        return False
    separator = layout.separator.encode()
    quoted_separator_count = b"".join(_QUOTED_TEXT.findall(data, start)).count(separator)
    return _count_byte(data, start, separator) - quoted_separator_count == row_count * (layout.column_count - 1)


def _count_byte(data: bytes, start: int, byte: bytes) -> int:
    values = np.frombuffer(data, np.uint8, offset=start)
    offsets = range(0, len(values), _CHUNK_BYTES)
    return sum(int(np.count_nonzero(values[offset : offset + _CHUNK_BYTES] == byte[0])) for offset in offsets)


def _has_comments(data: bytes, start: int) -> bool:
    # A search for one byte is much faster than one for two, and usually fails.
    marks = (b"#", b"%", b"`", b"<", b"//")
    return any(data.find(mark[:1], start) >= 0 and data.find(b"\n" + mark, start - 1) >= 0 for mark in marks)


def _starts_with_digits(column: np.ndarray) -> bool:
    """Return whether every cell of `column` is a number or starts with a digit."""
    if column.dtype.kind == "f":
        return not np.isnan(column).any()
    if column.dtype.kind == "S":
        return bool((_view_as_bytes(column)[:, 0] - ord("0") <= 9).all())  # Any other byte wraps around to over 9.
    return bool(np.strings.isdigit(column.astype("U1")).all())


def _view_as_bytes(column: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(column).view(np.uint8).reshape(len(column), column.itemsize)
