"""A current forecast in the format of the USGS: version 3 of its "oaf" product."""

from datetime import datetime
from typing import Any

import numpy as np

from atlas.analysis.count_distribution import CountDistribution
from atlas.analysis.forecast_table import WINDOW_LENGTHS_DAYS, TableWindow
from atlas.results.issued import DISCLAIMER, CurrentForecast, IssuedForecast

FRACTILE_LEVELS = tuple(step / 200 for step in range(2, 199))
# The least count of each bar of the histogram.
BAR_COUNTS = 0, 1, 2, 5, 10, 20, 50, 100, 200, 500
# Below this chance of one or more earthquakes, the format sets the bar for a count of 0 to 100%.
MIN_BAR_PROBABILITY = 0.01
# The time since the mainshock, in days, from which the USGS's advisory refers to each window.
ADVISORY_START_DAYS = {"1 Week": 0.0, "1 Month": 26.0, "1 Year": 343.0}
# The format gives only these keys for earthquakes as large as the mainshock.
LARGER_SHOCK_KEYS = "magnitude", "probability", "fractileValues", "barPercentages"


def build_usgs_forecast(forecast: IssuedForecast) -> dict[str, Any]:
    """Return the content of `forecast.json`."""
    current = forecast.section
    return {
        "creationTime": _to_milliseconds(forecast.compute_time(0)),
        "expireTime": _to_milliseconds(forecast.compute_time(WINDOW_LENGTHS_DAYS["year"])),
        "nextForecastTime": -1,
        "advisoryTimeFrame": choose_advisory_window(current.elapsed_days),
        "template": "Mainshock",
        "injectableText": _build_advisory_text(current),
        "observations": [{"magnitude": seen.magnitude, "count": seen.count} for seen in current.seen],
        "model": {
            "name": "Aftershock Atlas research model (not a USGS forecast)",
            "reference": "",  # A sheet's results do not depend on where the site is published.
            "parameters": {
                "magMain": current.mainshock.magnitude,
                "regionType": "circle",
                "regionCenterLat": current.region.latitude,
                "regionCenterLon": current.region.longitude,
                "regionRadius": current.region.radius_km,
                "mainshockTime": _to_milliseconds(forecast.mainshock.origin_time),
                "minMagnitude": current.min_magnitude,
                "tectonicSetting": current.setting,
                "sequenceShare": current.own_share,
            },
        },
        "forecast": [_build_window(forecast, window) for window in current.windows],
        "fractileProbabilities": list(FRACTILE_LEVELS),
        "barLabels": list(BAR_COUNTS),
    }


def choose_advisory_window(elapsed_days: float) -> str:
    """Return the label of the window that the advisory quotes, `elapsed_days` after the mainshock."""
    return [label for label, start_days in ADVISORY_START_DAYS.items() if elapsed_days >= start_days][-1]


def compute_bar_percentages(counts: CountDistribution) -> np.ndarray:
    """Return the whole percentage of each of the BAR_COUNTS, in a row for each row of `counts`."""
    probabilities_below = np.column_stack([counts.compute_cdf(count - 1) for count in BAR_COUNTS[1:]])
    percentages = np.rint(100 * np.diff(probabilities_below, prepend=0, append=1)).astype(int)
    percentages[counts.compute_occurrence_probability() < MIN_BAR_PROBABILITY] = [100] + [0] * len(BAR_COUNTS[1:])
    return percentages


def _to_milliseconds(time: datetime) -> int:
    return round(time.timestamp() * 1000)


def _build_window(forecast: IssuedForecast, window: TableWindow) -> dict[str, Any]:
    length_days = WINDOW_LENGTHS_DAYS[window.name]
    rows = [*window.rows, window.larger]
    counts = forecast.forecast_counts(length_days, [row.min_magnitude for row in rows])
    fractiles = counts.compute_quantiles(FRACTILE_LEVELS).tolist()
    bar_percentages = compute_bar_percentages(counts).tolist()
    *bins, larger_bin = (
        {
            "magnitude": row.min_magnitude,
            "p95minimum": row.lower,
            "p95maximum": row.upper,
            "probability": row.probability,
            "median": row.median,
            "fractileValues": fractiles[index],
            "barPercentages": bar_percentages[index],
        }
        for index, row in enumerate(rows)
    )
    return {
        "timeStart": _to_milliseconds(forecast.compute_time(0)),
        "timeEnd": _to_milliseconds(forecast.compute_time(length_days)),
        "label": f"1 {window.name.title()}",
        "bins": bins,
        "aboveMainshockMag": {key: larger_bin[key] for key in LARGER_SHOCK_KEYS},
    }


def _build_advisory_text(current: CurrentForecast) -> str:
    sentences = ["Made with the Aftershock Atlas, not by the USGS.", DISCLAIMER, *current.notes]
    if current.windows[0].rows[0].extrapolated:
        sentences.append(f"Counts below M {current.min_magnitude:g} are extrapolated.")
    if not current.region.circular:
        sentences.append("Counts are for the aftershock zone, which the circle encloses.")
    return " ".join(sentences)
