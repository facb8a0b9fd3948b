"""The `space` section: the sequence along its rupture and through time. Distances count from the first epicentre."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated

import numpy as np

from atlas.analysis.depths import DepthRange, measure_depths
from atlas.analysis.fit_selection import FitSelection
from atlas.analysis.magnitudes import is_at_least
from atlas.analysis.rupture import AXIS_SOURCE_DESCRIPTION, AxisSource, estimate_fault_axis
from atlas.analysis.sigma_results import SigmaBand
from atlas.analysis.space import (
    MAX_P_DIFFERENCE,
    CoolingStatus,
    Expansion,
    ExponentDifference,
    SpatialBackground,
    TimeSlices,
    classify_cooling,
    estimate_expansion,
    estimate_exponent_difference,
    get_compass_direction,
    rotate_to_strike,
    split_into_time_slices,
)
from atlas.errors import Reason
from atlas.fields import About, Array
from atlas.results.deactivation import estimate_subset_sigma
from atlas.results.encoding import Reasons, try_estimate
from atlas.results.rupture import NO_POSITIONS, EarlyZone, get_nodal_planes
from atlas.results.sequence import Positions
from atlas.sequence.geometry import FORESHOCK_DAYS, LocalProjection
from atlas.sequence.mainshocks import Shock
from atlas.sequence.select import Sequence
from atlas.units import DAYS, DEGREES, KM, unwrap_longitudes

LISTED_FORESHOCKS = 500
# The number of fitted events that each number of parts requires, so that the σ(t) of a part has a shape.
EVENTS_FOR_PARTS = {3: 1500, 2: 600}


@dataclass(frozen=True, kw_only=True)
class Foreshocks(Positions):
    """The zone's events shortly before the mainshock."""

    days: Annotated[np.ndarray, Array(digits=4), About("The time of each listed foreshock: negative, ascending", DAYS)]
    magnitude: Annotated[np.ndarray, Array(), About("The magnitude of each listed foreshock")]
    count: Annotated[int, About("The number of foreshocks in the zone; of very many, only the largest are listed")]
    span_days: Annotated[float, About("The time before the mainshock that is searched", DAYS)]


@dataclass(frozen=True, kw_only=True)
class RupturePart(ExponentDifference):
    """The decay of one part of the rupture."""

    name: Annotated[str, About("The side of the rupture on which the part lies: a compass direction, or middle")]
    from_km: Annotated[float | None, About("The start of the part along the axis; null for the first part", KM)]
    to_km: Annotated[float | None, About("The end of the part along the axis; null for the last part", KM)]
    n: Annotated[int, About("The number of fitted events in the part")]
    curve: Annotated[SigmaBand, About("The part's σ(t), at the sheet's threshold")]


@dataclass(frozen=True, kw_only=True)
class Cooling:
    """A comparison of the decay in the parts of the rupture."""

    status: Annotated[CoolingStatus, About("Whether the parts have the same decay exponent")]
    in_step: Annotated[float, About("The largest difference in p at which two parts count as decaying together")]
    parts: Annotated[list[RupturePart], About("The parts, which have equal counts, in order along the axis")]


@dataclass(frozen=True, kw_only=True)
class SpaceSection:
    """The distribution of the sequence along its rupture."""

    strike_deg: Annotated[float | None, About("The strike of the axis, clockwise from north", DEGREES)] = None
    axis_source: Annotated[AxisSource | None, AXIS_SOURCE_DESCRIPTION] = None
    foreshocks: Annotated[Foreshocks | None, About("The zone's events shortly before the mainshock")] = None
    expansion: Annotated[Expansion | None, About("The growth of the zone's length with log time")] = None
    depths: Annotated[DepthRange | None, About("The range of the depths, if enough are measured")] = None
    cooling: Annotated[Cooling | None, About("The decay of the rupture's parts, if the events are many")] = None


