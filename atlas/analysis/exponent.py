"""The decay exponent p of a sheet's headline.

    λ(t) = μ + Σ K (t − T + c)^−p + K₁ Σ exp(α (Mⱼ − Mm)) (t − tⱼ + c₁)^−p

This is ETAS in which each mainshock has its own K, only the largest aftershocks trigger others, and the background μ
has a prior at its measured rate. The catalogue records λ times the exposure, so small events can be used, and a gap is
not mistaken for quiescence.

No real sequence obeys the law exactly. A large aftershock may be more or less productive than its magnitude suggests,
and the rate may depart from the law for a while. Both effects are fitted under priors, as are the errors of the
exposure and of the background, so the error of p includes them all.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from scipy.special import ndtr

from atlas.analysis.background import Background
from atlas.analysis.clustering import Clustering
from atlas.analysis.detection import CELL_LOG_WIDTH, MAX_AFTERSHOCKS
from atlas.analysis.exposure import Exposure
from atlas.analysis.laws.fitting import ParameterEstimate
from atlas.analysis.laws.observations import MIN_TIME_STEP_DAYS, Observations
from atlas.analysis.laws.omori import MAX_P
from atlas.analysis.magnitudes import is_at_least
from atlas.analysis.posterior import LikelihoodEvaluation, ParameterPrior, Priors, find_map_estimate
from atlas.analysis.statistics import Z_95, Interval
from atlas.errors import MIN_FIT_EVENTS, NotEstimable, Reason
from atlas.fields import About
from atlas.units import DAYS

# The number of largest aftershocks that start a decay. The largest MAX_AFTERSHOCKS have a fitted productivity each.
PARENT_COUNT = 100
# The effective number of events approaches this limit. With more, the law's misfit exceeds the counting error.
MAX_EFFECTIVE_EVENTS = 800
# The error of p that no count reduces: about its scatter between windows, on the richest sequences.
SYSTEMATIC_ERROR = 0.03
# A rate that stays constant for longer than this is not an aftershock decay.
MAX_C_DAYS = 1.0
# Nor is a rate whose logarithm falls below the law by more than this, as a root mean square.
MAX_RATE_DEFICIT = 1.0
# The priors of p and α have the spread of published values. The others are priors of natural logarithms.
PRIORS = {
    "p": ParameterPrior(1, 1.1, 0.3, heavy_tailed=True),
    "c": ParameterPrior(1, np.log(0.02), 1.2, heavy_tailed=True),
    "c1": ParameterPrior(1, np.log(0.01), 1.0),
    "alpha": ParameterPrior(1, 2.0, 0.3),
    # K₁ relative to the K of the largest mainshock.
    "K1": ParameterPrior(1, -1.0, 1.0, heavy_tailed=True),
    # The productivity of each of the largest aftershocks, relative to that of its magnitude.
    "anomalies": ParameterPrior(MAX_AFTERSHOCKS, 0.0, 1.3),
    # The rate relative to the law, at each doubling of time. The number of these depends on the window.
    "departures": ParameterPrior(0, 0.0, 0.06, heavy_tailed=True),
}


@dataclass(frozen=True, kw_only=True)
class HyperbolicTest:
    """A test of p = 1, which is Omori's original law."""

    model: Annotated[str, About("The fit in which p = 1 is tested")]
    statistic: Annotated[
        float | None,
        About("The test statistic: twice the gain in ln L from freeing p, or (p − 1)²/error² for the headline's fit"),
    ] = None
    p_value: Annotated[
        float | None, About("The probability of an estimate so far from 1 if p = 1; null if the fit gives no estimate")
    ] = None
    rejected: Annotated[bool, About("Whether the 95% interval of p excludes 1")] = False


