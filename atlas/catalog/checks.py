"""Plausibility checks of parsed values against the columns that have no role.

An unused column that probably changes every time or position is an error. One that may change them gives a note.
"""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from atlas.catalog.cells import parse_number
from atlas.catalog.event_types import BLAST_PATTERN, normalize_event_label
from atlas.catalog.headings import (
    GRID_HEADING,
    SCALE_ROLE_PREFIX,
    get_heading_role,
    has_length_unit,
    is_local_time_label,
    is_utc_label,
    normalize_heading,
)
from atlas.catalog.layout import GENERIC_TABLE, HEMISPHERES, TIME_ROLES, Layout
from atlas.catalog.rows import Rows
from atlas.catalog.timezones import find_offset_clock_columns
from atlas.errors import InputError, Problem

# A test of the sample values of a column.
type ColumnPredicate = Callable[[list[str]], bool]

_MIN_ROW_COUNT = 3  # Fewer values may all be round by chance.
_MAX_SAMPLE_SIZE = 2000  # enough values to show that they are not all round
_MIN_MATCH_FRACTION = 0.8  # of a column's cells, for it to satisfy a predicate
_MAX_MAGNITUDE_DIFFERENCE = 0.7  # Two magnitude scales usually differ by less.
_MAX_SCATTER_RATIO = 0.85  # of the magnitudes' standard deviation; their differences from other columns scatter more
# The whole world has had no more than 7 such earthquakes in one window since 1973, by ComCat.
_MAJOR_MAGNITUDE = 7.0
_MAJOR_EVENT_WINDOW_DAYS = 30
_MAX_MAJOR_EVENT_COUNT = 30
_MAX_MAJOR_EVENT_FRACTION = 0.02  # of all rows. A large simulation may exceed the count, with a valid distribution.
_MINUTE_US = 60_000_000
_DATE_ROLES = ("day", "day_of_year", "date")
_CLOCK_AND_DATE_ROLES = ("minute", "hour", "time", *_DATE_ROLES)
_GRID_REMEDY = (
    "Convert the positions to degrees, or do without them: set `columns` to {{latitude: none, longitude: none}}."
)


def _make_pattern_predicate(pattern: str) -> ColumnPredicate:
    def matches_pattern(cells: list[str]) -> bool:
        return sum(bool(re.fullmatch(pattern, cell[:80])) for cell in cells) >= _MIN_MATCH_FRACTION * len(cells)

    return matches_pattern


def _make_range_predicate(minimum: float, maximum: float, role: str = "") -> ColumnPredicate:
    def varies_within_range(cells: list[str]) -> bool:
        values = [value for cell in cells if minimum <= (value := parse_number(cell, role)) <= maximum]
        return len(values) >= _MIN_MATCH_FRACTION * len(cells) and (len(set(values)) > 1 or len(cells) < _MIN_ROW_COUNT)

    return varies_within_range


def _make_integer_predicate(minimum: int, maximum: int) -> ColumnPredicate:
    return lambda cells: _has_integers(cells) and all(minimum <= parse_number(cell) <= maximum for cell in cells)


_has_integers = _make_pattern_predicate(r"\d+([.,]0*)?")
_has_clock_times = _make_pattern_predicate(
    r"(.*[T ,])?\d\d?[:h時时] ?\d\d.*|[012]?\d[.-]?[0-5]\d[.-]?[0-5]\d([.,]\d+)?"
)
_has_numeric_clock_times = _make_pattern_predicate(r"0[.,]\d{4,}|\d{3,4}")  # a fraction of a day, or HHMM
_has_dates = _make_pattern_predicate(r"\d{1,4}([-/.])\w{1,9}\1\d{1,4}(?!\d).*|(19|20)\d\d[01]\d[0-3]\d")
_has_degrees = _make_pattern_predicate(r"\W?(\d{1,3}[.,]\d{2,}|\d{2,3}[.,]\d)\W?[NSEW]?|.{0,2}\d{1,3} ?[°度].*")
_has_points = _make_pattern_predicate(r"\D*\d{1,3}\.\d+[^\d±]{1,6}\d{1,3}\.\d+\D*")
_has_points_without_words = _make_pattern_predicate(r"\W*\d{1,3}\.\d+\W{1,6}\d{1,3}\.\d+\W*")


