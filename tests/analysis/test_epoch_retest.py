"""The retest of the classic epoch must find a change in the source where there is one, and none where there is not."""

import numpy as np
import pytest

from atlas.analysis.epoch_retest import simulate_classic_epochs
from atlas.analysis.sigma_classic import SMOOTH_DAYS, find_classic_epoch_end
from atlas.catalog import read_catalog
from atlas.sequence.geometry import compute_distance_km
from tests.atlases import simulate_omori_days


def simulate_sequence(rng, change_days=np.inf):
    """Return days and magnitudes on Omori's law. From `change_days` on, the rate drops eightfold at intervals."""
    days = simulate_omori_days(12_000, rng.integers(1 << 30))
    is_suppressed = (days > change_days) & (np.sin(np.log(days) * 7) < 0)
    days = days[rng.random(len(days)) < np.where(is_suppressed, 0.06, 0.5)]
    return days, 1 + rng.exponential(1 / np.log(10), len(days))


@pytest.mark.parametrize(("change_days", "min_ratio", "max_ratio"), [(np.inf, 0.7, 1.4), (15, 0, 0.5)])
def test_classic_epoch_is_shorter_than_the_null_model_only_if_the_source_changes(change_days, min_ratio, max_ratio):
    rng = np.random.default_rng(0)
    epochs = [simulate_classic_epochs(*simulate_sequence(rng, change_days), 365, seed)[0] for seed in range(7)]
    assert not any(epoch.is_open_ended for epoch in epochs)  # Counting noise ends even a true hyperbola's epoch.
    assert min_ratio < np.median([epoch.days / np.median(epoch.clustered_days) for epoch in epochs]) < max_ratio


def test_classic_epoch_of_northridge_matches_the_visual_estimate(shared):
    """By eye this curve is flat for about 115 days, and the paper's for 100. The tolerance is the smoothing width."""
    catalog = read_catalog(sorted((shared / "data/regional").glob("scedc-199*.gz")))
    days = (catalog.time - np.datetime64("1994-01-17T12:30:56")) / np.timedelta64(1, "D")
    is_in_zone = compute_distance_km(34.213, -118.537, catalog.latitude, catalog.longitude) <= 40
    length_days, is_open_ended = find_classic_epoch_end(np.histogram(days[is_in_zone], np.arange(366))[0])
    assert length_days == pytest.approx(115, abs=SMOOTH_DAYS)
    assert not is_open_ended
