"""Version 2 of the stored formats. Never regenerate fixtures/v2.

Each state took the first 423 rows of log.csv, and each .jsonl is from one run over all 800.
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
    shutil.copytree(FIXTURES / "v2", Path(), dirs_exist_ok=True)


def test_an_auto_state_skips_its_rows_and_repeats_no_alarm(cli):
    assert Detector.load("auto.state").rows == 423
    printed = resume(cli, "auto")
    assert_same_faults(printed, recorded("auto"))
    assert sum(event["event"] == "alarm" for event in printed) == 1


@pytest.mark.parametrize("method", ["robust", "pairs"])
def test_a_state_skips_its_rows_and_carries_on(cli, method):
    assert Detector.load(f"{method}.state").rows == 423
    *found, summary = recorded(method)
    due = [e for e in found if 423 < e["row"] + 100 * (e["event"] == "explanation") <= 800]
    assert gist(resume(cli, method)) == gist([*due, summary])


def test_a_baseline_finds_the_faults_that_it_found(cli):
    assert_baseline_finds_its_faults(cli)


def test_a_results_folder_is_redrawn_and_added_to(cli):
    cli("plot", "monitor")
    assert "b rose" in Path("monitor/report.html").read_text("utf-8")
    resume(cli, "auto", "--out=monitor")
    assert [int(line["batch"]) for line in table("monitor/trace.csv")] == list(range(1, 51))
    first, second = sorted({int(line["row"]) for line in table("monitor/alarms.csv")})
    assert (first, 640 < second <= 674) == (381, True)
