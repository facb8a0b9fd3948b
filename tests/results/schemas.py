"""A site's results against the schema that it publishes."""

import jsonschema_rs

from tests.atlases import read_json


def create_validator(site):
    """Stricter than the published schema: a key that has no type is an error too."""
    schema = read_json(site / "results.schema.json")
    for block in (schema, *schema["$defs"].values()):
        block["additionalProperties"] = False
    return jsonschema_rs.validator_for(schema)


def assert_results_match_schema(site):
    validator, paths = create_validator(site), list(site.glob("sheets/*/results.json"))
    errors = {path.parent.name: str(error)[:600] for path in paths for error in validator.iter_errors(read_json(path))}
    assert paths and errors == {}
