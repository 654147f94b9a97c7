"""The strength that gives each MFA: the table in corrcusum/auto/incidents/threshold.py.

python -m benchmarks.calibration FOLDER

FOLDER is as for `benchmarks.recordings`. The scoring layer knows no MFA, so one pass serves all.
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.detection import line
from benchmarks.recordings import cases, judge
from benchmarks.streams import STREAMS
from corrcusum.auto.episodes.episode import FAINTEST
from corrcusum.auto.episodes.events import NewPeak
from corrcusum.auto.learning.normal import Normal
from corrcusum.auto.scoring.scorer import Scorer
from corrcusum.core.arrays import Floats
from corrcusum.core.names import numbered
from corrcusum.core.notes import hushed
from corrcusum.core.rows import Rows
from corrcusum.core.workers import start_workers

PERIODS = 1000, 10_000, 100_000
STRENGTHS = np.arange(FAINTEST, 12, 0.05).round(2)
# Of the recordings. Some have plain faults that nobody labelled, which no threshold should hide.
LEFT_OUT = 1 / 10, 1 / 20


@hushed()
def rises(train: Floats, test: Floats) -> Floats:
    """For each time that an episode rose: the row from 0, its peak before, and its peak after."""
    scorer, found = Scorer(Normal(numbered(train.shape[1]), {}, True)), []
    scorer.learn(Rows(train.astype(float), None, 1 - len(train)), joined=False)
    rows = Rows(test.astype(float), None, 1)
    while len(rows):
        for scored in scorer.scan(rows):
            row, rows = scored.rows.last - 1, rows.part(len(scored.rows))
            peaks = [event for event in scored.events if isinstance(event, NewPeak)]
            found += [(row, peak.before, peak.episode.peak) for peak in peaks]
    return np.reshape(found, (-1, 3))


def false_alarms(train: Floats, test: Floats, events) -> list[int]:
    """At each of the strengths; and last, the number of normal rows."""
    rows, before, after = rises(train, test).T
    alarms = (rows[(before <= level) & (level < after)].astype(int) for level in STRENGTHS)
    tallies = [judge(some, len(test), events) for some in alarms]
    return [tally["false"] for tally in tallies] + [tallies[0]["normal"]]


def recorded(path: Path) -> list[int]:
    with np.load(path) as case:
        return false_alarms(case["train"], case["test"], case["events"])


def simulated(name: str, seed: int) -> list[int]:
    x = STREAMS[name](np.random.default_rng([9, seed]), 27_000, 20)
    return false_alarms(x[:2000], x[2000:], [])


def least_strength(tallies: list[list[int]], period: int, left_out: float) -> float:
    """At which the streams together keep the promise, less the share that break it most."""
    counts = np.array(tallies)
    excess = np.sort(counts[:, :-1] - counts[:, -1:] / period, axis=0)
    kept = excess[: round(len(counts) * (1 - left_out))].sum(axis=0) <= 0
    return float(STRENGTHS[kept.argmax()]) if kept.any() else np.inf


if __name__ == "__main__":
    with start_workers(None) as pool:
        real = pool.results(recorded, [(path,) for path in cases(Path(sys.argv[1]))], "recordings")
        made = pool.results(simulated, [(name, s) for name in STREAMS for s in (0, 1)], "streams")
    line("Rows between false alarms", *PERIODS)
    recordings = [(f"{1 - share:.0%} of the recordings", real, share) for share in LEFT_OUT]
    for name, tallies, share in *recordings, ("Simulated", made, 0):
        line(name, *(least_strength(list(tallies.values()), period, share) for period in PERIODS))
