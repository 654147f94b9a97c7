"""Ctrl-C and SIGTERM, held back while a detector is between two consistent states."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def handled_by(handler: object) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {sign: signal.signal(sign, handler) for sign in (signal.SIGINT, signal.SIGTERM)}  # type: ignore[arg-type]
    try:
        yield
    finally:
        for sign, earlier in before.items():
            signal.signal(sign, earlier)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Finish the block, and only then raise KeyboardInterrupt for a signal that came during it."""
    caught: list[object] = []
    with handled_by(lambda sign, _: caught.append(sign)):
        yield
    if caught:
        raise KeyboardInterrupt
