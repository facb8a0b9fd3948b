"""Selecting the events of a sequence from a catalogue, given its mainshocks and settings."""

from dataclasses import dataclass, field, replace

import numpy as np

from atlas.catalog.events import Catalog, is_moment_inconsistent, to_datetime64
from atlas.catalog.tensors import MomentTensors
from atlas.errors import InputError, Problem, Reason, join_reasons
from atlas.sequence import zones
from atlas.sequence.border import BorderEvent, find_border_event
from atlas.sequence.consistency import find_invalid_settings, find_mismatches
from atlas.sequence.gaps import (
    REFERENCE_INTERVAL_COUNT,
    CatalogGap,
    Coverage,
    detect_gaps,
    detect_partial_gaps,
    determine_coverage,
    find_recorded_days,
    get_stated_gaps,
    merge_gaps,
)
from atlas.sequence.geometry import LocalProjection, compute_distance_km
from atlas.sequence.interruption import Interruption, find_first_interruption
from atlas.sequence.mainshocks import (
    DAY,
    SAME_MAGNITUDE,
    SECOND,
    Shock,
    find_mainshock_rows,
    find_tensor_row,
    match_tensor_rows,
    resolve_mainshock,
)
from atlas.sequence.tectonic_setting import classify_tectonic_setting
from atlas.sequence.time_steps import TimeSteps, detect_time_steps
from atlas.sequence.zones import DepthLimits, Zone
from atlas.sheet.schema import Settings, Sheet
from atlas.units import MAGNITUDE_TOLERANCE


@dataclass(frozen=True)
class Surroundings:
    """The events that a selection chooses from. They serve any threshold, start, shorter window or zone scale."""

    shocks: tuple[Shock, ...]
    max_magnitude: float  # an earthquake above this ends the sequence
    events: Catalog  # within `radius_km` of the epicentre
    days: np.ndarray  # of those events, ascending
    time_steps: TimeSteps | None  # where the times are coarse
    is_eligible: np.ndarray  # which of the events lie within the depths, and are no mainshock
    radius_km: float
    zone: Zone | None  # before it is scaled
    depths_km: DepthLimits
    boundary_events: Catalog  # the first and the last rows of the whole catalogue, which tell the time that it covers
    outages: tuple[CatalogGap, ...]  # of the whole catalogue
    catalog_min_magnitude: float  # of the whole catalogue; infinite if it is empty

    def covers_zone(self, scale: float) -> bool:
        """Test whether `events` has all the events of the zone at this `scale`."""
        if self.zone is None:
            return False
        zone = self.zone.scale(scale)
        if self.events.circle:
            latitude, longitude, extract_radius_km = self.events.circle
            if compute_distance_km(latitude, longitude, *zone.compute_outline()).max() > extract_radius_km:
                return False
        return zone.compute_max_radius_km() <= self.radius_km

    def trim(self, max_scale: float) -> Surroundings:
        """Return a copy with only the events that the zone can need up to `max_scale`."""
        if self.zone is None:
            return self
        events = self.events
        is_needed = self.zone.scale(max_scale).contains(events.latitude, events.longitude)
        is_needed |= events.magnitude > self.max_magnitude
        return replace(
            self, events=events.take(is_needed), days=self.days[is_needed], is_eligible=self.is_eligible[is_needed]
        )


