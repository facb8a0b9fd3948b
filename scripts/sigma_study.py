"""The accuracy of σ(t) and of the Omori epoch on simulations.

`python -m scripts.sigma_study` prints the numbers in docs/validation/sigma.md. The tests use fewer runs.
With the argument `epoch` it prints only those of the epoch.
Coverage is the share of cases in which a 95% interval contains the true value.
"""

import sys
from collections import Counter
from functools import partial

import numpy as np

from atlas import constant_stretches, omori_epoch, sigma_likelihood
from atlas.analysis.background import Background
from atlas.analysis.epoch import estimate_sigma
from tests.cascades import BIN_CENTERS_DAYS, Cascade
from tests.incomplete_catalogs import DETECTION_SHAPES, MAINSHOCK_MAGNITUDE, simulate_incomplete_catalog
from tests.results.array_analysis import analyse_arrays
from tests.simulated import C_DAYS, END_DAYS, START_DAYS, simulate_sequence

BACKGROUND_YEARS, BACKGROUND_DAYS = 10, 3652


def score_points(curve, true_sigma, start_days, end_days):
    """Return a row of relative errors, and for each band a row of whether it contains `true_sigma`.

    The columns are the points of `curve` between `start_days` and `end_days`.
    """
    is_scored = (curve.days >= start_days) & (curve.days <= end_days)
    expected = true_sigma(curve.days)
    bands = [(curve.lower, curve.upper), (curve.clustered_lower, curve.clustered_upper)]
    is_covered = [(lower <= expected) & (expected <= upper) for lower, upper in bands if lower is not None]
    return np.array([abs(curve.sigma / expected - 1), *is_covered])[:, is_scored]


def score_curve(shape, event_count, run_count):
    """Return the median relative error of σ over days 1–100, and the coverage of its band there."""
    scores = []
    for seed in range(run_count):
        days, true_sigma = simulate_sequence(shape, event_count, seed)
        scores.append(score_points(sigma_likelihood(days, START_DAYS, END_DAYS), true_sigma, 1, 100))
    errors, is_covered = np.hstack(scores)
    return np.median(errors), is_covered.mean()


def simulate_epochs(shape, event_count, run_count):
    sequences = (simulate_sequence(shape, event_count, seed)[0] for seed in range(run_count))
    return [omori_epoch(constant_stretches(days, START_DAYS, END_DAYS)) for days in sequences]


def compute_status_shares(shape, event_count, run_count):
    """Return the share of the runs with each status of the epoch."""
    counts = Counter(epoch.status for epoch in simulate_epochs(shape, event_count, run_count))
    return {status: counts[status] / run_count for status in ("resolved", "none", "unresolved")}


def score_step(event_count, run_count):
    """Return three means over the runs, for a threefold step of σ at day 30.

    They are of whether the epoch ends at a break on days 20–45; of whether the bounds of its end contain day 30; and of
    whether they also lie within a factor of 3.
    """
    scores = []
    for epoch in simulate_epochs("threefold step", event_count, run_count):
        stretch = epoch.stretch
        lower, upper = stretch.end_lower_days or np.inf, stretch.end_upper_days or 0
        ends_at_step = stretch.ends == "break" and 20 <= stretch.end_days <= 45
        scores.append([ends_at_step, lower <= 30 <= upper, lower <= 30 <= upper <= 3 * lower])
    return np.mean(scores, axis=0)


def simulate_restart(event_count, offspring_count, onset_days, seed):
    """Return the times of a sequence of constant σ in which one aftershock has its own sequence, and σ before that."""
    days, true_sigma = simulate_sequence("constant", event_count, seed)
    offspring_days = onset_days + simulate_sequence("constant", offspring_count, 1000 + seed)[0]
    return np.sort(np.r_[days, onset_days, offspring_days[offspring_days < END_DAYS]]), true_sigma


def score_precursor(event_count, offspring_count, onset_days, run_count):
    """Return the band's coverage in the second half of the time before a restart, and how often it is below zero."""
    scored_days = onset_days * np.linspace(0.5, 0.99, 20)
    scores = []
    for seed in range(run_count):
        days, true_sigma = simulate_restart(event_count, offspring_count, onset_days, seed)
        curve = sigma_likelihood(days, START_DAYS, END_DAYS)
        lower, upper = (np.interp(scored_days, curve.days, bound) for bound in (curve.lower, curve.upper))
        expected = true_sigma(scored_days)
        scores.append([(lower <= expected) & (expected <= upper), upper < 0])
    return np.mean(scores, axis=(0, 2))


def score_mean_interval(shape, event_count, run_count):
    """Return the coverage of the interval of the mean σ, and the median ratio of its bounds."""
    is_covered, bound_ratios = [], []
    for seed in range(run_count):
        days, true_sigma = simulate_sequence(shape, event_count, seed)
        mean = estimate_sigma(days, START_DAYS, END_DAYS).mean
        grid_days = np.geomspace(mean.start_days + C_DAYS, mean.end_days + C_DAYS, 500) - C_DAYS
        expected = 1 / np.mean(1 / true_sigma(grid_days))  # The events per unit of ln(t + c) are proportional to 1/σ.
        is_covered.append(mean.inner_lower <= expected <= mean.inner_upper)
        bound_ratios.append(mean.inner_upper / mean.inner_lower)
    return np.mean(is_covered), np.median(bound_ratios)


