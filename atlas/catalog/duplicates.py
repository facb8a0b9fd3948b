"""Sort events, and distinguish duplicates of one event from distinct events that are similar.

A dense sequence has distinct events that are as close as any duplicates, and coarse times add more. Similar rows
therefore count as duplicates only if they are far more frequent than chance explains.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from atlas.catalog.events import Catalog, DropReason
from atlas.catalog.write import format_iso_times
from atlas.errors import Reason
from atlas.messages import Message
from atlas.units import wrap_degrees

# Two networks' solutions for a regional event agree within these tolerances.
_TIME_TOLERANCE_SECONDS = 2.0
_DISTANCE_TOLERANCE_DEGREES = 0.25
_MAGNITUDE_TOLERANCE = 0.7
# Pairs this far apart measure the rate of coincidences. They are no duplicates, and avoid the blind time of a network.
_CONTROL_MIN_SECONDS = 10.0
_CONTROL_MAX_SECONDS = 30.0
_CONTROL_WEIGHT = _TIME_TOLERANCE_SECONDS / (_CONTROL_MAX_SECONDS - _CONTROL_MIN_SECONDS)
_MAX_NEIGHBOUR_COUNT = 30  # compared after each event: half a minute of the densest catalogue
_MIN_PAIR_COUNT = 3  # One or two pairs may be doublets.
# Pairs are merged, or reported, from this ratio to the coincidences and this fraction of the events.
_MERGE_MIN_RATIO = 10
_MERGE_MIN_FRACTION = 0.05  # of the smaller network's events
_WARNING_MIN_RATIO = 3
_WARNING_MIN_FRACTION = 0.005  # A smaller fraction changes no estimate.

# A row with a coarse time is a copy only if most of this many consecutive time steps are repeated as often.
_OVERLAP_WINDOW_SIZE = 5

_SECOND_US = 1_000_000
_MAX_REVISION_US = 60 * _SECOND_US  # A relocation shifts an origin time by less. Beyond it, an id has been reused.
_ORIGIN_COLUMNS = ["time", "latitude", "longitude"]


class Agencies(NamedTuple):
    codes: np.ndarray  # one for each row
    names: list[str]  # by code; empty for rows that name no agency


class _SimilarPairs(NamedTuple):
    """Pairs of rows with similar times, epicentres and magnitudes."""

    earlier_rows: np.ndarray
    later_rows: np.ndarray
    lag_seconds: np.ndarray

    @property
    def is_simultaneous(self) -> np.ndarray:
        return self.lag_seconds <= _TIME_TOLERANCE_SECONDS

    @property
    def is_control(self) -> np.ndarray:
        return self.lag_seconds > _CONTROL_MIN_SECONDS


def encode_agencies(catalogs: Sequence[Catalog]) -> Agencies:
    """Return the agency of each row of the concatenated `catalogs`. One without that column is its own agency."""
    codes_by_name: dict[str, int] = {}
    codes = []
    for file_number, catalog in enumerate(catalogs, 1):
        if catalog.agency is None:
            local_codes, names = np.zeros(len(catalog), np.int8), [Message("file {number}", number=file_number)]
        else:
            local_codes, names = pd.factorize(catalog.agency)
        global_codes = np.array([codes_by_name.setdefault(name, len(codes_by_name)) for name in names], np.int32)
        codes.append(global_codes[local_codes])
    return Agencies(np.concatenate(codes), list(codes_by_name))


def sort_and_deduplicate(catalog: Catalog, agencies: Agencies) -> Catalog:
    """Return the events oldest first. Of several rows for one event, the last is kept, as the latest revision."""
    microseconds = catalog.time.view(np.int64)
    order = np.argsort(microseconds, kind="stable")
    intervals_us = np.diff(microseconds[order])
    has_precise_times = _has_second_resolution(catalog)
    close_rows = order[_get_interval_endpoints(intervals_us <= _MAX_REVISION_US)]
    superseded_rows = _find_superseded_rows(catalog, close_rows, has_precise_times)

    tied_indices = _get_interval_endpoints(intervals_us == 0)
    tied_rows = order[tied_indices]
    # Ties are ordered by value, so that the result does not depend on the order of a file's rows.
    sort_keys = [column[tied_rows] for column in (catalog.longitude, catalog.latitude)]
    sort_keys += [-catalog.magnitude[tied_rows], microseconds[tied_rows]]
    order[tied_indices] = tied_rows[np.lexsort(sort_keys)]
    order = _remove_rows(order, superseded_rows)

    tied_rows = np.setdiff1d(tied_rows, superseded_rows)
    # A catalogue that gives seconds may lack them for some rows, as in its early years.
    is_coarse = (microseconds[tied_rows] % (60 * _SECOND_US) == 0) & (not catalog.relative_times)
    is_coarse |= not has_precise_times
    overlap_rows, notes = _find_overlap_copies(catalog, tied_rows[is_coarse], order)
    order = _remove_rows(order, np.concatenate([overlap_rows, _find_repeated_rows(catalog, tied_rows[~is_coarse])]))

    if has_precise_times and not catalog.relative_times:
        pairs = _find_similar_pairs(catalog, order)
        copy_rows, merge_notes = _find_cross_network_copies(pairs, order, agencies)
        notes += merge_notes + _describe_unmerged_pairs(catalog, pairs, copy_rows, len(order))
        order = _remove_rows(order, np.array(copy_rows, int))
    dropped = dict(catalog.dropped)
    if duplicate_count := len(catalog) - len(order):
        dropped[DropReason.DUPLICATE.value] = dropped.get(DropReason.DUPLICATE.value, 0) + duplicate_count
    return replace(catalog.take(order), dropped=dropped, notes=(*catalog.notes, *notes))


def _remove_rows(order: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return order[~np.isin(order, rows)] if len(rows) else order


def _get_interval_endpoints(interval_mask: np.ndarray) -> np.ndarray:
    """Return the indices at both ends of each marked interval between consecutive elements."""
    return np.flatnonzero(np.append(interval_mask, False) | np.append(False, interval_mask))


def _has_second_resolution(catalog: Catalog) -> bool:
    microseconds = catalog.time.view(np.int64)
    if catalog.relative_times:
        return 0 < np.gcd.reduce(np.diff(microseconds)) <= _SECOND_US
    # The first rows usually decide it, which saves a pass over all of them.
    return any((values % (60 * _SECOND_US)).any() for values in (microseconds[:100], microseconds))


def _find_superseded_rows(catalog: Catalog, rows: np.ndarray, has_precise_times: bool) -> np.ndarray:
    """Return those `rows` whose id occurs again later in the files, at nearly the same time."""
    ids = pd.Series(catalog.id[rows], rows, object)
    ids = ids[ids.duplicated(keep=False)]
    superseded_rows: list[int] = []
    for event_id, group in ids[ids != ""].groupby(ids).groups.items():
        group_rows = np.sort(group.to_numpy())
        is_numeric = str(event_id).isdigit()
        # Distinct events may share a long number that has been rounded, or that is their date and minute.
        may_be_shared = is_numeric and len(str(event_id)) >= 10
        tolerance_us = _TIME_TOLERANCE_SECONDS * _SECOND_US if may_be_shared else _MAX_REVISION_US
        if (has_precise_times or not is_numeric) and np.ptp(catalog.time[group_rows].view(np.int64)) <= tolerance_us:
            superseded_rows.extend(group_rows[:-1])
    return np.array(superseded_rows, int)


def _tabulate_rows(catalog: Catalog, rows: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({name: getattr(catalog, name)[rows] for name in (*_ORIGIN_COLUMNS, "magnitude", "depth_km")})


def _find_repeated_rows(catalog: Catalog, rows: np.ndarray) -> np.ndarray:
    """Return those `rows`, which all share a precise time with another, that a later row repeats."""
    table = _tabulate_rows(catalog, rows)
    # One epicentre at one fractional second is one event, even if two agencies give different magnitudes.
    has_fractional_second = catalog.time.view(np.int64)[rows] % _SECOND_US != 0
    has_unique_origin = table["latitude"].notna().to_numpy() & has_fractional_second
    repeats_origin = table.duplicated(_ORIGIN_COLUMNS, keep="last").to_numpy()
    repeats_magnitude = table.duplicated([*_ORIGIN_COLUMNS, "magnitude"], keep="last").to_numpy()
    return rows[repeats_magnitude | (has_unique_origin & repeats_origin)]


def _find_overlap_copies(catalog: Catalog, rows: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, list[Reason]]:
    """Return those `rows`, which all share a coarse time with another, that come from overlapping downloads; and notes.

    Distinct events can be identical in every value but the id, and each download may number its rows anew. But an
    overlap repeats every event of a period. So 6 identical rows are 2 events if their neighbours in `order` each
    occur 3 times.
    """
    table = _tabulate_rows(catalog, rows)
    groups = table.groupby(list(table), dropna=False)
    group_codes = groups.ngroup().to_numpy()
    group_sizes = np.bincount(group_codes)[group_codes]
    if not (group_sizes > 1).any():
        return rows[:0], []
    later_row_counts = groups.cumcount(ascending=False).to_numpy()
    download_counts = np.ones(len(rows), int)
    is_copy = np.zeros(len(rows), bool)
    if _has_excess_identical_rows(table, catalog.magnitude):
        download_counts = _count_downloads(catalog.time[order], table["time"].to_numpy(), group_sizes)
        is_copy = later_row_counts >= np.maximum(group_sizes // download_counts, 1)
        # Outside an overlap, a copy shows by its id, or by being one of too many.
        repeats_id = table.assign(id=catalog.id[rows]).duplicated(keep="last").to_numpy() & (catalog.id[rows] != "")
        is_copy |= repeats_id & (download_counts == 1)
        distinct_rows = _remove_rows(order, rows[later_row_counts > 0])
        if _exceeds_coincidences(int((~is_copy & (later_row_counts > 0)).sum()), catalog, distinct_rows):
            is_copy = later_row_counts > 0
    is_identical = ~is_copy & (later_row_counts > 0)
    # A row that some download lacks, at the time of another such row, may have been revised between downloads.
    is_partial = ~is_copy & (group_sizes < download_counts)
    is_revision = table["time"].where(is_partial).duplicated().to_numpy() & is_partial
    notes = []
    if is_identical.any():
        notes.append(
            Reason.create(
                "identical_rows_kept",
                "Like rows were kept, as the times are too coarse to tell copies from events: {count:,}, the "
                "first at {first_time}.",
                count=is_identical.sum(),
                first_time=format_iso_times(np.sort(catalog.time[rows[is_identical]]))[0],
            )
        )
    if is_revision.any():
        notes.append(
            Reason.create(
                "possible_revisions_kept",
                "The overlapping downloads differ in rows of the same time, which may be revisions of one event. "
                "All were kept: {count:,}, the first at {first_time}.",
                count=is_revision.sum(),
                first_time=format_iso_times(np.sort(catalog.time[rows[is_revision]]))[0],
            )
        )
    return rows[is_copy], notes


def _count_downloads(all_times: np.ndarray, times: np.ndarray, group_sizes: np.ndarray) -> np.ndarray:
    """Return the number of downloads that cover each of `times`, whose row is one of `group_sizes` identical rows.

    That is the median, over the neighbouring time steps in `all_times`, of each step's smallest group.
    """
    steps, min_sizes = np.unique(all_times, return_counts=True)
    step_indices = steps.searchsorted(times)
    np.minimum.at(min_sizes, step_indices, group_sizes)
    windows = sliding_window_view(np.pad(min_sizes, _OVERLAP_WINDOW_SIZE // 2, "reflect"), _OVERLAP_WINDOW_SIZE)
    medians = np.median(windows, axis=1).astype(int)
    # An overlap may end within a step. The step's larger groups then belong to the adjacent step's downloads.
    adjacent_maxima = sliding_window_view(np.pad(medians, 1), 3).max(axis=1)
    return np.where(group_sizes > min_sizes[step_indices], adjacent_maxima[step_indices], medians[step_indices])


def _exceeds_coincidences(identical_count: int, catalog: Catalog, distinct_rows: np.ndarray) -> bool:
    """Return whether `identical_count` far exceeds the count of `distinct_rows` that differ only in their time."""
    if identical_count < max(_MIN_PAIR_COUNT, _WARNING_MIN_FRACTION * len(distinct_rows)):
        return False
    control_count = _tabulate_rows(catalog, distinct_rows).drop(columns="time").duplicated().sum()
    return bool(identical_count >= _MERGE_MIN_RATIO * control_count)


def _has_excess_identical_rows(table: pd.DataFrame, magnitudes: np.ndarray) -> bool:
    """Return whether rows with one coarse time and epicentre are identical more often than distinct events would be."""
    identical_count = _count_equal_pairs(table, list(table))
    coincident_count = _count_equal_pairs(table, _ORIGIN_COLUMNS)
    equal_magnitude_probability = ((np.unique(magnitudes, return_counts=True)[1] / len(magnitudes)) ** 2).sum()
    is_excess = identical_count > coincident_count * (1 + equal_magnitude_probability) / 2
    return bool(is_excess and (identical_count >= _MIN_PAIR_COUNT or table["latitude"].notna().all()))


def _count_equal_pairs(table: pd.DataFrame, columns: list[str]) -> int:
    group_sizes = table.groupby(columns, dropna=False).size()
    return int((group_sizes * (group_sizes - 1) // 2).sum())


def _find_similar_pairs(catalog: Catalog, order: np.ndarray) -> _SimilarPairs:
    """Return the similar pairs within _CONTROL_MAX_SECONDS, among the rows that `order` lists by time."""
    microseconds = catalog.time.view(np.int64)[order]
    max_lag_us = _CONTROL_MAX_SECONDS * 1e6
    indices = np.flatnonzero(np.diff(microseconds) <= max_lag_us)
    pairs = [np.empty((2, 0), int)]
    for step in range(1, _MAX_NEIGHBOUR_COUNT + 1):
        indices = indices[indices + step < len(order)]
        indices = indices[microseconds[indices + step] - microseconds[indices] <= max_lag_us]
        if not len(indices):
            break
        earlier, later = order[indices], order[indices + step]
        east_degrees = wrap_degrees(catalog.longitude[earlier] - catalog.longitude[later])
        east_degrees *= np.cos(np.radians(catalog.latitude[earlier]))
        north_degrees = catalog.latitude[earlier] - catalog.latitude[later]
        is_similar = np.hypot(north_degrees, east_degrees) <= _DISTANCE_TOLERANCE_DEGREES
        is_similar &= np.abs(catalog.magnitude[earlier] - catalog.magnitude[later]) <= _MAGNITUDE_TOLERANCE + 1e-9
        pairs.append(np.array([earlier[is_similar], later[is_similar]]))
    earlier, later = np.concatenate(pairs, axis=1)
    return _SimilarPairs(earlier, later, (catalog.time[later] - catalog.time[earlier]) / np.timedelta64(1, "s"))


def _find_cross_network_copies(
    pairs: _SimilarPairs, order: np.ndarray, agencies: Agencies
) -> tuple[list[int], list[Reason]]:
    """Return the rows that repeat another network's event, and notes.

    The larger network's solution is kept, so that most magnitudes are on one scale.
    """
    earlier, later = pairs.earlier_rows, pairs.later_rows
    is_candidate = pairs.is_simultaneous & (agencies.codes[earlier] != agencies.codes[later])
    if not is_candidate.any():
        return [], []
    event_counts = np.bincount(agencies.codes[order], minlength=len(agencies.names))
    ranks = np.lexsort((np.array(agencies.names), -event_counts)).argsort()
    is_earlier_primary = ranks[agencies.codes[earlier]] < ranks[agencies.codes[later]]
    primary_rows, secondary_rows = np.where(is_earlier_primary, [earlier, later], [later, earlier])
    primary_codes, secondary_codes = agencies.codes[primary_rows], agencies.codes[secondary_rows]

    def count_by_networks(mask: np.ndarray) -> Counter[tuple[int, int]]:
        return Counter(zip(primary_codes[mask].tolist(), secondary_codes[mask].tolist(), strict=True))

    candidate_counts = count_by_networks(is_candidate)
    control_counts = count_by_networks(pairs.is_control)
    copy_rows: list[int] = []
    notes = []
    for primary, secondary in sorted(candidate_counts, key=lambda codes: (ranks[codes[0]], ranks[codes[1]])):
        primary_name, secondary_name = agencies.names[primary][:20], agencies.names[secondary][:20]
        min_count = max(
            _MERGE_MIN_RATIO * _CONTROL_WEIGHT * control_counts[primary, secondary],
            _MERGE_MIN_FRACTION * event_counts[secondary],
            _MIN_PAIR_COUNT,
        )
        if not primary_name or not secondary_name or candidate_counts[primary, secondary] < min_count:
            continue
        indices = np.flatnonzero(is_candidate & (primary_codes == primary) & (secondary_codes == secondary))
        indices = indices[np.argsort(pairs.lag_seconds[indices], kind="stable")]
        if matched_rows := _match_one_to_one(primary_rows[indices], secondary_rows[indices], set(copy_rows)):
            copy_rows += matched_rows
            notes.append(
                Reason.create(
                    "network_copies_dropped",
                    "Copies by {secondary} of events by {primary} were dropped: {count:,}.",
                    secondary=secondary_name,
                    primary=primary_name,
                    count=len(matched_rows),
                )
            )
    return copy_rows, notes


def _match_one_to_one(primary_rows: np.ndarray, secondary_rows: np.ndarray, used_rows: set[int]) -> list[int]:
    """Return the secondary rows of a greedy matching. An event has at most one copy from each network."""
    matched_rows = []
    for primary_row, secondary_row in zip(primary_rows.tolist(), secondary_rows.tolist(), strict=True):
        if primary_row not in used_rows and secondary_row not in used_rows:
            used_rows |= {primary_row, secondary_row}
            matched_rows.append(secondary_row)
    return matched_rows


def _describe_unmerged_pairs(
    catalog: Catalog, pairs: _SimilarPairs, copy_rows: list[int], event_count: int
) -> list[Reason]:
    """Return a note if the simultaneous pairs that remain without `copy_rows` are too many to be coincidences."""
    remains = ~(np.isin(pairs.earlier_rows, copy_rows) | np.isin(pairs.later_rows, copy_rows))
    is_suspect = pairs.is_simultaneous & remains
    count = int(is_suspect.sum())
    expected_count = _CONTROL_WEIGHT * (pairs.is_control & remains).sum()
    if count <= _WARNING_MIN_RATIO * expected_count or count - expected_count < _WARNING_MIN_FRACTION * event_count:
        return []
    first_time = format_iso_times(np.sort(catalog.time[pairs.earlier_rows[is_suspect]])[:1])[0]
    return [
        Reason.create(
            "similar_pairs_kept",
            "Pairs of like events within {seconds:g} s, which may be duplicates from two networks, were both kept: "
            "{count:,}, the first at {first_time}. They are merged only where a column `agency` names two networks.",
            seconds=_TIME_TOLERANCE_SECONDS,
            count=count,
            first_time=first_time,
        )
    ]
