"""The package's CSV writer. No text cell that it writes runs as a spreadsheet formula."""

import csv
from collections.abc import Iterable
from io import StringIO

# UTF-8 with a byte-order mark, without which a spreadsheet misreads σ and ≥.
SPREADSHEET_ENCODING = "utf-8-sig"
_FORMULA_PREFIXES = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def format_csv(rows: Iterable[Iterable[object]]) -> str:
    """Return `rows` as CSV, with booleans as `true` and `false`, and None as an empty cell.

    >>> print(format_csv([("title", "ratio", "provisional"), ("=1+1, Chile", -0.5, True)]), end="")
    title,ratio,provisional
    "'=1+1, Chile",-0.5,true
    """
    buffer = StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_convert_cell, row) for row in rows)
    return buffer.getvalue()


def encode_csv(rows: Iterable[Iterable[object]]) -> bytes:
    r"""Return `format_csv(rows)` as the content of a file for spreadsheets.

    >>> encode_csv([("σ",)])
    b'\xef\xbb\xbf\xcf\x83\n'
    """
    return format_csv(rows).encode(SPREADSHEET_ENCODING)


def sanitize_cell(text: str) -> str:
    """Return `text` on one line, with an apostrophe before anything that a spreadsheet would run as a formula.

    >>> sanitize_cell("=1+1"), sanitize_cell("Kuril Islands")
    ("'=1+1", 'Kuril Islands')
    """
    if not text.isprintable():
        text = "".join(character if character.isprintable() else " " for character in text)
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(_FORMULA_PREFIXES) else part for part in text.split(";"))


def escape_cell(text: str) -> str:
    """Return a text cell as `format_csv` writes it, for a caller that formats whole columns for speed."""
    text = sanitize_cell(text)
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text


def _convert_cell(value: object) -> object:
    if isinstance(value, str):
        return sanitize_cell(value)
    return str(value).lower() if isinstance(value, bool) else value
