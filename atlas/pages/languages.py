"""Loading a language from the built-in `.po` file and the atlas's own, which overrides it message by message.

An atlas's file may come from a pull request. Each translation must have exactly the placeholders of its English text.
"""

import csv
import gettext
import re
from collections.abc import Iterator
from functools import cache, lru_cache
from io import StringIO
from pathlib import Path
from typing import Any

lazy from babel import Locale, UnknownLocaleError
lazy from babel.messages.pofile import PoFileError, read_po
lazy from babel.numbers import get_decimal_symbol, get_group_symbol

from atlas.errors import InputError, Problem
from atlas.messages import ENGLISH, PLURAL_RULE_LENGTH, Language, MessageKey, Token, Translation, parse_message
from atlas.sheet.paths import require_inside_root

BUILTIN_DIRECTORY = Path(__file__).parents[1] / "translations"
# The built-in files of these languages translate the bulletin, and no other page.
BULLETIN_LANGUAGES = ("es", "it", "ja")
LANGUAGE_CODE_PATTERN = re.compile(r"[a-z]{2,3}(-[A-Za-z0-9]{2,8}){0,2}")
# The `msgctxt` of an entry that translates the name of a place or an earthquake.
NAME_CONTEXT = "name"
MAX_PO_BYTES = 1 << 23
# Anything that a browser or Plotly could take for the start of a tag. "P < 0.05" and "<1%" are text.
_TAG_START_PATTERN = re.compile(r"<(?![\s\d])")


def load_language(code: str, root: Path | None) -> Language:
    """Return the language `code`, with the overrides in ROOT/translations/. Raise InputError if it has no file."""
    if code == ENGLISH.code:
        return ENGLISH
    directories = [BUILTIN_DIRECTORY, *([root / "translations"] if root else [])]
    known_codes = {path.stem for directory in directories for path in directory.glob("*.po")}
    if code not in known_codes or not LANGUAGE_CODE_PATTERN.fullmatch(code):
        raise InputError(
            Problem.create(
                "unknown_language",
                "There is no translation for the language {language!r}.",
                "Use one of {codes}, or copy {template} to translations/ in the atlas, as CODE.po, and fill it in.",
                language=code,
                codes=", ".join(sorted({ENGLISH.code, *filter(LANGUAGE_CODE_PATTERN.fullmatch, known_codes)})),
                template=BUILTIN_DIRECTORY / "messages.pot",
            )
        )
    builtin_path, own_path = BUILTIN_DIRECTORY / f"{code}.po", directories[-1] / f"{code}.po"
    builtin = read_translations(builtin_path) if builtin_path.exists() else {}
    own = {}
    if root and own_path.exists(follow_symlinks=False):
        own = read_translations(require_inside_root(own_path, root))
    translations = builtin | own
    names = {row["en"]: row[code] for row in read_name_table() if row.get(code)}
    names |= {name: entry.forms[0] for (context, name, _), entry in own.items() if context == NAME_CONTEXT}
    has_own_messages = any(key[0] != NAME_CONTEXT for key in own.keys() - builtin.keys())
    return Language(
        code=code,
        translations=translations,
        names=names,
        translator="atlas" if not builtin_path.exists() else "model" if translations == builtin else "both",
        is_bulletin_only=code in BULLETIN_LANGUAGES and not has_own_messages,
        **_get_locale_fields(code),
    )


def _get_locale_fields(code: str) -> dict[str, Any]:
    """Return the fields of `Language` that CLDR gives. A language that it lacks has English numbers and dates."""
    try:
        locale = Locale.parse(code, sep="-")
    except UnknownLocaleError, ValueError:
        return {"name": code}
    name = locale.get_display_name() or code
    return {
        "name": name[0].upper() + name[1:],
        "locale": str(locale),
        "decimal_symbol": get_decimal_symbol(locale),
        "group_symbol": get_group_symbol(locale),
    }


@cache
def read_name_table() -> list[dict[str, str]]:
    """Return the built-in names of places and earthquakes: a row for each, keyed by language code."""
    lines = (BUILTIN_DIRECTORY / "names.csv").read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader((line for line in lines if not line.startswith("#")), restval=""))


def read_translations(path: Path) -> dict[MessageKey, Translation]:
    """Return the entries of a `.po` file that are neither empty nor fuzzy. Raise InputError with every problem."""
    if not path.is_file() or path.stat().st_size > MAX_PO_BYTES:
        cause, remedy = "This is not a file of at most {megabytes} MB.", "Replace it with a .po file."
        raise InputError(Problem.create("po_unreadable", cause, remedy, file=path, megabytes=MAX_PO_BYTES >> 20))
    return _parse_translations(path.read_bytes(), path)


