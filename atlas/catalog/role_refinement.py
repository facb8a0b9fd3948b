"""Correct the roles that headings suggest, by the values in the first rows of the table."""

import re
from collections.abc import Collection

from atlas.catalog.cells import HEMISPHERE_WORDS, MIDNIGHT_PATTERN, SPREADSHEET_ZERO_DATE_PATTERN, normalize_cell
from atlas.catalog.headings import (
    GRID_HEADING,
    MINUTES_OF_ARC,
    SECONDS_OF_ARC,
    fold_text,
    get_heading_role,
    normalize_heading,
)
from atlas.catalog.layout import HEMISPHERES, TIME_ROLES, Layout

_AMBIGUOUS_TYPE_HEADINGS = ("type", "tip", "tur", "тип", "tipo", "m")  # of the event, or of its magnitude
_MAGNITUDE_TYPE = r"(?i)m(w\w{0,2}|l\w{0,3}|b\w{0,3}|s|d|j|c|)|[lwbchdn]"
_HEMISPHERE_VALUES = {
    "latitude": rf"(?i)([ns]|{HEMISPHERE_WORDS['n']}|{HEMISPHERE_WORDS['s']})\.?",
    "longitude": rf"(?i)([ewo]|{HEMISPHERE_WORDS['e']}|{HEMISPHERE_WORDS['w']})\.?",
}
_DATE = r"\d+[-/.]\w+[-/.]\d+"
_WHOLE_DEGREES = r"[-+]?\d+([.,]0*)?°?[NSEW]?"
# A date with a time of day, neither of which is a spreadsheet's filler.
_TIMESTAMP = (
    rf"(?!{SPREADSHEET_ZERO_DATE_PATTERN}).*\d{{4}}.*[T ,_](?!{MIDNIGHT_PATTERN})\d\d?:\d\d.*|\d{{14}}([.,]\d*)?"
)

_DEGREES = r"([-+]?\d{1,3}(?:\.\d+)?)"
_WKT_POINT = re.compile(rf"POINT ?\( ?{_DEGREES} +{_DEGREES} ?\)", re.IGNORECASE)
_NUMBER_PAIR = re.compile(rf"[(\[]?{_DEGREES}°?[ ,;/]+{_DEGREES}°?[)\]]?")
_POINT_WITH_HEMISPHERES = re.compile(r"(\d[\d.°′'\" ]*[NS])[ ,;/]*(\d[\d.°′'\" ]*[EW])")


def parse_point(cell: str, heading: str) -> tuple[str, str] | None:
    """Return the latitude and the longitude in `cell`, if the cell or its heading determines their order.

    >>> parse_point("36.5°N 21.3°W", ""), parse_point("21.3, 36.5", "Lon/Lat"), parse_point("21.3, 36.5", "Epicentre")
    (('36.5°N', '21.3°W'), ('36.5', '21.3'), None)
    """
    text = normalize_cell(cell)[:80]
    if match := _POINT_WITH_HEMISPHERES.fullmatch(text):
        return match[1], match[2]
    if match := _WKT_POINT.fullmatch(text):
        return match[2], match[1]
    if match := _NUMBER_PAIR.fullmatch(text):
        roles = [get_heading_role(word) for word in re.split(r"[\s/,;_-]+", heading)]
        if roles == ["latitude", "longitude"]:
            return match[1], match[2]
        if roles == ["longitude", "latitude"]:
            return match[2], match[1]
    return None


def _matches_all(layout: Layout, column: int, pattern: str) -> bool:
    """Return whether `column` has sample values, and `pattern` matches all of them."""
    values = layout.get_sample_values(column)
    return bool(values) and all(re.fullmatch(pattern, value[:80]) for value in values)


def _matches_most(layout: Layout, column: int, pattern: str) -> bool:
    values = layout.get_sample_values(column)
    return sum(bool(re.fullmatch(pattern, value[:80])) for value in values) > len(values) / 2


