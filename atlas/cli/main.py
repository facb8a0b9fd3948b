"""The `atlas` command. The implementations are imported lazily, so that `--help` loads no numerical library."""

import atexit
import gc
import shlex
import signal
import sys
from contextlib import suppress
from functools import partial
from io import TextIOWrapper
from pathlib import Path
from typing import Any

import click
lazy import numpy as np

from atlas.cli.options import (
    add_mainshock_options,
    add_option_hints,
    add_reading_options,
    add_region_options,
    language_option,
    mirror_option,
    parse_time_option,
    pop_catalog_spec,
    pop_region,
    reject_nan_options,
    root_option,
    sheets_argument,
)
from atlas.cli.reporting import (
    echo,
    log,
    log_messages,
    open_progress_display,
    report_checks,
    report_reading,
    report_totals,
    report_waiting_sheets,
)
from atlas.errors import InputError, Problem
from atlas.text_formatting import format_count, pluralize
from atlas.version import __version__
lazy from atlas.authoring.calibrate import (
    CalibrationOptions,
    calibrate_region,
    read_calibration_catalog,
    require_replaceable,
    write_calibration_file,
)
lazy from atlas.authoring.calibration_report import format_calibration_report
lazy from atlas.authoring.check import check_sheets
lazy from atlas.authoring.discover import discover_sheets
lazy from atlas.authoring.export import export_sheet
lazy from atlas.authoring.fetch import fetch_snapshots, select_sheets_to_fetch
lazy from atlas.authoring.files import find_root, locate_sheets, search_root
lazy from atlas.authoring.forecast import forecast_from_paths, is_out_of_date, load_bulletin_languages, write_forecast
lazy from atlas.authoring.github import format_annotation, format_review_summary
lazy from atlas.authoring.init import REQUIREMENTS_PATH, create_atlas, detect_installed_requirement, parse_requirement
lazy from atlas.authoring.mainshock_choice import MainshockOptions
lazy from atlas.authoring.new import draft_from_catalog, draft_from_service
lazy from atlas.authoring.review import review_changes
lazy from atlas.authoring.serve import serve_preview
lazy from atlas.authoring.update import UpdateOptions, update_atlas
lazy from atlas.build.site import build_site
lazy from atlas.catalog.events import to_datetime64
lazy from atlas.catalog.read import read_catalog
lazy from atlas.catalog.write import compute_days_after, format_catalog_csv
lazy from atlas.pages.bulletin import format_forecast_text
lazy from atlas.results.outlook import build_outlook

# `atlas catalog` formats this many rows at a time, to limit its memory.
_ROWS_PER_CHUNK = 100_000


