"""The site's output directory. Files are staged beside it and then moved in, and only the build's own are removed."""

import json
import os
import re
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path, PurePosixPath

from filelock import FileLock

from atlas.build.cache import Cache, compute_key
from atlas.errors import InputError, Problem
from atlas.files import OutputManifest, compute_checksum, write_atomically

GENERATOR = "aftershock-atlas"
# Files that a directory may hold before its first build, as a new checkout of a branch for GitHub Pages does.
_ALLOWED_NAME_PATTERN = re.compile(r"\..*|CNAME|Thumbs\.db|(README|LICEN[CS]E)(\.\w+)?")
_MAX_LISTED_FILES = 10  # If more conflicting files are moved, one note counts them.
# A file modified more recently than this could change again and keep its timestamps.
_TIMESTAMP_RESOLUTION_NS = 2 * 10**9

Checksums = dict[str, str]  # the SHA-256 of each file, by its path in the site


def resolve_output_directory(root: Path, requested_directory: Path | None) -> Path:
    """Return the real path of `requested_directory`, or of ROOT/site. Raise InputError if a site cannot go there."""
    if requested_directory is None and (root / "site").is_symlink():
        cause = "This is a link, which could lead anywhere."
        remedy = "Remove the link, or name the folder it leads to with --out."
        raise InputError(Problem.create("site_is_link", cause, remedy, file=root / "site"))
    directory = (requested_directory or root / "site").resolve()
    real_root = root.resolve()
    is_among_inputs = any(
        directory.is_relative_to(real_root / name) for name in ("sheets", "templates", "translations")
    )
    if is_among_inputs or real_root.is_relative_to(directory):
        cause, remedy = "The site would overlap the atlas's own files.", "Choose another folder."
        raise InputError(Problem.create("site_overlaps_atlas", cause, remedy, file=requested_directory))
    if directory.exists() and not _can_hold_site(directory, is_default=directory == real_root / "site"):
        cause, remedy = "This is not an Atlas site.", "Name a new or empty folder with --out."
        raise InputError(Problem.create("not_an_atlas_site", cause, remedy, file=directory))
    return directory


def _can_hold_site(directory: Path, is_default: bool) -> bool:
    """Return False if `directory` holds another program's site, or, unless `is_default`, any unrelated files."""
    if not directory.is_dir():
        return False
    names = {path.name for path in directory.iterdir()}
    if (is_default and "index.html" not in names) or all(map(_ALLOWED_NAME_PATTERN.fullmatch, names)):
        return True
    is_listed = any(name == "atlas.json" for name, _ in OutputManifest(directory, "build").entries)
    return is_listed or _has_generator_key(directory / "atlas.json")


def _has_generator_key(path: Path) -> bool:
    """Return whether the atlas.json at `path` names this program as its generator."""
    with suppress(OSError), path.open("rb") as file:
        return f'"generator":"{GENERATOR}'.encode() in file.read(5000)
    return False


def write_files(directory: Path, files: Mapping[str, bytes]) -> Checksums:
    """Write `files` by their relative paths. The writes are not atomic, so use this for a staging directory."""
    for name, content in files.items():
        path = directory / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return {name: compute_checksum(content) for name, content in files.items()}


@contextmanager
def open_site(directory: Path) -> Iterator[Site]:
    """Lock the site against other builds, and remove its staging directory before and after use."""
    lock_path = _get_sibling_path(directory, "lock")
    if lock_path.is_symlink():
        lock_path.unlink()
    directory.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(lock_path):
        site = Site(directory)
        _remove_path(site.staging_directory)
        try:
            yield site
        finally:
            _remove_path(site.staging_directory)


class Site:
    """An output directory, with its staging directory and a backup directory for a user's conflicting files."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.staging_directory = _get_sibling_path(directory, "new")
        backup_paths = (_get_sibling_path(directory, "kept") / str(number) for number in count(1))
        self._backup_directory = next(path for path in backup_paths if not os.path.lexists(path))
        self._backed_up_names: list[PurePosixPath] = []
        self._manifest = OutputManifest(directory, "build")

    @property
    def notes(self) -> list[str]:
        """Messages that name the files that were moved to the backup directory."""
        if len(self._backed_up_names) > _MAX_LISTED_FILES:
            cause = f"{len(self._backed_up_names):,} files in the site were edited, or not listed as the build's own."
            return [f"{cause} They have been moved to {self._backup_directory}."]
        return [
            f"The site's {name} was not as the build wrote it. It has been moved to {self._backup_directory / name}."
            for name in self._backed_up_names
        ]

    def find_unmodified_files(self, cache: Cache) -> Checksums:
        """Return the files of the manifest that still have their checksums.

        As in git, a file is not hashed again while its inode, size and timestamps are unchanged.
        """
        key = compute_key("file signatures", str(self.directory))
        entry = cache.get(key)
        previous_signatures = json.loads(entry["json"]) if entry else {}
        signatures = {}
        unmodified_files = Checksums()
        cutoff_ns = time.time_ns() - _TIMESTAMP_RESOLUTION_NS
        for name, checksum in self._manifest.entries:
            with suppress(OSError, ValueError):
                status = os.lstat(f"{self.directory}/{name}")
                signature = f"{checksum} {status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
                if previous_signatures.get(name) == signature or self._manifest.compute_checksum(name) == checksum:
                    unmodified_files[name] = checksum
                    if max(status.st_mtime_ns, status.st_ctime_ns) < cutoff_ns:
                        signatures[name] = signature
        if signatures != previous_signatures:
            cache.put(key, {"json": json.dumps(signatures).encode()})
        return unmodified_files

    def publish(self, reused_files: Checksums, staged_files: Checksums) -> None:
        """Move `staged_files` into the site, and remove the previous build's files that are in neither argument.

        The manifest is extended first, so that after an interruption the next build recognises every file.
        """
        if not staged_files and self._manifest.entries == set(reused_files.items()):
            return
        expected_checksums = reused_files | staged_files
        self._manifest.begin_write(expected_checksums)
        # The top-level lists are moved last, after the pages that they link to.
        for name in sorted(staged_files, key=lambda name: "/" not in name):
            current_checksum = self._manifest.compute_checksum(name)
            if current_checksum == staged_files[name]:
                continue
            self._move_conflicting_files(name, is_replaceable=(name, current_checksum) in self._manifest.entries)
            staged_path = self.staging_directory / name
            try:
                staged_path.replace(self.directory / name)
            except OSError:  # The site is on another file system.
                write_atomically(self.directory / name, staged_path.read_bytes(), durable=False)
        self._manifest.finish_write(expected_checksums)

    def _move_conflicting_files(self, name: str, is_replaceable: bool) -> None:
        """Create the parent directories of `name`, and back up a user's file or link at any part of its path."""
        for parent in PurePosixPath(name).parents[-2::-1]:
            path = self.directory / parent
            if path.is_symlink() or path.is_file():
                self._move_to_backup(parent)
            path.mkdir(exist_ok=True)
        if not is_replaceable and os.path.lexists(self.directory / name):
            self._move_to_backup(PurePosixPath(name))

    def _move_to_backup(self, name: PurePosixPath) -> None:
        backup_path = self._backup_directory / name
        backup_path.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(self.directory / name, backup_path)
        self._backed_up_names.append(name)


def _get_sibling_path(directory: Path, suffix: str) -> Path:
    return directory.with_name(f".{directory.name}.atlas-{suffix}")


def _remove_path(path: Path) -> None:
    if path.is_symlink() or path.is_file():
        path.unlink()
    shutil.rmtree(path, ignore_errors=True)
