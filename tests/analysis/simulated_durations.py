"""Ten-year sequences on a steady background, with a known duration, simulated without any of the product's code."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

DECADE_DAYS = 3652.5
C_DAYS = 0.02


@dataclass(frozen=True)
class SimulatedZone:
    """Direct aftershocks occur at the rate k/(t + c)^p, on a background whose mean rate is `per_day`.

    Each event has a mean of `branching` offspring, by the same law.
    """

    k: float
    per_day: float
    p: float = 1.1
    branching: float = 0.0

    def simulate_days(self, seed):
        return self.simulate_events(seed)[0]

    def simulate_events(self, seed):
        """Return a row of times and one of magnitudes, from ten years before the mainshock to ten years after it."""
        rng = np.random.default_rng(seed)
        independent_count = rng.poisson(3 * DECADE_DAYS * self.per_day * (1 - self.branching))
        background = self._add_offspring(rng, rng.uniform(-2 * DECADE_DAYS, DECADE_DAYS, independent_count))
        events = np.hstack([background, self._simulate_aftershocks(rng, self.k)])
        events = events[:, np.argsort(events[0])]
        return events[:, np.abs(events[0]) < DECADE_DAYS]

    @property
    def mainshock_magnitude(self):
        """The magnitude that has the productivity `k` at a branching ratio of 0.5. The threshold is 0."""
        return max(np.log10(1 + self.k * self._kernel_integral * 3.748 / 0.5) / 0.8, 3.0)

    @cached_property
    def duration_days(self):
        """The time at which the mean rate of aftershocks, of all generations, equals the background rate."""
        large_k = 3e4  # so that one simulation gives the mean rate
        edges_days = np.geomspace(1, DECADE_DAYS, 25)
        counts, _ = np.histogram(self._simulate_aftershocks(np.random.default_rng(0), large_k)[0], edges_days)
        rates = counts / np.diff(edges_days) * self.k / large_k
        ln_centres = np.log(edges_days[1:] * edges_days[:-1]) / 2
        return float(np.exp(np.interp(-np.log(self.per_day), -np.log(rates), ln_centres)))

    def compute_own_duration_days(self, days, magnitudes):
        """Return when the true rate of one run, with its bursts, falls to twice `per_day` for the next year."""
        edges_days = np.geomspace(1, DECADE_DAYS, 120)
        lags = (edges_days[:, None] - np.append(days, 0)).clip(0, DECADE_DAYS)
        amplitudes = np.append(self.branching * 10 ** (0.8 * magnitudes) / 3.748 / self._kernel_integral, self.k)
        excess_counts = (lags + C_DAYS) ** (1 - self.p) @ amplitudes / (1 - self.p)
        excess_counts -= self.per_day * (1 + self.branching) * edges_days
        for start_days, count in zip(edges_days, excess_counts, strict=True):
            if count >= excess_counts[(edges_days >= start_days) & (edges_days <= start_days + 365)].max():
                break
        return start_days

    @property
    def _kernel_integral(self):
        """The integral of 1/(t + c)^p over ten years."""
        return (C_DAYS ** (1 - self.p) - (DECADE_DAYS + C_DAYS) ** (1 - self.p)) / (self.p - 1)

    def _draw_lags(self, rng, count):
        integrals = rng.random(count) * self._kernel_integral
        return (C_DAYS ** (1 - self.p) - integrals * (self.p - 1)) ** (1 / (1 - self.p)) - C_DAYS

    def _add_offspring(self, rng, days):
        generations, magnitudes = [days], []
        while len(generations[-1]):
            # Magnitudes span three units with b = 1, and the productivity 10^(0.8 M) has the mean 3.748.
            magnitudes.append(-np.log10(1 - 0.999 * rng.random(len(generations[-1]))))
            productivities = 10 ** (0.8 * magnitudes[-1]) / 3.748
            parent_days = np.repeat(generations[-1], rng.poisson(self.branching * productivities))
            generations.append(parent_days + self._draw_lags(rng, len(parent_days)))
        return np.array([np.concatenate(generations), np.concatenate([*magnitudes, []])])

    def _simulate_aftershocks(self, rng, k):
        return self._add_offspring(rng, self._draw_lags(rng, rng.poisson(k * self._kernel_integral)))
