"""A reader for each format. The format is detected from the content of a file, never from its name."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from atlas.catalog import limits
from atlas.catalog.columns import NoTableError, has_numbered_columns, read_leading_lines
from atlas.catalog.files import is_zip_archive, make_unsupported_format_error, transcode_to_utf8
from atlas.catalog.formats import isc_csv, isf, json_records, matlab, ndk, quakeml, tables, workbooks
from atlas.catalog.formats.listing_formats import ANSS, LISTINGS
from atlas.catalog.formats.listings import Listing
from atlas.catalog.layout import FIXED_HEMISPHERE_SIGNS
from atlas.catalog.rows import Rows
from atlas.errors import InputError, Problem, Reason
from atlas.sheet.catalog_spec import CatalogSpec

_HEAD_BYTES = 20_000  # the part of a file from which its format is detected
# Its events and origins resemble those of ISF, its successor, but have other columns.
_GSE2_BULLETIN = re.compile(
    r"^ *DATA_TYPE +\w+ +GSE2\.0|^ *Date +Time +Latitude .* Gap +Mag1 ", re.IGNORECASE | re.MULTILINE
)


class FileFormat(NamedTuple):
    """A format with fixed fields. A `Listing` has the same attributes."""

    name: str
    matches: Callable[[str], bool]  # of the head of a file
    read: Callable[[bytes, Path], Rows]


_XML_FORMATS = (
    FileFormat("SeisComP XML", quakeml.is_seiscomp, quakeml.read_seiscomp),
    FileFormat("QuakeML", quakeml.is_quakeml, quakeml.read_quakeml),
)
_BULLETIN_FORMATS = (
    FileFormat("Global CMT NDK", ndk.is_ndk, ndk.read_ndk),
    FileFormat("ISF", isf.is_isf, isf.read_isf),
)
_ISC_CSV = FileFormat("ISC CSV", isc_csv.is_isc_csv, isc_csv.read_isc_csv)


def read_rows(data: bytes, path: Path, spec: CatalogSpec, max_rows: int = limits.MAX_ROWS) -> list[Rows]:
    """Return the tables in the decompressed content of a file. Only a workbook may have more than one."""
    if is_zip_archive(data):
        return workbooks.read_workbook(data, path, spec, max_rows)
    if matlab.is_matlab(data):
        return [matlab.read_matlab(data, path, spec, max_rows)]
    data, guessed_encoding = transcode_to_utf8(data, spec.encoding, path)
    if not guessed_encoding:
        return _read_text(data, path, spec, max_rows)
    # A wrong guess garbles headings and signs, so every result and every error reports the guess.
    note = Reason.create(
        "guessed_encoding",
        "The text is not valid UTF-8 and was read as {encoding}; `encoding` names another code page.",
        encoding=guessed_encoding,
    )
    guess = replace(Problem.from_reason(note), file=path)
    try:
        raw_tables = _read_text(data, path, spec, max_rows)
    except InputError as error:
        raise InputError([*error.problems, guess]) from None
    for rows in raw_tables:
        rows.notes.append(note)
        rows.error_context.append(guess)
    return raw_tables


def _read_text(data: bytes, path: Path, spec: CatalogSpec, max_rows: int) -> list[Rows]:
    if not data or data.isspace():
        raise InputError(
            Problem.create("catalog_empty", "The file is empty.", "Download or export it again.", file=path)
        )
    head = data[:_HEAD_BYTES].decode(errors="ignore")
    if workbooks.is_xml_workbook(head):
        return workbooks.read_workbook(data, path, spec, max_rows)
    if _GSE2_BULLETIN.search(head):
        cause = "The file is a GSE2.0 bulletin, which is not a supported format."
        remedy = "Request it as IMS1.0 or QuakeML, or convert it to QuakeML with ObsPy's `read_events`."
        raise InputError(Problem.create("gse2_bulletin", cause, remedy, file=path))
    file_format = _detect_format(data, head, spec)
    # XML may use any number of lines for an event, so only its size in bytes is limited.
    if file_format not in _XML_FORMATS and len(data) > max_rows and data.count(b"\n") > max_rows:
        cause = "The catalogue has more than {limit:,} lines, which is the limit."
        raise limits.make_limit_error("too_many_lines", cause, path, limit=limits.MAX_ROWS)
    if json_records.is_json(head):
        return [json_records.read_json(data, path, spec)]
    if file_format:
        return [_read_fixed_format(file_format, data, path, spec)]
    try:
        return [tables.read_table(data, path, spec)]
    except NoTableError:
        if head.lstrip().startswith("<"):  # Advice on `columns` would not help with a web page or other XML.
            raise make_unsupported_format_error(path) from None
        raise


def _detect_format(data: bytes, head: str, spec: CatalogSpec) -> FileFormat | Listing | None:
    """Return the format with fixed fields that matches, or None. Numbered `spec.columns` ask for a generic table."""
    for file_format in (*_XML_FORMATS, *_BULLETIN_FORMATS):
        if file_format.matches(head):
            return file_format
    if has_numbered_columns(spec):
        return None
    if _ISC_CSV.matches(head):
        return _ISC_CSV
    listing = _detect_listing(head)
    if not listing and head.startswith("#"):  # Comments may fill the whole head.
        listing = _detect_listing("\n".join(read_leading_lines(data).values()))
    return listing


def _detect_listing(head: str) -> Listing | None:
    return next((listing for listing in LISTINGS if listing.matches(head)), None)


def _read_fixed_format(file_format: FileFormat | Listing, data: bytes, path: Path, spec: CatalogSpec) -> Rows:
    """Read `data` in `file_format`. `spec.columns` applies only to the two formats that also have headings."""
    has_overrides = any(override not in FIXED_HEMISPHERE_SIGNS for override in (spec.columns or {}).items())
    if has_overrides and file_format.name in (_ISC_CSV.name, ANSS.name):
        with suppress(InputError):
            return replace(tables.read_table(data, path, spec), is_utc=True)
    rows = replace(file_format.read(data, path), format_name=file_format.name)
    if has_overrides:
        rows.add_note(
            "columns_not_applied",
            "The {format_name} format fixes its columns, so `columns` was not applied.",
            format_name=file_format.name,
        )
    return rows
