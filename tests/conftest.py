import pytest
from click.testing import CliRunner
from hypothesis.internal.conjecture import providers

from atlas.authoring.files import is_atlas_root
from atlas.cli import main
from tests.atlases import REPOSITORY_ROOT


@pytest.fixture(scope="session", autouse=True)
def raise_warnings_in_subprocesses():
    """pytest's `filterwarnings` reaches forked workers, but not a new interpreter."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONWARNINGS", "error")
        yield


@pytest.fixture(scope="session", autouse=True)
def make_hypothesis_examples_repeatable():
    """Hypothesis also draws the literals of each imported module, so its examples would depend on test order."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(providers, "_get_local_constants", lambda: providers._local_constants)
        yield


@pytest.fixture(scope="session")
def repo():
    return REPOSITORY_ROOT


@pytest.fixture(scope="session")
def shared():
    """Real catalogues whose licences keep them out of the repository."""
    directory = REPOSITORY_ROOT.parent / "shared"
    if not (directory / "data").is_dir():
        pytest.skip("needs the test-only catalogues in ../shared, which cannot be distributed")
    return directory


@pytest.fixture(scope="session")
def comcat():
    from atlas.catalog import read_catalog

    return read_catalog(
        sorted((REPOSITORY_ROOT / "sheets/catalogs/comcat").glob("[12]*.csv.gz"))
    )  # without the updates


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs `atlas` in an empty directory, and checks its exit status. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)
    # The search for an atlas must not find a sheets/ that happens to lie above the temporary directory.
    monkeypatch.setattr(
        "atlas.authoring.files.is_atlas_root", lambda path: path not in tmp_path.parents and is_atlas_root(path)
    )

    def run(*arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """pytest silently skips some directories and names. In a whole run, every file with a test must yield one."""
    if config.args_source is pytest.Config.ArgsSource.TESTPATHS:
        test_files = {
            path
            for directory, marker in (("tests", "def test_"), ("atlas", ">>> "))
            for path in (REPOSITORY_ROOT / directory).rglob("*.py")
            if any(line.lstrip().startswith(marker) for line in path.read_text(encoding="utf-8").splitlines())
        }
        if uncollected := test_files - {item.path for item in items}:
            raise pytest.UsageError(f"These files hold tests that are not collected: {sorted(map(str, uncollected))}")
