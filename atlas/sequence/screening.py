"""Checks that a catalogue holds its mainshock and keeps UTC.

`atlas new` and `analyse` report these problems as warnings. A forecast refuses to be issued with one.
"""

from collections.abc import Iterator
from datetime import UTC
from typing import Any

import numpy as np

from atlas.catalog.events import Catalog, DroppedRows, DropReason, to_datetime64
from atlas.errors import Problem
from atlas.sequence.geometry import (
    FORESHOCK_DAYS,
    SAME_KM,
    compute_circle_radius_km,
    compute_distance_km,
    compute_search_radius_km,
)
from atlas.sequence.mainshocks import DAY, format_iso_time
from atlas.sequence.reference_events import (
    MIN_REFERENCE_MAGNITUDE,
    USUAL_MAGNITUDE_DIFFERENCE,
    ReferenceEvent,
    find_contradiction,
    find_reference_events,
    has_similar_event,
)
from atlas.sheet.schema import Mainshock

FORESHOCK_PERIOD = np.timedelta64(round(FORESHOCK_DAYS), "D")
# No time zone is further ahead of UTC.
MAX_UTC_OFFSET = np.timedelta64(14, "h")
# The tolerance for the error of the machine's clock.
CLOCK_TOLERANCE = np.timedelta64(5, "m")
# An event is comparable to the mainshock if it is smaller by no more than this.
COMPARABLE_MAGNITUDE = 1.0 + 1e-6
# In the first week of ComCat's shallow M ≥ 6 mainshocks of 1990–2014, 1% have 5 comparable events. With the first
# two hours removed, 68% of the sequences of ten events or more do.
MIN_COMPARABLE_COUNT = 5
# A sequence begins at a row if the following day has this many times the events of the preceding day.
ONSET_RATE_RATIO = 5
# With more rows than this that have no magnitude, such rows are routine for the catalogue.
MAX_EXCEPTIONAL_ROWS = 3
# For this long, more is expected from an M 7 than from a new M 5.
UNSIZED_ROW_PERIOD = np.timedelta64(90, "D")
# A network that lists events below this magnitude records aftershocks within an hour of any strong earthquake.
DENSE_BELOW_MAGNITUDE = 2.5


def create_mainshock(catalog: Catalog, row: int) -> Mainshock:
    """Return the event at index `row` of `catalog` as a mainshock."""
    return Mainshock(
        time=catalog.time[row].item().replace(tzinfo=UTC),
        latitude=catalog.latitude[row],
        longitude=catalog.longitude[row],
        magnitude=catalog.magnitude[row],
        depth_km=None if np.isnan(catalog.depth_km[row]) else catalog.depth_km[row],
        moment_nm=catalog.moment_nm[row] if catalog.moment_nm[row] >= 1e5 else None,
    )


def find_mainshock_problems(mainshock: Mainshock, catalog: Catalog) -> Iterator[Problem]:
    """Yield each sign that the true mainshock is absent from `catalog`, and that `mainshock` is an aftershock of it."""
    for dropped in catalog.dropped_rows:
        yield from _find_larger_dropped_row(mainshock, catalog, dropped)
    yield from _find_unlisted_mainshock(mainshock, catalog)
    yield from find_onset_problems(mainshock, catalog)


def find_onset_problems(mainshock: Mainshock, catalog: Catalog) -> Iterator[Problem]:
    """Yield each sign that the activity round `mainshock` began before it, with an event of unknown magnitude."""
    for dropped in catalog.dropped_rows:
        yield from _find_onset_without_magnitude(mainshock, catalog, dropped)
    yield from _find_truncated_sequence(mainshock, catalog)


def select_nearby_rows(
    catalog: Catalog, epicentre: tuple[float, float], radius_km: float, start: np.datetime64, end: np.datetime64
) -> np.ndarray:
    """Return the indices of the events in [`start`, `end`) that are within `radius_km`, or have no position."""
    rows = np.arange(*np.searchsorted(catalog.time, [start, end]))
    return rows[~(compute_distance_km(*epicentre, catalog.latitude[rows], catalog.longitude[rows]) > radius_km)]


def _format_origin(mainshock: Mainshock) -> str:
    return format_iso_time(to_datetime64(mainshock.time))


def _get_dropped_row_arguments(mainshock: Mainshock, dropped: DroppedRows, index: int) -> dict[str, Any]:
    """Return the keyword arguments of `Problem.create` that all problems with a dropped row share."""
    magnitude, time = dropped.magnitude[index], dropped.time[index]
    magnitude_text = "" if np.isnan(magnitude) else f" of M {magnitude:g}"
    time_text = "" if np.isnat(time) else f" at {format_iso_time(time)}"
    return {
        "file": dropped.path,
        "line": int(dropped.lines[index]),
        "row_details": magnitude_text + time_text,
        "drop_reason": dropped.reason,
        "mainshock_magnitude": mainshock.magnitude,
        "mainshock_time": _format_origin(mainshock),
    }


