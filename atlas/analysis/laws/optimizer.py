"""Maximise a log-likelihood within bounds by damped Fisher scoring.

The information matrix is a cheap by-product of the gradient. This method therefore needs a third of the evaluations
of a general quasi-Newton method, and none of its set-up, which would be most of the cost of fitting sixty events.
"""

from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.blas import dger
from scipy.linalg.lapack import dposv

# A search stops when the next step is predicted to raise ln L by less than half of this.
TOLERANCE = 2e-5
# This tolerance suffices for a forecast, which it changes by a small fraction of the forecast's standard error.
FORECAST_TOLERANCE = 5e-3
MAX_EVALUATIONS = 300
# The coordinates are logarithms, so a step changes a parameter by a factor of at most e².
MAX_STEP = 2.0
INITIAL_DAMPING = 0.3
MIN_DAMPING = 1e-4
# A search also stops if STALL_STEPS steps gain less than STALL_GAIN tolerances: the data cannot distinguish the points.
STALL_STEPS = 8
STALL_GAIN = 25
# A step that gains or loses less than these in ln L is near the maximum, where earlier BFGS updates are still valid.
NEAR_MAXIMUM_GAIN = 0.05
NEAR_MAXIMUM_LOSS = 1.0
# A diagonal curvature so large that it fixes a coordinate for any gradient.
FIXING_CURVATURE = 1e60


class SearchPoint(NamedTuple):
    """The log-likelihood and its derivatives at one point of a search."""

    coordinates: np.ndarray
    log_likelihood: float  # −inf where the likelihood is not defined
    gradient: np.ndarray
    information: np.ndarray
    parameter_values: np.ndarray  # in the law's own units
    jacobian: np.ndarray  # the derivatives of `parameter_values` by `coordinates`


def maximize_likelihoods(
    evaluate: Callable[[list[int], np.ndarray], list[SearchPoint]],
    stage_indices: list[int],
    initial_points: Sequence[SearchPoint],
    lower_bounds: np.ndarray,
    upper_bounds: np.ndarray,
    *,
    keep_curvature: bool,
    tolerance: float = TOLERANCE,
) -> list[SearchPoint | None]:
    """Find a local maximum from each initial point.

    The searches are independent, but they advance together, so that one call of `evaluate` serves all of them.

    Parameters
    ----------
    evaluate
        Takes the stage index and a row of coordinates for each active search, and returns a point for each.
    stage_indices
        For each search, the index by which `evaluate` selects its data.
    initial_points
        The evaluated starting point of each search.
    lower_bounds, upper_bounds
        The bounds of each coordinate.
    keep_curvature
        Whether to accumulate BFGS updates near the maximum. That saves a third of the steps, but stops early on a flat
        ridge in about one fit of 400, so it is not for fits whose likelihood is reported.
    tolerance
        The convergence tolerance, in ln L.

    Returns
    -------
    list
        The maximum of each search, which is never below its initial point, or None if the search did not converge.
    """
    maxima: list[SearchPoint | None] = [None] * len(initial_points)
    bounds = list(zip(lower_bounds.tolist(), upper_bounds.tolist(), strict=True))
    active_searches = {
        index: _run_fisher_scoring(point, bounds, keep_curvature, tolerance)
        for index, point in enumerate(initial_points)
        if point.log_likelihood > -np.inf
    }
    evaluated_points: Sequence[Any] = [None] * len(active_searches)
    while True:
        requested_coordinates = []
        for (index, search), point in zip(list(active_searches.items()), evaluated_points, strict=True):
            try:
                requested_coordinates.append(search.send(point))
            except StopIteration as stop:
                maxima[index] = stop.value
                del active_searches[index]
        if not active_searches:
            return maxima
        active_stages = [stage_indices[index] for index in active_searches]
        evaluated_points = evaluate(active_stages, np.array(requested_coordinates))


