"""A static sketch of σ(t) as SVG paths: the thumbnail of a sheet, and its figure until Plotly has loaded."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from atlas.analysis.sigma_results import SigmaBand
from atlas.figures.formatting import format_short
from atlas.figures.sigma import compute_sigma_range
from atlas.figures.spec import compute_day_span, round_down_step, split_into_runs, to_list

# Paths have integer coordinates in a square of this size, which the page stretches to fit.
VIEWBOX_SIZE = 500


@dataclass(frozen=True)
class SigmaSketch:
    curve_path: str
    band_path: str
    # The y of σ = 0, and the left edge and the width of the Omori epoch, in the units of the paths.
    zero_y: int
    epoch_extent: tuple[int, int] | None
    day_span: tuple[float, float]
    sigma_range: tuple[float, float]

    def compute_time_ticks(self) -> list[tuple[float, str]]:
        """Return the position, in percent from the left, and the label of each power of ten."""
        low, high = map(math.log10, self.day_span)
        powers_of_ten = [10.0**power for power in range(math.ceil(low), math.floor(high) + 1)]
        ticks = powers_of_ten if len(powers_of_ten) > 1 else self.day_span
        return [(round(100 * (math.log10(day) - low) / (high - low), 1), format_short(day, 2)) for day in ticks]

    def compute_sigma_ticks(self) -> list[tuple[float, str]]:
        """Return the position, in percent from the top, and the label of round values of σ."""
        low, high = self.sigma_range
        step = round_down_step((high - low) / 3)
        ticks = [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]
        return [(round(100 * (high - tick) / (high - low), 1), format_short(tick)) for tick in ticks]


def build_sketch(curve: SigmaBand, epoch_days: tuple[float, float] | None) -> SigmaSketch:
    """Sketch `curve` against log time. `epoch_days` are the start and the end of the Omori epoch."""
    days, sigma, lower, upper = map(to_list, (curve.days, curve.sigma, curve.lower, curve.upper))
    first_day, last_day = compute_day_span(days)
    low, high = compute_sigma_range(curve)
    padding = 0.04 * (high - low)
    low, high = low - padding, high + padding
    x_scale = VIEWBOX_SIZE / math.log(last_day / first_day)
    y_scale = VIEWBOX_SIZE / (high - low)

    def project_days(values: Iterable[float]) -> list[int]:
        return [round(x_scale * math.log(day / first_day)) if day > first_day else 0 for day in values]

    x = project_days(days)

    def format_points(values: list[float], indices: list[int]) -> str:
        return " ".join([f"{x[index]} {int((high - values[index]) * y_scale + 0.5)}" for index in indices])

    epoch_extent = None
    if epoch_days:
        left, right = project_days(epoch_days)
        epoch_extent = left, right - left
    runs = split_into_runs(curve.piece, lower, upper)
    return SigmaSketch(
        curve_path="".join(f"M{format_points(sigma, run)}" for run in runs),
        band_path="".join(f"M{format_points(lower, run)} {format_points(upper, run[::-1])}Z" for run in runs),
        zero_y=round(high * y_scale),
        epoch_extent=epoch_extent,
        day_span=(first_day, last_day),
        sigma_range=(low, high),
    )
