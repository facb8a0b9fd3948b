"""Where the next week's aftershocks will fall: a mixture of power-law kernels on a plane.

Each kernel has the density, per km², at the offset x from its centre

    f(x) = ρ / (π √det S) · (1 + xᵀ S⁻¹ x)^−(1+ρ).

Kernels lie on the mainshock, on each aftershock so far, on the cloud of those aftershocks as a whole, and on each
earlier event. A kernel's ln(weight) is linear in its predictors. S is the location error, which is estimated from the
catalogue's latest events, plus a positive combination of rupture lengths and of the offsets to other events.
scripts/spatial_study.py fits the coefficients to mainshocks before 2010.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from atlas.analysis.count_distribution import CountDistribution

WEEK_DAYS = 7.0
# A larger group is subsampled, so the cost does not grow with the catalogue.
MAX_KERNEL_COUNT = 300
NEIGHBOUR_COUNT = 5
# The Omori c of the kernels' weights, in days.
OMORI_C_DAYS = 0.01
# The share of the events that is spread evenly over the region.
UNIFORM_SHARE = 0.01
# Successive events within PAIR_DAYS are mostly neighbours, so their offsets show the location error.
PAIR_DAYS = 2.0
# The location error rests on this many of the latest pairs and magnitudes. Its prior counts as PRIOR_COUNT of each.
PAIR_COUNT, RECENT_EVENT_COUNT, PRIOR_COUNT = 100, 30, 4
# A symmetric matrix is stored as (xx, xy, yy).
IDENTITY = np.array([1.0, 0.0, 1.0])


class CatalogPrior(NamedTuple):
    """What is usual for one kind of catalogue."""

    location_error_km: float
    mean_magnitude: float
    mean_magnitude_range: tuple[float, float]  # that the calibration covers


CATALOG_PRIORS = {"world": CatalogPrior(15.0, 4.6, (3.6, 5.0)), "network": CatalogPrior(1.5, 2.3, (1.0, 3.8))}


def name_source(is_teleseismic: bool) -> str:
    """Return the key of a world catalogue or else of a network. Each has its own prior and calibration."""
    return "world" if is_teleseismic else "network"


@dataclass(frozen=True, kw_only=True)
class SpatialInput:
    """What is known at the time of issue. Positions are rows of km east and north of the mainshock's epicentre."""

    magnitude: float  # of the mainshock
    strikes_deg: tuple[float, ...]  # of the planes that may be the fault; empty if they are unknown
    is_teleseismic: bool  # whether the events have the location errors of a world catalogue
    elapsed_days: float
    days: np.ndarray  # of the other events, after the mainshock; none is later than `elapsed_days`
    magnitudes: np.ndarray
    points_km: np.ndarray
    # The mean of u uᵀ over the unit vectors u along the mapped faults nearby, as a 2 × 2 matrix.
    strike_matrix: np.ndarray = field(default_factory=lambda: np.eye(2) / 2)
    # The unit vector toward the trench, or zero far from any.
    trench_direction: np.ndarray = field(default_factory=lambda: np.zeros(2))

    @property
    def source(self) -> str:
        return name_source(self.is_teleseismic)


@dataclass(frozen=True)
class Kernels:
    """Power-law kernels, with a row for each."""

    centres_km: np.ndarray
    weights: np.ndarray  # relative
    scales_km2: np.ndarray  # S
    tail_exponent: float

    def compute_density(self, points_km: np.ndarray) -> np.ndarray:
        """Return the weighted sum of the kernels at `points_km`."""
        xx, xy, yy = self.scales_km2.T
        determinants = xx * yy - xy**2
        peaks = self.weights * self.tail_exponent / (np.pi * np.sqrt(determinants))
        # Single precision is several times faster, and a sum of two squares loses none of it to cancellation.
        slopes, x_factors, y_factors = np.array([xy / xx, 1 / xx, xx / determinants], np.float32)
        points, centres = points_km.astype(np.float32), self.centres_km.astype(np.float32)
        x, y = points[:, :1] - centres[:, 0], points[:, 1:] - centres[:, 1]
        squares = x_factors * x**2 + y_factors * (y - slopes * x) ** 2
        return np.exp(-(1 + self.tail_exponent) * np.log(1 + squares)) @ peaks


