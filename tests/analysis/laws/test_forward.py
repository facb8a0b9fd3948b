"""The forward model against analytic solutions."""

import numpy as np
import pytest

from atlas.analysis.laws import Observations, Relaxation, fit
from atlas.analysis.laws.forward import events_from_rate, impulse, noise, periodic, rate_from_sigma, relax
from atlas.errors import NotEstimable

DAYS = np.linspace(0, 100, 50_001)


def test_events_without_triggers_recover_the_relaxation_parameters():
    rate = rate_from_sigma(DAYS, relax(DAYS, sigma_0=2e-4, sigma_bar=1e-3, tau_days=8), n_0=2e4)
    events = Observations(events_from_rate(DAYS, rate, np.random.default_rng(2)), 0, 100)
    assert rate == pytest.approx(Relaxation().rate({"K": 5e3, "c": 0.25, "ratio": 5, "tau": 8}, events, DAYS + 1e-12))
    estimates = fit(Relaxation(), events).estimates
    for name, true_value in {"n_0": 2e4, "sigma_0": 2e-4, "sigma_bar": 1e-3, "tau": 8}.items():
        assert abs(estimates[name].value - true_value) < 3 * estimates[name].error < true_value


def test_impulse_response_is_a_step_with_exponential_decay():
    sigma = relax(DAYS, 1.0, 1.0, 5, impulse(DAYS, at_days=30, size=0.5))
    assert sigma == pytest.approx(1 + 0.5 * (DAYS > 30) * np.exp((30 - DAYS) / 5), abs=2e-4)


def test_periodic_response_has_the_gain_of_a_first_order_filter():
    sigma = relax(DAYS, 1.0, 1.0, 2, periodic(DAYS, period_days=3, amplitude=0.4))
    assert np.ptp(sigma[DAYS > 50]) / 2 == pytest.approx(0.4 * 2 / np.hypot(1, 2 * np.pi / 3 * 2), rel=1e-4)


def test_noise_response_has_the_variance_of_an_ornstein_uhlenbeck_process():
    sigma = relax(DAYS, 1.0, 1.0, 0.05, noise(DAYS, 0.3, np.random.default_rng(0)))
    assert sigma.std() == pytest.approx(0.3 * np.sqrt(0.05 / 2), rel=0.05)


def test_diverging_rate_raises_not_estimable():
    with pytest.raises(NotEstimable) as raised:
        rate_from_sigma(DAYS, np.full(len(DAYS), -0.001), n_0=100)
    assert raised.value.reason.code == "forward_rate_diverges"
    assert raised.value.reason.parameters["day"] == pytest.approx(10, abs=0.01)
