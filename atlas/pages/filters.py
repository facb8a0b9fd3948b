"""The filters that templates may use."""

import json
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime, timedelta
from functools import cache
from itertools import groupby
from operator import attrgetter
from typing import Any

from markupsafe import Markup
lazy from latex2mathml.converter import convert as convert_latex_to_mathml

from atlas.analysis.laws.fitting import ParameterEstimate
from atlas.analysis.sigma_shape import MIN_SHAPE_EVENTS
from atlas.catalog.events import DROP_REASON_LABELS
from atlas.figures import formatting
from atlas.figures.space import PART_LABELS
from atlas.messages import Joined, Message, translate, translate_nested
from atlas.sequence.mainshocks import Shock
from atlas.text_formatting import format_count, join_with_and

# The scales that can differ widely from Mw, by the first two letters of a magnitude type.
MAGNITUDE_SYMBOLS = {"mj": "Mj", "ml": "ML", "mb": "mb", "ms": "Ms", "md": "Md"}


def add_days(iso_time: str, days: float) -> str:
    """Return the time `days` after `iso_time`, rounded to a second.

    >>> add_days("2025-07-29T23:24:52.480Z", 1.5)
    '2025-07-31T11:24:52Z'
    """
    time = datetime.fromisoformat(iso_time) + timedelta(days) + timedelta(milliseconds=500)
    return time.replace(tzinfo=None).isoformat(timespec="seconds") + "Z"


def get_last_covered_time(end_time: str) -> str:
    """Return the last second before `end_time`, since coverage that ends at midnight excludes the new day.

    >>> get_last_covered_time("2025-11-10T00:00:00Z")
    '2025-11-09T23:59:59Z'
    """
    return add_days(end_time, -1 / 86400)


