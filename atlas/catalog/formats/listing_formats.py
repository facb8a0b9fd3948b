"""The definitions of the formats that have one line for each event."""

from atlas.catalog.cells import parse_number
from atlas.catalog.formats.listings import FieldSpan, Listing, extract_field
from atlas.catalog.magnitudes import ReportedMagnitude
from atlas.catalog.rows import JST, FormatTimezone
from atlas.errors import Reason

_MONTH_TO_MINUTE = r"[ 01]\d[ 0-3]\d[ 0-2]\d[ 0-6]\d"


def _make_month_to_minute_fields(start: int) -> dict[str, FieldSpan]:
    """Return four fields of two columns each, from column `start`."""
    roles = ("month", "day", "hour", "minute")
    return {role: (start + 2 * index, start + 2 * index + 1) for index, role in enumerate(roles)}


def _make_numbers_pattern(*roles: str) -> str:
    """Return a pattern for numbers separated by whitespace. A dash in `roles` is a number that is not read."""
    return r"\s+".join(r"-?[\d.]+" if role == "-" else rf"(?P<{role}>-?[\d.]+|NaN|nan)" for role in roles)


def _expand_year(text: str) -> str:
    return text if len(text) > 2 else str(int(text) + (1900 if int(text) >= 50 else 2000))


_NORDIC_SCALES = {"L": "ML", "b": "mb", "B": "mB", "s": "Ms", "S": "MS", "W": "Mw", "w": "Mw", "C": "Mc", "G": "MbLg"}
# Column 23. Any other code is passed on, and gets the note on unfamiliar types.
_NORDIC_TYPES = {
    "Q": "earthquake", "*": "earthquake", "I": "induced", "V": "volcanic", "E": "explosion", "P": "probable explosion",
    "L": "landslide", "X": "landslide", "S": "acoustic", "O": "other event", "C": "ice quake", "G": "ice quake",
}  # fmt: skip


def _parse_nordic_magnitudes(line: str) -> list[ReportedMagnitude]:
    magnitudes = []
    for column in (56, 64, 72):
        code = extract_field(line, column + 4, column + 4)
        magnitudes.append(ReportedMagnitude(extract_field(line, column, column + 3), _NORDIC_SCALES.get(code, code)))
    return magnitudes


NORDIC = Listing(
    "Nordic",
    r"(?=.{0,79}$|.{79}[1 ]) [ \d]{2}\d\d [ 01]\d[ 0-3]\d[ F][ \d]{4} [ \d.]{4}.[LRD ]."
    r"(?:(?=.{1,4}\.\d)[ \d.-]{7}| {7})",
    {
        "year": (2, 5), "month": (7, 8), "day": (9, 10), "hour": (12, 13), "minute": (14, 15), "second": (17, 20),
        "event_type": (23, 23), "latitude": (24, 30), "longitude": (31, 38), "depth_km": (39, 43), "agency": (46, 48),
    },
    decoders={"year": _expand_year, "event_type": lambda code: _NORDIC_TYPES.get(code, code)},
    parse_magnitudes=_parse_nordic_magnitudes,
    ignored_pattern=r".{79}[^1 ]| [A-Za-z]| \w{1,5} +[A-Z]",
    terminator_pattern=r"\s*$",
    is_utc=True,
)  # fmt: skip

_HYPOINVERSE_SCALES = {"D": "Md", "E": "Md", "Z": "Md", "L": "ML", "W": "Mw", "X": "Mx", "A": "Mx"}
_HYPOINVERSE_ORIGIN = r"[ \d]{4}[ \d]{2}[ NS][ \d]{4}[ \d]{3}[ EW][ \d]{4}[ \d-]{4}\d"
_HYPOINVERSE_IGNORED = r"[A-Za-z$]| {4}|\w{1,5} *[A-Z]{2}"  # arrivals, shadows and terminators


def _make_hypoinverse_origin_fields(start: int) -> dict[str, FieldSpan]:
    """Return the fields from the seconds to the depth, which begin in column `start`."""
    widths = {
        "second": (4, 2), "latitude": (2,), "north_south": (1,), "latitude_minutes": (4, 2), "longitude": (3,),
        "east_west": (1,), "longitude_minutes": (4, 2), "depth_km": (5, 2),
    }  # fmt: skip
    fields: dict[str, FieldSpan] = {}
    for role, (width, *decimals) in widths.items():
        fields[role] = (start, start + width - 1, decimals[0]) if decimals else (start, start + width - 1)
        start += width
    return fields


def _parse_labelled_magnitude(line: str, column: int) -> ReportedMagnitude:
    """Parse a type code in `column`, followed by a value of three digits."""
    magnitude_type = _HYPOINVERSE_SCALES.get(extract_field(line, column, column), "")
    return ReportedMagnitude(extract_field(line, column + 1, column + 3, 2), magnitude_type)


