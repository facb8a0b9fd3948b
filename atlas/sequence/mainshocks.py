"""A sheet's mainshocks, their own rows in a catalogue, and the moment tensors of large events."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated

import numpy as np

from atlas.catalog.events import Catalog, is_mw, to_datetime64
from atlas.catalog.tensors import MomentTensors
from atlas.fields import About
from atlas.sequence.geometry import (
    SAME_KM,
    SAME_MAGNITUDE,
    SAME_SECONDS,
    compute_distance_km,
    estimate_rupture_length_km,
)
from atlas.sheet.schema import FaultType, Mainshock
from atlas.units import DAYS, DEGREES, KM, NM, UTC, compute_moment_magnitude, wrap_degrees

SECOND, DAY = np.timedelta64(1, "s"), np.timedelta64(1, "D")
# Merged catalogues list a mainshock once for each agency.
REPEAT_SECONDS, REPEAT_MAGNITUDE = 5.0, 0.7
# A centroid follows the origin by half the rupture's duration: over two minutes for Sumatra in 2004.
CENTROID_SECONDS, CENTROID_MAGNITUDE = (-20.0, 180.0), 0.7


@dataclass(frozen=True)
class Mechanism:
    """One of the tensor's two nodal planes, which need not be the fault."""

    strike_deg: Annotated[
        float, About("The strike, clockwise from north, with the plane dipping to the right", DEGREES)
    ]
    dip_deg: Annotated[float, About("The dip of the nodal plane, down from the horizontal", DEGREES)]
    rake_deg: Annotated[float, About("The rake of the slip, from −180 to 180; 90 is a thrust", DEGREES)]
    oblique: Annotated[bool, About("Whether the slip has large components along both strike and dip")] = field(
        init=False, default=False
    )

    def __post_init__(self) -> None:
        # Up to a pitch of 27°, the null axis is always the steepest, as it must be for pure strike-slip.
        object.__setattr__(self, "oblique", 27 < self.pitch_deg < 60)

    @property
    def auxiliary(self) -> Mechanism:
        """The other nodal plane.

        >>> plane = Mechanism(229, 43, -163).auxiliary
        >>> round(plane.strike_deg), round(plane.dip_deg), round(plane.rake_deg)
        (126, 78, -48)
        """
        return Mechanism(*self._compute_auxiliary_angles())

    @property
    def pitch_deg(self) -> float:
        """The angle between slip and strike, as a mean over both planes: 0 is pure strike-slip, and 90 dip-slip."""
        _, _, auxiliary_rake_deg = self._compute_auxiliary_angles()
        return float(sum(90 - abs(rake_deg % 180 - 90) for rake_deg in (self.rake_deg, auxiliary_rake_deg)) / 2)

    def _compute_auxiliary_angles(self) -> tuple[float, float, float]:
        """Return the strike, dip and rake of the other nodal plane, in degrees."""
        dip, rake = np.radians([self.dip_deg, self.rake_deg])
        dip_slip_sign = 1 if np.sin(rake) >= 0 else -1
        strike_offset = np.arctan2(-dip_slip_sign * np.cos(rake), -dip_slip_sign * np.sin(rake) * np.cos(dip))
        return (
            float(self.strike_deg + np.degrees(strike_offset)) % 360,
            float(np.degrees(np.arccos(abs(np.sin(rake) * np.sin(dip))))),
            float(np.degrees(np.arctan2(dip_slip_sign * np.cos(dip), -np.sin(dip) * np.cos(rake)))),
        )


@dataclass(frozen=True, kw_only=True)
class Shock:
    """A mainshock, with what the catalogues add to the sheet's account of it."""

    time: Annotated[str, About("The origin time of the mainshock", UTC)]
    days: Annotated[float, About("The time after the first mainshock", DAYS)]
    latitude: Annotated[float, About("The latitude of the epicentre, north positive", DEGREES)]
    longitude: Annotated[float, About("The longitude of the epicentre, east positive", DEGREES)]
    depth_km: Annotated[float | None, About("The depth of the hypocentre", KM)]
    magnitude: Annotated[float, About("The magnitude that the sheet gives")]
    magnitude_type: Annotated[str, About("The type of that magnitude in the catalogue; empty if it is unknown")]
    # None if no moment is measured, until `results` converts the magnitude.
    moment_nm: Annotated[float | None, About("The scalar moment, measured or converted from the magnitude", NM)]
    moment_source: Annotated[str, About("The source of the moment: sheet, moment tensor, catalogue or magnitude")]
    fault_type: Annotated[FaultType | None, About("The fault type, from the sheet or the moment tensor")]
    mechanism: Annotated[Mechanism | None, About("One nodal plane of the moment tensor, which need not be the fault")]

    @property
    def origin_time(self) -> datetime:
        """The origin time, truncated to milliseconds."""
        return datetime.fromisoformat(self.time)

    @property
    def mw(self) -> float:
        """The moment magnitude, for scaling laws, since a local magnitude such as JMA's can lie half a unit from Mw."""
        return float(compute_moment_magnitude(self.moment_nm)) if self.moment_nm else self.magnitude


