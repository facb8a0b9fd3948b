from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import atlas
from atlas.analysis.daily_scheme import run_daily_scheme
from atlas.results.forecast import MODELS, build_forecast_input, build_forecast_section
from atlas.survey.forecast_digest import build_forecast_digest
from tests.results.array_analysis import ORIGIN, analyse_arrays
from tests.results.selections import create_doublet_selection, create_selection, simulate_omori_days


def to_time(days):
    return ORIGIN + np.timedelta64(round(days * 86_400_000), "ms")


def simulate_network_events(seed=0, mainshock_magnitude=7.0, **omori_parameters):
    """Return the days and magnitudes of aftershocks from M 2, at about the generic rate, cut by Helmstetter's curve."""
    rng = np.random.default_rng(seed)
    days = simulate_omori_days(seed, **{"K": 400, "c": 0.005, "p": 1.05} | omori_parameters)
    magnitudes = np.round(1.95 - np.log10(rng.uniform(10 ** (2.5 - mainshock_magnitude), 1, len(days))), 1)
    is_detected = magnitudes >= mainshock_magnitude - 4.7 - 0.75 * np.log10(days)
    return days[is_detected], magnitudes[is_detected]


def analyse_sequence(days, magnitudes, mainshock_magnitude, **settings):
    """Analyse a catalogue that begins with the mainshock's row. A later first row would imply an outage before it."""
    return analyse_arrays(
        np.append(0, days), np.append(mainshock_magnitude, magnitudes), mainshock_magnitude, **settings
    )


def get_row(table, window_name, magnitude):
    return table.set_index(["window", "min_magnitude"]).loc[window_name, magnitude]


def list_note_codes(table):
    return [reason["code"] for reason in table.attrs["reasons"]]


def list_forecasts_until(section, day):
    """Return every trial and table row that was issued up to `day`, without its outcome."""
    trials = [
        replace(trial, observed=None, log_score=None, error_percent=None)
        for trial in section.backtest
        if trial.issued_days <= day
    ]
    windows = [window for table in section.tables if table.issued_days <= day for window in table.windows]
    rows = [row for window in windows for row in (*window.rows, window.larger)]
    return trials + [replace(row, observed=None, observed_so_far=None) for row in rows]


def list_daily_totals_until(selection, day):
    """Return the predicted totals of every day up to `day`. The results list only some of those days."""
    scheme = run_daily_scheme(build_forecast_input(selection))
    targets = (4.0, 1.0), (5.0, 1.0), (5.0, scheme.estimate_daily_b())
    return [scheme.compute_totals(*target).predicted[scheme.issued_days <= day].tolist() for target in targets]


@pytest.mark.parametrize("day", [1, 8, 64])
def test_forecast_is_independent_of_later_events(day):
    original = create_doublet_selection()
    is_past = original.days <= day
    future_days = np.sort(np.random.default_rng(day).uniform(day, 365, 500))
    past_mainshock_count = 2 if day > 40 else 1
    altered = replace(
        original,
        days=np.append(original.days[is_past], future_days),
        magnitudes=np.append(original.magnitudes[is_past], np.resize([6.9, 4.0, 5.5], 500)),
        mainshock_days=(*original.mainshock_days[:past_mainshock_count], day + 0.5),
        mainshock_magnitudes=(*original.mainshock_magnitudes[:past_mainshock_count], 8.5),
    )
    original_section, altered_section = build_forecast_section(original, {}), build_forecast_section(altered, {})
    assert {trial.model for trial in original_section.backtest if trial.issued_days == day} == set(MODELS)
    assert list_forecasts_until(original_section, day) == list_forecasts_until(altered_section, day)
    assert list_forecasts_until(original_section, 2 * day) != list_forecasts_until(altered_section, 2 * day)
    # The fits of several days share their arrays, so the last digits may differ.
    original_totals, altered_totals = list_daily_totals_until(original, day), list_daily_totals_until(altered, day)
    for expected, actual in zip(original_totals, altered_totals, strict=True):
        assert len(expected) > 0
        assert actual == pytest.approx(expected, rel=1e-9)


def test_retrospective_table_counts_outcomes():
    selection = replace(create_doublet_selection(), end_days=100.0)
    first_table, _ = build_forecast_section(selection, {}).tables
    day, week, month, year = first_table.windows
    is_in_week = (selection.days > 1) & (selection.days <= 8)
    assert week.rows[1].observed == np.count_nonzero(is_in_week & (selection.magnitudes >= 5))
    assert (month.larger.observed, year.larger.observed_so_far) == (0, 1)
    assert year.rows[0].observed is None
    assert year.rows[0].observed_so_far > 0
    assert 0 < day.larger.probability < week.larger.probability < year.larger.probability < 0.6


