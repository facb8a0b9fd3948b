"""Metadata of sheets and of the atlas: citations, credits, schema.org descriptions and feed ids."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple
from uuid import NAMESPACE_URL, uuid5

from atlas.figures.formatting import format_date
from atlas.figures.spec import Json
from atlas.messages import Joined, Message
from atlas.pages.filters import add_days, format_mainshock_magnitudes, get_last_covered_time
from atlas.pages.latex import escape_bibtex_name, escape_bibtex_url, escape_latex, format_bibtex_entry
from atlas.results.schema import Results
from atlas.survey.summary import Summary
from atlas.version import __version__

# A build holds no date, so a citation takes the year of this release, or that of its catalogue's end if it is later.
RELEASE_YEAR = 2027
DOWNLOAD_MEDIA_TYPES = {"aftershocks.csv": "text/csv", "results.json": "application/json"}


class SheetCitation(NamedTuple):
    text: str
    bibtex: str


class DataEnd(NamedTuple):
    """The last time that `catalog` covers. It shows how recent the atlas is, since a page holds no build date."""

    catalog: str | None
    time: str


def find_data_end(summaries: Sequence[Summary]) -> DataEnd | None:
    """Return the end of the catalogue that most sheets use. A later snapshot of one region does not update the rest."""
    if not summaries:
        return None
    [(catalog, _)] = Counter(summary.catalog for summary in summaries).most_common(1)
    end_time = max(summary.catalog_end for summary in summaries if summary.catalog == catalog)
    return DataEnd(catalog, get_last_covered_time(end_time))


def make_feed_id(*names: str) -> str:
    """Return an id that does not depend on the site's URL, since feed readers identify an entry by it."""
    return uuid5(NAMESPACE_URL, "/".join(names)).urn


def build_citation(results: Results, site_title: str, url: str | None) -> SheetCitation:
    sheet = results.sheet
    dates = " and ".join(dict.fromkeys(format_date(shock.time) for shock in results.mainshocks))
    title = f"{sheet.title}: {format_mainshock_magnitudes(results.mainshocks)}, {dates}"
    end_time = get_last_covered_time(sheet.catalog.end)
    year = str(max(RELEASE_YEAR, int(end_time[:4])))
    source = sheet.catalog.source or "a catalogue of unstated source"
    note = f"Sheet {sheet.id}, software version {__version__}. Data: {source}, to {format_date(end_time)}"
    if sheet.authors:
        authors = ("; " if any("," in name for name in sheet.authors) else ", ").join(sheet.authors)
        bibtex_authors = " and ".join(map(escape_bibtex_name, sheet.authors))
    else:
        authors = f"{site_title} contributors"
        # Braces stop BibTeX from splitting a collective name into first and last names.
        bibtex_authors = f"{{{escape_latex(authors)}}}"
    bibtex_fields = {
        "author": bibtex_authors,
        "year": year,
        "title": f"{{{escape_latex(title)}}}",
        "howpublished": escape_latex(site_title),
        "note": escape_latex(note),
        "url": escape_bibtex_url(url or ""),
    }
    return SheetCitation(
        text=f"{authors} ({year}). {title}. {site_title}. {note}. {url or ''}".strip(),
        bibtex=format_bibtex_entry(f"atlas-{sheet.id}", bibtex_fields),
    )


def format_data_credit(results: Results) -> str:
    """Return the credit for the catalogue, which a figure carries when it is saved or exported."""
    catalog = results.sheet.catalog
    source_sentence = Message("Data: {source}.", source=catalog.source.rstrip(".")) if catalog.source else ""
    return Joined(" ", filter(None, (source_sentence, catalog.credit)))


def build_dataset_metadata(results: Results, description: str, site_title: str, url: str | None) -> Json:
    """Return the sheet as a schema.org Dataset, with no licence, since the events keep their catalogue's terms."""
    sheet, mainshock = results.sheet, results.mainshocks[0]
    authors = [{"@type": "Person", "name": name} for name in sheet.authors]
    source = _drop_empty_values(
        {"name": sheet.catalog.source, "url": sheet.catalog.url, "creditText": sheet.catalog.credit}
    )
    epicenter = {"@type": "GeoCoordinates", "latitude": mainshock.latitude, "longitude": mainshock.longitude}
    return _drop_empty_values(
        {
            "@context": "https://schema.org",
            "@type": "Dataset",
            "name": Message(
                "Aftershocks of the earthquake of {date}: {title}", date=format_date(mainshock.time), title=sheet.title
            ),
            "description": description,
            "identifier": sheet.id,
            "url": url,
            "version": __version__,
            "creator": authors or {"@type": "Organization", "name": f"{site_title} contributors"},
            "includedInDataCatalog": {"@type": "DataCatalog", "name": site_title},
            "isBasedOn": {"@type": "CreativeWork"} | source if source else None,
            "temporalCoverage": f"{mainshock.time}/{add_days(mainshock.time, results.sequence.end_days)}",
            "spatialCoverage": {"@type": "Place", "name": sheet.region, "geo": epicenter},
            "distribution": [
                {"@type": "DataDownload", "encodingFormat": media_type, "contentUrl": (url or "") + file_name}
                for file_name, media_type in DOWNLOAD_MEDIA_TYPES.items()
            ],
        }
    )


def _drop_empty_values(properties: Json) -> Json:
    return {key: value for key, value in properties.items() if value}
