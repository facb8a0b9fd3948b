"""Which sheets describe the same earthquake, which of them is its main sheet, and which sheets are related."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

import numpy as np

from atlas.sequence.geometry import FORESHOCK_DAYS, SAME_KM, SAME_SECONDS, compute_distance_km, compute_search_radius_km
from atlas.survey.identity import Origin, SheetIdentity

# A page links to at most this many earthquakes that are merely nearby, within this distance.
MAX_NEARBY_COUNT = 5
MAX_NEARBY_KM = 500.0

# What the linked sheet is to the sheet that links to it.
type SheetRelation = Literal["same", "parent", "child", "mainshock", "foreshock", "successor", "predecessor", "nearby"]


@dataclass(frozen=True, kw_only=True)
class Related:
    """Another sheet, as a page links to it. `best` is whether it is the main sheet of its earthquake."""

    id: str
    title: str
    year: int
    magnitude: float
    catalog: str | None
    grade: str
    best: bool
    relation: SheetRelation
    distance_km: int


def link_earthquakes[Sheet: SheetIdentity](sheets: Sequence[Sheet]) -> list[Sheet]:
    """Return `sheets` in the same order, with each `earthquake` set to the id of the main sheet of its mainshock."""
    main_ids: dict[str, str] = {}
    for group in _group_by_earthquake(sheets):
        main_id = min(group, key=get_sheet_sort_key).id
        main_ids |= {sheet.id: main_id for sheet in group}
    return [
        sheet if sheet.earthquake == main_ids[sheet.id] else replace(sheet, earthquake=main_ids[sheet.id])
        for sheet in sheets
    ]


def _group_by_earthquake(sheets: Sequence[SheetIdentity]) -> list[list[SheetIdentity]]:
    """Group the sheets whose largest mainshock is within SAME_SECONDS and SAME_KM of that of a group's first sheet."""
    timestamps = {sheet.id: datetime.fromisoformat(sheet.largest_time).timestamp() for sheet in sheets}
    groups: list[list[SheetIdentity]] = []

    def find_group(sheet: SheetIdentity) -> list[SheetIdentity] | None:
        for group in reversed(groups):
            if timestamps[sheet.id] - timestamps[group[0].id] > SAME_SECONDS:
                break
            if _compute_separation_km(group[0], sheet) <= SAME_KM:
                return group
        return None

    for sheet in sorted(sheets, key=lambda sheet: (timestamps[sheet.id], sheet.id)):
        if group := find_group(sheet):
            group.append(sheet)
        else:
            groups.append([sheet])
    return groups


def _compute_separation_km(first: SheetIdentity, second: SheetIdentity) -> float:
    return float(compute_distance_km(first.latitude, first.longitude, second.latitude, second.longitude))


def get_sheet_sort_key(sheet: SheetIdentity) -> tuple[bool, int, str]:
    """Return a key that sorts an earthquake's main sheet first: the most fitted events, unless the grade is D."""
    return sheet.grade == "D", -sheet.fitted_count, sheet.id


def is_main_sheet(sheet: SheetIdentity) -> bool:
    return sheet.earthquake == sheet.id


def list_origins(sheet: SheetIdentity) -> list[Origin]:
    """Return the sheet's first mainshock and, if it is another, its largest."""
    return [
        Origin(time=time, latitude=sheet.latitude, longitude=sheet.longitude, magnitude=sheet.magnitude)
        for time in dict.fromkeys((sheet.time, sheet.largest_time))
    ]


