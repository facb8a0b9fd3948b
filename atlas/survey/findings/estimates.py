"""The estimates of `analysis.statistics` as the labelled statistics, lines and sentences of Findings."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from atlas.analysis.census_trends import TrendFit, try_fit_trend
from atlas.analysis.statistics import Interval, estimate_percentage, estimate_quantile, fit_line
from atlas.errors import NotEstimable, Reason
from atlas.messages import Message, Number
from atlas.survey.findings.schema import ChartLine, Statistic

DEFAULT_LINE_NAME = Message("Fit to these sheets")


def create_statistic(
    label: str, outcome: Interval | Reason, sample_size: int = 0, unit: str = "", published: str | None = None
) -> Statistic:
    """Return a statistic whose `outcome` is its estimate, or the reason why it has none."""
    if isinstance(outcome, Reason):
        return Statistic(label=label, unit=unit, n=sample_size, published=published, note=outcome.text, reason=outcome)
    return Statistic(label=label, unit=unit, n=sample_size, published=published, **vars(outcome))


def compute_statistic(
    label: str, estimate: Callable[..., Interval], *arguments: Any, unit: str = "", published: str | None = None
) -> Statistic:
    """Return `estimate(*arguments)` as a statistic. The first argument has an item for each earthquake."""
    outcome: Interval | Reason
    try:
        outcome = estimate(*arguments)
    except NotEstimable as error:
        outcome = error.reason
    return create_statistic(label, outcome, len(arguments[0]), unit, published)


def compute_median(label: str, values: np.ndarray, unit: str = "", published: str | None = None) -> Statistic:
    return compute_statistic(label, estimate_quantile, values, unit=unit, published=published)


def compute_percentage(label: str, flags: np.ndarray, published: str | None = None) -> Statistic:
    return compute_statistic(label, estimate_percentage, flags, unit="%", published=published)


def try_estimate_quantile(
    values: np.ndarray, level: float = 0.5, censored: np.ndarray | None = None
) -> Interval | None:
    """Return a quantile for a cell of a table, or None if `values` cannot support it."""
    return compute_statistic("", estimate_quantile, values, level, censored).interval


@dataclass(frozen=True)
class Trend:
    """A line `fit` against `magnitudes`, to be shown as a statistic, on a chart or in a sentence."""

    magnitudes: np.ndarray
    fit: TrendFit

    @classmethod
    def from_values(cls, magnitudes: np.ndarray, values: np.ndarray, censored: np.ndarray | None = None) -> Trend:
        """Fit lg `values`, of which a `censored` one is a lower bound."""
        return cls(magnitudes, try_fit_trend(fit_line, magnitudes, np.log10(values), censored))

    def to_statistic(
        self, label: str, published: str | None = None, coefficient: Literal["slope", "intercept"] = "slope"
    ) -> Statistic:
        outcome = getattr(self.fit.line, coefficient) if self.fit.line else self.fit.reason
        assert outcome is not None
        return create_statistic(label, outcome, self.fit.sample_size, published=published)

    def to_lines(self, name: str = DEFAULT_LINE_NAME) -> list[ChartLine]:
        """Return 10^line over the range of the magnitudes, or no line if none was fitted."""
        if not self.fit.line:
            return []
        ends = np.array([self.magnitudes.min(), self.magnitudes.max()])
        return [ChartLine(name=name, x=ends, y=10 ** self.fit.line(ends))]

    def format_factor(self) -> str:
        """Return the factor of change for each unit of magnitude, which is at least 1, or "" if no line was fitted."""
        if not self.fit.line:
            return ""
        factor = 10 ** abs(self.fit.line.slope.value)
        return Number(factor, ".1f" if factor < 10 else ".0f")

    def select_sentence(self, *, level: str, rising: str, falling: str) -> list[str]:
        """Return the sentence that the slope's interval supports, or none if it has no interval."""
        slope = self.fit.line.slope if self.fit.line else None
        if slope is None or slope.lower is None or slope.upper is None:
            return []
        if slope.lower <= 0 <= slope.upper:
            return [level]
        return [rising if slope.value > 0 else falling]
