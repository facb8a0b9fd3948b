"""Results as strict JSON and back, and the reasons that stand in for missing parts."""

import json
from collections.abc import Callable
from dataclasses import is_dataclass
from math import isfinite
from typing import Any

lazy import numpy as np
lazy from pydantic import TypeAdapter

from atlas.errors import NotEstimable, Reason
from atlas.fields import round_values
from atlas.message_storage import extract_messages, restore_messages

RESULTS_FORMAT_VERSION = 2
# The default keeps a log-likelihood of a million to two decimals.
DIGITS, CURVE_DIGITS = 9, 5
# More than any estimate here is good for, or any figure shows.
BRIEF_DIGITS = 4

# By the dotted key of the part that is missing or limited.
type Reasons = dict[str, Reason]

_ADAPTERS: dict[Any, TypeAdapter[Any]] = {}


def get_type_adapter(result_type: Any) -> TypeAdapter[Any]:
    """Return pydantic's adapter for `result_type`, which is slow to build and therefore cached."""
    if result_type not in _ADAPTERS:
        _ADAPTERS[result_type] = TypeAdapter(result_type)
    return _ADAPTERS[result_type]


def to_json_value(value: Any, digits: int = DIGITS) -> Any:
    """Convert `value` to dicts, lists, text and numbers of `digits` significant digits. NaN and ±∞ become None.

    pydantic serialises a dataclass, by the annotations of its fields. A bare array keeps CURVE_DIGITS.
    """
    if isinstance(value, float):
        return float(f"{value:.{digits}g}") if isfinite(value) else None
    if value is None or isinstance(value, int) or type(value) is str:
        return value
    if isinstance(value, dict):
        return {key: to_json_value(item, digits) for key, item in value.items()}
    if isinstance(value, list | tuple):
        if set(map(type, value)) == {float} and isfinite(sum(value)):  # the fast path, since most values are in curves
            return round_values(list(value), digits)
        return [to_json_value(item, digits) for item in value]
    if hasattr(value, "tolist"):
        return to_json_value(value.tolist(), CURVE_DIGITS if value.ndim else digits)
    if is_dataclass(value):
        # Without `warnings=False`, pydantic objects to NumPy's integers and booleans, which the branch above converts.
        return to_json_value(get_type_adapter(type(value)).dump_python(value, warnings=False), digits)
    return value


def from_json_value[Result](result_type: type[Result], value: Any) -> Result:
    """Load what `to_json_value` returned as an instance of `result_type`. Its messages stay translatable."""
    return restore_messages(get_type_adapter(result_type).validate_python(value), extract_messages(value))


def to_json(value: Any) -> bytes:
    """Encode `value` as one compact line. Dataclasses and arrays in it pass through `to_json_value`."""
    return (
        json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"), default=to_json_value).encode()
        + b"\n"
    )


def encode_message_tree(value: Any) -> bytes:
    """Return the second line of `to_cache_json(value)`."""
    return json.dumps(extract_messages(value)).encode()


def to_cache_json(value: Any) -> bytes:
    """Return `to_json(value)`, and a second line that keeps the messages in `value` translatable."""
    return to_json(value) + encode_message_tree(value)


def parse_cache_json(content: bytes) -> Any:
    """Return the JSON value of what `to_cache_json` returned, with its messages."""
    value_json, _, tree_json = content.partition(b"\n")
    return restore_messages(json.loads(value_json), json.loads(tree_json))


def from_json[Result](result_type: type[Result], content: bytes) -> Result:
    return get_type_adapter(result_type).validate_json(content)


def from_cache_json[Result](result_type: type[Result], content: bytes) -> Result:
    """Load what `to_cache_json` returned as an instance of `result_type`."""
    value_json, _, tree_json = content.partition(b"\n")
    return restore_messages(from_json(result_type, value_json), json.loads(tree_json))


def try_estimate[Result](reasons: Reasons, key: str, estimate: Callable[..., Result], *arguments: Any) -> Result | None:
    """Return `estimate(*arguments)`. If the data cannot support it, store why in `reasons[key]` and return None."""
    try:
        return estimate(*arguments)
    except NotEstimable as error:
        reasons[key] = error.reason
        return None


def sample_indices(length: int, max_count: int) -> np.ndarray:
    """Return at most `max_count` indices below `length`, evenly spaced from the first to the last."""
    return np.linspace(0, length - 1, min(length, max_count)).round().astype(int)
