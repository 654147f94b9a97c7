"""A plug-in is its own: its helpers, its hash and its random numbers, wherever it runs."""

import multiprocessing
import subprocess
import sys
from pathlib import Path

import pytest

from corrcusum.core.plugins.plugin import METHOD
from corrcusum.engine.registry import plugins
from corrcusum.experiments import sweep as sweep_module
from tests.conftest import table

SMALL = "source: vectors\np: 6\nchange: {structure: pair, rho: 0.9}\npaths: 120\nmfa: 20\n"
SCORE = "def score(batch):\n    return float(abs(batch[:, 0] @ batch[:, {partner}]))\n"
CACHED = "import functools\n@functools.lru_cache\ndef partner():\n    return 1\n"
LEGACY = """
import random
import numpy as np
import corrcusum

np.random.seed(0)
shared = np.random.default_rng(0)

@corrcusum.register_source("legacy")
class Legacy:
    def __init__(self, n, p, rng):
        self.shape = n, p

    def batch(self, covariance):
        return ({draw}) @ np.linalg.cholesky(covariance).T
"""


def save(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")


def method(name="mine", top="", inside="return score(batch)"):
    return (
        f"import corrcusum\n{top}\n@corrcusum.register_method({name!r})\nclass Method:\n"
        f"    def __init__(self, n, p): ...\n    def update(self, batch):\n        {inside}\n"
    )


def save_awkward_plugins():
    """Return the words of a sweep. Those that watch the changed pair end in "sharp"."""
    late = "from utils import score; return score(batch)"
    files = {
        "a/sharp.py": method("sharp", "from utils import score"),
        "b/blind.py": method("blind", "from utils import score"),
        "c/main.py": method("late sharp", inside=late),
        "d/main.py": method("late blind", inside=late),
        "e/by_path.py": method(
            "by path sharp",
            "import sys; sys.path.insert(0, 'lib')",
            "from pack.inner import score; return score(batch)",
        ),
        "e/by_name.py": method(
            "by name sharp",
            "import importlib",
            "return importlib.import_module('utils').score(batch)",
        ),
        "e/cached.py": method(
            "cached sharp", CACHED, "return float(abs(batch[:, 0] @ batch[:, partner()]))"
        ),
    }
    for name, text in files.items():
        save(name, text)
    for folder, partner in zip("abcde", (1, 2, 1, 2, 1)):
        save(f"{folder}/utils.py", SCORE.format(partner=partner))
    save("lib/pack/__init__.py", "")
    save("lib/pack/inner.py", "from .deep import score")
    save("lib/pack/deep.py", SCORE.format(partner=1))
    names = "sharp, blind, late sharp, late blind, by path sharp, by name sharp, cached sharp"
    save("all.yaml", f"{SMALL}detectors: {{method: [{names}]}}")
    return ["sweep", "all.yaml", *(f"--plugin={name}" for name in files)]


def started_by(way, words):
    start = f"import multiprocessing; multiprocessing.set_start_method({way!r})"
    code = f"{start}; from corrcusum.cli import main; main()"
    subprocess.run(
        [sys.executable, "-c", code, *words, "--jobs=2"], check=True, capture_output=True
    )


def test_each_uses_its_own_helpers(cli):
    cli(*save_awkward_plugins(), "--jobs=1", "--out=out")
    lines = table("out/results.csv")
    assert len(lines) == 7
    for line in lines:
        assert (float(line["wadd"]) < 3) == line["method"].endswith("sharp"), line["method"]
    assert "utils" not in sys.modules


@pytest.mark.slow
@pytest.mark.parametrize("way", multiprocessing.get_all_start_methods())
def test_the_same_however_processes_are_started(cli, way):
    words = save_awkward_plugins()
    cli(*words, "--jobs=1", "--out=one")
    started_by(way, [*words, "--out=two"])
    assert table("two/results.csv") == table("one/results.csv")


@pytest.mark.slow
def test_a_cluster_that_lacks_the_files_runs_them_and_then_the_next_sweep(cli, cluster):
    words = save_awkward_plugins()
    save("legacy.py", LEGACY.format(draw="np.random.standard_normal(self.shape)"))
    words += "--plugin=legacy.py", "--set=source=legacy"
    cli(*words, "--jobs=1", "--out=one")
    cli(*words, f"--scheduler={cluster}", "--out=many")
    assert table("many/results.csv") == table("one/results.csv")
    cli("sweep", "wadd", "--paths=20", "--set=mfa=20", f"--scheduler={cluster}")


@pytest.mark.parametrize(
    ("file", "name", "helper"),
    [
        ("c/main.py", "late sharp", "c/utils.py"),
        ("e/by_path.py", "by path sharp", "lib/pack/deep.py"),
        ("e/by_name.py", "by name sharp", "e/utils.py"),
    ],
)
def test_an_edit_to_any_helper_changes_the_hash(cli, file, name, helper):
    def record():
        with plugins.importing([Path(file)]):
            return plugins.find(METHOD, name).record()

    save_awkward_plugins()
    before = record()
    assert record() == before
    save(helper, SCORE.format(partner=2))
    assert record() != before


def test_work_with_a_helper_that_could_not_be_foreseen_is_not_kept(cli, monkeypatch):
    save("mine.py", method(inside="return __import__('hel' + 'per').score(batch)"))
    save("helper.py", SCORE.format(partner=1))
    save("a.yaml", SMALL + "detectors: {method: mine}")
    monkeypatch.setattr(sweep_module, "model_values", lambda *_: sys.exit(9))
    cli("sweep", "a.yaml", "--plugin=mine.py", "--jobs=1", "--out=out", status=9)
    assert not list(Path("out").glob(".tasks/*.json"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "draw",
    [
        "np.random.standard_normal(self.shape)",
        "shared.standard_normal(self.shape)",
        "np.reshape([random.gauss(0, 1) for _ in range(60)], self.shape)",
    ],
)
def test_a_global_generator_gives_distinct_paths_and_the_same_on_any_workers(cli, draw):
    save("legacy.py", LEGACY.format(draw=draw))
    save("a.yaml", SMALL.replace("vectors", "legacy"))
    words = "sweep", "a.yaml", "--plugin=legacy.py"
    for jobs in 1, 2:  # the paths make two tasks of 100, and then one
        cli(*words, "--paths=200", f"--jobs={jobs}", f"--out=jobs{jobs}")
    cli(*words, "--paths=100", "--jobs=1", "--out=half")
    assert table("jobs1/results.csv") == table("jobs2/results.csv")
    assert table("half/results.csv")[0]["mfa"] != table("jobs1/results.csv")[0]["mfa"]


@pytest.mark.slow
@pytest.mark.parametrize("way", sorted({*multiprocessing.get_all_start_methods()} - {"fork"}))
def test_a_script_with_no_guard_is_told_of_it(cli, way):
    save(
        "script.py",
        "import multiprocessing, corrcusum\n"
        f"multiprocessing.set_start_method({way!r}, force=True)\n"
        "corrcusum.sweep({'change': {'j': 2}, 'mfa': 20, 'paths': 20}, jobs=2, out='out')\n",
    )
    ran = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, check=False)
    assert 'if __name__ == "__main__":' in ran.stderr.splitlines()[-1]
    assert ran.stderr.count("Traceback") == 1  # of the error that the script does not catch
