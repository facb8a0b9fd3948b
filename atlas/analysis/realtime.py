"""What a forecaster knows at the time of issue: a threshold, a start and a background, all chosen without hindsight."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from atlas.analysis.background import estimate_background
from atlas.analysis.completeness import (
    MIN_START_DAYS,
    REGIONAL_BELOW,
    estimate_mc_by_curvature,
    find_mc,
    get_early_completeness,
)
from atlas.analysis.forecast import compute_log_depth_factor
from atlas.analysis.forecast_input import FEED_MAGNITUDE, FIRST_HOUR_DAYS, GENERIC_B, MAGNITUDE_STEP, ForecastInput
from atlas.analysis.laws import Observations
from atlas.analysis.laws.observations import Gaps
from atlas.analysis.laws.omori import integrate_power_law
from atlas.analysis.magnitudes import detect_magnitude_step, is_at_least
from atlas.analysis.reasenberg_jones import CONTINENTAL_REGIME, GENERIC_C_DAYS
from atlas.errors import MIN_FIT_EVENTS, NotEstimable
from atlas.units import MAGNITUDE_TOLERANCE

# The threshold must be complete after this share of the first day, or of as much of that day as has passed.
COMPLETE_AFTER_SHARE = 0.25
# A world catalogue's events count as unrevised for this long. Its feed is known only for each event's first day.
UNREVISED_DAYS = 2.0
# In the world catalogue, most magnitudes below TELESEISMIC_BELOW are mb. In a regional one, under MIN_MB_SHARE are.
TELESEISMIC_BELOW = 5.5
MIN_MB_SHARE = 0.2
# The moment magnitudes that the world catalogue derives from distant stations.
TELESEISMIC_MOMENT_TYPES = "mww", "mwb", "mwc"
# This many aftershocks can show that a catalogue omits small ones, if the Gutenberg–Richter law gives their absence a
# probability below FLOOR_SIGNIFICANCE.
MIN_FLOOR_EVENTS = 3
FLOOR_SIGNIFICANCE = 0.01
# The aftershocks that add their own decay to the Omori clock: how far below the mainshock's magnitude, and how many.
CLOCK_MAGNITUDE_RANGE = 2.0
MAX_CLOCK_SOURCES = 20
# The last event is isolated if the generic forecast falls by this factor between the previous event and it.
ISOLATED_EVENT_FACTOR = 1.5
# The scale of the world catalogue's epicentral distances, in default radii. scripts/forecast_study.py fits it to the
# mainshocks of 2000–09.
DISTANCE_SCALE = 0.51


def compute_generic_weekly_counts(
    magnitude_differences: np.ndarray, ages_days: np.ndarray | float, depths_km: np.ndarray | float
) -> np.ndarray:
    """Compute the median count of each earthquake's aftershocks in the coming week, by generic Reasenberg–Jones.

    Parameters
    ----------
    magnitude_differences
        Each earthquake's magnitude less the least magnitude counted.
    ages_days
        The time since each earthquake.
    depths_km
        Their depths. NaN counts as shallow.
    """
    regime = CONTINENTAL_REGIME
    depth_factors = np.exp(compute_log_depth_factor(depths_km))
    productivities = 10 ** (regime.a_mean + GENERIC_B * magnitude_differences) * depth_factors
    return productivities * integrate_power_law(np.asarray(ages_days), np.add(ages_days, 7.0), GENERIC_C_DAYS, regime.p)


def compute_circle_share(relative_radius: float, scale: float = DISTANCE_SCALE) -> float:
    """Return the share of the default circle's aftershocks that the world catalogue locates within a smaller circle.

    With x the `relative_radius`, which is the radius over the default one, and s the `scale`, the share is
    x² (1 + s²) / (x² + s²) up to x = 1, and 1 beyond.
    """
    squared_radius = min(relative_radius, 1.0) ** 2
    return squared_radius * (1 + scale**2) / (squared_radius + scale**2)


def is_last_event_isolated(days: np.ndarray, magnitudes: np.ndarray, depths_km: np.ndarray) -> bool:
    """Test whether waiting for the last event lowers the generic forecast of the others by ISOLATED_EVENT_FACTOR.

    A mistyped date has that effect. The last event is exempt if it would be the mainshock: it has the highest expected
    count, and is at most one unit smaller than the event that had it before.

    Parameters
    ----------
    days, magnitudes, depths_km
        Two or more events, in ascending days from any origin.
    """
    counts_before = compute_generic_weekly_counts(magnitudes[:-1], days[-2] - days[:-1], depths_km[:-1])
    counts_after = compute_generic_weekly_counts(magnitudes, days[-1] - days, depths_km)
    is_mainshock = counts_after.argmax() == len(days) - 1 and magnitudes[-1] >= magnitudes[counts_before.argmax()] - 1
    return bool(not is_mainshock and counts_before.sum() > ISOLATED_EVENT_FACTOR * counts_after[:-1].sum())


def is_teleseismic(magnitudes: np.ndarray, magnitude_types: np.ndarray) -> bool:
    """Test whether a zone's events come from the world catalogue, which lists events late, or from a regional network.

    The magnitude types decide. Without them, the source is a network if most events are below M 4.5, as in a complete
    catalogue from M 4 and unlike the world's feed. With no evidence the result is True, which raises a forecast.

    Parameters
    ----------
    magnitudes
        Those of the zone's events.
    magnitude_types
        The name of each magnitude's scale, or "" if it is unknown.
    """
    return _classify_source(magnitudes, magnitude_types) != "network"


def has_teleseismic_evidence(magnitudes: np.ndarray, magnitude_types: np.ndarray, mainshock_type: str) -> bool:
    """Test for positive evidence of the world catalogue, which any allowance that lowers a forecast requires.

    Parameters
    ----------
    magnitudes, magnitude_types
        As for `is_teleseismic`.
    mainshock_type
        The name of the scale of the mainshock's magnitude. It decides if the other events give no evidence.
    """
    if source := _classify_source(magnitudes, magnitude_types):
        return source == "world"
    return _is_mb(mainshock_type) or mainshock_type.lower() in TELESEISMIC_MOMENT_TYPES


def _is_mb(magnitude_type: str) -> bool:
    return "mb" in magnitude_type.lower() and "lg" not in magnitude_type.lower()


def _classify_source(magnitudes: np.ndarray, magnitude_types: np.ndarray) -> Literal["world", "network"] | None:
    """Return the kind of catalogue that lists these events, or None if they give no evidence."""
    if types := [name for name in magnitude_types[magnitudes < TELESEISMIC_BELOW] if name]:
        return "world" if sum(map(_is_mb, types)) >= MIN_MB_SHARE * len(types) else "network"
    if len(magnitudes) < MIN_FIT_EVENTS:
        return None
    return "world" if is_at_least(magnitudes, FEED_MAGNITUDE).mean() > 0.5 else "network"


@dataclass(frozen=True, kw_only=True)
class ZoneRecord:
    """The earthquakes of a zone, of every magnitude. All times are in days after the first mainshock.

    Attributes
    ----------
    days, magnitudes
        The events other than mainshocks, in ascending time.
    mainshock_days, mainshock_magnitudes
        The mainshocks, in ascending time.
    first_days, end_days
        The time that the record covers. It must begin before the mainshock to give a background rate.
    gaps
        The start and end of each period that the catalogue lacks.
    is_subduction
        Whether the zone is a subduction zone.
    depth_km
        The first mainshock's depth, if it is known.
    min_magnitude
        No forecast learns from events below this magnitude, which the user or the catalogue's floor sets.
    zone_share
        The share of the usual aftershocks that the zone holds.
    relative_radius
        The zone's radius over that of the default circle.
    """

    days: np.ndarray
    magnitudes: np.ndarray
    mainshock_days: tuple[float, ...]
    mainshock_magnitudes: tuple[float, ...]
    first_days: float
    end_days: float
    gaps: Gaps = ()
    is_subduction: bool = False
    depth_km: float | None = None
    min_magnitude: float = -math.inf
    zone_share: float = 1.0
    relative_radius: float = 1.0

    def with_gaps(self, gaps: Iterable[tuple[float, float]]) -> Self:
        """Return the record with `gaps` added to its own. Overlapping gaps are merged."""
        merged: list[tuple[float, float]] = []
        for start, end in sorted([*self.gaps, *gaps]):
            if merged and start <= merged[-1][1]:
                merged[-1] = merged[-1][0], max(merged[-1][1], end)
            else:
                merged.append((start, end))
        return replace(self, gaps=tuple(merged))

    def count_aftershocks(self, min_magnitude: float) -> int:
        """Count the earthquakes from `min_magnitude` up that follow the first mainshock, later mainshocks included."""
        magnitudes = np.append(self.magnitudes[self.days > 0], self.mainshock_magnitudes[1:])
        return int(is_at_least(magnitudes, min_magnitude).sum())

    def find_aftershock_floor(self, threshold: float) -> float:
        """Return the least aftershock magnitude if chance cannot explain its excess over `threshold`, or else −∞."""
        magnitudes = self.magnitudes[self.days > 0]
        if len(magnitudes) < MIN_FLOOR_EVENTS:
            return -math.inf
        floor = float(magnitudes.min())
        lg_probability = -GENERIC_B * len(magnitudes) * (floor - threshold)
        return floor if lg_probability < math.log10(FLOOR_SIGNIFICANCE) else -math.inf

    def choose_threshold_at_floor(self, floor: float) -> float:
        """Return the threshold for a catalogue whose smallest magnitude is `floor`.

        If an event of the zone sets `floor`, a count from `floor` up includes it by construction, and is about one
        too high. The events above it are independent of it, so the threshold is then the next tenth of a unit.
        From MIN_FIT_EVENTS events up, that bias is a few percent, and the threshold stays at `floor`.
        """
        magnitudes = self.magnitudes[is_at_least(self.magnitudes, floor)]
        if not 0 < len(magnitudes) < MIN_FIT_EVENTS or magnitudes.min() > floor + MAGNITUDE_TOLERANCE:
            return floor
        return (math.floor(round(10 * floor, 6)) + 1) / 10

    def list_countable_magnitudes(self, magnitudes: Sequence[float], catalog_floor: float) -> list[float]:
        """Return the ascending `magnitudes`, with the record's floor in place of those that lie below it."""
        floor = min(max(catalog_floor, self.find_aftershock_floor(magnitudes[0])), self.mainshock_magnitudes[0])
        floor = math.floor(round(10 * floor, 6)) / 10
        return sorted({max(magnitude, floor) for magnitude in magnitudes})

    def compute_omori_clock(self, days: np.ndarray) -> np.ndarray:
        """Transform `days` so that the generic rate after the mainshocks and the largest aftershocks is steady."""
        reference_magnitude = self.mainshock_magnitudes[0]
        is_source = (self.days > 0) & (self.magnitudes >= reference_magnitude - CLOCK_MAGNITUDE_RANGE)
        rows = np.flatnonzero(is_source)[np.argsort(-self.magnitudes[is_source], kind="stable")[:MAX_CLOCK_SOURCES]]
        onsets_days = np.concatenate((self.mainshock_days, self.days[rows]))
        source_magnitudes = np.concatenate((self.mainshock_magnitudes, self.magnitudes[rows]))
        weights = 10 ** (GENERIC_B * (source_magnitudes - reference_magnitude))
        return np.log1p(np.maximum(days[:, None] - onsets_days, 0) / GENERIC_C_DAYS) @ weights

    def build_input(self, threshold: float, start_days: float, delta_m: float) -> ForecastInput:
        """Return the whole record from `threshold` up, to be fitted from `start_days`, in bins of width `delta_m`."""
        is_counted = is_at_least(self.magnitudes, threshold)
        is_smaller = is_at_least(self.magnitudes, max(threshold - MAGNITUDE_STEP, self.min_magnitude))
        is_smaller &= ~is_counted & (self.days > 0)
        days = self.days[is_counted]
        background_per_day = None
        with suppress(NotEstimable):
            background_per_day = estimate_background(days, self.first_days, self.gaps).per_day or None
        events = Observations(
            days,
            start_days,
            self.end_days,
            self.magnitudes[is_counted],
            self.mainshock_magnitudes,
            self.mainshock_days,
            gaps=self.gaps,
        )
        return ForecastInput(
            events=events,
            min_magnitude=threshold,
            delta_m=delta_m,
            background_per_day=background_per_day,
            is_subduction=self.is_subduction,
            smaller_days=self.days[is_smaller],
            depth_km=self.depth_km,
            zone_share=self.zone_share,
            relative_radius=self.relative_radius,
        )

    def build_realtime_input(self, issued_days: float, is_revised: bool) -> ForecastInput:
        """Return the whole record, at a threshold and from a start that only the events up to `issued_days` decide.

        The threshold is the higher of two values: the completeness that those events show, and that of a published
        curve for the hours after a mainshock (Helmstetter et al. 2006; Page et al. 2016).

        Parameters
        ----------
        issued_days
            The time of issue.
        is_revised
            Whether the catalogue already lists all its events. If not, a world catalogue is taken to lack some.
        """
        known_count = self.days.searchsorted(issued_days, "right")
        days, magnitudes = self.days[:known_count], self.magnitudes[:known_count]
        has_occurred = [day < issued_days or day == 0 for day in self.mainshock_days]
        mainshock_magnitude = float(np.max(self.mainshock_magnitudes, where=has_occurred, initial=-np.inf))
        latest_start_days = COMPLETE_AFTER_SHARE * min(max(issued_days, FIRST_HOUR_DAYS), 1.0)
        has_aftershocks = known_count and days[-1] > 0
        delta_m = detect_magnitude_step(magnitudes[days > 0] if has_aftershocks else magnitudes)

        zone_mc, aftershock_mc = _estimate_known_completeness(days, magnitudes, delta_m, latest_start_days)
        network_mc = min(zone_mc, aftershock_mc)
        is_world_catalog = network_mc >= REGIONAL_BELOW
        curve = get_early_completeness(mainshock_magnitude, network_mc)
        mc = max(aftershock_mc, float(curve.compute_mc(np.array(latest_start_days))))
        if is_world_catalog:
            mc = max(mc, FEED_MAGNITUDE)
        threshold = max(math.ceil(round(10 * min(mc, mainshock_magnitude), 6)) / 10, self.min_magnitude)
        start_days = min(max(curve.find_completeness_time(threshold), MIN_START_DAYS), latest_start_days)

        sequence = self.build_input(threshold, max(start_days, self.first_days), delta_m)
        if is_world_catalog and not is_revised:
            return replace(sequence, unrevised_share=UNREVISED_DAYS / max(issued_days, UNREVISED_DAYS))
        return sequence


def _estimate_known_completeness(
    days: np.ndarray, magnitudes: np.ndarray, delta_m: float, start_days: float
) -> tuple[float, float]:
    """Return the magnitude of completeness of all the events, and that of the aftershocks after `start_days`.

    The second uses the first day alone if that has enough events. It equals the first if there are too few in all.
    """
    try:
        zone_mc = estimate_mc_by_curvature(magnitudes, delta_m).mc
    except NotEstimable:
        # With too few events to measure it, assume a world catalogue, unless those few are smaller.
        zone_mc = FEED_MAGNITUDE
        if len(magnitudes):
            zone_mc = min(zone_mc, float(np.median(magnitudes)) + MAGNITUDE_STEP)
    is_after_start = days > start_days
    for is_selected in (is_after_start & (days <= 1), is_after_start):
        with suppress(NotEstimable):
            return zone_mc, find_mc(magnitudes[is_selected], delta_m).mc
    return zone_mc, zone_mc
