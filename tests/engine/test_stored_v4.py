"""Version 4 of the stored formats, and version 1 of a fleet's state. Never regenerate fixtures/v4.

Each state took the first 423 rows of v2/log.csv, or of each machine in fleet.csv, so it is within
an incident. Each .jsonl is from one run over the whole file.
"""

import json
import re
import shutil
import zipfile
from operator import itemgetter
from pathlib import Path

import pytest

from corrcusum import Baseline, Detector
from corrcusum.monitoring.state.file import StateFile
from tests.conftest import FIXTURES, events, table
from tests.engine.stored import gist, recorded

FLAGS = "--baseline-rows=300", "--json"


@pytest.fixture(autouse=True)
def stored(cli):
    shutil.copytree(FIXTURES / "v4", Path(), dirs_exist_ok=True)
    shutil.copy(FIXTURES / "v2/log.csv", "log.csv")


def due(name):
    """An explanation that still waits for its rows is kept for the next run."""
    return [e for e in recorded(name) if e["event"] != "explanation" or e["row"] <= 700]


@pytest.mark.parametrize(("command", "method"), [("monitor", "auto"), ("detect", "robust")])
def test_a_state_carries_on_as_one_run_did(cli, command, method):
    assert Detector.load(f"{method}.state").rows == 423
    printed = events(
        cli(command, "log.csv", *FLAGS, "--known=known.csv", f"--state={method}.state")
    )
    assert len(printed) > 1
    assert gist(printed) == gist(due(method))[-len(printed) :]
    assert printed[-1]["backtest"] == recorded(method)[-1]["backtest"]


def test_a_baseline_gives_the_alarms_that_it_gave(cli):
    assert Baseline.load("baseline").columns == list("abcde")
    printed = events(cli("monitor", "words.csv", "--baseline=baseline", "--json"))
    # That release explained a short incident after its end, and this one does so before.
    by_kind = itemgetter("event")
    assert gist(sorted(printed, key=by_kind)) == gist(sorted(recorded("baseline"), key=by_kind))
    assert ["supply"] in [event.get("columns") for event in printed]


def test_a_results_folder_is_redrawn_and_added_to(cli):
    cli("plot", "monitor")
    assert "Known faults" in Path("monitor/report.html").read_text("utf-8")
    cli("monitor", "log.csv", *FLAGS, "--state=auto.state", "--out=monitor")
    assert [int(line["batch"]) for line in table("monitor/trace.csv")] == list(range(1, 51))


def test_a_fleet_is_redrawn_and_carries_on(cli):
    cli("plot", "fleet")
    assert len(list(Path("fleet").rglob("report.html"))) == 3
    flags = "--by=pump", "--jobs=1", "--state=fleet.state", "--out=fleet"
    printed = events(cli("monitor", "fleet.csv", *FLAGS, *flags))
    now, then = (
        [(e["machine"], e["row"], e["kind"]) for e in told if e["event"] == "alarm"]
        for told in (printed, recorded("fleet"))
    )
    assert now == [alarm for alarm in then if alarm[1] > 423]
    assert ("p2", 500, "missing") in now
    assert gist(printed[-1:]) == gist(recorded("fleet")[-1:])


def test_a_state_keeps_its_place_incident_verdicts_and_undelivered_alarms(cli):
    """They are the same after a release that writes another version has saved it."""
    with zipfile.ZipFile("auto.state") as released:
        members = {name: released.read(name) for name in released.namelist()}
    header = members["corrcusum.json"].decode()
    owed = json.dumps({"undelivered": ['{"event": "alarm", "row": 7}']})[1:-1]
    members["corrcusum.json"], count = re.subn(r'"undelivered": ?\[\]', lambda _: owed, header)
    assert count == 1
    with zipfile.ZipFile("auto.state", "w") as edited:
        for name, content in members.items():
            edited.writestr(name, content)
    Detector.load("auto.state").save("auto.state")

    state = StateFile(Path("auto.state"))
    assert state.undelivered == ['{"event": "alarm", "row": 7}']
    assert state.saved.open_incidents()
    printed = events(cli("monitor", "log.csv", *FLAGS, "--state=auto.state"))
    assert [event["row"] for event in printed if event["event"] == "alarm"] == [650]
    assert [event["alarm_row"] for event in printed if event["event"] == "ended"] == [385]
    assert (printed[-1]["rows"], printed[-1]["backtest"]["alarms"]) == (800, 2)
    assert [fault["first_row"] for fault in printed[-1]["known_faults"]] == [401]
