"""What each kind of evidence earns: recordings, faults, situations and delays without it.

python -m benchmarks.ablation FOLDER [KIND ...]
"""

import sys
from collections import Counter, defaultdict
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks import auto, planted, recordings, situations
from benchmarks.changes import WITH_BASELINE
from benchmarks.detection import line
from corrcusum.auto.evidence import scanner
from corrcusum.auto.evidence.kinds import KINDS
from corrcusum.core.notes import hushed
from corrcusum.core.workers import Workers, start_workers


@hushed()
def without(tag: str, measure, *arguments):
    with mock.patch.object(scanner, "KINDS", [kind for kind in KINDS if kind.tag != tag]):
        return measure(*arguments)


def results(pool: Workers, tag: str, measure, jobs: list[tuple]) -> list:
    jobs = [(tag, measure, *job) for job in jobs]
    done = pool.results(without, jobs, tag)
    return [done[job] for job in jobs]


def events(pool: Workers, tag: str, paths: list[Path]) -> list[object]:
    """Events found, mean share and false alarms, on the recordings of up to 5,000 rows."""
    short = [path for path in paths if len(np.load(path)["test"]) <= 5000]
    sets: dict[str, Counter[str]] = defaultdict(Counter)
    for path, tally in zip(short, results(pool, tag, recordings.score, [(p,) for p in short])):
        sets[path.name.split("__")[0]].update(tally)
    total = sum(sets.values(), Counter())
    return [total["found"], f"{recordings.mean_share(sets):.2f}", total["false"]]


def faults(pool: Workers, tag: str, paths: list[Path]) -> list[object]:
    """Planted faults named, and their false alarms."""
    jobs = [(path, "monitor") for path in paths]
    total = sum(results(pool, tag, planted.score, jobs), Counter())
    return [total["named"], total["false"]]


def simulated(pool: Workers, tag: str) -> list[object]:
    """The median delays, and the situations that fail."""
    runs = ([(change, True, seed) for seed in range(7)] for change in WITH_BASELINE)
    delays = (f"{np.median(results(pool, tag, auto.delay, jobs)):g}" for jobs in runs)
    names = list(situations.SITUATIONS)
    judged = results(pool, tag, situations.judged, [(name, 0) for name in names])
    return [", ".join(delays), ", ".join(name for name, (ok, _) in zip(names, judged) if not ok)]


if __name__ == "__main__":
    files = recordings.cases(Path(sys.argv[1]))
    line(
        "Without", "Events", "Mean share", "False", "Planted", "False", "Delays", "Situations lost"
    )
    with start_workers(None) as workers:
        for kind in sys.argv[2:] or ["nothing", *(kind.tag for kind in KINDS)]:
            real = *events(workers, kind, files), *faults(workers, kind, files)
            line(kind, *real, *simulated(workers, kind))
