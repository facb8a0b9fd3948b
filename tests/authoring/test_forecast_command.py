"""`atlas forecast`, and the files that it writes."""

import json
import re
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import lxml.html
import numpy as np
import pandas as pd
import pytest

from tests.atlases import REPOSITORY_ROOT

STARTER = REPOSITORY_ROOT / "atlas/authoring/starter"
RIDGECREST = STARTER / "sheets/catalogs/2019-ridgecrest.csv"
HOUR_27 = "2019-07-07T06:20:00Z"
DAY_MS = 86_400_000
HEADINGS = "time,latitude,longitude,depth,mag\n"


def read_usgs_forecast(output_directory="out"):
    return json.loads(Path(output_directory, "forecast.json").read_text())


def to_milliseconds(time):
    return round(datetime.fromisoformat(time).timestamp() * 1000)


def write_events_until(table, until):
    """Write the rows of `table` up to the time `until` to events.csv, and return the time of the last one."""
    past_rows = table[pd.to_datetime(table["time"], format="ISO8601", utc=True) <= pd.Timestamp(until)]
    past_rows.to_csv("events.csv", index=False)
    return past_rows["time"].max()


def load_kumamoto(request, source):
    if source == "comcat":
        comcat = request.getfixturevalue("comcat")
        nearby = comcat.take((abs(comcat.latitude - 32.8) < 1.5) & (abs(comcat.longitude - 130.8) < 1.5))
        columns = {name: getattr(nearby, name) for name in ("latitude", "longitude", "magnitude")}
        return pd.DataFrame({"time": [f"{time}Z" for time in nearby.time.astype("M8[ms]")], **columns}), (6.2, 7.0)
    table = pd.read_csv(request.getfixturevalue("shared") / "data/networks/jma/inland-1990-2016.csv.gz")
    return table[(table["time"] > "2014") & (table["longitude"] < 132) & (table["latitude"] > 31.5)], (6.5, 7.3)


@pytest.mark.parametrize("source", ["comcat", "jma"])
def test_forecast_switches_to_larger_shock_as_catalog_grows(cli, request, source):
    table, (foreshock_magnitude, mainshock_magnitude) = load_kumamoto(request, source)
    origins = {foreshock_magnitude: "2016-04-14T12:26:35Z", mainshock_magnitude: "2016-04-15T16:25:06Z"}
    stages = {
        "2016-04-14T12:27Z": foreshock_magnitude,
        "2016-04-14T13:30Z": foreshock_magnitude,
        "2016-04-15T16:20Z": foreshock_magnitude,
        "2016-04-15T16:25:10Z": mainshock_magnitude,
        "2016-04-15T17:30Z": mainshock_magnitude,
        "2016-04-22T00:00Z": mainshock_magnitude,
    }
    probabilities = []
    for until, magnitude in stages.items():
        last_time = write_events_until(table, until)
        text = cli("forecast", "events.csv", "--out", "out").stdout
        usgs_forecast = read_usgs_forecast()
        model = usgs_forecast["model"]["parameters"]
        assert model["magMain"] == magnitude
        assert f"Mainshock  M {magnitude}" in text
        assert model["mainshockTime"] == pytest.approx(to_milliseconds(origins[magnitude]), abs=2000)
        assert usgs_forecast["forecast"][0]["timeStart"] == to_milliseconds(last_time)
        probabilities.append(usgs_forecast["forecast"][1]["bins"][3]["probability"])
    assert probabilities[3] > probabilities[2]
    assert probabilities[4] > 2 * probabilities[5]

    # If an option or a sheet names the foreshock, the forecast follows the larger earthquake, and has a note on that.
    Path("sheets").mkdir()
    cli("new", "events.csv", "--time", "2016-04-14", "--id", "foreshock")
    for arguments in (("events.csv", "--time", "2016-04-14"), ("foreshock",)):
        text = " ".join(cli("forecast", *arguments).stdout.split())
        assert f"Mainshock M {mainshock_magnitude}" in text
        assert f"has taken the place of the M {foreshock_magnitude}" in text
    assert f"Mainshock  M {foreshock_magnitude}" in cli("forecast", "foreshock", "--at", "2016-04-15T12:00").stdout


