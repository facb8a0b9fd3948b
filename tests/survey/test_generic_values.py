"""A region's generic values against a simulation, and the topics that a regional atlas leaves out."""

import numpy as np
import pytest

from atlas.analysis.statistics import estimate_positive_mean
from atlas.sheet.catalog_spec import CatalogSpec
from atlas.sheet.polygon_files import parse_polygon
from atlas.sheet.schema import CensusSpec
from atlas.survey.census import compute_census
from atlas.survey.findings import build_findings
from atlas.survey.findings.generic_values import load_world_values
from atlas.survey.productivity_ranks import build_census_rows
from tests.simulated_catalogs import create_catalog

LOG_DURATION = np.log(60 / 0.1)


def build_simulated_findings(mean_count, longitudes=(10,), region=None):
    """Simulate 100 mainshocks with p = b = 1, and `mean_count` aftershocks within 2 units in days 0.1–60."""
    rng, rows = np.random.default_rng(0), []
    for index in range(100):
        day, longitude = 400 + 800 * index, longitudes[index % len(longitudes)]
        count = rng.poisson(10 * mean_count)
        magnitudes = np.minimum(2.95 + rng.exponential(1 / np.log(10), count), 5.9).round(1)
        delays = 0.1 * np.exp(rng.uniform(0, LOG_DURATION, count))
        rows += [(day, 0, longitude, 10, 6.0)]
        rows += [
            (day + delay, 0, longitude, 10, magnitude) for delay, magnitude in zip(delays, magnitudes, strict=True)
        ]
    spec = CensusSpec(catalog="region", complete_magnitude=3.0, region=region)
    census = compute_census(
        create_catalog(rows), None, spec, CatalogSpec(file="-", start="2000-01-01", end="2300-01-01")
    )
    return build_findings([], [], census, build_census_rows(census, []))[0]


@pytest.mark.parametrize(("mean_count", "expected_text"), [(12, "have more strong"), (1.5, "have fewer strong")])
def test_generic_values_recover_the_simulation(mean_count, expected_text):
    topic = build_simulated_findings(mean_count).topics[0]
    sigma, _, _, productivity, bath = (row[1] for row in topic.tables[0].rows)
    assert productivity.value == pytest.approx(mean_count, rel=0.2)
    assert sigma.value == pytest.approx(LOG_DURATION / (mean_count * 10**0.5), rel=0.2)
    assert bath.value == pytest.approx(2.05 + np.log10(np.log(2) / mean_count), abs=0.15)
    assert expected_text in topic.text[0]


def test_region_like_the_world_is_not_called_more_or_less_productive():
    topic = build_simulated_findings(load_world_values()["productivity"].value).topics[0]
    assert topic.id == "generic-values" and "strong aftershocks" not in topic.text[0]


def test_only_a_regional_census_has_generic_values():
    longitudes = (0, 90, 170, -90)
    assert "generic-values" not in [topic.id for topic in build_simulated_findings(4, longitudes).topics]
    topic = build_simulated_findings(4, longitudes, parse_polygon("-5,-5 5,-5 0,5")).topics[0]
    assert topic.id == "generic-values" and "census’s 25 shallow mainshocks" in topic.text[1]


def test_findings_omit_what_no_earthquake_can_test():
    findings = build_simulated_findings(4)
    assert not {"california", "first-phase"} & {topic.id for topic in findings.topics}
    assert not {"epoch-length", "first-phase", "moment-ratio", "duration-slope"} & {
        claim.id for claim in findings.claims
    }
    labels = [statistic.label for topic in findings.topics for statistic in topic.statistics]
    assert labels and not any("Kuril" in label for label in labels)


def test_interval_of_a_skewed_mean_holds_nine_times_in_ten():
    rng = np.random.default_rng(0)
    means = [estimate_positive_mean(counts) for counts in rng.poisson(rng.lognormal(1, 1, (300, 30))).astype(float)]
    assert 0.89 <= np.mean([mean.lower <= np.exp(1.5) <= mean.upper for mean in means]) <= 0.98
