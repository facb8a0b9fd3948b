"""What several commands print: progress, problems and counts."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import click
lazy from tqdm import tqdm

from atlas.text_formatting import format_count
lazy from atlas.authoring.check import CheckReport
lazy from atlas.catalog.events import Catalog
lazy from atlas.survey.identity import format_waiting_note

# A stage with fewer steps logs no progress.
MIN_LOGGED_STEPS = 10
# With more sheets, a line for each would hide the problems.
MAX_DESCRIBED_SHEETS = 20
# The C0 and C1 controls except the line feed, Unicode's line separators and bidirectional controls, and surrogates.
_CONTROL_CHARACTER = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def echo(text: object, err: bool = False) -> None:
    """Print `text` with a space for each control character, which may come from a file. All messages pass here."""
    click.echo(_CONTROL_CHARACTER.sub(" ", str(text)), err=err)


def log(line: str) -> None:
    """Print one line to standard error. A line feed within `line` could start a command in a CI log."""
    echo(line.replace("\n", " "), err=True)


def log_messages(level: str, messages: Iterable[object]) -> None:
    for message in messages:
        log(f"{level}: {message}")


@contextmanager
def open_progress_display() -> Iterator[Callable[[str, int, int], None]]:
    """Yield a callback that shows progress on standard error: a bar on a terminal, or else a line for each tenth."""
    bars: dict[str, tqdm] = {}

    def show_progress(stage: str, completed: int, total: int) -> None:
        if not sys.stderr.isatty():
            if total >= MIN_LOGGED_STEPS and 10 * completed // total > 10 * (completed - 1) // total:
                log(f"{stage} {completed}/{total}")
            return
        if stage not in bars:
            tqdm.monitor_interval = 0  # Its monitor thread would be running when the workers are forked.
            bars[stage] = tqdm(desc=stage, total=total, unit="", leave=False, position=0)
        bars[stage].update(completed - bars[stage].n)
        if completed == total:
            bars[stage].close()

    try:
        yield show_progress
    finally:
        for bar in bars.values():
            bar.close()


def report_reading(catalog: Catalog) -> None:
    """Log the columns' roles, the counts of kept and dropped rows, and the reader's assumptions."""
    for description in catalog.reading:
        echo(description, err=True)
    log(f"{format_count(len(catalog), 'earthquake')} read")
    for reason, row_count in catalog.dropped.items():
        log(f"dropped {row_count:,}: {reason}")
    log_messages("note", catalog.notes)


def report_checks(report: CheckReport) -> None:
    if report.sheet_count <= MAX_DESCRIBED_SHEETS:
        for description in report.descriptions:
            echo(description)
    log_messages("warning", report.warnings)
    log_messages("error", report.errors)
    report_waiting_sheets(len(report.waiting_ids))


def report_waiting_sheets(sheet_count: int) -> None:
    if sheet_count:
        log(f"note: {format_waiting_note(sheet_count)}")


def report_totals(report: CheckReport, strict: bool) -> None:
    """Print the counts. Exit with status 1 if there is an error or, with `strict`, a warning."""
    counts = {"sheet": report.sheet_count, "error": len(report.errors), "warning": len(report.warnings)}
    echo(", ".join(format_count(count, noun) for noun, count in counts.items()))
    if report.errors or (strict and report.warnings):
        raise click.exceptions.Exit(1)
