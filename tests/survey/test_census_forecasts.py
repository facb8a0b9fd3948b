"""The test of the forecasts on a census, and of their stated chances."""

import numpy as np
import pytest

from atlas.sheet.catalog_spec import CatalogSpec
from atlas.sheet.schema import CensusSpec
from atlas.survey.census_forecasts import HELD_OUT_YEARS, extract_census_sequences, forecast_census
from atlas.survey.scoreboard import score_census
from atlas.survey.stated_chances import StatedChance, tally_stated_chances
from tests.simulated_catalogs import create_catalog

DAY = 4000  # in 2010


def extract_inputs(rows, years=HELD_OUT_YEARS, gaps=None):
    catalog_spec = CatalogSpec(file="-", start="2000-01-01", end="2020-01-01", gaps=gaps)
    spec = CensusSpec(catalog="world", complete_magnitude=4.5)
    sequences = extract_census_sequences(create_catalog(rows), None, spec, catalog_spec, years)
    return [sequence for _, sequence, _ in sequences]


def score_inputs(sequences):
    forecasts = forecast_census(("", sequence) for sequence in sequences)
    chances = [chance for mainshock in forecasts for chance in mainshock.chances]
    return score_census([mainshock.digest for mainshock in forecasts], chances, 6.5)


def test_large_shallow_held_out_mainshocks_are_scored_even_without_aftershocks():
    rows = [(DAY, 0, 0, 10, 7.0), (DAY, 20, 0, 300, 7.1), (DAY, 40, 0, 10, 6.2), (DAY - 900, 60, 0, 10, 7.3)]
    (sequence,) = extract_inputs(rows)
    assert (sequence.events.mainshock_magnitudes, len(sequence.events.days)) == ((7.0,), 0)
    assert score_inputs([sequence]).targets[0].atlas_all.forecasts == 8
    assert score_inputs(extract_inputs(rows, years=[1999])) is None


def test_threshold_start_and_background_are_independent_of_aftershocks():
    earlier_rows = [(DAY - 40 * index, 0, 0, 10, 4.7) for index in range(1, 60)] + [(DAY, 0, 0, 10, 7.0)]
    aftershock_rows = [(DAY + day, 0.1, 0, 10, 4.6) for day in np.geomspace(0.001, 300, 200)]
    (empty,) = extract_inputs(earlier_rows)
    (productive,) = extract_inputs(earlier_rows + aftershock_rows)
    assert empty.background_per_day == productive.background_per_day == pytest.approx(59 / 3650, rel=0.05)
    assert (empty.min_magnitude, empty.events.start_days) == (productive.min_magnitude, productive.events.start_days)


def test_larger_earthquake_is_an_outcome_and_ends_the_forecasts():
    foreshock, _ = extract_inputs([(DAY, 0, 0, 10, 6.6), (DAY + 3, 0, 0, 10, 7.4), (DAY + 20, 0, 0, 10, 5.8)])
    group = score_inputs([foreshock])
    assert group.targets[0].forecasts == 2  # on days 1 and 2
    strong, larger = ([tally.observed_events for tally in kind.windows] for kind in group.chances.kinds)
    assert (strong, larger) == ([0, 1, 2, 2], [0, 1, 1, 1])


def test_gap_is_not_scored():
    gaps = [{"start": "2010-12-01", "end": "2011-06-01"}]
    before_gap, inside_gap = extract_inputs([(DAY - 25, 0, 0, 10, 7.0), (DAY + 100, 30, 0, 10, 7.0)], gaps=gaps)
    group = score_inputs([before_gap, inside_gap])
    assert (group.sheets, group.targets[0].forecasts) == (1, 3)
    assert [tally.name for tally in group.chances.kinds[0].windows] == ["day", "week"]


@pytest.mark.parametrize(
    ("true_factor", "phrase", "share_range"),
    [(1, "too", (0, 0.1)), (0.4, "too high", (0.9, 1)), (1.6, "too low", (0.9, 1))],
)
def test_miscalibrated_chances_are_detected_with_few_false_alarms(true_factor, phrase, share_range):
    rng = np.random.default_rng(0)
    has_phrase = []
    for _ in range(50):
        chances = [
            StatedChance(kind, "year", probability, probability, 0.1, float(rng.random() < true_factor * probability))
            for kind in ("strong", "larger")
            for probability in rng.uniform(0.01, 0.6, 150)
        ]
        tallies = tally_stated_chances(chances, 1.0)
        has_phrase += [phrase in sentence for sentence in tallies.text]
    assert share_range[0] <= np.mean(has_phrase) <= share_range[1]
    assert sum(tally.mainshocks for tally in tallies.kinds[0].by_chance) == 150
