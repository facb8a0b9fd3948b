"""Findings against the rows of atlas.json that they are made from, and their verdicts on simulated data."""

import numpy as np
import pytest

from atlas.analysis.epoch_nulls import NULL_RUN_COUNT
from atlas.analysis.epoch_retest import NullEpochs
from atlas.build.site import build_site
from atlas.survey.findings import build_findings
from atlas.survey.findings.epoch import build_epoch_topic, tabulate_epochs
from atlas.survey.findings.evidence import Evidence, TopicContext
from atlas.survey.productivity_ranks import build_census_rows
from tests.atlases import add_simulated_sheet, read_json, simulate_omori_days
from tests.pages.fixtures import site  # noqa: F401
from tests.simulated_catalogs import (
    compute_test_census,
    create_moment_sampler,
    create_productivity_sampler,
    simulate_world_rows,
)
from tests.survey.factories import create_digest, create_summary
from tests.survey.published_tables import assert_findings_follow_from_tables


@pytest.fixture(scope="module")
def qualifying_sheets(site):  # noqa: F811
    sheets = read_json(site / "atlas.json")["sheets"]
    return {sheet["id"]: sheet for sheet in sheets if sheet["grade"] != "D" and sheet["earthquake"] == sheet["id"]}


@pytest.fixture(scope="module")
def topics(site):  # noqa: F811
    return {topic["id"]: topic for topic in read_json(site / "findings.json")["topics"]}


def test_findings_follow_from_their_published_tables(site):  # noqa: F811
    assert_findings_follow_from_tables(site)


def test_chart_points_match_the_summaries(qualifying_sheets, topics):
    def get_column(group, name):
        return [qualifying_sheets[sheet_id][name] for sheet_id in group["ids"]]

    # A chart without points is not published, so each of the loops below has data.
    groups_by_chart = {chart["id"]: chart.get("groups") for topic in topics.values() for chart in topic["charts"]}
    for chart_id, x_column, y_column in (("sigma", "magnitude", "sigma"), ("zone-length", "mw", "length_km")):
        for group in groups_by_chart[chart_id]:
            assert group["x"] == pytest.approx(get_column(group, x_column), rel=1e-4)
            assert group["y"] == pytest.approx(get_column(group, y_column), rel=1e-4)
    for group in groups_by_chart["epoch-length"]:
        assert set(get_column(group, "epoch_open")) == {group["open"]}
    for group in groups_by_chart["duration"]:
        assert group["y"] == pytest.approx(get_column(group, "lutikov_days"), rel=1e-4)


def test_statistics_match_the_summaries(qualifying_sheets, topics):
    (median,) = [statistic for statistic in topics["hyperbolicity"]["statistics"] if statistic["label"] == "Median p"]
    exponents = [sheet["p"] for sheet in qualifying_sheets.values() if sheet["p"] is not None]
    assert (median["n"], median["value"]) == pytest.approx((len(exponents), np.median(exponents)), rel=1e-5)
    measured = [sheet for sheet in qualifying_sheets.values() if sheet["length_km"] and not sheet["doublet"]]
    slope = np.polyfit([sheet["mw"] for sheet in measured], np.log10([sheet["length_km"] for sheet in measured]), 1)[0]
    assert topics["length"]["statistics"][0]["value"] == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize(
    ("sampler", "claim_id", "expected_verdict"),
    [
        (create_moment_sampler(1.57, ratio_at_mw7=0.03), "moment-slope", "holds"),
        (create_moment_sampler(1.0), "moment-slope", "does not hold"),
        (create_productivity_sampler(1.5), "sigma-magnitude", "holds"),
        (create_productivity_sampler(0.5), "sigma-magnitude", "does not hold"),
    ],
)
def test_verdict_matches_the_simulated_slope(sampler, claim_id, expected_verdict):
    census = compute_test_census(simulate_world_rows(sampler, seed=2))
    findings, _ = build_findings([], [], census, build_census_rows(census, []))
    claims = {claim.id: claim for claim in findings.claims}
    assert claims[claim_id].verdict == expected_verdict
    assert claims[claim_id].result.n == 600
    assert claims["p"].verdict == "cannot tell"


def simulate_epoch_digest(rng, index, real_share):
    """Return a sheet that has an epoch with probability `real_share`; its power law with 0.1, and ETAS with 0.5."""
    epoch_days = 30.0 if rng.random() < real_share else None
    summary = create_summary(
        str(index),
        grade="A",
        magnitude=6 + index / 99,
        fitted_count=900,
        epoch_status="resolved" if epoch_days else "none",
        sigma_shape="break" if epoch_days else "drift",
        sigma_drift=1.0 if epoch_days else 1.4,
        epoch_start_days=0.0,
        **dict.fromkeys(("epoch_days", "epoch_end_days", "epoch_end_lower", "epoch_end_upper"), epoch_days),
    )
    null_epochs = NullEpochs(
        power_law_days=list(30.0 * (rng.random(NULL_RUN_COUNT) < 0.1)),
        etas_days=list(30.0 * (rng.random(NULL_RUN_COUNT) < 0.5)),
    )
    return create_digest(summary, sigma_event_count=900, null_epochs=null_epochs)


@pytest.mark.parametrize(("real_share", "expected_verdict"), [(0.9, "holds"), (0.3, "does not hold")])
def test_principle_holds_only_if_epochs_outnumber_those_of_both_null_models(real_share, expected_verdict):
    rng = np.random.default_rng(0)
    digests = [simulate_epoch_digest(rng, index, real_share) for index in range(120)]
    tables = tabulate_epochs(Evidence(sheets=digests, digests=digests))
    frequency_claim, principle_claim = build_epoch_topic(TopicContext(), *tables).claims
    assert frequency_claim.result.n == 120
    assert principle_claim.verdict == expected_verdict
    assert principle_claim.result.value == pytest.approx(100 * (real_share - 0.5), abs=12)


def test_findings_report_a_missing_census_and_missing_californian_events(tmp_path):
    add_simulated_sheet(tmp_path, "simulated", simulate_omori_days(300))
    (tmp_path / "sheets/waiting.yaml").write_text(
        "mainshock: {time: 1994-01-17T12:30:55Z, latitude: 34.2, longitude: -118.5, magnitude: 6.7}\n"
        "catalog: {file: fetched/waiting.csv.gz, fetched: true, fdsn: {service: scedc}}\n"
    )
    findings = read_json(build_site(tmp_path, jobs=1).out / "findings.json")
    topics = {topic["id"]: topic for topic in findings["topics"]}
    assert "1 sheet of those catalogues and years waits" in topics["california"]["text"][1]
    assert "atlas fetch" in topics["california"]["text"][1]
    for topic in (topics["sigma"], topics["moment"]):
        assert "withheld" in topic["text"][0]
        assert topic["statistics"] and topic["charts"]
        assert not any("slope" in statistic["label"].lower() for statistic in topic["statistics"])
        assert all(line["published"] for chart in topic["charts"] for line in chart.get("lines", ()))
    claims = {claim["id"]: claim for claim in findings["claims"]}
    assert {claim["verdict"] for claim in claims.values()} == {"cannot tell"}
    assert claims["moment-slope"]["result"]["reason"]["code"] == "no_census"
    assert claims["bifurcation"]["result"]["reason"]["code"] == "retest_no_sheets"
