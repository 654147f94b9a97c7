"""Speed and memory, each against a baseline in the same run, on one thread.

python -m benchmarks.speed [SECTION ...]
"""

import csv
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.timing import CORRCUSUM, ONE_THREAD, best_times, peak_megabytes, process, report
from corrcusum import Detector, max_correlation
from corrcusum.core.arrays import Floats
from corrcusum.core.workers import start_workers
from corrcusum.experiments.config.load import load_config
from corrcusum.experiments.config.schema import SweepConfig
from corrcusum.experiments.sweep import run_sweep

normal = np.random.default_rng(0).standard_normal


def by_corrcoef(x: Floats) -> float:
    r = np.corrcoef(x, rowvar=False)
    np.fill_diagonal(r, 0)
    return float(max(r.max(), -r.min()))


def by_tiles(x: Floats, dtype: type = float) -> float:
    """Brute force over the upper triangle, in tiles of 256 x 512."""
    centred = x - x.mean(axis=0)
    unit = (centred / np.linalg.norm(centred, axis=0)).astype(dtype)
    rows, best = unit.T.copy(), 0.0
    for top in range(0, len(rows), 256):
        for left in range(top, len(rows), 512):
            tile = rows[top : top + 256] @ unit[:, left : left + 512]
            if left == top:
                np.fill_diagonal(tile, 0)
            best = max(best, float(tile.max()), -float(tile.min()))
    return best


def compare(
    work: str, ours: Callable[[], object], theirs: Callable[[], object], target: str
) -> None:
    """A target of '>= k' is a speed-up, and one of '<= k' a cost."""
    a, b = best_times(ours, theirs, repeats=3)
    report(work, b / a if target.startswith(">") else a / b, target, f"{a:.3g} s, {b:.3g} s")


def statistic() -> None:
    x = normal((5000, 10, 100))
    loop = lambda: [by_corrcoef(batch) for batch in x]  # noqa: E731
    compare(
        "V, 5,000 of 10 x 100: speed over np.corrcoef", lambda: max_correlation(x), loop, ">= 6"
    )
    for p, name, rival, target in [
        (10_000, "np.corrcoef", by_corrcoef, ">= 50"),
        (100_000, "float32 tiles", partial(by_tiles, dtype=np.float32), ">= 5"),
    ]:
        wide = normal((10, p))
        work = f"V, 10 x {p:,}: speed over {name}"
        compare(work, partial(max_correlation, wide), partial(rival, wide), target)
    million = partial(max_correlation, normal((10, 10**6)))
    compare(
        "V, 10 x 1,000,000: time over 100,000", million, partial(max_correlation, wide), "<= 30"
    )
    code = "import corrcusum, numpy; corrcusum.max_correlation(numpy.random.randn(10, 10**6))"
    report("V, 10 x 1,000,000: MB", peak_megabytes([sys.executable, "-c", code]), "<= 1000")


