import codecs
import csv
import os
import re
import shutil
import sys

import pandas as pd
import pytest

from atlas import analyse_sheet
from atlas.errors import InputError
from atlas.figures.sheet import build_sheet_figures
from atlas.figures.spec import Figure
from atlas.figures.standalone import limit_axis, to_print_spec
from atlas.pages.paper import format_caption, render_paper_files
from atlas.results.pipeline import load_sheet_analysis
from atlas.sheet.schema import SiteConfig
from tests.atlases import REPOSITORY_ROOT, add_simulated_sheet, read_file_tree, simulate_omori_days

GORKHA_PATH = REPOSITORY_ROOT / "sheets/2015-gorkha-isc.yaml"


@pytest.fixture
def require_browser():
    if not any(map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium on PATH: apt-get install chromium")


def test_export_writes_figures_tables_methods_and_references(cli, tmp_path, require_browser):
    output_directory = tmp_path / "paper"
    output_directory.mkdir()
    (output_directory / "draft.tex").write_text("mine")
    cli("export", GORKHA_PATH.stem, "--root", REPOSITORY_ROOT, "--out", output_directory, "--width-mm", 90)
    files = read_file_tree(tmp_path)
    results = analyse_sheet(GORKHA_PATH)
    assert files.pop("paper/draft.tex") == b"mine"
    assert all(name.startswith("paper/") for name in files)
    image_paths = list(output_directory.glob("*.pdf"))
    assert len(image_paths) >= 8
    for path in image_paths:
        width_pt = float(re.search(rb"/MediaBox \[0 0 ([\d.]+)", path.read_bytes())[1])
        assert width_pt / 72 * 25.4 == pytest.approx(90, abs=0.5)
        assert b"/FontFile" in path.read_bytes()
        assert "ISC" in path.with_suffix(".txt").read_text(encoding="utf-8")
        assert len(path.with_suffix(".csv").read_text(encoding="utf-8").splitlines()) > 1
    for path in output_directory.glob("*.csv"):
        assert path.read_bytes().startswith(codecs.BOM_UTF8)
        assert pd.read_csv(path).columns[0] in ("series", "number", "name", "variant")
    with (output_directory / "headline.csv").open(encoding="utf-8-sig") as file:
        headline_rows = {row.pop("number"): row for row in csv.DictReader(file)}
    for name in ("sigma", "p"):
        assert {key: float(cell) for key, cell in headline_rows[name].items() if cell} == results["headline"][name]
    assert all(
        (output_directory / f"{name}.{extension}").is_file()
        for name in ("decay-laws", "sensitivity")
        for extension in ("csv", "tex")
    )
    methods, references = (
        (output_directory / name).read_text(encoding="utf-8") for name in ("methods.tex", "references.bib")
    )
    cited_keys = {key for keys in re.findall(r"\\cite\{(.*?)\}", methods) for key in keys.split(",")}
    assert cited_keys == set(re.findall(r"(?m)^@\w+\{(.*),", references))
    assert len(cited_keys) > 6
    assert (
        f"{results['sequence']['fitted_count']} events of M $\\geq$ {results['sequence']['min_magnitude']}" in methods
    )


def test_edited_file_is_not_replaced(cli, tmp_path, require_browser):
    add_simulated_sheet(tmp_path, "few", simulate_omori_days(3))
    cli("export", "few", "--out", "paper", "--format", "svg")
    (tmp_path / "paper/methods.tex").write_text("mine")
    expected_files = read_file_tree(tmp_path / "paper")
    assert "methods.tex" in cli("export", "few", "--out", "paper", "--format", "svg", status=1).output
    assert read_file_tree(tmp_path / "paper") == expected_files
    assert b"<svg" in expected_files["figure-map.svg"]


def test_second_export_removes_unedited_files_of_the_first(cli, tmp_path, monkeypatch):
    async def render_fake_images(figures, extension, width_mm):
        return [extension.encode()] * len(figures)

    monkeypatch.setattr("atlas.authoring.export._render_images", render_fake_images)
    add_simulated_sheet(tmp_path, "many", simulate_omori_days(120))
    add_simulated_sheet(tmp_path, "few", simulate_omori_days(3))
    cli("export", "many", "--out", "paper")
    (tmp_path / "paper/figure-map.pdf").write_bytes(b"edited")
    for output_directory in ("paper", "clean"):
        cli("export", "few", "--out", output_directory, "--format", "svg")
    assert read_file_tree(tmp_path / "paper") == read_file_tree(tmp_path / "clean") | {"figure-map.pdf": b"edited"}


def test_export_of_a_built_sheet_equals_a_fresh_export_and_fits_nothing(cli, tmp_path, monkeypatch):
    async def render_empty_images(figures, extension, width_mm):
        return [b""] * len(figures)

    monkeypatch.setattr("atlas.authoring.export._render_images", render_empty_images)
    add_simulated_sheet(tmp_path, "many", simulate_omori_days(120))
    cli("export", "sheets/many.yaml", "--root", tmp_path, "--out", "fresh")
    shutil.rmtree(tmp_path / ".atlas-cache")
    cli("build", "--jobs", 1)
    monkeypatch.setattr("atlas.build.fitting.fit_sheet", None)  # Any fit now fails.
    cli("export", "many", "--out", "built")
    assert read_file_tree(tmp_path / "built") == read_file_tree(tmp_path / "fresh") != {}


def test_export_of_a_sheet_without_its_snapshot_names_the_remedy(cli, tmp_path):
    (tmp_path / "sheets").mkdir()
    shutil.copy(REPOSITORY_ROOT / "sheets/1995-kobe-jma.yaml", tmp_path / "sheets")
    assert "atlas fetch" in cli("export", "1995-kobe-jma", "--out", "paper", status=1).output


def test_missing_kaleido_or_browser_is_reported(cli, tmp_path, monkeypatch):
    add_simulated_sheet(tmp_path, "few", simulate_omori_days(3))
    monkeypatch.setenv("BROWSER_PATH", str(tmp_path / "nothing"))
    assert "Install Chromium" in cli("export", "few", "--out", "paper", status=1).output
    monkeypatch.setitem(sys.modules, "kaleido", None)
    assert "pip install kaleido" in cli("export", "few", "--out", "paper", status=1).output
    assert not (tmp_path / "paper").exists()


def test_user_text_is_escaped_in_latex_and_bibtex(tmp_path):
    text = "\\input{x} 100% & $a_b^c$ #~ {{ 7 * 7 }}"
    add_simulated_sheet(tmp_path, "odd", simulate_omori_days(60), title=text, catalog={"source": text, "credit": text})
    files = render_paper_files(load_sheet_analysis(tmp_path / "sheets/odd.yaml", tmp_path).results, SiteConfig())
    for name in ("headline.tex", "methods.tex", "references.bib"):
        assert b"\\input" not in files[name]
        assert r"100\% \& \$a\_b\textasciicircum{}c\$ \#" in files[name].decode()
    assert text in files["methods.txt"].decode()


def test_print_spec_has_no_title_and_does_not_clip_the_curve():
    analysis = load_sheet_analysis(GORKHA_PATH, REPOSITORY_ROOT)
    figure = build_sheet_figures(analysis.results, analysis.events, None)["sigma"]
    spec = to_print_spec(figure, 84)
    assert "off the axis" in figure.caption
    assert "off the axis" not in format_caption(figure, analysis.results)
    (axis_min, axis_max) = spec["layout"]["yaxis"]["range"]
    curve = analysis.results.deactivation.to_reference_scale().sigma
    assert "title" not in spec["layout"]
    assert axis_min <= min(curve)
    assert max(curve) <= axis_max


def test_export_applies_linear_time_limits_and_sheet_keys(cli, tmp_path, monkeypatch):
    layouts = {}

    async def record_layouts(figures, extension, width_mm):
        layouts.update({figure.id: to_print_spec(figure, width_mm)["layout"] for figure in figures})
        return [b""] * len(figures)

    monkeypatch.setattr("atlas.authoring.export._render_images", record_layouts)
    add_simulated_sheet(tmp_path, "many", simulate_omori_days(99), daily_scheme={"b": 0.83, "target_magnitude": 4.7})
    limits = "--limits sigma-classic x 0 200 --limits sigma-classic y 0 0.001 --limits sigma-classic y3 1 100"
    cli("export", "many", "--out", "paper", "--linear-time", *limits.split())
    classic = layouts["sigma-classic"]
    assert [classic[key]["range"] for key in ("xaxis", "yaxis", "yaxis3")] == [[0, 200], [0, 0.001], [0, 2]]
    assert classic["xaxis"]["type"] == layouts["rate"]["xaxis"]["type"] == "linear"
    assert "M ≥ 4.7, b fixed" in (tmp_path / "paper/figure-daily.csv").read_text(encoding="utf-8")
    assert "a centre of 1.1 and a scale of 0.3" in (tmp_path / "paper/methods.txt").read_text(encoding="utf-8")
    assert "sigma-classic" in cli("export", "many", "--out", "other", "--limits", "nope", "x", 1, 2, status=1).output
    assert not (tmp_path / "other").exists()


@pytest.mark.parametrize("limits", [("z", 1, 2), ("x", 0, 2), ("y", 2, 1), ("y", float("nan"), 1)])
def test_invalid_axis_limits_are_rejected(limits):
    figure = Figure("rate", "", "", [], {"xaxis": {"type": "log"}, "yaxis": {"type": "linear"}})
    with pytest.raises(InputError, match="rate"):
        limit_axis(figure, *limits)