def test_running_sequence_has_current_table():
    selection = create_doublet_selection()
    analysis = analyse_sequence(
        selection.days, selection.magnitudes, 7.2, catalog={"start": ORIGIN, "end": to_time(100)}
    )
    table = analysis.results["forecast"]["tables"][-1]
    assert (table["issued_days"], table["current"]) == (100, True)
    assert "no official warning" in table["label"]
    rows = [row for window in table["windows"] for row in window["rows"]]
    assert {(row["observed"], row["observed_so_far"]) for row in rows} == {(None, None)}


def test_digest_sums_match_scores():
    section = build_forecast_section(create_selection(simulate_omori_days()), {})
    sums = build_forecast_digest(section).threshold.models["etas"]
    (score,) = [score for score in section.scores if score.model == "etas" and score.min_magnitude == 4]
    assert (sums.forecast_count, sums.covered_count) == (8, score.held)
    assert sums.log_score_sum == pytest.approx(8 * score.mean_log_score, abs=1e-3)


def test_forecast_without_aftershocks_starts_generic_and_decreases():
    # The foreshock shows that the catalogue would list small events. Without it, silence would be no evidence.
    analysis = analyse_arrays([-0.01, 0], [4.5, 7.0], 7.0, catalog={"start": to_time(-0.02), "end": to_time(365)})
    with pytest.warns(UserWarning):
        at_origin = analysis.forecast(ORIGIN)
    assert "forecast_before_first_hour" in list_note_codes(at_origin)
    after_hour, after_day = analysis.forecast(to_time(1 / 24)), analysis.forecast(to_time(1))
    # The reference is the median of Reasenberg–Jones with the USGS's parameters.
    usgs_median = 10 ** (-2.42 + 2) * (7.018**0.02 - 0.018**0.02) / 0.02
    assert usgs_median / 2 <= get_row(at_origin, "week", 5)["median"] <= 2 * usgs_median
    assert at_origin.attrs["own_share"] == 0 < after_hour.attrs["own_share"] < after_day.attrs["own_share"] < 1
    probabilities = [get_row(table, "week", 5)["probability"] for table in (at_origin, after_hour, after_day)]
    assert probabilities == sorted(probabilities, reverse=True)
    assert probabilities[-1] > 0.05


@pytest.mark.parametrize("issued_days", [1 / 24, 0.5, 30])
def test_table_is_monotonic_and_marks_extrapolated_rows(issued_days):
    table = analyse_sequence(*simulate_network_events(), 7.0).forecast(to_time(issued_days))
    rows = table[~table["larger"]]
    assert rows["min_magnitude"].tolist() == [3, 4, 5, 6, 7] * 4
    assert rows["extrapolated"].equals(rows["min_magnitude"] < table.attrs["min_magnitude"])
    assert rows["extrapolated"].any() == (issued_days < 1)
    for column in ("probability", "expected", "median", "lower", "upper"):
        grid = rows[column].to_numpy().reshape(4, 5)
        assert (np.diff(grid, axis=0) >= 0).all(), column
        assert (np.diff(grid, axis=1) <= 0).all(), column


@pytest.mark.parametrize("productivity", [100, 2000])
def test_early_forecast_recovers_true_count_despite_incompleteness(productivity):
    true_mean = productivity * 10**-2 * (0.13**-0.05 - 1.13**-0.05) / 0.05  # M ≥ 4 in the day after hour 3
    analyses = [analyse_sequence(*simulate_network_events(seed, K=productivity), 7.0) for seed in range(8)]
    rows = [get_row(analysis.forecast(to_time(0.125)), "day", 4) for analysis in analyses]
    assert 0.6 < np.median([row["median"] for row in rows]) / true_mean < 1.7
    assert all(row["lower"] <= true_mean <= row["upper"] for row in rows)


def test_early_backtest_is_independent_of_later_completeness():
    days, magnitudes = simulate_network_events()

    def list_early_trials(is_kept):
        section = analyse_sequence(days[is_kept], magnitudes[is_kept], 7.0, end_days=3).results["forecast"]
        return [trial for trial in section["backtest"] if trial["issued_days"] < 1]

    trials = list_early_trials(days > 0)
    thinned_trials = list_early_trials((days <= 0.5) | (magnitudes >= 3.5))
    assert [round(24 * trial["issued_days"]) for trial in trials] == [1, 3, 6, 12]
    for trial, thinned_trial in zip(trials, thinned_trials, strict=True):
        assert all(trial[key] == thinned_trial[key] for key in ("min_magnitude", "expected", "lower", "upper"))
        is_in_window = (days > trial["issued_days"]) & (days <= trial["issued_days"] + 1)
        assert trial["observed"] == np.count_nonzero(is_in_window & (magnitudes >= trial["min_magnitude"] - 1e-6))


