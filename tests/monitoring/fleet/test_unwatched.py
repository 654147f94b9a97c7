"""Exit status 0 means that every machine's rows were watched."""

import os
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from corrcusum.monitoring.fleet import spool, task
from tests.conftest import COMMAND, events, wait_until, write
from tests.monitoring.fleet.pumps import FLAGS, pump, pumps, text_of

CRON = "--jobs=1", "--state=s", *FLAGS


def write_logs(frames, rows=slice(None)):
    Path("logs").mkdir(exist_ok=True)
    for name, frame in frames.items():
        frame[rows].drop(columns="pump").to_csv(f"logs/{name}.csv", index=False)


def summary_of(result):
    return events(result, "summary")[0]


def test_a_bad_known_file_is_refused_before_any_work(cli):
    write_logs(pumps())
    known = write("known", ["start,end,machine\n2024-13-45 10:00,2024-13-45 11:00,p2\n"])
    result = cli("monitor", "logs", "--by=file", *CRON, "--known", known, status=2)
    assert "known: line 2" in result.stderr
    assert not result.stdout
    assert not Path("s").exists()


def test_one_machines_error_stops_no_other_and_shows_until_it_is_mended(cli):
    frames = pumps()
    write_logs(frames)
    write("logs/p2.csv", ["\x01\x02\x03\n"])
    command = "monitor", "logs", "--by=file", *CRON
    first = cli(*command, status=2)
    assert [alarm["machine"] for alarm in events(first, "alarm")] == ["p1", "p3"]
    assert "p2.csv: this is not a text file" in cli(*command, status=2).stderr
    write_logs(frames)
    assert summary_of(cli(*command))["rows"] == 2550


def test_a_backlog_of_any_size_waits_for_its_machine(cli):
    frames = {name: pump(name, 3000, seed=seed) for seed, name in enumerate("ab")}
    frames = {name: frame.assign(remark="x" * 3000) for name, frame in frames.items()}
    command = "monitor", "log", "--by=pump", *CRON
    write("log", [text_of({name: frame[:400] for name, frame in frames.items()})])
    cli(*command)
    write("log", [text_of({name: frame[400:2900] for name, frame in frames.items()})])
    run = task.run

    def failing(work):
        return task.Result(error="a fault") if work.job.data.machine == "b" else run(work)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(task, "run", failing)
        assert summary_of(cli(*command, status=2))["rows"] == 2900 + 400
    write("log", [text_of({name: frame[2900:] for name, frame in frames.items()})])
    assert summary_of(cli(*command))["rows"] == 6000


@pytest.mark.slow
@pytest.mark.parametrize("hours", [9, -9, 24 * 400])
def test_one_wrong_clock_makes_no_machine_seem_silent(cli, hours):
    frames = {name: pump(name, seed=seed) for seed, name in enumerate("abc")}
    frames["b"]["time"] += pd.Timedelta(hours=hours)
    for rows in 400, 410, 500, 600:
        write_logs(frames, slice(rows))
        assert events(cli("monitor", "logs", "--by=file", *CRON), "alarm") == []


def test_an_emptied_folder_is_told_of(cli):
    write_logs(pumps())
    cli("monitor", "logs", "--by=file", *CRON)
    for path in Path("logs").iterdir():
        path.unlink()
    assert "found no file" in cli("monitor", "logs", "--by=file", *CRON).stderr


@pytest.mark.slow
@pytest.mark.parametrize("by", ["pump", "file"])
@pytest.mark.parametrize("is_rotated", [False, True])
def test_an_undated_machine_that_freezes_alarms(cli, by, is_rotated):
    frames = {name: pump(name, seed=seed)[:600] for seed, name in enumerate("ab")}
    frames["b"].loc[400:, list("abcd")] = frames["b"].loc[400, list("abcd")].to_numpy()
    alarms = []
    for end in range(400, 601, 20):
        rows = slice(end - 20 if is_rotated and end > 400 else 0, end)
        undated = {name: frame[rows].drop(columns="time") for name, frame in frames.items()}
        write_logs(undated)
        pd.concat(undated.values()).sort_index(kind="stable").to_csv("log", index=False)
        result = cli("monitor", "log" if by == "pump" else "logs", f"--by={by}", *CRON)
        alarms += events(result, "alarm")
    assert [alarm["machine"] for alarm in alarms] == ["b"]
    assert "frozen" in alarms[0]["sentences"][0]


def test_a_few_new_rows_change_little_of_the_state(cli):
    frames = {f"p{k}": pump(f"p{k}", 2401, seed=k) for k in range(4)}
    pages = []
    for rows in 2400, 2401:
        write_logs(frames, slice(rows))
        assert summary_of(cli("monitor", "logs", "--by=file", *CRON))["rows"] == 4 * rows
        pages.append({page.tobytes() for page in np.fromfile("s", np.uint8).reshape(-1, 4096)})
    assert len(pages[1] - pages[0]) < len(pages[0]) / 5


@pytest.mark.slow
def test_a_kill_leaves_no_rows_in_the_temporary_folder(cli):
    Path("tmp").mkdir()
    text = text_of(pumps())
    command = [*COMMAND, "monitor", "-", "--by=pump", *CRON, "--out=out"]
    environment = os.environ | {"TMPDIR": str(Path("tmp").resolve())}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, stdin=subprocess.PIPE, env=environment, **quiet) as process:
        process.stdin.write(text[: len(text) // 2].encode())
        process.stdin.flush()
        wait_until(Path("out/report.html").exists)
        process.kill()
    assert not list(Path("tmp").iterdir())
    assert summary_of(cli(*command[len(COMMAND) :], stdin=text))["rows"] == 2550


def test_after_a_full_temporary_folder_the_next_run_goes_on(cli, monkeypatch):
    frames = pumps()
    command = "monitor", "log", "--by=pump", *CRON
    write("log", [text_of({name: frame[:400] for name, frame in frames.items()})])
    cli(*command)
    write("log", [text_of(frames)])
    with monkeypatch.context() as patch:
        patch.setattr(spool, "_CELLS_IN_MEMORY", 0)
        patch.setattr(tempfile, "TemporaryFile", partial(open, "/dev/full", "r+b"))
        assert "No space left" in cli(*command, status=2).stderr
    assert summary_of(cli(*command))["rows"] == 2550


def test_a_state_with_a_damaged_record_is_refused_by_its_place(cli):
    command = "monitor", write("log", [text_of(pumps(("p1", "p2"), 500))]), "--by=pump", *CRON
    cli(*command)
    with closing(sqlite3.connect("s")) as database, database:
        database.execute("UPDATE about SET json = json_set(json, '$.pulse.times', 7)")
    assert "damaged (a machine.pulse.times is not a list)" in cli(*command, status=2).stderr
