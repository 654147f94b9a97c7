"""Atomic writes, and the versioned archive that holds a baseline or a detector's state."""

import json
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from corrcusum.errors import InputError

FilePath: TypeAlias = str | os.PathLike[str]
Tree: TypeAlias = dict[str, Any]

_HEADER = "corrcusum.json"


class Saved:
    """Something whose running state is the attributes named in `saved`.

    Each is a JSON value, an array, or has `to_tree` and `restore` of its own. The names, less
    any leading underscore, are part of the state file's format.
    """

    saved: ClassVar[tuple[str, ...]] = ()

    def to_tree(self) -> Tree:
        parts = {name.lstrip("_"): getattr(self, name) for name in self.saved}
        return {name: x.to_tree() if hasattr(x, "restore") else x for name, x in parts.items()}

    def restore(self, tree: Tree) -> None:
        for name in self.saved:
            if hasattr(part := getattr(self, name), "restore"):
                part.restore(tree[name.lstrip("_")])
            else:
                setattr(self, name, tree[name.lstrip("_")])


@contextmanager
def atomic_write(path: FilePath, binary: bool = False) -> Iterator[IO[Any]]:
    """Open a file that takes the place of `path` only once it is whole and on disk."""
    target = Path(path)
    mode, text = ("wb", {}) if binary else ("w", {"encoding": "utf-8", "newline": ""})
    if target.exists() and not target.is_file():  # a device or a pipe must not be replaced
        with target.open(mode, **text) as file:  # type: ignore[call-overload]
            yield file
        return
    target = target.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        with draft.open(mode, **text) as file:  # type: ignore[call-overload]
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def check_version(path: FilePath, kind: str, found: object, newest: int) -> None:
    if found not in range(1, newest + 1):
        raise InputError(
            f"{path}: this {kind} has format version {found}, and this release reads up to "
            f"version {newest}; upgrade corrcusum"
        )


def is_archive(path: FilePath) -> bool:
    if not Path(path).is_file() or not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return _HEADER in archive.namelist()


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
        with zipfile.ZipFile(path) as archive:

            def follow(node: Tree) -> object:
                if node.keys() != {"npy"}:
                    return node
                with archive.open(node["npy"]) as member:
                    return np.load(member, allow_pickle=False)

            header = json.loads(archive.read(_HEADER), object_hook=follow)
        if header["kind"] != kind:
            raise InputError(f"{path}: this is a {header['kind']}, not a {kind}")
        check_version(path, kind, header["version"], newest)
        yield header["content"]
    except InputError:
        raise
    except (zipfile.BadZipFile, EOFError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path}: not a corrcusum {kind}, or damaged ({error})") from None
