"""The build's cache: a content-addressed store of named byte strings. It holds data only, under a checksum."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from atlas.files import write_atomically

CACHE_DIRECTORY = ".atlas-cache"
# Matches an entry's file, and the temporary file of an interrupted write.
_ENTRY_NAME_PATTERN = re.compile(r"\.?[0-9a-f]{64}(\.\d+(\.partial)?)?")
_CHECKSUM_BYTES = 32

CacheEntry = dict[str, bytes]


def compute_key(*parts: bytes | str) -> str:
    """Return the SHA-256 of `parts`, each prefixed with its length."""
    digest = sha256()
    for part in parts:
        data = part.encode(errors="surrogatepass") if isinstance(part, str) else part
        digest.update(len(data).to_bytes(8, "big"))
        digest.update(data)
    return digest.hexdigest()


class Cache:
    """One file for each key: a checksum, a line of JSON with the byte count of each part, and the parts."""

    def __init__(self, root: Path, enabled: bool = True) -> None:
        self._directory = root / CACHE_DIRECTORY
        # Through a link, writing and pruning could reach outside the atlas.
        self.enabled = enabled and not self._directory.is_symlink()
        self._used_keys: set[str] = set()

    def get(self, key: str) -> CacheEntry | None:
        """Return the entry of `key`, or None if it is missing or corrupt."""
        self.mark_used(key)
        path = self._directory / key
        try:
            data = path.read_bytes() if self.enabled and not path.is_symlink() else b""
        except OSError:
            return None
        if _compute_entry_checksum(key, memoryview(data)[_CHECKSUM_BYTES:]) != data[:_CHECKSUM_BYTES]:
            return None
        offset = data.index(b"\n", _CHECKSUM_BYTES) + 1
        entry = {}
        for name, byte_count in json.loads(data[_CHECKSUM_BYTES:offset]).items():
            entry[name] = data[offset : offset + byte_count]
            offset += byte_count
        return entry

    def put(self, key: str, entry: Mapping[str, bytes]) -> None:
        """Store `entry`. A failed write is ignored, because it only makes the next build slower."""
        self.mark_used(key)
        if not self.enabled:
            return
        header = json.dumps({name: len(data) for name, data in entry.items()})
        body = b"".join([header.encode(), b"\n", *entry.values()])
        with suppress(OSError):
            write_atomically(self._directory / key, _compute_entry_checksum(key, body) + body, durable=False)

    def mark_used(self, key: str) -> None:
        """Protect the entry of `key` from `prune`."""
        self._used_keys.add(key)

    def prune(self) -> None:
        """Remove the entries that this instance has not read, written or marked as used."""
        if not self.enabled:
            return
        with suppress(OSError):
            for path in list(self._directory.iterdir()):
                if _ENTRY_NAME_PATTERN.fullmatch(path.name) and path.name not in self._used_keys:
                    with suppress(OSError):
                        path.unlink()


def _compute_entry_checksum(key: str, body: bytes | memoryview) -> bytes:
    """Return a checksum that includes `key`, so that an entry stored under another key counts as corrupt."""
    digest = sha256(key.encode())
    digest.update(body)
    return digest.digest()
