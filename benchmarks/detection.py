"""Measured false alarms and delays of the batch methods, and of all on a simulated plant.

python -m benchmarks.detection [SECTION ...] [--tep FOLDER]
"""

import argparse
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.streams import STREAMS
from corrcusum import Baseline, DataWarning, Detector
from corrcusum.core.results import Row
from corrcusum.core.workers import Workers, start_workers
from corrcusum.experiments.config.load import load_config
from corrcusum.experiments.config.schema import SweepConfig
from corrcusum.experiments.sweep import run_sweep

_BASELINES, _STREAM_BATCHES = 40, 4000
_ON_BASELINES = [
    ("robust", 100),
    ("robust", 1000),
    ("adaptive", 1000),
    ("pairs", 100),
    ("pairs", 1000),
]


def line(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def mfa(batches: int, alarms: int) -> str:
    return f"{batches / alarms:,.0f} ({alarms:,})" if alarms else f"over {batches:,} (0)"


def sweep(workers: Workers, **keys: Any) -> list[Row]:
    config = load_config("methods", ["sweep"], keys)
    assert isinstance(config, SweepConfig)
    with tempfile.TemporaryDirectory() as folder:
        return run_sweep(config, Path(folder), workers)


def with_error(row: Row, key: str) -> str:
    digits = 0 if row[key] > 100 else 1
    return f"{row[key]:,.{digits}f} ± {row[f'{key}_se']:.{digits}f}"


def _alarms_with_baseline(stream: str, seed: int) -> list[int]:
    rows = STREAMS[stream](np.random.default_rng(seed), 2000 + 10 * _STREAM_BATCHES, 100)
    baseline = Baseline.fit(rows[:2000])
    detectors = (Detector(method=m, mfa=asked, baseline=baseline) for m, asked in _ON_BASELINES)
    return [len(detector.update(rows[2000:])) for detector in detectors]


def baselines(workers: Workers) -> None:
    """MFA (alarms) with no change, pooled over baselines of 2,000 rows; p = 100."""
    line("Stream", *(f"{method}, {asked:,}" for method, asked in _ON_BASELINES))
    for k, stream in enumerate(STREAMS):
        jobs = [(stream, k * _BASELINES + seed) for seed in range(_BASELINES)]
        alarms = np.sum(list(workers.results(_alarms_with_baseline, jobs, stream).values()), axis=0)
        line(stream, *(mfa(_BASELINES * _STREAM_BATCHES, count) for count in alarms))


def _alarms_on_white(n: int, p: int, order: int, batches: int) -> int:
    rng, detector = np.random.default_rng([1, n, p]), Detector(n, order=order)
    blocks = (rng.standard_normal((1000 * n, p)) for _ in range(batches // 1000))
    return sum(len(detector.update(block)) for block in blocks)


def white(workers: Workers) -> None:
    """MFA (alarms) of the robust test on white Gaussian rows, asked for 1,000."""
    shapes = [(n, p, 1) for n in (5, 10) for p in (2, 3, 5, 10, 20, 21)]
    jobs = [(*shape, 500_000) for shape in [(10, 100, 2), (10, 100, 3), (10, 100, 1), *shapes]]
    line("n", "p", "order", "MFA")
    for (*shape, batches), alarms in workers.results(_alarms_on_white, jobs, "white").items():
        line(*shape, mfa(batches, alarms))


def levels(workers: Workers) -> None:
    """Delay by level J at MFA 1,000: 5,000 paths of the model law, ± one standard error."""
    change, detectors = {"j": [1.5, 2, 3.62, 11.12, 1000]}, {"method": ["robust", "adaptive"]}
    rows = sweep(
        workers, source="model", change=change, detectors=detectors, paths=5000, null_paths=5000
    )
    _by_change(rows)


def structures(workers: Workers) -> None:
    """Delay by kind of change at MFA 1,000: 200 paths of vectors, ± one standard error."""
    change = [
        {"structure": "pair", "rho": [0.3, 0.5, 0.7, -0.7, 0.99]},
        {"structure": "hub", "size": 10, "rho": 0.6},
        {"structure": "blocks", "rho": [0.3, 0.9]},
        {"structure": "dense", "rho": 0.15},
    ]
    _by_change(sweep(workers, change=change, paths=200, null_paths=200))


def batch_sizes(workers: Workers) -> None:
    """Delay in rows by batch size, at one false alarm in 10,000 rows: 200 paths of vectors."""
    change = [{"structure": "pair", "rho": [0.5, 0.7]}, {"structure": "blocks", "rho": [0.3, 0.9]}]
    detectors = {"method": ["robust", "pairs"]}
    for n in (5, 10, 20, 50):
        rows = sweep(
            workers, n=n, mfa=1e4 / n, change=change, detectors=detectors, paths=200, null_paths=2
        )
        if n == 5:
            line("n", *(f"{row['change']}: {row['method']}" for row in rows))
        line(n, *(f"{n * row['wadd']:,.0f}" for row in rows))


def naming(workers: Workers) -> None:
    """How often the first alarm names the changed pair first, or the hub, in 500 runs."""
    rng, found = np.random.default_rng(2), np.zeros(3, dtype=int)
    cases = [({"method": "pairs"}, 0.7, 1), ({"method": "pairs"}, 0.5, 1), ({"order": 3}, 0.75, 10)]
    for _ in range(500):
        for k, (settings, rho, spokes) in enumerate(cases):
            detector, alarms = Detector(**settings), []
            while not alarms:
                x = rng.standard_normal((50, 100))
                x[:, 1 : 1 + spokes] = rho * x[:, :1] + np.sqrt(1 - rho**2) * x[:, 1 : 1 + spokes]
                alarms = detector.update(x)
            found[k] += alarms[0].hub == 1 if spokes > 1 else alarms[0].pairs[0] == (1, 2)
    for case, count in zip(cases, found):
        line(*case, f"{count / 5:.1f}%")


def price_of_baseline(workers: Workers) -> None:
    """Mean delay at MFA 1,000 on white rows, without and with a baseline of 2,000: 100 runs."""
    rng = np.random.default_rng(3)
    for method, rho in ("robust", 0.95), ("pairs", 0.7), ("pairs", 0.5):
        delays = []
        for _ in range(100):
            x = rng.standard_normal((5000, 100))
            x[2000:, 1] = rho * x[2000:, 0] + np.sqrt(1 - rho**2) * x[2000:, 1]
            both = (Detector(method=method, baseline=b) for b in (None, Baseline.fit(x[:2000])))
            delays.append([detector.update(x[2000:])[0].batch for detector in both])
        line(method, f"one pair, rho = {rho}", *np.mean(delays, axis=0).round(1))


def _by_change(rows: list[Row]) -> None:
    first = [row for row in rows if row["change"] == rows[0]["change"]]
    line("Change", *(row["detector"] for row in first))
    line("none (MFA)", *(with_error(row, "mfa") for row in first))
    for change in dict.fromkeys(row["change"] for row in rows):
        line(change, *(with_error(row, "wadd") for row in rows if row["change"] == change))


def plant(folder: Path) -> None:
    """Tennessee Eastman: false alarms, and rows from the fault (row 161) to the first alarm."""
    baseline, methods = (
        Baseline.fit(np.loadtxt(folder / "d00.dat").T),
        ("auto", "robust", "adaptive", "pairs"),
    )
    line("File", *methods)
    for path in sorted(folder.glob("d*_te.dat")):
        cells, normal_rows = [], 960 if path.name.startswith("d00") else 160
        for method in methods:
            rows = [
                a.row
                for a in Detector(method=method, baseline=baseline, adapt=method == "auto").update(
                    np.loadtxt(path)
                )
            ]
            delay = next((row - normal_rows for row in rows if row > normal_rows), "no alarm")
            cells.append(f"{delay}; {sum(row <= normal_rows for row in rows)} false")
        line(path.name, *cells)


SECTIONS = {
    f.__name__: f
    for f in (levels, structures, batch_sizes, naming, white, baselines, price_of_baseline)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--tep", type=Path, help="a folder with the Tennessee Eastman files")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", DataWarning)
    if arguments.tep:
        print(plant.__doc__)
        plant(arguments.tep)
    with start_workers(None) as pool:
        for name in arguments.sections or ([] if arguments.tep else SECTIONS):
            print(f"\n{SECTIONS[name].__doc__}")
            SECTIONS[name](pool)
