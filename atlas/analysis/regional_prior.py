"""A region's own values for the Atlas model, and the `Calibration` that results from them."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from atlas.analysis.forecast import ETAS_PARAMETERS, K_INDEX, Calibration, load_calibration
from atlas.analysis.laws.omori import integrate_power_law

# A region's productivity is stated for the aftershocks up to this far below the mainshock.
REFERENCE_DIFFERENCE = 3.0
# The fields of `RegionalPrior` that are medians of the ETAS_PARAMETERS, and their indices there.
ETAS_INDICES = {
    name: ETAS_PARAMETERS.index(parameter)
    for name, parameter in {"productivity": "K", "c_days": "c", "p": "p", "alpha": "alpha"}.items()
}
# The mixture is fitted to forecasts from the first hour on, and passes on only part of the scatter of ln K between
# sequences, about 1. A forecast from the mainshock alone needs about this much more.
USUAL_GENERIC_SCATTER = 0.6
# The 97.5% quantile of the standard normal distribution.
NORMAL_QUANTILE = 1.96


class Estimate(NamedTuple):
    """A positive value, and the standard error of its logarithm."""

    value: float
    log_error: float = 0.0

    def compute_range_95(self) -> tuple[float, float]:
        factor = math.exp(NORMAL_QUANTILE * self.log_error)
        return self.value / factor, self.value * factor


@dataclass(frozen=True, kw_only=True)
class RegionalPrior:
    """The median values of a region's sequences, for a shallow mainshock outside subduction zones.

    Attributes
    ----------
    productivity
        ETAS's K for the aftershocks from REFERENCE_DIFFERENCE below the mainshock, in events·days^(p − 1). Other
        thresholds and mainshocks scale it by the Gutenberg–Richter law, with `b`.
    c_days, p, alpha
        ETAS's other parameters.
    b, strong_b
        The b-value under FEED_MAGNITUDE, and that from there up, which sets the share of strong aftershocks.
    background_per_day
        The usual rate before a mainshock, from BACKGROUND_THRESHOLD up in the default circle of BACKGROUND_MAINSHOCK.
    generic_factor, generic_scatter
        As in `Calibration`. The error of the weekly count adds to the scatter.
    burst_factor
        The odds of a burst, over those of the world's mixture.
    subduction_factor
        Multiplies `productivity` in a subduction zone. The other values apply there unchanged.
    """

    productivity: Estimate
    c_days: Estimate
    p: Estimate
    alpha: Estimate
    b: Estimate
    strong_b: Estimate
    background_per_day: Estimate
    generic_factor: Estimate = Estimate(1.0)  # noqa: RUF009
    generic_scatter: Estimate = Estimate(USUAL_GENERIC_SCATTER)  # noqa: RUF009
    burst_factor: Estimate = Estimate(1.0)  # noqa: RUF009
    subduction_factor: Estimate = Estimate(1.0)  # noqa: RUF009

    def compute_weekly_count(self) -> Estimate:
        """Return the generic law's count in the first week, from REFERENCE_DIFFERENCE below the mainshock up."""
        integral = float(integrate_power_law(0.0, 7.0, self.c_days.value, self.p.value))
        count = self.productivity.value * self.generic_factor.value * integral
        return Estimate(count, math.hypot(self.productivity.log_error, self.generic_factor.log_error))

    def compute_reasenberg_jones_a(self) -> float:
        """Return a of the generic law, written as 10^(a + b (Mm − M)) (t + c)^−p with this prior's b, c and p."""
        return math.log10(self.productivity.value * self.generic_factor.value) - self.b.value * REFERENCE_DIFFERENCE


@cache
def get_world_prior() -> RegionalPrior:
    """Return the values of the world's calibration, toward which a region's are shrunk."""
    world = load_calibration()
    medians = np.exp(world.prior_coefficients @ (1, REFERENCE_DIFFERENCE, 0)).tolist()
    return RegionalPrior(
        **{name: Estimate(medians[index]) for name, index in ETAS_INDICES.items()},
        b=Estimate(world.network_b),
        strong_b=Estimate(float(world.step_priors[:, 0].mean())),
        background_per_day=Estimate(math.exp(world.background_coefficients[0])),
        subduction_factor=Estimate(math.exp(world.prior_coefficients[K_INDEX, 2])),
    )


def convert_reasenberg_jones(a: float, b: float, p: float, c_days: float) -> RegionalPrior:
    """Return the prior whose generic law is 10^(`a` + `b` (Mm − M)) (t + `c_days`)^−`p` per day, in any setting.

    >>> round(convert_reasenberg_jones(-1.67, 0.91, 1.08, 0.05).compute_reasenberg_jones_a(), 6)
    -1.67
    """
    return replace(
        get_world_prior(),
        productivity=Estimate(10 ** (a + b * REFERENCE_DIFFERENCE)),
        c_days=Estimate(c_days),
        p=Estimate(p),
        b=Estimate(b),
        strong_b=Estimate(b),
        subduction_factor=Estimate(1.0),
    )


def build_regional_calibration(prior: RegionalPrior) -> Calibration:
    """Return the world's calibration with the values of `prior`, whose errors add to the scatter between sequences."""
    world = load_calibration()
    coefficients, covariance = world.prior_coefficients.copy(), world.prior_covariance.copy()
    for name, index in ETAS_INDICES.items():
        estimate: Estimate = getattr(prior, name)
        coefficients[index] = math.log(estimate.value), 0.0, 0.0
        covariance[index, index] += estimate.log_error**2
    slope = prior.b.value * math.log(10)
    coefficients[K_INDEX] += -slope * REFERENCE_DIFFERENCE, slope, math.log(prior.subduction_factor.value)

    step_priors = world.step_priors.copy()
    step_priors[:, 0] = prior.strong_b.value
    mixture_coefficients = world.mixture_coefficients.copy()
    mixture_coefficients[1:, 0] += math.log(prior.burst_factor.value)
    law_count = prior.compute_weekly_count().value / prior.generic_factor.value
    return replace(
        world,
        prior_coefficients=coefficients,
        prior_covariance=covariance,
        background_coefficients=np.append(math.log(prior.background_per_day.value), world.background_coefficients[1:]),
        background_variance=world.background_variance + prior.background_per_day.log_error**2,
        mixture_coefficients=mixture_coefficients,
        step_priors=step_priors,
        network_b=prior.b.value,
        b_value=prior.b.value,
        generic_factor=prior.generic_factor.value,
        generic_scatter=math.hypot(prior.generic_scatter.value, prior.compute_weekly_count().log_error),
        baseline_factor=law_count / get_world_prior().compute_weekly_count().value,
    )
