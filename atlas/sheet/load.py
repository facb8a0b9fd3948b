"""Loading a sheet with the shared catalogue block that it may name, and the site's settings with its census."""

import glob
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from atlas.errors import InputError, Problem
from atlas.sheet.calibration import CalibrationFile, load_calibration_file
from atlas.sheet.catalog_spec import CREDITS, CatalogSpec
from atlas.sheet.paths import (
    YAML_SUFFIXES,
    get_environment_urls,
    may_name_calibration,
    require_inside_root,
    resolve_files,
)
from atlas.sheet.schema import CensusSpec, Settings, Sheet, SiteConfig
from atlas.sheet.validate import find_closest_match, validate_document
from atlas.sheet.yaml_document import Document, parse_yaml, read_text

SHIPPED_TENSORS_CREDIT = (
    "Moment tensors: Global CMT Project (Dziewonski et al. 1981; Ekström et al. 2012), from the snapshot in the Python "
    "package kashima 3.5.0."
)
_SHIPPED_TENSORS_NAME = re.compile(r"(.*/)?gcmt(-\d+)?\.csv\.gz")


@dataclass(frozen=True)
class SheetFile(Settings):
    """Settings that come from a file, whose problems therefore have a line."""

    path: Path
    text: str
    catalog_path: Path  # the file that holds the catalogue block: the sheet itself, or a shared one

    @property
    def catalog_directory(self) -> Path:
        """The directory that the catalogue's file names are relative to."""
        return self.catalog_path.parent

    @property
    def is_awaiting_fetch(self) -> bool:
        """Whether its events are fetched, never committed, and have not been fetched yet."""
        return self.catalog.fetched and not (self.catalog_directory / self.catalog.patterns[0]).exists()

    def locate(self, problem: Problem) -> Problem:
        if problem.key.startswith("catalog.") and self.catalog_path != self.path:
            return _load_document(self.catalog_path).locate(replace(problem, key=problem.key.removeprefix("catalog.")))
        return parse_yaml(self.text, self.path).locate(problem)

    def find_missing_parent(self, sheet_ids: Collection[str]) -> Iterator[Problem]:
        """Yield a warning if `follows` names none of `sheet_ids`."""
        if (parent_id := self.sheet.follows) and parent_id not in sheet_ids:
            suggestion = find_closest_match(parent_id, sheet_ids)
            problem = Problem.create(
                "unknown_parent_sheet",
                "There is no sheet {name!r}.",
                "Did you mean `{suggestion}`?" if suggestion else "Name a sheet of this atlas.",
                key="follows",
                name=parent_id,
                suggestion=suggestion,
            )
            yield self.locate(problem)

    def resolve_catalog_files(self, root: Path, key: str = "file") -> list[Path]:
        """Return the files under `key` of the catalogue block, `file` or `moment_tensors`. An error names its line."""
        try:
            return resolve_files(getattr(self.catalog, key) or [], self.catalog_directory, root)
        except InputError as error:
            problem = replace(error.problems[0], key=f"catalog.{key}")
            if self.catalog.fdsn and key == "file" and self.catalog_path == self.path:
                problem = replace(problem, remedy=f"{problem.remedy} `atlas fetch` downloads it.")
            raise InputError(self.locate(problem)) from None


@dataclass(frozen=True)
class CensusFile:
    """The `census` block of atlas.yaml, with the shared catalogue that it names."""

    path: Path  # atlas.yaml
    spec: CensusSpec
    catalog: CatalogSpec
    catalog_path: Path

    def locate(self, problem: Problem) -> Problem:
        """Return `problem` on the line of the key `census`."""
        return _load_document(self.path).locate(problem, ("census",))

    def resolve_catalog_files(self, root: Path, key: str = "file") -> list[Path]:
        """Return the files under `key` of the catalogue block, as for a sheet."""
        try:
            return resolve_files(getattr(self.catalog, key) or [], self.catalog_path.parent, root)
        except InputError as error:
            raise InputError(_load_document(self.catalog_path).locate(error.problems[0], (key,))) from None


def load_sheet(path: Path, root: Path) -> SheetFile:
    """Read and check one sheet of the atlas in `root`. An InputError holds every problem in it."""
    text = read_text(require_inside_root(path, root))
    document = parse_yaml(text, path)
    try:
        sheet = validate_document(Sheet, document)
    except InputError as error:
        raise InputError([*error.problems, *_find_shared_block_problems(document, root, error)]) from None
    if isinstance(sheet.catalog, CatalogSpec):
        catalog_path, spec = path, add_credits(sheet.catalog)
    else:
        catalog_path = _find_shared_block(sheet.catalog, document, "catalog", root)
        spec = load_shared_catalog(catalog_path, root)
    return SheetFile(sheet, spec, path.name, path, text, catalog_path, calibration=load_atlas_calibration(root))