@dataclass(frozen=True)
class Sequence:
    """The events of a zone, from the background years to the end of the record, and how they were selected."""

    shocks: tuple[Shock, ...]
    events: Catalog  # all in the zone but the mainshocks, up to `observed_days`
    days: np.ndarray  # of those events
    zone: Zone | None  # None where the catalogue has no positions
    zone_origin: str  # "given", "window" or "estimated"
    depths_km: DepthLimits
    planned_days: float  # the window's length if nothing cuts it short
    days_origin: str  # as `zone_origin`
    observed_days: float  # until the catalogue ends or a larger earthquake strikes
    interruption: Interruption | None
    coverage: Coverage
    subduction: bool
    warnings: tuple[Problem, ...]
    catalog_min_magnitude: float
    gaps: tuple[CatalogGap, ...] = ()  # from the background years to `observed_days`
    recorded_days: tuple[float, float] = (0.0, np.inf)  # the window, less coarse first steps and a gap at either end
    time_steps: TimeSteps | None = None  # where the times are coarse
    border_event: BorderEvent | None = None  # the largest aftershock, if it lies just outside an estimated zone
    surroundings: Surroundings | None = field(default=None, repr=False)  # to select again with other settings

    @property
    def time_step_reasons(self) -> list[Reason]:
        return self.time_steps.explain(self.events.time) if self.time_steps else []

    @property
    def time_step_note(self) -> str | None:
        return join_reasons(self.time_step_reasons) or None

    @property
    def end_days(self) -> float:
        return min(self.planned_days, self.observed_days, self.recorded_days[1])

    @property
    def end_reason(self) -> str:
        if self.recorded_days[1] < min(self.planned_days, self.observed_days):
            return "hole"
        if self.observed_days < self.planned_days:
            return "larger earthquake" if self.interruption else "catalogue end"
        return "default" if self.days_origin == "estimated" else self.days_origin

    @property
    def gap_days(self) -> tuple[tuple[float, float], ...]:
        return tuple((gap.start_days, gap.end_days) for gap in self.gaps)

    @property
    def window(self) -> slice:
        """The rows of `events` that are the aftershocks."""
        return slice(*np.searchsorted(self.days, [0.0, self.end_days], side="right").tolist())


def select_sequence(settings: Settings, catalog: Catalog, tensors: MomentTensors | None = None) -> Sequence:
    """Select the sequence that `settings` describe. An InputError says where they contradict `catalog`."""
    sequence = select_from_surroundings(settings, _collect_surroundings(settings, catalog, tensors))
    mismatches = find_mismatches(settings, catalog, sequence.zone, sequence.time_steps, len(sequence.days))
    return replace(sequence, warnings=tuple(map(settings.locate, mismatches)))


def select_bare_sequence(settings: Settings, catalog: Catalog) -> Sequence:
    """Select the events of `select_sequence` without its surroundings, tensors, border event and warnings.

    The zone is fitted to the months round the mainshocks, and then only its own events are collected. In a dense
    catalogue this takes a fraction of the time and memory.
    """
    sheet = settings.sheet
    first_time, last_time = (to_datetime64(shock.time) for shock in (sheet.mainshock, sheet.mainshocks[-1]))
    # Both margins exceed those of `zones.is_in_cluster_period` by more than the longest step of coarse times.
    period_rows = slice(*np.searchsorted(catalog.time, [first_time - 450 * DAY, last_time + 65 * DAY]).tolist())
    zone = _collect_surroundings(settings, catalog.take(period_rows), None, is_bare=True).zone
    surroundings = _collect_surroundings(settings, catalog, None, is_bare=True, zone=zone)
    return replace(_select_zone_events(settings, surroundings), surroundings=None)


def _select_needed_rows(sheet: Sheet, catalog: Catalog, rows: slice, radius_km: float, zone: Zone | None) -> np.ndarray:
    """Return those `rows` within `radius_km` that can affect the sequence of `sheet` itself.

    They are the events in reach of `zone`, or else of the search for one; those large enough to be a mainshock or to
    end the sequence; and those of the first week, from which the steps of coarse times are detected.
    """
    projection, origin = zones.project_from_epicentre(sheet), to_datetime64(sheet.mainshock.time)
    is_needed = catalog.magnitude[rows] >= min(shock.magnitude for shock in sheet.mainshocks) - SAME_MAGNITUDE
    is_needed[slice(*np.searchsorted(catalog.time[rows], [origin - DAY, origin + 7 * DAY]))] = True
    far_rows = rows.start + np.flatnonzero(is_needed)
    is_needed[is_needed] = radius_km >= compute_distance_km(
        projection.latitude, projection.longitude, catalog.latitude[far_rows], catalog.longitude[far_rows]
    )
    scaled_zone = zone.scale(sheet.selection.zone_scale or 1) if zone else None
    reach_km = 1.01 * (scaled_zone.compute_max_radius_km() if scaled_zone else zones.compute_zone_search_km(sheet))
    is_needed[zones.select_rows_within(catalog, rows, projection, min(reach_km, radius_km)) - rows.start] = True
    return rows.start + np.flatnonzero(is_needed)


