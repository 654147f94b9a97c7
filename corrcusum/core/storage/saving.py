"""How running state becomes a tree of JSON values and arrays, and comes back.

Each class states its stored keys once, in `stored`. The keys are the file's format and never
change; the attributes that they stand for can be renamed at will.
"""

from operator import attrgetter
from typing import Any, ClassVar

from corrcusum.core.storage.archive import Tree

_RECORDS: dict[str, type["Record"]] = {}


def keys(names: str = "", **renamed: str) -> dict[str, str]:
    """Stored keys with their attributes: `names` are the same in both."""
    return {name: name for name in names.split()} | renamed


class Saved:
    """Something that is built from its settings, and then given back its state."""

    stored: ClassVar[dict[str, str]] = {}

    def to_tree(self) -> Tree:
        return {key: packed(attrgetter(name)(self)) for key, name in self.stored.items()}

    def restore(self, tree: Tree) -> None:
        for key, name in self.stored.items():
            path, _, name = name.rpartition(".")
            owner = attrgetter(path)(self) if path else self
            part: Any = getattr(owner, name, None)
            if hasattr(part, "restore") and not isinstance(part, Record):
                part.restore(tree[key])
            else:
                setattr(owner, name, unpacked(tree[key]))


class Record(Saved):
    """Something that is all state, so it is rebuilt from its tree alone. `tag` says what it is."""

    tag: ClassVar[str]

    def __init_subclass__(cls, tag: str = "") -> None:
        if tag:
            cls.tag, _RECORDS[tag] = tag, cls

    def to_tree(self) -> Tree:
        return {"record": self.tag} | super().to_tree()


def packed(value: Any) -> Any:
    if isinstance(value, list) and any(isinstance(item, Record) for item in value[:1]):
        return [item.to_tree() for item in value]
    return value.to_tree() if hasattr(value, "restore") else value


def unpacked(value: Any) -> Any:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return list(map(unpacked, value))
    if isinstance(value, dict) and isinstance(tag := value.get("record"), str):
        record = object.__new__(_RECORDS[tag])
        record.restore(value)
        return record
    return value
