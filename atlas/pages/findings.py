"""Findings as pages: one for each topic, and the sentence that states a claim's result."""

from dataclasses import dataclass

from atlas.figures.findings import build_coverage_figure, build_topic_figure, build_trigger_figures
from atlas.figures.formatting import format_fixed, format_with_bounds, join_bounds
from atlas.figures.spec import Figure
from atlas.messages import Message, translate
from atlas.survey.findings.claims import format_with_unit
from atlas.survey.findings.schema import Claim, Findings, Topic, Triggers
from atlas.survey.scoreboard import Scoreboard

# The ids of the topics that rest on each section of Methods. Any other topic links to "selection".
TOPICS_BY_METHOD = {
    "epoch": ("epoch", "california"),
    "sigma": ("sigma", "first-phase"),
    "census": ("sigma-dependence", "generic-values"),
    "laws": ("hyperbolicity", "parameters", "laws"),
    "moment": ("moment", "duration"),
    "rupture": ("length",),
    "space": ("space",),
    "catalogues": ("catalogues",),
    "sensitivity": ("sensitivity",),
    "forecasts": ("scoreboard",),
}
# At most this many decimals are added to tell a bound from a claim's limit.
MAX_EXTRA_DECIMALS = 3


@dataclass(frozen=True, kw_only=True)
class TopicPage:
    id: str
    title: str
    topic: Topic | Triggers | Scoreboard
    figures: list[Figure]
    claims: list[Claim]

    @property
    def path(self) -> str:
        return f"findings/{self.id}.html"

    @property
    def method(self) -> str:
        """The id of the section of Methods that the page links to."""
        return next((section for section, topic_ids in TOPICS_BY_METHOD.items() if self.id in topic_ids), "selection")


def build_topic_pages(findings: Findings) -> list[TopicPage]:
    def create_page(page_id: str, title: str, topic: Topic | Triggers | Scoreboard, figures: list[Figure]) -> TopicPage:
        claims = [claim for claim in findings.claims if claim.topic == page_id]
        return TopicPage(id=page_id, title=title, topic=topic, figures=figures, claims=claims)

    pages = [
        create_page(topic.id, topic.title, topic, list(filter(None, map(build_topic_figure, topic.charts))))
        for topic in findings.topics
    ]
    if triggers := findings.triggers:
        pages.append(create_page("triggers", Message("Echo and modulation"), triggers, build_trigger_figures(triggers)))
    if scoreboard := findings.scoreboard:
        figures = [
            build_coverage_figure(group, target)
            for group in scoreboard.groups
            for target in group.targets
            if target.models
        ]
        pages.append(create_page("scoreboard", Message("Forecast scoreboard"), scoreboard, figures))
    return pages


def format_finding(claim: Claim) -> str:
    """Return our result as a sentence, with enough digits to show on which side of each limit its interval ends."""
    result = claim.result
    if result.value is None:
        return result.note or Message("There is nothing to test it on.")
    value_text, bounds_text = format_with_bounds(result.value, result.lower, result.upper)
    if result.lower is not None and result.upper is not None:
        min_decimals = len(value_text.partition(".")[2])
        decimals = _choose_decimals((result.lower, result.upper), claim.limits, min_decimals)
        if decimals > min_decimals:
            value_text = format_fixed(result.value, decimals)
            bounds_text = join_bounds(format_fixed(result.lower, decimals), format_fixed(result.upper, decimals))
    estimate = Message("{value} (95%: {bounds})", value=format_with_unit(value_text, result.unit), bounds=bounds_text)
    # `str.format` would interpret any other braces in a translation.
    sentence = translate(claim.wording).replace("{value}", translate(estimate))
    return sentence.replace("{n}", translate(_format_sample_size(result.n, claim.basis)))


def _format_sample_size(count: int, basis: str) -> str:
    """Return `count` with the noun that `Claim.basis` names."""
    return {
        "mainshock": Message("{count} mainshock", "{count} mainshocks", count=count),
        "rich sequence": Message("{count} rich sequence", "{count} rich sequences", count=count),
        "Californian sequence": Message("{count} Californian sequence", "{count} Californian sequences", count=count),
    }[basis]


def _choose_decimals(bounds: tuple[float, float], limits: list[float], min_decimals: int) -> int:
    """Return the least number of decimals at which none of `bounds` rounds to one of `limits` that it differs from."""
    for decimals in range(min_decimals, min_decimals + MAX_EXTRA_DECIMALS):
        if all(
            bound == limit or round(bound, decimals) != round(limit, decimals) for bound in bounds for limit in limits
        ):
            return decimals
    return min_decimals + MAX_EXTRA_DECIMALS
