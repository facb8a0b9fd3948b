"""The census joined to the sheets: which mainshock has which sheet, why others have none, and where a sheet ranks."""

from collections.abc import Mapping, Sequence
from math import ceil

import numpy as np

from atlas.errors import MIN_EVENTS, NotEstimable, Reason
from atlas.messages import Name
from atlas.sequence.geometry import FORESHOCK_DAYS, SAME_KM, SAME_SECONDS, compute_distance_km
from atlas.survey.census import Census, CensusMainshock, CensusRow, Standing, build_productivity_ranking, extract_column
from atlas.survey.census_rule import WINDOW_DAYS, CensusRule, compute_radius_km, parse_iso_times
from atlas.survey.identity import Origin, SheetIdentity, Waiting
from atlas.survey.related import list_origins

# Two agencies' magnitudes of one earthquake differ by less than this.
SAME_MAGNITUDE = 1.0
# `atlas discover` writes no sheet where more of the events at or above the threshold are background.
MAX_BACKGROUND_SHARE = 0.5


def _to_timestamps(times: list[str]) -> np.ndarray:
    """Convert ISO 8601 times to seconds since 1970."""
    return parse_iso_times(times).astype(float) / 1e6


class _MainshockIndex:
    """Looks up the mainshocks of sheets in a census."""

    def __init__(self, census: Census) -> None:
        self._rule = census.rule
        self._mainshocks = census.mainshocks
        self._timestamps = _to_timestamps([mainshock.time for mainshock in census.mainshocks])
        self._magnitudes = extract_column(census.mainshocks, "magnitude")

    def _compute_separation_km(self, origin: Origin, index: int) -> float:
        mainshock = self._mainshocks[index]
        return float(compute_distance_km(origin.latitude, origin.longitude, mainshock.latitude, mainshock.longitude))

    def find_indices(self, origins: Sequence[Origin]) -> list[int]:
        """Return the indices of the census's mainshocks that match `origins`, the largest first."""
        indices = []
        for origin in origins:
            lags_seconds = np.abs(self._timestamps - _to_timestamps([origin.time]))
            is_similar = (lags_seconds <= SAME_SECONDS) & (
                np.abs(self._magnitudes - origin.magnitude) <= SAME_MAGNITUDE
            )
            # Both origins of a doublet have the first epicentre, so the second may be a whole radius away.
            max_km = SAME_KM + compute_radius_km(origin.magnitude)
            matches = [
                index
                for index in np.flatnonzero(is_similar).tolist()
                if self._compute_separation_km(origin, index) <= max_km
            ]
            if matches:
                indices.append(min(matches, key=lags_seconds.__getitem__))
        return sorted(indices, key=lambda index: -self._magnitudes[index])

    def explain_absence(self, origin: Origin) -> Reason:
        """Return why the census does not list `origin` as a mainshock."""
        rule = self._rule
        timestamp, start_timestamp, end_timestamp = _to_timestamps([origin.time, rule.start, rule.end])
        if not start_timestamp <= timestamp <= end_timestamp:
            return Reason.create(
                "census_outside_coverage",
                "The census covers {start} to {end}.",
                start=rule.start[:10],
                end=rule.end[:10],
            )
        if origin.magnitude < rule.min_magnitude:
            return Reason.create(
                "census_below_magnitude", "The census starts at M {min_magnitude:g}.", min_magnitude=rule.min_magnitude
            )
        lags_days = (timestamp - self._timestamps) / 86400
        is_possible_parent = (lags_days > 0) & (lags_days <= WINDOW_DAYS) & (self._magnitudes >= origin.magnitude)
        for index in np.flatnonzero(is_possible_parent).tolist():
            parent = self._mainshocks[index]
            if self._compute_separation_km(origin, index) <= parent.radius_km:
                return Reason.create(
                    "census_counts_as_aftershock",
                    "The census counts this earthquake as an aftershock of M {magnitude:.1f} {place}, {date}.",
                    magnitude=parent.magnitude,
                    place=Name(parent.place),
                    date=parent.time[:10],
                )
        return Reason.create(
            "census_not_listed",
            "The census does not list this earthquake: in {source} it is under M {min_magnitude:g}, or within the year "
            "and the circle of one at least as large.",
            source=rule.source,
            min_magnitude=rule.min_magnitude,
        )


