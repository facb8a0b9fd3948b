"""The map of the next week's aftershocks, as cells of latitude and longitude, and the files that publish it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from atlas.analysis.realtime import is_teleseismic
from atlas.analysis.spatial_forecast import (
    UNIFORM_SHARE,
    Kernels,
    SpatialInput,
    build_spatial_kernels,
    compute_extent_km,
)
from atlas.csv_writing import format_csv
from atlas.sequence.fault_geometry import measure_fault_geometry
from atlas.sequence.forecast_region import ForecastRegion, compute_forecast_region
from atlas.sequence.geometry import (
    EARTH_RADIUS_KM,
    KM_PER_DEGREE,
    LocalProjection,
    compute_distance_km,
    compute_segment_offsets_km,
)
from atlas.sequence.mainshocks import Shock
from atlas.sequence.select import Sequence
from atlas.sequence.zones import Zone

# The coarsest cells are about this many to the region's radius.
CELLS_PER_RADIUS = 20
# The largest powers of two that divide 90° and 180°, so that no cell crosses a pole or the antimeridian.
MAX_CELL_HEIGHT_DEG, MAX_CELL_WIDTH_DEG = 2.0, 4.0
# A cell that holds more than this fraction is split in four, down to a height of about 200 m.
SPLIT_FRACTION = 0.001
MIN_CELL_HEIGHT_DEG = 2.0**-9
# Every cell that touches the region keeps at least this share of its area.
MIN_INSIDE_SHARE = 0.05
MIN_BOUNDARY_SIDE_COUNT = 48
# CSEP's usual spacing, and the coarser ones for a region that would have more than MAX_CSEP_CELL_COUNT cells.
CSEP_SPACINGS_DEG = 0.1, 0.2, 0.5, 1.0
MAX_CSEP_CELL_COUNT = 10_000
# The lower edges of the magnitude bins. The last bin extends to CSEP_MAX_MAGNITUDE.
CSEP_MAGNITUDES = tuple(3 + index / 2 for index in range(11))
CSEP_MAX_MAGNITUDE = 10.0


@dataclass(frozen=True)
class ForecastGrid:
    """Cells that cover a forecast's region, with an array for each column.

    Edges are in degrees. Longitudes are continuous about the region's centre, so they may pass ±180°. `fraction` is
    the share of the next week's aftershocks that is expected in each cell, and sums to 1.
    """

    west: np.ndarray
    east: np.ndarray
    south: np.ndarray
    north: np.ndarray
    fraction: np.ndarray

    @cached_property
    def area_km2(self) -> np.ndarray:
        sines = np.sin(np.radians(self.north)) - np.sin(np.radians(self.south))
        return EARTH_RADIUS_KM**2 * np.radians(self.east - self.west) * sines

    @cached_property
    def enclosing_share(self) -> np.ndarray:
        """The share of the aftershocks in the cells that are denser than each cell."""
        order = np.argsort(-self.fraction / self.area_km2, kind="stable")
        shares = np.empty(len(order))
        shares[order] = np.cumsum(self.fraction[order]) - self.fraction[order]
        return shares

    def select_cells(self, share: float) -> np.ndarray:
        """Return the mask of the smallest area that should hold `share` of the aftershocks."""
        return self.enclosing_share < share

    def compute_area_km2(self, share: float) -> float:
        """Return the size of the smallest area that should hold `share` of the aftershocks."""
        return float(self.area_km2[self.select_cells(share)].sum())

    def find_cells(self, latitudes: ArrayLike, longitudes: ArrayLike) -> np.ndarray:
        """Return the index of the cell that contains each point, or −1 outside the grid."""
        latitudes, longitudes = np.broadcast_arrays(latitudes, longitudes)
        longitudes = self.west.min() + (longitudes - self.west.min()) % 360
        indices = np.full(latitudes.shape, -1)
        heights, widths = self.north - self.south, self.east - self.west
        # The cells of one size lie on one lattice. A complex key sorts by row, and then by column.
        for height in np.unique(heights):
            cells = np.flatnonzero(heights == height)
            width = widths[cells[0]]
            cell_keys = self.south[cells] / height + 1j * (self.west[cells] / width)
            point_keys = np.floor(latitudes / height) + 1j * np.floor(longitudes / width)
            order = np.argsort(cell_keys)
            matches = order[np.minimum(np.searchsorted(cell_keys[order], point_keys), len(cells) - 1)]
            indices = np.where(cell_keys[matches] == point_keys, cells[matches], indices)
        return indices

    def compute_enclosing_share(self, latitudes: ArrayLike, longitudes: ArrayLike) -> np.ndarray:
        """Return `enclosing_share` at each point, or 1 outside the grid. Under 0.9 is within the nine-tenths area."""
        return np.append(self.enclosing_share, 1.0)[self.find_cells(latitudes, longitudes)]

    def compute_share_within(self, latitude: float, longitude: float, radius_km: float) -> float:
        """Return the share of the aftershocks that is expected within `radius_km` of a point."""
        return float(self.fraction @ self.compute_inside_shares(latitude, longitude, radius_km))

    def compute_inside_shares(self, latitude: float, longitude: float, radius_km: float) -> np.ndarray:
        """Return the share of each cell that lies in a circle."""
        distances_km, reaches_km = self.compute_distances_km(latitude, longitude)
        shares = (distances_km <= radius_km).astype(float)
        is_edge = abs(distances_km - radius_km) < reaches_km
        shares[is_edge] = self._sample_shares(
            is_edge, lambda *points: compute_distance_km(latitude, longitude, *points) <= radius_km
        )
        return shares

    def compute_zone_shares(self, zone: Zone) -> np.ndarray:
        """Return the share of each cell that lies in `zone`, and at least MIN_INSIDE_SHARE if it may touch the edge."""
        corners_km = zone.centre.to_km(*compute_zone_boundary(zone))
        offsets_km = compute_segment_offsets_km(zone.centre.to_km(*self.centres), corners_km[:-1], corners_km[1:])
        is_edge = np.vecdot(offsets_km, offsets_km).min(axis=1) < self._reaches_km**2
        shares = zone.contains(*self.centres).astype(float)
        shares[is_edge] = np.maximum(self._sample_shares(is_edge, zone.contains), MIN_INSIDE_SHARE)
        return shares

    def _sample_shares(
        self, is_selected: np.ndarray, contains: Callable[[np.ndarray, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Return the share of 8 × 8 points of each selected cell for which `contains` is true."""
        row_steps, column_steps = (np.array(np.divmod(np.arange(64), 8)) + 0.5) / 8
        latitudes = self.south[is_selected, None] + (self.north - self.south)[is_selected, None] * row_steps
        longitudes = self.west[is_selected, None] + (self.east - self.west)[is_selected, None] * column_steps
        return contains(latitudes.ravel(), longitudes.ravel()).reshape(-1, 64).mean(axis=1)

    def compute_distances_km(self, latitude: float, longitude: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the distance from a point to each cell's centre, and from that centre to its farthest corner."""
        return compute_distance_km(latitude, longitude, *self.centres), self._reaches_km

    @cached_property
    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        """The latitudes and longitudes of the cells' centres."""
        return (self.south + self.north) / 2, (self.west + self.east) / 2

    @cached_property
    def _reaches_km(self) -> np.ndarray:
        return compute_distance_km(*self.centres, np.where(self.south < 0, self.north, self.south), self.west)


def compute_zone_boundary(zone: Zone) -> tuple[np.ndarray, np.ndarray]:
    """Return the latitudes and longitudes of a closed line round `zone`, with sides short enough to stay straight."""
    corners = zone.compute_outline()
    count = len(corners[0])
    indices = np.linspace(0, count, count * -(-MIN_BOUNDARY_SIDE_COUNT // count) + 1)
    latitudes, longitudes = (np.interp(indices, np.arange(count), degrees, period=count) for degrees in corners)
    return latitudes, longitudes


def build_spatial_input(sequence: Sequence, mainshock: Shock) -> SpatialInput:
    """Return the located events of `sequence` about `mainshock`. Its other mainshocks count as events."""
    events, others = sequence.events, [shock for shock in sequence.shocks if shock is not mainshock]
    epicentre = LocalProjection(mainshock.latitude, mainshock.longitude)
    points_km = epicentre.to_km(
        np.append(events.latitude, [shock.latitude for shock in others]),
        np.append(events.longitude, [shock.longitude for shock in others]),
    )
    mechanism = mainshock.mechanism
    known = SpatialInput(
        magnitude=mainshock.magnitude,
        strikes_deg=(mechanism.strike_deg, mechanism.auxiliary.strike_deg) if mechanism else (),
        is_teleseismic=is_teleseismic(events.magnitude, events.magnitude_type),
        elapsed_days=sequence.observed_days - mainshock.days,
        days=np.append(sequence.days, [shock.days for shock in others]) - mainshock.days,
        magnitudes=np.append(events.magnitude, [shock.magnitude for shock in others]),
        points_km=points_km,
    )
    return replace(known, **measure_fault_geometry(epicentre, compute_extent_km(known))._asdict())


def build_forecast_grid(sequence: Sequence, mainshock: Shock) -> ForecastGrid:
    """Return the map of the week after the end of `sequence`, whose largest mainshock is `mainshock`."""
    kernels = build_spatial_kernels(build_spatial_input(sequence, mainshock))
    projection = LocalProjection(mainshock.latitude, mainshock.longitude)
    region = compute_forecast_region(sequence)
    return integrate_kernels(kernels, projection, region, None if region.circular else sequence.zone)


def integrate_kernels(
    kernels: list[Kernels], projection: LocalProjection, region: ForecastRegion, zone: Zone | None = None
) -> ForecastGrid:
    """Integrate `kernels`, which lie in the plane of `projection`, over cells that are finer where they are dense.

    The cells cover `zone`, which lies within the circle of `region`, or else that whole circle.
    """
    kernel_centres = projection.to_degrees(np.vstack([group.centres_km for group in kernels]))
    weights = np.concatenate([group.weights for group in kernels])
    edges, levels = _build_coarse_edges(region), []
    while edges.size:
        cells = _create_empty_grid(edges)
        shares = cells.compute_zone_shares(zone) if zone else _compute_circle_shares(cells, region)
        edges, areas_km2 = edges[:, shares > 0], (cells.area_km2 * shares)[shares > 0]
        cells = _create_empty_grid(edges)
        points_km = projection.to_km(*cells.centres)
        masses = areas_km2 * sum(group.compute_density(points_km) for group in kernels)
        # The density at a cell's centre can miss a narrow kernel, so the weights of the kernels in the cell count too.
        kernel_masses = np.bincount(cells.find_cells(*kernel_centres) + 1, weights, len(masses) + 1)[1:]
        is_split = np.maximum(masses, kernel_masses) > SPLIT_FRACTION * weights.sum()
        is_split &= cells.north - cells.south > MIN_CELL_HEIGHT_DEG
        levels.append(np.vstack([edges, masses, areas_km2])[:, ~is_split])
        edges = _split_cells(edges[:, is_split])
    west, east, south, north, masses, areas_km2 = np.hstack(levels)
    fractions = (1 - UNIFORM_SHARE) * masses / masses.sum() + UNIFORM_SHARE * areas_km2 / areas_km2.sum()
    return ForecastGrid(west, east, south, north, fractions)


def _compute_circle_shares(cells: ForecastGrid, region: ForecastRegion) -> np.ndarray:
    """Return the share of each cell in the circle of `region`, and at least MIN_INSIDE_SHARE if it may touch that."""
    distances_km, reaches_km = cells.compute_distances_km(region.latitude, region.longitude)
    shares = cells.compute_inside_shares(region.latitude, region.longitude, region.radius_km)
    return np.maximum(shares, MIN_INSIDE_SHARE) * (distances_km - reaches_km <= region.radius_km)


def _build_coarse_edges(region: ForecastRegion) -> np.ndarray:
    """Return the rows west, east, south and north of nearly square cells over the bounding box of `region`."""
    radius_deg, cosine = region.radius_km / KM_PER_DEGREE, np.cos(np.radians(region.latitude))
    height = min(2 ** np.round(np.log2(radius_deg / CELLS_PER_RADIUS)), MAX_CELL_HEIGHT_DEG)
    width = min(height * 2 ** np.round(-np.log2(cosine)), MAX_CELL_WIDTH_DEG)
    if abs(region.latitude) + radius_deg < 90:
        reach_deg = np.degrees(np.arcsin(np.sin(np.radians(radius_deg)) / cosine))
        columns = np.arange((region.longitude - reach_deg) // width, (region.longitude + reach_deg) // width + 1)
    else:
        width = MAX_CELL_WIDTH_DEG
        columns = np.arange(360 / width) + (region.longitude - 180) // width
    min_latitude, max_latitude = max(region.latitude - radius_deg, -90), min(region.latitude + radius_deg, 90)
    rows = np.arange(min_latitude // height, np.ceil(max_latitude / height))
    west, south = (corners.ravel() for corners in np.meshgrid(columns * width, rows * height))
    return np.array([west, west + width, south, south + height])


def _create_empty_grid(edges: np.ndarray) -> ForecastGrid:
    west, east, south, north = edges
    return ForecastGrid(west, east, south, north, np.zeros(len(west)))


def _split_cells(edges: np.ndarray) -> np.ndarray:
    west, east, south, north = edges
    longitude, latitude = (west + east) / 2, (south + north) / 2
    return np.hstack(
        [
            np.array([*columns, *rows])
            for rows in ((south, latitude), (latitude, north))
            for columns in ((west, longitude), (longitude, east))
        ]
    )


def format_grid_csv(grid: ForecastGrid) -> bytes:
    """Return `forecast_grid.csv`, from south to north, with longitudes from −180° to 180°."""
    shifts = 360 * ((grid.west + 180) // 360)
    edges = np.column_stack([grid.west - shifts, grid.east - shifts, grid.south, grid.north]).tolist()
    rows = ([*edges[cell], f"{grid.fraction[cell]:.7g}"] for cell in np.lexsort((grid.west, grid.south)))
    return format_csv([("west", "east", "south", "north", "fraction"), *rows]).encode()


def format_csep_forecast(grid: ForecastGrid, mean_counts: np.ndarray, depths_km: tuple[float, float]) -> bytes:
    """Return the week in CSEP's gridded ASCII format: a row for each square cell and magnitude bin.

    Parameters
    ----------
    grid
        The map. Each of its cells is shared among the square cells by their overlap.
    mean_counts
        The expected number of events in the region, from each of CSEP_MAGNITUDES up.
    depths_km
        The least and the greatest depth.
    """
    extent_deg2 = (grid.east.max() - grid.west.min()) * (grid.north.max() - grid.south.min())
    spacing = next((step for step in CSEP_SPACINGS_DEG if extent_deg2 / step**2 <= MAX_CSEP_CELL_COUNT), 1.0)
    longitudes, column_shares = _compute_overlap_shares(grid.west, grid.east, spacing)
    latitudes, row_shares = _compute_overlap_shares(grid.south, grid.north, spacing)
    fractions = (column_shares.T * grid.fraction) @ row_shares
    longitudes = np.round(longitudes + 180, 6) % 360 - 180
    upper_magnitudes = *CSEP_MAGNITUDES[1:], CSEP_MAX_MAGNITUDE
    bin_labels = [f"{lower:.1f} {upper:.1f}" for lower, upper in zip(CSEP_MAGNITUDES, upper_magnitudes, strict=True)]
    bin_counts = (-np.diff(mean_counts, append=0)).tolist()
    lines = []
    for column, row in zip(*np.nonzero(fractions), strict=True):
        west, south, fraction = longitudes[column], latitudes[row], float(fractions[column, row])
        cell = f"{west:.1f} {west + spacing:.1f} {south:.1f} {south + spacing:.1f} {depths_km[0]:g} {depths_km[1]:g}"
        lines += [
            f"{cell} {label} {fraction * count:.5e} 1\n" for label, count in zip(bin_labels, bin_counts, strict=True)
        ]
    return "".join(lines).encode()


def _compute_overlap_shares(starts: np.ndarray, ends: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the starts of regular intervals, and the share of each given interval (row) in each of them (column)."""
    edges = np.round(np.arange(starts.min() // spacing, ends.max() // spacing + 2) * spacing, 6)
    return edges[:-1], np.diff(np.clip((edges - starts[:, None]) / (ends - starts)[:, None], 0, 1))
