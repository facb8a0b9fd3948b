"""The `Figure` type, and builders of the Plotly dicts (traces, axes and shapes) that a figure holds."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any, Literal

import numpy as np

from atlas.csv_writing import format_csv
from atlas.messages import ENGLISH, Joined, Message, get_language, translate, translate_nested

# Data are INK, estimates are BLUE, and the Omori epoch and other highlights are ORANGE. Each colour is a variable of
# site.css, which the page resolves for its theme. Fonts, grids and legends are styled in charts.js.
INK, GREY, PAPER = "var(--ink)", "var(--muted)", "var(--card)"
SERIES = tuple(f"var(--series-{index})" for index in range(1, 7))
BLUE, ORANGE, GREEN, PURPLE = SERIES[:4]
BLUE_WASH, ORANGE_WASH, GREY_WASH = "var(--blue-wash)", "var(--orange-wash)", "var(--grey-wash)"
# Lines differ in dash as well as in colour, for print and for every kind of colour vision.
DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
TIME_TITLE = Message("Days after the mainshock")
SIGMA_TITLE = Message("σ (per event)")
RATE_TITLE = Message("Events per day")
DEFAULT_LABEL = Message("This sheet")
# An attribute of a trace that charts.js reads. It is not in Plotly's schema.
ENGLISH_NAME_KEY = "englishName"

Json = dict[str, Any]
FigureShape = Literal["wide", "tall", "map"]
# A missing value is None in a sequence, and NaN in an array.
Values = Sequence[float | None] | np.ndarray


def to_list(values: Iterable[Any]) -> list[Any]:
    """Convert `values` to a list that JSON can hold. The NaNs of an array become None.

    >>> to_list(np.array([1.5, np.nan]))
    [1.5, None]
    """
    if not isinstance(values, np.ndarray):
        return list(values)
    if values.dtype.kind == "f" and np.isnan(values).any():
        return [None if math.isnan(value) else value for value in values.tolist()]
    return values.tolist()


def round_to_list(values: Values, decimals: int) -> list[float]:
    return np.round(np.asarray(values, float), decimals).tolist()


def drop_missing(*columns: Iterable[float | None]) -> list[float]:
    """Concatenate `columns`, without their missing values."""
    return [value for column in columns for value in to_list(column) if value is not None]


def _to_english(column: Any) -> Any:
    if get_language() is ENGLISH:
        return column
    if isinstance(column, list):
        return [str(value) if isinstance(value, str) else value for value in column]
    return str(column) if isinstance(column, str) else column


class Series:
    """Rows of a figure's CSV. They hold values from the results, never clamped values or plot coordinates.

    Each keyword is a column, with its unit in its name. A scalar is repeated in every row. A message is
    stored in English, so the CSV is the same in every language.
    """

    def __init__(self, name: str, /, **columns: Any) -> None:
        self.name = str(name)
        self.columns = {
            key: _to_english(to_list(values) if isinstance(values, tuple | np.ndarray) else values)
            for key, values in columns.items()
        }
        lengths = {len(values) for values in self.columns.values() if isinstance(values, list)}
        if len(lengths) > 1:
            raise ValueError(f"The columns of the series {name!r} have different lengths: {sorted(lengths)}.")
        self.row_count = lengths.pop() if lengths else 1

    @classmethod
    def from_fields(cls, name: str, source: object, /, *field_names: str) -> Series:
        """Create a series from the attributes `field_names` of `source`, which is a result or a list of results."""
        if isinstance(source, Sequence):
            return cls(name, **{key: [getattr(record, key) for record in source] for key in field_names})
        return cls(name, **{key: getattr(source, key) for key in field_names})

    def get_column(self, key: str) -> list[Any]:
        values = self.columns.get(key)
        return values if isinstance(values, list) else [values] * self.row_count


@dataclass(frozen=True)
class Figure:
    """A Plotly figure (`data` and `layout`), with its text and the table of its data."""

    id: str
    title: str
    caption: str
    data: list[Json]
    layout: Json
    shape: FigureShape = "wide"
    # The range of the x axis in days. If it is set, the reader can switch that axis between log and linear.
    days: tuple[float, float] | None = None
    # Whether a slider animates the events through time.
    has_player: bool = False
    # The content of the CSV. Guide lines, markers of zero and map outlines are only in `data`.
    series: Sequence[Series] = ()
    # Figures that can replace this one, by the label of their button. The button `default_label` restores it.
    alternatives: Mapping[str, Figure] = field(default_factory=dict)
    default_label: str = DEFAULT_LABEL
    # The sentence of `caption` about a curve that exceeds the axis. Exports omit it, since they extend the axis.
    off_axis_note: str = ""

    def to_rows(self) -> list[list[Any]]:
        """Return all series as one table with a header row. The columns that a series lacks are None."""
        keys = list(dict.fromkeys(key for series in self.series if series.row_count for key in series.columns))
        rows: list[list[Any]] = [["series", *keys]]
        for series in self.series:
            rows += [[series.name, *cells] for cells in zip(*map(series.get_column, keys), strict=True)]
        return rows

    def to_csv(self) -> str:
        """Return the text that the page's CSV button downloads.

        >>> series = [Series("σ(t)", days=[1, 10], sigma=[0.2, -0.1]), Series("=Epoch", days=3, open_ended=True)]
        >>> print(Figure("sigma", "", "", [], {}, series=series).to_csv(), end="")
        series,days,sigma,open_ended
        σ(t),1,0.2,
        σ(t),10,-0.1,
        '=Epoch,3,,true
        """
        return format_csv(self.to_rows())

    def to_page_spec(self) -> Json:
        """Return the spec that charts.js reads.

        To keep the page small, a column that equals an array of a trace is replaced by a reference to that array.
        """
        data = translate_nested(self.data)
        trace_arrays = [
            ({"trace": index, "key": key}, values)
            for index, trace in enumerate(data)
            for key, values in trace.items()
            if isinstance(values, list)
        ]

        def deduplicate_column(column: Any) -> Any:
            return next((reference for reference, values in trace_arrays if values == column), column)

        series_specs = [
            {
                "name": series.name,
                "columns": {key: deduplicate_column(column) for key, column in series.columns.items()},
            }
            for series in self.series
            if series.row_count
        ]
        spec: Json = {"data": data, "layout": self.layout, "days": self.days, "series": series_specs}
        if self.alternatives:
            spec["alternatives"] = [
                figure.to_page_spec() | {"title": figure.title, "caption": figure.caption, "englishLabel": str(label)}
                for label, figure in self.alternatives.items()
            ]
        return spec


def escape_label(text: str) -> str:
    """Translate `text`, and escape it for Plotly, which interprets tags and links in every label."""
    return escape(translate(text), quote=False)


def make_name_attributes(name: str) -> Json:
    """Return the `name` of a trace. If it is translated, add the English name, which identifies the trace in a URL."""
    label, english_label = escape_label(name), escape_label(str(name))
    return {"name": label} if label == english_label else {"name": label, ENGLISH_NAME_KEY: english_label}


def format_hover(first_line: str, second_line: str) -> str:
    return Joined("", (first_line, "<br>", second_line, "<extra></extra>"))


def format_day_hover(quantity: str) -> str:
    return format_hover(Message("Day {day}", day="%{x:,.3~r}"), quantity + " %{y:,.4~g}")


def make_line(
    x: Values, y: Values, name: str, color: str, width: float = 2, dash: str = "solid", **attributes: Any
) -> Json:
    """Return a line trace. `attributes` are further Plotly attributes, of which `line` is merged with the stroke."""
    stroke = {"color": color, "width": width, "dash": dash} | attributes.pop("line", {})
    trace = {"type": "scatter", "mode": "lines", "x": to_list(x), "y": to_list(y)} | make_name_attributes(name)
    return trace | {"line": stroke} | attributes


def make_markers(x: Iterable[Any], y: Iterable[Any], name: str, marker: Json, **attributes: Any) -> Json:
    trace = {"type": "scatter", "mode": "markers", "x": to_list(x), "y": to_list(y)} | make_name_attributes(name)
    return trace | {"marker": marker} | attributes


def split_into_runs(segments: Sequence[int] | np.ndarray, *columns: Values) -> list[list[int]]:
    """Return the runs of consecutive indices that are in one segment and have a value in all `columns`.

    >>> split_into_runs([0, 0, 0, 1, 1], [5, None, 7, 8, 9])
    [[0], [2], [3, 4]]
    """
    labels = to_list(segments)
    complete_indices: Iterable[int] = range(len(labels))
    for column in map(to_list, columns):
        if None in column:
            complete_indices = [index for index in complete_indices if column[index] is not None]
    runs: list[list[int]] = []
    previous_index = -2
    for index in complete_indices:
        if index != previous_index + 1 or labels[index] != labels[previous_index]:
            runs.append([])
        runs[-1].append(index)
        previous_index = index
    return runs


def join_with_breaks[Item](parts: Iterable[Iterable[Item]]) -> list[Item | None]:
    """Concatenate `parts` with None between them, which is where Plotly breaks a line."""
    return [value for part in parts for value in (None, *part)][1:]


def insert_breaks(values: Values, segments: Sequence[int] | np.ndarray) -> list[float | None]:
    """Return `values` with None wherever `segments` changes."""
    column = to_list(values)
    return join_with_breaks(column[run[0] : run[-1] + 1] for run in split_into_runs(segments))


def make_band(
    x: Values,
    lower: Values,
    upper: Values,
    name: str,
    color: str,
    segments: Sequence[int] | np.ndarray | None = None,
    **attributes: Any,
) -> Json:
    """Return a trace that fills the area between `lower` and `upper`, with a polygon for each run of `segments`."""
    x, lower, upper = to_list(x), to_list(lower), to_list(upper)
    runs = split_into_runs([0] * len(x) if segments is None else segments, lower, upper)
    outline_x = join_with_breaks([x[index] for index in run + run[::-1]] for run in runs)
    outline_y = join_with_breaks(
        [lower[index] for index in run] + [upper[index] for index in run[::-1]] for run in runs
    )
    return make_line(
        outline_x, outline_y, name, color, 0, fill="toself", fillcolor=color, hoverinfo="skip", **attributes
    )


def make_error_bars(values: Values, lower: Values, upper: Values, color: str) -> Json:
    def compute_lengths(bounds: Values) -> list[float | None]:
        return [
            None if value is None or bound is None else float(f"{abs(bound - value):.4g}")
            for value, bound in zip(to_list(values), to_list(bounds), strict=True)
        ]

    lengths = {"array": compute_lengths(upper), "arrayminus": compute_lengths(lower)}
    return lengths | {"color": color, "thickness": 1.4, "width": 0}


def make_highlight(start: float, end: float) -> Json:
    """Return a shape that shades the x axis from `start` to `end`."""
    rectangle = {"type": "rect", "yref": "paper", "x0": start, "x1": end, "y0": 0, "y1": 1, "layer": "below"}
    return rectangle | {"fillcolor": ORANGE_WASH, "line": {"width": 0}}


def format_svg_path(rings: list[np.ndarray]) -> str:
    """Return the SVG path data of `rings`, each of which has (x, y) rows."""
    return "".join("M" + "L".join(f"{x},{y}" for x, y in ring.tolist()) + "Z" for ring in rings)


def make_axis(title: str, log: bool = False, **attributes: Any) -> Json:
    return {"title": {"text": escape_label(title)}, "type": "log" if log else "linear"} | attributes


def round_down_step(max_step: float) -> float:
    """Return the largest of 1, 2 or 5 times a power of ten that does not exceed `max_step`."""
    power = 10.0 ** math.floor(math.log10(max_step))
    return max(factor for factor in (1, 2, 5) if factor * power <= max_step * (1 + 1e-9)) * power


def compute_log_range(low: float, high: float, margin: float = 0.02) -> list[float]:
    """Return the `range` of a log axis, which Plotly takes in powers of ten. `margin` is a fraction of its length."""
    padding = margin * max(math.log10(high / low), 1)
    return [round(math.log10(low) - padding, 4), round(math.log10(high) + padding, 4)]


def compute_day_span(*columns: Iterable[float | None]) -> tuple[float, float]:
    """Return the first and last positive day in `columns`, since a log axis can show no others."""
    days = [day for day in drop_missing(*columns) if day > 0] or [1.0]
    first_day, last_day = min(days), max(days)
    return (first_day, last_day) if first_day < last_day else (first_day / 2, first_day * 2)


def make_time_axis(day_span: tuple[float, float], **attributes: Any) -> Json:
    return make_axis(TIME_TITLE, log=True, range=compute_log_range(*day_span), **attributes)


def make_left_annotation(text: str, y: float, **attributes: Any) -> Json:
    """Return an annotation at the left edge of the plot, above `y`."""
    position = {"xref": "paper", "x": 0, "xanchor": "left", "yanchor": "bottom", "y": y}
    return {"text": escape_label(text), "showarrow": False} | position | attributes


def make_rows_layout(names: Sequence[str], x_axis: Json) -> Json:
    """Return a layout with a row for each name, at y = 0, 1, 2… from the top.

    A name is above its row, not beside it, which leaves the plot enough width on a phone.
    """
    y_axis = {"range": [len(names) - 0.5, -0.8], "tickvals": list(range(len(names))), "showticklabels": False}
    return {
        "xaxis": x_axis | {"showgrid": False},
        "yaxis": y_axis | {"fixedrange": True},
        "annotations": [make_left_annotation(name, row, yshift=8, bgcolor=PAPER) for row, name in enumerate(names)],
        "height": 100 + 48 * len(names),
    }
