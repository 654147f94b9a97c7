"""`--stale-after`, and what a summary says of the feed."""

import subprocess
import time
from pathlib import Path

import pytest

from tests.conftest import COMMAND, messages, wait_until
from tests.monitoring.fleet.pumps import FLAGS, pumps, table_of
from tests.monitoring.telling.test_events import KEEPS, received

BY = {"one machine": ["--exclude=pump"], "a fleet": ["--by=pump", "--jobs=1"]}


def lines_of(kind):
    frames = pumps(["p1", "p2"] if kind == "a fleet" else ["p1"], rows=1500)
    return table_of(frames).to_csv(index=False).splitlines(keepends=True)


def kinds(told):
    return [(event["event"], event.get("kind")) for event in told]


@pytest.mark.slow
@pytest.mark.parametrize("kind", BY)
def test_from_cron_it_is_told_once_and_ends_when_rows_return(cli, monkeypatch, kind):
    lines = lines_of(kind)
    flags = "monitor", "a.csv", "--state=s", "--out=out", "--stale-after=1h", *FLAGS, *BY[kind]

    def run_after(minutes, count):
        later = time.time() + 60 * minutes
        monkeypatch.setattr(time, "time", lambda: later)
        Path("a.csv").write_text("".join(lines[: count + 1]))
        return messages(cli(*flags))

    (summary,) = run_after(0, 900)
    assert (summary["new_rows"], summary["last_label"]) == (900, lines[900][:19])
    (summary,) = run_after(50, 900)
    assert (summary["new_rows"], summary["last_label"]) == (0, lines[900][:19])

    alarm, summary = run_after(50, 900)
    assert alarm["kind"] == "missing"
    assert "no new row for 1.7 hours" in alarm["text"]
    assert (summary["alarms"], summary["stale"]) == (1, True)
    assert "feed has stopped" in Path("out/report.html").read_text("utf-8")
    assert len(run_after(500, 900)) == 1

    end, summary = run_after(5, 910)
    assert (end["event"], end["incident"]) == ("ended", alarm["incident"])
    assert (summary["new_rows"], summary["stale"]) == (10, False)


@pytest.mark.slow
@pytest.mark.parametrize("kind", BY)
@pytest.mark.parametrize("first_rows", [0, 900])
def test_a_pipe_that_falls_silent_or_never_begins(cli, kind, first_rows):
    lines = lines_of(kind)
    command = [*COMMAND, "monitor", "-", "--stale-after=2s", *FLAGS, *BY[kind], *KEEPS]
    with subprocess.Popen(command, stdin=subprocess.PIPE, text=True) as run:
        run.stdin.writelines(lines[:first_rows])
        run.stdin.flush()
        wait_until(Path("got").exists)
        run.stdin.writelines(lines[first_rows:950])
    assert run.returncode == 0
    assert kinds(received()) == [("alarm", "missing"), ("ended", None)]
    assert received()[0]["incident"] == received()[1]["incident"]


def test_the_text_summary_counts_the_new_rows_and_a_plain_file_cannot_go_stale(cli):
    lines = lines_of("one machine")
    Path("a.csv").write_text("".join(lines[:501]))
    said = cli("monitor", "a.csv", "--state=s").stdout
    assert f"This run took 500 new rows; the newest row is of {lines[500][:19]}." in said
    assert "needs --state" in cli("monitor", "a.csv", "--stale-after=1h", status=2).stderr
