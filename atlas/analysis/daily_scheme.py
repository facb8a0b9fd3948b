"""Baranov's (2013) scheme: on each day t, fit the Omori–Utsu law to (0, t), and forecast the total over (0, 2t)."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated

import numpy as np
from scipy.special import exprel

from atlas.analysis.backtest import select_fittable_issue_days, truncate_at_first_gap
from atlas.analysis.forecast_input import GENERIC_B, ForecastInput
from atlas.analysis.laws import LawFit, Observations, OmoriUtsu, fit_stages
from atlas.analysis.laws.law import create_delay_parameter
from atlas.analysis.laws.omori import EXPONENT_PARAMETER
from atlas.analysis.magnitudes import estimate_b_value
from atlas.errors import MIN_FIT_EVENTS, NotEstimable
from atlas.fields import About, round_values
from atlas.messages import Message, Number
from atlas.units import DAYS, PERCENT

C_GRID_SIZE = 48
# UNIT_MEANS are the means of a variable on [0, 1] whose density is proportional to exp(slope · x), for each of the
# UNIT_SLOPES. The grid skips the slope 0, where the formula is singular.
UNIT_SLOPES = np.sinh(np.linspace(-5, 5, 4000))
UNIT_MEANS = 1 / -np.expm1(-UNIT_SLOPES) - 1 / UNIT_SLOPES
# After a second mainshock, the law is fitted again whenever the time since it has grown by this factor. The b-value is
# estimated again whenever the number of events has.
REFIT_GROWTH = 1.1
# The results list every day at first, and then ever fewer. The mean error uses every day.
MAX_LISTED_DAYS = 90


@dataclass(frozen=True, kw_only=True)
class DailySeries:
    """The daily forecasts of one target, with an element for each listed day of issue t."""

    label: Annotated[str, About("The target's name for readers")]
    min_magnitude: Annotated[float, About("The least magnitude counted")]
    b: Annotated[str | None, About("How the b-value that scales the count is chosen: fixed or re-estimated")]
    predicted: Annotated[list[float], About("The forecast total from the mainshock to twice each day of issue")]
    observed: Annotated[list[int], About("The observed total from the mainshock to twice each day of issue")]
    error_percent: Annotated[list[float | None], About("The absolute error, relative to the observed total", PERCENT)]
    mean_error_percent: Annotated[float | None, About("The mean error over every day of issue", PERCENT)]
    max_error_percent: Annotated[float | None, About("The largest error over every day of issue", PERCENT)]


@dataclass(frozen=True, kw_only=True)
class DailyBacktest:
    issued_days: Annotated[list[float], About("The days of issue that the series list", DAYS)]
    days: Annotated[int, About("The number of days of issue, listed or not")]
    b_fixed: Annotated[float, About("The b-value of the series whose b is fixed")]
    series: Annotated[list[DailySeries], About("The forecasts of each target")]


@dataclass(frozen=True)
class DailyTotals:
    """The counts from the mainshock to 2t, for each day of issue t."""

    predicted: np.ndarray
    observed: np.ndarray

    @property
    def error_percent(self) -> np.ndarray:
        """Baranov's error, 100 |N − N̂| / N. It is NaN where the observed total N is zero."""
        return 100 * abs(self.observed - self.predicted) / np.where(self.observed > 0, self.observed, np.nan)


