"""List the messages of the package in messages.pot, and bring the built-in .po files into line with it.

    python -m scripts.extract_messages           # make messages
    python -m scripts.extract_messages --check   # write nothing; report only calls that cannot be extracted

An entry whose English text has changed loses its translation, which stays in git's history.
"""

import argparse
import ast
import sys
from collections.abc import Iterator
from fnmatch import fnmatch
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

from babel.messages import Catalog
from babel.messages.pofile import write_po
from jinja2 import Environment, TemplateSyntaxError, nodes

from atlas.messages import MessageKey, Translation, parse_message
from atlas.pages.editions import find_script_messages
from atlas.pages.languages import BUILTIN_DIRECTORY, BULLETIN_LANGUAGES, read_translations
from atlas.pages.trans_tag import FILTER_NAME, TransExtension

REPOSITORY_ROOT = Path(__file__).resolve().parents[1]
# For each Python callable that makes a message, the slice of its positional arguments that are the message's forms.
PYTHON_FACTORIES = {
    "Message": slice(0, 2),
    "Reason.create": slice(1, 3),
    "NotEstimable.create": slice(1, 3),
    "Problem.create_translatable": slice(1, 2),
    "add_note": slice(1, 3),  # a method of the reader's `Rows`
    "warn_for_invalid_rows": slice(3, 4),
    "mask_out_of_range": slice(5, 6),
}
# The parameters that a factory adds to those of its caller.
IMPLICIT_PARAMETERS = {"warn_for_invalid_rows": {"cell"}, "mask_out_of_range": {"cell"}}
# The reasons of these packages reach only the command line.
COMMAND_PACKAGES = ("atlas/authoring/", "atlas/cli/")
# The files whose messages a bulletin can show.
BULLETIN_SOURCES = (
    "templates/bulletin.html",
    "templates/parts/chances.html",
    "templates/parts/languages.html",
    "templates/parts/outlook_figures.html",
    "atlas/pages/bulletin*.py",
    "atlas/figures/formatting.py",
    "atlas/results/active_sequences.py",
    "atlas/results/calibration.py",
    "atlas/results/issu*.py",
    "atlas/results/outlook.py",
    "atlas/sequence/consistency.py",
    "atlas/sequence/select.py",
    "atlas/sequence/time_steps.py",
    "atlas/catalog/*.py",
    "atlas/messages.py",
    "atlas/text_formatting.py",
)


class Occurrence(NamedTuple):
    file: str
    line: int
    key: MessageKey | None  # None if a form or the context is not a string literal
    parameter_names: set[str] | None = None  # None if they are not known


def find_python_messages(file: str, source: str) -> Iterator[Occurrence]:
    pending_nodes: list[ast.AST] = [ast.parse(source)]
    while pending_nodes:
        node = pending_nodes.pop()
        # A factory passes its caller's literals on to another.
        if isinstance(node, ast.FunctionDef) and any(name.split(".")[-1] == node.name for name in PYTHON_FACTORIES):
            continue
        pending_nodes += ast.iter_child_nodes(node)
        if isinstance(node, ast.Call) and (form_slice := get_form_slice(node)):
            keywords = {keyword.arg: keyword.value for keyword in node.keywords}
            literals = [keywords.get("context", ast.Constant("")), *node.args[form_slice]]
            key = _make_key([literal.value if isinstance(literal, ast.Constant) else None for literal in literals])
            implicit_names = IMPLICIT_PARAMETERS.get(ast.unparse(node.func).split(".")[-1], set())
            yield Occurrence(file, node.lineno, key, None if None in keywords else {*keywords, *implicit_names})


def get_form_slice(call: ast.Call) -> slice | None:
    """Return which arguments of `call` are the forms of a message. An exception's `add_note` has too few."""
    form_slice = PYTHON_FACTORIES.get(ast.unparse(call.func)) or PYTHON_FACTORIES.get(getattr(call.func, "attr", ""))
    return form_slice if form_slice and call.args[form_slice] else None


def parse_template(file: str, source: str) -> nodes.Template:
    return Environment(extensions=[TransExtension], trim_blocks=True, lstrip_blocks=True).parse(source, file, file)


def find_template_messages(file: str, source: str) -> Iterator[Occurrence]:
    for node in parse_template(file, source).find_all((nodes.Filter, nodes.Call)):
        if isinstance(node, nodes.Filter) and node.name == FILTER_NAME:
            yield Occurrence(file, node.lineno, node.node.value)
        elif isinstance(node, nodes.Call) and node.node == nodes.Name("Message", "load"):
            keywords = {keyword.key: keyword.value for keyword in node.kwargs}
            literals = [keywords.get("context", nodes.Const("")), *node.args]
            key = _make_key([literal.value if isinstance(literal, nodes.Const) else None for literal in literals])
            yield Occurrence(file, node.lineno, key, set(keywords))


def _make_key(literals: list[object]) -> MessageKey | None:
    return (*literals, "")[:3] if all(isinstance(literal, str) for literal in literals) else None


def list_source_files() -> list[str]:
    paths = [*(REPOSITORY_ROOT / "atlas").rglob("*.py"), *(REPOSITORY_ROOT / "templates").rglob("*")]
    files = (path.relative_to(REPOSITORY_ROOT) for path in paths if path.suffix in {".py", ".html", ".xml", ".js"})
    return sorted(file.as_posix() for file in files)


