"""Choosing the settings of a census from the completeness of its catalogue."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from atlas.analysis.census_trends import MAGNITUDE_RANGE
from atlas.analysis.completeness import find_mc
from atlas.analysis.magnitudes import detect_magnitude_step, is_at_least
from atlas.analysis.reference_sigma import MAGNITUDE_DIFFERENCE
from atlas.catalog.events import Catalog, to_datetime64
from atlas.errors import NotEstimable
from atlas.sheet.catalog_spec import CatalogSpec
from atlas.sheet.region import Region
from atlas.sheet.schema import MIN_CENSUS_MAGNITUDE, CensusSpec
from atlas.survey.census_rule import SHALLOW_KM, WINDOW_DAYS, find_mainshock_rows

# Mc is estimated for each calendar year, which is joined to earlier ones until the period has this many events.
MIN_PERIOD_EVENTS = 200
# A region has too few larger mainshocks for a trend. Smaller ones would be mostly background in the census's circles.
REGIONAL_MIN_MAGNITUDE = 5.0


def choose_census_spec(
    catalog: Catalog, catalog_spec: CatalogSpec, name: str, min_magnitude: float, region: Region | None
) -> CensusSpec:
    """Return the census of the block `name` that has the most mainshocks in its trends.

    An earlier start adds years, but raises the threshold, and with it the least mainshock of the trends. The choice
    looks at no aftershock count. The census lists every mainshock from `min_magnitude` up, and smaller ones down to
    REGIONAL_MIN_MAGNITUDE if the trends can use them. Raises NotEstimable if they could use none.
    """
    start = to_datetime64(catalog_spec.start) if catalog_spec.start else catalog.time[0]
    end = to_datetime64(catalog_spec.end) if catalog_spec.end else catalog.time[-1]
    lowest_magnitude = max(min(min_magnitude, REGIONAL_MIN_MAGNITUDE), MIN_CENSUS_MAGNITUDE)
    is_used = (catalog.time >= start) & (catalog.time <= end) & ~(catalog.depth_km > SHALLOW_KM)
    if region:
        is_used &= region.contains(catalog.latitude, catalog.longitude)
    # No statistic of the census needs smaller events, and those are the first that a network loses near its edge.
    lowest_threshold = round(lowest_magnitude - MAGNITUDE_DIFFERENCE, 1)
    eras = list(estimate_completeness_history(catalog.time[is_used], catalog.magnitude[is_used], lowest_threshold))
    if not eras:
        raise NotEstimable.create(
            "census_setup_too_few_events",
            "No census was set up, because the completeness cannot be estimated from {count:,} shallow events.",
            count=is_used.sum(),
        )

    def compute_trend_magnitude(threshold: float) -> float:
        return max(lowest_magnitude, round(threshold + MAGNITUDE_RANGE, 1))

    rows = find_mainshock_rows(catalog, compute_trend_magnitude(eras[0][1]))
    window = np.timedelta64(int(WINDOW_DAYS), "D")
    rows = rows[is_used[rows] & (catalog.time[rows] >= start + window) & (catalog.time[rows] <= end - window)]
    mainshock_counts = [
        np.sum((catalog.time[rows] >= since) & is_at_least(catalog.magnitude[rows], compute_trend_magnitude(threshold)))
        for since, threshold in eras
    ]
    if not max(mainshock_counts):
        raise NotEstimable.create(
            "census_setup_no_mainshock",
            "No census was set up, because no mainshock from M {magnitude:g} has a year of catalogue on either side.",
            magnitude=compute_trend_magnitude(eras[0][1]),
        )
    threshold = eras[int(np.argmax(mainshock_counts))][1]
    since = min(since for since, era_threshold in eras if era_threshold == threshold)
    return CensusSpec(
        catalog=name,
        min_magnitude=float(np.clip(min_magnitude, MIN_CENSUS_MAGNITUDE, compute_trend_magnitude(threshold))),
        complete_magnitude=threshold,
        complete_since=datetime(since.item().year, 1, 1, tzinfo=UTC),
    )


def estimate_completeness_history(
    times: np.ndarray, magnitudes: np.ndarray, lowest_threshold: float
) -> Iterator[tuple[np.datetime64, float]]:
    """Yield years, the latest first, each with the magnitude from which the catalogue is complete ever since.

    That is the highest Mc of any later period, rounded up to 0.1, and at least `lowest_threshold`. A running median
    of three periods first removes a single one that a large sequence or a sampling error has raised.
    """
    years = times.astype("M8[Y]")
    starts, estimates = [], []
    end_row = len(times)
    while end_row >= MIN_PERIOD_EVENTS:
        start_row = int(np.searchsorted(years, years[end_row - MIN_PERIOD_EVENTS]))
        period_magnitudes = magnitudes[start_row:end_row]
        with suppress(NotEstimable):
            estimates.append(find_mc(period_magnitudes, detect_magnitude_step(period_magnitudes)).mc)
            starts.append(years[start_row])
        end_row = start_row
    for index, start in enumerate(starts):
        # The earliest period keeps its own estimate, since a network is usually poorest at its start.
        mc = np.median(estimates[max(index - 1, 0) :][:3]) if index < len(starts) - 1 else estimates[index]
        lowest_threshold = max(lowest_threshold, float(np.ceil(10 * mc - 1e-6)) / 10)
        yield start, lowest_threshold
