"""Window declustering that looks only backwards in time, so that no mainshock is chosen by what followed it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from atlas.units import MAGNITUDE_TOLERANCE


@dataclass(frozen=True, kw_only=True)
class Declustering:
    """The mainshocks of a list of earthquakes, by their indices in it.

    `larger_indices` maps each earthquake that a larger one followed to the first such larger earthquake.
    """

    mainshock_indices: np.ndarray
    larger_indices: dict[int, int]


def decluster_events(magnitudes: np.ndarray, neighbours: Iterable[np.ndarray]) -> Declustering:
    """Find the earthquakes that are not in the space–time window of an earlier one at least as large.

    This is the window method of Gardner and Knopoff (1974), except that a foreshock remains a mainshock.

    Parameters
    ----------
    magnitudes
        The magnitude of each earthquake, in order of time.
    neighbours
        For each earthquake, the indices of the others in its window, both earlier and later.

    Examples
    --------
    >>> neighbours = [np.array([1, 2]), np.array([0, 2]), np.array([0, 1])]
    >>> decluster_events(np.array([6.2, 7.0, 6.0]), neighbours)
    Declustering(mainshock_indices=array([0, 1]), larger_indices={0: 1})
    """
    is_dependent = np.zeros(len(magnitudes), bool)
    larger_indices: dict[int, int] = {}
    for index, others in enumerate(neighbours):
        differences = magnitudes[index] - magnitudes[others]
        is_dependent[others[(others > index) & (differences >= -MAGNITUDE_TOLERANCE)]] = True
        for earlier_index in others[(others < index) & (differences > MAGNITUDE_TOLERANCE)].tolist():
            larger_indices.setdefault(earlier_index, index)
    return Declustering(mainshock_indices=np.flatnonzero(~is_dependent), larger_indices=larger_indices)
