"""Telling a swarm, in which no earthquake leads the rest, from a mainshock and its aftershocks."""

import numpy as np

from atlas.errors import Reason
from atlas.sequence.select import Sequence
from atlas.units import MAGNITUDE_TOLERANCE

# Counts are taken over this time on either side, and near the mainshock's size, so that they do not depend on how
# small an event the catalogue records.
SPAN_DAYS = 60.0
# So many events within so much of the mainshock came before it, and no fewer than after. Foreshocks are seldom so
# many: Tohoku had one, and Iquique one.
LEAD_EVENTS, LEAD_MAGNITUDE = 10, 1.5
# Or so many come this near it in size, where Båth's law allows a mainshock none.
RIVALS, RIVAL_MAGNITUDE = 8, 0.5


def find_swarm_evidence(sequence: Sequence) -> Reason | None:
    """Return a sentence that says why the sequence is a swarm, or None if it is not one."""
    days, last_mainshock_days = sequence.days, sequence.shocks[-1].days
    magnitude_deficits = max(shock.magnitude for shock in sequence.shocks) - sequence.events.magnitude
    # A sequence that is still running is compared over equal times.
    span_days = min(SPAN_DAYS, sequence.end_days)

    def count_events(start_days: float, end_days: float, max_deficit: float) -> int:
        is_large = magnitude_deficits <= max_deficit + MAGNITUDE_TOLERANCE
        return int(np.count_nonzero((days > start_days) & (days <= end_days) & is_large))

    # The activity before an aftershock of a larger earthquake is that earthquake's sequence.
    if count_events(-2 * SPAN_DAYS, 0, -2 * MAGNITUDE_TOLERANCE):
        return None
    count_before = count_events(-span_days, 0, LEAD_MAGNITUDE)
    count_after = count_events(0, span_days, LEAD_MAGNITUDE)
    if count_before >= max(LEAD_EVENTS, count_after):
        return Reason.create(
            "swarm_active_before",
            "The {span_days:.3g} days before its largest earthquake held {count_before:,} others within "
            "{magnitude_range:g} units of its magnitude, and the {span_days:.3g} days after held {count_after:,}.",
            span_days=span_days,
            count_before=count_before,
            count_after=count_after,
            magnitude_range=LEAD_MAGNITUDE,
        )
    # By Omori's law the second and third days together bring a fraction of the first one's events.
    first, second, third = (count_events(day, day + 1, LEAD_MAGNITUDE) for day in range(3))
    if min(second, third) >= max(LEAD_EVENTS, first / 2):
        return Reason.create(
            "swarm_no_decay",
            "Its rate does not decay: its first three days held {first:,}, {second:,} and {third:,} earthquakes "
            "within {magnitude_range:g} units of the largest.",
            first=first,
            second=second,
            third=third,
            magnitude_range=LEAD_MAGNITUDE,
        )
    if (comparable_count := count_events(-SPAN_DAYS, last_mainshock_days + SPAN_DAYS, RIVAL_MAGNITUDE)) >= RIVALS:
        return Reason.create(
            "swarm_comparable_events",
            "Within {span_days:g} days of its largest earthquake, {count:,} others came within {magnitude_range:g} "
            "units of its magnitude.",
            span_days=SPAN_DAYS,
            count=comparable_count,
            magnitude_range=RIVAL_MAGNITUDE,
        )
    return None
