"""The forecast models and Baranov's daily scheme, on simulated Omori–Utsu sequences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from atlas.analysis.daily_scheme import DailyScheme, forecast_omori_counts, run_daily_scheme
from atlas.analysis.forecast import AtlasModel, compute_exceedance_moments
from atlas.analysis.forecast_input import ForecastInput, ForecastWindow
from atlas.analysis.laws import Observations, OmoriUtsu, fit
from atlas.analysis.realtime import ZoneRecord
from atlas.analysis.reasenberg_jones import forecast_reasenberg_jones


def simulate_input(seed=0, start_days=0.05, b=1.0, mainshock_magnitude=7.5, **omori_parameters):
    rng = np.random.default_rng(seed)
    window = Observations(np.empty(0), start_days, 365, mainshock_magnitudes=(mainshock_magnitude,))
    events = OmoriUtsu().simulate({"K": 30, "c": 0.05, "p": 1.1} | omori_parameters, window, rng)
    magnitudes = np.round(4.45 + rng.exponential(1 / (b * np.log(10)), len(events.days)), 1)
    magnitudes = np.minimum(magnitudes, mainshock_magnitude - 0.5)  # A larger earthquake would end the sheet.
    return ForecastInput(replace(events, magnitudes=magnitudes), 4.5, background_per_day=0.0)


@pytest.mark.parametrize("seed", range(12))
def test_grid_forecast_matches_separate_fits(seed):
    omori_parameters = {"K": 8 + 5 * seed, "p": 0.8 + seed / 15, "c": 10.0 ** -(1 + seed % 2)}
    events = simulate_input(seed, start_days=0.1 * (seed % 3), **omori_parameters).events
    days = np.array([2.0, 5, 20, 180])
    expected = [fit(OmoriUtsu(), events.truncate_at(day)).forecast_count(2 * day) for day in days]
    assert forecast_omori_counts(events, days) == pytest.approx(expected, rel=0.02)


def test_daily_totals_match_manual_calculation():
    events = Observations([0.01, 0.5, 1.5, 1.8, 3.5, 5], 0.1, 6, [5, 4, 4, 5, 4, 5], (7,))
    scheme = DailyScheme(ForecastInput(events, 4.0), np.array([1.0, 2, 3]), np.array([4.0, 1, 3]))
    totals = scheme.compute_totals(4.0)
    assert totals.predicted.tolist() == [6, 6, 7]  # 4 + 1 would fall below the previous day's 6.
    assert totals.error_percent == pytest.approx([50, 20, 100 / 6])
    expected = np.array([1, 2, 2]) + scheme.expected_counts * 10**-0.83
    assert scheme.compute_totals(5.0, 0.83).predicted == pytest.approx(expected)


def test_estimated_b_reduces_error_when_b_is_not_generic():
    scheme = run_daily_scheme(simulate_input(K=600, b=0.6, mainshock_magnitude=10.0))
    b_values = scheme.estimate_daily_b()
    assert b_values[-1] == pytest.approx(0.6, abs=0.03)
    fixed_b_error = scheme.compute_totals(5.5).error_percent.mean()
    assert scheme.compute_totals(5.5, b_values).error_percent.mean() < fixed_b_error / 2


@pytest.mark.parametrize(
    ("count", "is_subduction", "a", "p", "magnitude", "a_deviation"),
    [
        (0, False, -2.42, 0.98, 7.5, 0.50038),
        (40, True, -2.47, 0.88, 7.5, 0.50038),
        (2, False, -2.42, 0.98, 5.5, 0.75166),
    ],
)
def test_reasenberg_jones_matches_fine_grid_integration(count, is_subduction, a, p, magnitude, a_deviation):
    events = Observations(np.linspace(0.2, 0.9, count), 0.1, 30, np.full(count, 4.6), (magnitude,))
    sequence = ForecastInput(events, 4.5, is_subduction=is_subduction)
    counts = forecast_reasenberg_jones(sequence, [ForecastWindow(1, 8, 5.0)])
    a_grid = np.linspace(-8, 2, 20_001)
    past_integral, future_integral = np.diff((np.array([0.1, 1, 8]) + 0.018) ** (1 - p)) / (1 - p)
    weights = stats.poisson.pmf(count, 10 ** (a_grid + magnitude - 4.5) * past_integral)
    weights *= stats.norm.pdf(a_grid, a, a_deviation)
    weights /= weights.sum()
    means = 10 ** (a_grid + magnitude - 5) * future_integral
    assert counts.mean == pytest.approx(weights @ means, rel=1e-4)
    poisson_probability = weights @ stats.poisson.pmf(4, means)
    assert counts.compute_log_probability(np.array([4])) == pytest.approx(np.log(poisson_probability), 1e-3)
    clustered_probability = weights @ stats.nbinom.pmf(4, 1 / 0.54, 1 / (1 + 0.54 * means))
    clustered_counts = counts.with_dispersion(0.54)
    assert clustered_counts.compute_log_probability(np.array([4])) == pytest.approx(np.log(clustered_probability), 1e-3)


@pytest.mark.parametrize("mean_count", [1, 3, 20])
def test_threshold_at_an_estimated_floor_gives_unbiased_counts(mean_count):
    """Each catalogue is cut at M 4, above which it has `mean_count` events on average, with b = 1."""
    rng = np.random.default_rng(0)
    excess_counts = []
    for event_count in filter(None, rng.poisson(mean_count, 3000)):
        magnitudes = np.round(3.95 + rng.exponential(1 / np.log(10), event_count), 1)
        record = ZoneRecord(
            days=np.ones(event_count),
            magnitudes=magnitudes,
            mainshock_days=(0.0,),
            mainshock_magnitudes=(9.0,),
            first_days=0.0,
            end_days=2.0,
        )
        thresholds = record.choose_threshold_at_floor(magnitudes.min()), magnitudes.min()
        excess_counts.append([record.count_aftershocks(m) - mean_count * 10 ** (4 - m) for m in thresholds])
    bias, bias_at_smallest_event = np.mean(excess_counts, axis=0)
    assert abs(bias) < 0.05 * mean_count
    assert mean_count > 3 or bias_at_smallest_event > 0.7


def test_reasenberg_jones_includes_second_mainshock_only_after_its_origin():
    single = simulate_input()
    doublet = replace(single, events=replace(single.events, mainshock_days=(0.0, 3.0), mainshock_magnitudes=(7.5, 7.5)))
    windows = [ForecastWindow(2, 4, 4.5), ForecastWindow(3, 6, 4.5), ForecastWindow(3.01, 6, 4.5)]
    ratios = forecast_reasenberg_jones(doublet, windows).mean / forecast_reasenberg_jones(single, windows).mean
    assert ratios[:2] == pytest.approx(1)
    assert ratios[2] > 4


def test_exceedance_share_follows_prior_above_observed_magnitudes():
    step_priors = np.array([[1.0, 20.0]])
    saturated = simulate_input(K=100, b=1.4)
    assert compute_exceedance_moments(saturated, 5.0, step_priors)[0] == pytest.approx(10**-0.7, rel=0.15)
    assert compute_exceedance_moments(saturated, 8.0, step_priors)[0] > 4 * 10 ** (-1.4 * 3.5)
    assert compute_exceedance_moments(simulate_input(K=1e-9), 6.0, step_priors)[0] == pytest.approx(10**-1.5)


@pytest.mark.parametrize(
    ("productivity", "mainshock_magnitude"), [(3, 8.0), (30, 7.5), (300, 6.5), (3000, 8.0), (3000, 9.5)]
)
def test_atlas_model_recovers_true_count_for_any_prior(productivity, mainshock_magnitude):
    window = ForecastWindow(4, 8, 4.5)
    true_mean = productivity * (4.05**-0.1 - 8.05**-0.1) / 0.1
    ratios, is_covered = [], []
    for seed in range(3 if productivity > 100 else 20):
        sequence = simulate_input(seed, mainshock_magnitude=mainshock_magnitude, K=productivity)
        counts = AtlasModel(sequence, [4]).forecast_counts([window])
        ((lower, upper),) = counts.compute_range_95()
        ratios.append(counts.mean[0] / true_mean)
        is_covered.append(lower <= sequence.count_outcomes([window])[0] <= upper)
    assert 0.7 < np.median(ratios) < 1.8
    assert np.mean(is_covered) >= 0.9
