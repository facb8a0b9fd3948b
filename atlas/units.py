"""Units: their names in the schema of the results, and conversions of days, moments and angles."""

from datetime import date, timedelta

import numpy as np
from numpy.typing import ArrayLike

DAYS, KM, DEGREES, PERCENT, UTC = "days", "km", "degrees", "%", "ISO 8601, UTC"
NM, LG_NM, PER_DAY, PER_EVENT = "N·m", "lg N·m", "events per day", "per event"
# Magnitudes that differ by less are equal.
# It is far above floating-point error (2.3 − 2.2 < 0.1), and far below any catalogue's last digit.
MAGNITUDE_TOLERANCE = 1e-6


def to_days(times: ArrayLike) -> np.ndarray:
    """Convert `times` to days. Numbers are days already, and differences of times are converted by their own unit.

    >>> to_days(np.array([720, 2880], "timedelta64[m]")).tolist(), to_days([timedelta(hours=6)]).tolist()
    ([0.5, 2.0], [0.25])
    """
    values = np.asarray(times)
    first = values.flat[0] if values.size else None
    if values.dtype.kind == "M" or isinstance(first, date):
        raise ValueError("These are dates. Give days after the mainshock, or subtract the mainshock's time from them.")
    if values.dtype.kind == "m" or isinstance(first, timedelta):
        return values.astype("timedelta64[us]") / np.timedelta64(1, "D")
    return values.astype(float, copy=False)


def compute_moment_nm(magnitude: ArrayLike) -> np.ndarray:
    """Return the scalar moment in N·m, by lg M₀ = 1.5 Mw + 9.1.

    >>> f"{compute_moment_nm(6.7):.2e}"
    '1.41e+19'
    """
    return 10 ** (1.5 * np.asarray(magnitude) + 9.1)


def compute_moment_magnitude(moment: ArrayLike) -> np.ndarray:
    return (np.log10(moment) - 9.1) / 1.5


def wrap_degrees(degrees: ArrayLike) -> np.ndarray:
    """Wrap angles to the range from −180° to 180°. One that is in it already keeps every digit.

    >>> wrap_degrees([181.5, 180, -270]).tolist()
    [-178.5, 180.0, 90.0]
    """
    return np.subtract(degrees, 360 * np.round(np.divide(degrees, 360)))


def unwrap_longitudes(longitudes: ArrayLike, around: float) -> np.ndarray:
    """Return the same longitudes, within 180° of `around`, so that a map can cross the date line."""
    return around + (np.subtract(longitudes, around) + 180) % 360 - 180
