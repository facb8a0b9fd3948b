"""How well the headline numbers of one earthquake agree between catalogues, and how wide their intervals are.

    python scripts/catalogue_agreement.py SITE [--list NAME]

Two values disagree if they differ by more than the 95% range of their difference: the two half-intervals that face each
other, added in quadrature. A lower bound disagrees only with a value below it. `--list b` names the pairs that do.
"""

import argparse
import json
from collections import Counter, defaultdict
from itertools import chain, combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from atlas.sheet.catalog_spec import CREDITS

type Json = dict[str, Any]

# The headline numbers to compare, and whether each is compared as a ratio.
IS_RATIO = {"sigma": True, "p": False, "b": False, "zone_length_km": True, "duration_days": True, "moment_ratio": True}
# The epoch's status is counted on the sheets whose σ(t) rests on at least this many events.
MIN_SIGMA_EVENTS = 500


class ScaledInterval(NamedTuple):
    """An estimate on the scale of the comparison. `upper` is infinite if there is only a lower bound."""

    lower: float
    value: float
    upper: float


def split_sheet_id(sheet_id: str) -> tuple[str, str]:
    """Return the id that an earthquake's sheets share, and the kind of the sheet's catalogue."""
    stem, _, suffix = sheet_id.rpartition("-")
    if suffix not in CREDITS:
        return sheet_id, "ComCat"
    return stem, "ISC" if suffix == "isc" else "Networks"


def scale_interval(interval: Json, is_ratio: bool) -> ScaledInterval:
    """Return a headline number, as logarithms if `is_ratio`."""
    lower = interval["value"] if interval["lower"] is None else interval["lower"]
    upper = np.inf if interval["upper"] is None else interval["upper"]
    values = np.array([lower, interval["value"], upper])
    return ScaledInterval(*(np.log(np.maximum(values, 1e-9)) if is_ratio else values))


def is_inconsistent(first: ScaledInterval, second: ScaledInterval) -> bool:
    low, high = sorted((first, second), key=lambda interval: interval.value)
    return bool(high.value - low.value > np.hypot(low.upper - low.value, high.value - high.lower))


def group_pairs(sheet_ids: list[str]) -> dict[str, list[tuple[str, str]]]:
    """Return the pairs of sheets of one earthquake, by the kinds of their catalogues, and then all of them."""
    pairs_by_kinds = defaultdict(list)
    ordered_ids = sorted(sheet_ids, key=lambda sheet_id: split_sheet_id(sheet_id)[1], reverse=True)
    for first_id, second_id in combinations(ordered_ids, 2):
        first_earthquake, first_kind = split_sheet_id(first_id)
        second_earthquake, second_kind = split_sheet_id(second_id)
        if first_earthquake == second_earthquake:
            pairs_by_kinds[f"{first_kind} against {second_kind}"].append((first_id, second_id))
    return dict(sorted(pairs_by_kinds.items())) | {"All": list(chain.from_iterable(pairs_by_kinds.values()))}


def report_agreement(name: str, headlines: dict[str, Json], list_pairs: bool) -> None:
    """Print the agreement on the headline number `name`. `headlines` are keyed by the sheet's id."""
    is_ratio = IS_RATIO[name]
    unscale = np.exp if is_ratio else np.asarray
    intervals = {
        sheet_id: scale_interval(headline[name], is_ratio) for sheet_id, headline in headlines.items() if headline[name]
    }
    widths = [interval.upper - interval.lower for interval in intervals.values() if interval.upper < np.inf]
    heading = f"{name}: {len(intervals)} of {len(headlines)} sheets, {len(widths)} with both bounds"
    if widths:
        heading += f", median width {'a factor of ' if is_ratio else ''}{unscale(np.median(widths)):.2f}"
    print(heading)
    for kinds, pairs in group_pairs(list(intervals)).items():
        differences = [
            intervals[first].value - intervals[second].value
            for first, second in pairs
            if intervals[first].upper < np.inf and intervals[second].upper < np.inf
        ]
        quartiles = unscale(np.quantile(differences, [0.25, 0.5, 0.75])).round(2) if differences else "unknown"
        inconsistent = [
            (first, second) for first, second in pairs if is_inconsistent(intervals[first], intervals[second])
        ]
        share = len(inconsistent) / max(len(pairs), 1)
        print(f"  {kinds}: {len(inconsistent)} of {len(pairs)} disagree ({share:.0%}); quartiles {quartiles}")
        if is_ratio and differences:
            ratios = np.exp(np.abs(differences))
            print(f"    larger over smaller: median {np.median(ratios):.2f}, over 2 in {np.mean(ratios > 2):.0%}")
        if list_pairs and kinds == "All":
            for pair in inconsistent:
                print("   ", *(f"{sheet_id} {unscale(intervals[sheet_id]).round(2)}" for sheet_id in pair))


def report_sigma_variants(sigmas: list[list[Json | None]]) -> None:
    """Print how far variants move σ. Each item of `sigmas` has the σ of a sheet, and then that of each variant."""
    max_log_ratios = [
        max(abs(np.log(sigma["value"] / own["value"])) for sigma in variants if sigma)
        for own, *variants in sigmas
        if own and any(variants)
    ]
    stable_count = sum(log_ratio <= np.log(1.5) for log_ratio in max_log_ratios)
    print(f"No variant moves σ by more than a factor of 1.5 on {stable_count} of {len(max_log_ratios)} sheets")


def main(site_directory: Path, listed_name: str | None) -> None:
    headlines, sigmas = {}, []
    status_counts = defaultdict[str, Counter[str]](Counter)
    for path in sorted(site_directory.glob("sheets/*/results.json")):
        sheet_id = path.parent.name
        results = json.loads(path.read_bytes())
        headlines[sheet_id] = results["headline"]
        sigmas.append([analysis["headline"]["sigma"] for analysis in (results, *results["sensitivity"])])
        if (curve := results["deactivation"]) and curve["n"] >= MIN_SIGMA_EVENTS:
            _, kind = split_sheet_id(sheet_id)
            status_counts[kind][curve["status"]] += 1
    for kind, counts in status_counts.items():
        print(f"{kind}: {counts.total()} sheets with σ(t) on {MIN_SIGMA_EVENTS} events or more, {dict(counts)}")
    for name in IS_RATIO:
        report_agreement(name, headlines, list_pairs=name == listed_name)
    report_sigma_variants(sigmas)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("site_directory", type=Path, metavar="SITE")
    parser.add_argument("--list", choices=list(IS_RATIO), dest="listed_name")
    main(**vars(parser.parse_args()))
