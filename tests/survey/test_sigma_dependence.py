"""The regression of σ on magnitude, mechanism, depth and setting, on simulations with and without an effect."""

import numpy as np
import pytest

from atlas.errors import NotEstimable
from atlas.survey.findings.evidence import Evidence, TopicContext
from atlas.survey.findings.sigma_dependence import (
    build_sigma_dependence_topic,
    estimate_sigma_effects,
    tabulate_reference_counts,
)
from tests.simulated_catalogs import compute_test_census, simulate_census_mainshocks

MAGNITUDE, STRIKE_SLIP, DEEP, CONTINENTAL = 0, 1, 4, 5


def estimate_runs(run_count, factors=None, **options):
    return [estimate_sigma_effects(simulate_census_mainshocks(seed, factors, **options)) for seed in range(run_count)]


def test_no_effect_is_found_where_there_is_none():
    effects = [effect for run in estimate_runs(12) for effect in run]
    assert len(effects) == 72
    assert sum(effect.is_significant for effect in effects) <= 2
    assert np.mean([effect.factor.lower <= 1 <= effect.factor.upper for effect in effects]) >= 0.85


def test_effects_are_recovered_despite_zero_counts_and_a_correlated_covariate():
    runs = estimate_runs(6, {"strike-slip": 3, "deep": 10})
    factors = np.exp(np.mean([[np.log(effect.factor.value) for effect in run] for run in runs], axis=0))
    assert factors[[STRIKE_SLIP, DEEP, CONTINENTAL]] == pytest.approx([3, 10, 1], rel=0.3)
    assert all(run[STRIKE_SLIP].is_significant and run[DEEP].is_significant for run in runs)


def test_distorted_magnitude_scale_is_not_taken_for_an_effect_of_magnitude():
    for run in estimate_runs(3, b=1.6):
        assert run[MAGNITUDE].is_threshold_dependent
        assert not run[MAGNITUDE].is_significant


def test_unknown_mechanisms_leave_the_other_variables_testable():
    mainshocks = simulate_census_mainshocks(0, count=200)
    for mainshock in mainshocks:
        mainshock.fault_type = None
    assert {effect.variable for effect in estimate_sigma_effects(mainshocks)} == {"magnitude", "depth", "setting"}
    for too_few in ([], mainshocks[:5]):
        with pytest.raises(NotEstimable):
            estimate_sigma_effects(too_few)


def test_reference_count_covers_days_1_to_30_from_mw_minus_2_5():
    events = [(400, 7.5), (400.5, 5.5), (402, 5.0), (403, 4.9), (429, 6.0), (431, 6.0), (200, 5.0), (1200, 6.9)]
    census = compute_test_census([(day, 0, 0, 10, magnitude) for day, magnitude in events])
    large, small = census.mainshocks
    assert (large.reference_aftershocks, large.month_aftershocks) == (2, 3)
    assert large.reference_background == pytest.approx(29 / 335, abs=0.001)
    assert small.reference_aftershocks is None
    tables = tabulate_reference_counts(Evidence(sheets=[], digests=[], census=census))
    topic = build_sigma_dependence_topic(TopicContext(census_rule=census.rule), *tables).topic
    assert "cannot say" in topic.text[0]
