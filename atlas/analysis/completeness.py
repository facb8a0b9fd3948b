"""The magnitude of completeness Mc, and its rise in the first hours after a mainshock."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import count

import numpy as np

from atlas.analysis.magnitudes import MAGNITUDE_STEPS, MIN_EVENTS_LEFT, BValue, estimate_b_value
from atlas.errors import MIN_EVENTS, NotEstimable
from atlas.messages import Message
from atlas.units import MAGNITUDE_TOLERANCE

# The usual width of a magnitude bin.
BIN = 0.1
# The modal bin lies below completeness by about this much (Woessner and Wiemer 2005).
CURVATURE_CORRECTION = 0.2
# b must be stable over half a magnitude (Cao and Gao 2002).
STABILITY_BINS = 5
# Among thousands of events any irregularity of the magnitudes is significant, so a rise of b by this share is ignored.
NEGLIGIBLE_B_RISE = 0.03
# To leave the first threshold, b must rise by this many standard errors instead of one, since every step costs events.
FIRST_STEP_ERRORS = 1.5
RESAMPLE_COUNT = 200
# Only a regional network is complete below this magnitude.
REGIONAL_BELOW = 4.0
# Even a small mainshock's coda hides the first minutes.
MIN_START_DAYS = 0.002
# A catalogue is complete if it records this share of the events from the start on, except just after later shocks.
COMPLETE_SHARE = 0.9
# It must also miss no more than this share in all, those periods included.
MAX_MISSED = 0.05
# Completeness is measured on the opening period of a sequence, so that a longer window does not change it. That period
# lasts this long, or longer until it holds this many aftershocks.
OPENING_DAYS, OPENING_EVENTS = 90.0, 300


def find_opening_end(days: np.ndarray, end_days: float) -> float:
    """Return the day on which the opening period of a sequence ends.

    Parameters
    ----------
    days
        The times of the aftershocks in days, ascending.
    end_days
        The end of the window, which is also the latest result.
    """
    if len(days) <= OPENING_EVENTS:
        return end_days
    return min(max(OPENING_DAYS, float(days[OPENING_EVENTS - 1])), end_days)


@dataclass(frozen=True)
class Completeness:
    """An estimate of the magnitude of completeness."""

    mc: float
    error: float  # The standard deviation of `mc` over resampled catalogues.


def choose_binning(magnitudes: np.ndarray, delta_m: float) -> tuple[float, float]:
    """Return a bin width near 0.1 that is a multiple of `delta_m`, and an origin, which is 0 unless converted.

    Parameters
    ----------
    magnitudes
        The reported magnitudes. If they were converted from another scale, the most common one is the origin.
    delta_m
        Their step, or 0 if they are not binned.

    >>> choose_binning(np.array([4.1, 4.1, 4.3]), 0.1), choose_binning(np.array([4.43, 4.43, 4.6]), 0.085)
    ((0.1, 0.0), (0.085, 4.43))
    """
    if not delta_m:
        return BIN, 0.0
    values, counts = np.unique(magnitudes, return_counts=True)
    mode = float(values[counts.argmax()])
    is_unconverted = abs(mode - delta_m * round(mode / delta_m)) < MAGNITUDE_TOLERANCE and delta_m in MAGNITUDE_STEPS
    width = round(delta_m * max(round(BIN / delta_m), 1), 6)
    return width, 0.0 if is_unconverted else mode


def compute_histogram(magnitudes: np.ndarray, width: float = BIN, origin: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Return the midpoints and the counts of the bins from the smallest to the largest magnitude.

    Parameters
    ----------
    magnitudes
        At least one magnitude.
    width, origin
        The bins are centred on `origin` plus the multiples of `width`.
    """
    indices = np.floor((magnitudes - origin) / width + 0.5 + MAGNITUDE_TOLERANCE).astype(int)
    counts = np.bincount(indices - indices.min())
    return np.round(origin + (indices.min() + np.arange(len(counts))) * width, 6), counts


def estimate_mc_by_curvature(magnitudes: np.ndarray, delta_m: float) -> Completeness:
    """Estimate Mc by maximum curvature: the modal bin, plus 0.2 (Wiemer and Wyss 2000).

    Parameters
    ----------
    magnitudes
        The magnitudes of all events, small ones too.
    delta_m
        Their step, or 0 if they are not binned.

    >>> estimate_mc_by_curvature(np.repeat([2.0, 2.1, 2.2, 2.3], [10, 50, 30, 20]), delta_m=0.1).mc
    2.3
    """
    if len(magnitudes) < MIN_EVENTS:
        raise NotEstimable.create(
            "mc_too_few_events",
            "Mc needs {required} aftershocks; there are {count}.",
            required=MIN_EVENTS,
            count=len(magnitudes),
        )
    centers, counts = compute_histogram(magnitudes, *choose_binning(magnitudes, delta_m))
    if np.count_nonzero(counts) < 3:
        raise NotEstimable.create(
            "mc_range_too_narrow", "Mc needs a range of magnitudes; these have one or two values."
        )
    resampled_counts = np.random.default_rng(0).multinomial(len(magnitudes), counts / len(magnitudes), RESAMPLE_COUNT)
    sampling_error = centers[resampled_counts.argmax(axis=1)].std()
    rounding_error = BIN / np.sqrt(12)
    mc = round(float(centers[counts.argmax()]) + CURVATURE_CORRECTION, 2)
    return Completeness(mc, float(np.hypot(sampling_error, rounding_error)))


