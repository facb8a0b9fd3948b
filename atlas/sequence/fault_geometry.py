"""What the mapped faults and trenches near an epicentre suggest about the direction of its rupture."""

from typing import NamedTuple

import numpy as np

from atlas.sequence.geometry import KM_PER_DEGREE, LocalProjection, compute_segment_offsets_km
from atlas.sequence.tectonic_setting import MEGATHRUST_KM, find_fault_traces

SEARCH_RADIUS_KM = 250.0
# The distance at which the weight of a trench's segment begins to fall.
TRENCH_SCALE_KM = 50.0
# A longer segment of a fault counts as this long. Each direction has the prior weight of UNMAPPED_LENGTH_KM of fault.
MAX_SEGMENT_KM, UNMAPPED_LENGTH_KM = 30.0, 3.0


class FaultGeometry(NamedTuple):
    """The axes are east and north."""

    strike_matrix: np.ndarray  # the mean of u uᵀ over the unit vectors u along the traces; I / 2 without any
    trench_direction: np.ndarray  # the unit vector toward the trench, which falls to zero beyond MEGATHRUST_KM


def measure_fault_geometry(epicentre: LocalProjection, scale_km: float) -> FaultGeometry:
    """Return the geometry of the trench if one is near, or else that of the faults within about `scale_km`."""
    height_deg = SEARCH_RADIUS_KM / KM_PER_DEGREE
    width_deg = min(height_deg / np.cos(np.radians(epicentre.latitude)), 90)
    latitude, longitude = epicentre.latitude, epicentre.longitude
    traces = find_fault_traces(
        longitude - width_deg, longitude + width_deg, latitude - height_deg, latitude + height_deg
    )
    if not traces:
        return FaultGeometry(np.eye(2) / 2, np.zeros(2))
    starts_km, ends_km = (
        epicentre.to_km(*np.vstack([trace.points[rows] for trace in traces]).T[::-1])
        for rows in (slice(-1), slice(1, None))
    )
    is_trench = np.repeat([trace.kind == "trench" for trace in traces], [len(trace.points) - 1 for trace in traces])
    offsets_km = compute_segment_offsets_km(np.zeros((1, 2)), starts_km, ends_km)[0]
    distances_km, lengths_km = np.hypot(*offsets_km.T) + 1e-9, np.hypot(*(ends_km - starts_km).T) + 1e-9
    strikes = (ends_km - starts_km) / lengths_km[:, None]

    weights = np.minimum(lengths_km, MAX_SEGMENT_KM) / (1 + (distances_km / scale_km) ** 2) ** 2
    fault_matrix = (strikes.T * weights) @ strikes + UNMAPPED_LENGTH_KM * np.eye(2) / 2
    fault_matrix /= fault_matrix.trace()
    if not is_trench.any():
        return FaultGeometry(fault_matrix, np.zeros(2))
    weights = is_trench * lengths_km / (1 + (distances_km / TRENCH_SCALE_KM) ** 2) ** 3
    trench_share = 1 / (1 + (distances_km[is_trench].min() / MEGATHRUST_KM) ** 6)
    weights *= trench_share / weights.sum()
    return FaultGeometry(
        (strikes.T * weights) @ strikes + (1 - trench_share) * fault_matrix, (weights / distances_km) @ offsets_km
    )
