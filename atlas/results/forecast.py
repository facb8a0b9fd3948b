"""The `forecast` section: the models' backtest, and the tables by window and magnitude."""

import math
from dataclasses import dataclass, replace
from typing import Annotated

from atlas.analysis.backtest import (
    BASELINE_MODEL,
    RECOMMENDED_MODEL,
    ForecastLead,
    ModelScore,
    Trial,
    compare_with_best_rival,
    list_issue_days,
    run_backtest,
    run_early_backtest,
    summarize_trials,
    truncate_at_first_gap,
)
from atlas.analysis.daily_scheme import DailyBacktest, run_daily_backtest
from atlas.analysis.fit_selection import FitSelection
from atlas.analysis.forecast import AtlasModel, load_calibration
from atlas.analysis.forecast_input import MAGNITUDE_STEP, ForecastInput
from atlas.analysis.forecast_table import WINDOW_LENGTHS_DAYS, TableWindow, build_table_windows
from atlas.analysis.magnitudes import is_at_least
from atlas.analysis.realtime import ZoneRecord
from atlas.errors import Reason
from atlas.fields import About
from atlas.messages import Message
from atlas.results.calibration import CalibrationChoice, CalibrationSource
from atlas.results.decay import select_observations
from atlas.results.encoding import BRIEF_DIGITS, Reasons, to_json_value, try_estimate
from atlas.results.issued import DISCLAIMER, TABLE_MAGNITUDES, CurrentForecast, IssuedForecast
from atlas.results.outlook import Outlook, build_outlook
from atlas.sheet.schema import DailySchemeSpec
from atlas.units import DAYS


@dataclass(frozen=True)
class ForecastModel:
    name: Annotated[str, About("The model's key")]
    label: Annotated[str, About("The model's name for readers")]
    description: Annotated[str, About("How the model forecasts")]


@dataclass(frozen=True, kw_only=True)
class ForecastTable:
    issued_days: Annotated[float, About("The time of issue, after the first mainshock", DAYS)]
    current: Annotated[bool, About("Whether the table is issued at the end of the catalogue")]
    label: Annotated[str, About("The table's caption")]
    n: Annotated[int, About("The number of fitted events up to the time of issue")]
    windows: Annotated[list[TableWindow], About("The forecasts, by ascending length of the window")]


@dataclass(frozen=True, kw_only=True)
class Forecast:
    min_magnitude: Annotated[float, About("The sheet's threshold, at which the models are fitted from day 1 on")]
    strong_magnitude: Annotated[float, About("The least magnitude of a strong aftershock")]
    recommended: Annotated[str, About("The key of the model that the tables use")]
    calibration: Annotated[CalibrationSource | None, About("That model's regional calibration; null for the world's")]
    models: Annotated[list[ForecastModel], About("The models that the backtest compares")]
    caveats: Annotated[list[str], About("The limits of the backtest, as sentences")]
    caveat_reasons: Annotated[list[Reason], About("`caveats`, with their codes and parameters")]
    backtest: Annotated[list[Trial], About("Past forecasts and their outcomes; those before day 1 cover the next day")]
    scores: Annotated[list[ModelScore], About("The summary of the backtest, by magnitude and model")]
    lead: Annotated[ForecastLead | None, About("The recommended model against its strongest rival, at the threshold")]
    daily: Annotated[DailyBacktest | None, About("The errors of Baranov's daily scheme")]
    tables: Annotated[list[ForecastTable], About("The forecasts by window and magnitude, for each time of issue")]
    current: Annotated[CurrentForecast | None, About("The forecast from the catalogue's end, while the sequence runs")]
    outlook: Annotated[
        Outlook | None, About("The current forecast's areas, towns, largest aftershock and daily chance")
    ]


