"""The `rupture` section: the early aftershock zone, and a sheet's faults, against the length relations."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from atlas.analysis.length_relations import ExpectedLength, ImpliedMagnitude, find_relation_regions, select_relations
from atlas.analysis.rupture import (
    UNKNOWN_AXIS,
    FaultAxis,
    ZoneExtent,
    estimate_fault_axis,
    find_longest_strike_deg,
    locate_axis_ends,
    measure_extent,
    select_main_strand,
    select_measured_events,
)
from atlas.errors import NotEstimable, Reason, join_reasons
from atlas.fields import About
from atlas.results.sequence import Positions
from atlas.sequence.geometry import estimate_rupture_length_km
from atlas.sequence.mainshocks import Shock
from atlas.sequence.select import Sequence
from atlas.sequence.zones import LONG_RUPTURE, find_early_cluster, is_in_cluster_period
from atlas.sheet.schema import Fault
from atlas.units import DAYS, KM

NO_POSITIONS = Reason.create("no_positions", "The catalogue gives no positions.")


@dataclass(frozen=True, kw_only=True)
class EarlyZone(FaultAxis, ZoneExtent):
    """The size and direction of the zone of the first aftershocks."""

    n: Annotated[int, About("The number of events on which the zone is measured")]
    days: Annotated[float, About("The time after a mainshock from which those events are taken", DAYS)]
    ends: Annotated[Positions, About("The two ends of the zone's length")]
    caveat: Annotated[str | None, About("Why the zone's length may differ from the rupture's")]
    caveat_reasons: Annotated[list[Reason], About("The sentences of `caveat`, with their codes and parameters")]


@dataclass(frozen=True, kw_only=True)
class FaultMagnitudes:
    """The maximum magnitude of a fault that the sheet lists."""

    name: Annotated[str, About("The name of the fault, as the sheet gives it")]
    length_km: Annotated[float, About("The whole length of the fault", KM)]
    rupture_km: Annotated[float, About("The length that can rupture in one earthquake", KM)]
    estimates: Annotated[list[ImpliedMagnitude], About("The maximum magnitude by each relation that applies")]
    median: Annotated[float, About("The median of the estimated magnitudes")]
    min: Annotated[float, About("The smallest of the estimated magnitudes")]
    max: Annotated[float, About("The largest of the estimated magnitudes")]


@dataclass(frozen=True, kw_only=True)
class RuptureSection:
    """The length of the rupture, as measured and as predicted from its magnitude."""

    zone: Annotated[EarlyZone | None, About("The early aftershock zone")]
    magnitude: Annotated[float, About("The summed moment of the mainshocks, as Mw")]
    fault_type: Annotated[str | None, About("The fault type of the largest mainshock")]
    lengths: Annotated[list[ExpectedLength], About("The rupture lengths predicted from the mainshocks' Mw")]
    magnitudes: Annotated[list[ImpliedMagnitude], About("The magnitudes predicted from the zone's length")]
    faults: Annotated[list[FaultMagnitudes], About("The maximum magnitudes of the sheet's faults")]


def build_rupture_section(zone: EarlyZone | None, sequence: Sequence, mw: float, faults: list[Fault]) -> RuptureSection:
    mainshock = _get_largest_mainshock(sequence)
    regions = find_relation_regions(mainshock.latitude, mainshock.longitude)
    magnitudes = []
    if zone:
        # Aftershocks outline the rupture at depth, so the relations for surface ruptures do not apply.
        magnitudes = [
            relation.predict_magnitude(zone.length_km)
            for relation in select_relations("magnitude", mainshock.fault_type, regions)
            if relation.measure == "subsurface"
        ]
    return RuptureSection(
        zone=zone,
        magnitude=mw,
        fault_type=mainshock.fault_type,
        lengths=[relation.predict_length(mw) for relation in select_relations("length", mainshock.fault_type, regions)],
        magnitudes=magnitudes,
        faults=[_estimate_fault_magnitudes(fault) for fault in faults],
    )


def _get_largest_mainshock(sequence: Sequence) -> Shock:
    return max(sequence.shocks, key=lambda shock: shock.magnitude)


def get_nodal_planes(sequence: Sequence) -> list[tuple[float, float]]:
    """Return the strike and dip of both nodal planes of the largest mainshock, or nothing if it has no mechanism."""
    mechanism = _get_largest_mainshock(sequence).mechanism
    if mechanism is None:
        return []
    return [(plane.strike_deg, plane.dip_deg) for plane in (mechanism, mechanism.auxiliary)]


def measure_early_zone(sequence: Sequence, mw: float) -> EarlyZone:
    """Measure the cluster of the first aftershocks. `mw`, of the mainshocks together, affects only the caveat."""
    if sequence.zone is None:
        raise NotEstimable(NO_POSITIONS)
    projection = sequence.zone.centre
    events = sequence.events
    is_early = is_in_cluster_period(sequence.days, sequence.shocks) & (sequence.days <= sequence.end_days)
    days, magnitudes = sequence.days[is_early], events.magnitude[is_early]
    points_km = projection.to_km(events.latitude[is_early], events.longitude[is_early])
    cluster = find_early_cluster(points_km, days, magnitudes, sequence.shocks)

    mainshock_days = np.array([shock.days for shock in sequence.shocks])
    cluster_days = days[cluster.rows]
    elapsed_days = cluster_days - mainshock_days[np.searchsorted(mainshock_days, cluster_days) - 1]
    measured_indices, span_days = select_measured_events(elapsed_days, magnitudes[cluster.rows])
    measured_km = points_km[cluster.rows[measured_indices]]

    axis = estimate_fault_axis(select_main_strand(measured_km), get_nodal_planes(sequence)) or UNKNOWN_AXIS
    length_strike_deg = axis.strike_deg
    extent = measure_extent(measured_km, length_strike_deg, cluster.error_km)
    if is_transverse := extent.width_km > extent.length_km:
        length_strike_deg = find_longest_strike_deg(measured_km)
        extent = measure_extent(measured_km, length_strike_deg, cluster.error_km)
    latitudes, longitudes = projection.to_degrees(locate_axis_ends(measured_km, length_strike_deg, extent.length_km))
    length_ratio = extent.length_km / estimate_rupture_length_km(mw)
    caveats = _list_length_caveats(sequence, length_ratio, float(np.hypot(*measured_km.T).max()), is_transverse)
    return EarlyZone(
        **vars(extent),
        **vars(axis),
        n=len(measured_km),
        days=min(span_days, sequence.end_days),
        ends=Positions(latitude=latitudes.tolist(), longitude=longitudes.tolist()),
        caveat=join_reasons(caveats) or None,
        caveat_reasons=caveats,
    )


def _list_length_caveats(
    sequence: Sequence, length_ratio: float, max_distance_km: float, is_transverse: bool
) -> list[Reason]:
    """Return why the zone may differ from the rupture. `length_ratio` is its length over the expected length."""
    zone = sequence.zone
    caveats = []
    if is_transverse:
        caveats.append(
            Reason.create(
                "zone_transverse",
                "The zone is longer across the fault’s strike than along it, so its greatest length is given.",
            )
        )
    if len(sequence.shocks) > 1:
        caveats.append(Reason.create("zone_several_mainshocks", "The zone spans the ruptures of all the mainshocks."))
    if zone and zone.kind == "circle" and max_distance_km > 0.9 * zone.compute_max_radius_km():
        caveats.append(
            Reason.create(
                "zone_reaches_edge", "The aftershocks reach the edge of the selected circle, so the zone may be longer."
            )
        )
    if length_ratio > LONG_RUPTURE:
        caveats.append(
            Reason.create(
                "zone_longer_than_rupture",
                "The zone is {ratio:.1f} times as long as a typical rupture of this magnitude: location errors or "
                "nearby faults may lengthen it.",
                ratio=length_ratio,
            )
        )
    elif length_ratio < 1 / LONG_RUPTURE**2:
        caveats.append(
            Reason.create(
                "zone_shorter_than_rupture",
                "The zone has only {ratio:.0%} of the length of a typical rupture of this magnitude: the aftershocks "
                "may mark only part of the rupture.",
                ratio=length_ratio,
            )
        )
    return caveats


def _estimate_fault_magnitudes(fault: Fault) -> FaultMagnitudes:
    rupture_km = fault.length_km * fault.rupture_share
    regions = [*fault.regions, "platform"] if fault.platform else fault.regions
    relations = select_relations("magnitude", fault.fault_type, regions)
    estimates = [relation.predict_magnitude(rupture_km) for relation in relations]
    magnitudes = [estimate.magnitude for estimate in estimates]
    return FaultMagnitudes(
        name=fault.name,
        length_km=fault.length_km,
        rupture_km=rupture_km,
        estimates=estimates,
        median=float(np.median(magnitudes)),
        min=min(magnitudes),
        max=max(magnitudes),
    )
