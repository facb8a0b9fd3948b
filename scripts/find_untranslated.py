"""Build an atlas in English and in a pseudo-locale, and list the text that is not translated.

    python -m scripts.find_untranslated DIR [--page GLOB] [--browser] [--keep-fits]

If DIR has no sheets, it gets the atlas of the page tests, which has every kind of page and figure. The pseudo-locale is
an ordinary .po file that turns each Latin letter into a Cyrillic one, so any Latin word on its pages bypassed it.
"""

import argparse
import csv
import json
import re
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from string import ascii_letters
from typing import Any
from unittest.mock import patch

import lxml.etree
import lxml.html
import yaml
lazy from playwright.sync_api import sync_playwright

from atlas.analysis.length_relations import RELATIONS
from atlas.build.records import unpack_record
from atlas.build.site import build_site, load_sheet_record
from atlas.figures.formatting import format_region
from atlas.figures.sheet import build_sheet_figures
from atlas.figures.standalone import to_print_spec
from atlas.messages import MessageKey, Name, Translation, use_language
from atlas.pages.languages import NAME_CONTEXT, load_language
from atlas.pages.paper import format_caption
from atlas.sequence.places import ANCHORS, _load_towns
from atlas.version import __version__
from scripts.extract_messages import find_messages, format_catalog, group_files_by_key
lazy from tests.pages.fixtures import write_specimen_atlas

# Ukrainian has Cyrillic month names, three plural forms, a decimal comma and a space between groups of digits.
PSEUDO_CODE = "uk"
_CYRILLIC_LETTERS = "абцдефгхийклмнопщрстувшжыз"
_TO_CYRILLIC = str.maketrans(ascii_letters, _CYRILLIC_LETTERS + _CYRILLIC_LETTERS.upper())
# Symbols that are the same in every language. So are single letters, and words in capitals.
SYMBOLS = {"Mw", "Mc", "Mj", "Ms", "mb", "ml", "lg", "ln", "log", "exp", "BibTeX", "LaTeX", "ComCat", "GeoNames"}
TEXT_ATTRIBUTES = ("title", "alt", "placeholder", "label", "aria-label", "aria-valuetext", "data-credit")
SPEC_TEXT_KEYS = {"name", "text", "title", "caption", "hovertemplate", "hovertext", "ticktext", "texttemplate"}
# The fields of the sheets and catalogue blocks that hold users' own words.
USER_TEXT_KEYS = {"source", "credit", "notes", "authors", "text", "name", "url"}
_VERBATIM_XPATH = (
    "ancestor-or-self::*[self::script or self::style or self::code or self::pre or self::math or @translate='no']"
)
_PLOTLY_FIELD_PATTERN = re.compile(r"%\{[^}]*\}|<br>")
# A URL, a file's name, or the full ISO time by which a note identifies a row of a catalogue.
_IDENTIFIER_PATTERN = re.compile(
    r"https?://\S+|doi:\S+|[\w./*-]+\.(?:csv|json|yaml|html|xml|gz)\b|\d{4}-\d\d-\d\dT[\d:]{8}\.\d+Z"
)
# The English form of a number, and that of the pseudo-locale.
_NUMBER_PATTERN = re.compile(r"\d+(?:[.,\u00a0]\d+)*")
_TO_ENGLISH_SEPARATORS = str.maketrans(",\u00a0", ".,")


def pseudo_translate(template: str) -> str:
    """Return `template` in the pseudo-locale, with its placeholders unchanged."""

    def convert_text(text: str) -> str:
        text = re.sub(r"(?<=\d)[.,](?=\d)", lambda match: "," if match[0] == "." else "\u00a0", text)
        return text.translate(_TO_CYRILLIC)

    parts = re.split(r"(\{\{|\}\}|\{[^{}]*\}|</?[a-z]+\d*>)", template)
    return "".join(part if index % 2 else convert_text(part) for index, part in enumerate(parts))


def list_relation_regions() -> list[str]:
    """Return the English names of the regions of the length relations."""
    return [str(name) for relation in RELATIONS if isinstance(name := format_region(relation.region), Name)]


