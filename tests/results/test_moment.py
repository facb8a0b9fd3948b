"""The moment budget and the duration, on simulations and on shipped sheets that are known to be difficult."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest

import atlas
from atlas.catalog.tensors import read_moment_tensors
from atlas.figures.moment import build_monthly_figure
from atlas.results.pipeline import Analysis, load_sheet_analysis
from atlas.sequence.select import select_sequence
from atlas.sequence.swarms import find_swarm_evidence
from atlas.sheet.load import load_sheet
from tests.analysis.simulated_durations import SimulatedZone
from tests.atlases import REPOSITORY_ROOT


@pytest.fixture(scope="module")
def load_comcat_analysis(comcat):
    all_tensors = read_moment_tensors(REPOSITORY_ROOT / "sheets/catalogs/gcmt.csv.gz")
    assert not all_tensors.notes

    def load_comcat_analysis(sheet_id, tensors=all_tensors):
        sheet_file = load_sheet(REPOSITORY_ROOT / f"sheets/{sheet_id}.yaml", REPOSITORY_ROOT)
        return Analysis(sheet_file, select_sequence(sheet_file, comcat, tensors))

    return load_comcat_analysis


def load_shipped_analysis(sheet_id):
    return load_sheet_analysis(REPOSITORY_ROOT / f"sheets/{sheet_id}.yaml", REPOSITORY_ROOT)


def compute_results(days, magnitudes, /, magnitude_type="ml", **selection):
    """Return the typed results for these events, with an M 7 on day 0."""
    events = pd.DataFrame(
        {
            "time": pd.Timestamp("2000-03-01") + pd.to_timedelta(np.r_[0, days], "D"),
            "latitude": 35,
            "longitude": 135,
            "mag": np.r_[7, magnitudes].round(1),
            "magType": magnitude_type,
        }
    )
    return atlas.analyse(events, radius_km=50, min_magnitude=3, **selection)._analysis.results


def test_elbistan_moment_comes_from_its_tensor(load_comcat_analysis):
    assert load_comcat_analysis("2023-kahramanmaras").results.moment.ratio == pytest.approx(0.83, abs=0.02)


def test_norcia_duration_includes_shocks_of_day_80(load_comcat_analysis):
    assert load_comcat_analysis("2016-norcia").headline.duration_days.value > 80


def test_simushir_duration_from_magnitudes_matches_paper(load_comcat_analysis):
    """With its tensor, the M 5.5 of October 2008 lifts one of the quiet months just above the corridor."""
    moment = load_comcat_analysis("2006-simushir", tensors=None).results.moment
    (duration,) = [duration for duration in moment.duration.by_quiet_months if duration.months == 5]
    assert duration.days == pytest.approx(583, abs=30) and moment.aftershocks_nm == pytest.approx(6.76e19, rel=0.01)


def test_alaska_1964_lower_bound_exceeds_one_year():
    """The Bulletin starts three months before it, so there is no background, and only a lower bound."""
    duration = load_shipped_analysis("1964-prince-william-sound-isc").duration
    assert not duration.has_ended and duration.at_least_days > 365


def test_shikotan_b_agrees_between_catalogues(load_comcat_analysis):
    """From M 4.5, where mb and MS replace local magnitudes, the Bulletin's slope is 0.8."""
    isc_b = load_shipped_analysis("1994-shikotan-isc").b
    comcat_b = load_comcat_analysis("1994-shikotan").b
    assert isc_b.min_magnitude >= 4.8
    assert abs(isc_b.b - comcat_b.b) < 1.96 * np.hypot(isc_b.error, comcat_b.error) < 0.6


def test_kermadec_largest_aftershock_excludes_single_agency_outlier():
    """The Bulletin has an Mw(mB) 6.0 on 13 September 2020, which is an Mww 5.0 in ComCat."""
    assert load_shipped_analysis("2020-kermadec-islands-isc").aftershocks.magnitude.max() < 5.7


def test_duration_is_independent_of_window_with_nine_months_of_background():
    zone = SimulatedZone(30, 0.2)
    days = zone.simulate_days(0)
    days = days[days > -275]
    magnitudes = 2.95 + np.random.default_rng(0).exponential(0.4, len(days))
    results = compute_results(days, magnitudes, days=365)
    duration = results.headline.duration_days
    short_window_duration = compute_results(days, magnitudes, days=100).headline.duration_days
    assert vars(short_window_duration) == pytest.approx(vars(duration), rel=0.05)
    assert duration.lower < zone.duration_days < duration.upper
    background = results.sequence.background
    assert abs(background.per_day - 0.2) < background.error < 0.1


def test_monthly_csv_has_monthly_sums_and_no_marker_line():
    days = SimulatedZone(10, 0.2).simulate_days(1)
    results = compute_results(days, 2.95 + np.random.default_rng(1).exponential(0.4, len(days)), days=30)
    table = pd.read_csv(StringIO(build_monthly_figure(results).to_csv())).set_index("series")
    assert set(table.index) == {"Monthly sum", "Background corridor", "Lutikov’s end"}
    lg_nm = results.moment.monthly.lg_nm
    assert table["lg_nm"].dropna().tolist() == lg_nm[np.isfinite(lg_nm)].tolist() != []


def test_mj_is_converted_from_5_up_including_mainshock():
    moment = compute_results([1.3, 2.6], [6.0, 4.0], "Mj").moment
    assert moment.mainshock_nm == pytest.approx(10 ** (1.17 * 7 + 10.72))
    assert moment.aftershocks_nm == pytest.approx(10 ** (1.17 * 6 + 10.72) + 10 ** (1.5 * 4 + 9.1))
    assert "Takemura" in moment.conversion and "Takemura" not in compute_results([1.3], [6.0]).moment.conversion


def test_miyakejima_is_swarm_and_sequences_with_foreshocks_are_not(load_comcat_analysis):
    sheet_ids = ["2000-shimoda", "2011-tohoku", "2014-iquique", "2016-kumamoto", "2016-norcia"]
    swarm_ids = [sheet_id for sheet_id in sheet_ids if find_swarm_evidence(load_comcat_analysis(sheet_id).sequence)]
    assert swarm_ids == ["2000-shimoda"]
