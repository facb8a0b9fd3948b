"""Backtests: forecasts as they would have been issued, scored against what then happened.

Every model forecasts the window (t, 2t) at t = 1, 2, 4, 8 … days. The Atlas model also forecasts the next day in the
first hours. No window extends past the start of the catalogue's first gap.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Annotated

import numpy as np

from atlas.analysis.count_distribution import CountDistribution
from atlas.analysis.forecast import AtlasModel, Calibration
from atlas.analysis.forecast_input import GENERIC_B, ForecastInput, ForecastWindow
from atlas.analysis.laws import Etas, LawFit, LimitedPowerLaw, Observations, OmoriUtsu, fit_stages
from atlas.analysis.laws.law import Law, ParameterValues
from atlas.analysis.laws.optimizer import FORECAST_TOLERANCE, TOLERANCE
from atlas.analysis.realtime import ZoneRecord
from atlas.analysis.reasenberg_jones import forecast_reasenberg_jones
from atlas.errors import MIN_FIT_EVENTS, NotEstimable
from atlas.fields import About
from atlas.units import DAYS, PERCENT

RECOMMENDED_MODEL = "atlas"
BASELINE_MODEL = "reasenberg_jones_clustered"
# These laws are fitted by plain maximum likelihood.
FITTED_LAWS = OmoriUtsu(), LimitedPowerLaw(), Etas()
# With this many events, the maximum of a law's likelihood moves little from one day of issue to the next.
STABLE_FIT_EVENT_COUNT = 10_000
EARLY_HOURS = 1, 3, 6, 12
# A plain fit to the hours after a second mainshock, extended for weeks, can forecast thousands of events. It is issued
# only when the latest decay has been observed for this share of the window's length.
MIN_OBSERVED_SHARE = 0.25


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One model's forecast for one window, and the outcome."""

    model: Annotated[str, About("The model's key")]
    issued_days: Annotated[float, About("The time of issue, at which the window begins", DAYS)]
    end_days: Annotated[float, About("The end of the window", DAYS)]
    min_magnitude: Annotated[float, About("The least magnitude counted")]
    expected: Annotated[float, About("The mean of the forecast count")]
    lower: Annotated[int, About("The lower end of the count's 95% range")]
    upper: Annotated[int, About("The upper end of the count's 95% range")]
    observed: Annotated[int, About("The observed count")]
    log_score: Annotated[float, About("The natural logarithm of the forecast probability of the observed count")]
    error_percent: Annotated[float | None, About("Baranov's error, relative to the total since the mainshock", PERCENT)]

    @property
    def is_early(self) -> bool:
        """Whether it was issued before day 1. Such a trial has its own threshold and window, and is tallied apart."""
        return self.issued_days < 1

    @property
    def is_covered(self) -> bool:
        """Whether the 95% range contains the observed count."""
        return self.lower <= self.observed <= self.upper


@dataclass(frozen=True, kw_only=True)
class ModelScore:
    """The summary of one model's trials at one magnitude, over the days on which every model forecast."""

    model: Annotated[str, About("The model's key")]
    min_magnitude: Annotated[float, About("The least magnitude counted")]
    forecasts: Annotated[int, About("The number of days of issue on which every model forecast")]
    held: Annotated[int, About("The number of those forecasts whose 95% range contains the observed count")]
    mean_log_score: Annotated[float, About("The mean log score of the model's forecasts on those days")]
    mean_error_percent: Annotated[float | None, About("The mean of Baranov's error on those days", PERCENT)]


@dataclass(frozen=True, kw_only=True)
class ForecastLead:
    """The recommended model against the best other model."""

    rival: Annotated[str, About("The key of the other model with the best mean log score on this sheet")]
    gain: Annotated[float, About("The recommended model's mean log score less the rival's")]
    forecasts: Annotated[int, About("The number of days of issue on which every model forecast")]
    held: Annotated[int, About("The number of those days with the outcome in the recommended model's 95% range")]


def truncate_at_first_gap(sequence: ForecastInput) -> ForecastInput:
    """Return `sequence` up to the start of its first gap, since no outcome can be counted across one."""
    return sequence.truncate_at(sequence.events.gaps[0][0]) if sequence.events.gaps else sequence


def list_issue_days(sequence: ForecastInput) -> list[float]:
    """Return the days t = 1, 2, 4 … that follow the start of `sequence`, and for which it covers (t, 2t)."""
    events = truncate_at_first_gap(sequence).events
    return [2.0**power for power in range(int(events.end_days).bit_length() - 1) if 2**power > events.start_days]


def select_fittable_issue_days(events: Observations, issued_days: np.ndarray) -> np.ndarray:
    """Select the days t on which a law that is fitted without a prior may forecast (t, 2t).

    That requires MIN_FIT_EVENTS, and MIN_OBSERVED_SHARE · t days of observation since the latest mainshock.

    Parameters
    ----------
    events
        The whole sequence.
    issued_days
        The candidate times of issue, in days after the first mainshock.
    """
    latest_onsets_days = np.array(events.mainshock_days)[np.searchsorted(events.mainshock_days, issued_days) - 1]
    observed_days = issued_days - np.maximum(latest_onsets_days, events.start_days)
    event_counts = np.searchsorted(events.fitted_days, issued_days, "right")
    return issued_days[(observed_days >= MIN_OBSERVED_SHARE * issued_days) & (event_counts >= MIN_FIT_EVENTS)]


