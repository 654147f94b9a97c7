"""The versioned archive that holds a baseline or a detector's state.

It is a zip file. Its first member, corrcusum.json, has its kind, its format version and its
content. Each array of the content is a .npy member, which the JSON refers to by name.
"""

import io
import json
import lzma
import struct
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from corrcusum.core.errors import InputError
from corrcusum.core.storage import FilePath, atomic_write, check_writable
from corrcusum.core.storage.in_memory import FileInMemory

Tree: TypeAlias = dict[str, Any]

FLEET_KIND = "state file of a fleet"  # which is no such archive, but holds one for each machine
_HEADER = "corrcusum.json"
_ZIP_HEADER_BYTES = 30  # before the name of the first member
_KIND_BYTES = 200  # within which the kind is written
# What zipfile, json and numpy raise for a file with a wrong byte in it.
_ZIP_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    struct.error,
    EOFError,
    KeyError,
    NotImplementedError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
)


class Damaged(Exception):
    """The content of an archive is not as its format says. `open_archive` tells the user."""


class _StoredMapping(dict[str, Any]):
    """A mapping from a file, in which a missing key is damage and not a bug."""

    def __missing__(self, key: str) -> Any:
        raise Damaged(f"it has no {key}")


def claim(path: Path, kind: str) -> None:
    """Refuse a file that cannot be written, or that is not an earlier one of this kind."""
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            start = file.read(_KIND_BYTES)
        if _HEADER.encode() not in start or f'"kind": "{kind}"'.encode() not in start:
            raise InputError(
                f"{path}: this is not a saved {kind}, so it will not be replaced; choose "
                "another name"
            )
    if not path.exists() or path.is_file():
        check_writable(path.parent)


def check_version(path: FilePath, kind: str, found: object, newest: int) -> None:
    """Refuse a file whose format version is not one from 1 to the `newest`."""
    if found not in range(1, newest + 1):
        raise InputError(
            f"{path}: this {kind} has format version {found}, and this release reads up to "
            f"version {newest}; upgrade corrcusum"
        )


def is_archive(path: FilePath) -> bool:
    """Tell by how a file begins, so that one that is cut short is still known for what it is."""
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        start = file.read(_ZIP_HEADER_BYTES + len(_HEADER))
    return start.startswith(b"PK") and start.endswith(_HEADER.encode())


def save_archive(path: FilePath, kind: str, version: int, content: Mapping[str, Any]) -> None:
    """Write JSON values and arrays, nested in any way, atomically."""
    arrays: list[NDArray[Any]] = []

    def refer(value: NDArray[Any] | np.generic) -> object:
        if isinstance(value, np.generic):
            return value.item()
        arrays.append(value)
        return {"npy": f"{len(arrays)}.npy"}

    header = json.dumps({"kind": kind, "version": version, "content": content}, default=refer)
    with _opened_to_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), header)
        for number, array in enumerate(arrays, 1):
            with archive.open(zipfile.ZipInfo(f"{number}.npy"), "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


@contextmanager
def open_archive(path: FilePath, kind: str, newest: int) -> Iterator[Tree]:
    """Read what `save_archive` wrote. If the block raises `Damaged`, the file is blamed."""
    try:
        with _opened_to_read(path) as file:
            if file.read(6) == b"SQLite":
                raise InputError(f"{path}: this looks like the {FLEET_KIND}, which needs --by")
            header = _read_header(file)
        if header["kind"] != kind:
            raise InputError(f"{path}: this is a {header['kind']}, not a {kind}")
        check_version(path, kind, header["version"], newest)
        yield header["content"]
    except Damaged as error:
        raise InputError(f"{path}: not a corrcusum {kind}, or damaged ({error})") from None


@contextmanager
def _opened_to_write(path: FilePath) -> Iterator[IO[bytes]]:
    if isinstance(path, FileInMemory):
        buffer = io.BytesIO()
        yield buffer
        path.content = buffer.getvalue()
    else:
        with atomic_write(path, binary=True) as file:
            yield file


def _opened_to_read(path: FilePath) -> IO[bytes]:
    return io.BytesIO(path.content) if isinstance(path, FileInMemory) else Path(path).open("rb")


def _read_header(file: IO[bytes]) -> Tree:
    """Read the JSON, with each array in the place of its reference."""

    def resolve(node: Tree) -> object:
        if node.keys() != {"npy"}:
            return _StoredMapping(node)
        # Read whole, so that its checksum is tested before anything parses it.
        return np.load(io.BytesIO(archive.read(node["npy"])), allow_pickle=False)

    try:
        with zipfile.ZipFile(file) as archive:
            header = json.loads(archive.read(_HEADER), object_hook=resolve)
    except _ZIP_ERRORS as error:
        raise Damaged(str(error)) from None
    if not isinstance(header, dict):
        raise Damaged("it has no header")
    return header
