"""The `headline`: the numbers that a reader should cite. They are chosen here and nowhere else."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from atlas.analysis.duration import BackgroundReturn
from atlas.analysis.fit_selection import FitSelection
from atlas.analysis.magnitudes import StableB
from atlas.analysis.moment import MomentBudget
from atlas.analysis.reference_sigma import ReferenceSigma
from atlas.analysis.sigma_results import SigmaCurve
from atlas.analysis.statistics import Z_95, Interval
from atlas.fields import About
from atlas.messages import Message
from atlas.results.magnitudes import get_b_caveat
from atlas.results.rupture import EarlyZone
from atlas.units import DAYS, KM, PER_EVENT

if TYPE_CHECKING:
    from atlas.results.pipeline import Analysis


@dataclass(frozen=True)
class HeadlineLabels:
    """The names of a headline number, for readers and in `atlas.csv`."""

    in_sentence: str
    in_table: str
    on_axis: str
    value_column: str
    bounds_prefix: str  # the bounds are in the columns `<prefix>_lower` and `<prefix>_upper`


@dataclass(frozen=True, kw_only=True)
class Headline:
    """The numbers that a reader should cite, each with its 95% interval, or null if the data cannot support it."""

    sigma: Annotated[
        ReferenceSigma | None,
        About(
            Message("The constant deactivation coefficient σ of days 1–30, for magnitudes from Mw − 2.5 up"), PER_EVENT
        ),
        HeadlineLabels("σ", "σ", "σ", "sigma", "sigma"),
    ]
    p: Annotated[
        Interval | None,
        About(Message("The decay exponent, allowing for background and secondary sequences")),
        HeadlineLabels("p", "p", "p", "p", "p"),
    ]
    b: Annotated[
        Interval | None, About(Message("The Gutenberg–Richter slope")), HeadlineLabels("b", "b", "b", "b", "b")
    ]
    epoch_end_days: Annotated[
        Interval | None,
        About(
            Message("When σ breaks and ends the Omori epoch; only a lower bound if σ is level until the data end"), DAYS
        ),
        HeadlineLabels(
            Message("the epoch’s end"),
            Message("End of the Omori epoch (days)"),
            Message("Epoch", context="headline axis"),
            "epoch_end_days",
            "epoch_end",
        ),
    ]
    duration_days: Annotated[
        Interval | None,
        About(Message("The time until aftershocks are fewer than background events"), DAYS),
        HeadlineLabels(
            Message("the duration"),
            Message("Duration (days)"),
            Message("Duration", context="headline axis"),
            "duration_days",
            "duration",
        ),
    ]
    moment_ratio: Annotated[
        Interval | None,
        About(Message("The aftershocks' seismic moment divided by that of the mainshocks")),
        HeadlineLabels(
            Message("the moment ratio"),
            Message("Moment ratio"),
            Message("Moment", context="headline axis"),
            "moment_ratio",
            "moment_ratio",
        ),
    ]
    zone_length_km: Annotated[
        Interval | None,
        About(Message("The length of the early aftershock zone"), KM),
        HeadlineLabels(
            Message("the zone’s length"),
            Message("Zone length (km)"),
            Message("Length", context="headline axis"),
            "length_km",
            "length",
        ),
    ]

    def to_dict(self) -> dict[str, Interval | None]:
        return {name: getattr(self, name) for name in HEADLINE_LABELS}


HEADLINE_DESCRIPTIONS: dict[str, About] = {
    name: hint.__metadata__[0] for name, hint in Headline.__annotations__.items()
}
HEADLINE_LABELS: dict[str, HeadlineLabels] = {
    name: hint.__metadata__[1] for name, hint in Headline.__annotations__.items()
}


def choose_headline(analysis: Analysis) -> Headline:
    """Select each number to cite from the stages of `analysis`."""
    return Headline(
        sigma=analysis.reference_sigma[0],
        p=analysis.exponent.estimate.interval if analysis.exponent else None,
        b=_get_b(analysis.b, analysis.selection),
        epoch_end_days=_get_epoch_end(analysis.sigma),
        duration_days=_get_duration(analysis.duration),
        moment_ratio=_get_moment_ratio(analysis.budget),
        zone_length_km=_get_zone_length(analysis.zone),
    )


def _get_b(estimate: StableB | None, selection: FitSelection) -> Interval | None:
    if not estimate or get_b_caveat(estimate, selection):
        return None
    return Interval(
        value=estimate.b, lower=estimate.b - Z_95 * estimate.error, upper=estimate.b + Z_95 * estimate.error
    )


def _get_epoch_end(curve: SigmaCurve | None) -> Interval | None:
    if not curve or not curve.epoch:
        return None
    epoch = curve.epoch
    return Interval(value=epoch.end_days, lower=epoch.end_lower_days, upper=epoch.end_upper_days)


def _get_duration(duration: BackgroundReturn | None) -> Interval | None:
    if duration and duration.days and duration.has_ended:
        return Interval(value=duration.days, lower=duration.lower, upper=duration.upper)
    return Interval(value=duration.at_least_days, lower=duration.at_least_days, upper=None) if duration else None


def _get_moment_ratio(budget: MomentBudget) -> Interval | None:
    if budget.ratio_lower is None:
        return None
    return Interval(value=budget.ratio, lower=budget.ratio_lower, upper=budget.ratio_upper)


def _get_zone_length(zone: EarlyZone | None) -> Interval | None:
    return Interval(value=zone.length_km, lower=zone.lower, upper=zone.upper) if zone else None
