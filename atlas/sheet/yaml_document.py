"""Parsing YAML into plain values, with the line of each key.

Scalars stay text, whole numbers aside, and the schema gives them their types. So YAML's implicit types (`No` is false,
`+09:00` is 540, `010` is 8) never apply, and no tag can build an object.
"""

import json
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

import yaml

from atlas.errors import InputError, Problem

# The largest sheet the schema allows, with a polygon of 1,000 corners, is about 100 kB, 5,000 values and 5 levels.
MAX_BYTES = 1_000_000
MAX_VALUES = 50_000  # counted with aliases expanded
MAX_ALIASES = 100
MAX_DEPTH = 20

type KeyPath = tuple[str, ...]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_NULLS = ("", "~", "null", "Null", "NULL")
_ALLOWED_TAGS = ("str", "int", "float", "timestamp")
_REMEDIES_BY_STRAY_TEXT = {
    "\t": "Indent with spaces, not tabs.",
    "```": "Remove the lines of backticks.",
    "\xa0": "Retype the no-break spaces, which come with text from a web page.",
}
_TOO_DEEP = Problem.create(
    "yaml_too_deep", "Blocks are nested more than {max_depth} deep.", "No key lies that deep.", max_depth=MAX_DEPTH
)


@dataclass(frozen=True)
class Document:
    """The values of a YAML file, or of a notebook's keywords."""

    path: Path | None  # None for values that come from no file
    value: Any
    lines: dict[KeyPath, int]
    duplicate_keys: tuple[Problem, ...]

    def locate(self, problem: Problem, key_path: KeyPath | None = None) -> Problem:
        """Return `problem` on the line of its key, or of the nearest block around it. `key_path` replaces that key."""
        if key_path is None:
            key_path = tuple(problem.key.split(".")) if problem.key else ()
        prefixes = (key_path[:length] for length in range(len(key_path), 0, -1))
        line = next((self.lines[prefix] for prefix in prefixes if prefix in self.lines), 1)
        return replace(problem, file=self.path, line=line if self.path else None, key=".".join(key_path))


def read_text(path: Path) -> str:
    """Return the text of a YAML file, in any form of Unicode, with Unix line endings."""
    if not path.is_file():
        raise InputError(Problem.create("yaml_file_missing", "There is no such file.", "Check its name.", file=path))
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(
            Problem.create(
                "yaml_file_too_large",
                "The file is over {max_bytes:,} bytes.",
                "Events belong in a catalogue file.",
                file=path,
                max_bytes=MAX_BYTES,
            )
        )
    try:
        # YAML and JSON tell the form of Unicode by the same rule.
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            Problem.create(
                "yaml_not_unicode", "The text's encoding is not UTF-8.", "Save the file as UTF-8.", file=path, line=line
            )
        ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_yaml(text: str, path: Path) -> Document:
    """Parse the `text` of the file at `path`. An InputError gives the line of a syntax error."""
    try:
        return _Parser(text, path).parse_document()
    except yaml.MarkedYAMLError as error:
        raise InputError(_describe_syntax_error(error, text, path)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, max(text.find(chr(error.character)), 0)) + 1
        raise InputError(
            Problem.create(
                "yaml_control_character", "The text holds a control character.", "Remove it.", file=path, line=line
            )
        ) from None


def _describe_syntax_error(error: yaml.MarkedYAMLError, text: str, path: Path) -> Problem:
    # The parser notices an unclosed quote or a missing colon some lines after it.
    mark = error.context_mark if "scanning" in (error.context or "") else error.problem_mark
    line = mark.line + 1 if mark else 1
    if "nesting" in (error.problem or ""):  # the parser looks ahead, and may meet its own limit first
        return replace(_TOO_DEEP, file=path, line=line)
    context = "".join(text.split("\n")[max(line - 2, 0) : line + 1])
    remedies = (remedy for stray_text, remedy in _REMEDIES_BY_STRAY_TEXT.items() if stray_text in context)
    return Problem.create(
        "yaml_syntax",
        "This is not valid YAML: {detail}.",
        next(remedies, 'Check the indentation, and quote text that holds ": ".'),
        file=path,
        line=line,
        detail=error.problem,
    )


def _get_line(event: Any) -> int:
    return event.start_mark.line + 1


