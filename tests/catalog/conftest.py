import pytest

from atlas.catalog import read_catalog
from atlas.errors import InputError
from atlas.sheet.catalog_spec import CatalogSpec

pytest.register_assert_rewrite("tests.catalog.sample_events")


@pytest.fixture
def read_content(tmp_path):
    """Return a function that reads text or bytes as a catalogue, with keys of a sheet's `catalog` block."""

    def read_content(content, origin=None, **keys):
        path = tmp_path / "events.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_catalog(path, CatalogSpec(file=path.name, **keys), origin)

    return read_content


@pytest.fixture
def read_problems(read_content):
    """Return a function that expects `read_content` to fail, and returns the problems."""

    def read_problems(content, **keys):
        with pytest.raises(InputError) as caught:
            read_content(content, **keys)
        return caught.value.problems

    return read_problems


@pytest.fixture
def assert_rejected(read_problems):
    """Return a function that asserts the code, the line and some parameters of the first problem in some content."""

    def assert_rejected(content, code, line=None, parameters=None, **keys):
        problem = read_problems(content, **keys)[0]
        assert problem.code == code, str(problem)
        assert line is None or problem.line == line
        assert (parameters or {}).items() <= problem.parameters.items()

    return assert_rejected
