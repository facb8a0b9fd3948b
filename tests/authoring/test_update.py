"""`atlas update`, through a loopback FDSN service and through a mirror."""

import errno
import gzip
import os
import re
import shutil
import sys
from dataclasses import replace
from datetime import timedelta
from itertools import count

import numpy as np
import pandas as pd
import pytest
import yaml

from atlas import read_catalog
from atlas.authoring.catalog_source import CatalogSource
from atlas.authoring.discover import format_generated_sheet
from atlas.authoring.edits import FileEdit
from atlas.authoring.mainshock_search import find_mainshocks
from atlas.build.output import write_files
from atlas.catalog.fdsn import SERVICES, WORLD_BOX, Client, Query
from atlas.catalog.read import merge_catalogs
from atlas.catalog.write import STANDARD_COLUMNS, format_catalog_csv
from atlas.results.encoding import to_json_value
from atlas.results.pipeline import Analysis
from atlas.sequence.mainshocks import find_mainshock_rows
from atlas.sequence.select import select_sequence
from atlas.sheet.load import load_sheet
from atlas.sheet.schema import Sheet
from atlas.survey.summary import build_summary
from tests.atlases import ORIGIN, REPOSITORY_ROOT, read_file_tree, read_json, simulate_omori_days
from tests.fdsn import create_events, format_response, serve_fdsn

DAY = np.timedelta64(1, "D")


def select_between(events, start, end):
    return events.take((events.time >= np.datetime64(start)) & (events.time < np.datetime64(end)))


def create_shared_catalog(root, events, start, end, service="usgs", extra_yaml=""):
    (root / "sheets/catalogs/world").mkdir(parents=True)
    text = format_catalog_csv(select_between(events, start, end), (*STANDARD_COLUMNS, "place"))
    (root / "sheets/catalogs/world/old.csv").write_text(text, encoding="utf-8")
    (root / "sheets/catalogs/world.yaml").write_text(
        f"# Kept\nfile: world/old.csv\nstart: {start}\nend: {end}  # too\nfdsn: {{service: '{service}'}}\n{extra_yaml}"
    )


def read_stored_events(root):
    return read_catalog(sorted((root / "sheets/catalogs/world").iterdir()))


def assert_same_events(actual, expected):
    for name in ("time", "latitude", "longitude", "depth_km", "magnitude", "magnitude_type", "id"):
        np.testing.assert_array_equal(getattr(actual, name), getattr(expected, name), name)


def test_comcat_truncated_in_2023_is_extended_to_match_the_full_catalog(cli, comcat, tmp_path, monkeypatch):
    create_shared_catalog(tmp_path, comcat, "2013-01-01", "2023-01-01")  # These sheets use no earlier event.
    old_content = (tmp_path / "sheets/catalogs/world/old.csv").read_bytes()
    options = ("--min-magnitude", 7.7, "--jobs", 1)
    with serve_fdsn(select_between(comcat, "2022-01-01", "2025-01-01"), monkeypatch, max_events=20_000):
        assert "2023-kahramanmaras (provisional)" in cli("update", "--until", "2023-02-09", *options).stdout
        cli("build", "--jobs", 1)
        results = read_json(tmp_path / "site/sheets/2023-kahramanmaras/results.json")
        issue_days = [table["issued_days"] for table in results["forecast"]["tables"] if table["current"]]
        assert issue_days == [pytest.approx(2.95, abs=0.01)]
        page = (tmp_path / "site/sheets/2023-kahramanmaras/index.html").read_text(encoding="utf-8")
        assert 'id="provisional"' in page
        assert "from the magnitude" in page
        stdout = cli("update", "--until", "2024-02-09", *options).stdout
    assert "no longer provisional" in stdout
    assert "days 3 → 365" in stdout
    assert (tmp_path / "sheets/catalogs/world/old.csv").read_bytes() == old_content
    assert_same_events(read_stored_events(tmp_path), select_between(comcat, "2013-01-01", "2024-02-09"))

    cli("build", "--jobs", 1)
    files = [load_sheet(path, tmp_path) for path in sorted((tmp_path / "sheets").glob("*.yaml"))]
    full_source = CatalogSource("world", files[0].catalog, select_between(comcat, "1973", "2024-02-09"), None, {})
    candidates = find_mainshocks(full_source, 7.7, 30, since=np.datetime64("2022-01-01")).candidates
    assert [candidate.sheet.mainshocks for candidate in candidates] == [file.sheet.mainshocks for file in files]
    rows = {row["id"]: row for row in read_json(tmp_path / "site/atlas.json")["sheets"]}
    expected_row = to_json_value(
        build_summary(Analysis(files[0], select_sequence(files[0], full_source.catalog)).results)
    )
    assert rows["2023-kahramanmaras"] == expected_row
    assert expected_row["p"]
    assert not expected_row["provisional"]


def simulate_sequence(day, magnitude, count, id_prefix, latitude=42.0):
    """Return a mainshock at 25°E, and aftershocks at least 1.2 smaller."""
    days = np.append(0, simulate_omori_days(count, count))
    events = create_events(days, latitude, 25.0, min_magnitude=3.0, mean_excess=0.43)
    magnitudes = np.where(days == 0, magnitude, np.minimum(events.magnitude, round(magnitude - 1.2, 1)))
    return replace(events, time=events.time + day * DAY, magnitude=magnitudes, id=id_prefix + events.id)


