"""Finding the larger earthquake that ends a sequence by starting its own."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from atlas.catalog.events import Catalog
from atlas.fields import About
from atlas.sequence.geometry import LOCATION_ERROR_KM, compute_distance_km, estimate_rupture_length_km
from atlas.sequence.mainshocks import format_iso_time
from atlas.sequence.zones import ACTIVE_RATE_RATIO, Zone, estimate_rupture_reach_km
from atlas.units import DAYS, MAGNITUDE_TOLERANCE, UTC

# A neighbour's aftershocks contaminate a zone if this many days bring this many events, and ACTIVE_RATE_RATIO times
# those of the same time before it.
CONTAMINATION_DAYS, MIN_CONTAMINATING_EVENTS = 7.0, 5


@dataclass(frozen=True)
class Interruption:
    """A larger earthquake, which ends a sequence by starting its own."""

    days: Annotated[float, About("The time of the larger earthquake after the first mainshock", DAYS)]
    time: Annotated[str, About("The origin time of the larger earthquake", UTC)]
    magnitude: Annotated[float, About("The magnitude of the larger earthquake")]
    place: Annotated[str, About("The catalogue's name for the place of the larger earthquake")]


def find_first_interruption(
    events: Catalog, days: np.ndarray, is_in_zone: np.ndarray, max_magnitude: float, estimated_zone: Zone | None
) -> Interruption | None:
    """Return the first of `events` after the mainshock that exceeds `max_magnitude` in the zone.

    If the zone is estimated, and so passed as `estimated_zone`, one beside it counts too if it contaminates the zone.
    """
    zone_days = days[is_in_zone]
    for row in np.flatnonzero((days > 0) & (events.magnitude > max_magnitude + MAGNITUDE_TOLERANCE)).tolist():
        if is_in_zone[row] or (
            estimated_zone and _contaminates_zone(events, row, zone_days - days[row], estimated_zone)
        ):
            return Interruption(
                days=float(days[row]),
                time=format_iso_time(events.time[row]),
                magnitude=float(events.magnitude[row]),
                place=events.place[row],
            )
    return None


def _contaminates_zone(events: Catalog, row: int, relative_days: np.ndarray, zone: Zone) -> bool:
    """Test the earthquake at `row`. `relative_days` are the times of the zone's events after it, ascending."""
    epicentre, magnitude = (events.latitude[row], events.longitude[row]), events.magnitude[row]
    centre_km = compute_distance_km(zone.centre.latitude, zone.centre.longitude, *epicentre)
    # Within its own rupture no count is needed, and a foreshock's aftershocks would hide the rise.
    if centre_km <= estimate_rupture_length_km(magnitude) / 2:
        return True
    edges_days = [-CONTAMINATION_DAYS, 0, np.nextafter(CONTAMINATION_DAYS, np.inf)]
    count_before, count_after = np.diff(np.searchsorted(relative_days, edges_days))
    if count_after < max(MIN_CONTAMINATING_EVENTS, ACTIVE_RATE_RATIO * count_before):
        return False
    # A rise may be the zone's own, so the neighbour's rupture must be able to come near the zone.
    edge_km = compute_distance_km(*epicentre, *zone.compute_outline()).min()
    reach_km = estimate_rupture_reach_km(magnitude, LOCATION_ERROR_KM) + LOCATION_ERROR_KM
    return bool(min(centre_km, edge_km) <= reach_km)
