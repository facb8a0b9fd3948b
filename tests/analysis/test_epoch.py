"""The Omori epoch, on simulations with a known σ(t) and on a real sequence."""

import numpy as np
import pytest

from atlas import analyse, constant_stretches, omori_epoch, read_catalog, sigma_likelihood
from atlas.analysis.epoch import estimate_sigma, explain_missing_epoch
from atlas.analysis.sigma import Piece, PieceOnset
from atlas.analysis.sigma_results import SigmaCurve
from atlas.analysis.sigma_shape import classify_shape
from atlas.results.encoding import from_json_value, to_json_value
from scripts import epoch_resampling, sigma_study
from tests.simulated import END_DAYS, START_DAYS, simulate_sequence


def find_epoch(days, end_days=END_DAYS):
    return omori_epoch(constant_stretches(days, START_DAYS, end_days))


@pytest.mark.parametrize("event_count", [500, 3000])
def test_constant_sigma_has_an_epoch(event_count):
    assert sigma_study.compute_status_shares("constant", event_count, 30)["resolved"] >= 0.9


@pytest.mark.parametrize("p", [0.7, 0.87, 1.14, 1.3])
def test_power_law_drifts_by_its_exponent_and_has_no_epoch(p):
    curves = [
        sigma_likelihood(simulate_sequence(f"p = {p}", 3000, seed)[0], START_DAYS, END_DAYS) for seed in range(10)
    ]
    assert {(curve.shape, curve.status, curve.epoch) for curve in curves} == {("drift", "none", None)}
    assert not any(curve.epoch_support.any() for curve in curves)
    assert np.median([curve.drift_per_decade.value for curve in curves]) == pytest.approx(10 ** (p - 1), rel=0.1)


@pytest.mark.parametrize("shape", ["constant", "p = 1.3"])
def test_100_events_are_unresolved(shape):
    assert sigma_study.compute_status_shares(shape, 100, 20)["unresolved"] >= 0.9


def test_threefold_step_ends_the_epoch_at_a_break_within_its_bounds():
    assert sigma_study.score_step(3000, 30).min() >= 0.8


@pytest.mark.parametrize(
    ("event_count", "start_days", "code"),
    [(100, START_DAYS, "epoch_too_few_events"), (3000, 200, "epoch_too_few_events"), (3000, 50, "epoch_inconclusive")],
)
def test_unresolved_epoch_has_a_reason(event_count, start_days, code):
    days, _ = simulate_sequence("constant", event_count, 0)
    assert explain_missing_epoch(sigma_likelihood(days, start_days, END_DAYS)).code == code


def test_support_ends_at_a_step_and_is_none_for_few_events():
    days = np.r_[np.geomspace(START_DAYS, 3, 3000), 2.25 + np.geomspace(0.752, END_DAYS - 2.25, 810)]
    curve = sigma_likelihood(days, START_DAYS, END_DAYS)
    assert np.interp([0.3, 50], curve.days, curve.epoch_support).tolist() == [1, 0]
    early, late = constant_stretches(days, START_DAYS, END_DAYS)
    assert late.sigma / early.sigma == pytest.approx(4, rel=0.15)
    assert (curve.shape, early.status, late.status) == ("break", "resolved", "unresolved")
    assert sigma_likelihood(days[::20], START_DAYS, END_DAYS).epoch_support is None


def test_restart_ends_the_epoch_at_an_exact_time():
    days = np.append(simulate_sequence("constant", 3000, 0)[0], 100 + simulate_sequence("constant", 1000, 1)[0])
    curve = sigma_likelihood(days, START_DAYS, END_DAYS)
    epoch = curve.epoch
    assert (curve.shape, epoch.ends, epoch.open_ended) == ("break", "break", False)
    assert epoch.end_lower_days == epoch.end_days == epoch.end_upper_days == pytest.approx(100, rel=0.01)


def test_second_mainshock_ends_the_epoch():
    days = np.append(simulate_sequence("constant", 3000, 0)[0], 60 + simulate_sequence("constant", 1000, 1)[0])
    curve = estimate_sigma(days, START_DAYS, END_DAYS, (0, 60))
    assert (curve.shape, curve.epoch.open_ended, curve.epoch.end_days) == ("break", False, 60)


def test_step_after_a_drift_is_irregular():
    days, _ = simulate_sequence("step", 10_000, 0)
    is_kept = np.random.default_rng(0).random(len(days)) < ((days + 0.05) / 0.05) ** -0.15
    curve = sigma_likelihood(days[is_kept], START_DAYS, END_DAYS)
    assert (curve.shape, curve.status, curve.drift_per_decade) == ("irregular", "none", None)
    assert explain_missing_epoch(curve).code == "epoch_refuted"


def test_first_days_after_a_restart_are_not_an_epoch():
    days = np.append(simulate_sequence("p = 0.7", 2000, 0)[0], 300 + simulate_sequence("constant", 4000, 1)[0])
    assert find_epoch(days).status == "none"


@pytest.mark.parametrize(("p", "is_refuted"), [(1.0, False), (1.3, True)])
def test_only_the_decay_beyond_the_peak_after_a_restart_refutes_a_level_sigma(p, is_refuted):
    edges_days = 0.99 + np.geomspace(0.01, 364, 60)
    log_rates = np.log(1000 / edges_days**p + 2000 * np.exp(-(edges_days - 1) / 0.1))
    exponent_errors = np.r_[0, np.random.default_rng(0).normal(0, 0.02, 400)]
    samples = log_rates + np.outer(exponent_errors, np.log(edges_days))
    counts = np.rint(np.exp(log_rates[1:]) * np.diff(edges_days))
    shape = classify_shape(Piece(PieceOnset(1.0, 0.0, 0.0), edges_days, 0.99, counts, samples, None)).shape
    assert shape in (("drift", "irregular") if is_refuted else ("unresolved",))


