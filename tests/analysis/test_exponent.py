"""The headline's p, on simulated sequences with a known p and on sequences that are not a power law."""

import numpy as np
import pytest

from tests.analysis.simulated_decays import (
    SimulatedDecay,
    analyse_simulated_decay,
    assign_magnitudes,
    score_exponent_fits,
    simulate_decay,
)


@pytest.mark.parametrize("scenario", ["background", "unmeasured background", "secondary", "burst", "gap", "missed"])
@pytest.mark.filterwarnings("ignore:Pairs of like events:UserWarning")
def test_p_is_accurate_where_a_plain_fit_is_biased(scenario):
    scores = score_exponent_fits(scenario, 12)
    assert scores.median_error <= 0.04
    assert scores.coverage >= 0.9
    assert scores.median_interval_width < 0.3


@pytest.mark.parametrize(("scenario", "event_count"), [("clustered", 900), ("secondary", 60)])
def test_interval_covers_the_true_p_with_clustering_or_few_events(scenario, event_count):
    scores = score_exponent_fits(scenario, 20, event_count)
    assert scores.coverage >= 0.9
    assert scores.median_interval_width < 0.5


@pytest.mark.parametrize("seed", [1, 3], ids=["p = 1", "p = 1.25"])
def test_p_1_is_rejected_only_if_it_is_false(seed):
    decay = simulate_decay("background", seed)
    results = analyse_simulated_decay(decay).results
    estimate = results.omori.hyperbolic_adjusted
    p = results.headline.p
    assert (estimate.p, estimate.p_lower, estimate.p_upper) == (p.value, p.lower, p.upper)
    assert estimate.rejected == (decay.true_p != 1) == (p.lower > 1)
    assert results.omori.p < p.lower


@pytest.mark.parametrize("shape", ["steady", "rising", "exponential", "over in an hour"])
def test_rate_that_is_not_a_power_law_has_no_p(shape):
    rng = np.random.default_rng(0)
    days = {
        "steady": rng.uniform(0, 365, 200),
        "rising": 365 * rng.random(200) ** 0.2,
        "exponential": rng.exponential(20, 300),
        "over in an hour": rng.uniform(0.02, 0.06, 60),
    }[shape]
    analysis = analyse_simulated_decay(SimulatedDecay(*assign_magnitudes(rng, np.sort(days)), true_p=np.nan))
    assert analysis.headline.p is None
    assert analysis.results.reasons["headline.p"].code == "exponent_not_power_law"


def test_branching_ratio_separates_clustered_from_poisson_sequences():
    def estimate_median_branching_ratio(scenario):
        exponents = [analyse_simulated_decay(simulate_decay(scenario, seed)).exponent for seed in range(5)]
        return np.median([exponent.clustering.compute_branching_ratio(365) for exponent in exponents])

    # The true ratios are 0 and 0.5.
    assert estimate_median_branching_ratio("plain") < 0.12
    assert 0.3 < estimate_median_branching_ratio("clustered") < 0.7
