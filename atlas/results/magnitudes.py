"""The `magnitudes` section: completeness and the Gutenberg–Richter law."""

from collections import Counter
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from atlas.analysis.completeness import (
    COMPLETE_SHARE,
    MAX_MISSED,
    choose_binning,
    compute_histogram,
    estimate_mc_by_curvature,
    estimate_mc_by_stability,
)
from atlas.analysis.fit_selection import FitSelection
from atlas.analysis.magnitude_types import UNSTATED_TYPE, TypeShift, detect_type_shift, get_magnitude_family
from atlas.analysis.magnitudes import (
    USUAL_B,
    StableB,
    estimate_b_positive,
    estimate_stable_b,
    is_at_least,
)
from atlas.analysis.threshold import CompletenessHistory
from atlas.errors import NotEstimable, Reason
from atlas.fields import About, Array
from atlas.messages import Message
from atlas.results.encoding import Reasons, try_estimate
from atlas.units import DAYS, MAGNITUDE_TOLERANCE

# Missing this share of the smallest events lowers b by about a tenth.
MAX_MISSED_FOR_B = 0.25
UNUSUAL_B_CAVEAT = Reason.create(
    "b_unusual",
    "This b is far from 1. Mixed or saturating magnitude scales, or a threshold below completeness, are likelier "
    "causes than the source.",
)
INCOMPLETE_B_CAVEAT = Reason.create(
    "b_incomplete", "This b is fitted where the catalogue misses small events, which lowers it."
)


@dataclass(frozen=True, kw_only=True)
class MagnitudeDistribution:
    """The frequency–magnitude distribution of the aftershocks."""

    magnitude: Annotated[np.ndarray, Array(), About("The centre of each magnitude bin")]
    count: Annotated[np.ndarray, Array(int), About("The number of events in each bin")]
    cumulative: Annotated[np.ndarray, Array(int), About("The number of events at or above each bin's magnitude")]
    fitted: Annotated[
        np.ndarray | None,
        Array(has_nulls=True),
        About("The cumulative counts that the Gutenberg–Richter law predicts; null below its threshold"),
    ]


@dataclass(frozen=True, kw_only=True)
class CompletenessCurve:
    """The magnitude of completeness Mc against time."""

    relation: Annotated[str, About("The source of the curve: these events, or the authors of a published relation")]
    # Seven digits, since a period of incompleteness late in the window lasts only minutes.
    days: Annotated[np.ndarray, Array(digits=7), About("The times at which Mc is given", DAYS)]
    magnitude: Annotated[np.ndarray, Array(), About("The magnitude of completeness at each time")]
    measured: Annotated[bool, About("Whether the curve is measured from these events, and not a published relation")]
    half: Annotated[
        np.ndarray | None,
        Array(),
        About("The magnitude from which half the late share of events is recorded, at each time; null unless measured"),
    ]
    floor: Annotated[float | None, About("The lowest magnitude used to measure the curve; null unless measured")]


@dataclass(frozen=True, kw_only=True)
class MagnitudesSection:
    """The completeness of the catalogue, and the b-value of the aftershocks."""

    mc: Annotated[float | None, About("The magnitude of completeness Mc, once the catalogue has recovered")]
    mc_error: Annotated[float | None, About("The standard error of Mc")]
    mc_curvature: Annotated[float | None, About("Mc by maximum curvature, plus 0.2")]
    mc_stability: Annotated[float | None, About("Mc by the stability of b")]
    delta_m: Annotated[float, About("The step of the reported magnitudes, or 0 if they are not binned")]
    b: Annotated[float | None, About("The Gutenberg–Richter slope b, by maximum likelihood")]
    b_error: Annotated[float | None, About("The standard error of b, from counting, threshold and scale together")]
    b_min_magnitude: Annotated[float | None, About("The threshold at which b is fitted")]
    b_counting_error: Annotated[float | None, About("The standard error of b from counting (Shi and Bolt 1982)")]
    b_threshold_error: Annotated[float | None, About("The standard error of b from its change at higher thresholds")]
    b_scale_error: Annotated[float | None, About("The standard error of b from the magnitude scale")]
    caveat: Annotated[str | None, About("Why b may mislead")]
    caveat_reason: Annotated[Reason | None, About("`caveat`, with its code and parameters")]
    b_meaningful: Annotated[bool, About("Whether b describes the source: it is in the usual range, from complete data")]
    b_on_mb: Annotated[bool, About("Whether b is fitted mostly to mb, which saturates and so raises b")]
    b_count: Annotated[int | None, About("The number of events to which b is fitted")]
    b_positive: Annotated[float | None, About("The slope b from the increases between successive magnitudes")]
    b_positive_error: Annotated[float | None, About("The standard error of b_positive")]
    distribution: Annotated[MagnitudeDistribution, About("The counts of aftershocks by magnitude")]
    completeness: Annotated[CompletenessCurve | None, About("The magnitude of completeness against time")]
    missed_share: Annotated[
        float, About("The share of true events, from the threshold and the start of the fits on, that is not recorded")
    ]
    incomplete: Annotated[str | None, About("Why the fits lack events, if the missed share is significant")]
    incomplete_reason: Annotated[Reason | None, About("`incomplete`, with its code and parameters")]
    types: Annotated[dict[str, int], About("The number of aftershocks with each type of magnitude")]
    type_shift: Annotated[TypeShift | None, About("A significant change with time in the mix of magnitude types")]


