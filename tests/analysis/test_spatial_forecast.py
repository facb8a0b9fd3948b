"""The kernels of the forecast's map."""

from dataclasses import replace

import numpy as np
import pytest

from atlas.analysis import spatial_forecast
from atlas.analysis.count_distribution import CountDistribution
from atlas.analysis.spatial_forecast import Kernels, SpatialInput, build_spatial_kernels, compute_local_probabilities

MAINSHOCK_ALONE = SpatialInput(
    magnitude=7.0,
    strikes_deg=(),
    is_teleseismic=False,
    elapsed_days=1.0,
    days=np.empty(0),
    magnitudes=np.empty(0),
    points_km=np.empty((0, 2)),
)


def compute_density(known: SpatialInput, points_km: np.ndarray | list[list[float]]) -> np.ndarray:
    groups = build_spatial_kernels(known)
    total_weight = sum(group.weights.sum() for group in groups)
    return np.sum([group.compute_density(np.array(points_km)) for group in groups], axis=0) / total_weight


def simulate_eastward_rupture(event_count: int) -> SpatialInput:
    generator = np.random.default_rng(1)
    return replace(
        MAINSHOCK_ALONE,
        days=np.sort(10 ** generator.uniform(-2, 0, event_count)),
        magnitudes=2.5 + generator.exponential(0.43, event_count),
        points_km=np.column_stack([generator.uniform(0, 50, event_count), generator.normal(0, 2, event_count)]),
    )


def test_anisotropic_kernel_integrates_to_its_weight():
    kernels = Kernels(np.array([[3.0, -2.0]]), np.array([2.0]), np.array([[9.0, 4.0, 4.0]]), 1.5)
    x, y = np.meshgrid(*[np.arange(-100, 100, 0.5)] * 2)
    assert kernels.compute_density(np.column_stack([x.ravel(), y.ravel()])).sum() / 4 == pytest.approx(2, rel=1e-3)


def test_mainshock_alone_is_elongated_only_along_a_known_strike():
    north_east, north_west = compute_density(MAINSHOCK_ALONE, [[20, 20], [-20, 20]])
    assert north_east == pytest.approx(north_west)
    north_east, north_west = compute_density(replace(MAINSHOCK_ALONE, strikes_deg=(45, 225)), [[20, 20], [-20, 20]])
    assert north_east > 2 * north_west


def test_mapped_faults_orient_the_rupture_and_choose_between_planes():
    known = replace(MAINSHOCK_ALONE, strike_matrix=np.diag([0.95, 0.05]))
    for strikes_deg in ((), (0, 90)):
        east, north = compute_density(replace(known, strikes_deg=strikes_deg), [[30, 0], [0, 30]])
        assert east > 2 * north


def test_rupture_lies_toward_the_trench():
    known = replace(MAINSHOCK_ALONE, is_teleseismic=True, trench_direction=np.array([1.0, 0.0]))
    trenchward, landward = compute_density(known, [[25, 0], [-25, 0]])
    assert trenchward > 1.2 * landward


@pytest.mark.parametrize(("is_teleseismic", "magnitude", "error_km"), [(True, 4.6, 15), (False, 2.3, 1.5)])
def test_location_error_follows_the_offsets_within_earlier_pairs(is_teleseismic, magnitude, error_km):
    days = np.add.outer(np.arange(-3000.0, 0, 50), [0, 0.1]).ravel()
    known = replace(MAINSHOCK_ALONE, magnitude=5.0, is_teleseismic=is_teleseismic, days=days)
    offsets_km = np.random.default_rng(3).normal(0, error_km, (len(days), 2))

    def compute_rupture_scale(factors):
        catalog = replace(known, magnitudes=np.full(len(days), magnitude), points_km=offsets_km * factors)
        return build_spatial_kernels(catalog)[0].scales_km2[0]

    assert (compute_rupture_scale([0.3, 0.3]) @ [1, 0, 1]) < 0.7 * (compute_rupture_scale([1, 1]) @ [1, 0, 1])
    xx, _, yy = compute_rupture_scale([1.5, 0.3])
    assert xx > 2 * yy


def test_density_on_the_rupture_rises_with_the_aftershock_count():
    points_km = simulate_eastward_rupture(500).points_km
    scores = [np.log(compute_density(simulate_eastward_rupture(count), points_km)).mean() for count in (0, 10, 200)]
    assert scores == sorted(scores)
    true_score = -np.log(50 * 2 * np.sqrt(2 * np.pi * np.e))
    assert true_score - 0.5 < scores[-1] < true_score


def test_subsampling_preserves_the_density(monkeypatch):
    known = simulate_eastward_rupture(1500)
    subsampled = compute_density(known, known.points_km[::5])
    assert len(build_spatial_kernels(known)[1].weights) <= spatial_forecast.MAX_KERNEL_COUNT
    monkeypatch.setattr(spatial_forecast, "MAX_KERNEL_COUNT", 1500)
    assert abs(np.log(subsampled / compute_density(known, known.points_km[::5])).mean()) < 0.1


def test_identical_epicentres_give_a_finite_density():
    known = replace(simulate_eastward_rupture(50), points_km=np.zeros((50, 2)))
    densities = compute_density(known, [[0, 0], [70, 0]])
    assert 0 < densities[1] < densities[0] < 1


@pytest.mark.parametrize("clustering", [1e-9, 0.06])
def test_local_probabilities_match_simulated_beta_shares(clustering):
    generator, shares = np.random.default_rng(2), np.array([0.001, 0.05, 0.3, 0.999])
    counts = CountDistribution.from_poisson_means([5.0]).with_dispersion(0.5)
    concentration = 1 / clustering - 1
    true_shares = generator.beta(concentration * shares, concentration * (1 - shares), (40_000, 4))
    simulated_counts = generator.poisson(true_shares * generator.gamma(2, 2.5, (40_000, 1)))
    expected = (simulated_counts > 0).mean(axis=0)
    assert compute_local_probabilities(counts, shares, clustering) == pytest.approx(expected, abs=0.02)
