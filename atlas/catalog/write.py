"""Write a catalogue as CSV, and write and parse the comment lines that record its provenance."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from io import BytesIO
from math import isnan
from urllib.parse import quote, unquote

import numpy as np
from pydantic import TypeAdapter

from atlas.catalog.events import Catalog, DropReason
from atlas.catalog.rows import Rows
from atlas.catalog.timezones import ASSUMED_UTC_NOTE
from atlas.csv_writing import escape_cell, sanitize_cell
from atlas.errors import Parameter, Reason
from atlas.stored_messages import StoredMessage

STANDARD_COLUMNS = ("time", "latitude", "longitude", "depth_km", "magnitude", "magnitude_type", "id")
UPDATE_HEADER_PREFIX = "Update from "

_NOTE_PREFIX = "# Note on the source: "
# This line follows a note's text, with its code and parameters as percent-encoded JSON. Older files lack it.
_NOTE_CODE_PREFIX = "# Note on the source (code): "
_NOTE_CODE = TypeAdapter(tuple[str, dict[str, Parameter]])
_TIME = r"\d{4}-\d\d-\d\dT[\d:.]{8,15}Z"
_DROPPED_LINE = re.compile(r"# Dropped from the source: (?P<count>\d{1,9}) \((?P<reason>.*)\)")
_CIRCLE_LINE = re.compile(
    r"# Cut to (?P<radius_km>\d{1,5}\.\d+) km round (?P<latitude>-?\d\d?\.\d+) (?P<longitude>-?\d{1,3}\.\d+)"
)
_COVERAGE_LINE = re.compile(rf"# Covers: (?:(?P<start>{_TIME})|its first event) to (?P<end>{_TIME})")
_GAP_LINE = re.compile(rf"# Missing from the source: (?P<start>{_TIME}) to (?P<end>{_TIME})")
_WITHDRAWAL_LINE = re.compile(rf"# Withdraws: (?P<time>{_TIME}) id=(?P<id>\S*)")
_MAINSHOCK_LINE = re.compile(rf"# Mainshock of (?P<time>{_TIME}), since revised: id=(?P<id>\S+)")


def format_catalog_csv(
    catalog: Catalog, columns: Sequence[str] = STANDARD_COLUMNS, extra: Mapping[str, np.ndarray] | None = None
) -> str:
    """Return `catalog` as CSV. `columns` may name `extra` columns; those that it does not name come last.

    Times are ISO 8601 in UTC, a missing value is empty, and no text cell can run as a spreadsheet formula.
    """
    arrays = catalog.get_columns() | dict(extra or {})
    names = list(dict.fromkeys([*columns, *(extra or ())]))
    rows = zip(*(_format_column(np.asarray(arrays[name])) for name in names), strict=True)
    return "\n".join([",".join(names), *map(",".join, rows), ""])


def format_iso_times(times: np.ndarray) -> list[str]:
    """Return `times` as ISO 8601 with milliseconds, or with microseconds where a time has them.

    >>> format_iso_times(np.array(["1994-01-17T12:30:55.39"], "datetime64[us]"))
    ['1994-01-17T12:30:55.390Z']
    """
    return [text.removesuffix("000") + "Z" for text in np.datetime_as_string(times, "us").tolist()]


def compute_days_after(catalog: Catalog, origin: np.datetime64) -> np.ndarray:
    """Return the events' days after `origin`, to about a millisecond, for writing a list without dates."""
    return ((catalog.time - origin) / np.timedelta64(1, "D")).round(8)


def _format_column(column: np.ndarray) -> list[str]:
    if column.dtype.kind == "M":
        return format_iso_times(column)
    values = column.tolist()
    if column.dtype.kind == "b":
        return ["true" if value else "false" for value in values]
    if column.dtype.kind in "fiu":
        return ["" if isnan(value) else repr(value) for value in values]
    return [text if text.isalnum() else escape_cell(text) for text in values]


