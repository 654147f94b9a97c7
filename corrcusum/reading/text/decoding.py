"""Turns chunks of bytes into text, in whatever encoding they have.

No library's detection will do: a stream cannot be seen whole, a log may mix UTF-8 with Windows's
bytes, and a guess among all code pages misreads short Western names.

An empty chunk says that a live stream is idle, and comes out as an empty text.
"""

import codecs
from collections.abc import Iterator
from itertools import chain, repeat

from corrcusum.core.errors import InputError
from corrcusum.core.notes import CHOICE, warn
from corrcusum.reading.formats.signatures import format_of
from corrcusum.reading.text.compression import peek

PROBED_BYTES = 200  # that show whether text has two bytes to a character
_BYTE_ORDER_MARKS = [  # UTF-32's first, since one of them begins as UTF-16's does
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_WINDOWS_FALLBACK = "corrcusum.cp1252"
_FALLBACK_NOTE = (
    "the text is not UTF-8, so it is read as Windows-1252; if its names look wrong, give its "
    "--encoding, such as cp1251 or gbk"
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS_FALLBACK, _as_windows_1252)


def decoded(chunks: Iterator[bytes], encoding: str | None) -> Iterator[str]:
    """Decode the chunks. If no `encoding` is given, bytes that are not UTF-8 are Windows's."""
    head, chunks = peek(chunks)
    binary_format = format_of(head)
    if binary_format:
        raise InputError(
            f"the {binary_format} format is read only from a plain file, not a pipe or a "
            "compressed one"
        )
    name = encoding or _guess_encoding(head)
    try:
        "a".encode(name)  # refuses codecs that are not for text, such as hex
        decoder = codecs.getincrementaldecoder(name)()
        for chunk, is_last in chain(zip(chunks, repeat(False)), [(b"", True)]):
            try:
                text = decoder.decode(chunk, is_last)
            except UnicodeDecodeError:
                if encoding or name != "utf-8":
                    raise
                warn(_FALLBACK_NOTE, CHOICE)
                decoder.errors = _WINDOWS_FALLBACK
                text = decoder.decode(chunk, is_last)
            yield text
    except LookupError:
        raise InputError(f"there is no encoding called '{name}'") from None
    except UnicodeError as error:
        raise InputError(f"the text is not {name} ({error}); give its --encoding") from None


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
