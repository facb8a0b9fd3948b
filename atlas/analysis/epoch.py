"""σ(t) of a whole sequence, and its Omori epoch: the interval in which the events show that σ is constant.

The window is cut at each later mainshock and each restart (see `restarts`), and each piece is fitted alone (see
`sigma`). The curve, its bands and the σ of any stretch are computed from the posterior samples of those fits.

The shape of σ(t) is that of the main piece (see `sigma_shape`). The epoch is its level part, if it has one.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import pdtr

from atlas.analysis.background import Background
from atlas.analysis.clustering import Clustering
from atlas.analysis.exposure import Exposure
from atlas.analysis.restarts import Restart, find_restarts
from atlas.analysis.sigma import Piece, PieceOnset, fit_piece, select_window_events
from atlas.analysis.sigma_results import Epoch, OmoriEpoch, RefutedStretch, SigmaCurve, Stretch
from atlas.analysis.sigma_shape import INTERVAL_QUANTILES, MIN_SHAPE_EVENTS, ShapeFit, classify_shape
from atlas.errors import NotEstimable, Reason

# A background is rejected if, under it, a count as low as that of the window's second half is less probable than this.
BACKGROUND_SIGNIFICANCE = 0.01


def estimate_sigma(
    days: np.ndarray,
    start_days: float,
    end_days: float,
    mainshock_days: Sequence[float] = (0.0,),
    exposure: Exposure | None = None,
    background: Background | None = None,
    clustering: Clustering | None = None,
    magnitudes: np.ndarray | None = None,
) -> SigmaCurve:
    """Estimate σ(t) = d(1/n)/dt of a sequence, and find its shape and its Omori epoch.

    Parameters
    ----------
    days
        The times in days of the events from `exposure.lowest_magnitude` up, in any order.
    start_days, end_days
        The interval to fit. The fit resumes as long after each later mainshock as it starts after the first.
    mainshock_days
        The times of the mainshocks, ascending.
    exposure
        The number of events recorded for each true one. σ refers to its `reference_magnitude`. By default no event
        is missed, and the magnitudes in the result are 0.
    background
        The rate of other events from that magnitude up. It is subtracted unless the sequence falls below it.
    clustering
        How aftershocks trigger others. Without it there is no clustered band.
    magnitudes
        The magnitudes of the events, which only help to locate the restarts.

    Raises
    ------
    NotEstimable
        If the events are too few, or do not exceed the background.

    >>> curve = estimate_sigma(np.geomspace(0.01, 100, 922), 0.01, 100)  # n = 100/t, so σ = 0.01
    >>> curve.shape, curve.status, round(curve.mean.sigma, 3), curve.epoch.ends
    ('level', 'resolved', 0.01, 'edge')
    """
    first_mainshock_days = mainshock_days[0]
    if exposure is None:
        edges_days = np.array([min(first_mainshock_days, start_days), end_days])
        exposure = replace(Exposure.from_complete_catalog(0, 0, 1), edges_days=edges_days)
    order = np.argsort(days, kind="stable")
    order = order[(days[order] >= start_days) & (days[order] <= end_days) & (exposure.get_values(days[order]) > 0)]
    days = select_window_events(days[order], start_days, end_days)
    magnitudes = None if magnitudes is None else magnitudes[order]
    if background and _is_background_rejected(background, days, start_days, end_days, exposure):
        background = None

    spans, restarts = _split_window(days, magnitudes, start_days, end_days, mainshock_days, exposure)
    fits = (
        fit_piece(days, span.start_days, span.end_days, span.onset, exposure, background, clustering) for span in spans
    )
    pieces = [piece for piece in fits if piece]
    if not pieces:
        raise NotEstimable.create(
            "sigma_not_above_background",
            "σ(t) needs aftershocks that stand out from the earlier rate in the zone; these do not.",
        )

    # The main piece is chosen by its number of events and its length in ln t.
    main_piece = max(
        pieces, key=lambda piece: piece.counts.sum() * np.log(piece.elapsed_days[-1] / piece.elapsed_days[1])
    )
    shape_fit = classify_shape(main_piece)
    mean = _summarize_stretch(main_piece, 0, len(main_piece.counts), first_mainshock_days)
    main_stretches, epoch = [mean], None
    if shape_fit.shape in ("level", "break"):
        level_stretch = _summarize_stretch(main_piece, 0, shape_fit.end_edge, first_mainshock_days)
        epoch = _describe_epoch(level_stretch, main_piece, shape_fit, [span.end_days for span in spans[:-1]])
        main_stretches = [epoch]
        if shape_fit.shape == "break":
            main_stretches += [
                _summarize_stretch(main_piece, shape_fit.end_edge, len(main_piece.counts), first_mainshock_days)
            ]
    elif shape_fit.shape != "unresolved":
        main_stretches = [RefutedStretch(**vars(mean))]
    stretches: list[Stretch] = []
    for piece in pieces:
        is_main = piece is main_piece
        stretches += (
            main_stretches if is_main else [_summarize_stretch(piece, 0, len(piece.counts), first_mainshock_days)]
        )

    points = _compute_curve_points(pieces, exposure, main_piece, mean)
    return SigmaCurve(
        days=points.days,
        sigma=points.sigma,
        lower=points.lower,
        upper=points.upper,
        rate=points.rate,
        segment=np.searchsorted(mainshock_days[1:], points.days),
        piece=points.piece,
        min_magnitude=exposure.reference_magnitude,
        lowest_magnitude=exposure.lowest_magnitude,
        detection_measured=exposure.is_measured,
        background_per_day=background.per_day if background and background.per_day else None,
        start_days=start_days,
        end_days=stretches[-1].end_days,
        clustered_lower=points.clustered_lower if clustering else None,
        clustered_upper=points.clustered_upper if clustering else None,
        epoch_support=_compute_support(points.days, main_piece, shape_fit),
        restarts=restarts,
        n=sum(stretch.n for stretch in stretches),
        status=omori_epoch(stretches).status,
        shape="break" if epoch and epoch.ends == "break" else shape_fit.shape,
        drift_per_decade=shape_fit.drift,
        epoch=epoch,
        mean=mean,
        stretches=stretches,
    )


def omori_epoch(stretches: Sequence[Stretch]) -> OmoriEpoch:
    """Say whether a sequence has an Omori epoch, an interval of constant σ.

    Parameters
    ----------
    stretches
        The result of `constant_stretches`.

    Returns
    -------
    OmoriEpoch
        Its `status` ("resolved", "none" or "unresolved"), its `stretch`, and whether it is `open_ended`.
    """
    for stretch in stretches:
        if isinstance(stretch, Epoch):
            return OmoriEpoch("resolved", stretch, stretch.open_ended)
    positive_stretches = [stretch for stretch in stretches if stretch.lower > 0]
    largest_stretch = max(positive_stretches or stretches, key=lambda stretch: stretch.n)
    is_refuted = any(stretch.status == "none" for stretch in stretches)
    is_open_ended = largest_stretch.end_days == stretches[-1].end_days
    return OmoriEpoch("none" if is_refuted else "unresolved", largest_stretch, is_open_ended)


def explain_missing_epoch(curve: SigmaCurve) -> Reason | None:
    """Return why `curve`, a result of `estimate_sigma`, has no Omori epoch, or None if it has one."""
    if curve.epoch:
        return None
    if curve.status == "none":
        return Reason.create("epoch_refuted", "The events are enough to show that σ is not level.")
    if curve.mean.n < MIN_SHAPE_EVENTS:
        return Reason.create(
            "epoch_too_few_events",
            "Showing or refuting an Omori epoch takes at least {required} aftershocks in one unbroken decay; "
            "the main decay of this sequence has {count}.",
            required=MIN_SHAPE_EVENTS,
            count=curve.mean.n,
        )
    return Reason.create(
        "epoch_inconclusive", "The main decay is too short or too uncertain to tell the shape of σ(t)."
    )


def _is_background_rejected(
    background: Background, days: np.ndarray, start_days: float, end_days: float, exposure: Exposure
) -> bool:
    """Return whether the second half of the window has significantly fewer events than a steady background alone."""
    if background.earlier_sequence:
        return False
    middle_days = (start_days + end_days) / 2
    expected_count = background.per_day * np.diff(exposure.integrate(np.array([middle_days, end_days])))[0]
    return bool(pdtr((days > middle_days).sum(), expected_count) < BACKGROUND_SIGNIFICANCE)


class _PieceSpan(NamedTuple):
    onset: PieceOnset
    start_days: float
    end_days: float


def _split_window(
    days: np.ndarray,
    magnitudes: np.ndarray | None,
    start_days: float,
    end_days: float,
    mainshock_days: Sequence[float],
    exposure: Exposure,
) -> tuple[list[_PieceSpan], list[Restart]]:
    """Return the spans between the mainshocks and the restarts, and those restarts."""
    spans, all_restarts = [], []
    # Times alone locate a restart only roughly, so the piece before it stops short by this share of the time.
    margin = 0.005 if magnitudes is None else 0
    for shock_days, segment_end_days in pairwise([*mainshock_days, end_days]):
        is_later_shock = shock_days > mainshock_days[0]
        segment_start_days = shock_days + (start_days - mainshock_days[0]) if is_later_shock else start_days
        is_inside = (days >= segment_start_days) & (days <= segment_end_days)
        own_magnitudes = None if magnitudes is None else magnitudes[is_inside]
        restarts = find_restarts(days[is_inside], own_magnitudes, shock_days, segment_end_days, exposure)
        onsets = [
            PieceOnset(shock_days, shock_days, mainshock_days[0] if is_later_shock else None),
            *(PieceOnset(restart.days, shock_days, shock_days) for restart in restarts),
        ]
        stops_days = [*(restart.days - margin * (restart.days - shock_days) for restart in restarts), segment_end_days]
        spans += [
            _PieceSpan(onset, max(onset.days, segment_start_days), stop_days)
            for onset, stop_days in zip(onsets, stops_days, strict=True)
        ]
        all_restarts += restarts
    return spans, all_restarts


def _compute_support(days: np.ndarray, piece: Piece, shape_fit: ShapeFit) -> np.ndarray | None:
    """Return the share of the posterior samples in which each of `days` lies in the epoch; None without a verdict."""
    if shape_fit.shape == "unresolved":
        return None
    if shape_fit.shape not in ("level", "break"):
        return np.zeros(len(days))
    ends_days = piece.edges_days[[-1] if shape_fit.break_edges is None else shape_fit.break_edges]
    is_in_piece = (days >= piece.edges_days[0]) & (days > piece.onset.days)
    return is_in_piece * (days[:, None] <= ends_days).mean(axis=1)


def _summarize_stretch(piece: Piece, first_edge: int, last_edge: int, first_mainshock_days: float) -> Stretch:
    """Return the mean σ between the edges `first_edge` and `last_edge`, with its bounds."""

    def compute_mean_sigma(log_rates: np.ndarray) -> np.ndarray:
        log_fall = log_rates[:, first_edge] - log_rates[:, last_edge]
        return log_fall / piece.count_aftershocks(log_rates)[:, first_edge:last_edge].sum(axis=1)

    sigma = compute_mean_sigma(piece.log_rates)
    clustered_sigma = None if piece.clustered_log_rates is None else compute_mean_sigma(piece.clustered_log_rates)
    inner_bounds, outer_bounds = _compute_bounds(sigma, clustered_sigma)
    return Stretch(
        start_days=float(piece.edges_days[first_edge]),
        end_days=float(piece.edges_days[last_edge]),
        sigma=float(sigma[0]),
        lower=float(outer_bounds[0]),
        upper=float(outer_bounds[1]),
        inner_lower=float(inner_bounds[0]),
        inner_upper=float(inner_bounds[1]),
        n=int(piece.counts[first_edge:last_edge].sum()),
        leap=piece.onset.days > first_mainshock_days and first_edge == 0,
    )


def _describe_epoch(stretch: Stretch, piece: Piece, shape_fit: ShapeFit, jump_days: Sequence[float]) -> Epoch:
    """Return `stretch`, the level part of `piece`, with the kind of each boundary, the bounds of its end and its drift.

    `jump_days` are the times at which a piece ends because the rate jumps. Such an end is exact.
    """
    assert shape_fit.drift and shape_fit.drift.lower and shape_fit.drift.upper
    end_lower_days = end_upper_days = stretch.end_days
    if shape_fit.break_edges is not None:
        # Binning blurs a break by one bin.
        edges = np.quantile(shape_fit.break_edges, INTERVAL_QUANTILES, method="nearest") + np.array([-1, 1])
        end_lower_days, end_upper_days = piece.edges_days[edges.clip(min=1)].tolist()
    is_open_ended = shape_fit.shape == "level" and stretch.end_days not in jump_days
    elapsed_days = piece.centers_days - piece.onset.mainshock_days
    decade_count = float(np.log10(elapsed_days[shape_fit.end_edge - 1] / elapsed_days[0]))
    return Epoch(
        **vars(stretch),
        open_ended=is_open_ended,
        length_days=stretch.end_days - stretch.start_days,
        end_lower_days=end_lower_days,
        end_upper_days=None if is_open_ended else end_upper_days,
        begins="break" if stretch.leap else "edge",
        ends="edge" if is_open_ended else "break",
        fall=float(np.exp(piece.log_rates[0, 0] - piece.log_rates[0, shape_fit.end_edge])),
        drift_ratio=shape_fit.drift.value**decade_count,
        drift_lower=shape_fit.drift.lower**decade_count,
        drift_upper=shape_fit.drift.upper**decade_count,
    )


def _compute_bounds(values: np.ndarray, clustered_samples: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the 95% bounds without and with clustering. `values[0]` is the estimate, and the rest are samples.

    The inner bounds always contain the estimate, and the outer bounds contain the inner ones.
    """

    def compute_interval(samples: np.ndarray, max_lower: np.ndarray, min_upper: np.ndarray) -> np.ndarray:
        ordered = np.sort(samples, axis=0)
        tail_count = round(INTERVAL_QUANTILES[0] * len(samples))
        return np.array([np.minimum(ordered[tail_count - 1], max_lower), np.maximum(ordered[-tail_count], min_upper)])

    inner_bounds = compute_interval(values[1:], values[0], values[0])
    if clustered_samples is None:
        return inner_bounds, inner_bounds
    return inner_bounds, compute_interval(clustered_samples, *inner_bounds)


