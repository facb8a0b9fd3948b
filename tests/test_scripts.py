"""The programs in scripts/ and benchmarks/ run too long for the suite, so only their imports are checked."""

import ast
from importlib import import_module

import pytest

from tests.atlases import REPOSITORY_ROOT

PROGRAM_PATHS = sorted([*REPOSITORY_ROOT.glob("scripts/*.py"), *REPOSITORY_ROOT.glob("benchmarks/*.py")])


@pytest.mark.parametrize("path", PROGRAM_PATHS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_names_imported_from_the_project_exist(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] in ("atlas", "scripts", "tests"):
            module = import_module(node.module)
            for alias in node.names:
                assert hasattr(module, alias.name) or import_module(f"{node.module}.{alias.name}")
