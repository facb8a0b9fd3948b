"""What follows from the forecast of counts: the largest aftershock of a window, and the chance on each later day."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from atlas.analysis.background import MONTH_DAYS
from atlas.analysis.forecast import AtlasModel, Calibration, compute_exceedance_moments
from atlas.analysis.forecast_input import FEED_MAGNITUDE, ForecastInput, ForecastWindow
from atlas.analysis.laws.observations import clip_gaps, is_outside_gaps
from atlas.analysis.magnitudes import is_at_least
from atlas.analysis.realtime import ZoneRecord
from atlas.analysis.spatial_forecast import compute_local_probabilities
from atlas.analysis.statistics import Interval

# The values that the largest magnitude can take. No earthquake has exceeded the last.
CANDIDATE_MAGNITUDES = np.arange(-20, 96) / 10
# The days after the time of issue on which the daily chance is computed. It is interpolated between them.
SAMPLED_DAYS = np.array([0, 1, 2, 4, 8, 16, 32, 64, 128, 230, 364])
# scripts/outlook_study.py --calibrate fits the following to mainshocks before 2010.
# Strong aftershocks come in bursts, so on fewer days. φ of `compute_local_probabilities` is this times √(days ahead).
DAILY_CLUSTERING = 0.004
# In 95% of sequences, new forecasts first give a tenth of a forecast's first chance while that forecast's own curve
# lies between these shares of it.
FALL_SHARE_RANGE = 0.28, 0.037
# The mean rate of days with a strong earthquake over the declustered rate, and the weight of that prior in such days.
NORMAL_DAY_FACTOR, NORMAL_PRIOR_COUNT = 1.2, 20.0


def choose_strong_magnitude(mainshock_magnitude: float) -> float:
    """Return the whole magnitude at least one unit below `mainshock_magnitude`, limited to the range from 3 to 6.

    >>> [choose_strong_magnitude(magnitude) for magnitude in (5.5, 6.2, 7.0, 8.8)]
    [4.0, 5.0, 6.0, 6.0]
    """
    return float(min(max(math.floor(mainshock_magnitude - 1), 3), 6))


def compute_largest_exceedances(model: AtlasModel, issued_days: float, lengths_days: Sequence[float]) -> np.ndarray:
    """Compute the distribution of the largest magnitude M₁ in each window, rounded to 0.1.

    M₁ is below m just when no event reaches m, so P(M₁ ≥ m) = P(N(m) ≥ 1), where N(m) is the count from m up.

    Parameters
    ----------
    model
        A model that was fitted for `issued_days`.
    issued_days
        The time of issue, in days after the mainshock.
    lengths_days
        The length of each window, which begins at the time of issue.

    Returns
    -------
    ndarray
        P(M₁ ≥ m), with a row for each window and a column for each m of CANDIDATE_MAGNITUDES.
    """
    windows = [
        ForecastWindow(issued_days, issued_days + length_days, magnitude)
        for length_days in lengths_days
        for magnitude in (CANDIDATE_MAGNITUDES - 0.05).tolist()
    ]
    return model.forecast_counts(windows).compute_occurrence_probability().reshape(len(lengths_days), -1)


def summarize_largest_magnitude(exceedances: np.ndarray) -> Interval:
    """Return the median of the largest magnitude, and its 2.5% and 97.5% quantiles.

    Parameters
    ----------
    exceedances
        The probability that it reaches each of CANDIDATE_MAGNITUDES.
    """
    indices = [np.count_nonzero(exceedances[1:] > level) for level in (0.5, 0.975, 0.025)]
    median, lower, upper = CANDIDATE_MAGNITUDES[indices].tolist()
    return Interval(value=median, lower=lower, upper=upper)


def compute_daily_probabilities(
    model: AtlasModel, issued_days: float, min_magnitude: float, clustering: float = DAILY_CLUSTERING
) -> np.ndarray:
    """Compute the chance of at least one event on each of the next 365 days, as it is known at the time of issue.

    With m(d) the fitted law's mean count in the next d days, the day from d to d + 1 has the share 1 − m(d) / m(d + 1)
    of the count up to d + 1. That share scatters as a town's does. The first day's chance equals the table's.

    Parameters
    ----------
    model
        A model that was fitted for `issued_days`.
    issued_days
        The time of issue, in days after the mainshock.
    min_magnitude
        The least magnitude counted.
    clustering
        Replaces DAILY_CLUSTERING.
    """
    starts_days = issued_days + SAMPLED_DAYS
    intervals = [(issued_days, end_days) for end_days in (*starts_days[1:], *starts_days + 1)]
    start_means, end_means = np.split(np.append(0.0, model.compute_features(intervals).mean), 2)
    counts = model.forecast_counts([ForecastWindow(issued_days, day + 1, min_magnitude) for day in starts_days])
    shares = 1 - start_means / end_means
    probabilities = compute_local_probabilities(counts, shares, clustering * np.sqrt(SAMPLED_DAYS))
    # Omori's law is a straight line in the logarithms of the rate and of the time since the mainshock.
    log_ages = np.log(issued_days + 0.5 + np.arange(SAMPLED_DAYS[-1] + 1))
    return np.exp(np.interp(log_ages, log_ages[SAMPLED_DAYS], np.log(probabilities)))


class TenfoldFall(NamedTuple):
    """The days from the time of issue until the daily chance has fallen tenfold. None means over a year."""

    day: int | None  # by this forecast's own curve
    earliest_day: int | None  # of the 95% range of the first day on which a new forecast would give a tenth
    latest_day: int | None


def find_tenfold_fall(daily_probabilities: np.ndarray) -> TenfoldFall:
    """Return the index of the first of `daily_probabilities` that is at most a tenth of the first, and its range.

    >>> find_tenfold_fall(1 / np.arange(1, 30)).day, find_tenfold_fall(np.ones(30)).day
    (9, None)
    """
    days = (np.flatnonzero(daily_probabilities <= share * daily_probabilities[0]) for share in (0.1, *FALL_SHARE_RANGE))
    return TenfoldFall(*(int(indices[0]) if len(indices) else None for indices in days))


def count_earlier_days(record: ZoneRecord, min_magnitude: float) -> tuple[int, float]:
    """Count the days before the mainshock with an event from `min_magnitude` up, and all the days that `record` covers.

    The last month is excluded, since it holds the foreshocks.
    """
    gaps = clip_gaps(record.gaps, record.first_days, -MONTH_DAYS)
    days = record.days[is_at_least(record.magnitudes, min_magnitude) & (record.days < -MONTH_DAYS)]
    day_count = max(-MONTH_DAYS - record.first_days, 0) - sum(end - start for start, end in gaps)
    return len(np.unique(np.floor(days[is_outside_gaps(days, gaps)]))), day_count


def compute_normal_probability(
    known: ForecastInput, record: ZoneRecord, min_magnitude: float, calibration: Calibration
) -> float | None:
    """Estimate the share of the days before the mainshock with an event from `min_magnitude` up.

    The prior is a gamma distribution about NORMAL_DAY_FACTOR times `predict_normal_probability`. The zone's own earlier
    days update it, if the catalogue lists that magnitude completely. The result is None without a prior.

    Parameters
    ----------
    known, record
        The model's input up to the time of issue, and all the events of its zone.
    min_magnitude
        The least magnitude counted.
    calibration
        That of the forecast.
    """
    prior = predict_normal_probability(known, min_magnitude, calibration)
    if prior is None:
        return None
    is_complete = min_magnitude >= max(min(known.min_magnitude, FEED_MAGNITUDE), record.min_magnitude)
    strong_count, day_count = count_earlier_days(record, min_magnitude) if is_complete else (0, 0.0)
    return min((strong_count + NORMAL_PRIOR_COUNT) / (day_count + NORMAL_PRIOR_COUNT / NORMAL_DAY_FACTOR / prior), 1.0)


def predict_normal_probability(known: ForecastInput, min_magnitude: float, calibration: Calibration) -> float | None:
    """Compute the chance of at least one event on a day outside the earlier sequences: 1 − exp(−μ q).

    μ is the zone's measured rate per day at the threshold. q is the share of those events that reach `min_magnitude`,
    as in the forecast. The result is None if the catalogue gives no μ.

    Parameters
    ----------
    known
        The events up to the time of issue.
    min_magnitude
        The least magnitude counted.
    calibration
        That of the forecast.
    """
    if known.background_per_day is None:
        return None
    share, _ = compute_exceedance_moments(known, min_magnitude, calibration.step_priors, calibration.network_b)
    share *= 10 ** (calibration.b_value * max(-known.compute_magnitude_excess(min_magnitude), 0))
    return -math.expm1(-known.background_per_day * share)
