"""The seismic moment of a sequence, and the predictions of Lutikov and Rodina (2013) for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from atlas.analysis.completeness import compute_histogram
from atlas.analysis.magnitudes import is_at_least
from atlas.analysis.statistics import Z_95
from atlas.errors import MIN_EVENTS, NotEstimable
from atlas.fields import About, Array
from atlas.units import DAYS, NM, compute_moment_magnitude, compute_moment_nm

# The typical scatter of one catalogue magnitude about Mw.
MAGNITUDE_ERROR = 0.15
# The typical bias that all magnitudes of a catalogue share.
SCALE_ERROR = 0.15
# The scatter of a measured moment, as Mw.
MEASURED_ERROR = 0.07

# The paper's Gutenberg–Richter line is fitted to counts in bins of this width.
RECURRENCE_BIN_WIDTH = 0.5
MIN_RECURRENCE_BINS = 3
# At this b every magnitude releases the same moment, so the sum over small events diverges.
DIVERGING_B = 1.5
# The range of Mw in the paper's regressions, which are of 32 Kuril–Kamchatka sequences.
REGRESSION_MAGNITUDE_RANGE = (5.3, 8.4)


@dataclass(frozen=True)
class Conversion:
    """lg M₀ = slope · magnitude + intercept, for one type of magnitude ("*" for any) from `min_magnitude` up."""

    magnitude_type: str
    slope: float
    intercept: float
    min_magnitude: float | None = None

    @property
    def lower_limit(self) -> float:
        return -np.inf if self.min_magnitude is None else self.min_magnitude


# The paper prints its mb and MS relations under each other's names.
KURIL_KAMCHATKA = (Conversion("mb", 1.337, 9.881), Conversion("Ms", 0.910, 12.567), Conversion("Ms_20", 0.910, 12.567))
# Takemura (1990), for Japan's crust. Below its lower limit, Mj is close to Mw.
JMA = Conversion("Mj", 1.17, 10.72, 5.0)
# The two relations are discontinuous at K = 11.8.
ENERGY_CLASS = (Conversion("K", 0.75, 7.36), Conversion("K", 1.313, 0.424, 11.8))


@dataclass(frozen=True, kw_only=True)
class MomentBudget:
    """The summed seismic moment of the aftershocks, against that of the mainshocks."""

    mainshock_nm: Annotated[float, About("The summed moment of the mainshocks", NM)]
    mainshock_magnitude: Annotated[float, About("The summed moment of the mainshocks, as Mw")]
    aftershocks_nm: Annotated[float, About("The summed moment of all selected aftershocks", NM)]
    aftershocks_lower: Annotated[float | None, About("The lower 95% bound of the aftershocks' moment", NM)] = None
    aftershocks_upper: Annotated[float | None, About("The upper 95% bound of the aftershocks' moment", NM)] = None
    ratio: Annotated[float, About("The aftershocks' moment divided by that of the mainshocks")]
    ratio_lower: Annotated[float | None, About("The lower 95% bound of the moment ratio")] = None
    ratio_upper: Annotated[float | None, About("The upper 95% bound of the moment ratio")] = None
    equivalent_magnitude: Annotated[float | None, About("The summed moment of the aftershocks, as Mw")] = None
    given_moments: Annotated[int, About("The number of aftershocks with a moment from the catalogue or a tensor")]
    given_share: Annotated[
        float | None, About("The share of the aftershocks' moment that is measured, not converted from magnitudes")
    ] = None
    largest_moment_magnitude: Annotated[float | None, About("The largest moment of one aftershock, as Mw")] = None


@dataclass(frozen=True, kw_only=True)
class Recurrence:
    """The Gutenberg–Richter line lg N = a − b Mw, where N is the count in a bin and not a cumulative count."""

    magnitude: Annotated[np.ndarray, Array(), About("The centre of each bin of Mw")]
    count: Annotated[np.ndarray, Array(int), About("The number of aftershocks in each bin")]
    used: Annotated[np.ndarray, Array(bool), About("Whether the line is fitted to each bin")]
    fitted: Annotated[np.ndarray, Array(has_nulls=True), About("The line's count in each bin; null in an unused bin")]
    bin_width: Annotated[float, About("The width of the bins of Mw")]
    b: Annotated[float, About("The slope b in lg N = a − b Mw, by orthogonal regression")]
    b_error: Annotated[float, About("The standard error of the slope b")]
    a: Annotated[float, About("The intercept a in lg N = a − b Mw")]
    a_error: Annotated[float, About("The standard error of the intercept a")]

    @property
    def pivot_magnitude(self) -> float:
        """The magnitude at which the errors of lg N and of b are independent."""
        return float(self.magnitude[self.used].mean())

    @property
    def pivot_error(self) -> float:
        """The standard error of lg N at `pivot_magnitude`."""
        return float(np.sqrt(self.a_error**2 - (self.pivot_magnitude * self.b_error) ** 2))


@dataclass(frozen=True, kw_only=True)
class PredictedSum:
    """The aftershocks' summed moment, as predicted from the Gutenberg–Richter line and the largest aftershock."""

    nm: Annotated[float, About("The predicted sum of the aftershocks' moments", NM)]
    lower: Annotated[float, About("The lower 95% bound of the predicted sum", NM)]
    upper: Annotated[float | None, About("The upper 95% bound of the predicted sum; null if b may reach 1.5", NM)]


