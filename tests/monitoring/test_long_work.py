"""While a baseline takes long to learn, a terminal shows that, and a signal is heeded."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import PATIENCE, csv_lines, write

NEVER_DONE = """
import time
from corrcusum.cli import main
from corrcusum.auto.learning.normal import Normal

def found(*_):
    while True:
        time.sleep(0.01)

Normal.learn_baseline = found
main()
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs a terminal")
@pytest.mark.parametrize("baseline", ["--baseline-rows=200", "--baseline=log"])
def test_progress_is_shown_and_a_signal_ends_it(cli, rng, baseline):
    import pty
    import termios

    lines = csv_lines(rng.standard_normal((300, 4)))
    if learns := "rows" in baseline:
        cli("monitor", write("log", lines[:100]), "--state=s", baseline)
    before = learns and Path("s").read_bytes()
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    command = [sys.executable, "-c", NEVER_DONE, "monitor", write("log", lines), "--state=s"]
    with subprocess.Popen([*command, baseline], stderr=terminal) as process:
        try:
            signal.alarm(PATIENCE)
            shown = b""
            while shown.count(b"learning what is normal]") < 2:
                shown += os.read(screen, 1000)
            process.terminate()
            assert process.wait(PATIENCE) == 130
        finally:
            signal.alarm(0), process.kill(), os.close(screen), os.close(terminal)
    assert (Path("s").exists() and Path("s").read_bytes()) == before
    assert "300 rows" in cli("monitor", "log", "--state=s", baseline).stdout


def test_plot_names_a_table_that_is_missing(cli):
    cli("detect", "nonstationary", "--out=out", "--jobs=1", "--set=segments=[{batches: 20}]")
    Path("out/trace.csv").unlink()
    assert "trace.csv: this file of the results is missing" in cli("plot", "out", status=2).stderr
