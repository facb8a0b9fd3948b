"""The σ to cite: the constant σ of days 1–30, for the magnitudes that round to Mw − 2.5 or more.

A constant σ is Omori's law n = 1/(σ t), so N aftershocks in those days give σ = ln 30 / N. It is inversely proportional
to the count, so only a threshold that is tied to the mainshock makes it independent of the catalogue.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from atlas.analysis.background import Background
from atlas.analysis.completeness import COMPLETE_SHARE
from atlas.analysis.detection import Detection
from atlas.analysis.exposure import Exposure, compute_midpoints
from atlas.analysis.laws.observations import Gaps, is_outside_gaps
from atlas.analysis.magnitudes import SCALE_ERROR, detect_magnitude_step, find_lowest_level, is_at_least
from atlas.analysis.sigma import count_background
from atlas.analysis.statistics import Z_95, Interval
from atlas.errors import NotEstimable
from atlas.fields import About

# The window is the median Omori epoch of Guglielmi et al. (2019), and most sheets have events at this magnitude.
REFERENCE_DAYS, MAGNITUDE_DIFFERENCE = (1.0, 30.0), 2.5
# The logarithm of a smaller count is too far from normal.
MIN_COUNT = 5
# The standard deviations of b and p about 1 among sequences, and of Mw on the scale of the aftershocks' magnitudes.
PRIOR_ERRORS = {"b": 0.12, "p": 0.25, "mw": 0.1}
# Mw = slope · mb + intercept, for the USGS's mb (Weatherill, Pagani and Garcia 2016, doi:10.1093/gji/ggw232).
MB_SLOPE, MB_INTERCEPT = 1.159, -0.659


@dataclass(frozen=True, kw_only=True)
class ReferenceSigma(Interval):
    """The constant σ of days 1–30. Its 95% interval covers the count, b and the mainshock's magnitude."""

    min_magnitude: Annotated[float, About("Mw − 2.5: σ refers to the magnitudes that round to this or more")]

    @property
    def expected_count(self) -> float:
        """The number of aftershocks from `min_magnitude` up that this σ implies for days 1–30."""
        return float(np.log(REFERENCE_DAYS[1] / REFERENCE_DAYS[0]) / self.value)


def estimate_reference_sigma(
    days: np.ndarray,
    magnitudes: np.ndarray,
    threshold: float,
    mainshock_mw: Sequence[float],
    mainshock_days: Sequence[float] = (0.0,),
    *,
    is_mb: np.ndarray | bool = False,
    gaps: Gaps = (),
    background: Background | None = None,
    detection: Detection | None = None,
) -> tuple[ReferenceSigma, float]:
    """Fit n(t) = Σⱼ 10^(Mwⱼ − Mw) / (σ (t − tⱼ)) to the events 1–30 days after the latest mainshock j.

    Mw is that of the largest mainshock. The events from `threshold` up give σ at that magnitude. The magnitudes of all
    well recorded events, on any day, then convert it to Mw − 2.5 (see `_estimate_count_ratio`).

    Parameters
    ----------
    days, magnitudes
        The times of the aftershocks, in days after the first mainshock, and their magnitudes.
    threshold
        The magnitude from which events are counted. Without `detection` the catalogue must be complete from it up.
    mainshock_mw, mainshock_days
        The moment magnitude and the time of each mainshock, in order of time.
    is_mb
        The mask of the body-wave magnitudes, which are converted to Mw. All others count as Mw.
    gaps
        The intervals without data, in days, including the time after the catalogue's end.
    background
        The rate of the events from `threshold` up that are not aftershocks.
    detection
        The measured share of events that is recorded.

    Returns
    -------
    tuple
        σ per event, and the factor that converts a σ at `threshold` to the same magnitude.

    Examples
    --------
    >>> magnitudes = np.round(3.95 - np.log10((np.arange(340) + 0.5) / 340), 1)
    >>> sigma, scale = estimate_reference_sigma(np.geomspace(1.01, 29, 340), magnitudes, 4.0, [7.5])
    >>> round(sigma.value, 2), sigma.min_magnitude, round(scale)
    (0.1, 5.0, 10)
    """
    onsets_days = np.asarray(mainshock_days, float)
    exposure_edges_days = detection.edges_days if detection else np.zeros(0)
    window_edges_days = (onsets_days[:, None] + np.geomspace(*REFERENCE_DAYS, 35)).ravel()
    edges_days = np.unique([*window_edges_days, *onsets_days[1:], *exposure_edges_days, *np.ravel(gaps)])
    edges_days = edges_days[(edges_days >= window_edges_days.min()) & (edges_days <= window_edges_days.max())]

    def compute_lag_days(times_days: np.ndarray) -> np.ndarray:
        return times_days - onsets_days[np.maximum(np.searchsorted(onsets_days, times_days) - 1, 0)]

    def is_in_window(times_days: np.ndarray) -> np.ndarray:
        lag_days = compute_lag_days(times_days)
        return (lag_days >= REFERENCE_DAYS[0]) & (lag_days <= REFERENCE_DAYS[1]) & is_outside_gaps(times_days, gaps)

    # The expected count in each cell at σ = 1. A mainshock adds nothing before its own window starts.
    centers_days = compute_midpoints(edges_days)
    log_lags = np.log(np.maximum(edges_days - onsets_days[:, None], REFERENCE_DAYS[0]))
    unit_counts = 10 ** np.subtract(mainshock_mw, max(mainshock_mw)) @ np.diff(log_lags) * is_in_window(centers_days)
    is_counted = is_at_least(magnitudes, threshold) & is_outside_gaps(days, gaps)
    count = int((is_counted & is_in_window(days)).sum())
    # A third of the window, in log time, is the least that can stand for all of it.
    if unit_counts.sum() < np.log(REFERENCE_DAYS[1]) / 3:
        raise NotEstimable.create("reference_sigma_short_record", "The record covers too little of days 1–30 for a σ.")
    if count < MIN_COUNT:
        raise NotEstimable.create(
            "reference_sigma_too_few_events",
            "σ needs {required} events at or above the threshold in days 1–30; there are {count}.",
            required=MIN_COUNT,
            count=count,
        )

    exposure = Exposure.from_complete_catalog(threshold, 0, edges_days[-1])
    if detection:
        exposure = detection.compute_exposure(threshold, threshold)
    background_counts = np.array(count_background(background, exposure, edges_days))
    background_count, background_error = background_counts @ is_in_window(centers_days)
    aftershock_count, count_variance = count - background_count, count + background_error**2
    if aftershock_count < Z_95 * np.sqrt(count_variance):
        raise NotEstimable.create(
            "reference_sigma_within_background", "The events of days 1–30 do not stand out from the background."
        )

    min_magnitude = round(max(mainshock_mw) - MAGNITUDE_DIFFERENCE, 1)
    is_sampled = is_counted & (is_in_window(days) | (exposure.get_values(days) >= COMPLETE_SHARE))
    scale, variance = _estimate_count_ratio(
        days[is_sampled],
        magnitudes[is_sampled],
        np.broadcast_to(is_mb, days.shape)[is_sampled],
        detect_magnitude_step(magnitudes),
        threshold,
        min_magnitude,
        detection,
    )
    recorded_unit_counts = exposure.get_values(centers_days) * unit_counts
    sigma = float(scale * recorded_unit_counts.sum() / aftershock_count)

    weights = recorded_unit_counts / recorded_unit_counts.sum()
    exposure_errors = exposure.errors[:, exposure.find_cells(centers_days)] @ weights
    # If p is not 1, a record that is off the window's center in log time gives another σ than the whole window.
    log_time_shift = weights @ np.log(compute_lag_days(centers_days)) - np.log(REFERENCE_DAYS).mean()
    variance += count_variance / aftershock_count**2 + exposure_errors @ exposure_errors
    variance += (PRIOR_ERRORS["p"] * log_time_shift) ** 2 + (np.log(10) * PRIOR_ERRORS["mw"]) ** 2
    factor = float(np.exp(Z_95 * np.sqrt(variance)))
    estimate = ReferenceSigma(value=sigma, lower=sigma / factor, upper=sigma * factor, min_magnitude=min_magnitude)
    return estimate, scale


