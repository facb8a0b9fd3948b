"""Fit any decay law by maximum likelihood, and estimate the errors of its parameters."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import batched, groupby
from typing import Annotated, Literal

import numpy as np

from atlas.analysis.laws.law import Law, LawParameter, ParameterValues
from atlas.analysis.laws.likelihood import LawLikelihood, LogNormalPrior
from atlas.analysis.laws.observations import Observations
from atlas.analysis.laws.optimizer import TOLERANCE, SearchPoint, maximize_likelihoods
from atlas.analysis.statistics import Z_95
from atlas.errors import MIN_FIT_EVENTS, NotEstimable
from atlas.fields import About, Rounded
from atlas.units import to_days

# A larger standard error of ln(value) gives a 95% interval wider than a factor of e^10 each way, which is useless.
MAX_LOG_ERROR = 5.0
# The largest number of rate evaluations in one batch of searches. A larger batch is no faster.
MAX_BATCH_TIMES = 6000
# A fit whose Jacobian has a larger element has diverged.
MAX_JACOBIAN = 1e100

Bound = Literal["lower", "upper"]


@dataclass(frozen=True, kw_only=True)
class ParameterEstimate:
    """A fitted parameter. It has no error or interval if it is at a bound of its range, or is unconstrained."""

    name: Annotated[str, About("The parameter's key")]
    label: Annotated[str, About("The parameter's symbol")]
    unit: Annotated[str, About("The unit of the value, its error and its bounds")]
    value: Annotated[
        float | None, Rounded(4), About("The fitted value; null if it is infinite or does not affect the rate")
    ]
    error: Annotated[float | None, Rounded(4), About("The standard error of the value")] = None
    lower: Annotated[float | None, Rounded(4), About("The lower 95% bound of the value")] = None
    upper: Annotated[float | None, Rounded(4), About("The upper 95% bound of the value")] = None
    bound: Annotated[Bound | None, About("The limit of the allowed range at which the value lies, if any")] = None

    def compute_p_value(self, true_value: float) -> float | None:
        """Return the two-sided Wald p-value of `true_value`, on the logarithmic scale of the interval.

        It is below 0.05 exactly when the interval excludes `true_value`. It is None if there is no standard error.
        """
        if not (self.value and self.error):
            return None
        return math.erfc(abs(math.log(self.value / true_value)) * self.value / self.error / math.sqrt(2))


@dataclass(frozen=True, kw_only=True)
class LawFit:
    """A decay law with the parameter `values` that maximise its likelihood on `data`."""

    law: Law
    data: Observations = field(repr=False)
    values: dict[str, float]
    log_likelihood: float  # with a prior, the log posterior up to a constant
    free_parameter_count: int
    counts: tuple[float, ...]  # the expected number of events of each term, in the order of the amplitudes
    _parameters: list[LawParameter] = field(repr=False)
    _information: np.ndarray = field(repr=False)  # in the coordinates of the optimiser
    _jacobian: np.ndarray = field(repr=False)  # the derivatives of `values` by those coordinates

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * self.free_parameter_count - 2 * self.log_likelihood

    @property
    def secondary_onsets_days(self) -> tuple[float, ...]:
        """The law's onsets other than the mainshocks."""
        return self.law.get_onsets_days(self.data)[len(self.data.mainshock_days) :]

    def rate(self, days: np.ndarray) -> np.ndarray:
        """Return the fitted rate at `days`, in events per day."""
        return self.law.rate(self.values, self.data, days)

    def cumulative(self, days: np.ndarray) -> np.ndarray:
        """Return the expected number of events from `data.start_days` to each of `days`, excluding the gaps."""
        return self.law.compute_recorded_counts(self.values, self.data, to_days(days))

    def forecast_count(self, until_days: float) -> float:
        """Return the expected number of events from `data.end_days` to `until_days`."""
        return self.law.forecast_count(self.values, self.data, until_days)

    def simulate(self, rng: np.random.Generator) -> Observations:
        """Simulate a sequence from the fitted law, with the interval and the mainshocks of `data`."""
        return self.law.simulate(self.values, self.data, rng)

    @cached_property
    def covariance(self) -> np.ndarray:
        """The covariance of `values`, from the information Σ ∇ln λ ∇ln λᵀ over the events.

        A parameter at zero counts as free, so that the errors of the others allow for it. A parameter at any other
        bound counts as fixed, because the law has reduced to a simpler one there.
        """
        is_free = [
            self._get_active_bound(parameter) is None or self.values[parameter.name] == 0
            for parameter in self._parameters
        ]
        information = self._information[np.ix_(is_free, is_free)]
        # The regularisation gives a direction without information a very large variance instead of an undefined one.
        inverse = np.linalg.inv(information + np.diag(1e-6 + 1e-12 * information.diagonal()))
        return self._jacobian[:, is_free] @ inverse @ self._jacobian[:, is_free].T

    @cached_property
    def estimates(self) -> dict[str, ParameterEstimate]:
        """Each reported parameter with its standard error and 95% interval, by name."""
        reported = self.law.get_reported_parameters(self.data)
        return {parameter.name: self._estimate_product(parameter, powers) for parameter, powers in reported}

    def _get_active_bound(self, parameter: LawParameter) -> Bound | None:
        value = self.values[parameter.name]
        if value <= parameter.lower:
            return "lower"
        return "upper" if value >= parameter.upper else None

    def _estimate_product(self, reported: LawParameter, powers: ParameterValues) -> ParameterEstimate:
        """Estimate `reported`, the product of the fitted parameters raised to `powers`, by the delta method."""
        create_estimate = partial(ParameterEstimate, name=reported.name, label=reported.label, unit=reported.unit)
        factors = [
            (index, parameter, powers[parameter.name])
            for index, parameter in enumerate(self._parameters)
            if parameter.name in powers
        ]
        if any(power < 0 and self.values[parameter.name] == 0 for _, parameter, power in factors):
            return create_estimate(value=None, bound="upper")
        if any(self._information[index, index] == 0 for index, _, _ in factors):
            return create_estimate(value=None)

        value = math.prod(self.values[parameter.name] ** power for _, parameter, power in factors)
        gradient = np.zeros(len(self.values))
        for index, parameter, power in factors:
            if bound := self._get_active_bound(parameter):
                is_at_minimum = (bound == "lower") == (power > 0)
                return create_estimate(value=value, bound="lower" if is_at_minimum else "upper")
            gradient[index] = power * value / self.values[parameter.name]
        error = math.sqrt(max(gradient @ self.covariance @ gradient, 0.0))

        if reported.name == "mu":
            # The background may be zero, which an interval on a logarithmic scale would exclude.
            margin = Z_95 * error
            return create_estimate(value=value, error=error, lower=max(value - margin, 0.0), upper=value + margin)
        shifted_value = value + reported.offset
        if error > MAX_LOG_ERROR * shifted_value:
            return create_estimate(value=value)
        factor = math.exp(Z_95 * error / shifted_value)
        lower = max(shifted_value / factor - reported.offset, reported.lower)
        upper = min(shifted_value * factor - reported.offset, reported.upper)
        return create_estimate(value=value, error=error, lower=lower, upper=upper)


