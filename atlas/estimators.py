"""The public estimators on plain arrays. They validate their arguments, and call what the pipeline calls."""

from dataclasses import replace
from warnings import warn

import numpy as np
from numpy.typing import ArrayLike

from atlas.analysis.background import Background
from atlas.analysis.completeness import Completeness, find_mc
from atlas.analysis.epoch import estimate_sigma
from atlas.analysis.fit_selection import choose_fit_selection
from atlas.analysis.magnitudes import BValue, detect_magnitude_step, estimate_b_value, is_at_least
from atlas.analysis.sigma import select_window_events
from atlas.analysis.sigma_results import SigmaCurve, Stretch
from atlas.results.decay import fit_headline_exponent
from atlas.units import MAGNITUDE_TOLERANCE, to_days

# A `delta_m` that is wrong by this much moves b by about 1%.
DELTA_M_TOLERANCE = 0.011


def sigma_likelihood(
    days: ArrayLike,
    start_days: float,
    end_days: float,
    shock_days: float = 0.0,
    *,
    magnitudes: ArrayLike | None = None,
    mainshock_magnitude: float | None = None,
    min_magnitude: float | None = None,
    background_per_day: float = 0.0,
) -> SigmaCurve:
    """Estimate the deactivation coefficient σ = d(1/n)/dt by penalised likelihood, afresh after each restart.

    Parameters
    ----------
    days
        Times of the aftershocks: days, or differences of times in any unit.
    start_days, end_days
        The interval to fit.
    shock_days
        The time at which the decay began.
    magnitudes, mainshock_magnitude, min_magnitude
        All three or none. Give every event, small ones too, and the threshold that σ should refer to. σ then allows
        for missed events and gains bounds for clustering. It starts later than `start_days` if too little is known
        of detection before. Times alone are taken to be complete and independent.
    background_per_day
        A steady rate at that threshold, which is subtracted.

    Returns
    -------
    SigmaCurve
        `sigma` at each of `days`, its 95% band from `lower` to `upper`, and the fitted `rate` per day.
        `piece` changes wherever an aftershock restarts the sequence. `epoch_support` is the chance that each time
        lies in the Omori epoch, or None if the events are too few. `shape` is "level", "break", "drift", "irregular"
        or "unresolved", and `drift_per_decade` is the factor by which σ changes for each tenfold of time.

    >>> days = np.geomspace(0.01, 100, 922)  # n = 100/t, so σ = 0.01
    >>> round(float(np.median(sigma_likelihood(days, 0.01, 100).sigma)), 3)
    0.01
    """
    return _estimate_from_arrays(
        days, start_days, end_days, shock_days, magnitudes, mainshock_magnitude, min_magnitude, background_per_day
    )


def constant_stretches(
    days: ArrayLike,
    start_days: float,
    end_days: float,
    shock_days: float = 0.0,
    *,
    magnitudes: ArrayLike | None = None,
    mainshock_magnitude: float | None = None,
    min_magnitude: float | None = None,
    background_per_day: float = 0.0,
) -> list[Stretch]:
    """Split the window at the end of the Omori epoch, and wherever an aftershock restarts the sequence.

    Parameters
    ----------
    days
        Times of the aftershocks: days, or differences of times in any unit.
    start_days, end_days
        The interval to fit.
    shock_days
        The time at which the decay began.
    magnitudes, mainshock_magnitude, min_magnitude
        All three or none. Give every event, small ones too, and the threshold that σ should refer to. σ then allows
        for missed events and gains bounds for clustering. It starts later than `start_days` if too little is known
        of detection before. Times alone are taken to be complete and independent.
    background_per_day
        A steady rate at that threshold, which is subtracted.

    Returns
    -------
    list of Stretch
        In order of time, each with one `sigma` and its 95% bounds. `omori_epoch` gives the verdict on them.

    >>> stretches = constant_stretches(np.geomspace(0.01, 100, 922), 0.01, 100)
    >>> [(stretch.status, round(stretch.sigma, 3)) for stretch in stretches]
    [('resolved', 0.01)]
    """
    curve = _estimate_from_arrays(
        days, start_days, end_days, shock_days, magnitudes, mainshock_magnitude, min_magnitude, background_per_day
    )
    return curve.stretches


