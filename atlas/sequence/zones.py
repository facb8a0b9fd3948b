"""The aftershock zone: the shape that a sheet asks for, or the one that its early aftershocks suggest."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import ClassVar

import numpy as np

from atlas.catalog.events import Catalog
from atlas.errors import MIN_FIT_EVENTS, Reason
from atlas.sequence.geometry import (
    BACKGROUND_YEARS,
    DEFAULT_DAYS,
    FORESHOCK_DAYS,
    HORIZON_YEARS,
    KM_PER_DEGREE,
    LOCATION_ERROR_KM,
    NAMED_WINDOWS,
    YEAR_DAYS,
    LocalProjection,
    compute_circle_radius_km,
    compute_distance_km,
    compute_search_radius_km,
    estimate_location_error_km,
    estimate_rupture_length_km,
    is_inside_polygon,
)
from atlas.sequence.mainshocks import Shock
from atlas.sheet.region import EDGE_DEGREES
from atlas.sheet.schema import Sheet
from atlas.units import unwrap_longitudes, wrap_degrees

_AZIMUTHS = np.radians(np.arange(0, 360, 7.5))
DIRECTIONS = np.column_stack([np.sin(_AZIMUTHS), np.cos(_AZIMUTHS)])


@dataclass(frozen=True)
class Zone(ABC):
    kind: ClassVar[str]
    centre: LocalProjection  # the first epicentre
    description: tuple[Reason, ...]  # the sentences that say how the zone was drawn

    @abstractmethod
    def contains(self, latitudes: np.ndarray, longitudes: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def compute_outline(self) -> tuple[np.ndarray, np.ndarray]:
        """Return latitudes and longitudes round the edge, with no jump at 180°."""

    def compute_max_radius_km(self) -> float:
        """Return the distance from the epicentre to the farthest point of the edge."""
        return float(compute_distance_km(self.centre.latitude, self.centre.longitude, *self.compute_outline()).max())

    def scale(self, factor: float) -> Zone:
        """Return the same shape about its middle, `factor` times as long and as wide."""
        if factor == 1:
            return self
        reason = Reason.create("zone_scaled", "It is then scaled by {factor:g}.", factor=factor)
        return replace(self._scale_shape(factor), description=(*self.description, reason))

    def _scale_shape(self, factor: float) -> Zone:
        latitudes, longitudes = (
            tuple((values.mean() + factor * (values - values.mean())).tolist()) for values in self.compute_outline()
        )
        return PolygonZone(self.centre, (), tuple(np.clip(latitudes, -90, 90).tolist()), longitudes)

    def compute_area_km2(self) -> float:
        x, y = self.centre.to_km(*self.compute_outline()).T
        return float(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2)


@dataclass(frozen=True)
class CircleZone(Zone):
    kind = "circle"
    radius_km: float

    def contains(self, latitudes: np.ndarray, longitudes: np.ndarray) -> np.ndarray:
        return compute_distance_km(self.centre.latitude, self.centre.longitude, latitudes, longitudes) <= self.radius_km

    def compute_outline(self) -> tuple[np.ndarray, np.ndarray]:
        return self.centre.to_degrees(self.radius_km * DIRECTIONS)

    def compute_max_radius_km(self) -> float:
        return self.radius_km

    def _scale_shape(self, factor: float) -> Zone:
        return replace(self, radius_km=factor * self.radius_km)

    def compute_area_km2(self) -> float:
        return np.pi * self.radius_km**2


@dataclass(frozen=True)
class BoxZone(Zone):
    kind = "box"
    south: float
    north: float
    west: float
    east: float

    @property
    def _width_deg(self) -> float:
        return (self.east - self.west) % 360 or 360

    def contains(self, latitudes: np.ndarray, longitudes: np.ndarray) -> np.ndarray:
        is_within_longitudes = (longitudes - self.west + EDGE_DEGREES) % 360 <= self._width_deg + 2 * EDGE_DEGREES
        return is_within_longitudes & (latitudes >= self.south) & (latitudes <= self.north)

    def compute_outline(self) -> tuple[np.ndarray, np.ndarray]:
        middle_longitude = unwrap_longitudes(self.west + self._width_deg / 2, self.centre.longitude)
        longitudes = middle_longitude + self._width_deg * np.linspace(-0.5, 0.5, 13)
        return np.repeat([self.south, self.north], len(longitudes)), np.concatenate([longitudes, longitudes[::-1]])


@dataclass(frozen=True)
class PolygonZone(Zone):
    """Its sides are straight on a map of latitude against longitude, as they are where people draw them."""

    kind = "polygon"
    latitudes: tuple[float, ...]
    longitudes: tuple[float, ...]

    def contains(self, latitudes: np.ndarray, longitudes: np.ndarray) -> np.ndarray:
        points = np.column_stack([latitudes, unwrap_longitudes(longitudes, self.centre.longitude)])
        return is_inside_polygon(points, np.column_stack(self.compute_outline()))

    def compute_outline(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(self.latitudes), unwrap_longitudes(self.longitudes, self.centre.longitude)


@dataclass(frozen=True)
class EnvelopeZone(Zone):
    """A convex zone: on the local map, how far it reaches in each of DIRECTIONS."""

    kind = "fitted"
    reaches_km: tuple[float, ...]

    def contains(self, latitudes: np.ndarray, longitudes: np.ndarray) -> np.ndarray:
        # Every point of the zone lies within half a step of one of DIRECTIONS.
        radius_km = max(self.reaches_km) / np.cos(_AZIMUTHS[1] / 2)
        is_inside = _is_in_bounding_box(latitudes, longitudes, self.centre, radius_km)
        points = self.centre.to_km(latitudes[is_inside], longitudes[is_inside])
        is_within_reaches = np.ones(len(points), bool)
        for direction, reach_km in zip(DIRECTIONS, self.reaches_km, strict=True):
            is_within_reaches &= points @ direction <= reach_km
        is_inside[is_inside] = is_within_reaches
        return is_inside

    def compute_outline(self) -> tuple[np.ndarray, np.ndarray]:
        sides = np.stack([DIRECTIONS, np.roll(DIRECTIONS, -1, axis=0)], axis=1)
        reaches_km = np.column_stack([self.reaches_km, np.roll(self.reaches_km, -1)])
        return self.centre.to_degrees(np.linalg.solve(sides, reaches_km[..., None])[..., 0])

    def _scale_shape(self, factor: float) -> Zone:
        corners = self.centre.to_km(*self.compute_outline())
        middle = DIRECTIONS @ (corners.min(axis=0) + corners.max(axis=0)) / 2
        return replace(self, reaches_km=tuple((middle + factor * (self.reaches_km - middle)).round(3).tolist()))


# A default zone leaves out the slab beneath a shallow rupture, and the crust above a deep one.
DEPTH_REACH_KM = 80.0
# A larger earthquake is sought at least this far off, since its aftershocks may flood the zone.
NEIGHBOUR_KM = 300.0

DepthLimits = tuple[float | None, float | None]


def build_given_zone(sheet: Sheet, centre: LocalProjection) -> Zone | None:
    selection = sheet.selection
    if selection.radius_km is not None:
        reason = Reason.create(
            "zone_given_circle", "A circle of {radius_km:g} km round the epicentre.", radius_km=selection.radius_km
        )
        return CircleZone(centre, (reason,), selection.radius_km)
    if box := selection.box:
        reason = Reason.create(
            "zone_given_box",
            "The box of latitudes {south:g}° to {north:g}° and longitudes {west:g}° to {east:g}°.",
            **box.model_dump(),
        )
        return BoxZone(centre, (reason,), box.south, box.north, box.west, box.east)
    if corners := selection.polygon:
        latitudes, longitudes = zip(*((corner.latitude, corner.longitude) for corner in corners), strict=True)
        reason = Reason.create("zone_given_polygon", "A polygon of {count} corners.", count=len(corners))
        return PolygonZone(centre, (reason,), latitudes, longitudes)
    if selection.window:
        radius_km = NAMED_WINDOWS[selection.window](max(shock.magnitude for shock in sheet.mainshocks))[0]
        reason = Reason.create(
            "zone_named_window",
            "The {name} window: a circle of {radius_km:.1f} km round the epicentre.",
            name=selection.window.title().replace("-", "–"),
            radius_km=radius_km,
        )
        return CircleZone(centre, (reason,), radius_km)
    return None


def determine_depth_limits(sheet: Sheet, is_zone_given: bool) -> DepthLimits:
    given_limits = sheet.selection.min_depth_km, sheet.selection.max_depth_km
    depths = [shock.depth_km for shock in sheet.mainshocks if shock.depth_km is not None]
    if is_zone_given or given_limits != (None, None) or not depths:
        return given_limits
    min_depth_km = float(round(min(depths) - DEPTH_REACH_KM))
    return min_depth_km if min_depth_km > 0 else None, float(round(max(depths) + DEPTH_REACH_KM))


def is_within_depths(depths_km: np.ndarray, limits: DepthLimits) -> np.ndarray:
    """Test `depths_km` against `limits`. An unknown depth is within any limits."""
    min_depth_km, max_depth_km = limits
    is_too_shallow = depths_km < (-np.inf if min_depth_km is None else min_depth_km)
    is_too_deep = depths_km > (np.inf if max_depth_km is None else max_depth_km)
    return ~is_too_shallow & ~is_too_deep


def select_rows_within(catalog: Catalog, rows: slice, centre: LocalProjection, radius_km: float) -> np.ndarray:
    """Return the indices of those `rows` that lie within `radius_km` of `centre`."""
    box_rows = rows.start + np.flatnonzero(
        _is_in_bounding_box(catalog.latitude[rows], catalog.longitude[rows], centre, radius_km)
    )
    distances = compute_distance_km(
        centre.latitude, centre.longitude, catalog.latitude[box_rows], catalog.longitude[box_rows]
    )
    return box_rows[distances <= radius_km]


def _is_in_bounding_box(
    latitudes: np.ndarray, longitudes: np.ndarray, centre: LocalProjection, radius_km: float
) -> np.ndarray:
    """Test points against the box round a circle, which needs no trigonometry for each point."""
    radius_deg = radius_km / KM_PER_DEGREE + EDGE_DEGREES
    is_inside = np.abs(latitudes - centre.latitude) <= radius_deg
    if abs(centre.latitude) + radius_deg < 90:  # A circle round a pole reaches every longitude.
        half_width_deg = np.degrees(np.arcsin(np.sin(np.radians(radius_deg)) / np.cos(np.radians(centre.latitude))))
        offsets_deg = np.abs(longitudes - centre.longitude)
        is_inside &= (offsets_deg <= half_width_deg) | (offsets_deg >= 360 - half_width_deg)
    return is_inside


# The first week outlines a rupture; a thin sequence needs its first month.
EARLY_DAYS = (7.0, 30.0)
# The largest events outline the zone, so that its shape and cost do not depend on the catalogue's depth.
MAX_EVENTS = 600
# A place is active if it has this many times the events that the year before predicts.
ACTIVE_RATE_RATIO = 3.0
# Five ruptures in six are shorter than this many times the length that their magnitude predicts.
LONG_RUPTURE = 1.5
MAX_MARGIN_KM = 50.0


@dataclass(frozen=True)
class EarlyCluster:
    """The early aftershocks that outline the ruptures."""

    rows: np.ndarray
    span_days: float  # after each mainshock
    error_km: float  # of their locations


def estimate_rupture_reach_km(mw: float, error_km: float) -> float:
    """Return the distance from an epicentre to the end of a long rupture, or of a short one's mislocated events."""
    return max(LONG_RUPTURE * estimate_rupture_length_km(mw), 2 * error_km)


