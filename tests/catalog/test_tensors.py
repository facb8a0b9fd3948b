"""Scalar moments and moment tensors."""

import numpy as np
import pytest

from atlas.catalog.tensors import read_moment_tensors
from atlas.errors import InputError
from tests.catalog.sample_events import format_timed_rows


def test_moments_are_checked_against_magnitudes(read_content, assert_rejected):
    catalog = read_content(format_timed_rows("mag,moment_nm", "6,1.3e18", "6,1.3e25", "6,"))
    np.testing.assert_allclose(catalog.moment_nm, [1.3e18, 1.3e18, np.nan])
    assert "dyn·cm: 1" in catalog.notes[0].text
    assert_rejected(format_timed_rows("mag,moment_nm", "6,1.3"), "row_moment_inconsistent", 2, {"cell": "1.3"})


def test_rake_is_wrapped_and_may_be_missing(tmp_path):
    path = tmp_path / "tensors.csv"
    path.write_text(format_timed_rows("lat,lon,mag,moment_nm,rake", "1,2,6,1.3e18,270", "1,2,,1e18,5", "1,2,6,1.4e18,"))
    np.testing.assert_array_equal(read_moment_tensors(path).rake, [-90, np.nan])


@pytest.mark.parametrize(
    ("headings", "row", "code", "line"),
    [
        ("lat,lon,mag", "1,2,6", "incomplete_tensor_table", None),
        ("lat,lon,mag,moment_nm", "1,2,6,", "tensor_moment_missing", 2),
    ],
)
def test_tensor_table_needs_moments(tmp_path, headings, row, code, line):
    path = tmp_path / "tensors.csv"
    path.write_text(format_timed_rows(headings, row))
    with pytest.raises(InputError) as caught:
        read_moment_tensors(path)
    assert [(problem.code, problem.line) for problem in caught.value.problems] == [(code, line)]


def test_ndk_agrees_with_shipped_tensors(shared, repo):
    ndk_tensors = read_moment_tensors(shared / "data/formats/gcmt.ndk")
    shipped_tensors = read_moment_tensors(repo / "sheets/catalogs/gcmt.csv.gz")
    is_large = ndk_tensors.magnitude >= 5.5
    is_in_ndk = np.isin(shipped_tensors.time, ndk_tensors.time)
    assert is_large.sum() == is_in_ndk.sum() == 41
    for name in ("latitude", "longitude", "magnitude", "moment_nm", "dip", "rake"):
        assert getattr(ndk_tensors, name)[is_large] == pytest.approx(getattr(shipped_tensors, name)[is_in_ndk])


def test_shipped_moments_match_their_magnitudes(repo):
    table = read_moment_tensors(repo / "sheets/catalogs/gcmt.csv.gz")
    assert len(table) == 18725
    assert (np.log10(table.moment_nm) - 9.1) / 1.5 == pytest.approx(table.magnitude, abs=0.1)
