"""Files that grow a line at a time, can be read meanwhile, and are cut back to match a state."""

import os
from collections.abc import Callable
from pathlib import Path

from corrcusum.core import storage


class GrowingFile:
    """Lines are added for good. Provisional ones may follow, which the next write replaces.

    The file may be emptied, moved or deleted at any time, as logrotate does. It then starts again.
    """

    def __init__(self, path: Path, header: str, wanted: Callable[[str], bool] | None) -> None:
        """Keep the leading lines that are `wanted`. With None, start afresh."""
        self.path, self._header, self._lines = path, header.encode(), list[str]()
        self._wanted, self._size = wanted or (lambda _: True), -1
        self._end = 0  # of the lines that are there for good
        if wanted is None:
            with storage.atomic_write(path) as file:
                file.write(header)
        self._take_over()

    def add(self, line: str) -> None:
        self._lines.append(line)

    def write(self, provisional: str = "", durable: bool = False) -> None:
        """If the disk is full, the file is left with the whole lines that it had."""
        if not self.path.exists() or self.path.stat().st_size < self._size:
            self._wanted = lambda _: True
            self._take_over()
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
                self._size = -1
                raise
            self._size = file.truncate()
        self._end, self._lines = self._end + len(data), []

    def _take_over(self) -> None:
        """Give the file its header if it has lost it, and find where its wanted lines end."""
        start = b"\0"
        if self.path.exists():
            with self.path.open("rb") as file:
                start = file.read(len(self._header) + 1)
        if not start.startswith(self._header) or start.startswith(b"\0"):
            text = self.path.read_bytes().replace(b"\0", b"") if self.path.exists() else b""
            first, _, rest = text.partition(b"\n")
            whole = first[:1].isdigit() or first.startswith(b"{")
            with storage.atomic_write(self.path, binary=True) as file:
                file.write(self._header + (text if whole else rest))
        self._end = max(_end_of_wanted(self.path, self._wanted), len(self._header))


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
