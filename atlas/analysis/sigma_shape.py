"""The shape of σ(t) in one piece of a sequence: level, level up to a break, drifting steadily, or none of these.

A line in lg t is fitted to ln σ in each posterior sample of the piece (see `sigma`), by least squares with the bins
weighted by their events. Its slope gives the *drift*, the factor by which σ changes for each tenfold of the time since
the latest mainshock: a power law t^−p has the drift 10^(p − 1). The edge at which a step improves that line most is
the candidate for a *break*. The spread of these fits among the samples gives the 95% intervals.

A slope between the 95% and the 99% level leaves the shape unresolved, so that sampling noise seldom turns an epoch
into its refutation.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from atlas.analysis.sigma import Piece
from atlas.analysis.sigma_results import SigmaShape
from atlas.analysis.statistics import Interval

INTERVAL_QUANTILES = 0.025, 0.975
# With fewer events in the piece, the samples reflect the prior more than the events.
MIN_SHAPE_EVENTS = 300
# σ is level only if the interval of its drift contains 1 and lies within the first factor of 1 (p from 0.89 to 1.11),
# and if the rate falls, and the time since the mainshock grows, by the second factor. Over a shorter span any smooth
# decay resembles a hyperbola.
MAX_LEVEL_DRIFT, MIN_FALL = 1.3, 10.0
# σ drifts only if the slope is this many standard errors from 0, which is the 99% level.
MIN_DRIFT_ERRORS = 2.58
# σ departs from a line where its whole 95% band is beyond this factor of it. A break changes σ by at least as much.
DEPARTURE_FACTOR = 1.5


class ShapeFit(NamedTuple):
    """The shape of a piece, from its start to the edge `end_edge`."""

    shape: SigmaShape
    drift: Interval | None  # None if the shape is "irregular" or "unresolved".
    end_edge: int  # The index of the edge at the break if the shape is "break", and else of the last edge.
    break_edges: np.ndarray | None = None  # The index of the edge at the break in each posterior sample.


def classify_shape(piece: Piece) -> ShapeFit:
    """Return the shape of σ(t) in `piece`, by the fits in this module's docstring.

    σ always peaks just after a restart. So a piece that starts at one refutes a level σ only if it still does so from
    twice the restart's time on.
    """
    shape_fit = _fit_shape(piece)
    restart_lag_days = piece.onset.days - piece.onset.mainshock_days
    if restart_lag_days and shape_fit.shape in ("drift", "irregular"):
        first_edge = np.searchsorted(piece.elapsed_days, 2 * restart_lag_days)
        late_piece = replace(
            piece,
            edges_days=piece.edges_days[first_edge:],
            counts=piece.counts[first_edge:],
            log_rates=piece.log_rates[:, first_edge:],
        )
        if _fit_shape(late_piece).shape not in ("drift", "irregular"):
            return ShapeFit("unresolved", None, len(piece.counts))
    return shape_fit


def _fit_shape(piece: Piece) -> ShapeFit:
    bin_count = len(piece.counts)
    if piece.counts.sum() < MIN_SHAPE_EVENTS or np.count_nonzero(piece.counts) < 3:
        return ShapeFit("unresolved", None, bin_count)
    sigma = piece.compute_sigma(piece.log_rates)
    # σ is negative where the rate rises, so its logarithm needs a floor.
    log_sigma = np.log(sigma.clip(np.median(np.abs(sigma[0])) / MIN_FALL))
    decades = np.log10(piece.centers_days - piece.onset.mainshock_days)

    def classify_line(end_edge: int, min_drift_errors: float = MIN_DRIFT_ERRORS) -> ShapeFit:
        """Return the shape of the bins before `end_edge`, given that they have no break."""
        slopes, intercepts = _fit_lines(decades[:end_edge], log_sigma[:, :end_edge], piece.counts[:end_edge])
        (lower, upper), value = np.exp(np.quantile(slopes[1:], INTERVAL_QUANTILES)), np.exp(np.median(slopes[1:]))
        contains_one = lower <= 1 <= upper
        is_drifting = not contains_one and abs(np.log(value)) > min_drift_errors * slopes[1:].std()
        log_fall = piece.log_rates[0, 0] - piece.log_rates[0, end_edge]
        mean_sigma = log_fall / piece.count_aftershocks(piece.log_rates[0])[:end_edge].sum()
        line = np.exp(intercepts[0] + slopes[0] * decades[:end_edge]) if is_drifting else mean_sigma
        band_lower, band_upper = np.quantile(sigma[1:, :end_edge], INTERVAL_QUANTILES, axis=0)
        if np.any((band_lower > line * DEPARTURE_FACTOR) | (band_upper < line / DEPARTURE_FACTOR)):
            return ShapeFit("irregular", None, end_edge)
        is_short = log_fall < np.log(MIN_FALL) or piece.elapsed_days[end_edge] < MIN_FALL * piece.elapsed_days[0]
        if not is_drifting and (is_short or not contains_one or max(upper, 1 / lower) > MAX_LEVEL_DRIFT):
            return ShapeFit("unresolved", None, end_edge)
        drift = Interval(value=float(value), lower=float(lower), upper=float(upper))
        return ShapeFit("drift" if is_drifting else "level", drift, end_edge)

    break_edges, log_changes = _locate_breaks(decades, log_sigma[1:], piece.counts)
    if abs(np.median(log_changes)) < np.log(DEPARTURE_FACTOR):
        return classify_line(bin_count)
    # A step whose interval contains 0 excludes a steady drift, and does not establish a break.
    if np.quantile(log_changes, INTERVAL_QUANTILES).prod() <= 0:
        return ShapeFit("unresolved", None, bin_count)
    # The bin before the break's edge may hold the break, so it is left out of the line.
    break_edge = int(np.median(break_edges))
    # A smooth rise resembles a step, so if the whole piece drifts, the 95% level suffices for the part before it.
    slopes, _ = _fit_lines(decades, log_sigma[1:], piece.counts)
    is_drifting = abs(np.median(slopes)) > MIN_DRIFT_ERRORS * slopes.std()
    earlier = classify_line(max(break_edge - 1, 2), 0 if is_drifting else MIN_DRIFT_ERRORS)
    if earlier.shape == "level":
        return ShapeFit("break", earlier.drift, break_edge, break_edges)
    return ShapeFit("unresolved" if earlier.shape == "unresolved" else "irregular", None, bin_count)


def _fit_lines(decades: np.ndarray, values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the slopes and the intercepts of a line for each row of `values`. An empty bin has the weight 1."""
    return np.polyfit(decades, values.T, 1, w=np.sqrt(counts + 1))


def _locate_breaks(decades: np.ndarray, log_sigma: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each row of `log_sigma`, the index of the edge of its best step and the size of the median one.

    That size is the change of ln σ from half the step's time to twice that time, less what the drift explains.
    """

    def subtract_lines(values: np.ndarray) -> np.ndarray:
        slopes, intercepts = _fit_lines(decades, values, counts)
        return values - np.outer(slopes, decades) - intercepts[:, None]

    steps = np.triu(np.ones((len(counts), len(counts))))[1:]
    step_residuals = subtract_lines(steps)
    scores = log_sigma * (counts + 1) @ step_residuals.T
    amplitudes = scores / (step_residuals**2 @ (counts + 1))
    break_edges = (scores * amplitudes).argmax(axis=1) + 1

    step_index = int(np.median(break_edges)) - 1
    step = amplitudes[:, step_index, None] * steps[step_index]
    detrended = subtract_lines(log_sigma - step) + step
    before, after = (np.abs(decades - decades[step_index] - np.log10(factor)).argmin() for factor in (0.5, 2))
    return break_edges, detrended[:, after] - detrended[:, before]
