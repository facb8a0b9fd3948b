"""Findings on the decay laws: whether p is 1, how the parameters vary, and which law fits best."""

from math import inf

from atlas.analysis.exponent import PRIORS
from atlas.analysis.statistics import MIN_SAMPLE_SIZE
from atlas.fields import About
from atlas.messages import Message
from atlas.survey.findings.charts import assemble_topic, build_bars, build_histogram
from atlas.survey.findings.claims import GUGLIELMI, WORDING_FIELDS, TopicResult, judge_claim, require_between
from atlas.survey.findings.estimates import compute_median, compute_percentage, try_estimate_quantile
from atlas.survey.findings.evidence import (
    RICH_EVENTS,
    SHEET_ROWS,
    Evidence,
    TopicContext,
)
from atlas.survey.findings.schema import Cell, TopicTable
from atlas.survey.findings.table import Table, tabulate_sheets

# The paper has p "close to one" on average, and gives no margin. Published regional means differ by about this.
P_MARGIN = 0.1
# By FDSN service: a region, and the mean and standard deviation of p that were published for it.
REGIONAL_P = {
    "scedc": (Message("Southern California"), Message("1.11 ± 0.25 (Kisslinger and Jones 1991)")),
    "ncedc": (Message("Northern California"), None),
    "jma": (Message("Japan"), None),
    "ingv": (Message("Italy"), Message("0.93 ± 0.21 (Lolli and Gasperini 2003)")),
}
SECONDARY_MODELS = ("secondary_1", "secondary_2", "secondary_3")
FAULT_TYPE_LABELS = {
    "reverse": Message("Reverse", context="fault type"),
    "strike-slip": Message("Strike-slip", context="fault type"),
    "normal": Message("Normal", context="fault type"),
}
DEPTH_RANGES_KM = {
    Message("Above 20 km"): (-inf, 20),
    Message("20 to 40 km"): (20, 40),
    Message("40 km and deeper"): (40, inf),
}
RICH_SUBSET_LABEL = Message("The same, on sheets of {rich_events} events or more", rich_events=RICH_EVENTS)


def tabulate_exponents(evidence: Evidence) -> list[Table]:
    columns = "fitted_count", "p", "is_hyperbola_rejected", "omori_p", "is_plain_hyperbola_rejected"
    regional = [digest for service in REGIONAL_P for digest in evidence.select_service(service)]
    description = Message("A row is the best sheet of an earthquake from one regional network.")
    return [
        tabulate_sheets("hyperbolicity", SHEET_ROWS, evidence.sheets, *columns),
        tabulate_sheets("hyperbolicity-regional", description, regional, "service", "omori_p"),
    ]


