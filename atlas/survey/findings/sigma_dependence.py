"""Whether the σ of days 1–30 at Mw − 2.5 depends on magnitude, mechanism, depth or setting, within the census."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from atlas.analysis.reference_sigma import MAGNITUDE_DIFFERENCE, REFERENCE_DAYS
from atlas.analysis.statistics import Z_95, Interval, fit_count_coefficients
from atlas.errors import NotEstimable
from atlas.messages import Joined, Message, Number
from atlas.sequence.tectonic_setting import CRUST_KM
from atlas.survey.census import CensusMainshock, extract_column
from atlas.survey.census_rule import SHALLOW_KM, WINDOW_DAYS
from atlas.survey.findings.charts import assemble_topic
from atlas.survey.findings.claims import TopicResult
from atlas.survey.findings.estimates import compute_percentage
from atlas.survey.findings.evidence import Evidence, TopicContext
from atlas.survey.findings.schema import TopicTable
from atlas.survey.findings.table import Table, tabulate_mainshocks
from atlas.text_formatting import join_with_and

TOPIC_ID, TITLE = "sigma-dependence", Message("What σ depends on")
# A class is compared only if at least this many of its mainshocks have a counted event.
MIN_CLASS_SIZE = 10
# The probability of any false effect among all comparisons, and that of finding an effect of the detectable size.
FAMILY_ERROR_RATE, POWER = 0.05, 0.8
DEPTH_CLASSES = ("shallow", "intermediate", "deep")
# The first class of each variable is the baseline with which the others are compared.
CLASSES = {
    "mechanism": ("reverse", "strike-slip", "normal"),
    "depth": DEPTH_CLASSES,
    "setting": ("subduction", "continental"),
}
# The label of the comparison of each class with its baseline.
COMPARISON_LABELS = {
    "strike-slip": Message("Mechanism: strike-slip against reverse"),
    "normal": Message("Mechanism: normal against reverse"),
    "intermediate": Message(
        "Depth: {crust_km:g}–{shallow_km:g} km against 0–{crust_km:g} km", crust_km=CRUST_KM, shallow_km=SHALLOW_KM
    ),
    "deep": Message(
        "Depth: over {shallow_km:g} km against 0–{crust_km:g} km", shallow_km=SHALLOW_KM, crust_km=CRUST_KM
    ),
    "continental": Message("Setting: continental against subduction"),
}
VARIABLE_LABELS = {
    "magnitude": Message("magnitude", context="covariate"),
    "mechanism": Message("mechanism", context="covariate"),
    "depth": Message("depth", context="covariate"),
    "setting": Message("setting", context="covariate"),
}


@dataclass(frozen=True, kw_only=True)
class SigmaEffect:
    """The factor on σ of one covariate, with the others held fixed. `sample_size` counts the class, or the sample."""

    variable: str
    label: str
    sample_size: int
    factor: Interval
    control_factor: Interval  # from the counts at the magnitude of completeness
    detectable_factor: float
    is_significant: bool  # in both regressions, with the same sign
    is_threshold_dependent: bool  # significant in one regression, and not confirmed by the other


def estimate_sigma_effects(mainshocks: Sequence[CensusMainshock]) -> list[SigmaEffect]:
    """Regress the `reference_aftershocks` of `mainshocks` on every covariate at once. σ is inverse to their mean.

    A catalogue's magnitudes need not have b = 1 between the thresholds of small and large mainshocks, which would
    appear as an effect of magnitude. So a control regression takes `month_aftershocks`, whose threshold is fixed.

    The first effect is that of magnitude. Raises NotEstimable if the counts cannot determine the regression.
    """
    counts, depths_km = (extract_column(mainshocks, name) for name in ("reference_aftershocks", "depth_km"))
    depth_indices = (depths_km > CRUST_KM).astype(int) + (depths_km > SHALLOW_KM)
    values = {
        "mechanism": np.array([mainshock.fault_type or "" for mainshock in mainshocks]),
        "depth": np.where(np.isnan(depths_km), "", np.array(DEPTH_CLASSES)[depth_indices]),
        "setting": np.array([mainshock.setting for mainshock in mainshocks]),
    }
    covariates = {("magnitude", Message("Each unit of Mw")): extract_column(mainshocks, "mw")}
    is_used = np.ones(len(mainshocks), bool)
    for variable, (baseline, *other_classes) in CLASSES.items():
        class_sizes = Counter(values[variable][counts > 0].tolist())
        compared = [name for name in other_classes if min(class_sizes[name], class_sizes[baseline]) >= MIN_CLASS_SIZE]
        if compared:
            is_used &= np.isin(values[variable], [baseline, *compared])
        for name in compared:
            covariates[variable, COMPARISON_LABELS[name]] = values[variable] == name
    columns = np.array(list(covariates.values()), float)[:, is_used]
    background = extract_column(mainshocks, "reference_background")
    coefficients, errors = fit_count_coefficients(columns.T, counts[is_used], background[is_used])
    month_background = extract_column(mainshocks, "background_per_year") * np.ptp(REFERENCE_DAYS) / WINDOW_DAYS
    control_coefficients, control_errors = fit_count_coefficients(
        columns.T, extract_column(mainshocks, "month_aftershocks")[is_used], month_background[is_used]
    )
    control_coefficients[0] -= np.log(10)  # This scales the counts to a threshold that follows Mw, with b = 1.
    critical_z = NormalDist().inv_cdf(1 - FAMILY_ERROR_RATE / 2 / len(covariates))
    z_scores = np.array([coefficients / errors, control_coefficients / control_errors])
    is_significant = (z_scores > critical_z).all(axis=0) | (z_scores < -critical_z).all(axis=0)
    detectable_factors = np.exp((critical_z + NormalDist().inv_cdf(POWER)) * np.maximum(errors, control_errors))
    return [
        SigmaEffect(
            variable=variable,
            label=label,
            sample_size=int(np.count_nonzero(columns[index])),
            factor=_to_sigma_factor(coefficients[index], errors[index]),
            control_factor=_to_sigma_factor(control_coefficients[index], control_errors[index]),
            detectable_factor=float(detectable_factors[index]),
            is_significant=bool(is_significant[index]),
            is_threshold_dependent=bool(abs(z_scores[:, index]).max() > critical_z and not is_significant[index]),
        )
        for index, (variable, label) in enumerate(covariates)
    ]


def _to_sigma_factor(coefficient: float, error: float) -> Interval:
    value, lower, upper = np.exp(-coefficient + Z_95 * error * np.array([0, -1, 1])).tolist()
    return Interval(value=value, lower=lower, upper=upper)


def tabulate_reference_counts(evidence: Evidence) -> list[Table]:
    mainshocks = evidence.census.mainshocks if evidence.census else []
    table = tabulate_mainshocks(
        TOPIC_ID,
        Message("A row is a mainshock of the census for whose reference_aftershocks the catalogue is complete."),
        [mainshock for mainshock in mainshocks if mainshock.reference_aftershocks is not None],
        *("mw", "depth_km", "fault_type", "setting"),
        *("reference_aftershocks", "reference_background", "month_aftershocks", "background_per_year"),
    )
    return [table]


def build_sigma_dependence_topic(context: TopicContext, table: Table) -> TopicResult | None:
    if not (rule := context.census_rule):
        return None
    mainshocks = table.list_records()
    try:
        effects = estimate_sigma_effects(mainshocks)
    except NotEstimable as error:
        text: list[str] = [Joined(" ", [Message("The census cannot say what σ depends on."), error.reason.text])]
        return TopicResult(assemble_topic(TOPIC_ID, TITLE, text))
    text = [
        _summarize_effects(effects),
        Message(
            "This is the σ of days 1–30 at Mw − {magnitude_difference:g}, which the sheets cite. It is compared "
            "within {source} alone, over {sample_size:,} of its {count} mainshock from Mw {min_mw:.1f} since {year}. "
            "Those with few or no aftershocks are included. A larger σ means fewer aftershocks.",
            "This is the σ of days 1–30 at Mw − {magnitude_difference:g}, which the sheets cite. It is compared "
            "within {source} alone, over {sample_size:,} of its {count} mainshocks from Mw {min_mw:.1f} since {year}. "
            "Those with few or no aftershocks are included. A larger σ means fewer aftershocks.",
            magnitude_difference=MAGNITUDE_DIFFERENCE,
            source=rule.source,
            sample_size=effects[0].sample_size,
            count=len(mainshocks),
            min_mw=extract_column(mainshocks, "mw").min(),
            year=rule.complete_since[:4],
        ),
        Message(
            "Each factor holds the other properties fixed. The control counts from M {complete_magnitude:g} up after "
            "every mainshock, and scales the count with b = 1. An effect is established if it is significant in both, "
            "after allowing for the number of comparisons, so a 95% interval that just excludes 1 is not enough. An "
            "effect of the detectable size is found about four times in five, and a smaller one may well be missed.",
            complete_magnitude=rule.complete_magnitude,
        ),
    ]
    effects_table = TopicTable(
        title=Message("The factor by which σ changes, with its 95% interval"),
        columns=[
            Message("Comparison", context="of classes"),
            Message("Mainshocks"),
            Message("Factor on σ"),
            Message("Control", context="control regression"),
            Message("Detectable factor"),
            Message("Established", context="of an effect"),
        ],
        rows=[
            [
                effect.label,
                effect.sample_size,
                effect.factor,
                effect.control_factor,
                Number(effect.detectable_factor, ".1f"),
                Message("yes") if effect.is_significant else Message("no"),
            ]
            for effect in effects
        ],
    )
    is_empty = extract_column(mainshocks, "reference_aftershocks") == 0
    statistics = [compute_percentage(Message("Mainshocks with no event of that size in days 1–30"), is_empty)]
    return TopicResult(assemble_topic(TOPIC_ID, TITLE, text, statistics, tables=[effects_table]))


def _summarize_effects(effects: Sequence[SigmaEffect]) -> str:
    """Return a verdict on each variable: established, dependent on the threshold, not established or untested."""
    significant = {effect.variable: None for effect in effects if effect.is_significant}
    sentences: list[str] = []
    if significant:
        names = join_with_and([VARIABLE_LABELS[variable] for variable in significant])
        sentences.append(Message("σ depends on {names}.", names=names))
    unsettled = {effect.variable: None for effect in effects if effect.is_threshold_dependent}
    if variables := [variable for variable in unsettled if variable not in significant]:
        names = join_with_and([VARIABLE_LABELS[variable] for variable in variables])
        sentences.append(
            Message(
                "For {names} the evidence is significant at only one of two thresholds, and settles nothing.",
                names=names,
            )
        )
    for variable in ("magnitude", *CLASSES):
        comparisons = [effect for effect in effects if effect.variable == variable]
        if variable in significant | unsettled:
            continue
        label = VARIABLE_LABELS[variable]
        if not comparisons:
            sentences.append(
                Message("The census has too few mainshocks of different kinds to test {label}.", label=label)
            )
            continue
        factor = max(effect.detectable_factor for effect in comparisons)
        sentences.append(
            Message(
                "No dependence on magnitude is established, though a factor of {factor:.1f} for each unit would "
                "probably have shown.",
                factor=factor,
            )
            if variable == "magnitude"
            else Message(
                "No dependence on {label} is established, though a factor of {factor:.1f} would probably have shown.",
                label=label,
                factor=factor,
            )
        )
    return Joined(" ", sentences)
