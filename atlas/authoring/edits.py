"""Changing files with detection of concurrent edits, and a journal that completes an interrupted set of changes."""

import json
import os
from base64 import b64decode, b64encode
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, Self

from atlas.errors import InputError, Problem
from atlas.files import compute_checksum, remove_partial_files, write_atomically
from atlas.sheet.paths import require_inside_root


@dataclass(frozen=True)
class FileEdit:
    """New content for a file."""

    path: Path
    base_checksum: str  # of the content that the edit was computed from, or "" if the file did not exist
    content: bytes

    @classmethod
    def from_contents(cls, path: Path, old_content: bytes | None, new_content: bytes) -> Self:
        return cls(path, "" if old_content is None else compute_checksum(old_content), new_content)

    def read_status(self) -> Literal["pending", "applied", "conflict"]:
        """Compare the file with this edit. It is in conflict if it has neither the old content nor the new."""
        current_checksum = compute_checksum(self.path.read_bytes()) if self.path.exists() else ""
        if current_checksum == compute_checksum(self.content):
            return "applied"
        return "pending" if current_checksum == self.base_checksum else "conflict"

    def raise_for_conflict(self) -> None:
        if self.read_status() == "conflict":
            cause = "The file was changed while the command ran, and is left as it is."
            raise InputError(Problem.create("concurrent_edit", cause, "Run the command again.", file=self.path))

    def apply(self) -> None:
        self.raise_for_conflict()
        if self.read_status() == "pending":
            target = self.path.resolve() if self.path.is_symlink() else self.path  # A link stays a link.
            write_atomically(target, self.content, new=not self.base_checksum)


class Journal:
    """A write-ahead log of an update's edits, from which the next run completes an interrupted update.

    It is stored beside sheets/, because the cache may be cleared at any time.
    """

    def __init__(self, root: Path) -> None:
        self._root = root
        self._path = root / ".sheets.unfinished"

    def commit(self, edits: Sequence[FileEdit]) -> None:
        """Log `edits` and apply them in order. The atlas must be valid after each one."""
        for edit in edits:
            edit.raise_for_conflict()
        pending_edits = [edit for edit in edits if edit.read_status() == "pending"]
        if not pending_edits:
            return
        rows = [
            (os.path.relpath(edit.path, self._root), edit.base_checksum, b64encode(edit.content).decode())
            for edit in pending_edits
        ]
        write_atomically(self._path, json.dumps(rows).encode())
        for edit in pending_edits:
            edit.apply()
        self._path.unlink()

    def replay(self) -> list[Path]:
        """Apply the edits that an interrupted run left pending, and return their paths."""
        remove_partial_files(self._path)
        edits = self._read_edits()
        for edit in edits:
            remove_partial_files(edit.path.resolve())
        # A sheet that was edited since is skipped. A changed data file invalidates all the remaining edits.
        has_data_conflict = any(
            edit.read_status() == "conflict" and edit.path.parent != self._root / "sheets" for edit in edits
        )
        pending_edits = [] if has_data_conflict else [edit for edit in edits if edit.read_status() == "pending"]
        for edit in pending_edits:
            edit.apply()
        self._path.unlink(missing_ok=True)
        return [edit.path for edit in pending_edits]

    def _read_edits(self) -> list[FileEdit]:
        if not self._path.exists():
            return []
        with suppress(ValueError, TypeError, IndexError):
            rows = json.loads(self._path.read_bytes())
            edits = [FileEdit(self._root / name, checksum, b64decode(content)) for name, checksum, content in rows]
            if all(Path(name).parts[0] == "sheets" and ".." not in Path(name).parts for name, _, _ in rows):
                return [replace(edit, path=require_inside_root(edit.path, self._root)) for edit in edits]
        cause = "This record of an unfinished update is damaged."
        raise InputError(Problem.create("journal_corrupt", cause, "Remove it.", file=self._path))
