"""Extending a shared catalogue by one update file, which holds the new and revised events and withdraws old rows."""

import gzip
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import yaml

from atlas.authoring.baseline import Corrections, describe_corrections, raise_for_magnitude_conflicts
from atlas.authoring.catalog_diff import diff_rows, find_unmatched_rows, subtract_rows
from atlas.authoring.edits import FileEdit
from atlas.authoring.extract import MIN_PLACE_NAME_MAGNITUDE
from atlas.catalog.coverage import find_missing_subset
from atlas.catalog.events import Catalog, to_datetime64
from atlas.catalog.fdsn import WORLD_BOX, Client, Query, make_boxes
from atlas.catalog.jma import NotPublishedError
from atlas.catalog.mirror import GAP_NEIGHBOUR_COUNT, Mirror, find_data_end, find_gaps, has_too_many_missing
from atlas.catalog.write import (
    STANDARD_COLUMNS,
    UPDATE_HEADER_PREFIX,
    format_catalog_csv,
    format_provenance,
    format_withdrawals,
)
from atlas.errors import InputError, Problem
from atlas.sheet.catalog_spec import CatalogSpec
from atlas.sheet.paths import require_inside_root, resolve_files
from atlas.sheet.validate import validate_document
from atlas.sheet.yaml_document import parse_yaml
from atlas.text_formatting import format_count

# Agencies publish their reviewed solutions some weeks to a few months after an earthquake.
REVISION_PERIOD = np.timedelta64(120, "D")
# A shorter extension with no changed event is not worth a commit.
MIN_EXTENSION = np.timedelta64(1, "D")
_UPDATE_COLUMNS = (*STANDARD_COLUMNS, "place")
_UPDATE_NAME_PATTERN = re.compile(r"update-(\d+)\.csv\.gz")
_CHECK_BLOCK_REMEDY = "Nothing was changed. Check `fdsn` in the catalogue's block, or try again later."

type TimeRange = tuple[np.datetime64, np.datetime64]


@dataclass(frozen=True)
class Extension:
    """The difference between a shared catalogue and its source."""

    start: np.datetime64  # of the time range that was queried
    old_end: np.datetime64
    end: np.datetime64
    added: Catalog  # new events, and the new rows of revised ones
    withdrawn: Catalog  # deleted events, and the old rows of revised ones
    origin: str  # the name of the source
    corrections: Corrections  # those that the source still differs from
    notes: tuple[str, ...] = ()

    @property
    def is_empty(self) -> bool:
        return not (len(self.added) or len(self.withdrawn)) and bool(self.end - self.old_end < MIN_EXTENSION)

    def describe(self) -> str:
        if self.is_empty:
            return f"{self.origin} has nothing new; it still ends on {_format_time(self.old_end)}"
        revised_count = int((~find_unmatched_rows(self.withdrawn, self.added)).sum())
        new_events = format_count(len(self.added) - revised_count, "new event")
        gaps = "".join(f"; no data from {start} to {end}" for start, end in self.added.gaps)
        return (
            f"extended to {_format_time(self.end)} from {self.origin}: {new_events}, {revised_count:,} revised, "
            f"{len(self.withdrawn) - revised_count:,} deleted{gaps}"
        )


def require_extensible(spec: CatalogSpec, block_path: Path) -> None:
    assert spec.fdsn
    if not spec.end:
        cause = "The block names a service, but no `end` to extend it from."
        raise InputError(Problem.create("extension_needs_end", cause, "Add one.", file=block_path))
    if spec.columns or spec.energy_class or spec.fdsn.radius_km:
        cause = "A catalogue with `columns`, `energy_class` or `fdsn.radius_km` cannot take a service's events."
        remedy = "Remove that key, or `fdsn`. A region is given by `fdsn.box`."
        raise InputError(Problem.create("extension_key_unsupported", cause, remedy, file=block_path))


