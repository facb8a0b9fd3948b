"""Calibrate the forecast's map on mainshocks before 2010, and test it on later ones against the published ETAS.

    python scripts/spatial_study.py SHARED [etas] [validate] [calibrate] [test] [--cache DIRECTORY]

etas       compares this copy of the ETAS with the scores that EarthquakeNPP publishes.
validate   cross-validates the model before 2010, by folds of mainshocks and forward in time.
calibrate  writes atlas/analysis/spatial_calibration.json.
test       prints the figures that docs/validation/bulletin.md quotes.

SHARED is a directory with data/earthquakenpp/ComCat_25.csv.gz and data/networks/<service>/*.csv.gz. Mainshocks are
chosen without regard to their aftershocks, and each forecast is issued as `atlas forecast` issues it.
"""

import argparse
import io
import json
import pickle
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.sparse import csr_array
from scipy.special import gamma, gammainc

from atlas.analysis.count_distribution import CountDistribution
from atlas.analysis.magnitudes import is_at_least
from atlas.analysis.spatial_forecast import (
    CATALOG_PRIORS,
    IDENTITY,
    UNIFORM_SHARE,
    WEEK_DAYS,
    KernelDesign,
    Kernels,
    SpatialCalibration,
    SpatialInput,
    build_kernel_designs,
    build_spatial_kernels,
    compute_local_probabilities,
    load_spatial_calibration,
)
from atlas.catalog import Catalog, read_catalog
from atlas.catalog.tensors import read_moment_tensors
from atlas.errors import InputError
from atlas.results.forecast_grid import ForecastGrid, build_spatial_input, format_grid_csv, integrate_kernels
from atlas.results.issuing import issue_forecast
from atlas.sequence.forecast_region import ForecastRegion, compute_forecast_region
from atlas.sequence.geometry import KM_PER_DEGREE, LocalProjection, compute_distance_km
from atlas.sequence.mainshocks import DAY, resolve_mainshock
from atlas.sequence.places import list_towns_in_box
from atlas.sequence.screening import create_mainshock
from atlas.sequence.zones import is_within_depths
from atlas.sheet.catalog_spec import CatalogSpec
from atlas.sheet.schema import Settings, Sheet
from atlas.survey.census_rule import find_mainshock_rows, find_nearby_rows

ROOT = Path(__file__).resolve().parents[1]
CALIBRATION_PATH = ROOT / "atlas/analysis/spatial_calibration.json"
TEST_START = np.datetime64("2010")
# The first mainshocks of the calibration. Earlier catalogues are too unlike today's.
WORLD_START, NETWORK_START = np.datetime64("1990"), np.datetime64("1980")
# The least magnitudes of a scored mainshock and of a target, by whether the catalogue is a network's.
MAINSHOCK_MAGNITUDES, TARGET_MAGNITUDES = {False: 6.0, True: 5.0}, {False: 4.5, True: 3.0}
# The map is also fitted to auxiliary mainshocks, which are up to this much smaller.
AUXILIARY_MAGNITUDE_RANGE = 0.5
# Successive mainshocks take these in rotation: three each in a network, and in the world catalogue two each for the
# calibration and one each for the test. An auxiliary mainshock takes one fewer.
ISSUE_HOURS = 1, 6, 24, 72, 168
# The south, north, west and east limits of each network's mainshocks.
NETWORK_BOUNDS = {
    "geonet": (-48, -34, 165, 180),
    "ingv": (36, 47, 6, 19),
    "jma": (24, 46, 122, 147),
    "ncedc": (36.5, 42, -126, -117),
    "scedc": (32, 36.5, -122, -114),
}
# A longer silence of a whole catalogue is missing data.
MAX_SILENCE_DAYS = 4
MAX_TRAINING_TARGETS = 20
TOWN_COUNT = 6
# The towns' chances also rest on the counts, which in ComCat are unlike today's before this year.
WORLD_TOWN_START_YEAR = 1997
TOWN_RADII_KM = 10, 25, 50, 100
TOWN_MAGNITUDES = 4.0, 5.0, 6.0
CHANCE_EDGES = 0, 0.01, 0.03, 0.1, 0.3, 0.5, 0.7, 1

# The ETAS that EarthquakeNPP publishes for California (Stockman, Lawson and Werner, arXiv:2410.08226).
ETAS_MIN_MAGNITUDE = 2.5
ETAS_MU, ETAS_K0, ETAS_C, ETAS_TAU, ETAS_D = 10 ** np.array([-6.3330, -2.6718, -2.7983, 3.7238, -0.7726])
ETAS_A, ETAS_OMEGA, ETAS_GAMMA, ETAS_RHO = 1.5557, -0.06185, 1.0109, 0.5566
ETAS_WORLD_ERROR_KM2 = 100.0

