"""`atlas export`: a sheet's figures, tables, methods and references, as files for a paper."""

import asyncio
import logging
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

lazy import kaleido
lazy from kaleido.errors import ChromeNotFoundError

from atlas.build.records import unpack_record
from atlas.build.site import load_sheet_record
from atlas.csv_writing import SPREADSHEET_ENCODING
from atlas.errors import InputError, Problem
from atlas.figures.events import EventColumns
from atlas.figures.sheet import build_sheet_figures
from atlas.figures.spec import Figure
from atlas.figures.standalone import limit_axis, to_linear_time, to_print_spec
from atlas.files import write_outputs
from atlas.messages import use_language
from atlas.pages.editions import load_languages
from atlas.pages.paper import format_caption, render_paper_files
from atlas.results.schema import Results
from atlas.sheet.load import load_config

MM_PER_INCH = 25.4
CSS_DPI = 96
PNG_DPI = 600


def export_sheet(
    path: Path,
    root: Path,
    output_directory: Path,
    image_format: str,
    width_mm: float,
    linear_time: bool = False,
    limits: Sequence[tuple[str, str, float, float]] = (),
    languages: Sequence[str] = (),
) -> list[Path]:
    """Replace the previous export in `output_directory`, and return the paths. `image_format` is pdf, svg or png.

    Each of `limits` has the id of a figure, the name of an axis, and its minimum and maximum. The figures and their
    captions are in the first of `languages`, or else of the atlas's. The other files are in English.
    """
    config = load_config(root)
    language = load_languages(languages, root)[0]
    results, events = unpack_record(load_sheet_record(path, root).parts)
    files = render_paper_files(results, config)
    with use_language(language):
        files |= _render_figure_files(results, events, image_format, width_mm, linear_time, limits)
    return write_outputs(output_directory, files, "export")


def _render_figure_files(
    results: Results,
    events: EventColumns,
    image_format: str,
    width_mm: float,
    linear_time: bool,
    limits: Sequence[tuple[str, str, float, float]],
) -> dict[str, bytes]:
    figures = build_sheet_figures(results, events, None)
    if linear_time:
        figures = {name: to_linear_time(figure) for name, figure in figures.items()}
    for name, axis_name, minimum, maximum in limits:
        if name not in figures:
            cause, remedy = "`--limits` names the figure {name!r}, which this sheet lacks.", "Use one of: {names}."
            raise InputError(
                Problem.create("export_unknown_figure", cause, remedy, name=name, names=", ".join(figures))
            )
        figures[name] = limit_axis(figures[name], axis_name, minimum, maximum)
    files = {}
    for name, figure in figures.items():
        files[f"figure-{name}.csv"] = figure.to_csv().encode(SPREADSHEET_ENCODING)
        files[f"figure-{name}.txt"] = format_caption(figure, results).encode()
    images = asyncio.run(_render_images(list(figures.values()), image_format, width_mm))
    return files | {f"figure-{name}.{image_format}": image for name, image in zip(figures, images, strict=True)}


async def _render_images(figures: list[Figure], image_format: str, width_mm: float) -> list[bytes]:
    if not find_spec("kaleido"):
        remedy = 'Install it: `pip install kaleido`, or `pip install ".[export]"` in a clone.'
        raise InputError(Problem.create("kaleido_not_installed", "Drawing the figures needs Kaleido.", remedy))
    logging.getLogger("choreographer").setLevel(logging.ERROR)
    width_px = width_mm / MM_PER_INCH * (PNG_DPI if image_format == "png" else CSS_DPI)
    images = []
    try:
        async with kaleido.Kaleido(mathjax=False) as browser:  # MathJax would be loaded from the network.
            for figure in figures:
                spec = to_print_spec(figure, width_mm)
                width, height = spec["layout"]["width"], spec["layout"]["height"]
                options = {"format": image_format, "width": width, "height": height, "scale": width_px / width}
                images.append(await browser.calc_fig(spec, opts=options))
    except ChromeNotFoundError:
        remedy = "Install Chromium or Chrome, for instance with `apt install chromium`, or name one in BROWSER_PATH."
        raise InputError(Problem.create("browser_not_found", "Drawing the figures needs a browser.", remedy)) from None
    return images
