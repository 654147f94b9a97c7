"""A Dask cluster, held to the versions that this machine has."""

import logging
from collections.abc import Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from typing import Any

from corrcusum.core.errors import InputError, import_extra, listing
from corrcusum.core.notes import warn

_PACKAGES = ("corrcusum", "numpy", "scipy")


def versions() -> dict[str, str]:
    return {name: __import__(name).__version__ for name in _PACKAGES}


def check_versions(wanted: dict[str, str], found: dict[str, str], worker: str = "a worker") -> None:
    if other := [
        f"{name} {found[name]}, not {wanted[name]}"
        for name in wanted
        if found[name] != wanted[name]
    ]:
        raise InputError(
            f"--scheduler: {worker} has {listing(other)}, which could change the results; "
            "install the same versions everywhere"
        )


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self.executor: futures.Executor = client.get_executor(pure=False)

    def size(self) -> int:
        """The workers' threads.

        Asking is also how a lost scheduler, or an empty cluster, is noticed.
        """
        try:
            threads = (
                sum(self._client.nthreads(callback_timeout=10).values())
                if self._client.status == "running"
                else None
            )
        except Exception:  # Dask has many ways to say that a connection has gone
            threads = None
        if threads is None:
            raise InputError(
                f"the scheduler at {self._address} was lost; a sweep resumes if you run it again"
            )
        if not threads:
            warn(f"the scheduler at {self._address} has no workers; waiting for some")
        return threads


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    distributed = import_extra("distributed", "dask", "--scheduler")

    def installed(
        names: tuple[str, ...],
    ) -> dict[str, str]:  # sent whole, so that any worker can run it
        found = {}
        for name in names:
            try:
                found[name] = __import__(name).__version__
            except ImportError:
                found[name] = "missing"
        return found

    logging.disable(logging.CRITICAL)  # Dask logs tracebacks for what is said plainly here
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        logging.disable(logging.NOTSET)
        raise InputError(f"--scheduler: cannot reach {address} ({error})") from None
    try:
        for worker, found in client.run(installed, _PACKAGES).items():
            check_versions(versions(), found, f"the worker {worker}")
        yield Cluster(client, address)
    finally:
        with suppress(Exception):
            client.close(timeout=5)
        logging.disable(logging.NOTSET)