def to_script_json(value: object) -> Markup:
    """Return JSON for a script block. Each `<` is escaped, so no text can end the block or open a comment."""
    text = json.dumps(translate_nested(value), ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return Markup(text.replace("<", "\\u003c"))


@cache
def render_mathml(latex: str, display: str = "inline") -> Markup:
    """Convert a trusted equation to MathML, which browsers typeset without a script or an external font."""
    return Markup(convert_latex_to_mathml(str(latex), display=display))


def sanitize_xml_text(text: str) -> str:
    """Replace the characters that XML cannot hold, even escaped, with spaces."""
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", " ", translate(text))


def split_paragraphs(text: str) -> list[str]:
    return [paragraph for paragraph in re.split(r"\n\s*\n", text) if paragraph.strip()]


def select_section_notes(notes: dict[str, str], *sections: str) -> list[str]:
    """Return the distinct `notes` whose keys are in one of the `sections` of the results."""
    return list(dict.fromkeys(text for key, text in notes.items() if key.partition(".")[0] in sections))


def format_parameter(parameter: ParameterEstimate) -> str:
    """Format a fitted parameter with its error, or with the reason why it has none."""
    if parameter.value is None:
        return Message("not determined")
    if parameter.error is not None and not parameter.bound:
        return f"{formatting.format_with_error(parameter.value, parameter.error)} {parameter.unit}".strip()
    quantity = f"{formatting.format_short(parameter.value)} {parameter.unit}".strip()
    return (
        Message("{quantity} (at bound)", quantity=quantity)
        if parameter.bound
        else Message("{quantity} (unconstrained)", quantity=quantity)
    )


def get_magnitude_symbol(magnitude_type: str) -> str:
    """Return the symbol of a catalogue's `magnitude_type`. It is M for a moment magnitude and for an unknown type.

    >>> [get_magnitude_symbol(name) for name in ("MJ", "MLv", "mww", "Mw(mb)", "")]
    ['Mj', 'ML', 'M', 'M', 'M']
    """
    return MAGNITUDE_SYMBOLS.get(magnitude_type[:2].lower(), "M")


def format_mainshock_magnitudes(mainshocks: Iterable[Shock]) -> str:
    """Return the magnitudes as a header shows them: "Mj 7.3", "M 7.8 + 7.5" or "Ms 7.0 + M 6.9"."""
    return " + ".join(
        f"{symbol} {Joined(' + ', (formatting.format_fixed(shock.magnitude) for shock in shocks))}"
        for symbol, shocks in groupby(mainshocks, lambda shock: get_magnitude_symbol(shock.magnitude_type))
    )


def format_p_value(p_value: float | None) -> str:
    return (
        "<" + formatting.format_fixed(0.001, 3)
        if p_value is not None and p_value < 0.001
        else formatting.format_fixed(p_value, 3)
    )


def describe_missing_epoch(status: str, event_count: int) -> str:
    """Return why no epoch is shown. `event_count` is that of the main decay, or an upper bound on it."""
    if status == "none":
        return Message("absent", context="Omori epoch")
    if event_count < MIN_SHAPE_EVENTS:
        return Message("too few to tell", context="Omori epoch")
    return Message("cannot tell", context="Omori epoch")


def add_prefix(text: str, prefix: str) -> str:
    return prefix + text


def get_drop_reason_label(reason: str) -> str:
    return DROP_REASON_LABELS.get(reason, reason)


def get_label(key: str, labels: Mapping[str, str]) -> str:
    return labels[key]


def index_rows(rows: Iterable[Any], key: str, *attributes: str) -> dict[Any, Any]:
    """Return `rows` by their attribute `key`. If `attributes` are given, their values replace each row."""
    return {getattr(row, key): attrgetter(*attributes)(row) if attributes else row for row in rows}


def join_column(rows: Iterable[Any], attribute: str) -> Markup:
    """Concatenate the `attribute` of all `rows`. Markup passes through, and other text is escaped."""
    return Markup("").join([getattr(row, attribute) for row in rows])


def sort_definitions(definitions: Markup) -> Markup:
    """Return the `<dt>` and `<dd>` pairs in `definitions`, sorted by term. An accented letter sorts with its base."""

    def get_sort_key(entry: str) -> str:
        return unicodedata.normalize("NFD", Markup(entry.partition("</dt>")[0]).striptags().casefold())

    return Markup("".join(sorted(re.split(r"(?=<dt\b)", definitions), key=get_sort_key)))


FILTERS: dict[str, Callable[..., Any]] = {
    "sort_definitions": sort_definitions,
    "format_probability": formatting.format_probability,
    "format_count": format_count,
    "join_with_and": join_with_and,
    "format_fixed": formatting.format_fixed,
    "format_magnitude": formatting.format_magnitude,
    "format_mainshock_magnitudes": format_mainshock_magnitudes,
    "get_magnitude_symbol": get_magnitude_symbol,
    "format_number": formatting.format_number,
    "format_percent": formatting.format_percent,
    "format_short": formatting.format_short,
    "format_range": formatting.format_range,
    "format_with_error": formatting.format_with_error,
    "format_with_bounds": formatting.format_with_bounds,
    "format_parameter": format_parameter,
    "format_p_value": format_p_value,
    "format_date": formatting.format_date,
    "format_duration": formatting.format_duration,
    "format_datetime": formatting.format_datetime,
    "format_latitude": formatting.format_latitude,
    "format_longitude": formatting.format_longitude,
    "format_region": formatting.format_region,
    "describe_missing_epoch": describe_missing_epoch,
    "to_script_json": to_script_json,
    "render_mathml": render_mathml,
    "split_paragraphs": split_paragraphs,
    "select_section_notes": select_section_notes,
    "add_prefix": add_prefix,
    "get_drop_reason_label": get_drop_reason_label,
    "get_label": get_label,
    "get_part_label": PART_LABELS.__getitem__,
    "index_rows": index_rows,
    "join_column": join_column,
    "sanitize_xml_text": sanitize_xml_text,
    "add_days": add_days,
    "get_last_covered_time": get_last_covered_time,
    "format_integer": formatting.format_integer,
}
