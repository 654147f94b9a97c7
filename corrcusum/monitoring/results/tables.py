"""Files that grow a line at a time, can be read meanwhile, and are cut back to match a state."""

import os
from collections.abc import Callable
from contextlib import suppress
from io import FileIO
from pathlib import Path

from corrcusum.core import storage

Wanted = Callable[[str], bool]  # says of a line whether it is to be kept

_FIRST_REACH = 1 << 16  # bytes from the end of a file, in looking for its last wanted line
_REACH_GROWTH = 8
_ZERO = b"\0"  # fills the start of a file that was emptied while it was being written


class GrowingFile:
    """Lines are added for good. Provisional ones may follow, which the next write replaces.

    The file may be emptied, moved or deleted at any time, as logrotate does. It then starts again.
    """

    def __init__(self, path: Path, header: str, wanted: Wanted | None) -> None:
        """Keep the lines up to the last that is `wanted`. With None, start afresh."""
        self.path = path
        self._header = header.encode()
        self._unwritten: list[str] = []
        self._size = 0  # after the last write: a smaller file has been cut by someone else
        self._end = 0  # of the lines that are there for good
        if wanted is None:
            with storage.atomic_write(path) as file:
                file.write(header)
        self._take_over(wanted)

    def add(self, line: str) -> None:
        self._unwritten.append(line)

    def write(self, provisional: str = "", durable: bool = False) -> None:
        """If the disk is full, the file is left with the whole lines that it had."""
        if not self.path.exists() or self.path.stat().st_size < self._size:
            self._take_over(wanted=None)
        lasting = "".join(self._unwritten).encode()
        with storage.naming(self.path), self.path.open("r+b", buffering=0) as file:
            file.seek(self._end)
            try:
                _write_all(file, lasting + provisional.encode())
                if durable:
                    os.fsync(file.fileno())
            except OSError:
                written = lasting[: file.tell() - self._end]
                file.truncate(self._end + written.rfind(b"\n") + 1)
                self._size = 0
                raise
            self._size = file.truncate()
        self._end += len(lasting)
        self._unwritten = []

    def _take_over(self, wanted: Wanted | None) -> None:
        """Give the file its header if it has lost it, and find where its wanted lines end."""
        if not self._has_header():
            self._restore_header()
        end = _end_of_wanted(self.path, wanted or (lambda line: True))
        self._end = max(end, len(self._header))

    def _has_header(self) -> bool:
        if not self.path.exists():
            return False
        with self.path.open("rb") as file:
            start = file.read(len(self._header) + 1)
        return start.startswith(self._header) and not start.startswith(_ZERO)

    def _restore_header(self) -> None:
        text = self.path.read_bytes().replace(_ZERO, b"") if self.path.exists() else b""
        starts_with_whole_line = text[:1].isdigit() or text.startswith(b"{")
        if not starts_with_whole_line:
            text = text.partition(b"\n")[2]
        with storage.atomic_write(self.path, binary=True) as file:
            file.write(self._header + text)


def _write_all(file: FileIO, data: bytes) -> None:
    """A file with no buffer may take only a part at a time."""
    rest = memoryview(data)
    while rest:
        written = file.write(rest)
        rest = rest[written:]


def _end_of_wanted(path: Path, wanted: Wanted) -> int:
    """Search from the end, so that resuming costs nothing for the length of the file."""
    with path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        reach = _FIRST_REACH
        while True:
            start = file.seek(max(size - reach, 0))
            *lines, torn = file.read().split(b"\n")
            whole_lines = lines if start == 0 else lines[1:]
            end = size - len(torn)
            for line in reversed(whole_lines):
                with suppress(ValueError, LookupError):  # the header, or what a crash left
                    if wanted(line.decode()):
                        return end
                end -= len(line) + 1
            if start == 0:
                return 0
            reach *= _REACH_GROWTH
