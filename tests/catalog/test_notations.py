"""One table in many notations must give the same events, or an error that names the ambiguity."""

import re
from datetime import timedelta

import numpy as np
import pytest

from tests.catalog.sample_events import (
    CELLS,
    CLOCK,
    DATE,
    EVENTS,
    HEADINGS,
    ISO,
    SAMPLE_CSV,
    SPACED_CELLS,
    assert_sample_events,
    format_events,
    format_timed_rows,
)
from tests.catalog.test_hard_files import FOURTH_FILES

DATE_FORMATS = [
    "%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%d %b %Y %H:%M:%S", "%Y%m%d%H%M%S",
    "%Y-%m-%d %I:%M:%S %p", "%Y年%m月%d日 %H時%M分%S秒",
]  # fmt: skip


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "gb18030"])
@pytest.mark.parametrize(("separator", "decimal_mark"), [(",", "."), (";", ","), ("\t", ","), ("|", ".")])
def test_separator_encoding_and_date_format_do_not_change_events(read_content, separator, decimal_mark, encoding):
    for date_format in DATE_FORMATS:
        times = [event["t"].strftime(date_format) for event in EVENTS]
        cells = format_events(HEADINGS, CELLS).replace(",", separator).replace(".", decimal_mark).splitlines()
        text = "\r\n".join(map(str.__add__, ["time", *times], cells, strict=True))
        assert_sample_events(read_content(text.encode(encoding), encoding=encoding if encoding == "gb18030" else None))


@pytest.mark.parametrize(
    "lead_in",
    ["# Columns are: ", "% Format: ", "Fields = ", "#columns:", "# The columns are ", "# Data columns (in order): "],
)
@pytest.mark.parametrize(
    ("headings", "row"),
    [
        ("origin_time, latitude, longitude, depth, magnitude", ISO + CELLS),
        ("origin_time, latitude, longitude, depth, magnitude", ISO + SPACED_CELLS),
        ("origin time, lat, lon, depth (km), mag", f"{DATE} {CLOCK}{SPACED_CELLS}"),
        ("mag time lat lon depth", "{m} " + ISO + " {lat} {lon} {z}"),
        ("mag, time, lat, lon, depth", "{m}\t" + ISO + "\t{lat}\t{lon}\t{z}"),
    ],
)
def test_headings_may_follow_a_lead_in(read_content, lead_in, headings, row):
    text = format_events(lead_in + headings, row)
    assert_sample_events(read_content(text))
    assert_sample_events(read_content(text + text))


def test_heading_line_ranks_before_a_comment_that_lists_headings(read_content):
    assert_sample_events(read_content("# Required: mag, time, lon, lat, depth\n" + SAMPLE_CSV))


@pytest.mark.parametrize("time_format", ["%Y%m%d%H%M%S", "%Y%m%d%H%M%S.000", "%Y%m%dT%H%M%SZ", "%Y%m%d_%H%M%S"])
@pytest.mark.parametrize("cells", [CELLS, SPACED_CELLS])
def test_plain_list_may_have_compact_times(read_content, time_format, cells):
    assert_sample_events(read_content(format_events("", f"{{t:{time_format}}}{cells}")))


@pytest.mark.parametrize(("south", "west"), [("LS", "BB"), ("South", "West"), ("sur", "oeste"), ("ю.ш.", "з.д.")])
def test_hemisphere_words_are_read_in_cells_columns_and_headings(read_content, south, west):
    tables = [
        ("time" + HEADINGS, f",{{lat}} {south},{{lon}}°{west}"),
        ("time,lat,a,lon,b,depth,mag", f",{{lat}},{south},{{lon}},{west}"),
        (f"time,lat ({south}),lon ({west}),depth,mag", ",{lat},{lon}"),
    ]
    for headings, cells in tables:
        assert_sample_events(read_content(format_events(headings, ISO + cells + ",{z},{m}")), sign=-1)


@pytest.mark.parametrize("hour_format", ["{t.hour}", "{t.hour}.0"])
def test_heading_for_time_or_hour_is_the_hour_beside_minutes(read_content, hour_format):
    text = format_events("date,Jam,Menit,Detik" + HEADINGS, f"{DATE},{hour_format},{{t:%M,%S}}{CELLS}")
    assert_sample_events(read_content(text + "Total,150,400,400,520,1700,150,45\n"))


def test_heading_that_names_both_hemispheres_keeps_the_sign(read_content):
    assert_sample_events(read_content(format_events("time,Lintang (LU/LS),Bujur (BB/BT),depth,mag", ISO + CELLS)))


def test_indonesian_table(read_content):
    row = "{t:%d %b %Y}," + CLOCK + ",{lat} LU,{lon} BT,{z} km,{m}"
    assert_sample_events(read_content(format_events("Tanggal,Jam,Lintang,Bujur,Kedalaman,Magnitudo", row)))


@pytest.mark.parametrize("role", ["hour", "minute"])
def test_last_clock_component_may_have_a_decimal_fraction(read_content, role):
    def format_clock(time):
        minutes = time.minute + time.second / 60
        return f"{time.hour},{minutes:.8f}" if role == "minute" else f"{time.hour + minutes / 60:.10f}"

    rows = (f"{DATE},{format_clock(event['t'])}{CELLS}".format(**event) for event in EVENTS)
    headings = "date,hour,minute" if role == "minute" else "date,hour"
    assert_sample_events(read_content("\n".join([headings + HEADINGS, *rows])))


