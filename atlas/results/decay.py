"""The `omori`, `models` and `decay` sections of `results.json`."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from atlas.analysis.exponent import ExponentFit, fit_exponent
from atlas.analysis.fit_selection import FitSelection
from atlas.analysis.laws import LawFit, Observations
from atlas.analysis.laws.diagnostics import (
    TIME_DIGITS,
    BinnedRate,
    LawCurves,
    ResidualAnalysis,
    compute_binned_rate,
    compute_law_curves,
    compute_residuals,
)
from atlas.analysis.laws.omori import MAX_P
from atlas.analysis.laws.ranking import RankedLaw, RankedModel, Ranking, rank_laws, rank_omori
from atlas.analysis.laws.secondary import MAX_SECONDARY_SEQUENCES, SecondarySequences, summarize_secondary_sequences
from atlas.analysis.magnitudes import is_at_least
from atlas.analysis.omori_summary import OmoriHeadline, OmoriSection, summarize_omori_fit
from atlas.analysis.restarts import Restart
from atlas.errors import MIN_FIT_EVENTS, NotEstimable, Reason
from atlas.fields import About, Array
from atlas.messages import Joined, Number
from atlas.results.encoding import Reasons, sample_indices, try_estimate
from atlas.sheet.schema import Secondary
from atlas.units import DAYS

# The number of events that a curve lists. A figure is only a few hundred pixels wide.
MAX_CURVE_POINTS = 100


@dataclass(frozen=True, kw_only=True)
class ObservedCount:
    """The cumulative count at a sample of the fitted events."""

    days: Annotated[np.ndarray, Array(digits=TIME_DIGITS), About("The time of each sampled event", DAYS)]
    count: Annotated[np.ndarray, Array(int), About("The number of fitted events up to each sampled event")]


@dataclass(frozen=True, kw_only=True)
class ThresholdFits:
    """The Omori–Utsu variants at one magnitude threshold."""

    min_magnitude: Annotated[float, About("The magnitude threshold")]
    start_days: Annotated[float, About("The start of the fitted interval", DAYS)]
    n: Annotated[int, About("The number of fitted events")]
    models: Annotated[list[RankedLaw], About("Omori's law and the Omori–Utsu variants, simplest first")]


@dataclass(frozen=True, kw_only=True)
class DecaySection:
    """The decay laws compared with the events."""

    n: Annotated[int, About("The number of fitted events")]
    min_magnitude: Annotated[float, About("The magnitude threshold")]
    start_days: Annotated[float, About("The start of the fitted interval", DAYS)]
    end_days: Annotated[float, About("The end of the fitted interval", DAYS)]
    best: Annotated[str, About("The key of the law with the lowest AIC")]
    best_omori: Annotated[str, About("The key of the Omori–Utsu variant with the lowest AIC")]
    binned: Annotated[BinnedRate, About("The observed rate, in bins of log time")]
    observed: Annotated[ObservedCount, About("The observed cumulative count")]
    curves: Annotated[LawCurves, About("The count and the rate that each law predicts")]
    residuals: Annotated[
        list[ResidualAnalysis],
        About("The residuals of Omori–Utsu, of variants with secondary sequences, of ETAS and of the best law"),
    ]
    secondary: Annotated[SecondarySequences, About("The secondary sequences, and how their onsets were chosen")]
    thresholds: Annotated[list[ThresholdFits], About("The Omori–Utsu variants at each magnitude threshold")]


def select_observations(selection: FitSelection, min_magnitude: float, start_days: float) -> Observations:
    """Return the events of `selection` at or above `min_magnitude`, to be fitted from `start_days`."""
    is_selected = is_at_least(selection.magnitudes, min_magnitude)
    return Observations(
        days=selection.days[is_selected],
        start_days=start_days,
        end_days=selection.end_days,
        magnitudes=selection.magnitudes[is_selected],
        mainshock_magnitudes=selection.mainshock_magnitudes,
        mainshock_days=selection.mainshock_days,
        gaps=selection.gaps,
    )


def fit_headline_exponent(selection: FitSelection, reasons: Reasons) -> ExponentFit | None:
    """Return the fit that gives the headline's p and the clustering. It needs none of the ranked laws."""
    if reason := _check_event_count(select_observations(selection, selection.min_magnitude, selection.start_days)):
        reasons["headline.p"] = reason
        return None
    exposure = selection.compute_exposure()
    events = select_observations(selection, exposure.lowest_magnitude, 0.0)
    exponent = try_estimate(reasons, "headline.p", fit_exponent, events, exposure, selection.background)
    if exponent and exponent.rejection_reason:
        reasons["headline.p"] = exponent.rejection_reason
    return exponent