def write_pseudo_catalog(root: Path, is_bulletin_only: bool = False) -> None:
    """Write the pseudo-locale's .po file into the atlas at `root`, with the names of its sheets and regions."""
    files_by_key = group_files_by_key(find_messages(), is_bulletin_only)
    names = {*ANCHORS, *list_relation_regions()}
    for path in (root / "sheets").glob("*.yaml"):
        sheet = yaml.load(path.read_bytes(), yaml.CSafeLoader)
        names |= {name for name in (sheet.get("title"), sheet.get("region")) if name and "{" not in name}
    files_by_key |= {(NAME_CONTEXT, name, ""): [] for name in sorted(names)}

    def create_translation(key: MessageKey) -> Translation:
        _, singular, plural = key
        return Translation(tuple(map(pseudo_translate, (singular, plural, plural) if plural else (singular,))))

    content = format_catalog(files_by_key, PSEUDO_CODE, {key: create_translation(key) for key in files_by_key})
    (root / "translations").mkdir(exist_ok=True)
    (root / f"translations/{PSEUDO_CODE}.po").write_bytes(content)


def _walk_strings(value: Any, keys: set[str], is_selected: bool = False) -> Iterator[str]:
    """Yield the strings in the JSON value `value` that are under one of `keys`, directly or in a list."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _walk_strings(item, keys, key in keys)
    elif isinstance(value, list):
        for item in value:
            if isinstance(item, str | list | dict):
                yield from _walk_strings(item, keys, is_selected)
    elif isinstance(value, str) and is_selected:
        yield value


def list_page_texts(html: str) -> list[str]:
    """Return what a reader can see or hear of a page and its figures, in order."""
    page = lxml.html.fromstring(html)
    attributes = " | ".join(f"//@{name}" for name in TEXT_ATTRIBUTES)
    meta = "//meta[@name='description' or starts-with(@property, 'og:')]/@content"
    texts = page.xpath(f"(//text() | {attributes} | {meta})[not({_VERBATIM_XPATH})]", smart_strings=False)
    for spec in _read_specs(page):
        texts += _list_spec_texts(spec)
    return [text for raw_text in texts if (text := re.sub(r"[ \n]+", " ", raw_text).strip())]


def _list_spec_texts(spec: dict[str, Any]) -> list[str]:
    labels = _walk_strings(_remove_series(spec), SPEC_TEXT_KEYS)
    return [lxml.html.fromstring(f"<p>{_PLOTLY_FIELD_PATTERN.sub(' ', label)}</p>").text_content() for label in labels]


def _read_specs(page: Any) -> list[dict[str, Any]]:
    return list(map(json.loads, page.xpath("//figure/script/text()")))


def _remove_series(spec: dict[str, Any]) -> dict[str, Any]:
    return spec | {"series": None, "alternatives": list(map(_remove_series, spec.get("alternatives", ())))}


def _list_series(spec: dict[str, Any]) -> list[Any]:
    """Return the content of the figure's CSV, and that of its alternatives."""
    tables: list[Any] = [
        (series["name"], key, spec["data"][column["trace"]][column["key"]] if isinstance(column, dict) else column)
        for series in spec["series"]
        for key, column in series["columns"].items()
    ]
    return tables + list(map(_list_series, spec.get("alternatives", ())))


