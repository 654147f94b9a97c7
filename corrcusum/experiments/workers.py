"""Run independent jobs in this process, on local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from corrcusum.errors import InputError, import_extra

T = TypeVar("T")
Job = tuple[Hashable, ...]

_MOST_IN_FLIGHT = 2000
_blas: ThreadpoolController | None = None


class Workers:
    def __init__(self, executor: futures.Executor | None) -> None:
        self._executor = executor

    def as_finished(
        self, function: Callable[..., T], jobs: Sequence[Job]
    ) -> Iterator[tuple[int, T]]:
        """Yield each job's place in `jobs` and its result, in any order."""
        if self._executor is None:
            yield from enumerate(_on_one_thread(function, job) for job in jobs)
            return
        waiting = enumerate(jobs)
        running: dict[futures.Future[T], int] = {}
        while True:
            for place, job in islice(waiting, _MOST_IN_FLIGHT - len(running)):
                running[self._executor.submit(_on_one_thread, function, job)] = place
            if not running:
                return
            for future in islice(futures.as_completed(running), _MOST_IN_FLIGHT // 2):
                yield running.pop(future), _result(future)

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
        distributed = import_extra("distributed", "dask", "--scheduler")
        try:
            client = distributed.Client(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler: cannot reach {scheduler} ({error})") from None
        with client:
            yield Workers(client.get_executor(pure=False))
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if (jobs := jobs or cores or 1) == 1:
        yield Workers(None)
        return
    others = set(multiprocessing.active_children())
    with futures.ProcessPoolExecutor(jobs, initializer=_follow_parent) as executor:
        try:
            yield Workers(executor)
        except BaseException:
            for child in set(multiprocessing.active_children()) - others:
                child.kill()
            raise


def _result(future: futures.Future[T]) -> T:
    try:
        return future.result()
    except Exception as error:
        lost = futures.BrokenExecutor | futures.CancelledError
        if isinstance(error, lost) or type(error).__module__.startswith("distributed"):
            raise InputError(
                f"the workers were lost ({type(error).__name__}), perhaps for lack of memory; "
                "a sweep resumes if you run it again"
            ) from None
        raise


def _on_one_thread(function: Callable[..., T], job: Job) -> T:
    """Threads within a job would compete with other jobs, and could change its last digits."""
    global _blas
    _blas = _blas or ThreadpoolController()
    with _blas.limit(limits=1):
        return function(*job)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def wait() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