def _collect_surroundings(
    settings: Settings, catalog: Catalog, tensors: MomentTensors | None, is_bare: bool = False, zone: Zone | None = None
) -> Surroundings:
    """With `is_bare`, collect only `_select_needed_rows`. `zone` is the sheet's fitted zone, if that is known."""
    sheet = settings.sheet
    coverage = determine_coverage(settings, catalog)
    origin = to_datetime64(sheet.mainshock.time)
    projection = zones.project_from_epicentre(sheet)
    has_positions = len(catalog) == 0 or not np.isnan(catalog.latitude[0])
    given_zone = zones.build_given_zone(sheet, projection) if has_positions else None
    depths_km = zones.determine_depth_limits(sheet, given_zone is not None or not has_positions)
    zone = given_zone or zone

    radius_km, first_days, last_days = zones.compute_selection_bounds(sheet)
    radius_km = max(radius_km, zones.NEIGHBOUR_KM)
    first_days, last_days = max(first_days, coverage.start_days), min(last_days, coverage.end_days)
    # The margin of a minute is for the mainshock's own row.
    bounds_seconds = np.array([round(first_days * 86400) - 61, round(last_days * 86400) + 61])
    period_rows = slice(*np.searchsorted(catalog.time, origin + bounds_seconds * SECOND).tolist())
    nearby_rows: np.ndarray | slice = period_rows
    if has_positions and is_bare:
        nearby_rows = _select_needed_rows(sheet, catalog, period_rows, radius_km, zone)
    elif has_positions:
        nearby_rows = zones.select_rows_within(catalog, period_rows, projection, radius_km)
    events = _assign_moments(settings, catalog.take(nearby_rows), tensors)

    shocks = tuple(resolve_mainshock(shock, sheet.mainshock.time, events, tensors) for shock in sheet.mainshocks)
    time_steps = detect_time_steps(sheet.mainshock, origin, events)
    find_rows = time_steps.find_mainshock_rows if time_steps else find_mainshock_rows
    mainshock_rows = np.concatenate([find_rows(shock, events) for shock in sheet.mainshocks])
    max_magnitude = max([shock.magnitude for shock in shocks] + events.magnitude[mainshock_rows].tolist())
    days = (events.time - origin) / DAY
    catalog_days = (catalog.time[period_rows] - origin) / DAY
    is_eligible = zones.is_within_depths(events.depth_km, depths_km) & (days <= last_days)
    is_eligible[mainshock_rows] = False
    if time_steps:
        days = time_steps.jitter_days(events)
        order = np.argsort(days)
        events, days, is_eligible = events.take(order), days[order], is_eligible[order]
        catalog_days = np.sort(time_steps.jitter_days(catalog.take(period_rows)))
    if has_positions and zone is None:
        search_km = zones.compute_zone_search_km(sheet)
        zone = _fit_default_zone(events, days, is_eligible, shocks, search_km, max_magnitude)

    row_count = len(catalog)
    boundary_rows = np.r_[: min(row_count, 1), max(row_count - REFERENCE_INTERVAL_COUNT - 1, 1) : row_count]
    return Surroundings(
        shocks=shocks,
        max_magnitude=max_magnitude,
        events=events,
        days=days,
        time_steps=time_steps,
        is_eligible=is_eligible,
        radius_km=radius_km,
        zone=zone,
        depths_km=depths_km,
        boundary_events=catalog.take(boundary_rows),
        outages=(*get_stated_gaps(settings, catalog), *detect_gaps(catalog_days, np.empty(0))),
        catalog_min_magnitude=float(catalog.magnitude[period_rows].min(initial=np.inf)),
    )


