"""Rendering of the site's pages and scripts from results, through the atlas's templates."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from datetime import datetime
from functools import wraps
from pathlib import Path
from typing import Any, Concatenate
from urllib.parse import quote

from markupsafe import Markup

from atlas.figures import outlines
from atlas.figures.events import EventColumns
from atlas.figures.findings import build_coverage_figure
from atlas.figures.sheet import build_sheet_figures
from atlas.figures.sketch import SigmaSketch, build_sketch
from atlas.figures.spec import Json
from atlas.messages import ENGLISH, Date, Joined, Language, Message, Name, Number, get_language, use_language
from atlas.pages import bulletin, lists
from atlas.pages.bulletin_figures import build_outlook_context
from atlas.pages.editions import Edition, EditionLink, build_script_settings, plan_editions
from atlas.pages.filters import FILTERS
from atlas.pages.findings import build_topic_pages, format_finding
from atlas.pages.languages import read_name_table
from atlas.pages.metadata import build_citation, build_dataset_metadata, find_data_end, format_data_credit, make_feed_id
from atlas.pages.methods import get_methods_context
from atlas.pages.plotly_bundle import find_plotly_bundle
from atlas.pages.sheet import (
    build_key_numbers,
    build_lead_sentences,
    build_sensitivity_table,
    describe_sensitivity,
    describe_shape,
    has_few_events,
)
from atlas.pages.template_library import TemplateLibrary
from atlas.results.issued import CurrentForecast, IssuedForecast
from atlas.results.outlook import Outlook
from atlas.results.schema import Results
from atlas.sequence.geometry import FORESHOCK_DAYS
from atlas.sheet.schema import SiteConfig
from atlas.survey.catalogues import Catalogues
from atlas.survey.census import CENSUS_COLUMNS, CensusRow, Standing
from atlas.survey.census_rule import CensusRule
from atlas.survey.findings.schema import Findings
from atlas.survey.related import Related
from atlas.survey.summary import COLUMNS, Summary, build_summary
from atlas.version import __version__

# The pages that depend on all sheets, and those that depend on none.
OVERVIEW_PAGES = ("index.html", "gallery.html", "browse.html", "compare.html", "findings.html")
TEXT_PAGES = ("methods.html", "glossary.html", "contribute.html", "columns.html")
WORLD_FRAME = {
    "west": outlines.WORLD_WEST,
    "north": outlines.WORLD_NORTH,
    "width": outlines.WORLD_WIDTH,
    "height": outlines.WORLD_HEIGHT,
}


type Files = dict[str, bytes]


def _in_each_edition[**Parameters](
    render: Callable[Concatenate[Renderer, Parameters], Files],
) -> Callable[Concatenate[Renderer, Parameters], Files]:
    """Decorate a method that returns the files of one edition, to return those of each by path from the site's top."""

    @wraps(render)
    def render_editions(self: Renderer, /, *arguments: Parameters.args, **keywords: Parameters.kwargs) -> Files:
        files: Files = {}
        for edition in self._page_editions:
            with use_language(edition.language):
                edition_files = render(self, *arguments, **keywords)
            files |= {edition.directory + path: content for path, content in edition_files.items()}
        return files

    return render_editions


def _mark_names(record: Any, *field_names: str) -> Any:
    """Return the dataclass `record` with each of its `field_names` as a translatable `Name`."""
    if get_language() is ENGLISH:
        return record
    return replace(record, **{name: Name(getattr(record, name)) for name in field_names})


