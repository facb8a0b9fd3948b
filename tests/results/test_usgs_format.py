"""The conventions of the USGS's `forecast.json`."""

import numpy as np
import pytest

from atlas.analysis.count_distribution import CountDistribution
from atlas.results.usgs_format import choose_advisory_window, compute_bar_percentages


@pytest.mark.parametrize(
    ("elapsed_days", "expected"),
    [(0, "1 Week"), (25.9, "1 Week"), (26, "1 Month"), (342.9, "1 Month"), (343, "1 Year")],
)
def test_advisory_window_changes_at_26_and_343_days(elapsed_days, expected):
    assert choose_advisory_window(elapsed_days) == expected


def test_first_bar_is_100_below_a_probability_of_one_percent():
    counts = CountDistribution(np.ones((3, 1)), np.array([[0.009], [0.011], [1.0]]))
    assert compute_bar_percentages(counts)[:, :3].tolist() == [[100, 0, 0], [99, 1, 0], [37, 37, 26]]
