"""Searching, and navigating back to a list."""

import re

from playwright.sync_api import expect

from tests.browser.figure_helpers import evaluate_plot

EXPECTED_FIRST_RESULTS = {
    "Türkiye 2023": "Kahramanmaraş",
    "Syria": "Kahramanmaraş",
    "Gujarat": "Bhuj",
    "Sichuan 2008 M7": "Wenchuan",
    "Kobe earthquake": "Kobe",
    "Great Hanshin": "Kobe",
    "L’Aquila": "L'Aquila",
    "bam": "Bam, Iran",
    "Tohuku": "Tohoku",
}


def test_search_matches_countries_provinces_and_aliases(open_page):
    with open_page("census.html") as page:
        rows = page.locator("#census tbody tr")
        for query, name in EXPECTED_FIRST_RESULTS.items():
            page.get_by_role("searchbox").fill(query)
            expect(rows.first).to_contain_text(name)
        page.get_by_role("searchbox").fill("Sichuan")
        expect(rows.filter(has_text="Wenchuan")).to_contain_text("Near Sichuan")
        expect(rows.filter(has_text="Tangshan")).to_have_count(0)


def test_search_from_sheet_page_shows_results_in_viewport(open_page):
    with open_page("sheets/none/index.html", width=375) as page:
        search_box = page.get_by_role("searchbox")
        expect(search_box).to_be_in_viewport()
        search_box.fill("Los Angeles earthquake")
        search_box.press("Enter")
        expect(page.locator("#sheets tr:visible")).to_have_count(1)
        expect(page.locator("#sheets").get_by_role("link", name="Northridge")).to_be_in_viewport()
        search_box.fill("Timbuktu")
        expect(page.locator("#nothing")).to_contain_text(re.compile(r"sheets for \d+ earthquakes of M 6.7 to 9.1"))
        expect(page.locator("#nothing")).to_be_in_viewport()


def test_narrow_index_shows_every_cell_and_sort_order(open_page):
    with open_page("index.html", width=375) as page:
        cells = page.locator("[data-sheet='2011-tohoku'] > *")
        right_edges = cells.evaluate_all("cells => cells.map(cell => cell.getBoundingClientRect().right)")
        assert len(right_edges) == page.locator("#main thead th").count() and all(
            0 < edge <= 375 for edge in right_edges
        )
        orders = page.locator("[name=sort] option").evaluate_all("options => options.map(option => option.value)")
        assert set(page.locator("[data-sort]").evaluate_all("all => all.map(each => each.dataset.sort)")) < set(orders)
        page.get_by_label("Order").select_option("-count")
        expect(page.locator("#sheets tr").first).to_have_attribute("data-sheet", "huge")


def test_compare_suggests_main_sheet_first_and_names_catalogs(open_page):
    with open_page("compare.html?sheets=second,2011-tohoku,2025-kamchatka,2006-simushir", width=375) as page:
        legend_overflow = """{
            const frame = plot.querySelector('.legend .bg').getBoundingClientRect();
            const names = [...plot.querySelectorAll('.legendtext')].map(name => name.getBoundingClientRect());
            return Math.max(frame.right - 375, ...names.flatMap(b => [b.right - frame.right, b.bottom - frame.bottom]));
        }"""
        assert evaluate_plot(page, "sigma", legend_overflow) <= 0
        expect(page.locator("#sheets [data-sheet=second]")).to_contain_text("Another network")
        page.get_by_label(re.compile("Remove.*Another network")).click()
        page.get_by_role("searchbox").fill("2020")
        suggestions = page.locator("#matches button").all_inner_texts()
        [main_index] = [index for index, text in enumerate(suggestions) if "<script>" in text]
        assert "Another network" in suggestions[main_index + 1]


