"""Moment tensors, which give the moments and the faulting styles of large earthquakes."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from atlas.catalog.cells import parse_numbers
from atlas.catalog.events import is_moment_inconsistent
from atlas.catalog.rows import Rows
from atlas.errors import InputError, Problem, Reason
from atlas.messages import Joined
from atlas.units import wrap_degrees

# The reader is slow to load, and most users of this module need only the class.
lazy from atlas.catalog.assembly import build_catalog
lazy from atlas.catalog.read import DEFAULT_SPEC, read_raw_tables

_NUMERIC_COLUMNS = ("latitude", "longitude", "magnitude", "moment_nm", "strike", "dip", "rake")


@dataclass(frozen=True)
class MomentTensors:
    """Centroids, oldest first, with an array for each column."""

    time: np.ndarray  # datetime64[us], UTC
    latitude: np.ndarray
    longitude: np.ndarray
    magnitude: np.ndarray
    moment_nm: np.ndarray  # never NaN
    strike: np.ndarray  # degrees from 0 to 360, of one nodal plane; NaN where unknown
    dip: np.ndarray  # of the same plane
    rake: np.ndarray  # −180 to 180
    notes: tuple[Reason, ...] = ()  # what was corrected or rejected

    def __len__(self) -> int:
        return len(self.time)


def read_moment_tensors(paths: Path | Sequence[Path]) -> MomentTensors:
    """Read Global CMT NDK files, or tables that have `moment_nm` and, optionally, `strike`, `dip` and `rake`.

    A row whose moment contradicts its own magnitude is dropped, and counted in `notes`.
    """
    tables = [{"time": np.empty(0, "M8[us]")} | dict.fromkeys(_NUMERIC_COLUMNS, np.empty(0))]
    notes = []
    for rows in read_raw_tables(paths, DEFAULT_SPEC):
        table, table_notes = _parse_tensor_table(rows)
        tables.append(table)
        notes += [
            Reason(
                note.code, Joined(": ", (rows.path.name, note.text)), note.parameters | {"file_name": rows.path.name}
            )
            for note in table_notes
        ]
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    order = np.argsort(columns["time"], kind="stable")
    return MomentTensors(**{name: column[order] for name, column in columns.items()}, notes=tuple(notes))


def _parse_tensor_table(rows: Rows) -> tuple[dict[str, np.ndarray], list[Reason]]:
    """Return the columns of the consistent rows, by name, and notes."""
    catalog = build_catalog(rows, DEFAULT_SPEC, None)
    if "moment_nm" not in rows.cells or catalog.relative_times or np.isnan(catalog.latitude).any():
        cause = "A table of moment tensors needs dates, positions, magnitudes and a column `moment_nm`."
        remedy = "Add what is missing, or use a Global CMT NDK file."
        raise InputError(Problem.create("incomplete_tensor_table", cause, remedy, file=rows.path))
    remedy = "Give one in N·m, or remove the row."
    rows.raise_for_invalid_rows(
        np.isnan(catalog.moment_nm), "moment_nm", "tensor_moment_missing", "The row has no moment.", remedy
    )
    columns = catalog.get_columns() | {
        "strike": _parse_angles(rows, "strike", 360) % 360,
        "dip": _parse_angles(rows, "dip", 90),
        "rake": wrap_degrees(_parse_angles(rows, "rake", 360)),
    }
    is_inconsistent = is_moment_inconsistent(catalog.moment_nm, catalog.magnitude, catalog.magnitude_type)
    notes = list(catalog.notes)
    if is_inconsistent.any():
        notes.append(
            Reason.create(
                "inconsistent_tensor_moments",
                "Moments that their own magnitude contradicts were refused: {count:,}.",
                count=is_inconsistent.sum(),
            )
        )
    return {name: columns[name][~is_inconsistent] for name in ("time", *_NUMERIC_COLUMNS)}, notes


def _parse_angles(rows: Rows, role: str, max_degrees: float) -> np.ndarray:
    angles = parse_numbers(rows.cells[role]) if role in rows.cells else np.full(len(rows), np.nan)
    cause = "The {angle} {cell!r} is not an angle of up to {max_degrees}°."
    rows.raise_for_invalid_rows(
        np.abs(angles) > max_degrees,
        role,
        "angle_out_of_range",
        cause,
        "Correct it.",
        angle=role,
        max_degrees=max_degrees,
    )
    return angles
