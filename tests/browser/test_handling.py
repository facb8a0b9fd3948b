"""Shared URLs, the keyboard, the limits of zoom, and missing files, on a site under a sub-path."""

import codecs
import io
import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from atlas.pages.render import Renderer
from atlas.sheet.schema import SiteConfig
from tests.browser.figure_helpers import evaluate_plot

NORTHRIDGE = "sheets/1994-northridge/index.html"
RANGES = "[...plot.layout.xaxis.range, ...plot.layout.yaxis.range]"
HIDDEN_NAMES = "plot.data.filter(trace => trace.name && trace.visible == 'legendonly').map(trace => trace.name)"


def wait_until_drawn(page, figure_id):
    """Wait for the figure and its neighbours, since drawing them delays the timer that updates the URL."""
    evaluate_plot(page, figure_id, "new Promise(resolve => requestIdleCallback(() => resolve()))")


def reopen_url(page):
    """Open the URL of `page` again as a new navigation, as someone who received it would."""
    url = page.url
    page.goto("about:blank")
    page.goto(url)


@pytest.mark.parametrize("width", [375, 1280])
def test_shared_list_opens_on_its_first_row(open_page, origins, width):
    with open_page("index.html", "http", width=width) as page:
        assert page.evaluate("scrollY") == 0
        for path in ("index.html?mmin=8.5", "index.html?sort=p", "index.html?view=34,-118,30", "census.html?from=2020"):
            page.goto(origins["http"] + path)
            expect(page.locator("#sheets tr:visible").first, path).to_be_in_viewport()


def test_shared_comparison_restores_zoom_and_hidden_curves(open_page):
    with open_page("compare.html?sheets=2011-tohoku,1994-northridge,rising", "http") as page:
        default_ranges = evaluate_plot(page, "sigma", RANGES)
        page.locator("#sigma .legend .traces", has_text="Northridge").locator(".legendtoggle").click()
        expect(page).to_have_url(re.compile(r"sigma\.toggle=1994-northridge"))
        page.locator("#sigma .plot").press("+")
        expect(page).to_have_url(re.compile(r"sigma\.zoom="))
        zoomed_ranges = evaluate_plot(page, "sigma", RANGES)
        assert zoomed_ranges != default_ranges
        reopen_url(page)
        assert evaluate_plot(page, "sigma", RANGES) == pytest.approx(zoomed_ranges, rel=1e-5)
        page.get_by_label(re.compile("Remove.*Tohoku")).click()
        expect(page.locator("#sheets tr")).to_have_count(2)
        [hidden_name] = evaluate_plot(page, "sigma", HIDDEN_NAMES)
        assert "Northridge" in hidden_name
        page.locator("#sigma").get_by_text("Reset zoom").click()
        expect(page).not_to_have_url(re.compile("zoom"))


def test_shared_sheet_restores_variant_and_paused_time_and_ignores_invalid_state(open_page):
    invalid_query = "rate.zoom=x,a,b,y9,1,2&rate.toggle=gone&sigma.variant=gone&map.step=x"
    with open_page(f"{NORTHRIDGE}?{invalid_query}", "http") as page:
        expect(page.locator(".chart.zoomed")).to_have_count(0)
        page.goto(page.url.partition("?")[0])
        wait_until_drawn(page, "map")
        page.get_by_role("slider").fill("20")
        expect(page).to_have_url(re.compile(r"\?map\.step=20$"))
        reopen_url(page)
        expect(page.locator("#map")).to_be_in_viewport()
        assert evaluate_plot(page, "map", "plot.data.find(trace => trace.name == 'Aftershocks').x.includes(null)")
        wait_until_drawn(page, "sigma")
        page.locator("#sigma .choices").get_by_text("catalogue’s threshold").click()
        expect(page).to_have_url(re.compile(r"sigma\.variant="))
        title = page.locator("#sigma-title").inner_text()
        reopen_url(page)
        expect(page.locator("#sigma-title")).to_have_text(title)
        expect(page.locator("#sigma .choices [aria-pressed=true]")).to_contain_text("catalogue’s threshold")


