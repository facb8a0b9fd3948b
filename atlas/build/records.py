"""A record is the cached analysis of one sheet. The index finds it without parsing the sheet or its catalogue."""

import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from atlas.build.cache import Cache, CacheEntry, compute_key
from atlas.build.keys import compute_analysis_key, compute_blocks_key, compute_files_key
from atlas.errors import InputError, Problem
from atlas.results.encoding import encode_message_tree, from_cache_json, to_cache_json
from atlas.sheet.paths import may_name_calibration, resolve_files
from atlas.survey.identity import SheetIdentity, Waiting
lazy from atlas.results.schema import Results
lazy from atlas.sheet.load import load_atlas_calibration
lazy from atlas.survey.digest import Digest

# This is far above the size of any sheet. A larger file is not hashed, and the loader rejects it.
MAX_SHEET_BYTES = 1 << 24
_EVENT_COLUMNS = ("days", "latitude", "longitude", "depth_km", "magnitude", "fitted")
_INTERNAL_PARTS = ("digest", "events", "messages")


@dataclass(frozen=True)
class Record:
    """A sheet's analysis, or the census. `key` depends on the settings, the selected events and the code."""

    key: str
    parts: CacheEntry  # from `pack_record`, for a sheet
    # These two come from the sheet's text, whose comments and layout do not affect `key`.
    warnings: tuple[Problem, ...] = ()
    sheet_text: str = ""

    @cached_property
    def digest(self) -> Digest:
        return from_cache_json(Digest, self.parts["digest"])

    # A build that has nothing to render reads only the next two, and so imports neither pydantic nor SciPy.

    @property
    def identity(self) -> SheetIdentity:
        summary = self._digest_json["summary"]
        return SheetIdentity(**{name: summary[name] for name in SheetIdentity.__dataclass_fields__})

    @property
    def dropped_row_counts(self) -> dict[str, int]:
        return self._digest_json["dropped"]

    @cached_property
    def _digest_json(self) -> dict[str, Any]:
        return json.loads(self.parts["digest"].partition(b"\n")[0])


def pack_record(
    data_files: Mapping[str, bytes], results: Results, events: Mapping[str, np.ndarray], digest: Digest
) -> CacheEntry:
    """Return a record's parts: the published `data_files`, the messages of `results`, the events and the digest."""
    event_table = np.array([events[name] for name in _EVENT_COLUMNS], float).tobytes()
    parts = {name: zlib.compress(content, 1) for name, content in {**data_files, "events": event_table}.items()}
    return parts | {"digest": to_cache_json(digest), "messages": encode_message_tree(results)}


def unpack_record(parts: CacheEntry) -> tuple[Results, dict[str, np.ndarray]]:
    """Return a sheet's results, and the columns of its events."""
    event_table = np.frombuffer(zlib.decompress(parts["events"])).reshape(len(_EVENT_COLUMNS), -1)
    events = dict(zip(_EVENT_COLUMNS, event_table, strict=True))
    results = from_cache_json(Results, zlib.decompress(parts["results.json"]) + parts["messages"])
    return results, events | {"fitted": events["fitted"] > 0}


def unpack_data_files(parts: CacheEntry) -> dict[str, bytes]:
    return {name: zlib.decompress(content) for name, content in parts.items() if name not in _INTERNAL_PARTS}


