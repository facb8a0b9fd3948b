"""Read QuakeML, and SeisComP XML, which has the same elements in another hierarchy."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from atlas.catalog.cells import parse_numbers
from atlas.catalog.formats.xml_parsing import Element, get_text, iterate_children, iterate_elements
from atlas.catalog.magnitudes import ReportedMagnitude, select_preferred_magnitude
from atlas.catalog.rows import Rows
from atlas.errors import InputError, Problem

_ROLES = "time latitude longitude {depth_role} status agency magnitude magnitude_type id place event_type"
_ID_IN_QUERY = re.compile(r"(?:eventid|evid)=([^&]+)", re.IGNORECASE)
# The types of description that name a place, by preference. The others are felt reports, summaries and local times.
_PLACE_DESCRIPTION_TYPES = ("earthquake name", "region name", "nearest cities", "flinn-engdahl region", "")
_MAX_DEPTH_KM = 800
_MIN_MEDIAN_DEPTH_M = 100  # Even in a mine, most events are deeper.


class _ReviewRank(NamedTuple):
    """A sort key that is lowest for the most reliable origin or magnitude."""

    is_rejected: bool
    is_unreviewed: bool


class _SeiscompOrigin(NamedTuple):
    rank: _ReviewRank
    cells: tuple[str, ...]
    magnitudes: list[ReportedMagnitude]


class _SeiscompEvent(NamedTuple):
    line_number: int
    origin_ids: list[str]  # the preferred origin, or else all origins, the latest first
    magnitude_id: str
    cells: tuple[str, str, str]  # the id, the place and the event type


def is_quakeml(head: str) -> bool:
    return head.lstrip().startswith("<") and bool(re.search(r"<(\w+:)?quakeml[\s>/]|<!DOCTYPE (?!html|HTML)", head))


def read_quakeml(data: bytes, path: Path) -> Rows:
    """Read the preferred origin and magnitude of each event. Depths that are too small for metres are read as km."""
    records = [_parse_event(event) for event in iterate_elements(data, path, "event")]
    rows = Rows.from_records(path, _ROLES.format(depth_role="depth_m").split(), records)
    depths = np.abs(parse_numbers(rows.cells["depth_m"]))
    depths = depths[np.isfinite(depths) & (depths > 0)]
    if len(depths) and depths.max() <= _MAX_DEPTH_KM:
        if np.median(depths) < _MIN_MEDIAN_DEPTH_M:
            rows.cells["depth_km"] = rows.cells.pop("depth_m")
            rows.add_note(
                "quakeml_depths_in_km",
                "The depths are too small for the metres that QuakeML asks for, and were read as km.",
            )
        else:
            rows.add_note(
                "quakeml_depths_in_metres", "No depth is over 800. They were read as metres, as QuakeML defines them."
            )
    return rows


def _parse_origin(origin: Element | None) -> tuple[str, ...]:
    """Return the time, latitude, longitude, depth, status and agency."""
    values = (get_text(origin, tag, "value") for tag in ("time", "latitude", "longitude", "depth"))
    return *values, get_text(origin, "evaluationStatus"), _get_author(origin)


def _get_review_rank(element: Element) -> _ReviewRank:
    status = get_text(element, "evaluationStatus")
    is_reviewed = get_text(element, "evaluationMode") == "manual" or status in ("reviewed", "final")
    return _ReviewRank(is_rejected=status == "rejected", is_unreviewed=not is_reviewed)


def _parse_magnitudes(parent: Element, value_tag: str) -> dict[str, ReportedMagnitude]:
    """Return the magnitudes of `parent` that are not rejected, by their ids, the most reliable first."""
    elements = list(iterate_children(parent, "magnitude"))
    if len(elements) > 1:
        elements.sort(key=_get_review_rank)
    return {
        element.get("publicID") or f"#{index}": ReportedMagnitude(
            value=get_text(element, value_tag, "value"),
            magnitude_type=get_text(element, "type"),
            author=_get_author(element),
            station_count=get_text(element, "stationCount"),
        )
        for index, element in enumerate(elements)
        if get_text(element, "evaluationStatus") != "rejected"
    }


def _get_author(element: Element | None) -> str:
    return get_text(element, "creationInfo", "agencyID") or get_text(element, "creationInfo", "author")


def _parse_event(event: Element) -> tuple[int | str, ...]:
    """Return the line number of a QuakeML event, and the text for each of _ROLES."""
    origin, magnitude = _select_solution(event)
    descriptions = _extract_event_id(event), _select_place(event), get_text(event, "type")
    return event.sourceline, *_parse_origin(origin), magnitude.value, magnitude.magnitude_type, *descriptions


def _select_place(event: Element) -> str:
    descriptions = reversed(list(iterate_children(event, "description")))  # The first of each type is used.
    texts = {get_text(element, "type").lower(): get_text(element, "text") for element in descriptions}
    return next(filter(None, map(texts.get, _PLACE_DESCRIPTION_TYPES)), "")


def _select_solution(event: Element) -> tuple[Element | None, ReportedMagnitude]:
    """Return the preferred origin and magnitude of `event`. Where it names none, the most reliable is chosen."""
    origins = {
        origin.get("publicID") or f"#{index}": origin for index, origin in enumerate(iterate_children(event, "origin"))
    }
    magnitudes = _parse_magnitudes(event, "mag")
    origin_id = get_text(event, "preferredOriginID")
    magnitude_id = get_text(event, "preferredMagnitudeID")
    magnitude = magnitudes.get(magnitude_id)
    if magnitude and origin_id in origins:
        return origins[origin_id], magnitude

    origin_by_magnitude = {
        element.get("publicID"): get_text(element, "originID") for element in iterate_children(event, "magnitude")
    }
    if origin_id not in origins:
        referenced_ids = {origin_by_magnitude.get(magnitude_id)} if magnitude else set(origin_by_magnitude.values())
        origin_id = min(
            origins, key=lambda key: (_get_review_rank(origins[key]), key not in referenced_ids), default=""
        )
    origin = origins.get(origin_id)
    if not magnitude:
        # The chosen origin's own magnitudes win a tie, and those of a rejected origin are excluded.
        magnitude_ids = sorted(magnitudes, key=lambda key: origin_by_magnitude.get(key) != origin_id)
        rejected_ids = {key for key, element in origins.items() if _get_review_rank(element).is_rejected} - {origin_id}
        candidates = (magnitudes[key] for key in magnitude_ids if origin_by_magnitude.get(key) not in rejected_ids)
        magnitude = select_preferred_magnitude(candidates, _get_author(origin))
    return origin, magnitude


def _extract_event_id(event: Element) -> str:
    public_id = event.get("publicID", "")
    if match := _ID_IN_QUERY.search(public_id):
        return match[1]
    return public_id.removesuffix("/event").rpartition("/")[2].removesuffix(".quakeml")


def is_seiscomp(head: str) -> bool:
    return head.lstrip().startswith("<") and bool(re.search(r"<(\w+:)?seiscomp[\s>]", head))


def read_seiscomp(data: bytes, path: Path) -> Rows:
    """Read SeisComP XML, in which origins contain their magnitudes and are siblings of the events."""
    origins: dict[str, _SeiscompOrigin] = {}
    magnitudes: dict[str, ReportedMagnitude] = {}
    events = []
    for element in iterate_elements(data, path, "origin", "event"):
        if element.tag.endswith("origin"):
            origin_magnitudes = _parse_magnitudes(element, "magnitude")
            magnitudes |= origin_magnitudes
            origins[element.get("publicID", "")] = _SeiscompOrigin(
                _get_review_rank(element), _parse_origin(element), list(origin_magnitudes.values())
            )
        else:
            events.append(_parse_seiscomp_event(element))
    if not events:
        cause = "The SeisComP XML holds no events."
        remedy = "Export the events with their origins and magnitudes."
        raise InputError(Problem.create("seiscomp_no_events", cause, remedy, file=path))
    missing_origin = _SeiscompOrigin(_ReviewRank(is_rejected=False, is_unreviewed=True), _parse_origin(None), [])
    records = []
    for event in events:
        candidates = (origins[origin_id] for origin_id in event.origin_ids if origin_id in origins)
        origin = min(candidates, key=lambda candidate: candidate.rank, default=missing_origin)
        magnitude = magnitudes.get(event.magnitude_id) or select_preferred_magnitude(origin.magnitudes)
        records.append((event.line_number, *origin.cells, magnitude.value, magnitude.magnitude_type, *event.cells))
    return Rows.from_records(path, _ROLES.format(depth_role="depth_km").split(), records)


def _parse_seiscomp_event(event: Element) -> _SeiscompEvent:
    referenced_ids = [get_text(reference) for reference in iterate_children(event, "originReference")]
    preferred_id = get_text(event, "preferredOriginID")
    return _SeiscompEvent(
        line_number=event.sourceline,
        origin_ids=[preferred_id] if preferred_id else referenced_ids[::-1],
        magnitude_id=get_text(event, "preferredMagnitudeID"),
        cells=(event.get("publicID", ""), _select_place(event), get_text(event, "type")),
    )
