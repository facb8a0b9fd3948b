"""Read a matrix from a MATLAB file of level 5.

The file is parsed here rather than by scipy.io, whose compiled reader trusts its sizes and decompresses without limit.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from atlas.catalog import limits
from atlas.catalog.formats.tables import encode_table_input, read_table
from atlas.catalog.headerless import ZMAP_ROLES, is_zmap_row
from atlas.catalog.rows import Rows
from atlas.errors import InputError, Problem
from atlas.sheet.catalog_spec import CatalogSpec

# A matrix; or the class code of a container; or the class name of an object.
type _Variable = np.ndarray | int | str

_HEADER_BYTES = 128
_MATRIX_TYPE = 14
_COMPRESSED_TYPE = 15
_DTYPES_BY_TYPE = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_NUMERIC_CLASSES = range(6, 16)
_OBJECT_CLASS = 17
# For each class that is not read: its description, and the MATLAB command that exports it as CSV.
_CONTAINERS = {
    1: ("cell array", "writecell({}, 'events.csv')"),
    2: ("struct", "writetable(struct2table({}), 'events.csv')"),
    "table": ("table", "writetable({}, 'events.csv')"),
    "timetable": ("timetable", "writetimetable({}, 'events.csv')"),
    "ZmapCatalog": ("ZmapCatalog object of ZMAP 7", "writetable({}.table(), 'events.csv')"),
}
_REMEDY = "In MATLAB, save the matrix with -v7, or write the events as CSV with headings."


class _DataElement(NamedTuple):
    data_type: int
    content: memoryview


def is_matlab(data: bytes) -> bool:
    return data.startswith(b"MATLAB 5.0")


def read_matlab(data: bytes, path: Path, spec: CatalogSpec, max_rows: int) -> Rows:
    """Read a matrix with ZMAP's columns, or else the longest matrix, as a table without headings."""
    try:
        variables = dict(_parse_variables(data, path))
    except struct.error, zlib.error, ValueError, KeyError, IndexError:
        cause = "The MATLAB file is damaged or cut short."
        raise InputError(Problem.create("corrupt_matlab_file", cause, _REMEDY, file=path)) from None
    matrices = {name: value for name, value in variables.items() if isinstance(value, np.ndarray) and value.size}
    zmap_matrices = {name: matrix for name, matrix in matrices.items() if is_zmap_row(matrix[len(matrix) // 2])}
    candidates = zmap_matrices or {
        name: matrix
        for name, matrix in matrices.items()
        if 1 < matrix.shape[1] <= limits.MAX_COLUMNS and len(matrix) > 1
    }
    for name, value in variables.items():
        # An object, such as a table, is more likely to hold the catalogue than a matrix that is not ZMAP's.
        if (isinstance(value, str) and not zmap_matrices) or (isinstance(value, int) and not candidates):
            raise _make_container_error(name, value, path)
    if not candidates:
        cause = "The MATLAB file holds no matrix with a row for each event."
        raise InputError(Problem.create("matlab_no_matrix", cause, _REMEDY, file=path))

    # ZMAP names its catalogue `a`.
    name = "a" if "a" in zmap_matrices else max(candidates, key=lambda name: len(candidates[name]))
    matrix = candidates[name]
    if len(matrix) > max_rows:
        cause = "The catalogue has more than {limit:,} rows, which is the limit."
        raise limits.make_limit_error("too_many_matrix_rows", cause, path, limit=limits.MAX_ROWS)
    if zmap_matrices and not spec.columns:
        columns = dict(zip(ZMAP_ROLES, matrix.T, strict=False))
        rows = Rows(path, columns, np.arange(len(matrix)) + 1, format_name="ZMAP, in MATLAB")
    else:
        cells = [[repr(value).removesuffix(".0") for value in row] for row in matrix.tolist()]
        rows = replace(read_table(encode_table_input(cells), path, spec), format_name="MATLAB matrix")
    if len(candidates) > 1:
        rows.add_note(
            "matlab_variable_chosen",
            "Of the file's {count} catalogues, {name!r} was read.",
            count=len(candidates),
            name=name,
        )
    return replace(rows, location_unit="row")


def _make_container_error(name: str, matlab_class: int | str, path: Path) -> InputError:
    default = f"{str(matlab_class)[:63]} object", "writetable(table({}), 'events.csv')"
    description, command = _CONTAINERS.get(matlab_class, default)
    problem = Problem.create(
        "matlab_container",
        "The variable {name!r} is a {description}, which only MATLAB can open.",
        "Export it there: {command}.",
        file=path,
        name=name,
        description=description,
        command=command.format(name),
    )
    return InputError(problem)


def _iterate_data_elements(data: memoryview, byte_order: str) -> Iterator[_DataElement]:
    offset = 0
    while offset + 8 <= len(data):
        data_type, size = struct.unpack_from(byte_order + "II", data, offset)
        if data_type >> 16:  # A small element packs its type, its size and its content into eight bytes.
            size, data_type = divmod(data_type, 1 << 16)
            start = offset + 4
            offset += 8
        else:
            start = offset + 8
            padding = 0 if data_type == _COMPRESSED_TYPE else -size % 8
            offset = start + size + padding
        if start + size > len(data):
            raise ValueError(size)
        yield _DataElement(data_type, data[start : start + size])


def _parse_variables(data: bytes, path: Path) -> Iterator[tuple[str, _Variable]]:
    """Yield the name and the value of each two-dimensional matrix, container and object."""
    byte_order = {b"IM": "<", b"MI": ">"}[data[_HEADER_BYTES - 2 : _HEADER_BYTES]]
    budget_bytes = min(limits.MAX_BYTES, max(limits.RATIO_EXEMPT_BYTES, limits.MAX_COMPRESSION_RATIO * len(data)))
    decompressed_bytes = 0
    for data_type, content in _iterate_data_elements(memoryview(data)[_HEADER_BYTES:], byte_order):
        if data_type == _COMPRESSED_TYPE:
            decompressed = zlib.decompressobj().decompress(content, budget_bytes - decompressed_bytes + 1)
            decompressed_bytes += len(decompressed)
            limits.check_size(decompressed_bytes, limits.MAX_BYTES, path, len(data))
            data_type, content = next(_iterate_data_elements(memoryview(decompressed), byte_order), (0, content))
        if data_type != _MATRIX_TYPE or len(content) < 16:
            continue
        class_code = struct.unpack_from(byte_order + "I", content, 8)[0] & 0xFF
        # These are the flags, the shape, the name and the values; for an object, the flags, name, system and class.
        fields = list(islice(_iterate_data_elements(content, byte_order), 4))
        name = bytes(fields[1 if class_code == _OBJECT_CLASS else 2].content[:63]).decode("ascii", "replace")
        if class_code == _OBJECT_CLASS:
            yield name, bytes(fields[3].content).decode("ascii", "replace")
        elif class_code in _CONTAINERS:
            yield name, class_code
        elif name and class_code in _NUMERIC_CLASSES:
            shape = np.frombuffer(fields[1].content, byte_order + "i4").tolist()
            if len(shape) == 2:
                dtype = byte_order + _DTYPES_BY_TYPE[fields[3].data_type]
                with np.errstate(invalid="ignore"):
                    values = np.frombuffer(fields[3].content, dtype).astype(float)
                # A signalling NaN is replaced by a quiet one.
                yield name, np.where(np.isnan(values), np.nan, values).reshape(shape, order="F")
