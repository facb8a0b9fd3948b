"""The census: every large mainshock of a catalogue, whatever followed it, and the trends across them."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, get_type_hints

import numpy as np

from atlas.analysis.census_trends import (
    EARLY_DAYS,
    MAGNITUDE_RANGE,
    SIGMA_START_DAYS,
    TrendFit,
    compute_bath_differences,
    estimate_total_moments,
    fit_moment_line,
    fit_sigma_line,
    try_fit_trend,
)
from atlas.analysis.magnitudes import is_at_least
from atlas.analysis.productivity import ProductivityRank, ProductivityRanking, compute_relative_productivity
from atlas.analysis.reference_sigma import MAGNITUDE_DIFFERENCE, REFERENCE_DAYS
from atlas.analysis.statistics import Line, fit_line, fit_productivity_line
from atlas.catalog.events import Catalog, is_moment_inconsistent
from atlas.catalog.tensors import MomentTensors
from atlas.errors import Reason
from atlas.fields import About
from atlas.messages import Message
from atlas.results.encoding import from_json_value, to_json_value
from atlas.sequence.geometry import FORESHOCK_DAYS
from atlas.sequence.mainshocks import DAY, classify_fault_type, format_iso_time, match_tensor_moments, match_tensor_rows
from atlas.sequence.places import KURIL_KAMCHATKA, choose_title, find_region
from atlas.sequence.tectonic_setting import classify_tectonic_setting
from atlas.sheet.catalog_spec import CatalogSpec
from atlas.sheet.schema import CensusSpec
from atlas.survey.census_rule import (
    SHALLOW_KM,
    WINDOW_DAYS,
    CensusRule,
    compute_days_after,
    compute_radius_km,
    decluster_catalog,
    find_nearby_rows,
    parse_iso_times,
    parse_rule_times,
    resolve_census_rule,
)
from atlas.survey.scoreboard import MainshockForecasts
from atlas.units import DAYS, DEGREES, KM, MAGNITUDE_TOLERANCE, NM, UTC, compute_moment_magnitude, compute_moment_nm

# Significant digits in `census.csv`.
CENSUS_DIGITS = 7
PRODUCTIVITY_DIGITS = 4


@dataclass(frozen=True, kw_only=True)
class CensusMainshock:
    """A mainshock of the census. Events are counted from the rule's `complete_magnitude` up, unless stated."""

    time: Annotated[str, About(Message("Origin time"), UTC)]
    latitude: Annotated[float, About(Message("Latitude of the epicentre, north positive"), DEGREES)]
    longitude: Annotated[float, About(Message("Longitude of the epicentre, east positive"), DEGREES)]
    depth_km: Annotated[float | None, About(Message("Depth"), KM)]
    magnitude: Annotated[float, About(Message("Magnitude, as the catalogue gives it"))]
    place: Annotated[str, About(Message("The earthquake's usual name, the catalogue's place, or the nearest town"))]
    id: Annotated[str, About(Message("The catalogue's id of the earthquake"))]
    mw: Annotated[float, About(Message("mainshock_nm as a moment magnitude"))]
    fault_type: Annotated[str | None, About(Message("Mechanism, from a moment tensor: strike-slip, reverse or normal"))]
    setting: Annotated[
        str, About(Message("Tectonic setting: subduction, or else continental, which includes the oceans"))
    ]
    radius_km: Annotated[float, About(Message("Radius of the circle in which events are counted"), KM)]
    days: Annotated[float, About(Message("Length of the window: a year, unless something ends it early"), DAYS)]
    end_reason: Annotated[
        str,
        About(Message("What ends the window: window (the full year), larger earthquake, catalogue (its end) or gap")),
    ]
    foreshocks: Annotated[
        int | None, About(Message("Events in the {days:g} days before the mainshock", days=FORESHOCK_DAYS))
    ]
    background_per_year: Annotated[
        float | None,
        About(Message("The rate of events in the year before, without the days of foreshocks"), "events per year"),
    ]
    aftershocks: Annotated[int, About(Message("Events in the window"))]
    listed_aftershocks: Annotated[int, About(Message("Events in the window, of any magnitude"))]
    early_aftershocks: Annotated[
        int | None, About(Message("Events in the first {days:g} days; empty if the window is shorter", days=EARLY_DAYS))
    ]
    strong_aftershocks: Annotated[
        int | None,
        About(
            Message(
                "Events within {difference:g} units of the mainshock, from day {start:g} to day {end:g}",
                difference=MAGNITUDE_RANGE,
                start=SIGMA_START_DAYS,
                end=EARLY_DAYS,
            )
        ),
    ]
    strong_background: Annotated[
        float | None, About(Message("How many strong_aftershocks the year before would lead one to expect"))
    ]
    reference_aftershocks: Annotated[
        int | None,
        About(
            Message(
                "Events from mw − {difference:g} up in days 1–30; empty unless the catalogue is complete for "
                "them and for the year before",
                difference=MAGNITUDE_DIFFERENCE,
            )
        ),
    ]
    reference_background: Annotated[
        float | None, About(Message("How many reference_aftershocks the year before would lead one to expect"))
    ]
    month_aftershocks: Annotated[
        int | None, About(Message("Events in days 1–30; empty where reference_aftershocks is"))
    ]
    largest_aftershock: Annotated[float | None, About(Message("Magnitude of the largest event in the window"))]
    mainshock_nm: Annotated[
        float,
        About(Message("Seismic moment: the catalogue's, a moment tensor's, or that of the magnitude taken as Mw"), NM),
    ]
    aftershocks_nm: Annotated[
        float, About(Message("Summed moment of the events in the window. The trends treat 0 as an upper bound"), NM)
    ]
    early_aftershocks_nm: Annotated[float | None, About(Message("Summed moment of early_aftershocks"), NM)]
    in_trends: Annotated[
        bool,
        About(
            Message(
                "Whether the trends use the mainshock: at most {depth:g} km deep, {difference:g} units above "
                "completeness, with a whole year on either side, in the years when the catalogue is complete",
                depth=SHALLOW_KM,
                difference=MAGNITUDE_RANGE,
            )
        ),
    ]
    productivity: Annotated[
        float | None,
        About(Message("early_aftershocks less the background, over the mean for a mainshock of that magnitude")),
    ] = None
    productivity_percentile: Annotated[
        float | None,
        About(Message("The rank of productivity among mainshocks of like size, depth and era: 50 is typical")),
    ] = None


