"""The growth of the zone and the decay of its parts, on simulations where both are known."""

import numpy as np
import pytest

from atlas.analysis.depths import find_fixed_depths_km
from atlas.analysis.space import (
    SpatialBackground,
    classify_cooling,
    estimate_expansion,
    estimate_exponent_difference,
    split_into_time_slices,
)
from atlas.errors import NotEstimable
from tests.analysis.simulated_zones import (
    CASES,
    END_DAYS,
    estimate_simulated_expansions,
    simulate_fault_sequence,
    split_off_background,
)

RUN_COUNT = 60


@pytest.mark.parametrize("case", CASES)
def test_growth_is_detected_and_interval_covers_true_value(case):
    expansions = estimate_simulated_expansions(case, 8.0, RUN_COUNT)
    assert np.mean([expansion.lower <= 8 <= expansion.upper for expansion in expansions]) >= 0.9
    assert np.mean([expansion.lower > 0 for expansion in expansions]) >= 0.6


@pytest.mark.parametrize("case", CASES)
def test_static_zone_has_low_false_detection_rate(case):
    expansions = estimate_simulated_expansions(case, 0.0, RUN_COUNT)
    assert np.mean([expansion.lower > 0 for expansion in expansions]) <= 0.1


def test_background_subtraction_removes_spurious_growth():
    days, along_km, _ = simulate_fault_sequence(np.random.default_rng(0), 1000, background_per_day=0.5)
    days, along_km, background = split_off_background(days, along_km)
    uncorrected = split_into_time_slices(days, along_km, END_DAYS, SpatialBackground(0.0, np.empty(0)))
    corrected = split_into_time_slices(days, along_km, END_DAYS, background)
    assert estimate_expansion(uncorrected, min_magnitude=0.0).lower > 0
    assert estimate_expansion(corrected, min_magnitude=0.0).lower < 0


@pytest.mark.parametrize(
    ("days", "code", "parameters"),
    [
        (np.geomspace(0.01, 365, 100), "expansion_too_few_events", {"required": 125, "count": 100}),
        (np.linspace(1, 365, 1000), "expansion_background_dominates", {"required": 125}),
        (np.linspace(1, 3, 1000), "expansion_time_span_too_short", {}),
    ],
)
def test_insufficient_events_are_not_estimable(days, code, parameters):
    with pytest.raises(NotEstimable) as raised:
        split_into_time_slices(days, np.zeros(len(days)), END_DAYS, None)
    assert raised.value.reason.code == code and parameters.items() <= raised.value.reason.parameters.items()


@pytest.mark.parametrize(
    ("count", "p_difference", "branching_ratio", "expected_status"),
    [
        (3000, 0.0, 0.0, "together"),
        (6000, 0.0, 0.5, "together"),
        (6000, 0.3, 0.0, "apart"),
        (6000, 0.3, 0.5, "apart"),
        (200, 0.0, 0.0, "unresolved"),
    ],
)
def test_cooling_status_matches_simulated_exponents(count, p_difference, branching_ratio, expected_status):
    rng = np.random.default_rng(2)
    differences = []
    for _ in range(30):
        days, along_km, _ = simulate_fault_sequence(
            rng, count, branching_ratio=branching_ratio, east_p_difference=p_difference
        )
        days, along_km, background = split_off_background(days, along_km)
        slices = split_into_time_slices(days, along_km, END_DAYS, background)
        differences.append(estimate_exponent_difference(slices, 0.0, np.inf))
    assert np.mean([classify_cooling([difference]) == expected_status for difference in differences]) >= 0.8
    # With both, the offspring reduce the exponent of the steeper side by an unknown amount.
    if not (branching_ratio and p_difference):
        assert np.mean([difference.p_difference for difference in differences]) == pytest.approx(p_difference, abs=0.05)


def test_depths_rounded_to_kilometres_are_not_fixed():
    depths_km = np.random.default_rng(0).normal(20, 3, 2000).round()
    assert set(find_fixed_depths_km(depths_km)) <= {10.0, 33.0}
    assert 15.0 in find_fixed_depths_km(np.append(depths_km, [15.0] * 1000))


def test_background_count_excludes_gaps():
    days = np.delete(np.geomspace(0.1, 100, 2000), slice(1000, 1400))  # no event on days 3.2 to 12.6
    along_km = np.zeros(len(days))
    background = SpatialBackground(0.1, np.zeros(10))
    without_gap = split_into_time_slices(days, along_km, 100, background)
    with_gap = split_into_time_slices(days, along_km, 100, background, [(3.2, 12.6)])
    assert without_gap.background_counts.sum() - with_gap.background_counts.sum() == pytest.approx(0.1 * 9.4)
