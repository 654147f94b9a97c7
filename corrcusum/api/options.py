"""The keyword arguments of `corrcusum.monitor`, which are the options of the command.

Each takes a Python value, or the text that its flag would. A test holds them to the command's.
"""

import os
from collections.abc import Callable, Iterable, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

from corrcusum.api.baseline import Baseline
from corrcusum.core.errors import InputError, near_match
from corrcusum.core.storage.in_memory import InMemory
from corrcusum.monitoring.amounts import parse_mfa, parse_step, parse_wait
from corrcusum.monitoring.request import Request
from corrcusum.paper.settings import EXACT
from corrcusum.reading.formats.frames import is_frame
from corrcusum.reading.formats.in_memory import in_memory

Convert = Callable[[Any], Any]


class Option(NamedTuple):
    convert: Convert
    default: Any = None


def _text(value: Any) -> str:
    return f"{value.total_seconds()}s" if isinstance(value, timedelta) else str(value)


def _texts(value: Any) -> tuple[str, ...]:
    if isinstance(value, Mapping):
        return tuple(f"{name}={kind}" for name, kind in value.items())
    is_many = isinstance(value, Iterable) and not isinstance(value, str)
    return tuple(map(str, value)) if is_many else (str(value),)


def _from_text(parse: Convert) -> Convert:
    return lambda value: parse(_text(value))


def _whole(least: int = 0, most: int | None = None) -> Convert:
    def convert(value: Any) -> int:
        number = int(str(value))
        if number < least or (most and number > most):
            limits = f"from {least} to {most}" if most else f"at least {least}"
            raise InputError(f"it must be {limits}, not {number}")
        return number

    return convert


def _one_of(*choices: str) -> Convert:
    def convert(value: Any) -> str:
        if value not in choices:
            raise InputError(f"{value!r} is not one of {', '.join(map(repr, choices))}")
        return value

    return convert


def _path(is_folder: bool) -> Convert:
    def convert(value: Any) -> Path:
        path = Path(value)
        if path.is_file() if is_folder else path.is_dir():
            raise InputError(f"{path} is a {'file' if is_folder else 'folder'}")
        return path

    return convert


def _baseline(value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return str(value)
    if isinstance(value, Baseline):
        return InMemory.of("baseline", value._model)
    return in_memory(value, "baseline")


def _known(value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return str(value)
    if not is_frame(value):
        raise InputError("known must be a path, the name of a column, a frame or a list of dicts")
    return in_memory(value, "known")


_TEXT = Option(str)
_TEXTS = Option(_texts, ())
_FLAG = Option(bool, False)

OPTIONS = {
    # What is normal
    "baseline": Option(_baseline),
    "baseline_rows": Option(_whole(1)),
    "baseline_until": _TEXT,
    "save_baseline": Option(_path(is_folder=False)),
    "ignore": _TEXTS,
    "known": Option(_known),
    "treat": _TEXTS,
    # The detector
    "method": Option(str, "auto"),
    "mfa": Option(_from_text(parse_mfa), parse_mfa("1000")),
    "threshold": Option(float),
    "threshold_rule": Option(str, EXACT),
    "batch_size": Option(_whole(), 10),
    "adapt": Option(bool, True),
    "j_bar": Option(float, 2.0),
    "order": Option(_whole(), 1),
    # The run
    "state": Option(_path(is_folder=False)),
    "out": Option(_path(is_folder=True)),
    "browse": _FLAG,
    "as_json": _FLAG,
    "stop": _FLAG,
    "on_alarm": _TEXT,
    "on_event": _TEXT,
    "stale_after": Option(_from_text(parse_wait)),
    "by": _TEXT,
    "jobs": Option(_whole(1, 1024)),
    "scheduler": _TEXT,
    # Reading
    "columns": _TEXTS,
    "exclude": _TEXTS,
    "label": _TEXT,
    "na": _TEXTS,
    "transpose": _FLAG,
    "transpose_baseline": _FLAG,
    "delimiter": _TEXT,
    "decimal": Option(_one_of(".", ",")),
    "header": Option(bool),
    "encoding": _TEXT,
    "sheet": _TEXT,
    "skip_rows": Option(_whole(), 0),
    "max_rows": Option(_whole(1)),
    "pivot": _TEXT,
    "values": _TEXTS,
    "resample": Option(_from_text(parse_step)),
    "day_first": Option(bool),
    "bad_lines": Option(_one_of("stop", "skip"), "skip"),
}
# The keywords that are not the names of their options, and those that say the opposite of theirs.
_RENAMED = {"open": "browse", "json": "as_json"}
_OPPOSITES = {"no_adapt": "adapt", "no_header": "header", "month_first": "day_first"}
KEYWORDS = [*(name for name in OPTIONS if name not in _RENAMED.values()), *_RENAMED, *_OPPOSITES]


def requested(keywords: Mapping[str, Any]) -> Request:
    """Convert keyword arguments. One that is None counts as not given, as does a flag left off."""
    values = {name: option.default for name, option in OPTIONS.items()}
    flags = {}
    for keyword, value in keywords.items():
        if keyword not in KEYWORDS:
            raise InputError(f"monitor has no option {keyword!r}{near_match(keyword, KEYWORDS)}")
        if value is None:
            continue
        name = (_RENAMED | _OPPOSITES).get(keyword, keyword)
        flag = f"--{keyword.replace('_', '-')}"
        try:
            values[name] = OPTIONS[name].convert(not value if keyword in _OPPOSITES else value)
        except (TypeError, ValueError) as error:
            raise InputError(f"Invalid value for '{flag}': {error}") from None
        if values[name] is not False:
            flags[name] = flag
    return Request(values, flags)
