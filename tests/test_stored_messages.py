"""Notes that a catalogue file stores as English text are translated by matching their templates."""

import pickle
from dataclasses import replace

import pytest

from atlas.build.catalogs import pack_catalog, unpack_catalog
from atlas.catalog.events import DROP_REASON_LABELS, Catalog, DropReason
from atlas.catalog.read import read_catalog
from atlas.catalog.write import format_catalog_csv, format_provenance
from atlas.messages import Language, Translation
from atlas.stored_messages import StoredMessage

INVALID_CELL_KEY = (
    "",
    "{cause} Such cells were read as unknown: {count:,} ({file_name}, line {numbers}).",
    "{cause} Such cells were read as unknown: {count:,} ({file_name}, lines {numbers}).",
)
LANGUAGE = Language(
    code="xx",
    name="Test",
    decimal_symbol=",",
    group_symbol="_",
    translations={
        ("", "Depths were read as heights.", ""): Translation(("HEIGHTS.",)),
        ("", "{name}: {value}.", ""): Translation(("GENERIC {name} {value}.",)),
        ("", "Rows of M {magnitude:g} were kept: {count:,}.", ""): Translation(("KEPT {count:,} {magnitude:g}.",)),
        ("", "The {quantity} {cell!r} is not a number.", ""): Translation(("INVALID {quantity} {cell!r}.",)),
        ("quantity", "depth", ""): Translation(("DEPTH",)),
        INVALID_CELL_KEY: Translation(
            ("{cause} ONE {count:,} {file_name} {numbers}.", "{cause} MANY {count:,} {file_name} {numbers}.")
        ),
    },
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Depths were read as heights.", "HEIGHTS."),
        ("Rows of M 4.5 were kept: 1,200.", "KEPT 1_200 4,5."),
        ("The depth '1.5.{x}' is not a number.", "INVALID DEPTH '1.5.{x}'."),
        (
            "The depth 'x' is not a number. Such cells were read as unknown: 2 (a.csv, lines 3, 7).",
            "INVALID DEPTH 'x'. MANY 2 a.csv 3, 7.",
        ),
    ],
)
def test_matching_text_is_translated(text, expected):
    message = pickle.loads(pickle.dumps(StoredMessage(text)))
    assert (message, message.localize(LANGUAGE)) == (text, expected)


@pytest.mark.parametrize(
    "text", ["", "Network: XY.", "Depths were read as heights. Twice.", "Rows of M five were kept: 3.", "depth"]
)
def test_other_text_stays_english(text):
    assert StoredMessage(text).localize(LANGUAGE) == text


@pytest.mark.parametrize("has_code_lines", [True, False])
def test_note_stays_translatable_in_extract_and_cache(tmp_path, has_code_lines):
    rows = [
        f"2020-01-{day:02}T01:02:03.4Z,35.1,135.2,{'1..5' if day == 3 else 10},4.{day % 10}" for day in range(1, 21)
    ]
    source_path, extract_path = tmp_path / "a.csv", tmp_path / "extract.csv"
    source_path.write_text("\n".join(["time,latitude,longitude,depth,mag", *rows]))
    source = read_catalog(source_path)
    header_lines = format_provenance(source, []).splitlines(keepends=True)
    header = "".join(line for line in header_lines if has_code_lines or "(code)" not in line)
    extract_path.write_text(header + format_catalog_csv(source))
    for catalog in (source, read_catalog(extract_path)):
        (note,) = unpack_catalog(Catalog, pack_catalog(replace(catalog, agency=None))).notes
        assert note.text.localize(LANGUAGE) == "INVALID DEPTH '1..5'. ONE 1 a.csv 4."


def test_each_drop_reason_has_a_label_with_its_english_text():
    assert {reason: reason.value for reason in DropReason} == DROP_REASON_LABELS
