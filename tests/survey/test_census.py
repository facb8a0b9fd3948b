"""The census on simulated catalogues with known trends, and on ComCat against an independent count."""

import csv
from datetime import timedelta

import numpy as np
import pytest
import yaml

from atlas.build.site import build_site
from atlas.catalog.tensors import read_moment_tensors
from atlas.errors import InputError
from atlas.sheet.load import load_census
from atlas.survey.census import build_productivity_ranking, compute_census, extract_column
from atlas.survey.productivity_ranks import explain_missing_sheet
from tests.atlases import ORIGIN, add_simulated_sheet, read_json, simulate_omori_days
from tests.simulated_catalogs import (
    compute_test_census,
    create_moment_sampler,
    create_productivity_sampler,
    simulate_world_rows,
)


def is_slope_covered(trend, expected_slope):
    return trend.line.slope.lower <= expected_slope <= trend.line.slope.upper


@pytest.mark.parametrize("slope", [1.1, 1.5])
def test_moment_slope_is_recovered_from_censored_sums(slope):
    census = compute_test_census(simulate_world_rows(create_moment_sampler(slope), seed=1))
    trend = census.trends.moment
    assert trend.sample_size == 600
    assert np.mean(extract_column(census.mainshocks, "aftershocks") == 0) > 0.15
    assert is_slope_covered(trend, slope)
    assert trend.line.slope.upper - trend.line.slope.lower < 0.35
    assert not is_slope_covered(census.trends.moment_uncensored, slope)


def test_productivity_and_sigma_are_recovered_above_a_background():
    # One catalogue's slope has a standard error of about 0.08, so three are averaged.
    censuses = [
        compute_test_census(simulate_world_rows(create_productivity_sampler(0.6), seed, background_per_year=12))
        for seed in (1, 2, 3)
    ]
    assert np.mean([census.trends.productivity.line.slope.value for census in censuses]) == pytest.approx(0.6, abs=0.1)
    assert np.mean([census.trends.sigma.line.slope.value for census in censuses]) == pytest.approx(0.4, abs=0.1)

    # The mean percentile must not depend on the magnitude.
    mainshocks, rule = censuses[0].mainshocks, censuses[0].rule
    percentiles = extract_column(mainshocks, "productivity_percentile")
    magnitudes = extract_column(mainshocks, "magnitude")
    assert percentiles[magnitudes < 6.8].mean() == pytest.approx(50, abs=4)
    assert percentiles[magnitudes > 7.4].mean() == pytest.approx(50, abs=4)

    most_productive = int(extract_column(mainshocks, "productivity").argmax())
    rank = build_productivity_ranking(mainshocks, rule).compute_rank(most_productive)
    assert rank.percentile.value == 100
    assert rank.aftershocks > rank.peer_median


def test_declustering_depends_only_on_earlier_events():
    rows = [
        (400, 0, 179.9, 10, 6.2),  # a foreshock
        (401, 0, 179.9, 10, 4.6),
        (402, 0, -179.9, 10, 7.0),  # across 180°
        (403, 0, 179.9, 10, 7.0),  # as large, so an aftershock
        (404, 0, 179.9, 10, 4.4),  # under the threshold
        (405, 0, 179.9, 500, 6.0),  # in the slab below
        (406, 2, 179.9, 10, 6.1),  # outside the circle
        (800, 0, 179.9, 10, 6.3),  # after the year
    ]
    census = compute_test_census(rows)
    counts = [(mainshock.magnitude, mainshock.foreshocks, mainshock.aftershocks) for mainshock in census.mainshocks]
    assert counts == [(6.2, 0, 1), (7.0, 2, 1), (6.0, 0, 0), (6.1, 0, 0), (6.3, 0, 0)]
    foreshock, largest, _, censored, _ = census.mainshocks
    assert (foreshock.end_reason, foreshock.days) == ("larger earthquake", 2)
    assert (largest.listed_aftershocks, largest.largest_aftershock) == (2, 7.0)
    assert censored.largest_aftershock is None
    assert largest.aftershocks_nm == pytest.approx(largest.mainshock_nm)
    assert explain_missing_sheet(foreshock, census.rule).code == "no_sheet_foreshock"
    reason = explain_missing_sheet(censored, census.rule)
    assert (reason.code, reason.parameters["end_day"]) == ("no_sheet_no_aftershocks", 365)
    assert census.trends.moment.line is None
    assert census.trends.moment.reason.code


def test_gap_and_catalogue_end_are_not_counted_as_quiet_time():
    rows = [(day, 10 * index, 0, 10, 7.0) for index, day in enumerate((380, 800, 900, 1300, 1800))]
    census = compute_test_census(rows, end="2005-01-01", gaps=[{"start": "2002-04-01", "end": "2002-05-01"}])
    windows = [
        (mainshock.end_reason, mainshock.in_trends, mainshock.early_aftershocks) for mainshock in census.mainshocks
    ]
    assert windows == [
        ("window", True, 0),
        ("gap", False, None),
        ("window", False, 0),  # the year before it has a gap
        ("window", True, 0),
        ("catalogue", False, None),
    ]


