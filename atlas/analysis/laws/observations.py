"""The events that a decay law is fitted to, the fitted interval, and the catalogue gaps in that interval."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np

from atlas.units import to_days

# The disjoint intervals that a catalogue does not cover, each as (start, end) in days.
Gaps = tuple[tuple[float, float], ...]

# The smallest time step in which rates are binned or plotted: about a minute and a half.
MIN_TIME_STEP_DAYS = 1e-3


def is_outside_gaps(days: np.ndarray, gaps: Gaps) -> np.ndarray:
    """Return a mask of the `days` that lie in none of `gaps`. A time on the boundary of a gap is outside it."""
    is_outside = np.ones(len(days), bool)
    for gap_start, gap_end in gaps:
        is_outside &= (days <= gap_start) | (days >= gap_end)
    return is_outside


def clip_gaps(gaps: Gaps, start_days: float, end_days: float) -> Gaps:
    """Return the non-empty intersections of `gaps` with the interval from `start_days` to `end_days`."""
    intersections = ((max(gap_start, start_days), min(gap_end, end_days)) for gap_start, gap_end in gaps)
    return tuple((gap_start, gap_end) for gap_start, gap_end in intersections if gap_start < gap_end)


@dataclass(frozen=True)
class Observations:
    """Aftershocks at or above one magnitude threshold, in days after the first mainshock.

    Laws are fitted on [start_days, end_days], excluding the gaps. Events before `start_days` or in a gap are kept
    because they trigger others in ETAS, the only law that needs magnitudes.

    Parameters
    ----------
    days
        The times of the aftershocks, without the mainshocks: numbers of days, or time differences in any unit.
    start_days, end_days
        The interval to fit.
    magnitudes
        The magnitude of each aftershock, or an empty array.
    mainshock_magnitudes, mainshock_days
        The magnitude and time of each mainshock. Each mainshock starts its own decay.
    gaps
        The start and end, in days, of each interval that the catalogue does not cover.

    >>> Observations(np.array([0.01, 0.5, 3.0, 12.0]), start_days=0.1, end_days=10).fitted_days.tolist()
    [0.5, 3.0]
    """

    days: np.ndarray
    start_days: float
    end_days: float
    magnitudes: np.ndarray = field(default_factory=lambda: np.empty(0))
    mainshock_magnitudes: tuple[float, ...] = ()
    mainshock_days: tuple[float, ...] = (0.0,)
    gaps: Gaps = ()

    def __post_init__(self) -> None:
        self._set_fields(
            days=to_days(self.days),
            start_days=float(to_days(self.start_days)),
            end_days=float(to_days(self.end_days)),
            magnitudes=np.asarray(self.magnitudes, float),
            mainshock_days=tuple(to_days(self.mainshock_days).tolist()),
            gaps=tuple(sorted((float(to_days(start)), float(to_days(end))) for start, end in self.gaps)),
        )
        self._validate_fields()

        order = np.argsort(self.days, kind="stable")
        order = order[(self.days[order] > 0) & (self.days[order] <= self.end_days)]
        mainshock_indices = [
            index for index, day in enumerate(self.mainshock_days) if index == 0 or day < self.end_days
        ]
        self._set_fields(
            days=self.days[order],
            magnitudes=self.magnitudes[order] if len(self.magnitudes) else self.magnitudes,
            mainshock_days=tuple(self.mainshock_days[index] for index in mainshock_indices),
            mainshock_magnitudes=tuple(
                magnitude for index, magnitude in enumerate(self.mainshock_magnitudes) if index in mainshock_indices
            ),
            gaps=clip_gaps(self.gaps, self.start_days, self.end_days),
        )

    def _set_fields(self, **values: Any) -> None:
        """Set attributes of this frozen instance during its construction."""
        vars(self).update(values)

    def _validate_fields(self) -> None:
        if not (np.isfinite(self.days).all() and np.isfinite(self.magnitudes).all()):
            raise ValueError("`days` and `magnitudes` must contain only finite numbers.")
        if len(self.magnitudes) not in (0, len(self.days)):
            raise ValueError(f"`magnitudes` has {len(self.magnitudes)} values, but `days` has {len(self.days)}.")
        if len(self.mainshock_magnitudes) not in (0, len(self.mainshock_days)):
            raise ValueError(
                f"`mainshock_magnitudes` has {len(self.mainshock_magnitudes)} values, "
                f"but `mainshock_days` has {len(self.mainshock_days)}."
            )
        if not 0 <= self.start_days < np.inf:
            raise ValueError(f"`start_days` must be finite and not negative, but is {self.start_days:g}.")
        if not np.isfinite(self.end_days):
            raise ValueError(f"`end_days` must be finite, but is {self.end_days:g}.")
        if not all(earlier <= later for earlier, later in pairwise(day for gap in self.gaps for day in gap)):
            raise ValueError(f"`gaps` must be disjoint (start, end) intervals with start <= end, but is {self.gaps}.")

    @property
    def _fitted_index(self) -> slice | np.ndarray:
        if self.gaps:
            return (self.days >= self.start_days) & is_outside_gaps(self.days, self.gaps)
        return slice(self.days.searchsorted(self.start_days), None)

    @cached_property
    def fitted_days(self) -> np.ndarray:
        """The times of the events in the fitted interval and outside the gaps."""
        return self.days[self._fitted_index]

    @property
    def fitted_magnitudes(self) -> np.ndarray:
        return self.magnitudes[self._fitted_index] if len(self.magnitudes) else self.magnitudes

    @property
    def span_days(self) -> float:
        """The length of the fitted interval, excluding the gaps."""
        return float(self.compute_recorded_days(self.end_days))

    @cached_property
    def full_sequence(self) -> Observations | None:
        """The observations from which `truncate_at` made these, or None."""
        return None

    @cached_property
    def cache(self) -> dict[str, Any]:
        """Precomputed data that every truncation of these observations shares, by the name of the law."""
        return {}

    def compute_recorded_days(self, until_days: Any) -> Any:
        """Return the time from `start_days` to each of `until_days`, excluding the gaps."""
        return until_days - self.start_days - sum(np.clip(until_days, *gap) - gap[0] for gap in self.gaps)

    def truncate_at(self, days: float) -> Self:
        """Return the observations as they were at time `days`, without later aftershocks and mainshocks."""
        event_count = self.days.searchsorted(days, "right")
        mainshock_count = 1 + sum(day < days for day in self.mainshock_days[1:])
        # Backtests call this hundreds of times, so skip `__post_init__`: the events are already validated and sorted.
        truncated = object.__new__(type(self))
        truncated._set_fields(
            days=self.days[:event_count],
            start_days=self.start_days,
            end_days=days,
            magnitudes=self.magnitudes[:event_count],
            mainshock_magnitudes=self.mainshock_magnitudes[:mainshock_count],
            mainshock_days=self.mainshock_days[:mainshock_count],
            gaps=clip_gaps(self.gaps, self.start_days, days) if self.gaps else (),
            full_sequence=(self.full_sequence or self) if days <= self.end_days else None,
        )
        return truncated


def build_time_grid(
    data: Observations, onsets_days: Sequence[float], steps_per_decade: float, min_lag_days: float
) -> np.ndarray:
    """Return times across the fitted interval, spaced logarithmically in the lag since the latest onset.

    Parameters
    ----------
    data
        The observations whose fitted interval the grid covers, both ends included.
    onsets_days
        The times at which the spacing restarts, in days.
    steps_per_decade
        The number of steps for each factor of ten in the lag.
    min_lag_days
        The lag at which the logarithmic spacing begins, in days.
    """
    onsets = sorted(onsets_days)
    segments = [np.array([data.start_days, data.end_days, *onsets])]
    for onset, segment_end in zip(onsets, [*onsets[1:], data.end_days], strict=True):
        first_lag = max(data.start_days - onset, min_lag_days)
        last_lag = segment_end - onset
        if last_lag > first_lag:
            point_count = int(steps_per_decade * np.log10(last_lag / first_lag)) + 3
            segments.append(onset + np.geomspace(first_lag, last_lag, point_count)[1:-1])
    days = np.unique(np.concatenate(segments))
    return days[(days >= data.start_days) & (days <= data.end_days)]