def _estimate_from_arrays(
    days: ArrayLike,
    start_days: float,
    end_days: float,
    shock_days: float,
    magnitudes: ArrayLike | None,
    mainshock_magnitude: float | None,
    min_magnitude: float | None,
    background_per_day: float,
) -> SigmaCurve:
    """Validate the arguments of `sigma_likelihood`, and estimate σ(t) from them."""
    if not 0 <= background_per_day < np.inf:
        raise ValueError(f"`background_per_day` must be finite and not negative, but it is {background_per_day}.")
    start_days, end_days, shock_days = (float(to_days(time)) for time in (start_days, end_days, shock_days))
    days = to_days(days)
    background = Background(background_per_day, 0.0, 0, 0.0)
    if magnitudes is None and mainshock_magnitude is None and min_magnitude is None:
        return estimate_sigma(days, start_days, end_days, [shock_days], background=background)
    if magnitudes is None or mainshock_magnitude is None or min_magnitude is None:
        raise ValueError(
            "`magnitudes`, `mainshock_magnitude` and `min_magnitude` must be given together, or not at all."
        )
    magnitudes = np.asarray(magnitudes, float)
    if magnitudes.shape != days.shape:
        raise ValueError(f"`magnitudes` has the shape {magnitudes.shape}, but `days` has the shape {days.shape}.")
    if invalid_count := np.count_nonzero(~np.isfinite(magnitudes)):
        raise ValueError(
            f"`magnitudes` must be finite, but has NaN or infinity at {invalid_count} of {len(days)} times."
        )
    order = np.argsort(days, kind="stable")
    order = order[(days[order] > shock_days) & (days[order] <= end_days)]
    days, magnitudes = days[order], magnitudes[order]
    select_window_events(days, start_days, end_days)  # This raises NotEstimable if the events are too few.

    selection = choose_fit_selection(
        days - shock_days,
        magnitudes,
        (0.0,),
        (mainshock_magnitude,),
        end_days - shock_days,
        min_magnitude=min_magnitude,
    )
    # Here the threshold only says what σ refers to, so smaller events are used too.
    selection = replace(selection, threshold_given=False, start_days=max(selection.start_days, start_days - shock_days))
    exponent = fit_headline_exponent(selection, {})
    exposure = selection.compute_exposure()
    is_used = is_at_least(magnitudes, exposure.lowest_magnitude)
    return estimate_sigma(
        days[is_used],
        max(start_days, shock_days + exposure.start_days),
        end_days,
        [shock_days],
        replace(exposure, edges_days=exposure.edges_days + shock_days),
        background,
        exponent.clustering if exponent else None,
        magnitudes[is_used],
    )


def b_value(magnitudes: ArrayLike, mc: float, delta_m: float) -> BValue:
    """Estimate the Gutenberg–Richter b-value by maximum likelihood (Aki 1965; Tinti and Mulargia 1987).

    It warns where `mc` lies under the smallest magnitude, or `delta_m` is not the step of the data: either biases b.

    Parameters
    ----------
    magnitudes
        The magnitudes of all events. Those below `mc`, and missing ones, are ignored.
    mc
        The magnitude of completeness, such as `estimate_mc` gives.
    delta_m
        The width of the magnitude bins, or 0 if the magnitudes are not binned.

    Returns
    -------
    BValue
        `b`, its standard `error` (Shi and Bolt 1982), and the number of events `n`.

    >>> magnitudes = np.round(2.95 + np.random.default_rng(1).exponential(1 / np.log(10), 20_000), 1)
    >>> round(b_value(magnitudes, mc=3.0, delta_m=0.1).b, 1)
    1.0
    """
    magnitudes = _select_finite(magnitudes)
    estimate = estimate_b_value(magnitudes, mc, delta_m)
    detected_step = detect_magnitude_step(magnitudes[is_at_least(magnitudes, mc)])
    smallest_magnitude = float(magnitudes.min())
    # Among n events, the smallest lies about 1/(n b ln 10) above the threshold by chance.
    if smallest_magnitude - mc > max(detected_step - MAGNITUDE_TOLERANCE, 5 / (estimate.n * estimate.b * np.log(10))):
        message = f"No magnitude lies between mc = {mc:g} and {smallest_magnitude:g}, so b comes out too low. Raise mc."
        warn(message, stacklevel=2)
    if abs(detected_step - delta_m) > DELTA_M_TOLERANCE:
        binning = f"are rounded to {detected_step:g}" if detected_step else "are not binned"
        message = f"The magnitudes {binning}, but delta_m is {delta_m:g}. That biases b: use {detected_step:g}."
        warn(message, stacklevel=2)
    return estimate


def estimate_mc(magnitudes: ArrayLike, delta_m: float | None = None) -> Completeness:
    """Estimate the magnitude of completeness: by maximum curvature plus 0.2, raised for as long as b still rises.

    Parameters
    ----------
    magnitudes
        The magnitudes of all events, small ones too. Omit the first days of a sequence, when small events are missed.
    delta_m
        The width of the magnitude bins, or 0 if the magnitudes are not binned. By default it is detected from them.

    Returns
    -------
    Completeness
        `mc`, and its standard `error`.

    >>> estimate_mc(np.round(2.95 + np.random.default_rng(1).exponential(1 / np.log(10), 2000), 1)).mc
    3.2
    """
    magnitudes = _select_finite(magnitudes)
    return find_mc(magnitudes, detect_magnitude_step(magnitudes) if delta_m is None else delta_m)


def _select_finite(magnitudes: ArrayLike) -> np.ndarray:
    values = np.asarray(magnitudes, float).ravel()
    return values[np.isfinite(values)]