@dataclass(frozen=True)
class DailyScheme:
    """The `expected_counts` over (t, 2t) at the threshold of `sequence`, for each t of `issued_days`."""

    sequence: ForecastInput
    issued_days: np.ndarray
    expected_counts: np.ndarray

    def compute_totals(self, min_magnitude: float, b: float | np.ndarray = GENERIC_B) -> DailyTotals:
        """Return the count up to t plus the forecast, which `b` scales to `min_magnitude`. A total never decreases."""
        sequence = self.sequence
        future_counts = self.expected_counts * 10 ** (-b * sequence.compute_magnitude_excess(min_magnitude))
        past_counts = sequence.count_events_until(self.issued_days, min_magnitude)
        return DailyTotals(
            predicted=np.maximum.accumulate(past_counts + future_counts),
            observed=sequence.count_events_until(2 * self.issued_days, min_magnitude),
        )

    def estimate_daily_b(self) -> np.ndarray:
        """Return the b-value of the fitted events up to each day of issue, or GENERIC_B where they are too few."""
        sequence = self.sequence
        event_counts = np.searchsorted(sequence.events.fitted_days, self.issued_days, "right")
        _, first_indices, groups = np.unique(
            np.log(event_counts) // np.log(REFIT_GROWTH), return_index=True, return_inverse=True
        )
        b_values = np.full(len(first_indices), GENERIC_B)
        for group, event_count in enumerate(event_counts[first_indices]):
            magnitudes = sequence.events.fitted_magnitudes[:event_count]
            with suppress(NotEstimable):
                b_values[group] = estimate_b_value(magnitudes, sequence.min_magnitude, sequence.delta_m).b
        return b_values[groups]


def forecast_omori_counts(events: Observations, issued_days: np.ndarray) -> np.ndarray:
    """Forecast the mean count over (t, 2t) by the Omori–Utsu law fitted up to t, for hundreds of days t at once.

    With S the start of the fit and a given c, the transformed time u = ln((t + c)/(S + c)) has a density proportional
    to exp(q u), where q = 1 − p, truncated at the day of issue. So the maximum-likelihood p follows from the mean of u,
    and one cumulative sum for each c of a grid serves every day.

    Parameters
    ----------
    events
        A sequence without gaps.
    issued_days
        The times of issue, in days after the mainshock. None may follow a second mainshock.
    """
    start_days = events.start_days
    c_parameter = create_delay_parameter("c", start_days)
    # The matrices have a row for each value of S + c, and a column for each day of issue.
    scales = np.geomspace(start_days + c_parameter.lower, start_days + c_parameter.upper, C_GRID_SIZE)[:, None]
    event_counts = np.searchsorted(events.fitted_days, issued_days, "right")
    u_sums = [np.log1p((events.fitted_days - start_days) / scale).cumsum()[event_counts - 1] for scale in scales]
    u_means = np.array(u_sums) / event_counts
    past_spans = np.log1p((issued_days - start_days) / scales)
    future_spans = np.log1p((2 * issued_days - start_days) / scales) - past_spans
    q = np.interp(u_means / past_spans, UNIT_MEANS, UNIT_SLOPES) / past_spans
    q = np.clip(q, 1 - EXPONENT_PARAMETER.upper, 1 - EXPONENT_PARAMETER.lower)
    log_past_integrals = np.log(past_spans * exprel(q * past_spans))
    log_future_integrals = q * past_spans + np.log(future_spans * exprel(q * future_spans))
    log_likelihoods = (q - 1) * u_means - log_past_integrals - np.log(scales)  # per event
    return event_counts * np.exp(_interpolate_at_maximum(log_likelihoods, log_future_integrals - log_past_integrals))


