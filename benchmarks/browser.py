"""The time until a sheet's page shows σ(t) on a slow device."""

import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

from playwright.sync_api import Browser, sync_playwright

from benchmarks.processes import REPOSITORY_ROOT, measure_build
from benchmarks.release import BASELINE_VERSION, extract_baseline_release

CPU_SLOWDOWN = 4
RUN_COUNT = 3
BASELINE_SHEET_ID = "2011-tohoku"
CHROMIUM_PATH = shutil.which("chromium") or shutil.which("google-chrome")
LABEL = f"σ(t) drawn in Chromium, with the CPU slowed {CPU_SLOWDOWN} times"
NOT_MEASURED = "not measured: Chromium is not installed"
TIMING_SCRIPT = """new MutationObserver(() => {
    if (document.querySelector('#sigma[data-drawn]')) window.interactiveTime ??= performance.now();
}).observe(document, {subtree: true, attributeFilter: ['data-drawn']});
// A task queued from a frame's callback runs after that frame is painted.
(function pollStaticDrawing() {
    if (!document.querySelector('#sigma .sketch path')) requestAnimationFrame(pollStaticDrawing);
    else setTimeout(() => window.staticPaintTime = performance.now());
})()"""


class RenderTimes(NamedTuple):
    static_seconds: float  # until the static SVG of σ(t) is painted
    interactive_seconds: float  # until Plotly has drawn the figure


def run_benchmarks() -> Iterator[tuple[str, str]]:
    """Yield the label and the result of the comparison with the baseline release, on one real sheet."""
    label = f"{LABEL}: `{BASELINE_SHEET_ID}`"
    if not CHROMIUM_PATH:
        yield label, NOT_MEASURED
        return
    with TemporaryDirectory() as current_root, TemporaryDirectory() as baseline_root:
        directories = [
            _build_sheet(REPOSITORY_ROOT, Path(current_root)),
            _build_sheet(extract_baseline_release(), Path(baseline_root)),
        ]
        current, baseline = (times.interactive_seconds for times in _measure_median_times(directories))
        bundle_megabytes = (Path(current_root) / "site/assets/plotly.min.js").stat().st_size / 1e6
    yield (
        label,
        f"interactive {current:.1f} s, with {bundle_megabytes:.1f} MB of Plotly; "
        f"{current / baseline:.2f} times release {BASELINE_VERSION} ({baseline:.1f} s)",
    )


def measure_sigma_rendering(sheet_directory: Path, description: str) -> tuple[str, str]:
    """Return a label, and the times until the static SVG of σ(t) and Plotly's figure are painted."""
    label = f"{LABEL}: {description}"
    if not CHROMIUM_PATH:
        return label, NOT_MEASURED
    [times] = _measure_median_times([sheet_directory])
    return label, f"as a still drawing {times.static_seconds:.1f} s; interactive {times.interactive_seconds:.1f} s"


def _build_sheet(source_directory: Path, root: Path) -> Path:
    """Build BASELINE_SHEET_ID alone in `root`, with the release in `source_directory`. Return its page's directory."""
    shutil.copytree(source_directory / "sheets/catalogs", root / "sheets/catalogs")
    shutil.copy(source_directory / f"sheets/{BASELINE_SHEET_ID}.yaml", root / "sheets")
    measure_build(root, "--jobs", "1", source_directory=source_directory)
    return root / "site/sheets" / BASELINE_SHEET_ID


def _measure_median_times(sheet_directories: Sequence[Path]) -> list[RenderTimes]:
    """Return the median times of each page. The runs alternate, because machine speed drifts."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM_PATH)
        rounds = [[_measure_page(browser, directory) for directory in sheet_directories] for _ in range(RUN_COUNT)]
    return [RenderTimes(*map(median, zip(*times, strict=True))) for times in zip(*rounds, strict=True)]


def _measure_page(browser: Browser, sheet_directory: Path) -> RenderTimes:
    """Load the page from disk, with an empty browser cache."""
    with browser.new_context(viewport={"width": 1280, "height": 800}) as context:
        context.set_default_timeout(180_000)
        page = context.new_page()
        context.new_cdp_session(page).send("Emulation.setCPUThrottlingRate", {"rate": CPU_SLOWDOWN})
        page.add_init_script(TIMING_SCRIPT)
        page.goto((sheet_directory / "index.html").as_uri())
        interactive_ms = page.wait_for_function("window.interactiveTime", polling=500).json_value()
        return RenderTimes(page.evaluate("window.staticPaintTime") / 1000, interactive_ms / 1000)