def is_in_cluster_period(days: np.ndarray, shocks: Sequence[Shock]) -> np.ndarray:
    """Test which events `find_early_cluster` can use."""
    return (days >= -FORESHOCK_DAYS - YEAR_DAYS) & (days <= shocks[-1].days + EARLY_DAYS[-1])


def find_early_cluster(
    points_km: np.ndarray, days: np.ndarray, magnitudes: np.ndarray, shocks: Sequence[Shock]
) -> EarlyCluster:
    """Find the events of the first week, or month, that a chain of close neighbours links to an epicentre.

    `points_km` count from the first epicentre, and may include the year before it.
    """
    for span_days in EARLY_DAYS:
        clusters = [
            _find_shock_cluster(points_km - epicentre_km, days, magnitudes, shock, span_days)
            for shock, epicentre_km in zip(shocks, _project_epicentres(shocks), strict=True)
        ]
        rows = np.unique(np.concatenate([cluster.rows for cluster in clusters]))
        if len(rows) >= MIN_FIT_EVENTS:
            break
    return EarlyCluster(rows, span_days, clusters[0].error_km)


def _find_shock_cluster(
    points_km: np.ndarray, days: np.ndarray, magnitudes: np.ndarray, shock: Shock, span_days: float
) -> EarlyCluster:
    """Find the cluster of the `span_days` after one mainshock. `points_km` count from its epicentre."""
    rows = np.flatnonzero((days > shock.days) & (days <= shock.days + span_days))
    if not len(rows):
        return EarlyCluster(rows, span_days, LOCATION_ERROR_KM)
    error_km = estimate_location_error_km(float(np.median(magnitudes[rows])))
    rows = np.sort(rows[np.argsort(-magnitudes[rows], kind="stable")[:MAX_EVENTS]])
    # Foreshocks say nothing of the background rate.
    is_background = (days < -FORESHOCK_DAYS) & (days >= -FORESHOCK_DAYS - YEAR_DAYS)
    background_km = points_km[is_background & (magnitudes >= magnitudes[rows].min())]
    is_linked = _is_linked_to_rupture(points_km[rows], background_km, span_days, shock.mw, error_km)
    return EarlyCluster(rows[is_linked], span_days, error_km)


