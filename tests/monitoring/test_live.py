"""Real processes, pipes and signals."""

import json
import os
import queue
import re
import select
import shlex
import signal
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest

from corrcusum import Detector
from tests.conftest import COMMAND, PATIENCE, ROOT, changing, csv_lines, table, wait_until, write

X = changing(np.random.default_rng(0), rows=600, at=20, rho=0.999)
LINES = csv_lines(X)
FIRST = Detector().update(X)[0].row


@contextmanager
def live(*flags):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    process = subprocess.Popen([*COMMAND, "detect", "-", "--json", *flags], text=True, **pipes)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def send(process, lines):
    for line in lines:
        process.stdin.write(line)
        process.stdin.flush()


def next_event(process):
    box = queue.Queue()
    threading.Thread(target=lambda: box.put(process.stdout.readline()), daemon=True).start()
    return json.loads(box.get(timeout=PATIENCE))


@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGTERM])
def test_an_alarm_comes_at_once_and_a_signal_ends_cleanly(tmp_path, sign):
    with live(f"--state={tmp_path / 's'}") as process:
        send(process, LINES[: FIRST + 1])
        assert next_event(process)["row"] == FIRST
        process.send_signal(sign)
        assert next_event(process)["rows"] == FIRST
        assert process.wait(PATIENCE) == 130
        assert "Traceback" not in process.stderr.read()
    assert Detector.load(tmp_path / "s").rows == FIRST


def test_an_alarm_in_the_very_first_batch_is_not_held_back():
    with live("--threshold=0.1") as process:
        send(process, LINES[:1] + LINES[21:31])
        assert next_event(process)["row"] == 10


def test_a_closed_pipe_ends_cleanly():
    with live() as process:
        send(process, LINES[: FIRST + 1])
        next_event(process)
        process.stdout.close()
        with suppress(BrokenPipeError):
            send(process, LINES[FIRST + 1 :])
        assert process.wait(PATIENCE) == 0
        assert "Error" not in process.stderr.read()


def test_an_idle_stream_is_saved_and_survives_kill(tmp_path, detect):
    state = tmp_path / "s"
    with live(f"--state={state}") as process:
        send(process, LINES[:44])
        deadline = time.monotonic() + PATIENCE
        while not (state.exists() and Detector.load(state).rows == 43):
            assert time.monotonic() < deadline
            time.sleep(0.05)
    assert detect("-", f"--state={state}", stdin="".join(LINES[44:])) == detect(
        "-", stdin="".join(LINES)
    )


@pytest.mark.slow
@pytest.mark.parametrize("sign", [signal.SIGKILL, signal.SIGHUP])
def test_the_tables_keep_step_through_a_kill_and_can_be_read_meanwhile(tmp_path, cli, sign):
    flags = f"--state={tmp_path / 's'}", f"--out={tmp_path / 'out'}"
    with live(*flags) as process:
        send(process, LINES[:301])
        wait_until(lambda: Path("s").exists() and Detector.load("s").rows == 300)
        assert len(table("out/trace.csv")) == 30
        wait_until(lambda: Path("out/report.html").exists())
        process.send_signal(sign)
        process.wait(PATIENCE)
    cli("detect", "-", *flags, stdin="".join(LINES))
    cli("detect", "-", "--out=whole", stdin="".join(LINES))
    for name in "trace.csv", "alarms.csv":
        assert table(f"out/{name}") == table(f"whole/{name}")


@pytest.mark.slow
def test_a_stalled_reader_does_not_block_a_signal_or_lose_alarms(cli, detect):
    write("log", csv_lines(changing(np.random.default_rng(0), 6000, 5, at=0, rho=0.999)))
    command = [*COMMAND, "detect", "log", "--json", "--threshold=0.1", "--state=s"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert select.select([process.stdout], [], [], PATIENCE)[0]
        process.terminate()
        assert process.wait(PATIENCE) == 130
        printed = [json.loads(line) for line in process.stdout]
    rest, _ = detect("log", "--threshold=0.1", "--state=s")
    assert rest
    assert [a for a in printed if a["event"] == "alarm"] + rest == detect("log", "--threshold=0.1")[
        0
    ]


def test_a_long_table_is_pivoted_live():
    long = [
        f"{line[:10]},k{k},{x}\n"
        for line, row in zip(LINES[1:], X[:FIRST])
        for k, x in enumerate(row)
    ]
    with live() as process:
        send(process, ["date,sensor,value\n", *long])
        assert next_event(process)["row"] == FIRST


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["cron", "systemd"])
def test_the_commands_for_running_unattended(cli, tmp_path, kind):
    page = (ROOT / "docs/unattended.md").read_text("utf-8")
    pattern = r"^\*/5 \* \* \* \* (.*)" if kind == "cron" else r"^ExecStart=/bin/bash -c '(.*)'"
    command = re.search(pattern, page, re.MULTILINE)[1].replace("/srv/plant", str(tmp_path))
    command = command.replace("/opt/corrcusum/bin/corrcusum", shlex.join(COMMAND))
    cli("example")
    lines, printed = Path("example.csv").read_text().splitlines(True), ""
    for rows in 3000, 6000:
        write("log.csv", lines[: rows + 1])
        with subprocess.Popen(
            ["bash", "-c", command], stdout=subprocess.PIPE, text=True, start_new_session=True
        ) as process:
            if kind == "systemd":  # which signals every process of the service
                wait_until(
                    lambda n=rows: (
                        Path("log.state").exists() and Detector.load("log.state").rows == n
                    )
                )
                os.killpg(process.pid, signal.SIGTERM)
            printed += process.communicate(timeout=PATIENCE)[0]
        assert process.returncode == (0 if kind == "cron" else 130)
    assert (Path("alarms.log").read_text() if kind == "cron" else printed).count(
        "Alarm at row"
    ) == 3
    assert "6,000 rows" in Path("results/report.html").read_text("utf-8")
