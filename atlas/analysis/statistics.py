"""Percentages, quantiles and regressions across earthquakes, each with its 95% interval."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np

from atlas.analysis.newton import solve_newton
from atlas.errors import NotEstimable
from atlas.fields import About

# 95% of a normal distribution lies within this many standard deviations of its mean.
Z_95 = 1.959964
# With fewer values, not even the whole range is a 95% interval for the median.
MIN_SAMPLE_SIZE = 6
MIN_LINE_POINTS = 8
RESAMPLE_COUNT = 400
# Ratios and pivots have long tails, so their bounds need more resamples.
LONG_TAIL_RESAMPLE_COUNT = 1000
# A survival probability is a product of fractions, so it equals a quantile's level only to within rounding error.
_SURVIVAL_TOLERANCE = 1e-12
_TOBIT_ITERATIONS = 25
_PRODUCTIVITY_ITERATIONS = 40
# The longest update of the productivity line, in ln units. It keeps the first iterations from overshooting.
_MAX_PRODUCTIVITY_STEP = 1.0


@dataclass(frozen=True, kw_only=True)
class Interval:
    """An estimate with its 95% interval."""

    value: Annotated[float, About("The estimate")]
    lower: Annotated[float | None, About("The lower 95% bound of the estimate")]
    upper: Annotated[float | None, About("The upper 95% bound of the estimate; null if the data give only a lower one")]


@dataclass(frozen=True)
class Line:
    """The regression line y = intercept + slope · x. Calling it evaluates y."""

    slope: Interval
    intercept: Interval

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.intercept.value + self.slope.value * x


def _require_sample_size(count: int, required: int) -> None:
    if count >= required:
        return
    if count:
        raise NotEstimable.create(
            "too_few_earthquakes", "Needs {required} earthquakes; {count} can be used.", required=required, count=count
        )
    raise NotEstimable.create(
        "no_usable_earthquakes",
        "Needs {count} earthquake; none can be used.",
        "Needs {count} earthquakes; none can be used.",
        count=required,
    )


def estimate_percentage(flags: np.ndarray) -> Interval:
    """Estimate the percentage of true values, with Wilson's score interval.

    Parameters
    ----------
    flags
        One boolean for each earthquake.

    Examples
    --------
    >>> percentage = estimate_percentage(np.arange(10) < 8)
    >>> round(percentage.value), round(percentage.lower), round(percentage.upper)
    (80, 49, 94)
    """
    count = len(flags)
    _require_sample_size(count, 1)
    share = float(np.mean(flags))
    centre = share + Z_95**2 / (2 * count)
    margin = Z_95 * np.sqrt(share * (1 - share) / count + Z_95**2 / (4 * count**2))
    bounds = 100 * np.array([centre - margin, centre + margin]) / (1 + Z_95**2 / count)
    lower, upper = bounds.clip(0, 100).tolist()
    return Interval(value=100 * share, lower=lower, upper=upper)


def estimate_positive_mean(values: np.ndarray) -> Interval:
    """Estimate a mean that cannot be negative, with a studentized bootstrap interval, which allows for skewness.

    Parameters
    ----------
    values
        One value for each earthquake, such as a count less its background.

    Examples
    --------
    >>> mean = estimate_positive_mean(np.arange(20.0) ** 2)
    >>> mean.value, mean.upper - mean.value > mean.value - mean.lower
    (123.5, True)
    """
    _require_sample_size(len(values), MIN_LINE_POINTS)
    mean, deviation = float(values.mean()), float(values.std())
    if mean <= 0:
        raise NotEstimable.create("productivity_no_excess", "The counts do not exceed their background.")
    resamples = values[draw_bootstrap_indices(len(values), LONG_TAIL_RESAMPLE_COUNT)[1:]]
    with np.errstate(divide="ignore", invalid="ignore"):  # A resample may repeat one value.
        pivots = (resamples.mean(axis=1) - mean) / resamples.std(axis=1)
    pivots[np.isnan(pivots)] = 0
    lower, upper = (mean - deviation * np.quantile(pivots, [0.975, 0.025], method="nearest")).tolist()
    return Interval(value=mean, lower=max(lower, 0.0), upper=upper if upper < np.inf else None)


@dataclass(frozen=True)
class KaplanMeier:
    """The Kaplan–Meier survival curve S(x) = Π (1 − 1/nᵢ), over the uncensored values up to x.

    nᵢ is the number of values at risk. The last axis of each array is a sample, and any other axis lists resamples.

    >>> curve = KaplanMeier.from_samples(np.array([3.0, 1, 2, 4]), np.array([False, False, True, False]))
    >>> curve.survival.tolist(), float(curve.find_quantile(0.5))
    ([0.75, 0.75, 0.375, 0.0], 3.0)
    """

    sorted_values: np.ndarray
    is_uncensored: np.ndarray
    survival: np.ndarray  # just after each of `sorted_values`

    @classmethod
    def from_samples(cls, values: np.ndarray, censored: np.ndarray) -> Self:
        """Estimate the curve of `values`, of which those that are `censored` are only lower bounds."""
        order = np.lexsort((censored, values))
        is_uncensored = ~np.take_along_axis(censored, order, axis=-1)
        at_risk = np.arange(values.shape[-1], 0, -1)
        survival = np.cumprod(1 - is_uncensored / at_risk, axis=-1)
        return cls(np.take_along_axis(values, order, axis=-1), is_uncensored, survival)

    def compute_error(self) -> np.ndarray:
        """Return the standard error of `survival`, by Greenwood's formula."""
        at_risk = np.arange(self.survival.shape[-1], 0, -1)
        return self.survival * np.sqrt(np.cumsum(self.is_uncensored / (at_risk * np.maximum(at_risk - 1, 1)), axis=-1))

    def find_quantile(self, level: float, survival_offset: np.ndarray | float = 0.0) -> np.ndarray:
        """Return the first uncensored value at which `survival + survival_offset` is at most 1 − `level`, or else ∞."""
        has_crossed = self.is_uncensored & (self.survival + survival_offset <= 1 - level + _SURVIVAL_TOLERANCE)
        return np.where(has_crossed, self.sorted_values, np.inf).min(axis=-1)


