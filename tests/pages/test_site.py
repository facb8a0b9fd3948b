import shutil
import subprocess
import sys
from dataclasses import replace
from itertools import cycle
from types import SimpleNamespace

import lxml.etree
import pytest

from atlas.build.site import build_site
from atlas.errors import InputError
from atlas.pages.lists import group_by_region
from atlas.pages.render import Renderer
from atlas.results.encoding import from_json_value
from atlas.sheet.schema import SiteConfig
from atlas.survey.findings.schema import Findings
from atlas.survey.summary import Summary
from tests.atlases import add_simulated_sheet, read_json, simulate_omori_days
from tests.pages.fixtures import BASE_URL, assert_pages_valid, parse_page


def read_summaries(site):
    return from_json_value(list[Summary], read_json(site / "atlas.json")["sheets"])


def read_findings(site):
    return from_json_value(Findings, read_json(site / "findings.json"))


@pytest.fixture
def render_site(site):
    summaries, findings = read_summaries(site), read_findings(site)

    def render_site(root):
        renderer = Renderer(root, SiteConfig())
        return renderer.render_site_files(summaries, findings) | renderer.render_asset_files()

    return render_site


@pytest.mark.parametrize("counts", [(), (0,), (400,), (400, 500, 3)])
def test_tiny_atlas_without_base_url_has_valid_pages(tmp_path, counts):
    (tmp_path / "sheets/catalogs").mkdir(parents=True)
    for count in counts:
        add_simulated_sheet(tmp_path, f"of-{count}", simulate_omori_days(count), latitude=count / 10)
    site = build_site(tmp_path, jobs=1).out
    assert_pages_valid(site)
    assert len(parse_page(site / "index.html").xpath("//tbody/tr")) == len(counts)
    assert f"this atlas’s {len(counts)} sheet" in parse_page(site / "findings.html").text_content()
    assert not (site / "sitemap.xml").exists()


def test_each_earthquake_is_listed_once_by_region_and_once_by_decade(site):
    sheet_ids = sorted(directory.name for directory in (site / "sheets").iterdir() if directory.name != "second")
    for pattern in ("index.html", "region-*.html", "decade-*.html"):
        listed_ids = [
            sheet_id for path in site.glob(pattern) for sheet_id in parse_page(path).xpath("//tr/@data-sheet")
        ]
        # The two sheets of `markup` name different regions.
        duplicate_ids = ["markup"] if pattern.startswith("region") else []
        assert sorted(listed_ids) == sorted(sheet_ids + duplicate_ids)


def test_every_csv_column_has_a_description(site):
    html = parse_page(site / "columns.html")
    for name in ("atlas", "census"):
        columns = (site / f"{name}.csv").read_text(encoding="utf-8-sig").partition("\n")[0].split(",")
        undescribed = [column for column in columns if not html.get_element_by_id(f"{name}-{column}").findtext("dd")]
        assert len(columns) > 20 and undescribed == [], "give each an About in its row's type"


def test_index_and_compare_pages_are_small_with_800_sheets(site, tmp_path):
    summaries, findings = read_summaries(site), read_findings(site)
    real_summaries = cycle(summary for summary in summaries if summary.catalog and summary.id[0].isdigit())
    # As in the whole atlas, a tenth of the sheets are an earthquake's second.
    copies = [
        replace(next(real_summaries), id=f"2011-sheet-{index}", earthquake=f"2011-sheet-{index % 720}")
        for index in range(800)
    ]
    files = Renderer(tmp_path, SiteConfig()).render_site_files(copies, findings)
    assert len(files["index.html"]) < 350_000 and len(files["compare.html"]) < 20_000


def test_thumbnail_curve_keeps_extremes_of_sigma(site):
    sheets = read_json(site / "atlas.json")["sheets"]
    assert any(sheet["curve"] for sheet in sheets)
    for sheet in sheets:
        if curve := read_json(site / "sheets" / sheet["id"] / "results.json")["deactivation"]:
            for extreme in (min, max):
                expected = (curve["scale"] or 1) * extreme(curve["sigma"])
                assert extreme(sheet["curve"]["sigma"]) == pytest.approx(expected, rel=0.006)


def test_regions_share_a_page_only_if_their_names_normalize_equally():
    names = ["Türkiye", "turkiye", "Кавказ", "Алтай", "../..", "x" * 999, "x" * 998]
    groups = group_by_region([SimpleNamespace(earthquake=name, region=name) for name in names])
    assert sorted(len(group.ids) for group in groups) == [1, 1, 1, 1, 1, 2]
    assert all(len(group.path) < 100 and "/" not in group.path for group in groups)


