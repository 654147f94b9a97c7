"""Healthy columns that go where the baseline never went."""

import numpy as np
import pytest

from benchmarks.situations import bearing_rig, wander
from corrcusum import Detector


def alarms(x, baseline_rows):
    return Detector(method="auto", adapt=True, baseline_rows=baseline_rows).update(x)


@pytest.mark.slow
def test_a_straight_relation_goes_on_beyond_a_short_baselines_range(rng):
    years = (bearing_rig(rng, 365, "D") for _ in range(50))
    assert sum(bool(alarms(year, 182)) for year in years) <= 6  # low hinges would give 11


@pytest.mark.slow
def test_a_tank_that_wanders_on_its_own_keeps_the_promise(rng):
    false = 0
    for _ in range(25):
        x = wander(rng, 2600)[:, None] + 0.3 * rng.standard_normal((2600, 5))
        false += len(alarms(np.column_stack([x, rng.standard_normal(2600).cumsum()]), 1000))
    assert false <= 4  # as promised
