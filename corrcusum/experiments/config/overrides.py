"""The values that flags and `--set` put in the place of a config's own."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from corrcusum.core.errors import InputError
from corrcusum.engine.registry.methods import (
    parameters_of,
)
from corrcusum.experiments.config import yaml_text
from corrcusum.experiments.config.parts import METHOD_KEYS
from corrcusum.experiments.config.values import listed

_DETECTOR_KEYS = ("method", "j_bar", "order")


def parse_assignments(assignments: Sequence[str]) -> dict[str, Any]:
    """Read the texts of `--set`.

    >>> parse_assignments(["paths=100", "change.j=[2, 4]"])
    {'paths': 100, 'change.j': [2, 4]}
    """
    values = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, not '{assignment}'")
        if not text.strip():
            raise InputError(f"--set {assignment} has no value; null restores a key's default")
        values[key.strip()] = yaml_text.parse(text)
    return values


def overridden(
    values: dict[str, Any], overrides: Mapping[str, Any], keys: Collection[str]
) -> dict[str, Any]:
    """Return a config's values with the overrides. `keys` are those that it may have."""
    values = dict(values)
    for key, value in overrides.items():
        if key in _DETECTOR_KEYS:
            continue
        path = key.split(".")
        if value is None and path[0] not in keys:
            values[path[0]] = None  # so that it is refused as unknown
        else:
            values = _with_value(values, path, value, key)
    if "mfa" in overrides and "threshold" not in overrides:
        values.pop("threshold", None)
    if overrides.get("threshold") is not None and "mfa" not in overrides:
        values.pop("mfa", None)

    # These go to the first detector, the one under study, and leave its rivals as they are.
    changes = {key: overrides[key] for key in _DETECTOR_KEYS if key in overrides}
    if changes:
        values = _with_first_detector({"detectors": [{}]} | values, changes)
        if values.get("runs"):
            values["runs"] = [_with_first_detector(run, changes) for run in listed(values["runs"])]
    return values


def _with_value(holder: Any, path: list[str], value: Any, key: str) -> Any:
    """Return a copy with the value at that path; or, for None, with nothing there.

    In a list, a number picks an item, from 1, and a name goes to every item.
    """
    if not path:
        return value
    step, *rest = path
    if step.isdecimal():
        items = list(listed(holder))
        if not 1 <= int(step) <= len(items):
            raise InputError(f"--set {key}: the items there are numbered from 1 to {len(items)}")
        items[int(step) - 1] = _with_value(items[int(step) - 1], rest, value, key)
        return items
    if isinstance(holder, list):
        return [_with_value(item, path, value, key) for item in holder]
    if not isinstance(holder, dict | None):
        raise InputError(f"--set {key}: {holder!r:.40} is one value, and has no {step}")
    mapping = dict(holder or {})
    mapping[step] = _with_value(mapping.get(step), rest, value, key)
    if mapping[step] is None:
        del mapping[step]
    return mapping


def _with_first_detector(holder: Any, changes: dict[str, Any]) -> Any:
    """What is not in the right form is left as it is, for the schema to refuse."""
    if not (isinstance(holder, dict) and holder.get("detectors")):
        return holder
    first, *rivals = listed(holder["detectors"])
    if not isinstance(first, dict):
        return holder
    if "method" in changes:
        methods = listed(changes["method"] or "robust")
        taken = {key for method in methods for key in parameters_of(str(method))}
        outdated = {"label", *METHOD_KEYS} - taken
        first = {key: value for key, value in first.items() if key not in outdated}
    first = {key: value for key, value in (first | changes).items() if value is not None}
    return holder | {"detectors": [first, *rivals]}
