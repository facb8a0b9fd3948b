"""Simulated sequences with a known σ(t) or known triggers. This module does not use the package's code."""

import numpy as np

START_DAYS = 0.01
END_DAYS = 365.0
C_DAYS = 0.05
GRID_DAYS = np.geomspace(START_DAYS, END_DAYS, 6000)

# 1/n(t) up to a constant factor, by the shape of σ(t).
INVERSE_RATES = {
    "constant": lambda t: t + C_DAYS,
    "p = 1.3": lambda t: (t + C_DAYS) ** 1.3,
    "p = 0.7": lambda t: (t + C_DAYS) ** 0.7,
    "late drift": lambda t: (t + C_DAYS) * (1 + t / 20) ** 0.4,
    "step": lambda t: t + C_DAYS + 3 * np.maximum(t - 30, 0),
    "p = 0.87": lambda t: (t + C_DAYS) ** 0.87,
    "p = 1.14": lambda t: (t + C_DAYS) ** 1.14,
    "threefold step": lambda t: t + C_DAYS + 2 * np.maximum(t - 30, 0),
    "rising": lambda t: 1 / (t + 20),
}


def simulate_sequence(shape, expected_count, seed):
    """Return the event times for a `shape` in INVERSE_RATES, and the true σ as a function of time."""
    inverse_rate = INVERSE_RATES[shape]
    step_integrals = np.diff(GRID_DAYS) / inverse_rate((GRID_DAYS[1:] + GRID_DAYS[:-1]) / 2)
    cumulative = np.concatenate([[0], np.cumsum(step_integrals)])
    rng = np.random.default_rng(seed)
    days = np.sort(np.interp(rng.uniform(0, cumulative[-1], rng.poisson(expected_count)), cumulative, GRID_DAYS))

    def compute_true_sigma(t):
        return (inverse_rate(t + 1e-6) - inverse_rate(t)) / 1e-6 * cumulative[-1] / expected_count

    return days, compute_true_sigma


def simulate_clustered_sequences(seed, sequence_count=150, echo=0.0, modulation=0.0):
    """Return the event times, in hours, of Omori sequences in which some events trigger bursts.

    `echo` is the relative excess of the rate around hour 3. `modulation` is the relative amplitude of an oscillation
    with a period of 53.9 minutes.
    """
    rng = np.random.default_rng(seed)
    parent_sequences = np.repeat(np.arange(sequence_count), rng.poisson(rng.lognormal(3, 0.9, sequence_count)))
    parent_hours = 0.3 * (40 ** rng.random(len(parent_sequences)))
    offspring_counts = rng.poisson(0.3 * np.minimum(rng.pareto(1.3, len(parent_sequences)), 60))
    # The lags extend to 12 hours, because an earlier cut-off would be a real change in the slope of the rate.
    lags = 0.03 * (400 ** rng.random(offspring_counts.sum()) - 1)
    sequence_indices = np.append(parent_sequences, np.repeat(parent_sequences, offspring_counts))
    hours = np.append(parent_hours, np.repeat(parent_hours, offspring_counts) + lags)
    relative_rates = 1 + echo * (np.abs(hours - 3) < 0.25) + modulation * np.sin(2 * np.pi * hours * 60 / 53.9)
    is_kept = rng.random(len(hours)) < relative_rates / 1.5
    return [hours[is_kept & (sequence_indices == index)] for index in range(sequence_count)]
