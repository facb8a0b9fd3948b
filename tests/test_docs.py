"""The docs' examples run, their links resolve, and they leave out no key, option or public name."""

import doctest
import re
import shlex
from typing import get_args

import click
import pytest

import atlas
from atlas.cli import main
from atlas.sheet.catalog_spec import ColumnRole
from atlas.sheet.schema import Sheet, build_sheet_json_schema
from atlas.sheet.validate import validate_document
from atlas.sheet.yaml_document import parse_yaml
from tests.atlases import REPOSITORY_ROOT, read_json

PAGES = {
    path: path.read_text(encoding="utf-8")
    for path in sorted([*REPOSITORY_ROOT.glob("*.md"), *REPOSITORY_ROOT.glob("docs/**/*.md")])
}


def get_page(name):
    return PAGES[REPOSITORY_ROOT / f"docs/{name}.md"]


def extract_code_blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.S)


def test_python_examples_run(monkeypatch):
    monkeypatch.chdir(REPOSITORY_ROOT)
    failed, attempted = doctest.testfile("docs/python-api.md", module_relative=False, encoding="utf-8")
    assert failed == 0 < attempted


def test_tutorial_runs(monkeypatch, tmp_path):
    monkeypatch.chdir(REPOSITORY_ROOT / "docs")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    names = {}
    for cell in read_json(REPOSITORY_ROOT / "docs/tutorial.ipynb")["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    lower, higher = (names[name].summary() for name in ("found", "higher"))
    assert higher.loc["sigma", "lower"] < lower.loc["sigma", "value"] < higher.loc["sigma", "upper"]
    assert higher.loc["p", "lower"] < lower.loc["p", "value"] < higher.loc["p", "upper"]
    assert list(tmp_path.glob("*/site/sheets/shikotan/index.html"))


def test_shell_examples_run(cli, tmp_path):
    for line in extract_code_blocks(get_page("commands"), "sh")[0].splitlines():
        cli(*shlex.split(line)[1:])
    assert (tmp_path / "preview/sheets/ridgecrest-40-km/index.html").is_file()


def test_forecast_example_matches_its_output(cli):
    (command,), (expected,) = (extract_code_blocks(get_page("forecasting"), language) for language in ("sh", "text"))
    _, name, file, *options = shlex.split(command)
    assert cli(name, REPOSITORY_ROOT / file, *options).stdout.splitlines()[:8] == expected.splitlines()[:8]


def test_yaml_examples_are_valid():
    sheets = [
        validate_document(Sheet, parse_yaml(block, path))
        for path, text in PAGES.items()
        for block in extract_code_blocks(text, "yaml")
    ]
    assert len(sheets) >= 2


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_doc_links_resolve(path):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[path]):
        target = (path.parent / name).resolve() if name else path
        assert target.is_file(), name
        headings = re.findall(r"(?m)^#+ (.*)", PAGES.get(target, ""))
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", item).lower().replace(" ", "-") for item in headings]


def test_every_public_name_is_documented():
    schema = build_sheet_json_schema()
    keys = {key for block in (schema, *schema["$defs"].values()) for key in block["properties"]}
    commands = [main.get_command(None, name) for name in main.list_commands(None)]
    options = {item.opts[0] for command in commands for item in command.params if isinstance(item, click.Option)}
    for name, words in {
        "sheet-format": keys,
        "catalogues": get_args(ColumnRole),
        "commands": options,
        "python-api": atlas.__all__,
    }.items():
        assert [word for word in words if not re.search(rf"[`.]{word}\b", get_page(name))] == []
    assert all(getattr(atlas, name) for name in atlas.__all__)
