"""A real earthquake, misread in each way that the lookup knows. The option that it names must correct the file."""

import random
import re
import shlex
from datetime import datetime, timedelta

import pytest

from atlas.sequence.reference_events import find_contradiction
from atlas.sheet.load import load_sheet
from atlas.sheet.paths import list_sheets
from atlas.sheet.schema import Mainshock
from tests.atlases import REPOSITORY_ROOT

# Off Nicaragua, by ComCat.
TIME, LATITUDE, LONGITUDE, MAGNITUDE = datetime(1992, 9, 2, 0, 16, 1), 11.742, -87.34, 7.7


@pytest.fixture
def run_new(cli, tmp_path):
    (tmp_path / "sheets").mkdir()

    def run_new(row, *options):
        (tmp_path / "events.csv").write_text(f"time,lat,lon,mag\n{row}\n")
        output = cli("new", "events.csv", "--id", f"a{len(options)}", *options).stderr
        return "".join(line for line in output.splitlines() if "ComCat has" in line)

    return run_new


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (f"{TIME - timedelta(hours=6)},{LATITUDE},{LONGITUDE},7.6", "6 hours later"),
        (f"{TIME + timedelta(hours=5.75):%F %H:%M},{LATITUDE},{LONGITUDE},7.6", "5.75 hours earlier"),
        (f"{TIME},{LATITUDE},{-LONGITUDE},7.6", "the longitude is west"),
        (f"{TIME},{-LATITUDE},{LONGITUDE},7.6", "the latitude is north"),
        (f"{TIME + timedelta(hours=3)},{-LATITUDE},{-LONGITUDE},7.6", "north and the longitude is west and 3 hours"),
    ],
)
def test_suggested_option_corrects_the_file(run_new, row, cause):
    assert cause in (output := run_new(row))
    assert not run_new(row, *shlex.split(" ".join(re.findall(r"`atlas new (.*?)`", output))))


def test_swapped_dates_swapped_axes_and_wrong_magnitude_are_reported(run_new, cli):
    row = f"{TIME:%m/%d/%Y %T},{LATITUDE},{LONGITUDE},{MAGNITUDE}"
    assert "day and month are swapped" in run_new(row, "--date-order", "day-first")
    assert "mainshock.time: ComCat has" in cli("check", "--strict", status=1).stderr
    assert "--magnitude" in run_new(f"{TIME},{LATITUDE},{LONGITUDE},5.3")
    assert "latitude and longitude are swapped" in run_new(
        f"{TIME},{LONGITUDE},{LATITUDE},{MAGNITUDE}", "--title", "a", "--source", "b"
    )


def test_date_without_time_is_not_a_timezone_error():
    northridge = Mainshock(time="1994-01-17", latitude=34.2, longitude=-118.5, magnitude=6.7)
    assert "only its date" in find_contradiction(northridge).cause


def test_file_without_its_mainshock_gets_the_options_for_it(run_new):
    row = f"{TIME + timedelta(minutes=47, seconds=11)},{LATITUDE},{LONGITUDE},4.9"
    output = run_new(row)
    assert "an M 7.7" in output and not run_new(row, *output.rpartition("give ")[2].rstrip(".").split())


def test_unlisted_earthquakes_give_no_problem(comcat):
    small = comcat.take((comcat.magnitude >= 5) & (comcat.magnitude < 5.5))
    keys = ("time", "latitude", "longitude", "magnitude")
    rows = random.Random(0).sample(range(len(small)), 300)
    shocks = (Mainshock(**{key: getattr(small, key)[row].item() for key in keys}) for row in rows)
    assert not any(find_contradiction(shock, comcat) for shock in shocks)


def test_shipped_sheets_match_until_their_times_are_shifted():
    rng = random.Random(0)
    shocks = [
        shock
        for path in list_sheets(REPOSITORY_ROOT)[0]
        for shock in load_sheet(path, REPOSITORY_ROOT).sheet.mainshocks
    ]
    assert shocks and not list(filter(None, map(find_contradiction, shocks)))
    detections = []
    for shock in (shock for shock in shocks if shock.magnitude >= 6):
        hours = rng.choice([half / 2 for half in range(-24, 29) if half])
        problem = find_contradiction(shock.model_copy(update={"time": shock.time + timedelta(hours=hours)}))
        detections.append(bool(problem) and f": {abs(hours):g} hour" in problem.cause)
    assert len(detections) > 500 and sum(detections) >= 0.9 * len(detections)
