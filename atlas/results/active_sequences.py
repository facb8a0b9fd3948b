"""Choosing the sequence that a forecast follows, when the user names no mainshock."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from atlas.analysis.forecast_table import WINDOW_LENGTHS_DAYS
from atlas.analysis.realtime import compute_generic_weekly_counts
from atlas.catalog.events import Catalog, to_datetime64
from atlas.catalog.tensors import MomentTensors
from atlas.catalog.timezones import ASSUMED_UTC_NOTE
from atlas.errors import InputError, Problem, Reason
from atlas.messages import Name
from atlas.results.issue_time import choose_issue_time
from atlas.results.issued import IssuedForecast
from atlas.results.issuing import issue_forecast, raise_for_swarm
from atlas.sequence.geometry import NEAR_KM, compute_circle_radii_km, compute_circle_radius_km, compute_distance_km
from atlas.sequence.leading_events import INDEPENDENT_COUNT_RATIO, rank_leading_events
from atlas.sequence.mainshocks import DAY, format_iso_time
from atlas.sequence.places import choose_title
from atlas.sequence.reference_events import (
    find_contradiction,
    find_reference_events,
    has_similar_event,
    list_reference_events,
)
from atlas.sequence.screening import (
    FORESHOCK_PERIOD,
    MAX_UTC_OFFSET,
    UNSIZED_ROW_PERIOD,
    create_mainshock,
    describe_unlisted_event,
    find_mainshock_problems,
    find_onset_problems,
    find_recent_unsized_rows,
    select_nearby_rows,
)
from atlas.sheet.schema import Mainshock, Settings

# Sequences are compared by their expected count of events from this magnitude up.
COMPARISON_MAGNITUDE = 5.0
# A sequence gets a full forecast if its generic count is at least this share of the largest: productivity varies
# tenfold between sequences of one magnitude.
MIN_FORECAST_SHARE = 0.1
MAX_FORECAST_COUNT = 3
# A sequence is screened for an absent mainshock down to this share, since that may be two units larger.
MIN_SCREENED_SHARE = 0.01
# Another sequence is named if its generic count reaches MIN_FORECAST_SHARE of the followed one's, or this count.
MIN_ACTIVE_COUNT = 0.1
MAX_NAMED_COUNT = 3


def forecast_active_sequence(
    create_settings: Callable[[Mainshock, str], Settings],
    catalog: Catalog,
    catalog_end: datetime | None,
    tensors: MomentTensors | None,
    at: datetime | None,
    is_revised: bool,
    near: tuple[float, float] | None = None,
    magnitude: float | None = None,
) -> IssuedForecast:
    """Forecast the sequence from which the most is expected in the coming week, and name the other active ones.

    Parameters
    ----------
    create_settings
        Returns the settings for a mainshock and its place name.
    catalog
        One or more events, with dates and positions.
    catalog_end
        The end of the time that it covers, if the settings state one.
    tensors, at, is_revised
        As for `issue_forecast`.
    near
        A latitude and longitude. Only the sequences near it are considered, and the region holds it.
    magnitude
        Replaces the catalogue's magnitude of the chosen mainshock.
    """
    issue_time, _ = choose_issue_time(catalog, catalog_end, at)
    assert issue_time is not None
    year_start = issue_time - round(WINDOW_LENGTHS_DAYS["year"]) * DAY
    recent = catalog.take(slice(*catalog.time.searchsorted([year_start, issue_time], "right")))
    if near:
        region_radii_km = np.maximum(compute_circle_radii_km(recent.magnitude), NEAR_KM)
        recent = recent.take(compute_distance_km(*near, recent.latitude, recent.longitude) <= region_radii_km)
    if not len(recent):
        raise InputError(_describe_empty_year(catalog, issue_time, near))
    ages_days = (issue_time - recent.time) / DAY
    generic_counts = compute_generic_weekly_counts(recent.magnitude - COMPARISON_MAGNITUDE, ages_days, recent.depth_km)
    rows = rank_leading_events(recent, generic_counts)
    shares = generic_counts[rows] / generic_counts[rows[0]]
    screened = [create_mainshock(recent, row) for row in rows[shares >= MIN_SCREENED_SHARE]]
    known_events = _select_known_rows(catalog, screened[0], issue_time, at is None, near)
    if problem := next(
        _find_absent_mainshocks(known_events, screened, generic_counts[rows[0]], issue_time, near), None
    ):
        raise InputError(problem)
    if at and ASSUMED_UTC_NOTE in catalog.notes:
        _raise_for_ambiguous_timezone(catalog, issue_time, generic_counts[rows[0]])

    def forecast_row(row: int, corrected_magnitude: float | None = None) -> IssuedForecast:
        mainshock = create_mainshock(recent, row)
        if corrected_magnitude is not None:
            mainshock = mainshock.model_copy(update={"magnitude": corrected_magnitude})
        settings = create_settings(mainshock, recent.place[row])
        return issue_forecast(settings, catalog, tensors, at, is_revised, use_circle=True, near=near, allow_swarm=True)

    leading_row, *other_rows = rows[shares >= MIN_FORECAST_SHARE][:MAX_FORECAST_COUNT].tolist()
    forecasts = {leading_row: forecast_row(leading_row)}
    threshold = forecasts[leading_row].settings.sheet.selection.min_magnitude
    forecasts |= {
        row: forecast_row(row) for row in other_rows if threshold is None or recent.magnitude[row] >= threshold
    }
    chosen_row = max(forecasts, key=lambda row: forecasts[row].compute_weekly_aftershock_count(COMPARISON_MAGNITUDE))
    forecast = forecasts[chosen_row] if magnitude is None else forecast_row(chosen_row, magnitude)
    raise_for_swarm(forecast.sequence)
    if magnitude is None and (problem := find_contradiction(forecast.settings.sheet.mainshock, catalog, "forecast")):
        raise InputError(replace(problem, key=""))
    forecast.notes += _describe_other_sequences(forecast, recent, ages_days, chosen_row)
    return forecast


def _describe_empty_year(catalog: Catalog, issue_time: np.datetime64, near: tuple[float, float] | None) -> Problem:
    if catalog.time[0] > issue_time:
        return Problem.create(
            "forecast_before_catalog",
            "The catalogue begins at {start}, after the time of issue.",
            "Give a later time. If the catalogue's times are local, set `timezone`.",
            key="--at",
            start=format_iso_time(catalog.time[0]),
        )
    if near:
        return Problem.create(
            "forecast_no_nearby_events",
            "The catalogue has no event within {radius_km:g} km of {latitude:g} {longitude:g} in the year before "
            "{issue_time}.",
            "Correct the options, or describe the mainshock in full with --time, --near and --magnitude.",
            radius_km=NEAR_KM,
            latitude=near[0],
            longitude=near[1],
            issue_time=format_iso_time(issue_time),
        )
    return Problem.create(
        "forecast_no_recent_events",
        "The catalogue has no event in the year before {issue_time}.",
        "Correct the options, or describe the mainshock in full with --time, --near and --magnitude.",
        issue_time=format_iso_time(issue_time),
    )


def _select_known_rows(
    catalog: Catalog, leading: Mainshock, issue_time: np.datetime64, is_at_end: bool, near: tuple[float, float] | None
) -> Catalog:
    """Return the events up to `issue_time`, with the dropped rows that could replace `leading` as the mainshock."""
    dropped_rows = []
    for dropped in catalog.dropped_rows:
        is_excluded = dropped.time < to_datetime64(leading.time) - UNSIZED_ROW_PERIOD
        if not is_at_end:  # a dropped row may be later than the last one that was kept
            is_excluded |= dropped.time > issue_time
        if near:
            is_excluded |= compute_distance_km(*near, dropped.latitude, dropped.longitude) > NEAR_KM
        if dropped.may_be_earthquakes:
            dropped_rows.append(dropped.take(~is_excluded))
    known_events = catalog.take(slice(0, catalog.time.searchsorted(issue_time, "right")))
    return replace(known_events, dropped_rows=tuple(dropped_rows))


def _find_absent_mainshocks(
    known_events: Catalog,
    mainshocks: list[Mainshock],
    leading_count: float,
    issue_time: np.datetime64,
    near: tuple[float, float] | None,
) -> Iterator[Problem]:
    """Yield each sign that `known_events` lacks an earthquake that would outrank the first of `mainshocks`."""
    leading, *others = mainshocks
    yield from find_mainshock_problems(leading, known_events)
    yield from find_recent_unsized_rows(leading, known_events, issue_time)
    for mainshock in others:
        yield from find_onset_problems(mainshock, known_events)
    for reference in list_reference_events(issue_time - FORESHOCK_PERIOD, issue_time):
        epicentre, radius_km = (reference.latitude, reference.longitude), compute_circle_radius_km(reference.magnitude)
        age_days = (issue_time - reference.time) / DAY
        count = compute_generic_weekly_counts(np.array(reference.magnitude - COMPARISON_MAGNITUDE), age_days, np.nan)
        if (
            count > INDEPENDENT_COUNT_RATIO * leading_count
            and not has_similar_event(known_events, reference.time, reference.magnitude)
            and not (near and compute_distance_km(*near, *epicentre) > max(radius_km, NEAR_KM))
            and len(select_nearby_rows(known_events, epicentre, radius_km, reference.time - DAY, issue_time + DAY))
        ):
            yield describe_unlisted_event(reference, leading)


def _raise_for_ambiguous_timezone(catalog: Catalog, issue_time: np.datetime64, leading_count: float) -> None:
    """Raise an InputError if a much stronger earthquake follows `issue_time` by hours, and so may have preceded it."""
    later = catalog.take(slice(*catalog.time.searchsorted([issue_time, issue_time + MAX_UTC_OFFSET], "right")))
    counts = compute_generic_weekly_counts(later.magnitude - COMPARISON_MAGNITUDE, 0.0, later.depth_km)
    if len(later) and counts.max() > INDEPENDENT_COUNT_RATIO * leading_count:
        row, minute = int(counts.argmax()), np.timedelta64(1, "m")
        time = later.time[row]
        if not find_reference_events(later.latitude[row], later.longitude[row], time - minute, time + minute):
            raise InputError(
                Problem.create(
                    "forecast_timezone_ambiguous",
                    "The catalogue names no time zone, and has an M {magnitude:g} at {time}, hours after the time of "
                    "issue. If that is local time, it may have struck already.",
                    "Set `timezone`, to UTC if the times are in UTC.",
                    key="--at",
                    magnitude=later.magnitude[row],
                    time=format_iso_time(time).removesuffix("Z"),
                )
            )


def _describe_other_sequences(
    forecast: IssuedForecast, recent: Catalog, ages_days: np.ndarray, chosen_row: int
) -> list[Reason]:
    """Name the last day's largest earthquake elsewhere, the other active sequences, and a strong aftershock."""
    # Depth is ignored here, since a reader who felt a deep earthquake expects to see it named.
    counts = compute_generic_weekly_counts(recent.magnitude - COMPARISON_MAGNITUDE, ages_days, np.nan)
    is_active = counts >= min(MIN_FORECAST_SHARE * counts[chosen_row], MIN_ACTIVE_COUNT)
    is_active &= recent.time != to_datetime64(forecast.settings.sheet.mainshock.time)
    is_covered = np.isin(recent.time, forecast.sequence.events.time)

    def get_event_parameters(row: int) -> dict[str, Any]:
        event = create_mainshock(recent, row)
        return {
            "magnitude": event.magnitude,
            "title": Name(choose_title(event.time, event.latitude, event.longitude, recent.place[row])),
            "time": format_iso_time(recent.time[row].astype("M8[s]")),
        }

    is_other = is_active & ~is_covered
    last_day_rows = np.flatnonzero(is_other & (ages_days <= 1))
    other_rows = last_day_rows[np.argsort(-recent.magnitude[last_day_rows], kind="stable")[:1]].tolist()
    other_rows += [row for row in rank_leading_events(recent, counts) if is_other[row] and row not in other_rows]
    notes = [
        Reason.create(
            "forecast_other_active_sequence",
            "Also active, and not part of this forecast: M {magnitude:g} {title}, {time}. "
            "To follow it, give --time {time}.",
            **get_event_parameters(row),
        )
        for row in other_rows[:MAX_NAMED_COUNT]
    ]
    strong_rows = np.flatnonzero(is_active & is_covered & (ages_days < ages_days[chosen_row]))
    if len(strong_rows):
        notes.append(
            Reason.create(
                "forecast_strong_aftershock",
                "The region also holds the M {magnitude:g} {title}, {time}.",
                **get_event_parameters(strong_rows[counts[strong_rows].argmax()]),
            )
        )
    return notes
