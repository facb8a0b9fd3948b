"""Difficult catalogue files. Those in `hard_files/` hold invented events, and the real ones are in the shared data."""

import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import atlas
from atlas.catalog import read_catalog
from atlas.catalog.write import format_iso_times
from atlas.errors import InputError
from atlas.sheet.catalog_spec import CatalogSpec

HARD_FILES = Path(__file__).with_name("hard_files")
MORE_FILES = HARD_FILES / "more"
FOURTH_FILES = HARD_FILES / "fourth"
NUMBER_FILES = HARD_FILES / "numbers"


def load_expectations(directory):
    with (directory / "expected.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def assert_count_and_first_event(directory, expected, columns=None):
    spec = CatalogSpec(file="-", timezone=expected["timezone"] or None, columns=columns)
    catalog = read_catalog(directory / expected["name"], spec)
    assert len(catalog) == int(re.match(r"\d+", expected["expected_events"])[0]), expected
    assert format_iso_times(catalog.time[:1]) == [expected["first_time_utc"]], expected
    for name in ("latitude", "longitude", "depth_km", "magnitude"):
        expected_value = float(expected[name] or "nan")
        assert getattr(catalog, name)[0] == pytest.approx(expected_value, abs=6e-5, nan_ok=True), expected


def assert_file_rejected(path, code, line=None, parameters=None, spec=None):
    with pytest.raises(InputError) as caught:
        read_catalog(path, spec)
    problem = caught.value.problems[0]
    assert problem.code == code
    assert line is None or problem.line == line
    assert (parameters or {}).items() <= problem.parameters.items()


@pytest.mark.parametrize("expected", load_expectations(HARD_FILES), ids=lambda expected: expected["name"])
def test_synthetic_format_samples(expected):
    assert_count_and_first_event(HARD_FILES, expected)


def test_real_format_samples(shared):
    directory = shared / "data/hard-files/real"
    all_expected = load_expectations(directory)
    assert len(all_expected) == 15
    for expected in all_expected:
        assert_count_and_first_event(directory, expected)


@pytest.mark.parametrize(
    ("name", "code", "line", "parameters"),
    [
        ("shifted-field-trailing-empty.csv", "row_too_long", 5, {"cell_count": 9, "column_count": 8}),
        ("year-only.csv", "years_only", None, {}),
        ("time-ist-heading.csv", "local_time_heading", None, {}),
    ],
)
def test_ambiguous_file_is_rejected(name, code, line, parameters):
    assert_file_rejected(HARD_FILES / name, code, line, parameters)


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("two-networks.csv", "duplicates from two networks, were both kept: 6,"),
        ("jma-deck.txt", "read as JST"),
        ("jma-shindo-list.csv", "read as JST"),
        ("cenc-eqt.eqt", "read as Beijing time"),
        ("quakeml-depth-km.xml", "read as km"),
        ("west-positive-longitude.csv", "'Lon (W)' was read as degrees west"),
        ("minute60-second61.csv", "carried over: 1."),
    ],
)
def test_assumption_gets_note(name, note):
    (actual_note,) = (note for note in read_catalog(HARD_FILES / name).notes if "names no time zone" not in note.text)
    assert note in actual_note.text


@pytest.mark.parametrize(
    "name",
    ["growclust.growclust_cat", "hypodd-event.dat", "hypodd-phase.pha", "hypoinverse.sum", "anss-text-full.txt",
     "west-positive-longitude.csv"],
)  # fmt: skip
def test_formats_agree_on_every_event(name):
    catalog, reference = read_catalog(HARD_FILES / name), read_catalog(HARD_FILES / "hypodd.reloc")
    np.testing.assert_array_equal(catalog.time, reference.time)
    for column in ("latitude", "longitude", "depth_km", "magnitude"):
        assert getattr(catalog, column) == pytest.approx(getattr(reference, column), abs=1e-4)


