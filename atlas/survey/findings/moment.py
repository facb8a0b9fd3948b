"""Findings on the moment budget and Båth's difference."""

from collections.abc import Sequence
from itertools import compress
from math import inf
from typing import Any

import numpy as np

from atlas.analysis.census_trends import (
    EARLY_DAYS,
    UNDETECTED_MOMENT_FACTOR,
    compute_bath_differences,
    estimate_total_moments,
)
from atlas.analysis.moment import REGRESSION_MAGNITUDE_RANGE, predict_aftershock_moment_nm
from atlas.analysis.statistics import Z_95, estimate_quantile
from atlas.messages import Joined, Message, Name
from atlas.sequence.places import KURIL_KAMCHATKA
from atlas.survey.census import CensusTrends
from atlas.survey.census_rule import CensusRule
from atlas.survey.findings.charts import (
    assemble_topic,
    build_census_points,
    build_histogram,
    build_points,
    build_published_line,
    build_scatter,
)
from atlas.survey.findings.claims import LUTIKOV, WORDING_FIELDS, TopicResult, judge_claim, require_between
from atlas.survey.findings.estimates import (
    Trend,
    compute_median,
    compute_percentage,
    compute_statistic,
    create_statistic,
)
from atlas.survey.findings.evidence import (
    MAINSHOCK_ROWS,
    NO_CENSUS_REASON,
    SHEET_ROWS,
    TRENDS_WITHHELD_TEXT,
    Evidence,
    TopicContext,
    describe_census,
)
from atlas.survey.findings.schema import Chart, Claim, Statistic
from atlas.survey.findings.table import Table, add_region_column, tabulate_mainshocks, tabulate_sheets
from atlas.units import NM, compute_moment_nm

# Lutikov and Rodina's slope of lg ΣM₀ against Mw, with its standard error.
PUBLISHED_SLOPE = 1.57
PUBLISHED_SLOPE_ERROR = 0.11
# They find most sequences at or below this ratio ΣM₀/M₀.
SMALL_RATIO = 0.04
# Båth's law gives no error. Two agencies' magnitudes for one earthquake differ by about this margin.
BATH_DIFFERENCE = 1.2
BATH_MARGIN = 0.2

AXIS_TITLES = Message("Mainshock Mw"), Message("ΣM₀ (N·m)")
SLOPE_LABEL = Message("Slope of lg ΣM₀ against Mw")
SMALL_RATIO_LABEL = Message(
    "Ratios ΣM₀/M₀ of at most {small_ratio} after {early_days:g} days, {region}",
    small_ratio=SMALL_RATIO,
    early_days=EARLY_DAYS,
    region=Name(KURIL_KAMCHATKA),
)
BATH_LABEL = Message("Median Båth's difference")
PUBLISHED_LINE = build_published_line(LUTIKOV, predict_aftershock_moment_nm, REGRESSION_MAGNITUDE_RANGE)


def tabulate_moments(evidence: Evidence) -> list[Table]:
    mainshocks = tabulate_mainshocks(
        "moment",
        MAINSHOCK_ROWS,
        evidence.mainshocks,
        *("sheet", "latitude", "longitude", "mw", "mainshock_nm", "largest_aftershock"),
        *("aftershocks", "aftershocks_nm", "early_aftershocks", "early_aftershocks_nm"),
    )
    mainshocks = add_region_column(mainshocks)
    if evidence.census:
        mainshocks = _add_derived_columns(mainshocks, evidence.census.rule)
    # A window that was cut short holds only part of the sum.
    sheets = tabulate_sheets(
        "moment-sheets",
        Joined(" ", [SHEET_ROWS, Message("Sheets whose window was cut short are left out.")]),
        [digest for digest in evidence.sheets if digest.end_reason in ("given", "window", "default")],
        *("mw", "doublet", "aftershocks_nm", "moment_ratio", "bath_difference"),
    )
    return [mainshocks, sheets]