class Checker:
    """Finds the problems of the pseudo-locale's edition of the site at `site`, built from the atlas at `root`."""

    def __init__(self, root: Path, site: Path) -> None:
        self.root, self.site, self.edition_directory = root, site, site / PSEUDO_CODE
        self._language = load_language(PSEUDO_CODE, root)
        index = json.loads((site / "atlas.json").read_bytes())
        user_texts = {index["title"], f"aftershock-atlas {__version__}", __version__}
        user_texts |= {sheet[key] for sheet in index["sheets"] for key in ("title", "region") if "{" in sheet[key]}
        for path in (root / "sheets").rglob("*.yaml"):
            user_texts |= set(_walk_strings(yaml.load(path.read_bytes(), yaml.CSafeLoader), USER_TEXT_KEYS))
        for path in site.glob("sheets/*/outlook.json"):
            user_texts |= set(_walk_strings(json.loads(path.read_bytes()), {"name", "timezone"}))
        if (site / "census.csv").exists():
            rows = csv.DictReader((site / "census.csv").read_text(encoding="utf-8-sig").splitlines())
            place_parts = {part for row in rows for part in row["place"].split(", ")}
            # In "East of Kokopo" the direction is translated, and the town is not.
            user_texts |= place_parts | {Name(part).localize(self._language) for part in place_parts}
        user_texts |= {sheet["id"] for sheet in index["sheets"] if "-" in sheet["id"]}
        user_texts |= {_PLOTLY_FIELD_PATTERN.sub(" ", text) for text in user_texts}
        lines = {" ".join(line.split()) for text in user_texts for line in text.split("\n\n")} - {""}
        self._user_text_pattern = re.compile("|".join(map(re.escape, sorted(lines, key=len, reverse=True))))
        self._town_names = {line.rpartition("\t")[2] for line in _load_towns()[0]}

    def _remove_verbatim_text(self, text: str) -> str:
        return _IDENTIFIER_PATTERN.sub(" ", self._user_text_pattern.sub(" ", text))

    def find_untranslated_texts(self, texts: list[str], has_town_labels: bool = False) -> list[str]:
        """Return those of `texts` that have a Latin word or a decimal point, outside users' own text."""

        def is_untranslated(text: str) -> bool:
            words = set(re.findall(r"\b[A-Za-z][A-Za-z]+\b", text)) - SYMBOLS
            return not all(map(str.isupper, words)) or bool(re.search(r"\d\.\d", text))

        # The map's labels are GeoNames' own.
        texts = [text for text in dict.fromkeys(texts) if not (has_town_labels and text in self._town_names)]
        return [text for text in texts if is_untranslated(text) and is_untranslated(self._remove_verbatim_text(text))]

    def _list_numbers(self, texts: list[str]) -> set[str]:
        numeric_texts = {text for text in texts if _NUMBER_PATTERN.search(text)}
        return {
            number for text in numeric_texts for number in _NUMBER_PATTERN.findall(self._remove_verbatim_text(text))
        }

    def check_page(self, name: str) -> list[str]:
        """Return the untranslated texts of the page at the path `name`, and its differences from the English page."""
        english_html, html = ((top / name).read_text(encoding="utf-8") for top in (self.site, self.edition_directory))
        return self.check_html(name, english_html, html)

    def check_html(self, name: str, english_html: str, html: str) -> list[str]:
        """Return the problems of `html`, which is the pseudo-locale's edition of `english_html`."""
        texts = list_page_texts(html)
        if name == "columns.html":  # The descriptions of its bounds cite the CSV column `sigma`.
            texts = [re.sub(r"\bsigma\b", "σ", text) for text in texts]
        problems = self.find_untranslated_texts(texts, has_town_labels=name.startswith("sheets/"))
        english_texts = list_page_texts(english_html)
        expected_numbers = self._list_numbers(english_texts)
        numbers = {number.translate(_TO_ENGLISH_SEPARATORS) for number in self._list_numbers(texts)}
        if not problems and (different_numbers := sorted(numbers ^ expected_numbers)):
            problems.append(f"NUMBERS OF {name} THAT ARE READ DIFFERENTLY: {' '.join(different_numbers)}")
        specs, english_specs = (_read_specs(lxml.html.fromstring(source)) for source in (html, english_html))
        if list(map(_list_series, specs)) != list(map(_list_series, english_specs)):
            problems.append("A FIGURE'S CSV DIFFERS FROM THE ENGLISH ONE")
        return problems

    def check_feed(self) -> list[str]:
        feed = lxml.etree.parse(self.edition_directory / "feed.xml")
        names = "local-name()='title' or local-name()='subtitle' or local-name()='summary' or local-name()='name'"
        return self.find_untranslated_texts(feed.xpath(f"//*[{names}]/text()"))

    def check_exported_figures(self, sheet_id: str) -> list[str]:
        """Return the untranslated texts of the figures and captions that `atlas export` writes for `sheet_id`."""
        results, events = unpack_record(load_sheet_record(self.root / f"sheets/{sheet_id}.yaml", self.root).parts)
        texts = []
        with use_language(self._language):
            for figure in build_sheet_figures(results, events, None).values():
                texts += [format_caption(figure, results), *_list_spec_texts(to_print_spec(figure, width_mm=90))]
        return self.find_untranslated_texts([text.strip() for text in texts], has_town_labels=True)

    def check_files(self, page_glob: str = "**/*") -> dict[str, list[str]]:
        """Return the problems of each page and of the feed, by path."""
        paths = sorted(self.edition_directory.glob(page_glob))
        names = [path.relative_to(self.edition_directory).as_posix() for path in paths]
        problems = {name: self.check_page(name) for name in names if name.endswith(".html")}
        if "feed.xml" in names:
            problems["feed.xml"] = self.check_feed()
        return {name: page_problems for name, page_problems in problems.items() if page_problems}

    def check_scripts(self, browser: Any) -> dict[str, list[str]]:
        """Return the untranslated texts that scripts add to the pages that have any, by address."""
        sheet_ids = [path.parent.name for path in sorted(self.edition_directory.glob("sheets/*/curve.js"))][:2]
        addresses = ["index.html", "index.html?q=kamchatak", "gallery.html"]
        addresses += [f"compare.html?sheets={','.join(sheet_ids)}"]
        addresses += [f"sheets/{sheet_id}/index.html" for sheet_id in sheet_ids[:1]]
        addresses += ["census.html"] if (self.edition_directory / "census.html").exists() else []
        problems = {}
        with browser.new_page(viewport={"width": 1280, "height": 2500}) as page:
            for address in addresses:
                page.goto(f"{self.edition_directory.resolve().as_uri()}/{address}", wait_until="networkidle")
                source = (self.edition_directory / address.partition("?")[0]).read_text(encoding="utf-8")
                static_texts = set(list_page_texts(source))
                texts = [text for text in list_page_texts(page.content()) if text not in static_texts]
                if page_problems := self.find_untranslated_texts(texts, has_town_labels=True):
                    problems[f"{address} (scripts)"] = page_problems
        return problems


