"""Checking a document against its schema, and explaining each error in a contributor's terms."""

import re
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from atlas.errors import InputError, Problem
from atlas.sheet.yaml_document import Document, KeyPath

_CONTAINER_NAMES: dict[type, str] = {dict: "A block", list: "The list"}
_EXPECTED_BY_ERROR_TYPE = {
    "model_type": "a block of `key: value` lines",
    "dict_type": "a block of `key: value` lines",
    "list_type": "a list, such as [a, b]",
    "string_type": "text",
    "float_type": "a number",
    "float_parsing": "a number, with no unit",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "bool_parsing": "true or false",
}


def validate_document[Model: BaseModel](model: type[Model], document: Document) -> Model:
    """Return `document` as an instance of `model`. An InputError holds every problem in it, in order of line."""
    problems = list(document.duplicate_keys)
    try:
        instance = model.model_validate(document.value)
    except ValidationError as error:
        problems += _explain_errors(model, document, error.errors())
    if problems:
        raise InputError(sorted(problems, key=lambda problem: problem.line or 0))
    return instance


def find_closest_match(word: str, choices: Iterable[str]) -> str | None:
    """Return the one of `choices` that a misspelt or shortened `word` most likely stands for."""
    word, choices = word.lower()[:100], list(choices)
    completions = [choice for choice in choices if len(word) > 2 and choice.lower().startswith(word)]
    return next(iter(completions or get_close_matches(word, choices, 1, 0.7)), None)


def _get_key_path(error: ErrorDetails, value: Any) -> KeyPath:
    """Return pydantic's location of `error` in `value`, less the names that it gives to the branches of a union."""
    key_path = []
    for part in error["loc"]:
        if (isinstance(value, dict) and part in value) or (isinstance(value, list) and isinstance(part, int)):
            value = value[part]  # type: ignore[index]
            key_path.append(str(part))
    return (*key_path, str(error["loc"][-1])) if error["type"] == "missing" else tuple(key_path)


def _explain_errors(model: type[BaseModel], document: Document, errors: list[ErrorDetails]) -> list[Problem]:
    """Return one problem for each key. Of a union's branches, the one that fits the value's type is reported."""
    located_errors = [(_get_key_path(error, document.value), error) for error in errors]
    parent_paths = {key_path[:length] for key_path, _ in located_errors for length in range(len(key_path))}
    errors_by_path: dict[KeyPath, ErrorDetails] = {}
    for key_path, error in sorted(located_errors, key=lambda item: item[1]["type"].endswith("_type")):
        if key_path not in parent_paths:
            errors_by_path.setdefault(key_path, error)
    unknown_paths = [key_path for key_path, error in errors_by_path.items() if error["type"] == "extra_forbidden"]
    # A misspelt key is not reported again as missing.
    intended_paths = {
        (*path[:-1], find_closest_match(path[-1], _list_fields(model, path[:-1]))) for path in unknown_paths
    }
    return [
        document.locate(
            _describe_unknown_key(model, key_path) if key_path in unknown_paths else _describe_invalid_value(error),
            key_path,
        )
        for key_path, error in errors_by_path.items()
        if not (error["type"] == "missing" and key_path in intended_paths)
    ]


def _find_models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _find_models(argument)


def _list_fields(model: type[BaseModel], block_path: KeyPath) -> list[str]:
    for part in block_path:
        if part in model.model_fields:
            model = next(_find_models(model.model_fields[part].annotation), model)
    return list(model.model_fields)


def _describe_unknown_key(model: type[BaseModel], key_path: KeyPath) -> Problem:
    name, fields = key_path[-1], _list_fields(model, key_path[:-1])
    if suggestion := find_closest_match(name, fields):
        return Problem.create("misspelt_key", "Unknown key.", "Did you mean `{suggestion}`?", suggestion=suggestion)
    if name in model.model_fields:
        return Problem.create(
            "indented_top_level_key", "Unknown key.", "It belongs at the top level: remove its indentation."
        )
    if blocks := [f"`{block}`" for block in model.model_fields if name in _list_fields(model, (block,))]:
        return Problem.create(
            "misplaced_key", "Unknown key.", "It belongs under {blocks}, indented.", blocks=" or ".join(blocks)
        )
    return Problem.create("unknown_key", "Unknown key.", "The keys here are {keys}.", keys=", ".join(fields))


def _describe_invalid_value(error: ErrorDetails) -> Problem:
    error_type, value, context = error["type"], error["input"], error.get("ctx", {})
    text = _CONTAINER_NAMES.get(type(value)) or ("Nothing" if value is None else repr(value)[:60])
    if error_type == "missing":
        return Problem.create("missing_key", "This key is required.", "Add it, with a value.")
    if error_type == "value_error":
        return Problem.create("invalid_value", "{detail}", detail=str(context["error"]))
    if error_type == "literal_error":
        if suggestion := find_closest_match(str(value), re.findall(r"'([^']*)'", context["expected"])):
            return Problem.create(
                "misspelt_choice",
                "{value} is not allowed here.",
                "Did you mean `{suggestion}`?",
                value=text,
                suggestion=suggestion,
            )
        return Problem.create(
            "unknown_choice", "{value} is not allowed here.", "Use {choices}.", value=text, choices=context["expected"]
        )
    if error_type == "float_parsing" and re.fullmatch(r"[-−]?\d+([,.]\d+)?", value):
        number = value.replace(",", ".").replace("−", "-")
        return Problem.create(
            "localized_number", "{value} is not a number.", "Write {number}.", value=text, number=number
        )
    if error_type == "string_pattern_mismatch" and "http" in context["pattern"]:
        return Problem.create(
            "invalid_url",
            "{value} is not a web address.",
            "Give one that starts with https:// and has no spaces.",
            value=text,
        )
    if error_type == "string_pattern_mismatch":
        remedy = (
            "For a path, put `file:` under it." if error["loc"][0] == "catalog" else "Use letters, digits and hyphens."
        )
        return Problem.create("invalid_name", "{value} is not a name.", remedy, value=text)
    if expected := _EXPECTED_BY_ERROR_TYPE.get(error_type):
        return Problem.create(
            "wrong_type", "{value} does not fit here.", "Give {expected}.", value=text, expected=expected
        )
    constraint = re.sub(r"^(Input|String|List) ", "It ", error["msg"])
    return Problem.create(
        "constraint_violated", "{value} is not allowed here.", "{constraint}.", value=text, constraint=constraint
    )