def _add_derived_columns(mainshocks: Table, rule: CensusRule) -> Table:
    threshold = rule.complete_magnitude, rule.magnitude_step
    threshold_nm = compute_moment_nm(rule.complete_magnitude - rule.magnitude_step / 2)
    parameters: dict[str, Any] = {"factor": UNDETECTED_MOMENT_FACTOR, "moment": float(threshold_nm)}
    descriptions = {
        "": Message(
            "aftershocks_nm + {factor:g} × aftershocks × {moment:.4g} N·m, which allows for the events under the "
            "threshold, with b = 1. If aftershocks is 0, this is an upper bound: the total for one event at the "
            "threshold",
            **parameters,
        ),
        "early_": Message(
            "early_aftershocks_nm + {factor:g} × early_aftershocks × {moment:.4g} N·m, which allows for the events "
            "under the threshold, with b = 1. If early_aftershocks is 0, this is an upper bound: the total for one "
            "event at the threshold",
            **parameters,
        ),
    }
    for prefix, description in descriptions.items():
        count_column, sum_column = f"{prefix}aftershocks", f"{prefix}aftershocks_nm"
        mainshocks = mainshocks.add_column(
            f"{prefix}total_nm",
            description,
            estimate_total_moments(mainshocks[count_column], mainshocks[sum_column], *threshold).values,
            NM,
        )
    return mainshocks.add_column(
        "bath_difference",
        Message(
            "magnitude − largest_aftershock. If aftershocks is 0, this is a lower bound: magnitude − "
            "{complete_magnitude:g}",
            complete_magnitude=rule.complete_magnitude,
        ),
        compute_bath_differences(mainshocks["magnitude"], mainshocks["largest_aftershock"], threshold[0]).values,
    )


def build_moment_topic(context: TopicContext, mainshocks: Table, sheets: Table) -> TopicResult:
    sheets = sheets.select_positive("aftershocks_nm")
    single_sheets = sheets.select(~sheets.is_true("doublet")).select_known("bath_difference")
    if context.census_rule and context.census_trends:
        text, statistics, charts = _build_census_parts(mainshocks, context.census_rule, context.census_trends)
    else:
        text, statistics, charts = [TRENDS_WITHHELD_TEXT], [], _build_sheet_charts(sheets, single_sheets)
    has_kurils = mainshocks.is_true("in_kuril_kamchatka").any()
    claims = tuple(claim for claim in _judge_claims(statistics) if has_kurils or claim.id != "moment-ratio")
    statistics += [
        compute_median(Message("Rich sequences: median ΣM₀/M₀"), sheets["moment_ratio"]),
        compute_median(
            Message("Rich sequences: median Båth's difference, without doublets"), single_sheets["bath_difference"]
        ),
    ]
    return TopicResult(assemble_topic("moment", Message("The moment budget"), text, statistics, charts), claims)


def _judge_claims(census_statistics: Sequence[Statistic]) -> tuple[Claim, ...]:
    def find_statistic(label: str) -> Statistic:
        matches = (statistic for statistic in census_statistics if statistic.label == label)
        return next(matches, create_statistic(label, NO_CENSUS_REASON))

    slope_margin = Z_95 * PUBLISHED_SLOPE_ERROR
    return (
        judge_claim(
            "moment-slope",
            find_statistic(SLOPE_LABEL),
            require_between(PUBLISHED_SLOPE - slope_margin, PUBLISHED_SLOPE + slope_margin),
            topic_id="moment",
            statement=Message(
                "The logarithm of the aftershocks’ total moment grows by {published_slope} for each unit of the "
                "mainshock’s Mw. Found in the Kurils and Kamchatka, tested on the whole census.",
                published_slope=PUBLISHED_SLOPE,
            ),
            source=LUTIKOV,
            wording=Message("It grows by {value} for each unit of magnitude, over {n}.", **WORDING_FIELDS),
            basis="mainshock",
        ),
        judge_claim(
            "moment-ratio",
            find_statistic(SMALL_RATIO_LABEL),
            require_between(50, inf),
            topic_id="moment",
            statement=Message(
                "In the Kurils and Kamchatka, most sequences release at most {small_ratio:.0%} of the mainshock’s "
                "moment.",
                small_ratio=SMALL_RATIO,
            ),
            source=LUTIKOV,
            wording=Message(
                "In their first {early_days:g} days, {value} release that little, of {n} there.",
                early_days=EARLY_DAYS,
                **WORDING_FIELDS,
            ),
            basis="mainshock",
        ),
        judge_claim(
            "bath",
            find_statistic(BATH_LABEL),
            require_between(BATH_DIFFERENCE - BATH_MARGIN, BATH_DIFFERENCE + BATH_MARGIN),
            topic_id="moment",
            statement=Message(
                "The largest aftershock is about {bath_difference} units below its mainshock.",
                bath_difference=BATH_DIFFERENCE,
            ),
            source=Message("Båth 1965"),
            wording=Message("The median difference is {value}, over {n}.", **WORDING_FIELDS),
            basis="mainshock",
        ),
    )


