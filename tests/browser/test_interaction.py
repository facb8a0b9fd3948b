"""User interaction with the lists, the map, Compare and the figures."""

import re

import pytest
from playwright.sync_api import expect

from tests.atlases import read_json
from tests.browser.figure_helpers import evaluate_plot
from tests.pages.fixtures import HOSTILE_MARKUP

NORTHRIDGE = "sheets/1994-northridge/index.html"


@pytest.fixture(scope="module")
def sheets(site):
    return {sheet["id"]: sheet for sheet in read_json(site / "atlas.json")["sheets"] if sheet["id"] != "second"}


def get_listed_ids(page):
    return page.locator("[data-sheet]:visible").evaluate_all("items => items.map(item => item.dataset.sheet)")


@pytest.mark.parametrize("origin", ["file", "http"])
def test_search_and_filters_restrict_table_and_map_and_persist_after_reload(open_page, sheets, origin):
    with open_page("index.html", origin) as page:

        def assert_listed(predicate):
            expected_ids = {name for name, sheet in sheets.items() if predicate(sheet)}
            assert 0 < len(expected_ids) < len(sheets) and set(get_listed_ids(page)) == expected_ids
            assert (
                set(page.locator("#world circle:visible").evaluate_all("c => c.map(c => c.dataset.for)"))
                == expected_ids
            )

        page.get_by_role("searchbox").fill("TŌHOKU 2011")
        assert_listed(lambda sheet: sheet["id"] == "2011-tohoku")
        region = sheets["2025-kamchatka"]["region"]
        for name, value, predicate in [
            ("region", region, lambda sheet: sheet["region"] == region),
            ("fault", "reverse", lambda sheet: sheet["fault_type"] == "reverse"),
            ("epoch", "resolved", lambda sheet: sheet["epoch_status"] == "resolved"),
            ("grade", "AB", lambda sheet: sheet["grade"] in "AB"),
        ]:
            page.get_by_text("Clear the filters").click()
            page.select_option(f"[name={name}]", value)
            assert_listed(predicate)
        for label, value in {"Magnitude from": 8.3, "Magnitude to": 8.8, "Year from": 2001, "Year to": 2015}.items():
            page.get_by_label(label).fill(str(value))
        page.reload()
        assert_listed(
            lambda sheet: sheet["grade"] in "AB" and 8.3 <= sheet["magnitude"] <= 8.8 and 2001 <= sheet["year"] <= 2015
        )


def test_sorting_works_by_keyboard_and_puts_missing_values_last(open_page, sheets):
    with open_page("index.html") as page:
        p_values = sorted(sheet["p"] for sheet in sheets.values() if sheet["p"] is not None)
        nulls = [None] * (len(sheets) - len(p_values))
        page.locator("[data-sort=p]").press("Enter")
        assert [sheets[sheet_id]["p"] for sheet_id in get_listed_ids(page)] == p_values[::-1] + nulls
        page.locator("[data-sort=p]").press("Enter")
        page.reload()
        assert [sheets[sheet_id]["p"] for sheet_id in get_listed_ids(page)] == p_values + nulls
        expect(page.locator("[aria-sort=ascending]")).to_have_text("p")


def test_map_view_filters_table_and_markers_open_sheets(open_page, sheets):
    with open_page("index.html?view=34,-118,30") as page:
        assert get_listed_ids(page) == ["1994-northridge"]
        page.get_by_label("Zoom out").click()
        expect(page).to_have_url(re.compile("view=34,-118,60"))
        page.locator("#world").scroll_into_view_if_needed()
        box = page.locator("#world").bounding_box()
        page.mouse.move(box["x"] + 100, box["y"] + 100)
        page.mouse.down()
        page.mouse.move(box["x"] + 100 + box["width"] / 6, box["y"] + 100)
        page.mouse.up()
        expect(page).to_have_url(re.compile("view=34,-128,60"))
        page.locator("[data-for='1994-northridge']").click()
        page.wait_for_url(f"**/{NORTHRIDGE}")


def test_invalid_query_parameters_are_ignored(open_page, sheets):
    with open_page("index.html?sort=constructor&view=a,b&mmin=x&region=Atlantis") as page:
        assert len(get_listed_ids(page)) == len(sheets)


def test_gallery_filters_and_sorts(open_page, sheets):
    with open_page("gallery.html?mmin=8.7") as page:
        page.get_by_label("Order").select_option("time")
        expected_ids = [sheet_id for sheet_id, sheet in sheets.items() if sheet["magnitude"] >= 8.7]
        assert get_listed_ids(page) == sorted(expected_ids, key=lambda sheet_id: sheets[sheet_id]["time"])


