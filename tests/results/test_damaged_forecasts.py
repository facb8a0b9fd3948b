"""A damaged catalogue gets a refusal, or a forecast that is not much lower than the clean catalogue's."""

import warnings
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import atlas
from atlas.analysis.forecast import AtlasModel
from atlas.analysis.forecast_input import ForecastWindow
from atlas.authoring.forecast import forecast_from_catalog
from atlas.authoring.mainshock_choice import MainshockOptions
from atlas.catalog import read_catalog
from atlas.errors import InputError
from atlas.results.usgs_format import build_usgs_forecast
from atlas.sheet.catalog_spec import CatalogSpec
from tests import damaged_catalogs as damaged
from tests.damaged_catalogs import HOUR, compute_weekly_probabilities, issue_duty_forecast

ORIGINS = {
    "ridgecrest": "2019-07-06T03:19",
    "kahramanmaras": "2023-02-06T01:17",
    "cebu": "2025-09-30T13:59",
    "hualien": "2024-04-02T23:58",
    "noto": "2024-01-01T07:10",
    "gorkha": "2015-04-25T06:11",
    "illapel": "2015-09-16T22:54",
    "santorini": "2025-02-04T13:04",
}
ABSENT_MAINSHOCK_CODES = {
    "reference_mainshock_unlisted",
    "catalog_begins_within_sequence",
    "sequence_begins_without_magnitude",
}
with_and_without_reference_list = pytest.mark.parametrize("is_today", [False, True], ids=["as dated", "today"])


@pytest.fixture
def load_file(comcat):
    def extract_file(name, elapsed_hours, is_today=False):
        rows = np.flatnonzero(comcat.time.astype("M8[m]") == np.datetime64(ORIGINS[name]))
        return damaged.extract_duty_file(comcat, rows[comcat.magnitude[rows].argmax()], elapsed_hours, is_today)

    return extract_file


def get_note_parameters(file):
    """Return the parameters of the forecast's notes, by their codes."""
    return {reason.code: reason.parameters for reason in issue_duty_forecast(file).section.reasons}


def get_problem(file):
    with pytest.raises(InputError) as raised:
        issue_duty_forecast(file)
    (problem,) = raised.value.problems
    return problem


@pytest.mark.parametrize(
    "damages",
    [*combinations(damaged.DAMAGES, 1), *combinations(damaged.DAMAGES, 2)],
    ids=lambda damages: "+".join(damage.__name__ for damage in damages),
)
def test_damaged_file_is_refused_or_keeps_half_of_the_probability(load_file, damages):
    rng = np.random.default_rng([damaged.DAMAGES.index(damage) for damage in damages])
    for name in rng.choice([name for name in ORIGINS if name != "santorini"], 3, replace=False):
        file = load_file(name, rng.choice([30, 72]))
        ratio = damaged.compute_probability_ratio(file, damages, rng)
        assert ratio is None or ratio >= 0.5, name


@pytest.mark.parametrize("fresh_row_count", [1, 2, 5, 20])
def test_outage_before_fresh_rows_counts_as_unknown(load_file, fresh_row_count):
    file = load_file("ridgecrest", 30)
    is_kept = file.events["time"] <= file.origin + 6 * HOUR
    is_kept.iloc[-fresh_row_count:] = True
    with_outage = replace(file, events=file.events[is_kept])
    assert compute_weekly_probabilities(with_outage)[0] == pytest.approx(
        compute_weekly_probabilities(file)[0], abs=0.15
    )
    assert get_note_parameters(with_outage)["forecast_catalog_gap"]["start"].startswith("2019-07-06T08:59")
    assert "forecast_catalog_gap" not in get_note_parameters(file)


def test_silence_before_the_time_of_issue_counts_as_unknown(load_file):
    file = replace(load_file("ridgecrest", 30), is_at_given=True)
    truncated = replace(file, events=file.events[file.events["time"] <= file.origin + 6 * HOUR])
    assert compute_weekly_probabilities(truncated)[0] == pytest.approx(compute_weekly_probabilities(file)[0], abs=0.15)


def test_threshold_is_not_below_the_magnitude_floor(load_file):
    file = replace(load_file("kahramanmaras", 72), is_at_given=True)
    truncated = replace(file, events=file.events[file.events["magnitude"] >= 5.5])
    assert issue_duty_forecast(truncated).section.min_magnitude == 5.5
    assert get_note_parameters(truncated)["forecast_magnitude_floor"] == {"magnitude": 5.5}
    assert compute_weekly_probabilities(truncated)[1] > compute_weekly_probabilities(file)[1] / 2


@pytest.mark.parametrize(("floor", "expected_magnitudes"), [(3.5, [3.5, 4, 5, 6, 7]), (5.5, [5.5, 6, 7]), (7.1, [7.1])])
def test_no_observations_are_counted_below_the_floor(load_file, floor, expected_magnitudes):
    file = replace(load_file("ridgecrest", 30), is_at_given=True)
    forecast = issue_duty_forecast(replace(file, events=file.events[file.events["magnitude"] >= floor]))
    observations = build_usgs_forecast(forecast)["observations"]
    assert [observation["magnitude"] for observation in observations] == expected_magnitudes