def load_config(root: Path) -> SiteConfig:
    """Load ROOT/atlas.yaml. A URL that it leaves out comes from the environment, where a deployment sets it."""
    path = root / "atlas.yaml"
    document = parse_yaml(read_text(require_inside_root(path, root)) if path.exists() else "", path)
    if isinstance(document.value, dict):
        document = replace(document, value=get_environment_urls() | document.value)
    return validate_document(SiteConfig, document)


def locate_config_problem(problem: Problem, root: Path, key: str) -> Problem:
    """Return `problem` on the line of `key` in ROOT/atlas.yaml."""
    return _load_document(root / "atlas.yaml").locate(problem, (key,))


def find_calibration_path(root: Path) -> Path | None:
    """Return the calibration file that ROOT/atlas.yaml names, or None."""
    if not may_name_calibration(root) or (name := load_config(root).calibration) is None:
        return None
    try:
        return resolve_files(glob.escape(name), root, root)[0]
    except InputError as error:
        raise InputError(locate_config_problem(error.problems[0], root, "calibration")) from None


def load_atlas_calibration(root: Path) -> CalibrationFile | None:
    """Return the calibration of the atlas in `root`, or None if it uses the world's."""
    path = find_calibration_path(root)
    return load_calibration_file(path) if path else None


def load_census(root: Path) -> CensusFile | None:
    """Return the census of the atlas in `root`, or None if it names none."""
    config = load_config(root)
    if config.census is None:
        return None
    spec = config.census.model_copy(update={"region": config.census.region or config.region})
    path = root / "atlas.yaml"
    catalog_path = _find_shared_block(spec.catalog, _load_document(path), "census", root)
    return CensusFile(path, spec, load_shared_catalog(catalog_path, root), catalog_path)


def list_shared_catalogs(root: Path) -> dict[str, Path]:
    """Return the blocks in sheets/catalogs/ by the names that sheets use for them."""
    directory = root / "sheets/catalogs"
    return {path.stem: path for suffix in YAML_SUFFIXES for path in sorted(directory.glob(f"*{suffix}"))}


def load_shared_catalog(path: Path, root: Path) -> CatalogSpec:
    return _parse_shared_block(read_text(require_inside_root(path, root)), path)


def _load_document(path: Path) -> Document:
    return parse_yaml(read_text(path), path)


@lru_cache(maxsize=32)
def _parse_shared_block(text: str, path: Path) -> CatalogSpec:
    """The cache is keyed on `text`, so that an edit takes effect at once."""
    document = parse_yaml(text, path)
    spec = validate_document(CatalogSpec, document)
    if spec.fetched:
        problem = Problem.create(
            "shared_catalog_fetched",
            "A snapshot is cut round one mainshock, so a shared catalogue cannot be one.",
            "Move the block into the sheet.",
            key="fetched",
        )
        raise InputError(document.locate(problem))
    return add_credits(spec)


def add_credits(spec: CatalogSpec) -> CatalogSpec:
    """Add the source, credit and URL that `spec` leaves out, for a known data centre and for the shipped tensors."""
    defaults = CREDITS.get(spec.fdsn.service) if spec.fdsn else None
    spec = spec.model_copy(update={key: text for key, text in (defaults or {}).items() if not getattr(spec, key)})
    if _SHIPPED_TENSORS_NAME.fullmatch(spec.moment_tensors or "") and "CMT" not in (spec.credit or ""):
        spec = spec.model_copy(update={"credit": f"{spec.credit or ''} {SHIPPED_TENSORS_CREDIT}".strip()})
    return spec


def _find_shared_block(name: str, document: Document, key: str, root: Path) -> Path:
    """Return the file of the shared block `name`, which `document` gives under `key`: `catalog` or `census`."""
    for suffix in YAML_SUFFIXES:
        if (path := root / "sheets/catalogs" / f"{name}{suffix}").is_file():
            return path
    if suggestion := find_closest_match(name, list_shared_catalogs(root)):
        remedy = "Did you mean `{suggestion}`?"
    elif key == "census":
        remedy = "Write it, or remove `census`."
    else:
        remedy = "Write it, or name your catalogue with `file:` under `catalog:`."
    problem = Problem.create(
        "unknown_shared_catalog",
        "There is no sheets/catalogs/{name}.yaml.",
        remedy,
        key=key,
        name=name,
        suggestion=suggestion,
    )
    raise InputError(document.locate(problem))


def _find_shared_block_problems(document: Document, root: Path, sheet_error: InputError) -> tuple[Problem, ...]:
    """Return the problems of the block that an invalid sheet names, to be reported along with the sheet's own."""
    name = document.value.get("catalog") if isinstance(document.value, dict) else None
    try:
        if isinstance(name, str) and not any(problem.key == "catalog" for problem in sheet_error.problems):
            load_shared_catalog(_find_shared_block(name, document, "catalog", root), root)
    except InputError as error:
        return error.problems
    return ()
