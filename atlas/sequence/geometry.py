"""Distances on a sphere, and how far and how long to look for the aftershocks of a given magnitude."""

from collections.abc import Callable
from dataclasses import dataclass
from math import exp

import numpy as np
from numpy.typing import ArrayLike

EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = np.pi * EARTH_RADIUS_KM / 180


def compute_distance_km(
    latitude: ArrayLike, longitude: ArrayLike, latitudes: ArrayLike, longitudes: ArrayLike
) -> np.ndarray:
    """Return the great-circle distances from one point, or pair by pair.

    >>> round(float(compute_distance_km(0, 179.5, 0, -179.5)), 1)
    111.2
    """
    centre_latitude, point_latitudes = np.radians(latitude), np.radians(latitudes)
    longitude_offsets = np.radians(np.subtract(longitudes, longitude))
    haversine = (
        np.sin((point_latitudes - centre_latitude) / 2) ** 2
        + np.cos(centre_latitude) * np.cos(point_latitudes) * np.sin(longitude_offsets / 2) ** 2
    )
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))


@dataclass(frozen=True)
class LocalProjection:
    """Azimuthal equidistant projection: points as rows of kilometres east and north of a centre."""

    latitude: float
    longitude: float

    def to_km(self, latitudes: ArrayLike, longitudes: ArrayLike) -> np.ndarray:
        centre_latitude, point_latitudes = np.radians(self.latitude), np.radians(latitudes)
        longitude_offsets = np.radians(np.subtract(longitudes, self.longitude))
        azimuth = np.arctan2(
            np.sin(longitude_offsets) * np.cos(point_latitudes),
            np.cos(centre_latitude) * np.sin(point_latitudes)
            - np.sin(centre_latitude) * np.cos(point_latitudes) * np.cos(longitude_offsets),
        )
        distance = compute_distance_km(self.latitude, self.longitude, latitudes, longitudes)
        return np.column_stack([distance * np.sin(azimuth), distance * np.cos(azimuth)])

    def to_degrees(self, points_km: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return latitudes, and longitudes within 180° of the centre."""
        x, y = points_km.T
        centre_latitude, arc, azimuth = np.radians(self.latitude), np.hypot(x, y) / EARTH_RADIUS_KM, np.arctan2(x, y)
        sine = np.sin(centre_latitude) * np.cos(arc) + np.cos(centre_latitude) * np.sin(arc) * np.cos(azimuth)
        longitude_offsets = np.arctan2(
            np.sin(azimuth) * np.sin(arc),
            np.cos(centre_latitude) * np.cos(arc) - np.sin(centre_latitude) * np.sin(arc) * np.cos(azimuth),
        )
        return np.degrees(np.arcsin(np.clip(sine, -1, 1))), self.longitude + np.degrees(longitude_offsets)


def is_inside_polygon(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Test which `points` of a plane lie in the polygon of `corners`, by the even–odd rule."""
    x, y = points.T
    is_inside = np.zeros(len(points), bool)
    for (x0, y0), (x1, y1) in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        if y0 != y1:
            is_inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
    return is_inside


def compute_segment_offsets_km(points_km: np.ndarray, starts_km: np.ndarray, ends_km: np.ndarray) -> np.ndarray:
    """Return the vector from each point of a plane to the nearest point of each segment, by point, segment and axis.

    >>> compute_segment_offsets_km(np.array([[1, 2], [7, 1]]), np.array([[0, 0]]), np.array([[4, 0]])).tolist()
    [[[0.0, -2.0]], [[-3.0, -1.0]]]
    """
    sides_km, offsets_km = ends_km - starts_km, starts_km - points_km[:, None]
    shares = -np.vecdot(offsets_km, sides_km) / np.maximum(np.vecdot(sides_km, sides_km), 1e-12)
    return offsets_km + shares.clip(0, 1)[..., None] * sides_km


YEAR_DAYS = 365.25
# One length for every sheet, so that sums and epochs can be compared across magnitudes.
DEFAULT_DAYS = 365.0
# Catalogues change their completeness over longer times than this.
BACKGROUND_YEARS = 10
# The duration may look this far beyond the mainshock.
HORIZON_YEARS = 15
# Of the world catalogue, for small events at sea.
LOCATION_ERROR_KM = 25.0
# Only a network close by records smaller events, and it locates them better: (median magnitude below, error in km).
LOCAL_ERRORS_KM = ((2.5, 5.0), (3.5, 10.0))
# What comes this soon before a larger earthquake, in its zone, is a foreshock.
FORESHOCK_DAYS = 30.0
# `--near` selects the earthquakes within this distance of its point.
NEAR_KM = 200.0
# A sheet may give its time to the minute, and another agency's place and magnitude.
SAME_SECONDS, SAME_KM, SAME_MAGNITUDE = 60.0, 150.0, 1.5


def estimate_rupture_length_km(magnitude: float) -> float:
    """Return the rupture length, by lg L = 0.59 M − 2.44 (Wells and Coppersmith 1994)."""
    return float(10 ** (0.59 * magnitude - 2.44))


def estimate_location_error_km(median_magnitude: float) -> float:
    return next(
        (error_km for max_magnitude, error_km in LOCAL_ERRORS_KM if median_magnitude < max_magnitude), LOCATION_ERROR_KM
    )


def compute_search_radius_km(magnitude: float) -> float:
    """Return the limit of a default zone. A rupture can run one way for more than twice its expected length."""
    return min(2.5 * estimate_rupture_length_km(magnitude) + 3 * LOCATION_ERROR_KM, 1800.0)


def compute_circle_radius_km(magnitude: float) -> float:
    """Return the radius of the default zone where the aftershocks are too few to outline one."""
    return float(round(estimate_rupture_length_km(magnitude) + LOCATION_ERROR_KM))


def compute_circle_radii_km(magnitudes: np.ndarray) -> np.ndarray:
    """Return `compute_circle_radius_km` for each of `magnitudes`."""
    distinct, indices = np.unique(magnitudes, return_inverse=True)
    return np.array(list(map(compute_circle_radius_km, distinct)))[indices]


def _compute_christoskov_lazarov_window(magnitude: float) -> tuple[float, float]:
    return 10 ** (0.9696 + 0.1243 * magnitude), 10 ** (
        -0.62 + 0.56 * magnitude if magnitude < 6 else -5.25 + 2.15 * magnitude - 0.137 * magnitude**2
    )


def _compute_gardner_knopoff_window(magnitude: float) -> tuple[float, float]:
    return 10 ** (0.983 + 0.1238 * magnitude), 10 ** (
        0.5409 * magnitude - 0.547 if magnitude < 6.5 else 2.7389 + 0.032 * magnitude
    )


def _compute_uhrhammer_window(magnitude: float) -> tuple[float, float]:
    return exp(0.804 * magnitude - 1.024), exp(1.235 * magnitude - 2.87)


# From a magnitude to a radius in km and a length in days.
NAMED_WINDOWS: dict[str, Callable[[float], tuple[float, float]]] = {
    "christoskov-lazarov": _compute_christoskov_lazarov_window,
    "gardner-knopoff": _compute_gardner_knopoff_window,
    "uhrhammer": _compute_uhrhammer_window,
}
