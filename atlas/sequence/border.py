"""Finding the largest aftershock where its epicentre lies just outside the zone."""

from dataclasses import dataclass

import numpy as np

from atlas.catalog.events import Catalog
from atlas.sequence.geometry import estimate_rupture_length_km
from atlas.sequence.mainshocks import format_iso_time
from atlas.sequence.zones import Zone


@dataclass(frozen=True)
class BorderEvent:
    """An earthquake outside the zone whose rupture can reach into it. No count, fit or sum includes it."""

    days: float
    time: str
    magnitude: float


def find_border_event(events: Catalog, days: np.ndarray, zone: Zone) -> BorderEvent | None:
    """Return the largest of `events`, which lie outside `zone`, that is within its own rupture length of the edge."""
    corners_km = zone.centre.to_km(*zone.compute_outline())
    sides_km = np.roll(corners_km, -1, axis=0) - corners_km
    for row in np.argsort(-events.magnitude, kind="stable").tolist():
        offsets_km = zone.centre.to_km(events.latitude[[row]], events.longitude[[row]]) - corners_km
        nearest_shares = (np.vecdot(offsets_km, sides_km) / (np.vecdot(sides_km, sides_km) + 1e-12)).clip(0, 1)
        edge_km = np.hypot(*(offsets_km - nearest_shares[:, None] * sides_km).T).min()
        if edge_km <= estimate_rupture_length_km(events.magnitude[row]):
            return BorderEvent(float(days[row]), format_iso_time(events.time[row]), float(events.magnitude[row]))
    return None
