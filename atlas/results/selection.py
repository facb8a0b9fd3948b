"""Applies a sheet's settings to the choice of the events that the rate fits use."""

from dataclasses import replace

from atlas.analysis.background import Background, estimate_background, find_earlier_sequence
from atlas.analysis.fit_selection import FitSelection, choose_fit_selection
from atlas.analysis.laws.observations import clip_gaps
from atlas.analysis.magnitudes import is_at_least
from atlas.errors import NotEstimable
from atlas.results.encoding import Reasons, try_estimate
from atlas.sequence.geometry import BACKGROUND_YEARS, YEAR_DAYS
from atlas.sequence.select import Sequence
from atlas.sheet.schema import Sheet


def select_for_fits(sheet: Sheet, sequence: Sequence, reasons: Reasons) -> FitSelection:
    """Return the selection for `sequence`, and add to `reasons` why Mc, b or the background is missing."""
    selection = choose_fit_selection(
        sequence.days[sequence.window],
        sequence.events.magnitude[sequence.window],
        tuple(shock.days for shock in sequence.shocks),
        tuple(shock.magnitude for shock in sequence.shocks),
        sequence.end_days,
        min_magnitude=sheet.selection.min_magnitude,
        start_days=sheet.selection.start_days,
        higher_magnitudes=sheet.deactivation.thresholds,
        gaps=clip_gaps(sequence.gap_days, 0.0, sequence.end_days),
        earliest_days=sequence.recorded_days[0],
    )
    if selection.completeness_reason:
        reasons["magnitudes.mc"] = selection.completeness_reason
    if selection.b_reason:
        reasons["magnitudes.b"] = selection.b_reason
    return replace(
        selection,
        background=try_estimate(
            reasons, "sequence.background", estimate_zone_background, sequence, selection.min_magnitude
        ),
        subduction=sequence.subduction,
        running=sequence.end_reason == "catalogue end",
    )


def estimate_zone_background(sequence: Sequence, threshold: float) -> Background:
    """Return the rate in the zone before the mainshock, of the events from magnitude `threshold` up."""
    start_days = max(sequence.coverage.start_days, -BACKGROUND_YEARS * YEAR_DAYS)
    if start_days >= 0:
        raise NotEstimable.create(
            "background_no_earlier_catalog", "The catalogue holds nothing from before the mainshock."
        )
    is_counted = is_at_least(sequence.events.magnitude, threshold)
    days, magnitudes = sequence.days[is_counted], sequence.events.magnitude[is_counted]
    background = estimate_background(days, start_days, sequence.gap_days)
    earlier_sequence = find_earlier_sequence(days, magnitudes, background.per_day, sequence.end_days)
    return replace(background, earlier_sequence=earlier_sequence)
