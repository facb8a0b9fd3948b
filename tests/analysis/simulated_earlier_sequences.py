"""Simulated zones in which the mainshock strikes after earlier activity, and the scores of σ(t) in them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from atlas.analysis.background import estimate_background, find_earlier_sequence
from atlas.analysis.epoch import estimate_sigma
from tests.simulated import END_DAYS, START_DAYS, simulate_sequence

STEADY_PER_DAY = 0.05
CATALOG_START_DAYS = -3652.0
# Earlier activity that does not continue past the mainshock. Each function returns its onset and its other times.
NULL_SCENARIOS = {
    "one earlier shock": lambda rng: (-200, []),
    "a sequence that has died out": lambda rng: (-200, -200 + rng.exponential(3, 500)),
    "foreshocks": lambda rng: (-40, -rng.exponential(1, 300)),
    "a swarm that ended": lambda rng: (-120, rng.uniform(-120, -50, 400)),
}


class SigmaScores(NamedTuple):
    """The accuracy of σ(t) over days 30–300."""

    median_ratio: float  # of the estimate to the true σ
    coverage: float  # the share of times at which the 95% band contains the true σ


def sample_decay_days(rng, onset_days, k, p):
    """Return event times at the rate k/(t − onset_days)^p, from one day after the onset, for p ≥ 1."""
    lags = np.exp(rng.uniform(0, 7, rng.poisson(k * 7)))
    return onset_days + lags[rng.random(len(lags)) < lags ** (1 - p)]


def simulate_zone(seed, simulate_earlier_activity):
    """Return a zone's event times around a sequence of constant σ, its estimated background, and the true σ(t)."""
    rng = np.random.default_rng([seed, 2])
    aftershock_days, true_sigma = simulate_sequence("constant", 1000, seed)
    steady_count = rng.poisson(STEADY_PER_DAY * (END_DAYS - CATALOG_START_DAYS))
    steady_days = rng.uniform(CATALOG_START_DAYS, END_DAYS, steady_count)
    onset_days, earlier_days = simulate_earlier_activity(rng)
    days = np.concatenate([[onset_days], aftershock_days, steady_days, earlier_days])
    magnitudes = np.append(6.5, 3 + rng.exponential(1 / np.log(10), len(days) - 1).clip(max=3))
    order = np.argsort(days)
    days, magnitudes = days[order], magnitudes[order]
    background = estimate_background(days, CATALOG_START_DAYS)
    earlier_sequence = find_earlier_sequence(days, magnitudes, background.per_day, END_DAYS)
    return days, replace(background, earlier_sequence=earlier_sequence), true_sigma


def score_sigma(p, run_count, *, subtract_earlier_sequence):
    """Score σ(t) in zones where a sequence with the exponent `p` began 100 days before the mainshock."""
    ratios, coverages = [], []
    for seed in range(run_count):
        days, background, true_sigma = simulate_zone(
            seed, lambda rng: (-100, sample_decay_days(rng, -100, 200 * 100 ** (p - 1), p))
        )
        if not subtract_earlier_sequence:
            background = replace(background, earlier_sequence=None)
        curve = estimate_sigma(days, START_DAYS, END_DAYS, background=background)
        is_scored = (curve.days >= 30) & (curve.days <= 300)
        true_values = true_sigma(curve.days)
        ratios.append(np.median((curve.sigma / true_values)[is_scored]))
        coverages.append(((curve.lower <= true_values) & (true_values <= curve.upper))[is_scored].mean())
    return SigmaScores(np.median(ratios), np.mean(coverages))


def estimate_false_positive_rate(scenario, run_count):
    """Return the share of runs of `scenario`, a key of NULL_SCENARIOS, in which an earlier sequence is found."""
    backgrounds = (simulate_zone(seed, NULL_SCENARIOS[scenario])[1] for seed in range(run_count))
    return np.mean([background.earlier_sequence is not None for background in backgrounds])
