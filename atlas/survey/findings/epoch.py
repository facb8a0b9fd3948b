"""Findings on the Omori epoch: how common it is, how long it lasts, and whether null models show it as often."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import inf

import numpy as np

from atlas.analysis.epoch_nulls import NULL_RUN_COUNT, bootstrap_over_earthquakes, estimate_length_quantile
from atlas.analysis.epoch_retest import compute_epoch_percentage, compute_median_epoch_days
from atlas.messages import Joined, Message, Number
from atlas.survey.findings.charts import assemble_topic, build_bars, build_points, build_scatter
from atlas.survey.findings.claims import (
    GUGLIELMI,
    WORDING_FIELDS,
    TopicResult,
    judge_claim,
    require_between,
    require_positive,
)
from atlas.survey.findings.estimates import Trend, compute_median, compute_percentage, compute_statistic
from atlas.survey.findings.evidence import SHEET_ROWS, Evidence, TopicContext
from atlas.survey.findings.schema import Cell, Chart, Claim, Statistic, TopicTable
from atlas.survey.findings.table import Table, tabulate_sheets
from atlas.units import DAYS

# σ(t) needs about this many events to say anything of an epoch.
DENSE_EVENTS = 500
# The paper finds an epoch "in many cases", and sometimes none. We read that as at least this percentage.
MANY_PERCENT = 25.0
# The paper's quartiles of the epoch's length in days, by level.
PAPER_QUARTILE_DAYS = {0.25: 20, 0.5: 30, 0.75: 45}
QUARTILE_LABELS = {
    0.25: Message("Lower quartile of the length"),
    0.5: Message("Median of the length"),
    0.75: Message("Upper quartile of the length"),
}
SHAPE_NAMES = {
    "level": Message("Level throughout"),
    "break": Message("Level up to a break"),
    "drift": Message("Steady drift"),
    "irregular": Message("Irregular"),
    "unresolved": Message("Cannot tell", context="shape of σ(t)"),
}
# An excess over the null models of under this many percentage points would be no evidence of a principle.
NEGLIGIBLE_EXCESS_POINTS = 10.0
# The columns that `fit_length_trend` and `compute_length_quartiles` read, and the status.
EPOCH_COLUMNS = (
    "magnitude",
    "epoch_status",
    "epoch_days",
    "epoch_open",
    "epoch_start_days",
    "epoch_end_days",
    "epoch_end_lower",
    "epoch_end_upper",
)


def tabulate_epochs(evidence: Evidence) -> list[Table]:
    columns = "sigma_event_count", "sigma_shape", "sigma_drift", *EPOCH_COLUMNS
    simulated = evidence.select_best(lambda digest: digest.null_epochs is not None)
    null_epochs = [digest.null_epochs for digest in simulated if digest.null_epochs]
    simulations = tabulate_sheets(
        "epoch-simulations",
        Message("A row is the best sheet of an earthquake that was simulated."),
        simulated,
        "epoch_days",
    )
    simulations = simulations.add_columns(
        "power_law_days_",
        Message("The length of the epoch in one simulation of a pure power law; 0 if it has none"),
        [epochs.power_law_days for epochs in null_epochs],
        DAYS,
    ).add_columns(
        "etas_days_",
        Message("The length of the epoch in one simulation of the ETAS fit; 0 if it has none"),
        [epochs.etas_days for epochs in null_epochs],
        DAYS,
    )
    return [tabulate_sheets("epoch", SHEET_ROWS, evidence.sheets, *columns), simulations]


def build_epoch_topic(context: TopicContext, sheets: Table, simulations: Table) -> TopicResult:
    sheets = sheets.select_known("epoch_status")
    with_epoch = sheets.select_known("epoch_days")
    # Fewer events seldom give a verdict, so a share that counted them would be too low.
    dense = sheets.select(sheets["sigma_event_count"] >= DENSE_EVENTS)
    is_resolved = dense.is_one_of("epoch_status", "resolved")
    is_refuted = dense.is_one_of("epoch_status", "none")
    resolved_share = compute_percentage(
        Message(
            "With an epoch, of the earthquakes whose σ(t) rests on {dense_events} events or more",
            dense_events=DENSE_EVENTS,
        ),
        is_resolved,
        Message("many ({source})", source=GUGLIELMI),
    )
    null_models = _NullModelComparison(simulations)
    trend = fit_length_trend(with_epoch)
    frequency_claim = judge_claim(
        "epoch",
        # An unresolved sheet may have an epoch, so it must not count against the claim.
        replace(resolved_share, upper=compute_percentage("", ~is_refuted).upper),
        require_between(MANY_PERCENT, inf),
        topic_id="epoch",
        statement=Message("Many sequences have an Omori epoch, in which σ is constant."),
        source=GUGLIELMI,
        wording=Message(
            "Of {n} with {dense_events} events or more, {value} have one. The upper bound includes those that cannot "
            "tell.",
            dense_events=DENSE_EVENTS,
            **WORDING_FIELDS,
        ),
    )
    principle_claim = judge_claim(
        "epoch-principle",
        null_models.compute_excess(),
        require_positive(NEGLIGIBLE_EXCESS_POINTS),
        topic_id="epoch",
        statement=Message("Epochs are so common that they point to a principle of hyperbolic decay."),
        source=GUGLIELMI,
        wording=Message(
            "We simulate {n} from sources that never change. The real percentage with an epoch differs from the "
            "simulated one by {value}.",
            **WORDING_FIELDS,
        ),
    )
    is_open_ended = with_epoch.is_true("epoch_open")
    drifts = dense.select(dense.is_one_of("sigma_shape", "drift"))["sigma_drift"]
    statistics = [
        resolved_share,
        compute_percentage(Message("With none, though the events could have shown one"), is_refuted),
        principle_claim.result,
        compute_median(Message("Median factor of a steady drift, for each tenfold increase in time"), drifts),
        compute_percentage(Message("Epochs that are open-ended"), is_open_ended),
        *compute_length_quartiles(with_epoch, QUARTILE_LABELS),
        trend.to_statistic(
            Message("Slope of lg length against magnitude"), Message("above zero ({source})", source=GUGLIELMI)
        ),
    ]
    text = [
        Message(
            "Of {count} earthquake with {dense_events} events or more, {resolved_count} have an Omori epoch and "
            "{refuted_count} have none. In {drift_count} of those, σ drifts steadily, and in {rising_count} of them "
            "upward.",
            "Of {count} earthquakes with {dense_events} events or more, {resolved_count} have an Omori epoch and "
            "{refuted_count} have none. In {drift_count} of those, σ drifts steadily, and in {rising_count} of them "
            "upward.",
            count=len(dense),
            dense_events=DENSE_EVENTS,
            resolved_count=int(is_resolved.sum()),
            refuted_count=int(is_refuted.sum()),
            drift_count=len(drifts),
            rising_count=int((drifts > 1).sum()),
        ),
        *null_models.describe(principle_claim),
        Message("An epoch means only that the events cannot tell the local p from 1. More events may reveal a drift."),
        *trend.select_sentence(
            level=Message("Among those that have one, its length shows no significant trend with magnitude."),
            rising=Message(
                "Among those that have one, its length rises with magnitude, by a factor of {factor} for each unit.",
                factor=trend.format_factor(),
            ),
            falling=Message(
                "Among those that have one, its length falls with magnitude, by a factor of {factor} for each unit.",
                factor=trend.format_factor(),
            ),
        ),
    ]
    charts = [
        *null_models.build_charts(),
        *build_scatter(
            "epoch-length",
            title=Message("Length of the Omori epoch"),
            caption=Message(
                "Each point is an earthquake. A hollow one is level until its data end, so its length is a bound."
            ),
            axis_titles=(Message("Mainshock magnitude"), Message("Length of the epoch (days)")),
            groups=[
                build_points(Message("Epoch ended"), with_epoch.select(~is_open_ended), "magnitude", "epoch_days"),
                build_points(
                    Message("Open-ended"), with_epoch.select(is_open_ended), "magnitude", "epoch_days", is_bound=True
                ),
            ],
            lines=trend.to_lines(),
        ),
    ]
    tables = [null_models.build_table(), _tabulate_shapes(sheets)]
    topic = assemble_topic("epoch", Message("The Omori epoch"), text, statistics, charts, tables)
    return TopicResult(topic, (frequency_claim, principle_claim))


def fit_length_trend(with_epoch: Table) -> Trend:
    return Trend.from_values(with_epoch["magnitude"], with_epoch["epoch_days"], with_epoch.is_true("epoch_open"))


def compute_length_quartiles(with_epoch: Table, labels: Mapping[float, str]) -> list[Statistic]:
    """Return the median, lower and upper quartile of the epochs' length, with the `labels` of their levels.

    A restart ends an epoch, as it would for the eye, and the end of the data only bounds it.
    """
    end_days = with_epoch["epoch_end_days"]
    # A missing lower bound becomes 0, and a missing upper bound becomes the value.
    ends = np.column_stack(
        [np.fmax(with_epoch["epoch_end_lower"], 0), end_days, np.fmax(with_epoch["epoch_end_upper"], end_days)]
    )
    return [
        compute_statistic(
            labels[level],
            estimate_length_quantile,
            with_epoch["epoch_start_days"],
            ends,
            with_epoch.is_true("epoch_open"),
            level,
            unit="days",
            published=Message(
                "{days} days in California ({source})", days=PAPER_QUARTILE_DAYS[level], source=GUGLIELMI
            ),
        )
        for level in (0.5, 0.25, 0.75)
    ]


# The columns of `_NullModelComparison`'s table of lengths that belong to each source.
_SOURCE_COLUMNS = {
    Message("Real", context="not simulated"): slice(1),
    Message("Its power law"): slice(1, 1 + NULL_RUN_COUNT),
    Message("Its ETAS fit"): slice(1 + NULL_RUN_COUNT, None),
}


class _NullModelComparison:
    """The lengths of real and simulated epochs in days: a row for each earthquake, with 0 where there is no epoch."""

    def __init__(self, simulations: Table) -> None:
        lengths = np.column_stack([simulations[name] for name in simulations.columns if name != "id"])
        self._lengths = np.nan_to_num(lengths).reshape(-1, 1 + 2 * NULL_RUN_COUNT)
        self._shares = self._measure_sources(compute_epoch_percentage, "%")
        self._medians = self._measure_sources(compute_median_epoch_days, "days")

    def _measure_sources(self, measure: Callable[[np.ndarray], float], unit: str) -> list[Statistic]:
        return [
            compute_statistic(name, bootstrap_over_earthquakes, self._lengths[:, columns], measure, unit=unit)
            for name, columns in _SOURCE_COLUMNS.items()
        ]

    def compute_excess(self) -> Statistic:
        def subtract_shares(lengths: np.ndarray) -> float:
            real, *simulated = (compute_epoch_percentage(lengths[:, columns]) for columns in _SOURCE_COLUMNS.values())
            return real - max(simulated)

        label = Message("Share with an epoch, less the higher of the two simulated shares")
        return compute_statistic(label, bootstrap_over_earthquakes, self._lengths, subtract_shares, unit="points")

    def describe(self, claim: Claim) -> list[str]:
        if claim.result.value is None:
            return []
        real, power_law, etas = (share.value for share in self._shares)
        conclusions = {
            "holds": Message("So real sequences keep to the hyperbola more often than those models explain."),
            "does not hold": Message("So epochs are no more common than in a source that never changes."),
            "cannot tell": Message("These earthquakes cannot tell whether epochs are more common than that."),
        }
        return [
            Joined(
                " ",
                [
                    Message(
                        "Simulated with each earthquake’s own counts, a pure power law has an epoch in "
                        "{power_law:.0f}% of runs and its ETAS fit in {etas:.0f}%, against {real:.0f}% of the real "
                        "ones.",
                        power_law=power_law,
                        etas=etas,
                        real=real,
                    ),
                    conclusions[claim.verdict],
                ],
            )
        ]

    def build_table(self) -> TopicTable:
        return TopicTable(
            title=Message(
                "Real epochs and those of two null models, for {count} earthquake",
                "Real epochs and those of two null models, for {count} earthquakes",
                count=len(self._lengths),
            ),
            columns=[Message("Sequence"), Message("With an epoch (%)"), Message("Median length seen (days)")],
            rows=[
                [share.label, share.interval, median.interval]
                for share, median in zip(self._shares, self._medians, strict=True)
                if share.value is not None
            ],
        )

    def build_charts(self) -> list[Chart]:
        return build_bars(
            "epoch-nulls",
            [share for share in self._shares if share.value is not None],
            title=Message("How often there is an epoch"),
            caption=Message(
                "With 95% intervals. Each earthquake with one mainshock is simulated {null_run_count} times from each "
                "model.",
                null_run_count=NULL_RUN_COUNT,
            ),
            axis_title=Message("With an epoch (%)"),
        )


def _tabulate_shapes(sheets: Table) -> TopicTable:
    """Count the sheets of each shape of σ(t) by their number of events, which decides how much a sheet can show."""
    count_ranges = {
        Message("Under {dense_events}", dense_events=DENSE_EVENTS): (0, DENSE_EVENTS),
        Message("{lower} to {upper}", lower=DENSE_EVENTS, upper=Number(4 * DENSE_EVENTS - 1)): (
            DENSE_EVENTS,
            4 * DENSE_EVENTS,
        ),
        Message("{lower} or more", lower=Number(4 * DENSE_EVENTS)): (4 * DENSE_EVENTS, inf),
    }
    event_counts = sheets["sigma_event_count"]
    rows: list[list[Cell]] = []
    for name, (start, stop) in count_ranges.items():
        if group := sheets.select((event_counts >= start) & (event_counts < stop)):
            rows.append([name, *(int(group.is_one_of("sigma_shape", shape).sum()) for shape in SHAPE_NAMES)])
    return TopicTable(
        title=Message("The shape of σ(t), by its events"), columns=[Message("Events"), *SHAPE_NAMES.values()], rows=rows
    )
