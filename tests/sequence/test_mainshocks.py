from datetime import timedelta

import numpy as np
import pytest

from atlas import InputError, read_catalog
from atlas.catalog.tensors import read_moment_tensors
from atlas.sequence.mainshocks import Mechanism, match_tensor_moments
from atlas.sequence.select import select_sequence
from atlas.sheet.load import load_sheet
from tests.atlases import ORIGIN

EVENTS, TENSORS = (
    "time,latitude,longitude,mag,magType,moment_nm",
    "time,latitude,longitude,mag,moment_nm,strike,dip,rake",
)
SHEET = """mainshock: {time: 2020-01-01T00:00:00Z, latitude: 40, longitude: 20, magnitude: 7%s}
catalog: {file: events.csv, moment_tensors: tensors.csv, start: 2019-01-01, end: 2022-01-01}
selection: {radius_km: 100}
"""


@pytest.fixture
def read_tables(tmp_path):
    """From rows of seconds after the mainshock and the other cells."""

    def read_tables(events, tensors):
        for name, header, rows in (("events", EVENTS, events), ("tensors", TENSORS, tensors)):
            lines = [f"{(ORIGIN + timedelta(seconds=seconds)).isoformat()},{cells}" for seconds, cells in rows]
            (tmp_path / f"{name}.csv").write_text("\n".join([header, *lines]))
        return read_catalog(tmp_path / "events.csv"), read_moment_tensors(tmp_path / "tensors.csv")

    return read_tables


@pytest.fixture
def select_rows(read_tables, tmp_path):
    def select_rows(events, tensors, extra_keys=""):
        tables = read_tables(events, tensors)
        (tmp_path / "sheet.yaml").write_text(SHEET % extra_keys)
        return select_sequence(load_sheet(tmp_path / "sheet.yaml", tmp_path), *tables)

    return select_rows


@pytest.mark.parametrize(
    ("events", "matched"),
    [
        ([(0, "40,20,6.0,mww,")], [True]),
        ([(0, "40,20,5.0,mb,")], [True]),  # mb falls short of Mw
        ([(0, "40,20,5.0,mww,")], [False]),
        ([(0, "43,20,6.0,mww,")], [False]),
        ([(-100, "40,20,6.0,mww,")], [False]),  # only a great rupture lasts so long
        ([(-10, "40,20,5.4,mb,"), (0, "40,20,5.9,mb,"), (8, "40,20,5.5,mb,")], [False, True, False]),
    ],
)
def test_tensor_matches_only_its_own_earthquake(read_tables, events, matched):
    moments = match_tensor_moments(*read_tables(events, [(4, "40.2,20.1,6.0,1.3e18,,,")]))
    np.testing.assert_array_equal(moments, np.where(matched, 1.3e18, np.nan))


def test_mainshock_tensor_gives_its_plane_and_is_not_reused(select_rows):
    sequence = select_rows([(30, "41.5,20,5.6,mb,"), (9e4, "40,20,4,mb,")], [(12, "40.8,20,7.0,4e19,300,20,270")])
    assert sequence.shocks[0].mechanism == Mechanism(strike_deg=300, dip_deg=20, rake_deg=-90)
    sequence = select_rows([(0, "40,20,7,mww,"), (20, "40.8,20,6.9,mb,")], [(20, "40.8,20,7.0,4e19,,,")])
    assert np.isnan(sequence.events.moment_nm).tolist() == [True]


def test_dyne_cm_moments_are_converted_and_inconsistent_ones_dropped(select_rows):
    events = [(1e4, "40,20,5.6,mww,"), (2e4, "40,20,5.6,mww,"), (3e4, "40,20,4.0,mw,1e18"), (4e4, "40,20,4.0,mw,1e15")]
    sequence = select_rows(events, [(1e4, "40,20,5.6,3.44e24,,,"), (2e4, "40,20,5.6,3.44e20,,,")])
    np.testing.assert_allclose(sequence.events.moment_nm, [3.44e17, np.nan, np.nan, 1e15])
    notes = " ".join(map(str, sequence.events.notes))
    assert "dyn·cm: 1" in notes and notes.count("refused: 1.") == 2


def test_sheet_moment_must_match_its_magnitude(select_rows):
    with pytest.raises(InputError) as error:
        select_rows([(1e4, "40,20,5,mb,")], [(1e4, "40,20,5.6,3e17,,,")], ", moment_nm: 4e22")
    (problem,) = error.value.problems
    assert problem.code == "mainshock_moment_inconsistent"
    assert problem.parameters == pytest.approx({"mw": 9.0, "magnitude": 7}, abs=0.05)