@dataclass(frozen=True, kw_only=True)
class RegionalPrediction:
    """The predictions of Lutikov and Rodina's Kuril–Kamchatka regressions on the mainshock's Mw."""

    aftershocks_nm: Annotated[float, About("The predicted sum of the aftershocks' moments", NM)]
    duration_days: Annotated[float, About("The predicted duration of the sequence", DAYS)]
    in_range: Annotated[bool, About("Whether the data of the regressions cover the mainshock's Mw")]


def convert_to_moments(
    magnitudes: np.ndarray,
    magnitude_types: np.ndarray,
    conversions: Sequence[Conversion] = (),
    default_moments_nm: np.ndarray | None = None,
) -> np.ndarray:
    """Convert magnitudes to seismic moments in N·m.

    Parameters
    ----------
    magnitudes, magnitude_types
        The magnitude of each event, and the name of its scale in any letter case.
    conversions
        An event takes a conversion of its own type before one of any type, and among those the one with the highest
        `min_magnitude` that it reaches.
    default_moments_nm
        The moments of events that match no conversion. By default, their magnitudes are taken as Mw.

    Examples
    --------
    >>> moments = convert_to_moments(np.array([5.0, 5.0]), np.array(["mb", "mww"]), KURIL_KAMCHATKA)
    >>> np.log10(moments).round(3).tolist()
    [16.566, 16.6]
    """
    moments = compute_moment_nm(magnitudes) if default_moments_nm is None else default_moments_nm.copy()
    # In order of rising priority, since a later conversion overwrites an earlier one.
    for conversion in sorted(conversions, key=lambda item: (item.magnitude_type != "*", item.lower_limit)):
        indices = np.flatnonzero(is_at_least(magnitudes, conversion.lower_limit))
        converted_type = conversion.magnitude_type.lower()
        indices = indices[[converted_type in ("*", name.lower()) for name in magnitude_types[indices]]]
        moments[indices] = 10 ** (conversion.slope * magnitudes[indices] + conversion.intercept)
    return moments


def compute_sum_bounds(moments_nm: np.ndarray, is_measured: np.ndarray | bool = False) -> tuple[float, float]:
    """Return the 95% bounds of a sum of moments, in N·m.

    The scatter of the events averages out. The bias of the magnitude scale does not, and applies to every moment but
    those for which `is_measured` is true.
    """
    total_nm = moments_nm.sum()
    event_errors = np.where(is_measured, MEASURED_ERROR, MAGNITUDE_ERROR) * moments_nm / total_nm
    scale_error = SCALE_ERROR * np.where(is_measured, 0, moments_nm).sum() / total_nm
    factor = 10 ** (Z_95 * 1.5 * np.sqrt((event_errors**2).sum() + scale_error**2))
    return float(total_nm / factor), float(total_nm * factor)


