"""The decay in the first hours, which tells a first phase of σ = 0 (Zotov and Guglielmi 2025) from missed events."""

from dataclasses import dataclass

import numpy as np

from atlas.analysis.completeness import get_early_completeness
from atlas.analysis.magnitudes import is_at_least
from atlas.analysis.sigma_classic import compute_saturated_shares
from atlas.analysis.statistics import MIN_SAMPLE_SIZE, RESAMPLE_COUNT, Interval, summarize_bootstrap
from atlas.errors import NotEstimable

# Before the start even large aftershocks are missed, and Tohoku's recorded rate is flat until the end.
FIRST_PHASE_DAYS = (0.01, 0.3)
# The width of each half of that window, in ln t.
HALF_LOG_WIDTH = float(np.log(FIRST_PHASE_DAYS[1] / FIRST_PHASE_DAYS[0]) / 2)


@dataclass(frozen=True, kw_only=True)
class FirstHours:
    """One sequence's counts in the two halves, in log time, of FIRST_PHASE_DAYS.

    `recorded_counts` are from the Mc of later times up, and `complete_counts` are of events too large to be missed.
    `saturated_share` is the share of the recorded events expected in the second half, if σ is constant and every event
    below Mc(t) is missed.
    """

    recorded_counts: list[int]
    complete_counts: list[int]
    saturated_share: float


def count_first_hours(days: np.ndarray, magnitudes: np.ndarray, mainshock_magnitude: float, mc: float) -> FirstHours:
    """Count the aftershocks in each half of FIRST_PHASE_DAYS, above `mc` and above the published Mc(t) at its start.

    Parameters
    ----------
    days, magnitudes
        The aftershocks of every magnitude, with their times in days after the mainshock.
    mainshock_magnitude
        The magnitude that sets Mc(t).
    mc
        The magnitude of completeness at later times.
    """
    edges_days = np.geomspace(*FIRST_PHASE_DAYS, 3)
    completeness = get_early_completeness(mainshock_magnitude, mc)
    initial_mc = max(float(completeness.compute_mc(edges_days[:1])[0]), mc)
    return FirstHours(
        recorded_counts=np.histogram(days[is_at_least(magnitudes, mc)], edges_days)[0].tolist(),
        complete_counts=np.histogram(days[is_at_least(magnitudes, initial_mc)], edges_days)[0].tolist(),
        saturated_share=round(float(compute_saturated_shares(edges_days, completeness, mc)[1]), 4),
    )


def estimate_pooled_exponent(counts: np.ndarray, later_shares: np.ndarray | None = None) -> Interval:
    """Estimate p of a rate t^−p from pooled sequences: p = 1 − ln(N₂ / N₁) / HALF_LOG_WIDTH.

    N₁ and N₂ are the summed counts in the two halves. The interval comes from resampling the sequences.

    Parameters
    ----------
    counts
        A row for each sequence, with its counts in the two halves of FIRST_PHASE_DAYS.
    later_shares
        If given, each sequence's events are redistributed at random, with this probability of the second half.

    Examples
    --------
    >>> round(estimate_pooled_exponent(np.full((6, 2), 50)).value, 6)
    1.0
    """
    totals = counts.sum(axis=1)
    if np.count_nonzero(totals) < MIN_SAMPLE_SIZE:
        raise NotEstimable.create(
            "first_hours_too_few_sequences",
            "Needs {required} sequences with such events in their first hours.",
            required=MIN_SAMPLE_SIZE,
        )
    rng = np.random.default_rng(0)
    resamples = rng.integers(len(counts), size=(RESAMPLE_COUNT, len(counts)))
    # The first row is the data, and the others are its resamples.
    indices = np.vstack([np.arange(len(counts)), resamples])
    if later_shares is None:
        later_counts = counts[indices, 1]
    else:
        later_counts = np.vstack([totals * later_shares, rng.binomial(totals[resamples], later_shares[resamples])])
    earlier_counts = totals[indices] - later_counts
    # Half an event keeps the logarithm finite where a half is empty.
    ratios = (later_counts.sum(axis=1) + 0.5) / (earlier_counts.sum(axis=1) + 0.5)
    return summarize_bootstrap(1 - np.log(ratios) / HALF_LOG_WIDTH)
