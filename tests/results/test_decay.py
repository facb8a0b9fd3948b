"""The decay and forecast sections, on simulated selections that include edge cases."""

import json
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

from atlas.analysis.laws.ranking import RankedModel
from atlas.analysis.omori_summary import OmoriSection
from atlas.results.decay import DecaySection, build_decay_sections, fit_headline_exponent
from atlas.results.encoding import Reasons, from_json_value, get_type_adapter, to_json_value
from atlas.results.forecast import Forecast, build_forecast_section
from atlas.sheet.schema import Secondary
from tests.results.selections import create_doublet_selection, create_selection, simulate_omori_days

RNG = np.random.default_rng(5)
EDGE_CASES = {
    "none": create_selection(np.empty(0), running=True),
    "one": create_selection(np.array([0.5])),
    "ten": create_selection(np.geomspace(0.05, 200, 10)),
    "hours": create_selection(simulate_omori_days()[simulate_omori_days() < 0.3], end_days=0.3, running=True),
    "ends before it starts": create_selection(np.array([0.001]), end_days=0.01, running=True),
    "from zero": create_selection(simulate_omori_days(), start_days=0.0, background_per_day=None),
    "whole days": create_selection(np.ceil(simulate_omori_days())),
    "one instant": create_selection(np.full(40, 0.5)),
    "steady": create_selection(RNG.uniform(0, 365, 200)),
    "rising": create_selection(365 * RNG.random(100) ** 0.2),
    "over in an hour": create_selection(RNG.uniform(0.02, 0.06, 50)),
    "burst before issue": create_selection(RNG.uniform(0.98, 1.0, 30)),
    "late start": create_selection(simulate_omori_days(K=200), start_days=0.95),
    "one magnitude": create_selection(
        simulate_omori_days(), magnitudes=np.full(len(simulate_omori_days()), 4.0), delta_m=0.0
    ),
    "last event at the end": create_selection(np.append(simulate_omori_days(), 365.0), background_per_day=0.0),
    "a gap": create_selection(simulate_omori_days(), gaps=((3.0, 50.0),)),
    "little but gaps": create_selection(simulate_omori_days(), gaps=((0.0, 0.5), (0.9, 200.0), (200.1, 364.0))),
    "doublet in a gap": replace(create_doublet_selection(), gaps=((30.0, 45.0),)),
    "doublet": create_doublet_selection(),
    "doublet an hour before issue": create_selection(
        np.append(simulate_omori_days(K=3), RNG.uniform(31.96, 32, 20)),
        mainshock_days=(0.0, 31.96),
        mainshock_magnitudes=(7.2, 7.2),
    ),
    "doublet within a minute": replace(create_doublet_selection(), mainshock_days=(0.0, 5e-4)),
    "doublet at one instant": replace(create_doublet_selection(), mainshock_days=(0.0, 0.0)),
    "doublet at the end": replace(create_doublet_selection(), mainshock_days=(0.0, 364.999)),
}


class Sections(NamedTuple):
    omori: OmoriSection | None
    models: list[RankedModel]
    decay: DecaySection | None
    forecast: Forecast | None
    reasons: Reasons


def build_sections(selection, onsets_days=None):
    """Build the sections, and assert that they serialise as strict JSON."""
    reasons = {}
    exponent = fit_headline_exponent(selection, reasons)
    omori, models, decay = build_decay_sections(selection, exponent, [], Secondary(onsets_days=onsets_days), reasons)
    for result in filter(None, (omori, *models, decay)):
        content = get_type_adapter(type(result)).dump_python(result, warnings=False)
        json.dumps(content, allow_nan=False, default=np.generic.item)
    forecast = from_json_value(Forecast | None, to_json_value(build_forecast_section(selection, reasons)))
    return Sections(omori, models, decay, forecast, reasons)


