"""A region's prior, fitted to simulated regions whose truth is known."""

import numpy as np
import pandas as pd
import pytest

from atlas.analysis.calibration_fit import fit_regional_prior
from atlas.analysis.regional_prior import get_world_prior
from atlas.catalog import read_catalog
from atlas.sheet.catalog_spec import CatalogSpec
from atlas.survey.past_sequences import estimate_catalog_region, extract_past_sequences
from tests.simulated_regions import REGION, compute_true_weekly_count, simulate_region_events


def extract_sequences(events):
    return extract_past_sequences(read_catalog(events), CatalogSpec(file="-"), REGION, 5.0)


def fit_prior(events):
    return fit_regional_prior([sequence.model_input for sequence in extract_sequences(events).sequences])


@pytest.mark.parametrize("factor", [0.2, 10])
def test_thirty_sequences_recover_the_weekly_count_and_b(factor):
    prior = fit_prior(simulate_region_events(np.random.default_rng(0), 30, factor, a_deviation=0.3))
    assert 1 / 1.5 < prior.compute_weekly_count().value / compute_true_weekly_count(factor) < 1.5
    assert prior.b.value == pytest.approx(1.0, abs=0.1)


def test_two_sequences_move_the_prior_part_of_the_way_and_leave_it_wide():
    count = fit_prior(simulate_region_events(np.random.default_rng(0), 2, 3, a_deviation=0.0)).compute_weekly_count()
    lower, upper = count.compute_range_95()
    assert lower < get_world_prior().compute_weekly_count().value < count.value < compute_true_weekly_count(3) < upper


def test_no_sequences_give_the_worlds_values():
    prior, world = fit_regional_prior([]), get_world_prior()
    assert prior.productivity.value == pytest.approx(world.productivity.value)
    assert prior.productivity.log_error > 0.5


def test_mainshocks_without_aftershocks_count():
    events = simulate_region_events(np.random.default_rng(0), 8, 1e-9)
    assert len(extract_sequences(events).rows) == 8
    assert fit_prior(events).compute_weekly_count().value < get_world_prior().compute_weekly_count().value / 5


def test_catalog_gap_ends_a_sequence_and_is_not_quiet():
    events = simulate_region_events(np.random.default_rng(0), 4, 1)
    origins = events.loc[events["magnitude"] >= 5.5, "time"]
    gap_start = origins.iloc[0] + pd.Timedelta(days=20)
    past = extract_sequences(events[~events["time"].between(gap_start, gap_start + pd.Timedelta(days=90))])
    assert len(past.gaps) == 1
    assert past.sequences[0].zone.end_days == pytest.approx(20, abs=2)


def test_default_region_crosses_180_degrees_and_omits_a_distant_event():
    events = simulate_region_events(np.random.default_rng(0), 2, 1)
    events["longitude"] = (events["longitude"] + 97 + 360) % 360 - 180
    events.loc[0, ["latitude", "longitude"]] = 0.0, 20.0
    is_inside = estimate_catalog_region(read_catalog(events)).contains(events["latitude"], events["longitude"])
    assert is_inside[1:].all() and not is_inside[0]