def _has_blast_labels(cells: list[str]) -> bool:
    return any(len(cell) > 2 and BLAST_PATTERN.search(normalize_event_label(cell)) for cell in cells)


def _find_candidate_columns(
    layout: Layout, role: str, predicate: ColumnPredicate, preceding_roles: tuple[str, ...] = ()
) -> list[int]:
    """Return the unused columns that satisfy `predicate`, the nearest to the expected column of `role` first."""
    if role in layout.disabled_roles:
        return []
    expected_column = _get_expected_column(layout, preceding_roles)
    candidates = [
        column for column in layout.unused_columns if (cells := layout.get_sample_values(column)) and predicate(cells)
    ]
    return sorted(candidates, key=lambda column: abs(column - expected_column + 0.25))


def _get_expected_column(layout: Layout, preceding_roles: tuple[str, ...]) -> int:
    """Return the index after the column of the first of `preceding_roles` that `layout` has, or 0."""
    return next((layout.roles[role] + 1 for role in preceding_roles if role in layout.roles), 0)


def _format_columns(layout: Layout, columns: list[int], max_count: int = 3) -> str:
    return ", ".join(map(layout.format_column, columns[:max_count]))


def _make_heading_error(rows: Rows, code: str, cause: str, remedy: str, /, **parameters: Any) -> InputError:
    return InputError(Problem.create(code, cause, remedy, file=rows.path, line=rows.heading_line, **parameters))


def _make_unused_column_error(
    rows: Rows, code: str, cause: str, role: str, column: int, **parameters: Any
) -> InputError:
    """Return the error for an unused `column` that probably has `role`. `cause` refers to it as {column}."""
    assert rows.layout
    return _make_heading_error(
        rows,
        code,
        cause,
        "If it is the {quantity}, set `columns` to {{{role}: {column_number}}}; if none is, to {{{role}: none}}.",
        column=rows.layout.format_column(column),
        column_number=column + 1,
        role=role,
        quantity=role.replace("_", " "),
        **parameters,
    )


def describe_date_candidates(rows: Rows) -> str:
    """Return a sentence, with a leading space, on unused columns that may complete the date; or an empty string."""
    if rows.layout:
        for predicate in (_has_dates, _make_integer_predicate(1000, 2200), _make_integer_predicate(1, 366)):
            if candidates := _find_candidate_columns(rows.layout, "date", predicate, ("month", "year")):
                return f" Unused, and perhaps part of the date: column {_format_columns(rows.layout, candidates)}."
    return ""


def make_years_only_error(rows: Rows) -> InputError:
    problem = Problem.create(
        "years_only",
        "The file gives only years, so every event would fall on 1 January.{hint}",
        "Name the `month` and `day`, or the `day_of_year`, in `columns`; or use a catalogue with whole dates.",
        file=rows.path,
        line=rows.first_line,
        hint=describe_date_candidates(rows),
    )
    return InputError(problem)


