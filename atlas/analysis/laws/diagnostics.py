"""Compare fitted laws with their events: the observed rate, the curves of the laws, and the residuals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from scipy.special import gammaincinv, kolmogi, kolmogorov

from atlas.analysis.laws.fitting import LawFit
from atlas.analysis.laws.observations import MIN_TIME_STEP_DAYS, Observations, build_time_grid, is_outside_gaps
from atlas.fields import About, Array
from atlas.units import DAYS, PER_DAY

# Bins start at this density in log time, and are then merged until each holds MIN_BIN_COUNT events.
BINS_PER_DECADE = 5
MIN_BIN_COUNT = 3
# The number of logarithmic steps of a law's curve.
CURVE_STEPS = 64
# A later onset adds points at these lags, as fractions of its time. At longer lags the common steps are fine enough.
ONSET_RELATIVE_LAGS = np.array([0, 1e-3, 3e-3, 0.01, 0.03, 0.07])
# Times have more digits than rates, so that points just after a late onset stay distinct.
TIME_DIGITS = 7
VALUE_DIGITS = 4


@dataclass(frozen=True, kw_only=True)
class BinnedRate:
    """The observed rate of the fitted events, in bins of log time."""

    days: Annotated[np.ndarray, Array(digits=TIME_DIGITS), About("The geometric centre of each bin", DAYS)]
    from_days: Annotated[np.ndarray, Array(digits=TIME_DIGITS), About("The start of each bin", DAYS)]
    to_days: Annotated[np.ndarray, Array(digits=TIME_DIGITS), About("The end of each bin", DAYS)]
    count: Annotated[np.ndarray, Array(int), About("The number of events in each bin")]
    rate: Annotated[
        np.ndarray, Array(digits=VALUE_DIGITS), About("The count of each bin divided by its recorded time", PER_DAY)
    ]
    lower: Annotated[np.ndarray, Array(digits=VALUE_DIGITS), About("The lower 95% bound of each bin's rate", PER_DAY)]
    upper: Annotated[np.ndarray, Array(digits=VALUE_DIGITS), About("The upper 95% bound of each bin's rate", PER_DAY)]


@dataclass(frozen=True, kw_only=True)
class LawCurve:
    """The count and the rate that one fitted law predicts."""

    cumulative: Annotated[
        np.ndarray,
        Array(digits=VALUE_DIGITS),
        About("The expected number of events up to each of curves.days, excluding the gaps"),
    ]
    rate: Annotated[
        np.ndarray, Array(digits=VALUE_DIGITS), About("The mean rate around each of curves.rate_days", PER_DAY)
    ]


@dataclass(frozen=True, kw_only=True)
class LawCurves:
    """The curves of several fitted laws, at common times."""

    days: Annotated[np.ndarray, Array(digits=TIME_DIGITS), About("The times of the cumulative counts", DAYS)]
    rate_days: Annotated[np.ndarray, Array(digits=TIME_DIGITS), About("The times of the rates", DAYS)]
    models: Annotated[dict[str, LawCurve], About("The curves of each law, by the law's key")]


@dataclass(frozen=True, kw_only=True)
class ResidualAnalysis:
    """The events in transformed time τ = ∫λ dt, where they are a Poisson process of rate 1 if the law is true."""

    model: Annotated[str, About("The law's key")]
    label: Annotated[str, About("The law's name for readers")]
    tau: Annotated[np.ndarray, Array(), About("The transformed time τ of each listed event: the expected count so far")]
    count: Annotated[np.ndarray, Array(int), About("The observed count N up to each listed event")]
    days: Annotated[np.ndarray, Array(digits=VALUE_DIGITS), About("The time of each listed event", DAYS)]
    total: Annotated[float, About("The transformed time τ at the end of the window")]
    band: Annotated[float, About("The half-width of the band that holds N(τ) − τ throughout in 95% of sequences")]
    leaves_days: Annotated[float | None, About("The time at which N(τ) first leaves the 95% band, if it does", DAYS)]
    leaves_tau: Annotated[float | None, About("The transformed time at which N(τ) first leaves the 95% band")]
    ks_p_value: Annotated[float, About("The Kolmogorov–Smirnov p-value that the transformed times are uniform")]
    intervals_p_value: Annotated[
        float,
        About("The Kolmogorov–Smirnov p-value that the intervals of τ are exponential; clustering makes it small"),
    ]
    onsets_tau: Annotated[np.ndarray, Array(), About("The transformed time of each onset inside the fitted interval")]

    def select_events(self, indices: np.ndarray) -> Self:
        """Return a copy that lists only the events at `indices`."""
        return replace(self, tau=self.tau[indices], count=self.count[indices], days=self.days[indices])


def compute_binned_rate(data: Observations) -> BinnedRate:
    """Return the count per day of recorded time in bins of log time, with exact Poisson 95% bounds (Garwood 1936).

    Parameters
    ----------
    data
        Observations with at least one fitted event.
    """
    # The event at the start of a gap belongs to the bin before the gap.
    gap_edges = np.nextafter([gap_start for gap_start, _ in data.gaps], np.inf)
    edges, counts = _merge_sparse_bins(data, gap_edges)
    gap_ends_by_edge = {edge: gap_end for edge, (_, gap_end) in zip(gap_edges.tolist(), data.gaps, strict=True)}
    starts = np.array([gap_ends_by_edge.get(edge, edge) for edge in edges[:-1].tolist()])
    recorded_days = np.diff(data.compute_recorded_days(edges))
    return BinnedRate(
        days=_compute_geometric_centers(starts, edges[1:], data.mainshock_days),
        from_days=starts,
        to_days=edges[1:],
        count=counts,
        rate=counts / recorded_days,
        lower=gammaincinv(counts, 0.025) / recorded_days,
        upper=gammaincinv(counts + 1, 0.975) / recorded_days,
    )


def compute_law_curves(fits: Sequence[LawFit]) -> LawCurves:
    """Return the expected count and the rate of each law, at times that resolve the shapes of all of them.

    Parameters
    ----------
    fits
        Fits to the same observations.
    """
    data = fits[0].data
    _, *later_onsets = sorted({onset for law_fit in fits for onset in law_fit.law.get_onsets_days(data)})
    onset_days = [onset + onset * ONSET_RELATIVE_LAGS for onset in later_onsets]
    first_days = max(data.start_days, min(MIN_TIME_STEP_DAYS, data.end_days / 100))
    common_days = np.geomspace(first_days, data.end_days, CURVE_STEPS + 1)
    days = np.unique(np.concatenate([[data.start_days], common_days, *onset_days, *data.gaps]))
    days = days[(days >= data.start_days) & (days <= data.end_days)]
    return LawCurves(
        days=days,
        rate_days=_compute_geometric_centers(days[:-1], days[1:], (0.0,)),
        models={
            law_fit.law.name: LawCurve(cumulative=law_fit.cumulative(days), rate=_compute_mean_rates(law_fit, days))
            for law_fit in fits
        },
    )


def compute_residuals(law_fit: LawFit) -> ResidualAnalysis:
    """Transform the event times to τ = ∫λ dt, and test whether they are a Poisson process of rate 1 (Ogata 1988).

    The band is conservative, because the law was fitted to the same events.

    Parameters
    ----------
    law_fit
        The fit to test. The result lists all of its fitted events.
    """
    data = law_fit.data
    event_count = len(data.fitted_days)
    transformed_times = law_fit.cumulative(np.append(data.fitted_days, data.end_days))
    tau = transformed_times[:-1]
    total = float(transformed_times[-1])
    band = float(kolmogi(0.05)) * event_count / _compute_kolmogorov_scale(event_count)
    leaves_tau, leaves_days = _find_band_exit(law_fit, tau, band)
    interval_quantiles = np.sort(-np.expm1(-np.diff(tau, prepend=0.0)))
    onsets_days = np.array([onset for onset in law_fit.law.get_onsets_days(data) if onset > data.start_days])
    return ResidualAnalysis(
        model=law_fit.law.name,
        label=law_fit.law.label,
        tau=tau,
        count=np.arange(1, event_count + 1),
        days=data.fitted_days,
        total=total,
        band=band,
        leaves_days=leaves_days,
        leaves_tau=leaves_tau,
        ks_p_value=_compute_uniformity_p_value(tau / total),
        intervals_p_value=_compute_uniformity_p_value(interval_quantiles),
        onsets_tau=law_fit.cumulative(onsets_days) if len(onsets_days) else np.empty(0),
    )


def _merge_sparse_bins(data: Observations, gap_edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the edges and counts of the bins. No bin spans a mainshock or a gap, unless a bin would be left empty."""
    min_lag_days = min(max(data.fitted_days[0], MIN_TIME_STEP_DAYS), data.end_days / 100)
    grid = build_time_grid(data, data.mainshock_days, BINS_PER_DECADE, min_lag_days)
    grid = np.unique(np.concatenate([grid[is_outside_gaps(grid, data.gaps)], gap_edges]))
    cumulative_counts = np.append(np.searchsorted(data.fitted_days, grid[:-1]), len(data.fitted_days))
    edge_indices = [0]
    for index in range(1, len(grid) - 1):
        min_count = 1 if grid[index] in (*data.mainshock_days, *gap_edges) else MIN_BIN_COUNT
        bin_count = cumulative_counts[index] - cumulative_counts[edge_indices[-1]]
        if bin_count >= min_count and cumulative_counts[index] < cumulative_counts[-1]:
            edge_indices.append(index)
    edge_indices.append(len(grid) - 1)
    return grid[edge_indices], np.diff(cumulative_counts[edge_indices])


