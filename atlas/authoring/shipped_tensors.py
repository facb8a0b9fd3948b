"""The Global CMT moment tensors that come with the program, and their copy in an atlas."""

from itertools import count
from pathlib import Path

from atlas.catalog.tensors import MomentTensors, read_moment_tensors
from atlas.sheet.paths import require_inside_root

_FILE_NAME = "gcmt.csv.gz"


def get_shipped_tensors_path() -> Path:
    """Return the table that is packed into the wheel, or the one in sheets/catalogs/ of a checkout."""
    packaged_path = Path(__file__).with_name(_FILE_NAME)
    return packaged_path if packaged_path.is_file() else Path(__file__).parents[2] / "sheets/catalogs" / _FILE_NAME


def read_shipped_tensors() -> MomentTensors:
    return read_moment_tensors(get_shipped_tensors_path())


def plan_tensors_copy(root: Path) -> tuple[str, dict[Path, bytes]]:
    """Return the table's file name in sheets/catalogs/ of `root`, and the file to write unless it is there already.

    A sheet reads only inside its atlas, so that a new release cannot change its moments.
    """
    directory, content = require_inside_root(root / "sheets/catalogs", root), get_shipped_tensors_path().read_bytes()
    paths = (directory / (_FILE_NAME if number == 1 else f"gcmt-{number}.csv.gz") for number in count(1))
    path = next(
        path
        for path in paths
        if not path.is_symlink() and (not path.exists() or (path.is_file() and path.read_bytes() == content))
    )
    return path.name, {} if path.exists() else {path: content}
