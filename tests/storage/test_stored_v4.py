"""Version 4 of the state file. Never regenerate fixtures/v4.

The state took the first 423 rows of v2/log.csv, so it is within an incident. The .jsonl is from
one run over all 800.
"""

import shutil
from pathlib import Path

import pytest

from corrcusum import Detector
from tests.conftest import FIXTURES
from tests.storage.test_stored_v2 import gist, recorded, resume


@pytest.fixture(autouse=True)
def stored(cli):
    shutil.copytree(FIXTURES / "v4", Path(), dirs_exist_ok=True)
    shutil.copy(FIXTURES / "v2/log.csv", "log.csv")


def test_a_state_carries_on_as_one_run_did(cli):
    assert Detector.load("auto.state").rows == 423
    # An explanation that still waits for its rows is kept for the next run.
    due = [e for e in recorded("auto") if e["event"] != "explanation" or e["row"] <= 700]
    printed = gist(resume(cli, "auto"))
    assert len(printed) > 1
    assert printed == gist(due)[-len(printed) :]