def build_doubling_windows(issued_days: Sequence[float], magnitudes: Sequence[float]) -> list[ForecastWindow]:
    """Return the window (t, 2t) for each of `magnitudes`, and each t of `issued_days`."""
    return [ForecastWindow(day, 2 * day, magnitude) for magnitude in magnitudes for day in issued_days]


def run_early_backtest(record: ZoneRecord, calibration: Calibration | None = None) -> list[Trial]:
    """Score the Atlas model's forecast of the next day at each of the EARLY_HOURS.

    Parameters
    ----------
    record
        The zone's events of every magnitude. Each forecast chooses its threshold from those up to its time of issue.
    calibration
        Replaces the world's calibration.
    """
    first_days_record = replace(record, end_days=min(record.end_days, EARLY_HOURS[-1] / 24 + 1))
    # The forecasts that choose the same threshold, start and magnitude bins share one model.
    groups: dict[tuple[float, ...], tuple[ForecastInput, list[ForecastWindow]]] = {}
    for hours in EARLY_HOURS:
        issued_days = hours / 24
        end_days = issued_days + 1
        has_gap = any(gap_start < end_days and gap_end > issued_days for gap_start, gap_end in record.gaps)
        if record.first_days <= issued_days and end_days <= record.end_days and not has_gap:
            sequence = first_days_record.build_realtime_input(issued_days, is_revised=True)
            key = sequence.min_magnitude, sequence.events.start_days, sequence.delta_m
            _, windows = groups.setdefault(key, (sequence, []))
            windows.append(ForecastWindow(issued_days, end_days, sequence.min_magnitude))
    trials = []
    for sequence, windows in groups.values():
        model = AtlasModel(sequence, [window.issued_days for window in windows], calibration)
        counts = model.forecast_counts(windows)
        trials += _score_forecasts(sequence, [RECOMMENDED_MODEL] * len(windows), windows, counts)
    return sorted(trials, key=lambda trial: trial.issued_days)


def run_backtest(model: AtlasModel, magnitudes: Sequence[float]) -> list[Trial]:
    """Score every model's forecasts of (t, 2t), on the days of `list_issue_days`.

    Parameters
    ----------
    model
        The Atlas model of the sequence, fitted for those days.
    magnitudes
        The least magnitude of each target. The plain fits reach it from the threshold with the generic b-value.
    """
    sequence = model.sequence
    windows = build_doubling_windows(list_issue_days(sequence), magnitudes)
    if not windows:
        return []
    trials = score_bayesian_models(model, windows, model.calibration.sheet_dispersion)
    model_names, fitted_windows, means = [], [], []
    for name, means_by_day in _forecast_with_fitted_laws(model).items():
        for window in windows:
            if window.issued_days in means_by_day:
                share = 10 ** (-GENERIC_B * sequence.compute_magnitude_excess(window.min_magnitude))
                model_names.append(name)
                fitted_windows.append(window)
                means.append(means_by_day[window.issued_days] * share)
    if means:
        trials += _score_forecasts(sequence, model_names, fitted_windows, CountDistribution.from_poisson_means(means))
    return trials


def score_bayesian_models(model: AtlasModel, windows: Sequence[ForecastWindow], dispersion: float) -> list[Trial]:
    """Score the three models that have a prior, and so can forecast from any number of events.

    Parameters
    ----------
    model
        The Atlas model of the sequence, fitted for the days of issue of `windows`.
    windows
        The counts to forecast.
    dispersion
        The squared coefficient of variation that the clustered Reasenberg–Jones model adds to its means.
    """
    reasenberg_jones_counts = forecast_reasenberg_jones(model.sequence, windows)
    counts_by_model = {
        RECOMMENDED_MODEL: model.forecast_counts(windows),
        "reasenberg_jones": reasenberg_jones_counts,
        BASELINE_MODEL: reasenberg_jones_counts.with_dispersion(dispersion),
    }
    return [
        trial
        for name, counts in counts_by_model.items()
        for trial in _score_forecasts(model.sequence, [name] * len(windows), windows, counts)
    ]


def _forecast_with_fitted_laws(model: AtlasModel) -> dict[str, dict[float, float]]:
    """Return the mean counts of the FITTED_LAWS and of "best_aic" at the threshold, by model and day of issue."""
    events = model.sequence.events
    issued_days = select_fittable_issue_days(events, np.array(list_issue_days(model.sequence)))
    stages = [events.truncate_at(day) for day in issued_days.tolist()]
    means: dict[str, dict[float, float]] = {}
    best_means: dict[float, float] = {}
    best_aics: dict[float, float] = {}
    for law in FITTED_LAWS:
        for fit in _fit_law_to_stages(law, stages, model):
            if isinstance(fit, LawFit):
                day = fit.data.end_days
                mean = fit.forecast_count(2 * day)
                means.setdefault(law.name, {})[day] = mean
                if fit.aic < best_aics.get(day, np.inf):
                    best_aics[day] = fit.aic
                    best_means[day] = mean
    return means | {"best_aic": best_means}


