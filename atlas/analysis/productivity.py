"""A mainshock's productivity for its magnitude, and its rank among peers: mainshocks of like size, depth and era."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from atlas.analysis.census_trends import EARLY_DAYS
from atlas.analysis.statistics import Interval, Line, estimate_percentage
from atlas.errors import NotEstimable
from atlas.fields import About
from atlas.units import DAYS, MAGNITUDE_TOLERANCE, PERCENT

# Peers are within this of a mainshock's magnitude. Among great earthquakes the range widens to hold MIN_PEERS.
PEER_RANGE = 0.2
# With fewer peers, a rank is uncertain by more than a fifth of the scale.
MIN_PEERS = 20


@dataclass(frozen=True, kw_only=True)
class ProductivityRank:
    """The rank of a mainshock's productivity among its peers."""

    early_days: Annotated[float, About("The time after the mainshock in which aftershocks are counted", DAYS)]
    min_magnitude: Annotated[float, About("The magnitude from which aftershocks are counted")]
    aftershocks: Annotated[int, About("The number of aftershocks counted")]
    productivity: Annotated[float, About("The count less the background, over the mean for the mainshock's magnitude")]
    peers: Annotated[int, About("The number of peers")]
    peer_magnitudes: Annotated[list[float], About("The least and the greatest magnitude of the peers")]
    peer_median: Annotated[float, About("The median number of aftershocks of the peers")]
    deep: Annotated[bool, About("Whether the mainshock and its peers are deep earthquakes")]
    before_complete: Annotated[bool, About("Whether the mainshock and its peers precede the catalogue's completeness")]
    percentile: Annotated[Interval, About("The share of peers that were less productive; a tie counts half", PERCENT)]


def compute_relative_productivity(
    magnitudes: np.ndarray, counts: np.ndarray, background: np.ndarray, mean_line: Line
) -> np.ndarray:
    """Return max(counts − background, 0) / 10^mean_line(magnitudes) (after Dascher-Cousineau et al. 2020).

    Parameters
    ----------
    magnitudes
        The mainshocks' magnitudes.
    counts
        Each one's aftershocks in EARLY_DAYS. The result is NaN where the count is.
    background
        The expected number of background events among them. Where it is unknown (NaN), none is subtracted.
    mean_line
        lg of the mean count above the background, from `fit_productivity_line`.
    """
    return np.maximum(counts - np.nan_to_num(background), 0) / 10 ** mean_line(magnitudes)


@dataclass(frozen=True, kw_only=True)
class ProductivityRanking:
    """The mainshocks of a census, for ranking any of them by its index.

    Parameters
    ----------
    magnitudes
        The mainshocks' magnitudes.
    counts
        Each one's aftershocks in EARLY_DAYS from `min_magnitude` up, or NaN if its window is shorter.
    productivities
        The result of `compute_relative_productivity`.
    is_deep, is_before_complete
        The depth class and the era of each mainshock, which its peers must share.
    """

    magnitudes: np.ndarray
    counts: np.ndarray
    min_magnitude: float
    productivities: np.ndarray
    is_deep: np.ndarray
    is_before_complete: np.ndarray

    def compute_percentile(self, index: int) -> float | None:
        """Return the percentage of peers that were less productive, or None if the mainshock cannot be ranked."""
        try:
            peer_indices = self._find_peers(index)
        except NotEstimable:
            return None
        return round(100 * float(self._compute_peer_scores(index, peer_indices).mean()), 1)

    def compute_rank(self, index: int) -> ProductivityRank:
        """Return the percentile with its interval and the peers' statistics, or raise NotEstimable."""
        peer_indices = self._find_peers(index)
        peer_magnitudes = self.magnitudes[peer_indices]
        percentile = estimate_percentage(self._compute_peer_scores(index, peer_indices))
        assert percentile.lower is not None and percentile.upper is not None
        return ProductivityRank(
            early_days=EARLY_DAYS,
            min_magnitude=self.min_magnitude,
            aftershocks=int(self.counts[index]),
            productivity=float(self.productivities[index]),
            peers=len(peer_indices),
            peer_magnitudes=[float(peer_magnitudes.min()), float(peer_magnitudes.max())],
            peer_median=float(np.median(self.counts[peer_indices])),
            deep=bool(self.is_deep[index]),
            before_complete=bool(self.is_before_complete[index]),
            percentile=Interval(
                value=round(percentile.value, 1), lower=round(percentile.lower, 1), upper=round(percentile.upper, 1)
            ),
        )

    def _find_peers(self, index: int) -> np.ndarray:
        if np.isnan(self.counts[index]):
            raise NotEstimable.create(
                "rank_window_too_short",
                "Its window in the census is shorter than the {early_days:g} days that are ranked.",
                early_days=EARLY_DAYS,
            )
        is_candidate = (
            ~np.isnan(self.productivities)
            & (self.is_deep == self.is_deep[index])
            & (self.is_before_complete == self.is_before_complete[index])
        )
        is_candidate[index] = False
        candidates = np.flatnonzero(is_candidate)
        if np.isnan(self.productivities[index]) or len(candidates) < MIN_PEERS:
            raise NotEstimable.create(
                "rank_too_few_peers", "The census has too few mainshocks like it to rank it among."
            )
        differences = np.abs(self.magnitudes[candidates] - self.magnitudes[index])
        max_difference = max(PEER_RANGE, np.partition(differences, MIN_PEERS - 1)[MIN_PEERS - 1])
        return candidates[differences <= max_difference + MAGNITUDE_TOLERANCE]

    def _compute_peer_scores(self, index: int, peer_indices: np.ndarray) -> np.ndarray:
        """Return 1 for each less productive peer, ½ for a tie and 0 otherwise."""
        return (1 + np.sign(self.productivities[index] - self.productivities[peer_indices])) / 2
