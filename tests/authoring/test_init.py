"""Where the workflows of a new atlas install the program from."""

import json
from types import SimpleNamespace

import pytest
import yaml

from atlas.authoring import init as init_module
from tests.atlases import REPOSITORY_ROOT, run_git


@pytest.fixture
def run_init(cli, tmp_path, monkeypatch):
    """A function that runs `atlas init` with a given direct_url.json, and returns the requirement and stderr."""

    def run_command(record, *options):
        fake_distribution = SimpleNamespace(read_text=lambda _: json.dumps(record) if record else None)
        monkeypatch.setattr(init_module, "distribution", lambda _: fake_distribution)
        stderr = cli("init", "mine", *options).stderr
        return (tmp_path / "mine/.github/requirements.txt").read_text().splitlines()[-1], stderr

    return run_command


def test_git_install_is_pinned_without_credentials(run_init):
    record = {"url": "https://me:secret@example.org/a.git", "vcs_info": {"vcs": "git", "commit_id": "abc"}}
    assert run_init(record) == ("git+https://example.org/a.git@abc", "")


def test_clone_is_installed_from_its_origin(run_init, tmp_path):
    run_git("init -q")
    run_git("remote add origin git@example.org:you/a.git")
    run_git("commit -qm x --allow-empty")
    line, stderr = run_init({"url": tmp_path.as_uri(), "dir_info": {"editable": True}})
    assert line.startswith("git+https://example.org/you/a.git@")
    assert len(line.rpartition("@")[2]) >= 40
    assert not stderr


def test_clone_with_local_commits_pins_the_last_pushed_commit(run_init, tmp_path):
    commit = "commit -qm x --allow-empty"
    run_git("init -q -b mine")
    run_git("remote add origin https://example.org/a.git")
    for command in (commit, "update-ref refs/remotes/origin/main HEAD", commit):
        run_git(command)
    line, _ = run_init({"url": tmp_path.as_uri(), "dir_info": {"editable": True}})
    assert line == f"git+https://example.org/a.git@{run_git('rev-parse HEAD^')}"


def test_unknown_origin_gives_an_empty_requirement(run_init):
    line, stderr = run_init(None)
    assert line == ""
    assert "put its public address" in stderr


def test_from_option_accepts_a_url_and_rejects_a_package_name(cli, run_init):
    assert "no address" in cli("init", "mine", "--from", "aftershock-atlas", status=1).stderr
    assert run_init(None, "--from", "https://example.org/a.zip") == ("https://example.org/a.zip", "")


@pytest.mark.parametrize("root", [REPOSITORY_ROOT, REPOSITORY_ROOT / "atlas/authoring/starter"])
def test_scheduled_workflows_are_separate_and_caches_are_keyed_by_run(root):
    workflows = {path.stem: yaml.safe_load(path.read_bytes()) for path in root.glob(".github/workflows/*.yml")}
    triggers = [set(workflow[True]) for workflow in workflows.values()]  # YAML reads `on` as true.
    assert any("schedule" in events for events in triggers)
    assert all(events <= {"schedule", "workflow_dispatch"} for events in triggers if "schedule" in events)
    assert workflows["refresh"]["jobs"]["publish"]["uses"].endswith("/publish.yml")
    assert {"push", "workflow_call"} <= set(workflows["publish"][True])
    steps = workflows["publish"]["jobs"]["build"]["steps"]
    keys = [step["with"]["key"] for step in steps if step.get("uses", "").startswith("actions/cache")]
    assert len(keys) == 3
    assert all("github.run_id" in key for key in keys)
