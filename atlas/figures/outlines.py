"""Coastlines and borders, from the files that scripts/coastlines.py writes, and the frame of the world map."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

COASTLINES_FILE = Path(__file__).with_name("coastlines.npz")
BORDERS_FILE = Path(__file__).with_name("borders.npz")
# The unit of the stored coordinates: about 400 m, the precision of the source.
STEP_DEG = 0.004
# The frame of the world map, in degrees.
WORLD_WEST, WORLD_NORTH = -21, 80
WORLD_WIDTH, WORLD_HEIGHT = 360, 145


class _Outlines(NamedTuple):
    # Two rows, longitude and latitude, with a column for each vertex of all paths.
    vertices: np.ndarray
    # For each vertex, log₂ of the largest tolerance that keeps it, in units of STEP_DEG.
    detail_levels: np.ndarray
    # The index of each path's first vertex, followed by the number of vertices.
    path_offsets: np.ndarray
    # The corners of each path's bounding box.
    southwest: np.ndarray
    northeast: np.ndarray


@cache
def _load_outlines(file: Path) -> _Outlines:
    with np.load(file) as arrays:
        vertices = np.cumsum(arrays["moves"], axis=1) * STEP_DEG
        detail_levels = arrays["level"]
        path_offsets = np.cumulative_sum(arrays["sizes"], include_initial=True)
    southwest = np.minimum.reduceat(vertices, path_offsets[:-1], axis=1)
    northeast = np.maximum.reduceat(vertices, path_offsets[:-1], axis=1)
    return _Outlines(vertices, detail_levels, path_offsets, southwest, northeast)


def clip_land(west: float, east: float, south: float, north: float, tolerance_deg: float) -> list[np.ndarray]:
    """Return the land in a box as rings of (longitude, latitude) rows, to be filled by the even–odd rule.

    `west` and `east` may lie beyond ±180°. Detail smaller than `tolerance_deg` is omitted.
    """
    return [ring for ring in _clip_paths(COASTLINES_FILE, west, east, south, north, tolerance_deg) if len(ring) > 3]


def clip_borders(west: float, east: float, south: float, north: float, tolerance_deg: float) -> list[np.ndarray]:
    """Return the land borders in a box as open paths. The parameters are those of `clip_land`."""
    return _clip_paths(BORDERS_FILE, west, east, south, north, tolerance_deg)


def _clip_paths(
    file: Path, west: float, east: float, south: float, north: float, tolerance_deg: float
) -> list[np.ndarray]:
    vertices, detail_levels, path_offsets, southwest, northeast = _load_outlines(file)
    min_level = max(int(np.log2(tolerance_deg / STEP_DEG) + 0.5), 0)
    is_large_enough = detail_levels[path_offsets[:-1]] > min_level
    overlaps_in_latitude = (northeast[1] > south) & (southwest[1] < north)
    box_min, box_max = np.array([west, south]), np.array([east, north])
    paths = []
    for shift_deg in (-720, -360, 0, 360, 720):
        overlaps_in_longitude = (northeast[0] + shift_deg > west) & (southwest[0] + shift_deg < east)
        for index in np.flatnonzero(overlaps_in_longitude & overlaps_in_latitude & is_large_enough):
            columns = slice(path_offsets[index], path_offsets[index + 1])
            path = vertices[:, columns][:, detail_levels[columns] >= min_level].T + np.array([shift_deg, 0])
            # Clamping the outer vertices to the box leaves the fill inside the box unchanged.
            paths.append(_drop_redundant_edge_vertices(np.clip(path, box_min, box_max), box_min, box_max))
    return paths


def _drop_redundant_edge_vertices(path: np.ndarray, box_min: np.ndarray, box_max: np.ndarray) -> np.ndarray:
    """Drop each vertex that lies on the same edges of the box as both of its neighbours."""
    edge_bits = np.hstack([path == box_min, path == box_max]) @ [1, 2, 4, 8]
    inner_bits = edge_bits[1:-1]
    is_redundant = (inner_bits > 0) & (inner_bits == edge_bits[:-2]) & (inner_bits == edge_bits[2:])
    return path[np.concatenate([[True], ~is_redundant, [True]])]


def project_to_world_map(latitude: float, longitude: float) -> tuple[float, float]:
    """Return (x, y) in degrees from the top left of the world map. A latitude outside the frame is clamped to it.

    >>> project_to_world_map(0, -170)
    (211, 80)
    """
    x = (longitude - WORLD_WEST) % WORLD_WIDTH
    y = min(max(WORLD_NORTH - latitude, 0), WORLD_HEIGHT)
    return round(x, 2), round(y, 2)
