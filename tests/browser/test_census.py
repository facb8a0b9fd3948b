"""Finding an earthquake that has no sheet."""

from playwright.sync_api import expect


def test_index_search_finds_census_mainshocks_with_reason_for_no_sheet(open_page):
    with open_page("index.html") as page:
        search_box, first_card = page.get_by_role("searchbox"), page.locator("#census li").first
        assert not page.evaluate("Atlas.census")  # not loaded until it is needed
        for query, name, reason in (
            ("Spitak", "M 6.8 Spitak, Armenia, 1988", "16 aftershocks"),
            ("bam", "M 6.6 Bam, Iran, 2003", "6 reached M 4.5"),
            ("Morocco 2023", "M 6.8 Al Haouz, Morocco, 2023", "7 aftershocks"),
        ):
            search_box.fill(query)
            expect(first_card).to_contain_text(name)
            expect(first_card).to_contain_text(reason)
        search_box.fill("tohoku 2011")
        expect(page.locator("#sheets tr:visible")).to_have_count(1)
        expect(page.locator("#census")).to_be_hidden()


def test_census_can_be_searched_and_sorted_and_links_to_sheets(open_page):
    with open_page("census.html?q=japan&from=2011&to=2011", origin="http", width=375) as page:
        rows = page.locator("#census tbody tr")
        expect(rows.first).to_contain_text("Tohoku")
        page.get_by_label("Order").select_option("aftershocks")
        expect(rows.last).to_contain_text("Tohoku")
        assert "sort=aftershocks" in page.url
        page.get_by_role("combobox", name="Sheet").select_option("sheet")
        expect(rows).to_have_count(1)
        rows.get_by_role("link").click()
        expect(page.locator("#standing")).to_contain_text("more productive than")
