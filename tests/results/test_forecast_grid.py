"""The cells of the forecast's map, and its files."""

from functools import cache
from io import BytesIO

import numpy as np
import pandas as pd
import pytest

from atlas.analysis.spatial_forecast import IDENTITY, UNIFORM_SHARE, Kernels
from atlas.results.forecast_grid import (
    CSEP_MAGNITUDES,
    ForecastGrid,
    format_csep_forecast,
    format_grid_csv,
    integrate_kernels,
)
from atlas.sequence.forecast_region import ForecastRegion
from atlas.sequence.geometry import LocalProjection, compute_distance_km
from atlas.sequence.zones import PolygonZone

RADIUS_KM = 100.0
CENTRES = [(42.7, 13.2), (-17.0, 179.9), (51.5, -180.0), (84.0, 5.0), (-89.5, 100.0)]


@cache
def build_grid(centre: tuple[float, float], scale_km: float = 10.0) -> ForecastGrid:
    kernels = Kernels(np.zeros((1, 2)), np.ones(1), scale_km**2 * IDENTITY[None], 1.0)
    region = ForecastRegion(latitude=centre[0], longitude=centre[1], radius_km=RADIUS_KM, circular=True)
    return integrate_kernels([kernels], LocalProjection(*centre), region)


def compute_exact_share(distance_km: float, scale_km: float) -> float:
    inner_mass, total_mass = (radius**2 / (radius**2 + scale_km**2) for radius in (distance_km, RADIUS_KM))
    return (1 - UNIFORM_SHARE) * inner_mass / total_mass + UNIFORM_SHARE * (distance_km / RADIUS_KM) ** 2


@pytest.mark.parametrize("centre", CENTRES)
@pytest.mark.parametrize("scale_km", [1.0, 10.0, 200.0])
def test_shares_and_areas_match_the_closed_form(centre, scale_km):
    grid = build_grid(centre, scale_km)
    for distance_km in (3, 10, 50, 90):
        expected = compute_exact_share(distance_km, scale_km)
        assert grid.compute_share_within(*centre, distance_km) == pytest.approx(expected, abs=0.015)
    for share in (0.5, 0.9):
        radius_km = np.sqrt(grid.compute_area_km2(share) / np.pi)
        assert compute_exact_share(radius_km, scale_km) == pytest.approx(share, abs=0.03)


@pytest.mark.parametrize("centre", CENTRES)
def test_written_cells_cover_the_region_once(centre):
    grid = build_grid(centre)
    table = pd.read_csv(BytesIO(format_grid_csv(grid)))
    assert list(table) == ["west", "east", "south", "north", "fraction"]
    west, east, south, north, fractions = table.to_numpy().T
    assert fractions.sum() == pytest.approx(1, abs=1e-6)
    assert ((west >= -180) & (west < east) & (east <= 180) & (south >= -90) & (fractions > 0)).all()
    azimuths = np.arange(200.0)
    distances_km = np.append(np.geomspace(0.1, RADIUS_KM, 100), np.full(100, RADIUS_KM))
    points_km = distances_km[:, None] * np.column_stack([np.sin(azimuths), np.cos(azimuths)])
    latitudes, longitudes = LocalProjection(*centre).to_degrees(points_km)
    longitudes = (longitudes + 180) % 360 - 180
    y, x = latitudes[:, None], longitudes[:, None]
    is_in_cell = (west <= x) & (x < east) & (south <= y) & (y < north)
    assert (is_in_cell.sum(axis=1) == 1).all()
    assert grid.fraction[grid.find_cells(latitudes, longitudes)] == pytest.approx(is_in_cell @ fractions, rel=1e-6)


@pytest.mark.parametrize("centre", CENTRES[:2])
def test_grid_of_concave_zone_is_the_map_conditioned_on_that_zone(centre):
    projection = LocalProjection(*centre)
    corners = projection.to_degrees(np.array([[-60, -60], [60, -60], [60, 5], [5, 5], [5, 60], [-60, 60]]))
    zone = PolygonZone(projection, (), *map(tuple, corners))
    kernels = Kernels(np.zeros((1, 2)), np.ones(1), 900 * IDENTITY[None], 1.0)
    region = ForecastRegion(latitude=centre[0], longitude=centre[1], radius_km=RADIUS_KM, circular=False)
    grid = integrate_kernels([kernels], projection, region, zone)
    points_km = np.random.default_rng(0).uniform(-70, 70, (40_000, 2))
    latitudes, longitudes = projection.to_degrees(points_km)
    is_inside, cells = zone.contains(latitudes, longitudes), grid.find_cells(latitudes, longitudes)
    assert (cells[is_inside] >= 0).all()
    assert (cells[(points_km > 15).all(axis=1)] == -1).all()
    is_southern = latitudes[is_inside] < centre[0] - 0.125
    expected = np.average(is_southern, weights=kernels.compute_density(points_km[is_inside]))
    southern_shares = ((centre[0] - 0.125 - grid.south) / (grid.north - grid.south)).clip(0, 1)
    assert grid.fraction @ southern_shares == pytest.approx(expected, abs=0.01)


def test_enclosing_share_is_zero_at_the_peak_and_one_outside():
    shares = build_grid(CENTRES[1]).compute_enclosing_share([-17, -17, 0], [179.9, -179.7, 0])
    assert shares == pytest.approx([0, compute_exact_share(42.5, 10), 1], abs=0.015)


@pytest.mark.parametrize("centre", CENTRES[:3])
def test_csep_rates_preserve_the_counts_and_the_map(centre):
    mean_counts = 100 * 10 ** (3 - np.array(CSEP_MAGNITUDES))
    rows = np.loadtxt(BytesIO(format_csep_forecast(build_grid(centre), mean_counts, (0, 90))))
    west, east, south, north, _, _, lower_magnitudes, _, rates, _ = rows.T
    assert np.allclose([east - west, north - south], 0.1)
    assert -180 <= west.min() < east.max() <= 180
    assert (lower_magnitudes.reshape(-1, len(CSEP_MAGNITUDES)) == CSEP_MAGNITUDES).all()
    totals = [rates[lower_magnitudes >= magnitude].sum() for magnitude in CSEP_MAGNITUDES]
    assert totals == pytest.approx(mean_counts, rel=1e-4)
    is_near = compute_distance_km(*centre, south + 0.05, west + 0.05) < 30
    assert rates[is_near].sum() / 100 == pytest.approx(compute_exact_share(30, 10), abs=0.02)
