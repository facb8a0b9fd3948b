"""An atlas's own .po file, and the messages of templates."""

import pytest

from atlas.errors import InputError
from atlas.messages import Message, translate, use_language
from atlas.pages.filters import FILTERS
from atlas.pages.languages import load_language
from atlas.pages.template_library import TemplateLibrary

HEADER = 'msgid ""\nmsgstr ""\n"Content-Type: text/plain; charset=utf-8\\n"\n\n'
PLURAL_SOURCE = 'msgid "{count} day"\nmsgid_plural "{count} days"\n'


def load_own_language(root, entries, code="de", header=HEADER, encoding="utf-8", newline="\n"):
    (root / "translations").mkdir(exist_ok=True)
    (root / f"translations/{code}.po").write_text(header + entries, encoding=encoding, newline=newline)
    return load_language(code, root)


def render_template(root, source, language, /, **context):
    (root / "templates").mkdir(exist_ok=True)
    (root / "templates/example.html").write_text(source, encoding="utf-8")
    with use_language(language):
        return TemplateLibrary(root, {}, {"Message": Message}).render("example.html", **context)


@pytest.mark.parametrize(
    ("entries", "code", "line"),
    [
        ('msgid "{x} km"\nmsgstr "{y} km"', "po_placeholders_differ", 5),
        ('msgid "{x} km"\nmsgstr "km"', "po_placeholders_differ", 5),
        ('msgid "{x} km"\nmsgstr "{x.__class__} km"', "po_placeholders_differ", 5),
        ('msgid "{x} km"\nmsgstr "{x[0]} km"', "po_placeholders_differ", 5),
        ('msgid "{x} km"\nmsgstr "{x:>999999999} km"', "po_placeholders_differ", 5),
        ('msgid "{x} km"\nmsgstr "{x km"', "po_unmatched_brace", 5),
        ('msgid "Map"\nmsgstr "<b>Karte</b>"', "po_placeholders_differ", 5),
        ('msgid "Map"\nmsgstr "<img src=x onerror=alert(1)>"', "po_adds_markup", 5),
        ('msgid "<{x} km"\nmsgstr "<A href=x>{x} km"', "po_adds_markup", 5),
        ('msgid "<a>Map</a>"\nmsgstr "</a>Karte<a>"', "po_tags_not_nested", 5),
        ('msgid "Map"\nmsgstr "Karte', "po_syntax", 6),
        ('msgid "Map"\nmsgstr "Die "Karte""', "po_syntax", 6),
        ('"Karte"\nmsgstr "Karte"', "po_structure", None),
        (PLURAL_SOURCE + 'msgstr[0] "{count} Tag"', "po_plural_missing", 5),
    ],
)
def test_broken_entry_is_reported_with_its_location(tmp_path, entries, code, line):
    with pytest.raises(InputError) as error:
        load_own_language(tmp_path, entries, header=HEADER if line else "")
    (problem,) = error.value.problems
    assert (problem.code, problem.file.name, problem.line) == (code, "de.po", line or 1) and problem.remedy


@pytest.mark.parametrize("rule", ["__import__('os').getpid()", "n", "1/(n-1)"])
def test_invalid_plural_rule_is_rejected(tmp_path, rule):
    with pytest.raises(InputError, match="Plural-Forms"):
        load_own_language(tmp_path, "", header=f'msgid ""\nmsgstr "Plural-Forms: nplurals=2; plural={rule};\\n"\n')


def test_other_encoding_is_rejected_and_windows_utf8_is_read(tmp_path):
    entries = 'msgid "Map"\nmsgstr "Übersicht"\n'
    with pytest.raises(InputError, match=r"de\.po:6: The file is not UTF-8"):
        load_own_language(tmp_path, entries, encoding="cp1252")
    with use_language(load_own_language(tmp_path, entries, encoding="utf-8-sig", newline="\r\n")):
        assert translate(Message("Map")) == "Übersicht"


