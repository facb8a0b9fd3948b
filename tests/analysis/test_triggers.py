import pytest

from atlas import NotEstimable
from atlas.analysis.triggers import search_triggers
from tests.simulated import simulate_clustered_sequences
from tests.trigger_alarms import compute_trigger_alarm_rates


def test_false_alarm_rate_is_nominal_for_clustered_sequences():
    assert compute_trigger_alarm_rates(200) == pytest.approx((0.05, 0.05), abs=0.035)


@pytest.mark.parametrize(("name", "size"), [("echo", 0.5), ("modulation", 0.2)])
def test_injected_effect_is_detected_with_its_size(name, size):
    searches = [search_triggers(simulate_clustered_sequences(seed, 400, **{name: size})) for seed in range(20)]
    effects = [getattr(search, name) for search in searches]
    assert max(effect.p_value for effect in effects) < 0.01
    assert sum(effect.size for effect in effects) / 20 == pytest.approx(size, rel=0.12)
    assert sum(effect.lower < size < effect.upper for effect in effects) >= 16


def test_detectable_size_has_about_80_percent_power():
    null = search_triggers(simulate_clustered_sequences(0))
    assert 0.55 <= compute_trigger_alarm_rates(40, echo=null.echo.detectable)[0] <= 0.95
    assert 0.55 <= compute_trigger_alarm_rates(40, modulation=null.modulation.detectable)[1] <= 0.95


@pytest.mark.parametrize("sequence_count", [0, 3])
def test_too_few_sequences_are_not_estimable(sequence_count):
    with pytest.raises(NotEstimable) as raised:
        search_triggers(simulate_clustered_sequences(0, sequence_count))
    assert raised.value.reason.code == "triggers_stack_too_small"
    assert raised.value.reason.parameters["required_sequences"] == 20
