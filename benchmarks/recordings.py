"""Events found and false alarms on labelled recordings, beside two rivals.

python -m benchmarks.recordings FOLDER

FOLDER has the folders `labelled`, `machines` and `more`, with files SET__CASE.npz. Each holds
`train`, `test`, and `events`: the first and last row of each.
"""

import sys
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from benchmarks.detection import line
from benchmarks.rivals import RIVALS, rising
from corrcusum import Baseline, Detector
from corrcusum.core.arrays import Floats, Ints
from corrcusum.core.names import numbered
from corrcusum.core.notes import hushed
from corrcusum.core.workers import Workers, start_workers
from corrcusum.engine.baseline import BaselineModel

_MFAS = {"monitor": 1000, "--mfa 100": 100, "--mfa 10000": 10_000}
MONITORS = [*_MFAS, *RIVALS]


def cases(folder: Path) -> list[Path]:
    parts = "labelled", "machines", "more"
    return [path for part in parts for path in sorted((folder / part).glob("*.npz"))]


def ours(monitor: str = "monitor", **settings) -> Detector:
    return Detector(method="auto", adapt=True, mfa=_MFAS[monitor], **settings)


def trained(train: Floats, monitor: str = "monitor") -> Detector:
    """As with --baseline, which spares `auto` the fit of the batch methods."""
    model = BaselineModel.from_rows(train.astype(float), numbered(train.shape[1]))
    return ours(monitor, baseline=Baseline(model))


def judge(alarms: Ints, rows: int, events: Ints) -> Counter[str]:
    """An alarm up to 30 rows after an event finds it, and one 100 rows after is false."""
    normal, tally = np.ones(rows, dtype=bool), Counter(events=len(events))
    for first, last in events:
        normal[first : last + 101] = False
        tally["found"] += bool(np.any((first <= alarms) & (alarms <= last + 30)))
    earlier = -np.inf
    for row in alarms[normal[alarms]]:
        if row - earlier >= 100:  # closer ones count once
            tally["false"], earlier = tally["false"] + 1, row
    tally["normal"] = int(normal.sum())
    return tally


@hushed()
def score(path: Path, monitor: str = "monitor") -> Counter[str]:
    with np.load(path) as case:
        train, test, events = (
            case["train"].astype(float),
            case["test"].astype(float),
            case["events"],
        )
    if rival := RIVALS.get(monitor):
        alarms = rising(rival(train).scores(test)[0], rival.multiple)
    else:
        alarms = np.array([alarm.row - 1 for alarm in trained(train, monitor).update(test)], int)
    return judge(alarms, len(test), events)


def by_set(paths: list[Path], monitor: str, workers: Workers) -> dict[str, Counter[str]]:
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for (path, _), tally in workers.results(score, [(p, monitor) for p in paths], monitor).items():
        totals[path.name.split("__")[0]].update(tally)
    return dict(sorted(totals.items())) | {"all": sum(totals.values(), Counter())}


def mean_share(totals: dict[str, Counter[str]]) -> float:
    """Of each set's events that were found, so that no set counts for more than another."""
    sets = [tally for name, tally in totals.items() if tally["events"] and name != "all"]
    return float(np.mean([tally["found"] / tally["events"] for tally in sets]))


def at_random(paths: list[Path], own: dict[str, Counter[str]]) -> dict[str, Counter[str]]:
    """What alarms at random rows would find on average, with as many false ones in each set."""
    totals = {name: Counter(events=x["events"], false=x["false"]) for name, x in own.items()}
    for path in paths:
        name = path.name.split("__")[0]
        rate = own[name]["false"] / own[name]["normal"]
        with np.load(path) as case:
            first, last = case["events"].reshape(-1, 2).T
            chances = np.minimum(last + 30, len(case["test"]) - 1) + 1 - first
        found = np.sum(1 - (1 - rate) ** chances)
        totals[name]["found"] += found
        totals["all"]["found"] += found
    return totals


if __name__ == "__main__":
    files = cases(Path(sys.argv[1]))
    with start_workers(None) as pool:
        results = [by_set(files, monitor, pool) for monitor in MONITORS]
    results.append(at_random(files, results[0]))
    line("Set", "Events", "Allowed", *MONITORS, "At random")
    for name, own in results[0].items():
        cells = (f"{totals[name]['found']:.0f} / {totals[name]['false']:,}" for totals in results)
        line(name, own["events"], f"{own['normal'] / 10_000:.1f}", *cells)
    line("Mean share", "", "", *(f"{mean_share(totals):.2f}" for totals in results))
