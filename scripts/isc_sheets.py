"""Write the sheets that are based on the ISC Bulletin, each with its extract.

    python scripts/isc_sheets.py BULLETIN... [--recut]

BULLETIN is the Bulletin as CSV files in ComCat's columns, from M 3.5, with one magnitude for each event. With `--recut`
no sheet is written, and the extracts of the existing ones are cut again.
"""

import gzip
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from dense import ROOT, TENSOR_FILE, TENSORS, compute_extent, create_missing_sheets, to_utc_datetime, write_sheet

from atlas.analysis.fit_selection import FitSelection
from atlas.analysis.magnitudes import is_at_least
from atlas.authoring.catalog_source import CatalogSource, open_catalog_source
from atlas.authoring.discover import load_existing_sheets
from atlas.authoring.extract import ExtractExtent, cut_catalog, format_extract
from atlas.authoring.mainshock_search import Candidate, count_nearby_events, create_sheet_mainshock, find_mainshocks
from atlas.authoring.naming import is_same_earthquake
from atlas.catalog.events import Catalog, is_mw, to_datetime64
from atlas.catalog.magnitude_conversion import convert_magnitudes
from atlas.catalog.read import DEFAULT_SPEC, read_catalog
from atlas.errors import InputError
from atlas.results.selection import select_for_fits
from atlas.sequence.geometry import SAME_KM, compute_distance_km
from atlas.sequence.mainshocks import SECOND, match_tensor_rows
from atlas.sequence.places import find_usual_name
from atlas.sheet.catalog_spec import CREDITS, CatalogSpec
from atlas.sheet.schema import Selection, Sheet
from atlas.units import MAGNITUDE_TOLERANCE

YEARS = range(1964, 2024)
START_TIME = np.datetime64(f"{YEARS[0]}-01-01")
MIN_MAINSHOCK_MAGNITUDE = 5.5
MIN_FITTED_EVENTS = 200
MIN_FITTED_EVENTS_WELL_KNOWN = 30  # Fewer events give grade D.
# The Bulletin must have this multiple of ComCat's usable events.
MIN_COMCAT_RATIO = 2.5
# Omori's law puts most of a year's events in its first month, and many more lie below the threshold.
EARLY_DAYS = 30
MIN_EARLY_EVENTS = 150
YEARS_BEFORE = 10
YEARS_AFTER = 10
# Tangshan's 66 aftershocks are too few to estimate Mc. This is mb 4.8, converted.
FIXED_THRESHOLDS = {"1976-07-27": 5.1}
# These were excluded after an inspection of their figures and fits.
EXCLUDED_DATES = {
    "1984-12-30": "off East Cape: no single decay, and p runs to its limit",
    "2002-03-31": "Hualien: Taiwan's steady activity fills the zone",
    "2011-06-13": "Christchurch: the aftershocks of February and December fill the zone",
    "2012-11-07": "Champerico: local Md grows from 3% to 38% of the events, and halves p",
    "2018-02-25": "Tari: detection cannot be measured on its mix of mb and MS, and σ(t) oscillates",
}
CONVERSION = "weatherill-2016"
# Two agencies' origin times of one earthquake agree this closely, and so do their magnitudes, even if saturated.
MAX_TIME_DIFFERENCE_SECONDS = 12
MAX_MAGNITUDE_DIFFERENCE = 1.5
# The surface waves of an earthquake this large, anywhere, disturb readings for this long.
CODA_MAGNITUDE = 6.5
CODA_HOURS = 6
# Of large earthquakes' magnitudes in the Bulletin, 3% exceed ComCat's by more than this.
MAX_MAGNITUDE_EXCESS = 0.6
TENSORS_START_TIME = np.datetime64("1977-01-01")  # Global CMT's first year has only the largest earthquakes.
CREDIT = (
    f"{CREDITS['isc']['credit']} It names no licence, and this extract is not under the Atlas's. It is cut from the "
    "snapshot in the Python package kashima 3.5.0. From 1973 on, the Mw of earthquakes from M 5.5 is USGS ComCat's or "
    "the Global CMT Project's (Dziewonski et al. 1981; Ekström et al. 2012), as are the moment tensors."
)


