import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from atlas.sequence.geometry import NAMED_WINDOWS, LocalProjection, compute_distance_km
from atlas.sequence.mainshocks import Mechanism, classify_fault_type

LATITUDES, LONGITUDES = st.floats(-89.9, 89.9), st.floats(-180, 360)


def to_unit_vector(latitude, longitude):
    north, east = np.radians([latitude, longitude])
    return np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


@settings(max_examples=100, derandomize=True, deadline=None)
@given(LATITUDES, LONGITUDES, LATITUDES, LONGITUDES)
def test_distance_equals_the_angle_between_unit_vectors(latitude_1, longitude_1, latitude_2, longitude_2):
    angle = np.arctan2(
        np.linalg.norm(np.cross(to_unit_vector(latitude_1, longitude_1), to_unit_vector(latitude_2, longitude_2))),
        to_unit_vector(latitude_1, longitude_1) @ to_unit_vector(latitude_2, longitude_2),
    )
    assert compute_distance_km(latitude_1, longitude_1, latitude_2, longitude_2) == pytest.approx(
        6371 * angle, abs=1e-3
    )


@settings(max_examples=100, derandomize=True, deadline=None)
@given(LATITUDES, LONGITUDES, st.floats(-1500, 1500), st.floats(-1500, 1500))
def test_local_projection_round_trips(latitude, longitude, east, north):
    centre = LocalProjection(latitude, longitude)
    assert centre.to_km(*centre.to_degrees(np.array([[east, north]])))[0] == pytest.approx([east, north], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "magnitude", "km", "days"),
    [
        ("christoskov-lazarov", 4.7, 35.8, 103),
        ("christoskov-lazarov", 7.0, 69.1, 1222),
        ("gardner-knopoff", 6.0, 53.2, 499),
        ("gardner-knopoff", 9.0, 125.1, 1064),
        ("uhrhammer", 6.0, 44.7, 93.7),
    ],
)
def test_named_windows_match_their_formulas(name, magnitude, km, days):
    assert NAMED_WINDOWS[name](magnitude) == pytest.approx((km, days), rel=3e-3)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.floats(0, 360), st.floats(1, 89), st.floats(-179, 179))
@example(0.0, 32.0, 1.0)
@example(0.0, 35.2, 0.01)
def test_both_nodal_planes_give_one_tensor_and_one_fault_type(strike, dip, rake):
    plane = Mechanism(strike, dip, rake)
    auxiliary = plane.auxiliary
    np.testing.assert_allclose(compute_tensor(plane), compute_tensor(auxiliary), atol=1e-9)
    assume(abs(plane.pitch_deg - 45) > 1e-6 and abs(rake) > 1e-6)
    assert classify_fault_type(dip, rake) == classify_fault_type(auxiliary.dip_deg, auxiliary.rake_deg)
    plunges = abs(np.linalg.eigh(compute_tensor(plane))[1][2])  # of the pressure, null and tension axes
    if not plane.oblique:
        assert classify_fault_type(dip, rake) == ("normal", "strike-slip", "reverse")[plunges.argmax()]


def compute_tensor(plane):
    """North, east and down (Aki and Richards)."""
    strike, dip, rake = np.radians([plane.strike_deg, plane.dip_deg, plane.rake_deg])
    along = np.array([np.cos(strike), np.sin(strike), 0])
    normal = np.array([-np.sin(dip) * np.sin(strike), np.sin(dip) * np.cos(strike), -np.cos(dip)])
    motion = np.cos(rake) * along + np.sin(rake) * np.cross(normal, along)
    return np.outer(normal, motion) + np.outer(motion, normal)


@pytest.mark.parametrize(
    ("plane", "fault_type", "oblique"),
    [
        ((229, 43, -163), "strike-slip", True),  # Tangshan
        ((231, 35, 138), "reverse", True),  # Wenchuan
        ((351, 11, 140), "reverse", False),  # Ezgeleh
        ((182, 74, 3), "strike-slip", False),  # İzmit
        ((121, 35, -95), "normal", False),  # El Salvador 2001
    ],
)
def test_fault_types_of_well_known_earthquakes(plane, fault_type, oblique):
    assert (classify_fault_type(*plane[1:]), Mechanism(*plane).oblique) == (fault_type, oblique)
