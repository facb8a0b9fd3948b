"""How summed moment, Båth's difference and σ vary with magnitude across the mainshocks of a census.

A mainshock without aftershocks enters each fit as a censored value or as a count of zero, and is never left out.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from atlas.analysis.statistics import Z_95, Interval, Line, fit_line, fit_productivity_line
from atlas.errors import NotEstimable, Reason
from atlas.units import compute_moment_nm

# Over a whole year, a small mainshock's count would be mostly background. Dascher-Cousineau et al. (2020) use the same.
EARLY_DAYS = 60.0
# Aftershocks this far below the mainshock can be compared across magnitudes, and still hold most of the moment.
MAGNITUDE_RANGE = 2.0
# From this day on, the world catalogue is complete to MAGNITUDE_RANGE below an Mw 6.5 (Page et al. 2016), and Omori's
# c is negligible.
SIGMA_START_DAYS = 0.1
# The integral of the rate 1/(σt) from SIGMA_START_DAYS to EARLY_DAYS, for σ = 1.
EVENTS_AT_UNIT_SIGMA = float(np.log(EARLY_DAYS / SIGMA_START_DAYS))
# For each event above a threshold, those below it release b / (1.5 − b) times the threshold's moment. Here b = 1.
UNDETECTED_MOMENT_FACTOR = 2.0
# Mainshocks are pooled in magnitude bins of this width. The last bin is widened to hold MIN_BIN_COUNT of them.
BIN_WIDTH = 0.3
MIN_BIN_COUNT = 20


@dataclass(frozen=True, kw_only=True)
class CensoredValues:
    """A value for each mainshock. Where `is_censored`, it had no aftershock, and the value is only a bound."""

    values: np.ndarray
    is_censored: np.ndarray


@dataclass(frozen=True, kw_only=True)
class TrendFit:
    """A line against magnitude through `sample_size` earthquakes, or the `reason` why there is none."""

    sample_size: int
    line: Line | None = None
    reason: Reason | None = None


@dataclass(frozen=True, kw_only=True)
class SigmaBin:
    """σ per event, of the mean rate after the mainshocks in one magnitude bin."""

    mainshock_count: int
    min_magnitude: float
    mean_magnitude: float
    max_magnitude: float
    sigma: Interval


def try_fit_trend(fit: Callable[..., Line], magnitudes: np.ndarray, *arguments: np.ndarray | None) -> TrendFit:
    """Return the line `fit(magnitudes, *arguments)`, or the reason of the NotEstimable that it raises."""
    try:
        return TrendFit(sample_size=len(magnitudes), line=fit(magnitudes, *arguments))
    except NotEstimable as error:
        return TrendFit(sample_size=len(magnitudes), reason=error.reason)


def estimate_total_moments(
    counts: np.ndarray, counted_nm: np.ndarray, complete_magnitude: float, magnitude_step: float
) -> CensoredValues:
    """Add to each sum of moments what the events below the threshold should release: ΣM₀ + 2·N·M₀(threshold).

    Without that term small mainshocks lose more than large ones, and the slope against Mw is 0.1–0.2 too steep.

    Parameters
    ----------
    counts
        N, each mainshock's number of aftershocks from `complete_magnitude` up.
    counted_nm
        ΣM₀, their summed moment in N·m.
    complete_magnitude, magnitude_step
        The threshold is the lower edge of the bin of width `magnitude_step` around `complete_magnitude`.

    Returns
    -------
    CensoredValues
        In N·m. Where N = 0, the value is an upper bound: the total for one event at the threshold.
    """
    is_censored = counts == 0
    threshold_nm = compute_moment_nm(complete_magnitude - magnitude_step / 2)
    undetected_nm = UNDETECTED_MOMENT_FACTOR * np.maximum(counts, 1) * threshold_nm
    return CensoredValues(
        values=np.where(is_censored, threshold_nm, counted_nm) + undetected_nm, is_censored=is_censored
    )


def compute_bath_differences(
    magnitudes: np.ndarray, largest_aftershocks: np.ndarray, complete_magnitude: float
) -> CensoredValues:
    """Return each mainshock's magnitude less that of its largest aftershock (Båth 1965).

    Parameters
    ----------
    magnitudes
        The mainshocks' magnitudes.
    largest_aftershocks
        The magnitude of each one's largest aftershock, or NaN if it had none.
    complete_magnitude
        The magnitude of completeness. It replaces a NaN, which makes the difference a lower bound.
    """
    is_censored = np.isnan(largest_aftershocks)
    differences = magnitudes - np.where(is_censored, complete_magnitude, largest_aftershocks)
    return CensoredValues(values=differences.round(6), is_censored=is_censored)


def fit_moment_line(mw: np.ndarray, totals_nm: np.ndarray, is_censored: np.ndarray) -> Line:
    """Fit lg ΣM₀ = intercept + slope · Mw by censored regression.

    Parameters
    ----------
    mw
        The mainshocks' moment magnitudes.
    totals_nm, is_censored
        The values of `estimate_total_moments` in N·m, and which of them are upper bounds.
    """
    # `fit_line` takes lower bounds, and an upper bound on lg ΣM₀ is a lower bound on its negative.
    return _subtract_line(0.0, fit_line(mw, -np.log10(totals_nm), is_censored))


def fit_sigma_line(magnitudes: np.ndarray, counts: np.ndarray, background: np.ndarray) -> Line:
    """Fit lg σ = intercept + slope · M, where σ = EVENTS_AT_UNIT_SIGMA / E[counts − background].

    Parameters
    ----------
    magnitudes
        M, the mainshocks' magnitudes.
    counts
        Each one's events within MAGNITUDE_RANGE of it, from SIGMA_START_DAYS to EARLY_DAYS.
    background
        The expected number of background events among them.
    """
    return _subtract_line(float(np.log10(EVENTS_AT_UNIT_SIGMA)), fit_productivity_line(magnitudes, counts, background))


def _subtract_line(constant: float, line: Line) -> Line:
    """Return the line y = `constant` − `line`(x)."""
    return Line(slope=_subtract_interval(0.0, line.slope), intercept=_subtract_interval(constant, line.intercept))


def _subtract_interval(constant: float, interval: Interval) -> Interval:
    assert interval.lower is not None and interval.upper is not None
    return Interval(value=constant - interval.value, lower=constant - interval.upper, upper=constant - interval.lower)


def estimate_binned_sigma(magnitudes: np.ndarray, counts: np.ndarray, background: np.ndarray) -> list[SigmaBin]:
    """Estimate σ = EVENTS_AT_UNIT_SIGMA / mean(counts − background) in each magnitude bin.

    The 95% interval is log-normal, from the standard error of the mean. A bin is left out if it has fewer than
    MIN_BIN_COUNT mainshocks or no excess over the background.

    Parameters
    ----------
    magnitudes, counts, background
        As for `fit_sigma_line`.
    """
    if len(magnitudes) < MIN_BIN_COUNT:
        return []
    bin_indices = np.floor((magnitudes - magnitudes.min()) / BIN_WIDTH + 1e-6)
    bin_indices = np.minimum(bin_indices, np.sort(bin_indices)[-MIN_BIN_COUNT])
    bins = []
    for bin_index in np.unique(bin_indices):
        is_member = bin_indices == bin_index
        excess = (counts - background)[is_member]
        if len(excess) < MIN_BIN_COUNT or excess.mean() <= 0:
            continue
        sigma = float(EVENTS_AT_UNIT_SIGMA / excess.mean())
        error_factor = float(np.exp(Z_95 * excess.std(ddof=1) / np.sqrt(len(excess)) / excess.mean()))
        bins.append(
            SigmaBin(
                mainshock_count=len(excess),
                min_magnitude=float(magnitudes[is_member].min()),
                mean_magnitude=float(magnitudes[is_member].mean()),
                max_magnitude=float(magnitudes[is_member].max()),
                sigma=Interval(value=sigma, lower=sigma / error_factor, upper=sigma * error_factor),
            )
        )
    return bins
