"""Events found and false alarms on labelled recordings: the scoreboard in docs/your-data.md.

python -m benchmarks.recordings FOLDER

FOLDER has files SET__CASE.npz with `train`, `test`, and `events`: the first and last row of each.
"""

import sys
import warnings
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from benchmarks.detection import line
from benchmarks.rivals import pca_alarms
from corrcusum import Baseline, DataWarning, Detector
from corrcusum.arrays import Ints
from corrcusum.experiments.workers import Workers, start_workers

MONITORS = {"monitor": {"method": "auto", "adapt": True}, "robust": {}, "PCA": None}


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


def score(path: Path, monitor: str) -> Counter[str]:
    with np.load(path) as case:
        train, test, events = (
            case["train"].astype(float),
            case["test"].astype(float),
            case["events"],
        )
    if (settings := MONITORS[monitor]) is None:
        return judge(pca_alarms(train, test), len(test), events)
    alarms = Detector(baseline=Baseline.fit(train), **settings).update(test)
    return judge(np.array([alarm.row - 1 for alarm in alarms], dtype=int), len(test), events)


def scoreboard(folder: Path, workers: Workers) -> None:
    jobs = [(path, monitor) for path in sorted(folder.glob("*.npz")) for monitor in MONITORS]
    totals = defaultdict(Counter)
    for (path, monitor), tally in workers.results(score, jobs, "recordings").items():
        totals[path.name.split("__")[0], monitor].update(tally)
        totals["all", monitor].update(tally)
    line("Set", "Events", "Allowed", *MONITORS)
    for name in sorted({name for name, _ in totals}, key=lambda name: (name == "all", name)):
        ours = totals[name, "monitor"]
        cells = (f"{totals[name, m]['found']} / {totals[name, m]['false']:,}" for m in MONITORS)
        line(name, ours["events"], f"{ours['normal'] / 10_000:.1f}", *cells)


if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)
    with start_workers(None) as pool:
        scoreboard(Path(sys.argv[1]), pool)
