"""The versioned archive that holds a baseline or a detector's state."""

import io
import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from corrcusum.core.errors import InputError
from corrcusum.core.storage import FilePath, atomic_write, check_writable

Tree: TypeAlias = dict[str, Any]

_HEADER = "corrcusum.json"
FLEET_KIND = "state file of a fleet"  # which is no such archive, but holds one for each machine


def claim(path: Path, kind: str) -> None:
    """Refuse a file that cannot be written, or that is not an earlier one of this kind."""
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            start = file.read(200)
        if _HEADER.encode() not in start or f'"kind": "{kind}"'.encode() not in start:
            raise InputError(
                f"{path}: this is not a saved {kind}, so it will not be replaced; choose "
                "another name"
            )
    if not path.exists() or path.is_file():
        check_writable(path.parent)


def check_version(path: FilePath, kind: str, found: object, newest: int) -> None:
    if found not in range(1, newest + 1):
        raise InputError(
            f"{path}: this {kind} has format version {found}, and this release reads up to "
            f"version {newest}; upgrade corrcusum"
        )


def is_archive(path: FilePath) -> bool:
    """Told by how it begins, so that one that is cut short is still known for what it is."""
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        start = file.read(30 + len(_HEADER))
    return start.startswith(b"PK") and start.endswith(_HEADER.encode())


def save_archive(path: FilePath, kind: str, version: int, content: Mapping[str, Any]) -> None:
    """Write JSON values and arrays, nested in any way, as a zip of one .json and .npy files."""
    arrays: list[NDArray[Any]] = []

    def refer(value: NDArray[Any] | np.generic) -> object:
        if isinstance(value, np.generic):
            return value.item()
        arrays.append(value)
        return {"npy": f"{len(arrays)}.npy"}

    header = json.dumps({"kind": kind, "version": version, "content": content}, default=refer)
    with atomic_write(path, binary=True) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), header)
        for number, array in enumerate(arrays, 1):
            with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


@contextmanager
def open_archive(path: FilePath, kind: str, newest: int) -> Iterator[Tree]:
    """Read what `save_archive` wrote. A fault in the content is reported as damage."""
    try:
        with Path(path).open("rb") as file, zipfile.ZipFile(_unless_fleet(file, path)) as archive:

            def follow(node: Tree) -> object:
                if node.keys() != {"npy"}:
                    return node
                # Read whole, so that its checksum is tested before anything parses it.
                return np.load(io.BytesIO(archive.read(node["npy"])), allow_pickle=False)

            header = json.loads(archive.read(_HEADER), object_hook=follow)
        if header["kind"] != kind:
            raise InputError(f"{path}: this is a {header['kind']}, not a {kind}")
        check_version(path, kind, header["version"], newest)
        yield header["content"]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile has a fault of its own for each field that is wrong
        if isinstance(error, OSError) and error.filename:
            raise
        raise InputError(f"{path}: not a corrcusum {kind}, or damaged ({error})") from None


def _unless_fleet(file: IO[bytes], path: FilePath) -> IO[bytes]:
    if file.read(6) == b"SQLite":
        raise InputError(f"{path}: this looks like the {FLEET_KIND}, which needs --by")
    return file
