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


def assert_same_faults(printed, earlier):
    """`auto` is another detector now, so it need only find what that one found, and no more."""
    now, then = ([e for e in told if e["event"] == "explanation"] for told in (printed, earlier))
    assert [e["columns"][0] for e in now] == [e["columns"][0] for e in then]
    assert all(abs(new["row"] - old["row"]) <= 30 for new, old in zip(now, then))
    assert gist(printed[-1:]) == gist(earlier[-1:])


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
    assert Baseline.load("baseline").columns == list("abcde")
    printed = events(cli("monitor", "log.csv", "--baseline=baseline", "--json"))
    assert_same_faults(printed, recorded("baseline"))


def test_a_results_folder_is_redrawn_and_added_to(cli):
    cli("plot", "monitor")
    assert "b rose" in Path("monitor/report.html").read_text("utf-8")
    resume(cli, "auto", "--out=monitor")
    assert [int(line["batch"]) for line in table("monitor/trace.csv")] == list(range(1, 51))
    first, second = sorted({int(line["row"]) for line in table("monitor/alarms.csv")})
    assert (first, 640 < second <= 674) == (381, True)
