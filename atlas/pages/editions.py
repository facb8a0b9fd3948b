"""The editions of a site. The first is at its top, and each other one is in a directory named by its language.

The editions have the same pages at the same paths. Data files and Plotly are published once, with the first.
"""

import json
import posixpath
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from atlas.errors import InputError
from atlas.messages import ENGLISH, Language, MessageKey
from atlas.pages.languages import load_language
lazy from atlas.sheet.load import load_config, locate_config_problem

_STRING_LITERAL = r'("(?:[^"\\\n]|\\["\\nu])*")'
_SCRIPT_MESSAGE_PATTERN = re.compile(
    rf"Atlas\.translate\((?:\s*{_STRING_LITERAL}(?:,\s*{_STRING_LITERAL})?(?=\s*[,)]))?"
)
# A relative link to a data file. Users' text cannot match, since its quotation marks are escaped.
_DATA_LINK_PATTERN = re.compile(r'(?<= href=")(?!/)[^":#?]+\.(?:csv|json|yaml)(?=")')


class EditionLink(NamedTuple):
    """The current page in one edition."""

    language: Language
    href: str  # relative to the current page
    path: str  # from the top of the site


@dataclass(frozen=True)
class Edition:
    language: Language = ENGLISH
    directory: str = ""  # from the top of the site, with a trailing slash

    def get_top_href(self, page_path: str) -> str:
        """Return the relative URL of the top of the site, from the page at `page_path` in this edition."""
        return "../" * (self.directory + page_path).count("/")

    def list_links(self, editions: Iterable[Edition], page_path: str) -> list[EditionLink]:
        top_href = self.get_top_href(page_path)
        return [
            EditionLink(edition.language, top_href + edition.directory + page_path, edition.directory + page_path)
            for edition in editions
        ]

    def redirect_data_links(self, page: str, page_path: str) -> str:
        """Return `page` with its links to data files pointing to those of the first edition."""
        if not self.directory:
            return page
        top_href, page_directory = self.get_top_href(page_path), posixpath.dirname(page_path)
        return _DATA_LINK_PATTERN.sub(
            lambda match: top_href + posixpath.normpath(posixpath.join(page_directory, match[0])), page
        )


def load_languages(codes: Sequence[str], root: Path | None) -> list[Language]:
    """Return the languages of `codes`, or of ROOT/atlas.yaml if `codes` is empty.

    English is appended, since every translated page links to its original.
    """
    if root and not codes:
        try:
            return load_languages(load_config(root).language, root)
        except InputError as error:
            if error.problems[0].code != "unknown_language":
                raise
            raise InputError(locate_config_problem(error.problems[0], root, "language")) from None
    return [load_language(code, root) for code in dict.fromkeys([*codes, ENGLISH.code])]


def plan_editions(languages: Sequence[Language]) -> list[Edition]:
    """Return an edition for each of `languages`. The first that has more than the bulletin takes the top."""
    first_language = next(language for language in languages if not language.is_bulletin_only)
    other_languages = (language for language in languages if language is not first_language)
    return [Edition(first_language), *(Edition(language, f"{language.code}/") for language in other_languages)]


def find_script_messages(source: str) -> list[tuple[int, MessageKey]]:
    """Return the line and the key of each call of `Atlas.translate`. The key is empty if no literal follows.

    Babel's extractor is not used, since it misses a call among the parameters of another.
    """
    messages = []
    for match in _SCRIPT_MESSAGE_PATTERN.finditer(source):
        singular, plural = map(json.loads, match.groups('""'))
        messages.append((source.count("\n", 0, match.start()) + 1, ("", singular, plural)))
    return messages


def build_script_settings(edition: Edition, assets: Mapping[str, bytes]) -> dict[str, Any]:
    """Return `Atlas.edition` of site.js, with the translations of the messages in the scripts among `assets`."""
    language = edition.language
    scripts = (source.decode(errors="replace") for name, source in assets.items() if name.endswith(".js"))
    keys = {key for source in scripts for _, key in find_script_messages(source)}
    return {
        "topHref": edition.get_top_href(""),
        "decimalSymbol": language.decimal_symbol,
        "groupSymbol": language.group_symbol,
        "translations": {
            key[1]: {"forms": entry.forms} | ({"pluralRule": entry.plural_rule} if key[2] else {})
            for key in sorted(keys)
            if (entry := language.translations.get(key))
        },
    }
