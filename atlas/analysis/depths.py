"""The depth range of a sequence, without the depths that a catalogue assigns instead of measuring."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from atlas.errors import NotEstimable
from atlas.fields import About
from atlas.units import KM

# Agencies assign these depths where the data do not constrain one.
USUAL_FIXED_KM = (0.0, 10.0, 33.0, 35.0)
# Any other depth is fixed if it holds more than FIXED_SHARE of the events, and more than FIXED_COUNT_RATIO times as
# many as the other depths within NEIGHBOURHOOD_KM of it.
FIXED_SHARE = 0.05
FIXED_COUNT_RATIO = 2.0
NEIGHBOURHOOD_KM = 1.0
# A section of fewer measured depths shows no shape.
MIN_DEPTHS = 100
# A section of a smaller share of the events shows the network's coverage, not the fault.
MIN_DEPTH_SHARE = 0.3


@dataclass(frozen=True, kw_only=True)
class DepthRange:
    """The central 90% of the measured depths of the aftershocks."""

    n: Annotated[int, About("The number of aftershocks with a measured depth")]
    fixed_km: Annotated[list[float], About("The depths that the catalogue assigns, which are left out", KM)]
    top_km: Annotated[float, About("The 5th percentile of the measured depths", KM)]
    bottom_km: Annotated[float, About("The 95th percentile of the measured depths", KM)]


def find_fixed_depths_km(depths_km: np.ndarray) -> list[float]:
    """Return the values among `depths_km` that the catalogue assigned instead of measuring, ascending.

    >>> find_fixed_depths_km(np.array([*np.arange(1.05, 20, 0.3), *[6.0] * 30, 10.0, np.nan]))
    [6.0, 10.0]
    """
    finite_km = depths_km[np.isfinite(depths_km)]
    values_km, counts = np.unique(finite_km, return_counts=True)
    is_fixed = np.isin(values_km, USUAL_FIXED_KM)
    for index in np.flatnonzero(counts > FIXED_SHARE * len(finite_km)):
        neighbour_count = np.count_nonzero(np.abs(finite_km - values_km[index]) <= NEIGHBOURHOOD_KM) - counts[index]
        is_fixed[index] |= counts[index] > FIXED_COUNT_RATIO * max(neighbour_count, 1)
    return values_km[is_fixed].tolist()


def measure_depths(depths_km: np.ndarray) -> DepthRange:
    """Find the 5th and 95th percentiles of the measured depths.

    Parameters
    ----------
    depths_km
        The depth of each aftershock, or NaN if it is unknown.
    """
    fixed_km = find_fixed_depths_km(depths_km)
    measured_km = depths_km[np.isfinite(depths_km) & ~np.isin(depths_km, fixed_km)]
    if len(measured_km) < MIN_DEPTHS:
        raise NotEstimable.create(
            "too_few_measured_depths",
            "Depth sections need {required} aftershocks with a measured depth; this sequence has {count}.",
            required=MIN_DEPTHS,
            count=len(measured_km),
        )
    if len(measured_km) < MIN_DEPTH_SHARE * len(depths_km):
        raise NotEstimable.create(
            "measured_depth_share_too_small",
            "Depth sections need a measured depth for {required_share:.0%} of the aftershocks; only {count:,} of "
            "{total:,} have one.",
            required_share=MIN_DEPTH_SHARE,
            count=len(measured_km),
            total=len(depths_km),
        )
    top_km, bottom_km = np.quantile(measured_km, [0.05, 0.95]).tolist()
    return DepthRange(n=len(measured_km), fixed_km=fixed_km, top_km=top_km, bottom_km=bottom_km)