def merge_events(*parts):
    return merge_catalogs([(REPOSITORY_ROOT, part) for part in parts])


DISTANT_EVENTS = create_events(np.arange(-400.1, 500, 0.5))
WORLD_EVENTS = merge_events(
    DISTANT_EVENTS, simulate_sequence(0, 6.5, 150, "a")
)  # the mainshock is "ae0", on 1 January 2020
SNAPSHOT_SHEET = (
    "mainshock: {time: 2020-01-01, latitude: 42, longitude: 25, magnitude: 6.5}\n"
    "catalog: {file: catalogs/a.csv, start: 2019-12-01, fdsn: {service: usgs}}\n"
)


@pytest.fixture
def service(tmp_path, monkeypatch):
    with serve_fdsn(WORLD_EVENTS, monkeypatch, max_events=1000) as server:
        create_shared_catalog(tmp_path, WORLD_EVENTS, "2019-01-01", "2019-12-01", server.url)
        yield server


@pytest.fixture
def run_update(cli, monkeypatch):
    """A function that runs `atlas update`. It skips the fits, which take most of the time, unless `with_fits`."""

    def run_command(until, *options, status=0, with_fits=False):
        with monkeypatch.context() as patch:
            if not with_fits:
                patch.setattr("atlas.authoring.update._load_summaries", lambda *_: {})
            return cli("update", "--until", until, "--jobs", 1, *options, status=status)

    return run_command


def read_sheets(root):
    return {path: yaml.safe_load(path.read_bytes()) for path in sorted((root / "sheets").glob("*.yaml"))}


def replace_magnitude(events, event_id, magnitude):
    return replace(events, magnitude=np.where(events.id == event_id, magnitude, events.magnitude))


def test_revisions_and_deletions_are_applied_without_changing_old_files(run_update, service, tmp_path):
    run_update("2020-01-10")
    previous_files = read_file_tree(tmp_path / "sheets/catalogs/world")
    oldest = select_between(WORLD_EVENTS, "2019-11-01", "2019-12-01").id[0]
    revised = replace_magnitude(replace_magnitude(WORLD_EVENTS, "ae0", 6.7), oldest, 4.4)
    revised = replace(revised, time=revised.time + (revised.id == "ae9") * np.timedelta64(2, "s"))
    service.events = revised.take(revised.id != "ae5")
    stdout = run_update("2020-01-20").stdout
    assert "3 revised, 1 deleted" in stdout
    assert "magnitude revised" in stdout
    assert_same_events(read_stored_events(tmp_path), select_between(service.events, "2019-01-01", "2020-01-20"))
    assert [sheet["mainshock"]["magnitude"] for sheet in read_sheets(tmp_path).values()] == [6.7]
    assert read_file_tree(tmp_path / "sheets/catalogs/world").items() > previous_files.items()

    service.events = WORLD_EVENTS  # The agency reverts every change.
    run_update("2020-01-21")
    assert_same_events(read_stored_events(tmp_path), select_between(WORLD_EVENTS, "2019-01-01", "2020-01-21"))
    block = (tmp_path / "sheets/catalogs/world.yaml").read_text()
    assert block.startswith("# Kept\n")
    assert "end: 2020-01-21  # too\n" in block


@pytest.mark.parametrize("prefix", ["", "other"])
def test_catalog_without_the_service_ids_is_extended(run_update, service, tmp_path, prefix):
    old = select_between(WORLD_EVENTS, "2019", "2019-12-01")
    old = replace(old, id=prefix + old.id if prefix else old.place, time=old.time + np.timedelta64(400, "ms"))
    (tmp_path / "sheets/catalogs/world/old.csv").write_text(format_catalog_csv(old))
    assert "236 new events, 240 revised, 0 deleted" in run_update("2020-02-01").stdout
    assert len(read_stored_events(tmp_path)) == len(select_between(WORLD_EVENTS, "2019", "2020-02-01"))
    assert "nothing new" in run_update("2020-02-01").stdout


def test_repeated_or_earlier_update_changes_no_file(run_update, service, tmp_path):
    run_update("2020-01-10")
    previous_files = read_file_tree(tmp_path / "sheets")
    for until in ("2020-01-10", "2019-12-20", "2010-01-01"):
        assert "nothing new" in run_update(until).stdout
        assert read_file_tree(tmp_path / "sheets") == previous_files


def test_edited_sheet_is_not_rewritten(run_update, service, tmp_path):
    run_update("2020-01-10")
    (path,) = read_sheets(tmp_path)
    path.write_bytes(edited_content := path.read_bytes() + b"authors: [Someone]\n")
    service.events = replace_magnitude(WORLD_EVENTS, "ae0", 6.7)
    stdout = run_update("2020-06-01").stdout
    assert "from M 6.5 to 6.7" in stdout
    assert "Remove that key" in stdout
    assert path.read_bytes() == edited_content
    assert list(read_sheets(tmp_path)) == [path]


