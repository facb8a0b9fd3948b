"""The fit of the deactivation coefficient σ(t) = d(1/n)/dt, where n(t) is the rate of aftershocks per day.

Omori's law n = K/(t + c) has the constant σ = 1/K. This module fits a more flexible rate to one *piece* of a sequence:
the time from a mainshock, or from an aftershock that restarts the decay (see `restarts`), to the next. It returns
samples from the posterior of ln n. `epoch` joins the pieces, and derives the curve, its bands and the Omori epoch from
those samples.

The model
---------
Time is measured by u = ln(t − t₀), with t₀ at or near the onset of the piece. The events are counted in bins of equal
width in u, and

    count ~ Poisson(exposure · ∫ n dt + background),
    ln n(u) = baseline(u) + trend(u) + deviation(u) + step(u) + short-scale noise.

exposure
    The number of events recorded for each true aftershock (see `exposure`). It has errors, as the background has.
baseline
    A fixed Omori hyperbola that roughly fits the counts.
trend
    Linear corrections to the baseline's level, its exponent p, its c, and the weight of an earlier decay. They have
    wide normal priors, so the baseline and the trend together are a free power law.
deviation
    A smooth departure from that power law: a Gaussian process with a Matérn 3/2 covariance. Its variance, the
    *roughness*, takes one of the values in `ROUGHNESS_LEVELS`. The counts decide which, so a pure power law gives a
    straight curve.
step
    At most one sudden change of σ, at any bin edge and of any size.
short-scale noise
    Independent scatter between bins, in proportion to the roughness. It is fitted, but left out of the result.

The algorithm
-------------
`fit_piece` bins the events (`_bin_events`), chooses the baseline (`_fit_baseline`), and then samples the posterior:

1. `_build_prior` computes the covariances of the terms above.
2. `_linearize_at_mode` finds the most probable ln n by Fisher scoring. Near it, the Poisson counts are equivalent to
   observations of ln n with normal errors (the Laplace approximation).
3. For a given roughness and step position the model is then linear and Gaussian. So the posterior is a mixture of
   normal distributions, with one component for each such pair. `_compute_mixture` gives their probabilities. Steps 2
   and 3 run twice, the second time at the most probable pair.
4. `_PosteriorSampler` draws the components in proportion to their probabilities, and one ln n from each.

Finally `_find_supported_bins` drops the bins at either end that have too few aftershocks. In each remaining bin, σ is
the fall of ln n divided by the number of aftershocks (`Piece.compute_sigma`), since d(1/n)/dt = −d(ln n)/(n dt).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.special import ndtr

from atlas.analysis.background import Background
from atlas.analysis.clustering import Clustering
from atlas.analysis.exposure import Exposure, compute_midpoints
from atlas.analysis.newton import solve_newton
from atlas.errors import MIN_EVENTS, NotEstimable

# The width of the bins in u, and their least number.
BIN_WIDTH, MIN_BIN_COUNT = 0.16, 8
# Changes of the rate on a scale shorter than this in u are short-scale noise.
RESOLUTION = 0.55
# The deviation returns to the power law over this distance in u.
CORRELATION_LENGTH = 1.2
# The variance of the deviation's slope per unit of u, from practically zero to that of a swarm. The first level has
# the prior probability of all the others together.
ROUGHNESS_LEVELS = np.r_[1e-5, np.geomspace(1e-3, 5, 13)]
INITIAL_ROUGHNESS = 0.1
# The prior standard deviations of the trend's level, in ln n, and of its exponent p.
LEVEL_PRIOR_SCALE, EXPONENT_PRIOR_SCALE = 5.0, 1.5
# The prior probability that σ has a step within a piece.
STEP_PROBABILITY = 0.05
# A downward step is less probable by this factor, because a burst of aftershocks resembles one.
DOWNWARD_STEP_FACTOR = 0.02
# No network detects exactly as the detection model says. Where events below the threshold are used, the exposure has
# this additional relative error, independently in each unit of u. Simulated detection curves of other shapes leave
# about that much.
DETECTION_MISFIT = 0.025
# No event is weighted by more than this to correct for a drop of detection within its bin.
MAX_EVENT_WEIGHT = 5
# The curve ends once aftershocks are under this share of the events, or fewer than this many events remain.
MIN_AFTERSHOCK_SHARE, MIN_REMAINING_EVENTS = 0.4, 3
SAMPLE_COUNT = 400


def select_window_events(days: np.ndarray, start_days: float, end_days: float) -> np.ndarray:
    """Return the event times in a window in ascending order, if they are enough to estimate σ.

    Parameters
    ----------
    days
        Event times in days, in any order.
    start_days, end_days
        The window, including both ends.

    Raises
    ------
    NotEstimable
        If the window has fewer than `MIN_EVENTS` events, or fewer than half as many distinct times.
    """
    days = np.sort(days[(days >= start_days) & (days <= end_days)])
    if len(days) < MIN_EVENTS:
        raise NotEstimable.create(
            "sigma_too_few_events",
            "σ(t) needs {required} events at or above the threshold; there are {count}.",
            required=MIN_EVENTS,
            count=len(days),
        )
    if len(np.unique(days)) < MIN_EVENTS // 2:
        raise NotEstimable.create(
            "sigma_too_few_distinct_times", "σ(t) needs events at different times; these share a few."
        )
    return days


class PieceOnset(NamedTuple):
    """The event that a piece decays from: a mainshock or a restart. All times are in days."""

    days: float
    mainshock_days: float  # The latest mainshock, which may be the onset itself.
    earlier_days: float | None  # A mainshock before the onset, whose aftershocks continue.

    def evaluate_hyperbolas(self, days: np.ndarray, c: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """Return 1/(t − T + c) at `days`, with T the onset and with T the earlier mainshock (zero if there is none)."""
        own_decay = 1 / (days - self.days + c)
        if self.earlier_days is None:
            return own_decay, np.zeros_like(own_decay)
        return own_decay, 1 / (days - self.earlier_days + c)


@dataclass(frozen=True)
class Piece:
    """The fit from one onset to the next. Each array of ln n has a row for each sample and a column for each edge."""

    onset: PieceOnset
    edges_days: np.ndarray  # The edges of the bins that have enough aftershocks, evenly spaced in u.
    origin_days: float  # t₀ in u = ln(t − t₀).
    counts: np.ndarray  # The number of recorded events in each bin.
    log_rates: np.ndarray  # ln n. Row 0 is the posterior mean, and the other rows are posterior samples.
    clustered_log_rates: np.ndarray | None  # Samples that also vary as repeats of the earthquake would by clustering.

    @cached_property
    def u(self) -> np.ndarray:
        """The edges on the logarithmic time scale."""
        return np.log(self.edges_days - self.origin_days)

    @property
    def elapsed_days(self) -> np.ndarray:
        """The edges in days after the latest mainshock."""
        return self.edges_days - self.onset.mainshock_days

    @property
    def centers_days(self) -> np.ndarray:
        """The times of the bins' midpoints in u."""
        return self.origin_days + np.exp(compute_midpoints(self.u))

    def count_aftershocks(self, log_rates: np.ndarray) -> np.ndarray:
        """Return the true number of aftershocks in each bin, for each row of `log_rates`."""
        return _integrate_rate(log_rates, self.u)

    def compute_sigma(self, log_rates: np.ndarray) -> np.ndarray:
        """Return σ in each bin, for each row of `log_rates`: the fall of ln n per aftershock."""
        return -np.diff(log_rates) / self.count_aftershocks(log_rates)