def disambiguate_headings(layout: Layout, headings: list[str]) -> list[str]:
    """Return `headings`, with each one that its column's values contradict replaced by an unambiguous heading."""
    headings = list(headings)
    roles = [get_heading_role(heading) for heading in headings]
    for column, (heading, role) in enumerate(zip(headings, roles, strict=True)):
        may_be_magnitude_type = normalize_heading(heading) in _AMBIGUOUS_TYPE_HEADINGS and "magnitude_type" not in roles
        may_be_hour = role == "time" and "minute" in roles and "hour" not in roles
        may_be_date = role == "time" and "hour" in roles and "date" not in roles
        may_be_day_of_year = role == "day" and "month" not in roles and "year" in roles
        unit = layout.units.get(layout.headings[column])
        if may_be_magnitude_type and _matches_most(layout, column, _MAGNITUDE_TYPE):
            headings[column] = "magnitude type"
        elif may_be_hour and _matches_most(layout, column, r"[012]?\d([.,]0)?"):
            headings[column] = "hour"
        elif may_be_date and _matches_all(layout, column, _DATE):
            headings[column] = "date"
        elif role == "year" and "day" not in roles and _is_grid_axis(headings, column):
            headings[column] = ""
        elif role == "depth_km" and get_heading_role(f"{heading} {unit}") == "depth_m":
            headings[column] = "depth m"
        elif role == "hour" and _matches_most(layout, column, r"\d\d?:\d\d.*"):
            headings[column] = "time"
        elif may_be_day_of_year and _matches_most(layout, column, r"\d{3}|[4-9]\d"):
            headings[column] = "day of year"
        elif role in HEMISPHERES and _matches_all(layout, column, _WHOLE_DEGREES):
            _rename_arc_columns(layout, headings, roles, column)
    return headings


def _is_grid_axis(headings: list[str], column: int) -> bool:
    """Return whether the heading at `column` and an adjacent one name axes, as in `X Y Z`, where Y is not a year."""
    previous_name, name, next_name = map(normalize_heading, ["", *headings, ""][column : column + 3])
    has_adjacent_axis = GRID_HEADING.fullmatch(previous_name) or GRID_HEADING.fullmatch(next_name)
    return bool(GRID_HEADING.fullmatch(name) and has_adjacent_axis)


def find_timestamp_column(layout: Layout) -> int | None:
    """Return the first unused column whose cells have a date and a time of day, or None."""
    return next((column for column in layout.unused_columns if _matches_most(layout, column, _TIMESTAMP)), None)


def _rename_arc_columns(layout: Layout, headings: list[str], roles: list[str], degree_column: int) -> None:
    """Rename, in `headings`, the columns of minutes and seconds of arc that follow a column of whole degrees."""
    coordinate = roles[degree_column]
    arc_units = (("minutes", MINUTES_OF_ARC), ("seconds", SECONDS_OF_ARC))
    for column, (unit, unit_pattern) in zip(range(degree_column + 1, len(headings)), arc_units, strict=False):
        heading = headings[column]
        if not unit_pattern.search(fold_text(heading)) and heading.strip() not in ("", headings[degree_column].strip()):
            return
        if normalize_heading(heading) == "m" and "magnitude" not in map(get_heading_role, headings[column + 1 :]):
            return  # `M` is the magnitude, since no later column is.
        if roles[column] not in ("", coordinate, f"{coordinate}_{unit}", "minute", "second", "magnitude"):
            return
        if not _matches_all(layout, column, r"[\d.,]+"):
            return
        headings[column] = f"{coordinate} {unit}"


def refine_roles(layout: Layout, explicit_roles: dict[str, int]) -> dict[str, int]:
    """Return the roles of `layout`, with columns of points, hemispheres and AM/PM, and without redundant columns.

    `explicit_roles` are those that the sheet's `columns` assigns. They take precedence.
    """
    roles = dict(layout.roles)
    if roles.keys().isdisjoint(HEMISPHERES) and layout.disabled_roles.isdisjoint(HEMISPHERES):
        roles = _add_point_column(layout, roles)
    roles = _refine_coordinate_roles(layout, roles, explicit_roles)
    for column in layout.unused_columns:
        if column - 1 in map(roles.get, TIME_ROLES) and _matches_all(layout, column, "(?i)[ap]m"):
            roles.setdefault("am_pm", column)
    return _remove_redundant_time_roles(layout, roles, explicit_roles)


