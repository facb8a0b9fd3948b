"""FDSN downloads and mirrors, and sheets that wait for their snapshots."""

import gzip
import re
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime

import httpx
import numpy as np
import pytest

from atlas import build_site, read_catalog
from atlas.catalog import fdsn
from atlas.catalog.mirror import find_gaps
from atlas.sequence.select import select_sequence
from atlas.sheet.load import load_sheet
from tests.atlases import add_simulated_sheet, read_file_tree, read_json, run_git, simulate_omori_days
from tests.fdsn import create_deck_archives, create_events, format_deck_lines, format_response, serve_fdsn

EVENTS = create_events(np.append(0, simulate_omori_days(350)))  # The events lie on both sides of 180°.
EXPECTED_IDS = EVENTS.id[EVENTS.magnitude >= 2.5].tolist()


@pytest.fixture
def service(tmp_path, monkeypatch):
    (tmp_path / "sheets").mkdir()
    with serve_fdsn(EVENTS, monkeypatch) as server:
        yield server


def read_snapshot_ids(name="catalogs/a.csv"):
    return [name.rpartition("/")[2] for name in read_catalog(f"sheets/{name}").id]


def add_fetched_sheet(root, name, service="usgs", extra_yaml="", time_range="start: 2019-06-01, end: 2021-01-01, "):
    (root / f"sheets/{name}.yaml").write_text(
        "mainshock: {time: 2020-01-01, latitude: -17, longitude: 179.98, magnitude: 7}\n"
        f"catalog: {{file: fetched/{name}.csv.gz, fetched: true, {time_range}"
        f"fdsn: {{service: '{service}', min_magnitude: 2.5, radius_km: 150}}}}\n{extra_yaml}"
    )


def add_mirror(root, service, **files):
    (root / "mirror" / service).mkdir(parents=True, exist_ok=True)
    for name, events in files.items():
        (root / f"mirror/{service}/{name}.csv").write_text(format_response(events))


@pytest.mark.parametrize(("name", "overflow"), [("usgs", 400), ("geonet", 413), ("scedc", 200), (None, 413)])
def test_download_is_complete_for_each_overflow_behaviour(cli, service, tmp_path, name, overflow):
    service.overflow_status = overflow
    assert "events to 20" in cli("new", "--fdsn", name or service.url, "--event", "e0", "--id", "a").stderr
    assert read_snapshot_ids() == EXPECTED_IDS
    header_lines = (tmp_path / "sheets/catalogs/a.csv").read_text().splitlines()[:3]
    assert [line.split()[1] for line in header_lines] == ["Snapshot", "Query:", "Fetched:"]


def test_query_string_of_a_service_url_is_sent_with_every_request(cli, service, tmp_path):
    cli("new", "--fdsn", f"{service.url}/fdsnws/event/1/query?catalog=DD", "--event", "e0", "--id", "a")
    cli("fetch", "a")
    assert {request.get("catalog") for request in service.requests} == {"DD"}
    assert read_snapshot_ids() == EXPECTED_IDS
    assert (tmp_path / "sheets/catalogs/a.csv").read_text().splitlines()[0].endswith("/query?catalog=DD")


def test_snapshot_is_stale_when_its_service_url_changes(cli, service, tmp_path):
    for query, expected_count in (("", 1), ("", 0), ("?catalog=DD", 1), ("?catalog=DD", 0), ("", 1)):
        add_fetched_sheet(tmp_path, "a", service.url + query)
        assert f"{1 - expected_count} up to date" in cli("fetch").stdout


@pytest.mark.parametrize("name", ["minmag", "starttime", "limit", "format", "maxradiuskm"])
def test_service_url_with_a_reserved_parameter_is_rejected(cli, service, tmp_path, name):
    add_fetched_sheet(tmp_path, "a", f"{service.url}?catalog=DD&{name}=5")
    assert f"The address sets `{name}`" in cli("fetch", status=1).stderr
    assert not service.requests


