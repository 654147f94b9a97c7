"""Faults that anyone would see, planted in the normal rows of real recordings.

python -m benchmarks.obvious FOLDER

FOLDER is as for `benchmarks.recordings`. A fault is planted only where the recording has had
nothing like it, and is found if an alarm comes within 40 rows.
"""

import copy
import sys
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.detection import line
from benchmarks.planted import normal_rows
from benchmarks.recordings import cases, ours
from corrcusum.core.arrays import Floats, Mask, run_lengths
from corrcusum.core.notes import hushed
from corrcusum.core.workers import start_workers

FEWEST_ROWS = 1200
MOST_ROWS = 8000
WITHIN = 40
PLACES = 2  # in each recording
LONGEST_PRECEDENT = 4  # rows for which the recording may have done the same by itself
KINDS = (
    "One column is two ranges too high",
    "One column reads 0",
    "One column sticks",
    "Every column freezes",
    "Every column reads 0",
)


def is_unheard_of(flags: Mask) -> Mask:
    runs = run_lengths(flags, np.zeros(flags.shape[1], dtype=int))
    return runs.max(axis=0) <= LONGEST_PRECEDENT


def faults(past: Floats, rows: Floats, rng: np.random.Generator) -> Iterator[tuple[str, Floats]]:
    """Yield each kind of fault that would be news after this past, with its rows."""
    repeats = past[1:] == past[:-1]
    low = np.nanmin(past, axis=0)
    width = np.nanmax(past, axis=0) - low
    moves = (repeats.mean(axis=0) < 0.5) & (width > 0)
    if not moves.any():
        return
    in_one_column = [
        (moves, rows + 2 * width),
        (moves & (low > width), 0 * rows),
        (moves & is_unheard_of(repeats), past[-1] + 0 * rows),
    ]
    for kind, (candidates, wrong) in zip(KINDS, in_one_column):
        if candidates.any():
            column = rng.choice(np.flatnonzero(candidates))
            yield kind, np.where(np.arange(len(width)) == column, wrong, rows)
    if is_unheard_of(repeats[:, moves].all(axis=1, keepdims=True))[0]:
        yield KINDS[3], past[-1] + 0 * rows
    if is_unheard_of((past[:, moves] == 0).all(axis=1, keepdims=True))[0]:
        yield KINDS[4], 0 * rows


@hushed()
def score(path: Path) -> Counter[tuple[str, bool]]:
    """Count the faults of one recording, by their kind and whether they were found."""
    x = normal_rows(path)[:MOST_ROWS].astype(float)
    tally: Counter[tuple[str, bool]] = Counter()
    if len(x) < FEWEST_ROWS:
        return tally
    rng = np.random.default_rng(zlib.crc32(path.name.encode()))
    detector = ours(baseline_rows=len(x) // 2)
    for start in np.sort(rng.integers(len(x) // 2 + 100, len(x) - WITHIN, PLACES)):
        detector.update(x[detector.rows : start])
        for kind, rows in faults(x[:start], x[start : start + WITHIN], rng):
            tally[kind, bool(copy.deepcopy(detector).update(rows))] += 1
    return tally


if __name__ == "__main__":
    with start_workers(None) as pool:
        jobs = [(path,) for path in cases(Path(sys.argv[1]))]
        total = sum(pool.results(score, jobs, "obvious").values(), Counter())
    line("Fault", "Planted", "Found")
    for name in KINDS:
        line(name, total[name, True] + total[name, False], total[name, True])
    line("All", total.total(), sum(total[name, True] for name in KINDS))
