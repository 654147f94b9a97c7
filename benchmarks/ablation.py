"""What each kind of evidence earns: the real recordings, and simulated delays, without it.

python -m benchmarks.ablation FOLDER [KIND ...]
"""

import sys
from collections import Counter, defaultdict
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks import auto, planted, recordings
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
    """Planted faults named, their false alarms, and the median simulated delays."""
    jobs = [(path, "monitor") for path in paths]
    total = sum(results(pool, tag, planted.score, jobs), Counter())
    runs = ([(change, True, seed) for seed in range(7)] for change in WITH_BASELINE)
    delays = (np.median(results(pool, tag, auto.delay, jobs)) for jobs in runs)
    return [total["named"], total["false"], *delays]


if __name__ == "__main__":
    with start_workers(None) as workers:
        for table in events, faults:
            print(f"\n{table.__doc__}")
            for name in sys.argv[2:] or ["nothing", *(kind.tag for kind in KINDS)]:
                line(name, *table(workers, name, recordings.cases(Path(sys.argv[1]))))
