"""The types of results.json, and the schema that they give."""

import pytest

from tests.atlases import read_json
from tests.pages.fixtures import site  # noqa: F401
from tests.results.schemas import assert_results_match_schema, create_validator


def test_every_kind_of_sheet_matches_the_schema(site):  # noqa: F811
    assert_results_match_schema(site)


@pytest.mark.parametrize(
    "damage",
    [
        lambda results: results["sequence"].update(count="many"),
        lambda results: results["moment"]["cumulative"]["nm"].append(None),
        lambda results: results["mainshocks"][0].pop("magnitude"),
        lambda results: results["moment"].update(ratoi=0.1),
    ],
)
def test_wrong_type_or_key_fails_validation(site, damage):  # noqa: F811
    results = read_json(min(site.glob("sheets/*/results.json")))
    assert create_validator(site).is_valid(results)
    damage(results)
    assert not create_validator(site).is_valid(results)


def test_every_field_has_a_description_and_its_unit(site):  # noqa: F811
    schema = read_json(site / "results.schema.json")
    units = {"days": "days", "km": "km", "nm": "N·m"}
    origins = schema["$defs"]["Origins"]  # its keys name settings, and its values are words
    for block in (schema, *schema["$defs"].values()):
        for name, field in block["properties"].items():
            assert field["description"], name
            if "_" in name and block is not origins and (unit := units.get(name.rpartition("_")[2])):
                assert unit in field["unit"], name
