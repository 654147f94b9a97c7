"""Time two things side by side, and print each result against its target."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence

ONE_THREAD = os.environ | dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"], "1")
CORRCUSUM = [sys.executable, "-m", "corrcusum"]

# A child starts with its parent's peak memory, so a small process stands in between.
_METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def best_times(*works: Callable[[], object], repeats: int = 3) -> list[float]:
    """The best time of each, taking turns so that a busy spell on the machine hits them alike."""
    best = [float("inf")] * len(works)
    for _ in range(repeats):
        for i, work in enumerate(works):
            began = time.perf_counter()
            work()
            best[i] = min(best[i], time.perf_counter() - began)
    return best


def process(command: Sequence[object]) -> Callable[[], object]:
    words = list(map(str, command))
    return lambda: subprocess.run(words, env=ONE_THREAD, check=True, capture_output=True)


def peak_megabytes(command: Sequence[object]) -> float:
    meter = [sys.executable, "-c", _METER, *map(str, command)]
    peak = int(subprocess.run(meter, env=ONE_THREAD, check=True, capture_output=True).stdout)
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def report(work: str, value: float, target: str, detail: str = "") -> None:
    """`target` is such as '>= 6' or '<= 1.3'."""
    relation, limit = target.split()
    met = value >= float(limit) if relation == ">=" else value <= float(limit)
    verdict = "met" if met else "MISSED"
    print(f"| {work} | {value:.3g} | {target} | {verdict} | {detail} |", flush=True)
