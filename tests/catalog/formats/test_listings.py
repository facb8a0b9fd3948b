"""Formats with one line for each event, tested against their published columns."""

import pytest

from atlas.catalog.write import format_catalog_csv
from tests.catalog.formats.samples import SCEDC, SCSN


def format_nordic_line(clock, magnitudes=" 3.1LTES", type_code=" "):
    return f" 2021  3 3 {clock} L{type_code} 38.364  21.854  8.4  TES  8 0.2{magnitudes}".ljust(79) + "1\n"


def format_jma_line(clock="19160834", depth="  840", magnitude="61V", type_code="1"):
    line = f"J20210303{clock} 008 363321 024 1380923 020{depth}143{magnitude}   51{type_code}   4142INVENTED"
    return line.ljust(96) + "\n"


def test_nordic_uses_first_solution_and_best_magnitude(read_content):
    first = format_nordic_line("1016 58.3", " 5.5LTES 5.2bTES") + format_nordic_line("1017  0.1", " 6.1WGCM")
    catalog = read_content(
        f"{first}\n{format_nordic_line('1017 20.0')}\n{format_nordic_line('1030  0.5', type_code='E')}\n"
    )
    assert catalog.time.astype("M8[s]").astype(str).tolist() == ["2021-03-03T10:16:58", "2021-03-03T10:17:20"]
    assert (catalog.magnitude.tolist(), catalog.dropped) == ([6.1, 3.1], {"blast or explosion": 1})


@pytest.mark.parametrize("stray_line", ["", "\n", "end of the list\n"])
@pytest.mark.parametrize(
    "line",
    [lambda minute: format_nordic_line(f"10{minute:02}  8.3"), lambda minute: format_jma_line(f"19{minute:02}0834")],
)
def test_stray_line_does_not_merge_events(read_content, line, stray_line):
    lines = [line(minute) for minute in range(20)]
    assert len(read_content("".join([*lines[:10], stray_line, *lines[10:]]))) == 20


def test_jma_codes_are_decoded(read_content):
    catalog = read_content(
        format_jma_line(depth=" 10  ", magnitude="A5v")
        + format_jma_line("20000000", magnitude="-3V")
        + format_jma_line("21000000", type_code="3")
    )
    assert (catalog.depth_km.tolist(), catalog.magnitude.tolist()) == ([10, 8.4], [-1.5, -0.3])
    assert catalog.dropped == {"blast or explosion": 1}


def test_hypoinverse_hemispheres(read_content):
    line = "202103031016 83436{}3321121{}1837  840  0 21 52 10   2 3073  5321216  16610\n"
    blank, lettered = read_content(line.format(" ", " ")), read_content(line.format("S", "E"))
    assert [*blank.latitude, *blank.longitude] == pytest.approx([36.5535, -121.30617])
    assert [*lettered.latitude, *lettered.longitude] == pytest.approx([-36.5535, 121.30617])


HYPO71 = "{}0303 1016  8.34 36{}33.00  21{}18.00   8.40   3.10 19  59  1.2  .16   .5  1.1 B1\n"


@pytest.mark.parametrize(("year", "mark"), [("1994", " "), ("94", "-")])
def test_hypo71_hemispheres_come_from_heading(read_content, year, mark):
    line = HYPO71.format(year, mark, mark)
    without_heading, with_heading = (
        read_content(line),
        read_content(f" DATE    ORIGIN    LAT S    LONG E    DEPTH    MAG\n{line}"),
    )
    assert str(without_heading.time[0]) == "1994-03-03T10:16:08.340000"
    assert [
        *without_heading.latitude,
        *without_heading.longitude,
        *without_heading.depth_km,
        *without_heading.magnitude,
    ] == [36.55, -21.3, 8.4, 3.1]
    assert [*with_heading.latitude, *with_heading.longitude] == [-36.55, 21.3]
    assert ["as west" in "".join(map(str, catalog.notes)) for catalog in (without_heading, with_heading)] == [
        True,
        False,
    ]


