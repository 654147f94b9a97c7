"""A small fleet, and what each of its machines gives when it is watched alone."""

import numpy as np
import pandas as pd

from benchmarks.changes import common
from tests.conftest import events, of_the_data, write

FLAGS = "--baseline-rows=300", "--json"


def pump(name, rows=900, start=0, seed=0):
    """It has a fault 200 rows from its end, in a column that depends on the seed."""
    x = (seed + 1) * common(np.random.default_rng(seed), rows, 4) + 10 * seed
    x[max(rows - 200, 0) : rows - 170, seed % 4] += 12 * (seed + 1)
    frame = pd.DataFrame(x.round(4), columns=list("abcd"))
    times = pd.date_range("2024-03-04", periods=start + rows, freq="min")[start:]
    return pd.concat([pd.DataFrame({"time": times, "pump": name}), frame], axis=1)


def pumps(names=("p1", "p2", "p3"), rows=900):
    """The last joins late."""
    late = [0] * (len(names) - 1) + [150]
    return {x: pump(x, rows - late[k], late[k], k) for k, x in enumerate(names)}


def table_of(frames, order="time"):
    return pd.concat(frames.values()).sort_values(order, kind="stable")


def text_of(frames, order="time"):
    return table_of(frames, order).to_csv(index=False)


_RUNS_ALONE = {}  # by a machine's table and the flags, since many tests have the same machines


def alone(cli, frames, *flags):
    told = {}
    for k, (name, frame) in enumerate(frames.items()):
        text = frame.drop(columns="pump").to_csv(index=False)
        if (text, flags) not in _RUNS_ALONE:
            own = [flag.replace("--state", f"--state=alone{k}") for flag in flags]
            _RUNS_ALONE[text, flags] = events(cli("monitor", write("alone.csv", [text]), *own))[:-1]
        told[str(name)] = _RUNS_ALONE[text, flags]
        assert told[str(name)]
    return told


def by_machine(printed):
    told = {}
    for event in map(of_the_data, printed):
        if event["event"] != "summary":
            told.setdefault(event["machine"], []).append(event)
            del event["machine"]
    return told