def get_revision_start(spec: CatalogSpec, stored_events: Catalog) -> np.datetime64:
    """Return the start of the next update's query: REVISION_PERIOD before the end, or the start of a gap there."""
    assert spec.end
    start = to_datetime64(spec.end).astype("M8[s]") - REVISION_PERIOD
    start = min([start, *(gap_start for gap_start, gap_end in _parse_gaps(stored_events) if gap_end > start)])
    return max(start, to_datetime64(spec.start).astype("M8[s]")) if spec.start else start


def compute_extension(
    source: Client | Mirror,
    spec: CatalogSpec,
    stored_events: Catalog,
    corrections: Corrections,
    paths: Sequence[Path],
    until: np.datetime64,
    accept_loss: bool,
) -> Extension:
    """Compare `source`, up to `until`, with `stored_events`, which were read from `paths`.

    No event is deleted from a time for which the source has no data, and `corrections` override the source.
    """
    assert spec.fdsn and spec.end
    old_end = to_datetime64(spec.end).astype("M8[s]")
    start = get_revision_start(spec, stored_events)
    box = spec.fdsn.box
    boxes = make_boxes(box.south, box.north, box.west, box.east) if box else (WORLD_BOX,)
    query = Query(boxes, start, until, spec.fdsn.min_magnitude)
    source_events = _query_source(source, query, stored_events)
    if source_events is None:
        no_events = _create_empty_catalog(stored_events)
        return Extension(start, old_end, old_end, no_events, no_events, source.origin, corrections)
    if source_events.covers:
        query = replace(query, start=_parse_time(source_events.covers[0]), end=_parse_time(source_events.covers[1]))

    end, source_gaps = _find_source_coverage(source_events, stored_events, query, old_end)
    comparable_events = replace(query, end=end).select(stored_events)
    for gap_start, gap_end in source_gaps:
        times = comparable_events.time
        comparable_events = comparable_events.take((times < gap_start) | (times > gap_end))
    if isinstance(source, Mirror) and not accept_loss:
        reference_events = replace(query, start=np.datetime64("0001", "s"), end=old_end).select(stored_events)
        if subset := find_missing_subset(reference_events, source_events, (query.start, end), source_gaps, old_end):
            raise source.make_error(
                "mirror_incomplete",
                "The mirror holds only a part of the catalogue. It lacks {subset}.",
                "Nothing was changed. Use files with all the magnitudes and the whole region of the block's `fdsn`. "
                "If the agency itself has no such events, give --accept-loss.",
                subset=subset,
            )

    added, withdrawn, corrections, notes = _diff_with_corrections(comparable_events, source_events, corrections)
    if not accept_loss:
        lost_count = int(find_unmatched_rows(withdrawn, added).sum())
        if has_too_many_missing(lost_count, len(comparable_events)):
            raise source.make_error(
                "update_response_incomplete",
                "The answer lacks {lost_count:,} of the {count:,} events that the catalogue has since {start}.",
                _CHECK_BLOCK_REMEDY + " If the answer is right, give --accept-loss.",
                lost_count=lost_count,
                count=len(comparable_events),
                start=_format_time(start),
            )
        raise_for_magnitude_conflicts(withdrawn.take(withdrawn.time < corrections.start), added, paths)

    new_gaps = [(max(gap_start, old_end), gap_end) for gap_start, gap_end in source_gaps if gap_end > old_end]
    uncovered_ranges = [
        (start, query.start),
        *((max(gap_start, query.start), gap_end) for gap_start, gap_end in source_gaps),
        (end, old_end),
    ]
    new_gaps += _find_remaining_gaps(_parse_gaps(stored_events), source_events, uncovered_ranges)
    gaps = tuple((f"{gap_start}Z", f"{gap_end}Z") for gap_start, gap_end in sorted(new_gaps))
    added = replace(added, dropped={}, notes=(), covers=None, gaps=gaps, mainshock_ids=())
    return Extension(start, old_end, max(end, old_end), added, withdrawn, source.origin, corrections, notes)


