"""Checks that a built site's Findings follow from the CSV files that their pages link to."""

import csv
import json
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from atlas.analysis.census_trends import EARLY_DAYS, fit_moment_line, fit_sigma_line, try_fit_trend
from atlas.analysis.statistics import fit_line, fit_productivity_line
from atlas.results.encoding import from_json_value, to_json_value
from atlas.survey.census import CensusTrends
from atlas.survey.census_rule import WINDOW_DAYS, CensusRule
from atlas.survey.findings import TOPICS
from atlas.survey.findings.evidence import Evidence, TopicContext
from atlas.survey.findings.forecasts import build_forecast_claims, score_forecasts
from atlas.survey.findings.table import Table
from atlas.survey.findings.triggers import build_trigger_claims, build_triggers_section
from atlas.survey.identity import Waiting
from tests.atlases import read_json
from tests.pages.fixtures import parse_page


def parse_cell(text):
    with suppress(ValueError):
        return json.loads(text or "null")
    return text


def read_table(site, file):
    """Read the table that `file`, an entry of `files` in findings.json, describes. An empty table has no CSV."""
    rows = []
    if file["row_count"]:
        with (site / file["path"]).open(encoding="utf-8-sig", newline="") as stream:
            headings, *rows = csv.reader(stream)
        assert (headings, len(rows)) == (list(file["columns"]), file["row_count"])
    return Table.from_rows(file["path"], "", file["columns"], [list(map(parse_cell, row)) for row in rows])


def read_tables(site):
    """Return the tables of each topic, by its id."""
    files_by_topic = read_json(site / "findings.json")["files"]
    return {topic_id: [read_table(site, file) for file in files] for topic_id, files in files_by_topic.items()}


def refit_census_trends(moments, counts):
    """Fit the lines that a build caches with its census to `moments` and `counts`: moment.csv and sigma.csv."""
    mw, totals_nm, is_censored = moments["mw"], moments["total_nm"], moments["aftershocks"] == 0
    is_regional = moments.is_true("in_kuril_kamchatka")
    background = counts["background_per_year"] * EARLY_DAYS / WINDOW_DAYS
    return CensusTrends(
        moment=try_fit_trend(fit_moment_line, mw, totals_nm, is_censored),
        moment_early=try_fit_trend(fit_moment_line, mw, moments["early_total_nm"], moments["early_aftershocks"] == 0),
        moment_uncensored=try_fit_trend(fit_line, mw[~is_censored], np.log10(totals_nm[~is_censored])),
        moment_regional=try_fit_trend(
            fit_moment_line, mw[is_regional], totals_nm[is_regional], is_censored[is_regional]
        ),
        bath=try_fit_trend(fit_line, moments["magnitude"], moments["bath_difference"], is_censored),
        productivity=try_fit_trend(fit_productivity_line, counts["magnitude"], counts["early_aftershocks"], background),
        sigma=try_fit_trend(
            fit_sigma_line, counts["magnitude"], counts["strong_aftershocks"], counts["strong_background"]
        ),
    )


def flatten(value, path=""):
    """Return the leaves of the JSON `value`, by their path."""
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {leaf_path: leaf for key, item in items for leaf_path, leaf in flatten(item, f"{path}/{key}").items()}