def test_back_navigation_restores_comparison_and_census_position(open_page):
    with open_page("index.html", "http") as page:
        for name in ("2011-tohoku", "rising"):
            page.locator(f"input[value='{name}']").check()
        page.locator("#compare").click()
        page.wait_for_selector("#sigma[data-drawn]")
        page.go_back()
        expect(page.locator("#compare")).to_have_text("Compare (2)")

        page.goto(page.url.partition("index.html")[0] + "census.html?sort=time")
        page.get_by_text("Show more").click()
        link = page.locator("#census tbody tr:nth-child(n + 101) a").first
        url = link.get_attribute("href")
        link.click()
        page.wait_for_url(url)
        page.go_back()
        expect(page.locator(f"#census a[href='{url}']").first).to_be_in_viewport()


def test_search_ranks_by_the_terms_that_match(open_page):
    expected_ids = {
        "Tohoku-Oki": "2011-tohoku",
        "Japan March 2011": "2011-tohoku",
        "Tohoku 9.0": "2011-tohoku",
        "Tohoku Mj8.4": "2011-tohoku",
        "11th Mar. 2011": "2011-tohoku",
        "3.11": "2011-tohoku",
        "26/12/2004": "2004-sumatra",
        "Kamchatka 2025-07-30": "2025-kamchatka",  # the local date
        "terremoto de Chile, 27 de febrero de 2010": "2010-maule",
        "Northridge 1995": "1994-northridge",
        "LA '94": "1994-northridge",
        "Northrige valley": "1994-northridge",
    }
    with open_page("index.html", "http") as page:
        search_box, note = page.get_by_role("searchbox"), page.locator("#search-note")
        for query, sheet_id in expected_ids.items():
            search_box.fill(query)
            expect(page.locator("#sheets tr:visible").first, query).to_have_attribute("data-sheet", sheet_id)
            expect(page.locator("#nothing")).to_be_hidden()
        expect(note).to_contain_text("does not match “valley”")
        search_box.fill("Tohoku 2011")
        expect(note).to_be_empty()


def test_sheet_precedes_census_card_unless_the_card_matches_more_terms(open_page):
    with open_page("index.html?q=Sumatra", "http") as page:
        first_row, first_card = page.locator("#sheets tr:visible").first, page.locator("#census li").first
        expect(first_card).to_contain_text("No sheet")
        assert first_row.bounding_box()["y"] < first_card.bounding_box()["y"]
        page.get_by_role("searchbox").fill("Japan January 1995")
        expect(first_card).to_contain_text("Kobe")
        assert first_card.bounding_box()["y"] < first_row.bounding_box()["y"]
        page.get_by_role("searchbox").fill("Bhuj 2001")
        expect(first_card).to_contain_text("Bhuj")
        expect(first_row).to_have_count(0)


def test_status_reports_matches_hidden_by_map_view_or_filters(open_page):
    with open_page("index.html?view=34,-118,30&q=Tohoku", "http") as page:
        note = page.locator("#search-note")
        expect(note).to_have_text("The map’s view hides 1 match.")
        expect(page.locator("#nothing")).to_be_hidden()
        page.get_by_role("button", name="Show the whole map").click()
        expect(page.locator("[data-sheet='2011-tohoku']")).to_be_in_viewport()
        page.get_by_label("Magnitude to").fill("8")
        expect(note).to_have_text("The filters hide 1 match.")
        expect(page.locator("#nothing")).to_be_hidden()


def test_search_parses_russian_months_stop_words_and_inflections(open_page):
    expected_ids = {
        "11 марта 2011 г.": "2011-tohoku",
        "в январе 1994 года": "1994-northridge",
        "15 нояб 2006": "2006-simushir",
        "Камчатское землетрясение": "2025-kamchatka",
        "на Симушире": "2006-simushir",
    }
    find_best_match = "(query) => Atlas.search.findMatches(Atlas.toRecords(Atlas.sheets), query)[0]"
    with open_page("index.html?q=2011") as page:
        page.wait_for_function("Atlas.search.isReady()")
        for query, expected_id in expected_ids.items():
            match = page.evaluate(find_best_match, query)
            assert (match["item"]["id"], match["missingTerms"]) == (expected_id, []), query
