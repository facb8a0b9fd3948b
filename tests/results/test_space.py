"""The rupture's axis and length, and the `space` section, computed from whole catalogues."""

import numpy as np
import pandas as pd
import pytest

from atlas.catalog.tensors import read_moment_tensors
from atlas.results.pipeline import Analysis, load_sheet_analysis
from atlas.sequence.select import select_sequence
from atlas.sequence.swarms import find_swarm_evidence
from atlas.sheet.load import load_sheet
from scripts.check_ruptures import compare_finite_faults, compare_tectonic_settings
from tests.analysis.simulated_zones import analyse_geometry, analyse_incomplete_catalog
from tests.atlases import REPOSITORY_ROOT, simulate_omori_days


@pytest.fixture(scope="module")
def tensors():
    return read_moment_tensors(REPOSITORY_ROOT / "sheets/catalogs/gcmt.csv.gz")


@pytest.fixture(scope="module")
def load_analysis(comcat, tensors):
    def load_analysis(sheet_id):
        sheet_file = load_sheet(REPOSITORY_ROOT / f"sheets/{sheet_id}.yaml", REPOSITORY_ROOT)
        if sheet_file.sheet.catalog == "comcat":
            return Analysis(sheet_file, select_sequence(sheet_file, comcat, tensors))
        return load_sheet_analysis(sheet_file.path, REPOSITORY_ROOT)

    return load_analysis


@pytest.mark.parametrize("km_per_decade", [0.0, 8.0])
def test_growth_is_unbiased_by_missed_events_and_background(km_per_decade):
    rng = np.random.default_rng(3)
    sections = [analyse_incomplete_catalog(rng, km_per_decade) for _ in range(10)]
    assert all(abs(space.strike_deg - 90) < 3 for space in sections)
    assert sum(space.expansion.lower <= km_per_decade <= space.expansion.upper for space in sections) >= 9
    foreshock_days = np.concatenate([space.foreshocks.days for space in sections])
    assert foreshock_days.min() >= -30 and foreshock_days.max() < 0


def test_isotropic_zone_without_mechanism_has_length_but_no_axis():
    latitudes, longitudes = np.random.default_rng(0).normal(0, 0.1, (2, 200))
    events = pd.DataFrame({"days": simulate_omori_days(200), "latitude": latitudes, "longitude": longitudes, "mag": 4})
    zone, space = analyse_geometry(events)
    assert zone.axis_source is None and space.axis_source is None
    # Location errors could explain the whole length, and the lower bound allows for that.
    assert zone.lower < zone.length_km / 1.8


def test_axes_and_lengths_match_finite_fault_models(shared, comcat, tensors):
    faults = compare_finite_faults(shared / "reference/finite-faults.csv", comcat, tensors)
    assert (faults.has_axis & (faults.strike_difference_deg <= 30)).mean() >= 0.8
    assert 0.85 < faults.length_ratio.median() < 1.15


def test_tectonic_settings_match_usgs_regimes(shared, comcat, tensors):
    settings = compare_tectonic_settings(shared / "data/usgs-regimes.csv.gz", comcat, tensors)
    assert len(settings) > 3000 and (settings.atlas == settings.usgs).groupby(settings.usgs).mean().min() >= 0.9


@pytest.mark.parametrize("sheet_id", ["2016-kumamoto", "1996-biak", "2009-samoa", "2011-christchurch-february"])
def test_zone_length_agrees_between_catalogues(load_analysis, sheet_id):
    zones = load_analysis(sheet_id).zone, load_analysis(f"{sheet_id}-isc").zone
    shorter, longer = sorted(zones, key=lambda zone: zone.length_km)
    ln_margin = np.hypot(np.log(shorter.upper / shorter.length_km), np.log(longer.length_km / longer.lower))
    assert np.log(longer.length_km / shorter.length_km) <= ln_margin


def test_kumamoto_zone_excludes_oita(load_analysis):
    analysis = load_analysis("2016-kumamoto-isc")
    has_aso, has_yufuin = analysis.sequence.zone.contains(np.array([32.95, 33.27]), np.array([131.05, 131.35]))
    assert has_aso and not has_yufuin and analysis.zone.length_km < 85


def test_long_rupture_is_measured_from_sparse_aftershocks(load_analysis):
    """Mandalay's rupture was over 400 km long, and its first week has under 40 events."""
    assert 350 < load_analysis("2025-mandalay").zone.length_km < 550


def test_tangshan_is_oblique_strike_slip(load_analysis):
    mainshock = load_analysis("1976-tangshan-isc").sequence.shocks[0]
    assert mainshock.fault_type == "strike-slip" and mainshock.mechanism.oblique


def test_alaska_1964_is_in_subduction_zone(load_analysis):
    assert load_analysis("1964-prince-william-sound-isc").sequence.subduction


def test_reykjanes_swarm_evidence_gives_event_counts(load_analysis):
    assert "55, 57 and 51" in find_swarm_evidence(load_analysis("2022-reykjanes-ridge").sequence).text