def test_removed_final_sheet_is_not_recreated(run_update, service, tmp_path):
    run_update("2020-06-01")
    (path,) = read_sheets(tmp_path)
    path.unlink()
    assert "Left without a sheet" in run_update("2020-07-01").stdout
    assert not read_sheets(tmp_path)


def test_foreshock_keeps_its_id_and_links_to_its_mainshock(cli, run_update, service, tmp_path):
    service.events = merge_events(WORLD_EVENTS, simulate_sequence(12, 7.3, 200, "b"))
    run_update("2020-01-10")
    (foreshock_path,) = read_sheets(tmp_path)
    stdout = run_update("2020-01-20", "--summary", "summary.md", with_fits=True).stdout
    (mainshock_path,) = read_sheets(tmp_path).keys() - {foreshock_path}
    assert f"{foreshock_path.stem} has proved a foreshock of {mainshock_path.stem}" in stdout
    assert "### New sheets" in (tmp_path / "summary.md").read_text(encoding="utf-8")
    assert "(0 fitted" in cli("build", "--jobs", 1).stdout
    page = (tmp_path / f"site/sheets/{foreshock_path.stem}/index.html").read_text(encoding="utf-8")
    assert f'Its mainshock is <a href="../{mainshock_path.stem}/index.html">M 7.3' in page
    assert 'id="provisional"' not in page


def test_second_mainshock_makes_a_doublet_with_the_same_id(run_update, service, tmp_path):
    service.events = merge_events(WORLD_EVENTS, simulate_sequence(12, 6.6, 200, "b"))
    run_update("2020-01-10")
    (path,) = read_sheets(tmp_path)
    assert "mainshocks 1 → 2" in run_update("2020-01-20").stdout
    assert {name: len(sheet["doublet"]) for name, sheet in read_sheets(tmp_path).items()} == {path: 1}


def test_late_moment_tensor_is_added_to_the_sheet(run_update, service, tmp_path):
    tensors = tmp_path / "sheets/catalogs/tensors.csv"
    block = tmp_path / "sheets/catalogs/world.yaml"
    tensor_text = "time,latitude,longitude,magnitude,moment_nm,dip,rake\n2019-02-03T04:05:06Z,1.5,2.5,6,1.2e18,45,90\n"
    tensors.write_text(tensor_text)
    block.write_text(block.read_text() + "moment_tensors: tensors.csv\n")
    run_update("2020-01-10")
    assert ["moment_nm" in sheet["mainshock"] for sheet in read_sheets(tmp_path).values()] == [False]
    tensors.write_text(tensor_text + "2020-01-01T00:00:08Z,42.1,25.1,6.5,7.5e18,45,90\n")
    assert "its moment tensor" in run_update("2020-01-20").stdout
    assert [sheet["mainshock"]["moment_nm"] for sheet in read_sheets(tmp_path).values()] == [7.5e18]


@pytest.mark.parametrize("failure", [500, 404, "html", "most events lost"])
def test_service_failure_during_an_update_changes_nothing(run_update, service, tmp_path, failure):
    previous_files = read_file_tree(tmp_path / "sheets")
    service.max_events = 200
    if failure == "most events lost":
        service.events = WORLD_EVENTS.take(slice(None, None, 3))
    else:
        service.get_failure = lambda request_number: failure if request_number > 3 else None
    assert service.url in run_update("2020-06-01", status=1).stderr
    assert read_file_tree(tmp_path / "sheets") == previous_files


@pytest.mark.parametrize("step", [1, 15])
def test_empty_response_is_an_error_if_any_event_is_stored(run_update, service, tmp_path, step):
    sparse = select_between(WORLD_EVENTS, "2019", "2019-12-01").take(slice(None, None, step))
    (tmp_path / "sheets/catalogs/world/old.csv").write_text(format_catalog_csv(sparse))
    previous_files = read_file_tree(tmp_path / "sheets")
    service.events = WORLD_EVENTS.take(slice(0))
    assert "The answer is empty" in run_update("2020-02-01", status=1).stderr
    assert read_file_tree(tmp_path / "sheets") == previous_files


def shift_sequence(events, mainshock_id, seconds):
    """Shift a mainshock and its aftershocks by `seconds`, so that it stays the first event of its sequence."""
    is_in_sequence = np.array([event_id[0] == mainshock_id[0] for event_id in events.id])
    is_shifted = is_in_sequence & (events.time >= events.time[events.id == mainshock_id][0])
    return merge_events(
        replace(events, time=np.where(is_shifted, events.time + np.timedelta64(seconds, "s"), events.time))
    )


def run_until_killed(change_index, function, root):
    """Run `function` in a child that exits without cleanup at that change under `root`. Return whether it did."""
    if pid := os.fork():
        return {9: True, 0: False}[os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])]
    change_counter = count()

    def exit_at_change(event, arguments):
        is_file_creation = event == "open" and arguments[2] & os.O_CREAT
        if is_file_creation or event in ("os.rename", "os.link", "os.remove", "os.mkdir"):
            path = os.path.abspath(arguments[0])  # noqa: PTH100
            is_no_op = event == ("os.mkdir" if os.path.lexists(path) else "os.remove")
            is_change = path.startswith(str(root)) and ".atlas-cache" not in path and not is_no_op
            if is_change and next(change_counter) == change_index:
                os._exit(9)

    try:
        sys.addaudithook(exit_at_change)
        function()
        os._exit(0)
    finally:
        os._exit(1)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded:DeprecationWarning")  # the loopback server
