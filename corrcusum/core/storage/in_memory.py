"""Inputs that exist only in memory, and stand where a file's path would."""

from typing import Any, Self


class InMemory(str):
    """It is its own name, so it can stand wherever a path is only passed on or put in a message.

    Its `content` is what a Python caller gave: an Arrow table, an array or a baseline.
    """

    content: Any

    @classmethod
    def of(cls, name: str, content: Any) -> Self:
        named = cls(name)
        named.content = content
        return named

    def __deepcopy__(self, _: object) -> Self:
        return self  # as for any other path, and its content may be large


class CellsInMemory(InMemory):
    """A table as lines of cells, which is how each machine of a fleet gets its own."""

    content: list[tuple[str, ...]]


class FileInMemory(InMemory):
    """The bytes of a file, as each machine of a fleet has for its state.

    They are empty until something has been written to it.
    """

    content: bytes = b""
