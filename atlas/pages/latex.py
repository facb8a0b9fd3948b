"""Writing LaTeX and BibTeX: escaping, tables and entries."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

_SPECIAL_CHARACTERS = {character: "\\" + character for character in "#$%&_"} | {
    "\\": r"\textbackslash{}",
    "{": r"\textbraceleft{}",
    "}": r"\textbraceright{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "\N{NO-BREAK SPACE}": "~",
}
# The symbols in the Atlas's own text that plain pdfLaTeX lacks, with their commands in math mode.
_GREEK_LETTERS = {"α": "alpha", "Δ": "Delta", "λ": "lambda", "μ": "mu", "σ": "sigma", "τ": "tau", "Σ": "Sigma"}
_MATH_COMMANDS = _GREEK_LETTERS | {"≥": "geq", "≤": "leq", "×": "times"}
# Modifier letters of transliterated names, and other punctuation that pdfLaTeX has no glyph for.
_PUNCTUATION = dict.fromkeys("ʻʿ", "‘") | dict.fromkeys("ʼʾʹ", "’") | {"−": "$-$", "′": "$'$", "″": "$''$"}
# Letters are written as commands, since BibTeX abbreviates and sorts a name by its bytes.
_LETTER_COMMANDS = dict(zip("ßæÆœŒøØłŁı", ["ss", "ae", "AE", "oe", "OE", "o", "O", "l", "L", "i"], strict=True))
# LaTeX's default font encoding, OT1, lacks these, so they are taken from T1.
_T1_COMMANDS = dict(zip("ðÐþÞđĐŋŊ", ["dh", "DH", "th", "TH", "dj", "DJ", "ng", "NG"], strict=True)) | {
    "«": "guillemotleft",
    "»": "guillemotright",
    "„": "quotedblbase",
    '"': "textquotedbl",
}
_ESCAPES = str.maketrans(
    _SPECIAL_CHARACTERS
    | _PUNCTUATION
    | {symbol: f"$\\{command}$" for symbol, command in _MATH_COMMANDS.items()}
    | {letter: f"{{\\{command}}}" for letter, command in _LETTER_COMMANDS.items()}
    | {letter: f"{{\\UseTextSymbol{{T1}}{{\\{command}}}}}" for letter, command in _T1_COMMANDS.items()}
)
# The command of each combining mark that LaTeX can set on any letter.
_ACCENT_COMMANDS = {
    "\N{COMBINING GRAVE ACCENT}": "`",
    "\N{COMBINING ACUTE ACCENT}": "'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "^",
    "\N{COMBINING TILDE}": "~",
    "\N{COMBINING MACRON}": "=",
    "\N{COMBINING BREVE}": "u",
    "\N{COMBINING DOT ABOVE}": ".",
    "\N{COMBINING DIAERESIS}": '"',
    "\N{COMBINING RING ABOVE}": "r",
    "\N{COMBINING DOUBLE ACUTE ACCENT}": "H",
    "\N{COMBINING CARON}": "v",
    "\N{COMBINING DOT BELOW}": "d",
    "\N{COMBINING COMMA BELOW}": "textcommabelow",
    "\N{COMBINING CEDILLA}": "c",
    "\N{COMBINING OGONEK}": r"UseTextAccent{T1}{\k}",
    "\N{COMBINING MACRON BELOW}": "b",
    "\N{COMBINING LOW LINE}": "b",
}
# An ASCII letter and its combining marks, in decomposed text.
_ACCENTED_LETTER = re.compile("([A-Za-z])([\u0300-\u036f]+)")
_ABOVE_COMBINING_CLASS = 230
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈₉"
_TO_BASELINE = str.maketrans(_SUPERSCRIPTS + _SUBSCRIPTS, "0123456789-0123456789")


def escape_latex(text: str) -> str:
    """Escape `text`, so that LaTeX and BibTeX print it literally and execute none of it.

    >>> print(escape_latex("5% of σ̄ ≥ 3×10⁻⁴"))
    5\\% of $\\bar\\sigma$ $\\geq$ 3$\\times$10$^{-4}$
    >>> print(escape_latex("Sarpol-e Z̄ahāb"))
    Sarpol-e {\\={Z}}ah{\\={a}}b
    """
    text = " ".join(unicodedata.normalize("NFC", text).translate(_ESCAPES).split())
    text = text.replace("$\\sigma$\N{COMBINING MACRON}", r"$\bar\sigma$")
    text = unicodedata.normalize("NFC", _ACCENTED_LETTER.sub(_format_accents, unicodedata.normalize("NFD", text)))
    text = re.sub(f"[{_SUPERSCRIPTS}]+", lambda match: f"$^{{{match[0].translate(_TO_BASELINE)}}}$", text)
    return re.sub(f"[{_SUBSCRIPTS}]+", lambda match: f"$_{{{match[0].translate(_TO_BASELINE)}}}$", text)


def _format_accents(match: re.Match[str]) -> str:
    """Return the letter of `match` inside the command of each mark. A mark that LaTeX lacks is dropped."""
    letter, marks = match.groups()
    commands = [(mark, _ACCENT_COMMANDS[mark]) for mark in marks if mark in _ACCENT_COMMANDS]
    if letter in "ij" and any(unicodedata.combining(mark) == _ABOVE_COMBINING_CLASS for mark, _ in commands):
        letter = f"\\{letter}"
    # A mark below takes any argument, but a mark above needs a bare letter, so those above are applied first.
    for _, command in sorted(commands, key=lambda pair: -unicodedata.combining(pair[0])):
        letter = f"\\{command}{{{letter}}}"
    return f"{{{letter}}}" if commands else letter


def escape_bibtex_name(name: str) -> str:
    """Escape the `name` of one author. It is braced if BibTeX would split it in two, or could not parse it.

    >>> print(escape_bibtex_name("Utsu, Tokuji"), escape_bibtex_name("Geological and Nuclear Sciences"))
    Utsu, Tokuji {Geological and Nuclear Sciences}
    """
    escaped_name = escape_latex(name)
    is_verbatim = re.search(r"(?i)\band\b|^others$|^,|,$|(,.*){2}", escaped_name)
    return f"{{{escaped_name}}}" if is_verbatim else escaped_name


def escape_bibtex_url(url: str) -> str:
    return re.sub(r"[{}\\]", lambda match: f"%{ord(match[0]):02X}", url)


def format_bibtex_entry(key: str, fields: Mapping[str, str]) -> str:
    """Return a `@misc` entry of the non-empty `fields`, whose values must already be escaped."""
    body = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items() if value)
    return f"@misc{{{key},\n{body}}}"


def format_latex_table(label: str, rows: Sequence[Sequence[str]], caption: str, wrap_last_column: bool) -> str:
    """Return a table that needs no package. The first of `rows` is the header. A wide table spans the page."""
    column_count = len(rows[0])
    is_wide = column_count > 3
    environment = "table*" if is_wide else "table"
    alignments = "l" + "r" * (column_count - 2) + (r"p{0.45\textwidth}" if wrap_last_column else "r")
    font_size = r"\scriptsize\setlength{\tabcolsep}{3pt}" if column_count > 5 else r"\footnotesize" if is_wide else ""
    header, *body = (" & ".join(map(escape_latex, row)) + r" \\" for row in rows)
    lines = [
        rf"\begin{{{environment}}}",
        rf"\caption{{{escape_latex(caption)}}}",
        rf"\label{{tab:{label}}}",
        rf"\centering{font_size}",
        rf"\begin{{tabular}}{{{alignments}}}",
        r"\hline",
        header,
        r"\hline",
        *body,
        r"\hline",
        r"\end{tabular}",
        rf"\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"
