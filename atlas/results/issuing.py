"""Issuing the forecast for a given mainshock, from a catalogue as it stood at the time of issue."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from atlas.analysis.forecast_input import FIRST_HOUR_DAYS
from atlas.catalog.events import Catalog, to_datetime64
from atlas.catalog.tensors import MomentTensors
from atlas.errors import InputError, Problem, Reason
from atlas.results.issue_time import choose_issue_time
from atlas.results.issued import IssuedForecast
from atlas.sequence.forecast_region import choose_forecast_radius_km
from atlas.sequence.geometry import DEFAULT_DAYS, compute_distance_km
from atlas.sequence.mainshocks import DAY, format_iso_time
from atlas.sequence.outages import find_outages, get_stated_end
from atlas.sequence.places import choose_title
from atlas.sequence.select import Sequence, select_sequence
from atlas.sequence.swarms import find_swarm_evidence
from atlas.sheet.schema import Mainshock, Settings


def issue_forecast(
    settings: Settings,
    catalog: Catalog,
    tensors: MomentTensors | None = None,
    at: datetime | None = None,
    is_revised: bool = False,
    *,
    use_circle: bool = False,
    near: tuple[float, float] | None = None,
    allow_swarm: bool = False,
) -> IssuedForecast:
    """Forecast the sequence that `settings` describe. If a larger earthquake has occurred, it becomes the mainshock.

    Parameters
    ----------
    settings, catalog, tensors
        The sheet, its catalogue and its moment tensors.
    at
        The time of issue, by default the catalogue's end. No later event is used.
    is_revised
        Whether a world catalogue already lists all of its latest events.
    use_circle
        If the settings leave the zone open, use a circle round the epicentre, in which a young sequence can expand.
    near
        A latitude and longitude that the zone must contain.
    allow_swarm
        If true, the caller must call `raise_for_swarm`.
    """
    catalog_end, notes = choose_issue_time(catalog, settings.catalog.end, at)
    issue_time = _validate_issue_time(catalog_end, to_datetime64(settings.sheet.mainshock.time), is_given=bool(at))
    stated_end = get_stated_end(catalog, settings.catalog.end)
    catalog = _truncate_catalog(catalog, issue_time)
    settings = _truncate_settings(settings, issue_time)

    sequence = _select_region(settings, catalog, tensors, use_circle, near)
    while larger_shock := sequence.interruption:
        previous_mainshock = settings.sheet.mainshock
        notes.append(
            Reason.create(
                "forecast_mainshock_replaced",
                "The M {magnitude:g} of {date} has taken the place of the M {previous_magnitude:g} of {previous_date} "
                "as the mainshock.",
                magnitude=larger_shock.magnitude,
                date=larger_shock.time[:10],
                previous_magnitude=previous_mainshock.magnitude,
                previous_date=format_iso_time(to_datetime64(previous_mainshock.time))[:10],
            )
        )
        settings = _replace_mainshock(settings, catalog, np.datetime64(larger_shock.time.rstrip("Z")))
        sequence = _select_region(settings, catalog, tensors, use_circle=True, near=near)

    near_km = _compute_epicentral_distance_km(settings, near)
    if sequence.zone and near_km > sequence.zone.compute_max_radius_km():
        raise InputError(
            Problem.create(
                "forecast_point_outside_radius",
                "The point of --near lies {distance_km:.0f} km from the epicentre, outside this radius.",
                "Give a larger radius, or leave it out.",
                key="--radius-km",
                distance_km=near_km,
            )
        )
    if not allow_swarm:
        raise_for_swarm(sequence)
    outages = find_outages(sequence, catalog, issue_time, stated_end)
    forecast = IssuedForecast(settings, sequence, is_revised, notes, outages, is_end_stated=stated_end is not None)
    ends_quietly = len(catalog) and (issue_time - catalog.time[-1]) / DAY > FIRST_HOUR_DAYS
    if ends_quietly and stated_end is None and not forecast.ends_in_gap:
        forecast.notes.append(
            Reason.create(
                "forecast_quiet_since_last_event",
                "The catalogue's last event is at {time}. The time since counts as quiet.",
                time=format_iso_time(catalog.time[-1]),
            )
        )
    return forecast


def raise_for_swarm(sequence: Sequence) -> None:
    """Raise an InputError if no mainshock leads `sequence`, since the model's ranges do not hold for a swarm."""
    if evidence := find_swarm_evidence(sequence):
        mainshock = sequence.shocks[0]
        raise InputError(
            Problem.create(
                "forecast_swarm",
                "The sequence of the M {magnitude:g} at {time} is a swarm, or lacks its mainshock. {evidence} "
                "A forecast of decaying aftershocks would be too low.",
                "Check that the magnitudes come from the right column. If a mainshock is missing, give it with --time, "
                "--near and --magnitude. For a true swarm, rely on the observatory's own assessment.",
                magnitude=mainshock.magnitude,
                time=mainshock.time,
                evidence=evidence,
            )
        )


