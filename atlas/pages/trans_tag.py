"""The `{% trans %}` tag of templates, which turns a stretch of HTML into one message.

In the message, each `{{ expression }}` is a named field, and each HTML tag is a placeholder without attributes. The
template keeps the tags themselves, so a translation can move a link but cannot add or change one.
"""

import html
import re
from collections.abc import Mapping
from typing import Any

from jinja2 import nodes
from jinja2.ext import Extension
from jinja2.parser import Parser

from atlas.messages import MessageKey, get_language, render_message

FILTER_NAME = "render_trans_block"
INLINE_TAGS = frozenset("a abbr b br cite code em i kbd mark small span strong sub sup time var".split())  # noqa: SIM905
# While a block is parsed, each expression is replaced by its index between two NUL characters.
_EXPRESSION_PATTERN = re.compile(r"\0(\d+)\0")
_HTML_TAG_PATTERN = re.compile(r"(</?[a-z][^<>]*>)")


def render_trans_block(key: MessageKey, parameters: Mapping[str, Any], tags: Mapping[str, str]) -> str:
    return render_message(key, parameters, get_language(), tags)


class TransExtension(Extension):
    """`{% trans name=expression, context="…" %}singular{% pluralize %}plural{% endtrans %}`. A plural needs `count`."""

    tags = {"trans"}  # noqa: RUF012

    def __init__(self, environment: Any) -> None:
        super().__init__(environment)
        environment.filters[FILTER_NAME] = render_trans_block

    def parse(self, parser: Parser) -> nodes.Node:
        line = next(parser.stream).lineno
        parameters: dict[str, nodes.Expr] = {}
        while parser.stream.current.type != "block_end":
            name = parser.stream.expect("name").value
            parser.stream.expect("assign")
            parameters[name] = parser.parse_expression()
            parser.stream.skip_if("comma")
        context = parameters.pop("context", nodes.Const(""))
        if not isinstance(context, nodes.Const):
            parser.fail("The `context` of a message must be a string literal.", line)

        compiler = _BlockCompiler(parser, line, parameters)
        singular = compiler.compile_form(parser.parse_statements(("name:pluralize", "name:endtrans")))
        plural = ""
        if next(parser.stream).value == "pluralize":
            if "count" not in parameters:
                parser.fail("A message with a plural needs a count: {% trans count=… %}.", line)
            plural = compiler.compile_form(parser.parse_statements(("name:endtrans",), drop_needle=True))
        arguments = [_make_dict(compiler.parameters), _make_dict(compiler.tags)]
        call = nodes.Filter(nodes.Const((context.value, singular, plural)), FILTER_NAME, arguments, [], None, None)
        return nodes.Output([call]).set_lineno(line)


def _make_dict(items: Mapping[str, nodes.Expr]) -> nodes.Dict:
    return nodes.Dict([nodes.Pair(nodes.Const(key), value) for key, value in items.items()])


class _BlockCompiler:
    """Converts the forms of one block to message templates, and collects the expressions of their placeholders."""

    def __init__(self, parser: Parser, line: int, parameters: dict[str, nodes.Expr]) -> None:
        self._parser, self._line = parser, line
        self._declared_names = set(parameters)
        self._expressions: list[nodes.Expr] = []
        self.parameters = parameters
        self.tags: dict[str, nodes.Expr] = {}

    def compile_form(self, body: list[nodes.Node]) -> str:
        source = ""
        for statement in body:
            if not isinstance(statement, nodes.Output):
                self._parser.fail("A message cannot hold a statement. Write one message for each case.", self._line)
            for node in statement.nodes:
                if isinstance(node, nodes.TemplateData):
                    source += node.data
                else:
                    source += f"\0{len(self._expressions)}\0"
                    self._expressions.append(node)
        open_tags: list[tuple[str, str]] = []
        parts = _HTML_TAG_PATTERN.split(re.sub(r"[ \t\r\n]+", " ", source).strip(" "))
        template = "".join(
            self._compile_tag(part, open_tags) if index % 2 else self._compile_text(part)
            for index, part in enumerate(parts)
        )
        if open_tags:
            self._parser.fail(f"<{open_tags[-1][0]}> is not closed inside the message.", self._line)
        return template

    def _compile_text(self, source: str) -> str:
        text = html.unescape(source).replace("{", "{{").replace("}", "}}")
        return _EXPRESSION_PATTERN.sub(lambda match: f"{{{self._add_field(self._expressions[int(match[1])])}}}", text)

    def _add_field(self, expression: nodes.Expr) -> str:
        """Return the name of the field of `expression`: its last attribute or variable, numbered if that is taken."""
        if isinstance(expression, nodes.Name) and expression.name in self._declared_names:
            return expression.name
        if used_names := {node.name for node in expression.find_all(nodes.Name)} & self._declared_names:
            self._parser.fail(f"Write {{{{ {used_names.pop()} }}}} alone, and format it in the trans tag.", self._line)
        subject: nodes.Node | None = expression
        while subject is not None and not isinstance(subject, nodes.Name | nodes.Getattr):
            subject = next(subject.iter_child_nodes(), None)
        stem = "value" if subject is None else subject.name if isinstance(subject, nodes.Name) else subject.attr
        name = _choose_name(stem.lower(), "{}", expression, self.parameters)
        self.parameters[name] = expression
        return name

    def _compile_tag(self, source: str, open_tags: list[tuple[str, str]]) -> str:
        tag_name = re.findall(r"[a-z0-9]+", source)[0]
        if tag_name not in INLINE_TAGS:
            self._parser.fail(f"A message cannot hold <{tag_name}>. Put the trans tag inside it.", self._line)
        if source.startswith("</"):
            if not open_tags or open_tags[-1][0] != tag_name:
                self._parser.fail(f"{source} closes no tag of the message.", self._line)
            placeholder = f"</{open_tags.pop()[1]}>"
            self.tags[placeholder] = nodes.MarkSafe(nodes.Const(source))
            return placeholder
        pieces = [
            self._expressions[int(piece)] if index % 2 else nodes.MarkSafe(nodes.Const(piece))
            for index, piece in enumerate(_EXPRESSION_PATTERN.split(source))
        ]
        markup = pieces[0] if len(pieces) == 1 else nodes.Concat(pieces)
        name = _choose_name(tag_name, "<{}>", markup, self.tags)
        self.tags[f"<{name}>"] = markup
        if tag_name != "br":
            open_tags.append((tag_name, name))
        return f"<{name}>"


def _choose_name(stem: str, key_format: str, expression: nodes.Expr, used: Mapping[str, nodes.Expr]) -> str:
    """Return the first of stem, stem2, stem3… whose key is not in `used`, or already stands for `expression`."""
    names = (stem, *(f"{stem}{number}" for number in range(2, len(used) + 2)))
    return next(name for name in names if used.get(key_format.format(name), expression) == expression)
