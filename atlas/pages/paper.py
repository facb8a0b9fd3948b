"""The exports for a paper other than figures: captions, tables as CSV and LaTeX, a methods paragraph, and BibTeX."""

import re
from dataclasses import fields
from typing import Any, NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from atlas.analysis.exponent import PRIORS
from atlas.analysis.posterior import STUDENT_DEGREES_OF_FREEDOM
from atlas.csv_writing import encode_csv
from atlas.figures.formatting import format_fixed, format_integer, format_magnitude
from atlas.figures.sensitivity import format_variant_name
from atlas.figures.spec import Figure
from atlas.messages import translate
from atlas.pages.filters import FILTERS, format_parameter
from atlas.pages.latex import escape_bibtex_url, escape_latex, format_bibtex_entry, format_latex_table
from atlas.pages.metadata import build_citation, format_data_credit
from atlas.pages.sheet import describe_sensitivity, format_interval_cells
from atlas.results.headline import HEADLINE_LABELS
from atlas.results.schema import Results
from atlas.sheet.paths import get_builtin_templates_directory
from atlas.sheet.schema import SiteConfig
from atlas.version import __version__

LAW_COLUMNS = ("name", "n", "k", "log_likelihood", "aic", "delta_aic")
PARAMETER_COLUMNS = ("value", "error", "lower", "upper", "unit")
# This marks a citation until the text is escaped. All other whitespace is collapsed, so a user's text cannot hold it.
CITATION_PLACEHOLDER = "\n"
# An entry of methods.bib, after a comment line with its short form. The groups are short form, entry and key.
_BIBTEX_ENTRY = re.compile(r"(?ms)^% (.*?)\n(@\w+\{(.*?),.*?^\})")


class _PaperTable(NamedTuple):
    """One table in two forms, each with a header row."""

    csv_rows: list[list[Any]]
    latex_rows: list[list[str]]
    caption: str
    wrap_last_column: bool = False


class _BibliographyEntry(NamedTuple):
    short_form: str
    bibtex: str


def format_caption(figure: Figure, results: Results) -> str:
    caption = translate(figure.caption).replace(translate(figure.off_axis_note), "")
    return _collapse_whitespace(f"{figure.title}. {caption} {format_data_credit(results)}") + "\n"


def render_paper_files(results: Results, config: SiteConfig) -> dict[str, bytes]:
    """Return the content of each file by name. A table with no data rows is omitted."""
    tables = {
        "headline": _build_headline_table(results),
        "decay-laws": _build_laws_table(results),
        "sensitivity": _build_sensitivity_table(results),
    }
    files = {}
    for name, table in tables.items():
        if len(table.csv_rows) > 1:
            caption = f"{results.sheet.title}. {table.caption}"
            files[f"{name}.csv"] = encode_csv(table.csv_rows)
            files[f"{name}.tex"] = format_latex_table(name, table.latex_rows, caption, table.wrap_last_column).encode()
    return files | {name: text.encode() for name, text in _render_methods_files(results, config).items()}


def _collapse_whitespace(text: str) -> str:
    return " ".join(text.split())


def _build_headline_table(results: Results) -> _PaperTable:
    csv_rows: list[list[Any]] = [["number", "value", "lower", "upper", "min_magnitude"]]
    latex_rows = [["Quantity", "Value", "95% interval"]]
    for name, number in results.headline.to_dict().items():
        if number:
            csv_rows.append([name, number.value, number.lower, number.upper, getattr(number, "min_magnitude", None)])
            latex_rows.append([HEADLINE_LABELS[name].in_table, *format_interval_cells(number)])
    caption = "Headline numbers."
    if sigma := results.headline.sigma:
        caption += f" σ is that of days 1–30, for M ≥ {format_magnitude(sigma.min_magnitude)}."
    return _PaperTable(csv_rows, latex_rows, caption)


def _build_laws_table(results: Results) -> _PaperTable:
    csv_rows: list[list[Any]] = [[*LAW_COLUMNS, "parameter", *PARAMETER_COLUMNS]]
    latex_rows = [["Law", "k", "ln L", "ΔAIC", "Parameters"]]
    for law in results.models:
        law_cells = [getattr(law, column) for column in LAW_COLUMNS]
        for parameter in law.estimates:
            csv_rows.append([*law_cells, parameter.name, *(getattr(parameter, column) for column in PARAMETER_COLUMNS)])
        parameters = "; ".join(
            f"{parameter.label}\N{NO-BREAK SPACE}{format_parameter(parameter)}" for parameter in law.estimates
        )
        latex_rows.append(
            [law.label, str(law.k), format_fixed(law.log_likelihood), format_fixed(law.delta_aic), parameters]
        )
    event_count = results.models[0].n if results.models else 0
    caption = f"Decay laws ranked by AIC, each fitted to the same {event_count:,} events. Errors are counting errors."
    return _PaperTable(csv_rows, latex_rows, caption, wrap_last_column=True)


