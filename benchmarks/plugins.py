"""What a sweep adds to a plug-in's own time, and whether its memory grows with the MFA.

python -m benchmarks.plugins
"""

import tempfile
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import corrcusum
from benchmarks.timing import CORRCUSUM, best_times, peak_megabytes, report
from corrcusum.core.arrays import Floats

N = 10


@corrcusum.register_method("row_means")
class RowMeans:
    """A CUSUM that costs little, so that the sweep's own share of the time shows."""

    def __init__(self, n: int, p: int) -> None:
        self.statistic = 0.0

    def update(self, batch: Floats) -> float:
        n, p = batch.shape
        means = batch.mean(axis=1)
        self.statistic = max(self.statistic + means @ means * p / n - 1.3, 0.0)
        return self.statistic


def config_for(p: int) -> dict:
    change = {"structure": "dense", "rho": 0.1}
    return {
        "source": "vectors",
        "n": N,
        "p": p,
        "change": change,
        "detectors": {"method": "row_means"},
    }


def time_over_a_bare_loop(p: int) -> None:
    """The loop makes only the calls that the run lengths need, so any beyond them count too."""
    config = config_for(p) | {"threshold": 1.5, "paths": 400}
    (point,) = corrcusum.sweep(config, jobs=1)
    batches = round(config["paths"] * (point["mfa"] + point["wadd"]))

    def bare_loop() -> None:
        rng = np.random.default_rng(0)
        method = RowMeans(N, p)
        for _ in range(batches):
            method.update(rng.standard_normal((N, p)))

    ours, bare = best_times(lambda: corrcusum.sweep(config, jobs=1), bare_loop)
    work = f"sweep with a plug-in, p = {p}: time over a bare loop"
    report(work, ours / bare, "<= 1.3", f"{ours:.3g} s, {bare:.3g} s")


def memory() -> None:
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "config.yaml")
        config.write_text(str(config_for(10) | {"paths": 8}))
        plugin = Path(folder, "plugin.py")
        plugin.write_text(Path(__file__).read_text("utf-8"))
        command = [
            *CORRCUSUM,
            "sweep",
            config,
            "--plugin",
            plugin,
            "--jobs=1",
            "--out",
            folder + "/out",
        ]
        short, long = (peak_megabytes([*command, f"--set=mfa={mfa}"]) for mfa in (300, 30_000))
    work = "sweep with a plug-in: memory at an MFA of 30,000 over that at 300"
    report(work, long / short, "<= 1.05", f"{long:.0f} MB, {short:.0f} MB")


if __name__ == "__main__":
    with threadpool_limits(1):
        time_over_a_bare_loop(100)
        time_over_a_bare_loop(10)
        memory()