def select_from_surroundings(settings: Settings, surroundings: Surroundings) -> Sequence:
    """Select a sequence from `surroundings`. Unlike `select_sequence`, this looks for no warnings."""
    sequence = _select_zone_events(settings, surroundings)
    zone_magnitudes = sequence.events.magnitude[sequence.window]
    if not (sequence.zone and sequence.zone_origin == "estimated" and len(zone_magnitudes)):
        return sequence
    events, days = surroundings.events, surroundings.days
    is_candidate = surroundings.is_eligible & (days > 0) & (days <= sequence.end_days)
    is_candidate &= (events.magnitude > zone_magnitudes.max()) & (events.magnitude <= surroundings.max_magnitude)
    border_event = find_border_event(events.take(is_candidate), days[is_candidate], sequence.zone)
    return replace(sequence, border_event=border_event)


def _select_zone_events(settings: Settings, surroundings: Surroundings) -> Sequence:
    sheet, events, days = settings.sheet, surroundings.events, surroundings.days
    coverage = _determine_coverage(settings, surroundings)
    _, first_days, last_days = zones.compute_selection_bounds(sheet)
    first_days, last_days = max(first_days, coverage.start_days), min(last_days, coverage.end_days)
    planned_days, days_origin = zones.determine_planned_days(sheet)

    zone = surroundings.zone.scale(sheet.selection.zone_scale or 1) if surroundings.zone else None
    zone_origin = _get_zone_origin(settings)
    is_selected = surroundings.is_eligible & (days <= last_days)
    if zone:
        is_selected &= zone.contains(events.latitude, events.longitude)
    estimated_zone = zone if zone_origin == "estimated" else None
    interruption = find_first_interruption(events, days, is_selected, surroundings.max_magnitude, estimated_zone)
    if interruption:
        is_selected &= days < interruption.days

    sequence = Sequence(
        shocks=surroundings.shocks,
        events=events.take(is_selected),
        days=days[is_selected],
        zone=zone,
        zone_origin=zone_origin,
        depths_km=surroundings.depths_km,
        planned_days=planned_days,
        days_origin=days_origin,
        observed_days=interruption.days if interruption else last_days,
        interruption=interruption,
        coverage=coverage,
        subduction=_is_subduction(settings, surroundings.shocks[0]),
        warnings=(),
        catalog_min_magnitude=surroundings.catalog_min_magnitude,
        time_steps=surroundings.time_steps,
        surroundings=surroundings,
    )
    sequence = _add_gaps(settings, sequence, surroundings.outages, first_days)
    problems = find_invalid_settings(settings, sequence.shocks, sequence.end_days, sequence.end_reason == "hole")
    if located_problems := list(map(settings.locate, problems)):
        raise InputError(located_problems)
    if sequence.time_steps:
        start_days, end_days = sequence.recorded_days
        return replace(sequence, recorded_days=(max(start_days, sequence.time_steps.first_fit_days), end_days))
    return sequence


def _determine_coverage(settings: Settings, surroundings: Surroundings) -> Coverage:
    """Return the catalogue's coverage. With coarse times, it includes the whole step of the last event."""
    coverage = determine_coverage(settings, surroundings.boundary_events)
    if steps := surroundings.time_steps:
        last_time = surroundings.boundary_events.time[-1]
        if coverage.end_days >= (last_time - steps.start) / DAY - steps.step_days:
            return replace(coverage, end_days=max(coverage.end_days, steps.compute_end_days(last_time)))
    return coverage


