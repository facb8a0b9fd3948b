"""One small atlas with every kind of sheet, built once for the tests of figures, pages and the browser."""

import json
import os
import re
import shutil
from functools import cache
from urllib.parse import unquote, urlsplit

import lxml.html
import pytest
import yaml
from filelock import FileLock

from atlas.build.site import build_site
from tests.atlases import REPOSITORY_ROOT, add_simulated_sheet, simulate_omori_days

BASE_URL = "https://example.org/atlas"
HOSTILE_MARKUP = (
    "</script><!--<script>window.ran=1</script><img src=x onerror=window.ran=1><a href='x'>a</a> "
    '"&amp; {{7*7}} %{x} $x$ \\ }'
)
# With this many of the repository's largest earthquakes, every part of the Findings page has enough sheets.
LARGEST_SHEET_COUNT = 20
CATALOG_END = "2025-11-10"  # the end of ComCat before any update, so that updates do not change these pages
REQUIRED_SHEET_IDS = ("2011-tohoku", "2006-simushir", "2025-kamchatka", "1994-northridge")


def write_specimen_atlas(root):
    shutil.copytree(
        REPOSITORY_ROOT / "sheets/catalogs", root / "sheets/catalogs", ignore=shutil.ignore_patterns("update-*")
    )
    catalog_file = root / "sheets/catalogs/comcat.yaml"
    catalog_file.write_bytes(re.sub(rb"(?m)^end: .*", f"end: {CATALOG_END}".encode(), catalog_file.read_bytes()))
    sheet_paths = {path.stem: path for path in (REPOSITORY_ROOT / "sheets").glob("*.yaml")}
    contents = {name: yaml.load(path.read_bytes(), yaml.CSafeLoader) for name, path in sheet_paths.items()}
    contents = {name: sheet for name, sheet in contents.items() if sheet["catalog"] == "comcat"}
    contents = {name: sheet for name, sheet in contents.items() if str(sheet["mainshock"]["time"]) < CATALOG_END}
    largest_ids = sorted(contents, key=lambda name: (-contents[name]["mainshock"]["magnitude"], name))[
        :LARGEST_SHEET_COUNT
    ]
    for name in {*largest_ids, *REQUIRED_SHEET_IDS}:
        shutil.copy(sheet_paths[name], root / "sheets")
    config = {"base_url": BASE_URL, "repository_url": "https://example.org/repository.git"}
    config["census"] = {"catalog": "comcat", "complete_magnitude": 4.5, "complete_since": "1990-01-01"}
    (root / "atlas.yaml").write_text(yaml.safe_dump(config))

    for row, (name, count) in enumerate({"none": 0, "one": 1, "ten": 10, "huge": 100_000}.items()):
        add_simulated_sheet(root, name, simulate_omori_days(count), latitude=44.0 + 2 * row)
    add_simulated_sheet(root, "unplaced", simulate_omori_days(300), latitude=40.0, positions=False)
    add_simulated_sheet(root, "dateline", simulate_omori_days(300), latitude=-16.8, longitude=179.95)
    add_simulated_sheet(root, "arctic", simulate_omori_days(300), latitude=86.0)
    rising_days = 365 - simulate_omori_days(400)[::-1] + 0.01
    add_simulated_sheet(root, "rising", rising_days, latitude=38.0, selection={"radius_km": 60, "days": 365})
    # The earthquake of `markup`, in a catalogue with fewer events.
    add_simulated_sheet(root, "second", simulate_omori_days(300), catalog={"source": "Another network"})
    add_simulated_sheet(
        root,
        "markup",
        simulate_omori_days(2000),
        more_rows="2020-03-01T00:00:00+00:00,42,25,\n",
        **dict.fromkeys(("title", "region", "notes"), HOSTILE_MARKUP),
        authors=[HOSTILE_MARKUP],
        references=[{"text": HOSTILE_MARKUP, "url": 'https://example.org/"><script>window.ran=1</script>'}],
        catalog={"source": HOSTILE_MARKUP, "credit": HOSTILE_MARKUP},
        faults=[{"name": HOSTILE_MARKUP, "length_km": 60}],
        published=[{"quantity": "p", "value": 1.1, "source": HOSTILE_MARKUP}],
        selection={"min_magnitude": 2.0},
    )


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """Return the directory of the built site, which parallel workers share."""
    base_directory = tmp_path_factory.getbasetemp()
    root = (base_directory.parent if "PYTEST_XDIST_WORKER" in os.environ else base_directory) / "specimens"
    with FileLock(root.with_suffix(".lock")):
        if not (root / "site").exists():
            shutil.rmtree(root, ignore_errors=True)
            write_specimen_atlas(root)
            build_site(root, jobs=2)
    return root / "site"


@cache
def parse_page(path):
    return lxml.html.fromstring(path.read_text(encoding="utf-8"))


def get_text(element):
    return " ".join("".join(element.xpath(".//text()[not(ancestor::script or ancestor::style)]")).split())


def assert_pages_valid(site):
    """Assert that no page shows a missing value, repeats an id or has a broken link."""
    paths = list(site.rglob("*.html"))
    assert paths
    for path in paths:
        html = parse_page(path)
        text = " ".join(html.xpath("//@href | //@content | //text()[not(ancestor::script)]"))
        assert not re.findall(r"\b(?:nan|NaN|None(?! of)|inf)\b", text), path
        ids = html.xpath("//@id")
        assert len(ids) == len(set(ids)), path
        assert find_broken_links(site, path, html.xpath("//@href | //@src")) == [], path


def read_figure_specs(path):
    """Return the Plotly specs in a page, by the id of their figure."""
    return {
        script.getparent().get("id"): json.loads(script.text) for script in parse_page(path).xpath("//figure/script")
    }


def find_broken_links(site, page, links):
    """Return the relative `links` of `page` whose file or anchor does not exist in `site`."""
    broken_links = []
    for link in set(links):
        url = urlsplit(link)
        if not url.scheme:
            target = (page.parent / unquote(url.path)).resolve() if url.path else page
            exists = target.is_file() and target.is_relative_to(site.resolve())
            if not exists or (url.fragment and parse_page(target).get_element_by_id(url.fragment, None) is None):
                broken_links.append(link)
    return broken_links
