"""Reads the answer to a Prometheus range query: one JSON document, with a series per variable."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from corrcusum.core import limits
from corrcusum.core.arrays import Floats
from corrcusum.core.errors import MALFORMED_CONTENT, InputError, damage, listing, near_match
from corrcusum.core.names import Name, distinct
from corrcusum.core.notes import CHOICE, WARNING, warn
from corrcusum.reading.formats.typed import typed_source
from corrcusum.reading.table import Layout, ReadOptions, Source

Metric = dict[str, str]  # a series' labels
_TIME = 0  # the two numbers of a point
_VALUE = 1


def prometheus_source(text: str, options: ReadOptions, earlier: Layout | None) -> Source | Layout:
    with damage("this answer from Prometheus", *MALFORMED_CONTENT):
        results = _results(json.loads(text))
        series = [np.array(result["values"], dtype=float).reshape(-1, 2) for result in results]
        metrics: list[Metric] = [result["metric"] for result in results]
    if not series and options.growing:
        raise InputError("this answer from Prometheus has no series of numbers, so none is watched")
    if not series:
        return earlier or Layout()

    known = earlier.series if earlier else {}
    if not known and not options.by:
        old_names = earlier.header[1:] if earlier and earlier.header else options.names
        known |= _matched_to_old_names(old_names, metrics, [points[0, _TIME] for points in series])
    if options.by:
        header, columns = _by_machine(options.by, metrics, series, known)
    else:
        header = distinct(["time", *_lasting_names(metrics, known)])
        columns = _on_shared_times(series)
    source = typed_source(iter([columns]), header, options, earlier, index=[0])
    layout = source.layout if isinstance(source, Source) else source
    layout.series = known
    return source


def _results(answer: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the series that have numbers. Whatever else the server says is passed on."""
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
    histograms = [result["metric"] for result in results if _is_histogram(result)]
    if histograms:
        warn(
            f"native histograms are not watched: {listing(_names(histograms))}; ask for their "
            "histogram_quantile or histogram_avg"
        )
    return [result for result in results if not _is_histogram(result) and result["values"]]


def _is_histogram(result: dict[str, Any]) -> bool:
    return "histograms" in result and "values" not in result


def _on_shared_times(series: list[Floats]) -> list[Any]:
    """Return a column of all the dates, and then each series at those, with NaN for a gap."""
    times = np.unique(np.concatenate([points[:, _TIME] for points in series]))
    limits.check(len(times) * len(series), limits.HELD_CELLS, "values in this answer")
    columns = np.full((len(series), len(times)), np.nan)
    for column, points in zip(columns, series):
        column[np.searchsorted(times, points[:, _TIME])] = points[:, _VALUE]
    return [np.rint(1000 * times).astype("datetime64[ms]"), *columns]


def _by_machine(
    label: str, metrics: list[Metric], series: list[Floats], known: dict[str, str]
) -> tuple[list[str], list[Any]]:
    """Return the header and columns of a table with a line for each time and value of a label."""
    places: dict[str, list[int]] = {}  # of each machine's series
    for place, metric in enumerate(metrics):
        places.setdefault(metric.get(label, ""), []).append(place)
    strays = [metrics[place] for place in places.pop("", [])]
    if not places:
        labels = sorted({name for metric in metrics for name in metric} - {"__name__"})
        raise InputError(
            f"--by: no series has the label '{label}'{near_match(label, labels)}; "
            f"they have {listing(labels) or 'none'}"
        )
    if strays:
        warn(f"series with no label {label} are not watched: {listing(_names(strays))}")

    known_by_machine: dict[str, dict[str, str]] = {}
    for key, name in known.items():
        known_by_machine.setdefault(json.loads(key).get(label, ""), {})[key] = name
    tables = []
    for machine, own in places.items():
        own_known = known_by_machine.get(machine, {})
        names = _lasting_names([metrics[place] for place in own], own_known)
        known |= own_known
        times, *values = _on_shared_times([series[place] for place in own])
        machines = np.full(len(times), machine, dtype=object)
        tables.append(dict(zip(names, values)) | {"time": times, label: machines})

    header = list(dict.fromkeys(["time", label, *known.values()]))
    lines = sum(len(table["time"]) for table in tables)
    limits.check(lines * len(header), limits.HELD_CELLS, "values in this answer")
    columns = [
        np.concatenate([table.get(name, np.full(len(table["time"]), np.nan)) for table in tables])
        for name in header
    ]
    in_time_order = np.argsort(columns[0], kind="stable")
    return header, [column[in_time_order] for column in columns]


def _lasting_names(metrics: list[Metric], known: dict[str, str]) -> list[str]:
    """Name the series, and add new ones to `known`. Each keeps the name that it was first given."""
    keys = [_key(metric) for metric in metrics]
    all_keys = list(dict.fromkeys([*known, *keys]))
    new_names = _names([json.loads(key) for key in all_keys])[len(known) :]
    known |= dict(zip(all_keys, distinct([*known.values(), *new_names])))
    return [known[key] for key in keys]


def _matched_to_old_names(
    old_names: Sequence[Name], metrics: list[Metric], starts: list[float]
) -> dict[str, str]:
    """Find the series behind names that were stored without labels: of several, the earliest."""
    names_now = distinct(_names(metrics))
    words = [
        set(" ".join([metric.get("__name__", "value"), *metric.values()]).split())
        for metric in metrics
    ]
    matched: dict[str, str] = {}
    exact_first = sorted(map(str, old_names), key=lambda name: name not in names_now)
    for name in exact_first:
        if name in names_now:
            fitting = [names_now.index(name)]
        else:
            fitting = [k for k, own in enumerate(words) if own.issuperset(name.split())]
        free = [k for k in fitting if _key(metrics[k]) not in matched]
        if not free:
            continue
        first, *others = sorted(free, key=lambda k: starts[k])
        if others and starts[others[0]] == starts[first]:
            warn(
                f"several series could be the earlier {name}; it is taken to be {names_now[first]}"
            )
        matched[_key(metrics[first])] = name
    return matched


def _key(metric: Metric) -> str:
    return json.dumps(metric, sort_keys=True)


def _names(metrics: list[Metric]) -> list[str]:
    """Return each metric's name, with the labels that tell it from the others of that name."""
    namesakes: dict[str, list[Metric]] = {}
    for metric in metrics:
        namesakes.setdefault(metric.get("__name__", ""), []).append(metric)
    telling = {name: _differing_labels(group) for name, group in namesakes.items()}
    names = []
    for metric in metrics:
        name = metric.get("__name__", "")
        parts = [name, *(metric.get(label) for label in telling[name])]
        names.append(" ".join(filter(None, parts)) or "value")
    return names


def _differing_labels(metrics: list[Metric]) -> list[str]:
    labels = sorted({label for metric in metrics for label in metric})
    return [label for label in labels if len({metric.get(label) for metric in metrics}) > 1]
