"""Measure the false alarms and the power of the search for triggers. docs/validation/census.md quotes what this prints.

python -m scripts.trigger_study
"""

from tests.trigger_alarms import compute_trigger_alarm_rates


def main() -> None:
    for run_count, injected_effects in ((1000, {}), (200, {"echo": 0.5}), (200, {"modulation": 0.15})):
        echo_rate, modulation_rate = compute_trigger_alarm_rates(run_count, **injected_effects)
        print(f"{injected_effects}, {run_count} atlases: echo {echo_rate:.1%}, modulation {modulation_rate:.1%}")


if __name__ == "__main__":
    main()