def fit_b(selection: FitSelection) -> StableB | None:
    """Estimate the b that the headline gives. A threshold that the sheet sets is kept."""
    if selection.b is None:
        return None
    magnitudes = selection.magnitudes[selection.b_value_mask]
    return estimate_stable_b(magnitudes, selection.min_magnitude, selection.delta_m, selection.threshold_given)


def get_b_caveat(b: StableB | None, selection: FitSelection) -> Reason | None:
    """Return why `b` may mislead, or None."""
    if b is None:
        return None
    excludes_incomplete_periods = selection.b_value_mask.sum() < (selection.days >= selection.start_days).sum()
    if (
        not excludes_incomplete_periods
        and selection.history.estimate_missed_share(b.min_magnitude, selection.start_days) > MAX_MISSED_FOR_B
    ):
        return INCOMPLETE_B_CAVEAT
    return None if USUAL_B[0] <= b.b <= USUAL_B[1] else UNUSUAL_B_CAVEAT


def build_magnitudes_section(
    selection: FitSelection, b: StableB | None, magnitude_types: np.ndarray, reasons: Reasons
) -> MagnitudesSection:
    """Assemble the section. `magnitude_types` has the type of each of `selection.magnitudes`."""
    if not len(selection.days):
        raise NotEstimable.create("no_aftershocks", "There are no aftershocks.")
    magnitudes, delta_m = selection.magnitudes, selection.delta_m
    completeness = selection.completeness
    is_above_b_threshold = is_at_least(magnitudes, b.min_magnitude if b else selection.min_magnitude)
    is_fitted = is_at_least(magnitudes, selection.min_magnitude) & (selection.days >= selection.start_days)

    b_positive = try_estimate(
        reasons, "magnitudes.b_positive", estimate_b_positive, magnitudes[is_above_b_threshold], delta_m
    )
    curvature_estimate = try_estimate({}, "", estimate_mc_by_curvature, selection.settled_magnitudes, delta_m)
    mc_stability = try_estimate(
        reasons, "magnitudes.mc_stability", estimate_mc_by_stability, selection.settled_magnitudes, delta_m
    )
    missed_share = selection.history.estimate_missed_share(selection.min_magnitude, selection.start_days)
    caveat = get_b_caveat(b, selection)
    incompleteness = _explain_incompleteness(selection, missed_share) if missed_share > MAX_MISSED else None
    largest_mainshock = max(selection.mainshock_magnitudes)
    return MagnitudesSection(
        mc=completeness.mc if completeness else None,
        mc_error=completeness.error if completeness else None,
        mc_curvature=curvature_estimate.mc if curvature_estimate else None,
        mc_stability=mc_stability,
        delta_m=delta_m,
        b=b.b if b else None,
        b_error=b.error if b else None,
        b_min_magnitude=b.min_magnitude if b else None,
        b_counting_error=b.counting_error if b else None,
        b_threshold_error=b.threshold_error if b else None,
        b_scale_error=b.scale_error if b else None,
        caveat=caveat.text if caveat else None,
        caveat_reason=caveat,
        b_meaningful=b is not None and caveat is None,
        b_on_mb=_is_mostly_mb(magnitude_types[is_above_b_threshold & selection.b_value_mask]),
        b_count=b.n if b else None,
        b_positive=b_positive.b if b_positive else None,
        b_positive_error=b_positive.error if b_positive else None,
        distribution=_build_distribution(selection, b),
        completeness=_build_completeness_curve(selection.history, largest_mainshock) if completeness else None,
        missed_share=missed_share,
        incomplete=incompleteness.text if incompleteness else None,
        incomplete_reason=incompleteness,
        types=dict(Counter(name or str(UNSTATED_TYPE) for name in magnitude_types).most_common()),
        type_shift=detect_type_shift(magnitude_types[is_fitted]),
    )


