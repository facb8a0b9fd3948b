"""Individual events as markers: sampling them, and encoding magnitude as size and time as colour."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from atlas.fields import round_values
from atlas.figures.spec import INK, PAPER, Json, Series, format_hover, make_markers, round_to_list
from atlas.messages import Message, Number

# Arrays of equal length, by the names of the columns of aftershocks.csv.
EventColumns = dict[str, np.ndarray]

# SVG markers stay responsive on a phone up to about this count, so no page needs WebGL.
MAX_DRAWN_EVENTS = 5000
# This fraction of a sample is the largest events. The rest are evenly spaced in time order, so they are unbiased.
LARGEST_FRACTION = 0.4
DAY_DIGITS = 4
MAINSHOCK_MARKER: Json = {"symbol": "star", "color": PAPER, "line": {"color": INK, "width": 1.6}}
MARKER_EDGE = {"color": "var(--marker-edge)", "width": 0.5}
# From dark (early) to light (late), in steps of lightness that every kind of colour vision distinguishes.
TIME_COLOR_SCALE = [[0, "#3b0f70"], [0.3, "#8c2981"], [0.55, "#de4968"], [0.8, "#fe9f6d"], [1, "#fddc7a"]]
TIME_TICK_LABELS = (
    {minutes / 1440: Message("{minutes} min", minutes=minutes) for minutes in (1, 10)}
    | {hours / 24: Message("{hours} h", hours=hours) for hours in (1, 6)}
    | {days: Message("{days} d", days=days) for days in (1, 10, 100, 1000, 10000)}
)


def to_event_columns(records: Sequence[object], names: Iterable[str]) -> EventColumns:
    """Collect the attributes `names` of `records` into arrays."""
    return {name: np.array([getattr(record, name) for record in records], float) for name in names}


def round_days(days: np.ndarray) -> list[float]:
    return round_values(days.tolist(), DAY_DIGITS)


def sample_events(
    events: EventColumns, mask: np.ndarray, max_count: int = MAX_DRAWN_EVENTS
) -> tuple[EventColumns, str]:
    """Return at most `max_count` of the events in `mask`, and a sentence for the caption if any were omitted.

    The sample is only for drawing; the fits use all events.
    """
    indices = np.flatnonzero(mask)
    total_count = len(indices)
    note = ""
    if total_count > max_count:
        largest_count = int(LARGEST_FRACTION * max_count)
        by_magnitude = indices[np.argsort(-events["magnitude"][indices], kind="stable")]
        smaller = np.sort(by_magnitude[largest_count:])
        smaller_sample = smaller[np.linspace(0, len(smaller) - 1, max_count - largest_count).astype(int)]
        indices = np.sort(np.concatenate([by_magnitude[:largest_count], smaller_sample]))
        note = " " + Message(
            "Shown: {shown:,} of {count} event, the {largest:,} largest among them.",
            "Shown: {shown:,} of {count} events, the {largest:,} largest among them.",
            shown=max_count,
            count=total_count,
            largest=largest_count,
        )
    return {name: column[indices] for name, column in events.items()}, note


def sort_by_magnitude(events: EventColumns) -> EventColumns:
    """Sort `events` from the smallest up, so that a dense cluster does not cover the large ones."""
    order = np.argsort(events["magnitude"], kind="stable")
    return {name: column[order] for name, column in events.items()}


@dataclass(frozen=True)
class MarkerScales:
    """The size and colour scales of a whole sequence, so that an event looks the same in every figure."""

    min_magnitude: float
    max_magnitude: float
    min_diameter_px: float
    min_log_days: float
    max_log_days: float

    @classmethod
    def from_events(cls, events: EventColumns) -> MarkerScales:
        magnitudes = events["magnitude"]
        event_count = len(magnitudes)
        log_days = _compute_log_days(events["days"])
        first, last = round(float(log_days.min()), 2), round(float(log_days.max()), 2)
        return cls(
            min_magnitude=float(magnitudes.min()),
            max_magnitude=float(magnitudes.max()),
            min_diameter_px=3 if event_count > 2000 else 4 if event_count > 500 else 6 if event_count > 50 else 8,
            min_log_days=min(first, last - 1),
            max_log_days=max(last, first + 1),
        )

    def compute_diameters(self, magnitudes: np.ndarray) -> list[float]:
        magnitude_range = max(self.max_magnitude - self.min_magnitude, 2.5)
        fractions = np.maximum(magnitudes - self.min_magnitude, 0) / magnitude_range
        return round_to_list(self.min_diameter_px + min(4 * self.min_diameter_px, 16) * fractions**2, 1)

    def make_size_legend(self) -> list[Json]:
        """Return empty traces whose legend entries show the marker sizes of up to three magnitudes."""
        integers = np.arange(math.ceil(self.min_magnitude), math.floor(self.max_magnitude) + 1)
        if len(integers):
            stride = math.ceil(len(integers) / 3)
            magnitudes = integers[::-stride][::-1]
        else:
            magnitudes = np.array([round(self.max_magnitude, 1)])
        return [
            make_markers(
                [None], [None], "M " + Number(magnitude, "g"), {"size": diameter, "color": INK, "symbol": "circle-open"}
            )
            for magnitude, diameter in zip(magnitudes, self.compute_diameters(magnitudes), strict=True)
        ]


def _compute_log_days(days: np.ndarray) -> np.ndarray:
    return np.log10(np.maximum(days, min(TIME_TICK_LABELS)))


def make_event_markers(
    x: list[float], y: list[float], events: EventColumns, name: str, marker: Json, **attributes: Any
) -> Json:
    """Return a trace of `events`. Its `meta` tells the page's slider that `customdata` holds their days."""
    return make_markers(
        x,
        y,
        name,
        marker,
        **attributes,
        customdata=round_days(events["days"]),
        text=round_to_list(events["magnitude"], 2),
        hovertemplate=format_hover("M %{text:.1f}", Message("Day {day}", day="%{customdata:,.3~r}")),
        meta="events",
    )


def make_event_series(name: str, events: EventColumns, **coordinates: list[float]) -> Series:
    """Return the data of `make_event_markers`, with `coordinates` as further columns."""
    return Series(name, days=round_days(events["days"]), magnitude=round_to_list(events["magnitude"], 2), **coordinates)


def make_aftershock_markers(
    x: list[float], y: list[float], events: EventColumns, scales: MarkerScales, show_color_bar: bool
) -> Json:
    marker: Json = {
        "size": scales.compute_diameters(events["magnitude"]),
        "color": round_to_list(_compute_log_days(events["days"]), 2),
        "cmin": scales.min_log_days,
        "cmax": scales.max_log_days,
        "colorscale": TIME_COLOR_SCALE,
        "opacity": 0.9,
        "line": MARKER_EDGE,
    }
    if show_color_bar:
        marker["colorbar"] = {
            "title": {"text": Message("Time after the mainshock"), "side": "bottom", "font": {"size": 12}},
            "orientation": "h",
            "y": -0.07,
            "yanchor": "top",
            "thickness": 9,
            "len": 0.9,
            "outlinewidth": 0,
            "tickangle": 0,
            "tickvals": [round(math.log10(days), 3) for days in TIME_TICK_LABELS],
            "ticktext": list(TIME_TICK_LABELS.values()),
        }
    return make_event_markers(x, y, events, Message("Aftershocks"), marker, showlegend=False)
