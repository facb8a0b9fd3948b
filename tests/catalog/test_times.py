"""Origin times in their many notations."""

from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from atlas.catalog.date_parser import combine_fields, parse_dates
from atlas.catalog.write import format_iso_times
from tests.catalog.sample_events import SAMPLE_CSV


def format_times(*texts, heading="time"):
    return f"{heading};lat;lon;mag\n" + "".join(f"{text};1;2;3\n" for text in texts)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1556-01-23 05:00", "1556-01-23T05:00:00.000"),
        ("0869-07-09T12:00:00Z", "0869-07-09T12:00:00.000"),
        ("1994-12-31T23:59:60.25Z", "1995-01-01T00:00:00.250"),
        ("1994/1/9 6:23:60.00", "1994-01-09T06:24:00.000"),
        ("1994-01-09 24:00", "1994-01-10T00:00:00.000"),
        ("2011-03-11T14:46:24+09", "2011-03-11T05:46:24.000"),
        ("2011-03-11 14:46:24 UTC+9", "2011-03-11T05:46:24.000"),
        ("Mar 11, 2011 12:05 am", "2011-03-11T00:05:00.000"),
        ("5 мая 2011 г. 01:02:03,5", "2011-05-05T01:02:03.500"),
        ("6 Şubat 2023 01:17:34", "2023-02-06T01:17:34.000"),
        ("06.02.2023 01:17", "2023-02-06T01:17:00.000"),
        ("02/02/2023 01:17", "2023-02-02T01:17:00.000"),
        ("1299822384.12", "2011-03-11T05:46:24.120"),
        ("1299822384120", "2011-03-11T05:46:24.120"),
        ("2000.5", "2000-07-02T00:00:00.000"),
        ("730486.5", "2000-01-01T12:00:00.000"),
    ],
)
def test_time_notations(read_content, text, expected):
    assert format_iso_times(read_content(format_times(text)).time) == [f"{expected}Z"]


def test_afad_dates_are_day_first(read_content):
    catalog = read_content(
        'Date,Longitude,Latitude,Type,Magnitude,TimeName\n"06/02/2023 01:17:32",37,37.3,"MW",7.7,"AFAD"\n'
    )
    assert (catalog.time[0].item(), catalog.magnitude_type[0]) == (datetime(2023, 2, 6, 1, 17, 32), "MW")


@pytest.mark.parametrize(
    "text",
    ["0 7.3\n0.5 4.4\n", "0\t7,3\n0,5\t4,4\n", "0,7.3\n0.5,4.4\n", "# t (days)  M\n0 7.3\n5e-1 4.4\n",
     "mag,time,year,month,day\n7.3,0,1995,1,16\n4.4,0.5,1995,1,17\n"],
)  # fmt: skip
def test_days_after_mainshock(read_content, text):
    origin = datetime(1995, 1, 16, 20, 46, 52, tzinfo=UTC)
    catalog = read_content(text, origin)
    assert catalog.relative_times
    assert catalog.time.tolist() == [origin.replace(tzinfo=None) + timedelta(days) for days in (0, 0.5)]
    assert catalog.magnitude.tolist() == [7.3, 4.4]


def test_zmap_decimal_year_rounded_across_new_year(read_content):
    catalog = read_content("10 45 1987.000 12 31 3 5 23 50 0\n10 45 1987.496 7 1 3 5 0 0 0\n")
    assert [origin.year for origin in catalog.time.tolist()] == [1986, 1987]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.datetimes(datetime(1000, 1, 1), datetime(9000, 1, 1)), min_size=1, max_size=5))
def test_both_parsers_agree_with_standard_library(times):
    for pattern in ("%Y-%m-%dT%H:%M:%S.%fZ", "%d.%m.%Y %H:%M:%S,%f"):
        texts = np.array([origin.strftime(pattern) for origin in times], object)
        assert combine_fields(parse_dates(texts)).tolist() == times