def build_space_section(
    sequence: Sequence, selection: FitSelection, zone: EarlyZone | None, reasons: Reasons
) -> SpaceSection:
    if sequence.zone is None:
        reasons["space.expansion"] = NO_POSITIONS
        return SpaceSection()
    foreshocks = _list_foreshocks(sequence)
    axis = zone or estimate_fault_axis(np.empty((0, 2)), get_nodal_planes(sequence))
    if axis is None:
        reasons["space.expansion"] = Reason.create(
            "expansion_no_axis", "The zone’s growth is not measured, since the direction of the rupture is not known."
        )
        return SpaceSection(foreshocks=foreshocks)
    depths = try_estimate(reasons, "space.depths", measure_depths, sequence.events.depth_km[sequence.window])
    section = SpaceSection(
        strike_deg=axis.strike_deg, axis_source=axis.axis_source, foreshocks=foreshocks, depths=depths
    )
    if len(sequence.shocks) > 1:
        reasons["space.expansion"] = Reason.create(
            "expansion_several_mainshocks",
            "The zone’s growth is not measured, since each of the mainshocks starts a zone of its own.",
        )
        return section

    days, along_km, background = _select_along_strike(sequence, selection, axis.strike_deg)
    slices = try_estimate(
        reasons,
        "space.expansion",
        split_into_time_slices,
        days,
        along_km,
        selection.end_days,
        background,
        selection.gaps,
    )
    if slices is None:
        return section
    part_count = next((count for count, required in EVENTS_FOR_PARTS.items() if len(days) >= required), None)
    cooling = None
    if part_count:
        cooling = try_estimate(
            reasons, "space.cooling", _compare_parts, days, along_km, part_count, axis.strike_deg, slices, selection
        )
    return replace(section, expansion=estimate_expansion(slices, selection.min_magnitude), cooling=cooling)


def project_events_on_strike(mainshock: Shock, events: dict[str, np.ndarray], strike_deg: float) -> np.ndarray:
    """Return a row of km along the strike and a row of km across it, from the epicentre of `mainshock`."""
    projection = LocalProjection(mainshock.latitude, mainshock.longitude)
    return rotate_to_strike(projection.to_km(events["latitude"], events["longitude"]), strike_deg)


def _select_along_strike(
    sequence: Sequence, selection: FitSelection, strike_deg: float
) -> tuple[np.ndarray, np.ndarray, SpatialBackground | None]:
    """Return the times of the fitted events, their positions along the strike in km, and the background if known."""
    events = sequence.events
    positions = {"latitude": events.latitude, "longitude": events.longitude}
    along_km = project_events_on_strike(sequence.shocks[0], positions, strike_deg)[0]
    is_above = is_at_least(events.magnitude, selection.min_magnitude)
    is_fitted = is_above[sequence.window] & (selection.days >= selection.start_days) & selection.recorded_mask
    background = None
    if selection.background_per_day is not None:
        is_earlier = is_above & (sequence.days < -FORESHOCK_DAYS)
        background = SpatialBackground.from_earlier_events(
            selection.background_per_day, sequence.days[is_earlier], along_km[is_earlier]
        )
    return selection.days[is_fitted], along_km[sequence.window][is_fitted], background


def _list_foreshocks(sequence: Sequence) -> Foreshocks | None:
    indices = np.flatnonzero((sequence.days < 0) & (sequence.days >= -FORESHOCK_DAYS))
    if not len(indices):
        return None
    events = sequence.events
    listed_indices = np.sort(indices[np.argsort(-events.magnitude[indices], kind="stable")[:LISTED_FORESHOCKS]])
    return Foreshocks(
        count=len(indices),
        span_days=min(FORESHOCK_DAYS, -sequence.coverage.start_days),
        days=sequence.days[listed_indices],
        latitude=events.latitude[listed_indices].round(3).tolist(),
        longitude=unwrap_longitudes(events.longitude[listed_indices], sequence.shocks[0].longitude).round(3).tolist(),
        magnitude=events.magnitude[listed_indices].round(2),
    )


def _compare_parts(
    days: np.ndarray,
    along_km: np.ndarray,
    part_count: int,
    strike_deg: float,
    slices: TimeSlices,
    selection: FitSelection,
) -> Cooling:
    """Split the fitted events into `part_count` parts of equal counts along the strike, and fit the decay of each."""
    edges_km = [-np.inf, *np.quantile(along_km, np.arange(1, part_count) / part_count).tolist(), np.inf]
    names = [get_compass_direction(strike_deg + 180), *["middle"] * (part_count - 2), get_compass_direction(strike_deg)]
    parts = []
    for name, (from_km, to_km) in zip(names, pairwise(edges_km), strict=True):
        part_days = days[(along_km >= from_km) & (along_km < to_km)]
        background_share = 1 / part_count
        if len(slices.background_km):
            background_share = slices.compute_background_share(from_km, to_km)
        curve = estimate_subset_sigma(
            part_days, selection.start_days, selection.end_days, selection.background, background_share, selection.gaps
        )
        difference = estimate_exponent_difference(slices, from_km, to_km)
        parts.append(
            RupturePart(**vars(difference), name=name, from_km=from_km, to_km=to_km, n=len(part_days), curve=curve)
        )
    return Cooling(status=classify_cooling(parts), in_step=MAX_P_DIFFERENCE, parts=parts)