@dataclass(frozen=True, kw_only=True)
class CensusRow(CensusMainshock):
    """A row of `census.csv`."""

    sheet: Annotated[str | None, About(Message("The id of the mainshock's main sheet, as in atlas.csv"))]
    why_no_sheet: Annotated[str | None, About(Message("What the counts show of why the mainshock has no sheet"))]


# The columns of `census.csv`, in order.
CENSUS_COLUMNS: dict[str, About] = {
    name: hint.__metadata__[0] for name, hint in get_type_hints(CensusRow, include_extras=True).items()
}


@dataclass(frozen=True, kw_only=True)
class CensusTrends:
    """Lines against the mainshock's magnitude, through the mainshocks that are `in_trends`."""

    moment: Annotated[TrendFit, About("lg of the aftershocks' total moment in a year")]
    moment_early: Annotated[TrendFit, About(f"lg of the total moment in {EARLY_DAYS:g} days")]
    moment_uncensored: Annotated[TrendFit, About("lg of the total moment, without the mainshocks with no aftershock")]
    moment_regional: Annotated[TrendFit, About("lg of the total moment, in the Kurils and Kamchatka")]
    bath: Annotated[TrendFit, About("Båth's difference")]
    productivity: Annotated[TrendFit, About("lg of the mean number of early aftershocks above the background")]
    sigma: Annotated[TrendFit, About(f"lg σ at a threshold {MAGNITUDE_RANGE:g} units below the mainshock")]


@dataclass(frozen=True, kw_only=True)
class Census:
    rule: CensusRule
    mainshocks: list[CensusMainshock]
    trends: CensusTrends
    forecasts: Annotated[list[MainshockForecasts], About("The tested forecasts")] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Standing:
    """A sheet's mainshock in the census: the content of the sheet's `census.json`."""

    source: Annotated[str, About("The name of the census's catalogue")]
    mainshock: Annotated[CensusMainshock | None, About("The mainshock, if the census lists it")] = None
    rank: Annotated[ProductivityRank | None, About("The rank of its productivity")] = None
    note: Annotated[str | None, About("The text of reason")] = None
    reason: Annotated[Reason | None, About("Why there is no rank")] = None