def _estimate_count_ratio(
    days: np.ndarray,
    magnitudes: np.ndarray,
    is_mb: np.ndarray,
    delta_m: float,
    threshold: float,
    reference_mw: float,
    detection: Detection | None,
) -> tuple[float, float]:
    """Return N(`threshold`) / N(`reference_mw`) for events from `threshold` up, and the variance of its logarithm.

    The events are counted from several magnitudes M up. With M converted to Mw, generalized least squares fits
    ln N(M) = ln N(M*) − b ln 10 (M − M*) + W(M − M*) at M* = `reference_mw`. The random walk W is the departure from
    Gutenberg–Richter, so the counts nearest to M* dominate if they are large.
    """
    levels = np.arange(threshold, np.sort(magnitudes)[-MIN_COUNT] + 0.01, max(delta_m, 0.2))
    masks = [is_at_least(magnitudes, level) for level in levels]
    counts = np.sum(masks, axis=1)
    shares = counts / counts[0]
    if detection:  # Larger events are recorded more often, and so overrepresented.
        recorded_shares = np.array([detection.compute_recorded_share(level) for level in levels])
        shares /= (recorded_shares / recorded_shares[0])[:, detection.find_cells(days)].mean(axis=1)

    # A level is converted by the mean shift of the smaller half of its events.
    mw_shifts = is_mb * ((MB_SLOPE - 1) * magnitudes + MB_INTERCEPT)
    levels_mw = [
        find_lowest_level(magnitudes[mask], level, delta_m)
        + mw_shifts[mask & (magnitudes <= np.median(magnitudes[mask]))].mean()
        for level, mask in zip(levels, masks, strict=True)
    ]
    # The distances from M* are between the lower edges of the bins, in units of ln N at b = 1.
    offsets = np.log(10) * (np.array(levels_mw) - delta_m / 2 - (reference_mw - 0.05))
    shared_offsets = np.minimum.outer(np.abs(offsets), np.abs(offsets)) * (np.outer(offsets, offsets) > 0)
    covariance = (
        1 / np.maximum.outer(counts, counts)
        + PRIOR_ERRORS["b"] ** 2 * np.outer(offsets, offsets)
        + SCALE_ERROR**2 * np.log(10) * shared_offsets
    )
    precisions = np.linalg.pinv(covariance, hermitian=True).sum(axis=1)
    log_share = precisions @ (np.log(shares) + offsets) / precisions.sum()
    # The error of the total count, which all levels share, cancels in the ratio.
    return float(np.exp(-log_share)), float(1 / precisions.sum() - 1 / counts[0])
