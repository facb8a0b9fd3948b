"""What `atlas calibrate` prints: the region's values beside the world's, and the test of both."""

from collections.abc import Callable
from textwrap import wrap

import numpy as np

from atlas.analysis.calibration_scores import FOLD_COUNT, MIN_TESTED_SEQUENCES, PriorComparison, ScoredForecast
from atlas.analysis.regional_prior import Estimate, RegionalPrior, get_world_prior
from atlas.authoring.calibrate import CalibrationReport
from atlas.pages.bulletin import TEXT_WIDTH
from atlas.sequence.geometry import YEAR_DAYS
from atlas.text_formatting import format_count

_ROWS: dict[str, Callable[[RegionalPrior], Estimate]] = {
    "First week's aftershocks within 3 units": RegionalPrior.compute_weekly_count,
    "Factor in a subduction zone": lambda prior: prior.subduction_factor,
    "Decay exponent p (ETAS)": lambda prior: prior.p,
    "Delay c, days": lambda prior: prior.c_days,
    "b under M 4.5": lambda prior: prior.b,
    "b of strong aftershocks, from M 4.5": lambda prior: prior.strong_b,
    "Odds of a burst, over the world's": lambda prior: prior.burst_factor,
    "Background of M ≥ 4.5 a year, round an M 6": lambda prior: prior.background_per_day._replace(
        value=prior.background_per_day.value * YEAR_DAYS
    ),
}
_REJECTION_LINES = {
    "deep": "Left out, as deep or without a depth: {:,}",
    "uncovered": "Left out, since the catalogue lacks their first week: {:,}",
    "incomplete": "Left out, since the catalogue is incomplete one unit below them: {:,}",
}


def format_calibration_report(report: CalibrationReport) -> str:
    file, past, priors = report.file, report.past, (report.prior, get_world_prior())
    assert file.region and file.start and file.end
    west, east, south, north = file.region.bounds
    lines = [
        f"Calibration of {file.name}",
        f"{format_count(len(past.rows), 'mainshock')} from M {file.min_magnitude:g}, "
        f"{file.start.year}–{file.end.year}, within longitudes {west:g} to {east:g} "
        f"and latitudes {south:g} to {north:g}",
        *(
            line.format(past.rejection_counts[key])
            for key, line in _REJECTION_LINES.items()
            if key in past.rejection_counts
        ),
    ]
    if len(past.gaps):
        start, end = past.gaps[np.diff(past.gaps).argmax()].astype("M8[D]")
        lines.append(f"Gaps, which count as unknown: {len(past.gaps):,}. The longest is from {start} to {end}.")
    rows = [("", "Region", "95% interval", "World")]
    for label, get_estimate in _ROWS.items():
        regional, world = map(get_estimate, priors)
        lower, upper = map(_format_value, regional.compute_range_95())
        rows.append((label, _format_value(regional.value), f"{lower}–{upper}", _format_value(world.value)))
    lines += ["", *_format_table(rows), "", "Equivalent Reasenberg–Jones parameters, outside subduction zones:"]
    for label, prior in zip(("Region", "World"), priors, strict=True):
        lines.append(
            f"{label:7} a = {prior.compute_reasenberg_jones_a():.2f}, b = {prior.b.value:.2f}, "
            f"p = {prior.p.value:.2f}, c = {prior.c_days.value:.2g} days"
        )
    return "\n".join([*lines, "", *_format_comparison(report.comparison)])


def _format_value(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def _format_table(rows: list[tuple[str, ...]] | list[tuple[str, str, str, str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["   ".join(map(str.ljust, row, widths, strict=True)).rstrip() for row in rows]


def _summarize_forecasts(forecasts: list[ScoredForecast]) -> tuple[str, ...]:
    return (
        f"{np.mean([forecast.log_score for forecast in forecasts]):.2f}",
        f"{np.mean([forecast.is_covered for forecast in forecasts]):.0%}",
        f"{np.mean([forecast.strong_probability for forecast in forecasts]):.0%}",
    )


def _format_comparison(comparison: PriorComparison) -> list[str]:
    if not (gain := comparison.estimate_gain()):
        sentence = (
            f"Not tested: that needs {MIN_TESTED_SEQUENCES} sequences. With fewer, the regional prior is not known to "
            "do better than the world's."
        )
        return wrap(sentence, TEXT_WIDTH)
    assert gain.lower is not None and gain.upper is not None
    regional, world = (
        [forecast for forecasts in sequences for forecast in forecasts]
        for sequences in (comparison.regional, comparison.world)
    )
    introduction = (
        f"Test on sequences that were not fitted: each of {FOLD_COUNT} periods was forecast with a prior from the "
        f"others. That gave {len(world):,} forecasts of the next week, issued after 1 hour, 1 day and 7 days. A strong "
        f"aftershock, within one unit of the mainshock, followed "
        f"{np.mean([forecast.has_strong_aftershock for forecast in world]):.0%} of them."
    )
    labels = "Mean log score (higher is better)", "95% ranges held", "Mean chance of a strong aftershock"
    rows = [("", "Region", "World"), *zip(labels, *map(_summarize_forecasts, (regional, world)), strict=True)]
    if gain.lower > 0:
        verdict = "The regional prior does better than the world's."
    elif gain.upper < 0:
        verdict = "The regional prior does worse than the world's. Do not use it."
    else:
        verdict = "The regional prior does neither clearly better nor clearly worse than the world's."
    return [
        *wrap(introduction, TEXT_WIDTH),
        "",
        *_format_table(rows),
        "",
        f"Its gain in log score is {gain.value:.2f} a forecast (95% interval {gain.lower:.2f} to {gain.upper:.2f}).",
        verdict,
    ]
