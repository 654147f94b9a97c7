"""The figures of the method `conformal`.

    python -m benchmarks.correlations FOLDER [SECTION ...] [--yardstick FILE] [--seed N]

FOLDER has the public data, with the wide tables in `wide/`. The yardstick is a Python file whose
`alarm_rows(rows)` is a plain version of the method; without one, the time is given alone.
"""

import argparse
import re
import runpy
import sys
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchmarks import wide_tables
from benchmarks.timing import best_times, peak_megabytes, report
from corrcusum import Detector
from corrcusum.core.notes import hushed
from corrcusum.core.workers import start_workers

CHANGE_AT, ROWS = 950, 1250
TRIES = 16  # of each kind of change, in each table
_CLOSER = "rose|more closely|now move|now follow"

_WIDE_RUN = """
import numpy, corrcusum
rng = numpy.random.default_rng(0)
rows = rng.standard_normal((1400, 2000))
rows[1200:] += rng.standard_normal((200, 1))
detector = corrcusum.Detector(method="conformal")
(alarm,) = detector.update(rows)
detector.correlations(alarm)
"""


def is_right(alarm, change):
    """Whether it has the direction, and most of the changed columns, with few others."""
    sentence = alarm.sentences[0]
    named = {column - 1 for column in alarm.columns}
    if bool(re.search(_CLOSER, sentence)) != change.is_closer:
        return False
    if not change.columns:
        return "among all" in sentence
    shared = len(named & change.columns)
    return shared > len(change.columns) / 2 and shared >= len(named) / 2


def one_change(steps, kind, seed):
    """Return the delay in rows, and whether the first and the fuller explanation are right."""
    change = wide_tables.planted(steps, kind, CHANGE_AT, ROWS + 100, np.random.default_rng(seed))
    detector = Detector(method="conformal")
    with hushed():
        alarms = [alarm for alarm in detector.update(change.rows) if CHANGE_AT < alarm.row <= ROWS]
    if not alarms:
        return np.inf, False, False
    fuller = detector.explain(alarms[0])
    return alarms[0].row - CHANGE_AT, is_right(alarms[0], change), is_right(fuller, change)


def explanations(options, workers):
    """Changes of a known kind, planted in real rows."""
    tables = wide_tables.tables(options.folder).values()
    outcomes = {}
    for number, kind in enumerate(wide_tables.KINDS):
        jobs = [(steps, kind, [options.seed, number, k]) for steps in tables for k in range(TRIES)]
        outcomes[kind.__name__.replace("_", " ")] = np.array(
            list(workers.in_order(one_change, jobs))
        )
    outcomes["all kinds"] = np.vstack(list(outcomes.values()))
    print("| Change | Found | Median delay | Right at the alarm | 100 rows later |")
    print("|---|---|---|---|---|")
    for name, outcome in outcomes.items():
        delays, at_once, later = outcome.T
        found = np.isfinite(delays).sum()
        shares = f"{at_once.sum() / found:.0%} | {later.sum() / found:.0%}"
        print(f"| {name} | {found} of {len(delays)} | {np.median(delays):.0f} | {shares} |")


def steady_rows(kind, rows, p, rng):
    if kind == "small groups":  # of two columns, so that no factor leads
        return rng.standard_normal((rows, p)) + rng.standard_normal((rows, p // 2)).repeat(
            2, axis=1
        )
    x = rng.standard_normal((rows, p)) + rng.standard_normal((rows, 2)) @ rng.uniform(-1, 1, (2, p))
    if kind == "heavy tails":
        return x / np.sqrt(rng.chisquare(3, (rows, 1)))
    if kind == "AR(1), 0.6":
        return lfilter([1], [1, -0.6], x, axis=0)
    return x.cumsum(axis=0) if kind == "random walks" else x


def count_alarms(rows, mfa):
    with hushed():
        return len(Detector(method="conformal", mfa=mfa).update(rows))


def false_alarms(options, workers):
    """Each cell is the false alarms over those promised, at an MFA of 100 batches."""
    rng = np.random.default_rng(options.seed)
    widths = 2, 10, 50
    print(f"| Rows | {' | '.join(f'{p} columns' for p in widths)} |\n|---|---|---|---|")
    for kind in "Gaussian", "small groups", "heavy tails", "AR(1), 0.6", "random walks":
        jobs = [(steady_rows(kind, 100_000, p, rng), 100) for p in widths]
        shares = [f"{count / 100:.2f}" for count in workers.in_order(count_alarms, jobs)]
        print(f"| {kind} | {' | '.join(shares)} |")
    for name, steps in wide_tables.tables(options.folder).items():
        jobs = [(wide_tables.timeless(steps, rng), 100) for _ in range(100_000 // len(steps))]
        promised = len(jobs) * len(steps) / 1000
        share = sum(workers.in_order(count_alarms, jobs)) / promised
        print(f"| {name}, shuffled | {share:.2f} | | |")


def speed(options, workers):
    print("| Work | Measured | Target | | Detail |\n|---|---|---|---|---|")
    rows = steady_rows("Gaussian", 20_000, 100, np.random.default_rng(options.seed))
    works = [lambda: count_alarms(rows, 1000)]
    if options.yardstick:
        plain = runpy.run_path(str(options.yardstick))["alarm_rows"]
        ours, theirs = best_times(*works, lambda: plain(rows))
        work = "conformal, 20,000 x 100: time over the yardstick's"
        report(work, ours / theirs, "<= 1", f"{ours:.3g} s, {theirs:.3g} s")
    else:
        print(f"| conformal, 20,000 x 100: seconds | {best_times(*works)[0]:.3g} | | | |")
    megabytes = peak_megabytes([sys.executable, "-c", _WIDE_RUN])
    report("conformal, 2,000 columns with an alarm: peak MB", megabytes, "<= 2000")


SECTIONS = {section.__name__: section for section in (explanations, false_alarms, speed)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("sections", nargs="*", default=list(SECTIONS))
    parser.add_argument("--yardstick", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with start_workers(None) as workers:
        for name in options.sections:
            SECTIONS[name](options, workers)
            print(flush=True)


if __name__ == "__main__":
    main()
