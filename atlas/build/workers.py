"""Running tasks in a process pool, or in this process if there are only a few."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from typing import Any

from atlas.threads import limit_blas_threads

# Starting the workers costs as much as a few tasks.
MIN_PARALLEL_TASKS = 4
# With this many queued tasks no worker idles, and their events need little memory.
QUEUED_TASKS_PER_WORKER = 8


def count_available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def choose_start_method() -> str:
    """Return "fork", which spares the workers their imports, unless another thread could hold a lock during it."""
    # Unlike `threading.active_count`, this includes the threads that `threading` did not start.
    thread_count = len(sys._current_frames())
    return "fork" if sys.platform == "linux" and thread_count == 1 else "spawn"


def run_tasks[Result](
    function: Callable[..., Result],
    tasks: Iterable[tuple[Any, ...]],
    max_task_count: int,
    jobs: int,
    parent_task: Callable[[], None] = lambda: None,
) -> Iterator[Result]:
    """Yield `function(*task)` for each of `tasks`, in order of completion.

    Parameters
    ----------
    max_task_count
        An upper bound on the length of `tasks`, which may be a generator.
    jobs
        The maximum number of worker processes.
    parent_task
        Runs in this process while the workers finish the last tasks.
    """
    with limit_blas_threads():
        if jobs == 1 or max_task_count < MIN_PARALLEL_TASKS:
            parent_task()
            yield from (function(*task) for task in tasks)
            return
        worker_count = min(jobs, max_task_count)
        context = multiprocessing.get_context(choose_start_method())
        pool = ProcessPoolExecutor(worker_count, context, _initialize_worker)
        try:
            pool.submit(int)  # Start the workers before `tasks` reads a catalogue that they would inherit.
            pending: set[Future[Result]] = set()
            for task in tasks:
                pending.add(pool.submit(function, *task))
                if len(pending) >= QUEUED_TASKS_PER_WORKER * worker_count:
                    completed, pending = wait(pending, return_when=FIRST_COMPLETED)
                    yield from (future.result() for future in completed)
            parent_task()
            while pending:
                completed, pending = wait(pending, return_when=FIRST_COMPLETED)
                yield from (future.result() for future in completed)
        finally:
            pool.shutdown(cancel_futures=True)


def _initialize_worker() -> None:
    limit_blas_threads()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    """Exit when the parent process ends. An orphaned worker would never release the site's lock."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
