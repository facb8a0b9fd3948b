"""Test `atlas calibrate`. docs/validation/forecasts.md quotes what this prints.

    python -m scripts.regional_study SHARED [simulated] [networks] [italy]

SHARED is a directory with data/networks/.
"""

import sys
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from atlas.analysis.calibration_fit import fit_regional_prior
from atlas.analysis.calibration_scores import PriorComparison, score_past_sequence
from atlas.analysis.forecast import AtlasModel, load_calibration
from atlas.analysis.forecast_input import ForecastWindow
from atlas.analysis.regional_prior import build_regional_calibration, get_world_prior
from atlas.analysis.score_statistics import compute_success_range
from atlas.catalog import Catalog, read_catalog
from atlas.sheet.catalog_spec import Box, CatalogSpec
from atlas.sheet.region import Corner, Region
from atlas.sheet.schema import CensusSpec
from atlas.survey.census_forecasts import HELD_OUT_YEARS, extract_census_sequences
from atlas.survey.past_sequences import PastSequences, extract_past_sequences
from tests.simulated_regions import compute_true_weekly_count, simulate_region

SPEC = CatalogSpec(file="-")
MIN_MAGNITUDE = 5.0
PRODUCTIVITY_FACTORS = 0.2, 1.0, 3.0, 10.0
REGIONS_PER_FACTOR = 10
ITALY_CORNERS = (
    (6.6, 45.9),
    (10.5, 47.0),
    (13.8, 46.6),
    (13.7, 44.0),
    (18.7, 40.2),
    (15.3, 36.4),
    (12.0, 37.7),
    (12.0, 41.0),
    (7.5, 43.6),
)


class Network(NamedTuple):
    """A network's files and region. Its prior is fitted from `first_year` to `split_year`, and tested after that."""

    pattern: str
    region: Region
    first_year: str
    split_year: str = "2010"


NETWORKS = {
    "Italy": Network("ingv/*.gz", Region(polygon=[Corner(longitude=x, latitude=y) for x, y in ITALY_CORNERS]), "1981"),
    "Japan": Network("jma/inland*.gz", Region(box=Box(south=30, north=46, west=129, east=146)), "1990"),
    "Southern California": Network("scedc/*.gz", Region(box=Box(south=32.3, north=37, west=-121, east=-114)), "1981"),
}


def read_network(shared_directory: Path, network: Network) -> Catalog:
    return read_catalog(sorted((shared_directory / "data/networks").glob(network.pattern)))


def split_network(catalog: Catalog, network: Network) -> tuple[PastSequences, PastSequences]:
    """Return the earlier sequences, from a catalogue that ends at the split, and the later ones."""
    first_time, split_time = np.datetime64(network.first_year), np.datetime64(network.split_year)
    return (
        extract_past_sequences(
            catalog.take(catalog.time < split_time), SPEC, network.region, MIN_MAGNITUDE, first_time
        ),
        extract_past_sequences(catalog, SPEC, network.region, MIN_MAGNITUDE, split_time),
    )


def print_comparison(title: str, comparison: PriorComparison) -> None:
    gain = comparison.estimate_gain()
    print(f"{title}: gain {gain.value:.3f} ({gain.lower:.3f} to {gain.upper:.3f})")
    for name, sequences in vars(comparison).items():
        scores = pd.DataFrame([forecast for forecasts in sequences for forecast in forecasts])
        for day, group in scores.groupby("issued_days"):
            print(
                f"  {name:8} day {day:.2f}: {len(group)} forecasts, log score {group['log_score'].mean():.2f}, "
                f"held {group['is_covered'].sum()}, strong stated {group['strong_probability'].sum():.1f} "
                f"{compute_success_range(group['strong_probability'].tolist())}, "
                f"came {group['has_strong_aftershock'].sum()}"
            )


