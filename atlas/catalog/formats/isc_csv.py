"""Read the ISC's CSV, whose rows have an origin, followed by an author, a type and a value for each magnitude."""

import re
from dataclasses import replace
from pathlib import Path

from atlas.catalog.headings import find_roles
from atlas.catalog.layout import split_cells
from atlas.catalog.magnitudes import ReportedMagnitude, select_preferred_magnitude
from atlas.catalog.rows import Rows, enumerate_lines
from atlas.errors import InputError, Problem

_HEADING_LINE = re.compile(r"^[ \"]*event ?id[ \"]*(?P<separator>[,;\t]).{0,300}depfix.*", re.MULTILINE | re.IGNORECASE)
_MAGNITUDE_HEADINGS = ["AUTHOR", "TYPE", "MAG"]
_HTML_TAG = re.compile(r"<[^<>]*>")


def _find_origin_headings(text: str) -> tuple[list[str], str] | None:
    """Return the headings before the first magnitude, and the separator, which a spreadsheet may have changed."""
    match = _HEADING_LINE.search(text)
    if not match:
        return None
    headings = [cell.strip().upper() for cell in split_cells(match[0], match["separator"])]
    count = next((index for index in range(len(headings)) if headings[index : index + 3] == _MAGNITUDE_HEADINGS), 0)
    origin_headings = headings[:count]
    has_origin = {"date", "time", "latitude", "longitude"} <= find_roles(origin_headings).keys()
    if has_origin and "DEPFIX" in origin_headings and set(headings[count:]) <= {"", *_MAGNITUDE_HEADINGS}:
        return origin_headings, match["separator"]
    return None


def is_isc_csv(head: str) -> bool:
    return _find_origin_headings(head) is not None


def read_isc_csv(data: bytes, path: Path) -> Rows:
    """Read the origin and the preferred magnitude of each event."""
    lines = enumerate_lines(data)
    header = next(filter(None, (_find_origin_headings(line) for _, line in lines)), None)
    if not header:
        cause = "The ISC's line of headings is damaged."
        raise InputError(Problem.create("invalid_isc_headings", cause, "Download the catalogue again.", file=path))
    headings, separator = header
    roles = find_roles(headings)
    author_column = roles.pop("agency", 0)  # The ISC has already merged the agencies' duplicates.
    depth_flag_column = headings.index("DEPFIX")
    records = []
    for line_number, line in lines:
        cells = [cell.strip() for cell in split_cells(_HTML_TAG.sub("", line), separator)]
        if len(cells) < 2 or not cells[0][:1].isdigit():
            continue
        magnitude_cells = cells[len(headings) :]
        while len(magnitude_cells) % 3 and not magnitude_cells[-1]:
            magnitude_cells.pop()
        if len(cells) < len(headings) or len(magnitude_cells) % 3 or any(map(str.isdigit, cells[depth_flag_column])):
            problem = Problem.create(
                "invalid_isc_row",
                "The row has {cell_count} cells, not {origin_cell_count} and three for each magnitude.",
                "Restore it, or remove it.",
                file=path,
                line=line_number,
                cell_count=len(cells),
                origin_cell_count=len(headings),
            )
            raise InputError(problem)
        authors, types, values = (magnitude_cells[offset::3] for offset in range(3))
        magnitudes = map(ReportedMagnitude, values, types, authors, strict=True)
        magnitude = select_preferred_magnitude(magnitudes, cells[author_column])
        origin_cells = (cells[column] for column in roles.values())
        records.append((line_number, *origin_cells, magnitude.value, magnitude.magnitude_type))
    return replace(Rows.from_records(path, [*roles, "magnitude", "magnitude_type"], records), format_name="ISC CSV")