def find_matching_rows(catalog: Catalog, row: int, other: Catalog) -> np.ndarray:
    """Return the rows of `other` that may be the event at `row` of `catalog`."""
    time_range = catalog.time[row] + np.array([-1, 1]) * MAX_TIME_DIFFERENCE_SECONDS * SECOND
    rows = np.arange(*np.searchsorted(other.time, time_range))
    epicentre = catalog.latitude[row], catalog.longitude[row]
    return rows[compute_distance_km(*epicentre, other.latitude[rows], other.longitude[rows]) <= SAME_KM]


def is_in_coda(bulletin: Catalog, comcat: Catalog) -> np.ndarray:
    """Return a mask of the Bulletin's events within CODA_HOURS after another earthquake of CODA_MAGNITUDE."""
    large_times = comcat.time[comcat.magnitude >= CODA_MAGNITUDE]
    previous_indices = np.searchsorted(large_times, bulletin.time - MAX_TIME_DIFFERENCE_SECONDS * SECOND) - 1
    elapsed = bulletin.time - large_times[previous_indices]
    return (elapsed > 0 * SECOND) & (elapsed < CODA_HOURS * 3600 * SECOND)


def correct_inflated_magnitudes(bulletin: Catalog, comcat: Catalog) -> Catalog:
    """Replace two kinds of inflated magnitude by ComCat's, and drop such an event if it is large and not in ComCat.

    A long-period magnitude read in the coda of a large earthquake measures that one's waves: Kaikōura's first "MS 7.4"
    is an mb 5.7. Msh is up to two units too high at any time.
    """
    lowercase_types = np.char.lower(bulletin.magnitude_type.astype(str))
    is_long_period = np.char.startswith(lowercase_types, "ms") | (lowercase_types == "mwp")
    is_suspect = (is_in_coda(bulletin, comcat) & is_long_period) | np.char.startswith(lowercase_types, "msh")
    is_suspect &= bulletin.time >= comcat.time[0]
    magnitudes = bulletin.magnitude.copy()
    types = bulletin.magnitude_type.copy()
    is_kept = np.ones(len(bulletin), bool)
    for row in np.flatnonzero(is_suspect):
        if len(comcat_rows := find_matching_rows(bulletin, row, comcat)):
            nearest_row = comcat_rows[np.abs(comcat.time[comcat_rows] - bulletin.time[row]).argmin()]
            magnitudes[row] = round(comcat.magnitude[nearest_row], 1)
            types[row] = comcat.magnitude_type[nearest_row]
        else:
            is_kept[row] = magnitudes[row] < MIN_MAINSHOCK_MAGNITUDE
    return replace(bulletin, magnitude=magnitudes, magnitude_type=types).take(is_kept)


def apply_moment_magnitudes(bulletin: Catalog, comcat: Catalog) -> Catalog:
    """Give large earthquakes the Mw of ComCat or Global CMT.

    This copy of the Bulletin has the first Mw that any agency gave, which for a great earthquake is far too low.
    """
    large_events = comcat.take(comcat.magnitude >= MIN_MAINSHOCK_MAGNITUDE)
    tensor_rows = match_tensor_rows(large_events, TENSORS)
    tensor_mw = np.where(tensor_rows >= 0, TENSORS.magnitude[tensor_rows].round(1), np.nan)
    mw = np.where(is_mw(large_events.magnitude_type), large_events.magnitude, tensor_mw)
    magnitudes = bulletin.magnitude.copy()
    types = bulletin.magnitude_type.copy()
    for index in np.flatnonzero(~np.isnan(mw)):
        rows = find_matching_rows(large_events, index, bulletin)
        rows = rows[np.abs(bulletin.magnitude[rows] - mw[index]) <= MAX_MAGNITUDE_DIFFERENCE]
        if len(rows):
            row = rows[np.abs(bulletin.time[rows] - large_events.time[index]).argmin()]
            magnitudes[row] = round(mw[index], 1)
            types[row] = "mw"
    return replace(bulletin, magnitude=magnitudes, magnitude_type=types)


