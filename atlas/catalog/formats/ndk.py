"""Read Global CMT's NDK format, which gives each event in five lines."""

import re
from datetime import datetime, timedelta
from itertools import batched
from pathlib import Path

from atlas.catalog.rows import Rows, enumerate_lines
from atlas.errors import InputError, Problem
from atlas.units import compute_moment_magnitude

_ROLES = (
    "time", "latitude", "longitude", "depth_km", "magnitude", "magnitude_type", "moment_nm", "strike", "dip", "rake",
    "id", "place",
)  # fmt: skip
_REFERENCE_TIME = re.compile(r"(\d{4})/(\d\d)/(\d\d) +(\d\d?):(\d\d):(?P<second>\d\d\.?\d*)")
# The time shift, latitude, longitude and depth, each followed by its error. Fields may touch, so their decimal counts
# delimit them.
_CENTROID = re.compile(r" *CENTROID:" + "".join(rf" *(-?\d*\.\d{{{decimals}}})" for decimals in (1, 1, 2, 2, 2, 2, 1)))
_DYNE_CM_EXPONENT = 7


def is_ndk(head: str) -> bool:
    return bool(re.search(r"^ *CENTROID: ", head, re.MULTILINE))


def read_ndk(data: bytes, path: Path) -> Rows:
    """Read the centroid's time and position, and Mw, for each event."""
    numbered_lines = (
        (number, line) for number, line in enumerate_lines(data) if line.strip() and not line.startswith(("#", "```"))
    )
    records = []
    for batch in batched(numbered_lines, 5, strict=False):
        line_numbers, lines = zip(*batch, strict=True)
        try:
            records.append((line_numbers[0], *map(str, _parse_event(*lines))))
        except ValueError, TypeError, IndexError, OverflowError:
            cause = "The five lines from here are not an NDK event."
            remedy = "Restore the missing or altered line."
            raise InputError(
                Problem.create("invalid_ndk_event", cause, remedy, file=path, line=line_numbers[0])
            ) from None
    return Rows.from_records(path, _ROLES, records)


def _parse_event(
    reference_line: str, name_line: str, centroid_line: str, tensor_line: str, axes_line: str
) -> tuple[str | float, ...]:
    """Return the value for each of _ROLES."""
    reference = _REFERENCE_TIME.search(reference_line)
    centroid = _CENTROID.match(centroid_line)
    if not reference or not centroid or len(axes_line.split()) < 16:
        raise ValueError
    year, month, day, hour, minute = map(int, reference.groups()[:5])
    time_shift, _, latitude, _, longitude, _, depth_km = centroid.groups()
    time = datetime(year, month, day, hour, minute) + timedelta(seconds=float(reference["second"]) + float(time_shift))
    *_, mantissa, strike, dip, rake, _, _, _ = re.findall(r"-?\d+\.?\d*", axes_line)
    moment_nm = float(f"{mantissa}e{int(tensor_line.lstrip()[:2]) - _DYNE_CM_EXPONENT}")
    if moment_nm <= 0:
        raise ValueError(moment_nm)
    magnitude = round(float(compute_moment_magnitude(moment_nm)), 2)
    origin = time.isoformat(timespec="microseconds"), latitude, longitude, depth_km
    return *origin, magnitude, "Mw", moment_nm, strike, dip, rake, name_line.split()[0], reference_line[56:]
