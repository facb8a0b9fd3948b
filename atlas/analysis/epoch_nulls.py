"""Omori epochs across earthquakes: those of null models whose source never changes, and the spread of real ones."""

from collections.abc import Callable

import numpy as np

from atlas.analysis.epoch import estimate_sigma
from atlas.analysis.exposure import Exposure
from atlas.analysis.laws import Etas, Observations
from atlas.analysis.laws.law import ParameterValues
from atlas.analysis.laws.omori import integrate_power_law
from atlas.analysis.sigma_shape import INTERVAL_QUANTILES
from atlas.analysis.statistics import (
    MIN_SAMPLE_SIZE,
    RESAMPLE_COUNT,
    Z_95,
    Interval,
    KaplanMeier,
    draw_bootstrap_indices,
    summarize_bootstrap,
)
from atlas.errors import NotEstimable

# The number of simulations of each null model for each sheet. Findings pools a hundred sheets, so few are enough.
NULL_RUN_COUNT = 3
# The number of cells in the exposure of a simulation.
CELL_COUNT = 16


def infer_exposure(
    days: np.ndarray, window_days: tuple[float, float], rate_days: np.ndarray, rate: np.ndarray
) -> Exposure:
    """Estimate roughly the share of a fitted rate that was recorded, so that a simulation can miss as much.

    If a simulation recorded its first hours fully, it would measure a drift of σ more precisely than the sheet can.

    Parameters
    ----------
    days
        The times of the recorded events, in days.
    window_days
        The start and the end of the fit.
    rate_days, rate
        Times in days, and the fitted true rate per day at each.
    """
    grid_days = np.geomspace(max(window_days[0], rate_days[0] / 2), window_days[1], 2 * CELL_COUNT + 1)
    edges_days, centers_days = grid_days[::2], grid_days[1::2]
    fitted_counts = np.exp(np.interp(np.log(centers_days), np.log(rate_days), np.log(rate))) * np.diff(edges_days)
    shares = (np.histogram(days, edges_days)[0] + 1) / fitted_counts
    # Detection only improves with time. Any other variation is from bursts and chance.
    shares = np.maximum.accumulate((shares / np.median(shares[CELL_COUNT // 2 :])).clip(0.01, 1))
    return Exposure(0, 0, edges_days[0], np.r_[0, edges_days[1:]], shares, np.zeros((0, CELL_COUNT)))


def simulate_power_law_epochs(
    event_count: int, exposure: Exposure, c: float, p: float, rng: np.random.Generator
) -> list[float]:
    """Return the epoch's length in days, or 0 if none is shown, in `NULL_RUN_COUNT` simulations of 1/(t + c)^p.

    Parameters
    ----------
    event_count
        The expected number of recorded events.
    exposure
        The window, and the share of the events that is recorded in it.
    c, p
        The parameters of the rate, with `c` in days.
    rng
        The source of randomness.

    >>> exposure = Exposure.from_complete_catalog(0, 0.01, 100)
    >>> [simulate_power_law_epochs(2000, exposure, 0.05, p, np.random.default_rng(0))[0] for p in (1, 0.7)]
    [99.99, 0.0]
    """
    return [
        _simulate_epoch_length(event_count, exposure, np.zeros(1), np.ones(1), c, p, 0, rng)
        for _ in range(NULL_RUN_COUNT)
    ]


def simulate_etas_epochs(
    event_count: int,
    exposure: Exposure,
    values: ParameterValues,
    observations: Observations,
    background_per_day: float,
    rng: np.random.Generator,
) -> list[float]:
    """Return the epoch's length in days, or 0 if none is shown, in `NULL_RUN_COUNT` simulations of ETAS (Ogata 1988).

    ETAS is fitted to the events above a threshold, but σ(t) may rest on many smaller ones. So a simulated cascade gives
    the rate, and the events are drawn from that rate. The list is empty if a cascade explodes.

    Parameters
    ----------
    event_count
        The expected number of recorded events.
    exposure
        The window, and the share of the events that is recorded in it.
    values
        The fitted parameters of ETAS.
    observations
        The window and the magnitudes of the cascades.
    background_per_day
        The background that σ(t) subtracts, which is left out of the simulation.
    rng
        The source of randomness.
    """
    remaining_per_day = max(values["mu"] - background_per_day, 0)
    lengths_days = []
    for _ in range(NULL_RUN_COUNT):
        try:
            cascade = Etas().simulate(values, observations, rng)
        except NotEstimable:
            return []
        parent_days = np.r_[0, cascade.days]
        relative_magnitudes = np.r_[0, cascade.magnitudes - observations.mainshock_magnitudes[0]]
        productivities = values["K"] * np.exp(values["alpha"] * relative_magnitudes)
        lengths_days.append(
            _simulate_epoch_length(
                event_count, exposure, parent_days, productivities, values["c"], values["p"], remaining_per_day, rng
            )
        )
    return lengths_days


def _simulate_epoch_length(
    event_count: int,
    exposure: Exposure,
    parent_days: np.ndarray,
    productivities: np.ndarray,
    c: float,
    p: float,
    background_per_day: float,
    rng: np.random.Generator,
) -> float:
    """Return the epoch's length in days, or 0, for the rate background + Σ productivity/(t − parent + c)^p."""
    start_days, end_days = exposure.start_days, float(exposure.edges_days[-1])
    q = 1 - p or 1e-6
    min_lags, max_lags = (start_days - parent_days).clip(0), (end_days - parent_days).clip(0)
    offspring_means = productivities * integrate_power_law(min_lags, max_lags, c, p)
    source_means = np.r_[offspring_means, background_per_day * (end_days - start_days)]

    def sample_days(count: int) -> np.ndarray:
        """Return `count` true event times, with each lag from the inverse of its distribution function."""
        *offspring_counts, background_count = rng.multinomial(count, source_means / source_means.sum())
        parents = np.repeat(np.arange(len(parent_days)), offspring_counts)
        start_powers, end_powers = (min_lags[parents] + c) ** q, (max_lags[parents] + c) ** q
        lags = (start_powers + rng.random(len(parents)) * (end_powers - start_powers)) ** (1 / q) - c
        return np.r_[parent_days[parents] + lags, rng.uniform(start_days, end_days, background_count)]

    recorded_share = exposure.get_values(sample_days(1000)).mean()
    days = sample_days(round(event_count / recorded_share))
    recorded_days = days[rng.random(len(days)) < exposure.get_values(days)]
    try:
        epoch = estimate_sigma(recorded_days, start_days, end_days, exposure=exposure).epoch
    except NotEstimable:
        return 0.0
    return round(epoch.length_days, 4) if epoch else 0.0


def bootstrap_over_earthquakes(table: np.ndarray, compute_statistic: Callable[[np.ndarray], float]) -> Interval:
    """Return a statistic with its 95% interval, from resampling the earthquakes (Efron 1979).

    Parameters
    ----------
    table
        An array with a row for each earthquake.
    compute_statistic
        Returns the statistic of such an array.
    """
    if len(table) < MIN_SAMPLE_SIZE:
        raise NotEstimable.create(
            "epoch_too_few_earthquakes",
            "Needs {required} earthquakes with the events for an epoch.",
            required=MIN_SAMPLE_SIZE,
        )
    return summarize_bootstrap(np.array([compute_statistic(table[row]) for row in draw_bootstrap_indices(len(table))]))


def estimate_length_quantile(
    starts_days: np.ndarray, ends_days: np.ndarray, is_censored: np.ndarray, level: float
) -> Interval:
    """Estimate a quantile of the lengths of epochs, in days (Kaplan and Meier 1958).

    The interval comes from resampling the earthquakes, and drawing each end from within its own bounds.

    Parameters
    ----------
    starts_days
        The start of each epoch.
    ends_days
        A row for each epoch, with the lower bound, the value and the upper bound of its end.
    is_censored
        Whether each end is only a lower bound.
    level
        The probability of the quantile, from 0 to 1.

    Raises
    ------
    NotEstimable
        If the epochs are too few, or so many are censored that the quantile has only a lower bound.

    >>> starts, ends, is_censored = np.zeros(21), np.outer(np.geomspace(10, 90, 21), [1, 1, 1]), np.zeros(21, bool)
    >>> exact = estimate_length_quantile(starts, ends, is_censored, 0.5)
    >>> uncertain = estimate_length_quantile(starts, ends * [0.1, 1, 1], is_censored, 0.5)
    >>> round(exact.value), uncertain.lower < 0.7 * exact.lower
    (30, True)
    """
    epoch_count = len(starts_days)
    if epoch_count < MIN_SAMPLE_SIZE:
        raise NotEstimable.create("epoch_length_too_few_epochs", "Needs {required} epochs.", required=MIN_SAMPLE_SIZE)
    # Row 0 is the real sample with its own ends, and the other rows are resamples.
    rng = np.random.default_rng(0)
    indices = np.vstack([np.arange(epoch_count), rng.integers(epoch_count, size=(RESAMPLE_COUNT, epoch_count))])
    log_lower, log_end, log_upper = np.log(ends_days).T[:, indices]
    deviates = rng.standard_normal((RESAMPLE_COUNT, epoch_count)).clip(-Z_95, Z_95) / Z_95
    deviates = np.vstack([np.zeros(epoch_count), deviates])
    sampled_log_end = log_end + deviates * np.where(deviates < 0, log_end - log_lower, log_upper - log_end)
    lengths_days = np.exp(sampled_log_end) - starts_days[indices]
    quantiles = KaplanMeier.from_samples(lengths_days, is_censored[indices]).find_quantile(level)
    if quantiles[0] == np.inf:
        raise NotEstimable.create(
            "epoch_length_censored",
            "At least {min_days:,.0f}: too many epochs outlast their data.",
            min_days=np.quantile(lengths_days[0], level),
        )
    value = float(quantiles[0])
    lower, upper = np.quantile(quantiles[1:], INTERVAL_QUANTILES, method="nearest").tolist()
    return Interval(value=value, lower=min(lower, value), upper=max(upper, value) if upper < np.inf else None)
