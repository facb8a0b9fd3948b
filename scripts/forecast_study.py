"""Test the forecasts as they would have been issued. docs/validation/forecasts.md quotes what this prints.

    python scripts/forecast_study.py SHARED [feed] [usgs] [usgs-floor] [moderate] [moderate-wide] [circle] [regimes]
        [depth] [dense]

SHARED is a directory with data/as-it-stood/usgs-feed-versions.csv.gz, data/usgs-issued/, data/networks/,
data/usgs-regimes.csv.gz and reference/usgs-reasenberg-jones.csv. The dense sheets need `atlas fetch` first.
"""

import re
import sys
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize, minimize_scalar
from scipy.stats import norm, poisson

from atlas.analysis.backtest import EARLY_HOURS, build_doubling_windows
from atlas.analysis.count_distribution import CountDistribution
from atlas.analysis.forecast import AtlasModel, load_calibration
from atlas.analysis.forecast_input import FEED_MAGNITUDE, ForecastInput, ForecastWindow, find_larger_shock_days
from atlas.analysis.laws import Observations
from atlas.analysis.magnitudes import is_at_least
from atlas.analysis.realtime import ZoneRecord, compute_circle_share
from atlas.analysis.reasenberg_jones import TectonicRegime, forecast_reasenberg_jones
from atlas.authoring.forecast import forecast_from_catalog
from atlas.authoring.mainshock_choice import MainshockOptions
from atlas.catalog import Catalog, read_catalog
from atlas.catalog.events import to_datetime64
from atlas.catalog.tensors import read_moment_tensors
from atlas.results.issued import IssuedForecast
from atlas.results.issuing import issue_forecast
from atlas.sequence.geometry import compute_circle_radius_km, compute_distance_km
from atlas.sequence.tectonic_setting import classify_tectonic_setting
from atlas.sheet.catalog_spec import CatalogSpec
from atlas.sheet.load import load_census, load_sheet
from atlas.sheet.paths import list_sheet_paths
from atlas.survey.census_forecasts import extract_census_sequences, list_census_issue_days
from atlas.survey.census_rule import compute_days_after, find_mainshock_rows, find_nearby_rows

ROOT = Path(__file__).resolve().parents[1]
MINUTE = np.timedelta64(1, "m")
HOUR = np.timedelta64(1, "h")
WEEK = np.timedelta64(7, "D")
FEED_START = np.datetime64("2022-03-05")
# The allowance for unlisted events is fitted to the earthquakes of these years.
TUNING_YEARS = 2022, 2023
RESAMPLE_COUNT = 10_000
WORLD_SAMPLE_SIZE = 3000
# The widest circle that the census's search covers after a moderate mainshock.
WIDE_RADIUS_KM = 50.0
QUANTILE_LEVELS = np.array([0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975])
# Most of the large mainshocks lie outside the US, where ComCat's counts under M 5 are incomplete.
USGS_SCORED_MAGNITUDES = {"large": 5.0, "moderate": 3.0}
# No file of the USGS's forecasts lists a smaller magnitude.
USGS_FILE_FLOOR = 2.4
USGS_ISSUE_DAYS = 1 / 24, 1.0, 3.0, 7.0, 14.0, 28.0
# The years before 2010 that each network's copy covers, and the box (south, north, west, east) that it records best.
NETWORK_AREAS = {
    "scedc": (set(range(1981, 2010)), (32.3, 37.0, -121.0, -114.0)),
    "ncedc": (set(range(1981, 2010)) - {1984, 1986, 1997, 2004, 2005, 2006}, (36.0, 42.0, -125.0, -118.0)),
    "ingv": (set(range(1990, 2010)), (36.5, 47.0, 7.0, 18.5)),
    "jma": (set(range(1998, 2010)), (30.0, 46.0, 129.0, 146.0)),
}

type ScoreRow = dict[str, object]


class Circle(NamedTuple):
    latitude: float
    longitude: float
    radius_km: float

    def compute_distances_km(self, catalog: Catalog) -> np.ndarray:
        return compute_distance_km(self.latitude, self.longitude, catalog.latitude, catalog.longitude)


