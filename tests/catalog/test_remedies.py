"""Each option that one of the reader's errors advises must resolve that error."""

import ast
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import atlas.catalog
from tests.catalog.formats.samples import QUAKEML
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
    encode_workbook,
    format_events,
)

OPTION_NAME = re.compile(r"`(columns|timezone|date_order|encoding|energy_class)`")
NO_POSITIONS = {"latitude": "none", "longitude": "none"}
NUMBERED_COLUMNS = {"date": 1, "time": 2, "latitude": 3, "longitude": 4, "depth_km": 5, "magnitude": 6}
IDENTITY_RELATION = {"slope": 1, "intercept": 0}


class Case(NamedTuple):
    """A file of EVENTS that fails with `code` under `initial_keys`, and is read with the advised `keys`."""

    code: str
    content: str | bytes
    keys: dict
    initial_keys: dict | None = None


def create_case(code, headings, row, **keys):
    return Case(code, format_events(headings, row), keys)


def create_columns_case(code, headings, row, **columns):
    return create_case(code, headings, row, columns=columns)


CASES = [
    create_columns_case("unused_time_column", "date,heure" + HEADINGS, f"{DATE},{CLOCK}{CELLS}", time=2),
    create_columns_case("unused_minute_column", "date,hour,a,sec" + HEADINGS, DATE + ",{t:%H,%M,%S}" + CELLS, minute=3),
    create_columns_case("unused_second_column", "time,sek" + HEADINGS, "{t:%Y-%m-%d %H:%M,%S}" + CELLS, second=2),
    create_columns_case("unused_timestamp_column", "id,DT" + HEADINGS, "{id}," + ISO + CELLS, time=2),
    create_columns_case("incomplete_date", "year,tag,time" + HEADINGS, "{t:%Y,%j}," + CLOCK + CELLS, day_of_year=2),
    create_columns_case(
        "incomplete_time_columns", "date,seconds,a" + HEADINGS, DATE + ",{n},{t:%H %M %S}" + CELLS, time=3
    ),
    create_columns_case("years_only", "year,a,b,c" + HEADINGS, "{t:%Y,%m,%d}," + CLOCK + CELLS, month=2, day=3, time=4),
    create_columns_case("invalid_origin_time", "time,a" + HEADINGS, "{n}/{n}x," + ISO + CELLS, time="a"),
    create_columns_case("unknown_time_unit", "time,a" + HEADINGS, "{id}," + ISO + CELLS, time="a"),
    create_columns_case("unused_coordinate_columns", "time,a,b,depth,mag", ISO + CELLS, latitude="a", longitude="b"),
    create_columns_case("coordinate_column_missing", "time,lat,depth,mag", ISO + ",{lat},{z},{m}", **NO_POSITIONS),
    create_columns_case("unused_point_column", "time,geometry,mag", ISO + ",({lon} {lat}),{m}", **NO_POSITIONS),
    create_columns_case("unused_grid_coordinates", "time,x_km,y_km,mag", ISO + ",{lat},{lon},{m}", **NO_POSITIONS),
    create_columns_case("grid_coordinate", "time,lat (km),lon (km),mag", ISO + ",{lat},{lon},{m}", **NO_POSITIONS),
    create_columns_case(
        "unused_arc_minute_column",
        "time,lat,a,lon,depth,mag",
        ISO + ",{lat_d},{lat_m:.2f},{lon},{z},{m}",
        latitude_minutes=3,
    ),
    create_columns_case("latitude_out_of_range", "time,lon,lat,depth,mag", ISO + CELLS, latitude=2, longitude=3),
    create_columns_case("depth_out_of_range", "time,lat,lon,depth_km,mag", ISO + ",{lat},{lon},{z_m},{m}", depth_m=4),
    create_columns_case("required_column_missing", "time,lat,lon,depth,size", ISO + CELLS, magnitude="size"),
    create_columns_case(
        "unrecognized_text", "when where size", f"{DATE} {CLOCK}{SPACED_CELLS} {{n}}", **NUMBERED_COLUMNS
    ),
    create_columns_case(
        "headings_do_not_match_rows",
        "date time lat lon depth mag a b",
        f"{DATE} {CLOCK}{SPACED_CELLS} {{n}}",
        **NUMBERED_COLUMNS,
    ),
    create_case(
        "magnitude_out_of_range",
        "time" + HEADINGS,
        ISO + ",{lat},{lon},{z},1{m}",
        columns={"energy_class": "mag"},
        energy_class={"slope": 1, "intercept": -10},
    ),
    create_case("energy_class_relation_missing", "time,lat,lon,depth,K", ISO + CELLS, energy_class=IDENTITY_RELATION),
    create_case("local_time_heading", "local time" + HEADINGS, "{jst}" + CELLS, timezone="Asia/Tokyo"),
    create_case("local_time_suffix", "time" + HEADINGS, "{jst} JST" + CELLS, timezone="Asia/Tokyo"),
    Case(
        "mixed_timezones",
        format_events("time,zone" + HEADINGS, "{jst},JST" + CELLS).replace(
            f"{EVENTS[0]['jst']},JST", f"{EVENTS[0]['t']},UTC"
        ),
        {"timezone": "+09:00"},
    ),
    Case(
        "ambiguous_date_zone",
        format_events("date,local_time,utc_time" + HEADINGS, DATE + ",{jst:%H:%M}," + CLOCK + CELLS, key="m"),
        {"timezone": "UTC"},
    ),
    Case(
        "ambiguous_date_zone",
        format_events("date,local_time,utc_time" + HEADINGS, "{jst:%Y-%m-%d,%H:%M}," + CLOCK + CELLS, key="m"),
        {"timezone": "+09:00"},
    ),
    create_case("ambiguous_date_order", "time" + HEADINGS, "{t:%m/%d/%Y %H:%M:%S}" + CELLS, date_order="month-first"),
    create_case("ambiguous_year_position", "time" + HEADINGS, "{t:%d/%m/%y %H:%M:%S}" + CELLS, date_order="day-first"),
    Case(
        "inconsistent_date_order",
        format_events("time" + HEADINGS, "{t:%d/%m/%Y %H:%M:%S}" + CELLS)
        + "13/03/2021 10:00:01,1,2,3,\n03/13/2021 10:00:01,1,2,3,4\n",
        {"date_order": "day-first"},
    ),
    Case(
        "wrong_encoding",
        format_events("время" + HEADINGS, ISO + CELLS).encode("cp1251"),
        {"encoding": "cp1251"},
        {"encoding": "ascii"},
    ),
]
MAJOR_EVENTS = "time,mag,other\n" + "".join(f"2020-01-01T00:{minute:02}:07Z,8.2,3.1\n" for minute in range(40))
UNDETECTABLE_TEXT = (
    "# " + bytes(range(1, 256)).decode("latin-1").replace("\n", "").replace("\r", "") * 4 + "\n" + SAMPLE_CSV
).encode("latin-1")


