"""Write a sheet for every usable sequence from M 5 in a mirror of the regional networks. No event is written.

    python scripts/network_sheets.py MIRROR [SERVICE...]
    atlas fetch --mirror MIRROR

MIRROR has a directory of catalogue files for each service.
"""

import sys
from pathlib import Path

import numpy as np
from dense import TENSOR_FILE, TENSORS, compute_extent, create_missing_sheets, to_utc_datetime, write_sheet

from atlas.authoring.catalog_source import CatalogSource
from atlas.authoring.mainshock_search import Candidate, find_mainshocks
from atlas.authoring.naming import is_same_earthquake
from atlas.catalog.events import Catalog
from atlas.catalog.fdsn import find_service
from atlas.catalog.mirror import find_gaps
from atlas.catalog.read import DEFAULT_SPEC, read_catalog
from atlas.results.selection import select_for_fits
from atlas.sequence.geometry import HORIZON_YEARS, compute_distance_km
from atlas.sequence.mainshocks import find_tensor
from atlas.sheet.catalog_spec import CatalogSpec, Fdsn, Gap
from atlas.sheet.schema import Mainshock, Reference, Sheet

SERVICES = ("scedc", "ncedc", "usgs", "ingv", "geonet", "jma")
MIN_MAINSHOCK_MAGNITUDE = 5.0
MIN_AFTERSHOCKS = 30
MIN_MAGNITUDE = 1.0
# A dense network measures the background in a few years, so no more is requested.
YEARS_BEFORE = 5
# These directories hold extracts of different regions, so each group of files is searched by itself.
REGION_GLOBS = {
    "geonet": ("*-2001-*", "*-canterbury-*", "*-kaikoura-*"),
    "usgs": ("parkfield-*", "magna-*"),
    "jma": ("inland-*", "daily-*"),
}
# Two points of the line that divides the two Californian networks' regions.
DIVIDE_LONGITUDES = (-121.25, -117.76)
DIVIDE_LATITUDES = (34.5, 37.43)
# Japan's inland earthquakes are crustal, and lie this near to an event of the file that is cut to the coast.
INLAND_FILE = "jma/inland-1990-2016.csv.gz"
MAX_INLAND_DEPTH_KM = 25.0
MAX_INLAND_DISTANCE_KM = 10.0
# These were excluded after an inspection of their figures and fits.
EXCLUDED_SEQUENCES = {
    ("ncedc", "1995-08-06"): "an M 6.33 that no other catalogue has",
    ("ncedc", "2020-05-15"): "Monte Cristo Range: far outside the network, with weeks of placeholder magnitudes",
    ("scedc", "2020-06-04"): "Searles Valley: Ridgecrest's own aftershocks fill the zone",
    ("ingv", "2017-01-18"): "Campotosto: Norcia's own aftershocks fill the zone",
    ("jma", "1990-08-22"): "Bōsō: at the mirror's edge, and with no depths to tell it from the slab",
    ("jma", "1993-01-15"): "Kushiro-oki: in the slab, and clipped by the mirror's edge",
    ("jma", "1995-10-01"): "Itō: a volcanic swarm",
    ("jma", "1997-03-04"): "Itō: a volcanic swarm",
    ("jma", "2007-03-25"): "Noto: the mirror's edge clips 21 of the ISC's 123 aftershocks",
    ("jma", "2009-12-17"): "Itō: a volcanic swarm",
    ("jma", "2011-03-16"): "Chōshi: clipped by the mirror's edge",
    ("jma", "2011-04-11T22"): "Northern Nagano's own aftershocks fill the zone",
    ("jma", "2012-03-14"): "Chōshi: clipped by the mirror's edge",
    ("jma", "2013-07-23"): "Fukushima Hamadōri's own aftershocks fill the zone",
    ("jma", "2024-08-18"): "Northern Ibaraki: the activity that began in 2011 fills the zone",
}
TENSOR_CREDIT = Reference(
    text="Moment tensors are from the Global CMT Project (Dziewonski et al. 1981; Ekström et al. 2012)."
)
NOTES = {
    ("scedc", "2010-04-04"): "The rupture runs south of 32°N, where the network records little and a mirror may end.",
    ("scedc", "1992-06-28"): "In a mirror's copy, blasts from 18 September to the end of 1992 may be unmarked.",
}


