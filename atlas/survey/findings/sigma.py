"""Findings on how σ and productivity vary with the size of the mainshock."""

import numpy as np

from atlas.analysis.census_trends import EARLY_DAYS, MAGNITUDE_RANGE, estimate_binned_sigma
from atlas.analysis.reference_sigma import MAGNITUDE_DIFFERENCE
from atlas.messages import Joined, Message
from atlas.survey.census import CensusTrends
from atlas.survey.census_rule import CensusRule
from atlas.survey.findings.charts import assemble_topic, build_census_points, build_points, build_scatter
from atlas.survey.findings.claims import WORDING_FIELDS, TopicResult, judge_claim, require_negative
from atlas.survey.findings.estimates import Trend, compute_median, compute_percentage, create_statistic
from atlas.survey.findings.evidence import (
    MAINSHOCK_ROWS,
    NO_CENSUS_REASON,
    SHEET_ROWS,
    TRENDS_WITHHELD_TEXT,
    Evidence,
    TopicContext,
    describe_census,
)
from atlas.survey.findings.schema import Chart, IntervalPoints, Statistic
from atlas.survey.findings.table import Table, tabulate_mainshocks, tabulate_sheets

ZAVYALOV = Message("Zavyalov et al. 2022")
MAGNITUDE_TITLE = Message("Mainshock magnitude")
SIGMA_TITLE = Message("σ (per event)")
SLOPE_LABEL = Message(
    "Slope of lg σ against magnitude, {magnitude_range:g} units below the mainshock", magnitude_range=MAGNITUDE_RANGE
)
# A count of zero is drawn at this height on a log axis.
ZERO_COUNT_HEIGHT = 0.5


def tabulate_productivity(evidence: Evidence) -> list[Table]:
    columns = "aftershocks", "early_aftershocks", "background_per_year", "strong_aftershocks", "strong_background"
    return [
        tabulate_mainshocks("sigma", MAINSHOCK_ROWS, evidence.mainshocks, "sheet", *columns),
        tabulate_sheets("sigma-sheets", SHEET_ROWS, evidence.sheets, "magnitude", "sigma"),
    ]


def build_sigma_topic(context: TopicContext, mainshocks: Table, sheets: Table) -> TopicResult:
    if context.census_rule and context.census_trends:
        text, statistics, charts = _build_census_parts(mainshocks, context.census_rule, context.census_trends)
    else:
        text, statistics, charts = [TRENDS_WITHHELD_TEXT], [], []
    claim = judge_claim(
        "sigma-magnitude",
        statistics[0] if statistics else create_statistic(SLOPE_LABEL, NO_CENSUS_REASON),
        require_negative(),
        topic_id="sigma",
        statement=Message("σ falls as the mainshock grows. Tested at a threshold that rises with the mainshock."),
        source=ZAVYALOV,
        wording=Message(
            "The logarithm of σ changes by {value} for each unit of magnitude, over {n}.", **WORDING_FIELDS
        ),
        basis="mainshock",
    )
    sheets = sheets.select_positive("sigma")
    statistics.append(
        compute_median(
            Message(
                "Rich sequences: median σ at a threshold {magnitude_difference:g} below the mainshock",
                magnitude_difference=MAGNITUDE_DIFFERENCE,
            ),
            sheets["sigma"],
        )
    )
    charts += _build_sheet_chart(
        sheets,
        "sigma",
        Message(
            "Rich sequences: σ at a threshold {magnitude_difference:g} below the mainshock",
            magnitude_difference=MAGNITUDE_DIFFERENCE,
        ),
    )
    topic = assemble_topic("sigma", Message("Productivity, σ and the size of the mainshock"), text, statistics, charts)
    return TopicResult(topic, (claim,))


def _build_sheet_chart(sheets: Table, column: str, title: str) -> list[Chart]:
    return build_scatter(
        column.replace("_", "-"),
        title=title,
        caption=Message(
            "One point a sheet. Small mainshocks are here only if they were productive, so no line is fitted."
        ),
        axis_titles=(MAGNITUDE_TITLE, SIGMA_TITLE),
        groups=[build_points(Message("Sheets"), sheets, "magnitude", column)],
    )


