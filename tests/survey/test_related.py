"""Which sheets share an earthquake, and which sheets a page links to."""

import pytest

from atlas.survey.related import find_related_sheets, link_earthquakes
from tests.survey.factories import create_summary

DEFAULTS = {"latitude": 0.0, "longitude": 179.9, "magnitude": 7, "fitted_count": 100, "grade": "B", "foreshock": False}


def create_sheet(sheet_id, seconds=0, **values):
    time = f"2020-01-01T00:{seconds // 60:02}:{seconds % 60:02}Z"
    return create_summary(sheet_id, largest_time=time, year=2020, **DEFAULTS | values)


def find_relations(sheets):
    """Return `relations[a][b]`, what the sheet with the id b is to that with the id a."""
    links_by_id = find_related_sheets(link_earthquakes(sheets))
    return {sheet_id: {link.id: link.relation for link in links} for sheet_id, links in links_by_id.items()}


@pytest.mark.parametrize(
    ("values", "expected_main_ids"),
    [
        ({"seconds": 40, "longitude": -179.5}, ["b", "far", "b"]),
        ({"seconds": 40, "grade": "D"}, ["a", "far", "a"]),
        ({"seconds": 90}, ["a", "far", "b"]),
        ({"latitude": 2.0}, ["a", "far", "b"]),
    ],
)
def test_main_sheet_has_the_most_events_unless_its_grade_is_d(values, expected_main_ids):
    sheets = [create_sheet("a"), create_sheet("far", 20, latitude=50.0), create_sheet("b", fitted_count=900, **values)]
    assert [sheet.earthquake for sheet in link_earthquakes(sheets)] == expected_main_ids


def test_sheet_links_to_its_other_catalogues_and_to_each_other_earthquake_once():
    relations = find_relations(
        [
            create_sheet("a"),
            create_sheet("a-isc", fitted_count=900),
            create_sheet("b", 600, follows="a"),
            create_sheet("b-isc", 600, fitted_count=900),
        ]
    )
    assert relations["a"] == {"a-isc": "same", "b-isc": "child"}
    assert relations["b-isc"] == {"b": "same", "a-isc": "parent"}


def test_foreshock_links_to_the_mainshock_and_not_to_a_later_foreshock():
    mainshock = create_sheet("c", 1200)
    second = create_sheet("b", 600, magnitude=6.4, ended_by=mainshock.largest_time, foreshock=True)
    first = create_sheet("a", magnitude=6.0, ended_by=second.largest_time, foreshock=True)
    relations = find_relations([first, second, mainshock, create_sheet("far", 600, latitude=40.0)])
    assert relations["a"] == {"c": "mainshock", "b": "nearby"}
    assert relations["c"] == {"a": "foreshock", "b": "foreshock"}
    assert relations["far"] == {}
