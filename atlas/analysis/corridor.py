"""Lutikov's duration: the time until the monthly moment returns to the corridor of the years before the mainshock."""

from dataclasses import dataclass
from math import ceil
from typing import Annotated

import numpy as np

from atlas.analysis.background import MONTH_DAYS, is_recorded
from atlas.analysis.laws.observations import Gaps
from atlas.errors import NotEstimable, Reason
from atlas.fields import About, Array
from atlas.units import DAYS, LG_NM

# The sequence has ended once the monthly moment has stayed in the corridor for this many months.
QUIET_MONTHS = 6
# An empty step has no logarithm, so the shortest of these steps is used that leaves at most MAX_EMPTY_SHARE empty.
STEP_MONTHS = (1, 3, 6, 12)
MAX_EMPTY_SHARE = 0.2
MIN_STEPS = 5
# Ten calendar years may be half a day shorter than 120 mean months.
STEP_TOLERANCE_DAYS = 2.0


@dataclass(frozen=True, kw_only=True)
class Corridor:
    """The usual range of the monthly moment in the background years: its mean ± one standard deviation, in lg."""

    step_months: Annotated[int, About("The number of months in each step of the background years")]
    step_mean: Annotated[float, About("The mean of lg ΣM₀ over the steps that hold an event", LG_NM)]
    deviation: Annotated[float, About("The standard deviation of lg ΣM₀ over the steps that hold an event", LG_NM)]
    steps: Annotated[int, About("The number of recorded steps")]
    empty_steps: Annotated[int, About("The number of recorded steps that hold no event")]
    mean: Annotated[float, About("The mean of lg ΣM₀, scaled to one month", LG_NM)]
    lower: Annotated[float, About("The monthly mean of lg ΣM₀, less one standard deviation", LG_NM)]
    upper: Annotated[float, About("The monthly mean of lg ΣM₀, plus one standard deviation", LG_NM)]


@dataclass(frozen=True, kw_only=True)
class MonthlyMoment:
    """The moment released in the zone in each month."""

    days: Annotated[np.ndarray, Array(), About("The centre of each month", DAYS)]
    lg_nm: Annotated[
        np.ndarray, Array(has_nulls=True), About("Each month's lg ΣM₀; null if it is empty or not recorded", LG_NM)
    ]
    recorded: Annotated[np.ndarray, Array(bool), About("Whether the catalogue covers each month")]
    largest_magnitude: Annotated[
        np.ndarray, Array(has_nulls=True), About("The largest magnitude in each month; null if it is empty")
    ]


@dataclass(frozen=True)
class _Steps:
    """The whole steps of equal length in an interval, and the events in them."""

    edges_days: np.ndarray
    is_inside: np.ndarray  # for each event
    step_indices: np.ndarray  # for each event that is inside

    @classmethod
    def from_events(cls, days: np.ndarray, start_days: float, end_days: float, step_months: int = 1) -> _Steps:
        step_days = step_months * MONTH_DAYS
        step_count = max(int((end_days - start_days + STEP_TOLERANCE_DAYS) / step_days), 0)
        indices = np.floor((days - start_days) / step_days).astype(int)
        is_inside = (indices >= 0) & (indices < step_count) & (days < end_days)
        return cls(start_days + step_days * np.arange(step_count + 1), is_inside, indices[is_inside])

    def compute_sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.step_indices, values[self.is_inside], len(self.edges_days) - 1)

    def compute_maxima(self, values: np.ndarray) -> np.ndarray:
        """Return the largest of `values` in each step, or NaN for an empty step."""
        maxima = np.full(len(self.edges_days) - 1, np.nan)
        np.fmax.at(maxima, self.step_indices, values[self.is_inside])
        return maxima


def compute_monthly_moment(
    days: np.ndarray,
    moments_nm: np.ndarray,
    magnitudes: np.ndarray,
    start_days: float,
    end_days: float,
    gaps: Gaps = (),
) -> MonthlyMoment:
    """Sum the moment in each whole month. A partial month is left out, since it would look like a quiet one.

    Parameters
    ----------
    days, moments_nm, magnitudes
        The time in days after the mainshock, the moment in N·m and the magnitude of each event.
    start_days, end_days
        The interval to cover. One month starts at the mainshock.
    gaps
        The start and end, in days, of each interval that the catalogue lacks.
    """
    first_edge_days = np.ceil(start_days / MONTH_DAYS - 0.05) * MONTH_DAYS
    months = _Steps.from_events(days, first_edge_days, end_days)
    sums_nm = months.compute_sums(moments_nm)
    if len(sums_nm) < 2 or not sums_nm.any():
        raise NotEstimable.create(
            "monthly_moment_too_short",
            "The monthly series needs two whole months of catalogue, and an earthquake in them.",
        )
    recorded = is_recorded(months.edges_days, gaps)
    return MonthlyMoment(
        days=first_edge_days + MONTH_DAYS * (np.arange(len(sums_nm)) + 0.5),
        lg_nm=np.log10(np.where(recorded & (sums_nm > 0), sums_nm, np.nan)),
        recorded=recorded,
        largest_magnitude=months.compute_maxima(magnitudes),
    )


