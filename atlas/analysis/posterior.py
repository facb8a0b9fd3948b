"""Maximum a posteriori (MAP) estimation for a model with many parameters, each with a normal or a Student prior."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from atlas.analysis.newton import solve_newton

MAX_ITERATIONS = 60
# The search stops at this gain in log-posterior, which moves no parameter by more than a seventh of its error.
MIN_GAIN = 0.01
STUDENT_DEGREES_OF_FREEDOM = 2.0
# The largest change of a parameter in one step. It is limited because the likelihood is flat far from the optimum.
MAX_STEP = 0.7


class ParameterPrior(NamedTuple):
    """The prior shared by a group of `size` parameters.

    It is normal, or Student's t if it is `heavy_tailed`, so that data which contradict it can override it.
    """

    size: int
    mean: float | np.ndarray
    scale: float
    heavy_tailed: bool = False


class Priors:
    """The priors of named groups of parameters, which are concatenated into one vector θ.

    `slices` maps each name to its part of θ. `mean`, `scale` and `heavy_tailed` have an element for each parameter.
    """

    def __init__(self, groups: Mapping[str, ParameterPrior]) -> None:
        group_sizes = [group.size for group in groups.values()]
        stops = np.cumsum(group_sizes).tolist()
        self.slices = {
            name: slice(stop - size, stop) for name, size, stop in zip(groups, group_sizes, stops, strict=True)
        }
        self.mean = np.concatenate([np.full(group.size, group.mean, float) for group in groups.values()])
        self.scale = np.repeat([group.scale for group in groups.values()], group_sizes)
        self.heavy_tailed = np.repeat([group.heavy_tailed for group in groups.values()], group_sizes)

    def split_parameters(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        """Return each group's part of `theta`, by name."""
        return {name: theta[group_slice] for name, group_slice in self.slices.items()}

    def build_jacobian(self, row_count: int, blocks: Mapping[str, np.ndarray | float]) -> np.ndarray:
        """Return a matrix with a column for each parameter, which is zero except for the groups in `blocks`."""
        jacobian = np.zeros((row_count, len(self.mean)))
        for name, block in blocks.items():
            jacobian[:, self.slices[name]] = block
        return jacobian


class LikelihoodEvaluation(NamedTuple):
    """The log-likelihood at one θ. Its derivatives are computed on demand, since a line search does not need them."""

    log_likelihood: float
    compute_score_and_information: Callable[[], tuple[np.ndarray, np.ndarray]]


class MapEstimate(NamedTuple):
    """The mode of a posterior and its curvature there."""

    theta: np.ndarray
    information: np.ndarray  # The information matrix of the data and the priors together.
    prior_precision: np.ndarray  # The precision of each prior, after the heavy-tailed ones were reweighted.

    @property
    def covariance(self) -> np.ndarray:
        """The covariance of θ in the Laplace approximation."""
        return np.linalg.inv(self.information)


def find_map_estimate(
    evaluate_likelihood: Callable[[np.ndarray], LikelihoodEvaluation],
    priors: Priors,
    start: np.ndarray,
    is_free: np.ndarray | None = None,
) -> MapEstimate:
    """Maximise ln L(θ) − ½ Σ precision · (θ − mean)² by Fisher scoring with a backtracking line search.

    A Student prior is a normal prior whose variance grows with the parameter's distance from its mean. So the
    precision of each heavy-tailed prior is updated after every step, as in the EM algorithm.

    Parameters
    ----------
    evaluate_likelihood
        Returns the log-likelihood at a parameter vector θ.
    priors
        The priors of θ.
    start
        The initial θ.
    is_free
        A mask of the parameters to fit; the others keep their values in `start`. By default all are fitted.

    Returns
    -------
    MapEstimate
        The mode and the information matrix.
    """
    free_indices = np.arange(len(start)) if is_free is None else np.flatnonzero(is_free)
    search = _MapSearch(evaluate_likelihood, priors, start, free_indices)
    solution = solve_newton(
        search.compute_step, start, max_step=MAX_STEP, max_iterations=MAX_ITERATIONS, search_line=search.search_line
    )
    return MapEstimate(solution.point, search.information, search.prior_precision)


class _MapSearch:
    """The state that `find_map_estimate` keeps between the calls that `solve_newton` makes."""

    def __init__(
        self,
        evaluate_likelihood: Callable[[np.ndarray], LikelihoodEvaluation],
        priors: Priors,
        start: np.ndarray,
        free_indices: np.ndarray,
    ) -> None:
        self._evaluate_likelihood = evaluate_likelihood
        self._priors = priors
        self._free_indices = free_indices
        self._evaluation = evaluate_likelihood(start)
        self.prior_precision = priors.scale**-2.0

    def compute_step(self, theta: np.ndarray) -> np.ndarray:
        """Return the Fisher scoring step at `theta`, which is zero for the fixed parameters."""
        score, data_information = self._evaluation.compute_score_and_information()
        free_indices = self._free_indices
        self.information = data_information + np.diag(self.prior_precision)
        self._free_covariance = np.linalg.inv(self.information[np.ix_(free_indices, free_indices)])
        self._gradient = score - self.prior_precision * (theta - self._priors.mean)
        step = np.zeros(len(theta))
        step[free_indices] = self._free_covariance @ self._gradient[free_indices]
        return step

    def search_line(self, theta: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, bool]:
        """Halve `step` until it raises the posterior. Return the new θ, and whether the search has converged."""
        log_posterior = self._evaluation.log_likelihood - self._compute_penalty(theta)
        while self._gradient @ step > MIN_GAIN:
            trial_theta = theta + step
            trial = self._evaluate_likelihood(trial_theta)
            gain = trial.log_likelihood - self._compute_penalty(trial_theta) - log_posterior
            if gain > MIN_GAIN:
                self._evaluation = trial
                self._reweight_priors(trial_theta)
                return trial_theta, False
            if gain > 0:
                return trial_theta, True
            step = step / 2
        return theta, True

    def _compute_penalty(self, theta: np.ndarray) -> float:
        return float(self.prior_precision @ (theta - self._priors.mean) ** 2) / 2

    def _reweight_priors(self, theta: np.ndarray) -> None:
        priors = self._priors
        variance = STUDENT_DEGREES_OF_FREEDOM * priors.scale**2 + (theta - priors.mean) ** 2
        variance[self._free_indices] += np.diag(self._free_covariance)
        student_precision = (STUDENT_DEGREES_OF_FREEDOM + 1) / variance
        self.prior_precision = np.where(priors.heavy_tailed, student_precision, self.prior_precision)
