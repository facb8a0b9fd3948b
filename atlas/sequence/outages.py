"""The times up to a forecast's issue that a catalogue as a whole does not cover."""

from datetime import datetime

import numpy as np

from atlas.catalog.events import Catalog, to_datetime64
from atlas.sequence.gaps import REFERENCE_INTERVAL_COUNT, find_silences
from atlas.sequence.geometry import SAME_SECONDS
from atlas.sequence.mainshocks import DAY
from atlas.sequence.select import Sequence

# A row this close to the origin time is the mainshock's own.
SAME_EVENT_DAYS = SAME_SECONDS / 86_400


def get_stated_end(catalog: Catalog, sheet_end: datetime | None) -> np.datetime64 | None:
    """Return the earlier of the ends that the sheet and the snapshot state for `catalog`, if either does."""
    ends = [to_datetime64(sheet_end)] if sheet_end else []
    if catalog.covers and catalog.covers[1]:
        ends.append(np.datetime64(catalog.covers[1].rstrip("Z"), "us"))
    return min(ends, default=None)


def find_outages(
    sequence: Sequence, catalog: Catalog, issue_time: np.datetime64, stated_end: np.datetime64 | None
) -> list[tuple[float, float]]:
    """Return the start and end of each outage, in days after the first mainshock. `catalog` ends at `issue_time`."""
    origin = to_datetime64(sequence.shocks[0].origin_time)
    days = (catalog.time - origin) / DAY
    issued_days = float((issue_time - origin) / DAY)
    outages = []
    begins_after_mainshock = len(days) and days[0] > SAME_EVENT_DAYS and sequence.coverage.start_days >= 0
    if begins_after_mainshock:
        outages.append((0.0, float(days[0])))
    if stated_end is not None:
        outages.append((max(float((stated_end - origin) / DAY), *days[-1:], 0.0), issued_days))
    elif len(days) and days[-1] < -SAME_EVENT_DAYS:
        outages.append((0.0, issued_days))
    # If most of the last rows lie outside the zone, their steady rate shows an outage even in a sparse sequence.
    last_rows = slice(-2 * REFERENCE_INTERVAL_COUNT - 1, None)
    last_days = days[last_rows]
    zone_count = np.isin(catalog.time[last_rows], sequence.events.time).sum()
    if len(last_days) > max(2 * zone_count, REFERENCE_INTERVAL_COUNT):
        if stated_end is None:
            last_days = np.append(last_days, issued_days)
        outages += find_silences(last_days, last_days)
    return [(start, end) for start, end in outages if end > max(start, 0)]
