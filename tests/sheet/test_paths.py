"""A sheet cannot read outside its atlas. The "outside" here is another directory of the test's own."""

import pytest

from atlas import InputError, build_site
from tests.atlases import add_simulated_sheet, simulate_omori_days


@pytest.fixture
def root(tmp_path):
    root = tmp_path / "atlas"
    add_simulated_sheet(root, "a", simulate_omori_days(3))
    events = (root / "sheets/catalogs/a.csv").read_bytes()
    for path in (tmp_path / "outside/a.csv", root / ".git/a.csv"):
        path.parent.mkdir()
        path.write_bytes(events)
    (root / "sheets/link.csv").symlink_to(tmp_path / "outside/a.csv")
    (root / "sheets/folder").symlink_to(tmp_path / "outside")
    return root


@pytest.mark.parametrize("key", ["file", "moment_tensors"])
@pytest.mark.parametrize(
    "name",
    [
        "../../outside/a.csv",
        "..\\..\\outside\\a.csv",
        "../../*/a.csv",
        "{top}/outside/a.csv",
        "../.git/a.csv",
        "link.csv",
        "l*.csv",
        "folder/a.csv",
        "*/a.csv",
        "folder/../outside/a.csv",
    ],
)
def test_no_path_glob_or_link_escapes_the_root(root, key, name):
    add_simulated_sheet(root, "a", simulate_omori_days(3), catalog={key: name.format(top=root.parent)})
    with pytest.raises(InputError) as error:
        build_site(root)
    (problem,) = error.value.problems
    assert (problem.file.name, problem.key) == ("a.yaml", f"catalog.{key}") and problem.line
    assert problem.code in ("path_outside_atlas", "path_not_relative")


@pytest.mark.parametrize("name", ["sheets/b.yaml", "atlas.yaml", "site"])
def test_sheet_settings_and_site_may_not_link_outside(root, name):
    (root.parent / "outside/b.yaml").write_text("title: Outside")
    (root / name).symlink_to(root.parent / ("outside" if name == "site" else "outside/b.yaml"))
    with pytest.raises(InputError, match=r"leads outside|is a link"):
        build_site(root)
    assert sorted(path.name for path in (root.parent / "outside").iterdir()) == ["a.csv", "b.yaml"]


@pytest.mark.parametrize("name", ["a b", "<b>", "a..", "con", "A"])
def test_id_must_be_a_safe_and_distinct_directory_name(root, name):
    (root / f"sheets/{name}.yaml").write_bytes((root / "sheets/a.yaml").read_bytes())
    with pytest.raises(InputError) as error:
        build_site(root)
    assert [problem.code for problem in error.value.problems] == [
        "duplicate_sheet_id" if name == "A" else "invalid_sheet_id"
    ]
