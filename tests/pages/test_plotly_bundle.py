"""The choice between Plotly's basic and full bundles."""

import re

import pytest

from atlas.build.site import build_site
from atlas.pages.plotly_bundle import BASIC_BUNDLE_PATH, find_plotly_bundle
from tests.atlases import REPOSITORY_ROOT, read_json
from tests.pages.fixtures import read_figure_specs


@pytest.fixture
def full_bundle(tmp_path, monkeypatch):
    """Hide the clone's node_modules/, as after `pip install` alone, and return the path of the full bundle."""
    monkeypatch.setattr("atlas.pages.plotly_bundle.get_builtin_templates_directory", lambda: tmp_path / "package/none")
    return find_plotly_bundle(None)


def test_rebuild_follows_installation_and_removal_of_basic_bundle(tmp_path, full_bundle):
    def build_bundle():
        return (build_site(tmp_path, jobs=1).out / "assets/plotly.min.js").read_bytes()

    (tmp_path / "sheets").mkdir()
    assert build_bundle() == full_bundle.read_bytes()
    basic_bundle = tmp_path / BASIC_BUNDLE_PATH
    basic_bundle.parent.mkdir(parents=True)
    basic_bundle.write_bytes(b"basic")
    assert build_bundle() == b"basic"
    basic_bundle.unlink()
    assert build_bundle() == full_bundle.read_bytes()


def test_link_out_of_node_modules_is_ignored(tmp_path, full_bundle):
    (tmp_path / "private.txt").write_text("private")
    (tmp_path / BASIC_BUNDLE_PATH).parent.mkdir(parents=True)
    (tmp_path / BASIC_BUNDLE_PATH).symlink_to(tmp_path / "private.txt")
    assert find_plotly_bundle(tmp_path) == full_bundle


def test_lock_file_has_the_major_version_of_the_full_bundle_and_no_url(full_bundle):
    lock_path = REPOSITORY_ROOT / "package-lock.json"
    version = read_json(lock_path)["packages"]["node_modules/plotly.js-basic-dist-min"]["version"]
    assert version.partition(".")[0] == re.search(rb"plotly\.js v(\d+)", full_bundle.read_bytes())[1].decode()
    assert b"://" not in lock_path.read_bytes()


def test_figures_use_only_traces_of_the_basic_bundle(site):
    specs = [spec for path in site.rglob("*.html") for spec in read_figure_specs(path).values()]
    assert {trace.get("type", "scatter") for spec in specs for trace in spec["data"]} == {"scatter", "bar"}
