"""Parse the magnitude of each row, and choose among several magnitudes of one event."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from atlas.catalog.cells import extract_magnitude_type, factorize_labels, parse_number
from atlas.catalog.events import ENERGY_CLASS, FROM_ENERGY_CLASS
from atlas.catalog.headings import SCALE_ROLE_PREFIX
from atlas.catalog.rows import Rows, mask_out_of_range, read_numbers
from atlas.errors import InputError, Problem
from atlas.messages import Message
from atlas.sheet.catalog_spec import CatalogSpec

_MAGNITUDE_RANGE = (-5.0, 10.0)
_ENERGY_CLASS_RANGE = (-2.0, 20.0)
_ENERGY_CLASS_TYPES = ("K", "k", "Ks", "KS", "Kr", "KR", "Kp", "KP", "К", "Кс", "Кр")
_MISSING_VALUE_SENTINELS = (-999, -99.9, -99, -9.99, -9.9, -9, 9.9, 9.99, 99, 99.9, 99.99, 999)
_UNMEASURED_TYPES = ("n", "un", "unk", "unknown", "none")  # SCEDC and NCEDC give these with magnitude 0.
_MINUS_ONE_SUPPORT_MAGNITUDE = 0.5  # A network that really measures −1 also has other magnitudes below this.
_MAX_MEDIAN_DIFFERENCE = 1.0  # between two magnitudes of the same events

_TYPE_PREFERENCE = ("mw", "ml", "mj", "mb", "ms", "md")
_SATURATION_MS = 6.0  # From this Ms up, ML and mb saturate.
_RAPID_MW_TYPES = ("mwp", "mwpd", "mw(mb)", "mw(mwp)")
_MOMENT_TENSOR_AUTHORS = ("GCMT", "HRVD", "HRV")  # Their Mw does not saturate, as a rapid one does for great events.


class ReportedMagnitude(NamedTuple):
    """One of an event's magnitudes, as the text in its file."""

    value: str
    magnitude_type: str
    author: str = ""
    station_count: str = ""


def rank_magnitude_type(magnitude_type: str, value: float) -> float:
    """Return a sort key that is lowest for the most reliable of an event's magnitudes.

    >>> min([("mb", 6.1), ("Ms", 7.4)], key=lambda pair: rank_magnitude_type(*pair))
    ('Ms', 7.4)
    """
    family = magnitude_type[:2].lower()
    if family == "ms" and value >= _SATURATION_MS:
        return 0.5
    if magnitude_type.lower() in _RAPID_MW_TYPES:
        return 0.25
    return _TYPE_PREFERENCE.index(family) if family in _TYPE_PREFERENCE else len(_TYPE_PREFERENCE)


def select_preferred_magnitude(magnitudes: Iterable[ReportedMagnitude], origin_author: str = "") -> ReportedMagnitude:
    """Return the best of `magnitudes` by `rank_magnitude_type`, or an empty one if none has a value.

    A magnitude from one or two stations ranks after one from five times as many. Within one type, Global CMT's ranks
    first, then that of `origin_author`, and then the first in the file.

    >>> candidates = [ReportedMagnitude("2.8", "mb", station_count="34"), ReportedMagnitude("7.3", "Mw", "", "1")]
    >>> select_preferred_magnitude(candidates).value
    '2.8'
    """
    candidates = [magnitude for magnitude in magnitudes if not np.isnan(parse_number(magnitude.value))]
    max_station_count = np.fmax.reduce([0, *(parse_number(magnitude.station_count) for magnitude in candidates)])

    def rank_candidate(magnitude: ReportedMagnitude) -> tuple[bool, float, bool, bool]:
        has_few_stations = 0 < parse_number(magnitude.station_count) <= min(2, max_station_count / 5)
        type_rank = rank_magnitude_type(magnitude.magnitude_type, parse_number(magnitude.value))
        author = magnitude.author
        return has_few_stations, type_rank, author not in _MOMENT_TENSOR_AUTHORS, author != origin_author

    return min(candidates, key=rank_candidate, default=ReportedMagnitude("", ""))


