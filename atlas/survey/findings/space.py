"""Findings on the length and growth of aftershock zones."""

from math import inf

import numpy as np

from atlas.analysis.length_relations import RELATIONS, select_relations
from atlas.messages import Joined, Message, Number
from atlas.survey.findings.charts import assemble_topic, build_published_line, build_scatter, select_points
from atlas.survey.findings.claims import WORDING_FIELDS, TopicResult, judge_claim, require_between
from atlas.survey.findings.estimates import Trend, compute_median, compute_percentage
from atlas.survey.findings.evidence import SHEET_ROWS, Evidence, TopicContext
from atlas.survey.findings.table import Table, tabulate_sheets

# Twice the share of stationary zones that a 95% interval would show to lengthen.
FALSE_POSITIVE_PERCENT = 5.0
WELLS_COPPERSMITH = RELATIONS[9]
# From this magnitude up, a rupture is much longer than the world catalogue's location errors.
LARGE_MW = 7.5
# A relation is drawn over its stated range from MIN_DRAWN_MW up, or over DEFAULT_MW_RANGE if it states none.
MIN_DRAWN_MW = 5.8
DEFAULT_MW_RANGE = (6.5, 8.3)


def tabulate_expansion(evidence: Evidence) -> list[Table]:
    columns = "mw", "length_km", "expansion_km_per_decade", "expansion_lower", "expansion_upper", "parts_status"
    return [tabulate_sheets("space", SHEET_ROWS, evidence.sheets, *columns)]


def build_expansion_topic(context: TopicContext, sheets: Table) -> TopicResult | None:
    sheets = sheets.select_known("expansion_km_per_decade")
    if not sheets:
        return None
    growth_km = sheets["expansion_km_per_decade"]
    growth_percent = 100 * growth_km / sheets["length_km"]
    is_growing = sheets["expansion_lower"] > 0
    is_shrinking = sheets["expansion_upper"] < 0
    growing_share = compute_percentage(Message("Zones shown to lengthen"), is_growing)
    statistics = [
        growing_share,
        compute_percentage(Message("Zones shown to shorten"), is_shrinking),
        compute_median(
            Message("Median growth per tenfold time, as a share of the early length"), growth_percent, unit="%"
        ),
        compute_median(Message("The same in km"), growth_km, unit="km"),
    ]
    text = [
        Message(
            "Of {count} rich sequence whose zone can be followed through time, {growing_count} lengthened with log "
            "time and {shrinking_count} shortened; the rest show neither.",
            "Of {count} rich sequences whose zone can be followed through time, {growing_count} lengthened with log "
            "time and {shrinking_count} shortened; the rest show neither.",
            count=len(sheets),
            growing_count=is_growing.sum(),
            shrinking_count=is_shrinking.sum(),
        ),
        Message(
            "By chance, about one still zone in 40 would seem to lengthen, and as many to shorten. The verdict rests "
            "on the share that lengthen, because the median growth is biased: background events raise it, and growth "
            "beyond a sheet’s zone is not seen."
        ),
    ]
    if divided := sheets.select_known("parts_status"):
        is_together = divided.is_one_of("parts_status", "together")
        is_apart = divided.is_one_of("parts_status", "apart")
        statistics += [
            compute_percentage(Message("Ruptures that cool as one body"), is_together),
            compute_percentage(Message("Ruptures that do not"), is_apart),
        ]
        text.append(
            Message(
                "Of {count} rupture rich enough to cut into parts, {together_count} cooled as one body and "
                "{apart_count} did not; the rest cannot tell. To cool as one body, all parts must decay with nearly "
                "one p.",
                "Of {count} ruptures rich enough to cut into parts, {together_count} cooled as one body and "
                "{apart_count} did not; the rest cannot tell. To cool as one body, all parts must decay with nearly "
                "one p.",
                count=len(divided),
                together_count=is_together.sum(),
                apart_count=is_apart.sum(),
            )
        )
    masks = {
        Message("Neither is shown"): ~is_growing & ~is_shrinking,
        Message("Lengthens"): is_growing,
        Message("Shortens"): is_shrinking,
    }
    charts = build_scatter(
        "zone-growth",
        title=Message("Growth of the zone"),
        caption=Message(
            "How much the length that holds the central 90% of the events grows for each tenfold increase in time."
        ),
        axis_titles=(Message("Mainshock Mw"), Message("Growth per tenfold time (% of length)")),
        groups=[select_points(name, sheets, sheets["mw"], growth_percent, mask) for name, mask in masks.items()],
        y_log=False,
    )
    claim = judge_claim(
        "expansion",
        growing_share,
        require_between(FALSE_POSITIVE_PERCENT, inf),
        topic_id="space",
        statement=Message("Some aftershock zones lengthen with log time."),
        source=Message("Widely reported"),
        wording=Message("Of {n}, {value} have a zone that is shown to lengthen.", **WORDING_FIELDS),
    )
    return TopicResult(
        assemble_topic("space", Message("Do aftershock zones grow?"), text, statistics, charts), (claim,)
    )


