"""Translating a sentence that a file stores as English text, by matching it against the known message templates."""

import re
from functools import lru_cache
from typing import Self

from atlas.messages import Language, Localizable, MessageKey, Token, parse_message

# A sentence template with fewer literal characters, such as "{title}: {value}.", would match unrelated text.
MIN_LITERAL_LENGTH = 18
_LIST_SEPARATOR = "; "
_NUMBER_PATTERN = r"-?\d+(?:[.,]\d+)*(?:e[+-]\d+)?%?"


class StoredMessage(Localizable):
    """An English sentence without its template and parameters. It stays English unless it matches a message.

    A field of the matched message is translated too, if it is a sentence or if it matches a message whose `context`
    is the name of that field.
    """

    def __new__(cls, english_text: str) -> Self:
        return cls._create(english_text, str(english_text))

    def localize(self, language: Language) -> str:
        return _translate_text(str(self), "", language)


@lru_cache(maxsize=1024)
def _translate_text(text: str, context: str, language: Language) -> str:
    """Translate `text` by the matching template of `context` that has the most literal characters, or return it."""
    for key, tokens in _list_templates(context, language):
        if (values := _match_template(tokens, text)) is not None:
            form = language.translations[key].select_form(values.get("count", "1"))
            return "".join(
                _translate_field(token, values[token.text], language) if token.kind == "field" else token.text
                for token in parse_message(form)
            )
    return text


def _translate_field(field: Token, value: str, language: Language) -> str:
    if _is_numeric_field(field):
        return language.localize_number(value)
    if field.conversion:  # `value` is a quotation from the user's file.
        return value
    if value.endswith("."):
        return _translate_text(value, "", language)
    items = value.split(_LIST_SEPARATOR)
    return _LIST_SEPARATOR.join(_translate_text(item, field.text, language) for item in items)


@lru_cache(maxsize=128)
def _list_templates(context: str, language: Language) -> list[tuple[MessageKey, tuple[Token, ...]]]:
    """Return the English forms of `context`, longest first. For the empty context, return only sentences."""
    templates = [
        (key, parse_message(form))
        for key in language.translations
        if key[0] == context
        for form in filter(None, key[1:])
        if context or (form.endswith(".") and _count_literal_characters(parse_message(form)) >= MIN_LITERAL_LENGTH)
    ]
    return sorted(templates, key=lambda template: -_count_literal_characters(template[1]))


def _count_literal_characters(tokens: tuple[Token, ...]) -> int:
    return sum(len(token.text) for token in tokens if token.kind != "field")


def _is_numeric_field(field: Token) -> bool:
    return bool(field.format_spec) or field.text == "count"


def _match_template(tokens: tuple[Token, ...], text: str) -> dict[str, str] | None:
    """Return the text of each field by name, or None if `text` does not match `tokens`."""
    if not all(token.text in text for token in tokens if token.kind != "field"):
        return None
    # Each atomic group holds one field and the literal text after it, which rules out polynomial backtracking.
    pattern, field_names = "(?>", []
    for token in tokens:
        if token.kind == "field":
            pattern += f")(?>({_NUMBER_PATTERN if _is_numeric_field(token) else '.+?'})"
            field_names.append(token.text)
        else:
            pattern += re.escape(token.text)
    match = re.match(pattern + r"\Z)", text)
    return dict(zip(field_names, match.groups(), strict=True)) if match else None