def _add_gaps(settings: Settings, sequence: Sequence, outages: tuple[CatalogGap, ...], first_days: float) -> Sequence:
    selection, days, magnitudes = settings.sheet.selection, sequence.days, sequence.events.magnitude
    # Events that are missing below a threshold which the sheet gives do no harm.
    min_magnitude = -np.inf if selection.min_magnitude is None else selection.min_magnitude - MAGNITUDE_TOLERANCE
    is_fitted = (days > 0) & (days <= sequence.end_days) & (magnitudes >= min_magnitude)
    candidates = [
        *outages,
        *detect_gaps(np.empty(0), days),
        *detect_partial_gaps(days[is_fitted], magnitudes[is_fitted]),
    ]
    gaps = merge_gaps(candidates, first_days, sequence.observed_days)
    return replace(sequence, gaps=gaps, recorded_days=find_recorded_days(gaps, selection.start_days, sequence.end_days))


def _assign_moments(settings: Settings, events: Catalog, tensors: MomentTensors | None) -> Catalog:
    """Return `events`, each with its own moment unless its magnitude contradicts that, or else with its tensor's."""
    moments_nm, notes = events.moment_nm.copy(), list(events.notes)
    rows = np.flatnonzero(moments_nm > 0)
    invalid_rows = rows[is_moment_inconsistent(moments_nm[rows], events.magnitude[rows], events.magnitude_type[rows])]
    if len(invalid_rows):
        moments_nm[invalid_rows] = np.nan
        notes.append(
            Reason.create(
                "inconsistent_moments",
                "Moments near this earthquake that their own magnitude contradicts were refused: {count:,}.",
                count=len(invalid_rows),
            )
        )
    if tensors is not None:
        tensor_rows = match_tensor_rows(events, tensors)
        # A mainshock's tensor must not pass to an aftershock of its first seconds, if the catalogue lacks its own row.
        reserved_rows = [
            row for shock in settings.sheet.mainshocks if (row := find_tensor_row(shock, tensors)) is not None
        ]
        uses_tensor = (tensor_rows >= 0) & np.isnan(moments_nm) & ~np.isin(tensor_rows, reserved_rows)
        moments_nm[uses_tensor] = tensors.moment_nm[tensor_rows[uses_tensor]]
        notes += tensors.notes
    return replace(events, moment_nm=moments_nm, notes=tuple(notes))


def _is_subduction(settings: Settings, shock: Shock) -> bool:
    setting = settings.sheet.mainshock.setting or classify_tectonic_setting(
        shock.latitude, shock.longitude, shock.depth_km, shock.fault_type, shock.magnitude
    )
    return setting == "subduction"


def _get_zone_origin(settings: Settings) -> str:
    selection = settings.sheet.selection
    if selection.radius_km or selection.box or selection.polygon:
        return "given"
    return "window" if selection.window else "estimated"


def _fit_default_zone(
    events: Catalog,
    days: np.ndarray,
    is_eligible: np.ndarray,
    shocks: tuple[Shock, ...],
    search_km: float,
    max_magnitude: float,
) -> Zone:
    projection = LocalProjection(shocks[0].latitude, shocks[0].longitude)
    rows = np.flatnonzero(is_eligible & zones.is_in_cluster_period(days, shocks))
    days, magnitudes = days[rows], events.magnitude[rows]
    points_km = projection.to_km(events.latitude[rows], events.longitude[rows])
    is_usable = np.hypot(*points_km.T) <= search_km
    # The aftershocks of a larger earthquake must not shape this zone.
    is_larger = is_usable & (days > shocks[-1].days) & (magnitudes > max_magnitude + MAGNITUDE_TOLERANCE)
    if is_larger.any():
        is_usable &= days < days[is_larger][0]
    return zones.fit_zone(points_km[is_usable], days[is_usable], magnitudes[is_usable], shocks)