def tabulate_lengths(evidence: Evidence) -> list[Table]:
    return [tabulate_sheets("length", SHEET_ROWS, evidence.sheets, "mw", "doublet", "fault_type", "length_km")]


def build_length_topic(context: TopicContext, sheets: Table) -> TopicResult:
    sheets = sheets.select(~sheets.is_true("doublet")).select_positive("length_km")
    mw, lengths_km = sheets["mw"], sheets["length_km"]
    is_large = mw >= LARGE_MW
    trend = Trend.from_values(mw, lengths_km)
    large_trend = Trend.from_values(mw[is_large], lengths_km[is_large])
    ratios = lengths_km / np.array([WELLS_COPPERSMITH(magnitude) for magnitude in mw])
    published = Joined(", ", [Number(WELLS_COPPERSMITH.slope, "g"), WELLS_COPPERSMITH.source])
    statistics = [
        trend.to_statistic(Message("Slope of lg L against Mw"), published),
        large_trend.to_statistic(Message("The same from Mw {large_mw:g} up", large_mw=LARGE_MW), published),
        compute_median(
            Message("Median ratio to Wells and Coppersmith's length, below Mw {large_mw:g}", large_mw=LARGE_MW),
            ratios[~is_large],
        ),
        compute_median(Message("The same from Mw {large_mw:g} up", large_mw=LARGE_MW), ratios[is_large]),
    ]
    text = [
        *trend.select_sentence(
            level=Message(
                "In rich sequences, the length of the early aftershock zone shows no significant trend with magnitude."
            ),
            rising=Message(
                "In rich sequences, the length of the early aftershock zone rises with magnitude, by a factor of "
                "{factor} for each unit.",
                factor=trend.format_factor(),
            ),
            falling=Message(
                "In rich sequences, the length of the early aftershock zone falls with magnitude, by a factor of "
                "{factor} for each unit.",
                factor=trend.format_factor(),
            ),
        ),
        Message(
            "Location errors of tens of kilometres lengthen small zones and so flatten the slope. Doublets are left "
            "out."
        ),
    ]
    lines = trend.to_lines()
    for relation in select_relations("length"):
        min_mw, max_mw = relation.magnitudes or DEFAULT_MW_RANGE
        lines.append(build_published_line(relation.source, relation, (max(min_mw, MIN_DRAWN_MW), max_mw)))
    fault_types = {
        Message("Reverse", context="fault type"): "reverse",
        Message("Strike-slip", context="fault type"): "strike-slip",
        Message("Normal", context="fault type"): "normal",
        Message("Type unknown"): None,
    }
    charts = build_scatter(
        "zone-length",
        title=Message("Length of the zone"),
        caption=Message("Measured zones, over the worldwide relations between magnitude and rupture length."),
        axis_titles=(Message("Mainshock Mw"), Message("Length (km)")),
        groups=[
            select_points(name, sheets, mw, lengths_km, sheets.is_one_of("fault_type", fault_type))
            for name, fault_type in fault_types.items()
        ],
        lines=lines,
    )
    return TopicResult(assemble_topic("length", Message("Zone length and magnitude"), text, statistics, charts))
