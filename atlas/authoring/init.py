"""`atlas init`: a new atlas, copied from the starter in this package."""

import json
import os
import re
import subprocess
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from atlas.errors import InputError, Problem
from atlas.files import reject_non_directory, write_atomically

REQUIREMENTS_PATH = ".github/requirements.txt"
_REQUIREMENTS_COMMENT = (
    "# Where the workflows install the program from, such as git+https://HOST/PATH@COMMIT.\n"
    "# Never give its name alone: it is on no package registry.\n"
)
_STARTER_DIRECTORY = Path(__file__).with_name("starter")
_GITIGNORE = ".atlas-cache/\n/sheets/fetched/\n/.sheets.*\n/site/\n/.site.*\n"
_PIP_URL_PATTERN = re.compile(r"(git\+(https?|ssh|file)|https?|file)://\S+")


@dataclass(frozen=True)
class Requirement:
    """Where the workflows of a new atlas install this program from."""

    line: str  # of requirements.txt, or "" if the origin is unknown
    wheel: Path | None = None  # to be copied to the path in `line`

    @property
    def is_public(self) -> bool:
        """Whether a CI runner, which has none of this computer's files and keys, may be able to install it."""
        return bool(self.wheel) or self.line.startswith(("https://", "http://", "git+https://", "git+http://"))


def create_atlas(directory: Path, requirement: Requirement) -> tuple[list[Path], list[Path]]:
    """Return the paths that were written, and those that existed and were kept. An existing atlas is an error."""
    reject_non_directory(directory)
    for path in (directory / "sheets", directory / "atlas.yaml"):
        if os.path.lexists(path):
            cause = "This exists already, and is left as it is."
            raise InputError(Problem.create("atlas_exists", cause, "Name a new folder.", file=path))
    starter_paths = (path for path in sorted(_STARTER_DIRECTORY.rglob("*")) if path.is_file())
    files = {directory / path.relative_to(_STARTER_DIRECTORY): path.read_bytes() for path in starter_paths}
    files[directory / ".gitignore"] = _GITIGNORE.encode()
    files[directory / REQUIREMENTS_PATH] = f"{_REQUIREMENTS_COMMENT}{requirement.line}\n".encode()
    if requirement.wheel:
        files[directory / requirement.line] = requirement.wheel.read_bytes()
    existing_paths = [path for path in files if os.path.lexists(path)]
    new_paths = [path for path in files if path not in existing_paths]
    for path in new_paths:
        write_atomically(path, files[path], new=True)
    return new_paths, existing_paths


def parse_requirement(address: str) -> Requirement:
    """Parse the value of --from: the path of a wheel, or a URL that pip accepts."""
    if address.endswith(".whl") and Path(address).is_file():
        return Requirement(f"./.github/{Path(address).name}", Path(address))
    if not _PIP_URL_PATTERN.fullmatch(address):
        cause = "{address!r} is no address for pip."
        remedy = "Give git+https://HOST/PATH@COMMIT, the URL of an archive, or a wheel's file."
        raise InputError(Problem.create("requirement_invalid", cause, remedy, key="--from", address=address))
    return Requirement(_strip_credentials(address))


def detect_installed_requirement() -> Requirement:
    """Return the origin of this installation, from pip's record of a direct install (PEP 610)."""
    try:
        record = json.loads(distribution("aftershock-atlas").read_text("direct_url.json") or "{}")
    except PackageNotFoundError, ValueError:
        record = {}
    url = _strip_credentials(record.get("url", ""))
    fragment = f"#subdirectory={record['subdirectory']}" if record.get("subdirectory") else ""
    path = Path(url2pathname(urlsplit(url).path)) if url.startswith("file:") else None
    if vcs_info := record.get("vcs_info"):
        return Requirement(f"{vcs_info['vcs']}+{url}@{vcs_info['commit_id']}{fragment}")
    if path and path.suffix == ".whl" and path.is_file():
        return parse_requirement(str(path))
    if path and (path / ".git").exists() and (remote := _run_git(path, "remote", "get-url", "origin")):
        # Pin the last commit that the remote is known to have. A later one may never be pushed.
        remote_heads = _run_git(path, "for-each-ref", "--format=%(objectname)", "refs/remotes/origin").split()
        commit = _run_git(path, "merge-base", "HEAD", *remote_heads) or _run_git(path, "rev-parse", "HEAD")
        return Requirement(f"git+{_convert_remote_to_url(remote, path)}@{commit}")
    return Requirement(url + fragment)


def _convert_remote_to_url(remote: str, checkout: Path) -> str:
    """Return a git remote as a URL without credentials. SSH becomes HTTPS, because a CI runner has no SSH key.

    >>> _convert_remote_to_url("git@example.org:you/atlas.git", Path())
    'https://example.org/you/atlas.git'
    >>> _convert_remote_to_url("https://me:token@example.org/a", Path())
    'https://example.org/a'
    """
    if match := re.fullmatch(r"(?:ssh://)?[\w.-]+@([\w.-]+)(?::\d+/|[:/])(.+)", remote):
        return f"https://{match[1]}/{match[2]}"
    return _strip_credentials(remote) if "://" in remote else (checkout / remote).resolve().as_uri()


def _strip_credentials(url: str) -> str:
    return re.sub(r"(https?://)[^/]*@", r"\1", url)


def _run_git(directory: Path, *arguments: str) -> str:
    """Return git's output, or "" if it fails or is not installed."""
    try:
        process = subprocess.run(
            ["git", *arguments], cwd=directory, capture_output=True, encoding="utf-8", errors="replace"
        )
    except OSError:
        return ""
    return "" if process.returncode else process.stdout.strip()
