"""Detection, Mc, and the threshold and start that follow from them, through a sheet's own selection."""

import numpy as np
import pytest

from atlas import OmoriUtsu, fit
from atlas.analysis.completeness import estimate_mc_by_curvature, find_mc
from atlas.catalog import read_catalog
from atlas.pages.sheet import build_key_numbers, build_lead_sentences
from atlas.results.decay import select_observations
from atlas.results.magnitudes import build_magnitudes_section, fit_b
from atlas.results.selection import select_for_fits
from atlas.sequence.select import select_sequence
from atlas.sheet.load import load_sheet
from atlas.survey.summary import build_summary
from tests.incomplete_catalogs import DETECTION_CURVES, DETECTION_SHAPES, simulate_incomplete_catalog
from tests.results.array_analysis import analyse_arrays, build_fit_selection

# The warnings that `analyse` gives for these simulated catalogues, which omit the mainshock's row or are damaged.
pytestmark = pytest.mark.filterwarnings(
    "ignore:The times are given only to|Rows with a date but no time|Like rows were kept|Rows dropped:UserWarning",
    "ignore:mainshock.time. The catalogue has no such earthquake:UserWarning",
)


def fit_omori(selection):
    return fit(OmoriUtsu(), select_observations(selection, selection.min_magnitude, selection.start_days))


def build_section(selection, magnitude_type="ml"):
    return build_magnitudes_section(selection, fit_b(selection), np.full(len(selection.days), magnitude_type), {})


def compute_results(*arguments, **keywords):
    return analyse_arrays(*arguments, **keywords)._analysis.results


def simulate_complete_catalog(event_count, seed=0, b=1.0, c=0.02):
    """Return the times and magnitudes of a year of Omori's law, with no event missed from M 4.5 up."""
    rng = np.random.default_rng(seed)
    days = np.sort(c * ((1 + 365 / c) ** rng.random(event_count) - 1))
    return days, np.minimum(4.45 + rng.exponential(1 / (b * np.log(10)), event_count), 6.8).round(1)


@pytest.mark.parametrize("shape", DETECTION_SHAPES)
def test_default_selection_recovers_the_decay_despite_missed_events(shape):
    catalog = simulate_incomplete_catalog(shape, 20_000, seed=1)
    values = fit_omori(build_fit_selection(catalog.days, catalog.magnitudes)).values
    assert values["p"] == pytest.approx(catalog.p, abs=0.05)
    assert values["c"] < 0.3


@pytest.mark.parametrize("shape", ["logistic", "new stations", "steady"])
def test_measured_share_matches_the_true_share(shape):
    catalog = simulate_incomplete_catalog(shape, 20_000, seed=2)
    detection = build_fit_selection(catalog.days, catalog.magnitudes).detection
    magnitudes = np.arange(1.96, 6, 0.02)
    days = catalog.days[catalog.days > 0.05][::10]
    expected = DETECTION_CURVES[shape](days[:, None], magnitudes) @ 10**-magnitudes / (10**-magnitudes).sum()
    log_errors = np.abs(np.log(detection.compute_recorded_share(2.0)[detection.find_cells(days)] / expected))
    assert np.median(log_errors) < 0.03
    assert np.quantile(log_errors, 0.99) < 0.25


@pytest.mark.parametrize("seed", range(5))
def test_complete_catalog_keeps_its_first_hours(seed):
    selection = build_fit_selection(*simulate_complete_catalog(1500, seed))
    assert selection.detection
    assert selection.min_magnitude == 4.7
    assert selection.start_days < 0.02
    assert selection.history.estimate_missed_share(4.7, selection.start_days) < 0.05


def test_loss_after_a_large_aftershock_is_measured():
    primary_days, primary_magnitudes = simulate_complete_catalog(3000)
    lag_days, secondary_magnitudes = simulate_complete_catalog(1500, seed=1)
    is_recorded = secondary_magnitudes >= 3.3 - np.log10(lag_days)
    selection = build_fit_selection(
        np.concatenate([primary_days, [20], 20 + lag_days[is_recorded]]),
        np.concatenate([primary_magnitudes, [6.9], secondary_magnitudes[is_recorded]]),
    )
    assert selection.b_value_mask[selection.days > 21].mean() > 0.98
    is_just_after = abs(selection.days - 20.006) < 0.005
    assert is_just_after.any()
    assert not selection.b_value_mask[is_just_after].any()
    cells = selection.detection.find_cells(np.array([19, 20.005, 21]))
    share_before, share_during, share_after = selection.detection.compute_recorded_share(4.7)[cells]
    assert min(share_before, share_after) > 0.9
    assert share_during < 0.5  # The true share is about 0.2, in a cell of four events.


