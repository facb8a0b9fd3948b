"""The uncertainty of forecast scores that are summed over many sequences."""

from collections.abc import Sequence

import numpy as np

from atlas.analysis.statistics import LONG_TAIL_RESAMPLE_COUNT, Interval, draw_bootstrap_weights

# Resampling fewer sequences than this says little about how other sequences would score.
MIN_RESAMPLED_SEQUENCES = 5


def resample_sequences(sequence_count: int) -> np.ndarray:
    """Draw bootstrap resamples of whole sequences (Efron 1979), with a fixed seed.

    Parameters
    ----------
    sequence_count
        The number of sequences.

    Returns
    -------
    ndarray
        How often each sequence (a column) occurs in each resample (a row). The first row is the sample itself, and is
        the only row if there are fewer than MIN_RESAMPLED_SEQUENCES.
    """
    if sequence_count < MIN_RESAMPLED_SEQUENCES:
        return np.ones((1, sequence_count))
    return draw_bootstrap_weights(sequence_count, LONG_TAIL_RESAMPLE_COUNT)


def estimate_pooled_ratio(weights: np.ndarray, numerators: np.ndarray, denominators: np.ndarray) -> Interval | None:
    """Estimate Σ numerators / Σ denominators, with a 95% percentile bootstrap interval.

    Parameters
    ----------
    weights
        The result of `resample_sequences`.
    numerators, denominators
        One value for each sequence.

    Returns
    -------
    Interval or None
        None if the denominators sum to zero. It has no bounds unless MIN_RESAMPLED_SEQUENCES of them are nonzero.
    """
    numerator_sums, denominator_sums = weights @ numerators, weights @ denominators
    if not denominator_sums[0]:
        return None
    is_defined = denominator_sums > 0
    ratios = numerator_sums[is_defined] / denominator_sums[is_defined]
    if np.count_nonzero(denominators) < MIN_RESAMPLED_SEQUENCES:
        return Interval(value=float(ratios[0]), lower=None, upper=None)
    tail_count = len(ratios) // 40
    lower, upper = np.sort(ratios)[[tail_count, -1 - tail_count]].tolist()
    return Interval(value=float(ratios[0]), lower=lower, upper=upper)


def compute_success_range(probabilities: Sequence[float]) -> tuple[int, int]:
    """Compute the central 95% range of the Poisson binomial distribution: how many of some independent events occur.

    Parameters
    ----------
    probabilities
        The probability of each event.

    Examples
    --------
    >>> compute_success_range([0.5] * 100)
    (40, 60)
    """
    mass = np.ones(1)
    for probability in probabilities:
        mass = np.convolve(mass, (1 - probability, probability))
    lower, upper = mass.cumsum().searchsorted((0.025, 0.975)).tolist()
    return lower, upper
