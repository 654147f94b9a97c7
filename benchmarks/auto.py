"""The auto method and --adapt on simulated streams: delays, false alarms and slow faults.

python -m benchmarks.auto [SECTION ...]
"""

import sys
import warnings

import numpy as np

from benchmarks.changes import ON_WHITE, WITH_BASELINE, common
from benchmarks.detection import line
from benchmarks.streams import STREAMS
from corrcusum import DataWarning, Detector
from corrcusum.core.arrays import Floats
from corrcusum.core.workers import Workers, start_workers
from corrcusum.engine.registry.methods import build, settings_for

RIVALS = {"onlineCOV": "online_cov", "WL-Sum": "wl_sum"}


def _by_row(rival: str, x: Floats) -> Floats:
    method = build(settings_for(RIVALS[rival]), x.shape[1])
    return method.judge(method.start(), x[None])[1][0]


def delay(change: str, baseline: bool, seed: int, lead: int | None = None) -> float:
    """Rows from the change to the first alarm. It comes after `lead` monitored rows."""
    rng, learned = np.random.default_rng([4, seed]), 2000 * baseline
    at = learned + (200 + seed % 10 if lead is None else lead)
    x = (WITH_BASELINE if baseline else ON_WHITE)[change](
        rng, at + 1000, 1000, 50 if baseline else 100
    )
    detector = Detector(method="auto", baseline_rows=learned)
    detector.update(x[:at])
    alarms = (alarm for part in np.split(x[at:], 20) for alarm in detector.update(part))
    return next((alarm.row - at for alarm in alarms), np.inf)


def _rival_peak(rival: str, seed: int) -> float:
    return float(
        _by_row(rival, np.random.default_rng([5, seed]).standard_normal((2100, 100)))[100:].max()
    )


def _rival_delay(rival: str, change: str, threshold: float, seed: int) -> float:
    x = ON_WHITE[change](np.random.default_rng([6, seed]), 500, 400, 100)
    over = np.flatnonzero(_by_row(rival, x)[100:] > threshold)
    return over[0] + 1 if len(over) else np.inf


def median(workers: Workers, function, jobs: list) -> str:
    middle = np.median(list(workers.results(function, jobs, "runs").values()))
    return f"{middle:g}" if np.isfinite(middle) else "-"


def white(workers: Workers) -> None:
    """Median delay in rows on white rows, p = 100: 200 runs, and 30 for the rivals."""
    thresholds = {}
    for rival in RIVALS:  # passed in 2,000 rows as often as one false alarm in 10,000 implies
        peaks = workers.results(_rival_peak, [(rival, seed) for seed in range(50)], rival)
        thresholds[rival] = float(np.quantile(list(peaks.values()), np.exp(-0.2)))
    line("Change", "auto", "auto, from row 1", *RIVALS)
    for change in ON_WHITE:
        ours = [[(change, False, seed, lead) for seed in range(200)] for lead in (None, 0)]
        theirs = [[(r, change, a, seed) for seed in range(30)] for r, a in thresholds.items()]
        line(
            change,
            *(median(workers, delay, jobs) for jobs in ours),
            *(median(workers, _rival_delay, jobs) for jobs in theirs),
        )


def baseline(workers: Workers) -> None:
    """Median delay in rows with a baseline of 2,000 rows, p = 50: 20 runs."""
    for change in WITH_BASELINE:
        line(change, median(workers, delay, [(change, True, seed) for seed in range(20)]))


def drifting(rng: np.random.Generator, rows: int, p: int) -> Floats:
    return common(rng, rows, p) + np.arange(rows)[:, None] * rng.standard_normal(p) / 500


def cycling(rng: np.random.Generator, rows: int, p: int) -> Floats:
    return common(rng, rows, p) + 2 * np.sin(np.arange(rows)[:, None] * np.pi / 144 + rng.random(p))


_STEADY = STREAMS | {"linear drift": drifting, "daily cycle": cycling}


def _false_alarms(stream: str, learned: int, adapt: bool, method: str, seed: int) -> int:
    x = _STEADY[stream](np.random.default_rng([7, seed]), learned + 25_000, 50)
    return len(Detector(method=method, baseline_rows=learned, adapt=adapt).update(x))


def false_alarms(workers: Workers) -> None:
    """Measured MFA over the one asked for (alarms), p = 50: 4 runs of 25,000 rows."""

    def ratio(*case: object) -> str:
        jobs = [(*case, seed) for seed in range(4)]
        alarms = sum(workers.results(_false_alarms, jobs, "runs").values())
        return f"{10 / max(alarms, 1):.1f} ({alarms})"

    line("white, no baseline", ratio("Gaussian", 0, False, "auto"))
    line("Stream", "fixed baseline", "--adapt")
    for stream in _STEADY:
        line(stream, ratio(stream, 2000, False, "auto"), ratio(stream, 2000, True, "auto"))
    for stream in "linear drift", "daily cycle":
        line(stream, "robust, --adapt", ratio(stream, 2000, True, "robust"))


# How much of a column stops following the factors, how far it moves, and how much it wanders.
_FAULTS = {
    "It leaves its factors": (1, 0, 0),
    "It moves 5 deviations": (0, 5, 0),
    "No fault": (0, 0, 0),
    "It wanders, and moves as far": (0, 5, 0.1),
    "It wanders, with no fault": (0, 0, 0.1),
}


def _reports(fault: str, lengths: int, seed: int) -> bool:
    rng, rows = np.random.default_rng([8, seed]), 2000 * (1 + lengths)
    x, own = common(rng, rows, 20), rng.standard_normal(rows)
    grown = np.clip((np.arange(rows) - 2000) / (rows - 2000), 0, 1)
    leaves, moves, wanders = _FAULTS[fault]
    x[:, 0] = np.sqrt(1 - leaves * grown) * x[:, 0] + np.sqrt(leaves * grown) * own
    x[:, 0] += moves * grown + wanders * np.cumsum(own)
    detector = Detector(method="auto", adapt=True, baseline_rows=2000)
    return any(1 in alarm.columns[:2] for alarm in detector.update(x))


def slow_faults(workers: Workers) -> None:
    """Of 10 runs, those that report a fault that grows over that many baselines of 2,000 rows."""
    spans = 2, 8, 32
    line("One column of 20", *spans)
    for fault in _FAULTS:
        runs = ([(fault, span, seed) for seed in range(10)] for span in spans)
        line(fault, *(sum(workers.results(_reports, jobs, fault).values()) for jobs in runs))


SECTIONS = {f.__name__: f for f in (white, baseline, false_alarms, slow_faults)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)
    with start_workers(None) as pool:
        for name in sys.argv[1:] or SECTIONS:
            print(f"\n{SECTIONS[name].__doc__}")
            SECTIONS[name](pool)
