"""The built-in .pot and .po files against the messages in the source."""

import pytest

from atlas.pages.languages import BUILTIN_DIRECTORY, BULLETIN_LANGUAGES, read_name_table, read_translations
from atlas.sequence.places import ANCHORS
from scripts.extract_messages import (
    find_messages,
    find_python_messages,
    format_catalog,
    group_files_by_key,
    list_errors,
)
from scripts.find_untranslated import list_relation_regions


@pytest.fixture(scope="module")
def occurrences():
    return find_messages()


def test_every_message_can_be_extracted(occurrences):
    assert {occurrence.file.rpartition(".")[2] for occurrence in occurrences} >= {"py", "html", "js"}
    assert list_errors(occurrences) == []


@pytest.mark.parametrize(
    "call", ['Message(f"{x} km")', 'Message("{x} km")', 'Message("{x.y}", x=1)', 'Message("a", "{count} b", count=1)']
)
def test_invalid_call_is_reported(call):
    assert len(list_errors(list(find_python_messages("example.py", call)))) == 1


def test_pot_file_is_current(occurrences):
    expected = format_catalog(group_files_by_key(occurrences), None, {})
    assert (BUILTIN_DIRECTORY / "messages.pot").read_bytes() == expected, "Run `make messages`."


@pytest.mark.parametrize("code", ["ru", *BULLETIN_LANGUAGES])
def test_builtin_translation_is_complete(occurrences, code):
    """Reading the file also checks that each translation has the parameters of its English text."""
    translations = read_translations(BUILTIN_DIRECTORY / f"{code}.po")
    assert [key for key in group_files_by_key(occurrences, code in BULLETIN_LANGUAGES) if key not in translations] == []


def test_every_region_has_a_russian_name():
    assert {*ANCHORS, *list_relation_regions()} <= {row["en"] for row in read_name_table() if row["ru"]}
