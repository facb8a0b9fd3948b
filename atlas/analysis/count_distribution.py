"""The distribution of a forecast count: a mixture of Poisson or of negative binomial components."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import betainc, gammaln, pdtr

# This floor keeps the log score finite for a law whose rate has fallen to zero.
MIN_MEAN_COUNT = 1e-9


@dataclass(frozen=True)
class CountDistribution:
    """The distributions of several counts. Each array has a row for each count, and a column for each component.

    A component is Poisson. With `dispersions`, its mean m is itself gamma-distributed with the squared coefficient of
    variation d, which makes the component negative binomial with variance m + d m².

    Attributes
    ----------
    weights
        The probability of each component. Each row sums to 1.
    means
        The mean count m of each component.
    dispersions
        The d of each component, or None for Poisson components.

    Examples
    --------
    >>> CountDistribution.from_poisson_means([10.0]).compute_range_95().tolist()
    [[4, 16]]
    """

    weights: np.ndarray
    means: np.ndarray
    dispersions: np.ndarray | None = None

    @classmethod
    def from_poisson_means(cls, means: Sequence[float] | np.ndarray) -> Self:
        """Create one Poisson distribution for each of the mean counts `means`."""
        column = np.maximum(np.reshape(means, (-1, 1)), MIN_MEAN_COUNT)
        return cls(np.ones_like(column), column)

    def with_dispersion(self, dispersion: float) -> Self:
        """Return the same weights and means, with negative binomial components that all have this `dispersion`."""
        return replace(self, dispersions=np.full_like(self.means, dispersion))

    @property
    def mean(self) -> np.ndarray:
        """The mean count of each row."""
        return (self.weights * self.means).sum(axis=1)

    def compute_log_probability(self, counts: np.ndarray) -> np.ndarray:
        """Return ln P(N = n) for each row and its element n of `counts`. This is the log score."""
        count = counts[:, None]
        if self.dispersions is None:
            log_terms = count * np.log(self.means) - self.means
        else:
            shape, odds = 1 / self.dispersions, self.means * self.dispersions
            log_terms = (
                gammaln(count + shape) - gammaln(shape) + count * np.log(odds) - (count + shape) * np.log1p(odds)
            )
        return np.logaddexp.reduce(log_terms + np.log(self.weights), axis=1) - gammaln(counts + 1)

    def compute_occurrence_probability(self) -> np.ndarray:
        """Return P(N ≥ 1) for each row."""
        if self.dispersions is None:
            log_zero_probability = -self.means
        else:
            log_zero_probability = -np.log1p(self.means * self.dispersions) / self.dispersions
        return np.minimum((self.weights * -np.expm1(log_zero_probability)).sum(axis=1), 1.0)

    def compute_cdf(self, count: int) -> np.ndarray:
        """Return P(N ≤ `count`) for each row."""
        return self._compute_row_cdf(np.arange(len(self.means)), np.full(len(self.means), count))

    def compute_range_95(self) -> np.ndarray:
        """Return two columns: each row's 2.5% quantile, and the least count that brings the range to 95%.

        Small counts have no lower tail to exclude, so two equal tails would give a range of 97.5% or more.
        """
        row_count = len(self.means)
        lower = np.zeros(row_count, int)
        upper_levels = np.full(row_count, 0.95)
        # Most ranges of strong aftershocks begin at zero, which needs no search.
        rows = np.flatnonzero(self.compute_occurrence_probability() > 0.975)
        if len(rows):
            lower[rows] = self._search_quantiles(rows, np.full(len(rows), 0.025))
            lower_tails = self._compute_row_cdf(rows, np.maximum(lower[rows] - 1, 0))
            upper_levels[rows] += np.where(lower[rows] > 0, lower_tails, 0.0)
        return np.column_stack((lower, self._search_quantiles(np.arange(row_count), upper_levels)))

    def compute_quantiles(self, levels: Sequence[float]) -> np.ndarray:
        """Return the least n with P(N ≤ n) ≥ level, with a column for each of the probabilities `levels`."""
        rows = np.arange(len(self.means))
        return self._search_quantiles(rows.repeat(len(levels)), np.tile(levels, len(rows))).reshape(len(rows), -1)

    def _search_quantiles(self, rows: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Bisect for the quantile of each of `rows` at its level, between the bounds of Cantelli's inequality."""
        weights, means = self.weights[rows], self.means[rows]
        mean = np.vecdot(weights, means)
        second_moments = means + means**2 * (1 if self.dispersions is None else 1 + self.dispersions[rows])
        deviation = np.sqrt(np.maximum(np.vecdot(weights, second_moments) - mean**2, 0))
        low = np.maximum(np.floor(mean - deviation * np.sqrt(1 / levels - 1)), 0).astype(int)
        high = np.ceil(mean + deviation * np.sqrt(levels / (1 - levels))).astype(int)
        while len(active := np.flatnonzero(low < high)):
            middle = (low[active] + high[active]) // 2
            is_reached = self._compute_row_cdf(rows[active], middle) >= levels[active]
            low[active] = np.where(is_reached, low[active], middle + 1)
            high[active] = np.where(is_reached, middle, high[active])
        return low

    def _compute_row_cdf(self, rows: np.ndarray, counts: np.ndarray) -> np.ndarray:
        means, count = self.means[rows], counts[:, None]
        if self.dispersions is None:
            component_cdfs = pdtr(count, means)
        else:
            dispersions = self.dispersions[rows]
            component_cdfs = betainc(1 / dispersions, count + 1, 1 / (1 + means * dispersions))
        return (self.weights[rows] * component_cdfs).sum(axis=1)
