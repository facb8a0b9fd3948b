"""Calibrate the Atlas model and its baseline on mainshocks before 2010.

    python scripts/calibrate_forecast.py

Writes atlas/analysis/forecast_calibration.json. Later mainshocks are never analysed here, so they remain a fair test.
Only the catalogues that the repository holds are used, so that anyone gets the same numbers.
"""

import json
from collections.abc import Iterator
from dataclasses import MISSING, dataclass, fields, replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from atlas.analysis.backtest import EARLY_HOURS, list_issue_days, truncate_at_first_gap
from atlas.analysis.calibration_fit import (
    Schedule,
    WorldSample,
    count_step_outcomes,
    fit_world_calibration,
    truncate_before_larger_shock,
)
from atlas.analysis.forecast import (
    Calibration,
)
from atlas.analysis.forecast_input import ForecastInput, find_larger_shock_days
from atlas.analysis.realtime import ZoneRecord
from atlas.build.cache import Cache
from atlas.build.catalogs import CatalogLoader
from atlas.build.records import RecordIndex
from atlas.catalog.events import to_datetime64
from atlas.errors import MIN_FIT_EVENTS
from atlas.results.forecast import CALIBRATED_BEFORE, build_forecast_input
from atlas.results.issued import build_zone_record
from atlas.results.selection import select_for_fits
from atlas.sequence.geometry import SAME_KM, SAME_SECONDS, compute_distance_km
from atlas.sequence.select import select_sequence
from atlas.sheet.load import SheetFile, load_census, load_sheet
from atlas.sheet.paths import list_sheet_paths
from atlas.survey.census_forecasts import extract_census_sequences, list_census_issue_days

ROOT = Path(__file__).resolve().parents[1]
CALIBRATION_PATH = ROOT / "atlas/analysis/forecast_calibration.json"
# A sheet has no aftershock above its mainshock, which depletes the magnitudes within this margin of it.
MAINSHOCK_MAGNITUDE_MARGIN = 0.5
# Before this the world catalogue lacks more of its M 4.5, which would flatten the first magnitude step.
STEP_PRIORS_SINCE = np.datetime64("2000")


class EpicentralOrigin(NamedTuple):
    time: np.datetime64
    latitude: float
    longitude: float

    def is_same_event(self, other: EpicentralOrigin) -> bool:
        return (
            abs(self.time - other.time) <= np.timedelta64(int(SAME_SECONDS), "s")
            and compute_distance_km(self.latitude, self.longitude, other.latitude, other.longitude) <= SAME_KM
        )


@dataclass
class PastEarthquake:
    """One mainshock, with its sequence from the sheet that has the most events, from the census, or from both."""

    origins: list[EpicentralOrigin]
    sheet: ForecastInput | None = None
    sheet_zone: ZoneRecord | None = None
    census: ForecastInput | None = None
    census_zone: ZoneRecord | None = None

    def select_whole_sequence(self) -> ForecastInput:
        """Return the sheet's sequence, or else the census's up to just before any larger earthquake."""
        return self.sheet or truncate_before_larger_shock(self.census)

    def list_schedules(self) -> Iterator[Schedule]:
        """Yield each day of issue once.

        A sheet that had few events by some day exists only because more followed, which would bias a forecast. Such
        days come from the census, like those of the mainshocks without a sheet.
        """
        sheet_days = list_sheet_issue_days(self.sheet) if self.sheet else []
        if sheet_days:
            yield self.sheet, sheet_days
        if self.census:
            first_sheet_day = min(sheet_days, default=np.inf)
            if census_days := [day for day in list_census_issue_days(self.census) if day < first_sheet_day]:
                yield self.census, census_days

    def list_early_schedules(self) -> Iterator[Schedule]:
        """Yield the EARLY_HOURS by the same rule, each with the threshold that was chosen at that time."""
        for day in (hours / 24 for hours in EARLY_HOURS):
            sheet, census = (
                truncate_at_first_gap(zone.build_realtime_input(day, is_revised=True)) if zone else None
                for zone in (self.sheet_zone, self.census_zone)
            )
            sequence = sheet if sheet and has_enough_events(sheet, day) else census
            if sequence and day < find_larger_shock_days(sequence) and day + 1 <= sequence.events.end_days:
                yield sequence, [day]


def has_enough_events(sequence: ForecastInput, day: float) -> bool:
    return len(sequence.events.truncate_at(day).fitted_days) >= MIN_FIT_EVENTS


def list_sheet_issue_days(sequence: ForecastInput) -> list[float]:
    return [day for day in list_issue_days(sequence) if has_enough_events(sequence, day)]


