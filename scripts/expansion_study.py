"""Print the table on the zone's growth in docs/validation/sequences.md.

python -m scripts.expansion_study
"""

import numpy as np

from atlas.analysis.space import Expansion
from tests.analysis.simulated_zones import CASES, analyse_incomplete_catalog, estimate_simulated_expansions

GROWTH_KM_PER_DECADE = 8.0
RUN_COUNT = 200
CATALOG_RUN_COUNT = 40


def print_row(case: str, growing: list[Expansion], static: list[Expansion]) -> None:
    """Print the accuracy of the estimates for zones that grow, and the false detections among zones that do not."""
    mean_growth = np.mean([expansion.km_per_decade for expansion in growing])
    coverage = np.mean([expansion.lower <= GROWTH_KM_PER_DECADE <= expansion.upper for expansion in growing])
    detection_rate = np.mean([expansion.lower > 0 for expansion in growing])
    false_detection_rate = np.mean([expansion.lower > 0 for expansion in static])
    bias = np.mean([expansion.km_per_decade for expansion in static])
    print(
        f"| {case} | {mean_growth:.1f} | {coverage:.1%} | {detection_rate:.1%} | {false_detection_rate:.1%} "
        f"| (static: {bias:.1f} km)"
    )


def estimate_catalog_expansions(km_per_decade: float) -> list[Expansion]:
    rng = np.random.default_rng(3)
    return [analyse_incomplete_catalog(rng, km_per_decade).expansion for _ in range(CATALOG_RUN_COUNT)]


def main() -> None:
    for case in CASES:
        growing = estimate_simulated_expansions(case, GROWTH_KM_PER_DECADE, RUN_COUNT)
        print_row(case, growing, estimate_simulated_expansions(case, 0, RUN_COUNT))
    growing = estimate_catalog_expansions(GROWTH_KM_PER_DECADE)
    print_row("missed events and a background", growing, estimate_catalog_expansions(0))


if __name__ == "__main__":
    main()
