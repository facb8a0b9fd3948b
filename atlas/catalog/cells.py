"""Parse the cells of a table: numbers with units, angles, labels, ids and missing values."""

import re
import unicodedata
from contextlib import suppress

import numpy as np
lazy import pandas as pd  # It is slow to load, and writing a catalogue does not need it.

# What a spreadsheet appends to a date without a time, and prepends to a time without a date.
MIDNIGHT_PATTERN = r"0?0:00(:00(\.0+)?)?Z?$"
SPREADSHEET_ZERO_DATE_PATTERN = r"(1899-12-3[01]|1900-01-0[01])[T ]"

_MISSING_VALUE = re.compile(
    r"-*|-\.-|\?+|\*+|nan|#?n/?a|n\.?d\.?|null|none|unk(nown)?|нет|#?н/д|yok"
    r"|no calculable|desconocid[ao]|sconosciut[ao]|미상|不明|不詳|未知|不详",
    re.IGNORECASE,
)
_TYPOGRAPHIC_SIGNS = str.maketrans("−–—‐‑º˚", "-----°°")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_UNSIGNED = r"(\d+\.?\d*)"
_ANGLE = re.compile(rf"{_UNSIGNED}(?:[-°度: ]+{_UNSIGNED}(?:['′’分: ]+{_UNSIGNED})?)?[°度'′’分\"”秒 ]*", re.ASCII)
_HEMISPHERE_LETTERS = {"latitude": ("n北북", "s南남"), "longitude": ("e東东동", "w西서")}  # positive, negative
# The words for each hemisphere, in lower case. LU, LS, BT and BB are Indonesian. O is west or east by the language.
HEMISPHERE_WORDS = {
    "n": r"nor(?:th|te|d)|с\.? ?ш|lu",
    "s": r"south|su[rd]|ю\.? ?ш|ls",
    "e": r"east|este?|в\.? ?д|bt",
    "w": r"west|oeste|ovest|з\.? ?д|bb",
}
_HEMISPHERE_WORD = re.compile(
    r"(?<![^\W\d])(?:"
    + "|".join(f"(?P<{letter}>{words})" for letter, words in HEMISPHERE_WORDS.items())
    + r")(?![^\W\d])\.?"
)
_UNCERTAINTY = re.compile(r" ?(±|\+/-) ?[\d.,]+")
# The type precedes or follows the value, and an agency may follow it. JMA's types are one letter.
# The dash in ML-3.5 may be a hyphen or a sign, so that text does not match.
_TYPED_MAGNITUDE = re.compile(
    r"(?P<prefix>m[a-z_]{0,4})?[ =:]*(?P<value>(?:(?<![a-z])-)?[\d.,]+)"
    r"(?:[- ]*[(\[]?(?P<suffix>m[a-z_]{0,4})[)\]]?(?: [a-z]+)?|[vdjw级])?",
    re.IGNORECASE,
)
# A trailing f or * marks a fixed depth.
_DEPTH_WITH_UNIT = re.compile(r"[約约]?(?P<value>.*?) ?(?:(?P<km>kms?|км|千米|公里)\.?|(?P<m>[mм米])|[f*])")
# The comma in 9,300 is ambiguous, and does not match.
_THOUSANDS_SEPARATOR = re.compile(r"(?<=\d)( (?=\d{3}([.,]\d*)?$)|,(?=\d{3}\.\d*$)|\.(?=\d{3},\d*$))")
_SPREADSHEET_INTEGER = re.compile(r"\d+[.,]0|\d{1,3}(?:[,. ]\d{3})+")
_SCIENTIFIC_NOTATION = re.compile(r"^\d([.,]\d+)?E\+\d+$", re.IGNORECASE)
_DIGIT_BEFORE_POINT = re.compile(r"\.(?<=\d\.)")  # The literal comes first, so a search skips from point to point.


def normalize_cell(cell: str) -> str:
    """Return `cell` without outer spaces, full-width forms or typographic dashes."""
    return cell.strip() if cell.isascii() else unicodedata.normalize("NFKC", cell.translate(_TYPOGRAPHIC_SIGNS)).strip()


def is_missing(cell: str) -> bool:
    return bool(_MISSING_VALUE.fullmatch(normalize_cell(cell)))


