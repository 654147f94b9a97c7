"""A results folder has one writer, holds one run, and loses no file that we did not write."""

import errno
import json
from pathlib import Path

import numpy as np
import pytest

from corrcusum.core import folders, results
from tests.conftest import table, write

SWEEP = "sweep", "wadd", "--paths=20", "--set=mfa=20", "--jobs=1", "--out=out"
DETECT = "detect", "nonstationary", "--set=source=model", "--jobs=1", "--out=out"


def names(folder="out"):
    return {path.name for path in Path(folder).iterdir() if not path.name.startswith(".")}


@pytest.mark.slow
def test_plot_replaces_its_own_files_and_no_others(cli):
    cli(*SWEEP)
    for _ in range(2):
        cli("plot", "out", "--out=paper", "--format=png,pdf,svg")
    ours = Path("paper/results.tex").read_text("utf-8")
    for name, text in [
        ("results.tex", r"\section{Results}"),
        ("results.tex", ours + "As the table shows"),
        ("wadd.pdf", "a drawing of my own"),
    ]:
        Path("mine").mkdir(exist_ok=True)
        write(f"mine/{name}", [text])
        assert f"its {name} would be replaced" in cli("plot", "out", "--out=mine", status=2).stderr
        assert names("mine") == {name}
        assert Path("mine", name).read_text("utf-8") == text
        Path("mine", name).unlink()


@pytest.mark.parametrize("name", ["results.tex", "results.csv", "wadd.png"])
def test_a_users_file_in_our_own_folder_is_refused_before_any_work(cli, name):
    cli(*DETECT)
    before = names()
    write(f"out/{name}", ["mine"])
    assert name in cli(*SWEEP, status=2).stderr
    assert names() == before | {name}
    assert not Path("out/.tasks").exists()


def test_a_run_of_another_kind_takes_the_place_of_the_last_and_leaves_the_users(cli, rng):
    np.save("rows.npy", rng.standard_normal((100, 3)))
    cli(*SWEEP)
    write("out/wadd.svg", ["mine"])
    cli("detect", "rows.npy", "--out=out")
    assert not names() & {"results.csv", "results.tex", "wadd.png"}
    cli(*SWEEP)
    assert names() == {
        "run.json",
        "results.csv",
        "curves.csv",
        "results.tex",
        "wadd.png",
        "wadd.pdf",
        "wadd.svg",
    }


def test_a_second_writer_is_refused(cli):
    cli(*SWEEP)
    with folders.claimed(Path("out"), []):
        for command in SWEEP, DETECT, ("plot", "out"):
            assert "another run of corrcusum is using it" in cli(*command, status=2).stderr


def test_a_full_disk_leaves_the_last_run_whole(cli, monkeypatch):
    cli(*SWEEP)
    before = {name: Path("out", name).read_bytes() for name in names()}

    def fail(folder, record):
        raise OSError(errno.ENOSPC, "No space left on device", str(folder / "run.json"))

    monkeypatch.setattr(results, "save_record", fail)
    assert "out/run.json" in cli(*SWEEP, "--seed=5", status=2).stderr
    assert {name: Path("out", name).read_bytes() for name in names()} == before


@pytest.mark.parametrize("has_earlier_run", [False, True])
def test_after_a_kill_between_the_table_and_the_record_it_resumes(
    cli, monkeypatch, has_earlier_run
):
    if has_earlier_run:
        cli(*SWEEP)
    replace = Path.replace

    def dies_at_the_record(path, target):
        if path == Path("out/.saving/run.json"):
            raise KeyboardInterrupt
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", dies_at_the_record)
        cli(*SWEEP, "--seed=5", status=130)
    assert Path("out/results.csv").exists()
    assert "stopped while it was being saved" in cli("plot", "out", status=2).stderr
    cli(*SWEEP, "--seed=5")
    assert json.loads(Path("out/run.json").read_bytes())["seed"] == 5
    assert len(table("out/results.csv")) == 4
