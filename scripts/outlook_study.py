"""Test the largest aftershock and the daily chance on ComCat's census, as in docs/validation/bulletin.md.

    python scripts/outlook_study.py [--calibrate]

With --calibrate, it prints the constants of atlas/analysis/outlook.py that fit the years before 2010 instead.

The rival for the largest aftershock is the dynamic Båth law of Baranov and Shebalin, fitted to the years before 2010:
P(M₁ ≥ m) = 1 − 1 / (1 + Λ 10^(−b (m − Mm + 2))), where Λ is the window's generic count above Mm − 2.
"""

import argparse
from collections.abc import Container, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.stats import nbinom

from atlas.analysis.forecast import AtlasModel
from atlas.analysis.forecast_input import ForecastWindow
from atlas.analysis.forecast_table import WINDOW_LENGTHS_DAYS
from atlas.analysis.laws.omori import integrate_power_law
from atlas.analysis.outlook import (
    CANDIDATE_MAGNITUDES,
    choose_strong_magnitude,
    compute_daily_probabilities,
    compute_largest_exceedances,
    compute_normal_probability,
    count_earlier_days,
    find_tenfold_fall,
    predict_normal_probability,
    summarize_largest_magnitude,
)
from atlas.analysis.realtime import ZoneRecord
from atlas.catalog import read_catalog
from atlas.catalog.tensors import read_moment_tensors
from atlas.results.forecast import CALIBRATED_BEFORE
from atlas.sheet.load import load_census
from atlas.survey.census_forecasts import HELD_OUT_YEARS, extract_census_sequences

ROOT = Path(__file__).resolve().parents[1]
ISSUE_DAYS = 1 / 24, 1.0, 7.0
# ComCat is incomplete below this magnitude, so a smaller outcome is censored.
COMPLETE_MAGNITUDE = 4.5
IS_SCORED = CANDIDATE_MAGNITUDES >= COMPLETE_MAGNITUDE
BATH_C_DAYS = 0.04
DAY_RANGES = (0, 1), (1, 7), (7, 30), (30, 100), (100, 365)
# The forecast is issued again this many days later. Its daily chance is interpolated between them.
REISSUE_DAYS = np.array([0, 1, 2, 3, 5, 8, 13, 21, 35, 60, 100, 180, 350])
CLUSTERING_CANDIDATES = 0.0, 0.002, 0.003, 0.004, 0.006


def list_issues(zones: list[ZoneRecord]) -> Iterator[tuple[int, ZoneRecord, float]]:
    """Yield the index, the zone and each time of issue that precedes any larger earthquake."""
    for index, zone in enumerate(zones):
        larger_days = zone.days[(zone.days > 0) & (zone.magnitudes > zone.mainshock_magnitudes[0])]
        yield from ((index, zone, day) for day in ISSUE_DAYS if day < larger_days.min(initial=zone.end_days))


def list_outcomes(zone: ZoneRecord, issued_days: float) -> Iterator[dict[str, Any]]:
    """Yield the largest magnitude of each window that has ended. The year ends on day 365, with the census's record."""
    for name, length_days in WINDOW_LENGTHS_DAYS.items():
        end_days = min(issued_days + length_days, WINDOW_LENGTHS_DAYS["year"])
        if end_days <= zone.end_days:
            magnitudes = zone.magnitudes[(zone.days > issued_days) & (zone.days <= end_days)]
            yield {
                "window": name,
                "issued_days": issued_days,
                "end_days": end_days,
                "mainshock": zone.mainshock_magnitudes[0],
                "observed": round(magnitudes.max(initial=-np.inf), 1),
            }


def compute_bath_exceedances(parameters: np.ndarray, outcomes: pd.DataFrame) -> np.ndarray:
    """Return P(M₁ ≥ m) for each of `outcomes`. `parameters` are ln Λ of the first year, b and p."""
    log_count, b, p = parameters
    starts_days, ends_days, mainshocks = outcomes[["issued_days", "end_days", "mainshock"]].to_numpy().T
    shares = integrate_power_law(starts_days, ends_days, BATH_C_DAYS, p) / integrate_power_law(0, 365, BATH_C_DAYS, p)
    counts = np.exp(log_count) * shares[:, None] * 10 ** (-b * (CANDIDATE_MAGNITUDES - mainshocks[:, None] + 2))
    return counts / (1 + counts)


def compute_ranked_scores(exceedances: np.ndarray, outcomes: pd.DataFrame) -> np.ndarray:
    """Return the ranked probability score from COMPLETE_MAGNITUDE up, in units of magnitude. Lower is better."""
    is_reached = outcomes["observed"].to_numpy()[:, None] >= CANDIDATE_MAGNITUDES
    return 0.1 * ((exceedances - is_reached)[:, IS_SCORED] ** 2).sum(axis=1)


