"""`--known` and backtest.csv: scoring a run on its own history, and teaching it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.changes import common
from corrcusum import DataWarning, Detector, InputError
from tests.conftest import changing, csv_lines, events, table, write

START = pd.Timestamp("2024-03-04")
FLAGS = "--baseline-rows=500", "--json"


def plant(rows, *offsets, seed=0):
    """Each offset has its first and last rows from 1, its column and its size."""
    frame = pd.DataFrame(common(np.random.default_rng(seed), rows, 5), columns=list("abcde"))
    for first, last, column, size in offsets:
        frame.loc[first - 1 : last - 1, column] += size
    return frame.set_index(pd.date_range(START, periods=rows, freq="10min", name="time")).round(4)


def saved(frame):
    frame.to_csv("log")
    return "log"


def known(*lines, header="start,end,verdict"):
    return "--known", write("known", [f"{line}\n" for line in (header, *lines)])


def at(row, form="%Y-%m-%d %H:%M"):
    return f"{START + pd.Timedelta(minutes=10 * (row - 1)):{form}}"


def alarms(result):
    return [(alarm["row"], alarm["columns"][0]) for alarm in events(result, "alarm")]


def near(result):
    """The hundreds of each alarm's row, and its column."""
    return [(row // 100, column) for row, column in alarms(result)]


def counted(rows, faults):
    delays = [min(inside) - a for a, b in faults if (inside := [r for r in rows if a <= r <= b])]
    others = sum(not any(a <= row <= b for a, b in faults) for row in rows)
    median = f"{np.median(delays):g}" if delays else ""
    return [str(x) for x in (len(rows), len(faults), len(delays), others, median)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    ["monitor --baseline-rows=500", "detect", "detect --method=pairs", "detect --method=adaptive"],
)
def test_each_line_of_the_backtest_is_what_a_run_at_that_mfa_gives(cli, rng, command):
    faults = [(901, 1000), (1501, 1600), (2101, 2200)]
    if "monitor" in command:
        sizes = zip(faults, "abc", (0.6, 0.8, 1.0))
        offsets = [(*rows, column, size) for rows, column, size in sizes]
        frame = plant(
            2600, *offsets, (701, 720, "e", 2), (1801, 1820, "e", 2), (2401, 2420, "d", 2)
        )
        frame.loc[frame.index[1230:1280], "d"] = np.nan
        saved(frame)
    else:
        x = rng.standard_normal((2600, 12))
        for (first, last), rho in zip(faults, (0.8, 0.9, 0.99)):
            x[first - 1 : last] = changing(rng, 100, 12, 0, 4, rho)
        write("log", csv_lines(x))
    lines = [f"{a},{b},fault" for a, b in faults] + ["701,720,normal"]
    run, text = (*command.split(), "log", "--json", *known(*lines)), Path("log").read_text()
    for part in text[: len(text) // 2], text:
        write("log", [part])
        own = cli(*run, "--mfa=4321rows", "--out=out", "--state=s")
    backtest = table("out/backtest.csv")
    assert [int(line["mfa_rows"]) for line in backtest] == [
        100, 300, 1000, 3000, 4321, 10_000, 30_000, 100_000, 300_000, 1_000_000,
    ]  # fmt: skip
    assert events(own, "summary")[0]["backtest"]["alarms"] == int(backtest[4]["alarms"])
    for line in backtest:
        real = events(cli(*run, f"--mfa={line['mfa_rows']}rows"), "alarm")
        assert list(line.values())[1:] == counted([alarm["row"] for alarm in real], faults)
    assert len({line["alarms"] for line in backtest}) >= 3


def test_without_known_faults_it_counts_alarms_and_draws_them(cli):
    result = cli("monitor", saved(plant(900, (701, 720, "a", 6))), *FLAGS, "--out=out")
    assert "backtest" not in events(result, "summary")[0]
    assert table("out/backtest.csv")[4] == {"mfa_rows": "10000", "alarms": "1"}
    assert "69 days ◂ this run" in Path("out/report.html").read_text()
    said = cli("monitor", "log", *FLAGS, "--out=out", "--method=robust").stderr
    assert ("this MFA alone" in said, len(table("out/backtest.csv"))) == (True, 1)


def test_a_missed_fault_has_the_mfa_that_would_have_found_it(cli):
    saved(plant(1500, (801, 830, "a", 1.5)))
    flags = "log", "--baseline-rows=500", *known("100,120,", "801,830,", "1200,1230,")
    text = cli("monitor", *flags, "--mfa=1e12", "--out=out").stdout
    assert "Found 0 of 2 known faults; 0 other alarms" in text
    assert "not scored, as it is within the baseline" in text
    assert "no MFA is known that would have found it" in text
    strength, rows = re.search(r"strength of ([\d.]+); --mfa (\d+)rows", text).groups()
    assert 0 < float(strength) < 1
    for mfa, found in (int(rows), 1), (1.2 * int(rows), 0):
        assert f"Found {found} of 2" in cli("monitor", *flags, f"--mfa={mfa}rows").stdout
    page = Path("out/report.html").read_text()
    assert all("is fitted to them" in said and f"--mfa {rows}rows" in said for said in (text, page))
    assert page.count('<span class="k-fault"') == 3


@pytest.mark.slow
@pytest.mark.parametrize("fault", [(401, 900), (701, 1300)], ids=["from the baseline", "later"])
def test_knowing_of_a_fault_changes_nothing_until_it_is_over(cli, fault):
    saved(plant(1500, (*fault, "a", 1.5)))
    cli("monitor", "log", *FLAGS, "--out=blind")
    cli("monitor", "log", *FLAGS, "--out=told", *known("{},{},fault".format(*fault)))
    blind, told = (table(f"{name}/trace.csv") for name in ("blind", "told"))
    count = (fault[1] - 500) // 10
    assert blind[:count] == told[:count]
    assert blind[count:] != told[count:]


@pytest.mark.parametrize("separate", [False, True])
def test_faults_in_the_baseline_are_not_learned(cli, separate):
    starts = range(31, 480, 60)
    frame = plant(1000, *((k, k + 14, "a", 2.5) for k in (*starts, 801)))
    frame[:500].to_csv("normal")
    flags = ("--baseline=normal", "--json") if separate else FLAGS
    saved(frame[500 * separate :])
    assert alarms(cli("monitor", "log", *flags)) == []
    lines = known(*(f"{at(k)},{at(k + 14)}," for k in starts))
    assert near(cli("monitor", "log", *flags, *lines)) == [(3 if separate else 8, "a")]


def test_a_known_fault_never_becomes_a_mode(cli):
    starts = 701, 1301, 1901, 2501
    saved(plant(2900, *((k, k + 299, column, 25) for k in starts for column in "abcd")))
    assert len(alarms(cli("monitor", "log", *FLAGS))) < 4
    result = cli("monitor", "log", *FLAGS, *known(*(f"{k},{k + 299}," for k in starts)))
    assert [row for row, _ in alarms(result)] == list(starts)
    assert len(events(result, "ended")) == 4


def test_a_flag_or_a_word_that_came_with_a_fault_is_news_again(cli):
    frame = plant(2000).assign(valve=0.0, supply="mains")
    for k in 700, 1500:
        frame.loc[frame.index[k : k + 20], "valve"] = 1
        frame.loc[frame.index[k + 10 : k + 20], "supply"] = "battery"
    result = cli("monitor", saved(frame), *FLAGS, *known("701,720,"))
    assert alarms(result) == [(701, "valve"), (711, "supply"), (1501, "valve"), (1511, "supply")]


@pytest.mark.parametrize("flag", [int, bool, float])
def test_a_column_of_flags_is_no_sensor(cli, flag):
    frame = plant(1200, (801, 830, "a", 12))
    frame["Incident"] = ((frame.index >= at(801)) & (frame.index <= at(830))).astype(flag)
    for rows in 810, 1200:
        result = cli("monitor", saved(frame[:rows]), *FLAGS, "--known=incident", "--state=s")
    summary = events(result, "summary")[0]
    assert (summary["columns"], summary["backtest"]) == (
        5,
        {"mfa_rows": 10_000, "alarms": 1, "faults": 1, "found": 1, "other_alarms": 0,
         "median_delay_rows": 0},
    )  # fmt: skip
    assert "no file or column 'x'" in cli("monitor", "log", "--known=x", status=2).stderr


BLIPS = [(701, 720, "a", 5), (1101, 1120, "a", 5), (1501, 1520, "b", 5), (1901, 1920, "a", 15)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_like_of_a_normal_period_no_longer_alarms(cli, seed):
    frame = plant(2900, *BLIPS, (2301, 2900, "a", 5), seed=seed)
    assert [row for row, _ in near(cli("monitor", saved(frame), *FLAGS))] == [7, 11, 15, 19, 23]
    told = near(cli("monitor", "log", *FLAGS, *known("701,720,normal")))
    assert told[:2] == [(15, "b"), (19, "a")]
    assert [(23 <= row <= 26, column) for row, column in told[2:]] == [(True, "a")]  # it stayed


def test_a_line_that_is_added_later_is_taken_in_once_and_can_be_withdrawn(cli):
    frame = plant(2400, *BLIPS[:3], (2101, 2120, "a", 5))

    def cron(rows, *lines):
        return cli("monitor", saved(frame[:rows]), *FLAGS, "--state=s", *known(*lines))

    assert near(cron(900)) == [(7, "a")]
    first = cron(1000, f"{at(701)},{at(720)},normal")
    assert "line 2: rows 701 to 720 are taken as normal: the same pattern, in a," in first.stderr
    for line in (
        "{},{},NORMAL".format(*(at(k, "%d %b %Y %H:%M") for k in (701, 720))),
        "701,720,normal",
    ):
        again = cron(1800, line)
        assert not re.search("taken as|withdrawn", again.stderr)
    assert events(again, "summary")[0]["alarms"] == 2
    last = cron(2400)
    assert "withdrawn: a pattern like that of rows 701 to 720 raises an alarm again" in last.stderr
    assert near(last) == [(21, "a")]


def test_a_period_that_is_too_old_is_scored_but_not_learned(cli, monkeypatch):
    monkeypatch.setattr("corrcusum.auto.learning.normal._MEMORY_ROWS", 600)
    flags = saved(plant(2200, *BLIPS[:2])), *FLAGS, "--state=s"
    cli("monitor", *flags)
    result = cli(
        "monitor", *flags, *known(f"{at(701)},{at(720)},normal", f"{at(1101)},{at(1120)},")
    )
    assert "line 2: rows 701 to 720 are too old to learn from" in result.stderr
    (fault,) = events(result, "summary")[0]["known_faults"]
    assert (fault["first_row"], fault["last_row"], fault["fate"]) == (1101, 1120, "found")


def test_mark_does_what_a_line_does(cli, tmp_path):
    frame, marks = plant(2100, *BLIPS), [(701, 720, "normal"), (1501, 1520, "ignore")]
    lines = known(*(",".join(map(str, mark)) for mark in marks))
    expected = [row for row, _ in alarms(cli("monitor", saved(frame), *FLAGS, *lines))]
    detector = Detector(method="auto", adapt=True, baseline_rows=500)
    for mark in marks:
        detector.mark(*mark)
    with pytest.warns(DataWarning, match="taken as normal"):
        rows = [alarm.row for row in frame.to_numpy()[:1000] for alarm in detector.update(row)]
    detector.save("s")
    rows += [alarm.row for alarm in Detector.load("s").update(frame.to_numpy()[1000:])]
    assert rows == expected
    assert [row // 100 for row in rows] == [19]
    for wrong in (5, 4, "fault"), (0, 4, "fault"), (1, 2, "fine"), (710, 730, "fault"), (1.5, 2):
        with pytest.raises(InputError):
            detector.mark(*wrong)


@pytest.mark.parametrize(
    ("header", "line", "form", "encoding"),
    [
        ("Start;END;Verdict;Note", "{};{};Fault;pump; seal", "%d.%m.%Y %H:%M", "cp1252"),
        ("note\tend\tstart", "Öl\t{1}\t{0}", "%d/%m/%Y %H:%M", "utf-16"),
        ("sep=|\n start | end ", " {} | {} ", "%m/%d/%y %I:%M %p", "utf-8-sig"),
        ('"start","end"', '"{}","{}",,\n,,', "%b %d, %Y %H:%M:%S", "utf-8"),
        ("# last year\n\nstart end", "{} {}", "%Y-%m-%d %H:%M", "utf-8"),
        ("start,end", "{},{}", "%Y-%m-%dT%H:%M:%SZ", "utf-8"),
        ("start,end", "{},{}", "%Y%m%d%H%M", "utf-8"),
        ("start,end", "{},{}", "unix ms", "utf-8"),
        ("start,end", "1401.0,1420.0", "", "utf-8"),
    ],
)
def test_the_file_is_read_as_people_save_it(cli, header, line, form, encoding):
    unix = [int(pd.Timestamp(at(k)).timestamp() * 1000) for k in (1401, 1420)]
    ends = unix if "unix" in form else [at(k, form) for k in (1401, 1420)]
    Path("known").write_text(f"{header}\n{line.format(*ends)}", encoding, newline="\r\n")
    result = cli("detect", saved(plant(1500)), "--known=known", "--json")
    (fault,) = events(result, "summary")[0]["known_faults"]
    assert (fault["first_row"], fault["last_row"]) == (1401, 1420)


@pytest.mark.parametrize(
    ("lines", "status", "said"),
    [
        (
            ["1,2,", "2024-03-08,2024-03-06,"],
            2,
            "known: line 3: 2024-03-08..2024-03-06 ends before",
        ),
        (["600,700,fault", "", "700,800,normal"], 2, "line 4: 700..800 cannot be marked normal"),
        (["600,700,", "2024-03-08,2024-03-08,normal"], 2, "are marked fault (known: line 2)"),
        (["600,700,nromal"], 2, "known: line 2: a verdict is one of"),
        (["soon,later,"], 2, "known: line 2: 'soon' is not a date"),
        (["05/03/2024,05/03/2024,"], 2, "line 2: '05/03/2024..05/03/2024' could have the day"),
        (["600,700,", "2023-01-01,2023-01-02,"], 0, "warning: known: line 3: 2023-01-01.."),
    ],
)
def test_a_line_that_cannot_be_used_is_named(cli, lines, status, said):
    assert said in cli("detect", saved(plant(900)), *known(*lines), status=status).stderr


def test_the_example_comes_with_its_faults_and_quiet_days_marked_normal_hide_none(cli):
    cli("example")
    with Path("example_known.csv").open("a") as file:
        file.write("2024-05-08,2024-05-17,normal\n2024-05-22,2024-05-26,normal\n")
    text = cli("monitor", "example.csv", "--known=example_known.csv").stdout
    assert re.search(r"Found 3 of 3 known faults, .*; 0 other alarms", text)
