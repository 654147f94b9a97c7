"""Files in a row that cover the same times, and so are more likely several machines'."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from corrcusum.core.errors import THIS_COMMAND, InputError
from corrcusum.core.notes import warn
from corrcusum.reading.table import Block

_MOST_ROWS = 200_000  # that are remembered, to tell a second export of the same log
_SAME_START = 0.1  # of the earlier files' span


class SameTimes:
    def __init__(self, has_by: bool) -> None:
        self._command = THIS_COMMAND if has_by else "corrcusum monitor FILE..."
        self._first, self._last, self._path = np.inf, -np.inf, ""
        self._rows: set[int] = set()
        self._refuses = has_by

    def checked(self, blocks: Iterator[Block], path: str) -> Iterator[Block]:
        """One file's blocks."""
        earlier, is_open = (self._first, self._last, self._path), bool(self._path)
        for block in blocks:
            if block.times is not None and len(times := block.times[np.isfinite(block.times)]):
                rows = [hash(row.tobytes()) for row in block.values[: _MOST_ROWS - len(self._rows)]]
                first, last, other = earlier
                shared = (first <= times) & (times < last)
                if is_open and shared.sum() > len(times) / 2 > 4:
                    is_open, is_copy = False, hash(block.values[0].tobytes()) in self._rows
                    if not is_copy:
                        self._tell(
                            other, path, abs(times[0] - first) <= _SAME_START * (last - first)
                        )
                self._rows.update(rows)
                self._first, self._last = (
                    min(self._first, times.min()),
                    max(self._last, times.max()),
                )
            yield block
        self._path = path

    def _tell(self, other: str, path: str, same_start: bool) -> None:
        """A log that was rotated may only have had its clock set back."""
        what = f"it covers the same times as {other}, with other values"
        ways = (
            "Several files are read one after another, as one machine's. To watch each as a "
            f"machine of its own:\n  {self._command} --by file"
        )
        logs = {re.sub(r"(\.\d+|-\d{8})?(\.gz)?$", "", str(Path(x))) for x in (other, path)}
        if same_start and len(logs) > 1 and self._refuses:
            raise InputError(f"{what}. {ways}")
        warn(f"{path}: {what}. {ways}")
