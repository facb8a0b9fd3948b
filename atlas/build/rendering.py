"""Rendering the files of the site into its staging directory."""

from collections.abc import Collection, Sequence
from functools import lru_cache
from pathlib import Path

from atlas.build.cache import CacheEntry
from atlas.build.output import GENERATOR, Checksums, write_files
from atlas.build.records import unpack_data_files, unpack_record
from atlas.csv_writing import encode_csv
from atlas.pages.editions import load_languages
from atlas.pages.render import Renderer
from atlas.results.encoding import RESULTS_FORMAT_VERSION, to_json
from atlas.results.schema import build_results_json_schema
from atlas.sheet.load import load_config
from atlas.sheet.schema import build_sheet_json_schema
from atlas.survey.catalogues import Catalogues
from atlas.survey.census import CENSUS_COLUMNS, Census, Standing
from atlas.survey.digest import Digest
from atlas.survey.findings import build_findings
from atlas.survey.identity import Waiting
from atlas.survey.productivity_ranks import build_census_rows
from atlas.survey.related import Related
from atlas.survey.summary import COLUMNS


@lru_cache(maxsize=1)
def _get_renderer(root: Path, languages: tuple[str, ...], _rendering_key: str) -> Renderer:
    """Return this process's renderer, so that templates are compiled again only when the rendering key changes."""
    return Renderer(root, load_config(root), load_languages(languages, root))


def render_sheet(
    root: Path,
    languages: tuple[str, ...],
    rendering_key: str,
    staging_directory: Path,
    sheet_id: str,
    record_parts: CacheEntry,
    sheet_text: str,
    catalogues: Catalogues | None,
    related: list[Related],
    standing: Standing | None,
) -> tuple[str, Checksums]:
    """Write the files under sheets/<id>/, and return `sheet_id` and their checksums. This runs in a worker."""
    results, events = unpack_record(record_parts)
    files = unpack_data_files(record_parts) | {"sheet.yaml": sheet_text.encode()}
    if standing:
        files["census.json"] = to_json(standing)
    if catalogues:
        files["catalogues.json"] = to_json(catalogues)
    files = {f"sheets/{sheet_id}/{name}": content for name, content in files.items()}
    renderer = _get_renderer(root, languages, rendering_key)
    files |= renderer.render_sheet_files(results, events, related, standing, catalogues)
    return sheet_id, write_files(staging_directory, files)


def render_shared_files(
    root: Path,
    languages: tuple[str, ...],
    rendering_key: str,
    staging_directory: Path,
    groups: list[str],
    digests: list[Digest],
    waiting_sheets: list[Waiting],
    census: Census | None,
    list_markup: dict[str, object],
) -> dict[str, Checksums]:
    """Write the files outside sheets/, and return their checksums by group.

    `groups` are among "assets", "census" and "lists". `Renderer.render_site_files` reads and extends `list_markup`.
    """
    renderer = _get_renderer(root, languages, rendering_key)
    summaries = [digest.summary for digest in digests]
    census_rows = build_census_rows(census, summaries, waiting_sheets) if census else []

    def render_assets() -> dict[str, bytes]:
        return renderer.render_asset_files() | {
            "results.schema.json": to_json(build_results_json_schema()),
            "sheet.schema.json": to_json(build_sheet_json_schema()),
            ".nojekyll": b"",
        }

    def render_census() -> dict[str, bytes]:
        if not census:
            return {}
        pages = renderer.render_census_files(census.rule, census_rows)
        return pages | {"census.csv": _encode_table(census_rows, CENSUS_COLUMNS)}

    def render_lists() -> dict[str, bytes]:
        findings, tables = build_findings(digests, waiting_sheets, census, census_rows)
        index = {
            "generator": GENERATOR,
            "format": RESULTS_FORMAT_VERSION,
            "title": load_config(root).title,
            "sheets": summaries,
            "waiting": waiting_sheets,
        }
        return renderer.render_site_files(summaries, findings, list_markup) | {
            "atlas.json": to_json(index),
            "atlas.csv": _encode_table(summaries, COLUMNS),
            "findings.json": to_json(findings),
            **{table.describe_file().path: encode_csv([table.columns, *table.list_rows()]) for table in tables},
        }

    render_functions = {"assets": render_assets, "census": render_census, "lists": render_lists}
    return {group: write_files(staging_directory, render_functions[group]()) for group in groups}


def _encode_table(rows: Sequence[object], columns: Collection[str]) -> bytes:
    return encode_csv([list(columns), *([getattr(row, column) for column in columns] for row in rows)])