@lru_cache(maxsize=16)
def _parse_translations(content: bytes, path: Path) -> dict[MessageKey, Translation]:
    catalog = _parse_catalog(content, path)
    plural_rule = _tabulate_plural_rule(catalog, path)
    translations: dict[MessageKey, Translation] = {}
    problems: list[Problem] = []
    for entry in catalog:
        sources = tuple(entry.id) if entry.pluralizable else (entry.id,)
        forms = (entry.string,) if isinstance(entry.string, str) else tuple(entry.string or ())
        if not entry.id or entry.fuzzy or not any(forms):
            continue
        location = {"file": path, "line": entry.lineno}
        if entry.pluralizable and (len(forms) != catalog.num_plurals or not all(forms)):
            cause = "The translation does not have all {form_count} plural forms."
            remedy = "Fill in each msgstr[N], or correct Plural-Forms in the header."
            problems.append(
                Problem.create("po_plural_missing", cause, remedy, form_count=catalog.num_plurals, **location)
            )
            continue
        problems += dict.fromkeys(problem for form in forms for problem in _check_form(form, sources, location))
        translations[entry.context or "", sources[0], "".join(sources[1:])] = Translation(forms, plural_rule)
    if problems:
        raise InputError(problems)
    return translations


def _parse_catalog(content: bytes, path: Path) -> Any:
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            Problem.create("po_not_utf8", "The file is not UTF-8.", "Save it as UTF-8.", file=path, line=line)
        ) from None
    remedy = 'Write each entry as msgid "…" and msgstr "…", with \\" for a quotation mark inside.'
    # Babel silently drops the last character of a string that lacks its closing quote.
    for line, source in enumerate(text.split("\n"), 1):
        if not re.fullmatch(r'(#.*|(msg(ctxt|id|id_plural|str|str\[\d\])\s*)?"([^"\\]|\\.)*")?', source.strip()):
            raise InputError(Problem.create("po_syntax", "This line is not valid.", remedy, file=path, line=line))
    try:
        locale = _get_locale_fields(path.stem).get("locale")
        return read_po(StringIO(text, newline=None), locale=locale, ignore_obsolete=True, abort_invalid=True)
    except (PoFileError, ValueError, LookupError) as error:
        line = getattr(error, "lineno", 0) + 1
        cause = "The file cannot be read: {message}."
        problem = Problem.create("po_structure", cause, remedy, file=path, line=line, message=str(error))
        raise InputError(problem) from None


def _tabulate_plural_rule(catalog: Any, path: Path) -> str:
    """Return `Translation.plural_rule`. `gettext.c2py` accepts only arithmetic on `n`."""
    try:
        indices = list(map(gettext.c2py(catalog.plural_expr), range(PLURAL_RULE_LENGTH)))
    except ValueError, ArithmeticError, SyntaxError:
        indices = [-1]
    if not all(0 <= index < min(catalog.num_plurals, 10) for index in indices):
        cause = "Plural-Forms in the header does not give an index below nplurals for every n."
        remedy = "Correct it, or delete it to use the language's usual rule."
        raise InputError(Problem.create("po_plural_rule", cause, remedy, file=path, line=1))
    return "".join(map(str, indices))


def _check_form(form: str, sources: tuple[str, ...], location: dict[str, Any]) -> Iterator[Problem]:
    """Yield a problem unless `form` has the placeholders of one of `sources`, properly nested, and no other markup."""
    try:
        tokens, source_tokens = parse_message(form), list(map(parse_message, sources))
    except ValueError:
        cause, remedy = "A brace is not matched.", "Close it, or double it to print it."
        yield Problem.create("po_unmatched_brace", cause, remedy, **location)
        return
    placeholders, expected_sets = _get_placeholders(tokens), list(map(_get_placeholders, source_tokens))
    if placeholders not in expected_sets:
        yield Problem.create(
            "po_placeholders_differ",
            "The translation has the placeholders {actual}, but the English text has {expected}.",
            "Copy each placeholder exactly, and add none.",
            actual=" ".join(sorted(placeholders)) or "(none)",
            expected=" ".join(sorted(expected_sets[-1])) or "(none)",
            **location,
        )
    elif not _is_nested(tokens):
        cause, remedy = "The tags are not properly nested.", "Close each tag after it opens, the innermost first."
        yield Problem.create("po_tags_not_nested", cause, remedy, **location)
    elif not _list_tag_starts(tokens) <= set().union(*map(_list_tag_starts, source_tokens)):
        cause, remedy = "A translation cannot add markup.", "Remove it, or put a space after a less-than sign."
        yield Problem.create("po_adds_markup", cause, remedy, **location)


def _format_placeholder(token: Token) -> str:
    if token.kind != "field":
        return token.text
    conversion = f"!{token.conversion}" if token.conversion else ""
    return f"{{{token.text}{conversion}{token.format_spec and ':'}{token.format_spec}}}"


def _get_placeholders(tokens: tuple[Token, ...]) -> set[str]:
    return {_format_placeholder(token) for token in tokens if token.kind != "text"}


def _list_tag_starts(tokens: tuple[Token, ...]) -> set[str]:
    """Return each "<" in the text that could start a tag, with the character or the field after it."""
    text = "".join("|" if token.kind == "tag" else _format_placeholder(token) for token in tokens)
    return {re.findall(r"<(?:\{[^}]*|.?)", text[match.start() :])[0] for match in _TAG_START_PATTERN.finditer(text)}


def _is_nested(tokens: tuple[Token, ...]) -> bool:
    open_tags: list[str] = []
    for tag in (token.text for token in tokens if token.kind == "tag" and token.text != "<br>"):
        if not tag.startswith("</"):
            open_tags.append(tag)
        elif not open_tags or open_tags.pop() != tag.replace("/", ""):
            return False
    return not open_tags
