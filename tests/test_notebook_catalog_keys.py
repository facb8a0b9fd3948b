"""`analyse` applies or refuses every key of `catalog`, whatever the type of `events`."""

import numpy as np
import pandas as pd
import pytest

from atlas import InputError, analyse, read_catalog
from atlas.sheet.catalog_spec import CatalogSpec
from tests.atlases import simulate_omori_days

MAINSHOCK = {"time": "2020-01-01T00:00:00Z", "latitude": 42, "longitude": 25, "magnitude": 7}
CONVERSION = {"source": "Test", "relations": [{"types": ["mb"], "slope": 1, "intercept": 0.5}]}


@pytest.fixture
def frame() -> pd.DataFrame:
    days = np.append(0, simulate_omori_days(60))
    times = pd.Timestamp(MAINSHOCK["time"]) + pd.to_timedelta(days, "D").round("s")
    magnitudes = {"magnitude": np.where(days == 0, 7, 4.25), "magnitude_type": np.where(days == 0, "mw", "mb")}
    return pd.DataFrame({"time": times, "latitude": 42.01, "longitude": 25.01} | magnitudes)


def test_magnitude_conversion_is_applied_to_a_parsed_catalog(frame):
    with pytest.warns(UserWarning) as warnings:
        events = analyse(read_catalog(frame), MAINSHOCK, catalog={"magnitude_conversion": CONVERSION}).events
    assert set(events["magnitude"]) == {4.75} and set(events["magnitude_type"]) == {"Mw(mb)"}
    assert any("Magnitudes became Mw" in str(warning.message) for warning in warnings)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("timezone", "Asia/Tokyo"),
        ("columns", {"magnitude": "ML"}),
        ("date_order", "day-first"),
        ("encoding", "windows-1251"),
        ("energy_class", "rautian"),
        ("file", "other.csv"),
        ("magnitude_conversion", "weatherill-2016"),
    ],
)
@pytest.mark.parametrize("mainshock", [MAINSHOCK, None])
def test_a_key_that_cannot_be_applied_to_a_parsed_catalog_is_refused(frame, mainshock, key, value):
    converted = read_catalog(frame, CatalogSpec(file="-", magnitude_conversion=CONVERSION))
    with pytest.raises(InputError) as error:
        analyse(converted, mainshock, catalog={key: value})
    assert [problem.key for problem in error.value.problems] == [f"catalog.{key}"]
