"""The `sheet`, `mainshocks` and `sequence` sections: what was analysed, and the origin of each setting."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np

from atlas.analysis.background_share import BackgroundContribution, estimate_background_contribution
from atlas.analysis.fit_selection import FitSelection
from atlas.catalog.events import to_datetime64
from atlas.errors import Reason, join_reasons
from atlas.fields import About
from atlas.results.moment import compute_shock_moment_nm
from atlas.sequence.gaps import CatalogGap
from atlas.sequence.mainshocks import Shock, format_iso_time
from atlas.sequence.places import find_region
from atlas.sequence.select import Interruption, Sequence
from atlas.sequence.swarms import find_swarm_evidence
from atlas.sequence.zones import Zone
from atlas.sheet.schema import Settings
from atlas.units import DAYS, DEGREES, KM, UTC

LARGEST_AFTERSHOCK_COUNT = 5


@dataclass(frozen=True, kw_only=True)
class Citation:
    """A work that the sheet cites."""

    text: Annotated[str, About("The text of the citation")]
    url: Annotated[str | None, About("The address of the cited work")]


@dataclass(frozen=True, kw_only=True)
class CatalogFacts:
    """The source of the events, and how it was read."""

    source: Annotated[str | None, About("The agency or authors that made the catalogue")]
    credit: Annotated[str | None, About("The catalogue's citation and licence")]
    url: Annotated[str | None, About("The address of the catalogue")]
    start: Annotated[str, About("The start of the time that the catalogue covers", UTC)]
    end: Annotated[str, About("The end of the time that the catalogue covers", UTC)]
    coverage_given: Annotated[bool, About("Whether the sheet or the snapshot states both ends of the covered time")]
    dropped: Annotated[dict[str, int], About("The number of rows that the reader left out, by reason")]
    notes: Annotated[list[str], About("The assumptions that were made in reading the catalogue")]


@dataclass(frozen=True, kw_only=True)
class SheetSection:
    """The sheet's metadata."""

    id: Annotated[str, About("The sheet's identifier, which is its name in addresses")]
    title: Annotated[str, About("The name of the earthquake")]
    region: Annotated[str, About("The region under which the index lists the sheet")]
    generated: Annotated[bool, About("Whether a program wrote the sheet")]
    provisional: Annotated[bool, About("Whether the sheet was written too early to rule out foreshocks or a swarm")]
    authors: Annotated[list[str], About("The authors of the sheet")]
    notes: Annotated[str | None, About("The remarks that the sheet gives")]
    references: Annotated[list[Citation], About("The literature that the sheet cites")]
    follows: Annotated[str | None, About("The identifier of the sheet in whose sequence this mainshock struck")]
    file: Annotated[str, About("The path of the sheet in the atlas")]
    catalog: Annotated[CatalogFacts, About("The source of the events")]


@dataclass(frozen=True, kw_only=True)
class Positions:
    """A list of points on the map."""

    latitude: Annotated[list[float], About("The latitude of each point, north positive", DEGREES)]
    longitude: Annotated[
        list[float], About("The longitude of each point, east positive and continuous across 180°", DEGREES)
    ]


@dataclass(frozen=True, kw_only=True)
class ZoneFacts:
    """The area from which the events are selected."""

    kind: Annotated[str, About("The shape of the zone")]
    description: Annotated[str, About("A description of the zone, in words")]
    description_reasons: Annotated[list[Reason], About("The parts of `description`, with their codes and parameters")]
    area_km2: Annotated[float, About("The area of the zone", "km²")]
    outline: Annotated[Positions, About("The boundary of the zone, whose last point repeats the first")]


@dataclass(frozen=True, kw_only=True)
class Origins:
    """The origin of each setting of the selection."""

    zone: Annotated[str, About("The origin of the zone: given, window or estimated")]
    days: Annotated[str, About("The origin of the window's length: given, window or estimated")]
    depth: Annotated[str, About("The origin of the depth limits: given or estimated")]
    min_magnitude: Annotated[str, About("The origin of the threshold: given or estimated")]
    start_days: Annotated[str, About("The origin of the start of the fits: given or estimated")]


