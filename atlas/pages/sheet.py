"""A sheet's results as text: the sentences and key numbers of its first screen, and their sensitivity."""

import math
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from atlas.analysis.laws.observations import clip_gaps
from atlas.analysis.laws.ranking import RankedModel
from atlas.analysis.reference_sigma import ReferenceSigma
from atlas.analysis.sigma_results import Epoch, SigmaCurve
from atlas.analysis.sigma_shape import MIN_SHAPE_EVENTS
from atlas.analysis.statistics import Interval
from atlas.errors import Reason, join_reasons
from atlas.figures.formatting import (
    MISSING,
    format_duration,
    format_fixed,
    format_integer,
    format_magnitude,
    format_number,
    format_percent,
    format_range,
    format_short,
    format_with_bounds,
)
from atlas.figures.sensitivity import format_variant_name
from atlas.messages import Message
from atlas.results.headline import HEADLINE_LABELS, Headline
from atlas.results.schema import Results
from atlas.results.sensitivity import Choice, find_sensitive_choices
from atlas.results.sequence import SequenceSection
from atlas.text_formatting import join_with_and, join_with_or

# Laws whose AIC differ by less than this cannot be distinguished.
TIED_AIC = 2
# Fewer fitted events than this can rank neither laws nor forecasts, so the page collapses those parts.
MIN_RANKING_EVENTS = 100
# The setting that each variant changes, as it is named in a sentence.
CHOICE_SETTINGS: dict[Choice, str] = {
    "threshold": Message("the threshold"),
    "start": Message("the start time"),
    "window": Message("the window"),
    "tighter zone": Message("the zone"),
    "wider zone": Message("the zone"),
}


class KeyNumber(NamedTuple):
    label: str
    value: str
    detail: str
    # The anchor of its entry in the glossary.
    term: str


class SensitivityCell(NamedTuple):
    value: str
    bounds: str
    has_moved: bool


class SensitivityRow(NamedTuple):
    name: str
    # The lines of a sheet that select this variant.
    yaml: str
    min_magnitude: float | None
    cells: list[SensitivityCell]


class SensitivityTable(NamedTuple):
    # The heading of each of a row's `cells`.
    headings: list[str]
    rows: list[SensitivityRow]


def has_few_events(results: Results) -> bool:
    return results.sequence.fitted_count < MIN_RANKING_EVENTS


def _format_two_decimals(value: float) -> str:
    return format_fixed(value, 2)


def _describe_interval(interval: Interval, format_bound: Callable[[float], str] | None = None) -> str:
    if interval.lower is None:
        return Message("unconstrained")
    if interval.upper is None:
        return Message("a lower bound")
    if not format_bound:
        return "95%: " + format_range(interval.lower, interval.upper)
    lower, upper = format_bound(interval.lower), format_bound(interval.upper)
    # The texts are equal if both bounds are below the smallest value that is printed.
    return "95%: " + upper if lower == upper else Message("95%: {lower} to {upper}", lower=lower, upper=upper)