def _query_source(source: Client | Mirror, query: Query, stored_events: Catalog) -> Catalog | None:
    """Return the source's events, or None if it has no data for the query's time range.

    An empty response from a service means that no event occurred, so it is an error if `stored_events` has some.
    """
    if query.start >= query.end:
        return None
    with suppress(NotPublishedError):
        if isinstance(source, Mirror):
            return source.query_events(query)
        if (events := source.download(query)) is not None:
            return events
        if stored_count := len(query.select(stored_events)):
            raise source.make_error(
                "update_response_empty",
                "The answer is empty, though the catalogue has {events} since {start}.",
                _CHECK_BLOCK_REMEDY,
                events=format_count(stored_count, "event"),
                count=stored_count,
                start=_format_time(query.start),
            )
        return _create_empty_catalog(stored_events)
    return None


def _create_empty_catalog(template: Catalog) -> Catalog:
    return replace(template.take(slice(0)), gaps=(), covers=None)


def _find_source_coverage(
    source_events: Catalog, stored_events: Catalog, query: Query, old_end: np.datetime64
) -> tuple[np.datetime64, list[TimeRange]]:
    """Return the time at which the source's data end, and their gaps."""
    # The last stored events give the usual interval between events, and show whether the source continues them.
    preceding_times = stored_events.time[: np.searchsorted(stored_events.time, query.start)][-GAP_NEIGHBOUR_COUNT:]
    times = np.concatenate([preceding_times, source_events.time])
    gaps = find_gaps(times)
    if query.start > old_end + MIN_EXTENSION:
        gaps = [(old_end, query.start), *(gap for gap in gaps if gap[0] >= query.start)]
    return find_data_end(times, query.end), gaps


def _diff_with_corrections(
    stored_events: Catalog, source_events: Catalog, corrections: Corrections
) -> tuple[Catalog, Catalog, Corrections, tuple[str, ...]]:
    """Return the rows to add, the rows to withdraw, the corrections that still apply, and notes on those."""
    place_names = np.where(source_events.magnitude >= MIN_PLACE_NAME_MAGNITUDE, source_events.place, "")
    source_only, stored_only = diff_rows(stored_events, replace(source_events, place=place_names.astype(object)))
    withdrawn = subtract_rows(stored_only, corrections.edited)
    if 2 * (stored_events.id != "").sum() > len(stored_events):  # If most rows have ids, a user added the others.
        withdrawn = withdrawn.take(withdrawn.id != "")
    user_rows = subtract_rows(stored_only, withdrawn)
    is_accepted = find_unmatched_rows(source_only, user_rows) & find_unmatched_rows(source_only, corrections.originals)
    notes = tuple(describe_corrections(user_rows, source_only.take(~is_accepted)))

    confirmed = subtract_rows(stored_events, stored_only)
    remaining_corrections = replace(
        corrections,
        edited=subtract_rows(corrections.edited, confirmed),
        originals=corrections.originals.take(find_unmatched_rows(corrections.originals, confirmed)),
    )
    return source_only.take(is_accepted), withdrawn, remaining_corrections, notes


def _find_remaining_gaps(
    stored_gaps: list[TimeRange], source_events: Catalog, uncovered_ranges: list[TimeRange]
) -> Iterator[TimeRange]:
    """Yield what the source still lacks of each gap that it partly fills.

    The reader discards a stated gap that contains any event, so these parts must be stated again.
    """
    for gap_start, gap_end in stored_gaps:
        if ((source_events.time > gap_start) & (source_events.time < gap_end)).any():
            overlaps = ((max(gap_start, start), min(gap_end, end)) for start, end in uncovered_ranges)
            yield from ((start, end) for start, end in overlaps if end - start > MIN_EXTENSION)


def list_catalog_paths(block_path: Path, spec: CatalogSpec, root: Path) -> list[Path]:
    """Return the block's files, and any update file that an interrupted run did not add to the block."""
    directory = require_inside_root(block_path.with_suffix(""), root)
    update_paths = (
        require_inside_root(path, root)
        for path in directory.glob("update-*")
        if _UPDATE_NAME_PATTERN.fullmatch(path.name)
    )
    return sorted({*resolve_files(spec.file, block_path.parent, root), *update_paths})


