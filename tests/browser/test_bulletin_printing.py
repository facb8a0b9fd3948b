"""The bulletin on paper."""

import re
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from atlas.authoring.forecast import forecast_from_catalog
from atlas.authoring.mainshock_choice import MainshockOptions
from atlas.catalog import read_catalog
from atlas.messages import Message
from atlas.pages.editions import load_languages
from atlas.pages.render import render_issued_bulletin, render_issued_bulletins
from atlas.results.outlook import build_outlook
from atlas.sheet.catalog_spec import CatalogSpec

PRINTED_WIDTH_PX = 688  # A4 without the margins of the page
LONG_TITLE = "Southeast of Petropavlovsk-Kamchatsky, Kamchatka Peninsula, Russia"
# Just over one printed line, which wastes the most room.
NOTE = Message(
    "The catalogue appears to lack the time from {start} to {end}. That counts as unknown, not as quiet.",
    start="2016-08-24T01:00:00Z",
    end="2016-08-24T05:00:00Z",
)


@pytest.mark.parametrize("note_count", [3, 12])
def test_expired_bulletin_with_notes_prints_on_one_page(browser, tmp_path, note_count):
    path = tmp_path / "events.csv"
    path.write_text("time,latitude,longitude,depth,mag\n2016-08-24T23:36:32Z,42.7,13.23,8,6.2\n")
    options = MainshockOptions(title=LONG_TITLE)
    forecast = forecast_from_catalog(read_catalog(path), CatalogSpec(file="-"), options, None, is_revised=False)
    forecast.section = replace(forecast.section, notes=[NOTE] * note_count)
    with browser.new_page() as page:
        page.set_content(render_issued_bulletin(forecast, build_outlook(forecast)).decode())
        assert page.locator("#expired").is_visible()
        assert len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True))) == 1


@pytest.mark.parametrize("note_count", [0, 3, 12])
def test_bulletin_prints_on_one_page_in_each_language(browser, repo, note_count):
    catalog = read_catalog(repo / "atlas/authoring/starter/sheets/catalogs/2019-ridgecrest.csv")
    issue_time = datetime(2019, 7, 7, tzinfo=UTC)
    options = MainshockOptions(title=LONG_TITLE)
    forecast = forecast_from_catalog(catalog, CatalogSpec(file="-"), options, issue_time, is_revised=False)
    forecast.section = replace(forecast.section, notes=[*forecast.section.notes, *[NOTE] * note_count])
    languages = load_languages(["ru", "es", "it", "ja"], None)
    page_counts = {}
    with browser.new_page(viewport={"width": PRINTED_WIDTH_PX, "height": 1000}) as page:
        page.emulate_media(media="print")
        for name, content in render_issued_bulletins(forecast, build_outlook(forecast), languages).items():
            page.set_content(content.decode())
            assert page.locator(".scroll").evaluate("element => element.scrollWidth <= element.clientWidth"), name
            page_counts[name] = len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True)))
    assert list(page_counts.values()) == [1] * 5, page_counts
