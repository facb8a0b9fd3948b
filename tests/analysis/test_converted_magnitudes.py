"""Magnitudes on the offset levels that a linear conversion produces."""

import numpy as np
import pytest

from atlas.analysis.magnitudes import detect_magnitude_step, find_lowest_level, is_at_least


def simulate_converted_magnitudes(count, slope, intercept, seed=0):
    """Return magnitudes with b = 1, converted from a scale that was rounded to tenths."""
    exact = 2 + np.random.default_rng(seed).exponential(1 / np.log(10), count)
    return np.round(slope * np.round((exact - intercept) / slope, 1) + intercept, 2)


@pytest.mark.parametrize(("slope", "intercept"), [(0.85, 1.03), (0.67, 2.07), (1.38, -1.79), (1, 0.05), (0.1, 0)])
def test_converted_step_is_detected(slope, intercept):
    magnitudes = simulate_converted_magnitudes(400, slope, intercept)
    assert detect_magnitude_step(magnitudes) == pytest.approx(slope / 10, abs=0.001)


@pytest.mark.parametrize(
    "scales", [[(0.85, 1.03)], [(1.38, -1.79)], [(1, 0.05)], [(0.85, 1.03), (0.67, 2.07), (1, 0)], [(0.1, 0), (1, 0)]]
)
@pytest.mark.parametrize("mc", [2.2, 2.3, 2.4, 2.45])
def test_b_is_unbiased_at_any_threshold(scales, mc):
    samples = [simulate_converted_magnitudes(40_000, *scale, seed) for seed, scale in enumerate(scales)]
    magnitudes = np.concatenate(samples)
    delta_m = detect_magnitude_step(magnitudes)
    complete_magnitudes = magnitudes[is_at_least(magnitudes, mc)]
    mean_excess = complete_magnitudes.mean() - find_lowest_level(complete_magnitudes, mc, delta_m)
    assert np.log10(1 + delta_m / mean_excess) / delta_m == pytest.approx(1, abs=0.025)
