"""Annotations for the fields of results, which tell pydantic how to describe and serialise them.

This module imports neither NumPy nor pydantic until a schema is built.
"""

from dataclasses import dataclass
from typing import Any

lazy import numpy as np
lazy from pydantic_core import core_schema


@dataclass(frozen=True)
class About:
    """The meaning of a field, for the JSON Schema. Counts, magnitudes, ratios and text have no `unit`."""

    description: str
    unit: str = ""

    def __get_pydantic_json_schema__(self, schema: Any, generate: Any) -> dict[str, Any]:
        return generate(schema) | {key: text for key, text in vars(self).items() if text}


def round_values(values: list[float], digits: int) -> list[float]:
    """Round each of `values` to `digits` significant digits. One format call is several times faster than a loop."""
    return list(map(float, (f"%.{digits}g " * len(values) % tuple(values)).split()))


@dataclass(frozen=True)
class Rounded:
    """Serialise a float field with `digits` significant digits: `Annotated[float | None, Rounded(4)]`."""

    digits: int

    def __get_pydantic_core_schema__(self, source: Any, generate: Any) -> Any:
        def serialize(value: float | None) -> float | None:
            return None if value is None else float(f"{value:.{self.digits}g}")

        return generate(source) | {"serialization": core_schema.plain_serializer_function_ser_schema(serialize)}


@dataclass(frozen=True)
class Array:
    """Serialise a one-dimensional array as a JSON list, and load it as an array: `Annotated[np.ndarray, Array()]`.

    Floats keep `digits` significant digits, or the file's default if that is None. With `has_nulls`, NaN is written as
    null, and null is loaded as NaN.
    """

    dtype: type[float | int | bool] = float
    digits: int | None = 5
    has_nulls: bool = False

    def __get_pydantic_core_schema__(self, source: Any, generate: Any) -> Any:
        def serialize(array: np.ndarray | None) -> list[Any] | None:
            if array is None:
                return None
            values = np.asarray(array, self.dtype).tolist()
            return round_values(values, self.digits) if self.dtype is float and self.digits else values

        item_schema = generate.generate_schema(self.dtype | None if self.has_nulls else self.dtype)
        schema = core_schema.no_info_after_validator_function(
            lambda values: np.array(values, self.dtype),
            core_schema.list_schema(item_schema),
            serialization=core_schema.plain_serializer_function_ser_schema(serialize),
        )
        return schema if source is np.ndarray else core_schema.nullable_schema(schema)
