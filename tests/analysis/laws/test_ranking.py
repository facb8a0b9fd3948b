"""Secondary sequences, the ranking of laws and the residuals, on simulated sequences."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from atlas.analysis.laws import Observations, OmoriUtsu, fit
from atlas.analysis.laws.diagnostics import compute_residuals
from atlas.analysis.laws.ranking import rank_laws, rank_omori

WINDOW = Observations(np.empty(0), 0.01, 365, mainshock_magnitudes=(7.5,))
TRUE_VALUES = {"K": 40, "c": 0.05, "p": 1.1}


def simulate_events(seed, values=TRUE_VALUES, secondary_days=()):
    rng = np.random.default_rng(seed)
    events = OmoriUtsu(secondary_days=secondary_days).simulate(values, WINDOW, rng)
    return replace(events, magnitudes=4 + rng.exponential(1 / np.log(10), len(events.days)))


def simulate_with_secondary_sequence(seed):
    """Return a sequence in which an M 6.8 on day 50 starts a secondary sequence."""
    events = simulate_events(seed, TRUE_VALUES | {"K_1": 15, "c_1": 0.02}, secondary_days=(50.0,))
    return replace(events, days=np.append(events.days, 50.0), magnitudes=np.append(events.magnitudes, 6.8))


def test_secondary_sequence_recovers_its_productivity():
    fits = [rank_omori(simulate_with_secondary_sequence(seed), [50.0]).fits["secondary_1"] for seed in range(10)]
    assert np.median([law_fit.values["K_1"] for law_fit in fits]) == pytest.approx(15, rel=0.2)


@pytest.mark.parametrize("seed", range(20))
def test_nested_law_never_has_a_higher_likelihood(seed):
    events = simulate_events(seed, {"K": 15, "c": 0.01 * seed + 1e-3, "p": 0.7 + seed / 30})
    ranking = rank_laws(events, [3.0, 40.0, 200.0], free_p=bool(seed % 2))
    nested_names = ["omori", "omori_utsu", *(law_fit.law.name for law_fit in ranking.secondary_fits)]
    nested_pairs = [*pairwise(nested_names), ("omori", "relaxation"), ("omori_utsu", "omori_utsu_background")]
    assert len(nested_names) > 3
    for simpler_name, richer_name in nested_pairs:
        assert ranking.fits[richer_name].log_likelihood >= ranking.fits[simpler_name].log_likelihood - 1e-6


@pytest.mark.parametrize(("true_p", "min_rate", "max_rate"), [(1.0, 0.02, 0.09), (1.2, 0.955, 1.0)])
def test_rejection_rate_of_p_1(true_p, min_rate, max_rate):
    estimates = [
        fit(OmoriUtsu(), simulate_events(seed, TRUE_VALUES | {"p": true_p})).estimates["p"] for seed in range(200)
    ]
    rejections = [estimate.compute_p_value(1) < 0.05 for estimate in estimates]
    assert rejections == [not estimate.lower <= 1 <= estimate.upper for estimate in estimates]
    assert min_rate <= np.mean(rejections) <= max_rate


def test_residuals_leave_the_band_if_the_law_omits_a_secondary_sequence():
    events = simulate_with_secondary_sequence(1)
    misspecified = compute_residuals(fit(OmoriUtsu(), events))
    assert misspecified.leaves_days < 51
    assert misspecified.ks_p_value < 0.001
    assert misspecified.intervals_p_value < 0.01
    correct = compute_residuals(fit(OmoriUtsu(secondary_days=(50.0,)), events))
    assert correct.leaves_days is None
    assert correct.ks_p_value > 0.05
    assert correct.total == pytest.approx(len(events.fitted_days), rel=1e-3)


def test_residual_band_has_95_percent_coverage_under_the_true_law():
    true_fit = replace(fit(OmoriUtsu(), simulate_events(0)), values=TRUE_VALUES)
    band_exits = []
    for seed in range(400):
        events = simulate_events(seed)
        scale = len(events.fitted_days) / true_fit.cumulative([365])[0]
        scaled_values = TRUE_VALUES | {"K": TRUE_VALUES["K"] * scale}
        residuals = compute_residuals(replace(true_fit, data=events, values=scaled_values))
        leaves_band = residuals.leaves_days is not None
        assert leaves_band == (residuals.ks_p_value < 0.05)
        band_exits.append(leaves_band)
    assert 0.025 <= np.mean(band_exits) <= 0.08
