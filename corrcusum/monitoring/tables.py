"""Files that grow a line at a time, can be read meanwhile, and are cut back to match a state."""

import os
from collections.abc import Callable
from pathlib import Path

from corrcusum import storage


class GrowingFile:
    """Lines are added for good.

    After them may come provisional ones, which the next write replaces.
    """

    def __init__(self, path: Path, header: str, wanted: Callable[[str], bool] | None) -> None:
        """Keep the leading lines that are `wanted`. With None, start afresh."""
        self.path, self._lines = path, list[str]()
        if wanted is None or not path.exists():
            with storage.atomic_write(path) as file:
                file.write(header)
        self._end = (
            max(_end_of_wanted(path, wanted), len(header.encode()))
            if wanted
            else len(header.encode())
        )

    def add(self, line: str) -> None:
        self._lines.append(line)

    def write(self, provisional: str = "", durable: bool = False) -> None:
        """If the disk is full, the file is left with the whole lines that it had."""
        data = "".join(self._lines).encode()
        with storage.naming(self.path), self.path.open("r+b", buffering=0) as file:
            file.seek(self._end)
            try:
                rest = memoryview(data + provisional.encode())
                while rest:
                    rest = rest[file.write(rest) :]
                if durable:
                    os.fsync(file.fileno())
            except OSError:
                whole = data[: file.tell() - self._end].rfind(b"\n") + 1
                file.truncate(self._end + whole)
                raise
            file.truncate()
        self._end, self._lines = self._end + len(data), []


def _end_of_wanted(path: Path, wanted: Callable[[str], bool]) -> int:
    """Found from the end, so that resuming costs nothing for the length of the file."""
    with path.open("rb") as file:
        size, reach = file.seek(0, os.SEEK_END), 1 << 16
        while True:
            start = file.seek(max(size - reach, 0))
            *lines, torn = file.read().split(b"\n")
            end = size - len(torn)
            for line in reversed(lines[1:] if start else lines):
                try:
                    if wanted(line.decode()):
                        return end
                except (ValueError, LookupError):  # the header, or what a crash left
                    pass
                end -= len(line) + 1
            if not start:
                return 0
            reach *= 8