def _validate_issue_time(issue_time: np.datetime64 | None, origin: np.datetime64, is_given: bool) -> np.datetime64:
    """Return a time of issue that is not before `origin`. A catalogue may end up to a minute before the origin."""
    if issue_time is None:
        return origin
    if issue_time >= origin:
        return issue_time
    if not is_given and origin - issue_time < np.timedelta64(1, "m"):
        return origin
    raise InputError(
        Problem.create(
            "forecast_before_mainshock",
            "The time of issue, {issue_time}, is before the mainshock, {mainshock_time}.",
            "Give a later time with --at, or choose an earlier mainshock.",
            issue_time=format_iso_time(issue_time),
            mainshock_time=format_iso_time(origin),
        )
    )


def _to_datetime(time: np.datetime64) -> datetime:
    utc_time: datetime = time.astype("M8[us]").item().replace(tzinfo=UTC)
    return utc_time


def _truncate_catalog(catalog: Catalog, issue_time: np.datetime64) -> Catalog:
    """Return the events up to `issue_time`, without the end that the snapshot states."""
    truncated = catalog.take(slice(0, catalog.time.searchsorted(issue_time, "right")))
    return replace(truncated, covers=(catalog.covers[0], None) if catalog.covers else None)


def _truncate_settings(settings: Settings, issue_time: np.datetime64) -> Settings:
    """Return `settings` with a catalogue that ends at `issue_time`, a longer window, and no later mainshock."""
    sheet = settings.sheet
    elapsed_days = float((issue_time - to_datetime64(sheet.mainshock.time)) / DAY)
    selection = sheet.selection.model_copy(update={"days": max(elapsed_days + 1, DEFAULT_DAYS)})
    doublet = [shock for shock in sheet.doublet if to_datetime64(shock.time) < issue_time]
    return replace(
        settings,
        sheet=sheet.model_copy(update={"doublet": doublet, "selection": selection}),
        catalog=settings.catalog.model_copy(update={"end": _to_datetime(issue_time)}),
    )


def _compute_epicentral_distance_km(settings: Settings, point: tuple[float, float] | None) -> float:
    mainshock = settings.sheet.mainshock
    return float(compute_distance_km(mainshock.latitude, mainshock.longitude, *point)) if point else 0.0


def _select_region(
    settings: Settings,
    catalog: Catalog,
    tensors: MomentTensors | None,
    use_circle: bool,
    near: tuple[float, float] | None,
) -> Sequence:
    """Select the sequence. With `use_circle`, widen an estimated zone to a circle that contains `near`."""
    sequence = select_sequence(settings, catalog, tensors)
    if not (use_circle and sequence.zone and sequence.zone_origin == "estimated") or sequence.interruption:
        return sequence
    sheet = settings.sheet
    near_km = _compute_epicentral_distance_km(settings, near)
    min_depth_km, max_depth_km = sequence.depths_km
    circle = {
        "radius_km": choose_forecast_radius_km(sequence.zone, sheet.mainshock.magnitude, near_km),
        "min_depth_km": min_depth_km,
        "max_depth_km": max_depth_km,
    }
    circular_sheet = sheet.model_copy(update={"selection": sheet.selection.model_copy(update=circle)})
    return select_sequence(replace(settings, sheet=circular_sheet), catalog, tensors)


def _replace_mainshock(settings: Settings, catalog: Catalog, time: np.datetime64) -> Settings:
    """Return `settings` with the largest event at `time` as the only mainshock."""
    rows = np.flatnonzero(abs(catalog.time - time) < np.timedelta64(1, "ms"))
    row = rows[catalog.magnitude[rows].argmax()]
    previous_mainshock = settings.sheet.mainshock
    is_located = not np.isnan(catalog.latitude[row])
    mainshock = Mainshock(
        time=_to_datetime(catalog.time[row]),
        latitude=catalog.latitude[row] if is_located else previous_mainshock.latitude,
        longitude=catalog.longitude[row] if is_located else previous_mainshock.longitude,
        depth_km=None if np.isnan(catalog.depth_km[row]) else catalog.depth_km[row],
        magnitude=catalog.magnitude[row],
    )
    title = choose_title(mainshock.time, mainshock.latitude, mainshock.longitude, catalog.place[row])
    sheet = settings.sheet.model_copy(update={"mainshock": mainshock, "doublet": [], "title": title})
    return replace(settings, sheet=sheet)
