"""Between the calibration file and the model, and the choice of a mainshock's calibration."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

import numpy as np

from atlas.analysis.forecast import Calibration, load_calibration
from atlas.analysis.regional_prior import (
    NORMAL_QUANTILE,
    Estimate,
    RegionalPrior,
    build_regional_calibration,
    convert_reasenberg_jones,
)
from atlas.errors import Reason
from atlas.fields import About
from atlas.sequence.geometry import YEAR_DAYS
from atlas.sheet.calibration import CalibrationFile, FittedPrior

# Each key of the file's `fitted` block, its field of `RegionalPrior`, and the factor between their units.
# The keys are a stored format, and stay when a field is renamed.
FIELDS_BY_KEY = {
    "productivity": ("productivity", 1.0),
    "subduction_factor": ("subduction_factor", 1.0),
    "p": ("p", 1.0),
    "c_days": ("c_days", 1.0),
    "alpha": ("alpha", 1.0),
    "b": ("b", 1.0),
    "strong_b": ("strong_b", 1.0),
    "background_per_year": ("background_per_day", YEAR_DAYS),
    "generic_factor": ("generic_factor", 1.0),
    "generic_scatter": ("generic_scatter", 1.0),
    "burst_factor": ("burst_factor", 1.0),
}
STORED_DIGITS = 4


@dataclass(frozen=True, kw_only=True)
class CalibrationSource:
    """The regional calibration on which a forecast rests."""

    name: Annotated[str, About("The name of the calibration's region")]
    mainshocks: Annotated[int | None, About("The number of past sequences to which it was fitted; null if published")]
    is_in_sample: Annotated[bool, About("Whether it was fitted to years that include this mainshock")]


@dataclass(frozen=True)
class CalibrationChoice:
    """A mainshock's calibration. Without a `source` it is the world's. `notes` tell a forecast's readers of it."""

    calibration: Calibration
    source: CalibrationSource | None = None
    notes: tuple[Reason, ...] = ()


def to_fitted_block(prior: RegionalPrior) -> FittedPrior:
    blocks = {}
    for key, (field_name, scale) in FIELDS_BY_KEY.items():
        estimate: Estimate = getattr(prior, field_name)
        values = (
            float(f"{scale * value:.{STORED_DIGITS}g}") for value in (estimate.value, *estimate.compute_range_95())
        )
        blocks[key] = dict(zip(("value", "lower", "upper"), values, strict=True))
    return FittedPrior.model_validate(blocks)


def to_regional_prior(file: CalibrationFile) -> RegionalPrior:
    if law := file.reasenberg_jones:
        return convert_reasenberg_jones(law.a, law.b, law.p, law.c_days)
    estimates = {}
    for key, (field_name, scale) in FIELDS_BY_KEY.items():
        if (block := getattr(file.fitted, key)) is None:
            continue
        estimates[field_name] = Estimate(
            block.value / scale, math.log(block.upper / block.lower) / (2 * NORMAL_QUANTILE)
        )
    return RegionalPrior(**estimates)


def choose_calibration(
    file: CalibrationFile | None, iso_time: str, latitude: float, longitude: float
) -> CalibrationChoice:
    """Return the calibration of `file` if the mainshock's epicentre is in its region, or else the world's."""
    if file is None:
        return CalibrationChoice(load_calibration())
    if file.region and not file.region.contains(np.array([latitude]), np.array([longitude]))[0]:
        note = Reason.create(
            "forecast_outside_calibration",
            "The mainshock lies outside the region of the calibration “{name}”, so the prior is the world’s.",
            name=file.name,
        )
        return CalibrationChoice(load_calibration(), notes=(note,))
    is_in_sample = False
    if file.fitted and file.start and file.end:
        is_in_sample = file.start <= datetime.fromisoformat(iso_time) <= file.end
        note = Reason.create(
            "forecast_calibration_fitted",
            "The prior is that of {name}, fitted to {count} past sequence of {first_year}–{last_year}.",
            "The prior is that of {name}, fitted to {count} past sequences of {first_year}–{last_year}.",
            name=file.name,
            count=file.mainshocks,
            first_year=file.start.year,
            last_year=file.end.year,
        )
    else:
        note = Reason.create(
            "forecast_calibration_given",
            "The prior is that of {name}, from Reasenberg–Jones parameters that the Atlas has not tested.",
            name=file.name,
        )
    notes = [note]
    if is_in_sample:
        notes.append(
            Reason.create(
                "forecast_calibration_in_sample",
                "Those years include this mainshock, so its forecasts are no independent test.",
            )
        )
    source = CalibrationSource(name=file.name, mainshocks=file.mainshocks, is_in_sample=is_in_sample)
    return CalibrationChoice(build_regional_calibration(to_regional_prior(file)), source, tuple(notes))
