"""Helpers that pass arrays of aftershocks through the whole pipeline."""

import numpy as np
import pandas as pd

import atlas
from tests.incomplete_catalogs import END_DAYS, MAINSHOCK_MAGNITUDE

ORIGIN = np.datetime64("2000-03-01T00:00:00.000")


def analyse_arrays(
    days, magnitudes, mainshock_magnitude=MAINSHOCK_MAGNITUDE, end_days=END_DAYS, magnitude_type="ml", **sheet_keys
):
    """Analyse events that all lie at the mainshock's epicentre. `sheet_keys` are passed to `atlas.analyse`."""
    times = ORIGIN + (np.asarray(days) * 86_400_000).astype("timedelta64[ms]")
    events = pd.DataFrame(
        {"time": times, "latitude": 35, "longitude": -118, "mag": np.round(magnitudes, 4), "magType": magnitude_type}
    )
    mainshock = {"time": ORIGIN, "latitude": 35, "longitude": -118, "magnitude": mainshock_magnitude}
    default_keys = {"radius_km": 50, "days": end_days, "catalog": {"start": ORIGIN, "end": "2002-03-01"}}
    return atlas.analyse(events, mainshock, **(default_keys | sheet_keys))


def build_fit_selection(*arguments, **keywords):
    """Return the threshold, start and detection model that `analyse_arrays` would use, without running the fits."""
    return analyse_arrays(*arguments, **keywords)._analysis.selection