def correct_unconfirmed_magnitudes(bulletin: Catalog, comcat: Catalog) -> Catalog:
    """Require a Global CMT tensor, or a similar magnitude in ComCat, for each large earthquake.

    One agency's outlier can look like a large earthquake: an "Mw(mB) 6.0" off the Kermadecs is an Mww 5.0. An
    unconfirmed one takes ComCat's magnitude, or is dropped if ComCat lacks it too. In the coda of a larger earthquake
    both sources miss events that regional networks record, so only an mb is checked there.
    """
    is_checked = (bulletin.magnitude_type == "mb") | ~is_in_coda(bulletin, comcat)
    is_checked &= bulletin.time >= TENSORS_START_TIME
    is_large = is_at_least(convert_magnitudes(bulletin, CONVERSION).magnitude, MIN_MAINSHOCK_MAGNITUDE)
    checked_rows = np.flatnonzero(is_checked & is_large)
    magnitudes = bulletin.magnitude.copy()
    types = bulletin.magnitude_type.copy()
    is_kept = np.ones(len(bulletin), bool)
    for row in checked_rows[match_tensor_rows(bulletin.take(checked_rows), TENSORS) < 0]:
        if not len(comcat_rows := find_matching_rows(bulletin, row, comcat)):
            is_kept[row] = False
        elif magnitudes[row] - comcat.magnitude[comcat_rows].max() > MAX_MAGNITUDE_EXCESS + MAGNITUDE_TOLERANCE:
            largest_row = comcat_rows[comcat.magnitude[comcat_rows].argmax()]
            magnitudes[row] = round(comcat.magnitude[largest_row], 1)
            types[row] = comcat.magnitude_type[largest_row]
    return replace(bulletin, magnitude=magnitudes, magnitude_type=types).take(is_kept)


def find_candidates(source: CatalogSource) -> list[Candidate]:
    """Return the sequences that are productive or well known, and those of FIXED_THRESHOLDS, oldest first."""

    def is_eligible(row: int) -> bool:
        shock = create_sheet_mainshock(source.catalog, row)
        if shock.time.year not in YEARS:
            return False
        is_productive = count_nearby_events(source.catalog, row, EARLY_DAYS) >= MIN_EARLY_EVENTS
        return is_productive or bool(find_usual_name(shock.time, shock.latitude, shock.longitude))

    search = find_mainshocks(source, MIN_MAINSHOCK_MAGNITUDE, MIN_FITTED_EVENTS_WELL_KNOWN, is_eligible=is_eligible)
    candidates = [*search.candidates, *create_fixed_threshold_candidates(source)]
    return sorted(candidates, key=lambda candidate: candidate.rows)


def create_fixed_threshold_candidates(source: CatalogSource) -> Iterator[Candidate]:
    for date, threshold in FIXED_THRESHOLDS.items():
        rows = np.flatnonzero(source.catalog.time.astype("M8[D]") == np.datetime64(date))
        row = int(rows[source.catalog.magnitude[rows].argmax()])
        selection = Selection(min_magnitude=threshold)
        sheet = Sheet(mainshock=create_sheet_mainshock(source.catalog, row), catalog="isc", selection=selection)
        yield Candidate((row,), sheet, source.select_sequence(sheet))


def count_usable_events(selection: FitSelection) -> int:
    """Return the number of events that σ(t) is estimated from."""
    exposure = selection.compute_exposure()
    is_large_enough = is_at_least(selection.magnitudes, exposure.lowest_magnitude)
    return int((is_large_enough & (selection.days >= exposure.start_days)).sum())