# The recommended model was calibrated on mainshocks before this year only, so later ones test it.
CALIBRATED_BEFORE = 2010
MODELS = {
    model.name: model
    for model in (
        ForecastModel(
            RECOMMENDED_MODEL,
            Message("Atlas", context="forecast model"),
            Message(
                "ETAS with a prior from past sequences, its mean and range corrected by how such forecasts turned out."
            ),
        ),
        ForecastModel(
            "reasenberg_jones",
            Message("Reasenberg–Jones"),
            Message("The generic law of the USGS, its productivity updated by the sequence's own events."),
        ),
        ForecastModel(
            BASELINE_MODEL,
            Message("Reasenberg–Jones, clustered"),
            Message("The same, with ranges widened for clustering by one parameter that was fitted to past sequences."),
        ),
        ForecastModel(
            "omori_utsu",
            Message("Omori–Utsu"),
            Message("Baranov's choice: the maximum-likelihood fit so far, with Poisson ranges."),
        ),
        ForecastModel(
            "limited_power_law",
            Message("Limited power law"),
            Message("The maximum-likelihood fit so far, with Poisson ranges."),
        ),
        ForecastModel(
            "etas",
            "ETAS",
            Message("The maximum-likelihood fit so far and the later generations it implies, with Poisson ranges."),
        ),
        ForecastModel(
            "best_aic",
            Message("Best by AIC"),
            Message("Whichever of Omori–Utsu, the limited power law and ETAS has the lowest AIC so far."),
        ),
    )
}
CAVEATS = (
    Reason.create(
        "backtest_hindsight",
        "These tests use no event after a forecast’s issue. But the catalogue is the revised one, and the zone was "
        "chosen with hindsight, as were the threshold and the start of the fit from day 1 on.",
    ),
    Reason.create(
        "backtest_error_on_total",
        "Baranov’s error is taken on the total since the mainshock, most of which is already known, so it looks small. "
        "The ranges and the log score judge the forecast interval alone.",
    ),
    Reason.create(
        "backtest_calibration_years",
        "The Atlas model was calibrated on sequences before {year}, so only later ones test it.",
        year=CALIBRATED_BEFORE,
    ),
    Reason.create(
        "backtest_larger_untested",
        "The chance of an earthquake as large as the mainshock is an extrapolation. Only a census can test it, "
        "since a sheet ends where a larger earthquake strikes.",
    ),
)
# Strong aftershocks are about a tenth of those at the threshold, which is enough to score on most sheets.
STRONG_ABOVE_THRESHOLD = 1.0
# The days of issue of the retrospective tables, and their most rows above the threshold's.
RETROSPECTIVE_DAYS = 1.0, 7.0
MAX_INTEGER_MAGNITUDES = 4


def build_forecast_input(selection: FitSelection, depth_km: float | None = None) -> ForecastInput:
    """Return the input of the backtests from day 1 on: the sheet's window, threshold and start, up to its first gap."""
    threshold, magnitudes = selection.min_magnitude, selection.magnitudes
    is_smaller = is_at_least(magnitudes, threshold - MAGNITUDE_STEP) & ~is_at_least(magnitudes, threshold)
    # No forecast learns from the events below a threshold that the user gave.
    is_smaller &= not selection.threshold_given
    sequence = ForecastInput(
        events=select_observations(selection, threshold, selection.start_days),
        min_magnitude=threshold,
        delta_m=selection.delta_m,
        background_per_day=selection.background_per_day,
        is_subduction=selection.subduction,
        smaller_days=selection.days[is_smaller],
        depth_km=depth_km,
    )
    return truncate_at_first_gap(sequence)


