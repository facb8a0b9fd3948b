"""Decay laws other than Omori's: the stretched exponential, the limited power law, and the relaxation of σ."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from atlas.analysis.laws.kernel_law import KernelLaw, ValueAndGradient, subtract_gradients
from atlas.analysis.laws.law import (
    MIN_DELAY_DAYS,
    MIN_EXP_ARGUMENT,
    LawParameter,
    ParameterValues,
    create_delay_parameter,
)
from atlas.analysis.laws.observations import Observations
from atlas.analysis.laws.omori import EXPONENT_PARAMETER
from atlas.analysis.laws.quadrature import LEGENDRE_NODES, LEGENDRE_WEIGHTS, compute_log_quadrature
from atlas.messages import Message

# The decay rates of the limited power law, as fractions of the interval from ln λa to ln λb. The two ends come first,
# because they give the derivatives by λa and λb. The quadrature nodes follow.
SPECTRUM_NODES = np.concatenate(([0.0, 1.0], LEGENDRE_NODES))
# The weight of each of those nodes. The rows are for the law, and for its derivatives by q, λa and λb.
SPECTRUM_WEIGHTS = np.block(
    [
        [np.zeros((2, 2)), np.array([LEGENDRE_WEIGHTS, LEGENDRE_WEIGHTS])],
        [np.diag([-1, 1]), np.zeros((2, len(LEGENDRE_NODES)))],
    ]
)


@dataclass(frozen=True)
class StretchedExponential(KernelLaw):
    """The stretched exponential, n(t) = N q λ (t + d)^(q−1) exp(−λ (t + d)^q).

    See Kisslinger (1993) and Gross and Kisslinger (1994). The fit uses λ instead of the relaxation time
    t₀ = λ^(−1/q), because t₀ tends to 0 or ∞ on a pure power law.
    """

    name = "stretched_exponential"
    label = Message("Stretched exponential")
    formula = r"N q \lambda (t + d)^{q - 1} e^{-\lambda (t + d)^q}"
    amplitude = LawParameter("N", "N")

    def get_kernel_parameters(self, unfitted_days: float) -> list[LawParameter]:
        return [
            LawParameter("q", "q", lower=0.02, upper=1.0, initial=0.2),
            LawParameter("lambda", "λ", lower=1e-4, upper=200.0, initial=0.8),
            create_delay_parameter("d", unfitted_days),
        ]

    def evaluate_kernel(self, lag: np.ndarray, *shape: Any) -> ValueAndGradient:
        q, lambda_, d = shape
        shifted_lag = lag + d
        log_lag = np.log(shifted_lag)
        exponent = lambda_ * np.exp(q * log_lag)
        rate = q * exponent / shifted_lag * np.exp(-exponent)
        by_log_lambda = rate * (1 - exponent)
        by_q = rate / q + by_log_lambda * log_lag
        by_d = (q * by_log_lambda - rate) / shifted_lag
        return rate, (by_q, by_log_lambda / lambda_, by_d)

    def integrate_kernel(self, first_lag: float, last_lag: Any, *shape: Any) -> ValueAndGradient:
        first_survival, first_gradient = _compute_survival(first_lag, *shape)
        last_survival, last_gradient = _compute_survival(last_lag, *shape)
        return first_survival - last_survival, subtract_gradients(first_gradient, last_gradient)


def _compute_survival(lag: Any, q: Any, lambda_: Any, d: Any) -> ValueAndGradient:
    """Return exp(−λ (lag + d)^q), the integral of the stretched exponential beyond `lag`, and its gradient."""
    shifted_lag = lag + d
    exponent = lambda_ * shifted_lag**q
    survival = np.exp(-exponent)
    by_log_lambda = -survival * exponent
    return survival, (by_log_lambda * np.log(shifted_lag), by_log_lambda / lambda_, by_log_lambda * q / shifted_lag)


@dataclass(frozen=True)
class LimitedPowerLaw(KernelLaw):
    """The limited power law, n(t) = A t^−q [γ(q, λb t) − γ(q, λa t)] (Narteau et al. 2002).

    It is a power law between the times 1/λb and 1/λa. It is computed as A ∫ s^(q−1) exp(−s t) ds from λa to λb, which
    has no cancellation error at late times and has simple derivatives.
    """

    name = "limited_power_law"
    label = Message("Limited power law")
    formula = r"A t^{-q} [\gamma(q, \lambda_b t) - \gamma(q, \lambda_a t)]"
    amplitude = LawParameter("A", "A")

    def get_kernel_parameters(self, unfitted_days: float) -> list[LawParameter]:
        # A larger λb changes the rate in the fitted interval by a fraction of at most e^−10.
        max_lambda_b = 10 / max(unfitted_days, 10 * MIN_DELAY_DAYS)
        return [
            EXPONENT_PARAMETER._replace(name="q", label="q", initial=1.0),
            LawParameter("lambda_a", "λa", Message("per day", context="unit"), lower=1e-7, upper=1e3, initial=1e-3),
            LawParameter(
                "lambda_b",
                "λb",
                Message("per day", context="unit"),
                lower=1e-4,
                upper=max_lambda_b,
                initial=1 / (unfitted_days + 0.02),
            ),
        ]

    def get_initial_values(self, data: Observations) -> list[ParameterValues]:
        return [{"lambda_a": 0.1 / data.end_days}, {"lambda_a": 1 / data.end_days, "q": 0.6}]

    def evaluate_kernel(self, lag: np.ndarray, *shape: Any) -> ValueAndGradient:
        return _sum_exponentials(lag, *_compute_spectrum(*shape))

    def integrate_kernel(self, first_lag: float, last_lag: Any, *shape: Any) -> ValueAndGradient:
        return _integrate_exponentials(first_lag, last_lag, *_compute_spectrum(*shape))

    def evaluate_and_integrate_kernel(
        self, lag: np.ndarray, first_lag: float, last_lag: Any, *shape: Any
    ) -> tuple[ValueAndGradient, ValueAndGradient]:
        spectrum = _compute_spectrum(*shape)
        return _sum_exponentials(lag, *spectrum), _integrate_exponentials(first_lag, last_lag, *spectrum)


def _compute_spectrum(q: Any, lambda_a: Any, lambda_b: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the decay rates of the limited power law, and their weights in the layout of `SPECTRUM_WEIGHTS`."""
    log_width = np.log(lambda_b / lambda_a)
    log_rates = np.log(lambda_a) + log_width * SPECTRUM_NODES
    decay_rates = np.exp(log_rates)
    weights = np.exp(q * log_rates)[..., None, :] * SPECTRUM_WEIGHTS
    weights[..., 0, :] *= log_width
    weights[..., 1, :] *= log_width * log_rates
    weights[..., 2:, :2] /= decay_rates[..., None, :2]
    return decay_rates, weights


