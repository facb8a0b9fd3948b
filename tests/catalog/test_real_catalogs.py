"""Real files. Counts and times were taken from the files with grep and sort, and from ObsPy for QuakeML and NDK."""

import csv
from datetime import UTC, datetime

import numpy as np
import pytest

from atlas.catalog import read_catalog
from atlas.catalog.write import format_iso_times
from atlas.sequence.geometry import compute_distance_km

# The counts of kept_count and dropped rows, then the time and magnitude of the first event and of the last.
SAMPLES = {
    "formats/afad.csv": (200, 0, "2025-02-03T12:17:37.000", 4.9, "2025-05-12T23:30:12.000", 4.9),
    "formats/comcat.csv": (200, 0, "2019-07-15T21:13:55.830", 3.17, "2019-08-03T19:18:02.500", 2.63),
    "formats/comcat.xlsx": (145, 1, "2018-02-11T22:04:11.960", 2.16, "2018-02-12T21:57:18.000", 1.5),
    "formats/comcat_feed.geojson": (145, 1, "2014-04-13T11:52:56.000", 1.2, "2014-04-14T11:29:11.100", 1.7),
    "formats/emsc_export.csv": (82, 0, "2019-01-05T18:47:11.000", 6.0, "2019-07-11T17:08:39.000", 6.0),
    "formats/fdsn_ingv.txt": (198, 2, "2018-03-12T13:34:57.000", 0.4, "2022-03-29T17:45:32.790", 3.0),
    "formats/fdsn_iris.txt": (4, 0, "2011-01-08T00:00:39.000", 0.4, "2011-01-08T00:04:29.000", 2.0),
    "formats/gcmt.ndk": (200, 0, "2005-01-01T01:20:05.100", 4.68, "2005-01-26T16:50:06.800", 4.79),
    "formats/geonet_quakesearch.csv": (200, 0, "2004-03-06T01:33:47.721", 3.661, "2004-03-31T23:52:17.737", 4.312),
    "formats/hmtk.csv": (200, 0, "1904-04-04T10:26:00.000", 7.5, "1964-08-30T15:52:35.000", 4.42),
    "formats/isc_bulletin.isf": (4, 3, "2011-01-08T00:08:41.600", 2.0, "2011-01-22T03:36:15.500", 2.1),
    "formats/jma_pycsep.csv": (200, 0, "1919-11-10T13:31:03.590", 6.374, "1965-02-16T01:07:39.540", 7.265),
    "formats/kandilli.csv": (200, 0, "2023-03-12T13:01:21.100", 3.6, "2023-04-30T13:01:27.690", 4.3),
    "formats/ncedc.ehpcsv": (190, 10, "1989-01-01T00:04:31.330", 1.08, "1989-01-05T21:39:01.670", 1.43),
    "formats/pycsep.csv": (200, 0, "2019-07-06T03:22:35.630", 4.73, "2019-07-06T13:08:11.940", 3.1),
    "formats/quakeml_sed.xml": (90, 3, "2024-01-01T00:28:37.547200", 0.2904, "2024-01-12T11:22:22.509472", 1.2719),
    "formats/quakeml_usgs.xml": (0, 2),
    "formats/scedc.catalog": (197, 3, "1994-01-01T00:27:20.720", 1.47, "1994-01-04T17:26:54.040", 1.75),
    "formats/scedc_search.txt": (200, 0, "2000-01-26T11:02:03.900", 3.6, "2003-10-07T17:35:50.530", 3.63),
    "formats/scsn.catalog": (200, 0, "1994-01-01T00:27:20.720", 1.5, "1994-01-04T17:26:54.040", 1.8),
    "formats/zmap_tabs.zmap": (158, 0, "1986-07-20T14:29:45.000", 5.9, "1988-08-30T12:28:25.000", 3.4),
    "regional/scedc-1994.catalog.gz": (27064, 1190, "1994-01-01T00:27:20.720", 1.47, "1994-12-31T23:49:25.570", 1.52),
    "regional/scedc-1995.catalog.gz": (24011, 978, "1995-01-01T00:54:52.060", 0.77, "1995-12-31T23:57:05.740", 0.8),
    "regional/kobe-1995.txt": (2993, 0, "2000-01-01T00:00:00.000", 7.3, "2000-01-31T23:28:05.116800", 1.4),
    "regional/miyagi-2003.csv": (1950, 355, "2000-01-01T00:00:00.000", 6.2, "2000-01-19T16:15:23.040", 1.4),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_counts_and_first_and_last_events(shared, name):
    catalog = read_catalog(shared / "data" / name, origin=datetime(2000, 1, 1, tzinfo=UTC))
    kept_count, dropped, *ends = SAMPLES[name]
    assert (len(catalog), sum(catalog.dropped.values())) == (kept_count, dropped)
    if kept_count:
        assert format_iso_times(catalog.time[[0, -1]]) == [f"{time}Z" for time in ends[::2]]
        assert catalog.magnitude[[0, -1]] == pytest.approx(ends[1::2], abs=1e-4)


def test_two_formats_of_one_catalog_agree(shared):
    decimal, minutes = (read_catalog(shared / "data/formats" / name) for name in ("scedc.catalog", "scsn.catalog"))
    minutes = minutes.take(np.isin(minutes.id, decimal.id))
    assert (minutes.time == decimal.time).all()
    for name, tolerance in {"latitude": 7e-4, "longitude": 7e-4, "depth_km": 0.051, "magnitude": 0.051}.items():
        assert getattr(minutes, name) == pytest.approx(getattr(decimal, name), abs=tolerance)


def test_comcat_has_only_two_duplicates(comcat):
    assert (len(comcat), comcat.dropped, comcat.notes) == (606_158, {"duplicate": 2}, ())


def test_event_counts_match_sapp_reference(shared, comcat):
    with (shared / "reference/sapp-fits.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 10
    for row in rows:
        days = (comcat.time - np.datetime64(row["time"].removesuffix("Z"))) / np.timedelta64(1, "D")
        events = comcat.take((days >= float(row["start_days"])) & (days <= float(row["days"])))
        distances_km = compute_distance_km(
            float(row["latitude"]), float(row["longitude"]), events.latitude, events.longitude
        )
        is_large = events.magnitude >= float(row["min_magnitude"]) - 1e-9
        assert (is_large & (distances_km <= float(row["radius_km"]))).sum() == int(row["n"]), row["id"]
