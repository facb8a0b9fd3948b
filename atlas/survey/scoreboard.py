"""The scores of every forecast model, across the sheets and across the census."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from atlas.analysis.backtest import RECOMMENDED_MODEL
from atlas.analysis.score_statistics import estimate_pooled_ratio, resample_sequences
from atlas.analysis.statistics import Interval
from atlas.fields import About
from atlas.messages import Joined, Message, Number
from atlas.results.forecast import CALIBRATED_BEFORE, MODELS, RETROSPECTIVE_DAYS
from atlas.survey.forecast_digest import EarlyOutcome, ForecastDigest, ModelSums, TargetSums
from atlas.survey.stated_chances import StatedChance, StatedChances, tally_stated_chances
from atlas.units import PERCENT

# The law that Baranov (2013) found best, and the choices that he compared it with.
BARANOV_MODEL = "omori_utsu"
BARANOV_RIVALS = "limited_power_law", "etas", "best_aic"
# The stated chances are those of a sheet's first table.
TABLE_ISSUE_DAYS = RETROSPECTIVE_DAYS[0]


@dataclass(frozen=True, kw_only=True)
class MainshockForecasts:
    """The forecasts after the census's mainshock at the ISO `time`, with their outcomes."""

    time: str
    digest: ForecastDigest
    chances: list[StatedChance]


@dataclass(frozen=True, kw_only=True)
class ModelScores:
    """One model's scores over the forecasts that every model could issue. Intervals come from resampling sequences."""

    name: Annotated[str, About("The model's key")]
    label: Annotated[str, About("The model's name for readers")]
    coverage: Annotated[Interval | None, About("The share of outcomes in the model's 95% range", PERCENT)]
    log_score: Annotated[Interval | None, About("The mean log score")]
    error_percent: Annotated[Interval | None, About("The mean of Baranov's error", PERCENT)]
    atlas_gain: Annotated[Interval | None, About("The Atlas model's mean log score less this model's")]
    atlas_wins: Annotated[Interval | None, About("The share of sequences where the Atlas model scores higher", PERCENT)]


@dataclass(frozen=True, kw_only=True)
class OverallCoverage:
    """The Atlas model's coverage over all its forecasts, including those that other models could not issue."""

    sheets: Annotated[int, About("The number of sequences")]
    forecasts: Annotated[int, About("The number of forecasts")]
    coverage: Annotated[Interval | None, About("The share of outcomes in the 95% range", PERCENT)]


@dataclass(frozen=True, kw_only=True)
class TargetScores:
    """The scores at one target magnitude."""

    id: Annotated[str, About("The target: threshold or strong")]
    title: Annotated[str, About("The target's name for readers")]
    sheets: Annotated[int, About("The number of sequences on which the models are compared")]
    forecasts: Annotated[int, About("The number of forecasts that every model could issue")]
    models: Annotated[list[ModelScores], About("The scores of each model")]
    strongest_rival: Annotated[ModelScores | None, About("The model over which the Atlas model gains least")]
    atlas_all: Annotated[OverallCoverage, About("The Atlas model's coverage over all its forecasts")]


@dataclass(frozen=True, kw_only=True)
class EarlyCoverage:
    """The forecasts that were issued at one hour of the first day."""

    hours: Annotated[int, About("The time of issue after the mainshock", "hours")]
    forecasts: Annotated[int, About("The number of forecasts")]
    held: Annotated[int, About("The number of outcomes in the 95% range")]


@dataclass(frozen=True, kw_only=True)
class ScoreGroup:
    """The scores of one group of sequences."""

    id: Annotated[str, About("The group: since, before or census")]
    title: Annotated[str, About("The group's name for readers")]
    held_out: Annotated[bool, About("Whether the group's years were left out of the calibration")]
    sheets: Annotated[int, About("The number of sequences")]
    targets: Annotated[list[TargetScores], About("The scores at the threshold, then for strong aftershocks")]
    first_hours: Annotated[list[EarlyCoverage], About("The coverage before day 1, by the hour of issue")]


