"""No control character from a file may reach the terminal."""

import re
from pathlib import Path

import pytest

import atlas
from tests.catalog.sample_events import CELLS, HEADINGS, ISO, format_events

CONTROL_CHARACTERS = "\x1b]0;\x07\x08\x9b\u202e"


@pytest.mark.parametrize("command", ["catalog", "new", "forecast", "discover"])
def test_commands_print_no_control_characters(cli, tmp_path, command):
    (tmp_path / "sheets").mkdir()
    path = tmp_path / "events\x1b]0;.csv"
    row = f"{ISO}{CELLS},VT{CONTROL_CHARACTERS},Town{CONTROL_CHARACTERS}"
    text = format_events(f"time{HEADINGS},event_type,place", row)
    text += f"2021-03-03T10:00:01,37.0,121.7,10,6.5,earthquake,Town{CONTROL_CHARACTERS}\n"
    path.write_text(f"# Note on the source: {CONTROL_CHARACTERS}\n{text}", encoding="utf-8")
    output = cli(command, path).output
    assert "kept as earthquakes: VT ]0;" in output
    assert output.replace("\n", "").isprintable()


def test_only_reporting_module_prints_text():
    package_directory = Path(atlas.__file__).parent
    # `atlas catalog` writes its CSV as bytes, whose cells are sanitised.
    direct_output = re.compile(r"click\.s?echo\b(?!\(text\.encode)|^\s*print\(|sys\.std(out|err)\.write", re.MULTILINE)
    paths = [path for path in package_directory.rglob("*.py") if direct_output.search(path.read_text(encoding="utf-8"))]
    assert paths == [package_directory / "cli/reporting.py"]
