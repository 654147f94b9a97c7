"""The answer to a Prometheus range query: one JSON document, with a variable for each series."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from corrcusum.core import limits
from corrcusum.core.errors import InputError, damage, listing
from corrcusum.core.names import Name, distinct
from corrcusum.core.notes import CHOICE, WARNING, warn
from corrcusum.reading.formats.typed import typed_source
from corrcusum.reading.table import Layout, ReadOptions, Source

Metric = dict[str, str]  # a series' labels


def prometheus_source(text: str, options: ReadOptions, earlier: Layout | None) -> Source | Layout:
    with damage("this answer from Prometheus"):
        results = _results(json.loads(text))
        series = [np.array(one["values"], dtype=float).reshape(-1, 2) for one in results]
        metrics: list[Metric] = [one["metric"] for one in results]
    if not series and options.growing:
        raise InputError("this answer from Prometheus has no series of numbers, so none is watched")
    if not series:
        return earlier or Layout()
    known = earlier.series if earlier else {}
    old_names = earlier.header[1:] if earlier and earlier.header else options.names
    if not known:
        known |= _claimed(old_names, metrics, [one[0, 0] for one in series])
    names = _lasting_names(metrics, known)
    times = np.unique(np.concatenate([one[:, 0] for one in series]))
    limits.check(len(times) * len(series), limits.HELD_CELLS, "values in this answer")
    columns = np.full((len(series), len(times)), np.nan)
    for column, one in zip(columns, series):
        column[np.searchsorted(times, one[:, 0])] = one[:, 1]
    dates = np.rint(1000 * times).astype("datetime64[ms]")
    source = typed_source(
        iter([[dates, *columns]]), distinct(["time", *names]), options, earlier, [0]
    )
    (source.layout if isinstance(source, Source) else source).series = known
    return source


def _results(answer: dict[str, Any]) -> list[dict[str, Any]]:
    """The series that have numbers. Whatever else the server says is passed on."""
    if answer.get("status") == "error":
        why = ": ".join(str(answer[key]) for key in ("errorType", "error") if key in answer)
        raise InputError(f"Prometheus answered with an error: {why}")
    for key, kind in ("warnings", WARNING), ("infos", CHOICE):
        for text in answer.get(key) or ():
            warn(f"Prometheus says: {text}", kind)
    data = answer.get("data", answer)
    if data["resultType"] != "matrix":
        raise InputError(
            f"this answer from Prometheus is a {data['resultType']}, which has one time only; "
            "ask query_range for a matrix"
        )
    results = data["result"] or []
    if others := [one["metric"] for one in results if "histograms" in one and "values" not in one]:
        warn(
            f"native histograms are not watched: {listing(_names(others))}; ask for their "
            "histogram_quantile or histogram_avg"
        )
    return [one for one in results if "histograms" not in one or "values" in one if one["values"]]


def _lasting_names(metrics: list[Metric], known: dict[str, str]) -> list[str]:
    """A series keeps the name that it was first given, whichever others come and go."""
    keys = list(map(_key, metrics))
    every = [json.loads(key) for key in dict.fromkeys([*known, *keys])]
    names = distinct([*known.values(), *_names(every)[len(known) :]])
    known |= dict(zip(map(_key, every), names))
    return [known[key] for key in keys]


def _claimed(names: Sequence[Name], metrics: list[Metric], starts: list[float]) -> dict[str, str]:
    """The series behind names that were stored without labels: of several, the first to begin."""
    plain, claimed = distinct(_names(metrics)), dict[str, str]()
    spellings = [[m.get("__name__", "value"), *(m[k] for k in sorted(m))] for m in metrics]
    parts = [set(" ".join(spelling).split()) for spelling in spellings]
    for name in sorted(map(str, names), key=lambda name: name not in plain):
        alike = (k for k, own in enumerate(parts) if own >= {*name.split()})
        fitting = [plain.index(name)] if name in plain else alike
        free = [k for k in fitting if _key(metrics[k]) not in claimed]
        free.sort(key=starts.__getitem__)
        if len(free) > 1 and starts[free[0]] == starts[free[1]]:
            warn(f"several series could be the earlier {name}; it is taken to be {plain[free[0]]}")
        claimed |= {_key(metrics[k]): name for k in free[:1]}
    return claimed


def _key(metric: Metric) -> str:
    return json.dumps(metric, sort_keys=True)


def _names(metrics: list[Metric]) -> list[str]:
    """Each metric's name, with the labels that tell it from the others of that name."""
    alike: dict[str, list[Metric]] = {}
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
