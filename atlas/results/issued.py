"""The forecast from the end of a sequence's record, with the notes that its readers need."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Annotated

import numpy as np

from atlas.analysis.count_distribution import CountDistribution
from atlas.analysis.forecast import AtlasModel, ForecastFeatures
from atlas.analysis.forecast_input import FIRST_HOUR_DAYS, ForecastInput, ForecastWindow
from atlas.analysis.forecast_table import WINDOW_LENGTHS_DAYS, TableWindow, build_table_windows
from atlas.analysis.realtime import ZoneRecord, compute_circle_share, has_teleseismic_evidence, is_teleseismic
from atlas.analysis.spatial_forecast import compute_local_probabilities, load_spatial_calibration, name_source
from atlas.catalog.events import DROP_REASON_LABELS, INCOMPLETE_ROW_REASONS, to_datetime64
from atlas.errors import Reason
from atlas.fields import About
from atlas.messages import Joined, Message, Number
from atlas.results.calibration import CalibrationSource, choose_calibration
from atlas.results.encoding import CURVE_DIGITS
from atlas.results.forecast_grid import (
    CSEP_MAGNITUDES,
    ForecastGrid,
    build_forecast_grid,
    format_csep_forecast,
    format_grid_csv,
)
from atlas.sequence.forecast_region import ForecastRegion, compute_forecast_region
from atlas.sequence.gaps import find_silences
from atlas.sequence.geometry import BACKGROUND_YEARS, DEFAULT_DAYS, YEAR_DAYS, compute_circle_radius_km
from atlas.sequence.mainshocks import format_iso_time
from atlas.sequence.places import choose_title
from atlas.sequence.select import Sequence
from atlas.sheet.schema import Settings
from atlas.units import DAYS, DEGREES, KM, MAGNITUDE_TOLERANCE, UTC

TABLE_MAGNITUDES = 3.0, 4.0, 5.0, 6.0, 7.0
MAX_LISTED_GAPS = 3
TIME_TOLERANCE_DAYS = 1e-6
# No earthquake is deeper.
MAX_DEPTH_KM = 700.0
DISCLAIMER = Message("A research estimate, and no official warning.")


@dataclass(frozen=True, kw_only=True)
class ForecastMainshock:
    title: Annotated[str, About("The earthquake's name, or its place")]
    time: Annotated[str, About("The origin time", UTC)]
    latitude: Annotated[float, About("The epicentre's latitude", DEGREES)]
    longitude: Annotated[float, About("The epicentre's longitude", DEGREES)]
    depth_km: Annotated[float | None, About("The hypocentre's depth", KM)]
    magnitude: Annotated[float, About("The earthquake's magnitude")]
    magnitude_type: Annotated[str, About("The type of that magnitude in the catalogue; empty if it is unknown")]


@dataclass(frozen=True, kw_only=True)
class AftershockCount:
    magnitude: Annotated[float, About("The least magnitude counted")]
    count: Annotated[int, About("The number of aftershocks up to the time of issue")]


@dataclass(frozen=True, kw_only=True)
class CurrentForecast:
    time: Annotated[str, About("The time of issue, at which every window begins", UTC)]
    issued_days: Annotated[float, About("The time of issue, after the first mainshock", DAYS)]
    elapsed_days: Annotated[float, About("The time of issue, after the largest mainshock", DAYS)]
    mainshock: Annotated[ForecastMainshock, About("The largest mainshock")]
    region: Annotated[ForecastRegion, About("The region to which the forecast applies")]
    setting: Annotated[str, About("The tectonic setting of the generic model: subduction or continental")]
    calibration: Annotated[CalibrationSource | None, About("The regional calibration; null for the world's")]
    min_magnitude: Annotated[float, About("The forecast's own threshold, chosen without hindsight")]
    start_days: Annotated[float, About("When the threshold becomes complete, after the largest mainshock", DAYS)]
    n: Annotated[int, About("The number of aftershocks to which the model was fitted")]
    own_share: Annotated[float, About("The share of the week's generic variance that the aftershocks have removed")]
    listed_share: Annotated[float, About("The share of events at the threshold that the catalogue is taken to list")]
    seen: Annotated[list[AftershockCount], About("The aftershocks so far, by magnitude from the catalogue's floor up")]
    windows: Annotated[list[TableWindow], About("The forecasts, by ascending length of the window")]
    notes: Annotated[list[str], About("The assumptions and limits of this forecast, as sentences")]
    reasons: Annotated[list[Reason], About("The code and parameters of each of the forecast's notes, in their order")]


def build_zone_record(settings: Settings, sequence: Sequence, mainshock_index: int = 0) -> ZoneRecord:
    """Return every event of the zone, in days after the mainshock at `mainshock_index`, without earlier mainshocks."""
    mainshocks = sequence.shocks[mainshock_index:]
    origin_days = mainshocks[0].days
    given_threshold = settings.sheet.selection.min_magnitude
    return ZoneRecord(
        days=sequence.days - origin_days,
        magnitudes=sequence.events.magnitude,
        mainshock_days=tuple(shock.days - origin_days for shock in mainshocks),
        mainshock_magnitudes=tuple(shock.magnitude for shock in mainshocks),
        first_days=max(sequence.coverage.start_days, -BACKGROUND_YEARS * YEAR_DAYS) - origin_days,
        end_days=sequence.observed_days - origin_days,
        gaps=tuple((start - origin_days, end - origin_days) for start, end in sequence.gap_days),
        is_subduction=sequence.subduction,
        depth_km=mainshocks[0].depth_km,
        min_magnitude=-np.inf if given_threshold is None else given_threshold,
    )


class IssuedForecast:
    """The Atlas model, fitted at the end of the record of `sequence`, with its largest mainshock as the origin.

    Parameters
    ----------
    settings, sequence
        The sheet, and the events that it selects.
    is_revised
        Whether a world catalogue already lists all of its latest events.
    notes
        The first notes for readers. More may be appended to the attribute `notes`, until `section` is read.
    outages
        The times that the catalogue as a whole does not cover, in days after the first mainshock.
    is_end_stated
        If false, a silence of the zone up to the time of issue may be one more outage.
    """

    def __init__(
        self,
        settings: Settings,
        sequence: Sequence,
        is_revised: bool = False,
        notes: Iterable[Reason] = (),
        outages: Iterable[tuple[float, float]] = (),
        is_end_stated: bool = True,
    ) -> None:
        self.settings = settings
        self.sequence = sequence
        self.notes = list(notes)
        largest_index = int(np.argmax([shock.magnitude for shock in sequence.shocks]))
        self.mainshock = sequence.shocks[largest_index]
        record = build_zone_record(settings, sequence, largest_index)
        self.elapsed_days = record.end_days

        record = record.with_gaps((start - self.mainshock.days, end - self.mainshock.days) for start, end in outages)
        record = record.with_gaps(_find_zone_silences(record, is_end_stated))
        record = self._apply_circle_radius(record)
        is_revised |= not is_teleseismic(sequence.events.magnitude, sequence.events.magnitude_type)
        self.record, self.model_input = self._apply_magnitude_floor(record, is_revised)
        # A gap that ends before the fit starts changes nothing.
        gaps = [(start, end) for start, end in record.gaps if end > self.model_input.events.start_days]
        self.notes += [self._describe_gap(start, end) for start, end in gaps[-MAX_LISTED_GAPS:]]
        self.notes += _describe_catalog_assumptions(sequence)
        shock = self.mainshock
        choice = choose_calibration(settings.calibration, shock.time, shock.latitude, shock.longitude)
        self.notes += choice.notes
        self._calibration_source = choice.source
        self.model = AtlasModel(self.model_input, [self.elapsed_days], choice.calibration)

    @property
    def ends_in_gap(self) -> bool:
        return any(end >= self.elapsed_days - TIME_TOLERANCE_DAYS for _, end in self.record.gaps)

    def compute_time(self, days_after_issue: float) -> datetime:
        """Return the time `days_after_issue` after the time of issue, which is rounded to a millisecond."""
        issue_time = self.mainshock.origin_time + timedelta(milliseconds=round(self.elapsed_days * 86_400_000))
        return issue_time + timedelta(days_after_issue)

    def forecast_counts(self, length_days: float, magnitudes: Iterable[float]) -> CountDistribution:
        """Return the distribution of the count in the next `length_days`, from each of `magnitudes` up."""
        end_days = self.elapsed_days + length_days
        windows = [ForecastWindow(self.elapsed_days, end_days, magnitude) for magnitude in magnitudes]
        return self.model.forecast_counts(windows)

    def compute_weekly_aftershock_count(self, min_magnitude: float) -> float:
        """Return the mean count of the coming week from `min_magnitude` up, less the zone's background."""
        mean = self.forecast_counts(WINDOW_LENGTHS_DAYS["week"], [min_magnitude]).mean[0]
        return float(mean * (1 - self._weekly_features.background_share[0]))

    @cached_property
    def grid(self) -> ForecastGrid | None:
        """The map of the next week's aftershocks, or None if the catalogue has no positions."""
        return build_forecast_grid(self.sequence, self.mainshock) if self.sequence.zone else None

    def compute_nearby_probabilities(
        self, points: Iterable[tuple[float, float]], radius_km: float, min_magnitude: float
    ) -> np.ndarray:
        """Return the chance of an event from `min_magnitude` up in the next week, within `radius_km` of each point.

        `points` are pairs of latitude and longitude. Only events in the region count. This requires a `grid`.
        """
        assert self.grid is not None
        shares = np.array([self.grid.compute_share_within(*point, radius_km) for point in points])
        counts = self.forecast_counts(WINDOW_LENGTHS_DAYS["week"], [min_magnitude])
        source = name_source(is_teleseismic(self.sequence.events.magnitude, self.sequence.events.magnitude_type))
        return compute_local_probabilities(counts, shares, load_spatial_calibration(source).clustering)

    def format_grid_files(self) -> dict[str, bytes]:
        """Return the files of the map, by name. There are none without a `grid`."""
        if self.grid is None:
            return {}
        mean_counts = self.forecast_counts(WINDOW_LENGTHS_DAYS["week"], CSEP_MAGNITUDES).mean
        min_depth_km, max_depth_km = self.sequence.depths_km
        depths_km = min_depth_km or 0.0, MAX_DEPTH_KM if max_depth_km is None else max_depth_km
        return {
            "forecast_grid.csv": format_grid_csv(self.grid),
            "forecast_csep.dat": format_csep_forecast(self.grid, mean_counts, depths_km),
        }

    def build_windows(self, magnitudes: list[float] | tuple[float, ...]) -> list[TableWindow]:
        """Return the table with a row for each of `magnitudes`. Its `end_days` count from the first mainshock."""
        ends_days = {name: self.elapsed_days + length for name, length in WINDOW_LENGTHS_DAYS.items()}
        windows = build_table_windows(
            self.model, self.elapsed_days, ends_days, magnitudes, self.mainshock.magnitude, CURVE_DIGITS
        )
        return [
            replace(
                window,
                end_days=self.mainshock.days + window.end_days,
                end_time=_format_time(self.compute_time(WINDOW_LENGTHS_DAYS[window.name])),
            )
            for window in windows
        ]

    @cached_property
    def section(self) -> CurrentForecast:
        """The forecast as it is published, in `results.json` and in the bulletin."""
        mainshock, model_input = self.mainshock, self.model_input
        title = self.settings.sheet.title or choose_title(
            mainshock.origin_time, mainshock.latitude, mainshock.longitude, ""
        )
        notes = self.notes + _describe_untested_time(self.elapsed_days)
        return CurrentForecast(
            time=_format_time(self.compute_time(0)),
            issued_days=mainshock.days + self.elapsed_days,
            elapsed_days=self.elapsed_days,
            mainshock=ForecastMainshock(
                title=title,
                time=mainshock.time,
                latitude=mainshock.latitude,
                longitude=mainshock.longitude,
                depth_km=mainshock.depth_km,
                magnitude=mainshock.magnitude,
                magnitude_type=mainshock.magnitude_type,
            ),
            region=compute_forecast_region(self.sequence),
            setting="subduction" if model_input.is_subduction else "continental",
            calibration=self._calibration_source,
            min_magnitude=model_input.min_magnitude,
            start_days=model_input.events.start_days,
            n=len(model_input.events.fitted_days),
            own_share=round(float(self._weekly_features.own_share[0]), 3),
            listed_share=round(float(model_input.compute_listed_share(model_input.min_magnitude)), 3),
            seen=[
                AftershockCount(magnitude=magnitude, count=self.record.count_aftershocks(magnitude))
                for magnitude in self.record.list_countable_magnitudes(TABLE_MAGNITUDES, self._catalog_floor)
            ],
            windows=self.build_windows(TABLE_MAGNITUDES),
            notes=[note.text for note in notes],
            reasons=notes,
        )

    @cached_property
    def _weekly_features(self) -> ForecastFeatures:
        return self.model.compute_features([(self.elapsed_days, self.elapsed_days + WINDOW_LENGTHS_DAYS["week"])])

    @property
    def _catalog_floor(self) -> float:
        """The smallest listed magnitude, or a lower `min_magnitude`, by which the user states the catalogue's floor."""
        stated_floor = self.settings.sheet.selection.min_magnitude
        return min(self.sequence.catalog_min_magnitude, np.inf if stated_floor is None else stated_floor)

    def _describe_gap(self, start_days: float, end_days: float) -> Reason:
        start, end = (
            format_iso_time(to_datetime64(self.compute_time(days - self.elapsed_days)).astype("M8[s]"))
            for days in (max(start_days, 0), min(end_days, self.elapsed_days))
        )
        return Reason.create(
            "forecast_catalog_gap",
            "The catalogue appears to lack the time from {start} to {end}. That counts as unknown, not as quiet.",
            start=start,
            end=end,
        )

    def _apply_circle_radius(self, record: ZoneRecord) -> ZoneRecord:
        """Return the record with a given circle's radius, and the share of a world catalogue's aftershocks in it."""
        radius_km, events = self.settings.sheet.selection.radius_km, self.sequence.events
        if radius_km is None or self.sequence.zone is None:
            return record
        record = replace(record, relative_radius=radius_km / compute_circle_radius_km(self.mainshock.magnitude))
        is_world_catalog = has_teleseismic_evidence(
            events.magnitude, events.magnitude_type, self.mainshock.magnitude_type
        )
        if record.relative_radius >= 1 or not is_world_catalog:
            return record
        share = compute_circle_share(record.relative_radius)
        self.notes.append(
            Reason.create(
                "forecast_small_circle",
                "The catalogue is taken to be a world catalogue, which usually locates {share:.0%} of the aftershocks "
                "in so small a circle. The forecast counts only those.",
                share=share,
            )
        )
        return replace(record, zone_share=share)

    def _apply_magnitude_floor(self, record: ZoneRecord, is_revised: bool) -> tuple[ZoneRecord, ForecastInput]:
        """Return the record and the model's input, with no threshold below the magnitudes that the catalogue lists."""
        model_input = record.build_realtime_input(self.elapsed_days, is_revised)
        evident_floor = record.find_aftershock_floor(model_input.min_magnitude)
        floor = max(self._catalog_floor, evident_floor)
        if floor <= model_input.min_magnitude + MAGNITUDE_TOLERANCE:
            if self.sequence.catalog_min_magnitude > model_input.min_magnitude + MAGNITUDE_TOLERANCE:
                self.notes.append(_describe_stated_floor(model_input.min_magnitude))
            return record, model_input
        if floor >= self.mainshock.magnitude:
            record = record.with_gaps([(record.first_days, self.elapsed_days)])
            note = Reason.create(
                "forecast_floor_at_mainshock",
                "The catalogue lists nothing smaller than the mainshock, so its silence is no evidence.",
            )
        else:
            # An evidently truncated file keeps all of its events, which errs toward a higher forecast.
            threshold = floor if evident_floor >= floor else record.choose_threshold_at_floor(floor)
            record = replace(record, min_magnitude=threshold)
            note = Reason.create(
                "forecast_magnitude_floor",
                "The catalogue lists no aftershock under M {magnitude:g}, so smaller ones count as unknown.",
                magnitude=floor,
            )
        self.notes.append(note)
        return record, record.build_realtime_input(self.elapsed_days, is_revised)


