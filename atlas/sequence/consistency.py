"""Checks of a sheet's settings against its catalogue and its window. Each problem names its dotted key."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from atlas.catalog.events import Catalog, is_moment_inconsistent, to_datetime64
from atlas.errors import Problem
from atlas.sequence.geometry import compute_distance_km
from atlas.sequence.mainshocks import DAY, SECOND, Shock, find_mainshock_rows, find_similar_rows, format_iso_time
from atlas.sequence.time_steps import TimeSteps
from atlas.sequence.zones import Zone
from atlas.sheet.schema import Mainshock, Settings
from atlas.units import compute_moment_magnitude

# A mistimed mainshock is sought this far off: enough for any time zone, and for an error of one day.
MAX_TIME_ERROR_SECONDS = 26 * 3600.0
# The row that is found there may be this much smaller than the sheet says.
MAX_MAGNITUDE_DEFICIT = 0.3
# With fewer events, a late first row or an empty zone may be chance.
MIN_CHECKED_EVENTS = 20
# An extract records its centre to four decimals.
EXTRACT_TOLERANCE_KM = 0.1


def find_mismatches(
    settings: Settings, catalog: Catalog, zone: Zone | None, time_steps: TimeSteps | None, zone_event_count: int
) -> Iterator[Problem]:
    """Yield each sign that the sheet and `catalog` describe different earthquakes. These are warnings."""
    find_rows = time_steps.find_mainshock_rows if time_steps else find_mainshock_rows
    for key, mainshock in settings.sheet.mainshocks_by_key.items():
        if zone and not zone.contains(np.array([mainshock.latitude]), np.array([mainshock.longitude]))[0]:
            yield Problem.create_translatable(
                "epicentre_outside_zone",
                "This epicentre is outside the sheet's zone.",
                "Check both, and their signs.",
                key=key,
            )
        if not catalog.relative_times and not len(find_rows(mainshock, catalog)):
            yield from _find_time_error(mainshock, catalog, f"{key}.time")
    if zone and catalog.circle:
        latitude, longitude, radius_km = catalog.circle
        if compute_distance_km(latitude, longitude, *zone.compute_outline()).max() > radius_km + EXTRACT_TOLERANCE_KM:
            yield Problem.create_translatable(
                "zone_exceeds_extract",
                "The zone reaches beyond the {radius_km:g} km that the catalogue was cut to, so it lacks events.",
                "Shrink the zone, or cut or fetch the catalogue again, wider.",
                key="selection",
                radius_km=radius_km,
            )
    if len(catalog) >= MIN_CHECKED_EVENTS:
        yield from _find_uncovered_mainshock(settings, catalog, None if zone_event_count else zone)


def _find_time_error(mainshock: Mainshock, catalog: Catalog, key: str) -> Iterator[Problem]:
    for row in find_similar_rows(mainshock, catalog, (-MAX_TIME_ERROR_SECONDS, MAX_TIME_ERROR_SECONDS))[:1]:
        if catalog.magnitude[row] >= mainshock.magnitude - MAX_MAGNITUDE_DEFICIT:
            hours = (catalog.time[row] - to_datetime64(mainshock.time)) / SECOND / 3600
            remedy = "Correct the time, or set `catalog.timezone`."
            parameters: dict[str, Any] = {
                "magnitude": catalog.magnitude[row],
                "time": format_iso_time(catalog.time[row]),
                "hours": abs(hours),
            }
            if hours > 0:
                yield Problem.create_translatable(
                    "mainshock_at_other_time",
                    "The catalogue has no such earthquake then, but has an M {magnitude:g} at {time}, "
                    "{hours:.3g} hours later.",
                    remedy,
                    key=key,
                    direction="later",
                    **parameters,
                )
            else:
                yield Problem.create_translatable(
                    "mainshock_at_other_time",
                    "The catalogue has no such earthquake then, but has an M {magnitude:g} at {time}, "
                    "{hours:.3g} hours earlier.",
                    remedy,
                    key=key,
                    direction="earlier",
                    **parameters,
                )


def _find_uncovered_mainshock(settings: Settings, catalog: Catalog, empty_zone: Zone | None) -> Iterator[Problem]:
    """Yield a problem if the events of `catalog` lie wholly at another time, or else far from `empty_zone`."""
    mainshock = settings.sheet.mainshock
    is_coverage_stated = settings.catalog.start and settings.catalog.end
    is_within_events = catalog.time[0] - DAY <= to_datetime64(mainshock.time) <= catalog.time[-1] + 60 * SECOND
    if not is_coverage_stated and not is_within_events:
        yield Problem.create_translatable(
            "mainshock_outside_catalog_period",
            "The catalogue's events run from {start} to {end}.",
            "Correct the time, or state `catalog.start` and `catalog.end`.",
            key="mainshock.time",
            start=format_iso_time(catalog.time[0]),
            end=format_iso_time(catalog.time[-1]),
        )
    elif empty_zone:
        distances_km = compute_distance_km(mainshock.latitude, mainshock.longitude, catalog.latitude, catalog.longitude)
        if (nearest_km := np.nanmin(distances_km)) > empty_zone.compute_max_radius_km():
            yield Problem.create_translatable(
                "zone_without_events",
                "The catalogue has no event in the zone; its nearest is {distance_km:.0f} km away.",
                "Check the signs of latitude and longitude: west is negative.",
                key="mainshock",
                distance_km=nearest_km,
            )


def find_invalid_settings(
    settings: Settings, shocks: tuple[Shock, ...], end_days: float, ends_at_gap: bool
) -> Iterator[Problem]:
    """Yield each setting that no analysis can use, for a window that ends at `end_days`. These are errors."""
    sheet = settings.sheet
    for index, shock in enumerate(shocks[1:]):
        if shock.days > end_days:
            yield Problem.create(
                "mainshock_after_window",
                "This mainshock comes on day {days:.4g}, after the window ends on day {end_days:.4g}.",
                "A hole in the catalogue ends it there. Give this mainshock a sheet of its own."
                if ends_at_gap
                else "Lengthen the window, or give it a sheet of its own.",
                key=f"doublet.{index}.time",
                days=shock.days,
                end_days=end_days,
            )
    for key, mainshock in sheet.mainshocks_by_key.items():
        if mainshock.moment_nm and is_moment_inconsistent(mainshock.moment_nm, mainshock.magnitude, np.array([""]))[0]:
            yield Problem.create(
                "mainshock_moment_inconsistent",
                "This is the moment of an Mw {mw:.1f}, not of an M {magnitude:g}.",
                "Give it in N·m (dyn·cm divided by 10⁷), or give the magnitude as Mw.",
                key=f"{key}.moment_nm",
                mw=compute_moment_magnitude(mainshock.moment_nm),
                magnitude=mainshock.magnitude,
            )
    if sheet.moment.conversion == "energy-class" and not settings.catalog.class_relation:
        yield Problem.create(
            "conversion_without_energy_class",
            "The catalogue is not read as energy classes.",
            "Set `catalog.energy_class`, which says that the file holds energy classes and how to read them.",
            key="moment.conversion",
        )
    threshold = sheet.selection.min_magnitude
    if threshold is not None and threshold > max(shock.magnitude for shock in shocks):
        yield Problem.create(
            "threshold_above_mainshock",
            "This is above the mainshock's magnitude.",
            "Lower it. It is a magnitude even where the catalogue holds energy classes.",
            key="selection.min_magnitude",
        )
