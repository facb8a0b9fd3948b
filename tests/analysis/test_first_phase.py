"""The decay in the first hours of simulated sequences whose small events are missed."""

import numpy as np
import pytest

from atlas.analysis.first_phase import count_first_hours, estimate_pooled_exponent


def simulate_first_hours(rng, c_days):
    """Return the counts after an M 9 with the rate 1/(t + `c_days`), without the events below Mc(t)."""
    days = c_days * ((1 + 1 / c_days) ** rng.random(20_000) - 1)
    magnitudes = 4.5 + rng.exponential(1 / np.log(10), len(days))
    is_detected = magnitudes > 9 / 2 - 0.25 - np.log10(days)
    return count_first_hours(days[is_detected], magnitudes[is_detected], 9.0, 4.5)


@pytest.mark.parametrize(("c_days", "true_exponent"), [(1e-5, 1.0), (20.0, 0.0)])
def test_large_aftershocks_distinguish_missed_events_from_a_flat_rate(c_days, true_exponent):
    rng = np.random.default_rng(0)
    sequences = [simulate_first_hours(rng, c_days) for _ in range(30)]
    recorded_counts = np.array([sequence.recorded_counts for sequence in sequences])
    complete_counts = np.array([sequence.complete_counts for sequence in sequences])
    shares = np.array([sequence.saturated_share for sequence in sequences])
    recorded_exponent = estimate_pooled_exponent(recorded_counts).value
    simulated_exponent = estimate_pooled_exponent(recorded_counts, shares).value
    assert estimate_pooled_exponent(complete_counts).value == pytest.approx(true_exponent, abs=0.1)
    assert recorded_exponent < 0.1  # The recorded rate is flat or rising in both cases.
    assert (abs(simulated_exponent - recorded_exponent) < 0.05) == (true_exponent == 1)
