"""The Atlas model: a forecast of how many aftershocks will occur in a window of time, from a given magnitude up.

The model fits a decay law to the events so far, and then corrects that law's forecast by how such forecasts turned out
in past sequences. What it learnt from them is the `Calibration`. Times t are in days after the mainshock, Mm is the
mainshock's magnitude, and Mc is the threshold from which the catalogue is complete. `AtlasModel` runs five steps.

1. Prior (`build_etas_prior`). The law is ETAS (Ogata 1988), in which every earthquake i triggers others:

       rate(t) = μ + K Σᵢ exp(α (Mᵢ − Mm)) (t − tᵢ + c)^−p

   The logarithms of K, μ, c, p and α are jointly normal. Their mean depends on Mm − Mc, the tectonic setting, the depth
   and the zone's rate before the mainshock.

2. Posterior (`fit_etas_posteriors`). The events up to the time of issue give the most probable parameters, and the
   covariance of their logarithms (the Laplace approximation). With no events, the posterior is the prior.

3. Features (`AtlasModel.compute_features`). The fitted law gives a mean count m at the threshold, and the covariance
   gives the variance v of ln m. Eight covariates x indicate that m or its range is wrong: for example, that recent
   events outnumber what the law expects. `ForecastFeatures` defines them.

4. Mixture (`build_count_mixture`). The count at the threshold follows a mixture of three negative binomial
   distributions. The first lies near m. The others lie above it, for the bursts that follow a strong aftershock.
   With h the feature `horizon`, component k has

       weight     ∝ exp(a₀ₖ + a₁ₖ ln h + a₂ₖ ln m + [k > 0] β_burst · x)
       mean       = m exp(f₀ₖ + f₁ₖ ln m + β_mean · x)
       dispersion = (exp(d₀ₖ) + exp(d₁ₖ) v + exp(d₂ₖ) / m) exp(β_dispersion · x)

   A component's variance is mean + dispersion · mean². `MixtureCoefficients` names the a, f and d.

5. Magnitudes (`AtlasModel.forecast_counts`). Above the threshold, each mean is multiplied by the share of events that
   reach the magnitude (`compute_exceedance_moments`), whose uncertainty adds to the dispersion. Below it, the counts
   are extrapolated by the Gutenberg–Richter law. If the catalogue has yet to list some events, the means are raised.
"""

import json
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import MISSING, dataclass, fields, replace
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import betaln

from atlas.analysis.count_distribution import CountDistribution
from atlas.analysis.forecast_input import (
    FEED_MAGNITUDE,
    FIRST_HOUR_DAYS,
    GENERIC_B,
    MAGNITUDE_STEP,
    ForecastInput,
    ForecastWindow,
)
from atlas.analysis.laws import Etas, LawFit, Observations, fit_stages
from atlas.analysis.laws.law import ParameterValues
from atlas.analysis.laws.likelihood import LogNormalPrior
from atlas.analysis.laws.observations import clip_gaps, is_outside_gaps
from atlas.analysis.laws.optimizer import FORECAST_TOLERANCE
from atlas.analysis.reasenberg_jones import forecast_reasenberg_jones
from atlas.units import MAGNITUDE_TOLERANCE

# The order of the parameters in every mean vector and covariance matrix.
ETAS_PARAMETERS = "K", "mu", "c", "p", "alpha"
K_INDEX, MU_INDEX = ETAS_PARAMETERS.index("K"), ETAS_PARAMETERS.index("mu")
# A zone without earthquakes for years before the mainshock still has some: about one a decade.
MIN_BACKGROUND_PER_DAY = 3e-4
# A zone's generic background is stated from this threshold up, in the default circle of a mainshock of this magnitude.
BACKGROUND_THRESHOLD, BACKGROUND_MAINSHOCK = 4.5, 6.0
# It grows with the radius to this power, which is under 2 since earthquakes cluster. Between 10 and 50 km from the
# mainshocks of three networks before 2010, the mean rate gives 1.1 to 1.6.
BACKGROUND_RADIUS_EXPONENT = 1.5
# Between these depths the usual number of aftershocks falls by DEEP_FACTOR. scripts/forecast_study.py measures that
# before 2010, on the deep mainshocks that the calibration lacks.
DEEP_KM = 35.0, 140.0
DEEP_FACTOR = 13.0

