"""The null models of the Omori epoch, on simulations with known parameters."""

import numpy as np
import pytest

from atlas import Observations
from atlas.analysis.epoch_nulls import (
    NULL_RUN_COUNT,
    estimate_length_quantile,
    infer_exposure,
    simulate_etas_epochs,
    simulate_power_law_epochs,
)
from atlas.analysis.exposure import Exposure

WINDOW_DAYS = 0.01, 365.0
FULL_EXPOSURE = Exposure.from_complete_catalog(0, *WINDOW_DAYS)


@pytest.mark.parametrize(("p", "has_epoch"), [(1.0, True), (1.12, False), (0.7, False), (1.45, False)])
def test_power_law_and_weak_cascade_have_an_epoch_only_if_p_is_1(p, has_epoch):
    rng = np.random.default_rng(0)
    observations = Observations(np.ones(2), *WINDOW_DAYS, np.array([3.0, 3.5]), (7.0,))
    values = {"K": 20, "c": 0.05, "p": p, "alpha": 3.0, "mu": 0.0}
    power_law_lengths = simulate_power_law_epochs(3000, FULL_EXPOSURE, 0.05, p, rng)
    etas_lengths = simulate_etas_epochs(3000, FULL_EXPOSURE, values, observations, 0, rng)
    assert [length > 0 for length in power_law_lengths + etas_lengths] == [has_epoch] * 2 * NULL_RUN_COUNT


def test_inferred_exposure_reproduces_early_incompleteness():
    rng = np.random.default_rng(0)
    rate_days = np.geomspace(*WINDOW_DAYS)
    days = np.geomspace(*WINDOW_DAYS, 20_000)
    exposure = infer_exposure(days[rng.random(len(days)) < np.sqrt(days)], WINDOW_DAYS, rate_days, 7 / rate_days)
    assert exposure.get_values(np.array([0.04, 0.25, 3, 300])) == pytest.approx([0.2, 0.5, 1, 1], rel=0.2)


def test_explosive_cascade_gives_no_epochs():
    observations = Observations(np.ones(2), *WINDOW_DAYS, np.array([3.0, 6.9]), (7.0,))
    values = {"K": 20, "c": 0.05, "p": 1.0, "alpha": 1.0, "mu": 0.0}
    assert simulate_etas_epochs(3000, FULL_EXPOSURE, values, observations, 0, np.random.default_rng(0)) == []


def test_median_length_corrects_for_censoring():
    rng = np.random.default_rng(0)
    true_days = 30 * np.exp(rng.standard_normal(400))
    window_days = 40 * np.exp(rng.standard_normal(400))
    observed_days = np.minimum(true_days, window_days)
    median = estimate_length_quantile(np.zeros(400), np.outer(observed_days, [1, 1, 1]), window_days < true_days, 0.5)
    assert np.median(observed_days) < median.lower < 30 < median.upper