def _build_sensitivity_table(results: Results) -> _PaperTable:
    variants = results.sensitivity
    csv_rows: list[list[Any]] = [
        ["variant", "key", "setting", "min_magnitude", "number", "value", "lower", "upper", "moved"]
    ]
    for variant in variants:
        ((key, setting),) = variant.selection.items()
        variant_cells = [variant.choice, key, setting, variant.min_magnitude]
        for name, number in variant.headline.to_dict().items():
            if number:
                csv_rows.append([*variant_cells, name, number.value, number.lower, number.upper, name in variant.moved])

    # The LaTeX table has a column for the sheet, and then one for each variant.
    thresholds = [results.sequence.min_magnitude, *(variant.min_magnitude for variant in variants)]
    event_counts = [results.sequence.fitted_count, *(variant.fitted_count for variant in variants)]
    headlines = [results.headline.to_dict(), *(variant.headline.to_dict() for variant in variants)]
    latex_rows = [
        ["", "This sheet", *map(format_variant_name, variants)],
        ["Threshold", *map(format_magnitude, thresholds)],
        ["Events", *map(format_integer, event_counts)],
    ]
    for name, labels in HEADLINE_LABELS.items():
        if any(headline[name] for headline in headlines):
            cells = [format_interval_cells(headline[name]) for headline in headlines]
            marks = ["", *("*" if name in variant.moved else "" for variant in variants)]
            latex_rows.append([labels.in_table, *(value + mark for (value, _), mark in zip(cells, marks, strict=True))])
            latex_rows.append(["", *(f"({bounds})" if bounds else "" for _, bounds in cells)])
    caption = (
        "Headline numbers at other choices, with their 95% intervals. σ is at each column’s own threshold. "
        "An asterisk marks a number that moves by more than its interval."
    )
    return _PaperTable(csv_rows, latex_rows, caption)


def _load_bibliography(results: Results, config: SiteConfig) -> dict[str, _BibliographyEntry]:
    """Return the works that the methods paragraph may cite, by key: methods.bib, the sheet and its catalogue."""
    source = (get_builtin_templates_directory() / "export/methods.bib").read_text(encoding="utf-8")
    bibliography = {
        key: _BibliographyEntry(short_form, entry) for short_form, entry, key in _BIBTEX_ENTRY.findall(source)
    }
    sheet, catalog = results.sheet, results.sheet.catalog
    url = f"{config.base_url.rstrip('/')}/sheets/{sheet.id}/" if config.base_url else None
    sheet_bibtex = build_citation(results, config.title, url).bibtex
    bibliography[f"atlas-{sheet.id}"] = _BibliographyEntry(f"sheet {sheet.id}", sheet_bibtex)
    if catalog.source:
        key = f"atlas-{sheet.id}-catalogue"
        catalog_fields = {
            "author": f"{{{escape_latex(catalog.source)}}}",
            "title": "Earthquake catalogue",
            "year": catalog.end[:4],
            "note": escape_latex(catalog.credit or ""),
            "url": escape_bibtex_url(catalog.url or ""),
        }
        bibliography[key] = _BibliographyEntry(catalog.url or "", format_bibtex_entry(key, catalog_fields))
    return bibliography


def _render_methods_fragments(results: Results) -> tuple[list[str], list[tuple[str, ...]]]:
    """Return the methods paragraph split at its citations, and the keys of each citation."""
    citations: list[tuple[str, ...]] = []

    def record_citation(*keys: str) -> str:
        citations.append(keys)
        return CITATION_PLACEHOLDER

    directory = get_builtin_templates_directory() / "export"
    environment = Environment(
        loader=FileSystemLoader(directory),
        undefined=StrictUndefined,
        finalize=lambda value: value if value == CITATION_PLACEHOLDER else _collapse_whitespace(str(value)),
    )
    environment.filters.update(FILTERS)
    template = environment.from_string(_collapse_whitespace((directory / "methods.txt").read_text(encoding="utf-8")))
    variant_names = map(format_variant_name, results.sensitivity)
    text = template.render(
        {field.name: getattr(results, field.name) for field in fields(results)},
        cite=record_citation,
        version=__version__,
        p_prior=PRIORS["p"],
        prior_degrees_of_freedom=STUDENT_DEGREES_OF_FREEDOM,
        # Inside a sentence a name starts in lower case, unless it starts with the symbol M.
        variants="; ".join(name if name.startswith("M ") else name[0].lower() + name[1:] for name in variant_names),
        sensitivity_sentence=describe_sensitivity(results),
    )
    return list(map(_collapse_whitespace, text.split(CITATION_PLACEHOLDER))), citations


def _render_methods_files(results: Results, config: SiteConfig) -> dict[str, str]:
    bibliography = _load_bibliography(results, config)
    (opening, *fragments), citations = _render_methods_fragments(results)
    plain_text, latex = opening, escape_latex(opening)
    for keys, fragment in zip(citations, fragments, strict=True):
        if short_forms := "; ".join(filter(None, (bibliography[key].short_form for key in keys))):
            plain_text += f" ({short_forms})"
        separator = "" if fragment[:1] in ".,;:" else " "
        plain_text += separator + fragment
        latex += rf"~\cite{{{','.join(keys)}}}{separator}{escape_latex(fragment)}"
    cited_keys = dict.fromkeys(key for keys in citations for key in keys)
    references = "\n\n".join(bibliography[key].bibtex for key in cited_keys)
    return {"methods.txt": plain_text + "\n", "methods.tex": latex + "\n", "references.bib": references + "\n"}