def shapes() -> None:
    kinds: dict[str, Callable[[Floats], Floats]] = {
        "white": lambda x: x,
        "one strong factor": lambda x: x + 10 * normal((len(x), 1)),
        "all nearly tied": lambda x: x + 1e5 * normal((len(x), 1)),
        "half identical": lambda x: np.hstack([x[:, ::2], x[:, [1] * (x.shape[1] // 2)]]),
    }
    sizes = [(n, p) for n in (5, 8, 10, 12, 20, 50, 200) for p in (1000, 4000, 16_000)]
    for kind, make in kinds.items():
        ratios = {}
        for n, p in [*sizes, (11, 70_000)]:
            x = make(normal((n, p)))
            repeats = 1 if p > 20_000 else 3 if p > 1000 else 20
            works = partial(max_correlation, x), partial(by_tiles, x)
            ours, theirs = best_times(*works, repeats=repeats)
            ratios[n, p] = ours / theirs
        worst = max(ratios, key=lambda size: ratios[size])
        work = f"V, worst of {len(ratios)} shapes, {kind}: time over float64 tiles"
        report(work, ratios[worst], "<= 1.5", f"at {worst[0]} x {worst[1]:,}")


def small_shapes() -> None:
    for count, p in (1, 100), (1, 300), (100, 100), (100, 300):
        stack = normal((count, 10, p))
        works = partial(max_correlation, stack), lambda stack=stack: list(map(by_tiles, stack))
        ours, theirs = best_times(*works, repeats=50)
        work = f"V, {count} of 10 x {p}: time over float64 tiles"
        report(work, ours / theirs, "<= 1.5", f"{ours:.3g} s, {theirs:.3g} s")


def files() -> None:
    x = normal((200_000, 100))
    frame = pd.DataFrame(x).add_prefix("s")
    dated = frame.set_axis(pd.date_range("2024", periods=len(x), freq="min", name="time"))
    kinds = {
        "plain": (frame, {"index": False, "header": False}, 1.1),
        "0.2% empty": (frame.mask(normal(x.shape) > 2.878), {"index": False}, 1.6),
        "decimal commas": (frame, {"index": False, "sep": ";", "decimal": ","}, 1.6),
        "quoted": (frame, {"index": False, "quoting": csv.QUOTE_ALL}, 1.6),
        "dated": (dated, {}, 1.6),
        "dated day first": (dated, {"date_format": "%d/%m/%Y %H:%M"}, 1.6),
    }
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / "plain"
        load = [sys.executable, "-c", f"import numpy; numpy.loadtxt({str(plain)!r}, delimiter=',')"]
        for kind, (table, style, most) in kinds.items():
            table.round(6).to_csv(Path(folder) / kind, **style)
            work = f"detect, 200,000 x 100, {kind}: time over np.loadtxt on the plain file"
            compare(
                work,
                process([*CORRCUSUM, "detect", Path(folder) / kind]),
                process(load),
                f"<= {most}",
            )
        report("detect, 200,000 x 100: MB", peak_megabytes([*CORRCUSUM, "detect", plain]), "<= 250")
        piped = f"{shlex.join(['cat', *[str(plain)] * 10])} | {shlex.join(CORRCUSUM)} detect -"
        report("detect, 2,000,000 x 100: MB", peak_megabytes(["sh", "-c", piped]), "<= 250")
        monitor = process([*CORRCUSUM, "monitor", plain])
        detect = process([*CORRCUSUM, "detect", plain, "--baseline-rows", 2000])
        compare(
            "monitor, 200,000 x 100: time over detect with a baseline", monitor, detect, "<= 10"
        )


def memory() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table"

        def peak(work: str, most: int, *words: object) -> None:
            report(f"{work}: MB", peak_megabytes([*CORRCUSUM, *words, path]), f"<= {most}")

        for rows in 200_000, 2_000_000:
            pd.DataFrame(normal((rows, 100))).add_prefix("s").to_parquet(path)
            peak(f"detect, Parquet of {rows:,} x 100", 250, "detect")
        np.savetxt(path, normal((100, 24_000)), fmt="%.6f", delimiter=",")
        peak("detect, transposing 23 MB", 250, "detect", "--transpose")
        path = Path(folder) / "wide.npy"
        np.save(path, normal((1000, 5000)))
        peak("detect, 5,000 columns, baseline of 500 rows", 1000, "detect", "--baseline-rows", 500)
        np.save(path, normal((1000, 20_000)))
        peak(
            "monitor, 20,000 columns, baseline of 500 rows", 2000, "monitor", "--baseline-rows", 500
        )


def updates() -> None:
    x = normal((20_000, 100))

    def one_at_a_time() -> None:
        detector = Detector()
        for row in x:
            detector.update(row)

    def bare() -> None:
        batch = []
        for row in x:
            batch.append(row)
            if len(batch) == 10:
                by_corrcoef(np.array(batch))
                batch = []

    compare("Detector.update by rows: time over a bare loop", one_at_a_time, bare, "<= 2")
    pairs, robust = (lambda m=m: Detector(method=m).update(x) for m in ("pairs", "robust"))
    compare("pairs: time over robust", pairs, robust, "<= 10")


_BY_ROWS = """
import time, warnings, numpy, corrcusum
warnings.simplefilter("ignore")
x = numpy.random.default_rng(0).standard_normal((7000, {p}))
for parts in x[2000:], [x[2000:]]:
    detector = corrcusum.Detector(method="auto", adapt=True, baseline_rows=2000)
    detector.update(x[:2000])
    began = time.perf_counter()
    for part in parts:
        detector.update(part)
    print((time.perf_counter() - began) / 5000 * 1e6)
"""


def monitor() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.csv"
        pd.DataFrame(normal((50_000, 100))).add_prefix("s").round(6).to_csv(path, index=False)
        works = (process([*CORRCUSUM, name, path]) for name in ("monitor", "detect"))
        compare("monitor, 50,000 x 100: time over detect", *works, "<= 6")
    for p in 8, 100:
        command = [sys.executable, "-c", _BY_ROWS.format(p=p)]
        by_rows, in_blocks = map(float, subprocess.check_output(command, env=ONE_THREAD).split())
        work = f"auto, p = {p}: time a row at a time, over in one block"
        report(work, by_rows / in_blocks, "<= 10", f"{by_rows:.0f} us, {in_blocks:.0f} us")


def known_periods() -> None:
    """A log that is ten times as long, with ten times as many known periods."""
    with tempfile.TemporaryDirectory() as folder:
        works = []
        for lines in 3000, 300:
            log = Path(folder) / f"log{lines}.csv"
            known = Path(folder) / f"known{lines}.csv"
            times = pd.date_range("2024", periods=1000 + 100 * lines, freq="min", name="time")
            pd.DataFrame(normal((len(times), 4)), times).add_prefix("s").round(3).to_csv(log)
            periods = pd.DataFrame({"start": times[1000::100], "end": times[1004::100]})
            periods.to_csv(known, index=False)
            works.append(process([*CORRCUSUM, "monitor", log, "--known", known]))
        many, few = best_times(*works, repeats=1)
    work = "monitor --known, 3,000 lines: time over 300"
    report(work, many / few, "<= 12", f"{many:.3g} s, {few:.3g} s")


def sweeps() -> None:
    change = {"structure": "blocks", "rho": 0.6}
    overrides = {"mfa": [30, 300], "paths": 600, "change": change, "detectors": {"j_bar": 2}}
    config = load_config("wadd_vectors", ["sweep"], overrides | {"pool": None})
    assert isinstance(config, SweepConfig)
    batches = []

    def sweep(jobs: int) -> None:
        with tempfile.TemporaryDirectory() as folder, start_workers(jobs) as workers:
            top = run_sweep(config, Path(folder), workers)[-1]
        batches.append(round(config.paths * (top["mfa"] + top["wadd"])))

    def draw() -> None:
        buffer = np.empty((100, 10, 100))
        for _ in range(batches[0] // 100):
            normal(out=buffer)

    one, drawing, two = best_times(partial(sweep, 1), draw, partial(sweep, 2))
    detail = f"{one:.3g} s, {drawing:.3g} s"
    report("sweep on vectors: time over drawing its numbers", one / drawing, "<= 2.5", detail)
    report("sweep on vectors: speed of --jobs 2", one / two, ">= 1.6", f"{two:.3g} s")


def start_up() -> None:
    command = [sys.executable, "-X", "importtime", "-m", "corrcusum", "--help"]
    imports = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    heavy = sum(name in imports for name in ("scipy", "matplotlib"))
    report("--help: imports of SciPy and matplotlib", heavy, "<= 0")


SECTIONS = {
    f.__name__: f
    for f in (
        statistic,
        shapes,
        small_shapes,
        files,
        memory,
        updates,
        monitor,
        known_periods,
        sweeps,
        start_up,
    )
}

if __name__ == "__main__":
    print("| Work | Measured | Target | | Detail |\n|---|---|---|---|---|")
    with threadpool_limits(1):
        for section in sys.argv[1:] or SECTIONS:
            SECTIONS[section]()