def test_partial_file_of_a_killed_fetch_is_removed(cli, service, tmp_path):
    add_fetched_sheet(tmp_path, "a")
    cli("fetch")
    expected = read_file_tree(tmp_path / "sheets")
    script = (
        "import os, pathlib, atlas.files; os.fsync = lambda _: os._exit(9); "
        "atlas.files.write_atomically(pathlib.Path('sheets/fetched/a.csv.gz'), b'new')"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 9
    assert len(list(tmp_path.glob("sheets/fetched/.*.partial"))) == 1
    assert "1 up to date" in cli("fetch").stdout
    assert read_file_tree(tmp_path / "sheets") == expected


def test_transient_errors_are_retried(cli, service):
    service.get_failure = {1: 503, 2: 429, 5: 502}.get
    assert "trying again" in cli("new", "--fdsn", "usgs", "--event", "e0", "--id", "a").stderr
    assert f"{len(EXPECTED_IDS)} earthquakes (was {len(EXPECTED_IDS)})" in cli("fetch").stdout
    assert read_snapshot_ids() == EXPECTED_IDS


@pytest.mark.parametrize("failure", [500, 403, 404, "truncated", "html", "timeout"])
def test_failed_refresh_keeps_the_snapshot(cli, service, tmp_path, monkeypatch, failure):
    add_fetched_sheet(tmp_path, "a")
    cli("fetch")
    expected_files = read_file_tree(tmp_path / "sheets")
    last_successful_request = len(service.requests) + 5
    service.get_failure = lambda request_number: failure if request_number > last_successful_request else None
    monkeypatch.setattr(fdsn, "TIMEOUT", httpx.Timeout(0.15 if failure == "timeout" else 5))
    assert service.url in cli("fetch", "a", status=1).stderr
    assert read_file_tree(tmp_path / "sheets") == expected_files


def test_download_that_loses_events_or_breaks_the_build_is_rejected(cli, service, tmp_path):
    add_fetched_sheet(
        tmp_path, "a", extra_yaml="doublet: [{time: 2020-06-01, latitude: -17, longitude: 179.98, magnitude: 7}]"
    )
    cli("fetch")
    expected_files = read_file_tree(tmp_path / "sheets")
    events_with_larger_shock = replace(EVENTS, magnitude=np.where(EVENTS.id == "e100", 7.8, EVENTS.magnitude))
    for service.events, message in (
        (EVENTS.take(slice(100)), "once sent"),
        (events_with_larger_shock, "after the window ends"),
    ):
        assert message in cli("fetch", "--refresh", status=1).stderr
        assert read_file_tree(tmp_path / "sheets") == expected_files


def test_status_404_is_an_error_and_not_an_empty_year(cli, service, tmp_path):
    add_fetched_sheet(tmp_path, "a")
    service.max_events = 1000
    service.get_failure = {2: 404}.get
    assert "answered 404" in cli("fetch", status=1).stderr
    assert not (tmp_path / "sheets/fetched/a.csv.gz").exists()


def compute_span_days(request):
    return (np.datetime64(request["endtime"]) - np.datetime64(request["starttime"])) / np.timedelta64(1, "D")


def test_timeout_halves_the_time_range(cli, service, tmp_path):
    add_fetched_sheet(tmp_path, "a")
    service.max_events = 1000
    service.get_failure = lambda request_number: 504 if compute_span_days(service.requests[-1]) > 50 else None
    cli("fetch")
    assert [round(compute_span_days(request)) for request in service.requests[:4]] == [366, 183, 92, 46]
    assert read_snapshot_ids("fetched/a.csv.gz") == EXPECTED_IDS


def test_second_fetch_requests_only_the_missing_range(cli, service, tmp_path):
    add_fetched_sheet(tmp_path, "a")
    service.max_events = 1000
    service.get_failure = lambda request_number: 500 if request_number > 3 else None
    cli("fetch", status=1)
    failed_request = service.requests[-1]
    service.requests = []
    service.get_failure = lambda request_number: None
    cli("fetch")
    assert service.requests == [failed_request]
    assert read_snapshot_ids("fetched/a.csv.gz") == EXPECTED_IDS
    assert not read_file_tree(tmp_path / ".atlas-cache/downloads")


def test_download_for_a_new_sheet_resumes_after_a_failure(cli, service):
    command = "new", "--fdsn", "usgs", "--event", "e0", "--id", "a"
    service.max_events = 1000
    service.get_failure = lambda request_number: 500 if request_number > 5 else None
    cli(*command, status=1)
    failed_request = service.requests[-1]
    service.requests = []
    service.get_failure = lambda request_number: None
    cli(*command)
    assert service.requests[1] == failed_request
    assert read_snapshot_ids() == EXPECTED_IDS


def test_retry_after_is_honoured(cli, service, tmp_path, monkeypatch):
    add_fetched_sheet(tmp_path, "a")
    sleep_durations = []
    monkeypatch.setattr(fdsn.time, "sleep", sleep_durations.append)
    service.get_failure = {1: 429}.get
    service.retry_after = "300"
    cli("fetch")
    assert max(sleep_durations) == pytest.approx(300, abs=20)
    service.requests = []
    service.retry_after = "Fri, 01 Jan 2100 00:00:00 GMT"
    assert "left alone" in cli("fetch", "a", status=1).stderr
    assert len(service.requests) == 1


def test_gap_in_a_download_is_reported(cli, service, tmp_path):
    add_fetched_sheet(tmp_path, "a")
    days = np.arange(-200, 360, 0.25)
    service.events = create_events(days[(days <= 100) | (days >= 177)])
    service.max_events = 5000
    assert "no event from 2020-04-" in cli("fetch").stderr


def test_snapshot_ends_at_the_last_event_of_a_lagging_service(cli, service, tmp_path):
    add_fetched_sheet(tmp_path, "a")
    service.events = create_events(np.arange(-200, 31.1, 0.25), min_magnitude=3)
    service.max_events = 5000
    assert "no event after 2020-02-01" in cli("fetch").stderr
    assert "aftershocks in 31 days" in cli("check").stdout


@pytest.mark.parametrize("seed", range(20))
def test_clustered_catalog_has_no_gaps(seed):
    rng = np.random.default_rng(seed)
    clusters = [start + simulate_omori_days(int(rng.integers(50, 3000)), seed) for start in rng.uniform(0, 3000, 6)]
    days = np.sort(np.concatenate([rng.uniform(0, 3650, 400), *clusters]))
    assert find_gaps(np.datetime64("2000-01-01", "s") + (days * 86400).astype("m8[s]")) == []


def test_unavailable_service_fails_only_its_own_sheets(cli, service, tmp_path):
    for name, service_name in {"a": "ingv", "b": "ingv", "c": "usgs"}.items():
        add_fetched_sheet(tmp_path, name, service_name)
    service.get_failure = lambda request_number: 503 if service.requests[-1]["format"] == "text" else None
    result = cli("fetch", status=1)
    assert "1 snapshot fetched, 0 up to date, 2 failed" in result.stdout
    assert sum(request["format"] == "text" for request in service.requests) == 3  # The second sheet sent no request.
    service.get_failure = lambda request_number: None
    assert "2 snapshots fetched, 1 up to date" in cli("fetch").stdout
    service.requests = []
    assert "3 up to date" in cli("fetch").stdout
    assert not service.requests
    sheet = tmp_path / "sheets/a.yaml"
    sheet.write_text(sheet.read_text().replace("2.5", "3"))
    assert "1 snapshot fetched, 2 up to date" in cli("fetch").stdout


def test_publishing_rejects_a_service_url(cli, service, tmp_path):
    add_fetched_sheet(tmp_path, "a", service.url)
    assert "known by name" in cli("fetch", "--publishing", status=1).stderr
    assert not service.requests


@pytest.mark.parametrize("name", ["usgs", "ingv", "scedc"])
def test_mirror_gives_the_same_snapshot_as_its_service(cli, service, tmp_path, name):
    days = np.concatenate([np.linspace(-300, 500, 700), [0], simulate_omori_days(350)])
    events = create_events(days)
    # Some events lie outside the circle, and some outside its bounding boxes.
    service.events = replace(events, latitude=(events.latitude + 0.01 * (days % 200) * (days < 0)).round(4))
    add_fetched_sheet(tmp_path, "a", name)
    add_mirror(tmp_path, name, old=service.events.take(slice(600)), new=service.events.take(slice(500, None)))
    texts = []
    for options in ([], ["--mirror", "mirror"]):
        service.requests = []
        cli("fetch", "a", *options)
        texts.append(gzip.decompress((tmp_path / "sheets/fetched/a.csv.gz").read_bytes()).decode())
    service_events, mirror_events = (
        [line.replace("smi:x/", "") for line in text.splitlines() if line[0] != "#"] for text in texts
    )
    assert service_events == mirror_events
    assert 300 < len(service_events) < (events.magnitude >= 2.5).sum()
    assert texts[1].startswith(f"# Snapshot of a mirror of {name}")
    assert not service.requests


def test_snapshot_coverage_is_limited_to_that_of_its_mirror(cli, service, tmp_path):
    days = np.arange(-100, 300, 0.125)
    add_fetched_sheet(tmp_path, "a", "geonet")
    add_mirror(
        tmp_path,
        "geonet",
        own=create_events(days[(days <= 100) | (days >= 177)]),
        elsewhere=create_events(np.arange(-200, -100, 0.125), latitude=-18),
        coarser=create_events(np.arange(300, 400, 0.125), min_magnitude=4),
    )
    assert "1 hole in the mirror" in cli("fetch", "--mirror", "mirror").stdout
    snapshot = read_catalog("sheets/fetched/a.csv.gz")
    assert [time[:10] for time in snapshot.covers] == ["2019-09-22", "2020-10-26"]
    assert [[time[:10] for time in gap] for gap in snapshot.gaps] == [["2020-04-10", "2020-06-25"]]
    cli("build")
    results = read_json(tmp_path / "site/sheets/a/results.json")
    assert results["sheet"]["catalog"]["end"].startswith("2020-10-26")
    assert (round(results["sequence"]["end_days"]), results["sequence"]["end_reason"]) == (300, "catalogue end")
    assert [(round(gap["start_days"]), round(gap["end_days"])) for gap in results["sequence"]["gaps"]] == [(100, 177)]
    page = (tmp_path / "site/sheets/a/index.html").read_text(encoding="utf-8")
    assert "GeoNet programme and its sponsors" in page
    assert "not from the service itself" in page


def test_mirror_without_the_mainshock_or_the_service_is_reported(cli, service, tmp_path):
    add_fetched_sheet(tmp_path, "a", "usgs")
    add_fetched_sheet(tmp_path, "b", "ingv")
    add_mirror(tmp_path, "usgs", later=create_events(np.arange(10, 100.0)))
    stderr = cli("fetch", "--mirror", "mirror", status=1).stderr
    assert "do not cover the mainshock" in stderr
    assert "no files for this service" in stderr
    assert not service.requests


def test_build_omits_waiting_sheets(cli, service, tmp_path):
    add_fetched_sheet(tmp_path, "a")
    add_simulated_sheet(tmp_path, "b", simulate_omori_days(60), follows="a")
    for command in ("check", "build", "build"):  # The second build is from the cache.
        lines = [line for line in cli(command, "--strict").stderr.splitlines() if "make data" in line]
        assert lines == ["note: 1 sheet waits for data, which `make data` or `atlas fetch` gets."]
    assert not service.requests
    assert not (tmp_path / "site/sheets/a").exists()
    assert build_site(tmp_path).waiting == ("a",)
    cli("fetch")
    report = build_site(tmp_path)
    assert (report.sheets, report.waiting) == (("a", "b"), ())
    (tmp_path / "sheets/catalogs/b.csv").unlink()
    assert "No file matches" in cli("build", status=1).stderr


def test_review_checks_a_waiting_sheet_without_fetching(cli, service, tmp_path):
    run_git("init -q -b main")
    run_git("commit -qm x --allow-empty")
    add_fetched_sheet(tmp_path, "a", extra_yaml="selection: {min_magnitude: 8}")
    assert "above the mainshock's magnitude" in cli("review", status=1).stderr
    add_fetched_sheet(tmp_path, "a", extra_yaml="selection: {radius_km: 200}")
    result = cli("review")
    assert "reaches beyond the 150 km" in result.stderr
    assert "not built: `a`" in result.stdout
    assert not service.requests
    cli("fetch")
    run_git("add sheets")
    assert run_git("ls-files") == "sheets/a.yaml"
    run_git("add -f sheets/fetched/a.csv.gz")
    assert "never committed" in cli("review", status=1).stderr


@pytest.mark.parametrize(("name", "message"), [("../out.csv", "under sheets/"), ("mine.csv", "is no snapshot")])
def test_fetch_writes_only_snapshots_under_sheets(cli, service, tmp_path, name, message):
    (tmp_path / "sheets/mine.csv").write_text("time,mag\n")
    (tmp_path / "sheets/a.yaml").write_text(
        "mainshock: {time: 2020-01-01, latitude: -17, longitude: 179.98, magnitude: 7}\n"
        f"catalog: {{file: {name}, fdsn: {{service: usgs}}}}"
    )
    expected_files = read_file_tree(tmp_path)
    assert message in cli("fetch", status=1).stderr
    assert read_file_tree(tmp_path) == expected_files
    assert not service.requests


def test_unknown_event_id_is_reported(cli, service):
    assert "'nothing'" in cli("new", "--fdsn", "emsc", "--event", "nothing", status=1).stderr


@pytest.fixture
def edit_committed_sheet(cli, service, tmp_path):
    """A function that edits, or copies and edits, a sheet whose snapshot is fetched and meant to be committed."""
    service.max_events = 1000
    sheet = tmp_path / "sheets/a.yaml"
    sheet.write_text(
        "mainshock: {time: 2020-01-01, latitude: -17, longitude: 179.98, magnitude: 7}\n"
        "catalog: {file: catalogs/a.csv, start: 2019-12-01, end: 2021-01-01, fdsn: {service: usgs, min_magnitude: 2}}\n"
    )
    cli("fetch")
    return lambda old, new, name="a": sheet.with_stem(name).write_text(sheet.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("short answer", "would lose 348 of its 351 earthquakes"),
        ("short answer, epicentre edited", "would lose 348 of its 351 earthquakes"),
        ("one deleted", "would lose 1 of its 351 earthquakes (at 2020-12-"),
        ("threshold raised", "of its 351 earthquakes"),
        ("row added", "has been edited, and would lose 1 of its 352 earthquakes (at 2020-12-31T23:00:00Z M 3.3)"),
        ("row added, no checksum", "would lose 1 of its 352"),
        ("value corrected", "would lose those changes"),
    ],
)
def test_snapshot_data_loss_requires_accept_loss(cli, service, edit_committed_sheet, tmp_path, change, message):
    path = tmp_path / "sheets/catalogs/a.csv"
    text = path.read_text()
    if "short answer" in change:
        service.events = EVENTS.take(slice(3))
    if change == "one deleted":
        service.events = EVENTS.take(slice(-1))
    if "epicentre edited" in change:
        edit_committed_sheet("-17,", "-17.001,")
    if change == "threshold raised":
        edit_committed_sheet("magnitude: 2", "magnitude: 4")
    if "no checksum" in change:  # Two new events keep the count from falling.
        text = re.sub("# Checksum.*\n", "", text)
        service.events = create_events(np.append([0, 360.5, 361], simulate_omori_days(350)))
    if "row added" in change:
        text += "2020-12-31T23:00:00Z,-17.0,179.98,10.0,3.3,ml,\n"
    if change == "value corrected":
        text = text.replace(",10.0,", ",11.0,", 1)
    path.write_text(text)
    expected_files = read_file_tree(tmp_path / "sheets")
    stderr = cli("fetch", status=1).stderr
    assert message in stderr
    assert "--accept-loss" in stderr
    assert read_file_tree(tmp_path / "sheets") == expected_files
    cli("fetch", "--accept-loss")
    assert read_file_tree(tmp_path / "sheets") != expected_files
    assert "no change" in cli("fetch").stdout


