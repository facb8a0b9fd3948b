"""`atlas.analyse`: events in memory to results, figures and a summary, through the pipeline that builds the site."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from datetime import datetime, timedelta
from functools import cached_property
from html import escape
from io import BytesIO
from pathlib import Path
from typing import Any
from warnings import warn

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from atlas.analysis.reference_sigma import ReferenceSigma
from atlas.catalog import Catalog
from atlas.catalog.read import Source, load_catalog
from atlas.catalog.tensors import MomentTensors, read_moment_tensors
from atlas.catalog.timezones import ASSUMED_UTC_NOTE
from atlas.catalog.write import STANDARD_COLUMNS, format_iso_times
from atlas.errors import InputError, Problem
from atlas.figures.sheet import build_sheet_figures
from atlas.figures.standalone import to_standalone_spec
from atlas.pages.render import render_issued_bulletin
from atlas.pages.sheet import build_key_numbers, build_lead_sentences
from atlas.results.active_sequences import forecast_active_sequence
from atlas.results.encoding import to_json_value
from atlas.results.forecast_grid import format_grid_csv
from atlas.results.issued import CurrentForecast, IssuedForecast
from atlas.results.issuing import issue_forecast
from atlas.results.outlook import TownChance, build_outlook
from atlas.results.pipeline import Analysis
from atlas.sequence.places import choose_title
from atlas.sequence.reference_events import find_contradictions
from atlas.sequence.screening import find_mainshock_problems
from atlas.sequence.select import select_sequence
from atlas.sheet.calibration import load_calibration_file
from atlas.sheet.catalog_spec import CatalogSpec, parse_time
from atlas.sheet.load import add_credits
from atlas.sheet.schema import Mainshock, Selection, Settings, Sheet
from atlas.sheet.validate import find_closest_match, validate_document
from atlas.sheet.yaml_document import Document
from atlas.threads import limit_blas_threads
from atlas.units import to_days


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Bulletin:
    """What `AnalysedSequence.issue_bulletin` returns.

    Attributes
    ----------
    table
        What `forecast` returns.
    largest_magnitude
        A row for each window: the median `value` of the largest magnitude, and its 95% range.
    towns
        A row for each town in or near the areas, with its `probability` of a strong aftershock nearby in the week.
    daily
        A row for each day by its start: the `probability` of a strong aftershock, and the `normal_probability`.
    grid
        The rows of `forecast_grid.csv`, or None if the events have no positions.
    outlook, html
        The contents of `outlook.json` and `bulletin.html`.
    """

    table: pd.DataFrame
    largest_magnitude: pd.DataFrame
    towns: pd.DataFrame
    daily: pd.DataFrame
    grid: pd.DataFrame | None
    outlook: dict[str, Any]
    html: str

    def _repr_html_(self) -> str:
        # The frame keeps the page's styles out of the notebook.
        return f'<iframe title="Aftershock forecast" width="760" height="1120" srcdoc="{escape(self.html)}"></iframe>'


def _build_forecast_table(issued: CurrentForecast) -> pd.DataFrame:
    table = pd.DataFrame(
        {"window": window.name, "start": pd.Timestamp(issued.time), "end": pd.Timestamp(str(window.end_time))}
        | {**vars(row), "larger": row is window.larger}
        for window in issued.windows
        for row in (*window.rows, window.larger)
    ).drop(columns=["observed", "observed_so_far"])
    table.attrs = {key: value for key, value in to_json_value(issued).items() if key != "windows"}
    return table


def _build_bulletin(forecast: IssuedForecast) -> Bulletin:
    outlook = build_outlook(forecast)
    daily = outlook.daily
    return Bulletin(
        table=_build_forecast_table(forecast.section),
        largest_magnitude=pd.DataFrame(list(outlook.largest_magnitude.values()), list(outlook.largest_magnitude)),
        towns=pd.DataFrame(map(vars, outlook.towns), columns=[field.name for field in fields(TownChance)]),
        daily=pd.DataFrame(
            {"probability": daily.probabilities, "normal_probability": daily.normal_probability or np.nan},
            pd.date_range(outlook.time, periods=len(daily.probabilities), freq="24h", name="start"),
        ),
        grid=pd.read_csv(BytesIO(format_grid_csv(forecast.grid))) if forecast.grid else None,
        outlook=to_json_value(outlook),
        html=render_issued_bulletin(forecast, outlook).decode(),
    )


class AnalysedSequence:
    """What `analyse` returns. Each part is computed when it is first asked for."""

    def __init__(
        self, analysis: Analysis, catalog: Catalog, tensors: MomentTensors | None, is_mainshock_given: bool
    ) -> None:
        self._analysis, self._catalog, self._tensors = analysis, catalog, tensors
        self._is_mainshock_given = is_mainshock_given

    @property
    def results(self) -> dict[str, Any]:
        """What `results.json` would hold for the same events and settings."""
        return self._analysis.results_json

    @cached_property
    def events(self) -> pd.DataFrame:
        """The selected aftershocks, as in `aftershocks.csv`."""
        columns, figure_columns = self._analysis.aftershocks.get_columns(), self._analysis.events
        table = pd.DataFrame({name: columns[name] for name in STANDARD_COLUMNS})
        return table.assign(
            time=table["time"].dt.tz_localize("UTC"), days=figure_columns["days"], fitted=figure_columns["fitted"]
        )

    @cached_property
    def figures(self) -> dict[str, go.Figure]:
        """The figures of the sheet's page, by name."""
        figures = build_sheet_figures(self._analysis.results, self._analysis.events, None)
        return {name: go.Figure(to_standalone_spec(figure)) for name, figure in figures.items()}

    def summary(self) -> pd.DataFrame:
        """Return a row for each headline number, with its 95% interval. What the data cannot support is missing.

        The column `min_magnitude` has the threshold of σ, Mw − 2.5.
        """
        headline = self.results["headline"]
        rows = [interval or {} for interval in headline.values()]
        return pd.DataFrame(rows, list(headline), [field.name for field in fields(ReferenceSigma)], float)

    def forecast(self, at: str | datetime | np.datetime64 | None = None, revised: bool = False) -> pd.DataFrame:
        """Forecast the next day, week, month and year, as `atlas forecast` does.

        If `analyse` was given no `mainshock`, it follows the sequence from which the most is expected in the next week.
        A larger shock becomes the mainshock. An InputError says why the events cannot support a forecast.

        Parameters
        ----------
        at
            The time of issue, in UTC unless it has an offset. No later event is used. Left out, the catalogue's end.
        revised
            Whether a world catalogue already lists all of its latest events, as it does when the past is replayed.

        Returns
        -------
        DataFrame
            A row for each window and magnitude: the `probability` of at least one such earthquake, their `expected`
            and `median` number, and its 95% range from `lower` to `upper`. The rows marked `larger` are for the
            mainshock's magnitude. `attrs` names the mainshock and the region, and says what the forecast rests on.
        """
        return _build_forecast_table(self._issue_forecast(at, revised).section)

    def issue_bulletin(self, at: str | datetime | np.datetime64 | None = None, revised: bool = False) -> Bulletin:
        """Issue the forecast with all that its bulletin says: where, near which towns, how large and for how long.

        Parameters
        ----------
        at, revised
            As for `forecast`.

        Returns
        -------
        Bulletin
            Its parts as DataFrames. In Jupyter it shows the page.
        """
        forecast = self._issue_forecast(at, revised)
        with limit_blas_threads():
            return _build_bulletin(forecast)

    def _issue_forecast(self, at: str | datetime | np.datetime64 | None, revised: bool) -> IssuedForecast:
        """Issue the forecast, and warn the public method's caller of each of its notes."""
        try:
            time = None if at is None else parse_time(str(_to_yaml_value(at)))
        except ValueError as error:
            raise InputError(Problem.create("invalid_issue_time", "{detail}", key="at", detail=error)) from None
        with limit_blas_threads():
            forecast = self._fit_forecast(time, revised)
            notes = forecast.section.notes
        for note in notes:
            if note != ASSUMED_UTC_NOTE.text:  # most DataFrames name no zone
                warn(note, stacklevel=3)
        return forecast

    def _fit_forecast(self, at: datetime | None, revised: bool) -> IssuedForecast:
        settings = self._analysis.settings
        if self._is_mainshock_given:
            return issue_forecast(settings, self._catalog, self._tensors, at, revised)

        def create_settings(mainshock: Mainshock, place: str) -> Settings:
            title = choose_title(mainshock.time, mainshock.latitude, mainshock.longitude, place)
            return replace(settings, sheet=settings.sheet.model_copy(update={"mainshock": mainshock, "title": title}))

        return forecast_active_sequence(
            create_settings, self._catalog, settings.catalog.end, self._tensors, at, revised
        )

    def __repr__(self) -> str:
        return f"{self.results['sheet']['title']}\n{self.summary().to_string(float_format='{:.3g}'.format, na_rep='–')}"

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{escape(number.label)}</th><td><b>{escape(number.value)}</b></td><td>{escape(number.detail)}</td></tr>"
            for number in build_key_numbers(self._analysis.results)
        )
        title = escape(self._analysis.results.sheet.title)
        text = escape(" ".join(build_lead_sentences(self._analysis.results)))
        return f"<h3>{title}</h3><p>{text}</p><table>{rows}</table>"


