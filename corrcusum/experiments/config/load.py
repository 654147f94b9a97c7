"""From a config's file or mapping, and its overrides, to a checked config or a plain error."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from corrcusum.core import limits
from corrcusum.core.errors import InputError, blamed_on, near_match
from corrcusum.core.notes import warn
from corrcusum.core.storage.archive import check_version
from corrcusum.engine.registry import plugins as registry
from corrcusum.experiments.config import yaml_text
from corrcusum.experiments.config.bundled import locate
from corrcusum.experiments.config.overrides import overridden
from corrcusum.experiments.config.recordings import with_recordings
from corrcusum.experiments.config.schema import FORMAT_VERSION, SCHEMAS, Config
from corrcusum.experiments.config.unheeded import unheeded_keys
from corrcusum.reading.text.decoding import decoded

_MOST_PROBLEMS = 5


class _Origin(NamedTuple):
    """Where a config's values came from."""

    title: str  # for messages
    name: str  # that it has unless it gives one
    folder: Path  # in which the files that it names are looked for first
    text: str


def load_config(
    argument: str, commands: Sequence[str], overrides: Mapping[str, Any] | None = None
) -> Config:
    """Load a config meant for one of `commands`. An override of None restores a key's default."""
    path = locate(argument)
    with blamed_on(argument):
        text = _read(path)
        values = yaml_text.parse(text)
    if not isinstance(values, dict):
        raise InputError(
            f"{argument}: a config is a YAML mapping of keys to values; `corrcusum config` "
            "lists some to start from"
        )
    name = re.sub(r"[^\w .,=+-]|^\W", "_", path.stem)
    return _checked(values, commands, overrides or {}, _Origin(argument, name, path.parent, text))


def config_from_mapping(values: Mapping[str, Any], command: str) -> Config:
    return _checked(_plain(values), [command], {}, _Origin("the config", command, Path(), ""))


def _read(path: Path) -> str:
    with path.open("rb") as file:
        raw = file.read(limits.CONFIG_BYTES + 1)
    limits.check(max(len(raw), path.stat().st_size), limits.CONFIG_BYTES, "bytes in a config")
    return "".join(decoded(iter([raw]), None)).removeprefix("\ufeff")


def _plain(value: Any) -> Any:
    """Turn arrays, tuples, ranges and paths into what YAML would have given."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value


def _checked(
    values: dict[str, Any], commands: Sequence[str], overrides: Mapping[str, Any], origin: _Origin
) -> Config:
    version = values.get("version", 1)
    if isinstance(version, str) and version.strip().isdigit():
        version = int(version)
    check_version(origin.title, "config", version, FORMAT_VERSION)
    command = values.get("command", commands[0])
    if command not in commands:
        raise InputError(
            f"{origin.title}: command: this config is for {command}, not {commands[0]}"
        )

    schema = SCHEMAS[command]
    values = overridden(values | {"version": version}, overrides, schema.model_fields)
    with blamed_on(origin.title):
        values = with_recordings(values, origin.folder, "threshold_rule" in schema.model_fields)
    registry.look_again()
    try:
        implied = {"command": command, "name": origin.name}
        config = schema.model_validate(implied | values, context={"folder": origin.folder})
    except ValidationError as error:
        problems = error.errors()[:_MOST_PROBLEMS]
        lines = [f"{origin.title}: {_describe(each, origin.text, overrides)}" for each in problems]
        raise InputError("\n".join(lines)) from None
    for sentence in unheeded_keys(config):
        warn(f"{origin.title}: {sentence}")
    return config


def _describe(problem: ErrorDetails, text: str, overrides: Mapping[str, Any]) -> str:
    """Say what is wrong, with its key, and the line or the flag that gave it."""
    path = list(problem["loc"])
    if "key" in problem.get("ctx", {}):
        path.append(problem["ctx"]["key"])
    message = _cause(problem)
    if not path:
        return message
    names = [part for part in path if isinstance(part, str)]
    key = ".".join(names)
    if {names[0], names[-1], key} & set(overrides):
        return f"{key} (from the command line): {message}"
    line = yaml_text.line_of(text, path)
    return f"line {line}: {key}: {message}" if line else f"{key}: {message}"


def _cause(problem: ErrorDetails) -> str:
    """Put one of pydantic's messages into our words."""
    value = problem["input"]
    match problem["type"]:
        case "key" | "value_error":
            return problem["msg"].removeprefix("Value error, ")
        case "missing":
            return "this key is required"
        case "model_type":
            return f"should be a mapping, such as {{j: 2}} or {{method: robust}}, not {value!r:.40}"
        case "string_pattern_mismatch":
            return f"should be a plain file name, not {value!r:.40}"
    choices = re.findall(r"'(\w+)'", str(problem.get("ctx", {}).get("expected", "")))
    return f"{problem['msg'].removeprefix('Input ')}, not {value!r:.40}{near_match(value, choices)}"
