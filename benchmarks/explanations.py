"""How often an explanation is right: the figures in docs/measurements.md.

python -m benchmarks.explanations [FOLDER of labelled recordings]
"""

import sys
import warnings
from pathlib import Path

import numpy as np

from benchmarks.changes import Change, come_apart, common, copies, leaves, moved
from benchmarks.detection import line
from benchmarks.recordings import cases, trained
from corrcusum import Alarm, DataWarning, Detector
from corrcusum.core.arrays import Floats
from corrcusum.core.notes import hushed
from corrcusum.core.workers import start_workers


def sign_flips(rng: np.random.Generator, rows: int, after: int, p: int) -> Floats:
    x = common(rng, rows, p)
    x[-after:, 0] *= -1
    return x


def all_loosen(rng: np.random.Generator, rows: int, after: int, p: int) -> Floats:
    x = common(rng, rows, p)
    x[-after:] = np.sqrt(0.5) * (x[-after:] + rng.standard_normal((after, p)))
    return x


# Name: (the change, its kind, the columns that may come first).
CHANGES: dict[str, tuple[Change, str, range]] = {
    "Two columns at 0.99 come apart": (come_apart, "correlation", range(1, 3)),
    "A column leaves its factors": (leaves, "correlation", range(1, 2)),
    "A column becomes a copy": (copies, "correlation", range(1, 3)),
    "A column changes sign": (sign_flips, "correlation", range(1, 2)),
    "All correlations halve": (all_loosen, "correlation", range(1, 31)),
    "A level moves 2 deviations": (moved(shift=2), "level", range(1, 2)),
    "A spread grows 2.5 times": (moved(factor=2.5), "spread", range(1, 2)),
}


def explained(change: str, seed: int) -> tuple[bool, bool, bool] | None:
    """Whether the explanation is right, the alarm quick, and the start near. None for no alarm."""
    make, kind, firsts = CHANGES[change]
    detector = Detector(method="auto", adapt=True, baseline_rows=2000)
    alarms = detector.update(make(np.random.default_rng([9, seed]), 2600, 400, 30))
    if not (alarm := next((alarm for alarm in alarms if alarm.row > 2200), None)):
        return None
    fuller = detector.explain(alarm)
    right = fuller.kind == kind and fuller.columns[0] in firsts
    return right, alarm.row <= 2250, abs(fuller.change_row - 2201) <= 10


def blame(path: Path) -> list[tuple[bool, bool, float]]:
    """For each event found, the score of our first column, the largest z-score and chance."""
    with np.load(path) as case:
        train, test, events, blamed = (
            case[k] for k in ("train", "test", "events", "event_columns")
        )
    detector = trained(train)
    alarms, found = detector.update(test), []
    z = np.abs(test - train.mean(axis=0)) / np.maximum(train.std(axis=0), 1e-9)
    for (first, last), columns in zip(events, blamed):
        hits = [alarm for alarm in alarms if first <= alarm.row - 1 <= last + 30]
        if hits and columns.any():
            ours = detector.explain(hits[0]).columns[0] - 1
            largest = z[hits[0].change_row - 1 : hits[0].row].max(axis=0).argmax()
            found.append((columns[ours], columns[largest], columns.mean()))
    return found


def _gist(alarm: Alarm) -> tuple[object, ...]:
    """Its kind, its first column or pair, and which way that went."""
    if alarm.kind == "missing":
        return alarm.kind, alarm.columns[0]
    if not alarm.changes:
        return ()
    a, b, before, after = change = alarm.changes[0]
    before = before if change.expected is None else change.expected
    return alarm.kind, frozenset([a, b]), after > before


@hushed()
def agreements(path: Path) -> list[bool | None]:
    """For each alarm, whether its fuller explanation confirms it; None if it claimed nothing."""
    with np.load(path) as case:
        detector = trained(case["train"])
        alarms = detector.update(case["test"])
    return [_gist(a) == _gist(detector.explain(a)) if _gist(a) else None for a in alarms]


if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)
    with start_workers(None) as pool:
        line("Change; p = 30, 20 runs", "Found", "Right kind and column", "Start within 10 rows")
        for name in CHANGES:
            runs = pool.results(explained, [(name, seed) for seed in range(20)], name).values()
            right, quick, near = np.array([run for run in runs if run]).T
            line(name, len(right), f"{right.mean():.0%}", f"{near[quick].mean():.0%}")
        for folder in map(Path, sys.argv[1:]):
            line("Set", "Events found", "First column named", "Largest z-score", "Chance")
            for name in "asd", "smd":
                jobs = [(path,) for path in folder.glob(f"labelled/{name}__*")]
                hits = np.array(
                    [hit for case in pool.results(blame, jobs, name).values() for hit in case]
                )
                line(name, len(hits), *(f"{share:.0%}" for share in hits.mean(axis=0)))
            runs = pool.results(agreements, [(path,) for path in cases(folder)], "alarms").values()
            claims = [agrees for run in runs for agrees in run if agrees is not None]
            line("Alarms", "That make a claim", "Confirmed")
            line(sum(map(len, runs)), len(claims), f"{np.mean(claims):.0%}")
