"""The `sensitivity` section: the headline again at other reasonable choices, and which of its numbers then move."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Literal, get_args

from atlas.analysis.fit_selection import FitSelection
from atlas.analysis.sigma_results import SigmaCurve
from atlas.analysis.statistics import Interval
from atlas.fields import About
from atlas.results.headline import Headline
from atlas.sequence.select import Sequence, Surroundings
from atlas.sheet.schema import Selection
from atlas.units import DAYS

if TYPE_CHECKING:
    from atlas.results.pipeline import Analysis

# With fewer fitted events the intervals are so wide that no choice could move a number beyond them.
MIN_SENSITIVITY_EVENTS = 200
# Half a unit leaves about a third of the events.
THRESHOLD_STEP = 0.5
# The start is ten times later, but at least this late.
LATER_START_DAYS = 0.1
# A year becomes 100 days.
SHORTER_WINDOW = 100 / 365
TIGHTER_ZONE, WIDER_ZONES = 0.8, (1.5, 1.25)

Choice = Literal["threshold", "start", "window", "tighter zone", "wider zone"]
CHOICES: tuple[Choice, ...] = get_args(Choice)
SelectionKeys = dict[str, float]


@dataclass(frozen=True, kw_only=True)
class Variant:
    """The analysis of a sheet with one choice of its selection changed."""

    choice: Annotated[Choice, About("The choice that is varied")]
    selection: Annotated[SelectionKeys, About("The keys that are changed, as a sheet would give them")]
    headline: Annotated[Headline, About("The headline of a sheet with those keys")]
    min_magnitude: Annotated[float, About("The variant's threshold, to which its `deactivation` refers")]
    start_days: Annotated[float, About("The start of the variant's fits", DAYS)]
    end_days: Annotated[float, About("The end of the variant's window", DAYS)]
    fitted_count: Annotated[int, About("The variant's events at or above its threshold, from its start on")]
    moved: Annotated[list[str], About("The keys of the headline that move by more than their interval")]
    deactivation: Annotated[SigmaCurve | None, About("The variant's σ(t)")]


def trim_surroundings(selection: Selection, sequence: Sequence) -> Surroundings | None:
    """Return the least that the variants can need. A build sends only that to its workers, and keys its cache on it."""
    if not sequence.surroundings or len(sequence.days[sequence.window]) < MIN_SENSITIVITY_EVENTS:
        return None
    return sequence.surroundings.trim(1.001 * max(WIDER_ZONES) * (selection.zone_scale or 1))


def generate_variations(
    selection: Selection, surroundings: Surroundings, fit_selection: FitSelection
) -> Iterator[tuple[Choice, SelectionKeys]]:
    """Yield each choice with the keys that vary it, unless the window or the catalogue has no room for it."""
    yield "threshold", {"min_magnitude": round(fit_selection.min_magnitude + THRESHOLD_STEP, 2)}
    last_mainshock_days = fit_selection.mainshock_days[-1]
    decay_days = fit_selection.end_days - last_mainshock_days
    start_days = _round_days(max(10 * fit_selection.start_days, LATER_START_DAYS))
    if 10 * start_days <= decay_days:
        yield "start", {"start_days": start_days}
    end_days = _round_days(last_mainshock_days + SHORTER_WINDOW * decay_days)
    if last_mainshock_days + 3 * fit_selection.start_days < end_days < fit_selection.end_days:
        yield "window", {"days": end_days}
    if surroundings.zone:
        scale = selection.zone_scale or 1.0
        yield "tighter zone", {"zone_scale": round(TIGHTER_ZONE * scale, 3)}
        wider_scales = (round(factor * scale, 3) for factor in WIDER_ZONES)
        if wider_scale := next(filter(surroundings.covers_zone, wider_scales), None):
            yield "wider zone", {"zone_scale": wider_scale}


def _round_days(days: float) -> float:
    return float(f"{days:.{2 if days < 100 else 3}g}")


def build_variant(choice: Choice, keys: SelectionKeys, baseline: Analysis, varied: Analysis) -> Variant:
    """Compare `varied`, the analysis with `keys` changed, with the sheet's own `baseline`."""
    variant = Variant(
        choice=choice,
        selection=keys,
        headline=varied.headline,
        min_magnitude=varied.selection.min_magnitude,
        start_days=varied.selection.start_days,
        end_days=varied.selection.end_days,
        fitted_count=len(varied.selection.select_fitted_days()),
        moved=[],
        deactivation=varied.sigma,
    )
    comparable = get_comparable_headline(variant)
    is_epoch_rejected = varied.sigma is not None and varied.sigma.status == "none"
    moved = [
        name
        for name, interval in baseline.headline.to_dict().items()
        if differ_beyond_intervals(interval, comparable[name])
        or (name == "epoch_end_days" and interval and is_epoch_rejected)
    ]
    return replace(variant, moved=moved)


def differ_beyond_intervals(first: Interval | None, second: Interval | None) -> bool:
    """Test whether each estimate lies outside the other's interval, so a noisier variant may differ by more.

    >>> baseline = Interval(value=1.1, lower=1.0, upper=1.2)
    >>> [differ_beyond_intervals(baseline, Interval(value=1.3, lower=lower, upper=1.6)) for lower in (1.2, 1.0)]
    [True, False]
    """
    return bool(
        first and second and not _contains_value(first, second.value) and not _contains_value(second, first.value)
    )


def _contains_value(interval: Interval, value: float) -> bool:
    return (interval.lower is None or interval.lower <= value) and (interval.upper is None or value <= interval.upper)


def get_comparable_headline(variant: Variant) -> dict[str, Interval | None]:
    """Return the headline without an epoch's bound that is the window's end."""
    intervals = variant.headline.to_dict()
    if (epoch_end := intervals["epoch_end_days"]) and math.isclose(epoch_end.upper or 0, variant.end_days):
        intervals["epoch_end_days"] = replace(epoch_end, upper=None)
    return intervals


def find_sensitive_choices(headline: Headline, variants: list[Variant]) -> dict[str, list[Choice]]:
    """Return, for each number that some variant could check, the choices that move it. A stable number has none."""
    choices_by_name = {}
    for name, interval in headline.to_dict().items():
        choices = [variant.choice for variant in variants if name in variant.moved]
        if interval and (choices or any(get_comparable_headline(variant)[name] for variant in variants)):
            choices_by_name[name] = choices
    return choices_by_name