def fit(
    law: Law, data: Observations, starts: Sequence[ParameterValues] | None = None, prior: LogNormalPrior | None = None
) -> LawFit:
    """Fit a decay law by maximum likelihood, with ln L = Σ ln λ(tᵢ) − ∫ λ dt (Ogata 1983).

    The errors are counting errors alone. Aftershocks have aftershocks, so on a real sequence they are too small,
    often severalfold. `analyse` gives a p whose interval allows for that.

    Parameters
    ----------
    law
        The law to fit, such as `OmoriUtsu()`.
    data
        The events, and the interval to fit.
    starts
        The initial parameter values of each search. The highest maximum is returned. The default is the law's own.
    prior
        A normal distribution of the logarithms of the parameters, or None.

    Returns
    -------
    LawFit
        `values` and `estimates` by the parameter's name, `log_likelihood` and `aic`.

    >>> from atlas.analysis.laws import OmoriUtsu
    >>> window = Observations(np.empty(0), start_days=0.01, end_days=365)
    >>> events = OmoriUtsu().simulate({"K": 200, "c": 0.05, "p": 1.2}, window, np.random.default_rng(1))
    >>> p = fit(OmoriUtsu(), events).estimates["p"]
    >>> p.lower < 1.2 < p.upper and p.error < 0.03
    True
    """
    initial_values = law.get_initial_values(data) if starts is None else starts
    (result,) = _fit_stage_group(law, [data], [initial_values], prior, keep_curvature=False, tolerance=TOLERANCE)
    if isinstance(result, NotEstimable):
        raise result
    return result


def fit_stages(
    law: Law,
    stages: Sequence[Observations],
    get_initial_values: Callable[[Observations], Sequence[ParameterValues]],
    get_prior: Callable[[Observations], LogNormalPrior] | None = None,
    tolerance: float = TOLERANCE,
) -> list[LawFit | NotEstimable]:
    """Fit a law to several stages of one sequence, in a fraction of the time that separate calls of `fit` take.

    Parameters
    ----------
    law
        The law to fit.
    stages
        One sequence, truncated at ascending times by `Observations.truncate_at`.
    get_initial_values
        Returns the initial parameter values of each search on a stage.
    get_prior
        Returns the prior for a stage. Stages with the same mainshocks share the prior of the first of them.
    tolerance
        The convergence tolerance, in ln L.

    Returns
    -------
    list
        For each stage, its fit, or the error that says why there is none.
    """
    results = []
    for _, grouped_stages in groupby(stages, lambda stage: stage.mainshock_days):
        group = list(grouped_stages)
        initial_values = [get_initial_values(stage) for stage in group]
        prior = get_prior(group[0]) if get_prior else None
        results += _fit_stage_group(law, group, initial_values, prior, keep_curvature=True, tolerance=tolerance)
    return results


