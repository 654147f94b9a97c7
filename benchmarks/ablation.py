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
from corrcusum.evidence import scorer
from corrcusum.evidence.kinds import KINDS
from corrcusum.experiments.workers import Workers, start_workers
from corrcusum.notes import hushed


@hushed()
def without(tag: str, measure, *arguments):
    with mock.patch.object(scorer, "KINDS", [kind for kind in KINDS if kind.tag != tag]):
        return measure(*arguments)


def measured(tag: str, paths: list[Path], pool: Workers) -> list[object]:
    def results(measure, jobs: list[tuple]) -> list:
        jobs = [(tag, measure, *job) for job in jobs]
        done = pool.results(without, jobs, tag)
        return [done[job] for job in jobs]

    # Nine passes over all would take half an hour, so these are the short ones, and a sample.
    short = [path for path in paths if len(np.load(path)["test"]) <= 5000]
    sets: dict[str, Counter[str]] = defaultdict(Counter)
    for path, tally in zip(short, results(recordings.score, [(path,) for path in short])):
        sets[path.name.split("__")[0]].update(tally)
    real, share = sum(sets.values(), Counter()), recordings.mean_share(sets)
    some = [path for path in paths if planted.planted_in(path, 0)[1]][::5]
    faults = sum(results(planted.score, [(path, "monitor") for path in some]), Counter())
    runs = ([(change, True, seed) for seed in range(5)] for change in WITH_BASELINE)
    delays = ", ".join(f"{np.median(results(auto.delay, jobs)):g}" for jobs in runs)
    named = f"{faults['named']} of {faults['faults']}"
    return [real["found"], f"{share:.2f}", real["false"], named, faults["false"], delays]


if __name__ == "__main__":
    line("Without", "Events found", "Mean share", "False", "Planted, named", "False", "Delays")
    with start_workers(None) as workers:
        for name in sys.argv[2:] or ["nothing", *(kind.tag for kind in KINDS)]:
            line(name, *measured(name, recordings.cases(Path(sys.argv[1])), workers))
