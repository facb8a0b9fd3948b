"""Drop the rows that are not earthquakes, by their event type and status."""

import re

import numpy as np
import pandas as pd

from atlas.catalog.events import DropReason
from atlas.catalog.headings import fold_text, normalize_heading
from atlas.catalog.layout import Layout, split_cells
from atlas.catalog.rows import Rows

# The event types and codes of QuakeML, ISF, the Californian networks and Kandilli.
BLAST_PATTERN = re.compile(
    r"blast|explosion|esplosion|voladura|quarry|road cut|survey shot|artificial|爆破|発破|взрыв|patlatma|"
    r"^(qb|ex|nt|sh|bc|[ks][dfghjmnx])$"
)
_OTHER_SOURCE = re.compile(
    r"not existing|not locatable|duplicate|collapse|burst|slide|avalanche|sonic|acoustic|thunder|crash|meteor|debris|"
    r"(ice|frost) ?quake|glacial|calving|rock ?fall|lahar|pyroclastic|"
    r"eruption|tremor|noise|atmospheric|other event|горныи удар|обвал|塌陷|非天然|"
    r"^(sn|th|ls|rs|mi|ot|st|tr|kp|[ks][bclorstvyz])$"
)
_DISTANT = re.compile(r"outside (of )?network")  # GeoNet's type for a distant earthquake, which it mislocates
_EARTHQUAKE = re.compile(
    r"quake|shock|tectonic|induced|triggered|reservoir|fluid|reported|unknown|землетр|deprem|sismo|terremoto|地震|"
    r"^(|null|eq|le|re|ts|uk|lp|[ksfd]e|[ks][ikqw])$"
)
_DELETED = re.compile(
    r"^(deleted?|rejected|removed|withdrawn|cancel+ed|superseded|invalid|false (alarm|event)|удален\w*|eliminad[oa])"
    r"( event| (by|on|as) .*)?$"
)
_VALID_STATUS = re.compile(r"review|auto|manual|prelim|confirm|final|revis|publi|valid|best|good|^([^d]?|ok|false|no)$")
_NONEXISTENT_STATUS = re.compile("not exist|dupl")
_TRUE_VALUE = re.compile(r"^(1(\.0)?|t|true|y|yes|x)$")
_STATUS_RULES = ((_DELETED, DropReason.DELETED), (_NONEXISTENT_STATUS, DropReason.DELETED))
_EVENT_TYPE_RULES = (
    (_DELETED, DropReason.DELETED),
    (BLAST_PATTERN, DropReason.BLAST),
    (_OTHER_SOURCE, DropReason.OTHER_SOURCE),
    (_DISTANT, DropReason.DISTANT),
)
# Without the first letter, each matches in lower case and in title case.
_DELETION_KEYWORDS = (b"eleted", b"ejected", b"emoved", b"ELETED", b"EJECTED")


def normalize_event_label(label: str) -> str:
    return fold_text(label).replace("_", " ").strip(" .-")


def find_status_column(data: bytes, layout: Layout) -> dict[str, int]:
    """Return the role "status" for an unused column that marks a row anywhere in `data` as deleted or rejected."""
    if not layout.unused_columns or "status" in layout.disabled_roles:
        return {}
    for keyword in _DELETION_KEYWORDS:
        if (offset := data.rfind(keyword)) >= 0:
            line_start = data.rfind(b"\n", 0, offset) + 1
            line = data[line_start : offset + 20].partition(b"\n")[0].decode(errors="ignore")
            for column, cell in enumerate(split_cells(line, layout.separator)):
                if column in layout.unused_columns and _DELETED.search(normalize_event_label(cell)):
                    return {"status": column}
    return {}


def drop_non_earthquakes(rows: Rows) -> None:
    """Drop deleted events, blasts and other sources. An unrecognised type or status is kept, with a note."""
    if rows.layout and re.search("deleted|rejected", normalize_heading(rows.layout.get_heading("status"))):
        _drop_matching_rows(rows, "status", _TRUE_VALUE, DropReason.DELETED)
    for role, rules, valid_pattern in (
        ("status", _STATUS_RULES, _VALID_STATUS),
        ("event_type", _EVENT_TYPE_RULES, _EARTHQUAKE),
    ):
        if role not in rows.cells:
            continue
        for pattern, reason in rules:
            _drop_matching_rows(rows, role, pattern, reason)
        unknown_labels = sorted(
            label.strip()[:30]
            for label in pd.unique(rows.cells[role])
            if not valid_pattern.search(normalize_event_label(label))
        )
        labels = ", ".join(unknown_labels[:5])
        if unknown_labels and role == "status":
            rows.add_note(
                "unfamiliar_status", "Events of unfamiliar status were kept as earthquakes: {labels}.", labels=labels
            )
        elif unknown_labels:
            rows.add_note(
                "unfamiliar_event_type", "Events of unfamiliar types were kept as earthquakes: {labels}.", labels=labels
            )


def _drop_matching_rows(rows: Rows, role: str, pattern: re.Pattern[str], reason: DropReason) -> None:
    codes, labels = pd.factorize(rows.cells[role])
    is_match = np.array([bool(pattern.search(normalize_event_label(label))) for label in labels], bool)
    rows.drop_and_record(is_match[codes], reason)
