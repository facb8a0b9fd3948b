"""The headline at other choices: each variant is a real sheet's, and a number moves only where it should."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import yaml
from lxml import html
from threadpoolctl import threadpool_limits

import atlas
from atlas.analysis.statistics import Interval
from atlas.authoring.check import CheckReport
from atlas.authoring.github import format_review_summary
from atlas.results.encoding import from_json_value
from atlas.results.sensitivity import differ_beyond_intervals, get_comparable_headline
from atlas.survey.summary import Summary
from tests.atlases import REPOSITORY_ROOT, add_simulated_sheet, read_json, simulate_omori_days
from tests.results.array_analysis import analyse_arrays

pytestmark = pytest.mark.xdist_group("sensitivity")


def test_each_variant_equals_a_sheet_with_its_keys(tmp_path):
    catalogs = tmp_path / "sheets/catalogs"
    catalogs.mkdir(parents=True)
    shutil.copy(REPOSITORY_ROOT / "sheets/catalogs/comcat/1990-1999.csv.gz", catalogs)
    sheet = yaml.safe_load((REPOSITORY_ROOT / "sheets/1994-shikotan.yaml").read_text(encoding="utf-8"))
    sheet["catalog"] = {"file": "catalogs/1990-1999.csv.gz"}
    (tmp_path / "sheets/first.yaml").write_text(yaml.safe_dump(sheet))
    site = atlas.build_site(tmp_path, jobs=1).out
    variants = read_json(site / "sheets/first/results.json")["sensitivity"]
    assert [variant["choice"] for variant in variants] == ["threshold", "start", "window", "tighter zone", "wider zone"]

    page = html.fromstring((site / "sheets/first/index.html").read_text(encoding="utf-8"))
    page_blocks = [yaml.safe_load(element.text) for element in page.xpath("//*[@id='sensitivity']//pre")]
    assert page_blocks == [{"selection": variant["selection"]} for variant in variants]
    for block, variant in zip(page_blocks, variants, strict=True):
        (tmp_path / "sheets/other.yaml").write_text(yaml.safe_dump(sheet | block))
        with threadpool_limits(2):  # as on a user's machine
            expected = atlas.analyse_sheet(tmp_path / "sheets/other.yaml")
        assert expected["headline"] == variant["headline"], variant["choice"]
        assert expected["deactivation"]["sigma"] == variant["deactivation"]["sigma"]


def simulate_sequence(seed, count=1500):
    magnitudes = np.round(2.95 + np.random.default_rng(seed).exponential(1 / np.log(10), count), 1)
    return simulate_omori_days(count, seed), magnitudes.clip(max=5.8)


def test_no_number_moves_on_homogeneous_simulations():
    analyses = [analyse_arrays(*simulate_sequence(seed))._analysis for seed in range(8)]
    sensitivities = [analysis.sensitivity for analysis in analyses]
    moved = [
        name
        for variants in sensitivities
        for variant in variants
        for name in variant.moved
        if name in ("sigma", "p", "b")
    ]
    assert len(moved) <= 2
    # Half a unit higher there are a third as many events, which changes the scale of σ(t) but not the headline's σ.
    ratios = [
        (
            analysis.sensitivity[0].headline.sigma.value / analysis.headline.sigma.value,
            analysis.sigma.scale / analysis.sensitivity[0].deactivation.scale,
        )
        for analysis in analyses
    ]
    assert np.median(ratios, axis=0) == pytest.approx([1, 10**0.5], rel=0.1)


def test_shorter_window_does_not_bound_a_longer_epoch():
    (variant, *_) = analyse_arrays(*simulate_sequence(0))._analysis.sensitivity
    epoch_end = Interval(value=365, lower=119, upper=None)
    for upper, is_moved in ((100.0, False), (60.0, True)):
        headline = replace(variant.headline, epoch_end_days=Interval(value=33, lower=11, upper=upper))
        comparable = get_comparable_headline(replace(variant, headline=headline, end_days=100.0))
        assert differ_beyond_intervals(epoch_end, comparable["epoch_end_days"]) == is_moved


def test_threshold_sensitive_p_is_flagged_on_its_tile_and_in_a_review(tmp_path):
    add_simulated_sheet(tmp_path, "fragile", simulate_omori_days(4000))
    path = tmp_path / "sheets/catalogs/fragile.csv"
    header, mainshock_row, *rows = path.read_text().splitlines()
    # Late events are reported ever smaller, and the more so the larger they are.
    split_rows = [row.rpartition(",") for row in rows]
    rows = [
        f"{start},{2 + (float(magnitude) - 2) * (1 - 0.9 * (n / len(rows)) ** 2):.1f}"
        for n, (start, _, magnitude) in enumerate(split_rows)
    ]
    path.write_text("\n".join([header, mainshock_row, *rows]))
    sheet = yaml.safe_load((tmp_path / "sheets/fragile.yaml").read_text())
    sheet["selection"] = {"min_magnitude": 2.0, "start_days": 0.02}
    (tmp_path / "sheets/fragile.yaml").write_text(yaml.safe_dump(sheet))
    add_simulated_sheet(tmp_path, "thin", simulate_omori_days(150), latitude=10)
    site = atlas.build_site(tmp_path, jobs=1).out

    page = html.fromstring((site / "sheets/fragile/index.html").read_text(encoding="utf-8"))
    tiles = {tile[0].text_content(): tile[1].text_content() for tile in page.find_class("key-numbers")[0]}
    assert "moves with the threshold" in tiles["Decay exponent p"] and "moves" not in tiles["Aftershocks"]
    summaries = from_json_value(list[Summary], read_json(site / "atlas.json")["sheets"])
    assert "p: threshold" in format_review_summary(CheckReport(2), summaries).partition("Fragile numbers")[2]

    assert read_json(site / "sheets/thin/results.json")["sensitivity"] == []
    thin = (site / "sheets/thin/index.html").read_text(encoding="utf-8")
    assert "ther choices" not in thin and "Window of" not in thin
