"""The classic estimate of σ(t) (Guglielmi et al. 2019), the epoch read from it, and null models for both."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import numpy as np
from scipy.special import exprel

from atlas.analysis.completeness import EarlyCompleteness
from atlas.analysis.laws.observations import Gaps
from atlas.analysis.sigma import select_window_events
from atlas.errors import NotEstimable
from atlas.fields import About, Array
from atlas.units import DAYS, PER_DAY, PER_EVENT, to_days

# By default every bin holds the same count, so bins widen as the rate falls and width/count is an unbiased 1/n.
TARGET_BIN_COUNT, MIN_BIN_EVENTS = 120, 4
# By default the moving average spans this share of the bins, within these limits.
SMOOTH_SHARE, MIN_SMOOTH_BINS, MAX_SMOOTH_BINS = 0.08, 3, 21
MIN_BIN_COUNT = 4
# Daily bins and a moving average over this many give the paper's figure of Northridge.
SMOOTH_DAYS = 21
# The epoch ends when σ differs from its running mean by this multiple of that mean: when it doubles or reaches zero.
EPOCH_TOLERANCE = 1.0
# A null model need only resemble the sequence, so its c and p come from these grids.
C_GRID_DAYS, P_GRID = np.geomspace(0.003, 10, 9), np.linspace(0.6, 1.8, 13)
# In the clustered null model, this many of the largest aftershocks start sequences of their own, with this c.
NULL_PARENT_COUNT, NULL_PARENT_C_DAYS = 30, 0.05
EM_ITERATIONS = 60


@dataclass(frozen=True, kw_only=True)
class ClassicSigma:
    """σ(t) by binning, smoothing and differentiating, with the intermediate curves."""

    days: Annotated[np.ndarray, Array(), About("The midpoints of the bins", DAYS)]
    rate: Annotated[np.ndarray, Array(), About("The rate of events n in each bin", PER_DAY)]
    g: Annotated[np.ndarray, Array(), About("The proper time g = 1/n − 1/n₀ in each bin", DAYS)]
    g_smooth: Annotated[np.ndarray, Array(), About("The moving average of g", DAYS)]
    sigma: Annotated[np.ndarray, Array(), About("σ in each bin: the smoothed slope of `g_smooth`", PER_EVENT)]
    piece: Annotated[
        np.ndarray, Array(int), About("The number of gaps in the catalogue before each bin; the curves break at a gap")
    ]
    bin_days: Annotated[float | None, About("The width of the bins; null if they widen with time", DAYS)]
    smooth_bins: Annotated[int, About("The number of bins in the moving average")]
    bins: Annotated[int, About("The total number of bins, of which the curves may omit some")]

    def select_points(self, indices: np.ndarray) -> ClassicSigma:
        """Return a copy whose curves have only the bins in `indices`."""
        return replace(self, **{name: getattr(self, name)[indices] for name in _CURVE_FIELDS})


_CURVE_FIELDS = "days", "rate", "g", "g_smooth", "sigma", "piece"


def sigma_classic(
    days: np.ndarray, start_days: float, end_days: float, bin_days: float | None = None, smooth_bins: int | None = None
) -> ClassicSigma:
    """Estimate σ(t) as Guglielmi et al. (2019) do: bin the events, form g = 1/n − 1/n₀, smooth and differentiate.

    Parameters
    ----------
    days
        Times of the aftershocks: days, or differences of times in any unit.
    start_days, end_days
        The interval to use.
    bin_days
        The width of the bins. By default they widen as the rate falls. An empty bin, where g is undefined, joins
        the next.
    smooth_bins
        The length of the moving averages, one on g and one on σ. By default it grows with the number of bins.
        Beyond the center of the outermost average, σ keeps that average's value.

    Returns
    -------
    ClassicSigma
        The `rate`, `g`, `g_smooth` and `sigma` at each of `days`.

    >>> days = np.geomspace(1, 100, 4606)  # n = 1000/t, so σ = 0.001
    >>> round(float(np.median(sigma_classic(days, 1, 100, bin_days=1, smooth_bins=21).sigma)), 4)
    0.001
    """
    start_days, end_days = float(to_days(start_days)), float(to_days(end_days))
    days = select_window_events(to_days(days), start_days, end_days)
    bin_days = float(to_days(bin_days)) if bin_days else None
    bin_ends, counts = _bin_events(days, start_days, end_days, bin_days)
    widths = np.diff(bin_ends, prepend=start_days)
    centers_days = bin_ends - widths / 2
    rate = counts / widths
    g = 1 / rate - 1 / rate[0]
    # The default length is odd, so that the average is centred.
    smooth_bins = smooth_bins or int(np.clip(SMOOTH_SHARE * len(g), MIN_SMOOTH_BINS, MAX_SMOOTH_BINS)) | 1
    # Of bins of one width the first hold the most events, so only there is a narrow average precise.
    average = partial(_compute_moving_average, length=smooth_bins, narrows_at_start=bool(bin_days))
    # Time is averaged like g, so that a straight g stays straight on uneven bins.
    smooth_days, g_smooth = average(centers_days), average(g)
    sigma = np.interp(centers_days, average(smooth_days), average(np.gradient(g_smooth, smooth_days)))
    extrapolated_days = centers_days - centers_days.clip(smooth_days[0], smooth_days[-1])
    return ClassicSigma(
        days=centers_days,
        rate=rate,
        g=g,
        g_smooth=np.interp(centers_days, smooth_days, g_smooth) + sigma * extrapolated_days,
        sigma=sigma,
        piece=np.zeros(len(g), int),
        bin_days=bin_days,
        smooth_bins=smooth_bins,
        bins=len(g),
    )


def _bin_events(
    days: np.ndarray, start_days: float, end_days: float, bin_days: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the end in days and the count of each bin that has events."""
    if bin_days:
        bin_ends = start_days + bin_days * np.unique(np.maximum(np.ceil((days - start_days) / bin_days), 1))
        bin_ends = bin_ends[bin_ends <= end_days + 1e-9]
    else:
        events_per_bin = max(len(days) // TARGET_BIN_COUNT, MIN_BIN_EVENTS)
        bin_ends = np.unique(days[events_per_bin - 1 :: events_per_bin])
        bin_ends = bin_ends[bin_ends > start_days]
    counts = np.diff(np.searchsorted(days, bin_ends + 1e-12, side="right"), prepend=0)
    has_events = counts > 0
    if has_events.sum() < MIN_BIN_COUNT:
        raise NotEstimable.create(
            "classic_too_few_bins",
            "The classic estimate needs {required} bins with events; there are {count}.",
            required=MIN_BIN_COUNT,
            count=has_events.sum(),
        )
    return bin_ends[has_events], counts[has_events]


def _compute_moving_average(values: np.ndarray, length: int, narrows_at_start: bool) -> np.ndarray:
    """Return the mean over `length` values, truncated at the ends. With `narrows_at_start` it stays centred there."""
    indices = np.arange(len(values))
    length = min(length, len(values))
    starts = np.maximum(indices - (length - 1) // 2, 0)
    stops = np.minimum(indices + np.minimum(indices if narrows_at_start else length, length // 2) + 1, len(values))
    cumulative_sums = np.concatenate([[0], np.cumsum(values)])
    return (cumulative_sums[stops] - cumulative_sums[starts]) / (stops - starts)


def estimate_classic_across_gaps(
    days: np.ndarray, end_days: float, gaps: Gaps, bin_days: float | None, smooth_bins: int | None
) -> ClassicSigma:
    """Apply `sigma_classic` from the mainshock on, to each interval between gaps that has enough events.

    The intervals share one n₀, so g is continuous across them.

    Parameters
    ----------
    days
        Times of the aftershocks, in days.
    end_days
        The end of the window.
    gaps
        The intervals that the catalogue lacks, in days.
    bin_days, smooth_bins
        As for `sigma_classic`.
    """
    parts, errors = [], []
    for part_start_days, part_end_days in np.r_[0, np.ravel(gaps), end_days].reshape(-1, 2):
        try:
            # The event that ends a gap is the origin of the first bin, and is not counted.
            part_days = days[days > part_start_days]
            parts.append(sigma_classic(part_days, part_start_days, part_end_days, bin_days, smooth_bins))
        except NotEstimable as error:
            errors.append(error)
    if not parts:
        raise errors[-1]
    g_offsets = np.concatenate([np.full(part.bins, 1 / part.rate[0] - 1 / parts[0].rate[0]) for part in parts])
    centers_days, rate, g, g_smooth, sigma = np.hstack(
        [[part.days, part.rate, part.g, part.g_smooth, part.sigma] for part in parts]
    )
    return replace(
        parts[0],
        days=centers_days,
        rate=rate,
        g=g + g_offsets,
        g_smooth=g_smooth + g_offsets,
        sigma=sigma,
        piece=np.searchsorted([gap_start_days for gap_start_days, _ in gaps], centers_days),
        bins=len(centers_days),
    )


def find_classic_epoch_end(
    counts: np.ndarray, smooth_days: int = SMOOTH_DAYS, tolerance: float = EPOCH_TOLERANCE
) -> tuple[float, bool]:
    """Find the day on which the classic σ first departs from its running mean.

    The first half of the moving average's length is not tested, since the curve is not fully smoothed there.

    Parameters
    ----------
    counts
        The number of events on each day after the mainshock.
    smooth_days
        The length of the moving averages, in days.
    tolerance
        The departure that ends the epoch, as a multiple of the running mean.

    Returns
    -------
    tuple
        The day, and whether it is censored because the record ends before σ departs.

    >>> steady = np.round(1e4 / np.arange(1.0, 201))
    >>> find_classic_epoch_end(steady), find_classic_epoch_end(np.r_[steady[:100], steady[:100]])[1]
    ((200.0, True), False)
    """
    days = np.repeat(np.arange(len(counts)) + 0.5, counts.astype(int))
    curve = sigma_classic(days, 0, len(counts), 1.0, smooth_days)
    running_mean = np.cumsum(curve.sigma) / np.arange(1, len(curve.sigma) + 1)
    departs = (np.abs(curve.sigma - running_mean) > tolerance * running_mean) & (curve.days > smooth_days / 2)
    return (float(curve.days[departs.argmax()]), False) if departs.any() else (float(len(counts)), True)


def _integrate_daily(day_count: int, onset_days: np.ndarray, c: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Return the integral of (t − onset + c)^−p over each of `day_count` days, along a new last axis."""
    log_times = np.log1p(np.maximum(np.arange(day_count + 1) - onset_days[..., None], 0) / c[..., None])
    return np.diff(c[..., None] ** (1 - p[..., None]) * log_times * exprel((1 - p[..., None]) * log_times))


def _fit_best_mixture(shapes: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the daily means of the most likely candidate, with its components weighted by the EM algorithm.

    The axes of `shapes` are candidate, component and day.
    """
    shapes = shapes / np.maximum(shapes.sum(axis=2, keepdims=True), 1e-300)
    weights = np.full((len(shapes), 1, shapes.shape[1]), counts.sum() / shapes.shape[1])
    for _ in range(EM_ITERATIONS):
        weights = weights * ((counts / (weights @ shapes)) @ shapes.swapaxes(1, 2))
    means = (weights @ shapes)[:, 0]
    return means[(np.log(means) @ counts).argmax()]


def fit_hyperbola_counts(counts: np.ndarray) -> np.ndarray:
    """Return the daily means of the best fit of K/(t + c), which has one σ for ever.

    Parameters
    ----------
    counts
        The number of events on each day after the mainshock.

    >>> fit_hyperbola_counts(1000 * np.diff(np.log(np.arange(101) + 1.3)))[[0, 9]].round(-1).tolist()
    [570.0, 90.0]
    """
    return _fit_best_mixture(_integrate_daily(len(counts), np.zeros(1), C_GRID_DAYS, np.ones(1))[:, None], counts)


def fit_clustered_counts(counts: np.ndarray, days: np.ndarray, magnitudes: np.ndarray) -> np.ndarray:
    """Return the daily means of the best fit of μ + K/(t + c)^p + K₁ Σ 10^Mⱼ/(t − tⱼ + c₁)^p.

    The sum is over the `NULL_PARENT_COUNT` largest aftershocks.

    Parameters
    ----------
    counts
        The number of events on each day after the mainshock.
    days, magnitudes
        The times in days and the magnitudes of the aftershocks.
    """
    parents = np.argsort(-magnitudes, kind="stable")[:NULL_PARENT_COUNT]
    productivities = 10 ** (magnitudes[parents] - magnitudes.max())
    primary = _integrate_daily(len(counts), np.zeros(1), C_GRID_DAYS[:, None], P_GRID)
    secondary = productivities @ _integrate_daily(
        len(counts), days[parents], np.array([NULL_PARENT_C_DAYS]), P_GRID[:, None]
    )
    shapes = np.stack(np.broadcast_arrays(primary, secondary, np.ones(len(counts))), axis=2)
    return _fit_best_mixture(shapes.reshape(-1, 3, len(counts)), counts)


def compute_saturated_shares(edges_days: np.ndarray, early: EarlyCompleteness, threshold: float) -> np.ndarray:
    """Return each bin's share of the recorded events, for a rate 1/t and b = 1, if all below Mc(t) are missed.

    Parameters
    ----------
    edges_days
        The edges of the bins, in days.
    early
        The relation for Mc(t).
    threshold
        The magnitude from which events are counted.

    >>> from atlas.analysis.completeness import get_early_completeness
    >>> shares = compute_saturated_shares(np.array([0.01, 0.02, 0.05]), get_early_completeness(9.0, 4.5), 4.5)
    >>> shares.round(2).tolist()
    [0.25, 0.75]
    """
    sub_edges_days = np.geomspace(edges_days[:-1], edges_days[1:], 41)
    mc = early.compute_mc(np.sqrt(sub_edges_days[1:] * sub_edges_days[:-1]))
    recorded_share = 10 ** -np.maximum(mc - threshold, 0)
    counts = (recorded_share * np.diff(np.log(sub_edges_days), axis=0)).sum(axis=0)
    return counts / counts.sum()
