"""σ(t) by likelihood and by the classic method, on simulations with a known σ."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from atlas import NotEstimable, analyse, constant_stretches, read_catalog, sigma_classic, sigma_likelihood
from atlas.analysis.clustering import Clustering
from atlas.analysis.epoch import estimate_sigma
from atlas.analysis.exposure import Exposure
from atlas.analysis.sigma_classic import estimate_classic_across_gaps
from atlas.results.deactivation import estimate_subset_sigma
from scripts import sigma_study
from tests.cascades import Cascade
from tests.incomplete_catalogs import DETECTION_SHAPES, MAINSHOCK_MAGNITUDE, simulate_incomplete_catalog
from tests.results.array_analysis import analyse_arrays
from tests.simulated import END_DAYS, START_DAYS, simulate_sequence


@pytest.mark.parametrize("shape", ["constant", "p = 1.3"])
@pytest.mark.parametrize(("event_count", "max_error"), [(1750, 0.10), (100, 0.30)])
def test_curve_error_and_band_coverage(shape, event_count, max_error):
    error, coverage = sigma_study.score_curve(shape, event_count, 40)
    assert error <= max_error
    assert 0.90 <= coverage <= 0.99


def test_rising_rate_gives_negative_sigma():
    for seed in range(10):
        days, _ = simulate_sequence("rising", 100, seed)
        assert np.median(sigma_likelihood(days, START_DAYS, END_DAYS).sigma) < 0


def test_missed_events_are_corrected_from_the_first_hour():
    start_days, error, coverage = sigma_study.score_incomplete_catalogs(DETECTION_SHAPES, 2)
    assert start_days <= 0.05
    assert error <= 0.1
    assert 0.9 <= coverage <= 0.99


def test_curve_is_invariant_to_time_shift_and_input_order():
    catalog = simulate_incomplete_catalog("normal", 1000, 0)
    keywords = {"mainshock_magnitude": MAINSHOCK_MAGNITUDE, "min_magnitude": 2.5}
    curve = sigma_likelihood(catalog.days, 0, END_DAYS, magnitudes=catalog.magnitudes, **keywords)
    shifted_curve = sigma_likelihood(
        list(catalog.days[::-1] + 8), 8, 8 + END_DAYS, 8, magnitudes=list(catalog.magnitudes[::-1]), **keywords
    )
    assert shifted_curve.sigma == pytest.approx(curve.sigma, rel=1e-3)
    assert (curve.clustered_lower <= curve.lower).all()
    assert (curve.upper <= curve.clustered_upper).all()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"magnitudes": [3.0] * 50}, "together"),
        ({"magnitudes": [3.0], "mainshock_magnitude": 6, "min_magnitude": 3}, r"`magnitudes` has the shape \(1,\)"),
        ({"magnitudes": [3.0] * 49 + [np.nan], "mainshock_magnitude": 6, "min_magnitude": 3}, "at 1 of 50 times"),
        ({"background_per_day": -1}, "not negative"),
    ],
)
def test_inconsistent_arguments_raise(keywords, message):
    with pytest.raises(ValueError, match=message):
        sigma_likelihood(np.geomspace(1, 100, 50), 1, 100, **keywords)


def test_subtracting_the_background_removes_its_bias():
    ratio, uncorrected_ratio, coverage = sigma_study.score_background(1500, 1.0, 20)
    assert ratio == pytest.approx(1, abs=0.08)
    assert uncorrected_ratio < 0.7
    assert coverage >= 0.88


def test_background_above_the_late_rate_is_not_subtracted():
    days, true_sigma = simulate_sequence("constant", 1500, 0)
    curve = sigma_likelihood(days, START_DAYS, END_DAYS, background_per_day=5)
    assert np.interp(100, curve.days, curve.sigma) == pytest.approx(true_sigma(100.0), rel=0.25)


def test_steep_decay_is_not_extrapolated_through_a_period_without_events():
    days = np.r_[np.geomspace(0.23, 0.7, 17), 1.1, 3.0, 3.4, 200, 205, 310, 320, 350]
    curve = sigma_likelihood(days, 0.22, END_DAYS, background_per_day=0.011)
    assert curve.days[-1] < 30
    assert curve.sigma.max() < 30


def test_pure_background_is_not_estimable():
    with pytest.raises(NotEstimable) as raised:
        sigma_likelihood(np.linspace(1, END_DAYS, 365), START_DAYS, END_DAYS, background_per_day=1)
    assert raised.value.reason.code == "sigma_not_above_background"


@pytest.mark.parametrize("branching_ratio", [0, 0.3, 0.55])
@pytest.mark.filterwarnings("ignore:mainshock.time. The catalogue has no such earthquake:UserWarning")
def test_clustered_band_covers_sigma_of_the_mean_rate(branching_ratio):
    inner_coverage, outer_coverage, mean_coverage = sigma_study.score_clustering(Cascade(branching_ratio), 25)
    assert 0.88 <= outer_coverage <= 0.99
    assert mean_coverage >= 0.8
    if branching_ratio:
        assert inner_coverage < 0.8
    else:
        assert inner_coverage > outer_coverage - 0.02


@pytest.mark.parametrize(
    ("event_count", "offspring_count", "onset_days"),
    [(300, 100, 30), (3000, 1000, 30), (3000, 1000, 330), (2000, 200, 10)],
)
def test_restart_causes_no_false_precursor(event_count, offspring_count, onset_days):
    coverage, negative_share = sigma_study.score_precursor(event_count, offspring_count, onset_days, 25)
    assert coverage >= 0.85
    assert negative_share == 0


def test_curve_before_a_restart_is_independent_of_later_events():
    days, _ = sigma_study.simulate_restart(3000, 1000, 50, 0)
    curve = sigma_likelihood(days, START_DAYS, END_DAYS)
    is_before = curve.piece == 0
    assert curve.days[is_before][-1] == pytest.approx(49.8, abs=0.2)
    assert curve.piece[-1] == 1
    truncated_curve = sigma_likelihood(days, START_DAYS, curve.days[is_before][-1])
    assert truncated_curve.sigma == pytest.approx(curve.sigma[is_before], rel=1e-4)
    assert truncated_curve.upper == pytest.approx(curve.upper[is_before], rel=1e-4)


@pytest.mark.parametrize("shape", ["constant", "p = 0.7", "step", "rising"])
def test_smooth_rate_has_no_restart(shape):
    for seed, event_count in enumerate([50, 300, 2000, 20_000] * 3):
        days, _ = simulate_sequence(shape, event_count, seed)
        assert set(sigma_likelihood(days, START_DAYS, END_DAYS).piece) == {0}


def test_restart_is_located_at_its_aftershock_and_plotted():
    days, _ = sigma_study.simulate_restart(1500, 500, 40, 1)
    magnitudes = np.where(days == 40, 6.2, 3 + np.random.default_rng(0).exponential(0.4, len(days)).clip(max=2.5))
    notebook = analyse_arrays(days, magnitudes, min_magnitude=3.0, start_days=START_DAYS)
    (restart,) = notebook.results["deactivation"]["restarts"]
    assert (restart["days"], restart["magnitude"]) == (40, 6.2)
    assert restart["leap"] > 10
    traces = {trace.name: trace for trace in notebook.figures["sigma"].data}
    assert traces["Reactivation"].x == (40, 40)
    assert traces["σ(t)"].y.count(None) == 1
    assert traces["With clustering"].visible == "legendonly"


def test_noto_has_no_precursor_of_its_day_330_aftershock(shared):
    events = read_catalog(sorted((shared / "data/networks/jma").glob("daily-*")))
    mainshock = {"time": "2024-01-01T07:10:22.5Z", "latitude": 37.496, "longitude": 137.27, "magnitude": 7.6}
    curve = analyse(events, mainshock)._analysis.sigma
    assert [(round(restart.days), restart.magnitude) for restart in curve.restarts] == [(330, 6.6)]
    assert np.interp(np.arange(240, 326), curve.days, curve.lower).min() > 0


def test_both_estimates_skip_a_gap_and_resume_after_it():
    days, true_sigma = simulate_sequence("constant", 6000, 3)
    gaps = ((20, 70),)
    band = estimate_subset_sigma(days, START_DAYS, END_DAYS, None, 1, gaps)
    assert band.piece.tolist() == (band.days > 20).tolist()
    assert not ((band.days > 20) & (band.days < 70)).any()
    assert band.sigma[band.days > 0.3] == pytest.approx(true_sigma(10.0), rel=0.1)
    assert band.days[-1] == END_DAYS

    classic = estimate_classic_across_gaps(days, END_DAYS, gaps, None, None)
    assert not ((classic.days > 20) & (classic.days < 70)).any()
    assert np.median(classic.sigma[classic.days > 70]) == pytest.approx(true_sigma(100.0), rel=0.25)
    assert np.interp(150, classic.days, classic.g_smooth) == pytest.approx(150 * true_sigma(100.0), rel=0.15)


@pytest.mark.parametrize("shape", ["constant", "p = 1.3"])
def test_inner_interval_of_mean_sigma_has_coverage_and_is_narrow(shape):
    coverage, bound_ratio = sigma_study.score_mean_interval(shape, 1750, 30)
    assert coverage >= 0.85
    assert bound_ratio < 1.2


def test_scaled_curve_agrees_with_the_headline_sigma():
    days, _ = simulate_sequence("constant", 3000, 0)
    magnitudes = np.round(2.95 + np.random.default_rng(0).exponential(1 / np.log(10), len(days)), 1)
    analysis = analyse_arrays(days, magnitudes.clip(max=6.5), min_magnitude=3.0, start_days=START_DAYS)._analysis
    headline, curve = analysis.headline.sigma, analysis.sigma
    scaled = curve.to_reference_scale()
    assert (curve.min_magnitude, scaled.min_magnitude, headline.min_magnitude) == (3.0, 4.5, 4.5)
    assert np.interp([1, 5, 30], scaled.days, scaled.sigma) == pytest.approx([headline.value] * 3, rel=0.1)
    assert scaled.cited.sigma == pytest.approx(curve.scale * curve.cited.sigma, rel=1e-3)
    assert scaled.sigma * scaled.rate == pytest.approx(curve.sigma * curve.rate, rel=2e-3)


@pytest.mark.parametrize("binning", [{}, {"bin_days": 1, "smooth_bins": 21}])
def test_classic_estimate_recovers_constant_sigma(binning):
    days, true_sigma = simulate_sequence("constant", 20_000, 0)
    classic = sigma_classic(days, START_DAYS, END_DAYS, **binning)
    assert classic.sigma[(classic.days > 10) & (classic.days < 100)].mean() == pytest.approx(true_sigma(30.0), rel=0.1)


def test_default_classic_bins_are_unbiased_at_low_counts():
    ratios = []
    for seed in range(200):
        days, true_sigma = simulate_sequence("constant", 150, seed)
        classic = sigma_classic(days, START_DAYS, END_DAYS)
        ratios.append(classic.sigma[(classic.days > 1) & (classic.days < 30)].mean() / true_sigma(10.0))
    assert np.mean(ratios) == pytest.approx(1, abs=0.12)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.floats(0.011, 365), st.integers(1, 40), st.floats(0, 30)), min_size=1, max_size=8),
    st.sampled_from([0, 0.01, 0.3]),
    st.sampled_from([1, 12]),
)
def test_arbitrary_clusters_give_finite_numbers_or_a_reason(clusters, background_per_day, count_factor):
    days = np.concatenate([np.linspace(start, start + width, count * count_factor) for start, count, width in clusters])
    try:
        curve = sigma_likelihood(days, START_DAYS, END_DAYS, background_per_day=background_per_day)
        stretches = constant_stretches(days, START_DAYS, END_DAYS, background_per_day=background_per_day)
    except NotEstimable as error:
        assert error.reason.code in {
            "sigma_too_few_events",
            "sigma_too_few_distinct_times",
            "sigma_not_above_background",
        }
        return
    assert (np.diff(curve.days) > 0).all()
    assert np.isfinite([curve.lower, curve.upper, curve.rate]).all()
    assert ((curve.lower <= curve.sigma) & (curve.sigma <= curve.upper)).all()
    assert 0 < sum(stretch.n for stretch in stretches) <= (days <= stretches[-1].end_days).sum()
    assert all(np.isfinite([stretch.lower, stretch.upper]).all() for stretch in stretches)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.floats(0.001, 300), st.floats(0.02, 300), st.floats(1.01, 30), st.floats(0.02, 364))
def test_second_mainshock_gap_and_burst_in_any_order_give_finite_numbers(
    seed, second_shock_days, gap_start_days, gap_ratio, burst_days
):
    onsets_days = 0, second_shock_days, burst_days
    days = np.concatenate(
        [onset + simulate_sequence("constant", 250, seed + index)[0] for index, onset in enumerate(onsets_days)]
    )
    gap_end_days = min(gap_start_days * gap_ratio, END_DAYS)
    exposure = Exposure.from_complete_catalog(0, START_DAYS, END_DAYS).exclude_gaps(((gap_start_days, gap_end_days),))
    clustering = Clustering(np.repeat([0.0, 0.5], [96, 4]), 0.02, 1.1)
    curve = estimate_sigma(days, START_DAYS, END_DAYS, (0, second_shock_days), exposure, clustering=clustering)
    assert (np.diff(curve.days) > 0).all()
    assert not ((curve.days > gap_start_days) & (curve.days < gap_end_days)).any()
    assert np.isfinite([curve.clustered_lower, curve.clustered_upper, curve.rate]).all()
    assert set(curve.piece[curve.days <= second_shock_days]).isdisjoint(curve.piece[curve.days > second_shock_days])
    assert curve.stretches
    for stretch in curve.stretches:
        assert stretch.lower <= stretch.inner_lower <= stretch.sigma <= stretch.upper < np.inf
