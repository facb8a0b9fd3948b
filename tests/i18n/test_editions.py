"""Sites and bulletins in several languages."""

import shutil

import lxml.html
import pytest

from atlas.build.site import build_site
from atlas.pages.editions import load_languages
from atlas.pages.render import Renderer
from atlas.sheet.schema import SiteConfig
from tests.atlases import add_simulated_sheet, read_file_tree, simulate_omori_days
from tests.pages.fixtures import assert_pages_valid, get_text, parse_page

DATA_SUFFIXES = (".json", ".csv", ".yaml", "plotly.min.js")


@pytest.fixture(scope="module")
def english_root(tmp_path_factory):
    """An atlas with one running sequence, built in English."""
    root = tmp_path_factory.mktemp("editions")
    days = simulate_omori_days(200)
    add_simulated_sheet(root, "running", days[days < 30], title="Racha, Georgia", catalog={"end": "2020-01-31"})
    build_site(root, jobs=1)
    return root


@pytest.fixture
def root(english_root, tmp_path):
    return shutil.copytree(english_root, tmp_path / "atlas")


def select_data_files(site):
    return {name: content for name, content in read_file_tree(site).items() if name.endswith(DATA_SUFFIXES)}


def test_editions_share_fits_and_data_and_link_to_each_other(english_root, root):
    (root / "atlas.yaml").write_text("language: [en, ru, ja]\n")
    site = root / "site"
    assert build_site(root, jobs=1).fitted == 0
    assert select_data_files(site) == select_data_files(english_root / "site")
    assert_pages_valid(site)
    for path in (english_root / "site").rglob("*.html"):
        name = path.relative_to(english_root / "site")
        english_page, russian_page = parse_page(site / name), parse_page(site / "ru" / name)
        assert (english_page.get("lang"), russian_page.get("lang")) == ("en", "ru")
        assert not english_page.xpath("//*[@id='translation-notice']")
        (original_href,) = russian_page.xpath("//*[@id='translation-notice']/a/@href") or [None]
        if name.name != "404.html":
            assert ((site / "ru" / name).parent / original_href).resolve() == site / name
            (russian_href,) = english_page.xpath("//a[@hreflang='ru']/@href")
            assert ((site / name).parent / russian_href).resolve() == site / "ru" / name
    sheet_page = parse_page(site / "ru/sheets/running/index.html")
    assert get_text(sheet_page.find(".//h1")) == "M 7,0 Рача, Грузия"
    assert sheet_page.xpath("//link[@rel='alternate']/@hreflang") == ["en", "ru"]
    assert list(read_file_tree(site / "ja")) == ["sheets/running/bulletin.html"]
    assert build_site(root, jobs=1).drawn == 0

    (root / "atlas.yaml").unlink()
    build_site(root, jobs=1)
    assert read_file_tree(site) == read_file_tree(english_root / "site")


def test_own_language_takes_the_top_and_is_not_attributed_to_a_model(cli, root):
    (root / "translations").mkdir()
    for label in ("Blätter", "Seiten"):
        (root / "translations/de.po").write_text(f'msgid "Sheets"\nmsgstr "{label}"\n', encoding="utf-8")
        cli("build", root, "--language", "de", "--jobs", 1)
        assert f">{label}</a>" in (root / "site/index.html").read_text(encoding="utf-8")
    page = parse_page(root / "site/index.html")
    notice = page.get_element_by_id("translation-notice")
    assert "model" not in get_text(notice) and notice.xpath("a/@href") == ["en/index.html"]
    assert "Gallery" in get_text(page)

    (root / "translations/de.po").write_text('msgid "Sheets"\nmsgstr "{page}"\n')
    assert "de.po:1: The translation has" in cli("build", root, "--language", "de", status=1).output


def test_unknown_language_in_config_is_reported_with_its_line_before_fitting(cli, tmp_path, monkeypatch):
    add_simulated_sheet(tmp_path, "simulated", simulate_omori_days(10))
    (tmp_path / "atlas.yaml").write_text("title: Mine\nlanguage: [en, rus]\n")
    monkeypatch.setattr("atlas.build.site.fit_sheets", lambda *_: pytest.fail("fit_sheets was called"))
    for arguments in (["build", tmp_path], ["export", tmp_path / "sheets/simulated.yaml", "--out", "paper"]):
        output = cli(*arguments, status=1).output
        assert "atlas.yaml:2" in output and "no translation for the language 'rus'" in output


def test_glossary_is_sorted_by_translated_term():
    files = Renderer(None, SiteConfig(), load_languages(["en", "ru"], None)).render_asset_files()
    english_terms, russian_terms = (
        list(map(get_text, lxml.html.fromstring(files[name].decode()).iter("dt")))
        for name in ("glossary.html", "ru/glossary.html")
    )
    assert english_terms[:6] == ["Aftershock", "AIC", "b-value", "Background", "Båth’s difference", "Census"]
    assert russian_terms[:5] == ["AIC", "ETAS", "P", "Афтершок", "Вторичная последовательность"]
    assert russian_terms[-1] == "Эпоха Омори" and len(russian_terms) == len(english_terms)


def test_forecast_changes_only_its_bulletin_with_the_language(cli, root, tmp_path):
    sheet_path = root / "sheets/running.yaml"
    english_result = cli("forecast", sheet_path, "--out", "english")
    (root / "atlas.yaml").write_text("language: ja\n")
    assert cli("forecast", sheet_path, "--out", "japanese").stdout == english_result.stdout
    assert select_data_files(tmp_path / "japanese") == select_data_files(tmp_path / "english")
    page = parse_page(tmp_path / "japanese/bulletin.html")
    assert page.get("lang") == "ja" and "2020年1月31日" in get_text(page)
    assert page.xpath("//*[@id='translation-notice']/a/@href") == ["bulletin.en.html"]
    assert parse_page(tmp_path / "japanese/bulletin.en.html").get("lang") == "en"
