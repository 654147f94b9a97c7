"""Notices files in a row that cover the same times, and so are more likely several machines'."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from corrcusum.core.errors import THIS_COMMAND, InputError
from corrcusum.core.notes import warn
from corrcusum.reading.table import Block

_MOST_ROWS = 200_000  # that are remembered, to tell a second export of the same log
_FEWEST_ROWS = 9  # of a block, to judge by
_SAME_START = 0.1  # of the earlier files' span
_ROTATION_ENDING = re.compile(r"(\.\d+|-\d{8})?(\.gz)?$")


class SameTimes:
    """Compares each file with those before it. Only a command that `has_by` refuses any."""

    def __init__(self, has_by: bool) -> None:
        self._has_by = has_by
        # Of the files so far.
        self._earliest = np.inf
        self._latest = -np.inf
        self._last_path = ""
        self._row_hashes: set[int] = set()

    def checked(self, blocks: Iterator[Block], path: str) -> Iterator[Block]:
        """Pass on one file's blocks."""
        earliest = self._earliest
        latest = self._latest
        is_undecided = bool(self._last_path)
        for block in blocks:
            times = np.zeros(0) if block.times is None else block.times[np.isfinite(block.times)]
            shared_rows = np.sum((earliest <= times) & (times < latest))
            if is_undecided and len(times) >= _FEWEST_ROWS and shared_rows > len(times) / 2:
                is_undecided = False
                is_copy = hash(block.values[0].tobytes()) in self._row_hashes
                if not is_copy:
                    self._tell(path, abs(times[0] - earliest) <= _SAME_START * (latest - earliest))
            if len(times):
                room = _MOST_ROWS - len(self._row_hashes)
                self._row_hashes.update(hash(row.tobytes()) for row in block.values[:room])
                self._earliest = min(self._earliest, times.min())
                self._latest = max(self._latest, times.max())
            yield block
        self._last_path = path

    def _tell(self, path: str, has_same_start: bool) -> None:
        """A log that was rotated may only have had its clock set back, so it is never refused."""
        command = THIS_COMMAND if self._has_by else "corrcusum monitor FILE..."
        message = (
            f"it covers the same times as {self._last_path}, with other values. Several files are "
            "read one after another, as one machine's. To watch each as a machine of its own:\n"
            f"  {command} --by file"
        )
        is_same_log = _log_of(path) == _log_of(self._last_path)
        if has_same_start and not is_same_log and self._has_by:
            raise InputError(message)
        warn(f"{path}: {message}")


def _log_of(path: str) -> str:
    return _ROTATION_ENDING.sub("", str(Path(path)))
