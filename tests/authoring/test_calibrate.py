"""`atlas calibrate`, and the use of its file by forecasts, builds and the notebook."""

import json
import os
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import atlas
from atlas.sheet.calibration import load_calibration_file
from tests.atlases import REPOSITORY_ROOT, read_json
from tests.simulated_regions import REGION, simulate_region_events

PUBLISHED = REPOSITORY_ROOT / "tests/sheet/calibration_format_1/published.yaml"
LONE_MAINSHOCK = "time,latitude,longitude,depth,mag\n2026-01-01T00:00:30Z,{latitude},-118,8,6.0\n"


def write_catalog(mainshock_count):
    """Write catalogue.csv, which ends 10 days after its last mainshock."""
    events = simulate_region_events(np.random.default_rng(1), mainshock_count, 0.5, a_deviation=0.1)
    end_time = pd.Timestamp("1990-01-01", tz="UTC") + pd.Timedelta(days=400 + 120 * (mainshock_count - 1) + 10)
    events[events["time"] < end_time].to_csv("catalogue.csv", index=False)


def test_documented_commands_lead_from_a_catalog_to_a_site_and_a_bulletin(cli):
    write_catalog(5)
    Path("border.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": REGION.rings}), encoding="utf-8")
    page = (REPOSITORY_ROOT / "docs/regional-atlas.md").read_text(encoding="utf-8")
    outputs = {}
    for line in "".join(re.findall(r"```sh\n(.*?)```", page, re.S)).splitlines():
        match shlex.split(line):
            case ["cd", directory]:
                os.chdir(directory)
            case ["rm", *names]:
                for name in names:
                    Path(name).unlink()
            case ["echo", text, ">>", name]:
                with Path(name).open("a", encoding="utf-8") as file:
                    file.write(f"{text}\n")
            case ["atlas", command, *arguments]:
                outputs[command] = cli(command, *arguments, *(["--jobs", 1] if command == "build" else [])).stdout
            case _:
                pytest.fail(f"The test cannot run {line!r}.")
    assert "5 mainshocks" in outputs["calibrate"] and "Reasenberg–Jones" in outputs["calibrate"]
    assert outputs["calibrate"].splitlines()[-1].startswith("The regional prior does")
    assert load_calibration_file(Path("calibration.yaml")).region.rings == REGION.rings
    assert "The prior is that of Our region, fitted to 5 past" in Path("bulletin/bulletin.html").read_text("utf-8")
    sources = [read_json(path)["forecast"]["calibration"] for path in Path("site/sheets").glob("*/results.json")]
    assert sources and all(
        source == {"name": "Our region", "mainshocks": 5, "is_in_sample": True} for source in sources
    )
    assert read_json(Path("site/findings.json"))["scoreboard"] is None


@pytest.mark.parametrize("name", ["prior.yaml", "prior.json"])
def test_only_an_unedited_calibration_is_replaced(cli, name):
    write_catalog(1)
    assert "Not tested" in cli("calibrate", "catalogue.csv", "--out", name).stdout
    cli("calibrate", "catalogue.csv", "--out", name, "--name", "Shield")
    path = Path(name)
    assert load_calibration_file(path).name == "Shield"
    path.write_text(edited_text := path.read_text("utf-8").replace("Shield", "Canada"), encoding="utf-8")
    for existing_name in (name, "catalogue.csv"):
        assert "left as it is" in cli("calibrate", "catalogue.csv", "--out", existing_name, status=1).stderr
    assert path.read_text("utf-8") == edited_text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--min-magnitude", 7], "no mainshock from M 7"),
        (["--box", 0, 10, 0, 10], "no mainshock from M 5"),
        (["--until", "1980-01-01"], "no mainshock from M 5"),
        (["--until", "1991-02-07"], "1 lack their first week"),
    ],
)
def test_catalog_without_a_usable_mainshock_is_refused(cli, options, message):
    write_catalog(1)
    assert message in cli("calibrate", "catalogue.csv", "--out", "prior.yaml", *options, status=1).stderr
    assert not Path("prior.yaml").exists()


@pytest.mark.filterwarnings("ignore::UserWarning")  # A forecast warns of each of its notes.
@pytest.mark.parametrize(("latitude", "is_inside"), [(35, True), (45, False)])
def test_published_parameters_apply_only_inside_their_region(cli, latitude, is_inside):
    Path("shock.csv").write_text(LONE_MAINSHOCK.format(latitude=latitude), encoding="utf-8")
    world, regional = (atlas.analyse("shock.csv", calibration=path).forecast() for path in (None, PUBLISHED))
    median = regional.set_index(["window", "min_magnitude"]).loc[("week", 3.0), "median"]
    if is_inside:
        law_count = 10 ** (-1.67 + 0.91 * 3) * (0.05**-0.08 - 7.05**-0.08) / 0.08
        assert 1 / 1.5 < median / law_count < 1.5
    assert regional.equals(world) != is_inside
    text = " ".join(cli("forecast", "shock.csv", "--calibration", PUBLISHED).stdout.split())
    assert ("rests wholly on the past of California" if is_inside else "so the prior is the world’s") in text


def test_build_follows_each_change_of_the_calibration_file(cli):
    cli("init", ".")
    shutil.copy(PUBLISHED, "prior.yaml")
    sheet_path, config_path, prior_path = Path("sheets/2019-ridgecrest.yaml"), Path("atlas.yaml"), Path("prior.yaml")
    sheet = re.sub(r"(?ms)^selection:.*?(?=^\S|\Z)", "", sheet_path.read_text("utf-8"))
    sheet_path.write_text(f"{sheet}selection: {{min_magnitude: 4.5, days: 3}}\n", encoding="utf-8")

    def build_first_expected_count():
        cli("build", "--jobs", 1)
        trials = read_json(Path("site/sheets/2019-ridgecrest/results.json"))["forecast"]["backtest"]
        return next(trial["expected"] for trial in trials if trial["issued_days"] < 0.05)

    world_count = build_first_expected_count()
    config_path.write_text("calibration: prior.yaml\n", encoding="utf-8")
    regional_count = build_first_expected_count()
    prior_path.write_text(PUBLISHED.read_text("utf-8").replace("-1.67", "-1.0"), encoding="utf-8")
    assert world_count < regional_count < build_first_expected_count()
    prior_path.write_text("name: California\n", encoding="utf-8")
    assert "prior.yaml: This is no calibration file" in cli("build", status=1).stderr
    prior_path.unlink()
    assert "atlas.yaml:1: calibration" in cli("forecast", "2019-ridgecrest", status=1).stderr