def test_local_time_override_gives_same_catalog_as_utc_columns():
    spec = CatalogSpec(file="-", columns={"date": "Fecha", "time": "Hora"}, timezone="-06:00")
    catalog = read_catalog(HARD_FILES / "ssn-mexico.csv", spec)
    expected = read_catalog(HARD_FILES / "ssn-mexico.csv")
    assert len(expected) > 0
    for name, column in expected.get_columns().items():
        np.testing.assert_array_equal(getattr(catalog, name), column)


MATRIX_ROLES = ["year", "month", "day", "hour", "minute", "second", "latitude", "longitude", "depth_km", "magnitude"]
COLUMN_OVERRIDES = {
    "second-worksheet.xlsx": {"date": "Tag"},
    "year-first-matrix.mat": {role: number for number, role in enumerate(MATRIX_ROLES, 1)},
}
EXPECTED_PROBLEMS = {
    "other-calendar.csv": ("non_gregorian_calendar", {"calendar": "Solar Hijri", "year": 1401, "gregorian_year": 2022}),
    "mixed-dates.csv": ("partly_swapped_dates", {}),
    "km-coordinates.csv": ("unused_grid_coordinates", {}),
}


@pytest.mark.parametrize("expected", load_expectations(MORE_FILES), ids=lambda expected: expected["name"])
def test_synthetic_files_with_misleading_content(expected):
    path = MORE_FILES / expected["name"]
    if expected["expected_events"].startswith("refuse"):
        code, parameters = EXPECTED_PROBLEMS[path.name]
        assert_file_rejected(path, code, parameters=parameters)
    elif path.name == "timezone-ignored.csv":  # Its times end in Z.
        catalog = read_catalog(path, CatalogSpec(file="-", timezone=expected["timezone"]))
        assert len(catalog) == 12 and "`timezone` was not applied" in catalog.notes[0].text
    elif path.name == "mainshock-dropped.csv":
        assert len(read_catalog(path)) == 29
    else:
        assert_count_and_first_event(MORE_FILES, expected, COLUMN_OVERRIDES.get(path.name))


@pytest.mark.parametrize(
    ("name", "status", "output"),
    [
        ("zone-in-comment.csv", 0, "the file says 'All times are Beijing Time'"),
        ("unmarked-local.csv", 0, "its times were read as UTC"),
        ("local-date-utc-clock.csv", 0, "clocks in two zones. Column 1 'date' was read as the local date"),
        ("local-flag-rows.csv", 1, "Column 7 'L' marks some times"),
        ("one-bad-cell.csv", 0, "unknown: 2 (one-bad-cell.csv, lines 6, 11)"),
        ("rejected-event.xml", 0, "dropped 2: deleted or rejected"),
        ("status-deleted.csv", 0, "dropped 2: deleted or rejected"),
        ("repeated-block.csv", 0, "dropped 10: duplicate"),
        ("../numbers/zmap7-object.mat", 1, "ZmapCatalog object of ZMAP 7, which only MATLAB can open. Export it"),
        ("../numbers/elapsed-hours.csv", 1, "'hours'"),
    ],
)
def test_catalog_command_reports_the_cause(cli, name, status, output):
    assert output in cli("catalog", MORE_FILES / name, status=status).stderr


@pytest.mark.parametrize("name", ["one-station-magnitude.xml", "rejected-event.xml", "status-deleted.csv"])
def test_spurious_event_is_not_the_largest(name):
    assert read_catalog(MORE_FILES / name).magnitude.argmax() == 0


def test_local_date_beside_utc_clock_is_corrected():
    days = read_catalog(MORE_FILES / "local-date-utc-clock.csv").time.astype("M8[D]")
    assert (days == np.datetime64("2022-08-09")).sum() == 9


def test_blank_hour_is_zero():
    times = format_iso_times(read_catalog(NUMBER_FILES / "hour-zero.sum").time)
    assert [time[11:22] for time in times[2:5]] == ["00:12:56.46", "00:27:19.21", "00:53:06.27"] and len(times) == 10


