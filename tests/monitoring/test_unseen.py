"""A row is skipped only if the state knows it, whatever its date seems to say."""

import errno
import json
from datetime import datetime, timedelta
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from benchmarks.changes import common
from corrcusum.engine.pipeline import Pipeline
from corrcusum.monitoring.state import taken
from tests.conftest import events, write

X = common(np.random.default_rng(0), 1500, 6).round(4)
X[700:730, 1] += 12
X[1000:1030, 3] += 12
HEADER = "time,s1,s2,s3,s4,s5,ambient\n"
QUICK = "detect", "--bad-lines=skip", "--state=s"


def stamped(x, start="2024-03-04", step=60.0, form="%Y-%m-%d %H:%M:%S"):
    first = datetime.fromisoformat(start)
    times = (first + timedelta(seconds=step * k) for k in range(len(x)))
    return [f"{t:{form}},{','.join(map(repr, row))}\n" for t, row in zip(times, x.tolist())]


@pytest.fixture
def watched(monkeypatch):
    """The rows that reach the detector, as an array."""
    blocks, feed = [], Pipeline.feed

    def spy(self, values, *rest):
        blocks.append(values)
        return feed(self, values, *rest)

    monkeypatch.setattr(Pipeline, "feed", spy)
    return lambda: np.vstack(blocks)


@pytest.fixture
def cron(cli):
    def run(lines, *flags, **options):
        log = write("log", [HEADER, *lines])
        return cli("monitor", log, "--state=s", "--baseline-rows=300", "--json", *flags, **options)

    return run


def untidy_log(rng, rows, dated, coarse):
    """Its stamps repeat, and its clock jumps either way. If `coarse`, its values repeat too."""
    x = rng.integers(0, 4, (rows, 6)).astype(float) if coarse else rng.standard_normal((rows, 6))
    steps = rng.choice([0, 1, -300, -36_000, 5000, -1e8], rows, p=[0.5, 0.492, *[0.002] * 4])
    stamps = np.datetime64("2024-06-01T00:00:00") + steps.cumsum().astype(int)
    cells = ([str(t)] * dated + list(map(repr, row)) for t, row in zip(stamps, x.tolist()))
    return x, HEADER[5 * (not dated) :], [",".join(row) + "\n" for row in cells]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kept", [taken.KEPT, 600], ids=["remembered", "forgotten"])
@pytest.mark.parametrize("dated", [True, False], ids=["dated", "undated"])
@pytest.mark.parametrize("coarse", [False, True], ids=["fine", "coarse"])
def test_each_row_is_watched_once_however_the_log_is_cut(
    cli, watched, monkeypatch, seed, kept, dated, coarse
):
    monkeypatch.setattr(taken, "KEPT", kept)
    rng = np.random.default_rng([seed, kept, dated, coarse])
    x, header, lines = untidy_log(rng, 3000, dated, coarse)
    # Where rows repeat, it takes 8 of them to tell an old file from a new one.
    top, done = 0, 20  # the first row of the log as it is now, and the rows written so far
    cli(*QUICK, write("log", [header, *lines[:done]]))
    while done < len(lines):
        step = rng.choice(["grow", "rotate", "rotate both", "overlap", "overlap both", "old copy"])
        cut = done + int(rng.integers(0, 60)) * step.endswith("both")
        end, files = cut + int(rng.choice([12, 40, 300] if coarse else [1, 3, 40, 300])), ["log"]
        if step.endswith("both"):
            files.insert(0, write("log.1", [header, *lines[top:cut]]))
        if step.startswith("rotate"):
            top = cut
        elif step.startswith("overlap"):
            top = max(cut - int(rng.choice([12, 30, 900] if coarse else [1, 5, 30, 900])), 0)
        elif step == "old copy":
            first = int(rng.integers(0, max(done - 500, 1)))
            cli(*QUICK, write("copy", [header, *lines[first : min(first + 500, done)]]))
        text, done = header + "".join(lines[top:end]), end
        piped = len(files) == 1 and rng.random() < 0.4
        write("log", [text]), cli(*QUICK, *["-"] if piped else files, stdin=text)
        assert len(watched()) == min(done, len(lines)), step
    assert np.array_equal(watched(), x)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "form"),
    [
        ("2024-02-11", "%d/%m/%Y %H:%M"),
        ("2024-01-30", "%d-%m-%y %H:%M:%S"),
        ("2024-02-11", "%m/%d/%Y %I:%M %p"),
        ("2024-12-30", "%b %d %H:%M:%S"),
        ("2024-12-30", "%d %b %H:%M"),
    ],
)
def test_a_file_a_day_gives_the_alarms_of_one_run(cli, cron, start, form):
    lines = stamped(X[:1440], start, 300, form)
    runs = [cron(lines[k : k + 288]) for k in range(0, 1440, 288)]
    assert not any("warning" in run.stderr for run in runs)
    iso = write("iso", [HEADER, *stamped(X[:1440], start, 300)])
    whole = cli("monitor", iso, "--baseline-rows=300", "--json", "--state=whole")
    alarms = [(a["row"], a["statistic"]) for run in runs for a in events(run, "alarm")]
    assert alarms == [(a["row"], a["statistic"]) for a in events(whole, "alarm")]
    assert [row for row, _ in alarms] == [701, 1001]
    spelled = {"last_label": lines[-1].split(",")[0]}
    assert events(runs[-1], "summary") == [events(whole, "summary")[0] | spelled]


