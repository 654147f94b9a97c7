"""Writing files safely: atomically, one run at a time, and with failures that name the file."""

import errno
import glob
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeAlias

from corrcusum.core.errors import InputError

FilePath: TypeAlias = str | os.PathLike[str]

_REPLACE_ATTEMPTS = 50
_SECONDS_BETWEEN_ATTEMPTS = 0.1


@contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Give this file's name to a failure that has none, or only that of a draft."""
    try:
        yield
    except OSError as error:
        if not error.filename or str(error.filename).endswith((".tmp", ".lock")):
            error.filename = os.fspath(path)
            error.filename2 = None
        raise


@contextmanager
def atomic_write(path: FilePath, binary: bool = False) -> Iterator[IO[Any]]:
    """Open a file that takes the place and mode of `path`, once it is whole and on disk."""
    target = Path(path)
    if target.exists() and not target.is_file():  # a device or a pipe must not be replaced
        with naming(path), _open_to_write(target, binary) as file:
            yield file
        return
    target = target.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        with naming(path):
            with _open_to_write(draft, binary) as file:
                if target.exists():
                    shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            _replace(draft, target)
            sync_folder(target.parent)
    finally:
        draft.unlink(missing_ok=True)


def sync_folder(folder: Path) -> None:
    """Put a folder's list of files on disk, so that a rename in it survives a power cut."""
    if os.name != "posix":  # Windows cannot open a folder, and needs no such step
        return
    with suppress(PermissionError):  # a folder may be writable, and not readable
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # as on some network disks
                raise
        finally:
            os.close(descriptor)


def _open_to_write(path: Path, binary: bool) -> IO[Any]:
    return path.open("wb") if binary else path.open("w", encoding="utf-8", newline="")


def _replace(draft: Path, target: Path) -> None:
    """Windows refuses while another process has the target open, so wait a little for that."""
    for _ in range(_REPLACE_ATTEMPTS):
        with suppress(PermissionError):
            draft.replace(target)
            return
        time.sleep(_SECONDS_BETWEEN_ATTEMPTS)
    draft.replace(target)


@contextmanager
def locked(path: Path, drafts: str = "") -> Iterator[None]:
    """Be the only run that writes this file, and clear away the drafts that killed runs left.

    `drafts` is a pattern for the names beside it whose drafts go, if not just its own.
    """
    from filelock import FileLock, Timeout

    target = path.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(target.with_name(f".{target.name}.lock"), timeout=0)
    try:
        with naming(path):
            lock.acquire()
    except Timeout:
        raise InputError(
            f"{path.parent if drafts else path}: another run of corrcusum is using it"
        ) from None
    try:
        for draft in target.parent.glob(f".{drafts or glob.escape(target.name)}.*.tmp"):
            process_id = draft.suffixes[-2].removeprefix(".")
            if process_id.isdigit():
                draft.unlink(missing_ok=True)
        yield
    finally:
        with suppress(OSError):  # filelock passes over a file that went while it was opening it
            Path(lock.lock_file).unlink()
        lock.release()


def check_writable(folder: Path) -> None:
    """The folder, or the nearest one above it that exists, must take a new file."""
    existing = next(place for place in (folder, *folder.resolve().parents) if place.exists())
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot write here ({error.strerror})") from None
