"""The options and arguments that several commands share, and their parsing."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import click
lazy from pydantic import ValidationError

from atlas.errors import InputError, Problem
lazy from atlas.sheet.catalog_spec import CatalogSpec, parse_time
lazy from atlas.sheet.polygon_files import parse_polygon, read_polygon_file
lazy from atlas.sheet.region import Region

type CommandFunction = Callable[..., Any]

sheets_argument = click.argument("sheets", nargs=-1, metavar="[SHEET]...")
language_option = click.option(
    "--language",
    "languages",
    metavar="CODE",
    multiple=True,
    callback=lambda _context, _parameter, values: tuple(code.strip() for value in values for code in value.split(",")),
    help="Such as ru, or en,ru for both.  [default: `language` in atlas.yaml, or en]",
)
root_option = click.option(
    "--root", type=click.Path(file_okay=False, path_type=Path), help="The atlas's folder. Default: the one you are in."
)
mirror_option = click.option(
    "--mirror",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    metavar="DIR",
    help="Ask no service: cut the events from the catalogue files in DIR/<service>/.",
)

# The keys of a sheet's `catalog` block that control how a file is read, and their options.
_READING_FLAGS = {
    "columns": "--column",
    "timezone": "--timezone",
    "date_order": "--date-order",
    "encoding": "--encoding",
    "energy_class": "--energy-class",
}
_READING_OPTIONS = (
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="ROLE=HEADING",
        help="A column by heading or number: magnitude=ML, time=1. Repeatable.",
    ),
    click.option("--timezone", metavar="ZONE", help="Of times with no offset: Asia/Tokyo, +09:00. Default UTC."),
    click.option("--date-order", type=click.Choice(["day-first", "month-first"]), help="For dates like 01/02/2024."),
    click.option("--encoding", metavar="NAME", help="The code page of a file that is not Unicode."),
    click.option("--energy-class", metavar="RELATION", help="kamchatka, rautian, or SLOPE,INTERCEPT."),
)
_MAINSHOCK_OPTIONS = (
    click.option(
        "--time", metavar="TIME", help="The mainshock is the largest event of this year, month, day or minute."
    ),
    click.option(
        "--near",
        type=(click.FloatRange(-90, 90), click.FloatRange(-180, 360)),
        metavar="LAT LON",
        help="And within 200 km of here. For a list with no positions, the epicentre.",
    ),
    click.option("--event", metavar="ID", help="The mainshock by its id in the catalogue or the service."),
    click.option(
        "--magnitude", type=click.FloatRange(-5, 10), metavar="M", help="The mainshock's, in place of the catalogue's."
    ),
    click.option("--title", metavar="TEXT", help="Default: the usual name, the catalogue's, or the nearest town."),
    click.option("--source", metavar="TEXT", help="Who made the catalogue."),
)
_REGION_OPTIONS = (
    click.option(
        "--box",
        type=(float, float, float, float),
        metavar="WEST EAST SOUTH NORTH",
        help="Take only the mainshocks in this box, in degrees. It may cross 180°.",
    ),
    click.option(
        "--polygon",
        metavar="FILE",
        help="Or in this polygon: GeoJSON, KML, WKT, or a longitude and a latitude a line. "
        'Or the corners themselves: "LON,LAT LON,LAT LON,LAT".',
    ),
)


def add_region_options(command: CommandFunction) -> CommandFunction:
    """Add the options that `pop_region` parses."""
    return _apply_decorators(_REGION_OPTIONS, command)


def add_reading_options(command: CommandFunction) -> CommandFunction:
    """Add the options that `pop_catalog_spec` parses."""
    return _apply_decorators(_READING_OPTIONS, command)


def add_mainshock_options(command: CommandFunction) -> CommandFunction:
    """Add the options that choose a mainshock from a catalogue, and name both."""
    return _apply_decorators(_MAINSHOCK_OPTIONS, command)


def _apply_decorators(decorators: Sequence[CommandFunction], command: CommandFunction) -> CommandFunction:
    for decorator in reversed(decorators):
        command = decorator(command)
    return command


def reject_nan_options(options: dict[str, Any]) -> None:
    """Raise UsageError for a NaN, which `click.FloatRange` accepts."""
    numbers = (options["magnitude"], options["radius_km"], options["min_magnitude"], *(options["near"] or ()))
    if any(number is not None and math.isnan(number) for number in numbers):
        raise click.UsageError("nan is no magnitude, radius or position. Give a number.")


def parse_time_option(text: str | None, flag: str) -> datetime | None:
    try:
        return None if text is None else parse_time(text)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint=flag) from None


def pop_catalog_spec(options: dict[str, Any]) -> CatalogSpec:
    """Remove the reading options from a command's keyword arguments, and return them as a catalogue block."""
    block = {key: value for key in _READING_FLAGS if (value := options.pop(key))}
    if "columns" in block:
        block["columns"] = _parse_columns(block["columns"])
    if "," in block.get("energy_class", ""):
        slope, intercept = block["energy_class"].split(",", 1)
        block["energy_class"] = {"slope": slope, "intercept": intercept}
    try:
        return CatalogSpec(file="-", **block)
    except ValidationError as error:
        details = error.errors()[0]
        message = details["msg"].removeprefix("Value error, ")
        raise click.BadParameter(message, param_hint=_READING_FLAGS[str(details["loc"][0])]) from None


def pop_region(options: dict[str, Any]) -> Region | None:
    """Remove --box and --polygon from a command's keyword arguments, and return their region, if either is given."""
    box, polygon = options.pop("box"), options.pop("polygon")
    if box and polygon is not None:
        raise click.UsageError("--box and --polygon each define the region. Give one of them.")
    if polygon is not None:
        if not re.fullmatch(r"[-+\d.,;\s]*|(MULTI)?POLYGON\s*\(.*", polygon, re.IGNORECASE | re.DOTALL):
            return read_polygon_file(Path(polygon))
        try:
            return parse_polygon(polygon)
        except InputError as error:
            raise click.BadParameter(str(error), param_hint="--polygon") from None
    if not box:
        return None
    try:
        return Region.model_validate({"box": dict(zip(("west", "east", "south", "north"), box, strict=True))})
    except ValidationError:
        message = "Give WEST EAST SOUTH NORTH in degrees, with EAST apart from WEST, and NORTH above SOUTH."
        raise click.BadParameter(message, param_hint="--box") from None


def _parse_columns(arguments: tuple[str, ...]) -> dict[str, int | str]:
    """Return the column of each role, from the ROLE=HEADING values of --column."""
    columns: dict[str, int | str] = {}
    for role, _, heading in (argument.partition("=") for argument in arguments):
        column = int(heading) if heading.isdecimal() else heading
        if columns.setdefault(role, column) != column:
            remedy = "Give date=HEADING and time=HEADING." if role in ("date", "time") else "Give one of them."
            cause = f"The role `{role}` takes one column, but has both {columns[role]!r} and {column!r}."
            raise click.BadParameter(f"{cause} {remedy}", param_hint="--column")
    return columns


@contextmanager
def add_option_hints() -> Iterator[None]:
    """Extend each remedy that names a key of the `catalog` block with the matching command-line option."""
    try:
        yield
    except InputError as error:
        raise InputError(map(_add_option_hint, error.problems)) from None


def _add_option_hint(problem: Problem) -> Problem:
    for key, flag in _READING_FLAGS.items():
        if f"`{key}`" in problem.remedy:
            usage = f"{flag} ROLE=HEADING" if key == "columns" else flag
            return replace(problem, remedy=f"{problem.remedy} Here the option is {usage}.")
    return problem
