"""The time zone that a file states, and the one that the sheet gives."""

from datetime import datetime

import pytest

from tests.catalog.sample_events import (
    CELLS,
    CLOCK,
    DATE,
    EVENTS,
    HEADINGS,
    ISO,
    SAMPLE_CSV,
    assert_sample_events,
    format_events,
)

ROW = "2021-03-03,10:16:08,3.1\n"
ROW_TIME = datetime(2021, 3, 3, 10, 16, 8)


def format_times(*texts, heading="time"):
    return f"{heading};lat;lon;mag\n" + "".join(f"{text};1;2;3\n" for text in texts)


def test_timezone_is_not_applied_to_utc_column(read_content):
    catalog = read_content(f"Fecha,Hora,Fecha UTC,Hora UTC,Magnitud\n2021-03-03,04:16:08,{ROW}", timezone="-06:00")
    assert catalog.time.tolist() == [ROW_TIME]
    assert "`timezone` was not applied" in catalog.notes[0].text


@pytest.mark.parametrize("heading", ["Time (UTC−3)", "Time (UT-3)", "Saat (TS)", "Hora (HLV)"])
def test_local_clock_heading_needs_timezone(read_content, assert_rejected, heading):
    text = f"Date,{heading},Mag\n{ROW}"
    assert_rejected(text, "local_time_heading")
    assert read_content(text, timezone="-03:00").time.tolist() == [ROW_TIME.replace(hour=13)]


@pytest.mark.parametrize("heading", ["Time (JST)", "local_time", "Time (UTC+9)", "Время местное"])
def test_local_timestamp_heading_needs_timezone(read_content, assert_rejected, heading):
    text = format_times("2011-03-11 14:46", heading=heading)
    assert_rejected(text, "local_time_heading", parameters={"heading": heading})
    assert read_content(text, timezone="+09:00").time[0].item() == datetime(2011, 3, 11, 5, 46)


@pytest.mark.parametrize(
    ("headings", "row", "code"),
    [
        ("Data e Ora (Italia)" + HEADINGS, "{jst}" + CELLS, "local_time_heading"),
        ("Date - Time (Philippine Time)" + HEADINGS, "{jst:%d %B %Y - %I:%M:%S %p}" + CELLS, "local_time_heading"),
        ("time (AWST)" + HEADINGS, "{jst}" + CELLS, "local_time_heading"),
        ("Date,Time" + HEADINGS + "\n,(JST),,,,", "{jst:%Y-%m-%d,%H:%M:%S}" + CELLS, "local_time_heading"),
        ("time" + HEADINGS, "{jst} JST" + CELLS, "local_time_suffix"),
    ],
)
def test_local_times_need_timezone(read_content, assert_rejected, headings, row, code):
    assert_rejected(format_events(headings, row), code)
    assert_sample_events(read_content(format_events(headings, row), timezone="+09:00"))


def test_timezone_column_may_vary_by_row(read_content, assert_rejected):
    def format_table(timezone):
        lines = ["time,in" + HEADINGS]
        for event in EVENTS:
            time_cells = f"{event['jst']},{timezone}" if event["id"] % 2 else f"{event['t']},UTC"
            lines.append(time_cells + CELLS.format(**event))
        return "\n".join(lines)

    assert_sample_events(read_content(format_table("UTC+09:00")))
    assert_rejected(format_table("JST"), "mixed_timezones", parameters={"column": "2 'in'", "cell": "JST"})
    assert_sample_events(read_content(format_table("JST"), timezone="+09:00"))


@pytest.mark.parametrize(
    ("header", "expects_note"),
    [
        ("# All times are JST\nDate,Time,Mag", True),
        ("Tarih,Saat,ML", True),
        ("# Local magnitudes\nDate,Time,Mag", False),
        ("# Made at 09:00, local time\nDate,Time (UTC),Mag", False),
    ],
)
def test_hint_of_local_time_gets_note(read_content, header, expects_note):
    assert any("set `timezone`" in note.text for note in read_content(f"{header}\n{ROW}").notes) == expects_note


def test_timezone_follows_daylight_saving_and_yields_to_offsets(read_content):
    times = ("2016-01-10 12:00", "2016-08-24 03:36", "2016-10-30 02:30", "2016-11-01 12:00Z")
    catalog = read_content(format_times(*times), timezone="Europe/Rome")
    assert [time.strftime("%H:%M") for time in catalog.time.tolist()] == ["11:00", "01:36", "00:30", "12:00"]
    assert "Times within a change of the clocks took the offset from before it: 1." in map(str, catalog.notes)


def test_utc_column_is_preferred_to_local_time(read_content):
    catalog = read_content("Time (local),Time (UTC),mag\n2011-03-11 14:46,2011-03-11 05:46,9\n")
    assert catalog.time[0].item() == datetime(2011, 3, 11, 5, 46)


@pytest.mark.parametrize(
    ("headings", "row"),
    [
        ("Date (local),Time (UTC)", "{jst:%F}," + CLOCK),
        ("Date (UTC),Time (local)", DATE + ",{jst:%T}"),
        ("time,zone", "{jst},JST"),
    ],
)
def test_timezone_applies_only_to_local_columns(read_content, headings, row):
    assert_sample_events(read_content(format_events(headings + HEADINGS, row + CELLS), timezone="Asia/Tokyo"))


@pytest.mark.parametrize(
    ("comment", "local"),
    [
        *(
            (text, True)
            for text in ("Timezone: Asia/Manila", "UTC+8", "Pacific Standard Time", "times are in iran time")
        ),
        *((text, True) for text in ("Hora de Chile", "Время московское", "时间为北京时间", "한국표준시", "PST")),
        *((text, False) for text in ("Origin Time and Local Magnitude", "Travel Time residuals", "Italia, 2021")),
    ],
)
@pytest.mark.parametrize(
    "text", ["# {}\n" + SAMPLE_CSV, "{}\n" + format_events("", ISO + CELLS), SAMPLE_CSV + "# {}\n"], ids=range(3)
)
def test_timezone_in_any_comment_is_quoted(read_content, text, comment, local):
    assert any(repr(comment) in note.text for note in read_content(text.format(comment)).notes) == local


@pytest.mark.parametrize(
    ("text", "keys", "is_assumed"),
    [
        (SAMPLE_CSV, {}, True),
        (SAMPLE_CSV, {"timezone": "UTC"}, False),
        ("# Times are UTC\n" + SAMPLE_CSV, {}, False),
        (format_events("time" + HEADINGS, ISO + "Z" + CELLS), {}, False),
        (format_events("time_utc" + HEADINGS, ISO + CELLS), {}, False),
    ],
    ids=range(5),
)
def test_utc_note_appears_only_if_utc_is_assumed(read_content, text, keys, is_assumed):
    assert any("read as UTC" in note.text for note in read_content(text, **keys).notes) == is_assumed


def test_local_time_comment_is_quoted_despite_utc_suffix(read_content):
    assert (
        "says 'Local time'"
        in read_content("# Local time\n" + format_events("time" + HEADINGS, ISO + "Z" + CELLS)).notes[0].text
    )
