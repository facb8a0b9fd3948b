"""Findings on how long sequences last. Our duration and Lutikov's measure different things, and are never pooled."""

from math import inf

from atlas.analysis.moment import REGRESSION_MAGNITUDE_RANGE, predict_duration_days
from atlas.analysis.statistics import Z_95
from atlas.messages import Message, Name
from atlas.sequence.places import KURIL_KAMCHATKA
from atlas.survey.findings.charts import assemble_topic, build_points, build_published_line, build_scatter
from atlas.survey.findings.claims import LUTIKOV, WORDING_FIELDS, Criterion, TopicResult, judge_claim
from atlas.survey.findings.estimates import Trend, compute_median, compute_percentage
from atlas.survey.findings.evidence import SHEET_ROWS, Evidence, TopicContext
from atlas.survey.findings.schema import Claim, Statistic
from atlas.survey.findings.table import Table, add_region_column, tabulate_sheets

# Lutikov and Rodina's slope of lg T against Mw, with its standard error.
PUBLISHED_SLOPE = 0.645
PUBLISHED_SLOPE_ERROR = 0.064
AXIS_TITLES = Message("Mainshock Mw"), Message("Duration T (days)")


def tabulate_durations(evidence: Evidence) -> list[Table]:
    columns = "latitude", "longitude", "mw", "duration_days", "duration_lower", "lutikov_days"
    return [add_region_column(tabulate_sheets("duration", SHEET_ROWS, evidence.sheets, *columns))]


def build_duration_topic(context: TopicContext, sheets: Table) -> TopicResult:
    is_censored = sheets.is_one_of("duration_days", None)
    ended = sheets.select_positive("duration_days")
    censored = sheets.select(is_censored).select_positive("duration_lower")
    with_lutikov = sheets.select_positive("lutikov_days")
    with_both = ended.select_positive("lutikov_days")
    is_regional = with_lutikov.is_true("in_kuril_kamchatka")
    regional = with_lutikov.select(is_regional)
    world_trend = Trend.from_values(with_lutikov["mw"], with_lutikov["lutikov_days"])
    regional_trend = Trend.from_values(regional["mw"], regional["lutikov_days"])
    regional_slope = regional_trend.to_statistic(
        Message("Slope of lg T against Mw by Lutikov’s rule, {region}", region=Name(KURIL_KAMCHATKA)),
        Message(
            "{published_slope} ± {published_slope_error} ({source})",
            published_slope=PUBLISHED_SLOPE,
            published_slope_error=PUBLISHED_SLOPE_ERROR,
            source=LUTIKOV,
        ),
    )
    statistics = [
        compute_percentage(Message("Sequences whose end is seen"), ~is_censored),
        compute_median(Message("Their median duration"), ended["duration_days"], unit="days"),
        compute_median(Message("Median lower bound, where no end is seen"), censored["duration_lower"], unit="days"),
        compute_median(Message("Median duration by Lutikov’s rule"), with_lutikov["lutikov_days"], unit="days"),
        compute_median(
            Message("Median ratio of Lutikov’s duration to ours"),
            with_both["lutikov_days"] / with_both["duration_days"],
        ),
        world_trend.to_statistic(Message("Slope of lg T against Mw by Lutikov’s rule, on all sheets")),
        regional_slope,
        regional_trend.to_statistic(
            Message("Its intercept"), Message("−2.394 ({source})", source=LUTIKOV), coefficient="intercept"
        ),
    ]
    text = [
        Message(
            "Of {count} rich sequence, {ended_count:,} are seen to end: their aftershocks become fewer than the "
            "background events. Another {censored_count:,} have only a lower bound, and are not in the median.",
            "Of {count} rich sequences, {ended_count:,} are seen to end: their aftershocks become fewer than the "
            "background events. Another {censored_count:,} have only a lower bound, and are not in the median.",
            count=len(sheets),
            ended_count=len(ended),
            censored_count=len(censored),
        ),
        Message(
            "Lutikov’s rule waits instead for the monthly moment to settle, and finds an end for {ended_count:,}.",
            ended_count=len(with_lutikov),
        ),
        *world_trend.select_sentence(
            level=Message("By that rule, the duration shows no significant trend with magnitude."),
            rising=Message(
                "By that rule, the duration rises with magnitude, by a factor of {factor} for each unit.",
                factor=world_trend.format_factor(),
            ),
            falling=Message(
                "By that rule, the duration falls with magnitude, by a factor of {factor} for each unit.",
                factor=world_trend.format_factor(),
            ),
        ),
        Message(
            "A small mainshock has a sheet only if its sequence was rich. That flattens any slope, so a slope under "
            "the published one does not refute it."
        ),
    ]
    charts = [
        *build_scatter(
            "duration",
            title=Message("Duration by Lutikov’s rule"),
            caption=Message("Days until the monthly moment is back in its corridor."),
            axis_titles=AXIS_TITLES,
            groups=[
                build_points(
                    Message("Elsewhere") if regional else Message("Sheets"),
                    with_lutikov.select(~is_regional),
                    "mw",
                    "lutikov_days",
                ),
                build_points(Name(KURIL_KAMCHATKA), regional, "mw", "lutikov_days"),
            ],
            lines=[
                *world_trend.to_lines(),
                build_published_line(LUTIKOV, predict_duration_days, REGRESSION_MAGNITUDE_RANGE),
            ],
        ),
        *build_scatter(
            "duration-rate",
            title=Message("Duration by the rate"),
            caption=Message("Days until the aftershocks are fewer than the background events."),
            axis_titles=AXIS_TITLES,
            groups=[
                build_points(Message("The end is seen"), ended, "mw", "duration_days"),
                build_points(
                    Message("No end seen: at least this long"), censored, "mw", "duration_lower", is_bound=True
                ),
            ],
        ),
    ]
    topic = assemble_topic("duration", Message("How long sequences last"), text, statistics, charts)
    return TopicResult(topic, (_judge_slope(regional_slope),) if regional else ())


def _judge_slope(slope: Statistic) -> Claim:
    low_limit = PUBLISHED_SLOPE - Z_95 * PUBLISHED_SLOPE_ERROR
    high_limit = PUBLISHED_SLOPE + Z_95 * PUBLISHED_SLOPE_ERROR
    return judge_claim(
        "duration-slope",
        slope,
        # The choice of sheets flattens the slope, so a flatter one refutes nothing.
        Criterion(confirming=(low_limit, high_limit), possible=(-inf, high_limit)),
        topic_id="duration",
        statement=Message(
            "In the Kurils and Kamchatka, the duration’s logarithm grows by {published_slope} for each unit of Mw.",
            published_slope=PUBLISHED_SLOPE,
        ),
        source=LUTIKOV,
        wording=Message(
            "By the paper’s own rule it changes by {value} for each unit, over {n} there.", **WORDING_FIELDS
        ),
    )
