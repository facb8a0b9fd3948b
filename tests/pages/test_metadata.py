import json
from types import SimpleNamespace

import lxml.etree
import pytest

from atlas.pages.filters import format_mainshock_magnitudes
from tests.atlases import read_json
from tests.pages.fixtures import BASE_URL, HOSTILE_MARKUP, get_text, parse_page

ATOM = {"a": "http://www.w3.org/2005/Atom"}


def test_index_lists_richest_and_latest_sheets_and_data_end(site):
    page, sheets = parse_page(site / "index.html"), read_json(site / "atlas.json")["sheets"]
    sheets_by_link = {f"sheets/{sheet['id']}/index.html": sheet for sheet in sheets}
    latest_times = [sheets_by_link[link]["time"] for link in page.xpath("//*[@class='latest']//@href")]
    assert latest_times == sorted((sheet["time"] for sheet in sheets), reverse=True)[:5]
    richest = [sheets_by_link[link] for link in page.xpath("//*[@aria-labelledby='richest']//@href")]
    assert len({sheet["region"] for sheet in richest}) == 4 and all(sheet["fitted_count"] > 200 for sheet in richest)
    assert "USGS ANSS ComCat end on 9 November 2025" in get_text(page.get_element_by_id("data-end"))


def test_feed_lists_each_sheet_newest_first_and_escapes_text(site):
    feed = lxml.etree.parse(site / "feed.xml")

    def select_from_entries(path):
        return feed.xpath(f"//a:entry/{path}", namespaces=ATOM)

    sheet_ids = [directory.name for directory in (site / "sheets").iterdir()]
    assert sorted(select_from_entries("a:link/@href")) == sorted(
        f"{BASE_URL}/sheets/{sheet_id}/index.html" for sheet_id in sheet_ids
    )
    assert len(set(select_from_entries("a:id/text()"))) == len(select_from_entries("a:updated")) == len(sheet_ids)
    assert select_from_entries("a:published/text()") == sorted(select_from_entries("a:published/text()"), reverse=True)
    assert any(HOSTILE_MARKUP in title for title in select_from_entries("a:title/text()"))


def test_sheet_has_schema_org_dataset_metadata(site):
    def read_dataset(sheet_id):
        return json.loads(
            parse_page(site / f"sheets/{sheet_id}/index.html").findtext(".//script[@type='application/ld+json']")
        )

    dataset = read_dataset("1994-northridge")
    assert (dataset["@type"], dataset["url"]) == ("Dataset", f"{BASE_URL}/sheets/1994-northridge/")
    assert (
        dataset["temporalCoverage"].startswith("1994-01-17T12:30:55") and "/1995-01-17" in dataset["temporalCoverage"]
    )
    assert all(
        (site / download["contentUrl"].removeprefix(f"{BASE_URL}/")).is_file() for download in dataset["distribution"]
    )
    assert HOSTILE_MARKUP in read_dataset("markup")["name"] and "isBasedOn" not in read_dataset("ten")


@pytest.mark.parametrize(
    ("magnitude_types", "expected"),
    [(["Mj"], "Mj 7.3"), (["mww", ""], "M 7.3 + 7.3"), (["ms", "mwc"], "Ms 7.3 + M 7.3")],
)
def test_header_names_a_magnitude_scale_other_than_mw(magnitude_types, expected):
    mainshocks = [SimpleNamespace(magnitude=7.3, magnitude_type=name) for name in magnitude_types]
    assert format_mainshock_magnitudes(mainshocks) == expected
