"""Where a catalogue is complete: the threshold and the start time for fits that assume no event is missed."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from atlas.analysis.completeness import (
    BIN,
    COMPLETE_SHARE,
    CURVATURE_CORRECTION,
    MAX_MISSED,
    MIN_START_DAYS,
    EarlyCompleteness,
    estimate_mc_by_curvature,
    find_opening_end,
    get_early_completeness,
)
from atlas.analysis.detection import Detection
from atlas.analysis.detection_model import COMPLETE_ABOVE_LIMIT
from atlas.analysis.magnitudes import estimate_b_value, is_at_least
from atlas.errors import MIN_EVENTS, NotEstimable
from atlas.units import MAGNITUDE_TOLERANCE

# An event is weighted by the reciprocal of the recorded share. This floor keeps one from standing for hundreds.
MIN_RECORDED_SHARE = 0.15


class ThresholdTarget(NamedTuple):
    """What a threshold should achieve."""

    start_days: float  # The catalogue is complete by this time.
    event_count: int  # This many events remain,
    event_share: float  # or else this share of the most that any threshold leaves.
    max_missed_share: float = 1.0


# A late start leaves c unknown and the first day's forecast without data, so the threshold rises to meet the first of
# these that it can. 300 events fix p to about ±0.04, and 100 to ±0.07. Only a rich sequence can also afford a threshold
# that is complete just after its large aftershocks.
THRESHOLD_TARGETS = (
    ThresholdTarget(0.3, 300, 1.0, MAX_MISSED),
    ThresholdTarget(0.3, 300, 0.5),
    ThresholdTarget(0.7, 100, 0.25),
    ThresholdTarget(3.0, 100, 0.25),
)


class _Candidate(NamedTuple):
    threshold: float
    start_days: float
    event_count: int


@dataclass(frozen=True, kw_only=True)
class CompletenessHistory:
    """How well the aftershocks were recorded through time: as measured, or else by a published curve.

    In the methods, `threshold` is a magnitude and `start_days` is the time from which events are fitted.
    """

    days: np.ndarray
    magnitudes: np.ndarray
    delta_m: float
    end_days: float
    mc: float  # The magnitude of completeness once the catalogue has settled.
    published: EarlyCompleteness
    detection: Detection | None
    earliest_days: float = 0.0  # No fit can start sooner, for example because the record begins late.

    def count_events(self, threshold: float, start_days: float) -> int:
        """Return the number of events at or above `threshold`, from `start_days` on."""
        return int((is_at_least(self.magnitudes, threshold) & (self.days >= start_days)).sum())

    def find_completeness_time(self, threshold: float) -> float:
        """Return the day from which the catalogue is complete at `threshold`, or at Mc if that is higher."""
        magnitude = max(threshold, self.mc)
        if self.detection is None:
            return self.published.find_completeness_time(magnitude)
        shares = self.detection.compute_recorded_share(magnitude, include_later_shocks=False)
        incomplete_cells = np.flatnonzero(shares < COMPLETE_SHARE)
        return float(self.detection.edges_days[incomplete_cells[-1] + 1]) if len(incomplete_cells) else 0.0

    def choose_start_days(self, threshold: float) -> float:
        """Return the completeness time to two digits, or an earlier time if that leaves too few events to fit."""
        start_days = max(self.find_completeness_time(threshold), MIN_START_DAYS)
        if self.count_events(threshold, start_days) < MIN_EVENTS:
            days = self.days[is_at_least(self.magnitudes, threshold)]
            start_days = min(start_days, self.end_days / 10, float(np.median(days)) if len(days) else np.inf)
        return max(float(f"{start_days:.2g}"), self.earliest_days)

    def select_complete_periods(self, threshold: float, start_days: float) -> np.ndarray:
        """Return the mask of the events from `start_days` on, less those just after a large shock if enough remain."""
        is_after_start = self.days >= start_days
        if self.detection is None:
            return is_after_start
        shares = self.detection.compute_recorded_share(threshold)[self.detection.find_cells(self.days)]
        is_complete = is_after_start & (shares >= COMPLETE_SHARE)
        remaining_count = (is_complete & is_at_least(self.magnitudes, threshold)).sum()
        return is_complete if remaining_count >= MIN_EVENTS else is_after_start

    def estimate_missed_share(self, threshold: float, start_days: float) -> float:
        """Return the share of the true events at or above `threshold`, from `start_days` on, that were not recorded."""
        magnitude = max(threshold, self.mc)
        days = self.days[is_at_least(self.magnitudes, magnitude) & (self.days >= start_days)]
        if self.detection:
            shares = self.detection.compute_recorded_share(magnitude)[self.detection.find_cells(days)]
        else:
            shares = 10 ** -np.maximum(self.published.compute_mc(days) - COMPLETE_ABOVE_LIMIT - magnitude, 0)
        recorded_share = 1 / np.mean(1 / np.maximum(shares, MIN_RECORDED_SHARE)) if len(days) else 1.0
        return float(1 - recorded_share * self._estimate_share_below_mc(threshold, start_days))

    def _estimate_share_below_mc(self, threshold: float, start_days: float) -> float:
        """Return the count from `threshold` up over the count that b predicts from Mc, or 1 if not significant."""
        if threshold > self.mc - MAGNITUDE_TOLERANCE:
            return 1.0
        complete_magnitudes = self.magnitudes[self.days >= self.find_completeness_time(self.mc)]
        try:
            b_value = estimate_b_value(complete_magnitudes, self.mc, self.delta_m)
        except NotEstimable:
            return 1.0
        count_above_mc = self.count_events(self.mc, start_days)
        if not count_above_mc:
            return 1.0
        log_distance = np.log(10) * (self.mc - threshold)
        share = self.count_events(threshold, start_days) / count_above_mc * np.exp(-b_value.b * log_distance)
        counting_error = np.sqrt(-np.expm1(-b_value.b * log_distance) / count_above_mc)
        log_error = np.hypot(counting_error, b_value.error * log_distance)
        return float(share) if np.log(share) < -2 * log_error else 1.0

    def choose_threshold(self, start_days: float | None = None) -> float:
        """Return the lowest threshold from Mc up that meets the first attainable of `THRESHOLD_TARGETS`, or else Mc.

        If `start_days` is given, the threshold must be complete from then on instead.
        """
        candidates = self._list_candidates(start_days)
        max_count = max((candidate.event_count for candidate in candidates), default=0)
        for target in THRESHOLD_TARGETS:
            required_count = max(min(target.event_count, target.event_share * max_count), MIN_EVENTS)
            if start_days is None:
                # The target is scaled down in a window of under three days, which must not lose its first third.
                latest_start_days = max(target.start_days * min(1, self.end_days / 3), self.earliest_days)
                max_missed_share = target.max_missed_share
            else:
                latest_start_days, max_missed_share = np.inf, MAX_MISSED
            for candidate in candidates:
                if (
                    candidate.event_count >= required_count
                    and candidate.start_days <= latest_start_days
                    and self.estimate_missed_share(candidate.threshold, candidate.start_days) <= max_missed_share
                ):
                    return candidate.threshold
        return self.mc

    def _list_candidates(self, start_days: float | None) -> list[_Candidate]:
        """Return the thresholds from Mc up that leave enough events, each with `start_days` or else its own start."""
        candidates = []
        for threshold in np.round(np.arange(self.mc, self.magnitudes.max(), max(self.delta_m, BIN)), 2).tolist():
            if self.count_events(threshold, 0) < MIN_EVENTS:
                break
            own_start_days = self.choose_start_days(threshold) if start_days is None else start_days
            candidates.append(_Candidate(threshold, own_start_days, self.count_events(threshold, own_start_days)))
        return candidates


def select_settled_magnitudes(
    days: np.ndarray, magnitudes: np.ndarray, delta_m: float, mainshock_magnitude: float, detection: Detection | None
) -> np.ndarray:
    """Return the magnitudes of the opening period from when the catalogue had recovered, as the first hours raise Mc.

    If those are too few, return all of the opening period.

    Parameters
    ----------
    days, magnitudes
        The times in days, ascending, and the magnitudes of the aftershocks.
    delta_m
        The step of the magnitudes, or 0 if they are not binned.
    mainshock_magnitude
        The magnitude of the largest mainshock.
    detection
        The measured detection. Without it, the published curve of Mc(t) gives the recovery.
    """
    is_opening = days <= find_opening_end(days, np.inf)
    days, magnitudes = days[is_opening], magnitudes[is_opening]
    if detection:
        shares = detection.compute_recorded_share(detection.lowest_magnitude + CURVATURE_CORRECTION)
        is_settled = shares[detection.find_cells(days)] >= COMPLETE_SHARE
    else:
        try:
            mc = estimate_mc_by_curvature(magnitudes, delta_m).mc
        except NotEstimable:
            return magnitudes
        recovery_days = get_early_completeness(mainshock_magnitude, mc).find_completeness_time(mc)
        is_settled = days >= min(recovery_days, np.median(days))
    return magnitudes[is_settled] if is_settled.sum() >= MIN_EVENTS else magnitudes