@dataclass(frozen=True, kw_only=True)
class Aftershock:
    """One of the largest aftershocks."""

    days: Annotated[float, About("The time of the aftershock after the first mainshock", DAYS)]
    time: Annotated[str, About("The origin time of the aftershock", UTC)]
    magnitude: Annotated[float, About("The magnitude of the aftershock")]
    outside_zone: Annotated[
        bool, About("Whether it lies outside the zone but within its own rupture length, so that no count includes it")
    ] = False


@dataclass(frozen=True, kw_only=True)
class DatedGap(CatalogGap):
    """A time for which the catalogue lacks events, with its dates."""

    start: Annotated[str, About("The start of the gap", UTC)]
    end: Annotated[str, About("The end of the gap", UTC)]


@dataclass(frozen=True, kw_only=True)
class SequenceSection:
    """The selection of the aftershocks, and of those to which the rates are fitted."""

    count: Annotated[int, About("The number of selected aftershocks")]
    fitted_count: Annotated[int, About("The number of aftershocks at or above the threshold, from start_days on")]
    min_magnitude: Annotated[float | None, About("The magnitude threshold of the rate fits")]
    start_days: Annotated[float | None, About("The start of the rate fits", DAYS)]
    end_days: Annotated[float, About("The end of the window", DAYS)]
    radius_km: Annotated[float | None, About("The greatest distance of the zone from the epicentre", KM)]
    end_reason: Annotated[str, About("The cause of the window's end")]
    end_event: Annotated[Interruption | None, About("The larger earthquake that ends the window, if one does")]
    gaps: Annotated[list[DatedGap], About("The gaps in the catalogue, oldest first, whose time the fits leave out")]
    swarm: Annotated[bool, About("Whether no earthquake dominates, so that the laws of aftershocks do not apply")]
    swarm_evidence: Annotated[str | None, About("Why the sequence counts as a swarm")]
    swarm_reason: Annotated[Reason | None, About("`swarm_evidence`, with its code and parameters")]
    running: Annotated[bool, About("Whether the catalogue ends before the window does")]
    has_positions: Annotated[bool, About("Whether the catalogue gives epicentres")]
    time_step_days: Annotated[float | None, About("The step of the catalogue's times, if a minute or more", DAYS)]
    time_step_note: Annotated[str | None, About("How the catalogue's times were used, if their step is coarse")]
    time_step_reasons: Annotated[list[Reason], About("The parts of `time_step_note`, with their codes and parameters")]
    min_depth_km: Annotated[float | None, About("The least depth that is selected", KM)]
    max_depth_km: Annotated[float | None, About("The greatest depth that is selected", KM)]
    zone: Annotated[ZoneFacts | None, About("The area from which the events are selected")]
    origin: Annotated[Origins, About("Whether each setting is given, from a named window, or estimated")]
    setting: Annotated[
        Literal["subduction", "continental"], About("The tectonic setting, which selects the generic forecast")
    ]
    background: Annotated[BackgroundContribution | None, About("The rate in the zone before the mainshock")]
    largest: Annotated[list[Aftershock], About("The largest aftershocks, largest first")]


def build_sheet_section(settings: Settings, sequence: Sequence) -> SheetSection:
    sheet = settings.sheet
    catalog_notes = [note.text for note in sequence.events.notes]
    if sequence.time_step_note:
        catalog_notes.append(sequence.time_step_note)
    return SheetSection(
        id=settings.id,
        title=sheet.title or settings.id,
        region=sheet.region or find_region(sheet.mainshock.latitude, sheet.mainshock.longitude),
        generated=sheet.generated,
        provisional=sheet.provisional,
        authors=sheet.authors,
        notes=sheet.notes,
        references=[Citation(**reference.model_dump()) for reference in sheet.references],
        follows=sheet.follows,
        file=f"sheets/{settings.name}" if settings.name else "",
        catalog=CatalogFacts(
            source=settings.catalog.source,
            credit=settings.catalog.credit,
            url=settings.catalog.url,
            start=sequence.coverage.start,
            end=sequence.coverage.end,
            coverage_given=sequence.coverage.given,
            dropped=dict(sequence.events.dropped),
            notes=catalog_notes,
        ),
    )


