import numpy as np
import pytest

from atlas import NotEstimable
from atlas.analysis.background import MONTH_DAYS
from atlas.analysis.corridor import count_active_months, estimate_background_corridor


def test_corridor_has_mean_and_deviation_of_monthly_sums():
    months = np.arange(-24, 0) + 0.5
    corridor = estimate_background_corridor(months * MONTH_DAYS, np.tile([1e15, 1e17], 12), -24 * MONTH_DAYS, 0)
    assert (corridor.step_months, corridor.mean, corridor.deviation) == pytest.approx((1, 16, np.sqrt(24 / 23)))


def test_empty_months_lengthen_steps_and_mean_is_scaled_to_one_month():
    months = np.arange(-60, 0, 3) + 0.5
    corridor = estimate_background_corridor(months * MONTH_DAYS, np.full(20, 3e16), -60 * MONTH_DAYS, 0)
    assert (corridor.step_months, corridor.empty_steps, corridor.mean) == pytest.approx((3, 0, 16))


@pytest.mark.parametrize(
    ("start_days", "code"), [(-40, "corridor_record_too_short"), (-3650, "corridor_too_few_events")]
)
def test_insufficient_background_is_not_estimable(start_days, code):
    with pytest.raises(NotEstimable) as raised:
        estimate_background_corridor(np.array([-20.0]), np.array([1e15]), start_days, 0)
    assert raised.value.reason.code == code


def test_active_month_count_depends_on_required_quiet_months():
    is_active = np.array([1, 1, 0, 0, 1, 0, 0, 0, 1, 0], bool)
    assert [count_active_months(is_active, quiet_months) for quiet_months in (1, 2, 3, 4)] == [2, 2, 5, None]
    assert count_active_months(is_active, 2, first_month=3) == 5
