"""A user who marks each false alarm as normal once it has ended, on labelled recordings.

python -m benchmarks.teaching FOLDER

FOLDER is as for `benchmarks.recordings`.
"""

import sys
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from benchmarks.detection import line
from benchmarks.recordings import cases, judge, score, trained
from corrcusum.core.events import Alarm, Ended, Relearned
from corrcusum.core.notes import hushed
from corrcusum.core.workers import start_workers

_LOOKS = 50  # rows between the user's looks at what has ended


@hushed()
def taught(path: Path) -> Counter[str]:
    """The user marks from where the alarm says that it began, and never a labelled row."""
    with np.load(path) as case:
        train, test, events = case["train"], case["test"].astype(float), case["events"]
    detector, alarms, labelled = trained(train), {}, np.zeros(len(test) + 2, dtype=bool)
    for first, last in events:
        labelled[first + 1 : last + 102] = True
    pipeline = detector._pipeline
    pipeline.bind(pipeline.baseline.columns)
    for start in range(0, len(test), _LOOKS):
        told = [x for found in pipeline.feed(test[start : start + _LOOKS]) for x in found.events]
        alarms |= {event.row: event for event in told if isinstance(event, Alarm)}
        for event in told:
            if isinstance(event, Ended | Relearned):
                first = alarms[event.alarm_row].change_row
                last = min(event.row, detector.rows)
                if not labelled[first : last + 1].any():
                    detector.mark(first, last, "normal")
    return judge(np.array(list(alarms), dtype=int) - 1, len(test), events)


if __name__ == "__main__":
    jobs, totals = [(path,) for path in cases(Path(sys.argv[1]))], defaultdict(Counter)
    with start_workers(None) as pool:
        for way in score, taught:
            for (path,), tally in pool.results(way, jobs, way.__name__).items():
                for name in path.name.split("__")[0], "all":
                    totals[name, way].update(tally)
    line("Set", "Events", "Found / false, untaught", "Taught")
    for name in sorted({name for name, _ in totals}, key=lambda name: (name == "all", name)):
        both = [totals[name, way] for way in (score, taught)]
        line(name, both[0]["events"], *(f"{x['found']} / {x['false']}" for x in both))