def estimate_mc_by_stability(magnitudes: np.ndarray, delta_m: float) -> float:
    """Estimate Mc as the lowest threshold from which b stops rising (Cao and Gao 2002).

    There, the mean of b over the next half magnitude is within the error of b, or lower.

    Parameters
    ----------
    magnitudes
        The magnitudes of all events, small ones too.
    delta_m
        Their step, or 0 if they are not binned.
    """
    centers, _ = compute_histogram(magnitudes, *choose_binning(magnitudes, delta_m))
    mc, threshold_count = _find_stable_threshold(magnitudes, delta_m, float(centers[0]))
    if threshold_count < STABILITY_BINS:
        raise NotEstimable.create(
            "mc_b_not_stable",
            "The stability of b gives no Mc: the events run out before b is steady over {required} successive "
            "thresholds.",
            required=STABILITY_BINS,
        )
    return mc


def find_mc(magnitudes: np.ndarray, delta_m: float) -> Completeness:
    """Estimate Mc by maximum curvature, and raise it for as long as b still rises.

    Maximum curvature alone is too low where detection fades slowly, and in a catalogue that is cut at a fixed
    magnitude it merely finds the cut.

    Parameters
    ----------
    magnitudes
        The magnitudes of all events, small ones too.
    delta_m
        Their step, or 0 if they are not binned.
    """
    by_curvature = estimate_mc_by_curvature(magnitudes, delta_m)
    mc, _ = _find_stable_threshold(magnitudes, delta_m, by_curvature.mc)
    # The threshold at which b becomes stable is known to about one bin.
    return by_curvature if mc == by_curvature.mc else Completeness(mc, max(by_curvature.error, BIN))


def _find_stable_threshold(magnitudes: np.ndarray, delta_m: float, lowest_threshold: float) -> tuple[float, int]:
    """Return the threshold at which b stops rising, and the number of thresholds that were compared there.

    That number is less than `STABILITY_BINS` where the events run out.
    """
    width = max(delta_m, BIN)
    b_values: list[BValue] = []  # b at the current threshold and at the next ones.
    for step in count():
        with suppress(NotEstimable):
            while len(b_values) < STABILITY_BINS:
                threshold = round(lowest_threshold + (step + len(b_values)) * width, 2)
                b_values.append(estimate_b_value(magnitudes, threshold, delta_m))
        if len(b_values) < 2 or b_values[1].n < MIN_EVENTS_LEFT:
            return round(lowest_threshold + step * width, 2), 0
        current = b_values[0]
        allowed_rise = max((1 if step else FIRST_STEP_ERRORS) * current.error, NEGLIGIBLE_B_RISE * current.b)
        if np.mean([b_value.b for b_value in b_values]) - current.b <= allowed_rise:
            break
        del b_values[0]
    return round(lowest_threshold + step * width, 2), len(b_values)


@dataclass(frozen=True)
class EarlyCompleteness:
    """A published relation Mc(t) = first_day − slope · lg t, with t in days after the mainshock."""

    name: str  # The source of the relation.
    first_day: float
    slope: float
    growth: float  # The rise of `first_day` per unit of the mainshock's magnitude.

    def compute_mc(self, days: np.ndarray) -> np.ndarray:
        """Return Mc at each of `days`."""
        return self.first_day - self.slope * np.log10(days)

    def find_completeness_time(self, threshold: float) -> float:
        """Return the day on which Mc falls to the magnitude `threshold`."""
        return float(10 ** ((self.first_day - threshold) / self.slope))


def get_early_completeness(mainshock_magnitude: float, threshold: float) -> EarlyCompleteness:
    """Return Mc(t) of Helmstetter et al. (2006) for a regional catalogue, or of Page et al. (2016) for a global one.

    Parameters
    ----------
    mainshock_magnitude
        The magnitude of the shock that hides the events.
    threshold
        The catalogue's usual Mc. Below `REGIONAL_BELOW`, the catalogue is taken to be regional.

    >>> get_early_completeness(8.0, 4.75).find_completeness_time(4.75)
    0.1
    """
    if threshold < REGIONAL_BELOW:
        return EarlyCompleteness(Message("Helmstetter et al. (2006)"), mainshock_magnitude - 4.5, 0.75, 1.0)
    return EarlyCompleteness(Message("Page et al. (2016)"), mainshock_magnitude / 2 - 0.25, 1.0, 0.5)
