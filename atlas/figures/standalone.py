"""Figures for use outside a page, in a notebook or a paper: with the light theme's colours, and styled axes."""

import json
import math
import re
from dataclasses import replace
from functools import cache

from atlas.errors import InputError, Problem
from atlas.figures.spec import ENGLISH_NAME_KEY, GREY, INK, PAPER, Figure, Json, drop_missing
from atlas.messages import ENGLISH, Number, get_language, translate, translate_nested
from atlas.sheet.paths import get_builtin_templates_directory

FONT_FAMILY = "Helvetica, Arial, Liberation Sans, sans-serif"
# Journals require 7 to 9 points. A printed figure is laid out at the page's font size, and then scaled.
PRINT_FONT_PX = 11.5
PRINT_FONT_PT = 7.5
POINTS_PER_MM = 72 / 25.4
# Height divided by width, by the shape of the figure.
ASPECT_RATIOS = {"wide": 0.76, "tall": 1.05, "map": 1.0}
# A JSON string that consists of a CSS variable.
_CSS_VARIABLE = re.compile(r'(?<=")var\((--[a-z0-9-]+)\)(?=")')


@cache
def _load_light_palette() -> dict[str, str]:
    """Return the light colours of site.css by variable, as rgba(), since Plotly accepts no hexadecimal opacity."""
    css = (get_builtin_templates_directory() / "assets/site.css").read_text(encoding="utf-8")
    palette = {}
    for variable, hex_digits in re.findall(r"(--[a-z0-9-]+): light-dark\(#([0-9a-f]{6,8}),", css):
        red, green, blue, opacity, *_ = bytes.fromhex(hex_digits + "ff")
        palette[variable] = f"rgba({red},{green},{blue},{opacity / 255:.3g})"
    return palette


def _make_plotly_template(font_px: float) -> Json:
    axis = {
        "automargin": True,
        "gridcolor": "var(--grid)",
        "linecolor": "var(--axis)",
        "ticklabelstandoff": 3,
        "zeroline": False,
        "zerolinecolor": "var(--axis)",
        "tickfont": {"color": GREY},
        "title": {"standoff": 6, "font": {"size": font_px}},
        "exponentformat": "power",
        "separatethousands": True,
    }
    layout = {
        "font": {"family": FONT_FAMILY, "size": font_px, "color": INK},
        "paper_bgcolor": PAPER,
        "plot_bgcolor": PAPER,
        "margin": {"l": 6, "r": 12, "t": 10, "b": 46},
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1.01,
            "yanchor": "bottom",
            "traceorder": "normal",
            "maxheight": 1,
            "bgcolor": "rgba(0,0,0,0)",
        },
        "hovermode": "closest",
        "xaxis": axis | {"showline": True, "tickangle": 0},
        "yaxis": axis,
    }
    return {"layout": layout}


def to_standalone_spec(figure: Figure, font_px: float = 12.5) -> Json:
    """Return the `data` and `layout` that Plotly takes, with no reference to the site's style sheet."""
    layout = figure.layout | {"template": _make_plotly_template(font_px)}
    if (language := get_language()) is not ENGLISH:
        layout["separators"] = language.decimal_symbol + language.group_symbol
    spec_json = json.dumps(translate_nested({"data": figure.data, "layout": layout}))
    spec = json.loads(_CSS_VARIABLE.sub(lambda match: _load_light_palette().get(match[1], "black"), spec_json))
    for trace in spec["data"]:
        trace.pop(ENGLISH_NAME_KEY, None)
    for key, axis in spec["layout"].items():
        if isinstance(axis, dict) and axis.get("type") == "log" and "tickvals" not in axis:
            axis |= _make_log_ticks(axis.get("range") or _collect_log_values(spec["data"], key))
    return spec


def _select_axis_traces(traces: list[Json], axis_key: str) -> list[Json]:
    """Return the traces that are plotted on `axis_key`, which is a key of the layout such as "yaxis2"."""
    dimension = axis_key[0]
    return [trace for trace in traces if trace.get(f"{dimension}axis", dimension) == axis_key.replace("axis", "")]


def _collect_log_values(traces: list[Json], axis_key: str) -> list[float]:
    values = drop_missing(*(trace.get(axis_key[0], ()) for trace in _select_axis_traces(traces, axis_key)))
    return [math.log10(value) for value in values if value > 0]


def _make_log_ticks(log_values: list[float]) -> Json:
    """Return ticks at powers of ten, or at 1, 2 and 5 on a short axis, where Plotly would print a bare 2 and 5."""
    low, high = min(log_values, default=0), max(log_values, default=0)
    decade_count = high - low
    is_fixed_notation = low > -4.5 and high < 5.5
    if decade_count < 0.7:
        return {"tickformat": ",~g" if is_fixed_notation else "~e"}
    mantissas = (1,) if decade_count > 2.2 else (1, 3) if decade_count > 1.4 or not is_fixed_notation else (1, 2, 5)
    stride = math.ceil(decade_count / 7)
    exponents = range(stride * math.floor(low / stride - 1), math.ceil(high) + 1, stride)
    ticks = [(mantissa, exponent) for exponent in exponents for mantissa in mantissas]

    def format_tick(mantissa: int, exponent: int) -> str:
        if is_fixed_notation:
            return translate(Number(mantissa * 10.0**exponent, f",.{max(-exponent, 0)}f"))
        power_of_ten = f"10<sup>{exponent}</sup>".replace("-", "−")
        return f"{mantissa}×{power_of_ten}" if mantissa > 1 else power_of_ten

    return {
        "tickvals": [mantissa * 10.0**exponent for mantissa, exponent in ticks],
        "ticktext": [format_tick(mantissa, exponent) for mantissa, exponent in ticks],
    }