def _format_time(time: datetime) -> str:
    return format_iso_time(to_datetime64(time))


def _find_zone_silences(record: ZoneRecord, is_end_stated: bool) -> list[tuple[float, float]]:
    """Return the times in which the zone is implausibly quiet for a decaying sequence."""
    days = np.concatenate(([0.0], record.days[record.days > 0], [] if is_end_stated else [record.end_days]))
    return find_silences(days, record.compute_omori_clock(days))


def _describe_catalog_assumptions(sequence: Sequence) -> list[Reason]:
    """Return the earthquakes that the reader dropped, what it assumed about the catalogue, and the sheet's warnings."""
    events = sequence.events
    notes = []
    dropped = [
        Joined("", (Number(count), " (", DROP_REASON_LABELS[cause], ")"))
        for cause, count in events.dropped.items()
        if cause in INCOMPLETE_ROW_REASONS
    ]
    if dropped:
        notes.append(
            Reason.create(
                "forecast_rows_dropped", "Rows of the catalogue were left out: {counts}.", counts=Joined(", ", dropped)
            )
        )
    notes += events.notes
    if time_step_note := sequence.time_step_note:
        notes.append(Reason("forecast_reader_note", time_step_note, {"note": str(time_step_note)}))
    return notes + [Reason(warning.code, warning.cause, dict(warning.parameters)) for warning in sequence.warnings]


def _describe_stated_floor(threshold: float) -> Reason:
    return Reason.create(
        "forecast_floor_stated",
        "The catalogue is taken to be complete from M {magnitude:g}, as stated, though it lists nothing so small.",
        magnitude=threshold,
    )


def _describe_untested_time(elapsed_days: float) -> list[Reason]:
    if elapsed_days < 0.99 * FIRST_HOUR_DAYS:
        return [Reason.create("forecast_before_first_hour", "No forecast has been tested before the first hour.")]
    if elapsed_days > DEFAULT_DAYS:
        return [Reason.create("forecast_after_first_year", "No forecast has been tested after the first year.")]
    return []