def test_revisions_and_line_endings_are_not_data_loss(cli, service, edit_committed_sheet, tmp_path):
    path = tmp_path / "sheets/catalogs/a.csv"
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    service.events = replace(EVENTS, time=EVENTS.time + np.timedelta64(3, "s"), depth_km=EVENTS.depth_km + 1)
    assert "wrote" in cli("fetch").stdout
    assert "no change" in cli("fetch").stdout


def test_copied_sheet_cannot_replace_the_original_snapshot(cli, edit_committed_sheet, tmp_path):
    edit_committed_sheet("magnitude: 2", "magnitude: 4", "b")
    expected_files = read_file_tree(tmp_path / "sheets")
    assert "b.yaml asks for other events in the same file" in cli("check", "a", "--strict", status=1).stderr
    for options in ([], ["b"], ["b", "--accept-loss"]):
        assert "a.yaml asks for other events" in cli("fetch", *options, status=1).stderr
    assert read_file_tree(tmp_path / "sheets") == expected_files
    edit_committed_sheet(", fdsn: {service: usgs, min_magnitude: 2}", "", "b")
    cli("check", "--strict")


def test_snapshot_with_a_higher_threshold_causes_a_warning(cli, edit_committed_sheet):
    edit_committed_sheet("magnitude: 2", "magnitude: 1")
    assert "only events of magnitude 2 or more" in cli("check", "--strict", status=1).stderr


