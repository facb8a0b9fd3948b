"""The time that a catalogue records: its span, and its gaps, whether stated or detected from silence."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Annotated

import numpy as np

from atlas.catalog.events import Catalog, to_datetime64
from atlas.errors import InputError, Problem
from atlas.fields import About
from atlas.sequence.mainshocks import DAY, format_iso_time
from atlas.sheet.schema import Settings
from atlas.units import DAYS

# A silence is compared with this many inter-event times.
REFERENCE_INTERVAL_COUNT = 20
# A silence is implausible if a steady rate gives it less than this probability, and if it lasts at least this share
# of the time that it is compared with. The second condition allows for clustering.
SILENCE_SIGNIFICANCE, MIN_SILENCE_SHARE = 0.01, 0.5
# Fewer inter-event times may all belong to one burst.
MIN_REFERENCE_COUNT = 5


def is_implausible_silence(silence: float, intervals: np.ndarray) -> bool:
    """Test whether a time without events is too long for the last of the inter-event `intervals`, in the same unit.

    After n events in a time T, and for an unknown steady rate, a silence exceeds s with probability (1 + s/T)^−n.

    >>> is_implausible_silence(11, np.ones(100)), is_implausible_silence(11, np.ones(2))
    (True, False)
    """
    if not len(intervals := intervals[-REFERENCE_INTERVAL_COUNT:]):
        return False
    return bool(silence > intervals.sum() * max(SILENCE_SIGNIFICANCE ** (-1 / len(intervals)) - 1, MIN_SILENCE_SHARE))


def find_silences(days: np.ndarray, clock: np.ndarray) -> list[tuple[float, float]]:
    """Return the start and end of each implausible silence between the ascending `days` after a mainshock.

    `clock` gives the same instants on a scale in which the rate is steady. Each interval is compared with the plausible
    ones before it, and the first with those after it. So this needs events on one side only.
    """
    intervals = np.diff(clock)
    is_silence = np.zeros(len(intervals), bool)
    for index in np.flatnonzero(np.diff(days) > compute_min_gap_days(days[:-1])).tolist():
        reference = intervals[:index][~is_silence[:index]] if index else intervals[1 : REFERENCE_INTERVAL_COUNT + 1]
        is_silence[index] = len(reference) >= MIN_REFERENCE_COUNT and is_implausible_silence(
            intervals[index], reference
        )
    return list(zip(days[:-1][is_silence].tolist(), days[1:][is_silence].tolist(), strict=True))


@dataclass(frozen=True)
class Coverage:
    """The time that a catalogue covers, in days after the first mainshock and in ISO 8601."""

    start_days: float
    end_days: float
    start: str
    end: str
    given: bool  # both ends are stated, by the sheet or the snapshot


def determine_coverage(settings: Settings, catalog: Catalog) -> Coverage:
    """Return the time that the sheet and the snapshot both cover. An end that neither states is an event's time."""
    spec, selection = settings.catalog, settings.sheet.selection
    origin = to_datetime64(settings.sheet.mainshock.time)
    first_time, last_time = (catalog.time[0], catalog.time[-1]) if len(catalog) else (origin, origin)
    snapshot_start, snapshot_end = catalog.covers or (None, None)
    stated_starts = _collect_stated_times(spec.start, snapshot_start)
    stated_ends = _collect_stated_times(spec.end, snapshot_end)
    start = max(stated_starts, default=min(first_time, origin))
    end = min(stated_ends, default=max(last_time, origin))
    start_days, end_days = float((start - origin) / DAY), float((end - origin) / DAY)

    if end_days < 0:
        problem = Problem.create(
            "catalog_ends_before_mainshock",
            "The catalogue ends on {end}, before the mainshock.",
            "Correct the time, or name a catalogue that covers it.",
            key="mainshock.time",
            end=format_iso_time(end),
        )
        raise InputError(settings.locate(problem))
    if start_days > max(selection.start_days or 0, 0):
        problem = Problem.create(
            "catalog_starts_after_mainshock",
            "The catalogue starts on {start}, {days:.4g} days after the mainshock.",
            "Correct the time, name a catalogue that covers it, or set `selection.start_days` no earlier than that.",
            key="mainshock.time",
            start=format_iso_time(start),
            days=start_days,
        )
        raise InputError(settings.locate(problem))

    # A file cut at the window's end has its last event a little before it.
    if not stated_ends and selection.days and len(catalog) > 1:
        intervals = np.diff(catalog.time[-REFERENCE_INTERVAL_COUNT - 1 :]) / DAY
        if selection.days > end_days and not is_implausible_silence(selection.days - end_days, intervals):
            end_days = selection.days
    is_stated = bool(stated_starts and stated_ends)
    return Coverage(start_days, end_days, format_iso_time(start), format_iso_time(end), is_stated)