# Below MIN_RELIABLE_ALPHA, small events explain the whole decay. That can be a local maximum, so the search is repeated
# from RESTART_ALPHA, at which the mainshock explains it.
MIN_RELIABLE_ALPHA = 1.3
RESTART_ALPHA = 6.0
# A fit to this many events can lie far from the prior, so its search starts from the fit of the previous day of issue.
WARM_START_EVENT_COUNT = 3000

# The mean of the whole cascade depends on rare strong aftershocks, which the mixture provides for. This power of the
# cascade's gain scored about as well as none before 2010, and keeps up with the small events of local catalogues.
CASCADE_EXPONENT = 0.3
# The covariates x, in the order of the calibration's columns. Each is clipped to the range that it covers well.
COVARIATE_RANGES = {
    "log_baseline_ratio": (-1.5, 1.5),
    "log_small_event_ratio": (-1.0, 1.0),
    "log_recent_ratio": (-1.0, 1.0),
    "log_latest_ratio": (-1.0, 1.0),
    "log_cascade_gain": (0.0, 1.0),
    "background_share": (0.0, 1.0),
    "magnitude_contrast": (-1.0, 1.5),
    "earliness": (0.0, 1.0),
}
USUAL_MAGNITUDE_DIFFERENCE = 2.7
# The recent period and the latest period begin at these shares of the time since the mainshock.
RECENT_START_SHARE = 0.25
LATEST_START_SHARE = 0.7

# In the mixture's ln m, m is clipped to the range that the calibration covers well.
CALIBRATED_MEAN_RANGE = 0.3, 30.0
# The standard deviation of b between sequences.
B_DEVIATION = 0.15
# The world catalogue's b is that of mb from FEED_MAGNITUDE up, and is too steep for a network's smaller magnitudes: it
# gave about half of the strong aftershocks that three networks recorded before 2010. This is the b of Reasenberg and
# Jones (1989) for California.
NETWORK_B = 0.91


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """What the model has learnt from past sequences: the world's, or a region's from `regional_prior.py`.

    Attributes
    ----------
    prior_coefficients
        A row for each of the ETAS_PARAMETERS. The prior mean of its logarithm is that row times the predictors
        (1, Mm − Mc, is_subduction). For μ, this is relative to the zone's rate before the mainshock.
    prior_covariance
        The prior covariance of those logarithms.
    background_coefficients, background_variance
        For a zone where that rate is unknown: the coefficients of `predict_background_per_day`, and the variance of
        the logarithm of the rate about its prediction.
    mixture_coefficients
        A row for each component of the mixture, and a column for each field of `MixtureCoefficients`.
    covariate_coefficients
        The rows β_mean, β_burst and β_dispersion, with a column for each of the COVARIATE_RANGES.
    step_priors
        A row for each MAGNITUDE_STEP above the threshold: its prior b-value, and that prior's weight in events.
    sheet_dispersion, census_dispersion
        The one parameter of the clustered Reasenberg–Jones baseline: its best value for sheets, and for a census.
    network_b
        The prior b-value of each step that begins under FEED_MAGNITUDE, in place of that in `step_priors`.
    b_value
        The b-value with which counts are extrapolated below the threshold.
    generic_factor
        Multiplies the means of a forecast that rests wholly on the prior. It fades as the sequence's own events count.
    generic_scatter
        The standard deviation of the logarithm of a further random factor on those means, which fades likewise.
    baseline_factor
        Multiplies the productivity of the Reasenberg–Jones model in the covariate `log_baseline_ratio`.
    """

    prior_coefficients: np.ndarray
    prior_covariance: np.ndarray
    background_coefficients: np.ndarray
    background_variance: float
    mixture_coefficients: np.ndarray
    covariate_coefficients: np.ndarray
    step_priors: np.ndarray
    sheet_dispersion: float
    census_dispersion: float
    network_b: float = NETWORK_B
    b_value: float = GENERIC_B
    generic_factor: float = 1.0
    generic_scatter: float = 0.0
    baseline_factor: float = 1.0


