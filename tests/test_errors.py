"""The codes and templates of every problem and reason in the source."""

import ast
import pickle
from collections import defaultdict
from string import Formatter

import numpy as np

from atlas.errors import NotEstimable, Problem
from tests.atlases import REPOSITORY_ROOT

FACTORIES = {"rows.add_note", "Problem.create", "Reason.create", "NotEstimable.create"}


def list_factory_calls():
    """Return the location and node of each call of a factory whose code is a literal."""
    calls = [
        (f"{path.name}:{node.lineno}", node)
        for path in (REPOSITORY_ROOT / "atlas").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and ast.unparse(node.func) in FACTORIES and isinstance(node.args[0], ast.Constant)
    ]
    assert len(calls) > 150
    return calls


def test_templates_use_only_the_parameters_given():
    """Most of these calls run only on rare input, where a misspelt name would raise KeyError."""
    errors = []
    for location, call in list_factory_calls():
        parameters = {keyword.arg for keyword in call.keywords} - {"file", "line", "key"}
        for template in call.args[1:]:
            if isinstance(template, ast.JoinedStr):
                errors.append(f"{location}: an f-string is not a template")
            elif isinstance(template, ast.Constant) and template.value and None not in parameters:
                fields = {field for _, field, _, _ in Formatter().parse(template.value) if field is not None}
                errors += [f"{location}: {field}" for field in fields - parameters]
    assert errors == []


def test_each_code_has_one_cause():
    causes_by_code = defaultdict(set)
    for _, call in list_factory_calls():
        causes_by_code[call.args[0].value].add(ast.unparse(call.args[1]))
    assert {code: causes for code, causes in causes_by_code.items() if len(causes) > 1} == {}


def test_parameters_are_json_values_and_are_not_formatted_again():
    problem = Problem.create("example", "{name} has {count} rows.", name="{count}", count=np.int64(3))
    assert problem.cause == "{count} has 3 rows." and type(problem.parameters["count"]) is int


def test_not_estimable_keeps_its_reason_between_processes():
    error = pickle.loads(pickle.dumps(NotEstimable.create("example", "{count} event.", "{count} events.", count=1)))
    assert (str(error), error.reason.code, error.reason.parameters) == ("1 event.", "example", {"count": 1})