def _select_measured(preferred: ReportedMagnitude, *others: ReportedMagnitude) -> list[ReportedMagnitude]:
    """Return `preferred`, or else `others`, without the zeros that Hypoinverse writes for unmeasured magnitudes."""
    if abs(parse_number(preferred.value)) > 0:
        return [preferred]
    return [magnitude for magnitude in others if parse_number(magnitude.value)]


def _parse_hypoinverse_magnitudes(line: str) -> list[ReportedMagnitude]:
    duration = ReportedMagnitude(extract_field(line, 71, 73, 2), "Md")
    amplitude = ReportedMagnitude(extract_field(line, 37, 39, 2), "Mx")
    external = _parse_labelled_magnitude(line, 123)
    return _select_measured(_parse_labelled_magnitude(line, 147), external, duration, amplitude)


def _parse_old_hypoinverse_magnitudes(line: str) -> list[ReportedMagnitude]:
    """Parse the duration and amplitude magnitudes, which are in tenths. A longer line also gives the preferred one."""
    duration = ReportedMagnitude(extract_field(line, 68, 69, 1), "Md")
    amplitude = ReportedMagnitude(extract_field(line, 35, 36, 1), "Mx")
    preferred = _parse_labelled_magnitude(line, 139)
    preferred = {"Md": duration, "Mx": amplitude}.get(preferred.magnitude_type, preferred)
    return _select_measured(preferred, _parse_labelled_magnitude(line, 115), duration, amplitude)


HYPOINVERSE = Listing(
    "Hypoinverse",
    r"(?:19|20)\d\d" + _MONTH_TO_MINUTE + _HYPOINVERSE_ORIGIN,
    {
        "year": (1, 4),
        **_make_month_to_minute_fields(5),
        **_make_hypoinverse_origin_fields(13),
        "event_type": (81, 81),
        "id": (137, 146),
    },
    decoders={"event_type": lambda remark: "quarry blast" if remark == "Q" else ""},
    is_west_by_default=True,
    parse_magnitudes=_parse_hypoinverse_magnitudes,
    ignored_pattern=_HYPOINVERSE_IGNORED,
)
OLD_HYPOINVERSE = Listing(
    "Hypoinverse, before 2000",
    r"[ \d]\d" + _MONTH_TO_MINUTE + _HYPOINVERSE_ORIGIN,
    {"year": (1, 2), **_make_month_to_minute_fields(3), **_make_hypoinverse_origin_fields(11), "id": (129, 138)},
    is_west_by_default=True,
    parse_magnitudes=_parse_old_hypoinverse_magnitudes,
    ignored_pattern=_HYPOINVERSE_IGNORED,
)


def _make_hypo71_listing(year_pattern: str, year_digits: int) -> Listing:
    """Return the Hypo71 format. A year of four digits shifts every later field by two columns."""
    shift = year_digits - 2
    columns = {
        "month": (3, 4), "day": (5, 6), "hour": (8, 9), "minute": (10, 11), "second": (12, 17), "latitude": (18, 20),
        "north_south": (21, 21), "latitude_minutes": (22, 26), "longitude": (27, 30), "east_west": (31, 31),
        "longitude_minutes": (32, 36), "depth_km": (37, 43), "magnitude_type": (45, 45), "magnitude": (46, 50),
    }  # fmt: skip
    return Listing(
        "Hypo71 summary",
        year_pattern
        + r"[ 01]\d[ 0-3]\d [ \d]{4}[ \d]{3}\.\d\d[ \d]{3}[ NS-][ \d]{2}\.\d\d[ \d]{4}[ EW-][ \d]{2}\.\d\d",
        {"year": (1, year_digits)} | {role: (first + shift, last + shift) for role, (first, last) in columns.items()},
        decoders=dict.fromkeys(("north_south", "east_west"), lambda letter: letter.strip("-"))
        | {"magnitude_type": lambda code: _HYPOINVERSE_SCALES.get(code, "")},
        is_west_by_default=True,
    )


HYPO71 = _make_hypo71_listing(r"(?:19|20)\d\d", 4), _make_hypo71_listing(r"[ \d]\d", 2)

_JMA_SCALES = {"W": "Mw", "B": "mb", "S": "Ms"}  # the rest are JMA's own, from displacement or velocity
_JMA_TYPES = {"3": "artificial", "4": "eruption", "5": "low-frequency tremor"}


def _parse_jma_magnitudes(line: str) -> list[ReportedMagnitude]:
    """Parse the first magnitude, which is Mj even beside an Mw. Below −0.9, a letter gives the units: A5 is −1.5."""
    for column in (53, 56):
        negative_units = "ABC".find(line[column - 1 : column] or " ") + 1
        if negative_units:
            value = f"-{negative_units}.{line[column : column + 1]}"
        else:
            value = extract_field(line, column, column + 1, 1)
        if value:
            return [ReportedMagnitude(value, _JMA_SCALES.get(extract_field(line, column + 2, column + 2), "Mj"))]
    return []


