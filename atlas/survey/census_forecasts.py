"""The test of the forecasts on the census, whose zones and thresholds are fixed before each mainshock."""

from collections.abc import Container, Iterable, Iterator
from datetime import MAXYEAR

import numpy as np

from atlas.analysis.backtest import build_doubling_windows, list_issue_days, score_bayesian_models
from atlas.analysis.completeness import get_early_completeness
from atlas.analysis.forecast import AtlasModel, Calibration
from atlas.analysis.forecast_input import ForecastInput, ForecastWindow, find_larger_shock_days
from atlas.analysis.realtime import ZoneRecord
from atlas.analysis.reasenberg_jones import forecast_reasenberg_jones
from atlas.catalog.events import Catalog
from atlas.catalog.tensors import MomentTensors
from atlas.results.forecast import CALIBRATED_BEFORE, STRONG_ABOVE_THRESHOLD, compute_window_ends
from atlas.sequence.geometry import BACKGROUND_YEARS, YEAR_DAYS
from atlas.sequence.mainshocks import DAY, classify_fault_type, match_tensor_rows
from atlas.sequence.tectonic_setting import classify_tectonic_setting
from atlas.sheet.catalog_spec import CatalogSpec
from atlas.sheet.schema import CensusSpec
from atlas.survey.census_rule import (
    SHALLOW_KM,
    WINDOW_DAYS,
    compute_days_after,
    find_mainshock_rows,
    find_nearby_rows,
    parse_rule_times,
    resolve_census_rule,
)
from atlas.survey.forecast_digest import sum_trial_scores
from atlas.survey.scoreboard import TABLE_ISSUE_DAYS, MainshockForecasts
from atlas.survey.stated_chances import EVENT_KINDS, StatedChance

HELD_OUT_YEARS = range(CALIBRATED_BEFORE, MAXYEAR)
# The first forecast is issued on day 1, and needs some hours of events.
LATEST_START_DAYS = 0.5


def extract_census_sequences(
    catalog: Catalog,
    tensors: MomentTensors | None,
    spec: CensusSpec,
    catalog_spec: CatalogSpec,
    years: Container[int],
) -> Iterator[tuple[int, ForecastInput, ZoneRecord]]:
    """Yield the row, model input and zone of each mainshock of `years` that is shallow and large enough for trends.

    The circle, the threshold and the start are fixed beforehand. Unlike a sheet's window, this one continues past a
    larger earthquake, which is an outcome like any other.
    """
    rule, gap_times = resolve_census_rule(catalog, spec, catalog_spec)
    catalog_start, catalog_end, census_start = parse_rule_times(rule)
    threshold = rule.complete_magnitude
    rows = find_mainshock_rows(catalog, rule.trend_magnitude, spec.region)
    rows = rows[(catalog.time[rows] >= census_start) & ~(catalog.depth_km[rows] > SHALLOW_KM)]
    rows = rows[np.array([time.year in years for time in catalog.time[rows].tolist()], bool)]
    tensor_rows = match_tensor_rows(catalog.take(rows), tensors)
    for row, tensor_row in zip(rows.tolist(), tensor_rows.tolist(), strict=True):
        origin, magnitude = catalog.time[row], float(catalog.magnitude[row])
        gaps = tuple((start, end) for start, end in ((gap_times - origin) / DAY).tolist())
        later_gap_starts = [start for start, end in gaps if end > 0]
        end_days = min(WINDOW_DAYS, float((catalog_end - origin) / DAY), *later_gap_starts)
        end_days = max(end_days, 0.0)  # The mainshock may lie in a gap, or after the stated end.
        first_days = max(float((catalog_start - origin) / DAY), -BACKGROUND_YEARS * YEAR_DAYS)
        zone_rows = find_nearby_rows(catalog, row, first_days, end_days)
        fault_type = None
        if tensors and tensor_row >= 0:
            fault_type = classify_fault_type(tensors.dip[tensor_row], tensors.rake[tensor_row])
        depth_km = float(catalog.depth_km[row])
        setting = classify_tectonic_setting(
            catalog.latitude[row], catalog.longitude[row], depth_km, fault_type, magnitude
        )
        zone = ZoneRecord(
            days=compute_days_after(catalog, row, zone_rows),
            magnitudes=catalog.magnitude[zone_rows],
            mainshock_days=(0.0,),
            mainshock_magnitudes=(magnitude,),
            first_days=first_days,
            end_days=end_days,
            gaps=gaps,
            is_subduction=setting == "subduction",
            depth_km=None if np.isnan(depth_km) else depth_km,
        )
        complete_days = get_early_completeness(magnitude, threshold).find_completeness_time(threshold)
        yield row, zone.build_input(threshold, min(complete_days, LATEST_START_DAYS), rule.magnitude_step), zone


def list_census_issue_days(sequence: ForecastInput) -> list[float]:
    """Return the days of issue before any larger earthquake, after which the sequence is that earthquake's."""
    larger_shock_days = find_larger_shock_days(sequence)
    return [day for day in list_issue_days(sequence) if day < larger_shock_days]


def forecast_census(
    sequences: Iterable[tuple[str, ForecastInput]], calibration: Calibration | None = None
) -> list[MainshockForecasts]:
    """Return the forecasts of those `sequences` that have a day of issue. Each comes with its mainshock's ISO time."""
    forecasts = []
    for time, sequence in sequences:
        if not (issue_days := list_census_issue_days(sequence)):
            continue
        model = AtlasModel(sequence, issue_days, calibration)
        dispersion = model.calibration.census_dispersion
        threshold = sequence.min_magnitude
        strong_magnitude = round(threshold + STRONG_ABOVE_THRESHOLD, 6)
        windows = build_doubling_windows(issue_days, (threshold, strong_magnitude))
        trials = score_bayesian_models(model, windows, dispersion)
        model_names = list(dict.fromkeys(trial.model for trial in trials))
        digest = sum_trial_scores(trials, threshold, strong_magnitude, model_names)
        chances = _list_stated_chances(sequence, model, dispersion)
        forecasts.append(MainshockForecasts(time=time, digest=digest, chances=chances))
    return forecasts


def _list_stated_chances(sequence: ForecastInput, model: AtlasModel, dispersion: float) -> list[StatedChance]:
    """Return the first table's chances of each of the EVENT_KINDS, for the windows that have ended."""
    (mainshock_magnitude,) = sequence.events.mainshock_magnitudes
    windows_by_key = {
        (kind, window_name): ForecastWindow(TABLE_ISSUE_DAYS, end_days, round(mainshock_magnitude - offset, 6))
        for kind, (offset, _) in EVENT_KINDS.items()
        for window_name, end_days in compute_window_ends(TABLE_ISSUE_DAYS).items()
        if end_days <= sequence.events.end_days
    }
    windows = list(windows_by_key.values())
    counts = model.forecast_counts(windows)
    baseline_counts = forecast_reasenberg_jones(sequence, windows).with_dispersion(dispersion)
    columns = (
        counts.compute_occurrence_probability(),
        counts.mean,
        baseline_counts.compute_occurrence_probability(),
        sequence.count_outcomes(windows),
    )
    rows = np.column_stack(columns).tolist()
    return [StatedChance(*key, *row) for key, row in zip(windows_by_key, rows, strict=True)]
