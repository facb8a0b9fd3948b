"""Findings on the claim that σ is zero in the first hours after a great earthquake."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

import numpy as np

from atlas.analysis.first_phase import FIRST_PHASE_DAYS, HALF_LOG_WIDTH, estimate_pooled_exponent
from atlas.messages import Message
from atlas.survey.digest import Digest
from atlas.survey.findings.charts import assemble_topic, build_bars
from atlas.survey.findings.claims import WORDING_FIELDS, TopicResult, judge_claim, require_between
from atlas.survey.findings.estimates import compute_statistic
from atlas.survey.findings.evidence import Evidence, TopicContext
from atlas.survey.findings.schema import Statistic
from atlas.survey.findings.table import Table, tabulate_sheets

ZOTOV = Message("Zotov and Guglielmi 2025")
# The claim was made of Tohoku, and is tested on the earthquakes from this magnitude up.
GREAT_MAGNITUDE = 8.0
# With a decay exponent under this, the rate falls by less than half in a tenfold time, and may be called flat.
MAX_FLAT_EXPONENT = 0.3


def tabulate_first_hours(evidence: Evidence) -> list[Table]:
    return [
        _tabulate_counts(
            "first-phase",
            Message(
                "A row is the best sheet of an earthquake from M {great_magnitude:g} up.",
                great_magnitude=GREAT_MAGNITUDE,
            ),
            evidence.select_best(lambda digest: digest.summary.magnitude >= GREAT_MAGNITUDE),
        ),
        _tabulate_counts(
            "first-phase-california",
            Message(
                "A row is the best sheet of an earthquake in the Californian catalogues of Guglielmi et al. (2019)."
            ),
            evidence.select_paper_catalogs(),
        ),
    ]


def _tabulate_counts(name: str, description: str, digests: Sequence[Digest]) -> Table:
    """Return the counts of those `digests` that have `first_hours`."""
    table = tabulate_sheets(name, description, [digest for digest in digests if digest.first_hours], "magnitude")
    first_hours = [digest.first_hours for digest in digests if digest.first_hours]
    edges_days = np.geomspace(*FIRST_PHASE_DAYS, 3)
    for index, half in enumerate(("early", "late")):
        start_days, end_days = edges_days[index : index + 2]
        table = table.add_column(
            f"recorded_{half}",
            Message(
                "Events from Mc up, from day {start_days:.3g} to day {end_days:.3g}",
                start_days=start_days,
                end_days=end_days,
            ),
            [hours.recorded_counts[index] for hours in first_hours],
        ).add_column(
            f"complete_{half}",
            Message(
                "Events too large to be missed, from day {start_days:.3g} to day {end_days:.3g}",
                start_days=start_days,
                end_days=end_days,
            ),
            [hours.complete_counts[index] for hours in first_hours],
        )
    return table.add_column(
        "saturated_share",
        Message(
            "The late period’s expected share of the recorded events, if σ is constant and those below Mc(t) are missed"
        ),
        [hours.saturated_share for hours in first_hours],
    )


def build_first_phase_topic(
    context: TopicContext, great_sheets: Table, californian_sheets: Table
) -> TopicResult | None:
    if not great_sheets and not californian_sheets:
        return None
    recorded, simulated, complete = _compute_exponents(
        Message("M {great_magnitude:g} and up", great_magnitude=GREAT_MAGNITUDE), great_sheets
    )
    complete = replace(complete, published=Message("0 at Tohoku ({source})", source=ZOTOV))
    statistics = [recorded, simulated, complete]
    if californian_sheets:
        statistics += _compute_exponents(Message("California"), californian_sheets)
    claim = judge_claim(
        "first-phase",
        complete,
        require_between(-inf, MAX_FLAT_EXPONENT),
        topic_id="first-phase",
        statement=Message("After a great earthquake σ is zero at first: for some hours the rate does not fall."),
        source=ZOTOV,
        wording=Message(
            "A rate that does not fall has a decay exponent of 0. In the first hours, aftershocks too large to be "
            "missed have one of {value}, over {n}.",
            **WORDING_FIELDS,
        ),
    )
    conclusions = {
        "holds": Message("Even aftershocks too large to be missed keep a nearly flat rate in the first hours."),
        "does not hold": Message(
            "Aftershocks too large to be missed decay from the first minutes, so σ is not zero then."
        ),
        "cannot tell": Message("These sheets cannot tell whether σ is zero in the first hours."),
    }
    start_days, end_days = FIRST_PHASE_DAYS
    text = [
        conclusions[claim.verdict]
        if great_sheets
        else Message("This atlas has no great earthquake, after which σ is said to be zero at first."),
        Message(
            "The figures are exponents of the decay from {minutes:.0f} minutes to {hours:.0f} hours, with the "
            "sequences pooled: 0 is a flat rate, and 1 is Omori’s law. A catalogue that is too busy to record small "
            "events also shows a flat rate. The simulations give each sequence a constant σ from the start, and then "
            "drop what the published Mc(t) says is missed. Events above that Mc(t) tell the two apart.",
            minutes=1440 * start_days,
            hours=24 * end_days,
        ),
        Message(
            "Each exponent is 1 − ln((N₂ + ½) / (N₁ + ½)) / {half_log_width:.3f}, where N₁ and N₂ are the summed "
            "counts in the early and the late half of that time, on a logarithmic scale.",
            half_log_width=HALF_LOG_WIDTH,
        ),
    ]
    charts = build_bars(
        "first-hours",
        [statistic for statistic in statistics if statistic.value is not None],
        title=Message("How fast the rate falls in the first hours"),
        caption=Message("With 95% intervals. If σ were zero, every bar would be zero."),
        axis_title=Message("Decay exponent"),
    )
    topic = assemble_topic("first-phase", Message("A first phase of σ = 0?"), text, statistics, charts)
    return TopicResult(topic, (claim,) if great_sheets else ())


def _compute_exponents(group_name: str, sheets: Table) -> list[Statistic]:
    """Return the pooled exponents of the recorded events, of their simulation, and of the events too large to miss."""
    recorded = sheets.stack_columns("recorded_").astype(int)
    complete = sheets.stack_columns("complete_").astype(int)
    shares = sheets["saturated_share"]
    return [
        compute_statistic(
            Message("{group_name}: exponent of the recorded events", group_name=group_name),
            estimate_pooled_exponent,
            recorded,
        ),
        compute_statistic(
            Message("{group_name}: the same, simulated with missed events", group_name=group_name),
            estimate_pooled_exponent,
            recorded,
            shares,
        ),
        compute_statistic(
            Message("{group_name}: exponent of events too large to miss", group_name=group_name),
            estimate_pooled_exponent,
            complete,
        ),
    ]
