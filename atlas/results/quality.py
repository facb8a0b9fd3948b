"""The reliability of a sheet: its grade from A to D, and values from the literature beside the Atlas's."""

from atlas.analysis.background_share import BackgroundContribution
from atlas.analysis.completeness import MAX_MISSED
from atlas.analysis.laws.observations import clip_gaps
from atlas.analysis.magnitude_types import UNSTATED_TYPE
from atlas.errors import Reason
from atlas.messages import Message
from atlas.results.decay import get_usable_omori_fit
from atlas.results.magnitudes import MagnitudesSection
from atlas.results.schema import Analyses, PublishedComparison, Quality, QualityCheck
from atlas.results.sequence import SequenceSection
from atlas.sheet.schema import Published

GRADES = "ABCD"
# Each tuple below holds the minimum values for the grades A, B and C.
# The number of fitted events. With 200, p is accurate to about ±0.04; with 30, to about ±0.12.
MIN_EVENT_COUNTS = (200, 80, 30)
# The share of the fitted events that the background does not explain.
MIN_AFTERSHOCK_SHARES = (0.9, 0.75, 0.5)
# The recorded share of the events that the decay laws should count.
MIN_RECORDED_SHARES = (1 - MAX_MISSED, 0.85, 0.6)
# The overlap of the mix of magnitude types, between the first and the last third of the fitted events.
MIN_TYPE_OVERLAPS = (0.75, 0.5, 0)
# The length of a window that is cut short.
MIN_WINDOW_DAYS = (300, 90, 10)
# The resolution of rounded times: to the minute, to the hour and to the day.
MIN_STEPS_PER_DAY = (1000, 24, 1)
# The P-value of the test that the best law's transformed times are uniform.
MIN_FIT_P_VALUES = (0.01, 0.0001, 0)


def build_quality_section(results: Analyses) -> Quality:
    """Run every check that applies. The sheet's grade is the lowest that any of them gives."""
    optional_checks = (
        _check_swarm(results.sequence),
        _check_event_count(results.sequence),
        _check_background(results.sequence.background),
        _check_interruption(results.sequence),
        _check_fit(results),
        _check_completeness(results.magnitudes),
        _check_magnitude_types(results.magnitudes),
        _check_time_resolution(results.sequence),
    )
    checks = [check for check in optional_checks if check]
    return Quality(grade=max(check.grade for check in checks), checks=checks)


def _get_grade(value: float, minimums: tuple[float, ...]) -> str:
    return GRADES[sum(value < minimum for minimum in minimums)]


def _create_check(name: str, grade: str, reason: Reason) -> QualityCheck:
    return QualityCheck(name=name, grade=grade, text=reason.text, reason=reason)


def _check_swarm(sequence: SequenceSection) -> QualityCheck | None:
    if not sequence.swarm:
        return None
    return _create_check(
        Message("Swarm", context="quality check"),
        "D",
        Reason.create("quality_swarm", "This is a swarm: no mainshock leads it."),
    )


def _check_event_count(sequence: SequenceSection) -> QualityCheck:
    reason = Reason.create(
        "quality_event_count",
        "The fitted interval holds {count:,} event at or above the threshold.",
        "The fitted interval holds {count:,} events at or above the threshold.",
        count=sequence.fitted_count,
    )
    return _create_check(
        Message("Events", context="quality check"), _get_grade(sequence.fitted_count, MIN_EVENT_COUNTS), reason
    )


def _check_background(background: BackgroundContribution | None) -> QualityCheck:
    if background is None or background.share is None:
        reason = Reason.create("quality_background_unknown", "The share of background events is unknown.")
        return _create_check(Message("Background", context="quality check"), "B", reason)
    if background.remnant:
        reason = Reason.create(
            "quality_background_with_remnant",
            "The zone’s earlier rate and what is left of an earlier sequence would explain {share:.0%} of the fitted "
            "events.",
            share=background.share,
        )
    else:
        reason = Reason.create(
            "quality_background",
            "The zone’s earlier rate would explain {share:.0%} of the fitted events.",
            share=background.share,
        )
    return _create_check(
        Message("Background", context="quality check"), _get_grade(1 - background.share, MIN_AFTERSHOCK_SHARES), reason
    )


def _check_interruption(sequence: SequenceSection) -> QualityCheck:
    end_days = sequence.end_days
    grade = _get_grade(end_days, MIN_WINDOW_DAYS)
    gaps = clip_gaps(tuple((gap.start_days, gap.end_days) for gap in sequence.gaps), 0, end_days)
    match sequence.end_reason:
        case "catalogue end":
            reason = Reason.create(
                "quality_catalog_ends", "The catalogue ends on day {end_days:.3g}.", end_days=end_days
            )
        case "larger earthquake":
            reason = Reason.create(
                "quality_larger_earthquake", "A larger earthquake strikes on day {end_days:.3g}.", end_days=end_days
            )
        case "hole":
            reason = Reason.create(
                "quality_gap_ends_window", "A hole opens in the catalogue on day {end_days:.3g}.", end_days=end_days
            )
        case _ if gaps:
            grade = "B"
            reason = Reason.create(
                "quality_gaps",
                "The catalogue lacks {gap_days:.3g} days of the window.",
                gap_days=sum(end - start for start, end in gaps),
            )
        case _:
            grade = "A"
            reason = Reason.create("quality_uninterrupted", "Nothing cuts the window short.")
    return _create_check(Message("Interruption", context="quality check"), grade, reason)