def test_update_killed_at_any_write_is_completed_by_the_next(cli, run_update, service, tmp_path):
    service.events = merge_events(WORLD_EVENTS, simulate_sequence(-20, 6.2, 60, "b", latitude=10.0))
    run_update("2020-01-10", "--min-magnitude", 6.4)
    (tmp_path / "sheets/own.yaml").write_text(
        SNAPSHOT_SHEET.replace("42", "10")
        .replace("2020-01-01", "2019-12-12")
        .replace("6.5", "6.2")
        .replace("2019-12-01", "2019-12-12")
    )
    (tmp_path / "sheets/catalogs/world/notes.txt").write_text("mine")
    run_update("2020-01-10")
    # It writes an update file, the block, its baseline, a revised sheet, a new sheet past its 60 days, and a snapshot.
    service.events = merge_events(
        shift_sequence(service.events, "ae0", 120), simulate_sequence(30, 6.8, 90, "c", latitude=-40.0)
    )
    initial_files = read_file_tree(tmp_path / "sheets")
    user_file_names = ("own.yaml", "catalogs/world/notes.txt", "catalogs/world/old.csv")
    run_update("2020-06-01")

    def read_without_fetch_times():
        return {name: re.sub(rb"# Fetched.*", b"", data) for name, data in read_file_tree(tmp_path / "sheets").items()}

    expected_files = read_without_fetch_times()
    intermediate_states = []
    assert sum(initial_files.get(name) != data for name, data in expected_files.items()) == 6
    for change_index in count():
        shutil.rmtree(tmp_path / "sheets")
        write_files(tmp_path / "sheets", initial_files)
        if not run_until_killed(change_index, lambda: run_update("2020-06-01"), tmp_path):
            break
        remaining_files = {
            name: data for name, data in read_without_fetch_times().items() if not name.endswith(".partial")
        }
        assert all(remaining_files[name] == initial_files[name] for name in user_file_names)
        assert remaining_files.keys() >= initial_files.keys()
        if remaining_files not in intermediate_states:
            intermediate_states.append(remaining_files)
            cli("check", "--strict")
            cli("build", "--strict", "--jobs", 1)
        run_update("2020-06-01")
        assert read_without_fetch_times() == expected_files
        assert not list(tmp_path.glob(".sheets.unfinished*"))
    assert len(intermediate_states) == 7


def run_interrupted_update(run_update, monkeypatch, until, write_count):
    """Run an update whose disk is full after `write_count` edits."""
    apply_edit = FileEdit.apply
    edit_counter = count()

    def apply_or_fail(edit):
        if next(edit_counter) == write_count:
            raise OSError(errno.ENOSPC, "No space left on device")
        apply_edit(edit)

    with monkeypatch.context() as patch:
        patch.setattr(FileEdit, "apply", apply_or_fail)
        run_update(until, status=1)


@pytest.mark.parametrize("edited_file", ["sheet", "block"])
def test_edit_after_an_interrupted_update_is_kept(run_update, service, tmp_path, monkeypatch, edited_file):
    if edited_file == "sheet":
        run_update("2020-01-10")
    run_interrupted_update(run_update, monkeypatch, "2020-06-01", 1)
    path = tmp_path / "sheets/catalogs/world.yaml" if edited_file == "block" else next(iter(read_sheets(tmp_path)))
    path.write_text(path.read_text() + "# Mine\n")
    run_update("2020-06-01")
    assert path.read_text().endswith("# Mine\n")
    assert len(read_sheets(tmp_path)) == 1
    paths = load_sheet(next(iter(read_sheets(tmp_path))), tmp_path).resolve_catalog_files(tmp_path)
    assert_same_events(read_catalog(paths), select_between(WORLD_EVENTS, "2019-01-01", "2020-06-01"))


def test_concurrent_sheet_edit_aborts_the_update(run_update, service, tmp_path):
    run_update("2020-01-10")
    (path,) = read_sheets(tmp_path)
    expected_files = read_file_tree(tmp_path / "sheets") | {path.name: path.read_bytes() + b"# Mine\n"}

    def edit_sheet(_request_number):
        path.write_bytes(expected_files[path.name])

    service.get_failure = edit_sheet
    assert "changed while the command ran" in run_update("2020-06-01", status=1).stderr
    assert read_file_tree(tmp_path / "sheets") == expected_files