@pytest.mark.parametrize(("name", "options"), [("ingv", []), ("ingv", ["--mirror", "mirror"]), (None, [])])
def test_snapshot_coverage_starts_with_the_service_archive(cli, service, tmp_path, name, options):
    events = create_events(np.concatenate([np.arange(-1800.5, 360), [0], simulate_omori_days(100)]))
    events = replace(events, time=events.time - (np.datetime64("2020-01-01") - np.datetime64("1987-01-01")))
    add_mirror(tmp_path, "ingv", horus=events)
    service.events = events.take(events.time >= np.datetime64("1985"))
    service.max_events = 5000
    add_fetched_sheet(tmp_path, "a", name or service.url, time_range="start: 1982-01-01, end: 1987-12-01, ")
    sheet = tmp_path / "sheets/a.yaml"
    sheet.write_text(sheet.read_text().replace("2020-01-01", "1987-01-01"))
    cli("fetch", *options)
    sequence = select_sequence(load_sheet(sheet, tmp_path), read_catalog("sheets/fetched/a.csv.gz"))
    assert "1985-01-01" <= sequence.coverage.start < "1985-01-09"
    if name and not options:
        assert min(request["starttime"] for request in service.requests) >= "1984-12-31"
    elif name:
        assert not service.requests


LAST_YEAR = datetime.now(UTC).year - 3  # of a mainshock in the last published deck