def test_few_events_use_the_published_curve():
    selection = build_fit_selection(*simulate_complete_catalog(100), mainshock_magnitude=8.0)
    assert selection.detection is None
    assert selection.start_days == pytest.approx(10 ** (3.75 - selection.min_magnitude), rel=0.05)
    completeness = build_section(selection).completeness
    assert not completeness.measured
    assert "Page" in completeness.relation


def test_explicit_selection_is_used_exactly_and_graded_for_missed_events():
    catalog = simulate_incomplete_catalog("normal", 3000, seed=0)
    default = compute_results(catalog.days, catalog.magnitudes)
    explicit = compute_results(catalog.days, catalog.magnitudes, min_magnitude=2.0, start_days=0.01)
    assert (explicit.sequence.min_magnitude, explicit.sequence.start_days) == (2.0, 0.01)
    assert explicit.omori.n == ((catalog.magnitudes >= 2) & (catalog.days >= 0.01)).sum()
    true_count = np.log((365 + catalog.c) / (0.01 + catalog.c)) * catalog.compute_true_rate(1 - catalog.c, 2.0)
    assert explicit.magnitudes.missed_share == pytest.approx(1 - explicit.omori.n / true_count, abs=0.07)
    assert any("start on day 0.01" in text and "missing" in text for text in build_lead_sentences(explicit))
    assert default.magnitudes.incomplete is None
    assert default.quality.grade < explicit.quality.grade


def test_threshold_below_mc_is_reported_as_incomplete():
    catalog = simulate_incomplete_catalog("steady", 3000, seed=0)
    section = build_section(build_fit_selection(catalog.days, catalog.magnitudes, min_magnitude=1.0, start_days=1))
    assert "below Mc" in section.incomplete
    assert not section.b_meaningful