def test_update_preserves_directories_links_and_other_files(run_update, service, tmp_path):
    """A directory may be a mount point or a shell's working directory. The cache is cleared during the update."""
    sheets_directory = tmp_path / "sheets"
    data_directory = tmp_path / "data"
    write_files(sheets_directory, {"papers/thesis.tex": b"mine"})
    (sheets_directory / "papers").chmod(0o555)
    data_directory.mkdir()
    for name in ("world/old.csv", "world.yaml"):
        link = sheets_directory / "catalogs" / name
        link.symlink_to(link.rename(data_directory / link.name))
    inodes = {path: path.lstat().st_ino for path in (sheets_directory, *sheets_directory.rglob("*"))}
    service.get_failure = lambda _: shutil.rmtree(tmp_path / ".atlas-cache", ignore_errors=True)
    for until in ("2020-01-10", "2020-01-20"):
        run_update(until)
    assert {path: path.lstat().st_ino for path in inodes} == inodes
    assert len(read_sheets(tmp_path)) == 1
    assert "end: 2020-01-20" in (data_directory / "world.yaml").read_text()
    (sheets_directory / "papers").chmod(0o755)


def test_hundreds_of_revisions_are_read(run_update, service, tmp_path):
    service.events = create_events(np.arange(-400.1, 30, 0.125))
    (tmp_path / "sheets/catalogs/world/old.csv").write_text(
        format_catalog_csv(select_between(service.events, "2019", "2019-12-01"))
    )
    service.events = replace(service.events, depth_km=service.events.depth_km + 1)
    assert "960 revised" in run_update("2019-12-10", "--min-magnitude", 8).stdout
    assert_same_events(
        select_between(read_stored_events(tmp_path), "2019-08-03", "2021"),
        select_between(service.events, "2019-08-03", "2019-12-10"),
    )


@pytest.mark.parametrize("seconds", [120, -120])
@pytest.mark.parametrize("sheet_kind", ["generated", "edited", "snapshot"])
def test_revised_mainshock_is_matched_by_its_id(cli, run_update, service, tmp_path, sheet_kind, seconds):
    if sheet_kind == "snapshot":
        (tmp_path / "sheets/catalogs/world.yaml").unlink()
        (tmp_path / "sheets/a.yaml").write_text(SNAPSHOT_SHEET)
    run_update("2020-01-10")
    (path,) = read_sheets(tmp_path)
    text = path.read_text() + ("authors: [Someone]\n" if sheet_kind == "edited" else "")
    path.write_text(text)
    service.events = shift_sequence(WORLD_EVENTS, "ae0", seconds)
    stdout = run_update("2020-01-20").stdout + run_update("2020-01-30").stdout
    assert list(read_sheets(tmp_path)) == [path]
    assert "deleted its mainshock" not in stdout
    if sheet_kind == "generated":
        assert read_sheets(tmp_path)[path]["mainshock"]["time"] == ORIGIN + timedelta(seconds=seconds)
    else:
        assert path.read_text() == text
        assert stdout.count("has moved its mainshock") == 1
    file = load_sheet(path, tmp_path)
    sequence = select_sequence(file, read_catalog(file.resolve_catalog_files(tmp_path)))
    assert "ae0" not in sequence.events.id
    assert "ae1" in sequence.events.id
    assert not sequence.warnings
    if sheet_kind == "edited":
        assert "Wrote 0 new" in cli("discover", "world").stderr


@pytest.mark.parametrize("edit", ["", "authors: [Someone]\n"])
def test_mainshock_with_a_much_lower_magnitude_is_not_reported_deleted(run_update, service, tmp_path, edit):
    service.events = replace_magnitude(WORLD_EVENTS, "ae0", 7.0)
    run_update("2020-01-10")
    (path,) = read_sheets(tmp_path)
    path.write_text(path.read_text() + edit)
    service.events = replace_magnitude(WORLD_EVENTS, "ae0", 5.2)
    stdout = run_update("2020-01-20").stdout
    assert "deleted its" not in stdout
    assert ("from M 7 to 5.2" if edit else "magnitude revised") in stdout
    assert read_sheets(tmp_path)[path]["mainshock"]["magnitude"] == (7.0 if edit else 5.2)
    service.events = WORLD_EVENTS.take(WORLD_EVENTS.id != "ae0")
    assert "deleted its mainshock" in run_update("2020-01-30").stdout


def test_user_added_row_in_a_shared_catalog_is_kept(run_update, service, tmp_path):
    with (tmp_path / "sheets/catalogs/world/old.csv").open("a") as file:
        file.write("2019-11-30T23:00:00Z,42.0,25.0,10.0,3.3,ml,,\n")
    assert "0 deleted" in run_update("2020-01-10").stdout
    assert "" in read_stored_events(tmp_path).id


def test_global_query_to_geonet_omits_longitudes(run_update, service, tmp_path):
    block = tmp_path / "sheets/catalogs/world.yaml"
    block.write_text(block.read_text().replace(service.url, "geonet"))
    run_update("2020-01-10")
    assert_same_events(read_stored_events(tmp_path), select_between(WORLD_EVENTS, "2019-01-01", "2020-01-10"))