# The round values toward which the coefficients are shrunk. Those that are not listed are shrunk toward zero.
PRIOR_COEFFICIENTS = {
    "log_tail_exponent": 0.2,
    "rupture_scale": -2.0,
    "error_per_log_pair_ratio": 0.5,
    "error_per_mean_magnitude": 1.0,
    "aftershock_weight": -0.5,
    "aftershock_per_magnitude": 1.0,
    "aftershock_per_log_omori_ratio": 1.0,
    "aftershock_error": -1.0,
    "aftershock_neighbour_scale": -1.5,
    "aftershock_cloud_scale": -0.5,
    "cloud_per_log_count": 0.5,
    "earlier_weight": 1.0,
    "earlier_per_log_count": -0.5,
    "earlier_per_magnitude": 0.5,
    "earlier_per_log_omori_ratio": 0.5,
    "earlier_per_log_distance": -0.5,
    "earlier_error": -1.0,
    "earlier_neighbour_scale": -1.0,
}
# The inverse variance of that ridge penalty.
RIDGE_PRECISION = 3.0
MAX_ITERATIONS = 20
# The search ends when a step is predicted to raise the mean score by less than this.
SCORE_TOLERANCE = 1e-4
DIFFERENCE_STEP = 1e-6
FOLD_COUNT = 5
# The forward validation fits the mainshocks before this year, and scores the later ones.
FORWARD_YEAR = 2003

type Coefficients = Mapping[str, float]


@dataclass(frozen=True, kw_only=True)
class Case:
    """One forecast's input, and the events of its week."""

    mainshock_key: str
    is_network: bool
    known: SpatialInput  # without strikes
    strikes_deg: tuple[float, ...]
    region: ForecastRegion
    counts: dict[float, CountDistribution]  # by each of TOWN_MAGNITUDES
    latitudes: np.ndarray
    longitudes: np.ndarray
    magnitudes: np.ndarray

    @property
    def projection(self) -> LocalProjection:
        return LocalProjection(self.region.latitude, self.region.longitude)

    @property
    def min_target_magnitude(self) -> float:
        return max(TARGET_MAGNITUDES[self.is_network], self.known.magnitude - 3.5 if self.is_network else 0)

    @property
    def is_target(self) -> np.ndarray:
        return is_at_least(self.magnitudes, self.min_target_magnitude)

    @property
    def targets_km(self) -> np.ndarray:
        return self.projection.to_km(self.latitudes, self.longitudes)[self.is_target]

    @property
    def area_km2(self) -> float:
        return np.pi * self.region.radius_km**2

    @property
    def year(self) -> int:
        return int(self.mainshock_key.split()[1][:4])

    @property
    def is_auxiliary(self) -> bool:
        """Whether the mainshock is smaller than those that are scored."""
        return not is_at_least(self.known.magnitude, MAINSHOCK_MAGNITUDES[self.is_network])

    def build_grid(self, coefficients: Coefficients | None = None) -> ForecastGrid:
        return integrate_kernels(build_spatial_kernels(self.known, coefficients), self.projection, self.region)


def load_cached[Value](cache_directory: Path | None, name: str, compute: Callable[[], Value]) -> Value:
    if cache_directory is None:
        return compute()
    path = cache_directory / f"{name}.pickle"
    if not path.exists():
        path.write_bytes(pickle.dumps(compute()))
    value: Value = pickle.loads(path.read_bytes())
    return value


def build_cases(shared_directory: Path, is_test: bool) -> list[Case]:
    cases = []
    for service in ("comcat", *NETWORK_BOUNDS):
        directory = ROOT / "sheets/catalogs" if service == "comcat" else shared_directory / "data/networks"
        cases += issue_cases(service, read_catalog(sorted((directory / service).glob("*.csv.gz"))), is_test)
    return cases


def select_mainshock_rows(service: str, catalog: Catalog, is_test: bool) -> np.ndarray:
    """Return the shallow mainshocks of the period. The calibration includes the auxiliary ones."""
    is_network = service in NETWORK_BOUNDS
    rows = find_mainshock_rows(
        catalog, MAINSHOCK_MAGNITUDES[is_network] - (0 if is_test else AUXILIARY_MAGNITUDE_RANGE)
    )
    times, latitudes, longitudes = catalog.time[rows], catalog.latitude[rows], catalog.longitude[rows]
    south, north, west, east = NETWORK_BOUNDS.get(service, (-90, 90, -180, 180))
    is_selected = (south <= latitudes) & (latitudes < north) & (west <= longitudes) & (longitudes <= east)
    is_selected &= ~(catalog.depth_km[rows] > (40 if is_network else 70))
    if is_test:
        return rows[is_selected & (times >= TEST_START)]
    return rows[
        is_selected & (times >= (NETWORK_START if is_network else WORLD_START)) & (times < TEST_START - 14 * DAY)
    ]


