"""Ctrl-C, SIGTERM and SIGHUP, held back while a detector is between two consistent states."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Interrupts:
    """Turns each of those signals into KeyboardInterrupt, at once or when a held block ends."""

    caught = False  # read by whatever could otherwise wait for ever

    def __init__(self) -> None:
        self._holding = self._pending = False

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
        if self._pending:
            self._pending = False
            raise KeyboardInterrupt

    def _catch(self, *_: object) -> None:
        Interrupts.caught = True
        if not self._holding:
            raise KeyboardInterrupt
        self._pending = True
