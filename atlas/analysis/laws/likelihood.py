"""The log-likelihood of any decay law, ln L = Σ ln λ(tᵢ) − ∫ λ dt, in the coordinates of the optimiser."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from atlas.analysis.laws.law import Law, ParameterValues, RateTerm
from atlas.analysis.laws.observations import Observations
from atlas.analysis.laws.optimizer import SearchPoint

# The upper bound of the expected count of one term.
MAX_TERM_COUNT = 1e9


@dataclass(frozen=True)
class LogNormalPrior:
    """A multivariate normal distribution of the logarithms of a law's parameters, amplitudes first."""

    mean: np.ndarray
    precision: np.ndarray


class LawLikelihood:
    """The log-likelihood of a law, with its gradient and information, for several stages of one sequence at once.

    The search variables are the expected count of each term, in place of its amplitude, and the shape parameters. The
    total count then does not depend on the shape parameters, which removes most of the correlation of K with c and p.
    A coordinate is ln(variable + offset).

    Points are evaluated in batches, because on a few dozen events ten points cost little more than one.

    Parameters
    ----------
    law
        The decay law.
    data
        The events up to the last stage.
    ends_days
        The end of each stage, in days. All mainshocks must precede these times.
    prior
        If given, its log density is added to the log-likelihood.
    """

    def __init__(
        self, law: Law, data: Observations, ends_days: Sequence[float], prior: LogNormalPrior | None = None
    ) -> None:
        self._amplitude_parameters = law.get_amplitude_parameters(data)
        self._shape_parameters = law.get_shape_parameters(data)
        self._prior = prior
        self._ends_days = np.array(ends_days, float)
        self._terms = law.prepare_terms(data, self._ends_days)
        self.parameters = self._amplitude_parameters + self._shape_parameters
        self.term_count = len(self._amplitude_parameters)
        # The number of times at which each stage needs the rate.
        self.time_counts: list[int] = self._terms.days.searchsorted(self._ends_days, "right").tolist()

        # An offset of one event lets the count of a term reach zero, which a log-normal prior excludes.
        count_limits = (1e-9, MAX_TERM_COUNT, 0.0) if prior else (0.0, MAX_TERM_COUNT, 1.0)
        shape_limits = [(parameter.lower, parameter.upper, parameter.offset) for parameter in self._shape_parameters]
        limits = np.array([count_limits] * self.term_count + shape_limits)
        self._min_variables, self._max_variables, self._offsets = limits.T
        self.lower_bounds = np.log(self._min_variables + self._offsets)
        self.upper_bounds = np.log(self._max_variables + self._offsets)
        self._stage_indices: list[int] = []

    def evaluate_initial_points(
        self, stage_indices: list[int], initial_values: Sequence[ParameterValues]
    ) -> list[SearchPoint]:
        """Evaluate each of `initial_values` on the stage that `stage_indices` gives for it.

        An omitted amplitude is zero. If all are omitted, the terms share the events.
        """
        self._select_stages(stage_indices)
        variables = np.array([self._complete_values(values) for values in initial_values], float)
        terms = self._evaluate_terms(variables)
        counts = variables[:, : self.term_count]  # a view, which holds the amplitudes until it is scaled in place
        for term_index, term in enumerate(terms):
            counts[:, term_index, None] *= term.integral
        counts[~(counts.sum(axis=1) > 0)] = [1.0] + [0.2] * (self.term_count - 1)
        if not self._prior:
            # At every maximum of the likelihood, the expected total equals the observed one.
            counts *= (self._weights.sum(axis=-1) / counts.sum(axis=1))[:, None]
        variables = np.minimum(np.maximum(variables, self._min_variables), self._max_variables)
        return self._build_points(np.log(variables + self._offsets), variables, terms)

    def evaluate_points(self, stage_indices: list[int], coordinates: np.ndarray) -> list[SearchPoint]:
        """Evaluate each row of `coordinates` on the stage that `stage_indices` gives for it."""
        self._select_stages(stage_indices)
        variables = self.to_variables(coordinates)
        return self._build_points(coordinates, variables, self._evaluate_terms(variables))

    def to_variables(self, coordinates: np.ndarray) -> np.ndarray:
        """Convert `coordinates` to expected counts and shape parameters, without rounding error at a bound."""
        variables = np.exp(coordinates) - self._offsets
        np.copyto(variables, self._min_variables, where=coordinates <= self.lower_bounds)
        np.copyto(variables, self._max_variables, where=coordinates >= self.upper_bounds)
        return variables

    def _complete_values(self, values: ParameterValues) -> list[float]:
        amplitudes = [values.get(parameter.name, 0.0) for parameter in self._amplitude_parameters]
        shape_values = [
            min(max(values.get(parameter.name, parameter.initial), parameter.lower), parameter.upper)
            for parameter in self._shape_parameters
        ]
        return amplitudes + shape_values

    def _select_stages(self, stage_indices: list[int]) -> None:
        """Set the end and the event weights of each row of the next batch, unless they are already set."""
        if stage_indices == self._stage_indices:
            return
        self._stage_indices = stage_indices
        is_batch = len(stage_indices) > 1
        self._end_days = self._ends_days[stage_indices, None] if is_batch else float(self._ends_days[stage_indices[0]])
        time_count = max(self.time_counts[index] for index in stage_indices)
        self._weights = self._terms.weights[:time_count] * (self._terms.days[:time_count] <= self._end_days)
        self._unused_mask = None if self._weights.all() else self._weights == 0

    def _evaluate_terms(self, variables: np.ndarray) -> list[RateTerm]:
        shape_matrix = variables[:, self.term_count :]
        # Arithmetic on Python floats is several times as fast as on arrays of one element.
        shape_values = list(shape_matrix.T[:, :, None]) if len(variables) > 1 else shape_matrix[0].tolist()
        return self._terms.evaluate(shape_values, self._end_days, self._weights.shape[-1])

    def _differentiate_rate(
        self, variables: np.ndarray, terms: list[RateTerm]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the law's parameter values, the rate's derivatives by them, and their derivatives by `variables`."""
        point_count, parameter_count = variables.shape
        values = variables.copy()
        rate_derivatives = np.zeros((point_count, parameter_count, self._weights.shape[-1]))
        jacobian = np.zeros((point_count, parameter_count, parameter_count))
        jacobian_diagonal = jacobian.reshape(point_count, -1)[:, :: parameter_count + 1]
        jacobian_diagonal[:, self.term_count :] = 1.0
        for term_index, term in enumerate(terms):
            count = variables[:, term_index, None] if point_count > 1 else variables[0, term_index]
            inverse_integral = np.reciprocal(term.integral)
            amplitude = count * inverse_integral
            values[:, term_index, None] = amplitude
            jacobian_diagonal[:, term_index, None] = inverse_integral
            rate_derivatives[:, term_index, term.first_index :] = term.rate
            amplitude_by_integral = -amplitude * inverse_integral
            for shape_index, rate_by_shape, integral_by_shape in zip(
                term.shape_indices, term.rate_gradient, term.integral_gradient, strict=True
            ):
                parameter_index = self.term_count + shape_index
                derivative_view = rate_derivatives[:, parameter_index, term.first_index :]
                derivative_view += amplitude * rate_by_shape
                jacobian[:, term_index, parameter_index, None] = amplitude_by_integral * integral_by_shape
        return values, rate_derivatives, jacobian

    def _build_points(self, coordinates: np.ndarray, variables: np.ndarray, terms: list[RateTerm]) -> list[SearchPoint]:
        term_count = self.term_count
        values, rate_derivatives, jacobian = self._differentiate_rate(variables, terms)
        variables_by_coordinates = variables + self._offsets
        jacobian *= variables_by_coordinates[:, None]
        rate = (values[:, None, :term_count] @ rate_derivatives[:, :term_count])[:, 0]
        if self._unused_mask is not None:
            np.copyto(rate, 1.0, where=self._unused_mask)

        # The score of an event is the gradient of its ln λ. The integral of λ is the sum of the terms' counts.
        scores = jacobian.mT @ rate_derivatives
        scores *= np.reciprocal(rate)[:, None]
        weighted_scores = scores * self._weights[..., None, :]
        log_likelihoods = np.vecdot(np.log(rate), self._weights) - np.add.reduce(variables[:, :term_count], 1)
        gradients = np.add.reduce(weighted_scores, 2)
        gradients[:, :term_count] -= variables_by_coordinates[:, :term_count]
        information = weighted_scores @ scores.mT

        if self._prior:
            log_jacobian = jacobian / values[:, :, None]
            deviations = np.log(values) - self._prior.mean
            penalty_gradients = deviations @ self._prior.precision
            log_likelihoods -= np.vecdot(deviations, penalty_gradients) / 2
            gradients -= (penalty_gradients[:, None] @ log_jacobian)[:, 0]
            information += log_jacobian.mT @ self._prior.precision @ log_jacobian

        # A point is invalid if it overflows, or if a term's integral, and so its Jacobian diagonal, is not positive.
        squared_norms = np.vecdot(gradients, gradients).tolist()
        diagonals = jacobian.diagonal(0, 1, 2).tolist()
        checked_log_likelihoods = [
            log_likelihood if math.isfinite(log_likelihood + squared_norm) and min(diagonal) > 0 else -math.inf
            for log_likelihood, squared_norm, diagonal in zip(
                log_likelihoods.tolist(), squared_norms, diagonals, strict=True
            )
        ]
        columns = coordinates, checked_log_likelihoods, gradients, information, values, jacobian
        return list(map(SearchPoint, *columns, strict=True))
