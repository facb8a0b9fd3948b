"""One earthquake in several catalogues: the content of `catalogues.json`."""

from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Annotated

import numpy as np

from atlas.analysis.background import Background, EarlierSequence
from atlas.analysis.laws.observations import clip_gaps
from atlas.analysis.magnitudes import is_at_least
from atlas.analysis.sigma_results import SigmaBand
from atlas.errors import NotEstimable
from atlas.fields import About
from atlas.results.deactivation import estimate_subset_sigma
from atlas.results.schema import Results
from atlas.survey.summary import COLUMNS, build_summary
from atlas.units import DAYS

# A sheet's aftershocks, as arrays under the keys "days" and "magnitude".
type EventArrays = dict[str, np.ndarray]


@dataclass(frozen=True, kw_only=True)
class CatalogueVersion:
    """One sheet of the earthquake: some columns of its summary, and its σ(t) on the common selection."""

    id: str
    catalog: str | None
    grade: str
    min_magnitude: float | None
    fitted_count: int
    p: float | None
    p_error: float | None
    epoch_status: str | None
    epoch_start_days: float | None
    epoch_end_days: float | None
    n: Annotated[int | None, About("The number of events in the common selection")] = None
    curve: Annotated[SigmaBand | None, About("σ(t) of those events, in days after the largest mainshock")] = None


@dataclass(frozen=True, kw_only=True)
class Catalogues:
    """The sheets of one earthquake, and their common selection. There is none unless two sheets have a σ(t)."""

    min_magnitude: Annotated[float | None, About("The highest of the sheets' thresholds")] = None
    start_days: Annotated[float | None, About("The latest start of the sheets' fits", DAYS)] = None
    end_days: Annotated[float | None, About("The earliest end of the largest mainshock's decay", DAYS)] = None
    sheets: list[CatalogueVersion]


def compare_catalogues(sheets: list[tuple[Results, EventArrays]]) -> Catalogues:
    """Estimate each sheet's σ(t) again, above the highest of the thresholds and over the days that all sheets fit."""
    with_sigma = [results for results, _ in sheets if results.deactivation]
    if len(with_sigma) < 2:
        return Catalogues(sheets=[_select_version_columns(results) for results, _ in sheets])
    min_magnitude = max(results.sequence.min_magnitude or 0 for results in with_sigma)
    start_days = max(results.sequence.start_days or 0 for results in with_sigma)
    end_days = min(end - onset for onset, end in map(_find_decay_window, with_sigma))
    versions = [
        _refit_version(results, events, min_magnitude, start_days, end_days)
        if results.deactivation
        else _select_version_columns(results)
        for results, events in sheets
    ]
    return Catalogues(min_magnitude=min_magnitude, start_days=start_days, end_days=end_days, sheets=versions)


def _select_version_columns(results: Results) -> CatalogueVersion:
    summary = build_summary(results)
    return CatalogueVersion(
        **{name: getattr(summary, name) for name in CatalogueVersion.__dataclass_fields__ if name in COLUMNS}
    )


def _refit_version(
    results: Results, events: EventArrays, min_magnitude: float, start_days: float, end_days: float
) -> CatalogueVersion:
    """Return the sheet with its σ(t) on the common selection, whose days count from the largest mainshock."""
    onset_days, _ = _find_decay_window(results)
    days = events["days"][is_at_least(events["magnitude"], min_magnitude)] - onset_days
    days = days[(days > 0) & (days >= start_days) & (days <= end_days)]
    gaps = tuple((gap.start_days - onset_days, gap.end_days - onset_days) for gap in results.sequence.gaps)
    background = _shift_background(results, onset_days)
    share = _compute_share_above(results, min_magnitude)
    try:
        curve = estimate_subset_sigma(days, start_days, end_days, background, share, clip_gaps(gaps, 0, end_days))
    except NotEstimable:
        curve = None
    return replace(_select_version_columns(results), n=len(days), curve=curve)


def _find_decay_window(results: Results) -> tuple[float, float]:
    """Return the day of the largest mainshock, and that of the next mainshock or of the window's end."""
    onset_days = max(results.mainshocks, key=attrgetter("magnitude")).days
    later_days = [shock.days for shock in results.mainshocks if shock.days > onset_days]
    return onset_days, min([*later_days, results.sequence.end_days])


def _shift_background(results: Results, onset_days: float) -> Background | None:
    """Return the sheet's background with its times counted from `onset_days`."""
    entry = results.sequence.background
    if not entry:
        return None
    earlier_sequence = None
    if remnant := entry.remnant:
        earlier_sequence = EarlierSequence(remnant.onset_days - onset_days, remnant.K, remnant.relative_error)
    return Background(entry.per_day, entry.error, entry.count, entry.years, earlier_sequence)


def _compute_share_above(results: Results, min_magnitude: float) -> float:
    """Return the share of the sheet's fitted events that its b puts above `min_magnitude`. A doubtful b counts as 1."""
    b = results.magnitudes.b if results.magnitudes and results.magnitudes.b_meaningful else None
    return 10 ** (-(b or 1.0) * (min_magnitude - (results.sequence.min_magnitude or 0)))
