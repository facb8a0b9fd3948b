"""Comparing two versions of a catalogue, row by row."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from atlas.catalog.events import Catalog, to_datetime64
from atlas.catalog.write import format_iso_times, remove_withdrawn_events
from atlas.sequence.mainshocks import find_mainshock_rows, format_iso_time
from atlas.sheet.schema import Mainshock

# Values that agree this closely differ only in their rounding.
_TOLERANCES = {"latitude": 1e-4, "longitude": 1e-4, "depth_km": 0.01, "magnitude": 1e-3}
_TIME_TOLERANCE = np.timedelta64(1, "s")  # A file or a service may give whole seconds.


def diff_rows(old: Catalog, new: Catalog) -> tuple[Catalog, Catalog]:
    """Return the rows only in `new`, and those only in `old`. Rows with one time and id are compared as a group."""

    def is_equal(old_row: int, new_row: int) -> bool:
        has_same_type = old.magnitude_type[old_row].lower() == new.magnitude_type[new_row].lower()
        return has_same_type and all(_is_close(old, old_row, new, new_row, column) for column in _TOLERANCES)

    old_groups, new_groups = _group_rows(old), _group_rows(new)
    added_rows: list[int] = []
    removed_rows: list[int] = []
    for key in old_groups.keys() | new_groups.keys():
        old_rows, new_rows = old_groups[key], new_groups[key]
        if len(old_rows) != len(new_rows) or not all(map(is_equal, old_rows, new_rows, strict=True)):
            added_rows += new_rows
            removed_rows += old_rows
    return new.take(np.array(sorted(added_rows), int)), old.take(np.array(sorted(removed_rows), int))


def _group_rows(catalog: Catalog) -> defaultdict[tuple[int, str], list[int]]:
    """Return the row indices for each time and id."""
    groups = defaultdict(list)
    for row, key in enumerate(zip(catalog.time.view(np.int64).tolist(), catalog.id, strict=True)):
        groups[key].append(row)
    return groups


def _is_close(old: Catalog, old_row: int, new: Catalog, new_row: int, column: str) -> bool:
    old_value, new_value = getattr(old, column)[old_row], getattr(new, column)[new_row]
    return bool(abs(old_value - new_value) <= _TOLERANCES[column] or (np.isnan(old_value) and np.isnan(new_value)))


def subtract_rows(catalog: Catalog, rows: Catalog) -> Catalog:
    """Return `catalog` without the events that have the time and id of one of `rows`."""
    return remove_withdrawn_events(catalog, list(zip(format_iso_times(rows.time), rows.id, strict=True)))


def find_unmatched_rows(catalog: Catalog, other: Catalog) -> np.ndarray:
    """Return a mask of the rows of `catalog` that have no match in `other`.

    Rows match by id or else by time, because ids may be missing or come from another agency.
    """
    shared_ids = (set(catalog.id) & set(other.id)) - {""}
    is_unmatched = np.array([event_id not in shared_ids for event_id in catalog.id], bool)
    other_times = other.time[np.array([event_id not in shared_ids for event_id in other.id], bool)]
    other_index = 0
    for row in np.flatnonzero(is_unmatched).tolist():
        time = catalog.time[row]
        other_index = max(other_index, int(np.searchsorted(other_times, time - _TIME_TOLERANCE)))
        if other_index < len(other_times) and other_times[other_index] <= time + _TIME_TOLERANCE:
            is_unmatched[row] = False
            other_index += 1  # A row of `other` matches at most once.
    return is_unmatched


def find_magnitude_conflicts(old: Catalog, new: Catalog) -> Iterator[tuple[int, float]]:
    """Yield each row of `old` whose hypocentre `new` has with another magnitude, and that magnitude."""
    new_rows_by_time = {time: row for row, time in enumerate(new.time.tolist())}
    for old_row, time in enumerate(old.time.tolist()):
        if (new_row := new_rows_by_time.get(time)) is not None:
            changed_columns = [column for column in _TOLERANCES if not _is_close(old, old_row, new, new_row, column)]
            if changed_columns == ["magnitude"]:
                yield old_row, float(new.magnitude[new_row])


def attach_mainshock_ids(new: Catalog, old: Catalog, shocks: Iterable[Mainshock]) -> Catalog:
    """Return `new` with the event id of each of `shocks` that it revises, by which a sheet finds the revised row."""
    previous_entries = set(map(tuple, old.mainshock_ids))
    entries = []
    for shock in shocks:
        old_event = old.take(find_mainshock_rows(shock, old)[:1])
        if not len(old_event) or not (event_id := old_event.id[0]):
            continue
        new_event = new.take(new.id == event_id)
        if not len(new_event):
            continue
        entry = format_iso_time(to_datetime64(shock.time)), event_id
        columns = ("time", "latitude", "longitude", "magnitude")
        is_revised = any(getattr(old_event, column)[0] != getattr(new_event, column)[0] for column in columns)
        if is_revised or entry in previous_entries:
            entries.append(entry)
    return replace(new, mainshock_ids=tuple(dict.fromkeys(entries)))