def test_lone_aftershock_lies_below_the_threshold_that_it_sets(load_file):
    file = replace(load_file("ridgecrest", 3), is_at_given=True)
    events = file.events[file.events["time"] >= file.origin].iloc[[0, -1]].assign(magnitude=[6.5, 5.0])
    section = issue_duty_forecast(replace(file, events=events)).section
    assert (section.min_magnitude, section.n) == (5.1, 0)


def test_stated_floor_makes_silence_evidence_unless_the_file_contradicts_it(load_file):
    file = load_file("kahramanmaras", 72)

    def issue_forecast(floor, stated_floor):
        catalog = read_catalog(file.events[file.events["magnitude"] >= floor])
        options, at = MainshockOptions(min_magnitude=stated_floor), file.at.tz_localize("UTC").to_pydatetime()
        return forecast_from_catalog(catalog, CatalogSpec(file="-"), options, at, False)

    unstated, stated = issue_forecast(7.8, None), issue_forecast(7.8, 4.5)
    assert "forecast_floor_at_mainshock" in [reason.code for reason in unstated.notes]
    assert "forecast_floor_stated" in [reason.code for reason in stated.notes]
    assert stated.forecast_counts(7, [5.0]).mean < unstated.forecast_counts(7, [5.0]).mean / 3
    assert issue_forecast(5.5, 4.5).section.min_magnitude == 5.5


@pytest.mark.parametrize(("name", "is_world_catalog"), [("gorkha", True), ("ridgecrest", False)])
def test_small_circle_lowers_only_the_world_catalogues_generic_forecast(load_file, name, is_world_catalog):
    file = load_file(name, 3)
    catalog = read_catalog(file.events)
    small, large = (
        forecast_from_catalog(catalog, CatalogSpec(file="-"), MainshockOptions(radius_km=radius_km), None, False)
        for radius_km in (40, 200)
    )
    assert large.model_input.zone_share == 1
    assert ("forecast_small_circle" in [reason.code for reason in small.notes]) == is_world_catalog
    generic_means = [
        AtlasModel(forecast.model_input, [0.0]).forecast_counts([ForecastWindow(0.0, 7.0, 5.0)]).mean[0]
        for forecast in (small, large)
    ]
    assert (generic_means[0] < 0.6 * generic_means[1]) == is_world_catalog


@pytest.mark.parametrize(
    ("delay_days", "code"), [(30, "forecast_last_row_isolated"), (26_000, "forecast_future_rows_ignored")]
)
def test_misdated_row_does_not_set_the_time_of_issue(load_file, delay_days, code):
    file = load_file("ridgecrest", 30)
    row = file.events.iloc[[-1]].assign(time=file.at + delay_days * 24 * HOUR)
    misdated = replace(file, events=pd.concat([file.events, row]))
    assert issue_duty_forecast(misdated).section.windows == issue_duty_forecast(file).section.windows
    assert get_note_parameters(misdated)[code]["time"].startswith(f"{row['time'].iloc[0]:%Y-%m-%d}")


@with_and_without_reference_list
@pytest.mark.parametrize("damage", [damaged.truncate_start, damaged.blank_mainshock_magnitude])
def test_absent_mainshock_is_refused_and_the_remedy_works(load_file, damage, is_today):
    file = replace(load_file("cebu", 27, is_today), is_at_given=True)
    without_mainshock = damage(file, None)
    problem = get_problem(without_mainshock)
    assert problem.code in ABSENT_MAINSHOCK_CODES
    assert all(option in problem.remedy for option in ("--time", "--near", "--magnitude"))
    options = MainshockOptions(time=file.origin.isoformat(), near=(11.13, 124.14), magnitude=6.9)
    at = file.at.tz_localize("UTC").to_pydatetime()
    forecast = forecast_from_catalog(read_catalog(without_mainshock.events), CatalogSpec(file="-"), options, at, False)
    assert forecast.forecast_counts(7, [5.0]).compute_occurrence_probability()[0] == pytest.approx(
        compute_weekly_probabilities(file)[0], abs=0.15
    )


def test_aftershock_without_a_magnitude_is_only_noted(load_file):
    file = load_file("ridgecrest", 30)
    magnitudes = file.events["magnitude"].mask(file.events.index == file.events.index[-10])
    notes = get_note_parameters(replace(file, events=file.events.assign(magnitude=magnitudes)))
    assert notes["forecast_rows_dropped"] == {"counts": "1 (no magnitude)"}


