"""Findings on how much the numbers depend on the catalogue and on our choices."""

import numpy as np

from atlas.analysis.statistics import Z_95, estimate_quantile
from atlas.messages import Joined, Message
from atlas.results.headline import HEADLINE_LABELS
from atlas.results.sensitivity import CHOICES, MIN_SENSITIVITY_EVENTS
from atlas.survey.findings.charts import assemble_topic, build_bars, build_equality_line, build_scatter, select_points
from atlas.survey.findings.claims import TopicResult
from atlas.survey.findings.estimates import compute_median, compute_percentage, compute_statistic
from atlas.survey.findings.evidence import SHEET_ROWS, Evidence, TopicContext
from atlas.survey.findings.schema import Cell, TopicTable
from atlas.survey.findings.table import Table, tabulate_sheets
from atlas.text_formatting import join_with_and

# The headline numbers that are not named by a symbol.
QUANTITY_LABELS = {
    "epoch_end_days": Message("Epoch’s end"),
    "duration_days": Message("Duration"),
    "moment_ratio": Message("Moment ratio"),
    "zone_length_km": Message("Zone’s length"),
}
CHOICE_LABELS = {
    "threshold": Message("Threshold", context="varied choice"),
    "start": Message("Start", context="varied choice"),
    "window": Message("Window", context="varied choice"),
    "tighter zone": Message("Tighter zone"),
    "wider zone": Message("Wider zone"),
}


def tabulate_catalogue_pairs(evidence: Evidence) -> list[Table]:
    groups = [
        group for group in evidence.group_by_earthquake(lambda digest: bool(digest.summary.p_error)) if len(group) > 1
    ]
    description = Message("A row is an earthquake that has a p from several catalogues, with its two best sheets.")
    pairs = tabulate_sheets("catalogues", description, [group[0] for group in groups], "p", "p_error")
    descriptions = {
        "id": Message("The id of the second sheet"),
        "p": Message("The p of the second sheet"),
        "p_error": Message("The p_error of the second sheet"),
    }
    for name, column_description in descriptions.items():
        values = [getattr(group[1].summary, name) for group in groups]
        pairs = pairs.add_column(f"other_{name}", column_description, values)
    return [pairs]


def build_catalogues_topic(context: TopicContext, pairs: Table) -> TopicResult | None:
    """Compare p between the two best sheets of each earthquake that has several."""
    if not pairs:
        return None
    differences = pairs["p"] - pairs["other_p"]
    is_inconsistent = np.abs(differences) > Z_95 * np.hypot(pairs["p_error"], pairs["other_p_error"])
    statistics = [
        compute_median(Message("Median of p, the richer sheet’s less the other’s"), differences),
        compute_statistic(Message("Its lower quartile"), estimate_quantile, differences, 0.25),
        compute_statistic(Message("Its upper quartile"), estimate_quantile, differences, 0.75),
        compute_percentage(Message("Pairs that differ by more than their intervals allow"), is_inconsistent),
    ]
    text = [
        Message(
            "Where two catalogues give one earthquake a p ({count} pair), they differ by {difference:.2f} or less in "
            "half the cases.",
            "Where two catalogues give one earthquake a p ({count} pairs), they differ by {difference:.2f} or less in "
            "half the cases.",
            count=len(pairs),
            difference=np.median(np.abs(differences)),
        ),
        Joined(
            " ",
            [
                Message(
                    "The difference is more than the intervals allow in {inconsistent_count} of them.",
                    inconsistent_count=is_inconsistent.sum(),
                )
                if is_inconsistent.any()
                else Message("The difference is more than the intervals allow in none of them."),
                Message(
                    "Chance would put fewer than one pair in twenty that far apart, since the catalogues share their "
                    "larger events."
                ),
            ],
        ),
    ]
    charts = build_scatter(
        "p-catalogues",
        title=Message("p from two catalogues"),
        caption=Message("Each point is one earthquake."),
        axis_titles=(Message("p of the thinner sheet"), Message("p of the richer sheet")),
        groups=[
            select_points(Message("Within their intervals"), pairs, pairs["other_p"], pairs["p"], ~is_inconsistent),
            select_points(Message("Further apart"), pairs, pairs["other_p"], pairs["p"], is_inconsistent),
        ],
        lines=[build_equality_line(np.concatenate([pairs["p"], pairs["other_p"]]))],
        y_log=False,
    )
    return TopicResult(assemble_topic("catalogues", Message("Do catalogues agree?"), text, statistics, charts))


def tabulate_sensitivity(evidence: Evidence) -> list[Table]:
    digests = [digest for digest in evidence.sheets if digest.summary.checked]
    description = Joined(" ", [SHEET_ROWS, Message("Sheets with too few events for the variants are left out.")])
    return [tabulate_sheets("sensitivity", description, digests, "checked", "moved")]


def build_sensitivity_topic(context: TopicContext, sheets: Table) -> TopicResult | None:
    if not sheets:
        return None
    statistics = []
    rows: list[list[Cell]] = []
    share_phrases = []
    for name, labels in HEADLINE_LABELS.items():
        is_moved = _find_moves(sheets, name)
        label = QUANTITY_LABELS.get(name, labels.in_sentence)
        stable_share = compute_percentage(label, ~is_moved.any(axis=1))
        statistics.append(stable_share)
        rows.append([label, len(is_moved), *is_moved.sum(axis=0).tolist()])
        if stable_share.value is not None:
            share_phrases.append(
                Message("{percent:.0f}% for {quantity}", percent=stable_share.value, quantity=labels.in_sentence)
            )
    text = []
    if share_phrases:
        text.append(
            Message(
                "The share of rich sheets on which a number survives every other choice is {shares}.",
                shares=join_with_and(share_phrases),
            )
        )
    text.append(
        Message(
            "{count} sequence with {min_sensitivity_events} fitted events or more was analysed again at a higher "
            "threshold, a later start, a shorter window, and a tighter and a wider zone. A number survives if none of "
            "these moves it by more than its interval.",
            "{count} sequences with {min_sensitivity_events} fitted events or more were analysed again at a higher "
            "threshold, a later start, a shorter window, and a tighter and a wider zone. A number survives if none of "
            "these moves it by more than its interval.",
            count=len(sheets),
            min_sensitivity_events=MIN_SENSITIVITY_EVENTS,
        )
    )
    charts = build_bars(
        "survival",
        statistics,
        title=Message("Numbers that survive every variant"),
        caption=Message("The share of rich sheets on which no variant moves the number by more than its interval."),
        axis_title=Message("Share of sheets (%)"),
    )
    table = TopicTable(
        title=Message("Sheets on which each choice moves each number"),
        columns=[
            Message("Number", context="quantity"),
            Message("Sheets"),
            *(CHOICE_LABELS[choice] for choice in CHOICES),
        ],
        rows=rows,
    )
    return TopicResult(
        assemble_topic("sensitivity", Message("How much depends on our choices?"), text, statistics, charts, [table])
    )


def _find_moves(sheets: Table, name: str) -> np.ndarray:
    """Return whether each of CHOICES (columns) moved the headline number `name` on each sheet that has it (rows)."""
    moves = [
        [f"{name}: {choice}" in (sheet.moved or "").split(", ") for choice in CHOICES]
        for sheet in sheets.list_records()
        if name in sheet.checked.split()
    ]
    return np.array(moves, bool).reshape(-1, len(CHOICES))
