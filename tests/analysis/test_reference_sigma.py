"""The σ of days 1–30 at Mw − 2.5, on simulations with a known answer."""

import numpy as np
import pytest

from atlas import NotEstimable
from atlas.analysis.background import Background
from atlas.analysis.detection import measure_detection
from atlas.analysis.reference_sigma import estimate_reference_sigma

TRUE_SIGMA = 0.1


def simulate_sequence(rng, threshold, b=1.0, mw=7.0, onset_days=0.0, background_per_day=0.0):
    """Return times and magnitudes from `threshold` up, with `TRUE_SIGMA` at `mw` − 2.5, for days 0.1–100."""
    count = rng.poisson(np.log(1000) / TRUE_SIGMA * 10 ** (b * (mw - 2.5 - threshold)))
    aftershock_days = onset_days + 0.1 * 1000 ** rng.random(count)
    days = np.sort(np.r_[aftershock_days, rng.uniform(0, 100, rng.poisson(100 * background_per_day))])
    return days, np.round(threshold - 0.05 + rng.exponential(1 / (b * np.log(10)), len(days)), 1)


@pytest.mark.parametrize("threshold", [3.0, 4.0, 4.8])
def test_interval_covers_the_true_sigma_with_errors_of_b_and_mw(threshold):
    rng = np.random.default_rng(1)
    estimates = []
    for _ in range(150):
        days, magnitudes = simulate_sequence(rng, threshold, b=rng.normal(1, 0.12))
        estimates.append(estimate_reference_sigma(days, magnitudes, threshold, [rng.normal(7, 0.1)])[0])
    assert 0.91 <= np.mean([sigma.lower < TRUE_SIGMA < sigma.upper for sigma in estimates]) <= 0.99
    assert np.median([sigma.value for sigma in estimates]) == pytest.approx(TRUE_SIGMA, rel=0.1)


def test_gap_background_and_doublet_leave_sigma_unchanged():
    rng = np.random.default_rng(2)
    background = Background(per_day=10.0, error=0.5, count=1000, years=1.0)
    values = []
    for _ in range(40):
        first = simulate_sequence(rng, 3.5, mw=6.8, background_per_day=10.0)
        days, magnitudes = np.hstack([first, simulate_sequence(rng, 3.5, onset_days=12.0)])
        is_recorded = (days < 14) | (days > 20)
        sigma, scale = estimate_reference_sigma(
            days[is_recorded],
            magnitudes[is_recorded],
            3.5,
            [6.8, 7.0],
            [0, 12],
            gaps=((14, 20),),
            background=background,
        )
        values.append((sigma.value, scale))
    assert np.median(values, axis=0) == pytest.approx([TRUE_SIGMA, 10], rel=0.07)
    assert sigma.min_magnitude == 4.5


def test_missed_events_are_counted_through_the_detection_model():
    rng = np.random.default_rng(3)
    days, magnitudes = simulate_sequence(rng, 2.0)
    is_recorded = magnitudes + rng.normal(0, 0.2, len(days)) > 3.0 - 0.75 * np.log10(days)
    days, magnitudes = days[is_recorded], magnitudes[is_recorded]
    detection = measure_detection(days, magnitudes, [0.0], [7.0], 0.1, 100.0)
    corrected, scale = estimate_reference_sigma(days, magnitudes, 2.4, [7.0], detection=detection)
    uncorrected, uncorrected_scale = estimate_reference_sigma(days, magnitudes, 2.4, [7.0])
    expected = TRUE_SIGMA * 10**-2.1
    assert corrected.value / scale == pytest.approx(expected, rel=0.1)
    assert uncorrected.value / uncorrected_scale > 1.3 * expected
    assert corrected.lower < TRUE_SIGMA < corrected.upper


def test_compressed_small_magnitudes_do_not_bias_a_large_count():
    true_magnitudes = 4 - np.log10((np.arange(30_000) + 0.5) / 30_000)
    # The magnitudes below 5.5 are compressed, as on mb.
    magnitudes = np.where(true_magnitudes < 5.5, 5.5 - (5.5 - true_magnitudes) / 1.5, true_magnitudes)
    sigma, _ = estimate_reference_sigma(np.geomspace(1, 30, 30_000), magnitudes, 4.5, [9.0])
    assert sigma.value == pytest.approx(np.log(30) / (true_magnitudes > 6.45).sum(), rel=0.15)


@pytest.mark.parametrize("mainshock_mw", [7.0, 7.8])
def test_catalog_in_mb_gives_the_sigma_of_a_catalog_in_mw(mainshock_mw):
    rng = np.random.default_rng(5)
    expected, ratios = 0.01 * 10 ** (mainshock_mw - 7.5), []
    for _ in range(40):
        days = 0.1 * 1000 ** rng.random(rng.poisson(np.log(1000) * 1000))
        mw = 3.95 + rng.exponential(1 / np.log(10), len(days))
        is_mb = mw < 5.7
        magnitudes = np.round(np.where(is_mb, (mw + 0.659) / 1.159, mw), 1)
        estimates = [
            estimate_reference_sigma(days, magnitudes, 4.6, [mainshock_mw], is_mb=mask)[0] for mask in (is_mb, False)
        ]
        ratios.append([estimate.value / expected for estimate in estimates])
    converted_ratio, unconverted_ratio = np.median(ratios, axis=0)
    assert converted_ratio == pytest.approx(1, rel=0.1)
    assert unconverted_ratio > 1.1 * converted_ratio


def test_magnitudes_of_other_days_reduce_the_error():
    rng = np.random.default_rng(6)
    log_errors = []
    for _ in range(150):
        days, magnitudes = simulate_sequence(rng, 3.0, b=rng.normal(1, 0.12))
        is_in_window = (days >= 1) & (days <= 30)
        samples = (days, magnitudes), (days[is_in_window], magnitudes[is_in_window])
        log_errors.append([np.log(estimate_reference_sigma(*sample, 3.0, [7.0])[0].value) for sample in samples])
    all_days_error, window_error = np.std(log_errors, axis=0)
    assert all_days_error < 0.9 * window_error


@pytest.mark.parametrize(
    ("threshold", "keywords", "code"),
    [
        (4.0, {"gaps": ((2.0, np.inf),)}, "reference_sigma_short_record"),
        (6.5, {}, "reference_sigma_too_few_events"),
        (4.0, {"background": Background(4.0, 1.0, 1000, 1.0)}, "reference_sigma_within_background"),
    ],
)
def test_unsupported_sigma_has_a_reason(threshold, keywords, code):
    days, magnitudes = simulate_sequence(np.random.default_rng(4), 4.0)
    with pytest.raises(NotEstimable) as raised:
        estimate_reference_sigma(days, magnitudes, threshold, [7.0], **keywords)
    assert raised.value.reason.code == code
