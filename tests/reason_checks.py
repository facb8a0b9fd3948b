"""A check for each reason code: does the stated reason follow from the numbers that are published beside it?

A check takes the reason's `parameters` as attributes, and the `Sheet`, census row or statistic that states it. A code
that a site prints and that has no check here is reported, so a new reason needs a new check.
"""

import json
import re
from dataclasses import dataclass
from datetime import datetime
from functools import cache, cached_property
from math import inf, isclose
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

from atlas.results.encoding import from_json_value
from atlas.results.headline import HEADLINE_LABELS
from atlas.sequence.geometry import compute_distance_km, estimate_rupture_length_km
from atlas.survey.census_rule import CensusRule
from atlas.survey.productivity_ranks import explain_missing_sheet
from tests.atlases import read_json
from tests.pages.fixtures import get_text, parse_page


def to_namespace(value):
    """Return the JSON `value` with each object's keys as attributes."""
    return json.loads(json.dumps(value), object_hook=lambda fields: SimpleNamespace(**fields))


@cache
def read_census(site):
    return pd.read_csv(site / "census.csv", encoding="utf-8-sig")


@dataclass
class Sheet:
    """The published files of one sheet. The sections of `results.json` are attributes."""

    directory: Path
    results: dict

    def __post_init__(self):
        vars(self).update(vars(to_namespace(self.results)))

    @cached_property
    def events(self):
        return pd.read_csv(self.directory / "aftershocks.csv", encoding="utf-8-sig")

    @cached_property
    def standing(self):
        return to_namespace(read_json(self.directory / "census.json"))

    @property
    def magnitude(self):
        return max(shock.magnitude for shock in self.mainshocks)

    def count_events(self, min_magnitude=-inf, start_days=0, end_days=inf):
        events = self.events
        return int(((events.magnitude >= min_magnitude - 1e-6) & events.days.between(start_days, end_days)).sum())

    def compute_days_after(self, iso_time):
        elapsed = datetime.fromisoformat(iso_time) - datetime.fromisoformat(self.mainshocks[0].time)
        return elapsed.total_seconds() / 86400

    def compute_gap_days(self, start_days, end_days):
        gaps = self.sequence.gaps
        return sum(max(min(gap.end_days, end_days) - max(gap.start_days, start_days), 0) for gap in gaps)

    def compute_earlier_days(self):
        """Return the recorded time before the mainshock."""
        start_days = self.compute_days_after(self.sheet.catalog.start)
        return -start_days - self.compute_gap_days(start_days, 0)

    def compute_length_ratio(self):
        return self.rupture.zone.length_km / estimate_rupture_length_km(self.rupture.magnitude)

    def get_grade(self, check_name):
        return next(check.grade for check in self.quality.checks if check.name == check_name)


def load_sheet(directory):
    return Sheet(directory, read_json(directory / "results.json"))


def is_close(first, second):
    """Test whether two numbers agree to the three digits that a sentence prints."""
    return isclose(first, second, rel_tol=6e-3, abs_tol=1e-9)


def check_fitted_count(given, sheet):
    return given.count == sheet.sequence.fitted_count < given.required


def check_sigma_count(given, sheet):
    """σ(t) may also use the events under the threshold, so its count can exceed `fitted_count`."""
    is_higher_threshold = given.key.startswith("/reasons/deactivation.thresholds.")
    return given.count < given.required and (is_higher_threshold or sheet.sequence.fitted_count < given.required)


def check_measured_depth_count(given, sheet):
    """Apart from the usual fixed depths, only one that holds over 5% of the events may count as unmeasured."""
    depths_km = sheet.events.depth_km.dropna()
    counts = depths_km[~depths_km.isin([0, 10, 33, 35])].value_counts()
    return counts[counts <= 0.05 * len(depths_km)].sum() <= given.count <= counts.sum() and not sheet.space.depths


def check_active_at_record_end(given, sheet):
    duration, record_days = sheet.headline.duration_days, sheet.moment.duration.observed_days
    return duration.upper is None and is_close(duration.lower, record_days) and is_close(given.end_days, record_days)


def check_end_may_precede_record_end(sheet):
    duration = sheet.headline.duration_days
    return duration.upper is None and duration.lower < sheet.moment.duration.observed_days


def check_missed_share(given, sheet):
    missed_share = sheet.magnitudes.missed_share
    return missed_share > 0.05 and abs(given.share - missed_share) <= 0.05