def format_report(problems_by_page: dict[str, list[str]]) -> str:
    """Return each problem once, under the first page that has it. Texts that differ only in numbers count as one."""
    lines, seen_patterns = [], set()
    for name, problems in problems_by_page.items():
        texts_by_pattern = {re.sub(r"[^A-Za-z]+", " ", text).strip(): text for text in problems}
        if new_texts := [text for pattern, text in texts_by_pattern.items() if pattern not in seen_patterns]:
            lines += [name, *(f"    {text[:200]}" for text in new_texts)]
        seen_patterns |= texts_by_pattern.keys()
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("root", type=Path, metavar="DIR")
    parser.add_argument("--only", action="append", default=[], metavar="ID", help="build only this sheet")
    parser.add_argument("--page", default="**/*", metavar="GLOB", help="check only these pages")
    parser.add_argument("--browser", action="store_true", help="also check what scripts add to the pages")
    parser.add_argument("--keep-fits", action="store_true", help="reuse the fits of an earlier run with this option")
    arguments = parser.parse_args()
    root = arguments.root
    if not (root / "sheets").exists():
        write_specimen_atlas(root)
    write_pseudo_catalog(root)
    key_patch = patch("atlas.build.records.compute_analysis_key", lambda: "fixed")
    if arguments.keep_fits:
        key_patch.start()
    site = build_site(root, root / "pseudo-site", arguments.only, jobs=1, languages=("en", PSEUDO_CODE)).out
    checker = Checker(root, site)
    problems = checker.check_files(arguments.page)
    if arguments.browser:
        with sync_playwright() as playwright:
            problems |= checker.check_scripts(playwright.chromium.launch(executable_path=shutil.which("chromium")))
    print(format_report(problems) or "Everything is translated.")
    sys.exit(bool(problems))


if __name__ == "__main__":
    main()
