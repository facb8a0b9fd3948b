"""The installed package, used outside the checkout."""

import os
import re
import shlex
import shutil
import site
import subprocess
import sys
import sysconfig
import time
import venv
from contextlib import contextmanager

import httpx
import pytest
import yaml

from tests.atlases import REPOSITORY_ROOT, read_json

pytestmark = [pytest.mark.xdist_group("install"), pytest.mark.skipif(os.name == "nt", reason="uses POSIX paths")]


def run_command(*command, cwd, **variables):
    variables |= {"PYTHONPATH": ""}  # It could point at the checkout.
    process = subprocess.run(command, cwd=cwd, capture_output=True, text=True, env=os.environ | variables)
    assert process.returncode == 0, process.stdout + process.stderr
    return process.stdout


def create_environment(directory):
    """Create a virtual environment with `pip` and this one's libraries, but no link to the checkout. Return bin/."""
    venv.create(directory)
    packages = sysconfig.get_path("purelib", vars={"base": directory})
    with open(f"{packages}/parent.pth", "w") as file:  # noqa: PTH123
        file.write("\n".join(site.getsitepackages()))
    pip = shlex.join([sys.executable, "-m", "pip", "--python", str(directory / "bin/python")])
    (directory / "bin/pip").write_text(f'#!/bin/sh\nPYTHONWARNINGS= exec {pip} "$@"\n')  # pip's warnings are not ours
    (directory / "bin/pip").chmod(0o755)
    return directory / "bin"


def install_package(requirement, directory):
    run_command(
        create_environment(directory) / "pip", "install", "--no-deps", "--ignore-installed", requirement, cwd=directory
    )
    assert run_command(directory / "bin/python", "-c", "import atlas; print(atlas.__file__)", cwd=directory).startswith(
        str(directory)
    )
    return directory / "bin/atlas"


def commit_all(directory):
    for command in ("init -q", "add .", "-c user.name=x -c user.email=x@example.org commit -qm x"):
        run_command("git", *command.split(), cwd=directory)


@pytest.fixture(scope="module")
def source_repository(tmp_path_factory):
    """The working tree as a git repository of its own, so that uncommitted changes are tested too."""
    directory = tmp_path_factory.mktemp("source")
    for name in ("atlas", "templates"):
        shutil.copytree(REPOSITORY_ROOT / name, directory / name, ignore=shutil.ignore_patterns("__pycache__"))
    (directory / "sheets/catalogs").mkdir(parents=True)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore", "sheets/catalogs/gcmt.csv.gz"):
        shutil.copy(REPOSITORY_ROOT / name, directory / name)
    commit_all(directory)
    return directory


@pytest.fixture(scope="module")
def wheel_executable(source_repository, tmp_path_factory):
    directory = tmp_path_factory.mktemp("wheel")
    run_command(sys.executable, "-m", "pip", "wheel", "--no-deps", source_repository, cwd=directory, PYTHONWARNINGS="")
    return install_package(next(directory.glob("*.whl")), directory / "env")


def test_installed_package_builds_the_starter_atlas(wheel_executable, tmp_path):
    run_command(wheel_executable, "init", "mine", cwd=tmp_path)
    run_command(wheel_executable, "build", "mine", "--strict", cwd=tmp_path)
    wheel = (tmp_path / "mine/.github/requirements.txt").read_text().splitlines()[-1]
    assert wheel.endswith(".whl")
    assert (tmp_path / "mine" / wheel).is_file()
    results = read_json(tmp_path / "mine/site/sheets/2019-ridgecrest/results.json")
    assert results["omori"]["p"] == pytest.approx(1.1, abs=0.2)
    assert (tmp_path / "mine/site/assets/site.css").is_file()


def test_installed_package_has_the_moment_tensors(wheel_executable, tmp_path):
    run_command(wheel_executable, "init", "mine", cwd=tmp_path)
    run_command(wheel_executable, "new", "sheets/catalogs/2019-ridgecrest.csv", "--id", "again", cwd=tmp_path / "mine")
    name = "sheets/catalogs/gcmt.csv.gz"
    assert (tmp_path / "mine" / name).read_bytes() == (REPOSITORY_ROOT / name).read_bytes()