@pytest.mark.parametrize("start_time", ["2025-07-06T06:45", "2025-07-02T12:00"])
def test_weekly_updates_from_the_usgs_feed_match_a_single_download(
    cli, run_update, shared, tmp_path, monkeypatch, start_time
):
    """Sand Point, and Kamchatka with its foreshock. Each week's service holds the versions seen by then."""
    feed = pd.read_csv(shared / "data/as-it-stood/usgs-feed-versions.csv.gz").sort_values("first_seen")
    feed = feed[feed.time.between("2025-05", "2025-09") & (feed.type == "earthquake")]
    last_seen = pd.to_datetime(feed.groupby("id").last_seen.transform("max"))
    is_deleted = last_seen - pd.to_datetime(feed.time) < pd.Timedelta(hours=12)  # It left the past-day feed early.

    def read_feed_at(time):
        rows = feed[
            (feed.first_seen <= str(time))
            & ~(is_deleted & (last_seen < pd.Timestamp(time, tz="UTC") - pd.Timedelta(hours=3)))
        ]
        return read_catalog(rows.drop_duplicates("id", keep="last").iloc[:, :7])

    weeks = np.datetime64(start_time, "s") + 7 * DAY * np.arange(6)
    sheet_paths = set()
    revised_and_deleted_counts = np.zeros(2, int)
    create_shared_catalog(tmp_path, read_feed_at(weeks[0]), "2025-05-01", f"{weeks[0]}")
    cli("discover", "world")
    with serve_fdsn(None, monkeypatch, max_events=20_000) as server:
        for week in weeks[1:]:
            server.events = read_feed_at(week)
            stdout = run_update(week).stdout
            revised_and_deleted_counts += np.array(re.search(r"(\d+) revised, (\d+) deleted", stdout).groups(), int)
            assert sheet_paths <= read_sheets(tmp_path).keys()
            sheet_paths = set(read_sheets(tmp_path))
        with Client(SERVICES["usgs"], print) as client:
            single_download = client.download(Query((WORLD_BOX,), np.datetime64("2025-05-01", "s"), weeks[-1]))
    assert_same_events(read_stored_events(tmp_path), single_download)
    assert len(single_download) > 2500
    assert revised_and_deleted_counts[0] > 0
    files = [load_sheet(path, tmp_path) for path in sheet_paths]
    ids = [
        single_download.id[find_mainshock_rows(shock, single_download)[0]]
        for file in files
        for shock in file.sheet.mainshocks
    ]
    assert len(set(ids)) == len(ids)
    assert {"us7000qdyl", "us6000qw60"} <= set(ids)
    assert "Wrote 0 new" in cli("discover", "world").stderr
    cli("check", "--strict")


def test_extension_ends_at_the_last_event_of_a_lagging_service(run_update, service, tmp_path):
    service.events = select_between(WORLD_EVENTS, "2019", "2020-02-01")
    assert "extended to 2020-01-31T" in run_update("2020-06-01").stdout


def test_mirror_that_starts_late_records_a_gap_and_deletes_nothing(run_update, service, tmp_path):
    (tmp_path / "mirror/127.0.0.1").mkdir(parents=True)
    (tmp_path / "mirror/127.0.0.1/new.csv").write_text(
        format_response(select_between(WORLD_EVENTS, "2019-12-20", "2020-03-01"))
    )
    assert "0 deleted; no data from 2019-12-01" in run_update("2020-02-01", "--mirror", "mirror").stdout
    assert [[time[:10] for time in gap] for gap in read_stored_events(tmp_path).gaps] == [["2019-12-01", "2019-12-20"]]
    assert len(read_sheets(tmp_path)) == 1
    assert not service.requests


@pytest.mark.parametrize(
    ("start_time", "expected_gaps"), [("2019", []), ("2019-12-20", [["2019-12-01", "2019-12-20"]])]
)
def test_gap_is_queried_again_and_its_remainder_is_recorded(run_update, service, tmp_path, start_time, expected_gaps):
    (tmp_path / "mirror/127.0.0.1").mkdir(parents=True)
    for start, until in (("2020-06-01", "2020-07-01"), (start_time, "2020-07-10")):
        (tmp_path / "mirror/127.0.0.1/new.csv").write_text(format_response(select_between(WORLD_EVENTS, start, "2021")))
        run_update(until, "--mirror", "mirror")
    assert [[time[:10] for time in gap] for gap in read_stored_events(tmp_path).gaps] == expected_gaps
    assert_same_events(
        select_between(read_stored_events(tmp_path), "2019-12-20", "2021"),
        select_between(WORLD_EVENTS, "2019-12-20", "2020-07-10"),
    )
    assert len(read_sheets(tmp_path)) == 1
    assert "nothing new" in run_update("2020-07-10", "--mirror", "mirror").stdout


MIRROR_FILTERS = {
    "M 5": lambda events: events.magnitude >= 5,
    "M 4.5": lambda events: events.magnitude >= 4.5,
    "Japan": lambda events: (abs(events.latitude - 37) < 10) & (abs(events.longitude - 138) < 12),
    "northern hemisphere": lambda events: events.latitude > 0,
}


