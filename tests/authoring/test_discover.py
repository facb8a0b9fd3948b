from datetime import timedelta

import numpy as np
import pytest
import yaml

from atlas.authoring.discover import load_existing_sheets
from atlas.authoring.naming import SheetNameAllocator
from atlas.catalog import read_catalog
from atlas.sheet.load import load_census, load_config
from atlas.survey.census import compute_census
from tests.atlases import ORIGIN, read_file_tree, simulate_omori_days


def simulate_rows(day, longitude, magnitude, place_name, count=150, uniform_days=None):
    """Return the CSV rows of a mainshock and of aftershocks at least 1.2 smaller.

    They follow Omori's law, or else a constant rate over `uniform_days`.
    """
    rng = np.random.default_rng(int(10 * magnitude + longitude))
    delays = rng.uniform(0, uniform_days, count) if uniform_days else simulate_omori_days(count, int(longitude))
    magnitudes = np.minimum(3.95 + rng.exponential(0.43, count), magnitude - 1.2)
    north_offsets, east_offsets = rng.normal(0, 0.04, (2, count))

    def format_row(delay, north, east, event_magnitude, name=""):
        time = (ORIGIN + timedelta(day + delay)).isoformat()
        return f'{time},{40 + north:.3f},{longitude + east:.3f},10,{event_magnitude:.1f},"{name}"'

    aftershock_rows = map(format_row, delays, north_offsets, east_offsets, magnitudes, strict=True)
    return [format_row(0, 0, 0, magnitude, place_name), *aftershock_rows]


def write_catalog(root, rows):
    """Write world.csv beside an empty sheets/."""
    (root / "world.csv").write_text("\n".join(["time,lat,lon,depth,mag,place", *rows]), encoding="utf-8")
    (root / "sheets").mkdir()


@pytest.fixture
def discovery(cli, tmp_path):
    """The sheets that `atlas discover` writes for a simulated catalogue, by id, and its standard error."""
    rows = [
        *simulate_rows(-800, 150, 5.0, "", 1),
        *simulate_rows(0, 10, 7.0, "12 km N of Alpha, Nowhere"),
        *simulate_rows(200, 10.01, 6.4, "Alpha, Nowhere", 100),  # a late aftershock with its own sequence
        *simulate_rows(5, 10.02, 6.5, "Too Soon", 60),
        *simulate_rows(0, 30, 6.3, "Foreshock", 60),
        *simulate_rows(3, 30, 7.4, "Çanakkale, Türkiye"),
        *simulate_rows(0, 50, 7.0, "Twin"),
        *simulate_rows(20, 50.05, 7.1, "Twin"),
        *(row for day in range(10) for row in simulate_rows(day, 70 + day / 100, 6.1 - day % 4 / 10, "Swarm", 20)),
        *simulate_rows(0, 90, 6.8, "Lonely", 5),
        *simulate_rows(0, 110, 6.8, "Steady", uniform_days=365),
        *simulate_rows(900, 150, 5.0, "", 1),
    ]
    write_catalog(tmp_path, rows)
    stderr = cli("discover", "world.csv").stderr
    return {path.stem: yaml.safe_load(path.read_bytes()) for path in (tmp_path / "sheets").glob("*.yaml")}, stderr


def test_mainshocks_are_distinguished_from_foreshocks_aftershocks_doublets_and_swarms(discovery):
    sheets, stderr = discovery
    assert sorted(sheets) == ["2020-alpha", "2020-alpha-july", "2020-canakkale", "2020-twin"]
    assert sheets["2020-alpha"]["title"] == "Alpha, Nowhere"
    assert sheets["2020-alpha-july"]["follows"] == "2020-alpha"
    assert sheets["2020-alpha-july"]["title"] == "Alpha, Nowhere (July)"
    doublet_sheet = sheets["2020-twin"]
    assert [shock["magnitude"] for shock in (doublet_sheet["mainshock"], *doublet_sheet["doublet"])] == [7, 7.1]
    assert all(sheet["generated"] for sheet in sheets.values())
    assert all(f": {reason}" in stderr for reason in ("foreshock", "aftershock", "swarm", "too few", "no decay"))