def test_workflows_of_a_new_atlas_build_a_site(source_repository, tmp_path):
    run_command(install_package(f"git+{source_repository.as_uri()}", tmp_path / "user"), "init", "mine", cwd=tmp_path)
    atlas_directory = tmp_path / "mine"
    checkout = tmp_path / "checkout"
    line = (atlas_directory / ".github/requirements.txt").read_text().splitlines()[-1]
    assert (
        line
        == f"git+{source_repository.as_uri()}@{run_command('git', 'rev-parse', 'HEAD', cwd=source_repository).strip()}"
    )
    commit_all(atlas_directory)
    with (atlas_directory / "sheets/2019-ridgecrest.yaml").open("a") as sheet:  # a pull request
        sheet.write("authors: [Someone]\n")
    commit_all(atlas_directory)
    run_command("git", "clone", "-q", atlas_directory, checkout, cwd=tmp_path)

    workflows = (checkout / f".github/workflows/{name}.yml" for name in ("sheets", "publish"))
    jobs = (job for path in workflows for job in yaml.safe_load(path.read_bytes())["jobs"].values())
    runner_variables = {
        "PATH": f"{create_environment(tmp_path / 'runner')}:{os.environ['PATH']}",
        "RUNNER_TEMP": str(tmp_path),
        "GITHUB_STEP_SUMMARY": str(tmp_path / "summary.md"),
    }
    for script in dict.fromkeys(step["run"] for job in jobs for step in job["steps"] if "run" in step):
        run_command("bash", "-e", "-c", script, cwd=checkout, **runner_variables)
    assert (tmp_path / "runner/bin/atlas").is_file()
    assert "2019-ridgecrest" in (tmp_path / "summary.md").read_text(encoding="utf-8")
    for directory in (tmp_path / "preview", checkout / "site"):
        assert "Someone" in (directory / "sheets/2019-ridgecrest/index.html").read_text(encoding="utf-8")
    assert run_command("git", "status", "--porcelain", cwd=checkout) == ""


@contextmanager
def start_preview(*command, cwd):
    """Start `atlas serve`, and yield an HTTP client after its first build."""
    with subprocess.Popen([*command, "--port", "0"], cwd=cwd, stdout=subprocess.PIPE, text=True) as process:
        try:
            line = next(line for line in process.stdout if "Preview at" in line)
            with httpx.Client(base_url=re.search(r"http://127\.0\.0\.1:\d+", line)[0], trust_env=False) as client:
                yield client
        finally:
            process.terminate()


def test_contributing_commands_preview_a_sheet_from_scedc_files(wheel_executable, shared, tmp_path):
    for path in (shared / "data/regional").glob("scedc-*"):
        shutil.copy(path, tmp_path / path.name.removeprefix("scedc-").removesuffix(".gz"))
    block = re.search(
        r"```sh\n(atlas init.*?)```", (REPOSITORY_ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8"), re.S
    )[1]
    *steps, serve_command = [[wheel_executable, *shlex.split(line, comments=True)[1:]] for line in block.splitlines()]
    assert len(steps) <= 2
    for step in steps:
        run_command(*step, cwd=tmp_path)
    with start_preview(*serve_command, cwd=tmp_path) as client:
        assert "Northridge" in client.get("/sheets/1994-northridge/").text
        results = client.get("/sheets/1994-northridge/results.json").json()
    assert results["mainshocks"][0]["time"].startswith("1994-01-17T12:30:55")
    assert results["sequence"]["count"] > 10_000
    assert results["deactivation"]["shape"]


def test_preview_rebuilds_after_edits_and_survives_an_error(wheel_executable, tmp_path):
    run_command(wheel_executable, "init", ".", cwd=tmp_path)
    sheet = tmp_path / "sheets/2019-ridgecrest.yaml"

    def edit_and_wait(old, new):
        """Edit the sheet, wait for the rebuild, and return its errors and the page."""
        version = client.get("/.preview/state").json()["version"]
        sheet.write_text(sheet.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
        for _ in range(600):
            if (state := client.get("/.preview/state").json())["version"] > version:
                return state["errors"], client.get("/sheets/2019-ridgecrest/").text
            time.sleep(0.1)
        pytest.fail("the preview was not rebuilt")

    with start_preview(wheel_executable, "serve", cwd=tmp_path) as client:
        errors, page = edit_and_wait("title: Ridgecrest", "titel: Renamed")
        assert "Did you mean `title`?" in errors
        assert "Ridgecrest, California" in page
        errors, page = edit_and_wait("titel", "title")
        assert not errors
        assert "Renamed, California" in page
        assert client.get("/", headers={"Host": "example.org"}).status_code == 403
    assert not (tmp_path / "site").exists()