@pytest.fixture
def add_jma_sheet(service, tmp_path):
    """A function that adds a sheet, after JMA's server, its mirror and sheet `a` have been set up.

    The mainshock is on 31 December in UTC, and on 1 January in Japan.
    """
    events = create_events(np.concatenate([np.arange(-300.3, 365), [0], simulate_omori_days(200)]), 37.5, 137.3)
    shift = np.datetime64(f"{LAST_YEAR - 1}-12-31T20:00") - np.datetime64("2020-01-01")
    coordinates = {name: ((6000 * getattr(events, name)).round() / 6000).round(4) for name in ("latitude", "longitude")}
    events = replace(events, time=(events.time + shift).astype("M8[10ms]").astype("M8[us]"), **coordinates)
    events = replace(events, magnitude_type=np.full(len(events), "Mj", object))
    add_mirror(tmp_path, "jma", all=events.take(events.time < np.datetime64(f"{LAST_YEAR}-12-31T15:00")))
    shifted_events = replace(events, time=events.time + np.timedelta64(1, "h"))
    lines = sorted(
        [
            *format_deck_lines(events),
            *format_deck_lines(shifted_events, "U"),
            *format_deck_lines(shifted_events, type_code="5"),
        ],
        key=lambda line: line[1:],
    )
    service.decks = create_deck_archives(lines, [LAST_YEAR - 1, LAST_YEAR])

    def add_sheet(name, time):
        (tmp_path / f"sheets/{name}.yaml").write_text(
            f"mainshock: {{time: {time}, latitude: 37.5, longitude: 137.3, magnitude: 7}}\n"
            f"catalog: {{file: fetched/{name}.csv.gz, fetched: true, start: {LAST_YEAR - 1}-04-01, "
            "fdsn: {service: jma, min_magnitude: 2.4}}"
        )

    add_sheet("a", f"{LAST_YEAR - 1}-12-31T20:00:00Z")
    return add_sheet


