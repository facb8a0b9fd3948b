"""Finding the mainshocks of a catalogue whose sequences qualify for a sheet."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from atlas.analysis.magnitudes import is_at_least
from atlas.authoring.catalog_source import CatalogSource
from atlas.catalog.events import Catalog
from atlas.errors import MIN_EVENTS, InputError
from atlas.results.selection import select_for_fits
from atlas.sequence.geometry import DEFAULT_DAYS, LocalProjection, compute_distance_km, compute_search_radius_km
from atlas.sequence.mainshocks import DAY, find_mainshock_rows
from atlas.sequence.screening import create_mainshock
from atlas.sequence.select import Sequence
from atlas.sequence.swarms import find_swarm_evidence
from atlas.sequence.zones import is_within_depths, select_rows_within
from atlas.sheet.region import Region
from atlas.sheet.schema import Mainshock, Sheet
from atlas.survey.productivity_ranks import MAX_BACKGROUND_SHARE

# Earthquakes in one zone that are this close in magnitude (a factor of 2 in moment) and in time share one sheet.
DOUBLET_MAGNITUDE_DIFFERENCE = 0.2
DOUBLET_DAYS = 60.0
MAX_MAINSHOCKS = 3
# An earthquake this soon before a larger one is its foreshock. This soon after one, it is only its aftershock.
MIN_SEPARATION_DAYS = 30.0
_SHEET_DIGITS = {"latitude": 4, "longitude": 4, "depth_km": 1, "magnitude": 2}
# A later aftershock gets a linked sheet if the rate in its first week is this multiple of that in the 4 weeks before.
MIN_RATE_INCREASE = 10.0
# Readers look for every earthquake of GREAT_MAGNITUDE. So MIN_EVENTS aftershocks qualify it, whether or not they
# decay, unless the caller requires more than DEFAULT_MIN_AFTERSHOCKS.
GREAT_MAGNITUDE = 7.5
DEFAULT_MIN_AFTERSHOCKS = 30
# Omori's law puts about 70% of a year's events in its first tenth, and a constant rate 10%.
EARLY_TIME_FRACTION = 0.1
MIN_EARLY_EVENT_FRACTION = 0.35
# An aftershock this close to its mainshock's magnitude has at least a tenth as many aftershocks.
STRONG_AFTERSHOCK_DIFFERENCE = 1.0


@dataclass(frozen=True)
class Candidate:
    """A mainshock or doublet, with its sequence and an untitled sheet."""

    rows: tuple[int, ...]  # the indices of the mainshocks in the catalogue, oldest first
    sheet: Sheet
    sequence: Sequence

    @property
    def is_provisional(self) -> bool:
        """Whether the catalogue ends too soon to rule out a foreshock, a doublet or a swarm."""
        sequence = self.sequence
        return sequence.end_reason == "catalogue end" and sequence.end_days < sequence.shocks[-1].days + DOUBLET_DAYS


@dataclass(frozen=True)
class SearchResult:
    candidates: list[Candidate]  # oldest first
    rejection_counts: Counter[str]  # of the other large earthquakes, by reason


def find_mainshocks(
    source: CatalogSource,
    min_magnitude: float,
    min_aftershocks: int,
    *,
    since: np.datetime64 | None = None,
    region: Region | None = None,
    is_eligible: Callable[[int], bool] = lambda row: True,
    report_progress: Callable[[int, int], None] = lambda completed, total: None,
) -> SearchResult:
    """Find the sequences that qualify for a sheet.

    Earthquakes are examined from the largest down, so that every sequence that one could belong to is known.

    Parameters
    ----------
    since
        Return only the sequences that have a mainshock after this time.
    region
        Return only the sequences that have a mainshock inside it.
    is_eligible
        A cheap filter on a row index. A row that fails it counts as having too few aftershocks.
    report_progress
        Called with the number of earthquakes examined, and their total.
    """
    catalog = source.catalog
    rows = np.flatnonzero(is_at_least(catalog.magnitude, min_magnitude))
    if since is not None:  # Keep the earlier mainshocks whose windows may contain the later ones.
        rows = rows[catalog.time[rows] > since - int(DEFAULT_DAYS + 2 * DOUBLET_DAYS) * DAY]
    candidates: list[Candidate] = []
    outside_rows: set[int] = set()
    if region:
        is_inside = region.contains(catalog.latitude[rows], catalog.longitude[rows])
        outside_rows = set(rows[~is_inside].tolist())
        # An earthquake outside is examined if one inside may be its aftershock.
        rows = rows[np.array([_reaches_any(catalog, row, rows[is_inside]) for row in rows.tolist()], bool)]
    reasons_by_row: dict[int, str] = {}
    assigned_rows: set[int] = set()
    larger_sequences: list[Sequence] = []
    for completed, row in enumerate(rows[np.argsort(-catalog.magnitude[rows], kind="stable")].tolist(), 1):
        report_progress(completed, len(rows))
        if row in assigned_rows:
            continue
        required_count = _get_required_count(catalog.magnitude[row], min_aftershocks)
        if not is_eligible(row) or count_nearby_events(catalog, row) < required_count:
            reasons_by_row[row] = "too few aftershocks"
            continue
        shock = create_sheet_mainshock(catalog, row)
        parents = [sequence for sequence in larger_sequences if is_in_sequence(sequence, shock)]
        if any((shock.time - parent.shocks[-1].origin_time).days < MIN_SEPARATION_DAYS for parent in parents):
            assigned_rows.add(row)  # It may not form a doublet with a later earthquake either.
            reasons_by_row[row] = "aftershock"
            continue
        try:
            candidate = _create_candidate_with_doublet(source, row, assigned_rows)
        except InputError:
            reasons_by_row[row] = "outside the catalogue's stated time"
            continue
        rejection_reason = _find_rejection_reason(candidate, bool(parents), min_aftershocks)
        if rejection_reason:
            reasons_by_row[row] = rejection_reason
        elif is_in_region(candidate.sheet, region) and (since is None or catalog.time[candidate.rows[-1]] > since):
            candidates.append(candidate)
        if not rejection_reason or not parents:
            assigned_rows.update(candidate.rows)
            larger_sequences.append(replace(candidate.sequence, events=catalog.take(slice(0)), days=np.empty(0)))
    outside_rows.difference_update(*(candidate.rows for candidate in candidates))
    rejection_counts = Counter((reasons_by_row | dict.fromkeys(outside_rows, "outside the region")).values())
    return SearchResult(sorted(candidates, key=lambda candidate: candidate.rows), rejection_counts)


def is_in_region(sheet: Sheet, region: Region | None) -> bool:
    """Return whether any mainshock of `sheet` is in `region`. None stands for the world."""
    epicentres = np.array([(shock.latitude, shock.longitude) for shock in sheet.mainshocks])
    return region is None or bool(region.contains(*epicentres.T).any())


def _reaches_any(catalog: Catalog, row: int, other_rows: np.ndarray) -> bool:
    """Return whether the zone of `row` can contain one of `other_rows`."""
    distances_km = compute_distance_km(
        catalog.latitude[row], catalog.longitude[row], catalog.latitude[other_rows], catalog.longitude[other_rows]
    )
    return bool((distances_km <= compute_search_radius_km(catalog.magnitude[row])).any())


def is_in_sequence(sequence: Sequence, shock: Mainshock) -> bool:
    """Return whether `shock` is in the window and the zone of `sequence`."""
    # In whole milliseconds, like `origin_time`, so that a mainshock does not follow itself.
    days = (shock.time - sequence.shocks[0].origin_time) // timedelta(milliseconds=1) / 86_400_000
    if not 0 < days < sequence.end_days or sequence.zone is None:
        return False
    depth_km = np.array([np.nan if shock.depth_km is None else shock.depth_km])
    is_in_zone = sequence.zone.contains(np.array([shock.latitude]), np.array([shock.longitude]))
    return bool((is_in_zone & is_within_depths(depth_km, sequence.depths_km))[0])


def create_sheet_mainshock(catalog: Catalog, row: int) -> Mainshock:
    """Return the event at index `row` of `catalog` as a sheet states it: rounded, and without its moment."""
    shock = create_mainshock(catalog, row)
    rounded = {
        name: round(value, digits)
        for name, digits in _SHEET_DIGITS.items()
        if (value := getattr(shock, name)) is not None
    }
    return Mainshock(time=shock.time, **rounded)


def revise_mainshocks(sheet: Sheet, catalog: Catalog) -> Sheet:
    """Return `sheet` with the values that `catalog` has for its mainshocks."""
    shocks = []
    for shock in sheet.mainshocks:
        rows = find_mainshock_rows(shock, catalog)
        shocks.append(create_sheet_mainshock(catalog, rows[0]) if len(rows) else shock)
    return sheet.model_copy(update={"mainshock": shocks[0], "doublet": shocks[1:]})


def count_nearby_events(catalog: Catalog, row: int, days: float = DEFAULT_DAYS + DOUBLET_DAYS) -> int:
    """Return an upper bound on the aftershocks of `row` within `days`, at a fraction of the cost of selecting them."""
    end_row = int(np.searchsorted(catalog.time, catalog.time[row] + int(days) * DAY))
    projection = LocalProjection(catalog.latitude[row], catalog.longitude[row])
    radius_km = compute_search_radius_km(catalog.magnitude[row])
    return len(select_rows_within(catalog, slice(row + 1, end_row), projection, radius_km))


def _get_required_count(magnitude: float, min_aftershocks: int) -> int:
    if magnitude >= GREAT_MAGNITUDE and min_aftershocks <= DEFAULT_MIN_AFTERSHOCKS:
        return min(min_aftershocks, MIN_EVENTS)
    return min_aftershocks


def _create_candidate(source: CatalogSource, rows: tuple[int, ...]) -> Candidate:
    mainshock, *doublet = (create_sheet_mainshock(source.catalog, row) for row in rows)
    sheet = Sheet(mainshock=mainshock, doublet=doublet, catalog="catalog")
    return Candidate(rows, sheet, source.select_sequence(sheet))


def _create_candidate_with_doublet(source: CatalogSource, row: int, assigned_rows: set[int]) -> Candidate:
    """Create the candidate of `row`, with any unassigned earthquakes that form a doublet with it."""
    catalog = source.catalog
    single = _create_candidate(source, (row,))
    events = single.sequence.events
    is_partner = np.abs(single.sequence.days) <= DOUBLET_DAYS
    is_partner &= is_at_least(events.magnitude, catalog.magnitude[row] - DOUBLET_MAGNITUDE_DIFFERENCE)
    partner_rows_by_time = {
        events.time[index]: _find_catalog_row(catalog, events, index) for index in np.flatnonzero(is_partner).tolist()
    }
    partner_rows_by_time.pop(catalog.time[row], None)
    rows = tuple(sorted({row, *partner_rows_by_time.values()} - assigned_rows))
    if 1 < len(rows) <= MAX_MAINSHOCKS:  # `_find_rejection_reason` rejects a candidate with more.
        with suppress(InputError):  # A larger earthquake occurs between them.
            return _create_candidate(source, rows)
    return single


def _find_catalog_row(catalog: Catalog, events: Catalog, index: int) -> int:
    """Return the row in `catalog` of `events[index]`. Other earthquakes may have the same time."""
    time = events.time[index]
    rows = range(*np.searchsorted(catalog.time, [time, time + np.timedelta64(1, "us")]))
    columns = ("latitude", "longitude", "magnitude")
    return next(
        row for row in rows if all(getattr(catalog, name)[row] == getattr(events, name)[index] for name in columns)
    )


def _find_rejection_reason(candidate: Candidate, has_parent: bool, min_aftershocks: int) -> str | None:
    """Return why `candidate` gets no sheet, or None. `has_parent` is whether it lies in a larger sequence."""
    sequence = candidate.sequence
    magnitude = max(shock.magnitude for shock in sequence.shocks)

    def count_events(start_days: float, end_days: float, min_magnitude: float = -np.inf) -> int:
        is_in_window = (sequence.days > start_days) & (sequence.days <= end_days)
        return int((is_in_window & is_at_least(sequence.events.magnitude, min_magnitude)).sum())

    if sequence.interruption and sequence.interruption.days < sequence.shocks[-1].days + MIN_SEPARATION_DAYS:
        return "foreshock"
    if has_parent and count_events(0, 7) < MIN_RATE_INCREASE * count_events(-28, 0) / 4:
        return "aftershock"
    if count_events(-MIN_SEPARATION_DAYS, 0, magnitude + 0.01):  # The larger one's zone just misses this epicentre.
        return "aftershock"
    if count_events(0, sequence.end_days) < _get_required_count(magnitude, min_aftershocks):
        return "too few aftershocks"
    if find_swarm_evidence(sequence):
        return "swarm"
    if count_events(-DOUBLET_DAYS, DOUBLET_DAYS, magnitude - DOUBLET_MAGNITUDE_DIFFERENCE) >= MAX_MAINSHOCKS:
        return "too many mainshocks"
    return None if magnitude >= GREAT_MAGNITUDE else _find_fit_rejection_reason(candidate, magnitude)


def _find_fit_rejection_reason(candidate: Candidate, mainshock_magnitude: float) -> str | None:
    """Return why the events above the completeness threshold cannot support a fit, or None."""
    sequence = candidate.sequence
    selection = select_for_fits(candidate.sheet, sequence, {})
    fitted_days = selection.select_fitted_days()
    start_days = np.add(selection.mainshock_days, selection.start_days)
    end_days = [*selection.mainshock_days[1:], np.inf]
    counts_by_mainshock = np.searchsorted(fitted_days, end_days) - np.searchsorted(fitted_days, start_days)
    if counts_by_mainshock.max() < MIN_EVENTS:
        return "too few aftershocks above completeness"
    background = selection.background
    if background and background.per_day * sequence.end_days > MAX_BACKGROUND_SHARE * len(fitted_days):
        return "too little above the background"
    if candidate.is_provisional:  # The first tenth of so short a window ends before the catalogue is complete.
        return None

    # A late, strong aftershock starts its own decay, so the window that ends at the largest one is tested too.
    days, magnitudes = sequence.days, sequence.events.magnitude
    is_late = (days > sequence.shocks[-1].days + MIN_SEPARATION_DAYS) & (days < sequence.end_days)
    is_strong = is_late & is_at_least(magnitudes, mainshock_magnitude - STRONG_AFTERSHOCK_DIFFERENCE)
    window_ends = [sequence.end_days]
    if is_strong.any():
        window_ends.append(days[is_strong][np.argmax(magnitudes[is_strong])])
    has_decay = any(_has_decay(fitted_days, selection.mainshock_days, window_end) for window_end in window_ends)
    return None if has_decay else "no decay"


def _has_decay(fitted_days: np.ndarray, mainshock_days: tuple[float, ...], end_days: float) -> bool:
    """Return whether enough of the events up to `end_days` occur soon after a mainshock."""
    days = fitted_days[fitted_days <= end_days]
    if len(days) < MIN_EVENTS:
        return False
    elapsed_days = days - np.array(mainshock_days)[np.searchsorted(mainshock_days, days) - 1]
    return bool(np.mean(elapsed_days <= EARLY_TIME_FRACTION * end_days) >= MIN_EARLY_EVENT_FRACTION)