def run_networks_study(shared_directory: Path) -> None:
    """Fit each network's prior to its earlier years, and score both priors on its later years."""
    for name, network in NETWORKS.items():
        earlier, later = split_network(read_network(shared_directory, network), network)
        prior = fit_regional_prior([sequence.model_input for sequence in earlier.sequences])
        print(f"\n{name}: fitted to {len(earlier.rows)}, tested on {len(later.rows)}")
        print({key: tuple(np.round(value, 4).tolist()) for key, value in vars(prior).items()})
        print(
            "weekly count", prior.compute_weekly_count().value, "world", get_world_prior().compute_weekly_count().value
        )
        calibrations = load_calibration(), build_regional_calibration(prior)
        for length_days in (7.0, 358.0):
            scores = (
                [score_past_sequence(sequence, calibration, length_days) for sequence in later.sequences]
                for calibration in calibrations
            )
            print_comparison(f"The next {length_days:g} days", PriorComparison(*scores))


def run_italy_study(shared_directory: Path) -> None:
    """Tally the world prior's chance of a strong aftershock in days 1–365, on Italy's census since 2010."""
    network = NETWORKS["Italy"]
    catalog = read_network(shared_directory, network)
    is_in_italy = network.region.contains(catalog.latitude, catalog.longitude)
    census = CensusSpec(catalog="horus", min_magnitude=MIN_MAGNITUDE)
    rows = []
    for row, sequence, zone in extract_census_sequences(catalog, None, census, SPEC, HELD_OUT_YEARS):
        (magnitude,) = zone.mainshock_magnitudes
        if zone.end_days < 365 or (zone.magnitudes[(zone.days > 0) & (zone.days < 1)] > magnitude).any():
            continue
        window = ForecastWindow(1, 365, round(magnitude - 1, 6))
        inputs = {"census's threshold": sequence, "forecast's threshold": zone.build_realtime_input(1, True)}
        chances = {
            name: AtlasModel(model_input, [1]).forecast_counts([window]).compute_occurrence_probability()[0]
            for name, model_input in inputs.items()
        }
        rows.append({"in Italy": is_in_italy[row], "n": 1, "came": sequence.count_outcomes([window])[0] > 0} | chances)
    print(pd.DataFrame(rows).groupby("in Italy").sum().round(1).to_string())


def run_simulated_study() -> None:
    """Compare the generic week with the truth, and count how often the ranges hold on each region's next sequences."""
    rows = []
    for factor in PRODUCTIVITY_FACTORS:
        for seed in range(REGIONS_PER_FACTOR):
            rng = np.random.default_rng([seed, round(10 * factor)])
            catalog, region = simulate_region(rng, 40, factor)
            sequences = extract_past_sequences(catalog, SPEC, region, MIN_MAGNITUDE).sequences
            for count in (0, 2, 30):
                prior = fit_regional_prior([sequence.model_input for sequence in sequences[:count]])
                calibration = build_regional_calibration(prior) if count else load_calibration()
                weekly_count, true_count = prior.compute_weekly_count(), compute_true_weekly_count(factor)
                lower, upper = weekly_count.compute_range_95()
                generic_holds = []
                for sequence in sequences[30:]:
                    start_days = sequence.model_input.events.start_days
                    window = ForecastWindow(start_days, start_days + 7, sequence.model_input.min_magnitude)
                    model = AtlasModel(sequence.model_input, [start_days], calibration)
                    ((least, most),) = model.forecast_counts([window]).compute_range_95()
                    generic_holds.append(least <= sequence.model_input.count_outcomes([window])[0] <= most)
                scores = [
                    score for sequence in sequences[30:33] for score in score_past_sequence(sequence, calibration)
                ]
                rows.append(
                    {
                        "sequences": count,
                        "factor": factor,
                        "ln_ratio": np.log(weekly_count.value / true_count),
                        "within_1.5": abs(np.log(weekly_count.value / true_count)) <= np.log(1.5),
                        "interval_held": lower <= true_count <= upper,
                        "generic_held": np.mean(generic_holds),
                        "later_held": np.mean([score.is_covered for score in scores]),
                    }
                )
    results = pd.DataFrame(rows)
    print(results.groupby(["sequences", "factor"]).mean().round(2).to_string())
    print(results.drop(columns="factor").groupby("sequences").mean().round(3).to_string())


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    shared_directory = Path(sys.argv[1])
    studies = {
        "simulated": run_simulated_study,
        "networks": partial(run_networks_study, shared_directory),
        "italy": partial(run_italy_study, shared_directory),
    }
    for name in sys.argv[2:] or studies:
        studies[name]()


if __name__ == "__main__":
    main()
