"""`atlas review`: checking and building the sheets that a branch changes."""

import json
import os
import subprocess
from fnmatch import fnmatchcase
from pathlib import Path
from tempfile import TemporaryDirectory

from atlas.authoring.check import CheckReport, check_sheets
from atlas.build.site import build_site
from atlas.errors import InputError, Problem
from atlas.results.encoding import from_json_value
from atlas.sheet.load import find_calibration_path, load_sheet
from atlas.sheet.paths import list_sheets
from atlas.survey.summary import Summary


def review_changes(root: Path, base_ref: str, output_directory: Path | None) -> tuple[CheckReport, list[Summary]]:
    """Return the problems of the sheets that differ from `base_ref` and, if none is an error, their summaries.

    The preview is built in `output_directory`, or else in a temporary one.
    """
    all_paths, id_problems = list_sheets(root)
    changed_files = list_changed_files(root, base_ref)
    paths = [path for path in all_paths if _is_affected(path, root, changed_files)]
    report = check_sheets(root, paths, id_problems)
    report.errors += _find_committed_snapshots(root)
    sheet_ids = [path.stem for path in paths if path.stem not in report.waiting_ids]
    if report.errors or not sheet_ids:
        return report, []
    with TemporaryDirectory(prefix="atlas-review-") as temporary_directory:
        try:
            site_directory = build_site(root, output_directory or Path(temporary_directory, "site"), sheet_ids).out
        except InputError as error:
            report.errors += error.problems
            return report, []
        summaries = from_json_value(list[Summary], json.loads((site_directory / "atlas.json").read_bytes())["sheets"])
    # A shared catalogue affects hundreds of sheets. Those whose own file changed come first, and then the newest.
    edited_ids = {path.stem for path in paths if path.resolve() in changed_files}
    return report, sorted(summaries, key=lambda summary: (summary.id in edited_ids, summary.time), reverse=True)


def list_changed_files(root: Path, base_ref: str) -> set[Path]:
    """Return the files added, edited or removed since the merge base with `base_ref`, whether committed or not."""
    merge_base = _run_git(root, "merge-base", "--end-of-options", base_ref, "HEAD").strip()
    names = _run_git(root, "diff", "--name-only", "--no-renames", "--relative", "-z", merge_base, "--")
    names += _run_git(root, "ls-files", "--others", "--exclude-standard", "-z")
    return {_resolve_parent(root / name) for name in names.split("\0") if name}


def _is_affected(sheet_path: Path, root: Path, changed_files: set[Path]) -> bool:
    """Return whether the sheet or a file that it names has changed.

    An invalid sheet counts as affected, because the change may have removed a file that it names.
    """
    try:
        file = load_sheet(sheet_path, root)
        catalog_paths = [] if file.is_awaiting_fetch else file.resolve_catalog_files(root)
        tensor_paths = file.resolve_catalog_files(root, "moment_tensors")
    except InputError:
        return True
    calibration_paths = filter(None, [find_calibration_path(root)])
    for path in (sheet_path, file.catalog_path, *catalog_paths, *tensor_paths, *calibration_paths):
        if path.resolve() in changed_files or _resolve_parent(path) in changed_files:
            return True
    # A removed file is not in `catalog_paths`, but it still matches its glob.
    globs = [
        os.path.normpath(file.catalog_directory.resolve() / pattern)
        for pattern in file.catalog.patterns
        if any(wildcard in pattern for wildcard in "*?[")
    ]
    return any(fnmatchcase(str(path), pattern) for pattern in globs for path in changed_files)


def _resolve_parent(path: Path) -> Path:
    """Return the absolute path, without following a link in its last component."""
    return path.parent.resolve() / path.name


def _find_committed_snapshots(root: Path) -> list[Problem]:
    names = filter(None, _run_git(root, "ls-files", "-z", "--", "sheets/fetched").split("\0"))
    cause = "A fetched snapshot is never committed."
    remedy = "Take it out with `git rm --cached`, and out of the branch's history."
    return [Problem.create("fetched_snapshot_committed", cause, remedy, file=root / name) for name in names]


def _run_git(root: Path, *arguments: str) -> str:
    try:
        process = subprocess.run(
            ["git", *arguments], cwd=root, capture_output=True, encoding="utf-8", errors="surrogateescape"
        )
    except FileNotFoundError:
        remedy = "Install it, or use `atlas check`."
        raise InputError(Problem.create("git_not_installed", "git is not installed.", remedy)) from None
    if process.returncode:
        cause = "git cannot compare the two versions: {detail}."
        remedy = "Run this in a git checkout, and name a branch or commit of it in --since."
        detail = process.stderr.strip() or "they share no history"
        raise InputError(Problem.create("git_comparison_failed", cause, remedy, detail=detail))
    return process.stdout
