"""One synthetic sequence, which tests write in many layouts and expect to read back unchanged."""

import io
import random
from datetime import datetime, timedelta
from operator import itemgetter

import numpy as np
import openpyxl
import pandas as pd
import pytest


def _generate_events():
    """Yield each event's values in several notations, under short keys for use in format strings.

    `t` is the time in UTC, `z` the depth in km, `m` the magnitude and `n` a station count. The suffixes `_d`, `_m` and
    `_s` are degrees, minutes and seconds of arc. `m_some` and `m_rest` divide the magnitudes between two columns.
    """
    rng = random.Random(1)
    time = datetime(2021, 3, 3, 10, 16, 8)
    for index in range(14):
        north, east = rng.randrange(3650, 3740) * 36, rng.randrange(12130, 12220) * 36  # seconds of arc
        magnitude = round(2 + rng.random() * 2.5, 1)
        depth_km = float(rng.randrange(3, 20))
        yield {
            "t": time, "jst": time + timedelta(hours=9), "id": 7001 + index, "n": rng.randrange(5, 40),
            "lat": north / 3600, "lat_d": north // 3600, "lat_m": north % 3600 / 60, "lat_s": north % 60,
            "lon": east / 3600, "lon_d": east // 3600, "lon_m": east % 3600 / 60, "lon_s": east % 60,
            "lat_whole_m": north % 3600 // 60, "lon_whole_m": east % 3600 // 60,
            "z": depth_km, "z_m": depth_km * 1000, "m": magnitude,
            "m_some": "" if index % 3 else magnitude, "m_rest": magnitude if index % 3 else "",
        }  # fmt: skip
        time += timedelta(seconds=rng.randrange(300, 30_000))


EVENTS = list(_generate_events())
# Format strings for an event's time.
ISO = "{t:%Y-%m-%dT%H:%M:%S}"
DATE = "{t:%Y-%m-%d}"
CLOCK = "{t:%H:%M:%S}"
SIX_COMPONENTS = "{t:%Y %m %d %H %M %S}"
# The headings and the format strings of the columns after the time.
HEADINGS = ",lat,lon,depth,mag"
CELLS = ",{lat},{lon},{z},{m}"
SPACED_CELLS = " {lat} {lon} {z} {m}"


def format_events(heading_line, row_format, key="t"):
    """Return a table of EVENTS, sorted by `key`."""
    events = sorted(EVENTS, key=itemgetter(key))
    return "\n".join([heading_line, *(row_format.format(**event) for event in events), ""])


def encode_workbook(*tables):
    """Return an .xlsx file with a worksheet for each of the CSV `tables`."""
    workbook = openpyxl.Workbook(write_only=True)
    for table in tables:
        worksheet = workbook.create_sheet()
        for line in table.splitlines():
            worksheet.append(line.split(","))
    workbook.save(buffer := io.BytesIO())
    return buffer.getvalue()


SAMPLE_CSV = format_events("time" + HEADINGS, ISO + CELLS)
SAMPLE_FRAME = pd.read_csv(io.StringIO(SAMPLE_CSV))


def assert_sample_events(catalog, sign=1):
    """Assert that `catalog` holds EVENTS. A `sign` of −1 expects them in the southern and western hemispheres."""
    assert catalog.time.tolist() == [event["t"] for event in EVENTS]
    actual = np.array([catalog.latitude * sign, catalog.longitude * sign, catalog.depth_km, catalog.magnitude]).T
    assert actual == pytest.approx(np.array([[event[key] for key in ("lat", "lon", "z", "m")] for event in EVENTS]))


def format_timed_rows(heading_line, *rows):
    """Return a CSV table in which a distinct time precedes each of `rows`."""
    return f"time,{heading_line}\n" + "".join(f"2000-01-01T{hour:02}:00:01Z,{row}\n" for hour, row in enumerate(rows))
