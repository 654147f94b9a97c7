"""Bytes to lines of text, as they arrive: gzip, encodings and line ends."""

import codecs
import re
import select
import zlib
from collections.abc import Iterator
from io import BufferedIOBase
from itertools import chain

from corrcusum import limits
from corrcusum.errors import InputError

_CHUNK = 1 << 19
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


def read_lines(stream: BufferedIOBase, encoding: str | None = None) -> Iterator[list[str]]:
    """Yield lists of whole lines. An empty list means that a live stream has no more for now."""
    return _join_quoted(_split(_decode(_unzip(_chunks(stream)), encoding)))


def _chunks(stream: BufferedIOBase) -> Iterator[bytes]:
    while chunk := stream.read1(_CHUNK):
        yield chunk
        if stream.seekable():
            continue
        try:
            wait = 0.0
            while not select.select([stream], [], [], wait)[0]:
                yield b""
                wait = _IDLE_SECONDS
        except (OSError, ValueError):  # Windows cannot wait on a pipe
            yield b""


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    head = b""
    for chunk in chunks:
        head += chunk
        if len(head) >= 6:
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
                if inflater.eof:  # gzip files may be joined end to end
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
    if head.startswith((b"\x93NUMPY", b"PAR1\x15", b"PK\x03\x04")):
        raise InputError("this format is read only from a plain file, not a pipe or a gzip")
    if head.startswith((b"\xd0\xcf\x11\xe0", b"\xfd7zXZ", b"BZh9", b"\x28\xb5\x2f\xfd", b"\x89")):
        raise InputError("this is not a format that can be read; unpack it, or save it as CSV")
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


def _split(texts: Iterator[str]) -> Iterator[list[str]]:
    partial: list[str] = []
    done, after_return = 0, False
    for text in texts:
        if not text:
            yield []
            continue
        # A line that ends in a return goes out at once, so a line feed may follow on its own.
        text, after_return = text.removeprefix("\n" * after_return), text.endswith("\r")
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        if "\ufeff" in text or "\x1a" in text:  # byte-order marks, and DOS's end of file
            text = text.replace("\ufeff", "").replace("\x1a", "")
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
    if last := "".join(partial):
        _check_width(last, done + 1)
        yield [last]


def _check_width(line: str, number: int) -> None:
    """Count a long line's columns before anything splits it."""
    if len(line) > limits.COLUMNS:
        fields = max(map(line.count, ",;\t|")) or len(line.split(None, limits.COLUMNS + 1)) - 1
        limits.check(fields + 1, limits.COLUMNS + 1, f"line {number}: columns")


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
            if text.count('"') % 2 == 0 or not _OPEN_QUOTE.search(text):
                joined += [text] + [""] * (len(record) - 1)
                record = []
            elif len(record) == _MOST_LINES_IN_A_FIELD:
                joined += record
                record = []
        yield joined
    if record:
        yield record
