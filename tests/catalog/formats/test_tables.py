"""Text tables with irregular lines."""

import pytest

from tests.catalog.sample_events import CELLS, EVENTS, HEADINGS, ISO, format_events, format_timed_rows


@pytest.mark.parametrize(
    ("text", "code", "line", "parameters"),
    [
        (format_timed_rows("lat,lon,mag", "1,2,3", "1,5,2,3"), "row_too_long", 3, {"cell_count": 5, "column_count": 4}),
        (format_timed_rows("lat,lon,mag", "1,5,2,3", "1,5,2,3"), "headings_do_not_match_rows", 2, {"cell_count": 5}),
        ("time lat lon depth mag\n2000-01-01T00:00 1 2 3\n", "headings_do_not_match_rows", 2, {"cell_count": 4}),
        (format_timed_rows("mag,place,net", '3,"Here,a', "4,There,b", '5,"Away",c'), "unclosed_quote", 2, {}),
        (
            format_timed_rows("lat,lon,mag", "1,2,3") + format_timed_rows("lon,lat,mag", "2,1,3"),
            "headings_change",
            3,
            {},
        ),
        (format_timed_rows("lat,lon,mag,net", "1,2,3.17,ci", "1,2,3.17,ci")[:-7], "truncated_last_line", 3, {}),
    ],
)
def test_line_that_could_be_misread_is_rejected(assert_rejected, text, code, line, parameters):
    assert_rejected(text, code, line, parameters)


def test_long_row_does_not_compensate_for_short_row(read_problems):
    lines = format_events("time" + HEADINGS + ",n,remark", ISO + CELLS + ",{n},").split()
    lines[3] = lines[3].replace(",", ",7,", 1)
    lines[7] = lines[7].replace(f",{EVENTS[6]['z']}", "", 1)
    problems = read_problems("\n".join([*lines, ""]))
    assert [(problem.line, problem.parameters["cell_count"]) for problem in problems] == [(4, 8), (8, 6)]


@pytest.mark.parametrize("index", [0, 1, 2])
def test_place_name_does_not_hide_blank_cell(read_content, assert_rejected, index):
    rows = [f"2021-03-03 1{hour}:16:08  36.51  21.31   8.0  3.1  7  Gulf\n" for hour in range(3)]
    headings = "Date Time Lat Lon Depth ML Nst Region\n"
    rows[index] = rows[index].replace("Gulf", "Off the coast")
    assert len(read_content(headings + "".join(rows))) == 3
    rows[index] = rows[index].replace("8.0", "   ").replace("Off", "10 km off")
    assert_rejected(headings + "".join(rows), "blank_cell", index + 2, {"column": "5 'Depth'"})


def test_cells_may_contain_separators_and_line_breaks(read_content):
    catalog = read_content(
        format_timed_rows("mag,place", '3,"Cobb, CA"', '4,"Two\nlines"', "5,Cobb, CA", '6,5" of ash')
    )
    assert catalog.place.tolist() == ["Cobb, CA", "Two lines", "Cobb, CA", '5" of ash']


def test_last_line_may_end_in_multibyte_character(read_content):
    assert read_content("time,mag,place\n2021-03-03T10:16:08Z,3,某県").place.tolist() == ["某県"]


def test_total_row_is_dropped_if_time_is_not_first(read_content):
    catalog = read_content("no,days,mag\n1,0.5,3.1\n2,0.7,3.3\nTotal,1.2,6.4\n")
    assert (catalog.magnitude.tolist(), catalog.dropped) == ([3.1, 3.3], {"text, not an event": 1})
