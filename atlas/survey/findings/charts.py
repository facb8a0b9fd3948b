"""The data of the charts of Findings. A chart's builder returns a list, which is empty if there is nothing to draw."""

from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from atlas.messages import Joined, Message, Name, Number
from atlas.survey.findings.schema import (
    Bars,
    Chart,
    ChartLine,
    Histogram,
    Scatter,
    SheetPoints,
    Statistic,
    Topic,
    TopicTable,
    UnlinkedPoints,
)
from atlas.survey.findings.table import Table

# A histogram takes the least of these widths that gives at most MAX_BIN_COUNT bins, or else a width of 1.
BIN_WIDTHS = (0.05, 0.1, 0.2, 0.5)
MAX_BIN_COUNT = 24


def build_published_line(name: str, relation: Callable[[float], float], magnitudes: tuple[float, float]) -> ChartLine:
    heights = np.array([relation(magnitude) for magnitude in magnitudes])
    return ChartLine(name=name, x=np.array(magnitudes), y=heights, published=True)


def build_equality_line(values: np.ndarray) -> ChartLine:
    """Return the line y = x over the range of `values`."""
    ends = np.array([values.min(), values.max()])
    return ChartLine(name=Message("Equal", context="line y = x"), x=ends, y=ends)


def build_points(name: str, sheets: Table, x_column: str, y_column: str, is_bound: bool = False) -> SheetPoints:
    return SheetPoints(name=name, open=is_bound, ids=sheets.get_values("id"), x=sheets[x_column], y=sheets[y_column])


def select_points(
    name: str, sheets: Table, x: np.ndarray, y: np.ndarray, mask: np.ndarray, is_bound: bool = False
) -> SheetPoints:
    """Return the points that `mask` selects. `x`, `y` and `mask` have an item for each of `sheets`."""
    return SheetPoints(name=name, open=is_bound, ids=sheets.select(mask).get_values("id"), x=x[mask], y=y[mask])


def build_census_points(
    mainshocks: Table, x: np.ndarray, y: np.ndarray, is_censored: np.ndarray, censored_name: str
) -> tuple[list[SheetPoints], list[UnlinkedPoints]]:
    """Return the points that link to a sheet, and the others: mainshocks without one, and those whose y is a bound."""
    is_linked = mainshocks.is_true("sheet") & ~is_censored
    ids = mainshocks.select(is_linked).get_values("sheet")
    labels = [
        Joined("", ["M ", Number(row.magnitude, ".1f"), " ", Name(row.place), f", {row.time[:4]}"])
        for row in mainshocks.list_records()
    ]

    def select_unlinked(name: str, mask: np.ndarray, is_bound: bool) -> UnlinkedPoints:
        return UnlinkedPoints(name=name, open=is_bound, x=x[mask], y=y[mask], labels=list(compress(labels, mask)))

    return (
        [SheetPoints(name=Message("With a sheet"), ids=ids, x=x[is_linked], y=y[is_linked])],
        [
            select_unlinked(Message("Without a sheet"), ~is_linked & ~is_censored, is_bound=False),
            select_unlinked(censored_name, is_censored, is_bound=True),
        ],
    )


def build_scatter(
    chart_id: str,
    *,
    title: str,
    caption: str,
    axis_titles: tuple[str, str],
    groups: Sequence[SheetPoints] = (),
    others: Sequence[UnlinkedPoints] = (),
    lines: Sequence[ChartLine] = (),
    x_log: bool = False,
    y_log: bool = True,
) -> list[Chart]:
    chart = Scatter(
        id=chart_id,
        title=title,
        caption=caption,
        x_title=axis_titles[0],
        y_title=axis_titles[1],
        x_log=x_log,
        y_log=y_log,
        groups=[points for points in groups if len(points.x)],
        others=[points for points in others if len(points.x)],
        lines=list(lines),
    )
    return [chart] if chart.groups or chart.others else []


def build_histogram(
    chart_id: str,
    values: np.ndarray,
    sheet_ids: Sequence[str | None],
    *,
    title: str,
    caption: str,
    axis_titles: tuple[str, str],
    x_log: bool = False,
) -> list[Chart]:
    """Return a histogram of `values`. `sheet_ids` has the sheet of each value, where it has one."""
    if not len(values):
        return []
    positions = np.log10(values) if x_log else values
    width = next((width for width in BIN_WIDTHS if np.ptp(positions) <= MAX_BIN_COUNT * width), 1.0)
    bin_indices = np.floor(positions / width + 1e-6).astype(int)
    edge_indices = np.arange(bin_indices.min(), bin_indices.max() + 2)
    edges = width * edge_indices
    members = [np.flatnonzero(bin_indices == bin_index).tolist() for bin_index in edge_indices[:-1]]
    return [
        Histogram(
            id=chart_id,
            title=title,
            caption=caption,
            x_title=axis_titles[0],
            y_title=axis_titles[1],
            x_log=x_log,
            edges=10**edges if x_log else edges,
            counts=[len(indices) for indices in members],
            ids=[[sheet_id for index in indices if (sheet_id := sheet_ids[index])] for indices in members],
        )
    ]


def build_bars(
    chart_id: str, statistics: Sequence[Statistic], *, title: str, caption: str, axis_title: str
) -> list[Chart]:
    chart = Bars(
        id=chart_id,
        title=title,
        caption=caption,
        x_title=axis_title,
        labels=[statistic.label for statistic in statistics],
        values=[statistic.value for statistic in statistics],
        lower=[statistic.lower for statistic in statistics],
        upper=[statistic.upper for statistic in statistics],
    )
    return [chart] if statistics else []


def assemble_topic(
    topic_id: str,
    title: str,
    text: Sequence[str],
    statistics: Sequence[Statistic] = (),
    charts: Sequence[Chart] = (),
    tables: Sequence[TopicTable] = (),
) -> Topic:
    """Return a topic without the `statistics` that no earthquake enters, and the `tables` that have no rows."""
    applicable = [statistic for statistic in statistics if statistic.n]
    filled_tables = [table for table in tables if table.rows]
    return Topic(
        id=topic_id, title=title, text=list(text), statistics=applicable, charts=list(charts), tables=filled_tables
    )