def build_hyperbolicity_topic(context: TopicContext, all_sheets: Table, regional_sheets: Table) -> TopicResult:
    sheets = all_sheets.select_known("p")
    plain_sheets = all_sheets.select_known("omori_p")
    is_rejected = sheets.is_true("is_hyperbola_rejected")
    is_rich = sheets["fitted_count"] >= RICH_EVENTS
    median = compute_median(Message("Median p"), sheets["p"], published=Message("near 1 ({source})", source=GUGLIELMI))
    rich_median = compute_median(
        Message("Median p, on sheets of {rich_events} events or more", rich_events=RICH_EVENTS), sheets["p"][is_rich]
    )
    plain_median = compute_median(Message("Median p, plain"), plain_sheets["omori_p"])
    statistics = [
        median,
        rich_median,
        compute_percentage(Message("p = 1 rejected"), is_rejected),
        compute_percentage(RICH_SUBSET_LABEL, is_rejected[is_rich]),
        compute_percentage(Message("Of the rejections, those with p above 1"), sheets["p"][is_rejected] > 1),
        plain_median,
        compute_percentage(
            Message("p = 1 rejected, plain Omori–Utsu"), plain_sheets.is_true("is_plain_hyperbola_rejected")
        ),
    ]
    for service, (region, published) in REGIONAL_P.items():
        if regional := regional_sheets.select(regional_sheets.is_one_of("service", service)).select_known("omori_p"):
            statistics.append(
                compute_median(
                    Message("Median p, plain, {region}", region=region), regional["omori_p"], published=published
                )
            )
    text = [
        Message(
            "The 95% interval of p leaves 1 out on {rejected_count} of {count} rich sequence. If every sequence were "
            "a hyperbola, about 1 in 20 would.",
            "The 95% interval of p leaves 1 out on {rejected_count} of {count} rich sequences. If every sequence were "
            "a hyperbola, about 1 in 20 would.",
            rejected_count=int(is_rejected.sum()),
            count=len(sheets),
        ),
        Message(
            "This p allows for background, secondary sequences and missed events; the plain Omori–Utsu p of most "
            "papers does not. On thin sheets it leans toward its prior, {prior:g}.",
            prior=PRIORS["p"].mean,
        ),
    ]
    if median.value and rich_median.value and plain_median.value:
        text.append(
            Message(
                "So the verdict rests on the sheets of {rich_events} events or more, where the prior counts least: "
                "their median is {rich_median:.2f}. Over all sheets it is {median:.2f}, and the median of the plain p "
                "is {plain_median:.2f}.",
                rich_events=RICH_EVENTS,
                rich_median=rich_median.value,
                median=median.value,
                plain_median=plain_median.value,
            )
        )
    charts = build_histogram(
        "p",
        sheets["p"],
        sheets.get_values("id"),
        title=Message("The decay exponent p"),
        caption=Message("Each sheet’s headline p. Omori’s hyperbola has p = 1."),
        axis_titles=("p", Message("Sheets")),
    )
    claim = judge_claim(
        "p",
        rich_median,
        require_between(1 - P_MARGIN, 1 + P_MARGIN),
        topic_id="hyperbolicity",
        statement=Message("On average the decay exponent p is close to 1."),
        source=GUGLIELMI,
        wording=Message(
            "The median p is {value}, over {n} with {rich_events} events or more.",
            rich_events=RICH_EVENTS,
            **WORDING_FIELDS,
        ),
    )
    return TopicResult(
        assemble_topic("hyperbolicity", Message("Is the decay a hyperbola?"), text, statistics, charts), (claim,)
    )


def tabulate_parameters(evidence: Evidence) -> list[Table]:
    columns = "depth_km", "fault_type", "p", "c", "b", "b_on_mb"
    return [tabulate_sheets("parameters", SHEET_ROWS, evidence.sheets, *columns)]


def build_parameters_topic(context: TopicContext, sheets: Table) -> TopicResult:
    depths_km = sheets["depth_km"]
    by_fault_type: dict[str, Table] = {
        label: sheets.select(sheets.is_one_of("fault_type", name)) for name, label in FAULT_TYPE_LABELS.items()
    }
    by_depth: dict[str, Table] = {
        name: sheets.select((depths_km >= top_km) & (depths_km < bottom_km))
        for name, (top_km, bottom_km) in DEPTH_RANGES_KM.items()
    }
    tables = [
        _tabulate_medians(Message("Medians by fault type"), Message("Fault type"), by_fault_type),
        _tabulate_medians(Message("Medians by mainshock depth"), Message("Mainshock depth"), by_depth),
    ]
    with_b = sheets.select_known("b")
    is_on_mb = with_b.is_true("b_on_mb")
    statistics = [
        compute_median(Message("Median c"), sheets.select_known("c")["c"], unit="days"),
        compute_median(Message("Median b, where it rests on mb"), with_b["b"][is_on_mb]),
        compute_median(Message("Median b, on other scales"), with_b["b"][~is_on_mb]),
    ]
    text = [
        Message(
            "The tables give medians over rich sequences, with 95% intervals, for groups of {min_sample_size} sheets "
            "or more.",
            min_sample_size=MIN_SAMPLE_SIZE,
        ),
        Message(
            "Read them with care. In a world catalogue, c mostly reflects the events missed in the first hours. The "
            "saturation of mb raises b, and many depths are fixed at 10, 33 or 35 km."
        ),
    ]
    return TopicResult(
        assemble_topic("parameters", Message("p, c and b by fault type and depth"), text, statistics, tables=tables)
    )