@pytest.mark.parametrize("seed", range(24))
def test_degenerate_catalogs_give_a_valid_exposure(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(150, 500)
    day_variants = [
        simulate_complete_catalog(count, seed)[0],
        rng.uniform(0, 365, count),
        rng.integers(1, 30, count),
        300 + rng.random(count),
    ]
    magnitude_variants = [
        rng.exponential(0.4, count),
        (2 * rng.exponential(0.6, count)).round() / 2,
        rng.uniform(0, 3, count).round(1),
        np.where(rng.random(count) < 0.4, -2, rng.exponential(0.4, count).round(1)),
        0.85 * rng.exponential(0.4, count).round(1) + 0.03,
        rng.integers(0, 2, count),
    ]
    keywords = {"min_magnitude": rng.choice([-1, 2.55, 6.9]).item()} if seed % 5 == 0 else {}
    days = np.sort(day_variants[seed % 4])
    selection = build_fit_selection(days, np.minimum(2 + magnitude_variants[seed // 4], 6.5), **keywords)
    exposure = selection.compute_exposure()
    assert (exposure.values > 0).all()
    assert np.isfinite(exposure.values).all()
    assert np.isfinite(exposure.errors).all()
    assert 0 < selection.start_days < 365
    assert 0 <= build_section(selection, "").missed_share <= 1


def test_mc_exceeds_the_curvature_estimate_only_where_b_rises():
    samples = (simulate_complete_catalog(500, seed)[1] for seed in range(60))
    is_raised = [find_mc(sample, 0.1).mc > estimate_mc_by_curvature(sample, 0.1).mc for sample in samples]
    assert np.mean(is_raised) < 0.1

    _, magnitudes = simulate_complete_catalog(6000)
    is_recorded = np.random.default_rng(1).random(6000) < 10 ** (0.7 * np.minimum(magnitudes - 5.3, 0))
    assert estimate_mc_by_curvature(magnitudes[is_recorded], 0.1).mc <= 4.8
    assert 5.05 < find_mc(magnitudes[is_recorded], 0.1).mc < 5.45


def test_kashmir_mc_is_where_b_is_stable(repo, comcat):
    sheet_file = load_sheet(repo / "sheets/2005-kashmir.yaml", repo)
    selection = select_for_fits(sheet_file.sheet, select_sequence(sheet_file, comcat), {})
    assert selection.completeness.mc == pytest.approx(4.7, abs=0.11)
    assert selection.b.is_in_usual_range


def test_b_on_mb_is_labelled():
    results = compute_results(*simulate_complete_catalog(140, b=1.0), magnitude_type="mb")
    (detail,) = (number.detail for number in build_key_numbers(results) if number.term == "b")
    summary = build_summary(results)
    assert "on mb" in detail
    assert (summary.b_meaningful, summary.b_on_mb) == (True, True)


def test_implausible_b_is_not_in_the_headline():
    results = compute_results(*simulate_complete_catalog(140, b=2.3), magnitude_type="mww")
    terms = [number.term for number in build_key_numbers(results)]
    summary = build_summary(results)
    assert terms
    assert "b" not in terms
    assert (summary.b_meaningful, summary.b_on_mb) == (False, False)


def test_p_above_two_is_not_in_the_headline():
    days = np.sort(3 * np.random.default_rng(0).pareto(1.7, 400))
    results = compute_results(days, simulate_complete_catalog(400)[1])
    assert 2 < results.omori.p < 3.9
    assert results.reasons["omori.headline"].code == "omori_p_too_large"
    assert results.omori.hyperbolic_adjusted.p is None
    assert not results.omori.hyperbolic.rejected
    assert build_summary(results).p is None
    assert "p" not in [number.term for number in build_key_numbers(results)]


def test_californian_sequences_have_c_below_one_day(shared, tmp_path):
    catalog = read_catalog([shared / f"data/networks/scedc/scsn-{decade}s.csv.gz" for decade in (1990, 2000)])
    sheet_path = tmp_path / "sheets/sheet.yaml"
    sheet_path.parent.mkdir()
    (tmp_path / "sheets/unread.csv").touch()
    for time, latitude, longitude, magnitude in (
        ("1992-06-28T11:57:34.13Z", 34.2, -116.437, 7.3),
        ("1994-01-17T12:30:55.39Z", 34.213, -118.537, 6.7),
        ("1999-10-16T09:46:44.46Z", 34.603, -116.265, 7.1),
    ):
        mainshock = f"time: {time}, latitude: {latitude}, longitude: {longitude}, magnitude: {magnitude}"
        sheet_path.write_text(f"mainshock: {{{mainshock}}}\ncatalog: {{file: unread.csv}}")
        sheet_file = load_sheet(sheet_path, tmp_path)
        selection = select_for_fits(sheet_file.sheet, select_sequence(sheet_file, catalog), {})
        assert fit_omori(selection).values["c"] < 1
        assert selection.compute_exposure().start_days <= 0.1


def test_kobe_first_day_agrees_with_omi(shared):
    days, magnitudes = np.loadtxt(shared / "data/regional/kobe-1995.txt")[1:].T
    analysis = analyse_arrays(days[days <= 1], magnitudes[days <= 1], mainshock_magnitude=7.3, end_days=1)._analysis
    decay, b_value = analysis.exponent.estimate, analysis.selection.b
    assert analysis.headline.p.value == decay.p
    assert abs(decay.c - 0.016) < 2 * 0.007
    beta, beta_error = b_value.b * np.log(10), b_value.error * np.log(10)
    for value, error, published_value in ((decay.p, decay.p_error, 1.04), (beta, beta_error, 1.69)):
        assert abs(value - published_value) < np.hypot(error, 0.07)
        assert error < 3 * 0.07


def test_early_completeness_is_independent_of_the_end_of_the_window():
    catalog = simulate_incomplete_catalog("logistic", 3000, seed=3)
    # Late in the window the network loses its small events.
    is_recorded = (catalog.days < 150) | (catalog.magnitudes > 2)
    short_window, long_window = (
        build_fit_selection(catalog.days[is_recorded], catalog.magnitudes[is_recorded], end_days=end_days)
        for end_days in (100, 365)
    )
    days = np.array([0.01, 0.1, 1, 50, 300])
    short_mc, long_mc = (
        detection.find_magnitudes_at_share(0.9)[detection.find_cells(days)]
        for detection in (short_window.detection, long_window.detection)
    )
    assert short_mc[:4] == pytest.approx(long_mc[:4], abs=0.01)
    assert short_window.completeness.mc == long_window.completeness.mc
    assert long_mc[4] > long_mc[3] + 0.2