def analyse(
    events: Source | list[Source] | Catalog,
    mainshock: Mapping[str, Any] | None = None,
    *,
    calibration: str | Path | None = None,
    **keys: Any,
) -> AnalysedSequence:
    """Analyse one aftershock sequence as its sheet would. Nothing is written to disk.

    Parameters
    ----------
    events
        A DataFrame with any headings that the reader knows, a catalogue file, or what `read_catalog` returns. It may
        hold more than the sequence: the years before it give the background rate.
    mainshock
        Its `time`, `latitude`, `longitude` and `magnitude`, and any other key of a sheet's `mainshock`. Left out, it
        is the largest event.
    calibration
        The file of a regional prior for the forecasts, as `atlas calibrate` writes it. Left out, the world's is used.
    **keys
        The keys of a sheet's `selection`, such as `radius_km`, `days`, `min_magnitude` and `start_days`; and its other
        blocks by name, such as `doublet`, `moment`, or `catalog` without `file`. What is left out is estimated.

    Returns
    -------
    AnalysedSequence
        With `results`, `events`, `figures`, `summary()`, `forecast()` and `issue_bulletin()`.
        An InputError names each invalid key.
    """
    spec, sheet_keys = _parse_keywords(keys)
    if mainshock is None:
        catalog = load_catalog(events, spec)
        sheet = _create_sheet(_get_largest_event(catalog), spec, sheet_keys)
    else:
        sheet = _create_sheet(_to_yaml_value(dict(mainshock)), spec, sheet_keys)
        catalog = load_catalog(events, spec, sheet.mainshock.time)
    settings = Settings(sheet, spec, "", calibration=load_calibration_file(Path(calibration)) if calibration else None)
    tensors = read_moment_tensors([Path(spec.moment_tensors)]) if spec.moment_tensors else None
    analysis = Analysis(settings, select_sequence(settings, catalog, tensors))
    for message in _collect_warnings(analysis, catalog, mainshock is not None):
        warn(message, stacklevel=2)
    return AnalysedSequence(analysis, catalog, tensors, mainshock is not None or bool(sheet.doublet))


