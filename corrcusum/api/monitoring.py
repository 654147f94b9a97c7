"""`corrcusum.monitor`: the run that the `monitor` command makes, with its events as a list."""

import json
import os
from pathlib import Path
from typing import Any

from corrcusum.api.options import requested
from corrcusum.core.errors import THIS_COMMAND, InputError
from corrcusum.core.events import Event
from corrcusum.core.notes import PROGRESS, warn
from corrcusum.monitoring.fleet.run import BY_FILE, watch_fleet
from corrcusum.monitoring.jobs import monitor_job
from corrcusum.monitoring.run import watch
from corrcusum.monitoring.state.file import OutputLine
from corrcusum.monitoring.telling.messages import Extra
from corrcusum.reading.formats.in_memory import in_memory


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
    request = requested(options)
    items = data if isinstance(data, list | tuple) else [data]
    if items and all(isinstance(item, str | os.PathLike) for item in items):
        paths = tuple(map(os.fspath, items))
    elif request["by"] == BY_FILE:
        raise InputError('by="file" needs the paths of files; name the machines in a column')
    else:
        paths = (in_memory(data, "the data"),)
    collector = _Collector()
    try:
        job = monitor_job(paths, request)
        if request["by"]:
            watch_fleet(job, request["by"], request["jobs"], request["scheduler"], collector)
        else:
            watch(job, collector, _draw)
    except InputError as error:
        raise InputError(str(error).replace(THIS_COMMAND, "corrcusum monitor FILE")) from None
    if request["browse"]:
        from corrcusum.monitoring.report.drawing import browse

        browse(request["out"])
    return collector.events


class _Collector:
    """Listens to one machine or to a fleet, and keeps each event."""

    def __init__(self) -> None:
        self.events: list[dict[str, Any]] = []
        self.unsent: list[OutputLine] = []  # a list takes everything, so there are none
        self.failure: OSError | None = None
        self.row_seconds: float | None = None

    def event(self, event: Event, extra: Extra, row_seconds: float | None = None) -> None:
        self.events.append(event.to_dict() | extra)

    def summary(self, summary: dict[str, Any], *_: object) -> None:
        sat_out = {str(column): count for column, count in summary.get("sat_out", {}).items()}
        self.events.append({"event": "summary"} | summary | {"sat_out": sat_out})

    def send(self, line: OutputLine) -> None:
        """Take a line that an earlier run of the command kept in the state, unprinted."""
        if line.json:
            self.events.append(json.loads(line.json))
        else:
            warn(f"from an earlier run: {line.text}", PROGRESS)

    def taken(self, *_: object) -> None:
        """Rows are not returned."""

    def ended(self, *_: object) -> None:
        """The summary has all that is said of the end."""


def _draw(folder: Path) -> None:
    from corrcusum.monitoring.report.drawing import draw  # which is slow to import

    draw([folder])
