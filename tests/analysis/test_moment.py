import numpy as np

from atlas.analysis.moment import compute_sum_bounds


def test_scale_bias_widens_bounds_only_for_converted_moments():
    moments_nm = np.ones(10_000)
    assert compute_sum_bounds(moments_nm)[1] > 10**0.4 * moments_nm.sum()
    assert compute_sum_bounds(moments_nm, is_measured=True)[1] < 1.01 * moments_nm.sum()