@pytest.mark.parametrize("end", ["3.10 14000", "3.10014000 某县", "3.10  14000", " 3.1 14  0 某县", "3.10 14"])
def test_eqt_variants(read_content, end):
    catalog = read_content(f" 20210303181608 30.94 103.32{end}\n")
    assert [*catalog.magnitude, *catalog.depth_km] == [3.1, 14]


@pytest.mark.parametrize(("cell", "latitude"), [("38.3642", 38.3642), (" 38.36 ", 38.36)])
def test_nordic_coordinate_precision_may_vary(read_content, cell, latitude):
    assert read_content(format_nordic_line("1016 58.3").replace(" 38.364", cell)).latitude.tolist() == [latitude]


def test_hypodd_phases_with_two_digit_year(read_content):
    catalog = read_content("# 94  3  3 10 16  8.34  36.55  21.30  8.4 3.1 0.1 0.2 0.1  7\nAAA  5.1  1.0  P\n")
    assert str(catalog.time[0]) == "1994-03-03T10:16:08.340000"


def test_jma_deck_keeps_ordinary_jma_earthquakes_with_mj(read_content):
    two_magnitudes = format_jma_line(magnitude="65D").replace("65D   ", "65D62W")
    catalog = read_content(
        two_magnitudes
        + format_jma_line("20000000", type_code="5")
        + "U"
        + format_jma_line("21000000")[1:]
        + "I"
        + format_jma_line("22000000")[1:]
    )
    assert (catalog.magnitude.tolist(), catalog.magnitude_type.tolist()) == ([6.5], ["Mj"])
    assert catalog.dropped == {"not an earthquake": 1, "outside the network": 2}


def test_one_malformed_line_is_dropped_with_note(read_content):
    row = SCSN.splitlines()[1]
    catalog = read_content(
        SCSN + "2001 02 03  04 05\n" + "".join(f"{row[:12]}1{hour}{row[14:]}\n" for hour in range(9))
    )
    assert (len(catalog), catalog.dropped) == (10, {"unreadable": 1})
    assert "line 3)." in " ".join(map(str, catalog.notes))


@pytest.mark.parametrize(("text", "type_code"), [(SCSN, ""), (SCEDC, "l")])
def test_southern_california_formats(read_content, text, type_code):
    assert format_catalog_csv(read_content(text)).splitlines()[1:] == [
        f"2001-02-03T04:05:06.500Z,34.125,-116.05,-1.25,2.5,{type_code},1234567"
    ]


def test_shifted_or_truncated_line_is_rejected(read_problems, assert_rejected):
    assert read_problems(format_jma_line() + format_jma_line("2000000") + format_jma_line("21000000"))[0].line == 2
    text = format_jma_line() + format_jma_line()[:30] + "\n" + format_jma_line()
    assert_rejected(text, "malformed_listing_line", 2, {"format_name": "JMA deck"})


@pytest.mark.parametrize("count", [1, 398, 20_000])
@pytest.mark.parametrize("template", ["{comments}{heading}{rows}", "#{heading}{comments}{rows}", "{comments}{deck}"])
def test_comments_of_any_length_are_skipped(read_content, read_problems, template, count):
    comments = "# A remark of some length on how the catalogue was made\n" * count
    rows = "2021-03-03T10:16:08Z,36.5,138.1,6.1\n2021-03-03T11:00:00Z,36.5,138.1,3.0\n"
    deck = format_jma_line() + format_jma_line("20000000", magnitude="30V")
    text = template.format(comments=comments, heading="time,latitude,longitude,mag\n", rows=rows, deck=deck)
    assert read_content(text).magnitude.tolist() == [6.1, 3.0]
    if "rows" in template:
        assert read_problems(text.replace(",3.0", ",3.0.1"))[0].line == count + 3
