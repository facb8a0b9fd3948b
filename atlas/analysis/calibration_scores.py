"""Testing a calibration on past sequences, with the forecasts that `atlas forecast` would have issued."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from atlas.analysis.calibration_fit import fit_regional_prior
from atlas.analysis.forecast import AtlasModel, Calibration, load_calibration
from atlas.analysis.forecast_input import FIRST_HOUR_DAYS, ForecastInput, ForecastWindow, find_larger_shock_days
from atlas.analysis.magnitudes import is_at_least
from atlas.analysis.realtime import ZoneRecord
from atlas.analysis.regional_prior import build_regional_calibration
from atlas.analysis.statistics import Interval

TEST_ISSUE_DAYS = FIRST_HOUR_DAYS, 1.0, 7.0
TEST_WINDOW_DAYS = 7.0
# A strong aftershock is at most this much smaller than the mainshock.
STRONG_DIFFERENCE = 1.0
FOLD_COUNT = 3
# With fewer sequences, the mean gain has no usable interval.
MIN_TESTED_SEQUENCES = 5


@dataclass(frozen=True)
class PastSequence:
    """A past mainshock: the `zone`'s events of every magnitude, and the complete ones as the model's input."""

    zone: ZoneRecord
    model_input: ForecastInput

    @cached_property
    def realtime_inputs(self) -> dict[float, ForecastInput]:
        """The input on each of the TEST_ISSUE_DAYS that precedes any larger earthquake."""
        larger_shock_days = find_larger_shock_days(self.model_input)
        days = [day for day in TEST_ISSUE_DAYS if day < larger_shock_days]
        return {day: self.zone.build_realtime_input(day, is_revised=True) for day in days}


class ScoredForecast(NamedTuple):
    """A forecast of the count from the sequence's threshold up, and of a strong aftershock, with the outcomes."""

    issued_days: float
    log_score: float
    is_covered: bool  # by the 95% range
    strong_probability: float
    has_strong_aftershock: bool


def score_past_sequence(
    sequence: PastSequence, calibration: Calibration, length_days: float = TEST_WINDOW_DAYS
) -> list[ScoredForecast]:
    """Score the forecast of the next `length_days` on each of the TEST_ISSUE_DAYS, if the record covers that window."""
    zone = sequence.zone
    magnitudes = sequence.model_input.min_magnitude, round(zone.mainshock_magnitudes[0] - STRONG_DIFFERENCE, 6)
    forecasts = []
    for day, model_input in sequence.realtime_inputs.items():
        if day + length_days > zone.end_days:
            continue
        windows = [ForecastWindow(day, day + length_days, magnitude) for magnitude in magnitudes]
        counts = AtlasModel(model_input, [day], calibration).forecast_counts(windows)
        later_magnitudes = zone.magnitudes[(zone.days > day) & (zone.days <= day + length_days)]
        observed_counts = np.array([is_at_least(later_magnitudes, magnitude).sum() for magnitude in magnitudes])
        lower, upper = counts.compute_range_95()[0]
        forecasts.append(
            ScoredForecast(
                issued_days=day,
                log_score=float(counts.compute_log_probability(observed_counts)[0]),
                is_covered=bool(lower <= observed_counts[0] <= upper),
                strong_probability=float(counts.compute_occurrence_probability()[1]),
                has_strong_aftershock=bool(observed_counts[1]),
            )
        )
    return forecasts


@dataclass(frozen=True)
class PriorComparison:
    """The same forecasts under the world's prior and under a region's, as a list for each sequence."""

    world: list[list[ScoredForecast]]
    regional: list[list[ScoredForecast]]

    def estimate_gain(self) -> Interval | None:
        """Return the mean over sequences of the regional prior's gain in log score, with Student's 95% interval."""
        gains = [
            np.mean([forecast.log_score for forecast in regional]) - np.mean([forecast.log_score for forecast in world])
            for world, regional in zip(self.world, self.regional, strict=True)
            if world
        ]
        if len(gains) < MIN_TESTED_SEQUENCES:
            return None
        mean = float(np.mean(gains))
        margin = float(stdtrit(len(gains) - 1, 0.975) * np.std(gains, ddof=1) / np.sqrt(len(gains)))
        return Interval(value=mean, lower=mean - margin, upper=mean + margin)


def cross_validate_regional_prior(
    sequences: Sequence[PastSequence], on_fold_done: Callable[[], None] = lambda: None
) -> PriorComparison:
    """Forecast each of FOLD_COUNT consecutive groups of `sequences` with a prior that is fitted to the other groups."""
    comparison = PriorComparison([], [])
    folds = np.arange(len(sequences)) * FOLD_COUNT // len(sequences)
    for fold in range(FOLD_COUNT):
        prior = fit_regional_prior([sequences[index].model_input for index in np.flatnonzero(folds != fold).tolist()])
        calibration = build_regional_calibration(prior)
        for index in np.flatnonzero(folds == fold).tolist():
            comparison.world.append(score_past_sequence(sequences[index], load_calibration()))
            comparison.regional.append(score_past_sequence(sequences[index], calibration))
        on_fold_done()
    return comparison
