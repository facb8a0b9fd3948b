import numpy as np
import pytest
from scipy import stats

from atlas.analysis.count_distribution import CountDistribution


def test_poisson_distribution_matches_scipy():
    means = np.geomspace(1e-4, 1e5, 60)
    counts = CountDistribution.from_poisson_means(means)
    outcomes = np.round(1.3 * means).astype(int)
    lower, upper = counts.compute_range_95().T
    assert lower.tolist() == stats.poisson.ppf(0.025, means).tolist()
    assert upper.tolist() == stats.poisson.ppf(0.95 + stats.poisson.cdf(lower - 1, means), means).tolist()
    assert counts.compute_log_probability(outcomes) == pytest.approx(stats.poisson.logpmf(outcomes, means))
    assert counts.compute_occurrence_probability() == pytest.approx(stats.poisson.sf(0, means))


def test_negative_binomial_mixture_matches_summed_probabilities():
    rng = np.random.default_rng(0)
    weights = rng.dirichlet([5, 2, 0.5], 30)
    means = 10 ** rng.uniform(-3, 2, (30, 3))
    dispersions = 10 ** rng.uniform(-3, 0.5, (30, 3))
    counts = CountDistribution(weights, means, dispersions)
    outcomes = np.arange(8000)
    component_masses = stats.nbinom.pmf(outcomes[:, None, None], 1 / dispersions, 1 / (1 + means * dispersions))
    masses = (weights * component_masses).sum(axis=2)
    assert counts.mean == pytest.approx(outcomes @ masses, rel=1e-5)
    assert counts.compute_occurrence_probability() == pytest.approx(1 - masses[0])
    assert counts.compute_log_probability(np.full(30, 7)) == pytest.approx(np.log(masses[7]))
    for (lower, upper), mass in zip(counts.compute_range_95(), masses.T, strict=True):
        assert mass[:lower].sum() < 0.025 <= mass[: lower + 1].sum()
        assert mass[lower:upper].sum() < 0.95 <= mass[lower : upper + 1].sum()
