"""Text for readers, which is English wherever it is stored and is translated when a page is rendered.

Each type here is a `str` whose value is the English text, so JSON, CSV, comparisons and the command line need no
conversion. It also keeps the arguments that it was created from. `translate`, an f-string and a template render
those in the active language. `str()`, `str.join` and the other methods of `str` return plain English text.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cache
from string import Formatter
from typing import Any, Literal, NamedTuple, Self

from markupsafe import Markup, escape
lazy from babel.dates import format_skeleton, get_month_names

MONTH_NAMES = "January February March April May June July August September October November December".split()  # noqa: SIM905
# The placeholder of an HTML tag. The template supplies the tag itself, with its attributes.
TAG_PATTERN = re.compile(r"</?[a-z]+\d*>")
# gettext's plural rules depend only on the last two digits of a count from 100 up.
PLURAL_RULE_LENGTH = 200
# gettext has no rule for a fraction. It takes the form of this count, as in "1.5 days" and "1,5 дня".
FRACTION_PLURAL_COUNT = 2
ENGLISH_PLURAL_RULE = "10".ljust(PLURAL_RULE_LENGTH, "1")

# The context, the singular and the plural of a message in English. Each is "" if the message has none.
type MessageKey = tuple[str, str, str]


class Translation(NamedTuple):
    forms: tuple[str, ...]
    # For each count below PLURAL_RULE_LENGTH, a digit that is its index in `forms`.
    plural_rule: str = ENGLISH_PLURAL_RULE

    def select_form(self, count: Any) -> str:
        """Return the form for `count`, which is a number or a formatted one."""
        if len(self.forms) == 1:
            return self.forms[0]
        digits = str(count).replace(",", "") if isinstance(count, str) else f"{abs(count):.15g}"
        number = int(digits) if digits.isdecimal() else FRACTION_PLURAL_COUNT
        return self.forms[int(self.plural_rule[number if number < 100 else 100 + number % 100])]


@dataclass(frozen=True, eq=False, kw_only=True)
class Language:
    code: str  # a BCP 47 tag
    name: str  # in the language itself
    locale: str | None = None  # Babel's identifier; None for English, and for a language that CLDR lacks
    decimal_symbol: str = "."
    group_symbol: str = ","
    translations: Mapping[MessageKey, Translation] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)  # of places and earthquakes, by the English name
    # Who wrote the translations: a model for the built-in ones, the authors of the atlas for their own, or both.
    translator: Literal["model", "atlas", "both"] | None = None
    is_bulletin_only: bool = False

    def localize_number(self, english_text: str) -> str:
        if self is ENGLISH:
            return english_text
        return english_text.translate({ord("."): self.decimal_symbol, ord(","): self.group_symbol})


ENGLISH = Language(code="en", name="English")
_active_language = ContextVar("active_language", default=ENGLISH)
get_language = _active_language.get


@contextmanager
def use_language(language: Language) -> Iterator[None]:
    """Make `language` the active one. Only rendering may do so, since results must not depend on it."""
    with _active_language.set(language):
        yield


class Localizable(str):
    """English text that can be rendered in another language."""

    # The positional arguments of `from_arguments` that create an equal object.
    arguments: tuple[Any, ...]

    @classmethod
    def _create(cls, english_text: str, *arguments: Any) -> Self:
        text = str.__new__(cls, english_text)
        text.arguments = arguments
        return text

    @classmethod
    def from_arguments(cls, *arguments: Any) -> Self:
        return cls(*arguments)

    def localize(self, language: Language) -> str:
        raise NotImplementedError

    def __format__(self, format_spec: str) -> str:
        return format(translate(self), format_spec)

    def __html__(self) -> str:
        """Return the escaped translation. Jinja calls this for output, and for its `~` and `join`."""
        return escape(translate(self))

    def __add__(self, other: str) -> str:
        return Joined("", (self, other)) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> str:
        return Joined("", (other, self)) if isinstance(other, str) else NotImplemented

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_arguments, self.arguments


def translate(text: str) -> str:
    """Return `text` in the active language, as a plain string. Text that is not `Localizable` is unchanged."""
    if not isinstance(text, Localizable):
        return text
    language = get_language()
    return str(text) if language is ENGLISH else text.localize(language)


def translate_nested(value: Any) -> Any:
    """Return the JSON value `value` with `translate` applied to each string in it."""
    if get_language() is ENGLISH:
        return value
    if isinstance(value, dict):
        return {key: translate_nested(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return value if is_numeric_list(value) else list(map(translate_nested, value))
    return translate(value)


def is_numeric_list(values: Iterable[Any]) -> bool:
    return set(map(type, values)) <= {float, int, bool, type(None)}


class Message(Localizable):
    """A gettext message with its parameters.

    Parameters
    ----------
    singular
        A literal with named fields, as for `str.format`, but without attributes or indices.
    plural
        The literal for a `count` other than 1.
    context
        A literal that distinguishes two meanings of one English text.
    **parameters
        Numbers, plain text, or other `Localizable` text.

    Examples
    --------
    >>> Message("{count} event of M {magnitude:.1f}", "{count} events of M {magnitude:.1f}", count=1200, magnitude=5)
    '1,200 events of M 5.0'
    """

    def __new__(cls, singular: str, plural: str | None = None, /, *, context: str = "", **parameters: Any) -> Self:
        values = {name: _normalize_parameter(value) for name, value in parameters.items()}
        key = context, singular, plural or ""
        return cls._create(render_message(key, values, ENGLISH), *key, values)

    @classmethod
    def from_arguments(cls, *arguments: Any) -> Self:
        context, singular, plural, parameters = arguments
        return cls(singular, plural, context=context, **parameters)

    def localize(self, language: Language) -> str:
        return render_message(self.arguments[:3], self.arguments[3], language)

    def __html__(self) -> str:
        return render_message(self.arguments[:3], self.arguments[3], get_language(), tags={})


class Number(Localizable):
    """A number, formatted by `format_spec`, whose separators follow the language.

    >>> Number(1234.56, ",.1f"), Number(0.25, ".0%")
    ('1,234.6', '25%')
    """

    def __new__(cls, value: float, format_spec: str = ",") -> Self:
        return cls.from_arguments(format(value, format_spec))

    @classmethod
    def from_arguments(cls, *arguments: Any) -> Self:
        """Create a number from its English text, in which each point and comma must be a separator of digits."""
        number = str.__new__(cls, *arguments)
        number.arguments = arguments
        return number

    def localize(self, language: Language) -> str:
        return language.localize_number(str(self))

    def __html__(self) -> str:
        """Return the number unescaped, which it can be. A page has thousands."""
        return get_language().localize_number(str(self))


type DateSkeleton = Literal["yMMMMd", "yMMMd", "MMMd", "yMMM", "MMM"]


class Date(Localizable):
    """The date of `time`, with the fields of the CLDR `skeleton`. A time is not converted to another zone.

    >>> Date("1994-01-17T12:30:55Z"), Date(date(2024, 9, 2), "yMMMd"), Date("2024-09-02", "MMMd")
    ('17 January 1994', '2 Sep 2024', '2 Sep')
    """

    def __new__(cls, time: date | str, skeleton: DateSkeleton = "yMMMMd") -> Self:
        day = datetime.fromisoformat(time) if isinstance(time, str) else time
        month = MONTH_NAMES[day.month - 1][: None if "MMMM" in skeleton else 3]
        parts = (str(day.day) if "d" in skeleton else "", month, str(day.year) if "y" in skeleton else "")
        return cls._create(" ".join(filter(None, parts)), day.isoformat()[:10], skeleton)

    def localize(self, language: Language) -> str:
        if language.locale is None:
            return str(self)
        iso_date, skeleton = self.arguments
        return format_skeleton(skeleton, datetime.fromisoformat(iso_date), locale=language.locale)


class Name(Localizable):
    """The name of a place or an earthquake. It is looked up whole, and otherwise in its comma-separated parts."""

    def __new__(cls, english_name: str) -> Self:
        return cls._create(english_name, str(english_name))

    def localize(self, language: Language) -> str:
        if whole_name := language.names.get(self):
            return whole_name
        place, _, month = self.removesuffix(")").rpartition(" (")
        if place and month in MONTH_NAMES and language.locale:  # A month distinguishes two sheets of one year.
            month_name = get_month_names("wide", "stand-alone", language.locale)[MONTH_NAMES.index(month) + 1]
            return f"{Name(place).localize(language)} ({month_name})"
        parts = self.split(", ")
        return ", ".join(language.names.get(part) or _localize(_parse_direction(part), language) for part in parts)


def _parse_direction(name: str) -> str:
    """Return a name such as "East of Kokopo" as a message. The town keeps its spelling, which needs no inflection."""
    direction, _, town = name.partition(" of ")
    if not town or town.startswith("the "):
        return name
    messages = {
        "North": Message("North of {town}", town=town),
        "Northeast": Message("Northeast of {town}", town=town),
        "East": Message("East of {town}", town=town),
        "Southeast": Message("Southeast of {town}", town=town),
        "South": Message("South of {town}", town=town),
        "Southwest": Message("Southwest of {town}", town=town),
        "West": Message("West of {town}", town=town),
        "Northwest": Message("Northwest of {town}", town=town),
    }
    return messages.get(direction, name)


class Joined(Localizable):
    """`separator.join(parts)` that keeps its parts translatable. Use it for whole sentences, or the items of a list.

    >>> Joined(" ", [Message("It is level."), Message("It ends.")])
    'It is level. It ends.'
    """

    def __new__(cls, separator: str, parts: Iterable[str]) -> Self:
        items = list(parts)
        return cls._create(separator.join(items), separator, items)

    def _select_separator(self, language: Language) -> str:
        """Return the separator, with a semicolon for a comma if a part has a decimal comma in `language`."""
        separator, parts = self.arguments
        has_fraction = separator == ", " and any(isinstance(part, Number) and "." in part for part in parts)
        return "; " if has_fraction and language.decimal_symbol == "," else separator

    def localize(self, language: Language) -> str:
        separator = _localize(self._select_separator(language), language)
        return separator.join(_localize(part, language) for part in self.arguments[1])

    def __html__(self) -> str:
        return escape(self._select_separator(get_language())).join(self.arguments[1])


def _localize(text: str, language: Language) -> str:
    return text.localize(language) if language is not ENGLISH and isinstance(text, Localizable) else str(text)


def _normalize_parameter(value: Any) -> Any:
    """Convert a NumPy scalar to Python's, and any object that JSON cannot hold, such as a `Reason`, to its text."""
    if isinstance(value, Localizable | Markup):
        return value
    value = value.item() if hasattr(value, "item") else value
    return value if isinstance(value, int | float | None) else str(value)


