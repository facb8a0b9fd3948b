from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from atlas.figures import formatting
from atlas.pages.filters import format_parameter

TO_ASCII = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−", "-0123456789-", ",")
POSITIVE_FLOATS = st.floats(1e-12, 1e24)


def parse_number(text):
    return float(text.replace("×10", "e").translate(TO_ASCII))


@settings(derandomize=True, database=None, deadline=None)
@given(POSITIVE_FLOATS, st.sampled_from([-1, 1]))
def test_formatted_number_round_trips(absolute_value, sign):
    for text in formatting.format_number(sign * absolute_value), formatting.format_short(sign * absolute_value):
        assert parse_number(text) == pytest.approx(sign * absolute_value, rel=0.0051, abs=0)


@settings(derandomize=True, database=None, deadline=None)
@given(POSITIVE_FLOATS, st.floats(0.002, 50))
def test_formatted_value_and_error_round_trip(value, relative_error):
    pair, _, power = formatting.format_with_error(value, value * relative_error).lstrip("(").partition(")")
    parsed_value, parsed_error = (parse_number(part + power) for part in pair.split(" ± "))
    assert (
        parsed_error == pytest.approx(value * relative_error, rel=0.26, abs=0)
        and abs(parsed_value - value) <= parsed_error
    )


@pytest.mark.parametrize(
    ("value", "error", "bound", "expected"),
    [
        (0.05, 0.012, None, "0.050 ± 0.012 days"),
        (0.0, None, "lower", "0 days (at bound)"),
        (3e8, None, None, "3×10⁸ days (unconstrained)"),
        (None, None, None, "not determined"),
    ],
)
def test_parameter_is_formatted_with_its_error_or_status(value, error, bound, expected):
    assert format_parameter(SimpleNamespace(value=value, error=error, bound=bound, unit="days")) == expected


def test_close_bounds_get_more_digits_and_probabilities_are_clamped():
    assert formatting.format_range(58.9, 59.1) == "58.9–59.1"
    assert [formatting.format_probability(probability) for probability in (0, 0.5, 1)] == ["<0.01%", "50%", ">99%"]
