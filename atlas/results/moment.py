"""The `moment` section: the aftershocks' moment budget, the published predictions of it, and the durations."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from atlas.analysis.corridor import MonthlyMoment
from atlas.analysis.duration import BackgroundReturn
from atlas.analysis.fit_selection import FitSelection
from atlas.analysis.moment import (
    ENERGY_CLASS,
    JMA,
    KURIL_KAMCHATKA,
    Conversion,
    MomentBudget,
    PredictedSum,
    Recurrence,
    RegionalPrediction,
    apply_regional_regressions,
    convert_to_moments,
    estimate_recurrence,
    predict_moment_sum,
    sum_moments,
)
from atlas.catalog.events import ENERGY_CLASS as ENERGY_CLASS_TYPE
from atlas.catalog.events import FROM_ENERGY_CLASS
from atlas.errors import Reason, join_reasons
from atlas.fields import About, Array
from atlas.messages import Number
from atlas.results.duration import (
    DatedCorridor,
    DurationSection,
    build_corridor,
    build_duration_section,
    build_monthly_moment,
)
from atlas.results.encoding import Reasons, sample_indices, try_estimate
from atlas.sequence.mainshocks import Shock
from atlas.sequence.select import Sequence
from atlas.sheet.schema import Moment, Settings, Sheet
from atlas.units import DAYS, NM, compute_moment_nm

NAMED_MOMENT_CONVERSIONS = {"mw": (), "kuril-kamchatka": KURIL_KAMCHATKA, "energy-class": ENERGY_CLASS}
# The cumulative curve holds this many evenly spaced events, and this many of the largest.
CUMULATIVE_SAMPLE_COUNT = 100
CUMULATIVE_LARGEST_COUNT = 25


@dataclass(frozen=True)
class EventMoments:
    """The moment of every event in the zone, also before the mainshock, and how it was derived."""

    nm: np.ndarray
    conversions: list[Reason]


@dataclass(frozen=True, kw_only=True)
class CumulativeMoment:
    """The aftershocks' summed moment against time."""

    days: Annotated[np.ndarray, Array(), About("The times of a sample of the aftershocks, with the largest ones", DAYS)]
    nm: Annotated[np.ndarray, Array(), About("The summed moment of all aftershocks up to each time", NM)]


@dataclass(frozen=True, kw_only=True)
class MomentSection(MomentBudget):
    """The moment budget of the sequence, its predictions and its durations."""

    largest_magnitude: Annotated[float | None, About("The reported magnitude of the largest aftershock")]
    bath_difference: Annotated[float | None, About("The largest mainshock's magnitude less the largest aftershock's")]
    conversion: Annotated[str, About("How magnitudes were converted to moments")]
    conversion_reasons: Annotated[list[Reason], About("The sentences of `conversion`, with their codes and parameters")]
    cumulative: Annotated[CumulativeMoment, About("The aftershocks' summed moment against time")]
    monthly: Annotated[MonthlyMoment | None, About("The moment released in the zone in each month")]
    corridor: Annotated[
        DatedCorridor | None, About("The range of the monthly moment in the years before the mainshock")
    ]
    duration: Annotated[DurationSection, About("Lutikov's duration, and the data of the headline's duration")]
    recurrence: Annotated[Recurrence | None, About("Lutikov's Gutenberg–Richter line, in bins of Mw")]
    predicted: Annotated[
        PredictedSum | None, About("The summed moment predicted from the Gutenberg–Richter line and the largest event")
    ]
    regional: Annotated[RegionalPrediction, About("The predictions of the Kuril–Kamchatka regressions on Mw")]


def compute_shock_moment_nm(shock: Shock) -> float:
    """Return the mainshock's measured moment, or else convert its magnitude."""
    if shock.moment_nm:
        return shock.moment_nm
    return float(convert_to_moments(np.array([shock.magnitude]), np.array([shock.magnitude_type]), [JMA])[0])


def compute_event_moments(settings: Settings, sequence: Sequence) -> EventMoments:
    """Take each event's measured moment, or else convert its magnitude by the sheet's relations or the default ones."""
    events = sequence.events
    conversions = _get_conversions(settings.sheet.moment)
    magnitudes, magnitude_types = events.magnitude, events.magnitude_type
    class_relation = settings.catalog.class_relation
    if class_relation and any(conversion.magnitude_type.upper() == ENERGY_CLASS_TYPE for conversion in conversions):
        # The reader converted energy classes to magnitudes, and these relations need the classes.
        slope, intercept = class_relation
        is_class = magnitude_types == FROM_ENERGY_CLASS
        magnitudes = np.where(is_class, np.round((magnitudes - intercept) / slope, 3), magnitudes)
        magnitude_types = np.where(is_class, ENERGY_CLASS_TYPE, magnitude_types)
    default_nm = convert_to_moments(events.magnitude, events.magnitude_type, [JMA])
    converted_nm = convert_to_moments(magnitudes, magnitude_types, conversions, default_nm)

    is_measured = events.moment_nm > 0
    is_from_mj = (converted_nm == default_nm) & (default_nm != compute_moment_nm(events.magnitude)) & ~is_measured
    has_mj_mainshock = any(not shock.moment_nm and shock.magnitude_type.lower() == "mj" for shock in sequence.shocks)
    reasons = [_describe_conversion(conversion) for conversion in conversions]
    if has_mj_mainshock or is_from_mj.any():
        reasons.append(
            Reason.create(
                "moment_from_mj",
                "From Mj {min_magnitude:g} up, moments follow {formula} (Takemura 1990).",
                min_magnitude=JMA.min_magnitude,
                formula=_format_conversion(JMA),
            )
        )
    return EventMoments(
        np.where(is_measured, events.moment_nm, converted_nm), _add_default_conversion(reasons, bool(is_measured.any()))
    )


