import numpy as np
import pytest

from atlas import NotEstimable, b_value
from atlas.analysis.completeness import estimate_mc_by_curvature, estimate_mc_by_stability, get_early_completeness
from atlas.analysis.magnitudes import detect_magnitude_step, estimate_b_positive, estimate_stable_b


def simulate_magnitudes(count, b=1.0, delta_m=0.1, seed=0, min_magnitude=2.0):
    exact = min_magnitude - delta_m / 2 + np.random.default_rng(seed).exponential(1 / (b * np.log(10)), count)
    return (np.round(exact / delta_m) * delta_m).round(6) if delta_m else exact


def simulate_mixed_scales(count, seed):
    """Return magnitudes with b = 1.2, of which most small ones are on a local scale that lies 0.6 lower."""
    exact = simulate_magnitudes(count, 1.2, 0, seed, min_magnitude=4.0)
    is_local = np.random.default_rng(seed + 1).random(count) < np.clip((4.7 - exact) / 0.5, 0, 1)
    return (exact - 0.6 * is_local).round(1)


def compute_coverage(estimates, true_b):
    return np.mean([abs(estimate.b - true_b) < 1.96 * estimate.error for estimate in estimates])


@pytest.mark.parametrize("delta_m", [0, 0.01, 0.1, 0.5])
def test_b_and_its_error_are_accurate_for_any_step(delta_m):
    assert detect_magnitude_step(simulate_magnitudes(500, delta_m=delta_m)) == delta_m
    estimates = [b_value(simulate_magnitudes(400, 1.2, delta_m, seed), 2.0, delta_m) for seed in range(200)]
    assert np.mean([estimate.b for estimate in estimates]) == pytest.approx(1.2, abs=0.02)
    assert 0.88 <= compute_coverage(estimates, 1.2) <= 0.99


def test_threshold_between_steps_is_rounded_up():
    magnitudes = simulate_magnitudes(2000)
    assert b_value(magnitudes, 2.45, 0.1).b == pytest.approx(b_value(magnitudes, 2.5, 0.1).b)


@pytest.mark.filterwarnings("ignore:No magnitude lies between mc:UserWarning")
def test_b_positive_is_robust_to_early_incompleteness():
    magnitudes = simulate_magnitudes(40_000)
    recorded = magnitudes[magnitudes >= np.linspace(3.5, 2.0, len(magnitudes))]
    assert b_value(recorded, 2.0, 0.1).b < 0.7
    assert estimate_b_positive(recorded, 0.1).b == pytest.approx(1.0, abs=0.05)


def test_both_mc_estimators_find_detection_limit():
    magnitudes = simulate_magnitudes(100_000, min_magnitude=1.0)
    detection_probabilities = 10 ** np.minimum(3 * (magnitudes - 2.0), 0)
    recorded = magnitudes[np.random.default_rng(1).random(len(magnitudes)) < detection_probabilities]
    assert estimate_mc_by_curvature(recorded, 0.1).mc == pytest.approx(2.2)
    assert estimate_mc_by_stability(recorded, 0.1) == pytest.approx(2.0, abs=0.11)


@pytest.mark.parametrize(
    ("magnitudes", "code"),
    [
        (np.empty(0), "b_too_few_events"),
        (simulate_magnitudes(10), "b_too_few_events"),
        (np.full(100, 3.0), "b_identical_magnitudes"),
    ],
)
def test_few_or_identical_magnitudes_are_not_estimable(magnitudes, code):
    with pytest.raises(NotEstimable) as raised:
        b_value(magnitudes, 2.0, 0.1)
    assert raised.value.reason.code == code
    with pytest.raises(NotEstimable):
        estimate_mc_by_curvature(magnitudes, 0.1)


def test_early_completeness_matches_helmstetter_and_page():
    assert get_early_completeness(6.7, 2.95).find_completeness_time(2.95) == pytest.approx(0.1)  # 6.7 − 4.5 + 0.75
    assert get_early_completeness(9.0, 5.25).find_completeness_time(5.25) == pytest.approx(0.1)  # 4.5 − 0.25 + 1


def test_stable_b_raises_threshold_above_bend_of_mixed_scales():
    samples = [simulate_mixed_scales(5000, seed) for seed in range(40)]
    assert max(b_value(magnitudes, 4.0, 0.1).b for magnitudes in samples) < 0.85
    estimates = [estimate_stable_b(magnitudes, 4.0, 0.1) for magnitudes in samples]
    assert np.median([estimate.b for estimate in estimates]) == pytest.approx(1.2, abs=0.17)
    assert compute_coverage(estimates, 1.2) >= 0.9


def test_stable_b_keeps_fixed_threshold_and_reports_bend_as_error():
    magnitudes = simulate_mixed_scales(5000, 0)
    estimate = estimate_stable_b(magnitudes, 4.0, 0.1, is_threshold_fixed=True)
    expected = b_value(magnitudes, 4.0, 0.1)
    assert (estimate.b, estimate.counting_error, estimate.min_magnitude) == (expected.b, expected.error, 4.0)
    assert estimate.threshold_error > 5 * estimate.counting_error


@pytest.mark.parametrize("count", [50, 300, 5000])
def test_stable_b_keeps_threshold_for_single_scale(count):
    samples = [simulate_magnitudes(count, seed=seed) for seed in range(100)]
    estimates = [estimate_stable_b(magnitudes, 2.0, 0.1) for magnitudes in samples]
    expected_b = np.mean([b_value(magnitudes, 2.0, 0.1).b for magnitudes in samples])
    assert np.mean([estimate.min_magnitude == 2.0 for estimate in estimates]) >= 0.88
    assert np.mean([estimate.b for estimate in estimates]) == pytest.approx(expected_b, abs=0.02)
    assert compute_coverage(estimates, 1.0) >= 0.93