def score_ranges(exceedances: np.ndarray, outcomes: pd.DataFrame) -> pd.DataFrame:
    """Score each 95% range. `held` accepts a censored outcome if the range reaches below COMPLETE_MAGNITUDE."""
    ranges = pd.DataFrame(vars(summarize_largest_magnitude(row)) for row in exceedances)
    observed = outcomes["observed"].clip(lower=COMPLETE_MAGNITUDE - 0.1)
    is_held = (observed >= ranges["lower"] - 1e-6) & (outcomes["observed"] <= ranges["upper"])
    return outcomes.assign(
        held=is_held,
        held_uncensored=is_held.astype(float).where(ranges["lower"] >= COMPLETE_MAGNITUDE),
        above=outcomes["observed"] > ranges["upper"],
        width=ranges["upper"] - ranges["lower"],
        score=compute_ranked_scores(exceedances, outcomes),
    )


def mark_strong_days(zone: ZoneRecord, issued_days: float) -> np.ndarray:
    """Return whether each whole day after the issue, up to the end of the record, had a strong earthquake."""
    strong_days = zone.days[zone.magnitudes >= choose_strong_magnitude(zone.mainshock_magnitudes[0]) - 1e-6]
    return np.isin(np.arange(min(int(zone.end_days - issued_days), 365)), np.ceil(strong_days - issued_days) - 1)


def list_daily_tallies(model: AtlasModel, zone: ZoneRecord, issued_days: float) -> Iterator[dict[str, Any]]:
    """Yield the expected and the observed number of days with a strong earthquake, in each range of days."""
    magnitude = choose_strong_magnitude(zone.mainshock_magnitudes[0])
    is_strong = mark_strong_days(zone, issued_days)
    probabilities = compute_daily_probabilities(model, issued_days, magnitude)[: len(is_strong)]
    for start, end in DAY_RANGES:
        expected, observed = probabilities[start:end].sum(), is_strong[start:end].sum()
        yield {"days": f"days {start:3}–{end}", "expected": expected, "observed": observed}
    # The normal day is estimated without every second year before the mainshock, and scored on those years.
    years = [(-365.0 * (index + 1), -365.0 * index) for index in range(1, 10)]
    training, held_out = zone.with_gaps(years[::2]), zone.with_gaps([*years[1::2], (-365.0, 0.0)])
    known = training.build_realtime_input(issued_days, is_revised=True).truncate_at(issued_days)
    if normal_probability := compute_normal_probability(known, training, magnitude, model.calibration):
        observed, day_count = count_earlier_days(held_out, magnitude)
        yield {"days": "normal", "expected": day_count * normal_probability, "observed": observed}


def list_tenfold_falls(zones: list[ZoneRecord]) -> Iterator[tuple[np.ndarray, int | None]]:
    """Yield a forecast's daily chances, and the first day on which a new forecast gave a tenth of the first.

    Successive mainshocks take ISSUE_DAYS in rotation. Those whose record ends early are left out.
    """
    for index, zone, day in list_issues(zones):
        if day != ISSUE_DAYS[index % len(ISSUE_DAYS)] or zone.end_days < day + REISSUE_DAYS[-1]:
            continue
        magnitude, days = choose_strong_magnitude(zone.mainshock_magnitudes[0]), (day + REISSUE_DAYS).tolist()
        # A new forecast lowers its threshold until day 1.
        first_model = AtlasModel(zone.build_realtime_input(day, is_revised=True), [day])
        later_model = AtlasModel(zone.build_realtime_input(days[1], is_revised=True), days[1:])
        probabilities = compute_daily_probabilities(first_model, day, magnitude)
        counts = later_model.forecast_counts([ForecastWindow(start, start + 1, magnitude) for start in days[1:]])
        log_ratios = np.log(np.append(1, counts.compute_occurrence_probability() / probabilities[0]))
        log_ages = np.log(day + 0.5 + np.arange(REISSUE_DAYS[-1] + 1))
        fall_days = np.flatnonzero(np.interp(log_ages, log_ages[REISSUE_DAYS], log_ratios) <= np.log(0.1))
        yield probabilities[: len(log_ages)], int(fall_days[0]) if len(fall_days) else None


def print_tenfold_fall_scores(zones: list[ZoneRecord]) -> None:
    rows = [
        (*find_tenfold_fall(probabilities), observed_day) for probabilities, observed_day in list_tenfold_falls(zones)
    ]
    expected, earliest, latest, observed = np.nan_to_num(np.array(rows, float), nan=999).T
    is_dated = expected < 365
    earliest, latest, observed, expected = (days[is_dated] for days in (earliest, latest, observed, expected))
    print(
        f"Tenfold fall, {is_dated.sum()} dated forecasts of {len(rows)}: before the range "
        f"{(observed < earliest).mean():.3f}, after it {(observed > latest).mean():.3f}, by the date "
        f"{(observed <= expected).mean():.3f}; open-ended {(latest > 365).mean():.3f}; median days: earliest "
        f"{np.median(earliest):g}, date {np.median(expected):g}, latest {np.median(latest):g}"
    )


