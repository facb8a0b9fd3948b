"""Choosing one mainshock from a catalogue by command-line options, and warnings that the choice may be wrong."""

import re
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from atlas.catalog.events import Catalog, DroppedRows, to_datetime64
from atlas.catalog.write import format_iso_times
from atlas.errors import MIN_FIT_EVENTS, InputError, Problem
from atlas.sequence.geometry import NEAR_KM, compute_distance_km, compute_search_radius_km
from atlas.sequence.screening import FORESHOCK_PERIOD, create_mainshock, find_mainshock_problems, select_nearby_rows
from atlas.sheet.catalog_spec import parse_time
from atlas.sheet.schema import Mainshock
from atlas.text_formatting import format_count

_TIME_TOLERANCE = np.timedelta64(60, "s")
_MAX_REPORTED_PROBLEMS = 3
# Among this many of the largest events, one with this multiple of the chosen event's aftershocks is suggested instead.
_MAX_ALTERNATIVES = 200
_MIN_AFTERSHOCK_RATIO = 5


@dataclass(frozen=True)
class MainshockOptions:
    """The options that `atlas new` and `atlas forecast` share. None stands for an option that was not given."""

    time: str | None = None
    near: tuple[float, float] | None = None
    event: str | None = None
    magnitude: float | None = None
    title: str | None = None
    sheet_id: str | None = None
    source: str | None = None
    radius_km: float | None = None
    min_magnitude: float | None = None

    @property
    def exact_time(self) -> datetime | None:
        """`time`, if it includes a time of day."""
        return _parse_time_option(self.time) if self.time and ":" in self.time else None

    def compute_time_range(self) -> tuple[np.datetime64, np.datetime64] | None:
        """Return the year, month or day that `time` names, or the minute on either side of an exact time."""
        if exact_time := self.exact_time:
            return to_datetime64(exact_time) - _TIME_TOLERANCE, to_datetime64(exact_time) + _TIME_TOLERANCE
        if not self.time:
            return None
        if re.fullmatch(r"\d{4}", self.time):
            unit, date = "Y", f"{self.time}-01-01"
        elif re.fullmatch(r"\d{4}-\d\d?", self.time):
            unit, date = "M", f"{self.time}-01"
        else:
            unit, date = "D", self.time
        start = to_datetime64(_parse_time_option(date)).astype(f"M8[{unit}]")
        return start, start + np.array(1, f"m8[{unit}]")[()]


def _parse_time_option(text: str) -> datetime:
    try:
        return parse_time(text)
    except ValueError as error:
        raise InputError(Problem.create("time_option_invalid", "{detail}", key="--time", detail=error)) from None


def choose_mainshock(catalog: Catalog, options: MainshockOptions, allow_empty: bool = False) -> tuple[Mainshock, str]:
    """Return the largest event that matches `options`, and its place name.

    A mainshock that `options` specify in full need not be in `catalog`. With `allow_empty`, that may be empty.
    """
    specified_shock = None
    if options.exact_time and options.near and options.magnitude is not None and not options.event:
        latitude, longitude = options.near
        specified_shock = Mainshock(
            time=options.exact_time, latitude=latitude, longitude=longitude, magnitude=options.magnitude
        )
    if not len(catalog):
        if specified_shock and allow_empty:
            return specified_shock, ""
        cause, remedy = "The catalogue holds no earthquake.", "`atlas catalog` shows what was dropped."
        raise InputError(Problem.create("mainshock_catalog_empty", cause, remedy))
    if catalog.relative_times and not options.exact_time:
        cause = "The file gives days after a mainshock, but not its date."
        raise InputError(Problem.create("mainshock_time_required", cause, 'Give it: --time "1995-01-16 20:46:52".'))
    has_positions = not np.isnan(catalog.latitude[0])
    if not has_positions and not options.near:
        cause, remedy = "The file gives no positions.", "Give the epicentre: --near LAT LON."
        raise InputError(Problem.create("mainshock_position_required", cause, remedy))

    rows = _find_matching_rows(catalog, options)
    if len(rows):
        row = rows[np.argmax(catalog.magnitude[rows])]
        event = catalog.take(slice(row, row + 1))
        if options.near and not has_positions:
            event = replace(event, latitude=np.array(options.near[:1]), longitude=np.array(options.near[1:]))
        if options.magnitude is not None:
            event = replace(event, magnitude=np.array([options.magnitude]))
        return create_mainshock(event, 0), catalog.place[row]
    if specified_shock:
        return specified_shock, ""
    start, end = format_iso_times(catalog.time[[0, -1]])
    cause = "No event fits the options. The catalogue runs from {start} to {end}, in UTC."
    remedy = "Correct them, or describe the mainshock in full with --time, --near and --magnitude."
    raise InputError(Problem.create("no_event_matches_options", cause, remedy, start=start, end=end))


