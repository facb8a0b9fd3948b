"""Randomly corrupted files must be rejected, read as before, or read with a note that names the cause."""

import random
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from atlas.catalog.assembly import build_catalog
from atlas.catalog.columns import find_layout
from atlas.catalog.formats.irregular_tables import read_line_by_line
from atlas.catalog.formats.regular_tables import read_regular_table
from atlas.catalog.read import DEFAULT_SPEC
from atlas.catalog.write import format_catalog_csv
from atlas.errors import InputError
from atlas.results.pipeline import load_sheet_analysis
from tests.atlases import REPOSITORY_ROOT
from tests.catalog.formats.samples import CSV, FDSN_TEXT, GEOJSON, ISF, NDK, QUAKEML, SCEDC, SCSN

# The format string of a cell, by its heading.
CELL_FORMATS = {
    "time": "{t:%Y-%m-%dT%H:%M:%S}.{cs:02}Z", "Date": "{t:%Y/%m/%d}", "Time": "{t:%H:%M:%S}.{cs:02}",
    "year": "{t.year}", "month": "{t.month}", "day": "{t.day}", "jday": "{t:%j}", "hour": "{t.hour}",
    "minute": "{t.minute}", "second": "{t.second}.{cs:02}", "Date UTC": "{t:%Y-%m-%d}", "Time UTC": "{t:%H:%M:%S}",
    "Fecha": "{local:%Y-%m-%d}", "Hora": "{local:%H:%M:%S}",
    "lat": "-{lat:.4f}", "lon": "-{lon:.4f}", "Lat": "{lat:.3f}", "NS": "S", "Lon": "{lon:.3f}", "EW": "W",
    "Lat_deg": "{lat_deg}", "Lat_min": "{lat_min:.2f}", "Lon_deg": "{lon_deg}", "Lon_min": "{lon_min:.2f}",
    "depth": "{depth:.1f}", "mag": "{mag:.1f}", "ML": "{mag:.1f}", "Mw": "{mw}", "magType": "ml", "nst": "{nst}",
    "rms": "{rms:.2f}", "id": "{id}", "place": "{place}", "remark": "", "type": "earthquake",
}  # fmt: skip
TABLE_LAYOUTS = [
    (",", "time,lat,lon,depth,mag,magType,nst,rms,id,place,type"),
    (",", "time,lat,lon,depth,place,nst,mag,remark"),
    (";", "Date,Time,Lat,NS,Lon,EW,depth,mag,place"),
    ("\t", "year,month,day,hour,minute,second,lat,lon,depth,ML,Mw"),
    (" ", "id,year,month,day,hour,minute,second,lat,lon,depth,mag,nst,rms"),
    (" ", "Date,Time,lat,lon,depth,nst,mag,place"),
    (",", "year,jday,hour,minute,second,lat,lon,depth,mag"),
    ("|", "Date,Time,Lat_deg,Lat_min,Lon_deg,Lon_min,depth,mag"),
    (",", "Fecha,Hora,mag,lat,lon,depth,place,Date UTC,Time UTC"),
]
TRIAL_COUNT = 40
UNKNOWN_HEADING = "zork"


def generate_table(headings, rng):
    """Return a row of `headings`, followed by rows of random events."""
    rows = []
    origin = datetime(2021, 3, 30) + timedelta(days=rng.randrange(300))
    for index in range(rng.choice([5, 12, 30])):
        origin += timedelta(seconds=rng.randrange(100, 40_000))
        latitude, longitude = rng.uniform(31, 33), rng.uniform(70, 72)
        magnitude = 2 + rng.expovariate(1.5) % 5
        event = {
            "t": origin, "local": origin - timedelta(hours=6), "cs": rng.randrange(100),
            "lat": latitude, "lat_deg": int(latitude), "lat_min": latitude % 1 * 59,
            "lon": longitude, "lon_deg": int(longitude), "lon_min": longitude % 1 * 59,
            "depth": rng.uniform(1, 20), "mag": magnitude, "nst": rng.randrange(4, 10), "rms": rng.random(),
            "mw": f"{magnitude + rng.gauss(0, 0.15):.1f}" if rng.random() < 0.5 else "", "id": 7000 + index,
            "place": rng.choice(["Gulf", "Off the coast", "Cape Verde"]),
        }  # fmt: skip
        rows.append([CELL_FORMATS[heading].format(**event) for heading in headings])
    return [list(headings), *rows]