@cache
def load_comcat() -> Catalog:
    return read_catalog(sorted((ROOT / "sheets/catalogs/comcat").glob("*.csv.gz")))


@cache
def load_feed_versions(shared_directory: Path) -> pd.DataFrame:
    versions = pd.read_csv(shared_directory / "data/as-it-stood/usgs-feed-versions.csv.gz")
    for column in ("time", "first_seen", "last_seen"):
        versions[column] = pd.to_datetime(versions[column], format="ISO8601").dt.tz_localize(None)
    return versions.sort_values("first_seen", kind="stable")


@cache
def load_regimes(shared_directory: Path) -> pd.DataFrame:
    earthquakes = pd.read_csv(shared_directory / "data/usgs-regimes.csv.gz")
    return earthquakes.merge(pd.read_csv(shared_directory / "reference/usgs-reasenberg-jones.csv"), on="regime")


def reconstruct_feed(shared_directory: Path, time: np.datetime64) -> Catalog:
    """Return each event's latest version at `time`, without the events that the feed withdrew within their day."""
    versions = load_feed_versions(shared_directory)
    events = versions[versions["first_seen"] <= time].drop_duplicates("id", keep="last").sort_values("time")
    is_withdrawn = events["last_seen"] < np.minimum(events["time"] + 24 * HOUR, time) - 8 * HOUR
    events = events[~is_withdrawn]
    return Catalog(
        time=events["time"].to_numpy("M8[us]"),
        latitude=events["latitude"].to_numpy(float),
        longitude=events["longitude"].to_numpy(float),
        depth_km=events["depth"].to_numpy(float),
        magnitude=events["mag"].to_numpy(float),
        moment_nm=np.full(len(events), np.nan),
        magnitude_type=events["magType"].to_numpy(object),
        id=events["id"].to_numpy(object),
        place=np.full(len(events), "", object),
    )


def select_magnitudes(catalog: Catalog, circle: Circle, start: np.datetime64, end: np.datetime64) -> np.ndarray:
    """Return the magnitudes of the events in `circle`, after `start` and up to `end`."""
    events = catalog.take(slice(*catalog.time.searchsorted([start, end], "right")))
    return events.magnitude[circle.compute_distances_km(events) <= circle.radius_km]


def count_weekly_outcome(catalog: Catalog, circle: Circle, issue_time: np.datetime64) -> int:
    """Count the M ≥ 5 in `circle` in the week from `issue_time`."""
    return int(is_at_least(select_magnitudes(catalog, circle, issue_time, issue_time + WEEK), 5.0).sum())


def list_shallow_earthquakes(
    min_magnitude: float, below_magnitude: float
) -> Iterator[tuple[np.datetime64, float, float, float]]:
    """Return the time, latitude, longitude and magnitude of ComCat's earthquakes in the years of the feed."""
    comcat = load_comcat()
    is_selected = (comcat.time > FEED_START) & (comcat.depth_km <= 70)
    events = comcat.take(is_selected & (comcat.magnitude >= min_magnitude) & (comcat.magnitude < below_magnitude))
    return zip(events.time, events.latitude, events.longitude, events.magnitude, strict=True)


def to_datetime(time: np.datetime64) -> datetime:
    return time.astype("M8[us]").item().replace(tzinfo=UTC)


def find_usgs_regime(shared_directory: Path, latitude: float, longitude: float) -> TectonicRegime:
    """Return the parameters of the USGS's regime for the nearest earthquake that has one."""
    regimes = load_regimes(shared_directory)
    distances_km = compute_distance_km(
        latitude, longitude, regimes["latitude"].to_numpy(), regimes["longitude"].to_numpy()
    )
    nearest = regimes.iloc[distances_km.argmin()]
    return TectonicRegime(nearest["aValue_mean"], nearest["aValue_sigma0"], nearest["aValue_sigma1"], nearest["pValue"])


