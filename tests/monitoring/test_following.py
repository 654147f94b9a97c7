"""The three rules of a followed log: nothing unwatched in silence, each row once, alarms told."""

import errno
import gzip
import json
import subprocess
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from benchmarks.changes import common
from corrcusum import Detector
from corrcusum.core import limits
from tests.conftest import COMMAND, PATIENCE, csv_lines, events, table, write

X = common(np.random.default_rng(0), 3000, 6)
for k, start in enumerate(range(500, 3000, 400)):
    X[start : start + 30, k % 6] += 12
HEADER, *ROWS = csv_lines(X)
FLAGS = "--baseline-rows=300", "--json"
BANNERS = ["\nLogger restarted\n", "\nERROR,sensor timeout\n", "--- boot ---\n", "\n\n"]


def wider(lines, cell="1"):
    return [f"{line[:-1]},{cell}\n" for line in lines]


@pytest.fixture
def cron(cli):
    def run(*files, **options):
        return cli("monitor", *(files or ["log"]), "--state=s", *FLAGS, **options)

    return run


def rows(result):
    return events(result, "summary")[0]["rows"]


def closed_pipe():
    failure = BrokenPipeError(errno.EPIPE, "Broken pipe")
    return mock.patch("corrcusum.cli.output.say", side_effect=failure)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("dated", [True, False])
def test_a_log_that_grows_by_random_steps(cli, cron, seed, dated):
    rng, (header, *lines) = np.random.default_rng(seed), csv_lines(X[:1500], dated)
    log, half, done, extra, printed = header + "".join(lines[:50]), "", 50, False, []
    expected = events(cli("monitor", write("clean", [header, *lines]), *FLAGS), "alarm")
    while done < len(lines) or half:
        count, step = int(rng.integers(1, 200)), rng.choice(["banner", "header", "rotate", "half"])
        new = lines[done : done + count]
        log, half, done = (
            log + half + "".join(wider(new, "") if extra else new),
            "",
            done + len(new),
        )
        files = ["log"]
        if step == "banner":
            log += rng.choice(BANNERS)
        elif step == "half" and done < len(lines):
            line = (wider if extra else lambda x, _: x)([lines[done]], "")[0]
            log, half, done = log + line[:20], line[20:], done + 1
        elif step != "half":
            if step == "rotate":
                files, log = [write("log.1", [log]), "log"], ""
            extra = bool(rng.random() < 0.3)
            log += wider([header], "spare")[0] if extra else header
        write("log", [log])
        if rng.random() < 0.25:
            with closed_pipe():
                cron(*files)
        else:
            result = cron(*files) if files[1:] or rng.random() < 0.7 else cron("-", stdin=log)
            assert rows(result) == done - bool(half)
            printed += events(result, "alarm")
    printed += events(last := cron(), "alarm")
    assert rows(last) == len(lines)
    assert [(a["row"], a["columns"][0]) for a in printed] == [
        (a["row"], a["columns"][0]) for a in expected
    ]
    assert len(expected) == 3


@pytest.mark.parametrize(
    "added",
    [
        ["\nLogger restarted\n", HEADER, *ROWS[400:700]],
        ["\nERROR,sensor timeout\n", *ROWS[400:700]],
        ["Total uptime: 4 days\n", *ROWS[400:700], "Shutting down\n"],
        [*wider([HEADER], "queue"), *wider(ROWS[400:700])],
        ["\nkey,value,a,b,c,d,e\n", "1,2,3,4,5,6,7\n", HEADER, *ROWS[400:700]],
    ],
)
def test_a_followed_log_has_no_second_table(cron, added):
    lines = [HEADER, *ROWS[:400]]
    for more in [], added[:3], added[3:150], added[150:]:
        write("log", lines := lines + more)
        result = cron()
    assert rows(result) == 700


def test_newest_lines_that_cannot_be_used_fail_the_run_until_it_is_mended(cron):
    lines = [HEADER, *ROWS[:400]]
    write("log", lines), cron()
    for more in wider(ROWS[400:1000]), wider(ROWS[1000:1600]):
        write("log", lines := lines + more)
        assert "cannot be used" in cron(status=2).stderr
    write("log", lines + ROWS[1600:1700])
    assert rows(cron()) == 500


@pytest.mark.parametrize("dated", [True, False])
def test_old_rows_are_known_however_long_the_log(cron, monkeypatch, dated):
    monkeypatch.setattr(limits, "HELD_CELLS", 100)
    header, *lines = csv_lines(X, dated)
    write("log", [header, *lines[:2600]]), cron()
    write("log.1", [header, *lines[:2800]]), write("log", [header, *lines[2800:]])
    assert rows(cron("log.1", "log")) == 3000
    assert rows(cron(write("export", [header, *lines[200:500]]))) == 3000


def test_an_older_export_in_other_digits_is_known_by_its_times(cron):
    write("log", [HEADER, *ROWS[:900]]), cron()
    assert rows(cron(write("export", csv_lines(X[:1000].round(2))))) == 1000