def _bound_largest_delay(results: Results) -> str | None:
    """Return an upper bound on the delay of the largest aftershock, if coarse times give no more than that."""
    delay_days, step_days = results.sequence.largest[0].days, results.sequence.time_step_days
    if step_days and delay_days < 10 * step_days:
        return format_duration((delay_days // step_days + 2) * step_days)
    return None


def _describe_count(results: Results) -> Iterator[Reason]:
    sequence = results.sequence
    parameters = {"count": sequence.count, "window": format_duration(sequence.end_days)}
    if not sequence.count:
        yield Reason.create(
            "lead_no_aftershocks", "The catalogue holds no aftershock in the first {window}.", **parameters
        )
    elif len(results.mainshocks) > 1:
        yield Reason.create(
            "lead_count_several_mainshocks",
            "The catalogue holds {count:,} aftershock in the {window} after the first mainshock.",
            "The catalogue holds {count:,} aftershocks in the {window} after the first mainshock.",
            **parameters,
        )
    else:
        yield Reason.create(
            "lead_count",
            "The catalogue holds {count:,} aftershock in the {window} after the mainshock.",
            "The catalogue holds {count:,} aftershocks in the {window} after the mainshock.",
            **parameters,
        )
    if sequence.count and sequence.largest:
        yield from _describe_largest(results)
    if gaps := clip_gaps(tuple((gap.start_days, gap.end_days) for gap in sequence.gaps), 0, sequence.end_days):
        gap_duration = format_duration(sum(end - start for start, end in gaps))
        yield Reason.create(
            "lead_gaps", "The catalogue has no record for {duration} of that time.", duration=gap_duration
        )


def _describe_largest(results: Results) -> Iterator[Reason]:
    largest = results.sequence.largest[0]
    magnitude = format_fixed(largest.magnitude)
    if max_delay := _bound_largest_delay(results):
        yield Reason.create(
            "lead_largest_within",
            "The largest aftershock, M {magnitude}, came within {delay}.",
            magnitude=magnitude,
            delay=max_delay,
        )
    else:
        yield Reason.create(
            "lead_largest",
            "The largest aftershock, M {magnitude}, came after {delay}.",
            magnitude=magnitude,
            delay=format_duration(largest.days),
        )
    if largest.outside_zone:
        yield Reason.create("lead_largest_outside", "It lies just outside the zone, so it is not in that count.")


def _describe_mean_decay(headline: Headline) -> Iterator[Reason]:
    """Describe σ and p, which even a sequence with few events supports."""
    if sigma := headline.sigma:
        yield Reason.create(
            "lead_sigma",
            "Over days 1–30, σ is {sigma} ({interval}): the smaller σ is, the more productive the source.",
            sigma=format_number(sigma.value, 2),
            interval=_describe_interval(sigma),
        )
        count_text = format_short(sigma.expected_count, 2)
        yield Reason.create(
            "lead_sigma_count",
            "This σ corresponds to about {count_text} aftershock of M ≥ {magnitude} in those days.",
            "This σ corresponds to about {count_text} aftershocks of M ≥ {magnitude} in those days.",
            count=1 if count_text == "1" else sigma.expected_count,
            count_text=count_text,
            magnitude=format_magnitude(sigma.min_magnitude),
        )
    if (p := headline.p) and p.lower is not None:
        yield Reason.create(
            "lead_p",
            "The rate decays with p = {p} ({interval}).",
            p=_format_two_decimals(p.value),
            interval=_describe_interval(p, _format_two_decimals),
        )


def _describe_reference_count(sigma: ReferenceSigma) -> str:
    count = format_short(sigma.expected_count, 2)
    return Message("about {count} aftershock in days 1–30", "about {count} aftershocks in days 1–30", count=count)


def describe_shape(results: Results, curve: SigmaCurve) -> str:
    """Return the sentences that state the shape of `curve`, the σ(t) of `results`."""
    return join_reasons(_list_shape_sentences(results, curve))


def _list_shape_sentences(results: Results, curve: SigmaCurve) -> Iterator[Reason]:
    stretch = curve.epoch or curve.mean
    span = {"start": format_short(stretch.start_days, 2), "end": format_short(stretch.end_days, 2)}
    if curve.epoch:
        yield _describe_epoch(results, curve.epoch, span)
    elif drift := curve.drift_per_decade:
        yield Reason.create(
            "shape_drift",
            "From day {start} to day {end}, σ drifts by a factor of {factor} ({interval}) for each tenfold increase in "
            "time, so there is no Omori epoch.",
            factor=_format_two_decimals(drift.value),
            interval=_describe_interval(drift, _format_two_decimals),
            **span,
        )
    elif curve.shape == "irregular":
        yield Reason.create(
            "shape_irregular",
            "From day {start} to day {end}, σ is neither level nor drifting steadily, so there is no Omori epoch.",
            **span,
        )
    elif curve.mean.n < MIN_SHAPE_EVENTS:
        yield Reason.create(
            "shape_too_few_events",
            "The events are too few to tell whether there is an Omori epoch, a stretch of constant σ.",
        )
    else:
        yield Reason.create(
            "shape_unresolved", "The data cannot tell whether there is an Omori epoch, a stretch of constant σ."
        )
    if stretch.leap and curve.status != "unresolved":
        yield Reason.create("shape_after_leap", "That stretch starts at a reactivation, where the rate leaps.")


def _describe_epoch(results: Results, epoch: Epoch, span: dict[str, str]) -> Reason:
    """`span` has the formatted days `start` and `end` of `epoch`."""
    if epoch.open_ended:
        return Reason.create(
            "shape_level",
            "σ is level from day {start} until the curve ends on day {end}: an Omori epoch with no end seen.",
            **span,
        )
    if epoch.end_lower_days != epoch.end_upper_days:
        return Reason.create(
            "shape_level_until_break",
            "σ is level from day {start} up to a break on day {end} (95%: days {bounds}): an Omori epoch.",
            bounds=format_range(epoch.end_lower_days, epoch.end_upper_days),
            **span,
        )
    if any(math.isclose(epoch.end_days, shock.days, rel_tol=1e-6) for shock in results.mainshocks):
        return Reason.create(
            "shape_level_until_mainshock",
            "σ is level from day {start} up to the next mainshock, on day {end}: an Omori epoch.",
            **span,
        )
    return Reason.create(
        "shape_level_until_reactivation",
        "σ is level from day {start} up to a reactivation on day {end}: an Omori epoch.",
        **span,
    )


def _describe_best_law(models: list[RankedModel]) -> Reason:
    best_model, *other_models = models
    if tie_count := sum(model.delta_aic < TIED_AIC for model in other_models):
        return Reason.create(
            "lead_best_law_tied",
            "The best-fitting decay law is “{law}”, in a near tie with {count} other.",
            "The best-fitting decay law is “{law}”, in a near tie with {count} others.",
            law=best_model.label,
            count=tie_count,
        )
    return Reason.create("lead_best_law", "The best-fitting decay law is “{law}”.", law=best_model.label)


def build_lead_sentences(results: Results) -> list[str]:
    """Return the lead, a subject an item. The first two, on the counts and on σ, also describe the page."""
    decay = list(_describe_mean_decay(results.headline))
    if curve := results.deactivation:
        decay += _list_shape_sentences(results, curve)
    else:
        decay.append(Reason.create("lead_no_sigma", "σ(t) cannot be estimated from these data."))
    sentences = [join_reasons(_describe_count(results)), join_reasons(decay)]
    if results.magnitudes and results.magnitudes.incomplete:
        sentences.append(results.magnitudes.incomplete)
    if results.models and not has_few_events(results):
        sentences.append(_describe_best_law(results.models).text)
    if results.sequence.count > 1 and (ratio := results.headline.moment_ratio):
        moment = Reason.create(
            "lead_moment_ratio",
            "The aftershocks released {ratio} of the mainshock’s moment.",
            "The aftershocks released {ratio} of the mainshocks’ moment.",
            ratio=format_percent(ratio.value),
            count=len(results.mainshocks),
        )
        sentences.append(moment.text)
    return sentences


def _describe_fitted_count(sequence: SequenceSection) -> str:
    if not sequence.count:
        return ""
    count, magnitude = format_integer(sequence.fitted_count), format_magnitude(sequence.min_magnitude)
    if not sequence.start_days:
        return Message("{events} of M ≥ {magnitude}", events=count, magnitude=magnitude)
    return Message(
        "{events} of M ≥ {magnitude} after {delay}",
        events=count,
        magnitude=magnitude,
        delay=format_duration(sequence.start_days),
    )


def build_key_numbers(results: Results) -> Iterator[KeyNumber]:
    """Yield the count, the largest aftershock and the headline numbers. One that moves with the settings says so."""
    sequence = results.sequence
    yield KeyNumber(
        Message("Aftershocks"), format_integer(sequence.count), _describe_fitted_count(sequence), "threshold"
    )
    if sequence.largest:
        largest, max_delay = sequence.largest[0], _bound_largest_delay(results)
        if max_delay:
            delay = Message("within {delay}", delay=max_delay)
        else:
            delay = Message("after {delay}", delay=format_duration(largest.days))
        yield KeyNumber(Message("Largest aftershock"), f"M {format_fixed(largest.magnitude)}", delay, "largest")
    sensitive_choices = find_sensitive_choices(results.headline, results.sensitivity)
    for name, key_number in _format_headline(results):
        if choices := sensitive_choices.get(name):
            sensitivity_note = Message("moves with {settings}", settings=format_choices(choices))
            yield key_number._replace(detail=f"{key_number.detail}; {sensitivity_note}")
        else:
            yield key_number


def _format_headline(results: Results) -> Iterator[tuple[str, KeyNumber]]:
    """Yield each key number with the name of its field in `Headline`."""
    headline = results.headline
    if sigma := headline.sigma:
        detail = f"{_describe_interval(sigma)}; {_describe_reference_count(sigma)}"
        label = Message("σ at M ≥ {magnitude}", magnitude=format_magnitude(sigma.min_magnitude))
        yield "sigma", KeyNumber(label, format_number(sigma.value, 2), detail, "sigma")
    if p := headline.p:
        detail = _describe_interval(p, _format_two_decimals)
        if results.omori and (fit := results.omori.hyperbolic_adjusted).n:
            detail += "; " + Message(
                "{count} event of M ≥ {magnitude}",
                "{count} events of M ≥ {magnitude}",
                count=fit.n,
                magnitude=format_magnitude(fit.min_magnitude),
            )
        yield "p", KeyNumber(Message("Decay exponent p"), _format_two_decimals(p.value), detail, "p")
    if (b := headline.b) and (magnitudes := results.magnitudes):
        detail = f"{_describe_interval(b, _format_two_decimals)}; M ≥ {format_magnitude(magnitudes.b_min_magnitude)}"
        if magnitudes.b_on_mb:
            detail += ", " + Message("on mb")
        yield "b", KeyNumber(Message("b-value"), _format_two_decimals(b.value), detail, "b")
    if duration := headline.duration_days:
        value = ("≥ " if duration.upper is None else "") + format_duration(duration.value)
        detail = _describe_interval(duration, format_duration)
        yield "duration_days", KeyNumber(Message("Duration"), value, detail, "duration")
    if ratio := headline.moment_ratio:
        detail = _describe_interval(ratio, format_percent)
        yield "moment_ratio", KeyNumber(Message("Moment ratio"), format_percent(ratio.value), detail, "moment")
    if length := headline.zone_length_km:
        value = Message("{length} km", length=format_short(length.value, 2))
        yield "zone_length_km", KeyNumber(Message("Zone length"), value, _describe_interval(length), "zone-length")


def format_choices(choices: list[Choice]) -> str:
    """Return the list of the settings behind `choices`.

    >>> format_choices(["start", "tighter zone", "wider zone"])
    'the start time and the zone'
    """
    return join_with_and(list(dict.fromkeys(CHOICE_SETTINGS[choice] for choice in choices)))


def describe_sensitivity(results: Results) -> str:
    return join_reasons(_list_sensitivity_sentences(results))


def _list_sensitivity_sentences(results: Results) -> Iterator[Reason]:
    """Say which headline numbers move, which do not, and for which some variant has no value to compare."""
    moved_labels_by_settings: dict[str, list[str]] = {}
    stable_labels, partly_tested_labels = [], []
    choices_by_name = find_sensitive_choices(results.headline, results.sensitivity)
    for name, choices in choices_by_name.items():
        label = HEADLINE_LABELS[name].in_sentence
        if choices:
            moved_labels_by_settings.setdefault(format_choices(choices), []).append(label)
        elif all(variant.headline.to_dict()[name] for variant in results.sensitivity):
            stable_labels.append(label)
        else:
            partly_tested_labels.append(label)
    for settings, labels in moved_labels_by_settings.items():
        yield Reason.create(
            "sensitivity_moved",
            "Changing {settings} moves {numbers}.",
            settings=settings,
            numbers=join_with_and(labels),
        )
    if stable_labels:
        yield Reason.create("sensitivity_stable", "No variant moves {numbers}.", numbers=join_with_or(stable_labels))
    if partly_tested_labels:
        yield Reason.create(
            "sensitivity_partly_tested",
            "Some variants give no value for {numbers}; the others show no significant change.",
            numbers=join_with_or(partly_tested_labels),
        )
    if choices_by_name:
        yield Reason.create(
            "sensitivity_rule",
            "A number counts as moved if the sheet’s value and a variant’s each lie outside the other’s 95% interval.",
        )


def format_interval_cells(interval: Interval | None) -> tuple[str, str]:
    """Return the table cells of a value and of its bounds."""
    if not interval:
        return MISSING, ""
    value, bounds = format_with_bounds(interval.value, interval.lower, interval.upper)
    is_lower_bound = interval.upper is None and interval.lower == interval.value
    return (f"≥ {value}", "") if is_lower_bound else (value, bounds)


def build_sensitivity_table(results: Results) -> SensitivityTable:
    """Return a row for the sheet and one for each variant, with the headline numbers that some variant could check."""
    names = list(find_sensitive_choices(results.headline, results.sensitivity))

    def build_cells(headline: Headline, moved_names: Collection[str]) -> list[SensitivityCell]:
        numbers = headline.to_dict()
        return [SensitivityCell(*format_interval_cells(numbers[name]), name in moved_names) for name in names]

    rows = [
        SensitivityRow(Message("This sheet"), "", results.sequence.min_magnitude, build_cells(results.headline, ()))
    ]
    for variant in results.sensitivity:
        yaml = "selection:" + "".join(f"\n  {key}: {value:g}" for key, value in variant.selection.items())
        cells = build_cells(variant.headline, variant.moved)
        rows.append(SensitivityRow(format_variant_name(variant), yaml, variant.min_magnitude, cells))
    return SensitivityTable([HEADLINE_LABELS[name].in_table for name in names], rows)