def _find_larger_dropped_row(mainshock: Mainshock, catalog: Catalog, dropped: DroppedRows) -> Iterator[Problem]:
    larger_indices = np.flatnonzero(dropped.magnitude > mainshock.magnitude)
    for index in larger_indices[np.argsort(-dropped.magnitude[larger_indices], kind="stable")]:
        time, magnitude = dropped.time[index], dropped.magnitude[index]
        # A superseded solution is often dropped beside the row that replaces it.
        if np.isnat(time) or not has_similar_event(catalog, time, magnitude):
            yield Problem.create(
                "larger_row_dropped",
                "A row{row_details} was dropped ({drop_reason}). It is larger than the mainshock chosen, "
                "M {mainshock_magnitude:g}.",
                "If it is the mainshock, restore or correct the row. "
                "If the M {mainshock_magnitude:g} is the mainshock, give --time {mainshock_time}.",
                **_get_dropped_row_arguments(mainshock, dropped, index),
            )
            return


def _find_onset_without_magnitude(mainshock: Mainshock, catalog: Catalog, dropped: DroppedRows) -> Iterator[Problem]:
    """Detect activity that begins at a row without a magnitude. A clipped mainshock has none at first."""
    origin, epicentre = to_datetime64(mainshock.time), (mainshock.latitude, mainshock.longitude)
    radius_km = compute_search_radius_km(mainshock.magnitude)
    is_candidate = np.isnan(dropped.magnitude) & (dropped.time <= origin) & (dropped.time > origin - FORESHOCK_PERIOD)
    is_candidate &= ~(compute_distance_km(*epicentre, dropped.latitude, dropped.longitude) > radius_km)
    if not is_candidate.any():
        return
    rows = select_nearby_rows(catalog, epicentre, radius_km, origin - FORESHOCK_PERIOD - DAY, origin + DAY)
    times, magnitudes = catalog.time[rows], catalog.magnitude[rows]
    comparable_times = times[magnitudes >= mainshock.magnitude - COMPARABLE_MAGNITUDE]
    for index in sorted(np.flatnonzero(is_candidate).tolist(), key=dropped.time.__getitem__):
        onset = dropped.time[index]
        count_before, count_after = np.diff(times.searchsorted([onset - DAY, onset, onset + DAY]))
        other_comparable_count = np.count_nonzero(
            (comparable_times >= onset) & (comparable_times < onset + DAY) & (comparable_times != origin)
        )
        is_alone = count_after == 1 and origin < onset + DAY
        if count_after > ONSET_RATE_RATIO * count_before and (other_comparable_count or is_alone):
            yield Problem.create(
                "sequence_begins_without_magnitude",
                "A row{row_details} was dropped ({drop_reason}), but the sequence begins with it.",
                "If it is the mainshock, enter its magnitude, or give it in full with --time, --near and "
                "--magnitude. If the M {mainshock_magnitude:g} is the mainshock, give --time {mainshock_time}.",
                **_get_dropped_row_arguments(mainshock, dropped, index),
            )
            return


def find_recent_unsized_rows(mainshock: Mainshock, catalog: Catalog, end: np.datetime64) -> Iterator[Problem]:
    """Yield a problem for each row without a magnitude, shortly before `end`, that may be a strong earthquake.

    This applies to a catalogue that gives nearly every event a magnitude. A row is harmless if it is an aftershock of
    `mainshock` that does not raise the rate, or if a dense network recorded nothing after it.
    """
    unsized_rows = [dropped for dropped in catalog.dropped_rows if dropped.reason == DropReason.NO_MAGNITUDE]
    if catalog.dropped.get(DropReason.NO_MAGNITUDE, 0) > MAX_EXCEPTIONAL_ROWS:
        return
    origin, radius_km = to_datetime64(mainshock.time), 2 * compute_circle_radius_km(mainshock.magnitude)
    for dropped in unsized_rows:
        for index in np.flatnonzero(dropped.time > end - UNSIZED_ROW_PERIOD).tolist():
            time, epicentre = dropped.time[index], (dropped.latitude[index], dropped.longitude[index])
            span = min(max(end, time) - time, DAY).astype("m8[us]")
            count_before, count_after = (
                len(select_nearby_rows(catalog, epicentre, SAME_KM, start, start + span))
                for start in (time - span, time)
            )
            is_aftershock = origin < time < origin + FORESHOCK_PERIOD and count_after <= 2 * count_before + 2
            is_aftershock &= not compute_distance_km(mainshock.latitude, mainshock.longitude, *epicentre) > radius_km
            is_quiet = (
                span > np.timedelta64(1, "h")
                and count_after <= count_before
                and catalog.magnitude.min() < DENSE_BELOW_MAGNITUDE
            )
            if not (is_aftershock or is_quiet):
                yield Problem.create(
                    "recent_row_without_magnitude",
                    "A row{row_details} was dropped ({drop_reason}), and may be a strong earthquake.",
                    "If it is the mainshock, enter its magnitude, or give it in full with --time, --near and "
                    "--magnitude. If the M {mainshock_magnitude:g} is the mainshock, give --time {mainshock_time}.",
                    **_get_dropped_row_arguments(mainshock, dropped, index),
                )


