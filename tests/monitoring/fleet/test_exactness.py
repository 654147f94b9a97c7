"""Each machine's alarms are those of a run on its rows alone, however the fleet is run."""

import json
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from corrcusum.monitoring.fleet import task
from corrcusum.monitoring.fleet.store import Store
from tests.conftest import COMMAND, events, of_the_data, table, wait_until, write
from tests.monitoring.fleet.pumps import FLAGS, alone, by_machine, pump, pumps, table_of, text_of
from tests.processes import start_cluster

BY = "--by=pump", "--jobs=1"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("order", "way", "jobs"),
    [("time", "csv", 2), ("pump", "csv", 1), ("time", "pipe", 1), ("pump", "pipe", 2),
     ("time", "parquet", 1), ("time", "jsonl", 1), ("time", "newest first", 1),
     ("time", "decimal commas", 1), ("time", "files", 2)],
)  # fmt: skip
def test_in_any_order_and_format(cli, order, way, jobs):
    frames, source = pumps((7, 12, 300)), ("log", "--by=pump")
    whole = table_of(frames, order)
    if way == "parquet":
        whole.to_parquet("log", index=False)
    elif way == "jsonl":
        whole.assign(time=whole.time.astype(str)).to_json("log", orient="records", lines=True)
    elif way == "files":
        Path("logs").mkdir()
        for name, frame in frames.items():
            frame.drop(columns="pump").to_csv(f"logs/{name}.csv", index=False)
        source = "logs", "--by=file"
    else:
        style = {"sep": ";", "decimal": ","} if way == "decimal commas" else {}
        whole[:: -1 if way == "newest first" else 1].to_csv("log", index=False, **style)
    piped = {"stdin": Path("log").read_text()} if way == "pipe" else {}
    result = cli(
        "monitor", "-" if piped else source[0], source[1], f"--jobs={jobs}", "--json", **piped
    )
    assert by_machine(events(result)) == alone(cli, frames, "--json")
    (summary,) = events(result, "summary")
    assert (summary["machines"], summary["rows"], summary["alarms"]) == (3, 2550, 3)


@pytest.mark.slow
@pytest.mark.parametrize("order", ["time", "pump"])
@pytest.mark.parametrize("feed", ["grows", "again", "only new"])
@pytest.mark.parametrize("more", [(), ("--resample=2min", "--ignore=03:00..03:20")])
def test_across_restarts(cli, order, feed, more):
    frames, printed, done = pumps(rows=1300), [], 0
    header, *lines = text_of(frames, order).splitlines(True)
    more = () if feed == "only new" else more  # since a stretch is cut in two by a rotation
    for end in 40, 1001, 1002, 2500, 3300, len(lines):
        text, done = header + "".join(lines[done * (feed == "only new") : end]), end
        source = "-" if feed == "again" else write("log", [text])
        printed += events(
            cli("monitor", source, *BY, *FLAGS, *more, "--state=s", "--out=out", stdin=text)
        )
    assert by_machine(printed) == alone(cli, frames, *FLAGS, *more, "--state")
    cli("monitor", write("all", [header, *lines]), *BY, *FLAGS, *more, "--state=t", "--out=whole")
    for name in "alarms.csv", "machines.csv", "backtest.csv", "machines/p2/trace.csv":
        assert table(f"out/{name}") == table(f"whole/{name}")


def test_a_log_that_gains_a_column(cli):
    frames = pumps()
    for frame in frames.values():
        frame["e"] = (frame.a - frame.b).where(frame.time >= "2024-03-04 06:00")
    whole = table_of(frames)
    early, late = whole[whole.e.isna()].drop(columns="e"), whole[whole.e.notna()]
    parts = early.to_csv(index=False), "Logger restarted\n", late.to_csv(index=False)
    result = cli("monitor", write("log", parts), *BY, *FLAGS)
    (summary,) = events(result, "summary")
    assert (summary["rows"], summary["columns"], summary["alarms"]) == (2550, 5, 3)


def without_repeats(printed):
    printed = list(map(of_the_data, printed))
    return [event for k, event in enumerate(printed) if event not in printed[:k]]


class KilledError(BaseException):
    pass


