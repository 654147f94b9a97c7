"""The connection to a Dask cluster, whose workers must have this machine's versions."""

import logging
import sys
from collections.abc import Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from typing import Any

from corrcusum.core.errors import InputError, import_extra, listing
from corrcusum.core.notes import warn

_PACKAGES = ("corrcusum", "numpy", "scipy")  # whose versions can change a result
_ANSWER_SECONDS = 10  # a scheduler that takes longer to answer is taken for lost
_CLOSING_SECONDS = 5


def versions() -> dict[str, str]:
    return {name: __import__(name).__version__ for name in _PACKAGES}


def check_versions(wanted: dict[str, str], found: dict[str, str], worker: str = "a worker") -> None:
    """Refuse a worker whose packages are not of the wanted versions."""
    differences = [
        f"{name} {found[name]}, not {wanted[name]}"
        for name in wanted
        if found[name] != wanted[name]
    ]
    if differences:
        raise InputError(
            f"--scheduler: {worker} has {listing(differences)}, which could change the results; "
            "install the same versions everywhere"
        )


def _check_pythons(client: Any) -> None:
    """Dask can ask this by itself. Any function of ours would crash a worker of another Python."""
    wanted = {"Python": ".".join(map(str, sys.version_info[:2]))}
    for worker, found in client.get_versions()["workers"].items():
        version = ".".join(found["packages"]["python"].split(".")[:2])
        check_versions(wanted, {"Python": version}, f"the worker {worker}")


class Cluster:
    """An open connection to a scheduler. Jobs are given to its `executor`."""

    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._address = address
        self.executor: futures.Executor = client.get_executor(pure=False)

    def size(self) -> int:
        """Count the workers' threads. Warn if there are none, and fail if nobody answers."""
        threads = self._ask_for_threads()
        if threads is None:
            raise InputError(
                f"the scheduler at {self._address} was lost; a sweep resumes if you run it again"
            )
        if not threads:
            warn(f"the scheduler at {self._address} has no workers; waiting for some")
        return threads

    def check_alive(self) -> None:
        """Notice a lost scheduler or an empty cluster, which Dask would wait on for ever."""
        self.size()

    def _ask_for_threads(self) -> int | None:
        if self._client.status != "running":
            return None
        try:
            return sum(self._client.nthreads(callback_timeout=_ANSWER_SECONDS).values())
        except Exception:  # Dask has many ways to say that a connection has gone
            return None


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    """Connect to the scheduler at `address` for the length of a block."""
    distributed = import_extra("distributed", "dask", "--scheduler")

    # A nested function is sent whole, so that even a worker without corrcusum can run it.
    def installed(names: tuple[str, ...]) -> dict[str, str]:
        found = {}
        for name in names:
            try:
                found[name] = __import__(name).__version__
            except ImportError:
                found[name] = "missing"
        return found

    logging.disable(logging.CRITICAL)  # Dask logs tracebacks for what is said plainly here
    try:
        client = distributed.Client(address, timeout=_ANSWER_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        logging.disable(logging.NOTSET)
        raise InputError(f"--scheduler: cannot reach {address} ({error})") from None
    try:
        _check_pythons(client)
        for worker, found in client.run(installed, _PACKAGES).items():
            check_versions(versions(), found, f"the worker {worker}")
        yield Cluster(client, address)
    finally:
        with suppress(Exception):
            client.close(timeout=_CLOSING_SECONDS)
        logging.disable(logging.NOTSET)