def assert_findings_follow_from_tables(site):
    """Rebuild every sentence, statistic, chart and claim of findings.json from the CSV files alone, and compare."""
    findings, tables = read_json(site / "findings.json"), read_tables(site)
    census = findings["census"]
    context = TopicContext(
        census_rule=from_json_value(CensusRule, census["rule"]) if census else None,
        census_trends=refit_census_trends(tables["moment"][0], tables["sigma"][0]) if census else None,
        waiting=from_json_value(list[Waiting], read_json(site / "atlas.json")["waiting"]),
    )
    tables_by_path = {topic_tables[0].name: topic_tables for topic_tables in tables.values()}
    results = []
    for definition in TOPICS:
        path = definition.tabulate(Evidence(sheets=[], digests=[]))[0].describe_file().path
        if path in tables_by_path:
            results.append(definition.build(context, *tables_by_path[path]))
    triggers = build_triggers_section(*tables["triggers"]) if findings["triggers"] else None
    scoreboard = score_forecasts(context, *tables["scoreboard"])
    claims = [claim for result in results for claim in result.claims]
    claims += (build_trigger_claims(triggers) if triggers else []) + build_forecast_claims(scoreboard)
    topics = [result.topic for result in results]
    rebuilt = to_json_value({"topics": topics, "triggers": triggers, "scoreboard": scoreboard, "claims": claims})
    for key, value in rebuilt.items():
        expected = {
            path: pytest.approx(leaf, rel=1e-4, abs=1e-5) if isinstance(leaf, float) else leaf
            for path, leaf in flatten(findings[key]).items()
        }
        assert flatten(value) == expected, key

    for page_path in (site / "findings").glob("*.html"):
        links = {link.removeprefix("../") for link in parse_page(page_path).xpath("//main//@href") if ".csv" in link}
        assert links == {table.name for table in tables[page_path.stem] if table}, page_path


def assert_claims_follow_from_tables(site):
    """Recompute the claims that have a closed form as a reader would, with pandas and none of the Atlas's code."""
    findings = read_json(site / "findings.json")

    def read_frame(name):
        return pd.read_csv(site / "findings" / f"{name}.csv", encoding="utf-8-sig")

    dense = read_frame("epoch").query("sigma_event_count >= 500")
    exponents = read_frame("hyperbolicity").query("fitted_count >= 200").p.dropna()
    zones = read_frame("space").dropna(subset="expansion_km_per_decade")
    durations = read_frame("duration").query("in_kuril_kamchatka and lutikov_days > 0")
    moments = read_frame("moment")
    regional = moments[moments.in_kuril_kamchatka]
    early_count, late_count = read_frame("first-phase")[["complete_early", "complete_late"]].sum()
    expected_values = {
        "epoch": 100 * (dense.epoch_status == "resolved").mean(),
        "p": exponents.median(),
        "expansion": 100 * (zones.expansion_lower > 0).mean(),
        "duration-slope": np.polyfit(durations.mw, np.log10(durations.lutikov_days), 1)[0],
        "moment-ratio": 100 * (regional.early_aftershocks_nm / regional.mainshock_nm <= 0.04).mean(),
        "first-phase": 1 - np.log((late_count + 0.5) / (early_count + 0.5)) / np.log(np.sqrt(0.3 / 0.01)),
    }
    values = {claim["id"]: claim["result"]["value"] for claim in findings["claims"] if claim["id"] in expected_values}
    assert values == pytest.approx(expected_values, rel=1e-4)

    # The formula of `total_nm` is the one in that column's description.
    rule = findings["census"]["rule"]
    threshold_nm = 10 ** (1.5 * (rule["complete_magnitude"] - rule["magnitude_step"] / 2) + 9.1)
    totals_nm = (moments.aftershocks_nm + 2 * moments.aftershocks * threshold_nm).replace(0, 3 * threshold_nm)
    assert (
        f"2 × aftershocks × {threshold_nm:.4g}" in findings["files"]["moment"][0]["columns"]["total_nm"]["description"]
    )
    (topic,) = [topic for topic in findings["topics"] if topic["id"] == "moment"]
    medians = [row["value"] for row in topic["statistics"] if row["label"].startswith("Median ΣM₀/M₀")]
    census = pd.read_csv(site / "census.csv", encoding="utf-8-sig").query("in_trends")
    expected_medians = (
        (totals_nm / moments.mainshock_nm).median(),
        (census.aftershocks_nm / census.mainshock_nm).median(),
    )
    assert medians == pytest.approx(expected_medians, rel=1e-4)