def _sum_exponentials(lag: np.ndarray, decay_rates: np.ndarray, weights: np.ndarray) -> ValueAndGradient:
    exponents = decay_rates[..., None] * -lag
    exponentials = np.exp(np.maximum(exponents, MIN_EXP_ARGUMENT, out=exponents), out=exponents)
    rate, *gradient = (weights @ exponentials).swapaxes(0, -2)
    return rate, gradient


def _integrate_exponentials(
    first_lag: float, last_lag: Any, decay_rates: np.ndarray, weights: np.ndarray
) -> ValueAndGradient:
    negative_spans = np.array(first_lag - last_lag, ndmin=1)[..., None, :]
    antiderivatives = np.exp(decay_rates * -first_lag) / -decay_rates
    integrals = antiderivatives[..., None] * np.expm1(decay_rates[..., None] * negative_spans)
    integral, *gradient = (weights @ integrals).swapaxes(0, -2)
    return integral, gradient


@dataclass(frozen=True)
class Relaxation(KernelLaw):
    """The law 1/n(t) = 1/n₀ + σ̄ t + (σ₀ − σ̄) τ (1 − exp(−t/τ)) (Guglielmi et al. 2019).

    It follows from dσ/dt = (σ̄ − σ)/τ. The fitted parameters are K = 1/σ₀, c = K/n₀, ratio = σ̄/σ₀ and τ, so that
    ratio = 1 is Omori's law.
    """

    name = "relaxation"
    label = Message("σ relaxation")
    formula = r"[1/n_0 + \bar{\sigma} t + (\sigma_0 - \bar{\sigma}) \tau (1 - e^{-t/\tau})]^{-1}"
    amplitude = LawParameter("K", "K")

    def get_kernel_parameters(self, unfitted_days: float) -> list[LawParameter]:
        return [
            create_delay_parameter("c", unfitted_days),
            LawParameter("ratio", "σ̄/σ₀", lower=1e-3, upper=1e3),
            LawParameter("tau", "τ", Message("days", context="unit"), lower=1e-2, upper=1e4),
        ]

    def get_initial_values(self, data: Observations) -> list[ParameterValues]:
        return [{"tau": data.end_days / 300}, {"tau": data.end_days / 5}]

    def get_reported_parameters(self, data: Observations) -> list[tuple[LawParameter, ParameterValues]]:
        derived: list[tuple[LawParameter, ParameterValues]] = [
            (LawParameter("n_0", "n₀", Message("per day", context="unit")), {"K": 1, "c": -1}),
            (LawParameter("sigma_0", "σ₀"), {"K": -1}),
            (LawParameter("sigma_bar", "σ̄"), {"K": -1, "ratio": 1}),
        ]
        fitted = super().get_reported_parameters(data)
        return derived + [
            (parameter, powers) for parameter, powers in fitted if parameter.name not in ("K", "c", "ratio")
        ]

    def evaluate_kernel(self, lag: np.ndarray, *shape: Any) -> ValueAndGradient:
        c, ratio, tau = shape
        relaxed_fraction = -np.expm1(lag / -tau)
        # ∫σ dt = σ₀ · initial_days + σ̄ · relaxed_days.
        initial_days = tau * relaxed_fraction
        relaxed_days = lag - initial_days
        rate = 1 / (c + initial_days + ratio * relaxed_days)
        by_c = -rate * rate
        by_tau = by_c * ((1 - ratio) * (relaxed_fraction - lag / tau * (1 - relaxed_fraction)))
        return rate, (by_c, by_c * relaxed_days, by_tau)

    def integrate_kernel(self, first_lag: float, last_lag: Any, *shape: Any) -> ValueAndGradient:
        c, ratio, tau = shape
        # The rate is nearly constant at lags below `shift`, so it is smooth in ln(lag + shift).
        shift = np.minimum(c, tau / np.maximum(ratio, 1))
        nodes, weights = compute_log_quadrature(first_lag + shift, last_lag + shift)
        rate, gradient = self.evaluate_kernel(nodes - _add_node_axis(shift), *map(_add_node_axis, shape))
        integral, *integral_gradient = np.vecdot(np.array([rate, *gradient]), weights)
        return integral, integral_gradient


def _add_node_axis(value: Any) -> Any:
    return value[..., None] if isinstance(value, np.ndarray) else value