def estimate_background_corridor(
    days: np.ndarray,
    moments_nm: np.ndarray,
    start_days: float,
    end_days: float,
    step_months: int | None = None,
    gaps: Gaps = (),
) -> Corridor:
    """Estimate the mean and standard deviation of lg ΣM₀ in steps of the background years (Lutikov and Rodina 2013).

    Parameters
    ----------
    days, moments_nm
        The time in days after the mainshock and the moment in N·m of each event.
    start_days, end_days
        The background years.
    step_months
        The length of a step. By default, it is the shortest of STEP_MONTHS that leaves few steps empty.
    gaps
        The start and end, in days, of each interval that the catalogue lacks.
    """
    reason = Reason.create(
        "corridor_record_too_short",
        "Lutikov’s background corridor needs {required_months} whole months of catalogue from the background years.",
        required_months=MIN_STEPS * (step_months or 1),
    )
    for months in [step_months] if step_months else STEP_MONTHS:
        steps = _Steps.from_events(days, start_days, end_days, months)
        sums_nm = steps.compute_sums(moments_nm)[is_recorded(steps.edges_days, gaps)]
        lg_sums = np.log10(sums_nm[sums_nm > 0])
        required_count = MIN_STEPS if step_months else max(MIN_STEPS, ceil((1 - MAX_EMPTY_SHARE) * len(sums_nm)))
        if len(lg_sums) >= required_count:
            step_mean = float(lg_sums.mean())
            deviation = float(lg_sums.std(ddof=1))
            monthly_mean = step_mean - float(np.log10(months))
            return Corridor(
                step_months=months,
                step_mean=step_mean,
                deviation=deviation,
                steps=len(sums_nm),
                empty_steps=len(sums_nm) - len(lg_sums),
                mean=monthly_mean,
                lower=monthly_mean - deviation,
                upper=monthly_mean + deviation,
            )
        if len(sums_nm) >= MIN_STEPS:
            reason = Reason.create(
                "corridor_too_few_events",
                "Lutikov’s background corridor needs an earthquake in {required} of the {steps} {months}-month steps "
                "of the background years; the zone had one in {count}.",
                required=required_count,
                steps=len(sums_nm),
                months=months,
                count=len(lg_sums),
            )
    raise NotEstimable(reason)


def count_active_months(is_active: np.ndarray, quiet_months: int, first_month: int = 0) -> int | None:
    """Return the index of the first run of `quiet_months` inactive months from `first_month` on, or None.

    >>> count_active_months(np.array([1, 1, 0, 1, 0, 0, 1], bool), quiet_months=2)
    4
    """
    cumulative_active = np.concatenate([[0], np.cumsum(is_active)])
    run_starts = np.flatnonzero(cumulative_active[quiet_months:] == cumulative_active[:-quiet_months])
    run_starts = run_starts[run_starts >= first_month]
    return int(run_starts[0]) if len(run_starts) else None


def estimate_lutikov_duration(
    days: np.ndarray,
    moments_nm: np.ndarray,
    corridor: Corridor,
    quiet_months: int,
    last_mainshock_days: float,
    end_days: float,
    gaps: Gaps = (),
) -> float | None:
    """Find the last event before the monthly moment stays at or under the corridor's top (Lutikov and Rodina 2013).

    Parameters
    ----------
    days, moments_nm
        The time in days after the first mainshock, ascending, and the moment in N·m of each event.
    corridor
        The range of the monthly moment in the background years.
    quiet_months
        The number of successive months for which the moment must stay there.
    last_mainshock_days
        The time of the last mainshock, before which the sequence cannot end.
    end_days
        The end of the record.
    gaps
        The start and end, in days, of each interval that the catalogue lacks.

    Returns
    -------
    float or None
        The time of that event in days. None if the record has no such run of months, or if a gap may hide the end.
    """
    months = _Steps.from_events(days, 0, end_days)
    is_active = months.compute_sums(moments_nm) > 10**corridor.upper
    is_unknown = ~is_recorded(months.edges_days, gaps)
    first_month = int(np.ceil(last_mainshock_days / MONTH_DAYS))
    active_months = count_active_months(is_active | is_unknown, quiet_months, first_month)
    if not active_months or is_unknown[active_months - 1]:
        return None
    last_index = np.searchsorted(days, active_months * MONTH_DAYS) - 1
    return float(days[last_index]) if last_index >= 0 and days[last_index] > 0 else None
