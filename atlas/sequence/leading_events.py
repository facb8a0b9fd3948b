"""The events of a catalogue that lead an active sequence."""

import numpy as np

from atlas.catalog.events import Catalog
from atlas.sequence.geometry import compute_circle_radii_km, compute_distance_km
from atlas.sequence.zones import DEPTH_REACH_KM

# An aftershock leads its own sequence once its expected count is this many times that of the larger earthquake.
INDEPENDENT_COUNT_RATIO = 3.0
MAX_RANKED_EVENTS = 200


def rank_leading_events(events: Catalog, expected_counts: np.ndarray) -> np.ndarray:
    """Return the indices of the `events` that lead a sequence, by descending `expected_counts` of aftershocks."""
    rows = np.argsort(-expected_counts, kind="stable")[:MAX_RANKED_EVENTS]
    top, counts = events.take(rows), expected_counts[rows]
    # In each matrix, the element (i, j) compares event i with a possible parent j.
    distances_km = compute_distance_km(top.latitude[:, None], top.longitude[:, None], top.latitude, top.longitude)
    is_in_region = distances_km <= compute_circle_radii_km(top.magnitude)
    is_in_region &= ~(np.abs(top.depth_km[:, None] - top.depth_km) > DEPTH_REACH_KM)
    is_larger = (top.magnitude > top.magnitude[:, None]) | (
        (top.magnitude == top.magnitude[:, None]) & (top.time < top.time[:, None])
    )
    is_significant = INDEPENDENT_COUNT_RATIO * counts >= counts[:, None]
    return rows[~(is_in_region & is_larger & is_significant).any(axis=1)]