def check_window_end(end_reason):
    return lambda given, sheet: (
        sheet.sequence.end_reason == end_reason and is_close(given.end_days, sheet.sequence.end_days)
    )


def check_fit_p_value(given, sheet):
    (residuals,) = [residuals for residuals in sheet.decay.residuals if residuals.model == sheet.decay.best]
    return is_close(given.p_value, residuals.ks_p_value)


def check_circle(given, sheet):
    return sheet.sequence.zone.kind == "circle" and is_close(given.radius_km, sheet.sequence.radius_km)


def check_background_is_substantial(_, sheet):
    return sheet.sequence.background is not None and sheet.sequence.background.share > 0.05


def check_parent_in_census(given, sheet):
    census, shock = read_census(sheet.directory.parents[1]), sheet.mainshocks[-1]
    return any(
        0 < sheet.compute_days_after(shock.time) - sheet.compute_days_after(parent.time) <= 365
        and parent.magnitude >= shock.magnitude
        and compute_distance_km(parent.latitude, parent.longitude, shock.latitude, shock.longitude) <= parent.radius_km
        for parent in census[census.time.str.startswith(given.date) & (census.place == given.place)].itertuples()
    )


def check_absent_from_census(_, sheet):
    census = read_census(sheet.directory.parents[1])
    return not census.time.str.startswith(sheet.mainshocks[-1].time[:16]).any()


def check_errors_are_on_totals(_, sheet):
    """An error that is relative to the total cannot exceed the one that is relative to the interval's own count."""
    return all(
        trial.error_percent
        <= 100 * (abs(trial.expected - trial.observed) + 1e-3 * trial.expected) / trial.observed + 0.1
        for trial in sheet.forecast.backtest
        if trial.observed and trial.error_percent is not None
    )


def check_formula(given, sheet):
    return given.formula.startswith("lg M₀ = ") and given.formula in sheet.moment.conversion


