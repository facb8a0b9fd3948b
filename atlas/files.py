"""Atomic writes, and the manifest that protects a user's files in an output directory. Standard library only."""

import errno
import os
import shutil
import stat
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path, PurePosixPath
from typing import Literal

from atlas.errors import InputError, Problem

# Lists the checksum and name of each file written in an output directory, in the format of `sha256sum`, under a
# `# command` line for each command.
MANIFEST_NAME = ".atlas-files"

type Command = Literal["build", "export", "forecast"]
type ManifestEntry = tuple[str, str]  # a file's relative path and its SHA-256


def compute_checksum(content: bytes) -> str:
    return sha256(content).hexdigest()


def write_atomically(path: Path, content: bytes, *, new: bool = False, durable: bool = True) -> None:
    """Write `content` to a temporary file, and rename that to `path`.

    Parameters
    ----------
    new
        Raise InputError if `path` exists, even if another process creates it concurrently.
    durable
        Flush the file to disk. A file that can be regenerated does not need this.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    partial_path = path.with_name(f".{path.name.lstrip('.')}.{os.getpid()}.partial")
    try:
        partial_path.unlink(missing_ok=True)
        if durable:  # The cache has too many files to list on every write, and prunes its own.
            remove_partial_files(path)
        with partial_path.open("xb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        if new:
            _create_exclusively(partial_path, path)
        else:
            with suppress(OSError):
                shutil.copymode(path, partial_path)
            partial_path.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None  # Name `path`, not the temporary file.
    finally:
        with suppress(OSError):
            partial_path.unlink()


def _create_exclusively(partial_path: Path, path: Path) -> None:
    try:
        try:
            os.link(partial_path, path)
        except OSError as error:
            if error.errno == errno.EEXIST:
                raise
            path.touch(exist_ok=False)  # The file system has no hard links.
            partial_path.replace(path)
    except FileExistsError:
        cause, remedy = "The file exists, and is left as it is.", "Remove it, or choose another name."
        raise InputError(Problem.create("file_exists", cause, remedy, file=path)) from None


def remove_partial_files(path: Path) -> None:
    """Remove the temporary files that killed processes left while writing `path`."""
    prefix = f".{path.name.lstrip('.')}."
    for partial_path in path.parent.glob(".*.partial"):
        pid = partial_path.name.removeprefix(prefix).removesuffix(".partial")
        if pid.isdecimal() and not _is_other_process_running(int(pid)):
            with suppress(OSError):
                partial_path.unlink()


def _is_other_process_running(pid: int) -> bool:
    if os.name == "nt" or pid == os.getpid():  # Windows itself refuses to remove a file that is open.
        return False
    try:
        os.kill(pid, 0)
    except ProcessLookupError, OverflowError:
        return False
    except PermissionError:
        pass
    return True


class OutputManifest:
    """The files that one command wrote in an output directory. It may replace or remove only those, unedited."""

    def __init__(self, directory: Path, command: Command) -> None:
        self._directory = directory
        self._command = command
        real_directory = os.path.realpath(directory)
        self._is_inside = cache(lambda name: os.path.realpath(directory / name) == str(Path(real_directory, name)))
        self.entries = self._read_sections().get(command, set())

    def compute_checksum(self, name: str) -> str:
        """Return the file's checksum, or "" if it is a link, outside the directory, missing or unreadable."""
        path = f"{self._directory}/{name}"  # Over thousands of files, pathlib would cost more than the hashing.
        with suppress(OSError, ValueError):
            if stat.S_ISREG(os.lstat(path).st_mode) and self._is_inside(name.rpartition("/")[0]):
                with open(path, "rb", buffering=0) as file:  # noqa: PTH123
                    return compute_checksum(file.read())
        return ""

    def begin_write(self, checksums: Mapping[str, str]) -> None:
        """List the new files beside the old, so that the run after an interrupted one recognises both."""
        self._write_sections(self._read_sections() | {self._command: self.entries | set(checksums.items())})

    def finish_write(self, checksums: Mapping[str, str]) -> None:
        """Remove the command's unedited files that are not in `checksums`, and list only the new ones."""
        sections = self._read_sections() | {self._command: set(checksums.items())}
        listed_names = {name for entries in sections.values() for name, _ in entries}
        for name, checksum in self.entries:
            if name not in listed_names and self.compute_checksum(name) == checksum:
                (self._directory / name).unlink()
                with suppress(OSError):  # The directory is not empty.
                    for parent in PurePosixPath(name).parents[:-1]:
                        (self._directory / parent).rmdir()
        self._write_sections(sections)

    def _read_sections(self) -> dict[str, set[ManifestEntry]]:
        """Return the entries of each command."""
        try:
            lines = (self._directory / MANIFEST_NAME).read_text(encoding="utf-8", errors="replace").splitlines()
        except FileNotFoundError, NotADirectoryError:
            return {}
        sections: dict[str, set[ManifestEntry]] = {}
        command = None
        for line in lines:
            checksum, separator, name = line[:64], line[64:66], line[66:]
            if line.startswith("# "):
                command = line[2:]
            elif command and separator == "  " and not name.startswith("/"):
                sections.setdefault(command, set()).add((name, checksum))
        return sections

    def _write_sections(self, sections: Mapping[str, Iterable[ManifestEntry]]) -> None:
        lines = []
        for command, entries in sorted(sections.items()):
            lines.append(f"# {command}\n")
            lines += [f"{checksum}  {name}\n" for name, checksum in sorted(entries)]
        write_atomically(self._directory / MANIFEST_NAME, "".join(lines).encode())


def reject_non_directory(path: Path) -> None:
    """Raise InputError if `path` exists and is not a directory."""
    if path.exists() and not path.is_dir():
        raise InputError(Problem.create("not_a_directory", "This is a file.", "Name a folder.", file=path))


def write_outputs(output_directory: Path, files: Mapping[str, bytes], command: Command) -> list[Path]:
    """Write `files`, which are keyed by relative path, and return their paths.

    The unedited files of the command's previous run are replaced or removed. If any other file has the name of one
    of `files`, nothing is written.
    """
    reject_non_directory(output_directory)
    manifest = OutputManifest(output_directory, command)
    checksums = {name: compute_checksum(content) for name, content in files.items()}
    replaceable_entries = {*manifest.entries, *checksums.items()}
    conflicts = [
        Problem.create(
            "output_file_conflict",
            "This file is not as `atlas {command}` wrote it, so nothing was written.",
            "Move it away, or name another folder.",
            file=output_directory / name,
            command=command,
        )
        for name in files
        if os.path.lexists(output_directory / name)
        and (name, manifest.compute_checksum(name)) not in replaceable_entries
    ]
    if conflicts:
        raise InputError(conflicts)
    manifest.begin_write(checksums)
    for name, content in files.items():
        write_atomically(output_directory / name, content)
    manifest.finish_write(checksums)
    return [output_directory / name for name in files]
