"""Running again and again, as cron does, and what a run may and may not replace."""

import errno
import gzip
import os
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest

from corrcusum import Baseline, Detector
from corrcusum.core import storage
from tests.conftest import COMMAND, changing, csv_lines, events, table, write

X = changing(np.random.default_rng(0), rows=3000, p=6, at=1500, group=2, rho=0.99)
dated_or_not = pytest.mark.parametrize(
    "lines", [csv_lines(X), csv_lines(X, False)], ids=["dated", "undated"]
)
LINES = csv_lines(X)

# For each run, the rows of the stream that its input has.
FEEDS = {
    "growing": [(0, 4), (0, 1000), (0, 1777), (0, 1777), (0, 3000)],
    "only new": [(0, 1000), (1000, 1001), (1001, 3000)],
    "rotated, then growing": [(0, 1000), (1000, 1200), (1000, 2000), (1000, 3000)],
    "overlapping": [(0, 1000), (990, 2500), (100, 3000)],
    "parts, then the whole": [(0, 500), (500, 2800), (0, 3000)],
    "an old copy": [(0, 2900), (0, 300), (2000, 2100), (2900, 3000)],
}


@pytest.mark.slow
@dated_or_not
@pytest.mark.parametrize("feed", FEEDS)
@pytest.mark.parametrize("way", ["file", "pipe", "gzip"])
def test_no_row_counts_twice_or_is_lost(detect, lines, feed, way):
    alarms = []
    for first, last in FEEDS[feed]:
        text = "".join(lines[:1] + lines[first + 1 : last + 1])
        Path("log").write_bytes(gzip.compress(text.encode()) if way == "gzip" else text.encode())
        new, summary = detect("-" if way == "pipe" else "log", "--state=s", stdin=text)
        alarms += new
    assert (alarms, summary) == detect(write("all.csv", lines))


def test_a_plain_file_is_not_read_again(cli):
    cli("monitor", write("log", LINES[:2501]), "--state=s")
    spoilt = [
        *LINES[:1500],
        "x" * (len(LINES[1500]) - 1) + "\n",
        *LINES[1501:],
        "torn,1\n",
        LINES[-1],
    ]
    result = cli("monitor", write("log", spoilt), "--state=s")
    assert "first at line 3002\n" in result.stderr
    assert "3,001 rows" in result.stdout


def test_new_rows_that_look_like_old_ones_count(rng, detect):
    x = rng.integers(0, 2, (300, 3)).astype(float)
    x[95:105] = 1
    lines = csv_lines(x, False)
    for part in lines[:101], lines[101:103], lines[103:]:
        _, summary = detect(write("part", part), "--state=s")
    assert summary["rows"] == 300


def test_a_file_that_was_rewritten_is_refused(cli):
    cli("detect", "-", "--state=s", stdin="".join(LINES[:1001]))
    changed = "".join(LINES[:500] + LINES[1500:])
    assert (
        "does not go on as they did"
        in cli("detect", "-", "--state=s", stdin=changed, status=2).stderr
    )


def test_a_half_written_line_is_left_for_the_next_run(cli, detect):
    text = "".join(LINES)
    cut = len("".join(LINES[:1600])) - 8
    first = cli("detect", write("log", [text[:cut]]), "--state=s", "--json")
    assert "line 1600 has no line end" in first.stderr
    alarms, summary = detect(write("log", [text]), "--state=s")
    assert (events(first, "alarm") + alarms, summary) == detect("log")


def test_a_growing_long_table_loses_no_reading(detect):
    long = [
        "time,key,value\n",
        *(
            f"{line[:10]},s{k},{x!r}\n"
            for line, row in zip(LINES[1:], X.tolist())
            for k, x in enumerate(row)
        ),
    ]
    alarms = []
    for end in 6004, 9999, len(long):
        new, summary = detect(write("log", long[:end]), "--state=s")
        alarms += new
    assert (alarms, summary) == detect("log")


