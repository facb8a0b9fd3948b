"""Simulated ETAS sequences and their mean rate. This module does not use the package's code."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

END_DAYS = 365.0
MIN_MAGNITUDE = 3.0
BIN_EDGES_DAYS = np.r_[0, np.geomspace(1e-4, 1.2 * END_DAYS, 500)]
BIN_CENTERS_DAYS = (BIN_EDGES_DAYS[1:] + BIN_EDGES_DAYS[:-1]) / 2


@dataclass(frozen=True)
class Cascade:
    """An ETAS model with b = 1 and no background."""

    branching: float  # the mean number of direct aftershocks of an aftershock, within a year
    alpha: float = 2.0
    mainshock_magnitude: float = 7.0
    direct_count: int = 600  # the mean number of direct aftershocks of the mainshock
    c: float = 0.02
    p: float = 1.15

    def simulate_events(self, seed):
        """Return the ascending times and the magnitudes of one simulated sequence."""
        rng = np.random.default_rng(seed)
        generation_days, generation_excesses = [], []
        parent_days = np.zeros(1)
        expected_counts = np.array([self.direct_count])
        while len(parent_days):
            trigger_days = np.repeat(parent_days, rng.poisson(expected_counts))
            lags = np.interp(rng.random(len(trigger_days)), self._compute_lag_cdf(BIN_EDGES_DAYS), BIN_EDGES_DAYS)
            offspring_days = trigger_days + lags
            parent_days = offspring_days[offspring_days < END_DAYS]
            magnitude_excesses = self._compute_excess_quantiles(rng.random(len(parent_days)))
            expected_counts = self.branching * np.exp(self.alpha * magnitude_excesses) / self._mean_productivity
            generation_days.append(parent_days)
            generation_excesses.append(magnitude_excesses)
        days = np.concatenate(generation_days)
        order = np.argsort(days)
        return days[order], MIN_MAGNITUDE + np.concatenate(generation_excesses)[order]

    @cached_property
    def mean_rate(self):
        """The mean rate at BIN_CENTERS_DAYS, from the renewal equation."""
        bin_widths = np.diff(BIN_EDGES_DAYS)
        # The parents of each bin are spread over eight times within it.
        parent_days = BIN_EDGES_DAYS[:-1] + (np.arange(8)[:, None] + 0.5) / 8 * bin_widths
        cumulative_shares = self._compute_lag_cdf(np.maximum(BIN_EDGES_DAYS[:, None, None] - parent_days, 0)).mean(
            axis=1
        )
        renewal_matrix = np.eye(len(bin_widths)) - self.branching * np.diff(cumulative_shares, axis=0)
        direct_counts = self.direct_count * np.diff(self._compute_lag_cdf(BIN_EDGES_DAYS))
        return np.linalg.solve(renewal_matrix, direct_counts) / bin_widths

    def compute_sigma(self, days):
        """Return σ = d(1/n)/dt of the mean rate n at `days`."""
        return np.interp(days, BIN_CENTERS_DAYS, np.gradient(1 / self.mean_rate, BIN_CENTERS_DAYS))

    def build_mean_sequence(self, event_count=200_000):
        """Return times at the quantiles of the mean rate, and the ratio of `event_count` to the mean count."""
        cumulative_counts = np.r_[0, np.cumsum(self.mean_rate * np.diff(BIN_EDGES_DAYS))]
        quantiles = (np.arange(event_count) + 0.5) / event_count
        days = np.interp(quantiles * cumulative_counts[-1], cumulative_counts, BIN_EDGES_DAYS)
        return days, event_count / cumulative_counts[-1]

    def _compute_lag_cdf(self, lag):
        """Return the share of a year's direct aftershocks that occur within `lag` days."""
        q = 1 - self.p
        return ((lag + self.c) ** q - self.c**q) / ((END_DAYS + self.c) ** q - self.c**q)

    def _compute_excess_quantiles(self, probabilities):
        """Return quantiles of M − MIN_MAGNITUDE under the Gutenberg–Richter law, truncated at the mainshock."""
        return -np.log10(1 - probabilities * (1 - 10 ** (MIN_MAGNITUDE - self.mainshock_magnitude)))

    @cached_property
    def _mean_productivity(self):
        magnitude_excesses = np.linspace(0, self.mainshock_magnitude - MIN_MAGNITUDE, 4001)
        return np.average(np.exp(self.alpha * magnitude_excesses), weights=10**-magnitude_excesses)
