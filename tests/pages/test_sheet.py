import gzip
import re
import statistics

import pytest

from tests.atlases import read_json
from tests.pages.fixtures import BASE_URL, HOSTILE_MARKUP, assert_pages_valid, get_text, parse_page, read_figure_specs
from tests.reason_checks import find_false_reasons, find_false_sheet_statements, load_sheet


def parse_sheet_page(site, sheet_id):
    return parse_page(site / "sheets" / sheet_id / "index.html")


def get_section_text(site, sheet_id, anchor):
    return get_text(parse_sheet_page(site, sheet_id).get_element_by_id(anchor))


def read_results(site, sheet_id):
    return read_json(site / "sheets" / sheet_id / "results.json")


def test_pages_have_no_missing_values_duplicate_ids_or_broken_links(site):
    assert_pages_valid(site)


def test_every_note_appears_on_its_page(site):
    assert read_results(site, "none")["notes"]
    for directory in (site / "sheets").iterdir():
        page_text = get_text(parse_sheet_page(site, directory.name))
        assert [note for note in read_results(site, directory.name)["notes"].values() if note not in page_text] == []


def test_every_reason_follows_from_the_numbers_of_its_sheet(site):
    assert find_false_sheet_statements(site) == []


@pytest.mark.parametrize(
    ("code", "parameters", "expected_problem"),
    [("invented", {}, "no check"), ("sigma_too_few_events", {"count": 5, "required": 20}, "false")],
)
def test_unchecked_and_false_reasons_are_reported(site, code, parameters, expected_problem):
    reason = {"code": code, "text": "", "parameters": parameters}
    problems = find_false_reasons({"reasons": {"deactivation": reason}}, load_sheet(site / "sheets/2011-tohoku"))
    assert [problem for problem, *_ in problems] == [expected_problem]


def test_key_numbers_match_results(site):
    results, html = read_results(site, "2011-tohoku"), parse_sheet_page(site, "2011-tohoku")
    key_numbers = {get_text(tile.find("dt")): get_text(tile.find("dd")) for tile in html.find_class("key-numbers")[0]}
    p = results["headline"]["p"]
    assert key_numbers["Aftershocks"].startswith(f"{results['sequence']['count']:,} ")
    assert key_numbers["Decay exponent p"].startswith(f"{p['value']:.2f} 95%: {p['lower']:.2f} to {p['upper']:.2f}")
    assert key_numbers["σ at M ≥ 6.6"].startswith(f"{results['headline']['sigma']['value']:.2f} 95%")
    assert key_numbers["Largest aftershock"].startswith(f"M {results['sequence']['largest'][0]['magnitude']:.1f} after")
    assert "11 March 2011, 05:46:24 UTC" in get_text(html.find_class("origin")[0])


@pytest.mark.parametrize(
    ("sheet_id", "sentence"),
    [("none", "no aftershock"), ("one", "holds 1 aftershock in"), ("ten", "holds 10 aftershocks")],
)
def test_sheet_with_few_events_states_what_is_missing(site, sheet_id, sentence):
    lead = get_text(parse_sheet_page(site, sheet_id).find_class("lead")[0])
    assert sentence in lead and "σ(t) cannot be estimated" in lead
    assert not {"sigma", "sigma-classic"} & set(read_figure_specs(site / "sheets" / sheet_id / "index.html"))
    for element in parse_sheet_page(site, sheet_id).xpath("//section | //details"):
        assert len(get_text(element)) > len(get_text(element[0])) + 15, get_text(element)


def test_map_is_omitted_without_positions(site):
    assert "map" not in read_figure_specs(site / "sheets/unplaced/index.html")
    assert "no positions" in get_section_text(site, "unplaced", "events")


def test_no_stretch_of_a_doublet_includes_the_second_mainshock(site):
    results = read_results(site, "2006-simushir")
    assert results["deactivation"]["shape"] == "unresolved"
    for stretch in results["deactivation"]["stretches"]:
        assert not stretch["start_days"] < results["mainshocks"][1]["days"] < stretch["end_days"]
    assert "no end seen" not in get_text(parse_sheet_page(site, "2006-simushir").find_class("lead")[0])
    assert get_text(parse_sheet_page(site, "2006-simushir").find(".//h1")).startswith("M 8.3 + 8.1")


def test_settings_are_labeled_given_or_estimated(site):
    settings = {get_text(term) for term in parse_sheet_page(site, "rising").get_element_by_id("about").iter("dt")}
    assert {"Zone given", "Window given", "Threshold estimated", "Fits start estimated"} <= settings


def test_generated_tag_appears_only_on_generated_sheets(site):
    for sheet_id, is_generated in {"2011-tohoku": True, "ten": False}.items():
        assert ("Generated" in get_text(parse_sheet_page(site, sheet_id).find_class("tags")[0])) is is_generated