def compute_standings(census: Census, origins_by_id: Mapping[str, Sequence[Origin]]) -> dict[str, Standing]:
    """Return the standing of each sheet in the census, from its mainshocks. Both are keyed by the sheet's id."""
    mainshock_index = _MainshockIndex(census)
    ranking = build_productivity_ranking(census.mainshocks, census.rule)
    source = census.rule.source

    def compute_standing(origins: Sequence[Origin]) -> Standing:
        indices = mainshock_index.find_indices(origins)
        if not indices:
            reason = mainshock_index.explain_absence(origins[-1])
            return Standing(source=source, note=reason.text, reason=reason)
        mainshock = census.mainshocks[indices[0]]
        try:
            return Standing(source=source, mainshock=mainshock, rank=ranking.compute_rank(indices[0]))
        except NotEstimable as error:
            return Standing(source=source, mainshock=mainshock, note=error.reason.text, reason=error.reason)

    return {sheet_id: compute_standing(origins) for sheet_id, origins in origins_by_id.items()}


def build_census_rows(
    census: Census, sheets: Sequence[SheetIdentity], waiting: Sequence[Waiting] = ()
) -> list[CensusRow]:
    """Return every mainshock, with its main sheet or else the reason why it has none."""
    mainshock_index = _MainshockIndex(census)
    sheet_ids = {
        index: sheet.earthquake for sheet in sheets for index in mainshock_index.find_indices(list_origins(sheet))
    }
    waiting_indices = set(mainshock_index.find_indices(waiting))
    waiting_reason = Reason.create("no_sheet_awaiting_fetch", "Its sheet waits for events that “atlas fetch” gets.")
    rows = []
    for index, mainshock in enumerate(census.mainshocks):
        if index in sheet_ids:
            rows.append(CensusRow(**vars(mainshock), sheet=sheet_ids[index], why_no_sheet=None))
        else:
            reason = waiting_reason if index in waiting_indices else explain_missing_sheet(mainshock, census.rule)
            rows.append(CensusRow(**vars(mainshock), sheet=None, why_no_sheet=reason.text))
    return rows


def explain_missing_sheet(mainshock: CensusMainshock, rule: CensusRule) -> Reason:
    """Return the obstacle to a sheet that the counts show, or say that they show none."""
    if mainshock.end_reason == "larger earthquake" and mainshock.days <= FORESHOCK_DAYS:
        return _explain_foreshock(mainshock.days)
    if mainshock.listed_aftershocks < MIN_EVENTS:
        return _explain_few_aftershocks(mainshock)
    count = mainshock.aftershocks
    if count < MIN_EVENTS:
        parameters = {"listed": mainshock.listed_aftershocks, "mc": rule.complete_magnitude, "required": MIN_EVENTS}
        if not count:
            return Reason.create(
                "no_sheet_none_complete",
                "Of its {listed:,} aftershocks, none reached M {mc:g}, the level of completeness; "
                "σ(t) needs {required}.",
                **parameters,
            )
        return Reason.create(
            "no_sheet_few_complete",
            "Of its {listed:,} aftershocks, {count} reached M {mc:g}, the level of completeness; "
            "σ(t) needs {required}.",
            count=count,
            **parameters,
        )
    background_count = (mainshock.background_per_year or 0) * mainshock.days / WINDOW_DAYS
    if background_count > MAX_BACKGROUND_SHARE * count:
        return Reason.create(
            "no_sheet_background",
            "The background explains half or more of its {count:,} events from M {mc:g} up: about "
            "{background_count:,.0f} of them.",
            count=count,
            mc=rule.complete_magnitude,
            background_count=min(background_count, count),
        )
    return Reason.create(
        "no_sheet_yet",
        "It has {count:,} aftershocks from M {mc:g} up, which may be enough, but this site has no sheet of it yet.",
        count=count,
        mc=rule.complete_magnitude,
    )


def _explain_foreshock(window_days: float) -> Reason:
    if window_days < 1:
        return Reason.create(
            "no_sheet_foreshock_same_day", "It was a foreshock: a larger earthquake followed within a day."
        )
    return Reason.create(
        "no_sheet_foreshock",
        "It was a foreshock: a larger earthquake followed after {count} day.",
        "It was a foreshock: a larger earthquake followed after {count} days.",
        count=round(window_days),
    )


def _explain_few_aftershocks(mainshock: CensusMainshock) -> Reason:
    end_day = ceil(mainshock.days)
    if not mainshock.listed_aftershocks:
        return Reason.create(
            "no_sheet_no_aftershocks",
            "Up to day {end_day}, the catalogue has no aftershock of any size; σ(t) needs {required}.",
            end_day=end_day,
            required=MIN_EVENTS,
        )
    return Reason.create(
        "no_sheet_few_aftershocks",
        "Up to day {end_day}, the catalogue has {count} aftershock of any size; σ(t) needs {required}.",
        "Up to day {end_day}, the catalogue has {count} aftershocks of any size; σ(t) needs {required}.",
        count=mainshock.listed_aftershocks,
        end_day=end_day,
        required=MIN_EVENTS,
    )
