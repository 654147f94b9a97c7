"""Machines that come and go, the fleet's report, and fleets that would be misread."""

import re
import shlex
from pathlib import Path
from urllib.parse import unquote

import pandas as pd
import pytest

from corrcusum.core import limits
from tests.conftest import events, table, write
from tests.monitoring.fleet.pumps import FLAGS, pump, pumps, table_of, text_of

BY = "--by=pump", "--jobs=1"


def silences(*results):
    printed = (alarm for result in results for alarm in events(result, "alarm"))
    return [(x["machine"], x["row"]) for x in printed if x["kind"] == "missing"]


@pytest.mark.slow
@pytest.mark.parametrize("order", ["time", "pump"])
@pytest.mark.parametrize("cuts", [[], [420, 520, 540, 640]], ids=["at once", "by cron"])
def test_a_machine_that_falls_silent_alarms_once_and_is_said_to_return(cli, order, cuts):
    frames, runs = pumps(), []
    times = frames["p1"].time
    frames["p2"] = frames["p2"].drop(range(500, 600))
    frames["p3"] = frames["p3"][:400]
    for cut in [*cuts, 899, 899]:  # the last machine of a sorted table might only be cut short
        text = text_of({name: x[x.time <= times[cut]] for name, x in frames.items()}, order)
        runs.append(cli("monitor", write("log", [text]), *BY, *FLAGS, "--state=s", "--out=out"))
    assert silences(*runs) == [("p2", 500), ("p3", 400)]
    (back,) = (x for run in runs for x in events(run, "ended") if x["alarm_row"] == 500)
    assert (back["machine"], back["row"], back["rows"]) == ("p2", 501, 101)
    first = table("out/machines.csv")[0]
    assert (first["machine"], first["open"], first["note"]) == (
        "p3", "1", "silent since 2024-03-04 09:09:00",
    )  # fmt: skip
    assert [x["machine"] for x in table("out/alarms.csv") if x["kind"] == "missing"] == ["p3", "p2"]


@pytest.mark.parametrize(
    ("verdict", "last_rows"), [("closed", [400, 500, 600]), ("fault", [400, 500])]
)
def test_a_silence_that_was_closed_does_not_become_a_habit(cli, verdict, last_rows):
    frames = pumps(("p1", "p2", "p3"))
    times = frames["p2"].time
    starts = 400, 550, 700
    frames["p2"] = frames["p2"].drop([row for start in starts for row in range(start, start + 50)])
    lines = [f"{times[start - 1]},{times[start - 1]},{verdict},p2\n" for start in starts[:2]]
    known = write("known", ["start,end,verdict,machine\n", *lines])
    result = cli("monitor", write("log", [text_of(frames)]), *BY, *FLAGS, "--known", known)
    assert silences(result) == [("p2", row) for row in last_rows]


def test_a_row_that_was_held_back_does_not_end_a_silence(cli):
    """The last stretch before it is not known to be whole until the machine returns."""
    frames = pumps(("p1", "p2"), rows=1200)
    times = frames["p1"].time
    frames["p1"] = frames["p1"].drop(range(700, 950))
    flags = *BY, *FLAGS, "--state=s", "--resample=2min"
    runs = []
    for cut in 900, 990:
        text = text_of({name: x[x.time <= times[cut]] for name, x in frames.items()})
        runs.append(cli("monitor", write("log", [text]), *flags))
    assert silences(*runs) == [("p1", 349)]
    (back,) = events(runs[1], "ended")
    assert (back["alarm_row"], pd.Timestamp(back["label"])) == (349, times[950])


def test_a_pause_of_all_another_clock_or_an_ignored_stop_is_no_silence(cli):
    frames = {name: x.drop(range(400, 500)) for name, x in pumps(("p1", "p2", "p3", "p4")).items()}
    frames["p4"] = frames["p3"].assign(pump="p4").drop(range(600, 660))
    whole = table_of(frames)
    whole.loc[whole.pump == "p2", "time"] -= pd.Timedelta(minutes=20)
    whole.to_csv("log", index=False)
    assert silences(cli("monitor", "log", *BY, *FLAGS)) == [("p4", 500)]
    assert silences(cli("monitor", "log", *BY, *FLAGS, "--ignore=10:00..11:00")) == []
    slow = table_of(pumps())
    slow.loc[slow.pump == "p2", "time"] -= pd.Timedelta(hours=3)
    slow.to_csv("log", index=False)
    assert silences(cli("monitor", "log", *BY, *FLAGS)) == []