def test_grid_coordinates_are_rejected_despite_overrides():
    spec = CatalogSpec(file="-", columns={"latitude": 4, "longitude": 3})
    assert_file_rejected(MORE_FILES / "km-coordinates.csv", "grid_coordinate", spec=spec)


@pytest.fixture
def create_sheet(cli, tmp_path):
    """Return a function that runs `atlas new` in an empty atlas, and returns its stderr and the sheet's path."""
    (tmp_path / "sheets").mkdir()
    return lambda path, *options: (cli("new", path, *options).stderr, next((tmp_path / "sheets").glob("*.yaml")))


@pytest.mark.parametrize(
    ("name", "output"),
    [
        ("mainshock-dropped.csv", "csv:2: A row of M 6.9 at 2022-05-17T08:41:23.460Z was dropped (commented out)"),
        ("barren-mainshock.csv", "has no aftershocks in its first month, and the M 6 at 2022-05-17T08:41:23.460Z has"),
    ],
)
def test_suspect_mainshock_gets_warning(create_sheet, name, output):
    assert output in create_sheet(MORE_FILES / name)[0]


@pytest.mark.parametrize(
    ("name", "sheet_id", "region"),
    [
        ("place-title.csv", "2022-tandag", "Taiwan and the Philippines"),
        ("non-latin-place.csv", "2022-xiulin", "Taiwan and the Philippines"),
        ("wrong-region.csv", "2022-pohang", "Korea"),
    ],
)
def test_sheet_id_and_region_come_from_position(create_sheet, name, sheet_id, region):
    output, sheet = create_sheet(MORE_FILES / name)
    assert (sheet.stem, atlas.analyse_sheet(sheet)["sheet"]["region"]) == (sheet_id, region)
    assert "warning" not in output


def test_events_on_mainshock_date_are_counted_but_not_fitted(create_sheet):
    results = atlas.analyse_sheet(create_sheet(NUMBER_FILES / "dates-only.csv")[1])
    assert (results["sequence"]["count"], results["sequence"]["start_days"]) == (400, 1.5)
    assert "195 other events of the mainshock's day" in results["sheet"]["catalog"]["notes"][-1]
    assert results["quality"]["grade"] >= "C"
    assert results["headline"]["p"]["lower"] < 1.09 < results["headline"]["p"]["upper"]  # with exact times


def test_page_reports_coarse_times_and_shows_no_hour(create_sheet, cli, tmp_path):
    sheet = create_sheet(NUMBER_FILES / "dates-only.csv")[1]
    cli("build")
    page = (tmp_path / "site/sheets" / sheet.stem / "index.html").read_text(encoding="utf-8")
    assert 'id="coarse-times">The times are given only to the day' in page and "came within 6 days." in page
    assert "00:00:00 UTC" not in page


def test_sentinel_zeros_do_not_determine_mc(create_sheet):
    output, sheet = create_sheet(NUMBER_FILES / "zero-for-none.csv")
    results = atlas.analyse_sheet(sheet)
    assert "Magnitude 0.0 occurs 172 times" in output
    assert (
        results["magnitudes"]["mc"] == -0.4
        and results["headline"]["b"]["lower"] < 1.10 < results["headline"]["b"]["upper"]
    )
    magnitudes = read_catalog(NUMBER_FILES / "zero-for-none.csv").magnitude[1:]
    assert atlas.b_value(magnitudes, mc=-0.4, delta_m=0.1).b == pytest.approx(1.10, abs=0.03)


def test_elapsed_hours_are_read_with_column_override(create_sheet):
    mainshock_options = "--time", "2020-05-01T12:00:00Z", "--near", 38.4, 21.9, "--magnitude", 5.9
    results = atlas.analyse_sheet(
        create_sheet(NUMBER_FILES / "elapsed-hours.csv", *mainshock_options, "--column", "time=hours")[1]
    )
    assert (results["sequence"]["count"], results["sequence"]["end_days"]) == (300, pytest.approx(39.07, abs=0.01))
    assert results["omori"]["p"] == pytest.approx(1.06, abs=0.05)