def build_mainshocks_section(sequence: Sequence) -> list[Shock]:
    """Return the mainshocks, each with a moment: the measured one, or else one converted from its magnitude."""
    return [replace(shock, moment_nm=compute_shock_moment_nm(shock)) for shock in sequence.shocks]


def build_sequence_section(settings: Settings, sequence: Sequence, selection: FitSelection) -> SequenceSection:
    requested = settings.sheet.selection
    zone = sequence.zone
    has_aftershocks = len(selection.days) > 0
    fitted_count = len(selection.select_fitted_days())
    swarm_evidence = find_swarm_evidence(sequence)
    min_depth_km, max_depth_km = sequence.depths_km
    origin_time = to_datetime64(settings.sheet.mainshock.time)
    background = None
    if selection.background:
        background = estimate_background_contribution(
            selection.background, fitted_count, selection.start_days, selection.end_days, selection.gaps
        )
    return SequenceSection(
        count=len(selection.days),
        fitted_count=fitted_count,
        min_magnitude=selection.min_magnitude if has_aftershocks else requested.min_magnitude,
        start_days=selection.start_days if has_aftershocks else requested.start_days,
        end_days=selection.end_days,
        radius_km=zone.compute_max_radius_km() if zone else None,
        end_reason=sequence.end_reason,
        end_event=sequence.interruption if sequence.end_reason == "larger earthquake" else None,
        gaps=[_add_gap_dates(gap, origin_time) for gap in sequence.gaps],
        swarm=swarm_evidence is not None,
        swarm_evidence=swarm_evidence.text if swarm_evidence else None,
        swarm_reason=swarm_evidence,
        running=selection.running,
        has_positions=zone is not None,
        time_step_days=sequence.time_steps.step_days if sequence.time_steps else None,
        time_step_note=sequence.time_step_note,
        time_step_reasons=sequence.time_step_reasons,
        min_depth_km=min_depth_km,
        max_depth_km=max_depth_km,
        zone=_describe_zone(zone) if zone else None,
        origin=Origins(
            zone=sequence.zone_origin,
            days=sequence.days_origin,
            depth=_get_origin(requested.min_depth_km, requested.max_depth_km),
            min_magnitude=_get_origin(requested.min_magnitude),
            start_days=_get_origin(requested.start_days),
        ),
        setting="subduction" if sequence.subduction else "continental",
        background=background,
        largest=_list_largest_aftershocks(sequence, selection),
    )


def _list_largest_aftershocks(sequence: Sequence, selection: FitSelection) -> list[Aftershock]:
    times = sequence.events.time[sequence.window]
    border_events = [Aftershock(**vars(sequence.border_event), outside_zone=True)] if sequence.border_event else []
    return border_events + [
        Aftershock(
            days=selection.days[index], time=format_iso_time(times[index]), magnitude=selection.magnitudes[index]
        )
        for index in np.argsort(-selection.magnitudes, kind="stable")[: LARGEST_AFTERSHOCK_COUNT - len(border_events)]
    ]


def _add_gap_dates(gap: CatalogGap, origin_time: np.datetime64) -> DatedGap:
    def format_time(days: float) -> str:
        return format_iso_time(origin_time + np.timedelta64(round(days * 86_400_000), "ms"))

    return DatedGap(**vars(gap), start=format_time(gap.start_days), end=format_time(gap.end_days))


def _get_origin(*requested_values: float | None) -> str:
    return "estimated" if all(value is None for value in requested_values) else "given"


def _describe_zone(zone: Zone) -> ZoneFacts:
    latitudes, longitudes = (np.append(degrees, degrees[0]).round(4).tolist() for degrees in zone.compute_outline())
    return ZoneFacts(
        kind=zone.kind,
        description=join_reasons(zone.description),
        description_reasons=list(zone.description),
        area_km2=zone.compute_area_km2(),
        outline=Positions(latitude=latitudes, longitude=longitudes),
    )
