"""Ctrl-C, SIGTERM and SIGHUP, held back while a detector is between two consistent states."""

import _thread
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_GRACE = 2.0  # seconds


class Abandoned(KeyboardInterrupt):
    """Work was broken off half way, so what it was changing must not be saved."""


class Interrupts:
    """Turns each of those signals into KeyboardInterrupt, at once or when a held block ends."""

    caught = False  # read by whatever could otherwise wait for ever

    def __init__(self) -> None:
        self._holding = self._abandonable = False
        self._pending: threading.Timer | None = None

    @contextmanager
    def handled(self) -> Iterator[None]:
        names = (
            ("SIGINT", "SIGTERM", "SIGHUP")
            if threading.current_thread() is threading.main_thread()
            else ()
        )
        signs = [getattr(signal, name) for name in names if hasattr(signal, name)]
        # nohup has SIGHUP ignored, and it stays so.
        signs = [s for s in signs if s.name != "SIGHUP" or signal.getsignal(s) != signal.SIG_IGN]
        before = {sign: signal.signal(sign, self._catch) for sign in signs}
        try:
            yield
        finally:
            for sign, earlier in before.items():
                signal.signal(sign, earlier)

    @contextmanager
    def held(self) -> Iterator[None]:
        self._holding = True
        try:
            yield
        finally:
            self._holding = False
            pending, self._pending = self._pending, None
            if pending:
                pending.cancel()
        if pending:
            raise KeyboardInterrupt

    @contextmanager
    def abandonable(self) -> Iterator[None]:
        """Work in a held block that is not waited for beyond a short grace."""
        self._abandonable = True
        try:
            yield
        finally:
            self._abandonable = False

    def _catch(self, number: int, _: object) -> None:
        Interrupts.caught = True
        if not self._holding:
            raise KeyboardInterrupt
        if self._pending is None:
            self._pending = threading.Timer(_GRACE, _thread.interrupt_main, [number])
            self._pending.start()
            self._due = time.monotonic() + _GRACE / 2  # a wrapper may pass one signal on twice
        elif self._abandonable and time.monotonic() > self._due:
            raise Abandoned
