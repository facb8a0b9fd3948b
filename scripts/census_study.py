"""Print the figures on the census in docs/validation/census.md. It is seeded.

Run `python -m scripts.census_study` from the repository's root.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from atlas.analysis.statistics import fit_line
from atlas.catalog import read_catalog
from atlas.catalog.tensors import read_moment_tensors
from atlas.sheet.load import load_census
from atlas.survey.census import compute_census, extract_column
from atlas.survey.census_rule import find_nearby_rows
from atlas.survey.findings.sigma_dependence import estimate_sigma_effects
from atlas.units import compute_moment_nm
from tests.simulated_catalogs import (
    compute_test_census,
    create_moment_sampler,
    create_productivity_sampler,
    simulate_census_mainshocks,
    simulate_world_rows,
)

CATALOG_COUNT = 30
CENSUS_COUNT = 100


def report_simulations(
    title: str, sampler: Callable[..., np.ndarray], true_slopes: dict[str, float], background_per_year: float = 0.0
) -> None:
    """Print how well simulated catalogues recover `true_slopes`, which are keyed by the fields of `CensusTrends`."""
    censuses = [
        compute_test_census(simulate_world_rows(sampler, seed, background_per_year=background_per_year))
        for seed in range(CATALOG_COUNT)
    ]
    censored_share = np.mean([extract_column(census.mainshocks, "aftershocks") == 0 for census in censuses])
    print(f"{title}: {censored_share:.0%} without aftershocks")
    for name, true_slope in true_slopes.items():
        slopes = [getattr(census.trends, name).line.slope for census in censuses]
        covered_count = sum(slope.lower <= true_slope <= slope.upper for slope in slopes)
        mean_slope = np.mean([slope.value for slope in slopes])
        print(f"  {name}: truth {true_slope}, mean {mean_slope:.2f}, covered by {covered_count} intervals")


def report_sigma_effects(factors: dict[str, float], b: float = 1.0) -> None:
    """Print how well simulated censuses recover `factors`, which are as for `simulate_census_mainshocks`."""
    runs = [estimate_sigma_effects(simulate_census_mainshocks(seed, factors, b=b)) for seed in range(CENSUS_COUNT)]
    print(
        f"Factors {factors}, b {b}: any effect in {np.mean([any(e.is_significant for e in run) for run in runs]):.1%}"
    )
    names = "mw", "strike-slip", "normal", "intermediate", "deep", "continental"
    for name, effects in zip(names, zip(*runs, strict=True), strict=True):
        truth = factors.get(name, 1)
        print(
            f"  {name}: truth {truth}, median {np.median([effect.factor.value for effect in effects]):.2f},",
            f"covered {np.mean([effect.factor.lower <= truth <= effect.factor.upper for effect in effects]):.1%},",
            f"found {np.mean([effect.is_significant for effect in effects]):.1%},",
            f"detectable {np.median([effect.detectable_factor for effect in effects]):.2f}",
        )


def report_comcat(root: Path) -> None:
    """Print the trends of the census of the atlas at `root`, and the moment slope of a naive count."""
    file = load_census(root)
    assert file
    catalog = read_catalog(file.resolve_catalog_files(root), file.catalog)
    tensors = read_moment_tensors(file.resolve_catalog_files(root, "moment_tensors"))
    census = compute_census(catalog, tensors, file.spec, file.catalog)
    mainshocks = [mainshock for mainshock in census.mainshocks if mainshock.in_trends]
    for name, trend in vars(census.trends).items():
        print(name, trend.sample_size, trend.line.slope if trend.line else trend.reason)
    counted = [mainshock for mainshock in census.mainshocks if mainshock.reference_aftershocks is not None]
    print(*estimate_sigma_effects(counted), sep="\n")
    ratios = extract_column(mainshocks, "aftershocks_nm") / extract_column(mainshocks, "mainshock_nm")
    print("median ratio, as counted", np.median(ratios))

    # The naive count takes every listed event, reads each magnitude as Mw, and drops the mainshocks without a sum.
    rows = np.flatnonzero(np.isin(catalog.id, [mainshock.id for mainshock in mainshocks]))
    moments_nm = compute_moment_nm(catalog.magnitude)
    sums_nm = np.array([moments_nm[find_nearby_rows(catalog, row, 0, 365)].sum() for row in rows])
    has_sum = sums_nm > 0
    print("naive", has_sum.sum(), fit_line(catalog.magnitude[rows][has_sum], np.log10(sums_nm[has_sum])).slope)


def main() -> None:
    report_comcat(Path())
    for slope in (1.1, 1.5):
        true_slopes = {"moment": slope, "moment_uncensored": slope}
        report_simulations(f"Moment slope {slope}", create_moment_sampler(slope), true_slopes)
    true_slopes = {"productivity": 0.6, "sigma": 0.4}
    report_simulations("With a background", create_productivity_sampler(0.6), true_slopes, background_per_year=12)
    for factors in ({}, {"strike-slip": 2.0}, {"mw": 2.0, "deep": 10.0}):
        report_sigma_effects(factors)
    report_sigma_effects({}, b=1.3)


if __name__ == "__main__":
    main()
