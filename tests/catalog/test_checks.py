"""The plausibility checks of parsed values against unused columns."""

import numpy as np
import pytest

from tests.catalog.sample_events import (
    CELLS,
    CLOCK,
    DATE,
    EVENTS,
    HEADINGS,
    ISO,
    SPACED_CELLS,
    assert_sample_events,
    format_events,
    format_timed_rows,
)


@pytest.mark.parametrize(
    ("headings", "row", "code", "parameters", "columns"),
    [
        ("date,heure" + HEADINGS, f"{DATE},{CLOCK}{CELLS}", "unused_time_column", {"column": "2 'heure'"}, {"time": 2}),
        ("time,sek" + HEADINGS, "{t:%Y-%m-%d %H:%M,%S}" + CELLS,
         "unused_second_column", {"column": "2 'sek'"}, {"second": 2}),
        ("year,tag,time" + HEADINGS, "{t:%Y,%j}," + CLOCK + CELLS,
         "incomplete_date", {"hint": " Unused, and perhaps part of the date: column 2 'tag'."}, {"day_of_year": 2}),
        ("time,a,b,depth,mag", ISO + CELLS,
         "unused_coordinate_columns", {"columns": "2 'a', 3 'b'"}, {"latitude": "a", "longitude": "b"}),
        ("time,lat,a,lon,b,depth,mag", ISO + ",{lat_d},{lat_m:.2f},{lon_d},{lon_m:.2f},{z},{m}",
         "unused_arc_minute_column", {"column": "3 'a'"}, {"latitude_minutes": 3, "longitude_minutes": 5}),
        ("when where size", f"{DATE} {CLOCK}{SPACED_CELLS} {{n}}", "unrecognized_text", {},
         {"date": 1, "time": 2, "latitude": 3, "longitude": 4, "depth_km": 5, "magnitude": 6}),
    ],
)  # fmt: skip
def test_unused_column_is_reported_and_override_resolves_it(
    read_content, assert_rejected, headings, row, code, parameters, columns
):
    assert_rejected(format_events(headings, row), code, parameters=parameters)
    assert_sample_events(read_content(format_events(headings, row), columns=columns))


def test_missing_coordinate_columns_are_rejected(assert_rejected):
    both_missing = format_timed_rows("breite,laenge,mag", "48.16,9.06,3")
    assert_rejected(both_missing, "unused_coordinate_columns", 1, {"roles": "latitude or longitude"})
    assert_rejected(
        format_timed_rows("lat,laenge,mag", "48,9,3"), "coordinate_column_missing", 1, {"roles": "longitude"}
    )


def test_role_can_be_disabled(read_content, assert_rejected):
    text = format_events("time,geometry,mag", ISO + ",({lon} {lat}),{m}")
    assert_rejected(text, "unused_point_column", parameters={"columns": "2 'geometry'"})
    catalog = read_content(text, columns={"latitude": "none", "longitude": "none"})
    assert len(catalog) == len(EVENTS) and np.isnan(catalog.latitude).all()


@pytest.mark.parametrize(
    ("headings", "row", "column"),
    [
        ("time,zone" + HEADINGS, "{jst},JST" + CELLS, "2 'zone'"),
        ("time,lat,lon,Tiefe,mag", ISO + CELLS, "4 'Tiefe'"),
        ("time,lat,lon,depth,mag,other", ISO + ",{lat},{lon},{z},{m_some},{m_rest}", "6 'other'"),
        ("time,lat,lon,depth,mag,quadrant", ISO + CELLS + ",SW", "6 'quadrant'"),
        ("time,easting,northing,mag", ISO + ",5{id},41{id},{m}", "2 'easting'"),
    ],
)
def test_possibly_relevant_column_gets_note(read_content, headings, row, column):
    assert column in read_content(format_events(headings, row)).notes[0].text


def test_irrelevant_columns_get_no_note(read_content):
    assert read_content(format_events("time" + HEADINGS + ",nst,gap", ISO + "Z" + CELLS + ",{n},1{n}")).notes == ()


def test_seconds_without_hours_are_rejected(assert_rejected):
    text = format_events("date,seconds" + HEADINGS, DATE + ",{id}" + CELLS)
    assert_rejected(text, "incomplete_time_columns", parameters={"column": "2 'seconds'"})


def test_1_january_is_rejected_only_if_every_event_has_it(read_content, assert_rejected):
    assert len(read_content("time,mag\n2000-01-01T00:00:00Z,6\n2000-01-01T03:10:07Z,4\n2002-01-01T00:00:00Z,3\n")) == 3
    assert_rejected("time,mag\n2000-01-01,6\n2001-01-01,4\n", "years_only")
