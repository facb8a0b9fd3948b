"""`atlas forecast`: the forecast of a sheet or of catalogue files as they are now, and the files that publish it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from atlas.authoring.files import expand_globs, locate_sheets, search_root
from atlas.authoring.mainshock_choice import MainshockOptions, choose_mainshock, find_option_problems
from atlas.catalog import Catalog, read_catalog
from atlas.catalog.events import get_current_time
from atlas.catalog.tensors import read_moment_tensors
from atlas.errors import InputError, Problem
from atlas.files import write_outputs
from atlas.messages import Language
from atlas.pages.editions import load_languages
from atlas.pages.render import render_issued_bulletins
from atlas.results.active_sequences import forecast_active_sequence
from atlas.results.encoding import to_json
from atlas.results.issue_time import choose_issue_time
from atlas.results.issued import CurrentForecast, IssuedForecast
from atlas.results.issuing import issue_forecast
from atlas.results.outlook import Outlook
from atlas.results.usgs_format import build_usgs_forecast
from atlas.sequence.places import choose_title
from atlas.sheet.calibration import CalibrationFile, load_calibration_file
from atlas.sheet.catalog_spec import CatalogSpec
from atlas.sheet.load import list_shared_catalogs, load_atlas_calibration, load_shared_catalog, load_sheet
from atlas.sheet.paths import YAML_SUFFIXES, resolve_files
from atlas.sheet.schema import Mainshock, Selection, Settings, Sheet


def forecast_from_paths(
    names: Sequence[str],
    spec: CatalogSpec,
    options: MainshockOptions,
    root: Path | None,
    at: datetime | None,
    is_revised: bool,
    calibration_path: Path | None = None,
) -> tuple[IssuedForecast, Catalog]:
    """Return the forecast and its catalogue. `names` are catalogue files, one sheet, or one shared catalogue.

    Without `calibration_path`, the calibration is that of the sheet's atlas, of `root`, or of the current directory's.
    """
    first_path = Path(names[0])
    calibration = load_calibration_file(calibration_path) if calibration_path else None
    if len(names) > 1 or (expand_globs(names)[0].is_file() and first_path.suffix.lower() not in YAML_SUFFIXES):
        catalog = read_catalog(expand_globs(names), spec, options.exact_time)
        spec = spec.model_copy(update={"file": list(names)})
        if calibration is None and (root := root or search_root(Path())):
            calibration = load_atlas_calibration(root)
        return forecast_from_catalog(catalog, spec, options, at, is_revised, calibration), catalog
    if first_path.suffix.lower() not in YAML_SUFFIXES and not (root or search_root(Path())):
        raise InputError(
            Problem.create(
                "forecast_source_missing",
                "There is no such file.",
                "Give a catalogue file or a sheet.",
                file=first_path,
            )
        )
    root, paths, problems = locate_sheets(names, root)
    if shared_path := list_shared_catalogs(root).get(names[0]):
        spec = load_shared_catalog(shared_path, root)
        catalog = read_catalog(resolve_files(spec.file, shared_path.parent, root), spec, options.exact_time)
        calibration = calibration or load_atlas_calibration(root)
        return forecast_from_catalog(catalog, spec, options, at, is_revised, calibration), catalog
    if problems:
        raise InputError(problems)
    if len(paths) != 1:
        raise InputError(
            Problem.create(
                "forecast_source_is_directory",
                "This is a directory.",
                "Give one sheet, or catalogue files.",
                file=first_path,
            )
        )
    if options != MainshockOptions() or spec != CatalogSpec(file=spec.file):
        raise InputError(
            Problem.create(
                "forecast_options_with_sheet",
                "A sheet states its own mainshock, zone and way of reading the catalogue.",
                "Leave out those options, or give the catalogue's files in its place.",
                file=paths[0],
            )
        )
    sheet_file = load_sheet(paths[0], root)
    sheet_file = replace(sheet_file, calibration=calibration or sheet_file.calibration)
    catalog = read_catalog(sheet_file.resolve_catalog_files(root), sheet_file.catalog, sheet_file.sheet.mainshock.time)
    tensor_paths = sheet_file.resolve_catalog_files(root, "moment_tensors")
    tensors = read_moment_tensors(tensor_paths) if tensor_paths else None
    return issue_forecast(sheet_file, catalog, tensors, at, is_revised), catalog


def forecast_from_catalog(
    catalog: Catalog,
    spec: CatalogSpec,
    options: MainshockOptions,
    at: datetime | None,
    is_revised: bool,
    calibration: CalibrationFile | None = None,
) -> IssuedForecast:
    """Forecast the mainshock that `options` name by its time or id, or else the most active sequence of `catalog`."""
    spec = spec.model_copy(update={"source": options.source or spec.source})

    def create_settings(mainshock: Mainshock, place: str) -> Settings:
        title = (options.title or "").strip()[:200] or choose_title(
            mainshock.time, mainshock.latitude, mainshock.longitude, place
        )
        selection = Selection(radius_km=options.radius_km, min_magnitude=options.min_magnitude)
        sheet = Sheet(title=title, mainshock=mainshock, catalog="given", selection=selection)
        return Settings(sheet, spec, "", calibration=calibration)

    is_located = len(catalog) and not catalog.relative_times and not np.isnan(catalog.latitude[0])
    if is_located and not (options.time or options.event):
        return forecast_active_sequence(
            create_settings, catalog, spec.end, None, at, is_revised, options.near, options.magnitude
        )
    issue_time, _ = choose_issue_time(catalog, spec.end, at)
    known_events = catalog if issue_time is None else catalog.take(catalog.time <= issue_time)
    mainshock, place = choose_mainshock(known_events if len(known_events) else catalog, options, allow_empty=True)
    dropped_rows = tuple(dropped for dropped in known_events.dropped_rows if dropped.may_be_earthquakes)
    if problems := find_option_problems(mainshock, replace(known_events, dropped_rows=dropped_rows), options):
        raise InputError(problems[0])
    return issue_forecast(
        create_settings(mainshock, place), catalog, None, at, is_revised, use_circle=True, near=options.near
    )


def is_out_of_date(forecast: CurrentForecast) -> bool:
    """Test whether the forecast's first window has passed, by the machine's clock."""
    end_time = forecast.windows[0].end_time
    assert end_time is not None
    return bool(get_current_time() >= np.datetime64(end_time.rstrip("Z")))


def load_bulletin_languages(codes: Sequence[str], names: Sequence[str], root: Path | None) -> list[Language]:
    """Return the languages of `codes`, or else of the atlas, if any, that holds `names` or the working directory."""
    root = root or search_root(Path(names[0]).parent) or search_root(Path())
    return load_languages(codes, root)


def write_forecast(
    forecast: IssuedForecast, outlook: Outlook, output_directory: Path, languages: Sequence[Language]
) -> list[Path]:
    """Write the files of the forecast. Each replaces only an unedited file that this function wrote."""
    contents = {
        "forecast.json": to_json(build_usgs_forecast(forecast)),
        "outlook.json": to_json(outlook),
        **render_issued_bulletins(forecast, outlook, languages, not is_out_of_date(forecast.section)),
    }
    return write_outputs(output_directory, contents | forecast.format_grid_files(), "forecast")
