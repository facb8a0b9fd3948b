"""What every forecast model takes: the events of a sequence, and the windows to forecast."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from atlas.analysis.laws import Observations
from atlas.analysis.magnitudes import is_at_least
from atlas.units import MAGNITUDE_TOLERANCE

# The b-value of the USGS's Reasenberg–Jones model, and of every forecast here that keeps b fixed.
GENERIC_B = 1.0
# No forecast has been tested from an earlier time.
FIRST_HOUR_DAYS = 1 / 24
# Magnitudes are counted in steps of this size, above the threshold and below it.
MAGNITUDE_STEP = 0.5
# One day after an earthquake, the USGS's feed lacks FEED_ODDS events from FEED_MAGNITUDE up for each one that it lists.
# The odds fall tenfold per FEED_MAGNITUDE_SCALE. scripts/forecast_study.py fits both, after M 6–6.9 in 2022–23.
FEED_MAGNITUDE = 4.5
FEED_ODDS = 0.83
FEED_MAGNITUDE_SCALE = 0.68


class ForecastWindow(NamedTuple):
    """The events to be counted: those from `min_magnitude` up, after `issued_days` and up to `end_days`."""

    issued_days: float
    end_days: float
    min_magnitude: float


@dataclass(frozen=True)
class ForecastInput:
    """A sequence at or above a threshold, and what was known of its zone before the mainshock.

    Attributes
    ----------
    events
        The aftershocks from `min_magnitude` up, and the mainshocks.
    min_magnitude
        The threshold.
    delta_m
        The width of the magnitude bins, or 0 if the magnitudes are not binned.
    background_per_day
        The zone's rate at the threshold before the mainshock, if it is known.
    is_subduction
        Whether the mainshock lies in a subduction zone.
    smaller_days
        The times of the aftershocks up to MAGNITUDE_STEP below the threshold.
    depth_km
        The mainshock's depth, if it is known.
    unrevised_share
        The share of the record that a world catalogue has yet to revise.
    zone_share
        The share of the usual aftershocks that the zone holds. It scales the generic productivity.
    relative_radius
        The zone's radius over that of the default circle. It scales the generic background.
    """

    events: Observations
    min_magnitude: float
    delta_m: float = 0.1
    background_per_day: float | None = None
    is_subduction: bool = False
    smaller_days: np.ndarray = field(default_factory=lambda: np.empty(0))
    depth_km: float | None = None
    unrevised_share: float = 0.0
    zone_share: float = 1.0
    relative_radius: float = 1.0

    @property
    def magnitude_difference(self) -> float:
        """The largest mainshock's magnitude less the threshold."""
        return max(self.events.mainshock_magnitudes) - self.min_magnitude

    def truncate_at(self, days: float) -> Self:
        """Return all that a forecast issued at `days` may use."""
        return replace(self, events=self.events.truncate_at(days))

    def compute_listed_share(self, magnitude: float | np.ndarray) -> float | np.ndarray:
        """Return the share of the events from `magnitude` up that the catalogue lists so far."""
        return 1 / (1 + self.unrevised_share * FEED_ODDS * 10 ** ((FEED_MAGNITUDE - magnitude) / FEED_MAGNITUDE_SCALE))

    def round_up_to_bin(self, magnitude: float) -> float:
        """Return the least magnitude that the catalogue can report at or above `magnitude`."""
        return math.ceil(magnitude / self.delta_m - 1e-4) * self.delta_m if self.delta_m else magnitude

    def compute_magnitude_excess(self, magnitude: float) -> float:
        """Return `magnitude` less the threshold, with both rounded up to a bin."""
        return self.round_up_to_bin(magnitude) - self.round_up_to_bin(self.min_magnitude)

    def count_events_until(self, days: float | np.ndarray, min_magnitude: float) -> np.ndarray:
        """Count the earthquakes from `min_magnitude` up, after the first mainshock and up to each of `days`.

        Later mainshocks count, since they are among the earthquakes to be forecast.
        """
        events = self.events
        is_counted = is_at_least(np.array(events.mainshock_magnitudes[1:]), min_magnitude)
        mainshock_days = np.array(events.mainshock_days[1:])[is_counted]
        aftershock_days = events.days[is_at_least(events.magnitudes, min_magnitude)]
        return np.searchsorted(aftershock_days, days, "right") + np.searchsorted(mainshock_days, days, "right")

    def count_events_at_edges(self, windows: Sequence[ForecastWindow]) -> tuple[np.ndarray, np.ndarray]:
        """Return the cumulative counts at the time of issue of each window, and at its end."""
        issued_days, end_days, min_magnitudes = np.array(windows).T
        edges_days = np.array([issued_days, end_days])
        counts = np.zeros(edges_days.shape, int)
        for magnitude in {window.min_magnitude for window in windows}:
            is_selected = min_magnitudes == magnitude
            counts[:, is_selected] = self.count_events_until(edges_days[:, is_selected], magnitude)
        return counts[0], counts[1]

    def count_outcomes(self, windows: Sequence[ForecastWindow]) -> np.ndarray:
        """Return the observed count in each of `windows`."""
        counts_at_issue, counts_at_end = self.count_events_at_edges(windows)
        return counts_at_end - counts_at_issue


def find_larger_shock_days(sequence: ForecastInput) -> float:
    """Return the time of the first earthquake larger than the mainshock, or infinity if there is none."""
    events = sequence.events
    is_larger = events.magnitudes > max(events.mainshock_magnitudes) + MAGNITUDE_TOLERANCE
    return float(events.days[is_larger].min(initial=np.inf))
