"""Runs from cron, and files of known faults, that once lost rows or alarms."""

import os
import shlex
import stat
import subprocess
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from corrcusum import Detector, InputError
from corrcusum.core import cluster
from tests.conftest import COMMAND, events, write
from tests.reading.exported import pump

STARTS = [2000, 3000, 4000, 5000]


@pytest.fixture
def four_faults(cli):
    frame = pump(6000, leaves=None)
    for start in STARTS:
        frame.iloc[start : start + 60, 0] += 15
    frame.to_csv("log")
    return frame.index[STARTS]


@pytest.mark.parametrize("names", [["timestamp"], ["start"], ["start", "end"]])
def test_a_single_time_is_met_by_an_alarm_soon_after_it(cli, four_faults, names):
    pd.DataFrame(dict.fromkeys(names, four_faults)).to_csv("known", index=False)
    said = cli("monitor", "log", "--known=known").stdout
    assert "Found 4 of 4" in said
    assert said.count("found after") == 4


def test_excels_serial_dates_are_dates(cli, four_faults):
    days = (four_faults - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    pd.DataFrame({"start": days, "end": days + 0.2}).to_csv("known", index=False)
    assert "Found 4 of 4" in cli("monitor", "log", "--known=known").stdout
    write("known", ["start,end\n45361,45362\n"])
    assert "as Excel counts it" in cli("monitor", "log", "--known=known", status=2).stderr


def test_an_ignored_period_with_no_end_is_named(cli):
    pump().to_csv("log")
    write("known", ["start,end,verdict\n2024-03-08 00:00,,ignore\n"])
    result = cli("monitor", "log", "--known=known")
    assert "known: line 2: it has no end" in result.stderr
    assert "usable columns" not in result.output


def test_a_state_that_python_saves_again_keeps_its_place(cli):
    pump().to_csv("log")
    cli("monitor", "log", "--state=s")
    Detector.load("s").save("s")
    (summary,) = events(cli("monitor", "log", "--state=s", "--json"))
    assert (summary["rows"], summary["alarms"]) == (2400, 1)


@pytest.mark.parametrize("by", [[], ["--by=file", "--jobs=1"]], ids=["one machine", "a fleet"])
def test_with_standard_output_closed_the_alarms_are_kept(cli, by):
    pump().to_csv("log")
    words = "monitor", "log", "--state=s", "--json", *by
    script = f"{shlex.join([*COMMAND, *words])} >&-"
    closed = subprocess.run(["bash", "-c", script], capture_output=True, text=True, check=False)
    assert "Traceback" not in closed.stderr
    assert len(events(cli(*words), "alarm")) == 1


def test_daily_files_with_only_a_time_of_day_lose_no_idle_rows(cli):
    frame = pump(288 * 5, leaves=None)
    frame[(frame.index.hour < 6) | (frame.index.hour >= 20)] = 0.0
    for day, rows in enumerate(np.split(np.arange(len(frame)), 5)):
        for end in 30, 100, 270, 288:
            frame.iloc[rows[:end]].to_csv("today", date_format="%H:%M")
            result = cli("monitor", "today", "--state=s", "--json")
            if end > 30:
                assert events(result, "summary")[0]["rows"] == 288 * day + end


def test_the_folder_is_synced_after_a_state_takes_its_name(cli, monkeypatch):
    pump(400).to_csv("log")
    steps = []
    fsync = os.fsync

    def recording(descriptor):
        steps.append((stat.S_ISDIR(os.fstat(descriptor).st_mode), os.access("s", os.F_OK)))
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", recording)
    cli("monitor", "log", "--state=s")
    assert steps[:2] == [(False, False), (True, True)]


def test_a_worker_with_another_python_is_refused_before_it_is_sent_any_code():
    workers = {"tcp://worker": {"packages": {"python": "3.9.18.final.0"}}}
    client = SimpleNamespace(get_versions=lambda: {"workers": workers})
    with pytest.raises(InputError, match=r"tcp://worker.*3\.9"):
        cluster._check_pythons(client)
