"""The calibration file: a region's own prior for forecasts, as `atlas calibrate` or a person writes it.

This is a stored format. Its keys are the field names of these blocks, which `results/calibration.py` maps to the model.
"""

from functools import lru_cache
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from atlas.errors import InputError, Problem
from atlas.sheet.catalog_spec import Block, Magnitude, Positive, Text, UtcTime
from atlas.sheet.region import Region
from atlas.sheet.validate import validate_document
from atlas.sheet.yaml_document import parse_yaml, read_text

CALIBRATION_FORMAT_VERSION = 1
# The widest 95% interval, as the ratio of its ends. With no sequences at all, the widest is about 400.
MAX_INTERVAL_RATIO = 1e4

BValue = Annotated[float, Field(ge=0.3, le=3)]
Exponent = Annotated[float, Field(ge=0.3, le=3)]
DelayDays = Annotated[float, Field(ge=1e-5, le=10)]
Factor = Annotated[float, Field(ge=0.01, le=100)]


class FittedValue[Value: float](Block):
    """A value with its 95% interval."""

    value: Value
    lower: Positive
    upper: Positive

    @model_validator(mode="after")
    def _check_interval(self) -> Self:
        if not self.lower <= self.value <= self.upper <= MAX_INTERVAL_RATIO * self.lower:
            raise ValueError("`lower` and `upper` are no interval round `value`. Correct them, or calibrate again.")
        return self


class FittedPrior(Block):
    productivity: FittedValue[Annotated[float, Field(ge=1e-3, le=1e4)]]
    subduction_factor: FittedValue[Factor]
    p: FittedValue[Exponent]
    c_days: FittedValue[DelayDays]
    alpha: FittedValue[Annotated[float, Field(ge=0.3, le=10)]]
    b: FittedValue[BValue]
    strong_b: FittedValue[BValue]
    background_per_year: FittedValue[Annotated[float, Field(ge=1e-6, le=1e4)]]
    generic_factor: FittedValue[Factor]
    generic_scatter: FittedValue[Annotated[float, Field(ge=0.01, le=5)]] | None = None
    burst_factor: FittedValue[Factor]


class ReasenbergJones(Block):
    """The rate 10^(a + b (Mm − M)) (t + c)^−p per day, of the aftershocks from M up."""

    a: Annotated[float, Field(ge=-6, le=1)]
    b: Annotated[float, Field(ge=0.5, le=2)]
    p: Exponent
    c_days: DelayDays


class CalibrationFile(Block):
    name: Annotated[str, Field(min_length=1, max_length=100)]
    region: Region | None = None
    catalog: Text | None = None
    start: UtcTime | None = None
    end: UtcTime | None = None
    mainshocks: Annotated[int, Field(ge=1)] | None = None
    min_magnitude: Magnitude | None = None
    fitted: FittedPrior | None = None
    reasenberg_jones: ReasenbergJones | None = None
    checksum: Text | None = None
    format: int = Field(ge=1)  # It is required, and written last, so that a truncated file is invalid.

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if (self.fitted is None) == (self.reasenberg_jones is None):
            raise ValueError("A calibration has either `fitted` or `reasenberg_jones`. Give exactly one of them.")
        if self.fitted and not (self.start and self.end and self.mainshocks):
            raise ValueError("`fitted` needs `start`, `end` and `mainshocks`. Restore them, or calibrate again.")
        if self.start and self.end and self.end < self.start:
            raise ValueError("`end` is before `start`. Swap or correct them.")
        return self


def load_calibration_file(path: Path) -> CalibrationFile:
    """Read and check a calibration file. An InputError holds every problem in it, with its line."""
    return _parse_calibration(read_text(path), path)


@lru_cache(maxsize=4)
def _parse_calibration(text: str, path: Path) -> CalibrationFile:
    """The cache is keyed on `text`, so that an edit takes effect at once."""
    document = parse_yaml(text, path)
    version = document.value.get("format") if isinstance(document.value, dict) else None
    if version is None:
        raise InputError(
            Problem.create(
                "calibration_format_missing",
                "This is no calibration file, or it is cut short: it has no `format`.",
                "Run `atlas calibrate` again. If you wrote it by hand, add the line `format: {version}`.",
                file=path,
                version=CALIBRATION_FORMAT_VERSION,
            )
        )
    if str(version).isdecimal() and int(version) > CALIBRATION_FORMAT_VERSION:
        problem = Problem.create(
            "calibration_format_newer",
            "This release reads calibrations up to format {version}.",
            "Install a newer one.",
            key="format",
            version=CALIBRATION_FORMAT_VERSION,
        )
        raise InputError(document.locate(problem))
    return validate_document(CalibrationFile, document)
