"""The file watcher of `atlas serve`. tests/test_install.py runs the whole command."""

from contextlib import closing
from pathlib import Path

import pytest

from atlas.authoring.serve import is_build_input, watch_inputs


@pytest.mark.parametrize("name", ["atlas.yaml", "sheets/a.yaml", "sheets/catalogs/a.csv", "templates/assets/site.css"])
def test_sheets_settings_and_templates_are_watched(name):
    assert is_build_input(Path(name))


@pytest.mark.parametrize(
    "name",
    [".", "log.txt", "site/index.html", ".atlas-cache/a", "sheets/.a.swp", "sheets/a.yaml~", "atlas/__pycache__/a"],
)
def test_outputs_and_editor_files_are_ignored(name):
    assert not is_build_input(Path(name))


def test_change_during_a_build_triggers_the_next_build(tmp_path):
    with closing(watch_inputs(tmp_path)) as builds:
        next(builds)
        (tmp_path / "templates").mkdir()
        assert next(builds, "stopped") is None
