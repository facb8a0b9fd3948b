"""Cache keys of the code and files that results and pages depend on. Absolute paths and timestamps do not count."""

import sys
from collections.abc import Iterable
from functools import cache
from hashlib import file_digest
from importlib.metadata import version
from pathlib import Path

from atlas.build.cache import compute_key
from atlas.pages.plotly_bundle import find_plotly_bundle
from atlas.sheet.paths import YAML_SUFFIXES, get_builtin_templates_directory, get_environment_urls

_PACKAGE_DIRECTORY = Path(__file__).parents[1]
_RENDERING_PACKAGES = ("figures", "pages", "translations")
# These parts of the package do not affect any result.
_NON_ANALYSIS_NAMES = (*_RENDERING_PACKAGES, "notebook.py", "estimators.py", "cli", "authoring", "_templates")


@cache
def compute_analysis_key() -> str:
    """Return the key of the code and libraries that turn a sheet and its catalogue into results."""
    paths = [path for path in sorted(_PACKAGE_DIRECTORY.iterdir()) if path.name not in _NON_ANALYSIS_NAMES]
    library_versions = map(version, ("numpy", "scipy", "pandas", "pydantic", "pyyaml"))
    return compute_key(str(sys.version_info[:2]), *library_versions, _compute_tree_key(paths, _PACKAGE_DIRECTORY))


def compute_rendering_key(root: Path, languages: Iterable[str]) -> str:
    """Return the key of the code, libraries, templates, translations and settings that make pages."""
    templates_directory = get_builtin_templates_directory()
    return compute_key(
        *map(version, ("babel", "jinja2", "latex2mathml")),
        compute_files_key([find_plotly_bundle(root)]),
        _compute_tree_key((_PACKAGE_DIRECTORY / name for name in _RENDERING_PACKAGES), _PACKAGE_DIRECTORY),
        _compute_tree_key([templates_directory], templates_directory),
        _compute_tree_key([root / "templates", root / "translations", root / "atlas.yaml"], root),
        " ".join(languages),
        str(get_environment_urls()),
    )


def compute_blocks_key(root: Path) -> str:
    """Return the key of the shared catalogue blocks."""
    paths = (path for suffix in YAML_SUFFIXES for path in sorted((root / "sheets/catalogs").glob(f"*{suffix}")))
    return _compute_tree_key(paths, root)


def compute_files_key(paths: Iterable[Path], base: Path | None = None) -> str:
    """Return the key of the files' contents, and of their paths relative to `base` or else their names."""
    parts = []
    for path in paths:
        # A link that leaves `base` is not followed. The code that uses the file reports it.
        if base and path.is_symlink() and not path.resolve().is_relative_to(base.resolve()):
            parts += [path.name, "link"]
            continue
        with path.open("rb") as file:
            parts += [path.relative_to(base).as_posix() if base else path.name, file_digest(file, "sha256").hexdigest()]
    return compute_key(*parts)


def _compute_tree_key(paths: Iterable[Path], base: Path) -> str:
    """Return the key of `paths`, with each directory expanded recursively. Missing paths are skipped."""
    expanded_paths: list[Path] = []
    for path in paths:
        expanded_paths += sorted(path.rglob("*")) if path.is_dir() and not path.is_symlink() else [path]
    file_paths = (path for path in expanded_paths if "__pycache__" not in path.parts and path.is_file())
    return compute_files_key(file_paths, base)
