"""The baseline forecast: Reasenberg and Jones (1989), with the USGS's generic parameters (Page et al. 2016)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import wrightomega

from atlas.analysis.count_distribution import MIN_MEAN_COUNT, CountDistribution
from atlas.analysis.forecast_input import GENERIC_B, ForecastInput, ForecastWindow
from atlas.analysis.laws.omori import integrate_power_law


class TectonicRegime(NamedTuple):
    """Generic parameters: the normal prior of the productivity a, and the decay exponent p."""

    a_mean: float
    sigma_0: float
    sigma_1: float
    p: float

    def compute_a_deviation(self, mainshock_magnitudes: np.ndarray) -> np.ndarray:
        """Return the prior's standard deviation, √(σ₀² + σ₁² / 10^max(Mm, 6)), as in the USGS's opensha-oaf."""
        magnitudes = np.maximum(mainshock_magnitudes, MIN_DEVIATION_MAGNITUDE)
        return np.sqrt(self.sigma_0**2 + self.sigma_1**2 / 10**magnitudes)


# The two terms of the deviation of a, which both regimes share.
SIGMA_0 = 0.49
SIGMA_1 = 570.0
CONTINENTAL_REGIME = TectonicRegime(a_mean=-2.42, sigma_0=SIGMA_0, sigma_1=SIGMA_1, p=0.98)
SUBDUCTION_REGIME = TectonicRegime(a_mean=-2.47, sigma_0=SIGMA_0, sigma_1=SIGMA_1, p=0.88)
GENERIC_C_DAYS = 0.018
# Page et al. fitted no smaller mainshock, so the deviation of a is constant below this magnitude.
MIN_DEVIATION_MAGNITUDE = 6.0
# The posterior of a is summed over these offsets from its mode, in standard deviations.
QUADRATURE_NODES = np.linspace(-6, 5, 23)


def forecast_reasenberg_jones(
    sequence: ForecastInput, windows: Sequence[ForecastWindow], regime: TectonicRegime | None = None
) -> CountDistribution:
    """Forecast counts from the rate 10^(a + b (Mm − M)) (t + c)^−p per day after each mainshock.

    b, c and p are fixed. The prior of a, whose deviation depends on the largest mainshock so far, is updated by the
    Poisson likelihood of the count up to the time of issue.

    Parameters
    ----------
    sequence
        The events. None that is later than a window's time of issue is used for that window.
    windows
        The counts to forecast.
    regime
        Replaces the generic parameters of the sequence's tectonic setting.

    Returns
    -------
    CountDistribution
        A row for each window: Poisson components, mixed over the posterior of a.
    """
    regime = regime or (SUBDUCTION_REGIME if sequence.is_subduction else CONTINENTAL_REGIME)
    events = sequence.events
    # These are columns, with a row for each window. `amplitudes` also has a column for each mainshock.
    issued_days, end_days, _ = np.array(windows).T[:, :, None]
    onsets_days = np.array(events.mainshock_days)
    has_occurred = (onsets_days < issued_days) | (onsets_days == 0)
    magnitude_differences = np.array(events.mainshock_magnitudes) - sequence.min_magnitude
    amplitudes = has_occurred * sequence.zone_share * 10 ** (regime.a_mean + GENERIC_B * magnitude_differences)

    def integrate_generic_rate(first_days: float | np.ndarray, last_days: np.ndarray) -> np.ndarray:
        first_ages = np.maximum(np.minimum(first_days, last_days) - onsets_days, 0)
        last_ages = np.maximum(last_days - onsets_days, 0)
        return np.vecdot(amplitudes, integrate_power_law(first_ages, last_ages, GENERIC_C_DAYS, regime.p))[:, None]

    gap_counts = sum(integrate_generic_rate(start, np.minimum(end, issued_days)) for start, end in events.gaps)
    past_counts = np.maximum(integrate_generic_rate(events.start_days, issued_days) - gap_counts, MIN_MEAN_COUNT)
    future_counts = integrate_generic_rate(issued_days, end_days)
    observed_counts = np.asarray(events.fitted_days.searchsorted(issued_days, "right"))
    largest_magnitudes = np.where(has_occurred, events.mainshock_magnitudes, -np.inf).max(axis=1, keepdims=True)
    a_deviations = regime.compute_a_deviation(largest_magnitudes)
    factors, weights = _discretize_productivity_posterior(observed_counts, past_counts, a_deviations)
    excesses = np.array([[sequence.compute_magnitude_excess(window.min_magnitude)] for window in windows])
    return CountDistribution(weights, factors * future_counts * 10 ** (-GENERIC_B * excesses))


def _discretize_productivity_posterior(
    observed_counts: np.ndarray, generic_counts: np.ndarray, a_deviations: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return values of the factor 10^(a − generic a) and their probabilities, in a row for each row of the counts."""
    variance = (a_deviations * np.log(10)) ** 2
    # The mode of x = ln(factor) solves observed − generic · e^x − x / variance = 0, which Wright's ω function inverts.
    omega = wrightomega(np.log(generic_counts * variance) + observed_counts * variance)
    log_factors = observed_counts * variance - omega + QUADRATURE_NODES * np.sqrt(variance / (1 + omega))
    factors = np.exp(log_factors)
    log_densities = observed_counts * log_factors - generic_counts * factors - log_factors**2 / (2 * variance)
    weights = np.exp(np.maximum(log_densities - log_densities.max(axis=1, keepdims=True), -600))
    return factors, weights / weights.sum(axis=1, keepdims=True)
