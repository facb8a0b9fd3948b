"""A sequence along its rupture: whether the zone expands, and whether its parts have the same decay exponent."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from scipy.special import stdtrit

from atlas.analysis.background import MONTH_DAYS, compute_missing_days
from atlas.analysis.laws.observations import Gaps
from atlas.analysis.statistics import Z_95
from atlas.errors import NotEstimable
from atlas.fields import About, Array
from atlas.units import DAYS, KM

COMPASS_DIRECTIONS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")
KM_PER_DECADE = "km for each tenfold of time"

# With fewer events in a time slice, the ends of its central 90% are single outliers.
SLICE_EVENTS = 25
MIN_SLICES = 5
MAX_SLICES = 12
# A trend against lg t needs this many decades of time.
MIN_DECADES = 1.0
# A measured background is subtracted, and events are used while it is at most this share of the rate.
MEASURED_SHARE = 0.1
# An unknown background is at most the rate late in the window, and events are used while that is at most this share.
UNKNOWN_SHARE = 0.05
# Successive slices share clusters, so the scatter about a line understates the error of its slope. On simulated ETAS
# sequences the interval covers about 90% without this factor, and 95% or more with it.
CLUSTERING_ERROR_FACTOR = 1.3
# The share of a slice's events that lies beyond each of its ends.
TAIL_SHARE = 0.05
# Over three decades of time, this difference in p changes the ratio of two rates less than threefold.
MAX_P_DIFFERENCE = 0.15

CoolingStatus = Literal["together", "apart", "unresolved"]


@dataclass(frozen=True)
class SpatialBackground:
    """The rate of the zone's earthquakes before the mainshock, and their positions along the strike."""

    per_day: float
    along_km: np.ndarray

    @classmethod
    def from_earlier_events(cls, per_day: float, days: np.ndarray, along_km: np.ndarray) -> SpatialBackground:
        """Drop each month with over three times the background count, since its positions are those of a sequence."""
        _, month_indices, monthly_counts = np.unique(days // MONTH_DAYS, return_inverse=True, return_counts=True)
        return cls(per_day, along_km[monthly_counts[month_indices] <= 3 * (per_day * MONTH_DAYS + 1)])


@dataclass(frozen=True)
class TimeSlices:
    """Successive groups of events. Their counts are equal, so a small-sample bias is the same in each."""

    along_km: np.ndarray  # the position of each event, with a row for each slice
    lg_days: np.ndarray  # the mean of lg t in each slice
    edges_days: np.ndarray
    background_counts: np.ndarray  # the expected number of background events in each slice
    background_km: np.ndarray  # a sample of the positions of background events, ascending

    def compute_background_share(self, from_km: float, to_km: float) -> float:
        """Return the share of `background_km` in [from_km, to_km), or 0 if it is empty."""
        return float(_count_within(self.background_km, from_km, to_km) / max(len(self.background_km), 1))


@dataclass(frozen=True, kw_only=True)
class Expansion:
    """The growth, against lg t, of the length that holds the central 90% of the aftershocks."""

    km_per_decade: Annotated[
        float, About("The growth rate of the length that holds the central 90% of the events", KM_PER_DECADE)
    ]
    lower: Annotated[float, About("The lower 95% bound of the growth rate", KM_PER_DECADE)]
    upper: Annotated[float, About("The upper 95% bound of the growth rate", KM_PER_DECADE)]
    length_km: Annotated[float, About("The length of the central 90%, as a mean over the time slices", KM)]
    n: Annotated[int, About("The number of events on which the growth is measured")]
    min_magnitude: Annotated[float, About("The magnitude threshold of the measured events")]
    start_days: Annotated[float, About("The time of the first measured event", DAYS)]
    end_days: Annotated[float, About("The time of the last measured event, before the background matters", DAYS)]
    days: Annotated[np.ndarray, Array(), About("The geometric mean of the times in each slice", DAYS)]
    from_km: Annotated[np.ndarray, Array(digits=None), About("The start of the central 90% in each slice", KM)]
    to_km: Annotated[np.ndarray, Array(digits=None), About("The end of the central 90% in each slice", KM)]


@dataclass(frozen=True, kw_only=True)
class ExponentDifference:
    """The difference in the decay exponent p between one part of a rupture and the rest."""

    p_difference: Annotated[float, About("The decay exponent p of this part, less that of the rest of the rupture")]
    lower: Annotated[float, About("The lower 95% bound of the difference in p")]
    upper: Annotated[float, About("The upper 95% bound of the difference in p")]


def rotate_to_strike(points_km: np.ndarray, strike_deg: float) -> np.ndarray:
    """Transform positions to a row of km along the strike, and a row of km to the right of it.

    Parameters
    ----------
    points_km
        One row for each point: km east and km north.
    strike_deg
        The strike, in degrees clockwise from north.

    Examples
    --------
    >>> rotate_to_strike(np.array([[3.0, -4.0]]), 90).round(6).tolist()
    [[3.0], [4.0]]
    """
    east, north = np.sin(np.radians(strike_deg)), np.cos(np.radians(strike_deg))
    return np.array([[east, north], [north, -east]]) @ points_km.T


def get_compass_direction(azimuth_deg: float) -> str:
    """Return the name of the nearest of the eight compass points.

    Parameters
    ----------
    azimuth_deg
        The direction, in degrees clockwise from north.

    Examples
    --------
    >>> get_compass_direction(160), get_compass_direction(340)
    ('south', 'north')
    """
    return COMPASS_DIRECTIONS[round(azimuth_deg / 45) % 8]


def split_into_time_slices(
    days: np.ndarray, along_km: np.ndarray, end_days: float, background: SpatialBackground | None, gaps: Gaps = ()
) -> TimeSlices:
    """Split the aftershocks into slices of equal counts, up to the time at which the background starts to matter.

    Parameters
    ----------
    days
        The times of the events at or above a threshold, in days after the mainshock, ascending.
    along_km
        The position of each along the strike.
    end_days
        The time to which those events are complete, apart from `gaps`.
    background
        The zone's earlier events at that threshold, if they are known.
    gaps
        The start and end, in days, of each interval that the catalogue lacks.
    """
    required_count = SLICE_EVENTS * MIN_SLICES
    if len(days) < required_count:
        raise NotEstimable.create(
            "expansion_too_few_events",
            "Measuring the zone’s growth needs {required} events at or above the threshold; this sequence has {count}.",
            required=required_count,
            count=len(days),
        )
    usable_count = _count_events_above_background(days, end_days, background, gaps)
    if usable_count < required_count:
        raise NotEstimable.create(
            "expansion_background_dominates",
            "Measuring the zone’s growth needs {required} events from the time when aftershocks far outnumber "
            "background events; this sequence has {count}.",
            required=required_count,
            count=usable_count,
        )
    slice_count = min(usable_count // SLICE_EVENTS, MAX_SLICES)
    indices = np.arange(usable_count // slice_count * slice_count).reshape(slice_count, -1)
    lg_days = np.log10(days[indices]).mean(axis=1)
    if np.ptp(lg_days) < MIN_DECADES:
        raise NotEstimable.create(
            "expansion_time_span_too_short",
            "The zone’s growth is not measured: the usable events span less than a factor of ten in time.",
        )
    edges_days = days[[0, *indices[:, -1]]]
    if background is None or not len(background.along_km):
        return TimeSlices(along_km[indices], lg_days, edges_days, np.zeros(slice_count), np.empty(0))
    background_counts = background.per_day * _compute_recorded_days(edges_days[:-1], edges_days[1:], gaps)
    return TimeSlices(along_km[indices], lg_days, edges_days, background_counts, np.sort(background.along_km))


def _compute_recorded_days(start_days: np.ndarray, end_days: np.ndarray, gaps: Gaps) -> np.ndarray:
    return end_days - start_days - compute_missing_days(start_days, end_days, gaps)


def _count_events_above_background(
    days: np.ndarray, end_days: float, background: SpatialBackground | None, gaps: Gaps
) -> int:
    """Count the events up to the last one at which the background is a small enough share of the rate."""
    if background:
        background_per_day = background.per_day
        max_share = MEASURED_SHARE
    else:
        late_days = _compute_recorded_days(np.array([end_days / 2]), np.array([end_days]), gaps)[0]
        background_per_day = np.count_nonzero(days > end_days / 2) / (late_days or np.inf)
        max_share = UNKNOWN_SHARE
    # The rate at an event at time t is measured from t/2 to t.
    recent_counts = np.arange(1, len(days) + 1) - np.searchsorted(days, days / 2)
    background_counts = background_per_day * _compute_recorded_days(days / 2, days, gaps)
    usable_indices = np.flatnonzero(background_counts <= max_share * recent_counts)
    return int(usable_indices[-1]) + 1 if len(usable_indices) else 0


def _fit_slope(x: np.ndarray, y: np.ndarray, y_errors: np.ndarray) -> tuple[float, float]:
    """Return the least-squares slope of `y` on `x`, and the half-width of its 95% interval.

    The half-width is the larger of two: from the counting errors `y_errors`, and from the scatter about the line.

    >>> np.round(_fit_slope(np.arange(5.0), 2 * np.arange(5.0), np.ones(5)), 2).tolist()
    [2.0, 0.62]
    """
    offsets = x - x.mean()
    degrees_of_freedom = len(x) - 2
    weights = offsets / (offsets @ offsets)
    slope = weights @ y
    scatter_error = np.sqrt(((y - y.mean() - slope * offsets) ** 2).sum() / degrees_of_freedom / (offsets @ offsets))
    scatter_margin = CLUSTERING_ERROR_FACTOR * stdtrit(degrees_of_freedom, 0.975) * scatter_error
    counting_margin = Z_95 * np.sqrt(((weights * y_errors) ** 2).sum())
    return float(slope), float(max(counting_margin, scatter_margin))


def estimate_expansion(slices: TimeSlices, min_magnitude: float) -> Expansion:
    """Fit L = L₁ + v lg t, where L is the length that holds the central 90% of a slice, and v is in km per decade.

    The background is first subtracted from each slice, since it fills the zone at late times and so mimics growth.

    Parameters
    ----------
    slices
        The aftershocks' positions along the strike, by time.
    min_magnitude
        The threshold at which they were selected. It is only recorded in the result.
    """
    ends_km, length_errors_km = [], []
    for along_km, background_count in zip(np.sort(slices.along_km), slices.background_counts, strict=True):
        aftershock_count = len(along_km) - background_count
        background_ranks = np.searchsorted(slices.background_km, along_km)
        background_below = background_count * background_ranks / max(len(slices.background_km), 1)
        start_km, start_error_km = _estimate_lower_end(along_km, background_below, aftershock_count)
        # The upper end is the lower end of the mirrored positions.
        background_above = background_count - background_below[::-1]
        mirrored_end_km, end_error_km = _estimate_lower_end(-along_km[::-1], background_above, aftershock_count)
        ends_km.append((start_km, -mirrored_end_km))
        length_errors_km.append(np.hypot(start_error_km, end_error_km))
    from_km, to_km = np.array(ends_km).T
    km_per_decade, margin = _fit_slope(slices.lg_days, to_km - from_km, np.array(length_errors_km))
    return Expansion(
        km_per_decade=km_per_decade,
        lower=km_per_decade - margin,
        upper=km_per_decade + margin,
        length_km=float((to_km - from_km).mean()),
        n=slices.along_km.size,
        min_magnitude=min_magnitude,
        start_days=float(slices.edges_days[0]),
        end_days=float(slices.edges_days[-1]),
        days=10**slices.lg_days,
        from_km=from_km.round(2),
        to_km=to_km.round(2),
    )


def _estimate_lower_end(
    along_km: np.ndarray, background_below: np.ndarray, aftershock_count: float
) -> tuple[float, float]:
    """Return the TAIL_SHARE quantile of the aftershocks' positions and its standard error, in km.

    `along_km` is ascending, and `background_below` is the expected number of background events below each position.
    """
    # Noise can make the corrected rank cross a value several times. Sorting takes the middle of those crossings.
    ranks = np.sort(np.arange(1, len(along_km) + 1) - background_below)
    target_rank = TAIL_SHARE * (aftershock_count + 1)
    # The error is read from the ranks that lie one binomial standard deviation to either side.
    rank_error = np.sqrt(target_rank + np.interp(target_rank, ranks, background_below))
    lower_km, end_km, upper_km = np.interp(target_rank + rank_error * np.array([-1.0, 0.0, 1.0]), ranks, along_km)
    return float(end_km), float(upper_km - lower_km) / 2


def _count_within(along_km: np.ndarray, from_km: float, to_km: float) -> np.ndarray:
    return np.count_nonzero((along_km >= from_km) & (along_km < to_km), axis=-1)


def estimate_exponent_difference(slices: TimeSlices, from_km: float, to_km: float) -> ExponentDifference:
    """Estimate Δp, a part's decay exponent less that of the rest, from odds(an event lies in the part) ∝ t^−Δp.

    The odds do not depend on the share of events that the catalogue misses at each time.

    Parameters
    ----------
    slices
        The aftershocks' positions along the strike, by time.
    from_km, to_km
        The limits of the part along the strike. Either may be infinite.
    """
    inside_counts = _count_within(slices.along_km, from_km, to_km)
    # The first row is of the part, and the second of the rest.
    counts = np.array([inside_counts, slices.along_km.shape[1] - inside_counts])
    background_share = slices.compute_background_share(from_km, to_km)
    background_counts = np.outer([background_share, 1 - background_share], slices.background_counts)
    aftershock_counts = np.maximum(counts - background_counts, 0) + 0.5
    ln_odds = np.log(aftershock_counts[1] / aftershock_counts[0])
    ln_odds_errors = np.sqrt(((counts + 0.5) / aftershock_counts**2).sum(axis=0))
    difference, margin = _fit_slope(np.log(10) * slices.lg_days, ln_odds, ln_odds_errors)
    return ExponentDifference(p_difference=difference, lower=difference - margin, upper=difference + margin)


def classify_cooling(differences: Sequence[ExponentDifference]) -> CoolingStatus:
    """Test whether the parts of a rupture decay at the same rate. A wide interval that holds zero does not show it.

    Parameters
    ----------
    differences
        The difference in p between each part and the rest.

    Returns
    -------
    str
        "together" if every interval lies within ±MAX_P_DIFFERENCE; otherwise "apart" if one excludes zero, and
        "unresolved" if none does.

    Examples
    --------
    >>> for lower, upper in [(-0.1, 0.1), (0.05, 0.3), (-0.3, 0.3)]:
    ...     print(classify_cooling([ExponentDifference(p_difference=0.1, lower=lower, upper=upper)]))
    together
    apart
    unresolved
    """
    if all(max(-difference.lower, difference.upper) <= MAX_P_DIFFERENCE for difference in differences):
        return "together"
    return "apart" if any(difference.lower * difference.upper > 0 for difference in differences) else "unresolved"
