"""Runs a user's command on each message, beside the watching, until it succeeds."""

import json
import os
import shlex
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, NamedTuple

from corrcusum.core.errors import InputError, counted
from corrcusum.core.notes import warn

SECONDS_ALLOWED = 20  # for one run of the command
_LONGEST_PAUSE = 60  # seconds between tries, which double from 1
# Once the input has ended, the pause is short, and the run gives up after so many failures in a
# row, plus one for each message that waits, up to a point.
_LAST_PAUSE = 0.2  # seconds
_LAST_TRIES = 2
_MOST_EXTRA_TRIES = 20
_SHOWN_BYTES = 300  # of what a failed command wrote


class Purpose(NamedTuple):
    """What a command is for."""

    flag: str
    noun: str  # for one of its messages
    most_kept: int  # messages that wait


FOR_ALARMS = Purpose("--on-alarm", "alarm", 1000)
FOR_EVENTS = Purpose("--on-event", "event", 4000)  # which is as many incidents


def command_words(command: str, flag: str = FOR_ALARMS.flag) -> list[str]:
    """Split a command as a shell would, since none is used to run it."""
    try:
        words = _windows_words(command) if os.name == "nt" else shlex.split(command)
    except ValueError as error:
        raise InputError(f"{flag}: {str(error).lower()}") from None
    if not words:
        raise InputError(f"{flag}: the command is empty")
    return words


def _windows_words(command: str) -> list[str]:
    r"""Quotes hold a word together and are dropped, and a backslash is part of a path.

    >>> _windows_words(r'"C:\Program Files\tell.exe" --to="on call" C:\logs')
    ['C:\\Program Files\\tell.exe', '--to=on call', 'C:\\logs']
    """
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    lexer.escape = ""
    lexer.quotes = '"'  # an apostrophe is a letter there, as in a user's name
    return list(lexer)


class Notifier:
    """`waiting` has each message's JSON until the command has taken it. A thread works it off.

    The messages of one incident are always delivered in order.
    """

    def __init__(self, words: list[str], waiting: list[str], purpose: Purpose) -> None:
        self._words = words
        self.purpose = purpose
        self.waiting = waiting
        self._changed = threading.Condition()  # guards all that follows, and `waiting`
        self._untold: list[str] = []  # failures
        self._failures_in_a_row = 0
        self._process: subprocess.Popen[bytes] | None = None
        self._is_held = False
        self._is_finishing = False
        self._is_stopped = False
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def add(self, message: str) -> None:
        with self._changed:
            self.waiting.append(message)
            if len(self.waiting) > self.purpose.most_kept:
                del self.waiting[0]
                most = counted(self.purpose.most_kept, self.purpose.noun)
                self._untold.append(f"over {most} wait, so the oldest are dropped")
            self._changed.notify()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Begin no delivery until the end of a block."""
        with self._changed:
            self._is_held = True
        try:
            yield
        finally:
            with self._changed:
                self._is_held = False
                self._changed.notify()

    def tell_of_failures(self) -> None:
        """Give the notes that have gathered. Only the thread that watches may give notes."""
        while self._untold:
            warn(f"{self.purpose.flag}: {self._untold.pop(0)}", topic=self.purpose.flag)

    def finish(self) -> None:
        """Wait for what can be delivered now."""
        with self._changed:
            self._is_finishing = True
            self._failures_in_a_row = 0
            self._changed.notify()
        while self._thread.is_alive():
            self._thread.join(0.1)
            self.tell_of_failures()

    def stop(self) -> None:
        """Give up at once, even on a command that is running."""
        with self._changed:
            self._is_stopped = True
            self._kill()
            self._changed.notify()
        self._thread.join()
        self.tell_of_failures()

    def _work(self) -> None:
        for message in iter(self._next_message, None):
            began = time.monotonic()
            failure = self._run(message)
            has_hung = time.monotonic() - began >= SECONDS_ALLOWED
            with self._changed:
                if failure is None:
                    self._note_success(message)
                elif self._is_stopped:
                    return
                else:
                    self._note_failure(message, failure)
                    if self._is_finishing and (has_hung or self._has_tried_enough()):
                        return
                    self._pause()

    def _next_message(self) -> str | None:
        with self._changed:
            self._changed.wait_for(self._has_something_to_do)
            return self.waiting[0] if self.waiting and not self._is_stopped else None

    def _has_something_to_do(self) -> bool:
        return (bool(self.waiting) and not self._is_held) or self._is_finishing or self._is_stopped

    def _note_success(self, message: str) -> None:
        self._failures_in_a_row = 0
        if message in self.waiting:  # it may have been dropped meanwhile
            self.waiting.remove(message)

    def _note_failure(self, message: str, failure: str) -> None:
        self._failures_in_a_row += 1
        self._untold.append(f"{self._words[0]} {failure}; it will be tried again")
        # Its incident goes last, so that it does not block the others. That is done in one step,
        # so that a state which is saved just then has every message.
        incident = _incident_of(message)
        self.waiting[:] = sorted(self.waiting, key=lambda each: _incident_of(each) == incident)

    def _has_tried_enough(self) -> bool:
        return self._failures_in_a_row >= _LAST_TRIES + min(len(self.waiting), _MOST_EXTRA_TRIES)

    def _pause(self) -> None:
        seconds = min(2 ** (self._failures_in_a_row - 1), _LONGEST_PAUSE)
        self._changed.wait_for(lambda: self._is_finishing or self._is_stopped, seconds)
        if self._is_finishing:
            self._changed.wait_for(lambda: self._is_stopped, _LAST_PAUSE)

    def _run(self, message: str) -> str | None:
        """Run the command on one message, and return what went wrong, if anything did."""
        try:
            # Its output goes to a file, since it must not mix with the events on ours.
            with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as output:
                given.write(message.encode() + b"\n")
                given.seek(0)
                return self._run_on(given, output)
        except OSError as error:
            return f"could not be run ({error.strerror})"

    def _run_on(self, given: IO[bytes], output: IO[bytes]) -> str | None:
        with self._changed:
            if self._is_stopped:
                return "was not run"
            process = subprocess.Popen(
                self._words, stdin=given, stdout=output, stderr=output, start_new_session=True
            )
            self._process = process
        try:
            status = process.wait(SECONDS_ALLOWED)
        except subprocess.TimeoutExpired:
            self._kill()
            process.wait()
            return f"took over {counted(SECONDS_ALLOWED, 'second')}, and was stopped"
        if status == 0:
            return None
        last_line = _last_line(output)
        return f"failed with exit status {status}" + (f" ({last_line})" if last_line else "")

    def _kill(self) -> None:
        process = self._process
        if process is None or process.poll() is not None:
            return
        with suppress(OSError):
            if os.name == "posix":
                os.killpg(process.pid, signal.SIGKILL)  # with all that it has started
            else:
                process.kill()


def _incident_of(message: str) -> str:
    """One with no id, as from `detect`, is an incident by itself."""
    return json.loads(message).get("incident", message)


def _last_line(file: IO[bytes]) -> str:
    size = file.seek(0, os.SEEK_END)
    file.seek(max(size - _SHOWN_BYTES, 0))
    lines = file.read().decode(errors="replace").strip().splitlines()
    return lines[-1] if lines else ""
