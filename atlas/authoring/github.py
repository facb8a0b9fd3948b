"""Reports in GitHub's formats: workflow annotations and Markdown summaries. A user's text is escaped in both."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace

from atlas.authoring.check import CheckReport
from atlas.errors import Problem
from atlas.survey.summary import Summary

_MAX_LIST_LENGTH = 200  # GitHub drops a summary of over 1 MB.
_MAX_CODE_SPAN_LENGTH = 600
# The heading of each numeric column, its format, and the fields of `Summary` that fill it.
_NUMBER_COLUMNS = {
    "M": ("{:.1f}", "magnitude"),
    "Aftershocks": ("{:,}", "count"),
    "Fitted": ("{:,}", "fitted_count"),
    "Threshold": ("{:g}", "min_magnitude"),
    "b": ("{:.2f} ({:.2f} to {:.2f})", "b", "b_lower", "b_upper"),
    "p": ("{:.2f} ({:.2f} to {:.2f})", "p", "p_lower", "p_upper"),
    "σ (95%)": ("{:.2g} ({:.2g} to {:.2g})", "sigma", "sigma_lower", "sigma_upper"),
    "Epoch, days": ("{:.3g} to {:.3g}", "epoch_start_days", "epoch_end_days"),
    "Moment ratio": ("{:.2g}", "moment_ratio"),
    "Grade": ("{}", "grade"),
}


def format_annotation(level: str, problem: Problem) -> str:
    """Return `problem` as a workflow command. `level` is "error" or "warning".

    >>> problem = Problem.create("example", "Unknown key.", "Remove it.", file="sheets/a.yaml", line=3, key="colour")
    >>> format_annotation("error", problem)
    '::error file=sheets/a.yaml,line=3::colour: Unknown key. Remove it.'
    """
    properties = []
    if problem.file:
        properties.append("file=" + _percent_encode(os.path.relpath(problem.file).replace(os.sep, "/"), "%\r\n:,"))
        if problem.line:
            properties.append(f"line={problem.line}")
    message = _percent_encode(str(replace(problem, file=None, line=None)), "%\r\n")
    return f"::{level} {','.join(properties)}::{message}"


def _percent_encode(text: str, reserved: str) -> str:
    return "".join(f"%{ord(character):02X}" if character in reserved else character for character in text)


def format_code_span(text: str) -> str:
    """Return `text` as inline code, in which Markdown, HTML, links and mentions have no effect."""
    single_line = re.sub(r"[\s\\]+", " ", text[:_MAX_CODE_SPAN_LENGTH])
    return "`" + single_line.replace("`", "'").replace("|", "¦") + "`"


def format_review_summary(report: CheckReport, summaries: Sequence[Summary]) -> str:
    """Return Markdown with a table of the changed sheets' key numbers, and the problems."""
    lines = ["## Changed sheets", ""]
    if summaries:
        lines += _format_key_numbers(summaries)
    elif report.errors:
        lines += ["Nothing was built, because of the errors.", ""]
    elif not report.waiting_ids:
        lines += ["No sheet has changed.", ""]
    if report.waiting_ids:
        ids = ", ".join(map(format_code_span, report.waiting_ids[:_MAX_LIST_LENGTH]))
        lines += [f"Checked without their events, which a review does not fetch, and not built: {ids}.", ""]
    for heading, problems in (("Errors", report.errors), ("Warnings", report.warnings)):
        if problems:
            items = (f"- {format_code_span(str(problem))}" for problem in problems[:_MAX_LIST_LENGTH])
            lines += [f"### {heading} ({len(problems)})", "", *items, ""]
    return "\n".join(lines)


def _format_key_numbers(summaries: Sequence[Summary]) -> list[str]:
    listed_summaries = summaries[:_MAX_LIST_LENGTH]
    headings = ["Sheet", "Title", *_NUMBER_COLUMNS]
    alignments = ["---", "---", *("--:" for _ in _NUMBER_COLUMNS)]
    lines = [f"| {' | '.join(cells)} |" for cells in (headings, alignments, *map(_format_cells, listed_summaries))]
    caption = "Brackets are 95% intervals; – is a value that the data cannot support."
    if len(summaries) > _MAX_LIST_LENGTH:
        caption += f" The first {_MAX_LIST_LENGTH} of {len(summaries)} sheets are shown."
    lines += ["", caption, ""]
    if items := [f"- {format_code_span(summary.id)}: {summary.moved}" for summary in listed_summaries if summary.moved]:
        lines += ["### Fragile numbers", "", "Each moves by more than its interval with the choice named.", ""]
        lines += [*items, ""]
    return lines


def _format_cells(summary: Summary) -> list[str]:
    cells = [format_code_span(summary.id), format_code_span(summary.title)]
    for template, *field_names in _NUMBER_COLUMNS.values():
        values = [getattr(summary, name) for name in field_names]
        cells.append("–" if None in values else template.format(*values))
    return cells