def test_tables_that_are_ahead_of_the_state_are_cut_back(cli):
    flags = "--state=s", "--out=out"
    cli("detect", write("log", LINES[:1801]), *flags)
    earlier = Path("s").read_bytes()
    cli("detect", write("log", LINES[:2501]), *flags)
    Path("s").write_bytes(earlier)
    with Path("out/trace.csv").open("a") as trace:
        trace.write("251,25")
    drafts = write(".s.123.tmp", []), write("out/.run.json.123.tmp", [])
    cli("detect", write("log", LINES), *flags)
    cli("detect", "log", "--out=whole")
    for name in "trace.csv", "alarms.csv", "events.jsonl":
        assert Path("out", name).read_text() == Path("whole", name).read_text()
    assert not any(Path(draft).exists() for draft in drafts)


def test_a_second_run_on_one_state_is_refused(cli):
    with storage.locked(Path("s")):
        assert "another run" in cli("detect", write("log", LINES), "--state=s", status=2).stderr
    assert not Path("s").exists()


@pytest.mark.skipif(os.name != "posix", reason="needs ulimit")
def test_a_full_disk_is_named_and_loses_nothing(cli):
    write("log", csv_lines(changing(np.random.default_rng(0), rows=30_000, p=4, at=29_000)))
    command = f"ulimit -f 100; {shlex.join(COMMAND)} detect log --out out"
    done = subprocess.run(["bash", "-c", command], capture_output=True, text=True)
    assert (done.returncode, done.stderr.splitlines()[-1]) == (
        2,
        f"Error: out/trace.csv: {os.strerror(errno.EFBIG)}",
    )
    cli("detect", "log", "--out=whole")
    kept = table("out/trace.csv")
    assert len(kept) > 1000
    assert kept == table("whole/trace.csv")[: len(kept)]


def test_files_that_are_not_ours_are_not_replaced(cli):
    write("log", LINES), write("normal.csv", LINES[:200])
    learn = "detect", "log", "--baseline-rows=500"
    assert "not a saved baseline" in cli(*learn, "--save-baseline=normal.csv", status=2).stderr
    cli(*learn, "--save-baseline=saved"), cli(*learn, "--save-baseline=saved")
    Path("mine/.tasks").mkdir(parents=True)
    write("mine/run.json", ["{}"]), write("mine/.tasks/todo", [])
    for command in ("monitor", "log"), ("fit-j", "log"), ("sweep", "wadd"):
        assert "run.json would be replaced" in cli(*command, "--out=mine", status=2).stderr
    Path("mine/run.json").unlink()
    cli("sweep", "wadd", "--paths=10", "--set=mfa=20", "--out=mine", "--jobs=1")
    assert Path("mine/.tasks/todo").exists()
    assert "will not be replaced" in cli("example", "-o", "normal.csv", status=2).stderr
    assert Path("normal.csv").read_text() == "".join(LINES[:200])


def test_saving_keeps_a_files_mode(tmp_path):
    for thing in Detector(), Baseline.fit(X[:500]):
        (tmp_path / "f").touch(), (tmp_path / "f").chmod(0o600)
        thing.save(tmp_path / "f")
        assert (tmp_path / "f").stat().st_mode & 0o777 == 0o600


def test_control_characters_and_odd_file_names_do_no_harm(cli):
    import pandas as pd

    name = os.fsdecode(b"caf\xe9.parquet")
    frame = pd.DataFrame(X, [f"a\rb{i}" for i in range(3000)], ["\x1b[2Jx", *"bcdef"])
    Path(name).write_bytes(frame.to_parquet())
    output = cli("detect", name, "--out=out").output
    assert "\\x1b[2Jx" in output
    assert not {"\x1b", "\r"} & set(output)
    assert [step["label"] for step in table("out/trace.csv")][:2] == ["a\\rb9", "a\\rb19"]


def test_a_state_that_python_loads_and_saves_keeps_its_place_in_the_log(cli):
    first = cli("monitor", write("log", LINES), "--state=s", "--json")
    assert events(first, "alarm")
    before = Path("s").read_bytes()
    Detector.load("s").save("s")
    assert Path("s").read_bytes() == before
    again = cli("monitor", "log", "--state=s", "--json")
    assert not events(again, "alarm")
    assert events(again, "summary")[0]["rows"] == len(X)
