"""Whether `smallest_offset` holds: multiples of it are planted in real normal rows.

python -m benchmarks.sensitivity FOLDER
"""

import copy
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.detection import line
from benchmarks.planted import GROWS, LASTS, planted_in
from benchmarks.recordings import cases, ours
from corrcusum.core.notes import hushed
from corrcusum.core.workers import start_workers
from corrcusum.engine.coverage import coverage_of

# The multiple, and the rows over which it grows.
MULTIPLES = {
    "twice": (2, GROWS),
    "a third": (1 / 3, GROWS),
    "twice, as a step": (2, 1),
    "a third, as a step": (1 / 3, 1),
}


@hushed()
def tries(path: Path) -> Counter[str]:
    """At the rows and columns of every second planted fault, up and down in turn."""
    x, planted = planted_in(path, 0)
    detector, tally = ours(baseline_rows=max(len(x) // 2, 100)), Counter()
    for k, (start, _, column, _) in enumerate(planted[::2]):
        detector.update(x[detector.rows : start])
        offset = coverage_of(detector._pipeline)[column].smallest_offset
        if offset is None:
            tally["none"] += 1
            continue
        rows, tally["tries"] = x[start : start + LASTS].astype(float), tally["tries"] + 1
        clean = {alarm.row for alarm in copy.deepcopy(detector).update(rows)}
        for name, (multiple, grows) in MULTIPLES.items():
            moved = rows.copy()
            moved[:, column] += (
                (-1) ** k * multiple * offset * np.minimum(np.arange(LASTS) / grows, 1)
            )
            tally[name] += any(a.row not in clean for a in copy.deepcopy(detector).update(moved))
    return tally


if __name__ == "__main__":
    with start_workers(None) as pool:
        jobs = [(path,) for path in cases(Path(sys.argv[1]))]
        total = sum(pool.results(tries, jobs, "recordings").values(), Counter())
    line("Tries", "With no figure", *(f"Found at {name}" for name in MULTIPLES))
    line(
        total["tries"],
        total["none"],
        *(f"{total[name] / total['tries']:.0%}" for name in MULTIPLES),
    )