def test_own_file_overrides_builtin_messages_one_by_one(tmp_path):
    entries = 'msgid "Sheets"\nmsgstr "Страницы"\n\n#, fuzzy\nmsgid "Gallery"\nmsgstr "Черновик"\n'
    language = load_own_language(tmp_path, entries, "ru")
    with use_language(language):
        assert [translate(Message("Sheets")), translate(Message("Gallery"))] == ["Страницы", "Галерея"]
    assert (language.translator, load_language("ru", None).translator) == ("both", "model")


def test_language_without_file_is_rejected(tmp_path):
    for code in ("de", "../ru", "RU", ""):
        with pytest.raises(InputError, match="Use one of en, es, it, ja, ru"):
            load_language(code, tmp_path)


def test_template_owns_the_tags_of_a_message(tmp_path):
    source = (
        '{% trans count=rows %}See <a href="{{ root }}a.html">{{ sheet.title }}</a> &amp; <a href="b">one</a>\n'
        '{{ count }} row{% pluralize %}See <a href="{{ root }}a.html">{{ sheet.title }}</a> &amp; '
        '<a href="b">one</a> {{ count }} rows{% endtrans %}'
    )
    entries = (
        'msgid "See <a>{title}</a> & <a2>one</a2> {count} row"\n'
        'msgid_plural "See <a>{title}</a> & <a2>one</a2> {count} rows"\n'
        'msgstr[0] "<a2>x</a2> <a>{title}</a> {count}"\nmsgstr[1] "{count} \\"<a2>1 < 2</a2>\\" <a>{title}</a>"\n'
    )
    context = {"rows": 1200, "root": '"/', "sheet": {"title": "<i>"}}
    assert render_template(tmp_path, source, load_language("en", None), **context) == (
        'See <a href="&#34;/a.html">&lt;i&gt;</a> &amp; <a href="b">one</a> 1,200 rows'
    )
    assert render_template(tmp_path, source, load_own_language(tmp_path, entries), **context) == (
        '1.200 &#34;<a href="b">1 &lt; 2</a>&#34; <a href="&#34;/a.html">&lt;i&gt;</a>'
    )


def test_message_is_translated_and_escaped_once_through_operators_and_filters(tmp_path):
    source = (
        '{% set m = Message("Map") %}{{ m }}|{{ "#" ~ m }}|{{ [m, "<"] | join }}|{{ m | upper }}|{{ m | truncate }}'
    )
    language = load_own_language(tmp_path, 'msgid "Map"\nmsgstr "a&b"\n')
    assert render_template(tmp_path, source, language) == "a&amp;b|#a&amp;b|a&amp;b&lt;|A&amp;B|a&amp;b"


def test_one_compiled_template_serves_every_language(tmp_path):
    (tmp_path / "templates").mkdir()
    (tmp_path / "templates/example.html").write_text("{% trans %}Sheets{% endtrans %} {{ 1.5 | format_fixed }}")
    library = TemplateLibrary(tmp_path, FILTERS, {})
    assert library.render("example.html") == "Sheets 1.5"
    with use_language(load_language("ru", None)):
        assert library.render("example.html") == "Листы 1,5"


@pytest.mark.parametrize("body", ["{% if x %}a{% endif %}", "<p>a</p>", "<b>a", "a</b>", "a{% pluralize %}b"])
def test_invalid_trans_block_is_reported_on_its_line(tmp_path, body):
    with pytest.raises(InputError, match=r"example\.html:2: .*message"):
        render_template(tmp_path, f"\n{{% trans %}}{body}{{% endtrans %}}", load_language("en", None))


def test_abbreviation_inside_a_tag_ends_the_sentence(tmp_path):
    language = load_own_language(tmp_path, 'msgid "On <b>{date}</b>."\nmsgstr "Am <b>{date}</b>."\n')
    source = "{% trans %}On <b>{{ date }}</b>.{% endtrans %}"
    assert render_template(tmp_path, source, language, date="2025 г.") == "Am <b>2025 г.</b>"
