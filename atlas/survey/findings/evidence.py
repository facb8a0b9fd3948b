"""What a topic of Findings may use: the digests of the sheets, and the census."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from atlas.errors import Reason
from atlas.messages import Message
from atlas.survey.census import Census, CensusRow, CensusTrends
from atlas.survey.census_rule import CensusRule
from atlas.survey.digest import Digest, is_in_paper_catalogs
from atlas.survey.findings.table import Table
from atlas.survey.identity import Waiting
from atlas.survey.related import get_sheet_sort_key

# Sheets with this many fitted events come nearest to the regional catalogues that the papers used.
RICH_EVENTS = 200
QUALIFYING_GRADES = "ABC"
# The descriptions of a table of `Evidence.sheets`, and of one of `Evidence.mainshocks`.
SHEET_ROWS = Message("A row is the main sheet of an earthquake, unless it has grade D or is a swarm.")
MAINSHOCK_ROWS = Message("A row is a mainshock of the census that the trends use.")

NO_CENSUS_REASON = Reason.create("no_census", "This atlas names no census.")
TRENDS_WITHHELD_TEXT = Message(
    "Trends with magnitude are withheld, since this atlas names no census. A small mainshock has a sheet only if its "
    "sequence was rich, so a trend across sheets would measure that choice."
)


def is_qualifying(digest: Digest) -> bool:
    return digest.summary.grade in QUALIFYING_GRADES and not digest.summary.swarm


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What the tables of every topic are selected from.

    `sheets` has the main sheet of each earthquake if that qualifies, and `digests` has every sheet, of any grade or
    catalogue. `mainshocks` are those of the census that its trends use.
    """

    sheets: Sequence[Digest]
    digests: Sequence[Digest]
    census: Census | None = None
    mainshocks: Sequence[CensusRow] = ()

    def group_by_earthquake(self, predicate: Callable[[Digest], bool]) -> list[list[Digest]]:
        """Return the qualifying sheets that satisfy `predicate`: a list for each earthquake, with its best first."""
        groups: dict[str, list[Digest]] = {}
        for digest in sorted(self.digests, key=lambda digest: get_sheet_sort_key(digest.summary)):
            if is_qualifying(digest) and predicate(digest):
                groups.setdefault(digest.summary.earthquake, []).append(digest)
        return list(groups.values())

    def select_best(self, predicate: Callable[[Digest], bool]) -> list[Digest]:
        """Return the best sheet of each earthquake among the qualifying ones that satisfy `predicate`."""
        return [group[0] for group in self.group_by_earthquake(predicate)]

    def select_service(self, service: str) -> list[Digest]:
        """Return the best sheet of each earthquake whose events come from the FDSN `service`."""
        return self.select_best(lambda digest: digest.service == service)

    def select_paper_catalogs(self) -> list[Digest]:
        """Return the best sheet of each earthquake in the Californian catalogues of Guglielmi et al. (2019)."""
        return self.select_best(lambda digest: is_in_paper_catalogs(digest.service, digest.summary.time))


@dataclass(frozen=True, kw_only=True)
class TopicContext:
    """What a topic may use beside its tables. `census_trends` are fits to those tables, cached since they are slow."""

    census_rule: CensusRule | None = None
    census_trends: CensusTrends | None = None
    waiting: Sequence[Waiting] = ()


def describe_census(rule: CensusRule, mainshocks: Table) -> str:
    """Return the sentence that says which `mainshocks` a trend uses. They need the column `aftershocks`."""
    censored_count = int((mainshocks["aftershocks"] == 0).sum())
    return Message(
        "That is over the census’s {count} shallow mainshock from M {trend_magnitude:g} since {year}, of which "
        "{censored_count:,} had no aftershock from M {complete_magnitude:g} up in a year.",
        "That is over the census’s {count} shallow mainshocks from M {trend_magnitude:g} since {year}, of which "
        "{censored_count:,} had no aftershock from M {complete_magnitude:g} up in a year.",
        count=len(mainshocks),
        trend_magnitude=rule.trend_magnitude,
        year=rule.complete_since[:4],
        censored_count=censored_count,
        complete_magnitude=rule.complete_magnitude,
    )