def test_jma_decks_and_their_mirror_give_the_same_events(cli, service, add_jma_sheet):
    add_jma_sheet("b", f"{LAST_YEAR - 1}-12-31T20:00:00Z")
    cli("fetch")
    assert [request["file"] for request in service.requests] == [f"h{LAST_YEAR + n}.zip" for n in (0, -1, 1)]
    service_events = read_catalog("sheets/fetched/a.csv.gz")
    assert service_events.covers == (f"{LAST_YEAR - 1}-04-01T00:00:00Z", f"{LAST_YEAR}-12-31T15:00:00Z")
    cli("fetch", "a", "--mirror", "mirror")
    mirror_events = read_catalog("sheets/fetched/a.csv.gz")
    assert "mirror" not in str(service_events.notes)
    assert "from files" in str(mirror_events.notes)
    assert len(service_events) > 400
    for name in ("time", "latitude", "longitude", "depth_km", "magnitude", "magnitude_type"):
        np.testing.assert_array_equal(getattr(service_events, name), getattr(mirror_events, name), name)


def test_unpublished_jma_year_leaves_its_sheets_waiting(cli, service, add_jma_sheet, tmp_path):
    for name in "bcde":
        add_jma_sheet(name, f"{LAST_YEAR}-12-31T16:00:00Z")
    stdout = cli("fetch", "--publishing").stdout
    assert "1 snapshot fetched, 0 up to date, 0 failed, 4 not yet published" in stdout
    assert "4 sheets wait" in cli("check", "--strict").stderr


@pytest.mark.parametrize("failure", ["old year absent", "earlier year absent", "no zip", "wrong year", 500])
def test_jma_failure_is_an_error_and_writes_no_snapshot(cli, service, add_jma_sheet, tmp_path, failure):
    if failure == "old year absent":
        (sheet := tmp_path / "sheets/a.yaml").write_text(sheet.read_text().replace(f"{LAST_YEAR - 1}-04", "2001-04"))
    elif failure == "earlier year absent":
        del service.decks[f"h{LAST_YEAR - 1}.zip"]
    elif failure == 500:
        service.get_failure = lambda _: 500
    else:
        service.decks[f"h{LAST_YEAR}.zip"] = (
            b"<html>Moved</html>" if failure == "no zip" else service.decks[f"h{LAST_YEAR - 1}.zip"]
        )
    assert service.url in cli("fetch", status=1).stderr
    assert not (tmp_path / "sheets/fetched/a.csv.gz").exists()