def score_incomplete_catalogs(shapes, run_count):
    """Return the latest start, and the median error and the coverage over days 0.1–100, with 20,000 recorded events."""
    starts_days, scores = [], []
    for shape in shapes:
        for seed in range(run_count):
            catalog = simulate_incomplete_catalog(shape, 20_000, seed + run_count * DETECTION_SHAPES.index(shape))
            curve = sigma_likelihood(
                catalog.days,
                0,
                END_DAYS,
                magnitudes=catalog.magnitudes,
                mainshock_magnitude=MAINSHOCK_MAGNITUDE,
                min_magnitude=3.0,
            )
            starts_days.append(curve.days[0])
            scores.append(score_points(curve, partial(catalog.compute_true_sigma, threshold=3.0), 0.1, 100)[:2])
    errors, is_covered = np.hstack(scores)
    return max(starts_days), np.median(errors), is_covered.mean()


def score_background(event_count, background_per_day, run_count):
    """Return the median ratio of σ to the truth with and without subtracting the background, and the coverage with it.

    The scores are over the curve's last decade of time. The background is measured over ten years before the mainshock.
    """
    ratios, uncorrected_ratios, is_covered = [], [], []
    for seed in range(run_count):
        rng = np.random.default_rng([seed, 1])
        days, true_sigma = simulate_sequence("constant", event_count, seed)
        days = np.append(days, rng.uniform(START_DAYS, END_DAYS, rng.poisson(background_per_day * END_DAYS)))
        count = rng.poisson(background_per_day * BACKGROUND_DAYS)
        background = Background(count / BACKGROUND_DAYS, count**0.5 / BACKGROUND_DAYS, count, BACKGROUND_YEARS)
        curve = estimate_sigma(days, START_DAYS, END_DAYS, background=background)
        uncorrected = estimate_sigma(days, START_DAYS, END_DAYS)
        late_days = curve.days[curve.days > curve.days[-1] / 10]
        ratios.extend(np.interp(late_days, curve.days, curve.sigma) / true_sigma(late_days))
        uncorrected_ratios.extend(np.interp(late_days, uncorrected.days, uncorrected.sigma) / true_sigma(late_days))
        is_covered.extend(score_points(curve, true_sigma, late_days[0], END_DAYS)[1])
    return np.median(ratios), np.median(uncorrected_ratios), np.mean(is_covered)


def score_clustering(cascade, run_count):
    """Return the coverage of the inner and the outer band over days 0.1–100, and of the mean's outer interval.

    The true σ is that of the cascade's mean rate.
    """
    scores, is_mean_covered = [], []
    for seed in range(run_count):
        days, magnitudes = cascade.simulate_events(seed)
        notebook = analyse_arrays(
            days, magnitudes, cascade.mainshock_magnitude, min_magnitude=3.0, start_days=START_DAYS
        )
        curve = notebook._analysis.sigma
        scores.append(score_points(curve, cascade.compute_sigma, 0.1, 100))
        grid_days = np.geomspace(curve.mean.start_days, curve.mean.end_days, 500)
        event_weights = np.interp(grid_days, BIN_CENTERS_DAYS, cascade.mean_rate) * grid_days
        expected = np.average(cascade.compute_sigma(grid_days), weights=event_weights)
        is_mean_covered.append(curve.mean.lower <= expected <= curve.mean.upper)
    _, inner_coverage, outer_coverage = np.hstack(scores).mean(axis=1)
    return inner_coverage, outer_coverage, np.mean(is_mean_covered)


def print_scores(label, values):
    print(f"{label}:", *(f"{value:.3f}" for value in values), flush=True)


def print_epoch_scores():
    for count in (100, 500, 3000):
        for shape in ("constant", "p = 0.87", "p = 1.14", "late drift"):
            shares = compute_status_shares(shape, count, 100)
            print_scores(f"{shape}, {count} events: resolved, none, unresolved", shares.values())
    for count in (500, 1500, 3000):
        print_scores(f"step, {count} events: a break on days 20–45, coverage, within ×3", score_step(count, 100))


def main():
    for count in (1750, 100):
        for shape in ("constant", "p = 1.3"):
            print_scores(f"{shape}, {count} events: error, coverage", score_curve(shape, count, 100))
    print_epoch_scores()
    for case in ((300, 100, 30), (3000, 1000, 30), (3000, 1000, 330), (3000, 300, 3), (3000, 100, 30)):
        print_scores(f"Events, offspring, day of a restart {case}: coverage, below zero", score_precursor(*case, 100))
    for shape in ("constant", "p = 1.3"):
        for count in (40, 1750):
            print_scores(f"{shape}, {count} events: coverage of mean σ, width", score_mean_interval(shape, count, 100))
    for shape in DETECTION_SHAPES:
        print_scores(f"{shape}: latest start, error, coverage", score_incomplete_catalogs([shape], 10))
    for count, per_day in ((1500, 1.0), (100, 0.3)):
        label = f"{count} events, {per_day} a day: ratio, uncorrected ratio, coverage"
        print_scores(label, score_background(count, per_day, 100))
    for cascade in (Cascade(0), Cascade(0.3), Cascade(0.55), Cascade(0.55, alpha=1.6), Cascade(0.55, alpha=2.3)):
        print_scores(f"{cascade}: inner, outer, mean σ", score_clustering(cascade, 50))


if __name__ == "__main__":
    print_epoch_scores() if sys.argv[1:] == ["epoch"] else main()
