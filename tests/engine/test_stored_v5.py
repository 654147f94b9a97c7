"""Version 5 of the stored formats, and version 2 of a fleet's state. Never regenerate fixtures/v5.

auto.state took the first 423 rows of v2/log.csv, fleet.state those of each machine in v4/fleet.csv,
and white.state the first 443 of white.csv. Each .jsonl is from one run over the whole file.
wide.state took 600 rows of 8 columns with correlations of 0.5. In rows 451 to 470 the third column
was 8 too high, and that was marked as normal.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

from corrcusum import Baseline, Detector
from tests.conftest import FIXTURES, events
from tests.engine.stored import gist, recorded

FLAGS = "--baseline-rows=300", "--json"


@pytest.fixture(autouse=True)
def stored(cli):
    shutil.copytree(FIXTURES / "v5", Path(), dirs_exist_ok=True)
    shutil.copy(FIXTURES / "v2/log.csv", "log.csv")
    shutil.copy(FIXTURES / "v4/fleet.csv", "fleet.csv")


def alarms(printed):
    return [event for event in printed if event["event"] == "alarm"]


def test_a_state_carries_on_as_one_run_did(cli):
    printed = events(cli("monitor", "log.csv", *FLAGS, "--state=auto.state"))
    due = [e for e in recorded("auto") if e["event"] != "explanation" or e["row"] <= 700]
    assert len(printed) > 1
    assert gist(printed) == gist(due)[-len(printed) :]


def test_white_auto_carries_on_from_within_a_change(cli):
    printed = alarms(
        events(cli("detect", "white.csv", "--method=auto", "--state=white.state", "--json"))
    )
    earlier = alarms(recorded("white"))
    assert [e["row"] for e in printed] == [e["row"] for e in earlier]
    assert [e["statistic"] for e in printed] == pytest.approx([e["statistic"] for e in earlier])


def test_a_fleet_carries_on(cli):
    flags = "--by=pump", "--jobs=1", "--state=fleet.state"
    printed = events(cli("monitor", "fleet.csv", *FLAGS, *flags))
    later = [alarm for alarm in alarms(recorded("fleet")) if alarm["row"] > 423]
    assert later
    assert gist(alarms(printed)) == gist(later)


def test_a_baseline_gives_the_alarms_that_it_gave(cli):
    assert Baseline.load("baseline").columns == list("abcde")
    printed = events(cli("monitor", "log.csv", "--baseline=baseline", "--json"))
    assert [e["columns"][0] for e in alarms(printed)] == [
        e["columns"][0] for e in alarms(recorded("auto"))
    ]


def test_a_state_keeps_its_verdict_and_comes_to_see_all_correlations_fall(rng):
    Detector.load("wide.state").save("again.state")
    detector = Detector.load("again.state")
    x = rng.standard_normal((2500, 8))
    x[:2200] += rng.standard_normal((2200, 1))
    x[2200:] *= np.sqrt(2)
    x[100:120, 2] += 8
    (alarm,) = detector.update(x)
    assert 2800 < alarm.row < 2950
    assert "among all 8 columns fell" in detector.explain(alarm).sentences[0]