@cache
def load_calibration() -> Calibration:
    """Load the world's calibration, which the package ships, and which rests on mainshocks before 2010."""
    stored = json.loads(files(__package__).joinpath("forecast_calibration.json").read_text(encoding="utf-8"))
    stored |= {name: np.array(value) for name, value in stored.items() if isinstance(value, list)}
    return Calibration(**{field.name: stored[field.name] for field in fields(Calibration) if field.default is MISSING})


def build_prior_predictors(sequence: ForecastInput) -> np.ndarray:
    """Return (1, Mm − Mc, is_subduction) for `sequence`. The prior's mean is linear in these predictors."""
    return np.array([1.0, sequence.magnitude_difference, sequence.is_subduction])


def compute_log_background(background_per_day: float) -> float:
    """Return ln(`background_per_day` + MIN_BACKGROUND_PER_DAY), the logarithm of a zone's rate before the mainshock."""
    return float(np.log(background_per_day + MIN_BACKGROUND_PER_DAY))


def predict_background_per_day(sequence: ForecastInput, coefficients: np.ndarray) -> float:
    """Return the usual rate at the threshold before the mainshock, in a zone like that of `sequence`.

    Its logarithm is linear in (1, Mm − BACKGROUND_MAINSHOCK, is_subduction), with these `coefficients`. The threshold
    scales it by the Gutenberg–Richter law, and the zone's radius by BACKGROUND_RADIUS_EXPONENT.
    """
    predictors = 1.0, max(sequence.events.mainshock_magnitudes) - BACKGROUND_MAINSHOCK, sequence.is_subduction
    threshold_factor = 10 ** (GENERIC_B * (BACKGROUND_THRESHOLD - sequence.min_magnitude))
    return math.exp(coefficients @ predictors) * threshold_factor * sequence.relative_radius**BACKGROUND_RADIUS_EXPONENT


def compute_log_depth_factor(depth_km: np.ndarray | float) -> np.ndarray:
    """Return what a mainshock's depth adds to ln K: from 0 to −ln DEEP_FACTOR, linear in ln depth across DEEP_KM.

    Parameters
    ----------
    depth_km
        One or more depths. An unknown depth, NaN, counts as shallow.
    """
    return -np.interp(np.log(np.fmax(depth_km, 1)), np.log(DEEP_KM), (0, math.log(DEEP_FACTOR)))


def build_etas_prior(sequence: ForecastInput, calibration: Calibration) -> LogNormalPrior:
    """Return the prior of the ETAS_PARAMETERS for the mainshock and the zone of `sequence` (step 1)."""
    mean = calibration.prior_coefficients @ build_prior_predictors(sequence)
    covariance = calibration.prior_covariance.copy()
    mean[K_INDEX] += compute_log_depth_factor(sequence.depth_km or 0) + math.log(sequence.zone_share)
    background_per_day = sequence.background_per_day
    if background_per_day is None:
        background_per_day = predict_background_per_day(sequence, calibration.background_coefficients)
        covariance[MU_INDEX, MU_INDEX] += calibration.background_variance
    mean[MU_INDEX] += compute_log_background(background_per_day)
    return LogNormalPrior(mean, np.linalg.inv(covariance))


class EtasPosterior(NamedTuple):
    """The posterior of the ETAS_PARAMETERS on one day of issue."""

    values: dict[str, float]  # the most probable parameters
    covariance: np.ndarray  # of their logarithms
    prior_covariance: np.ndarray  # of their logarithms, before any aftershock was observed
    count_deficit: float = 0.0  # how many more events `values` expects than were observed


def fit_etas_posteriors(
    sequence: ForecastInput, issued_days: Sequence[float], calibration: Calibration
) -> list[EtasPosterior]:
    """Fit ETAS by maximising the likelihood times the prior, once for each day of issue (step 2).

    Parameters
    ----------
    sequence
        The events. Each fit uses only those up to its day.
    issued_days
        The times of issue in ascending order, in days after the mainshock.
    calibration
        The source of the prior.

    Returns
    -------
    list of EtasPosterior
        One for each of `issued_days`. It is the prior where there is nothing to fit.
    """
    stages = [sequence.events.truncate_at(day) for day in issued_days]
    fitter = _StageFitter(sequence, stages, calibration)
    fitter.fit([stage for stage in stages if len(stage.days) < WARM_START_EVENT_COUNT], fitter.compute_prior_median)
    for stage in stages:
        if len(stage.days) >= WARM_START_EVENT_COUNT:
            fitter.fit([stage], fitter.choose_warm_start)
    return [fitter.build_posterior(stage) for stage in stages]


