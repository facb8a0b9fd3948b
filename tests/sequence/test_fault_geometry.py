"""The directions that mapped faults and trenches give an epicentre."""

import numpy as np
import pytest

from atlas.sequence.fault_geometry import measure_fault_geometry
from atlas.sequence.geometry import LocalProjection


def compute_azimuth_error_deg(vector: np.ndarray, expected_deg: float, period_deg: float) -> float:
    return abs((np.degrees(np.arctan2(*vector)) - expected_deg + period_deg / 2) % period_deg - period_deg / 2)


@pytest.mark.parametrize(
    ("epicentre", "strike_deg", "trench_deg"),
    [((38.3, 142.4), 10, 100), ((-36.1, -72.9), 20, 290), ((51.2, 180.0), 90, 180), ((35.8, -120.4), 140, None)],
    ids=["Tohoku", "Maule", "Aleutians", "Parkfield"],
)
def test_strike_and_trench_direction_match_known_faults(epicentre, strike_deg, trench_deg):
    geometry = measure_fault_geometry(LocalProjection(*epicentre), 10.0)
    eigenvalues, eigenvectors = np.linalg.eigh(geometry.strike_matrix)
    assert eigenvalues.sum() == pytest.approx(1) and eigenvalues[1] > 0.8
    assert compute_azimuth_error_deg(eigenvectors[:, 1], strike_deg, 180) < 20
    if trench_deg is None:
        assert not geometry.trench_direction.any()
    else:
        assert compute_azimuth_error_deg(geometry.trench_direction, trench_deg, 360) < 20


@pytest.mark.parametrize("epicentre", [(60.0, 40.0), (-90.0, 0.0)])
def test_epicentre_far_from_faults_has_no_direction(epicentre):
    geometry = measure_fault_geometry(LocalProjection(*epicentre), 10.0)
    assert geometry.strike_matrix == pytest.approx(np.eye(2) / 2, abs=0.01)
    assert not geometry.trench_direction.any()
