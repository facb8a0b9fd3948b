"""Magnitudes, their types, their missing-value sentinels, and energy classes."""

import numpy as np
import pandas as pd
import pytest

from atlas.catalog import read_catalog
from tests.catalog.sample_events import format_timed_rows


def test_zero_is_a_magnitude_only_near_other_values(read_content):
    assert read_content(format_timed_rows("mag", 0, 0, 2.1, 1.4)).dropped == {"no magnitude": 2}
    assert read_content(format_timed_rows("mag", 0, -0.1, 0.2, 1.4)).dropped == {}
    assert read_content(format_timed_rows("mag,magType", "0,n", "0,l", "0.1,l")).magnitude.tolist() == [0, 0.1]


def test_minus_one_is_missing_only_far_from_other_values(read_content):
    assert read_content(format_timed_rows("Mw,ML", "-1,3.1", "4.4,4.3")).magnitude.tolist() == [3.1, 4.4]
    assert read_content(format_timed_rows("ML", -1, -0.4, 1.2)).magnitude.tolist() == [-1, -0.4, 1.2]


def test_best_of_several_magnitude_columns_is_used(read_content):
    text = format_timed_rows("MD,ML,Mw,mb,Ms", "3.1,3.3,0,,", "3.1,3.3,3.4,,", "3.1,0,0,,", ",,,6.1,7.2", ",,,4.6,4.1")
    catalog = read_content(text)
    assert catalog.magnitude.tolist() == [3.3, 3.4, 3.1, 7.2, 4.6]
    assert catalog.magnitude_type.tolist() == ["ML", "Mw", "Md", "Ms", "mb"]
    chosen = read_content(text, columns={"magnitude": "ML"})
    assert (chosen.magnitude.tolist(), set(chosen.magnitude_type)) == ([3.3, 3.3], {"ML"})


def test_magnitude_far_from_scale_columns_gets_note(read_content):
    assert any(
        "'M' was read as the magnitude" in note.text
        for note in read_content(format_timed_rows("M,ML", "1,3.1", "2,4.3")).notes
    )
    assert not any(
        "far from" in note.text for note in read_content(format_timed_rows("M,ML", "3,3.1", "4.5,4.3")).notes
    )


def test_energy_class_fills_missing_magnitude(read_content):
    catalog = read_content(format_timed_rows("M,Ks", "7.8,15.5", ",10.3"), energy_class="kamchatka")
    assert (catalog.magnitude.tolist(), catalog.magnitude_type.tolist()) == ([7.8, 4.0], ["", "M(K)"])


@pytest.mark.parametrize("bin_width", [0.1, 0.01, 0.5])
def test_measured_zeros_are_kept_and_a_spike_is_reduced(read_content, bin_width):
    magnitudes = np.rint((np.random.default_rng(0).exponential(0.43, 3000) - 0.5) / bin_width) * bin_width

    def count_kept_zeros(values):
        frame = pd.DataFrame({"days": np.arange(len(values)) / 99, "mag": values.round(2)})
        return (read_content(frame.to_csv(index=False)).magnitude == 0).sum()

    measured_count = (magnitudes == 0).sum()
    assert count_kept_zeros(magnitudes) == measured_count > 0
    if bin_width <= 0.1:
        kept_count = count_kept_zeros(np.append(magnitudes, np.zeros(400)))
        assert kept_count == pytest.approx(measured_count, abs=3 * np.sqrt(measured_count))


@pytest.mark.parametrize(
    "text", [format_timed_rows("Класс", 9.9, 14.3), format_timed_rows("mag,magType", "9.9,Ks", "14.3,Ks")]
)
def test_energy_class_needs_a_relation(read_content, assert_rejected, tmp_path, text):
    assert_rejected(text, "energy_class_relation_missing")
    unconverted = read_catalog(tmp_path / "events.dat", keep_energy_class=True)
    assert (unconverted.magnitude.tolist(), set(unconverted.magnitude_type)) == ([9.9, 14.3], {"K"})
    assert read_content(text, energy_class="kamchatka").magnitude.tolist() == [3.8, 6.0]
    assert read_content(text, energy_class="rautian").magnitude == pytest.approx([5.9 / 1.8, 10.3 / 1.8], abs=1e-4)
    assert read_content(text, energy_class={"slope": 0.5, "intercept": -0.75}).magnitude.tolist() == [4.2, 6.4]


def test_energy_class_under_magnitude_heading_needs_override(read_content, assert_rejected):
    assert_rejected(format_timed_rows("mag", 9.5, 12.5), "magnitude_out_of_range", 3)
    assert read_content(
        format_timed_rows("mag", 12.3), columns={"energy_class": "mag"}, energy_class="kamchatka"
    ).magnitude == [5.0]


def test_hyphen_after_magnitude_type_is_not_a_sign(read_content, assert_rejected):
    assert_rejected(format_timed_rows("mag", "ML-3.5", "ML 3.1"), "invalid_number", parameters={"cell": "ML-3.5"})
    assert read_content(format_timed_rows("mag", "ML -0.4", "ML=-0.2", "ML1.1")).magnitude.tolist() == [-0.4, -0.2, 1.1]
