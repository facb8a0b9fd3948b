"""Parse the latitude, longitude and depth of each row."""

import re

import numpy as np
import pandas as pd

from atlas.catalog.cells import abbreviate_hemisphere, is_missing, normalize_labels
from atlas.catalog.checks import check_grid_coordinates
from atlas.catalog.headings import ROMANCE_LONGITUDE_HEADING, has_length_unit, is_south_or_west_positive
from atlas.catalog.layout import FIXED_HEMISPHERE_SIGNS, HEMISPHERES
from atlas.catalog.role_refinement import parse_point
from atlas.catalog.rows import Rows, collect_problems, mask_out_of_range, read_numbers
from atlas.errors import InputError, Problem
from atlas.sheet.catalog_spec import CatalogSpec
from atlas.units import wrap_degrees

_DECIMALS = 9  # Further decimals are floating-point noise.
_DEPTH_RANGE_KM = (-10.0, 800.0)
_MISSING_VALUE_SENTINELS = (-9999, -999.9, -999, 999, 999.9, 9999)
_MAX_ELEVATION_KM = 9.0
_MIN_NEGATIVE_DEPTH_COUNT = 3
_ZERO_ISOLATION_DEGREES = 5.0  # With no other event within this distance, 0°N 0°E means a missing position.


def parse_hypocentres(rows: Rows, spec: CatalogSpec) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the latitudes, the longitudes from −180 to 180, and the depths in km. A missing value is NaN."""
    _split_point_column(rows)
    check_grid_coordinates(rows)
    problems: list[Problem] = []
    with collect_problems(problems):
        latitude = _parse_latitudes(rows, spec)
    with collect_problems(problems):
        longitude = _parse_longitudes(rows, spec)
    with collect_problems(problems):
        depth_km = _parse_depths(rows)
    if problems:
        raise InputError(problems)
    latitude = _mask_zero_positions(latitude, longitude)
    return remove_float_noise(latitude), remove_float_noise(longitude), remove_float_noise(depth_km)


def remove_float_noise(values: np.ndarray) -> np.ndarray:
    return values.round(_DECIMALS) + 0.0  # The addition converts −0.0 to 0.0.


def _split_point_column(rows: Rows) -> None:
    """Split a column that holds both coordinates into the "latitude" and "longitude" cells."""
    layout = rows.layout
    if not layout or layout.roles.get("latitude", -1) != layout.roles.get("longitude"):
        return
    heading = layout.get_heading("latitude")
    points = [("", "") if is_missing(cell) else parse_point(cell, heading) for cell in rows.get_texts("latitude")]
    rows.warn_for_invalid_rows(
        np.array([point is None for point in points]),
        "latitude",
        "invalid_point",
        "{cell!r} is not a latitude and a longitude in a known order.",
        "Give each a column of its own, or head the column `lat/lon` or `lon/lat`.",
    )
    rows.cells["latitude"], rows.cells["longitude"] = np.array([point or ("", "") for point in points], object).T


def _parse_latitudes(rows: Rows, spec: CatalogSpec) -> np.ndarray:
    degrees = _parse_signed_degrees(rows, "latitude", spec)
    remedy = "Correct it. If latitude and longitude are swapped, name them in `columns`."
    return mask_out_of_range(
        rows,
        "latitude",
        degrees,
        (-90, 90),
        "latitude_out_of_range",
        "The latitude {cell!r} is outside −90 to 90.",
        remedy,
    )


def _parse_longitudes(rows: Rows, spec: CatalogSpec) -> np.ndarray:
    degrees = _parse_signed_degrees(rows, "longitude", spec)
    degrees = mask_out_of_range(
        rows,
        "longitude",
        degrees,
        (-360, 360),
        "longitude_out_of_range",
        "The longitude {cell!r} is outside −360 to 360.",
        "Correct it.",
    )
    return wrap_degrees(degrees)


def _parse_signed_degrees(rows: Rows, role: str, spec: CatalogSpec) -> np.ndarray:
    """Return the coordinate `role`, signed by the sheet's hemisphere, by a hemisphere column, or by its heading."""
    hemisphere_role = HEMISPHERES[role].role
    if rows.layout and ROMANCE_LONGITUDE_HEADING.match(rows.layout.get_heading(role)):
        _translate_west(rows, role)
        _translate_west(rows, hemisphere_role)
    degrees = _add_arc_components(rows, role, _mask_sentinels(read_numbers(rows, role)))
    for override_role, value in (spec.columns or {}).items():
        if override_role == hemisphere_role and (sign := FIXED_HEMISPHERE_SIGNS.get((override_role, value))):
            return sign * np.abs(degrees)
    if hemisphere_role in rows.cells:
        return _apply_hemisphere_column(rows, role, degrees)
    return _apply_heading_sign(rows, role, degrees)


def _mask_sentinels(values: np.ndarray) -> np.ndarray:
    return np.where(np.isin(values, _MISSING_VALUE_SENTINELS), np.nan, values)


def _translate_west(rows: Rows, role: str) -> None:
    """Replace a trailing O, Oeste or Ovest by W in the text cells of `role`."""
    if role in rows.cells and rows.cells[role].dtype.kind == "O":
        rows.cells[role] = np.array([re.sub(r"O(v?este?)?\s*$", "W", cell) for cell in rows.cells[role]], object)