@dataclass(frozen=True, kw_only=True)
class CensusScoreGroup(ScoreGroup):
    """The scores of the census, which also tests the stated chances of large earthquakes."""

    chances: Annotated[StatedChances, About("The stated chances of large earthquakes, beside the outcomes")]


@dataclass(frozen=True, kw_only=True)
class OmoriLead:
    """Baranov's error with the best of his other choices, less that with Omori–Utsu, over all years."""

    value: Annotated[float, About("The difference of the mean errors", PERCENT)]
    lower: Annotated[float | None, About("The lower 95% bound of the difference", PERCENT)]
    upper: Annotated[float | None, About("The upper 95% bound of the difference", PERCENT)]
    rival: Annotated[str, About("The name of the best other choice")]
    sheets: Annotated[int, About("The number of sequences compared")]


@dataclass(frozen=True, kw_only=True)
class Scoreboard:
    sheets: Annotated[int, About("The number of sheets with a tested forecast")]
    calibrated_before: Annotated[int, About("The Atlas model was calibrated on mainshocks before this year")]
    text: Annotated[list[str], About("The summary, in paragraphs")]
    groups: Annotated[list[ScoreGroup], About("The sheets' scores, the held-out years first")]
    census: Annotated[CensusScoreGroup | None, About("The scores on the census's large shallow mainshocks")]
    omori_lead: Annotated[OmoriLead | None, About("The test of Baranov's preference for Omori–Utsu")]


def build_scoreboard(
    dated_digests: Sequence[tuple[int, ForecastDigest | None]], census: CensusScoreGroup | None = None
) -> Scoreboard | None:
    """Return the scoreboard from each sheet's year and digest, or None if no forecast was tested."""
    tested = [(year, digest) for year, digest in dated_digests if digest]
    groups = []
    if held_out := [digest for year, digest in tested if year >= CALIBRATED_BEFORE]:
        title = Message("Sheets since {year}, which calibration did not see", year=CALIBRATED_BEFORE)
        groups.append(score_group("since", title, held_out, is_held_out=True))
    if calibrated := [digest for year, digest in tested if year < CALIBRATED_BEFORE]:
        title = Message("Sheets before {year}, the years used for calibration", year=CALIBRATED_BEFORE)
        groups.append(score_group("before", title, calibrated, is_held_out=False))
    if not groups and not census:
        return None
    paragraphs = [_describe_sheets(groups[0])] if groups else []
    if census:
        paragraphs += _describe_census(census)
    return Scoreboard(
        sheets=len(tested),
        calibrated_before=CALIBRATED_BEFORE,
        text=paragraphs,
        groups=groups,
        census=census,
        omori_lead=_estimate_omori_lead([digest.threshold.models for _, digest in tested]),
    )


def score_census(
    digests: Sequence[ForecastDigest], chances: Sequence[StatedChance], min_mainshock_magnitude: float
) -> CensusScoreGroup | None:
    """Return the census's group of the scoreboard, or None if no forecast was tested."""
    if not digests:
        return None
    title = Message(
        "Every shallow mainshock of the census from M {min_mainshock_magnitude:g} since {year}",
        min_mainshock_magnitude=min_mainshock_magnitude,
        year=CALIBRATED_BEFORE,
    )
    group = score_group("census", title, digests, is_held_out=True)
    return CensusScoreGroup(**vars(group), chances=tally_stated_chances(chances, TABLE_ISSUE_DAYS))


def score_group(group_id: str, title: str, digests: Sequence[ForecastDigest], *, is_held_out: bool) -> ScoreGroup:
    strong_title = Message("Strong aftershocks, one magnitude unit higher")
    return ScoreGroup(
        id=group_id,
        title=title,
        held_out=is_held_out,
        sheets=len(digests),
        targets=[
            _score_target("threshold", Message("At the threshold"), [digest.threshold for digest in digests]),
            _score_target("strong", strong_title, [digest.strong for digest in digests]),
        ],
        first_hours=_count_early_coverage([outcome for digest in digests for outcome in digest.early]),
    )


