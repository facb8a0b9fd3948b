"""A small circle lowers the generic forecast only on evidence of a world catalogue, and scales the background."""

import numpy as np
import pandas as pd
import pytest

from atlas.analysis.forecast import MU_INDEX, build_etas_prior, load_calibration
from atlas.analysis.forecast_input import ForecastInput
from atlas.analysis.laws import Observations
from atlas.authoring.forecast import forecast_from_catalog
from atlas.authoring.mainshock_choice import MainshockOptions
from atlas.catalog import read_catalog
from atlas.sheet.catalog_spec import CatalogSpec


@pytest.mark.parametrize(
    ("magnitude_type", "is_lowered"), [("", False), ("ML", False), ("Mw", False), ("Mj", False), ("mww", True)]
)
def test_lone_mainshock_is_lowered_only_with_a_teleseismic_magnitude(magnitude_type, is_lowered):
    row = {"time": "2026-03-01T00:00:00Z", "latitude": 42.0, "longitude": 13.0, "depth": 8.0, "mag": 6.0}
    catalog = read_catalog(pd.DataFrame([row | {"magType": magnitude_type}]))
    options = {"time": "2026-03-01"}
    small, default = (
        forecast_from_catalog(catalog, CatalogSpec(file="-"), MainshockOptions(**options, radius_km=km), None, False)
        for km in (10, None)
    )
    ratio = small.forecast_counts(7, [4.0]).mean[0] / default.forecast_counts(7, [4.0]).mean[0]
    assert ratio < 0.4 if is_lowered else ratio > 0.95
    assert ("forecast_small_circle" in [note.code for note in small.notes]) == is_lowered


@pytest.mark.parametrize(("radius_km", "measured_per_day"), [(10, 0.0013), (30, 0.0061), (50, 0.0156)])
def test_unknown_background_is_near_a_networks_measured_rate(radius_km, measured_per_day):
    """The rates are the geometric means from M 3 up, before JMA's inland mainshocks of M 5–6.5 in 1998–2009."""
    events = Observations(np.empty(0), 0.1, 1.0, np.empty(0), (5.4,))
    unknown = ForecastInput(events, 3.0, relative_radius=radius_km / 31)
    known = ForecastInput(events, 3.0, background_per_day=measured_per_day)
    unknown_mu, known_mu = (build_etas_prior(item, load_calibration()).mean[MU_INDEX] for item in (unknown, known))
    assert abs(unknown_mu - known_mu) < np.log(2.5)