@pytest.mark.parametrize(
    ("headings", "row", "keys"),
    [
        ("yr,mo,dy,hr,mn,sec", "94,3,17,10,30,0", {}),
        ("yr,jday,hr,mn,sec", "94,76,10,30,0", {}),
        ("date,time", "3/17/94,10:30:00", {}),
        ("date,time", "17-Mar-94,10:30:00", {}),
        ("date,time", "940317,103000.0", {}),
        ("time", "17.03.94 10:30", {"date_order": "day-first"}),
        ("YYMMDD,TIME", "19940317,103000.00", {}),
        ("year,month,day", "1994,3,17.4375", {}),
        ("year,doy", "1994,76.4375", {}),
        ("date,time", "17/03/1994,10:30:00 a. m.", {}),
    ],
)
def test_two_digit_years_and_fractional_days(read_content, headings, row, keys):
    assert read_content(f"{headings},mag\n{row},3\n", **keys).time.tolist() == [datetime(1994, 3, 17, 10, 30)]


def test_timestamp_in_both_date_and_time_cells(read_content):
    catalog = read_content("Date,Time,Mag\n01/24/1975,10:30:00,3\n1975-02-23T02:58:41Z,1975-02-23T02:58:41Z,3\n")
    assert catalog.time.tolist() == [datetime(1975, 1, 24, 10, 30), datetime(1975, 2, 23, 2, 58, 41)]


@pytest.mark.parametrize(("heading", "half_a_day"), [("Time(s)", 43_200), ("time (hours)", 12), ("t_min", 720)])
def test_overridden_time_column_keeps_its_unit(read_content, heading, half_a_day):
    catalog = read_content(f"{heading},mag\n0,7\n{half_a_day},4\n", columns={"time": 1})
    assert catalog.time[1] - catalog.time[0] == np.timedelta64(12, "h")


def test_modified_julian_days_are_read_under_their_heading(read_content):
    catalog = read_content(format_times(44000.5, 58849.25, heading="MJD"), columns={"time": "MJD"})
    assert format_iso_times(catalog.time) == ["1979-05-07T12:00:00.000Z", "2020-01-01T06:00:00.000Z"]


@pytest.mark.parametrize(
    ("header", "half_a_day"),
    [
        ("Stunden Stärke", 12), ("# elapsed minutes after the mainshock", 720), ("# time in hours\nt M", 12),
        ("dt[min] size", 720), ("# The first 24 hours after the mainshock", 0.5), ("# days, 48 hours in all", 0.5),
    ],
)  # fmt: skip
def test_elapsed_unit_is_read_from_comments(read_content, header, half_a_day):
    times = read_content(f"{header}\n0 7.1\n{half_a_day} 4.2\n").time
    assert times[1] - times[0] == np.timedelta64(12, "h")


def test_historical_catalog_is_gregorian(read_content):
    assert len(read_content("date,mag\n1303-08-08,7.8\n1356-10-18,6.6\n1428-02-02,6.5\n")) == 3


def test_seconds_outside_the_minute_carry_over(read_content):
    catalog = read_content("year,month,day,hour,minute,second,mag\n2021,3,3,10,0,-0.25,3\n2021,3,3,10,59,61.5,3\n")
    assert catalog.time.astype(str).tolist() == ["2021-03-03T09:59:59.750000", "2021-03-03T11:00:01.500000"]


def test_spreadsheet_day_number_beside_day_fraction(read_content):
    catalog = read_content("date,time,lat,lon,mag\n34351,0.5,1,2,3\n34353,0.25,1,2,3\n")
    assert catalog.time.tolist() == [datetime(1994, 1, 17, 12), datetime.combine(date(1994, 1, 19), time(6))]


@pytest.mark.parametrize(
    "text",
    ["2023-02-30T01:00:00Z", "2023-13-01 01:00:00", "2023-02-01 25:00:00", "2023-02-01 01:00:75", "7/6/19 3:22",
     "2023-02-01 01:00 JST", "2023-02-01T01:00:00+99:00"],
)  # fmt: skip
def test_invalid_time_is_reported_with_its_line(assert_rejected, text):
    assert_rejected(format_times("2023-02-01T01:00:00Z", text), "invalid_origin_time", 3, {"cell": text})