class _ErrorReportingGroup(click.Group):
    """Reports an InputError or an OSError without a traceback, and exits with status 1."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            log_messages("error", error.problems)
        except BrokenPipeError:
            raise  # click exits silently when the reader has closed the pipe.
        except OSError as error:
            log(f"error: {error.filename or 'system'}: {error.strerror or error}")
        raise click.exceptions.Exit(1)


@click.group(cls=_ErrorReportingGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="atlas")
def main() -> None:
    """Build an atlas of aftershock sequences from one YAML sheet per mainshock."""
    # Garbage collection over the cached results, while they load and again at exit, would take a tenth of a rebuild.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, TextIOWrapper):  # The code page of a Windows pipe may have no σ.
        sys.stdout.reconfigure(errors="backslashreplace")


@main.command("build")
@click.argument("root", default=".", type=click.Path(path_type=Path))
@click.option(
    "--out", metavar="DIR", type=click.Path(path_type=Path), help="Where the site goes.  [default: ROOT/site]"
)
@click.option("--only", metavar="ID", multiple=True, help="Put only this sheet in the site. May be repeated.")
@click.option("--jobs", metavar="N", type=click.IntRange(min=1), help="Worker processes.  [default: one a core]")
@click.option("--strict", is_flag=True, help="Fail on a warning.")
@click.option("--no-cache", is_flag=True, help="Neither read nor write ROOT/.atlas-cache.")
@language_option
def run_build(
    root: Path,
    out: Path | None,
    only: tuple[str, ...],
    jobs: int | None,
    strict: bool,
    no_cache: bool,
    languages: tuple[str, ...],
) -> None:
    """Build the site from ROOT/sheets/."""
    with open_progress_display() as show_progress:
        report = build_site(root, out, only, jobs, strict, not no_cache, show_progress, languages)
    log_messages("warning", report.warnings)
    log_messages("note", report.notes)
    report_waiting_sheets(len(report.waiting))
    sheets = f"{len(report.sheets)} {pluralize('sheet', len(report.sheets))}"
    echo(f"Built {sheets} ({report.fitted} fitted, {report.drawn} drawn): {report.out / 'index.html'}")


@main.command("calibrate")
@click.argument("catalogs", nargs=-1, required=True, metavar="CATALOG...")
@click.option(
    "--out",
    metavar="FILE",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="The calibration file.",
)
@click.option("--name", metavar="TEXT", help="The region's name, for the bulletin. Default: from the catalogue's.")
@click.option("--source", metavar="TEXT", help="Who made the catalogue.")
@click.option("--since", metavar="DATE", help="Take no earlier mainshock.")
@click.option("--until", metavar="DATE", help="Use nothing from this date or time on, in UTC.")
@click.option(
    "--min-magnitude", metavar="M", default=5.0, show_default=True, type=click.FloatRange(3, 10), help="Of a mainshock."
)
@add_region_options
@root_option
@add_reading_options
def run_calibrate(
    catalogs: tuple[str, ...], out: Path, since: str | None, until: str | None, root: Path | None, **options: Any
) -> None:
    """Fit the forecast's prior to a region's own past sequences, and test it.

    CATALOG is catalogue files, which need no atlas, or a block in sheets/catalogs/. Use the result with
    `atlas forecast --calibration FILE`, or with `calibration: FILE` in atlas.yaml.
    """
    spec, region = pop_catalog_spec(options), pop_region(options)
    calibration_options = CalibrationOptions(
        region=region, since=parse_time_option(since, "--since"), until=parse_time_option(until, "--until"), **options
    )
    require_replaceable(out)
    root = root or search_root(Path())
    with add_option_hints():
        catalog, spec = read_calibration_catalog(catalogs, spec, root)
    report_reading(catalog)
    with open_progress_display() as show_progress:
        report = calibrate_region(catalog, spec, calibration_options, root, partial(show_progress, "Calibrating"))
    echo(format_calibration_report(report))
    write_calibration_file(report.file, out)
    log(f"wrote {out}")


@main.command("catalog")
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="FILE...")
@click.option("--origin", metavar="TIME", help="The mainshock's time, for a list of days after it.")
@add_reading_options
def run_catalog(files: tuple[Path, ...], origin: str | None, **options: Any) -> None:
    """Show how catalogue files are read.

    Writes CSV to standard output, oldest first with UTC times, and what was dropped and why to standard error.
    """
    origin_time = parse_time_option(origin or None, "--origin")
    with add_option_hints():
        catalog = read_catalog(files, pop_catalog_spec(options), origin_time, keep_energy_class=True)
    is_undated = catalog.relative_times and origin_time is None
    for start_row in range(0, max(len(catalog), 1), _ROWS_PER_CHUNK):
        chunk = catalog.take(slice(start_row, start_row + _ROWS_PER_CHUNK))
        extra_columns = None
        if is_undated:
            extra_columns = {"time": np.full(len(chunk), ""), "days": compute_days_after(chunk, np.datetime64(0, "us"))}
        text = format_catalog_csv(chunk, extra=extra_columns)
        if start_row:  # Only the first chunk keeps its header.
            text = text.partition("\n")[2]
        click.echo(text.encode(), nl=False)
    report_reading(catalog)
    if is_undated:
        log("note: The file has no dates, so `time` is empty and `days` is added. --origin dates it.")


@main.command("check")
@sheets_argument
@root_option
@click.option("--strict", is_flag=True, help="Fail on warnings too.")
def run_check(sheets: tuple[str, ...], root: Path | None, strict: bool) -> None:
    """Report every problem in sheets and their catalogues.

    A SHEET is a file or an id. With none, the whole atlas is checked.
    """
    root, paths, problems = locate_sheets(sheets, root)
    report = check_sheets(root, paths, problems)
    report_checks(report)
    report_totals(report, strict)


@main.command("export")
@click.argument("sheet")
@root_option
@click.option("--out", metavar="DIR", required=True, type=click.Path(path_type=Path), help="Where the files go.")
@click.option(
    "--format",
    "image_format",
    type=click.Choice(["pdf", "svg", "png"]),
    default="pdf",
    show_default=True,
    help="Of figures.",
)
@click.option(
    "--width-mm",
    metavar="N",
    type=click.FloatRange(60, 400),
    default=84,
    show_default=True,
    help="Their printed width.",
)
@click.option("--linear-time", is_flag=True, help="Draw the days after the mainshock on a linear axis.")
@click.option(
    "--limits",
    type=(str, str, float, float),
    multiple=True,
    metavar="FIGURE AXIS MIN MAX",
    help="The range of one axis: sigma-classic x 0 200. Repeatable.",
)
@language_option
def run_export(
    sheet: str,
    root: Path | None,
    out: Path,
    image_format: str,
    width_mm: float,
    linear_time: bool,
    limits: tuple[tuple[str, str, float, float], ...],
    languages: tuple[str, ...],
) -> None:
    """Write a sheet's figures, tables, methods and references, for a paper.

    SHEET is a file or an id. An earlier export's unedited files in DIR are replaced or removed. No other file is.
    """
    root, paths, problems = locate_sheets([sheet], root)
    if problems:
        raise InputError(problems)
    if len(paths) != 1:
        cause, remedy = "This names no single sheet.", "Give a sheet's file or id."
        raise InputError(Problem.create("export_needs_one_sheet", cause, remedy, file=Path(sheet)))
    output_paths = export_sheet(paths[0], root, out, image_format, width_mm, linear_time, limits, languages)
    suffixes = [path.suffix for path in output_paths]
    figures = format_count(suffixes.count(f".{image_format}"), "figure")
    tables = format_count(suffixes.count(".tex") - 1, "table")  # methods.tex is not a table.
    echo(f"Wrote {figures}, {tables}, methods and references: {out}")


@main.command("discover")
@click.argument("catalogs", nargs=-1, required=True, metavar="CATALOG...")
@root_option
@click.option("--min-magnitude", metavar="M", default=6.0, show_default=True, help="Of a mainshock.")
@click.option(
    "--min-aftershocks", metavar="N", default=30, show_default=True, type=click.IntRange(min=1), help="In a year."
)
@click.option("--dry-run", is_flag=True, help="List the sheets, and write nothing.")
@add_region_options
@add_reading_options
def run_discover(
    catalogs: tuple[str, ...],
    root: Path | None,
    min_magnitude: float,
    min_aftershocks: int,
    dry_run: bool,
    **options: Any,
) -> None:
    """Write a sheet for every usable sequence in a catalogue.

    CATALOG is a block in sheets/catalogs/, such as comcat, or catalogue files. No existing sheet is changed. An
    atlas with no census gets one in atlas.yaml, with the region that is given.
    """
    region = pop_region(options)
    with add_option_hints(), open_progress_display() as show_progress:
        report = discover_sheets(
            list(catalogs),
            root or find_root(Path()),
            pop_catalog_spec(options),
            min_magnitude,
            min_aftershocks,
            dry_run,
            partial(show_progress, "Searching"),
            region,
        )
    report_reading(report.source.catalog)
    for path in report.new_paths:
        echo(path)
    for reason, count in report.rejection_counts.most_common():
        log(f"passed over {count:,}: {reason}")
    log_messages("note", report.notes)
    verb = "Would write" if dry_run else "Wrote"
    log(f"{verb} {len(report.new_paths)} new; sequences that had a sheet: {report.existing_count}.")


@main.command("fetch")
@sheets_argument
@root_option
@mirror_option
@click.option("--refresh", is_flag=True, help="Also fetch again the `fetched: true` snapshots that are up to date.")
@click.option(
    "--publishing", is_flag=True, help="Only the `fetched: true` snapshots, and only from services known by name."
)
@click.option("--accept-loss", is_flag=True, help="Replace a snapshot even if it loses events or edits.")
def run_fetch(
    sheets: tuple[str, ...], root: Path | None, mirror: Path | None, refresh: bool, publishing: bool, accept_loss: bool
) -> None:
    """Download or refresh the snapshots that sheets describe.

    A SHEET is a file or an id. With none, every sheet that has `catalog.fdsn` is fetched, but for those marked
    `fetched: true` whose snapshot is up to date. A snapshot is replaced only when the new one is whole, and never
    shrinks unasked. A second run goes on where the first broke off.
    """
    root, paths, problems = locate_sheets(sheets, root)
    is_explicit = not all(Path(name).is_dir() for name in sheets)
    files, report = select_sheets_to_fetch(paths, root, is_explicit, publishing, refresh)
    fetch_snapshots(files, report, root, mirror, accept_loss, echo, log)
    if counts := report.describe():
        echo(counts)
    elif not problems:
        echo("No sheet has a snapshot to fetch.")
    if problems or report.problems:
        raise InputError(dict.fromkeys([*problems, *report.problems]))


@main.command("init")
@click.argument("directory", type=click.Path(path_type=Path), metavar="DIR")
@click.option(
    "--from",
    "address",
    metavar="ADDRESS",
    help="Where its workflows install this program from: git+https://…, an archive's URL, or a wheel to copy in. "
    "Default: where you installed it from.",
)
def run_init(directory: Path, address: str | None) -> None:
    """Start a new atlas, with one real sheet that builds offline, and workflows that check and publish it."""
    requirement = parse_requirement(address) if address else detect_installed_requirement()
    new_paths, existing_paths = create_atlas(directory, requirement)
    for path in new_paths:
        echo(f"wrote {path}")
    for path in existing_paths:
        echo(f"kept your {path}")
    requirements_path = directory / REQUIREMENTS_PATH
    if not requirement.is_public and requirements_path in new_paths:
        if requirement.line:
            cause = f"GitHub cannot install from {requirement.line}"
        else:
            cause = "This program's origin is not known"
        log(f"note: {cause}. To publish there, put its public address in {requirements_path}.")
    echo(f"Preview it with: atlas serve {shlex.quote(str(directory))}")


@main.command("new")
@click.argument("catalogs", nargs=-1, metavar="[CATALOG]...")
@add_mainshock_options
@click.option("--fdsn", metavar="SERVICE", help="Download from usgs, emsc, ingv, isc, geonet, scedc, ncedc or a URL.")
@click.option("--id", "sheet_id", metavar="ID", help="The sheet's file name and URL. Default: year and title.")
@click.option(
    "--radius-km",
    type=click.FloatRange(0, 5000, min_open=True),
    metavar="KM",
    help="Use this circle as the zone, and keep no events beyond it.",
)
@click.option("--min-magnitude", type=click.FloatRange(-5, 10), metavar="M", help="Keep no smaller events.")
@root_option
@add_reading_options
def run_new(catalogs: tuple[str, ...], fdsn: str | None, root: Path | None, **options: Any) -> None:
    """Write a sheet for one mainshock.

    CATALOG is one or more files, of which an extract is kept beside the sheet, or the name of a shared catalogue such
    as comcat. The mainshock is its largest event unless --time, --near or --event choose another. With --fdsn and
    --event, the events are downloaded instead.
    """
    if bool(catalogs) == bool(fdsn) or (fdsn and not options["event"]):
        raise click.UsageError("Give a CATALOG, or else --fdsn with --event.")
    reject_nan_options(options)
    spec = pop_catalog_spec(options)
    root = root or find_root(Path())
    with add_option_hints():
        if fdsn:
            draft = draft_from_service(fdsn, MainshockOptions(**options), root, log)
        else:
            draft = draft_from_catalog(catalogs, spec, MainshockOptions(**options), root)
    report_reading(draft.source_catalog)
    log_messages("warning", draft.warnings)
    for path in draft.write_files():
        echo(f"wrote {path}")
    report = check_sheets(root, [draft.sheet_path])
    report_checks(report)
    if report.errors:
        raise click.exceptions.Exit(1)
    if draft.has_fallback_title:
        echo("The catalogue names no place, so the title is the nearest town's. Edit it if need be.")
    echo(f"Preview it with: atlas serve {shlex.quote(str(root))} --only {draft.sheet_path.stem}")


@main.command("forecast")
@click.argument("sources", nargs=-1, required=True, metavar="SHEET | CATALOG...")
@click.option(
    "--at", metavar="TIME", help="Issue it at this time, in UTC, using nothing later. Default: the data's end."
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Also write bulletin.html, forecast.json, outlook.json and the map as a grid.",
)
@click.option("--revised", is_flag=True, help="The world catalogue is final, so make no allowance for late events.")
@click.option(
    "--calibration",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="A regional prior, from `atlas calibrate`. Default: the atlas's, or else the world's.",
)
@add_mainshock_options
@click.option(
    "--radius-km", type=click.FloatRange(0, 5000, min_open=True), metavar="KM", help="Use this circle as the zone."
)
@click.option("--min-magnitude", type=click.FloatRange(-5, 10), metavar="M", help="The file is complete from here.")
@root_option
@language_option
@add_reading_options
def run_forecast(
    sources: tuple[str, ...],
    at: str | None,
    out: Path | None,
    revised: bool,
    calibration: Path | None,
    root: Path | None,
    languages: tuple[str, ...],
    **options: Any,
) -> None:
    """Forecast aftershocks for the next day, week, month and year.

    Give a sheet, by file or id, or else catalogue files, which need no atlas. It then follows the sequence from
    which the most is expected in the coming week, unless --time, --near or --event choose another. A larger shock in
    its zone becomes the mainshock.
    """
    issue_time = parse_time_option(at, "--at")
    reject_nan_options(options)
    spec = pop_catalog_spec(options)
    bulletin_languages = load_bulletin_languages(languages, sources, root) if out or languages else []
    with add_option_hints():
        forecast, catalog = forecast_from_paths(
            sources, spec, MainshockOptions(**options), root, issue_time, revised, calibration
        )
    report_reading(catalog)
    log_messages("warning", forecast.sequence.warnings)
    outlook = build_outlook(forecast)
    echo(format_forecast_text(forecast.section, outlook, is_out_of_date(forecast.section)))
    if out:
        for path in write_forecast(forecast, outlook, out, bulletin_languages):
            log(f"wrote {path}")


@main.command("review")
@click.argument("root", default=".", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--since", default="main", show_default=True, metavar="REF", help="The git branch or commit to compare with."
)
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), metavar="DIR", help="Keep the preview here.")
@click.option(
    "--summary",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Add the Markdown summary to this file, not to standard output.",
)
@click.option("--annotate", is_flag=True, help="Also print problems as GitHub annotations.")
def run_review(root: Path, since: str, out: Path | None, summary: Path | None, annotate: bool) -> None:
    """Check and build the changed sheets, as for a pull request.

    A sheet has changed if it, or a catalogue that it names, differs from REF. Ends with a table of key numbers.
    """
    report, summaries = review_changes(root, since, out)
    report_checks(report)
    if annotate:
        for level, problems in (("error", report.errors), ("warning", report.warnings)):
            for problem in problems:
                echo(format_annotation(level, problem))
    markdown = format_review_summary(report, summaries)
    if summary:
        _append_text(summary, markdown)
    else:
        echo(f"\n{markdown}")
    report_totals(report, strict=False)


@main.command("serve")
@click.argument("root", default=".", type=click.Path(file_okay=False, path_type=Path))
@click.option("--only", multiple=True, metavar="ID", help="Preview just this sheet. Repeatable.")
@click.option(
    "--port", type=click.IntRange(0, 65535), metavar="N", help="Default: 8000, or any free port if that is taken."
)
def run_serve(root: Path, only: tuple[str, ...], port: int | None) -> None:
    """Preview an atlas, rebuilding it on every change.

    Only this computer can reach the preview. ROOT/site is left alone. Stop with Ctrl+C.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # SIGTERM then removes the temporary directory too.
    with suppress(KeyboardInterrupt):
        serve_preview(root, only, port, echo)


