import re
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest

from tests.conftest import COMMAND, PATIENCE, wait_until, write
from tests.processes import start, start_cluster

GRID = """
source: vectors
n: [8, 10]
p: 30
change: {structure: blocks, rho: [0.5, 0.8]}
detectors: [{j_bar: [2, 4]}, {method: [adaptive, pairs, nonparametric]}, {order: 2}]
mfa: [10, 30]
paths: 30
"""
LONG = "source: vectors\nchange: {structure: pair, rho: 0.95}\nmfa: [50, 500]\npaths: 200\n"


def results(folder):
    return Path(folder, "results.csv").read_bytes()


def finished_tasks(folder):
    return list(Path(folder, ".tasks").glob("*.json"))


@pytest.mark.parametrize("name", ["wadd", "nonparametric"])
def test_monte_carlo_agrees_with_the_exact_values(cli, name):
    cli("sweep", name, "--set=mfa=[20, 200]", "--paths=3000", "--jobs=1")
    table = pd.read_csv(f"outputs/{name}/results.csv")
    assert table.mfa_exact.tolist() == pytest.approx(table.mfa_asked.tolist(), rel=1e-5)
    for key in "mfa", "wadd":
        assert ((table[key] - table[f"{key}_exact"]).abs() < 4 * table[f"{key}_se"]).all()
    assert (table.mfa_se / (table.mfa / 3000**0.5)).between(0.75, 1.15).all()  # nearly geometric


@pytest.mark.slow
def test_a_grid_gives_the_same_bytes_on_any_number_of_workers(cli):
    write("grid.yaml", [GRID])
    for jobs in 1, 3:
        cli("sweep", "grid.yaml", "--jobs", jobs, "--out", jobs)
    assert results("1") == results("3")
    table = pd.read_csv("1/results.csv")
    assert len(table) == len(table.groupby(["n", "rho", "detector", "threshold"])) == 2 * 2 * 6 * 2
    assert table.mfa_exact.isna().all()
    assert (table.wadd < table.mfa).all()


def test_paths_cut_short_are_counted_and_give_only_a_bound(cli):
    said = cli(
        "sweep", "wadd", "--set=mfa=[15, 1000]", "--set=max_batches=400", "--paths=200"
    ).stderr
    low, high = pd.read_csv("outputs/wadd/results.csv").iloc[:2].itertuples()
    assert "cut short" in said
    assert (low.mfa_cut, high.mfa_paths) == (0, 200)
    assert abs(high.mfa_cut - 200 * 0.675) < 4 * 6.6  # about exp(-0.4) of them
    assert pd.isna(high.mfa)
    assert 2 * high.mfa_cut <= high.mfa_at_least <= 400


@pytest.mark.slow
@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_sweep_resumes_and_never_reuses_stale_work(cli, sign):
    write("long.yaml", [LONG])
    with ExitStack() as stack:
        process = start(stack, *COMMAND, "sweep", "long.yaml", "--out=cut", "--jobs=2")
        wait_until(lambda: finished_tasks("cut"))
        process.send_signal(sign)
        assert process.wait(PATIENCE) in (130, -signal.SIGKILL)
    Path("other/.tasks").mkdir(parents=True)
    for task in finished_tasks("cut"):
        Path("other/.tasks", task.name).write_bytes(task.read_bytes())
    assert "resuming" in cli("sweep", "long.yaml", "--out=cut").stderr
    changed = cli("sweep", "long.yaml", "--out=other", "--set=mfa=[60, 500]")
    assert "resuming" not in changed.stderr
    cli("sweep", "long.yaml", "--out=whole")
    assert results("cut") == results("whole")


@pytest.mark.slow
def test_dask_gives_the_same_bytes_though_a_worker_is_killed(cli):
    write("long.yaml", [LONG])
    with ExitStack() as stack:
        client, _, (doomed, _) = start_cluster(stack, 2)
        address = client.scheduler.address
        sweep = start(stack, *COMMAND, "sweep", "long.yaml", "--out=dask", "--scheduler", address)
        wait_until(lambda: finished_tasks("dask") and all(client.processing().values()))
        doomed.kill()
        assert sweep.poll() is None
        assert sweep.wait(PATIENCE) == 0
    cli("sweep", "long.yaml", "--out=local")
    assert results("dask") == results("local")


def test_dask_missing_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "[dask]" in cli("sweep", "wadd", "--scheduler=tcp://127.0.0.1:1", status=2).stderr


def test_dask_with_no_workers_other_versions_or_a_lost_scheduler(cli):
    write("long.yaml", [LONG])
    with ExitStack() as stack:
        client, scheduler, (worker,) = start_cluster(stack, 1)
        sweep = "sweep", "long.yaml", "--scheduler", client.scheduler.address
        client.run(lambda: setattr(__import__("numpy"), "__version__", "1.0"))
        assert "numpy 1.0, not" in cli(*sweep, status=2).stderr
        worker.kill()
        wait_until(lambda: not client.nthreads())
        client.close()
        waiting = stack.enter_context(
            subprocess.Popen([*COMMAND, *sweep], stderr=subprocess.PIPE, text=True)
        )
        stack.callback(waiting.kill)
        assert "has no workers" in waiting.stderr.readline()
        scheduler.kill()
        assert waiting.wait(PATIENCE) == 2
        assert re.fullmatch(r"Error: the scheduler at \S+ was lost.*\n", waiting.stderr.read())


@pytest.mark.slow
def test_work_that_cannot_end_is_refused(cli):
    assert "would take about" in cli("sweep", "wadd", "--set=mfa=1e14", "--jobs=1", status=2).stderr