class _StageFitter:
    """The best ETAS fit of each stage, which is the sequence as known on one day of issue."""

    def __init__(self, sequence: ForecastInput, stages: Sequence[Observations], calibration: Calibration) -> None:
        # The prior changes only when another mainshock occurs.
        stages_by_mainshocks = {stage.mainshock_days: stage for stage in stages}
        self._priors = {
            mainshock_days: build_etas_prior(replace(sequence, events=stage), calibration)
            for mainshock_days, stage in stages_by_mainshocks.items()
        }
        self._fits_by_day: dict[float, LawFit] = {}
        self._last_restart_values: dict[tuple[float, ...], ParameterValues] = {}

    def get_prior(self, stage: Observations) -> LogNormalPrior:
        return self._priors[stage.mainshock_days]

    def compute_prior_median(self, stage: Observations) -> dict[str, float]:
        return dict(zip(ETAS_PARAMETERS, np.exp(self.get_prior(stage).mean).tolist(), strict=True))

    def choose_warm_start(self, stage: Observations) -> ParameterValues:
        """Return the latest fit's parameters, unless a mainshock has occurred since."""
        if self._fits_by_day:
            latest_fit = self._fits_by_day[max(self._fits_by_day)]
            if latest_fit.data.mainshock_days == stage.mainshock_days:
                return latest_fit.values
        return self.compute_prior_median(stage)

    def choose_restart(self, stage: Observations) -> ParameterValues:
        """Return parameters with which the mainshock triggers most events."""
        if len(stage.days) >= WARM_START_EVENT_COUNT and stage.mainshock_days in self._last_restart_values:
            return self._last_restart_values[stage.mainshock_days]
        median = self.compute_prior_median(stage)
        return median | {"K": len(stage.fitted_days) / 4 + median["K"], "alpha": RESTART_ALPHA}

    def fit(self, stages: list[Observations], choose_start: Callable[[Observations], ParameterValues]) -> None:
        """Fit `stages`. Repeat each search that fails or ends below MIN_RELIABLE_ALPHA, and keep the better result."""
        fits = self._search(stages, choose_start)
        self._fits_by_day |= {fit.data.end_days: fit for fit in fits}
        reliable_days = {fit.data.end_days for fit in fits if fit.values["alpha"] >= MIN_RELIABLE_ALPHA}
        unreliable_stages = [stage for stage in stages if stage.end_days not in reliable_days]
        for fit in self._search(unreliable_stages, self.choose_restart):
            self._last_restart_values[fit.data.mainshock_days] = fit.values
            first_fit = self._fits_by_day.get(fit.data.end_days)
            if first_fit is None or fit.log_likelihood > first_fit.log_likelihood:
                self._fits_by_day[fit.data.end_days] = fit

    def _search(
        self, stages: list[Observations], choose_start: Callable[[Observations], ParameterValues]
    ) -> list[LawFit]:
        fits = fit_stages(Etas(), stages, lambda stage: [choose_start(stage)], self.get_prior, FORECAST_TOLERANCE)
        return [fit for fit in fits if isinstance(fit, LawFit)]

    def build_posterior(self, stage: Observations) -> EtasPosterior:
        prior_covariance = np.linalg.inv(self.get_prior(stage).precision)
        fit = self._fits_by_day.get(stage.end_days)
        if fit is None:
            return EtasPosterior(self.compute_prior_median(stage), prior_covariance, prior_covariance)
        values = np.array(list(fit.values.values()))
        count_deficit = max(sum(fit.counts) - len(stage.fitted_days), 0.0)
        return EtasPosterior(fit.values, fit.covariance / np.outer(values, values), prior_covariance, count_deficit)