@pytest.mark.parametrize("subset", MIRROR_FILTERS)
@pytest.mark.parametrize("subset_start", ["2023-02-08", "2023-03-20"])
def test_mirror_with_a_subset_of_the_catalog_is_rejected(run_update, comcat, tmp_path, subset, subset_start):
    create_shared_catalog(tmp_path, comcat, "2022-06-01", "2023-02-08")
    previous_files = read_file_tree(tmp_path / "sheets")
    later_events = select_between(comcat, subset_start, "2023-04-10")
    files = {
        "a.csv": select_between(comcat, "2023-02-08", subset_start),
        "b.csv": later_events.take(MIRROR_FILTERS[subset](later_events)),
    }
    write_files(tmp_path / "mirror/usgs", {name: format_catalog_csv(events).encode() for name, events in files.items()})
    assert "only a part of the catalogue" in run_update("2023-04-10", "--mirror", "mirror", status=1).stderr
    assert read_file_tree(tmp_path / "sheets") == previous_files


def test_mirror_with_a_file_for_each_region_is_accepted(run_update, comcat, tmp_path):
    create_shared_catalog(tmp_path, comcat, "2022-06-01", "2023-02-01")
    later_events = select_between(comcat, "2023-01-20", "2023-03-05")
    files = {
        "north.csv": later_events.take(later_events.latitude > 0),
        "south.csv": later_events.take(later_events.latitude <= 0),
    }
    write_files(tmp_path / "mirror/usgs", {name: format_catalog_csv(events).encode() for name, events in files.items()})
    run_update("2023-03-01", "--mirror", "mirror", "--min-magnitude", 9)
    assert_same_events(read_stored_events(tmp_path), select_between(comcat, "2022-06-01", "2023-03-01"))


def edit_row(path, event_id, cells):
    """Replace cells of an event's row, by column index. With no `cells`, delete the row. Return its line number."""
    is_compressed = path.suffix == ".gz"
    lines = (gzip.decompress if is_compressed else bytes)(path.read_bytes()).decode().splitlines()
    index = next(index for index, line in enumerate(lines) if f",{event_id}," in line)
    row = ",".join(cells.get(column, cell) for column, cell in enumerate(lines[index].split(",")))
    lines[index : index + 1] = [row] if cells else []
    path.write_bytes((gzip.compress if is_compressed else bytes)("\n".join([*lines, ""]).encode()))
    return index + 1


@pytest.mark.parametrize(("file", "event_id"), [("old.csv", "e-70"), ("update-0001.csv.gz", "ae5")])
def test_corrected_magnitude_survives_updates_and_revisions(run_update, service, tmp_path, file, event_id):
    run_update("2020-01-10")
    edit_row(tmp_path / "sheets/catalogs/world" / file, event_id, {4: "4.95"})
    for until, magnitude in (
        ("2020-01-20", WORLD_EVENTS.magnitude[WORLD_EVENTS.id == event_id][0]),
        ("2020-01-30", 3.15),
    ):
        service.events = replace_magnitude(replace_magnitude(WORLD_EVENTS, "ae7", magnitude), event_id, magnitude)
        assert f"is kept (M 4.95; the source has M {magnitude:g})" in run_update(until).stdout
        assert_same_events(
            read_stored_events(tmp_path),
            select_between(replace_magnitude(service.events, event_id, 4.95), "2019", until),
        )
    for until, magnitude in (("2020-02-05", 4.95), ("2020-02-10", 4.5)):  # Once the source agrees, it is followed.
        service.events = replace_magnitude(WORLD_EVENTS, event_id, magnitude)
        assert "is kept" not in run_update(until).stdout
        assert_same_events(read_stored_events(tmp_path), select_between(service.events, "2019", until))


def test_deleted_row_is_not_restored_but_a_deleted_file_is(run_update, service, tmp_path):
    run_update("2020-01-10")
    edit_row(path := tmp_path / "sheets/catalogs/world/update-0001.csv.gz", "ae5", {})
    for until in ("2020-01-20", "2020-01-30"):
        assert "which you deleted, is not restored" in run_update(until).stdout
        assert_same_events(
            read_stored_events(tmp_path), select_between(WORLD_EVENTS.take(WORLD_EVENTS.id != "ae5"), "2019", until)
        )
    path.unlink()
    run_update("2020-02-10")
    assert_same_events(read_stored_events(tmp_path), select_between(WORLD_EVENTS, "2019", "2020-02-10"))


@pytest.mark.parametrize("remedy", ["clear the row's id", "--accept-loss"])
def test_magnitude_conflict_without_a_baseline_is_rejected(run_update, service, tmp_path, remedy):
    line = edit_row(path := tmp_path / "sheets/catalogs/world/old.csv", "e-70", {4: "4.95"})
    previous_files = read_file_tree(tmp_path / "sheets")
    stderr = run_update("2020-01-10", status=1).stderr
    assert f"old.csv:{line}: " in stderr
    assert "has M 4.95 here" in stderr
    assert remedy in stderr
    assert read_file_tree(tmp_path / "sheets") == previous_files
    if remedy == "--accept-loss":
        run_update("2020-01-10", remedy)
    else:
        edit_row(path, "e-70", {6: ""})
        run_update("2020-01-10")
    run_update("2020-01-20")
    expected = WORLD_EVENTS if remedy == "--accept-loss" else replace_magnitude(WORLD_EVENTS, "e-70", 4.95)
    np.testing.assert_array_equal(
        read_stored_events(tmp_path).magnitude, select_between(expected, "2019", "2020-01-20").magnitude
    )


