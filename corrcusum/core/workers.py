"""Run independent jobs in this process, on local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from corrcusum.core.cluster import Cluster, check_versions, connect, versions
from corrcusum.core.errors import InputError

T = TypeVar("T")
Job = tuple[Hashable, ...]

_MOST_IN_FLIGHT = 2000
_PATIENCE = 5  # seconds between checks on a cluster
_MOST_ON_WINDOWS = 61
_blas: ThreadpoolController | None = None


class Workers:
    def __init__(
        self, executor: futures.Executor | None, count: int = 1, cluster: Cluster | None = None
    ) -> None:
        self._executor, self._count, self._cluster = executor, count, cluster

    @property
    def count(self) -> int:
        return max(self._cluster.size(), 1) if self._cluster else self._count

    @property
    def are_remote(self) -> bool:
        """Whether they may not have this machine's files."""
        return self._cluster is not None

    def in_order(self, function: Callable[..., T], jobs: Iterable[Job]) -> Iterator[T]:
        """For jobs and results that are large, so that only a few are made at a time."""
        done, due = dict[int, T](), 0
        for place, result in self.as_finished(function, jobs, 4 * self.count):
            done[place] = result
            while due in done:
                yield done.pop(due)
                due += 1

    def as_finished(
        self, function: Callable[..., T], jobs: Iterable[Job], most: int = _MOST_IN_FLIGHT
    ) -> Iterator[tuple[int, T]]:
        """Yield each job's place in `jobs` and its result, in any order."""
        if self._executor is None:
            yield from enumerate(_on_one_thread(function, job) for job in jobs)
            return
        waiting, wanted = enumerate(jobs), versions() if self._cluster else None
        running: dict[futures.Future[T], int] = {}
        while True:
            with self._losses():
                for place, job in islice(waiting, most - len(running)):
                    running[self._executor.submit(_on_one_thread, function, job, wanted)] = place
            if not running:
                return
            with suppress(futures.TimeoutError):
                for future in islice(futures.as_completed(running, _PATIENCE), most // 2):
                    with self._losses():
                        result = future.result()
                    yield running.pop(future), result
            if self._cluster and running:
                self._cluster.size()

    @contextmanager
    def _losses(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            if self._cluster:
                self._cluster.size()
            lost = futures.BrokenExecutor | futures.CancelledError
            if isinstance(error, lost) or type(error).__module__.startswith("distributed"):
                raise InputError(
                    f"the workers were lost ({type(error).__name__}), perhaps for lack of memory; "
                    "a sweep, or a fleet with --state, resumes if you run it again"
                ) from None
            raise

    def results(self, function: Callable[..., T], jobs: Iterable[Job], title: str) -> dict[Any, T]:
        """Each distinct job's result, by job."""
        distinct = list(dict.fromkeys(jobs))
        finished = self.as_finished(function, distinct)
        done = dict(tqdm(finished, title, len(distinct), leave=False, disable=None))
        return {job: done[place] for place, job in enumerate(distinct)}


@contextmanager
def start_workers(jobs: int | None, scheduler: str | None = None) -> Iterator[Workers]:
    """`jobs` of None means one process for each core."""
    if scheduler is not None:
        with connect(scheduler) as cluster:
            yield Workers(cluster.executor, cluster=cluster)
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if (jobs := jobs or cores or 1) == 1:
        yield Workers(None)
        return
    jobs = min(jobs, _MOST_ON_WINDOWS) if os.name == "nt" else jobs
    others = set(multiprocessing.active_children())
    with futures.ProcessPoolExecutor(jobs, initializer=_follow_parent) as executor:
        try:
            yield Workers(executor, jobs)
        except BaseException:
            for child in set(multiprocessing.active_children()) - others:
                child.kill()
            raise


def _on_one_thread(function: Callable[..., T], job: Job, wanted: dict[str, str] | None = None) -> T:
    """Threads within a job would compete with other jobs, and could change its last digits."""
    global _blas
    if wanted:  # a worker may join a cluster at any time
        check_versions(wanted, versions())
    _blas = _blas or ThreadpoolController()
    with _blas.limit(limits=1):
        return function(*job)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for name in {"SIGTERM", "SIGHUP"} & set(dir(signal)):  # a fork inherits the parent's handlers
        if callable(signal.getsignal(getattr(signal, name))):
            signal.signal(getattr(signal, name), signal.SIG_DFL)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def wait() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
