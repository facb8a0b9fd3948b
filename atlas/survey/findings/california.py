"""The retest of Guglielmi et al. (2019) on the sheets from the paper's own Californian catalogues and years."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf

import numpy as np

from atlas.analysis.statistics import Interval
from atlas.errors import Reason
from atlas.messages import Joined, Message
from atlas.survey.digest import is_in_paper_catalogs
from atlas.survey.findings.charts import assemble_topic, build_equality_line, build_scatter, select_points
from atlas.survey.findings.claims import (
    GUGLIELMI,
    WORDING_FIELDS,
    TopicResult,
    judge_claim,
    require_between,
    require_positive,
)
from atlas.survey.findings.epoch import (
    EPOCH_COLUMNS,
    PAPER_QUARTILE_DAYS,
    compute_length_quartiles,
    fit_length_trend,
)
from atlas.survey.findings.estimates import (
    Trend,
    compute_median,
    compute_percentage,
    create_statistic,
    try_estimate_quantile,
)
from atlas.survey.findings.evidence import Evidence, TopicContext
from atlas.survey.findings.schema import Cell, Chart, ChartLine, Claim, SheetPoints, Statistic, TopicTable
from atlas.survey.findings.table import Table, tabulate_sheets
from atlas.text_formatting import join_with_and
from atlas.units import DAYS

TITLE = Message("The paper’s California, retested")
# A change in the source that ends the epoch should end it in less than this share of the time that chance takes.
MAX_LENGTH_RATIO = 0.5
LENGTH_LABEL = Message("Median length of the epoch, by our rule")
QUARTILE_LABELS = {
    0.25: Message("Lower quartile length of the epoch, by our rule"),
    0.5: LENGTH_LABEL,
    0.75: Message("Upper quartile length of the epoch, by our rule"),
}
QUARTILE_HEADINGS = {
    0.25: Message("Lower quartile (days)"),
    0.5: Message("Median (days)"),
    0.75: Message("Upper quartile (days)"),
}
SLOPE_LABEL = Message("Slope of lg length against magnitude, on the classic estimate at either smoothing")
RATIO_LABEL = Message("Median classic epoch at either smoothing, over that of an unchanging source")


def tabulate_californian_sheets(evidence: Evidence) -> list[Table]:
    digests = evidence.select_paper_catalogs()
    description = Message("A row is the best sheet of an earthquake in the paper’s catalogues and years.")
    pairs = [(digest, epoch) for digest in digests for epoch in digest.classic_epochs]
    epochs = [epoch for _, epoch in pairs]
    classic = (
        tabulate_sheets(
            "california-classic",
            Message("A row is the classic estimate of σ(t) of one of those sheets, at one smoothing."),
            [digest for digest, _ in pairs],
            "magnitude",
        )
        .add_column(
            "smooth_days", Message("The width of the moving average"), [epoch.smooth_days for epoch in epochs], DAYS
        )
        .add_column(
            "days", Message("The time until σ first doubles or reaches zero"), [epoch.days for epoch in epochs], DAYS
        )
        .add_column(
            "open", Message("Whether that time is only a lower bound"), [epoch.is_open_ended for epoch in epochs]
        )
        .add_columns(
            "constant_days_",
            Message("The same time in one simulation with a constant σ"),
            [epoch.constant_days for epoch in epochs],
            DAYS,
        )
        .add_columns(
            "clustered_days_",
            Message(
                "The same time in one simulation of an unchanging source with a background and secondary sequences"
            ),
            [epoch.clustered_days for epoch in epochs],
            DAYS,
        )
    )
    return [tabulate_sheets("california", description, digests, *EPOCH_COLUMNS), classic]


def build_california_topic(context: TopicContext, sheets: Table, classic: Table) -> TopicResult | None:
    waiting_text = _describe_waiting_sheets(context)
    if not sheets:
        return _build_topic_without_sheets(waiting_text) if waiting_text else None

    with_epoch = sheets.select_known("epoch_days")
    smoothings = [
        _ClassicEpochs(classic.select(classic["smooth_days"] == smooth_days))
        for smooth_days in dict.fromkeys(classic.get_values("smooth_days"))
    ]
    if smoothings:
        published = Message("above zero ({source})", source=GUGLIELMI)
        slope = _span_intervals([smoothing.trend.to_statistic(SLOPE_LABEL, published) for smoothing in smoothings])
        ratio = _span_intervals([compute_median(RATIO_LABEL, smoothing.length_ratios) for smoothing in smoothings])
    else:
        reason = Reason.create("retest_too_few_events", "No sheet has enough events.")
        slope, ratio = create_statistic(SLOPE_LABEL, reason), create_statistic(RATIO_LABEL, reason)
    quartiles = compute_length_quartiles(with_epoch, QUARTILE_LABELS)
    trend = fit_length_trend(with_epoch)
    is_refuted = sheets.is_one_of("epoch_status", "none")
    statistics = [
        compute_percentage(
            Message("With an epoch by our rule"),
            sheets.is_one_of("epoch_status", "resolved"),
            Message("many ({source})", source=GUGLIELMI),
        ),
        compute_percentage(Message("With none, though the events could have shown one"), is_refuted),
        *quartiles,
        trend.to_statistic(Message("Slope of lg length against magnitude, by our rule")),
        slope,
        ratio,
    ]
    claims = _judge_claims(quartiles[0], slope, ratio)
    text = [
        Message(
            "Our rule finds an Omori epoch in {epoch_count} of {count} Californian sequence of the paper’s years, and "
            "rules one out in {refuted_count}. The rest cannot settle it.",
            "Our rule finds an Omori epoch in {epoch_count} of {count} Californian sequences of the paper’s years, "
            "and rules one out in {refuted_count}. The rest cannot settle it.",
            epoch_count=len(with_epoch),
            count=len(sheets),
            refuted_count=int(is_refuted.sum()),
        ),
        *(
            Joined(
                " ",
                [
                    sentence,
                    Message("But a larger mainshock also has more events, and an epoch needs events to be shown."),
                ],
            )
            for sentence in trend.select_sentence(
                level=Message("By that rule, the epoch’s length shows no significant trend with magnitude."),
                rising=Message(
                    "By that rule, the epoch’s length rises with magnitude, by a factor of {factor} for each unit.",
                    factor=trend.format_factor(),
                ),
                falling=Message(
                    "By that rule, the epoch’s length falls with magnitude, by a factor of {factor} for each unit.",
                    factor=trend.format_factor(),
                ),
            )
        ),
        *_describe_classic_epochs(smoothings, bifurcation_claim=claims[-1]),
        *waiting_text,
    ]
    charts = smoothings[0].build_charts() if smoothings else []
    tables = [smoothing.build_table() for smoothing in smoothings]
    return TopicResult(assemble_topic("california", TITLE, text, statistics, charts, tables), claims)


def _describe_waiting_sheets(context: TopicContext) -> list[str]:
    count = sum(is_in_paper_catalogs(sheet.service, sheet.time) for sheet in context.waiting)
    if not count:
        return []
    return [
        Message(
            "{count} sheet of those catalogues and years waits for data. Run “make data” or “atlas fetch”, and build "
            "again.",
            "{count} sheets of those catalogues and years wait for data. Run “make data” or “atlas fetch”, and build "
            "again.",
            count=count,
        )
    ]


def _build_topic_without_sheets(waiting_text: list[str]) -> TopicResult:
    text = [Message("This site does not have the Californian events on which the paper worked."), *waiting_text]
    reason = Reason.create("retest_no_sheets", "Needs the Californian sheets.")
    claims = _judge_claims(*(create_statistic(label, reason) for label in (LENGTH_LABEL, SLOPE_LABEL, RATIO_LABEL)))
    return TopicResult(assemble_topic("california", TITLE, text), claims)


def _span_intervals(statistics: Sequence[Statistic]) -> Statistic:
    """Return the first statistic with an interval that spans them all, so that no verdict depends on the smoothing."""
    lowers = [statistic.lower for statistic in statistics if statistic.lower is not None]
    uppers = [statistic.upper for statistic in statistics if statistic.upper is not None]
    return replace(
        statistics[0],
        lower=min(lowers) if len(lowers) == len(statistics) else None,
        upper=max(uppers) if len(uppers) == len(statistics) else None,
    )


def _judge_claims(length: Statistic, slope: Statistic, ratio: Statistic) -> tuple[Claim, ...]:
    basis = "Californian sequence"
    return (
        judge_claim(
            "epoch-length",
            length,
            require_between(PAPER_QUARTILE_DAYS[0.25], PAPER_QUARTILE_DAYS[0.75]),
            topic_id="california",
            statement=Message("The epoch lasts about 30 days."),
            source=GUGLIELMI,
            wording=Message("Its median length is {value}, over {n}.", **WORDING_FIELDS),
            basis=basis,
        ),
        judge_claim(
            "epoch-growth",
            slope,
            require_positive(),
            topic_id="california",
            statement=Message("The epoch is longer after a larger mainshock."),
            source=GUGLIELMI,
            wording=Message(
                "On the paper’s own estimate of σ, the logarithm of its length changes by {value} for each unit of "
                "magnitude, over {n}.",
                **WORDING_FIELDS,
            ),
            basis=basis,
        ),
        judge_claim(
            "bifurcation",
            ratio,
            require_between(-inf, MAX_LENGTH_RATIO),
            topic_id="california",
            statement=Message("The swings of σ that end the epoch show a bifurcation of the source."),
            source=Message("Guglielmi and Zotov 2023"),
            wording=Message(
                "A real epoch lasts {value} times as long as that of a source that never changes, over {n}.",
                **WORDING_FIELDS,
            ),
            basis=basis,
        ),
    )


def _describe_classic_epochs(smoothings: Sequence[_ClassicEpochs], bifurcation_claim: Claim) -> list[str]:
    if not smoothings:
        return []
    medians = join_with_and(
        [
            Message(
                "{median_days:.0f} days with {smooth_days}-day averages",
                median_days=smoothing.compute_median_days(),
                smooth_days=smoothing.smooth_days,
            )
            for smoothing in smoothings
        ]
    )
    first = smoothings[0]
    # The median over sheets, in the median simulation.
    constant_days = np.median(np.median(first.constant_days, axis=0))
    clustered_days = np.median(np.median(first.clustered_days, axis=0))
    conclusions = {
        "holds": Message("The real epochs end far sooner than that, so counting noise does not explain their ends."),
        "does not hold": Message(
            "So an “epoch” with an end appears without any change in the source, and the end that the classic "
            "estimate shows is no evidence of one."
        ),
        "cannot tell": Message("These sheets cannot tell whether the real ones end much sooner."),
    }
    return [
        Message(
            "The paper picks its epoch by eye on the classic estimate, at every magnitude, and does not give its "
            "smoothing. Ending the epoch where that σ first doubles or reaches zero, the median is {medians}.",
            medians=medians,
        ),
        Joined(
            " ",
            [
                Message(
                    "With {smooth_days}-day averages the same reading gives {constant_days:.0f} days on simulations "
                    "in which σ is constant for ever, since the noise of 1/count grows as the rate falls; and "
                    "{clustered_days:.0f} days on an unchanging source with a background and secondary sequences.",
                    smooth_days=first.smooth_days,
                    constant_days=constant_days,
                    clustered_days=clustered_days,
                ),
                conclusions[bifurcation_claim.verdict],
            ],
        ),
    ]


class _ClassicEpochs:
    """The classic epochs of `sheets` at one smoothing. A null model's have a row a sheet and a column a simulation."""

    def __init__(self, sheets: Table) -> None:
        self._sheets = sheets
        self._real_days = sheets["days"]
        self._is_open_ended = sheets.is_true("open")
        self.smooth_days = int(sheets["smooth_days"][0])
        self.constant_days = sheets.stack_columns("constant_days_")
        self.clustered_days = sheets.stack_columns("clustered_days_")
        self.length_ratios = self._real_days / np.median(self.clustered_days, axis=1)
        self.trend = Trend.from_values(sheets["magnitude"], self._real_days, self._is_open_ended)

    def compute_median_days(self) -> float:
        """Return the Kaplan–Meier median of the real lengths, or the plain median if there is none."""
        median = try_estimate_quantile(self._real_days, 0.5, self._is_open_ended)
        return median.value if median else float(np.median(self._real_days))

    def _measure_null_models(self, measure: Callable[[np.ndarray], np.ndarray]) -> list[Cell]:
        """Return, for each null model, the median and the range of `measure`, which gives a value a simulation."""
        cells: list[Cell] = []
        for lengths_days in (self.constant_days, self.clustered_days):
            value, lower, upper = np.quantile(measure(lengths_days), [0.5, 0, 1]).tolist()
            cells.append(Interval(value=value, lower=lower, upper=upper))
        return cells

    def _build_quartile_row(self, level: float) -> list[Cell]:
        return [
            QUARTILE_HEADINGS[level],
            PAPER_QUARTILE_DAYS[level],
            try_estimate_quantile(self._real_days, level, self._is_open_ended),
            *self._measure_null_models(lambda days: np.quantile(days, level, axis=0)),
        ]

    def build_table(self) -> TopicTable:
        rows = [self._build_quartile_row(level) for level in QUARTILE_HEADINGS]
        if line := self.trend.fit.line:
            slopes = self._measure_null_models(lambda days: np.polyfit(self.trend.magnitudes, np.log10(days), 1)[0])
            rows.append([Message("Slope of lg length"), Message("above 0"), line.slope, *slopes])
        sheet_count, simulation_count = self.constant_days.shape
        return TopicTable(
            title=Message(
                "The epoch on the classic estimate with {smooth_days}-day averages: {count} sequence, and the range "
                "of {simulation_count} simulations of them",
                "The epoch on the classic estimate with {smooth_days}-day averages: {count} sequences, and the range "
                "of {simulation_count} simulations of them",
                smooth_days=self.smooth_days,
                count=sheet_count,
                simulation_count=simulation_count,
            ),
            columns=[
                Message("Length", context="of an epoch"),
                Message("Paper", context="publication"),
                Message("Real", context="not simulated"),
                Message("Constant σ"),
                Message("Unchanging, clustered"),
            ],
            rows=rows,
        )

    def _build_groups(self, x: np.ndarray) -> list[SheetPoints]:
        sheets, y = self._sheets, self._real_days
        return [
            select_points(Message("Epoch ended"), sheets, x, y, ~self._is_open_ended),
            select_points(Message("Open-ended: at least this long"), sheets, x, y, self._is_open_ended, is_bound=True),
        ]

    def build_charts(self) -> list[Chart]:
        simulated_days = np.median(self.clustered_days, axis=1)
        magnitudes = self.trend.magnitudes
        paper_line = ChartLine(
            name=Message("The paper’s median"),
            x=np.array([magnitudes.min(), magnitudes.max()]),
            y=np.full(2, PAPER_QUARTILE_DAYS[0.5]),
            published=True,
        )
        y_title = Message("Real epoch (days)")
        caption = Message("On the classic estimate, with {smooth_days}-day averages.", smooth_days=self.smooth_days)
        return [
            *build_scatter(
                "classic-rival",
                title=Message("Real epochs against those of an unchanging source"),
                caption=Joined(
                    " ",
                    [caption, Message("Ends that only a change in the source explains would lie far below the line.")],
                ),
                axis_titles=(Message("Simulated epoch, median (days)"), y_title),
                groups=self._build_groups(simulated_days),
                lines=[build_equality_line(simulated_days)],
                x_log=True,
            ),
            *build_scatter(
                "classic-magnitude",
                title=Message("Real epochs against magnitude"),
                caption=caption,
                axis_titles=(Message("Mainshock magnitude"), y_title),
                groups=self._build_groups(magnitudes),
                lines=[*self.trend.to_lines(), paper_line],
            ),
        ]
