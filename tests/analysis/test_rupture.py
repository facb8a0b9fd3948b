import numpy as np
import pytest

from atlas import NotEstimable
from atlas.analysis.rupture import (
    compute_strike_difference_deg,
    estimate_fault_axis,
    locate_axis_ends,
    measure_extent,
    select_main_strand,
)

# The strike and dip of both nodal planes.
THRUST = [(200, 12), (35, 78)]
STEEP_THRUST = [(100, 45), (300, 47)]
STRIKE_SLIP = [(20, 88), (110, 85)]


def simulate_cluster(length_km, width_km, strike_deg, count=100, error_km=0.0, seed=0):
    rng = np.random.default_rng(seed)
    angle = np.radians(strike_deg)
    axes = np.array([[np.sin(angle), np.cos(angle)], [np.cos(angle), -np.sin(angle)]])
    return rng.uniform(0, [length_km, width_km], (count, 2)) @ axes + rng.normal(0, error_km, (count, 2))


@pytest.mark.parametrize("strike_deg", [2, 60, 135, 178])
def test_length_and_strike_are_robust_to_outliers(strike_deg):
    direction = np.array([np.sin(np.radians(strike_deg)), np.cos(np.radians(strike_deg))])
    points_km = np.vstack(
        [simulate_cluster(200, 28, strike_deg, 400, seed=strike_deg), 300 * direction, -90 * direction]
    )
    axis = estimate_fault_axis(points_km)
    extent = measure_extent(points_km, axis.strike_deg)
    assert extent.lower < 200 < extent.upper < 225 and axis.axis_source == "aftershocks"
    assert axis.strike_deg == pytest.approx(strike_deg, abs=1.5)
    ends_km = locate_axis_ends(points_km, axis.strike_deg, extent.length_km)
    assert np.abs(np.sort(ends_km @ direction) - [0, 200]).max() < 12


@pytest.mark.parametrize(
    ("length_km", "width_km", "count", "error_km"),
    [(100, 10, 100, 0), (100, 50, 30, 10), (40, 10, 60, 10), (60, 20, 15, 5)],
)
def test_interval_covers_true_length_despite_location_errors(length_km, width_km, count, error_km):
    clusters = [simulate_cluster(length_km, width_km, 40, count, error_km, seed) for seed in range(100)]
    extents = [measure_extent(points_km, 40, error_km) for points_km in clusters]
    assert np.mean([extent.lower <= length_km <= extent.upper for extent in extents]) >= 0.88
    assert np.median([extent.upper / extent.lower for extent in extents]) < 3


@pytest.mark.parametrize(
    ("points_km", "planes", "expected_strike_deg", "expected_source"),
    [
        (
            simulate_cluster(100, 20, 30),
            STRIKE_SLIP,
            30,
            "aftershocks",
        ),  # an elongated cluster refines a plane's strike
        (simulate_cluster(100, 65, 95), STRIKE_SLIP, 110, "mechanism"),  # a wide cluster only selects the plane
        (simulate_cluster(60, 100, 20), THRUST, 20, "mechanism"),  # wider down the dip than along the strike
        (simulate_cluster(100, 20, 115), THRUST, 27.5, "mechanism"),  # elongated across the trench by location errors
        (simulate_cluster(50, 50, 0), STEEP_THRUST, 110, "mechanism"),
        (simulate_cluster(0, 0, 0, count=0), THRUST, 20, "mechanism"),
    ],
)
def test_axis_combines_mechanism_and_epicentres(points_km, planes, expected_strike_deg, expected_source):
    axis = estimate_fault_axis(points_km, planes)
    assert compute_strike_difference_deg(axis.strike_deg, expected_strike_deg) < 3
    assert axis.axis_source == expected_source


@pytest.mark.parametrize("planes", [[], STRIKE_SLIP])
def test_isotropic_cluster_rarely_determines_axis(planes):
    clusters = [np.random.default_rng(seed).normal(0, 10, (40, 2)) for seed in range(100)]
    assert np.mean([estimate_fault_axis(points_km, planes).axis_source is not None for points_km in clusters]) <= 0.1
    assert estimate_fault_axis(clusters[0][:5], planes) is None


@pytest.mark.parametrize(
    ("points_km", "code"),
    [(np.random.default_rng(0).random((9, 2)), "zone_too_few_events"), (np.ones((50, 2)), "zone_identical_positions")],
)
def test_too_few_distinct_positions_are_not_estimable(points_km, code):
    with pytest.raises(NotEstimable) as raised:
        measure_extent(points_km, 0)
    assert raised.value.reason.code == code


def test_side_cluster_does_not_move_axis():
    fault_km = simulate_cluster(80, 4, 0, count=65)
    points_km = np.vstack([fault_km, simulate_cluster(15, 15, 0, count=35, seed=1) - [40, 0]])
    strike_deg = estimate_fault_axis(select_main_strand(points_km)).strike_deg
    assert np.abs(locate_axis_ends(points_km, strike_deg, 80)[:, 0] - 2).max() < 2
    assert len(select_main_strand(simulate_cluster(80, 40, 0))) == 100


def test_length_is_at_least_width_without_known_axis():
    for seed in range(30):
        points_km = np.vstack([np.random.default_rng(seed).normal(0, 10, (30, 2)), [[45, 0]]])
        extent = measure_extent(points_km, estimate_fault_axis(points_km).strike_deg)
        assert extent.length_km >= extent.width_km