def _project_epicentres(shocks: Sequence[Shock]) -> np.ndarray:
    centre = LocalProjection(shocks[0].latitude, shocks[0].longitude)
    return centre.to_km([shock.latitude for shock in shocks], [shock.longitude for shock in shocks])


def _compute_distance_matrix_km(points_km: np.ndarray, others_km: np.ndarray) -> np.ndarray:
    """Return every pair's distance. SciPy's `cdist` would add a tenth to the imports of every build."""
    return np.sqrt((points_km[:, :1] - others_km[:, 0]) ** 2 + (points_km[:, 1:] - others_km[:, 1]) ** 2)


def _is_linked_to_rupture(
    points_km: np.ndarray, background_km: np.ndarray, span_days: float, mw: float, error_km: float
) -> np.ndarray:
    """Test which `points_km`, from the epicentre, belong to its rupture. `background_km` are an earlier year's."""
    # Ruptures have gaps of a third of their length, and under 100 events leave up to twice that by chance.
    gap_share = np.clip(100 / len(points_km), 1, 2) / 3
    link_km = float(np.clip(gap_share * estimate_rupture_length_km(mw), error_km, 100))
    is_neighbour = _compute_distance_matrix_km(points_km, points_km) <= link_km
    stride = 1 + len(background_km) // MAX_EVENTS
    background_counts = (_compute_distance_matrix_km(points_km, background_km[::stride]) <= link_km).sum(axis=1)
    expected_counts = background_counts * stride * span_days / YEAR_DAYS
    # An outlier, with under two neighbours or a hundredth of the cluster, links nothing.
    min_neighbour_counts = np.maximum(max(2, len(points_km) / 100), ACTIVE_RATE_RATIO * expected_counts)
    is_active = is_neighbour.sum(axis=1) - 1 >= min_neighbour_counts

    # The patch that slipped most is often empty, so the chain may start some way from the epicentre.
    distances_km = np.hypot(*points_km.T)
    is_linked = is_active & (distances_km <= 2 * link_km)
    if not is_linked.any():  # the epicentre may be another agency's
        is_linked = is_active & (distances_km <= 2 * LOCATION_ERROR_KM)
    frontier = is_linked
    while frontier.any():
        frontier = is_neighbour[frontier].any(axis=0) & is_active & ~is_linked
        is_linked = is_linked | frontier
    triggered_km = _find_triggered_distance_km(
        np.sort(distances_km[is_linked]), link_km / 2, estimate_rupture_reach_km(mw, error_km)
    )
    return is_linked & (distances_km < triggered_km)


