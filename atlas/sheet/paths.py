"""Where sheets, their files, the templates and the site are. Standard library only, so that it loads at once."""

import os
import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from atlas.errors import InputError, Problem

YAML_SUFFIXES = (".yaml", ".yml")
_SAFE_ID = re.compile(r"[A-Za-z0-9]([A-Za-z0-9._-]{0,98}[A-Za-z0-9])?")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_WILDCARD = re.compile(r"[*?\[]")


def require_inside_root(path: Path, root: Path) -> Path:
    """Return `path`, if it lies in `root` once links are followed, and in no hidden directory such as .git."""
    real_path, real_root = Path(os.path.realpath(path)), Path(os.path.realpath(root))
    is_inside = real_path.is_relative_to(real_root)
    if not is_inside or any(part.startswith(".") for part in real_path.relative_to(real_root).parts):
        raise InputError(
            Problem.create(
                "path_outside_atlas",
                "{path} leads outside the atlas's folder, or to a hidden file.",
                "Keep the file itself, not a link to it, under sheets/.",
                path=path,
            )
        )
    return path


def find_id_problem(path: Path) -> Problem | None:
    """Return a problem unless the stem of `path` can be a URL and a directory name on every system."""
    if _SAFE_ID.fullmatch(path.stem) and not _WINDOWS_DEVICE.fullmatch(path.stem):
        return None
    return Problem.create(
        "invalid_sheet_id",
        "The file's name becomes the sheet's URL, and this one cannot.",
        "Use up to 100 Latin letters, digits and hyphens, as in 1994-northridge.yaml.",
        file=path,
    )


def list_sheets(root: Path) -> tuple[list[Path], list[Problem]]:
    """Return the usable sheets of an atlas in order of id, and the problems with the names of the others."""
    directory = root / "sheets"
    if not directory.is_dir():
        raise InputError(
            Problem.create(
                "no_sheets_directory",
                "There is no such folder.",
                "Run this in an atlas, or `atlas init DIR`.",
                file=directory,
            )
        )
    paths_by_id: dict[str, Path] = {}
    problems = []
    for path in sorted(require_inside_root(directory, root).iterdir(), key=lambda path: (path.stem, path.suffix)):
        if path.suffix.lower() not in YAML_SUFFIXES or path.name.startswith("."):
            continue
        if problem := find_id_problem(path):
            problems.append(problem)
        elif (first_path := paths_by_id.setdefault(path.stem.lower(), path)) is not path:
            problems.append(
                Problem.create(
                    "duplicate_sheet_id",
                    "{name} has the same id, letter case aside.",
                    "Rename one of them.",
                    file=path,
                    name=first_path.name,
                )
            )
        elif path.is_symlink():
            require_inside_root(path, root)
    return list(paths_by_id.values()), problems


def list_sheet_paths(root: Path) -> list[Path]:
    """Return every sheet of an atlas, in order of id. An InputError lists the unusable names."""
    paths, problems = list_sheets(root)
    if problems:
        raise InputError(problems)
    return paths


def resolve_files(patterns: str | Sequence[str], base: Path, root: Path) -> list[Path]:
    """Return the files that `patterns`, paths or globs relative to `base`, name. Each must match inside `root`."""
    patterns = [patterns] if isinstance(patterns, str) else patterns
    return sorted({path for pattern in patterns for path in _resolve_pattern(pattern, base, root)})


def _resolve_pattern(pattern: str, base: Path, root: Path) -> list[Path]:
    relative_path = Path(pattern.replace("\\", "/"))
    if relative_path.anchor or re.match(r"[A-Za-z]:/", relative_path.as_posix()) or "\0" in pattern:
        raise InputError(
            Problem.create(
                "path_not_relative",
                "{pattern!r} is not a relative path.",
                "Copy the file to sheets/catalogs/.",
                pattern=pattern,
            )
        )
    matches = [require_inside_root(base, root)]
    for part in relative_path.parts:  # one component at a time, so that no directory outside `root` is even listed
        matches = list(dict.fromkeys(path for directory in matches for path in _match_component(directory, part, root)))
    files = [path for path in matches if os.path.isfile(path)]  # noqa: PTH113 (takes overlong names too)
    if not files:
        raise InputError(
            Problem.create(
                "no_matching_file",
                "No file matches {pattern!r}.",
                "Paths are relative to {directory}.",
                pattern=pattern,
                directory=f"{base}{os.sep}",
            )
        )
    return files


def _match_component(directory: Path, component: str, root: Path) -> Iterator[Path]:
    if not directory.is_dir():
        return
    if component == "..":
        yield require_inside_root(Path(os.path.relpath(directory.resolve().parent)), root)
    elif component == "**":
        for parent, children, _ in os.walk(directory):
            children[:] = [name for name in children if not name.startswith(".")]
            yield Path(parent)
    elif os.path.lexists(directory / component):
        yield require_inside_root(directory / component, root)
    elif _WILDCARD.search(component):
        for path in directory.iterdir():
            if fnmatchcase(path.name, component) and not path.name.startswith("."):
                yield require_inside_root(path, root)


_URL_VARIABLES = {"base_url": "ATLAS_BASE_URL", "repository_url": "ATLAS_REPOSITORY_URL"}


def may_name_calibration(root: Path) -> bool:
    """Test without parsing whether ROOT/atlas.yaml may have the key `calibration`, or a misspelling of it."""
    path = root / "atlas.yaml"
    # Without its zero bytes, text in UTF-16 or UTF-32 matches too.
    return path.is_file() and b"calib" in path.read_bytes().replace(b"\0", b"").lower()


def get_environment_urls() -> dict[str, str]:
    """Return the URLs that the environment gives, by their keys in atlas.yaml. That file takes precedence."""
    return {key: url for key, name in _URL_VARIABLES.items() if (url := os.environ.get(name))}


def get_builtin_templates_directory() -> Path:
    """Return the directory packed into the wheel, or `templates/` beside the package in a checkout."""
    package = Path(__file__).resolve().parents[1]
    packaged_directory = package / "_templates"
    return packaged_directory if packaged_directory.is_dir() else package.parent / "templates"
