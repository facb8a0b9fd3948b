"""Loading catalogues and moment tensors through the cache, so that a build parses each file once."""

import json
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from atlas.build.cache import Cache, CacheEntry, compute_key
from atlas.build.records import Record, RecordIndex
from atlas.catalog.events import Catalog
from atlas.catalog.tensors import MomentTensors, read_moment_tensors
from atlas.errors import InputError, Reason
from atlas.message_storage import extract_messages, restore_messages
from atlas.sheet.load import CensusFile, SheetFile
lazy from atlas.catalog.read import read_catalog

# A catalogue with this many events is cached as arrays. A smaller file is parsed as fast as its arrays are loaded.
MIN_CACHED_EVENTS = 20_000
# These keys of a catalogue block do not affect how its files are parsed.
_NON_PARSING_KEYS = {"file", "source", "credit", "url", "start", "end", "fdsn", "fetched"}


def pack_catalog(table: Catalog | MomentTensors) -> CacheEntry:
    """Serialise `table` as one part for each column, and one of metadata."""
    columns = {name: value for name, value in vars(table).items() if isinstance(value, np.ndarray)}
    attributes = {name: value for name, value in vars(table).items() if name not in columns}
    dtypes = {name: column.dtype.str for name, column in columns.items()}
    attributes["notes"] = list(map(asdict, table.notes))
    entry = {"metadata": json.dumps([attributes, dtypes, extract_messages(attributes["notes"])]).encode()}
    for name, column in columns.items():
        is_text = column.dtype == object
        entry[name] = json.dumps(column.tolist(), separators=(",", ":")).encode() if is_text else column.tobytes()
    return entry


def unpack_catalog[Table: (Catalog, MomentTensors)](table_type: type[Table], entry: CacheEntry) -> Table:
    attributes, dtypes, message_tree = json.loads(entry["metadata"])
    notes = tuple(Reason(**note) for note in restore_messages(attributes["notes"], message_tree))
    columns = {
        name: np.array(json.loads(entry[name]), object) if dtype == "|O" else np.frombuffer(entry[name], dtype)
        for name, dtype in dtypes.items()
    }
    return table_type(**(columns | attributes | {"notes": notes}))


class CatalogLoader:
    """Keeps only the last catalogue in memory, so callers should sort their sheets by `compute_key`."""

    def __init__(self, root: Path, cache: Cache, index: RecordIndex) -> None:
        self._root = root
        self._cache = cache
        self._index = index
        self._last_key: str | None = None
        self._last_result: Catalog | InputError | None = None
        self._tensors: dict[tuple[Path, ...], MomentTensors] = {}

    def compute_key(self, file: SheetFile | CensusFile) -> str:
        """Return the key of the catalogue of `file`, which depends on its files and on the options for parsing them."""
        files_key = self._index.get_files_key(file.resolve_catalog_files(self._root))
        parsing_options = file.catalog.model_dump_json(exclude=_NON_PARSING_KEYS)
        return compute_key("catalog", self._index.analysis_key, files_key, parsing_options)

    def load_catalog(self, file: SheetFile | CensusFile, key: str) -> Catalog:
        """Return the catalogue of `file`. `key` is from `compute_key`."""
        # Relative times depend on each sheet's mainshock, so such a catalogue is read again.
        if key != self._last_key or (isinstance(self._last_result, Catalog) and self._last_result.relative_times):
            self._last_key = self._last_result = None  # Release the memory before reading the next catalogue.
            try:
                self._last_result = self._read_catalog(file, key)
            except InputError as error:
                self._last_result = error
            self._last_key = key
        if isinstance(self._last_result, InputError):
            raise self._last_result
        assert self._last_result is not None
        return self._last_result

    def load_tensors(self, file: SheetFile | CensusFile) -> MomentTensors | None:
        paths = tuple(file.resolve_catalog_files(self._root, "moment_tensors"))
        if paths and paths not in self._tensors:
            key = self._index.get_tensors_key(self._index.get_files_key(paths))
            if entry := self._cache.get(key):
                self._tensors[paths] = unpack_catalog(MomentTensors, entry)
            else:
                self._tensors[paths] = read_moment_tensors(paths)
                self._cache.put(key, pack_catalog(self._tensors[paths]))
        return self._tensors.get(paths)

    def store_record(self, file: SheetFile | CensusFile, catalog_key: str, record: Record) -> None:
        """Index `record` under `file` and the data files that it names."""
        spec = file.catalog
        directory = file.catalog_path.parent.relative_to(self._root).as_posix()
        patterns = [*spec.patterns, *filter(None, [spec.moment_tensors])]
        self._index.store_record(file.path, directory, patterns, catalog_key, record)

    def _read_catalog(self, file: SheetFile | CensusFile, key: str) -> Catalog:
        if entry := self._cache.get(key):
            return unpack_catalog(Catalog, entry)
        origin_time = file.sheet.mainshock.time if isinstance(file, SheetFile) else None
        catalog = read_catalog(file.resolve_catalog_files(self._root), file.catalog, origin_time)
        catalog = replace(catalog, dropped_rows=())
        if self._cache.enabled and len(catalog) >= MIN_CACHED_EVENTS and not catalog.relative_times:
            self._cache.put(key, pack_catalog(catalog))
        return catalog
