"""What a large study costs: the rivals beside the last release, and a pool beside fresh rows.

python -m benchmarks.studies [SECTION ...]
"""

import json
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import corrcusum
from benchmarks.release import LAST_RELEASE, Bench
from benchmarks.timing import report

ON_ROWS = {"source": "vectors", "n": 10, "p": 100, "change": {"structure": "pair", "rho": 0.1}}
PATHS = 8  # with no change, and as many with it

# It prints nothing. With "plain", it runs as it would if Numba were not installed.
_SWEEP = """
import json, sys, warnings
if sys.argv[2] == "plain":
    sys.modules["numba"] = None
import corrcusum
warnings.simplefilter("ignore")
corrcusum.sweep(json.loads(sys.argv[1]), jobs=1)
"""


def microseconds(bench: Bench, side: str, detector: dict[str, Any], how: str = "fast") -> float:
    """Time a batch in a sweep, with its drawing, as the difference of a long and a short one."""
    never = 400 if detector["method"] in ("robust", "pairs", "auto", "conformal") else 1e30
    seconds = []
    for batches in 5, 5, 405:  # the first fills caches
        keys = {"detectors": detector, "threshold": never, "paths": PATHS, "max_batches": batches}
        config = json.dumps(ON_ROWS | keys).replace("{", "{{").replace("}", "}}")
        seconds.append(bench.run(side, [sys.executable, "-c", _SWEEP, config, how])[0])
    return (seconds[2] - seconds[1]) / (2 * PATHS * 400) * 1e6


def rivals(bench: Bench) -> None:
    for method, target in ("wl_max", ">= 6"), ("wl_sum", ">= 4"):
        then, now = (microseconds(bench, side, {"method": method}) for side in ("then", "now"))
        plain = microseconds(bench, "now", {"method": method}, "plain")
        detail = f"{now:.0f} us a batch; {then:.0f} then; {plain:.0f} without Numba"
        report(f"{method}: speed over the release's", then / now, target, detail)


def others(bench: Bench) -> None:
    detectors = [{"method": name} for name in ("online_cov", "pairs", "auto", "conformal")]
    detectors += [{"method": name, "reference": 1000} for name in ("wl_sum", "wl_max")]
    for detector in detectors:
        name = ", ".join(map(str, detector.values()))
        print(f"| {name}: us a batch | {microseconds(bench, 'now', detector):.0f} | | | |")


def pool(_: Bench) -> None:
    """Both errors fall as the root of the work, so time x variance compares them at one error."""
    studies = {
        "the MFA of a threshold": {"change": {"j": 1}, "max_delay": 1},
        "a simulated threshold, its MFA and its delay": {
            "change": {"structure": "pair", "rho": 0.99},
            "threshold_rule": "simulated",
        },
    }
    for name, study in studies.items():
        costs = []
        for way in {"paths": 60}, {"paths": 15_000, "pool": 1_000_000}:
            began = time.process_time()
            (point,) = corrcusum.sweep(ON_ROWS | {"mfa": 1e4} | study | way, jobs=1)
            costs.append((time.process_time() - began, point["mfa_se"] / point["mfa"]))
        direct, pooled = (seconds * error**2 for seconds, error in costs)
        detail = "; ".join(f"{error:.1%} in {seconds:.0f} s" for seconds, error in costs)
        report(f"A pool's speed at the same error: {name}", direct / pooled, ">= 20", detail)


SECTIONS = {"rivals": rivals, "others": others, "pool": pool}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Work | Measured | Target | | Detail |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        both = Bench(Path(scratch), LAST_RELEASE)
        for section in sys.argv[1:] or SECTIONS:
            SECTIONS[section](both)
