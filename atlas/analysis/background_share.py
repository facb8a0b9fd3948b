"""The share of a sequence's fitted events that the zone's earlier seismicity explains."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from atlas.analysis.background import Background, EarlierSequence, SteadyRate
from atlas.analysis.laws.observations import Gaps, clip_gaps
from atlas.fields import About


@dataclass(frozen=True, kw_only=True)
class Remnant(EarlierSequence):
    """An earlier sequence that still decays in the zone, with the events that it adds to the fitted interval."""

    expected: Annotated[float, About("The expected number of the earlier sequence's events in the fitted interval")]


@dataclass(frozen=True, kw_only=True)
class BackgroundContribution(SteadyRate):
    """The zone's rate before the mainshock, and the share of the fitted events that it explains."""

    share: Annotated[float | None, About("The share of the fitted events that the steady rate and the remnant explain")]
    remnant: Annotated[
        Remnant | None, About("An earlier sequence that still decays in the zone, on top of the steady rate")
    ]


def estimate_background_contribution(
    background: Background, fitted_count: int, start_days: float, end_days: float, gaps: Gaps = ()
) -> BackgroundContribution:
    """Integrate the background rate over the recorded time, and divide that count by the number of fitted events.

    Parameters
    ----------
    background
        The zone's earlier rate at the threshold of the fits.
    fitted_count
        The number of fitted events. If it is 0, the share is None.
    start_days, end_days
        The fitted interval, in days after the mainshock.
    gaps
        The start and end, in days, of each interval that the catalogue lacks.
    """
    # The intervals between these edges alternate between recorded time and gaps.
    edges_days = np.sort(np.append([start_days, end_days], clip_gaps(gaps, start_days, end_days)))
    expected_count = background.per_day * float(np.diff(edges_days)[::2].sum())
    remnant = None
    if earlier_sequence := background.earlier_sequence:
        remnant_count = float(earlier_sequence.compute_expected_counts(edges_days)[::2].sum())
        remnant = Remnant(**vars(earlier_sequence), expected=remnant_count)
        expected_count += remnant_count
    return BackgroundContribution(
        per_day=background.per_day,
        error=background.error,
        count=background.count,
        years=background.years,
        share=min(expected_count / fitted_count, 1.0) if fitted_count else None,
        remnant=remnant,
    )
