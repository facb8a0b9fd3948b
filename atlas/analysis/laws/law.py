"""The interface of a decay law: its parameters, rate, integral, simulation and likelihood terms."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from atlas.analysis.laws.observations import Observations, build_time_grid
from atlas.messages import Message

ParameterValues = Mapping[str, float]

# About one second. No catalogue resolves less, and with a zero delay the rate after an event has no finite integral.
MIN_DELAY_DAYS = 1e-5
# With a longer delay, a decay is indistinguishable from a slowly changing background.
MAX_DELAY_DAYS = 30.0
# exp() is slow where it underflows, and such terms are negligible.
MIN_EXP_ARGUMENT = -100.0
# The number of times that are evaluated in one call, so that the arrays fit in the CPU cache.
CHUNK_SIZE = 4096
# A simulation takes the rate as constant within a step, in which it changes by about 1%.
SIMULATION_STEPS_PER_DECADE = 200
SUBSCRIPT_DIGITS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


class LawParameter(NamedTuple):
    """A parameter of a law. It is optimised, and its interval is symmetric, on the scale ln(value + offset)."""

    name: str
    label: str
    unit: str = ""
    lower: float = 0.0
    upper: float = np.inf
    initial: float = 1.0
    offset: float = 0.0

    @property
    def is_free(self) -> bool:
        return self.lower < self.upper

    def add_suffix(self, onset_index: int) -> LawParameter:
        """Return this parameter for the decay of onset `onset_index`, such as `K_1`. Index 0 has no suffix."""
        if not onset_index:
            return self
        subscript = str(onset_index).translate(SUBSCRIPT_DIGITS)
        return self._replace(name=f"{self.name}_{onset_index}", label=self.label + subscript)


class RateTerm(NamedTuple):
    """One additive term of the rate at unit amplitude, with its derivatives by the shape parameters.

    If the shape parameters are column vectors, `integral` is a column too, and `rate` has a row for each of its rows.
    """

    first_index: int  # the index of the first time at which the term is not zero
    rate: Any  # at the times from `first_index` on
    integral: Any  # over the fitted interval
    shape_indices: Sequence[int] = ()  # the shape parameters that the term depends on
    rate_gradient: Sequence[np.ndarray] = ()
    integral_gradient: Sequence[Any] = ()


class LikelihoodTerms(NamedTuple):
    """The times at which the likelihood needs the rate, and the function that evaluates the terms there.

    `evaluate(shape_values, end_days, time_count)` uses the first `time_count` times. Its other arguments are scalars,
    or column vectors with a row for each of several simultaneous fits.
    """

    days: np.ndarray  # ascending
    weights: np.ndarray  # the number of fitted events that each time represents
    evaluate: Callable[[Sequence[Any], Any, int], list[RateTerm]]


BACKGROUND_PARAMETER = LawParameter("mu", "μ", Message("per day", context="unit"))


def create_delay_parameter(name: str, unfitted_days: float) -> LawParameter:
    """Return a delay parameter, such as Omori's c.

    Parameters
    ----------
    name
        The name and label of the parameter.
    unfitted_days
        The time from the onset to the start of the fitted interval. If it is not zero, the delay may be zero.
    """
    lower = 0.0 if unfitted_days >= MIN_DELAY_DAYS else MIN_DELAY_DAYS
    return LawParameter(
        name,
        name,
        Message("days", context="unit"),
        lower,
        MAX_DELAY_DAYS,
        initial=0.05 + unfitted_days,
        offset=unfitted_days,
    )


class Law(ABC):
    """A rate that is a sum of terms, each an amplitude times a function of time and of the shape parameters."""

    name: str
    label: str
    formula: str  # LaTeX

    @abstractmethod
    def get_amplitude_parameters(self, data: Observations) -> list[LawParameter]:
        """Return the amplitude of each term, in the order of the terms."""

    @abstractmethod
    def get_shape_parameters(self, data: Observations) -> list[LawParameter]:
        """Return the parameters other than the amplitudes."""

    @abstractmethod
    def prepare_terms(self, data: Observations, ends_days: np.ndarray) -> LikelihoodTerms:
        """Precompute what does not depend on the parameters, for fits that end at any of `ends_days`."""

    @abstractmethod
    def rate(self, values: ParameterValues, data: Observations, days: np.ndarray) -> np.ndarray:
        """Return the rate at `days`, in events per day, for the parameter `values` and the mainshocks of `data`."""

    @abstractmethod
    def cumulative(self, values: ParameterValues, data: Observations, days: np.ndarray) -> np.ndarray:
        """Return the integral of the rate from `data.start_days` to each of `days`."""

    def compute_recorded_counts(self, values: ParameterValues, data: Observations, days: np.ndarray) -> np.ndarray:
        """Return the expected number of catalogued events up to each of `days`: `cumulative` without the gaps."""
        counts = self.cumulative(values, data, np.append(days, data.gaps))
        counts_at_days = counts[: len(days)]
        counts_at_gaps = counts[len(days) :].reshape(-1, 2)
        return counts_at_days - sum(np.clip(counts_at_days, start, end) - start for start, end in counts_at_gaps)

    def get_parameters(self, data: Observations) -> list[LawParameter]:
        """Return the amplitudes followed by the shape parameters."""
        return self.get_amplitude_parameters(data) + self.get_shape_parameters(data)

    def get_initial_values(self, data: Observations) -> list[ParameterValues]:
        """Return the starting point of each optimisation. An omitted parameter starts at its `initial` value."""
        return [{}]

    def get_reported_parameters(self, data: Observations) -> list[tuple[LawParameter, ParameterValues]]:
        """Return the quantities to publish, each with the powers of the fitted parameters whose product it is."""
        return [(parameter, {parameter.name: 1}) for parameter in self.get_parameters(data) if parameter.is_free]

    def get_onsets_days(self, data: Observations) -> tuple[float, ...]:
        """Return the times at which a decay begins, those of the mainshocks first."""
        return data.mainshock_days

    def forecast_count(self, values: ParameterValues, data: Observations, until_days: float) -> float:
        """Return the expected number of events from `data.end_days` to `until_days`."""
        return float(np.diff(self.cumulative(values, data, np.array([data.end_days, until_days])))[0])

    def simulate(self, values: ParameterValues, like: Observations, rng: np.random.Generator) -> Observations:
        """Simulate a sequence with the parameter `values`, and with the interval and the mainshocks of `like`."""
        grid = build_time_grid(like, self.get_onsets_days(like), SIMULATION_STEPS_PER_DECADE, MIN_DELAY_DAYS / 100)
        days = sample_poisson_days(grid, self.cumulative(values, like, grid), rng)
        return replace(like, days=days, magnitudes=np.empty(0))


def sample_poisson_days(grid_days: np.ndarray, expected_counts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the event times of an inhomogeneous Poisson process, by inverting its cumulative count.

    Parameters
    ----------
    grid_days
        Ascending times, in days. The rate is constant between them.
    expected_counts
        The expected number of events up to each of `grid_days`, starting at zero.
    rng
        The random generator.
    """
    total = expected_counts[-1]
    return np.interp(np.sort(rng.uniform(0, total, rng.poisson(total))), expected_counts, grid_days)
