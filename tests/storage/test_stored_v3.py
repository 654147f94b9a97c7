"""Version 3 of the stored formats. Never regenerate fixtures/v3.

Each state took the first 423 rows of v2/log.csv, so the `auto` one is within an incident.
Each .jsonl is from one run over all 800.
"""

import shutil
from pathlib import Path

import pytest

from corrcusum import Baseline, Detector
from tests.conftest import FIXTURES, events, table
from tests.storage.test_stored_v2 import gist, recorded, resume


@pytest.fixture(autouse=True)
def stored(cli):
    shutil.copytree(FIXTURES / "v3", Path(), dirs_exist_ok=True)
    shutil.copy(FIXTURES / "v2/log.csv", "log.csv")


@pytest.mark.parametrize("method", ["auto", "robust"])
def test_a_state_carries_on_as_one_run_did(cli, method):
    assert Detector.load(f"{method}.state").rows == 423
    # An explanation that still waits for its rows is kept for the next run.
    due = [e for e in recorded(method) if e["event"] != "explanation" or e["row"] <= 700]
    printed = gist(resume(cli, method))
    assert len(printed) > 1
    assert printed == gist(due)[-len(printed) :]


def test_a_baseline_gives_the_alarms_that_it_gave(cli):
    assert Baseline.load("baseline").columns == list("abcde")
    printed = events(cli("monitor", "log.csv", "--baseline=baseline", "--json"))
    assert gist(printed) == gist(recorded("baseline"))


def test_a_results_folder_is_redrawn_and_added_to(cli):
    cli("plot", "monitor")
    assert Path("monitor/report.html").exists()
    resume(cli, "auto", "--out=monitor")
    assert [int(line["batch"]) for line in table("monitor/trace.csv")] == list(range(1, 51))
    alarms = [event["row"] for event in recorded("auto") if event["event"] == "alarm"]
    assert sorted({int(line["row"]) for line in table("monitor/alarms.csv")}) == alarms
    assert [line["column"] for line in table("monitor/columns.csv")] == list("abcde")
