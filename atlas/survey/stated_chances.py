"""The stated chances of strong and of larger earthquakes, beside how often they occurred."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, NamedTuple

from atlas.analysis.score_statistics import compute_success_range
from atlas.fields import About
from atlas.messages import Joined, Message
from atlas.units import DAYS


class EventKind(NamedTuple):
    """The earthquakes that are smaller than the mainshock by at most `magnitude_offset`."""

    magnitude_offset: float
    title: str


EVENT_KINDS = {
    "strong": EventKind(1.0, "at most one unit below the mainshock"),
    "larger": EventKind(0.0, "at least as large as the mainshock"),
}
# The forecasts of this window are also binned by their probability.
BINNED_WINDOW = "year"
BIN_EDGES_PERCENT = 0, 2, 5, 10, 20, 40, 100
WINDOW_LABELS = {
    "day": Message("day", context="forecast window"),
    "week": Message("week", context="forecast window"),
    "month": Message("month", context="forecast window"),
    "year": Message("year", context="forecast window"),
}


class StatedChance(NamedTuple):
    """One forecast after one mainshock, and its outcome."""

    kind: str  # a key of EVENT_KINDS
    window_name: str
    probability: float  # of at least one such earthquake
    expected_count: float
    baseline_probability: float
    observed_count: float


@dataclass(frozen=True, kw_only=True)
class ExpectedMainshocks:
    value: Annotated[float, About("The sum of the stated chances")]
    lower: Annotated[int, About("The lower end of the 95% range that those chances imply")]
    upper: Annotated[int, About("The upper end of the 95% range that those chances imply")]


@dataclass(frozen=True, kw_only=True)
class ChanceTally:
    name: Annotated[str, About("The window, or the range of chances")]
    mainshocks: Annotated[int, About("The number of mainshocks forecast")]
    expected: Annotated[ExpectedMainshocks, About("How many mainshocks such an earthquake should have followed")]
    followed: Annotated[int, About("How many mainshocks such an earthquake followed")]
    rival_expected: Annotated[float, About("The sum of the clustered Reasenberg–Jones model's chances")]
    expected_events: Annotated[float, About("The expected number of such earthquakes")]
    observed_events: Annotated[int, About("The observed number of such earthquakes")]


@dataclass(frozen=True, kw_only=True)
class KindTallies:
    id: Annotated[str, About("The kind of earthquake: strong or larger")]
    title: Annotated[str, About("The definition of the kind, for readers")]
    windows: Annotated[list[ChanceTally], About("The tally of each window")]
    by_chance: Annotated[list[ChanceTally], About("The tally of each range of chances, in `sorted_window`")]


@dataclass(frozen=True, kw_only=True)
class StatedChances:
    issued_days: Annotated[float, About("The time of issue after the mainshock", DAYS)]
    sorted_window: Annotated[str, About("The window whose forecasts are also binned by their chance")]
    text: Annotated[list[str], About("A sentence on each kind of earthquake")]
    kinds: Annotated[list[KindTallies], About("The tallies of each kind of earthquake")]


def tally_stated_chances(chances: Sequence[StatedChance], issued_days: float) -> StatedChances:
    kinds = [_tally_kind(kind, [chance for chance in chances if chance.kind == kind]) for kind in EVENT_KINDS]
    sentences = [_describe_tally(kind.id, kind.windows[-1], issued_days) for kind in kinds]
    return StatedChances(issued_days=issued_days, sorted_window=BINNED_WINDOW, text=sentences, kinds=kinds)


def _tally_kind(kind: str, chances: Sequence[StatedChance]) -> KindTallies:
    by_window: dict[str, list[StatedChance]] = {}
    for chance in chances:
        by_window.setdefault(chance.window_name, []).append(chance)
    binned_chances = by_window.get(BINNED_WINDOW, [])
    by_probability = {
        f"{lower}–{upper}%": [chance for chance in binned_chances if lower < 100 * chance.probability <= upper]
        for lower, upper in pairwise(BIN_EDGES_PERCENT)
    }
    return KindTallies(
        id=kind,
        title=EVENT_KINDS[kind].title,
        windows=[_tally_chances(name, members) for name, members in by_window.items()],
        by_chance=[_tally_chances(name, members) for name, members in by_probability.items() if members],
    )


def _tally_chances(name: str, chances: Sequence[StatedChance]) -> ChanceTally:
    probabilities = [chance.probability for chance in chances]
    lower, upper = compute_success_range(probabilities)
    return ChanceTally(
        name=name,
        mainshocks=len(chances),
        expected=ExpectedMainshocks(value=sum(probabilities), lower=lower, upper=upper),
        followed=sum(chance.observed_count > 0 for chance in chances),
        rival_expected=sum(chance.baseline_probability for chance in chances),
        expected_events=sum(chance.expected_count for chance in chances),
        observed_events=int(sum(chance.observed_count for chance in chances)),
    )


def _describe_tally(kind: str, tally: ChanceTally, issued_days: float) -> str:
    expected, window = tally.expected, WINDOW_LABELS[tally.name]
    if kind == "strong":
        expectation = Message(
            "By the chances stated on day {issued_days:g}, an earthquake at most one unit below the mainshock should "
            "have followed {expected:.0f} of {count} mainshock within the {window} (95% range {lower} to {upper}).",
            "By the chances stated on day {issued_days:g}, an earthquake at most one unit below the mainshock should "
            "have followed {expected:.0f} of {count} mainshocks within the {window} (95% range {lower} to {upper}).",
            issued_days=issued_days,
            expected=expected.value,
            count=tally.mainshocks,
            window=window,
            lower=expected.lower,
            upper=expected.upper,
        )
    else:
        expectation = Message(
            "By the chances stated on day {issued_days:g}, an earthquake at least as large as the mainshock should "
            "have followed {expected:.0f} of {count} mainshock within the {window} (95% range {lower} to {upper}).",
            "By the chances stated on day {issued_days:g}, an earthquake at least as large as the mainshock should "
            "have followed {expected:.0f} of {count} mainshocks within the {window} (95% range {lower} to {upper}).",
            issued_days=issued_days,
            expected=expected.value,
            count=tally.mainshocks,
            window=window,
            lower=expected.lower,
            upper=expected.upper,
        )
    if tally.followed < expected.lower:
        outcome = Message("One followed {followed}, so those chances were too high.", followed=tally.followed)
    elif tally.followed > expected.upper:
        outcome = Message("One followed {followed}, so those chances were too low.", followed=tally.followed)
    else:
        outcome = Message("One followed {followed}.", followed=tally.followed)
    return Joined(" ", [expectation, outcome])