def _interpolate_at_maximum(objective: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return each column of `values` at the maximum of that column of `objective`, by parabolas through three rows."""
    best_rows = objective.argmax(axis=0)
    middle_rows = np.clip(best_rows, 1, len(objective) - 2)
    neighbours = middle_rows + np.array([[-1], [0], [1]]), np.arange(objective.shape[1])
    left, centre, right = objective[neighbours]
    curvature = left - 2 * centre + right
    offsets = np.divide(left - right, 2 * curvature, out=(best_rows - middle_rows).astype(float), where=curvature < 0)
    offsets = np.clip(offsets, -1, 1)
    left, centre, right = values[neighbours]
    return centre + offsets * (right - left) / 2 + offsets**2 * (left - 2 * centre + right) / 2


def run_daily_scheme(sequence: ForecastInput) -> DailyScheme:
    """Forecast (t, 2t) on every whole day t that allows a fit, and for which `sequence` reaches 2t without a gap.

    Raises
    ------
    NotEstimable
        If there is no such day.
    """
    events = truncate_at_first_gap(sequence).events
    days = select_fittable_issue_days(events, np.arange(1.0, events.end_days // 2 + 1))
    later_onsets_days = (*events.mainshock_days[1:], np.inf)
    first_days = days[days <= later_onsets_days[0]]
    counts_by_day = dict(zip(first_days, forecast_omori_counts(events, first_days), strict=True))
    for onset_days, next_onset_days in pairwise(later_onsets_days):
        period_days = days[(days > onset_days) & (days <= next_onset_days)]
        _, refit_indices = np.unique(np.log(period_days - onset_days) // np.log(REFIT_GROWTH), return_index=True)
        stages = [events.truncate_at(day) for day in period_days[refit_indices].tolist()]
        fits = fit_stages(OmoriUtsu(), stages, lambda _: [{}])
        for fit, fit_days in zip(fits, np.split(period_days, refit_indices)[1:], strict=True):
            if isinstance(fit, LawFit):
                counts = fit.cumulative(2 * fit_days) - fit.cumulative(fit_days)
                counts_by_day |= dict(zip(fit_days, counts, strict=True))
    if not counts_by_day:
        raise NotEstimable.create(
            "daily_scheme_too_few_events",
            "Baranov’s daily scheme needs {required} fitted events in the first half of the window.",
            required=MIN_FIT_EVENTS,
        )
    return DailyScheme(sequence, np.array(list(counts_by_day)), np.array(list(counts_by_day.values())))


def run_daily_backtest(sequence: ForecastInput, strong_magnitude: float, b_fixed: float | None = None) -> DailyBacktest:
    """Score the daily scheme by Baranov's (2013) error, at the threshold and for strong aftershocks.

    Parameters
    ----------
    sequence
        The events.
    strong_magnitude
        The least magnitude of a strong aftershock. Those are forecast with a fixed b, and with a re-estimated b.
    b_fixed
        The fixed b-value. The default is GENERIC_B.

    Raises
    ------
    NotEstimable
        If no day allows a forecast, or if `strong_magnitude` is below the threshold.
    """
    if sequence.compute_magnitude_excess(strong_magnitude) < 0:
        raise NotEstimable.create(
            "daily_scheme_target_below_threshold",
            "The daily scheme cannot be scored at M {target:g}, which is below the threshold of M {threshold:g}.",
            target=strong_magnitude,
            threshold=sequence.min_magnitude,
        )
    b_fixed = b_fixed or GENERIC_B
    scheme = run_daily_scheme(sequence)
    day_count = len(scheme.issued_days)
    if day_count <= MAX_LISTED_DAYS:
        indices = np.arange(day_count)
    else:
        indices = np.unique(np.geomspace(1, day_count, MAX_LISTED_DAYS).round().astype(int)) - 1
    targets = (
        (sequence.min_magnitude, None, GENERIC_B),
        (strong_magnitude, "fixed", b_fixed),
        (strong_magnitude, "re-estimated", scheme.estimate_daily_b()),
    )
    return DailyBacktest(
        issued_days=scheme.issued_days[indices].tolist(),
        days=day_count,
        b_fixed=b_fixed,
        series=[
            _build_series(scheme.compute_totals(magnitude, b), indices, magnitude, b_choice)
            for magnitude, b_choice, b in targets
        ],
    )


def _build_series(totals: DailyTotals, indices: np.ndarray, min_magnitude: float, b_choice: str | None) -> DailySeries:
    defined_errors = totals.error_percent[totals.observed > 0]
    labels = {
        None: "M ≥ " + Number(min_magnitude, "g"),
        "fixed": Message("M ≥ {magnitude:g}, b fixed", magnitude=min_magnitude),
        "re-estimated": Message("M ≥ {magnitude:g}, b re-estimated", magnitude=min_magnitude),
    }
    return DailySeries(
        label=labels[b_choice],
        min_magnitude=min_magnitude,
        b=b_choice,
        predicted=round_values(totals.predicted[indices].tolist(), 5),
        observed=totals.observed[indices].tolist(),
        error_percent=[
            None if np.isnan(error) else round(error, 2) for error in totals.error_percent[indices].tolist()
        ],
        mean_error_percent=float(defined_errors.mean()) if len(defined_errors) else None,
        max_error_percent=float(defined_errors.max()) if len(defined_errors) else None,
    )