def to_linear_time(figure: Figure) -> Figure:
    """Return `figure` with a linear x axis from day 0, if that axis shows days."""
    if not figure.days:
        return figure
    axis = figure.layout["xaxis"] | {"type": "linear", "range": [-0.01 * figure.days[1], 1.01 * figure.days[1]]}
    return replace(figure, layout=figure.layout | {"xaxis": axis})


def limit_axis(figure: Figure, axis_name: str, minimum: float, maximum: float) -> Figure:
    """Return `figure` with a fixed range on `axis_name`, such as "x" or "y2". The limits are in the data's units."""
    axis_keys = {key.replace("axis", ""): key for key in figure.layout if re.fullmatch(r"[xy]axis\d*", key)}
    if axis_name not in axis_keys:
        cause, remedy = "The figure {figure!r} has no axis {axis!r}.", "Use one of: {names}."
        names = ", ".join(axis_keys)
        raise InputError(Problem.create("unknown_axis", cause, remedy, figure=figure.id, axis=axis_name, names=names))
    axis = figure.layout[axis_keys[axis_name]]
    is_log = axis.get("type") == "log"
    if not (0 if is_log else -math.inf) < minimum < maximum < math.inf:
        cause = "The axis {axis!r} of {figure!r} cannot run from {limits}."
        remedy = "Give finite limits in ascending order. On a logarithmic axis both must be positive."
        limits = f"{minimum:g} to {maximum:g}"
        raise InputError(
            Problem.create("invalid_axis_limits", cause, remedy, axis=axis_name, figure=figure.id, limits=limits)
        )
    axis_range = [math.log10(limit) if is_log else limit for limit in (minimum, maximum)]
    if ("range" in axis and axis["range"][0] > axis["range"][1]) or axis.get("autorange") == "reversed":
        axis_range.reverse()
    axis = axis | {"range": axis_range, "autorange": False, "fixedrange": True}
    return replace(figure, layout=figure.layout | {axis_keys[axis_name]: axis})


def to_print_spec(figure: Figure, width_mm: float) -> Json:
    """Return a standalone spec whose text is PRINT_FONT_PT at `width_mm`, and which fits the legend and every curve."""
    width_px = round(width_mm * POINTS_PER_MM / PRINT_FONT_PT * PRINT_FONT_PX)
    traces = [trace for trace in figure.data if trace.get("visible") != "legendonly"]
    layout = {
        key: _extend_axis_to_curves(value, _select_axis_traces(traces, key)) if key.startswith("yaxis") else value
        for key, value in figure.layout.items()
    }
    spec = to_standalone_spec(replace(figure, data=traces, layout=layout), PRINT_FONT_PX)
    _hide_overlapping_flag_labels(spec, width_px)
    plot_height_px = ASPECT_RATIOS[figure.shape] * min(width_px, 0.6 * width_px + 180)
    legend_height_px = 1.7 * PRINT_FONT_PX * _count_legend_rows(spec, width_px)
    spec["layout"] |= {"width": width_px, "height": layout.get("height") or round(plot_height_px + legend_height_px)}
    return spec


def _count_legend_rows(spec: Json, width_px: float) -> int:
    names = [trace["name"] for trace in spec["data"] if trace.get("name") and trace.get("showlegend", True)]
    if not names or not spec["layout"].get("showlegend", True):
        return 0
    entry_widths_px = [45 + 0.52 * PRINT_FONT_PX * len(name) for name in names]
    available_px = width_px - 60
    if sum(entry_widths_px) < available_px:
        return 1
    # In a legend that wraps, Plotly gives every entry the width of the longest.
    return math.ceil(len(names) / max(available_px // max(entry_widths_px), 1))


def _extend_axis_to_curves(axis: Json, traces: list[Json]) -> Json:
    """Return `axis` with a range that contains every line in `traces`, since a printed figure cannot be zoomed out."""
    if "range" not in axis or "scaleanchor" in axis or axis.get("fixedrange"):
        return axis
    values = drop_missing(*(trace["y"] for trace in traces if trace.get("mode") == "lines" and not trace.get("fill")))
    if axis.get("type") == "log":
        values = [math.log10(value) for value in values if value > 0]
    low, high = axis["range"]
    if not values or low > high:
        return axis
    padding = 0.03 * (high - low)
    if min(values) < low:
        low = min(values) - padding
    if max(values) > high:
        high = max(values) + padding
    return axis | {"range": [low, high]}


def _hide_overlapping_flag_labels(spec: Json, width_px: float) -> None:
    """Blank each flag label that would overlap an earlier one. The flags are ordered from the largest event down."""
    label_positions_px: list[float] = []
    for trace in spec["data"]:
        if trace.get("meta") != "flags":
            continue
        trace["cliponaxis"] = False
        low, high = spec["layout"]["xaxis"]["range"]
        for index, day in enumerate(trace["x"]):
            coordinate = math.log10(day) if spec["layout"]["xaxis"]["type"] == "log" else day
            position_px = (width_px - 80) * coordinate / (high - low)
            if any(abs(position_px - other_px) < 3.5 * PRINT_FONT_PX for other_px in label_positions_px):
                trace["text"][index] = ""
            else:
                label_positions_px.append(position_px)
