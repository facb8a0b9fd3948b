"""Resolving command-line arguments to an atlas's root, sheets and catalogue files."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path

from atlas.errors import InputError, Problem
from atlas.sheet.paths import YAML_SUFFIXES, find_id_problem, list_sheets
from atlas.sheet.validate import find_closest_match


def search_root(start: Path) -> Path | None:
    """Return the nearest directory at or above `start` that contains sheets/, or None."""
    directory = Path(os.path.abspath(start))  # noqa: PTH100 (resolve() would follow a sheet's link out of the atlas)
    for candidate in (directory, *directory.parents):
        if is_atlas_root(candidate):
            return Path(os.path.relpath(candidate)) if candidate.drive == Path.cwd().drive else candidate
    return None


def find_root(start: Path) -> Path:
    """Return `search_root(start)`. Raise InputError if `start` is in no atlas."""
    if root := search_root(start):
        return root
    cause = "{directory} is in no atlas: there is no sheets/ here or above."
    remedy = "Give --root, or start one with `atlas init DIR`."
    raise InputError(Problem.create("atlas_root_not_found", cause, remedy, directory=start.absolute()))


def is_atlas_root(directory: Path) -> bool:
    return (directory / "sheets").is_dir()


def expand_globs(names: Sequence[str]) -> list[Path]:
    """Return the paths that `names` match, since Windows shells expand no globs. A name with no match is kept."""
    paths: list[Path] = []
    for name in names:
        matches = [] if os.path.lexists(name) else sorted(glob.glob(name))  # noqa: PTH207 (may be absolute)
        paths += map(Path, matches or [name])
    return paths


def locate_sheets(names: Sequence[str], root: Path | None) -> tuple[Path, list[Path], list[Problem]]:
    """Return the root, the sheets that `names` give by file or id, and a problem for each invalid name.

    With no `names`, all sheets are returned.
    """
    root = root or find_root(next((Path(name) for name in names if os.path.lexists(name)), Path()))
    all_paths, id_problems = list_sheets(root)
    if not names:
        return root, all_paths, id_problems
    paths_by_id = {path.stem: path for path in all_paths}
    paths: list[Path] = []
    problems: list[Problem] = []
    for name in names:
        path = Path(name)
        if path.suffix.lower() in YAML_SUFFIXES and os.path.lexists(path):
            paths.append(path)
            if problem := find_id_problem(path):
                problems.append(problem)
        elif name in paths_by_id:
            paths.append(paths_by_id[name])
        elif os.path.isdir(path) and path.resolve() in (root.resolve(), (root / "sheets").resolve()):  # noqa: PTH112 (takes overlong names too)
            paths += all_paths
            problems += id_problems
        else:
            problems.append(_create_unknown_sheet_problem(name, find_closest_match(path.stem, paths_by_id)))
    return root, list(dict.fromkeys(paths)), problems


def _create_unknown_sheet_problem(name: str, suggestion: str | None) -> Problem:
    cause = "{name!r} is no sheet."
    if suggestion:
        remedy = "Did you mean `{suggestion}`?"
        return Problem.create("sheet_argument_misspelt", cause, remedy, name=name, suggestion=suggestion)
    return Problem.create("sheet_argument_unknown", cause, "Give a .yaml file or a sheet's id.", name=name)