class _Parser:
    """Builds values from PyYAML's events, because its composer would recurse before any limit could be applied."""

    def __init__(self, text: str, path: Path) -> None:
        self.events = yaml.parse(text, _LOADER)
        self.path = path
        self.lines: dict[KeyPath, int] = {}
        self.duplicate_keys: list[Problem] = []
        self.anchors: dict[str, tuple[Any, int]] = {}  # each one's value, and how many values that holds
        self.value_count = self.alias_count = 0

    def parse_document(self) -> Document:
        root = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and (value := self.parse_node(event, ())) is not None:
                if root is not None:
                    self.reject(
                        event,
                        Problem.create(
                            "yaml_second_document", "A second YAML document starts here.", "Keep one in a file."
                        ),
                    )
                root = value
        return Document(self.path, {} if root is None else root, self.lines, tuple(self.duplicate_keys))

    def reject(self, event: Any, problem: Problem) -> NoReturn:
        raise InputError(replace(problem, file=self.path, line=_get_line(event)))

    def parse_node(self, event: Any, key_path: KeyPath) -> Any:
        previous_count = self.value_count
        self.value_count += 1
        if len(key_path) > MAX_DEPTH:
            self.reject(event, _TOO_DEEP)
        if self.value_count > MAX_VALUES:
            problem = Problem.create(
                "yaml_too_many_values",
                "The file holds more than {max_values:,} values, aliases expanded.",
                "Shorten it.",
                max_values=MAX_VALUES,
            )
            self.reject(event, problem)
        if isinstance(event, yaml.AliasEvent):
            return self.resolve_alias(event)
        if event.tag and event.tag.removeprefix("tag:yaml.org,2002:") not in _ALLOWED_TAGS:
            problem = Problem.create(
                "yaml_tag_forbidden",
                "The YAML tag {tag!r} is not allowed.",
                "Remove it, or quote the text.",
                tag=event.tag,
            )
            self.reject(event, problem)
        value: Any
        if isinstance(event, yaml.MappingStartEvent):
            value = self.parse_mapping(key_path)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.parse_sequence(key_path)
        elif not event.style and event.value in _NULLS:
            value = None
        else:
            value = int(event.value) if not event.style and _INTEGER.fullmatch(event.value) else event.value.strip()
        if event.anchor:
            self.anchors[event.anchor] = value, self.value_count - previous_count
        return value

    def resolve_alias(self, event: Any) -> Any:
        if event.anchor not in self.anchors:
            problem = Problem.create(
                "yaml_unknown_alias",
                "*{anchor} is an alias of nothing above it.",
                "Quote text that starts with *.",
                anchor=event.anchor,
            )
            self.reject(event, problem)
        value, value_count = self.anchors[event.anchor]
        self.alias_count += 1
        self.value_count += value_count
        if self.alias_count > MAX_ALIASES or self.value_count > MAX_VALUES:
            problem = Problem.create(
                "yaml_too_many_aliases",
                "There are more than {max_aliases} aliases, or they expand to more than {max_values:,} values.",
                "Write the values out.",
                max_aliases=MAX_ALIASES,
                max_values=MAX_VALUES,
            )
            self.reject(event, problem)
        return value

    def parse_sequence(self, key_path: KeyPath) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            item_path = (*key_path, str(len(items)))
            self.lines[item_path] = _get_line(event)
            items.append(self.parse_node(event, item_path))
        return items

    def parse_mapping(self, key_path: KeyPath) -> dict[str, Any]:
        """A key with no value counts as left out, as when all the lines under it are comments."""
        items: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                self.reject(
                    event,
                    Problem.create(
                        "yaml_complex_key", "A key must be a plain word.", "Quote text that starts with {{ or [."
                    ),
                )
            item_path, line = (*key_path, event.value), _get_line(event)
            if event.value in items:
                self.duplicate_keys.append(
                    Problem.create(
                        "duplicate_key",
                        "The key is already given on line {first_line}.",
                        "Keep one.",
                        file=self.path,
                        line=line,
                        key=".".join(item_path),
                        first_line=self.lines[item_path],
                    )
                )
            self.lines[item_path] = line
            items[event.value] = self.parse_node(next(self.events), item_path)
        if isinstance(items.get("<<"), dict):
            items = items.pop("<<") | items
        return {key: value for key, value in items.items() if value is not None}