def _get_conversions(moment_settings: Moment) -> tuple[Conversion, ...]:
    if isinstance(moment_settings.conversion, list):
        return tuple(Conversion(**relation.model_dump()) for relation in moment_settings.conversion)
    return NAMED_MOMENT_CONVERSIONS[moment_settings.conversion]


def _format_conversion(conversion: Conversion) -> str:
    symbol = "M" if conversion.magnitude_type == "*" else conversion.magnitude_type
    sign = "−" if conversion.intercept < 0 else "+"
    return "lg M₀ = " + Number(conversion.slope, "g") + f" {symbol} {sign} " + Number(abs(conversion.intercept), "g")


def _describe_conversion(conversion: Conversion) -> Reason:
    formula = _format_conversion(conversion)
    if conversion.min_magnitude is None:
        return Reason.create("moment_from_formula", "The sheet converts by {formula}.", formula=formula)
    return Reason.create(
        "moment_from_formula_above",
        "The sheet converts by {formula} from {min_magnitude:g} up.",
        formula=formula,
        min_magnitude=conversion.min_magnitude,
    )


def _add_default_conversion(reasons: list[Reason], has_measured_moments: bool) -> list[Reason]:
    if has_measured_moments:
        measured = Reason.create("moment_measured", "A moment from the catalogue or a moment tensor is used as given.")
        reasons = [measured, *reasons]
    if not reasons:
        return [Reason.create("moment_all_from_mw", "Magnitudes count as Mw: lg M₀ = 1.5 Mw + 9.1.")]
    return [*reasons, Reason.create("moment_others_from_mw", "Other magnitudes count as Mw: lg M₀ = 1.5 Mw + 9.1.")]


def compute_moment_budget(moments: EventMoments, sequence: Sequence) -> MomentBudget:
    mainshock_nm = sum(map(compute_shock_moment_nm, sequence.shocks))
    return sum_moments(mainshock_nm, moments.nm[sequence.window], sequence.events.moment_nm[sequence.window] > 0)


def build_moment_section(
    sheet: Sheet,
    sequence: Sequence,
    selection: FitSelection,
    moments: EventMoments,
    budget: MomentBudget,
    duration: BackgroundReturn | None,
    reasons: Reasons,
) -> MomentSection:
    corridor = try_estimate(reasons, "moment.corridor", build_corridor, sheet, sequence, moments.nm)
    duration_section = build_duration_section(sheet, sequence, selection, moments.nm, corridor, duration)
    lutikov_days = duration_section.lutikov_days
    monthly = try_estimate(
        reasons, "moment.monthly", build_monthly_moment, sheet, sequence, moments.nm, lutikov_days, duration
    )

    largest_magnitude = bath_difference = None
    if len(selection.magnitudes):
        border_event = sequence.border_event
        largest_magnitude = border_event.magnitude if border_event else float(selection.magnitudes.max())
        bath_difference = round(max(selection.mainshock_magnitudes) - largest_magnitude, 6)
    else:
        reasons["moment.bath_difference"] = Reason.create("no_aftershocks", "There are no aftershocks.")

    aftershocks_nm = moments.nm[sequence.window]
    recurrence = try_estimate(
        reasons,
        "moment.recurrence",
        estimate_recurrence,
        aftershocks_nm,
        selection.magnitudes,
        selection.min_magnitude,
        selection.delta_m,
    )
    predicted = None
    if recurrence:
        largest_mw = budget.largest_moment_magnitude
        predicted = try_estimate(reasons, "moment.predicted", predict_moment_sum, recurrence, largest_mw)
    else:
        reasons["moment.predicted"] = Reason.create(
            "moment_sum_no_recurrence", "Without a Gutenberg–Richter line, the total moment is not predicted."
        )

    return MomentSection(
        **vars(budget),
        largest_magnitude=largest_magnitude,
        bath_difference=bath_difference,
        conversion=join_reasons(moments.conversions),
        conversion_reasons=moments.conversions,
        cumulative=_sample_cumulative_moment(selection.days, aftershocks_nm),
        monthly=monthly,
        corridor=corridor,
        duration=duration_section,
        recurrence=recurrence,
        predicted=predicted,
        regional=apply_regional_regressions(budget.mainshock_magnitude),
    )


def _sample_cumulative_moment(days: np.ndarray, moments_nm: np.ndarray) -> CumulativeMoment:
    """Sample the sum at evenly spaced events, and at each of the largest events and its predecessor."""
    largest_indices = np.argsort(-moments_nm, kind="stable")[:CUMULATIVE_LARGEST_COUNT]
    even_indices = sample_indices(len(days), CUMULATIVE_SAMPLE_COUNT)
    indices = np.unique(np.concatenate([even_indices, largest_indices, np.maximum(largest_indices - 1, 0)]))
    return CumulativeMoment(days=days[indices], nm=np.cumsum(moments_nm)[indices])
