"""One sequence's Omori epoch beside those of simulated sources that never change, to retest Guglielmi et al. (2019)."""

from dataclasses import dataclass

import numpy as np

from atlas.analysis.epoch_nulls import infer_exposure, simulate_etas_epochs, simulate_power_law_epochs
from atlas.analysis.laws.law import ParameterValues
from atlas.analysis.laws.observations import Observations
from atlas.analysis.magnitudes import is_at_least
from atlas.analysis.sigma_classic import SMOOTH_DAYS, find_classic_epoch_end, fit_clustered_counts, fit_hyperbola_counts
from atlas.analysis.sigma_results import SigmaCurve
from atlas.errors import NotEstimable

# The paper does not give its smoothing, so half of ours is tried too.
SMOOTHINGS_DAYS = (SMOOTH_DAYS, 11)
# The least number of simulations whose extremes bound a 95% range.
SIMULATION_COUNT = 39


@dataclass(frozen=True, kw_only=True)
class ClassicEpoch:
    """The length of the epoch on the classic estimate of σ(t) at one smoothing, and in simulations of two null models.

    `constant_days` are of a source with a constant σ, and `clustered_days` of one that follows Omori–Utsu's law with a
    background and secondary sequences.
    """

    smooth_days: int
    days: float
    is_open_ended: bool
    constant_days: list[float]
    clustered_days: list[float]


@dataclass(frozen=True, kw_only=True)
class NullEpochs:
    """The length of the epoch by our rule in each simulation of two null models, or 0 where none is resolved."""

    power_law_days: list[float]
    etas_days: list[float]


def simulate_classic_epochs(days: np.ndarray, magnitudes: np.ndarray, day_count: int, seed: int) -> list[ClassicEpoch]:
    """Find the classic epoch in the daily counts, and in Poisson simulations of two null models fitted to them.

    Parameters
    ----------
    days, magnitudes
        The aftershocks of every magnitude, with their times in days after the mainshock.
    day_count
        The length of the window, in whole days.
    seed
        The seed of the simulations.

    Returns
    -------
    list of ClassicEpoch
        One for each of SMOOTHINGS_DAYS, or none if all the events fall on a few days.
    """
    rng = np.random.default_rng(seed)
    counts = np.histogram(days, np.arange(day_count + 1))[0]
    shape = (SIMULATION_COUNT, day_count)
    constant_runs = rng.poisson(fit_hyperbola_counts(counts), shape)
    clustered_runs = rng.poisson(fit_clustered_counts(counts, days, magnitudes), shape)

    def find_epochs(smooth_days: int) -> ClassicEpoch:
        length_days, is_open_ended = find_classic_epoch_end(counts, smooth_days)
        return ClassicEpoch(
            smooth_days=smooth_days,
            days=length_days,
            is_open_ended=is_open_ended,
            constant_days=[find_classic_epoch_end(run, smooth_days)[0] for run in constant_runs],
            clustered_days=[find_classic_epoch_end(run, smooth_days)[0] for run in clustered_runs],
        )

    try:
        return [find_epochs(smooth_days) for smooth_days in SMOOTHINGS_DAYS]
    except NotEstimable:
        return []


def simulate_null_epochs(
    curve: SigmaCurve,
    days: np.ndarray,
    magnitudes: np.ndarray,
    *,
    mainshock_magnitude: float,
    c_days: float,
    p: float,
    etas_parameters: ParameterValues,
    seed: int,
) -> NullEpochs | None:
    """Simulate a sequence's power law and its ETAS fit (Ogata 1988), and find the epoch of each simulation.

    Each has as many events as `curve`, over the same window and with the same share of missed events.

    Parameters
    ----------
    curve
        The sequence's σ(t).
    days, magnitudes
        The aftershocks of every magnitude, with their times in days after the mainshock.
    mainshock_magnitude
        The magnitude of the sequence's only mainshock.
    c_days, p
        The parameters of its rate 1/(t + c)^p.
    etas_parameters
        Its ETAS fit at the threshold of `curve`.
    seed
        The seed of the simulations.

    Returns
    -------
    NullEpochs or None
        None if the ETAS cascade is supercritical.
    """
    rng = np.random.default_rng(seed)
    background_per_day = curve.background_per_day or 0
    exposure = infer_exposure(
        days[is_at_least(magnitudes, curve.lowest_magnitude)],
        (curve.start_days, curve.end_days),
        curve.days,
        curve.rate + background_per_day,
    )
    # The ETAS simulation takes only the window and the magnitudes from these observations.
    fitted_magnitudes = magnitudes[is_at_least(magnitudes, curve.min_magnitude)]
    placeholder_days = np.full(len(fitted_magnitudes), curve.end_days)
    template = Observations(placeholder_days, 0.0, curve.end_days, fitted_magnitudes, (mainshock_magnitude,))
    etas_days = simulate_etas_epochs(curve.n, exposure, etas_parameters, template, background_per_day, rng)
    if not etas_days:
        return None
    return NullEpochs(power_law_days=simulate_power_law_epochs(curve.n, exposure, c_days, p, rng), etas_days=etas_days)


def compute_epoch_percentage(lengths_days: np.ndarray) -> float:
    """Return the percentage of `lengths_days` that are epochs. A length of 0 stands for no epoch."""
    return 100 * float((lengths_days > 0).mean())


def compute_median_epoch_days(lengths_days: np.ndarray) -> float:
    """Return the median of the `lengths_days` that are epochs. A length of 0 stands for no epoch."""
    if not lengths_days.any():
        raise NotEstimable.create("no_epoch_in_sample", "Too few have an epoch.")
    return float(np.median(lengths_days[lengths_days > 0]))
