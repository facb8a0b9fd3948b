"""Read GeoJSON features, or any other JSON records, as a table whose headings are their keys."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from atlas.catalog import limits
from atlas.catalog.formats.tables import encode_table_input, read_table
from atlas.catalog.headings import find_roles, has_required_roles
from atlas.catalog.rows import Rows
from atlas.errors import InputError, Problem
from atlas.sheet.catalog_spec import CatalogSpec

_REMEDY = "Use GeoJSON, or a list of records with a time and a magnitude each; or export the catalogue as CSV."


def is_json(head: str) -> bool:
    return bool(re.match(r"\s*(//.*\s*)?(\{|\[\s*[\[{\]])", head))


def read_json(data: bytes, path: Path, spec: CatalogSpec) -> Rows:
    """Read the records in JSON or JSON Lines. Rows are located by their record number."""
    if len(data) > limits.MAX_JSON_BYTES:
        cause = "The JSON is over {limit:,} bytes, which is the limit."
        raise limits.make_limit_error("json_too_large", cause, path, limit=limits.MAX_JSON_BYTES)
    records = _parse_records(data, path)
    if not records:
        return replace(Rows.from_records(path, ["time"], []), format_name="GeoJSON")
    flat_records = [_flatten_record(record, number, path) for number, record in enumerate(records, 1)]
    keys = list(dict.fromkeys(key for record in flat_records for key in record))
    if len(keys) > limits.MAX_COLUMNS:
        cause = "The records have more than {limit} keys, which is the limit."
        raise limits.make_limit_error("too_many_json_keys", cause, path, limit=limits.MAX_COLUMNS)
    columns = (_format_column(key, [record.get(key) for record in flat_records]) for key in keys)
    try:
        rows = read_table(encode_table_input([keys, *zip(*columns, strict=True)]), path, spec)
    except InputError as error:
        raise InputError(replace(problem, line=None) for problem in error.problems) from None
    assert rows.layout
    layout = replace(rows.layout, heading_line=0)
    format_name = "GeoJSON" if b'"geometry"' in data else "JSON records"
    if format_name == "GeoJSON" and {"time", "mag", "latitude"} <= set(keys):
        layout = replace(layout, name=format_name)  # This is ComCat's schema, so unused keys need no checks.
    return replace(
        rows, line_numbers=rows.line_numbers - 1, location_unit="record", format_name=format_name, layout=layout
    )


def _parse_records(data: bytes, path: Path) -> list[Any]:
    """Return the records in `data`. The list is empty only for an empty array or an empty feature collection."""
    if re.match(rb"\s*\{.*\}\n\{", data):  # This is JSON Lines.
        data = b"[" + re.sub(rb"\}\n(?=\{)", b"},\n", data) + b"]"
    try:
        document = json.loads(data)
        records = _find_records(document)
    except json.JSONDecodeError as error:
        cause = "The JSON is faulty or cut short: {detail}."
        problem = Problem.create("invalid_json", cause, _REMEDY, file=path, line=error.lineno, detail=error.msg)
        raise InputError(problem) from None
    except RecursionError, ValueError:
        cause = "The JSON is nested too deeply, or holds an endless number."
        raise InputError(Problem.create("json_too_complex", cause, _REMEDY, file=path)) from None
    is_empty_collection = document == [] or (isinstance(document, dict) and document.get("features") == [])
    if not records and not is_empty_collection:
        cause = "The JSON has no list of `features` or of other records."
        raise InputError(Problem.create("json_no_records", cause, _REMEDY, file=path))
    return records


def _find_records(node: Any) -> list[Any]:
    """Return the event records at any depth of `node`. A table may also be stored by columns, or as lists of cells."""
    if isinstance(node, list):
        if node and all(isinstance(row, list) for row in node):
            return [dict(zip(map(str, node[0]), row, strict=False)) for row in node[1:]]
        return node if any(isinstance(row, dict) for row in node) else []
    if not isinstance(node, dict):
        return []
    if "geometry" in node:
        return [node]
    if isinstance(node.get("features"), list):
        return node["features"]
    if isinstance(node.get("columns"), list) and isinstance(node.get("data"), list):
        return _find_records([node["columns"], *node["data"]])
    if _has_event_keys(node):
        columns = [list(value.values()) if isinstance(value, dict) else value for value in node.values()]
        if not all(isinstance(column, list) for column in columns):
            return [node]
        if len(set(map(len, columns))) == 1:
            return _find_records([list(node), *map(list, zip(*columns, strict=True))])
    groups = [records for records in map(_find_records, node.values()) if records and isinstance(records[0], dict)]
    event_groups = (records for records in groups if "geometry" in records[0] or _has_event_keys(records[0]))
    return [record for records in event_groups for record in records] or max(groups, key=len, default=[])


def _has_event_keys(record: dict[str, Any]) -> bool:
    return has_required_roles(find_roles(list(record)))


def _flatten_record(record: Any, number: int, path: Path) -> dict[str, Any]:
    """Return the scalar values of a nested record by key. A point's coordinates supply the position."""
    if not isinstance(record, dict):
        cause = "Feature {number} is not an event at a point and a time."
        raise InputError(Problem.create("invalid_json_record", cause, _REMEDY, file=path, number=number))
    values = dict(_iterate_leaves(record, parent_key=""))
    if isinstance(coordinates := values.pop("coordinates", None), list):
        axes = ["longitude", "latitude"]
        # EMSC's third coordinate is a height, and it gives the depth as a property.
        if find_roles(list(values)).keys().isdisjoint(["depth_km", "depth_m"]):
            axes.append("depth")
        values |= dict(zip(axes, coordinates, strict=False))
    if values.get("publicID") or values.get("publicid"):  # GeoNet generates a new `id` for each query.
        values.pop("id", None)
    return values


def _iterate_leaves(record: dict[str, Any], parent_key: str, max_depth: int = 4) -> Iterator[tuple[str, Any]]:
    """Yield a heading and a value for each leaf. `{"magnitude": {"type": …}}` gives the heading "magnitude type"."""
    for key, value in record.items():
        if isinstance(value, dict):
            if max_depth:
                yield from _iterate_leaves(value, "" if key in ("properties", "attributes") else key, max_depth - 1)
        elif key == "coordinates":
            yield key, value
        elif not isinstance(value, list) and value not in ("Feature", "Point"):
            qualified_key = f"{parent_key} {key}"
            is_recognised_alone = find_roles([key]) and not find_roles([qualified_key])
            yield key if is_recognised_alone else qualified_key.strip(), value


def _format_column(key: str, values: list[Any]) -> list[str]:
    """Return `values` as text. A time in milliseconds since 1970, as ComCat's, or in seconds, becomes ISO 8601."""
    cells = ["" if value is None else str(value) for value in values]
    if key.lower() in ("time", "origintime") and all(re.fullmatch(r"(-?\d{1,13}(\.\d+)?)?", cell) for cell in cells):
        max_value = max(abs(float(cell or 0)) for cell in cells)
        if 1e6 < max_value < 5e12:  # Smaller numbers are years or days.
            unit = timedelta(milliseconds=1 if max_value >= 1e10 else 1000)
            epoch = datetime(1970, 1, 1)
            return [f"{epoch + unit * float(cell):%Y-%m-%dT%H:%M:%S.%f}Z" if cell else "" for cell in cells]
    return cells