def compute_census(
    catalog: Catalog, tensors: MomentTensors | None, spec: CensusSpec, catalog_spec: CatalogSpec
) -> Census:
    """Count the events of every mainshock and fit the trends. Raises NotEstimable if the catalogue cannot serve."""
    rule, gap_times = resolve_census_rule(catalog, spec, catalog_spec)
    counter = _EventCounter(catalog, _choose_moments_nm(catalog, tensors), rule, gap_times)
    declustering = decluster_catalog(catalog, spec.min_magnitude, spec.region)
    rows = declustering.mainshock_indices
    fault_types = [
        classify_fault_type(tensors.dip[index], tensors.rake[index]) if tensors and index >= 0 else None
        for index in match_tensor_rows(catalog.take(rows), tensors).tolist()
    ]
    mainshocks = [
        counter.count_events(row, declustering.larger_indices.get(row), fault_type)
        for row, fault_type in zip(rows.tolist(), fault_types, strict=True)
        if counter.start_time <= catalog.time[row] <= counter.end_time
    ]
    trends = _fit_trends([mainshock for mainshock in mainshocks if mainshock.in_trends], rule)
    if trends.productivity.line:
        mainshocks = _add_productivity(mainshocks, rule, trends.productivity.line)
    census = Census(rule=rule, mainshocks=mainshocks, trends=trends)
    return from_json_value(Census, to_json_value(census, CENSUS_DIGITS))


def extract_column(mainshocks: Sequence[CensusMainshock], name: str) -> np.ndarray:
    """Return the field `name` of each mainshock as a float, with NaN for None."""
    return np.array([getattr(mainshock, name) for mainshock in mainshocks], float)


def is_in_kuril_kamchatka(latitudes: np.ndarray, longitudes: np.ndarray) -> np.ndarray:
    """Return which epicentres are in the region that Lutikov and Rodina (2013) studied."""
    # The bounding box spares most of the look-ups.
    is_inside = (np.abs(latitudes - 52) < 15) & (longitudes > 140)
    epicentres = zip(latitudes[is_inside], longitudes[is_inside], strict=True)
    is_inside[is_inside] = [find_region(latitude, longitude) == KURIL_KAMCHATKA for latitude, longitude in epicentres]
    return is_inside


def build_productivity_ranking(mainshocks: Sequence[CensusMainshock], rule: CensusRule) -> ProductivityRanking:
    _, _, complete_since = parse_rule_times(rule)
    return ProductivityRanking(
        magnitudes=extract_column(mainshocks, "magnitude"),
        counts=extract_column(mainshocks, "early_aftershocks"),
        min_magnitude=rule.complete_magnitude,
        productivities=extract_column(mainshocks, "productivity"),
        is_deep=extract_column(mainshocks, "depth_km") > SHALLOW_KM,
        is_before_complete=parse_iso_times([mainshock.time for mainshock in mainshocks]) < complete_since,
    )


def _fit_trends(mainshocks: Sequence[CensusMainshock], rule: CensusRule) -> CensusTrends:
    def extract(name: str) -> np.ndarray:
        return extract_column(mainshocks, name)

    magnitudes, mw = extract("magnitude"), extract("mw")
    threshold = rule.complete_magnitude, rule.magnitude_step
    totals = estimate_total_moments(extract("aftershocks"), extract("aftershocks_nm"), *threshold)
    early_totals = estimate_total_moments(extract("early_aftershocks"), extract("early_aftershocks_nm"), *threshold)
    differences = compute_bath_differences(magnitudes, extract("largest_aftershock"), rule.complete_magnitude)
    has_aftershocks = ~totals.is_censored
    is_regional = is_in_kuril_kamchatka(extract("latitude"), extract("longitude"))
    return CensusTrends(
        moment=try_fit_trend(fit_moment_line, mw, totals.values, totals.is_censored),
        moment_early=try_fit_trend(fit_moment_line, mw, early_totals.values, early_totals.is_censored),
        moment_uncensored=try_fit_trend(fit_line, mw[has_aftershocks], np.log10(totals.values[has_aftershocks])),
        moment_regional=try_fit_trend(
            fit_moment_line, mw[is_regional], totals.values[is_regional], totals.is_censored[is_regional]
        ),
        bath=try_fit_trend(fit_line, magnitudes, differences.values, differences.is_censored),
        productivity=try_fit_trend(
            fit_productivity_line, magnitudes, extract("early_aftershocks"), _extract_early_background(mainshocks)
        ),
        sigma=try_fit_trend(fit_sigma_line, magnitudes, extract("strong_aftershocks"), extract("strong_background")),
    )


