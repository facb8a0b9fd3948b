"""The rates at which the search for triggers rejects its null hypothesis on simulated sequences."""

import numpy as np

from atlas.analysis.triggers import search_triggers
from tests.simulated import simulate_clustered_sequences


def compute_trigger_alarm_rates(run_count, **injected_effects):
    """Return the shares of `run_count` simulated atlases in which the echo and the modulation are significant at 5%."""
    searches = [search_triggers(simulate_clustered_sequences(seed, **injected_effects)) for seed in range(run_count)]
    p_values = np.array([[search.echo.p_value, search.modulation.p_value] for search in searches])
    return tuple(np.mean(p_values <= 0.05, axis=0))
