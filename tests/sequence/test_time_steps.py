"""A simulated sequence with its times cut to a step, against the same with exact times."""

import numpy as np
import pandas as pd
import pytest

import atlas
from tests.atlases import simulate_omori_days

# The warnings that `analyse` gives for these tests' rounded times and missing positions.
pytestmark = pytest.mark.filterwarnings(
    "ignore:The times are given only to|Rows with a date but no time|Like rows were kept:UserWarning",
    "ignore:The file gives no positions:UserWarning",
)
ORIGIN = pd.Timestamp("2020-01-05 15:21:47.3")
SHOCK = {"time": ORIGIN, "latitude": 42, "longitude": 25, "magnitude": 6.5}
DAYS = simulate_omori_days(900)
MAGNITUDES = np.minimum(3 + np.random.default_rng(1).exponential(0.43, len(DAYS)), 6).round(1)
MAGNITUDES[0] = 6.2  # near the mainshock in size and in time, and yet no copy of it
EVENTS = pd.DataFrame({"time": ORIGIN + pd.to_timedelta([0, *DAYS], "D").round("ms"), "mag": [6.5, *MAGNITUDES]})
EVENTS[["lat", "lon"]] = np.random.default_rng(2).normal([42, 25], 0.03, (len(EVENTS), 2)).round(3)


def analyse_events(events, shock=None):
    return atlas.analyse(events, shock, radius_km=50, days=400)


@pytest.mark.parametrize("shock", [None, SHOCK], ids=["its own row", "timed exactly"])
@pytest.mark.parametrize(("rounding", "unit"), [("floor", "D"), ("round", "D"), ("floor", "h"), ("round", "min")])
def test_no_aftershock_is_lost_and_no_fit_starts_within_a_step(rounding, unit, shock):
    analysis = analyse_events(EVENTS.assign(time=getattr(EVENTS.time.dt, rounding)(unit)), shock)._analysis
    sequence, step = analysis.sequence, pd.Timedelta(1, unit) / pd.Timedelta(1, "D")
    assert sorted(sequence.events.magnitude[sequence.window]) == sorted(MAGNITUDES)
    assert np.abs(sequence.days - DAYS).max() < 1.5 * step and np.diff(sequence.days).min() > 0
    assert analysis.selection.start_days >= step and analysis.selection.compute_exposure().start_days >= step
    assert not sequence.warnings and not sequence.gaps


def test_dates_alone_give_the_exponent_and_a_low_grade():
    results = analyse_events(EVENTS.assign(time=EVENTS.time.dt.date)).results
    assert results["omori"]["p"] == pytest.approx(1, abs=0.1) and results["sequence"]["time_step_days"] == 1
    assert {check["name"]: check["grade"] for check in results["quality"]["checks"]}["Times"] == "C"


def test_step_is_detected_in_local_dates_and_rounded_days_but_not_in_seconds():
    def get_step_name(events, shock=None, **keys):
        steps = atlas.analyse(events, shock, radius_km=50, **keys)._analysis.sequence.time_steps
        return steps and steps.name

    assert get_step_name(EVENTS.assign(time=EVENTS.time.dt.date), catalog={"timezone": "Europe/Sofia"}) == "day"
    assert get_step_name(pd.DataFrame({"days": DAYS.round(2), "mag": MAGNITUDES}), SHOCK) == "hundredth of a day"
    assert get_step_name(EVENTS.assign(time=EVENTS.time.dt.floor("s"))) is None


def test_sequence_of_one_date_is_counted_and_gives_no_rate():
    results = analyse_events(EVENTS[:60].assign(time="2020-01-05")).results
    assert results["sequence"]["count"] == 59 and results["omori"] is None and results["headline"]["sigma"] is None
