"""Simulated sequences along a fault, whose growth is known."""

import numpy as np
import pandas as pd

import atlas
from atlas.analysis.space import SpatialBackground, estimate_expansion, split_into_time_slices
from atlas.results.space import build_space_section
from tests.atlases import ORIGIN

START_DAYS = 0.001
END_DAYS = 365.0
BACKGROUND_DAYS = 3650.0
# Half the length of the zone that a sheet would select, and that the background fills.
HALF_ZONE_KM = 70.0
# The mean of magnitudes above their minimum, for b = 1.
MEAN_MAGNITUDE_EXCESS = 0.434
CASES = {
    "300 events": {"count": 300},
    "3,000 events": {"count": 3000},
    "a background": {"count": 1000, "background_per_day": 0.5},
    "an unknown background": {"count": 1000, "background_per_day": 0.5},
    "clustering": {"count": 1000, "branching_ratio": 0.5},
    "both": {"count": 1000, "background_per_day": 0.5, "branching_ratio": 0.5},
}


def simulate_fault_sequence(
    rng, count, km_per_decade=0.0, background_per_day=0.0, branching_ratio=0.0, east_p_difference=0.0
):
    """Return three rows: days (negative before the mainshock), km along the fault, and magnitudes above the minimum.

    The central 90% is 60 km long on day 1. Offspring keep their parent's position as a share of the zone's length.
    The decay exponent of the eastern half exceeds that of the western half by `east_p_difference`.
    """
    days = START_DAYS * (END_DAYS / START_DAYS) ** rng.random(count)
    # The central 90% of a uniform fault of length 1, with a location error of 0.05, is 0.913 long.
    relative_positions = (rng.uniform(-0.5, 0.5, count) + rng.normal(0, 0.05, count)) / 0.913
    is_kept = (relative_positions < 0) | (rng.random(count) < (days / START_DAYS) ** -east_p_difference)
    days, relative_positions, magnitudes = _add_offspring(
        rng, days[is_kept], relative_positions[is_kept], branching_ratio, position_deviation=0.01
    )
    aftershocks = np.array([days, relative_positions * (60 + km_per_decade * np.log10(days)), magnitudes])

    background_count = rng.poisson(background_per_day * (BACKGROUND_DAYS + END_DAYS))
    background_days = rng.uniform(-BACKGROUND_DAYS, END_DAYS, background_count)
    background_km = rng.uniform(-HALF_ZONE_KM, HALF_ZONE_KM, background_count)
    background = _add_offspring(rng, background_days, background_km, branching_ratio, position_deviation=0.6)
    events = np.hstack([aftershocks, background])
    return events[:, np.argsort(events[0])]


def _add_offspring(rng, days, positions, branching_ratio, position_deviation):
    """Return rows of days, positions and magnitudes, for these events and all generations of their offspring."""
    parents = np.array([days, positions, rng.exponential(MEAN_MAGNITUDE_EXCESS, len(days))])
    generations = [parents]
    while branching_ratio and parents.size:
        # Productivity grows as 10^(0.8 M), whose mean up to three units above the minimum is 4.
        offspring_counts = rng.poisson(branching_ratio / 4 * 10 ** (0.8 * np.minimum(parents[2], 3)))
        offspring = np.repeat(parents, offspring_counts, axis=1)
        offspring_count = offspring.shape[1]
        offspring[0] += 0.01 * (rng.random(offspring_count) ** (-1 / 0.2) - 1)
        offspring[1] += rng.normal(0, position_deviation, offspring_count)
        offspring[2] = rng.exponential(MEAN_MAGNITUDE_EXCESS, offspring_count)
        parents = offspring[:, offspring[0] < END_DAYS]
        generations.append(parents)
    return np.hstack(generations)


def split_off_background(days, along_km, start_days=0.01):
    """Return the times and positions of the events from `start_days` on, and the background before the mainshock."""
    is_earlier = days < 0
    is_fitted = days >= start_days
    background = SpatialBackground(is_earlier.sum() / BACKGROUND_DAYS, along_km[is_earlier])
    return days[is_fitted], along_km[is_fitted], background


def estimate_simulated_expansions(case, km_per_decade, run_count):
    rng = np.random.default_rng(1)
    expansions = []
    for _ in range(run_count):
        days, along_km, _ = simulate_fault_sequence(rng, km_per_decade=km_per_decade, **CASES[case])
        days, along_km, background = split_off_background(days, along_km)
        slices = split_into_time_slices(days, along_km, END_DAYS, None if "unknown" in case else background)
        expansions.append(estimate_expansion(slices, min_magnitude=0.0))
    return expansions


def analyse_geometry(events, **selection):
    """Return the early zone and the `space` section alone, since all the results would cost ten times as much."""
    events = events.assign(time=pd.Timestamp(ORIGIN) + pd.to_timedelta(events.days, "D")).drop(columns="days")
    mainshock = {"time": ORIGIN, "latitude": 0, "longitude": 0, "magnitude": 7}
    analysis = atlas.analyse(events, mainshock=mainshock, **selection)._analysis
    return analysis.zone, build_space_section(analysis.sequence, analysis.selection, analysis.zone, {})


def analyse_incomplete_catalog(rng, km_per_decade):
    """Return the `space` section of an east–west fault with a background.

    Small events are missed for days, and have the largest location errors.
    """
    days, along_km, magnitude_excess = simulate_fault_sequence(rng, 4000, km_per_decade, background_per_day=0.5)
    with np.errstate(invalid="ignore"):  # the limit is NaN before the mainshock, where nothing is missed
        is_missed = 2 + magnitude_excess + rng.normal(0, 0.15, len(days)) < 2.5 - 0.75 * np.log10(days)
    location_errors_km = rng.normal(0, 1, len(days)) * np.where(magnitude_excess < 0.3, 6, 0.5)
    events = pd.DataFrame(
        {
            "days": days[~is_missed],
            "latitude": rng.normal(0, 0.02, np.count_nonzero(~is_missed)),
            "longitude": (along_km + location_errors_km)[~is_missed] / 111.195,
            "magnitude": (2 + magnitude_excess[~is_missed].clip(0, 4)).round(2),
        }
    )
    _, space = analyse_geometry(events, radius_km=75)
    return space