class ForecastFeatures(NamedTuple):
    """What the fitted law says of some intervals of time, at the threshold (step 3). Each has an element of each array.

    Attributes
    ----------
    mean
        The mean count m: background and direct offspring, times the cascade's gain to the power CASCADE_EXPONENT.
    log_variance
        The variance v of ln m, from the uncertainty of the parameters.
    horizon
        h = ln(end / time of issue): how far the forecast extends, relative to the time observed.
    own_share
        The share of the prior's variance of ln m that the sequence's own events have removed.
    log_baseline_ratio
        ln of the Reasenberg–Jones model's mean over m. This field and the rest are the covariates x.
    log_small_event_ratio
        ln of the recent count from one step below the threshold, over what the law and the generic b predict.
    log_recent_ratio
        ln of that count over what the law predicts, at the sequence's own proportion of smaller events.
    log_latest_ratio
        The same ratio for the latest period, which is shorter.
    log_cascade_gain
        ln of the mean count with all later generations of aftershocks, over the mean count without them.
    background_share
        The background's share of the mean count without later generations.
    magnitude_contrast
        Mm − Mc, less USUAL_MAGNITUDE_DIFFERENCE.
    earliness
        The time of issue on a logarithmic scale, from 0 on day 1 to 1 at the first hour.
    """

    mean: np.ndarray
    log_variance: np.ndarray
    horizon: np.ndarray
    own_share: np.ndarray
    log_baseline_ratio: np.ndarray
    log_small_event_ratio: np.ndarray
    log_recent_ratio: np.ndarray
    log_latest_ratio: np.ndarray
    log_cascade_gain: np.ndarray
    background_share: np.ndarray
    magnitude_contrast: np.ndarray
    earliness: np.ndarray

    def take(self, indices: Sequence[int] | np.ndarray) -> ForecastFeatures:
        """Return the features of the intervals at `indices`."""
        return ForecastFeatures(*np.array(self)[:, indices])


def _compute_law_features(
    known: ForecastInput, posterior: EtasPosterior, issued_days: float, end_days: float, baseline_mean: float
) -> dict[str, float]:
    """Return the features that depend on the interval, before clipping. `known` ends at `issued_days`."""
    direct_count, gradient, total_count = Etas().forecast_with_gradient(posterior.values, known.events, end_days)
    cascade_gain = total_count / direct_count
    mean = direct_count * cascade_gain**CASCADE_EXPONENT
    # The delta method: these are the derivatives of ln(direct_count) by the logarithms of the parameters.
    log_gradient = np.array([gradient[name] * value for name, value in posterior.values.items()]) / direct_count
    variance = log_gradient @ posterior.covariance @ log_gradient
    prior_variance = log_gradient @ posterior.prior_covariance @ log_gradient
    # The fit's covariance reflects only the events that occurred, but those that failed to occur are evidence too.
    remaining_variance = variance / (1 + variance * posterior.count_deficit)
    age_days = max(issued_days, FIRST_HOUR_DAYS)
    return {
        "mean": mean,
        "log_variance": variance,
        "horizon": math.log1p((end_days - issued_days) / age_days),
        "own_share": max(1 - remaining_variance / prior_variance, 0.0),
        "log_baseline_ratio": math.log(baseline_mean / mean),
        "log_cascade_gain": math.log(cascade_gain),
        "background_share": posterior.values["mu"] * (end_days - issued_days) / direct_count,
        "magnitude_contrast": known.magnitude_difference - USUAL_MAGNITUDE_DIFFERENCE,
        "earliness": math.log(age_days, FIRST_HOUR_DAYS),
    }


