"""One flat row of a sheet's key numbers, for `atlas.json`, `atlas.csv` and every page across sheets.

Each column is declared once, with its description, its unit and the function that reads it from the results. The
columns of the headline numbers are generated from the `Headline` type.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, make_dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from atlas.analysis.sigma_results import SigmaBand
from atlas.fields import About
from atlas.messages import Message
from atlas.results.decay import get_usable_omori_fit
from atlas.results.encoding import from_json_value, sample_indices, to_json_value
from atlas.results.headline import HEADLINE_DESCRIPTIONS, HEADLINE_LABELS
from atlas.results.schema import Results
from atlas.results.sensitivity import find_sensitive_choices
from atlas.survey.identity import SUMMARY_DIGITS, SheetIdentity, declare_column
from atlas.units import DAYS, KM, NM, UTC

# The outline of σ(t) starts from this many evenly spaced points, and its values keep this many significant digits.
OUTLINE_POINT_COUNT = 32
OUTLINE_DIGITS = 3
K_UNIT = "events·days^(p−1)"

type Reader = Callable[[Results], Any]


def _make_reader(path: str, default: Any = None) -> Reader:
    """Return a reader of the attribute at the dotted `path`. It gives `default` if a section on the path is None."""
    names = path.split(".")

    def read_path(results: Results) -> Any:
        value: Any = results
        for name in names:
            if (value := getattr(value, name)) is None:
                return default
        return value

    return read_path


def _make_omori_reader(name: str) -> Reader:
    """Return a reader of the attribute `name` of the plain Omori–Utsu fit, where that fit is usable."""
    return lambda results: getattr(fit, name) if (fit := get_usable_omori_fit(results.omori)) else None


def _make_b_reader(name: str) -> Reader:
    """Return a reader of the attribute `name` of the magnitudes section, where the headline cites b."""
    return lambda results: getattr(results.magnitudes, name) if results.headline.b else None


def _generate_headline_fields() -> Iterator[tuple[str, Any, Any]]:
    """Yield the name, type and field of three columns for each headline number: its value and its two bounds."""
    for name, labels in HEADLINE_LABELS.items():
        about, value_column = HEADLINE_DESCRIPTIONS[name], labels.value_column
        for attribute, column, description in (
            ("value", value_column, about.description),
            ("lower", f"{labels.bounds_prefix}_lower", Message("Lower 95% bound of {column}", column=value_column)),
            (
                "upper",
                f"{labels.bounds_prefix}_upper",
                Message("Upper 95% bound of {column}; empty if there is only a lower bound", column=value_column),
            ),
        ):
            yield (
                column,
                float | None,
                declare_column(description, _make_reader(f"headline.{name}.{attribute}"), about.unit),
            )


if TYPE_CHECKING:

    class HeadlineColumns:
        def __getattr__(self, name: str) -> float | None: ...

else:
    HeadlineColumns = make_dataclass("HeadlineColumns", _generate_headline_fields(), frozen=True, kw_only=True)


def _read_ended_duration(results: Results) -> float | None:
    duration = results.headline.duration_days
    return duration.value if duration and duration.upper else None


def _format_checked_numbers(results: Results) -> str:
    return " ".join(find_sensitive_choices(results.headline, results.sensitivity))


def _format_moved_numbers(results: Results) -> str:
    choices_by_number = find_sensitive_choices(results.headline, results.sensitivity)
    return ", ".join(f"{name}: {choice}" for name, choices in choices_by_number.items() for choice in choices)


@dataclass(frozen=True, kw_only=True)
class Summary(HeadlineColumns, SheetIdentity):
    """A row of `atlas.json`. `atlas.csv` has every field but `curve`, the outline of σ(t)."""

    # These two replace the generated columns of the same name.
    duration_days: float | None = declare_column(
        Message("The time until aftershocks are fewer than background events; empty if no end is seen"),
        _read_ended_duration,
        DAYS,
    )
    moment_ratio: float = declare_column(
        HEADLINE_DESCRIPTIONS["moment_ratio"].description, _make_reader("headline.moment_ratio.value", default=0.0)
    )

    region: str = declare_column(
        Message("The broad region under which the sheet is listed"), _make_reader("sheet.region")
    )
    doublet: bool = declare_column(
        Message("Whether the sheet has more than one mainshock"), lambda results: len(results.mainshocks) > 1
    )
    generated: bool = declare_column(Message("Whether a program wrote the sheet"), _make_reader("sheet.generated"))
    provisional: bool = declare_column(
        Message("Whether the sheet was written before a foreshock or a swarm could be ruled out"),
        _make_reader("sheet.provisional"),
    )
    catalog_end: str = declare_column(
        Message("When the catalogue's coverage ends"), _make_reader("sheet.catalog.end"), UTC
    )
    mw: float = declare_column(
        Message("The moment of all the mainshocks, as a moment magnitude"), _make_reader("moment.mainshock_magnitude")
    )
    fault_type: str | None = declare_column(
        Message("reverse, normal or strike-slip, for the largest mainshock"), _make_reader("rupture.fault_type")
    )
    setting: str = declare_column(
        Message("subduction or continental; it chooses the generic forecast"), _make_reader("sequence.setting")
    )
    swarm: bool = declare_column(
        Message("Whether no earthquake leads the rest, so that the laws of aftershocks do not apply"),
        _make_reader("sequence.swarm"),
    )
    count: int = declare_column(
        Message("Aftershocks in the zone and the window, of any magnitude"), _make_reader("sequence.count")
    )
    min_magnitude: float | None = declare_column(
        Message("The magnitude threshold of the fits"), _make_reader("sequence.min_magnitude")
    )
    start_days: float | None = declare_column(Message("When the fits start"), _make_reader("sequence.start_days"), DAYS)
    end_days: float = declare_column(Message("When the window ends"), _make_reader("sequence.end_days"), DAYS)
    running: bool = declare_column(
        Message("Whether the catalogue ends before the window would"), _make_reader("sequence.running")
    )

    mc: float | None = declare_column(Message("The magnitude of completeness"), _make_reader("magnitudes.mc"))
    b_error: float | None = declare_column(
        Message("Standard error of b, from counting, threshold and scale together"), _make_b_reader("b_error")
    )
    b_min_magnitude: float | None = declare_column(
        Message("The threshold that b was fitted at"), _make_b_reader("b_min_magnitude")
    )
    b_meaningful: bool = declare_column(
        Message("Whether b rests on complete data and lies in the usual range"),
        _make_reader("magnitudes.b_meaningful", default=False),
    )
    b_on_mb: bool = declare_column(
        Message("Whether b rests mostly on the magnitude mb, which saturates and so raises it"),
        _make_reader("magnitudes.b_on_mb", default=False),
    )

    p_error: float | None = declare_column(
        Message("Standard error of p"), _make_reader("omori.hyperbolic_adjusted.p_error")
    )
    K: float | None = declare_column(
        Message("Productivity in the plain law K/(t + c)^p, whose p is omori_p"), _make_omori_reader("K"), K_UNIT
    )
    K_error: float | None = declare_column(Message("Standard error of K"), _make_omori_reader("K_error"), K_UNIT)
    c: float | None = declare_column(Message("The delay in the plain law K/(t + c)^p"), _make_omori_reader("c"), DAYS)
    c_error: float | None = declare_column(Message("Standard error of c"), _make_omori_reader("c_error"), DAYS)
    omori_p: float | None = declare_column(
        Message("The exponent of the plain Omori–Utsu law, as most papers fit it"), _make_omori_reader("p")
    )
    at_bound: str = declare_column(
        Message("The Omori–Utsu parameters that lie on a limit of the search, and so are not measured"),
        lambda results: " ".join(results.omori.headline.at_bound) if results.omori else "",
    )
    best_model: str | None = declare_column(
        Message("The decay law that fits best, by its name in results.json"), _make_reader("decay.best")
    )

    sigma_min_magnitude: float | None = declare_column(
        Message("Mw − 2.5, the magnitude threshold of sigma and of curve"), _make_reader("headline.sigma.min_magnitude")
    )
    sigma_shape: str | None = declare_column(
        Message(
            "The shape of σ(t): level, break (level up to one), drift, irregular or unresolved (the data cannot tell)"
        ),
        _make_reader("deactivation.shape"),
    )
    sigma_drift: float | None = declare_column(
        Message("The factor by which σ changes for each tenfold of time"),
        _make_reader("deactivation.drift_per_decade.value"),
    )
    epoch_status: str | None = declare_column(
        Message("resolved (there is an Omori epoch), none (there is not) or unresolved (the data cannot tell)"),
        _make_reader("deactivation.status"),
    )
    epoch_start_days: float | None = declare_column(
        Message("When the Omori epoch starts"), _make_reader("deactivation.epoch.start_days"), DAYS
    )
    epoch_days: float | None = declare_column(
        Message("The length of the Omori epoch"), _make_reader("deactivation.epoch.length_days"), DAYS
    )
    epoch_open: bool | None = declare_column(
        Message("Whether σ is level until the data end: the epoch’s length is a lower bound"),
        _make_reader("deactivation.epoch.open_ended"),
    )

    mainshock_nm: float = declare_column(
        Message("Seismic moment of the mainshocks"), _make_reader("moment.mainshock_nm"), NM
    )
    aftershocks_nm: float = declare_column(
        Message("Summed seismic moment of the aftershocks"), _make_reader("moment.aftershocks_nm"), NM
    )
    bath_difference: float | None = declare_column(
        Message("The mainshock's magnitude less that of its largest aftershock"), _make_reader("moment.bath_difference")
    )
    lutikov_days: float | None = declare_column(
        Message("The duration by Lutikov's rule on the monthly moment"),
        _make_reader("moment.duration.lutikov_days"),
        DAYS,
    )

    expansion_km_per_decade: float | None = declare_column(
        Message("How much the zone lengthens for each tenfold of time"),
        _make_reader("space.expansion.km_per_decade"),
        KM,
    )
    expansion_lower: float | None = declare_column(
        Message("Lower 95% bound of expansion_km_per_decade"), _make_reader("space.expansion.lower"), KM
    )
    expansion_upper: float | None = declare_column(
        Message("Upper 95% bound of expansion_km_per_decade"), _make_reader("space.expansion.upper"), KM
    )
    parts_status: str | None = declare_column(
        Message("Whether the rupture's parts decay together or apart, or it is unresolved"),
        _make_reader("space.cooling.status"),
    )

    checked: str = declare_column(
        Message("The headline numbers that were repeated at other thresholds, windows and zones"),
        _format_checked_numbers,
    )
    moved: str = declare_column(
        Message("The headline numbers that moved by more than their interval, each with the choice that moved it"),
        _format_moved_numbers,
    )

    curve: SigmaBand | None


_COLUMN_FIELDS = [field for field in fields(Summary) if field.metadata]
# The columns of `atlas.csv`, in order.
COLUMNS: dict[str, About] = {field.name: field.metadata["about"] for field in _COLUMN_FIELDS}


def build_summary(results: Results) -> Summary:
    values = {
        field.name: to_json_value(field.metadata["read"](results), field.metadata["digits"]) for field in _COLUMN_FIELDS
    }
    curve = results.deactivation
    return Summary(**values, curve=_outline_curve(curve.to_reference_scale()) if curve else None)


def _outline_curve(band: SigmaBand) -> SigmaBand:
    """Return `band` at evenly spaced points, on both sides of each break, and at the extrema between those points."""
    sigma = np.asarray(band.sigma)
    breaks = np.flatnonzero(np.diff(band.piece))
    knots = sorted(
        {*sample_indices(len(sigma), OUTLINE_POINT_COUNT).tolist(), *breaks.tolist(), *(breaks + 1).tolist()}
    )
    extrema = (
        start + int(find_extremum(sigma[start : end + 1]))
        for start, end in pairwise(knots)
        for find_extremum in (np.argmin, np.argmax)
    )
    indices = sorted({*knots, *extrema})
    columns = {
        field.name: to_json_value(
            np.asarray(getattr(band, field.name))[indices].tolist(),
            SUMMARY_DIGITS if field.name == "days" else OUTLINE_DIGITS,
        )
        for field in fields(SigmaBand)
    }
    return from_json_value(SigmaBand, columns)
