"""Each law against a direct implementation of its formula, and against its own simulations."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import gamma, gammainc

from atlas.analysis.laws import (
    Etas,
    LimitedPowerLaw,
    Observations,
    OmoriUtsu,
    Relaxation,
    StretchedExponential,
    fit,
    fit_stages,
    power_law_sums,
    simulate_etas,
)
from atlas.analysis.laws.law import Law
from atlas.analysis.laws.likelihood import LawLikelihood, LogNormalPrior
from atlas.errors import NotEstimable


class LawCase(NamedTuple):
    law: Law
    true_values: dict[str, float]
    reference_rate: Callable | None  # the formula as the literature writes it


MAGNITUDES = 4 + np.random.default_rng(0).exponential(1 / np.log(10), 300)
WINDOW = Observations(np.linspace(1, 300, 300), 0.01, 365, MAGNITUDES, (8.5,))
# The second gap contains the onset of the secondary sequence.
GAPS = ((2.0, 4.0), (15.0, 60.0))
CASES = {
    "omori": LawCase(OmoriUtsu(hyperbolic=True), {"K": 100, "c": 0.05}, lambda t: 100 / (t + 0.05)),
    "omori_utsu": LawCase(OmoriUtsu(), {"K": 100, "c": 0.05, "p": 1.2}, lambda t: 100 / (t + 0.05) ** 1.2),
    "background": LawCase(
        OmoriUtsu(background=True),
        {"K": 100, "c": 0.05, "p": 1.2, "mu": 0.5},
        lambda t: 0.5 + 100 / (t + 0.05) ** 1.2,
    ),
    "secondary": LawCase(
        OmoriUtsu(secondary_days=(20.0,)),
        {"K": 100, "c": 0.05, "p": 1.1, "K_1": 30, "c_1": 0.02},
        lambda t: 100 / (t + 0.05) ** 1.1 + (t > 20) * 30 / (abs(t - 20) + 0.02) ** 1.1,
    ),
    "free_p": LawCase(
        OmoriUtsu(secondary_days=(20.0,), free_p=True),
        {"K": 100, "c": 0.05, "p": 1.0, "K_1": 30, "c_1": 0.05, "p_1": 1.4},
        lambda t: 100 / (t + 0.05) + (t > 20) * 30 / (abs(t - 20) + 0.05) ** 1.4,
    ),
    "stretched": LawCase(
        StretchedExponential(),
        {"N": 2000, "q": 0.3, "lambda": 0.6, "d": 0.03},
        lambda t: 2000 * 0.3 * 0.6 * (t + 0.03) ** -0.7 * np.exp(-0.6 * (t + 0.03) ** 0.3),
    ),
    "limited": LawCase(
        LimitedPowerLaw(),
        {"A": 150, "q": 0.9, "lambda_a": 0.01, "lambda_b": 10},
        lambda t: 150 * t**-0.9 * gamma(0.9) * (gammainc(0.9, 10 * t) - gammainc(0.9, 0.01 * t)),
    ),
    "relaxation": LawCase(
        Relaxation(),
        {"K": 250, "c": 0.05, "ratio": 5, "tau": 10},
        lambda t: 1 / (1 / 5000 + 0.02 * t + (0.004 - 0.02) * 10 * (1 - np.exp(-t / 10))),
    ),
    "etas": LawCase(Etas(), {"K": 40, "mu": 0.3, "c": 0.02, "p": 1.2, "alpha": 1.8}, None),
}


def simulate_case(name, seed=0):
    return CASES[name].law.simulate(CASES[name].true_values, WINDOW, np.random.default_rng(seed))


def compute_exact_etas(values, events, days):
    """Return the ETAS rate and its integral at `days`, summed over every pair of events."""
    c, p = values["c"], values["p"]
    trigger_days = np.concatenate((events.mainshock_days, events.days))
    magnitudes = np.concatenate((events.mainshock_magnitudes, events.magnitudes))
    productivities = values["K"] * np.exp(values["alpha"] * (magnitudes - max(events.mainshock_magnitudes)))
    lags = np.maximum(days[:, None] - trigger_days, 0)
    first_lags = np.maximum(events.start_days - trigger_days, 0)
    integrals = ((lags + c) ** (1 - p) - (first_lags + c) ** (1 - p)) / (1 - p)
    rates = values["mu"] + ((lags > 0) * (lags + c) ** -p) @ productivities
    return rates, values["mu"] * (days - events.start_days) + ((lags > 0) * integrals) @ productivities


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.reference_rate])
def test_rate_and_cumulative_match_the_reference_formula(name):
    law, values, reference_rate = CASES[name]
    days = np.array([0.02, 1.0, 19.9, 20.1, 365.0])
    integrals = [quad(reference_rate, 0.01, day, points=[min(day, 20)], limit=200)[0] for day in days]
    assert law.rate(values, WINDOW, days) == pytest.approx(reference_rate(days), rel=1e-6)
    assert law.cumulative(values, WINDOW, days) == pytest.approx(integrals, rel=1e-6)


@pytest.mark.parametrize("p", [1 - 1e-5, 1 - 1e-9, 1, 1 + 1e-12, 1 + 1e-7])
def test_omori_integral_is_accurate_near_p_1(p):
    total = OmoriUtsu().cumulative({"K": 1, "c": 0.05, "p": p}, WINDOW, np.array([365.0]))
    assert total == pytest.approx(quad(lambda t: (t + 0.05) ** -p, 0.01, 365, epsabs=1e-12, limit=200)[0], rel=1e-10)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("has_prior", [False, True])
def test_gradient_matches_finite_differences(name, has_prior):
    law, values, _ = CASES[name]
    parameter_count = len(law.get_parameters(WINDOW))
    prior = LogNormalPrior(np.zeros(parameter_count), np.eye(parameter_count)) if has_prior else None
    likelihood = LawLikelihood(law, simulate_case(name), [365], prior)
    (point,) = likelihood.evaluate_initial_points([0], [values])
    free_indices = np.flatnonzero(likelihood.lower_bounds < likelihood.upper_bounds)
    assert len(free_indices) == len(values)
    for index in free_indices:
        step = 1e-5 * np.eye(parameter_count)[index]
        above, below = likelihood.evaluate_points([0, 0], point.coordinates + np.array([step, -step]))
        finite_difference = (above.log_likelihood - below.log_likelihood) / 2e-5
        assert point.gradient[index] == pytest.approx(finite_difference, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("name", CASES)
def test_95_percent_intervals_cover_the_true_values(name):
    law, values, _ = CASES[name]
    fits = [fit(law, simulate_case(name, seed)) for seed in range(200)]
    reported_parameters = law.get_reported_parameters(WINDOW)
    assert len(reported_parameters) == len(values)
    for parameter, powers in reported_parameters:
        true_value = np.prod([values[key] ** power for key, power in powers.items()])
        estimates = [law_fit.estimates[parameter.name] for law_fit in fits]
        coverage = np.mean(
            [estimate.error is not None and estimate.lower <= true_value <= estimate.upper for estimate in estimates]
        )
        median = np.median([estimate.value for estimate in estimates])
        assert 0.90 <= coverage <= 0.99, parameter.name
        assert median == pytest.approx(true_value, rel=0.08), parameter.name


@pytest.mark.parametrize("name", CASES)
def test_likelihood_matches_the_direct_sum_with_tied_times(name):
    events = simulate_case(name)
    days = np.concatenate((events.days, events.days[::3].round(2), np.full(40, 100.0)))
    law_fit = fit(CASES[name].law, replace(events, days=days, magnitudes=np.resize(MAGNITUDES, len(days))))
    expected = np.log(law_fit.rate(law_fit.data.fitted_days)).sum() - law_fit.cumulative([365.0])[0]
    assert law_fit.log_likelihood == pytest.approx(expected, abs=1e-3 if name == "etas" else 1e-6)


@pytest.mark.parametrize("name", ["omori_utsu", "background", "limited", "stretched", "relaxation", "etas"])
@pytest.mark.parametrize("stride", [1, 9])
def test_fit_stages_matches_separate_fits(name, stride):
    law = CASES[name].law
    days = simulate_case(name).days[::stride]
    events = Observations(days, 0.01, 365, np.resize(MAGNITUDES, len(days)), (8.5, 8.0), (0.0, 12.0))
    stages = [events.truncate_at(day) for day in (0.005, 0.0101, 3, 12, 40, 365)]
    results = fit_stages(law, stages, law.get_initial_values)
    assert [error.reason.code for error in results[:2]] == ["law_empty_interval", "law_too_few_events"]
    for stage, stage_fit in zip(stages[2:], results[2:], strict=True):
        assert stage_fit.log_likelihood == pytest.approx(fit(law, stage).log_likelihood, abs=2e-3)


@pytest.mark.parametrize(("c", "p"), [(1e-5, 0.05), (1e-3, 0.7), (0.02, 1.2), (0.5, 2.0), (30, 4.0)])
def test_etas_matches_the_double_sum_with_ties_and_a_doublet(c, p, monkeypatch):
    monkeypatch.setattr(power_law_sums, "BLOCKS_PER_CHUNK", 37)
    simulated_days = simulate_case("etas").days
    days = np.concatenate((simulated_days, simulated_days[::2], simulated_days[::3] + 1e-7))
    events = Observations(days, 0.01, 365, np.resize(MAGNITUDES, len(days)), (7.0, 7.5), (0.0, 12.0))
    values = {"K": 30, "mu": 0.0, "c": c, "p": p, "alpha": 1.8}
    query_days = np.append(events.fitted_days, 365)
    rates, integrals = compute_exact_etas(values, events, query_days)
    terms = Etas().prepare_terms(events, np.array([365.0]))
    triggered_term, _ = terms.evaluate([c, p, 1.8], 365.0, len(terms.days))
    assert len(terms.days) > 2 * power_law_sums.BLOCKS_PER_CHUNK * power_law_sums.EVENTS_PER_BLOCK
    assert Etas().rate(values, events, query_days) == pytest.approx(rates, rel=3e-5)
    assert 30 * triggered_term.rate[0].repeat(terms.weights.astype(int)) == pytest.approx(rates[:-1], rel=3e-5)
    assert Etas().cumulative(values, events, query_days) == pytest.approx(integrals, rel=3e-5)
    late_integral = integrals[-1] - integrals[500]
    assert Etas().integrate_since(values, events, query_days[500]) == pytest.approx(late_integral, rel=1e-9)
    assert 30 * triggered_term.integral.item() == pytest.approx(integrals[-1], rel=1e-9)


def test_etas_forecast_matches_the_mean_of_simulated_cascades():
    # With a small α and many events, the past events give the mean productivity of future events accurately.
    law = Etas()
    values = {"K": 0.5, "mu": 5.0, "c": 0.05, "p": 1.2, "alpha": 0.5}
    rng = np.random.default_rng(1)
    forecast_counts, observed_counts, direct_counts = [], [], []
    for _ in range(60):
        events = law.simulate(values, replace(WINDOW, end_days=400), rng)
        past_events = events.truncate_at(30)
        observed_counts.append(len(events.days) - len(past_events.days))
        forecast_counts.append(law.forecast_count(values, past_events, 400))
        direct_counts.append(law.forecast_with_gradient(values, past_events, 400).direct_count)
    assert np.mean(forecast_counts) == pytest.approx(np.mean(observed_counts), rel=0.015)
    assert np.mean(direct_counts) < 0.8 * np.mean(observed_counts)


def test_supercritical_etas_simulation_raises_not_estimable():
    values = {"K": 5, "mu": 0, "c": 0.01, "p": 1.1, "alpha": 0}
    with pytest.raises(NotEstimable) as raised:
        simulate_etas(values, mainshock_magnitude=7, min_magnitude=4, end_days=100, rng=np.random.default_rng(0))
    assert raised.value.reason.code == "etas_supercritical"


@pytest.mark.parametrize(
    ("days", "start_days", "code", "parameters"),
    [
        ([], 0, "law_too_few_events", {"law": "Omori–Utsu", "required": 10, "count": 0}),
        (range(1, 10), 0, "law_too_few_events", {"law": "Omori–Utsu", "required": 10, "count": 9}),
        ([2] * 30, 0, "law_too_few_distinct_times", {"law": "Omori–Utsu"}),
        ([1, 2], 50, "law_empty_interval", {}),
    ],
)
def test_insufficient_data_raise_not_estimable(days, start_days, code, parameters):
    with pytest.raises(NotEstimable) as raised:
        fit(OmoriUtsu(), Observations(np.array(days), start_days, 30))
    assert raised.value.reason.code == code
    assert raised.value.reason.parameters == parameters


def test_etas_requires_magnitudes():
    with pytest.raises(NotEstimable) as raised:
        fit(Etas(), simulate_case("omori"))
    assert raised.value.reason.code == "etas_missing_magnitudes"


def test_observations_sort_events_by_time():
    assert Observations([3, 1, 2], 0, 5, [4.3, 4.1, 4.2]).magnitudes.tolist() == [4.1, 4.2, 4.3]


def test_observations_reject_invalid_arrays():
    with pytest.raises(ValueError, match="finite"):
        Observations([1, np.nan], 0, 5)
    with pytest.raises(ValueError, match="`magnitudes` has 1 values, but `days` has 2"):
        Observations([1, 2], 0, 5, [4.0])


@pytest.mark.parametrize("gaps", [[(5, 3)], [(1, 4), (3, 6)], [(1, np.nan)]])
def test_observations_reject_reversed_or_overlapping_gaps(gaps):
    with pytest.raises(ValueError, match="`gaps` must be disjoint"):
        replace(WINDOW, gaps=gaps)


@pytest.mark.parametrize("name", CASES)
def test_likelihood_excludes_gaps(name):
    law, values, _ = CASES[name]
    data = replace(simulate_case(name), gaps=GAPS)
    law_fit = fit(law, data, [values])
    intervals = [(0.01, 2), (4, 15), (60, 365)]
    recorded_days = np.concatenate([data.days[(data.days >= start) & (data.days <= end)] for start, end in intervals])
    integral = np.diff(law.cumulative(law_fit.values, data, np.ravel(intervals)))[::2].sum()
    assert data.fitted_days.tolist() == recorded_days.tolist()
    assert data.span_days == pytest.approx(365 - 0.01 - 47)
    assert law_fit.log_likelihood == pytest.approx(np.log(law_fit.rate(recorded_days)).sum() - integral, abs=0.02)
    assert law_fit.cumulative([15, 30, 60]) == pytest.approx([law_fit.cumulative([15])[0]] * 3)
    assert law_fit.cumulative([365])[0] == pytest.approx(len(recorded_days), rel=0.002)


@pytest.mark.parametrize("name", ["omori_utsu", "limited", "etas"])
def test_fit_stages_matches_separate_fits_before_in_and_after_a_gap(name):
    law, values, _ = CASES[name]
    data = replace(simulate_case(name), gaps=GAPS)
    stages = [data.truncate_at(day) for day in (10, 30, 100)]
    for stage_fit, stage in zip(fit_stages(law, stages, lambda _: [values]), stages, strict=True):
        assert stage_fit.log_likelihood == pytest.approx(fit(law, replace(stage), [values]).log_likelihood, abs=0.02)
