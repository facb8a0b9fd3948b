"""The in-memory catalogue, and the consistency check of moments and magnitudes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from atlas.errors import Reason
from atlas.messages import Message
from atlas.units import compute_moment_magnitude

# The magnitude types of an energy class, and of a magnitude that was converted from one.
ENERGY_CLASS = "K"
FROM_ENERGY_CLASS = "M(K)"


class DropReason(StrEnum):
    """The reason for dropping a row. A row is counted once, under the first reason that applies."""

    TEXT = "text, not an event"
    COMMENT = "commented out"
    UNREADABLE = "unreadable"
    DELETED = "deleted or rejected"
    BLAST = "blast or explosion"
    OTHER_SOURCE = "not an earthquake"
    DISTANT = "outside the network"
    NO_TIME = "no time"
    NO_MAGNITUDE = "no magnitude"
    NO_POSITION = "no position"
    DUPLICATE = "duplicate"


DROP_REASON_LABELS: dict[str, str] = {
    DropReason.TEXT: Message("text, not an event", context="dropped row"),
    DropReason.COMMENT: Message("commented out", context="dropped row"),
    DropReason.UNREADABLE: Message("unreadable", context="dropped row"),
    DropReason.DELETED: Message("deleted or rejected", context="dropped row"),
    DropReason.BLAST: Message("blast or explosion", context="dropped row"),
    DropReason.OTHER_SOURCE: Message("not an earthquake", context="dropped row"),
    DropReason.DISTANT: Message("outside the network", context="dropped row"),
    DropReason.NO_TIME: Message("no time", context="dropped row"),
    DropReason.NO_MAGNITUDE: Message("no magnitude", context="dropped row"),
    DropReason.NO_POSITION: Message("no position", context="dropped row"),
    DropReason.DUPLICATE: Message("duplicate", context="dropped row"),
}


@dataclass(frozen=True)
class DroppedRows:
    """The rows of one file that were dropped for one reason, with the values that could be parsed."""

    path: Path
    reason: DropReason
    lines: np.ndarray
    time: np.ndarray
    latitude: np.ndarray
    longitude: np.ndarray
    magnitude: np.ndarray

    @property
    def may_be_earthquakes(self) -> bool:
        return self.reason in INCOMPLETE_ROW_REASONS or self.reason == DropReason.COMMENT

    def take(self, rows: np.ndarray) -> Self:
        columns = self.lines, self.time, self.latitude, self.longitude, self.magnitude
        return type(self)(self.path, self.reason, *(column[rows] for column in columns))


# A row that is dropped for one of these reasons may be an earthquake that the catalogue now lacks.
INCOMPLETE_ROW_REASONS = DropReason.UNREADABLE, DropReason.NO_TIME, DropReason.NO_MAGNITUDE, DropReason.NO_POSITION


@dataclass(frozen=True)
class Catalog:
    """Earthquakes, oldest first, with an array for each column. A missing number is NaN, and a missing text is ""."""

    time: np.ndarray  # datetime64[us], UTC
    latitude: np.ndarray
    longitude: np.ndarray  # −180 to 180
    depth_km: np.ndarray
    magnitude: np.ndarray  # never NaN
    moment_nm: np.ndarray
    magnitude_type: np.ndarray
    id: np.ndarray
    place: np.ndarray
    dropped: Mapping[str, int] = field(default_factory=dict)  # the count of dropped rows, by DropReason
    relative_times: bool = False  # whether the files gave days after a mainshock; the times apply to it alone
    notes: tuple[Reason, ...] = ()  # what the reader had to assume
    circle: Sequence[float] | None = None  # of an extract: the latitude, longitude and radius in km that it was cut to
    covers: Sequence[str | None] | None = None  # of a snapshot: the ISO start and end of its source's data, if known
    gaps: Sequence[Sequence[str]] = ()  # the ISO start and end of each interval that its source lacks
    mainshock_ids: Sequence[Sequence[str]] = ()  # of revised mainshocks: the ISO time that a sheet gives, and the id
    reading: Sequence[str] = ()  # a description of each kind of file: its format and its columns' roles
    agency: np.ndarray | None = None  # the agency that located each event; kept only until the files are merged
    dropped_rows: Sequence[DroppedRows] = field(default=(), repr=False)  # They may include the mainshock.

    def __len__(self) -> int:
        return len(self.time)

    def get_columns(self) -> dict[str, np.ndarray]:
        """Return the fields that are arrays, by name."""
        values = {member.name: getattr(self, member.name) for member in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    def find_revised_mainshock_row(self, time: datetime) -> int | None:
        """Return the row of the mainshock that a sheet dates to `time`, if the agency has revised it since."""
        origin = to_datetime64(time).astype("M8[ms]")
        ids = {
            event_id
            for sheet_time, event_id in self.mainshock_ids
            if np.datetime64(sheet_time.removesuffix("Z")) == origin
        }
        if not ids:
            return None
        day = np.timedelta64(1, "D")
        rows = range(*np.searchsorted(self.time, [origin - day, origin + day]))
        return next((row for row in rows if self.id[row] in ids), None)

    def take(self, rows: np.ndarray | slice) -> Self:
        """Return the events that `rows` selects, as a mask, indices or a slice, with the same metadata."""
        return replace(self, **{name: column[rows] for name, column in self.get_columns().items()})


def deduplicate_notes(notes: Iterable[Reason]) -> tuple[Reason, ...]:
    """Return one note for each distinct text, in the order of first occurrence."""
    return tuple({note.text: note for note in notes}.values())


def get_current_time() -> np.datetime64:
    return to_datetime64(datetime.now(UTC)).astype("M8[s]")


def to_datetime64(time: datetime) -> np.datetime64:
    return np.datetime64(time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time, "us")


# The tolerated difference between a moment's Mw and the reported magnitude. Agencies' Mw agree to a few tenths, and
# other scales to one unit.
_MW_TOLERANCE = 0.5
_DEFAULT_TOLERANCE = 1.0
# Other scales may be lower still. ML underestimates the smallest earthquakes, and mb and ML saturate for large ones:
# Sumatra in 2004 had mb 7 and Mw 9.
_MAX_UNSATURATED_DEFICIT = 1.5
_MAX_SATURATED_DEFICIT = 3.0
_SATURATION_MAGNITUDE = 6.0


def is_mw(types: np.ndarray) -> np.ndarray:
    return np.array([name[:2].lower() == "mw" for name in types], bool)


def is_moment_inconsistent(moment_nm: ArrayLike, magnitude: ArrayLike, types: np.ndarray) -> np.ndarray:
    """Return the mask of moments that contradict their magnitudes. A NaN moment is consistent; an unknown type is "".

    >>> types = np.array(["mb", "mww", "", ""])
    >>> is_moment_inconsistent([1e22, 1e22, 1e19, np.nan], [6.8, 6.8, 6.8, 6.8], types).tolist()
    [False, True, False, False]
    """
    deficit = compute_moment_magnitude(moment_nm) - magnitude
    has_mw = is_mw(types)
    may_be_saturated = np.greater_equal(magnitude, _SATURATION_MAGNITUDE)
    other_scale_limit = np.where(may_be_saturated, _MAX_SATURATED_DEFICIT, _MAX_UNSATURATED_DEFICIT)
    max_deficit = np.select([has_mw, types == ""], [_MW_TOLERANCE, _DEFAULT_TOLERANCE], other_scale_limit)
    return (deficit > max_deficit) | (deficit < -np.where(has_mw, _MW_TOLERANCE, _DEFAULT_TOLERANCE))