def test_public_functions_accept_series_and_timedeltas_and_warn_of_low_mc():
    events, frame = read_catalog(NUMBER_FILES / "sequence.csv"), pd.read_csv(NUMBER_FILES / "sequence.csv")
    assert atlas.b_value(frame["mag"][1:], mc=2.0, delta_m=0.1).b == pytest.approx(1.041, abs=0.001)
    with pytest.warns(UserWarning, match="No magnitude lies between"):
        atlas.b_value(events.magnitude[1:], mc=1.8, delta_m=0.1)
    law = atlas.fit(atlas.OmoriUtsu(), atlas.Observations(events.time[1:] - events.time[0], 0.01, 200))
    assert (law.values["c"], law.values["p"]) == pytest.approx((0.046, 1.056), abs=0.001)


# For each file in FOURTH_FILES that `atlas catalog` reads: its options, its event count and the start of its first row.
READABLE_FILES = [
    ("renumbered-downloads.csv", "", 91, "2026-02-11T07:23:00.000Z,29.12,82.31,,6.7,"),
    ("utc-date-two-clocks.csv", "--timezone UTC", 81, "2026-05-06T08:14:00.000Z,27.41,89.62,,6.6,"),
    ("decimal-minutes.dat", "", 20, "2026-01-15T09:27:33.000Z,44.92,21.63,11.0,5.4,"),
    ("tabs-and-spaces.dat", "", 20, "2026-04-25T18:02:00.000Z,45.43,26.21,11.0,5.5,"),
    ("indonesian-hemispheres.json", "", 15, "2026-05-12T02:21:40.000Z,-8.31,116.42,11.0,5.8,"),
    ("indonesian-hemispheres.json", "--column latitude=Lintang --column longitude=Bujur", 15,
     "2026-05-12T02:21:40.000Z,-8.31,116.42,11.0,5.8,"),
    ("two-layouts.xlsx", "", 28, "2010-02-10T03:20:40.000Z,-1.42,120.11,12.0,4.5,"),
    ("two-layouts.xlsx", "--column hour=Jam --column minute=Menit", 28, "2010-02-10T03:20:40.000Z,-1.42,120.11,12.0,"),
    ("xyz-degrees.event", "--column time=2 --column longitude=X --column latitude=Y", 12,
     "2026-09-09T23:10:05.000Z,63.91,-22.31,11.0,3.9,ML"),
    ("compact-times.ctlg", "", 18, "2026-07-13T16:45:27.300Z,25.62,99.91,11.0,5.6,"),
    ("nordic-event-types.out", "", 1, "2021-01-03T03:00:41.200Z,59.871,6.118,11.4,1.2,ML"),
    ("isf-magnitude-bounds.isf", "", 2, "2022-04-17T00:01:12.400Z,47.1312,16.2208,1.0,3.1,mb"),
]  # fmt: skip
# For each file that a command rejects: the command with its options, the exit status and a part of the error.
REJECTED_FILES = [
    ("forecast-local-clock.csv", "forecast", 1, "--timezone +08:00"),
    ("starts-after-mainshock.csv", "forecast", 1, "an M 7.0 at 2020-10-30T11:51"),
    ("all-near-8.csv", "forecast", 1, "The magnitudes cannot be real: 301 events reach M 7"),
    ("all-near-8.csv", "forecast --time 2026-06-07T09:13:39.960Z", 1, "301 events reach M 7"),
    ("utc-date-two-clocks.csv", "catalog", 1, ": 26. Set `timezone` to the zone of the date: UTC, or +06:00"),
    ("two-magnitude-columns.csv", "catalog --column magnitude=Mw --column magnitude=M_rel", 2, "both 'Mw' and 'M_rel'"),
    ("xyz-degrees.event", "catalog", 1, "column 2 'DT' has dates and times"),
    ("xyz-degrees.event", "catalog --column time=2", 1, "like degrees: 3 'X', 4 'Y'"),
]
# For each file that `atlas forecast` accepts: its options, and a part of the mainshock's line.
FORECAST_FILES = [
    ("forecast-local-clock.csv", "--timezone +08:00", "2022-09-05T04:52:20Z"),
    ("starts-after-mainshock.csv", "--time 2020-10-30T11:51:27Z --near 37.9 26.78 --magnitude 7", "M 7.0"),
    ("ordinary-forecast.csv", "", "M 5.7"),
    ("quakeml-descriptions.xml", "--at 2020-01-01T03:00", "M 6.1 Crete, Greece,"),
]


