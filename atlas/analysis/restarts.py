"""The search for restarts: aftershocks after which the rate jumps, so that σ(t) must be fitted afresh.

Each event is a candidate. The rate over several spans after it is compared with the rate over the last third of the
time before it, by the likelihood ratio of two Poisson rates against one.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy.special import xlogy

from atlas.analysis.exposure import Exposure
from atlas.errors import MIN_EVENTS
from atlas.fields import About, Rounded
from atlas.units import DAYS

# At a restart the rate jumps by this factor, and the extra events are this share of those in one unit of ln t before.
# A smaller burst is smoothed over, and moves σ by a few percent.
MIN_RATE_RATIO, MIN_BURST_SIZE = 1.7, 0.2
# The least value of twice the gain in ln L. A search of every event in a smooth decay does not reach it.
MIN_TEST_STATISTIC = 28.0
# Half of that is enough at this many of the largest events, because they are chosen beforehand and not by a search.
CANDIDATE_EVENT_COUNT = 3


@dataclass(frozen=True, kw_only=True)
class Restart:
    """An aftershock after which the rate jumps and σ(t) starts afresh."""

    days: Annotated[float, About("The time of the aftershock that restarts the sequence", DAYS)]
    leap: Annotated[float, Rounded(4), About("The rate just after the restart, divided by the rate before it")]
    magnitude: Annotated[float | None, About("The magnitude of the largest event at the restart")]


def find_restarts(
    days: np.ndarray, magnitudes: np.ndarray | None, mainshock_days: float, end_days: float, exposure: Exposure
) -> list[Restart]:
    """Find the restarts by binary segmentation: the most significant one, and then those on either side of it.

    Parameters
    ----------
    days
        Event times in days, ascending.
    magnitudes
        The magnitudes of those events, if known. They help to identify the event that causes a restart.
    mainshock_days
        The time of the mainshock that the events follow.
    end_days
        The end of the observations.
    exposure
        The number of events recorded for each true one, through time.

    Returns
    -------
    list of Restart
        In order of time.

    >>> days = np.sort(np.r_[np.geomspace(0.01, 100, 900), 30, 30 + np.geomspace(0.01, 70, 200)])
    >>> [restart.days for restart in find_restarts(days, None, 0, 100, Exposure.from_complete_catalog(0, 0, 100))]
    [30.0]
    """
    if magnitudes is None:
        largest_days = days[:0]
    else:
        largest_days = days[np.argsort(-magnitudes, kind="stable")[:CANDIDATE_EVENT_COUNT]]

    def search_interval(is_inside: np.ndarray, until_days: float) -> list[Restart]:
        own_magnitudes = None if magnitudes is None else magnitudes[is_inside]
        restart = _find_best_restart(
            days[is_inside], own_magnitudes, mainshock_days, until_days, exposure, largest_days
        )
        if restart is None:
            return []
        earlier_restarts = search_interval(is_inside & (days < restart.days), restart.days)
        later_restarts = search_interval(is_inside & (days > restart.days), until_days)
        return [*earlier_restarts, restart, *later_restarts]

    return search_interval(np.ones(len(days), bool), end_days)


def _find_best_restart(
    days: np.ndarray,
    magnitudes: np.ndarray | None,
    mainshock_days: float,
    end_days: float,
    exposure: Exposure,
    largest_days: np.ndarray,
) -> Restart | None:
    """Return the restart with the most evidence, if there is one. `largest_days` are times that need only half."""
    margin = MIN_EVENTS // 2
    indices = np.arange(margin, len(days) - margin)
    indices = indices[days[indices] > mainshock_days]
    onset_days = days[indices]
    elapsed_days = onset_days - mainshock_days

    # The arrays for the time after the onset have a row for each of five spans, and a column for each candidate.
    first_indices = np.minimum(np.searchsorted(days, mainshock_days + elapsed_days / 1.5), indices - MIN_EVENTS).clip(0)
    longest_span_days = np.minimum(0.3 * elapsed_days, end_days - onset_days)
    span_end_days = onset_days + longest_span_days * np.geomspace(0.01, 1, 5)[:, None]
    count_before = indices - first_indices
    count_after = np.searchsorted(days, span_end_days, "right") - np.searchsorted(days, onset_days, "right")
    exposure_at_onset = exposure.integrate(onset_days)
    exposure_before = exposure_at_onset - exposure.integrate(days[first_indices]) + 1e-12
    exposure_after = exposure.integrate(span_end_days) - exposure_at_onset + 1e-12
    rate_ratio = count_after / exposure_after * exposure_before / count_before

    # The extra events are those above Omori's law, under which the rate would have fallen meanwhile.
    time_ratio = (span_end_days - mainshock_days) / elapsed_days
    burst_size = (rate_ratio * np.sqrt(1.5 * time_ratio) - 1) * np.log(time_ratio) * (rate_ratio > 1.1)
    # In a piece shorter than a unit of ln t, a smaller burst distorts σ as much.
    duration_days = end_days - mainshock_days
    burst_size /= np.clip(np.log(duration_days / elapsed_days.min(initial=duration_days)), 0.25, 1)
    # A rate that goes on rising has not restarted: that is a negative σ.
    has_stopped_rising = rate_ratio[-2] > 0.75 * rate_ratio[-1]
    is_tested = (burst_size > MIN_BURST_SIZE).any(axis=0) & has_stopped_rising

    rate_ratio = rate_ratio[:, is_tested]
    gain = _compute_likelihood_gain(
        count_before[is_tested], exposure_before[is_tested], count_after[:, is_tested], exposure_after[:, is_tested]
    )
    gain[rate_ratio < 1] = 0
    required_statistic = MIN_TEST_STATISTIC * np.where(np.isin(onset_days[is_tested], largest_days), 0.5, 1)
    is_significant = ((rate_ratio > MIN_RATE_RATIO) & (2 * gain > required_statistic)).any(axis=0)
    scores = gain.sum(axis=0) * is_significant
    if not scores.any():
        return None

    best = scores.argmax()
    event_index = indices[is_tested][best]
    magnitude = None
    if magnitudes is not None:
        # The counts locate the onset to within a few events, and the largest of those is its cause.
        event_index += magnitudes[event_index - 3 : event_index + 4].argmax() - 3
        latest_elapsed_days = 1.01 * (days[event_index] - mainshock_days)
        is_at_onset = (days >= days[event_index]) & (days - mainshock_days <= latest_elapsed_days)
        magnitude = float(magnitudes[is_at_onset].max())
    leap = float(rate_ratio[gain[:, best].argmax(), best])
    return Restart(days=float(days[event_index]), leap=leap, magnitude=magnitude)


def _compute_likelihood_gain(
    count_before: np.ndarray, exposure_before: np.ndarray, count_after: np.ndarray, exposure_after: np.ndarray
) -> np.ndarray:
    """Return ln L of separate Poisson rates before and after, minus ln L of one rate for both."""
    total_count = count_before + count_after
    return (
        xlogy(count_after, count_after / exposure_after)
        + xlogy(count_before, count_before / exposure_before)
        - xlogy(total_count, total_count / (exposure_before + exposure_after))
    )
