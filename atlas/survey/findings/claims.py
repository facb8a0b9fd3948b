"""Verdicts on published claims. Each compares a whole 95% interval with limits that are stated beside it."""

from dataclasses import dataclass
from math import inf, isfinite

from atlas.messages import Message, Number
from atlas.survey.findings.schema import Claim, Statistic, Topic, Verdict

# A slope of lg y against magnitude under this, 12% for each unit, counts as no trend.
NEGLIGIBLE_SLOPE = 0.05
GUGLIELMI = Message("Guglielmi et al. 2019")
LUTIKOV = Message("Lutikov and Rodina 2013")
# The parameters of a `Claim.wording`. They leave its fields in the text, for `format_finding` to fill.
WORDING_FIELDS = {"value": "{value}", "n": "{n}"}


@dataclass(frozen=True)
class TopicResult:
    """A topic, and the claims that it judges."""

    topic: Topic
    claims: tuple[Claim, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Criterion:
    """A claim holds if the whole interval lies within `confirming`, and fails if it lies wholly outside `possible`."""

    confirming: tuple[float, float]
    possible: tuple[float, float]

    def judge(self, result: Statistic) -> Verdict:
        """Return the verdict on `result`, whose missing bounds count as infinite.

        >>> results = [Statistic(label="", n=9, value=x, lower=x - 0.5, upper=x + 0.5) for x in (1, 2, 3)]
        >>> [require_between(0, 2).judge(result) for result in results]
        ['holds', 'cannot tell', 'does not hold']
        """
        if result.value is None:
            return "cannot tell"
        lower = -inf if result.lower is None else result.lower
        upper = inf if result.upper is None else result.upper
        low_limit, high_limit = self.confirming
        if (low_limit < lower or low_limit == -inf) and (upper < high_limit or high_limit == inf):
            return "holds"
        return "does not hold" if upper < self.possible[0] or lower > self.possible[1] else "cannot tell"

    def describe(self, unit: str) -> str:
        """Return the criterion as a sentence.

        >>> require_between(20, 45).describe("days")
        'The claim needs a value between 20 and 45 days.'
        """
        return Message("The claim needs a value {range}.", range=_format_range(self.confirming, unit))

    def explain(self, verdict: Verdict, unit: str) -> str:
        """Return the reason for `verdict` as a sentence.

        >>> require_positive().explain("does not hold", "")
        'An effect that matters would be above 0.05; the interval rules that out.'
        """
        required_range = _format_range(self.confirming, unit)
        if verdict == "holds":
            return Message(
                "The claim needs a value {required_range}, and the whole interval lies there.",
                required_range=required_range,
            )
        if verdict == "does not hold":
            is_one_sided = inf in map(abs, self.confirming)
            if is_one_sided and self.confirming != self.possible:
                relevant_range = _format_range(self.possible, unit)
                return Message(
                    "An effect that matters would be {relevant_range}; the interval rules that out.",
                    relevant_range=relevant_range,
                )
            return Message(
                "The claim needs a value {required_range}, and the interval rules that out.",
                required_range=required_range,
            )
        if self.possible[0] == -inf and self.confirming[0] != -inf:
            return Message(
                "The claim needs a value {required_range}. A lower value would not refute it, since taking only rich "
                "sequences can lower ours.",
                required_range=required_range,
            )
        return Message(
            "The claim needs a value {required_range}, and only part of the interval lies there.",
            required_range=required_range,
        )


def format_with_unit(number: str, unit: str) -> str:
    """Return the formatted `number` with the `unit` of a `Statistic`."""
    match unit:
        case "" | "%":
            return number + unit
        case "days":
            return number + " " + Message("days", context="unit")
        case "km":
            return number + " " + Message("km", context="unit")
        case "points":
            return number + " " + Message("points", context="unit: percentage points")
    raise ValueError(f"The unit {unit!r} has no message.")


def _format_range(limits: tuple[float, float], unit: str) -> str:
    low, high = (Number.from_arguments(f"{limit:.3g}".replace("-", "−")) for limit in limits)
    if limits[1] == inf:
        return Message("above {low}", low=format_with_unit(low, unit), context="range of values")
    high_with_unit = format_with_unit(high, unit)
    if limits[0] == -inf:
        return Message("below {high}", high=high_with_unit, context="range of values")
    return Message("between {low} and {high}", low=low, high=high_with_unit, context="range of values")


def require_between(low: float, high: float) -> Criterion:
    return Criterion(confirming=(low, high), possible=(low, high))


def require_positive(negligible: float = NEGLIGIBLE_SLOPE) -> Criterion:
    """Return the criterion of a positive effect, which is refuted only if it is shown to be under `negligible`."""
    return Criterion(confirming=(0, inf), possible=(negligible, inf))


def require_negative(negligible: float = NEGLIGIBLE_SLOPE) -> Criterion:
    """Return the criterion of a negative effect, which is refuted only if it is shown to be above −`negligible`."""
    return Criterion(confirming=(-inf, 0), possible=(-inf, -negligible))


def judge_claim(
    claim_id: str,
    result: Statistic,
    criterion: Criterion,
    *,
    topic_id: str,
    statement: str,
    source: str,
    wording: str,
    basis: str = "rich sequence",
    allows_tie: bool = False,
) -> Claim:
    """Return the claim `statement` with the verdict of `criterion` on `result`. `Claim` describes the other fields.

    `allows_tie` is for a claim that one method beats another: neither does, if the difference is negligible.

    >>> text = dict.fromkeys(("topic_id", "statement", "source", "wording"), "")
    >>> leads = [Statistic(label="", n=9, value=x, lower=x - 0.1, upper=x + 0.1) for x in (-1, -0.2, 0, 0.2, 1)]
    >>> [judge_claim("", lead, require_positive(0.5), allows_tie=True, **text).verdict for lead in leads]
    ['does not hold', 'a tie', 'a tie', 'a tie', 'holds']
    """
    verdict = criterion.judge(result)
    explanation = criterion.explain(verdict, result.unit)
    limits = set(filter(isfinite, (*criterion.confirming, *criterion.possible)))
    if allows_tie:
        margin = criterion.possible[0]
        limits.add(-margin)
        if require_between(-margin, margin).judge(result) == "holds":
            verdict = "a tie"
            tie_range = _format_range((-margin, margin), result.unit)
            explanation = Message(
                "The whole interval lies {tie_range}, which is too little to matter.", tie_range=tie_range
            )
    return Claim(
        id=claim_id,
        topic=topic_id,
        claim=statement,
        source=source,
        result=result,
        basis=basis,
        wording=wording,
        criterion=criterion.describe(result.unit),
        limits=sorted(limits),
        verdict=verdict,
        why=explanation,
    )
