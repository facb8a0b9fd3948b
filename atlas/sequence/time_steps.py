"""Catalogues whose times are coarse: dates alone, whole hours or minutes, or days to a few decimals.

Such a time names a step, not an instant. The events of the mainshock's step count as its aftershocks, and every event
gets a random position within its step, since no decay law allows ties. The fits start a whole step after the
mainshock's. From there on the rate changes little within a step, and the mainshock's own position hardly matters.
"""

from dataclasses import dataclass

import numpy as np
lazy import pandas as pd

from atlas.catalog.events import Catalog
from atlas.errors import MIN_EVENTS, Reason
from atlas.messages import Message
from atlas.sequence.geometry import SAME_SECONDS
from atlas.sequence.mainshocks import DAY, SECOND, find_similar_rows
from atlas.sheet.schema import Mainshock

_STEP_NAMES_BY_SECONDS = {
    86_400: Message("day", context="time step"),
    8640: Message("tenth of a day", context="time step"),
    3600: Message("hour", context="time step"),
    864: Message("hundredth of a day", context="time step"),
    600: Message("ten minutes", context="time step"),
    86.4: Message("thousandth of a day", context="time step"),
    60: Message("minute", context="time step"),
}
# A step is detected from this many inter-event times,
_SAMPLED_INTERVAL_COUNT = 1000
# if this share of them are multiples of it, and times to the second would give so many with less than this chance.
_MIN_MULTIPLE_SHARE, _SIGNIFICANCE = 0.9, 1e-4
# In steps. A change to summer time shifts a date's midnight by an hour, which must not change its step.
_SUMMER_TIME_TOLERANCE = 0.05


@dataclass(frozen=True)
class TimeSteps:
    """The resolution of a catalogue's times, and the mainshock's position on that grid."""

    seconds: float
    start: np.datetime64  # the time that the catalogue gives to the mainshock's step
    phase: float  # the share of that step that had passed at the mainshock; 0.5 where that is unknown

    @property
    def step_days(self) -> float:
        return self.seconds / 86_400

    @property
    def name(self) -> str:
        return _STEP_NAMES_BY_SECONDS[self.seconds]

    @property
    def first_fit_days(self) -> float:
        return self.compute_end_days(self.start) + self.step_days

    def to_step_indices(self, times: np.ndarray | np.datetime64) -> np.ndarray:
        """Return the index of the step of each of `times`. The mainshock's is 0."""
        return np.floor((times - self.start) / SECOND / self.seconds + _SUMMER_TIME_TOLERANCE)

    def compute_end_days(self, time: np.datetime64) -> float:
        """Return the end of the step that holds `time`, in days after the mainshock."""
        return float((self.to_step_indices(time) + 1 - self.phase) * self.step_days)

    def jitter_days(self, events: Catalog) -> np.ndarray:
        """Return each event's days after the mainshock, at a pseudo-random position within its step.

        The position is a hash of the event's own values, so every extract of a catalogue gives the same one.
        """
        keys = pd.DataFrame({name: getattr(events, name) for name in ("time", "latitude", "longitude", "magnitude")})
        keys["repeat"] = keys.groupby(list(keys), dropna=False).cumcount()
        hashes = pd.util.hash_pandas_object(keys, index=False).to_numpy()
        positions = ((hashes >> np.uint64(12)) + 0.5) / 2.0**52
        indices = self.to_step_indices(events.time)
        return np.where(indices == 0, positions * (1 - self.phase), indices + positions - self.phase) * self.step_days

    def find_mainshock_rows(self, mainshock: Mainshock, events: Catalog) -> np.ndarray:
        """Return at most one row, the most similar to `mainshock`. The other rows of its step are aftershocks."""
        return find_similar_rows(mainshock, events, (-self.seconds - 1, self.seconds / 2 + 1))[:1]

    def explain(self, times: np.ndarray) -> list[Reason]:
        """Return how the coarse times were used. `times` are those of the sequence, less the mainshock's."""
        reasons = [Reason.create("time_step", "The times are given only to the {step}.", step=self.name)]
        if shared_count := int((self.to_step_indices(times) == 0).sum()):
            reasons.append(
                Reason.create(
                    "time_step_shared",
                    "{count:,} other event of the mainshock's {step} counts as an aftershock, though it may have come "
                    "before it.",
                    "{count:,} other events of the mainshock's {step} count as aftershocks, though some may have come "
                    "before it.",
                    step=self.name,
                    count=shared_count,
                )
            )
        reasons.append(
            Reason.create(
                "time_step_randomized",
                "Each event was placed at random within its time step, and no rate is fitted before day "
                "{first_fit_days:.3g}.",
                first_fit_days=self.first_fit_days,
            )
        )
        return reasons


def detect_time_steps(mainshock: Mainshock, origin: np.datetime64, events: Catalog) -> TimeSteps | None:
    """Return the steps of the times from the mainshock on, or None if they are finer than a minute or harmless."""
    times = events.time[np.searchsorted(events.time, origin - DAY + SECOND) :]
    timestamps_us, counts = np.unique(times[: 50 * _SAMPLED_INTERVAL_COUNT].view(np.int64), return_counts=True)
    seconds = _detect_step_seconds(timestamps_us, counts)
    if seconds is None:
        return None
    steps = _align_steps(seconds, timestamps_us, mainshock, origin, events)
    mainshock_times = events.time[steps.find_mainshock_rows(mainshock, events)]
    shares_mainshock_step = (steps.to_step_indices(times) == 0).sum() > len(mainshock_times)
    has_ties = counts.max() > 1 and len(times) >= MIN_EVENTS
    is_mainshock_displaced = (np.abs(mainshock_times - origin) > SAME_SECONDS * SECOND).any()
    return steps if shares_mainshock_step or has_ties or is_mainshock_displaced else None


def _detect_step_seconds(timestamps_us: np.ndarray, counts: np.ndarray) -> float | None:
    """Return the longest step that fits the distinct `timestamps_us`, each of which occurs `counts` times."""
    intervals_us = np.diff(timestamps_us[: _SAMPLED_INTERVAL_COUNT + 1])
    for seconds in _STEP_NAMES_BY_SECONDS:
        step_us = round(seconds * 1e6)
        multiple_count = int((intervals_us % step_us == 0).sum())
        is_single_step = len(timestamps_us) == 1 and counts[0] > 1 and not timestamps_us[0] % step_us
        is_significant = seconds**-multiple_count < _SIGNIFICANCE
        if is_single_step or (multiple_count >= _MIN_MULTIPLE_SHARE * len(intervals_us) and is_significant):
            return seconds
    return None


def _align_steps(
    seconds: float, timestamps_us: np.ndarray, mainshock: Mainshock, origin: np.datetime64, events: Catalog
) -> TimeSteps:
    """Return the grid of steps that most of the first `timestamps_us` lie on."""
    step_us = round(seconds * 1e6)
    origin_us = origin.astype("M8[us]").astype(np.int64)
    offsets_us, counts = np.unique((origin_us - timestamps_us[:10]) % step_us, return_counts=True)
    offset_us = int(offsets_us[counts.argmax()])
    steps = TimeSteps(seconds, origin - np.timedelta64(offset_us, "us"), offset_us / step_us or 0.5)
    # A catalogue that rounds to the nearest step may have put the mainshock in the next one.
    mainshock_indices = steps.to_step_indices(events.time[steps.find_mainshock_rows(mainshock, events)])
    if (mainshock_indices == 1).any() and steps.phase > 0.5:
        return TimeSteps(seconds, steps.start + np.timedelta64(step_us, "us"), steps.phase - 0.5)
    return steps
