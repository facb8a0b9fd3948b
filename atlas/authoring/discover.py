"""`atlas discover`: a generated sheet for every usable sequence of a catalogue."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import yaml

from atlas.authoring.catalog_source import CatalogSource, open_catalog_source
from atlas.authoring.mainshock_search import Candidate, find_mainshocks, is_in_region, is_in_sequence, revise_mainshocks
from atlas.authoring.naming import SheetNameAllocator, is_same_earthquake
from atlas.authoring.region_setup import set_up_region
from atlas.catalog.events import to_datetime64
from atlas.catalog.tensors import MomentTensors
from atlas.errors import InputError, NotEstimable, Problem, Reason
from atlas.files import compute_checksum, write_atomically
from atlas.sequence.mainshocks import find_tensor, format_iso_time
from atlas.sequence.places import choose_title, find_usual_name
from atlas.sequence.select import Sequence
from atlas.sequence.zones import determine_planned_days, to_days_after_mainshock
from atlas.sheet.catalog_spec import CatalogSpec
from atlas.sheet.load import SheetFile, load_config, load_sheet
from atlas.sheet.paths import list_sheet_paths
from atlas.sheet.region import Region
from atlas.sheet.schema import FORMAT_VERSION, Mainshock, Sheet
from atlas.survey.census_rule import require_events_in_region


@dataclass(frozen=True)
class DiscoveryReport:
    source: CatalogSource
    new_paths: list[Path]
    existing_count: int  # of the sequences that already had a sheet
    rejection_counts: Counter[str]  # of the other large earthquakes, by reason
    notes: list[Reason]  # on the region and the census


def discover_sheets(
    names: list[str],
    root: Path,
    reading_spec: CatalogSpec,
    min_magnitude: float,
    min_aftershocks: int,
    dry_run: bool,
    report_progress: Callable[[int, int], None],
    given_region: Region | None = None,
) -> DiscoveryReport:
    """Write a sheet for each qualifying sequence that has none. `names` are as for `open_catalog_source`.

    Only mainshocks in `given_region`, or else in the region of atlas.yaml, get one. An atlas with no census gets one.
    The search is deterministic, so a second run on the same catalogue writes nothing.
    """
    existing_files = load_existing_sheets(root)
    config = load_config(root)
    region = given_region or config.region
    source = open_catalog_source(names, root, reading_spec)
    if region:
        try:
            require_events_in_region(region.contains(source.catalog.latitude, source.catalog.longitude), region)
        except NotEstimable as error:
            raise InputError(Problem.from_reason(error.reason)) from None
    search = find_mainshocks(source, min_magnitude, min_aftershocks, region=region, report_progress=report_progress)
    existing_sheets = [file.sheet for file in existing_files]
    if source.catalog.mainshock_ids:
        existing_sheets += [
            revise_mainshocks(file.sheet, source.catalog)
            for file in existing_files
            if file.sheet.catalog == source.name
        ]
    new_candidates = exclude_existing(search.candidates, existing_sheets)
    new_files = {
        root / "sheets" / f"{sheet_id}.yaml": text.encode()
        for sheet_id, text in format_new_sheets(new_candidates, existing_files, source).items()
    }
    if new_files and not dry_run:
        for path, content in (source.pending_files | new_files).items():
            write_atomically(path, content, new=True)
    existing_count = len(search.candidates) - len(new_candidates)
    notes = list(_describe_outside_sheets(existing_files, region)) if region and given_region else []
    if len(source.catalog) and (new_files or not source.pending_files):  # The catalogue's block is in the atlas.
        notes += set_up_region(root, source, min_magnitude, given_region, dry_run)
    return DiscoveryReport(source, list(new_files), existing_count, search.rejection_counts, notes)


def _describe_outside_sheets(files: list[SheetFile], region: Region) -> Iterator[Reason]:
    if outside_ids := [file.id for file in files if not is_in_region(file.sheet, region)]:
        yield Reason.create(
            "sheets_outside_region",
            "The sheet {first_id} lies outside the region, and is kept.",
            "{count:,} sheets lie outside the region, and are kept. The first is {first_id}.",
            count=len(outside_ids),
            first_id=outside_ids[0],
        )


def load_existing_sheets(root: Path) -> list[SheetFile]:
    """Load every sheet. An invalid one is an error, because its sequence could otherwise get a second sheet."""
    files: list[SheetFile] = []
    problems: list[Problem] = []
    for path in list_sheet_paths(root) if (root / "sheets").exists() else ():
        try:
            files.append(load_sheet(path, root))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(dict.fromkeys(problems))
    return files


def exclude_existing(candidates: list[Candidate], sheets: list[Sheet]) -> list[Candidate]:
    """Return the candidates whose earthquake is that of none of `sheets`."""
    return [
        candidate for candidate in candidates if not any(is_same_earthquake(candidate.sheet, sheet) for sheet in sheets)
    ]


def format_new_sheets(
    candidates: list[Candidate], existing_files: list[SheetFile], source: CatalogSource
) -> dict[str, str]:
    """Return the YAML text of each candidate's sheet, by a new id."""
    sheets = create_named_sheets(candidates, existing_files, source)
    return {sheet_id: format_generated_sheet(sheet, source.tensors) for sheet_id, sheet in sheets.items()}