def format_provenance(catalog: Catalog, origin: Iterable[str]) -> str:
    """Return the comment lines for a file of `catalog`: the lines of `origin`, then what `parse_provenance` reads."""
    lines = [f"# {line}" for line in origin]
    if catalog.circle:
        latitude, longitude, radius_km = catalog.circle
        lines.append(f"# Cut to {radius_km:.1f} km round {latitude:.4f} {longitude:.4f}")
    if catalog.covers:
        start, end = catalog.covers
        lines.append(f"# Covers: {start or 'its first event'} to {end}")
    lines += [f"# Missing from the source: {start} to {end}" for start, end in catalog.gaps]
    lines += [f"# Mainshock of {time}, since revised: id={quote(event_id)}" for time, event_id in catalog.mainshock_ids]
    lines += [f"# Dropped from the source: {count} ({reason})" for reason, count in catalog.dropped.items()]
    for note in catalog.notes:
        encoded_code = quote(_NOTE_CODE.dump_json((note.code, note.parameters)), safe="[]{}:")
        lines += [_NOTE_PREFIX + note.text, _NOTE_CODE_PREFIX + encoded_code]
    return "".join(",".join(map(sanitize_cell, line.split(","))) + "\n" for line in lines)


def format_withdrawals(events: Catalog) -> list[str]:
    """Return the lines that withdraw `events`. They follow the first line of an update's `origin`."""
    times_and_ids = zip(format_iso_times(events.time), events.id, strict=True)
    return [f"Withdraws: {time} id={quote(event_id)}" for time, event_id in times_and_ids]


def remove_withdrawn_events(catalog: Catalog, withdrawals: list[tuple[str, str]]) -> Catalog:
    """Return `catalog` without the events whose ISO time and id are in `withdrawals`."""
    is_kept = np.ones(len(catalog), bool)
    times = np.array([time.removesuffix("Z") for time, _ in withdrawals], "M8[us]")
    withdrawn_keys = set(zip(times.tolist(), (event_id for _, event_id in withdrawals), strict=True))
    for row in np.flatnonzero(np.isin(catalog.time.view(np.int64), times.view(np.int64))).tolist():
        is_kept[row] = (catalog.time[row].item(), catalog.id[row]) not in withdrawn_keys
    return catalog if is_kept.all() else catalog.take(is_kept)


def parse_provenance(data: bytes, rows: Rows) -> None:
    """Set the provenance fields of `rows` from the comment lines at the start of `data`."""
    for raw_line in BytesIO(data):
        line = raw_line.decode(errors="ignore").rstrip("\r\n")
        if not line.startswith("#"):
            break
        if (match := _DROPPED_LINE.match(line)) and match["reason"] in list(DropReason):
            rows.dropped[match["reason"]] += int(match["count"])
        elif match := _CIRCLE_LINE.match(line):
            rows.circle = float(match["latitude"]), float(match["longitude"]), float(match["radius_km"])
        elif line.startswith(_NOTE_PREFIX):
            text = line.removeprefix(_NOTE_PREFIX)[:300]
            is_utc_note = text == ASSUMED_UTC_NOTE.text  # Callers test for this note, in older files too.
            rows.notes.append(
                ASSUMED_UTC_NOTE if is_utc_note else Reason("stored_note", StoredMessage(text), {"text": text})
            )
        elif line.startswith(_NOTE_CODE_PREFIX) and rows.notes:
            with suppress(ValueError):
                code, parameters = _NOTE_CODE.validate_json(unquote(line.removeprefix(_NOTE_CODE_PREFIX)))
                rows.notes[-1] = Reason(code, rows.notes[-1].text, parameters)
        elif line.startswith(f"# {UPDATE_HEADER_PREFIX}"):
            rows.withdrawals = []
        elif rows.withdrawals is not None and (match := _WITHDRAWAL_LINE.match(line)) and _is_time(match["time"]):
            rows.withdrawals.append((match["time"], unquote(match["id"])))
        elif (match := _COVERAGE_LINE.match(line)) and all(map(_is_time, filter(None, match.groups()))):
            rows.covers = match["start"], match["end"]
        elif (match := _MAINSHOCK_LINE.match(line)) and _is_time(match["time"]):
            rows.mainshock_ids.append((match["time"], unquote(match["id"])))
        elif (match := _GAP_LINE.match(line)) and all(map(_is_time, match.groups())):
            rows.gaps.append((match["start"], match["end"]))


def _is_time(text: str) -> bool:
    with suppress(ValueError):
        return not np.isnat(np.datetime64(text.removesuffix("Z"), "us"))
    return False