def _compute_trend_features(known: ForecastInput, values: ParameterValues) -> dict[str, float]:
    """Return the features that compare recent counts with the fitted law, before clipping.

    One or two events are added to both sides of each ratio, which damps the noise of small counts.
    """
    events = known.events
    if events.span_days <= 0:
        return {"log_small_event_ratio": 0.0, "log_recent_ratio": 0.0, "log_latest_ratio": 0.0}
    is_in_window = (known.smaller_days >= events.start_days) & (known.smaller_days <= events.end_days)
    smaller_days = known.smaller_days[is_in_window]
    all_days = np.append(events.fitted_days, smaller_days[is_outside_gaps(smaller_days, events.gaps)])
    # The event that ends a silence is there by construction, after no recorded time, so it is no evidence of a rate.
    is_gap_end = np.isin(all_days, [gap_end for _, gap_end in events.gaps])

    def count_period(start_share: float) -> tuple[int, float]:
        """Return the observed count with the smaller events, and the law's count at the threshold outside the gaps."""
        start_days = max(start_share * events.end_days, events.start_days)
        expected_count = Etas().integrate_since(values, events, start_days)
        for gap_start, gap_end in clip_gaps(events.gaps, start_days, events.end_days):
            expected_count -= Etas().integrate_since(values, events, gap_start)
            expected_count += Etas().integrate_since(values, events, gap_end)
        return int(np.count_nonzero((all_days >= start_days) & ~is_gap_end)), expected_count

    recent_count, recent_expected = count_period(RECENT_START_SHARE)
    latest_count, latest_expected = count_period(LATEST_START_SHARE)
    # A step factor is the count with the smaller events over the count without them. A catalogue that is cut at the
    # threshold, or is still unrevised, says nothing about the smaller events.
    step_factor = 1.0
    log_small_event_ratio = 0.0
    if len(smaller_days):
        generic_step_factor = 10 ** (GENERIC_B * MAGNITUDE_STEP)
        step_factor = (len(all_days) + 2 * generic_step_factor) / (len(events.fitted_days) + 2)
        small_event_ratio = (recent_count / generic_step_factor + 2) / (recent_expected + 2)
        log_small_event_ratio = math.log(small_event_ratio) * (1 - known.unrevised_share)
    return {
        "log_small_event_ratio": log_small_event_ratio,
        "log_recent_ratio": math.log((recent_count / step_factor + 1) / (recent_expected + 1)),
        "log_latest_ratio": math.log((latest_count / step_factor + 1) / (latest_expected + 1)),
    }


class MixtureCoefficients(NamedTuple):
    """The columns of `Calibration.mixture_coefficients`, with their symbols in the module's docstring."""

    log_weight: np.ndarray  # a₀
    weight_per_log_horizon: np.ndarray  # a₁
    weight_per_log_mean: np.ndarray  # a₂
    log_factor: np.ndarray  # f₀
    factor_per_log_mean: np.ndarray  # f₁
    log_misfit: np.ndarray  # d₀: the dispersion from the error of the law itself
    log_variance_scale: np.ndarray  # d₁: that from the uncertainty of its parameters
    log_clustering: np.ndarray  # d₂: that from events which occur in clusters


def build_count_mixture(features: ForecastFeatures, calibration: Calibration) -> CountDistribution:
    """Build the distribution of the count at the threshold, by the equations of step 4 in the module's docstring.

    Parameters
    ----------
    features
        The features of some intervals of time.
    calibration
        The source of the coefficients.

    Returns
    -------
    CountDistribution
        A row for each interval, and a column for each component.
    """
    coefficients = MixtureCoefficients(*calibration.mixture_coefficients.T)
    covariates = np.array([getattr(features, name) for name in COVARIATE_RANGES])
    mean_shift, burst_shift, dispersion_shift = (calibration.covariate_coefficients @ covariates)[:, :, None]
    mean = features.mean[:, None]
    log_mean = np.log(mean.clip(*CALIBRATED_MEAN_RANGE))
    is_burst = np.arange(len(coefficients.log_weight)) > 0
    weights = np.exp(
        coefficients.log_weight
        + coefficients.weight_per_log_horizon * np.log(features.horizon[:, None])
        + coefficients.weight_per_log_mean * log_mean
        + burst_shift * is_burst
    )
    means = mean * np.exp(coefficients.log_factor + coefficients.factor_per_log_mean * log_mean + mean_shift)
    means *= calibration.generic_factor ** (1 - features.own_share[:, None])
    dispersions = (
        np.exp(coefficients.log_misfit)
        + np.exp(coefficients.log_variance_scale) * features.log_variance[:, None]
        + np.exp(coefficients.log_clustering) / mean
    ) * np.exp(dispersion_shift)
    counts = CountDistribution(weights / weights.sum(axis=1, keepdims=True), means, dispersions)
    if not calibration.generic_scatter:
        return counts
    return _mix_lognormal_factor(counts, 0.0, calibration.generic_scatter * (1 - features.own_share[:, None]))