def score_forecast(model_name: str, counts: CountDistribution, observed_count: int) -> ScoreRow:
    ((lower, upper),) = counts.compute_range_95()
    ((lower_tail, median, upper_tail),) = counts.compute_quantiles([0.025, 0.5, 0.975])
    return {
        "model": model_name,
        "lower": lower,
        "median": median,
        "upper": upper,
        "lower_tail": lower_tail,
        "upper_tail": upper_tail,
        "observed": observed_count,
        "log_score": counts.compute_log_probability(np.array([observed_count]))[0],
    }


def score_weekly_forecasts(shared_directory: Path, forecast: IssuedForecast, observed_count: int) -> list[ScoreRow]:
    """Score the week's M ≥ 5 by the Atlas model, and then by two versions of Reasenberg–Jones."""
    regime = find_usgs_regime(shared_directory, forecast.mainshock.latitude, forecast.mainshock.longitude)
    window = ForecastWindow(forecast.elapsed_days, forecast.elapsed_days + 7, 5.0)
    baseline = forecast_reasenberg_jones(forecast.model_input, [window], regime)
    counts_by_model = {
        "atlas": forecast.forecast_counts(7, [5.0]),
        "regimes": baseline,
        "regimes, clustered": baseline.with_dispersion(load_calibration().census_dispersion),
    }
    return [score_forecast(name, counts, observed_count) for name, counts in counts_by_model.items()]


def use_equal_tails(scores: pd.DataFrame) -> pd.DataFrame:
    """Use ranges from the 2.5% to the 97.5% quantile, as the USGS does. For small counts they are wider."""
    return scores.assign(**{end: scores[f"{end}_tail"].fillna(scores[end]) for end in ("lower", "upper")})


def print_summary(title: str, scores: pd.DataFrame, *group_columns: str) -> None:
    scores = scores.assign(
        above=scores["observed"] > scores["upper"],
        below=scores["observed"] < scores["lower"],
        held=scores["observed"].between(scores["lower"], scores["upper"]),
        width=(scores["upper"] + 1) / (scores["lower"] + 1),
        error=abs(np.log((scores["median"] + 1) / (scores["observed"] + 1))),
    )
    sums = {name: (name, "sum") for name in ("held", "above", "below")}
    means = {"share": ("held", "mean"), "error": ("error", "mean"), "log_score": ("log_score", "mean")}
    summary = scores.groupby(list(group_columns)).agg(n=("held", "size"), **sums, width=("width", "median"), **means)
    print(f"\n{title}\n{summary.round(3).to_string()}", flush=True)


def fit_feed_odds(shared_directory: Path) -> np.ndarray:
    """Fit FEED_ODDS and FEED_MAGNITUDE_SCALE to the share of ComCat's aftershocks that the feed had after 27 hours."""
    thresholds = FEED_MAGNITUDE + 0.1 * np.arange(10)
    feed_counts, final_counts = np.zeros((2, len(thresholds)))
    for time, latitude, longitude, magnitude in list_shallow_earthquakes(6, 7):
        if time.item().year in TUNING_YEARS:
            circle = Circle(latitude, longitude, compute_circle_radius_km(magnitude))
            issue_time = time + 27 * HOUR
            feed = reconstruct_feed(shared_directory, issue_time)
            for counts, catalog in ((feed_counts, feed), (final_counts, load_comcat())):
                magnitudes = select_magnitudes(catalog, circle, time + MINUTE, issue_time)
                counts[:] += [is_at_least(magnitudes, threshold).sum() for threshold in thresholds]

    def compute_misfit(parameters: np.ndarray) -> float:
        odds, scale = parameters
        listed_shares = 1 / (1 + odds * 10 ** ((FEED_MAGNITUDE - thresholds) / scale))
        return final_counts @ (listed_shares - feed_counts / final_counts) ** 2

    return minimize(compute_misfit, [1, 1], method="Nelder-Mead").x