def _run_fisher_scoring(
    current: SearchPoint, bounds: list[tuple[float, float]], keep_curvature: bool, tolerance: float
) -> Generator[list[float], SearchPoint, SearchPoint | None]:
    """Run one search as a coroutine, which yields coordinates, receives their evaluation, and returns the maximum."""
    damping = INITIAL_DAMPING
    curvature = current.information
    identity = np.identity(len(current.coordinates))
    history = [current.log_likelihood]
    for _ in range(MAX_EVALUATIONS):
        target = _take_bounded_step(current, curvature + damping * identity, bounds)
        step = target - current.coordinates
        predicted_gain = float(current.gradient.dot(step))
        squared_length = float(step.dot(step))
        # Damping shortens the step, so a damped step must meet a stricter tolerance.
        is_undamped = damping <= MIN_DAMPING or damping * squared_length < predicted_gain / 10
        if 0 <= predicted_gain < tolerance * (1 if is_undamped else MIN_DAMPING):
            return current

        trial = None
        if predicted_gain > 0 and squared_length <= MAX_STEP**2:
            trial = yield target
        if trial is None or not trial.log_likelihood > current.log_likelihood:
            if trial is not None and predicted_gain < tolerance:
                return current
            damping = max(3 * damping, abs(predicted_gain) / squared_length / 2 if squared_length else 0.0)
            if keep_curvature and trial and trial.log_likelihood > current.log_likelihood - NEAR_MAXIMUM_LOSS:
                curvature = _apply_bfgs_update(curvature, step, current.gradient - trial.gradient)
            continue

        gain = trial.log_likelihood - current.log_likelihood
        damping = max(damping / 5, MIN_DAMPING) if gain > predicted_gain / 5 else 2 * damping
        if not (keep_curvature and gain < NEAR_MAXIMUM_GAIN):
            curvature = trial.information
        curvature = _apply_bfgs_update(curvature, step, current.gradient - trial.gradient)
        current = trial
        history.append(current.log_likelihood)
        if len(history) > STALL_STEPS and history[-1] - history[-STALL_STEPS - 1] < STALL_GAIN * tolerance:
            return current
    return None


def _take_bounded_step(point: SearchPoint, curvature: np.ndarray, bounds: list[tuple[float, float]]) -> list[float]:
    """Return the coordinates after a Newton step from `point`, by an active-set method. This overwrites `curvature`.

    A coordinate is fixed at a bound if it is there and its gradient points outward, or if the step would cross it.
    """
    coordinates = point.coordinates.tolist()
    right_hand_side = point.gradient.tolist()
    free_indices = []
    for index, (lower, upper) in enumerate(bounds):
        is_blocked = coordinates[index] >= upper if right_hand_side[index] > 0 else coordinates[index] <= lower
        if is_blocked:
            curvature[index, index] = FIXING_CURVATURE
        else:
            free_indices.append(index)

    target = coordinates.copy()
    while True:
        step = dposv(curvature, right_hand_side)[1].tolist()
        feasible_indices = []
        for index in free_indices:
            lower, upper = bounds[index]
            unbounded_target = coordinates[index] + step[index]
            if lower <= unbounded_target <= upper:
                target[index] = unbounded_target
                feasible_indices.append(index)
            else:
                target[index] = lower if unbounded_target < lower else upper
                curvature[index, index] = FIXING_CURVATURE
                right_hand_side[index] = FIXING_CURVATURE * (target[index] - coordinates[index])
        if len(feasible_indices) == len(free_indices):
            return target
        free_indices = feasible_indices


def _apply_bfgs_update(curvature: np.ndarray, step: np.ndarray, gradient_change: np.ndarray) -> np.ndarray:
    """Return `curvature` after one BFGS update. The information differs from the curvature where the law misfits."""
    predicted_change = curvature.dot(step)
    observed_curvature = float(gradient_change.dot(step))
    predicted_curvature = float(predicted_change.dot(step))
    if not predicted_curvature > 0:
        return curvature
    if observed_curvature < predicted_curvature / 5:
        # Powell's damping keeps the matrix positive definite.
        weight = 0.8 * predicted_curvature / (predicted_curvature - observed_curvature)
        gradient_change = weight * gradient_change + (1 - weight) * predicted_change
        observed_curvature = predicted_curvature / 5
    updated = dger(1 / observed_curvature, gradient_change, gradient_change, a=curvature)
    return dger(-1 / predicted_curvature, predicted_change, predicted_change, a=updated, overwrite_a=True)