def is_authoritative(service: str, shock: Mainshock) -> bool:
    """Return whether `service` is responsible for that place and time. Outside its region its threshold varies."""
    west, east = DIVIDE_LONGITUDES
    south, north = DIVIDE_LATITUDES
    is_southern = shock.latitude < min(south + (shock.longitude - west) * (north - south) / (east - west), north)
    is_in_region = {"scedc": is_southern, "ncedc": not is_southern}.get(service, True)
    return is_in_region and shock.time >= to_utc_datetime(get_archive_start(service))


def is_excluded(service: str, shock: Mainshock) -> bool:
    return any(service == name and shock.time.isoformat().startswith(time) for name, time in EXCLUDED_SEQUENCES)


def get_archive_start(service: str) -> np.datetime64:
    return np.datetime64(find_service(service).first_day or "1900-01-01")


def is_inland(shock: Mainshock, inland_events: Catalog) -> bool:
    distances_km = compute_distance_km(shock.latitude, shock.longitude, inland_events.latitude, inland_events.longitude)
    return (shock.depth_km or 0) <= MAX_INLAND_DEPTH_KM and distances_km.min() <= MAX_INLAND_DISTANCE_KM


def search_files(service: str, paths: list[Path]) -> tuple[CatalogSource, list[Candidate]]:
    catalog = read_catalog(paths)
    gaps = [Gap(start=to_utc_datetime(start), end=to_utc_datetime(end)) for start, end in find_gaps(catalog.time)]
    source = CatalogSource(service, DEFAULT_SPEC.model_copy(update={"gaps": gaps}), catalog, TENSORS, {})
    search = find_mainshocks(source, MIN_MAINSHOCK_MAGNITUDE, MIN_AFTERSHOCKS)
    print(service, dict(search.rejection_counts), file=sys.stderr)
    return source, [
        candidate
        for candidate in search.candidates
        if is_authoritative(service, candidate.sheet.mainshock) and not is_excluded(service, candidate.sheet.mainshock)
    ]


def has_most_events(candidate: Candidate, all_candidates: list[Candidate]) -> bool:
    """Return whether `candidate` has the most fitted events among the candidates of its earthquake."""
    duplicates = [other for other in all_candidates if is_same_earthquake(candidate.sheet, other.sheet)]
    return len(duplicates) == 1 or max(duplicates, key=count_fitted_events) is candidate


def count_fitted_events(candidate: Candidate) -> int:
    return len(select_for_fits(candidate.sheet, candidate.sequence, {}).select_fitted_days())


def write_fetched_sheet(sheet_id: str, sheet: Sheet, source: CatalogSource, min_magnitude: float) -> None:
    """Write a sheet whose snapshot `atlas fetch` downloads."""
    service = source.name
    extent = compute_extent(sheet, source, YEARS_BEFORE, HORIZON_YEARS)
    spec = CatalogSpec(
        file=f"fetched/{sheet_id}.csv.gz",
        fetched=True,
        start=to_utc_datetime(max(extent.start, get_archive_start(service))),
        end=to_utc_datetime(extent.end) if extent.end < np.datetime64("2026") else None,
        moment_tensors=TENSOR_FILE,
        fdsn=Fdsn(service=service, radius_km=extent.radius_km, min_magnitude=min_magnitude),
    )
    notes = NOTES.get((service, str(sheet.mainshock.time.date())))
    references = [TENSOR_CREDIT] if any(find_tensor(shock, TENSORS) for shock in sheet.mainshocks) else []
    write_sheet(
        sheet_id, sheet.model_copy(update={"catalog": spec, "notes": notes, "references": references}), __file__
    )


def main(mirror_directory: Path, services: list[str]) -> None:
    for service in services:
        patterns = REGION_GLOBS.get(service, ("*",))
        searches = [search_files(service, sorted((mirror_directory / service).glob(pattern))) for pattern in patterns]
        all_candidates = [candidate for _, candidates in searches for candidate in candidates]
        for source, candidates in searches:
            selected = [candidate for candidate in candidates if has_most_events(candidate, all_candidates)]
            min_magnitude = MIN_MAGNITUDE
            if service == "jma":
                # With the mirror's own threshold, JMA's bulletin gives the same events as the mirror.
                min_magnitude = float(source.catalog.magnitude.min())
                inland_events = read_catalog(mirror_directory / INLAND_FILE)
                selected = [candidate for candidate in selected if is_inland(candidate.sheet.mainshock, inland_events)]
            for sheet_id, sheet in create_missing_sheets(selected, source).items():
                write_fetched_sheet(sheet_id, sheet, source, min_magnitude)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] or list(SERVICES))
