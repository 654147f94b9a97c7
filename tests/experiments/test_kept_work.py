"""A sweep does only the work that no earlier run in its folder has done."""

import json
from pathlib import Path

import numpy as np
import pytest

from corrcusum.experiments import kept
from corrcusum.experiments.sweeping import checkpoints
from tests.conftest import write

ROBUST, RIVAL = {"method": "robust"}, {"method": "wl_max", "window": 8}
PAIR, DENSE = {"structure": "pair", "rho": 0.9}, {"structure": "dense", "rho": 0.5}
STUDY = {
    "source": "vectors",
    "p": 6,
    "change": [PAIR],
    "detectors": [ROBUST, RIVAL],
    "threshold_rule": "simulated",
    "mfa": 10,
    "paths": 40,
}


@pytest.fixture
def run(cli, monkeypatch):
    """Run the study with some keys changed, and return the tasks that this process simulated."""
    simulated = []
    run_task = checkpoints.run_task

    def spy(task):
        simulated.append(task)
        return run_task(task)

    monkeypatch.setattr(checkpoints, "run_task", spy)

    def run(*flags, out="out", **keys):
        simulated.clear()
        write("study.yaml", [json.dumps(STUDY | keys)])
        run.said = cli("sweep", "study.yaml", "--jobs=1", f"--out={out}", *flags).stderr
        return list(simulated)

    return run


def results(folder):
    return Path(folder, "results.csv").read_bytes()


def test_a_new_label_simulates_nothing_and_the_run_says_so(run):
    first = run()
    assert run(detectors=[ROBUST | {"label": "ours"}, RIVAL | {"colour": "teal"}]) == []
    assert "reused" in run.said
    assert b"ours" in results("out")
    assert len(run("--fresh")) == len(first) > 0
    assert "reused" not in run.said


@pytest.mark.slow
def test_a_new_detector_or_change_costs_only_its_own_work(run):
    run()
    detectors = [ROBUST, {"method": "wl_sum"}, RIVAL]
    new = run(detectors=detectors)
    assert {arm.settings.method for task in new for arm in task.arms} == {"wl_sum"}
    new = run(detectors=detectors, change=[DENSE, PAIR])
    assert {str(task.course) for task in new} == {"dense, rho = 0.5"}
    run(out="whole", detectors=detectors, change=[DENSE, PAIR])
    assert results("out") == results("whole")


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"pool": 2000, "detectors": {"j_bar": [2, 3]}}], ids=str)
def test_the_bytes_are_the_same_with_and_without_it_on_any_workers(run, cli, cluster, keys):
    more = keys | {"change": [DENSE, PAIR], "save_paths": True}
    run(out="whole", **more)
    for name, flag in {"two": "--jobs=2", "dask": f"--scheduler={cluster}"}.items():
        run(out=name, **more | {"change": [PAIR]})
        write("study.yaml", [json.dumps(STUDY | more)])
        assert "reused" in cli("sweep", "study.yaml", f"--out={name}", flag).stderr
        cli("sweep", "study.yaml", f"--out=fresh_{name}", flag)
        for folder in name, f"fresh_{name}":
            assert results(folder) == results("whole")
            assert Path(folder, "paths.csv").read_bytes() == Path("whole/paths.csv").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["matrix", "recording"])
def test_an_edited_file_is_not_taken_for_the_old_one(run, rng, kind):
    def save(rho):
        covariance = np.full((6, 6), rho) + np.eye(6) * (1 - rho)
        rows = rng.multivariate_normal(np.zeros(6), covariance, 500)
        np.save("own.npy", covariance if kind == "matrix" else rows)

    change = {"structure": "file", "path": "own.npy"}
    if kind == "recording":
        change = {"recording": "own.npy"}
    save(0.5)
    run(change=change)
    assert run(change=change) == []
    save(0.8)
    new = run(change=change)
    assert new
    assert all(task.has_change for task in new)


def test_other_code_of_ours_reuses_nothing(run, monkeypatch):
    first = run()
    monkeypatch.setattr(kept, "_version", lambda: ("another",))
    assert len(run()) == len(first)


def test_a_damaged_piece_is_done_again(run):
    run()
    before = results("out")
    for piece in Path("out/.tasks").glob("*.json"):
        piece.write_bytes(piece.read_bytes()[:5])
    assert run()
    assert results("out") == before


def test_only_the_work_of_the_last_two_runs_is_kept(run):
    sizes = []
    for seed in range(4):
        run(seed=seed)
        sizes.append(len(list(Path("out/.tasks").glob("*.json"))))
    assert sizes[1:] == [2 * sizes[0]] * 3
    assert run(seed=2) == []


def test_a_folder_of_the_last_release_is_run_again(run):
    run()
    record = json.loads(Path("out/run.json").read_bytes())
    del record["files"]
    write("out/run.json", [json.dumps(record)])
    write("out/study.png", ["a figure with no mark"])
    run()
    assert Path("out/study.png").read_bytes().startswith(b"\x89PNG")