def test_events_after_issue_time_are_ignored(cli):
    cli("forecast", RIDGECREST, "--at", HOUR_27, "--out", "whole")
    write_events_until(pd.read_csv(RIDGECREST, comment="#"), HOUR_27)
    cli("forecast", "events.csv", "--at", HOUR_27, "--out", "cut")
    last_line = Path("events.csv").read_text().splitlines()[-1]
    later_line = re.sub(r"^[^,]+((?:,[^,]*){3}),[^,]*", r"2019-07-07T06:20:01Z\1,8.0", last_line)
    with Path("events.csv").open("a") as file:
        file.write(f"{later_line}x\n")
    cli("forecast", "events.csv", "--at", HOUR_27, "--out", "other")
    assert (
        read_usgs_forecast("whole")["forecast"]
        == read_usgs_forecast("cut")["forecast"]
        == read_usgs_forecast("other")["forecast"]
    )
    assert "Mainshock  M 8.0" in cli("forecast", "events.csv").stdout


def test_default_mainshock_has_the_highest_expected_count(cli):
    rows = ("2018-01-01T00:00Z,0,100,10,8.0", "2020-05-01T00:00Z,35,-118,10,7.0", "2020-06-01T00:00Z,40,20,10,6.5")
    Path("events.csv").write_text(HEADINGS + "\n".join(rows))
    text = " ".join(cli("forecast", "events.csv", "--out", "out").stdout.split())
    assert "Mainshock M 6.5" in text
    assert "This forecast rests wholly on past sequences" in text
    for output in (text, Path("out/bulletin.html").read_text()):
        assert re.search("Also active.*M 7 .*--time 2020-05-01T00:00:00Z", output)
    for option in (("--time", "2020-05-01T00:00:00Z"), ("--near", 35, -118)):
        assert "Mainshock  M 7.0" in cli("forecast", "events.csv", *option).stdout
    assert "Mainshock  M 8.0" in cli("forecast", "events.csv", "--at", "2018-01-02").stdout


def test_region_contains_the_near_point(cli):
    Path("events.csv").write_text(HEADINGS + "2020-01-01T00:00Z,35,-118,10,6.0")
    cli("forecast", "events.csv", "--near", 36.5, -118, "--out", "out")
    assert read_usgs_forecast()["model"]["parameters"]["regionRadius"] == 170  # the point is 167 km away
    assert "167 km" in cli("forecast", "events.csv", "--near", 36.5, -118, "--radius-km", 50, status=1).stderr
    assert "no event within 200 km" in cli("forecast", "events.csv", "--near", 0, 0, status=1).stderr


@pytest.mark.parametrize(("age_hours", "is_expired"), [(2, False), (25, True)])
def test_expired_forecast_is_marked(cli, age_hours, is_expired):
    origin = pd.Timestamp.now("UTC") - pd.Timedelta(hours=age_hours)
    Path("events.csv").write_text(HEADINGS + f"{origin.isoformat()},35,-118,10,7.0")
    assert cli("forecast", "events.csv", "--out", "out").stdout.startswith("OUT OF DATE") == is_expired
    notice = lxml.html.fromstring(Path("out/bulletin.html").read_bytes()).xpath("//main/*")[0]
    assert "out of date" in notice.text
    assert ("hidden" not in notice.attrib) == is_expired


