"""Convert a catalogue file to UTF-8 text: decompression, decoding and normalisation of line endings."""

import codecs
import io
import zipfile
import zlib
from compression import bz2, gzip, lzma, zstd
from pathlib import Path
from typing import Any

lazy import charset_normalizer

from atlas.catalog import limits
from atlas.errors import InputError, Problem

_CHUNK_BYTES = 1 << 20
_ZIP_SIGNATURE = b"PK\x03\x04"
_OPENERS_BY_SIGNATURE: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
    b"\x28\xb5\x2f\xfd": zstd.open,
}
_DECOMPRESSION_ERRORS = (
    EOFError, OSError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zstd.ZstdError, zipfile.BadZipFile,
)  # fmt: skip
# Files that a user would expect to be readable, with their descriptions and remedies.
_UNREADABLE_VARIANTS = {
    b"\xd0\xcf\x11\xe0": ("an old or password-protected Excel workbook", "Save it as .xlsx or CSV."),
    b"MATLAB 7.3": ("a MATLAB 7.3 file", "In MATLAB, save the catalogue's matrix again with -v7."),
    b"version https://git-lfs": ("a Git LFS pointer, not the data", "Run `git lfs pull`."),
}

_DECODING_CHUNK_BYTES = 1 << 14  # A chunk of this size stays in the processor's cache.
_HEAD_BYTES = 4000
_MAX_NUL_COUNT = 10  # in the head of a text file, apart from trailing padding
# The byte-order mark, also of a concatenated file; NUL padding; the DOS end-of-file mark; and the no-break space.
_BYTE_REPLACEMENTS = {b"\xef\xbb\xbf": b"", b"\0": b"", b"\x1a": b"", b"\xc2\xa0": b" "}


def make_unsupported_format_error(path: Path) -> InputError:
    cause = "The file is not a catalogue in a supported format."
    remedy = "Unpack it if it is an archive, or export its events as CSV, .xlsx or QuakeML."
    return InputError(Problem.create("unsupported_format", cause, remedy, file=path))


def read_unpacked_bytes(path: Path, budget_bytes: int) -> bytes:
    """Return the decompressed content of a file, of at most `budget_bytes`. An .xlsx workbook stays a zip archive."""
    remedy = "Name a catalogue file."
    if path.is_dir():
        raise InputError(Problem.create("catalog_is_directory", "This is a folder.", remedy, file=path))
    if not path.exists():
        raise InputError(Problem.create("catalog_file_not_found", "There is no such file.", remedy, file=path))
    limits.check_size(path.stat().st_size, budget_bytes, path)
    with path.open("rb") as file:  # A pipe has no size to check beforehand.
        data = _read_limited(file, budget_bytes, path)
    try:
        data = _decompress(data, budget_bytes, path)
    except _DECOMPRESSION_ERRORS as error:
        cause = "The packed file is damaged, locked or cut short ({detail})."
        remedy = "Download or pack it again."
        raise InputError(Problem.create("corrupt_archive", cause, remedy, file=path, detail=error)) from None
    for signature, (description, remedy) in _UNREADABLE_VARIANTS.items():
        if data.startswith(signature):
            cause = "The file is {description}."
            raise InputError(Problem.create("unreadable_variant", cause, remedy, file=path, description=description))
    return data


def is_zip_archive(data: bytes) -> bool:
    return data.startswith(_ZIP_SIGNATURE)


def _decompress(data: bytes, budget_bytes: int, path: Path) -> bytes:
    for signature, open_stream in _OPENERS_BY_SIGNATURE.items():
        if data.startswith(signature):
            compressed = io.BytesIO(data)
            with open_stream(compressed) as stream:
                data = _read_limited(stream, budget_bytes, path, compressed)
            break
    return _unzip(data, budget_bytes, path) if is_zip_archive(data) else data


def _read_limited(stream: Any, budget_bytes: int, path: Path, compressed: io.BytesIO | None = None) -> bytes:
    """Read `stream`, and check the limits after each chunk, so that a decompression bomb fails at its start.

    `compressed` is the source of `stream`. Its position gives the compression ratio so far.
    """
    buffer = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        buffer.write(chunk)
        limits.check_size(buffer.tell(), budget_bytes, path, compressed.tell() if compressed else None)
    return buffer.getvalue()


def _unzip(data: bytes, budget_bytes: int, path: Path) -> bytes:
    """Return the only member of a zip archive, or the archive itself if it is an .xlsx workbook."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = [info for info in archive.infolist() if not info.is_dir() and not info.filename.startswith("__MACOSX")]
    # For these two methods, zipfile decompresses no more than the size that a member declares.
    limits.check_size(sum(member.file_size for member in members), budget_bytes, path, len(data))
    if all(member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        if "xl/workbook.xml" in archive.namelist():
            return data
        if len(members) == 1:
            with archive.open(members[0]) as stream:
                content = _read_limited(stream, budget_bytes, path)
            if not is_zip_archive(content):
                return content
    raise make_unsupported_format_error(path)


def transcode_to_utf8(data: bytes, encoding: str | None, path: Path) -> tuple[bytes, str | None]:
    """Return the text as normalised UTF-8, and the name of its code page if that was guessed.

    A text that is not UTF-8 is decoded with `encoding`, or else with the encoding that charset-normalizer detects.
    """
    if _is_utf8(data):
        return _normalize_text(data, path), None
    if encoding:
        try:
            return _normalize_text(data.decode(encoding).encode(), path), None
        except UnicodeError:
            cause = "The text is not valid {encoding}."
            remedy = "Save the file as UTF-8, or name its code page in `encoding`."
            raise InputError(Problem.create("wrong_encoding", cause, remedy, file=path, encoding=encoding)) from None
    match = charset_normalizer.from_bytes(data).best()
    if match is None:
        cause = "The file is binary, or text in an encoding that cannot be detected."
        remedy = "Export its events as CSV, .xlsx or QuakeML, or name its code page in `encoding`."
        raise InputError(Problem.create("undetected_encoding", cause, remedy, file=path))
    text = _normalize_text(str(match).encode(errors="replace"), path)
    return text, None if match.encoding.startswith(("utf", "ascii")) else match.encoding


def _is_utf8(data: bytes) -> bool:
    if b"\0" in data[:2]:  # ASCII characters in UTF-16 would pass as UTF-8 with NUL characters.
        return False
    if data.isascii():
        return True
    chunks = (data[start : start + _DECODING_CHUNK_BYTES] for start in range(0, len(data), _DECODING_CHUNK_BYTES))
    try:
        for _ in codecs.iterdecode(chunks, "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True


def _normalize_text(data: bytes, path: Path) -> bytes:
    """Return UTF-8 `data` with LF line endings, and without invisible characters or a Markdown code fence."""
    if data[:_HEAD_BYTES].rstrip(b"\0").count(0) > _MAX_NUL_COUNT:
        raise make_unsupported_format_error(path)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    for sequence, replacement in _BYTE_REPLACEMENTS.items():
        if sequence[:1] in data and sequence[-1:] in data:  # A search for one byte is much faster.
            data = data.replace(sequence, replacement)
    if data.startswith(b"```"):  # An empty line replaces the fence, which preserves the line numbers.
        data = b"\n" + data.partition(b"\n")[2].rstrip().removesuffix(b"```")
    return data
