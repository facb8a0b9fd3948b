"""The text of a sheet from `atlas new`, with comments that show the optional keys."""

import re
from collections.abc import Mapping
from typing import Any

import yaml

from atlas.catalog.events import to_datetime64
from atlas.catalog.write import format_iso_times
from atlas.sheet.schema import FORMAT_VERSION, Mainshock

_KEY_COMMENTS = {
    "start": "the time the catalogue covers: silence inside it counts as data",
    "fdsn": "`atlas fetch` refreshes the file from here",
    "moment_tensors": "Global CMT, for the moments and fault types",
}
_CATALOG_PLACEHOLDERS = {"source": "Who made the catalogue", "credit": "Its citation and licence"}
_RADIUS_PLACEHOLDER = "# radius_km: 40       # in place of a zone fitted to the early aftershocks"


def format_sheet_template(
    title: str,
    shock: Mainshock,
    catalog: str | Mapping[str, Any],
    catalog_comment: str,
    radius_km: float | None,
    schema_url: str | None,
) -> str:
    """Return a sheet as YAML. `catalog` is a shared catalogue's name, or a block to go under `catalog_comment`."""
    time = format_iso_times(to_datetime64(shock.time).reshape(1))[0]
    if isinstance(catalog, str):
        catalog_lines = [f"catalog: {_format_scalar(catalog)}"]
    else:
        placeholders = [f"  # {key}: {text}" for key, text in _CATALOG_PLACEHOLDERS.items() if key not in catalog]
        catalog_lines = ["catalog:", f"  # {catalog_comment}", *_format_mapping(catalog), *placeholders]
    lines = [
        *([f"# yaml-language-server: $schema={schema_url}"] if schema_url else []),
        f"format: {FORMAT_VERSION}",
        f"title: {_format_scalar(title)}",
        "# authors: [Your Name]",
        "# notes: What a reader should know about this sequence or its catalogue.",
        "# references:",
        "#   - {text: A paper on it, url: https://doi.org/...}",
        "",
        "mainshock:",
        *_format_mapping(shock.model_dump(exclude_none=True) | {"time": time}),
        "",
        *catalog_lines,
        "",
        "# A value given here is used exactly. One left out is estimated, and the page says which is which.",
        "selection:",
        f"  radius_km: {radius_km:g}" if radius_km else f"  {_RADIUS_PLACEHOLDER}",
        "  # days: 365",
        "  # min_magnitude: 3.5  # for the rate fits, in place of the magnitude of completeness",
        "  # start_days: 0.01    # rate fits leave out the incomplete time before this",
    ]
    return "\n".join(lines) + "\n"


def _format_mapping(mapping: Mapping[str, Any], indent: str = "  ") -> list[str]:
    lines = []
    for key, value in mapping.items():
        comment = f"  # {_KEY_COMMENTS[key]}" if key in _KEY_COMMENTS else ""
        if isinstance(value, Mapping):
            lines += [f"{indent}{key}:{comment}", *_format_mapping(value, indent + "  ")]
        else:
            lines.append(f"{indent}{key}: {_format_scalar(value)}{comment}")
    return lines


def _format_scalar(value: object) -> str:
    """Return `value` on one line. Text other than a timestamp is quoted where YAML would misread it."""
    if not isinstance(value, str) or re.fullmatch(r"\d{4}-\d\d-\d\d[T\d:.Z]*", value):
        return str(value)
    words = "".join(character if character.isprintable() else " " for character in value).split()
    return yaml.safe_dump([" ".join(words)], allow_unicode=True, width=10**6).removeprefix("- ").strip()
