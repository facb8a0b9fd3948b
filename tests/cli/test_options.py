"""The options that control how a catalogue file is read."""

import pytest


@pytest.fixture(autouse=True)
def catalog_file(tmp_path):
    (tmp_path / "a.csv").write_text("time,latitude,longitude,ML,Mw\n2020-01-01T03:04:05Z,42.1,25.1,4.1,4.6\n")


def test_two_columns_for_one_role_are_rejected(cli):
    result = cli("catalog", "a.csv", "--column", "magnitude=ML", "--column", "magnitude=Mw", status=2)
    assert "`magnitude` takes one column, but has both 'ML' and 'Mw'" in result.stderr
    assert not result.stdout


def test_repeated_identical_column_is_accepted(cli):
    assert ",4.1," in cli("catalog", "a.csv", "--column", "magnitude=ML", "--column", "magnitude=ML").stdout