def _collect_stated_times(sheet_time: datetime | None, snapshot_time: str | None) -> list[np.datetime64]:
    times = [to_datetime64(sheet_time)] if sheet_time else []
    if snapshot_time:
        times.append(np.datetime64(snapshot_time.rstrip("Z"), "us"))
    return times


# A gap would have held this many events. Chance alone needs about 15, but earthquakes come in bursts.
MISSING_EVENTS = 25.0
# The rate on each side of a silence is measured over the silence's own length, within these counts of events.
MIN_SIDE_EVENTS, MAX_SIDE_EVENTS = 20, 500
# A gap may hold this many outliers from another source. Each raises MISSING_EVENTS by half.
MAX_OUTLIERS = 3
# A gap lasts an hour, and a tenth of its time from the mainshock or three days. A shorter one moves σ by under 4%.
MIN_DAYS, MIN_SHARE, ALWAYS_DAYS = 1 / 24, 0.1, 3.0


def compute_min_gap_days(start_days: np.ndarray) -> np.ndarray:
    return np.clip(MIN_SHARE * np.abs(start_days), MIN_DAYS, ALWAYS_DAYS)


def find_implausible_gaps(days: np.ndarray, max_outliers: int = MAX_OUTLIERS) -> list[tuple[float, float]]:
    """Return the times of the events on either side of each gap in `days`, which ascend. The gaps may overlap.

    A silence is a gap if the slower of its two sides would have filled it with MISSING_EVENTS.

    >>> find_implausible_gaps(np.delete(np.arange(1.0, 300), slice(100, 177)))[0]
    (100.0, 178.0)
    """
    min_lengths = compute_min_gap_days(days)
    gaps: list[tuple[float, float]] = []
    for outlier_count in range(max_outliers + 1):
        stride = outlier_count + 1
        start_rows = np.flatnonzero(days[stride:] - days[:-stride] > min_lengths[:-stride])
        start_rows = start_rows[(start_rows >= MIN_SIDE_EVENTS) & (start_rows + stride + MIN_SIDE_EVENTS < len(days))]
        if not len(start_rows):
            continue
        end_rows = start_rows + stride
        is_gap = _estimate_missing_counts(days, start_rows, end_rows) >= MISSING_EVENTS * (1 + outlier_count / 2)
        for start, end in zip(days[start_rows[is_gap]].tolist(), days[end_rows[is_gap]].tolist(), strict=True):
            # A gap that fewer outliers explain must not grow by the ordinary intervals beside it.
            overlaps = (min(end, other_end) - max(start, other_start) for other_start, other_end in gaps)
            if not any(overlap > 0.8 * (end - start) for overlap in overlaps):
                gaps.append((start, end))
    return gaps


def _estimate_missing_counts(days: np.ndarray, start_rows: np.ndarray, end_rows: np.ndarray) -> np.ndarray:
    """Return how many events the slower side of each silence, from `start_rows` to `end_rows`, would put in it.

    A side's rate is 2 Σw / Σw² over its inter-event times w. That is the plain rate for a Poisson process, and under
    clustering it is nearer the rate between the bursts.
    """
    cumulative_squares = np.append(0, np.cumsum(np.diff(days) ** 2))

    def compute_rates(first_rows: np.ndarray, last_rows: np.ndarray) -> np.ndarray:
        squares = cumulative_squares[last_rows] - cumulative_squares[first_rows]
        return 2 * (days[last_rows] - days[first_rows]) / np.maximum(squares, 1e-12)

    lengths = days[end_rows] - days[start_rows]
    rows_before = np.searchsorted(days, days[start_rows] - lengths) - 1
    rows_before = np.clip(rows_before, start_rows - MAX_SIDE_EVENTS, start_rows - MIN_SIDE_EVENTS)
    rows_after = np.searchsorted(days, days[end_rows] + lengths)
    rows_after = np.clip(rows_after, end_rows + MIN_SIDE_EVENTS, end_rows + MAX_SIDE_EVENTS)
    rates_before = compute_rates(np.maximum(rows_before, 0), start_rows)
    rates_after = compute_rates(end_rows, np.minimum(rows_after, len(days) - 1))
    return lengths * np.minimum(rates_before, rates_after)


