"""Print the scores of σ(t) for a mainshock that strikes during an earlier sequence, as in docs/validation/sigma.md.

python -m scripts.earlier_sequence_study
"""

from tests.analysis.simulated_earlier_sequences import NULL_SCENARIOS, estimate_false_positive_rate, score_sigma


def main() -> None:
    for p in (1.0, 1.1, 1.3):
        for is_subtracted in (True, False):
            scores = score_sigma(p, 100, subtract_earlier_sequence=is_subtracted)
            treatment = "subtracted" if is_subtracted else "left in"
            print(f"p = {p}, {treatment}: median ratio {scores.median_ratio:.2f}, coverage {scores.coverage:.2f}")
    for scenario in NULL_SCENARIOS:
        print(f"{scenario}: false positive rate {estimate_false_positive_rate(scenario, 200):.3f}")


if __name__ == "__main__":
    main()