def is_better_than_comcat(candidate: Candidate, comcat: CatalogSource, comcat_sheets: list[Sheet]) -> bool:
    """Return whether the Bulletin has enough events for a sheet. A well-known earthquake without one needs fewer."""
    sheet = candidate.sheet
    selection = select_for_fits(sheet, candidate.sequence, {})
    # An unusual b shows that the magnitudes are still not on one scale.
    if not (selection.b and selection.b.is_in_usual_range) or str(sheet.mainshock.time.date()) in EXCLUDED_DATES:
        return False
    is_well_known = any(find_usual_name(shock.time, shock.latitude, shock.longitude) for shock in sheet.mainshocks)
    is_priority = is_well_known and not any(is_same_earthquake(sheet, other) for other in comcat_sheets)
    if len(selection.select_fitted_days()) < (MIN_FITTED_EVENTS_WELL_KNOWN if is_priority else MIN_FITTED_EVENTS):
        return False
    with suppress(InputError):  # The earthquake occurred before ComCat begins.
        comcat_count = count_usable_events(select_for_fits(sheet, comcat.select_sequence(sheet), {}))
        return count_usable_events(selection) >= (1 if is_priority else MIN_COMCAT_RATIO) * comcat_count
    return True


def write_extract(path: Path, bulletin: Catalog, extent: ExtractExtent, sheet: Sheet) -> None:
    events = cut_catalog(bulletin, extent, sheet.mainshock.magnitude)
    content = format_extract(events, extent.start, ["Extract of the ISC Bulletin, doi:10.31905/D808B830"]).encode()
    if not path.exists() or gzip.decompress(path.read_bytes()) != content:
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(gzip.compress(content, mtime=0))


def recut_extracts(bulletin: Catalog) -> None:
    """Write each existing extract again, with the same circle and time range."""
    for file in load_existing_sheets(ROOT):
        if file.id.endswith("-isc"):
            (path,) = file.resolve_catalog_files(ROOT)
            spec = file.catalog
            circle = read_catalog(path).circle
            assert circle and spec.start and spec.end
            extent = ExtractExtent(*circle, to_datetime64(spec.start), to_datetime64(spec.end), None)
            write_extract(path, bulletin, extent, file.sheet)


def write_sheet_and_extract(sheet_id: str, sheet: Sheet, source: CatalogSource, bulletin: Catalog) -> None:
    """Write a sheet and its extract. `bulletin` has the reported magnitudes, and `source` the converted ones."""
    extent = compute_extent(sheet, source, YEARS_BEFORE, YEARS_AFTER)
    extent = replace(extent, start=max(extent.start, START_TIME), end=min(extent.end, bulletin.time[-1]))
    path = ROOT / f"sheets/catalogs/isc/{sheet_id.removesuffix('-isc')}.csv.gz"
    write_extract(path, bulletin, extent, sheet)
    spec = CatalogSpec(
        file=f"catalogs/isc/{path.name}",
        **CREDITS["isc"] | {"credit": CREDIT},
        start=to_utc_datetime(extent.start),
        end=to_utc_datetime(extent.end),
        moment_tensors=TENSOR_FILE,
        magnitude_conversion=CONVERSION,
    )
    write_sheet(sheet_id, sheet.model_copy(update={"catalog": spec}), __file__)


def main(paths: list[Path], only_recut: bool) -> None:
    comcat = open_catalog_source(["comcat"], ROOT, DEFAULT_SPEC)
    bulletin = read_catalog(paths)
    for correct in (apply_moment_magnitudes, correct_inflated_magnitudes, correct_unconfirmed_magnitudes):
        bulletin = correct(bulletin, comcat.catalog)
    if only_recut:
        recut_extracts(bulletin)
        return
    spec = DEFAULT_SPEC.model_copy(update={"start": to_utc_datetime(START_TIME)})
    source = CatalogSource("isc", spec, convert_magnitudes(bulletin, CONVERSION), TENSORS, {})
    comcat_sheets = [file.sheet for file in load_existing_sheets(ROOT) if file.sheet.catalog == "comcat"]
    candidates = [
        candidate for candidate in find_candidates(source) if is_better_than_comcat(candidate, comcat, comcat_sheets)
    ]
    for sheet_id, sheet in create_missing_sheets(candidates, source).items():
        write_sheet_and_extract(sheet_id, sheet, source, bulletin)


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:] if name != "--recut"], "--recut" in sys.argv)
