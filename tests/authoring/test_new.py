import pytest

from atlas import analyse_sheet
from atlas.authoring.new import Draft
from tests.atlases import REPOSITORY_ROOT, add_simulated_sheet, read_file_tree, simulate_omori_days


@pytest.fixture
def catalog_path(tmp_path):
    """The path of a catalogue outside an empty atlas."""
    unrelated_rows = (
        "2020-02-01T00:00:00+00:00,10,10,5\n2020-02-02T00:00:00+00:00,42,25,\n2021-06-01T00:00:00+00:00,10,10,3\n"
    )
    add_simulated_sheet(tmp_path / "source", "whole", simulate_omori_days(400), more_rows=unrelated_rows)
    (tmp_path / "sheets").mkdir()
    return tmp_path / "source/sheets/catalogs/whole.csv"


def test_extract_gives_the_same_results_as_the_whole_file(cli, catalog_path, tmp_path):
    expected_results = analyse_sheet(tmp_path / "source/sheets/whole.yaml")
    assert "dropped 1: no magnitude" in cli("new", catalog_path, "--title", "No: #1").stderr
    results = analyse_sheet("sheets/2020-no-1.yaml")
    assert results["sheet"]["title"] == "No: #1"
    assert results["sheet"]["catalog"]["dropped"] == {"no magnitude": 1}
    assert all(results[key] == expected_results[key] for key in ("omori", "deactivation", "magnitudes"))
    assert ",10.0,10.0," not in (tmp_path / "sheets/catalogs/2020-no-1.csv").read_text()


def test_zone_larger_than_the_extract_causes_a_warning(cli, catalog_path, tmp_path):
    cli("new", catalog_path, "--id", "a", "--radius-km", 30)
    cli("check", "--strict")
    sheet = tmp_path / "sheets/a.yaml"
    sheet.write_text(sheet.read_text().replace("radius_km: 30", "radius_km: 300"))
    assert "that the catalogue was cut to" in cli("check", "--strict", status=1).stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--id", "a"], "exists"),
        (["--id", "../a"], "cannot be a URL"),
        (["--time", "1999"], "No event fits"),
        (["--min-magnitude", "8"], "above the mainshock's"),
    ],
)
def test_invalid_option_writes_nothing(cli, catalog_path, tmp_path, options, message):
    cli("new", catalog_path, "--id", "a")
    expected_files = read_file_tree(tmp_path)
    assert message in cli("new", catalog_path, *options, status=1).stderr
    assert read_file_tree(tmp_path) == expected_files


@pytest.mark.parametrize("option", ["--magnitude", "--radius-km", "--min-magnitude"])
def test_nan_option_is_a_usage_error(cli, option):
    assert "Give a number" in cli("new", "any.csv", option, "nan", status=2).stderr


def test_relative_times_require_mainshock_options(cli, tmp_path):
    (tmp_path / "sheets").mkdir()
    (tmp_path / "list.txt").write_text(
        "".join(f"{day:.5f} {3 + index % 7 / 5}\n" for index, day in enumerate(simulate_omori_days(80)))
    )
    assert "--time" in cli("new", "list.txt", status=1).stderr
    cli("new", "list.txt", "--time", "1995-01-16 20:46:52", "--near", 34.6, 135.0, "--magnitude", 6.9, "--id", "a")
    results = analyse_sheet("sheets/a.yaml")
    assert results["sequence"]["count"] == 80
    assert not results["sequence"]["has_positions"]


def test_sheet_from_a_shared_catalog_has_no_extract(cli, tmp_path):
    (tmp_path / "sheets/catalogs").mkdir(parents=True)
    (tmp_path / "sheets/catalogs/old.yaml").write_text("file: old.gz")
    (tmp_path / "sheets/catalogs/old.gz").write_bytes(
        (REPOSITORY_ROOT / "sheets/catalogs/comcat/1973-1979.csv.gz").read_bytes()
    )
    cli("new", "old", "--time", "1976-07", "--near", 39.6, 118.0, "--title", "Tangshan")
    assert read_file_tree(tmp_path / "sheets").keys() == {"1976-tangshan.yaml", "catalogs/old.yaml", "catalogs/old.gz"}
    assert analyse_sheet("sheets/1976-tangshan.yaml")["mainshocks"][0]["time"].startswith("1976-07-27T19:42")


def test_init_creates_a_valid_atlas_and_does_not_overwrite_one(cli):
    cli("init", "mine")
    assert "2019-ridgecrest: " in cli("check", "--strict", "--root", "mine").stdout
    assert "exists already" in cli("init", "mine", status=1).stderr


def test_only_the_first_of_two_concurrent_runs_with_one_id_succeeds(cli, catalog_path, tmp_path, monkeypatch):
    write_files = Draft.write_files
    first_run_files = {}

    def write_after_concurrent_run(draft):
        monkeypatch.setattr(Draft, "write_files", write_files)
        cli("new", catalog_path, "--id", "a", "--radius-km", 30)
        first_run_files.update(read_file_tree(tmp_path / "sheets"))
        return write_files(draft)

    monkeypatch.setattr(Draft, "write_files", write_after_concurrent_run)
    assert "exists" in cli("new", catalog_path, "--id", "a", status=1).stderr
    assert read_file_tree(tmp_path / "sheets") == first_run_files != {}
