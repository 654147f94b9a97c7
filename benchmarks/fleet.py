"""How the cost of `monitor --by` grows with the machines, each of 8 columns and 3,000 rows.

python -m benchmarks.fleet
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.changes import common
from benchmarks.timing import CORRCUSUM, peak_megabytes, report

FEW, MANY, ROWS = 50, 500, 3000


def rows(machines: range, first: int, last: int) -> pd.DataFrame:
    times = pd.date_range("2024-03-04", periods=last, freq="min")[first:]
    frames = [
        pd.DataFrame(common(np.random.default_rng(k), ROWS + 20, 8)[first:last].round(3))
        .add_prefix("s")
        .assign(time=times, machine=f"m{k}")
        for k in machines
    ]
    return pd.concat(frames).sort_values("time", kind="stable")


def cost(log: Path, jobs: int) -> tuple[float, float]:
    """Seconds, and the megabytes of the largest process."""
    kept = [f"--{flag}={log}.{jobs}.{flag}" for flag in ("state", "out")]
    began = time.perf_counter()
    peak = peak_megabytes([*CORRCUSUM, "monitor", log, "--by=machine", f"--jobs={jobs}", *kept])
    return time.perf_counter() - began, peak


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        logs = {count: Path(folder, f"{count}.csv") for count in (FEW, MANY)}
        for count, log in logs.items():
            rows(range(count), 0, ROWS).to_csv(log, index=False)
        alone, few, many = cost(logs[FEW], 1), cost(logs[FEW], 2), cost(logs[MANY], 2)
        rows(range(5), ROWS, ROWS + 20).to_csv(logs[MANY], index=False, header=False, mode="a")
        later = cost(logs[MANY], 2)
    report("Time, 500 machines to 50", many[0] / few[0], "<= 10", f"{many[0]:.0f} s")
    report("Memory, 500 machines to 50", many[1] / few[1], "<= 10", f"{many[1]:.0f} MB")
    report("New rows for 5 of 500, to all", later[0] / many[0], "<= 0.05", f"{later[0]:.1f} s")
    report("Two workers, to one", alone[0] / few[0], ">= 1.7", f"{few[0]:.0f} s")
