"""The rate of earthquakes in a zone before its mainshock: a constant part, and the decay of an earlier sequence."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from scipy.special import pdtrc

from atlas.analysis.laws.observations import Gaps
from atlas.analysis.laws.omori import integrate_power_law
from atlas.errors import NotEstimable
from atlas.fields import About
from atlas.units import DAYS, PER_DAY

MONTH_DAYS = 365.25 / 12
# Half a year of catalogue, without the last month, which holds the foreshocks.
MIN_MONTHS = 5
# A month whose count exceeds the mean by this many Poisson standard deviations, plus two events, holds a sequence.
BURST_DEVIATIONS = 4.0
# The relative change of a zone's recorded rate from year to year, from both the seismicity and the network.
TYPICAL_ANNUAL_DRIFT = 0.4
# A month, or a longer bin, is excluded if more than this share of it is in catalogue gaps.
MAX_MISSING_SHARE = 0.05

# The exponent of an earlier sequence, and its error. It is fixed at a typical value, because the time before the
# mainshock spans too little of that decay to estimate it.
EARLIER_SEQUENCE_P = 1.1
EARLIER_SEQUENCE_P_ERROR = 0.2
# A younger sequence is foreshocks, whose few days cannot be extrapolated for a year. An older one is negligible.
MIN_EARLIER_AGE_DAYS = 30.0
MAX_EARLIER_AGE_DAYS = 1100.0
# K is the median over this many bins in the later half of the earlier sequence. Bursts and foreshocks affect few.
EARLIER_BIN_COUNT = 5
# The median bin must hold this many events, and its count must be significant at this level against the constant rate.
MIN_EARLIER_EVENTS = 3
EARLIER_SIGNIFICANCE = 0.01
# K must be two standard errors above zero. The fluctuations of a swarm fail this test.
MAX_EARLIER_RELATIVE_ERROR = 0.5


@dataclass(frozen=True)
class EarlierSequence:
    """A sequence that began before the mainshock, at negative `onset_days`, with the rate K/(t − onset_days)^p."""

    onset_days: Annotated[float, About("The start of the earlier sequence, which is negative", DAYS)]
    K: Annotated[float, About("K in its rate K/(t − onset_days)^1.1 at or above the threshold", "events·days^0.1")]
    relative_error: Annotated[float, About("The relative standard error of the earlier sequence's rate in the window")]

    def compute_expected_counts(self, edges_days: np.ndarray) -> np.ndarray:
        """Return the expected number of its events between consecutive `edges_days`."""
        return self.K * integrate_power_law(edges_days[:-1], edges_days[1:], -self.onset_days, EARLIER_SEQUENCE_P)


@dataclass(frozen=True)
class SteadyRate:
    """The constant rate to expect in the year after the mainshock."""

    per_day: Annotated[float, About("The background rate at or above the threshold", PER_DAY)]
    error: Annotated[float, About("The standard error of the background rate, as a forecast for one year", PER_DAY)]
    count: Annotated[int, About("The number of events from which the background rate is estimated")]
    years: Annotated[float, About("The time from which the background rate is estimated", "years")]


@dataclass(frozen=True)
class Background(SteadyRate):
    """The constant rate, and the decay of any earlier sequence."""

    earlier_sequence: EarlierSequence | None = None  # adds to the constant rate

    def scale_rate(self, share: float) -> Background:
        """Return the background of a `share` of the events, such as those above a higher magnitude threshold."""
        earlier = self.earlier_sequence
        scaled_earlier = replace(earlier, K=share * earlier.K) if earlier else None
        return replace(self, per_day=share * self.per_day, error=share * self.error, earlier_sequence=scaled_earlier)


def compute_missing_days(starts_days: np.ndarray, ends_days: np.ndarray, gaps: Gaps) -> np.ndarray:
    """Return the number of days that lie in `gaps`, for each interval from `starts_days` to `ends_days`."""
    overlaps = (
        np.maximum(np.minimum(ends_days, gap_end) - np.maximum(starts_days, gap_start), 0)
        for gap_start, gap_end in gaps
    )
    return sum(overlaps, np.zeros(len(starts_days)))


def is_recorded(edges_days: np.ndarray, gaps: Gaps) -> np.ndarray:
    """Return a mask of the bins between `edges_days` that have at most MAX_MISSING_SHARE of their time in `gaps`."""
    return compute_missing_days(edges_days[:-1], edges_days[1:], gaps) <= MAX_MISSING_SHARE * np.diff(edges_days)


def estimate_background(days: np.ndarray, start_days: float, gaps: Gaps = ()) -> Background:
    """Estimate the constant rate as the mean count of whole months before the mainshock.

    The last month, months with gaps, and months that hold a sequence are excluded. The error combines the scatter of
    the monthly counts with the drift between years.

    Parameters
    ----------
    days
        The times of the zone's events, in days after the mainshock.
    start_days
        The start of the catalogue, which is negative.
    gaps
        The intervals that the catalogue does not cover.

    >>> round(estimate_background(np.append(np.arange(-3650.0, 0, 10), np.full(200, -500.0)), -3650).per_day, 2)
    0.1
    """
    month_count = max(int(-start_days / MONTH_DAYS + MAX_MISSING_SHARE) - 1, 0)
    edges = -MONTH_DAYS * np.arange(month_count + 1, 0, -1)
    counts = np.diff(np.searchsorted(np.sort(days), edges))[is_recorded(edges, gaps)]
    if len(counts) < MIN_MONTHS:
        raise NotEstimable.create(
            "background_too_short", "The background rate needs half a year of catalogue before the mainshock."
        )
    while counts.max() > counts.mean() + BURST_DEVIATIONS * np.sqrt(counts.mean()) + 2:
        counts = counts[counts < counts.max()]
    variance_of_mean = max(counts.sum(), counts.var() * len(counts), 1) / len(counts) ** 2
    return Background(
        per_day=float(counts.mean()) / MONTH_DAYS,
        error=float(np.sqrt(variance_of_mean + _estimate_drift_variance(counts))) / MONTH_DAYS,
        count=int(counts.sum()),
        years=len(counts) / 12,
    )


def find_earlier_sequence(
    days: np.ndarray, magnitudes: np.ndarray, steady_per_day: float, end_days: float
) -> EarlierSequence | None:
    """Return the earlier sequence that still decays in the zone, or None.

    Each earthquake that is larger than all later ones before the mainshock is a candidate onset. The result is the
    largest candidate whose decay is still significant.

    Parameters
    ----------
    days, magnitudes
        The zone's events before and after the mainshock, in ascending order of time, in days.
    steady_per_day
        The constant background rate, in events per day.
    end_days
        The end of the mainshock's window.

    >>> days = np.geomspace(0.1, 500, 2000) - 100
    >>> find_earlier_sequence(days, np.r_[6.0, np.full(1999, 3.0)], 0.0, 365).onset_days
    -99.9
    """
    newest_first = np.flatnonzero((days >= -MAX_EARLIER_AGE_DAYS) & (days <= -MIN_EARLIER_AGE_DAYS))[::-1]
    _, record_indices = np.unique(np.maximum.accumulate(magnitudes[newest_first]), return_index=True)
    for onset_days in days[newest_first[record_indices[::-1]]].tolist():
        if sequence := _fit_earlier_sequence(onset_days, days, steady_per_day, end_days):
            return sequence
    return None


def _estimate_drift_variance(monthly_counts: np.ndarray) -> float:
    """Return the variance of a year's mean monthly count, beyond Poisson. The typical drift counts as one year."""
    yearly_means = monthly_counts[len(monthly_counts) % 12 :].reshape(-1, 12).mean(axis=1)
    degrees_of_freedom = max(len(yearly_means) - 1, 0)
    observed_variance = max(yearly_means.var(ddof=1) - yearly_means.mean() / 12, 0) if degrees_of_freedom else 0
    prior_variance = (TYPICAL_ANNUAL_DRIFT * monthly_counts.mean()) ** 2
    return float((prior_variance + degrees_of_freedom * observed_variance) / (1 + degrees_of_freedom))


