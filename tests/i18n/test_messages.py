"""Translatable text, its formatting by locale, and its storage."""

import json
import pickle
from dataclasses import dataclass

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from atlas.errors import Reason
from atlas.figures import formatting
from atlas.figures.spec import Series
from atlas.messages import Date, Joined, Message, Name, Number, translate, use_language
from atlas.pages.languages import load_language
from atlas.results.encoding import from_cache_json, from_json_value, to_cache_json, to_json, to_json_value


def translate_to(code, text):
    with use_language(load_language(code, None)):
        return translate(text)


@pytest.mark.parametrize(
    ("days", "expected"),
    [(1096, "3 года"), (1500, "4,1 года"), (1826, "5 лет"), (4018, "11 лет"), (7670, "21 год"), (40908, "112 лет")],
)
def test_russian_plural_forms(days, expected):
    assert translate_to("ru", formatting.format_duration(days)) == expected


@pytest.mark.parametrize(
    ("code", "values", "expected"),
    [("ru", [1.5, 2], "1,5; 2"), ("ru", [1, 2], "1, 2"), ("ja", [1.5, 2], "1.5, 2"), ("en", [1.5, 2], "1.5, 2")],
)
def test_list_with_decimal_commas_is_separated_by_semicolons(code, values, expected):
    numbers = Joined(", ", map(Number, values))
    with use_language(load_language(code, None)):
        assert translate(numbers) == numbers.__html__() == expected


@pytest.mark.parametrize(
    ("code", "number", "date"),
    [
        ("en", "1,234,567.5", "17 January 1994"),
        ("ru", "1 234 567,5", "17 января 1994 г."),
        ("es", "1.234.567,5", "17 de enero de 1994"),
        ("it", "1.234.567,5", "17 gennaio 1994"),
        ("ja", "1,234,567.5", "1994年1月17日"),
    ],
)
def test_numbers_and_dates_follow_the_locale(code, number, date):
    assert translate_to(code, Number(1234567.5)).split() == number.split()
    assert translate_to(code, Date("1994-01-17T23:30:00Z")).split() == date.split()


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.just(0.0) | st.floats(1e-30, 1e22), st.floats(1e-9, 1e7))
def test_formatters_change_only_separators(value, width):
    """Italian swaps the point and the comma, so a number that is localised twice, or not at all, would differ."""

    def format_values():
        formatters = (formatting.format_number, formatting.format_short, formatting.format_magnitude)
        formatters += (formatting.format_percent, formatting.format_probability)
        texts = [format_value(number) for format_value in formatters for number in (value, width)]
        texts += [formatting.format_with_error(value, width), formatting.format_range(value, value + width)]
        return [*texts, *formatting.format_with_bounds(value + width / 2, value, value + width)]

    english_texts = format_values()
    expected = [text.translate(str.maketrans(".,", ",.")) for text in english_texts]
    with use_language(load_language("it", None)):
        assert list(map(translate, english_texts)) == expected
        assert list(map(translate, format_values())) == expected


@dataclass(frozen=True)
class Sample:
    id: str
    notes: list[str]
    cells: tuple[float | str, ...]
    reasons: dict[str, Reason]


@pytest.mark.parametrize(
    "reload",
    [
        lambda sample: from_cache_json(Sample, to_cache_json(sample)),
        lambda sample: from_json_value(Sample, to_json_value(sample)),
        lambda sample: pickle.loads(pickle.dumps(sample)),
    ],
)
def test_stored_text_is_english_and_stays_translatable(reload):
    duration = formatting.format_duration(1500)
    reason = Reason.create("example", "{name} {size:,.1f} {time}", name="{x} 1.5", size=1234.5, time=duration)
    sample = Sample(str(duration), [Joined("; ", [duration, Name("Kobe, Japan")])], (0.5, duration), {"key": reason})
    loaded = reload(sample)
    assert to_json(loaded) == to_json(sample)
    assert json.loads(to_json(loaded))["reasons"]["key"]["text"] == "{x} 1.5 1,234.5 4.1 years"
    texts = (loaded.id, loaded.notes[0], loaded.cells[1], loaded.reasons["key"].text)
    assert [translate_to("ru", text) for text in texts] == [
        "4.1 years",
        "4,1 года; Кобе, Япония",
        "4,1 года",
        "{x} 1.5 1\u00a0234,5 4,1 года",
    ]


def test_f_string_is_translated_but_series_is_not():
    duration = formatting.format_duration(1500)
    with use_language(load_language("ru", None)):
        assert f"≥ {duration}" == translate("≥ " + duration) == "≥ 4,1 года"
        series = Series(duration, label=[duration], unit=duration)
        cells = series.name, *series.get_column("label"), series.columns["unit"]
        assert list(map(translate, cells)) == ["4.1 years"] * 3


def test_message_without_translation_is_english():
    assert translate_to("ru", Message("Nobody translated {count} row.", "Nobody: {count} rows.", count=21)) == (
        "Nobody: 21 rows."
    )


def test_names_are_translated_whole_or_by_part():
    names = ("Fiji, Tonga and Kermadec", "Racha, Georgia", "East of Kokopo, Papua New Guinea", "Unlisted")
    assert [translate_to("ru", Name(name)) for name in names] == [
        "Фиджи, Тонга и Кермадек",
        "Рача, Грузия",
        "К востоку от Kokopo, Папуа — Новая Гвинея",
        "Unlisted",
    ]


def test_month_after_a_name_is_translated():
    assert translate_to("ru", Name("Drake Passage (August)")) == "Пролив Дрейка (август)"
