"""The time at which a forecast is issued: the one that the user gives, or the catalogue's last credible time."""

from datetime import datetime

import numpy as np

from atlas.analysis.realtime import is_last_event_isolated
from atlas.catalog.events import Catalog, get_current_time, to_datetime64
from atlas.errors import InputError, Problem, Reason
from atlas.sequence.mainshocks import DAY, format_iso_time
from atlas.sequence.outages import get_stated_end
from atlas.sequence.screening import FORESHOCK_PERIOD, MAX_UTC_OFFSET, find_clock_problems

# The last row's date is credible if it is within this time of the previous row, or of the present.
CREDIBLE_DELAY_DAYS = 2.0


def choose_issue_time(
    catalog: Catalog, sheet_end: datetime | None, at: datetime | None
) -> tuple[np.datetime64 | None, list[Reason]]:
    """Return the time of issue, and a note on each row that was not allowed to set it.

    It is `at`, or else the later of the catalogue's stated end and its last credible row; None if it has neither.
    An InputError says that the catalogue's clock is wrong.
    """
    now = get_current_time()
    issue_time, notes = (to_datetime64(at), []) if at else _find_catalog_end(catalog, sheet_end, now)
    if issue_time is not None and (problem := next(find_clock_problems(catalog, issue_time, now), None)):
        raise InputError(problem)
    return issue_time, notes


def _find_catalog_end(
    catalog: Catalog, sheet_end: datetime | None, now: np.datetime64
) -> tuple[np.datetime64 | None, list[Reason]]:
    notes = []
    past = catalog.take(slice(0, catalog.time.searchsorted(now + MAX_UTC_OFFSET, "right")))
    if len(past) < len(catalog):
        notes.append(_describe_future_rows(past, catalog.take(slice(len(past), None))))
    stated_end = get_stated_end(catalog, sheet_end)
    credible_times = past.time
    is_end_from_rows = stated_end is None or (len(past) and past.time[-1] > stated_end)
    if is_end_from_rows and _is_last_row_misdated(past, now):
        credible_times = past.time[:-1]
        notes.append(
            Reason.create(
                "forecast_last_row_isolated",
                "The last row, M {magnitude:g} at {time}, comes long after the others and may be misdated, so it does "
                "not set the time of issue. To issue a later forecast, give --at.",
                magnitude=past.magnitude[-1],
                time=format_iso_time(past.time[-1]),
            )
        )
    ends = list(credible_times[-1:])
    if stated_end is not None:
        ends.append(min(stated_end, now))
    return max(ends, default=None), notes


def _describe_future_rows(past: Catalog, future: Catalog) -> Reason:
    """Return a note on the rows of `future`. Raise an InputError if the mainshock may be among them."""
    largest_row = future.magnitude.argmax()
    magnitude, time = future.magnitude[largest_row], format_iso_time(future.time[largest_row])
    if not len(past) or magnitude >= past.magnitude[past.time >= past.time[-1] - FORESHOCK_PERIOD].max():
        raise InputError(
            Problem.create(
                "forecast_mainshock_in_future",
                "The catalogue's M {magnitude:g} at {time} lies in the future, and may be the mainshock.",
                "Correct its date, or give the time of issue with --at.",
                magnitude=magnitude,
                time=time,
            )
        )
    return Reason.create(
        "forecast_future_rows_ignored",
        "Rows dated in the future were left out: {count:,}. The largest is M {magnitude:g} at {time}.",
        count=len(future),
        magnitude=magnitude,
        time=time,
    )


def _is_last_row_misdated(catalog: Catalog, now: np.datetime64) -> bool:
    if len(catalog) < 2:
        return False
    last_time = catalog.time[-1]
    if min(last_time - catalog.time[-2], now - last_time) / DAY <= CREDIBLE_DELAY_DAYS:
        return False
    return is_last_event_isolated((catalog.time - last_time) / DAY, catalog.magnitude, catalog.depth_km)
