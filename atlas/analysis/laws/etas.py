"""Temporal ETAS (Ogata 1988), in which every event starts its own Omori–Utsu decay."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtrs

from atlas.analysis.laws.law import (
    BACKGROUND_PARAMETER,
    CHUNK_SIZE,
    MIN_DELAY_DAYS,
    Law,
    LawParameter,
    LikelihoodTerms,
    ParameterValues,
    RateTerm,
    create_delay_parameter,
)
from atlas.analysis.laws.observations import Observations
from atlas.analysis.laws.omori import EXPONENT_PARAMETER, integrate_power_law, integrate_power_law_with_gradient
from atlas.analysis.laws.power_law_sums import PowerLawSums
from atlas.analysis.laws.quadrature import compress_events
from atlas.errors import NotEstimable
from atlas.units import to_days

# A fit to a few days can be supercritical, and its forecast then diverges. A forecast therefore limits the mean number
# of direct offspring of a future event, within the forecast interval, to this.
MAX_BRANCHING = 0.9
# The edges of the time steps of a forecast, as fractions of its interval. The discretisation error is about 1%.
CASCADE_EDGES = np.concatenate(([0.0], np.geomspace(1e-3, 0.1, 10)[:-1], np.linspace(0.1, 1, 16)))
# The lag (edge, step) from the centre of each step to each later edge.
CASCADE_LAGS = np.maximum(CASCADE_EDGES[:, None] - (CASCADE_EDGES[:-1] + CASCADE_EDGES[1:]) / 2, 0)
CASCADE_IDENTITY = np.identity(len(CASCADE_EDGES) - 1)
# A simulation that would exceed this number of events is taken to be supercritical.
MAX_SIMULATED_EVENTS = 5_000_000


class EtasExpectation(NamedTuple):
    """The expected number of events in a forecast interval."""

    direct_count: float  # from the background and the known events alone
    gradient: dict[str, float]  # the derivative of `direct_count` by each parameter
    total_count: float  # with every later generation


@dataclass(frozen=True)
class Etas(Law):
    """The ETAS law, λ(t) = μ + Σ K exp(α (Mⱼ − Mm)) / (t − tⱼ + c)^p over the mainshocks and all earlier events.

    Mm is the magnitude of the largest mainshock. Simultaneous events do not trigger each other.
    """

    name = "etas"
    label = "ETAS"
    formula = r"\mu + \sum_{t_j < t} \frac{K e^{\alpha (M_j - M_m)}}{(t - t_j + c)^p}"

    def get_amplitude_parameters(self, data: Observations) -> list[LawParameter]:
        return [LawParameter("K", "K"), BACKGROUND_PARAMETER]

    def get_shape_parameters(self, data: Observations) -> list[LawParameter]:
        # At α = 10 only the mainshock triggers, and the law is Omori–Utsu with a background.
        alpha = LawParameter("alpha", "α", upper=10.0, initial=2.0, offset=1.0)
        return [create_delay_parameter("c", 0.0), EXPONENT_PARAMETER, alpha]

    def get_initial_values(self, data: Observations) -> list[ParameterValues]:
        return [{"c": 0.02, "p": 1.15}]

    def prepare_terms(self, data: Observations, ends_days: np.ndarray) -> LikelihoodTerms:
        trigger_days, relative_magnitudes = _collect_triggers(data)
        # Simultaneous events form one group. The last element is the end of the last group.
        group_starts = np.flatnonzero(np.diff(trigger_days, prepend=-1.0, append=np.inf))
        group_days = trigger_days[group_starts[:-1]]
        has_ties = len(group_days) < len(trigger_days)
        unfitted_count = int(group_days.searchsorted(data.start_days))
        first_lags = data.start_days - group_days[:unfitted_count]
        fitted_counts = np.bincount(group_days.searchsorted(data.fitted_days), minlength=len(group_days))
        power_law_sums = _get_power_law_sums(data)
        # A catalogue has few distinct magnitudes, so exp(α ΔM) and its derivative by α are computed once for each.
        magnitude_levels, level_indices = np.unique(relative_magnitudes, return_inverse=True)
        derivative_factors = np.array([np.ones(len(magnitude_levels)), magnitude_levels])

        def evaluate_terms(shape_values: Sequence[Any], end_days: Any, time_count: int) -> list[RateTerm]:
            c, p, alpha = np.reshape(shape_values, (3, -1, 1))
            group_count = unfitted_count + time_count
            level_productivities = np.exp(alpha * magnitude_levels)[:, None] * derivative_factors
            productivities = level_productivities.take(level_indices[: group_starts[group_count]], axis=2)
            if has_ties:
                productivities = np.add.reduceat(productivities, group_starts[:group_count], axis=2)
            rates = power_law_sums.compute_rates_with_gradient(productivities, c, p)
            rate, *rate_gradient = rates[:, :, unfitted_count:].swapaxes(0, 1)

            days = group_days[:group_count]
            c_and_p = shape_values[:2]  # scalars for a single fit, which are faster than the columns above
            integrals = _integrate_triggered_rate(productivities, first_lags, np.maximum(end_days - days, 0), *c_and_p)
            for gap_start, gap_end in data.gaps:
                gap_first_lags = np.maximum(gap_start - days, 0)
                gap_last_lags = np.maximum(np.clip(end_days, gap_start, gap_end) - days, 0)
                integrals -= _integrate_triggered_rate(productivities, gap_first_lags, gap_last_lags, *c_and_p)
            integral, *integral_gradient = integrals
            return [
                RateTerm(0, rate, integral, (0, 1, 2), rate_gradient, integral_gradient),
                RateTerm(0, 1.0, data.compute_recorded_days(end_days)),
            ]

        return LikelihoodTerms(
            group_days[unfitted_count:], fitted_counts[unfitted_count:].astype(float), evaluate_terms
        )

    def rate(self, values: ParameterValues, data: Observations, days: np.ndarray) -> np.ndarray:
        rates, _ = _compute_rates_and_integrals(values, data, to_days(days))
        return rates

    def cumulative(self, values: ParameterValues, data: Observations, days: np.ndarray) -> np.ndarray:
        _, integrals = _compute_rates_and_integrals(values, data, np.append(to_days(days), data.start_days))
        return integrals[:-1] - integrals[-1]

    def integrate_since(self, values: ParameterValues, data: Observations, first_days: float) -> float:
        """Return the integral of the rate from `first_days` to `data.end_days`."""
        trigger_days, relative_magnitudes = _collect_triggers(data)
        first_lags = np.maximum(first_days - trigger_days, 0)
        integrals = integrate_power_law(first_lags, data.end_days - trigger_days, values["c"], values["p"])
        triggered_count = values["K"] * integrals.dot(np.exp(values["alpha"] * relative_magnitudes))
        return triggered_count + values["mu"] * (data.end_days - first_days)

    def forecast_with_gradient(self, values: ParameterValues, data: Observations, until_days: float) -> EtasExpectation:
        """Return the expected counts from `data.end_days` to `until_days`, and the gradient of the direct count.

        Future events are assumed to have the magnitude distribution of the fitted ones.
        """
        trigger_days, relative_magnitudes = _collect_triggers(data)
        span_days = until_days - data.end_days
        ages_days = data.end_days - trigger_days
        productivities = np.exp(values["alpha"] * relative_magnitudes)
        integrals, integral_gradient = integrate_power_law_with_gradient(
            ages_days, ages_days + span_days, values["c"], values["p"]
        )
        unit_terms = np.array([integrals, *integral_gradient, relative_magnitudes * integrals])
        unit_count, by_c, by_p, by_alpha = (unit_terms @ productivities).tolist()
        k = values["K"]
        return EtasExpectation(
            direct_count=k * unit_count + values["mu"] * span_days,
            gradient={"K": unit_count, "mu": span_days, "c": k * by_c, "p": k * by_p, "alpha": k * by_alpha},
            total_count=_compute_cascade_count(values, data, ages_days, productivities, span_days),
        )

    def forecast_count(self, values: ParameterValues, data: Observations, until_days: float) -> float:
        trigger_days, relative_magnitudes = _collect_triggers(data)
        productivities = np.exp(values["alpha"] * relative_magnitudes)
        ages_days = data.end_days - trigger_days
        return _compute_cascade_count(values, data, ages_days, productivities, until_days - data.end_days)

    def simulate(self, values: ParameterValues, like: Observations, rng: np.random.Generator) -> Observations:
        """Simulate a sequence from the mainshocks of `like`, with magnitudes resampled from `like.magnitudes`."""
        return _simulate_cascade(values, like, lambda count: rng.choice(like.magnitudes, count), rng)


def simulate_etas(
    values: ParameterValues,
    *,
    mainshock_magnitude: float,
    min_magnitude: float,
    end_days: float,
    rng: np.random.Generator,
    b_value: float = 1.0,
) -> Observations:
    """Simulate an ETAS sequence with Gutenberg–Richter magnitudes.

    Parameters
    ----------
    values
        The parameters of `Etas`: K, c in days, p, alpha, and mu in events per day.
    mainshock_magnitude
        The magnitude of the mainshock at day 0, and the upper limit of the simulated magnitudes.
    min_magnitude
        The lower limit of the simulated magnitudes.
    end_days
        The length of the sequence, in days.
    rng
        The random generator.
    b_value
        The Gutenberg–Richter slope.

    >>> values = {"K": 8, "c": 0.02, "p": 1.1, "alpha": 2.3, "mu": 0.0}
    >>> rng = np.random.default_rng(1)
    >>> events = simulate_etas(values, mainshock_magnitude=7, min_magnitude=4, end_days=100, rng=rng)
    >>> bool(events.days.max() <= 100 and 4 <= events.magnitudes.min() < events.magnitudes.max() < 7)
    True
    """
    share_below_mainshock = 1 - 10 ** (b_value * (min_magnitude - mainshock_magnitude))

    def sample_magnitudes(count: int) -> np.ndarray:
        return min_magnitude - np.log10(1 - share_below_mainshock * rng.random(count)) / b_value

    window = Observations(np.empty(0), 0.0, end_days, mainshock_magnitudes=(mainshock_magnitude,))
    return _simulate_cascade(values, window, sample_magnitudes, rng)


def _simulate_cascade(
    values: ParameterValues,
    window: Observations,
    sample_magnitudes: Callable[[int], np.ndarray],
    rng: np.random.Generator,
) -> Observations:
    """Simulate the background events, and then each generation of offspring until one is empty."""
    c = values["c"]
    q = (1 - values["p"]) or 1e-30
    background_days = rng.uniform(0, window.end_days, rng.poisson(values["mu"] * window.end_days))
    background_magnitudes = sample_magnitudes(len(background_days))
    generation_days = [background_days]
    generation_magnitudes = [background_magnitudes]
    parent_days = np.append(window.mainshock_days, background_days)
    parent_magnitudes = np.append(window.mainshock_magnitudes, background_magnitudes)
    while len(parent_days):
        integrals = integrate_power_law(0.0, window.end_days - parent_days, c, values["p"])
        relative_magnitudes = parent_magnitudes - max(window.mainshock_magnitudes)
        expected_counts = values["K"] * np.exp(values["alpha"] * relative_magnitudes) * integrals
        if expected_counts.sum() + sum(map(len, generation_days)) > MAX_SIMULATED_EVENTS:
            raise NotEstimable.create(
                "etas_supercritical", "With these parameters the ETAS sequence grows without limit."
            )
        offspring_counts = rng.poisson(expected_counts)
        # The lags come from inverse transform sampling of the kernel's integral.
        partial_integrals = np.repeat(integrals, offspring_counts) * rng.random(offspring_counts.sum())
        lags = c * np.expm1(np.log1p(q * partial_integrals / c**q) / q)
        parent_days = np.repeat(parent_days, offspring_counts) + lags
        parent_magnitudes = sample_magnitudes(len(parent_days))
        generation_days.append(parent_days)
        generation_magnitudes.append(parent_magnitudes)
    return replace(window, days=np.concatenate(generation_days), magnitudes=np.concatenate(generation_magnitudes))


def _compute_cascade_count(
    values: ParameterValues, data: Observations, ages_days: np.ndarray, productivities: np.ndarray, span_days: float
) -> float:
    """Return the expected count of all generations in the next `span_days`.

    `ages_days` are the descending ages of the known events, and `productivities` are their values of exp(α ΔM).
    """
    c, p = values["c"], values["p"]
    edges_days = span_days * CASCADE_EDGES
    ages_days, productivities = compress_events(ages_days[::-1], productivities[::-1], [0.0])
    integrals = integrate_power_law(ages_days, ages_days + edges_days[:, None], c, p)
    cumulative_direct = values["mu"] * edges_days + values["K"] * integrals.dot(productivities)

    relative_magnitudes = data.fitted_magnitudes - max(data.mainshock_magnitudes)
    total_productivity = values["K"] * np.exp(values["alpha"] * relative_magnitudes).sum()
    max_productivity = MAX_BRANCHING / integrate_power_law(0.0, span_days, c, p)
    mean_productivity = min(total_productivity / max(len(relative_magnitudes), 1), max_productivity)
    cumulative_offspring = mean_productivity * integrate_power_law(0.0, span_days * CASCADE_LAGS, c, p)

    # The count of a step is its direct count plus the offspring of the steps up to it: a lower triangular system.
    offspring_matrix = cumulative_offspring[1:] - cumulative_offspring[:-1]
    direct_counts = cumulative_direct[1:] - cumulative_direct[:-1]
    step_counts, _ = dtrtrs(CASCADE_IDENTITY - offspring_matrix, direct_counts, lower=1)
    return float(step_counts.sum())


def _compute_rates_and_integrals(
    values: ParameterValues, data: Observations, days: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rate at `days`, and its integral from the first mainshock to each of `days`."""
    trigger_days, relative_magnitudes = _collect_triggers(data)
    distinct_days, indices = np.unique(np.concatenate((trigger_days, days)), return_inverse=True)
    trigger_indices, query_indices = indices[: len(trigger_days)], indices[len(trigger_days) :]
    trigger_productivities = values["K"] * np.exp(values["alpha"] * relative_magnitudes)
    productivities = np.bincount(trigger_indices, trigger_productivities, len(distinct_days))
    power_law_sums = PowerLawSums(distinct_days, values["c"], distinct_days[-1] - distinct_days[0])
    rates, integrals = power_law_sums.compute_rates_and_integrals(productivities, values["c"], values["p"])
    return values["mu"] + rates[query_indices], values["mu"] * days + integrals[query_indices]


