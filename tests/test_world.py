"""The published Atlas, built whole."""

import gzip
from datetime import timedelta

import numpy as np
import pytest

from atlas import build_site
from atlas.authoring.mainshock_search import is_in_sequence
from atlas.sequence.select import select_sequence
from atlas.sheet.load import load_sheet
from atlas.sheet.paths import list_sheet_paths
from atlas.survey.findings.generic_values import load_world_values
from scripts.world_generic_values import measure_world_values
from tests.atlases import REPOSITORY_ROOT, read_json
from tests.pages.fixtures import assert_pages_valid, get_text, parse_page
from tests.reason_checks import find_false_census_reasons, find_false_findings_reasons, find_false_sheet_statements
from tests.results.schemas import assert_results_match_schema
from tests.survey.published_tables import assert_claims_follow_from_tables, assert_findings_follow_from_tables

pytestmark = pytest.mark.xdist_group("world")

MIN_SHEET_COUNT = 400


@pytest.fixture(scope="module")
def world_site(tmp_path_factory):
    return build_site(REPOSITORY_ROOT, tmp_path_factory.mktemp("world") / "site", jobs=1, strict=True).out


def read_all_results(site_directory):
    """Yield the content of each sheet's `results.json`."""
    paths = sorted(site_directory.glob("sheets/*/results.json"))
    assert len(paths) >= MIN_SHEET_COUNT
    return map(read_json, paths)


def test_400_sheets_have_a_sigma_and_an_omori_fit_with_errors(world_site):
    sheets = read_json(world_site / "atlas.json")["sheets"]
    assert sum(bool(sheet["curve"] and sheet["p"] and sheet["p_error"]) for sheet in sheets) >= MIN_SHEET_COUNT
    assert_pages_valid(world_site)


def test_band_is_within_a_factor_of_one_and_a_half_of_the_epoch_sigma(world_site):
    sections = [results["deactivation"] for results in read_all_results(world_site) if results["deactivation"]]
    curves = [curve for section in sections for curve in (section, *section["thresholds"]) if curve["epoch"]]
    assert len(curves) >= 10
    for curve in curves:
        epoch = curve["epoch"]
        days, lower, upper = np.array([curve["days"], curve["lower"], curve["upper"]])
        is_in_epoch = (days >= epoch["start_days"]) & (days <= epoch["end_days"])
        is_in_epoch[np.flatnonzero(is_in_epoch)[-1]] = False  # The last bin may hold the break.
        assert lower[is_in_epoch].max() <= 1.5 * epoch["sigma"], epoch
        assert upper[is_in_epoch].min() >= epoch["sigma"] / 1.5, epoch


def test_no_epoch_contradicts_its_drift_tile_or_sentence(world_site):
    shapes = set()
    for results in read_all_results(world_site):
        if results["deactivation"]:
            shapes.add(results["deactivation"]["shape"])
            page = parse_page(world_site / "sheets" / results["sheet"]["id"] / "index.html")
            assert_epoch_is_consistent(results, page)
    assert shapes >= {"level", "break", "drift", "unresolved"}


def assert_epoch_is_consistent(results, page):
    """Check the epoch in the content of a sheet's `results.json` against its other numbers and its parsed `page`."""
    sheet_id, curve, headline = results["sheet"]["id"], results["deactivation"], results["headline"]
    shape, epoch, drift = curve["shape"], curve["epoch"], curve["drift_per_decade"]
    lead = get_text(page.find_class("lead")[0])
    assert "Omori epoch" not in get_text(page.find_class("key-numbers")[0]), sheet_id
    assert bool(epoch) == bool(headline["epoch_end_days"]) == (shape in ("level", "break")), sheet_id
    assert ("σ is level from" in lead) == bool(epoch), sheet_id
    assert ("no Omori epoch" in lead) == (shape in ("drift", "irregular")) == (curve["status"] == "none"), sheet_id
    if shape == "drift":
        assert not drift["lower"] < 1 < drift["upper"], sheet_id
    if not epoch:
        return
    assert drift["lower"] <= 1 <= drift["upper"] and epoch["drift_lower"] <= 1 <= epoch["drift_upper"], sheet_id
    end = headline["epoch_end_days"]
    assert epoch["start_days"] < end["lower"] <= end["value"] <= (end["upper"] or np.inf), sheet_id
    assert (shape == "level") == epoch["open_ended"] == (end["upper"] is None) == ("no end seen" in lead), sheet_id
    # The tile's p covers the whole window, so it is comparable only if the epoch is the whole curve.
    if len(curve["stretches"]) == 1 and (p := headline["p"]) and p["lower"] and p["upper"]:
        assert 10 ** (p["lower"] - 1) <= drift["upper"] and drift["lower"] <= 10 ** (p["upper"] - 1), sheet_id


