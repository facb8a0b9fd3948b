"""Titles and authors' names in LaTeX and BibTeX."""

import shutil
import subprocess

import pytest

from atlas.pages.latex import escape_bibtex_name, escape_latex
from atlas.pages.paper import render_paper_files
from atlas.results.pipeline import load_sheet_analysis
from atlas.sheet.schema import SiteConfig
from tests.atlases import add_simulated_sheet, simulate_omori_days

TITLE = 'Sarpol-e Z̄ahāb, Ḩalabjah, Hawaiʻi, Bárðarbunga, Việt Trì, Łęczna, Galați, Ölüdeniz, İzmit «A» "B" 5′ & 100%'
AUTHORS = [
    "Özgür Yılmaz",
    "Utsu, Tokuji",
    "Institute of Geological and Nuclear Sciences",
    "Survey, Section 2, Room 3, Wellington",
    "Þóra Árnadóttir",
    "Ángel Ñúñez",
]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Z\N{COMBINING MACRON}", r"{\={Z}}"),
        ("í", r"{\'{\i}}"),
        ("i\N{COMBINING ACUTE ACCENT}", r"{\'{\i}}"),
        ("ệ", r"{\d{\^{e}}}"),
        ("Hawaiʻi", "Hawai‘i"),
        ("Байкал 東北 ガ 경주", "Байкал 東北 ガ 경주"),
    ],
)
def test_latin_accents_become_commands_and_other_scripts_are_unchanged(text, expected):
    assert escape_latex(text) == expected


@pytest.mark.parametrize("name", ["Smith and Sons", "Smith AND Sons", "A, B, C, D", "Smith,", "others"])
def test_name_that_bibtex_would_misparse_is_braced(name):
    assert escape_bibtex_name(name) == f"{{{name}}}"


@pytest.mark.parametrize("name", ["Don Anderson", "Anand Roland", "Utsu, Tokuji"])
def test_personal_name_is_not_braced(name):
    assert escape_bibtex_name(name) == name


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no pdflatex on PATH: apt-get install texlive-latex-base")
def test_export_compiles_with_pdflatex_and_bibtex(tmp_path):
    catalog = {"source": TITLE, "credit": TITLE}
    add_simulated_sheet(tmp_path, "odd", simulate_omori_days(60), title=TITLE, authors=AUTHORS, catalog=catalog)
    files = render_paper_files(load_sheet_analysis(tmp_path / "sheets/odd.yaml", tmp_path).results, SiteConfig())
    inputs = "".join(rf"\input{{{name}}}" for name in files if name.endswith(".tex"))
    body = rf"{inputs}\bibliographystyle{{abbrv}}\bibliography{{references}}"
    files["paper.tex"] = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}".encode()
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    pdflatex_command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper"]
    for command in (pdflatex_command, ["bibtex", "paper"], pdflatex_command):
        process = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace", check=False)
        assert process.returncode == 0, process.stdout
    bibliography = " ".join((tmp_path / "paper.bbl").read_text(encoding="utf-8").split())
    assert r"{\"{O}}.~Y{\i}lmaz, T.~Utsu, {Institute of Geological and Nuclear Sciences}, {Survey," in bibliography
