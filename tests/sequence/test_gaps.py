from datetime import timedelta

import numpy as np
import pytest

from atlas import analyse_sheet
from atlas.analysis.background import estimate_background
from atlas.sequence.gaps import CatalogGap, detect_gaps, detect_partial_gaps, find_recorded_days, merge_gaps
from tests.atlases import ORIGIN, add_simulated_sheet, simulate_omori_days
from tests.sequence.simulated_cascades import simulate_cascade


def find_all_gaps(days, magnitudes):
    return merge_gaps([*detect_gaps(days, days), *detect_partial_gaps(days, magnitudes)], -np.inf, np.inf)


@pytest.mark.parametrize("branching_ratio", [0, 0.5, 0.9])
def test_clustering_alone_gives_no_gap(branching_ratio):
    rng = np.random.default_rng(1)
    assert not any(
        find_all_gaps(*simulate_cascade(rng, direct_count, branching_ratio)) for direct_count in [100, 500, 2000] * 25
    )


@pytest.mark.parametrize("outlier_days", [[], [120.0, 150.0]])
def test_gap_with_outliers_is_detected_under_clustering(outlier_days):
    rng = np.random.default_rng(2)
    for _ in range(10):
        days, _ = simulate_cascade(rng, 3000, 0.5)
        days = np.sort(np.append(days[(days < 101) | (days > 178)], outlier_days))
        gaps = find_all_gaps(days, np.full(len(days), 3.0))
        assert (gaps[0].start_days, gaps[-1].end_days) == pytest.approx((101, 178), abs=4)


def test_partial_gap_is_detected_unless_a_burst_masks_small_events():
    rng = np.random.default_rng(3)
    days, magnitudes = simulate_cascade(rng, 6000, 0)
    is_kept = (days < 6) | (days > 12) | (magnitudes > 2.7)
    (gap,) = find_all_gaps(days[is_kept], magnitudes[is_kept])
    assert (gap.start_days, gap.end_days, gap.max_magnitude) == pytest.approx((6, 12, 2.2), abs=0.2)
    days, magnitudes = (
        np.append(days[is_kept], rng.uniform(6, 12, 900)),
        np.append(magnitudes[is_kept], np.full(900, 3.0)),
    )
    assert not find_all_gaps(np.sort(days), magnitudes[np.argsort(days)])


def test_quiet_zone_inherits_the_gaps_of_its_network():
    network = np.delete(np.arange(0, 365, 0.1), slice(1000, 1100))
    assert [round(gap.end_days) for gap in detect_gaps(network, network[::200])] == [110]


def test_stated_gap_keeps_its_edges():
    assert merge_gaps([CatalogGap(10, 20, True), CatalogGap(9.5, 21), CatalogGap(-90, -80)], -50, 365) == (
        CatalogGap(10, 20, True),
    )


@pytest.mark.parametrize(
    ("gaps", "start_days", "expected"),
    [
        ([(-400, -300)], None, (0, np.inf)),
        ([(6, 12), (100, 120)], None, (0, np.inf)),
        ([(6, 12), (100, 120)], 8, (12, np.inf)),
        ([(-3, 2)], None, (2, np.inf)),
        ([(0.5, 400)], None, (0, 0.5)),
    ],
)
def test_only_a_gap_at_either_end_shortens_the_window(gaps, start_days, expected):
    assert find_recorded_days(tuple(CatalogGap(*gap) for gap in gaps), start_days, 365) == expected


def test_background_excludes_gaps():
    days = np.arange(-3650.0, 0, 2)
    assert estimate_background(days[(days < -3000) | (days > -1000)], -3650, [(-3000, -1000)]).per_day == pytest.approx(
        0.5, abs=0.01
    )


@pytest.mark.parametrize(
    ("gap", "stated", "fitted_days"),
    [((20, 100), False, (0.02, 365)), ((-1, 2), True, (2, 365))],
    ids=["found", "stated"],
)
def test_sheet_with_a_gap_keeps_its_p(tmp_path, gap, stated, fitted_days):
    days = simulate_omori_days(1200)
    gaps = [dict(zip(("start", "end"), ((ORIGIN + timedelta(day)).isoformat() for day in gap), strict=True))]
    selection = {"min_magnitude": 2.0, "start_days": 0.02, "radius_km": 100}
    kept_days = days[(days < gap[0]) | (days > gap[1])]
    add_simulated_sheet(tmp_path, "holed", kept_days, catalog={"gaps": gaps * stated}, selection=selection)
    results = analyse_sheet(tmp_path / "sheets/holed.yaml")
    sequence = results["sequence"]
    (entry,) = sequence["gaps"]
    assert (entry["start_days"], entry["end_days"], entry["stated"]) == pytest.approx((*gap, stated), abs=3)
    assert (sequence["start_days"], sequence["end_days"]) == pytest.approx(fitted_days, rel=0.05)
    assert results["omori"]["p"] == pytest.approx(1, abs=0.08) and results["quality"]["grade"] > "A"
    assert results["headline"]["p"]["value"] == pytest.approx(1, abs=0.05)
    assert results["omori"]["n"] == (kept_days >= fitted_days[0]).sum()
    rates = results["decay"]["binned"]
    assert not any(gap[0] < day < gap[1] for day in rates["days"])
    assert np.multiply(rates["rate"], rates["days"])[-3:] == pytest.approx([results["omori"]["K"]] * 3, rel=0.5)