def fit_piece(
    days: np.ndarray,
    start_days: float,
    end_days: float,
    onset: PieceOnset,
    exposure: Exposure,
    background: Background | None,
    clustering: Clustering | None,
) -> Piece | None:
    """Fit the model in this module's docstring to the events of one piece.

    Parameters
    ----------
    days
        Event times in days, ascending. Those outside the piece are ignored.
    start_days, end_days
        The interval to fit.
    onset
        The event that the piece decays from.
    exposure
        The number of events recorded for each true aftershock, through time.
    background
        The rate of events that are not aftershocks, or None if there are none.
    clustering
        How aftershocks trigger others. Without it, `Piece.clustered_log_rates` is None.

    Returns
    -------
    Piece or None
        None if too few aftershocks exceed the background.
    """
    days = days[(days > onset.days) & (days >= start_days) & (days <= end_days)]
    if len(np.unique(days)) < MIN_EVENTS // 4:
        return None
    origin_days = _choose_origin(days, start_days, end_days, onset, exposure)
    bins = _bin_events(days, start_days, end_days, origin_days, exposure, background)
    baseline, trend_basis = _fit_baseline(bins, onset)
    log_rates, clustered_log_rates = _sample_log_rate_posterior(bins, baseline, trend_basis, clustering)
    supported_bins = _find_supported_bins(bins, log_rates[0])
    if supported_bins is None:
        return None
    supported_edges = slice(supported_bins.start, supported_bins.stop + 1)
    return Piece(
        onset=onset,
        edges_days=bins.edges_days[supported_edges],
        origin_days=origin_days,
        counts=bins.counts[supported_bins],
        log_rates=log_rates[:, supported_edges],
        clustered_log_rates=None if clustered_log_rates is None else clustered_log_rates[:, supported_edges],
    )