def _find_unlisted_mainshock(mainshock: Mainshock, catalog: Catalog) -> Iterator[Problem]:
    """Look for a larger earthquake of the preceding month in the reference list, which `catalog` lacks."""
    origin, minute = to_datetime64(mainshock.time), np.timedelta64(1, "m")
    references = find_reference_events(
        mainshock.latitude, mainshock.longitude, origin - FORESHOCK_PERIOD, origin - minute
    )
    for reference in sorted(references, key=lambda event: -event.magnitude):
        is_larger = reference.magnitude > mainshock.magnitude + USUAL_MAGNITUDE_DIFFERENCE
        if is_larger and not has_similar_event(catalog, reference.time, reference.magnitude):
            yield describe_unlisted_event(reference, mainshock)
            return


def describe_unlisted_event(reference: ReferenceEvent, mainshock: Mainshock) -> Problem:
    return Problem.create(
        "reference_mainshock_unlisted",
        "ComCat has {event}, which the catalogue lacks.",
        "If the M {mainshock_magnitude:g} is the mainshock, give --time {mainshock_time}. "
        "Otherwise give --time {time}Z --near {latitude:g} {longitude:g} --magnitude {magnitude:g}.",
        event=reference,
        time=str(reference.time),
        latitude=reference.latitude,
        longitude=reference.longitude,
        magnitude=reference.magnitude,
        mainshock_magnitude=mainshock.magnitude,
        mainshock_time=_format_origin(mainshock),
    )


def _find_truncated_sequence(mainshock: Mainshock, catalog: Catalog) -> Iterator[Problem]:
    """Detect a catalogue that begins within a sequence: no quiet time precedes it, and no event stands out."""
    origin, epicentre = to_datetime64(mainshock.time), (mainshock.latitude, mainshock.longitude)
    if not len(catalog) or origin - catalog.time[0] > FORESHOCK_PERIOD:
        return
    radius_km = compute_search_radius_km(mainshock.magnitude)
    rows = select_nearby_rows(catalog, epicentre, radius_km, catalog.time[0], origin + 7 * DAY)
    rows = rows[catalog.magnitude[rows] >= mainshock.magnitude - COMPARABLE_MAGNITUDE]
    if len(rows) <= MIN_COMPARABLE_COUNT or catalog.magnitude[rows].max() > mainshock.magnitude:
        return
    lead_time = catalog.time[rows[0]] - catalog.time[0]
    if lead_time <= np.diff(catalog.time[rows[: MIN_COMPARABLE_COUNT + 1]]).max():
        yield Problem.create(
            "catalog_begins_within_sequence",
            "The catalogue begins at {start} within a sequence: {count:,} other events come within one unit of its "
            "largest, M {mainshock_magnitude:g}. The mainshock may be earlier.",
            "Add the earlier events, or give the mainshock in full with --time, --near and --magnitude. "
            "If the M {mainshock_magnitude:g} is the mainshock, give --time {mainshock_time}.",
            start=format_iso_time(catalog.time[0]),
            count=len(rows) - 1,
            mainshock_magnitude=mainshock.magnitude,
            mainshock_time=_format_origin(mainshock),
        )


def find_clock_problems(catalog: Catalog, issue_time: np.datetime64, now: np.datetime64) -> Iterator[Problem]:
    """Yield each sign that the times, dates or positions of `catalog` were misread, near the time of a forecast.

    They are compared with the reference list for the years that it covers, and with the machine's clock `now`.
    """
    start_row, end_row = catalog.time.searchsorted([issue_time - 7 * DAY, issue_time + MAX_UTC_OFFSET], "right")
    if start_row < end_row and not np.isnan(catalog.latitude[start_row]):
        row = start_row + int(catalog.magnitude[start_row:end_row].argmax())
        if catalog.magnitude[row] >= MIN_REFERENCE_MAGNITUDE - USUAL_MAGNITUDE_DIFFERENCE:
            contradiction = find_contradiction(create_mainshock(catalog, row), catalog, "forecast")
            if contradiction and contradiction.key != "magnitude":
                yield Problem.create(
                    "recent_event_contradicts_reference",
                    "The catalogue has an M {magnitude:g} at {time}. {contradiction}",
                    "{correction}",
                    magnitude=catalog.magnitude[row],
                    time=format_iso_time(catalog.time[row]),
                    contradiction=contradiction.cause,
                    correction=contradiction.remedy,
                )
    start_row, end_row = catalog.time.searchsorted([now + CLOCK_TOLERANCE, now + MAX_UTC_OFFSET], "right")
    if start_row < end_row:
        yield Problem.create(
            "event_ahead_of_clock",
            "The catalogue has an event at {time}, but this machine's clock reads {now}.",
            "If the catalogue's times are local, set `timezone`. Otherwise correct the row or the clock.",
            time=format_iso_time(catalog.time[end_row - 1]),
            now=format_iso_time(now.astype("M8[s]")),
        )
