"""Rows that are dropped for their event type or status."""

import pytest

from tests.catalog.sample_events import SAMPLE_FRAME, format_timed_rows


def test_every_row_is_kept_or_counted(read_content):
    rows = ["1,2,3,earthquake", "1,2,3,quarry_blast", "1,2,3,qb", "1,2,3,Sm", "1,2,3,sonic boom", "1,2,3,not existing"]
    rows += [
        "1,2,,eq",
        "1,2,NaN,eq",
        "1,2,-9.9,eq",
        ",2,3,eq",
        "1,2,3,",
        "1,2,3,induced or triggered event",
        "1,2,3,VT",
    ]
    catalog = read_content(format_timed_rows("lat,lon,mag,type", *rows) + ",1,2,3,eq\n2000-01-01T00:00:01Z,1,2,3,eq\n")
    assert len(catalog) == 4
    assert catalog.dropped == {
        "blast or explosion": 3,
        "not an earthquake": 2,
        "no time": 1,
        "no magnitude": 3,
        "no position": 1,
        "duplicate": 1,
    }
    assert list(map(str, catalog.notes)) == ["Events of unfamiliar types were kept as earthquakes: VT."]


def test_chinese_label_for_artificial_event_is_dropped(read_content):
    catalog = read_content(format_timed_rows("mag,事件类型", "3.1,天然地震", "2.4,非天然地震"))
    assert (catalog.magnitude.tolist(), catalog.dropped) == ([3.1], {"not an earthquake": 1})


def test_events_outside_the_network_are_dropped(read_content):
    rows = "2021-03-03T10:16:08Z,5,earthquake\n2021-03-03T11:16:08Z,5,outside of network interest\n"
    assert read_content("origintime,magnitude,eventtype\n" + rows).dropped == {"outside the network": 1}


@pytest.mark.parametrize(
    ("heading", "status"), [("state", "removed"), ("remark", "Deleted by analyst"), ("status", "not existing")]
)
def test_deleted_row_is_dropped(read_content, heading, status):
    assert len(read_content(SAMPLE_FRAME.assign(**{heading: [""] * 13 + [status]}).to_csv(index=False))) == 13


def test_unknown_status_is_kept_with_note(read_content):
    catalog = read_content(SAMPLE_FRAME.assign(status=[""] * 13 + ["D"]).to_csv(index=False))
    assert "kept as earthquakes: D." in catalog.notes[0].text