def estimate_quantile(values: np.ndarray, level: float = 0.5, censored: np.ndarray | None = None) -> Interval:
    """Estimate a quantile of the Kaplan–Meier distribution.

    Parameters
    ----------
    values
        One value for each earthquake, in any unit.
    level
        The probability below the quantile, from 0 to 1.
    censored
        Which of `values` are only lower bounds. By default, none is.

    Returns
    -------
    Interval
        Its bounds are where Greenwood's band crosses `level`. A bound that the data never reach is None.

    Examples
    --------
    >>> estimate_quantile(np.arange(1.0, 10)).value
    5.0
    """
    _require_sample_size(len(values), MIN_SAMPLE_SIZE)
    curve = KaplanMeier.from_samples(values, np.zeros(len(values), bool) if censored is None else censored)

    def find_crossing(survival_offset: np.ndarray | float) -> float | None:
        crossing = float(curve.find_quantile(level, survival_offset))
        return crossing if crossing < np.inf else None

    value = find_crossing(0.0)
    if value is None:
        raise NotEstimable.create(
            "quantile_censored",
            "At least {lower_bound:,.0f}: too many values are open-ended to say more.",
            lower_bound=np.quantile(values, level, method="lower"),
        )
    # Where the curve lies exactly at the level, the quantile is the midpoint of that flat step.
    step_end = find_crossing(2 * _SURVIVAL_TOLERANCE)
    if step_end is not None:
        value = (value + step_end) / 2
    margin = Z_95 * curve.compute_error()
    return Interval(value=value, lower=find_crossing(-margin), upper=find_crossing(margin))


