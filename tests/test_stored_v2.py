"""Version 2 of the stored formats. Never regenerate fixtures/v2.

Each state took the first 423 rows of log.csv, and each .jsonl is from one run over all 800.
"""

import json
import shutil
from pathlib import Path

import pytest

from corrcusum import Baseline, Detector
from tests.conftest import FIXTURES, events, table


@pytest.fixture(autouse=True)
def stored(cli):
    shutil.copytree(FIXTURES / "v2", Path(), dirs_exist_ok=True)


def recorded(name):
    return list(map(json.loads, Path(f"{name}.jsonl").read_text().splitlines()))


def gist(printed):
    keys = "event", "row", "label", "change_row", "kind", "columns", "rows", "batches", "alarms"
    return [{key: event.get(key) for key in keys} for event in printed]


def resume(cli, method, *flags):
    flags += "--baseline-rows=300", f"--method={method}", f"--state={method}.state", "--json"
    return events(cli("monitor", "log.csv", *flags))


@pytest.mark.parametrize("method", ["auto", "robust", "pairs"])
def test_a_state_skips_its_rows_and_carries_on(cli, method):
    assert Detector.load(f"{method}.state").rows == 423
    *found, summary = recorded(method)
    due = [e for e in found if 423 < e["row"] + 100 * (e["event"] == "explanation") <= 800]
    assert gist(resume(cli, method)) == gist([*due, summary])


def test_a_baseline_gives_the_alarms_that_it_gave(cli):
    assert Baseline.load("baseline").columns == list("abcde")
    printed = events(cli("monitor", "log.csv", "--baseline=baseline", "--json"))
    assert gist(printed) == gist(recorded("baseline"))


def test_a_results_folder_is_redrawn_and_added_to(cli):
    cli("plot", "monitor")
    assert "b rose" in Path("monitor/report.html").read_text("utf-8")
    resume(cli, "auto", "--out=monitor")
    assert [int(line["batch"]) for line in table("monitor/trace.csv")] == list(range(1, 51))
    assert {line["row"] for line in table("monitor/alarms.csv")} == {"381", "644"}
