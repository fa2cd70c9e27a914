"""Spreading independent tasks over this machine's cores, or over a Dask cluster."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing.connection import wait
from typing import TypeVar

from parc_core.exceptions import InputError, ParcError
from parc_core.interrupts import interrupts_deferred

Task = TypeVar("Task")
Result = TypeVar("Result")

MAX_WORKERS = 1024
_RESTARTS = 3  # in a row, with no result in between
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@dataclass(frozen=True)
class Workers:
    """Where tasks run: in `count` local processes (0 is one a core), or on a Dask scheduler.

    Local processes import the main script afresh, so it needs an `if __name__ == "__main__"` guard.
    """

    count: int = 0
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.count <= MAX_WORKERS:
            raise InputError(f"the number of workers must be from 0 to {MAX_WORKERS:,}")

    def map(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
        """Yield each task's result, in order. A task whose worker is lost is run again."""
        if self.scheduler:
            return _on_cluster(function, tasks, self.scheduler)
        count = min(self.count or _cores(), len(tasks))
        return _in_processes(function, tasks, count) if count > 1 else map(function, tasks)


def _cores() -> int:
    """Return how many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _in_processes(
    function: Callable[[Task], Result], tasks: Sequence[Task], count: int
) -> Iterator[Result]:
    done = failures = 0
    while done < len(tasks):
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _serve_parent)
        try:
            with _one_thread_each(), interrupts_deferred():
                results = pool.map(function, tasks[done:])
            for result in results:
                done += 1
                failures = 0
                yield result
        except BrokenProcessPool:
            failures += 1
            if failures > _RESTARTS:
                raise ParcError(
                    "worker processes keep dying; memory may be short, so try --workers 1"
                ) from None
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def _one_thread_each() -> Iterator[None]:
    """Keep the linear algebra of processes started in this block from fighting over the cores."""
    unset = [name for name in _THREAD_LIMITS if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    try:
        yield
    finally:
        for name in unset:
            del os.environ[name]


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            wait([parent.sentinel])
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


def _on_cluster(
    function: Callable[[Task], Result], tasks: Sequence[Task], address: str
) -> Iterator[Result]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ParcError(
            "--scheduler needs Dask; in the checkout, run: pip install '.[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
            for future in client.map(function, tasks, pure=False):
                yield future.result()
        except (KilledWorker, TimeoutError) as error:
            raise ParcError(f"the cluster at {address} failed: {error}") from None