def run_feed_study(shared_directory: Path) -> None:
    """Score the forecasts of each shallow M ≥ 7 from the USGS's feed, as it stood at the time of issue."""
    print("FEED_ODDS, FEED_MAGNITUDE_SCALE =", fit_feed_odds(shared_directory).round(2))
    snapshot_times = load_feed_versions(shared_directory)["first_seen"].to_numpy("M8[us]")
    rows = []
    for time, latitude, longitude, _ in list_shallow_earthquakes(7, 10):
        options = MainshockOptions(time=f"{time}Z", near=(latitude, longitude))
        for hours in (3, 6, 12, 27):
            issue_time = time + hours * HOUR
            if hours < 24:  # The archive's snapshots are hours apart, so take the next one.
                issue_time = snapshot_times[snapshot_times.searchsorted(issue_time)]
            feed = reconstruct_feed(shared_directory, issue_time)
            if not len(select_magnitudes(feed, Circle(latitude, longitude, 200), time - MINUTE, time + MINUTE)):
                print(f"The feed lacks {time} after {hours} hours.")
                continue
            for is_revised in (False, True) if hours == 27 else (False,):
                at = to_datetime(issue_time)
                forecast = forecast_from_catalog(feed, CatalogSpec(file="-"), options, at, is_revised)
                region = forecast.section.region
                circle = Circle(region.latitude, region.longitude, region.radius_km)
                observed_count = count_weekly_outcome(load_comcat(), circle, issue_time)
                model_rows = score_weekly_forecasts(shared_directory, forecast, observed_count)
                if is_revised:
                    model_rows = [model_rows[0] | {"model": "atlas, no allowance"}]
                rows += [{"hours": hours, "tuning_year": time.item().year in TUNING_YEARS} | row for row in model_rows]
    scores = pd.DataFrame(rows)
    print_summary("The week's M ≥ 5 after each shallow M ≥ 7, on the feed as it stood", scores, "hours", "model")
    print_summary("The same with equal tails", use_equal_tails(scores.query("hours == 27")), "model")
    print_summary("At 27 hours, by year", scores.query("hours == 27 and model == 'atlas'"), "tuning_year")


def compute_resampled_interval(values: pd.Series, sequence_ids: pd.Series) -> np.ndarray:
    """Return the 95% interval of the mean of `values`, by resampling whole sequences."""
    sums, sizes = values.groupby(sequence_ids).agg(["sum", "size"]).to_numpy(float).T
    resamples = np.random.default_rng(0).integers(len(sums), size=(RESAMPLE_COUNT, len(sums)))
    return np.quantile(sums[resamples].sum(axis=1) / sizes[resamples].sum(axis=1), [0.025, 0.975])


def score_quantiles(model_name: str, quantiles: np.ndarray, probability: float, observed_count: int) -> ScoreRow:
    """Return the pinball loss of ln(1 + count) at the QUANTILE_LEVELS, and whether the outermost two held."""
    errors = np.log1p(observed_count) - np.log1p(quantiles)
    return {
        f"{model_name}_loss": np.mean(2 * errors * (QUANTILE_LEVELS - (errors < 0))),
        f"{model_name}_held": quantiles[0] <= observed_count <= quantiles[-1],
        f"{model_name}_chance": probability,
    }


def replay_usgs_issues(directory: Path, stated_floor: float | None) -> Iterator[tuple[str, IssuedForecast]]:
    """Yield each issue's id and our forecast from ComCat as it stood, within the USGS's radius of the epicentre."""
    issues = pd.read_csv(directory / "issues.csv").merge(pd.read_csv(directory / "sequences.csv"), on="sequence_id")
    events = pd.read_csv(directory / "catalogs-as-of-issue.csv.gz")
    events["time"] = pd.to_datetime(events["time_ms"], unit="ms", utc=True)
    for issue in issues.itertuples():
        rows = events[events["issue_id"] == issue.issue_id]
        origin, at = (pd.Timestamp(time, unit="ms", tz="UTC") for time in (issue.origin_ms, issue.issue_ms))
        options = MainshockOptions(radius_km=issue.region_radius_km, min_magnitude=stated_floor)
        is_mainshock = (abs(rows["time"] - origin) < MINUTE) & (rows["mag"] > issue.mag_main - 1)
        if not is_mainshock.any():
            options = replace(options, time=origin.isoformat(), near=(issue.lat, issue.lon), magnitude=issue.mag_main)
        catalog = read_catalog(rows[["time", "latitude", "longitude", "depth", "mag", "magType"]])
        yield issue.issue_id, forecast_from_catalog(catalog, CatalogSpec(file="-"), options, at.to_pydatetime(), False)