@dataclass(frozen=True)
class KernelDesign:
    """One group of kernels before calibration. Each array has a row for each kernel, or one for all.

    The keys of the dictionaries are the names of the coefficients.
    """

    centres_km: np.ndarray
    multiplicities: np.ndarray  # the number of events that each kernel represents
    predictors: Mapping[str, np.ndarray | float]  # of ln(weight)
    error_km2: np.ndarray  # the shape of the location error, at its prior size
    error_predictors: Mapping[str, np.ndarray | float]  # of the logarithm of its factor
    bases_km2: Mapping[str, np.ndarray]  # each adds exp(coefficient) times itself to S
    shifts_km: Mapping[str, np.ndarray] = field(default_factory=dict)  # each adds to the centre

    def build_kernels(self, coefficients: Mapping[str, float]) -> Kernels:
        """Return the kernels for the values `coefficients`, by name."""

        def combine_terms(terms: Mapping[str, np.ndarray | float]) -> np.ndarray:
            return np.asarray(sum(coefficients[name] * term for name, term in terms.items()))

        scales_km2 = np.exp(combine_terms(self.error_predictors))[..., None] * self.error_km2
        scales_km2 = sum((np.exp(coefficients[name]) * basis for name, basis in self.bases_km2.items()), scales_km2)
        return Kernels(
            self.centres_km + combine_terms(self.shifts_km),
            self.multiplicities * np.exp(combine_terms(self.predictors)),
            np.broadcast_to(scales_km2, (len(self.centres_km), 3)),
            float(np.exp(coefficients["log_tail_exponent"])),
        )


@dataclass(frozen=True)
class SpatialCalibration:
    """The coefficients of one kind of catalogue."""

    coefficients: dict[str, float]  # of the kernels
    clustering: float  # φ of `compute_local_probabilities`


@cache
def load_spatial_calibration(source: str) -> SpatialCalibration:
    """Load the shipped calibration for `source`, a key of CATALOG_PRIORS."""
    stored = json.loads(files(__package__).joinpath("spatial_calibration.json").read_text(encoding="utf-8"))
    return SpatialCalibration(**stored[source])


def build_spatial_kernels(known: SpatialInput, coefficients: Mapping[str, float] | None = None) -> list[Kernels]:
    """Return the groups of kernels, whose densities add up to a multiple of the next week's.

    Parameters
    ----------
    known
        The mainshock, and the events up to the time of issue.
    coefficients
        By default, the calibrated ones.
    """
    coefficients = coefficients or load_spatial_calibration(known.source).coefficients
    return [design.build_kernels(coefficients) for design in build_kernel_designs(known)]


def compute_local_probabilities(
    counts: CountDistribution, shares: np.ndarray, clustering: np.ndarray | float
) -> np.ndarray:
    """Return the chance of at least one event in each of several parts of the region.

    Aftershocks cluster, so a part's true share scatters about the map's share s, with the variance φ s (1 − s) of a
    beta distribution. Each negative binomial component of `counts`, with the mean m and the dispersion d, is given the
    mean m s and the dispersion (1 + d) (1 + φ (1 − s) / s) − 1, which preserves the variance of the part's count.

    Parameters
    ----------
    counts
        The distribution of the count in the whole region, as one row or a row for each part.
    shares
        The share of the map in each part.
    clustering
        φ, for all parts or for each.
    """
    column = np.clip(shares, 1e-12, 1 - 1e-12)[:, None]
    dispersions = 0 if counts.dispersions is None else counts.dispersions
    local_dispersions = (
        dispersions + (1 + dispersions) * np.reshape(clustering, (-1, 1)) * (1 - column) / column + 1e-12
    )
    return CountDistribution(counts.weights, column * counts.means, local_dispersions).compute_occurrence_probability()


