"""Sheets and the census as the index, the gallery and the other lists show them."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any
from zlib import crc32

from markupsafe import Markup

from atlas.analysis.sigma_results import SigmaCurve
from atlas.figures.sigma import compute_sigma_range
from atlas.figures.sketch import SigmaSketch, build_sketch
from atlas.messages import ENGLISH, Language, Message, get_language, translate
from atlas.pages.filters import to_script_json
from atlas.results.encoding import to_json_value
from atlas.survey.census import CensusRow
from atlas.survey.summary import Summary

MAX_SLUG_LENGTH = 60
# The number of sheets in the two lists at the top of the front page.
RICHEST_COUNT = 4
LATEST_COUNT = 5
# The columns that the scripts search, filter and sort by. "drawn" is whether the sheet has a σ(t).
SHEET_SCRIPT_COLUMNS = (
    *("id", "title", "region", "time", "latitude", "longitude", "magnitude", "fault_type", "grade", "catalog"),
    *("earthquake", "count", "fitted_count", "sigma_min_magnitude", "sigma", "epoch_status", "epoch_days"),
    *("p", "b", "moment_ratio", "drawn"),
)
CENSUS_SCRIPT_COLUMNS = (
    *("title", "time", "latitude", "longitude", "magnitude", "depth_km", "foreshocks", "aftershocks", "largest"),
    *("ratio", "percentile", "sheet", "why"),
)


@dataclass(frozen=True)
class SheetGroup:
    """The page of a region or a decade, with the ids of the main sheets that it lists."""

    name: str
    path: str
    ids: list[str]


@dataclass(frozen=True, kw_only=True)
class SheetEntry(Summary):
    """A summary as the lists take it. The renderer adds the markup of each earthquake's main sheet."""

    # The number of sheets of the same earthquake.
    catalogues: int
    sketch: SigmaSketch | None = None
    thumbnail: Markup | None = None
    row: Markup | None = None


def build_summary_sketch(summary: Summary) -> SigmaSketch | None:
    if not summary.curve:
        return None
    start_days, end_days = summary.epoch_start_days, summary.epoch_end_days
    return build_sketch(summary.curve, None if start_days is None or end_days is None else (start_days, end_days))


def build_entries(summaries: list[Summary]) -> list[SheetEntry]:
    """Return an entry for each summary, the largest mainshock first."""
    sheet_counts = Counter(summary.earthquake for summary in summaries)
    return [
        SheetEntry(**vars(summary), catalogues=sheet_counts[summary.earthquake])
        for summary in sorted(summaries, key=lambda summary: (-summary.magnitude, summary.id))
    ]


def select_richest(sheets: list[SheetEntry]) -> list[SheetEntry]:
    """Return the sheets with the most events, grades A and B first, from different regions where there are enough."""
    candidates = [sheet for sheet in sheets if sheet.sketch and sheet.grade != "D"]
    candidates.sort(key=lambda sheet: (sheet.grade not in "AB", -sheet.count))
    region_counts: Counter[str] = Counter()
    rank_in_region = {}
    for sheet in candidates:
        rank_in_region[sheet.id] = region_counts[sheet.region]
        region_counts[sheet.region] += 1
    return sorted(candidates, key=lambda sheet: rank_in_region[sheet.id])[:RICHEST_COUNT]


def select_latest(sheets: list[SheetEntry]) -> list[SheetEntry]:
    mainshocks = (sheet for sheet in sheets if not sheet.foreshock)
    return sorted(mainshocks, key=lambda sheet: sheet.time, reverse=True)[:LATEST_COUNT]


def get_region_path(region: str) -> str:
    """Return the path of a region's page. It depends on the name alone, so that a sheet's page needs no other sheet.

    A name that ASCII cannot spell, or that is too long, gets a checksum to keep its path unique.

    >>> get_region_path("Kuril–Kamchatka"), get_region_path("Türkiye"), get_region_path("Кавказ")
    ('region-kuril-kamchatka.html', 'region-turkiye.html', 'region-c52d9531.html')
    """
    decomposed = unicodedata.normalize("NFKD", region)
    unaccented = "".join(character for character in decomposed if not unicodedata.combining(character))
    slug = "-".join(re.findall(r"[a-z0-9]+", unaccented.lower()))
    has_other_script = any(character.isalnum() and not character.isascii() for character in unaccented)
    if not slug or len(slug) > MAX_SLUG_LENGTH or has_other_script:
        slug = f"{slug[:MAX_SLUG_LENGTH]}-{crc32(region.encode()):08x}".lstrip("-")
    return f"region-{slug}.html"


