"""How far the MFA of a resampled threshold can be trusted, by the length of the baseline.

    python -m benchmarks.resampling [--block ROWS] [--baselines N] [--rows N]

Each cell is the true MFA over the one asked for, as the median among the baselines, with the lowest
in brackets. The true MFA is measured on fresh rows.
"""

import argparse
from functools import partial
from itertools import product

import numpy as np
from scipy.signal import lfilter

from corrcusum import Baseline, Detector
from corrcusum.core.notes import hushed
from corrcusum.core.workers import start_workers
from corrcusum.engine import resampling

N, P = 10, 10
METHODS = "glr", "wl_sum", "wl_max", "online_cov"
LENGTHS = 0.25, 1, 4  # the MFA that is asked for, in lengths of the baseline
TRUE_MFAS = 40  # for which each threshold is tried on fresh rows


def stream(kind, rows, rng):
    shape = rows, P
    x = rng.standard_normal(shape) + 0.7 * rng.standard_normal((rows, 1))
    if kind == "t, 5 degrees of freedom":
        return x / np.sqrt(rng.chisquare(5, (rows, 1)))
    if kind == "AR(1), 0.5":
        return lfilter([1], [1, -0.5], x, axis=0)
    return x


def ratios(method, kind, baseline_rows, block, seed):
    """Return the true MFA over the one asked for, at each of the lengths."""
    resampling.BLOCK_ROWS = block
    rng = np.random.default_rng([seed, baseline_rows])
    found = []
    with hushed():
        baseline = Baseline.fit(stream(kind, baseline_rows, rng))
        for length in LENGTHS:
            mfa_rows = int(length * baseline_rows)
            detector = Detector(method=method, mfa=mfa_rows / N, baseline=baseline)
            alarms = detector.update(stream(kind, TRUE_MFAS * mfa_rows, rng))
            found.append(TRUE_MFAS / max(len(alarms), 1))
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--block", type=int, default=resampling.BLOCK_ROWS)
    parser.add_argument("--baselines", type=int, default=10)
    parser.add_argument("--rows", type=int, default=1000)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    print(f"| Rows | Method | {' | '.join(f'{length:g} times' for length in LENGTHS)} |")
    print("|---" * (2 + len(LENGTHS)) + "|")
    kinds = "Gaussian", "t, 5 degrees of freedom", "AR(1), 0.5"
    with start_workers(options.jobs) as workers:
        for kind, method in product(kinds, METHODS):
            work = partial(ratios, method, kind, options.rows, options.block)
            jobs = [(seed,) for seed in range(options.baselines)]
            table = np.array(list(workers.in_order(work, jobs)))
            cells = [f"{np.median(own):.2f} ({own.min():.2f})" for own in table.T]
            print(f"| {kind} | `{method}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