def _fit_law_to_stages(law: Law, stages: list[Observations], model: AtlasModel) -> list[LawFit | NotEstimable]:
    """Fit the small stages in one batch. Start each large stage from the previous fit, which halves its search.

    Where there is no such fit, ETAS starts from the posterior of `model`.
    """
    fits: list[LawFit | NotEstimable] = []

    def choose_starts(stage: Observations) -> Sequence[ParameterValues]:
        previous_fit = fits[-1] if fits and len(stage.days) >= STABLE_FIT_EVENT_COUNT else None
        if (
            isinstance(previous_fit, LawFit)
            and len(previous_fit.data.days) >= STABLE_FIT_EVENT_COUNT
            and previous_fit.data.mainshock_days == stage.mainshock_days
        ):
            return [previous_fit.values]
        if isinstance(law, Etas):
            return [model.posteriors[stage.end_days].values]
        return law.get_initial_values(stage)[:1]

    # The likelihoods of the two other laws have long ridges, along which an exact search costs most of the backtest.
    tolerance = TOLERANCE if isinstance(law, OmoriUtsu) else FORECAST_TOLERANCE
    small_stages = [stage for stage in stages if len(stage.days) < STABLE_FIT_EVENT_COUNT]
    fits += fit_stages(law, small_stages, choose_starts, None, tolerance)
    for stage in stages[len(small_stages) :]:
        fits += fit_stages(law, [stage], choose_starts, None, tolerance)
    return fits


def _score_forecasts(
    sequence: ForecastInput, model_names: Sequence[str], windows: Sequence[ForecastWindow], counts: CountDistribution
) -> list[Trial]:
    """Return a trial for each row of `counts`, which has its element of `model_names` and of `windows`."""
    counts_at_issue, totals = sequence.count_events_at_edges(windows)
    outcomes = totals - counts_at_issue
    means = counts.mean.tolist()
    lower_counts, upper_counts = counts.compute_range_95().T.tolist()
    log_scores = counts.compute_log_probability(outcomes).tolist()
    return [
        Trial(
            model=model_names[row],
            issued_days=window.issued_days,
            end_days=window.end_days,
            min_magnitude=window.min_magnitude,
            expected=means[row],
            lower=lower_counts[row],
            upper=upper_counts[row],
            observed=int(outcomes[row]),
            log_score=log_scores[row],
            error_percent=float(100 * abs(outcomes[row] - means[row]) / totals[row]) if totals[row] else None,
        )
        for row, window in enumerate(windows)
    ]


def select_shared_trials(trials: Sequence[Trial], model_names: Sequence[str]) -> dict[str, list[Trial]]:
    """Return the `trials` of each of `model_names`, on the days of issue on which all of those models forecast."""
    trials_by_model = {name: [trial for trial in trials if trial.model == name] for name in model_names}
    days_by_model = [{trial.issued_days for trial in model_trials} for model_trials in trials_by_model.values()]
    return {
        name: [trial for trial in model_trials if all(trial.issued_days in days for days in days_by_model)]
        for name, model_trials in trials_by_model.items()
    }


def summarize_trials(trials: Sequence[Trial], min_magnitude: float) -> list[ModelScore]:
    """Return each model's mean scores over those of `trials` at `min_magnitude` that all the models share."""
    target_trials = [trial for trial in trials if trial.min_magnitude == min_magnitude]
    model_names = list(dict.fromkeys(trial.model for trial in target_trials))
    scores = []
    for name, shared_trials in select_shared_trials(target_trials, model_names).items():
        if shared_trials:
            errors_percent = [trial.error_percent for trial in shared_trials if trial.error_percent is not None]
            scores.append(
                ModelScore(
                    model=name,
                    min_magnitude=min_magnitude,
                    forecasts=len(shared_trials),
                    held=sum(trial.is_covered for trial in shared_trials),
                    mean_log_score=fmean(trial.log_score for trial in shared_trials),
                    mean_error_percent=fmean(errors_percent) if errors_percent else None,
                )
            )
    return scores


def compare_with_best_rival(scores: Sequence[ModelScore]) -> ForecastLead | None:
    """Return the recommended model's gain over the best other model in `scores`, which are at one magnitude."""
    if not scores:
        return None
    (recommended,) = (score for score in scores if score.model == RECOMMENDED_MODEL)
    rival = max((score for score in scores if score is not recommended), key=lambda score: score.mean_log_score)
    return ForecastLead(
        rival=rival.model,
        gain=recommended.mean_log_score - rival.mean_log_score,
        forecasts=recommended.forecasts,
        held=recommended.held,
    )