class Renderer:
    """The renderer of the atlas at `root`, in `languages`. If `root` is None, no template is overridden."""

    def __init__(self, root: Path | None, config: SiteConfig, languages: Sequence[Language] = (ENGLISH,)) -> None:
        self._root = root
        self._config = config
        self._editions = {edition.language: edition for edition in plan_editions(languages)}
        self._page_editions = [edition for edition in self._editions.values() if not edition.language.is_bulletin_only]
        self._base_url = config.base_url.rstrip("/") + "/" if config.base_url else None
        self._repository_url = config.repository_url.rstrip("/").removesuffix(".git") if config.repository_url else None
        site = config.model_dump() | {"base_url": self._base_url, "repository_url": self._repository_url}
        site["title"] = Name(config.title)
        self._library = TemplateLibrary(
            root,
            FILTERS | bulletin.FILTERS | lists.FILTERS | {"format_finding": format_finding},
            {"site": site, "version": __version__, "world": WORLD_FRAME}
            | {text_type.__name__: text_type for text_type in (Message, Number, Date, Name)},
        )

    @property
    def _edition(self) -> Edition:
        return self._editions[get_language()]

    def _render_page(self, template_name: str, path: str, /, **context: Any) -> bytes:
        """Render the page at `path`. Its links start with `root`, so they work from a disk and under any sub-path."""
        edition = self._edition
        links = edition.list_links(self._page_editions, path)
        page_context = {"path": path, "root": "../" * path.count("/"), "edition": edition, "edition_links": links}
        page = self._library.render(template_name, **page_context | context)
        return edition.redirect_data_links(page, path).encode()

    def _render_thumbnail(self, sketch: SigmaSketch | None) -> Markup | None:
        return Markup(self._library.render("parts/sketch.html", sketch=sketch)) if sketch else None

    def render_sheet_files(
        self,
        results: Results,
        events: EventColumns,
        related: list[Related],
        standing: Standing | None,
        catalogues: Catalogues | None,
    ) -> dict[str, bytes]:
        """Return the files of `sheets/<id>/` in each edition, by path from the top of the site."""
        files = self._render_sheet_pages(results, events, related, standing, catalogues)
        if (forecast := results.forecast) and forecast.current and forecast.outlook:
            path = f"sheets/{results.sheet.id}/bulletin.html"
            editions = self._editions.values()
            for edition in editions:
                links = edition.list_links(editions, path)
                page = self.render_bulletin(forecast.current, forecast.outlook, events, edition.language, links)
                files[edition.directory + path] = page
        return files

    @_in_each_edition
    def _render_sheet_pages(
        self,
        results: Results,
        events: EventColumns,
        related: list[Related],
        standing: Standing | None,
        catalogues: Catalogues | None,
    ) -> dict[str, bytes]:
        results = replace(results, sheet=_mark_names(results.sheet, "title", "region"))
        related = [_mark_names(link, "title") for link in related]
        files = {"index.html": self._render_sheet_page(results, events, related, standing, catalogues)}
        if results.deactivation:
            summary = build_summary(results)
            thumbnail = self._render_thumbnail(lists.build_summary_sketch(summary))
            row = self._library.render("parts/row.html", sheet=summary, thumbnail=thumbnail, remark=summary.catalog)
            files["curve.js"] = lists.render_curve_script(
                summary, results.deactivation, row, format_data_credit(results)
            )
        return {f"sheets/{results.sheet.id}/{name}": content for name, content in files.items()}

    def _render_sheet_page(
        self,
        results: Results,
        events: EventColumns,
        related: list[Related],
        standing: Standing | None,
        catalogues: Catalogues | None,
    ) -> bytes:
        sheet, mainshock = results.sheet, results.mainshocks[0]
        directory = f"sheets/{sheet.id}/"
        url = self._base_url + directory if self._base_url else None
        edit_path = quote(f"/edit/{self._config.branch}/{sheet.file}")
        year = datetime.fromisoformat(mainshock.time).year
        sentences = build_lead_sentences(results)
        with use_language(ENGLISH):  # A sheet has one citation.
            citation = build_citation(results, self._config.title, url)
        sketch = None
        if curve := results.deactivation:
            epoch_days = (curve.epoch.start_days, curve.epoch.end_days) if curve.epoch else None
            sketch = build_sketch(curve.to_reference_scale(), epoch_days)
        outlook_context = {}
        if (forecast := results.forecast) and forecast.current and forecast.outlook:
            outlook_context = build_outlook_context(forecast.current, forecast.outlook, events)
        return self._render_page(
            "sheet.html",
            f"{directory}index.html",
            **{field.name: getattr(results, field.name) for field in fields(results)},
            **outlook_context,
            related=related,
            standing=standing,
            catalogues=catalogues,
            figures=build_sheet_figures(results, events, catalogues),
            sketch=sketch,
            sentences=sentences,
            sensitivity_sentence=describe_sensitivity(results),
            sensitivity_table=build_sensitivity_table(results),
            has_few_events=has_few_events(results),
            dataset=build_dataset_metadata(results, Joined(" ", sentences), self._config.title, url),
            key_numbers=list(build_key_numbers(results)),
            shape_sentence=describe_shape(results, results.deactivation) if results.deactivation else "",
            world_position=outlines.project_to_world_map(mainshock.latitude, mainshock.longitude),
            region_path=lists.get_region_path(sheet.region),
            decade={"name": lists.format_decade(year), "path": lists.get_decade_path(year)},
            citation=citation,
            credit=format_data_credit(results),
            edit_url=self._repository_url + edit_path if self._repository_url else None,
        )

    def render_bulletin(
        self,
        issued: CurrentForecast,
        outlook: Outlook,
        events: EventColumns,
        language: Language,
        edition_links: list[EditionLink],
        is_fresh: bool = False,
    ) -> bytes:
        """Return the forecast `issued` and its `outlook` as one self-contained page.

        A script shows the notice of expiry by the reader's clock. Without scripts it is shown unless `is_fresh`.
        """
        with use_language(language):
            issued = replace(issued, mainshock=_mark_names(issued.mainshock, "title"))
            context = build_outlook_context(issued, outlook, events) | {"edition_links": edition_links}
            return self._render_page("bulletin.html", "bulletin.html", issued=issued, is_fresh=is_fresh, **context)

    @_in_each_edition
    def render_site_files(
        self, summaries: list[Summary], findings: Findings, markup_cache: Json | None = None
    ) -> dict[str, bytes]:
        """Return the files that depend on all sheets, by path from the top of the site.

        `markup_cache` holds, by id, what an earlier call rendered of the unchanged sheets. The others are added to it.
        """
        markup_cache = {} if markup_cache is None else markup_cache
        summaries = [_mark_names(summary, "title", "region") for summary in summaries]
        all_sheets = [self._add_markup(entry, markup_cache) for entry in lists.build_entries(summaries)]
        main_sheets = [sheet for sheet in all_sheets if sheet.id == sheet.earthquake]
        sheets_by_id = {sheet.id: sheet for sheet in all_sheets}
        regions = lists.group_by_region(all_sheets)
        decades = lists.group_by_decade(all_sheets)
        topics = build_topic_pages(findings)
        context: Json = {
            "sheets": main_sheets,
            "all_sheets": all_sheets,
            "regions": regions,
            "decades": decades,
            "findings": findings,
            "richest": lists.select_richest(main_sheets),
            "latest": lists.select_latest(main_sheets),
            "data_end": find_data_end(summaries),
            "topics": topics,
            "coverage_figure": build_coverage_figure,
        }
        files = {path: self._render_page(path, path, **context) for path in OVERVIEW_PAGES}
        for topic in topics:
            files[topic.path] = self._render_page("findings/topic.html", topic.path, page=topic, **context)
        for kind, groups in (("region", regions), ("decade", decades)):
            for group in groups:
                members = [sheets_by_id[sheet_id] for sheet_id in group.ids]
                files[group.path] = self._render_page(
                    "group.html", group.path, kind=kind, group=group, groups=groups, sheets=members
                )
        # A sitemap can hold only absolute URLs.
        if self._base_url and not self._edition.directory:
            census_paths = ["census.html"] if self._config.census else []
            paths = [*files, *census_paths, *TEXT_PAGES, *(f"sheets/{sheet_id}/" for sheet_id in sheets_by_id)]
            paths = [edition.directory + path for edition in self._page_editions for path in paths]
            files["sitemap.xml"] = self._render_page("sitemap.xml", "sitemap.xml", paths=paths)
        thumbnails = {sheet.id: sheet.thumbnail for sheet in main_sheets if sheet.thumbnail}
        files["assets/thumbnails.js"] = lists.render_data_script("thumbnails", thumbnails)
        files["assets/sheets.js"] = lists.render_sheets_script(all_sheets)
        files["feed.xml"] = self._render_page("feed.xml", "feed.xml", sheets=all_sheets, make_feed_id=make_feed_id)
        return files

    def _add_markup(self, entry: lists.SheetEntry, markup_cache: Json) -> lists.SheetEntry:
        """Return `entry` with its sketch, thumbnail and table row, which are rendered once for all lists.

        Only the main sheet of an earthquake is listed, so any other entry is returned unchanged.
        """
        if entry.id != entry.earthquake:
            return entry
        markup_by_language, code = markup_cache.setdefault(entry.id, {}), get_language().code
        if code not in markup_by_language:
            sketch = lists.build_summary_sketch(entry)
            count = entry.catalogues
            remark = Message("{count} catalogue", "{count} catalogues", count=count) if count > 1 else ""
            row = self._library.render("parts/row.html", sheet=entry, thumbnail="", remark=remark)
            markup_by_language[code] = vars(sketch) if sketch else None, self._render_thumbnail(sketch), row
        sketch_fields, thumbnail, row = markup_by_language[code]
        return replace(
            entry,
            sketch=SigmaSketch(**sketch_fields) if sketch_fields else None,
            thumbnail=Markup(thumbnail) if thumbnail else None,
            row=Markup(row),
        )

    @_in_each_edition
    def render_census_files(self, rule: CensusRule, rows: list[CensusRow]) -> dict[str, bytes]:
        rows = [_mark_names(row, "place") for row in rows]
        page = self._render_page(
            "census.html",
            "census.html",
            rule=rule,
            foreshock_days=FORESHOCK_DAYS,
            mainshock_count=len(rows),
            with_sheet_count=sum(row.sheet is not None for row in rows),
        )
        return {"census.html": page, "assets/census-rows.js": lists.render_census_script(rows)}

    @_in_each_edition
    def render_asset_files(self) -> dict[str, bytes]:
        """Return the files that depend on no sheet (styles, scripts, outlines and text pages), by path."""
        context = get_methods_context() | {"columns": {"atlas": COLUMNS, "census": CENSUS_COLUMNS}}
        pages = {path: self._render_page(path, path, **context) for path in (*TEXT_PAGES, "404.html")}
        assets, edition = self._library.read_assets(), self._edition
        scripts = {"assets/names.js": lists.render_names_script(read_name_table(), edition.language)}
        if not edition.directory:
            scripts["assets/plotly.min.js"] = find_plotly_bundle(self._root).read_bytes()
        if edition != Edition():
            scripts["assets/edition.js"] = lists.render_data_script("edition", build_script_settings(edition, assets))
        return pages | scripts | assets


def render_issued_bulletin(forecast: IssuedForecast, outlook: Outlook) -> bytes:
    """Return the English bulletin for `forecast` and its `outlook`, outside any atlas."""
    return render_issued_bulletins(forecast, outlook, [ENGLISH])["bulletin.html"]


def render_issued_bulletins(
    forecast: IssuedForecast, outlook: Outlook, languages: Sequence[Language], is_fresh: bool = False
) -> dict[str, bytes]:
    """Return `bulletin.html` in the first of `languages`, and `bulletin.<code>.html` in each of the others."""
    events = forecast.sequence.events
    columns = {
        "days": forecast.sequence.days,
        "latitude": events.latitude,
        "longitude": events.longitude,
        "magnitude": events.magnitude,
    }
    names = ["bulletin.html", *(f"bulletin.{language.code}.html" for language in languages[1:])]
    links = [EditionLink(language, name, name) for language, name in zip(languages, names, strict=True)]
    renderer = Renderer(None, SiteConfig(), languages)
    return {
        link.path: renderer.render_bulletin(forecast.section, outlook, columns, link.language, links, is_fresh)
        for link in links
    }