def _parse_keywords(keywords: dict[str, Any]) -> tuple[CatalogSpec, dict[str, Any]]:
    """Return the `catalog` block, and the other keys as a sheet would give them."""
    keys = _to_yaml_value(keywords)
    valid_names = [*Selection.model_fields, *Sheet.model_fields, "calibration"]
    if unknown_names := [name for name in keys if name not in valid_names]:
        raise InputError(_describe_unknown_keyword(name, valid_names) for name in unknown_names)
    selection = {name: keys.pop(name) for name in Selection.model_fields if name in keys}
    keys["selection"] = keys.get("selection", {}) | selection
    if not isinstance(block := keys.pop("catalog", {}), dict):
        raise InputError(
            Problem.create(
                "catalog_keyword_not_dict", "This is not a block.", "Give its keys as a dict.", key="catalog"
            )
        )
    if "file" in block:
        raise InputError(
            Problem.create(
                "catalog_keyword_has_file",
                "`events` is the catalogue here.",
                "Pass the file as `events`.",
                key="catalog.file",
            )
        )
    return add_credits(validate_document(CatalogSpec, Document(None, {"file": "-"} | block, {}, ()))), keys


def _describe_unknown_keyword(name: str, valid_names: list[str]) -> Problem:
    if suggestion := find_closest_match(name, valid_names):
        return Problem.create(
            "misspelt_keyword", "Unknown keyword.", "Did you mean `{suggestion}`?", key=name, suggestion=suggestion
        )
    return Problem.create("unknown_keyword", "Unknown keyword.", "Use a key of a sheet or its `selection`.", key=name)


