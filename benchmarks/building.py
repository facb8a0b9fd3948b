"""Cold and warm builds of the offline Atlas, compared with the baseline release, and the size of the site."""

import gzip
import json
import shutil
import subprocess
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import yaml

from atlas.build.cache import Cache
from atlas.build.catalogs import CatalogLoader
from atlas.build.records import RecordIndex
from atlas.results.encoding import to_json_value
from atlas.results.pipeline import Analysis
from atlas.results.sensitivity import trim_surroundings
from atlas.sequence.select import select_sequence
from atlas.sheet.load import load_sheet
from benchmarks.browser import measure_sigma_rendering
from benchmarks.processes import REPOSITORY_ROOT, CommandCost, measure_build, measure_interleaved
from benchmarks.release import BASELINE_VERSION, extract_baseline_release, format_comparison

WARM_RUN_COUNT = 5
COLD_RUN_COUNT = 1
# A sheet with few events, and the largest sheet from ComCat.
EDITED_SHEET_IDS = "1991-racha", "2011-tohoku"


def run_benchmarks() -> Iterator[tuple[str, str]]:
    """Yield the label and the result of each benchmark."""
    with TemporaryDirectory() as directory:
        root = Path(directory)
        _copy_tracked_sheets(root)
        yield from _measure_builds(root)
        yield from _measure_site(root / "site")


def _copy_tracked_sheets(root: Path) -> None:
    """Copy only the files that git tracks, so that fetched snapshots do not affect the timings."""
    listing = subprocess.check_output(["git", "ls-files", "sheets", "atlas.yaml"], cwd=REPOSITORY_ROOT, text=True)
    for relative_path in listing.splitlines():
        (root / relative_path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(REPOSITORY_ROOT / relative_path, root / relative_path)


def _measure_builds(root: Path) -> Iterator[tuple[str, str]]:
    baseline_directory = extract_baseline_release()
    # The atlas that each source directory builds. The baseline release builds its own sheets.
    atlas_roots = {REPOSITORY_ROOT: root, baseline_directory: baseline_directory}

    def measure_cold_build(source_directory: Path) -> CommandCost:
        for name in ("site", ".atlas-cache"):
            shutil.rmtree(atlas_roots[source_directory] / name, ignore_errors=True)
        return measure_build(atlas_roots[source_directory], "--jobs=2", source_directory=source_directory)

    def measure_rebuild(source_directory: Path, edited_sheet_id: str | None = None) -> CommandCost:
        if edited_sheet_id:
            _shorten_window(atlas_roots[source_directory] / f"sheets/{edited_sheet_id}.yaml")
        return measure_build(atlas_roots[source_directory], source_directory=source_directory)

    cost, baseline_cost = measure_interleaved(COLD_RUN_COUNT, measure_cold_build, atlas_roots)
    sheet_count, baseline_sheet_count = (len(list(path.glob("site/sheets/*"))) for path in atlas_roots.values())
    seconds_per_sheet = cost.cpu_seconds / sheet_count
    ratio = seconds_per_sheet / (baseline_cost.cpu_seconds / baseline_sheet_count)
    yield (
        f"Cold build of {sheet_count} sheets and the census, two workers",
        f"{cost.wall_seconds:.0f} s, {cost.cpu_seconds:.0f} CPU-s, {cost.peak_megabytes:,.0f} MB. "
        f"A sheet costs {seconds_per_sheet:.2f} CPU-s: {ratio:.2f} times {BASELINE_VERSION}",
    )
    yield "What the sensitivity adds to that", _measure_sensitivity(root, cost)
    yield "Unchanged rebuild", format_comparison(*measure_interleaved(WARM_RUN_COUNT, measure_rebuild, atlas_roots))
    for sheet_id in EDITED_SHEET_IDS:
        costs = measure_interleaved(WARM_RUN_COUNT, partial(measure_rebuild, edited_sheet_id=sheet_id), atlas_roots)
        yield f"Rebuild after editing the window of `{sheet_id}`", format_comparison(*costs)


def _measure_site(site: Path) -> Iterator[tuple[str, str]]:
    index_bytes, compare_bytes = ((site / f"{name}.html").stat().st_size for name in ("index", "compare"))
    yield "HTML of the index, and of Compare", f"{index_bytes / 1e3:.0f} and {compare_bytes / 1e3:.0f} KB"
    sheet_directories = list((site / "sheets").iterdir())
    gzipped_bytes = [
        sum(len(gzip.compress(path.read_bytes(), 6)) for path in directory.iterdir()) for directory in sheet_directories
    ]
    site_bytes = sum(path.stat().st_size for path in site.rglob("*"))
    yield (
        "A sheet's page and downloads, gzipped",
        f"median {median(gzipped_bytes) / 1e3:.0f} KB, largest {max(gzipped_bytes) / 1e3:,.0f} KB; "
        f"the site is {site_bytes / 1e6:.0f} MB",
    )
    densest = max(sheet_directories, key=lambda directory: (directory / "aftershocks.csv").stat().st_size)
    yield measure_sigma_rendering(densest, f"the densest sheet, `{densest.name}`")


def _shorten_window(sheet_path: Path) -> None:
    """Shorten the sheet's window by one day, which invalidates its cached results."""
    sheet = yaml.safe_load(sheet_path.read_bytes())
    sheet["selection"] = {"days": sheet.get("selection", {}).get("days", 365) - 1}
    sheet_path.write_text(yaml.safe_dump(sheet))


def _measure_sensitivity(root: Path, cold_build_cost: CommandCost) -> str:
    """Recompute the sensitivity variants in this process, and compare their CPU time with the rest of the build."""
    cache = Cache(root, False)
    loader = CatalogLoader(root, cache, RecordIndex(root, cache))
    sheet_files = [
        load_sheet(root / f"sheets/{path.parent.name}.yaml", root)
        for path in root.glob("site/sheets/*/results.json")
        if json.loads(path.read_bytes())["sensitivity"]
    ]
    cpu_seconds = 0.0
    for sheet_file in sorted(sheet_files, key=loader.compute_key):
        catalog = loader.load_catalog(sheet_file, loader.compute_key(sheet_file))
        sequence = select_sequence(sheet_file, catalog, loader.load_tensors(sheet_file))
        surroundings = trim_surroundings(sheet_file.sheet.selection, sequence)
        analysis = Analysis(sheet_file, replace(sequence, surroundings=surroundings))
        _ = analysis.headline  # cached, so that the timing excludes it
        start_time = time.process_time()
        to_json_value(analysis.sensitivity)
        cpu_seconds += time.process_time() - start_time
    overhead = cpu_seconds / (cold_build_cost.cpu_seconds - cpu_seconds)
    return f"{cpu_seconds:.0f} CPU-s on {len(sheet_files)} sheets: {overhead:.0%}"