class Token(NamedTuple):
    """A part of a message. `text` is the literal text, the placeholder of a tag, or the name of a field."""

    kind: Literal["text", "tag", "field"]
    text: str
    format_spec: str = ""
    conversion: str | None = None


@cache
def parse_message(template: str) -> tuple[Token, ...]:
    """Split `template` into tokens. Raise ValueError if its braces are unbalanced."""
    tokens = []
    for literal, field_name, format_spec, conversion in Formatter().parse(template):
        for index, part in enumerate(re.split(f"({TAG_PATTERN.pattern})", literal)):
            if part:
                tokens.append(Token("tag" if index % 2 else "text", part))
        if field_name is not None:
            tokens.append(Token("field", field_name, format_spec or "", conversion))
    return tuple(tokens)


_escape_literal = cache(escape)


def render_message(
    key: MessageKey, parameters: Mapping[str, Any], language: Language, tags: Mapping[str, str] | None = None
) -> str:
    """Return the message `key` in `language`, or in English if it has no translation.

    The result is HTML if `tags` is given, which holds the markup of each tag's placeholder. A field is only a key of
    `parameters`, so a translation can reach no attribute.
    """
    _, template, plural = key
    translation = language.translations.get(key)
    if plural:
        template = (translation or Translation((template, plural))).select_form(parameters["count"])
    elif translation:
        template = translation.forms[0]
    parts: list[str] = []
    previous_text = ""
    for kind, text, format_spec, conversion in parse_message(template):
        if kind == "field":
            value = repr(parameters[text]) if conversion == "r" else parameters[text]
            if isinstance(value, int | float):
                is_count = plural and text == "count"
                text = language.localize_number(format(value, format_spec or ("," if is_count else "")))
            else:
                text = _localize(value, language) if tags is None else escape(value)
        elif kind == "tag" and tags and text in tags:
            parts.append(tags[text])
            continue
        else:
            if translation and text.startswith(".") and previous_text.endswith("."):
                text = text[1:]  # An abbreviation, as in "1994 г.", has ended the sentence.
            text = text if tags is None else _escape_literal(text)
        parts.append(text)
        previous_text = text
    return "".join(parts) if tags is None else Markup("".join(parts))
