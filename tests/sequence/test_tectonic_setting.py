import numpy as np
import pytest

from atlas.sequence.geometry import compute_distance_km
from atlas.sequence.tectonic_setting import classify_tectonic_setting, compute_trace_distance_km, find_fault_traces

# Hypocentres as ComCat gives them, of earthquakes whose setting is textbook knowledge.
SUBDUCTION = {
    "Alaska 1964": (60.91, -147.34, 25, "reverse"),
    "Alaska 1964, at the ISC's depth and with no mechanism": (60.9, -147.43, 14.5, None, 9.2),
    "Shikotan 1994, in the slab": (43.77, 147.32, 14, "strike-slip"),
    "Maule": (-36.12, -72.9, 23, "reverse"),
    "Sumatra 2004": (3.3, 95.98, 30, "reverse"),
    "Samoa 2009, in the outer rise": (-15.49, -172.1, 18, "normal"),
    "Nisqually, in the slab": (47.15, -122.73, 52, "normal"),
    "Puebla 2017, in a flat slab": (18.55, -98.49, 48, "normal"),
    "Sand Point 2020, in the slab": (54.6, -159.63, 28, "strike-slip"),
    "Fiji 2018": (-18.11, -178.15, 600, "normal"),
    "Tohoku's megathrust, at the default depth and with no mechanism": (38.3, 142.6, 10, None, 6.5),
    "Tohoku's megathrust, at too small a depth": (38.3, 142.6, 5, "reverse", 6.5),
    "Tohoku's outer rise, at a small depth": (38.0, 144.7, 3, "normal", 6.5),
    "Lima 1974, offshore at too small a depth": (-12.5, -77.8, 6, None, 7.2),
    "Rat Islands, with nothing known": (51.25, 178.72, None, None),
}
OTHER = {
    "Kashmir": (34.54, 73.59, 26, "reverse"),
    "Denali": (63.52, -147.44, 4, "strike-slip"),
    "Hindu Kush 2015": (36.52, 70.37, 231, "reverse"),
    "Kumamoto": (32.79, 130.75, 10, "strike-slip"),
    "Iwate–Miyagi": (39.03, 140.88, 8, "reverse"),
    "Noto 2024": (37.49, 137.27, 10, "reverse", 7.5),
    "Noto 2024, at JMA's depth": (37.5, 137.27, 16, "reverse", 7.6),
    "Niigata 1964, on thrusts above another trench's slab": (38.4, 139.26, 10, None, 7.6),
    "Boumerdès, by a boundary with no slab": (36.96, 3.63, 12, "reverse"),
    "Cape Mendocino 2024, on a transform": (40.37, -125.02, 10, "strike-slip"),
    "Etna 2018, at INGV's depth": (37.644, 15.116, -0.2, None, 5.05),
    "Etna 2002, at INGV's depth": (37.607, 15.143, 6, None, 4.76),
    "Palermo 2002, on thrusts with no slab": (38.38, 13.7, 5, "reverse", 6.0),
    "Arkalochori 2021, in the crust of Crete": (35.25, 25.26, 6, "normal", 6.0),
    "Northridge, with nothing known": (34.21, -118.54, np.nan, None),
}


@pytest.mark.parametrize("name", SUBDUCTION | OTHER)
def test_setting_of_well_known_earthquakes(name):
    assert classify_tectonic_setting(*(SUBDUCTION | OTHER)[name]) == (
        "subduction" if name in SUBDUCTION else "continental"
    )


def test_traces_are_found_across_the_antimeridian():
    east, west = find_fault_traces(175, 185, 49, 54), find_fault_traces(-185, -175, 49, 54)
    trench = np.vstack([trace.points for trace in east if trace.kind == "trench"])
    assert trench[:, 0].min() < 176 and trench[:, 0].max() > 184 and np.ptp(trench[:, 0]) < 20
    np.testing.assert_allclose(
        np.vstack([trace.points for trace in east]) - [360, 0], np.vstack([trace.points for trace in west])
    )
    assert compute_trace_distance_km(*trench[3, ::-1], "trench") < 3


def test_traces_are_found_at_parkfield_and_not_in_the_sahara():
    points = np.vstack(
        [trace.points for trace in find_fault_traces(-120.6, -120.3, 35.8, 36) if "San Andreas" in trace.name]
    )
    assert compute_distance_km(35.9, -120.43, points[:, 1], points[:, 0]).min() < 20
    assert find_fault_traces(0, 5, 20, 25) == []