def _find_matching_rows(catalog: Catalog, options: MainshockOptions) -> np.ndarray:
    is_match = ~_is_excluded(catalog, options)
    if options.event:
        is_match &= catalog.id == options.event
    elif catalog.relative_times:  # Every row after the origin time is an aftershock.
        is_match &= catalog.time <= to_datetime64(_parse_time_option(options.time or ""))
    return np.flatnonzero(is_match)


def _is_excluded(events: Catalog | DroppedRows, options: MainshockOptions) -> np.ndarray:
    """Return a mask of the events that `time` or `near` rule out. An unknown time or position rules out nothing."""
    is_excluded = np.zeros(len(events.time), bool)
    if time_range := options.compute_time_range():
        is_excluded |= (events.time < time_range[0]) | (events.time >= time_range[1])
    if options.near:
        is_excluded |= compute_distance_km(*options.near, events.latitude, events.longitude) > NEAR_KM
    return is_excluded


def find_option_problems(shock: Mainshock, catalog: Catalog, options: MainshockOptions) -> list[Problem]:
    """Return the first of `find_mainshock_problems`, unless `options` identify the mainshock exactly."""
    if options.event or options.exact_time:
        return []
    dropped_rows = tuple(dropped.take(~_is_excluded(dropped, options)) for dropped in catalog.dropped_rows)
    return list(find_mainshock_problems(shock, replace(catalog, dropped_rows=dropped_rows)))[:_MAX_REPORTED_PROBLEMS]


def list_mainshock_warnings(shock: Mainshock, catalog: Catalog, options: MainshockOptions) -> list[Problem]:
    """Return signs that `shock` is the wrong event: a dropped row, a missing one, or a more productive mainshock."""
    warnings = find_option_problems(shock, catalog, options)
    if not options.event and (warning := _find_more_productive_event(shock, catalog, options)):
        warnings.append(warning)
    return warnings


def _find_more_productive_event(shock: Mainshock, catalog: Catalog, options: MainshockOptions) -> Problem | None:
    # The preceding period may hold the foreshocks of `shock`, which are no background.
    origin, epicentre = to_datetime64(shock.time), (shock.latitude, shock.longitude)
    count = max(_count_aftershocks(catalog, origin, epicentre, shock.magnitude, lag) for lag in (1, 2))
    if count >= MIN_FIT_EVENTS:
        return None
    rows = _find_matching_rows(catalog, options)
    for row in rows[np.argsort(-catalog.magnitude[rows], kind="stable")][:_MAX_ALTERNATIVES]:
        time, magnitude = catalog.time[row], catalog.magnitude[row]
        other_count = _count_aftershocks(catalog, time, (catalog.latitude[row], catalog.longitude[row]), magnitude)
        if other_count >= max(MIN_FIT_EVENTS, _MIN_AFTERSHOCK_RATIO * count):
            return Problem.create(
                "other_event_more_productive",
                "The largest event, M {magnitude:g}, has {aftershocks} in its first month, "
                "and the M {other_magnitude:g} at {other_time} has {other_count:,}.",
                "Choose that with --time {time_option}, or give every sequence a sheet with `atlas discover`.",
                magnitude=shock.magnitude,
                aftershocks=format_count(count, "aftershock") if count else "no aftershocks",
                other_magnitude=magnitude,
                other_time=format_iso_times(time.reshape(1))[0],
                other_count=other_count,
                time_option=str(time.astype("M8[s]")),
            )
    return None


def _count_aftershocks(
    catalog: Catalog, time: np.datetime64, epicentre: tuple[float, float], magnitude: float, lag: int = 1
) -> int:
    """Return the excess of nearby events in the FORESHOCK_PERIOD after `time` over that `lag` periods earlier."""
    radius_km = compute_search_radius_km(magnitude)
    count_before, count_after = (
        len(select_nearby_rows(catalog, epicentre, radius_km, start, start + FORESHOCK_PERIOD))
        for start in (time - lag * FORESHOCK_PERIOD, time)
    )
    return max(count_after - 1 - count_before, 0)  # The mainshock itself is in `count_after`.
