"""The conversion of magnitudes to one scale."""

import numpy as np

from atlas.analysis.magnitudes import estimate_b_value
from atlas.catalog import read_catalog
from atlas.sheet.catalog_spec import CatalogSpec

SPEC = CatalogSpec(file="-", magnitude_conversion="weatherill-2016")


def read_converted(path, magnitudes, types, first_minute=0):
    times = np.datetime64("2020-01-01T00:00") + (first_minute + np.arange(len(types))).astype("m8[m]")
    rows = [f"{timestamp},{value:.1f},{name}" for timestamp, value, name in zip(times, magnitudes, types, strict=True)]
    path.write_text("\n".join(["time,mag,magType", *rows]))
    return read_catalog(path, SPEC)


def test_each_type_and_range_has_its_own_relation(tmp_path):
    catalog = read_converted(tmp_path / "a.csv", [5.0, 4.0, 7.0, 4.0, 6.0], ["mb", "MS", "Ms", "ML", "Mw"])
    assert np.allclose(catalog.magnitude, [5.278, 4.833, 7.058, 4.0, 6.0], atol=0.105)
    assert [name.lower() for name in catalog.magnitude_type] == ["mw(mb)", "mw(ms)", "mw(ms)", "ml", "mw"]
    assert "Weatherill" in catalog.notes[-1].text


def test_conversion_preserves_b_value_and_fills_bins_evenly(tmp_path):
    mw = 4.6 + np.random.default_rng(0).exponential(1 / np.log(10), 20_000)
    ms = np.where(mw < 6.065, (mw - 2.369) / 0.616, (mw - 0.1) / 0.994)
    converted = read_converted(tmp_path / "a.csv", ms, ["MS"] * len(ms)).magnitude
    assert abs(estimate_b_value(converted[converted > 4.75], 4.8, 0.1).b - 1) < 0.03
    counts = np.bincount(np.rint(10 * converted).astype(int))[48:55]
    assert np.allclose(counts[1:] / counts[:-1], 10**-0.1, atol=0.08)


def test_conversion_does_not_depend_on_other_events(tmp_path):
    all_magnitudes = read_converted(tmp_path / "a.csv", [4.5] * 40, ["mb"] * 40).magnitude
    assert np.array_equal(
        read_converted(tmp_path / "b.csv", [4.5] * 10, ["mb"] * 10, first_minute=30).magnitude, all_magnitudes[30:]
    )
