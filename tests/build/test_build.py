import csv
import errno
import os
import shutil
import subprocess
import sys
import threading
import time

import pytest

from atlas import InputError, build_site
from atlas.build import rendering, workers
from atlas.build.output import Site, write_files
from atlas.catalog.read import read_catalog
from atlas.files import MANIFEST_NAME
from tests.atlases import add_simulated_sheet, read_file_tree, read_json, simulate_omori_days

SHEET_IDS = "a", "b", "c", "d"


@pytest.fixture(scope="module")
def built_root(tmp_path_factory):
    root = tmp_path_factory.mktemp("built")
    for index, name in enumerate(SHEET_IDS):
        add_simulated_sheet(root, name, simulate_omori_days(60 + 20 * index, index), latitude=10.0 * index)
    build_site(root, jobs=1)
    return root


@pytest.fixture
def root(built_root, tmp_path):
    """A copy of the built atlas with another path and new timestamps, like a new checkout with a restored cache."""
    return shutil.copytree(built_root, tmp_path / "atlas", copy_function=shutil.copyfile)


def build_and_count(root, **options):
    """Build the site, and return the numbers of fitted and of rendered sheets."""
    report = build_site(root, **options)
    return report.fitted, report.drawn


def replace_in_file(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def start_build(root, *options):
    return subprocess.Popen([sys.executable, "-m", "atlas", "build", root, *options], stdout=subprocess.DEVNULL)


def test_site_has_the_documented_files_and_keys(built_root):
    site = built_root / "site"
    assert {"index.html", "atlas.json", "atlas.csv", "assets/plotly.min.js"} <= read_file_tree(site).keys()
    results = read_json(site / "sheets/d/results.json")
    for section, keys in {
        "sequence": "count min_magnitude start_days end_days radius_km",
        "magnitudes": "mc b",
        "omori": "n K c p log_likelihood aic",
        "deactivation": "days sigma lower upper epoch",
        "moment": "mainshock_nm aftershocks_nm ratio duration",
    }.items():
        assert set(keys.split()) <= results[section].keys()
    assert {"name", "log_likelihood", "aic", "parameters"} <= results["models"][0].keys()
    backtest = "model issued_days end_days min_magnitude expected lower upper observed"
    assert set(backtest.split()) <= results["forecast"]["backtest"][0].keys()
    with (site / "sheets/d/aftershocks.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == results["sequence"]["count"] > 0
    assert sum(row["fitted"] == "true" for row in rows) == results["omori"]["n"]


@pytest.mark.parametrize("options", [["--jobs=2", "--no-cache"], ["--jobs=3"]])
def test_output_does_not_depend_on_workers_or_cache(built_root, root, options):
    shutil.rmtree(root / "site")
    assert start_build(root, *options).wait() == 0
    assert read_file_tree(root / "site") == read_file_tree(built_root / "site")


def test_only_changed_sheets_are_fitted_and_rendered_again(root, monkeypatch):
    assert build_and_count(root) == (0, 0)
    replace_in_file(root / "sheets/a.yaml", "Simulated a", "Renamed")
    assert build_and_count(root) == (1, 1)
    with (root / "sheets/catalogs/b.csv").open("a") as file:
        file.write("2020-03-01T00:00:00+00:00,10,25,5.0\n")
    assert build_and_count(root) == (1, 1)
    (root / "templates/assets").mkdir(parents=True)
    (root / "templates/assets/site.css").write_text("body {}")
    assert build_and_count(root) == (0, 4)
    monkeypatch.setenv("ATLAS_BASE_URL", "https://example.org/x")
    assert build_and_count(root) == (0, 4)
    cached_site = read_file_tree(root / "site")
    assert build_and_count(root, use_cache=False) == (4, 4)
    assert read_file_tree(root / "site") == cached_site


def test_added_comment_is_published_without_a_fit(root):
    sheet_path = root / "sheets/a.yaml"
    sheet_path.write_bytes(b"# A comment\n" + sheet_path.read_bytes())
    assert build_and_count(root) == (0, 1)
    assert (root / "site/sheets/a/sheet.yaml").read_bytes() == sheet_path.read_bytes()


def test_small_atlas_starts_no_worker_process(root, monkeypatch):
    """A script without a `__main__` guard could not start one on Windows or macOS."""
    monkeypatch.delattr(workers, "ProcessPoolExecutor")
    (root / "sheets/d.yaml").unlink()
    assert build_and_count(root, use_cache=False, jobs=2) == (3, 3)


def test_up_to_date_site_is_not_replaced(root):
    site_inode = (root / "site").stat().st_ino
    assert build_and_count(root) == (0, 0)
    assert (root / "site").stat().st_ino == site_inode
    assert not (root / ".site.atlas-new").exists()


@pytest.mark.parametrize("change", ["missing", "altered", "link", "linked directory"])
def test_rebuild_restores_files_and_backs_up_conflicting_ones(built_root, root, change):
    page = root / "site/sheets/a/index.html"
    outside_path = root / "outside"
    if change == "missing":
        page.unlink()
    elif change == "altered":
        page.write_bytes(b"mine")
    else:
        moved_path = page if change == "link" else page.parent
        moved_path.rename(outside_path)
        moved_path.symlink_to(outside_path)
    notes = build_site(root).notes
    assert read_file_tree(root / "site") == read_file_tree(built_root / "site")
    assert not any(path.is_symlink() for path in (root / "site").rglob("*"))
    assert len(notes) == (change != "missing")
    assert outside_path.exists() == ("link" in change)
    if change == "altered":
        assert read_file_tree(root / ".site.atlas-kept") == {"1/sheets/a/index.html": b"mine"}
        assert "atlas-kept" in notes[0]


USER_FILES = dict.fromkeys(["CNAME", ".git/HEAD", "thesis/one.tex", "sheets/a/notes.txt", "region-mine.html"], b"mine")


@pytest.mark.parametrize("has_site", [True, False])
def test_build_removes_only_files_in_its_manifest(root, has_site):
    if not has_site:
        shutil.rmtree(root / "site")
    write_files(root / "site", USER_FILES)
    site_inode = (root / "site").stat().st_ino
    (root / "sheets/a.yaml").unlink()
    assert not any("index.html" in note for note in build_site(root, jobs=1).notes)
    site_files = read_file_tree(root / "site")
    assert site_files.items() >= USER_FILES.items()
    assert (root / "site").stat().st_ino == site_inode
    assert [name for name in site_files if name.startswith("sheets/a/")] == ["sheets/a/notes.txt"]
    assert b"Simulated a" not in site_files["index.html"]
    assert build_and_count(root) == (0, 0)


def test_build_keeps_a_forecast_written_into_the_site(cli, root):
    cli("forecast", "a", "--root", root, "--at", "2020-01-20", "--out", root / "site")
    expected = {name: (root / "site" / name).read_bytes() for name in ("bulletin.html", "forecast.json")}
    replace_in_file(root / "sheets/b.yaml", "Simulated b", "Renamed")
    assert not build_site(root, jobs=1).notes
    assert read_file_tree(root / "site").items() >= expected.items()
    cli("forecast", "a", "--root", root, "--at", "2020-01-21", "--out", root / "site")
    assert (root / "site/forecast.json").read_bytes() != expected["forecast.json"]
    assert build_and_count(root) == (0, 0)


def test_edited_page_is_backed_up_when_the_manifest_is_missing(built_root, root):
    (root / "site" / MANIFEST_NAME).unlink()
    (root / "site/sheets/a/index.html").write_bytes(b"mine")
    (note,) = build_site(root, jobs=1).notes
    assert read_file_tree(root / ".site.atlas-kept") == {"1/sheets/a/index.html": b"mine"}
    assert "atlas-kept" in note
    assert read_file_tree(root / "site") == read_file_tree(built_root / "site")


def test_interrupted_publish_is_completed_by_the_next_build(built_root, root, monkeypatch):
    def raise_interrupt(site, name, is_replaceable):
        if name == "index.html":
            raise KeyboardInterrupt

    replace_in_file(root / "sheets/a.yaml", "Simulated a", "Renamed")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Site, "_move_conflicting_files", raise_interrupt)
        build_site(root, jobs=1)
    assert b"Renamed" in read_file_tree(root / "site")["sheets/a/index.html"]
    replace_in_file(root / "sheets/a.yaml", "Renamed", "Simulated a")
    assert not build_site(root, jobs=1).notes
    assert read_file_tree(root / "site") == read_file_tree(built_root / "site")


def test_page_and_cache_entries_of_a_removed_sheet_are_deleted(root):
    entry_count = len(read_file_tree(root / ".atlas-cache"))
    (root / "sheets/a.yaml").unlink()
    build_site(root)
    assert sorted(path.name for path in (root / "site/sheets").iterdir()) == ["b", "c", "d"]
    assert len(read_file_tree(root / ".atlas-cache")) < entry_count


@pytest.mark.parametrize("damage", ["cut", "flipped", "swapped", "page"])
def test_corrupt_cache_entry_or_page_is_rebuilt(built_root, root, damage):
    entries = read_file_tree(root / ".atlas-cache")
    assert entries
    for (name, data), other_entry in zip(entries.items(), [*entries.values()][::-1], strict=True):
        corrupted = {"cut": data[:-1], "flipped": data[:-2] + bytes([data[-2] ^ 1]) + data[-1:], "swapped": other_entry}
        (root / ".atlas-cache" / name).write_bytes(corrupted.get(damage, data))
    replace_in_file(root / "site/sheets/a/results.json", '"count":', '"count":9')
    build_site(root, jobs=1)
    assert read_file_tree(root / "site") == read_file_tree(built_root / "site")


def test_edit_that_preserves_size_and_mtime_is_detected(built_root, root, monkeypatch):
    monkeypatch.setattr("atlas.build.output._TIMESTAMP_RESOLUTION_NS", 0)
    build_site(root, jobs=1)
    old_status = (page := root / "site/sheets/a/results.json").stat()
    replace_in_file(page, '"count":', '"COUNT":')
    os.utime(page, ns=(old_status.st_atime_ns, old_status.st_mtime_ns))
    build_site(root, jobs=1)
    assert read_file_tree(root / "site") == read_file_tree(built_root / "site")


def test_incremental_build_equals_a_build_without_cache(root, tmp_path):
    build_site(root, jobs=1)
    replace_in_file(root / "sheets/a.yaml", "Simulated a", "Renamed")
    incremental_site = read_file_tree(build_site(root, jobs=1).out)
    assert b"Renamed" in incremental_site["index.html"]
    assert incremental_site == read_file_tree(build_site(root, tmp_path / "cold", jobs=1, use_cache=False).out)


def test_shared_catalog_is_read_once(root, monkeypatch):
    (root / "sheets/catalogs/one.yaml").write_text("file: d.csv")
    for name in SHEET_IDS:
        (root / f"sheets/{name}.yaml").write_text(
            "mainshock: {time: 2020-01-01, latitude: 30, longitude: 25, magnitude: 7}\ncatalog: one"
        )
    reads = []

    def read_and_record(*arguments):
        reads.append(arguments)
        return read_catalog(*arguments)

    monkeypatch.setattr("atlas.build.catalogs.read_catalog", read_and_record)
    assert build_and_count(root, jobs=1) == (4, 4)
    assert len(reads) == 1


def test_invalid_sheets_are_reported_together_and_the_site_is_unchanged(built_root, root):
    replace_in_file(root / "sheets/a.yaml", "magnitude", "magnitud")
    replace_in_file(root / "sheets/catalogs/b.csv", ",magnitude", ",colour")
    with pytest.raises(InputError) as raised:
        build_site(root)
    sheet_problem, *_, catalog_problem = raised.value.problems
    assert (sheet_problem.file.name, sheet_problem.key) == ("a.yaml", "mainshock.magnitud")
    assert sheet_problem.line
    assert (catalog_problem.file.name, catalog_problem.line) == ("b.csv", 1)
    assert "magnitude" in str(catalog_problem)
    assert read_file_tree(root / "site") == read_file_tree(built_root / "site")


def test_interrupted_rendering_leaves_the_site_unchanged(built_root, root, monkeypatch):
    def raise_interrupt(*_):
        raise KeyboardInterrupt

    replace_in_file(root / "sheets/a.yaml", "Simulated a", "Renamed")
    monkeypatch.setattr(rendering, "write_files", raise_interrupt)
    with pytest.raises(KeyboardInterrupt):
        build_site(root)
    assert read_file_tree(root / "site") == read_file_tree(built_root / "site")


def test_killed_and_concurrent_builds_leave_a_complete_site(built_root, root):
    killed_process = start_build(root, "--no-cache", "--jobs=2")
    while not (root / ".site.atlas-new/index.html").exists() and killed_process.poll() is None:
        time.sleep(0.005)
    killed_process.kill()
    killed_process.wait()
    assert read_file_tree(root / "site") == read_file_tree(built_root / "site")
    replace_in_file(root / "sheets/a.yaml", "Simulated a", "Renamed")
    assert [process.wait() for process in [start_build(root), start_build(root)]] == [0, 0]
    assert read_file_tree(root / "site").keys() == read_file_tree(built_root / "site").keys()
    assert "Renamed" in (root / "site/sheets/a/index.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("out", ["../thesis", "../thesis/notes.txt", ".", "..", "sheets/site"])
def test_out_rejects_a_directory_that_is_not_an_atlas_site(root, out):
    (root.parent / "thesis").mkdir()
    (root.parent / "thesis/notes.txt").write_text("mine")
    with pytest.raises(InputError) as raised:
        build_site(root, root / out)
    expected_code = "not_an_atlas_site" if "thesis" in out else "site_overlaps_atlas"
    assert [problem.code for problem in raised.value.problems] == [expected_code]
    assert (root.parent / "thesis/notes.txt").read_text() == "mine"
    assert (root / "sheets/a.yaml").exists()


def test_only_and_strict_options(root):
    assert build_site(root, root.parent / "part", only=["b"]).sheets == ("b",)
    with pytest.raises(InputError) as raised:
        build_site(root, only=["bb"])
    (problem,) = raised.value.problems
    assert (problem.code, problem.parameters) == ("only_id_misspelt", {"name": "bb", "suggestion": "b"})
    replace_in_file(root / "sheets/a.yaml", "title:", "follows: gone\ntitle:")
    for _ in ("fitted", "from the cache"):
        assert [warning.key for warning in build_site(root).warnings] == ["follows"]
    with pytest.raises(InputError) as raised:
        build_site(root, strict=True)
    (problem,) = raised.value.problems
    assert problem.key == "follows"
    assert "gone" in problem.parameters.values()


def test_title_is_escaped_in_csv_and_no_local_path_is_published(root):
    replace_in_file(root / "sheets/a.yaml", "Simulated a", "=1+1")
    build_site(root, use_cache=False)
    assert "\na,'=1+1," in (root / "site/atlas.csv").read_text(encoding="utf-8")
    assert not [name for name, data in read_file_tree(root / "site").items() if os.fsencode(root.parent) in data]


def test_process_with_another_thread_builds_the_same_site_without_forking(built_root, root):
    is_finished = threading.Event()
    thread = threading.Thread(target=is_finished.wait)
    thread.start()
    try:
        assert workers.choose_start_method() == "spawn"
        build_site(root, use_cache=False, jobs=2)
    finally:
        is_finished.set()
        thread.join()
    assert read_file_tree(root / "site") == read_file_tree(built_root / "site")


def test_site_on_another_file_system_is_built(built_root, root, monkeypatch):
    def replace_across_devices(source, target):
        if ".site.atlas-new" in source.parts:
            raise OSError(errno.EXDEV, "Invalid cross-device link")
        os.replace(source, target)  # noqa: PTH105

    (root / "site/sheets/a/index.html").unlink()
    monkeypatch.setattr(type(root), "replace", replace_across_devices)
    assert build_and_count(root, jobs=1) == (0, 1)
    assert read_file_tree(root / "site") == read_file_tree(built_root / "site")