def _count_early_coverage(outcomes: Sequence[EarlyOutcome]) -> list[EarlyCoverage]:
    coverages = []
    for hours in sorted({outcome.issued_hours for outcome in outcomes}):
        is_covered = [outcome.is_covered for outcome in outcomes if outcome.issued_hours == hours]
        coverages.append(EarlyCoverage(hours=hours, forecasts=len(is_covered), held=sum(is_covered)))
    return coverages


def _score_target(target_id: str, title: str, sequences: Sequence[TargetSums]) -> TargetScores:
    forecast_counts = np.array([sums.forecast_count for sums in sequences], float)
    covered_counts = np.array([sums.covered_count for sums in sequences], float)
    coverage = estimate_pooled_ratio(resample_sequences(len(sequences)), 100 * covered_counts, forecast_counts)
    compared = [sums.models for sums in sequences if sums.models[RECOMMENDED_MODEL].forecast_count]
    weights = resample_sequences(len(compared))
    models = [_score_model(name, compared, weights) for name in compared[0]] if compared else []
    gains = [(model.atlas_gain.value, model) for model in models if model.atlas_gain]
    return TargetScores(
        id=target_id,
        title=title,
        sheets=len(compared),
        forecasts=sum(sums[RECOMMENDED_MODEL].forecast_count for sums in compared),
        models=models,
        strongest_rival=min(gains, key=lambda pair: pair[0])[1] if gains else None,
        atlas_all=OverallCoverage(sheets=len(sequences), forecasts=int(forecast_counts.sum()), coverage=coverage),
    )


def _score_model(name: str, sequences: Sequence[dict[str, ModelSums]], weights: np.ndarray) -> ModelScores:
    model_sums = [sums[name] for sums in sequences]
    forecast_counts = np.array([sums.forecast_count for sums in model_sums], float)
    covered_counts = np.array([sums.covered_count for sums in model_sums], float)
    log_scores = np.array([sums.log_score_sum for sums in model_sums], float)
    error_counts = np.array([sums.error_count for sums in model_sums], float)
    error_sums = np.array([sums.error_percent_sum for sums in model_sums], float)
    gain = win_percent = None
    if name != RECOMMENDED_MODEL:
        gains = np.array([sums[RECOMMENDED_MODEL].log_score_sum for sums in sequences]) - log_scores
        gain = estimate_pooled_ratio(weights, gains, forecast_counts)
        win_percent = estimate_pooled_ratio(weights, 100.0 * (gains > 0), np.ones(len(gains)))
    return ModelScores(
        name=name,
        label=MODELS[name].label,
        coverage=estimate_pooled_ratio(weights, 100 * covered_counts, forecast_counts),
        log_score=estimate_pooled_ratio(weights, log_scores, forecast_counts),
        error_percent=estimate_pooled_ratio(weights, error_sums, error_counts),
        atlas_gain=gain,
        atlas_wins=win_percent,
    )


def _estimate_omori_lead(sequences: Sequence[dict[str, ModelSums]]) -> OmoriLead | None:
    compared = [sums for sums in sequences if sums[BARANOV_MODEL].error_count]
    if not compared:
        return None
    error_counts = np.array([sums[BARANOV_MODEL].error_count for sums in compared], float)
    error_sums = {
        name: np.array([sums[name].error_percent_sum for sums in compared]) for name in (BARANOV_MODEL, *BARANOV_RIVALS)
    }
    rival = min(BARANOV_RIVALS, key=lambda name: error_sums[name].sum())
    differences = error_sums[rival] - error_sums[BARANOV_MODEL]
    lead = estimate_pooled_ratio(resample_sequences(len(compared)), differences, error_counts)
    assert lead is not None
    return OmoriLead(
        value=lead.value, lower=lead.lower, upper=lead.upper, rival=MODELS[rival].label, sheets=len(compared)
    )


