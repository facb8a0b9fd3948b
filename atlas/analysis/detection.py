"""The share of events that a catalogue records through time, measured from a sequence's own magnitudes.

`measure_detection` counts the events by time and magnitude, and fits `detection_model` to those counts.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from atlas.analysis.completeness import (
    MIN_START_DAYS,
    STABILITY_BINS,
    choose_binning,
    find_opening_end,
    get_early_completeness,
)
from atlas.analysis.detection_model import DetectionModel, DetectionState, find_largest_shocks
from atlas.analysis.exposure import Exposure, compute_midpoints
from atlas.analysis.laws.observations import MIN_TIME_STEP_DAYS
from atlas.analysis.magnitudes import is_at_least
from atlas.analysis.posterior import find_map_estimate
from atlas.errors import NotEstimable
from atlas.units import MAGNITUDE_TOLERANCE

# With fewer events the fit says little more than the published curve that it starts from.
MIN_DETECTION_EVENTS = 150
# The widths of the cells in ln t, after a mainshock and after a large aftershock. After a mainshock the recorded share
# changes by a tenth across one.
CELL_LOG_WIDTH, AFTERSHOCK_CELL_LOG_WIDTH = 0.12, 0.8
# This many aftershocks raise the limit individually. Smaller ones are many, and their effect is part of the drift.
MAX_AFTERSHOCKS = 20
# The catalogue's settled state is that of the cell which only this share of the events were recorded better than.
SETTLED_QUANTILE = 0.2
# An exposure is used once this many events were recorded, and the standard error of its logarithm is under this.
MIN_EVENTS_BEFORE_START, MAX_LOG_ERROR = 5, 0.3
# The early events may have another b than the late ones, which the magnitudes cannot show. This relative error of b
# causes the same relative error in the logarithm of the recorded share.
B_RELATIVE_ERROR = 0.1
# Components of the error that move no ln(exposure) by as much as this are dropped.
MIN_ERROR_COMPONENT = 0.003


@dataclass(frozen=True, kw_only=True)
class Detection:
    """What was recorded in each cell of time, relative to what the catalogue records once it has settled.

    Above the settled catalogue's Mc that is the share of all earthquakes. Below it, magnitudes alone cannot tell a
    steady loss from a bend in their distribution.
    """

    levels: np.ndarray  # The lowest magnitude of each bin.
    magnitudes: np.ndarray  # The magnitudes of the events from `lowest_magnitude` up.
    edges_days: np.ndarray  # The edges of the cells.
    counts: np.ndarray  # The number of those events in each cell.
    mainshock_days: tuple[float, ...]
    state: DetectionState  # The fitted model.
    first_shock_density: np.ndarray  # `state.density` as it would be without the shocks after the first.
    covariance: np.ndarray  # The covariance of the model's parameters.
    settled_cell: int  # The index of the cell that represents the settled catalogue.

    @property
    def lowest_magnitude(self) -> float:
        """The magnitude from which events were used."""
        return float(self.levels[0])

    @property
    def days(self) -> np.ndarray:
        """The midpoints of the cells."""
        return compute_midpoints(self.edges_days)

    def find_cells(self, days: np.ndarray) -> np.ndarray:
        """Return the index of the cell of each of `days`."""
        return np.searchsorted(self.edges_days[1:-1], days)

    def compute_exposure(self, reference_magnitude: float, lowest_magnitude: float | None = None) -> Exposure:
        """Return the events recorded from `lowest_magnitude` up, for each true one from `reference_magnitude` up.

        By default `lowest_magnitude` is the lowest that the detection was measured on.
        """
        lowest_magnitude = self.lowest_magnitude if lowest_magnitude is None else lowest_magnitude
        used_weights = self._compute_bin_weights(lowest_magnitude)
        reference_weights = self._compute_bin_weights(reference_magnitude)
        state = self.state
        values = state.density @ used_weights / (state.density[self.settled_cell] @ reference_weights)
        jacobian = (
            state.compute_log_jacobian(used_weights) - state.compute_log_jacobian(reference_weights)[self.settled_cell]
        )
        b_shift = B_RELATIVE_ERROR * np.log(self.compute_recorded_share(reference_magnitude))
        shifts = np.column_stack([jacobian @ np.linalg.cholesky(self.covariance), b_shift])
        # Keep the principal components that matter, and at least the first.
        left_vectors, singular_values, _ = np.linalg.svd(shifts, full_matrices=False)
        errors = (left_vectors * singular_values).T
        errors = errors[(np.abs(errors).max(axis=1) > MIN_ERROR_COMPONENT) | (np.arange(len(errors)) == 0)]
        start_days = self._find_start_days(np.linalg.norm(errors, axis=0))
        return Exposure(reference_magnitude, lowest_magnitude, start_days, self.edges_days, values, errors)

    def compute_recorded_share(self, threshold: float, include_later_shocks: bool = True) -> np.ndarray:
        """Return the share of the events from magnitude `threshold` up that is recorded in each cell."""
        weights = self._compute_bin_weights(threshold)
        density = self.state.density if include_later_shocks else self.first_shock_density
        return np.minimum(density @ weights / (self.state.density[self.settled_cell] @ weights), 1)

    def find_magnitudes_at_share(self, share: float) -> np.ndarray:
        """Return the magnitude in each cell from which up this `share` is recorded, but at least `lowest_magnitude`."""
        tail_sums = np.cumsum(self.state.density[:, ::-1], axis=1)[:, ::-1]
        shares = np.maximum.accumulate(tail_sums / tail_sums[self.settled_cell], axis=1)
        return np.array([np.interp(share, cell_shares, self.levels) for cell_shares in np.minimum(shares, 1)])

    def _compute_bin_weights(self, threshold: float) -> np.ndarray:
        """Return the share of each bin that lies at or above `threshold`. The last bin covers all larger magnitudes."""
        weights = is_at_least(self.levels, threshold).astype(float)
        first_full_bin = len(weights) - int(weights.sum())
        if 0 < first_full_bin < len(weights):
            bin_start, bin_end = self.levels[first_full_bin - 1 : first_full_bin + 1]
            in_split_bin = self.magnitudes[is_at_least(self.magnitudes, bin_start)]
            in_split_bin = in_split_bin[~is_at_least(in_split_bin, bin_end)]
            weights[first_full_bin - 1] = is_at_least(in_split_bin, threshold).sum() / max(len(in_split_bin), 1)
        weights[-1] = 1
        return weights

    def _find_start_days(self, log_errors: np.ndarray) -> float:
        """Return the time, to two digits, from which an exposure with these standard errors by cell can be used."""
        second_mainshock_days = (*self.mainshock_days[1:], np.inf)[0]
        is_first_segment = self.days < second_mainshock_days
        earlier_counts = np.cumsum(self.counts) - self.counts
        is_usable = (log_errors <= MAX_LOG_ERROR) & (earlier_counts >= MIN_EVENTS_BEFORE_START) & is_first_segment
        start_days = self.edges_days[is_usable.argmax() if is_usable.any() else is_first_segment.sum()]
        return float(f"{max(start_days, MIN_START_DAYS):.2g}")


def measure_detection(
    days: np.ndarray,
    magnitudes: np.ndarray,
    mainshock_days: Sequence[float],
    mainshock_magnitudes: Sequence[float],
    delta_m: float,
    end_days: float,
    lowest_threshold: float = np.inf,
) -> Detection:
    """Fit the model in `detection_model` (Ogata and Katsura 2006) to the magnitudes of a sequence.

    The model is fitted to the opening period of the sequence. Later events then fit only the parameters of later
    times, so the loss on the first day does not depend on where the window ends.

    Parameters
    ----------
    days, magnitudes
        The times in days, ascending, and the magnitudes of all aftershocks.
    mainshock_days, mainshock_magnitudes
        The times and magnitudes of the mainshocks.
    delta_m
        The step of the magnitudes, or 0 if they are not binned.
    end_days
        The end of the window.
    lowest_threshold
        Events are used from the most common late magnitude up, or from this one if it is lower.

    Raises
    ------
    NotEstimable
        If the events are too few, or span too little magnitude or time.
    """
    if len(days) < MIN_DETECTION_EVENTS:
        raise NotEstimable.create(
            "detection_too_few_events",
            "Measuring detection needs {required} aftershocks; there are {count}.",
            required=MIN_DETECTION_EVENTS,
            count=len(days),
        )
    opening_end_days = find_opening_end(days, end_days)
    levels, bin_centers, bin_indices = _bin_magnitudes(magnitudes, days <= opening_end_days, delta_m, lowest_threshold)
    is_used = bin_indices >= 0
    days, magnitudes, bin_indices = days[is_used], magnitudes[is_used], bin_indices[is_used]
    first_days = max(days[0], MIN_TIME_STEP_DAYS)
    if len(np.unique(bin_indices)) < STABILITY_BINS or days[-1] < 10 * first_days:
        raise NotEstimable.create(
            "detection_range_too_narrow", "Measuring detection needs a range of magnitudes and of times."
        )

    # By the published curve, each large aftershock hides events at the lowest level for its recovery time.
    rough_mc = levels[0] + 0.2
    shocks = find_largest_shocks(days, magnitudes, MAX_AFTERSHOCKS, opening_end_days)
    recovery_days = np.array(
        [
            get_early_completeness(magnitude, rough_mc).find_completeness_time(levels[0])
            for magnitude in magnitudes[shocks]
        ]
    )
    is_resolvable = recovery_days > 2 * MIN_TIME_STEP_DAYS
    shocks, recovery_days = shocks[is_resolvable], recovery_days[is_resolvable]
    edges_days = _build_cell_edges(np.array(mainshock_days), days[shocks], recovery_days, end_days)
    edges_days = np.union1d(edges_days, opening_end_days)
    flat_indices = np.searchsorted(edges_days[1:-1], days) * len(levels) + bin_indices
    counts = np.bincount(flat_indices, minlength=(len(edges_days) - 1) * len(levels)).reshape(-1, len(levels))

    def build_model(cell_mask: np.ndarray) -> DetectionModel:
        return DetectionModel(
            compute_midpoints(edges_days)[cell_mask],
            bin_centers,
            np.append(mainshock_days, days[shocks]),
            np.append(mainshock_magnitudes, magnitudes[shocks]),
            get_early_completeness(mainshock_magnitudes[0], rough_mc),
            (first_days, opening_end_days, end_days),
        )

    cell_counts = counts.sum(axis=1)
    has_events = cell_counts > 0
    is_opening = edges_days[1:] <= opening_end_days
    theta, covariance = _fit_in_two_stages(build_model, counts, has_events & is_opening, has_events & ~is_opening)
    model = build_model(np.ones(len(cell_counts), bool))
    state = model.compute_state(theta)
    best_cells_first = np.argsort(-state.density[is_opening].sum(axis=1), kind="stable")
    rank = np.searchsorted(np.cumsum(cell_counts[best_cells_first]), SETTLED_QUANTILE * cell_counts[is_opening].sum())
    return Detection(
        levels=levels,
        magnitudes=magnitudes,
        edges_days=edges_days,
        counts=cell_counts,
        mainshock_days=tuple(mainshock_days),
        state=state,
        first_shock_density=model.compute_state(theta, include_later_shocks=False).density,
        covariance=covariance,
        settled_cell=int(best_cells_first[rank]),
    )


def _bin_magnitudes(
    magnitudes: np.ndarray, is_opening: np.ndarray, delta_m: float, lowest_threshold: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the lowest magnitude and the midpoint of each bin, and each event's bin, which is negative below them.

    The bins depend only on the events in the mask `is_opening`. The last bin covers all larger magnitudes.
    """
    width, origin = choose_binning(magnitudes[is_opening], delta_m)
    if origin:
        origin -= delta_m / 2  # Converted magnitudes are written rounded, so the bins' edges lie between them.
    indices = np.floor((magnitudes - origin) / width + MAGNITUDE_TOLERANCE).astype(int)
    opening_indices = indices[is_opening]
    second_half = opening_indices[len(opening_indices) // 2 :]
    modal_index = second_half.min() + np.bincount(second_half - second_half.min()).argmax()
    threshold_index = np.floor((lowest_threshold - origin) / width + MAGNITUDE_TOLERANCE)
    first_index = int(max(min(modal_index, threshold_index), opening_indices.min()))
    levels = np.round(origin + np.arange(first_index, opening_indices.max() + 2) * width, 6)
    centers = levels + (width - (0 if origin else delta_m)) / 2
    return levels, centers, np.minimum(indices - first_index, len(levels) - 1)


def _fit_in_two_stages(
    build_model: Callable[[np.ndarray], DetectionModel], counts: np.ndarray, is_early: np.ndarray, is_late: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return θ and its covariance: from the early cells, and from the late ones for what the early ones leave open."""
    early_model = build_model(is_early)
    evaluate_early = partial(early_model.evaluate_likelihood, counts[is_early])
    start = max(early_model.build_initial_points(), key=lambda theta: evaluate_early(theta).log_likelihood)
    early_fit = find_map_estimate(evaluate_early, early_model.priors, start)
    is_free = early_fit.information.diagonal() == early_fit.prior_precision
    if not (is_late.any() and is_free.any()):
        return early_fit.theta, early_fit.covariance
    evaluate_late = partial(build_model(is_late).evaluate_likelihood, counts[is_late])
    late_fit = find_map_estimate(evaluate_late, early_model.priors, early_fit.theta, is_free)

    # The late parameters have errors of their own, and also respond linearly to the errors of the early ones.
    late_covariance = np.linalg.inv(late_fit.information[np.ix_(is_free, is_free)])
    independent_covariance = early_fit.covariance
    independent_covariance[np.ix_(is_free, is_free)] = late_covariance
    response = np.identity(len(is_free))
    response[np.ix_(is_free, ~is_free)] = -late_covariance @ late_fit.information[np.ix_(is_free, ~is_free)]
    return late_fit.theta, response @ independent_covariance @ response.T


def _build_cell_edges(
    mainshock_days: np.ndarray, aftershock_days: np.ndarray, recovery_days: np.ndarray, end_days: float
) -> np.ndarray:
    """Return the edges of cells that widen with the time since each shock.

    After an aftershock they go on for ten times its `recovery_days`, or until they are as wide as the mainshock's.
    """
    edge_groups = [mainshock_days, aftershock_days, np.array([end_days])]
    for shock_days, next_days in zip(mainshock_days, (*mainshock_days[1:], end_days), strict=True):
        edge_groups.append(shock_days + _build_lag_grid(next_days - shock_days, CELL_LOG_WIDTH))
    for shock_days, own_recovery_days in zip(aftershock_days, recovery_days, strict=True):
        max_lag_days = min(10 * own_recovery_days, CELL_LOG_WIDTH * shock_days)
        edge_groups.append(shock_days + _build_lag_grid(max_lag_days, AFTERSHOCK_CELL_LOG_WIDTH))
    edges_days = np.unique(np.concatenate(edge_groups))
    return edges_days[edges_days <= end_days]


def _build_lag_grid(max_lag_days: float, log_step: float) -> np.ndarray:
    return np.exp(np.arange(np.log(MIN_TIME_STEP_DAYS), np.log(max(max_lag_days, MIN_TIME_STEP_DAYS)), log_step))