def test_second_run_writes_nothing_after_a_sheet_is_renamed_and_edited(discovery, cli, tmp_path):
    sheet = tmp_path / "sheets/2020-twin.yaml"
    sheet.with_stem("mine").write_text(sheet.read_text().replace("Twin", "My own title"))
    sheet.unlink()
    expected_files = read_file_tree(tmp_path / "sheets")
    assert "Wrote 0 new; sequences that had a sheet: 4" in cli("discover", "world.csv").stderr
    assert read_file_tree(tmp_path / "sheets") == expected_files
    cli("check", "--strict")


def test_mainshock_gets_a_sheet_when_a_late_aftershock_is_more_productive(cli, tmp_path):
    rows = [
        *simulate_rows(-800, 150, 5.0, "", 1),
        *simulate_rows(0, 10, 7.8, "First", 100),
        *simulate_rows(90, 10.01, 7.5, "Second", 400),
        *simulate_rows(900, 150, 5.0, "", 1),
    ]
    write_catalog(tmp_path, rows)
    cli("discover", "world.csv")
    assert yaml.safe_load((tmp_path / "sheets/2020-second.yaml").read_bytes())["follows"] == "2020-first"


def test_sheet_from_a_second_catalog_reuses_the_title_and_id(discovery, tmp_path):
    existing_files = load_existing_sheets(tmp_path)
    july_sheet = next(file.sheet for file in existing_files if file.id == "2020-alpha-july")
    distant_sheet = july_sheet.model_copy(
        update={"mainshock": july_sheet.mainshock.model_copy(update={"latitude": 0.0})}
    )
    allocator = SheetNameAllocator(existing_files, "-isc")
    assert allocator.allocate_name(july_sheet, "Another Town") == ("2020-alpha-july-isc", "Alpha, Nowhere (July)")
    assert allocator.allocate_name(distant_sheet, "Alpha, Nowhere") == (
        "2020-alpha-july-2-isc",
        "Alpha, Nowhere (19 July)",
    )


def test_great_earthquake_qualifies_with_twenty_aftershocks(cli, tmp_path):
    rows = [
        *simulate_rows(-800, 150, 5.0, "", 1),
        *simulate_rows(0, 10, 7.5, "Great", 20),
        *simulate_rows(0, 30, 7.4, "Lesser", 20),
        *simulate_rows(0, 50, 8.0, "Barren", 19),
        *simulate_rows(900, 150, 5.0, "", 1),
    ]
    write_catalog(tmp_path, rows)
    cli("discover", "world.csv", "--min-aftershocks", "100")
    assert not list((tmp_path / "sheets").glob("*.yaml"))
    cli("discover", "world.csv")
    assert [path.stem for path in (tmp_path / "sheets").glob("*.yaml")] == ["2020-great"]


@pytest.fixture
def network(tmp_path):
    """A catalogue that is complete from M 4, with sequences at 10°E, 30°E and 50°E. The last follows one at 49.9°E."""
    rng = np.random.default_rng(0)
    background = zip(rng.uniform(-900, 900, 2500), rng.uniform(0, 60, 2500), rng.exponential(0.43, 2500), strict=True)
    rows = [
        *simulate_rows(0, 10, 7.0, "Abroad"),
        *simulate_rows(0, 30, 7.0, "Home"),
        *simulate_rows(0, 50.05, 7.2, "Across"),
        *simulate_rows(5, 49.95, 6.6, "Aftershock"),
        *(
            f"{(ORIGIN + timedelta(day)).isoformat()},36,{longitude:.2f},10,{3.95 + min(excess, 1.9):.1f},"
            for day, longitude, excess in background
        ),
    ]
    write_catalog(tmp_path, rows)


BOX_OPTION = ("--box", "20", "50", "35", "45")


def list_sheet_ids(root):
    return sorted(path.stem for path in (root / "sheets").glob("*.yaml"))


@pytest.mark.parametrize("option", [BOX_OPTION, ("--polygon", "20,35 50,35 50,45 20,45")])
def test_region_limits_the_sheets_and_the_census(network, cli, tmp_path, option):
    assert ": outside the region" in cli("discover", "world.csv", *option).stderr
    assert list_sheet_ids(tmp_path) == ["2020-home"]
    file = load_census(tmp_path)
    assert (file.spec.catalog, file.spec.complete_magnitude, file.spec.region.bounds) == (
        "world",
        4.2,
        (20, 50, 35, 45),
    )
    census = compute_census(read_catalog(tmp_path / "world.csv"), None, file.spec, file.catalog)
    assert [mainshock.longitude for mainshock in census.mainshocks] == [30]
    expected_files = read_file_tree(tmp_path)
    cli("discover", "world")  # The region is now that of atlas.yaml.
    assert read_file_tree(tmp_path) == expected_files