def _collect_warnings(analysis: Analysis, catalog: Catalog, is_mainshock_given: bool) -> list[str]:
    """Return the doubts about the mainshock, the rows that were dropped, and what the reader assumed."""
    sequence, settings = analysis.sequence, analysis.settings
    messages = [*map(str, sequence.warnings), *(problem.cause for problem in find_contradictions(settings, catalog))]
    if not is_mainshock_given:
        messages += map(str, find_mainshock_problems(settings.sheet.mainshock, catalog))
    messages += (f"Rows dropped: {reason}: {row_count:,}." for reason, row_count in catalog.dropped.items())
    notes = (*sequence.events.notes, sequence.time_step_note)
    return messages + [str(note) for note in notes if note and note != ASSUMED_UTC_NOTE]  # most DataFrames name no zone


def _create_sheet(mainshock: dict[str, Any], spec: CatalogSpec, keys: dict[str, Any]) -> Sheet:
    sheet = validate_document(Sheet, Document(None, keys | {"mainshock": mainshock, "catalog": spec}, {}, ()))
    title = sheet.title or f"The M {sheet.mainshock.magnitude:g} earthquake of {sheet.mainshock.time:%Y-%m-%d}"
    return sheet.model_copy(update={"title": title})


def _get_largest_event(catalog: Catalog) -> dict[str, Any]:
    if not len(catalog) or catalog.relative_times or np.isnan(catalog.latitude[0]):
        raise InputError(
            Problem.create(
                "mainshock_required",
                "The events give no date or no position for it.",
                "Give its time, latitude, longitude and magnitude.",
                key="mainshock",
            )
        )
    row = int(catalog.magnitude.argmax())
    return _to_yaml_value({name: catalog.get_columns()[name][row] for name in STANDARD_COLUMNS[:5]})


def _to_yaml_value(value: Any) -> Any:
    """Convert `value` to what a sheet's YAML would give. A key whose value is None or NaN is left out."""
    if isinstance(value, Mapping | pd.Series):
        items = {key: _to_yaml_value(item) for key, item in value.items()}
        return {key: item for key, item in items.items() if item is not None and item == item}
    if isinstance(value, list | tuple | np.ndarray):
        return list(map(_to_yaml_value, value))
    if isinstance(value, np.datetime64):
        return format_iso_times(np.array([value]))[0]
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, timedelta | np.timedelta64):
        return float(to_days(np.array(value)))
    return value.item() if isinstance(value, np.generic) else str(value) if isinstance(value, Path) else value