def find_related_sheets(sheets: Sequence[SheetIdentity]) -> dict[str, list[Related]]:
    """Return the links of each sheet, by its id. `sheets` come from `link_earthquakes`.

    A sheet links to the other sheets of its own earthquake, and to each other earthquake once, by its main sheet.
    """
    main_sheets = list(filter(is_main_sheet, sheets))
    main_indices = {sheet.id: index for index, sheet in enumerate(main_sheets)}
    latitudes, longitudes = np.array([(sheet.latitude, sheet.longitude) for sheet in main_sheets]).reshape(-1, 2).T
    relations = _find_sequence_relations(sheets, main_indices)
    sheets_by_earthquake = defaultdict(list)
    for sheet in sorted(sheets, key=get_sheet_sort_key):
        sheets_by_earthquake[sheet.earthquake].append(sheet)

    links_by_id = {}
    for sheet in sheets:
        own_index = main_indices[sheet.earthquake]
        distances_km = compute_distance_km(sheet.latitude, sheet.longitude, latitudes, longitudes).round()
        linked = dict(sorted(relations[own_index].items()))
        for index in _find_nearest(distances_km, excluded={own_index, *linked}):
            linked[index] = "nearby"
        links_by_id[sheet.id] = [
            *(_create_link(other, "same", 0) for other in sheets_by_earthquake[sheet.earthquake] if other is not sheet),
            *(
                _create_link(main_sheets[index], relation, int(distances_km[index]))
                for index, relation in linked.items()
            ),
        ]
    return links_by_id


def _find_sequence_relations(
    sheets: Sequence[SheetIdentity], main_indices: dict[str, int]
) -> dict[int, dict[int, SheetRelation]]:
    """Return `relations[i][j]`, what earthquake j is to i, where one follows the other or ends its window."""
    indices = {sheet.id: main_indices[sheet.earthquake] for sheet in sheets}
    relations: dict[int, dict[int, SheetRelation]] = defaultdict(dict)
    for sheet in sorted(sheets, key=get_sheet_sort_key):
        child = indices[sheet.id]
        parent = indices.get(sheet.follows or "", child)
        if parent != child:
            relations[child][parent] = "parent"
            relations[parent][child] = "child"
    for sheet in sheets:
        larger = find_larger_earthquake(sheet, sheets)
        if larger and larger.earthquake != sheet.earthquake:
            earlier, later = indices[sheet.id], indices[larger.id]
            relations[earlier][later] = "mainshock" if sheet.foreshock else "successor"
            relations[later][earlier] = "foreshock" if sheet.foreshock else "predecessor"
    return relations


def _find_nearest(distances_km: np.ndarray, excluded: set[int]) -> list[int]:
    """Return the indices of at most MAX_NEARBY_COUNT distances within MAX_NEARBY_KM, the nearest first."""
    in_range = np.flatnonzero(distances_km <= MAX_NEARBY_KM)
    nearest = in_range[np.argsort(distances_km[in_range], kind="stable")][: MAX_NEARBY_COUNT + len(excluded)]
    return [index for index in nearest.tolist() if index not in excluded][:MAX_NEARBY_COUNT]


def find_larger_earthquake[Sheet: SheetIdentity](sheet: SheetIdentity, sheets: Sequence[Sheet]) -> Sheet | None:
    """Return the sheet of the earthquake that ends the window of `sheet`, or of its mainshock if it is a foreshock."""
    if not sheet.ended_by:
        return None
    end_time = datetime.fromisoformat(sheet.ended_by)

    def compute_lag_seconds(other: Sheet) -> float:
        return (datetime.fromisoformat(other.largest_time) - end_time).total_seconds()

    candidates = [
        other
        for other in sheets
        if other.magnitude > sheet.magnitude
        and abs(other.year - end_time.year) <= 1
        and -SAME_SECONDS <= compute_lag_seconds(other) <= FORESHOCK_DAYS * 86400
        and _compute_separation_km(sheet, other) <= compute_search_radius_km(other.magnitude)
    ]
    return min(candidates, key=lambda other: (other.foreshock, abs(compute_lag_seconds(other)), other.id), default=None)


def _create_link(sheet: SheetIdentity, relation: SheetRelation, distance_km: int) -> Related:
    return Related(
        id=sheet.id,
        title=sheet.title,
        year=sheet.year,
        magnitude=sheet.magnitude,
        catalog=sheet.catalog,
        grade=sheet.grade,
        best=is_main_sheet(sheet),
        relation=relation,
        distance_km=distance_km,
    )
