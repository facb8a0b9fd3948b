"""Omori sequences with a known loss of small events, simulated without any of the product's code."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtr

MAINSHOCK_MAGNITUDE, END_DAYS = 7.0, 365.0
# The magnitude at which half of the events are recorded once the network has recovered.
LATE_LIMIT = 1.5
# No smaller event is simulated, because no curve below would record it.
LOWEST_MAGNITUDE = 0.3


def _compute_limit(days):
    return np.maximum(LATE_LIMIT, MAINSHOCK_MAGNITUDE - 5.0 - 0.75 * np.log10(days))


# The probability that an event of magnitude m is recorded on day t.
DETECTION_CURVES = {
    "normal": lambda t, m: ndtr((m - _compute_limit(t)) / 0.2),
    "logistic": lambda t, m: expit((m - LATE_LIMIT - 2.2 / (1 + (t / 0.05) ** 0.6)) / 0.13),
    "ramp": lambda t, m: np.clip(0.5 + (m - _compute_limit(t)) / 0.8, 0, 1),
    "sharp": lambda t, m: (m > _compute_limit(t)) * 1.0,
    "widening": lambda t, m: ndtr((m - _compute_limit(t)) / (0.15 + 0.25 / (1 + t))),
    "new stations": lambda t, m: ndtr((m - _compute_limit(t) - 0.4 * (t < 5)) / 0.2),
    "steady": lambda t, m: ndtr((m - LATE_LIMIT) / 0.2),
}
# With the shape "blind time", the curve is "steady", and an event is also lost for this long after any larger one.
BLIND_DAYS = 120 / 86400
DETECTION_SHAPES = (*DETECTION_CURVES, "blind time")


@dataclass(frozen=True)
class IncompleteCatalog:
    """The recorded events, and the true Omori–Utsu and Gutenberg–Richter parameters."""

    days: np.ndarray
    magnitudes: np.ndarray
    k: float  # The productivity from LOWEST_MAGNITUDE up.
    c: float
    p: float
    b: float
    step: float  # The step to which the magnitudes are rounded.

    def compute_true_rate(self, days, threshold):
        """Return the true rate of the events whose reported magnitude would reach `threshold`."""
        return self.k * 10 ** (-self.b * (threshold - self.step / 2 - LOWEST_MAGNITUDE)) / (days + self.c) ** self.p

    def compute_true_sigma(self, days, threshold):
        return self.p / (days + self.c) / self.compute_true_rate(days, threshold)


def simulate_incomplete_catalog(shape, event_count, seed, p=1.0, c=0.02, b=1.0, step=0.1, floor=None):
    """Return about `event_count` recorded aftershocks, with magnitudes rounded to `step` and cut below `floor`."""
    rng = np.random.default_rng(seed)
    has_blind_time = shape == "blind time"
    detection_curve = DETECTION_CURVES["steady" if has_blind_time else shape]

    # The events are drawn on a grid, with a row for each cell of time and a column for each magnitude bin of 0.02.
    edges_days = np.geomspace(1e-4, END_DAYS, 1501)
    centers_days = np.sqrt(edges_days[1:] * edges_days[:-1])[:, None]
    widths_days = np.diff(edges_days)[:, None]
    bin_magnitudes = np.arange(LOWEST_MAGNITUDE, MAINSHOCK_MAGNITUDE - 0.5, 0.02) + 0.01
    magnitude_decay = 10 ** (-b * (bin_magnitudes - LOWEST_MAGNITUDE))
    true_counts = widths_days / (centers_days + c) ** p * magnitude_decay * 2 * np.sinh(0.023026 * b)  # For k = 1.
    probability = detection_curve(centers_days, bin_magnitudes) * (bin_magnitudes > (floor or -9) - step / 2)
    k = event_count / (true_counts * probability).sum()
    if has_blind_time:
        larger_event_rate = np.cumsum(true_counts[:, ::-1], axis=1)[:, ::-1] / widths_days
        for _ in range(20):
            k = event_count / (true_counts * probability * np.exp(-k * larger_event_rate * BLIND_DAYS)).sum()

    # Unrecorded events blind the network too, so with a blind time all that could hide a recorded one are drawn.
    mean_counts = true_counts * ((probability > 1e-3) if has_blind_time else probability)
    flat_indices = np.repeat(np.arange(mean_counts.size), rng.poisson(k * mean_counts.ravel()))
    cells, bins = np.divmod(flat_indices, len(bin_magnitudes))
    days = rng.uniform(edges_days[cells], edges_days[cells + 1])
    magnitudes = bin_magnitudes[bins] + rng.uniform(-0.01, 0.01, len(days))
    order = np.argsort(days)
    days, magnitudes = days[order], magnitudes[order]
    if has_blind_time:
        is_detected = rng.random(len(days)) < detection_curve(days, magnitudes)
        is_recorded = is_detected & (days > BLIND_DAYS) & ~_find_hidden_events(days, magnitudes)
        days, magnitudes = days[is_recorded], magnitudes[is_recorded]
    if step:
        magnitudes = np.round(np.round(magnitudes / step) * step, 6)
    return IncompleteCatalog(days, magnitudes, k, c, p, b, step)


def _find_hidden_events(days, magnitudes):
    """Return the mask of the events that follow a larger one within `BLIND_DAYS`."""
    is_hidden = np.zeros(len(days), bool)
    undecided = np.arange(len(days))
    lag = 1
    while len(undecided):
        undecided = undecided[undecided >= lag]
        undecided = undecided[days[undecided] - days[undecided - lag] < BLIND_DAYS]
        is_hidden[undecided] = magnitudes[undecided - lag] > magnitudes[undecided]
        undecided = undecided[~is_hidden[undecided]]
        lag += 1
    return is_hidden
