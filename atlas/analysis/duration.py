"""The duration of a sequence: the time at which the rate of its aftershocks falls to the background rate.

The rate is that of the headline's model (see `exponent`), fitted to the whole record after the mainshock. The
aftershocks are its excess over a steady level. That level is the background before the mainshock, or the model's
constant term if that is higher, as it is when a network has improved. The aftershocks include bursts, while the
measured background omits its own. So before the two are compared, the background is raised by the model's clustering.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import pdtrc

from atlas.analysis.background import Background
from atlas.analysis.clustering import MAX_BRANCHING_RATIO
from atlas.analysis.exponent import DecayModel
from atlas.analysis.exposure import Exposure, compute_midpoints
from atlas.analysis.laws.observations import Observations
from atlas.analysis.posterior import MapEstimate, find_map_estimate
from atlas.errors import MIN_FIT_EVENTS, NotEstimable

# A burst within this time of the end prolongs the sequence. A later one is a sequence of its own.
QUIET_DAYS = 365.0
# The events up to the end must exceed the background at this significance level. It is low because they cluster.
DECAY_SIGNIFICANCE = 1e-4
DURATION_SAMPLE_COUNT = 400


@dataclass(frozen=True, kw_only=True)
class BackgroundReturn:
    """The time at which aftershocks become fewer than background events: its posterior median and 95% bounds, in days.

    `days` and `upper` are None if they exceed twice `observed_days`, or if no background is known.
    """

    days: float | None
    lower: float
    upper: float | None
    observed_days: float

    @property
    def has_ended(self) -> bool:
        """Whether the record shows the end, by covering at least half the time to the upper bound."""
        return self.upper is not None

    @property
    def at_least_days(self) -> float:
        """The lower bound, limited to the length of the record."""
        return min(self.lower, self.observed_days)

    def is_active_at(self, days: float) -> bool:
        """Return whether the rate at `days` exceeds three times the background, which it does to half the duration."""
        return days < self.lower / 2


def estimate_background_return(events: Observations, background: Background | None) -> BackgroundReturn:
    """Estimate the first time after which background events outnumber aftershocks, over any span up to QUIET_DAYS.

    Parameters
    ----------
    events
        The whole record at or above a threshold at which it is complete, with the magnitudes.
    background
        The zone's earlier rate at that threshold. If it is None, the model's constant term replaces it, and the result
        is only a lower bound.

    Examples
    --------
    >>> days = np.r_[np.geomspace(0.1, 3650, 1050), np.arange(3650.0)]  # 100/t, and one event a day
    >>> events = Observations(days, 0.1, 3650, np.full(len(days), 3.0), (7.0,))
    >>> duration = estimate_background_return(events, Background(per_day=1, error=0.02, count=3650, years=10))
    >>> duration.lower < 100 < duration.upper < 3 * duration.lower
    True
    """
    if len(events.fitted_days) < MIN_FIT_EVENTS:
        raise NotEstimable.create("duration_too_few_events", "There is no duration: the events are too few.")
    # The model is extrapolated beyond the record by treating that time as a gap.
    max_days = 2 * events.end_days
    horizon_days = max_days + QUIET_DAYS
    exposure = Exposure.from_complete_catalog(0, events.start_days, horizon_days)
    exposure = exposure.exclude_gaps((*events.gaps, (events.end_days, horizon_days)))
    model = DecayModel(replace(events, end_days=horizon_days), exposure, background)

    rng = np.random.default_rng(0)
    estimate = find_map_estimate(model.evaluate_likelihood, model.priors, model.priors.mean)
    rates, constant_rates = _sample_rates(model, estimate, rng)
    steady_rates = background_rates = constant_rates
    if background:
        per_day = max(background.per_day, background.error / 2)  # An empty zone gives only an upper limit.
        log_error = np.sqrt(np.log1p((background.error / per_day) ** 2))
        measured_rates = rng.lognormal(np.log(per_day), log_error, constant_rates.shape)
        steady_rates = np.maximum(constant_rates, measured_rates)
        # Offspring multiply a rate by 1/(1 − branching ratio). On ETAS simulations, the measured background lacks about
        # a third of the logarithm of that factor, which is the mean of this beta distribution.
        branching_ratio = model.compute_clustering(estimate.theta).compute_branching_ratio(QUIET_DAYS)
        missing_shares = rng.beta(1, 2, constant_rates.shape)
        background_rates = measured_rates / (1 - min(branching_ratio, MAX_BRANCHING_RATIO)) ** missing_shares
    excess_rates = rates - steady_rates - background_rates
    end_samples = _find_ends(model.edges_days, excess_rates, events.mainshock_days[-1])
    lower, median, upper = np.quantile(end_samples, [0.025, 0.5, 0.975]).tolist()

    count = np.searchsorted(events.fitted_days, median)
    background_count = np.median(background_rates) * events.compute_recorded_days(np.array([median]))[0]
    if not count or pdtrc(count - 1, background_count) > DECAY_SIGNIFICANCE:
        raise NotEstimable.create(
            "duration_no_decay",
            "There is no duration: the events from day {start_days:g} on do not stand out from the usual rate.",
            start_days=float(f"{events.start_days:.3g}"),
        )
    return BackgroundReturn(
        days=median if background and median <= max_days else None,
        lower=lower,
        upper=upper if background and upper <= max_days else None,
        observed_days=events.end_days,
    )


def _sample_rates(model: DecayModel, estimate: MapEstimate, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return posterior samples of `model`'s rate in each cell and of its constant term, a row each.

    The logarithm of the rate is linearised about the mode, as the Laplace approximation assumes.
    """
    shifts = rng.multivariate_normal(0 * estimate.theta, estimate.covariance, DURATION_SAMPLE_COUNT, method="cholesky")
    log_rates, jacobian = model.predict_log_rates(estimate.theta)
    log_constant_rates = (estimate.theta + shifts)[:, model.priors.slices["mu"]]
    return np.exp(log_rates + shifts @ jacobian.T), np.exp(log_constant_rates)


def _find_ends(edges_days: np.ndarray, excess_rates: np.ndarray, earliest_days: float) -> np.ndarray:
    """Return, for each row of `excess_rates`, the first time at which its integral peaks for the next QUIET_DAYS.

    The columns are the cells between `edges_days`. No time precedes the cell that starts at `earliest_days`.
    """
    excess_counts = np.cumsum(excess_rates * np.diff(edges_days), axis=1)  # at the end of each cell
    stops = np.searchsorted(edges_days, edges_days[1:] + QUIET_DAYS)
    counts_by_cell = np.ascontiguousarray(excess_counts.T)  # A maximum over whole rows is faster.
    peaks = np.array([counts_by_cell[cell:stop].max(axis=0) for cell, stop in enumerate(stops)]).T
    last_cells = ((excess_counts >= peaks) & (edges_days[1:] > earliest_days)).argmax(axis=1)
    # The excess is interpolated to zero between the centres of that cell and the next.
    cells = np.minimum([last_cells, last_cells + 1], len(stops) - 1)
    before, after = np.abs(excess_rates[np.arange(len(excess_rates)), cells])
    return np.average(compute_midpoints(edges_days)[cells], axis=0, weights=[after, before])