def drop_cell(table, rng):
    row = rng.choice(table[1:])
    del row[rng.randrange(len(row))]


def add_cell(table, rng):
    row = rng.choice(table[1:])
    row.insert(rng.randrange(len(row) + 1), rng.choice(["", "7", "3.3", "West"]))


def reorder_columns(table, rng):
    order = rng.sample(range(len(table[0])), len(table[0]))
    for row in table:
        row[:] = [row[column] for column in order]


def rename_heading(table, rng):
    table[0][rng.randrange(len(table[0]))] = UNKNOWN_HEADING


def have_equal_events(catalog, other_catalog, equal_nan):
    return all(
        np.array_equal(getattr(catalog, name), getattr(other_catalog, name), equal_nan=equal_nan)
        for name in ("time", "latitude", "longitude", "depth_km", "magnitude")
    )


def format_table(table, separator):
    return "".join(separator.join(row) + "\n" for row in table)


@pytest.mark.parametrize(("separator", "headings"), TABLE_LAYOUTS)
def test_corrupt_table_never_changes_values_silently(read_content, separator, headings):
    outcomes = set()
    for seed in range(TRIAL_COUNT):
        rng = random.Random(f"{headings}{seed}")
        table = generate_table(headings.split(","), rng)
        expected = read_content(format_table(table, separator))
        assert len(expected) == len(table) - 1
        corrupt = (drop_cell, add_cell, rename_heading, reorder_columns)[seed % 4]
        corrupt(table, rng)
        text = format_table(table, separator)
        try:
            catalog = read_content(text)
        except InputError:
            outcomes.add("rejected")
            continue
        has_note = any(repr(UNKNOWN_HEADING) in note.text for note in catalog.notes)
        assert has_note or have_equal_events(expected, catalog, equal_nan=True), (seed, corrupt.__name__, text)
        outcomes.add("accepted")
    assert outcomes == {"rejected", "accepted"}


RIDGECREST_PATH = REPOSITORY_ROOT / "atlas/authoring/starter/sheets/catalogs/2019-ridgecrest.csv"
RIDGECREST = pd.read_csv(RIDGECREST_PATH, comment="#", parse_dates=["time"])
RIDGECREST = RIDGECREST.assign(time=RIDGECREST.time.dt.tz_localize(None)).drop(columns=["id", "place"])


# Each of these returns the corrupted events, and the text with which `atlas new` must report the cause.
def round_times(events, rng):
    unit, name = rng.choice([("min", "minute"), ("h", "hour"), ("D", "day")])
    return events.assign(time=rng.choice([events.time.dt.floor, events.time.dt.round])(unit)), f"only to the {name}"


def repeat_rows(events, rng):
    start = rng.randrange(len(events) - 50)
    events = pd.concat([events, events[start : start + rng.randrange(1, 400)]])
    return events.sample(frac=1, random_state=start) if rng.random() < 0.5 else events, "duplicate"


def shift_zone(events, rng):
    hours = rng.choice([half / 2 for half in range(-22, 27) if half])
    return events.assign(time=events.time + pd.Timedelta(hours=hours)), f"{abs(hours):g} hour"


def mark_deleted(events, rng):
    deleted = events.sample(rng.randrange(1, 40), random_state=rng.randrange(99))
    shift = pd.Timedelta(hours=rng.randrange(1, 99))
    deleted = deleted.assign(time=deleted.time + shift, magnitude=deleted.magnitude + 2.5)
    heading, valid_status, deleted_status = rng.choice(
        [("status", "reviewed", "deleted"), ("flag", "", "REJECTED"), ("deleted", 0, 1)]
    )
    tables = [events.assign(**{heading: valid_status}), deleted.assign(**{heading: deleted_status})]
    return pd.concat(tables), "deleted or rejected"


