"""Writing a catalogue as CSV, with its provenance."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest

from atlas.catalog.timezones import ASSUMED_UTC_NOTE
from atlas.catalog.write import format_catalog_csv, format_provenance
from atlas.errors import Reason

CSV_TEXT = "time,lat,lon,depth,mag\n1556-01-23T05:00:00.000001Z,34.5,-109.7,,8\n2000-01-01T00:00:01Z,-1e-5,2,3,-0.5\n"


def test_written_catalog_round_trips(read_content):
    catalog = read_content(CSV_TEXT)
    reread = read_content(format_catalog_csv(catalog))
    for name, column in catalog.get_columns().items():
        np.testing.assert_array_equal(getattr(reread, name), column)


def test_extra_columns_can_be_ordered(read_content):
    extra = {"days": np.array([0.5, np.nan]), "fitted": np.array([True, False])}
    assert (
        format_catalog_csv(read_content(CSV_TEXT), ["days", "magnitude"], extra)
        == "days,magnitude,fitted\n0.5,8.0,true\n,-0.5,false\n"
    )


def test_text_cells_cannot_run_as_formulas_or_break_rows(read_content):
    texts = np.array(['=HYPERLINK("x","y")', "a\n+1;@b"], object)
    rows = list(
        csv.reader(io.StringIO(format_catalog_csv(replace(read_content(CSV_TEXT), id=texts), ["longitude", "id"])))
    )
    assert rows[1:] == [["-109.7", '\'=HYPERLINK("x","y")'], ["2.0", "a +1;'@b"]]


NOTE = Reason.create("example", "Column {column}, of {count} rows, was turned.", column="4 '=σ;\"x\"'", count=3)


def test_provenance_round_trips(read_content):
    source = replace(read_content(CSV_TEXT), dropped={"blast or explosion": 12}, notes=(NOTE, ASSUMED_UTC_NOTE))
    text = format_provenance(source, ["Extract of a,=1+1\nb.csv"]) + format_catalog_csv(source)
    assert text.startswith("# Extract of a,'=1+1 b.csv\n")
    assert (read_content(text).dropped, read_content(text).notes) == (source.dropped, source.notes)


@pytest.mark.parametrize(
    "code_line", ["", "# Note on the source (code): [%22a%22%2C[]]\n", "# Note on the source (code): {\n"]
)
def test_stored_note_without_valid_code_keeps_its_text(read_content, code_line):
    header = f"# Note on the source: {ASSUMED_UTC_NOTE}\n# Note on the source: Depths {{x}} were heights.\n{code_line}"
    other_note, utc_note = read_content(header + format_catalog_csv(read_content(CSV_TEXT))).notes
    assert utc_note == ASSUMED_UTC_NOTE
    assert (other_note.code, other_note.text) == ("stored_note", "Depths {x} were heights.")