def _find_triggered_distance_km(distances_km: np.ndarray, ring_km: float, reach_km: float) -> float:
    """Return the distance of the gap before a cluster beyond the rupture's reach, or infinity if there is none.

    Aftershocks thin out past the end of a rupture. A ring that holds clearly more than the one inside it is another
    fault's, unless so much of the cluster lies there that the epicentre is what is misplaced.
    """
    ranks = np.arange(len(distances_km))
    outer_counts = np.searchsorted(distances_km, distances_km + ring_km) - ranks
    inner_counts = ranks - np.searchsorted(distances_km, distances_km - ring_km)
    is_significant = outer_counts - inner_counts >= 3 * np.sqrt(outer_counts + inner_counts)
    is_rising = is_significant & (outer_counts >= ACTIVE_RATE_RATIO * inner_counts)
    is_triggered = is_rising & (distances_km > reach_km) & (ranks >= len(ranks) * 2 / 3)
    return float(distances_km[is_triggered].min(initial=np.inf)) - ring_km


def fit_zone(points_km: np.ndarray, days: np.ndarray, magnitudes: np.ndarray, shocks: Sequence[Shock]) -> Zone:
    """Return the convex envelope of the epicentres and their early cluster, with a margin; or else a circle."""
    centre, epicentres_km = LocalProjection(shocks[0].latitude, shocks[0].longitude), _project_epicentres(shocks)
    magnitude = max(shock.magnitude for shock in shocks)
    cluster = find_early_cluster(points_km, days, magnitudes, shocks)
    if len(cluster.rows) < MIN_FIT_EVENTS:
        radius_km = compute_circle_radius_km(magnitude) + float(np.hypot(*epicentres_km.T).max().round())
        reason = Reason.create(
            "zone_default_circle",
            "A circle of {radius_km:g} km, scaled to the rupture length, since the early aftershocks are too few to "
            "outline a zone.",
            radius_km=radius_km,
        )
        return CircleZone(centre, (reason,), radius_km)
    # Room to spread after the first days: an eighth of the rupture, and in any case 15 km or 1.5 location errors.
    margin_km = round(
        min(max(estimate_rupture_length_km(magnitude) / 8, min(15, 1.5 * cluster.error_km)), MAX_MARGIN_KM)
    )
    reaches_km = (np.vstack([points_km[cluster.rows], epicentres_km]) @ DIRECTIONS.T).max(axis=0) + margin_km
    reason = Reason.create(
        "zone_envelope",
        "The envelope of the {count:,} clustered aftershocks of the first {span_days:g} days, with a margin of "
        "{margin_km} km.",
        count=len(cluster.rows),
        span_days=cluster.span_days,
        margin_km=margin_km,
    )
    return EnvelopeZone(centre, (reason,), tuple(reaches_km.round(3).tolist()))


