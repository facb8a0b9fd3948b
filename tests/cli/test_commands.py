import os
import subprocess
import sys

import pytest

from tests.atlases import add_simulated_sheet, simulate_omori_days


def test_help_imports_no_heavy_library():
    process = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "atlas", "--help"], capture_output=True, text=True
    )
    imported_modules = {line.rpartition("|")[2].strip() for line in process.stderr.splitlines()}
    assert "discover" in process.stdout
    assert "click" in imported_modules
    assert not imported_modules & {"numpy", "pandas", "scipy", "jinja2", "yaml", "pydantic"}


@pytest.mark.parametrize(
    ("call", "status"),
    [
        *((call, 1) for call in ("build", "check", "fetch", "serve", "review", "catalog x", "new x", "discover x")),
        *((call, 2) for call in ("biuld", "build --jobs 0", "new", "catalog", "catalog x --timezone Mars")),
    ],
)
def test_invalid_call_prints_an_error_and_sets_the_exit_status(cli, call, status):
    assert "rror: " in cli(*call.split(), status=status).stderr


def test_catalog_writes_standard_csv_and_counts_dropped_rows(cli, tmp_path):
    (tmp_path / "a.csv").write_text("Date;Time;Lat;Lon;ML\n03.02.2020;03:00:00;1,5;350;2\n01.02.2020;03:00:00;1;2;\n")
    result = cli("catalog", "a.csv", "--timezone", "+03:00")
    assert result.stdout.splitlines() == [
        "time,latitude,longitude,depth_km,magnitude,magnitude_type,id",
        "2020-02-03T00:00:00.000Z,1.5,-10.0,,2.0,ML,",
    ]
    assert "dropped 1: no magnitude" in result.stderr


def test_check_reports_every_sheet_in_one_run(cli, tmp_path):
    add_simulated_sheet(tmp_path, "good", simulate_omori_days(1))
    add_simulated_sheet(tmp_path, "key", simulate_omori_days(1), titel="x")
    add_simulated_sheet(tmp_path, "file", simulate_omori_days(1), catalog={"file": "gone.csv"})
    result = cli("check", status=1)
    assert "3 sheets, 2 errors" in result.stdout
    assert "key.yaml:" in result.stderr
    assert "gone.csv" in result.stderr
    assert "good: 1 aftershock in 365 days" in cli("check", "sheets/good.yaml").stdout


def test_progress_is_logged_as_lines_without_a_terminal(cli, tmp_path):
    for index in range(10):
        add_simulated_sheet(tmp_path, f"s{index}", simulate_omori_days(1))
    stderr = cli("build", "--jobs", 1).stderr
    assert "Fitting 10/10\nDrawing 1/10\n" in stderr
    assert "\r" not in stderr


def test_unencodable_output_is_escaped(tmp_path):
    command = [sys.executable, "-m", "atlas", "init", "σ"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert b"wrote \\u03c3" in subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True).stdout