def _compute_mean_rates(law_fit: LawFit, days: np.ndarray) -> np.ndarray:
    """Return the law's mean rate between consecutive `days`, in gaps too. The result is always positive."""
    rates = np.diff(law_fit.law.cumulative(law_fit.values, law_fit.data, days)) / np.diff(days)
    # Where the rate is this small, the difference of two cumulative counts is rounding error.
    is_imprecise = rates < 1e-9
    if is_imprecise.any():
        rates[is_imprecise] = np.maximum(law_fit.rate(days[1:][is_imprecise]), 1e-27)
    return rates


def _compute_geometric_centers(starts: np.ndarray, ends: np.ndarray, onsets_days: Sequence[float]) -> np.ndarray:
    """Return the geometric centre of each interval in the lag since its onset, where a power law is near its mean."""
    latest_onsets = np.array(onsets_days)[np.searchsorted(onsets_days, starts, "right") - 1]
    first_lags = starts - latest_onsets
    last_lags = ends - latest_onsets
    return latest_onsets + np.where(first_lags > 0, np.sqrt(first_lags * last_lags), last_lags / 2)


def _find_band_exit(law_fit: LawFit, tau: np.ndarray, band: float) -> tuple[float | None, float | None]:
    """Return τ and the time in days at which |N(τ) − τ| first exceeds `band`, or None for both."""
    data = law_fit.data
    earlier_counts = np.arange(len(tau))
    is_below = tau - earlier_counts > band
    is_outside = is_below | (earlier_counts + 1 - tau > band)
    if not is_outside.any():
        return None, None
    index = int(is_outside.argmax())
    event_days = float(data.fitted_days[index])
    if not is_below[index]:
        return float(tau[index]), event_days
    # N(τ) fell below the band between the previous event and this one.
    days = np.linspace(data.fitted_days[index - 1] if index else data.start_days, event_days, 200)
    exit_tau = index + band
    return exit_tau, float(np.interp(exit_tau, law_fit.cumulative(days), days))


def _compute_kolmogorov_scale(sample_size: int) -> float:
    """Return √n with the correction of Stephens (1970), which makes Kolmogorov's limit valid for small samples."""
    return sample_size**0.5 + 0.12 + 0.11 / sample_size**0.5


def _compute_uniformity_p_value(sorted_values: np.ndarray) -> float:
    """Return the Kolmogorov–Smirnov p-value that `sorted_values` are uniform on [0, 1]."""
    sample_size = len(sorted_values)
    deviations = sorted_values - np.arange(sample_size) / sample_size
    statistic = max(deviations.max(), 1 / sample_size - deviations.min())
    return float(kolmogorov(_compute_kolmogorov_scale(sample_size) * statistic))