def find_or_add_earthquake(earthquakes: list[PastEarthquake], origins: list[EpicentralOrigin]) -> PastEarthquake:
    for earthquake in earthquakes:
        if any(origin.is_same_event(other) for origin, other in product(origins, earthquake.origins)):
            return earthquake
    earthquakes.append(PastEarthquake(origins))
    return earthquakes[-1]


def load_past_earthquakes() -> list[PastEarthquake]:
    cache = Cache(ROOT, enabled=False)
    loader = CatalogLoader(ROOT, cache, RecordIndex(ROOT, cache))
    earthquakes: list[PastEarthquake] = []
    for sheet_file in sorted(load_past_sheets(), key=loader.compute_key):
        catalog = loader.load_catalog(sheet_file, loader.compute_key(sheet_file))
        selected = select_sequence(sheet_file, catalog, loader.load_tensors(sheet_file))
        zone = build_zone_record(sheet_file, selected)
        selection = select_for_fits(sheet_file.sheet, selected, {})
        sequence = build_forecast_input(selection, zone.depth_km)
        if sequence.events.span_days > 0:
            origins = [
                EpicentralOrigin(to_datetime64(shock.origin_time), shock.latitude, shock.longitude)
                for shock in selected.shocks
            ]
            earthquake = find_or_add_earthquake(earthquakes, origins)
            if not earthquake.sheet or len(sequence.events.fitted_days) > len(earthquake.sheet.events.fitted_days):
                earthquake.sheet = sequence
                earthquake.sheet_zone = replace(zone, end_days=selection.end_days)

    census_file = load_census(ROOT)
    catalog = loader.load_catalog(census_file, loader.compute_key(census_file))
    census_sequences = extract_census_sequences(
        catalog, loader.load_tensors(census_file), census_file.spec, census_file.catalog, range(CALIBRATED_BEFORE)
    )
    for row, sequence, zone in census_sequences:
        origin = EpicentralOrigin(catalog.time[row], catalog.latitude[row], catalog.longitude[row])
        earthquake = find_or_add_earthquake(earthquakes, [origin])
        if not earthquake.census:  # The census also lists the second shock of a doublet, if it is the larger.
            earthquake.census = sequence
            earthquake.census_zone = zone
    return [earthquake for earthquake in earthquakes if earthquake.select_whole_sequence().events.span_days > 0]


def load_past_sheets() -> Iterator[SheetFile]:
    for path in list_sheet_paths(ROOT):
        sheet_file = load_sheet(path, ROOT)
        if sheet_file.sheet.mainshock.time.year < CALIBRATED_BEFORE and not sheet_file.catalog.fetched:
            yield sheet_file


def build_world_sample(earthquakes: list[PastEarthquake]) -> WorldSample:
    sheets = [earthquake.sheet for earthquake in earthquakes if earthquake.sheet]
    censuses = [earthquake.census for earthquake in earthquakes if earthquake.census]
    # Only the census continues past a larger earthquake, and so shows the steps up to the mainshock's magnitude.
    step_outcomes = [
        count_step_outcomes(earthquake.census)
        if earthquake.census
        else count_step_outcomes(earthquake.sheet, MAINSHOCK_MAGNITUDE_MARGIN)
        for earthquake in earthquakes
        if earthquake.origins[0].time >= STEP_PRIORS_SINCE
    ]
    return WorldSample(
        sequences=[earthquake.select_whole_sequence() for earthquake in earthquakes],
        step_outcomes=np.vstack(step_outcomes),
        schedules=[
            schedule
            for earthquake in earthquakes
            for schedule in (*earthquake.list_schedules(), *earthquake.list_early_schedules())
        ],
        sheet_schedules=[(sequence, list_sheet_issue_days(sequence)) for sequence in sheets],
        census_schedules=[(sequence, list_census_issue_days(sequence)) for sequence in censuses],
    )


def format_calibration(calibration: Calibration, sequence_count: int) -> str:
    """Return the calibration as JSON with a key on each line."""
    # Adding 0.0 turns −0.0 into 0.0.
    names = [field.name for field in fields(calibration) if field.default is MISSING]
    coefficients = {name: (np.round(getattr(calibration, name), 4) + 0.0).tolist() for name in names}
    content = {"mainshocks_before": CALIBRATED_BEFORE, "sequences": sequence_count, **coefficients}
    lines = ",\n".join(f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in content.items())
    return f"{{\n{lines}\n}}\n"


def main() -> None:
    earthquakes = load_past_earthquakes()
    calibration = fit_world_calibration(build_world_sample(earthquakes))
    CALIBRATION_PATH.write_text(format_calibration(calibration, len(earthquakes)), encoding="utf-8")
    print(f"Calibrated on {len(earthquakes)} earthquakes: {CALIBRATION_PATH.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