def _is_mostly_mb(magnitude_types: np.ndarray) -> bool:
    mb_count = sum(count for name, count in Counter(magnitude_types).items() if get_magnitude_family(name) == "mb")
    return 2 * mb_count > len(magnitude_types)


def _build_distribution(selection: FitSelection, b: StableB | None) -> MagnitudeDistribution:
    """Count the events to which b is fitted, and the smaller events of the same periods."""
    magnitudes = selection.magnitudes[selection.b_value_mask] if selection.b_value_mask.any() else selection.magnitudes
    bin_centres, counts = compute_histogram(magnitudes, *choose_binning(magnitudes, selection.delta_m))
    return MagnitudeDistribution(
        magnitude=bin_centres,
        count=counts,
        cumulative=np.array([is_at_least(magnitudes, centre).sum() for centre in bin_centres]),
        fitted=b.predict_cumulative_counts(bin_centres, magnitudes, selection.delta_m) if b else None,
    )


def _explain_incompleteness(selection: FitSelection, missed_share: float) -> Reason:
    # The estimate is rough, and too low where almost nothing was recorded.
    share = min(round(20 * missed_share) / 20, 0.95)
    history = selection.history
    if selection.min_magnitude < history.mc - MAGNITUDE_TOLERANCE:
        return Reason.create(
            "incomplete_threshold_below_mc",
            "The sheet’s threshold lies below Mc = {mc:g}, so the decay laws are fitted with about {share:.0%} or more "
            "of the events missing.",
            mc=history.mc,
            share=share,
        )
    complete_days = history.find_completeness_time(selection.min_magnitude)
    if selection.start_days >= 0.9 * complete_days:
        return Reason.create(
            "incomplete_after_large_shocks",
            "The catalogue misses events just after each large shock, so the decay laws are fitted with about "
            "{share:.0%} or more of the events missing.",
            share=share,
        )
    if complete_days < selection.end_days:
        return Reason.create(
            "incomplete_at_start",
            "The fits start on day {start_days:g}, but the catalogue is complete at the threshold only from day "
            "{complete_days:g}, so about {share:.0%} or more of the events are missing.",
            start_days=selection.start_days,
            complete_days=float(f"{complete_days:.2g}"),
            share=share,
        )
    return Reason.create(
        "incomplete_throughout",
        "The catalogue is never complete at the threshold in this window, so the decay laws are fitted with about "
        "{share:.0%} or more of the events missing.",
        share=share,
    )


def _build_completeness_curve(history: CompletenessHistory, mainshock_magnitude: float) -> CompletenessCurve:
    """Sample Mc(t) from the first event on, limited to the range from the late Mc to `mainshock_magnitude`."""
    start_days = min(float(history.days[0]), history.end_days / 2)
    max_magnitude = max(mainshock_magnitude, history.mc)
    if detection := history.detection:
        is_shown = detection.edges_days[1:] > start_days
        complete_magnitudes = detection.find_magnitudes_at_share(COMPLETE_SHARE)[is_shown]
        return CompletenessCurve(
            relation=Message("Measured from these events"),
            days=detection.days[is_shown],
            magnitude=np.clip(complete_magnitudes, history.mc, max_magnitude).round(2),
            measured=True,
            half=np.minimum(detection.find_magnitudes_at_share(0.5)[is_shown], max_magnitude).round(2),
            floor=detection.lowest_magnitude,
        )
    recovery_days = float(np.clip(history.published.find_completeness_time(history.mc), start_days, history.end_days))
    days = np.unique([*np.geomspace(start_days, recovery_days, 12), history.end_days])
    return CompletenessCurve(
        relation=history.published.name,
        days=days,
        magnitude=np.clip(history.published.compute_mc(days), history.mc, max_magnitude),
        measured=False,
        half=None,
        floor=None,
    )
