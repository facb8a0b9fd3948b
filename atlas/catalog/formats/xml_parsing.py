"""Incremental parsing of XML, without expansion of entities."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

lazy from lxml import etree

from atlas.errors import InputError, Problem

type Element = Any  # lxml has no type annotations.


def iterate_elements(data: bytes, path: Path, *tags: str) -> Iterator[Element]:
    """Yield each complete element with one of `tags`, in any namespace. It is cleared before the next is parsed."""
    if (offset := data.find(b"<!DOCTYPE")) >= 0:  # This is the only way to declare an entity.
        cause = "The XML declares a document type. QuakeML has none, and entities are never expanded."
        line = data.count(b"\n", 0, offset) + 1
        raise InputError(Problem.create("xml_doctype", cause, "Remove the <!DOCTYPE …>.", file=path, line=line))
    options = {"encoding": "utf-8", "resolve_entities": False, "no_network": True, "remove_comments": True}
    try:
        for _, element in etree.iterparse(io.BytesIO(data.lstrip()), tag=[f"{{*}}{tag}" for tag in tags], **options):
            yield element
            element.clear()
            while element.getprevious() is not None and element.getparent() is not None:
                del element.getparent()[0]
    except etree.XMLSyntaxError as error:
        cause = "The XML is faulty, nested too deeply or cut short: {detail}."
        remedy = "Download or export it again."
        problem = Problem.create("invalid_xml", cause, remedy, file=path, line=error.lineno, detail=error.msg[:200])
        raise InputError(problem) from None


def iterate_children(element: Element, tag: str) -> Iterator[Element]:
    """Return the children with `tag` in the element's own namespace. An agency's extensions may use the same tags."""
    return element.iterchildren(element.tag[: element.tag.rfind("}") + 1] + tag)


def get_text(element: Element | None, *tags: str) -> str:
    """Return the text of the descendant at the path `tags`, or an empty string if there is none."""
    for tag in tags:
        element = None if element is None else next(iterate_children(element, tag), None)
    return "" if element is None else (element.text or "").strip()