def _subsample(values: np.ndarray) -> np.ndarray:
    return values[:: max(1, len(values) // _MAX_SAMPLE_SIZE)]


def check_times(times: np.ndarray, rows: Rows) -> None:
    """Check whether `times`, before their conversion to UTC, are round because a component was not read."""
    sample = _subsample(times)
    sample = sample[~np.isnat(sample)]
    year_starts = sample.astype("M8[Y]")
    year_count = len(set(year_starts.tolist()))  # A real sequence may lie within one 1 January.
    all_at_new_year = year_count > 1 and (sample == year_starts).all()
    all_on_1_january = year_count >= _MIN_ROW_COUNT and (sample.astype("M8[D]") == year_starts).all()
    if all_at_new_year or all_on_1_january:
        raise make_years_only_error(rows)
    if not rows.layout or not len(sample):
        return
    microseconds = sample.view(np.int64)
    if (microseconds % (1440 * _MINUTE_US)).any():
        _check_minutes_and_seconds(rows, rows.layout, microseconds)
        _check_utc_column(rows, rows.layout)
    else:
        _check_midnight_times(rows, rows.layout)


def _check_midnight_times(rows: Rows, layout: Layout) -> None:
    if layout.disabled_roles.isdisjoint(("time", "hour")):
        for role, predicate in (
            ("time", _has_clock_times),
            ("hour", _make_integer_predicate(0, 24)),
            ("time", _has_numeric_clock_times),
        ):
            if candidates := _find_candidate_columns(layout, role, predicate, _DATE_ROLES):
                cause = "Every event is at midnight, and column {column} is unused."
                raise _make_unused_column_error(rows, "unused_time_column", cause, role, candidates[0])
    clock_role = next((role for role in ("hour", "minute", "second") if role in layout.roles), None)
    if clock_role and any(parse_number(cell) for cell in layout.get_sample_values(layout.roles[clock_role])):
        raise _make_heading_error(
            rows,
            "incomplete_time_columns",
            "Every event is at midnight, although column {column} gives a time.",
            "In `columns`, name the `date`, and either the `time` of day or its `hour`, `minute` and `second`.",
            column=layout.format_column(clock_role),
        )


def _check_minutes_and_seconds(rows: Rows, layout: Layout, microseconds: np.ndarray) -> None:
    has_enough_rows = len(microseconds) >= _MIN_ROW_COUNT
    all_whole_hours = has_enough_rows and not (microseconds % (60 * _MINUTE_US)).any()
    if all_whole_hours or ("hour" in layout.roles and "minute" not in layout.roles):
        candidates = _find_candidate_columns(layout, "minute", _make_integer_predicate(0, 60), _CLOCK_AND_DATE_ROLES)
        if candidates:
            cause = "The times have no minutes, and column {column} is unused."
            raise _make_unused_column_error(rows, "unused_minute_column", cause, "minute", candidates[0])
    elif "second" not in layout.roles and not (microseconds % _MINUTE_US).any():
        candidates = _find_candidate_columns(layout, "second", _make_range_predicate(0, 61), _CLOCK_AND_DATE_ROLES)
        if has_enough_rows and candidates and candidates[0] == _get_expected_column(layout, _CLOCK_AND_DATE_ROLES):
            cause = "Every event is on a whole minute, and column {column} is unused."
            raise _make_unused_column_error(rows, "unused_second_column", cause, "second", candidates[0])
        if candidates:
            rows.add_note(
                "unused_second_candidate",
                "Every event is on a whole minute. Unused, and perhaps the second: column {columns}.",
                columns=_format_columns(layout, candidates),
            )


def _check_utc_column(rows: Rows, layout: Layout) -> None:
    """Add a note if the time column states no zone, and an unused column has the same times in another zone."""
    role = next((role for role in ("time", "date") if role in layout.roles), None)
    if not role or not layout.headings or is_utc_label(layout.get_heading(role)):
        return
    if any(cell.endswith("Z") for cell in layout.get_sample_values(layout.roles[role])):
        return
    candidates = [
        column for column in find_offset_clock_columns(layout, role) if not is_local_time_label(layout.headings[column])
    ]
    if candidates:
        rows.add_note(
            "unused_time_in_utc_candidate",
            "Column {time_column} names no time zone. Unused, and perhaps the time in UTC: column {columns}.",
            columns=_format_columns(layout, candidates),
            time_column=layout.format_column(role),
        )


def check_major_event_rate(rows: Rows, times: np.ndarray, magnitudes: np.ndarray) -> None:
    """Raise if major earthquakes are more frequent than ever recorded. Rows of one minute count once, as copies."""
    major_times = times[(magnitudes >= _MAJOR_MAGNITUDE) & ~np.isnat(times)]
    minutes = np.unique(major_times.astype("M8[m]"))
    window_ends = minutes + np.timedelta64(_MAJOR_EVENT_WINDOW_DAYS, "D")
    counts = minutes.searchsorted(window_ends) - np.arange(len(minutes))
    if counts.max(initial=0) > max(_MAX_MAJOR_EVENT_COUNT, _MAX_MAJOR_EVENT_FRACTION * len(rows)):
        index = counts.argmax()
        raise _make_heading_error(
            rows,
            "too_many_major_events",
            "The magnitudes cannot be real: {count:,} events reach M {magnitude:g} within {days} days.",
            "If they are energy classes, name their column as `energy_class` in `columns`. "
            "Otherwise name the right column as `magnitude` there.",
            count=((major_times >= minutes[index]) & (major_times < window_ends[index])).sum(),
            magnitude=_MAJOR_MAGNITUDE,
            days=_MAJOR_EVENT_WINDOW_DAYS,
        )


def check_grid_coordinates(rows: Rows) -> None:
    """Check the headings of the coordinates, since kilometres from a local origin can resemble degrees."""
    if not (layout := rows.layout):
        return
    for role in HEMISPHERES:
        heading = layout.get_heading(role)
        if has_length_unit(heading) and f"{role}_minutes" not in layout.roles:
            cause = "Column {column} is a distance on a local grid, not degrees."
            raise _make_heading_error(rows, "grid_coordinate", cause, _GRID_REMEDY, column=layout.format_column(role))
        if GRID_HEADING.fullmatch(normalize_heading(heading)):
            column = layout.format_column(role)
            rows.add_note(
                "grid_heading_read_as_degrees",
                "Column {column} was read as degrees. Is it km on a grid? Convert the positions to degrees, or do "
                "without them: set `columns` to {{latitude: none, longitude: none}}.",
                column=column,
            )


def check_unused_columns(rows: Rows, latitude: np.ndarray, longitude: np.ndarray, relative_times: bool) -> None:
    """Check whether an unused column holds a position, a depth, an event type, a date or another magnitude."""
    layout = rows.layout
    if not layout or layout.name != GENERIC_TABLE:  # A named format defines all of its columns.
        return
    _check_missing_coordinates(rows, layout)
    for role, degrees in (("latitude", latitude), ("longitude", longitude)):
        if role in layout.roles:
            _check_coordinate_components(rows, layout, role, degrees)
    if "latitude" in layout.roles and not {"depth_km", "depth_m"} & (layout.roles.keys() | layout.disabled_roles):
        has_depths = _make_range_predicate(-10, 800, "depth_km")
        candidates = _find_candidate_columns(layout, "depth_km", has_depths, ("longitude",))
        if candidates:
            rows.add_note(
                "unused_depth_candidate",
                "No column is read as the depth. Unused, and perhaps the depth: column {columns}.",
                columns=_format_columns(layout, candidates),
            )
    if "event_type" not in layout.roles:
        candidates = _find_candidate_columns(layout, "event_type", _has_blast_labels)
        if candidates:
            rows.add_note(
                "unused_event_type_candidate",
                "Blasts may remain. Unused, and perhaps the event type: column {columns}.",
                columns=_format_columns(layout, candidates),
            )
    if relative_times and layout.roles.keys().isdisjoint(set(TIME_ROLES) - {"time", "days"}):
        candidates = _find_candidate_columns(layout, "date", _has_dates)
        if candidates:
            rows.add_note(
                "unused_date_candidate",
                "The times were read as days. Unused, and perhaps the date: column {columns}.",
                columns=_format_columns(layout, candidates),
            )
    candidates = _find_other_magnitude_columns(layout)
    if candidates:
        rows.add_note(
            "unused_magnitude_candidate",
            "The file may have more than one magnitude. Unused, and perhaps the magnitude: column {columns}.",
            columns=_format_columns(layout, candidates),
        )


def _check_missing_coordinates(rows: Rows, layout: Layout) -> None:
    """Raise if unused columns seem to hold positions. Without positions, every event would count as an aftershock."""
    missing_roles = [role for role in HEMISPHERES if role not in layout.roles]
    if not missing_roles or not layout.disabled_roles.isdisjoint(missing_roles):
        return
    degree_columns = _find_candidate_columns(layout, missing_roles[0], _has_degrees, ("latitude",))
    grid_columns = [
        column
        for column in layout.unused_columns
        if GRID_HEADING.fullmatch(normalize_heading(layout.get_column_heading(column)))
    ]
    length_columns = [
        column for column in grid_columns if column in degree_columns and has_length_unit(layout.headings[column])
    ]
    if len(length_columns) > 1:
        cause = "Columns {columns} are km or m on a local grid, not degrees."
        columns = _format_columns(layout, length_columns)
        raise _make_heading_error(rows, "unused_grid_coordinates", cause, _GRID_REMEDY, columns=columns)

    point_columns = _find_candidate_columns(layout, missing_roles[0], _has_points)
    if "place" in layout.roles:
        places = layout.get_sample_values(layout.roles["place"])
        if places and _has_points_without_words(places):
            point_columns.append(layout.roles["place"])
    if len(missing_roles) == 2 and len(degree_columns) <= 1 and not point_columns:
        if grid_columns:
            rows.add_note(
                "unused_position_candidate",
                "Only degrees are read as positions. Unused, and perhaps the position: column {columns}.",
                columns=_format_columns(layout, grid_columns),
            )
        return

    candidates = degree_columns[:4] or point_columns
    cause = "No column for {roles} is found. Unused, and like degrees: {columns}."
    remedy = "Name them in `columns`, each a column of its own; or set {{latitude: none, longitude: none}}."
    if point_columns:
        code = "unused_point_column"
        remedy += " A column that holds both is read if its heading is `lat/lon` or `lon/lat`."
    elif candidates:
        code = "unused_coordinate_columns"
    else:
        code = "coordinate_column_missing"
        cause = "No column for {roles} is found."
    columns = _format_columns(layout, candidates, len(candidates))
    raise _make_heading_error(rows, code, cause, remedy, roles=" or ".join(missing_roles), columns=columns)


def _check_coordinate_components(rows: Rows, layout: Layout, role: str, degrees: np.ndarray) -> None:
    """Check for unused columns with the hemisphere or the minutes of arc of the coordinate `role`."""
    hemisphere = HEMISPHERES[role]
    if hemisphere.role not in layout.roles and (degrees > 0).any():
        has_letters = _make_pattern_predicate(f"[NS][EW]|[{hemisphere.positive_letter}{hemisphere.negative_letter}]")
        candidates = [
            column
            for column in _find_candidate_columns(layout, hemisphere.role, has_letters)
            if hemisphere.negative_letter in "".join(layout.get_sample_values(column))
        ]
        if candidates and role == "latitude":
            rows.add_note(
                "unused_latitude_hemisphere_candidate",
                "The latitudes were read as they stand. Unused, and perhaps the hemisphere: column {columns}.",
                columns=_format_columns(layout, candidates),
            )
        elif candidates:
            rows.add_note(
                "unused_longitude_hemisphere_candidate",
                "The longitudes were read as they stand. Unused, and perhaps the hemisphere: column {columns}.",
                columns=_format_columns(layout, candidates),
            )
    sample = _subsample(degrees)
    sample = sample[~np.isnan(sample)]
    if len(sample) >= _MIN_ROW_COUNT and not (sample % 1).any():
        minutes_role = f"{role}_minutes"
        if candidates := _find_candidate_columns(layout, minutes_role, _make_range_predicate(0, 60), (role,)):
            cause = "Every {coordinate} is a whole degree, and column {column} is unused."
            raise _make_unused_column_error(
                rows, "unused_arc_minute_column", cause, minutes_role, candidates[0], coordinate=role
            )


def _find_other_magnitude_columns(layout: Layout) -> list[int]:
    """Return the unused columns whose values are close to the magnitudes, or fill in where those are missing."""
    used_columns = [
        column for role, column in layout.roles.items() if role == "magnitude" or role.startswith(SCALE_ROLE_PREFIX)
    ]
    if not used_columns or not layout.complete_rows:
        return []

    def parse_sample(column: int) -> np.ndarray:
        values = np.array([parse_number(row[column], "magnitude") for row in layout.complete_rows])
        return np.where(np.isfinite(values) & (values != 0), values, np.nan)

    magnitudes = np.fmax.reduce([parse_sample(column) for column in used_columns])
    candidates = []
    for column in layout.unused_columns:
        values = parse_sample(column)
        present_values = values[~np.isnan(values)]
        has_both = ~np.isnan(magnitudes + values)
        fills_gaps = (np.isnan(magnitudes) & ~np.isnan(values)).any()
        adds_information = fills_gaps or (magnitudes != values)[has_both].any()
        if not len(present_values) or (present_values >= 10).any() or not adds_information:
            continue
        if has_both.sum() >= _MIN_ROW_COUNT:
            differences = (magnitudes - values)[has_both]
            is_close = (
                np.median(np.abs(differences)) < _MAX_MAGNITUDE_DIFFERENCE
                and differences.std() < _MAX_SCATTER_RATIO * magnitudes[has_both].std()
            )
        else:
            is_close = fills_gaps
        role = get_heading_role(layout.get_column_heading(column))
        if role.startswith(("magnitude", SCALE_ROLE_PREFIX)) or (is_close and not role and (present_values % 1).any()):
            candidates.append(column)
    return candidates