def create_extension_edits(
    extension: Extension, block_path: Path, block_content: bytes, spec: CatalogSpec, root: Path
) -> tuple[FileEdit | None, FileEdit, CatalogSpec]:
    """Return the next update file, or None if it would be empty; the edit of the block; and the edited block."""
    directory = block_path.with_suffix("")
    paths = list_catalog_paths(block_path, spec, root)
    has_unlisted_file = paths != resolve_files(spec.file, block_path.parent, root)
    update_edit = None
    if len(extension.added) or len(extension.withdrawn) or extension.added.gaps:
        numbers = (int(match[1]) for path in paths if (match := _UPDATE_NAME_PATTERN.fullmatch(path.name)))
        update_path = directory / f"update-{max(numbers, default=0) + 1:04d}.csv.gz"
        update_edit = FileEdit.from_contents(update_path, None, _encode_update_file(extension))
        relative_path = update_path.relative_to(block_path.parent)
        has_unlisted_file |= not any(_matches_glob(relative_path, pattern) for pattern in spec.patterns)

    old_text = block_content.decode()
    new_text = _replace_yaml_value(old_text, "end", _format_time(extension.end))
    new_values: dict[str, object] = {"end": extension.end.astype("M8[us]").item().replace(tzinfo=UTC)}
    if has_unlisted_file:
        new_values["file"] = [*spec.patterns, f"{directory.name}/update-*.csv.gz"]
        new_text = _replace_yaml_value(new_text, "file", json.dumps(new_values["file"], ensure_ascii=False))
    expected_spec = validate_document(CatalogSpec, parse_yaml(old_text, block_path)).model_copy(update=new_values)
    if validate_document(CatalogSpec, parse_yaml(new_text, block_path)) != expected_spec:
        cause, remedy = "The block's `end` cannot be edited in place.", "Write it as one key a line."
        raise InputError(Problem.create("block_not_editable", cause, remedy, file=block_path))
    block_edit = FileEdit.from_contents(block_path, block_content, new_text.encode())
    return update_edit, block_edit, spec.model_copy(update=new_values)


def _encode_update_file(extension: Extension) -> bytes:
    header_lines = [
        f"{UPDATE_HEADER_PREFIX}{extension.origin}",
        f"Query: events from {extension.start}Z to {extension.end}Z",
        *format_withdrawals(extension.withdrawn),
    ]
    text = format_provenance(extension.added, header_lines) + format_catalog_csv(extension.added, _UPDATE_COLUMNS)
    return gzip.compress(text.encode(), mtime=0)


def _replace_yaml_value(text: str, key: str, value: str) -> str:
    """Replace the value of a top-level `key`, and preserve the comments and all other keys."""
    document = yaml.compose(text, yaml.SafeLoader)
    assert document
    node = next(value_node for key_node, value_node in document.value if key_node.value == key)
    start, end = node.start_mark.index, node.end_mark.index
    if isinstance(node, yaml.SequenceNode) and not node.flow_style:  # Its items start on the line after the key.
        start = text.rindex(":", 0, start) + 1
        end = node.value[-1].end_mark.index
        value = f" {value}"
    return text[:start] + value + text[end:]


def _parse_time(text: str | None) -> np.datetime64:
    return np.datetime64(str(text).removesuffix("Z"), "s")


def _parse_gaps(catalog: Catalog) -> list[TimeRange]:
    return [(_parse_time(start), _parse_time(end)) for start, end in catalog.gaps]


def _format_time(time: np.datetime64) -> str:
    return f"{time}Z".removesuffix("T00:00:00Z")


def _matches_glob(path: Path, pattern: str) -> bool:
    pattern_parts = Path(pattern).parts
    return len(pattern_parts) == len(path.parts) and all(map(fnmatchcase, path.parts, pattern_parts, strict=True))
