"""Detect whether a mirror's files lack a range of the magnitudes or a part of the region of a catalogue."""

from collections.abc import Iterator, Sequence

import numpy as np

from atlas.catalog.events import Catalog

type TimeSpan = tuple[np.datetime64, np.datetime64]

_DAY = np.timedelta64(86400, "s")
_REFERENCE_DAYS = 365
_REFERENCE_BINS = 12
_QUANTILES = (0.5, 0.25, 0.1, 0.05, 0.75, 0.9)
# A subset is missing if it has at most this ratio of both its expected count and its usual share of the events.
_MAX_RATIO = 0.1
# Inner windows are many, and real catalogues have brief lapses, so those need more evidence than the last ones.
_MIN_EXPECTED_COUNT = 15
_MIN_INNER_EXPECTED_COUNT = 60
_MIN_WINDOW_DAYS = 0.5


def find_missing_subset(
    stored: Catalog, fetched: Catalog, span: TimeSpan, gaps: Sequence[TimeSpan], end: np.datetime64
) -> str:
    """Describe a range of magnitude or position that `stored` has and `fetched` lacks in `span`, or return "".

    `stored` ends at `end`. After that, the expected count comes from the lower quartile of its rate in its last year.
    The time in `gaps` is not counted. Windows of many lengths are tested, since only one of the files may be cut.
    """
    start, stop = ((time - end) / _DAY for time in span)
    stored = stored.take((stored.time >= min(span[0], end - _REFERENCE_DAYS * _DAY)) & (stored.time < end))
    if not len(stored) or not len(fetched) or stop <= start:
        return ""
    all_stored_days = _decluster(stored, end)
    bins = np.linspace(max(all_stored_days[0], -_REFERENCE_DAYS), 0, _REFERENCE_BINS + 1)
    is_covered = np.histogram(all_stored_days, bins)[0] > 0
    if not is_covered.any():
        return ""
    windows = _make_windows(start, stop)
    min_expected = np.where(windows[1] == stop, _MIN_EXPECTED_COUNT, _MIN_INNER_EXPECTED_COUNT)
    new_days = np.diff(windows.clip(0), axis=0)[0]
    for gap in gaps:
        gap_start_days, gap_end_days = (max((time - end) / _DAY, 0) for time in gap)
        new_days -= np.diff(np.clip(windows, gap_start_days, gap_end_days), axis=0)[0]
        stored = stored.take((stored.time < gap[0]) | (stored.time > gap[1]))
    fetched_counts = _count_in_windows(_decluster(fetched, end), windows)
    for description, stored_mask, fetched_mask in _make_subsets(stored, fetched):
        days = _decluster(stored.take(stored_mask), end)
        rate = np.quantile(np.histogram(days, bins)[0][is_covered], 0.25) / (bins[1] - bins[0])
        expected = _count_in_windows(days, windows) + rate * new_days
        observed = _count_in_windows(_decluster(fetched.take(fetched_mask), end), windows)
        max_missing_count = _MAX_RATIO * np.minimum(expected, fetched_counts * len(days) / len(all_stored_days))
        if (is_missing := (expected >= min_expected) & (fetched_counts > 0) & (observed <= max_missing_count)).any():
            index = int(is_missing.argmax())
            first, last = ((end + day * _DAY).astype("M8[D]") for day in windows[:, index])
            counts = f"{observed[index]:,} where the catalogue's rate gives at least {expected[index]:,.0f}"
            return f"events {description} from {first} to {last}: {counts}"
    return ""


def _decluster(events: Catalog, origin: np.datetime64) -> np.ndarray:
    """Return the sorted days after `origin` of the first event in each hour and 1° cell, so no sequence dominates."""
    days = (events.time - origin) / _DAY
    cells = np.floor([24 * days, events.latitude, events.longitude])
    return np.sort(days[np.unique(cells, axis=1, return_index=True)[1]])


def _make_windows(start: float, stop: float) -> np.ndarray:
    """Return the starts and ends of the span, its part after day 0, and its overlapping halves, quarters, etc."""
    levels = [np.array([[start, min(max(start, 0), stop)], [stop, stop]])]
    step_count = 4
    while 2 * (stop - start) / step_count >= _MIN_WINDOW_DAYS:
        edges = np.linspace(start, stop, step_count + 1)
        levels.append(np.array([edges[:-2], edges[2:]]))
        step_count *= 2
    return np.concatenate(levels, axis=1)


def _count_in_windows(days: np.ndarray, windows: np.ndarray) -> np.ndarray:
    return np.diff(np.searchsorted(days, windows), axis=0)[0]


def _make_subsets(stored: Catalog, fetched: Catalog) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield a description and the row masks of both catalogues, for each side of the quantiles of `stored`."""
    for column in ("magnitude", "latitude", "longitude"):
        stored_values, fetched_values = getattr(stored, column), getattr(fetched, column)
        for value in dict.fromkeys(np.quantile(stored_values, _QUANTILES).round(2).tolist()):
            yield f"with {column} below {value:g}", stored_values < value, fetched_values < value
            yield f"with {column} above {value:g}", stored_values > value, fetched_values > value