def fit_line(x: np.ndarray, y: np.ndarray, censored: np.ndarray | None = None) -> Line:
    """Fit y = intercept + slope · x by least squares, with bootstrap intervals.

    With censored values this is a Tobit regression, solved by expectation–maximisation: each is replaced by its
    expected value above its bound, under normal scatter about the line.

    Parameters
    ----------
    x, y
        One point for each earthquake. `x` is usually a magnitude.
    censored
        Which values of `y` are only lower bounds. By default, none is.

    Examples
    --------
    >>> round(fit_line(np.arange(10.0), 2 * np.arange(10.0) + 1).slope.value, 6)
    2.0
    """
    if censored is None:
        censored = np.zeros(len(x), bool)
    weights = _draw_line_weights(x, ~censored)
    centred_x = x - (weights @ x)[:, None]
    x_variance = (weights * centred_x**2).sum(axis=1)
    imputed_y = np.tile(y, (len(weights), 1))
    imputation_variance = np.zeros(len(weights))
    for _ in range(_TOBIT_ITERATIONS if censored.any() else 1):
        slope = (weights * centred_x * imputed_y).sum(axis=1) / x_variance
        fitted_y = (weights * imputed_y).sum(axis=1)[:, None] + slope[:, None] * centred_x
        residual_variance = (weights * (imputed_y - fitted_y) ** 2).sum(axis=1)
        deviation = np.sqrt(residual_variance + imputation_variance + 1e-12)[:, None]
        z_scores = (y[censored] - fitted_y[:, censored]) / deviation
        hazard = _compute_normal_hazard(z_scores)
        imputed_y[:, censored] = fitted_y[:, censored] + deviation * hazard
        truncated_variance = np.maximum(1 + z_scores * hazard - hazard**2, 0)
        imputation_variance = (weights[:, censored] * deviation**2 * truncated_variance).sum(axis=1)
    return Line(summarize_bootstrap(slope), summarize_bootstrap(fitted_y[:, 0] - slope * x[0]))


def draw_bootstrap_indices(count: int, resample_count: int = RESAMPLE_COUNT) -> np.ndarray:
    """Return the indices of `count` items (first row) and of each bootstrap resample (Efron 1979), always the same."""
    return np.vstack([np.arange(count), np.random.default_rng(0).integers(count, size=(resample_count, count))])


def draw_bootstrap_weights(count: int, resample_count: int = RESAMPLE_COUNT) -> np.ndarray:
    """Return how often each of `count` items (columns) occurs in each row of `draw_bootstrap_indices`."""
    return np.array([np.bincount(row, minlength=count) for row in draw_bootstrap_indices(count, resample_count)], float)


def _draw_line_weights(x: np.ndarray, is_informative: np.ndarray) -> np.ndarray:
    """Return the weight of each point (columns) in the data (first row) and in each resample (other rows).

    A resample that cannot determine a line is dropped: one with a single `x`, or with no point that `is_informative`.
    """
    _require_sample_size(int(is_informative.sum()), MIN_LINE_POINTS)
    if len(np.unique(x[is_informative].round(1))) < 3:
        raise NotEstimable.create(
            "line_too_few_magnitudes", "Needs earthquakes of at least three different magnitudes."
        )
    weights = draw_bootstrap_weights(len(x)) / len(x)
    x_variance = (weights * (x - (weights @ x)[:, None]) ** 2).sum(axis=1)
    return weights[(x_variance > 1e-12) & (weights @ is_informative > 0)]


def summarize_bootstrap(values: np.ndarray) -> Interval:
    """Return a statistic with its bootstrap percentile interval.

    Parameters
    ----------
    values
        The statistic of the data, followed by that of each resample.
    """
    lower, upper = np.quantile(values[1:], [0.025, 0.975]).tolist()
    return Interval(value=float(values[0]), lower=lower, upper=upper)


# The table's z runs from −8 to 12 in steps of 1/200. Its entries up to z = 8 are accurate.
_Z_GRID = np.linspace(-8, 12, 4001)
_DENSITY = np.exp(-(_Z_GRID**2) / 2)
_HAZARD_TABLE = _DENSITY / ((np.cumsum(_DENSITY[::-1])[::-1] - _DENSITY / 2) * (_Z_GRID[1] - _Z_GRID[0]))


