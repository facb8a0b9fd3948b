import numpy as np
import pytest

from atlas import NotEstimable
from atlas.analysis.background import estimate_background


def test_background_excludes_foreshocks_and_earlier_sequences():
    steady_days = np.random.default_rng(0).uniform(-3650, 0, 730)
    days = np.concatenate([steady_days, np.linspace(-900, -890, 300), np.linspace(-5, 0, 80)])
    background = estimate_background(days, -3650)
    assert abs(background.per_day - 0.2) < 0.02 and 0.007 < background.error < 0.04


def test_background_requires_half_a_year():
    with pytest.raises(NotEstimable) as raised:
        estimate_background(np.random.default_rng(0).uniform(-3650, 0, 730), -100)
    assert raised.value.reason.code == "background_too_short"


def test_shorter_record_has_larger_error():
    days = np.random.default_rng(1).uniform(-3650, 0, 7300)
    nine_months, ten_years = estimate_background(days, -275), estimate_background(days, -3650)
    assert nine_months.per_day == pytest.approx(2, rel=0.1) and nine_months.error > 2 * ten_years.error


def test_error_covers_variation_between_years():
    rng = np.random.default_rng(2)
    is_covered = []
    for _ in range(200):
        yearly_rates = rng.gamma(6, 1 / 6, 11) / 10
        event_years = np.repeat(np.arange(10), rng.poisson(365.25 * yearly_rates[:10]))
        background = estimate_background(-365.25 * (event_years + rng.random(len(event_years))), -3652.5)
        is_covered.append(abs(background.per_day - yearly_rates[10]) < 1.96 * background.error)
    assert np.mean(is_covered) >= 0.88
