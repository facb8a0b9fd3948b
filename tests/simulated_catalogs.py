"""Simulated world catalogues whose trends with magnitude are known.

A sampler is a function `(rng, mainshock_magnitude)` that returns the magnitudes of that mainshock's aftershocks.
"""

from types import SimpleNamespace

import numpy as np

from atlas.catalog.events import Catalog
from atlas.sheet.catalog_spec import CatalogSpec
from atlas.sheet.schema import CensusSpec
from atlas.survey.census import compute_census
from atlas.units import compute_moment_magnitude, compute_moment_nm

START = np.datetime64("2000-01-01", "us")
THRESHOLD = 4.5
# Mainshocks cycle through these epicentres, whose distance and interval keep any two windows from overlapping.
EPICENTRES = [(latitude, longitude) for latitude in (-40, -20, 0, 20, 40) for longitude in range(-160, 181, 20)]
CYCLE_DAYS = 800
DEPTH_KM = 10


def create_catalog(rows):
    """Return a catalogue from rows of days since START, latitude, longitude, depth and magnitude."""
    days, *numeric_columns = np.array(sorted(map(tuple, rows)), float).T
    times = START + (days * 86_400e6).astype("m8[us]")
    moments_nm = np.full(len(days), np.nan)
    text_columns = (np.full(len(days), text, object) for text in ("mw", "", "Simulated"))
    return Catalog(times, *numeric_columns, moments_nm, *text_columns)


def compute_test_census(rows, end="2050-01-01", gaps=None):
    catalog_spec = CatalogSpec(file="-", start="2000-01-01", end=end, gaps=gaps)
    spec = CensusSpec(catalog="world", complete_magnitude=THRESHOLD)
    return compute_census(create_catalog(rows), None, spec, catalog_spec)


def _sample_magnitudes(rng, count):
    """Return magnitudes with b = 1 that round to THRESHOLD or more."""
    return THRESHOLD - 0.05 + rng.exponential(1 / np.log(10), count)


def simulate_world_rows(sampler, seed, mainshock_count=600, background_per_year=0.0):
    """Return rows for `create_catalog`. The aftershocks of `sampler` from THRESHOLD up follow Omori's law."""
    rng = np.random.default_rng(seed)
    rows = []
    for index in range(mainshock_count):
        cycle, epicentre_index = divmod(index, len(EPICENTRES))
        mainshock_day = 400 + CYCLE_DAYS * cycle
        mainshock_magnitude = round(6.45 - np.log10(1 - rng.random() * (1 - 10**-2.0)), 1)
        aftershock_magnitudes = sampler(rng, mainshock_magnitude).round(1)
        aftershock_magnitudes = aftershock_magnitudes[aftershock_magnitudes >= THRESHOLD].clip(
            max=mainshock_magnitude - 0.1
        )
        background_days = rng.uniform(-365, 365, rng.poisson(2 * background_per_year))
        aftershock_days = 0.001 * 365_000 ** rng.random(len(aftershock_magnitudes))
        background_magnitudes = _sample_magnitudes(rng, len(background_days)).clip(max=5.9).round(1)
        days = [0, *aftershock_days, *background_days]
        magnitudes = [mainshock_magnitude, *aftershock_magnitudes, *background_magnitudes]
        rows += [
            (mainshock_day + day, *EPICENTRES[epicentre_index], DEPTH_KM, magnitude)
            for day, magnitude in zip(days, magnitudes, strict=True)
        ]
    return rows


def create_moment_sampler(slope, ratio_at_mw7=0.003):
    """Return a sampler with b = 1 whose lg ΣM₀ has `slope` against Mw and a scatter of 0.7."""

    def sample_aftershocks(rng, magnitude):
        total_nm = ratio_at_mw7 * compute_moment_nm(7.0) * 10 ** (slope * (magnitude - 7) + rng.normal(0, 0.7))
        relative_moments = 10 ** (1.5 * -np.log10(np.cumsum(rng.exponential(size=3000))))
        return compute_moment_magnitude(total_nm * relative_moments / relative_moments.sum())

    return sample_aftershocks


def create_productivity_sampler(slope, count_at_m7=8.0):
    """Return a sampler with b = 1 whose lg count has `slope` and a scatter of 0.5. lg σ has the slope 1 − `slope`."""

    def sample_aftershocks(rng, magnitude):
        count = rng.poisson(count_at_m7 * 10 ** (slope * (magnitude - 7) + rng.normal(0, 0.5)))
        return _sample_magnitudes(rng, count)

    return sample_aftershocks


def simulate_census_mainshocks(seed, factors=None, count=450, scatter=0.5, b=1.0):
    """Return mainshocks with the fields that the regression of σ reads, in about ComCat's proportions.

    `factors` has the factor on σ of "mw" (for each unit), "strike-slip", "deep" and "continental". The mechanism is
    correlated with the setting. The productivity has a log-normal `scatter` in lg units. `b` is the
    apparent b-value of the catalogue's magnitudes, whose true one is 1.
    """
    rng = np.random.default_rng(seed)
    mw = 7 + rng.exponential(1 / np.log(10), count).clip(max=2.1).round(1)
    is_continental = rng.random(count) < 0.25
    is_strike_slip = rng.random(count) < np.where(is_continental, 0.7, 0.12)
    fault_types = np.where(is_strike_slip, "strike-slip", rng.choice(["reverse", "normal"], count, p=[0.75, 0.25]))
    depths_km = np.where(is_continental, 15, rng.choice([20, 50, 200], count, p=[0.55, 0.13, 0.32]))
    covariates = {"mw": mw - 7, "strike-slip": is_strike_slip, "deep": depths_km > 70, "continental": is_continental}
    means = 5 * 10 ** rng.normal(0, scatter, count)
    for name, factor in (factors or {}).items():
        means /= float(factor) ** covariates[name]
    # The counts at M 4.5 are thinned to those at Mw − 2.5. The background is measured over 335 days.
    month_counts = rng.poisson(means * 10 ** (mw - 7) + 0.5)
    earlier_counts = rng.poisson(0.5 * 335 / 29, count)
    shares = 10 ** (-b * (mw - 7))
    counts = rng.binomial(month_counts, shares)
    background = rng.binomial(earlier_counts, shares) * 29 / 335
    return [
        SimpleNamespace(
            mw=mw[index],
            fault_type=str(fault_types[index]),
            depth_km=depths_km[index],
            setting="continental" if is_continental[index] else "subduction",
            reference_aftershocks=counts[index],
            reference_background=background[index],
            month_aftershocks=month_counts[index],
            background_per_year=earlier_counts[index] * 365 / 335,
        )
        for index in range(count)
    ]