def create_named_sheets(
    candidates: list[Candidate], existing_files: list[SheetFile], source: CatalogSource, suffix: str = ""
) -> dict[str, Sheet]:
    """Return each candidate's sheet with its title and parent, by a new id that ends in `suffix`."""
    allocator = SheetNameAllocator(existing_files, suffix)
    candidates_by_id, titles = {}, {}
    for candidate in candidates:
        sheet_id, title = allocator.allocate_name(candidate.sheet, _choose_candidate_title(candidate, source))
        candidates_by_id[sheet_id] = candidate
        titles[sheet_id] = title
    new_sequences = {sheet_id: candidate.sequence for sheet_id, candidate in candidates_by_id.items()}
    existing_sequences = dict(_select_possible_parents(candidates, existing_files, source))
    sheets = {}
    for sheet_id, candidate in candidates_by_id.items():
        parent_id = _find_parent_id(candidate.sheet, new_sequences | existing_sequences)
        if parent_id in existing_sequences:  # Prefer this catalogue's new sheet of the same earthquake.
            parent_sheet = next(file.sheet for file in existing_files if file.id == parent_id)
            matching_ids = (
                key for key, other in candidates_by_id.items() if is_same_earthquake(other.sheet, parent_sheet)
            )
            parent_id = next(matching_ids, parent_id)
        sheets[sheet_id] = candidate.sheet.model_copy(
            update={
                "title": titles[sheet_id],
                "provisional": candidate.is_provisional,
                "catalog": source.name,
                "follows": None if parent_id == sheet_id else parent_id,
            }
        )
    return sheets


def _choose_candidate_title(candidate: Candidate, source: CatalogSource) -> str:
    """Return the title of a mainshock that has a usual name, or else of the largest."""

    def get_priority(row_and_shock: tuple[int, Mainshock]) -> tuple[bool, float]:
        _, shock = row_and_shock
        return bool(find_usual_name(shock.time, shock.latitude, shock.longitude)), shock.magnitude

    row, shock = max(zip(candidate.rows, candidate.sheet.mainshocks, strict=True), key=get_priority)
    return choose_title(shock.time, shock.latitude, shock.longitude, source.catalog.place[row])


def _select_possible_parents(
    candidates: list[Candidate], existing_files: list[SheetFile], source: CatalogSource
) -> Iterator[tuple[str, Sequence]]:
    """Yield the id and sequence of each existing sheet whose window contains a candidate."""
    for file in existing_files:
        window_days = determine_planned_days(file.sheet)[0]
        offsets_days = (to_days_after_mainshock(file.sheet, candidate.sheet.mainshock.time) for candidate in candidates)
        if any(0 < days < window_days for days in offsets_days):
            with suppress(InputError):  # This catalogue does not cover the sheet.
                yield file.id, source.select_sequence(file.sheet)


def _find_parent_id(sheet: Sheet, sequences: dict[str, Sequence]) -> str | None:
    """Return the id of the sequence with the largest mainshock among those that contain the sheet's."""
    magnitudes = {
        sheet_id: max(shock.magnitude for shock in sequence.shocks)
        for sheet_id, sequence in sequences.items()
        if is_in_sequence(sequence, sheet.mainshock)
    }
    return max(magnitudes, key=magnitudes.__getitem__, default=None)


def format_generated_sheet(sheet: Sheet, tensors: MomentTensors | None) -> str:
    """Return `sheet` as YAML under a checksum, with the moment and fault type that `tensors` give its mainshocks."""
    mainshock, *doublet = (_dump_mainshock(shock, tensors) for shock in sheet.mainshocks)
    catalog = sheet.catalog
    document = {
        "format": FORMAT_VERSION,
        "title": sheet.title,
        "generated": True,
        "provisional": sheet.provisional,
        "follows": sheet.follows,
        "notes": sheet.notes,
        "mainshock": mainshock,
        "doublet": doublet,
        "catalog": catalog if isinstance(catalog, str) else catalog.model_dump(mode="json", exclude_defaults=True),
        "selection": sheet.selection.model_dump(exclude_none=True),
        "references": [reference.model_dump(exclude_none=True) for reference in sheet.references],
    }
    document = {key: value for key, value in document.items() if value}
    text = yaml.safe_dump(document, sort_keys=False, allow_unicode=True, width=200)
    return add_checksum(re.sub(r"(?m)^([ -]+(?:time|start|end)): '(.*)'$", r"\1: \2", text))  # Unquote the times.


def _dump_mainshock(shock: Mainshock, tensors: MomentTensors | None) -> dict[str, object]:
    moment_nm, fault_type = find_tensor(shock, tensors) or (None, None)
    shock = shock.model_copy(update={"moment_nm": moment_nm, "fault_type": fault_type})
    return shock.model_dump(exclude_none=True) | {"time": format_iso_time(to_datetime64(shock.time))}


def add_checksum(body: str) -> str:
    checksum = compute_checksum(body.encode())[:12]
    return f"# Generated by `atlas discover`. Edit it freely: an edited sheet is never rewritten. [{checksum}]\n{body}"


def is_unedited(text: str) -> bool:
    r"""Return whether a sheet's text matches the checksum on its first line. Git may change the line endings.

    >>> text = add_checksum("title: Here\n")
    >>> list(map(is_unedited, [text, text.replace("\n", "\r\n"), text + "# Checked\n", "title: Here\n"]))
    [True, True, False, False]
    """
    text = text.replace("\r\n", "\n")
    return text == add_checksum(text.partition("\n")[2])
