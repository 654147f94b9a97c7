"""Turns objects into the trees that an archive holds, and back, as a schema says.

A `Translator` has a binding for each record of a schema. Most bindings are `Attributes`, which
only say which attribute of which class has each field.
"""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, Protocol

from corrcusum.core.storage.archive import Damaged, Tree
from corrcusum.core.storage.schema import (
    AS_MADE,
    Added,
    ByTag,
    Kind,
    ListOf,
    Maybe,
    Plain,
    Record,
    TupleOf,
)

Fields = dict[str, Any]  # a record's fields as objects, by their keys


class Binding(Protocol):
    """How one record's fields are taken from an object, and made into one."""

    def fields_of(self, value: Any, record: Record) -> Fields: ...

    def part_of(self, existing: Any, key: str) -> Any:
        """Return the object that a field is to be read into, or None if it is to be made anew."""

    def build(self, fields: Fields, existing: Any) -> Any: ...


@dataclass(frozen=True)
class Via:
    """An attribute whose value must be converted on its way to the file, and on its way back."""

    attribute: str
    store: Callable[[Any], Any]
    load: Callable[[Any], Any]


class Attributes:
    """Each field is an attribute of `cls`, with the name of its key unless it is `renamed`.

    An object that is all state is made from its fields, without a call of `__init__`. One that was
    built from the settings must be given as `existing`, and is filled in. A name with dots leads
    into an attribute's own attributes.
    """

    def __init__(self, cls: type, /, **renamed: str | Via) -> None:
        self.cls = cls
        self._renamed = renamed

    def attribute(self, key: str) -> str:
        name = self._renamed.get(key, key)
        return name.attribute if isinstance(name, Via) else name

    def fields_of(self, value: Any, record: Record) -> Fields:
        fields = {key: attrgetter(self.attribute(key))(value) for key in record.fields}
        for key, via in self._renamed.items():
            if isinstance(via, Via):
                fields[key] = via.store(fields[key])
        return fields

    def part_of(self, existing: Any, key: str) -> Any:
        return None if existing is None else attrgetter(self.attribute(key))(existing)

    def build(self, fields: Fields, existing: Any) -> Any:
        target = object.__new__(self.cls) if existing is None else existing
        for key, value in fields.items():
            via = self._renamed.get(key)
            path, _, name = self.attribute(key).rpartition(".")
            owner = attrgetter(path)(target) if path else target
            setattr(owner, name, via.load(value) if isinstance(via, Via) else value)
        return target


@dataclass(frozen=True)
class Constructor:
    """Each field is an attribute of the class, and an argument that makes one."""

    cls: type

    def fields_of(self, value: Any, record: Record) -> Fields:
        return {key: getattr(value, key) for key in record.fields}

    def part_of(self, existing: Any, key: str) -> Any:
        return None

    def build(self, fields: Fields, existing: Any) -> Any:
        return self.cls(**fields)


@dataclass(frozen=True)
class Functions:
    """For an object whose shape is not its record's. `load` is given the fields and `existing`."""

    store: Callable[[Any], Fields]
    load: Callable[[Fields, Any], Any]

    def fields_of(self, value: Any, record: Record) -> Fields:
        return self.store(value)

    def part_of(self, existing: Any, key: str) -> Any:
        return None

    def build(self, fields: Fields, existing: Any) -> Any:
        return self.load(fields, existing)


# For a record that its reader takes as a dictionary.
AS_FIELDS = Functions(store=dict, load=lambda fields, _: fields)


class Translator:
    """Stores and loads the values of any kind whose records all have one of the `bindings`."""

    def __init__(self, bindings: Mapping[Record, Binding]) -> None:
        self.bindings = bindings

    def store(self, kind: Kind | Added, value: Any) -> Any:
        """Return a value as a tree of JSON values and arrays."""
        match kind:
            case Plain() | ListOf(Plain()):
                return value
            case Added():
                return self.store(kind.kind, value)
            case Maybe():
                return None if value is None else self.store(kind.kind, value)
            case ListOf():
                return [self.store(kind.kind, item) for item in value]
            case TupleOf():
                return [self.store(*pair) for pair in zip(kind.kinds, value, strict=True)]
            case ByTag():
                return self.store(kind.record_for(value.tag), value)
            case Record():
                fields = self.bindings[kind].fields_of(value, kind)
                tree = {key: self.store(own, fields[key]) for key, own in kind.fields.items()}
                return {"record": kind.tag, **tree} if kind.tag else tree

    def load(self, kind: Kind, tree: Any, existing: Any = None, place: str = "content") -> Any:
        """Return the value that a tree stands for, and raise `Damaged` if it breaks the schema.

        A record with no tag is read into the `existing` object, if one is given.
        """
        match kind:
            case Plain():
                _require(kind.accepts(tree), place, kind.description)
                return tree
            case Maybe():
                return None if tree is None else self.load(kind.kind, tree, existing, place)
            case ListOf():
                _require(isinstance(tree, list | tuple), place, "a list")
                return [self.load(kind.kind, item, None, f"{place}[]") for item in tree]
            case TupleOf():
                has_length = isinstance(tree, list | tuple) and len(tree) == len(kind.kinds)
                _require(has_length, place, f"a list of {len(kind.kinds)}")
                return [self.load(own, item, None, place) for own, item in zip(kind.kinds, tree)]
            case ByTag():
                _require(isinstance(tree, dict), place, "a mapping")
                return self.load(kind.record_for(tree.get("record")), tree, None, place)
            case Record():
                _require(isinstance(tree, dict), place, "a mapping")
                return self._load_record(kind, tree, None if kind.tag else existing, place)

    def _load_record(self, record: Record, tree: Tree, existing: Any, place: str) -> Any:
        binding = self.bindings[record]
        fields = {}
        for key, kind in record.fields.items():
            if key in tree:
                stored = tree[key]
            elif isinstance(kind, Added) and kind.default is AS_MADE:
                continue
            elif isinstance(kind, Added):
                stored = deepcopy(kind.default)
            else:
                raise Damaged(f"{place} has no {key}")
            own_kind = kind.kind if isinstance(kind, Added) else kind
            part = binding.part_of(existing, key) if isinstance(own_kind, Record) else None
            fields[key] = self.load(own_kind, stored, part, f"{place}.{key}")
        return binding.build(fields, existing)


def _require(is_right: bool, place: str, description: str) -> None:
    if not is_right:
        raise Damaged(f"{place} is not {description}")
