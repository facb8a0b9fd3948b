"""The background and σ(t) of a mainshock that strikes during an earlier sequence."""

import numpy as np
import pytest

from atlas.analysis.background import find_earlier_sequence
from tests.analysis.simulated_earlier_sequences import (
    NULL_SCENARIOS,
    estimate_false_positive_rate,
    sample_decay_days,
    score_sigma,
)
from tests.simulated import END_DAYS


@pytest.mark.parametrize("p", [1.0, 1.1, 1.3])
def test_subtracting_the_earlier_sequence_removes_the_bias_of_sigma(p):
    corrected = score_sigma(p, 20, subtract_earlier_sequence=True)
    assert 0.8 < corrected.median_ratio < 1.25
    assert corrected.coverage >= 0.9
    uncorrected = score_sigma(p, 20, subtract_earlier_sequence=False)
    assert uncorrected.median_ratio < 0.7
    assert uncorrected.coverage < 0.3


@pytest.mark.parametrize("scenario", NULL_SCENARIOS)
def test_false_positive_rate_is_at_most_5_percent(scenario):
    assert estimate_false_positive_rate(scenario, 40) <= 0.05


def test_earlier_sequence_is_capped_by_the_count_in_the_window():
    earlier_days = np.append(-100, sample_decay_days(np.random.default_rng(0), -100, 300, 1.1))
    days = np.sort(np.append(earlier_days[earlier_days < 0], np.linspace(1, END_DAYS, 40)))
    sequence = find_earlier_sequence(days, np.where(days == -100, 6.0, 3.0), 0.0, END_DAYS)
    assert sequence.compute_expected_counts(np.array([END_DAYS / 2, END_DAYS])) == pytest.approx([20])
