"""The shipped sheets as a collection, without building them."""

import re
import shutil
from collections import defaultdict
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from atlas.authoring.discover import is_unedited, load_existing_sheets
from atlas.authoring.naming import is_same_earthquake
from atlas.catalog.events import to_datetime64
from atlas.catalog.fdsn import SERVICES
from atlas.catalog.read import read_catalog
from tests.atlases import REPOSITORY_ROOT


@pytest.fixture(scope="module")
def sheets():
    files = {file.id: file for file in load_existing_sheets(REPOSITORY_ROOT)}
    assert len(files) >= 780
    return files


def test_sheets_share_a_title_only_if_they_share_an_earthquake(sheets):
    years = defaultdict(list)
    for file in sheets.values():
        years[file.sheet.mainshock.time.year].append(file)
    pairs = [pair for files in years.values() for pair in combinations(files, 2)]
    assert [
        (a.id, b.id) for a, b in pairs if (a.sheet.title == b.sheet.title) != is_same_earthquake(a.sheet, b.sheet)
    ] == []


def test_every_parent_exists_and_is_earlier(sheets):
    for file in sheets.values():
        if file.sheet.follows:
            assert sheets[file.sheet.follows].sheet.mainshock.time < file.sheet.mainshock.time, file.id
    assert sheets["2020-sand-point"].sheet.follows == "2020-simeonof"


def test_no_network_events_are_committed(sheets):
    network_sheets = [file for file in sheets.values() if file.catalog.fdsn and file.catalog_path == file.path]
    assert network_sheets and all(file.catalog.fetched for file in network_sheets)
    assert "/sheets/fetched/" in (REPOSITORY_ROOT / ".gitignore").read_text().split()


def test_isc_extracts_are_small_and_all_used(sheets):
    extracts = set((REPOSITORY_ROOT / "sheets/catalogs/isc").iterdir())
    assert extracts == {
        REPOSITORY_ROOT / "sheets" / file.catalog.file for name, file in sheets.items() if name.endswith("-isc")
    }
    assert sum(path.stat().st_size for path in extracts) <= 12_000_000


@pytest.mark.parametrize(
    ("name", "largest"), [("2016-kaikoura", 6.5), ("2006-olyutorsky", 6.6), ("2010-darfield", 6.1)]
)
def test_isc_aftershock_magnitudes_exclude_the_mainshock_coda(sheets, name, largest):
    """The Bulletin's MS of the first minutes are 7.4, 7.0 and 6.3. `largest` is the largest aftershock's Mw."""
    file = sheets[f"{name}-isc"]
    events = read_catalog(file.resolve_catalog_files(REPOSITORY_ROOT), file.catalog)
    days = (events.time - to_datetime64(file.sheet.mainshock.time)) / np.timedelta64(1, "D")
    assert events.magnitude[(days > 0.0005) & (days < 300)].max() == pytest.approx(largest, abs=0.11)


def test_no_sheet_starts_before_its_service(sheets):
    first_days = {
        name: SERVICES[file.catalog.fdsn.service].first_day for name, file in sheets.items() if file.catalog.fdsn
    }
    assert any(first_days.values())
    assert [name for name, day in first_days.items() if day and str(sheets[name].catalog.start) < day] == []


def test_provisional_sheets_are_unedited(sheets):
    assert all(is_unedited(file.text) for file in sheets.values() if file.sheet.provisional)


def test_jma_inland_sequences_are_dense(cli, shared, sheets, tmp_path):
    names = [
        "1995-kobe",
        "2000-western-tottori",
        "2004-chuetsu",
        "2008-iwate-miyagi",
        "2016-kumamoto",
        "2024-noto-peninsula",
    ]
    (tmp_path / "sheets/catalogs").mkdir(parents=True)
    for name in (*(f"{name}-jma.yaml" for name in names), "catalogs/gcmt.csv.gz"):
        shutil.copyfile(REPOSITORY_ROOT / "sheets" / name, tmp_path / "sheets" / name)
    cli("fetch", "--mirror", shared / "data/networks")
    counts = re.findall(r"-jma: ([\d,]+) aftershocks", cli("check", "--strict").stdout)
    assert len(counts) == 6 and min(int(count.replace(",", "")) for count in counts) >= 500


def test_every_released_sheet_keeps_its_address(sheets):
    released_ids = Path(__file__).with_name("released_sheet_ids.txt").read_text(encoding="utf-8").split()
    assert released_ids and [sheet_id for sheet_id in released_ids if sheet_id not in sheets] == []
