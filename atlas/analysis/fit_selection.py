"""The choice of the events that the rate fits use: the magnitude threshold and the start time.

`choose_fit_selection` measures the detection (see `detection`) and Mc (see `completeness`), and chooses from them
whatever the caller leaves open (see `threshold`).
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from atlas.analysis.background import Background
from atlas.analysis.completeness import Completeness, find_mc, get_early_completeness
from atlas.analysis.detection import Detection, measure_detection
from atlas.analysis.exposure import Exposure
from atlas.analysis.laws.observations import Gaps, is_outside_gaps
from atlas.analysis.magnitudes import BValue, detect_magnitude_step, estimate_b_value, is_at_least
from atlas.analysis.threshold import CompletenessHistory, select_settled_magnitudes
from atlas.errors import MIN_EVENTS, NotEstimable, Reason

# Each group gives one higher threshold: the first of its steps above the main threshold that leaves enough events.
THRESHOLD_STEPS = (0.5, 0.3, 0.2), (1.0,)


@dataclass(frozen=True, kw_only=True)
class FitSelection:
    """Every aftershock, the threshold and interval on which rates are fitted, and the estimates that chose them."""

    days: np.ndarray  # The times after the first mainshock: ascending, positive, and without the mainshocks.
    magnitudes: np.ndarray
    mainshock_days: tuple[float, ...]  # (0.0,), and one more for each further mainshock of a doublet.
    mainshock_magnitudes: tuple[float, ...]
    min_magnitude: float
    start_days: float
    end_days: float
    threshold_given: bool  # Whether the caller set `min_magnitude`.
    start_given: bool  # Whether the caller set `start_days`.
    higher_thresholds: tuple[tuple[float, float], ...]  # Further pairs of (min_magnitude, start_days) to show.
    delta_m: float  # The step of the reported magnitudes, or 0 if they are not binned.
    completeness: Completeness | None
    completeness_reason: Reason | None  # Why `completeness` is None.
    history: CompletenessHistory
    settled_magnitudes: np.ndarray  # The magnitudes from which Mc is estimated.
    b_value_mask: np.ndarray  # The aftershocks that lie in the periods on which b is fitted.
    b: BValue | None
    b_reason: Reason | None  # Why `b` is None.
    gaps: Gaps = ()  # The intervals that the catalogue lacks. An event within one is kept, but not fitted.
    background: Background | None = None  # The rate in the zone before the mainshock, from `min_magnitude` up.
    subduction: bool = False
    running: bool = False  # Whether the catalogue ends before the sequence does.

    @property
    def detection(self) -> Detection | None:
        """The measured detection, or None if the events are too few to measure it."""
        return self.history.detection

    @property
    def background_per_day(self) -> float | None:
        """The steady background rate, or None if it rests on no events."""
        return self.background.per_day if self.background and self.background.count else None

    @property
    def recorded_mask(self) -> np.ndarray:
        """The mask of the aftershocks that lie in no gap."""
        return is_outside_gaps(self.days, self.gaps)

    def select_fitted_days(self, min_magnitude: float | None = None) -> np.ndarray:
        """Return the times of the events from `start_days` on, at or above `min_magnitude` or else the threshold."""
        threshold = self.min_magnitude if min_magnitude is None else min_magnitude
        return self.days[is_at_least(self.magnitudes, threshold) & (self.days >= self.start_days) & self.recorded_mask]

    def compute_fitted_share(self, min_magnitude: float) -> float:
        """Return the number of fitted events from `min_magnitude` up, divided by that from the threshold up."""
        return len(self.select_fitted_days(min_magnitude)) / max(len(self.select_fitted_days()), 1)

    def compute_exposure(self, min_magnitude: float | None = None) -> Exposure:
        """Return the exposure for fits that allow for missed events, at the threshold or one of `higher_thresholds`.

        Smaller events are used too, except at a threshold that the caller set or that serves as a check.
        """
        threshold = self.min_magnitude if min_magnitude is None else min_magnitude
        start_days = dict(self.higher_thresholds).get(threshold, self.start_days)
        if self.detection is None:
            return Exposure.from_complete_catalog(threshold, start_days, self.end_days).exclude_gaps(self.gaps)
        uses_smaller_events = threshold == self.min_magnitude and not self.threshold_given
        exposure = self.detection.compute_exposure(threshold, None if uses_smaller_events else threshold)
        if not self.start_given:
            start_days = min(max(exposure.start_days, self.history.earliest_days), start_days)
        return replace(exposure, start_days=start_days).exclude_gaps(self.gaps)


def choose_fit_selection(
    days: np.ndarray,
    magnitudes: np.ndarray,
    mainshock_days: tuple[float, ...],
    mainshock_magnitudes: tuple[float, ...],
    end_days: float,
    *,
    min_magnitude: float | None = None,
    start_days: float | None = None,
    higher_magnitudes: Collection[float] | None = None,
    gaps: Gaps = (),
    earliest_days: float = 0.0,
) -> FitSelection:
    """Choose the threshold and the start of the rate fits, from the completeness of the catalogue through time.

    Parameters
    ----------
    days, magnitudes
        The times of all aftershocks in days after the first mainshock, ascending, and their magnitudes.
    mainshock_days, mainshock_magnitudes
        The times and magnitudes of the mainshocks.
    end_days
        The end of the window.
    min_magnitude, start_days, higher_magnitudes
        The threshold, the start, and further thresholds to show. Each is chosen from the data if it is None.
    gaps
        The intervals of the window that the catalogue lacks, in days.
    earliest_days
        No fit starts before this time, even if `start_days` is earlier.
    """
    delta_m = detect_magnitude_step(magnitudes)
    is_recorded = is_outside_gaps(days, gaps)
    recorded_days, recorded_magnitudes = days[is_recorded], magnitudes[is_recorded]
    largest_magnitude = max(mainshock_magnitudes)
    lowest_threshold = min([np.inf if min_magnitude is None else min_magnitude, *(higher_magnitudes or ())])
    try:
        detection = measure_detection(
            recorded_days,
            recorded_magnitudes,
            mainshock_days,
            mainshock_magnitudes,
            delta_m,
            end_days,
            lowest_threshold,
        )
    except NotEstimable:
        detection = None

    settled_magnitudes = select_settled_magnitudes(
        recorded_days, recorded_magnitudes, delta_m, largest_magnitude, detection
    )
    try:
        completeness, completeness_reason = find_mc(settled_magnitudes, delta_m), None
    except NotEstimable as error:
        completeness, completeness_reason = None, error.reason
    mc = completeness.mc if completeness else float(magnitudes.min(initial=largest_magnitude))
    history = CompletenessHistory(
        days=recorded_days,
        magnitudes=recorded_magnitudes,
        delta_m=delta_m,
        end_days=end_days,
        mc=mc,
        published=get_early_completeness(largest_magnitude, mc),
        detection=detection,
        earliest_days=earliest_days,
    )

    fixed_start_days = None if start_days is None else max(start_days, earliest_days)

    def choose_start_days(threshold: float) -> float:
        return history.choose_start_days(threshold) if fixed_start_days is None else fixed_start_days

    threshold = min_magnitude
    if threshold is None:
        threshold = history.choose_threshold(fixed_start_days) if completeness else mc
    fit_start_days = choose_start_days(threshold)
    if higher_magnitudes is None:
        higher_magnitudes = _choose_higher_magnitudes(history, threshold, fit_start_days)
    higher_thresholds = tuple(
        (magnitude, choose_start_days(magnitude)) for magnitude in sorted(set(higher_magnitudes) - {threshold})
    )

    b_value_mask = is_recorded & (days >= fit_start_days)
    if min_magnitude is None and start_days is None:
        b_value_mask[is_recorded] = history.select_complete_periods(threshold, fit_start_days)
    try:
        b_value, b_reason = estimate_b_value(magnitudes[b_value_mask], threshold, delta_m), None
    except NotEstimable as error:
        b_value, b_reason = None, error.reason
    return FitSelection(
        days=days,
        magnitudes=magnitudes,
        mainshock_days=mainshock_days,
        mainshock_magnitudes=mainshock_magnitudes,
        min_magnitude=threshold,
        start_days=fit_start_days,
        end_days=end_days,
        threshold_given=min_magnitude is not None,
        start_given=start_days is not None,
        higher_thresholds=higher_thresholds,
        delta_m=delta_m,
        completeness=completeness,
        completeness_reason=completeness_reason,
        history=history,
        settled_magnitudes=settled_magnitudes,
        b_value_mask=b_value_mask,
        b=b_value,
        b_reason=b_reason,
        gaps=gaps,
    )


def _choose_higher_magnitudes(history: CompletenessHistory, threshold: float, start_days: float) -> list[float]:
    """Return at most one magnitude for each group of `THRESHOLD_STEPS`."""
    higher_magnitudes = []
    for steps in THRESHOLD_STEPS:
        for step in steps:
            magnitude = round(threshold + step, 6)
            if history.count_events(magnitude, start_days) >= MIN_EVENTS:
                higher_magnitudes.append(magnitude)
                break
    return higher_magnitudes
