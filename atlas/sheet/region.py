"""The `region` block: the box or polygon whose mainshocks a census, a search or a calibration takes."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, Field, field_validator, model_validator
lazy import numpy as np

from atlas.sheet.catalog_spec import Block, Box, Latitude, Longitude

# In all parts together. A YAML file within the limits of `yaml_document` can hold this many.
MAX_CORNERS = 10_000
# An epicentre this close to a side is on it, and so inside. It absorbs the rounding of longitudes modulo 360.
EDGE_DEGREES = 1e-9


class Corner(Block):
    latitude: Latitude
    longitude: Longitude


def _unwrap_ring(corners: list[Corner]) -> list[tuple[float, float]]:
    """Return the closed ring as (longitude, latitude), with no step in longitude over 180°."""
    points = [(corners[0].longitude, corners[0].latitude)]
    for corner in [*corners[1:], corners[0]]:
        turn_count = round((points[-1][0] - corner.longitude) / 360)
        points.append((corner.longitude + 360 * turn_count, corner.latitude))
    return points


def _check_ring(corners: list[Corner]) -> list[Corner]:
    points = _unwrap_ring(corners)
    if points[0] != points[-1]:
        raise ValueError("The polygon surrounds a pole, or has a side over 180° of longitude long. Give a box.")
    offsets = [(longitude - points[0][0], latitude - points[0][1]) for longitude, latitude in points]
    if all(abs(x1 * y2 - x2 * y1) < EDGE_DEGREES**2 for (x1, y1), (x2, y2) in pairwise(offsets)):
        raise ValueError("The polygon has no area. Give three or more corners that are not on one line.")
    return corners


Ring = Annotated[list[Corner], Field(min_length=3), AfterValidator(_check_ring)]


class Region(Block):
    """A box, a polygon, or the union of several polygons. Each may cross 180°, and includes its border.

    The sides of a polygon are straight on a map of latitude against longitude, and take the shorter way round.

    >>> region = Region(box=Box(west=165, east=-175, south=-48, north=-34))
    >>> region.contains(np.array([-40.0, -40.0]), np.array([-178.0, 160.0])).tolist()
    [True, False]
    >>> region.bounds
    (165.0, 185.0, -48.0, -34.0)
    """

    box: Box | None = None
    polygon: Ring | None = Field(None, description="The corners, in order along the border.")
    polygons: Annotated[list[Ring], Field(min_length=1)] | None = Field(
        None, description="Several polygons, such as a mainland and its islands."
    )

    @field_validator("polygon", "polygons")
    @classmethod
    def _check_corner_count(cls, items: list | None) -> list | None:
        corner_count = sum(len(item) if isinstance(item, list) else 1 for item in items or ())
        if corner_count > MAX_CORNERS:
            raise ValueError(f"The border has {corner_count:,} corners. Simplify it to {MAX_CORNERS:,} or fewer.")
        return items

    @model_validator(mode="after")
    def _check_one_shape(self) -> Self:
        if sum(shape is not None for shape in (self.box, self.polygon, self.polygons)) != 1:
            raise ValueError("A region is a `box`, a `polygon` or `polygons`. Give exactly one of them.")
        return self

    @property
    def rings(self) -> list[list[tuple[float, float]]]:
        """The closed outline of each part, as (longitude, latitude). Longitudes are continuous, and may pass ±180°."""
        if box := self.box:
            west, east = box.west, box.west + ((box.east - box.west) % 360 or 360)
            return [[(west, box.south), (east, box.south), (east, box.north), (west, box.north), (west, box.south)]]
        return [_unwrap_ring(corners) for corners in self.polygons or [self.polygon or []]]

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, east, south and north of the narrowest box round the region. `east` exceeds 180 if that crosses it."""
        rings = self.rings
        spans = [(min(ring)[0], max(ring)[0] - min(ring)[0]) for ring in rings]
        width, west = min((max((start - west) % 360 + size for start, size in spans), west) for west, _ in spans)
        west -= 360 * ((west + 180) // 360)
        latitudes = [latitude for ring in rings for _, latitude in ring]
        return round(west, 9), round(west + min(width, 360), 9), min(latitudes), max(latitudes)

    def contains(self, latitudes: np.ndarray, longitudes: np.ndarray) -> np.ndarray:
        """Return which epicentres are in the region. The arguments are one-dimensional; a NaN is outside."""
        order = np.argsort(latitudes)
        sorted_latitudes = np.asarray(latitudes, float)[order]
        sorted_longitudes = np.asarray(longitudes, float)[order]
        is_inside = np.zeros(len(order), bool)
        for ring in self.rings:
            (west, south), (_, north) = np.min(ring, axis=0), np.max(ring, axis=0)
            band = _find_latitude_band(sorted_latitudes, south, north)
            ring_longitudes = (sorted_longitudes[band] - west + EDGE_DEGREES) % 360 + west - EDGE_DEGREES
            is_inside[order[band]] |= _is_inside_ring(ring, sorted_latitudes[band], ring_longitudes)
        return is_inside


def _find_latitude_band(sorted_latitudes: np.ndarray, south: float, north: float) -> slice:
    return slice(np.searchsorted(sorted_latitudes, south), np.searchsorted(sorted_latitudes, north, "right"))


def _is_inside_ring(
    ring: list[tuple[float, float]], sorted_latitudes: np.ndarray, longitudes: np.ndarray
) -> np.ndarray:
    """Apply the even–odd rule. Each side is tested only against the points within its latitudes."""
    is_inside, is_on_side = np.zeros((2, len(longitudes)), bool)
    for (x1, y1), (x2, y2) in pairwise(ring):
        band = _find_latitude_band(sorted_latitudes, min(y1, y2), max(y1, y2))
        x, y = longitudes[band], sorted_latitudes[band]
        if y1 == y2:
            is_on_side[band] |= np.abs(x - (x1 + x2) / 2) <= abs(x2 - x1) / 2 + EDGE_DEGREES
        else:
            offsets = x - (x1 + (y - y1) * (x2 - x1) / (y2 - y1))
            is_inside[band] ^= (offsets < 0) & (y < max(y1, y2))
            is_on_side[band] |= np.abs(offsets) <= EDGE_DEGREES
    return is_inside | is_on_side
