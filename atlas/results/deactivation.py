"""The `deactivation` section: σ(t) by both estimators and at several thresholds, and the Omori epoch."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from atlas.analysis.background import Background
from atlas.analysis.clustering import Clustering
from atlas.analysis.epoch import estimate_sigma, explain_missing_epoch
from atlas.analysis.exposure import Exposure
from atlas.analysis.fit_selection import THRESHOLD_STEPS, FitSelection
from atlas.analysis.laws.observations import Gaps
from atlas.analysis.magnitudes import is_at_least
from atlas.analysis.reference_sigma import ReferenceSigma, estimate_reference_sigma
from atlas.analysis.sigma_classic import ClassicSigma, estimate_classic_across_gaps
from atlas.analysis.sigma_results import SigmaBand, SigmaCurve
from atlas.errors import MIN_EVENTS, Reason
from atlas.fields import About
from atlas.results.encoding import Reasons, sample_indices, try_estimate
from atlas.results.moment import compute_shock_moment_nm
from atlas.sequence.select import Sequence
from atlas.sheet.schema import Deactivation
from atlas.text_formatting import join_with_or
from atlas.units import compute_moment_magnitude

MAX_CLASSIC_POINTS = 1000


@dataclass(frozen=True, kw_only=True)
class DeactivationSection(SigmaCurve):
    """σ(t) at the sheet's threshold, with the estimates to compare it with."""

    thresholds: Annotated[list[SigmaCurve], About("σ(t) at further magnitude thresholds")]
    classic: Annotated[ClassicSigma | None, About("The estimate of σ(t) by binning and smoothing")]


def fit_reference_sigma(selection: FitSelection, sequence: Sequence) -> tuple[ReferenceSigma, float]:
    """Return the headline's σ, and the factor that converts σ from `selection.min_magnitude` to its threshold."""
    start_days = selection.compute_exposure().start_days
    early_gaps = [(onset_days, onset_days + start_days) for onset_days in selection.mainshock_days]
    magnitude_types = sequence.events.magnitude_type[sequence.window].astype(str)
    return estimate_reference_sigma(
        selection.days,
        selection.magnitudes,
        selection.min_magnitude,
        [float(compute_moment_magnitude(compute_shock_moment_nm(shock))) for shock in sequence.shocks],
        selection.mainshock_days,
        is_mb=np.strings.lower(magnitude_types) == "mb",
        gaps=(*early_gaps, *selection.gaps, (selection.end_days, np.inf)),
        background=selection.background,
        detection=selection.detection,
    )


def fit_sigma(selection: FitSelection, threshold: float, clustering: Clustering | None, reasons: Reasons) -> SigmaCurve:
    """Return σ(t) at the magnitude `threshold`, and add its limitations to `reasons`.

    `clustering` refers to `selection.min_magnitude`, as the background does. Both are scaled to `threshold`.
    """
    background = selection.background
    if threshold != selection.min_magnitude:
        share = selection.compute_fitted_share(threshold)
        background = background.scale_rate(share) if background else None
        clustering = replace(clustering, counted_share=share) if clustering else None
    exposure = selection.compute_exposure(threshold)
    is_used = is_at_least(selection.magnitudes, exposure.lowest_magnitude)
    curve = estimate_sigma(
        selection.days[is_used],
        exposure.start_days,
        selection.end_days,
        selection.mainshock_days,
        exposure,
        background,
        clustering,
        selection.magnitudes[is_used],
    )
    if epoch_reason := explain_missing_epoch(curve):
        reasons["deactivation.epoch"] = epoch_reason
    if missing_segments := sorted(set(range(len(selection.mainshock_days))) - set(curve.segment.tolist())):
        reasons["deactivation.segment"] = Reason.create(
            "sigma_segment_too_few_events",
            "Too few aftershocks stand out after mainshock {numbers} for a σ(t) there.",
            numbers=join_with_or([str(index + 1) for index in missing_segments]),
        )
    if background and background.per_day and not curve.background_per_day:
        reasons["deactivation.background"] = Reason.create(
            "sigma_background_rejected",
            "The sequence falls below the zone’s earlier rate, so that rate is not subtracted as a background.",
        )
    return curve


def estimate_subset_sigma(
    days: np.ndarray,
    start_days: float,
    end_days: float,
    background: Background | None,
    share: float,
    gaps: Gaps = (),
) -> SigmaBand:
    """Return σ(t) of a subset of a sequence, which has this `share` of `background`, for comparison with another.

    `days` are the times of one decay, above a threshold at which no event is missed from `start_days` on.
    """
    exposure = Exposure.from_complete_catalog(0, start_days, end_days).exclude_gaps(gaps)
    own_background = background.scale_rate(share) if background else None
    return estimate_sigma(days, start_days, end_days, exposure=exposure, background=own_background).select_points()


def build_deactivation_section(
    curve: SigmaCurve, selection: FitSelection, clustering: Clustering | None, settings: Deactivation, reasons: Reasons
) -> DeactivationSection:
    """Extend `curve`, which `fit_sigma` returned for `selection` and `clustering`, to the whole section."""
    higher_curves = [
        try_estimate(reasons, f"deactivation.thresholds.{threshold:g}", fit_sigma, selection, threshold, clustering, {})
        for threshold, _ in selection.higher_thresholds
    ]
    if not higher_curves:
        reasons["deactivation.thresholds"] = Reason.create(
            "sigma_no_higher_threshold",
            "There is no σ(t) at a higher threshold: {step:g} units higher, fewer than the {required} events that it "
            "needs remain.",
            step=min(map(min, THRESHOLD_STEPS)),
            required=MIN_EVENTS,
        )
    if not clustering:
        reasons["deactivation.clustered"] = Reason.create(
            "sigma_clustering_unknown",
            "Clustering could not be measured, so σ has no range that allows for it.",
        )
    return DeactivationSection(
        **vars(curve),
        thresholds=[higher_curve for higher_curve in higher_curves if higher_curve],
        classic=try_estimate(reasons, "deactivation.classic", _estimate_classic, selection, settings),
    )


def _estimate_classic(selection: FitSelection, settings: Deactivation) -> ClassicSigma:
    """Return the estimate as in the paper: from the mainshock on, with no break at a later one or at a restart."""
    days = selection.days[is_at_least(selection.magnitudes, selection.min_magnitude)]
    classic = estimate_classic_across_gaps(
        days, selection.end_days, selection.gaps, settings.bin_days, settings.smooth_bins
    )
    return classic.select_points(sample_indices(classic.bins, MAX_CLASSIC_POINTS))
