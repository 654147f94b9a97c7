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
from corrcusum.experiments.workers import start_workers
from corrcusum.notes import hushed


@hushed()
def without(tag: str, measure, *arguments):
    with mock.patch.object(scorer, "KINDS", [kind for kind in KINDS if kind.tag != tag]):
        return measure(*arguments)


if __name__ == "__main__":
    paths = recordings.cases(Path(sys.argv[1]))
    line("Without", "Events found", "Mean share", "False", "Planted, named", "False", "Delays")
    with start_workers(None) as pool:
        for tag in sys.argv[2:] or ["nothing", *(kind.tag for kind in KINDS)]:
            jobs = [(tag, recordings.score, path) for path in paths]
            jobs += [(tag, planted.score, path, "monitor") for path in paths]
            jobs += [(tag, auto.delay, c, True, seed) for c in WITH_BASELINE for seed in range(7)]
            sets, faults, delays = defaultdict(Counter), Counter(), defaultdict(list)
            for (_, measure, case, *_), result in pool.results(without, jobs, tag).items():
                if measure is auto.delay:
                    delays[case].append(result)
                else:
                    faults.update(result) if measure is planted.score else sets[
                        case.name.split("__")[0]
                    ].update(result)
            real, share = sum(sets.values(), Counter()), recordings.mean_share(sets)
            medians = ", ".join(f"{np.median(delays[change]):g}" for change in WITH_BASELINE)
            line(
                tag,
                real["found"],
                f"{share:.2f}",
                real["false"],
                faults["named"],
                faults["false"],
                medians,
            )
