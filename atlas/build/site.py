"""A build, from top to bottom. The slow imports happen only if there is something to fit or to render."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from itertools import count
from pathlib import Path

from atlas.build.cache import Cache
from atlas.build.census import load_census_record
from atlas.build.incremental import SiteUpdater
from atlas.build.output import open_site, resolve_output_directory
from atlas.build.records import Record, RecordIndex
from atlas.build.workers import count_available_cores
from atlas.errors import InputError, Problem
from atlas.sheet.paths import list_sheets
from atlas.survey.identity import Waiting
lazy from atlas.build.fitting import fit_sheets
lazy from atlas.pages.editions import load_languages
lazy from atlas.sheet.load import load_sheet

# Called with the stage ("Fitting" or "Drawing"), the number of sheets that it has completed, and their total.
ProgressCallback = Callable[[str, int, int], None]


@dataclass(frozen=True)
class BuildReport:
    """What `build_site` did."""

    out: Path  # the output directory
    sheets: tuple[str, ...]  # the ids in the site
    fitted: int  # the number of sheets that were analysed, and not loaded from the cache
    drawn: int  # the number of sheets that were rendered, and not reused from the previous site
    warnings: tuple[Problem, ...]
    notes: tuple[str, ...]  # on the rows dropped from catalogues, and the files moved out of the site
    waiting: tuple[str, ...] = ()  # the ids left out of the site because their events have not been fetched


def build_site(
    root: Path | str = ".",
    out: Path | str | None = None,
    only: Collection[str] = (),
    jobs: int | None = None,
    strict: bool = False,
    use_cache: bool = True,
    progress: ProgressCallback | None = None,
    languages: Sequence[str] = (),
) -> BuildReport:
    """Build the site of an atlas. On an InputError, or any other failure, the previous site stays intact.

    Parameters
    ----------
    root
        The atlas's directory, which contains sheets/.
    out
        The output directory; by default ROOT/site/.
    only
        The ids of the sheets to put in the site; by default all.
    jobs
        The number of worker processes; by default one for each core.
    strict
        Fail on a warning.
    use_cache
        Read and write ROOT/.atlas-cache.
    progress
        Called with the name of a stage, the number of sheets that it has completed, and their total.
    languages
        The code of each edition's language, such as "ru"; by default `language` in atlas.yaml.

    Returns
    -------
    BuildReport
        `out`, the ids of its `sheets`, and the `warnings`.
    """
    root = Path(root)
    jobs = jobs or count_available_cores()
    progress = progress or _ignore_progress
    all_paths, id_problems = list_sheets(root)
    output_directory = resolve_output_directory(root, None if out is None else Path(out))
    paths = _select_paths(all_paths, [only] if isinstance(only, str) else only, root)
    cache = Cache(root, use_cache)
    languages = (languages,) if isinstance(languages, str) else tuple(languages)
    if languages:  # An unknown code must not create the output directory.
        load_languages(languages, root)

    with open_site(output_directory) as site:
        index = RecordIndex(root, cache)
        try:
            # An unknown language or a broken .po file is reported before the fits, which can take minutes.
            records, waiting_sheets, fitted_count = load_records(
                paths, root, cache, index, jobs, progress, before_fitting=lambda: load_languages(languages, root)
            )
            census_record = load_census_record(root, cache, index)
        except InputError as error:
            raise InputError([*id_problems, *error.problems]) from None
        warnings = [warning for record in records.values() for warning in record.warnings]
        warnings += _find_missing_parents(records, all_paths, root)
        if errors := (id_problems + warnings if strict else id_problems):
            raise InputError(errors)
        updater = SiteUpdater(root, site, cache, records, waiting_sheets, census_record, languages)
        rendered_count = updater.update_site(jobs, partial(progress, "Drawing"))
    if not only:
        cache.prune()
    return BuildReport(
        out=output_directory,
        sheets=tuple(records),
        fitted=fitted_count,
        drawn=rendered_count,
        warnings=tuple(warnings),
        notes=(*_describe_dropped_rows(records), *site.notes),
        waiting=tuple(sheet.id for sheet in waiting_sheets),
    )


def _ignore_progress(stage: str, completed: int, total: int) -> None:
    pass


def _select_paths(paths: list[Path], selected_ids: Collection[str], root: Path) -> list[Path]:
    """Return the sheets with `selected_ids`, or all if that is empty."""
    ids = [path.stem for path in paths]
    problems = []
    for name in sorted(set(selected_ids) - set(ids)):
        cause = "There is no sheet {name!r}."
        if matches := get_close_matches(name, ids, 1):
            remedy = "Did you mean {suggestion}?"
            problem = Problem.create(
                "only_id_misspelt", cause, remedy, file=root / "sheets", name=name, suggestion=matches[0]
            )
        else:
            remedy = "An id is a file's name less .yaml."
            problem = Problem.create("only_id_unknown", cause, remedy, file=root / "sheets", name=name)
        problems.append(problem)
    if problems:
        raise InputError(problems)
    return [path for path in paths if not selected_ids or path.stem in selected_ids]


def load_records(
    paths: list[Path],
    root: Path,
    cache: Cache,
    index: RecordIndex,
    jobs: int,
    progress: ProgressCallback = _ignore_progress,
    before_fitting: Callable[[], object] = lambda: None,
) -> tuple[dict[str, Record], list[Waiting], int]:
    """Load or fit the sheets at `paths`. Return their records by id, the waiting sheets, and the number fitted.

    `before_fitting` is called only if the cache lacks a sheet.
    """
    entries = {path.stem: index.load_record(path) for path in paths}
    fitted_count = 0
    if stale_paths := [path for path in paths if not entries[path.stem]]:
        before_fitting()
        counter = count(1)
        new_entries, fitted_count = fit_sheets(
            stale_paths, root, cache, index, jobs, lambda: progress("Fitting", next(counter), len(stale_paths))
        )
        entries |= new_entries
    records = {sheet_id: entry for sheet_id, entry in entries.items() if isinstance(entry, Record)}
    waiting_sheets = [entry for entry in entries.values() if isinstance(entry, Waiting)]
    return records, waiting_sheets, fitted_count


def load_sheet_record(path: Path, root: Path) -> Record:
    """Return the record of the sheet at `path`, which is fitted only if the cache of the atlas in `root` lacks it."""
    path, root = path.parent.resolve() / path.name, root.resolve()
    cache = Cache(root)
    records, waiting_sheets, _ = load_records([path], root, cache, RecordIndex(root, cache), jobs=1)
    if waiting_sheets:
        load_sheet(path, root).resolve_catalog_files(root)  # Raises the InputError that names the missing snapshot.
    return records[path.stem]


def _find_missing_parents(records: dict[str, Record], all_paths: list[Path], root: Path) -> list[Problem]:
    """Return a warning for each sheet whose `follows` names no sheet."""
    paths_by_id = {path.stem: path for path in all_paths}
    problems: list[Problem] = []
    for sheet_id, record in records.items():
        if (parent_id := record.identity.follows) and parent_id not in paths_by_id:
            problems += load_sheet(paths_by_id[sheet_id], root).find_missing_parent(paths_by_id)
    return problems


def _describe_dropped_rows(records: dict[str, Record]) -> list[str]:
    """Return one note for each catalogue that lost rows, however many sheets share it."""
    ids_by_counts = defaultdict(list)
    for sheet_id, record in records.items():
        if record.dropped_row_counts:
            counts = ", ".join(f"{reason}: {row_count:,}" for reason, row_count in record.dropped_row_counts.items())
            ids_by_counts[counts].append(sheet_id)
    notes = []
    for counts, (first_id, *other_ids) in ids_by_counts.items():
        sheets = f"{first_id} and {len(other_ids)} more" if other_ids else first_id
        notes.append(f"Rows dropped from the catalogue of {sheets}: {counts}.")
    return notes