def _integrate_rate(log_rates: np.ndarray, u: np.ndarray) -> np.ndarray:
    """Return ∫ n dt over each bin by the midpoint rule, from ln n at the edges `u`. Note that dt = exp(u) du."""
    return np.exp(compute_midpoints(log_rates + u).clip(-50, 50)) * np.diff(u)


def _choose_origin(
    days: np.ndarray, start_days: float, end_days: float, onset: PieceOnset, exposure: Exposure
) -> float:
    """Return t₀ for u = ln(t − t₀): the onset, or an earlier time if that would leave the first bins nearly empty.

    Nothing can be resolved before the first 2% of the events, however close to the onset the piece starts. In a rich
    sequence the missed events count towards that share.
    """
    cumulative_true_counts = np.cumsum(1 / exposure.get_values(days))
    index_by_true_count = np.searchsorted(cumulative_true_counts, cumulative_true_counts[-1] / 50)
    index_by_recorded_count = np.clip(len(days) // 50, 4, 50)
    first_resolved_days = days[max(index_by_true_count, index_by_recorded_count)]
    offset_days = max(first_resolved_days - start_days, start_days - onset.days, 1e-7 * (end_days - start_days))
    return start_days - offset_days


@dataclass(frozen=True)
class _BinnedEvents:
    """The data of one piece. The rows of each array of errors are independent shifts of one standard deviation."""

    edges_days: np.ndarray
    u: np.ndarray  # The edges on the logarithmic time scale.
    counts: np.ndarray  # The number of recorded events in each bin.
    weighted_counts: np.ndarray  # The counts, corrected for changes of detection within a bin.
    exposure: np.ndarray  # ∫ exposure du: the expected count at a rate of one true aftershock per unit of u.
    background: np.ndarray  # The expected count of background events.
    exposure_errors: np.ndarray  # Shifts of ln(exposure).
    background_errors: np.ndarray  # Shifts of the background's counts.


def _bin_events(
    days: np.ndarray,
    start_days: float,
    end_days: float,
    origin_days: float,
    exposure: Exposure,
    background: Background | None,
) -> _BinnedEvents:
    """Count the events in bins of equal width in u, and integrate the exposure and the background over each bin."""
    first_u, last_u = np.log([start_days - origin_days, end_days - origin_days])
    bin_count = max(int((last_u - first_u) / BIN_WIDTH), MIN_BIN_COUNT)
    u = np.linspace(first_u, last_u, bin_count + 1)
    edges_days = np.r_[start_days, origin_days + np.exp(u[1:-1]), end_days]
    # A triangular error pattern for each unit of u. The squares sum to 1 in each bin.
    pattern_centers = np.arange(first_u, last_u + 1)[:, None]
    local_errors = np.sqrt(np.maximum(1 - np.abs(compute_midpoints(u) - pattern_centers), 0))

    # The exposure is constant between its own edges, so split the bins there and sum over the sub-bins.
    sub_edges_days = np.union1d(edges_days, exposure.edges_days.clip(start_days, end_days))
    sub_widths = np.diff(np.log(sub_edges_days - origin_days))
    cells = exposure.find_cells(compute_midpoints(sub_edges_days))
    first_sub_bins = np.searchsorted(sub_edges_days, edges_days[:-1])
    sub_exposure = sub_widths * exposure.values[cells]
    bin_exposure = np.add.reduceat(sub_exposure, first_sub_bins)
    summed_errors = np.add.reduceat(exposure.errors[:, cells] * sub_exposure, first_sub_bins, axis=1)
    exposure_errors = summed_errors / np.maximum(bin_exposure, 1e-300)
    if exposure.lowest_magnitude < exposure.reference_magnitude:
        exposure_errors = np.vstack([exposure_errors, DETECTION_MISFIT * local_errors])

    # Detection drops just when the rate peaks, so each event is weighted by its bin's mean exposure over its own.
    # That mean excludes gaps in the catalogue, because no recorded event stands for the events of a gap.
    recorded_widths = np.add.reduceat(sub_widths * (sub_exposure > 0), first_sub_bins)
    mean_exposure = bin_exposure / np.maximum(recorded_widths, 1e-300)
    bin_indices = np.searchsorted(edges_days[1:-1], days, "right")
    event_weights = np.minimum(mean_exposure[bin_indices] / exposure.get_values(days), MAX_EVENT_WEIGHT)

    background_counts, background_error = count_background(background, exposure, edges_days)
    return _BinnedEvents(
        edges_days=edges_days,
        u=u,
        counts=np.bincount(bin_indices, minlength=bin_count),
        weighted_counts=np.bincount(bin_indices, event_weights, bin_count),
        exposure=bin_exposure,
        background=background_counts,
        exposure_errors=exposure_errors,
        # The background may be wrong by its standard error throughout, and by as much again in each unit of u.
        background_errors=background_error * np.vstack([np.ones(bin_count), local_errors]),
    )


def count_background(
    background: Background | None, exposure: Exposure, edges_days: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the expected number of recorded background events in each bin, and its standard error."""
    exposed_days = np.diff(exposure.integrate(edges_days))
    if background is None:
        return np.zeros_like(exposed_days), np.zeros_like(exposed_days)
    counts = background.per_day * exposed_days
    error = background.error * exposed_days
    if earlier_sequence := background.earlier_sequence:
        earlier_counts = earlier_sequence.compute_expected_counts(edges_days) * exposed_days / np.diff(edges_days)
        return counts + earlier_counts, np.hypot(error, earlier_counts * earlier_sequence.relative_error)
    return counts, error


def _fit_baseline(bins: _BinnedEvents, onset: PieceOnset) -> tuple[np.ndarray, np.ndarray]:
    """Return ln(baseline) at the edges, up to a constant, and the basis of the trend.

    The baseline is 1/(t − onset + c) + weight/(t − earlier mainshock + c). Each column of the basis is the change of
    ln n when one parameter changes by its prior standard deviation: the level, the exponent, ln c and ln(weight).
    """
    c, earlier_weight = _search_baseline_grid(bins, onset)
    own_decay, earlier_decay = onset.evaluate_hyperbolas(bins.edges_days, c)
    rate = own_decay + earlier_weight * earlier_decay
    trend_basis = np.column_stack(
        [
            np.full(len(rate), LEVEL_PRIOR_SCALE),
            EXPONENT_PRIOR_SCALE * np.log(rate / rate[len(rate) // 2]),
            c * own_decay**2 / rate,
            earlier_weight * earlier_decay / rate,
        ]
    )
    return np.log(rate), trend_basis


def _search_baseline_grid(bins: _BinnedEvents, onset: PieceOnset) -> tuple[float, float]:
    """Return the c and the weight of the earlier decay that are most likely on a grid. The trend refines both."""
    has_earlier_decay = onset.earlier_days is not None
    # c is at most a day, since a larger one would blur the first days.
    min_c = np.exp(bins.u[0]) / 20
    max_c = max(min_c, min(1, (bins.edges_days[-1] - onset.days) / 20))
    c_grid = np.geomspace(min_c, max_c, 24)
    weight_grid = np.array([0.01, 0.3, 1, 3, 10, 30, 100] if has_earlier_decay else [0.0])
    exponent_grid = np.array([0.7, 0.85, 1, 1.15, 1.3, 1.5])

    # Late events are mixed with the background and say nothing about c, so only the weight needs them.
    used_share = 1 if has_earlier_decay else 0.6
    is_used = (bins.exposure > 0) & (np.cumsum(bins.counts) - bins.counts <= used_share * bins.counts.sum())
    counts = (bins.weighted_counts - bins.background)[is_used].clip(0)
    exposed_days = (bins.exposure * np.exp(compute_midpoints(bins.u)))[is_used]

    # The axes are c, weight, exponent and bin. The likelihood is multinomial, so the level drops out.
    centers_days = compute_midpoints(bins.edges_days)[is_used]
    own_decay, earlier_decay = onset.evaluate_hyperbolas(centers_days, c_grid[:, None, None, None])
    log_rates = exponent_grid[:, None] * np.log(own_decay + weight_grid[:, None, None] * earlier_decay)
    log_likelihood = log_rates @ counts - counts.sum() * np.log(np.exp(log_rates) @ exposed_days)
    c_index, weight_index, _ = np.unravel_index(log_likelihood.argmax(), log_likelihood.shape)
    return float(c_grid[c_index]), float(weight_grid[weight_index])


def _sample_log_rate_posterior(
    bins: _BinnedEvents, baseline: np.ndarray, trend_basis: np.ndarray, clustering: Clustering | None
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return `Piece.log_rates` and `Piece.clustered_log_rates` at every edge, by steps 1 to 4 of the algorithm."""
    prior = _build_prior(bins, baseline, trend_basis)

    residual = np.zeros(len(prior.baseline_counts))
    roughness, step_shape = INITIAL_ROUGHNESS, np.zeros(len(residual))
    for _ in range(2):
        covariance = prior.trend_covariance + roughness * prior.rough_covariance + np.outer(step_shape, step_shape)
        residual, observations = _linearize_at_mode(bins, prior, covariance, residual)
        mixture = _compute_mixture(prior, observations)
        roughness_index, step_index = np.unravel_index(mixture.log_weights.argmax(), mixture.log_weights.shape)
        roughness, step_shape = ROUGHNESS_LEVELS[roughness_index], prior.edges_to_bins @ prior.step_shapes[step_index]

    sampler = _PosteriorSampler(prior, observations, mixture)
    component_means = sampler.compute_component_means()
    posterior_mean = component_means.mean(axis=0)
    samples = sampler.add_posterior_errors(component_means)
    log_rates = np.vstack([posterior_mean, samples])
    if clustering is None:
        return log_rates, None
    clustering_errors = _compute_clustering_errors(bins, posterior_mean, clustering)[:, prior.is_observed]
    return log_rates, sampler.add_observation_errors(samples, clustering_errors)


@dataclass(frozen=True)
class _LogRatePrior:
    """The prior of ln n.

    The counts refer to the observed bins, and the result to the edges. So a `covariance` is between bins, and a
    `cross_covariance` has a row for each edge and a column for each bin.
    """

    is_observed: np.ndarray  # The mask of the bins that are not wholly within a gap.
    edges_to_bins: np.ndarray  # The matrix that averages values at the edges into values in the observed bins.
    baseline: np.ndarray  # The prior mean of ln n at the edges.
    baseline_counts: np.ndarray  # The recorded aftershocks that it predicts in each observed bin.
    trend_basis: np.ndarray
    trend_covariance: np.ndarray
    trend_cross_covariance: np.ndarray
    rough_covariance: np.ndarray  # Of the deviation plus the short-scale noise, at a roughness of 1.
    deviation_cross_covariance: np.ndarray  # Of the deviation alone, at a roughness of 1.
    step_shapes: np.ndarray  # The change of ln n at the edges for each step position. Row 0 is for no step.
    log_weights: np.ndarray  # ln(prior probability), up to a constant, by roughness level and step position.


def _build_prior(bins: _BinnedEvents, baseline: np.ndarray, trend_basis: np.ndarray) -> _LogRatePrior:
    """Return the prior of ln n, with the level of `baseline` scaled to the number of aftershocks."""
    u, is_observed = bins.u, bins.exposure > 0
    counts, exposure = bins.weighted_counts[is_observed], bins.exposure[is_observed]
    edges_to_bins = compute_midpoints(np.eye(len(u))).T[is_observed]
    aftershock_count = max((counts - bins.background[is_observed]).sum(), counts.sum() / 4)
    baseline = baseline + np.log(aftershock_count / (exposure @ np.exp(edges_to_bins @ (baseline + u))))

    distances = np.abs(u - u[:, None]) / CORRELATION_LENGTH
    matern_covariance = CORRELATION_LENGTH**3 / 4 * (1 + distances) * np.exp(-distances)
    deviation_cross_covariance = matern_covariance @ edges_to_bins.T
    # White noise of this variance exceeds the deviation on scales shorter than RESOLUTION.
    short_scale_covariance = RESOLUTION**4 / (u[1] - u[0]) * np.eye(len(counts))
    trend_cross_covariance = trend_basis @ (edges_to_bins @ trend_basis).T

    # If σ triples at a lag Δu before an edge, 1/n there is 1 + 2(1 − exp(−Δu)) times what it would have been. The
    # shape is multiplied by a standard normal amplitude. No step lies within four bins of an end.
    step_positions = np.r_[np.inf, u[4:-4]]
    step_lags = np.maximum(u - step_positions[:, None], 0)
    step_count, level_count = len(step_positions) - 1, len(ROUGHNESS_LEVELS)
    step_probabilities = np.r_[1 - STEP_PROBABILITY, np.full(step_count, STEP_PROBABILITY / step_count)]
    roughness_weights = np.r_[level_count - 1, np.ones(level_count - 1)]
    return _LogRatePrior(
        is_observed=is_observed,
        edges_to_bins=edges_to_bins,
        baseline=baseline,
        baseline_counts=exposure * np.exp(edges_to_bins @ (baseline + u)),
        trend_basis=trend_basis,
        trend_covariance=edges_to_bins @ trend_cross_covariance,
        trend_cross_covariance=trend_cross_covariance,
        rough_covariance=edges_to_bins @ deviation_cross_covariance + short_scale_covariance,
        deviation_cross_covariance=deviation_cross_covariance,
        step_shapes=-np.log1p(-2 * np.expm1(-step_lags)),
        log_weights=np.log(np.outer(roughness_weights, step_probabilities)),
    )


class _GaussianObservations(NamedTuple):
    """Observations of ln n − baseline in the observed bins, with normal errors, that stand for the Poisson counts."""

    values: np.ndarray
    errors: np.ndarray  # Independent shifts of one standard deviation, a row each. The covariance is errorsᵀ errors.


def _linearize_at_mode(
    bins: _BinnedEvents, prior: _LogRatePrior, prior_covariance: np.ndarray, initial_residual: np.ndarray
) -> tuple[np.ndarray, _GaussianObservations]:
    """Return the most probable residual, ln n − baseline, and the observations that approximate the counts near it."""
    background = bins.background[prior.is_observed]
    aftershock_counts = bins.weighted_counts[prior.is_observed] - background
    exposure_errors = bins.exposure_errors[:, prior.is_observed]
    background_errors = bins.background_errors[:, prior.is_observed]

    def linearize_counts(residual: np.ndarray) -> _GaussianObservations:
        expected_aftershocks = prior.baseline_counts * np.exp(residual)
        expected_events = expected_aftershocks + background
        poisson_errors = np.diag(np.sqrt(expected_events))
        count_errors = np.vstack([poisson_errors, exposure_errors * expected_events, background_errors])
        values = residual + aftershock_counts / expected_aftershocks - 1
        return _GaussianObservations(values, count_errors / expected_aftershocks)

    def compute_step(residual: np.ndarray) -> np.ndarray:
        """Return the step to the posterior mean of the model that is linearized at `residual`."""
        values, errors = linearize_counts(residual)
        return prior_covariance @ np.linalg.solve(prior_covariance + errors.T @ errors, values) - residual

    # The lower bound keeps the expected count of an empty bin, which is a divisor, above zero.
    solution = solve_newton(
        compute_step,
        initial_residual,
        max_step=1,
        max_iterations=25,
        tolerance=0.03,
        clip_components=True,
        lower_bound=-12,
    )
    return solution.point, linearize_counts(solution.previous_point)


@dataclass(frozen=True)
class _Mixture:
    """The posterior as a mixture of normal distributions.

    Without a step, the covariance of the observations at roughness level i has the inverse
    eigenvectors · diag(shrinkage[i]) · eigenvectorsᵀ. The other arrays have a row for each roughness level and a column
    for each step position.
    """

    eigenvectors: np.ndarray
    shrinkage: np.ndarray
    step_amplitude: np.ndarray  # The posterior mean of the step's amplitude.
    step_precision: np.ndarray  # The reciprocal of its posterior variance.
    log_weights: np.ndarray  # ln(posterior probability), up to a constant.


def _compute_mixture(prior: _LogRatePrior, observations: _GaussianObservations) -> _Mixture:
    """Return the posterior probability of each pair of a roughness level and a step position.

    The covariance of the observations is errors + trend + roughness · rough. One generalized eigendecomposition makes
    it diagonal for every roughness. A step adds a term of rank one, which is integrated out in closed form.
    """
    fixed_covariance = observations.errors.T @ observations.errors + prior.trend_covariance
    eigenvalues, eigenvectors = eigh(prior.rough_covariance, fixed_covariance)
    shrinkage = 1 / (1 + ROUGHNESS_LEVELS[:, None] * eigenvalues.clip(0))
    projected_values = observations.values @ eigenvectors
    projected_steps = prior.step_shapes @ prior.edges_to_bins.T @ eigenvectors

    step_precision = 1 + shrinkage @ projected_steps.T**2
    step_score = shrinkage * projected_values @ projected_steps.T
    # The evidence is the marginal likelihood of the observations.
    twice_log_evidence_without_step = (np.log(shrinkage) - shrinkage * projected_values**2).sum(axis=1)[:, None]
    twice_log_evidence = twice_log_evidence_without_step + step_score**2 / step_precision - np.log(step_precision)
    downward_probability = ndtr(-step_score / np.sqrt(step_precision))
    downward_probability[:, 0] = 0  # Column 0 has no step.
    log_weights = twice_log_evidence / 2 + prior.log_weights + np.log(DOWNWARD_STEP_FACTOR) * downward_probability
    return _Mixture(eigenvectors, shrinkage, step_score / step_precision, step_precision, log_weights)


class _PosteriorSampler:
    """Draws `SAMPLE_COUNT` curves of ln n at the edges. Each array has a row for each sample."""

    def __init__(self, prior: _LogRatePrior, observations: _GaussianObservations, mixture: _Mixture) -> None:
        """Assign a component of the mixture to each sample, at evenly spaced quantiles of their probabilities."""
        cumulative_weights = np.cumsum(np.exp(mixture.log_weights - mixture.log_weights.max()))
        quantiles = (np.arange(SAMPLE_COUNT) + 0.5) / SAMPLE_COUNT * cumulative_weights[-1]
        components = np.unravel_index(np.searchsorted(cumulative_weights, quantiles), mixture.log_weights.shape)
        roughness_indices, step_indices = components

        self._prior = prior
        self._observations = observations
        self._eigenvectors = mixture.eigenvectors
        self._roughness = ROUGHNESS_LEVELS[roughness_indices, None]
        self._shrinkage = mixture.shrinkage[roughness_indices]
        self._step_shapes = prior.step_shapes[step_indices]
        self._step_amplitude = mixture.step_amplitude[components][:, None]
        self._step_precision = mixture.step_precision[components][:, None]
        self._rng = np.random.default_rng(0)

    def compute_component_means(self) -> np.ndarray:
        """Return the posterior mean of ln n in each sample's component."""
        step = self._step_amplitude * self._step_shapes
        values_without_step = self._observations.values - step @ self._prior.edges_to_bins.T
        return self._prior.baseline + step + self._smooth_observations(values_without_step)

    def add_posterior_errors(self, component_means: np.ndarray) -> np.ndarray:
        """Return a posterior sample around each of `component_means`.

        By Matheron's rule, a sample of the posterior error is the error of the same fit to simulated data: draw a true
        curve from the prior, observe it with noise, and subtract the fit from the truth.
        """
        prior = self._prior
        trend = self._draw_normal(prior.trend_basis.T)
        step = self._draw_normal(np.ones((1, 1))) / np.sqrt(self._step_precision) * self._step_shapes
        trend_and_step = trend + step
        rough_part = np.sqrt(self._roughness) * self._draw_normal(np.linalg.cholesky(prior.rough_covariance).T)
        noise = self._draw_normal(self._observations.errors)
        fitted_curve = self._smooth_observations(trend_and_step @ prior.edges_to_bins.T + rough_part + noise)
        # The true curve excludes the short-scale noise: it is what a fit to error-free observations would give. The
        # factor of 1000 makes the trend's prior practically flat, so that this filter leaves a power law unchanged.
        short_scale_filter = np.linalg.solve(
            prior.rough_covariance + 1e3 * prior.edges_to_bins @ prior.trend_cross_covariance,
            (prior.deviation_cross_covariance + 1e3 * prior.trend_cross_covariance).T,
        )
        return component_means + trend_and_step + rough_part @ short_scale_filter - fitted_curve

    def add_observation_errors(self, samples: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Return `samples` plus the response of the fit to log-normal `errors` of the counts, a row each.

        The logarithm of such a count is on average below that of its mean by half its variance, which is added.
        """
        return samples + self._smooth_observations(self._draw_normal(errors) + (errors**2).sum(axis=0) / 2)

    def _smooth_observations(self, values: np.ndarray) -> np.ndarray:
        """Return the posterior mean of trend + deviation at the edges, given `values` in the observed bins."""
        coefficients = values @ self._eigenvectors * self._shrinkage
        trend = coefficients @ (self._prior.trend_cross_covariance @ self._eigenvectors).T
        deviation = self._roughness * (coefficients @ (self._prior.deviation_cross_covariance @ self._eigenvectors).T)
        return trend + deviation

    def _draw_normal(self, shifts: np.ndarray) -> np.ndarray:
        """Return normal vectors with a mean of zero and the covariance shiftsᵀ shifts."""
        return self._rng.standard_normal((SAMPLE_COUNT, len(shifts))) @ shifts


def _compute_clustering_errors(bins: _BinnedEvents, log_rate: np.ndarray, clustering: Clustering) -> np.ndarray:
    """Return the errors that clustering adds to ln n in the bins, as independent shifts, a row each."""
    aftershock_counts = _integrate_rate(log_rate, bins.u)
    event_counts = aftershock_counts + bins.background / np.maximum(bins.exposure, 1e-300) * np.diff(bins.u)
    # The most productive aftershock is one draw from a heavy tail, and would set the variance alone, so it is capped.
    clustering = replace(clustering, productivities=clustering.productivities.clip(max=clustering.productivities[-2]))
    eigenvalues, eigenvectors = np.linalg.eigh(clustering.compute_excess_covariance(bins.edges_days, event_counts))
    return (eigenvectors * np.sqrt(eigenvalues.clip(0))).T / aftershock_counts


def _find_supported_bins(bins: _BinnedEvents, log_rate: np.ndarray) -> slice | None:
    """Return the bins from the first event to the last bin with enough aftershocks, or None if they are too few."""
    recorded_aftershocks = np.exp(compute_midpoints(log_rate + bins.u)) * bins.exposure
    exceeds_background = recorded_aftershocks * (1 - MIN_AFTERSHOCK_SHARE) > bins.background * MIN_AFTERSHOCK_SHARE
    remaining_counts = np.cumsum(bins.counts[::-1])[::-1]
    is_supported = exceeds_background & (remaining_counts >= MIN_REMAINING_EVENTS)
    start = int(np.argmax(bins.counts > 0))
    stop = 1 + int(np.flatnonzero(is_supported).max(initial=-1))
    if stop - start < 2 or (bins.weighted_counts - bins.background)[:stop].sum() < MIN_EVENTS / 4:
        return None
    return slice(start, stop)