def _tabulate_medians(title: str, heading: str, groups: dict[str, Table]) -> TopicTable:
    def build_row(name: str, sheets: Table) -> list[Cell]:
        return [
            name,
            len(sheets),
            try_estimate_quantile(sheets.select_known("p")["p"]),
            # A c at its lower bound is small, not unknown, and a median can count it.
            try_estimate_quantile(sheets.select_known("c")["c"]),
            try_estimate_quantile(sheets.select(~sheets.is_true("b_on_mb")).select_known("b")["b"]),
        ]

    return TopicTable(
        title=title,
        columns=[heading, Message("Sheets"), "p", Message("Omori–Utsu c (days)"), Message("b, not on mb")],
        rows=[build_row(name, sheets) for name, sheets in groups.items() if sheets],
    )


def tabulate_best_laws(evidence: Evidence) -> list[Table]:
    labels = {name: label for digest in evidence.sheets for name, label in digest.law_labels.items()}
    descriptions = {
        "name": About(Message("The law’s name in results.json")),
        "label": About(Message("The law’s name for readers")),
    }
    return [
        tabulate_sheets("laws", SHEET_ROWS, evidence.sheets, "fitted_count", "best_model", "best_omori"),
        Table.from_rows(
            "laws-names", Message("A row is a decay law that was fitted."), descriptions, list(labels.items())
        ),
    ]


def build_best_law_topic(context: TopicContext, sheets: Table, laws: Table) -> TopicResult:
    sheets = sheets.select_known("best_model")
    rich_sheets = sheets.select(sheets["fitted_count"] >= RICH_EVENTS)
    shares = [
        compute_percentage(label, sheets.is_one_of("best_model", name))
        for name, label in laws.list_rows()
        if name not in SECONDARY_MODELS
    ]
    text = []
    if sheets:
        is_secondary = sheets.is_one_of("best_model", *SECONDARY_MODELS)
        shares.append(compute_percentage(Message("Omori–Utsu with secondary sequences"), is_secondary))
        shares.sort(key=lambda share: -(share.value or 0))
        text.append(
            Message(
                "The commonest winner by AIC is {law}, on {percent:.0f}% of {count} rich sequence.",
                "The commonest winner by AIC is {law}, on {percent:.0f}% of {count} rich sequences.",
                law=shares[0].label,
                percent=shares[0].value,
                count=len(sheets),
            )
        )
    text.append(
        Message(
            "A law that fits the past best need not forecast best: ETAS and secondary sequences use the times of "
            "later events, which a forecast does not know."
        )
    )
    statistics = [
        compute_percentage(
            Message("Secondary sequences improve on the other Omori–Utsu laws"),
            sheets.is_one_of("best_omori", *SECONDARY_MODELS),
        ),
        compute_percentage(RICH_SUBSET_LABEL, rich_sheets.is_one_of("best_omori", *SECONDARY_MODELS)),
        compute_percentage(Message("ETAS has the lowest AIC"), sheets.is_one_of("best_model", "etas")),
        compute_percentage(RICH_SUBSET_LABEL, rich_sheets.is_one_of("best_model", "etas")),
    ]
    charts = build_bars(
        "winners",
        shares,
        title=Message("The winning law"),
        caption=Message("The share of sheets on which each law has the lowest AIC, with 95% intervals."),
        axis_title=Message("Share of sheets (%)"),
    )
    return TopicResult(assemble_topic("laws", Message("Which decay law wins"), text, statistics, charts))
