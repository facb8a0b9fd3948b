"""A shared catalogue's baseline: the service's own recent rows, which tell a user's correction from a revision."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from atlas.authoring.catalog_diff import diff_rows, find_magnitude_conflicts, find_unmatched_rows, subtract_rows
from atlas.catalog import limits
from atlas.catalog.events import Catalog
from atlas.catalog.files import read_unpacked_bytes
from atlas.catalog.mirror import has_too_many_missing
from atlas.catalog.read import read_catalog
from atlas.catalog.write import format_catalog_csv, format_iso_times
from atlas.errors import InputError, Problem
from atlas.sheet.paths import require_inside_root

_HEADER = "# Baseline for `atlas update`: recent events as the service gave them. Do not edit.\n"
_MAX_LISTED_CONFLICTS = 10


@dataclass(frozen=True)
class Corrections:
    """A user's changes to the rows since `start`. Earlier rows have no baseline."""

    start: np.datetime64
    edited: Catalog  # rows that the user changed or added
    originals: Catalog  # the service's rows that the user changed or deleted


def get_baseline_path(block_path: Path, root: Path) -> Path:
    return require_inside_root(block_path.with_suffix(".baseline"), root)


def read_corrections(path: Path, stored_events: Catalog, end: np.datetime64) -> Corrections:
    """Compare `stored_events` with the baseline at `path`. One written for another `end` of the block is ignored."""
    no_events = stored_events.take(slice(0))
    if not path.exists():
        return Corrections(end, no_events, no_events)
    if not read_unpacked_bytes(path, limits.MAX_BYTES).startswith(_HEADER.rstrip().encode()):
        cause = "`atlas update` needs this name for the catalogue's baseline."
        raise InputError(Problem.create("baseline_name_taken", cause, "Move it away.", file=path))
    baseline = read_catalog(path)
    if not baseline.covers or baseline.covers[1] != f"{end}Z":
        return Corrections(end, no_events, no_events)
    start = np.datetime64(str(baseline.covers[0]).removesuffix("Z"), "s")
    recent_events = stored_events.take((stored_events.time >= start) & (stored_events.time < end))
    edited, originals = diff_rows(baseline, recent_events)
    is_deleted = find_unmatched_rows(originals, edited)
    if has_too_many_missing(int(is_deleted.sum()), len(baseline)):  # A file is missing, so fetch its rows again.
        originals = originals.take(~is_deleted)
    return Corrections(start, edited, originals)


def format_baseline(stored_events: Catalog, corrections: Corrections, end: np.datetime64) -> bytes:
    """Return the file of `stored_events` from `corrections.start` to `end`, with the corrections reverted."""
    parts = subtract_rows(stored_events, corrections.edited), corrections.originals
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in stored_events.get_columns()}
    events = replace(stored_events, **columns)  # type: ignore[arg-type]
    events = events.take((events.time >= corrections.start) & (events.time < end))
    table = format_catalog_csv(events.take(np.argsort(events.time, kind="stable")))
    return f"{_HEADER}# Covers: {corrections.start}Z to {end}Z\n{table}".encode()


def raise_for_magnitude_conflicts(old: Catalog, new: Catalog, paths: Sequence[Path]) -> None:
    """Raise InputError if a row of `old`, which was read from `paths`, differs from `new` only in its magnitude.

    Without a baseline, such a row may be either the agency's revision or a user's correction.
    """
    conflicts = list(find_magnitude_conflicts(old, new))
    if not conflicts:
        return
    listed_conflicts = conflicts[:_MAX_LISTED_CONFLICTS]
    locations = _locate_ids({old.id[row] for row, _ in listed_conflicts} - {""}, paths)
    times = format_iso_times(old.time)
    problems = []
    for row, source_magnitude in listed_conflicts:
        if old.id[row]:
            code = "magnitude_conflict"
            remedy = "If this value is your correction, clear the row's id."
        else:
            code = "magnitude_conflict_without_id"
            remedy = "If this value is your correction, enter the source's, update, and enter yours again."
        path, line = locations.get(old.id[row], (None, None))
        problems.append(
            Problem.create(
                code,
                "The event of {time} has M {magnitude:g} here, and M {source_magnitude:g} in the source.",
                remedy,
                file=path,
                line=line,
                time=times[row],
                magnitude=old.magnitude[row],
                source_magnitude=source_magnitude,
            )
        )
    summary = Problem.create(
        "magnitude_conflicts_without_baseline",
        "No earlier update shows who changed these magnitudes ({count:,} in all), so nothing was changed.",
        "To take the source's values, give --accept-loss.",
        count=len(conflicts),
    )
    raise InputError([*problems, summary])


def _locate_ids(event_ids: set[str], paths: Sequence[Path]) -> dict[str, tuple[Path, int]]:
    """Return the last file and line number that has each id as a cell."""
    separators_to_spaces = str.maketrans(',;|"<>', " " * 6)
    locations: dict[str, tuple[Path, int]] = {}
    for path in paths:
        text = read_unpacked_bytes(path, limits.MAX_BYTES).decode(errors="replace")
        if any(event_id in text for event_id in event_ids):
            for line_number, line in enumerate(text.split("\n"), 1):
                cells = line.translate(separators_to_spaces).split()
                locations |= dict.fromkeys(event_ids.intersection(cells), (path, line_number))
    return locations


def describe_corrections(kept: Catalog, ignored: Catalog) -> Iterator[str]:
    """Yield a note on each of the source's `ignored` rows, which the user replaced by one in `kept`, or deleted."""
    for row, time in enumerate(format_iso_times(kept.time)):
        counterpart = ignored.take(~find_unmatched_rows(ignored, kept.take(slice(row, row + 1))))
        if len(counterpart):
            magnitudes = f"M {kept.magnitude[row]:g}; the source has M {counterpart.magnitude[0]:g}"
            yield f"your edited row of {time} is kept ({magnitudes})."
    deleted = ignored.take(find_unmatched_rows(ignored, kept))
    for time, magnitude in zip(format_iso_times(deleted.time), deleted.magnitude, strict=True):
        yield f"the M {magnitude:g} of {time}, which you deleted, is not restored."
