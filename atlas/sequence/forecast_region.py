"""The circular region to which a forecast applies."""

import math
from dataclasses import dataclass
from typing import Annotated

from atlas.fields import About
from atlas.sequence.geometry import compute_circle_radius_km, compute_distance_km
from atlas.sequence.select import Sequence
from atlas.sequence.zones import CircleZone, Zone
from atlas.units import DEGREES, KM, wrap_degrees

RADIUS_STEP_KM = 5.0


@dataclass(frozen=True, kw_only=True)
class ForecastRegion:
    """The circle that encloses the aftershock zone."""

    latitude: Annotated[float, About("The latitude of the circle's centre", DEGREES)]
    longitude: Annotated[float, About("The longitude of the circle's centre", DEGREES)]
    radius_km: Annotated[float, About("The circle's radius", KM)]
    circular: Annotated[bool, About("Whether the aftershock zone is the whole circle")]


def compute_forecast_region(sequence: Sequence) -> ForecastRegion:
    """Return the circle that encloses the zone. Without positions, that is the usual circle for the magnitude."""
    zone, mainshock = sequence.zone, sequence.shocks[0]
    latitude, longitude = mainshock.latitude, mainshock.longitude
    if zone is None:
        radius_km = compute_circle_radius_km(mainshock.magnitude)
    elif isinstance(zone, CircleZone):
        radius_km = zone.radius_km
    else:
        outline = zone.compute_outline()
        latitude, longitude = (round(float(degrees.min() + degrees.max()) / 2, 4) for degrees in outline)
        radius_km = float(math.ceil(compute_distance_km(latitude, longitude, *outline).max()))
    return ForecastRegion(
        latitude=latitude,
        longitude=round(float(wrap_degrees(longitude)), 6),
        radius_km=radius_km,
        circular=isinstance(zone, CircleZone),
    )


def choose_forecast_radius_km(zone: Zone, mainshock_magnitude: float, min_radius_km: float) -> float:
    """Return the radius of a circle round the epicentre that contains `zone`, and lets a young sequence expand."""
    radius_km = max(zone.compute_max_radius_km(), compute_circle_radius_km(mainshock_magnitude), min_radius_km)
    return RADIUS_STEP_KM * math.ceil(radius_km / RADIUS_STEP_KM)