def run_usgs_study(shared_directory: Path, stated_floor: float | None = None) -> None:
    """Compare with the forecasts that the USGS issued, on the windows whose outcomes are settled."""
    directory = shared_directory / "data/usgs-issued"
    cells = pd.read_csv(directory / "cells.csv.gz")
    cells = cells[(cells["settled"] == 1) & (cells["magnitude"] == cells["set"].map(USGS_SCORED_MAGNITUDES))]
    quantile_columns = [f"q{round(1000 * level):03}" for level in QUANTILE_LEVELS]
    rows = []
    for issue_id, forecast in replay_usgs_issues(directory, stated_floor):
        for _, cell in cells[cells["issue_id"] == issue_id].iterrows():
            length_days = (cell["time_end_ms"] - cell["time_start_ms"]) / 86_400_000
            counts = forecast.forecast_counts(length_days, [cell["magnitude"]])
            (quantiles,), (chance,) = counts.compute_quantiles(QUANTILE_LEVELS), counts.compute_occurrence_probability()
            observed_count = cell["observed"]
            rows.append(
                {"set": cell["set"], "sequence_id": cell["sequence_id"], "occurred": observed_count > 0}
                | score_quantiles("atlas", quantiles, chance, observed_count)
                | score_quantiles("usgs", cell[quantile_columns].to_numpy(float), cell["probability"], observed_count)
            )
    scores = pd.DataFrame(rows).merge(pd.read_csv(directory / "sequences.csv")[["sequence_id", "place"]])
    groups = dict(list(scores.groupby("set")))
    # ComCat lists almost nothing under M 4 in the Mariana Islands.
    is_mariana = groups["moderate"]["place"].str.contains("Mariana|Guam")
    groups |= {"moderate, Marianas": groups["moderate"][is_mariana], "moderate, rest": groups["moderate"][~is_mariana]}
    for name, group in groups.items():
        leads = group["usgs_loss"] - group["atlas_loss"]
        print(f"\nBeside the USGS, {name}: {group['sequence_id'].nunique()} sequences, {len(group)} windows")
        print(group.mean(numeric_only=True).round(4).to_string())
        print(f"lead {leads.mean():.3f}", compute_resampled_interval(leads, group["sequence_id"]).round(3))


def compute_usgs_radius_km(magnitude: float) -> float:
    """Return the USGS's default radius: the rupture length of Wells and Coppersmith (1994), and at least 10 km."""
    return max(10 ** (0.69 * magnitude - 3.22), 10.0)


def extract_moderate_zones(shared_directory: Path, radius_km: float | None) -> Iterator[tuple[str, ZoneRecord]]:
    """Yield the network and the zone of each mainshock of M 5–6.5 in the NETWORK_AREAS, whatever followed it."""
    for network, (years, (south, north, west, east)) in NETWORK_AREAS.items():
        paths = sorted((shared_directory / "data/networks" / network).glob("*.csv.gz"))
        catalog = read_catalog([path for path in paths if re.search("-(1980|1990|2000)", path.name)])
        for row in find_mainshock_rows(catalog, 5.0):
            origin, magnitude, depth_km = catalog.time[row], float(catalog.magnitude[row]), catalog.depth_km[row]
            is_inside = south <= catalog.latitude[row] <= north and west <= catalog.longitude[row] <= east
            is_covered = all(time.item().year in years for time in (origin - WEEK, origin + 9 * WEEK))
            if is_inside and is_covered and magnitude <= 6.5:
                # Like the USGS's files, the record begins a week before the mainshock.
                rows = find_nearby_rows(catalog, row, -7, 63)
                circle = Circle(
                    catalog.latitude[row], catalog.longitude[row], radius_km or compute_usgs_radius_km(magnitude)
                )
                rows = rows[circle.compute_distances_km(catalog.take(rows)) <= circle.radius_km]
                zone = ZoneRecord(
                    days=compute_days_after(catalog, row, rows),
                    magnitudes=catalog.magnitude[rows],
                    mainshock_days=(0.0,),
                    mainshock_magnitudes=(magnitude,),
                    first_days=-7.0,
                    end_days=63.0,
                    depth_km=None if np.isnan(depth_km) else float(depth_km),
                    relative_radius=circle.radius_km / compute_circle_radius_km(magnitude),
                )
                yield network, zone