@pytest.mark.slow
@pytest.mark.parametrize("saves", range(4))
def test_a_kill_before_any_save_loses_nothing(cli, monkeypatch, saves):
    frames, flags = pumps(rows=1300), (*BY, *FLAGS, "--resample=2min", "--state=s", "--out=out")
    header, *lines = text_of(frames).splitlines(True)
    printed = events(cli("monitor", write("log", [header, *lines[:2002]]), *flags))
    save, left = Store.save, iter(range(saves))

    def dying(*arguments):
        if next(left, None) is None:
            raise KilledError
        save(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KilledError):
        patch.setattr(Store, "save", dying)
        patch.setattr("corrcusum.cli.output.say", lambda x: printed.append(json.loads(x)) or True)
        cli("monitor", write("log", [header, *lines[:3500]]), *flags)
    for end in 3500, len(lines):
        printed += events(cli("monitor", write("log", [header, *lines[:end]]), *flags))
    once = without_repeats(printed)
    assert by_machine(once) == alone(cli, frames, *FLAGS, "--resample=2min", "--state")
    rows = [int(line["row"]) for line in table("out/machines/p1/trace.csv")]
    assert rows == list(range(310, 641, 10))


def test_a_run_does_nothing_for_machines_with_no_new_rows(cli, monkeypatch):
    frames = pumps()
    for source in ("log", "--by=pump"), ("p1", "p2", "p3", "--by=file"):
        ran, run = [], task.run
        for rows in 700, 710:
            some = {name: x[: rows if name == "p2" else 700] for name, x in frames.items()}
            write("log", [text_of(some, "pump")])
            for name in ["p2"] if rows > 700 else some:
                some[name].to_csv(name, index=False)
            with monkeypatch.context() as patch:
                patch.setattr(task, "run", lambda x, run=run, ran=ran: ran.append(x) or run(x))
                cli("monitor", *source, "--jobs=1", *FLAGS, f"--state={source[0]}.state")
        assert [x.job.data.machine for x in ran] == ["p1", "p2", "p3", "p2"]


@pytest.mark.slow
def test_a_live_pipe_is_told_of_at_once_and_survives_a_kill(cli):
    frames = pumps()
    header, *lines = text_of(frames).splitlines(True)
    keep = f"--on-alarm={sys.executable} -c \"open('sent', 'a').write(input() + chr(10))\""
    command = [*COMMAND, "monitor", "-", "--by=pump", *FLAGS, "--state=s", "--out=out", keep]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, text=True, **pipes) as process:
        process.stdin.write("".join([header, *lines[:2000]])), process.stdin.flush()
        printed = [json.loads(process.stdout.readline())]
        wait_until(lambda: Path("out/report.html").exists() and Path("sent").exists())
        process.kill()
        printed += map(json.loads, process.stdout)
    text = "".join([header, *lines])
    printed += events(cli(*command[len(COMMAND) :], "--jobs=1", stdin=text))
    once = without_repeats(printed)
    sent = set(Path("sent").read_text().splitlines())
    assert sorted(json.loads(x)["machine"] for x in sent) == ["p1", "p2", "p3"]
    assert by_machine(once) == alone(cli, frames, *FLAGS, "--state")


@pytest.mark.slow
def test_a_live_pipe_with_no_state_keeps_the_lines_of_a_stretch(cli):
    frames, flags = pumps(rows=1300), (*FLAGS, "--resample=2min")
    header, *lines = text_of(frames).splitlines(True)
    command = [*COMMAND, "monitor", "-", *BY, *flags]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, text=True, **pipes) as process:
        process.stdin.write("".join([header, *lines[:3202]])), process.stdin.flush()
        first = process.stdout.readline()
        process.stdin.write("".join(lines[3202:])), process.stdin.close()
        printed = list(map(json.loads, [first, *process.stdout]))
    assert printed[-1]["rows"] == 650 + 650 + 575
    assert by_machine(printed) == alone(cli, frames, *flags)


@pytest.mark.slow
def test_on_a_cluster_that_loses_a_worker(cli):
    frames = {f"p{k}": pump(f"p{k}", seed=k) for k in range(14)}
    Path("logs").mkdir(), Path("elsewhere").mkdir()
    for name, frame in frames.items():
        frame.drop(columns="pump").to_csv(f"logs/{name}.csv", index=False)
    with ExitStack() as stack:
        client, _, (doomed, _) = start_cluster(stack, 2)
        address = client.scheduler.address
        shutil.move("logs", "elsewhere")  # so that the workers cannot open the files themselves
        command = *COMMAND, "monitor", "logs", "--by=file", *FLAGS, "--state=s", "--out=out"
        with subprocess.Popen(
            [*command, "--scheduler", address], stdout=subprocess.PIPE, cwd="elsewhere"
        ) as process:
            wait_until(lambda: all(client.processing().values()))
            doomed.kill()
            assert process.poll() is None
            printed = list(map(json.loads, process.stdout))
        assert process.returncode == 0
    assert by_machine(printed) == alone(cli, frames, *FLAGS, "--state")
    assert np.sum([int(line["alarms"]) for line in table("elsewhere/out/machines.csv")]) == 14
