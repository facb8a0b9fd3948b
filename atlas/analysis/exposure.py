"""The exposure of a catalogue through time: how many events it records for each true one."""

from dataclasses import dataclass, replace

import numpy as np

from atlas.analysis.laws.observations import Gaps, is_outside_gaps


def compute_midpoints(edges: np.ndarray) -> np.ndarray:
    """Return the mean of each pair of neighbours along the last axis of `edges`."""
    return (edges[..., 1:] + edges[..., :-1]) / 2


@dataclass(frozen=True)
class Exposure:
    """The number of events recorded from `lowest_magnitude` up, for each true one from `reference_magnitude` up.

    It is constant within each cell of time. The recorded rate is the true rate times this factor, so it enters a
    Poisson fit as the length of a bin does. `detection` measures it.
    """

    reference_magnitude: float
    lowest_magnitude: float
    start_days: float  # The time after each mainshock before which the factor is too uncertain to use.
    edges_days: np.ndarray  # The edges of the cells, ascending from 0 to the end of the window.
    values: np.ndarray  # The factor in each cell: 0 within a gap, and positive elsewhere.
    # Independent shifts of ln(values) by one standard deviation, a row each. The covariance is errors.T @ errors.
    errors: np.ndarray
    gaps: Gaps = ()

    @classmethod
    def from_complete_catalog(cls, threshold: float, start_days: float, end_days: float) -> Exposure:
        """Return the exposure of a catalogue that misses no event at magnitude `threshold` from `start_days` on."""
        return cls(threshold, threshold, start_days, np.array([0.0, end_days]), np.ones(1), np.zeros((0, 1)))

    @property
    def is_measured(self) -> bool:
        """Whether the factor was estimated from the magnitudes, and so has errors."""
        return len(self.errors) > 0

    def find_cells(self, days: np.ndarray) -> np.ndarray:
        """Return the index of the cell of each of `days`. The events that bound a gap belong outside it."""
        ends_gap = np.isin(days, [end_days for _, end_days in self.gaps])
        return np.minimum(np.searchsorted(self.edges_days[1:-1], days) + ends_gap, len(self.values) - 1)

    def get_values(self, days: np.ndarray) -> np.ndarray:
        """Return the factor at each of `days`."""
        return self.values[self.find_cells(days)]

    def integrate(self, days: np.ndarray) -> np.ndarray:
        """Return the integral of the factor up to each of `days`, in days."""
        cumulative_days = np.cumsum(self.values * np.diff(self.edges_days))
        return np.interp(days, self.edges_days, np.r_[0, cumulative_days])

    def exclude_gaps(self, gaps: Gaps) -> Exposure:
        """Return a copy whose factor is 0 within `gaps`, which are pairs of a start and an end in days."""
        if not gaps:
            return self
        edges_days = np.union1d(self.edges_days, gaps)
        centers_days = compute_midpoints(edges_days)
        return replace(
            self,
            edges_days=edges_days,
            values=self.get_values(centers_days) * is_outside_gaps(centers_days, gaps),
            errors=self.errors[:, self.find_cells(centers_days)],
            gaps=(*self.gaps, *gaps),
        )
