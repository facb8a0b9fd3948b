"""Fit selections of simulated sequences, with a fixed threshold and start."""

from dataclasses import replace

import numpy as np

from atlas.analysis.background import Background
from atlas.analysis.fit_selection import choose_fit_selection
from atlas.analysis.laws import Observations, OmoriUtsu


def create_selection(days, seed=0, background_per_day=0.01, **changes):
    """Return a selection of the events at `days`, with random magnitudes of 4.0–6.3 and the fields in `changes`."""
    magnitudes = np.round(3.95 - np.log10(np.random.default_rng(seed).uniform(0.005, 1, len(days))), 1)
    selection = choose_fit_selection(
        np.sort(days), magnitudes, (0.0,), (7.2,), 365.0, min_magnitude=4.0, start_days=0.02
    )
    background = None if background_per_day is None else Background(background_per_day, 0.002, 36, 10.0)
    defaults = {"delta_m": 0.1, "higher_thresholds": ((4.5, 0.01),), "background": background}
    return replace(selection, **defaults | changes)


def simulate_omori_days(seed=0, mainshock_days=(0.0,), **values):
    """Return a year of event times from the Omori–Utsu law. `values` replace its default parameters."""
    window = Observations(np.empty(0), 0, 365, mainshock_days=mainshock_days)
    return OmoriUtsu().simulate({"K": 40, "c": 0.05, "p": 1.15} | values, window, np.random.default_rng(seed)).days


def create_doublet_selection():
    days = simulate_omori_days(mainshock_days=(0.0, 40.0), K=100, K_1=80)
    return create_selection(days, mainshock_days=(0.0, 40.0), mainshock_magnitudes=(7.2, 7.3))
