"""The cost of building one sheet of ten thousand to a million events."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.browser import measure_sigma_rendering
from benchmarks.processes import measure_build
from tests.atlases import add_simulated_sheet, simulate_omori_days

EVENT_COUNTS = (10_000, 100_000, 1_000_000)
# The size of the sheet whose page is also timed in a browser.
BROWSER_EVENT_COUNT = 100_000


def run_benchmarks() -> Iterator[tuple[str, str]]:
    """Yield the label and the result of each benchmark."""
    costs = {}
    for event_count in EVENT_COUNTS:
        with TemporaryDirectory() as directory:
            root = Path(directory)
            add_simulated_sheet(root, "sheet", simulate_omori_days(event_count), selection={"min_magnitude": 2.0})
            costs[event_count] = measure_build(root, "--no-cache")
            if event_count == BROWSER_EVENT_COUNT:
                yield measure_sigma_rendering(
                    root / "site/sheets/sheet", f"a simulated sheet of {event_count:,} events"
                )
    for (small_count, small), (large_count, large) in pairwise(costs.items()):
        yield (
            f"From {small_count:,} to {large_count:,} events",
            f"{small.cpu_seconds:.1f} and {large.cpu_seconds:.1f} CPU-s: {large.cpu_seconds / small.cpu_seconds:.1f} "
            f"times; {small.peak_megabytes:,.0f} and {large.peak_megabytes:,.0f} MB",
        )