@dataclass(frozen=True, kw_only=True)
class ExponentEstimate(HyperbolicTest):
    """The headline's p, with its test of p = 1. Every number is null if the sequence has no such p."""

    model: Annotated[str, About("The fit in which p = 1 is tested")] = "headline"
    p: Annotated[float | None, About("The decay exponent of the headline")] = None
    p_error: Annotated[float | None, About("The standard error of p")] = None
    p_lower: Annotated[float | None, About("The lower 95% bound of p")] = None
    p_upper: Annotated[float | None, About("The upper 95% bound of p")] = None
    c: Annotated[
        float | None, About("The mainshock's delay in this fit; with few events, it is mostly its prior", DAYS)
    ] = None
    n: Annotated[int | None, About("The number of fitted events")] = None
    min_magnitude: Annotated[float | None, About("The lowest magnitude of the fitted events")] = None
    start_days: Annotated[float | None, About("The time after each mainshock from which events are fitted", DAYS)] = (
        None
    )
    differs: Annotated[bool, About("Whether p is outside the 95% interval of the plain Omori–Utsu p")] = False

    @property
    def interval(self) -> Interval | None:
        return None if self.p is None else Interval(value=self.p, lower=self.p_lower, upper=self.p_upper)

    def compare_with(self, plain_p: ParameterEstimate) -> Self:
        """Return a copy whose `differs` says whether p is outside the interval of `plain_p`."""
        if self.p is None or not plain_p.lower or not plain_p.upper:
            return self
        return replace(self, differs=not plain_p.lower <= self.p <= plain_p.upper)


@dataclass(frozen=True, kw_only=True)
class ExponentFit:
    """The estimate of p and the clustering from the same fit. The clustering is usable even if p is rejected."""

    estimate: ExponentEstimate
    clustering: Clustering  # of the events at or above the exposure's reference magnitude
    rejection_reason: Reason | None  # why `estimate` has no p


def fit_exponent(events: Observations, exposure: Exposure, background: Background | None = None) -> ExponentFit:
    """Estimate p as the posterior mode of the model in this module's docstring.

    Parameters
    ----------
    events
        The aftershocks at or above `exposure.lowest_magnitude`, with their magnitudes.
    exposure
        The recorded share of the events through time. The fit starts `exposure.start_days` after each mainshock.
    background
        The rate of events at or above `exposure.reference_magnitude` before the mainshock. If it is None, the rate is
        fitted under a wide prior.
    """
    model = DecayModel(events, exposure, background)
    priors = model.priors
    map_estimate = find_map_estimate(model.evaluate_likelihood, priors, priors.mean)
    parameters = priors.split_parameters(map_estimate.theta)
    variances = map_estimate.covariance.diagonal()
    p = float(parameters["p"][0])
    p_error = float(np.hypot(np.sqrt(variances[priors.slices["p"]][0]), SYSTEMATIC_ERROR))
    c = float(np.exp(parameters["c"][0]))

    clustering = model.compute_clustering(
        map_estimate.theta, is_at_least(events.magnitudes, exposure.reference_magnitude)
    )

    # The effective number of departures is the number that the events determine, rather than the prior.
    departure_slice = priors.slices["departures"]
    effective_count = (1 - variances[departure_slice] * map_estimate.prior_precision[departure_slice]).sum()
    # A decay with a burst on top is still a decay, so only negative departures count against the law.
    rate_deficit = np.sqrt((np.minimum(parameters["departures"], 0) ** 2).sum() / max(effective_count, 1))
    if rejection_reason := _find_rejection_reason(p, p_error, c, rate_deficit):
        return ExponentFit(estimate=ExponentEstimate(), clustering=clustering, rejection_reason=rejection_reason)

    z_score = (p - 1) / p_error
    p_lower, p_upper = p - Z_95 * p_error, p + Z_95 * p_error
    estimate = ExponentEstimate(
        statistic=z_score**2,
        p_value=float(2 * ndtr(-abs(z_score))),
        rejected=not p_lower <= 1 <= p_upper,
        p=p,
        p_error=p_error,
        p_lower=p_lower,
        p_upper=p_upper,
        c=c,
        n=model.event_count,
        min_magnitude=exposure.lowest_magnitude,
        start_days=exposure.start_days,
    )
    return ExponentFit(estimate=estimate, clustering=clustering, rejection_reason=None)


