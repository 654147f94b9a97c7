"""What a config that names a recording need not say: its source, its p and its threshold rule."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from corrcusum.core.errors import InputError
from corrcusum.experiments.config.parts import located
from corrcusum.experiments.config.values import listed
from corrcusum.experiments.simulation.recording import forget_recordings, read_recording

_OWN_KEYS = "options", "source_options"  # whose content is a plug-in's


def with_recordings(values: dict[str, Any], folder: Path, has_thresholds: bool) -> dict[str, Any]:
    """Fill those in, and hand the config's `block` to each recording that has none of its own."""
    forget_recordings()
    paths = list(_paths(values))
    if not paths:
        if values.get("block"):
            raise InputError("block is for a recording, and there is none")
        return values
    implied: dict[str, Any] = {"source": "vectors"}
    if has_thresholds and "threshold" not in values:  # no formula holds for real rows
        implied["threshold_rule"] = "simulated"
    found = None
    with suppress(ValueError):  # which is told later, with its line
        found = located(paths[0], folder)
    if found:
        implied["p"] = read_recording(found).rows.shape[1]
    return implied | _with_block(values, values.get("block"))


def _paths(value: Any) -> Iterator[str]:
    if isinstance(value, list):
        for item in value:
            yield from _paths(item)
    elif isinstance(value, dict):
        yield from (path for path in listed(value.get("recording")) if isinstance(path, str))
        yield from _paths([item for key, item in value.items() if key not in _OWN_KEYS])


def _with_block(value: Any, block: Any) -> Any:
    if isinstance(value, list):
        return [_with_block(item, block) for item in value]
    if not isinstance(value, dict) or block is None:
        return value
    inner = {
        key: item if key in _OWN_KEYS else _with_block(item, block) for key, item in value.items()
    }
    return {"block": block} | inner if value.get("recording") else inner