def issue_cases(service: str, catalog: Catalog, is_test: bool) -> Iterator[Case]:
    """Yield the forecasts whose weeks the catalogue covers, unless a larger earthquake came before the issue."""
    is_network, tensors = service in NETWORK_BOUNDS, read_moment_tensors(ROOT / "sheets/catalogs/gcmt.csv.gz")
    for index, row in enumerate(select_mainshock_rows(service, catalog, is_test)):
        mainshock = create_mainshock(catalog, row)
        settings = Settings(Sheet(title=service, mainshock=mainshock, catalog="given"), CatalogSpec(file=service), "")
        plane = resolve_mainshock(mainshock, mainshock.time, catalog.take(np.array([row])), tensors).mechanism
        is_auxiliary = not is_at_least(catalog.magnitude[row], MAINSHOCK_MAGNITUDES[is_network])
        issue_count = (3 if is_network else 1 if is_test else 2) - int(is_auxiliary)
        for offset in (0, 2, 4)[:issue_count]:
            hours = ISSUE_HOURS[(index + offset) % len(ISSUE_HOURS)]
            start = catalog.time[row] + np.timedelta64(hours, "h")
            first_row, end_row = catalog.time.searchsorted([start, start + 7 * DAY], "right")
            if end_row == len(catalog) or np.diff(catalog.time[row : end_row + 1]).max() > MAX_SILENCE_DAYS * DAY:
                continue
            # The map's fit learns nothing from a week without targets.
            week_rows = find_nearby_rows(catalog, row, hours / 24, hours / 24 + WEEK_DAYS)
            if is_auxiliary and not is_at_least(catalog.magnitude[week_rows], TARGET_MAGNITUDES[is_network]).any():
                continue
            issue_time = mainshock.time + timedelta(hours=hours)
            try:
                forecast = issue_forecast(settings, catalog, None, issue_time, is_revised=True, use_circle=True)
            except InputError as error:
                print(f"{service} {mainshock.time:%F} at {hours} h: {str(error)[:70]}")
                continue
            if forecast.settings.sheet.mainshock.time != mainshock.time:
                continue
            sequence, week = forecast.sequence, catalog.take(slice(first_row, end_row))
            is_inside = sequence.zone.contains(week.latitude, week.longitude) & is_at_least(week.magnitude, 3)
            week = week.take(is_inside & is_within_depths(week.depth_km, sequence.depths_km))
            yield Case(
                mainshock_key=f"{service} {mainshock.time:%FT%T}",
                is_network=is_network,
                known=build_spatial_input(sequence, forecast.mainshock),
                strikes_deg=(plane.strike_deg, plane.auxiliary.strike_deg) if plane else (),
                region=compute_forecast_region(sequence),
                counts={magnitude: forecast.forecast_counts(WEEK_DAYS, [magnitude]) for magnitude in TOWN_MAGNITUDES},
                latitudes=week.latitude,
                longitudes=week.longitude,
                magnitudes=week.magnitude,
            )


def compute_inside_masses(kernels: Kernels, radii_km: np.ndarray | float, direction_count: int) -> np.ndarray:
    """Return the mass of each unit kernel within a circle about the origin that contains the kernel's centre.

    Along each direction of the whitened plane, the mass within the Mahalanobis distance t is 1 − (1 + t²)^−ρ.
    """
    angles = 2 * np.pi * (np.arange(direction_count)[:, None] + 0.5) / direction_count
    (xx, xy, yy), (x, y) = kernels.scales_km2.T, kernels.centres_km.T
    step_x = np.sqrt(xx) * np.cos(angles)
    step_y = xy / np.sqrt(xx) * np.cos(angles) + np.sqrt(yy - xy**2 / xx) * np.sin(angles)
    squares, products = step_x**2 + step_y**2, x * step_x + y * step_y
    distances = (np.sqrt(products**2 + squares * np.maximum(radii_km**2 - x**2 - y**2, 0)) - products) / squares
    return 1 - ((1 + distances**2) ** -kernels.tail_exponent).mean(axis=0)