def parse_number(cell: str, role: str = "") -> float:
    """Return the value of `cell`: NaN if it is missing, and infinity if it cannot be parsed.

    The column's `role` enables the notations of a coordinate, a depth or a magnitude.

    >>> parse_number("−4,5"), parse_number("118°30′W", "longitude"), parse_number("n/a"), parse_number("about 3")
    (-4.5, -118.5, nan, inf)
    >>> parse_number("9,300.5", "depth_m"), parse_number("9.300,5", "depth_m"), parse_number("9 300", "depth_m")
    (9300.5, 9300.5, 9300.0)
    """
    text = normalize_cell(cell).lower()
    if _MISSING_VALUE.fullmatch(text):
        return np.nan
    is_depth = role.startswith("depth")
    if is_depth:
        text = _THOUSANDS_SEPARATOR.sub("", text)
    text = text.replace(",", ".")
    if _NUMBER.fullmatch(text):
        return float(text)
    text = _UNCERTAINTY.sub("", text[:60])
    if _NUMBER.fullmatch(text):
        return float(text)
    if role in _HEMISPHERE_LETTERS:
        return _parse_angle(abbreviate_hemisphere(text), *_HEMISPHERE_LETTERS[role])
    if is_depth and (match := _DEPTH_WITH_UNIT.fullmatch(text)) and _NUMBER.fullmatch(match["value"]):
        if role == "depth_m":
            return float(match["value"]) * (1000 if match["km"] else 1)
        return float(match["value"]) * (0.001 if match["m"] else 1)
    if role == "magnitude" and (match := _TYPED_MAGNITUDE.fullmatch(text)) and _NUMBER.fullmatch(match["value"]):
        return float(match["value"])
    return np.inf


def abbreviate_hemisphere(text: str) -> str:
    """Return `text` in lower case, with n, s, e or w for each of HEMISPHERE_WORDS.

    >>> abbreviate_hemisphere("8.31 LS"), abbreviate_hemisphere("158.6° в.д."), abbreviate_hemisphere("West")
    ('8.31 s', '158.6° e', 'w')
    """
    return _HEMISPHERE_WORD.sub(lambda match: match.lastgroup or "", text.lower())


def extract_magnitude_type(cell: str) -> str:
    """Return the magnitude type that `cell` gives beside its value, or an empty string.

    >>> extract_magnitude_type("6.1 Mw"), extract_magnitude_type("ML 3,2"), extract_magnitude_type("6.1")
    ('Mw', 'ML', '')
    """
    match = _TYPED_MAGNITUDE.fullmatch(_UNCERTAINTY.sub("", normalize_cell(cell)[:60]))
    return (match["suffix"] or match["prefix"] or "") if match else ""


def _parse_angle(text: str, positive_letters: str, negative_letters: str) -> float:
    """Parse degrees with optional minutes and seconds, and at most one sign or hemisphere letter in any position."""
    letters = positive_letters + negative_letters
    signs = re.findall(rf"[{letters}]|^[+-]", text)
    match = _ANGLE.fullmatch(re.sub(rf"[{letters}][緯纬経经經위경]?|^[+-]", " ", text).strip())
    if not match or len(signs) > 1:
        return np.inf
    if any("." in match[group] and match[group + 1] for group in (1, 2) if match[group]):
        return np.inf  # Only the last component may have decimals.
    degrees, minutes, seconds = map(float, match.groups("0"))
    sign = -1 if signs and signs[0] in negative_letters + "-" else 1
    return sign * (degrees + minutes / 60 + seconds / 3600) if max(minutes, seconds) <= 60 else np.inf


def parse_numbers(column: np.ndarray, role: str = "") -> np.ndarray:
    """Apply `parse_number` to every cell of `column`."""
    if column.dtype.kind == "f":
        return column
    if "_" not in "".join(column.tolist()):  # Python would parse 1_0 as 10.
        with suppress(ValueError):
            return column.astype(float)
    codes, unique_cells = pd.factorize(column)
    return np.array([parse_number(cell, role) for cell in unique_cells], float)[codes]


def factorize_labels(column: np.ndarray, strip_suffix: str = "") -> tuple[np.ndarray, np.ndarray]:
    """Return an integer code for each row, and the normalised label of each code, which is empty if missing."""
    codes, unique_cells = pd.factorize(column)
    labels = [" ".join(unicodedata.normalize("NFKC", cell).split()) for cell in unique_cells.tolist()]
    missing_labels = set(filter(_MISSING_VALUE.fullmatch, labels))
    return codes, np.array(["" if label in missing_labels else label.rstrip(strip_suffix) for label in labels], object)


def normalize_labels(column: np.ndarray) -> np.ndarray:
    """Return a categorical column with its labels normalised as by `factorize_labels`."""
    nonempty_rows = np.flatnonzero(column)  # Many columns are sparse, and this avoids hashing their empty cells.
    codes, labels = factorize_labels(column[nonempty_rows])
    if (labels[codes] != column[nonempty_rows]).any():
        column = column.copy()
        column[nonempty_rows] = labels[codes]
    return column


def normalize_ids(column: np.ndarray) -> np.ndarray:
    """Return ids without a spreadsheet's number formatting. An id that a spreadsheet has rounded becomes empty.

    >>> normalize_ids(np.array(["778444.0", "778,444", " ci38107216", "2.02205E+13"], object)).tolist()
    ['778444', '778444', 'ci38107216', '']
    """
    text = "\n".join(column.tolist())
    if text.isascii() and not any(character in text for character in " \t,+") and not _DIGIT_BEFORE_POINT.search(text):
        return column
    return np.array([_remove_number_format(normalize_cell(cell)) for cell in column.tolist()], object)


def _remove_number_format(text: str) -> str:
    if _SPREADSHEET_INTEGER.fullmatch(text):
        return re.sub(r"[.,]0$|\D", "", text)
    return _SCIENTIFIC_NOTATION.sub("", text)
