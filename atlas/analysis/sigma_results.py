"""The result types of the likelihood estimate of σ(t), which `epoch.estimate_sigma` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

import numpy as np

from atlas.analysis.restarts import Restart
from atlas.analysis.statistics import Interval
from atlas.fields import About, Array, round_values
from atlas.units import DAYS, PER_DAY, PER_EVENT

EpochStatus = Literal["resolved", "unresolved", "none"]
BoundaryKind = Literal["break", "edge"]
SigmaShape = Literal["level", "break", "drift", "irregular", "unresolved"]


@dataclass(frozen=True, kw_only=True)
class Stretch:
    """An interval of time, with the mean σ over its events."""

    start_days: Annotated[float, About("The start of the stretch", DAYS)]
    end_days: Annotated[float, About("The end of the stretch", DAYS)]
    sigma: Annotated[float, About("The mean of σ(t) over the events of the stretch", PER_EVENT)]
    lower: Annotated[float, About("The lower 95% bound of σ, allowing for clustering", PER_EVENT)]
    upper: Annotated[float, About("The upper 95% bound of σ, allowing for clustering", PER_EVENT)]
    inner_lower: Annotated[float, About("The lower 95% bound of σ for this sequence, without clustering", PER_EVENT)]
    inner_upper: Annotated[float, About("The upper 95% bound of σ for this sequence, without clustering", PER_EVENT)]
    n: Annotated[int, About("The number of events in the stretch, from `lowest_magnitude` up")]
    leap: Annotated[bool, About("Whether the stretch begins at a restart or a later mainshock, where the rate jumps")]

    status: ClassVar[EpochStatus] = "unresolved"
    if not TYPE_CHECKING:
        # In the public API every stretch has these attributes. Only an `Epoch` has values for them.
        begins = ends = drift = end_lower_days = end_upper_days = None


class RefutedStretch(Stretch):
    """The main piece of a sequence, if its σ is shown not to be level."""

    status = "none"


@dataclass(frozen=True, kw_only=True)
class Epoch(Stretch):
    """The Omori epoch of a sequence: its main piece, as far as σ is level."""

    # Each `field()` keeps the None in `Stretch` from becoming a default.
    open_ended: Annotated[bool, About("Whether σ is level until the data end, so that the end is only a lower bound")]
    length_days: Annotated[float, About("The length of the epoch", DAYS)]
    end_lower_days: Annotated[float, About("The lower 95% bound of the epoch's end", DAYS)] = field()
    end_upper_days: Annotated[
        float | None, About("The upper 95% bound of the epoch's end; null if it is open-ended", DAYS)
    ] = field()
    begins: Annotated[
        BoundaryKind,
        About("How the epoch begins: at a jump of the rate (break), or at the edge of the data"),
    ] = field()
    ends: Annotated[
        BoundaryKind,
        About("How the epoch ends: at a step of σ or a jump of the rate (break), or with the data"),
    ] = field()
    fall: Annotated[float, About("The factor by which the rate falls during the epoch")]
    # pydantic reads the alias from the metadata: the JSON key is `drift`, which in Python includes the bounds.
    drift_ratio: Annotated[float, About("The ratio of σ at the epoch's end to σ at its start, on a line")] = field(
        metadata={"alias": "drift"}
    )
    drift_lower: Annotated[float, About("The lower 95% bound of `drift`")]
    drift_upper: Annotated[float, About("The upper 95% bound of `drift`")]

    status = "resolved"
    __pydantic_config__ = {"serialize_by_alias": True}  # noqa: RUF012 - a constant that pydantic reads

    @property
    def drift(self) -> tuple[float, float, float]:
        """σ at the end divided by σ at the start, and the lower and upper 95% bounds of that ratio."""
        return self.drift_ratio, self.drift_lower, self.drift_upper


@dataclass(frozen=True)
class OmoriEpoch:
    """The verdict of `omori_epoch`."""

    status: EpochStatus  # "resolved"; "none" if the events could have shown an epoch and do not; else "unresolved".
    stretch: Stretch  # The epoch if it is resolved, or else the stretch of positive σ with the most events.
    open_ended: bool  # Whether the stretch lasts until the data end.


@dataclass(frozen=True, kw_only=True)
class SigmaBand:
    """σ(t) with its pointwise 95% band, which covers the errors of counting, of detection and of the background."""

    # The times keep more digits, because after a restart they differ only in the last ones.
    days: Annotated[np.ndarray, Array(digits=None), About("The times of the points of the curve", DAYS)]
    sigma: Annotated[np.ndarray, Array(digits=4), About("σ at each of `days`", PER_EVENT)]
    lower: Annotated[np.ndarray, Array(digits=4), About("The lower bound of the 95% band of σ", PER_EVENT)]
    upper: Annotated[np.ndarray, Array(digits=4), About("The upper bound of the 95% band of σ", PER_EVENT)]
    rate: Annotated[np.ndarray, Array(digits=4), About("The fitted rate of events above the background", PER_DAY)]
    segment: Annotated[np.ndarray, Array(int), About("The index of the mainshock that each point follows, from 0")]
    piece: Annotated[
        np.ndarray,
        Array(int),
        About("The index of each point's piece of the curve, from 0; it changes at each restart, gap and mainshock"),
    ]

    def select_points(self, indices: Sequence[int] | np.ndarray | slice = slice(None)) -> SigmaBand:
        """Return the fields of `SigmaBand` alone, at the points in `indices`, or by default at all."""
        return SigmaBand(**{column.name: getattr(self, column.name)[indices] for column in fields(SigmaBand)})


@dataclass(frozen=True, kw_only=True)
class SigmaCurve(SigmaBand):
    """σ(t) at one magnitude threshold, with its restarts and its Omori epoch."""

    min_magnitude: Annotated[float, About("The magnitude threshold that σ refers to")]
    lowest_magnitude: Annotated[float, About("The magnitude from which events are used in the fit")]
    detection_measured: Annotated[bool, About("Whether σ allows for missed events, by the measured detection")]
    background_per_day: Annotated[float | None, About("The steady background rate that was subtracted", PER_DAY)]
    start_days: Annotated[float, About("The start of the fit after each mainshock", DAYS)]
    end_days: Annotated[
        float, About("The end of the fit: that of the window, or where aftershocks sink into the background", DAYS)
    ]
    clustered_lower: Annotated[
        np.ndarray | None, Array(digits=4), About("The lower bound of the 95% band of σ with clustering", PER_EVENT)
    ]
    clustered_upper: Annotated[
        np.ndarray | None, Array(digits=4), About("The upper bound of the 95% band of σ with clustering", PER_EVENT)
    ]
    epoch_support: Annotated[
        np.ndarray | None,
        Array(digits=4),
        About("The probability that each of `days` lies in the Omori epoch, given `shape`; null if that is unresolved"),
    ]
    restarts: Annotated[list[Restart], About("The aftershocks at which the rate jumps and the curve starts afresh")]
    n: Annotated[int, About("The number of events used, from `lowest_magnitude` up")]
    status: Annotated[EpochStatus, About("Whether an Omori epoch is shown (resolved), refuted (none), or neither")]
    shape: Annotated[
        SigmaShape,
        About(
            "The shape of σ(t) in the main piece: level throughout, level up to a break, a steady drift, irregular "
            "(none of those), or unresolved (the events cannot tell)"
        ),
    ]
    drift_per_decade: Annotated[
        Interval | None,
        About("The factor by which σ changes for each tenfold of time, in the epoch or the drifting main piece"),
    ]
    epoch: Annotated[Epoch | None, About("The Omori epoch, if `shape` is level or break")]
    mean: Annotated[Stretch, About("The whole decay as one stretch; if it restarts, its main piece")]
    stretches: Annotated[list[Stretch], About("The window, split at the restarts and at the end of the epoch")]
    reference_magnitude: Annotated[float | None, About("Mw − 2.5, the threshold of the headline's σ")] = None
    scale: Annotated[
        float | None, About("The factor that converts σ from `min_magnitude` to `reference_magnitude`; null if unknown")
    ] = None

    def to_reference_scale(self) -> SigmaCurve:
        """Return the curve at `reference_magnitude`, or itself if `scale` is None. The bands omit its error."""
        if self.scale is None:
            return self
        scaled = _scale_by_unit(self, {PER_EVENT: self.scale, PER_DAY: 1 / self.scale})
        return replace(scaled, min_magnitude=self.reference_magnitude, scale=1.0)

    @property
    def cited(self) -> Stretch:
        """The stretch that summarises the curve: the epoch, or else the mean."""
        return self.epoch or self.mean


def _scale_by_unit(result: Any, factors: dict[str, float]) -> Any:
    """Return `result` with each field multiplied by the factor of its unit, to 4 digits, also within stretches."""
    changes = {}
    column: Any
    for column in fields(result):
        value, about = getattr(result, column.name), column.type.__metadata__[-1]
        if isinstance(value, Stretch):
            changes[column.name] = _scale_by_unit(value, factors)
        elif column.name == "stretches":
            changes[column.name] = [_scale_by_unit(stretch, factors) for stretch in value]
        elif value is not None and about.unit in factors:
            scaled = round_values(np.ravel(value * factors[about.unit]).tolist(), 4)
            changes[column.name] = np.array(scaled) if np.ndim(value) else scaled[0]
    return replace(result, **changes)
