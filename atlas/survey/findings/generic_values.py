"""Findings on a region's generic values, beside the world's."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from atlas.analysis.census_trends import EARLY_DAYS, MAGNITUDE_RANGE, SIGMA_START_DAYS
from atlas.analysis.reference_sigma import MAGNITUDE_DIFFERENCE, REFERENCE_DAYS
from atlas.analysis.statistics import Interval, estimate_positive_mean, estimate_quantile
from atlas.fields import About
from atlas.messages import Joined, Message
from atlas.results.encoding import from_json
from atlas.sequence.tectonic_setting import to_unit_vectors
from atlas.survey.findings.charts import assemble_topic, build_bars
from atlas.survey.findings.claims import TopicResult
from atlas.survey.findings.estimates import compute_median, compute_statistic
from atlas.survey.findings.evidence import MAINSHOCK_ROWS, SHEET_ROWS, Evidence, TopicContext, describe_census
from atlas.survey.findings.schema import Cell, Chart, Statistic, TopicTable
from atlas.survey.findings.table import Table, tabulate_mainshocks, tabulate_sheets

# scripts/world_generic_values.py makes the file.
WORLD_VALUES_FILE = Path(__file__).with_name("world_generic_values.json")
MAINSHOCK_COLUMNS = (
    *("sheet", "latitude", "longitude", "aftershocks", "largest_aftershock"),
    *("strong_aftershocks", "strong_background", "reference_aftershocks", "reference_background"),
)
SHEET_COLUMNS = "p", "b", "b_on_mb"
LABELS = {
    "sigma": Message("σ at Mw − {magnitude_difference:g}, of the mean rate", magnitude_difference=MAGNITUDE_DIFFERENCE),
    "p": Message("Median p"),
    "b": Message("Median b, not on mb"),
    "productivity": Message(
        "Mean number of aftershocks within {magnitude_range:g} units", magnitude_range=MAGNITUDE_RANGE
    ),
    "bath": Message("Median Båth’s difference"),
}
_WORLD_COLUMNS = {
    "quantity": About(Message("sigma, p, b, productivity or bath")),
    "n": About(Message("The number of earthquakes used")),
    "value": About(Message("The estimate")),
    "lower": About(Message("The lower 95% bound")),
    "upper": About(Message("The upper 95% bound")),
}
# By quantity: the sentence for a region whose interval lies wholly below the world's, and for one wholly above it.
_DIFFERENCE_TEXTS = {
    "productivity": (
        Message("Mainshocks here have fewer strong aftershocks than the world’s."),
        Message("Mainshocks here have more strong aftershocks than the world’s."),
    ),
    "sigma": (Message("σ is lower here than in the world."), Message("σ is higher here than in the world.")),
    "bath": (
        Message("The largest aftershock comes nearer to its mainshock here."),
        Message("The largest aftershock stays farther below its mainshock here."),
    ),
    "p": (Message("Sequences here decay more slowly."), Message("Sequences here decay faster.")),
    "b": (Message("The b-value is lower here."), Message("The b-value is higher here.")),
}


def load_world_values() -> dict[str, Statistic]:
    return from_json(dict[str, Statistic], WORLD_VALUES_FILE.read_bytes())


def tabulate_generic_values(evidence: Evidence) -> list[Table]:
    sheet_ids = {mainshock.sheet for mainshock in evidence.mainshocks}
    digests = [digest for digest in evidence.sheets if digest.summary.id in sheet_ids]
    world_rows = [(name, row.n, row.value, row.lower, row.upper) for name, row in load_world_values().items()]
    return [
        tabulate_mainshocks("generic-values", MAINSHOCK_ROWS, evidence.mainshocks, *MAINSHOCK_COLUMNS),
        tabulate_sheets(
            "generic-values-sheets",
            Joined(" ", [SHEET_ROWS, Message("Only those mainshocks’ sheets are listed.")]),
            digests,
            *SHEET_COLUMNS,
        ),
        Table.from_rows(
            "generic-values-world",
            Message("A row is a value of the world’s Aftershock Atlas, by the same rule."),
            _WORLD_COLUMNS,
            world_rows,
        ),
    ]


def estimate_generic_values(mainshocks: Table, sheets: Table) -> dict[str, Statistic]:
    """Return a statistic for each key of LABELS, from tables with MAINSHOCK_COLUMNS and SHEET_COLUMNS."""
    with_reference = mainshocks.select_known("reference_aftershocks")
    # Every census is complete to MAGNITUDE_RANGE below these mainshocks. Censoring there makes any two comparable.
    differences = (mainshocks["magnitude"] - mainshocks["largest_aftershock"]).round(6)
    is_censored = ~(differences <= MAGNITUDE_RANGE)
    return {
        "sigma": compute_statistic(
            LABELS["sigma"],
            _estimate_mean_sigma,
            with_reference["reference_aftershocks"] - with_reference["reference_background"],
        ),
        "p": compute_median(LABELS["p"], sheets.select_known("p")["p"]),
        "b": compute_median(LABELS["b"], sheets.select(~sheets.is_true("b_on_mb")).select_known("b")["b"]),
        "productivity": compute_statistic(
            LABELS["productivity"],
            estimate_positive_mean,
            mainshocks["strong_aftershocks"] - mainshocks["strong_background"],
        ),
        "bath": compute_statistic(
            LABELS["bath"], estimate_quantile, np.where(is_censored, MAGNITUDE_RANGE, differences), 0.5, is_censored
        ),
    }


def _estimate_mean_sigma(excess_counts: np.ndarray) -> Interval:
    """Return σ = ln 30 / mean(`excess_counts`), which are those of REFERENCE_DAYS above the background."""
    mean = estimate_positive_mean(excess_counts)
    unit_count = float(np.log(REFERENCE_DAYS[1] / REFERENCE_DAYS[0]))
    return Interval(
        value=unit_count / mean.value,
        lower=unit_count / mean.upper if mean.upper else 0.0,
        upper=unit_count / mean.lower if mean.lower else None,
    )


def build_generic_values_topic(
    context: TopicContext, mainshocks: Table, sheets: Table, world_table: Table
) -> TopicResult | None:
    """Return None unless the census is of a region: one with a border, or whose mainshocks share a hemisphere."""
    rule = context.census_rule
    if not rule or not mainshocks or not (rule.region_bounds or _is_within_hemisphere(mainshocks)):
        return None
    regional_values = estimate_generic_values(mainshocks, sheets)
    world_values = {
        name: Statistic(label=Message("The world"), n=count, value=value, lower=lower, upper=upper)
        for name, count, value, lower, upper in world_table.list_rows()
    }
    differences = [
        texts[order > 0]
        for name, texts in _DIFFERENCE_TEXTS.items()
        if (order := _compare_intervals(regional_values[name], world_values[name]))
    ]
    text = [
        Joined(" ", differences) or Message("No value of this region is shown to differ from the world’s."),
        describe_census(rule, mainshocks),
    ]
    if not rule.region_bounds:
        text.append(
            Message(
                "This census has no border. It includes any mainshocks beyond the network’s reach, whose aftershocks "
                "are missed, and so may understate the productivity."
            )
        )
    rows: list[list[Cell]] = [
        [LABELS[name], row.interval, row.n, world_values[name].interval, world_values[name].n]
        for name, row in regional_values.items()
    ]
    table = TopicTable(
        title=Message("This region beside the world, with 95% intervals"),
        columns=[Message("Quantity"), Message("This region"), "n", Message("The world"), "n"],
        rows=rows,
    )
    caption = Message(
        "From day {sigma_start_days:g} to day {early_days:g}, above the background, with 95% intervals.",
        sigma_start_days=SIGMA_START_DAYS,
        early_days=EARLY_DAYS,
    )
    charts = _build_comparison(regional_values["productivity"], world_values["productivity"], caption)
    statistics = [row for row in regional_values.values() if row.value is None]
    return TopicResult(
        assemble_topic("generic-values", Message("This region’s generic values"), text, statistics, charts, [table])
    )


def _is_within_hemisphere(mainshocks: Table) -> bool:
    vectors = to_unit_vectors(mainshocks["latitude"], mainshocks["longitude"])
    return bool((vectors @ vectors.mean(axis=0) > 0).all())


def _compare_intervals(regional: Statistic, world: Statistic) -> int:
    """Return 1 if the interval of `regional` is wholly above that of `world`, −1 if it is wholly below, or else 0."""
    if regional.lower is not None and world.upper is not None and regional.lower > world.upper:
        return 1
    return -int(regional.upper is not None and world.lower is not None and regional.upper < world.lower)


def _build_comparison(regional: Statistic, world: Statistic, caption: str) -> list[Chart]:
    if regional.value is None:
        return []
    bars = [replace(regional, label=Message("This region")), world]
    return build_bars(
        "generic-productivity", bars, title=Message("Productivity"), caption=caption, axis_title=regional.label
    )
