"""The census that is chosen from a catalogue's completeness."""

import numpy as np
import pytest

from atlas.errors import NotEstimable
from atlas.sheet.catalog_spec import CatalogSpec
from atlas.sheet.polygon_files import parse_polygon
from atlas.survey.census_setup import choose_census_spec
from tests.simulated_catalogs import create_catalog

YEAR_DAYS = 365.25


def simulate_network(seed, first_year, last_year, mc, longitude=10, yearly_count=1500):
    """Return rows with b = 1 and `yearly_count` events from M 2 up, whose detection fades out below `mc`."""
    rng = np.random.default_rng(seed)
    count = yearly_count * (last_year - first_year)
    magnitudes = (1.95 + rng.exponential(1 / np.log(10), count)).round(1)
    days = rng.uniform(first_year, last_year, count) * YEAR_DAYS
    rows = np.c_[
        days, rng.uniform(35, 45, count), longitude + rng.uniform(-4, 4, count), np.full(count, 10), magnitudes
    ]
    return rows[rng.random(count) < 10 ** (3 * (magnitudes - mc))].tolist()


def choose_spec(rows, region=None):
    return choose_census_spec(create_catalog(rows), CatalogSpec(file="-"), "network", 6.0, region)


@pytest.mark.parametrize("seed", range(3))
def test_census_starts_when_the_network_became_complete(seed):
    spec = choose_spec(simulate_network(seed, 0, 15, 3.6, yearly_count=4000) + simulate_network(seed + 9, 15, 40, 2.6))
    assert 2.6 <= spec.complete_magnitude <= 3.0
    assert spec.complete_since.year in (2015, 2016)
    assert spec.min_magnitude == 5.0


def test_steady_network_is_used_from_its_start():
    spec = choose_spec(simulate_network(0, 0, 30, 2.6))
    assert spec.complete_since.year <= 2001 and 2.6 <= spec.complete_magnitude <= 3.0


def test_completeness_is_that_of_the_region():
    rows = simulate_network(0, 0, 20, 2.0) + simulate_network(1, 0, 20, 3.3, longitude=20, yearly_count=4000)
    assert choose_spec(rows, parse_polygon("5,30 15,30 15,50 5,50")).complete_magnitude == 2.5
    assert choose_spec(rows, parse_polygon("15,30 25,30 25,50 15,50")).complete_magnitude >= 3.3


@pytest.mark.parametrize(("yearly_count", "code"), [(100, "too_few_events"), (5000, "no_mainshock")])
def test_short_catalog_gets_no_census(yearly_count, code):
    with pytest.raises(NotEstimable) as error:
        choose_spec(simulate_network(0, 0, 1, 2.0, yearly_count=yearly_count))
    assert error.value.reason.code == f"census_setup_{code}"


def test_poorly_recorded_sequence_in_the_last_year_does_not_raise_the_threshold():
    rows = simulate_network(0, 0, 20, 2.6) + simulate_network(1, 19, 20, 3.6, yearly_count=40_000)
    assert choose_spec(rows).complete_magnitude <= 3.0
