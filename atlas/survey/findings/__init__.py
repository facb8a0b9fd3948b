"""What the sheets and the census show together: the content of `findings.json`. It reads no catalogue."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from atlas.errors import Reason
from atlas.messages import Message
from atlas.results.encoding import RESULTS_FORMAT_VERSION, Reasons, from_json_value, to_json_value, try_estimate
from atlas.survey.census import Census, CensusRow
from atlas.survey.digest import Digest
from atlas.survey.findings import california, duration, epoch, first_phase, laws, moment, robustness, sigma, space
from atlas.survey.findings.claims import TopicResult
from atlas.survey.findings.evidence import Evidence, TopicContext, is_qualifying
from atlas.survey.findings.forecasts import build_forecast_claims, score_forecasts, tabulate_forecasts
from atlas.survey.findings.generic_values import build_generic_values_topic, tabulate_generic_values
from atlas.survey.findings.schema import CensusSize, Findings
from atlas.survey.findings.sigma_dependence import build_sigma_dependence_topic, tabulate_reference_counts
from atlas.survey.findings.table import Table
from atlas.survey.findings.triggers import build_trigger_claims, build_triggers_section, tabulate_early_events
from atlas.survey.identity import Waiting
from atlas.survey.related import is_main_sheet

FINDINGS_DIGITS = 6


class TopicDefinition(NamedTuple):
    """`build(context, *tables)` sees only the tables that `tabulate` selects, so those suffice to reproduce the topic.

    It returns None if the topic has no data.
    """

    tabulate: Callable[[Evidence], list[Table]]
    build: Callable[..., TopicResult | None]


# In the order of the page.
TOPICS = (
    TopicDefinition(tabulate_generic_values, build_generic_values_topic),
    TopicDefinition(epoch.tabulate_epochs, epoch.build_epoch_topic),
    TopicDefinition(california.tabulate_californian_sheets, california.build_california_topic),
    TopicDefinition(first_phase.tabulate_first_hours, first_phase.build_first_phase_topic),
    TopicDefinition(laws.tabulate_exponents, laws.build_hyperbolicity_topic),
    TopicDefinition(sigma.tabulate_productivity, sigma.build_sigma_topic),
    TopicDefinition(tabulate_reference_counts, build_sigma_dependence_topic),
    TopicDefinition(moment.tabulate_moments, moment.build_moment_topic),
    TopicDefinition(duration.tabulate_durations, duration.build_duration_topic),
    TopicDefinition(laws.tabulate_parameters, laws.build_parameters_topic),
    TopicDefinition(robustness.tabulate_catalogue_pairs, robustness.build_catalogues_topic),
    TopicDefinition(robustness.tabulate_sensitivity, robustness.build_sensitivity_topic),
    TopicDefinition(space.tabulate_lengths, space.build_length_topic),
    TopicDefinition(space.tabulate_expansion, space.build_expansion_topic),
    TopicDefinition(laws.tabulate_best_laws, laws.build_best_law_topic),
)


def build_findings(
    digests: Sequence[Digest],
    waiting: Sequence[Waiting] = (),
    census: Census | None = None,
    census_rows: Sequence[CensusRow] = (),
) -> tuple[Findings, list[Table]]:
    """Return the findings, rounded as they are published, and the tables with rows from which they are computed.

    `digests` are those of every sheet, from `link_digests`.
    """
    main_digests = [digest for digest in digests if is_main_sheet(digest.summary)]
    qualifying = list(filter(is_qualifying, main_digests))
    evidence = Evidence(
        sheets=qualifying, digests=digests, census=census, mainshocks=[row for row in census_rows if row.in_trends]
    )
    context = TopicContext(
        census_rule=census.rule if census else None, census_trends=census.trends if census else None, waiting=waiting
    )
    reasons: Reasons = {}
    # Forecasts are scored on sheets of every grade, which is known only in hindsight and would exclude the misses.
    tables_by_topic = {
        "scoreboard": tabulate_forecasts(main_digests, census.forecasts if census else []),
        "triggers": tabulate_early_events(evidence),
    }
    scoreboard = score_forecasts(context, *tables_by_topic["scoreboard"])
    if scoreboard is None:
        reasons["scoreboard"] = Reason.create(
            "findings_no_tested_forecast", "No sheet has a forecast that could be compared with what happened."
        )
    if not qualifying:
        reasons["topics"] = Reason.create("findings_no_qualifying_sheet", "No sheet qualifies yet.")
    topic_results = []
    for definition in TOPICS if qualifying or census else ():
        tables = definition.tabulate(evidence)
        if result := definition.build(context, *tables):
            topic_results.append(result)
            tables_by_topic[result.topic.id] = tables
    triggers = try_estimate(reasons, "triggers", build_triggers_section, *tables_by_topic["triggers"])

    claims = [claim for result in topic_results for claim in result.claims]
    if triggers:
        claims += build_trigger_claims(triggers)
    claims += build_forecast_claims(scoreboard)
    census_size = None
    if census:
        census_size = CensusSize(
            source=census.rule.source, mainshocks=len(census_rows), in_trends=len(evidence.mainshocks), rule=census.rule
        )
    findings = Findings(
        format=RESULTS_FORMAT_VERSION,
        sheets=len(digests),
        qualifying=len(qualifying),
        rule=Message(
            "Each earthquake counts once, by its sheet with the most fitted events. Grade D and swarms are left out."
        ),
        census=census_size,
        claims=claims,
        topics=[result.topic for result in topic_results],
        triggers=triggers,
        scoreboard=scoreboard,
        files={topic_id: [table.describe_file() for table in tables] for topic_id, tables in tables_by_topic.items()},
        notes={key: reason.text for key, reason in reasons.items()},
        reasons=reasons,
    )
    filled_tables = [table for tables in tables_by_topic.values() for table in tables if table]
    return from_json_value(Findings, to_json_value(findings, FINDINGS_DIGITS)), filled_tables