@pytest.fixture
def snapshot_sheet(service, tmp_path):
    (tmp_path / "sheets/catalogs/world.yaml").unlink()
    (tmp_path / "sheets/a.yaml").write_text(SNAPSHOT_SHEET)


def test_snapshot_of_a_running_sheet_is_refreshed(run_update, snapshot_sheet):
    for until in ("2020-01-10", "2021-02-01"):
        run_update(until)
        assert read_catalog("sheets/catalogs/a.csv").covers[1] == f"{until}T00:00:00Z"
    assert "Nothing to update" in run_update("2021-06-01").stdout


def test_snapshot_is_not_replaced_by_a_shorter_or_sparser_one(run_update, service, snapshot_sheet, tmp_path):
    run_update("2020-01-02")
    previous_files = read_file_tree(tmp_path / "sheets")
    (tmp_path / "mirror/usgs").mkdir(parents=True)
    (tmp_path / "mirror/usgs/old.csv").write_text(
        format_response(select_between(WORLD_EVENTS, "2019", "2020-01-01T06"))
    )
    assert "still ends on 2020-01-02" in run_update("2020-07-01", "--mirror", "mirror").stdout
    service.events = WORLD_EVENTS.take(slice(None, None, 2))  # The later events keep the count from falling.
    assert "once sent" in run_update("2020-12-01", status=1).stderr
    assert read_file_tree(tmp_path / "sheets") == previous_files


def test_edited_snapshot_is_skipped_with_a_note(run_update, snapshot_sheet, tmp_path):
    run_update("2020-01-10")
    with (tmp_path / "sheets/catalogs/a.csv").open("a") as file:
        file.write("2020-01-09T23:00:00Z,42.0,25.0,10.0,3.3,ml,\n")
    previous_files = read_file_tree(tmp_path / "sheets")
    assert "would lose 1 of" in run_update("2020-02-01").stdout
    assert read_file_tree(tmp_path / "sheets") == previous_files
    assert "1 of those are gone" in run_update("2020-02-01", "--accept-loss").stdout


@pytest.mark.parametrize("has_checksum", [True, False])
def test_corrected_magnitude_in_a_snapshot_is_kept(run_update, snapshot_sheet, tmp_path, has_checksum):
    run_update("2020-01-10")
    path = tmp_path / "sheets/catalogs/a.csv"
    text, edit_count = re.subn(r"[\d.]+(,ml,[^,\n]*ae5\b)", r"4.95\1", path.read_text())
    path.write_text(text := text if has_checksum else re.sub(r"# Checksum.*\n", "", text))
    assert "a has no new events" in run_update("2020-02-01").stdout
    assert edit_count == 1
    assert path.read_text() == text


def test_snapshot_is_not_extended_by_a_mirror_file_with_a_higher_threshold(run_update, snapshot_sheet, tmp_path):
    later_events = select_between(WORLD_EVENTS, "2020-01-10", "2020-12-01")
    files = {
        "a.csv": select_between(WORLD_EVENTS, "2019", "2020-01-10"),
        "b.csv": later_events.take(later_events.magnitude >= 3.6),
    }
    files = {name: format_catalog_csv(events.take(events.latitude > 0)).encode() for name, events in files.items()}
    write_files(tmp_path / "mirror/usgs", files)
    run_update("2020-12-01", "--mirror", "mirror")
    assert read_catalog("sheets/catalogs/a.csv").covers[1] < "2020-01-11"


@pytest.mark.parametrize("fetched_before", [False, True])
def test_fetched_sheet_stops_being_provisional(cli, run_update, snapshot_sheet, service, tmp_path, fetched_before):
    keys = yaml.safe_load(SNAPSHOT_SHEET) | {"provisional": True}
    keys["catalog"] |= {"file": "fetched/a.csv.gz", "fetched": True}
    (path := tmp_path / "sheets/a.yaml").write_text(format_generated_sheet(Sheet(**keys), None))
    service.get_failure = lambda _: 503
    assert "a has no new events" in run_update("2020-01-20").stdout
    service.get_failure = lambda _: None
    if fetched_before:
        run_update("2020-01-20")
        assert read_sheets(tmp_path)[path]["provisional"]
    assert "no longer provisional" in run_update("2020-04-01").stdout
    assert "provisional" not in read_sheets(tmp_path)[path]
    assert read_sheets(tmp_path)[path]["catalog"]["fetched"]
    assert "Nothing to update" in run_update("2020-05-01").stdout


def test_unwritable_summary_file_changes_nothing(run_update, service, tmp_path):
    previous_files = read_file_tree(tmp_path / "sheets")
    assert "summary.md" in run_update("2020-01-10", "--summary", "absent/summary.md", status=1).stderr
    assert read_file_tree(tmp_path / "sheets") == previous_files


def test_publishing_rejects_a_service_url(run_update, service):
    assert "known by name" in run_update("2020-01-10", "--publishing", status=1).stderr
    assert not service.requests
