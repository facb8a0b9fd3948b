"""The types of `findings.json`."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from atlas.analysis.statistics import Interval
from atlas.errors import Reason
from atlas.fields import About, Array
from atlas.survey.census_rule import CensusRule
from atlas.survey.scoreboard import Scoreboard
from atlas.units import PERCENT

type Verdict = Literal["holds", "does not hold", "cannot tell", "a tie"]
type Cell = str | int | float | Interval | None
Values = Annotated[np.ndarray, Array(has_nulls=True)]
# For a union of a subclass and its base. In its default mode, pydantic may load the base and drop the other fields.
SUBCLASS_FIRST = Field(union_mode="left_to_right")


@dataclass(frozen=True, kw_only=True)
class Statistic:
    """An estimate across earthquakes, or the reason why there is none."""

    label: Annotated[str, About("The name of the quantity")]
    unit: Annotated[str, About("The unit of the value and its bounds")] = ""
    n: Annotated[int, About("The number of earthquakes used")]
    published: Annotated[str | None, About("The published value, with its source")] = None
    note: Annotated[str | None, About("The text of reason")] = None
    reason: Annotated[Reason | None, About("Why there is no value")] = None
    value: Annotated[float | None, About("The estimate")] = None
    lower: Annotated[float | None, About("The lower 95% bound")] = None
    upper: Annotated[float | None, About("The upper 95% bound")] = None

    @property
    def interval(self) -> Interval | None:
        return None if self.value is None else Interval(value=self.value, lower=self.lower, upper=self.upper)


@dataclass(frozen=True, kw_only=True)
class TriggerStatistic(Statistic):
    """The size of a trigger's effect on the rate."""

    p_value: Annotated[float, About("The probability of so large an effect without a trigger")]
    detectable: Annotated[float, About("The effect that the test would find four times in five", PERCENT)]


@dataclass(frozen=True, kw_only=True)
class Claim:
    """A published claim, judged by one of our statistics."""

    id: str
    topic: Annotated[str, About("The id of the topic that treats the claim")]
    claim: Annotated[str, About("The claim, as a sentence")]
    source: Annotated[str, About("Who made the claim")]
    result: Annotated[TriggerStatistic | Statistic, SUBCLASS_FIRST, About("The statistic that the claim is judged by")]
    basis: Annotated[str, About("What result.n counts, in the singular")]
    wording: Annotated[str, About("The result as a sentence, with {value} and {n} to fill in")]
    criterion: Annotated[str, About("The values that the claim needs, as a sentence")]
    limits: Annotated[list[float], About("The numbers that the result is compared with")]
    verdict: Verdict
    why: Annotated[str, About("The reason for the verdict, as a sentence")]


@dataclass(frozen=True, kw_only=True)
class Points:
    name: str
    open: Annotated[bool, About("Whether the points are only bounds, and so are drawn hollow")] = False
    x: Values
    y: Values


@dataclass(frozen=True, kw_only=True)
class SheetPoints(Points):
    ids: Annotated[list[str], About("The id of each point's sheet")]


@dataclass(frozen=True, kw_only=True)
class UnlinkedPoints(Points):
    labels: Annotated[list[str], About("The name of each point, which has no sheet")]


@dataclass(frozen=True, kw_only=True)
class IntervalPoints(UnlinkedPoints):
    lower: Annotated[Values, About("The lower 95% bound of each y")]
    upper: Annotated[Values, About("The upper 95% bound of each y")]


@dataclass(frozen=True, kw_only=True)
class ChartLine:
    name: str
    x: Values
    y: Values
    published: Annotated[bool, About("Whether the line is from a paper, and not ours")] = False


@dataclass(frozen=True, kw_only=True)
class ChartFrame:
    id: str
    title: str
    caption: str
    x_title: str
    y_title: str = ""
    x_log: bool = False
    y_log: bool = False


@dataclass(frozen=True, kw_only=True)
class Scatter(ChartFrame):
    kind: Literal["scatter"] = "scatter"
    groups: list[SheetPoints]
    others: list[Annotated[IntervalPoints | UnlinkedPoints, SUBCLASS_FIRST]]
    lines: list[ChartLine]


@dataclass(frozen=True, kw_only=True)
class Histogram(ChartFrame):
    kind: Literal["histogram"] = "histogram"
    edges: Values
    counts: list[int]
    ids: Annotated[list[list[str]], About("The ids of the sheets in each bin")]


@dataclass(frozen=True, kw_only=True)
class Bars(ChartFrame):
    kind: Literal["bars"] = "bars"
    labels: list[str]
    values: list[float | None]
    lower: list[float | None]
    upper: list[float | None]


type Chart = Scatter | Histogram | Bars


@dataclass(frozen=True, kw_only=True)
class TopicTable:
    title: str
    columns: list[str]
    rows: list[list[Cell]]


@dataclass(frozen=True, kw_only=True)
class Topic:
    id: str
    title: str
    text: Annotated[list[str], About("The paragraphs, of which the first gives the main result")]
    statistics: list[Statistic]
    charts: list[Chart]
    tables: list[TopicTable]


@dataclass(frozen=True, kw_only=True)
class Echo:
    hours: Annotated[Values, About("Times after the mainshock", "hours")]
    ratio: Annotated[Values, About("The stacked count at each time, over that of the smooth trend")]
    lower: Annotated[Values, About("The lower 95% bound of the ratio without an echo")]
    upper: Annotated[Values, About("The upper 95% bound of the ratio without an echo")]
    marked_hours: Annotated[list[float], About("The start and end of the expected echo", "hours")]


@dataclass(frozen=True, kw_only=True)
class Spectrum:
    period_minutes: Annotated[Values, About("The periods tested", "minutes")]
    power: Annotated[Values, About("The power of the stacked times at each period")]
    upper: Annotated[Values, About("The 95% level of the power without a modulation")]
    marked_minutes: Annotated[float, About("The period of the expected modulation", "minutes")]


@dataclass(frozen=True, kw_only=True)
class Triggers:
    sequences: Annotated[int, About("The number of sequences stacked")]
    events: Annotated[int, About("The number of events stacked")]
    text: list[str]
    statistics: Annotated[list[TriggerStatistic], About("The effects of the echo and of the modulation")]
    echo: Echo
    spectrum: Spectrum


@dataclass(frozen=True, kw_only=True)
class CensusSize:
    source: Annotated[str, About("The name of the census's catalogue")]
    mainshocks: Annotated[int, About("The number of mainshocks in the census")]
    in_trends: Annotated[int, About("The number of mainshocks that the trends use")]
    rule: Annotated[CensusRule, About("The thresholds and years of the census")]


@dataclass(frozen=True, kw_only=True)
class DataFile:
    """A published table from which a topic is computed."""

    path: Annotated[str, About("The path of the CSV file from the top of the site")]
    description: Annotated[str, About("What a row is, as a sentence")]
    row_count: int
    columns: Annotated[dict[str, About], About("The description and unit of each column, in order")]


@dataclass(frozen=True, kw_only=True)
class Findings:
    format: int
    sheets: Annotated[int, About("The number of sheets")]
    qualifying: Annotated[int, About("The number of sheets that the findings use")]
    rule: Annotated[str, About("Which sheets the findings use, in words")]
    census: CensusSize | None
    claims: list[Claim]
    topics: list[Topic]
    triggers: Triggers | None
    scoreboard: Scoreboard | None
    files: Annotated[dict[str, list[DataFile]], About("The tables of each topic by its id; an empty one has no file")]
    notes: Annotated[dict[str, str], About("The text of each of reasons")]
    reasons: Annotated[dict[str, Reason], About("Why a part is missing, by its key")]
