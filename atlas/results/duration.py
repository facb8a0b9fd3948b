"""The durations of a sequence: the headline's, and Lutikov's. Both use the whole record, beyond the sheet's window."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated

import numpy as np

from atlas.analysis.background import MONTH_DAYS, Background
from atlas.analysis.corridor import (
    QUIET_MONTHS,
    Corridor,
    MonthlyMoment,
    compute_monthly_moment,
    estimate_background_corridor,
    estimate_lutikov_duration,
)
from atlas.analysis.duration import BackgroundReturn, estimate_background_return
from atlas.analysis.fit_selection import FitSelection
from atlas.analysis.laws.diagnostics import BinnedRate, compute_binned_rate
from atlas.analysis.laws.observations import Observations
from atlas.analysis.magnitudes import is_at_least
from atlas.catalog.events import to_datetime64
from atlas.errors import MIN_FIT_EVENTS, Reason
from atlas.fields import About
from atlas.results.encoding import Reasons, try_estimate
from atlas.sequence.geometry import YEAR_DAYS
from atlas.sequence.mainshocks import format_iso_time
from atlas.sequence.select import Sequence
from atlas.sequence.zones import compute_background_start_days, to_days_after_mainshock
from atlas.sheet.schema import Sheet
from atlas.units import DAYS, UTC

# Lutikov's duration is also given for these numbers of quiet months, to show how it depends on that choice.
OTHER_QUIET_MONTHS = (1, 2, 3, 4, 5, 6, 9, 12)
# The monthly series continues for this long after the end of the sequence, to show that activity did not resume.
MONTHLY_MARGIN_DAYS = 2 * YEAR_DAYS


@dataclass(frozen=True, kw_only=True)
class DatedCorridor(Corridor):
    """The usual range of the monthly moment, with the dates of the background years."""

    start: Annotated[str, About("The start of the background years", UTC)]
    end: Annotated[str, About("The end of the background years", UTC)]


@dataclass(frozen=True, kw_only=True)
class LutikovDuration:
    """Lutikov's duration for one number of quiet months."""

    months: Annotated[int, About("The number of successive months for which the moment must stay in the corridor")]
    days: Annotated[float | None, About("The duration by Lutikov's rule with that number of months", DAYS)]
    refuted: Annotated[bool, About("Whether the rate at the end of that duration exceeds three times the background")]


@dataclass(frozen=True, kw_only=True)
class DurationSection:
    """Lutikov's duration, and the data of the headline's. The duration to cite is `headline.duration_days`."""

    lutikov_days: Annotated[float | None, About("The duration by Lutikov's rule on the monthly moment", DAYS)]
    quiet_months: Annotated[int, About("The number of months in the corridor that end the sequence by Lutikov's rule")]
    by_quiet_months: Annotated[list[LutikovDuration], About("Lutikov's duration for several numbers of quiet months")]
    rate: Annotated[BinnedRate | None, About("The observed rate to which the headline's duration is fitted")]
    observed_days: Annotated[float, About("The length of the zone's record after the mainshock", DAYS)]


def select_record(sequence: Sequence, selection: FitSelection) -> Observations:
    """Return the events at or above the threshold of `selection`, to the end of the record and not of the window."""
    is_counted = is_at_least(sequence.events.magnitude, selection.min_magnitude)
    return Observations(
        days=sequence.days[is_counted],
        start_days=selection.start_days,
        end_days=sequence.observed_days,
        magnitudes=sequence.events.magnitude[is_counted],
        mainshock_magnitudes=selection.mainshock_magnitudes,
        mainshock_days=selection.mainshock_days,
        gaps=sequence.gap_days,
    )


def fit_duration(sequence: Sequence, selection: FitSelection, reasons: Reasons) -> BackgroundReturn | None:
    """Estimate the duration that the headline gives."""
    record = select_record(sequence, selection)
    duration = try_estimate(reasons, "moment.duration", estimate_background_return, record, selection.background)
    if duration and not duration.has_ended:
        reasons["moment.duration"] = _explain_lower_bound(sequence, selection.background, duration)
    return duration