@pytest.mark.parametrize(
    ("shift_days", "code"),
    [(0, "recent_event_contradicts_reference"), (700, "forecast_timezone_ambiguous"), (None, "event_ahead_of_clock")],
    ids=["reference list", "after the list", "machine clock"],
)
def test_local_time_is_refused_and_the_remedy_works(load_file, shift_days, code):
    file = load_file("hualien", 6, shift_days is None)
    shift = (shift_days or 0) * 24 * HOUR
    local = replace(file, events=file.events.assign(time=file.events["time"] + shift + 8 * HOUR), at=file.at + shift)
    problem = get_problem(replace(local, is_at_given=True))
    assert problem.code == code
    assert "timezone" in problem.remedy
    spec, at = CatalogSpec(file="-", timezone="Asia/Taipei"), local.at.tz_localize("UTC").to_pydatetime()
    forecast = forecast_from_catalog(read_catalog(local.events, spec), spec, MainshockOptions(), at, False)
    assert forecast.forecast_counts(7, [5.0]).compute_occurrence_probability()[0] > 0.99


@pytest.mark.parametrize("has_types", [True, False])
def test_only_the_world_catalogue_gets_the_allowance_for_late_events(load_file, has_types):
    shares = []
    for name in ("ridgecrest", "hualien"):
        file = load_file(name, 12)
        events = file.events[file.events["magnitude"] >= 4]
        events = events if has_types else events.drop(columns="magnitude_type")
        shares.append(issue_duty_forecast(replace(file, events=events)).section.listed_share)
    assert shares[0] == 1 and shares[1] < 0.9


def test_swarm_is_refused(load_file):
    assert get_problem(load_file("santorini", 48)).code == "forecast_swarm"


@pytest.mark.parametrize("damage", damaged.DAMAGES)
def test_notebook_and_command_agree(load_file, damage):
    file = damage(load_file("hualien", 30), np.random.default_rng(0))
    expected = compute_weekly_probabilities(file)
    if damage is damaged.inflate_magnitudes:  # The reader refuses this file, before any analysis.
        with pytest.raises(InputError, match="magnitudes cannot be real"):
            atlas.analyse(file.events)
        assert expected is None
        return
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        analysis = atlas.analyse(file.events)
        if expected is None:
            with pytest.raises(InputError):
                analysis.forecast(file.at if file.is_at_given else None)
        else:
            table = analysis.forecast(file.at if file.is_at_given else None)
            week = table.query("window == 'week' and min_magnitude in (5, 6)")
            assert week["probability"].tolist() == pytest.approx(expected, rel=1e-3)


def test_bulletin_states_the_assumptions(cli, load_file):
    file = load_file("kahramanmaras", 72)
    events = file.events[file.events["magnitude"] >= 5.5]
    events.assign(magnitude=events["magnitude"].mask(events.index == events.index[-2])).to_csv(
        "events.csv", index=False
    )
    cli("forecast", "events.csv", "--at", file.at.isoformat(), "--out", "out")
    text = Path("out/bulletin.html").read_text(encoding="utf-8")
    expected = "counts as quiet", "under M 5.5", "read as UTC", "1 (no magnitude)"
    assert [phrase for phrase in expected if phrase not in text] == []


def test_files_of_the_usgs_forecasts_are_not_refused(shared):
    """Where a file does not list its mainshock yet, it is given in full."""
    directory = shared / "data/usgs-issued"
    issues = pd.read_csv(directory / "issues.csv").merge(pd.read_csv(directory / "sequences.csv"), on="sequence_id")
    events = pd.read_csv(directory / "catalogs-as-of-issue.csv.gz")
    events["time"] = pd.to_datetime(events["time_ms"], unit="ms", utc=True)
    followed_count = 0
    for issue in issues.itertuples():
        rows = events[events["issue_id"] == issue.issue_id]
        origin, at = (pd.Timestamp(time, unit="ms", tz="UTC") for time in (issue.origin_ms, issue.issue_ms))
        is_listed = (abs(rows["time"] - origin) < HOUR / 120).any()
        explicit_options = MainshockOptions(
            time=origin.isoformat(), near=(issue.lat, issue.lon), magnitude=issue.mag_main
        )
        catalog = read_catalog(rows[["time", "latitude", "longitude", "depth", "mag", "magType"]])
        options = MainshockOptions() if is_listed else explicit_options
        forecast = forecast_from_catalog(catalog, CatalogSpec(file="-"), options, at.to_pydatetime(), False)
        followed_count += abs(pd.Timestamp(forecast.section.mainshock.time) - origin) < HOUR / 60
    assert len(issues) == 247 and followed_count >= 240


def test_default_follows_or_names_each_shallow_strong_earthquake(comcat):
    rows = np.flatnonzero((comcat.magnitude >= 7) & (comcat.depth_km <= 70) & (comcat.time > np.datetime64("2022")))
    followed_count = 0
    for time in comcat.time[rows]:
        at = (pd.Timestamp(time, tz="UTC") + 6 * HOUR).to_pydatetime()
        forecast = forecast_from_catalog(comcat, CatalogSpec(file="-"), MainshockOptions(), at, False)
        mainshock_time = np.datetime64(forecast.section.mainshock.time.rstrip("Z"))
        is_followed = time == mainshock_time or time in forecast.sequence.events.time
        named_times = [reason.parameters.get("time", "") for reason in forecast.section.reasons]
        assert is_followed or str(time)[:19] in " ".join(named_times)
        followed_count += is_followed
    assert followed_count >= 0.85 * len(rows) > 30