def test_forecast_json_matches_usgs_format(cli):
    text = cli("forecast", RIDGECREST, "--at", HOUR_27, "--out", "out").stdout
    usgs_forecast = read_usgs_forecast()
    start = to_milliseconds(HOUR_27)
    expected_types = {
        "creationTime": int,
        "expireTime": int,
        "nextForecastTime": int,
        "advisoryTimeFrame": str,
        "template": str,
    }
    expected_types |= {"injectableText": str, "observations": list, "model": dict, "forecast": list}
    assert {key: type(value) for key, value in usgs_forecast.items()} == expected_types | {
        "fractileProbabilities": list,
        "barLabels": list,
    }
    assert (usgs_forecast["creationTime"], usgs_forecast["expireTime"], usgs_forecast["nextForecastTime"]) == (
        start,
        start + 365 * DAY_MS,
        -1,
    )
    assert usgs_forecast["template"] == "Mainshock"
    assert "no official warning" in usgs_forecast["injectableText"]
    levels = np.array(usgs_forecast["fractileProbabilities"])
    bar_counts = [0, 1, 2, 5, 10, 20, 50, 100, 200, 500]
    assert levels == pytest.approx(np.linspace(0.01, 0.99, 197))
    assert usgs_forecast["barLabels"] == bar_counts

    model = usgs_forecast["model"]
    region = model["parameters"]
    assert model.keys() == {"name", "reference", "parameters"}
    assert "not a USGS" in model["name"]
    assert (region["magMain"], region["regionType"]) == (7.1, "circle")
    events = pd.read_csv(RIDGECREST, comment="#")
    north = events["latitude"] - region["regionCenterLat"]
    east = events["longitude"] - region["regionCenterLon"]
    is_inside = 111.2 * np.hypot(north, east * np.cos(np.radians(35.8))) <= region["regionRadius"]
    magnitudes = events.iloc[:, 4][is_inside & events["time"].between("2019-07-06T03:19:54", HOUR_27)]
    assert usgs_forecast["observations"] == [
        {"magnitude": magnitude, "count": (magnitudes >= magnitude).sum()} for magnitude in (3.5, 4, 5, 6, 7)
    ]

    windows = {"1 Day": 1, "1 Week": 7, "1 Month": 30, "1 Year": 365}
    assert [window["label"] for window in usgs_forecast["forecast"]] == list(windows)
    assert usgs_forecast["advisoryTimeFrame"] in windows
    for window, days in zip(usgs_forecast["forecast"], windows.values(), strict=True):
        assert window.keys() == {"timeStart", "timeEnd", "label", "bins", "aboveMainshockMag"}
        assert [repr(window[key]) for key in ("timeStart", "timeEnd")] == [str(start), str(start + days * DAY_MS)]
        larger = window["aboveMainshockMag"]
        common_keys = {"magnitude", "probability", "fractileValues", "barPercentages"}
        assert larger.keys() == common_keys
        assert larger["magnitude"] == 7.1
        assert [magnitude_bin["magnitude"] for magnitude_bin in window["bins"]] == [3, 4, 5, 6, 7]
        for magnitude_bin in (*window["bins"], larger):
            fractiles = np.array(magnitude_bin["fractileValues"])
            percentages = np.array(magnitude_bin["barPercentages"])
            assert (fractiles.shape, percentages.shape) == ((197,), (10,))
            assert fractiles.dtype.kind == percentages.dtype.kind == "i"
            assert (np.diff(fractiles) >= 0).all()
            assert 0 < magnitude_bin["probability"] <= 1
            assert ((fractiles > 0) == (levels > 1 - magnitude_bin["probability"])).all()
            shares = [np.mean((fractiles >= low) & (fractiles < high)) for low, high in pairwise([*bar_counts, np.inf])]
            assert percentages == pytest.approx(100 * np.array(shares), abs=2)
        for magnitude_bin in window["bins"]:
            fractile = dict(zip(levels.round(3), magnitude_bin["fractileValues"], strict=True))
            assert magnitude_bin.keys() == common_keys | {"median", "p95minimum", "p95maximum"}
            assert (magnitude_bin["p95minimum"], magnitude_bin["median"]) == (fractile[0.025], fractile[0.5])
            assert fractile[0.95] <= magnitude_bin["p95maximum"] <= fractile[0.975]
    week = usgs_forecast["forecast"][1]["bins"][2]
    assert f"{week['probability']:.0%}  {week['p95minimum']}–{week['p95maximum']} " in text


