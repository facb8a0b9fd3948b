"""Size limits of a catalogue. Ten million events fill about 2 GB as ComCat CSV, and compress 4 to 30 times."""

from pathlib import Path
from typing import Any

from atlas.errors import InputError, Problem

MAX_BYTES = 4_000_000_000  # of all the files of one catalogue, decompressed
MAX_JSON_BYTES = 500_000_000  # JSON is parsed whole, at several times its size in memory
MAX_ROWS = 25_000_000
MAX_COLUMNS = 500
MAX_LINE_BYTES = 1_000_000  # of a table
MAX_CELL_LINES = 100  # of a quoted cell
MAX_TEXT_LINES = 100_000  # comments and other lines of a table that are not events
MAX_COMPRESSION_RATIO = 200
RATIO_EXEMPT_BYTES = 20_000_000  # MAX_COMPRESSION_RATIO does not apply up to this decompressed size


def make_limit_error(code: str, cause: str, path: Path, /, **parameters: Any) -> InputError:
    """Return the error for a file that exceeds a limit. `cause` is a template of `parameters`."""
    remedy = "Cut it to the region and years that you need."
    return InputError(Problem.create(code, cause, remedy, file=path, **parameters))


def check_size(size_bytes: int, budget_bytes: int, path: Path, compressed_bytes: int | None = None) -> None:
    """Raise InputError if the decompressed `size_bytes` exceeds `budget_bytes` or the maximum compression ratio.

    `budget_bytes` is MAX_BYTES minus the size of the catalogue's earlier files.
    """
    if size_bytes > budget_bytes:
        cause = "The catalogue, unpacked, is over {limit:,} bytes, which is the limit."
        raise make_limit_error("catalog_too_large", cause, path, limit=MAX_BYTES)
    if compressed_bytes is not None and size_bytes > max(RATIO_EXEMPT_BYTES, MAX_COMPRESSION_RATIO * compressed_bytes):
        cause = "The file unpacks to more than {limit} times its size, which is the limit."
        raise make_limit_error("compression_ratio_too_high", cause, path, limit=MAX_COMPRESSION_RATIO)
