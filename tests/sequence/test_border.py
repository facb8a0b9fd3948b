import pandas as pd
import pytest

import atlas
from atlas.sequence.geometry import KM_PER_DEGREE
from tests.analysis.test_rupture import simulate_cluster


@pytest.mark.parametrize(("edge_km", "expected_magnitude"), [(3, 5.7), (20, 4.0)])
def test_largest_aftershock_may_lie_within_its_rupture_length_of_zone(edge_km, expected_magnitude):
    longitudes, latitudes = simulate_cluster(20, 5, 0, count=25).T / KM_PER_DEGREE
    mainshock = {"time": pd.Timestamp("2020-01-01"), "latitude": 0.0, "longitude": 0.0, "magnitude": 6.5}
    times = mainshock["time"] + pd.to_timedelta(range(1, 26), "h")
    events = pd.DataFrame({"time": times, "latitude": latitudes, "longitude": longitudes, "magnitude": 4.0})
    zone = atlas.analyse(events, mainshock=mainshock).results["sequence"]["zone"]
    latitude = max(zone["outline"]["latitude"]) + edge_km / KM_PER_DEGREE
    events.loc[25] = pd.Timestamp("2020-03-01"), latitude, 0.0, 5.7

    results = atlas.analyse(events, mainshock=mainshock).results
    largest = results["sequence"]["largest"][0]
    assert (largest["magnitude"], largest["outside_zone"]) == (expected_magnitude, expected_magnitude == 5.7)
    assert results["moment"]["bath_difference"] == pytest.approx(6.5 - expected_magnitude)
    assert results["sequence"]["count"] == 25