def test_with_no_dates_silence_is_told_by_the_lines_of_the_others(cli):
    frames = pumps()
    frames["p2"] = frames["p2"][:500]
    for order, expected in ("time", [("p2", 500)]), ("pump", []):
        table_of(frames, order).drop(columns="time").to_csv("log", index=False)
        assert silences(cli("monitor", "log", *BY, *FLAGS)) == expected


def test_a_new_machine_is_named_and_one_that_cannot_be_watched_stops_no_other(cli):
    frames = {"p1": pump("p1"), "short": pump("short", 20, 880), "flat": pump("flat")}
    frames["flat"][list("abcd")] = 1.0
    result = cli("monitor", write("log", [text_of(frames)]), *BY, "--out=out", status=2)
    assert re.search(r"3 machines, .*: 1 alarm", result.stdout)
    assert "2 machines could not be watched" in result.stderr
    assert all(f"  {name}: not watched: " in result.stdout for name in ("short", "flat"))
    assert [line["machine"] for line in table("out/machines.csv")][-1] == "p1"
    cli("monitor", write("log", [text_of({"p1": frames["p1"]})]), *BY, "--state=s", *FLAGS)
    later = cli("monitor", write("log", [text_of(pumps())]), *BY, "--state=s", *FLAGS)
    assert "p3 is a new machine" in later.stderr
    assert [alarm["machine"] for alarm in events(later, "alarm")] == ["p2", "p3"]
    del frames["p1"]
    assert (
        "no machine was watched"
        in cli("monitor", write("log", [text_of(frames)]), *BY, status=2).stderr
    )


def test_known_periods_go_to_their_machines(cli):
    flags = write("log", [text_of(pumps())]), *BY, *FLAGS, "--state=s", "--out=out"
    cli("monitor", *flags)
    lines = ["start,end,machine,verdict\n", "701,730,p1,\n", "701,730,p2,normal\n", "1,2,p9,\n"]
    result = cli("monitor", *flags, "--known", write("known", [*lines, "400,410,,\n"]))
    assert "p2: known: line 3: rows 701 to 730 are taken as normal" in result.stderr
    assert "line 4: there is no machine 'p9'" in result.stderr
    (summary,) = events(result, "summary")
    score = [summary["backtest"][key] for key in ("alarms", "faults", "found", "other_alarms")]
    assert (summary["rows"], score) == (2550, [3, 4, 1, 2])
    assert table("out/backtest.csv")[4]["found"] == "1"


def test_names_stay_text_in_pages_and_in_file_names(cli):
    names = "../../up", "<script>alert(1)</script>", "=1+1", "007", "CON", "con", "泵 1,b"
    text = text_of({name: pump(name, 520, seed=k) for k, name in enumerate(names)})
    result = cli("monitor", write("log", [text]), *BY, "--baseline-rows=300", "--out=a/out")
    assert "for 7 machines, one in 24 hours" in result.stdout
    assert {x["machine"].removeprefix("'") for x in table("a/out/machines.csv")} == set(names)
    assert "'=1+1" in Path("a/out/machines.csv").read_text()
    pages = sorted(Path().rglob("report.html"))
    assert (
        len({str(page).lower() for page in pages if page.is_relative_to("a/out")})
        == len(pages)
        == 8
    )
    before = [page.read_text("utf-8") for page in pages]
    assert not any("<script" in html for html in before)
    for link, anchor in re.findall(
        r'href="(machines/[^"#]+)#?([^"]*)"', Path("a/out/report.html").read_text()
    ):
        assert not anchor or f'id="{anchor}"' in Path("a/out", unquote(link)).read_text("utf-8")
    for page in pages:
        page.unlink()
    cli("plot", "a/out")
    assert [page.read_text("utf-8") for page in pages] == before


