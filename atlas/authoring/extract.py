"""An extract: the part of a catalogue that one sheet can use."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from atlas.analysis.magnitudes import is_at_least
from atlas.catalog.events import Catalog, to_datetime64
from atlas.catalog.write import STANDARD_COLUMNS, compute_days_after, format_catalog_csv, format_provenance
from atlas.sequence.geometry import NAMED_WINDOWS, compute_distance_km
from atlas.sequence.select import select_sequence
from atlas.sequence.zones import NEIGHBOUR_KM, compute_selection_bounds
from atlas.sheet.load import SheetFile
from atlas.sheet.schema import Sheet

# An extract reaches this multiple of the zone's radius, so that a user can define the zone differently.
_RADIUS_MARGIN_FACTOR = 1.5
# Pages show the place names of large events only, so no others are stored.
MIN_PLACE_NAME_MAGNITUDE = 5.5


@dataclass(frozen=True)
class ExtractExtent:
    """The circle, time range and magnitude threshold of an extract."""

    latitude: float
    longitude: float
    radius_km: float
    start: np.datetime64
    end: np.datetime64
    min_magnitude: float | None

    def describe(self) -> str:
        threshold = "" if self.min_magnitude is None else f" of magnitude {self.min_magnitude:g} or more"
        return f"events{threshold} within {self.radius_km:g} km of the epicentre"


def compute_sheet_extent(sheet: Sheet, min_magnitude: float | None) -> ExtractExtent:
    """Return all that the analysis of `sheet` can use, with the years of background, in whole km and days."""
    radius_km, start_days, end_days = compute_selection_bounds(sheet)
    shock = sheet.mainshock
    date = to_datetime64(shock.time).astype("M8[D]")
    start = date + np.timedelta64(int(np.floor(start_days)), "D")
    end = date + np.timedelta64(int(np.ceil(end_days)) + 1, "D")
    return ExtractExtent(shock.latitude, shock.longitude, float(np.ceil(radius_km)), start, end, min_magnitude)


def cut_catalog(catalog: Catalog, extent: ExtractExtent, mainshock_magnitude: float) -> Catalog:
    """Return the events in `extent`, and the larger earthquakes within NEIGHBOUR_KM, which can end a sequence."""
    distances_km = compute_distance_km(extent.latitude, extent.longitude, catalog.latitude, catalog.longitude)
    is_larger_neighbour = (catalog.magnitude > mainshock_magnitude) & (distances_km <= NEIGHBOUR_KM)
    is_kept = ~(distances_km > extent.radius_km) | is_larger_neighbour  # An event with no position is kept.
    is_kept &= (catalog.time >= extent.start) & (catalog.time < extent.end)
    if extent.min_magnitude is not None:
        is_kept &= is_at_least(catalog.magnitude, extent.min_magnitude)
    circle = None if np.isnan(distances_km).any() else (extent.latitude, extent.longitude, extent.radius_km)
    return replace(catalog.take(is_kept), circle=circle)


def shrink_extent(file: SheetFile, catalog: Catalog, extent: ExtractExtent) -> ExtractExtent:
    """Return `extent` with a smaller radius, if one gives the same sequence and contains every named window."""
    magnitude = file.sheet.mainshock.magnitude
    reference = select_sequence(file, cut_catalog(catalog, extent, magnitude))
    if reference.zone is None:
        return extent
    zone_radius_km = reference.zone.compute_max_radius_km()
    window_radii_km = (compute_window(magnitude)[0] for compute_window in NAMED_WINDOWS.values())
    radius_km = max(_RADIUS_MARGIN_FACTOR * zone_radius_km, *window_radii_km)
    while radius_km < extent.radius_km:
        smaller_extent = replace(extent, radius_km=float(10 * np.ceil(radius_km / 10)))
        trial = select_sequence(file, cut_catalog(catalog, smaller_extent, magnitude))
        has_same_zone = trial.zone is not None and np.isclose(trial.zone.compute_max_radius_km(), zone_radius_km)
        has_same_events = np.array_equal(trial.days, reference.days)
        if has_same_zone and has_same_events and trial.observed_days == reference.observed_days:
            return smaller_extent
        radius_km *= _RADIUS_MARGIN_FACTOR
    return extent


def format_extract(catalog: Catalog, origin_time: np.datetime64, header_lines: Iterable[str]) -> str:
    """Return `catalog` as CSV under its provenance, without the empty columns.

    Relative times are written as days after `origin_time`, so that the mainshock's time can still be corrected.
    """
    derived_columns = {"place": np.where(catalog.magnitude >= MIN_PLACE_NAME_MAGNITUDE, catalog.place, "")}
    time_column = "days" if catalog.relative_times else "time"
    if catalog.relative_times:
        derived_columns["days"] = compute_days_after(catalog, origin_time)
    columns = catalog.get_columns() | derived_columns
    other_names = (*STANDARD_COLUMNS[1:], "moment_nm", "place")
    names = [time_column, *(name for name in other_names if name == "magnitude" or _has_values(columns[name]))]
    table = format_catalog_csv(catalog, names, {name: columns[name] for name in derived_columns if name in names})
    return format_provenance(catalog, header_lines) + table


def _has_values(column: np.ndarray) -> bool:
    return bool((column != "").any() if column.dtype == object else not np.isnan(column).all())
