"""Simulated sequences with a known p, each with a feature that biases a plain Omori–Utsu fit.

The simulations do not use the package's code.
"""

from typing import NamedTuple

import numpy as np

from tests.cascades import Cascade
from tests.incomplete_catalogs import simulate_incomplete_catalog
from tests.results.array_analysis import ORIGIN, analyse_arrays

MAINSHOCK_MAGNITUDE = 7.0
MIN_MAGNITUDE = 3.0
DEFAULT_EVENT_COUNT = 900
CATALOG_START_DAYS = -3650
END_DAYS = 365.0
# The seed of a simulation selects one of each.
EXPONENTS = (0.9, 1.0, 1.1, 1.25)
DELAYS_DAYS = (0.01, 0.05, 0.1)


class SimulatedDecay(NamedTuple):
    days: np.ndarray  # negative before the mainshock
    magnitudes: np.ndarray
    true_p: float
    gaps: tuple[tuple[float, float], ...] = ()


class ExponentScores(NamedTuple):
    median_error: float
    coverage: float  # the share of 95% intervals that contain the true p
    median_interval_width: float


def sample_omori_days(rng, count, p, c, onset_days=0.0):
    """Return `count` times of an Omori–Utsu decay from `onset_days` to END_DAYS."""
    q = 1 - p + 1e-9
    return onset_days + (c**q + rng.random(count) * ((END_DAYS - onset_days + c) ** q - c**q)) ** (1 / q) - c


def assign_magnitudes(rng, *day_arrays):
    """Return the concatenated `day_arrays`, and Gutenberg–Richter magnitudes for them with b = 1."""
    days = np.concatenate(day_arrays)
    return days, (MIN_MAGNITUDE - 0.05 - np.log10(rng.uniform(10**-3.3, 1, len(days)))).round(1)


def simulate_decay(scenario, seed, event_count=DEFAULT_EVENT_COUNT):
    """Return a decay of `event_count` events with the feature that `scenario` names, or with none for "plain"."""
    rng = np.random.default_rng(seed)
    p = EXPONENTS[seed % len(EXPONENTS)]
    c = DELAYS_DAYS[seed % len(DELAYS_DAYS)]
    days, magnitudes = assign_magnitudes(rng, sample_omori_days(rng, event_count, p, c))
    gaps = ()
    if scenario in ("background", "unmeasured background"):
        start_days = CATALOG_START_DAYS if scenario == "background" else 0
        background_count = rng.poisson(0.8 * (END_DAYS - start_days) * event_count / DEFAULT_EVENT_COUNT)
        days, magnitudes = assign_magnitudes(rng, days, rng.uniform(start_days, END_DAYS, background_count))
    elif scenario in ("secondary", "burst"):
        onset_days = rng.uniform(10, 200)
        days, magnitudes = assign_magnitudes(rng, days, sample_omori_days(rng, event_count // 2, p, c, onset_days))
        # Unlike a burst, a secondary sequence starts with a large aftershock.
        if scenario == "secondary":
            days, magnitudes = np.append(days, onset_days), np.append(magnitudes, 6.5)
    elif scenario == "gap":
        gaps = ((20.0, 100.0),)
        is_recorded = (days < 20) | (days > 100)
        days, magnitudes = days[is_recorded], magnitudes[is_recorded]
    elif scenario == "missed":
        detection_shape = ("normal", "logistic", "ramp")[seed // 3 % 3]
        catalog = simulate_incomplete_catalog(detection_shape, event_count, seed, p, c)
        days, magnitudes = catalog.days, catalog.magnitudes
    elif scenario == "clustered":
        p += 0.05
        days, magnitudes = Cascade(0.5, direct_count=event_count * 2 // 3, p=p).simulate_events(seed)
        magnitudes = (magnitudes - 0.05).round(1)
    order = np.argsort(days)
    return SimulatedDecay(days[order], magnitudes[order], p, gaps)


def analyse_simulated_decay(decay):
    """Return the lazy pipeline behind `atlas.analyse`, so that asking for p runs no other fit."""
    catalog = {
        "start": format_time(CATALOG_START_DAYS if decay.days[0] < 0 else 0),
        "end": format_time(730),
        "gaps": [{"start": format_time(start), "end": format_time(end)} for start, end in decay.gaps],
    }
    return analyse_arrays(decay.days, decay.magnitudes, MAINSHOCK_MAGNITUDE, catalog=catalog)._analysis


def format_time(days):
    return str(ORIGIN + np.timedelta64(round(days * 86400), "s"))


def score_exponent_fits(scenario, run_count, event_count=DEFAULT_EVENT_COUNT):
    """Score the headline's p on `run_count` simulations, and assert that nine tenths of them have one."""
    run_scores = []
    for seed in range(run_count):
        decay = simulate_decay(scenario, seed, event_count)
        exponent = analyse_simulated_decay(decay).exponent
        if exponent and (p := exponent.estimate.interval):
            run_scores.append((abs(p.value - decay.true_p), p.lower <= decay.true_p <= p.upper, p.upper - p.lower))
    assert len(run_scores) >= 0.9 * run_count
    errors, is_covered, widths = np.transpose(run_scores)
    return ExponentScores(np.median(errors), is_covered.mean(), np.median(widths))
