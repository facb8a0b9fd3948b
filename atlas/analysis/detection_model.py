"""The distribution of the recorded magnitudes through time, after Ogata and Katsura (1993, 2006) and Omi et al. (2013).

An event of magnitude M is recorded with the probability Φ((M − μ(t))/s(t)), where Φ is a normal distribution function
that may be skewed. The detection limit μ is a steady level, raised after each large shock by a term that falls with
lg t. Both μ and the width s also drift freely. The true magnitudes follow one law at all times: Gutenberg–Richter, with
bends where the data require them, as they do where mb gives way to Mw.

`detection` fits this model to a sequence.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from atlas.analysis.completeness import EarlyCompleteness
from atlas.analysis.posterior import LikelihoodEvaluation, ParameterPrior, Priors

# μ is a soft maximum of the steady level and of each shock's term. This is its sharpness, per unit of magnitude.
SOFTMAX_SHARPNESS = 5.0
# A narrower curve cannot be resolved in magnitude bins of 0.1.
MIN_WIDTH = 0.03
# With a larger skew the curve would not be monotonic.
MAX_SKEW = 0.8
# The spacing of the knots of the drift, in ln t, and of the bends, in magnitude.
DRIFT_KNOT_SPACING, BEND_SPACING = 0.6, 0.3
# The published curves give the magnitude of completeness, which lies about this far above the limit μ.
COMPLETE_ABOVE_LIMIT = 0.4
# This many of the largest shocks each get an offset of their own.
INDIVIDUAL_SHOCK_COUNT = 8
# The fit starts from the most likely of these offsets of the mainshock's term from the published curve.
INITIAL_MAINSHOCK_OFFSETS = (-5.0, -2.5, -1.0, 0.0, 1.0)


class CurveDerivative(NamedTuple):
    """The two factors of the chain rule for one quantity x of the detection curve: its limit, width or skew."""

    log_density_by_quantity: np.ndarray  # ∂ ln(density)/∂x, by cell and magnitude bin.
    jacobian: np.ndarray  # ∂x/∂θ, by cell and parameter.


@dataclass(frozen=True)
class DetectionState:
    """The model at one parameter vector θ. Rows are cells of time, and columns are bins of magnitude."""

    density: np.ndarray  # The true law times the probability of detection, up to a constant factor.
    log_density: np.ndarray
    curve_derivatives: tuple[CurveDerivative, ...]
    law_jacobian: np.ndarray  # ∂ ln(true law)/∂θ, by magnitude bin and parameter.

    def compute_log_jacobian(self, weights: np.ndarray) -> np.ndarray:
        """Return ∂ ln(density @ weights)/∂θ by cell and parameter. `weights` has a value for each magnitude bin."""
        shares = self.density * weights / (self.density @ weights)[:, None]
        return shares @ self.law_jacobian + sum(
            (shares * derivative).sum(axis=1)[:, None] * jacobian for derivative, jacobian in self.curve_derivatives
        )


def find_largest_shocks(days: np.ndarray, magnitudes: np.ndarray, count: int, opening_end_days: float) -> np.ndarray:
    """Return the indices of the `count` largest events up to `opening_end_days`, and of the `count` largest overall.

    Parameters
    ----------
    days, magnitudes
        The times in days and the magnitudes of the events.
    count
        The size of each of the two sets, which usually overlap.
    opening_end_days
        The end of the sequence's opening period. Later events do not displace those before it.
    """
    order = np.argsort(-magnitudes, kind="stable")
    return np.union1d(order[days[order] <= opening_end_days][:count], order[:count])


class DetectionModel:
    """The model on a grid of time cells and magnitude bins.

    Parameters
    ----------
    days, magnitudes
        The midpoints of the cells, in days, and of the bins.
    shock_days, shock_magnitudes
        The shocks that raise the limit. The first is the mainshock.
    published
        The published curve of Mc(t), which is the prior of each shock's term.
    span_days
        The time of the first event, the end of the opening period, and the end of the window. The drift is zero at
        the second, and accumulates from it in both directions.
    """

    def __init__(
        self,
        days: np.ndarray,
        magnitudes: np.ndarray,
        shock_days: np.ndarray,
        shock_magnitudes: np.ndarray,
        published: EarlyCompleteness,
        span_days: tuple[float, float, float],
    ) -> None:
        opening_end_days = span_days[1]
        self._magnitudes = magnitudes
        lag_days = days[:, None] - shock_days
        self._log_lags = np.log10(np.where(lag_days > 0, lag_days, 1))
        first_day_mc = published.first_day + published.growth * (shock_magnitudes - shock_magnitudes[0])
        self._first_day_limits = np.where(lag_days > 0, first_day_mc - COMPLETE_ABOVE_LIMIT, -np.inf)
        self._individual_shocks = 1 + find_largest_shocks(
            shock_days[1:], shock_magnitudes[1:], INDIVIDUAL_SHOCK_COUNT, opening_end_days
        )

        # The drift is piecewise linear in ln t: each basis function rises from 0 to 1 between two knots.
        positions = np.log(days[:, None] / opening_end_days) / DRIFT_KNOT_SPACING
        first_position, _, last_position = np.log(np.divide(span_days, opening_end_days)) / DRIFT_KNOT_SPACING
        self._drift_basis = np.hstack(
            [-positions - np.arange(-first_position), positions - np.arange(last_position)]
        ).clip(0, 1)
        drift_count = self._drift_basis.shape[1]
        excess = magnitudes - magnitudes[0]
        bend_basis = np.maximum(excess[:, None] - np.arange(BEND_SPACING, excess[-1], BEND_SPACING), 0)

        # An "early" value applies while a shock sets the limit, and a "steady" one otherwise.
        self.priors = Priors(
            {
                "beta": ParameterPrior(1, np.log(10), 0.6),
                "bends": ParameterPrior(bend_basis.shape[1], 0, 0.08, heavy_tailed=True),
                "steady limit": ParameterPrior(1, magnitudes[0] - 0.2, 0.5),
                "mainshock offset": ParameterPrior(1, 0, 1.0, heavy_tailed=True),
                "later shock offset": ParameterPrior(1, 0, 0.8, heavy_tailed=True),
                "individual offsets": ParameterPrior(len(self._individual_shocks), 0, 0.3),
                "recovery slope": ParameterPrior(1, published.slope, 0.2),
                "limit drift": ParameterPrior(drift_count, 0, 0.025, heavy_tailed=True),
                # The widths' priors are narrow, since a very wide curve would mistake a low early b for missed events.
                "steady log width": ParameterPrior(1, np.log(0.17), 0.3),
                "early log width": ParameterPrior(1, np.log(0.35), 0.25),
                "width drift": ParameterPrior(drift_count, 0, 0.05),
                "steady skew": ParameterPrior(1, 0, 0.2),
                "early skew": ParameterPrior(1, 0.5, 0.5),
            }
        )
        self._law_jacobian = self.priors.build_jacobian(
            len(magnitudes), {"beta": -excess[:, None], "bends": -bend_basis}
        )

    def build_initial_points(self) -> list[np.ndarray]:
        """Return the prior mean of θ with each of `INITIAL_MAINSHOCK_OFFSETS`."""
        points = np.tile(self.priors.mean, (len(INITIAL_MAINSHOCK_OFFSETS), 1))
        points[:, self.priors.slices["mainshock offset"].start] = INITIAL_MAINSHOCK_OFFSETS
        return list(points)

    def compute_state(self, theta: np.ndarray, include_later_shocks: bool = True) -> DetectionState:
        """Return the density of the recorded magnitudes at `theta`, and its derivatives."""
        parameters = self.priors.split_parameters(theta)
        cell_count = len(self._log_lags)
        build_jacobian = partial(self.priors.build_jacobian, cell_count)

        offsets = np.full(
            self._log_lags.shape[1], parameters["later shock offset"][0] if include_later_shocks else -np.inf
        )
        offsets[0] = parameters["mainshock offset"][0]
        offsets[self._individual_shocks] += parameters["individual offsets"]
        shock_limits = self._first_day_limits + offsets - parameters["recovery slope"] * self._log_lags
        # In the soft maximum the steady limit has the term 1.
        shock_terms = np.exp(SOFTMAX_SHARPNESS * (shock_limits - parameters["steady limit"]))
        term_sum = 1 + shock_terms.sum(axis=1, keepdims=True)
        shock_weights = shock_terms / term_sum
        early_weight = 1 - 1 / term_sum
        limit_rise = np.log(term_sum) / SOFTMAX_SHARPNESS
        limit = parameters["steady limit"] + limit_rise + self._drift_basis @ parameters["limit drift"][:, None]
        rise_jacobian = build_jacobian(
            {
                "steady limit": -early_weight,
                "mainshock offset": shock_weights[:, :1],
                "later shock offset": early_weight - shock_weights[:, :1],
                "individual offsets": shock_weights[:, self._individual_shocks],
                "recovery slope": -(shock_weights * self._log_lags).sum(axis=1, keepdims=True),
            }
        )
        limit_jacobian = rise_jacobian + build_jacobian({"steady limit": 1.0, "limit drift": self._drift_basis})

        def blend_values(name: str) -> tuple[np.ndarray, np.ndarray]:
            """Return the weighted mean of the early and the steady value of a quantity, and its Jacobian."""
            difference = parameters[f"early {name}"] - parameters[f"steady {name}"]
            direct_jacobian = build_jacobian({f"steady {name}": 1 - early_weight, f"early {name}": early_weight})
            jacobian = direct_jacobian + difference * SOFTMAX_SHARPNESS / term_sum * rise_jacobian
            return parameters[f"steady {name}"] + early_weight * difference, jacobian

        log_width, log_width_jacobian = blend_values("log width")
        log_width_jacobian[:, self.priors.slices["width drift"]] = self._drift_basis
        excess_width = np.exp(log_width + self._drift_basis @ parameters["width drift"][:, None])
        width = MIN_WIDTH + excess_width
        unbounded_skew, skew_jacobian = blend_values("skew")
        skew = MAX_SKEW * np.tanh(unbounded_skew)

        # The probability of detection is Φ(z), with x = (M − μ)/s and z = x − skew · (√(1 + x²) − 1).
        x = (self._magnitudes - limit) / width
        hypotenuse = np.sqrt(1 + x * x)
        z = x - skew * (hypotenuse - 1)
        log_probability = log_ndtr(z)
        derivative_by_z = np.exp(-z * z / 2 - log_probability) / np.sqrt(2 * np.pi)
        derivative_by_x = derivative_by_z * (1 - skew * x / hypotenuse)
        log_density = self._law_jacobian @ theta + log_probability
        curve_derivatives = (
            CurveDerivative(-derivative_by_x / width, limit_jacobian),
            CurveDerivative(-derivative_by_x * x, log_width_jacobian * excess_width / width),
            CurveDerivative(
                derivative_by_z * (1 - hypotenuse), skew_jacobian * MAX_SKEW / np.cosh(unbounded_skew) ** 2
            ),
        )
        return DetectionState(np.exp(np.maximum(log_density, -300)), log_density, curve_derivatives, self._law_jacobian)

    def evaluate_likelihood(self, counts: np.ndarray, theta: np.ndarray) -> LikelihoodEvaluation:
        """Return the likelihood of `counts`, by cell and magnitude bin, at `theta`.

        It is the likelihood of the magnitudes given the times, so it assumes nothing about the rate of events.
        """
        state = self.compute_state(theta)
        log_likelihood = (counts * state.log_density).sum() - counts.sum(axis=1) @ np.log(state.density.sum(axis=1))
        return LikelihoodEvaluation(float(log_likelihood), partial(_compute_score_and_information, state, counts))


def _compute_score_and_information(state: DetectionState, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the gradient of the multinomial log-likelihood, and its expected information."""
    probabilities = state.density / state.density.sum(axis=1, keepdims=True)
    expected_counts = probabilities * counts.sum(axis=1, keepdims=True)
    residuals = counts - expected_counts
    law_jacobian = state.law_jacobian
    centered_derivatives = [
        (derivative - (probabilities * derivative).sum(axis=1, keepdims=True), jacobian)
        for derivative, jacobian in state.curve_derivatives
    ]
    score = residuals.sum(axis=0) @ law_jacobian
    bin_covariance = np.diag(expected_counts.sum(axis=0)) - expected_counts.T @ probabilities
    information = law_jacobian.T @ bin_covariance @ law_jacobian
    for derivative, jacobian in centered_derivatives:
        score += (residuals * derivative).sum(axis=1) @ jacobian
        weighted_derivative = expected_counts * derivative
        cross_information = jacobian.T @ weighted_derivative @ law_jacobian
        information += cross_information + cross_information.T
        for other_derivative, other_jacobian in centered_derivatives:
            information += jacobian.T * (weighted_derivative * other_derivative).sum(axis=1) @ other_jacobian
    return score, information