@pytest.mark.parametrize(("name", "options", "event_count", "first_row"), READABLE_FILES)
def test_catalog_command_reads_file(cli, name, options, event_count, first_row):
    _, *rows = cli("catalog", FOURTH_FILES / name, *options.split()).stdout.splitlines()
    assert len(rows) == event_count and rows[0].startswith(first_row)
    assert sum(row[:24] == first_row[:24] for row in rows) == 1


@pytest.mark.parametrize(("name", "command", "status", "message"), REJECTED_FILES)
def test_command_rejects_file_with_the_cause(cli, name, command, status, message):
    assert message in cli(*command.split(), FOURTH_FILES / name, status=status).stderr


@pytest.mark.parametrize(("name", "options", "mainshock"), FORECAST_FILES)
def test_forecast_has_expected_mainshock(cli, name, options, mainshock):
    result = cli("forecast", FOURTH_FILES / name, *options.split())
    assert mainshock in re.search("Mainshock .*", result.stdout)[0]
    assert "Warning" not in result.stderr


def test_regional_catalog_gets_no_allowance_for_late_events(cli):
    path = FOURTH_FILES / "regional-cut-at-4.csv"
    assert cli("forecast", path).stdout == cli("forecast", path, "--revised").stdout


def test_productive_foreshock_does_not_hide_aftershocks(create_sheet):
    output, sheet = create_sheet(FOURTH_FILES / "largest-event-second.csv")
    assert "warning" not in output and "magnitude: 5.3" in sheet.read_text(encoding="utf-8")


def test_every_fourth_file_has_a_test():
    names = {name for name, *_ in (*READABLE_FILES, *REJECTED_FILES, *FORECAST_FILES)}
    names |= {"regional-cut-at-4.csv", "largest-event-second.csv"}
    assert names == {expected["file"] for expected in load_expectations(FOURTH_FILES)}


def test_values_beyond_the_first_row():
    assert read_catalog(FOURTH_FILES / "isf-magnitude-bounds.isf").magnitude.tolist() == [3.1, 3.1]
    assert str(read_catalog(FOURTH_FILES / "two-layouts.xlsx").time[3]) == "2026-08-08T11:37:00.000000"
    assert read_catalog(FOURTH_FILES / "tabs-and-spaces.dat").depth_km[2] == 10.0
    catalog = read_catalog(FOURTH_FILES / "indonesian-hemispheres.json")
    points = re.findall(r'"Coordinates": "(.*),(.*)"', (FOURTH_FILES / "indonesian-hemispheres.json").read_text())
    np.testing.assert_array_equal(np.array(points, float).T, [catalog.latitude, catalog.longitude])
    table = pd.read_csv(FOURTH_FILES / "utc-date-two-clocks.csv")
    catalog = read_catalog(FOURTH_FILES / "utc-date-two-clocks.csv", CatalogSpec(file="-", timezone="UTC"))
    np.testing.assert_array_equal(catalog.time, np.sort(pd.to_datetime(table["date"] + " " + table["utc_time"])))