def build_decay_sections(
    selection: FitSelection,
    exponent: ExponentFit | None,
    restarts: Sequence[Restart],
    settings: Secondary,
    reasons: Reasons,
) -> tuple[OmoriSection | None, list[RankedModel], DecaySection | None]:
    """Return the `omori`, `models` and `decay` sections, and store in `reasons` why any part is missing.

    Unless `settings` gives the secondary onsets, they are those of `restarts` that have the largest magnitudes.
    """
    data = select_observations(selection, selection.min_magnitude, selection.start_days)
    if settings.onsets_days is None:
        largest_restarts = sorted(restarts, key=lambda restart: -(restart.magnitude or 0))[:MAX_SECONDARY_SEQUENCES]
        onsets_days = [restart.days for restart in largest_restarts]
    else:
        onsets_days = _select_usable_onsets(settings.onsets_days, data, reasons)
    try:
        ranking = rank_laws(data, onsets_days, settings.free_p, settings.resolved_background)
        omori = summarize_omori_fit(ranking.fits["omori_utsu"], ranking.fits["omori"], exponent)
    except NotEstimable as error:
        reasons["omori"] = reasons["models"] = reasons["decay"] = _check_event_count(data) or error.reason
        return None, [], None

    if omori.headline.runs_off:
        reasons["omori.headline"] = _explain_degenerate_fit(ranking.fits["omori_utsu"])
    reasons.update({f"models.{name}": reason for name, reason in ranking.failure_reasons.items()})
    secondary = summarize_secondary_sequences(ranking.nested_fits, settings.onsets_days, settings.free_p)

    fits = ranking.fits_by_aic
    event_indices = sample_indices(len(data.fitted_days), MAX_CURVE_POINTS)
    decay = DecaySection(
        n=len(data.fitted_days),
        min_magnitude=selection.min_magnitude,
        start_days=data.start_days,
        end_days=data.end_days,
        best=fits[0].law.name,
        best_omori=ranking.best_omori_fit.law.name,
        binned=compute_binned_rate(data),
        observed=ObservedCount(days=data.fitted_days[event_indices], count=event_indices + 1),
        curves=compute_law_curves(fits),
        residuals=[_sample_residuals(law_fit) for law_fit in _select_fits_for_residuals(ranking, settings)],
        secondary=secondary,
        thresholds=_build_threshold_fits(selection, ranking, settings),
    )
    return omori, ranking.summarize_all_laws(), decay


def get_usable_omori_fit(omori: OmoriSection | None) -> OmoriHeadline | None:
    """Return the plain fit that pages and tables may quote, or None if it is missing or degenerate."""
    return omori.headline if omori and not omori.headline.runs_off else None


def _check_event_count(data: Observations) -> Reason | None:
    """Return a reason if the fitted interval is not empty, but has too few events for any decay law."""
    if data.span_days <= 0 or len(data.fitted_days) >= MIN_FIT_EVENTS:
        return None
    return Reason.create(
        "decay_too_few_events",
        "A decay law needs {required} events at or above the threshold in the fitted interval, which holds {count}.",
        required=MIN_FIT_EVENTS,
        count=len(data.fitted_days),
    )


def _explain_degenerate_fit(omori_fit: LawFit) -> Reason:
    if omori_fit.values["p"] > MAX_P:
        return Reason.create(
            "omori_p_too_large",
            "The plain Omori–Utsu fit needs a p above {max_p:g}, so its K, c and p should not be cited.",
            max_p=MAX_P,
        )
    return Reason.create(
        "omori_at_bound",
        "The plain Omori–Utsu fit ends at a limit of the search, so its K, c and p should not be cited.",
    )


def _select_usable_onsets(onsets_days: Sequence[float], data: Observations, reasons: Reasons) -> list[float]:
    usable_days = {day for day in onsets_days if 0 < day < data.end_days and day not in data.mainshock_days}
    if unused_days := set(onsets_days) - usable_days:
        reasons["decay.secondary"] = Reason.create(
            "secondary_onsets_unused",
            "Onsets outside the window or at a mainshock are not used: day {days}.",
            days=Joined(", ", (Number(day, "g") for day in sorted(unused_days))),
        )
    return sorted(usable_days)


def _select_fits_for_residuals(ranking: Ranking, settings: Secondary) -> list[LawFit]:
    """Return Omori–Utsu, its variants with secondary sequences, ETAS and the best law, each at most once.

    Unless `settings` gives the onsets, only the variant with the lowest AIC is included.
    """
    secondary_fits = ranking.secondary_fits
    if not settings.onsets_days:
        secondary_fits = sorted(secondary_fits, key=lambda law_fit: law_fit.aic)[:1]
    fits = ranking.fits["omori_utsu"], *secondary_fits, ranking.fits.get("etas"), ranking.fits_by_aic[0]
    return list({law_fit.law.name: law_fit for law_fit in fits if law_fit}.values())


def _sample_residuals(law_fit: LawFit) -> ResidualAnalysis:
    """Return the residuals at evenly spaced events, and at the two events of extreme deviation."""
    residuals = compute_residuals(law_fit)
    deviations = residuals.count - residuals.tau
    extreme_indices = [deviations.argmax(), deviations.argmin()]
    return residuals.select_events(np.union1d(sample_indices(len(deviations), MAX_CURVE_POINTS), extreme_indices))


def _build_threshold_fits(selection: FitSelection, ranking: Ranking, settings: Secondary) -> list[ThresholdFits]:
    """Return the Omori–Utsu variants at each threshold, with the onsets of the lowest, as in Raykova et al. (2022)."""
    onsets_days = [law_fit.secondary_onsets_days[-1] for law_fit in ranking.secondary_fits]
    threshold_fits = [_summarize_threshold(selection.min_magnitude, ranking)]
    for min_magnitude, start_days in selection.higher_thresholds:
        with suppress(NotEstimable):
            data = select_observations(selection, min_magnitude, start_days)
            threshold_ranking = rank_omori(data, onsets_days, settings.free_p, settings.resolved_background)
            threshold_fits.append(_summarize_threshold(min_magnitude, threshold_ranking))
    return threshold_fits


def _summarize_threshold(min_magnitude: float, ranking: Ranking) -> ThresholdFits:
    data = ranking.fits["omori_utsu"].data
    return ThresholdFits(
        min_magnitude=min_magnitude,
        start_days=data.start_days,
        n=len(data.fitted_days),
        models=ranking.summarize_omori_variants(),
    )