def test_keyboard_reaches_compare_link_and_legend(open_page):
    with open_page("index.html", "http") as page:
        for sheet_id in ("2011-tohoku", "1994-northridge"):
            page.locator(f"input[value='{sheet_id}']").press("Space")
        page.keyboard.press("Tab")
        expect(page.locator("#compare")).to_be_focused()
        page.get_by_role("searchbox").fill("Tohoku")  # This hides the row that held the link.
        page.locator("#compare").press("Enter")
        assert evaluate_plot(page, "sigma", HIDDEN_NAMES) == []
        page.locator("#sigma [data-save=csv]").focus()
        for key in ("Tab", "Enter", "Tab", "Space"):
            page.keyboard.press(key)
        [hidden_name] = evaluate_plot(page, "sigma", HIDDEN_NAMES)
        assert "Tohoku" in hidden_name
        page.keyboard.press("Space")
        assert evaluate_plot(page, "sigma", HIDDEN_NAMES) == []


def test_zooming_out_stops_with_all_data_in_view(open_page):
    with open_page(NORTHRIDGE, "http") as page:
        default_ranges = evaluate_plot(page, "sigma", RANGES)
        for _ in range(12):
            page.locator("#sigma .plot").press("-")
        x_min, x_max, y_min, y_max = evaluate_plot(page, "sigma", RANGES)
        assert x_min < default_ranges[0] and 1 < (x_max - x_min) / (default_ranges[1] - default_ranges[0]) < 1.5
        sigmas = evaluate_plot(page, "sigma", "plot.data.flatMap(trace => trace.y).filter(y => y !== null)")
        assert y_min < min(sigmas) and max(sigmas) < y_max
        for key in ("-", "ArrowLeft", "ArrowUp"):
            page.locator("#sigma .plot").press(key)
        assert evaluate_plot(page, "sigma", RANGES) == pytest.approx([x_min, x_max, y_min, y_max])


@pytest.mark.parametrize("base_url", ["absent", "served", "other"])
def test_404_page_links_to_the_index_from_any_depth(open_page, origins, base_url):
    home = origins["http"]
    config = SiteConfig(
        **{"absent": {}, "served": {"base_url": home}, "other": {"base_url": home + "moved/"}}[base_url]
    )
    content = Renderer(None, config).render_asset_files()["404.html"]
    with open_page("404.html", "http", missing=("gone", "gone/", "atlas.json")) as page:
        page.route(
            re.compile("gone/?$"), lambda route: route.fulfill(status=404, content_type="text/html", body=content)
        )
        for path in ("gone", "findings/gone", "sheets/gone/", "a/b/c/gone"):
            page.goto(home + path, wait_until="domcontentloaded")
            page.wait_for_function("urls => urls.includes(document.links[0].href)", arg=[home, home + "index.html"])


def test_failure_to_load_rows_is_reported_and_can_be_retried(open_page, origins):
    with open_page("404.html", "http", missing=("census-rows.js", "sheets.js")) as page:
        page.route("**/census-rows.js", lambda route: route.abort())
        page.goto(origins["http"] + "index.html?q=Tohoku")
        expect(page.get_by_role("alert")).to_contain_text("only the sheets were searched")
        page.goto(origins["http"] + "census.html")
        expect(page.get_by_role("alert").get_by_role("link", name="census.csv")).to_be_visible()
        page.unroute("**/census-rows.js")
        page.get_by_role("button", name="Try again").click()
        expect(page.locator("#sheets tr")).to_have_count(100)
        page.route("**/sheets.js", lambda route: route.abort())
        for path in ("compare.html", "index.html"):
            page.goto(origins["http"] + path)
            expect(page.get_by_role("alert")).to_contain_text("did not load")
        expect(page.locator("[data-sheet='2011-tohoku']")).to_be_visible()


@pytest.mark.parametrize(("file_name", "first_column"), [("atlas.csv", "id"), ("census.csv", "time")])
def test_published_table_has_byte_order_mark_and_opens_in_pandas(site, file_name, first_column):
    content = (site / file_name).read_bytes()
    assert content.startswith(codecs.BOM_UTF8)
    assert pd.read_csv(io.BytesIO(content)).columns[0] == first_column
