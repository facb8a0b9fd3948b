from dataclasses import replace

import numpy as np
import pytest

from atlas.analysis.statistics import Interval
from atlas.results.forecast import MODELS
from atlas.survey.findings.forecasts import build_forecast_claims
from atlas.survey.forecast_digest import ForecastDigest, ModelSums, TargetSums
from atlas.survey.scoreboard import build_scoreboard


def create_digest(gain, forecast_count=8, **overrides):
    """Return a digest in which the Atlas model misses one outcome, and gains `gain` a forecast on each other model.

    `overrides` maps a model's name to the fields of its sums that differ from that.
    """
    rival_sums = ModelSums(
        forecast_count=forecast_count,
        covered_count=0,
        log_score_sum=(-3 - gain) * forecast_count,
        error_count=forecast_count,
        error_percent_sum=5.0 * forecast_count,
    )
    models = {name: replace(rival_sums, **overrides.get(name, {})) for name in MODELS}
    models["atlas"] = ModelSums(
        forecast_count=forecast_count,
        covered_count=max(forecast_count - 1, 0),
        log_score_sum=-3 * forecast_count,
        error_count=0,
        error_percent_sum=0,
    )
    target = TargetSums(forecast_count=8, covered_count=7, models=models)
    return ForecastDigest(threshold=target, strong=target, early=[])


def test_scoreboard_is_none_without_tested_forecasts():
    assert build_scoreboard([]) is None
    assert build_scoreboard([(2015, None)]) is None


def test_three_sheets_give_estimates_without_intervals():
    scoreboard = build_scoreboard([(1999, create_digest(-0.5))] * 3)
    atlas, rival, *_ = scoreboard.groups[0].targets[0].models
    assert atlas.coverage == Interval(value=87.5, lower=None, upper=None)
    assert (atlas.error_percent, rival.error_percent.value) == (None, 5)
    for phrase in ("no independent test", "0.50 below", "too few sequences"):
        assert phrase in " ".join(scoreboard.text)


def test_sheet_without_shared_forecasts_is_not_compared():
    target, _ = build_scoreboard([(2010, create_digest(1, forecast_count=0))]).groups[0].targets
    assert (target.models, target.atlas_all.forecasts) == ([], 8)


def test_bootstrap_resamples_sequences_and_separates_calibration_years():
    gains = np.random.default_rng(0).normal(0.5, 1, 400)
    dated_digests = [(2010, create_digest(gain)) for gain in gains] + [(2009, create_digest(100))] * 10
    since, before = build_scoreboard(dated_digests).groups
    gain = since.targets[0].models[1].atlas_gain
    assert (since.sheets, before.sheets) == (400, 10)
    assert gain.value == pytest.approx(gains.mean())
    assert gain.upper - gain.lower == pytest.approx(2 * 1.96 * gains.std() / 20, rel=0.12)
    assert build_scoreboard(dated_digests) == build_scoreboard(dated_digests)


def test_summary_reports_gain_over_strongest_rival():
    scoreboard = build_scoreboard([(2015, create_digest(2.0, etas={"log_score_sum": -3.1 * 8}))] * 6)
    assert scoreboard.groups[0].targets[0].strongest_rival.name == "etas"
    assert "0.10 above that of its strongest rival, “ETAS”" in scoreboard.text[0]
    assert "2.00" not in str(scoreboard.text)


@pytest.mark.parametrize(("error_percent", "verdict"), [(3.0, "holds"), (5.2, "a tie"), (7.0, "does not hold")])
def test_baranov_claim_is_tested_against_best_other_law(error_percent, verdict):
    digest = create_digest(
        1.0, omori_utsu={"error_percent_sum": 8 * error_percent}, etas={"error_percent_sum": 8 * 50.0}
    )
    (claim,) = build_forecast_claims(build_scoreboard([(2000, digest)] * 6))
    assert (claim.result.value, claim.verdict) == (pytest.approx(5 - error_percent), verdict)
