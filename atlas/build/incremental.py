"""Bringing a site up to date, by rendering only the files whose inputs have changed.

Each group of files has a key of its inputs, under which the cache stores the files' checksums. The group is reused if
the site still has files with those checksums.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from atlas.build.cache import Cache, compute_key
from atlas.build.census import load_standings, unpack_census
from atlas.build.comparison import load_comparisons
from atlas.build.keys import compute_analysis_key, compute_rendering_key
from atlas.build.output import Checksums, Site
from atlas.build.records import Record
from atlas.build.workers import run_tasks
from atlas.results.encoding import from_json_value
from atlas.survey.identity import Waiting
from atlas.survey.related import find_related_sheets, link_earthquakes, list_origins
lazy from atlas.build.rendering import render_shared_files, render_sheet
lazy from atlas.survey.catalogues import Catalogues
lazy from atlas.survey.census import Standing
lazy from atlas.survey.digest import link_digests


class SiteUpdater:
    """Renders and publishes `records`, which are keyed by sheet id, into `site`."""

    def __init__(
        self,
        root: Path,
        site: Site,
        cache: Cache,
        records: dict[str, Record],
        waiting_sheets: list[Waiting],
        census_record: Record | None,
        languages: tuple[str, ...],
    ) -> None:
        self._root = root
        self._languages = languages
        self._site = site
        self._cache = cache
        self._records = records
        self._waiting_sheets = waiting_sheets
        self._census_record = census_record
        self._rendering_key = compute_rendering_key(root, languages)
        self._markup_key = compute_key("list markup", self._rendering_key)
        self._unmodified_files = site.find_unmodified_files(cache)
        self._reused_files = Checksums()
        self._staged_files = Checksums()

        self._sheets = link_earthquakes([record.identity for record in records.values()])
        self._related = find_related_sheets(self._sheets)
        self._standings = load_standings(census_record, self._sheets, cache)
        self._same_earthquake_ids = {
            sheet_id: [sheet_id, *(link.id for link in self._related[sheet_id] if link.relation == "same")]
            for sheet_id in records
        }
        self._page_keys = {sheet_id: self._compute_page_key(sheet_id) for sheet_id in records}

    def update_site(self, jobs: int, report_progress: Callable[[int, int], None]) -> int:
        """Render what is stale, publish it, and return the number of sheets that were rendered."""
        comparisons = load_comparisons(self._records, self._same_earthquake_ids, self._cache, jobs)
        stale_ids = [sheet_id for sheet_id, key in self._page_keys.items() if not self._try_reuse_files(key)]
        stale_groups = {
            group: key for group, key in self._compute_shared_keys().items() if not self._try_reuse_files(key)
        }
        self._cache.mark_used(self._markup_key)
        if stale_ids or stale_groups:
            tasks = [self._create_sheet_task(sheet_id, comparisons.get(sheet_id)) for sheet_id in stale_ids]
            outputs = run_tasks(render_sheet, tasks, len(tasks), jobs, lambda: self._render_shared_files(stale_groups))
            for completed, (sheet_id, checksums) in enumerate(outputs, 1):
                self._add_staged_files(self._page_keys[sheet_id], checksums)
                report_progress(completed, len(tasks))
        self._site.publish(self._reused_files, self._staged_files)
        return len(stale_ids)

    def _compute_page_key(self, sheet_id: str) -> str:
        record_keys = (self._records[member_id].key for member_id in self._same_earthquake_ids[sheet_id])
        context = repr((self._related[sheet_id], self._standings.get(sheet_id)))
        return compute_key("page", self._rendering_key, *record_keys, context, self._records[sheet_id].sheet_text)

    def _compute_shared_keys(self) -> dict[str, str]:
        """Return the key of each group of files outside sheets/. An edit of a sheet usually changes only "lists"."""
        code_keys = self._rendering_key, compute_analysis_key()
        data_keys = repr(self._waiting_sheets), self._census_record.key if self._census_record else ""
        origins = repr([(sheet.earthquake, list_origins(sheet)) for sheet in self._sheets])
        digests = (record.parts["digest"] for record in self._records.values())
        return {
            "assets": compute_key("assets", *code_keys),
            "census": compute_key("census pages", *code_keys, *data_keys, origins),
            "lists": compute_key("lists", *code_keys, *data_keys, *digests),
        }

    def _try_reuse_files(self, key: str) -> bool:
        """Keep the files of `key` and return True, if the site has them all unmodified."""
        if not (entry := self._cache.get(key)):
            return False
        checksums = json.loads(entry["checksums"])
        if not checksums.items() <= self._unmodified_files.items():
            return False
        self._reused_files |= checksums
        return True

    def _add_staged_files(self, key: str, checksums: Checksums) -> None:
        self._cache.put(key, {"checksums": json.dumps(checksums).encode()})
        self._staged_files |= checksums

    def _create_sheet_task(self, sheet_id: str, comparison: Any) -> tuple[Any, ...]:
        """Return the arguments of `render_sheet`."""
        standing = self._standings.get(sheet_id)
        return (
            self._root,
            self._languages,
            self._rendering_key,
            self._site.staging_directory,
            sheet_id,
            self._records[sheet_id].parts,
            self._records[sheet_id].sheet_text,
            from_json_value(Catalogues, comparison) if comparison else None,
            self._related[sheet_id],
            from_json_value(Standing, standing) if standing else None,
        )

    def _render_shared_files(self, keys_by_group: dict[str, str]) -> None:
        census = unpack_census(self._census_record) if self._census_record and keys_by_group else None
        digests = link_digests([record.digest for record in self._records.values()])
        # A sheet's markup in the lists is valid for as long as its page is, so it is cached by page key.
        entry = self._cache.get(self._markup_key)
        cached_markup = json.loads(entry["json"]) if entry else {}
        list_markup = {
            sheet_id: cached_markup[key] for sheet_id, key in self._page_keys.items() if key in cached_markup
        }
        checksums_by_group = render_shared_files(
            self._root,
            self._languages,
            self._rendering_key,
            self._site.staging_directory,
            list(keys_by_group),
            digests,
            self._waiting_sheets,
            census,
            list_markup,
        )
        for group, checksums in checksums_by_group.items():
            self._add_staged_files(keys_by_group[group], checksums)
        markup_by_key = {self._page_keys[sheet_id]: markup for sheet_id, markup in list_markup.items()}
        self._cache.put(self._markup_key, {"json": json.dumps(markup_by_key).encode()})
