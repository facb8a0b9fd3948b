"""Fitting the Atlas model's `Calibration` to past sequences.

The world's fit and a region's have the same four stages, with the same likelihoods: the magnitude steps, the
background, the ETAS prior and the mixture. The world's (`fit_world_calibration`) frees every coefficient. A region has
far fewer sequences, so its fit (`fit_regional_prior`) frees eleven values and shrinks each toward the world's.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize, minimize_scalar
from scipy.special import betaln, digamma, gammaln, softmax

from atlas.analysis.backtest import build_doubling_windows
from atlas.analysis.count_distribution import CountDistribution
from atlas.analysis.forecast import (
    COVARIATE_RANGES,
    K_INDEX,
    MU_INDEX,
    AtlasModel,
    Calibration,
    EtasPosterior,
    ForecastFeatures,
    build_count_mixture,
    build_etas_prior,
    build_prior_predictors,
    compute_log_background,
    compute_log_depth_factor,
    count_events_by_step,
    fit_etas_posteriors,
    is_network_step,
    predict_background_per_day,
)
from atlas.analysis.forecast_input import MAGNITUDE_STEP, ForecastInput, ForecastWindow, find_larger_shock_days
from atlas.analysis.forecast_table import WINDOW_LENGTHS_DAYS
from atlas.analysis.reasenberg_jones import forecast_reasenberg_jones
from atlas.analysis.regional_prior import (
    ETAS_INDICES,
    Estimate,
    RegionalPrior,
    build_regional_calibration,
    get_world_prior,
)

# Further iterations move the prior only where the events hardly constrain it, and forecast no better.
PRIOR_ITERATIONS = 5
# The search starts from round values from the ETAS literature.
INITIAL_CALIBRATION = Calibration(
    prior_coefficients=np.array([[-3.0, 1.9, 0], [0, 0, 0], [-3.0, 0, 0], [0.12, 0, 0], [0.75, 0, 0]]),
    prior_covariance=np.diag([1.0, 1.0, 1.5, 0.03, 0.06]),
    background_coefficients=np.zeros(3),
    background_variance=0.0,
    mixture_coefficients=np.array(
        [[0, 0, 0, -0.2, 0, -3, 0, -2], [-2, 0, 0, 0.5, 0, -1, 0, -1], [-4, 0, 0, 2, 0, 0, 0, -1]], float
    ),
    covariate_coefficients=np.zeros((3, len(COVARIATE_RANGES))),
    step_priors=np.array([[1.2, 30.0], [1.2, 30.0], [1.0, 30.0], [1.0, 30.0]]),
    sheet_dispersion=1.0,
    census_dispersion=1.0,
)
# The inverse variances of the ridge penalties that shrink those two sets of coefficients toward their initial values.
MIXTURE_PRECISION = 1.0
COVARIATE_PRECISION = 10.0
DIFFERENCE_STEP = 1e-6

# The logarithm of a region's value over the world's has Student's t distribution, with these scales. Its heavy tails
# let a few sequences move a value a little, and many move it tenfold. The productivity's scale is about the scatter of
# the USGS's tectonic regimes (Page et al. 2016). The others are round values, and none was fitted.
REGION_SCALES = {
    "productivity": 0.5,
    "subduction_factor": 0.5,
    "c_days": 0.5,
    "p": 0.05,
    "alpha": 0.1,
    "b": 0.1,
    "strong_b": 0.1,
    "background_per_day": 1.0,
    "generic_factor": 0.2,
    "generic_scatter": 0.3,
    "burst_factor": 0.4,
}
REGION_DEGREES_OF_FREEDOM = 3
# A posterior of one value is summed over these offsets from the world's, in its scale.
REGION_GRID = np.linspace(-8, 8, 81)
REGION_NEWTON_STEPS = 4
# A region's mixture is fitted to the generic forecast, and to the forecasts of these days.
REGION_ISSUE_DAYS = 1.0, 4.0, 16.0

# A sequence, and the days on which it is forecast.
type Schedule = tuple[ForecastInput, list[float]]


def truncate_before_larger_shock(sequence: ForecastInput) -> ForecastInput:
    """Return `sequence` up to just before any earthquake that is larger than its mainshock."""
    return sequence.truncate_at(min(sequence.events.end_days, find_larger_shock_days(sequence) * 0.999999))


def count_step_outcomes(sequence: ForecastInput, margin: float = 0.0) -> np.ndarray:
    """Return a row for each step up to `margin` below the mainshock: its index, the numbers of events that pass it and
    that do not, and whether it takes `network_b`.
    """
    step_count = max(int((sequence.magnitude_difference - margin) / MAGNITUDE_STEP + 1e-6), 0)
    counts = count_events_by_step(sequence, step_count)
    steps = np.arange(step_count)
    return np.column_stack((steps, counts[1:], -np.diff(counts), is_network_step(sequence, steps)))


def _compute_step_log_likelihood(b: float, weights: float | np.ndarray, outcomes: np.ndarray) -> float:
    """Return the beta-binomial likelihood of the rows of `count_step_outcomes`, for a prior of `weights` events."""
    _, successes, failures, _ = outcomes.T
    probability = 10 ** (-MAGNITUDE_STEP * b)
    alpha, beta = weights * probability, weights * (1 - probability)
    return float((betaln(alpha + successes, beta + failures) - betaln(alpha, beta)).sum())


def _compute_background_residuals(coefficients: np.ndarray, sequences: Iterable[ForecastInput]) -> np.ndarray:
    """Return ln(measured / predicted) of the background rate, for each of `sequences` that has a measured one."""
    return np.array(
        [
            compute_log_background(sequence.background_per_day)
            - compute_log_background(predict_background_per_day(sequence, coefficients))
            for sequence in sequences
            if sequence.background_per_day is not None
        ]
    )


def _fit_whole_sequences(sequences: Sequence[ForecastInput], calibration: Calibration) -> list[EtasPosterior]:
    return [fit_etas_posteriors(sequence, [sequence.events.end_days], calibration)[0] for sequence in sequences]


class TrainingSet(NamedTuple):
    """The features, outcome and weight of each past forecast."""

    features: ForecastFeatures
    observed_counts: np.ndarray
    weights: np.ndarray

    def compute_log_score(self, calibration: Calibration) -> float:
        counts = build_count_mixture(self.features, calibration)
        return float(self.weights @ counts.compute_log_probability(self.observed_counts))


def _build_training_set(schedules: Iterable[Schedule], calibration: Calibration) -> TrainingSet:
    """Forecast every schedule. On each day, the backtest's window weighs as much as all of the table's windows."""
    table_lengths = list(WINDOW_LENGTHS_DAYS.values())
    features, observed_counts, weights = [], [], []
    for sequence, days in schedules:
        last_days = sequence.events.end_days
        intervals = [(day, min(day + length, last_days)) for day in days for length in (day, *table_lengths)]
        windows = [ForecastWindow(*interval, sequence.min_magnitude) for interval in intervals]
        features.append(np.array(AtlasModel(sequence, days, calibration).compute_features(intervals)))
        observed_counts.append(sequence.count_outcomes(windows))
        # Before day 1, the window (t, 2t) is too short to be complete, and is never asked for.
        weights += [[float(day >= 1)] + [1 / len(table_lengths)] * len(table_lengths) for day in days]
    indices = np.flatnonzero(np.concatenate(weights))
    return TrainingSet(
        ForecastFeatures(*np.hstack(features)).take(indices),
        np.concatenate(observed_counts)[indices],
        np.concatenate(weights)[indices],
    )


@dataclass(frozen=True, kw_only=True)
class WorldSample:
    """The past sequences, as each stage of the world's fit takes them.

    Attributes
    ----------
    sequences
        Each mainshock's whole sequence, up to any larger earthquake.
    step_outcomes
        The rows of `count_step_outcomes`.
    schedules
        The forecasts to which the mixture is fitted.
    sheet_schedules, census_schedules
        Those to which the baseline's two dispersions are fitted.
    """

    sequences: list[ForecastInput]
    step_outcomes: np.ndarray
    schedules: list[Schedule]
    sheet_schedules: list[Schedule]
    census_schedules: list[Schedule]


def fit_world_calibration(sample: WorldSample) -> Calibration:
    """Fit every coefficient of the model, and of its baseline, to `sample`."""
    sequences = [sequence for sequence in sample.sequences if sequence.background_per_day is not None]
    background = least_squares(_compute_background_residuals, [-7.0, 0.0, 0.0], args=(sequences,))
    calibration = replace(
        INITIAL_CALIBRATION,
        step_priors=_fit_step_priors(sample.step_outcomes),
        background_coefficients=background.x,
        background_variance=float(np.mean(background.fun**2)),
        sheet_dispersion=_fit_dispersion(sample.sheet_schedules),
        census_dispersion=_fit_dispersion(sample.census_schedules),
    )
    for _ in range(PRIOR_ITERATIONS):
        calibration = _update_world_prior(sequences, calibration)
    return _fit_mixture(_build_training_set(sample.schedules, calibration), calibration)


def _fit_step_priors(outcomes: np.ndarray) -> np.ndarray:
    """Fit the b-value and the weight of each magnitude step's beta prior, where it does not take `network_b`."""
    initial_priors = INITIAL_CALIBRATION.step_priors
    outcomes = outcomes[outcomes[:, 3] == 0]
    steps = np.minimum(outcomes[:, 0], len(initial_priors) - 1)

    def compute_loss(log_prior: np.ndarray, step: int) -> float:
        b, weight = np.exp(log_prior)
        return -_compute_step_log_likelihood(b, weight, outcomes[steps == step])

    bounds = [(-1, 1), (0, 5)]
    return np.exp(
        [minimize(compute_loss, np.log(prior), (step,), bounds=bounds).x for step, prior in enumerate(initial_priors)]
    )


