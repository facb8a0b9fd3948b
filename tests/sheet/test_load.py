import json
from pathlib import Path

import jsonschema
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from atlas import InputError, analyse_sheet
from atlas.sheet.load import load_sheet
from atlas.sheet.schema import build_sheet_json_schema

SHEET = """\
title: Рача
mainshock:
  time: 1991-04-29T09:12:48.1Z
  latitude: 42.453
  longitude: 43.673
  magnitude: 7.0
catalog:
  file: events.csv
"""
FORMAT_1 = Path(__file__).with_name("format_1") / "sheets"


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "a.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_sheet(tmp_path / "a.yaml", tmp_path).sheet

    return load


@pytest.fixture
def list_problems(load):
    def list_problems(content):
        with pytest.raises(InputError) as error:
            load(content)
        return [str(problem).partition("a.yaml:")[2] for problem in error.value.problems]

    return list_problems


def test_every_problem_is_reported_with_line_key_and_suggestion(list_problems):
    text = SHEET.replace("latitude", "lattitude").replace("7.0", "7,0") + "selection:\n  window: urhammer\n  days: -1\n"
    assert list_problems(text + "radius_km: 40\ntitle: Again\n") == [
        "4: mainshock.lattitude: Unknown key. Did you mean `latitude`?",
        "6: mainshock.magnitude: '7,0' is not a number. Write 7.0.",
        "10: selection.window: 'urhammer' is not allowed here. Did you mean `uhrhammer`?",
        "11: selection.days: -1 is not allowed here. It should be greater than 0.",
        "12: radius_km: Unknown key. It belongs under `selection`, indented.",
        "13: title: The key is already given on line 1. Keep one.",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "1: mainshock: This key is required"),
        (SHEET + "format: 2\n", "9: format: This release reads formats up to 1"),
        (f"```yaml\n{SHEET}```", "Remove the lines of backticks"),
        (SHEET.replace("title: ", "title:\xa0"), "no-break spaces"),
        (SHEET.replace("  latitude", "\tlatitude"), "Indent with spaces"),
        (SHEET.replace("1991-04-29T09:12:48.1Z", "04/05/1991"), "3: mainshock.time: '04/05/1991' is no date"),
        (SHEET.replace("1991-04-29T09:12:48.1Z", "1991"), "3: mainshock.time: '1991' is no date"),
        (SHEET.replace("7.0", ".nan"), "6: mainshock.magnitude"),
        (SHEET + "selection: {radius_km: 9, box: {south: 1, north: 2, west: 1, east: 2}}", "Keep one"),
        (SHEET + "references: [{text: a, url: 'javascript:alert(1)'}]", "is not a web address"),
        (SHEET + "notes: !!python/object/apply:os.getcwd []", "9: The YAML tag"),
        (SHEET.replace("catalog:\n  file: events.csv", "catalog: nowhere"), "7: catalog: There is no sheets/catalogs"),
        (SHEET.encode("cp1251"), "1: The text's encoding is not UTF-8"),
    ],
)
def test_problem_names_its_line_and_cause(list_problems, text, message):
    assert message in list_problems(text)[0]


@pytest.mark.parametrize(
    "content",
    [
        SHEET.encode("utf-8-sig"),
        SHEET.encode("utf-16"),
        SHEET + "format: '1'",
        SHEET.replace("\n", "\r\n"),
        "---\n" + SHEET + "selection:\n  # days: 3\n...\n",
        SHEET.replace("1991-04-29T09:12:48.1Z", "1991-04-29 13:12:48.1 +04:00"),
        SHEET.replace("1991-04-29T09:12:48.1Z", "'1991/4/29 9:12:48.1 UTC'").replace("7.0", "'7'"),
    ],
)
def test_saved_variants_load_the_same(load, content):
    assert load(content) == load(SHEET)


def test_yaml_implicit_types_do_not_apply(load):
    sheet = load(SHEET.replace("Рача", "No") + "  timezone: +09:00\n")
    assert (sheet.title, sheet.catalog.timezone) == ("No", "+09:00")


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.integers(0, len(SHEET)), st.integers(0, 12), st.text(" \n\t:-[]{},&*!#'\"?|>%0.ea\0", max_size=6))
def test_random_edits_give_no_traceback(tmp_path_factory, index, deleted_count, inserted_text):
    root = tmp_path_factory.getbasetemp()
    (root / "edited.yaml").write_text(SHEET[:index] + inserted_text + SHEET[index + deleted_count :], encoding="utf-8")
    try:
        assert -90 <= load_sheet(root / "edited.yaml", root).sheet.mainshock.latitude <= 90
    except InputError as error:
        assert all(problem.file and problem.line and problem.code and problem.cause for problem in error.problems)


def test_json_schema_accepts_real_sheets_and_rejects_a_misspelt_key(repo):
    validator = jsonschema.Draft202012Validator(build_sheet_json_schema())
    for name in ("2006-simushir", "2004-sumatra"):
        sheet = json.loads(json.dumps(yaml.safe_load((repo / f"sheets/{name}.yaml").read_bytes()), default=str))
        assert validator.is_valid(sheet) and not validator.is_valid(sheet | {"titel": "x"})


def test_format_1_loads_completely():
    every_key, shared = (analyse_sheet(FORMAT_1 / f"{name}.yaml") for name in ("every-key", "shared-block"))
    assert [(row["days"], row["magnitude"]) for row in every_key["sequence"]["largest"]] == [(2, 4.85), (0.5, 3.85)]
    assert every_key["moment"]["aftershocks_nm"] == pytest.approx(10**14.86 + 10**16.36)
    assert every_key["moment"]["mainshock_nm"] == 8e19
    (fault,) = every_key["rupture"]["faults"]
    assert [row["relation"] for row in fault["estimates"]] == [3, 4, 7, 8, 19, 20]
    assert (fault["min"], fault["max"]) == pytest.approx((3.948, 7.103), abs=0.001)
    assert (shared["mainshocks"][0]["moment_nm"], shared["mainshocks"][0]["fault_type"]) == (8e19, "normal")
    assert shared["moment"]["aftershocks_nm"] == pytest.approx(10**16.566)
    assert shared["sheet"]["catalog"]["dropped"] == {"blast or explosion": 3}
