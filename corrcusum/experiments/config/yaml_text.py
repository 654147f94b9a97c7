"""YAML text to plain values, within limits, remembering the line of each key."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import yaml

from corrcusum.core import limits
from corrcusum.core.errors import InputError

_PADDED = re.compile(r"[-+]?0[\d_]+$")


class _Loader(yaml.SafeLoader):
    """Refuses a key that is given twice, of which PyYAML would keep the last in silence."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise InputError(f"line {key.start_mark.line + 1}: '{key.value}' is given twice")
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


# PyYAML follows YAML 1.1, in which 1e4 is a string.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"),
    list("-+.0123456789"),
)
_Loader.add_implicit_resolver("tag:yaml.org,2002:int", _PADDED, list("-+0"))


def _number(loader: _Loader, node: yaml.ScalarNode) -> int | float | str:
    """In YAML 1.1, 020 is in base 8 and 10:20 in base 60, which nobody means."""
    if ":" in node.value:
        return str(node.value)
    if _PADDED.match(node.value):
        return int(node.value.replace("_", ""))
    is_whole = node.tag.endswith("int")
    return loader.construct_yaml_int(node) if is_whole else loader.construct_yaml_float(node)


_Loader.add_constructor("tag:yaml.org,2002:int", _number)
_Loader.add_constructor("tag:yaml.org,2002:float", _number)


def parse(text: str) -> Any:
    try:
        _check_size(text)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{line}not valid YAML: {error.problem}") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"not valid YAML: {error}") from None


def line_of(text: str, path: Sequence[str | int]) -> int | None:
    """The line of the deepest part of `path` that the text has."""
    node = yaml.compose(text, _Loader)
    line = None
    for part in path:
        if isinstance(node, yaml.MappingNode):
            for key, value in node.value:
                if key.value == part:
                    node, line = value, key.start_mark.line + 1
        elif isinstance(node, yaml.SequenceNode) and part in range(len(node.value)):
            node = node.value[part]
            line = node.start_mark.line + 1
    return line


@dataclass
class _Unclosed:
    """A list or a mapping whose end has yet to come."""

    anchor: str | None
    values_before: int
    deepest_level: int


def _check_size(text: str) -> None:
    """Measure what the text would become with its aliases expanded, without building it."""
    anchors: dict[str | None, tuple[int, int]] = {}  # the number of values in each, and its depth
    unclosed: list[_Unclosed] = []
    values = 0
    for event in yaml.parse(text, _Loader):
        line = f"line {getattr(event.start_mark, 'line', 0) + 1}"
        level = len(unclosed)
        if isinstance(event, yaml.AliasEvent):
            if any(event.anchor == collection.anchor for collection in unclosed):
                raise InputError(f"{line}: the alias '{event.anchor}' contains itself")
            size, depth = anchors.get(event.anchor, (1, 0))
            values += size
            level += depth
        elif isinstance(event, yaml.CollectionStartEvent):
            level += 1
            unclosed.append(_Unclosed(event.anchor, values, level))
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            closed = unclosed.pop()
            level = closed.deepest_level
            anchors[closed.anchor] = values - closed.values_before, level - len(unclosed)
        elif isinstance(event, yaml.ScalarEvent):
            values += 1
        if unclosed:
            unclosed[-1].deepest_level = max(unclosed[-1].deepest_level, level)
        limits.check(level, limits.CONFIG_DEPTH, f"{line}: levels of nesting")
        limits.check(values, limits.CONFIG_VALUES, f"{line}: values, with aliases expanded")