def _update_world_prior(sequences: list[ForecastInput], calibration: Calibration) -> Calibration:
    """Run one iteration of expectation–maximisation, with each sequence's posterior taken as normal about its mode."""
    posteriors = _fit_whole_sequences(sequences, calibration)
    log_values = np.log([list(posterior.values.values()) for posterior in posteriors])
    log_values[:, K_INDEX] -= [compute_log_depth_factor(sequence.depth_km or 0) for sequence in sequences]
    log_values[:, MU_INDEX] -= [compute_log_background(sequence.background_per_day or 0) for sequence in sequences]
    design = np.array([build_prior_predictors(sequence) for sequence in sequences])
    # Only K depends on Mm − Mc. Local catalogues would extrapolate a trend in the other parameters far out of range.
    coefficients = np.linalg.lstsq(design * [1, 0, 1], log_values)[0].T
    coefficients[K_INDEX] = np.linalg.lstsq(design, log_values[:, K_INDEX])[0]
    between_covariance = np.cov(log_values - design @ coefficients.T, rowvar=False)
    within_covariance = np.mean([posterior.covariance for posterior in posteriors], axis=0)
    return replace(
        calibration, prior_coefficients=coefficients, prior_covariance=between_covariance + within_covariance
    )


def _fit_mixture(training_set: TrainingSet, calibration: Calibration) -> Calibration:
    """Maximise the weighted log score of the mixture, with ridge penalties toward the initial coefficients."""
    features, observed_counts, weights = training_set
    counts = observed_counts[:, None]
    initial_mixture = INITIAL_CALIBRATION.mixture_coefficients
    initial_covariates = INITIAL_CALIBRATION.covariate_coefficients
    initial_vector = np.append(initial_mixture, initial_covariates)
    precisions = np.repeat([MIXTURE_PRECISION, COVARIATE_PRECISION], [initial_mixture.size, initial_covariates.size])

    def unpack_vector(vector: np.ndarray) -> Calibration:
        return replace(
            calibration,
            mixture_coefficients=vector[: initial_mixture.size].reshape(initial_mixture.shape),
            covariate_coefficients=vector[initial_mixture.size :].reshape(initial_covariates.shape),
        )

    def compute_components(vector: np.ndarray) -> np.ndarray:
        mixture = build_count_mixture(features, unpack_vector(vector))
        return np.array([mixture.weights, mixture.means, mixture.dispersions])

    def compute_loss_and_gradient(vector: np.ndarray) -> tuple[float, np.ndarray]:
        components = compute_components(vector)
        shares, means, dispersions = components
        shape, odds = 1 / dispersions, means * dispersions
        log_terms = gammaln(counts + shape) - gammaln(shape) + counts * np.log(odds) - (counts + shape) * np.log1p(odds)
        responsibilities = weights[:, None] * softmax(log_terms + np.log(shares), axis=1)
        by_shape = digamma(counts + shape) - digamma(shape) - np.log1p(odds) + (means - counts) / (shape + means)
        # The score's derivatives by the components are exact. The components are cheap, so theirs are numerical.
        by_components = responsibilities * np.array(
            [1 / shares, (counts / means - 1) / (1 + odds), -(shape**2) * by_shape]
        )
        changes = (compute_components(vector + step) - components for step in DIFFERENCE_STEP * np.eye(len(vector)))
        score_gradient = np.array([np.vdot(by_components, change) / DIFFERENCE_STEP for change in changes])
        score = weights @ CountDistribution(shares, means, dispersions).compute_log_probability(observed_counts)
        offsets = vector - initial_vector
        return precisions @ offsets**2 / 2 - score, precisions * offsets - score_gradient

    optimum = minimize(
        compute_loss_and_gradient,
        initial_vector,
        jac=True,
        method="L-BFGS-B",
        bounds=[(value - 4, value + 4) for value in initial_vector],
        options={"ftol": 1e-6, "maxcor": 40},
    )
    return unpack_vector(optimum.x)


