"""`--on-alarm`: a command that is run for each alarm, beside the watching, until it succeeds."""

import os
import shlex
import signal
import subprocess
import tempfile
import threading
import time
from contextlib import suppress

from corrcusum.core.errors import InputError, counted
from corrcusum.core.notes import PROGRESS, warn

SECONDS_ALLOWED = 20
MOST_KEPT = 1000
_LONGEST_PAUSE = 60  # seconds between tries, which double from 1
_LAST_TRIES = 2  # failures in a row, after the input has ended, before the run gives up


def command_words(command: str) -> list[str]:
    try:
        words = shlex.split(command, posix=os.name != "nt")
    except ValueError as error:
        raise InputError(f"--on-alarm: {str(error).lower()}") from None
    if not words:
        raise InputError("--on-alarm: the command is empty")
    return words


def tell_of_undelivered(count: int, can_wait: bool) -> None:
    waiting = f"--on-alarm has not taken {counted(count, 'alarm')}"
    if count and not can_wait:
        raise InputError(f"{waiting}; with --state, the next run would try again")
    if count:
        warn(f"{waiting}; the next run with the same --state tries again", PROGRESS)


class Courier:
    """`waiting` has each alarm's JSON until the command has taken it. A thread works it off."""

    def __init__(self, words: list[str], waiting: list[str]) -> None:
        self._words, self._waiting = words, waiting
        self._changed = threading.Condition()
        self._complaints: list[str] = []
        self._failures = 0  # in a row
        self._process: subprocess.Popen[bytes] | None = None
        self._ending = self._stopped = False
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def add(self, alarm: str) -> None:
        with self._changed:
            self._waiting.append(alarm)
            if len(self._waiting) > MOST_KEPT:
                del self._waiting[0]
                self._complaints.append(
                    f"over {MOST_KEPT:,} alarms wait, so the oldest are dropped"
                )
            self._changed.notify()

    def complain(self) -> None:
        """Notes are given by the thread that watches."""
        while self._complaints:
            warn(f"--on-alarm: {self._complaints.pop(0)}", topic="--on-alarm")

    def finish(self) -> None:
        """Wait for what can be delivered now."""
        with self._changed:
            self._ending, self._failures = True, 0
            self._changed.notify()
        while self._thread.is_alive():
            self._thread.join(0.1)
            self.complain()

    def stop(self) -> None:
        with self._changed:
            self._stopped = True
            self._kill()
            self._changed.notify()
        self._thread.join()
        self.complain()

    def _work(self) -> None:
        while alarm := self._next():
            began, fault = time.monotonic(), self._run(alarm)
            with self._changed:
                if self._stopped and fault:
                    return
                with suppress(ValueError):  # it may have been dropped meanwhile
                    place = self._waiting.index(alarm)
                    # One that the command refuses goes last, so that it does not block the rest.
                    self._waiting += [alarm] * bool(fault)
                    del self._waiting[place]
                self._failures = self._failures + 1 if fault else 0
                if not fault:
                    continue
                self._complaints.append(f"{self._words[0]} {fault}; it will be tried again")
                hung = time.monotonic() - began >= SECONDS_ALLOWED
                if self._ending and (
                    hung or self._failures >= _LAST_TRIES + min(len(self._waiting), 20)
                ):
                    return
                pause = min(2 ** min(self._failures - 1, 10), _LONGEST_PAUSE)
                self._changed.wait_for(lambda: self._ending or self._stopped, pause)
                self._changed.wait_for(lambda: self._stopped, 0.2 * self._ending)

    def _next(self) -> str | None:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._ending or self._stopped)
            return self._waiting[0] if self._waiting and not self._stopped else None

    def _run(self, alarm: str) -> str | None:
        """What went wrong, if anything did. Its output must not mix with the alarms on ours."""
        try:
            with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as said:
                given.write(alarm.encode() + b"\n")
                given.seek(0)
                with self._changed:
                    if self._stopped:
                        return "was not run"
                    self._process = process = subprocess.Popen(
                        self._words, stdin=given, stdout=said, stderr=said, start_new_session=True
                    )
                try:
                    status = process.wait(SECONDS_ALLOWED)
                except subprocess.TimeoutExpired:
                    self._kill()
                    process.wait()
                    return f"took over {counted(SECONDS_ALLOWED, 'second')}, and was stopped"
                said.seek(max(said.seek(0, os.SEEK_END) - 300, 0))
                last = said.read().decode(errors="replace").strip().splitlines()[-1:]
        except OSError as error:
            return f"could not be run ({error.strerror})"
        return (
            f"failed with exit status {status}{''.join(f' ({x})' for x in last)}"
            if status
            else None
        )

    def _kill(self) -> None:
        if (process := self._process) and process.poll() is None:
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL) if os.name == "posix" else process.kill()
