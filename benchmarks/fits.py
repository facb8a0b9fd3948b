"""The Omori–Utsu and ETAS fits of Tohoku 2011, compared with direct implementations in SciPy and NumPy."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.optimize import minimize
from scipy.special import exprel

from atlas.analysis.laws import Etas, Observations, OmoriUtsu, fit
from atlas.analysis.magnitudes import is_at_least
from atlas.catalog import read_catalog
from atlas.sequence.geometry import compute_distance_km
from benchmarks.processes import REPOSITORY_ROOT

CATALOG_PATH = REPOSITORY_ROOT / "sheets/catalogs/comcat/2010-2019.csv.gz"
RUN_COUNT = 20


def run_benchmarks() -> Iterator[tuple[str, str]]:
    """Yield the label and the result of each benchmark."""
    data = load_tohoku_aftershocks()
    for law, baseline_name, fit_baseline, baseline_run_count in (
        (OmoriUtsu(), "Nelder–Mead from three starts", fit_omori_by_nelder_mead, RUN_COUNT),
        (Etas(), "the exact double sum", fit_etas_by_double_sum, 2),
    ):
        atlas_ms, atlas_log_likelihood = measure_fit(partial(fit_with_atlas, law, data), RUN_COUNT)
        baseline_ms, baseline_log_likelihood = measure_fit(partial(fit_baseline, data), baseline_run_count)
        yield (
            f"{law.label} on Tohoku's {len(data.fitted_days):,} events, against {baseline_name}",
            f"{atlas_ms:.1f} ms against {baseline_ms:,.1f} ms: {baseline_ms / atlas_ms:.1f} times as fast "
            f"(ln L {atlas_log_likelihood:.3f} and {baseline_log_likelihood:.3f})",
        )


def load_tohoku_aftershocks() -> Observations:
    catalog = read_catalog([CATALOG_PATH])
    days = (catalog.time - np.datetime64("2011-03-11T05:46:24.120")) / np.timedelta64(1, "D")
    distances_km = compute_distance_km(38.297, 142.373, catalog.latitude, catalog.longitude)
    is_selected = is_at_least(catalog.magnitude, 4.7) & (distances_km <= 431)
    return Observations(days[is_selected], 0.1, 365, catalog.magnitude[is_selected], (9.1,))


def fit_with_atlas(law: OmoriUtsu | Etas, data: Observations) -> float:
    return fit(law, data).log_likelihood


def fit_omori_by_nelder_mead(data: Observations) -> float:
    """Return the maximum of the Omori–Utsu log-likelihood, with K profiled out, from three initial points."""
    days = data.fitted_days

    def compute_negative_log_likelihood(coordinates: np.ndarray) -> float:
        log_c, p = coordinates
        c = np.exp(log_c)
        log_width = np.log((data.end_days + c) / (data.start_days + c))
        integral = (data.start_days + c) ** (1 - p) * log_width * exprel((1 - p) * log_width)
        return p * np.log(days + c).sum() - len(days) * (np.log(len(days) / integral) - 1)

    return -min(
        minimize(compute_negative_log_likelihood, [np.log(c), p], method="Nelder-Mead").fun
        for c, p in ((0.01, 0.9), (0.1, 1.1), (1.0, 1.3))
    )


def fit_etas_by_double_sum(data: Observations) -> float:
    """Return the maximum of the ETAS log-likelihood, summed over every pair of events.

    The optimiser is L-BFGS-B with exact gradients, from the same initial point as the package's.
    """
    trigger_days = np.append(0.0, data.days)
    relative_magnitudes = np.append(0.0, data.magnitudes - data.mainshock_magnitudes[0])
    target_indices, source_indices = np.nonzero(data.fitted_days[:, None] > trigger_days)
    pair_lags = data.fitted_days[target_indices] - trigger_days[source_indices]
    pair_magnitudes = relative_magnitudes[source_indices]
    first_pair_indices = np.searchsorted(target_indices, np.arange(len(data.fitted_days)))
    limit_lags = np.array([np.maximum(data.start_days - trigger_days, 0), data.end_days - trigger_days])

    def compute_cost_and_gradient(log_values: np.ndarray) -> tuple[float, np.ndarray]:
        mu, k, c, p, alpha = values = np.exp(log_values)
        log_lags = np.log(pair_lags + c)
        pair_rates = k * np.exp(alpha * pair_magnitudes - p * log_lags)
        # Each factor turns a term into its derivative by K, c, p or α.
        rate_factors = 1 / k, -p / (pair_lags + c), -log_lags, pair_magnitudes
        rate_gradient = np.array([np.add.reduceat(pair_rates * factor, first_pair_indices) for factor in rate_factors])
        rates = mu + k * rate_gradient[0]
        antiderivatives = k * np.exp(alpha * relative_magnitudes) * (limit_lags + c) ** (1 - p) / (1 - p)
        integral_factors = 1 / k, (1 - p) / (limit_lags + c), 1 / (1 - p) - np.log(limit_lags + c), relative_magnitudes
        integral_gradient = np.array([np.diff(antiderivatives * factor, axis=0).sum() for factor in integral_factors])
        gradient = np.append(data.span_days - (1 / rates).sum(), integral_gradient - rate_gradient @ (1 / rates))
        return mu * data.span_days + k * integral_gradient[0] - np.log(rates).sum(), gradient * values

    initial_point = np.log([1.0, 80.0, 0.02, 1.15, 2.0])
    bounds = np.log([(1e-6, 1e3), (1e-3, 1e5), (1e-5, 30), (0.05, 4), (0.01, 10)])
    return -minimize(compute_cost_and_gradient, initial_point, jac=True, method="L-BFGS-B", bounds=bounds).fun


def measure_fit(run_fit: Callable[[], float], run_count: int) -> tuple[float, float]:
    """Return the minimum CPU time of `run_fit` in milliseconds, and the log-likelihood that it returns."""
    cpu_seconds = []
    for _ in range(run_count):
        start_time = time.process_time()
        log_likelihood = run_fit()
        cpu_seconds.append(time.process_time() - start_time)
    return 1000 * min(cpu_seconds), log_likelihood
