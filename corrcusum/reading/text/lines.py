"""Bytes to lines of text, as they arrive: gzip, encodings and line ends."""

import codecs
import json
import re
import select
import zlib
from collections.abc import Callable, Iterator
from io import BufferedIOBase
from itertools import chain

from corrcusum.core import limits
from corrcusum.core.errors import InputError
from corrcusum.core.notes import warn
from corrcusum.reading.formats.signatures import format_of, is_prometheus
from corrcusum.reading.table import Place
from corrcusum.reading.text.cells import is_number

_CHUNK = 1 << 21
_IDLE_SECONDS = 0.5
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*$')
_MOST_LINES_IN_A_FIELD = 20


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("corrcusum.cp1252", _as_windows_1252)


class LineReader:
    """Reads a stream as lists of whole lines. An empty list means that a live one is idle.

    If it is `growing`, a last line with no end is left for later. In a plain file the reader
    knows its place, and can skip to one that an earlier run reached.
    """

    def __init__(
        self,
        stream: BufferedIOBase,
        encoding: str | None = None,
        live: bool = False,
        growing: bool = False,
        skip_to: Place | None = None,
    ) -> None:
        self._stream, self._encoding, self._live = stream, encoding, live
        self._growing, self._skip_to = growing, skip_to
        self._place: Place | None = None if live else Place(0, 0)
        self.unfinished = ""  # the line that was left

    def lines(self) -> Iterator[list[str]]:
        done = self._place.lines if self._place else 0
        chunks = self._live_chunks() if self._live else self._file_chunks()
        texts = _decode(_unzip(chunks), self._encoding)
        lines = _join_quoted(_split(texts, done, self._leave if self._growing else None))
        return lines if self._live else filter(None, lines)

    def place(self, lines: int) -> Place | None:
        """Where the file has been read to, if that is just after this many lines."""
        return self._place if self._place and self._place.lines == lines else None

    def skip_ahead(self) -> tuple[Iterator[list[str]], Place] | None:
        """The lines from the place to skip to, and that place, if there is one."""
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
        while chunk := self._stream.read(_CHUNK) + self._stream.readline(_CHUNK):
            plain = not chunk.startswith(b"\x1f\x8b") and b"\0" not in chunk[:200]
            if self._place and plain and self._growing and (end := chunk.rfind(b"\n") + 1):
                offset = self._stream.tell() - len(chunk) + end
                self._place = Place(offset, self._place.lines + chunk.count(b"\n"))
            else:
                self._place = None
            yield chunk

    def _live_chunks(self) -> Iterator[bytes]:
        while chunk := self._stream.read1(_CHUNK):
            yield chunk
            try:
                wait = 0.0
                while not select.select([self._stream], [], [], wait)[0]:
                    yield b""
                    wait = _IDLE_SECONDS
            except (OSError, ValueError):  # Windows cannot wait on a pipe
                yield b""


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    head = b""
    for chunk in chunks:
        head += chunk
        if len(head) >= 16 or (len(head) >= 6 and b"\n" in head):
            break
    return head, chain([head], chunks)


def _unzip(chunks: Iterator[bytes]) -> Iterator[bytes]:
    head, chunks = _peek(chunks)
    if not head.startswith(b"\x1f\x8b"):
        yield from chunks
        return
    inflater = zlib.decompressobj(wbits=31)
    try:
        for chunk in chunks:
            if not chunk:
                yield chunk
            while chunk:
                if inflater.eof:  # gzip files may be joined end to end, and padded with zeros
                    if not (chunk := chunk.lstrip(b"\0")):
                        break
                    inflater = zlib.decompressobj(wbits=31)
                if data := inflater.decompress(chunk, _CHUNK):
                    yield data
                chunk = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
    except zlib.error as error:
        raise InputError(f"the gzip data is damaged ({error})") from None
    if not inflater.eof:
        raise InputError("the gzip data is cut short")


def _decode(chunks: Iterator[bytes], encoding: str | None) -> Iterator[str]:
    head, chunks = _peek(chunks)
    if kind := format_of(head):
        raise InputError(f"the {kind} format is read only from a plain file, not a pipe or a gzip")
    name = encoding or _guess_encoding(head)
    try:
        "a".encode(name)  # refuses codecs that are not for text, such as hex
        errors = "corrcusum.cp1252" if name == "utf-8" and not encoding else "strict"
        decoder = codecs.getincrementaldecoder(name)(errors)
        yield from (decoder.decode(chunk) for chunk in chunks)
        yield decoder.decode(b"", final=True)
    except LookupError:
        raise InputError(f"there is no encoding called '{name}'") from None
    except UnicodeError as error:
        raise InputError(f"the text is not {name} ({error}); give its --encoding") from None


def _guess_encoding(head: bytes) -> str:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[:200:2].count(0), head[1:200:2].count(0)
    if max(even, odd) > max(len(head[:200]) / 4, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _split(
    texts: Iterator[str], done: int, leave: Callable[[str, int], None] | None
) -> Iterator[list[str]]:
    partial: list[str] = []
    after_return, opening = False, ""
    for text in texts:
        if not text:
            yield []
            continue
        opening += text[: max(5000 - len(opening), 0)]
        # A line that ends in a return goes out at once, so a line feed may follow on its own.
        text, after_return = text.removeprefix("\n" * after_return), text.endswith("\r")
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        for noise in "\ufeff\x1a\0":  # byte-order marks, DOS's end of file, and what a crash leaves
            if noise in text:
                text = text.replace(noise, "")
        *lines, rest = text.split("\n")
        if lines:
            lines[0] = "".join([*partial, lines[0]])
            partial = []
            _check_width(lines[0], done + 1)
            done += len(lines)
            yield lines
        partial.append(rest)
        length = sum(map(len, partial))
        limits.check(length, limits.LINE_CHARACTERS, f"line {done + 1}: characters so far")
    last = "".join(partial)
    if leave and last.strip() and not (_is_json(last) or is_prometheus(opening.strip("\ufeff"))):
        leave(last, done + 1)
    elif last:
        _check_width(last, done + 1)
        yield [last]


def _is_json(line: str) -> bool:
    """An object or an array that parses cannot be half of a longer one."""
    try:
        return isinstance(json.loads(line), dict | list)
    except (ValueError, RecursionError):
        return False


def _check_width(line: str, number: int) -> None:
    """Count a long line's columns before anything splits it."""
    if len(line) > limits.COLUMNS:
        fields = max(map(line.count, ",;\t|")) or len(line.split(None, limits.COLUMNS + 1)) - 1
        labelled = not is_number(re.split(r"[,;\t| ]", line.lstrip()[:100])[0])
        limits.check(fields + 1, limits.COLUMNS + labelled, f"line {number}: columns")


def _join_quoted(blocks: Iterator[list[str]]) -> Iterator[list[str]]:
    """Join a record whose quoted field holds line breaks. Blank lines keep the numbering."""
    record: list[str] = []
    for lines in blocks:
        if not record and not any('"' in line for line in lines):
            yield lines
            continue
        joined: list[str] = []
        for line in lines:
            if not record and line.count('"') % 2 == 0:
                joined.append(line)
                continue
            record.append(line)
            text = " ".join(record)
            if text.count('"') % 2 == 0 or not _OPEN_QUOTE.search(text):
                joined += [text] + [""] * (len(record) - 1)
                record = []
            elif len(record) == _MOST_LINES_IN_A_FIELD:
                joined += record
                record = []
        yield joined
    if record:
        yield record