class _CurvePoints(NamedTuple):
    """The columns of the curve, in the order in which `_compute_curve_points` stacks them."""

    days: np.ndarray
    rate: np.ndarray
    piece: np.ndarray
    sigma: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    clustered_lower: np.ndarray
    clustered_upper: np.ndarray


def _compute_curve_points(
    pieces: Sequence[Piece], exposure: Exposure, main_piece: Piece, mean: Stretch
) -> _CurvePoints:
    """Return a point in the middle of each bin and at both ends of each piece, but none in a gap."""
    blocks = []
    for piece_index, piece in enumerate(pieces):
        bin_count = len(piece.counts)
        sigma = piece.compute_sigma(piece.log_rates)
        clustered_sigma = None if piece.clustered_log_rates is None else piece.compute_sigma(piece.clustered_log_rates)
        inner_bounds, outer_bounds = _compute_bounds(sigma, clustered_sigma)
        is_restart = piece.onset.days > piece.onset.mainshock_days
        if is_restart and piece.onset.mainshock_days == main_piece.onset.mainshock_days:
            # A repeat of the earthquake need not have this restart.
            outer_bounds = np.array([outer_bounds[0].clip(max=mean.lower), outer_bounds[1].clip(min=mean.upper)])

        # The instant of a jump belongs to the piece after it.
        last_days = piece.edges_days[-1] * (1 if piece is pieces[-1] else 1 - 1e-7)
        days = np.r_[piece.edges_days[0], piece.centers_days, last_days]
        rate = np.exp(np.interp(np.log(days - piece.origin_days), piece.u, piece.log_rates[0]))
        bin_values = np.vstack([sigma[0], inner_bounds, outer_bounds])[:, np.r_[0, :bin_count, bin_count - 1]]
        kept_indices = np.flatnonzero(days > piece.onset.days)
        if is_restart:
            # Its first hours are a tiny part of the time since the mainshock, so keep the last point of each 4%.
            log_times = np.log((days[kept_indices] - piece.onset.mainshock_days) / piece.elapsed_days[0])
            kept_indices = kept_indices[np.diff(np.floor(log_times / 0.04 - 0.25), append=np.inf) > 0]
        blocks.append(np.vstack([days, rate, np.full(len(days), piece_index), bin_values])[:, kept_indices])

    columns = np.hstack(blocks)
    points = _CurvePoints(*columns[:, exposure.get_values(columns[0]) > 0])
    earlier_gap_counts = np.searchsorted(exposure.edges_days[:-1][exposure.values == 0], points.days)
    return points._replace(piece=np.unique(points.piece + earlier_gap_counts, return_inverse=True)[1])