def print_constants(zones: list[ZoneRecord]) -> None:
    """Print the best values of the constants. That of the tenfold fall uses the present DAILY_CLUSTERING."""
    log_scores, normal_rows = np.zeros(len(CLUSTERING_CANDIDATES)), []
    for index, zone, day in list_issues(zones):
        if day != ISSUE_DAYS[index % len(ISSUE_DAYS)]:
            continue
        model = AtlasModel(zone.build_realtime_input(day, is_revised=True), [day])
        magnitude, is_strong = choose_strong_magnitude(zone.mainshock_magnitudes[0]), mark_strong_days(zone, day)
        for column, clustering in enumerate(CLUSTERING_CANDIDATES):
            probabilities = compute_daily_probabilities(model, day, magnitude, clustering)[: len(is_strong)]
            log_scores[column] += np.log(np.where(is_strong, probabilities, 1 - probabilities)).sum()
        if prior := predict_normal_probability(model.sequence.truncate_at(day), magnitude, model.calibration):
            normal_rows.append((*count_earlier_days(zone, magnitude), prior))
    print(
        "DAILY_CLUSTERING and its log score:",
        dict(zip(CLUSTERING_CANDIDATES, log_scores.round(1).tolist(), strict=True)),
    )

    observed_counts, day_counts, priors = np.transpose(normal_rows)

    def compute_loss(log_values: np.ndarray) -> float:
        factor, weight = np.exp(log_values)
        return -nbinom.logpmf(observed_counts, weight, weight / (weight + factor * priors * day_counts)).sum()

    print("NORMAL_DAY_FACTOR and NORMAL_PRIOR_COUNT:", np.exp(minimize(compute_loss, [0.0, 1.0]).x).round(2))

    # The share of the first chance that the forecast gave to the day of the observed fall, or else to its last day.
    shares = np.array(
        [
            (probabilities[day] if day else 0, probabilities[day - 1 if day else -1]) / probabilities[0]
            for probabilities, day in list_tenfold_falls(zones)
            if find_tenfold_fall(probabilities).day
        ]
    )
    print("FALL_SHARE_RANGE:", np.quantile(shares[:, 0], 0.975).round(3), np.quantile(shares[:, 1], 0.025).round(3))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--calibrate", action="store_true")
    arguments = parser.parse_args()
    census_file = load_census(ROOT)
    comcat = read_catalog(sorted((ROOT / "sheets/catalogs/comcat").glob("*.csv.gz")))
    tensors = read_moment_tensors([ROOT / "sheets/catalogs/gcmt.csv.gz"])

    def load_zones(years: Container[int]) -> list[ZoneRecord]:
        return [
            zone for *_, zone in extract_census_sequences(comcat, tensors, census_file.spec, census_file.catalog, years)
        ]

    if arguments.calibrate:
        print_constants(load_zones(range(CALIBRATED_BEFORE)))
        return

    training_issues = list_issues(load_zones(range(CALIBRATED_BEFORE)))
    training = pd.DataFrame(outcome for _, zone, day in training_issues for outcome in list_outcomes(zone, day))
    bath_parameters = minimize(
        lambda parameters: compute_ranked_scores(compute_bath_exceedances(parameters, training), training).mean(),
        [2.0, 1.0, 1.05],
        method="Nelder-Mead",
    ).x
    print(f"Båth: Λ = {np.exp(bath_parameters[0]):.1f}, b and p =", bath_parameters[1:].round(2))

    rows, exceedances, tallies = [], [], []
    test_zones = load_zones(HELD_OUT_YEARS)
    for index, zone, day in list_issues(test_zones):
        model = AtlasModel(zone.build_realtime_input(day, is_revised=True), [day])
        if outcomes := [outcome | {"index": index} for outcome in list_outcomes(zone, day)]:
            rows += outcomes
            exceedances += [*compute_largest_exceedances(model, day, [row["end_days"] - day for row in outcomes])]
            tallies += [tally | {"issued_days": round(day, 2)} for tally in list_daily_tallies(model, zone, day)]
    test = pd.DataFrame(rows)
    scores = {
        "atlas": score_ranges(np.array(exceedances), test),
        "bath": score_ranges(compute_bath_exceedances(bath_parameters, test), test),
    }
    print(f"{test['index'].nunique()} mainshocks, {len(test)} windows, {(test['observed'] < 4.5).mean():.0%} censored")
    table = pd.concat(scores, names=["model"]).reset_index()
    columns = ["held", "held_uncensored", "above", "width", "score"]
    for keys in (["model"], ["window", "model"], ["issued_days", "model"]):
        print(table.groupby(keys)[columns].mean().round(3))
    print(table.groupby("model")["held_uncensored"].count())
    gains = (scores["bath"]["score"] - scores["atlas"]["score"]).groupby(test["index"]).agg(["sum", "size"]).to_numpy()
    resampled = gains[np.random.default_rng(0).integers(len(gains), size=(2000, len(gains)))].sum(axis=1)
    print("Gain, 2.5%, 50% and 97.5%:", np.quantile(resampled[:, 0] / resampled[:, 1], [0.025, 0.5, 0.975]).round(4))
    print(pd.DataFrame(tallies).groupby(["days", "issued_days"]).sum().unstack().round(0).to_string())
    print_tenfold_fall_scores(test_zones)


if __name__ == "__main__":
    main()
