import numpy as np
import pytest
from scipy.stats import binom

from atlas import NotEstimable
from atlas.analysis.background import Background, estimate_background
from atlas.analysis.duration import estimate_background_return
from atlas.analysis.laws import Observations
from tests.analysis.simulated_durations import DECADE_DAYS, SimulatedZone


def estimate_duration(zone, events, background_days=DECADE_DAYS, observed_days=DECADE_DAYS, gaps=()):
    days, magnitudes = events
    background = estimate_background(days, -background_days) if background_days else None
    record = Observations(days, 0.01, observed_days, magnitudes, (zone.mainshock_magnitude,), gaps=gaps)
    return estimate_background_return(record, background)


def add_sequence(events, k, onset_days, seed):
    """Return `events` with a sequence of productivity `k`, and its mainshock, from `onset_days` on."""
    zone = SimulatedZone(k, 0)
    return np.hstack([events, np.add(zone.simulate_events(seed), [[onset_days], [0]]), [[onset_days], [3.0]]])


@pytest.mark.parametrize(
    "zone",
    [
        SimulatedZone(100, 1.0),
        SimulatedZone(6, 0.01),
        SimulatedZone(30, 0.1, p=0.9),
        SimulatedZone(60, 0.02, p=1.35),
        SimulatedZone(30, 0.2, p=1.15, branching=0.5),
    ],
)
def test_duration_is_accurate_and_interval_covers_true_value(zone):
    runs = [zone.simulate_events(seed) for seed in range(40)]
    true_days = np.array([zone.compute_own_duration_days(*events) for events in runs])
    durations = [estimate_duration(zone, events) for events in runs]
    lower, days, upper = np.array([(run.lower, run.days, run.upper or np.inf) for run in durations]).T
    assert np.median(days / true_days) == pytest.approx(1, rel=0.25)
    # The bound is 34 of 40. A 95% interval fails it with probability 0.003, and an 80% interval with 0.71.
    assert np.sum((lower < true_days) & (true_days < upper)) >= binom.ppf(0.01, len(runs), 0.95)
    assert np.median(upper / lower) < 8


@pytest.mark.parametrize("zone", [SimulatedZone(4, 0.02, 1.15, 0.5), SimulatedZone(15, 0.3, 1.15, 0.8)])
def test_interval_covers_true_value_for_thin_or_strongly_clustered_sequences(zone):
    is_covered = []
    for seed in range(2000, 2040):
        events = zone.simulate_events(seed)
        duration = estimate_duration(zone, events)
        is_covered.append(duration.lower < zone.compute_own_duration_days(*events) < (duration.upper or np.inf))
    assert sum(is_covered) >= binom.ppf(0.01, len(is_covered), 0.95)


def test_lower_bound_of_running_sequence_equals_record_length():
    zone = SimulatedZone(100, 0.02)
    duration = estimate_duration(zone, zone.simulate_events(1), observed_days=400)
    assert not duration.has_ended and duration.at_least_days == 400


def test_burst_within_a_year_prolongs_duration():
    zone = SimulatedZone(20, 0.2)
    events = zone.simulate_events(2)
    assert estimate_duration(zone, events).days < 100
    assert estimate_duration(zone, add_sequence(events, 20, 250, seed=3)).days > 250


def test_unknown_background_gives_only_lower_bound():
    zone = SimulatedZone(100, 0.2)
    durations = [estimate_duration(zone, zone.simulate_events(seed), background_days=0) for seed in range(5)]
    assert not any(duration.has_ended or duration.days for duration in durations)
    assert all(zone.duration_days / 4 < duration.at_least_days < zone.duration_days for duration in durations)


def test_background_without_aftershocks_has_no_duration():
    for seed in range(9):
        zone = SimulatedZone(0, 0.02 * 10 ** (seed % 3))
        with pytest.raises(NotEstimable) as raised:
            estimate_duration(zone, zone.simulate_events(seed))
        assert raised.value.reason.code == "duration_no_decay"


@pytest.mark.parametrize("gap", [(100, 400), (300, 3000)])
def test_gap_does_not_shorten_duration(gap):
    zone = SimulatedZone(200, 0.1)
    events = zone.simulate_events(3)
    duration = estimate_duration(zone, events[:, (events[0] < gap[0]) | (events[0] > gap[1])], gaps=[gap])
    assert duration.days == pytest.approx(zone.duration_days, rel=0.4)


def test_unrelated_later_sequence_does_not_lengthen_duration():
    zone = SimulatedZone(100, 0.5)
    events = zone.simulate_events(4)
    duration = estimate_duration(zone, add_sequence(events, 100, 1500, seed=5))
    assert duration.days == pytest.approx(estimate_duration(zone, events).days, rel=0.2)


def test_end_is_found_when_detection_doubles_after_mainshock():
    """The aftershocks are then compared with the earlier, lower background, which doubles the duration."""
    zone = SimulatedZone(100, 0.5)
    events = zone.simulate_events(6)
    duration = estimate_duration(zone, events[:, (events[0] > 0) | (np.arange(events.shape[1]) % 2 == 0)])
    assert duration.has_ended and duration.lower < SimulatedZone(100, 0.25).duration_days < duration.upper


def test_doublet_duration_uses_sum_of_both_decays():
    days, magnitudes = add_sequence(SimulatedZone(100, 0.2).simulate_events(7), 100, 60, seed=8)[:, :-1]
    record = Observations(days, 0.01, DECADE_DAYS, magnitudes, (5.0, 5.0), (0.0, 60.0))
    duration = estimate_background_return(record, Background(0.2, 0.01, 730, 10))
    assert duration.days == pytest.approx(565, rel=0.2)  # 100 / t^1.1 + 100 / (t − 60)^1.1 = 0.2