def build_forecast_section(
    selection: FitSelection,
    reasons: Reasons,
    zone: ZoneRecord | None = None,
    current: IssuedForecast | None = None,
    daily: DailySchemeSpec | None = None,
    choice: CalibrationChoice | None = None,
) -> Forecast | None:
    """Return the section, or None if it has no test and no table. With `zone`, the first hours are tested too."""
    sequence = build_forecast_input(selection, zone.depth_km if zone else None)
    choice = choice or CalibrationChoice(load_calibration())
    events = sequence.events
    threshold = selection.min_magnitude
    strong_magnitude = round(threshold + STRONG_ABOVE_THRESHOLD, 6)
    table_days = [day for day in RETROSPECTIVE_DAYS if events.start_days < day and day + 1 <= events.end_days]
    model = AtlasModel(sequence, list_issue_days(sequence) + table_days, choice.calibration)

    early_trials = []
    if zone:
        early_trials = _round_trials(run_early_backtest(replace(zone, end_days=selection.end_days), choice.calibration))
    trials = _round_trials(run_backtest(model, (threshold, strong_magnitude)))
    tables = [_build_retrospective_table(model, day) for day in table_days]
    if current:
        tables.append(_build_current_table(current, threshold))
    if not (early_trials or trials):
        reasons["forecast.backtest" if tables else "forecast"] = _describe_short_window(has_current=bool(current))
        if not tables:
            return None
    daily = daily or DailySchemeSpec()
    daily_magnitude = strong_magnitude if daily.target_magnitude is None else daily.target_magnitude
    threshold_scores = summarize_trials(trials, threshold)
    return Forecast(
        min_magnitude=threshold,
        strong_magnitude=strong_magnitude,
        recommended=RECOMMENDED_MODEL,
        models=list(MODELS.values()),
        calibration=choice.source,
        caveats=[caveat.text for caveat in (*CAVEATS, *choice.notes)],
        caveat_reasons=[*CAVEATS, *choice.notes],
        backtest=trials + early_trials,
        scores=threshold_scores + summarize_trials(trials, strong_magnitude),
        lead=compare_with_best_rival(threshold_scores),
        daily=try_estimate(reasons, "forecast.daily", run_daily_backtest, sequence, daily_magnitude, daily.b),
        tables=tables,
        current=current.section if current else None,
        outlook=build_outlook(current) if current else None,
    )


def compute_window_ends(issued_days: float) -> dict[str, float]:
    """Return the ends of a retrospective table's windows. Its year ends on day 365, as most sheets do."""
    ends_days = {name: issued_days + length_days for name, length_days in WINDOW_LENGTHS_DAYS.items()}
    return ends_days | {"year": WINDOW_LENGTHS_DAYS["year"]}


def _round_trials(trials: list[Trial]) -> list[Trial]:
    """Round the estimates before they are summarised, so that a reader can reproduce the scores from the trials."""
    return [
        replace(
            trial,
            expected=to_json_value(trial.expected, BRIEF_DIGITS),
            log_score=to_json_value(trial.log_score, BRIEF_DIGITS),
            error_percent=to_json_value(trial.error_percent, BRIEF_DIGITS),
        )
        for trial in trials
    ]


def _describe_short_window(has_current: bool) -> Reason:
    if has_current:
        return Reason.create("backtest_window_too_short", "The window is too short to see how a forecast turned out.")
    return Reason.create(
        "backtest_window_ended_early",
        "The window is too short to see how a forecast turned out. "
        "`atlas forecast` issues one for any time, and follows a larger earthquake.",
    )


def _build_retrospective_table(model: AtlasModel, issued_days: float) -> ForecastTable:
    threshold = model.sequence.min_magnitude
    known_events = model.sequence.events.truncate_at(issued_days)
    mainshock_magnitude = max(*known_events.mainshock_magnitudes, threshold)
    integer_magnitudes = range(math.floor(threshold) + 1, math.floor(mainshock_magnitude) + 1)
    magnitudes = [threshold, *map(float, integer_magnitudes[-MAX_INTEGER_MAGNITUDES:])]
    ends_days = compute_window_ends(issued_days)
    return ForecastTable(
        issued_days=issued_days,
        current=False,
        label=Message(
            "As it would have been issued on day {issued_days:g}; its year ends on day {end_days:g}.",
            issued_days=issued_days,
            end_days=ends_days["year"],
        ),
        n=len(known_events.fitted_days),
        windows=build_table_windows(model, issued_days, ends_days, magnitudes, mainshock_magnitude, BRIEF_DIGITS),
    )


def _build_current_table(current: IssuedForecast, threshold: float) -> ForecastTable:
    """Return the current forecast as a table, with one more row for the sheet's `threshold`."""
    issued_days = current.section.issued_days
    return ForecastTable(
        issued_days=issued_days,
        current=True,
        label=Message("Issued from the end of the catalogue, day {issued_days:.1f}.", issued_days=issued_days)
        + " "
        + DISCLAIMER,
        n=current.section.n,
        windows=current.build_windows(sorted({threshold, *TABLE_MAGNITUDES})),
    )