def find_messages() -> list[Occurrence]:
    occurrences: list[Occurrence] = []
    for file in list_source_files():
        source = (REPOSITORY_ROOT / file).read_text(encoding="utf-8")
        if file.endswith(".js"):
            found = [Occurrence(file, line, key if key[1] else None) for line, key in find_script_messages(source)]
        elif not file.endswith(".py"):
            found = list(find_template_messages(file, source))
        elif not file.startswith(COMMAND_PACKAGES) and any(f"{name}(" in source for name in PYTHON_FACTORIES):
            found = list(find_python_messages(file, source))
        else:
            continue
        occurrences += sorted(found, key=lambda occurrence: occurrence.line)
    return occurrences


def list_errors(occurrences: list[Occurrence]) -> list[str]:
    errors = []
    plurals: dict[tuple[str, str], str] = {}
    for file, line, key, parameter_names in occurrences:
        if not key or not key[1]:
            errors.append(f"{file}:{line}: The forms and the context of a message must be string literals.")
            continue
        context, singular, plural = key
        singular_fields, plural_fields = (
            {token.text for token in parse_message(form) if token.kind == "field"} for form in (singular, plural)
        )
        required_names = singular_fields | ({"count"} if plural else set())
        if plural and singular_fields != plural_fields:
            errors.append(f"{file}:{line}: Both forms need the same fields. In Russian, 21 takes the first.")
        elif not all(map(str.isidentifier, required_names)):
            errors.append(f"{file}:{line}: A field must be a plain name.")
        elif parameter_names is not None and (missing_names := required_names - parameter_names):
            errors.append(f"{file}:{line}: The call lacks the parameters {sorted(missing_names)}.")
        elif plurals.setdefault((context, singular), plural) != plural:
            errors.append(f"{file}:{line}: {singular!r} has another plural elsewhere. Give one of them a context.")
    return errors


def group_files_by_key(occurrences: list[Occurrence], is_bulletin_only: bool = False) -> dict[MessageKey, list[str]]:
    """Return the files that use each message, in the order of the source."""
    files_by_key: dict[MessageKey, list[str]] = {}
    for file, _, key, _ in occurrences:
        if key and (not is_bulletin_only or any(fnmatch(file, pattern) for pattern in BULLETIN_SOURCES)):
            files_by_key[key] = list(dict.fromkeys([*files_by_key.get(key, ()), file]))
    return files_by_key


def format_catalog(
    files_by_key: dict[MessageKey, list[str]], code: str | None, translations: dict[MessageKey, Translation]
) -> bytes:
    """Return the .po file of the language `code`, or the .pot file if that is None. It has no date or line number."""
    catalog = Catalog(locale=code)
    for key, files in files_by_key.items():
        context, singular, plural = key
        forms = translations[key].forms if key in translations else ("",) * catalog.num_plurals
        message_id, string = ((singular, plural), forms) if plural else (singular, forms[0])
        entry = catalog.add(message_id, string, [(file, None) for file in files], context=context or None)
        entry.flags.clear()  # Babel takes "95% band" for a printf format.
    header_lines = ["MIME-Version: 1.0", "Content-Type: text/plain; charset=utf-8", "Content-Transfer-Encoding: 8bit"]
    comment = "The messages of the Aftershock Atlas. docs/languages.md says how to translate them."
    if code:
        header_lines += [f"Language: {code}", f"Plural-Forms: {catalog.plural_forms}"]
        comment = "Translated by a language model."
    buffer = BytesIO()
    buffer.write(f'# {comment}\nmsgid ""\nmsgstr ""\n'.encode())
    buffer.write("".join(f'"{line}\\n"\n' for line in header_lines).encode() + b"\n")
    write_po(buffer, catalog, width=0, omit_header=True, include_lineno=False)
    return buffer.getvalue().rstrip() + b"\n"


def render_catalog_files(occurrences: list[Occurrence]) -> dict[Path, bytes]:
    contents = {BUILTIN_DIRECTORY / "messages.pot": format_catalog(group_files_by_key(occurrences), None, {})}
    for path in sorted(BUILTIN_DIRECTORY.glob("*.po")):
        files_by_key = group_files_by_key(occurrences, path.stem in BULLETIN_LANGUAGES)
        contents[path] = format_catalog(files_by_key, path.stem, read_translations(path))
    return contents


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--check", action="store_true")
    arguments = parser.parse_args()
    try:
        occurrences = find_messages()
    except TemplateSyntaxError as error:
        sys.exit(f"{error.filename}:{error.lineno}: {error.message}")
    if errors := list_errors(occurrences):
        sys.exit("\n".join(errors))
    print(f"{len(group_files_by_key(occurrences)):,} messages")
    if arguments.check:
        return
    for path, content in render_catalog_files(occurrences).items():
        path.write_bytes(content)
        if path.suffix == ".po":
            keys = group_files_by_key(occurrences, path.stem in BULLETIN_LANGUAGES).keys()
            print(f"{path.name}: {len(keys - read_translations(path).keys()):,} of {len(keys):,} to translate")


if __name__ == "__main__":
    main()
