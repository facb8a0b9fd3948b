"""The effect of an update's new events: which sheets are rewritten or added, and which need a user's edit."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from atlas.authoring.catalog_source import CatalogSource
from atlas.authoring.discover import exclude_existing, format_generated_sheet, is_unedited
from atlas.authoring.mainshock_search import DOUBLET_DAYS, Candidate, find_mainshocks, revise_mainshocks
from atlas.authoring.naming import is_same_earthquake
from atlas.authoring.update_report import UpdateReport
from atlas.catalog.events import to_datetime64
from atlas.errors import InputError
from atlas.sequence.mainshocks import DAY, REPEAT_SECONDS, SECOND, find_mainshock_rows, format_iso_time
from atlas.sheet.load import SheetFile
from atlas.sheet.schema import Sheet


def get_last_mainshock_time(sheet: Sheet) -> np.datetime64:
    return to_datetime64(sheet.mainshocks[-1].time)


def get_largest_magnitude(sheet: Sheet) -> float:
    return max(shock.magnitude for shock in sheet.mainshocks)


@dataclass(frozen=True)
class SheetReviser:
    """Compares a catalogue before and after an update, and adds what it finds to `report`."""

    old_source: CatalogSource
    new_source: CatalogSource
    report: UpdateReport

    def select_new_candidates(
        self, candidates: list[Candidate], existing_sheets: list[Sheet], min_magnitude: float, min_aftershocks: int
    ) -> list[Candidate]:
        """Return the candidates that get a new sheet.

        One that qualified before the update, and has no sheet, was omitted on purpose and stays omitted.
        """
        candidates = [candidate for candidate in candidates if get_largest_magnitude(candidate.sheet) >= min_magnitude]
        candidates = exclude_existing(candidates, existing_sheets)
        assert self.old_source.spec.end
        old_end = to_datetime64(self.old_source.spec.end)
        settled_times = [
            get_last_mainshock_time(candidate.sheet)
            for candidate in candidates
            if _get_provisional_end(candidate.sheet) <= old_end
        ]
        if not settled_times:
            return candidates
        old_search = find_mainshocks(self.old_source, min_magnitude, min_aftershocks, since=min(settled_times) - DAY)
        qualified_sheets = [candidate.sheet for candidate in old_search.candidates if not candidate.is_provisional]
        new_candidates = exclude_existing(candidates, qualified_sheets)
        new_rows = {candidate.rows for candidate in new_candidates}
        if omitted_sheets := [candidate.sheet for candidate in candidates if candidate.rows not in new_rows]:
            earthquakes = ", ".join(
                f"M {get_largest_magnitude(sheet):.1f} on {sheet.mainshock.time.date()}" for sheet in omitted_sheets
            )
            self.report.notes.append(
                f"Left without a sheet, as before: {earthquakes}. `atlas discover` would write them."
            )
        return new_candidates

    def revise_sheets(self, files: list[SheetFile], candidates: list[Candidate]) -> Iterator[tuple[SheetFile, str]]:
        """Yield each unedited sheet that the new events change, with its new text. An edited one only gets notes.

        `candidates` are the result of a search of the new catalogue.
        """
        for file in sorted(files, key=lambda file: file.sheet.mainshock.time):
            revised_sheet = revise_mainshocks(file.sheet, self.new_source.catalog)
            match = next(
                (candidate for candidate in candidates if is_same_earthquake(candidate.sheet, revised_sheet)), None
            )
            new_sheet = self._apply_candidate(revised_sheet, match)
            warnings = self._describe_warnings(file.sheet, new_sheet, is_candidate=match is not None)
            self.report.notes += (f"{file.id}: {warning}" for warning in warnings)
            if not is_unedited(file.text):
                edits = self._describe_manual_edits(file.sheet, new_sheet)
                self.report.notes += (f"{file.id} is left as it is, but {edit}" for edit in edits)
                continue
            # If two sheets have become one doublet, only the earlier takes the candidate.
            candidates = [candidate for candidate in candidates if candidate is not match]
            text = format_generated_sheet(new_sheet, self.new_source.tensors)
            if text != file.text.replace("\r\n", "\n"):
                changes = ", ".join(_describe_changes(file.sheet, revised_sheet, new_sheet)) or "its moment tensor"
                self.report.rewritten_sheets.append(f"{file.id}: {changes}")
                yield file, text

    def _apply_candidate(self, sheet: Sheet, candidate: Candidate | None) -> Sheet:
        """Return `sheet` with the mainshocks and provisional status of `candidate`. Without one it keeps its own."""
        if candidate:
            return sheet.model_copy(
                update={
                    "mainshock": candidate.sheet.mainshock,
                    "doublet": candidate.sheet.doublet,
                    "provisional": candidate.is_provisional,
                }
            )
        with suppress(InputError):  # It is raised again before the sheet is written.
            if sheet.provisional and self.new_source.select_sequence(sheet).interruption:
                return sheet.model_copy(update={"provisional": False})  # A larger earthquake has ended the sequence.
        return sheet

    def _describe_warnings(self, old_sheet: Sheet, new_sheet: Sheet, is_candidate: bool) -> Iterator[str]:
        """Yield the warnings that this update causes, so that each is reported only once."""
        for shock in old_sheet.mainshocks:
            was_listed = len(find_mainshock_rows(shock, self.old_source.catalog)) > 0
            if was_listed and not len(find_mainshock_rows(shock, self.new_source.catalog)):
                yield f"the agency has deleted its mainshock of {format_iso_time(to_datetime64(shock.time))}."
        provisional_end = _get_provisional_end(old_sheet)
        is_due = _get_covered_end(self.old_source) <= provisional_end < _get_covered_end(self.new_source)
        if is_due and new_sheet.provisional and not is_candidate:
            yield "it does not meet the rules of `atlas discover` now, and stays provisional until it does."

    def _describe_manual_edits(self, old_sheet: Sheet, new_sheet: Sheet) -> Iterator[str]:
        """Yield what the update would have changed, had a user not edited the sheet."""
        is_new_doublet = len(new_sheet.doublet) > len(old_sheet.doublet)
        if is_new_doublet and get_last_mainshock_time(new_sheet) > _get_covered_end(self.old_source):
            yield "it has become a doublet. Add `doublet`."
        old_catalog, new_catalog = self.old_source.catalog, self.new_source.catalog
        for shock in old_sheet.mainshocks:
            old_rows, new_rows = find_mainshock_rows(shock, old_catalog), find_mainshock_rows(shock, new_catalog)
            if not len(old_rows) or not len(new_rows):
                continue
            old_magnitude, new_magnitude = old_catalog.magnitude[old_rows[0]], new_catalog.magnitude[new_rows[0]]
            if new_magnitude not in (old_magnitude, shock.magnitude):
                yield f"the agency has revised its mainshock from M {old_magnitude:g} to {new_magnitude:g}."
            old_time, new_time = old_catalog.time[old_rows[0]], new_catalog.time[new_rows[0]]
            if abs(new_time - old_time) > int(REPEAT_SECONDS) * SECOND:
                old_text, new_text = format_iso_time(old_time), format_iso_time(new_time)
                yield f"the agency has moved its mainshock from {old_text} to {new_text}."
        if old_sheet.provisional and not new_sheet.provisional:
            yield "it is no longer provisional. Remove that key."


def _describe_changes(old_sheet: Sheet, revised_sheet: Sheet, new_sheet: Sheet) -> Iterator[str]:
    """Yield the differences from `old_sheet`. `revised_sheet` has the same mainshocks, with the agency's new values."""
    keys = ("time", "latitude", "longitude", "depth_km", "magnitude")
    for old_shock, revised_shock in zip(old_sheet.mainshocks, revised_sheet.mainshocks, strict=True):
        yield from (f"{key} revised" for key in keys if getattr(old_shock, key) != getattr(revised_shock, key))
    if len(old_sheet.doublet) != len(new_sheet.doublet):
        yield f"mainshocks {len(old_sheet.mainshocks)} → {len(new_sheet.mainshocks)}"
    if old_sheet.provisional != new_sheet.provisional:
        yield "provisional" if new_sheet.provisional else "no longer provisional"


def _get_provisional_end(sheet: Sheet) -> np.datetime64:
    return get_last_mainshock_time(sheet) + int(DOUBLET_DAYS) * DAY


def _get_covered_end(source: CatalogSource) -> np.datetime64:
    """Return the end of the time that the files state, or else that the block states, or else NaT."""
    covers = source.catalog.covers
    if covers and covers[1]:
        return np.datetime64(covers[1].removesuffix("Z"))
    return to_datetime64(source.spec.end) if source.spec.end else np.datetime64("NaT", "s")