def format_decade(year: int) -> str:
    return Message("{year}s", context="decade", year=year // 10 * 10)


def get_decade_path(year: int) -> str:
    return f"decade-{year // 10 * 10}s.html"


def group_by_region(sheets: list[SheetEntry]) -> list[SheetGroup]:
    """Return a group for each region. Spellings that differ only in case, accents or punctuation share one."""
    paths = {region: get_region_path(region) for region in {sheet.region for sheet in sheets}}
    sheets_by_path = defaultdict(list)
    for sheet in sheets:
        sheets_by_path[paths[sheet.region]].append(sheet)
    groups = [_create_group(members[0].region, path, members) for path, members in sorted(sheets_by_path.items())]
    return groups if get_language() is ENGLISH else sorted(groups, key=lambda group: _get_sort_key(group.name))


def sort_by_translation(texts: Iterable[str]) -> list[str]:
    return sorted(texts, key=_get_sort_key)


def _get_sort_key(text: str) -> str:
    return translate(text).casefold()


def to_css_string(text: str) -> str:
    r"""Return the translation of `text` as a CSS string literal, which no character of `text` can terminate.

    >>> print(to_css_string("Epoch, days"), to_css_string("l'an\\"))
    'Epoch, days' 'l\27 an\5c '
    """
    return "'" + re.sub(r"['\\\n\r\f]", lambda match: f"\\{ord(match[0]):x} ", translate(text)) + "'"


def group_by_decade(sheets: list[SheetEntry]) -> list[SheetGroup]:
    sheets_by_decade = defaultdict(list)
    for sheet in sheets:
        sheets_by_decade[sheet.year // 10 * 10].append(sheet)
    return [
        _create_group(format_decade(year), get_decade_path(year), members)
        for year, members in sorted(sheets_by_decade.items())
    ]


def _create_group(name: str, path: str, members: list[SheetEntry]) -> SheetGroup:
    return SheetGroup(name, path, list(dict.fromkeys(sheet.earthquake for sheet in members)))


def render_data_script(name: str, value: object) -> bytes:
    """Return a script that assigns `value` to `Atlas.<name>`. Browsers load scripts from file://, but not JSON."""
    return f"Atlas.{name} = {to_script_json(value)};\n".encode()


def render_names_script(name_table: list[dict[str, str]], language: Language) -> bytes:
    """Return the names of each place for the search: the English one, the one in `language`, and then the others."""
    other_names = {row["en"]: [name for code, name in row.items() if name and code != "en"] for row in name_table}
    rows = [
        [english_name, language.names.get(english_name, english_name), *other_names.get(english_name, ())]
        for english_name in {**other_names, **language.names}
    ]
    return render_data_script("names", rows)


def render_sheets_script(sheets: list[SheetEntry]) -> bytes:
    """Return SHEET_SCRIPT_COLUMNS of `sheets` as rows, which take half the space of objects."""

    def build_row(sheet: SheetEntry) -> list[object]:
        derived = {"time": sheet.time[:10], "magnitude": round(sheet.magnitude, 1), "drawn": sheet.curve is not None}
        derived["region"] = str(sheet.region)  # The filter by region compares the English name, which is in the URL.
        return [derived[name] if name in derived else getattr(sheet, name) for name in SHEET_SCRIPT_COLUMNS]

    return render_data_script("sheets", {"columns": SHEET_SCRIPT_COLUMNS, "rows": list(map(build_row, sheets))})


def render_census_script(rows: list[CensusRow]) -> bytes:
    """Return CENSUS_SCRIPT_COLUMNS of `rows`. The column "why" is an index into the list of distinct reasons."""
    reason_indices: dict[str | None, int] = {}
    table = [
        [
            row.place,
            row.time[:10],
            round(row.latitude, 1),
            round(row.longitude, 1),
            row.magnitude,
            round(row.depth_km) if row.depth_km else row.depth_km,
            row.foreshocks,
            row.aftershocks,
            row.largest_aftershock,
            float(f"{row.aftershocks_nm / row.mainshock_nm:.2g}") if row.aftershocks else None,
            row.productivity_percentile,
            row.sheet,
            reason_indices.setdefault(row.why_no_sheet, len(reason_indices)),
        ]
        for row in rows
    ]
    return render_data_script(
        "census", {"columns": CENSUS_SCRIPT_COLUMNS, "rows": table, "reasons": list(reason_indices)}
    )


def render_curve_script(summary: Summary, curve: SigmaCurve, row_html: str, credit: str) -> bytes:
    """Return what the Compare page loads of one sheet: its whole σ(t), and its row of the table."""
    band = curve.select_points()
    columns = to_json_value(band)
    if curve.clustered_lower is not None:
        columns |= {name: getattr(curve, name).tolist() for name in ("clustered_lower", "clustered_upper")}
    content = {
        "curve": columns,
        "range": compute_sigma_range(band),
        "min_magnitude": curve.min_magnitude,
        "reference_magnitude": curve.reference_magnitude,
        "scale": curve.scale,
        "sigma": summary.sigma,
        "row": row_html,
        "english_title": str(summary.title),
        "credit": credit,
    }
    return render_data_script(f"compared[{to_script_json(summary.id)}]", content)


FILTERS: dict[str, Callable[..., Any]] = {
    "sort_by_translation": sort_by_translation,
    "to_css_string": to_css_string,
    "to_english": str,
}
