"""The base class of laws in which the same kernel follows each onset. A subclass gives the kernel and its integral."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from atlas.analysis.laws.law import (
    BACKGROUND_PARAMETER,
    CHUNK_SIZE,
    Law,
    LawParameter,
    LikelihoodTerms,
    ParameterValues,
    RateTerm,
)
from atlas.analysis.laws.observations import Observations, clip_gaps
from atlas.analysis.laws.quadrature import compress_events
from atlas.units import to_days

# A value and its derivative by each shape parameter, as scalars or as arrays shaped like the lags.
# If the shape parameters are column vectors, each array has a row for each of their rows.
ValueAndGradient = tuple[Any, Sequence[Any]]


class _OnsetKernel(NamedTuple):
    """The kernel that starts at one onset."""

    onset_days: float
    first_lag_days: float  # the lag at which the fitted interval starts, or 0 for a later onset
    amplitude_name: str
    shape_parameters: list[LawParameter]


class KernelLaw(Law):
    """λ(t) = Σᵢ Aᵢ g(t − Tᵢ) over the onsets Tᵢ < t, plus a constant rate μ if `background` is true."""

    amplitude: LawParameter
    background = False

    @abstractmethod
    def get_kernel_parameters(self, unfitted_days: float) -> list[LawParameter]:
        """Return the shape parameters of a kernel whose first `unfitted_days` precede the fitted interval."""

    def get_secondary_shape_names(self) -> tuple[str, ...]:
        """Return the names of the shape parameters that are fitted separately for each secondary sequence.

        The mainshocks of a doublet share all shape parameters. Otherwise one of their kernels would flatten to model
        the background.
        """
        return ()

    @abstractmethod
    def evaluate_kernel(self, lag: np.ndarray, *shape: Any) -> ValueAndGradient:
        """Return the kernel g and its gradient at `lag` days after the onset."""

    @abstractmethod
    def integrate_kernel(self, first_lag: float, last_lag: Any, *shape: Any) -> ValueAndGradient:
        """Return the integral of the kernel from `first_lag` to `last_lag`, in days, and its gradient."""

    def evaluate_and_integrate_kernel(
        self, lag: np.ndarray, first_lag: float, last_lag: Any, *shape: Any
    ) -> tuple[ValueAndGradient, ValueAndGradient]:
        """Return the kernel and its integral. A subclass overrides this if the two share intermediate results."""
        return self.evaluate_kernel(lag, *shape), self.integrate_kernel(first_lag, last_lag, *shape)

    def get_amplitude_parameters(self, data: Observations) -> list[LawParameter]:
        amplitudes = [self.amplitude.add_suffix(index) for index in range(len(self.get_onsets_days(data)))]
        return [*amplitudes, BACKGROUND_PARAMETER] if self.background else amplitudes

    def get_shape_parameters(self, data: Observations) -> list[LawParameter]:
        # A shared parameter takes its bounds from the last onset, whose kernel has the shortest unfitted part.
        parameters = (parameter for kernel in self._get_kernels(data) for parameter in kernel.shape_parameters)
        return list({parameter.name: parameter for parameter in parameters}.values())

    def prepare_terms(self, data: Observations, ends_days: np.ndarray) -> LikelihoodTerms:
        shape_names = [parameter.name for parameter in self.get_shape_parameters(data)]
        unit_weights = np.ones(len(data.fitted_days))
        days, weights = compress_events(data.fitted_days, unit_weights, self.get_onsets_days(data), ends_days)
        prepared_kernels = []
        for kernel in self._get_kernels(data):
            first_index = int(days.searchsorted(kernel.onset_days, "right"))
            shape_indices = [shape_names.index(parameter.name) for parameter in kernel.shape_parameters]
            prepared_kernels.append((kernel, first_index, days - kernel.onset_days, shape_indices))

        def evaluate_terms(shape_values: Sequence[Any], end_days: Any, time_count: int) -> list[RateTerm]:
            terms = []
            for kernel, first_index, lags, shape_indices in prepared_kernels:
                onset = kernel.onset_days
                shape = [shape_values[index] for index in shape_indices]
                (rate, rate_gradient), (integral, integral_gradient) = self.evaluate_and_integrate_kernel(
                    lags[first_index:time_count], kernel.first_lag_days, end_days - onset, *shape
                )
                for gap_start, gap_end in clip_gaps(data.gaps, onset, np.inf):
                    last_lag = np.clip(end_days, gap_start, gap_end) - onset
                    gap_integral, gap_gradient = self.integrate_kernel(gap_start - onset, last_lag, *shape)
                    integral = integral - gap_integral
                    integral_gradient = subtract_gradients(integral_gradient, gap_gradient)
                terms.append(RateTerm(first_index, rate, integral, shape_indices, rate_gradient, integral_gradient))
            if self.background:
                terms.append(RateTerm(0, 1.0, data.compute_recorded_days(end_days)))
            return terms

        return LikelihoodTerms(days, weights, evaluate_terms)

    def rate(self, values: ParameterValues, data: Observations, days: np.ndarray) -> np.ndarray:
        days = to_days(days)
        rates = np.full(len(days), float(values["mu"]) if self.background else 0.0)
        for kernel, shape, indices in self._iterate_chunks(values, data, days):
            unit_rates, _ = self.evaluate_kernel(days[indices] - kernel.onset_days, *shape)
            rates[indices] += values[kernel.amplitude_name] * unit_rates
        return rates

    def cumulative(self, values: ParameterValues, data: Observations, days: np.ndarray) -> np.ndarray:
        days = to_days(days)
        counts = (days - float(data.start_days)) * (values["mu"] if self.background else 0.0)
        for kernel, shape, indices in self._iterate_chunks(values, data, days):
            unit_counts, _ = self.integrate_kernel(kernel.first_lag_days, days[indices] - kernel.onset_days, *shape)
            counts[indices] += values[kernel.amplitude_name] * unit_counts
        return counts

    def _get_kernels(self, data: Observations) -> list[_OnsetKernel]:
        return _build_kernels(self, tuple(self.get_onsets_days(data)), len(data.mainshock_days), data.start_days)

    def _iterate_chunks(
        self, values: ParameterValues, data: Observations, days: np.ndarray
    ) -> Iterator[tuple[_OnsetKernel, list[float], np.ndarray]]:
        """Yield each kernel with its shape values, once for each chunk of the indices of `days` after its onset."""
        for kernel in self._get_kernels(data):
            shape = [
                values[parameter.name] if parameter.is_free else parameter.lower
                for parameter in kernel.shape_parameters
            ]
            indices = np.flatnonzero(days > kernel.onset_days)
            for chunk_start in range(0, len(indices), CHUNK_SIZE):
                yield kernel, shape, indices[chunk_start : chunk_start + CHUNK_SIZE]


def subtract_gradients(minuend: Sequence[Any], subtrahend: Sequence[Any]) -> list[Any]:
    """Return the difference of two gradients, component by component."""
    return [left - right for left, right in zip(minuend, subtrahend, strict=True)]


@lru_cache(maxsize=64)
def _build_kernels(
    law: KernelLaw, onsets_days: tuple[float, ...], mainshock_count: int, start_days: float
) -> list[_OnsetKernel]:
    kernels = []
    for index, onset in enumerate(onsets_days):
        first_lag = max(start_days - onset, 0.0)
        separate_names = law.get_secondary_shape_names() if index >= mainshock_count else ()
        shape_parameters = [
            parameter.add_suffix(index) if parameter.name in separate_names else parameter
            for parameter in law.get_kernel_parameters(first_lag)
        ]
        kernels.append(_OnsetKernel(onset, first_lag, law.amplitude.add_suffix(index).name, shape_parameters))
    return kernels