SHEET_CHECKS = {
    # Missing data.
    "no_aftershocks": lambda _, sheet: sheet.sequence.count == 0,
    "no_positions": lambda _, sheet: sheet.events.latitude.isna().all(),
    "background_too_short": lambda _, sheet: sheet.compute_earlier_days() < 0.5 * 365.25,
    "background_no_earlier_catalog": lambda _, sheet: sheet.compute_earlier_days() < 31,
    # Magnitudes.
    "mc_too_few_events": lambda given, sheet: given.count == sheet.sequence.count < given.required,
    "mc_range_too_narrow": lambda _, sheet: sheet.events.magnitude.round(1).nunique() <= 2,
    "mc_b_not_stable": lambda _, sheet: sheet.magnitudes.mc_stability is None,
    "b_too_few_events": lambda given, sheet: given.count < given.required and not sheet.headline.b,
    "b_positive_too_few_events": lambda given, sheet: (
        given.required > given.count == count_increases(sheet, given.min_increase)
    ),
    "b_unusual": lambda _, sheet: not 0.6 <= sheet.magnitudes.b <= 1.6 and not sheet.headline.b,
    "b_incomplete": lambda _, sheet: sheet.magnitudes.missed_share > 0.25 and not sheet.headline.b,
    "incomplete_threshold_below_mc": lambda given, sheet: (
        check_missed_share(given, sheet) and sheet.sequence.min_magnitude < given.mc
    ),
    "incomplete_after_large_shocks": lambda given, sheet: (
        check_missed_share(given, sheet) and sheet.sequence.min_magnitude >= (sheet.magnitudes.mc or -inf) - 1e-6
    ),
    "incomplete_at_start": lambda given, sheet: (
        check_missed_share(given, sheet) and given.start_days == sheet.sequence.start_days < given.complete_days
    ),
    "incomplete_throughout": lambda given, sheet: (
        check_missed_share(given, sheet) and sheet.magnitudes.completeness.magnitude[-1] > sheet.sequence.min_magnitude
    ),
    # σ and the epoch.
    "sigma_too_few_events": check_sigma_count,
    "sigma_not_above_background": check_background_is_substantial,
    "sigma_background_rejected": lambda _, sheet: (
        sheet.sequence.background.per_day > 0 and sheet.deactivation.background_per_day is None
    ),
    "sigma_segment_too_few_events": lambda given, sheet: (
        {int(number) - 1 for number in re.findall(r"\d+", given.numbers)}
        == set(range(len(sheet.mainshocks))) - set(sheet.deactivation.segment)
    ),
    "sigma_no_higher_threshold": lambda given, sheet: (
        sheet.count_events(sheet.sequence.min_magnitude + 0.2, sheet.sequence.start_days) < given.required
    ),
    "sigma_clustering_unknown": lambda _, sheet: sheet.deactivation.clustered_lower is None,
    "reference_sigma_too_few_events": lambda given, sheet: given.count < given.required and not sheet.headline.sigma,
    "reference_sigma_short_record": lambda _, sheet: (
        sheet.sequence.end_days < sheet.mainshocks[-1].days + 30
        or sheet.sequence.start_days > 1
        or sheet.compute_gap_days(0, sheet.mainshocks[-1].days + 30) > 0
    ),
    "reference_sigma_within_background": check_background_is_substantial,
    "epoch_too_few_events": lambda given, sheet: given.count == sheet.deactivation.mean.n < given.required,
    "epoch_inconclusive": lambda _, sheet: (
        sheet.deactivation.shape == "unresolved" and sheet.deactivation.mean.n >= 300
    ),
    "epoch_refuted": lambda _, sheet: sheet.deactivation.shape in ("drift", "irregular"),
    "classic_too_few_bins": lambda given, sheet: given.count < given.required and not sheet.deactivation.classic,
    # Decay laws and forecasts.
    "decay_too_few_events": check_fitted_count,
    "exponent_too_few_events": check_fitted_count,
    "law_too_few_events": check_fitted_count,
    "ranking_too_few_events": check_fitted_count,
    "exponent_not_power_law": lambda _, sheet: sheet.sequence.fitted_count >= 10 and not sheet.headline.p,
    "exponent_unconstrained": lambda _, sheet: sheet.sequence.fitted_count >= 10 and not sheet.headline.p,
    "omori_p_too_large": lambda given, sheet: sheet.omori.headline.p > given.max_p,
    "omori_at_bound": lambda _, sheet: bool(sheet.omori.headline.at_bound),
    "omori_several_mainshocks": lambda _, sheet: len(sheet.mainshocks) > 1,
    "daily_scheme_too_few_events": lambda given, sheet: (
        (sheet.events.fitted & (sheet.events.days <= find_unbroken_days(sheet) // 2)).sum() < given.required
    ),
    "backtest_window_too_short": lambda _, sheet: find_unbroken_days(sheet) < 2,
    "backtest_window_ended_early": lambda _, sheet: find_unbroken_days(sheet) < 2,
    "backtest_hindsight": lambda _, sheet: all(trial.issued_days < trial.end_days for trial in sheet.forecast.backtest),
    "backtest_error_on_total": check_errors_are_on_totals,
    "backtest_calibration_years": lambda given, sheet: given.year == 2010,
    "backtest_larger_untested": lambda _, sheet: (
        sheet.sequence.origin.days != "estimated" or sheet.count_events(sheet.magnitude + 0.1) == 0
    ),
    "stored_note": lambda given, sheet: given.text in sheet.sheet.catalog.notes,
    "forecast_reader_note": lambda given, sheet: given.note in sheet.sheet.catalog.notes,
    "forecast_catalog_gap": lambda given, sheet: given.start < given.end,
    "forecast_calibration_fitted": lambda given, sheet: given.count == sheet.forecast.calibration.mainshocks,
    "forecast_calibration_given": lambda given, sheet: given.name == sheet.forecast.calibration.name,
    "forecast_calibration_in_sample": lambda _, sheet: sheet.forecast.calibration.is_in_sample,
    "forecast_outside_calibration": lambda _, sheet: sheet.forecast.calibration is None,
    "forecast_rows_dropped": lambda _, sheet: bool(sheet.sheet.catalog.dropped),
    "forecast_magnitude_floor": lambda given, sheet: sheet.events.magnitude.min() >= given.magnitude - 1e-6,
    # Moment and duration.
    "moment_measured": lambda _, sheet: sheet.sequence.count > 0 or sheet.moment.given_moments == 0,
    "moment_all_from_mw": lambda _, sheet: sheet.moment.given_moments == 0,
    "moment_others_from_mw": lambda _, sheet: len(sheet.moment.conversion_reasons) > 1,
    "moment_from_formula": check_formula,
    "moment_from_formula_above": check_formula,
    "moment_from_mj": check_formula,
    "recurrence_no_events": lambda _, sheet: sheet.count_events(sheet.sequence.min_magnitude or -inf) == 0,
    "recurrence_too_few_events": lambda given, sheet: (
        given.count <= sheet.sequence.count
        and (given.count < given.required_events or given.bin_count < given.required_bins)
    ),
    "recurrence_not_decreasing": lambda _, sheet: sheet.sequence.count >= 20 and not sheet.moment.recurrence,
    "moment_sum_no_recurrence": lambda _, sheet: not sheet.moment.recurrence,
    "moment_sum_diverges": lambda given, sheet: is_close(given.b, sheet.moment.recurrence.b) and given.b >= 1.5,
    "monthly_moment_too_short": lambda _, sheet: not sheet.moment.monthly,
    "corridor_record_too_short": lambda given, sheet: sheet.compute_earlier_days() < 31 * (given.required_months + 2),
    "corridor_too_few_events": lambda given, sheet: (
        given.count < given.required <= given.steps
        and given.steps * given.months * 30 <= sheet.compute_earlier_days() + 31
    ),
    "duration_too_few_events": lambda _, sheet: sheet.sequence.fitted_count < 10,
    "duration_no_decay": lambda given, sheet: (
        is_close(given.start_days, sheet.sequence.start_days) and not sheet.headline.duration_days
    ),
    "duration_no_background": lambda _, sheet: not sheet.sequence.background and not sheet.headline.duration_days.upper,
    "duration_record_ends": lambda given, sheet: (
        check_active_at_record_end(given, sheet) and sheet.sequence.end_reason != "larger earthquake"
    ),
    "duration_interrupted": lambda given, sheet: (
        check_active_at_record_end(given, sheet) and sheet.sequence.end_reason != "catalogue end"
    ),
    "duration_background_uncertain": lambda given, sheet: (
        check_end_may_precede_record_end(sheet) and given.count == sheet.sequence.background.count < 10
    ),
    "duration_uncertain": lambda given, sheet: (
        check_end_may_precede_record_end(sheet) and is_close(given.end_days, sheet.moment.duration.observed_days)
    ),
    # Space.
    "too_few_measured_depths": lambda given, sheet: (
        check_measured_depth_count(given, sheet) and given.count < given.required
    ),
    "measured_depth_share_too_small": lambda given, sheet: (
        check_measured_depth_count(given, sheet)
        and given.total == sheet.sequence.count
        and given.count < given.required_share * given.total
    ),
    "expansion_too_few_events": check_fitted_count,
    "expansion_background_dominates": lambda given, sheet: given.count < given.required <= sheet.sequence.fitted_count,
    "expansion_time_span_too_short": lambda _, sheet: sheet.sequence.fitted_count >= 125 and not sheet.space.expansion,
    "expansion_no_axis": lambda _, sheet: sheet.space.strike_deg is None,
    "expansion_several_mainshocks": lambda _, sheet: len(sheet.mainshocks) > 1,
    "zone_too_few_events": lambda given, sheet: given.count < given.required and not sheet.rupture.zone,
    "zone_identical_positions": lambda _, sheet: sheet.events.duplicated(["latitude", "longitude"]).mean() > 0.5,
    "zone_transverse": lambda _, sheet: sheet.rupture.zone.length_km >= sheet.rupture.zone.width_km,
    "zone_several_mainshocks": lambda _, sheet: len(sheet.mainshocks) > 1,
    "zone_reaches_edge": lambda _, sheet: (
        sheet.sequence.zone.kind == "circle" and compute_max_distance_km(sheet) > 0.89 * sheet.sequence.radius_km
    ),
    "zone_longer_than_rupture": lambda given, sheet: (
        is_close(given.ratio, sheet.compute_length_ratio()) and given.ratio > 1.05
    ),
    "zone_shorter_than_rupture": lambda given, sheet: (
        is_close(given.ratio, sheet.compute_length_ratio()) and given.ratio < 0.95
    ),
    # The selection.
    "zone_given_circle": lambda given, sheet: check_circle(given, sheet) and sheet.sequence.origin.zone == "given",
    "zone_named_window": lambda given, sheet: check_circle(given, sheet) and sheet.sequence.origin.zone == "window",
    "zone_default_circle": lambda given, sheet: check_circle(given, sheet) and not sheet.rupture.zone,
    "zone_given_box": lambda given, sheet: sheet.events.latitude.between(given.south, given.north).all(),
    "zone_given_polygon": lambda _, sheet: sheet.sequence.zone.kind == "polygon",
    "zone_envelope": lambda given, sheet: 10 <= given.count <= sheet.sequence.count,
    "swarm_active_before": lambda given, sheet: (
        given.count_before
        >= given.count_after
        == sheet.count_events(sheet.magnitude - given.magnitude_range, 0, given.span_days)
    ),
    "swarm_no_decay": lambda given, sheet: (
        [given.first, given.second, given.third]
        == [sheet.count_events(sheet.magnitude - given.magnitude_range, day, day + 1) for day in range(3)]
        and min(given.second, given.third) >= given.first / 2
    ),
    "swarm_comparable_events": lambda given, sheet: (
        given.count >= sheet.count_events(sheet.magnitude - given.magnitude_range, 0, given.span_days)
    ),
    "time_step": lambda _, sheet: sheet.sequence.time_step_days is not None,
    "time_step_shared": lambda given, sheet: given.count <= sheet.count_events(end_days=sheet.sequence.time_step_days),
    "time_step_randomized": lambda given, sheet: given.first_fit_days >= sheet.sequence.time_step_days,
    # Quality.
    "quality_swarm": lambda _, sheet: sheet.sequence.swarm and sheet.quality.grade == "D",
    "quality_event_count": lambda given, sheet: given.count == sheet.sequence.fitted_count == sheet.events.fitted.sum(),
    "quality_background_unknown": lambda _, sheet: (
        not sheet.sequence.background or sheet.sequence.background.share is None
    ),
    "quality_background": lambda given, sheet: (
        is_close(given.share, sheet.sequence.background.share) and not sheet.sequence.background.remnant
    ),
    "quality_background_with_remnant": lambda given, sheet: (
        is_close(given.share, sheet.sequence.background.share) and sheet.sequence.background.remnant
    ),
    "quality_catalog_ends": lambda given, sheet: (
        check_window_end("catalogue end")(given, sheet)
        and is_close(given.end_days, sheet.compute_days_after(sheet.sheet.catalog.end))
    ),
    "quality_larger_earthquake": lambda given, sheet: (
        check_window_end("larger earthquake")(given, sheet) and sheet.sequence.end_event.magnitude >= sheet.magnitude
    ),
    "quality_gap_ends_window": lambda given, sheet: (
        check_window_end("hole")(given, sheet)
        and any(is_close(gap.start_days, given.end_days) for gap in sheet.sequence.gaps)
    ),
    "quality_gaps": lambda given, sheet: is_close(given.gap_days, sheet.compute_gap_days(0, sheet.sequence.end_days)),
    "quality_uninterrupted": lambda _, sheet: (
        sheet.sequence.end_reason in ("default", "given", "window")
        and not sheet.compute_gap_days(0, sheet.sequence.end_days)
    ),
    "quality_no_decay_law": lambda _, sheet: not sheet.models,
    "quality_no_sigma": lambda _, sheet: not sheet.deactivation,
    "quality_no_exponent": lambda _, sheet: not sheet.headline.p,
    "quality_fit_agrees": lambda given, sheet: check_fit_p_value(given, sheet) and given.p_value >= 0.01,
    "quality_fit_departs": lambda given, sheet: check_fit_p_value(given, sheet) and given.p_value < 0.01,
    "quality_mc_unknown": lambda _, sheet: not sheet.magnitudes or sheet.magnitudes.mc is None,
    "quality_complete_measured": lambda _, sheet: (
        sheet.magnitudes.completeness.measured and sheet.magnitudes.missed_share <= 0.05
    ),
    "quality_complete_published": lambda _, sheet: (
        not sheet.magnitudes.completeness.measured and sheet.magnitudes.missed_share <= 0.05
    ),
    "quality_type_shift": lambda given, sheet: (
        len(vars(sheet.magnitudes.types)) > 1 and abs(given.early_share - given.late_share) > 0.1
    ),
    "quality_coarse_times": lambda given, sheet: is_close(given.step_minutes, 1440 * sheet.sequence.time_step_days),
    # The standing in the census.
    "census_outside_coverage": lambda given, sheet: not given.start <= sheet.mainshocks[-1].time < given.end,
    "census_below_magnitude": lambda given, sheet: sheet.magnitude < given.min_magnitude,
    "census_counts_as_aftershock": check_parent_in_census,
    "census_not_listed": check_absent_from_census,
    "rank_window_too_short": lambda given, sheet: sheet.standing.mainshock.days < given.early_days,
    "rank_too_few_peers": lambda _, sheet: sheet.standing.mainshock.productivity_percentile is None,
}


def count_increases(sheet, min_increase):
    magnitudes = sheet.events.magnitude
    threshold = sheet.sequence.min_magnitude if sheet.magnitudes.b is None else sheet.magnitudes.b_min_magnitude
    return (magnitudes[magnitudes >= threshold - 1e-6].diff() >= min_increase - 1e-6).sum()


def find_unbroken_days(sheet):
    """Return the time up to which the window has no gap."""
    return min([sheet.sequence.end_days, *(gap.start_days for gap in sheet.sequence.gaps if gap.start_days > 0)])


def compute_max_distance_km(sheet):
    shock, events = sheet.mainshocks[0], sheet.events
    return np.max(compute_distance_km(shock.latitude, shock.longitude, events.latitude, events.longitude))


def find_reasons(value, path=""):
    """Yield the path and the content of each serialised `Reason` in the JSON `value`."""
    if isinstance(value, dict) and value.keys() == {"code", "text", "parameters"}:
        yield path, value
    elif isinstance(value, dict) or (isinstance(value, list) and value and isinstance(value[0], dict)):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from find_reasons(item, f"{path}/{key}")


def find_false_reasons(document, subject, checks=SHEET_CHECKS):
    """Return ("no check" or "false", code, text) for each reason in the JSON `document` that fails on `subject`."""
    problems = []
    for path, reason in find_reasons(document):
        check = checks.get(reason["code"])
        if not check or not check(SimpleNamespace(key=path, **reason["parameters"]), subject):
            problems.append(("false" if check else "no check", reason["code"], reason["text"]))
    return problems


def find_false_sentences(sheet):
    """Return the names of the rules that the page's own sentences break. These have no code in `results.json`."""
    page = parse_page(sheet.directory / "index.html")
    lead, tiles = (get_text(page.find_class(name)[0]) for name in ("lead", "key-numbers"))
    curve, sequence = sheet.deactivation, sheet.sequence
    epoch_reason = sheet.results["reasons"].get("deactivation.epoch", {}).get("code")
    rules = {
        "the lead blames few events only where the section does": (
            ("The events are too few" in lead) == (epoch_reason == "epoch_too_few_events")
        ),
        "no depth is negative": not any(re.search("−[.0-9]+ km", get_text(line)) for line in page.find_class("origin")),
        "a catalogue's end is stated as such": (
            ("The catalogue ends on day" in get_text(page.find_class("tags")[0])) == sequence.running
        ),
        "the tile of p gives its own count": (
            not sheet.headline.p or f"{sheet.omori.hyperbolic_adjusted.n:,} events" in tiles
        ),
    }
    if curve:
        section_text = get_text(page.get_element_by_id("deactivation"))
        counts = re.search(
            r"The curve covers ([\d,]+) event(?:\D+[\d.]+, in a sequence that has ([\d,]+))?", section_text
        )
        rules["σ(t) has the 20 events that it needs"] = int((counts[2] or counts[1]).replace(",", "")) >= 20
    if (section := page.get_element_by_id("sensitivity", None)) is not None:
        rules |= _check_sensitivity_sentences(sheet, get_text(section.find("p")))
    return [name for name, is_true in rules.items() if not is_true]


def _check_sensitivity_sentences(sheet, text):
    """A number is listed as unmoved only if every variant has it, and one of each pair lies in the other's interval."""

    def contains_value(interval, other):
        return (interval.lower or -inf) <= other.value <= (inf if interval.upper is None else interval.upper)

    stable_list = re.search(r"No variant moves (.*?)\.", text)
    stable_labels = re.split(", | or ", stable_list[1]) if stable_list else []
    rules = {}
    for name, labels in HEADLINE_LABELS.items():
        if labels.in_sentence in stable_labels:
            own = getattr(sheet.headline, name)
            others = [getattr(variant.headline, name) for variant in sheet.sensitivity]
            rules[f"no variant moves {name}"] = all(
                other and (contains_value(own, other) or contains_value(other, own)) for other in others
            )
    return rules


def find_false_sheet_statements(site):
    """Return the sheet's id and the problem for each reason or sentence that does not follow from that sheet."""
    problems = []
    for directory in sorted((site / "sheets").iterdir()):
        sheet = load_sheet(directory)
        documents = [sheet.results, *map(read_json, directory.glob("census.json"))]
        sheet_problems = [problem for document in documents for problem in find_false_reasons(document, sheet)]
        problems += [(directory.name, problem) for problem in (*sheet_problems, *find_false_sentences(sheet))]
    return problems


def compute_background_count(row):
    return (row.background_per_year or 0) * row.days / 365


CENSUS_CHECKS = {
    "no_sheet_foreshock_same_day": lambda _, row: row.end_reason == "larger earthquake" and row.days < 1,
    "no_sheet_foreshock": lambda given, row: (
        row.end_reason == "larger earthquake" and given.count == round(row.days) <= 30
    ),
    "no_sheet_no_aftershocks": lambda given, row: row.listed_aftershocks == 0 and 0 <= given.end_day - row.days < 1,
    "no_sheet_few_aftershocks": lambda given, row: (
        given.count == row.listed_aftershocks < given.required and 0 <= given.end_day - row.days < 1
    ),
    "no_sheet_none_complete": lambda given, row: row.aftershocks == 0 and given.listed == row.listed_aftershocks,
    "no_sheet_few_complete": lambda given, row: (
        given.count == row.aftershocks < given.required and given.listed == row.listed_aftershocks
    ),
    "no_sheet_background": lambda given, row: (
        given.count == row.aftershocks <= 2 * given.background_count <= 2 * compute_background_count(row) + 1e-6
    ),
    "no_sheet_yet": lambda given, row: (
        given.count == row.aftershocks >= 20 and compute_background_count(row) <= row.aftershocks / 2
    ),
}


def find_false_census_reasons(site):
    """Return the place and the problem for each `why_no_sheet` of census.csv that does not follow from its row."""
    rule = from_json_value(CensusRule, read_json(site / "findings.json")["census"]["rule"])
    waiting_dates = {sheet["time"][:10] for sheet in read_json(site / "atlas.json")["waiting"]}
    census = read_census(site)
    problems = []
    for row in census[census.sheet.isna()].replace(np.nan, None).itertuples():
        if "atlas fetch" in row.why_no_sheet and row.time[:10] in waiting_dates:
            continue
        # The file has only the text, so this recovers the code and the parameters.
        reason = explain_missing_sheet(row, rule)
        assert reason.text == row.why_no_sheet
        problems += [(row.place, problem) for problem in find_false_reasons(vars(reason), row, CENSUS_CHECKS)]
    return problems


def check_sample_size(given, statistic):
    return statistic.n < given.required


# `findings` is the content of findings.json, and `n` is the statistic's sample size.
FINDINGS_CHECKS = {
    "too_few_earthquakes": lambda given, statistic: given.count <= statistic.n and given.count < given.required,
    "no_usable_earthquakes": lambda _, statistic: statistic.n == 0,
    "epoch_too_few_earthquakes": check_sample_size,
    "epoch_length_too_few_epochs": check_sample_size,
    "first_hours_too_few_sequences": check_sample_size,
    "quantile_censored": lambda given, statistic: statistic.n > 0 and given.lower_bound > 0,
    "epoch_length_censored": lambda given, statistic: statistic.n > 0 and given.min_days > 0,
    "no_census": lambda _, statistic: statistic.findings["census"] is None,
    "retest_no_sheets": lambda _, statistic: statistic.findings["files"]["california"][0]["row_count"] == 0,
    "retest_too_few_events": lambda _, statistic: statistic.findings["files"]["california"][1]["row_count"] == 0,
    "findings_no_qualifying_sheet": lambda _, statistic: statistic.findings["qualifying"] == 0,
    "findings_no_tested_forecast": lambda _, statistic: statistic.findings["files"]["scoreboard"][0]["row_count"] == 0,
    "triggers_stack_too_small": lambda given, statistic: (
        given.event_count == statistic.findings["files"]["triggers"][0]["row_count"]
        and (given.event_count < given.required_events or given.sequence_count < given.required_sequences)
    ),
}


def find_false_findings_reasons(site):
    findings = read_json(site / "findings.json")
    statistics = [statistic for topic in findings["topics"] for statistic in topic["statistics"]]
    statistics += [claim["result"] for claim in findings["claims"]]
    return [
        problem
        for document in (*statistics, findings["reasons"])
        for problem in find_false_reasons(
            document, SimpleNamespace(n=document.get("n"), findings=findings), FINDINGS_CHECKS
        )
    ]