def test_bulletin_is_self_contained_and_escapes_title(cli):
    title = '<script>alert("x")</script> & co'
    cli("forecast", RIDGECREST, "--at", HOUR_27, "--title", title, "--out", "out")
    page = lxml.html.fromstring(Path("out/bulletin.html").read_bytes())
    text = " ".join(page.text_content().split())
    assert [script for script in page.xpath("//script/text()") if "alert" in script] == []
    assert not page.xpath("//@src | //@href[not(starts-with(., 'data:'))]")
    assert "url(" not in text
    expected_phrases = (
        "6 Jul 2019 23:20 local time (7 Jul 2019 06:20 UTC)",
        "to 13 Jul 2019 23:20",
        "no official warning",
        "2019-ridgecrest.csv",
        "for the whole region",
        "probably none",
    )
    assert "<1%" not in text
    assert len(page.find_class("area")) == 2
    assert "Ridgecrest" in page.find_class("towns")[0].text_content()
    for phrase in (f"M 7.1 {title}", *expected_phrases):
        assert phrase in text
    assert len(page.find_class("lead")) == 3
    assert len(page.xpath("//svg//circle")) > 50


def test_output_does_not_overwrite_foreign_or_edited_files(cli):
    Path("events.csv").write_text(HEADINGS + "2020-01-01T00:00Z,35,-118,10,7.0")
    cli("forecast", "events.csv", "--out", "out")
    cli("forecast", "events.csv", "--at", "2020-01-02", "--out", "out")
    assert (previous_forecast := read_usgs_forecast())["creationTime"] == to_milliseconds("2020-01-02T00:00Z")
    edited = Path("out/bulletin.html").read_text() + "Signed, the duty officer"
    Path("out/bulletin.html").write_text(edited)
    assert "bulletin.html" in cli("forecast", "events.csv", "--out", "out", status=1).stderr
    assert Path("out/bulletin.html").read_text() == edited
    assert read_usgs_forecast() == previous_forecast
    Path("forecast.json").write_text("the USGS's own")
    cli("forecast", "events.csv", "--out", ".", status=1)
    assert Path("forecast.json").read_text() == "the USGS's own"
    assert not Path("bulletin.html").exists()


def test_site_matches_command_and_command_reads_extended_catalog(cli):
    table = pd.read_csv(RIDGECREST, comment="#")
    Path("sheets").mkdir()
    write_events_until(table, HOUR_27)
    cli("new", "events.csv", "--id", "young")
    cli("build", "--jobs", 1)
    cli("forecast", "young", "--out", "out")
    assert read_usgs_forecast("site/sheets/young") == read_usgs_forecast()
    for name in ("bulletin.html", "outlook.json", "forecast_grid.csv"):
        assert Path("site/sheets/young", name).read_bytes() == Path("out", name).read_bytes()
    assert 'class="forecast-map"' in Path("site/sheets/young/index.html").read_text()
    last_time = write_events_until(table, "2019-07-20T00:00Z")
    Path("events.csv").replace("sheets/catalogs/young.csv")
    cli("forecast", "sheets/young.yaml", "--out", "out")
    assert read_usgs_forecast()["creationTime"] == to_milliseconds(last_time)


@pytest.mark.parametrize(
    ("arguments", "status", "phrase"),
    [
        (("missing.csv",), 1, "no such file"),
        ((RIDGECREST, "--at", "soon"), 2, "--at"),
        ((RIDGECREST, "--at", "1900-01-01"), 1, "after the time of issue"),
        ((RIDGECREST, "--min-magnitude", 8), 1, "above the mainshock"),
        ((RIDGECREST, "--radius-km", "nan"), 2, "nan"),
        ((STARTER / "sheets/2019-ridgecrest.yaml", "--at", "2019-07-01"), 1, "before the mainshock"),
        ((STARTER / "sheets/2019-ridgecrest.yaml", "--time", "2019"), 1, "states its own mainshock"),
    ],
)
def test_invalid_arguments_are_reported(cli, arguments, status, phrase):
    assert phrase in cli("forecast", *arguments, status=status).stderr
