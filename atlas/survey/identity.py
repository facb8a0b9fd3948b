"""What identifies a sheet's earthquake, and how a column of `atlas.csv` is declared.

A build that finds everything in its cache needs only these types, so this module imports neither SciPy nor pydantic.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from atlas.fields import About
from atlas.messages import Message
from atlas.results.encoding import DIGITS
from atlas.sequence.geometry import FORESHOCK_DAYS
from atlas.text_formatting import format_count
from atlas.units import DEGREES, KM, UTC

if TYPE_CHECKING:
    from atlas.results.schema import Results

# The significant digits of an estimate in `atlas.csv`.
SUMMARY_DIGITS = 6


def declare_column(
    description: str, read: Callable[[Results], Any], unit: str = "", digits: int = SUMMARY_DIGITS
) -> Any:
    """Return a dataclass field that is a column of `atlas.csv`.

    `read` takes its value from a sheet's results, and a float is then rounded to `digits` significant digits.
    """
    return field(metadata={"about": About(description, unit), "read": read, "digits": digits})


def _is_foreshock(results: Results) -> bool:
    sequence = results.sequence
    return sequence.end_event is not None and sequence.end_days < results.mainshocks[-1].days + FORESHOCK_DAYS


@dataclass(frozen=True, kw_only=True)
class SheetIdentity:
    """The columns of a sheet's summary that link it to other sheets and to the census."""

    id: str = declare_column(
        Message("The sheet's name, and its folder under sheets/"), lambda results: results.sheet.id
    )
    title: str = declare_column(Message("The earthquake's place or usual name"), lambda results: results.sheet.title)
    time: str = declare_column(
        Message("Origin time of the first mainshock"), lambda results: results.mainshocks[0].time, UTC
    )
    year: int = declare_column(
        Message("The year of the first mainshock"), lambda results: int(results.mainshocks[0].time[:4])
    )
    latitude: float = declare_column(
        Message("Latitude of the first mainshock's epicentre, north positive"),
        lambda results: results.mainshocks[0].latitude,
        DEGREES,
        DIGITS,
    )
    longitude: float = declare_column(
        Message("Longitude of the first mainshock's epicentre, east positive"),
        lambda results: results.mainshocks[0].longitude,
        DEGREES,
        DIGITS,
    )
    depth_km: float | None = declare_column(
        Message("Depth of the first mainshock"), lambda results: results.mainshocks[0].depth_km, KM, DIGITS
    )
    magnitude: float = declare_column(
        Message("Magnitude of the largest mainshock, as the sheet gives it"),
        lambda results: max(shock.magnitude for shock in results.mainshocks),
        digits=DIGITS,
    )
    largest_time: str = declare_column(
        Message("Origin time of the largest mainshock"),
        lambda results: max(results.mainshocks, key=attrgetter("magnitude")).time,
        UTC,
    )
    catalog: str | None = declare_column(
        Message("The catalogue that the events come from"), lambda results: results.sheet.catalog.source
    )
    grade: str = declare_column(
        Message("Quality, from A (best) to D: the lowest grade among the sheet's checks"),
        lambda results: results.quality.grade,
    )
    fitted_count: int = declare_column(
        Message("Aftershocks that the decay laws are fitted to: from min_magnitude up, and from start_days on"),
        lambda results: results.sequence.fitted_count,
    )
    # This is the sheet's own id until `related.link_earthquakes` has compared it with the other sheets.
    earthquake: str = declare_column(
        Message("The id of this earthquake's main sheet: the one that fits the most events, unless its grade is D"),
        lambda results: results.sheet.id,
    )
    follows: str | None = declare_column(
        Message("The id of the sheet in whose sequence this mainshock struck"), lambda results: results.sheet.follows
    )
    ended_by: str | None = declare_column(
        Message("Origin time of the larger earthquake that ends the window"),
        lambda results: results.sequence.end_event and results.sequence.end_event.time,
        UTC,
    )
    foreshock: bool = declare_column(
        Message("Whether the earthquake of ended_by came so soon that this one was its foreshock"), _is_foreshock
    )


@dataclass(frozen=True, kw_only=True)
class Origin:
    """A sheet's mainshock, as it is looked up in the census. `time` is in ISO 8601, UTC."""

    time: str
    latitude: float
    longitude: float
    magnitude: float


@dataclass(frozen=True, kw_only=True)
class Waiting(Origin):
    """A sheet whose events have not been fetched yet from the FDSN `service`."""

    id: str
    title: str
    service: str


def format_waiting_note(count: int) -> str:
    """Return the note that `count` sheets were left out of a build or a check.

    >>> format_waiting_note(2)
    '2 sheets wait for data, which `make data` or `atlas fetch` gets.'
    """
    verb = "waits" if count == 1 else "wait"
    return f"{format_count(count, 'sheet')} {verb} for data, which `make data` or `atlas fetch` gets."