def _describe_gain(target: TargetScores) -> str:
    rival = target.strongest_rival
    assert rival and rival.atlas_gain and rival.atlas_wins
    gain = rival.atlas_gain
    if gain.lower is None or gain.upper is None:
        uncertainty = Message("too few sequences to say whether that is chance")
    else:
        lower, upper = (Number.from_arguments(f"{bound:.2f}".replace("-", "−")) for bound in (gain.lower, gain.upper))
        if gain.lower <= 0 <= gain.upper:
            uncertainty = Message(
                "95% interval of the gain {lower} to {upper}, so it may be chance", lower=lower, upper=upper
            )
        else:
            uncertainty = Message("95% interval of the gain {lower} to {upper}", lower=lower, upper=upper)
    if gain.value >= 0:
        return Message(
            "Its mean log score is {gain:.2f} above that of its strongest rival, “{rival}” ({uncertainty}), and it "
            "scores higher on {percent:.0f}% of {count} sequence.",
            "Its mean log score is {gain:.2f} above that of its strongest rival, “{rival}” ({uncertainty}), and it "
            "scores higher on {percent:.0f}% of {count} sequences.",
            gain=abs(gain.value),
            rival=rival.label,
            uncertainty=uncertainty,
            percent=rival.atlas_wins.value,
            count=target.sheets,
        )
    return Message(
        "Its mean log score is {gain:.2f} below that of its strongest rival, “{rival}” ({uncertainty}), and it scores "
        "higher on {percent:.0f}% of {count} sequence.",
        "Its mean log score is {gain:.2f} below that of its strongest rival, “{rival}” ({uncertainty}), and it scores "
        "higher on {percent:.0f}% of {count} sequences.",
        gain=abs(gain.value),
        rival=rival.label,
        uncertainty=uncertainty,
        percent=rival.atlas_wins.value,
        count=target.sheets,
    )


def _get_coverage_parameters(overall: OverallCoverage) -> dict[str, Any]:
    """Return the parameters `percent` and `outcomes` of a sentence on the coverage."""
    assert overall.coverage
    return {
        "percent": overall.coverage.value,
        "outcomes": Message("{count} outcome", "{count} outcomes", count=overall.forecasts),
    }


def _describe_sheets(group: ScoreGroup) -> str:
    target = group.targets[0]
    parameters = {"count": group.sheets, "year": CALIBRATED_BEFORE, **_get_coverage_parameters(target.atlas_all)}
    sentences: list[str] = [
        Message(
            "On {count} sheet since {year}, the 95% ranges of the Atlas model held {percent:.1f}% of {outcomes} at "
            "the threshold.",
            "On {count} sheets since {year}, the 95% ranges of the Atlas model held {percent:.1f}% of {outcomes} at "
            "the threshold.",
            **parameters,
        )
        if group.held_out
        else Message(
            "On {count} sheet before {year}, the 95% ranges of the Atlas model held {percent:.1f}% of {outcomes} at "
            "the threshold.",
            "On {count} sheets before {year}, the 95% ranges of the Atlas model held {percent:.1f}% of {outcomes} at "
            "the threshold.",
            **parameters,
        )
    ]
    if target.models:
        sentences.append(_describe_gain(target))
    if group.first_hours:
        forecast_count = sum(coverage.forecasts for coverage in group.first_hours)
        percent = 100 * sum(coverage.held for coverage in group.first_hours) / forecast_count
        sentences.append(
            Message(
                "Of {count} forecast issued before day 1, {percent:.1f}% held.",
                "Of {count} forecasts issued before day 1, {percent:.1f}% held.",
                count=forecast_count,
                percent=percent,
            )
        )
    if not group.held_out:
        sentences.append(Message("The model was calibrated on those years, so this is no independent test."))
    return Joined(" ", sentences)


def _describe_census(group: CensusScoreGroup) -> list[str]:
    target = group.targets[0]
    bias = Message(
        "A sheet exists because its sequence was rich, and its zone and threshold are chosen with hindsight."
    )
    coverage = Message(
        "On the census’s {count} mainshock since {year}, with both fixed beforehand, the 95% ranges of the Atlas "
        "model held {percent:.1f}% of {outcomes}.",
        "On the census’s {count} mainshocks since {year}, with both fixed beforehand, the 95% ranges of the Atlas "
        "model held {percent:.1f}% of {outcomes}.",
        count=group.sheets,
        year=CALIBRATED_BEFORE,
        **_get_coverage_parameters(target.atlas_all),
    )
    return [Joined(" ", [bias, coverage, _describe_gain(target)]), Joined(" ", group.chances.text)]