def sum_moments(mainshock_nm: float, moments_nm: np.ndarray, is_measured: np.ndarray) -> MomentBudget:
    """Sum the aftershocks' moments, and divide ΣM₀ by the moment of the mainshocks.

    Parameters
    ----------
    mainshock_nm
        The summed moment of the mainshocks, in N·m.
    moments_nm
        The moment of each aftershock, in N·m. If it is empty, the sum is 0 and has no bounds.
    is_measured
        Which of `moments_nm` are measured, and not converted from a magnitude.
    """
    mainshock_magnitude = float(compute_moment_magnitude(mainshock_nm))
    if not len(moments_nm):
        return MomentBudget(
            mainshock_nm=mainshock_nm,
            mainshock_magnitude=mainshock_magnitude,
            aftershocks_nm=0.0,
            ratio=0.0,
            given_moments=0,
        )
    total_nm = float(moments_nm.sum())
    lower_nm, upper_nm = compute_sum_bounds(moments_nm, is_measured)
    return MomentBudget(
        mainshock_nm=mainshock_nm,
        mainshock_magnitude=mainshock_magnitude,
        aftershocks_nm=total_nm,
        aftershocks_lower=lower_nm,
        aftershocks_upper=upper_nm,
        ratio=total_nm / mainshock_nm,
        ratio_lower=lower_nm / mainshock_nm,
        ratio_upper=upper_nm / mainshock_nm,
        equivalent_magnitude=float(compute_moment_magnitude(total_nm)),
        given_moments=int(is_measured.sum()),
        given_share=float(moments_nm[is_measured].sum()) / total_nm,
        largest_moment_magnitude=float(compute_moment_magnitude(moments_nm.max())),
    )


def estimate_recurrence(
    moments_nm: np.ndarray, magnitudes: np.ndarray, min_magnitude: float, delta_m: float
) -> Recurrence:
    """Bin the aftershocks by Mw, and fit lg N = a − b Mw to the complete bins (Lutikov and Rodina 2013).

    Parameters
    ----------
    moments_nm, magnitudes
        The moment in N·m and the reported magnitude of each aftershock.
    min_magnitude
        The reported magnitude from which the catalogue is complete.
    delta_m
        The step of the reported magnitudes, or 0 if they are not binned.
    """
    is_above = is_at_least(magnitudes, min_magnitude)
    if not is_above.any():
        raise NotEstimable.create("recurrence_no_events", "There are no aftershocks at or above the threshold.")
    moment_magnitudes = compute_moment_magnitude(moments_nm)
    bin_centres, counts = compute_histogram(moment_magnitudes, RECURRENCE_BIN_WIDTH)
    complete_from_mw = min_magnitude - delta_m / 2 + np.median((moment_magnitudes - magnitudes)[is_above])
    # A bin must be complete down to its lower edge, to within half a tenth.
    is_complete = bin_centres - RECURRENCE_BIN_WIDTH / 2 >= complete_from_mw - 0.051
    return fit_recurrence(bin_centres, counts, is_complete)


def fit_recurrence(bin_centres: np.ndarray, counts: np.ndarray, is_complete: np.ndarray | bool = True) -> Recurrence:
    """Fit lg `counts` = a − b · `bin_centres` by orthogonal regression, to the complete bins that are not empty.

    >>> round(fit_recurrence(np.array([4.0, 4.5, 5.0]), np.array([1000, 316, 100])).b, 2)
    1.0
    """
    is_used = is_complete & (counts > 0)
    magnitudes, used_counts = bin_centres[is_used], counts[is_used]
    bin_count = len(magnitudes)
    if bin_count < MIN_RECURRENCE_BINS or used_counts.sum() < MIN_EVENTS:
        raise NotEstimable.create(
            "recurrence_too_few_events",
            "Lutikov and Rodina’s Gutenberg–Richter line needs {required_events} events in {required_bins} complete "
            "bins of half a magnitude unit; this sequence has {count} in {bin_count}.",
            count=int(used_counts.sum()),
            bin_count=bin_count,
            required_events=MIN_EVENTS,
            required_bins=MIN_RECURRENCE_BINS,
        )
    lg_counts = np.log10(used_counts)
    (magnitude_variance, covariance), (_, lg_count_variance) = np.cov(magnitudes, lg_counts)
    if covariance >= -1e-9:
        raise NotEstimable.create(
            "recurrence_not_decreasing",
            "The counts do not fall with magnitude, so they follow no Gutenberg–Richter line.",
        )
    variance_difference = lg_count_variance - magnitude_variance
    b = -(variance_difference + np.hypot(variance_difference, 2 * covariance)) / (2 * covariance)
    a = lg_counts.mean() + b * magnitudes.mean()

    offsets = magnitudes - magnitudes.mean()
    residual_variance = ((lg_counts - lg_counts.mean() + b * offsets) ** 2).sum() / (bin_count - 2)
    # A few points can fall on a line by chance, so the variance of each is at least its Poisson variance.
    variances = np.maximum(residual_variance, np.log10(np.e) ** 2 / used_counts)
    b_error = np.sqrt(offsets**2 @ variances) / (offsets @ offsets)
    pivot_error = np.sqrt(variances.sum()) / bin_count
    return Recurrence(
        magnitude=bin_centres,
        count=counts,
        used=is_used,
        fitted=np.where(is_used, 10 ** (a - b * bin_centres), np.nan),
        bin_width=RECURRENCE_BIN_WIDTH,
        b=float(b),
        b_error=float(b_error),
        a=float(a),
        a_error=float(np.hypot(pivot_error, magnitudes.mean() * b_error)),
    )


