"""The sums over one sequence's backtest that the scoreboard needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from atlas.fields import Rounded
lazy from atlas.analysis.backtest import RECOMMENDED_MODEL, Trial, select_shared_trials
lazy from atlas.results.forecast import MODELS, Forecast


@dataclass(frozen=True, kw_only=True)
class ModelSums:
    """One model's sums over the days of issue on which every model forecast."""

    forecast_count: int
    covered_count: int  # of outcomes in the 95% range
    log_score_sum: Annotated[float, Rounded(6)]
    error_count: int  # of forecasts for which Baranov's error is defined
    error_percent_sum: Annotated[float, Rounded(6)]


@dataclass(frozen=True, kw_only=True)
class TargetSums:
    """The sums at one target magnitude. The two counts are the recommended model's, over all its days of issue."""

    forecast_count: int
    covered_count: int
    models: dict[str, ModelSums]


@dataclass(frozen=True, kw_only=True)
class EarlyOutcome:
    """A forecast issued before day 1, and whether its 95% range covered the outcome."""

    issued_hours: int
    is_covered: bool


@dataclass(frozen=True, kw_only=True)
class ForecastDigest:
    """The sums of one sequence: at its threshold, for its strong aftershocks, and before day 1."""

    threshold: TargetSums
    strong: TargetSums
    early: list[EarlyOutcome]


def build_forecast_digest(forecast: Forecast | None) -> ForecastDigest | None:
    """Return the digest of a sheet's `forecast` section, or None if it tests no forecast from day 1 on.

    A sequence of the years to which its regional calibration was fitted is no test.
    """
    if forecast and forecast.calibration and forecast.calibration.is_in_sample:
        return None
    if forecast is None or all(trial.is_early for trial in forecast.backtest):
        return None
    return sum_trial_scores(forecast.backtest, forecast.min_magnitude, forecast.strong_magnitude, list(MODELS))


def sum_trial_scores(
    trials: Sequence[Trial], threshold: float, strong_magnitude: float, model_names: Sequence[str]
) -> ForecastDigest:
    """Return the digest of `trials`, in which the models of `model_names` are compared."""
    return ForecastDigest(
        threshold=_sum_target(trials, threshold, model_names),
        strong=_sum_target(trials, strong_magnitude, model_names),
        early=[
            EarlyOutcome(issued_hours=round(24 * trial.issued_days), is_covered=trial.is_covered)
            for trial in trials
            if trial.is_early
        ],
    )


def _sum_target(trials: Sequence[Trial], min_magnitude: float, model_names: Sequence[str]) -> TargetSums:
    target_trials = [trial for trial in trials if trial.min_magnitude == min_magnitude and not trial.is_early]
    recommended_trials = [trial for trial in target_trials if trial.model == RECOMMENDED_MODEL]
    return TargetSums(
        forecast_count=len(recommended_trials),
        covered_count=sum(trial.is_covered for trial in recommended_trials),
        models={name: _sum_model(shared) for name, shared in select_shared_trials(target_trials, model_names).items()},
    )


def _sum_model(trials: Sequence[Trial]) -> ModelSums:
    errors_percent = [trial.error_percent for trial in trials if trial.error_percent is not None]
    return ModelSums(
        forecast_count=len(trials),
        covered_count=sum(trial.is_covered for trial in trials),
        log_score_sum=round(sum((trial.log_score for trial in trials), 0.0), 3),
        error_count=len(errors_percent),
        error_percent_sum=round(sum(errors_percent, 0.0), 3),
    )