def _add_arc_components(rows: Rows, role: str, degrees: np.ndarray) -> np.ndarray:
    """Add the columns of minutes and seconds of arc to `degrees`."""
    for component_role, units_per_degree in ((f"{role}_minutes", 60), (f"{role}_seconds", 3600)):
        if component_role not in rows.cells:
            continue
        values = read_numbers(rows, component_role, 0)
        degrees = np.where((degrees == 0) & (values < 0), -0.0, degrees)  # as in 0, −30.5
        values = np.where(degrees <= 0, np.abs(values), values)  # as in −121, −18.4
        rows.raise_for_invalid_rows(
            (values < 0) | (values > 60),
            component_role,
            "arc_component_out_of_range",
            "{cell!r} is not from 0 to 60, as minutes and seconds of arc are.",
            "Correct it.",
        )
        degrees = degrees + np.copysign(values / units_per_degree, degrees)
    return degrees


def _apply_hemisphere_column(rows: Rows, role: str, degrees: np.ndarray) -> np.ndarray:
    hemisphere_role, positive_letter, negative_letter = HEMISPHERES[role]
    codes, labels = pd.factorize(normalize_labels(rows.cells[hemisphere_role]))
    letters = np.array([abbreviate_hemisphere(label).upper()[:1] for label in labels], "U1")[codes]
    is_invalid = ~np.isin(letters, ["", positive_letter, negative_letter])
    rows.warn_for_invalid_rows(
        is_invalid,
        hemisphere_role,
        "invalid_hemisphere",
        "{cell!r} is not a hemisphere.",
        "Write {positive_letter} or {negative_letter}.",
        positive_letter=positive_letter,
        negative_letter=negative_letter,
    )
    return np.select([is_invalid, letters == negative_letter], [np.nan, -np.abs(degrees)], degrees)


def _apply_heading_sign(rows: Rows, role: str, degrees: np.ndarray) -> np.ndarray:
    """Negate `degrees` under a heading such as `Lon (W)`, unless the cells have their own sign or hemisphere."""
    is_positive = degrees > 0
    if not rows.layout or not is_south_or_west_positive(rows.layout.get_heading(role), role) or not is_positive.any():
        return degrees
    if re.search("[NE]", rows.get_text(role, int(is_positive.argmax()))):
        return degrees
    column = rows.layout.format_column(role)
    if is_positive.sum() <= (degrees < 0).sum():
        if role == "latitude":
            rows.add_note(
                "latitude_has_both_signs",
                "Column {column} has both signs. The negative ones were read as south.",
                column=column,
            )
        else:
            rows.add_note(
                "longitude_has_both_signs",
                "Column {column} has both signs. The negative ones were read as west.",
                column=column,
            )
        return degrees
    if role == "latitude":
        rows.add_note("latitude_sign_reversed", "Column {column} was read as degrees south.", column=column)
    else:
        rows.add_note("longitude_sign_reversed", "Column {column} was read as degrees west.", column=column)
    return -degrees


def _mask_zero_positions(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Return `latitude` with NaN for an isolated 0°N 0°E, which programs write for an event they cannot locate."""
    is_zero = (latitude == 0) & (longitude == 0)
    if not is_zero.any() or is_zero.all() or (np.hypot(latitude, longitude)[~is_zero] < _ZERO_ISOLATION_DEGREES).any():
        return latitude
    return np.where(is_zero, np.nan, latitude)


def _parse_depths(rows: Rows) -> np.ndarray:
    """Return the depths in km, positive downwards."""
    role = "depth_m" if "depth_m" in rows.cells and "depth_km" not in rows.cells else "depth_km"
    _check_thousands_separator(rows)
    values = read_numbers(rows, role)
    depth_km = values / 1000 if role == "depth_m" else _mask_sentinels(values)
    has_unit = role == "depth_m" or (rows.layout and has_length_unit(rows.layout.get_heading(role)))
    if not has_unit and 2 * (np.abs(depth_km) > _DEPTH_RANGE_KM[1]).sum() > (np.abs(depth_km) > 0).sum():
        depth_km = depth_km / 1000
        rows.add_note("depths_in_metres", "Most depths are over 800, so all were read as metres.")
    negative_count = (depth_km < 0).sum()
    positive_count = (depth_km > 0).sum()
    if (depth_km < -_MAX_ELEVATION_KM).any() and negative_count > 10 * positive_count:
        depth_km = -depth_km
        rows.add_note(
            "depths_are_heights", "Depths are negative in the file and were read as heights, so their sign was changed."
        )
    elif negative_count >= _MIN_NEGATIVE_DEPTH_COUNT and not positive_count:
        rows.add_note(
            "depths_above_sea_level",
            "No depth is positive. They were kept as they stand, which puts the events above sea level.",
        )
    remedy = "Correct it. For metres, name the column as `depth_m` in `columns`."
    return mask_out_of_range(
        rows,
        role,
        depth_km,
        _DEPTH_RANGE_KM,
        "depth_out_of_range",
        "The depth {cell!r} is outside −10 to 800 km.",
        remedy,
    )


def _check_thousands_separator(rows: Rows) -> None:
    """Raise for depths such as 8,100 m, which a decimal comma would put at 8 m."""
    if "depth_m" not in rows.cells or rows.cells["depth_m"].dtype.kind != "O":
        return
    texts = rows.get_texts("depth_m")
    if all(re.fullmatch(r"-?(\d{1,3}(,\d{3})?)?", text) for text in texts):
        rows.raise_for_invalid_rows(
            np.array(["," in text for text in texts]),
            "depth_m",
            "ambiguous_depth_comma",
            "The comma in the depth {cell!r} may mark thousands or decimals.",
            "Write it like 8100 or 8.1.",
        )
