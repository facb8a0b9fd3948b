"""Real sequences against Ogata's SAPP 1.0.9 (momori and etasap)."""

import numpy as np
import pytest

from atlas.analysis.laws import Etas, Observations, OmoriUtsu, fit
from atlas.analysis.laws.ranking import rank_laws
from atlas.analysis.magnitudes import is_at_least
from atlas.sequence.geometry import compute_distance_km

# The first tuple of each sequence holds the arguments of `select_aftershocks`. The second holds SAPP's results: the
# event count, K, c, p, the Omori–Utsu ln L and the ETAS ln L.
SAPP = {
    "northridge": (
        ("1994-01-17T12:30:55.390", 34.213, -118.537, 6.7, 40, 365, 3.5, 0.01),
        (157, 22.653766, 0.057714637, 1.2466483, 295.9091, 319.11919),
    ),
    "landers": (
        ("1992-06-28T11:57:34.130", 34.2, -116.437, 7.3, 103, 365, 3.5, 0.05),
        (396, 68.865522, 0.17887866, 1.1294873, 548.75076, 575.68634),
    ),
    "shikotan": (
        ("1994-10-04T13:22:55.840", 43.773, 147.321, 8.3, 205, 365, 4.5, 0.05),
        (560, 57.825604, 0.049632059, 0.91823903, 553.9909, 595.07814),
    ),
    "kronotsky": (
        ("1997-12-05T11:26:54.690", 54.841, 162.035, 7.8, 232, 365, 4.3, 0.05),
        (377, 94.459419, 0.26602812, 1.3318648, 780.32002, 809.17181),
    ),
    "olyutorsky": (
        ("2006-04-20T23:25:02.150", 60.949, 167.089, 7.6, 150, 365, 4.0, 0.01),
        (267, 32.428531, 0.033359421, 1.0854335, 428.6078, 458.2781),
    ),
    "tohoku": (
        ("2011-03-11T05:46:24.120", 38.297, 142.373, 9.1, 431, 365, 4.7, 0.1),
        (2073, 277.33952, 0.20730116, 0.97749306, 4614.9635, 4672.703),
    ),
    "ridgecrest": (
        ("2019-07-06T03:19:53.040", 35.7695, -117.5993333, 7.1, 60, 365, 3.5, 0.01),
        (315, 30.337328, 0.0, 1.1215216, 915.68532, 947.01301),
    ),
    "kahramanmaras": (
        ("2023-02-06T01:17:34.342", 37.2256, 37.0143, 7.8, 250, 365, 4.3, 0.02),
        (387, 70.671957, 0.16819482, 1.1955612, 699.43092, 729.2045),
    ),
    "racha": (
        ("1991-04-29T09:12:48.100", 42.453, 43.673, 7.0, 70, 46, 4.0, 0.01),
        (53, 17.914304, 0.35162674, 1.5517316, 63.979141, 64.021871),
    ),
    "maule": (
        ("2010-02-27T06:34:11.530", -36.122, -72.898, 8.8, 450, 365, 4.6, 0.1),
        (948, 159.27367, 0.31467059, 1.0541849, 1557.328, 1682.5345),
    ),
}


def select_aftershocks(catalog, time, latitude, longitude, magnitude, radius_km, end_days, min_magnitude, start_days):
    days = (catalog.time - np.datetime64(time)) / np.timedelta64(1, "D")
    indices = np.flatnonzero((days > 0) & (days <= end_days) & is_at_least(catalog.magnitude, min_magnitude))
    distances_km = compute_distance_km(latitude, longitude, catalog.latitude[indices], catalog.longitude[indices])
    indices = indices[distances_km <= radius_km]
    return Observations(days[indices], start_days, end_days, catalog.magnitude[indices], (magnitude,))


@pytest.mark.parametrize("name", SAPP)
def test_omori_utsu_and_etas_match_sapp(comcat, name):
    selection, (event_count, K, c, p, omori_log_likelihood, etas_log_likelihood) = SAPP[name]
    events = select_aftershocks(comcat, *selection)
    omori_fit = fit(OmoriUtsu(), events)
    assert len(events.fitted_days) == event_count
    assert omori_fit.log_likelihood == pytest.approx(omori_log_likelihood, abs=0.001)
    assert omori_fit.values == pytest.approx({"K": K, "c": c, "p": p}, rel=0.005)
    assert fit(Etas(), events).log_likelihood == pytest.approx(etas_log_likelihood, abs=0.001)


@pytest.mark.parametrize("name", SAPP)
def test_nested_law_never_has_a_higher_likelihood(comcat, name):
    fits = rank_laws(select_aftershocks(comcat, *SAPP[name][0])).fits
    log_likelihoods = {law_name: law_fit.log_likelihood for law_name, law_fit in fits.items()}
    assert log_likelihoods["omori"] <= log_likelihoods["omori_utsu"] + 1e-6
    assert log_likelihoods["omori_utsu"] <= log_likelihoods["omori_utsu_background"] + 1e-6
    assert log_likelihoods["omori"] <= log_likelihoods["relaxation"] + 1e-6
    assert log_likelihoods["omori_utsu_background"] <= log_likelihoods["etas"]


def test_ridgecrest_c_is_reported_at_its_lower_bound(comcat):
    c = fit(OmoriUtsu(), select_aftershocks(comcat, *SAPP["ridgecrest"][0])).estimates["c"]
    assert (c.value, c.bound, c.error) == (0, "lower", None)


def test_miyagi_omori_utsu_fit_matches_sapp(shared):
    magnitudes, days = np.loadtxt(shared / "data/regional/miyagi-2003.csv", delimiter=",", skiprows=1, usecols=(3, 4)).T
    omori_fit = fit(OmoriUtsu(), Observations(days[is_at_least(magnitudes, 2.5)], 0.01, 18.68))
    assert len(omori_fit.data.fitted_days) == 536
    assert omori_fit.log_likelihood == pytest.approx(1802.324, abs=0.001)
    assert omori_fit.values == pytest.approx({"K": 95.376, "c": 0.05960, "p": 0.97406}, rel=0.002)