def test_every_reason_on_a_sheet_follows_from_its_numbers(world_site):
    assert find_false_sheet_statements(world_site) == []


def test_every_reason_of_the_census_and_findings_follows_from_its_numbers(world_site):
    assert find_false_census_reasons(world_site) + find_false_findings_reasons(world_site) == []


def test_every_finding_follows_from_its_published_tables(world_site):
    assert_findings_follow_from_tables(world_site)
    assert_claims_follow_from_tables(world_site)


def test_results_match_the_schema(world_site):
    assert_results_match_schema(world_site)


def test_expected_counts_are_bounded(world_site):
    tested_sheet_count = 0
    for results in read_all_results(world_site):
        trials = results["forecast"]["backtest"] if results["forecast"] else []
        tested_sheet_count += bool(trials)
        for trial in trials:
            assert 0 < trial["expected"] < 10 * results["sequence"]["count"], (results["sheet"]["id"], trial)
    assert tested_sheet_count >= 300


def test_recommended_forecast_is_calibrated_and_scores_best_since_2010(world_site):
    group = read_json(world_site / "findings.json")["scoreboard"]["groups"][0]
    target = group["targets"][0]
    assert group["held_out"]
    assert 90 <= target["atlas_all"]["coverage"]["value"] <= 98
    assert target["strongest_rival"]["name"] == "reasenberg_jones_clustered"
    assert target["strongest_rival"]["atlas_gain"]["lower"] > 0


def test_site_size_is_within_limits(world_site):
    compressed_bytes = {
        directory.name: sum(len(gzip.compress(path.read_bytes(), 6)) for path in directory.iterdir())
        for directory in (world_site / "sheets").iterdir()
    }
    assert np.median(list(compressed_bytes.values())) <= 150_000
    assert compressed_bytes["2011-tohoku"] <= 500_000
    assert sum(path.stat().st_size for path in world_site.rglob("*")) <= 250_000_000


def test_sheet_within_a_larger_sequence_names_its_parent(comcat):
    files = [load_sheet(path, REPOSITORY_ROOT) for path in list_sheet_paths(REPOSITORY_ROOT)]
    files = [file for file in files if file.sheet.catalog == "comcat" and file.sheet.generated]
    assert any(file.sheet.follows for file in files)
    unlinked_pairs = []
    for parent in files:
        sequence = select_sequence(parent, comcat)
        parent_magnitude = max(shock.magnitude for shock in parent.sheet.mainshocks)
        for file in files:
            shock = file.sheet.mainshock
            is_soon_after = timedelta(0) < shock.time - parent.sheet.mainshock.time < timedelta(1000)
            is_candidate = is_soon_after and shock.magnitude <= parent_magnitude and not file.sheet.follows
            if is_candidate and is_in_sequence(sequence, shock):
                unlinked_pairs.append((file.id, parent.id))
    assert unlinked_pairs == []


def test_frozen_generic_values_agree_with_the_built_atlas(world_site):
    frozen_values = load_world_values()
    for name, measured in measure_world_values(world_site).items():
        # Without the networks' fetched sheets, p and b rest on fewer earthquakes.
        assert measured.lower <= frozen_values[name].upper and frozen_values[name].lower <= measured.upper, name
