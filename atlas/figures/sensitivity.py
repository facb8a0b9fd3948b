"""Figures of the headline numbers and of σ(t) under other selections of events."""

import math
from dataclasses import replace
from typing import NamedTuple

from atlas.analysis.statistics import Interval
from atlas.figures.formatting import format_magnitude, format_short, format_with_bounds
from atlas.figures.sigma import build_sigma_figure
from atlas.figures.spec import (
    BLUE,
    BLUE_WASH,
    GREY,
    INK,
    ORANGE,
    Figure,
    Json,
    Series,
    make_axis,
    make_error_bars,
    make_markers,
    make_rows_layout,
)
from atlas.messages import Message, Number
from atlas.results.headline import HEADLINE_LABELS
from atlas.results.schema import Results
from atlas.results.sensitivity import Variant, find_sensitive_choices, get_comparable_headline

# A column extends to each side by this multiple of the wider side of the sheet's own interval.
COLUMN_RANGE_FACTOR = 4.0
# These headline numbers are compared by their differences, and the others by their ratios.
LINEAR_NUMBERS = ("p", "b")


class _Point(NamedTuple):
    """A headline number of a variant, in plot coordinates."""

    x_lower: float
    x: float
    x_upper: float
    row: int
    hover_text: str


def format_variant_name(variant: Variant) -> str:
    """Return a label such as "Window of 100 days"."""
    (value,) = variant.selection.values()
    match variant.choice:
        case "threshold":
            return "M ≥ " + format_magnitude(value)
        case "start":
            return Message("From day {day}", day=format_short(value))
        case "window":
            return Message("Window of {count} day", "Window of {count} days", count=format_short(value))
        case _:
            return Message("Zone × {factor}", factor=Number(value, "g"))


def _format_own_threshold_name(variant: Variant) -> str:
    magnitude = format_magnitude(variant.min_magnitude)
    return {
        "threshold": Message("Threshold variant at its own M {magnitude}", magnitude=magnitude),
        "start": Message("Start variant at its own M {magnitude}", magnitude=magnitude),
        "window": Message("Window variant at its own M {magnitude}", magnitude=magnitude),
        "tighter zone": Message("Tighter zone variant at its own M {magnitude}", magnitude=magnitude),
        "wider zone": Message("Wider zone variant at its own M {magnitude}", magnitude=magnitude),
    }[variant.choice]


def build_sigma_figure_with_variants(results: Results) -> Figure | None:
    """Return the main σ(t) figure at Mw − 2.5. Its alternatives are each variant, and the catalogue's threshold.

    A variant that is fitted at another threshold than the sheet is also given at that threshold.
    """
    if not (curve := results.deactivation):
        return None
    variant_curves = [(variant, variant.deactivation) for variant in results.sensitivity if variant.deactivation]
    alternatives = {
        format_variant_name(variant): build_sigma_figure(results, variant_curve.to_reference_scale())
        for variant, variant_curve in variant_curves
    }
    if curve.scale:
        alternatives[Message("At the catalogue’s threshold")] = build_sigma_figure(results, curve)
    for variant, variant_curve in variant_curves:
        if variant_curve.scale and variant_curve.min_magnitude != curve.min_magnitude:
            alternatives[_format_own_threshold_name(variant)] = build_sigma_figure(results, variant_curve)
    return replace(build_sigma_figure(results, curve.to_reference_scale()), alternatives=alternatives)