def _compute_normal_hazard(z_scores: np.ndarray) -> np.ndarray:
    """Return φ(z) / (1 − Φ(z)), from a table: importing SciPy would double the time of a rebuild that fits nothing."""
    indices = np.clip(np.rint((z_scores + 8) * 200), 0, 3200).astype(int)
    return np.maximum(_HAZARD_TABLE[indices], z_scores)


def fit_productivity_line(x: np.ndarray, counts: np.ndarray, background: np.ndarray) -> Line:
    """Fit lg E[counts − background] = intercept + slope · x, with bootstrap intervals.

    It solves the estimating equations of a count with variance μ + μ², so that the largest counts do not dominate.
    The line is unbiased whatever the true variance, and also where `background` is only a noisy estimate.

    Parameters
    ----------
    x
        The magnitude of each mainshock, from any origin.
    counts
        The number of events after each. A zero is used like any other count.
    background
        The number of those events that the background rate explains.

    Examples
    --------
    >>> x = np.repeat([0.0, 1, 2], 10)
    >>> round(fit_productivity_line(x, 10**x + 3, np.full(30, 3.0)).slope.value, 6)
    1.0
    """
    weights = _draw_line_weights(x, counts > 0)
    intercept, slope = _solve_count_regression(x[:, None], counts - background, weights).T / np.log(10)
    return Line(summarize_bootstrap(slope), summarize_bootstrap(intercept - slope * x.mean()))


def fit_count_coefficients(x: np.ndarray, counts: np.ndarray, background: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fit ln E[counts − background] = intercept + x · β, and return β and its jackknife standard errors.

    Parameters
    ----------
    x
        The covariates, with a row for each mainshock.
    counts, background
        As for `fit_productivity_line`.
    """
    _require_sample_size(int(np.count_nonzero(counts)), MIN_LINE_POINTS * x.shape[1])
    if np.linalg.matrix_rank(np.c_[np.ones(len(x)), x][counts > 0]) <= x.shape[1]:
        raise NotEstimable.create("covariates_collinear", "The mainshocks do not vary enough to separate the effects.")
    weights = 1 - np.eye(len(x) + 1, len(x), -1)
    coefficients = _solve_count_regression(x, counts - background, weights)[:, 1:]
    return coefficients[0], np.sqrt(len(x) - 1) * coefficients[1:].std(axis=0)


def _solve_count_regression(x: np.ndarray, excess_counts: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return, for each row of `weights`, ln μ at the mean of `x` and its slopes. The first row must converge."""
    if excess_counts.sum() <= 0:
        raise NotEstimable.create("productivity_no_excess", "The counts do not exceed their background.")
    # Only sums over equal rows of x matter, and the covariates take few distinct values.
    levels, level_indices = np.unique(x.round(2), axis=0, return_inverse=True)
    membership = (level_indices.reshape(-1, 1) == np.arange(len(levels))).astype(float)
    level_weights, level_sums = weights @ membership, (weights * excess_counts) @ membership
    design = np.c_[np.ones(len(levels)), levels - x.mean(axis=0)]

    def compute_step(coefficients: np.ndarray) -> np.ndarray:
        mean = np.exp(np.clip(coefficients @ design.T, -50, 50))
        score = (level_sums - level_weights * mean) / (1 + mean) @ design
        information = np.tensordot(level_weights * mean / (1 + mean), design[:, None] * design[..., None], 1)
        return np.linalg.solve(information + 1e-12 * np.eye(design.shape[1]), score[..., None])[..., 0]

    start = np.tile(np.r_[np.log(excess_counts.mean()), np.zeros(x.shape[1])], (len(weights), 1))
    solution = solve_newton(
        compute_step, start, max_step=_MAX_PRODUCTIVITY_STEP, max_iterations=_PRODUCTIVITY_ITERATIONS, tolerance=1e-7
    )
    if np.abs(solution.last_step[0]).max() > 1e-3:
        raise NotEstimable.create(
            "productivity_not_converged", "The counts are too few above their background to fix a line."
        )
    return solution.point