def _fit_dispersion(schedules: list[Schedule]) -> float:
    """Return the dispersion that gives the clustered Reasenberg–Jones model its best log score on `schedules`."""
    distributions, outcomes = [], []
    for sequence, days in schedules:
        if windows := build_doubling_windows(days, [sequence.min_magnitude]):
            distributions.append(forecast_reasenberg_jones(sequence, windows))
            outcomes.append(sequence.count_outcomes(windows))
    counts = CountDistribution(
        np.vstack([distribution.weights for distribution in distributions]),
        np.vstack([distribution.means for distribution in distributions]),
    )
    observed_counts = np.concatenate(outcomes)

    def compute_loss(dispersion: float) -> float:
        return -counts.with_dispersion(dispersion).compute_log_probability(observed_counts).sum()

    return minimize_scalar(compute_loss, bounds=(0.01, 5)).x


def fit_regional_prior(sequences: Sequence[ForecastInput]) -> RegionalPrior:
    """Fit a region's values, each shrunk toward the world's by REGION_SCALES.

    Parameters
    ----------
    sequences
        Those of all the region's past mainshocks, whatever followed them. Each continues past any larger earthquake,
        which is an outcome like any other. With none, the result is the world's values with the widest intervals.
    """
    prior = get_world_prior()
    if not sequences:
        return replace(prior, **{name: _fit_value(name, lambda _: 0.0) for name in REGION_SCALES})
    prior = _fit_regional_steps(sequences, prior)

    def compute_background_log_likelihood(estimate: Estimate) -> float:
        calibration = build_regional_calibration(replace(prior, background_per_day=estimate))
        residuals = _compute_background_residuals(calibration.background_coefficients, sequences)
        return -float(residuals @ residuals) / (2 * calibration.background_variance)

    prior = replace(prior, background_per_day=_fit_value("background_per_day", compute_background_log_likelihood))
    prior = _fit_regional_etas(list(map(truncate_before_larger_shock, sequences)), prior)
    return _fit_regional_mixture(sequences, prior)