def run_moderate_study(shared_directory: Path, radius_km: float | None = None) -> None:
    """Test the stated chance of an M ≥ 3 after the networks' moderate mainshocks before 2010, on the USGS's days."""
    rows = []
    for index, (network, zone) in enumerate(extract_moderate_zones(shared_directory, radius_km)):
        for day in USGS_ISSUE_DAYS:
            sequence = zone.build_realtime_input(day, is_revised=True)
            if day >= find_larger_shock_days(sequence):
                break
            windows = [ForecastWindow(day, day + length, 3.0) for length in (1, 7, 30)]
            counts = AtlasModel(sequence, [day]).forecast_counts(windows)
            outcome_days = zone.days[is_at_least(zone.magnitudes, 3.0)]
            for window, chance, (lower, upper) in zip(
                windows, counts.compute_occurrence_probability(), counts.compute_range_95(), strict=True
            ):
                observed_count = np.count_nonzero((outcome_days > day) & (outcome_days <= window.end_days))
                keys = {"index": index, "network": network, "day": day, "length": round(window.end_days - day)}
                outcomes = {"occurred": observed_count > 0, "held": lower <= observed_count <= upper}
                rows.append(keys | outcomes | {"chance": chance})
    scores = pd.DataFrame(rows)
    print(f"\nThe chance of an M ≥ 3 after {scores['index'].nunique()} moderate mainshocks before 2010")
    for column in ("network", "day", "length"):
        print(scores.groupby(column)[["chance", "occurred", "held"]].mean().round(3).to_string())
    print(scores[["chance", "occurred", "held"]].mean().round(3).to_string())
    excesses = scores["chance"] - scores["occurred"]
    print(f"excess {excesses.mean():.3f}", compute_resampled_interval(excesses, scores["index"]).round(3))


def sample_world_mainshocks(first_year: int, end_year: int) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield the row of each sampled mainshock from M 5, and the days and distances in km of its 8 days' M ≥ 4.5."""
    comcat = load_comcat()
    is_in_years = (comcat.time >= np.datetime64(str(first_year))) & (comcat.time < np.datetime64(str(end_year)))
    large_events = comcat.take(comcat.magnitude >= 5)
    candidate_rows = np.flatnonzero(is_in_years & (comcat.magnitude >= 5))
    for row in np.random.default_rng(0).permutation(candidate_rows)[:WORLD_SAMPLE_SIZE]:
        earlier_rows = find_nearby_rows(large_events, large_events.time.searchsorted(comcat.time[row]), -365, 0)
        if not (large_events.magnitude[earlier_rows] >= comcat.magnitude[row]).any():
            rows = find_nearby_rows(comcat, row, 0, 8)
            rows = rows[is_at_least(comcat.magnitude[rows], FEED_MAGNITUDE)]
            circle = Circle(comcat.latitude[row], comcat.longitude[row], 0)
            yield row, compute_days_after(comcat, row, rows), circle.compute_distances_km(comcat.take(rows))


def fit_distance_scale(relative_distances: list[np.ndarray]) -> float:
    """Fit DISTANCE_SCALE by maximum likelihood within the default circle, with each sequence weighing the same."""
    samples = [distances[distances <= 1] for distances in relative_distances if (distances <= 1).any()]

    def compute_loss(scale: float) -> float:
        return -sum(np.log(scale**2 * (1 + scale**2) / (sample**2 + scale**2) ** 2).mean() for sample in samples)

    return minimize_scalar(compute_loss, bounds=(0.05, 5)).x


