"""Real sequences as a duty officer's files, and the ways in which such files are damaged."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from atlas.authoring.forecast import forecast_from_catalog
from atlas.authoring.mainshock_choice import MainshockOptions
from atlas.catalog import read_catalog
from atlas.errors import InputError
from atlas.sequence.geometry import compute_distance_km
from atlas.sheet.catalog_spec import CatalogSpec

HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class DutyFile:
    """`events` has naive UTC times. `at` is the value of --at, which is given only if `is_at_given`."""

    events: pd.DataFrame
    origin: pd.Timestamp
    at: pd.Timestamp
    is_at_given: bool = False


def extract_duty_file(catalog, row, elapsed_hours, is_today=False):
    """Extract 300 km and two years round the mainshock at `row`. With `is_today`, the time of issue is moved to now."""
    origin = pd.Timestamp(catalog.time[row])
    at = origin + elapsed_hours * HOUR
    nearby = catalog.take((catalog.time > origin - 730 * 24 * HOUR) & (catalog.time <= at))
    nearby = nearby.take(
        compute_distance_km(catalog.latitude[row], catalog.longitude[row], nearby.latitude, nearby.longitude) < 300
    )
    names = "time", "latitude", "longitude", "depth_km", "magnitude", "magnitude_type"
    events = pd.DataFrame({name: getattr(nearby, name) for name in names})
    shift = pd.Timestamp.now("UTC").tz_localize(None).floor("s") - at if is_today else 0 * HOUR
    return DutyFile(events.assign(time=events["time"] + shift), origin + shift, at + shift)


def add_outage(file, rng):
    """Remove the events between the first fifth of the sequence's time and its last 1–20 rows."""
    times = file.events["time"]
    is_kept = times <= file.origin + (file.at - file.origin) / 5
    is_kept.iloc[-rng.integers(1, 21) :] = True
    return replace(file, events=file.events[is_kept])


def raise_floor(file, rng):
    return replace(file, events=file.events[~(file.events["magnitude"] < rng.choice([4.0, 5.0, 5.5, 6.0]))])


def misdate_row(file, rng):
    row = file.events.iloc[[-1]]
    return replace(
        file, events=pd.concat([file.events, row.assign(time=row["time"] + rng.choice([30, 24_000]) * 24 * HOUR)])
    )


def truncate_start(file, rng):
    return replace(file, events=file.events[file.events["time"] > file.origin + 2 * HOUR])


def blank_mainshock_magnitude(file, rng):
    magnitudes = file.events["magnitude"].mask(file.events["time"] == file.origin)
    return replace(file, events=file.events.assign(magnitude=magnitudes))


def shift_to_local_time(file, rng):
    times = file.events["time"] + rng.choice([-7, 3, 8, 9]) * HOUR
    return replace(file, events=file.events.assign(time=times), is_at_given=True)


def inflate_magnitudes(file, rng):
    """Simulate a file in which another column, such as the energy class, is read as the magnitude."""
    return replace(file, events=file.events.assign(magnitude=rng.uniform(7.7, 8.2, len(file.events)).round(1)))


DAMAGES = (
    add_outage,
    raise_floor,
    truncate_start,
    blank_mainshock_magnitude,
    misdate_row,
    shift_to_local_time,
    inflate_magnitudes,
)


def issue_duty_forecast(file):
    at = file.at.tz_localize("UTC").to_pydatetime() if file.is_at_given else None
    return forecast_from_catalog(read_catalog(file.events), CatalogSpec(file="-"), MainshockOptions(), at, False)


def compute_weekly_probabilities(file):
    """Return the week's probabilities of M ≥ 5 and M ≥ 6, or None if the forecast is refused."""
    try:
        return issue_duty_forecast(file).forecast_counts(7, [5.0, 6.0]).compute_occurrence_probability()
    except InputError:
        return None


def compute_probability_ratio(file, damages, rng):
    """Return the least ratio of the damaged file's probabilities to the clean file's, or None if it is refused."""
    damaged = file
    for damage in damages:
        if len(damaged.events):
            damaged = damage(damaged, rng)
    if (probabilities := compute_weekly_probabilities(damaged)) is None:
        return None
    return float(np.min(probabilities / compute_weekly_probabilities(replace(file, is_at_given=damaged.is_at_given))))
