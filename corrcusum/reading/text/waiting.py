"""Lets a run do something while the reader waits for a pipe, even before its first line."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Waiter = Callable[[float], object]  # is given the seconds since any bytes came

_waiter: ContextVar[Waiter | None] = ContextVar("waiter", default=None)


@contextmanager
def while_waiting(waiter: Waiter) -> Iterator[None]:
    """Within a block, call `waiter` now and then for as long as a pipe has nothing."""
    token = _waiter.set(waiter)
    try:
        yield
    finally:
        _waiter.reset(token)


def has_waited(seconds: float) -> None:
    waiter = _waiter.get()
    if waiter:
        waiter(seconds)
