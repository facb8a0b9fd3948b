"""Regions whose sequences follow the law of Reasenberg and Jones, simulated without any code of the forecast."""

import numpy as np
import pandas as pd

from atlas.catalog import Catalog, read_catalog
from atlas.sheet.catalog_spec import Box
from atlas.sheet.region import Region

# The USGS's generic law outside subduction zones, and the scatter of its a between sequences (Page et al. 2016).
A, B, P, C_DAYS, A_DEVIATION = -2.42, 1.0, 0.98, 0.018, 0.49
FLOOR = 2.5
SPACING_DAYS = 120
BACKGROUND_PER_DAY = 1.0
# In the Canadian Shield, far from any subduction zone and from any earthquake that ComCat lists.
REGION = Region(box=Box(south=52, north=60, west=-104, east=-90))


def integrate_decay(days):
    return ((days + C_DAYS) ** (1 - P) - C_DAYS ** (1 - P)) / (1 - P)


def compute_true_weekly_count(factor):
    """Return the median sequence's mean count in its first week, from 3 units below the mainshock up."""
    return factor * 10 ** (A + 3 * B) * integrate_decay(7.0)


def simulate_region_events(rng, mainshock_count, factor, a_deviation=A_DEVIATION) -> pd.DataFrame:
    """Simulate mainshocks of M 5.5–6.5 on a grid of 1° by 2°, `factor` times as productive as the generic law."""
    box, span_days = REGION.box, 400 + SPACING_DAYS * mainshock_count + 365
    count = rng.poisson(BACKGROUND_PER_DAY * span_days)

    def sample_magnitudes(count, max_magnitude):
        share = 1 - 10 ** (B * (FLOOR - 0.05 - max_magnitude))
        return np.round(FLOOR - 0.05 - np.log10(1 - share * rng.random(count)) / B, 1)

    positions = rng.uniform(box.south, box.north, count), rng.uniform(box.west, box.east, count)
    parts = [(rng.uniform(0, span_days, count), *positions, sample_magnitudes(count, 4.9))]
    for index in range(mainshock_count):
        origin_days, magnitude = 400 + SPACING_DAYS * index, round(rng.uniform(5.5, 6.5), 1)
        latitude, longitude = box.south + 0.5 + index % 8, box.west + 1 + 2 * (index // 8 % 7)
        productivity = factor * 10 ** (rng.normal(A, a_deviation) + B * (magnitude - FLOOR))
        count = rng.poisson(productivity * integrate_decay(365.0))
        integrals = rng.random(count) * integrate_decay(365.0)
        days = (integrals * (1 - P) + C_DAYS ** (1 - P)) ** (1 / (1 - P)) - C_DAYS
        positions = rng.normal(latitude, 0.03, count), rng.normal(longitude, 0.05, count)
        parts.append(([origin_days], [latitude], [longitude], [magnitude]))
        parts.append((origin_days + days, *positions, sample_magnitudes(count, magnitude - 0.1)))
    days, latitudes, longitudes, magnitudes = map(np.concatenate, zip(*parts, strict=True))
    times = (pd.Timestamp("1990-01-01", tz="UTC") + pd.to_timedelta(days, "D")).round("ms")
    columns = {"time": times, "latitude": latitudes.round(4), "longitude": longitudes.round(4), "magnitude": magnitudes}
    return pd.DataFrame(columns).sort_values("time", ignore_index=True)


def simulate_region(rng, mainshock_count, factor, a_deviation=A_DEVIATION) -> tuple[Catalog, Region]:
    return read_catalog(simulate_region_events(rng, mainshock_count, factor, a_deviation)), REGION
