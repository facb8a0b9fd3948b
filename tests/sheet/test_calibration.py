"""The calibration file. The examples in calibration_format_1/ are never edited, and every release must open them."""

import math
from pathlib import Path

import pytest

from atlas.errors import InputError
from atlas.results.calibration import FIELDS_BY_KEY, choose_calibration, to_fitted_block, to_regional_prior
from atlas.sheet.calibration import CalibrationFile, FittedPrior, load_calibration_file
from tests.atlases import REPOSITORY_ROOT

EXAMPLES = Path(__file__).with_name("calibration_format_1")
FITTED_TEXT = (EXAMPLES / "fitted.yaml").read_text(encoding="utf-8")


def test_frozen_fitted_file_keeps_its_meaning():
    file = load_calibration_file(EXAMPLES / "fitted.yaml")
    assert to_fitted_block(to_regional_prior(file)).b.lower == pytest.approx(0.9138, rel=1e-3)
    choice = choose_calibration(file, "2026-01-01T00:00:00Z", 42.0, 13.0)
    calibration = choice.calibration
    productivity, _, c_days, p, alpha = map(math.exp, calibration.prior_coefficients @ (1, 3, 0))
    assert (productivity, c_days, p, alpha) == pytest.approx((3.193, 0.0271, 1.112, 1.794))
    assert math.exp(calibration.prior_coefficients[0, 2]) == pytest.approx(0.777)
    assert math.exp(calibration.background_coefficients[0]) * 365.25 == pytest.approx(0.03857)
    assert (calibration.network_b, calibration.step_priors[-1, 0], calibration.generic_factor) == (
        0.9737,
        0.9753,
        1.488,
    )
    assert (choice.source.name, choice.source.mainshocks, choice.source.is_in_sample) == ("Italy", 46, False)


def test_frozen_published_file_keeps_its_meaning():
    file = load_calibration_file(EXAMPLES / "published.yaml")
    calibration = choose_calibration(file, "2026-01-01T00:00:00Z", 35.0, -118.0).calibration
    for magnitude_difference, is_subduction in ((2, False), (4, True)):
        k, _, c_days, p, _ = map(math.exp, calibration.prior_coefficients @ (1, magnitude_difference, is_subduction))
        assert (k, c_days, p) == pytest.approx((10 ** (-1.67 + 0.91 * magnitude_difference), 0.05, 1.08))


def test_every_key_is_mapped_and_documented():
    page = (REPOSITORY_ROOT / "docs/regional-atlas.md").read_text(encoding="utf-8")
    assert set(FIELDS_BY_KEY) == set(FittedPrior.model_fields)
    assert [key for key in (*CalibrationFile.model_fields, *FIELDS_BY_KEY) if f"`{key}`" not in page] == []


def test_truncated_file_is_always_refused(tmp_path):
    path = tmp_path / "cut.yaml"
    for length in range(0, len(FITTED_TEXT.rstrip()), 7):
        path.write_text(FITTED_TEXT[:length], encoding="utf-8")
        with pytest.raises(InputError) as error:
            load_calibration_file(path)
        assert error.value.problems[0].file == path


@pytest.mark.parametrize(
    ("old", "new", "code", "line"),
    [
        ("format: 1", "format: 2", "calibration_format_newer", 22),
        ("value: 1.112", "value: 11.12", "constraint_violated", 13),
        ("value: 3.193", "value: 31.93", "invalid_value", 11),
        ("value: 0.0271", "value: .nan", "wrong_type", 14),
        ("  strong_b:", "  strongb:", "misspelt_key", 17),
    ],
)
def test_damaged_value_is_reported_on_its_line(tmp_path, old, new, code, line):
    path = tmp_path / "damaged.yaml"
    path.write_text(FITTED_TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError) as error:
        load_calibration_file(path)
    assert [(problem.code, problem.line) for problem in error.value.problems] == [(code, line)]