def test_times_without_dates_are_rejected(assert_rejected):
    assert_rejected(format_times("18:02.5", "47:58.6"), "incomplete_date")


def test_ambiguous_date_order_needs_option(read_content, assert_rejected):
    text = format_times("06/02/2023 01:17", "07/02/2023 03:00")
    assert_rejected(text, "ambiguous_date_order", 2, {"cell": "06/02/2023 01:17"})
    assert read_content(text, date_order="day-first").time[0].item() == datetime(2023, 2, 6, 1, 17)
    assert read_content(text, date_order="month-first").time[0].item() == datetime(2023, 6, 2, 1, 17)
    assert_rejected(format_times("13/02/2023 01:17", "02/14/2023 03:00"), "inconsistent_date_order", 3)


def test_two_date_styles_are_rejected_only_if_split_at_the_twelfth(read_content, assert_rejected):
    assert_rejected("date,mag\n2022-11-05,3\n05/19/2022,3\n", "partly_swapped_dates")
    assert len(read_content("date,mag\n2022-05-14,3\n19/05/2022,3\n")) == 2


@pytest.mark.parametrize(
    ("year", "calendar"), [("110", "Minguo"), ("1442", "Solar Hijri"), ("2077", "Bikram Sambat"), ("2564", "Buddhist")]
)
def test_other_calendars_are_rejected(assert_rejected, year, calendar):
    assert_rejected(
        SAMPLE_CSV.replace("2021-", f"{year}-"), "non_gregorian_calendar", parameters={"calendar": calendar}
    )


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("hours mag\n0 7.3\n12 4.4\n", "required_column_missing"),
        ("time (s),mag\n0,7.3\n60,4.4\n", "required_column_missing"),
        ("0 7.3\n864000 4.4\n", "elapsed_time_too_large"),
    ],
)
def test_other_units_are_not_read_as_days(assert_rejected, text, code):
    assert_rejected(text, code)


def test_invalid_time_component_is_quoted_verbatim(assert_rejected):
    text = "year,month,day,hour,minute,second,mag\n2000,1,2,3,4,about 5,3\n"
    assert_rejected(text, "invalid_number", 2, {"quantity": "second", "cell": "about 5"})


def test_two_digit_year_needs_an_unambiguous_position(read_content, assert_rejected):
    text = "date,time,mag\n05/01/17,10:30:00,3\n"
    assert_rejected(text, "ambiguous_year_position")
    assert_rejected("date,mag\n050117,3\n", "ambiguous_year_position")
    catalog = read_content(text, date_order="month-first")
    assert catalog.time[0].item() == datetime(2017, 5, 1, 10, 30)
    assert "two digits" in catalog.notes[0].text
    assert read_content("yymmdd,time,mag\n050117,10:30:00,3\n").time[0].item() == datetime(2005, 1, 17, 10, 30)
    assert_rejected("year,month,day,mag\n49,3,17,3\n", "two_digit_year_in_future")


@pytest.mark.parametrize("text", ["199403171030", "940317103000", "940317103000.5", "1994031710", "0503171030"])
def test_compact_date_is_not_read_as_unix_time(assert_rejected, text):
    assert_rejected(format_times(text), "ambiguous_compact_date")


def test_modified_julian_day_is_not_read_as_spreadsheet_day(assert_rejected):
    assert_rejected(format_times("59276.4375"), "unknown_time_unit")


def test_time_of_day_with_seven_digits(read_content, assert_rejected):
    assert_rejected("date,time,mag\n20210303,0230451,3\n20210303,1015083,3\n", "ambiguous_time_of_day")
    catalog = read_content("date,time,mag\n20210303,2304510,3\n20210303,9150830,3\n")
    assert catalog.time[0].item() == datetime(2021, 3, 3, 2, 30, 45, 100_000)
    assert "HHMMSScc" in catalog.notes[0].text