@pytest.mark.slow
@pytest.mark.parametrize("order", ["time", "pump"])
@pytest.mark.parametrize(
    ("column", "names", "status"),
    [("pump", ("p1", "p2", "p3"), 2), ("machine", (1, 2, 3), 2), ("asset_id", range(1, 13), 2),
     ("kiln", (4, 9, 11), None), ("unit", ("101", "102", "103b"), 2)],
)  # fmt: skip
def test_a_long_table_gets_commands_that_work(cli, order, column, names, status):
    frames = {
        name: pump(name, 1100 if len(names) < 5 else 220, seed=k) for k, name in enumerate(names)
    }
    table_of(frames, order).rename(columns={"pump": column}).to_csv("my log", index=False)
    said = cli("monitor", "my log", "--json", status=status or 2 * (order == "pump")).stderr
    assert "machine of its own" in said and "one wide machine" in said
    by, pivot = (shlex.split(x)[1:] for x in said.splitlines() if x.startswith("  corrcusum"))
    assert events(cli(*by, "--jobs=1"), "summary")[0]["machines"] == len(names)
    assert events(cli(*pivot), "summary")[0]["columns"] == len(names)


def test_machines_that_log_at_their_own_moments_are_not_read_as_one(cli):
    frames = {
        k: x.assign(time=x.time + pd.Timedelta(seconds=7 * k)) for k, x in pumps((1, 2, 3)).items()
    }
    assert "--by pump" in cli("monitor", write("log", [text_of(frames)]), status=2).stderr


@pytest.mark.parametrize("names", [(1.1, 1.2, 2.1), ("101", "102", "spare")])
@pytest.mark.parametrize("seconds", [0, 7])
def test_ids_need_not_be_whole_numbers(cli, names, seconds):
    frames = {name: pump(name, seed=k) for k, name in enumerate(names)}
    for k, frame in enumerate(frames.values()):
        frame["time"] += pd.Timedelta(seconds=seconds * k)
    assert "--by pump" in cli("monitor", write("log", [text_of(frames)]), status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("source", ["log", "-"])
@pytest.mark.parametrize(
    ("column", "names", "seconds"),
    [("pump", (1, 2), 0), ("pump", ("p1", "p2"), 7), ("kiln", (4, 9), 0), ("kiln", ("x", "y"), 0)],
)
def test_a_machine_that_joins_after_the_opening_is_noticed(cli, source, column, names, seconds):
    first, second = pump(names[0], 2000), pump(names[1], 400, 1600, seed=1)
    second["time"] += pd.Timedelta(seconds=seconds)
    write("log", [text := text_of({0: first, 1: second}).replace("pump", column)])
    said = cli("monitor", source, stdin=text).stderr
    assert said.count(f"corrcusum monitor {source} --by {column}") == 1


@pytest.mark.parametrize(
    ("column", "values"), [("pump", (0, 1)), ("stage", (2, 3)), ("id", (7, None))]
)
def test_a_setting_that_begins_to_flicker_is_no_second_machine(cli, column, values):
    frame = pump(0, 2000).drop(columns="pump").assign(**{column: float(values[0])})
    frame.loc[1600::2, column] = values[1]
    frame.to_csv("log", index=False)
    assert "long table" not in cli("monitor", "log").stderr


@pytest.mark.parametrize("order", ["time", "pump"])
def test_a_table_with_no_times_is_doubted(cli, order):
    table_of(pumps((1, 2, 3)), order).drop(columns="time").to_csv("log", index=False)
    assert "corrcusum monitor log --by pump" in cli("monitor", "log").stderr


@pytest.mark.parametrize("others", ["a", "abcd"])
def test_a_switch_that_is_called_pump_is_no_key(cli, others):
    frame = pump("x").assign(pump=lambda x: x.index // 100 % 2)
    frame.loc[500:, "time"] -= pd.Timedelta(seconds=29_990)  # just as it is switched
    frame[["time", "pump", *others]].to_csv("log", index=False)
    result = cli("monitor", "log", "--json")
    assert "long table" not in result.stderr
    assert events(result, "summary")[0]["rows"] == 900


def test_files_that_cover_the_same_times_get_a_command_that_works(cli):
    for name, frame in pumps().items():
        frame.drop(columns="pump").to_csv(f"{name}.csv", index=False)
    said = cli("monitor", "p1.csv", "p2.csv", "--json", status=2).stderr
    assert events(cli(*shlex.split(said.splitlines()[-1])[1:]), "summary")[0]["machines"] == 2
    assert "--by file" in cli("monitor", "p1.csv", "p3.csv").stderr
    assert "--by file" not in cli("monitor", "p1.csv", "p1.csv").stderr


def test_a_rotated_file_is_the_same_machine_and_folders_tell_others_apart(cli):
    header, *lines = pump("x").drop(columns="pump").to_csv(index=False).splitlines(True)
    Path("a").mkdir(), Path("b").mkdir()
    parts = {"a/log.csv": lines[400:], "a/log.csv.1": lines[:400], "b/log.csv": lines}
    files = [write(name, [header, *some]) for name, some in parts.items()]
    alarms = events(cli("monitor", *files, "--by=file", "--jobs=1", *FLAGS), "alarm")
    assert [(alarm["machine"], alarm["row"]) for alarm in alarms] == [
        ("a/log", 701),
        ("b/log", 701),
    ]


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--by=time", "time has times"),
        ("--by=a", "a has readings"),
        ("--by=pmup", "did you mean 'pump'"),
        ("--by=pump --columns=e", "there is no column 'e'"),
        ("--by=pump --baseline=log", "cannot go with --by"),
        ("--by=pump --state=one", "not the state of a fleet"),
        ("--by=pump --state=log2", "not a corrcusum state file of a fleet"),
        ("--by=pump --state=many --method=robust", "--method was auto"),
        ("--state=many", "needs --by"),
        ("--jobs=2", "--jobs needs --by"),
    ],
)
def test_what_is_refused(cli, flags, said):
    text = text_of(pumps(rows=200))
    cli("monitor", write("log", [text]), *BY, "--state=many")
    cli("monitor", write("log2", [text_of({"x": pump("x", 50)})]), "--state=one")
    assert said in cli("monitor", "log", *flags.split(), status=2).stderr


