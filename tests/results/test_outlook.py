"""The outlook of a forecast: the largest aftershock, the daily chance, the towns and the local time."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import atlas
from atlas.analysis.count_distribution import CountDistribution
from atlas.analysis.outlook import compute_daily_probabilities, compute_largest_exceedances, summarize_largest_magnitude
from tests.atlases import REPOSITORY_ROOT

RIDGECREST = REPOSITORY_ROOT / "atlas/authoring/starter/sheets/catalogs/2019-ridgecrest.csv"

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # a forecast warns of each of its notes


class PoissonOmoriModel:
    """A model with the known rate 20 · 10^(4 − M) / t per day, from each unbinned magnitude M up."""

    def compute_features(self, intervals):
        return SimpleNamespace(mean=np.array([20 * np.log(end / start) for start, end in intervals]))

    def forecast_counts(self, windows):
        starts_days, ends_days, magnitudes = np.transpose(windows)
        return CountDistribution.from_poisson_means(20 * np.log(ends_days / starts_days) * 10 ** (4 - magnitudes))


def issue_bulletin(latitude, longitude, earlier_events=(), **keys):
    """Return the bulletin of an M 6.2 without aftershocks."""
    rows = [*earlier_events, (pd.Timestamp("2026-01-01T00:00:30"), 6.2)]
    events = pd.DataFrame(rows, columns=["time", "mag"]).assign(latitude=latitude, longitude=longitude, depth=10.0)
    return atlas.analyse(events, **keys).issue_bulletin()


def test_largest_magnitude_matches_simulated_quantiles():
    generator = np.random.default_rng(0)
    counts = generator.poisson(20 * np.log(8), 20_000)
    maxima = [4 + generator.exponential(1 / np.log(10), count).max() for count in counts]
    largest = summarize_largest_magnitude(compute_largest_exceedances(PoissonOmoriModel(), 1.0, [7.0])[0])
    expected = np.quantile(maxima, [0.025, 0.5, 0.975])
    assert [largest.lower, largest.value, largest.upper] == pytest.approx(expected, abs=0.07)


@pytest.mark.parametrize("issued_days", [0.04, 1.0, 100.0])
def test_daily_probabilities_match_omori_law(issued_days):
    starts_days = issued_days + np.arange(365)
    expected = -np.expm1(-0.2 * np.log1p(1 / starts_days))
    model = PoissonOmoriModel()
    assert compute_daily_probabilities(model, issued_days, 6.0, clustering=0) == pytest.approx(expected, rel=0.01)
    ratios = compute_daily_probabilities(model, issued_days, 6.0) / expected
    assert ratios[0] == pytest.approx(1) and 0.8 < ratios[-1] < 1


def test_outlook_agrees_with_table():
    bulletin = atlas.analyse(pd.read_csv(RIDGECREST, comment="#")).issue_bulletin(at="2019-07-07T06:20")
    outlook = bulletin.outlook
    probabilities = bulletin.table.set_index(["window", "min_magnitude"])["probability"]
    assert list(outlook["largest_magnitude"]) == ["day", "week", "month", "year"]
    for (window, magnitude), probability in probabilities.items():
        largest = bulletin.largest_magnitude.loc[window]
        for column, level in {"lower": 0.975, "value": 0.5, "upper": 0.025}.items():
            assert (largest[column] >= magnitude) == (probability > level)
    daily = bulletin.daily["probability"]
    assert daily.iloc[0] == pytest.approx(probabilities["day", outlook["strong_magnitude"]])
    assert daily.is_monotonic_decreasing
    assert daily.index[daily <= daily.iloc[0] / 10][0] == pd.Timestamp(outlook["daily"]["tenfold_fall_time"])
    fall_days = [outlook["daily"][f"{name}_fall_days"] for name in ("earliest", "tenfold", "latest")]
    assert 0 < fall_days[0] < fall_days[1] < (fall_days[2] or 365)
    assert "(95% range: " in bulletin.html
    assert bulletin.towns["probability"].between(0, probabilities["week", outlook["strong_magnitude"]]).all()
    assert bulletin.grid["fraction"].sum() == pytest.approx(1)
    assert "Ridgecrest" in bulletin._repr_html_()


def test_small_towns_are_named_for_mainshock_alone():
    bulletin = issue_bulletin(42.70, 13.23)
    assert {"Amatrice", "Norcia"} <= set(bulletin.towns["name"])
    assert "Amatrice" in bulletin.html and "Norcia" in bulletin.html
    assert bulletin.daily["normal_probability"].isna().all()
    assert "too little before the mainshock" in bulletin.html
    assert "it lists no aftershock so far" in bulletin.html


def test_normal_day_has_the_rate_before_the_mainshock():
    generator = np.random.default_rng(1)
    times = pd.Timestamp("2026-01-01T00:00:30") - pd.to_timedelta(np.sort(generator.uniform(1, 3650, 600))[::-1], "D")
    magnitudes = np.minimum(4.45 + generator.exponential(1 / np.log(10), 600), 5.4).round(1)
    bulletin = issue_bulletin(42.70, 13.23, zip(times, magnitudes, strict=True))
    assert bulletin.outlook["daily"]["normal_probability"] == pytest.approx((magnitudes >= 5).sum() / 3650, rel=0.4)


def test_normal_day_counts_strong_days_that_small_events_do_not_predict():
    generator = np.random.default_rng(2)
    days = np.sort(np.append(generator.uniform(31, 3650, 500), generator.uniform(0, 1, 20)))[::-1]
    magnitudes = np.where(np.arange(520) % 2, 4.5, 5.5)
    times = pd.Timestamp("2026-01-01T00:00:30") - pd.to_timedelta(days, "D")
    bulletin = issue_bulletin(42.70, 13.23, zip(times, magnitudes, strict=True))
    assert bulletin.outlook["daily"]["normal_probability"] == pytest.approx(250 / 3620, rel=0.15)


@pytest.mark.parametrize(
    ("position", "catalog", "expected_timezone", "expected_text"),
    [
        ((42.70, 13.23), {"timezone": "+09:00"}, "+09:00", "1 Jan 2026 00:00 local time (31 Dec 2025 15:00 UTC)"),
        ((-16.8, 179.95), {"timezone": "UTC"}, "Pacific/Fiji", "1 Jan 2026 12:00 local time (00:00 UTC)"),
        ((-55.0, -130.0), {}, None, "No town is listed"),
    ],
)
def test_timezone_is_that_of_catalog_or_nearest_town(position, catalog, expected_timezone, expected_text):
    bulletin = issue_bulletin(*position, catalog=catalog)
    assert bulletin.outlook["timezone"] == expected_timezone
    assert expected_text in bulletin.html
