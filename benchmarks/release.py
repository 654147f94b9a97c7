"""This checkout beside an earlier commit, taking turns on the same files.

python -m benchmarks.release [COMMIT] [SECTION ...]

The commit is the last release by default. Times are of the processor, and the best of a few runs.
"""

import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.fleet import rows
from benchmarks.situations import nights, pump, stopped
from benchmarks.timing import CORRCUSUM, ONE_THREAD, report

LAST_RELEASE = "32a8f1f"
NO_SLOWER = "<= 1.1"  # which allows for the noise in a timing
ROOT = Path(__file__).parent.parent

_BY_ROWS = """
import warnings, numpy, corrcusum
warnings.simplefilter("ignore")
detector = corrcusum.Detector(method="auto", adapt=True, baseline_rows=1000)
for row in numpy.random.default_rng(0).standard_normal((20_000, 20)):
    detector.update(row)
"""


class Bench:
    """A scratch folder, with the earlier commit's code in it."""

    def __init__(self, folder: Path, commit: str) -> None:
        self.folder = folder
        self.trees = {"now": ROOT, "then": folder / "then"}
        self.trees["then"].mkdir()
        archive = subprocess.check_output(["git", "archive", commit, "corrcusum"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=self.trees["then"], check=True)

    def run(self, side: str, command: Sequence[object]) -> tuple[float, float]:
        """Return the seconds that a command took, and the megabytes that it wrote."""
        environment = ONE_THREAD | {"PYTHONPATH": str(self.trees[side])}
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        words = [str(word).format(side=side) for word in command]
        subprocess.run(words, env=environment, cwd=self.folder, check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
        return seconds, (after.ru_oublock - before.ru_oublock) * 512 / 1e6

    def compare(self, work: str, command: Sequence[object], target: str, repeats: int = 3) -> None:
        runs = [[self.run(side, command)[0] for side in self.trees] for _ in range(repeats)]
        now, then = np.min(runs, axis=0)
        report(f"{work}: time over the release's", now / then, target, f"{now:.3g} s, {then:.3g} s")


def monitor(bench: Bench) -> None:
    rng = np.random.default_rng(0)
    shifts = pump(rng, 50_000)
    tables = {
        "50,000 x 100, white": pd.DataFrame(rng.standard_normal((50_000, 100))).add_prefix("s"),
        "100,000 dated rows of a pump": pump(rng, 100_000),
        "50,000 rows of one that stops at night": stopped(shifts, nights(shifts)),
    }
    for name, table in tables.items():
        table.round(2).to_csv(bench.folder / "rows.csv", index="white" not in name)
        bench.compare(f"monitor, {name}", [*CORRCUSUM, "monitor", "rows.csv"], NO_SLOWER)
    bench.compare("Detector.update, a row at a time", [sys.executable, "-c", _BY_ROWS], NO_SLOWER)


def cron(bench: Bench) -> None:
    """A run that brings one new row for each machine."""
    for machines, length, most_megabytes in (100, 3000, 10), (10, 2400, 1):
        log = bench.folder / "fleet.csv"
        rows(range(machines), 0, length).to_csv(log, index=False)
        variants = {"": [], " with --out": [f"--out={{side}}{machines}.out"]}
        commands = {
            name: [
                *CORRCUSUM,
                "monitor",
                log,
                "--by=machine",
                f"--state={{side}}{machines}{name}",
                *flags,
            ]
            for name, flags in variants.items()
        }
        for command, side in product(commands.values(), bench.trees):
            bench.run(side, command)
        rows(range(machines), length, length + 1).to_csv(log, index=False, header=False, mode="a")
        os.sync()  # since a page that is changed again before it is written is not counted
        for name, command in commands.items():
            now, then = (bench.run(side, command) for side in bench.trees)
            work = f"Cron, {machines} machines{name}"
            report(f"{work}: MB written", now[1], f"<= {most_megabytes}", f"{then[1]:.0f} MB then")
            detail = f"{now[0]:.3g} s, {then[0]:.3g} s"
            report(f"{work}: time over the release's", now[0] / then[0], NO_SLOWER, detail)


def fleet(bench: Bench) -> None:
    rows(range(500), 0, 3000).to_csv(bench.folder / "500.csv", index=False)
    kept = "--state={side}500.state", "--out={side}500.out"
    command = [*CORRCUSUM, "monitor", "500.csv", "--by=machine", *kept]
    bench.compare("A first run on 500 machines", command, NO_SLOWER, repeats=1)


SECTIONS: dict[str, Callable[[Bench], None]] = {"monitor": monitor, "cron": cron, "fleet": fleet}

if __name__ == "__main__":
    commits = [word for word in sys.argv[1:] if word not in SECTIONS] or [LAST_RELEASE]
    print("| Work | Measured | Target | | Detail |\n|---|---|---|---|---|")
    # The folder is on the checkout's disk, since writes to one in memory are not counted.
    with tempfile.TemporaryDirectory(dir=ROOT) as scratch:
        both = Bench(Path(scratch), commits[0])
        for section in [word for word in sys.argv[1:] if word in SECTIONS] or SECTIONS:
            SECTIONS[section](both)