def _get_power_law_sums(data: Observations) -> PowerLawSums:
    """Return the evaluator for the times of `data`. All truncations of one sequence share a cached one."""
    if not (full_sequence := data.full_sequence):
        return _build_power_law_sums(data)
    if Etas.name not in full_sequence.cache:
        full_sequence.cache[Etas.name] = _build_power_law_sums(full_sequence)
    return full_sequence.cache[Etas.name]


def _build_power_law_sums(data: Observations) -> PowerLawSums:
    distinct_days = np.union1d(data.mainshock_days, data.days)
    return PowerLawSums(distinct_days, np.diff(distinct_days).min(initial=1.0) + MIN_DELAY_DAYS, data.end_days)


def _integrate_triggered_rate(
    productivities: np.ndarray, first_lags: np.ndarray, last_lags: np.ndarray, c: Any, p: Any
) -> np.ndarray:
    """Return the triggered count at K = 1 and its derivatives by c, p and α, shaped (4, row, 1).

    `productivities` is shaped (row, 2, event), and holds exp(α ΔM) and its derivative by α. Each event's kernel is
    integrated from `first_lags` to `last_lags`. Events beyond the end of `first_lags` start at lag zero.
    """
    # The axes are the row; the integral and its derivatives by c and p; and the two components of the productivity.
    products = np.zeros((len(productivities), 3, 2))
    for chunk_start in range(0, last_lags.shape[-1], CHUNK_SIZE):
        chunk = slice(chunk_start, chunk_start + CHUNK_SIZE)
        upper = last_lags[..., chunk]
        nonzero_lags = first_lags[chunk]
        lower = np.append(nonzero_lags, np.zeros(upper.shape[-1] - len(nonzero_lags))) if len(nonzero_lags) else 0.0
        integrals, gradient = integrate_power_law_with_gradient(lower, upper, c, p)
        products += np.array([integrals, *gradient]).swapaxes(0, -2) @ productivities[:, :, chunk].mT
    return products.T[(0, 0, 0, 1), (0, 1, 2, 0), :, None]


def _collect_triggers(data: Observations) -> tuple[np.ndarray, np.ndarray]:
    """Return the ascending times of the mainshocks and aftershocks, and their magnitudes ΔM = M − Mm."""
    if len(data.magnitudes) != len(data.days) or not data.mainshock_magnitudes:
        raise NotEstimable.create(
            "etas_missing_magnitudes", "ETAS needs the magnitudes of the mainshock and of every aftershock."
        )
    days = np.concatenate((data.mainshock_days, data.days))
    magnitudes = np.concatenate((data.mainshock_magnitudes, data.magnitudes))
    order = days.argsort(kind="stable")
    return days[order], magnitudes[order] - max(data.mainshock_magnitudes)
