"""Behaviour that the formats with fixed fields share."""

import pytest

from atlas.catalog.write import format_catalog_csv
from tests.catalog.formats.samples import (
    EMSC_JSON,
    EXPECTED_ROW,
    FDSN_TEXT,
    GEOJSON,
    ISF,
    NDK,
    QUAKEML,
    SCSN,
)


@pytest.mark.parametrize(
    "content",
    [QUAKEML, QUAKEML.encode("utf-16"), GEOJSON, GEOJSON.replace("106500", "106.5"), EMSC_JSON, NDK, ISF, FDSN_TEXT],
    ids=["quakeml", "quakeml utf-16", "geojson", "geojson in seconds", "emsc json", "ndk", "isf", "fdsn text"],
)
def test_preferred_solution_is_read(read_content, content):
    catalog = read_content(content)
    assert format_catalog_csv(catalog, extra={"place": catalog.place}).splitlines()[1:] == [EXPECTED_ROW]


def test_inapplicable_options_get_notes(read_content):
    notes = " ".join(map(str, read_content(QUAKEML, timezone="+09:00", columns={"magnitude": "mb"}).notes))
    assert "`timezone` was not applied" in notes and "`columns` was not applied" in notes


def test_utc_formats_ignore_timezone(read_content):
    assert {
        read_content(text, timezone="+09:00").time[0].item().hour for text in (QUAKEML, GEOJSON, NDK, ISF, SCSN)
    } == {4}


@pytest.mark.parametrize(
    ("text", "code", "line"),
    [
        (QUAKEML[:-40], "invalid_xml", None),
        (GEOJSON[:-5], "invalid_json", None),
        ('{"features": [3]}', "invalid_json_record", None),
        ('{"rows": []}', "json_no_records", None),
        (NDK + NDK.split("\n", 1)[1], "invalid_ndk_event", 6),
        (ISF.replace(" " * 14 + "-12", " -12"), "isf_origin_misaligned", 4),
        (SCSN + "2001 02 03  04 05\n", "malformed_listing_line", 3),
    ],
    ids=range(7),
)
def test_corrupt_file_is_rejected(assert_rejected, text, code, line):
    assert_rejected(text, code, line)
