"""The time and memory of an `atlas` command, including its worker processes."""

import resource
import subprocess
import sys
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from statistics import median
from threading import Event, Thread
from typing import NamedTuple

import psutil

REPOSITORY_ROOT = Path(__file__).resolve().parents[1]
MEMORY_SAMPLE_INTERVAL_SECONDS = 0.1


class CommandCost(NamedTuple):
    wall_seconds: float
    cpu_seconds: float
    peak_megabytes: float  # of the resident memory, summed over the processes


def measure_build(atlas_root: Path, *options: str, source_directory: Path = REPOSITORY_ROOT) -> CommandCost:
    """Run `atlas build` on `atlas_root`, with the package in `source_directory`."""
    return measure_command("build", atlas_root, *options, source_directory=source_directory)


def measure_command(*arguments: str | Path, source_directory: Path = REPOSITORY_ROOT) -> CommandCost:
    """Run `atlas` with `arguments`, from the package in `source_directory`."""
    peak_bytes = 0
    finished = Event()

    def sample_memory() -> None:
        nonlocal peak_bytes
        while not finished.wait(MEMORY_SAMPLE_INTERVAL_SECONDS):
            with suppress(psutil.Error):
                children = psutil.Process().children(recursive=True)
                peak_bytes = max(peak_bytes, sum(child.memory_info().rss for child in children))

    Thread(target=sample_memory, daemon=True).start()
    start_time = time.perf_counter()
    start_cpu_seconds = _get_child_cpu_seconds()
    subprocess.run([sys.executable, "-m", "atlas", *arguments], cwd=source_directory, check=True, capture_output=True)
    finished.set()
    return CommandCost(time.perf_counter() - start_time, _get_child_cpu_seconds() - start_cpu_seconds, peak_bytes / 1e6)


def measure_interleaved(
    run_count: int, measure: Callable[[Path], CommandCost], source_directories: Collection[Path]
) -> list[CommandCost]:
    """Return the median cost for each of `source_directories`. The runs alternate, because machine speed drifts."""
    rounds = [[measure(directory) for directory in source_directories] for _ in range(run_count)]
    return [CommandCost(*map(median, zip(*costs, strict=True))) for costs in zip(*rounds, strict=True)]


def _get_child_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