def test_rising_rate_has_no_epoch():
    epoch = find_epoch(simulate_sequence("rising", 500, 1)[0])
    assert epoch.status == "none"
    assert (epoch.stretch.begins, epoch.stretch.ends, epoch.stretch.drift) == (None, None, None)


def test_short_window_is_unresolved():
    days, _ = simulate_sequence("constant", 20_000, 0)
    assert omori_epoch(constant_stretches(days, 10, 60)).status == "unresolved"


def test_epoch_that_reaches_the_end_of_the_window_is_open_ended():
    epoch = find_epoch(simulate_sequence("constant", 5000, 0)[0])
    assert (epoch.stretch.begins, epoch.stretch.ends, epoch.open_ended) == ("edge", "edge", True)
    _, drift_lower, drift_upper = epoch.stretch.drift
    assert drift_lower < 1 < drift_upper


def test_drift_is_published_as_three_keys():
    curve = sigma_likelihood(simulate_sequence("constant", 5000, 0)[0], START_DAYS, END_DAYS)
    published = to_json_value(curve)
    drift = tuple(published["epoch"][key] for key in ("drift", "drift_lower", "drift_upper"))
    assert drift == pytest.approx(curve.epoch.drift)
    assert from_json_value(SigmaCurve, published).epoch.drift == drift


def test_slow_change_is_rarely_an_epoch():
    assert sigma_study.compute_status_shares("late drift", 3000, 20)["none"] >= 0.8


def test_later_start_finds_the_epoch_of_a_catalog_that_misses_early_events():
    days, true_sigma = simulate_sequence("constant", 3000, 0)
    is_missed = (days < 0.3) & (np.random.default_rng(0).random(len(days)) > (days / 0.3) ** 1.5)
    assert find_epoch(days[~is_missed]).status != "resolved"
    epoch = omori_epoch(constant_stretches(days[~is_missed], 0.3, END_DAYS))
    assert (epoch.status, epoch.open_ended) == ("resolved", True)
    assert epoch.stretch.sigma == pytest.approx(true_sigma(10.0), rel=0.1)


@pytest.mark.parametrize("seed", range(8))
def test_epoch_excludes_a_burst_and_agrees_with_the_band(seed):
    burst_days = 10 * 1.4**seed
    days = np.append(
        simulate_sequence("constant", 3000, seed)[0], burst_days + simulate_sequence("constant", 400, 100 + seed)[0]
    )
    epoch = find_epoch(days)
    stretch = epoch.stretch
    assert epoch.status == "resolved"
    assert not stretch.start_days < burst_days < stretch.end_days
    curve = sigma_likelihood(days, START_DAYS, END_DAYS)
    is_inside = (curve.days >= stretch.start_days) & (curve.days <= stretch.end_days)
    assert curve.lower[is_inside].max() <= 1.5 * stretch.sigma
    assert curve.upper[is_inside].min() >= stretch.sigma / 1.5


@pytest.mark.filterwarnings("ignore:Rows dropped:UserWarning")
def test_verdicts_of_real_sequences_are_stable_under_halving_and_rounding(shared):
    networks = shared / "data/networks"
    paths = [*networks.glob("scedc/scsn-199*"), *networks.glob("scedc/scsn-201*"), *networks.glob("ingv/horus-20*")]
    events = read_catalog(sorted(paths))
    mainshocks = [
        {"time": "1992-06-28T11:57:33.8Z", "latitude": 34.2, "longitude": -116.437, "magnitude": 7.3},
        {"time": "1994-01-17T12:30:55.39Z", "latitude": 34.213, "longitude": -118.537, "magnitude": 6.7},
        {"time": "1995-09-20T23:27:36.3Z", "latitude": 35.761, "longitude": -117.638, "magnitude": 5.75},
        {"time": "2010-04-04T22:40:42.4Z", "latitude": 32.286, "longitude": -115.295, "magnitude": 7.2},
        {"time": "2016-08-24T01:36:32Z", "latitude": 42.698, "longitude": 13.234, "magnitude": 6.2},
        {"time": "2016-10-30T06:40:17Z", "latitude": 42.832, "longitude": 13.111, "magnitude": 6.6},
    ]
    analyses = [analyse(events, mainshock)._analysis for mainshock in mainshocks]
    sheets_and_sequences = [(analysis.settings.sheet, analysis.sequence) for analysis in analyses]
    scores = epoch_resampling.score_stability(sheets_and_sequences, range(2))
    assert scores["pairs with one epoch and one refutation"] <= 1
    assert scores["support difference between halves"] <= 0.15
    assert scores["support difference after rounding"] <= 0.1
    assert scores["pairs with two epochs"] >= 4
    assert scores["pairs with overlapping ends"] >= 0.9 * scores["pairs with two epochs"]

    # Northridge drifts and then steps, so it has no epoch.
    northridge = analyses[1].sigma
    assert (northridge.shape, northridge.status) == ("irregular", "none")
    assert np.divide(*np.interp([50, 3], northridge.days, northridge.sigma)) > 2
