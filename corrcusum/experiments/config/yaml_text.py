"""YAML text to plain values, within limits, remembering the line of each key."""

import re
from collections.abc import Sequence
from typing import Any

import yaml

from corrcusum.core import limits
from corrcusum.core.errors import InputError


class _Loader(yaml.SafeLoader):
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
    node, line = yaml.compose(text, _Loader), None
    for part in path:
        if isinstance(node, yaml.MappingNode):
            for key, value in node.value:
                if key.value == part:
                    node, line = value, key.start_mark.line + 1
        elif isinstance(node, yaml.SequenceNode) and part in range(len(node.value)):
            node = node.value[part]
            line = node.start_mark.line + 1
    return line


def _check_size(text: str) -> None:
    """Measure what the text would become with its aliases expanded, without building it."""
    anchors: dict[str | None, tuple[int, int]] = {}  # name: (values, depth)
    unclosed: list[list[Any]] = []  # [anchor, values before it, deepest level within]
    values = 0
    for event in yaml.parse(text, _Loader):
        line, level = f"line {getattr(event.start_mark, 'line', 0) + 1}", len(unclosed)
        if isinstance(event, yaml.AliasEvent):
            if any(event.anchor == anchor for anchor, _, _ in unclosed):
                raise InputError(f"{line}: the alias '{event.anchor}' contains itself")
            size, depth = anchors.get(event.anchor, (1, 0))
            values, level = values + size, level + depth
        elif isinstance(event, yaml.CollectionStartEvent):
            unclosed.append([event.anchor, values, level + 1])
            values, level = values + 1, level + 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before, level = unclosed.pop()
            anchors[anchor] = values - before, level - len(unclosed)
        elif isinstance(event, yaml.ScalarEvent):
            values += 1
        if unclosed:
            unclosed[-1][2] = max(unclosed[-1][2], level)
        limits.check(level, limits.CONFIG_DEPTH, f"{line}: levels of nesting")
        limits.check(values, limits.CONFIG_VALUES, f"{line}: values, with aliases expanded")