def compute_log_densities(case: Case, groups: list[Kernels], background_per_km2: float = 0.0) -> np.ndarray:
    """Return ln(density per km²) at each target, normalised over the circle and mixed with the uniform map."""
    masses = sum(group.weights @ compute_inside_masses(group, case.region.radius_km, 32) for group in groups)
    chunks = np.array_split(case.targets_km, len(case.targets_km) // 50 + 1)
    densities = np.concatenate([sum(group.compute_density(chunk) for group in groups) for chunk in chunks])
    densities = (densities + background_per_km2) / (masses + background_per_km2 * case.area_km2)
    return np.log((1 - UNIFORM_SHARE) * densities + UNIFORM_SHARE / case.area_km2)


def build_etas_kernels(
    points_km: np.ndarray, magnitudes: np.ndarray, time_factors: np.ndarray, error_km2: float = 0.0
) -> Kernels:
    """Return k₀ exp(a Δm) · time factor · (r² + d exp(γ Δm))^−(1+ρ). `error_km2` widens a kernel at a fixed mass."""
    excesses = magnitudes - ETAS_MIN_MAGNITUDE
    scales_km2 = ETAS_D * np.exp(ETAS_GAMMA * excesses)
    masses = ETAS_K0 * np.exp(ETAS_A * excesses) * time_factors * np.pi / ETAS_RHO * scales_km2**-ETAS_RHO
    return Kernels(points_km, masses, (scales_km2 + error_km2)[:, None] * IDENTITY, ETAS_RHO)


def compute_etas_decay(ages_days: np.ndarray) -> np.ndarray:
    return np.exp(-ages_days / ETAS_TAU) * (ages_days + ETAS_C) ** -(1 + ETAS_OMEGA)


def integrate_etas_decay(ages_days: np.ndarray) -> np.ndarray:
    """Return the integral of `compute_etas_decay` over the next week."""
    start, end = (gammainc(-ETAS_OMEGA, (ages_days + days + ETAS_C) / ETAS_TAU) for days in (0, WEEK_DAYS))
    return ETAS_TAU**-ETAS_OMEGA * np.exp(ETAS_C / ETAS_TAU) * gamma(-ETAS_OMEGA) * (end - start)


def compute_etas_log_densities(case: Case) -> np.ndarray:
    """Score the ETAS, frozen at the time of issue and integrated over the week."""
    known = case.known
    is_source = is_at_least(known.magnitudes, ETAS_MIN_MAGNITUDE)
    kernels = build_etas_kernels(
        np.vstack([known.points_km[is_source], [0, 0]]),
        np.append(known.magnitudes[is_source], known.magnitude),
        integrate_etas_decay(known.elapsed_days - np.append(known.days[is_source], 0)),
        0.0 if case.is_network else ETAS_WORLD_ERROR_KM2,
    )
    return compute_log_densities(case, [kernels], ETAS_MU * WEEK_DAYS)


def check_etas(shared_directory: Path) -> None:
    """Compare with `etas_sll` at every 100th test event. The area of the published region is solved from the first."""
    events = pd.read_csv(shared_directory / "data/earthquakenpp/ComCat_25.csv.gz")
    times = pd.to_datetime(events.time, format="ISO8601")
    days, magnitudes = ((times - times[0]) / pd.Timedelta(days=1)).to_numpy(), events.mag.to_numpy()
    rows = np.flatnonzero(events.etas_sll.notna())[::100]
    densities, triggered_rates = np.empty((2, len(rows)))
    for index, row in enumerate(rows):
        projection = LocalProjection(events.latitude[row], events.longitude[row])
        points_km = projection.to_km(events.latitude.to_numpy()[:row], events.longitude.to_numpy()[:row])
        kernels = build_etas_kernels(points_km, magnitudes[:row], compute_etas_decay(days[row] - days[:row]))
        densities[index], triggered_rates[index] = kernels.compute_density(np.zeros((1, 2)))[0], kernels.weights.sum()
    background_rate = events.etas_rate_per_day[rows[0]] - triggered_rates[0]
    errors = np.log((ETAS_MU + densities) / (background_rate + triggered_rates)) - events.etas_sll[rows]
    print(f"etas_sll at {len(rows)} events: mean error {errors.mean():.5f}, greatest {abs(errors).max():.5f}")
    print(f"The implied region has {background_rate / ETAS_MU:,.0f} km².")


def concatenate_designs(designs: list[KernelDesign]) -> KernelDesign:
    """Return one design with the kernels of all `designs`, and a row of every array for each."""
    counts = [len(design.centres_km) for design in designs]

    def concatenate_rows(arrays: list[np.ndarray], row_shape: tuple[int, ...]) -> np.ndarray:
        pairs = zip(arrays, counts, strict=True)
        return np.concatenate([np.broadcast_to(array, (count, *row_shape)) for array, count in pairs])

    row_shapes = {"centres_km": (2,), "error_km2": (3,), "bases_km2": (3,), "shifts_km": (2,)}
    fields = {}
    for name, first in vars(designs[0]).items():
        values, shape = [getattr(design, name) for design in designs], row_shapes.get(name, ())
        if isinstance(first, dict):
            fields[name] = {key: concatenate_rows([value[key] for value in values], shape) for key in first}
        else:
            fields[name] = concatenate_rows(values, shape)
    return KernelDesign(**fields)


class TrainingGroup:
    """One group's kernels from all of the training forecasts, and each pair of a kernel and a target."""

    def __init__(self, designs: list[KernelDesign], targets_km: list[np.ndarray], radii_km: np.ndarray) -> None:
        self.design = design = concatenate_designs(designs)
        self.names = [*design.predictors, *design.error_predictors, *design.bases_km2, *design.shifts_km]
        self.names.append("log_tail_exponent")
        kernel_counts = np.array([len(design.centres_km) for design in designs])
        target_counts = list(map(len, targets_km))
        self.radii_km = np.repeat(radii_km, kernel_counts)
        self.case_starts = np.cumulative_sum(kernel_counts, include_initial=True)
        pair_counts = np.repeat(kernel_counts, target_counts)
        self.row_starts = np.cumulative_sum(pair_counts, include_initial=True)
        first_kernels = np.repeat(self.case_starts[:-1], target_counts)
        self.columns = np.arange(pair_counts.sum()) + np.repeat(first_kernels - self.row_starts[:-1], pair_counts)
        self.targets_km = np.repeat(np.vstack(targets_km), pair_counts, axis=0).T

    def compute_parameters(self, coefficients: Coefficients) -> np.ndarray:
        """Return the rows weight, xx, xy, yy, x, y and ρ, with a column for each kernel."""
        kernels = self.design.build_kernels(coefficients)
        exponents = np.full(len(kernels.weights), kernels.tail_exponent)
        return np.vstack([kernels.weights, kernels.scales_km2.T, kernels.centres_km.T, exponents])

    def compute_masses(self, parameters: np.ndarray) -> np.ndarray:
        kernels = Kernels(parameters[4:6].T, parameters[0], parameters[1:4].T, parameters[6, 0])
        return kernels.weights * compute_inside_masses(kernels, self.radii_km, 6)

    def sum_terms(self, pair_terms: np.ndarray, kernel_terms: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """Sum `pair_terms` by target, and then `kernel_terms` by case, times each column of the kernels' `factors`."""
        by_target = csr_array((pair_terms, self.columns, self.row_starts), (len(self.row_starts) - 1, len(factors)))
        by_case = csr_array((kernel_terms, np.arange(len(factors)), self.case_starts))
        return np.vstack([by_target @ factors, by_case @ factors])

    def evaluate(self, coefficients: Coefficients, with_derivatives: bool) -> np.ndarray:
        """Return the density at each target and then the mass of each case, and a column for each derivative."""
        parameters = self.compute_parameters(coefficients)
        weights, xx, xy, yy, x, y, exponents = parameters
        determinants, exponent = xx * yy - xy**2, exponents[0]
        # (a, b, c) is S⁻¹, and (u, v) is S⁻¹ times the offset.
        a, b, c = (np.array([yy, -xy, xx]) / determinants)[:, self.columns]
        x, y = self.targets_km - [x[self.columns], y[self.columns]]
        u, v = a * x + b * y, b * x + c * y
        bases = 1 + u * x + v * y
        shapes = (exponent / np.pi / np.sqrt(determinants))[self.columns] * bases ** -(1 + exponent)
        densities, masses = weights[self.columns] * shapes, self.compute_masses(parameters)
        sums = self.sum_terms(densities, masses, np.ones((len(masses), 1)))
        if not with_derivatives:
            return sums
        slopes = (1 + exponent) / bases
        log_derivatives = [slopes * u * u - a / 2, 2 * slopes * u * v - b, slopes * v * v - c / 2]
        log_derivatives += [2 * slopes * u, 2 * slopes * v, 1 / exponent - np.log(bases)]
        stepped = [{**coefficients, name: coefficients[name] + DIFFERENCE_STEP} for name in self.names]
        jacobians = np.stack([self.compute_parameters(values) - parameters for values in stepped], axis=-1)
        derivatives = np.zeros((len(sums), len(coefficients)))
        columns = [list(coefficients).index(name) for name in self.names]
        for row, pair_terms in enumerate([shapes, *(densities * terms for terms in log_derivatives)]):
            if jacobians[row].any():
                mass_changes = self.compute_masses(parameters + DIFFERENCE_STEP * np.eye(7)[:, [row]]) - masses
                derivatives[:, columns] += self.sum_terms(pair_terms, mass_changes / DIFFERENCE_STEP, jacobians[row])
        return np.hstack([sums, derivatives / DIFFERENCE_STEP])


class TrainingSet:
    """The forecasts of one `source` that have targets. Every second one is given its strikes."""

    def __init__(self, cases: list[Case], source: str) -> None:
        self.cases = [case for case in cases if case.known.source == source and case.is_target.any()]
        designs = [
            build_kernel_designs(replace(case.known, strikes_deg=case.strikes_deg if index % 2 else ()))
            for index, case in enumerate(self.cases)
        ]
        generator = np.random.default_rng(0)
        targets_km = [generator.permutation(case.targets_km)[:MAX_TRAINING_TARGETS] for case in self.cases]
        radii_km = np.array([case.region.radius_km for case in self.cases])
        self.groups = [TrainingGroup(list(group), targets_km, radii_km) for group in zip(*designs, strict=True)]
        self.case_indices = np.repeat(np.arange(len(self.cases)), list(map(len, targets_km)))
        self.uniform_densities = UNIFORM_SHARE / (np.pi * radii_km[self.case_indices] ** 2)
        self.names = sorted({name for group in self.groups for name in group.names})

    def compute_scores(self, values: np.ndarray, with_derivatives: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Return ln(density) at each target, and its derivatives by `values`."""
        coefficients = dict(zip(self.names, values, strict=True))
        sums = sum(group.evaluate(coefficients, with_derivatives) for group in self.groups)
        densities, masses = sums[: len(self.case_indices)], sums[len(self.case_indices) :][self.case_indices]
        normalised = (1 - UNIFORM_SHARE) * densities[:, :1] / masses[:, :1]
        mixed = normalised + self.uniform_densities[:, None]
        slopes = densities[:, 1:] / densities[:, :1] - masses[:, 1:] / masses[:, :1]
        return np.log(mixed[:, 0]), normalised / mixed * slopes

    def fit_coefficients(self, is_used: np.ndarray | bool = True) -> Coefficients:
        """Maximise the penalised sum of the used forecasts' mean scores, by the BHHH method."""
        weights = (is_used / np.bincount(self.case_indices))[self.case_indices]
        values = prior = np.array([PRIOR_COEFFICIENTS.get(name, 0.0) for name in self.names])

        def compute_objective(values: np.ndarray, scores: np.ndarray) -> float:
            return weights @ scores - RIDGE_PRECISION * ((values - prior) ** 2).sum() / 2

        for _ in range(MAX_ITERATIONS):
            scores, slopes = self.compute_scores(values, with_derivatives=True)
            gradient = weights @ slopes - RIDGE_PRECISION * (values - prior)
            step = np.linalg.solve((slopes.T * weights) @ slopes + RIDGE_PRECISION * np.eye(len(values)), gradient)
            if gradient @ step / 2 < SCORE_TOLERANCE * weights.sum():
                break
            # BHHH often overshoots, so a step must achieve a quarter of its first-order gain.
            objective = compute_objective(values, scores)
            while (
                compute_objective(values + step, self.compute_scores(values + step)[0])
                < objective + gradient @ step / 4
            ):
                step /= 2
            values = values + step
        return dict(zip(self.names, values.round(3).tolist(), strict=True))


def cross_validate(cases: list[Case]) -> None:
    """Print the scores of the grid for held-out folds of mainshocks, and for the years from FORWARD_YEAR."""
    fold_scores, forward_scores = [], []
    for source in CATALOG_PRIORS:
        training = TrainingSet(cases, source)
        folds = np.unique([case.mainshock_key for case in training.cases], return_inverse=True)[1] % FOLD_COUNT
        splits = [(folds == fold, fold_scores) for fold in range(FOLD_COUNT)]
        splits.append((np.array([case.year >= FORWARD_YEAR for case in training.cases]), forward_scores))
        for is_held_out, scores in splits:
            coefficients = training.fit_coefficients(~is_held_out)
            held_out = compress(training.cases, is_held_out)
            scores += [score_grid(case, coefficients) for case in held_out if not case.is_auxiliary]
    for title, scores in {f"In {FOLD_COUNT} folds": fold_scores, f"From {FORWARD_YEAR}": forward_scores}.items():
        print(f"\n{title}")
        print_scores(pd.DataFrame(scores))


def list_town_trials(case: Case) -> Iterator[dict[str, object]]:
    """Yield the map's share and the outcome near the region's most populous towns, by radius and magnitude."""
    if case.is_auxiliary or (not case.is_network and case.year < WORLD_TOWN_START_YEAR):
        return
    region = case.region
    height_deg = region.radius_km / KM_PER_DEGREE
    width_deg = min(height_deg / np.cos(np.radians(region.latitude)), 180)
    south, north = region.latitude - height_deg, region.latitude + height_deg
    towns = list_towns_in_box(south, north, region.longitude - width_deg, region.longitude + width_deg, 100)
    points = [(town.latitude, town.longitude) for town in towns]
    points = [
        point for point in points if compute_distance_km(region.latitude, region.longitude, *point) <= region.radius_km
    ]
    if not points:
        return
    grid = case.build_grid()
    for radius_km in TOWN_RADII_KM[0 if case.is_network else 1 :]:
        shares = np.array([grid.compute_share_within(*point, radius_km) for point in points[:TOWN_COUNT]])
        latitudes, longitudes = np.transpose(points[:TOWN_COUNT])[:, :, None]
        is_near = compute_distance_km(latitudes, longitudes, case.latitudes, case.longitudes) <= radius_km
        for magnitude in TOWN_MAGNITUDES[0 if case.is_network else 1 :]:
            yield {
                "mainshock": case.mainshock_key,
                "is_network": case.is_network,
                "source": case.known.source,
                "radius_km": radius_km,
                "magnitude": magnitude,
                "counts": case.counts[magnitude],
                "share": shares,
                "outcome": (is_near & is_at_least(case.magnitudes, magnitude)).any(axis=1),
            }


def score_grid(case: Case, coefficients: Coefficients | None = None) -> dict[str, object]:
    """Score the text of `forecast_grid.csv`, with no use of the grid's own methods."""
    west, east, south, north, fractions = np.loadtxt(
        io.BytesIO(format_grid_csv(case.build_grid(coefficients))), delimiter=",", skiprows=1
    ).T
    areas_km2 = KM_PER_DEGREE**2 * (east - west) * (north - south) * np.cos(np.radians(south + north) / 2)
    densities = fractions / areas_km2
    latitudes, longitudes = case.latitudes[case.is_target, None], case.longitudes[case.is_target, None]
    is_in_cell = (south <= latitudes) & (latitudes < north) & ((longitudes - west) % 360 < east - west)
    assert (is_in_cell.sum(axis=1) == 1).all(), case.mainshock_key
    target_densities = densities[is_in_cell.argmax(axis=1)]
    denser_shares = (densities > target_densities[:, None]) @ fractions
    etas_score = compute_etas_log_densities(case).mean()
    without_strikes, with_strikes = (
        compute_log_densities(
            case, build_spatial_kernels(replace(case.known, strikes_deg=strikes_deg), coefficients)
        ).mean()
        for strikes_deg in ((), case.strikes_deg)
    )
    return {
        "mainshock": case.mainshock_key,
        "is_network": case.is_network,
        "hours": round(24 * case.known.elapsed_days),
        "magnitude": case.known.magnitude,
        "event_count": len(target_densities),
        "gain": np.log(target_densities).mean() - etas_score,
        "gain over uniform": np.log(target_densities * case.area_km2).mean(),
        "loss to cells": without_strikes - np.log(target_densities).mean(),
        "gain from strikes": with_strikes - without_strikes if case.strikes_deg else np.nan,
        "in half": (denser_shares < 0.5).mean(),
        "in nine tenths": (denser_shares < 0.9).mean(),
    }


def format_mean(table: pd.DataFrame, column: str, weights: pd.Series | float = 1.0) -> str:
    """Return the weighted mean of `column`, with a 95% interval from resampling mainshocks."""
    table = table.assign(weight=weights, product=table[column] * weights).dropna(subset=column)
    sums = table.groupby("mainshock")[["product", "weight"]].sum().to_numpy()
    samples = sums[np.random.default_rng(0).integers(len(sums), size=(1000, len(sums)))].sum(axis=1)
    lower, upper = np.quantile(samples[:, 0] / samples[:, 1], [0.025, 0.975])
    return f"{sums[:, 0].sum() / sums[:, 1].sum():.3f} ({lower:.3f} to {upper:.3f})"


def print_scores(scores: pd.DataFrame) -> None:
    for is_network, table in scores.groupby("is_network"):
        print(
            f"\n{'Networks' if is_network else 'ComCat'}: {len(table)} forecasts of {table.mainshock.nunique()} "
            f"mainshocks, {table.event_count.sum()} events"
        )
        for column in table.columns[5:]:
            print(f"  {column}: {format_mean(table, column)}")
        for column in ("gain", "in half", "in nine tenths"):
            print(f"  {column}, all events pooled: {format_mean(table, column, table.event_count)}")
        subsets = {f"at {hours} h": subset for hours, subset in table.groupby("hours")}
        for name, subset in (subsets | {"from M 7": table[table.magnitude >= 7]}).items():
            coverage = subset["in nine tenths"].mean()
            print(
                f"  {name}: {len(subset)} forecasts, gain {format_mean(subset, 'gain')}, in nine tenths {coverage:.3f}"
            )


def print_reliability(trials: list[dict[str, object]]) -> None:
    rows = []
    for trial in trials:
        clustering = load_spatial_calibration(trial["source"]).clustering
        rows.append(trial | {"chance": compute_local_probabilities(trial["counts"], trial["share"], clustering)})
    table = pd.DataFrame(rows).explode(["share", "outcome", "chance"], ignore_index=True)
    table = table.astype({"outcome": float, "chance": float})
    for is_network, source in table.groupby("is_network"):
        print(f"\nTowns, {'networks' if is_network else 'ComCat'}: {source.mainshock.nunique()} mainshocks")
        for key in (pd.cut(source.chance, CHANCE_EDGES), "radius_km", "magnitude", "is_network"):
            for name, subset in source.groupby(key):
                print(
                    f"  {name}: {len(subset)}, stated {subset.chance.mean():.3f}, came {format_mean(subset, 'outcome')}"
                )


def fit_clustering(trials: list[dict[str, object]]) -> float:
    """Return the φ that maximises the log score of the towns' chances."""
    outcomes = np.concatenate([trial["outcome"] for trial in trials])

    def compute_loss(clustering: float) -> float:
        chances = np.concatenate(
            [compute_local_probabilities(trial["counts"], trial["share"], clustering) for trial in trials]
        )
        return -np.log(np.where(outcomes, chances, 1 - chances)).mean()

    return float(minimize_scalar(compute_loss, bounds=(0.001, 1), options={"xatol": 0.002}).x)


def write_calibration(calibrations: dict[str, SpatialCalibration]) -> None:
    stored = {source: vars(calibration) for source, calibration in calibrations.items()}
    CALIBRATION_PATH.write_text(json.dumps(stored, indent=1) + "\n")
    load_spatial_calibration.cache_clear()


def calibrate_model(cases: list[Case]) -> None:
    """Write the coefficients of the map, and then the clustering of the towns' chances, which depends on them."""
    coefficients = {source: TrainingSet(cases, source).fit_coefficients() for source in CATALOG_PRIORS}
    write_calibration({source: SpatialCalibration(coefficients[source], 0.0) for source in CATALOG_PRIORS})
    trials = [trial for case in cases for trial in list_town_trials(case)]
    clusterings = {
        source: fit_clustering([trial for trial in trials if trial["source"] == source]) for source in CATALOG_PRIORS
    }
    write_calibration(
        {source: SpatialCalibration(coefficients[source], round(clusterings[source], 3)) for source in CATALOG_PRIORS}
    )
    print_reliability(trials)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("shared_directory", type=Path)
    parser.add_argument("steps", nargs="+", choices=["etas", "validate", "calibrate", "test"])
    parser.add_argument(
        "--cache", type=Path, help="an existing directory that keeps the forecasts' inputs between runs"
    )
    arguments = parser.parse_args()
    build_period = partial(build_cases, arguments.shared_directory)
    if "etas" in arguments.steps:
        check_etas(arguments.shared_directory)
    if {"validate", "calibrate"} & set(arguments.steps):
        cases = load_cached(arguments.cache, "calibration", partial(build_period, is_test=False))
        if "validate" in arguments.steps:
            cross_validate(cases)
        if "calibrate" in arguments.steps:
            calibrate_model(cases)
    if "test" in arguments.steps:
        cases = load_cached(arguments.cache, "test", partial(build_period, is_test=True))
        print_scores(pd.DataFrame([score_grid(case) for case in cases if case.is_target.any()]))
        print_reliability([trial for case in cases for trial in list_town_trials(case)])


if __name__ == "__main__":
    main()
