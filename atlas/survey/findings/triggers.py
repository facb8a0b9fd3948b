"""Findings on the round-the-world echo of surface waves and on the modulation by the Earth's free oscillation."""

from itertools import groupby
from math import inf
from operator import itemgetter

import numpy as np

from atlas.analysis.triggers import (
    ECHO_HOURS,
    END_HOURS,
    MODE_MINUTES,
    PERIODS_MINUTES,
    START_HOURS,
    TriggerEffect,
    search_triggers,
)
from atlas.fields import About
from atlas.messages import Joined, Message
from atlas.survey.findings.claims import GUGLIELMI, WORDING_FIELDS, judge_claim, require_between, require_positive
from atlas.survey.findings.evidence import Evidence
from atlas.survey.findings.schema import Claim, Echo, Spectrum, Triggers, TriggerStatistic
from atlas.survey.findings.table import Table
from atlas.survey.summary import COLUMNS

SIGNIFICANCE_LEVEL = 0.05
# The paper gives neither effect a size. One under this percentage of the rate would hardly be a trigger.
NEGLIGIBLE_TRIGGER_PERCENT = 5.0


def tabulate_early_events(evidence: Evidence) -> list[Table]:
    descriptions = {"id": COLUMNS["id"], "hours": About(Message("The time after the mainshock"), "hours")}
    description = Message(
        "A row is an aftershock at or above its sheet’s threshold, {start_hours:g} to {end_hours:g} hours after the "
        "mainshock.",
        start_hours=START_HOURS,
        end_hours=END_HOURS,
    )
    rows = [(digest.summary.id, hours) for digest in evidence.sheets for hours in digest.early_hours.tolist()]
    return [Table.from_rows("triggers", description, descriptions, rows)]


def build_triggers_section(events: Table) -> Triggers:
    """Stack the `events` of each sheet. Raises NotEstimable if they are too few."""
    groups = groupby(events.list_rows(), itemgetter(0))
    search = search_triggers([np.array([hours for _, hours in rows]) for _, rows in groups])
    echo_label = Message("Excess of events at {start:g}–{end:g} hours", start=ECHO_HOURS[0], end=ECHO_HOURS[1])
    modulation_label = Message("Amplitude of a {mode_minutes:g}-minute cycle", mode_minutes=MODE_MINUTES)
    return Triggers(
        sequences=search.sequences,
        events=search.events,
        text=[
            _describe_effect(
                search.echo,
                detected=Message(
                    "The 3-hour echo passes a test at the 5% level (P = {p_value:.2g}).", p_value=search.echo.p_value
                ),
                undetected=Message("The 3-hour echo is not detected (P = {p_value:.2g}).", p_value=search.echo.p_value),
            ),
            _describe_effect(
                search.modulation,
                detected=Message(
                    "The 54-minute modulation passes a test at the 5% level (P = {p_value:.2g}).",
                    p_value=search.modulation.p_value,
                ),
                undetected=Message(
                    "The 54-minute modulation is not detected (P = {p_value:.2g}).", p_value=search.modulation.p_value
                ),
            ),
            Message(
                "The null band comes from simulated atlases in which each sequence keeps its own decay and its own "
                "clusters. The cycle is sought in step across sequences; one whose phase varies would cancel."
            ),
        ],
        statistics=[
            _build_statistic(echo_label, search.echo, search.sequences),
            _build_statistic(modulation_label, search.modulation, search.sequences),
        ],
        echo=Echo(
            hours=search.hours,
            ratio=search.ratio,
            lower=1 - search.ratio_margin,
            upper=1 + search.ratio_margin,
            marked_hours=list(ECHO_HOURS),
        ),
        spectrum=Spectrum(
            period_minutes=np.asarray(PERIODS_MINUTES),
            power=search.power,
            upper=search.power_limit,
            marked_minutes=MODE_MINUTES,
        ),
    )


def _describe_effect(effect: TriggerEffect, *, detected: str, undetected: str) -> str:
    """Return the sentence `detected` or `undetected`, by the significance of `effect`, and one on the test's power."""
    power = Message(
        "This stack would find an effect of {detectable:.0%} of the rate four times in five.",
        detectable=effect.detectable,
    )
    return Joined(" ", [detected if effect.p_value <= SIGNIFICANCE_LEVEL else undetected, power])


def _build_statistic(label: str, effect: TriggerEffect, sequence_count: int) -> TriggerStatistic:
    return TriggerStatistic(
        label=label,
        unit="%",
        n=sequence_count,
        published=Message("detected ({source})", source=GUGLIELMI),
        value=100 * effect.size,
        lower=100 * effect.lower,
        upper=100 * effect.upper,
        p_value=effect.p_value,
        detectable=100 * effect.detectable,
    )


def build_trigger_claims(triggers: Triggers) -> list[Claim]:
    echo, modulation = triggers.statistics
    return [
        _judge_trigger(
            "echo",
            echo,
            statement=Message("The round-the-world echo of surface waves triggers aftershocks."),
            wording=Message(
                "When the waves return, after three hours, the rate departs from its trend by {value}, over {n}.",
                **WORDING_FIELDS,
            ),
        ),
        _judge_trigger(
            "modulation",
            modulation,
            statement=Message("The Earth’s 54-minute free oscillation modulates the rate of aftershocks."),
            wording=Message(
                "A cycle of that period has an amplitude of {value} of the rate, over {n}.", **WORDING_FIELDS
            ),
        ),
    ]


def _judge_trigger(claim_id: str, result: TriggerStatistic, *, statement: str, wording: str) -> Claim:
    # An amplitude is never negative, so its interval excludes zero by chance more often than the test allows. An
    # effect that is not significant must therefore exceed the negligible size.
    if result.p_value <= SIGNIFICANCE_LEVEL:
        criterion = require_positive(NEGLIGIBLE_TRIGGER_PERCENT)
    else:
        criterion = require_between(NEGLIGIBLE_TRIGGER_PERCENT, inf)
    return judge_claim(
        claim_id, result, criterion, topic_id="triggers", statement=statement, source=GUGLIELMI, wording=wording
    )