def _mix_lognormal_factor(
    counts: CountDistribution, log_medians: np.ndarray | float, log_deviations: np.ndarray
) -> CountDistribution:
    """Multiply each row's means by a lognormal factor, by Gauss–Hermite quadrature. The arguments are columns."""
    nodes, node_weights = hermegauss(5)
    factors = np.exp(log_medians + log_deviations * nodes)
    weights = np.kron(counts.weights, node_weights / node_weights.sum())
    means = (counts.means[:, :, None] * factors[:, None]).reshape(weights.shape)
    dispersions = None if counts.dispersions is None else counts.dispersions.repeat(len(nodes), axis=1)
    return CountDistribution(weights, means, dispersions)


def count_events_by_step(sequence: ForecastInput, step_count: int) -> np.ndarray:
    """Count the fitted events of `sequence` from Mc + j · MAGNITUDE_STEP up, for j = 0 … `step_count`."""
    excesses = sequence.events.fitted_magnitudes - sequence.round_up_to_bin(sequence.min_magnitude)
    passed_steps = np.clip((excesses + MAGNITUDE_TOLERANCE) // MAGNITUDE_STEP, 0, step_count).astype(int)
    return np.bincount(passed_steps, minlength=step_count + 1)[::-1].cumsum()[::-1]


def is_network_step(sequence: ForecastInput, steps: np.ndarray) -> np.ndarray:
    """Return which of the `steps` above the threshold of `sequence` begin under FEED_MAGNITUDE."""
    return sequence.min_magnitude + MAGNITUDE_STEP * steps < FEED_MAGNITUDE - MAGNITUDE_TOLERANCE


def compute_exceedance_moments(
    known: ForecastInput, magnitude: float, step_priors: np.ndarray, network_b: float = NETWORK_B
) -> tuple[float, float]:
    """Estimate the share of the events at the threshold that reach `magnitude` (step 5).

    Where a catalogue's magnitudes saturate, as mb does, the b-value at the threshold is too steep for strong events.
    So each MAGNITUDE_STEP j has its own probability qⱼ of being passed, and the share is Π qⱼ, with a fractional power
    for a partial step. Each qⱼ has a beta prior of mean 10^(−bⱼ · MAGNITUDE_STEP), which the events that reached the
    step update. The sequence's own slope then applies where it has events, and that of past sequences above them.

    Parameters
    ----------
    known
        The events up to the time of issue.
    magnitude
        The least magnitude counted. At or below the threshold, the share is 1.
    step_priors
        A row (b, weight in events) for each step. The last row also serves all higher steps.
    network_b
        Replaces that b for the steps that begin under FEED_MAGNITUDE.

    Returns
    -------
    tuple of float
        The mean of the share, and its squared coefficient of variation.
    """
    excess_in_steps = known.compute_magnitude_excess(magnitude) / MAGNITUDE_STEP
    if excess_in_steps < MAGNITUDE_TOLERANCE:
        return 1.0, 0.0
    step_count = math.ceil(excess_in_steps - MAGNITUDE_TOLERANCE)
    steps = np.arange(step_count)
    prior_b, prior_weights = step_priors[np.minimum(steps, len(step_priors) - 1)].T
    prior_probabilities = 10 ** (-np.where(is_network_step(known, steps), network_b, prior_b) * MAGNITUDE_STEP)
    # An unrevised catalogue lacks more small events than large ones, so all counts are scaled to its share at Mc.
    listed_shares = known.compute_listed_share(known.min_magnitude + MAGNITUDE_STEP * np.arange(step_count + 1))
    counts = count_events_by_step(known, step_count) * known.compute_listed_share(known.min_magnitude) / listed_shares
    successes = prior_weights * prior_probabilities + counts[1:]
    failures = prior_weights * (1 - prior_probabilities) + counts[:-1] - counts[1:]
    # For q ~ Beta(s, f), E[q^r] = B(s + r, f) / B(s, f). The rows of `powers` are for the moments 0, 1 and 2.
    powers = np.arange(3)[:, None] * np.minimum(excess_in_steps - steps, 1)
    log_norm, log_first, log_second = betaln(successes + powers, failures).sum(axis=1)
    return float(np.exp(log_first - log_norm)), float(np.expm1(log_second + log_norm - 2 * log_first))


class AtlasModel:
    """The recommended model, named "atlas" in the results, as it stood on each of some days of issue.

    Parameters
    ----------
    sequence
        The events. No forecast uses one that is later than its time of issue.
    issued_days
        Every time of issue that will be asked for, in days after the mainshock.
    calibration
        Replaces the world's calibration.
    """

    def __init__(
        self, sequence: ForecastInput, issued_days: Iterable[float], calibration: Calibration | None = None
    ) -> None:
        days = sorted(set(issued_days))
        self.sequence = sequence
        self.calibration = calibration or load_calibration()
        self._known_by_day = {day: sequence.truncate_at(day) for day in days}
        self.posteriors = dict(zip(days, fit_etas_posteriors(sequence, days, self.calibration), strict=True))
        self._trends_by_day = {
            day: _compute_trend_features(self._known_by_day[day], self.posteriors[day].values) for day in days
        }

    def compute_features(self, intervals: Sequence[tuple[float, float]]) -> ForecastFeatures:
        """Return the features of `intervals`, each a time of issue and an end in days after the mainshock (step 3)."""
        windows = [ForecastWindow(*interval, self.sequence.min_magnitude) for interval in intervals]
        baseline_input = replace(self.sequence, zone_share=self.sequence.zone_share * self.calibration.baseline_factor)
        baseline_means = forecast_reasenberg_jones(baseline_input, windows).mean
        rows = [
            _compute_law_features(self._known_by_day[day], self.posteriors[day], day, end_days, baseline_mean)
            | self._trends_by_day[day]
            for (day, end_days), baseline_mean in zip(intervals, baseline_means, strict=True)
        ]
        columns = {name: np.array([row[name] for row in rows]) for name in ForecastFeatures._fields}
        clipped_covariates = {name: columns[name].clip(*limits) for name, limits in COVARIATE_RANGES.items()}
        return ForecastFeatures(**columns | clipped_covariates)

    def forecast_counts(self, windows: Sequence[ForecastWindow]) -> CountDistribution:
        """Return the distribution of the count in each of `windows` (steps 3 to 5)."""
        sequence = self.sequence
        # Windows that differ only in magnitude share their features.
        intervals = [(window.issued_days, window.end_days) for window in windows]
        interval_indices = {interval: index for index, interval in enumerate(dict.fromkeys(intervals))}
        features = self.compute_features(list(interval_indices)).take([interval_indices[key] for key in intervals])
        mixture = build_count_mixture(features, self.calibration)
        assert mixture.dispersions is not None

        shares, share_dispersions = self._compute_exceedance_columns(windows)
        # Unlisted events lower only that part of the forecast which rests on the sequence's own events.
        listed_shares = sequence.compute_listed_share(sequence.min_magnitude) ** features.own_share[:, None]
        counts = CountDistribution(
            weights=mixture.weights,
            means=mixture.means * shares / listed_shares,
            dispersions=(1 + mixture.dispersions) * (1 + share_dispersions) - 1,
        )

        deficits = np.array([max(-sequence.compute_magnitude_excess(window.min_magnitude), 0.0) for window in windows])
        if deficits.max() <= MAGNITUDE_TOLERANCE:
            return counts
        # Below the threshold, the means grow by 10^(b · deficit), with a normal b.
        log_scales = math.log(10) * deficits[:, None]
        return _mix_lognormal_factor(counts, self.calibration.b_value * log_scales, B_DEVIATION * log_scales)

    def _compute_exceedance_columns(self, windows: Sequence[ForecastWindow]) -> np.ndarray:
        """Return the two results of `compute_exceedance_moments` as columns, with a row for each of `windows`."""
        keys = [(window.issued_days, window.min_magnitude) for window in windows]
        moments = {
            (day, magnitude): compute_exceedance_moments(
                self._known_by_day[day], magnitude, self.calibration.step_priors, self.calibration.network_b
            )
            for day, magnitude in set(keys)
        }
        return np.array([moments[key] for key in keys]).T[:, :, None]