@pytest.mark.parametrize(
    "content",
    [
        b"# My atlas\ntitle:   'Mine'  # short\n\n# base_url: later",
        "\ufefftitle: Città\r\n# Ours\r\n".encode(),
        "title: Città\r\n".encode("utf-16"),
        b"region:\n  box: {west: 20, east: 50, south: 35, north: 45}  # ours\n",
    ],
)
def test_census_is_appended_to_a_handwritten_config(network, cli, tmp_path, content):
    (tmp_path / "atlas.yaml").write_bytes(content)
    title = load_config(tmp_path).title
    cli("discover", "world.csv")
    assert (tmp_path / "atlas.yaml").read_bytes().startswith(content)
    assert (load_config(tmp_path).title, load_config(tmp_path).census.catalog) == (title, "world")


@pytest.mark.parametrize(
    ("text", "expected_note"),
    [
        ("census: world  # ours\n", "this search only"),
        ("census:\n", "this search only"),
        ("{title: Mine}\n", "allows no addition"),
        ("title: Mine\n...\n", "allows no addition"),
        ("  title: Mine\n", "allows no addition"),
    ],
)
def test_config_that_cannot_be_extended_is_unchanged(network, cli, tmp_path, text, expected_note):
    (tmp_path / "atlas.yaml").write_text(text)
    assert expected_note in cli("discover", "world.csv", *BOX_OPTION).stderr
    assert (tmp_path / "atlas.yaml").read_text() == text
    assert list_sheet_ids(tmp_path) == ["2020-home"]


def test_new_region_replaces_only_unedited_blocks(network, cli, tmp_path):
    path = tmp_path / "atlas.yaml"
    cli("discover", "world.csv", "--dry-run")
    assert not path.exists()
    assert "--box or --polygon" in cli("discover", "world.csv").stderr
    assert "2 sheets lie outside" in cli("discover", "world", *BOX_OPTION).stderr
    assert load_config(tmp_path).region.bounds == (20, 50, 35, 45)
    edited_text = path.read_text() + "# Checked\n"
    path.write_text(edited_text)
    cli("discover", "world", "--box", "0", "50", "35", "45")
    assert path.read_text() == edited_text


def test_region_with_no_event_is_an_error(network, cli, tmp_path):
    assert "not swapped" in cli("discover", "world.csv", "--box", "35", "45", "0", "20", status=1).stderr
    assert not list_sheet_ids(tmp_path)


def test_new_block_gets_the_shipped_tensors_and_their_credit(cli, tmp_path, repo):
    (tmp_path / "sheets/catalogs").mkdir(parents=True)
    (tmp_path / "sheets/catalogs/gcmt.csv.gz").write_text("Someone's file")
    cli("discover", str(repo / "atlas/authoring/starter/sheets/catalogs/2019-ridgecrest.csv"))
    (file,) = load_existing_sheets(tmp_path)
    assert file.sheet.mainshock.fault_type == "strike-slip"
    assert file.catalog.moment_tensors == "gcmt-2.csv.gz" and "Global CMT" in file.catalog.credit
    assert (tmp_path / "sheets/catalogs/gcmt.csv.gz").read_text() == "Someone's file"
    cli("check")


def test_new_block_states_the_outages_of_its_catalog(cli, tmp_path):
    days = [day for day in range(-900, 900) if not 500 < day < 600]
    background = [f"{(ORIGIN + timedelta(day)).isoformat()},0,100,10,4.{day % 9}," for day in days]
    write_catalog(tmp_path, [*simulate_rows(0, 10, 7.0, "Alpha"), *background])
    cli("discover", "world.csv")
    (gap,) = load_existing_sheets(tmp_path)[0].catalog.gaps
    assert (gap.start.date(), gap.end.date()) == tuple((ORIGIN + timedelta(day)).date() for day in (500, 600))
