import numpy as np
import pytest
from scipy import stats

from atlas import NotEstimable
from atlas.analysis.statistics import KaplanMeier, estimate_percentage, estimate_quantile, fit_line


def test_percentage_has_wilson_interval():
    percentage = estimate_percentage(np.arange(40) < 7)
    expected = stats.binomtest(7, 40).proportion_ci(method="wilson")
    assert (percentage.lower, percentage.upper) == pytest.approx((100 * expected.low, 100 * expected.high))


def test_quantile_treats_censored_values_as_lower_bounds():
    rng = np.random.default_rng(0)
    true_values = rng.exponential(100, 2000)
    censoring_limits = rng.uniform(20, 300, 2000)
    observed = np.minimum(true_values, censoring_limits)
    censored = true_values > censoring_limits
    median = estimate_quantile(observed, 0.5, censored)
    survival = stats.ecdf(stats.CensoredData.right_censored(observed, censored)).sf
    assert median.value == pytest.approx(survival.quantiles[np.argmax(survival.probabilities <= 0.5)])
    assert np.median(observed) < median.lower < 100 * np.log(2) < median.upper

    with pytest.raises(NotEstimable) as raised:
        estimate_quantile(np.minimum(true_values, 30), 0.5, true_values > 30)
    assert (raised.value.reason.code, raised.value.reason.parameters) == ("quantile_censored", {"lower_bound": 30})


def test_kaplan_meier_estimates_each_row_independently():
    values = np.array([[4.0, 1, 3, 2], [40, 10, 30, 20]])
    censored = np.array([[False] * 4, [True, False, True, True]])
    assert KaplanMeier.from_samples(values, censored).find_quantile(0.5).tolist() == [2, np.inf]


def test_censored_regression_removes_least_squares_slope_bias():
    rng = np.random.default_rng(1)
    x = rng.uniform(6, 9, 500)
    y = 0.6 * x - 2 + rng.normal(0, 0.4, 500)
    assert fit_line(x, y).slope.value == pytest.approx(stats.linregress(x, y).slope)
    slope = fit_line(x, np.minimum(y, 2.6), y > 2.6).slope
    assert fit_line(x, np.minimum(y, 2.6)).slope.upper < slope.lower < 0.6 < slope.upper


@pytest.mark.parametrize("estimator", [estimate_quantile, lambda values: fit_line(values, values)])
def test_three_values_are_not_estimable(estimator):
    with pytest.raises(NotEstimable) as raised:
        estimator(np.arange(3.0))
    assert (raised.value.reason.code, raised.value.reason.parameters["count"]) == ("too_few_earthquakes", 3)
