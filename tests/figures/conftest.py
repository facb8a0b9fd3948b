from tests.pages.fixtures import site  # noqa: F401