def _decode_jma_event_type(record: str) -> str:
    """Return the event type. A record that does not start with J is another agency's, of a distant earthquake."""
    return _JMA_TYPES.get(record[60:61], "") if record.startswith("J") else "outside network"


JMA_DECK = Listing(
    "JMA deck",
    r"[JUI]\d{4}" + _MONTH_TO_MINUTE + r"[ \d]{8}[ \d-]{31}",
    {
        "year": (2, 5), **_make_month_to_minute_fields(6), "second": (14, 17, 2), "latitude": (22, 24, 0),
        "latitude_minutes": (25, 28, 2), "longitude": (33, 36, 0), "longitude_minutes": (37, 40, 2),
        "depth_km": (45, 49, 2), "event_type": (1, 61), "place": (69, 90),
    },
    decoders={"event_type": _decode_jma_event_type},
    parse_magnitudes=_parse_jma_magnitudes,
    ignored_pattern=r"[^JUI\d\s]",
    terminator_pattern=r"E\s*$",
    default_timezone=JST,
)  # fmt: skip
JMA_LIST = Listing(
    "JMA hypocentre list",
    r"\s*" + _make_numbers_pattern("year", "month", "day") + r"\s+(?P<hour>\d\d):(?P<minute>\d\d)\s+(?P<second>[\d.]+)"
    r"\s+(?P<latitude>\d+° ?[\d.]+['′][NS])\s+(?P<longitude>\d+° ?[\d.]+['′][EW])"
    r"\s+(?P<depth_km>\d+)\s+(?P<magnitude>-|-?\d\.\d)(?:\s+(?P<place>.*)|$)",
    default_timezone=JST,
)
EQT = Listing(
    "EQT",
    r" ?(?P<year>\d{4})(?P<month>[ 01]\d)(?P<day>[ 0-3]\d)(?P<hour>[ 0-2]\d)(?P<minute>[ 0-6]\d)(?P<second>[ 0-6]\d)"
    r"(?P<latitude>[ \d-]{3}\.\d\d)(?P<longitude>[ \d-]{4}\.\d\d)(?P<magnitude>\d\.\d\d|[ -]\d\.\d|-\.\d\d)"
    r"(?P<depth_km>[ \d]{3}\d(?=[ \d]{2}\d)|[ \d]{3}|$)",  # in three columns or four, before three for the sequence
    default_timezone=FormatTimezone("Beijing time", 8),
)
HYPODD_PHASES = Listing(
    "hypoDD phase",
    r"#\s*(?=(?:\d\d){1,2}\s)"
    + _make_numbers_pattern(
        "year", "month", "day", "hour", "minute", "second", "latitude", "longitude", "depth_km", "magnitude"
    )
    + rf"\s+{_make_numbers_pattern('-', '-', '-')}\s+(?P<id>\S+)",
    ignored_pattern=r"\s*[^#\s]\S*\s+-?[\d.]+\s+-?[\d.]+\s+[A-Za-z]",
)
ANSS = Listing(
    "ANSS",
    r"\d{4}/\d\d/\d\d \d\d:\d\d:\d\d\.\d\d [ \d-]{3}\.\d{4} [ \d-]{4}\.\d{4}"
    r"(?:[ \d-]{4}\.\d\d| {7})(?:[ \d-]{3}\.\d\d| {6}|$)",
    {
        "time": (1, 22), "latitude": (24, 31), "longitude": (33, 41), "depth_km": (42, 48), "magnitude": (49, 54),
        "magnitude_type": (55, 59), "agency": (79, 83), "id": (84, 100),
    },
    heading_pattern=r"Date +Time +Lat +Lon +Depth +Mag +Magt +Nst +Gap +Clo +RMS +SRC",
    ignored_pattern="Date ",
    is_utc=True,
)  # fmt: skip
SCSN = Listing(  # degrees and minutes run together
    "SCSN",
    r"\s*" + _make_numbers_pattern("year", "month", "day", "hour", "minute", "second", "latitude", "latitude_minutes")
    + r"(?P<longitude>\s*-\d+|\s+\d+)\s+(?P<longitude_minutes>[\d.]+)\s+[A-Z]\s*(?P<magnitude>-?\d\.\d+)"
    r"\s+(?P<depth_km>-?[\d.]+)\s.*\s(?P<id>\d+)\s*$",
    heading_pattern=r"YYY\s+MM\s+DD\s+HH\s+mm\s+SS\.ss\s+LATITUDE\s+LONGITUDE\s+Q\s+MAG",
    is_utc=True,
    note=Reason.create(
        "blasts_unmarked", "The SCSN format does not mark quarry blasts, so they remain. SCEDC's own format marks them."
    ),
)  # fmt: skip

LISTINGS = (SCSN, ANSS, NORDIC, JMA_DECK, JMA_LIST, HYPODD_PHASES, EQT, *HYPO71, HYPOINVERSE, OLD_HYPOINVERSE)