def project_from_epicentre(sheet: Sheet) -> LocalProjection:
    first_mainshock = sheet.mainshock
    return LocalProjection(first_mainshock.latitude, float(wrap_degrees(first_mainshock.longitude)))


def to_days_after_mainshock(sheet: Sheet, time: datetime) -> float:
    return (time - sheet.mainshock.time) / timedelta(days=1)


def determine_planned_days(sheet: Sheet) -> tuple[float, str]:
    """Return the window's length if nothing cuts it short, and where it comes from."""
    selection, last_mainshock_days = sheet.selection, to_days_after_mainshock(sheet, sheet.mainshocks[-1].time)
    if selection.days is not None:
        return selection.days, "given"
    if selection.window:
        _, window_days = NAMED_WINDOWS[selection.window](max(shock.magnitude for shock in sheet.mainshocks))
        return last_mainshock_days + window_days, "window"
    return round(last_mainshock_days) + DEFAULT_DAYS, "estimated"


def compute_background_start_days(sheet: Sheet) -> float:
    """Return when the years that set the moment corridor begin, if the catalogue goes back so far."""
    start, end = sheet.moment.background_start, sheet.moment.background_end
    if start:
        return to_days_after_mainshock(sheet, start)
    return (to_days_after_mainshock(sheet, end) if end else 0) - BACKGROUND_YEARS * YEAR_DAYS


def compute_zone_search_km(sheet: Sheet) -> float:
    """Return how far from the first epicentre an event can help to shape the default zone."""
    first_mainshock = sheet.mainshock
    return max(
        float(compute_distance_km(first_mainshock.latitude, first_mainshock.longitude, shock.latitude, shock.longitude))
        + compute_search_radius_km(shock.magnitude)
        for shock in sheet.mainshocks
    )


def compute_selection_bounds(sheet: Sheet) -> tuple[float, float, float]:
    """Return a radius in km round the first epicentre, and the first and last day.

    Only a larger neighbour is sought beyond the radius.
    """
    zone = build_given_zone(sheet, project_from_epicentre(sheet))
    scale = max(sheet.selection.zone_scale or 1, 1)
    # A fitted zone grows about its middle, which may lie far from the epicentre.
    radius_km = 1.01 * (
        zone.scale(scale).compute_max_radius_km()
        if zone
        else (2 * scale - 1) * (compute_zone_search_km(sheet) + MAX_MARGIN_KM)
    )
    return (
        radius_km,
        min(compute_background_start_days(sheet), -BACKGROUND_YEARS * YEAR_DAYS),
        max(determine_planned_days(sheet)[0], HORIZON_YEARS * YEAR_DAYS),
    )
