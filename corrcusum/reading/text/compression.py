"""Unpacks a stream of bytes, if it is compressed. An empty chunk says that a live one is idle."""

import bz2
import gzip
import io
import lzma
import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

from corrcusum.core.errors import damage

CHUNK_BYTES = 1 << 21


def _open_zstandard(file: io.RawIOBase) -> Any:
    import pyarrow as pa  # which, unlike the zstandard package, notices a file that is cut short

    return io.BufferedReader(pa.input_stream(file, compression="zstd"))


# By name: its first bytes, and what opens it.
_FORMATS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d(1AY|\x17rE)", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
    "Zstandard": (rb"\x28\xb5\x2f\xfd", _open_zstandard),
}


def compression_of(head: bytes) -> str | None:
    return next((name for name, (start, _) in _FORMATS.items() if re.match(start, head)), None)


def unpacked(chunks: Iterator[bytes]) -> Iterator[bytes]:
    head, chunks = peek(chunks)
    name = compression_of(head)
    if name is None:
        yield from chunks
        return
    source = _ChunkFile(chunks)
    with damage(f"the {name} data"), _FORMATS[name][1](source) as file:
        while data := _read(file, source):
            yield data
            while len(data) < CHUNK_BYTES and source.is_idle():
                yield b""


def _read(file: Any, source: "_ChunkFile") -> bytes:
    """Return all that can be had without waiting, up to about a chunk."""
    pieces = [file.read1(CHUNK_BYTES)]
    size = len(pieces[0])
    while pieces[-1] and size < CHUNK_BYTES and source.has_more():
        pieces.append(file.read1(CHUNK_BYTES))
        size += len(pieces[-1])
    return b"".join(pieces)


def peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Return enough of the first bytes to know a format by, and all the chunks again."""
    head = b""
    for chunk in chunks:
        head += chunk
        has_short_line = len(head) >= 6 and b"\n" in head  # a live stream may stop there for long
        if len(head) >= 16 or has_short_line:
            break
    return head, chain([head], chunks)


class _ChunkFile(io.RawIOBase):
    """The chunks as a file, which is what the libraries take."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._unread = memoryview(b"")

    def readable(self) -> bool:
        return True

    def has_more(self) -> bool:
        """Whether some bytes have come, and are still to be read."""
        return bool(self._unread)

    def is_idle(self) -> bool:
        """Whether the stream has no more for now, and has not ended."""
        if self._unread:
            return False
        chunk = next(self._chunks, None)
        self._unread = memoryview(chunk or b"")
        return chunk == b""

    def readinto(self, buffer: Any) -> int:
        while self.is_idle():
            pass  # for each turn, the stream has waited a little
        count = min(len(buffer), len(self._unread))
        buffer[:count] = self._unread[:count]
        self._unread = self._unread[count:]
        return count
