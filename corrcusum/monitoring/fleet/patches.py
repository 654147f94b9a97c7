"""The difference between two versions of a machine's state file.

A few new rows change little in a state, though they move most of its bytes along. Compressed with
the earlier version as its dictionary, the later one takes a few kilobytes.
"""

import zstandard

_LEVEL = 3


def patch_between(base: bytes, new: bytes) -> bytes:
    reach = max((len(base) + len(new)).bit_length(), zstandard.WINDOWLOG_MIN)
    parameters = zstandard.ZstdCompressionParameters.from_level(
        _LEVEL,
        source_size=len(new),
        dict_size=len(base),
        window_log=min(reach, zstandard.WINDOWLOG_MAX),
        write_checksum=True,
    )
    compressor = zstandard.ZstdCompressor(
        dict_data=_dictionary(base), compression_params=parameters
    )
    return compressor.compress(new)


def patched(base: bytes, patch: bytes) -> bytes:
    """Return the later version. Raises `zstandard.ZstdError` if either part is damaged.

    >>> patched(b"one two", patch_between(b"one two", b"one two three"))
    b'one two three'
    """
    decompressor = zstandard.ZstdDecompressor(
        dict_data=_dictionary(base), max_window_size=1 << zstandard.WINDOWLOG_MAX
    )
    return decompressor.decompress(patch)


def _dictionary(base: bytes) -> zstandard.ZstdCompressionDict:
    return zstandard.ZstdCompressionDict(base, dict_type=zstandard.DICT_TYPE_RAWCONTENT)