def build_sensitivity_figure(results: Results) -> Figure | None:
    variants = results.sensitivity
    checked_names = find_sensitive_choices(results.headline, variants)
    references = {
        name: number for name, number in results.headline.to_dict().items() if number and name in checked_names
    }
    if not references:
        return None
    stable_points: list[_Point] = []
    moved_points: list[_Point] = []
    series = [Series("This sheet", number=name, **_get_columns(reference)) for name, reference in references.items()]
    for row, variant in enumerate(variants):
        headline = get_comparable_headline(variant)
        for column, (name, reference) in enumerate(references.items()):
            if number := headline[name]:
                has_moved = name in variant.moved
                value_text, bounds_text = format_with_bounds(number.value, number.lower, number.upper)
                hover_text = f"{HEADLINE_LABELS[name].in_sentence}: {value_text} ({bounds_text})"
                point = _Point(*_project_interval(number, reference, name, column), row, hover_text)
                (moved_points if has_moved else stable_points).append(point)
                series.append(
                    Series(format_variant_name(variant), number=name, **_get_columns(number), moved=has_moved)
                )

    traces = []
    for points, label, marker, bar_color in (
        (stable_points, Message("Holds", context="a number under another selection"), {"color": INK, "size": 6}, GREY),
        (
            moved_points,
            Message("Moves", context="a number under another selection"),
            {"color": ORANGE, "size": 9, "symbol": "diamond"},
            ORANGE,
        ),
    ):
        if points:
            x_lower, x, x_upper, rows, hover_texts = zip(*points, strict=True)
            error_bars = make_error_bars(x, x_lower, x_upper, bar_color)
            traces.append(
                make_markers(x, rows, label, marker, error_x=error_bars, text=list(hover_texts), hoverinfo="text")
            )
    x_axis = make_axis(
        Message("Headline number"),
        tickvals=list(range(len(references))),
        ticktext=[HEADLINE_LABELS[name].on_axis for name in references],
        range=[-0.5, len(references) - 0.5],
        fixedrange=True,
    )
    shapes = [
        shape
        for column, (name, reference) in enumerate(references.items())
        for shape in _make_reference_shapes(reference, name, column)
    ]
    layout = make_rows_layout(list(map(format_variant_name, variants)), x_axis)
    layout |= {"shapes": shapes, "showlegend": True, "height": 90 + 42 * len(variants)}
    caption = Message(
        "Each column is one headline number, and its blue band is this sheet’s 95% interval. Points are the variants, "
        "with their own intervals, cut at the column’s edge."
    )
    return Figure("choices", Message("The headline at other choices"), caption, traces, layout, series=series)


def _get_columns(interval: Interval) -> dict[str, float | None]:
    return {"value": interval.value, "lower": interval.lower, "upper": interval.upper}


def _to_ordered_values(interval: Interval) -> tuple[float, float, float]:
    """Return the lower bound, the value and the upper bound. A missing bound is infinite."""
    lower = -math.inf if interval.lower is None else interval.lower
    upper = math.inf if interval.upper is None else interval.upper
    return lower, interval.value, upper


def _project_interval(interval: Interval, reference: Interval, name: str, column: int) -> tuple[float, float, float]:
    """Return the x of the lower bound, the value and the upper bound of `interval`, clamped to its column.

    The column of the headline number `name` is 1 wide, and has the value of `reference` at x = `column`.
    """
    is_logarithmic = name not in LINEAR_NUMBERS and reference.lower is not None and reference.lower > 0

    def transform_value(value: float) -> float:
        if not is_logarithmic:
            return value
        return math.log(value) if value > 0 else -math.inf

    reference_lower, center, reference_upper = map(transform_value, _to_ordered_values(reference))
    half_widths = [width for width in (center - reference_lower, reference_upper - center) if 0 < width < math.inf]
    half_range = COLUMN_RANGE_FACTOR * max(half_widths, default=0.5)
    offsets = ((transform_value(value) - center) / half_range for value in _to_ordered_values(interval))
    x_lower, x, x_upper = (column + round(0.45 * max(min(offset, 1), -1), 3) for offset in offsets)
    return x_lower, x, x_upper


def _make_reference_shapes(reference: Interval, name: str, column: int) -> list[Json]:
    """Return a band for the sheet's own interval, and a line for its value."""
    left, _, right = _project_interval(reference, reference, name, column)
    full_height = {"yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    return [
        full_height | {"type": "rect", "x0": left, "x1": right, "fillcolor": BLUE_WASH, "line": {"width": 0}},
        full_height | {"type": "line", "x0": column, "x1": column, "line": {"color": BLUE, "width": 1}},
    ]