def _build_census_parts(
    mainshocks: Table, rule: CensusRule, trends: CensusTrends
) -> tuple[list[str], list[Statistic], list[Chart]]:
    """Return the topic's text, statistics and charts from the census."""
    mw, totals_nm, differences = mainshocks["mw"], mainshocks["total_nm"], mainshocks["bath_difference"]
    is_censored = mainshocks["aftershocks"] == 0
    ratios = totals_nm / mainshocks["mainshock_nm"]
    counted_ratios = mainshocks["aftershocks_nm"] / mainshocks["mainshock_nm"]
    early_ratios = mainshocks["early_aftershocks_nm"] / mainshocks["mainshock_nm"]
    is_regional = mainshocks.is_true("in_kuril_kamchatka")
    sheet_ids = mainshocks.get_values("sheet")
    has_sheet = mainshocks.is_true("sheet") & ~is_censored

    world_trend = Trend(mw, trends.moment)
    regional_trend = Trend(mw[is_regional], trends.moment_regional)
    sheets_trend = Trend.from_values(mw[has_sheet], totals_nm[has_sheet])
    slope = world_trend.to_statistic(SLOPE_LABEL)
    statistics = [
        slope,
        world_trend.to_statistic(Message("Its intercept"), coefficient="intercept"),
        Trend(mw, trends.moment_early).to_statistic(
            Message("The slope over {early_days:g} days, with less background", early_days=EARLY_DAYS)
        ),
        Trend(mw, trends.moment_uncensored).to_statistic(Message("The slope, if barren mainshocks are left out")),
        sheets_trend.to_statistic(Message("The slope, if only those with a sheet are kept")),
        regional_trend.to_statistic(
            Message("The slope, {region}", region=Name(KURIL_KAMCHATKA)),
            Message(
                "{published_slope} ± {published_slope_error} ({source})",
                published_slope=PUBLISHED_SLOPE,
                published_slope_error=PUBLISHED_SLOPE_ERROR,
                source=LUTIKOV,
            ),
        ),
        regional_trend.to_statistic(
            Message("Its intercept"), Message("7.025 ({source})", source=LUTIKOV), coefficient="intercept"
        ),
        # A censored ratio's bound is far below the median and SMALL_RATIO, and so can stand for its value.
        compute_median(Message("Median ΣM₀/M₀"), ratios),
        compute_median(Message("Median ΣM₀/M₀ of the counted events alone, as in census.csv"), counted_ratios),
        compute_percentage(
            Message("Ratios ΣM₀/M₀ of at most {small_ratio}", small_ratio=SMALL_RATIO), ratios <= SMALL_RATIO
        ),
        # The paper stops at a sequence's end, about day 60 at Mw 6.5. A year would add the background of an active arc.
        compute_percentage(
            SMALL_RATIO_LABEL, early_ratios[is_regional] <= SMALL_RATIO, Message("72% ({source})", source=LUTIKOV)
        ),
        compute_statistic(
            BATH_LABEL,
            estimate_quantile,
            differences,
            0.5,
            is_censored,
            published=Message("about {bath_difference} (Båth 1965)", bath_difference=BATH_DIFFERENCE),
        ),
        Trend(mw, trends.bath).to_statistic(
            Message("Slope of Båth's difference against magnitude"), Message("zero (Båth 1965)")
        ),
    ]
    text = [
        _describe_slope(slope),
        describe_census(rule, mainshocks),
        Message(
            "Such barren mainshocks enter as bounds. Each sum includes the background of its year. It also allows for "
            "the events under the threshold, by adding {undetected_moment_factor:g} times the threshold’s moment for "
            "each counted event, as b = 1 implies.",
            undetected_moment_factor=UNDETECTED_MOMENT_FACTOR,
        ),
        *(
            [Message("The share of small ratios in the Kurils and Kamchatka is of the counted events alone.")]
            if is_regional.any()
            else []
        ),
        Message(
            "Keeping only the mainshocks that have a sheet can bend the slope, since a small one has a sheet only if "
            "it was productive."
        ),
    ]
    groups, others = build_census_points(mainshocks, mw, totals_nm, is_censored, Message("Barren: at most this"))
    uncensored_ids = list(compress(sheet_ids, ~is_censored))
    remark = Message(
        "The {count} barren mainshock is not drawn.",
        "The {count} barren mainshocks are not drawn.",
        count=int(is_censored.sum()),
    )
    charts = [
        *build_scatter(
            "moment-sum",
            title=Message("All mainshocks: moment of the aftershocks"),
            caption=Message("Each point is a mainshock’s sum over a year."),
            axis_titles=AXIS_TITLES,
            groups=groups,
            others=others,
            lines=[*world_trend.to_lines(Message("Fit to all mainshocks")), PUBLISHED_LINE],
        ),
        *_build_ratio_histogram(ratios[~is_censored], uncensored_ids, Message("Mainshocks"), remark),
        *_build_bath_histogram(differences[~is_censored], uncensored_ids, Message("Mainshocks"), remark),
    ]
    return text, statistics, charts