def test_sitemap_lists_every_page_and_titles_are_unique(site):
    pages = [path for path in site.rglob("*.html") if path.name not in ("404.html", "bulletin.html")]
    sitemap_urls = lxml.etree.parse(site / "sitemap.xml").xpath("//*[local-name()='loc']/text()")
    expected_urls = [f"{BASE_URL}/{path.relative_to(site).as_posix().removesuffix('index.html')}" for path in pages]
    assert sorted(sitemap_urls) == sorted(expected_urls)
    assert len({parse_page(path).findtext(".//title") for path in pages}) == len(pages)
    assert all(parse_page(path).xpath("string(//meta[@name='description']/@content)") for path in pages)


def test_topic_pages_show_every_statistic_and_sentence(site):
    findings = read_json(site / "findings.json")
    assert findings["topics"]
    for topic in (*findings["topics"], findings["triggers"] | {"id": "triggers"}):
        page_text = parse_page(site / f"findings/{topic['id']}.html").text_content()
        texts = [row[key] for row in topic["statistics"] for key in ("label", "published") if row[key]]
        assert [text for text in texts + topic["text"] if text not in page_text] == []


def test_findings_page_shows_verdicts_and_links_to_topics(site):
    findings, page = read_json(site / "findings.json"), parse_page(site / "findings.html")
    rows = [row.text_content() for row in page.xpath("//table[@class='claims']/tbody/tr")]
    assert rows
    for row, claim in zip(rows, findings["claims"], strict=True):
        assert claim["claim"] in row and claim["verdict"] in row
    for topic_id in (*(topic["id"] for topic in findings["topics"]), "triggers", "scoreboard"):
        assert page.get_element_by_id(topic_id).get("href") == f"findings/{topic_id}.html"


def test_methods_page_reads_constants_from_code(render_site, tmp_path, monkeypatch):
    monkeypatch.setattr("atlas.sequence.geometry.DEFAULT_DAYS", 432)
    assert "window is 432 days" in render_site(tmp_path)["methods.html"].decode()


def test_methods_page_lists_relations_and_renders_mathml(site):
    html = parse_page(site / "methods.html")
    assert len(html.xpath("//*[@id='rupture']//tbody/tr")) == 20
    equations = html.xpath("//math")
    assert len(equations) > 10 and not any("\\" in equation.text_content() for equation in equations)


def test_rendering_is_deterministic(render_site, tmp_path):
    assert render_site(tmp_path) == render_site(tmp_path)


def test_overrides_replace_builtin_templates_by_file(render_site, tmp_path):
    builtin_files = render_site(tmp_path)
    (tmp_path / "templates/assets").mkdir(parents=True)
    (tmp_path / "templates/glossary.html").write_text('{% extends "base.html" %}{% block main %}Mine{% endblock %}')
    (tmp_path / "templates/assets/site.css").write_text("body {}")
    overridden_files = render_site(tmp_path)
    assert [name for name in builtin_files if builtin_files[name] != overridden_files[name]] == [
        "glossary.html",
        "assets/site.css",
    ]
    assert overridden_files["assets/site.css"] == b"body {}" and b"Mine" in overridden_files["glossary.html"]


@pytest.mark.parametrize("source", ["{{ nothing }}", "{% if %}", "{{ site.__class__.__mro__ }}"])
def test_invalid_override_is_reported_with_its_line(render_site, tmp_path, source):
    (tmp_path / "templates").mkdir()
    (tmp_path / "templates/index.html").write_text(f"\n{source}")
    with pytest.raises(InputError) as caught:
        render_site(tmp_path)
    (problem,) = caught.value.problems
    assert (problem.code, problem.file.name, problem.line) == ("template_failed", "index.html", 2)


def test_override_linking_outside_templates_is_rejected(tmp_path, repo):
    shutil.copy(repo / "LICENSE", tmp_path)
    (tmp_path / "templates/assets").mkdir(parents=True)
    (tmp_path / "templates/assets/leak").symlink_to(tmp_path / "LICENSE")
    with pytest.raises(InputError) as caught:
        Renderer(tmp_path, SiteConfig())
    assert [problem.code for problem in caught.value.problems] == ["template_link_outside"]


def test_build_module_imports_no_heavy_library():
    code = "import sys, atlas.build.site; print({'pandas', 'scipy', 'plotly'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
