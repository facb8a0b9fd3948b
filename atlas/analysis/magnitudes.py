"""The Gutenberg–Richter b-value, and the rounding of magnitudes on which its estimate depends."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from atlas.analysis.statistics import Z_95
from atlas.errors import MIN_EVENTS, NotEstimable
from atlas.units import MAGNITUDE_TOLERANCE

MAGNITUDE_STEPS = (0.5, 0.25, 0.2, 0.1, 0.05, 0.01)
# The share of magnitudes that must lie on a step. A world catalogue in tenths holds some regional ones in hundredths.
MIN_SHARE_ON_STEP = 0.7
# Fewer magnitudes than this can lie on a step coarser than a tenth by chance.
MIN_COUNT_FOR_COARSE_STEP = 30
# Converted magnitudes, such as 0.85 mb + 1.03, are written to hundredths or finer, so they lie this near their levels.
MAX_ROUNDING_ERROR = 0.005
MIN_CONVERTED_STEP = 0.035
MIN_CONVERTED_LEVELS = 4
# A range of magnitudes that holds two or three steps of any converted scale.
THRESHOLD_BAND_WIDTH = 0.2

# b-positive ignores smaller increases, since such an event is lost in the coda of the earlier one (van der Elst 2021).
MIN_POSITIVE_DIFFERENCE = 0.2
# A b outside this range reflects the magnitude scale or incompleteness, not the source.
USUAL_B = (0.6, 1.6)
# The relative standard error of b from the scale alone, since a unit of magnitude differs between agencies. Its value
# is set by the differences between two catalogues of one earthquake.
SCALE_ERROR = 0.075
# A higher threshold that leaves fewer events adds more variance than it removes bias.
MIN_EVENTS_LEFT = 30


@dataclass(frozen=True)
class BValue:
    """A b-value, its standard `error` (Shi and Bolt 1982), and the number `n` of events that it is fitted to."""

    b: float
    error: float
    n: int

    @property
    def is_in_usual_range(self) -> bool:
        return USUAL_B[0] <= self.b <= USUAL_B[1]


@dataclass(frozen=True, kw_only=True)
class StableB:
    """The b-value of the `n` events at or above `min_magnitude`, with the three components of its standard error."""

    b: float
    min_magnitude: float
    n: int
    counting_error: float
    threshold_error: float  # the change of b at higher thresholds, beyond chance
    scale_error: float

    @property
    def error(self) -> float:
        return float(np.linalg.norm([self.counting_error, self.threshold_error, self.scale_error]))

    def predict_cumulative_counts(self, levels: np.ndarray, magnitudes: np.ndarray, delta_m: float) -> np.ndarray:
        """Return the count at or above each level, by the law fitted to `magnitudes`; NaN below its threshold."""
        fitted_magnitudes = magnitudes[is_at_least(magnitudes, self.min_magnitude)]
        lowest_level = find_lowest_level(fitted_magnitudes, self.min_magnitude, delta_m)
        counts = self.n * 10 ** (-self.b * (levels - lowest_level))
        return np.where(is_at_least(levels, self.min_magnitude), counts, np.nan)


def is_at_least(magnitudes: np.ndarray, threshold: float) -> np.ndarray:
    """Return which of `magnitudes` reach `threshold`, to within floating-point error.

    >>> is_at_least(np.array([2.3 - 2.2, 0.09]), 0.1).tolist()
    [True, False]
    """
    return magnitudes >= threshold - MAGNITUDE_TOLERANCE


def detect_magnitude_step(magnitudes: np.ndarray) -> float:
    """Detect `delta_m`, the step to which most magnitudes are rounded.

    Parameters
    ----------
    magnitudes
        The reported magnitudes, which may have been converted from another scale.

    Returns
    -------
    float
        The coarsest of MAGNITUDE_STEPS that fits, or the step of a converted scale, or 0 if they are not binned.

    Examples
    --------
    >>> detect_magnitude_step(np.array([4.1, 4.5, 5.3]))
    0.1
    """
    for step in MAGNITUDE_STEPS:
        is_coarse = step > 0.1
        if is_coarse and len(magnitudes) < MIN_COUNT_FOR_COARSE_STEP:
            continue
        if step == 0.05 and (converted_step := _detect_converted_step(magnitudes)):
            return converted_step
        # A steep frequency–magnitude law puts most tenths on a coarse step too, so a coarse step must fit them all.
        required_share = 1 if is_coarse else MIN_SHARE_ON_STEP
        if _count_on_step(magnitudes, step) >= required_share * len(magnitudes):
            return step
    return 0.0


def _count_on_step(magnitudes: np.ndarray, step: float) -> int:
    return int(np.count_nonzero(np.abs(magnitudes - step * np.round(magnitudes / step)) < MAGNITUDE_TOLERANCE))


def _detect_converted_step(magnitudes: np.ndarray) -> float:
    """Return the spacing of evenly spaced levels with any offset, such as a linear conversion produces, or else 0."""
    values, counts = np.unique(magnitudes.round(4), return_counts=True)
    if len(magnitudes) < MIN_COUNT_FOR_COARSE_STEP or len(values) < MIN_CONVERTED_LEVELS:
        return 0.0
    frequent_values = np.sort(values[np.argsort(-counts, kind="stable")[: 2 * MIN_CONVERTED_LEVELS]])
    spacings = np.diff(frequent_values)
    step = float(np.quantile(spacings, 0.5, method="lower"))
    if step < MIN_CONVERTED_STEP:
        return 0.0
    step, offset = np.polyfit(np.cumsum([0, *np.rint(spacings / step)]), frequent_values, 1)
    # The fit to the most frequent levels drifts among the sparse ones, so it is refined twice.
    for tolerance in (step / 4, 2 * MAX_ROUNDING_ERROR):
        level_indices = np.rint((values - offset) / step)
        is_near = np.abs(values - offset - level_indices * step) < tolerance
        if len(np.unique(level_indices[is_near])) < MIN_CONVERTED_LEVELS:
            return 0.0
        step, offset = np.polyfit(level_indices[is_near], values[is_near], 1, w=counts[is_near] ** 0.5)
    is_on_step = np.abs(values - offset - level_indices * step) < 1.3 * MAX_ROUNDING_ERROR
    return round(float(step), 3) if counts[is_on_step].sum() >= MIN_SHARE_ON_STEP * len(magnitudes) else 0.0


def find_lowest_level(magnitudes: np.ndarray, mc: float, delta_m: float) -> float:
    """Find the lowest level M₁ of rounded magnitudes, such that they represent all true ones from M₁ − delta_m/2 up.

    For magnitudes in tenths, M ≥ 4.45 means M ≥ 4.5. Converted magnitudes have levels with an arbitrary offset.

    Parameters
    ----------
    magnitudes
        The magnitudes at or above `mc`.
    mc
        The threshold.
    delta_m
        The step of the magnitudes, or 0 if they are not binned.

    Examples
    --------
    >>> find_lowest_level(np.array([4.5, 4.5, 4.7]), 4.45, 0.1)
    4.5
    >>> find_lowest_level(np.array([4.53, 4.53, 4.73]), 4.45, 0.1)
    4.53
    """
    if delta_m < MIN_CONVERTED_STEP and _is_heaped(magnitudes - mc):
        # Several scales are mixed, each on its own levels. Their rounding cancels in the mean excess over a threshold,
        # if that is averaged over a band of thresholds.
        excess = magnitudes - mc
        excess_over_band = np.maximum(excess - THRESHOLD_BAND_WIDTH, 0)
        mean_excess = (excess**2 - excess_over_band**2).sum() / (2 * (excess - excess_over_band).sum())
        return float(magnitudes.mean() - mean_excess + delta_m / 2)
    if not delta_m:
        return mc
    if _count_on_step(magnitudes, delta_m) >= MIN_SHARE_ON_STEP * len(magnitudes):
        level = float(np.ceil(mc / delta_m - 1e-4) * delta_m)
        return round(min(level, max(mc, float(magnitudes.min(initial=np.inf)))), 6)
    # The offset of the levels is the circular mean of the magnitudes, modulo the step.
    values, counts = np.unique(magnitudes, return_counts=True)
    offset = float(np.angle((counts * np.exp(2j * np.pi * values / delta_m)).sum())) / (2 * np.pi) * delta_m
    tolerance = 2 * MAX_ROUNDING_ERROR
    level = offset + float(np.ceil((mc - offset - tolerance) / delta_m)) * delta_m
    # A level at the threshold may be rounded to just below it, and then none of its events is selected.
    if level < mc + tolerance and not (np.abs(values - level) < tolerance).any():
        level += delta_m
    return round(level, 6)


def _is_heaped(excess: np.ndarray) -> bool:
    """Return whether the small values of `excess`, magnitudes less a threshold, concentrate on a few hundredths."""
    hundredths = np.rint(excess[excess < THRESHOLD_BAND_WIDTH - MAX_ROUNDING_ERROR] / 0.01).astype(int).clip(0)
    counts = np.bincount(hundredths, minlength=round(THRESHOLD_BAND_WIDTH / 0.01))
    # Under a smooth law with Poisson scatter, the squared differences of neighbours sum to twice the total count.
    return bool(counts.sum() >= MIN_COUNT_FOR_COARSE_STEP and (np.diff(counts) ** 2).sum() > 6 * counts.sum())


def estimate_b_value(magnitudes: np.ndarray, mc: float, delta_m: float) -> BValue:
    """Estimate b = ln(1 + delta_m / (mean − mc)) / (delta_m ln 10) by maximum likelihood (Tinti and Mulargia 1987).

    Parameters
    ----------
    magnitudes
        The magnitudes of all events. Those below `mc` are ignored.
    mc
        The magnitude of completeness.
    delta_m
        The step of the magnitudes, or 0 if they are not binned.

    Examples
    --------
    >>> magnitudes = np.round(2.95 + np.random.default_rng(1).exponential(1 / np.log(10), 20_000), 1)
    >>> round(estimate_b_value(magnitudes, mc=3.0, delta_m=0.1).b, 1)
    1.0
    """
    complete_magnitudes = magnitudes[is_at_least(magnitudes, mc)]
    count = len(complete_magnitudes)
    if count < MIN_EVENTS:
        raise NotEstimable.create(
            "b_too_few_events",
            "The b-value needs {required} events at or above the threshold; there are {count}.",
            required=MIN_EVENTS,
            count=count,
        )
    if np.ptp(complete_magnitudes) < MAGNITUDE_TOLERANCE:
        raise NotEstimable.create(
            "b_identical_magnitudes", "The b-value needs more than one magnitude; all events have the same."
        )
    mean_excess = complete_magnitudes.mean() - find_lowest_level(complete_magnitudes, mc, delta_m)
    if mean_excess < MAGNITUDE_TOLERANCE:
        raise NotEstimable.create("b_no_excess", "The b-value needs magnitudes that spread above the threshold.")
    beta = np.log1p(delta_m / mean_excess) / delta_m if delta_m else 1 / mean_excess
    b = float(beta / np.log(10))
    return BValue(b, float(np.log(10) * b**2 * complete_magnitudes.std() / np.sqrt(count - 1)), count)


def estimate_stable_b(magnitudes: np.ndarray, mc: float, delta_m: float, is_threshold_fixed: bool = False) -> StableB:
    """Estimate b at the lowest threshold from `mc` up at which no higher threshold gives a significantly different b.

    Where small and large events are measured on different scales, the frequency–magnitude curve bends, and b depends on
    the threshold. Estimates from n₁ and n₂ < n₁ events differ if ln²(b₂/b₁) > 1.96² (1/n₂ − 1/n₁ + 2 SCALE_ERROR²).

    Parameters
    ----------
    magnitudes
        The magnitudes of all events. Those below `mc` are ignored.
    mc
        The lowest threshold to try.
    delta_m
        The step of the magnitudes, or 0 if they are not binned.
    is_threshold_fixed
        Whether to keep the threshold `mc`. The higher thresholds then contribute only to the error.

    Examples
    --------
    >>> mw = 2.95 + np.random.default_rng(1).exponential(1 / np.log(10), 20_000)
    >>> estimate = estimate_stable_b(np.round(np.where(mw < 4, 2 * mw - 4, mw), 1), mc=2.0, delta_m=0.1)
    >>> round(estimate.b, 1), estimate.min_magnitude > 3.5
    (0.9, True)
    """
    estimates = [estimate_b_value(magnitudes, mc, delta_m)]
    thresholds = [mc]
    with suppress(NotEstimable):
        while True:
            threshold = round(mc + len(estimates) * max(delta_m, 0.1), 6)
            magnitudes = magnitudes[is_at_least(magnitudes, threshold)]
            if len(magnitudes) < MIN_EVENTS_LEFT:
                break
            estimates.append(estimate_b_value(magnitudes, threshold, delta_m))
            thresholds.append(threshold)
    b_values, counts = np.array([(estimate.b, estimate.n) for estimate in estimates]).T
    for index in range(len(estimates)):
        squared_log_ratios = np.log(b_values[index:] / b_values[index]) ** 2
        # The events of a higher threshold are a subset of those of the lower one, so the variances subtract.
        sampling_variances = 1 / counts[index:] - 1 / counts[index]
        if is_threshold_fixed or (squared_log_ratios <= Z_95**2 * (sampling_variances + 2 * SCALE_ERROR**2)).all():
            break
    estimate = estimates[index]
    excess_variance = max(np.average(squared_log_ratios - sampling_variances, weights=counts[index:]), 0)
    return StableB(
        b=estimate.b,
        min_magnitude=thresholds[index],
        n=estimate.n,
        counting_error=estimate.error,
        threshold_error=estimate.b * float(np.sqrt(excess_variance)),
        scale_error=estimate.b * SCALE_ERROR,
    )


def estimate_b_positive(magnitudes: np.ndarray, delta_m: float) -> BValue:
    """Estimate b from the increases between successive magnitudes (van der Elst 2021).

    Early incompleteness hardly biases this estimate.

    Parameters
    ----------
    magnitudes
        The magnitudes, in order of time.
    delta_m
        The step of the magnitudes, or 0 if they are not binned.
    """
    increases, min_increase = np.diff(magnitudes), max(MIN_POSITIVE_DIFFERENCE, delta_m)
    if (count := int(is_at_least(increases, min_increase).sum())) < MIN_EVENTS:
        raise NotEstimable.create(
            "b_positive_too_few_events",
            "The b-positive estimate needs {required} events that are at least {min_increase:g} units larger than the "
            "one before; this sequence has {count}.",
            required=MIN_EVENTS,
            min_increase=min_increase,
            count=count,
        )
    return estimate_b_value(increases, min_increase, delta_m)