def _describe_slope(slope: Statistic) -> str:
    if slope.value is None or slope.lower is None or slope.upper is None:
        return Joined(" ", [Message("The census gives no trend."), slope.note or ""])
    if slope.upper < 1.5:
        return Message(
            "The aftershocks of larger mainshocks release a smaller share of their moment: lg ΣM₀ grows as "
            "{slope:.2f} Mw, where the mainshock’s own grows as 1.5 Mw.",
            slope=slope.value,
        )
    if slope.lower > 1.5:
        return Message(
            "The aftershocks of larger mainshocks release a larger share of their moment: lg ΣM₀ grows as {slope:.2f} "
            "Mw, where the mainshock’s own grows as 1.5 Mw.",
            slope=slope.value,
        )
    return Message(
        "The aftershocks of larger mainshocks release about the same share of their moment: lg ΣM₀ grows as "
        "{slope:.2f} Mw, where the mainshock’s own grows as 1.5 Mw.",
        slope=slope.value,
    )


def _build_sheet_charts(sheets: Table, single_sheets: Table) -> list[Chart]:
    """Return the charts of an atlas without a census. `single_sheets` are the `sheets` that have one mainshock."""
    remark = Message("Rich sequences only.")
    return [
        *build_scatter(
            "moment-sum",
            title=Message("Rich sequences: moment of the aftershocks"),
            caption=Message(
                "Each point is a sheet’s sum over its window. These are rich sequences, so no line is fitted."
            ),
            axis_titles=AXIS_TITLES,
            groups=[build_points(Message("Sheets"), sheets, "mw", "aftershocks_nm")],
            lines=[PUBLISHED_LINE],
        ),
        *_build_ratio_histogram(sheets["moment_ratio"], sheets.get_values("id"), Message("Sheets"), remark),
        *_build_bath_histogram(
            single_sheets["bath_difference"], single_sheets.get_values("id"), Message("Sheets"), remark
        ),
    ]


def _build_ratio_histogram(ratios: np.ndarray, sheet_ids: list[str | None], y_title: str, remark: str) -> list[Chart]:
    return build_histogram(
        "moment-ratio",
        ratios,
        sheet_ids,
        title=Message("Share of the mainshock's moment"),
        caption=Joined(" ", [Message("At 1, the aftershocks equal the mainshock."), remark]),
        axis_titles=("ΣM₀ / M₀", y_title),
        x_log=True,
    )


def _build_bath_histogram(
    differences: np.ndarray, sheet_ids: list[str | None], y_title: str, remark: str
) -> list[Chart]:
    return build_histogram(
        "bath",
        differences,
        sheet_ids,
        title=Message("Båth's difference"),
        caption=Joined(" ", [Message("The mainshock's magnitude less the largest aftershock's."), remark]),
        axis_titles=(Message("Magnitude difference"), y_title),
    )
