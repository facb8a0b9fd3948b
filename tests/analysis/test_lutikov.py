"""The tables of Lutikov and Rodina (2013), through the functions that the Atlas uses."""

import numpy as np
import pytest

from atlas import NotEstimable
from atlas.analysis.moment import (
    ENERGY_CLASS,
    KURIL_KAMCHATKA,
    Conversion,
    convert_to_moments,
    fit_recurrence,
    predict_aftershock_moment_nm,
    predict_duration_days,
    predict_moment_sum,
)
from atlas.analysis.statistics import estimate_percentage, fit_line

# Table 1 of the paper, with one tuple for each sequence.
MW, MAINSHOCK_NM, AFTERSHOCKS_NM, DURATION_DAYS = np.array([
    (6.2, 2.35e18, 6.58e16, 97), (6.3, 3.01e18, 2.06e16, 81), (6.3, 3.55e18, 7.74e16, 133),
    (6.3, 3.54e18, 7.63e17, 59), (6.4, 5.75e18, 5.29e16, 150), (6.5, 7.19e18, 4.95e16, 43),
    (6.5, 6.22e18, 4.49e16, 49), (6.6, 1.14e19, 1.05e17, 22), (6.7, 1.42e19, 1.30e17, 133),
    (6.8, 1.62e19, 3.79e18, 151), (6.5, 1.45e19, 3.99e17, 72), (7.5, 2.02e20, 4.55e19, 323),
    (7.6, 2.99e20, 2.30e19, 183), (7.8, 5.32e20, 2.70e19, 448), (8.3, 3.00e21, 1.29e20, 893),
    (6, 1.30e18, 1.20e17, 29), (6, 1.44e18, 6.47e15, 34), (5.9, 8.71e17, 7.97e15, 18),
    (6.5, 7.15e18, 2.73e16, 15), (6.3, 3.39e18, 8.55e16, 68), (5.7, 5.21e17, 4.42e16, 26),
    (5.9, 1.04e18, 3.20e16, 19), (5.5, 1.96e17, 4.47e15, 24.5), (7, 4.06e19, 8.17e17, 174),
    (6.3, 3.01e18, 3.96e16, 40), (6.7, 1.42e19, 2.87e17, 227), (5.8, 6.75e17, 5.19e15, 35),
    (5.7, 4.97e17, 2.94e15, 23), (6.1, 1.71e18, 1.83e16, 32), (6.3, 3.55e18, 7.62e16, 29),
    (5.4, 1.37e17, 2.94e15, 11), (5.3, 1.20e17, 1.43e16, 2.5), (8.4, 5.02e21, 6.31e19, 583),
]).T  # fmt: skip


def test_table_3_reproduces_published_line_and_sum():
    line = fit_recurrence(np.array([4.5, 5.0, 5.5, 6.0, 6.5]), np.array([810, 277, 41, 11, 3]))
    assert line.b == pytest.approx(1.257, abs=0.005)
    assert line.a == pytest.approx(8.61, abs=0.01)
    predicted = predict_moment_sum(line, 6.7)
    assert predicted.lower < predicted.nm == pytest.approx(7.8e19, rel=0.01)


def test_sum_is_not_estimable_from_b_of_1_5():
    with pytest.raises(NotEstimable) as raised:
        predict_moment_sum(fit_recurrence(np.array([4.0, 4.5, 5.0]), np.array([1000, 160, 25])), 5.2)
    assert raised.value.reason.code == "moment_sum_diverges"


def test_table_1_reproduces_regressions_and_sign_of_equation_3():
    assert len(MW) == 33
    for values, expected in ((DURATION_DAYS, (0.625, -2.258)), (AFTERSHOCKS_NM, (1.589, 6.875))):
        line = fit_line(MW, np.log10(values))
        assert (line.slope.value, line.intercept.value) == pytest.approx(expected, abs=0.001)
    assert round(estimate_percentage(AFTERSHOCKS_NM / MAINSHOCK_NM <= 0.04).value) == 73
    assert (AFTERSHOCKS_NM / MAINSHOCK_NM).max() == pytest.approx(0.234, abs=0.001)
    assert abs(np.log10(DURATION_DAYS / [predict_duration_days(mw) for mw in MW]).mean()) < 0.05
    assert abs(np.log10(AFTERSHOCKS_NM / [predict_aftershock_moment_nm(mw) for mw in MW]).mean()) < 0.05


@pytest.mark.parametrize(
    ("conversions", "magnitude_type", "magnitude", "expected_lg_nm"),
    [
        (KURIL_KAMCHATKA, "mb", 6.0, 17.903),
        (KURIL_KAMCHATKA, "Ms", 6.0, 18.027),
        (KURIL_KAMCHATKA, "mww", 6.0, 18.1),
        (ENERGY_CLASS, "K", 11.7, 16.135),
        (ENERGY_CLASS, "K", 11.8, 15.9174),
        ((Conversion("ML", 1.0, 10.0), Conversion("*", 2.0, 5.0)), "ml", 4.0, 14.0),
        ((Conversion("ML", 1.0, 10.0), Conversion("*", 2.0, 5.0)), "Md", 4.0, 13.0),
    ],
)
def test_conversion_matches_formula(conversions, magnitude_type, magnitude, expected_lg_nm):
    moments_nm = convert_to_moments(np.array([magnitude]), np.array([magnitude_type]), conversions)
    assert np.log10(moments_nm) == pytest.approx([expected_lg_nm])
