"""Version 3 of the stored formats. Never regenerate fixtures/v3.

Each state took the first 423 rows of v2/log.csv, so the `auto` one is within an incident.
Each .jsonl is from one run over all 800.
"""

import shutil
from pathlib import Path

import pytest

from corrcusum import Detector
from tests.conftest import FIXTURES, table
from tests.engine.stored import (
    assert_baseline_finds_its_faults,
    assert_same_faults,
    gist,
    recorded,
    resume,
)


@pytest.fixture(autouse=True)
def stored(cli):
    shutil.copytree(FIXTURES / "v3", Path(), dirs_exist_ok=True)
    shutil.copy(FIXTURES / "v2/log.csv", "log.csv")


def test_an_auto_state_ends_its_incident_and_finds_the_next_fault(cli):
    assert Detector.load("auto.state").rows == 423
    printed, earlier = resume(cli, "auto"), recorded("auto")
    assert_same_faults(printed, earlier)
    assert sum(event["event"] == "alarm" for event in printed) == 1
    ends = (next(e for e in told if e["event"] == "ended") for told in (printed, earlier))
    assert len({(end["row"], end["alarm_row"]) for end in ends}) == 1


def test_a_state_carries_on_as_one_run_did(cli, method="robust"):
    assert Detector.load(f"{method}.state").rows == 423
    # An explanation that still waits for its rows is kept for the next run.
    due = [e for e in recorded(method) if e["event"] != "explanation" or e["row"] <= 700]
    printed = gist(resume(cli, method))
    assert len(printed) > 1
    assert printed == gist(due)[-len(printed) :]


def test_a_baseline_finds_the_faults_that_it_found(cli):
    assert_baseline_finds_its_faults(cli)


def test_a_results_folder_is_redrawn_and_added_to(cli):
    cli("plot", "monitor")
    assert Path("monitor/report.html").exists()
    resume(cli, "auto", "--out=monitor")
    assert [int(line["batch"]) for line in table("monitor/trace.csv")] == list(range(1, 51))
    alarms = [event["row"] for event in recorded("auto") if event["event"] == "alarm"]
    first, second = sorted({int(line["row"]) for line in table("monitor/alarms.csv")})
    assert (first, abs(second - alarms[1]) <= 30) == (alarms[0], True)
    assert [line["column"] for line in table("monitor/columns.csv")] == list("abcde")