def test_comcat_agrees_with_an_independent_count(comcat, repo):
    """That count had 892 mainshocks, a median ΣM₀/M₀ of 0.044, and slopes of 1.47 for moment and 0.10 for σ."""
    file = load_census(repo)
    tensors = read_moment_tensors(file.resolve_catalog_files(repo, "moment_tensors"))
    census = compute_census(comcat, tensors, file.spec.model_copy(update={"min_magnitude": 6.5}), file.catalog)
    compared = [mainshock for mainshock in census.mainshocks if mainshock.in_trends and mainshock.time < "2024-11-10"]
    assert len(compared) == pytest.approx(892, rel=0.02)
    ratios = extract_column(compared, "aftershocks_nm") / extract_column(compared, "mainshock_nm")
    assert np.median(ratios) == pytest.approx(0.044, abs=0.004)
    assert is_slope_covered(census.trends.moment, 1.47)
    assert is_slope_covered(census.trends.sigma, 0.10)
    (bam,) = [mainshock for mainshock in census.mainshocks if mainshock.place == "Bam, Iran"]
    assert (bam.fault_type, bam.setting, bam.reference_aftershocks) == ("strike-slip", "continental", None)
    (tohoku,) = [mainshock for mainshock in census.mainshocks if mainshock.time.startswith("2011-03-11T05:46")]
    assert (tohoku.fault_type, tohoku.setting) == ("reverse", "subduction")
    reason = explain_missing_sheet(bam, census.rule)
    assert (reason.code, reason.parameters["count"], reason.parameters["mc"]) == ("no_sheet_few_complete", 6, 4.5)


@pytest.fixture
def atlas_root(tmp_path):
    """An atlas with one sheet, whose mainshock is the most productive of the 41 in the census."""
    add_simulated_sheet(tmp_path, "rich", simulate_omori_days(40), selection={"radius_km": 60})
    mainshocks = [(2 * index - 60, 6.6 + index % 7 / 10, index % 4) for index in range(40)] + [(42, 7.0, 30)]
    lines = ["time,latitude,longitude,magnitude,place"]
    for latitude, mainshock_magnitude, aftershock_count in mainshocks:
        for day in range(1 + aftershock_count):
            magnitude = 5.1 if day else mainshock_magnitude
            lines.append(f"{(ORIGIN + timedelta(day)).isoformat()},{latitude},25,{magnitude:.1f},=Place")
    (tmp_path / "sheets/catalogs/world.csv").write_text("\n".join(lines))
    (tmp_path / "sheets/catalogs/world.yaml").write_text("file: world.csv\nstart: 2018-01-01\nend: 2022-01-01\n")
    (tmp_path / "atlas.yaml").write_text(yaml.safe_dump({"census": {"catalog": "world", "complete_magnitude": 4.5}}))
    return tmp_path


def test_build_publishes_and_caches_the_census(atlas_root, monkeypatch):
    site = build_site(atlas_root, jobs=1).out
    rows = list(csv.DictReader((site / "census.csv").read_text(encoding="utf-8-sig").splitlines()))
    documented = "time latitude longitude depth_km magnitude place foreshocks aftershocks mainshock_nm aftershocks_nm"
    assert len(rows) == 41
    assert set(documented.split()) < set(rows[0])
    assert [row["aftershocks"] for row in rows if row["sheet"] == "rich"] == ["30"]
    assert all(bool(row["sheet"]) != bool(row["why_no_sheet"]) and row["place"].startswith("'=") for row in rows)
    assert read_json(site / "sheets/rich/census.json")["rank"]["percentile"]["value"] == 100
    original_results = (site / "sheets/rich/results.json").read_bytes()

    with monkeypatch.context() as patch:
        patch.setattr("atlas.survey.census.resolve_census_rule", None)  # Any new count of the census now fails.
        for path, addition in (("atlas.yaml", "title: Renamed\n"), ("sheets/rich.yaml", "# edited\n")):
            (atlas_root / path).write_text((atlas_root / path).read_text() + addition)
            build_site(atlas_root, jobs=1)

    with (atlas_root / "sheets/catalogs/world.csv").open("a") as file:
        file.write("\n2019-12-01T00:00:00+00:00,42,25,7.5,Earlier")
    assert build_site(atlas_root, jobs=1).fitted == 0
    assert "aftershock of M 7.5 Earlier" in (site / "sheets/rich/index.html").read_text(encoding="utf-8")

    (atlas_root / "atlas.yaml").write_text("title: No census\n")
    build_site(atlas_root, jobs=1)
    assert not list(site.rglob("census.*[!s]"))
    assert (site / "sheets/rich/results.json").read_bytes() == original_results


@pytest.mark.parametrize(
    ("catalog_name", "content", "expected_code"),
    [
        ("wrold", None, "unknown_shared_catalog"),
        ("world", "time,magnitude\n2020-01-01,7\n", "census_needs_dates_and_positions"),
        ("world", "time,latitude,longitude,magnitude\n2020-01-01,0,0,7\n", "census_completeness_unknown"),
    ],
)
def test_unusable_census_catalogue_is_reported_on_its_line(atlas_root, catalog_name, content, expected_code):
    (atlas_root / "sheets/rich.yaml").unlink()
    (atlas_root / "atlas.yaml").write_text(f"title: T\ncensus: {catalog_name}\n")
    if content:
        (atlas_root / "sheets/catalogs/world.csv").write_text(content)
    with pytest.raises(InputError) as error:
        build_site(atlas_root, jobs=1)
    (problem,) = error.value.problems
    assert (problem.file.name, problem.line, problem.code) == ("atlas.yaml", 2, expected_code)
    if catalog_name != "world":
        assert problem.parameters["suggestion"] == "world"