def run_circle_study() -> None:
    """Test the generic chance of an M ≥ 4.5 in days 1–8, in the USGS's small circles after ComCat's M 5–6.5."""
    comcat = load_comcat()
    for years in ((2000, 2010), (2010, 2025)):
        mainshocks = list(sample_world_mainshocks(*years))
        distances = [km / compute_circle_radius_km(comcat.magnitude[row]) for row, _, km in mainshocks]
        print(f"\nYears {years}: DISTANCE_SCALE = {fit_distance_scale(distances):.2f}")
        rows = []
        for row, days, distances_km in mainshocks:
            magnitude, depth_km = float(comcat.magnitude[row]), float(comcat.depth_km[row])
            if magnitude > 6.5:
                continue
            setting = classify_tectonic_setting(comcat.latitude[row], comcat.longitude[row], depth_km, None, magnitude)
            events = Observations(np.empty(0), 1.0, 1.0, np.empty(0), (magnitude,))
            sequence = ForecastInput(events, FEED_MAGNITUDE, is_subduction=setting == "subduction", depth_km=depth_km)
            radius_km, default_radius_km = compute_usgs_radius_km(magnitude), compute_circle_radius_km(magnitude)
            scores = {}
            for name, zone_share, zone_radius_km in (
                ("default", 1.0, default_radius_km),
                ("small", compute_circle_share(radius_km / default_radius_km), radius_km),
            ):
                model = AtlasModel(
                    replace(sequence, zone_share=zone_share, relative_radius=zone_radius_km / default_radius_km), [1.0]
                )
                counts = model.forecast_counts([ForecastWindow(1.0, 8.0, FEED_MAGNITUDE)])
                (scores[f"{name}_chance"],) = counts.compute_occurrence_probability()
                scores[f"{name}_occurred"] = ((days > 1) & (distances_km <= zone_radius_km)).any()
            rows.append(scores)
        print(f"{len(rows)} mainshocks\n{pd.DataFrame(rows).agg(['mean', 'sem']).round(3).to_string()}")


def run_regimes_study(shared_directory: Path) -> None:
    """Score the census of 2010–14, the held-out years in which every mainshock has a regime."""
    census_file = load_census(ROOT)
    comcat = load_comcat()
    tensors = read_moment_tensors([ROOT / "sheets/catalogs/gcmt.csv.gz"])
    dispersion = load_calibration().census_dispersion
    sequences = extract_census_sequences(comcat, tensors, census_file.spec, census_file.catalog, range(2010, 2015))
    forecast_counts = []
    gains_by_baseline = {"the USGS's regimes": [], "two settings": []}
    for row, sequence, _ in sequences:
        if not (days := list_census_issue_days(sequence)):
            continue
        windows = build_doubling_windows(days, [sequence.min_magnitude])
        outcomes = sequence.count_outcomes(windows)
        atlas_score = AtlasModel(sequence, days).forecast_counts(windows).compute_log_probability(outcomes).sum()
        usgs_regime = find_usgs_regime(shared_directory, comcat.latitude[row], comcat.longitude[row])
        for gains, regime in zip(gains_by_baseline.values(), (usgs_regime, None), strict=True):
            baseline = forecast_reasenberg_jones(sequence, windows, regime).with_dispersion(dispersion)
            gains.append(atlas_score - baseline.compute_log_probability(outcomes).sum())
        forecast_counts.append(len(days))
    mainshock_count = len(forecast_counts)
    resamples = np.random.default_rng(0).integers(mainshock_count, size=(1000, mainshock_count))
    print(f"\nGain on {mainshock_count} mainshocks and {sum(forecast_counts)} forecasts over the clustered rival, with")
    for name, gains in gains_by_baseline.items():
        mean_gains = np.take(gains, resamples).sum(axis=1) / np.take(forecast_counts, resamples).sum(axis=1)
        print(f"{name}: {sum(gains) / sum(forecast_counts):.3f}", np.quantile(mean_gains, [0.025, 0.975]).round(3))


