"""Recognise a table without headings by the number and the shape of its cells."""

import re
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from atlas.catalog.cells import parse_number
from atlas.catalog.layout import GENERIC_TABLE, HEMISPHERES, CellKind, classify_cell
from atlas.errors import Reason

ZMAP_ROLES = ("longitude", "latitude", "year", "month", "day", "magnitude", "depth_km", "hour", "minute", "second")

# The pattern of a cell, by role. A role that is not listed matches any cell that is not empty.
_CELL_PATTERNS = {
    "time": r"(\d{1,4}[-/.]\w+[-/.]\d{1,4}[T _])?\d\d?:\d\d.*|(\d{8}[T _]?)?\d{6}([.,]\d*)?Z?",
    "id": r"\d+",
    "year": r"(1\d|2[01])?\d\d\d?(\.\d*)?",
    "month": r"(0?[1-9]|1[0-2])(\.0*)?",
    "day": r"(0?[1-9]|[12]\d|3[01])(\.0*)?",
    "hour": r"[012]?\d(\.0*)?",
    "minute": r"[0-6]?\d(\.0*)?",
    "date": r"(1[89]|20)\d\d[01]\d[0-3]\d|\d{1,4}[-/.]\w+[-/.]\d{1,4}",
    "centisecond_clock": r"\d{1,8}",
    "latitude": r"-?\d\d?[.,]\d+",
    "longitude": r"-?\d{1,3}[.,]\d+",
}
_DATE_TIME = "year month day hour minute second"


class HeaderlessLayout(NamedTuple):
    """The name of a recognised format, the column index of each role, and notes on what was assumed."""

    name: str
    roles: dict[str, int]
    notes: tuple[Reason, ...] = ()


class _RowSchema(NamedTuple):
    name: str
    leading_roles: str  # of the first columns, separated by spaces; a dash is a column that is not read
    cell_counts: Sequence[int]
    month_pattern: str = _CELL_PATTERNS["month"]

    @property
    def roles(self) -> dict[str, int]:
        return {role: column for column, role in enumerate(self.leading_roles.split()) if role != "-"}

    def matches(self, row: list[str]) -> bool:
        patterns = _CELL_PATTERNS | {"month": self.month_pattern}
        return len(row) in self.cell_counts and all(
            re.fullmatch(patterns.get(role, r"\S+"), row[column].strip()) for role, column in self.roles.items()
        )


_NAMED_SCHEMAS = (
    _RowSchema("hypoDD relocations", f"id latitude longitude depth_km - - - - - - {_DATE_TIME} magnitude", (18, 24)),
    _RowSchema("hypoDD events", "date centisecond_clock latitude longitude depth_km magnitude - - - id", (10, 11)),
    _RowSchema("GrowClust", f"{_DATE_TIME} id latitude longitude depth_km magnitude", (25,)),
    _RowSchema("NOA", f"{_DATE_TIME} latitude longitude depth_km magnitude", (10,), month_pattern="[A-Z]{3}"),
)
_PLAIN_LIST_ROLES = (
    *map(
        " ".join,
        product(
            ("time", "date time", _DATE_TIME, "id time", "id date time"),
            ("latitude longitude", "longitude latitude"),
            ("depth_km magnitude", "magnitude depth_km", "magnitude"),
        ),
    ),
    "time magnitude",
    "date time magnitude",
)
_GENERIC_SCHEMAS = (
    *(_RowSchema(GENERIC_TABLE, roles, (len(roles.split()),)) for roles in _PLAIN_LIST_ROLES),
    _RowSchema(GENERIC_TABLE, f"{_DATE_TIME} id latitude longitude depth_km magnitude", range(11, 40)),
)


def match_headerless_layout(rows: list[list[str]], has_explicit_roles: bool) -> HeaderlessLayout | None:
    """Return the first known layout that fits `rows`, which all have the same cell count, or None.

    Two numeric columns are a time and a magnitude. Unless `has_explicit_roles`, they must not appear to be swapped.
    """
    row = rows[len(rows) // 2]
    while row and (not row[-1].strip() or classify_cell(row[-1]) == CellKind.TEXT):
        row = row[:-1]
    values = [parse_number(cell) for cell in row]
    if len(values) == 2 and not np.isinf(values).any() and (has_explicit_roles or not is_time_in_second_column(rows)):
        return HeaderlessLayout(GENERIC_TABLE, {"time": 0, "magnitude": 1})
    if is_zmap_row(values):
        return HeaderlessLayout("ZMAP", dict(zip(ZMAP_ROLES, range(len(row)), strict=False)))
    for schema in _NAMED_SCHEMAS:
        if schema.matches(row):
            return HeaderlessLayout(schema.name, schema.roles)
    for schema in _GENERIC_SCHEMAS:
        if schema.matches(row) and _is_unambiguous(schema.roles, rows):
            note = Reason.create(
                "columns_read_by_position",
                "The file has no headings. Its columns were read as {roles}.",
                roles=", ".join(schema.roles),
            )
            return HeaderlessLayout(schema.name, schema.roles, (note,))
    return None


def is_zmap_row(values: Sequence[float]) -> bool:
    """Return whether `values` has a year, a month and a day in the columns of ZMAP_ROLES."""
    return len(values) >= 9 and 100 <= values[2] < 2200 and values[3] in range(1, 13) and values[4] in range(1, 32)


def is_time_in_second_column(rows: list[list[str]]) -> bool:
    """Return whether only the second of two columns is sorted, and it has more decimals than the first.

    >>> is_time_in_second_column([["3.5", "0.01"], ["4.1", "0.02"], ["3.2", "0.5"]])
    True
    >>> is_time_in_second_column([["0.51", "3"], ["0.2", "4"]])
    False
    """
    first_cells, second_cells = ([row[column].strip().replace(",", ".") for row in rows] for column in (0, 1))
    has_more_decimals = _count_decimals(second_cells) > _count_decimals(first_cells)
    return has_more_decimals and _is_sorted(second_cells) and not _is_sorted(first_cells)


def _is_sorted(cells: list[str]) -> bool:
    values = [parse_number(cell) for cell in cells]
    return values == sorted(values)


def _count_decimals(cells: list[str]) -> int:
    return max(len(cell.partition(".")[2].rstrip("0")) for cell in cells)


def _is_unambiguous(roles: dict[str, int], rows: list[list[str]]) -> bool:
    """Return whether the ranges of the values confirm `roles`.

    A depth exceeds 10 and a magnitude does not. A longitude may exceed 90 and a latitude cannot. If neither coordinate
    does, precise coordinates in a list without ids are taken in the conventional order, latitude first.
    """

    def get_max_abs(role: str, default: float) -> float:
        if role not in roles:
            return default
        values = np.abs([parse_number(row[roles[role]]) for row in rows])
        return float(values[np.isfinite(values)].max(initial=0))

    has_precise_coordinates = all(
        any(re.search(r"[.,]\d\d", row[roles[role]]) for row in rows) for role in HEMISPHERES.keys() & roles
    )
    is_order_known = get_max_abs("longitude", 180) > 90 or (has_precise_coordinates and not roles.get("id"))
    is_depth_distinct = get_max_abs("magnitude", 0) < 10 < get_max_abs("depth_km", 800)
    return is_order_known and get_max_abs("latitude", 0) <= 90 and is_depth_distinct