def _fit_value(name: str, compute_log_likelihood: Callable[[Estimate], float]) -> Estimate:
    """Return the posterior mean and deviation of the logarithm of the `RegionalPrior` field `name`."""
    log_values = math.log(getattr(get_world_prior(), name).value) + REGION_SCALES[name] * REGION_GRID
    log_priors = -(REGION_DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(REGION_GRID**2 / REGION_DEGREES_OF_FREEDOM)
    weights = softmax(log_priors + [compute_log_likelihood(Estimate(value)) for value in np.exp(log_values)])
    mean = weights @ log_values
    grid_variance = (log_values[1] - log_values[0]) ** 2 / 12
    return Estimate(math.exp(mean), math.sqrt(weights @ (log_values - mean) ** 2 + grid_variance))


def _fit_regional_steps(sequences: Sequence[ForecastInput], prior: RegionalPrior) -> RegionalPrior:
    # A larger earthquake is counted, but its aftershocks belong to its own sequence.
    outcomes = np.vstack(
        [
            count_step_outcomes(sequence.truncate_at(min(sequence.events.end_days, find_larger_shock_days(sequence))))
            for sequence in sequences
        ]
    )
    is_lower = outcomes[:, 3] == 1
    step_weights = build_regional_calibration(prior).step_priors[:, 1]

    def fit_b(name: str, rows: np.ndarray) -> Estimate:
        weights = step_weights[np.minimum(rows[:, 0], len(step_weights) - 1)]
        return _fit_value(name, lambda b: _compute_step_log_likelihood(b.value, weights, rows))

    return replace(prior, b=fit_b("b", outcomes[is_lower]), strong_b=fit_b("strong_b", outcomes[~is_lower]))


def _fit_regional_etas(sequences: Sequence[ForecastInput], prior: RegionalPrior) -> RegionalPrior:
    """Fit the means of ln K, ln c, ln p and ln α by Newton's method on the Laplace approximation of the likelihood.

    A sequence with the prior precision P, whose posterior has the covariance C and lies d from the prior's mean, adds
    P d to the score and P − P C P to the information.
    """
    names, indices = [*ETAS_INDICES, "subduction_factor"], [*ETAS_INDICES.values(), K_INDEX]
    world_values = np.array([getattr(prior, name).value for name in names])
    scales = np.array([REGION_SCALES[name] for name in names])
    offsets = np.zeros(len(names))
    for _ in range(REGION_NEWTON_STEPS):
        values = world_values * np.exp(offsets)
        calibration = build_regional_calibration(replace(prior, **dict(zip(names, map(Estimate, values), strict=True))))
        score, information = np.zeros(len(names)), np.zeros((len(names), len(names)))
        for sequence, posterior in zip(sequences, _fit_whole_sequences(sequences, calibration), strict=True):
            etas_prior = build_etas_prior(sequence, calibration)
            precision = etas_prior.precision
            # The fit's covariance reflects only the events that occurred. Those that failed to occur constrain K too.
            # This is the Sherman–Morrison formula, since a parameter at its bound makes the covariance singular.
            k_row, deficit = posterior.covariance[K_INDEX], posterior.count_deficit
            covariance = posterior.covariance - np.outer(k_row, k_row) * deficit / (1 + deficit * k_row[K_INDEX])
            applies = np.append(np.ones(len(ETAS_INDICES)), sequence.is_subduction)
            score += applies * (precision @ (np.log(list(posterior.values.values())) - etas_prior.mean))[indices]
            sequence_information = precision - precision @ covariance @ precision
            information += np.outer(applies, applies) * sequence_information[np.ix_(indices, indices)]
        offsets, variances = _shrink_offsets(score + information @ offsets, information, scales)
    estimates = map(Estimate, (world_values * np.exp(offsets)).tolist(), np.sqrt(variances).tolist(), strict=True)
    return replace(prior, **dict(zip(names, estimates, strict=True)))


def _shrink_offsets(score: np.ndarray, information: np.ndarray, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the posterior means and variances of offsets with Student's t priors of these `scales`.

    The likelihood is normal, with this `score` at zero and this `information`. The t distribution is a normal one whose
    precision is gamma-distributed, so the posterior is found by importance sampling of the precisions, with a seed.
    """
    shape = REGION_DEGREES_OF_FREEDOM / 2
    # Log-uniform draws reach the far tail, which a region ten times as productive as the world needs.
    relative_precisions = np.exp(np.random.default_rng(0).uniform(-6, 2.5, (8000, len(scales))))
    log_weights = (shape * (np.log(relative_precisions) - relative_precisions)).sum(axis=1)
    precisions = relative_precisions / scales**2
    covariances = np.linalg.inv(information + precisions[:, :, None] * np.identity(len(scales)))
    means = covariances @ score
    log_weights += (means @ score + np.linalg.slogdet(covariances).logabsdet + np.log(precisions).sum(axis=1)) / 2
    weights = softmax(log_weights)
    mean = weights @ means
    return mean, weights @ (np.diagonal(covariances, axis1=1, axis2=2) + (means - mean) ** 2)


def _fit_regional_mixture(sequences: Sequence[ForecastInput], prior: RegionalPrior) -> RegionalPrior:
    """Fit the generic factor and scatter to forecasts from the mainshock alone, and `burst_factor` to later ones."""
    calibration = build_regional_calibration(prior)
    generic_schedules, later_schedules = [], []
    for sequence in sequences:
        events = sequence.events
        last_days = min(events.end_days, find_larger_shock_days(sequence))
        if events.start_days < last_days:
            generic_schedules.append((sequence, [events.start_days]))
        if days := [day for day in REGION_ISSUE_DAYS if day < last_days]:
            later_schedules.append((sequence, days))

    stages = (["burst_factor"], later_schedules), (["generic_scatter", "generic_factor"] * 2, generic_schedules)
    for names, schedules in stages:
        training_set = _build_training_set(schedules, calibration) if schedules else None
        for name in names:
            prior = replace(prior, **{name: _fit_mixture_value(name, prior, training_set, len(schedules))})
    return prior


def _fit_mixture_value(
    name: str, prior: RegionalPrior, training_set: TrainingSet | None, sequence_count: int
) -> Estimate:
    """Fit the field `name` of `prior`. The forecasts of one sequence overlap, so they count as one observation."""

    def compute_log_likelihood(estimate: Estimate) -> float:
        if training_set is None:
            return 0.0
        calibration = build_regional_calibration(replace(prior, **{name: estimate}))
        return training_set.compute_log_score(calibration) * sequence_count / training_set.weights.sum()

    return _fit_value(name, compute_log_likelihood)
