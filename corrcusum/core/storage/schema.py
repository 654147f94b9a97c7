"""The vocabulary in which the content of a stored file is stated.

A schema is a `Record` whose fields each have a kind. It names no class, so a class can be renamed
or reshaped with no change of format. `translation.py` reads and writes objects by a schema.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np


@dataclass(frozen=True)
class Plain:
    """A JSON value or an array, which is stored as it is."""

    description: str
    accepts: Callable[[Any], bool]


@dataclass(frozen=True)
class Maybe:
    """A value of that kind, or None."""

    kind: "Kind"


@dataclass(frozen=True)
class ListOf:
    """Any number of values of one kind."""

    kind: "Kind"


class TupleOf:
    """A list with one value of each of the kinds."""

    def __init__(self, *kinds: "Kind") -> None:
        self.kinds = kinds


# As the default of an added field: the object that is being filled keeps what it was made with.
AS_MADE = object()


@dataclass(frozen=True)
class Added:
    """A field that files of earlier versions lack. They are read as if it were the `default`."""

    kind: "Kind"
    default: Any


class Record:
    """A mapping with these fields. Any others that a file has are passed over.

    With a `tag`, the mapping also says what it is, under the key "record".
    """

    def __init__(self, tag: str = "", /, **fields: "Kind | Added") -> None:
        self.tag = tag
        self.fields = fields


class ByTag:
    """One of the records, as the value's tag says; or, for any other tag, the one `otherwise`."""

    def __init__(self, *records: Record, otherwise: Record) -> None:
        self._records = {record.tag: record for record in records}
        self._otherwise = otherwise

    def record_for(self, tag: object) -> Record:
        return self._records.get(str(tag), self._otherwise)


Kind: TypeAlias = Plain | Maybe | ListOf | TupleOf | Record | ByTag


def _array_of(description: str, dtype_kinds: str) -> Plain:
    return Plain(description, lambda x: isinstance(x, np.ndarray) and x.dtype.kind in dtype_kinds)


INTEGER = Plain("a whole number", lambda x: isinstance(x, int))
NUMBER = Plain("a number", lambda x: isinstance(x, int | float))
FLAG = Plain("true or false", lambda x: isinstance(x, bool))
TEXT = Plain("text", lambda x: isinstance(x, str))
NAME = Plain("a column's name or number", lambda x: isinstance(x, str | int))
LABEL = Maybe(TEXT)
NUMBERS = _array_of("an array of numbers", "fiu")
INTEGERS = _array_of("an array of whole numbers", "iu")
FLAGS = _array_of("an array of flags", "b")
MAPPING = Plain("a mapping", lambda x: isinstance(x, dict))
ANYTHING = Plain("anything", lambda _: True)
