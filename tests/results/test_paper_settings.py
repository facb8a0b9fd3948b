"""The sheet keys with which the source papers' analyses are repeated."""

import numpy as np
import pytest

import atlas
from atlas.analysis.daily_scheme import run_daily_backtest
from atlas.analysis.laws import Observations, OmoriUtsu, fit
from atlas.errors import NotEstimable
from atlas.figures.decay import build_residual_figures
from atlas.results.forecast import build_forecast_input, build_forecast_section
from atlas.results.pipeline import load_sheet_analysis
from atlas.sheet.schema import DailySchemeSpec
from tests.atlases import add_simulated_sheet, simulate_omori_days
from tests.results.selections import create_selection


def analyse_simulated_sheet(root, days, **keys):
    add_simulated_sheet(root, "paper", days, **keys)
    return load_sheet_analysis(root / "sheets/paper.yaml", root).results


@pytest.mark.parametrize("sequence_type", [list, np.array])
def test_secondary_days_accepts_any_sequence(sequence_type):
    events = Observations(simulate_omori_days(40), 0.01, 365)
    law = atlas.OmoriUtsu(secondary_days=sequence_type([0.5, 84]))
    assert fit(law, events).values == fit(OmoriUtsu(secondary_days=(0.5, 84.0)), events).values


@pytest.mark.parametrize("keys", [{}, {"background": True}])
def test_given_onsets_have_residuals_and_a_background_only_on_request(tmp_path, keys):
    days = np.sort(np.append(simulate_omori_days(40), np.random.default_rng(1).uniform(0, 365, 200)))
    results = analyse_simulated_sheet(tmp_path, days, secondary={"onsets_days": [0.5, 84], **keys})
    models = {model.name: model for model in results.models}
    assert models["omori_utsu_background"].aic < models["omori_utsu"].aic
    assert [models[name].background for name in ("secondary_1", "secondary_2")] == [bool(keys)] * 2
    for threshold_fits in results.decay.thresholds:
        for model in threshold_fits.models:
            if model.name.startswith("secondary"):
                assert ("background" in model.label) == bool(keys)
    assert [figure.title for figure in build_residual_figures(results)][:3] == [
        "Residuals: Omori–Utsu",
        "Residuals: with 1 secondary sequence",
        "Residuals: with 2 secondary sequences",
    ]


def test_classic_sigma_has_no_spike_in_the_last_bins():
    rng = np.random.default_rng(0)
    expected_counts = 300 * np.diff(np.log(np.arange(101) + 0.1))  # σ = 1/300
    curves = [
        atlas.sigma_classic(np.repeat(np.arange(100) + 0.5, rng.poisson(expected_counts)), 0, 100, 1, 21).sigma * 300
        for _ in range(100)
    ]
    last_values, inner_values = np.array([curve[[-1, -21]] for curve in curves]).T
    assert last_values.std() < 5 * inner_values.std()


@pytest.mark.parametrize("bin_days", [None, 1])
@pytest.mark.parametrize("smooth_bins", [1, 2, 5, 6, 21, 1001])
def test_classic_sigma_is_exact_up_to_both_ends(bin_days, smooth_bins):
    curve = atlas.sigma_classic(np.geomspace(20, 26, 200_001)[1:], 20, 26, bin_days, smooth_bins)
    assert curve.sigma == pytest.approx(np.log(26 / 20) / 200_000, rel=0.03)
    assert curve.g_smooth == pytest.approx(curve.g, abs=0.01 * curve.g.max())


def test_daily_scheme_uses_the_given_b_and_target_magnitude():
    selection = create_selection(simulate_omori_days(40))
    target_magnitude = selection.min_magnitude + 0.5
    spec = DailySchemeSpec(b=0.83, target_magnitude=target_magnitude)
    daily = build_forecast_section(selection, {}, daily=spec).daily
    at_threshold, at_target, _ = daily.series
    magnitudes = selection.magnitudes[selection.days <= daily.issued_days[0]]
    future_count = at_threshold.predicted[0] - np.sum(magnitudes >= selection.min_magnitude - 1e-6)
    expected_total = np.sum(magnitudes >= target_magnitude - 1e-6) + future_count * 10 ** (-0.83 * 0.5)
    assert (daily.b_fixed, at_target.min_magnitude) == (0.83, target_magnitude)
    assert at_target.predicted[0] == pytest.approx(expected_total, rel=1e-3)
    with pytest.raises(NotEstimable, match="below the threshold"):
        run_daily_backtest(build_forecast_input(selection), selection.min_magnitude - 0.5)
