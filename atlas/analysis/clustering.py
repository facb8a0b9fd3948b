"""How much more the counts of a sequence vary than a Poisson process's, since aftershocks have aftershocks.

In ETAS the counts N in bins of time obey N = m + G W + ε. Here m is the direct contribution of the mainshock and the
background, W the summed productivity of each bin's events, G the share of it that falls in each bin, and ε counting
noise. With a mean productivity κ and W = κ N + η, the counts depart from their mean by (1 − κ G)⁻¹ (ε + G η).
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from atlas.analysis.laws import LawFit
from atlas.analysis.laws.diagnostics import BINS_PER_DECADE
from atlas.analysis.laws.fitting import MAX_LOG_ERROR, ParameterEstimate
from atlas.analysis.laws.observations import MIN_TIME_STEP_DAYS, build_time_grid
from atlas.analysis.laws.omori import integrate_power_law_with_gradient
from atlas.analysis.statistics import Z_95

# A fit can have each event trigger more than one within the window, and the variance of such a cascade is unbounded.
# Such a fit mostly imitates a swarm's changing rate, so the branching ratio is limited to this.
MAX_BRANCHING_RATIO = 0.8
# G is averaged over these positions of the parent within its bin, as shares of the width.
PARENT_POSITIONS = (np.arange(4) + 0.5) / 4
# The relative step of a parameter in a finite difference.
RELATIVE_STEP = 1e-4


@dataclass(frozen=True)
class Clustering:
    """An aftershock triggers others at the rate κ/(t + c)^p per day, where κ varies with its magnitude."""

    productivities: np.ndarray  # κ of each event, ascending.
    c: float
    p: float
    counted_share: float = 1.0  # The share of these events that is counted, which is less at a higher threshold.

    def compute_branching_ratio(self, days: float) -> float:
        """Return the number of direct aftershocks that an average aftershock has within `days`."""
        return float(self.productivities.mean() * integrate_power_law_with_gradient(0.0, days, self.c, self.p)[0])

    def compute_excess_covariance(self, edges_days: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Return the covariance of the counts in bins, minus that of a Poisson process.

        Parameters
        ----------
        edges_days
            The edges of the bins, in days.
        counts
            The expected number of events in each bin.
        """
        parent_days = edges_days[:-1] + PARENT_POSITIONS[:, None] * np.diff(edges_days)
        lag_days = np.maximum(edges_days[:, None, None] - parent_days, 0)
        # This is G, with a row for each bin of offspring and a column for each bin of parents.
        kernel = np.diff(integrate_power_law_with_gradient(0.0, lag_days, self.c, self.p)[0].mean(axis=1), axis=0)
        mean_productivity = self.productivities.mean()
        kernel *= MAX_BRANCHING_RATIO / max(mean_productivity * kernel.sum(axis=0).max(), MAX_BRANCHING_RATIO)
        count_response = np.linalg.inv(np.eye(len(counts)) - mean_productivity * kernel)
        productivity_response = count_response @ kernel
        counting_covariance = (count_response * counts) @ count_response.T
        productivity_covariance = self.productivities.var() * (productivity_response * counts) @ productivity_response.T
        excess = np.maximum(counting_covariance + productivity_covariance - np.diag(counts), 0)
        # Bursts skew the counts, and the fits respond to their logarithms, so the counts are taken to be log-normal.
        count_products = np.outer(counts, counts) + 1e-300
        return count_products * np.log1p(self.counted_share * excess / count_products)


def compute_error_factors(fit: LawFit, clustering: Clustering) -> dict[str, float]:
    """Return the factor by which clustering widens the standard error of each free parameter, by name.

    It is the ratio of the sandwich estimate of the error to the Poisson one.

    Parameters
    ----------
    fit
        A fit of a law that takes the events to be independent.
    clustering
        How the events trigger each other.
    """
    observations, law = fit.data, fit.law
    edges_days = build_time_grid(observations, law.get_onsets_days(observations), BINS_PER_DECADE, MIN_TIME_STEP_DAYS)

    def compute_counts(values: dict[str, float]) -> np.ndarray:
        return np.maximum(np.diff(law.compute_recorded_counts(values, observations, edges_days)), 1e-12)

    values = dict(fit.values)
    free_names = [
        name for name, estimate in fit.estimates.items() if estimate.error and not estimate.bound and values[name]
    ]
    counts = compute_counts(values)
    log_derivatives = np.array(
        [np.log(compute_counts(values | {name: values[name] * (1 + RELATIVE_STEP)}) / counts) for name in free_names]
    )
    if not free_names or not np.isfinite(log_derivatives).all():
        return {}
    log_derivatives /= np.sqrt(log_derivatives**2 @ counts)[:, None] + 1e-300
    # The change of each parameter for one more event in each bin.
    influence = np.linalg.pinv((log_derivatives * counts) @ log_derivatives.T) @ log_derivatives
    excess_variance = ((influence @ clustering.compute_excess_covariance(edges_days, counts)) * influence).sum(axis=1)
    poisson_variance = influence**2 @ counts + 1e-300
    factors = np.sqrt(1 + np.maximum(excess_variance / poisson_variance, 0))
    return dict(zip(free_names, factors.tolist(), strict=True))


def widen_errors_for_clustering(
    fit: LawFit, clustering: Clustering | None
) -> tuple[dict[str, ParameterEstimate], float]:
    """Multiply the errors of a fit by `compute_error_factors`, and recompute its 95% bounds.

    Parameters
    ----------
    fit
        A fit of a law that takes the events to be independent.
    clustering
        How the events trigger each other. If it is None, the errors stay as they are.

    Returns
    -------
    tuple
        The estimates by name, and the factor for the error of p.
    """
    factors = compute_error_factors(fit, clustering) if clustering else {}
    estimates = dict(fit.estimates)
    for parameter, _ in fit.law.get_reported_parameters(fit.data):
        estimate = estimates[parameter.name]
        factor = factors.get(parameter.name, 1.0)
        if factor == 1 or estimate.value is None or estimate.error is None:
            continue
        error = estimate.error * factor
        # The interval is symmetric in ln(value + offset).
        shifted_value = estimate.value + parameter.offset
        if error > MAX_LOG_ERROR * shifted_value:
            estimates[estimate.name] = replace(estimate, error=None, lower=None, upper=None)
            continue
        bound_ratio = math.exp(Z_95 * error / shifted_value)
        lower = max(shifted_value / bound_ratio - parameter.offset, parameter.lower)
        upper = min(shifted_value * bound_ratio - parameter.offset, parameter.upper)
        estimates[estimate.name] = replace(estimate, error=error, lower=lower, upper=upper)
    return estimates, factors.get("p", 1.0)
