"""`atlas fetch`: downloading or refreshing the snapshots of many sheets."""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import urlsplit

from atlas.authoring.snapshot import DataLossError, Snapshot, SnapshotChecker, has_snapshot
from atlas.build.cache import CACHE_DIRECTORY
from atlas.catalog.fdsn import SERVICES, Client, ServiceDownError, find_service
from atlas.catalog.jma import JmaBulletinClient, NotPublishedError
from atlas.catalog.mirror import Mirror
from atlas.errors import InputError, Problem
from atlas.sheet.load import SheetFile, load_sheet
from atlas.text_formatting import format_count

# After this many sheets have failed in a row, their service is assumed to be down.
MAX_CONSECUTIVE_FAILURES = 3


def require_named_service(service: str, path: Path) -> None:
    """Reject a service given by URL, so that a contributor cannot direct a workflow to an arbitrary address."""
    if service not in SERVICES:
        problem = Problem.create(
            "publishing_needs_named_service",
            "Publishing asks only the services that are known by name.",
            "Give one of {services}.",
            file=path,
            key="fdsn.service",
            services=", ".join(SERVICES),
        )
        raise InputError(problem)


def open_source(
    service: str, root: Path, mirror_directory: Path | None, log: Callable[[str], None]
) -> AbstractContextManager[Client | Mirror]:
    """Open a client of `service`, or its subdirectory of `mirror_directory`. That of a URL has the host's name."""
    if not mirror_directory:
        return open_client(service, root, log)
    name = service if service in SERVICES else (urlsplit(service).hostname or "").strip(".") or "service"
    return nullcontext(Mirror(mirror_directory, name, log))


def open_client(service: str, root: Path, log: Callable[[str], None]) -> Client:
    """Return a client that keeps the responses of an unfinished download in the atlas's cache."""
    if service == "jma":
        return JmaBulletinClient(SERVICES[service], log)
    download_directory = root / CACHE_DIRECTORY / "downloads"
    is_link = download_directory.is_symlink() or download_directory.parent.is_symlink()  # It could leave the atlas.
    return Client(find_service(service), log, None if is_link else download_directory)


@dataclass
class FetchReport:
    """The number of snapshots with each outcome, and the problems."""

    fetched_count: int = 0
    up_to_date_count: int = 0
    unpublished_count: int = 0  # The agency has not published their year yet.
    failed_count: int = 0
    problems: list[Problem] = field(default_factory=list)

    def describe(self) -> str:
        """Return the counts, or "" if all are zero."""
        if not (self.fetched_count or self.up_to_date_count or self.unpublished_count or self.failed_count):
            return ""
        fetched = format_count(self.fetched_count, "snapshot")
        unpublished = f", {self.unpublished_count} not yet published" if self.unpublished_count else ""
        return f"{fetched} fetched, {self.up_to_date_count} up to date, {self.failed_count} failed{unpublished}"


def select_sheets_to_fetch(
    paths: Sequence[Path], root: Path, is_explicit: bool, publishing: bool, refresh: bool
) -> tuple[list[SheetFile], FetchReport]:
    """Return the sheets that need a fetch, and a report of those that are up to date or invalid.

    Parameters
    ----------
    is_explicit
        The user named each of `paths`. Otherwise a sheet without a snapshot is skipped, and is no error.
    publishing
        Select only the sheets with `fetched: true`, and require a named service.
    refresh
        Also select the `fetched: true` snapshots that are up to date.
    """
    files = []
    report = FetchReport()
    checker = SnapshotChecker(root)
    for path in paths:
        try:
            file = load_sheet(path, root)
            if (publishing and not file.catalog.fetched) or not (is_explicit or has_snapshot(file)):
                continue
            snapshot = Snapshot(file, root)
            snapshot.require_ownership(checker)
            if publishing:
                require_named_service(snapshot.service, path)
            if file.catalog.fetched and not (is_explicit or refresh) and snapshot.is_up_to_date():
                report.up_to_date_count += 1
            else:
                files.append(file)
        except InputError as error:
            report.problems += error.problems
            report.failed_count += 1
    return files, report


def fetch_snapshots(
    files: Sequence[SheetFile],
    report: FetchReport,
    root: Path,
    mirror_directory: Path | None,
    accept_loss: bool,
    print_result: Callable[[str], None],
    log: Callable[[str], None],
) -> None:
    """Write each snapshot as soon as it is complete, and add the outcomes to `report`.

    A service that fails affects only its own sheets.
    """
    queues: dict[str, deque[SheetFile]] = defaultdict(deque)
    for file in files:
        assert file.catalog.fdsn
        queues[file.catalog.fdsn.service].append(file)
    processed_count = 0
    log_prefix = ""

    def log_with_prefix(line: str) -> None:
        log(log_prefix + line)

    for service, queue in queues.items():
        log_prefix = ""
        consecutive_failures = 0
        try:
            with open_source(service, root, mirror_directory, log_with_prefix) as source:
                while queue and (mirror_directory or consecutive_failures < MAX_CONSECUTIVE_FAILURES):
                    file = queue.popleft()
                    processed_count += 1
                    counter = f"[{processed_count}/{len(files)}]"
                    log_prefix = f"{counter} {file.id}: "
                    try:
                        print_result(f"{counter} {_write_snapshot(file, root, source, accept_loss)}")
                        report.fetched_count += 1
                        consecutive_failures = 0
                    except NotPublishedError as error:
                        print_result(f"{log_prefix}nothing to fetch. {error.problems[0].cause}")
                        report.unpublished_count += 1
                    except InputError as error:
                        report.problems += (
                            replace(problem, file=problem.file or file.path) for problem in error.problems
                        )
                        report.failed_count += 1
                        if isinstance(error, ServiceDownError):
                            consecutive_failures = MAX_CONSECUTIVE_FAILURES
                        elif not isinstance(error, DataLossError):
                            consecutive_failures += 1
        except InputError as error:
            report.problems += error.problems
        if queue:
            cause = "{sheets} had to be left for another run."
            sheets = format_count(len(queue), "sheet")
            report.problems.append(Problem.create("fetch_skipped", cause, key=service, sheets=sheets, count=len(queue)))
            report.failed_count += len(queue)
            processed_count += len(queue)


def _write_snapshot(file: SheetFile, root: Path, source: Client | Mirror, accept_loss: bool) -> str:
    """Refresh the sheet's snapshot, and return a description of the change."""
    refresh = Snapshot(file, root).prepare_refresh(source, accept_loss)
    for edit in refresh.edits:
        edit.apply()
    return refresh.description
