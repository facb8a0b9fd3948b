"""The repository's own sheets, from YAML to results, against published values and other software."""

import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import yaml

from atlas import analyse_sheet
from atlas.catalog.tensors import read_moment_tensors
from atlas.results.pipeline import Analysis
from atlas.sequence.select import select_sequence
from atlas.sheet.load import load_sheet
from atlas.sheet.schema import Selection
from tests.analysis.laws.test_reference import SAPP
from tests.atlases import REPOSITORY_ROOT

pytestmark = pytest.mark.xdist_group("real sheets")

# From SeismoStats 1.0.1, on the selections in SAPP.
SEISMOSTATS_B = {"shikotan": 0.938, "tohoku": 1.412, "maule": 1.129}


@pytest.fixture(scope="module")
def load_analysis(comcat):
    """A cached function from a sheet's name, without its year, to its analysis."""
    tensors = read_moment_tensors([REPOSITORY_ROOT / "sheets/catalogs/gcmt.csv.gz"])

    @cache
    def load_analysis(name):
        path = min((REPOSITORY_ROOT / "sheets").glob(f"????-{name}.yaml"))  # the earliest, since Sumatra has two
        sheet_file = load_sheet(path, REPOSITORY_ROOT)
        return Analysis(sheet_file, select_sequence(sheet_file, comcat, tensors))

    return load_analysis


def analyse_catalog_files(root, catalog_paths, mainshock_values, **sheet_blocks):
    """Write a sheet for these files and a mainshock (time, latitude, longitude, magnitude), and analyse it."""
    (root / "sheets").mkdir()
    for path in catalog_paths:
        shutil.copy(path, root / "sheets")
    mainshock = dict(zip(("time", "latitude", "longitude", "magnitude"), mainshock_values, strict=True))
    sheet = {"mainshock": mainshock, "catalog": {"file": [path.name for path in catalog_paths]}} | sheet_blocks
    (root / "sheets/sheet.yaml").write_text(yaml.safe_dump(sheet))
    return analyse_sheet(root / "sheets/sheet.yaml")


@pytest.mark.parametrize("name", SAPP)
def test_fits_match_sapp_on_same_selection(comcat, name):
    (time, *_, radius_km, days, min_magnitude, start_days), expected = SAPP[name]
    expected_count, _, _, _, omori_log_likelihood, etas_log_likelihood = expected
    sheet_file = load_sheet(REPOSITORY_ROOT / f"sheets/{time[:4]}-{name}.yaml", REPOSITORY_ROOT)
    selection = Selection(radius_km=radius_km, days=days, min_magnitude=min_magnitude, start_days=start_days)
    sheet_file = replace(sheet_file, sheet=sheet_file.sheet.model_copy(update={"selection": selection}))
    results = Analysis(sheet_file, select_sequence(sheet_file, comcat)).results
    assert results.omori.n == expected_count
    assert results.omori.log_likelihood == pytest.approx(omori_log_likelihood, abs=0.01)
    assert next(model for model in results.models if model.name == "etas").log_likelihood >= etas_log_likelihood - 0.05
    if name in SEISMOSTATS_B:
        assert results.magnitudes.b == pytest.approx(SEISMOSTATS_B[name], abs=0.01)


def test_simushir_matches_lutikov_and_rodina(load_analysis):
    results = load_analysis("simushir").results
    moment = results.moment
    assert moment.aftershocks_nm == pytest.approx(6.31e19, rel=0.2)
    assert moment.mainshock_nm == pytest.approx(5.02e21, rel=0.1)
    assert (moment.corridor.step_mean, moment.corridor.deviation) == pytest.approx((17.488, 0.495), abs=0.05)
    (comparison,) = [comparison for comparison in results.published if comparison.quantity == "duration_days"]
    assert (comparison.value, comparison.ours) == (583, moment.duration.lutikov_days)
    assert set(results.deactivation.segment) == {0, 1}


@pytest.mark.parametrize(("name", "expected_km"), [("landers", 80), ("wenchuan", 300), ("sumatra", 1300)])
def test_zone_length_matches_known_rupture(load_analysis, name, expected_km):
    assert expected_km / 1.5 < load_analysis(name).results.rupture.zone.length_km < expected_km * 1.5


