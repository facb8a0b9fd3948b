"""The forward model of a cooling source (Guglielmi et al. 2019): from triggers ξ(t) to σ(t), n(t) and events.

The model is dσ/dt = (σ̄ − σ)/τ + ξ(t) and dn/dt + σ n² = 0. All functions use one ascending grid of days, which must
be fine enough to resolve ξ and n. A trigger is represented by its mean over each step of the grid.

>>> days = np.linspace(0, 100, 10_001)
>>> sigma = relax(days, sigma_0=0.002, sigma_bar=0.002, tau_days=5, xi=impulse(days, at_days=30, size=-0.004))
>>> rate = rate_from_sigma(days, sigma, n_0=500)
>>> bool(rate[3200] > rate[3000])  # σ is negative for a while: the source reactivates
True
>>> len(events_from_rate(days, rate, np.random.default_rng(1))) > 2000
True
"""

import numpy as np

from atlas.analysis.laws.law import sample_poisson_days
from atlas.errors import NotEstimable
from atlas.units import to_days


def impulse(days: np.ndarray, at_days: float, size: float) -> np.ndarray:
    """Return the trigger ξ = size · δ(t − at_days), a model of the round-the-world seismic echo.

    Parameters
    ----------
    days
        The grid of times, in days.
    at_days
        The time of the impulse, in days.
    size
        The change in σ.
    """
    days = to_days(days)
    return size * np.diff((days > at_days).astype(float)) / np.diff(days)


def periodic(days: np.ndarray, period_days: float, amplitude: float) -> np.ndarray:
    """Return the trigger ξ = amplitude · sin(2πt / period), a model of a free oscillation of the Earth.

    Parameters
    ----------
    days
        The grid of times, in days.
    period_days
        The period of the oscillation, in days.
    amplitude
        The amplitude of ξ, in units of σ per day.
    """
    days = to_days(days)
    angular_frequency = 2 * np.pi / period_days
    return -amplitude / angular_frequency * np.diff(np.cos(angular_frequency * days)) / np.diff(days)


def noise(days: np.ndarray, strength: float, rng: np.random.Generator) -> np.ndarray:
    """Return a white-noise trigger, which makes σ fluctuate about σ̄ with the standard deviation strength · √(τ/2).

    Parameters
    ----------
    days
        The grid of times, in days.
    strength
        The intensity of the noise, in units of σ per square root of a day.
    rng
        A NumPy random generator.
    """
    days = to_days(days)
    return strength * rng.standard_normal(len(days) - 1) / np.sqrt(np.diff(days))


def relax(
    days: np.ndarray, sigma_0: float, sigma_bar: float | np.ndarray, tau_days: float, xi: float | np.ndarray = 0.0
) -> np.ndarray:
    """Solve dσ/dt = (σ̄ − σ)/τ + ξ, and return σ at each of `days`.

    Parameters
    ----------
    days
        The grid of times, in days.
    sigma_0
        σ at the first time.
    sigma_bar
        The equilibrium value σ̄: a number, or one for each step.
    tau_days
        The relaxation time τ, in days.
    xi
        The trigger ξ, in units of σ per day: a number, or one for each step.
    """
    relaxed_fractions = -np.expm1(-np.diff(to_days(days)) / tau_days)
    equilibria = np.broadcast_to(
        np.asarray(sigma_bar, float) + np.asarray(xi, float) * tau_days, relaxed_fractions.shape
    )
    sigma = [sigma_0]
    for fraction, equilibrium in zip(relaxed_fractions.tolist(), equilibria.tolist(), strict=True):
        sigma.append(sigma[-1] + fraction * (equilibrium - sigma[-1]))
    return np.array(sigma, float)


def rate_from_sigma(days: np.ndarray, sigma: np.ndarray, n_0: float) -> np.ndarray:
    """Return the rate n = 1 / (1/n₀ + ∫σ dt) at each of `days`, in events per day.

    Parameters
    ----------
    days
        The grid of times, in days.
    sigma
        σ at each of `days`.
    n_0
        The rate at the first time, in events per day.
    """
    days = to_days(days)
    inverse_rate = 1 / n_0 + _integrate_cumulatively(days, sigma)
    if (inverse_rate <= 0).any():
        raise NotEstimable.create(
            "forward_rate_diverges",
            "σ is negative for so long that the rate is infinite by day {day:.3g}.",
            day=days[inverse_rate <= 0][0],
        )
    return 1 / inverse_rate


def events_from_rate(days: np.ndarray, rate: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the event times, in days, of a Poisson process with the given `rate`.

    Parameters
    ----------
    days
        The grid of times, in days.
    rate
        The rate at each of `days`, in events per day.
    rng
        A NumPy random generator.
    """
    days = to_days(days)
    return sample_poisson_days(days, _integrate_cumulatively(days, rate), rng)


def _integrate_cumulatively(days: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the integral of `values` from the first of `days` to each, by the trapezoid rule."""
    values = np.asarray(values, float)
    return np.append(0.0, np.cumsum(np.diff(days) * (values[1:] + values[:-1]) / 2))