def _fit_stage_group(
    law: Law,
    stages: list[Observations],
    initial_values: list[Sequence[ParameterValues]],
    prior: LogNormalPrior | None,
    *,
    keep_curvature: bool,
    tolerance: float,
) -> list[LawFit | NotEstimable]:
    """Fit `stages`, which have the same mainshocks, from the `initial_values` of each."""
    free_parameter_count = sum(parameter.is_free for parameter in law.get_parameters(stages[-1]))
    data_errors = [_find_data_error(law, stage, free_parameter_count, prior) for stage in stages]
    searches = [
        (index, values) for index, error in enumerate(data_errors) if not error for values in initial_values[index]
    ]
    maxima: dict[int, SearchPoint] = {}
    if searches:
        likelihood = LawLikelihood(law, stages[-1], [stage.end_days for stage in stages], prior)
        maxima = _find_highest_maxima(likelihood, searches, keep_curvature, tolerance)

    def build_result(index: int) -> LawFit | NotEstimable:
        if error := data_errors[index]:
            return error
        if not (maximum := maxima.get(index)):
            return NotEstimable.create("law_not_converged", "The fit of {law} did not converge.", law=law.label)
        if not np.abs(maximum.jacobian).max() < MAX_JACOBIAN:
            return NotEstimable.create("law_diverged", "The fit of {law} ran off to infinity.", law=law.label)
        names = [parameter.name for parameter in likelihood.parameters]
        return LawFit(
            law=law,
            data=stages[index],
            values=dict(zip(names, maximum.parameter_values.tolist(), strict=True)),
            log_likelihood=maximum.log_likelihood,
            free_parameter_count=free_parameter_count,
            counts=tuple(likelihood.to_variables(maximum.coordinates)[: likelihood.term_count].tolist()),
            _parameters=likelihood.parameters,
            _information=maximum.information,
            _jacobian=maximum.jacobian,
        )

    return [build_result(index) for index in range(len(stages))]


def _find_highest_maxima(
    likelihood: LawLikelihood, searches: list[tuple[int, ParameterValues]], keep_curvature: bool, tolerance: float
) -> dict[int, SearchPoint]:
    """Run `searches`, each a stage index with initial values, and return the highest maximum by stage index."""
    highest: dict[int, SearchPoint] = {}
    batch_size = max(MAX_BATCH_TIMES // max(*likelihood.time_counts, 1), 1)
    for batch in batched(searches, batch_size, strict=False):
        stage_indices = [index for index, _ in batch]
        # A trial step may overflow. Its log-likelihood is then −inf, and the step is rejected.
        with np.errstate(all="ignore"):
            maxima = maximize_likelihoods(
                likelihood.evaluate_points,
                stage_indices,
                likelihood.evaluate_initial_points(stage_indices, [values for _, values in batch]),
                likelihood.lower_bounds,
                likelihood.upper_bounds,
                keep_curvature=keep_curvature,
                tolerance=tolerance,
            )
        for index, maximum in zip(stage_indices, maxima, strict=True):
            if maximum and (index not in highest or maximum.log_likelihood > highest[index].log_likelihood):
                highest[index] = maximum
    return highest


def _find_data_error(
    law: Law, data: Observations, free_parameter_count: int, prior: LogNormalPrior | None
) -> NotEstimable | None:
    """Return the error that says why `data` cannot support a fit, or None if it can."""
    if data.span_days <= 0:
        return NotEstimable.create(
            "law_empty_interval", "The window ends before the time from which the catalogue is complete."
        )
    if prior:
        return None
    required_count = max(MIN_FIT_EVENTS, 2 * free_parameter_count)
    if len(data.fitted_days) < required_count:
        return NotEstimable.create(
            "law_too_few_events",
            "{law} needs {required} events in the fitted interval, which holds {count}.",
            law=law.label,
            required=required_count,
            count=len(data.fitted_days),
        )
    if np.count_nonzero(data.fitted_days[1:] > data.fitted_days[:-1]) < free_parameter_count:
        return NotEstimable.create(
            "law_too_few_distinct_times", "{law} cannot be fitted to events at so few distinct times.", law=law.label
        )
    return None