def _extract_early_background(mainshocks: Sequence[CensusMainshock]) -> np.ndarray:
    """Return the background events expected in EARLY_DAYS, with NaN where the catalogue lacks the year before."""
    return extract_column(mainshocks, "background_per_year") * EARLY_DAYS / WINDOW_DAYS


def _add_productivity(mainshocks: list[CensusMainshock], rule: CensusRule, mean_line: Line) -> list[CensusMainshock]:
    """Return `mainshocks` with their `productivity` and `productivity_percentile`."""
    ranking = build_productivity_ranking(mainshocks, rule)
    productivities = compute_relative_productivity(
        ranking.magnitudes, ranking.counts, _extract_early_background(mainshocks), mean_line
    )
    # The rounded values are ranked, so that a rank computed from the published census agrees with its percentile.
    rounded = to_json_value(productivities.tolist(), PRODUCTIVITY_DIGITS)
    ranking = replace(ranking, productivities=np.array(rounded, float))
    return [
        replace(mainshock, productivity=rounded[index], productivity_percentile=ranking.compute_percentile(index))
        for index, mainshock in enumerate(mainshocks)
    ]


def _choose_moments_nm(catalog: Catalog, tensors: MomentTensors | None) -> np.ndarray:
    """Return each event's moment: the catalogue's if its magnitude agrees, else a tensor's, else that of M as Mw."""
    tensor_nm = match_tensor_moments(catalog, tensors)
    moments_nm = np.where(np.isnan(tensor_nm), compute_moment_nm(catalog.magnitude), tensor_nm)
    rows = np.flatnonzero(catalog.moment_nm > 0)
    rows = rows[~is_moment_inconsistent(catalog.moment_nm[rows], catalog.magnitude[rows], catalog.magnitude_type[rows])]
    moments_nm[rows] = catalog.moment_nm[rows]
    return moments_nm


