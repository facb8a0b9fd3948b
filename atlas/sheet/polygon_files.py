"""Reading a region's border from GeoJSON, KML, WKT or a list of corners.

Only outer rings are read: an enclave, such as San Marino, belongs to the region around it.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from defusedxml import DefusedXmlException, ElementTree
from pydantic import ValidationError

from atlas.errors import InputError, Problem
from atlas.sheet.region import Region

# Far more than a border of MAX_CORNERS takes in any format.
MAX_BYTES = 50_000_000
# About a metre.
_DECIMALS = 5
_LATITUDE_HEADING = re.compile(r"lat.*|y", re.IGNORECASE)
_LONGITUDE_HEADING = re.compile(r"lon.*|lng|x", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")

type Points = list[tuple[float, float]]  # (longitude, latitude)


def read_polygon_file(path: Path) -> Region:
    """Return the union of the polygons in the file at `path`. An InputError says why there is none."""
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        cause, remedy = "The file is over {max_bytes:,} bytes.", "Simplify the border."
        raise InputError(Problem.create("polygon_file_too_large", cause, remedy, file=path, max_bytes=MAX_BYTES))
    text = content.decode(json.detect_encoding(content), "replace")
    if "\0" in text:
        cause = "This is a binary file, such as a shapefile or KMZ."
        remedy = "Export it as GeoJSON: ogr2ogr -t_srs EPSG:4326 border.geojson FILE."
        raise InputError(Problem.create("polygon_file_binary", cause, remedy, file=path))
    return parse_polygon(text, path)


def parse_polygon(text: str, path: Path | None = None) -> Region:
    """Parse the `text` of a border. `path` is for error messages.

    >>> parse_polygon("6,36 19,36 19,47").bounds
    (6.0, 19.0, 36.0, 47.0)
    """
    try:
        rings = [_to_corners(points) for points in _parse_rings(text, path) if points]
    except ValueError, TypeError, KeyError, OverflowError, RecursionError, ElementTree.ParseError, DefusedXmlException:
        rings = []
    if not rings:
        cause = "No polygon can be read from this."
        remedy = "Give GeoJSON, KML or WKT with a polygon, or a longitude and a latitude on each line."
        raise InputError(Problem.create("polygon_unreadable", cause, remedy, file=path))
    try:
        return Region.model_validate({"polygons": rings} if len(rings) > 1 else {"polygon": rings[0]})
    except ValidationError as error:
        details = error.errors()[0]
    if details["type"] == "value_error":
        problem = Problem.create("invalid_value", "{detail}", file=path, detail=details["ctx"]["error"])
    elif details["type"] == "too_short":
        problem = Problem.create("polygon_too_few_corners", "A polygon needs three corners or more.", file=path)
    else:
        problem = Problem.create(
            "polygon_coordinate_out_of_range",
            "The coordinate {value} is out of range.",
            "Give degrees, with the longitude before the latitude.",
            file=path,
            value=details["input"],
        )
    raise InputError(problem)


def _to_corners(points: Points) -> list[dict[str, float]]:
    corners = [
        {"latitude": round(float(latitude), _DECIMALS), "longitude": round(float(longitude), _DECIMALS)}
        for longitude, latitude in points
    ]
    return corners[:-1] if len(corners) > 1 and corners[0] == corners[-1] else corners


def _parse_rings(text: str, path: Path | None) -> Iterator[Points]:
    stripped_text = text.strip()
    if stripped_text.startswith("{"):
        yield from _find_geojson_rings(json.loads(stripped_text))
    elif stripped_text.startswith("<"):
        for element in ElementTree.fromstring(stripped_text).iterfind(".//{*}outerBoundaryIs//{*}coordinates"):
            yield _parse_tuples(re.sub(r"\s*,\s*", ",", element.text or "").split(), ",")
    elif re.search(r"POLYGON\s*Z?M?\s*\(", text, re.IGNORECASE):
        for ring_text in re.findall(r"\(\s*\(([^()]+)\)", text):
            yield _parse_tuples(ring_text.split(","), None)
    elif re.fullmatch(r"([^\s,]+,[^\s,]+;? +){2,}[^\s,]+,[^\s,]+", stripped_text):
        yield _parse_tuples(stripped_text.replace(";", "").split(), ",")
    else:
        yield from _parse_corner_table(text, path)


def _parse_tuples(tuples: list[str], separator: str | None) -> Points:
    return [(float(longitude), float(latitude)) for longitude, latitude, *_ in (t.split(separator) for t in tuples)]


def _find_geojson_rings(node: Any) -> Iterator[Points]:
    if not isinstance(node, dict):
        return
    if node.get("type") in ("Polygon", "MultiPolygon"):
        polygons = [node["coordinates"]] if node["type"] == "Polygon" else node["coordinates"]
        for outer_ring, *_ in polygons:
            yield [(longitude, latitude) for longitude, latitude, *_ in outer_ring]
    for child in (node.get("geometry"), *node.get("features", ()), *node.get("geometries", ())):
        yield from _find_geojson_rings(child)


def _split_cells(line: str) -> list[str]:
    """Split a line of a table. A comma is a decimal mark if the cells have another separator."""
    if ";" in line or re.fullmatch(r"[-+]?\d+,\d+(\s+[-+]?\d+(,\d+)?)+", line):
        cells = re.split(r"\s*;\s*" if ";" in line else r"\s+", line.replace(",", "."))
    else:
        cells = re.split(r"\s*,\s*" if "," in line else r"\s+", line)
    return [cell.strip('"') for cell in cells]


def _parse_corner_table(text: str, path: Path | None) -> Iterator[Points]:
    """Parse a corner a line, longitude first unless headings say otherwise. As in GMT, ">" starts another polygon."""
    points: Points = []
    columns: tuple[int, int] | None = None
    for line_number, raw_line in enumerate(text.replace("−", "-").splitlines(), 1):
        line = raw_line.strip()
        cells = _split_cells(line.lstrip("#% "))
        longitude_columns = [index for index, cell in enumerate(cells) if _LONGITUDE_HEADING.fullmatch(cell)]
        latitude_columns = [index for index, cell in enumerate(cells) if _LATITUDE_HEADING.fullmatch(cell)]
        is_comment = line.startswith(("#", "%"))
        if line.startswith(">"):
            yield points
            points = []
        elif longitude_columns and latitude_columns and not points:
            columns = longitude_columns[0], latitude_columns[0]
            if is_comment and (len(cells) > 3 or not {0, 1} >= set(columns)):  # Prose gives only their order.
                columns = (0, 1) if columns[0] < columns[1] else (1, 0)
        elif any(cells) and not is_comment:
            values = [cells[index] for index in columns if index < len(cells)] if columns else list(filter(None, cells))
            if len(values) != 2 or not all(map(_NUMBER.fullmatch, values)):
                cause = "This line is not a longitude and a latitude."
                remedy = "Give two numbers in degrees, or head the columns `longitude` and `latitude`."
                raise InputError(Problem.create("polygon_invalid_line", cause, remedy, file=path, line=line_number))
            points.append((float(values[0]), float(values[1])))
    yield points