def format_iso_time(time: np.datetime64) -> str:
    """Return `time` in ISO 8601, with milliseconds unless they are zero.

    >>> format_iso_time(np.datetime64("1994-01-17T12:30:55.390")), format_iso_time(np.datetime64("1994-01-17"))
    ('1994-01-17T12:30:55.390Z', '1994-01-17T00:00:00Z')
    """
    return f"{np.datetime_as_string(time, 'ms').removesuffix('.000')}Z"


def classify_fault_type(dip: float, rake: float) -> FaultType | None:
    """Return "strike-slip" if the slip is within 45° of the strike, as a mean over both nodal planes.

    One plane alone would call an oblique thrust on a shallow plane strike-slip. An unknown dip is taken as 60°.

    >>> [classify_fault_type(dip, rake) for dip, rake in ((11, 140), (83, 82), (43, -163), (np.nan, 270))]
    ['reverse', 'reverse', 'strike-slip', 'normal']
    """
    if np.isnan(rake):
        return None
    if Mechanism(0.0, 60.0 if np.isnan(dip) else dip, rake).pitch_deg < 45:
        return "strike-slip"
    return "reverse" if np.sin(np.radians(rake)) > 0 else "normal"


def find_similar_rows(
    mainshock: Mainshock, table: Catalog | MomentTensors, range_seconds: tuple[float, float]
) -> np.ndarray:
    """Return the rows within `range_seconds` of `mainshock` and close to it in position and size, the best first."""
    origin = to_datetime64(mainshock.time)
    first, last = np.searchsorted(table.time, [origin + int(limit) * SECOND for limit in range_seconds])
    rows = np.arange(first, last)
    distances_km = compute_distance_km(
        mainshock.latitude, mainshock.longitude, table.latitude[rows], table.longitude[rows]
    )
    magnitude_deficits = mainshock.magnitude - table.magnitude[rows]
    misfits = np.abs(table.time[rows] - origin) / SECOND / range_seconds[1] + 2 * np.abs(magnitude_deficits)
    is_similar = ~(distances_km > max(SAME_KM, estimate_rupture_length_km(mainshock.magnitude))) & (
        magnitude_deficits <= SAME_MAGNITUDE
    )
    return rows[is_similar][np.argsort(misfits[is_similar], kind="stable")]


def find_mainshock_rows(mainshock: Mainshock, catalog: Catalog) -> np.ndarray:
    """Return the rows that are the mainshock itself, the best match first."""
    if (
        row := catalog.find_revised_mainshock_row(mainshock.time)
    ) is not None:  # found by its id, wherever the agency has moved it
        revised_values = {key: float(getattr(catalog, key)[row]) for key in ("latitude", "longitude", "magnitude")}
        mainshock = mainshock.model_copy(update=revised_values | {"time": catalog.time[row].item()})
    rows = find_similar_rows(mainshock, catalog, (-SAME_SECONDS, SAME_SECONDS))
    if not len(rows):
        return rows
    offsets_seconds = np.abs(catalog.time[rows] - catalog.time[rows[0]]) / SECOND
    return rows[
        (offsets_seconds <= REPEAT_SECONDS) & (catalog.magnitude[rows] >= catalog.magnitude[rows[0]] - REPEAT_MAGNITUDE)
    ]


def find_tensor_row(mainshock: Mainshock, tensors: MomentTensors | None) -> int | None:
    if tensors is not None:
        for row in find_similar_rows(mainshock, tensors, CENTROID_SECONDS):
            if abs(tensors.magnitude[row] - mainshock.magnitude) <= CENTROID_MAGNITUDE:
                return int(row)
    return None


def find_tensor(mainshock: Mainshock, tensors: MomentTensors | None) -> tuple[float, FaultType | None] | None:
    """Return the scalar moment and the fault type, if `tensors` has this earthquake."""
    if tensors is None or (row := find_tensor_row(mainshock, tensors)) is None:
        return None
    return float(tensors.moment_nm[row]), classify_fault_type(tensors.dip[row], tensors.rake[row])


def _find_mechanism(mainshock: Mainshock, tensors: MomentTensors | None) -> Mechanism | None:
    if tensors is None or (row := find_tensor_row(mainshock, tensors)) is None:
        return None
    angles = [float(column[row]) for column in (tensors.strike, tensors.dip, tensors.rake)]
    return None if np.isnan(angles).any() else Mechanism(*angles)