@pytest.mark.parametrize("origin", ["file", "http"])
def test_comparison_can_be_selected_edited_and_restored_from_url(open_page, site, origin):
    curves = "plot.data.filter(trace => trace.name).map(trace => trace.y.filter(y => y !== null))"
    with open_page("index.html", origin) as page:
        for sheet_id in ("2011-tohoku", "rising"):
            page.locator(f"input[value='{sheet_id}']").check()
        page.locator("#compare").click()
        page.get_by_role("searchbox").fill("northridge")
        page.get_by_role("searchbox").press("Enter")
        page.get_by_label(re.compile("Remove.*Tohoku|Remove.*Tōhoku")).click()
        expect(page).to_have_url(re.compile(r"compare\.html\?sheets=rising,1994-northridge$"))
        page.reload()
        results = [read_json(site / "sheets" / sheet_id / "results.json") for sheet_id in ("rising", "1994-northridge")]
        sections = [sheet_results["deactivation"] for sheet_results in results]
        assert sections[1]["scale"] != pytest.approx(1, rel=0.1)
        for key, power in (("sigma", 1), ("rate", -1)):
            for drawn, section in zip(evaluate_plot(page, key, curves), sections, strict=True):
                factor = (section["scale"] or 1) ** power
                assert drawn == pytest.approx([factor * value for value in section[key]], rel=1e-3)
        page.get_by_label("σ axis").select_option("log")
        assert evaluate_plot(page, "sigma", "plot.layout.yaxis.type") == "log"
        expect(page.locator("#message")).to_contain_text("negative σ")


def test_compare_escapes_titles_and_reports_unknown_sheets(open_page):
    with open_page("compare.html?sheets=markup,<b>gone") as page:
        legend = evaluate_plot(page, "sigma", "plot.querySelector('.legendtext').textContent")
        assert HOSTILE_MARKUP.replace(" ", "") in legend.replace(" ", "") and page.locator(".plot a").count() == 0
        expect(page.locator("#message")).to_contain_text("<b>gone")


def test_findings_point_shows_sheet_name_and_opens_sheet(open_page):
    with open_page("findings/sigma.html#figure-sigma") as page:
        figure_id = "figure-sigma"  # where no other sheet's point lies on this one
        x, y = evaluate_plot(
            page,
            figure_id,
            "{ const point = [...plot.querySelectorAll('.point')].find(point => point.__data__.data?.[0] === 'markup');"
            "const box = point.getBoundingClientRect(); return [box.x + box.width / 2, box.y + box.height / 2] }",
        )
        page.mouse.move(x, y)
        expect(page.locator(".hovertext")).to_contain_text(HOSTILE_MARKUP)
        page.mouse.click(x, y)
        page.wait_for_url("**/sheets/markup/index.html", wait_until="networkidle")


def test_figures_render_lazily_and_follow_time_scale_and_theme(open_page, site):
    last_day = read_json(site / NORTHRIDGE.replace("index.html", "results.json"))["deactivation"]["days"][-1]
    with open_page(NORTHRIDGE) as page:
        assert evaluate_plot(page, "sigma", "plot.layout.xaxis.type") == "log"
        assert page.locator("#backtest[data-drawn]").count() == 0
        page.locator("#sigma").get_by_text("Linear").click()
        assert evaluate_plot(page, "sigma", "plot.layout.xaxis.type") == "linear"
        assert evaluate_plot(page, "sigma", "plot.layout.xaxis.range[1]") == pytest.approx(last_day, rel=0.1)
        page.locator("#theme").click()
        assert evaluate_plot(page, "sigma", "plot._fullLayout.paper_bgcolor") == "rgb(24, 31, 40)"
        page.reload()
        assert evaluate_plot(page, "rate", "plot.layout.xaxis.type") == "linear"


def test_saved_figure_has_light_theme_and_title_in_dark_mode(open_page):
    with open_page(NORTHRIDGE, color_scheme="dark") as page:
        downloads = {}
        for file_format in ("SVG", "PNG"):
            with page.expect_download() as download:
                page.locator("#sigma").get_by_role("button", name=file_format).click()
            downloads[download.value.suggested_filename] = download.value.path().read_bytes()
    assert downloads["1994-northridge-sigma.png"].startswith(b"\x89PNG")
    svg = downloads["1994-northridge-sigma.svg"].decode()
    assert "Northridge" in svg and "rgb(0, 114, 178)" in svg and "var(" not in svg


def test_printing_renders_every_figure(open_page):
    with open_page(NORTHRIDGE) as page:
        page.wait_for_selector("#sigma[data-drawn]")
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert page.locator(".plot:has(.trace)").count() == page.locator(".chart").count() > 10


def test_large_sheet_draws_a_sample_of_events(open_page):
    with open_page("sheets/huge/index.html") as page:
        assert 5000 <= evaluate_plot(page, "map", "plot.querySelectorAll('.scatterlayer .point').length") < 5020


def test_text_tables_and_sigma_show_without_javascript(open_page, sheets):
    with open_page(NORTHRIDGE, java_script_enabled=False) as page:
        assert page.locator("#sigma .sketch path").last.bounding_box()["width"] > 800
        assert page.locator(".chart:visible").count() == 1
        page.get_by_text("The largest aftershocks").click()
        expect(page.get_by_role("table", name="Largest aftershocks")).to_be_visible()
        page.get_by_role("link", name="Sheets", exact=True).click()
        expect(page.locator("tbody tr:visible")).to_have_count(len(sheets))
        expect(page.locator("#filters")).to_be_hidden()
