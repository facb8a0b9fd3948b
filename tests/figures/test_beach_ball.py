import numpy as np
import pytest

from atlas.figures.beach_ball import compute_compression_outlines
from atlas.sequence.geometry import is_inside_polygon


@pytest.mark.parametrize(
    ("strike", "dip", "rake"),
    [(0, 90, 0), (0, 45, 90), (30, 0, 90), *np.random.default_rng(0).uniform([0, 0, -180], [360, 90, 180], (5, 3))],
)
def test_compression_outlines_match_aki_richards_radiation(strike, dip, rake):
    rng = np.random.default_rng(1)
    azimuth, takeoff = rng.uniform(0, 2 * np.pi, 500), rng.uniform(0, 1.5, 500)
    delta, lambda_, phi = np.radians(dip), np.radians(rake), azimuth - np.radians(strike)
    radiation = (
        np.cos(lambda_) * np.sin(delta) * np.sin(takeoff) ** 2 * np.sin(2 * phi)
        - np.cos(lambda_) * np.cos(delta) * np.sin(2 * takeoff) * np.cos(phi)
        + np.sin(lambda_) * np.sin(2 * delta) * (np.cos(takeoff) ** 2 - np.sin(takeoff) ** 2 * np.sin(phi) ** 2)
        + np.sin(lambda_) * np.cos(2 * delta) * np.sin(2 * takeoff) * np.sin(phi)
    )
    points = np.sqrt(2) * np.sin(takeoff / 2)[:, None] * np.column_stack([np.sin(azimuth), np.cos(azimuth)])
    in_first_ring, in_second_ring = (
        is_inside_polygon(points, ring) for ring in compute_compression_outlines(strike, dip, rake)
    )
    is_off_nodal_planes = np.abs(radiation) > 0.03
    assert is_off_nodal_planes.any()
    assert ((in_first_ring ^ in_second_ring) == (radiation > 0))[is_off_nodal_planes].all()
