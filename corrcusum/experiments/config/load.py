"""A config file and the flags that override it, to a checked config or a plain error."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from corrcusum.core import limits
from corrcusum.core.errors import InputError, blamed_on, near_match
from corrcusum.core.storage.archive import check_version
from corrcusum.experiments.config import yaml_text
from corrcusum.experiments.config.bundled import locate
from corrcusum.experiments.config.parts import listed
from corrcusum.experiments.config.schema import FORMAT_VERSION, SCHEMAS, Config

_DETECTOR_KEYS = ("method", "j_bar", "order")


def load_config(
    argument: str, commands: Sequence[str], overrides: Mapping[str, Any] | None = None
) -> Config:
    """Load a config meant for one of `commands`. An override of None restores a key's default."""
    path = locate(argument)
    with path.open("rb") as file:
        raw = file.read(limits.CONFIG_BYTES + 1)
    with blamed_on(argument):
        size = max(len(raw), path.stat().st_size)
        limits.check(size, limits.CONFIG_BYTES, "bytes in a config")
        utf_16 = raw.startswith((b"\xff\xfe", b"\xfe\xff"))
        text = raw.decode("utf-16" if utf_16 else "utf-8-sig", "replace")
        values = yaml_text.parse(text)
    if not isinstance(values, dict):
        raise InputError(
            f"{argument}: a config is a YAML mapping of keys to values; `corrcusum config` "
            "lists some to start from"
        )
    if isinstance(version := values.get("version"), str) and version.strip().isdigit():
        values["version"] = int(version)
    check_version(argument, "config", values.get("version", 1), FORMAT_VERSION)
    command = values.get("command", commands[0])
    if command not in commands:
        raise InputError(f"{argument}: command: this config is for {command}, not {commands[0]}")
    given = dict(overrides or {})
    implied = {"command": command, "name": re.sub(r"[^\w .,=+-]|^\W", "_", path.stem)}
    try:
        return SCHEMAS[command].model_validate(
            implied | _override(values, given, SCHEMAS[command].model_fields)
        )
    except ValidationError as error:
        problems = [_describe(problem, text, given) for problem in error.errors()[:5]]
        raise InputError("\n".join(f"{argument}: {problem}" for problem in problems)) from None


def parse_assignments(assignments: Sequence[str]) -> dict[str, Any]:
    """``--set paths=100`` to ``{"paths": 100}``."""
    values = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, not '{assignment}'")
        if not text.strip():
            raise InputError(f"--set {assignment} has no value; null restores a key's default")
        values[key.strip()] = yaml_text.parse(text)
    return values


def _override(
    values: dict[str, Any], given: dict[str, Any], keys: Collection[str]
) -> dict[str, Any]:
    values = values | {key: value for key, value in given.items() if key not in _DETECTOR_KEYS}
    values = {
        key: x for key, x in values.items() if given.get(key, 0) is not None or key not in keys
    }
    if "mfa" in given and "threshold" not in given:
        values.pop("threshold", None)
    # These go to the first detector, the one under study, and leave its rivals as they are.
    if changes := {key: given[key] for key in _DETECTOR_KEYS if key in given}:
        values.setdefault("detectors", [{}])
        for holder in [values, *listed(values.get("runs"))]:
            if isinstance(holder, dict) and holder.get("detectors"):
                first, *rivals = listed(holder["detectors"])
                if isinstance(first, dict):
                    relabel = {"label": None} if "method" in changes else {}
                    holder["detectors"] = [
                        {k: x for k, x in (first | changes | relabel).items() if x is not None},
                        *rivals,
                    ]
    return values


def _describe(problem: ErrorDetails, text: str, given: Mapping[str, Any]) -> str:
    context, value = problem.get("ctx", {}), problem["input"]
    path = [*problem["loc"], *([context["key"]] if "key" in context else [])]
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "missing":
        message = "this key is required"
    elif problem["type"] == "model_type":
        message = f"should be a mapping, such as {{j: 2}} or {{method: robust}}, not {value!r:.40}"
    elif problem["type"] == "string_pattern_mismatch":
        message = f"should be a plain file name, not {value!r:.40}"
    elif problem["type"] not in ("key", "value_error"):
        choices = re.findall(r"'(\w+)'", str(context.get("expected", "")))
        message = f"{message.removeprefix('Input ')}, not {value!r:.40}{near_match(value, choices)}"
    if not path:
        return message
    key = ".".join(part for part in path if isinstance(part, str))
    line = yaml_text.line_of(text, path)
    if path[0] in given or key.rpartition(".")[2] in given:
        return f"{key} (from the command line): {message}"
    return f"line {line}: {key}: {message}" if line else f"{key}: {message}"
