"""The catalogue that generated sheets are based on: a shared block, or files for which a block is created."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from math import isnan
from pathlib import Path

import numpy as np
import yaml

from atlas.authoring.files import expand_globs
from atlas.authoring.shipped_tensors import plan_tensors_copy, read_shipped_tensors
from atlas.build.keys import compute_files_key
from atlas.catalog.events import Catalog
from atlas.catalog.read import read_catalog
from atlas.catalog.tensors import MomentTensors, read_moment_tensors
from atlas.errors import InputError, Problem
from atlas.sequence.gaps import ALWAYS_DAYS, find_implausible_gaps
from atlas.sequence.mainshocks import DAY, format_iso_time, match_tensor_rows
from atlas.sequence.select import Sequence as AftershockSequence
from atlas.sequence.select import select_bare_sequence
from atlas.sheet.catalog_spec import CatalogSpec
from atlas.sheet.load import SheetFile, list_shared_catalogs, load_shared_catalog
from atlas.sheet.paths import require_inside_root, resolve_files
from atlas.sheet.schema import Sheet

_NEW_BLOCK_COMMENT = "# Add `source` and `credit`, and the `start` and `end` of the time that the catalogue covers.\n"


@dataclass(frozen=True)
class CatalogSource:
    """A catalogue block with its events and moment tensors."""

    name: str
    spec: CatalogSpec
    catalog: Catalog
    tensors: MomentTensors | None
    pending_files: dict[Path, bytes]  # a new block and its data, to be written with the first sheet

    def create_sheet_file(self, sheet: Sheet) -> SheetFile:
        """Return `sheet` as an in-memory file that uses this catalogue."""
        return SheetFile(sheet, self.spec, "", Path(), "{}", Path())

    def select_sequence(self, sheet: Sheet) -> AftershockSequence:
        """Select the events of `sheet` from this catalogue, without moment tensors or surroundings."""
        return select_bare_sequence(self.create_sheet_file(sheet), self.catalog)


def open_catalog_source(names: Sequence[str], root: Path, reading_spec: CatalogSpec) -> CatalogSource:
    """Open one shared block, by name or path, or else catalogue files, which are read with `reading_spec`.

    Files with the same names and contents as those of a shared block resolve to that block.
    """
    block_paths = list_shared_catalogs(root)
    for name, block_path in block_paths.items():
        if len(names) == 1 and (names[0] == name or Path(names[0]).resolve() == block_path.resolve()):
            return _load_shared_source(name, block_path, root)
    paths = sorted(set(expand_globs(names)))
    catalog = require_dates_and_positions(read_catalog(paths, reading_spec), paths[0])
    for name, block_path in block_paths.items():
        block_files = resolve_files(load_shared_catalog(block_path, root).file, block_path.parent, root)
        if _compute_file_keys(block_files) == _compute_file_keys(paths):
            return _load_shared_source(name, block_path, root)
    return _create_source(paths, root, reading_spec, catalog)


def _compute_file_keys(paths: list[Path]) -> list[str]:
    return sorted(compute_files_key([path]) for path in paths)


def _load_shared_source(name: str, block_path: Path, root: Path) -> CatalogSource:
    spec = load_shared_catalog(block_path, root)
    catalog = read_catalog(resolve_files(spec.file, block_path.parent, root), spec)
    require_dates_and_positions(catalog, block_path)
    return CatalogSource(name, spec, catalog, read_block_tensors(spec, block_path, root), {})


def read_block_tensors(spec: CatalogSpec, block_path: Path, root: Path) -> MomentTensors | None:
    """Read the moment tensors that `spec`, which is in the file `block_path`, names."""
    paths = resolve_files(spec.moment_tensors or [], block_path.parent, root)
    return read_moment_tensors(paths) if paths else None


def _create_source(paths: list[Path], root: Path, reading_spec: CatalogSpec, catalog: Catalog) -> CatalogSource:
    """Create a block for `paths`. A sheet cannot read outside the atlas, so external files are copied in."""
    directory = require_inside_root(root / "sheets/catalogs", root)
    is_internal = all(path.resolve().is_relative_to(directory.resolve()) for path in paths)
    label = paths[0].name.split(".")[0] if len(paths) == 1 else paths[0].resolve().parent.name
    slug = re.sub(r"[^a-z0-9]+", "-", label.lower())[:60].strip("-") or "catalog"
    name_choices = (slug if number == 1 else f"{slug}-{number}" for number in count(1))
    name = next(
        choice
        for choice in name_choices
        if choice not in list_shared_catalogs(root) and (is_internal or not (directory / choice).exists())
    )

    pending_files = {}
    if is_internal:
        file_names = [path.resolve().relative_to(directory.resolve()).as_posix() for path in paths]
    else:
        file_names = [f"{name}/{path.name}" for path in paths]
        if len(set(file_names)) < len(file_names):
            cause = "Two of the files have the same name."
            raise InputError(Problem.create("catalog_file_names_collide", cause, "Rename one of them."))
        for file_name, path in zip(file_names, paths, strict=True):
            pending_files[directory / file_name] = path.read_bytes()
    block = reading_spec.model_dump(mode="json", exclude_none=True) | {"file": file_names}
    if outages := _detect_outages(catalog):
        block["gaps"] = outages
    tensors = read_shipped_tensors()
    has_tensors = bool((match_tensor_rows(catalog, tensors) >= 0).any())
    if has_tensors:
        block["moment_tensors"], tensor_files = plan_tensors_copy(root)
        pending_files |= tensor_files
    block_text = _NEW_BLOCK_COMMENT + yaml.safe_dump(block, sort_keys=False, allow_unicode=True)
    pending_files[directory / f"{name}.yaml"] = block_text.encode()
    return CatalogSource(
        name, CatalogSpec.model_validate(block), catalog, tensors if has_tensors else None, pending_files
    )


def _detect_outages(catalog: Catalog) -> list[dict[str, str]]:
    """Return the long, implausible silences of `catalog` as `gaps`. A census would otherwise count them as quiet."""
    days = (catalog.time - catalog.time[:1]) / DAY
    rows = [np.searchsorted(days, gap) for gap in find_implausible_gaps(days, max_outliers=0)]
    return [
        {"start": format_iso_time(catalog.time[start_row]), "end": format_iso_time(catalog.time[end_row])}
        for start_row, end_row in rows
        if days[end_row] - days[start_row] >= ALWAYS_DAYS
    ]


def require_dates_and_positions(catalog: Catalog, path: Path) -> Catalog:
    """Return `catalog`. Raise InputError, located at `path`, if it has relative times or no epicentres."""
    if catalog.relative_times or (len(catalog) and isnan(catalog.latitude[0])):
        cause = "Finding mainshocks needs dates and positions."
        remedy = "For the aftershocks of one known mainshock, use `atlas new`."
        raise InputError(Problem.create("discovery_needs_dates_and_positions", cause, remedy, file=path))
    return catalog