@pytest.mark.parametrize(
    ("name", "inside_points", "outside_points"),
    [
        ("sumatra", [(2.8, 95.8), (7.5, 93.5), (13.5, 93.0)], [(-1.0, 98.5)]),
        ("wenchuan", [(30.9, 103.3), (32.6, 105.4)], [(30.7, 105.5)]),
        ("tohoku", [(35.8, 141.2), (38.3, 143.8), (39.9, 143.0)], [(42.0, 144.0)]),
    ],
)
def test_default_zone_contains_whole_rupture(load_analysis, name, inside_points, outside_points):
    zone = load_analysis(name).sequence.zone
    assert zone.contains(*np.transpose(inside_points)).all()
    assert not zone.contains(*np.transpose(outside_points)).any()


@pytest.mark.parametrize(
    ("name", "expected_type"), [("wenchuan", "reverse"), ("bhuj", "reverse"), ("landers", "strike-slip")]
)
def test_oblique_thrust_is_distinguished_from_strike_slip(load_analysis, name, expected_type):
    assert load_analysis(name).sequence.shocks[0].fault_type == expected_type


def test_sequence_across_antimeridian_includes_both_sides(comcat):
    sequence = select_sequence(load_sheet(REPOSITORY_ROOT / "sheets/2021-gisborne.yaml", REPOSITORY_ROOT), comcat)
    longitudes = sequence.events.longitude[sequence.window]
    assert min((longitudes > 179).sum(), (longitudes < -179).sum()) >= 10


@pytest.mark.parametrize(("name", "expected_magnitude"), [("gorkha", 7.3), ("kahramanmaras", 7.5)])
def test_secondary_sequence_is_detected(load_analysis, name, expected_magnitude):
    results = load_analysis(name).results
    secondary = results.decay.secondary
    assert secondary.origin == "reactivations" and secondary.onsets[0].magnitude == expected_magnitude
    restart_days = [restart.days for restart in results.deactivation.restarts]
    assert all(min(abs(onset.days - days) for days in restart_days) < 1e-3 for onset in secondary.onsets)


def test_miyagi_matches_sapp(shared, tmp_path):
    omori = analyse_catalog_files(
        tmp_path,
        [shared / "data/regional/miyagi-2003.csv"],
        ("2003-07-26T07:13:00Z", 38.402, 141.174, 6.2),
        selection={"radius_km": 100, "days": 18.68, "min_magnitude": 2.5, "start_days": 0.01},
    )["omori"]
    assert (omori["n"], omori["log_likelihood"]) == pytest.approx((536, 1802.324), abs=0.01)


def test_northridge_sigma_from_all_magnitudes_matches_paper(shared, tmp_path):
    deactivation = analyse_catalog_files(
        tmp_path,
        sorted((shared / "data/regional").glob("scedc-*")),
        ("1994-01-17T12:30:55.39Z", 34.213, -118.537, 6.7),
        selection={"radius_km": 40, "days": 365, "min_magnitude": -1, "start_days": 1},
        deactivation={"bin_days": 1, "smooth_bins": 21, "thresholds": [2.0]},
    )["deactivation"]
    classic_days, classic_sigma = np.array([deactivation["classic"]["days"], deactivation["classic"]["sigma"]])
    assert 3e-4 < classic_sigma[(classic_days >= 10) & (classic_days <= 100)].mean() < 5e-4
    daily_sigma = np.interp(np.arange(1, 101), deactivation["days"], deactivation["sigma"])
    assert daily_sigma.mean() == pytest.approx(3.8e-4, rel=0.15)
    higher_threshold = deactivation["thresholds"][0]
    assert np.interp([1.5, 3], higher_threshold["days"], higher_threshold["sigma"]) == pytest.approx(1.9e-3, rel=0.15)


def test_nias_sigma_agrees_with_a_direct_count(load_analysis):
    analysis = load_analysis("nias")
    sigma, events = analysis.headline.sigma, analysis.selection
    count = ((events.days >= 1) & (events.days <= 30) & (events.magnitudes > sigma.min_magnitude - 0.05)).sum()
    assert sigma.min_magnitude == 6.1
    assert sigma.lower < np.log(30) / count < sigma.upper


def test_omori_p_error_and_hyperbolic_test_allow_for_clustering(load_analysis):
    results = load_analysis("gorkha").results
    (model,) = [model for model in results.models if model.name == "omori_utsu"]
    (counting_error,) = [estimate.error for estimate in model.estimates if estimate.name == "p"]
    error_factor = results.omori.clustering.p_error_factor
    omori_fit, hyperbolic_test = results.omori.headline, results.omori.hyperbolic
    assert error_factor > 1.5 and omori_fit.p_error == pytest.approx(error_factor * counting_error, rel=1e-3)
    excludes_one = not omori_fit.p_lower <= 1 <= omori_fit.p_upper
    assert hyperbolic_test.rejected == (hyperbolic_test.p_value < 0.05) == excludes_one