@pytest.mark.parametrize("name", EDGE_CASES)
def test_edge_case_gives_consistent_sections_or_reasons(name):
    selection = EDGE_CASES[name]
    sections = build_sections(selection)
    for key in ("omori", "models", "decay", "forecast"):
        assert getattr(sections, key) or sections.reasons[key], key
    if omori := sections.omori:
        for test in (omori.hyperbolic, omori.hyperbolic_adjusted):
            assert test.rejected == (test.p_value is not None and test.p_value < 0.05)
    if decay := sections.decay:
        assert decay.binned.count.sum() == decay.n == len(selection.select_fitted_days())
        assert len(decay.curves.models) == len(sections.models)
        for curve in decay.curves.models.values():
            assert curve.cumulative[-1] == pytest.approx(decay.n, rel=0.005)
            assert curve.rate.min() > 0
    if forecast := sections.forecast:
        for trial in forecast.backtest:
            known_count = np.count_nonzero(selection.days <= trial.issued_days)
            assert 0 <= trial.lower <= trial.upper
            assert 0 < trial.expected < 25 * (known_count + 2), trial
        if daily := forecast.daily:
            known_counts = np.searchsorted(selection.days, daily.issued_days, "right")
            assert (daily.series[0].predicted < 5 * (known_counts + 2)).all()


def test_ten_events_fit_only_omori_and_omori_utsu():
    sections = build_sections(EDGE_CASES["ten"])
    assert {model.name for model in sections.models} == {"omori", "omori_utsu"}
    reason = sections.reasons["models.etas"]
    assert reason.code == "ranking_too_few_events"
    assert reason.parameters == {"law": "ETAS", "required": 20, "count": 10}


def test_doublet_has_one_decay_for_each_mainshock():
    sections = build_sections(replace(create_doublet_selection(), mainshock_magnitudes=(7.2, 7.1)))
    assert sections.omori.headline.p_lower < 1.15 < sections.omori.headline.p_upper
    assert sections.omori.p < 0.9
    assert sections.omori.caveat
    trials = [trial for trial in sections.forecast.backtest if trial.issued_days == 64 and trial.min_magnitude == 4]
    true_count = (100 * (64**-0.15 - 128**-0.15) + 80 * (24**-0.15 - 88**-0.15)) / 0.15
    atlas_trial, _, _, *law_trials = trials
    assert [trial.expected for trial in law_trials] == pytest.approx([true_count] * 4, rel=0.25)
    # The mean of the Atlas model allows for bursts, which this simulation does not have.
    assert atlas_trial.lower < true_count < atlas_trial.expected < 1.8 * true_count


def test_exponential_decay_gives_a_degenerate_omori_fit():
    sections = build_sections(create_selection(0.02 + np.random.default_rng(0).exponential(20, 200)))
    assert sections.omori.headline.runs_off
    assert sections.reasons["omori.headline"].code in ("omori_p_too_large", "omori_at_bound")
    assert not sections.omori.hyperbolic.rejected
    assert [model.runs_off for model in sections.models if model.name == "omori_utsu"] == [True]


def test_zero_delay_is_not_degenerate():
    sections = build_sections(create_selection(simulate_omori_days(c=1e-6)))
    assert not sections.omori.headline.runs_off
    assert "omori.headline" not in sections.reasons


def test_given_onsets_are_used_exactly_and_an_empty_list_disables_them():
    selection = create_selection(simulate_omori_days(mainshock_days=(0.0, 40.0), K_1=20))
    sections = build_sections(selection, [40.0, 900.0])
    assert sections.models[0].onsets_days == [40.0]
    reason = sections.reasons["decay.secondary"]
    assert (reason.code, reason.parameters) == ("secondary_onsets_unused", {"days": "900"})
    assert len(sections.decay.thresholds) == 2
    for threshold in sections.decay.thresholds:
        assert "secondary_1" in [model.name for model in threshold.models]
    assert build_sections(selection, []).decay.secondary.origin == "off"


def test_adjusted_p_differs_from_a_plain_p_that_a_later_burst_biases():
    main_days = simulate_omori_days(K=60, p=1.1)
    selection = create_selection(np.concatenate([main_days, [100.0], 100 + simulate_omori_days(1, K=50, p=1.1)]))
    is_in_window = selection.days < 365
    selection = replace(selection, days=selection.days[is_in_window], magnitudes=selection.magnitudes[is_in_window])
    omori = build_sections(selection, [100.0]).omori
    assert omori.p < 0.8
    assert omori.hyperbolic_adjusted.differs
    assert omori.hyperbolic_adjusted.p == pytest.approx(1.1, abs=0.1)
    assert not build_sections(create_selection(main_days)).omori.hyperbolic_adjusted.differs
