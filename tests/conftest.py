import csv
import json
import os
import shutil
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import settings
from threadpoolctl import threadpool_limits

from corrcusum.cli import main
from corrcusum.engine.registry.built_in import METHODS
from corrcusum.engine.registry.methods import class_of, settings_for
from corrcusum.monitoring import notifier

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
PATIENCE = 120  # seconds; only a failing test waits this long
WITH_A_FORMULA = [name for name in METHODS if class_of(settings_for(name)).has_formula]
COMMAND = [sys.executable, "-m", "corrcusum"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
threadpool_limits(1)  # the tests already run on every core
os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # and so do their children


@pytest.fixture(autouse=True, scope="session")
def children_heed_signals():
    """A child inherits the signals that `nohup` or `&` ignores, but not a handler."""
    for name in {"SIGINT", "SIGHUP"} & set(dir(signal)):
        number = getattr(signal, name)
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    """A command that fails is tried as often as ever, but with no long wait."""
    monkeypatch.setattr(notifier, "FIRST_PAUSE", 0.02)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run the command line in an empty folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0, stdin=None):
        result = CliRunner().invoke(main, list(map(str, words)), stdin, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture
def detect(cli):
    """Run `detect --json`, and return the alarms and the summary."""

    def run(*words, **options):
        *alarms, summary = map(
            json.loads, cli("detect", *words, "--json", **options).stdout.splitlines()
        )
        assert summary["event"] == "summary"
        return alarms, summary

    return run


@pytest.fixture
def public_data():
    folder = Path(os.environ.get("CORRCUSUM_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public data sets are not here; CORRCUSUM_DATA names their folder")
    return folder


def changing(rng, rows=400, p=24, at=200, group=4, rho=0.97):
    """White rows in which the first `group` columns become correlated after row `at`."""
    x = rng.standard_normal((rows, p))
    x[at:, :group] = (
        np.sqrt(rho) * rng.standard_normal((rows - at, 1)) + np.sqrt(1 - rho) * x[at:, :group]
    )
    return x


def csv_lines(x, dated=True):
    """A header and rows, with a date before each."""
    dates = np.datetime64("2020-01-01") + np.arange(len(x))
    header = ["date"] * dated + [f"s{i}" for i in range(1, x.shape[1] + 1)]
    rows = ([str(date)] * dated + list(map(repr, row)) for date, row in zip(dates, x.tolist()))
    return [",".join(cells) + "\n" for cells in (header, *rows)]


def write(name, lines):
    Path(name).write_text("".join(lines), encoding="utf-8")
    return name


def brute_force_v(x, order=1):
    r = np.abs(np.corrcoef(x, rowvar=False))
    np.fill_diagonal(r, 0)
    return np.sort(r, axis=1)[:, -order].max()


def table(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def messages(result, kind=None):
    """The objects that a command printed, or those of one kind."""
    printed = map(json.loads, result.stdout.splitlines())
    return [event for event in printed if kind in (None, event["event"])]


def events(result, kind=None):
    """The same, with only what is the same however the rows were delivered."""
    return [of_the_data(event) for event in messages(result, kind)]


def of_the_data(event):
    """Leave out the fields that name the source or the state, or count one run's rows."""
    return {key: event[key] for key in event if key not in ("incident", "text", "new_rows")}


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


def need_latex(*programs):
    """Skip a test that lacks one of these programs, unless `.ci/run` has installed them all."""
    for name in programs:
        if not (shutil.which(name) or os.environ.get("CORRCUSUM_NEEDS_LATEX")):
            pytest.skip(f"{name} is not installed")
