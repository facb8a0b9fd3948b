"""`atlas serve`: a preview on the loopback interface, rebuilt when a file changes."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Generator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from http import HTTPStatus
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread
from typing import Any
from urllib.parse import urlsplit

from watchfiles import watch

from atlas.errors import InputError, Problem
from atlas.sheet.load import find_calibration_path
from atlas.sheet.paths import YAML_SUFFIXES, list_sheets

DEFAULT_PORT = 8000
# In a checkout of this program, atlas/ is its code.
_INPUT_NAMES = ("atlas.yaml", "sheets", "templates", "translations", "atlas")
_WATCH_TIMEOUT_MS = 100
_RELOAD_SCRIPT_PATH = Path(__file__).with_name("reload.js")
_PLACEHOLDER_PAGE = (
    b'<!doctype html><html lang="en"><meta charset="utf-8"><title>Preview</title><p>This page is not built.</p>'
)


@dataclass(frozen=True)
class PreviewState:
    """What reload.js polls."""

    version: int = 0  # the number of builds so far
    errors: str = ""


class PreviewServer(ThreadingHTTPServer):
    def __init__(self, site_directory: Path, port: int) -> None:
        super().__init__(("127.0.0.1", port), partial(_PreviewHandler, directory=str(site_directory)))
        self.site_directory = site_directory
        self.state = PreviewState()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Ignore the error. Browsers often disconnect during a response."""


class _PreviewHandler(SimpleHTTPRequestHandler):
    server: PreviewServer
    extensions_map = {".js": "text/javascript", ".json": "application/json"}  # noqa: RUF012 (Windows may map them wrongly)

    def do_GET(self) -> None:
        route = urlsplit(self.path).path
        state = self.server.state
        file_path = Path(self.translate_path(self.path), "index.html" if route.endswith("/") else "")
        # Check the host against DNS rebinding, by which another site points its own name at 127.0.0.1.
        if self.headers.get("Host", "").partition(":")[0] not in ("127.0.0.1", "localhost"):
            self.send_error(HTTPStatus.FORBIDDEN, "Open the preview at 127.0.0.1 or localhost")
        elif route == "/.preview/state":
            self._send_content(json.dumps(asdict(state)).encode(), "application/json")
        elif route == "/.preview/script":
            self._send_content(_RELOAD_SCRIPT_PATH.read_bytes(), "text/javascript")
        elif file_path.suffix == ".html":
            script = f'<script src="/.preview/script" data-version="{state.version}"></script>'.encode()
            if file_path.is_file():
                self._send_content(file_path.read_bytes() + script, "text/html; charset=utf-8")
            else:
                self._send_content(_PLACEHOLDER_PAGE + script, "text/html; charset=utf-8", HTTPStatus.NOT_FOUND)
        else:
            super().do_GET()

    def _send_content(self, body: bytes, content_type: str, status: HTTPStatus = HTTPStatus.OK) -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def end_headers(self) -> None:
        self.send_header("Cache-Control", "no-store")
        super().end_headers()

    def log_message(self, format: str, *args: Any) -> None:
        """Log no requests, so that the terminal shows only the build's messages."""


def serve_preview(root: Path, sheet_ids: Sequence[str], port: int | None, log: Callable[[str], None]) -> None:
    """Serve until interrupted. After a failed build, the last successful one is shown with the errors."""
    list_sheets(root)  # This raises InputError if `root` is not an atlas.
    with (
        TemporaryDirectory(prefix="atlas-preview-") as temporary_directory,
        _create_server(Path(temporary_directory, "site"), port) as server,
    ):
        Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/" + (f"sheets/{sheet_ids[0]}/" if len(sheet_ids) == 1 else "")
        try:
            for _ in watch_inputs(root):
                errors = _run_build(root, server.site_directory, sheet_ids, log)
                server.state = PreviewState(server.state.version + 1, errors)
                log(f"{'Mend the errors and save.' if errors else 'Built.'} Preview at {url} (Ctrl+C stops it)")
        finally:
            server.shutdown()


def _create_server(site_directory: Path, port: int | None) -> PreviewServer:
    try:
        return PreviewServer(site_directory, DEFAULT_PORT if port is None else port)
    except OSError as error:
        if port is None:
            return PreviewServer(site_directory, 0)
        cause, remedy = "Port {port} cannot be used: {detail}.", "Choose another --port."
        raise InputError(Problem.create("port_unavailable", cause, remedy, port=port, detail=error.strerror)) from None


def watch_inputs(root: Path) -> Generator[None]:
    """Yield once when the watcher has started, and then after each batch of changes to the build's inputs.

    A change made while the caller handles one batch is reported in the next.
    """
    root = root.resolve()
    batches = watch(
        root,
        watch_filter=lambda _, path: is_build_input(Path(path).relative_to(root)) or _is_calibration(Path(path), root),
        rust_timeout=_WATCH_TIMEOUT_MS,
        yield_on_timeout=True,
        ignore_permission_denied=True,
    )
    for index, changes in enumerate(batches):
        if changes or index == 0:
            yield


def _is_calibration(path: Path, root: Path) -> bool:
    try:
        return path == find_calibration_path(root)
    except InputError:
        return path.suffix in (*YAML_SUFFIXES, ".json") and path.parent == root  # It may be the missing file.


def is_build_input(relative_path: Path) -> bool:
    """Return False for a file outside `_INPUT_NAMES`, a hidden file, Python's cache and an editor's backup."""
    parts = relative_path.parts
    is_ignored = any(part.startswith(".") or part.endswith("~") or part == "__pycache__" for part in parts)
    return bool(parts) and parts[0] in _INPUT_NAMES and not is_ignored


def _run_build(root: Path, site_directory: Path, sheet_ids: Sequence[str], log: Callable[[str], None]) -> str:
    """Build the site, and return its errors, or "".

    It runs in a subprocess, so that changed code is loaded and a crash does not end the preview.
    """
    options = [f"--out={site_directory}", *(f"--only={sheet_id}" for sheet_id in sheet_ids)]
    # With -P, a directory named atlas in the working directory does not shadow this package.
    command = [sys.executable, "-P", "-m", "atlas", "build", *options, "--", str(root)]
    lines = []
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        env=os.environ | {"PYTHONUTF8": "1"},
    ) as process:
        try:
            for line in process.stdout or ():
                lines.append(line.rstrip())
                if str(site_directory) not in line:  # The temporary path is of no use to the user.
                    log(lines[-1])
        except KeyboardInterrupt:
            process.terminate()
            raise
    if not process.returncode:
        return ""
    return "\n".join([line for line in lines if line.startswith("error")] or lines[-20:]) or "The build failed."
