"""Prometheus, Home Assistant, SQLite and tools that write units, as they really give their data."""

import gzip
import json
import shlex
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from benchmarks.changes import common
from tests.conftest import FIXTURES, events, table, write

INPUTS = FIXTURES / "inputs"
X = common(np.random.default_rng(0), 1400, 6).round(3)
X[1200:1230, 1] += 12
FLAGS = "--state=s", "--baseline-rows=300", "--json"


def series(host, first, last, late=0):
    columns = X[:, :3] if host == "b" else X[:, 3:]
    return [
        {
            "metric": {"__name__": name, "instance": host},
            "values": [[1.7e9 + 60 * k + late, str(column[k])] for k in range(first, last)],
        }
        for name, column in zip(("flow", "load", "heat"), columns.T)
    ]


def reply(result, indent=None, sort_keys=False, **more):
    answer = {"status": "success", "data": {"resultType": "matrix", "result": result}} | more
    return write("reply", [json.dumps(answer, indent=indent, sort_keys=sort_keys)])


def rows(result):
    return events(result, "summary")[0]["rows"]


def test_a_reply_with_no_newline_is_whole(cli):
    assert rows(cli("monitor", INPUTS / "query_range.json", *FLAGS)) == 300


@pytest.mark.parametrize("form", [{}, {"indent": 2}, {"sort_keys": True}])
@pytest.mark.parametrize("late", [0, 17])
def test_replies_that_overlap_are_taken_once(cli, form, late):
    cli("monitor", reply(series("b", 0, 600), **form), *FLAGS)
    text = Path(reply(series("b", 300, 900, late), **form)).read_text()
    assert rows(cli("monitor", "-", *FLAGS, stdin=text)) == 900 + bool(late)


@pytest.mark.slow
@pytest.mark.parametrize("labels_kept", [True, False], ids=["today's state", "an earlier one"])
def test_series_keep_their_names_as_hosts_come_and_go(cli, monkeypatch, labels_kept):
    with monkeypatch.context() as patch:
        if not labels_kept:
            patch.setattr("corrcusum.reading.formats.prometheus._lasting_names", lambda m, _: [
                metric["__name__"] for metric in m
            ])  # fmt: skip
        cli("monitor", reply(series("b", 0, 600)), *FLAGS)
    both = cli("monitor", reply(series("a", 550, 1400) + series("b", 500, 1400)), *FLAGS, "--out=o")
    assert [(a["row"] // 10, a["columns"][0]) for a in events(both, "alarm")] == [(120, "load")]
    watched = [line["column"] for line in table("o/columns.csv") if line["watched"] == "true"]
    assert watched == ["flow", "load", "heat", "flow a", "load a", "heat a"]
    assert "new in the data" not in cli("monitor", reply(series("a", 900, 1400)), *FLAGS).stderr


def test_a_baseline_knows_its_series_among_more(cli):
    cli("monitor", reply(series("b", 0, 600)), "--baseline-rows=600", "--save-baseline=normal")
    both = reply(series("a", 650, 1400) + series("b", 600, 1400))
    alarms = events(cli("monitor", both, "--baseline=normal", "--json"), "alarm")
    assert [(a["row"], a["columns"][0]) for a in alarms] == [(601, "load")]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('{"status":"error","errorType":"bad_data","error":"parse error"}', "parse error"),
        ('{"status":"error","error":"too many samples"}\n', "too many samples"),
        ('{\n"error": "timed out",\n"errorType": "timeout",\n"status": "error"\n}', "timed out"),
        ('{"status":"success","data":{"resultType":"matrix","result":[]}}', "no series"),
        ('{"status":"success","data":{"resultType":"matrix","result":[{"met', "cut short"),
        ("Service Unavailable", "'Service Unavailable', and no answer from Prometheus"),
        ("Unauthorized\n", "'Unauthorized', and no answer from Prometheus"),
        ("", "empty, and no answer from Prometheus"),
    ],
)
def test_a_reply_with_nothing_to_watch_fails_the_run(cli, text, said):
    cli("monitor", reply(series("b", 0, 400)), *FLAGS)
    assert said in cli("monitor", write("reply", [text]), *FLAGS, status=2).stderr


def test_warnings_are_shown_and_a_histogram_stops_no_other_series(cli):
    histogram = {"metric": {"__name__": "latency"}, "histograms": [[1.7e9, {"count": "3"}]]}
    answer = reply([histogram, *series("b", 0, 400)], warnings=["a store is down"])
    result = cli("monitor", answer, *FLAGS)
    assert "warning: Prometheus says: a store is down" in result.stderr
    assert "not watched: latency" in result.stderr
    assert events(result, "summary")[0]["columns"] == 3


@pytest.mark.slow
@pytest.mark.parametrize("thermostat_first", [False, True])
def test_home_assistant_with_a_thermostat(cli, thermostat_first):
    text = gzip.decompress((INPUTS / "home_assistant.csv.gz").read_bytes()).decode()
    header, *lines, thermostat = text.splitlines(True)
    lines.insert(0 if thermostat_first else len(lines), thermostat)
    result = cli("monitor", write("history", [header, *lines]), "--resample=1min", "--json")
    (alarm,) = events(result, "alarm")
    assert (alarm["columns"][0], 2000 < alarm["row"] < 2030) == ("sensor.pump_flow", True)


@pytest.mark.parametrize(("steady", "unit"), [("573 MiB", " MiB"), ("0B", "kB"), ("0rpm", "rpm")])
def test_a_reading_with_a_unit_may_be_constant_at_first(cli, steady, unit):
    text = (INPUTS / "units_mib.csv").read_text().replace("573 MiB", steady).replace(" MiB", unit)
    (alarm,) = events(cli("monitor", write("log", [text]), "--json"), "alarm")
    assert (alarm["row"], alarm["columns"]) == (1201, [3])


def test_an_sqlite_file_is_refused_with_the_pipe_that_reads_it(cli):
    with closing(sqlite3.connect("my log.db")) as database, database:
        database.execute("CREATE TABLE notes (text)")
        database.execute('CREATE TABLE "pump 1" (a, b, c)')
        database.executemany('INSERT INTO "pump 1" VALUES (?, ?, ?)', X[:200, :3].tolist())
    export, reader = cli("monitor", "my log.db", status=2).stderr.splitlines()[-1].split("|")
    words = ["sqlite3", "-csv", "-header", "my log.db", 'SELECT * FROM "pump 1"']
    assert (shlex.split(export), reader) == (words, " corrcusum monitor -")
    if shutil.which("sqlite3"):
        assert rows(cli("monitor", "-", "--json", stdin=subprocess.check_output(words))) == 200


@pytest.mark.slow
@pytest.mark.parametrize("name", ["inverters.csv.gz", "oil_wells.xlsx"])
def test_the_hint_for_a_long_table_works_when_pasted(cli, public_data, name):
    said = cli("monitor", public_data / "fleets" / name, "--json", status=2).stderr
    hint = next(line for line in said.splitlines() if "corrcusum " in line and "--pivot" in line)
    assert events(cli(*shlex.split(hint)[1:]), "summary")[0]["columns"] >= 3