def test_corrupt_catalog_never_changes_headline_silently(cli, tmp_path):
    (tmp_path / "sheets").mkdir()

    def create_sheet(events, sheet_id):
        """Return the output of `atlas new`, the sheet's mainshock time, and its headline."""
        events.to_csv(tmp_path / "events.csv", index=False)
        output = cli("new", "events.csv", "--id", sheet_id).output
        analysis = load_sheet_analysis(tmp_path / f"sheets/{sheet_id}.yaml", tmp_path)
        return output, analysis.sequence.shocks[0].time, analysis.headline

    output, expected_time, expected_headline = create_sheet(RIDGECREST, "intact")
    assert "warning" not in output and expected_headline.p
    for seed, corrupt in enumerate([round_times, repeat_rows, shift_zone, mark_deleted] * 3):
        events, cause = corrupt(RIDGECREST, random.Random(seed))
        output, mainshock_time, headline = create_sheet(events, f"corrupt-{seed}")
        assert cause in output, (seed, output)
        is_unchanged = (mainshock_time, headline) == (expected_time, expected_headline)
        assert is_unchanged == (corrupt in (repeat_rows, mark_deleted)), (seed, output)


@pytest.mark.parametrize("seed", range(12))
def test_repeated_and_deleted_rows_are_dropped_despite_coarse_times(read_content, seed):
    rng = random.Random(seed)
    coarse_events, _ = round_times(RIDGECREST, rng)
    corrupt_events, _ = repeat_rows(mark_deleted(coarse_events, rng)[0], rng)
    expected = read_content(coarse_events.to_csv(index=False))
    assert len(expected) == len(RIDGECREST)
    assert have_equal_events(expected, read_content(corrupt_events.to_csv(index=False)), equal_nan=False)


def generate_mutations(text, count):
    rng = random.Random(7)
    tokens = [*'\n\t ,;|"#-.:09eTZ<>{}é−\0', "nan", "1e999", "99999999999999999999", "\n\n", "-1"]
    for _ in range(count):
        characters = list(text)
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(characters))
            characters[start : start + rng.choice([0, 1, 1, 5])] = rng.choice([[], [rng.choice(tokens)]])
        yield "".join(characters)


SMALL_TABLES = (
    "166.25 -12.5 2001.09 2 3 5.6 33.5 4 5 6.5\n166.25 -12.5 2001.09 2 4 5.1 30 4 5 6\n",
    "0 7.3\n0.5 4.4\n0.75 3.1\n",
    "no,mag,time,year,month,day\n1,7.3,0,1995,1,16\n2,4.4,0.5,1995,1,17\n",
    "Date;Time;Lat;Lon;ML;Ks\n13.02.2001;04:05:06,5;-12,5;166,25;5,6;12\n14.02.2001;04:05;-12,5;166,25;4;9\n",
    "time,mag\n2001.25,3\n2001.5,4\n",
)


@pytest.mark.parametrize(
    "text", [QUAKEML, GEOJSON, NDK, ISF, SCSN, SCEDC, FDSN_TEXT, CSV, *SMALL_TABLES], ids=range(13)
)
def test_mutation_causes_no_crash_or_impossible_value(read_content, text):
    for mutation in generate_mutations(text, 120):
        try:
            catalog = read_content(mutation)
        except InputError as error:
            assert all(problem.code and problem.cause and problem.file for problem in error.problems)
            continue
        assert np.isfinite(catalog.magnitude).all() and not np.isnat(catalog.time).any(), mutation
        assert not (np.abs(catalog.latitude) > 90).any() and not (np.abs(catalog.longitude) > 180).any(), mutation


def test_regular_table_reader_agrees_with_line_by_line_reader():
    def parse_rows(rows):
        try:
            catalog = build_catalog(rows, DEFAULT_SPEC, None)
        except InputError as error:
            return [problem.line for problem in error.problems]
        return format_catalog_csv(catalog, extra={"place": catalog.place}), catalog.dropped

    path = Path("events.csv")
    comparison_count = 0
    for text in generate_mutations(CSV, 400):
        data = text.replace("\0", "").encode()
        try:
            layout = find_layout(data, path, DEFAULT_SPEC)
        except InputError:
            continue
        if rows := read_regular_table(data, layout, path):
            comparison_count += 1
            assert parse_rows(rows) == parse_rows(read_line_by_line(data, layout, path)), text
    assert comparison_count > 100
