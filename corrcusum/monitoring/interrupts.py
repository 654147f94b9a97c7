"""Holds back Ctrl-C, SIGTERM and SIGHUP while a detector is between two consistent states."""

import _thread
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_GRACE_SECONDS = 2.0  # for which long work is waited for


class Abandoned(KeyboardInterrupt):
    """Work was broken off half way, so what it was changing must not be saved."""


class Interrupts:
    """Turns each of those signals into KeyboardInterrupt, at once or when a held block ends."""

    caught = False  # read by whatever could otherwise wait for ever

    def __init__(self) -> None:
        self._holding = False
        self._abandonable = False
        self._pending: threading.Timer | None = None  # raises a held signal again after the grace
        self._abandon_after = 0.0

    @contextmanager
    def handled(self) -> Iterator[None]:
        """Take over the signals for the length of a block."""
        before = {number: signal.signal(number, self._catch) for number in _signals_to_handle()}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Put off any signal until the end of a block."""
        self._holding = True
        try:
            yield
        finally:
            self._holding = False
            pending = self._pending
            self._pending = None
            if pending:
                pending.cancel()
        if pending:
            raise KeyboardInterrupt

    @contextmanager
    def abandonable(self) -> Iterator[None]:
        """Mark work, within a held block, that is not waited for beyond a short grace."""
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
            self._pending = threading.Timer(_GRACE_SECONDS, _thread.interrupt_main, [number])
            self._pending.start()
            # A second signal at once is no sign of impatience: a wrapper may pass one on twice.
            self._abandon_after = time.monotonic() + _GRACE_SECONDS / 2
        elif self._abandonable and time.monotonic() > self._abandon_after:
            raise Abandoned


def _signals_to_handle() -> list[signal.Signals]:
    if threading.current_thread() is not threading.main_thread():
        return []
    signals = [signal.SIGINT, signal.SIGTERM]
    hangup = getattr(signal, "SIGHUP", None)  # which Windows lacks
    if hangup and signal.getsignal(hangup) != signal.SIG_IGN:  # under nohup it stays ignored
        signals.append(hangup)
    return signals
