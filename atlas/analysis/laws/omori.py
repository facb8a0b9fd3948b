"""The Omori–Utsu law and its variants (Utsu 1961; Ogata 1983)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from atlas.analysis.laws.kernel_law import KernelLaw, ValueAndGradient
from atlas.analysis.laws.law import LawParameter, create_delay_parameter
from atlas.analysis.laws.observations import Observations
from atlas.messages import Joined, Message

# Real sequences have p within 0.5–2. Without an upper bound, an exponential decay would drive p and c to infinity.
EXPONENT_PARAMETER = LawParameter("p", "p", lower=0.05, upper=4.0, initial=1.05)
# Above this p, the law only approximates a swarm or an exponential decay, with c and p growing together.
MAX_P = 2.0
# Where |1 − p| is smaller, the derivative of the integral by p takes its limit at p = 1, because its formula is 0/0.
HYPERBOLIC_TOLERANCE = 1e-6


def integrate_power_law(first_lag: Any, last_lag: Any, c: Any, p: Any) -> Any:
    """Return ∫ (t + c)^−p dt. The result is accurate at and near p = 1.

    Parameters
    ----------
    first_lag, last_lag
        The limits of the integral, in days. All arguments broadcast against each other.
    c
        The delay, in days.
    p
        The exponent.
    """
    lower = first_lag + c
    q = 1 - p + 1e-30  # never exactly zero
    return np.expm1(q * np.log((last_lag + c) / lower)) * (lower**q / q)


def integrate_power_law_with_gradient(first_lag: Any, last_lag: Any, c: Any, p: Any) -> ValueAndGradient:
    """Return ∫ (t + c)^−p dt, and its derivatives by c and by p.

    Parameters
    ----------
    first_lag, last_lag
        The limits of the integral, in days. All arguments broadcast against each other.
    c
        The delay, in days.
    p
        The exponent.
    """
    lower = first_lag + c
    upper = last_lag + c
    q = 1 - p + 1e-30  # never exactly zero
    log_lower = np.log(lower)
    log_width = np.log(upper / lower)
    lower_power = np.exp(q * log_lower)
    power_difference = lower_power * np.expm1(q * log_width)
    upper_power = lower_power + power_difference
    integral = power_difference / q

    # This is −∫ ln((t + c)/lower) (t + c)^−p dt, the part of the derivative by p that is 0/0 at p = 1.
    log_moment = (integral - upper_power * log_width) / q
    is_hyperbolic = abs(q) < HYPERBOLIC_TOLERANCE
    if np.count_nonzero(is_hyperbolic):
        log_moment = np.where(is_hyperbolic, log_width * log_width / -2, log_moment)
    return integral, (upper_power / upper - lower_power / lower, log_moment - log_lower * integral)


@dataclass(frozen=True)
class OmoriUtsu(KernelLaw):
    """The Omori–Utsu law, n(t) = K / (t + c)^p, plus Kᵢ / (t − Tᵢ + cᵢ)^p after each secondary onset Tᵢ.

    A later mainshock adds such a term too, with the c of the first mainshock.

    Parameters
    ----------
    background
        Whether to add a constant rate μ.
    secondary_days
        The onsets Tᵢ, in days.
    free_p
        Whether each secondary sequence has its own p.
    hyperbolic
        Whether to fix p at 1, as in Omori's original law.
    """

    background: bool = False
    secondary_days: Sequence[float] = ()
    free_p: bool = False
    hyperbolic: bool = False

    amplitude = LawParameter("K", "K")

    def __post_init__(self) -> None:
        object.__setattr__(self, "secondary_days", tuple(map(float, self.secondary_days)))

    @property
    def name(self) -> str:  # type: ignore[override]
        if self.secondary_days:
            return f"secondary_{len(self.secondary_days)}"
        base_name = "omori" if self.hyperbolic else "omori_utsu"
        return f"{base_name}_background" if self.background else base_name

    @property
    def label(self) -> str:  # type: ignore[override]
        terms = [Message("Omori") if self.hyperbolic else Message("Omori–Utsu")]
        if self.background:
            terms.append(Message("background", context="term of a law"))
        if self.secondary_days:
            terms.append(
                Message("{count} secondary sequence", "{count} secondary sequences", count=len(self.secondary_days))
            )
        return Joined(" + ", terms)

    @property
    def formula(self) -> str:  # type: ignore[override]
        terms = [r"\mu"] if self.background else []
        terms.append(r"\frac{K}{t + c}" if self.hyperbolic else r"\frac{K}{(t + c)^p}")
        if self.secondary_days:
            exponent = "p_i" if self.free_p else "p"
            terms.append(r"\sum_{T_i < t} \frac{K_i}{(t - T_i + c_i)^{" + exponent + "}}")
        return " + ".join(terms)

    def get_onsets_days(self, data: Observations) -> tuple[float, ...]:
        return (*data.mainshock_days, *self.secondary_days)

    def get_kernel_parameters(self, unfitted_days: float) -> list[LawParameter]:
        p = EXPONENT_PARAMETER._replace(lower=1.0, upper=1.0) if self.hyperbolic else EXPONENT_PARAMETER
        return [create_delay_parameter("c", unfitted_days), p]

    def get_secondary_shape_names(self) -> tuple[str, ...]:
        return ("c", "p") if self.free_p else ("c",)

    def evaluate_kernel(self, lag: np.ndarray, *shape: Any) -> ValueAndGradient:
        c, p = shape
        shifted_lag = lag + c
        log_lag = np.log(shifted_lag)
        rate = np.exp(-p * log_lag)
        return rate, (-p * rate / shifted_lag, -log_lag * rate)

    def integrate_kernel(self, first_lag: float, last_lag: Any, *shape: Any) -> ValueAndGradient:
        return integrate_power_law_with_gradient(first_lag, last_lag, *shape)