def run_depth_study() -> None:
    """Estimate the median productivity of the mainshocks of 1990–2009 in each range of depth, by maximum likelihood."""
    comcat = load_comcat()
    # A sequence's lg productivity is normal about the median, with a standard deviation of 0.5.
    deviates = np.linspace(-4, 4, 61)
    lg_medians = np.arange(-5, 0, 0.02)
    rows = find_mainshock_rows(comcat, 6.5)
    rows = rows[(comcat.time[rows] >= np.datetime64("1990")) & (comcat.time[rows] < np.datetime64("2010"))]
    counts = np.array(
        [is_at_least(comcat.magnitude[find_nearby_rows(comcat, row, 0.1, 10)], 4.5).sum() for row in rows]
    )
    print("\nDepths in km, mainshocks, and lg of their M ≥ 4.5 of days 0.1–10 over 10^(Mm − 4.5)")
    for top_km, bottom_km in pairwise((0, 40, 70, 100, 300, 800)):
        is_in_range = (comcat.depth_km[rows] > top_km) & (comcat.depth_km[rows] <= bottom_km)
        scales = 10 ** (comcat.magnitude[rows][is_in_range, None] - 4.5 + 0.5 * deviates)
        log_likelihoods = [
            np.log(poisson.pmf(counts[is_in_range, None], scales * 10**lg_median) @ norm.pdf(deviates) + 1e-300).sum()
            for lg_median in lg_medians
        ]
        print(f"{top_km}–{bottom_km}", is_in_range.sum(), lg_medians[np.argmax(log_likelihoods)].round(2))


def run_dense_study() -> None:
    """Score the next day on the networks' sheets as `atlas forecast --at` would, with nothing chosen in hindsight."""
    rows = []
    for sheet_file in (load_sheet(path, ROOT) for path in list_sheet_paths(ROOT)):
        if not sheet_file.catalog.fetched or sheet_file.is_awaiting_fetch:
            continue
        catalog = read_catalog(sheet_file.resolve_catalog_files(ROOT), sheet_file.catalog)
        for hours in EARLY_HOURS:
            at = sheet_file.sheet.mainshock.time + timedelta(hours=hours)
            forecast = issue_forecast(sheet_file, catalog, at=at)
            start = to_datetime64(at)
            end = start + 24 * HOUR
            if any(gap_start < str(end) and gap_end > str(start) for gap_start, gap_end in catalog.gaps):
                continue
            events = catalog.take((catalog.time > start) & (catalog.time <= end))
            magnitudes = events.magnitude[forecast.sequence.zone.contains(events.latitude, events.longitude)]
            threshold = forecast.model_input.min_magnitude
            for target, magnitude in {"threshold": threshold, "M 3": 3.0, "M 4": 4.0, "M 5": 5.0}.items():
                keys = {"target": target, "hours": hours, "sheet": sheet_file.id, "extrapolated": magnitude < threshold}
                observed_count = int(is_at_least(magnitudes, magnitude).sum())
                rows.append(keys | score_forecast("atlas", forecast.forecast_counts(1, [magnitude]), observed_count))
    scores = pd.DataFrame(rows)
    print_summary("The next day on the dense sheets", scores, "target", "hours")
    print_summary("The same, by whether the magnitude is below the threshold", scores, "target", "extrapolated")
    print(scores.query("sheet.str.contains('noto') and target == 'M 5'").to_string(index=False))


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    shared_directory = Path(sys.argv[1])
    studies = {
        "feed": partial(run_feed_study, shared_directory),
        "usgs": partial(run_usgs_study, shared_directory),
        "usgs-floor": partial(run_usgs_study, shared_directory, USGS_FILE_FLOOR),
        "moderate": partial(run_moderate_study, shared_directory),
        "moderate-wide": partial(run_moderate_study, shared_directory, WIDE_RADIUS_KM),
        "circle": run_circle_study,
        "regimes": partial(run_regimes_study, shared_directory),
        "depth": run_depth_study,
        "dense": run_dense_study,
    }
    for name in sys.argv[2:] or studies:
        studies[name]()


if __name__ == "__main__":
    main()