def assert_expected_events(catalog, keys):
    if keys.get("columns") == NO_POSITIONS:
        assert catalog.time.tolist() == [event["t"] for event in EVENTS] and np.isnan(catalog.latitude).all()
    else:
        assert_sample_events(catalog)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.code)
def test_advised_option_resolves_error(read_content, read_problems, case):
    problem = read_problems(case.content, **case.initial_keys or {})[0]
    assert problem.code == case.code, problem
    assert f"`{next(iter(case.keys))}`" in problem.remedy
    assert_expected_events(read_content(case.content, **case.keys), case.keys)


@pytest.mark.parametrize("case", [case for case in CASES if "columns" in case.keys], ids=lambda case: case.code)
def test_advised_columns_leave_other_worksheet_intact(read_content, case):
    other_table = "magnitude,depth,lon,lat,time\n5.5,12,120.5,30.25,2010-02-10T03:20:40Z"
    catalog = read_content(encode_workbook(case.content, other_table), **case.keys)
    assert (str(catalog.time[0]), catalog.magnitude[0], catalog.depth_km[0]) == ("2010-02-10T03:20:40.000000", 5.5, 12)
    assert_expected_events(catalog.take(slice(1, None)), case.keys)


def test_both_remedies_for_implausible_magnitudes_work(read_content, assert_rejected):
    assert_rejected(MAJOR_EVENTS, "too_many_major_events", parameters={"count": 40})
    assert set(read_content(MAJOR_EVENTS, columns={"magnitude": "other"}).magnitude) == {3.1}
    assert set(read_content(MAJOR_EVENTS, columns={"energy_class": "mag"}, energy_class="kamchatka").magnitude) == {
        2.95
    }


def test_undetected_encoding_can_be_named(read_content, assert_rejected):
    assert_rejected(UNDETECTABLE_TEXT, "undetected_encoding")
    assert_sample_events(read_content(UNDETECTABLE_TEXT, encoding="latin-1"))


@pytest.mark.parametrize(
    ("role", "headings", "row"), [("time", "date,a", f"{DATE},{CLOCK}"), ("second", "time,a", "{t:%Y-%m-%d %H:%M,%S}")]
)
def test_advised_none_accepts_unused_column(read_content, read_problems, role, headings, row):
    text = format_events(headings + HEADINGS, row + CELLS)
    assert f"{{{role}: none}}" in read_problems(text)[0].remedy
    assert len(read_content(text, columns={role: "none"})) == len(EVENTS)


def test_format_with_fixed_fields_gets_no_advice_on_columns(read_problems):
    problem = read_problems(re.sub(r"(<latitude><value>)[^<]*", r"\g<1>121.5", QUAKEML))[0]
    assert (problem.code, problem.remedy) == ("latitude_out_of_range", "Correct it.")


def find_remedy_templates(node):
    """Yield each string below `node` that names an option, except in docstrings and notes."""
    is_note = isinstance(node, ast.Call) and re.search(r"add_note$|Reason\.create$", ast.unparse(node.func))
    is_note = is_note or (isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "template")
    if isinstance(node, ast.Constant):
        if isinstance(node.value, str) and OPTION_NAME.search(node.value) and node.value.endswith("."):
            yield node.value
    elif not is_note and not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from find_remedy_templates(child)


def test_every_remedy_with_an_option_has_a_case(read_problems):
    contents = [(case.content, case.initial_keys or {}) for case in CASES] + [
        (MAJOR_EVENTS, {}),
        (UNDETECTABLE_TEXT, {}),
    ]
    tested_remedies = "\n".join(read_problems(content, **keys)[0].remedy for content, keys in contents)
    source_paths = Path(atlas.catalog.__file__).parent.rglob("*.py")
    templates = {text for path in source_paths for text in find_remedy_templates(ast.parse(path.read_bytes()))}
    assert len(templates) > 20
    for template in templates:
        pattern = ".*".join(map(re.escape, re.split(r"[{}]+\w*[{}]+|[{}]+", template)))
        assert re.search(pattern, tested_remedies), template
