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

_MOST_IN_FLIGHT = 2000  # jobs handed out at once; each takes memory until it is collected
_LARGE_JOBS_PER_WORKER = 4  # enough to keep a worker busy while results are put in order
_SECONDS_BETWEEN_CHECKS = 5  # on a cluster that has returned nothing
_MOST_ON_WINDOWS = 61  # processes: Windows can wait on no more
_blas: ThreadpoolController | None = None


class Workers:
    """Runs a function on many jobs. A job is the tuple of the function's arguments.

    Without an executor the jobs run one after another in this process.
    """

    def __init__(
        self, executor: futures.Executor | None, count: int = 1, cluster: Cluster | None = None
    ) -> None:
        self._executor = executor
        self._count = count
        self._cluster = cluster

    @property
    def count(self) -> int:
        """How many jobs can run at the same time."""
        return max(self._cluster.size(), 1) if self._cluster else self._count

    @property
    def are_remote(self) -> bool:
        """Whether the workers may be on other machines, which lack this one's files."""
        return self._cluster is not None

    def in_order(self, function: Callable[..., T], jobs: Iterable[Job]) -> Iterator[T]:
        """Yield the results in the order of the jobs.

        Only a few jobs are handed out at a time, so jobs and results may be large.
        """
        early_results: dict[int, T] = {}
        next_place = 0
        most = _LARGE_JOBS_PER_WORKER * self.count
        for place, result in self.as_finished(function, jobs, most):
            early_results[place] = result
            while next_place in early_results:
                yield early_results.pop(next_place)
                next_place += 1

    def as_finished(
        self, function: Callable[..., T], jobs: Iterable[Job], most: int = _MOST_IN_FLIGHT
    ) -> Iterator[tuple[int, T]]:
        """Yield each job's place in `jobs` and its result, in any order."""
        if self._executor is None:
            yield from enumerate(_on_one_thread(function, job) for job in jobs)
            return
        waiting = enumerate(jobs)
        wanted_versions = versions() if self._cluster else None
        running: dict[futures.Future[T], int] = {}
        while True:
            with self._reporting_lost_workers():
                for place, job in islice(waiting, most - len(running)):
                    future = self._executor.submit(_on_one_thread, function, job, wanted_versions)
                    running[future] = place
            if not running:
                return
            with suppress(futures.TimeoutError):
                # Collect half, then hand out more, so that no worker runs dry.
                finished = futures.as_completed(running, _SECONDS_BETWEEN_CHECKS)
                for future in islice(finished, most // 2):
                    with self._reporting_lost_workers():
                        result = future.result()
                    yield running.pop(future), result
            if self._cluster and running:
                self._cluster.check_alive()

    @contextmanager
    def _reporting_lost_workers(self) -> Iterator[None]:
        """Turn the death of a worker into an `InputError`, and let a job's own errors through."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            if self._cluster:
                self._cluster.check_alive()
            pool_broke = isinstance(error, futures.BrokenExecutor | futures.CancelledError)
            raised_by_dask = type(error).__module__.startswith("distributed")
            if pool_broke or raised_by_dask:
                raise InputError(
                    f"the workers were lost ({type(error).__name__}), perhaps for lack of memory; "
                    "a sweep, or a fleet with --state, resumes if you run it again"
                ) from None
            raise

    def call(self, function: Callable[..., T], *arguments: Hashable) -> T:
        """Run one job."""
        return next(self.as_finished(function, [arguments]))[1]

    def results(self, function: Callable[..., T], jobs: Iterable[Job], title: str) -> dict[Any, T]:
        """Run each distinct job once, under a progress bar, and return the results by job."""
        distinct = list(dict.fromkeys(jobs))
        finished = self.as_finished(function, distinct)
        done = dict(tqdm(finished, title, len(distinct), leave=False, disable=None))
        return {job: done[place] for place, job in enumerate(distinct)}


@contextmanager
def start_workers(jobs: int | None, scheduler: str | None = None) -> Iterator[Workers]:
    """Start `jobs` local processes, or connect to the Dask `scheduler`, for the length of a block.

    `jobs` of None means one process for each core.
    """
    if scheduler is not None:
        with connect(scheduler) as cluster:
            yield Workers(cluster.executor, cluster=cluster)
        return
    jobs = jobs or usable_cores()
    if jobs == 1:
        yield Workers(None)
        return
    if os.name == "nt":
        jobs = min(jobs, _MOST_ON_WINDOWS)
    leave_if_unguarded()
    others = set(multiprocessing.active_children())
    with futures.ProcessPoolExecutor(jobs, initializer=_follow_parent) as executor:
        try:
            _check_start(executor)
            yield Workers(executor, jobs)
        except BaseException:
            for child in set(multiprocessing.active_children()) - others:
                child.kill()
            raise


def leave_if_unguarded() -> None:
    """End a new process that is running its parent's script again. The parent then says why."""
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        os._exit(1)


def _check_start(executor: futures.Executor) -> None:
    """A process that is not forked first runs the main script, which may start yet more."""
    if multiprocessing.get_start_method() == "fork":
        return
    try:
        executor.submit(int).result()
    except (futures.BrokenExecutor, OSError, EOFError):
        raise InputError(
            "the workers could not start. On this system each first runs your script again, so put "
            'its work under `if __name__ == "__main__":`, or give jobs=1'
        ) from None


def usable_cores() -> int:
    """Count the cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _on_one_thread(
    function: Callable[..., T], job: Job, wanted_versions: dict[str, str] | None = None
) -> T:
    """Run a job with its linear algebra held to one thread.

    Threads within a job would compete with other jobs, and could change its last digits.
    """
    global _blas
    if wanted_versions:  # checked for each job, since a worker may join a cluster at any time
        check_versions(wanted_versions, versions())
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
