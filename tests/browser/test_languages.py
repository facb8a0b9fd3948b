"""The specimen atlas in a pseudo-locale, and the search by native names."""

import re
import shutil
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest

from atlas.analysis.epoch_retest import ClassicEpoch
from atlas.build.cache import Cache
from atlas.build.census import load_census_record, unpack_census
from atlas.build.records import RecordIndex
from atlas.build.site import build_site, load_records
from atlas.pages.editions import load_languages
from atlas.pages.render import Renderer
from atlas.sheet.load import load_config
from atlas.sheet.paths import list_sheets
from atlas.survey.digest import PAPER_YEARS, link_digests
from atlas.survey.findings import build_findings
from atlas.survey.productivity_ranks import build_census_rows
from scripts.find_untranslated import PSEUDO_CODE, Checker, format_report, pseudo_translate, write_pseudo_catalog

pytestmark = pytest.mark.xdist_group("pseudo-locale")


@pytest.fixture(scope="module")
def checker(site, tmp_path_factory):
    root = tmp_path_factory.mktemp("pseudo") / "atlas"
    shutil.copytree(site.parent, root, ignore=shutil.ignore_patterns("site"))
    write_pseudo_catalog(root)
    report = build_site(root, jobs=2, languages=("en", PSEUDO_CODE))
    assert report.fitted == 0
    return Checker(root, report.out)


def test_pages_and_figures_have_no_untranslated_text(checker):
    assert format_report(checker.check_files()) == ""


def test_pseudo_locale_has_every_page_and_a_bulletin(checker):
    page_paths = {path.relative_to(checker.edition_directory) for path in checker.edition_directory.rglob("*.html")}
    english_paths = {path.relative_to(checker.site) for path in checker.site.rglob("*.html")}
    assert page_paths == {path for path in english_paths if path.parts[0] != PSEUDO_CODE}
    assert Path("sheets/2025-kamchatka/bulletin.html") in page_paths


@pytest.mark.parametrize("sheet_id", ["2011-tohoku", "2006-simushir"])
def test_exported_figures_have_no_untranslated_text(checker, sheet_id):
    assert checker.check_exported_figures(sheet_id) == []


def simulate_classic_epoch(rng, smooth_days):
    lengths_days = rng.uniform(10, 90, 21).tolist()
    return ClassicEpoch(
        smooth_days=smooth_days,
        days=lengths_days[0],
        is_open_ended=lengths_days[0] > 80,
        constant_days=lengths_days[1:11],
        clustered_days=lengths_days[11:],
    )


def render_regional_pages(root, languages):
    """Render the lists and the census of the atlas at `root` as if it had a region, and were from the SCEDC."""
    rng, cache = np.random.default_rng(0), Cache(root)
    index = RecordIndex(root, cache)
    records, _, _ = load_records(list_sheets(root)[0], root, cache, index, jobs=1)
    digests = [
        replace(digest, service="scedc", classic_epochs=[simulate_classic_epoch(rng, days) for days in (21, 11)])
        for digest in link_digests([record.digest for record in records.values()])
    ]
    census = unpack_census(load_census_record(root, cache, index))
    census = replace(census, rule=replace(census.rule, region_bounds=[-180, -90, 180, 90]))
    summaries = [digest.summary for digest in digests]
    census_rows = build_census_rows(census, summaries)
    with patch.dict(PAPER_YEARS, scedc=(1900, 2100)):
        findings, _ = build_findings(digests, [], census, census_rows)
    renderer = Renderer(root, load_config(root), load_languages(languages, root))
    files = renderer.render_site_files(summaries, findings) | renderer.render_census_files(census.rule, census_rows)
    return {name: content.decode() for name, content in files.items()}


def test_regional_and_californian_pages_have_no_untranslated_text(checker):
    pages = render_regional_pages(checker.root, ["en", PSEUDO_CODE])
    assert "Real epochs against magnitude" in pages["findings/california.html"]
    assert "only mainshocks inside this atlas’s region" in pages["census.html"]
    assert "atlas’s region" not in (checker.site / "census.html").read_text(encoding="utf-8")
    topic_names = [f"findings/{topic_id}.html" for topic_id in ("california", "generic-values", "first-phase")]
    problems = {
        name: checker.check_html(name, pages[name], pages[f"{PSEUDO_CODE}/{name}"])
        for name in ("census.html", "findings.html", *topic_names)
    }
    assert format_report(problems) == ""


def test_scripts_add_no_untranslated_text(checker, browser):
    assert format_report(checker.check_scripts(browser)) == ""


def test_checker_reports_english_words_and_decimal_points(checker):
    texts = ["Мап", "Мап of Мап", "M 7,1 Mw AIC", "M 7.1", "12 km"]
    assert checker.find_untranslated_texts(texts) == ["Мап of Мап", "M 7.1", "12 km"]


@pytest.mark.parametrize("directory", ["", f"{PSEUDO_CODE}/"])
def test_search_finds_native_and_english_names_in_each_edition(checker, browser, directory):
    expected_ids = {
        "Камчатка": "kamchatka",
        "Симушир": "2006-simushir",
        "東北": "2011-tohoku",
        "Kamchatka": "kamchatka",
    }
    with browser.new_page() as page:
        for query, expected_id in expected_ids.items():
            page.goto(f"{checker.site.as_uri()}/{directory}index.html?q={query}")
            page.wait_for_function("Atlas.search.isReady()")
            find_best_id = "(query) => Atlas.search.findMatches(Atlas.toRecords(Atlas.sheets), query)[0]?.item.id"
            assert expected_id in page.evaluate(find_best_id, query)


def test_shared_plotly_draws_translated_figure(checker, browser):
    with browser.new_page() as page:
        page.goto(f"{checker.edition_directory.as_uri()}/sheets/2011-tohoku/index.html#rate")
        page.wait_for_selector("#rate[data-drawn]")
        assert page.text_content("#rate .xtitle") == pseudo_translate("Days after the mainshock")


def test_figure_state_in_url_is_english_in_each_edition(checker, browser):
    with browser.new_page() as page:
        page.goto(f"{checker.edition_directory.as_uri()}/sheets/2006-simushir/index.html#sigma")
        page.wait_for_selector("#sigma[data-drawn]")
        page.locator("#sigma .choices button", has_text=pseudo_translate("Zone")).first.click()
        page.locator("#sigma [data-legend]").click()
        page.locator("#sigma .legend-options label", has_text=pseudo_translate("band")).click()
        page.wait_for_url(re.compile(r"sigma\.toggle="))
        parameters = parse_qs(urlsplit(page.url).query)
        assert parameters["sigma.toggle"] == ["95%_band"]
        assert re.fullmatch(r"Zone × \d\.\d+", parameters["sigma.variant"][0])