def predict_moment_sum(recurrence: Recurrence, largest_mw: float) -> PredictedSum:
    """Predict ΣM₀ = 10^(a − b M) · M₀(M) / (ΔM ln 10 (1.5 − b)), by Lutikov and Rodina (2013), eq. 6.

    Parameters
    ----------
    recurrence
        The line that gives a, b and the bin width ΔM.
    largest_mw
        M, the moment magnitude of the largest aftershock.

    Returns
    -------
    PredictedSum
        Its bounds are the extremes of the sum on the line's error ellipse.
    """
    if recurrence.b >= DIVERGING_B:
        raise NotEstimable.create(
            "moment_sum_diverges",
            "The total moment is not predicted: the Gutenberg–Richter line has b = {b:.2f}, and from b = 1.5 up "
            "the sum over small events has no limit.",
            b=recurrence.b,
        )
    pivot = recurrence.pivot_magnitude

    def compute_sum_nm(b: np.ndarray | float, lg_count_offset: np.ndarray | float) -> np.ndarray:
        count = 10 ** (recurrence.a - recurrence.b * pivot + lg_count_offset - b * (largest_mw - pivot))
        return count * compute_moment_nm(largest_mw) / (recurrence.bin_width * np.log(10) * (DIVERGING_B - b))

    angles = np.linspace(0, 2 * np.pi, 72)
    b_values = recurrence.b + Z_95 * recurrence.b_error * np.cos(angles)
    lg_count_offsets = Z_95 * recurrence.pivot_error * np.sin(angles)
    converges = b_values < DIVERGING_B
    sums_nm = compute_sum_nm(b_values[converges], lg_count_offsets[converges])
    predicted_nm = float(compute_sum_nm(recurrence.b, 0.0))
    return PredictedSum(
        nm=predicted_nm,
        lower=min(predicted_nm, float(sums_nm.min())),
        upper=max(predicted_nm, float(sums_nm.max())) if converges.all() else None,
    )


def predict_aftershock_moment_nm(mw: float) -> float:
    """Predict the aftershocks' summed moment in N·m: lg ΣM₀ = 1.57 Mw + 7.025 (Lutikov and Rodina 2013, eq. 2).

    Parameters
    ----------
    mw
        The moment magnitude of the mainshock.
    """
    return float(10 ** (1.57 * mw + 7.025))


def predict_duration_days(mw: float) -> float:
    """Predict the duration in days: lg T = 0.645 Mw − 2.394 (Lutikov and Rodina 2013, eq. 3).

    The paper prints a plus sign, by which the sequence of an Mw 6 would last 5,000 years.

    Parameters
    ----------
    mw
        The moment magnitude of the mainshock.

    Examples
    --------
    >>> round(predict_duration_days(6.0))
    30
    """
    return float(10 ** (0.645 * mw - 2.394))


def apply_regional_regressions(mw: float) -> RegionalPrediction:
    """Evaluate eqs. 2 and 3 of Lutikov and Rodina (2013).

    Parameters
    ----------
    mw
        The moment magnitude of the mainshock.
    """
    min_mw, max_mw = REGRESSION_MAGNITUDE_RANGE
    return RegionalPrediction(
        aftershocks_nm=predict_aftershock_moment_nm(mw),
        duration_days=predict_duration_days(mw),
        in_range=min_mw <= round(mw, 1) <= max_mw,
    )
