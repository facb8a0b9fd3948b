"""The commands other than a whole build, on small and large inputs, compared with the baseline release."""

import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.processes import REPOSITORY_ROOT, CommandCost, measure_build, measure_command, measure_interleaved
from benchmarks.release import extract_baseline_release, format_comparison
from tests.atlases import add_simulated_sheet, simulate_omori_days
from tests.simulated_regions import simulate_region_events

SHORT_RUN_COUNT = 5
LARGE_SHEET_EVENT_COUNT = 100_000
# The mainshocks of a simulated network's catalogues, of about 60,000 and 600,000 events, and their productivity.
MAINSHOCK_COUNT, PRODUCTIVITY_FACTORS = 70, (2.5, 30.0)

# Returns the arguments of `atlas`, after any preparation of the given atlas directory.
type ArgumentsBuilder = Callable[[Path], list[str | Path]]


def run_benchmarks() -> Iterator[tuple[str, str]]:
    """Yield the label and the result of each benchmark."""
    with TemporaryDirectory() as directory:
        # Each source directory has its own atlas, so that neither reads the other's cache.
        roots = {REPOSITORY_ROOT: Path(directory, "current"), extract_baseline_release(): Path(directory, "baseline")}
        for measure in (_measure_starter_atlas, _measure_large_sheet, _measure_network_catalogs):
            for root in roots.values():
                shutil.rmtree(root, ignore_errors=True)
            yield from measure(roots)


def _compare_command(roots: dict[Path, Path], build_arguments: ArgumentsBuilder, run_count: int = 1) -> str:
    def measure(source_directory: Path) -> CommandCost:
        return measure_command(*build_arguments(roots[source_directory]), source_directory=source_directory)

    return format_comparison(*measure_interleaved(run_count, measure, roots))


def _measure_starter_atlas(roots: dict[Path, Path]) -> Iterator[tuple[str, str]]:
    for source_directory, root in roots.items():
        measure_command("init", root, source_directory=source_directory)
    yield "`check` of one small sheet", _compare_command(roots, lambda root: ["check", "--root", root], SHORT_RUN_COUNT)

    def build_forecast_arguments(root: Path) -> list[str | Path]:
        catalog_path = root / "sheets/catalogs/2019-ridgecrest.csv"
        return ["forecast", catalog_path, "--at", "2019-07-07", "--out", root / "bulletin"]

    yield "`forecast` with its bulletin, from it", _compare_command(roots, build_forecast_arguments, SHORT_RUN_COUNT)


def _measure_large_sheet(roots: dict[Path, Path]) -> Iterator[tuple[str, str]]:
    for source_directory, root in roots.items():
        days = simulate_omori_days(LARGE_SHEET_EVENT_COUNT)
        add_simulated_sheet(root, "large", days, selection={"min_magnitude": 2.0})
        measure_build(root, source_directory=source_directory)

    def add_comment(root: Path) -> list[str | Path]:
        with (root / "sheets/large.yaml").open("a", encoding="utf-8") as file:
            file.write("# A comment\n")
        return ["build", root]

    yield (
        f"Rebuild of a sheet of {LARGE_SHEET_EVENT_COUNT:,} events after a comment",
        _compare_command(roots, add_comment),
    )
    yield (
        "`export` of it, once it is built",
        _compare_command(roots, lambda root: ["export", "large", "--root", root, "--out", root / "paper"]),
    )
    yield (
        "`forecast` with its bulletin, from it",
        _compare_command(roots, lambda root: ["forecast", "large", "--root", root, "--out", root / "bulletin"]),
    )


def _measure_network_catalogs(roots: dict[Path, Path]) -> Iterator[tuple[str, str]]:
    catalog_path = roots[REPOSITORY_ROOT].with_name("network.csv")

    def empty_atlas(root: Path) -> list[str | Path]:
        shutil.rmtree(root, ignore_errors=True)
        (root / "sheets").mkdir(parents=True)
        return ["discover", catalog_path, "--root", root, "--min-magnitude", "5"]

    for factor in PRODUCTIVITY_FACTORS:
        events = simulate_region_events(np.random.default_rng(0), MAINSHOCK_COUNT, factor)
        events.to_csv(catalog_path, index=False)
        yield f"`discover` from M 5 on {len(events):,} simulated events", _compare_command(roots, empty_atlas)
        cost = measure_command("calibrate", catalog_path, "--out", catalog_path.with_suffix(".yaml"))
        yield (
            "`calibrate` on them",
            f"{cost.wall_seconds:.1f} s, {cost.cpu_seconds:.1f} CPU-s, {cost.peak_megabytes:,.0f} MB",
        )