def test_gap_is_excluded_from_fit_and_backtest():
    days, magnitudes = simulate_network_events(K=1500)
    is_kept = (days < 0.9) | (days > 9.5)
    coverage = {"start": ORIGIN, "end": to_time(10)}
    gaps = [{"start": to_time(0.9), "end": to_time(9.5)}]
    complete = analyse_sequence(days, magnitudes, 7.0, catalog=coverage)
    with_gap = analyse_sequence(days[is_kept], magnitudes[is_kept], 7.0, catalog=coverage | {"gaps": gaps})
    expected_median = get_row(complete.forecast(), "week", 3)["median"]
    with pytest.warns(UserWarning):
        table = with_gap.forecast()
    assert "forecast_catalog_gap" in list_note_codes(table)
    assert get_row(table, "week", 3)["median"] == pytest.approx(expected_median, 0.3)
    section = with_gap.results["forecast"]
    assert (section["backtest"], section["daily"]) == ([], None)
    assert [table["current"] for table in section["tables"]] == [True]


def test_time_after_catalog_end_is_a_gap():
    days, magnitudes = simulate_network_events(K=1500)
    complete = analyse_sequence(days, magnitudes, 7.0).forecast(to_time(8))
    with pytest.warns(UserWarning):
        analysis = analyse_sequence(days[days < 2], magnitudes[days < 2], 7.0, catalog={"start": ORIGIN})
        stale = analysis.forecast(to_time(8))
    assert "forecast_catalog_gap" in list_note_codes(stale)
    assert stale.attrs["notes"] == [reason["text"] for reason in stale.attrs["reasons"]]
    assert get_row(stale, "week", 3)["median"] == pytest.approx(get_row(complete, "week", 3)["median"], 0.35)


def test_only_unrevised_world_catalog_is_corrected_for_unlisted_events():
    rng = np.random.default_rng(0)
    days = simulate_omori_days(K=150, p=1.0)
    magnitudes = np.round(4.45 - np.log10(rng.uniform(0.005, 1, len(days))), 1)
    is_listed = rng.random(len(days)) < np.interp(magnitudes, [4.5, 5.3], [0.3, 1])
    reference = analyse_sequence(days, magnitudes, 7.8, magnitude_type="mb", radius_km=200).forecast(
        to_time(1.125), revised=True
    )
    feed = analyse_sequence(days[is_listed], magnitudes[is_listed], 7.8, magnitude_type="mb", radius_km=200)
    corrected = feed.forecast(to_time(1.125))
    uncorrected = feed.forecast(to_time(1.125), revised=True)
    reference_mean, corrected_mean, uncorrected_mean = (
        get_row(table, "week", 4)["expected"] for table in (reference, corrected, uncorrected)
    )
    assert abs(np.log(corrected_mean / reference_mean)) < abs(np.log(uncorrected_mean / reference_mean))
    assert corrected_mean > uncorrected_mean
    assert corrected.attrs["listed_share"] < 0.9
    assert feed.forecast(to_time(200)).attrs["listed_share"] > 0.98
    assert analyse_sequence(*simulate_network_events(), 7.0).forecast(to_time(1)).attrs["listed_share"] == 1


@pytest.mark.filterwarnings("ignore:The region also holds")
def test_depth_lowers_prior_but_observed_events_override_it():
    def compute_deep_to_shallow_ratio(days, magnitudes):
        # The foreshock shows that the catalogue would list small events.
        events = pd.DataFrame({"time": list(map(to_time, [0, 0.001, *days])), "mag": [4.5, 7.0, *magnitudes]})
        catalogs = (events.assign(latitude=-20, longitude=-178, depth=depth_km) for depth_km in (550, 10))
        tables = (atlas.analyse(catalog, catalog={"end": to_time(0.25)}).forecast() for catalog in catalogs)
        deep_mean, shallow_mean = (get_row(table, "week", 4)["expected"] for table in tables)
        return deep_mean / shallow_mean

    days, magnitudes = simulate_network_events(K=5000)
    is_early = (days > 0.002) & (days < 0.25)
    assert compute_deep_to_shallow_ratio([], []) < 0.4
    assert compute_deep_to_shallow_ratio(days[is_early], magnitudes[is_early]) > 0.6
