"""Formatting of numbers, times and coordinates for figures and pages. A missing value is formatted as a dash.

Each result is `Localizable`, so it follows the language of the page that shows it.
"""

from datetime import datetime

from atlas.messages import Date, Message, Name, Number
from atlas.units import wrap_degrees

MISSING = "—"
DAYS_PER_YEAR = 365.25
_BELOW_LEAST_PERCENT = "<" + Number(1e-4, ".2%")
_TO_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def _compute_exponent(value: float, digits: int) -> int:
    """Return the decimal exponent of `value` after rounding it to `digits` significant digits."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])


def _is_fixed_notation(exponent: int) -> bool:
    return -3 <= exponent <= 5


def _format_power_of_ten(exponent: int) -> str:
    return "×10" + str(exponent).translate(_TO_SUPERSCRIPT)


def join_bounds(lower: str, upper: str) -> str:
    """Join two formatted numbers with a dash, or with a word if the dash could be read as a minus sign."""
    return Message("{lower} to {upper}", lower=lower, upper=upper) if lower.startswith("−") else lower + "–" + upper


def format_fixed(value: float | None, decimals: int = 1) -> str:
    """Format `value` with `decimals` decimal places.

    >>> format_fixed(-0.004, 2), format_fixed(-1234.56)
    ('0.00', '−1,234.6')
    """
    return MISSING if value is None else Number.from_arguments(f"{value:z,.{decimals}f}".replace("-", "−"))


def format_integer(value: float | None) -> str:
    return format_fixed(value, 0)


def format_number(value: float | None, digits: int = 3) -> str:
    """Format `value` with `digits` significant digits. In fixed notation, all digits before the point are kept.

    >>> format_number(0.00038, 2), format_number(1234.5), format_number(9.996), format_number(6.31e19)
    ('3.8×10⁻⁴', '1,234', '10.0', '6.31×10¹⁹')
    """
    if not value:
        return format_integer(value)
    exponent = _compute_exponent(value, digits)
    if _is_fixed_notation(exponent):
        return format_fixed(value, max(digits - 1 - exponent, 0))
    return format_fixed(value / 10.0**exponent, digits - 1) + _format_power_of_ten(exponent)


def format_short(value: float | None, digits: int = 3) -> str:
    """Format `value` like `format_number`, without trailing zeros."""
    mantissa, times_sign, power_of_ten = format_number(value, digits).partition("×")
    if "." in mantissa:
        mantissa = mantissa.rstrip("0").rstrip(".")
    return Number.from_arguments(mantissa + times_sign + power_of_ten)


def format_magnitude(value: float | None) -> str:
    """Format `value` with one decimal, or with two if the second is not zero."""
    return Number.from_arguments(format_fixed(value, 2).removesuffix("0"))


def format_with_error(value: float | None, error: float | None) -> str:
    """Format `value` to the precision of its standard `error`.

    >>> format_with_error(1.0734, 0.0212), format_with_error(3.81e-5, 4e-6), format_with_error(95.376, 12.2)
    ('1.073 ± 0.021', '(3.81 ± 0.40)×10⁻⁵', '95 ± 12')
    """
    if value is None or not error:
        return format_number(value)
    exponent = _compute_exponent(max(abs(value), error), 3)
    if _is_fixed_notation(exponent):
        decimals = min(max(1 - _compute_exponent(error, 2), 0), 6)
        return format_fixed(value, decimals) + " ± " + format_fixed(error, decimals)
    scale = 10.0**exponent
    return "(" + format_with_error(value / scale, error / scale) + f"){_format_power_of_ten(exponent)}"


def format_range(lower: float | None, upper: float | None, digits: int = 2) -> str:
    """Format a range with `digits` significant digits, or with more if its ends would otherwise look equal.

    >>> format_range(20.3, 45), format_range(-0.01, 0.02), format_range(3.1e-4, 4.4e-4), format_range(3, None)
    ('20–45', '−0.01 to 0.02', '(3.1–4.4)×10⁻⁴', '3 or more')
    """
    if lower is None:
        return MISSING if upper is None else Message("up to {upper}", upper=format_short(upper, digits))
    if upper is None:
        return Message("{lower} or more", lower=format_short(lower, digits))
    exponent = _compute_exponent(upper, digits)
    if not _is_fixed_notation(exponent) and lower > upper / 30 > 0:
        scale = 10.0**exponent
        return "(" + format_range(lower / scale, upper / scale, digits) + f"){_format_power_of_ten(exponent)}"
    lower_text, upper_text = format_short(lower, digits), format_short(upper, digits)
    if lower != upper and lower_text == upper_text and digits < 6:
        return format_range(lower, upper, digits + 1)
    return join_bounds(lower_text, upper_text)


def format_with_bounds(value: float | None, lower: float | None, upper: float | None) -> tuple[str, str]:
    """Format `value` and its interval, to the precision that the width of the interval warrants.

    >>> format_with_bounds(30.81, 26.0, 36.12), format_with_bounds(-0.338, -0.4, -0.262)
    (('31', '26–36'), ('−0.34', '−0.40 to −0.26'))
    >>> format_with_bounds(237.2, 165, None)
    ('237', '165 or more')
    """
    if value is not None and lower is not None and upper is not None and lower < upper:
        width_exponent = _compute_exponent(upper - lower, 2)
        if _is_fixed_notation(width_exponent):
            decimals = max(1 - width_exponent, 0)
            if value > 0 and lower >= 0:  # A wide interval must not round a positive quantity to zero.
                decimals = max(decimals, -_compute_exponent(value, 1))
            bounds_text = join_bounds(format_fixed(lower, decimals), format_fixed(upper, decimals))
            return format_fixed(value, decimals), bounds_text
    return format_number(value), format_range(lower, upper, 3)


def format_percent(fraction: float | None) -> str:
    """Format `fraction` as a percentage with two significant digits.

    >>> format_percent(0.0432), format_percent(0.5), format_percent(2e-7)
    ('4.3%', '50%', '<0.01%')
    """
    if fraction is None:
        return MISSING
    return _BELOW_LEAST_PERCENT if 0 < fraction < 1e-4 else format_short(100 * fraction, 2) + "%"


def format_probability(probability: float | None) -> str:
    """Format `probability` as a percentage, but never as certain or impossible.

    >>> [format_probability(probability) for probability in (0.042, 0.0096, 0.0018, 0.00034, 0.00002)]
    ['4%', '1%', '0.2%', '0.03%', '<0.01%']
    """
    if probability is None:
        return MISSING
    if probability < 0.01:
        return _BELOW_LEAST_PERCENT if probability < 1e-4 else Number(100 * probability, ".1g") + "%"
    return ">99%" if probability > 0.99 else f"{probability:.0%}"


def format_duration(days: float | None) -> str:
    """Format a duration in the unit that suits its length.

    >>> [format_duration(days) for days in (0.01, 0.5, 1, 583.2, 1500)]
    ['14 minutes', '12 hours', '1 day', '583 days', '4.1 years']
    """
    if days is None:
        return MISSING
    if 0 < days < 1 / 1440:
        return Message("{count} second", "{count} seconds", count=format_short(days / (1 / 86400), 2))
    if 0 < days < 1 / 24:
        return Message("{count} minute", "{count} minutes", count=format_short(days / (1 / 1440), 2))
    if 0 < days < 1:
        return Message("{count} hour", "{count} hours", count=format_short(days / (1 / 24), 2))
    if 0 <= days < 1000:
        return Message("{count} day", "{count} days", count=format_short(days, 2))
    return Message("{count} year", "{count} years", count=format_short(days / DAYS_PER_YEAR, 2))


def format_date(iso_time: str) -> str:
    return Date(iso_time)


def format_datetime(iso_time: str) -> str:
    return format_date(iso_time) + f", {datetime.fromisoformat(iso_time):%H:%M:%S} UTC"


def format_latitude(degrees: float) -> str:
    angle = Number(round(abs(degrees), 3), "g")
    if not degrees:
        return angle + "°"
    return Message("{angle}°N", angle=angle) if degrees > 0 else Message("{angle}°S", angle=angle)


def format_longitude(degrees: float) -> str:
    """Format a longitude, which may lie beyond ±180°.

    >>> format_longitude(181.5), format_longitude(-180), format_longitude(142.373)
    ('178.5°W', '180°', '142.373°E')
    """
    degrees_east = round(float(wrap_degrees(degrees)), 3)
    angle = Number(abs(degrees_east), "g")
    if abs(degrees_east) in (0, 180):
        return angle + "°"
    return Message("{angle}°E", angle=angle) if degrees_east > 0 else Message("{angle}°W", angle=angle)


def format_region(region: str | None) -> str:
    """Return the name of the region of a length relation, or an empty string for a worldwide relation."""
    if not region:
        return ""
    return {"usa": Name("USA"), "platform": Message("platforms")}.get(region, Name(region.replace("-", " ").title()))
