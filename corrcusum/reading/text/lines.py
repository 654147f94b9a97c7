"""Turns a stream of bytes into blocks of whole lines, as they arrive."""

import json
import re
import select
import time
from collections.abc import Callable, Iterator
from io import BufferedIOBase

from corrcusum.core import limits
from corrcusum.core.notes import warn
from corrcusum.reading.formats.signatures import is_prometheus
from corrcusum.reading.table import Place
from corrcusum.reading.text.cells import is_number
from corrcusum.reading.text.compression import CHUNK_BYTES, compression_of, unpacked
from corrcusum.reading.text.decoding import PROBED_BYTES, decoded
from corrcusum.reading.text.waiting import has_waited

_IDLE_SECONDS = 0.5
_OPENING_CHARACTERS = 5000  # that show an answer from Prometheus
_NOISE = "\ufeff\x1a\0"  # byte-order marks, DOS's end of file, and what a crash leaves
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*$')
_MOST_LINES_IN_A_FIELD = 20


class LineReader:
    """Reads a stream as lists of whole lines. An empty list means that a live one is idle.

    If it is `growing`, a last line with no end is left for later, in `unfinished`. In a plain file
    the reader knows its place, and can skip to one that an earlier run reached.
    """

    def __init__(
        self,
        stream: BufferedIOBase,
        encoding: str | None = None,
        live: bool = False,
        growing: bool = False,
        skip_to: Place | None = None,
    ) -> None:
        self._stream = stream
        self._encoding = encoding
        self._live = live
        self._growing = growing
        self._skip_to = skip_to
        self._place: Place | None = None if live else Place(0, 0)
        self.unfinished = ""

    def lines(self) -> Iterator[list[str]]:
        lines_before = self._place.lines if self._place else 0
        chunks = self._live_chunks() if self._live else self._file_chunks()
        texts = decoded(unpacked(chunks), self._encoding)
        blocks = _join_quoted(_split(texts, lines_before, self._leave if self._growing else None))
        return blocks if self._live else filter(None, blocks)

    def place(self, lines: int) -> Place | None:
        """Return where the file has been read to, if that is just after this many lines."""
        return self._place if self._place and self._place.lines == lines else None

    def skip_ahead(self) -> tuple[Iterator[list[str]], Place] | None:
        """Return the lines from the place to skip to, and that place, if there is one."""
        if self._skip_to is None:
            return None
        self._place = self._skip_to
        self._stream.seek(self._place.offset)
        return self.lines(), self._skip_to

    def _leave(self, line: str, number: int) -> None:
        self.unfinished = line
        warn(
            f"line {number} has no line end, so it may be half written, and is left for the next "
            "run; if the file is finished, add a newline to it",
            topic="line end",
        )

    def _file_chunks(self) -> Iterator[bytes]:
        while True:
            chunk = self._stream.read(CHUNK_BYTES) + self._stream.readline(CHUNK_BYTES)
            if not chunk:
                return
            self._place = self._place_after(chunk)
            yield chunk

    def _place_after(self, chunk: bytes) -> Place | None:
        """Only in a plain file of single bytes can a later run go straight to a line."""
        is_plain = not compression_of(chunk) and b"\0" not in chunk[:PROBED_BYTES]
        whole_lines = chunk.rfind(b"\n") + 1
        if not (self._place and self._growing and is_plain and whole_lines):
            return None
        offset = self._stream.tell() - len(chunk) + whole_lines
        return Place(offset, self._place.lines + chunk.count(b"\n"))

    def _live_chunks(self) -> Iterator[bytes]:
        """Yield bytes as they come, and an empty chunk now and then while none do."""
        for _ in self._pauses():  # before the first bytes there is nothing to pass on
            pass
        while True:
            chunk = self._stream.read1(CHUNK_BYTES)
            if not chunk:
                return
            yield chunk
            yield from self._pauses()

    def _pauses(self) -> Iterator[bytes]:
        """Yield an empty chunk now and then, until the stream has more."""
        began = time.monotonic()
        wait = 0.0
        while True:
            try:
                if select.select([self._stream], [], [], wait)[0]:
                    return
            except (OSError, ValueError):  # Windows cannot wait on a pipe
                yield b""
                return
            yield b""
            has_waited(time.monotonic() - began)
            wait = _IDLE_SECONDS


def _split(
    texts: Iterator[str], lines_before: int, leave: Callable[[str, int], None] | None
) -> Iterator[list[str]]:
    """Cut texts into lines. If given, `leave` gets a last line that has no end, with its number."""
    number = lines_before + 1  # of the line under way
    pieces: list[str] = []  # of that line
    opening = ""
    ended_in_return = False
    for text in texts:
        if not text:
            yield []
            continue
        opening += text[: max(_OPENING_CHARACTERS - len(opening), 0)]
        # A line that ends in a return goes out at once, so its line feed may follow on its own.
        starts_with_spare_feed = ended_in_return and text.startswith("\n")
        ended_in_return = text.endswith("\r")
        *lines, rest = _tidied(text[1:] if starts_with_spare_feed else text).split("\n")
        if lines:
            lines[0] = "".join([*pieces, lines[0]])
            pieces = []
            _check_width(lines[0], number)
            number += len(lines)
            yield lines
        pieces.append(rest)
        length = sum(map(len, pieces))
        limits.check(length, limits.LINE_CHARACTERS, f"line {number}: characters so far")

    last = "".join(pieces)
    if leave and last.strip() and not (_is_json(last) or is_prometheus(opening.strip("\ufeff"))):
        leave(last, number)
    elif last:
        _check_width(last, number)
        yield [last]


def _tidied(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    for character in _NOISE:
        if character in text:
            text = text.replace(character, "")
    return text


def _is_json(line: str) -> bool:
    """An object or an array that parses cannot be half of a longer one."""
    try:
        return isinstance(json.loads(line), dict | list)
    except (ValueError, RecursionError):
        return False


def _check_width(line: str, number: int) -> None:
    """Count a long line's columns before anything splits it."""
    if len(line) <= limits.COLUMNS:
        return
    delimiters = max(map(line.count, ",;\t|")) or len(line.split(None, limits.COLUMNS + 1)) - 1
    first_cell = re.split(r"[,;\t| ]", line.lstrip()[:100])[0]
    labels = 0 if is_number(first_cell) else 1
    limits.check(delimiters + 1, limits.COLUMNS + labels, f"line {number}: columns")


def _join_quoted(blocks: Iterator[list[str]]) -> Iterator[list[str]]:
    """Join a record whose quoted field holds line breaks. Blank lines keep the numbering."""
    record: list[str] = []
    for lines in blocks:
        if not record and not any('"' in line for line in lines):
            yield lines
            continue
        joined: list[str] = []
        for line in lines:
            record.append(line)
            text = " ".join(record)
            is_open = text.count('"') % 2 == 1 and _OPEN_QUOTE.search(text)
            if not is_open:
                joined += [text] + [""] * (len(record) - 1)
                record = []
            elif len(record) == _MOST_LINES_IN_A_FIELD:  # so the quote was a stray one
                joined += record
                record = []
        yield joined
    if record:
        yield record
