"""The answer to a Prometheus range query: one JSON document, with a variable for each series."""

import json
import re

import numpy as np

from corrcusum import limits
from corrcusum.errors import InputError, damage
from corrcusum.names import distinct
from corrcusum.reading.formats.typed import typed_source
from corrcusum.reading.table import Layout, ReadOptions, Source


def is_prometheus(opening: str) -> bool:
    return re.match(r'\s*\{.{0,200}"resultType"\s*:', opening, re.DOTALL) is not None


def prometheus_source(text: str, options: ReadOptions, earlier: Layout | None) -> Source | Layout:
    with damage("this answer from Prometheus"):
        answer = json.loads(text)
        data = answer.get("data", answer)
        if data["resultType"] != "matrix":
            raise InputError(
                f"this answer from Prometheus is a {data['resultType']}, which has one time only; "
                "ask query_range for a matrix"
            )
        series = [np.array(one["values"], dtype=float).reshape(-1, 2) for one in data["result"]]
        names = _names([one["metric"] for one in data["result"]])
    if not series:
        return earlier or Layout()
    times = np.unique(np.concatenate([one[:, 0] for one in series]))
    limits.check(len(times) * len(series), limits.HELD_CELLS, "values in this answer")
    columns = np.full((len(series), len(times)), np.nan)
    for column, one in zip(columns, series):
        column[np.searchsorted(times, one[:, 0])] = one[:, 1]
    dates = np.rint(1000 * times).astype("datetime64[ms]")
    return typed_source(
        iter([[dates, *columns]]), distinct(["time", *names]), options, earlier, [0]
    )


def _names(metrics: list[dict[str, str]]) -> list[str]:
    """Each metric's name, with the labels that tell it from the others of that name."""
    alike: dict[str, list[dict[str, str]]] = {}
    for metric in metrics:
        alike.setdefault(metric.get("__name__", ""), []).append(metric)
    telling = {
        name: [k for k in sorted(set().union(*group)) if len({m.get(k) for m in group}) > 1]
        for name, group in alike.items()
    }
    names = (metric.get("__name__", "") for metric in metrics)
    return [
        " ".join(filter(None, [name, *map(metric.get, telling[name])])) or "value"
        for name, metric in zip(names, metrics)
    ]