def parse_magnitudes(rows: Rows, spec: CatalogSpec, keep_energy_class: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the magnitude of each row, NaN where it has none, and the magnitude types."""
    cells = rows.cells
    if "magnitude_type" in cells:
        type_codes, type_labels = factorize_labels(cells["magnitude_type"], strip_suffix=".")
    else:
        type_codes, type_labels = np.zeros(len(rows), int), np.array([""], object)
    types = type_labels[type_codes]
    magnitudes = np.full(len(rows), np.nan)
    energy_classes = np.full(len(rows), np.nan)
    if "magnitude" in cells:
        values = read_numbers(rows, "magnitude")
        is_energy_class = np.isin(type_labels, _ENERGY_CLASS_TYPES)[type_codes]
        if "magnitude_type" not in cells and cells["magnitude"].dtype.kind == "O":
            cell_codes, unique_cells = pd.factorize(cells["magnitude"])
            types = np.array([extract_magnitude_type(cell) for cell in unique_cells], object)[cell_codes]
        magnitudes = np.where(is_energy_class | _find_unmeasured(values, rows), np.nan, values)
        magnitudes = _mask_invalid_values(rows, "magnitude", magnitudes, _MAGNITUDE_RANGE)
        if is_energy_class.any():
            energy_classes = np.where(is_energy_class, values, np.nan)
            energy_classes = _mask_invalid_values(rows, "magnitude", energy_classes, _ENERGY_CLASS_RANGE)
    _fill_from_scale_columns(rows, magnitudes, types)
    if "energy_class" in cells and np.isnan(magnitudes).any():
        values = _mask_invalid_values(rows, "energy_class", read_numbers(rows, "energy_class"), _ENERGY_CLASS_RANGE)
        energy_classes = np.fmax(energy_classes, values)

    has_only_class = np.isnan(magnitudes) & ~np.isnan(energy_classes)
    if not has_only_class.any():
        return magnitudes, types
    if spec.class_relation:
        slope, intercept = spec.class_relation
        magnitudes[has_only_class] = np.round(slope * energy_classes[has_only_class] + intercept, 4)
        types[has_only_class] = FROM_ENERGY_CLASS
        sign = "−" if intercept < 0 else "+"
        formula = Message(
            "{slope:.4g} K {sign} {intercept:.4g}", context="formula", slope=slope, sign=sign, intercept=abs(intercept)
        )
        rows.add_note("energy_classes_converted", "Energy classes became magnitudes as {formula}.", formula=formula)
    elif keep_energy_class:
        magnitudes[has_only_class] = energy_classes[has_only_class]
        types[has_only_class] = ENERGY_CLASS
        rows.add_note(
            "energy_classes_kept", "Type K is an energy class, as reported. A sheet needs `energy_class` to use it."
        )
    else:
        problem = Problem.create(
            "energy_class_relation_missing",
            "The event's size is an energy class, whose relation to magnitude differs from region to region.",
            "Set `energy_class` to kamchatka, rautian or {{slope: …, intercept: …}}.",
            file=rows.path,
            line=int(rows.line_numbers[has_only_class][0]),
        )
        raise InputError(problem)
    return magnitudes, types


def _find_unmeasured(values: np.ndarray, rows: Rows) -> np.ndarray:
    """Return the mask of magnitudes that are 0 and have one of _UNMEASURED_TYPES."""
    is_unmeasured = np.zeros(len(values), bool)
    if "magnitude_type" in rows.cells:
        for row in np.flatnonzero(values == 0).tolist():
            is_unmeasured[row] = rows.get_text("magnitude_type", row).strip().lower() in _UNMEASURED_TYPES
    return is_unmeasured


def _mask_invalid_values(rows: Rows, role: str, values: np.ndarray, bounds: tuple[float, float]) -> np.ndarray:
    """Return `values` with NaN for sentinels and for values outside `bounds`."""
    is_sentinel = np.isin(values, _MISSING_VALUE_SENTINELS)
    if bounds != _MAGNITUDE_RANGE:  # 9.9 is a valid energy class.
        is_sentinel &= (values < 0) | (values > bounds[1])
    values = mask_out_of_range(
        rows,
        role,
        np.where(is_sentinel, np.nan, values),
        bounds,
        "magnitude_out_of_range",
        "{cell!r} is too large or too small a magnitude.",
        "Correct it. For energy classes, name the column as `energy_class` in `columns`.",
    )
    _mask_excess_zeros(values, rows)
    is_minus_one = values == -1
    if is_minus_one.any() and not (values[~is_minus_one] < _MINUS_ONE_SUPPORT_MAGNITUDE).any():
        values[is_minus_one] = np.nan
    return values


def _mask_excess_zeros(values: np.ndarray, rows: Rows) -> None:
    """Set zeros that stand for a missing magnitude to NaN, in place.

    A network that really measures magnitude 0 has about as many events in that bin as in the adjacent bins. Sentinels
    cannot be distinguished from those, and an empty bin would mislead as a spike does, so that many zeros are kept.
    """
    zero_rows = np.flatnonzero(values == 0)
    zero_count = len(zero_rows)
    if not zero_count:
        return
    adjacent_bins = (values[(values != 0) & (np.abs(values - centre) < 0.0501)] for centre in (-0.05, 0.05))
    adjacent_counts = [
        int(np.unique(bin_values, return_counts=True)[1].max()) for bin_values in adjacent_bins if len(bin_values)
    ] or [0]
    max_adjacent_count = max(adjacent_counts)
    is_isolated = zero_count > ((values != 0) & (np.abs(values) <= 0.5)).sum()
    is_spike = max_adjacent_count and zero_count > 1.5 * max_adjacent_count + 4 * np.sqrt(max_adjacent_count + 1)
    if not is_isolated and not is_spike:
        return
    kept_count = min(sum(adjacent_counts) // len(adjacent_counts), zero_count)
    kept_indices = ((np.arange(kept_count) + 0.5) * zero_count / max(kept_count, 1)).astype(int)
    values[np.delete(zero_rows, kept_indices)] = np.nan
    if kept_count:
        rows.add_note(
            "zero_magnitude_spike",
            "Magnitude 0.0 occurs {zero_count:,} times, against about {kept_count:,} in the steps beside it, so it "
            "also stands for no magnitude. That many were kept, evenly spread, and the rest read as unknown.",
            zero_count=zero_count,
            kept_count=kept_count,
        )


def _fill_from_scale_columns(rows: Rows, magnitudes: np.ndarray, types: np.ndarray) -> None:
    """Fill in missing `magnitudes` and `types`, in place, from columns such as ML and Mw.

    A column that repeats a row's magnitude gives its type, unless the table has a column of types.
    """
    best_ranks = np.full(len(rows), np.inf)
    primary_magnitudes = magnitudes.copy()
    for role in sorted(role for role in rows.cells if role.startswith(SCALE_ROLE_PREFIX)):
        magnitude_type = role.removeprefix(SCALE_ROLE_PREFIX)
        values = _mask_invalid_values(rows, role, read_numbers(rows, role), _MAGNITUDE_RANGE)
        differences = np.abs(values - primary_magnitudes)
        if rows.layout and np.isfinite(differences).any() and np.nanmedian(differences) > _MAX_MEDIAN_DIFFERENCE:
            rows.add_note(
                "magnitude_columns_disagree",
                "Column {column} was read as the magnitude, but is far from column {other_column}.",
                column=rows.layout.format_column("magnitude"),
                other_column=rows.layout.format_column(role),
            )
        ranks = np.array([rank_magnitude_type(magnitude_type, value) for value in values.tolist()])
        gives_type = (values == primary_magnitudes) & ("magnitude_type" not in rows.cells)
        is_better = np.where(np.isnan(primary_magnitudes), ~np.isnan(values), gives_type) & (ranks < best_ranks)
        magnitudes[is_better] = values[is_better]
        types[is_better] = magnitude_type
        best_ranks[is_better] = ranks[is_better]