def test_a_clock_that_is_set_back_does_not_wedge_the_state(cron):
    write("log", [HEADER, *ROWS[1000:1400]]), cron()
    for count, status, taken in (100, 0, 500), (200, 0, 600), (300, 0, 700):
        write("log", [HEADER, *ROWS[:count]])
        assert rows(cron(status=status)) == taken


def test_a_slow_pipe_of_old_rows_is_not_taken_again(cli):
    _, *lines = csv_lines(np.random.default_rng(0).standard_normal((6000, 3)), dated=False)
    cli("detect", "-", "--state=s", stdin="".join(lines[:5900]))
    command = [*COMMAND, "detect", "-", "--state=s", "--json"]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as process:
        process.stdin.write("".join(lines[1000:1003])), process.stdin.flush()
        assert "resuming" in process.stderr.readline()
        time.sleep(1.5)
        printed = process.communicate("".join(lines[1003:]), PATIENCE)[0]
    assert json.loads(printed.splitlines()[-1])["rows"] == 6000


def test_alarms_that_could_not_be_printed_come_in_the_next_run(cron):
    write("log", [HEADER, *ROWS[:1100]])
    with closed_pipe():
        assert "keeps the alarms" in cron().stderr
    assert [alarm["row"] for alarm in events(cron(), "alarm")] == [501, 901]
    assert events(cron(), "alarm") == []


def test_it_waits_for_rows_that_make_a_baseline(cron):
    lines = csv_lines(np.vstack([np.ones((700, 6)), X[:700]]))
    write("log", lines[:650])
    assert "make no baseline" in cron().stderr
    write("log", lines)
    assert [alarm["row"] for alarm in events(cron(), "alarm")] == [1201]


@pytest.mark.slow
@pytest.mark.parametrize("trim", [lambda p: p.write_bytes(b""), Path.unlink])
def test_the_tables_can_be_trimmed_and_the_timeline_stays(cli, cron, trim):
    write("log", [HEADER, *ROWS[:700]]), cron("log", "--out=out")
    for name in "trace.csv", "alarms.csv", "events.jsonl":
        trim(Path("out", name))
    write("log", [HEADER, *ROWS[:1100]]), cron("log", "--out=out")
    assert [int(step["row"]) for step in table("out/trace.csv")] == list(range(710, 1101, 10))
    assert {alarm["row"] for alarm in table("out/alarms.csv")} == {"901"}
    page = Path("out/report.html").read_text()
    Path("out/trace.csv").write_text("not read")
    cli("plot", "out")
    assert Path("out/report.html").read_text() == page


def test_each_column_with_a_gap_is_named_on_a_pipe(cli):
    x = np.random.default_rng(0).standard_normal((3000, 5))
    x[1100:1120, 0] = x[2000:, 1] = np.nan
    command = [*COMMAND, "detect", "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        lines = csv_lines(x, dated=False)
        for part, name in (lines[:1500], "s1 ("), (lines[1500:], "s2 ("):
            run.stdin.write("".join(part)), run.stdin.flush()
            assert any(name in line for line in iter(run.stderr.readline, ""))
        run.stdin.close()


def test_a_label_of_any_length_gives_a_report(cli):
    lines = [HEADER, *ROWS[:700]]
    lines[501] = "x" * 140_000 + lines[501][10:]
    Path("log").write_bytes(gzip.compress("".join(lines).encode()))
    cli("monitor", "log", "--out=out", *FLAGS)
    assert 5000 < len(Path("out/report.html").read_text()) < 400_000


def test_a_wide_table_chooses_a_baseline_that_fits(cli, monkeypatch):
    monkeypatch.setattr(limits, "OPENING_CELLS", 1200)
    cli("monitor", write("log", [HEADER, *ROWS[:450]]), "--state=s")
    assert Detector.load("s").batches == 25


@pytest.mark.parametrize("flags", [(), ("--by=s6", "--jobs=1")], ids=["alone", "fleet"])
@pytest.mark.parametrize(
    "reply", ["Unauthorized\n", "401: Unauthorized", '{"message": "Unauthorized"}']
)
def test_an_error_in_place_of_the_log_fails_the_second_run(cron, reply, flags):
    lines = [f"{line.rpartition(',')[0]},7\n" for line in ROWS] if flags else ROWS
    for last in 400, 450:  # so that rows in between are seen to start the count again
        assert rows(cron(write("log", [HEADER, *lines[:last]]), *flags)) == last
        assert "Unauthorized'" in cron(write("log", [reply]), *flags).stderr
        assert "no row either" in cron("log", *flags, status=2).stderr


@pytest.mark.parametrize(
    "text", ["", HEADER, HEADER[:2], HEADER[:9], ROWS[400][:8], "# rotated\n", f"Started\n{HEADER}",
             *wider([HEADER], "s7"), f"{HEADER}day{',kW' * 6}\n"]
)  # fmt: skip
def test_a_log_that_was_just_rotated_may_have_no_row_for_many_runs(cron, text):
    cron(write("log", [HEADER, *ROWS[:400]]))
    for _ in range(2):
        assert "no row" not in cron(write("log", [text])).stderr
