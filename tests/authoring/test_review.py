import pytest

from tests.atlases import add_simulated_sheet, read_json, run_git, simulate_omori_days


@pytest.fixture
def checkout(tmp_path):
    for name in "abc":
        add_simulated_sheet(tmp_path, name, simulate_omori_days(100))
    for command in ("init -q -b main", "add .", "commit -qm x"):
        run_git(command, tmp_path)
    return tmp_path


def test_changed_sheets_and_sheets_of_changed_catalogs_are_built_and_summarised(cli, checkout):
    assert "No sheet has changed" in cli("review").stdout
    add_simulated_sheet(checkout, "d", simulate_omori_days(200), title="a | b `c` <img> @someone")
    with (checkout / "sheets/catalogs/b.csv").open("a") as file:
        file.write("2020-03-01T00:00:00+00:00,42,25,5.0\n")
    cli("review", "--out", "preview", "--summary", "summary.md")
    summary_b, summary_d = read_json(checkout / "preview/atlas.json")["sheets"]
    expected_row = f"| `d` | `a ¦ b 'c' <img> @someone` | 7.0 | {summary_d['count']} | {summary_d['fitted_count']} |"
    assert summary_b["id"] == "b"
    assert expected_row in (checkout / "summary.md").read_text(encoding="utf-8")


def test_error_is_annotated_on_its_line_and_injects_no_workflow_command(cli, checkout):
    (checkout / "sheets/a.yaml").write_text('title: A\n"x\\n::stop-commands::y": 1\n')
    lines = cli("review", "--annotate", status=1).output.splitlines()
    assert any(line.startswith("::error file=sheets/a.yaml,line=2::") for line in lines)
    assert all(line.startswith("::error file=") for line in lines if line.lstrip().startswith("::"))


def test_unknown_ref_is_reported(cli, checkout):
    assert "git cannot compare" in cli("review", "--since", "nowhere", status=1).stderr
