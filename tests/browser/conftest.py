import os
import shutil
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from tests.pages.fixtures import site  # noqa: F401


class SilentRequestHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def send_error(self, code, *_):
        """Serve the site's 404.html for a missing file, as GitHub Pages does."""
        content = (Path(self.directory) / "site/404.html").read_bytes()
        self.send_response(code)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(content)


@pytest.fixture(scope="module")
def browser():
    """Playwright keeps an event loop running in this thread, so it must stop before a test calls `asyncio.run`."""
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium on PATH: apt-get install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="package")
def origins(site):  # noqa: F811
    """Yield the base URLs of the site: on disk, and under the sub-path /site/ of a server on loopback."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SilentRequestHandler, directory=site.parent)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield {"file": f"{site.as_uri()}/", "http": f"http://127.0.0.1:{server.server_port}/{site.name}/"}
        server.shutdown()


@pytest.fixture(scope="module")
def open_page(browser, origins):
    """Return a context manager that opens a page.

    On exit it fails if there was a console error, or a request that failed or left the site.
    `missing` names a file, or a tuple of files, that the test itself withholds.
    """

    @contextmanager
    def open_page(path, origin="file", width=1280, missing=None, **options):
        base_url, errors = origins[origin], []

        def record_external_request(request):
            if not request.url.startswith((base_url, "blob:", "data:")):
                errors.append(f"outside: {request.url}")

        def record_failed_request(request):
            if request.failure != "net::ERR_ABORTED":  # cancelled, because the test has moved to another page
                errors.append(f"{request.failure}: {request.url}")

        def record_error_response(response):
            if response.status >= 400:
                errors.append(f"missing: {response.url}")

        def record_console_error(message):
            if message.type == "error":
                errors.append(f"{message.text}: {message.location['url']}")

        with browser.new_context(viewport={"width": width, "height": 800}, **options) as context:
            page = context.new_page()
            page.on("console", record_console_error)
            page.on("pageerror", lambda error: errors.append(error.stack))
            page.on("request", record_external_request)
            page.on("requestfailed", record_failed_request)
            page.on("response", record_error_response)
            page.goto(base_url + path)
            yield page
        assert [error for error in errors if not (missing and error.endswith(missing))] == []

    return open_page