def _add_point_column(layout: Layout, roles: dict[str, int]) -> dict[str, int]:
    """Give both coordinate roles to a column of points, even under a heading such as `Location`."""
    candidates = layout.unused_columns
    if "place" in roles:
        candidates.append(roles["place"])
    for candidate in candidates:
        heading = layout.get_column_heading(candidate)
        cells = layout.get_sample_values(candidate)
        if sum(parse_point(cell, heading) is not None for cell in cells) > len(cells) / 2:
            other_roles = {role: column for role, column in roles.items() if column != candidate}
            return other_roles | dict.fromkeys(HEMISPHERES, candidate)
    return roles


def _refine_coordinate_roles(layout: Layout, roles: dict[str, int], explicit_roles: dict[str, int]) -> dict[str, int]:
    """Add hemisphere columns, and remove minutes and seconds of arc beside decimal degrees."""
    roles = dict(roles)
    candidates_by_coordinate = {
        coordinate: [column for column in layout.unused_columns if _matches_all(layout, column, pattern)]
        for coordinate, pattern in _HEMISPHERE_VALUES.items()
        if coordinate in roles
    }
    all_have_candidates = all(candidates_by_coordinate.values())
    for coordinate, candidates in candidates_by_coordinate.items():
        hemisphere = HEMISPHERES[coordinate]
        degree_column = roles[coordinate]
        arc_roles = (f"{coordinate}_minutes", f"{coordinate}_seconds")
        letter_heading = (hemisphere.positive_letter + hemisphere.negative_letter).lower()
        # The nearest column comes first, and the right one wins a tie.
        for candidate in sorted(candidates, key=lambda column: abs(column - degree_column - 0.5)):
            columns_between = range(min(candidate, degree_column) + 1, max(candidate, degree_column))
            is_adjacent = all(column in map(roles.get, arc_roles) for column in columns_between)
            has_letter_heading = normalize_heading(layout.get_column_heading(candidate)) == letter_heading
            is_hemisphere = is_adjacent or has_letter_heading or all_have_candidates
            if is_hemisphere and hemisphere.role not in layout.disabled_roles:
                roles.setdefault(hemisphere.role, candidate)
        if not _matches_all(layout, degree_column, _WHOLE_DEGREES):  # `lat_min` is then a minimum latitude.
            roles = _remove_roles(roles, arc_roles, keep=explicit_roles)
    return roles


def _remove_redundant_time_roles(
    layout: Layout, roles: dict[str, int], explicit_roles: dict[str, int]
) -> dict[str, int]:
    """Remove the components of the origin time that a timestamp, a date or a time of day already contains."""
    timestamp_roles = [
        role for role in ("time", "date") if role in roles and _matches_most(layout, roles[role], _TIMESTAMP)
    ]
    has_explicit_components = any(role in explicit_roles for role in TIME_ROLES if role not in timestamp_roles)
    if timestamp_roles and not has_explicit_components:
        timestamp_role = next((role for role in timestamp_roles if role in explicit_roles), timestamp_roles[0])
        lacks_seconds = _matches_all(layout, roles[timestamp_role], r"[^:]*:\d\d")
        if not (lacks_seconds and {"hour", "minute", "second"} <= roles.keys()):
            needed_roles: set[str] = {timestamp_role}
            if lacks_seconds:
                needed_roles.add("second")
            if not _matches_most(layout, roles[timestamp_role], r".*:\d\d[.,]\d.*"):
                needed_roles.add("millisecond")
            return _remove_roles(roles, TIME_ROLES, keep=needed_roles)
    if "date" in roles:
        roles = _remove_roles(roles, ("day_of_year", "year", "month", "day"), keep=explicit_roles)
    elif {"month", "day"} <= roles.keys():
        roles = _remove_roles(roles, ("day_of_year",), keep=explicit_roles)
    if "time" in roles and _matches_most(layout, roles["time"], r"\d\d?:\d\d:.*"):
        roles = _remove_roles(roles, ("hour", "minute", "second"), keep=explicit_roles)
    return roles


def _remove_roles(roles: dict[str, int], removed: Collection[str], keep: Collection[str]) -> dict[str, int]:
    return {role: column for role, column in roles.items() if role not in removed or role in keep}
