"""The figures on gaps, durations and swarms in docs/validation/sequences.md.

    python scripts/check_sequences.py

Simulates clustered sequences with and without a gap, and then recounts every offline sheet.
"""

import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy.stats import poisson

from atlas.analysis.background import estimate_background
from atlas.analysis.duration import estimate_background_return
from atlas.analysis.laws import Observations
from atlas.analysis.magnitudes import is_at_least
from atlas.catalog import read_catalog
from atlas.catalog.tensors import read_moment_tensors
from atlas.errors import NotEstimable
from atlas.results.pipeline import Analysis, load_sheet_analysis
from atlas.sequence.gaps import detect_gaps, detect_partial_gaps
from atlas.sequence.select import select_sequence
from atlas.sequence.swarms import find_swarm_evidence
from atlas.sheet.load import load_sheet

ROOT = Path(__file__).resolve().parents[1]
RUNS = 300
DURATION_RUNS = 60


def report_simulated_gaps() -> None:
    sys.path.insert(0, str(ROOT))
    from tests.sequence.simulated_cascades import simulate_cascade

    rng = np.random.default_rng(0)
    for ratio in (0, 0.5, 0.9):
        runs = [simulate_cascade(rng, int(10 ** rng.uniform(2, 3.7)), ratio) for _ in range(RUNS)]
        false_count = sum(
            bool([*detect_gaps(days, days), *detect_partial_gaps(days, magnitudes)]) for days, magnitudes in runs
        )
        detections: dict[int, list[bool]] = {0: [], 25: [], 50: [], 100: []}
        for days, _ in runs:
            kept_days = days[(days < 100) | (days > 150)]
            min_lost_count = max(limit for limit in detections if limit <= len(days) - len(kept_days))
            detections[min_lost_count].append(any(detect_gaps(kept_days, kept_days)))
        power = {min_lost_count: f"{sum(outcomes)}/{len(outcomes)}" for min_lost_count, outcomes in detections.items()}
        print(
            f"branching ratio {ratio}: {false_count} of {RUNS} with a false gap; "
            f"days 100–150 found, by events lost: {power}"
        )


def report_simulated_durations() -> None:
    from tests.analysis.simulated_durations import DECADE_DAYS, SimulatedZone

    clustered = SimulatedZone(30, 0.2, 1.15, 0.5)
    zones = [
        SimulatedZone(100, 1.0),
        SimulatedZone(6, 0.01),
        clustered,
        SimulatedZone(4, 0.02, 1.15, 0.5),
        SimulatedZone(15, 0.3, 1.15, 0.8),
    ]
    for zone, background_days in [*((zone, DECADE_DAYS) for zone in zones), (clustered, 275)]:
        estimates, own_days = [], []
        for seed in range(DURATION_RUNS):
            days, magnitudes = zone.simulate_events(seed)
            events = Observations(days, 0.01, DECADE_DAYS, magnitudes, (zone.mainshock_magnitude,))
            with suppress(NotEstimable):
                estimates.append(estimate_background_return(events, estimate_background(days, -background_days)))
                own_days.append(zone.compute_own_duration_days(days, magnitudes))
        lower, days, upper = np.array(
            [(estimate.lower, estimate.days or np.inf, estimate.upper or np.inf) for estimate in estimates]
        ).T
        true_days = zone.duration_days
        print(
            f"{zone}, {background_days:.0f} days before: true {true_days:.0f}, median {np.median(days):.0f}, "
            f"held {np.mean((lower < true_days) & (true_days < upper)):.0%}, width {np.median(upper / lower):.1f}, "
            f"own {np.median(own_days):.0f}, held {np.mean((lower < own_days) & (own_days < upper)):.0%}, "
            f"{len(estimates)} of {DURATION_RUNS} estimated"
        )


def report_shipped_sheets() -> None:
    catalog = read_catalog(sorted((ROOT / "sheets/catalogs/comcat").glob("*.csv.gz")))
    tensors, counts = read_moment_tensors(ROOT / "sheets/catalogs/gcmt.csv.gz"), Counter[str]()
    for path in sorted((ROOT / "sheets").glob("*.yaml")):
        if (file := load_sheet(path, ROOT)).catalog.fetched:
            continue
        is_shared = file.sheet.catalog == "comcat"
        sequence = select_sequence(file, catalog, tensors) if is_shared else load_sheet_analysis(path, ROOT).sequence
        if sequence.gaps or find_swarm_evidence(sequence):
            print(file.id, *sequence.gaps, find_swarm_evidence(sequence) or "")
        analysis = Analysis(file, sequence)
        duration, background = analysis.duration, analysis.selection.background
        counts.update(["sheets", "none" if not duration else "ended" if duration.has_ended else "lower bound"])
        if duration and duration.has_ended and duration.days and background:
            days = sequence.days[is_at_least(sequence.events.magnitude, analysis.selection.min_magnitude)]
            end_days = min(duration.days + 365, sequence.observed_days)
            observed, expected = (
                ((days > duration.days) & (days <= end_days)).sum(),
                background.per_day * (end_days - duration.days),
            )
            counts["high in the next year"] += bool(
                observed > 3 * expected and poisson.sf(observed - 1, expected) < 0.001
            )
    print(dict(counts))


if __name__ == "__main__":
    report_simulated_gaps()
    report_simulated_durations()
    report_shipped_sheets()
