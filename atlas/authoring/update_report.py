"""The report of `atlas update`."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from atlas.authoring.github import format_code_span
from atlas.survey.related import find_larger_earthquake
from atlas.survey.summary import Summary

# The label of each key number, its field in `Summary`, and its format.
_KEY_NUMBERS = {
    "M": ("magnitude", ".1f"),
    "aftershocks": ("count", ","),
    "days": ("end_days", ".0f"),
    "threshold": ("min_magnitude", "g"),
    "b": ("b", ".2f"),
    "p": ("p", ".2f"),
    "σ": ("sigma", ".2g"),
    "epoch days": ("epoch_days", ".3g"),
    "moment ratio": ("moment_ratio", ".2g"),
    "grade": ("grade", ""),
}


@dataclass
class UpdateReport:
    """The lines of each section."""

    data_changes: list[str] = field(default_factory=list)  # one for each catalogue and snapshot
    new_sheets: list[str] = field(default_factory=list)
    rewritten_sheets: list[str] = field(default_factory=list)
    changed_numbers: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def get_sections(self) -> dict[str, list[str]]:
        """Return the sections that have lines, by heading."""
        sections = {
            "Data": self.data_changes,
            "New sheets": self.new_sheets,
            "Sheets written again": self.rewritten_sheets,
            "Key numbers that moved": self.changed_numbers,
            "To look at": self.notes,
        }
        return {heading: lines for heading, lines in sections.items() if lines}

    def format_markdown(self) -> str:
        lines = ["## Update", ""]
        for heading, items in self.get_sections().items():
            lines += [f"### {heading}", "", *(f"- {format_code_span(item)}" for item in items), ""]
        return "\n".join([*lines, ""])

    def add_summary_changes(
        self, old_summaries: Mapping[str, Summary], new_summaries: Mapping[str, Summary], old_ids: Collection[str]
    ) -> None:
        """Add the new sheets, the key numbers whose formatted value changed, and the windows that were cut short.

        `old_ids` are the sheets that existed before the update. One that had no events then has no old summary.
        """
        for sheet_id, summary in sorted(new_summaries.items()):
            numbers = _format_key_numbers(summary)
            if sheet_id not in old_ids:
                name = f"{sheet_id} (provisional)" if summary.provisional else sheet_id
                values = ", ".join(f"{label} {value}" for label, value in numbers.items() if value != "none")
                self.new_sheets.append(f"{name}: {summary.title}: {values}")
                continue
            old_summary = old_summaries.get(sheet_id)
            old_numbers = _format_key_numbers(old_summary) if old_summary else dict.fromkeys(numbers, "none")
            changes = [
                f"{label} {old_numbers[label]} → {value}"
                for label, value in numbers.items()
                if value != old_numbers[label]
            ]
            if changes:
                self.changed_numbers.append(f"{sheet_id}: {', '.join(changes)}")
            if summary.ended_by and not (old_summary and old_summary.ended_by):
                larger = find_larger_earthquake(summary, list(new_summaries.values()))
                relation = "has proved a foreshock of" if summary.foreshock else "is cut short by"
                self.notes.append(f"{sheet_id} {relation} {larger.id if larger else 'an earthquake with no sheet'}.")


def _format_key_numbers(summary: Summary) -> dict[str, str]:
    return {
        label: "none" if (value := getattr(summary, name)) is None else format(value, format_spec)
        for label, (name, format_spec) in _KEY_NUMBERS.items()
    }