def resolve_mainshock(mainshock: Mainshock, origin: datetime, catalog: Catalog, tensors: MomentTensors | None) -> Shock:
    """Complete a sheet's `mainshock` from `catalog` and `tensors`. `origin` is the first mainshock's time."""
    tensor_moment, tensor_fault_type = find_tensor(mainshock, tensors) or (None, None)
    rows = find_mainshock_rows(mainshock, catalog)
    catalog_moments = [float(moment) for moment in catalog.moment_nm[rows] if moment > 0]
    magnitude_types = catalog.magnitude_type[rows[np.abs(catalog.magnitude[rows] - mainshock.magnitude) <= 0.05]]
    moments_by_source = {
        "sheet": mainshock.moment_nm,
        "moment tensor": tensor_moment,
        "catalogue": catalog_moments[0] if catalog_moments else None,
    }
    if mainshock.moment_nm == tensor_moment:  # copied into the sheet, and still the table's to be credited for
        del moments_by_source["sheet"]
    source = next((name for name, moment in moments_by_source.items() if moment), "magnitude")
    return Shock(
        time=format_iso_time(to_datetime64(mainshock.time)),
        days=float((to_datetime64(mainshock.time) - to_datetime64(origin)) / DAY),
        latitude=mainshock.latitude,
        longitude=float(wrap_degrees(mainshock.longitude)),
        depth_km=mainshock.depth_km,
        magnitude=mainshock.magnitude,
        moment_nm=moments_by_source.get(source),
        moment_source=source,
        fault_type=mainshock.fault_type or tensor_fault_type,
        mechanism=_find_mechanism(mainshock, tensors),
        magnitude_type=str(magnitude_types[0]) if len(magnitude_types) else "",
    )


# A centroid follows its origin by about half the rupture's duration, which is 2.4 s at Mw 6 and grows as M₀^⅓.
HALF_DURATION_S = 2.4
# Slow ruptures under trenches last four times as long, and poor origins add their own error.
MAX_DURATION_FACTOR, ORIGIN_ERROR_S = 4.0, 25.0
# A great rupture's centroid lies as far from its epicentre as the rupture runs in that time.
RUPTURE_KM_PER_S = 3.0


def match_tensor_rows(catalog: Catalog, tensors: MomentTensors | None) -> np.ndarray:
    """Return each event's row in `tensors`, or −1. A tensor goes to the most similar event, and to no other."""
    matches = np.full(len(catalog), -1)
    if tensors is None:
        return matches
    first_rows, last_rows = (
        np.searchsorted(tensors.time, catalog.time + int(limit) * SECOND) for limit in CENTROID_SECONDS
    )
    candidate_counts = last_rows - first_rows
    event_rows = np.repeat(np.arange(len(catalog)), candidate_counts)
    tensor_rows = np.arange(len(event_rows)) + np.repeat(
        first_rows - (np.cumsum(candidate_counts) - candidate_counts), candidate_counts
    )

    mw = compute_moment_magnitude(tensors.moment_nm[tensor_rows])
    half_duration_s = HALF_DURATION_S * 10 ** ((mw - 6) / 2)
    delay_s, max_delay_s = (
        (tensors.time[tensor_rows] - catalog.time[event_rows]) / SECOND,
        ORIGIN_ERROR_S + MAX_DURATION_FACTOR * half_duration_s,
    )
    distances_km = compute_distance_km(
        catalog.latitude[event_rows],
        catalog.longitude[event_rows],
        tensors.latitude[tensor_rows],
        tensors.longitude[tensor_rows],
    )
    max_distance_km = SAME_KM + RUPTURE_KM_PER_S * half_duration_s
    mw_excess = mw - catalog.magnitude[event_rows]
    max_mw_excess = np.where(is_mw(catalog.magnitude_type[event_rows]), CENTROID_MAGNITUDE, SAME_MAGNITUDE)
    is_plausible = (
        (delay_s <= max_delay_s)
        & (distances_km <= max_distance_km)
        & (mw_excess >= -CENTROID_MAGNITUDE)
        & (mw_excess <= max_mw_excess)
    )
    misfits = np.abs(delay_s - half_duration_s) / max_delay_s + distances_km / max_distance_km + 2 * np.abs(mw_excess)

    pairs, matched_tensor_rows = np.flatnonzero(is_plausible), set()
    for pair in pairs[np.argsort(misfits[pairs], kind="stable")].tolist():
        if matches[event_rows[pair]] < 0 and tensor_rows[pair] not in matched_tensor_rows:
            matches[event_rows[pair]] = tensor_rows[pair]
            matched_tensor_rows.add(tensor_rows[pair])
    return matches


def match_tensor_moments(catalog: Catalog, tensors: MomentTensors | None) -> np.ndarray:
    """Return each event's moment in N·m from its tensor, or NaN."""
    return np.append([] if tensors is None else tensors.moment_nm, np.nan)[match_tensor_rows(catalog, tensors)]
