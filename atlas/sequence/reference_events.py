"""Looking a mainshock up among the world's earthquakes, to catch a wrong clock, date, hemisphere or magnitude."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from atlas.catalog.events import Catalog, to_datetime64
from atlas.errors import Problem
from atlas.sequence.geometry import SAME_KM, SAME_SECONDS, compute_distance_km, estimate_rupture_length_km
from atlas.sequence.mainshocks import DAY, SECOND
from atlas.sheet.schema import Mainshock, Settings
from atlas.text_formatting import pluralize

# From USGS ComCat (public domain). `scripts/reference_events.py` makes the file.
REFERENCE_EVENTS_FILE = Path(__file__).with_name("reference_events.npz")
MIN_REFERENCE_MAGNITUDE = 5.5
# Agencies size one earthquake within the first of these as a rule, and next to never beyond the second.
USUAL_MAGNITUDE_DIFFERENCE, MAX_MAGNITUDE_DIFFERENCE = 0.6, 1.0
MB_SHORTFALL = 0.7  # where ComCat has only mb, which saturates, the earthquake may be this much larger besides
# Their origin times differ by less than this. Any wider, and a neighbour would often match a time zone.
CLOCK_SECONDS = 20.0
# Every half hour of the time zones, an error of one day, and the zones of Nepal, Eucla and the Chatham Islands.
_OFFSETS_MINUTES = np.array([*range(-14 * 60, 14 * 60 + 1, 30), -1440, 1440, 345, 525, 765, 825])


class ReferenceEvent(NamedTuple):
    """An earthquake of the reference list."""

    time: np.datetime64
    latitude: float
    longitude: float
    magnitude: float
    is_mb: bool

    def compute_magnitude_misfit(self, magnitude: float) -> float:
        """Return how far another agency's `magnitude` is from this earthquake's."""
        return round(max(self.magnitude - magnitude, magnitude - self.magnitude - MB_SHORTFALL * self.is_mb, 0), 6)

    def __str__(self) -> str:
        return f"an M {self.magnitude:.1f} at {self.time}Z, {self.latitude:.2f} {self.longitude:.2f}"


@cache
def _load_columns() -> tuple[np.ndarray, ...]:
    with np.load(REFERENCE_EVENTS_FILE) as file:
        time = file["seconds_since_last"].cumsum(dtype=np.int64).astype("M8[s]")
        return time, file["latitude"] / 100, file["longitude"] / 100, file["magnitude"] / 10, file["is_mb"]


def list_reference_events(start: np.datetime64, end: np.datetime64) -> list[ReferenceEvent]:
    rows = slice(*np.searchsorted(_load_columns()[0], np.array([start, end], "M8[s]")))
    return list(map(ReferenceEvent, *(column[rows] for column in _load_columns()), strict=True))


def find_reference_events(
    latitude: float, longitude: float, start: np.datetime64, end: np.datetime64
) -> list[ReferenceEvent]:
    """Return the listed earthquakes from `start` to `end` that another agency might have located at this position."""
    return [
        event
        for event in list_reference_events(start, end)
        if compute_distance_km(latitude, longitude, event.latitude, event.longitude)
        <= max(SAME_KM, estimate_rupture_length_km(event.magnitude) / 2)
    ]


def has_similar_event(catalog: Catalog, time: np.datetime64, magnitude: float) -> bool:
    """Test whether `catalog` has an event of about `magnitude` within a minute of `time`."""
    first, last = np.searchsorted(catalog.time, time + np.array([-1, 1]) * round(SAME_SECONDS) * SECOND)
    return bool((catalog.magnitude[first:last] >= magnitude - MAX_MAGNITUDE_DIFFERENCE).any())


def find_contradictions(settings: Settings, catalog: Catalog | None = None) -> Iterator[Problem]:
    """Yield `find_contradiction` for each mainshock of a sheet, on the line of its key."""
    for key, mainshock in settings.sheet.mainshocks_by_key.items():
        if problem := find_contradiction(mainshock, catalog):
            yield settings.locate(replace(problem, key=f"{key}.{problem.key}"))


def find_contradiction(mainshock: Mainshock, catalog: Catalog | None = None, command: str = "new") -> Problem | None:
    """Return how the reference list contradicts `mainshock`, under the key in error. To be unlisted is no error.

    The remedy names options of `atlas COMMAND`.

    >>> kobe = {"latitude": 34.6, "longitude": 135.0, "magnitude": 7.3}
    >>> find_contradiction(Mainshock(time="1995-01-16 20:46:52", **kobe)) is None
    True
    >>> find_contradiction(Mainshock(time="1995-01-17 05:46:52", **kobe)).cause
    'ComCat has an M 6.9 at 1995-01-16T20:46:52Z, 34.58 135.02: 9 hours earlier.'
    """
    time, tolerance = to_datetime64(mainshock.time), round(SAME_SECONDS) * SECOND
    simultaneous = find_reference_events(mainshock.latitude, mainshock.longitude, time - tolerance, time + tolerance)
    misfit = min((event.compute_magnitude_misfit(mainshock.magnitude) for event in simultaneous), default=np.inf)
    if misfit <= USUAL_MAGNITUDE_DIFFERENCE:
        return None
    for event, misreadings in _find_misread_events(mainshock, time):
        # A catalogue that has an event at each of the two times shows them to be two earthquakes.
        is_distinct = (
            catalog
            and abs(event.time - time) > 2 * tolerance
            and has_similar_event(catalog, time, mainshock.magnitude)
            and has_similar_event(catalog, event.time, event.magnitude)
        )
        if misreadings and not is_distinct:
            return Problem.create(
                "mainshock_misread",
                "ComCat has {event}: {differences}.",
                "{remedies}",
                key=misreadings[0].key,
                event=event,
                differences=" and ".join(misreading.difference for misreading in misreadings),
                remedies=" ".join(misreading.remedy.format(command=command) for misreading in misreadings),
            )
    if misfit <= MAX_MAGNITUDE_DIFFERENCE:
        return None
    # A small event in the minute before or after a large one is another earthquake.
    for event in simultaneous:
        if abs(event.time - time) / SECOND <= _get_time_tolerance_seconds(time):
            return Problem.create(
                "mainshock_magnitude_contradicted",
                "ComCat has {event}, far from M {magnitude:g}.",
                "Correct it, as --magnitude does for `atlas {command}`, or name another column: --column magnitude=…",
                key="magnitude",
                event=event,
                magnitude=mainshock.magnitude,
                command=command,
            )
    return None


def _get_time_tolerance_seconds(time: np.datetime64) -> float:
    """Return CLOCK_SECONDS, and a minute more for a time that is given only to the minute."""
    return CLOCK_SECONDS + (60 if time == time.astype("M8[m]") else 0)


class _Misreading(NamedTuple):
    """One way in which a field of a mainshock can be misread. `remedy` is a template of `command`."""

    key: str
    difference: str
    remedy: str


def _find_misread_events(
    mainshock: Mainshock, time: np.datetime64
) -> Iterator[tuple[ReferenceEvent, list[_Misreading]]]:
    """Yield the listed earthquakes that a misread date, position or time zone would turn into `mainshock`."""
    for date, date_errors in _generate_dates(time):
        for latitude, longitude, position_errors in _generate_positions(mainshock.latitude, mainshock.longitude):
            events = find_reference_events(latitude, longitude, date - 2 * DAY, date + 2 * DAY)
            for event in sorted(events, key=lambda event: abs(event.magnitude - mainshock.magnitude)):
                time_errors = _explain_time_offset(date, event)
                is_similar = event.compute_magnitude_misfit(mainshock.magnitude) <= USUAL_MAGNITUDE_DIFFERENCE
                if time_errors is not None and is_similar:
                    yield event, [*date_errors, *position_errors, *time_errors]


def _format_remedy(option: str) -> str:
    return f"Correct it, or read the catalogue again with `atlas {{command}} {option}`."


def _generate_dates(time: np.datetime64) -> Iterator[tuple[np.datetime64, list[_Misreading]]]:
    yield time, []
    date: datetime = time.astype(datetime)
    if date.month != date.day <= 12:
        remedy = _format_remedy("--date-order day-first` or `month-first")
        swapped = np.datetime64(date.replace(month=date.day, day=date.month))
        yield swapped, [_Misreading("time", "day and month are swapped", remedy)]


def _generate_positions(latitude: float, longitude: float) -> Iterator[tuple[float, float, list[_Misreading]]]:
    latitude_error, longitude_error = (
        _Misreading(key, f"the {key} is {hemisphere}", _format_remedy(f"--column {role}={hemisphere}"))
        for key, role, hemisphere in (
            ("latitude", "north_south", "south" if latitude > 0 else "north"),
            ("longitude", "east_west", "west" if longitude % 360 < 180 else "east"),
        )
    )
    yield latitude, longitude, []
    yield -latitude, longitude, [latitude_error]
    yield latitude, -longitude, [longitude_error]
    yield -latitude, -longitude, [latitude_error, longitude_error]
    if abs(longitude) <= 90:
        remedy = _format_remedy("--column latitude=… --column longitude=…")
        yield longitude, latitude, [_Misreading("latitude", "latitude and longitude are swapped", remedy)]


def _explain_time_offset(time: np.datetime64, event: ReferenceEvent) -> list[_Misreading] | None:
    """Return the misreading that turns the time of `event` into `time`: none if they agree, and None if none does."""
    offset_seconds = (time - event.time) / SECOND
    if time == time.astype("M8[D]") and -86_400 < offset_seconds < -SAME_SECONDS:
        return [_Misreading("time", "only its date is given", "Give that time.")]
    offset_minutes = int(_OFFSETS_MINUTES[np.abs(offset_seconds - 60 * _OFFSETS_MINUTES).argmin()])
    if abs(offset_seconds - 60 * offset_minutes) > _get_time_tolerance_seconds(time):
        return None
    if not offset_minutes:
        return []
    hours = abs(offset_minutes) / 60
    difference = f"{hours:g} {pluralize('hour', hours)} {'earlier' if offset_minutes > 0 else 'later'}"
    remedy = "Correct the time here and in the catalogue, and check any `timezone`."
    if -12 * 60 <= offset_minutes <= 14 * 60:
        timezone = f"{'+' if offset_minutes > 0 else '-'}{int(hours):02}:{abs(offset_minutes) % 60:02}"
        remedy = f"If the catalogue's times are local, read it again with `atlas {{command}} --timezone {timezone}`. "
        remedy += "Otherwise correct the time, and any `timezone`."
    return [_Misreading("time", difference, remedy)]