def test_too_many_machines_are_refused_before_any_is_run(cli, monkeypatch):
    monkeypatch.setattr(limits, "MACHINES", 2)
    monkeypatch.delattr("corrcusum.monitoring.fleet.task.run")
    assert "limit of 2" in cli("monitor", write("log", [text_of(pumps())]), *BY, status=2).stderr


@pytest.mark.measured
@pytest.mark.parametrize(
    ("name", "by", "machines"),
    [("solar_sites.csv", "randid", 2), ("inverters.csv.gz", "SOURCE_KEY", 22),
     ("oil_wells.xlsx", "WELL_BORE_CODE", 7)],
)  # fmt: skip
def test_real_fleets(cli, public_data, name, by, machines):
    result = cli("monitor", public_data / "fleets" / name, "--by", by, "--jobs=1", "--json")
    (summary,) = events(result, "summary")
    assert (summary["machines"], summary["not_watched"]) == (machines, {})


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Max", "Total", "mean"])
def test_a_machine_with_the_name_of_a_footer_is_watched(cli, name):
    frames = pumps(["Anna", "Ben", name])
    for order in "time", "pump":
        table_of(frames, order)[["pump", "time", *"abcd"]].to_csv("a.csv", index=False)
        summary = events(cli("monitor", "a.csv", *BY, *FLAGS))[-1]
        assert (summary["machines"], summary["not_watched"]) == (3, {})
        assert summary["rows"] == sum(map(len, frames.values()))


@pytest.mark.parametrize("remark", ["#3 on duty", "oil\tchanged", 'a 2" pipe'])
@pytest.mark.parametrize("save", [pd.DataFrame.to_csv, pd.DataFrame.to_parquet])
def test_a_remark_costs_a_machine_no_row(cli, save, remark):
    whole = table_of(pumps(("p1", "p2"), rows=500))
    remarks = [remark if row % 7 == 0 else "quiet" for row in range(len(whole))]
    # In a text file, a line that begins with a hash is a comment.
    whole.insert(0 if save is pd.DataFrame.to_parquet else 1, "remark", remarks)
    save(whole, "log", index=False)
    assert events(cli("monitor", "log", *BY, *FLAGS))[-1]["rows"] == len(whole)
