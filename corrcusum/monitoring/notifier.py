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
FIRST_PAUSE = 1.0  # seconds between tries, which then double
_LONGEST_PAUSE = 60
_MOST_DOUBLINGS = 20  # so that the power does not overflow in a long outage
# Once the input has ended, the run gives up after so many failures in a row. A receiver that has
# taken something is waited for longer, as it may only be limiting the rate: for about a minute.
_LAST_TRIES = 3
_LAST_TRIES_IF_ALIVE = 7
_TRIES_IN_ORDER = 7  # of one message, before a later incident's is tried in its place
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

    They are delivered in order. Only a message that is refused again and again, while another
    incident's is taken, goes last with the rest of its own, so that it cannot block all.
    """

    def __init__(self, words: list[str], waiting: list[str], purpose: Purpose) -> None:
        self._words = words
        self.purpose = purpose
        self.waiting = waiting
        self._changed = threading.Condition()  # guards all that follows, and `waiting`
        self._untold: list[str] = []  # failures
        self._failures_in_a_row = 0
        self._has_delivered = False
        self.was_behind = bool(waiting)  # whether an earlier run left any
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
            if self._deliver(message):
                continue
            has_hung = time.monotonic() - began >= SECONDS_ALLOWED
            with self._changed:
                self._failures_in_a_row += 1
                is_last_try = self._is_finishing and (has_hung or self._has_tried_enough())
                is_stuck = is_last_try or self._failures_in_a_row >= _TRIES_IN_ORDER
            if is_stuck and not has_hung and self._get_past(message):
                continue
            with self._changed:
                if is_last_try or self._is_stopped:
                    return
                self._pause()

    def _deliver(self, message: str) -> bool:
        failure = self._run(message)
        with self._changed:
            if failure is None:
                self._failures_in_a_row = 0
                self._has_delivered = True
                if message in self.waiting:  # it may have been dropped meanwhile
                    self.waiting.remove(message)
            elif not self._is_stopped:
                self._untold.append(f"{self._words[0]} {failure}; it will be tried again")
        return failure is None

    def _get_past(self, refused: str) -> bool:
        """Try another incident's message, and say whether it was taken."""
        incident = _incident_of(refused)
        with self._changed:
            others = [each for each in self.waiting if _incident_of(each) != incident]
            if self._is_held or not others:
                return False
        if not self._deliver(others[0]):
            return False
        with self._changed:  # in one step, so that a state which is saved now has every message
            self.waiting[:] = sorted(self.waiting, key=lambda each: _incident_of(each) == incident)
        return True

    def _next_message(self) -> str | None:
        with self._changed:
            self._changed.wait_for(self._has_something_to_do)
            return self.waiting[0] if self.waiting and not self._is_stopped else None

    def _has_something_to_do(self) -> bool:
        return (bool(self.waiting) and not self._is_held) or self._is_finishing or self._is_stopped

    def _has_tried_enough(self) -> bool:
        tries = _LAST_TRIES_IF_ALIVE if self._has_delivered else _LAST_TRIES
        return self._failures_in_a_row >= tries

    def _pause(self) -> None:
        """Wait before the next try. The end of the input starts the tries afresh."""
        was_finishing = self._is_finishing
        doublings = min(self._failures_in_a_row - 1, _MOST_DOUBLINGS)
        seconds = min(FIRST_PAUSE * 2**doublings, _LONGEST_PAUSE)
        self._changed.wait_for(
            lambda: self._is_stopped or self._is_finishing != was_finishing, seconds
        )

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
