"""Print the validation of p and of early completeness, as in docs/validation/laws.md.

    python -m scripts.check_exponent [simulated] [real]

`real` analyses every sheet whose catalogue is available, and repeats the dense ones with fewer events.
"""

import sys
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from atlas import OmoriUtsu, fit, read_catalog
from atlas.analysis.statistics import Interval
from atlas.results.decay import select_observations
from atlas.results.encoding import to_json_value
from atlas.results.pipeline import Analysis
from atlas.sequence.select import select_sequence
from atlas.sheet.load import load_sheet
from scripts.catalogue_agreement import report_agreement
from tests.analysis.simulated_decays import SimulatedDecay, analyse_simulated_decay, simulate_decay
from tests.incomplete_catalogs import DETECTION_SHAPES, simulate_incomplete_catalog

ROOT = Path(__file__).resolve().parents[1]
SCENARIOS = ("plain", "background", "unmeasured background", "secondary", "burst", "gap", "missed", "clustered")
RUN_COUNT = 100
# A sheet with this many events and a full year is repeated with fewer events.
MIN_DENSE_EVENTS = 1000
# The magnitude of completeness is compared at these times, and should change by no more than MAX_MC_CHANGE.
EARLY_DAYS = np.array([0.01, 0.03, 0.1, 0.3, 1])
MAX_MC_CHANGE = 0.3


class EstimateChange(NamedTuple):
    """The absolute change of one sheet's estimate when its events are reduced."""

    size: float
    sheet_id: str
    exceeds_tolerance: bool


def get_p(analysis: Analysis) -> Interval | None:
    """Return the headline's p without computing the rest of the headline."""
    return analysis.exponent.estimate.interval if analysis.exponent else None


def compute_half_width(interval: Interval) -> float:
    assert interval.upper is not None
    return interval.upper - interval.value


def print_scores(label: str, decays: list[SimulatedDecay]) -> None:
    """Print one table row that compares the plain p and the headline's p with the true values."""
    run_scores = []
    for decay in decays:
        analysis = analyse_simulated_decay(decay)
        if p := get_p(analysis):
            selection = analysis.selection
            plain_fit = fit(OmoriUtsu(), select_observations(selection, selection.min_magnitude, selection.start_days))
            run_scores.append((plain_fit.values["p"] - decay.true_p, p.value - decay.true_p, compute_half_width(p)))
    plain_errors, errors, half_widths = np.abs(run_scores).T
    print(
        f"| {label} | {np.median(plain_errors):.3f} | {np.median(errors):.3f} | {np.mean(errors <= half_widths):.0%} "
        f"| ±{np.median(half_widths):.2f} | {len(run_scores)} of {len(decays)} |",
        flush=True,
    )


def check_simulated_sequences() -> None:
    print("| Sequence | Plain p: median error | Headline p | Interval holds | Interval | Runs with a p |")
    for scenario in SCENARIOS:
        print_scores(scenario, [simulate_decay(scenario, seed) for seed in range(RUN_COUNT)])
    print_scores("background, 60 events", [simulate_decay("background", seed, 60) for seed in range(RUN_COUNT)])
    for shape in DETECTION_SHAPES:
        catalogs = [simulate_incomplete_catalog(shape, 20_000, seed, p=(0.9, 1.0, 1.15)[seed % 3]) for seed in range(6)]
        decays = [SimulatedDecay(catalog.days, catalog.magnitudes, catalog.p) for catalog in catalogs]
        print_scores(f"20,000 events, loss: {shape}", decays)


def iterate_sheet_analyses() -> Iterator[Analysis]:
    """Yield the analysis of each sheet whose catalogue is available. Each catalogue is read once."""
    sheet_files = [load_sheet(path, ROOT) for path in ROOT.glob("sheets/*.yaml")]
    available_files = [sheet_file for sheet_file in sheet_files if not sheet_file.is_awaiting_fetch]
    available_files.sort(key=lambda sheet_file: sheet_file.resolve_catalog_files(ROOT))
    for paths, group in groupby(available_files, lambda sheet_file: sheet_file.resolve_catalog_files(ROOT)):
        group_files = list(group)
        catalog = read_catalog(paths, group_files[0].catalog, group_files[0].sheet.mainshock.time)
        for sheet_file in group_files:
            yield Analysis(sheet_file, select_sequence(sheet_file, catalog))


def reduce_events(analysis: Analysis, window_days: float = 365, kept_share: float = 1) -> Analysis:
    """Return the analysis of the same sequence in a shorter window, or with a random share of its events."""
    sequence = analysis.sequence
    is_kept = np.random.default_rng(0).random(len(sequence.days)) < kept_share
    reduced_sequence = replace(
        sequence,
        planned_days=window_days,
        shocks=tuple(shock for shock in sequence.shocks if shock.days < window_days),
        events=sequence.events.take(is_kept),
        days=sequence.days[is_kept],
    )
    return Analysis(analysis.settings, reduced_sequence)


def compute_early_mc(analysis: Analysis) -> np.ndarray:
    detection = analysis.selection.detection
    assert detection
    magnitudes = detection.find_magnitudes_at_share(0.9)[detection.find_cells(EARLY_DAYS)]
    return np.maximum(magnitudes, analysis.selection.history.mc)


def measure_changes(sheet_id: str, analysis: Analysis, p: Interval) -> Iterator[tuple[str, EstimateChange]]:
    """Yield a label and the change of p, and of the early Mc, for each way of reducing the events."""
    reduced_analyses = {
        "100 days": reduce_events(analysis, window_days=100),
        "330 days": reduce_events(analysis, window_days=330),
        "half": reduce_events(analysis, kept_share=0.5),
    }
    for label, reduced in reduced_analyses.items():
        if reduced_p := get_p(reduced):
            p_change = abs(reduced_p.value - p.value)
            yield f"p, {label}", EstimateChange(p_change, sheet_id, p_change > compute_half_width(p))
        mc_change = float(np.abs(compute_early_mc(reduced) - compute_early_mc(analysis)).max())
        yield f"early Mc, {label}", EstimateChange(mc_change, sheet_id, mc_change > MAX_MC_CHANGE)


def check_real_sequences() -> None:
    headlines: dict[str, Any] = {}
    changes_by_label = defaultdict(list)
    sheet_ids_by_reason = defaultdict(list)
    for analysis in iterate_sheet_analyses():
        sheet_id = Path(analysis.settings.name).stem
        p = get_p(analysis)
        headlines[sheet_id] = {"p": to_json_value(p)}
        if not p:
            sheet_ids_by_reason[analysis.reasons["headline.p"].code].append(sheet_id)
        elif len(analysis.selection.days) >= MIN_DENSE_EVENTS and analysis.sequence.end_days >= 365:
            for label, change in measure_changes(sheet_id, analysis, p):
                changes_by_label[label].append(change)

    for label, changes in changes_by_label.items():
        median_size = np.median([change.size for change in changes])
        exceeding_count = sum(change.exceeds_tolerance for change in changes)
        largest = ", ".join(f"{change.sheet_id} {change.size:.3f}" for change in sorted(changes)[-3:])
        print(f"{label}: {len(changes)} sheets, median {median_size:.3f}, {exceeding_count} too far; {largest}")
    report_agreement("p", headlines, list_pairs=True)
    for reason_code, sheet_ids in sheet_ids_by_reason.items():
        print(f"{len(sheet_ids)} have no p ({reason_code}):", *sheet_ids)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    studies = {"simulated": check_simulated_sequences, "real": check_real_sequences}
    for study_name in sys.argv[1:] or studies:
        studies[study_name]()
