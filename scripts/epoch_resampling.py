"""The stability of the shape of σ(t) when a real, dense sequence is split into random halves or its magnitudes rounded.

`python -m scripts.epoch_resampling site` prints the numbers in docs/validation/sigma.md, from a built site.
"""

import json
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from atlas import read_catalog
from atlas.results.deactivation import fit_sigma
from atlas.results.selection import select_for_fits
from atlas.sequence.select import select_sequence
from atlas.sheet.load import load_sheet
from tests.atlases import REPOSITORY_ROOT

MIN_DENSE_EVENTS = 2000
COMPARED_DAYS = np.geomspace(0.3, 300, 60)


def estimate_curve(sheet, sequence):
    """Return σ(t), with the threshold, the start and the detection all estimated anew from `sequence`."""
    selection = select_for_fits(sheet, sequence, {})
    return fit_sigma(selection, selection.min_magnitude, None, {})


def split_into_halves(sequence, seed):
    is_first = np.random.default_rng(seed).random(len(sequence.days)) < 0.5
    return [
        replace(sequence, events=sequence.events.take(mask), days=sequence.days[mask]) for mask in (is_first, ~is_first)
    ]


def round_magnitudes(sequence, step):
    magnitudes = np.round(np.round(sequence.events.magnitude / step) * step, 6)
    return replace(sequence, events=replace(sequence.events, magnitude=magnitudes))


def compute_support_difference(curves, end_days):
    """Return the mean absolute difference of two curves' support over days 0.3–300, or up to `end_days`.

    Where a curve has no support or no points, its support counts as 0.
    """
    log_days = np.log(COMPARED_DAYS[end_days >= COMPARED_DAYS])
    first_support, second_support = (
        np.zeros(len(log_days))
        if curve.epoch_support is None
        else np.interp(log_days, np.log(curve.days), curve.epoch_support, left=0, right=0)
        for curve in curves
    )
    return np.abs(first_support - second_support).mean()


def has_overlapping_ends(epochs):
    """Return whether the intervals of the ends meet within 5%. Only one half has the event that starts a restart."""
    min_upper_days = min(epoch.end_upper_days or np.inf for epoch in epochs)
    return max(epoch.end_lower_days for epoch in epochs) <= 1.05 * min_upper_days


def score_stability(sheets_and_sequences, seeds):
    """Return the scores by label. Each sequence is split once for each of `seeds`."""
    counts, half_differences, rounding_differences = Counter(), [], []
    for sheet, sequence in sheets_and_sequences:
        for seed in seeds:
            curves = [estimate_curve(sheet, half) for half in split_into_halves(sequence, seed)]
            statuses = {curve.status for curve in curves}
            counts["pairs of halves"] += 1
            counts["pairs with one status"] += len(statuses) == 1
            counts["pairs with one half unresolved"] += len(statuses) == 2 and "unresolved" in statuses
            counts["pairs with one epoch and one refutation"] += statuses == {"resolved", "none"}
            half_differences.append(compute_support_difference(curves, sequence.end_days))
            if statuses == {"resolved"}:
                counts["pairs with two epochs"] += 1
                counts["pairs with overlapping ends"] += has_overlapping_ends([curve.epoch for curve in curves])
            first, second = (curve.drift_per_decade for curve in curves)
            if first and second:
                counts["pairs with two drifts"] += 1
                counts["pairs with overlapping drifts"] += first.lower <= second.upper and second.lower <= first.upper
        curves = [estimate_curve(sheet, sequence), estimate_curve(sheet, round_magnitudes(sequence, 0.1))]
        counts["sequences"] += 1
        counts["sequences with the same status after rounding"] += curves[0].status == curves[1].status
        rounding_differences.append(compute_support_difference(curves, sequence.end_days))
    counts["support difference between halves"] = np.mean(half_differences)
    counts["support difference after rounding"] = np.mean(rounding_differences)
    return counts


def load_dense_sequences(site_directory):
    """Yield the sheet and the sequence of each sheet of a built site whose σ(t) uses `MIN_DENSE_EVENTS` events."""
    catalogs = {}
    for results_path in sorted(site_directory.glob("sheets/*/results.json")):
        section = json.loads(results_path.read_bytes())["deactivation"]
        if section and section["n"] >= MIN_DENSE_EVENTS:
            sheet_file = load_sheet(REPOSITORY_ROOT / f"sheets/{results_path.parent.name}.yaml", REPOSITORY_ROOT)
            paths = tuple(sheet_file.resolve_catalog_files(REPOSITORY_ROOT))
            if paths not in catalogs:
                catalogs[paths] = read_catalog(list(paths), sheet_file.catalog)
            yield sheet_file.sheet, select_sequence(sheet_file, catalogs[paths])


if __name__ == "__main__":
    for label, value in score_stability(load_dense_sequences(Path(sys.argv[1])), range(8, 12)).items():
        print(f"{label}: {value}")