def test_the_order_of_day_and_month_is_remembered_and_never_assumed(cron):
    lines = stamped(X, "2024-02-28", 300, "%d/%m/%Y %H:%M")
    ignore = "--ignore=2024-03-01..2024-03-01"
    assert "could have the day or the month" in cron(lines[576:864], ignore, status=2).stderr
    Path("s").unlink()
    cron(lines[:576])
    assert "left out 288 rows" in cron(lines[576:864], ignore).stderr


@pytest.mark.slow
@pytest.mark.parametrize("kept", [taken.KEPT, 200])
@pytest.mark.parametrize("restart", ["2024-03-04 00:00", "2024-03-04 01:00:07", "2020-01-01"])
@pytest.mark.parametrize("flags", [(), ("--resample=1min",)])
def test_a_clock_that_is_set_back_loses_no_row(cron, monkeypatch, kept, restart, flags):
    monkeypatch.setattr(taken, "KEPT", kept)
    cron(stamped(X[:650]), *flags)
    runs = [cron(stamped(X[650:end], restart), *flags) for end in (660, 900, 1500)]
    waiting = 2 * len(flags)  # each file's last stretch
    assert events(runs[-1], "summary")[0]["rows"] == 1500 - waiting
    assert [a["columns"][0] for run in runs for a in events(run, "alarm")] == ["s2", "s4"]


def test_resampling_goes_on_when_the_clock_is_set_back_within_a_file(cron):
    lines = stamped(X[:650]) + stamped(X[650:], "2020-01-01")
    assert events(cron(lines, "--resample=2min"), "summary")[0]["rows"] == 749


def test_a_window_that_begins_within_a_stretch_adds_no_row(cron):
    lines = stamped(X)
    cron(lines[:1001], "--resample=5min")
    assert events(cron(lines[502:1101], "--resample=5min"), "summary")[0]["rows"] == 220


def test_rows_that_cannot_be_checked_are_said_to_be_so(cli, monkeypatch):
    monkeypatch.setattr(taken, "KEPT", 200)
    lines = stamped(X)
    cli(*QUICK, "-", stdin="".join(lines))
    for end, status in (310, 0), (310, 0), (320, 2):
        said = cli(*QUICK, "-", stdin="".join(lines[:end]), status=status).stderr
        assert f"warning: skipped all {end} rows" in said
    assert "nothing is watched" in said


def test_rows_from_before_the_first_or_from_a_gap_are_watched(cli, watched):
    lines = stamped(X)
    for some in lines[300:600] + lines[700:900], lines[:1000]:
        cli(*QUICK, write("log", some))
    assert np.array_equal(np.unique(watched(), axis=0), np.unique(X[:1000], axis=0))
    assert len(watched()) == 1000


@pytest.mark.parametrize("flags", [("--exclude=ambient",), ("--columns=s*",)])
@pytest.mark.parametrize("top", [0, 450])
def test_a_column_that_is_left_out_later_gets_a_note_and_no_alarm(cron, flags, top):
    lines = stamped(X)
    cron(lines[:500])
    result = cron(lines[top:900], *flags)
    assert "note: no longer watched, as asked: ambient" in result.stderr
    assert "warning" not in result.stderr
    assert [(a["row"], a["columns"][0]) for a in events(result, "alarm")] == [(701, "s2")]
    assert events(result, "summary")[0]["rows"] == 900


def test_an_old_file_that_lacks_a_newer_column_is_no_cause_for_warning(cli):
    older = write("log.1", [HEADER.replace(",ambient", ""), *stamped(X[:400, :5])])
    newer = write("log", [HEADER, *stamped(X)[400:650]])
    for _ in range(2):
        result = cli("monitor", older, newer, "--state=s", "--baseline-rows=300", "--json")
        assert "no longer" not in result.stderr
        assert events(result, "summary")[0]["rows"] == 650


@pytest.mark.parametrize("then_json", [True, False])
def test_an_alarm_that_was_kept_is_printed_in_the_form_now_asked_for(cli, then_json):
    command = "monitor", write("log", [HEADER, *stamped(X[:900])]), "--baseline-rows=300"
    failure = BrokenPipeError(errno.EPIPE, "Broken pipe")
    with mock.patch("corrcusum.cli.output.say", side_effect=failure):
        cli(*command, "--state=s", *["--json"] * (not then_json))
    printed = cli(*command, "--state=s", *["--json"] * then_json).stdout.splitlines()
    if then_json:
        kinds = [json.loads(line)["event"] for line in printed]
        assert (kinds[0], kinds[-1]) == ("alarm", "summary")
    else:
        assert printed[0].startswith("Alarm at row 701")
        assert not any(line.startswith("{") for line in printed)