@pytest.mark.parametrize(("headings", "clock"), [("hour", "%H.%M"), ("hour,minute", "%H,%M.%S")])
def test_sixtieths_are_not_read_as_a_decimal_fraction(assert_rejected, headings, clock):
    assert_rejected(
        format_events(f"date,{headings}{HEADINGS}", f"{DATE},{{t:{clock}}}{CELLS}"), "ambiguous_clock_fraction"
    )


@pytest.mark.parametrize("has_headings", [True, False])
@pytest.mark.parametrize("spaces", [" ", "     "])
@pytest.mark.parametrize("step", [1, 2, 5])
def test_spaces_may_stand_for_tabs(read_content, has_headings, spaces, step):
    heading_line, *rows = SAMPLE_CSV.replace(",", "\t").splitlines()
    rows[::step] = [spaces.join(row.rsplit("\t", 1)) for row in rows[::step]]
    assert_sample_events(read_content("\n".join([heading_line] * has_headings + rows)))


def test_space_within_a_cell_does_not_make_up_for_a_missing_cell(assert_rejected):
    text = format_events("time" + HEADINGS, f"{DATE} {CLOCK}{CELLS}").replace(",", "\t")
    assert_rejected(text + "2021-04-01 10:00:00\t36.5\t121.5\t3.1\n", "row_too_short")


@pytest.mark.parametrize("hours", [-8, 5.75, 9])
@pytest.mark.parametrize("is_date_local", [False, True])
@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_row_order_shows_zone_of_date_beside_two_clocks(read_content, hours, is_date_local, order):
    rows = []
    for event in EVENTS[order]:
        local_time = event["t"] + timedelta(hours=hours)
        date = local_time if is_date_local else event["t"]
        rows.append(f"{date:%Y-%m-%d},{local_time:%H:%M},{CLOCK}{CELLS}".format(**event))
    assert_sample_events(read_content("\n".join(["date,local_time,utc_time" + HEADINGS, *rows])))


@pytest.mark.parametrize(("heading", "date"), [("utc_date", DATE), ("local_date", "{jst:%Y-%m-%d}")])
def test_heading_shows_zone_of_date_in_unsorted_table(read_content, heading, date):
    row = date + ",{jst:%H:%M:%S}," + CLOCK + CELLS
    assert_sample_events(read_content(format_events(f"{heading},local_time,utc_time{HEADINGS}", row, key="m")))


def test_y_is_a_year_except_beside_x(read_content):
    assert_sample_events(read_content(format_events("Y,M,D,time" + HEADINGS, "{t:%Y,%m,%d}," + CLOCK + CELLS)))
    text = format_events("time,Y,X,Z,mag", ISO + CELLS)
    assert_sample_events(read_content(text, columns={"latitude": "Y", "longitude": "X"}))


@pytest.mark.parametrize(
    ("codes", "event_count", "has_note"), [(" Q*I", 1, False), ("EPLXSOCG", 0, False), ("VR", 1, True)]
)
def test_nordic_event_types(read_content, codes, event_count, has_note):
    line = (FOURTH_FILES / "nordic-event-types.out").read_text().splitlines()[0]
    for code in codes:
        catalog = read_content(line[:22] + code + line[23:])
        assert (len(catalog), bool(catalog.notes)) == (event_count, has_note), code


def test_isf_and_quakeml_event_types(read_content):
    earthquakes = ["ke", "fe", "ki", "kk", "sw", "reservoir loading", "fluid injection"]
    other_sources = ["kc", "sl", "kz", "kv", "kd", "sj", "kr", "frost quake", "rockfall", "ice quake"]
    rows = [*(f"3,{label}" for label in earthquakes), *(f"4,{label}" for label in other_sources)]
    catalog = read_content(format_timed_rows("mag,event_type", *rows))
    assert catalog.magnitude.tolist() == [3] * len(earthquakes)
    assert [note.code for note in catalog.notes] == ["file_without_positions"]


def test_event_with_only_magnitude_bounds_has_no_magnitude(read_content):
    text = (FOURTH_FILES / "isf-magnitude-bounds.isf").read_text().replace("mb     3.1", "mb   > 3.1")
    assert read_content(text).dropped == {"no magnitude": 1}
    catalog = read_content(SAMPLE_CSV + "2021-04-01T00:00:01,36.5,121.5,5,<6.5\n")
    assert catalog.dropped == {"no magnitude": 1} and np.max(catalog.magnitude) < 6


@pytest.mark.parametrize(
    ("types", "place"),
    [
        (["region name", "earthquake name"], "earthquake name"),
        (["local time", "Flinn-Engdahl region"], "Flinn-Engdahl region"),
        (["felt report", "tectonic summary", "local time"], ""),
    ],
)
def test_place_comes_from_a_description_that_names_one(read_content, types, place):
    descriptions = "".join(f"<description><text>{name}</text><type>{name}</type></description>" for name in types)
    text = re.sub(
        "<description>.*</description>", descriptions, (FOURTH_FILES / "quakeml-descriptions.xml").read_text()
    )
    assert read_content(text).place.tolist() == [place]


@pytest.mark.parametrize("preamble", ["", "BEGIN GSE2.0\nMSG_TYPE DATA\nDATA_TYPE BULLETIN GSE2.0\n"])
def test_gse2_bulletin_is_named_in_the_error(assert_rejected, preamble):
    bulletin = (
        "EVENT 1\n"
        "   Date       Time       Latitude Longitude    Depth    Ndef Nsta Gap    Mag1  N    Mag2  N    Mag3  N\n"
        "       rms   OT_Error      Smajor Sminor Az        Err   mdist  Mdist     Err        Err        Err\n\n"
        "2021/03/03 10:16:08.1     36.5000   21.3000     10.0      12    8 120  mb 4.1  3\n"
    )
    assert_rejected(preamble + bulletin, "gse2_bulletin")
