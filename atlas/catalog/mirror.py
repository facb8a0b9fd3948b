"""Local catalogue files that substitute for a service, and the detection of gaps in the data from either."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from atlas.catalog.events import Catalog
from atlas.catalog.fdsn import Query, find_service
from atlas.catalog.read import merge_catalogs, read_catalog
from atlas.errors import InputError, Problem, Reason
from atlas.messages import Message

_SECOND = np.timedelta64(1, "s")

# A gap is an inter-event time that exceeds MIN_GAP_RATIO times the longest among GAP_NEIGHBOUR_COUNT on each side.
# That many events outlast a cluster. The longest few of them are ignored, since they may be gaps too.
MIN_GAP_RATIO = 8.0
GAP_NEIGHBOUR_COUNT = 500
_MIN_NEIGHBOUR_COUNT = 50
_IGNORED_INTERVAL_COUNT = 2
MIN_GAP = np.timedelta64(2, "D")  # The analysis of a sequence detects shorter gaps.

# Agencies delete a few events in a hundred. A response that lacks more than this fraction and count is incomplete.
_MAX_DELETED_FRACTION = 0.1
_MAX_DELETED_COUNT = 5

# A file does not continue the mainshock's file if its minimum magnitude is this much higher, or if its area contains
# less than this fraction of the first aftershocks.
_MAX_THRESHOLD_INCREASE = 1.0
_MIN_OVERLAP_FRACTION = 0.8
_EARLY_EVENT_COUNT = 500
_MIN_REPRESENTATIVE_COUNT = 100  # Fewer events show neither a file's area nor its minimum magnitude.
# Nor does a later file whose minimum magnitude exceeds this fraction of the magnitudes in the mainshock's file, if
# that has less than this probability by chance.
_MAX_FRACTION_BELOW_THRESHOLD = 0.1
_MIN_THRESHOLD_PROBABILITY = 1e-4

_TIME_TOLERANCE = np.timedelta64(60, "s")  # for another agency's time of an earthquake that is a file's first row
_MAX_LISTED_FILES = 3
_IGNORED_NAME_PREFIXES = ("readme", "license", "licence", ".")


def has_too_many_missing(missing_count: int, stored_count: int) -> bool:
    """Return whether a response lacks more of `stored_count` events than deletions by the agency explain."""
    return missing_count > max(_MAX_DELETED_COUNT, _MAX_DELETED_FRACTION * stored_count)


def _is_gap(interval: np.timedelta64, neighbour_intervals: np.ndarray) -> bool:
    if len(neighbour_intervals) < _MIN_NEIGHBOUR_COUNT:
        return False
    longest_regular_interval = np.sort(neighbour_intervals)[-1 - _IGNORED_INTERVAL_COUNT]
    return bool(interval > max(MIN_GAP, MIN_GAP_RATIO * longest_regular_interval))


def find_data_end(times: np.ndarray, end: np.datetime64) -> np.datetime64:
    """Return `end`, or the second after the last of the sorted `times` if a gap follows, as when a service lags."""
    recent_times = times[-GAP_NEIGHBOUR_COUNT:]
    if len(recent_times) and _is_gap(end - recent_times[-1], np.diff(recent_times)):
        return recent_times[-1].astype("M8[s]") + _SECOND
    return end


def find_gaps(times: np.ndarray) -> list[tuple[np.datetime64, np.datetime64]]:
    """Return the start and end of each gap among the sorted `times`, in whole seconds that contain no event.

    >>> hours = np.arange("2020-01-01", "2020-03-01", dtype="M8[h]")
    >>> [f"{start} {end}" for start, end in find_gaps(np.delete(hours, slice(240, 480)))]
    ['2020-01-10T23:00:01 2020-01-20T23:59:59']
    """
    intervals = np.diff(times)
    gaps = []
    for index in np.flatnonzero(intervals > MIN_GAP).tolist():
        earlier_intervals = intervals[max(index - GAP_NEIGHBOUR_COUNT, 0) : index]
        later_intervals = intervals[index + 1 : index + 1 + GAP_NEIGHBOUR_COUNT]
        if _is_gap(intervals[index], earlier_intervals) and _is_gap(intervals[index], later_intervals):
            start, end = times[index : index + 2].astype("M8[s]")
            gaps.append((start + _SECOND, end - _SECOND))
    return gaps


@dataclass(frozen=True, kw_only=True)
class _MirrorFile:
    """The events of one file, and their extent in time, magnitude and space."""

    name: str
    events: Catalog
    start: np.datetime64
    end: np.datetime64
    min_magnitude: float
    south: float
    north: float
    west: float
    width_degrees: float  # eastwards from `west`; it may cross the antimeridian

    @classmethod
    def from_path(cls, path: Path) -> Self | None:
        """Read a file, or return None if it has no events."""
        events = read_catalog(path)
        if not len(events):
            return None
        if events.relative_times or np.isnan(events.latitude[0]):
            cause = "A mirror's file needs dates and positions."
            raise InputError(Problem.create("incomplete_mirror_file", cause, "Move it away.", file=path))
        # The range of longitudes is the complement of the widest interval without events.
        longitudes = np.sort(events.longitude)
        intervals = np.diff(longitudes, append=longitudes[0] + 360)
        return cls(
            name=path.name,
            events=events,
            start=events.time[0] - _TIME_TOLERANCE,
            end=events.time[-1],
            min_magnitude=events.magnitude.min(),
            south=events.latitude.min(),
            north=events.latitude.max(),
            west=longitudes[(intervals.argmax() + 1) % len(longitudes)],
            width_degrees=360 - intervals.max(),
        )

    def contains_position(self, latitude: np.ndarray | float, longitude: np.ndarray | float) -> np.ndarray:
        is_in_band = (latitude >= self.south) & (latitude <= self.north)
        return np.asarray(is_in_band & ((longitude - self.west) % 360 <= self.width_degrees + 1e-9))


class Mirror:
    """The files in `root_directory`/`service`/, which are read once. `report` receives each line of progress."""

    def __init__(self, root_directory: Path, service: str, report: Callable[[str], None]) -> None:
        self.directory = root_directory / service
        self.report = report
        self.service = find_service(service)
        self.origin = f"a mirror of {service}"
        paths = sorted(self.directory.iterdir()) if self.directory.is_dir() else []
        paths = [path for path in paths if path.is_file() and not path.name.lower().startswith(_IGNORED_NAME_PREFIXES)]
        if not paths:
            cause = "The mirror has no files for this service."
            raise self.make_error("mirror_empty", cause, "Put its catalogue files there.")
        report(f"Reading {self.directory}")
        self._files = list(filter(None, map(_MirrorFile.from_path, paths)))
        self._gaps_by_file_names: dict[tuple[str, ...], list[tuple[np.datetime64, np.datetime64]]] = {}

    def make_error(self, code: str, cause: str, remedy: str = "", /, **parameters: Any) -> InputError:
        """Return an error that is located at the mirror's directory. The arguments are those of `Problem.create`."""
        return InputError(Problem.create(code, cause, remedy, file=self.directory, **parameters))

    def query_events(self, query: Query, mainshock: tuple[np.datetime64, float, float] | None = None) -> Catalog | None:
        """Return the events that the service would send, with the interval that the files cover and its gaps.

        `mainshock` is a time, a latitude and a longitude. If it is given, the coverage is that of its area.
        """
        events_by_file = {
            file.name: events for file in self._files if len(events := _select_events(file.events, query))
        }
        if not events_by_file:
            return None
        files = self._find_covering_files(query, events_by_file, *mainshock) if mainshock else self._files
        start = max(min(file.start for file in files).astype("M8[s]"), query.start)
        end = min(max(file.end for file in files).astype("M8[s]") + _SECOND, query.end)
        inner_gaps = []
        for gap_start, gap_end in self._get_gaps(files):
            if gap_start <= start < gap_end:
                start = gap_end
            elif gap_start < end <= gap_end:
                end = gap_start
            elif start < gap_start and gap_end < end:
                inner_gaps.append((f"{gap_start}Z", f"{gap_end}Z"))
        names = list(events_by_file)
        file_list = ", ".join(names)
        if len(names) > _MAX_LISTED_FILES:
            file_list = Message("{first} to {last}", context="file_list", first=min(names), last=max(names))
        note = Reason.create(
            "events_from_mirror",
            "The events come from files ({file_list}), not from the service itself, whose values may differ.",
            file_list=file_list,
        )
        catalog = merge_catalogs([(Path(name), events) for name, events in events_by_file.items()])
        # The files' counts of dropped rows do not apply to this query.
        catalog = replace(catalog, dropped={}, notes=(note,), covers=(f"{start}Z", f"{end}Z"), gaps=tuple(inner_gaps))
        return _select_events(catalog, replace(query, start=start, end=end)) if start < end else None

    def _get_gaps(self, files: list[_MirrorFile]) -> list[tuple[np.datetime64, np.datetime64]]:
        names = tuple(file.name for file in files)
        if names not in self._gaps_by_file_names:
            times = np.unique(np.concatenate([file.events.time for file in files]))
            self._gaps_by_file_names[names] = find_gaps(times)
        return self._gaps_by_file_names[names]

    def _find_covering_files(
        self, query: Query, events_by_file: dict[str, Catalog], time: np.datetime64, latitude: float, longitude: float
    ) -> list[_MirrorFile]:
        """Return the files that continue the mainshock's file. Other files may be extracts of unrelated areas."""
        mainshock_files = [
            file
            for file in self._files
            if file.start <= time <= file.end
            and file.name in events_by_file
            and file.contains_position(latitude, longitude)
        ]
        if not mainshock_files:
            cause = "The mirror's files do not cover the mainshock of {date}."
            remedy = "Add files that do, or fetch from the service."
            raise self.make_error("mirror_lacks_mainshock", cause, remedy, date=str(time.astype("M8[D]")))
        reference = min(mainshock_files, key=lambda file: file.min_magnitude)
        reference_events = events_by_file[reference.name]
        threshold = reference.min_magnitude
        if query.min_magnitude is not None:
            threshold = max(threshold, query.min_magnitude)
        aftershocks = reference_events.take(reference_events.time >= time - _TIME_TOLERANCE)
        early_events = aftershocks.take(slice(_EARLY_EVENT_COUNT)) if len(aftershocks) else reference_events

        def is_continuation(file: _MirrorFile) -> bool:
            fraction_below = float((reference_events.magnitude < file.min_magnitude).mean())
            is_truncated = (
                fraction_below > _MAX_FRACTION_BELOW_THRESHOLD
                and (1 - fraction_below) ** len(file.events) < _MIN_THRESHOLD_PROBABILITY
            )
            if is_truncated and file.end > reference.end:
                return False
            if len(file.events) < _MIN_REPRESENTATIVE_COUNT:
                overlap = reference.contains_position(file.events.latitude, file.events.longitude).mean()
                return bool(overlap >= _MIN_OVERLAP_FRACTION)
            overlap = file.contains_position(early_events.latitude, early_events.longitude).mean()
            return bool(file.min_magnitude < threshold + _MAX_THRESHOLD_INCREASE and overlap >= _MIN_OVERLAP_FRACTION)

        return list(filter(is_continuation, self._files))


def _select_events(catalog: Catalog, query: Query) -> Catalog:
    """Return `query.select(catalog)`, but narrow the sorted times by bisection first, for speed."""
    return query.select(catalog.take(slice(*np.searchsorted(catalog.time, [query.start, query.end]))))
