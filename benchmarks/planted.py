"""Sensor faults planted in the normal rows of real recordings: found, named first, and false.

python -m benchmarks.planted FOLDER [MONITOR ...]

FOLDER is as for `benchmarks.recordings`.
"""

import copy
import sys
import zlib
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.detection import line
from benchmarks.recordings import MONITORS, cases, ours
from benchmarks.rivals import RIVALS, rising
from corrcusum.core.notes import hushed
from corrcusum.core.workers import Workers, start_workers

FEWEST_ROWS, MOST_ROWS, TIED, LASTS, GROWS, EACH = 4000, 12_000, 0.8, 600, 200, 4
KINDS = ("drift", "gain", "replay")


def normal_rows(path: Path) -> np.ndarray:
    case = np.load(path)
    first = case["events"][0, 0] if len(case["events"]) else None
    return np.vstack([case["train"], case["test"][:first]])[:MOST_ROWS]


def tied_columns(x: np.ndarray) -> np.ndarray:
    """Those that follow some other column in both halves."""
    halves = [part[np.isfinite(part).all(axis=1)] for part in np.array_split(x, 2)]
    with np.errstate(invalid="ignore", divide="ignore"):  # some columns are constant
        r = np.minimum(*(np.nan_to_num(np.abs(np.corrcoef(part.T))) for part in halves))
    np.fill_diagonal(r, 0)
    lively = np.subtract(*np.quantile(halves[0], [0.75, 0.25], axis=0)) > 0
    return np.flatnonzero(lively & (r.max(axis=0) >= TIED))


def faults(x: np.ndarray, rng: np.random.Generator) -> list[tuple[int, str, int, np.ndarray]]:
    """Start, kind, column and faulty rows. Each grows to half a deviation or more."""
    half, columns, found = len(x) // 2, tied_columns(x), []
    for kind in KINDS * (100 if len(columns) else 0):
        start, column = int(rng.integers(half + 200, len(x) - LASTS)), int(rng.choice(columns))
        rows, usual = x[start : start + LASTS].copy(), x[:half, column]
        true, mean, deviation = rows[:, column], np.nanmean(usual), np.nanstd(usual)
        wrong = {
            "drift": true + rng.choice([-1, 1]) * deviation,
            "gain": mean + 0.3 * (true - mean),
            "replay": usual[(earlier := rng.integers(half - LASTS)) : earlier + LASTS],
        }[kind]
        plain = np.mean(np.abs(wrong - true)[GROWS:]) >= deviation / 2
        if plain and sum(fault[1] == kind for fault in found) < EACH:
            rows[:, column] += np.minimum(np.arange(LASTS) / GROWS, 1) * (wrong - true)
            found.append((start, kind, column, rows))
    return sorted(found, key=lambda fault: fault[0])


def planted_in(path: Path, seed: int) -> tuple[np.ndarray, list]:
    x, rng = normal_rows(path), np.random.default_rng([seed, zlib.crc32(path.name.encode())])
    return x, faults(x, rng) if len(x) >= FEWEST_ROWS else []


def _alarms(watcher, rows: np.ndarray, first: int) -> list[tuple[int, int]]:
    """Each alarm's row and first column, both from 0."""
    if not len(rows):
        return []
    if hasattr(watcher, "scores"):
        scores, blamed = watcher.scores(rows)
        return [(first + row, blamed[row]) for row in rising(scores, watcher.multiple)]
    return [(a.row - 1, watcher.explain(a).columns[0] - 1) for a in watcher.update(rows)]


@hushed()
def score(path: Path, monitor: str, seed: int = 0) -> Counter[str]:
    """The first half of the rows is the baseline. Each fault goes to a twin of the clean run."""
    x, planted = planted_in(path, seed)
    if not planted:
        return Counter()
    fed, clean, runs = len(x) // 2, [], []
    if monitor in RIVALS:
        watcher = RIVALS[monitor](x[:fed])
    else:
        (watcher := ours(monitor, baseline_rows=fed)).update(x[:fed])
    for start, _, _, rows in planted:
        clean, fed = clean + _alarms(watcher, x[fed:start], fed), start
        runs.append(_alarms(copy.deepcopy(watcher), rows, start))
    false = {row for row, _ in clean + _alarms(watcher, x[fed:], fed)}
    tally = Counter(faults=len(planted), false=len(false), normal=len(x) - len(x) // 2)
    for (_, _, column, _), alarms in zip(planted, runs):
        new = [blamed for row, blamed in alarms if row not in false]
        tally.update(found=len(new[:1]), named=new[:1].count(column))
    return tally


def total(folder: Path, monitor: str, seed: int, workers: Workers) -> Counter[str]:
    jobs = [(path, monitor, seed) for path in cases(folder)]
    return sum(workers.results(score, jobs, monitor).values(), Counter())


if __name__ == "__main__":
    line("Monitor", "Faults", "Found", "Named first", "False", "Normal rows")
    with start_workers(None) as pool:
        for name in sys.argv[2:] or MONITORS:
            tally = total(Path(sys.argv[1]), name, 0, pool)
            line(name, *(tally[key] for key in ("faults", "found", "named", "false", "normal")))