# A bulletin that loses one agency keeps its large events. Such a gap shows in the smallest third.
SMALL_SHARE = 1 / 3


@dataclass(frozen=True)
class CatalogGap:
    """A time for which the catalogue lacks events."""

    start_days: Annotated[float, About("The start of the gap", DAYS)]
    end_days: Annotated[float, About("The end of the gap", DAYS)]
    stated: Annotated[bool, About("Whether the sheet or the snapshot states the gap; otherwise it was detected")] = (
        False
    )
    max_magnitude: Annotated[
        float | None, About("If given, only the events up to this magnitude are known to be missing")
    ] = None


def get_stated_gaps(settings: Settings, catalog: Catalog) -> Iterator[CatalogGap]:
    """Yield the gaps that the sheet lists, and then those that the snapshot does."""
    origin = to_datetime64(settings.sheet.mainshock.time)
    sheet_gaps = [(to_datetime64(gap.start), to_datetime64(gap.end)) for gap in settings.catalog.gaps or ()]
    snapshot_gaps = [(np.datetime64(start.rstrip("Z")), np.datetime64(end.rstrip("Z"))) for start, end in catalog.gaps]
    for start, end in sheet_gaps + snapshot_gaps:
        yield CatalogGap(float((start - origin) / DAY), float((end - origin) / DAY), stated=True)


def detect_gaps(catalog_days: np.ndarray, zone_days: np.ndarray) -> Iterator[CatalogGap]:
    """Yield the gaps of the whole catalogue, which show an outage however quiet the zone, and then the zone's."""
    for start, end in find_implausible_gaps(catalog_days, max_outliers=0) + find_implausible_gaps(zone_days):
        # A record that resumes with the sequence lacks none of it.
        yield CatalogGap(start, 0.0 if start < 0 < end < MIN_DAYS else end)


def detect_partial_gaps(days: np.ndarray, magnitudes: np.ndarray) -> Iterator[CatalogGap]:
    """Yield the times in which small aftershocks are absent, unless a burst of larger ones hides them."""
    if not len(days):
        return
    max_magnitude = float(np.quantile(magnitudes, SMALL_SHARE, method="lower"))
    for start, end in find_implausible_gaps(days[magnitudes <= max_magnitude]):
        edges = np.array([max(2 * start - end, 0), start, end, 2 * end - start])
        rate_before, rate_inside, rate_after = np.diff(np.searchsorted(days, edges)) / np.diff(edges)
        if rate_inside < min(rate_before, rate_after):
            yield CatalogGap(start, end, max_magnitude=max_magnitude)


def merge_gaps(gaps: list[CatalogGap], first_days: float, last_days: float) -> tuple[CatalogGap, ...]:
    """Return the `gaps` that reach into the days given, sorted and disjoint.

    The most reliable come first in `gaps`, and set the edges: a detected gap that they mostly cover is dropped.
    """
    accepted: list[CatalogGap] = []
    for gap in gaps:
        overlap_days = sum(
            max(min(gap.end_days, other.end_days) - max(gap.start_days, other.start_days), 0) for other in accepted
        )
        is_new = gap.stated or overlap_days < (gap.end_days - gap.start_days) / 2
        if is_new and gap.end_days > first_days and gap.start_days < last_days:
            accepted.append(gap)
    merged: list[CatalogGap] = []
    for gap in sorted(accepted, key=lambda gap: gap.start_days):
        if merged and gap.start_days <= merged[-1].end_days:
            previous = merged.pop()
            gap = replace(
                previous, end_days=max(previous.end_days, gap.end_days), stated=previous.stated and gap.stated
            )
        merged.append(gap)
    return tuple(merged)


def find_recorded_days(gaps: tuple[CatalogGap, ...], start_days: float | None, end_days: float) -> tuple[float, float]:
    """Return the window, less a gap that holds `start_days` or reaches `end_days`. Fits continue across the others."""
    first_days = 0.0
    for gap in gaps:
        if gap.start_days < end_days <= gap.end_days:
            return first_days, max(gap.start_days, first_days)
        if gap.start_days <= (start_days or 0) < gap.end_days:
            first_days = gap.end_days
    return first_days, np.inf
