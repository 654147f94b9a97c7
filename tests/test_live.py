"""Real processes, pipes and signals."""

import json
import queue
import signal
import subprocess
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import pytest

from corrcusum import Detector
from tests.conftest import COMMAND, changing, csv_lines

X = changing(np.random.default_rng(0), rows=600, at=20, rho=0.999)
LINES = csv_lines(X)
FIRST = Detector().update(X)[0].row
PATIENCE = 60  # seconds; only a failing test waits this long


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
