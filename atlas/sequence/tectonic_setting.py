"""The world's active faults and trenches, and the tectonic setting that they give an earthquake."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

from atlas.sequence.geometry import EARTH_RADIUS_KM, estimate_rupture_length_km

TectonicSetting = Literal["subduction", "continental"]

# scripts/faults.py makes the file, which keeps GEM's licence.
FAULTS_FILE = Path(__file__).with_name("faults.npz")
CREDIT = "GEM Global Active Faults (Styron and Pagani 2020), CC BY-SA 4.0"
# About 200 m: finer than any epicentre is known.
STEP_DEG = 0.002
# A trench is a convergent boundary with a slab behind it; "boundary" is any other between plates.
TRACE_KINDS = ("fault", "boundary", "trench")
# Of the points that stand for the plate boundaries. Distances to them err by half this at most.
SPACING_DEG = 0.05

# This near a trench, an earthquake is on the megathrust or in a plate that it bends, unless it is on a crustal fault.
MEGATHRUST_KM = 150.0
# Farther off, it must be as deep as the most gently dipping plate, which sinks 1 km in this many.
PLATE_RUN_KM = 9.0
# The depth at which that plate starts: about that of the shallowest trench's floor.
TRENCH_DEPTH_KM = 2.5
# A hypocentre above that plate is on a crustal fault if one is mapped this near: the width of a dipping fault, or the
# error of an epicentre. The depth alone is not enough, because offshore it is often too small.
CRUSTAL_FAULT_KM = 20.0
# Agencies assign this depth to a shallow earthquake whose depth they cannot resolve.
DEFAULT_DEPTH_KM = 10.0
# Above this depth it may instead lie on a transform or a rift beside the trench.
CRUST_KM = 40.0
# No slab lies farther from its trench than this, plus its depth.
SLAB_KM = 400.0


@dataclass(frozen=True)
class FaultTrace:
    kind: str  # one of TRACE_KINDS
    name: str  # "" for most
    points: np.ndarray  # rows of (longitude, latitude)


@dataclass(frozen=True)
class _TraceTable:
    points: np.ndarray
    edges: np.ndarray  # trace i is points[edges[i]:edges[i + 1]]
    kinds: np.ndarray
    names: list[str]
    lows: np.ndarray  # the south-west corner of each trace's bounding box
    highs: np.ndarray  # the north-east corner


@cache
def _load_trace_table() -> _TraceTable:
    with np.load(FAULTS_FILE) as arrays:
        points = np.cumsum(arrays["moves"], axis=1).T * STEP_DEG
        edges = np.cumulative_sum(arrays["sizes"], include_initial=True)
        kinds, names = arrays["kinds"], arrays["names"].tobytes().decode().split("\n")
    lows, highs = (extreme.reduceat(points, edges[:-1]) for extreme in (np.minimum, np.maximum))
    return _TraceTable(points, edges, kinds, names, lows, highs)


def find_fault_traces(west: float, east: float, south: float, north: float) -> list[FaultTrace]:
    """Return the whole traces that reach into a box. `west` and `east` may lie beyond ±180°, as the traces then do.

    >>> {trace.kind for trace in find_fault_traces(184, 188, -22, -20)} >= {"trench"}  # Tonga
    True
    """
    table, traces = _load_trace_table(), []
    for shift_deg in (-360, 0, 360):
        is_near = (table.highs >= [west - shift_deg, south]).all(axis=1) & (
            table.lows <= [east - shift_deg, north]
        ).all(axis=1)
        for index in np.flatnonzero(is_near):
            points = table.points[table.edges[index] : table.edges[index + 1]] + np.array([shift_deg, 0])
            traces.append(FaultTrace(TRACE_KINDS[table.kinds[index]], table.names[index], points))
    return traces


def to_unit_vectors(latitudes: np.ndarray, longitudes: np.ndarray) -> np.ndarray:
    north, east = np.radians(latitudes), np.radians(longitudes)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)


@cache
def _sample_unit_vectors(kind: str) -> np.ndarray:
    table, parts = _load_trace_table(), []
    for index in np.flatnonzero(table.kinds == TRACE_KINDS.index(kind)):
        longitudes, latitudes = table.points[table.edges[index] : table.edges[index + 1]].T
        distances_deg = np.append(0, np.cumsum(np.hypot(np.diff(longitudes), np.diff(latitudes))))
        sample_distances_deg = np.linspace(0, distances_deg[-1], int(distances_deg[-1] / SPACING_DEG) + 2)
        parts.append(
            [
                np.interp(sample_distances_deg, distances_deg, latitudes),
                np.interp(sample_distances_deg, distances_deg, longitudes),
            ]
        )
    return to_unit_vectors(*np.hstack(parts))


def compute_trace_distance_km(latitude: float, longitude: float, kind: str) -> float:
    """Return the distance to the nearest trace of `kind`, one of TRACE_KINDS."""
    cosines = _sample_unit_vectors(kind) @ to_unit_vectors(np.array(latitude), np.array(longitude))
    return float(EARTH_RADIUS_KM * np.arccos(min(cosines.max(), 1)))


def _is_above_slab(depth_km: float | None, fault_type: str | None, trench_km: float) -> bool:
    """Return whether a hypocentre is above the most gently dipping plate.

    A reverse fault may be the megathrust at any catalogued depth, and so may an unknown one at DEFAULT_DEPTH_KM.
    """
    if depth_km is None or fault_type == "reverse" or (fault_type is None and depth_km == DEFAULT_DEPTH_KM):
        return False
    return depth_km < TRENCH_DEPTH_KM + trench_km / PLATE_RUN_KM


def classify_tectonic_setting(
    latitude: float, longitude: float, depth_km: float | None, fault_type: str | None, magnitude: float = 0.0
) -> TectonicSetting:
    """Return "subduction" for an earthquake of such a zone, or else "continental", ridges and transforms too.

    `fault_type` is "reverse", "normal", "strike-slip" or None. An unknown depth (None or NaN) counts as shallow.

    >>> classify_tectonic_setting(38.3, 142.37, 29, "reverse")
    'subduction'
    >>> classify_tectonic_setting(34.58, 135.02, 22, "strike-slip")
    'continental'
    """
    depth = depth_km if depth_km is not None and depth_km > 0 else 0.0
    trench_km = compute_trace_distance_km(latitude, longitude, "trench")
    # A great rupture is a third as wide as it is long, and reaches the trench whatever its catalogued depth.
    rupture_width_km = estimate_rupture_length_km(magnitude) / 3
    if trench_km > min(max(MEGATHRUST_KM, PLATE_RUN_KM * depth, rupture_width_km), SLAB_KM + depth):
        return "continental"
    if (
        trench_km > rupture_width_km
        and _is_above_slab(depth_km, fault_type, trench_km)
        and compute_trace_distance_km(latitude, longitude, "fault") <= min(CRUSTAL_FAULT_KM, trench_km)
    ):
        return "continental"
    is_crustal = depth < CRUST_KM and fault_type in ("strike-slip", "normal")
    return (
        "continental"
        if is_crustal and compute_trace_distance_km(latitude, longitude, "boundary") < trench_km
        else "subduction"
    )