class RecordIndex:
    """Maps the bytes of a sheet, and of the files that it names, to its record."""

    def __init__(self, root: Path, cache: Cache) -> None:
        self._root = root
        self._cache = cache
        self.analysis_key = compute_analysis_key()
        self._blocks_key = compute_blocks_key(root)
        self._keys_by_paths: dict[tuple[Path, ...], str] = {}
        self._keys_by_pattern: dict[tuple[str, str], str] = {}
        self._keys_at_load: dict[Path, str] = {}

    @cached_property
    def calibration_key(self) -> str:
        """The key of the atlas's calibration, on which every sheet's forecasts and the census's depend."""
        try:
            calibration = load_atlas_calibration(self._root) if may_name_calibration(self._root) else None
        except InputError:
            return "invalid"  # Nothing is stored under this key, so the sheets are loaded, and report the problem.
        return compute_key(calibration.model_dump_json()) if calibration else ""

    def get_files_key(self, paths: Sequence[Path]) -> str:
        """Return `compute_files_key(paths)`, computed once."""
        if tuple(paths) not in self._keys_by_paths:
            self._keys_by_paths[tuple(paths)] = compute_files_key(paths)
        return self._keys_by_paths[tuple(paths)]

    def get_tensors_key(self, files_key: str) -> str:
        return compute_key("tensors", self.analysis_key, files_key)

    def load_record(self, path: Path) -> Record | Waiting | None:
        """Return what is cached for the sheet at `path`, or None if it or one of its data files has changed."""
        key = self._keys_at_load[path] = self._compute_sheet_key(path)
        if not (cache_entry := self._cache.get(key)):
            return None
        entry = json.loads(cache_entry["json"])
        if "waiting" in entry:
            return None if (path.parent / entry["snapshot"]).exists() else Waiting(**entry["waiting"])
        try:
            pattern_keys = self._get_pattern_keys(entry["directory"], entry["patterns"])
        except InputError:
            return None
        if pattern_keys != entry["pattern_keys"]:
            return None
        # Keep the parsed catalogue and moment tensors, which the next edit of a sheet will need.
        self._cache.mark_used(entry["catalog_key"])
        if pattern_keys:
            self._cache.mark_used(self.get_tensors_key(pattern_keys[-1]))
        warnings = tuple(Problem(**fields, file=path) for fields in entry["warnings"])
        parts = self._cache.get(entry["record_key"])
        return Record(entry["record_key"], parts, warnings, entry["sheet_text"]) if parts else None

    def store_record(
        self, path: Path, directory: str, patterns: Sequence[str], catalog_key: str, record: Record
    ) -> None:
        """Index `record` under the sheet at `path`, for which `load_record` must have been called.

        `patterns` name its data files, with any moment tensors last. They are relative to `directory`, and that to the
        root.
        """
        entry = {
            "directory": directory,
            "patterns": patterns,
            "pattern_keys": self._get_pattern_keys(directory, patterns),
            "catalog_key": catalog_key,
            "record_key": record.key,
            "sheet_text": record.sheet_text,
            "warnings": [
                {name: value for name, value in vars(warning).items() if name != "file"} for warning in record.warnings
            ],
        }
        self._store_entry(path, entry)

    def store_waiting_sheet(self, path: Path, snapshot_name: str, waiting: Waiting) -> None:
        """Index the sheet at `path` as waiting, until the file `snapshot_name` exists."""
        self._store_entry(path, {"snapshot": snapshot_name, "waiting": vars(waiting)})

    def _store_entry(self, path: Path, entry: dict[str, Any]) -> None:
        key = self._keys_at_load[path]
        if self._compute_sheet_key(path) == key:  # Otherwise the sheet was edited during the build.
            self._cache.put(key, {"json": json.dumps(entry).encode()})

    def _compute_sheet_key(self, path: Path) -> str:
        content = path.read_bytes() if path.is_file() and path.stat().st_size <= MAX_SHEET_BYTES else b""
        relative_path = path.relative_to(self._root, walk_up=True).as_posix()
        return compute_key("sheet", self.analysis_key, self._blocks_key, self.calibration_key, relative_path, content)

    def _get_pattern_keys(self, directory: str, patterns: Sequence[str]) -> list[str]:
        for pattern in patterns:
            if (directory, pattern) not in self._keys_by_pattern:
                paths = resolve_files(pattern, self._root / directory, self._root)
                self._keys_by_pattern[directory, pattern] = self.get_files_key(paths)
        return [self._keys_by_pattern[directory, pattern] for pattern in patterns]
