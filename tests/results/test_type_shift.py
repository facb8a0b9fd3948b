import pytest

from atlas import analyse_sheet
from tests.atlases import add_simulated_sheet, simulate_omori_days


@pytest.mark.parametrize(
    ("is_ms_row", "expected_grades"),
    [(lambda index: index > 200, ["C"]), (lambda index: index % 2 == 1, [])],
    ids=["shifting", "alternating"],
)
def test_mixed_magnitude_types_lower_grade_only_if_mix_shifts(tmp_path, is_ms_row, expected_grades):
    add_simulated_sheet(tmp_path, "a", sorted(simulate_omori_days(400)))
    catalog_path = tmp_path / "sheets/catalogs/a.csv"
    header, *rows = catalog_path.read_text().splitlines()
    typed_rows = [f"{row},{'ms' if is_ms_row(index) else 'mb'}" for index, row in enumerate(rows)]
    catalog_path.write_text("\n".join([f"{header},magType", *typed_rows]))
    checks = analyse_sheet(tmp_path / "sheets/a.yaml")["quality"]["checks"]
    assert checks
    assert [check["grade"] for check in checks if check["name"] == "Magnitude types"] == expected_grades
