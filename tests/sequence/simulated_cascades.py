"""Clustered sequences with no hole, drawn without any of the product's code."""

import numpy as np


def simulate_cascade(rng, direct_count, branching_ratio, end_days=365.0):
    """Return the days and magnitudes of an ETAS cascade with p = 1, b = 1 and α = 0.9."""

    def draw_magnitudes(count):
        return -np.log10(1 - rng.random(count) * (1 - 1e-4))

    def draw_delays(count, c):
        return c * ((1 + end_days / c) ** rng.random(count) - 1)

    mean_weight = (1 - 10**-0.4) / 0.1
    days, magnitudes = [draw_delays(direct_count, 0.02)], [draw_magnitudes(direct_count)]
    while len(days[-1]):
        parent_days = np.repeat(days[-1], rng.poisson(branching_ratio * 10 ** (0.9 * magnitudes[-1]) / mean_weight))
        child_days = parent_days + draw_delays(len(parent_days), 0.003)
        days.append(child_days[child_days < end_days])
        magnitudes.append(draw_magnitudes(len(days[-1])))
    order = np.argsort(np.concatenate(days))
    return np.concatenate(days)[order], 2 + np.concatenate(magnitudes)[order].round(1)
