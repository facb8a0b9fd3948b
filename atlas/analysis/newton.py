"""Newton's method with a limited step length, shared by the estimators that solve their equations iteratively.

The caller supplies the step, so it may use the Hessian (Newton–Raphson) or its expectation (Fisher scoring).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class NewtonSolution(NamedTuple):
    """The final state of `solve_newton`. A caller that requires convergence checks `last_step`."""

    point: np.ndarray
    previous_point: np.ndarray  # The point at which `last_step` was computed.
    last_step: np.ndarray  # The last step, before its length was limited.


def solve_newton(
    compute_step: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    *,
    max_step: float,
    max_iterations: int,
    tolerance: float = 0.0,
    clip_components: bool = False,
    lower_bound: float = -np.inf,
    search_line: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, bool]] | None = None,
) -> NewtonSolution:
    """Iterate x ← x + compute_step(x), with the length of each step limited to prevent overshooting.

    Parameters
    ----------
    compute_step
        Returns the full Newton step at a point: the inverse of the information matrix times the score.
    start
        The initial point. If it has two dimensions, each row is an independent problem.
    max_step
        The largest change of any component in one iteration. A longer step is scaled down and keeps its direction.
    max_iterations
        The iteration limit. Reaching it is not an error.
    tolerance
        The iteration stops after a step whose components are all smaller than this.
    clip_components
        If true, each component of a step is clipped to `max_step` separately, and the step is not scaled.
    lower_bound
        No component of the point goes below this.
    search_line
        Takes the point and the limited step, and returns the next point and whether it has converged. If given, it
        replaces the full step, `tolerance` and `lower_bound`.

    Returns
    -------
    NewtonSolution
        The last point, the point before it, and the step between them.

    >>> solution = solve_newton(lambda x: (2 - x**2) / (2 * x), np.array([5.0]), max_step=1, max_iterations=20)
    >>> solution.point.round(6).tolist()
    [1.414214]
    """
    point, previous_point, step = start, start, np.zeros_like(start)
    for _ in range(max_iterations):
        previous_point, step = point, compute_step(point)
        lengths = np.abs(step).max(axis=-1, keepdims=True)
        if clip_components:
            limited_step = step.clip(-max_step, max_step)
        else:
            limited_step = step * (max_step / np.maximum(lengths, max_step))
        if search_line:
            point, has_converged = search_line(point, limited_step)
        else:
            point, has_converged = np.maximum(point + limited_step, lower_bound), bool(lengths.max() < tolerance)
        if has_converged:
            break
    return NewtonSolution(point, previous_point, step)
