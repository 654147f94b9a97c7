"""A state from before there were records sets them from the rows that it holds."""

import numpy as np
import pandas as pd
import pytest

from corrcusum import Detector
from tests.conftest import FIXTURES


@pytest.mark.parametrize("version", [2, 3, 4])
@pytest.mark.parametrize("fault", ["frozen", "zero", "too high"])
def test_a_gross_fault_soon_after_is_found(version, fault):
    detector = Detector.load(FIXTURES / f"v{version}/auto.state")
    log = pd.read_csv(FIXTURES / "v2/log.csv")[list("abcde")]
    detector.update(log[detector.rows : 560])
    rows = log[560:620].copy()
    if fault == "too high":
        rows["c"] += 3 * np.ptp(log["c"].dropna())
    else:
        rows[:] = rows.ffill().bfill().iloc[0].to_numpy() * (fault == "frozen")
    assert detector.update(rows[:40]) != []