def _build_census_parts(
    mainshocks: Table, rule: CensusRule, trends: CensusTrends
) -> tuple[list[str], list[Statistic], list[Chart]]:
    """Return the topic's text, statistics and charts from the census. The first statistic is the slope of lg σ."""
    magnitudes = mainshocks["magnitude"]
    counts = mainshocks["early_aftershocks"]
    sigma_trend = Trend(magnitudes, trends.sigma)
    slope = sigma_trend.to_statistic(SLOPE_LABEL, Message("below zero ({source})", source=ZAVYALOV))
    productivity_trend = Trend(magnitudes, trends.productivity)
    text = [
        *(
            sigma_trend.select_sentence(
                level=Message(
                    "At a threshold {magnitude_range:g} units below the mainshock, σ shows no significant trend with "
                    "magnitude.",
                    magnitude_range=MAGNITUDE_RANGE,
                ),
                rising=Message(
                    "At a threshold {magnitude_range:g} units below the mainshock, σ rises with magnitude, by a "
                    "factor of {factor} for each unit.",
                    magnitude_range=MAGNITUDE_RANGE,
                    factor=sigma_trend.format_factor(),
                ),
                falling=Message(
                    "At a threshold {magnitude_range:g} units below the mainshock, σ falls with magnitude, by a "
                    "factor of {factor} for each unit.",
                    magnitude_range=MAGNITUDE_RANGE,
                    factor=sigma_trend.format_factor(),
                ),
            )
            or [Joined(" ", [Message("The census gives no trend."), slope.note or ""])]
        ),
        describe_census(rule, mainshocks),
        *(
            Joined(
                " ",
                [
                    sentence,
                    Message(
                        "σ is the inverse of that number, so at a fixed threshold it must move the other way: that "
                        "says how many aftershocks there are, and nothing of how the source cools."
                    ),
                ],
            )
            for sentence in productivity_trend.select_sentence(
                level=Message(
                    "The mean number of aftershocks from M {complete_magnitude:g} up in {early_days:g} days shows no "
                    "significant trend with magnitude.",
                    complete_magnitude=rule.complete_magnitude,
                    early_days=EARLY_DAYS,
                ),
                rising=Message(
                    "The mean number of aftershocks from M {complete_magnitude:g} up in {early_days:g} days rises "
                    "with magnitude, by a factor of {factor} for each unit.",
                    complete_magnitude=rule.complete_magnitude,
                    early_days=EARLY_DAYS,
                    factor=productivity_trend.format_factor(),
                ),
                falling=Message(
                    "The mean number of aftershocks from M {complete_magnitude:g} up in {early_days:g} days falls "
                    "with magnitude, by a factor of {factor} for each unit.",
                    complete_magnitude=rule.complete_magnitude,
                    early_days=EARLY_DAYS,
                    factor=productivity_trend.format_factor(),
                ),
            )
        ),
    ]
    statistics = [
        slope,
        productivity_trend.to_statistic(
            Message(
                "Slope of lg mean count against magnitude, from M {complete_magnitude:g} up in {early_days:g} days",
                complete_magnitude=rule.complete_magnitude,
                early_days=EARLY_DAYS,
            )
        ),
        compute_percentage(
            Message(
                "Mainshocks with no aftershock from M {complete_magnitude:g} up in {early_days:g} days",
                complete_magnitude=rule.complete_magnitude,
                early_days=EARLY_DAYS,
            ),
            counts == 0,
        ),
    ]
    heights = np.maximum(counts, ZERO_COUNT_HEIGHT)
    groups, others = build_census_points(mainshocks, magnitudes, heights, counts == 0, Message("None, drawn at ½"))
    charts = [
        *build_scatter(
            "census-sigma",
            title=Message(
                "All mainshocks: σ at a threshold {magnitude_range:g} units below the mainshock",
                magnitude_range=MAGNITUDE_RANGE,
            ),
            caption=Message(
                "σ of the mean rate above the background, with 95% intervals. Barren mainshocks are in the mean."
            ),
            axis_titles=(MAGNITUDE_TITLE, SIGMA_TITLE),
            others=[_build_binned_points(mainshocks)],
            lines=sigma_trend.to_lines(Message("Fit to all mainshocks")),
        ),
        *build_scatter(
            "productivity",
            title=Message("All mainshocks: productivity"),
            caption=Message(
                "Events from M {complete_magnitude:g} up in {early_days:g} days. The line is the mean above the "
                "background, which a few rich sequences lift above most points.",
                complete_magnitude=rule.complete_magnitude,
                early_days=EARLY_DAYS,
            ),
            axis_titles=(MAGNITUDE_TITLE, Message("Aftershocks")),
            groups=groups,
            others=others,
            lines=productivity_trend.to_lines(Message("Mean of all mainshocks")),
        ),
    ]
    return text, statistics, charts


def _build_binned_points(mainshocks: Table) -> IntervalPoints:
    sigma_bins = estimate_binned_sigma(
        mainshocks["magnitude"],
        mainshocks["strong_aftershocks"],
        mainshocks["strong_background"],
    )
    return IntervalPoints(
        name=Message("Mainshocks, pooled by magnitude"),
        x=np.array([round(sigma_bin.mean_magnitude, 2) for sigma_bin in sigma_bins]),
        y=np.array([sigma_bin.sigma.value for sigma_bin in sigma_bins]),
        lower=np.array([sigma_bin.sigma.lower for sigma_bin in sigma_bins]),
        upper=np.array([sigma_bin.sigma.upper for sigma_bin in sigma_bins]),
        labels=[
            Message(
                "{mainshock_count:,} of M {min_magnitude:.1f}–{max_magnitude:.1f}",
                mainshock_count=sigma_bin.mainshock_count,
                min_magnitude=sigma_bin.min_magnitude,
                max_magnitude=sigma_bin.max_magnitude,
            )
            for sigma_bin in sigma_bins
        ],
    )