def test_dropped_rows_are_counted(site):
    assert get_section_text(site, "markup", "dropped").endswith("no magnitude (1).")
    assert get_section_text(site, "ten", "dropped") == "No row was dropped on reading."


def test_forecast_disclaimer_appears_only_for_running_sequences(site):
    assert "no official warning" in get_text(parse_sheet_page(site, "2025-kamchatka").find_class("warning")[0])
    assert not parse_sheet_page(site, "2011-tohoku").find_class("warning")


def test_published_value_is_shown_beside_estimate(site):
    estimate_text = f"{read_results(site, '2006-simushir')['moment']['aftershocks_nm'] / 1e19:.2f}×10¹⁹"
    assert f"6.31×10¹⁹{estimate_text}" in get_section_text(site, "2006-simushir", "about")


def test_sheet_has_bibtex_url_and_edit_link(site):
    html = parse_sheet_page(site, "2011-tohoku")
    assert f"url = {{{BASE_URL}/sheets/2011-tohoku/}}" in html.get_element_by_id("bibtex").text
    assert html.xpath("//a[.='Edit this sheet']/@href") == [
        "https://example.org/repository/edit/main/sheets/2011-tohoku.yaml"
    ]


def test_citation_has_year_catalog_end_and_every_mainshock(site):
    html = parse_sheet_page(site, "2006-simushir")
    text, bibtex = (html.get_element_by_id(element_id).text for element_id in ("citation", "bibtex"))
    assert "contributors (2027)." in text and "year = {2027}" in bibtex
    for citation in (text, bibtex):
        assert "M 8.3 + 8.1, 15 November 2006 and 13 January 2007" in citation
        assert "Data: USGS ANSS ComCat, to 9 November 2025" in citation
    assert get_section_text(site, "2006-simushir", "about").count("to 9 November 2025") == 3


def test_user_text_is_escaped(site):
    html = parse_sheet_page(site, "markup")
    assert get_text(html.find(".//h1")) == f"M 7.0 {HOSTILE_MARKUP}"
    assert get_section_text(site, "markup", "about").count(HOSTILE_MARKUP) >= 6
    # The site has two inline scripts: a bulletin's notice of expiry, and the 404 page's search for the index.
    own_scripts = "preceding-sibling::*[1][@id='expired' or .//@id='home']"
    injected_scripts = f"//script[not(@src or @type)][not({own_scripts})]"
    for path in site.rglob("*.html"):
        assert not parse_page(path).xpath(f"//*[@onerror] | //a[@href='x'] | {injected_scripts}"), path
        assert not any("<" in script.text for script in parse_page(path).xpath("//script[@type]")), path
    bibtex = html.get_element_by_id("bibtex").text
    assert bibtex.count("{") == bibtex.count("}") and not re.search(r"(?<!\\)[%$&]", bibtex)


def test_large_sheet_is_sampled_for_drawing_but_not_for_fitting(site):
    results, figures = read_results(site, "huge"), read_figure_specs(site / "sheets/huge/index.html")
    event_count = results["sequence"]["count"]
    assert event_count > 99_000 and results["omori"]["n"] == results["sequence"]["fitted_count"] > 20_000
    assert [len(trace["x"]) for trace in figures["map"]["data"] if trace["name"] == "Aftershocks"] == [5000]
    assert get_section_text(site, "huge", "events").count(f"Shown: 5,000 of {event_count:,} events") == 2


def test_compressed_sheets_are_within_size_limits(site):
    def compute_compressed_size(directory):
        return sum(len(gzip.compress(path.read_bytes())) for path in directory.iterdir())

    assert compute_compressed_size(site / "sheets/2011-tohoku") <= 500_000
    assert statistics.median(map(compute_compressed_size, (site / "sheets").iterdir())) <= 150_000
    assert len(gzip.compress((site / "sheets/huge/index.html").read_bytes())) <= 200_000


def test_verdict_on_p_equal_to_one_matches_printed_interval(site):
    verdicts = set()
    for directory in (site / "sheets").iterdir():
        if p := read_results(site, directory.name)["headline"]["p"]:
            decay_text = get_text(parse_sheet_page(site, directory.name).get_element_by_id("decay"))
            lower, upper = round(p["lower"], 2), round(p["upper"], 2)
            verdict = "Borderline" if 1 in (lower, upper) else "Not rejected" if lower < 1 < upper else "Rejected"
            assert (
                f"95%: {lower:.2f} to {upper:.2f}" in decay_text
                and verdict in decay_text.partition("Is p = 1?")[2][:14]
            )
            verdicts.add(verdict)
    assert verdicts >= {"Rejected", "Not rejected"}