def build_kernel_designs(known: SpatialInput) -> list[KernelDesign]:
    """Return the designs of the kernels on the rupture, the aftershocks, their cloud and the earlier events.

    Parameters
    ----------
    known
        The mainshock, and the events up to the time of issue.
    """
    extent_km = compute_extent_km(known)
    error_km2, error_predictors = _estimate_location_error(known)
    rupture_km2, trenchward_km = _compute_rupture_matrix(known), extent_km * known.trench_direction
    magnitude_excess = float(np.clip(known.magnitude, 5, 8.5)) - 6.5
    aftershocks, earlier = (_sample_events(known, mask, extent_km) for mask in (known.days > 0, known.days <= 0))
    cloud_centre_km, cloud_km2, cloud_count = _measure_cloud(aftershocks, extent_km)
    return [
        # This weight of 1 is the unit of all weights.
        KernelDesign(
            centres_km=np.zeros((1, 2)),
            multiplicities=np.ones(1),
            predictors={},
            error_km2=error_km2,
            error_predictors={"rupture_error": 1.0, **error_predictors},
            bases_km2={"rupture_scale": rupture_km2},
            shifts_km={"trench_shift": trenchward_km},
        ),
        KernelDesign(
            centres_km=aftershocks.points_km,
            multiplicities=aftershocks.multiplicities,
            predictors={
                "aftershock_weight": 1.0,
                "aftershock_per_log_count": np.log1p(aftershocks.event_count),
                "aftershock_per_magnitude": aftershocks.magnitude_excesses,
                "aftershock_per_log_omori_ratio": aftershocks.log_omori_ratios,
                "aftershock_per_log_distance": aftershocks.log_distances,
            },
            error_km2=error_km2,
            error_predictors={"aftershock_error": 1.0, **error_predictors},
            bases_km2={
                "rupture_scale": _compute_squared_length_km2(aftershocks.magnitudes)[:, None] * IDENTITY,
                "aftershock_neighbour_scale": aftershocks.neighbour_matrices,
                "aftershock_cloud_scale": cloud_km2 / np.sqrt(max(aftershocks.event_count, 1)),
            },
        ),
        # The cloud averages out the location errors of its events.
        KernelDesign(
            centres_km=cloud_centre_km[None],
            multiplicities=np.array([min(cloud_count, 1.0)]),
            predictors={
                "cloud_weight": 1.0,
                "cloud_per_log_count": np.log(max(cloud_count, 1.0)),
                "cloud_per_mainshock_magnitude": magnitude_excess,
            },
            error_km2=error_km2,
            error_predictors={"cloud_error": 1.0, **error_predictors},
            bases_km2={"cloud_scale": cloud_km2, "rupture_scale": rupture_km2 / (cloud_count + 1)},
            shifts_km={"trench_shift": trenchward_km / (cloud_count + 1)},
        ),
        KernelDesign(
            centres_km=earlier.points_km,
            multiplicities=earlier.multiplicities,
            predictors={
                "earlier_weight": 1.0,
                "earlier_per_log_count": np.log(max(earlier.event_count, 1)),
                "earlier_per_magnitude": earlier.magnitude_excesses,
                "earlier_per_log_omori_ratio": earlier.log_omori_ratios,
                "earlier_per_log_distance": earlier.log_distances,
                "earlier_per_trenchward_offset": earlier.points_km @ known.trench_direction / extent_km,
                "earlier_per_mainshock_magnitude": magnitude_excess,
                "earlier_per_log_elapsed_days": np.log(np.clip(known.elapsed_days, 1 / 24, 30)),
            },
            error_km2=error_km2,
            error_predictors={"earlier_error": 1.0, **error_predictors},
            bases_km2={
                "earlier_neighbour_scale": earlier.neighbour_matrices @ (np.eye(3) + np.outer(IDENTITY, IDENTITY))
            },
        ),
    ]


def compute_extent_km(known: SpatialInput) -> float:
    """Return the order of the distance from the mainshock of `known` to the listed positions of its aftershocks."""
    error_km = CATALOG_PRIORS[known.source].location_error_km
    return float(np.sqrt(_compute_squared_length_km2(known.magnitude) / 4 + error_km**2))


def _compute_squared_length_km2(magnitudes: np.ndarray | float) -> np.ndarray:
    """Return the square of the rupture length, by lg L = 0.59 M − 2.44 (Wells and Coppersmith 1994)."""
    return np.power(10.0, 2 * (0.59 * magnitudes - 2.44))


def _compute_outer_products(vectors: np.ndarray) -> np.ndarray:
    return vectors[..., [0, 0, 1]] * vectors[..., [0, 1, 1]]


def _compute_rupture_matrix(known: SpatialInput) -> np.ndarray:
    """Return L² (u uᵀ + I / 8), averaged over the strikes u. A plane along the mapped faults weighs more."""
    strike_matrix = known.strike_matrix[[0, 0, 1], [0, 1, 1]]
    if known.strikes_deg:
        angles = np.radians(known.strikes_deg)
        strikes = np.column_stack([np.sin(angles), np.cos(angles)])
        weights = np.vecdot(strikes @ known.strike_matrix, strikes) + 1e-6
        strike_matrix = np.average(_compute_outer_products(strikes), axis=0, weights=weights)
    return _compute_squared_length_km2(known.magnitude) * (strike_matrix + IDENTITY / 8)