def _find_rejection_reason(p: float, p_error: float, c: float, rate_deficit: float) -> Reason | None:
    # The prior restrains a p that would diverge, so p is rejected as soon as its interval reaches MAX_P.
    if not 1 / MAX_P < p < MAX_P - Z_95 * p_error or c > MAX_C_DAYS or rate_deficit > MAX_RATE_DEFICIT:
        return Reason.create(
            "exponent_not_power_law",
            "The rate does not fall as aftershocks usually do, as a power of time, so the sequence has no p.",
        )
    # Above half of the prior's variance, the prior has more weight than the events.
    if p_error**2 > PRIORS["p"].scale ** 2 / 2:
        return Reason.create("exponent_unconstrained", "The events say too little about the decay to give p.")
    return None


class DecayModel:
    """The point-process likelihood of the model, and its priors.

    Time is divided into cells of constant exposure, in each of which the integral of the rate is exact. Events at which
    the rate is nearly equal form a group at their mean time, so the cost does not grow with the number of events.
    The onsets are the mainshocks, followed by the parents: the aftershocks that trigger others.
    """

    def __init__(self, events: Observations, exposure: Exposure, background: Background | None) -> None:
        self._mainshock_days = np.array(events.mainshock_days)
        is_after_start = self._compute_mainshock_lags(events.days) >= exposure.start_days
        days = events.days[(exposure.get_values(events.days) > 0) & is_after_start]
        self.event_count = len(days)
        if self.event_count < MIN_FIT_EVENTS:
            raise NotEstimable.create(
                "exponent_too_few_events",
                "p needs {required} events in the fitted interval, which holds {count}.",
                required=MIN_FIT_EVENTS,
                count=self.event_count,
            )
        self._likelihood_weight = 1 / (1 + self.event_count / MAX_EFFECTIVE_EVENTS)

        self._largest_mainshock_index = int(np.argmax(events.mainshock_magnitudes))
        self._relative_magnitudes = events.magnitudes - max(events.mainshock_magnitudes)
        self._parent_indices = _select_parents(self._relative_magnitudes)
        onsets_days = np.append(self._mainshock_days, events.days[self._parent_indices])

        self.edges_days = edges = self._build_cell_edges(exposure, events.end_days)
        centers = (edges[1:] + edges[:-1]) / 2
        self._exposures = exposure.get_values(centers) * (self._compute_mainshock_lags(centers) > exposure.start_days)
        group_days, self._group_counts, self._group_cells = _group_events(days, edges, onsets_days)
        # These have a column for each onset, and a row for each group or for each edge.
        self._is_after_onset = group_days[:, None] > onsets_days
        self._group_lags = np.maximum(group_days[:, None] - onsets_days, 0)
        self._edge_lags = np.maximum(edges[:, None] - onsets_days, 0)

        # The departures and the exposure's errors add to ln(recorded rate). The basis has a row for each cell.
        departure_basis = self._build_departure_basis(centers)
        self._correction_basis = np.hstack([departure_basis, exposure.errors[:, exposure.find_cells(centers)].T])

        # The background has a column for the constant rate, and one for an earlier sequence if there is one.
        background_columns = [np.diff(edges)]
        earlier_prior = ParameterPrior(0, 0.0, 1.0)
        if background and background.earlier_sequence:
            background_columns.append(background.earlier_sequence.compute_expected_counts(edges))
            earlier_prior = ParameterPrior(1, 0.0, background.earlier_sequence.relative_error)
        self._cell_background_counts = np.column_stack(background_columns)
        self._group_background_rates = (self._cell_background_counts / np.diff(edges)[:, None])[self._group_cells]

        log_k = self._estimate_log_k()
        self.priors = Priors(
            PRIORS
            | {
                "anomalies": PRIORS["anomalies"]._replace(size=min(MAX_AFTERSHOCKS, len(self._parent_indices))),
                "departures": PRIORS["departures"]._replace(size=departure_basis.shape[1]),
                "exposure": ParameterPrior(len(exposure.errors), 0.0, 1.0),
                "K": ParameterPrior(len(self._mainshock_days), log_k, 3.0),
                "mu": _build_background_prior(background, log_k),
                "earlier": earlier_prior,
            }
        )
        self._correction_slice = slice(self.priors.slices["departures"].start, self.priors.slices["exposure"].stop)

    def _compute_productivities(self, parameters: dict[str, np.ndarray], selection: np.ndarray | slice) -> np.ndarray:
        """Return K₁ exp(α (M − Mm)), times any fitted anomaly, for the indices or mask `selection`."""
        log_k1 = parameters["K"][self._largest_mainshock_index] + parameters["K1"]
        log_productivities = log_k1 + parameters["alpha"] * self._relative_magnitudes
        log_productivities[self._parent_indices[:MAX_AFTERSHOCKS]] += parameters["anomalies"]
        return np.exp(log_productivities[selection])

    def compute_clustering(self, theta: np.ndarray, selection: np.ndarray | slice = slice(None)) -> Clustering:
        """Return how the events in the mask `selection`, or by default all, trigger others at `theta`."""
        parameters = self.priors.split_parameters(theta)
        productivities = np.sort(self._compute_productivities(parameters, selection))
        return Clustering(
            productivities=productivities if len(productivities) > 1 else np.zeros(2),
            c=float(np.exp(parameters["c1"][0])),
            p=float(parameters["p"][0]),
        )

    def predict_log_rates(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return ln of the rate per day in each cell of `edges_days`, without an earlier sequence, and its Jacobian."""
        parameters = self.priors.split_parameters(theta)
        background_counts = np.zeros_like(self._cell_background_counts)
        background_counts[:, 0] = np.exp(parameters["mu"]) * np.diff(self.edges_days)
        counts, compute_jacobian = self._integrate_cells(*self._get_decay_terms(parameters), background_counts)
        jacobian = compute_jacobian() / counts[:, None]
        jacobian[:, self._correction_slice] = self._correction_basis
        log_corrections = self._correction_basis @ theta[self._correction_slice]
        return np.log(counts / np.diff(self.edges_days)) + log_corrections, jacobian

    def _get_decay_terms(self, parameters: dict[str, np.ndarray]) -> tuple[float, np.ndarray, np.ndarray]:
        """Return p, and the delay and the amplitude of each onset."""
        onset_counts = [len(self._mainshock_days), len(self._parent_indices)]
        delays = np.exp(np.repeat([parameters["c"][0], parameters["c1"][0]], onset_counts))
        amplitudes = np.append(np.exp(parameters["K"]), self._compute_productivities(parameters, self._parent_indices))
        return parameters["p"][0], delays, amplitudes

    def _integrate_cells(
        self, p: float, delays: np.ndarray, amplitudes: np.ndarray, background_counts: np.ndarray
    ) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
        """Return the integral of the uncorrected rate over each cell, and a function that gives its Jacobian."""
        q = 1 - p if abs(1 - p) > 1e-5 else 1e-5
        edge_lags = self._edge_lags + delays
        log_edge_lags = np.log(edge_lags)
        edge_powers = np.exp(q * log_edge_lags) * amplitudes
        onset_integrals = np.diff(edge_powers, axis=0) / q
        triggered_counts = onset_integrals.sum(axis=1)
        return triggered_counts + background_counts.sum(axis=1), lambda: self._build_jacobian(
            onset_terms=onset_integrals,
            by_p=(triggered_counts - np.diff(np.vecdot(edge_powers, log_edge_lags))) / q,
            by_delays=np.diff(edge_powers / edge_lags, axis=0),
            delays=delays,
            background_terms=background_counts,
        )

    def evaluate_likelihood(self, theta: np.ndarray) -> LikelihoodEvaluation:
        """Return the weighted log-likelihood at the parameter vector `theta`, with its derivatives on demand."""
        parameters = self.priors.split_parameters(theta)
        p, delays, amplitudes = self._get_decay_terms(parameters)
        background_factors = np.exp(np.append(parameters["mu"], parameters["earlier"]))
        log_corrections = self._correction_basis @ theta[self._correction_slice]
        exposures = self._exposures * np.exp(log_corrections)

        group_lags = self._group_lags + delays
        log_group_lags = np.log(group_lags)
        onset_rates = np.exp(-p * log_group_lags) * amplitudes * self._is_after_onset
        rates = onset_rates.sum(axis=1) + self._group_background_rates @ background_factors

        background_counts = self._cell_background_counts * background_factors
        cell_counts, compute_cell_jacobian = self._integrate_cells(p, delays, amplitudes, background_counts)
        expected_counts = exposures * cell_counts

        def compute_score_and_information() -> tuple[np.ndarray, np.ndarray]:
            rate_jacobian = self._build_jacobian(
                onset_terms=onset_rates,
                by_p=-np.vecdot(onset_rates, log_group_lags),
                by_delays=-p * onset_rates / group_lags,
                delays=delays,
                background_terms=self._group_background_rates * background_factors,
            )
            integral_gradient = exposures @ compute_cell_jacobian()
            return self._sum_scores(rate_jacobian / rates[:, None], integral_gradient, expected_counts)

        log_rates = np.log(rates) + log_corrections[self._group_cells]
        log_likelihood = float(self._group_counts @ log_rates - expected_counts.sum())
        return LikelihoodEvaluation(self._likelihood_weight * log_likelihood, compute_score_and_information)

    def _build_jacobian(
        self,
        *,
        onset_terms: np.ndarray,
        by_p: np.ndarray,
        by_delays: np.ndarray,
        delays: np.ndarray,
        background_terms: np.ndarray,
    ) -> np.ndarray:
        """Return the derivatives by every parameter of the row sums of `onset_terms` and `background_terms`.

        The terms are rates or integrals. `by_p` is the derivative of each row's sum by p, and `by_delays` is that of
        each onset's term by its delay. The columns of the corrections are left at zero.
        """
        mainshock_count = len(self._mainshock_days)
        parent_terms = onset_terms[:, mainshock_count:]
        parent_sums = parent_terms.sum(axis=1, keepdims=True)
        is_largest_mainshock = np.arange(mainshock_count) == self._largest_mainshock_index
        blocks = {
            "p": by_p[:, None],
            "c": by_delays[:, :mainshock_count] @ delays[:mainshock_count, None],
            "c1": by_delays[:, mainshock_count:] @ delays[mainshock_count:, None],
            "alpha": parent_terms @ self._relative_magnitudes[self._parent_indices, None],
            "K1": parent_sums,
            "anomalies": parent_terms[:, :MAX_AFTERSHOCKS],
            "K": onset_terms[:, :mainshock_count] + parent_sums * is_largest_mainshock,
            "mu": background_terms[:, :1],
            "earlier": background_terms[:, 1:],
        }
        return self.priors.build_jacobian(len(onset_terms), blocks)

    def _sum_scores(
        self, group_scores: np.ndarray, integral_gradient: np.ndarray, expected_counts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the weighted score and information, after filling in the corrections' part of the two gradients.

        `group_scores` is ∇ln λ at each group, `integral_gradient` is ∇∫λ dt, and `expected_counts` is by cell.
        """
        corrections, basis = self._correction_slice, self._correction_basis
        group_scores[:, corrections] = basis[self._group_cells]
        integral_gradient[corrections] = expected_counts @ basis
        score = self._group_counts @ group_scores - integral_gradient

        # The events alone underestimate the curvature for a log amplitude whose term expects more events than occur.
        extra_curvature = np.maximum(-score, 0)
        observed_curvature = self._group_counts @ group_scores[:, corrections] ** 2
        extra_curvature[corrections] = (expected_counts @ basis**2 - observed_curvature).clip(0)
        extra_curvature[: self.priors.slices["K1"].start] = 0  # p, the delays and α are not amplitudes
        information = group_scores.T * self._group_counts @ group_scores + np.diag(extra_curvature)
        return self._likelihood_weight * score, self._likelihood_weight * information

    def _compute_mainshock_lags(self, days: np.ndarray) -> np.ndarray:
        """Return the time from the latest mainshock to each of `days`."""
        return days - self._mainshock_days[np.searchsorted(self._mainshock_days, days) - 1]

    def _build_cell_edges(self, exposure: Exposure, end_days: float) -> np.ndarray:
        edges = [exposure.edges_days, self._mainshock_days, self._mainshock_days + exposure.start_days]
        if not exposure.is_measured:
            lags = MIN_TIME_STEP_DAYS * np.exp(np.arange(0, np.log(end_days / MIN_TIME_STEP_DAYS), CELL_LOG_WIDTH))
            edges.append((self._mainshock_days[:, None] + lags).ravel())
        return np.unique(np.concatenate(edges).clip(0, end_days))

    def _build_departure_basis(self, centers: np.ndarray) -> np.ndarray:
        """Return linear B-splines at `centers`, with a knot at each doubling of each mainshock's lag."""
        octaves = np.log2(np.maximum(self._compute_mainshock_lags(centers), MIN_TIME_STEP_DAYS))
        knots = np.arange(np.floor(octaves.min()), octaves.max() + 1)
        splines = np.maximum(1 - np.abs(octaves[:, None] - knots), 0)
        mainshock_indices = np.searchsorted(self._mainshock_days, centers) - 1
        basis = np.hstack(
            [splines * (mainshock_indices == index)[:, None] for index in range(len(self._mainshock_days))]
        )
        return basis[:, self._exposures @ basis > 0]

    def _estimate_log_k(self) -> float:
        """Return the prior mean of ln K: the value at which decays with p = 1 give the observed number of events."""
        shifted_lags = self._edge_lags[:, : len(self._mainshock_days)] + np.exp(PRIORS["c"].mean)
        unit_count = (self._exposures @ np.diff(np.log(shifted_lags), axis=0)).sum()
        return np.log(self.event_count / max(unit_count, MIN_TIME_STEP_DAYS))


def _select_parents(magnitudes: np.ndarray) -> np.ndarray:
    """Return the indices of at most PARENT_COUNT events, largest first. Equal magnitudes are all parents or none."""
    order = np.argsort(-magnitudes, kind="stable")
    largest_excluded = magnitudes[order[PARENT_COUNT:]].max(initial=-np.inf)
    return order[magnitudes[order] > largest_excluded]


def _group_events(
    days: np.ndarray, cell_edges: np.ndarray, onsets_days: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the mean time, the event count and the cell index of each group of the ascending `days`.

    The events of a group share their cell, their latest onset, and their lag since that onset to a factor of two.
    """
    cell_indices = np.searchsorted(cell_edges[1:-1], days)
    sorted_onsets = np.sort(onsets_days)
    onset_indices = np.searchsorted(sorted_onsets, days) - 1
    octaves = np.floor(np.log2(days - sorted_onsets[onset_indices] + MIN_TIME_STEP_DAYS))
    group_starts = np.flatnonzero(np.diff((cell_indices, onset_indices, octaves), prepend=-1).any(axis=0))
    counts = np.diff(group_starts, append=len(days))
    return np.add.reduceat(days, group_starts) / counts, counts, cell_indices[group_starts]


def _build_background_prior(background: Background | None, log_k: float) -> ParameterPrior:
    """Return the prior of ln μ."""
    if background is None:
        # The mean is negligible, because the decay falls to it only after 5,000 days. The wide scale lets the events
        # determine μ.
        return ParameterPrior(1, log_k - np.log(5000), 3.0)
    # An empty zone gives only an upper limit, and the rate of any zone changes by a fifth from year to year.
    rate = max(background.per_day, background.error / 2)
    return ParameterPrior(1, np.log(rate), np.hypot(min(background.error / rate, 1), 0.2))
