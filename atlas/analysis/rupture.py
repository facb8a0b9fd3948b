"""The axis, length and width of the early aftershock zone, which outlines the rupture."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike

from atlas.analysis.space import rotate_to_strike
from atlas.analysis.statistics import Z_95
from atlas.errors import MIN_FIT_EVENTS, NotEstimable
from atlas.fields import About
from atlas.units import DEGREES, KM

# The least and the greatest number of events measured. The zone expands with time, so only its first day is used, or
# as many days as give the least number. Of more events the largest are kept: every catalogue has and best locates them.
MEASURED_EVENTS = (30, 100)
# The share of events left out at each end, so that neither outliers nor a side cluster determine the length.
TRIMMED_SHARE = 0.1
ZONE_RESAMPLE_COUNT = 100
# Below this ratio of length to width, location errors or the width of a thrust can elongate a cluster in any direction.
MIN_ELONGATION = 2.0
# The standard error of a nodal plane's strike. Two directions agree if they differ by at most twice this.
PLANE_ERROR_DEG = 15.0
# A nodal plane that dips less than this is taken as the fault, since it is nearly always a megathrust.
GENTLE_DIP_DEG = 30.0

AxisSource = Literal["aftershocks", "mechanism"]
AXIS_SOURCE_DESCRIPTION = About(
    "The evidence for the axis; null if there is none, and the axis is only the epicentres' longest direction"
)


@dataclass(frozen=True, kw_only=True)
class FaultAxis:
    """The direction of a rupture."""

    strike_deg: Annotated[float, About("The strike of the axis, clockwise from north, from 0 to 180", DEGREES)]
    strike_error: Annotated[float, About("The standard error of the strike", DEGREES)]
    axis_source: Annotated[AxisSource | None, AXIS_SOURCE_DESCRIPTION]
    elongated: Annotated[bool, About("Whether the epicentres alone show a clear direction")]


UNKNOWN_AXIS = FaultAxis(strike_deg=0.0, strike_error=90.0, axis_source=None, elongated=False)


@dataclass(frozen=True, kw_only=True)
class ZoneExtent:
    """The size of a cluster of epicentres, along and across an axis."""

    length_km: Annotated[float, About("The length of the zone along its axis, or its greatest if it is wider", KM)]
    lower: Annotated[float, About("The lower 95% bound of the length, which allows for location errors", KM)]
    upper: Annotated[float, About("The upper 95% bound of the length", KM)]
    width_km: Annotated[float, About("The width of the zone across its length", KM)]


def compute_strike_difference_deg(first_deg: ArrayLike, second_deg: ArrayLike) -> np.ndarray:
    """Return the angle between two undirected lines, from 0° to 90°.

    Parameters
    ----------
    first_deg, second_deg
        The strikes of the lines, in degrees.
    """
    return np.abs((np.subtract(first_deg, second_deg) + 90) % 180 - 90)


def select_measured_events(elapsed_days: np.ndarray, magnitudes: np.ndarray) -> tuple[np.ndarray, float]:
    """Select the early events on which a zone is measured, by the limits in MEASURED_EVENTS.

    Parameters
    ----------
    elapsed_days
        The time of each event after the mainshock that last preceded it.
    magnitudes
        The magnitude of each event.

    Returns
    -------
    indices, span_days
        The selected events in ascending order, and the whole number of days from which they are taken.
    """
    min_count, max_count = MEASURED_EVENTS
    span_days = float(np.ceil(np.sort(elapsed_days)[:min_count].max(initial=1)))
    indices = np.flatnonzero(elapsed_days <= span_days)
    return np.sort(indices[np.argsort(-magnitudes[indices], kind="stable")[:max_count]]), span_days


def select_main_strand(points_km: np.ndarray) -> np.ndarray:
    """Return the epicentres without those of a side cluster, which would turn the axis and pull it off the fault.

    The strand is four times as wide as the narrowest straight band that holds half of the epicentres (least median of
    squares; Rousseeuw 1984). That keeps all of a uniform cluster, and 99% of a normal one.

    Parameters
    ----------
    points_km
        One row for each epicentre: km east and km north.
    """
    if len(points_km) < MEASURED_EVENTS[0]:
        return points_km
    strikes = np.radians(np.arange(0, 180, 5))
    across_km = points_km @ [np.cos(strikes), -np.sin(strikes)]
    sorted_km, half_count = np.sort(across_km, axis=0), len(points_km) // 2
    widths_km = sorted_km[half_count:] - sorted_km[:-half_count]
    row, column = np.unravel_index(widths_km.argmin(), widths_km.shape)
    centre_km = sorted_km[row, column] + widths_km[row, column] / 2
    is_on_strand = np.abs(across_km[:, column] - centre_km) <= 2 * widths_km[row, column]
    # Fewer than a quarter are the cluster's own scatter, and cutting that off would only elongate it.
    return points_km[is_on_strand] if is_on_strand.mean() < 0.75 else points_km


def _draw_resample_indices(count: int) -> np.ndarray:
    """Return the indices of the data in the first row, and those of a bootstrap resample in each other row."""
    return np.vstack([np.arange(count), np.random.default_rng(0).integers(count, size=(ZONE_RESAMPLE_COUNT, count))])


def _estimate_principal_axis(points_km: np.ndarray) -> tuple[FaultAxis | None, np.ndarray]:
    """Return the principal axis of the epicentres, if they determine one, and its strike in each resample."""
    if len(points_km) < MIN_FIT_EVENTS or not np.ptp(points_km, axis=0).any():
        return None, np.zeros(1)
    resampled_km = points_km.T[:, _draw_resample_indices(len(points_km))]
    east, north = resampled_km - resampled_km.mean(axis=2, keepdims=True)
    # The strike is half the argument of this number, whose modulus is the difference of the two principal variances.
    second_moments = ((north + 1j * east) ** 2).mean(axis=1)
    strikes_deg = np.degrees(np.angle(second_moments)) / 2
    error_deg = float(np.sqrt(np.mean(compute_strike_difference_deg(strikes_deg[1:], strikes_deg[0]) ** 2)))
    variance_sum = np.mean(east[0] ** 2 + north[0] ** 2)
    variance_difference = abs(second_moments[0])
    is_long = variance_sum + variance_difference >= MIN_ELONGATION**2 * (variance_sum - variance_difference)
    is_elongated = bool(is_long and error_deg <= PLANE_ERROR_DEG)
    axis = FaultAxis(
        strike_deg=float(strikes_deg[0] % 180),
        strike_error=error_deg,
        axis_source="aftershocks" if is_elongated else None,
        elongated=is_elongated,
    )
    return axis, strikes_deg[1:]


def find_longest_strike_deg(points_km: np.ndarray) -> float:
    """Return the direction in which the trimmed cluster is longest. Outliers can turn the principal axis from it.

    Parameters
    ----------
    points_km
        One row for each epicentre: km east and km north.
    """
    strikes = np.radians(np.arange(0, 180, 5))
    ends_km = np.quantile(points_km @ [np.sin(strikes), np.cos(strikes)], [TRIMMED_SHARE, 1 - TRIMMED_SHARE], axis=0)
    return float(np.degrees(strikes[np.ptp(ends_km, axis=0).argmax()]))


def estimate_fault_axis(points_km: np.ndarray, planes: Sequence[tuple[float, float]] = ()) -> FaultAxis | None:
    """Estimate the fault's direction from early epicentres and the focal mechanism.

    The first of these that applies gives it: the principal axis of an elongated cluster, if it agrees with a nodal
    plane or none is known; the strike of a gently dipping plane; that of the plane nearer to the principal axis; the
    mean of two similar strikes; and the cluster's longest direction, for which `axis_source` is None.

    Parameters
    ----------
    points_km
        One row for each epicentre: km east and km north.
    planes
        The strike and dip of each of the two nodal planes, in degrees, or nothing.

    Returns
    -------
    FaultAxis or None
        None if the planes do not determine it and the epicentres are too few.

    Examples
    --------
    >>> points_km = np.linspace(0, 100, 50)[:, None] * [0.6, 0.8]
    >>> round(estimate_fault_axis(points_km).strike_deg)
    37
    >>> estimate_fault_axis(points_km[:0], [(203, 10), (25, 80)]).strike_deg
    23.0
    """
    principal_axis, resampled_strikes_deg = _estimate_principal_axis(points_km)
    is_elongated = principal_axis is not None and principal_axis.elongated
    if planes:
        strikes_deg, dips_deg = np.array(planes, float).T
        differences_deg = np.zeros(2)
        if principal_axis:
            differences_deg = compute_strike_difference_deg(strikes_deg, principal_axis.strike_deg)
        if is_elongated and differences_deg.min() <= 2 * PLANE_ERROR_DEG:
            return principal_axis
        if not is_elongated and dips_deg.min() < GENTLE_DIP_DEG:
            strike_deg = strikes_deg[dips_deg.argmin()]
        else:
            strike_deg = _choose_plane_strike(strikes_deg, differences_deg, resampled_strikes_deg)
        if strike_deg is not None:
            return FaultAxis(
                strike_deg=float(strike_deg % 180),
                strike_error=PLANE_ERROR_DEG,
                axis_source="mechanism",
                elongated=is_elongated,
            )
    elif is_elongated:
        return principal_axis
    if principal_axis is None:
        return None
    return replace(principal_axis, strike_deg=find_longest_strike_deg(points_km), axis_source=None)


def _choose_plane_strike(
    strikes_deg: np.ndarray, differences_deg: np.ndarray, resampled_strikes_deg: np.ndarray
) -> float | None:
    """Return the strike of the nodal plane that the epicentres select, or else the mean of two similar strikes.

    `differences_deg` is the angle from each plane to the principal axis. That axis selects the nearer plane if it lies
    clearly off their bisector, and nearly every resample agrees.
    """
    nearer_index = differences_deg.argmin()
    resampled_choices = compute_strike_difference_deg(strikes_deg[:, None], resampled_strikes_deg).argmin(axis=0)
    if np.ptp(differences_deg) / 2 > PLANE_ERROR_DEG and np.mean(resampled_choices == nearer_index) >= 0.975:
        return float(strikes_deg[nearer_index])
    if compute_strike_difference_deg(*strikes_deg) / 2 <= 2 * PLANE_ERROR_DEG:  # the mean agrees with both planes
        return float(np.degrees(np.angle(np.exp(2j * np.radians(strikes_deg)).sum())) / 2)
    return None


def measure_extent(points_km: np.ndarray, strike_deg: float, error_km: float = 0.0) -> ZoneExtent:
    """Measure the length and width of the uniform cluster that has the same central 80% as the epicentres.

    Parameters
    ----------
    points_km
        One row for each epicentre: km east and km north.
    strike_deg
        The direction of the length, in degrees clockwise from north.
    error_km
        The location error. It can only lengthen a cluster, so it reduces only the lower bound.

    Examples
    --------
    >>> round(measure_extent(np.linspace(0, 100, 500)[:, None] * [0.6, 0.8], 37).length_km)
    100
    """
    count = len(points_km)
    if count < MIN_FIT_EVENTS:
        raise NotEstimable.create(
            "zone_too_few_events",
            "Measuring the zone’s length needs {required} early aftershocks close together; this sequence has {count}.",
            required=MIN_FIT_EVENTS,
            count=count,
        )
    along_km, across_km = rotate_to_strike(points_km, strike_deg)
    levels = [TRIMMED_SHARE, 1 - TRIMMED_SHARE]
    # The expected share of a uniform cluster's length that lies between these sample quantiles.
    covered_share = (1 - 2 * TRIMMED_SHARE) * (count - 1) / (count + 1)
    lengths_km = np.ptp(np.quantile(along_km[_draw_resample_indices(count)], levels, axis=1), axis=0) / covered_share
    length_km = float(lengths_km[0])
    width_km = float(np.ptp(np.quantile(across_km, levels)) / covered_share)
    if length_km < 1e-3:
        raise NotEstimable.create(
            "zone_identical_positions", "The early aftershocks nearly all have the same position."
        )
    ln_sampling_margin = Z_95 * np.log(np.maximum(lengths_km[1:], length_km / 10)).std()
    # Location errors alone make a cluster about three errors wide, and no wider than this one. If they explain the
    # whole length, this margin halves the lower bound.
    ln_location_margin = np.log1p(min(3 * error_km, width_km, length_km) ** 2 / length_km**2)
    return ZoneExtent(
        length_km=length_km,
        lower=float(length_km * np.exp(-ln_sampling_margin - ln_location_margin)),
        upper=float(length_km * np.exp(ln_sampling_margin)),
        width_km=width_km,
    )


def locate_axis_ends(points_km: np.ndarray, strike_deg: float, length_km: float) -> np.ndarray:
    """Return the two ends of an axis through the cluster's main strand, as rows of km east and km north.

    Parameters
    ----------
    points_km
        One row for each epicentre: km east and km north.
    strike_deg, length_km
        The direction of the axis, in degrees clockwise from north, and its length.
    """
    along_km, _ = rotate_to_strike(points_km, strike_deg)
    _, across_km = rotate_to_strike(select_main_strand(points_km), strike_deg)
    centre_km = np.quantile(along_km, [TRIMMED_SHARE, 1 - TRIMMED_SHARE]).mean()
    offset_km = np.median(across_km)
    ends_km = np.array([[centre_km - length_km / 2, offset_km], [centre_km + length_km / 2, offset_km]])
    # The transform to distances along and across the strike is its own inverse.
    return rotate_to_strike(ends_km, strike_deg).T
