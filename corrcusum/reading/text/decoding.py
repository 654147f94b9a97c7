"""Turns chunks of bytes into text, through gzip and whatever encoding they have.

An empty chunk says that a live stream is idle, and comes out as an empty text.
"""

import codecs
import zlib
from collections.abc import Iterator
from itertools import chain

from corrcusum.core.errors import InputError
from corrcusum.reading.formats.signatures import format_of

GZIP_START = b"\x1f\x8b"
CHUNK_BYTES = 1 << 21
PROBED_BYTES = 200  # that show whether text has two bytes to a character
_GZIP_WINDOW = 31  # zlib's way to ask for a gzip header
_BYTE_ORDER_MARKS = [  # UTF-32's first, since one of them begins as UTF-16's does
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_WINDOWS_FALLBACK = "corrcusum.cp1252"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS_FALLBACK, _as_windows_1252)


def unzipped(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Inflate the chunks if they are gzip, and else pass them on."""
    head, chunks = _peek(chunks)
    if not head.startswith(GZIP_START):
        yield from chunks
        return
    inflater = zlib.decompressobj(wbits=_GZIP_WINDOW)
    try:
        for chunk in chunks:
            if not chunk:
                yield chunk
            while chunk:
                if inflater.eof:  # gzip files may be joined end to end, and padded with zeros
                    chunk = chunk.lstrip(b"\0")
                    if not chunk:
                        break
                    inflater = zlib.decompressobj(wbits=_GZIP_WINDOW)
                data = inflater.decompress(chunk, CHUNK_BYTES)
                if data:
                    yield data
                chunk = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
    except zlib.error as error:
        raise InputError(f"the gzip data is damaged ({error})") from None
    if not inflater.eof:
        raise InputError("the gzip data is cut short")


def decoded(chunks: Iterator[bytes], encoding: str | None) -> Iterator[str]:
    """Decode the chunks. If no `encoding` is given, bytes that are not UTF-8 are Windows's."""
    head, chunks = _peek(chunks)
    binary_format = format_of(head)
    if binary_format:
        raise InputError(
            f"the {binary_format} format is read only from a plain file, not a pipe or a gzip"
        )
    name = encoding or _guess_encoding(head)
    errors = _WINDOWS_FALLBACK if name == "utf-8" and not encoding else "strict"
    try:
        "a".encode(name)  # refuses codecs that are not for text, such as hex
        decoder = codecs.getincrementaldecoder(name)(errors)
        for chunk in chunks:
            yield decoder.decode(chunk)
        yield decoder.decode(b"", final=True)
    except LookupError:
        raise InputError(f"there is no encoding called '{name}'") from None
    except UnicodeError as error:
        raise InputError(f"the text is not {name} ({error}); give its --encoding") from None


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Return enough of the first bytes to know a format by, and all the chunks again."""
    head = b""
    for chunk in chunks:
        head += chunk
        has_short_line = len(head) >= 6 and b"\n" in head  # a live stream may stop there for long
        if len(head) >= 16 or has_short_line:
            break
    return head, chain([head], chunks)


def _guess_encoding(head: bytes) -> str:
    """With no mark, UTF-16 shows by a zero in every second byte.

    >>> _guess_encoding("flow,head".encode("utf-16-le"))
    'utf-16-le'
    """
    for mark, name in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return name
    probe = head[:PROBED_BYTES]
    even_zeros = probe[::2].count(0)
    odd_zeros = probe[1::2].count(0)
    fewer, more = sorted([even_zeros, odd_zeros])
    if more > len(probe) / 4 and more > 10 * fewer:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8"