def _explain_lower_bound(sequence: Sequence, background: Background | None, duration: BackgroundReturn) -> Reason:
    if not background:
        return Reason.create(
            "duration_no_background", "The duration is only a lower bound: no background rate is known."
        )
    observed_days = sequence.observed_days
    end_days = float(f"{observed_days:.3g}") if observed_days < 100 else round(observed_days)
    if duration.lower >= observed_days:
        if sequence.interruption:
            return Reason.create(
                "duration_interrupted",
                "The duration is only a lower bound: aftershocks still outnumber background events when a larger "
                "earthquake strikes, on day {end_days:,g}.",
                end_days=end_days,
            )
        return Reason.create(
            "duration_record_ends",
            "The duration is only a lower bound: aftershocks still outnumber background events when the record ends, "
            "on day {end_days:,g}.",
            end_days=end_days,
        )
    if background.count < MIN_FIT_EVENTS:
        return Reason.create(
            "duration_background_uncertain",
            "The duration is only a lower bound: the background rate is poorly known, from {count} earlier event.",
            "The duration is only a lower bound: the background rate is poorly known, from {count} earlier events.",
            count=background.count,
        )
    return Reason.create(
        "duration_uncertain",
        "The duration is only a lower bound: the rate approaches the background so slowly that the end may lie far "
        "beyond the record, which stops on day {end_days:,g}.",
        end_days=end_days,
    )


def _get_background_interval(sheet: Sheet, sequence: Sequence) -> tuple[float, float]:
    """Return the start and end of the background years, in days. By default they exclude the foreshocks' month."""
    start_days = max(compute_background_start_days(sheet), sequence.coverage.start_days)
    if not sheet.moment.background_end:
        return start_days, -MONTH_DAYS
    return start_days, min(to_days_after_mainshock(sheet, sheet.moment.background_end), sequence.observed_days)


def build_corridor(sheet: Sheet, sequence: Sequence, moments_nm: np.ndarray) -> DatedCorridor:
    """Estimate the corridor from `moments_nm`, the moment of each of `sequence.events`."""
    start_days, end_days = _get_background_interval(sheet, sequence)
    corridor = estimate_background_corridor(
        sequence.days, moments_nm, start_days, end_days, sheet.moment.background_step_months, sequence.gap_days
    )

    def format_time(days: float) -> str:
        return format_iso_time(to_datetime64(sheet.mainshock.time + timedelta(days)).astype("M8[s]"))

    return DatedCorridor(**vars(corridor), start=format_time(start_days), end=format_time(end_days))


def build_duration_section(
    sheet: Sheet,
    sequence: Sequence,
    selection: FitSelection,
    moments_nm: np.ndarray,
    corridor: Corridor | None,
    duration: BackgroundReturn | None,
) -> DurationSection:
    quiet_months = sheet.moment.quiet_months or QUIET_MONTHS
    by_months: dict[int, LutikovDuration] = {}
    if corridor:
        last_mainshock_days = sequence.shocks[-1].days
        for months in sorted({*OTHER_QUIET_MONTHS, quiet_months}):
            days = estimate_lutikov_duration(
                sequence.days,
                moments_nm,
                corridor,
                months,
                last_mainshock_days,
                sequence.observed_days,
                sequence.gap_days,
            )
            is_refuted = days is not None and duration is not None and duration.is_active_at(days)
            by_months[months] = LutikovDuration(months=months, days=days, refuted=is_refuted)
    return DurationSection(
        lutikov_days=by_months[quiet_months].days if corridor else None,
        quiet_months=quiet_months,
        by_quiet_months=list(by_months.values()),
        rate=compute_binned_rate(select_record(sequence, selection)) if duration else None,
        observed_days=sequence.observed_days,
    )


def build_monthly_moment(
    sheet: Sheet,
    sequence: Sequence,
    moments_nm: np.ndarray,
    lutikov_days: float | None,
    duration: BackgroundReturn | None,
) -> MonthlyMoment:
    """Sum the moment by month, from the background years until after Lutikov's duration, or else the headline's."""
    duration_days = lutikov_days
    if duration_days is None and duration:
        duration_days = duration.days if duration.has_ended else duration.at_least_days
    start_days = min(_get_background_interval(sheet, sequence)[0], 0.0)
    end_days = min(sequence.observed_days, max(sequence.end_days, (duration_days or 0) + MONTHLY_MARGIN_DAYS))
    magnitudes = sequence.events.magnitude
    return compute_monthly_moment(sequence.days, moments_nm, magnitudes, start_days, end_days, sequence.gap_days)