def _fit_earlier_sequence(
    onset_days: float, days: np.ndarray, steady_per_day: float, end_days: float
) -> EarlierSequence | None:
    """Return the sequence that starts at `onset_days`, or None if its rate before the mainshock is not significant."""
    unit_sequence = EarlierSequence(onset_days, 1.0, 0.0)

    def estimate_k_by_bin(counts: np.ndarray, edges: np.ndarray) -> np.ndarray:
        return (counts - steady_per_day * np.diff(edges)) / unit_sequence.compute_expected_counts(edges)

    edges = np.linspace(onset_days / 2, 0, EARLIER_BIN_COUNT + 1)
    counts, _ = np.histogram(days, edges)
    median_count = np.median(counts)
    steady_count = steady_per_day * -onset_days / 2 / EARLIER_BIN_COUNT
    if median_count < MIN_EARLIER_EVENTS or pdtrc(median_count - 1, steady_count) > EARLIER_SIGNIFICANCE:
        return None
    k_by_bin = estimate_k_by_bin(counts, edges)
    median_k = np.median(k_by_bin)
    # The sequence cannot have more events in the second half of the window than were observed there.
    (max_k,) = estimate_k_by_bin(*np.histogram(days, np.array([end_days / 2, end_days])))
    k = float(min(median_k, max_k))

    # 1.48 converts a median absolute deviation to a standard deviation, and 1.25/√n gives the error of a median.
    relative_scatter = max(1.48 * np.median(abs(k_by_bin / median_k - 1)), median_count**-0.5)
    median_error = 1.25 * relative_scatter / np.sqrt(EARLIER_BIN_COUNT)
    # The error of p acts over the extrapolation from the centre of the bins to the centre of the window.
    extrapolation_error = EARLIER_SEQUENCE_P_ERROR * np.log((end_days / 2 - onset_days) / (-0.75 * onset_days))
    relative_error = float(np.hypot(median_error, extrapolation_error))
    if k > 0 and relative_error < MAX_EARLIER_RELATIVE_ERROR:
        return EarlierSequence(onset_days, k, relative_error)
    return None
