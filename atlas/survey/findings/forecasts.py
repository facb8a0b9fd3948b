"""The tables of the forecast scoreboard, and the verdict on Baranov's claim that Omori–Utsu's law forecasts best."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from atlas.fields import About
from atlas.messages import Message
from atlas.survey.digest import Digest
from atlas.survey.findings.claims import WORDING_FIELDS, judge_claim, require_positive
from atlas.survey.findings.evidence import TopicContext
from atlas.survey.findings.schema import Claim, Statistic
from atlas.survey.findings.table import Table
from atlas.survey.forecast_digest import EarlyOutcome, ForecastDigest, ModelSums, TargetSums
from atlas.survey.scoreboard import MainshockForecasts, Scoreboard, build_scoreboard, score_census
from atlas.survey.stated_chances import StatedChance
from atlas.units import PERCENT

# Half a percentage point, on errors of about ten percent.
NEGLIGIBLE_ERROR_PERCENT = 0.5

_ID_COLUMN = {"id": About(Message("The id of the sheet, or the origin time of the census’s mainshock"))}
_SCORE_COLUMNS = _ID_COLUMN | {
    "year": About(Message("The year of the mainshock")),
    "target": About(Message("threshold, or strong: one magnitude unit higher")),
    "atlas_forecast_count": About(Message("All forecasts of the Atlas model at this target")),
    "atlas_covered_count": About(Message("Those of them whose outcome lay in the 95% range")),
    "model": About(Message("The model that the further columns score")),
    "forecast_count": About(Message("The forecasts that every model could issue")),
    "covered_count": About(Message("Those of them whose outcome lay in this model’s 95% range")),
    "log_score_sum": About(Message("The sum of their log scores")),
    "error_count": About(Message("Those of them for which Baranov’s error is defined")),
    "error_percent_sum": About(Message("The sum of those errors"), PERCENT),
}
_EARLY_COLUMNS = _ID_COLUMN | {
    "issued_hours": About(Message("The time of issue after the mainshock"), "hours"),
    "is_covered": About(Message("Whether the outcome lay in the 95% range")),
}
_CHANCE_COLUMNS = _ID_COLUMN | {
    "kind": About(Message("strong (at most one unit below the mainshock) or larger (at least as large)")),
    "window": About(Message("The window of the forecast")),
    "probability": About(Message("The Atlas model’s chance of at least one such earthquake")),
    "expected_count": About(Message("The number that the Atlas model expected")),
    "baseline_probability": About(Message("The chance by the clustered Reasenberg–Jones model")),
    "observed_count": About(Message("The number that occurred")),
}


def tabulate_forecasts(digests: Sequence[Digest], census_forecasts: Sequence[MainshockForecasts]) -> list[Table]:
    """Return the tables that `score_forecasts` takes. `digests` are the main sheets, of every grade."""
    sheets = [(digest.summary.id, digest.summary.year, digest.forecast) for digest in digests if digest.forecast]
    mainshocks = [(forecasts.time, int(forecasts.time[:4]), forecasts.digest) for forecasts in census_forecasts]
    return [
        _tabulate_scores(
            "scoreboard", Message("A row is one model at one target, on the main sheet of an earthquake."), sheets
        ),
        Table.from_rows(
            "scoreboard-first-hours",
            Message("A row is a forecast that the Atlas model issued before day 1, on one of those sheets."),
            _EARLY_COLUMNS,
            [(sheet_id, *vars(outcome).values()) for sheet_id, _, digest in sheets for outcome in digest.early],
        ),
        _tabulate_scores(
            "scoreboard-census",
            Message("A row is one model at one target, after a mainshock of the census."),
            mainshocks,
        ),
        Table.from_rows(
            "scoreboard-chances",
            Message("A row is a chance that was stated after one of those mainshocks, with its outcome."),
            _CHANCE_COLUMNS,
            [(forecasts.time, *chance) for forecasts in census_forecasts for chance in forecasts.chances],
        ),
    ]


def _tabulate_scores(name: str, description: str, sequences: Sequence[tuple[str, int, ForecastDigest]]) -> Table:
    rows = [
        (sequence_id, year, target, sums.forecast_count, sums.covered_count, model, *vars(model_sums).values())
        for sequence_id, year, digest in sequences
        for target, sums in (("threshold", digest.threshold), ("strong", digest.strong))
        for model, model_sums in sums.models.items()
    ]
    return Table.from_rows(name, description, _SCORE_COLUMNS, rows)


def score_forecasts(
    context: TopicContext, scores: Table, first_hours: Table, census_scores: Table, chances: Table
) -> Scoreboard | None:
    """Return the scoreboard of the tables from `tabulate_forecasts`, or None if no forecast was tested."""
    early_outcomes = defaultdict(list)
    for sheet_id, issued_hours, is_covered in first_hours.list_rows():
        early_outcomes[sheet_id].append(EarlyOutcome(issued_hours=issued_hours, is_covered=is_covered))
    census_group = None
    if context.census_rule:
        census_group = score_census(
            [digest for _, digest in _collect_digests(census_scores, {})],
            [StatedChance(*row[1:]) for row in chances.list_rows()],
            context.census_rule.trend_magnitude,
        )
    return build_scoreboard(_collect_digests(scores, early_outcomes), census_group)


def _collect_digests(scores: Table, early_outcomes: dict[str, list[EarlyOutcome]]) -> list[tuple[int, ForecastDigest]]:
    """Return the year and the digest of each sequence in `scores`. This inverts `_tabulate_scores`."""
    targets_by_sequence: dict[tuple[str, int], dict[str, Any]] = defaultdict(dict)
    for sequence_id, year, target, forecast_count, covered_count, model, *model_sums in scores.list_rows():
        sums = TargetSums(forecast_count=forecast_count, covered_count=covered_count, models={})
        sums = targets_by_sequence[sequence_id, year].setdefault(target, sums)
        sums.models[model] = ModelSums(**dict(zip(ModelSums.__dataclass_fields__, model_sums, strict=True)))
    return [
        (year, ForecastDigest(**targets, early=early_outcomes.get(sequence_id, [])))
        for (sequence_id, year), targets in targets_by_sequence.items()
    ]


def build_forecast_claims(scoreboard: Scoreboard | None) -> list[Claim]:
    if not scoreboard or not (lead := scoreboard.omori_lead):
        return []
    result = Statistic(
        label=Message("Baranov’s error of the best of the others ({rival}), less that of Omori–Utsu", rival=lead.rival),
        unit="%",
        n=lead.sheets,
        value=lead.value,
        lower=lead.lower,
        upper=lead.upper,
    )
    claim = judge_claim(
        "omori-forecasts",
        result,
        require_positive(NEGLIGIBLE_ERROR_PERCENT),
        topic_id="scoreboard",
        statement=Message("Omori–Utsu forecasts better than the limited power law, ETAS or a choice by AIC."),
        source=Message("Baranov 2013"),
        wording=Message(
            "The error of the best of those ({rival}), less that of Omori–Utsu, is {value}, over {n}.",
            rival=lead.rival,
            **WORDING_FIELDS,
        ),
        allows_tie=True,
    )
    return [claim]
