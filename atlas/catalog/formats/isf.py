"""Read the ISC's bulletin format, ISF, which gives each event as blocks of origins, magnitudes and arrivals."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from atlas.catalog.magnitudes import ReportedMagnitude, select_preferred_magnitude
from atlas.catalog.rows import Rows, enumerate_lines
from atlas.errors import InputError, Problem

_ROLES = ("time", "latitude", "longitude", "depth_km", "event_type", "magnitude", "magnitude_type", "id", "place")
_EVENT_LINE = re.compile(r"^event +(?P<id>\S+) *(?P<place>.*)$", re.IGNORECASE | re.MULTILINE)
_ORIGIN_LINE = re.compile(r"\d{4}/\d\d/\d\d \d\d:")
_BLOCK_HEADING = re.compile(
    r"\s*(?:(?P<origins>date +time)|(?P<magnitudes>magnitude +err)|(?P<other>sta +dist|year +volume|effects|stop))\b",
    re.IGNORECASE,
)


@dataclass
class _IsfEvent:
    line_number: int
    id: str
    place: str
    origin_line: str = ""
    has_prime_origin: bool = False
    magnitude_lines: list[str] = field(default_factory=list)

    def to_record(self) -> tuple[int | str, ...]:
        """Return the line number and the text for each of _ROLES."""
        origin = self.origin_line
        magnitudes = (
            ReportedMagnitude(
                value=line[6:10], magnitude_type=line[:5].strip(), author=line[20:29].strip(), station_count=line[15:19]
            )
            for line in self.magnitude_lines
            if line[5:6] not in ("<", ">")  # The min/max indicator marks a bound.
        )
        magnitude = select_preferred_magnitude(magnitudes, origin_author=origin[118:127].strip())
        origin_fields = origin[:22], origin[36:44], origin[45:54], origin[71:76], origin[115:117]
        return self.line_number, *origin_fields, magnitude.value, magnitude.magnitude_type, self.id, self.place


def is_isf(head: str) -> bool:
    return bool(_EVENT_LINE.search(head) and re.search(r"Date +Time +Err +RMS", head, re.IGNORECASE))


def read_isf(data: bytes, path: Path) -> Rows:
    """Read the prime origin and the preferred magnitude of each event."""
    events: list[_IsfEvent] = []
    block = None
    for line_number, line in enumerate_lines(data):
        if match := _EVENT_LINE.match(line):
            events.append(_IsfEvent(line_number, match["id"], match["place"]))
            block = None
        elif match := _BLOCK_HEADING.match(line):
            block = match.lastgroup
        elif not events or not line.strip() or line.startswith(("<", "```")):
            continue
        elif line.lstrip().startswith("("):  # This is a comment on the previous line.
            events[-1].has_prime_origin |= block == "origins" and "#PRIME" in line
        elif block == "origins" or (not block and _ORIGIN_LINE.match(line)):
            if not _is_aligned_origin(line):
                cause = "The origin does not stand in the fixed columns of ISF."
                remedy = "Use the bulletin as the ISC wrote it."
                raise InputError(Problem.create("isf_origin_misaligned", cause, remedy, file=path, line=line_number))
            if not events[-1].has_prime_origin:  # If none is marked, the last origin is the prime one.
                events[-1].origin_line = line
        elif block == "magnitudes":
            events[-1].magnitude_lines.append(line)
    return Rows.from_records(path, _ROLES, [event.to_record() for event in events])


def _is_aligned_origin(line: str) -> bool:
    is_unlocated = not line[36:54].strip() and not re.search(r"\d\.\d{3}", line[22:36])
    has_aligned_latitude = line[44:45] == " " and "." in line[39:41]
    return bool(_ORIGIN_LINE.match(line)) and (is_unlocated or has_aligned_latitude)