@main.command("update")
@click.argument("root", default=".", type=click.Path(file_okay=False, path_type=Path))
@click.option("--until", metavar="DATE", help="Stop before this date or time, in UTC. Default: now.")
@mirror_option
@click.option("--min-magnitude", metavar="M", default=6.0, show_default=True, help="Of a new sheet's mainshock.")
@click.option(
    "--min-aftershocks", metavar="N", default=30, show_default=True, type=click.IntRange(min=1), help="Of a new sheet."
)
@click.option("--publishing", is_flag=True, help="Ask only the services that are known by name.")
@click.option(
    "--summary",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Also add what changed to this file, as Markdown.",
)
@click.option("--jobs", metavar="N", type=click.IntRange(min=1), help="Workers. Default: one for each core.")
@click.option("--accept-loss", is_flag=True, help="Take an answer even if it lacks events that are held, or edits.")
def run_update(
    root: Path,
    until: str | None,
    mirror: Path | None,
    min_magnitude: float,
    min_aftershocks: int,
    publishing: bool,
    summary: Path | None,
    jobs: int | None,
    accept_loss: bool,
) -> None:
    """Bring shared catalogues and running sheets up to date, and write sheets for new sequences.

    A shared catalogue is extended if its block has `fdsn`. A sheet that a person has edited is never rewritten, a
    run that fails changes nothing, and one that is cut off is finished by the next.
    """
    end_time = parse_time_option(until, "--until")
    if summary:
        _append_text(summary, "")  # If the file cannot be written, fail before sheets/ has changed.
    options = UpdateOptions(
        until=to_datetime64(end_time) if end_time else None,
        mirror_directory=mirror,
        publishing=publishing,
        min_magnitude=min_magnitude,
        min_aftershocks=min_aftershocks,
        jobs=jobs,
        accept_loss=accept_loss,
    )
    report = update_atlas(root, options, log)
    sections = report.get_sections()
    for heading, lines in sections.items():
        echo(f"{heading}:")
        for line in lines:
            echo("  " + line.replace("\n", " "))
    if not sections:
        echo("Nothing to update: no shared catalogue has `fdsn`, and no running sheet has a snapshot to refresh.")
    if summary:
        _append_text(summary, report.format_markdown())


def _append_text(path: Path, text: str) -> None:
    with path.open("a", encoding="utf-8") as file:
        file.write(text)