def _check_fit(results: Analyses) -> QualityCheck:
    decay = results.decay
    if not (results.omori and decay):
        return _create_check(
            Message("Fit", context="quality check"),
            "D",
            Reason.create("quality_no_decay_law", "No decay law can be fitted."),
        )
    if not results.deactivation:
        return _create_check(
            Message("Fit", context="quality check"), "D", Reason.create("quality_no_sigma", "The events give no σ(t).")
        )
    if not results.headline.p:
        return _create_check(
            Message("Fit", context="quality check"),
            "C",
            Reason.create("quality_no_exponent", "The decay gives no exponent p."),
        )
    p_value = next(residuals.ks_p_value for residuals in decay.residuals if residuals.model == decay.best)
    grade = _get_grade(p_value, MIN_FIT_P_VALUES)
    if grade == "A":
        reason = Reason.create(
            "quality_fit_agrees",
            "The event times agree with the best law (Kolmogorov–Smirnov P = {p_value:.2g}).",
            p_value=p_value,
        )
    else:
        reason = Reason.create(
            "quality_fit_departs",
            "The event times depart from the best law (Kolmogorov–Smirnov P = {p_value:.2g}).",
            p_value=p_value,
        )
    return _create_check(Message("Fit", context="quality check"), grade, reason)


def _check_completeness(magnitudes: MagnitudesSection | None) -> QualityCheck:
    grade = "A"
    if magnitudes and magnitudes.incomplete_reason:
        grade = _get_grade(1 - magnitudes.missed_share, MIN_RECORDED_SHARES)
        reason = magnitudes.incomplete_reason
    elif not magnitudes or not magnitudes.completeness:
        grade = "B"
        reason = Reason.create("quality_mc_unknown", "The magnitude from which the catalogue is complete is not known.")
    elif magnitudes.completeness.measured:
        reason = Reason.create(
            "quality_complete_measured",
            "The catalogue’s own magnitudes show that it is complete at the threshold from the start of the fits.",
        )
    else:
        reason = Reason.create(
            "quality_complete_published",
            "If the catalogue recovered from the mainshock at the usual pace, it is complete at the threshold from the "
            "start of the fits.",
        )
    return _create_check(Message("Completeness", context="quality check"), grade, reason)


def _check_magnitude_types(magnitudes: MagnitudesSection | None) -> QualityCheck | None:
    """Return a check only if a shift in the mix of types lowers the grade."""
    shift = magnitudes.type_shift if magnitudes else None
    if shift is None or (grade := _get_grade(1 - shift.share, MIN_TYPE_OVERLAPS)) == "A":
        return None
    reason = Reason.create(
        "quality_type_shift",
        "The mix of magnitude types shifts: {family} makes up {early_share:.0%} of the first third of the fitted "
        "events and {late_share:.0%} of the last. An offset between the scales would bias σ and p.",
        family=UNSTATED_TYPE if shift.family == UNSTATED_TYPE else shift.family,
        early_share=shift.early,
        late_share=shift.late,
    )
    return _create_check(Message("Magnitude types", context="quality check"), grade, reason)


def _check_time_resolution(sequence: SequenceSection) -> QualityCheck | None:
    step_days = sequence.time_step_days
    if not step_days:
        return None
    reason = Reason.create(
        "quality_coarse_times",
        "The times are given in steps of {step_minutes:,.4g} min, and no rate is fitted in the first of them.",
        step_minutes=step_days * 1440,
    )
    return _create_check(
        Message("Times", context="quality check"), _get_grade(round(1 / step_days), MIN_STEPS_PER_DAY), reason
    )


def build_published_section(published_values: list[Published], results: Analyses) -> list[PublishedComparison]:
    quantities = _get_comparable_quantities(results)
    comparisons = []
    for published in published_values:
        label, unit, atlas_value = quantities[published.quantity]
        comparisons.append(PublishedComparison(**published.model_dump(), label=label, unit=unit, ours=atlas_value))
    return comparisons


def _get_comparable_quantities(results: Analyses) -> dict[str, tuple[str, str, float | None]]:
    """Return the label, the unit and the Atlas's value of each quantity that a sheet may cite."""
    moment, magnitudes = results.moment, results.magnitudes
    corridor = moment.corridor
    zone_length = results.headline.zone_length_km
    omori_fit = get_usable_omori_fit(results.omori)
    epoch = results.deactivation.epoch if results.deactivation else None
    daily = results.forecast.daily if results.forecast else None
    forecast_error = daily.series[0].mean_error_percent if daily else None
    return {
        "aftershocks_nm": (Message("Moment of the aftershocks"), Message("N·m", context="unit"), moment.aftershocks_nm),
        "moment_ratio": (Message("Ratio to the mainshock's moment"), "", moment.ratio),
        "duration_days": (
            Message("Duration, by Lutikov’s rule"),
            Message("days", context="unit"),
            moment.duration.lutikov_days,
        ),
        "background_lg_nm": (Message("Background lg ΣM₀ of a step"), "", corridor.step_mean if corridor else None),
        "bath_difference": (Message("Båth's difference"), "", moment.bath_difference),
        "b": (Message("b-value"), "", magnitudes.b if magnitudes else None),
        "mc": (Message("Magnitude of completeness"), "", magnitudes.mc if magnitudes else None),
        "K": (Message("Omori–Utsu K"), "", omori_fit.K if omori_fit else None),
        "c": (Message("Omori–Utsu c"), Message("days", context="unit"), omori_fit.c if omori_fit else None),
        "p": (Message("Omori–Utsu p"), "", omori_fit.p if omori_fit else None),
        "epoch_days": (Message("Omori epoch"), Message("days", context="unit"), epoch.length_days if epoch else None),
        "sigma": (Message("σ in the Omori epoch"), "", epoch.sigma if epoch else None),
        "length_km": (
            Message("Length of the zone"),
            Message("km", context="unit"),
            zone_length.value if zone_length else None,
        ),
        "forecast_error_percent": (Message("Mean error of the daily forecast"), "%", forecast_error),
    }
