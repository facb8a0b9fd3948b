"""The gaps of a catalogue, as figures over time show them."""

from atlas.figures.spec import GREY, Json, Series, join_with_breaks, make_line
from atlas.messages import Message
from atlas.results.schema import Results

GAP_LABEL = Message("Hole in the catalogue")
# Hatching distinguishes a gap from a confidence interval.
GAP_PATTERN = {"shape": "/", "fgcolor": GREY, "bgcolor": "rgba(0,0,0,0)", "size": 7, "solidity": 0.15}


def get_last_shown_day(results: Results) -> float:
    """Return the end of the window or, if a gap ends the window, a day late enough to show that gap."""
    sequence = results.sequence
    if sequence.end_reason != "hole":
        return sequence.end_days
    return min(3 * sequence.end_days, *(gap.end_days for gap in sequence.gaps if gap.end_days > sequence.end_days))


def make_gap_series(results: Results, day_span: tuple[float, float]) -> Series:
    """Return the gaps that overlap `day_span`, with their unclipped ends."""
    first_day, last_day = day_span
    gaps = [gap for gap in results.sequence.gaps if gap.start_days < last_day and gap.end_days > first_day]
    return Series.from_fields(GAP_LABEL, gaps, "start_days", "end_days")


def make_gap_bands(results: Results, day_span: tuple[float, float], y_range: tuple[float, float]) -> list[Json]:
    """Return one trace that hatches all gaps within `day_span`, or no trace if there are none."""
    first_day, last_day = day_span
    clipped_gaps = [(max(gap.start_days, first_day), min(gap.end_days, last_day)) for gap in results.sequence.gaps]
    visible_gaps = [(start, end) for start, end in clipped_gaps if start < end]
    if not visible_gaps:
        return []
    bottom, top = y_range
    x = join_with_breaks((start, start, end, end) for start, end in visible_gaps)
    y = join_with_breaks((bottom, top, top, bottom) for _ in visible_gaps)
    return [make_line(x, y, GAP_LABEL, GREY, 0, fill="toself", fillpattern=GAP_PATTERN, hoverinfo="name")]