class _EventCounter:
    """Counts the events before and after each mainshock of one catalogue."""

    def __init__(self, catalog: Catalog, moments_nm: np.ndarray, rule: CensusRule, gap_times: np.ndarray) -> None:
        self._catalog = catalog
        self._moments_nm = moments_nm
        self._rule = rule
        self._gap_starts, self._gap_ends = gap_times.T
        self.start_time, self.end_time, self._complete_since = parse_rule_times(rule)

    def _find_window_end(self, time: np.datetime64, larger_row: int | None) -> tuple[float, str]:
        """Return the length in days of the window that starts at `time`, and what ends it."""
        days_by_reason = {"window": WINDOW_DAYS, "catalogue": float((self.end_time - time) / DAY)}
        later_gap_starts = self._gap_starts[self._gap_ends > time]
        if len(later_gap_starts):
            days_by_reason["gap"] = max(float((later_gap_starts.min() - time) / DAY), 0.0)
        if larger_row is not None:
            days_by_reason["larger earthquake"] = float((self._catalog.time[larger_row] - time) / DAY)
        end_reason = min(days_by_reason, key=days_by_reason.__getitem__)
        return days_by_reason[end_reason], end_reason

    def _compute_days_covered_before(self, time: np.datetime64) -> float:
        """Return the days from the catalogue's start, or from the end of the last gap, to `time`."""
        return float((time - self._gap_ends[self._gap_starts < time].max(initial=self.start_time)) / DAY)

    def count_events(self, row: int, larger_row: int | None, fault_type: str | None) -> CensusMainshock:
        """Return the mainshock at `row`. `larger_row` is the first larger earthquake that followed it, if any."""
        catalog, rule = self._catalog, self._rule
        time = catalog.time[row]
        magnitude = float(catalog.magnitude[row])
        depth_km = float(catalog.depth_km[row])
        latitude, longitude = float(catalog.latitude[row]), float(catalog.longitude[row])

        end_days, end_reason = self._find_window_end(time, larger_row)
        days_covered_before = self._compute_days_covered_before(time)
        has_early_days = end_days >= EARLY_DAYS
        has_year_before = days_covered_before >= WINDOW_DAYS
        has_strong_count = has_early_days and bool(is_at_least(catalog.magnitude[row], rule.trend_magnitude))
        is_shallow = not depth_km > SHALLOW_KM  # An unknown depth counts as shallow.
        is_in_complete_era = bool(time >= self._complete_since)

        rows = find_nearby_rows(catalog, row, -WINDOW_DAYS, end_days)
        if larger_row is not None:
            rows = rows[rows < larger_row]
        days = compute_days_after(catalog, row, rows)
        magnitudes = catalog.magnitude[rows]
        is_complete = is_at_least(magnitudes, rule.complete_magnitude)
        is_strong = is_at_least(magnitudes, magnitude - MAGNITUDE_RANGE)
        is_later = rows > row
        is_background = days < -FORESHOCK_DAYS
        is_foreshock = is_complete & ~is_later & ~is_background
        is_aftershock = is_complete & is_later
        is_early_aftershock = is_aftershock & (days <= EARLY_DAYS)
        is_strong_aftershock = is_strong & (days >= SIGMA_START_DAYS) & (days <= EARLY_DAYS)

        mw = round(float(compute_moment_magnitude(self._moments_nm[row])), 3)
        # As on a sheet, the count takes the magnitudes that round to Mw − MAGNITUDE_DIFFERENCE or more.
        reference_edge = round(mw - MAGNITUDE_DIFFERENCE, 1) - 0.05
        first_day, last_day = REFERENCE_DAYS
        is_reference = is_at_least(magnitudes, reference_edge)
        reference_count = reference_background = month_count = None

        def predict_background(is_counted: np.ndarray, duration_days: float) -> float | None:
            if not has_year_before:
                return None
            return round(int((is_counted & is_background).sum()) * duration_days / (WINDOW_DAYS - FORESHOCK_DAYS), 3)

        is_reference_complete = (
            reference_edge + MAGNITUDE_TOLERANCE >= rule.complete_magnitude - rule.magnitude_step / 2
        )
        if is_reference_complete and is_in_complete_era and has_year_before and end_days >= last_day:
            is_in_month = (days >= first_day) & (days <= last_day)
            reference_count = int((is_reference & is_in_month).sum())
            month_count = int((is_complete & is_in_month).sum())
            reference_background = predict_background(is_reference, last_day - first_day)

        return CensusMainshock(
            time=format_iso_time(time),
            latitude=latitude,
            longitude=longitude,
            depth_km=None if np.isnan(depth_km) else depth_km,
            magnitude=magnitude,
            place=choose_title(time.item().replace(tzinfo=datetime.UTC), latitude, longitude, catalog.place[row]),
            id=catalog.id[row],
            mw=mw,
            fault_type=fault_type,
            setting=classify_tectonic_setting(latitude, longitude, depth_km, fault_type, magnitude),
            radius_km=round(compute_radius_km(magnitude), 1),
            days=end_days,
            end_reason=end_reason,
            foreshocks=int(is_foreshock.sum()) if days_covered_before >= FORESHOCK_DAYS else None,
            background_per_year=predict_background(is_complete, WINDOW_DAYS),
            aftershocks=int(is_aftershock.sum()),
            listed_aftershocks=int(is_later.sum()),
            early_aftershocks=int(is_early_aftershock.sum()) if has_early_days else None,
            strong_aftershocks=int(is_strong_aftershock.sum()) if has_strong_count else None,
            strong_background=predict_background(is_strong, EARLY_DAYS - SIGMA_START_DAYS)
            if has_strong_count
            else None,
            reference_aftershocks=reference_count,
            reference_background=reference_background,
            month_aftershocks=month_count,
            largest_aftershock=float(magnitudes[is_aftershock].max()) if is_aftershock.any() else None,
            mainshock_nm=float(self._moments_nm[row]),
            aftershocks_nm=float(self._moments_nm[rows[is_aftershock]].sum()),
            early_aftershocks_nm=float(self._moments_nm[rows[is_early_aftershock]].sum()) if has_early_days else None,
            in_trends=all((has_strong_count, has_year_before, end_reason == "window", is_in_complete_era, is_shallow)),
        )
