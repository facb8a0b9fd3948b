"""The release that is the baseline of the benchmarks."""

import subprocess
import tarfile
from functools import cache
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.processes import REPOSITORY_ROOT, CommandCost

BASELINE_VERSION = "1.2.0"
BASELINE_COMMIT = "33e4895"
_TEMPORARY_DIRECTORY = TemporaryDirectory()


@cache
def extract_baseline_release() -> Path:
    """Extract the release from git, and return its directory, which exists until the interpreter exits."""
    command = ["git", "archive", BASELINE_COMMIT]
    content = subprocess.run(command, cwd=REPOSITORY_ROOT, check=True, stdout=subprocess.PIPE).stdout
    with tarfile.open(fileobj=BytesIO(content)) as archive:
        archive.extractall(_TEMPORARY_DIRECTORY.name, filter="data")
    return Path(_TEMPORARY_DIRECTORY.name)


def format_comparison(cost: CommandCost, baseline_cost: CommandCost) -> str:
    cpu_ratio = cost.cpu_seconds / baseline_cost.cpu_seconds
    memory_ratio = cost.peak_megabytes / baseline_cost.peak_megabytes
    return (
        f"{cost.wall_seconds:.1f} s, {cost.cpu_seconds:.1f} CPU-s, {cost.peak_megabytes:,.0f} MB: "
        f"{cpu_ratio:.2f} times the CPU time of {BASELINE_VERSION}, and {memory_ratio:.2f} times its memory"
    )
