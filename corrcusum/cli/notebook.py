"""`corrcusum.monitor`: the `monitor` command, called from Python.

The keyword arguments are turned into the command's own options, and data that is in memory is
written to a temporary file. From there on it is the same code.
"""

import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import click

from corrcusum.api.baseline import Baseline
from corrcusum.cli.detect import monitor as command
from corrcusum.cli.detect import monitor_job, run_on_data
from corrcusum.cli.fleet_output import FleetReport
from corrcusum.cli.output import JsonReport
from corrcusum.core.errors import THIS_COMMAND, InputError, near_match
from corrcusum.monitoring.state.file import OutputLine
from corrcusum.reading.formats.in_memory import save_as_csv, save_table

_IN_MEMORY = "the data"  # what messages call it


def monitor(data: Any, **options: Any) -> list[dict[str, Any]]:
    """Watch some data as ``corrcusum monitor`` does, and return what ``--json`` would print.

    Parameters
    ----------
    data : path, list of paths, array of shape (rows, p), frame or Series
        A frame may be of pandas, polars or Arrow. Dates in a pandas index are its rows' times.
    **options
        The command's options, with underscores for dashes, as in ``mfa="30d"``, ``by="pump"``,
        ``out="results"`` and ``adapt=False``. An option that can be repeated takes a list, and
        `treat` a dict too. `known` and `baseline` also take a frame, and `baseline` a `Baseline`.

    Returns
    -------
    list of dict
        The events in the order in which they became known. The last is the summary.

    Examples
    --------
    >>> import numpy as np
    >>> rows = np.random.default_rng(0).standard_normal((3000, 5))
    >>> rows[2500:2550, 2] += 12
    >>> [event["event"] for event in monitor(rows)]
    ['alarm', 'explanation', 'ended', 'summary']
    """
    lines: list[OutputLine] = []
    with tempfile.TemporaryDirectory() as scratch:
        given_paths = _as_paths(data)
        paths = given_paths or [str(save_table(data, Path(scratch) / _IN_MEMORY))]
        words = [word for pair in options.items() for word in _words(*pair, Path(scratch))]
        try:
            with command.make_context("monitor", [*words, "--", *paths]) as context:
                _run(context.params, lines, name="" if given_paths else _IN_MEMORY)
        except click.UsageError as error:
            raise InputError(error.format_message()) from None
        except InputError as error:
            message = str(error).replace(f"{scratch}{os.sep}", "")
            raise InputError(message.replace(THIS_COMMAND, "corrcusum monitor FILE")) from None
    return [json.loads(line.json) for line in lines if line.json]


def _run(flags: dict[str, Any], lines: list[OutputLine], name: str) -> None:
    job = monitor_job(flags["sources"], flags, name)
    if flags["by"]:
        run_on_data(job, flags, FleetReport(job, as_json=True, forward=lines.append))
    else:
        run_on_data(job, flags, JsonReport(every_event=True, forward=lines.append))


def _as_paths(data: Any) -> list[str]:
    """Return the paths that `data` stands for, which are none if it is itself the rows."""
    items = data if isinstance(data, list | tuple) else [data]
    are_paths = all(isinstance(item, str | os.PathLike) for item in items)
    return [os.fspath(item) for item in items] if are_paths else []


def _words(key: str, value: Any, scratch: Path) -> Iterator[str]:
    """Yield one keyword argument as the command line would have it."""
    flag = f"--{key.replace('_', '-')}"
    option = _option_for(key, flag)
    if value is None:
        return
    if option.is_flag:
        opposites = option.secondary_opts if flag in option.opts else option.opts
        yield from [flag] if value else opposites[:1]
    elif key in ("known", "baseline") and not isinstance(value, str | os.PathLike):
        yield f"{flag}={_saved(key, value, scratch / key)}"
    elif isinstance(value, Mapping):
        yield from (f"{flag}={name}={kind}" for name, kind in value.items())
    elif option.multiple and not isinstance(value, str | os.PathLike | int | float):
        yield from (f"{flag}={item}" for item in value)
    elif isinstance(value, timedelta):
        yield f"{flag}={value.total_seconds()}s"
    else:
        yield f"{flag}={value}"


def _option_for(key: str, flag: str) -> click.Option:
    options = {
        name: option
        for option in command.params
        if isinstance(option, click.Option)
        for name in (*option.opts, *option.secondary_opts)
    }
    if flag not in options:
        keys = [name.removeprefix("--").replace("-", "_") for name in options]
        raise InputError(f"monitor has no option {key!r}{near_match(key, keys)}")
    return options[flag]


def _saved(key: str, value: Any, path: Path) -> Path:
    if isinstance(value, Baseline):
        value.save(path)
        return path
    return save_as_csv(value, path) if key == "known" else save_table(value, path)