def _estimate_location_error(known: SpatialInput) -> tuple[np.ndarray, dict[str, float]]:
    """Return the shape of the location error, and two predictors of its size.

    The shape and the first predictor come from a robust covariance of the offsets within pairs of successive events.
    The second is the mean of the latest magnitudes: stations that record smaller events also locate them better.
    """
    prior, order = CATALOG_PRIORS[known.source], np.argsort(known.days, kind="stable")
    prior_km2 = prior.location_error_km**2
    offsets_km = np.diff(known.points_km[order], axis=0)
    # Identical positions are rounded or copied, and are no evidence of a small error.
    is_pair = (np.diff(known.days[order]) < PAIR_DAYS) & offsets_km.any(axis=1)
    products = _compute_outer_products(offsets_km[is_pair][-PAIR_COUNT:])
    covariance_km2 = prior_km2 * IDENTITY
    # Each step raises the trace by half at most, so the pairs that span a long rupture have a bounded effect.
    for _ in range(4):
        weights = 1.5 / (1 + products @ IDENTITY / (covariance_km2 @ IDENTITY))
        covariance_km2 = (weights @ products + PRIOR_COUNT * prior_km2 * IDENTITY) / (len(products) + PRIOR_COUNT)
    ratio = covariance_km2 @ IDENTITY / (2 * prior_km2)
    magnitudes = np.append(known.magnitudes[order[-RECENT_EVENT_COUNT:]], [prior.mean_magnitude] * PRIOR_COUNT)
    return covariance_km2 / ratio, {
        "error_per_log_pair_ratio": np.log(ratio),
        "error_per_mean_magnitude": np.clip(magnitudes.mean(), *prior.mean_magnitude_range) - prior.mean_magnitude,
    }


class _EventSample(NamedTuple):
    """The events that carry kernels, with a row of each array for each."""

    event_count: int  # before subsampling
    multiplicities: np.ndarray
    points_km: np.ndarray
    magnitudes: np.ndarray
    magnitude_excesses: np.ndarray  # over the group's mean
    log_omori_ratios: np.ndarray  # of the integral of 1 / (t + c) over the next week, to the mainshock's
    log_distances: np.ndarray  # ln(1 + (r / extent)²), at the distance r from the epicentre
    neighbour_matrices: np.ndarray


def _sample_events(known: SpatialInput, is_selected: np.ndarray, extent_km: float) -> _EventSample:
    """Return up to MAX_KERNEL_COUNT of the selected events. Those likely to weigh most are the likeliest to be kept."""
    days, magnitudes, points_km = known.days[is_selected], known.magnitudes[is_selected], known.points_km[is_selected]
    excesses = magnitudes - magnitudes.sum() / max(len(days), 1)
    integrals = np.log1p(WEEK_DAYS / (known.elapsed_days - np.append(days, 0) + OMORI_C_DAYS))
    log_ratios = np.log(integrals[:-1] / integrals[-1])
    log_distances = np.log1p((points_km**2).sum(axis=1) / extent_km**2)
    rows, multiplicities = _subsample_rows(np.exp(0.5 * log_ratios + excesses - 0.7 * log_distances * (days <= 0)))
    return _EventSample(
        event_count=len(days),
        multiplicities=multiplicities,
        points_km=points_km[rows],
        magnitudes=magnitudes[rows],
        magnitude_excesses=excesses[rows],
        log_omori_ratios=log_ratios[rows],
        log_distances=log_distances[rows],
        neighbour_matrices=_compute_neighbour_matrices(points_km[rows]),
    )


def _measure_cloud(events: _EventSample, extent_km: float) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the centre, covariance and effective count of `events`, with outliers downweighted.

    The epicentre counts as one more event in the centre and the covariance.
    """
    points_km = np.vstack([events.points_km, [0, 0]])
    squares = ((events.points_km - np.median(points_km, axis=0)) ** 2).sum(axis=1)
    weights = events.multiplicities / (1 + squares / extent_km**2)
    effective_count = float(weights.sum() ** 2 / (weights @ weights)) if len(weights) else 0.0
    shares = np.append(effective_count * weights / weights.sum(), 1) / (effective_count + 1)
    centre_km = shares @ points_km
    return centre_km, shares @ _compute_outer_products(points_km - centre_km), effective_count


def _subsample_rows(importances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a systematic sample of at most MAX_KERNEL_COUNT rows, and the inverse of each one's sampling chance."""
    if len(importances) <= MAX_KERNEL_COUNT:
        return np.arange(len(importances)), np.ones(len(importances))
    chances = np.minimum(MAX_KERNEL_COUNT * importances / importances.sum(), 1)
    rows = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0))
    return rows, 1 / chances[rows]


def _compute_neighbour_matrices(points_km: np.ndarray) -> np.ndarray:
    """Return the mean of d dᵀ over the offsets d from each point to its NEIGHBOUR_COUNT nearest neighbours."""
    if len(points_km) < 2:
        return np.zeros((len(points_km), 3))
    count = min(NEIGHBOUR_COUNT, len(points_km) - 1)
    x, y = points_km.T
    nearest = np.argpartition((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2, count, axis=1)[:, : count + 1]
    return _compute_outer_products(points_km[nearest] - points_km[:, None]).sum(axis=1) / count
